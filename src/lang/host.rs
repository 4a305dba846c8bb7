//! Where a script's output goes.

use std::path::Path;
use std::rc::Rc;

use super::figure::Figure;
use super::source::Source;
use super::{Diagnostic, Result, Value};

/// One `assert`, passed or failed.
pub struct Check<'a> {
    /// The text of the first argument.
    pub subject: &'a str,
    pub got: &'a Value,
    pub wanted: Option<&'a Value>,
    /// The operator between the two, where the check is a comparison.
    pub relation: Option<&'static str>,
    pub tolerance: Option<f64>,
    pub passed: bool,
}

/// The terminal, a report or a test.
pub trait Host {
    /// Displays the value of a statement, with `digits` significant digits.
    fn show(&mut self, name: &str, value: &Value, digits: usize) -> Result<()>;
    /// Displays a value without a name, as `disp` does.
    fn display(&mut self, value: &Value, digits: usize) -> Result<()>;
    fn print(&mut self, text: &str) -> Result<()>;
    /// Writes to the error stream.
    fn remark(&mut self, text: &str);
    /// Tells the user one line about what was done, apart from the output.
    fn note(&mut self, line: &str);
    fn warn(&mut self, warning: &Diagnostic);
    /// Notes that the figure of this `number` belongs here, unless it changes again.
    fn reserve(&mut self, _number: usize) {}
    /// Draws the panes of a figure. One that was `saved` to a file need not be drawn again.
    fn draw(&mut self, number: usize, panes: &[Figure], saved: bool) -> Result<()>;
    fn check(&mut self, _check: &Check) {}
    /// Reads the file of a function or a script that is called.
    fn read_code(&mut self, path: &Path) -> Result<Rc<Source>>;
}
