//! Code cut into runs that are coloured alike.

use crate::lang::scan::{Kind, scan};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Class {
    Plain,
    Comment,
    Text,
    Number,
    Keyword,
    /// A name that is called.
    Call,
}

/// Runs that together are `code`.
pub fn runs(code: &str) -> Vec<(Class, &str)> {
    let (mut runs, mut done) = (Vec::new(), 0);
    for token in scan(code) {
        let class = match token.kind {
            Kind::Comment | Kind::Continuation => Class::Comment,
            Kind::Text { .. } => Class::Text,
            Kind::Number => Class::Number,
            Kind::Keyword => Class::Keyword,
            Kind::Name if code[token.span.end..].starts_with('(') => Class::Call,
            _ => continue,
        };
        runs.extend([
            (Class::Plain, &code[done..token.span.start]),
            (class, &code[token.span.start..token.span.end]),
        ]);
        done = token.span.end;
    }
    runs.push((Class::Plain, &code[done..]));
    runs
}

/// `code` with the colours of a terminal.
pub fn ansi(code: &str) -> String {
    let paint = |(class, text): (Class, &str)| {
        let colour = match class {
            Class::Plain => return text.to_owned(),
            Class::Comment => 90,
            Class::Text => 32,
            Class::Number => 36,
            Class::Keyword => 35,
            Class::Call => 34,
        };
        format!("\x1b[{colour}m{text}\x1b[0m")
    };
    runs(code).into_iter().map(paint).collect()
}
