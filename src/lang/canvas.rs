//! The figures that a script is building, each of which is drawn once, when it is complete.

use std::collections::BTreeMap;

use super::Result;
use super::figure::Figure;
use super::host::Host;
use super::scan::{Kind, scan};

/// The functions that add to a figure that is there already, and those that begin one.
pub const AMENDING: [&str; 14] = [
    "hold", "subplot", "title", "sgtitle", "xlabel", "ylabel", "legend", "grid", "xlim", "ylim",
    "axis", "xline", "yline", "line",
];
pub const DRAWING: [&str; 7] = [
    "plot", "stairs", "stem", "scatter", "semilogx", "semilogy", "loglog",
];
/// Those that draw only if no results are asked for.
pub const RESPONSES: [&str; 9] = [
    "step", "impulse", "initial", "lsim", "bode", "pzmap", "nyquist", "rlocus", "margin",
];
/// With more figures open than this, the oldest is drawn and closed.
const MOST_OPEN: usize = 100;

/// One pair of axes, or the stack of them that one call has drawn.
#[derive(Default)]
pub struct Pane {
    pub figure: Figure,
    /// Whether the next plot adds to it.
    pub hold: bool,
}

impl Pane {
    pub fn is_blank(&self) -> bool {
        self.figure
            .charts
            .iter()
            .all(|chart| chart.series.is_empty())
    }
}

/// One numbered figure.
#[derive(Default)]
pub struct Sheet {
    pub title: String,
    /// By their positions in `subplot`.
    pub panes: BTreeMap<usize, Pane>,
    pub current: usize,
    /// Whether it has changed since it was drawn.
    pub is_pending: bool,
    /// Whether it was made for a file, so that the terminal need not show it.
    pub is_saved: bool,
}

impl Sheet {
    pub fn pane(&mut self) -> &mut Pane {
        self.panes.entry(self.current).or_default()
    }

    pub fn figures(&self) -> Vec<Figure> {
        let mut all: Vec<Figure> = self
            .panes
            .values()
            .filter(|pane| !pane.is_blank())
            .map(|pane| pane.figure.clone())
            .collect();
        if let Some(first) = all.first_mut().filter(|_| !self.title.is_empty()) {
            first.title = format!("{}: {}", self.title, first.title)
                .trim_end_matches([':', ' '])
                .to_owned();
        }
        all
    }
}

#[derive(Default)]
pub struct Canvas {
    sheets: BTreeMap<usize, Sheet>,
    /// The number of the current figure, or 0 if there is none.
    current: usize,
    /// How far into the running script a figure may still change, if it ever amends one.
    open_until: Option<usize>,
}

/// The end of the last word in `code` that works on a figure, if any word amends one.
fn last_change(code: &str) -> Option<usize> {
    let (mut last, mut amends) = (0, false);
    for token in scan(code).filter(|token| token.kind == Kind::Name) {
        let (word, rest) = (
            &code[token.span.start..token.span.end],
            &code[token.span.end..],
        );
        if !rest.trim_start_matches(' ').starts_with('=')
            && (AMENDING.contains(&word) || DRAWING.contains(&word) || RESPONSES.contains(&word))
        {
            (last, amends) = (token.span.end, amends || AMENDING.contains(&word));
        }
    }
    amends.then_some(last)
}

impl Canvas {
    /// Notes how long the figures of a script that is about to run must wait.
    pub fn begin(&mut self, code: &str) {
        self.open_until = last_change(code);
    }

    /// Makes the figures wait to the end if `code`, which the script calls, amends them.
    pub fn include(&mut self, code: &str) {
        self.open_until = last_change(code).map(|_| usize::MAX).or(self.open_until);
    }

    /// Whether nothing after the byte `position` of the script can change a figure.
    pub fn is_settled(&self, position: usize) -> bool {
        self.open_until.is_none_or(|last| position >= last)
    }

    pub fn number(&self) -> usize {
        self.current.max(1)
    }

    pub fn sheet(&mut self) -> &mut Sheet {
        self.current = self.number();
        self.sheets.entry(self.current).or_default()
    }

    /// Makes this figure the current one, or else a new one.
    pub fn select(&mut self, number: Option<usize>, host: &mut dyn Host) -> Result<()> {
        if let Some(&oldest) = self
            .sheets
            .keys()
            .next()
            .filter(|_| self.sheets.len() > MOST_OPEN)
        {
            self.close(Some(oldest), host)?;
        }
        self.current = number.unwrap_or_else(|| {
            self.sheets
                .keys()
                .next_back()
                .map_or(1, |last| last.saturating_add(1))
        });
        self.sheet();
        Ok(())
    }

    /// Draws what the current axes hold and empties them, unless they are held.
    pub fn vacate(&mut self, host: &mut dyn Host) -> Result<()> {
        let pane = self.sheet().pane();
        if !pane.hold && !pane.is_blank() {
            self.draw(Some(self.current), host)?;
            self.sheet().pane().figure = Figure::default();
        }
        Ok(())
    }

    /// Notes that the current figure has changed.
    pub fn touch(&mut self, is_saved: bool, host: &mut dyn Host) -> Result<()> {
        let sheet = self.sheet();
        (sheet.is_pending, sheet.is_saved) = (true, is_saved);
        host.reserve(self.current);
        if self.open_until.is_none() {
            self.draw(None, host)
        } else {
            Ok(())
        }
    }

    /// Draws one figure, or all, if it has changed.
    pub fn draw(&mut self, only: Option<usize>, host: &mut dyn Host) -> Result<()> {
        for (&number, sheet) in self
            .sheets
            .iter_mut()
            .filter(|(number, _)| only.is_none_or(|only| only == **number))
        {
            if std::mem::take(&mut sheet.is_pending) {
                host.draw(number, &sheet.figures(), sheet.is_saved)?;
            }
        }
        Ok(())
    }

    /// Draws and forgets one figure, or all.
    pub fn close(&mut self, only: Option<usize>, host: &mut dyn Host) -> Result<()> {
        self.draw(only, host)?;
        self.sheets
            .retain(|&number, _| only.is_some_and(|only| only != number));
        if !self.sheets.contains_key(&self.current) {
            self.current = self.sheets.keys().next_back().copied().unwrap_or(0);
        }
        Ok(())
    }
}
