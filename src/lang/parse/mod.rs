//! From text to statements, through the grammar in `grammar/cub.pest`.

mod explain;
mod expression;

use std::borrow::Cow;
use std::cell::Cell;
use std::rc::Rc;

use pest::Parser as _;
use pest::error::InputLocation;

pub use self::expression::unescape;
use super::ast::{
    Argument, Binary, Expr, ExprKind, Function, Jump, Name, Statement, StatementKind, Suffix,
    SuffixKind, Target,
};
use super::diagnostic::Cause;
use super::scan::block_comments;
use super::source::{Source, Span};
use super::{Diagnostic, Result};
use crate::limits;

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/cub.pest"]
struct Grammar;

type Pair<'a> = pest::iterators::Pair<'a, Rule>;
type Branch = (Expr, Vec<Statement>);
type Defaults = Vec<(Name, Expr)>;

/// Bytes that the parser and the tree take for each token.
const BYTES_PER_TOKEN: usize = 300;

/// Parses a whole script, in time linear in its length.
pub fn parse(source: &Rc<Source>) -> Result<Vec<Statement>> {
    if source.text.len() > limits::SCRIPT_BYTES {
        return Err(Diagnostic::new(format!(
            "{} is over the script size limit of {} MB",
            source.name,
            limits::SCRIPT_BYTES >> 20
        )));
    }
    limits::memory(
        BYTES_PER_TOKEN
            * source
                .text
                .bytes()
                .filter(|byte| !byte.is_ascii_alphanumeric() && *byte != b'.')
                .count(),
    )?;
    let text = without_block_comments(source)?;
    let mut pairs = Grammar::parse(Rule::program, &text).map_err(|error| {
        let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
        explain::explain(source, at)
    })?;
    let first = pairs.peek().and_then(|block| block.into_inner().next());
    let builder = Builder {
        source,
        is_function_file: source.folder.is_some()
            && first.is_some_and(|first| first.as_rule() == Rule::function),
        open_prefixes: Cell::new(0),
    };
    builder.block(builder.take(&mut pairs)?, false)
}

/// Whether `name` can be written as a variable.
pub fn is_name(name: &str) -> bool {
    name != "~" && Grammar::parse(Rule::declared, name).is_ok_and(|pairs| pairs.as_str() == name)
}

/// The text with each line of a block comment made a line comment of the same length.
fn without_block_comments(source: &Rc<Source>) -> Result<Cow<'_, str>> {
    let (lines, closed) = block_comments(&source.text);
    let Some(first) = lines.first() else {
        return Ok(Cow::Borrowed(&source.text));
    };
    if !closed {
        return Err(Diagnostic::new("a block comment is never closed")
            .note("end it with a line that holds only %}")
            .cause(Cause::Incomplete)
            .at(source, *first));
    }
    let mut text = source.text.clone();
    lines.iter().for_each(|line| {
        text.replace_range(line.start..line.end, &"%".repeat(line.end - line.start))
    });
    Ok(Cow::Owned(text))
}

fn span(pair: &Pair) -> Span {
    Span {
        start: pair.as_span().start(),
        end: pair.as_span().end(),
    }
}

fn names(pair: Pair) -> Vec<Name> {
    pair.into_inner().map(|name| name.as_str().into()).collect()
}

struct Builder<'s> {
    source: &'s Rc<Source>,
    /// Prefix operators and lambdas whose operand is being built.
    open_prefixes: Cell<usize>,
    /// Whether it is a file that begins with a function, so that none needs its `end`.
    is_function_file: bool,
}

