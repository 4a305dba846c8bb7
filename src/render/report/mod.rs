//! The record of a script's run, as one self-contained page.

mod formula;
mod html;
mod markdown;

pub use self::html::html;
pub use self::markdown::markdown;
use super::layout::Element;

pub enum Entry {
    /// The title of a section. The first is the title of the page.
    Heading(String),
    /// Markdown from the script.
    Prose(String),
    Code(String),
    Value(Vec<Element>),
    Printed(String),
    /// Where the figure of this number goes, unless it changes later. It shows nothing.
    Place(usize),
    Figure {
        number: usize,
        title: String,
        svg: String,
    },
    Checks(Vec<Checked>),
    Warning(String),
    Error(String),
}

/// One `assert`, as text.
pub struct Checked {
    pub subject: String,
    pub got: String,
    pub wanted: String,
    pub tolerance: String,
    pub passed: bool,
}

impl Checked {
    const HEADER: [&str; 5] = ["check", "of", "got", "expected", "tolerance"];

    fn cells(&self) -> [&str; 5] {
        [
            if self.passed {
                "✓ passed"
            } else {
                "✗ failed"
            },
            &self.subject,
            &self.got,
            &self.wanted,
            &self.tolerance,
        ]
    }
}

pub struct Report {
    /// The name of the script.
    pub name: String,
    pub entries: Vec<Entry>,
}

impl Report {
    fn title(&self) -> &str {
        self.entries
            .iter()
            .find_map(|entry| {
                if let Entry::Heading(title) = entry {
                    Some(title.as_str())
                } else {
                    None
                }
            })
            .unwrap_or(&self.name)
    }

    /// The closing line: what was run, and how it went.
    fn verdict(&self) -> String {
        let checks: Vec<&Checked> = self
            .entries
            .iter()
            .filter_map(|entry| {
                if let Entry::Checks(checks) = entry {
                    Some(checks)
                } else {
                    None
                }
            })
            .flatten()
            .collect();
        let ending = if self
            .entries
            .iter()
            .any(|entry| matches!(entry, Entry::Error(_)))
        {
            "It stopped with an error."
        } else {
            "It ran to its end."
        };
        let passed = checks.iter().filter(|check| check.passed).count();
        format!(
            "Made by cub {} from {}. {ending} Checks passed: {passed} of {}.",
            env!("CARGO_PKG_VERSION"),
            self.name,
            checks.len()
        )
    }
}

/// Whether a link may be followed: one to the web, to mail or within the page.
fn is_safe_link(destination: &str) -> bool {
    ["https://", "http://", "mailto:", "#"]
        .iter()
        .any(|start| destination.starts_with(start))
}
