//! Says in a user's terms why text does not parse.

use std::rc::Rc;

use crate::lang::Diagnostic;
use crate::lang::diagnostic::Cause;
use crate::lang::scan::{Kind, Token, scan};
use crate::lang::source::{Source, Span};
use crate::limits;

/// The error for a source on which the grammar got no further than byte `stuck`.
pub fn explain(source: &Rc<Source>, stuck: usize) -> Diagnostic {
    let error = |span: Span, message: String| Diagnostic::new(message).at(source, span);
    let mut open: Vec<Token> = Vec::new();
    let (mut culprit, mut before): (Option<Token>, Option<Token>) = (None, None);
    for token in
        scan(&source.text).filter(|token| !matches!(token.kind, Kind::Comment | Kind::Continuation))
    {
        let word = source.slice(token.span);
        let here = token.span.end > stuck && culprit.is_none();
        if culprit.is_some() && open.len() < limits::NESTING {
            break;
        }
        match token.kind {
            Kind::Open => open.push(token),
            Kind::Keyword
                if matches!(word, "if" | "for" | "while" | "function" | "switch" | "try") =>
            {
                open.push(token)
            }
            Kind::Text { closed: false } if word.len() > 1 || here => {
                return error(token.span, "this string is never closed".to_owned());
            }
            Kind::Close | Kind::Keyword if token.kind == Kind::Close || word.starts_with("end") => {
                match open.pop().map(|opener| source.slice(opener.span)) {
                    Some(opener)
                        if closer(opener) == word
                            || (closer(opener) == "end" && token.kind == Kind::Keyword) => {}
                    Some(opener) => {
                        return error(
                            token.span,
                            format!(
                                "`{opener}` must be closed by `{}`, not by `{word}`",
                                closer(opener)
                            ),
                        );
                    }
                    None => return error(token.span, format!("this `{word}` closes nothing")),
                }
            }
            _ => {}
        }
        if open.len() > limits::NESTING {
            return error(
                token.span,
                format!(
                    "brackets and blocks are nested beyond the depth limit of {}",
                    limits::NESTING
                ),
            );
        }
        if here {
            culprit = Some(token);
        } else if culprit.is_none() {
            before = Some(token);
        }
    }
    let line_ends = culprit.is_none_or(|token| {
        token.span.start > stuck && source.text[stuck..token.span.start].contains('\n')
    });
    match (culprit, open.last(), before) {
        (None, Some(opener), _)
            if !source.text[stuck..].trim_end_matches(' ').contains('\n')
                || stuck + 1 >= source.text.len() =>
        {
            let word = source.slice(opener.span);
            error(opener.span, format!("this `{word}` is never closed"))
                .note(format!("it needs a matching `{}`", closer(word)))
                .cause(Cause::Incomplete)
        }
        (Some(token), ..) if !line_ends => unexpected(source, token, before, open.first()),
        (.., Some(last)) => error(
            last.span,
            format!(
                "the line ends after `{}`, but more is needed",
                source.slice(last.span)
            ),
        )
        .note("to go on in the next line, end this one with `...`"),
        _ => error(
            Span {
                start: stuck,
                end: stuck,
            },
            "this cannot be read".to_owned(),
        ),
    }
}

fn closer(opener: &str) -> &'static str {
    match opener {
        "(" => ")",
        "[" => "]",
        "{" => "}",
        _ => "end",
    }
}

fn unexpected(
    source: &Rc<Source>,
    token: Token,
    before: Option<Token>,
    outermost: Option<&Token>,
) -> Diagnostic {
    let word: String = source
        .slice(token.span)
        .chars()
        .take(30)
        .flat_map(|c| {
            if c.is_control() {
                c.escape_default().collect()
            } else {
                vec![c]
            }
        })
        .collect();
    let error = Diagnostic::new(format!("unexpected `{word}`")).at(source, token.span);
    let previous = before.map_or("", |before| source.slice(before.span));
    let is_operand =
        |token: Token| matches!(token.kind, Kind::Name | Kind::Number | Kind::Text { .. });
    match outermost.filter(|opener| {
        opener.kind == Kind::Open && source.line(opener.span) < source.line(token.span)
    }) {
        Some(opener) => error.note(format!(
            "the `{}` on line {} is still open here",
            source.slice(opener.span),
            source.line(opener.span)
        )),
        None if word == "*" && previous == "*" => error.note("a power is written with `^`"),
        None if word == "[" && before.is_some_and(is_operand) => {
            error.note("an index is written in parentheses and counts from 1: `x(1)`")
        }
        None if token.kind == Kind::Number
            && source.text[token.span.end..].starts_with(char::is_alphabetic) =>
        {
            error.note("a name cannot follow a number directly; a product needs its `*`")
        }
        None if word == "=" => error.note("to compare, write `==`"),
        None if is_operand(token) && before.is_some_and(is_operand) => {
            error.note("an operator or a comma is missing before it; a product needs its `*`")
        }
        None => error,
    }
}
