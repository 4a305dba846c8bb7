//! Gives a flat run of tokens Octave's precedence.

use std::collections::BTreeSet;
use std::iter::Peekable;
use std::rc::Rc;

use pest::iterators::Pairs;

use super::{Builder, Pair, Rule, span};
use crate::lang::Result;
use crate::lang::ast::{Argument, Binary, Expr, ExprKind, Lambda, Name, Suffix, SuffixKind, Unary};

use crate::limits;

/// The precedence of powers, which bind as suffixes do.
const POWER: u8 = 8;

struct Run<'a> {
    tokens: Peekable<Pairs<'a, Rule>>,
}

impl Run<'_> {
    /// The next operator and its precedence, if an operator is next.
    fn operator(&mut self) -> Option<(Binary, u8)> {
        let text = self
            .tokens
            .peek()
            .filter(|token| token.as_rule() == Rule::infix)?
            .as_str();
        let text = if text.is_ascii() { text } else { "-" };
        Binary::ALL
            .iter()
            .find(|entry| entry.1 == text)
            .map(|entry| (entry.0, entry.2))
    }

    /// `name`, with the star that follows it if one does.
    fn starred(&mut self, name: &str, end: &mut usize) -> Name {
        let Some(star) = self
            .tokens
            .next_if(|token| matches!(token.as_rule(), Rule::line_star | Rule::round_star))
        else {
            return name.into();
        };
        *end = span(&star).end;
        format!("{name}*").into()
    }
}

impl Builder<'_> {
    pub(super) fn expression(&self, pair: Pair) -> Result<Expr> {
        let kind = match pair.as_rule() {
            Rule::lone_number => self.number(&pair)?,
            Rule::ignored => ExprKind::Ignored,
            Rule::all => ExprKind::All,
            _ => {
                return self.chain(
                    &mut Run {
                        tokens: pair.into_inner().peekable(),
                    },
                    0,
                );
            }
        };
        Ok(Expr {
            span: span(&pair),
            kind,
        })
    }

    /// The operators of precedence `least` and above.
    fn chain(&self, run: &mut Run, least: u8) -> Result<Expr> {
        let mut left = self.unary(run, true)?;
        while let Some((first, level)) = run.operator().filter(|(_, level)| *level >= least) {
            let mut rest: Vec<(Binary, Expr)> = Vec::new();
            while let Some((operator, _)) = run.operator().filter(|(_, next)| *next == level) {
                run.tokens.next();
                rest.push((operator, self.chain(run, level + 1)?));
            }
            let whole = rest
                .last()
                .map_or(left.span, |(_, last)| left.span.to(last.span));
            let kind = match first {
                Binary::Colon if rest.len() > 2 => {
                    return Err(
                        self.error(whole, "a range has at most three parts, `first:step:last`")
                    );
                }
                Binary::Colon => ExprKind::Range(
                    std::iter::once(left)
                        .chain(rest.into_iter().map(|(_, part)| part))
                        .collect(),
                ),
                _ => ExprKind::Chain(Box::new(left), rest),
            };
            left = Expr { span: whole, kind };
        }
        Ok(left)
    }

    /// An operand with its prefixes. An exponent takes no `powers`: `2^-1^2` is `(2^-1)^2`.
    fn unary(&self, run: &mut Run, powers: bool) -> Result<Expr> {
        let token = self.take(&mut run.tokens)?;
        let start = span(&token);
        let operator = match token.as_rule() {
            Rule::negate => Some(Unary::Negate),
            Rule::plus => Some(Unary::Plus),
            Rule::not => Some(Unary::Not),
            Rule::lambda => None,
            _ => return self.postfix(token, run, powers),
        };
        self.open_prefixes.set(self.open_prefixes.get() + 1);
        if self.open_prefixes.get() > limits::NESTING {
            return Err(self.error(
                start,
                format!(
                    "operators are nested beyond the depth limit of {}",
                    limits::NESTING
                ),
            ));
        }
        let inner = if operator.is_some() {
            self.unary(run, powers)?
        } else {
            self.chain(run, 0)?
        };
        self.open_prefixes.set(self.open_prefixes.get() - 1);
        let whole = start.to(inner.span);
        let kind = match operator {
            Some(operator) => ExprKind::Unary(operator, Box::new(inner)),
            None => {
                let (parameters, defaults) =
                    self.parameters(self.take(&mut token.into_inner())?)?;
                if let Some((_, value)) = defaults.first() {
                    return Err(
                        self.error(value.span, "only a named function can have default values")
                    );
                }
                ExprKind::Lambda(Rc::new(Lambda {
                    names: mentioned(&inner),
                    parameters,
                    body: inner,
                    source: Rc::clone(self.source),
                    span: whole,
                }))
            }
        };
        Ok(Expr { span: whole, kind })
    }

    fn postfix(&self, token: Pair, run: &mut Run, powers: bool) -> Result<Expr> {
        let base = self.primary(token, run)?;
        let mut suffixes: Vec<Suffix> = Vec::new();
        loop {
            let power = run
                .operator()
                .filter(|(_, level)| powers && *level == POWER);
            let binds = |token: &Pair| match token.as_rule() {
                Rule::call | Rule::pick | Rule::field => true,
                Rule::transpose | Rule::plain_transpose => powers,
                _ => power.is_some(),
            };
            let Some(token) = run.tokens.next_if(binds) else {
                break;
            };
            let mut place = span(&token);
            let kind = match (token.as_rule(), power) {
                (_, Some((operator, _))) => {
                    let exponent = self.unary(run, false)?;
                    place = place.to(exponent.span);
                    SuffixKind::Power(operator, exponent)
                }
                (Rule::call, _) => SuffixKind::Call(self.arguments(token)?),
                (Rule::pick, _) => SuffixKind::Pick(self.arguments(token)?),
                (Rule::field, _) => {
                    SuffixKind::Field(run.starred(&token.as_str()[1..], &mut place.end))
                }
                (rule, _) => SuffixKind::Transpose {
                    conjugate: rule == Rule::transpose,
                },
            };
            suffixes.push(Suffix { span: place, kind });
        }
        Ok(match suffixes.last() {
            Some(last) => Expr {
                span: base.span.to(last.span),
                kind: ExprKind::Postfix(Box::new(base), suffixes),
            },
            None => base,
        })
    }

    fn primary(&self, token: Pair, run: &mut Run) -> Result<Expr> {
        let mut place = span(&token);
        let kind = match token.as_rule() {
            Rule::number => self.number(&token)?,
            Rule::text => ExprKind::Text(unquote(token.as_str()).into()),
            Rule::name => ExprKind::Name(run.starred(token.as_str(), &mut place.end)),
            Rule::handle => ExprKind::Handle(token.as_str()[1..].into()),
            Rule::last => ExprKind::Last,
            Rule::matrix => ExprKind::Matrix(self.rows(token)?),
            Rule::list => ExprKind::List(self.rows(token)?),
            _ => match self.expression(self.take(&mut token.into_inner())?)? {
                name @ Expr {
                    kind: ExprKind::Name(_),
                    ..
                } => ExprKind::Chain(Box::new(name), Vec::new()),
                inner => inner.kind,
            },
        };
        Ok(Expr { span: place, kind })
    }

    fn rows(&self, pair: Pair) -> Result<Vec<Vec<Expr>>> {
        let entries = |row: Pair| {
            row.into_inner()
                .map(|entry| self.expression(entry))
                .collect()
        };
        pair.into_inner().map(entries).collect()
    }

    fn arguments(&self, pair: Pair) -> Result<Vec<Argument>> {
        let (mut arguments, mut label) = (Vec::new(), None);
        for part in pair.into_inner() {
            if part.as_rule() == Rule::label {
                label = Some((part.as_str().into(), span(&part)));
            } else {
                arguments.push(Argument {
                    label: label.take(),
                    value: self.expression(part)?,
                });
            }
        }
        Ok(arguments)
    }

    fn number(&self, token: &Pair) -> Result<ExprKind> {
        let digits = token.as_str().trim_end_matches(['i', 'j', 'I', 'J']);
        let plain = || {
            digits
                .replace(['d', 'D'], "e")
                .replace(|c: char| !c.is_ascii(), "-")
                .parse()
        };
        let value: f64 = digits
            .parse()
            .or_else(|_| plain())
            .map_err(|_| self.error(span(token), "this is not a number"))?;
        Ok(if digits.len() < token.as_str().len() {
            ExprKind::Imaginary(value)
        } else {
            ExprKind::Number(value)
        })
    }
}

