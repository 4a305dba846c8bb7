//! Help while a line is typed: completion, hints, colours, and whether the line is whole.

use std::borrow::Cow;
use std::collections::HashMap;

use rustyline::completion::{Completer, FilenameCompleter, Pair};
use rustyline::highlight::{CmdKind, Highlighter};
use rustyline::hint::{Hint, Hinter};
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{Context, Helper};

use crate::lang::ast::Name;
use crate::lang::builtin::Need;
use crate::lang::diagnostic::Cause;
use crate::lang::parse::parse;
use crate::lang::scan::{KEYWORDS, Kind, Token, is_name_character, scan};
use crate::lang::source::Source;
use crate::lang::{Interpreter, Value};
use crate::render::highlight;

/// How a function is called: its signature, and the names of its arguments.
struct Usage {
    signature: String,
    arguments: Vec<String>,
}

/// What the workspace held when the line was begun.
pub struct Assistant {
    variables: HashMap<Name, Value>,
    functions: HashMap<String, Usage>,
}

impl Assistant {
    pub fn new(interpreter: &Interpreter) -> Self {
        let builtins = interpreter
            .topics
            .iter()
            .flat_map(|topic| topic.functions)
            .filter(|builtin| builtin.classes().is_empty())
            .map(|builtin| {
                let arguments = builtin
                    .params
                    .iter()
                    .filter(|param| matches!(param.need, Need::Named | Need::Optional))
                    .map(|param| format!("{}=", param.name))
                    .collect();
                (
                    builtin.name.to_owned(),
                    Usage {
                        signature: builtin.signature(),
                        arguments,
                    },
                )
            });
        let defined = interpreter.functions().map(|function| {
            let arguments = function
                .parameters
                .iter()
                .map(|name| format!("{name}="))
                .collect();
            (
                function.name.to_string(),
                Usage {
                    signature: format!("{}({})", function.name, function.parameters.join(", ")),
                    arguments,
                },
            )
        });
        Self {
            variables: interpreter.variables().into_iter().collect(),
            functions: builtins.chain(defined).collect(),
        }
    }

    /// The function whose call is open at the end of `text`, innermost first.
    fn open_call(&self, text: &str) -> Option<&Usage> {
        let name = |(_, before): &(Token, Option<Token>)| {
            before
                .filter(|before| before.kind == Kind::Name)
                .map(|before| &text[before.span.start..before.span.end])
        };
        let calls = open_brackets(text)
            .into_iter()
            .rev()
            .filter(|(bracket, _)| text[bracket.span.start..].starts_with('('));
        calls
            .filter_map(|call| name(&call))
            .find(|name| !self.variables.contains_key(*name))
            .and_then(|name| self.functions.get(name))
    }

    /// The fields of the record that `text` ends with, such as `s.design`.
    fn fields(&self, text: &str) -> Option<Vec<String>> {
        let mut path = text[word_start(text, |c| is_name_character(c) || c == '.')..].split('.');
        let mut value = self.variables.get(path.next()?)?;
        for name in path {
            let Value::Record(record) = value else {
                return None;
            };
            value = record.get(name)?;
        }
        if let Value::Record(record) = value {
            Some(record.fields().map(|(name, _)| name.to_string()).collect())
        } else {
            None
        }
    }
}

/// The brackets that are open at the end of `text`, each with the token before it.
fn open_brackets(text: &str) -> Vec<(Token, Option<Token>)> {
    let (mut open, mut before) = (Vec::new(), None);
    for token in scan(text) {
        match token.kind {
            Kind::Open => open.push((token, before)),
            Kind::Close => open.truncate(open.len().saturating_sub(1)),
            _ => {}
        }
        before = Some(token);
    }
    open
}

fn word_start(text: &str, belongs: impl Fn(char) -> bool) -> usize {
    text.trim_end_matches(belongs).len()
}

impl Completer for Assistant {
    type Candidate = Pair;

    fn complete(
        &self,
        line: &str,
        position: usize,
        _: &Context<'_>,
    ) -> rustyline::Result<(usize, Vec<Pair>)> {
        let pair = |text: String| Pair {
            display: text.clone(),
            replacement: text,
        };
        let text = &line[..position];
        if scan(text)
            .last()
            .is_some_and(|token| token.kind == (Kind::Text { closed: false }))
        {
            return FilenameCompleter::new().complete_path(line, position);
        }
        let start = word_start(text, is_name_character);
        let (before, word) = text.split_at(start);
        let in_matrix = open_brackets(text)
            .last()
            .is_some_and(|(bracket, _)| text[bracket.span.start..].starts_with('['));
        // A tab between the numbers of a pasted matrix is white space, as is one that indents.
        if word.starts_with(|c: char| c.is_ascii_digit())
            || (word.is_empty()
                && (in_matrix
                    || before
                        .rsplit('\n')
                        .next()
                        .is_none_or(|line| line.trim().is_empty())))
        {
            return Ok((position, vec![pair(" ".to_owned())]));
        }
        let arguments = self
            .open_call(before)
            .filter(|_| before.trim_end().ends_with([',', '(']) && !in_matrix)
            .map_or(&[][..], |usage| &usage.arguments);
        let mut names: Vec<String> = match before.strip_suffix('.') {
            Some(owner) => self.fields(owner).unwrap_or_default(),
            None if word.is_empty() => arguments.to_vec(),
            None => arguments
                .iter()
                .cloned()
                .chain(self.variables.keys().map(Name::to_string))
                .collect(),
        };
        // The name of an argument is the likelier meaning, so functions do not dilute it.
        if !before.ends_with('.')
            && !word.is_empty()
            && !arguments.iter().any(|name| name.starts_with(word))
        {
            names.extend(
                self.functions
                    .keys()
                    .cloned()
                    .chain(KEYWORDS.map(str::to_owned)),
            );
        }
        names.retain(|name| name.starts_with(word));
        names.sort();
        names.dedup();
        Ok((start, names.into_iter().map(pair).collect()))
    }
}

/// A hint that is only shown: no key takes it into the line.
pub struct Signature(String);

impl Hint for Signature {
    fn display(&self) -> &str {
        &self.0
    }

    fn completion(&self) -> Option<&str> {
        None
    }
}

impl Hinter for Assistant {
    type Hint = Signature;

    fn hint(&self, line: &str, position: usize, _: &Context<'_>) -> Option<Signature> {
        self.open_call(line)
            .filter(|_| position == line.len())
            .map(|usage| Signature(format!("   % {}", usage.signature)))
    }
}

impl Highlighter for Assistant {
    fn highlight<'l>(&self, line: &'l str, _: usize) -> Cow<'l, str> {
        Cow::Owned(highlight::ansi(line))
    }

    fn highlight_hint<'h>(&self, hint: &'h str) -> Cow<'h, str> {
        Cow::Owned(format!("\x1b[90m{hint}\x1b[0m"))
    }

    fn highlight_char(&self, line: &str, _: usize, kind: CmdKind) -> bool {
        // Redrawing a long paste at each character would take quadratic time.
        kind == CmdKind::ForcedRefresh || (kind != CmdKind::MoveCursor && line.len() < 2000)
    }
}

impl Validator for Assistant {
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        let text = context.input();
        let continued = scan(text)
            .last()
            .is_some_and(|token| token.kind == Kind::Continuation && token.span.end == text.len());
        let unfinished = continued
            || parse(&Source::new("", text, None))
                .is_err_and(|error| error.0.cause == Cause::Incomplete);
        Ok(if unfinished {
            ValidationResult::Incomplete
        } else {
            ValidationResult::Valid(None)
        })
    }
}

impl Helper for Assistant {}