impl Builder<'_> {
    fn error(&self, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(message).at(self.source, span)
    }

    /// The next part of a rule, which the grammar guarantees.
    fn take<'a>(&self, pairs: &mut impl Iterator<Item = Pair<'a>>) -> Result<Pair<'a>> {
        pairs
            .next()
            .ok_or_else(|| Diagnostic::new("the grammar and the parser disagree"))
    }

    fn block(&self, pair: Pair, in_loop: bool) -> Result<Vec<Statement>> {
        pair.into_inner()
            .map(|pair| self.statement(pair, in_loop))
            .collect()
    }

    fn branch(&self, pair: Pair, in_loop: bool) -> Result<Branch> {
        let mut parts = pair.into_inner();
        Ok((
            self.expression(self.take(&mut parts)?)?,
            self.block(self.take(&mut parts)?, in_loop)?,
        ))
    }

    /// The branches of an `if` or the cases of a `switch`, and what runs when none applies.
    fn branches<'a>(
        &self,
        parts: impl Iterator<Item = Pair<'a>>,
        in_loop: bool,
    ) -> Result<(Vec<Branch>, Vec<Statement>)> {
        let (mut branches, mut otherwise) = (Vec::new(), Vec::new());
        for part in parts {
            match part.as_rule() {
                Rule::branch | Rule::case => branches.push(self.branch(part, in_loop)?),
                _ => otherwise = self.block(part, in_loop)?,
            }
        }
        Ok((branches, otherwise))
    }

    fn statement(&self, pair: Pair, in_loop: bool) -> Result<Statement> {
        let (whole, rule, text) = (span(&pair), pair.as_rule(), pair.as_str());
        let mut parts = pair.into_inner();
        let kind = match rule {
            Rule::if_block => {
                let (branches, otherwise) = self.branches(parts, in_loop)?;
                StatementKind::If {
                    branches,
                    otherwise,
                }
            }
            Rule::while_block => self
                .branch(self.take(&mut parts)?, true)
                .map(|(condition, body)| StatementKind::While { condition, body })?,
            Rule::for_block => StatementKind::For {
                variable: self.take(&mut parts)?.as_str().into(),
                values: self.expression(self.take(&mut parts)?)?,
                body: self.block(self.take(&mut parts)?, true)?,
            },
            Rule::switch_block => {
                let subject = self.expression(self.take(&mut parts)?)?;
                let (cases, otherwise) = self.branches(parts, in_loop)?;
                StatementKind::Switch {
                    subject,
                    cases,
                    otherwise,
                }
            }
            Rule::try_block => {
                let body = self.block(self.take(&mut parts)?, in_loop)?;
                let mut parts = parts.peekable();
                let error = parts
                    .next_if(|part| part.as_rule() == Rule::name)
                    .map(|name| name.as_str().into());
                let handler = parts
                    .next()
                    .map_or(Ok(Vec::new()), |part| self.block(part, in_loop))?;
                StatementKind::Try {
                    body,
                    error,
                    handler,
                }
            }
            Rule::function => self.function(whole, parts)?,
            Rule::declaration => self.declaration(parts)?,
            Rule::jump if text == "return" => StatementKind::Jump(Jump::Return),
            Rule::jump if !in_loop => {
                return Err(self.error(whole, format!("`{text}` is only allowed inside a loop")));
            }
            Rule::jump => StatementKind::Jump(if text == "break" {
                Jump::Break
            } else {
                Jump::Continue
            }),
            Rule::command | Rule::other_command => self.command(whole, parts)?,
            _ => self.simple(parts)?,
        };
        Ok(Statement { span: whole, kind })
    }

    fn function<'a>(
        &self,
        whole: Span,
        parts: impl Iterator<Item = Pair<'a>>,
    ) -> Result<StatementKind> {
        let mut function = Function {
            name: "".into(),
            parameters: Vec::new(),
            defaults: Vec::new(),
            results: Vec::new(),
            body: Vec::new(),
            source: Rc::clone(self.source),
        };
        for part in parts {
            match part.as_rule() {
                Rule::results => function.results = names(part),
                Rule::parameters => {
                    (function.parameters, function.defaults) = self.parameters(part)?
                }
                Rule::name => function.name = part.as_str().into(),
                Rule::open_end if self.is_function_file => {}
                Rule::open_end => {
                    let word = Span {
                        end: whole.start + "function".len(),
                        ..whole
                    };
                    return Err(self
                        .error(word, "this `function` is never closed")
                        .note("it needs a matching `end`")
                        .cause(Cause::Incomplete));
                }
                _ => function.body = self.block(part, false)?,
            }
        }
        Ok(StatementKind::Function(Rc::new(function)))
    }

    fn parameters(&self, pair: Pair) -> Result<(Vec<Name>, Defaults)> {
        let (mut names, mut defaults): (Vec<Name>, Defaults) = (Vec::new(), Vec::new());
        for part in pair.into_inner() {
            match names.last().filter(|_| part.as_rule() != Rule::declared) {
                Some(name) => defaults.push((Rc::clone(name), self.expression(part)?)),
                None => names.push(part.as_str().into()),
            }
        }
        Ok((names, defaults))
    }

    fn declaration<'a>(&self, parts: impl Iterator<Item = Pair<'a>>) -> Result<StatementKind> {
        let mut parts = parts
            .filter(|part| part.as_rule() != Rule::silent)
            .peekable();
        let is_persistent = parts
            .next_if(|part| part.as_rule() == Rule::persistent)
            .is_some();
        let variable = |pair: Pair| {
            let mut parts = pair.into_inner();
            Ok((
                self.take(&mut parts)?.as_str().into(),
                parts
                    .next()
                    .map(|first| self.expression(first))
                    .transpose()?,
            ))
        };
        Ok(StatementKind::Declare {
            is_persistent,
            variables: parts.map(variable).collect::<Result<_>>()?,
        })
    }

    /// `help ub` is `help("ub")`.
    fn command<'a>(
        &self,
        whole: Span,
        mut parts: impl Iterator<Item = Pair<'a>>,
    ) -> Result<StatementKind> {
        let name = self.take(&mut parts)?;
        let word = |pair: Pair| {
            let text = if pair.as_rule() == Rule::text {
                expression::unquote(pair.as_str())
            } else {
                pair.as_str().to_owned()
            };
            Argument {
                label: None,
                value: Expr {
                    span: span(&pair),
                    kind: ExprKind::Text(text.into()),
                },
            }
        };
        let call = Suffix {
            span: whole,
            kind: SuffixKind::Call(
                parts
                    .filter(|pair| pair.as_rule() != Rule::silent)
                    .map(word)
                    .collect(),
            ),
        };
        let callee = Expr {
            span: span(&name),
            kind: ExprKind::Name(name.as_str().into()),
        };
        Ok(StatementKind::Command {
            name: name.as_str().into(),
            call: Expr {
                span: whole,
                kind: ExprKind::Postfix(Box::new(callee), vec![call]),
            },
        })
    }

    fn simple<'a>(&self, mut parts: impl Iterator<Item = Pair<'a>>) -> Result<StatementKind> {
        let left = self.take(&mut parts)?;
        let first = self.expression(left.clone())?;
        let Some(sign) = parts.next() else {
            return Ok(StatementKind::Expression {
                value: first,
                silent: false,
            });
        };
        match sign.as_rule() {
            Rule::silent => Ok(StatementKind::Expression {
                value: first,
                silent: true,
            }),
            Rule::compound | Rule::increment => {
                let symbol = &sign.as_str()[..sign.as_str().len() - 1];
                let operator = Binary::ALL
                    .iter()
                    .find(|entry| entry.1 == symbol)
                    .map_or(Binary::Subtract, |entry| entry.0);
                let operand = match sign.as_rule() {
                    Rule::increment => Expr {
                        span: span(&sign),
                        kind: ExprKind::Number(1.0),
                    },
                    _ => self.expression(self.take(&mut parts)?)?,
                };
                Ok(StatementKind::Assign {
                    targets: vec![self.target(self.expression(left)?)?],
                    value: Expr {
                        span: first.span.to(operand.span),
                        kind: ExprKind::Chain(Box::new(first), vec![(operator, operand)]),
                    },
                    silent: parts.next().is_some(),
                })
            }
            _ => self.assignment(first, parts),
        }
    }

    /// The `parts` follow the first `=`.
    fn assignment<'a>(
        &self,
        first: Expr,
        mut parts: impl Iterator<Item = Pair<'a>>,
    ) -> Result<StatementKind> {
        let (mut value, mut further, mut silent) =
            (self.expression(self.take(&mut parts)?)?, Vec::new(), false);
        for part in parts {
            match part.as_rule() {
                Rule::silent => silent = true,
                Rule::assign => {}
                _ => further
                    .push(self.target(std::mem::replace(&mut value, self.expression(part)?))?),
            }
        }
        let targets = match first.kind {
            _ if !further.is_empty() => {
                further.insert(0, self.target(first)?);
                return Ok(StatementKind::AssignEach {
                    targets: further,
                    value,
                    silent,
                });
            }
            ExprKind::Matrix(mut rows) if rows.len() == 1 => rows
                .swap_remove(0)
                .into_iter()
                .map(|entry| self.target(entry))
                .collect::<Result<_>>()?,
            _ => vec![self.target(first)?],
        };
        Ok(StatementKind::Assign {
            targets,
            value,
            silent,
        })
    }

    fn target(&self, expr: Expr) -> Result<Option<Target>> {
        let span = expr.span;
        let selects = |suffix: &Suffix| {
            matches!(
                suffix.kind,
                SuffixKind::Call(_) | SuffixKind::Pick(_) | SuffixKind::Field(_)
            )
        };
        let (base, path) = match expr.kind {
            ExprKind::Postfix(base, path)
                if path.iter().all(selects) && path.len() <= limits::NESTING =>
            {
                (base.kind, path)
            }
            other => (other, Vec::new()),
        };
        match base {
            ExprKind::Ignored => Ok(None),
            ExprKind::Name(name) => Ok(Some(Target { span, name, path })),
            _ => Err(self
                .error(
                    span,
                    "only a variable, or a part of one, can be assigned to",
                )
                .note("to compare, write `==`")),
        }
    }
}