/// Every name in a lambda's body.
fn mentioned(body: &Expr) -> Vec<Name> {
    let mut found: BTreeSet<&Name> = BTreeSet::new();
    let mut open = vec![body];
    while let Some(expr) = open.pop() {
        match &expr.kind {
            ExprKind::Name(name) => found.extend([name]),
            ExprKind::Lambda(inner) => found.extend(&inner.names),
            ExprKind::Matrix(rows) | ExprKind::List(rows) => open.extend(rows.iter().flatten()),
            ExprKind::Range(parts) => open.extend(parts),
            ExprKind::Unary(_, operand) => open.push(operand),
            ExprKind::Chain(first, rest) => {
                open.extend(rest.iter().map(|(_, operand)| operand).chain([&**first]))
            }
            ExprKind::Postfix(base, suffixes) => {
                open.push(base);
                for suffix in suffixes {
                    match &suffix.kind {
                        SuffixKind::Call(given) | SuffixKind::Pick(given) => {
                            open.extend(given.iter().map(|argument| &argument.value))
                        }
                        SuffixKind::Power(_, exponent) => open.push(exponent),
                        SuffixKind::Field(_) | SuffixKind::Transpose { .. } => {}
                    }
                }
            }
            _ => {}
        }
    }
    found.into_iter().cloned().collect()
}

/// The value of a string literal. Only double quotes have backslash escapes.
pub(super) fn unquote(literal: &str) -> String {
    let mut characters = literal.chars();
    let (quote, _) = (characters.next(), characters.next_back());
    match quote {
        Some('\'') => characters.as_str().replace("''", "'"),
        Some('‘' | '’') => characters.as_str().to_owned(),
        _ => unescape(characters.as_str(), quote == Some('"')),
    }
}

/// Replaces backslash escapes, and doubled quotes if `doubled`. An unknown escape stays as it is.
pub fn unescape(text: &str, doubled: bool) -> String {
    let mut result = String::with_capacity(text.len());
    let mut characters = text.chars().peekable();
    while let Some(c) = characters.next() {
        let escaped = match (c, characters.peek()) {
            ('"', Some('"')) if doubled => Some('"'),
            ('\\', Some('n')) => Some('\n'),
            ('\\', Some('t')) => Some('\t'),
            ('\\', Some('r')) => Some('\r'),
            ('\\', Some(&plain @ ('\\' | '"' | '\''))) => Some(plain),
            _ => None,
        };
        result.push(escaped.unwrap_or(c));
        characters.next_if(|_| escaped.is_some());
    }
    result
}
