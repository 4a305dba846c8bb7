//! An error or a warning, with its source line.

use codespan_reporting::diagnostic::{Diagnostic as Report, Label};
use codespan_reporting::files::{Error, Files, SimpleFile};
use codespan_reporting::term::termcolor::Buffer;
use codespan_reporting::term::{Config, emit_to_write_style};

use super::layout::printable;
use crate::lang::Diagnostic;
use crate::lang::source::{Source, Span};

pub use codespan_reporting::diagnostic::Severity;

/// Of a longer line, only this much on each side of the mark is shown.
const CONTEXT: usize = 100;

pub fn render(diagnostic: &Diagnostic, severity: Severity, colour: bool) -> String {
    let details = &diagnostic.0;
    let message = printable(&details.message);
    let mut report = Report::new(severity)
        .with_message(&message)
        .with_notes(details.notes.iter().map(|note| printable(note)).collect());
    let mut excerpt = Excerpt {
        file: SimpleFile::new(String::new(), String::new()),
        first_line: 1,
    };
    if let Some((source, span)) = &details.place {
        let mark;
        (excerpt, mark) = Excerpt::new(source, *span);
        report = report.with_labels(vec![
            Label::primary((), mark).with_message(printable(&details.label)),
        ]);
    }
    let mut buffer = if colour {
        Buffer::ansi()
    } else {
        Buffer::no_color()
    };
    match emit_to_write_style(&mut buffer, &Config::default(), &excerpt, &report) {
        Ok(()) => format!(
            "{}\n",
            String::from_utf8_lossy(buffer.as_slice()).trim_end()
        ),
        Err(_) => format!("error: {message}\n"),
    }
}

/// The first line of a span, cut down if it is very long, under its true line number.
struct Excerpt {
    file: SimpleFile<String, String>,
    first_line: usize,
}

impl Excerpt {
    fn new(source: &Source, span: Span) -> (Self, std::ops::Range<usize>) {
        let text = &source.text;
        let start = text.floor_char_boundary(span.start);
        let line_start = text[..start].rfind('\n').map_or(0, |at| at + 1);
        let line_end = text[start..].find('\n').map_or(text.len(), |at| start + at);
        let end =
            text.floor_char_boundary(span.end.clamp(start, line_end).min(start + 2 * CONTEXT));
        let (from, to) = (
            text.floor_char_boundary(start.saturating_sub(CONTEXT))
                .max(line_start),
            text.floor_char_boundary(end + CONTEXT).min(line_end),
        );
        let clean = |part: &str| part.replace(|c: char| c.is_control() && c != '\t', "?");
        let before = format!(
            "{}{}",
            if from > line_start { "…" } else { "" },
            clean(&text[from..start])
        );
        let marked = clean(&text[start..end]);
        let line = format!(
            "{before}{marked}{}{}",
            clean(&text[end..to]),
            if to < line_end { "…" } else { "" }
        );
        (
            Self {
                file: SimpleFile::new(printable(&source.name), line),
                first_line: source.line(span),
            },
            before.len()..before.len() + marked.len(),
        )
    }
}

impl<'a> Files<'a> for Excerpt {
    type FileId = ();
    type Name = String;
    type Source = &'a str;

    fn name(&'a self, (): ()) -> Result<String, Error> {
        Ok(self.file.name().clone())
    }

    fn source(&'a self, (): ()) -> Result<&'a str, Error> {
        Ok(self.file.source())
    }

    fn line_index(&'a self, (): (), byte: usize) -> Result<usize, Error> {
        self.file.line_index((), byte)
    }

    fn line_number(&'a self, (): (), index: usize) -> Result<usize, Error> {
        Ok(self.first_line + index)
    }

    fn line_range(&'a self, (): (), index: usize) -> Result<std::ops::Range<usize>, Error> {
        self.file.line_range((), index)
    }
}
