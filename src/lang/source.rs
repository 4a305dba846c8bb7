//! Script text, and places in it.

use std::path::PathBuf;
use std::rc::Rc;

/// A range of bytes in a [`Source`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Span {
    pub start: usize,
    pub end: usize,
}

impl Span {
    pub fn to(self, last: Self) -> Self {
        Self {
            start: self.start,
            end: last.end,
        }
    }
}

/// A script, a line of the REPL, or code from the command line.
#[derive(Debug)]
pub struct Source {
    pub name: String,
    /// The text, with every line end as `\n`.
    pub text: String,
    /// The folder of the script's file.
    pub folder: Option<PathBuf>,
}

impl Source {
    pub fn new(name: &str, text: &str, folder: Option<PathBuf>) -> Rc<Self> {
        Rc::new(Self {
            name: name.to_owned(),
            text: unify_line_ends(text),
            folder,
        })
    }

    pub fn slice(&self, span: Span) -> &str {
        self.text.get(span.start..span.end).unwrap_or("")
    }

    /// The line of `span`, counted from one.
    pub fn line(&self, span: Span) -> usize {
        1 + self
            .text
            .bytes()
            .take(span.start)
            .filter(|&byte| byte == b'\n')
            .count()
    }
}

/// `text` with the line ends of Windows, old Macs and Unicode as `\n`, and no DOS end-of-file mark.
pub fn unify_line_ends(text: &str) -> String {
    text.trim_end_matches('\u{1a}')
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace(['\r', '\u{85}', '\u{2028}', '\u{2029}'], "\n")
}
