//! `cub report`: runs a script and records what each statement gives.

use std::cell::RefCell;
use std::path::Path;
use std::rc::Rc;

use super::console::remark;
use super::meter::Meter;
use super::{examples, misuse, read_script};
use crate::builtins::TOPICS;
use crate::files::write_atomically;
use crate::lang::diagnostic::Cause;
use crate::lang::figure::Figure;
use crate::lang::host::{Check, Host};
use crate::lang::scan::block_comments;
use crate::lang::source::{Source, Span};
use crate::lang::{Diagnostic, Interpreter, Result, Value};
use crate::number::general;
use crate::progress::Progress;
use crate::render::diagnostic::{Severity, render};
use crate::render::layout::{Layout, Room};
use crate::render::plot::svg;
use crate::render::report::{Checked, Entry, Report, html, markdown};

/// Only a value too large for any page is shortened.
const ROOM: Room = Room {
    rows: 1000,
    width: 400,
};
/// Significant digits of the values in a check.
const CHECK_DIGITS: usize = 8;

pub fn run(file: &Path, output: &Path, meter: &Meter, progress: Progress) -> Result<()> {
    let format = match output
        .extension()
        .map(|extension| extension.to_string_lossy().to_lowercase())
        .as_deref()
    {
        Some("html" | "htm") => html,
        Some("md") => markdown,
        _ => {
            return Err(misuse(Diagnostic::new(
                "the name of a report must end in .html or .md",
            )));
        }
    };
    let source = examples::find(&file.to_string_lossy())
        .ok()
        .filter(|_| !file.exists())
        .map_or_else(|| read_script(file), Ok)?;
    let name = file.file_name().map_or_else(
        || source.name.clone(),
        |name| name.to_string_lossy().into_owned(),
    );
    // The page is for passing on, so it names the script without its folder.
    let source = Source::new(&name, &source.text, source.folder.clone());
    let (entries, outcome) = record(&source, meter, progress);
    write_atomically(output, format(&Report { name, entries }).as_bytes())?;
    outcome
}

fn record(source: &Rc<Source>, meter: &Meter, progress: Progress) -> (Vec<Entry>, Result<()>) {
    let fresh: Rc<RefCell<Vec<Entry>>> = Rc::default();
    let mut recorder = Recorder {
        entries: Rc::clone(&fresh),
    };
    let mut interpreter = Interpreter::new(TOPICS, &mut recorder, progress);
    let mut page = Page {
        text: &source.text,
        entries: Vec::new(),
        waiting: Vec::new(),
        done: 0,
        comments: block_comments(&source.text).0,
    };
    let mut read = 0;
    let outcome = interpreter.prepare(source).and_then(|statements| {
        for statement in &statements {
            page.sections(read, statement.span.start);
            let outcome = interpreter.run_statement(source, statement);
            meter.clear();
            page.add(fresh.take(), read, statement.span);
            read = statement.span.end;
            if !outcome? {
                break;
            }
        }
        interpreter.draw_figures()
    });
    page.waiting.extend(fresh.take());
    match outcome
        .as_ref()
        .err()
        .filter(|error| !matches!(error.0.cause, Cause::Exit(_)))
    {
        Some(error) => {
            // A script that does not parse has run nothing, and is shown as far as its fault.
            let place = error
                .0
                .place
                .as_ref()
                .filter(|_| read == 0)
                .map_or(read, |(_, span)| span.start);
            page.sections(read, place);
            page.flush(page.line_end(place));
            page.entries
                .push(Entry::Error(render(error, Severity::Error, false)));
        }
        None => {
            page.sections(read, source.text.len());
            page.flush(source.text.len());
        }
    }
    (with_figures_in_place(page.entries), outcome)
}

/// Moves each figure to where it was last changed.
fn with_figures_in_place(recorded: Vec<Entry>) -> Vec<Entry> {
    let mut entries: Vec<Entry> = Vec::new();
    for entry in recorded {
        let is_its_place = |other: &&mut Entry| matches!((&entry, other), (Entry::Figure { number, .. }, Entry::Place(place)) if number == place);
        let is_figure = matches!(entry, Entry::Figure { .. });
        match is_figure
            .then(|| entries.iter_mut().rfind(is_its_place))
            .flatten()
        {
            Some(place) => *place = entry,
            None => entries.push(entry),
        }
    }
    let mut page = Vec::new();
    entries
        .into_iter()
        .filter(|entry| !matches!(entry, Entry::Place(_)))
        .for_each(|entry| merge(&mut page, entry));
    page
}

/// Interleaves the text of a script with its output.
struct Page<'a> {
    text: &'a str,
    entries: Vec<Entry>,
    /// Output whose code is not on the page yet.
    waiting: Vec<Entry>,
    /// How much of the text is on the page.
    done: usize,
    /// The lines of block comments, where `%%` opens nothing.
    comments: Vec<Span>,
}

