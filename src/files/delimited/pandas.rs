//! pandas numbers its columns and its rows, and writes those numbers as if they were data.
//!
//! It gives itself away by writing every whole number of its data as `1.0`.

use super::cells::Row;

/// Whether a table was written by pandas, going by how its numbers are spelt.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Yes,
    No,
    Unknown,
}

/// The spellings that have been seen.
#[derive(Clone, Copy, Default)]
pub struct Spelling {
    /// `1`.
    bare: bool,
    /// `1.0`.
    pointed: bool,
    /// `1.5`.
    fractional: bool,
}

impl Spelling {
    pub fn see(&mut self, cell: &str) {
        let is_whole = |text: &str| {
            text.trim_start_matches('-')
                .bytes()
                .all(|byte| byte.is_ascii_digit())
        };
        if is_whole(cell) {
            self.bare = true;
        } else if cell
            .strip_suffix(".0")
            .or(cell.strip_suffix(",0"))
            .is_some_and(is_whole)
        {
            self.pointed = true;
        } else {
            self.fractional = true;
        }
    }

    pub fn verdict(self) -> Verdict {
        match (self.bare, self.pointed, self.fractional) {
            (false, true, _) => Verdict::Yes,
            (true, true, _) | (true, _, true) => Verdict::No,
            _ => Verdict::Unknown,
        }
    }

    pub fn is_all_whole(self) -> bool {
        !self.pointed && !self.fractional
    }
}

/// Whether `cells` count up from `first`, as bare whole numbers.
pub fn counts_from<'a>(first: usize, cells: impl IntoIterator<Item = &'a String>) -> bool {
    (first..)
        .zip(cells)
        .all(|(wanted, cell)| *cell == wanted.to_string())
}

/// Whether the first cells of `rows` count up from zero or from one.
pub fn is_numbered(rows: &[Row]) -> bool {
    [0, 1]
        .into_iter()
        .any(|first| counts_from(first, rows.iter().map(|row| &row.cells[0])))
}
