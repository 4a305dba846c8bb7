//! A script's output on the standard streams.

use std::io::{ErrorKind, IsTerminal, Write};
use std::path::Path;
use std::rc::Rc;

use super::meter::Meter;
use super::read_script;
use crate::files::to_json;
use crate::lang::figure::Figure;
use crate::lang::host::Host;
use crate::lang::source::Source;
use crate::lang::{Diagnostic, Result, Value};
use crate::render::diagnostic::{Severity, render};
use crate::render::layout::{Layout, Room, printable};
use crate::render::{plot, table};

/// The width of a plot in a pipe.
const PIPE_WIDTH: usize = 80;

pub struct Console {
    json: bool,
    meter: Meter,
    is_terminal: bool,
}

/// Whether `stream` may be coloured.
pub fn wants_colour(stream: &impl IsTerminal) -> bool {
    stream.is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
}

/// Writes to the error stream. If that is closed, there is nobody left to tell.
pub fn remark(text: &str) {
    let _ = std::io::stderr().write_all(text.as_bytes());
}

pub fn complain(error: &Diagnostic) {
    remark(&render(
        error,
        Severity::Error,
        wants_colour(&std::io::stderr()),
    ));
}

impl Console {
    pub fn new(json: bool, meter: Meter) -> Self {
        Self {
            json,
            meter,
            is_terminal: std::io::stdout().is_terminal(),
        }
    }

    /// The room in the terminal now, or `None` in a pipe.
    fn room(&self) -> Option<Room> {
        let size = || console::Term::stdout().size_checked().unwrap_or((24, 80));
        self.is_terminal.then(size).map(|(rows, columns)| Room {
            // The rest is for a table's title, frame and notes.
            rows: usize::from(rows).saturating_sub(10).max(40),
            width: usize::from(columns).max(20),
        })
    }

    fn write(&self, text: &str) -> Result<()> {
        self.meter.clear();
        let mut out = std::io::stdout().lock();
        out.write_all(text.as_bytes())
            .and_then(|()| out.flush())
            .map_err(|error| match error.kind() {
                ErrorKind::BrokenPipe => Diagnostic::exit(0),
                _ => Diagnostic::new(format!("cannot write the output: {error}")),
            })
    }

    fn lay_out(&self, name: Option<&str>, value: &Value, digits: usize) -> Result<String> {
        let room = self.room();
        crate::limits::memory(if room.is_some() {
            0
        } else {
            40 * value.bulk().weight
        })?;
        Ok(table::text(
            &Layout { digits, room }.value(name, value),
            room.map(|room| room.width),
        ))
    }
}

impl Host for Console {
    fn show(&mut self, name: &str, value: &Value, digits: usize) -> Result<()> {
        if self.json {
            crate::limits::memory(80 * value.bulk().weight)?;
            return self.write(&format!(
                "{{\"name\":{},\"value\":{}}}\n",
                to_json(&name.into()),
                to_json(value)
            ));
        }
        self.write(&self.lay_out(Some(name), value, digits)?)
    }

    fn display(&mut self, value: &Value, digits: usize) -> Result<()> {
        self.print(&self.lay_out(None, value, digits)?)
    }

    fn print(&mut self, text: &str) -> Result<()> {
        if self.json {
            self.remark(text);
            return Ok(());
        }
        self.write(text)
    }

    fn remark(&mut self, text: &str) {
        self.meter.clear();
        remark(text);
    }

    fn note(&mut self, line: &str) {
        self.remark(&format!("{}\n", printable(line)));
    }

    fn warn(&mut self, warning: &Diagnostic) {
        self.remark(&render(
            warning,
            Severity::Warning,
            wants_colour(&std::io::stderr()),
        ));
    }

    fn read_code(&mut self, path: &Path) -> Result<Rc<Source>> {
        read_script(path)
    }

    fn draw(&mut self, _: usize, panes: &[Figure], saved: bool) -> Result<()> {
        let width = self.room().map_or(PIPE_WIDTH, |room| room.width);
        let colour = !self.json && wants_colour(&std::io::stdout());
        let mut shown = panes.iter().filter(|_| !saved);
        shown.try_for_each(|pane| self.print(&plot::terminal(pane, panes.len(), width, colour)))
    }
}