impl Page<'_> {
    fn line_end(&self, at: usize) -> usize {
        self.text[at..]
            .find('\n')
            .map_or(self.text.len(), |end| at + end)
    }

    /// Puts the code up to `end` on the page, and after it the output that is waiting.
    fn flush(&mut self, end: usize) {
        let code = self.text[self.done..end.max(self.done)]
            .trim_end()
            .trim_start_matches('\n');
        self.entries
            .extend((!code.is_empty()).then(|| Entry::Code(code.to_owned())));
        self.entries.append(&mut self.waiting);
        self.done = self.done.max(end);
    }

    /// Takes the output of the statement at `span`; the one before it ended at `previous`.
    /// Statements on one line share their output, and a run of checks shares one table.
    fn add(&mut self, output: Vec<Entry>, previous: usize, span: Span) {
        let checks = |entries: &[Entry]| matches!(entries, [Entry::Checks(_)]);
        if !self.waiting.is_empty()
            && self.line_end(previous) < span.start
            && !(checks(&self.waiting) && checks(&output))
        {
            self.flush(self.line_end(previous));
        }
        output
            .into_iter()
            .for_each(|entry| merge(&mut self.waiting, entry));
    }

    /// Opens the sections that begin between two statements.
    fn sections(&mut self, from: usize, to: usize) {
        let mut at = if from == 0 {
            0
        } else {
            self.line_end(from) + 1
        };
        let mut in_prose = false;
        if from > 0 && at < to && self.text[at..to].contains("%%") && !self.waiting.is_empty() {
            self.flush(at);
        }
        while at < to {
            let end = self.line_end(at);
            let line = self.text[at..end].trim_start();
            let in_block = self
                .comments
                .binary_search_by_key(&at, |line| line.start)
                .is_ok();
            if let Some(title) = line
                .strip_prefix("%%")
                .filter(|title| !in_block && (title.is_empty() || title.starts_with([' ', '\t'])))
            {
                self.flush(at);
                self.entries.extend(
                    (!title.trim().is_empty()).then(|| Entry::Heading(title.trim().to_owned())),
                );
                (in_prose, self.done) = (true, end);
            } else if let Some(prose) = line
                .strip_prefix(['%', '#'])
                .filter(|_| in_prose && !in_block)
            {
                merge(
                    &mut self.entries,
                    Entry::Prose(format!("{}\n", prose.strip_prefix(' ').unwrap_or(prose))),
                );
                self.done = end;
            } else {
                in_prose = false;
            }
            at = end + 1;
        }
    }
}

/// Appends `entry`, joined to the last one if both are prose, code, printed text or checks.
fn merge(entries: &mut Vec<Entry>, entry: Entry) {
    match (entries.last_mut(), entry) {
        (Some(Entry::Prose(text)), Entry::Prose(more))
        | (Some(Entry::Printed(text)), Entry::Printed(more)) => *text += &more,
        (Some(Entry::Checks(checks)), Entry::Checks(more)) => checks.extend(more),
        (Some(Entry::Code(code)), Entry::Code(more)) => *code += &format!("\n{more}"),
        (Some(Entry::Place(number)), Entry::Place(same)) if *number == same => {}
        (_, entry) => entries.push(entry),
    }
}

struct Recorder {
    entries: Rc<RefCell<Vec<Entry>>>,
}

impl Recorder {
    fn push(&self, entry: Entry) -> Result<()> {
        merge(&mut self.entries.borrow_mut(), entry);
        Ok(())
    }
}

impl Host for Recorder {
    fn show(&mut self, name: &str, value: &Value, digits: usize) -> Result<()> {
        self.push(Entry::Value(
            Layout {
                digits,
                room: Some(ROOM),
            }
            .value(Some(name), value),
        ))
    }

    fn display(&mut self, value: &Value, digits: usize) -> Result<()> {
        if let Value::Text(text) = value {
            return self.print(&format!("{text}\n"));
        }
        self.push(Entry::Value(
            Layout {
                digits,
                room: Some(ROOM),
            }
            .value(None, value),
        ))
    }

    fn print(&mut self, text: &str) -> Result<()> {
        self.push(Entry::Printed(text.to_owned()))
    }

    fn remark(&mut self, text: &str) {
        remark(text);
    }

    fn note(&mut self, line: &str) {
        merge(
            &mut self.entries.borrow_mut(),
            Entry::Printed(format!("{line}\n")),
        );
    }

    fn warn(&mut self, warning: &Diagnostic) {
        let text = render(warning, Severity::Warning, false);
        remark(&text);
        self.entries.borrow_mut().push(Entry::Warning(text));
    }

    fn reserve(&mut self, number: usize) {
        merge(&mut self.entries.borrow_mut(), Entry::Place(number));
    }

    fn draw(&mut self, number: usize, panes: &[Figure], _saved: bool) -> Result<()> {
        let Some(first) = panes.first() else {
            return Ok(());
        };
        self.push(Entry::Figure {
            number,
            title: first.title.clone(),
            svg: svg(panes)?,
        })
    }

    fn read_code(&mut self, path: &Path) -> Result<Rc<Source>> {
        read_script(path)
    }

    fn check(&mut self, check: &Check) {
        let summary = |value: &Value| {
            Layout {
                digits: CHECK_DIGITS,
                room: None,
            }
            .summary(value.main())
        };
        let tolerance = check.tolerance.map_or_else(String::new, |tolerance| {
            format!(
                "{}{}",
                general(tolerance.abs(), 3),
                if tolerance < 0.0 { " rel." } else { "" }
            )
        });
        let checked = Checked {
            subject: check.subject.to_owned(),
            got: summary(check.got),
            wanted: check
                .relation
                .into_iter()
                .map(str::to_owned)
                .chain([check.wanted.map_or_else(|| "true".to_owned(), summary)])
                .collect::<Vec<String>>()
                .join(" "),
            tolerance,
            passed: check.passed,
        };
        merge(&mut self.entries.borrow_mut(), Entry::Checks(vec![checked]));
    }
}
