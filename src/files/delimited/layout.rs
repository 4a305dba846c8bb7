//! Which rows at the top, and which column at the left, are not data.
//!
//! This is decided on the first rows. Reading the rest then checks it.

use super::Dialect;
use super::cells::Row;
use super::pandas::{Spelling, Verdict, counts_from, is_numbered};
use super::words::{is_label, is_value, starts_with_number};
use crate::files::numerals::is_number;
use crate::files::reading::at;
use crate::lang::Result;
use crate::lang::diagnostic::fail;

/// The headings that programs give to a column of row numbers.
const INDEX_HEADINGS: [&str; 3] = ["", "index", "unnamed: 0"];

/// The columns before the numbers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Labels {
    /// As many as the user said, whatever they hold.
    Stated(usize),
    None,
    Words,
    /// A column that numbers the rows.
    Index,
}

impl Labels {
    pub fn count(self) -> usize {
        match self {
            Self::Stated(count) => count,
            Self::None => 0,
            Self::Words | Self::Index => 1,
        }
    }
}

pub struct Layout {
    /// The rows above the data.
    pub headings: Vec<Row>,
    /// Whether the last of them only numbers the columns.
    pub numbered: bool,
    pub labels: Labels,
    /// The first row of data.
    pub first: Row,
}

impl Layout {
    /// The layout of a table that begins with `rows`.
    pub fn new(rows: &[Row], dialect: &Dialect, by_spaces: bool) -> Result<Self> {
        let mut start = if dialect.header.is_some() {
            0
        } else {
            title_rows(rows)
        };
        let numbered = dialect.header.is_none() && numbers_the_columns(&rows[start..]);
        start += usize::from(numbered);
        let (headings, data) = rows.split_at(start);
        let Some(first) = data.first() else {
            return fail!("it holds no numbers");
        };
        let labels = match dialect.labels {
            Some(count) => Labels::Stated(count),
            None => labels(headings.last(), numbered, data, by_spaces)?,
        };
        Ok(Self {
            headings: headings.to_vec(),
            numbered,
            labels,
            first: first.clone(),
        })
    }
}

fn numbers(row: &Row) -> usize {
    row.cells.iter().filter(|cell| is_number(cell)).count()
}

/// How many rows at the top are titles and headings in words. None that could be data is among them.
fn title_rows(rows: &[Row]) -> usize {
    let Some(model) = rows.iter().rev().find(|row| numbers(row) > 0) else {
        return rows
            .iter()
            .take_while(|row| !row.cells.iter().any(|cell| is_stray_value(cell)))
            .count();
    };
    rows.iter().take_while(|row| is_title(row, model)).count()
}

/// A value that is no number. An empty cell or a rule of dashes may stand in a heading.
fn is_stray_value(cell: &str) -> bool {
    !is_number(cell) && is_value(cell) && cell.contains(|c: char| c.is_alphanumeric() || c == '∞')
}

/// Whether `row` is a title or a heading above rows of data like `model`.
fn is_title(row: &Row, model: &Row) -> bool {
    let (cells, count) = (&row.cells, numbers(row));
    let words = cells.iter().filter(|cell| is_label(cell)).count();
    let same_width = cells.len() == model.cells.len();
    let lead = cells.iter().find(|cell| !cell.is_empty());
    // In a sentence that was split at its spaces, a word such as `12,` is no damaged number.
    let has_stray = cells.iter().any(|cell| is_stray_value(cell)) && (same_width || words < 2);
    if has_stray || lead.is_some_and(|lead| starts_with_number(lead) && !is_label_unit(lead)) {
        return false;
    } else if count == 0 {
        return words > 0 || !same_width;
    }
    let ends_like_data =
        count == numbers(model) && cells.iter().rev().take(count).all(|cell| is_number(cell));
    !same_width
        && !ends_like_data
        && (words > count || (words == count && !is_label(&model.cells[0])))
}

/// A row of units may begin with `1/s`.
fn is_label_unit(cell: &str) -> bool {
    cell.starts_with("1/") && is_label(cell)
}

/// Whether the first of `rows` is shown to be the numbers that pandas or R give the columns.
fn numbers_the_columns(rows: &[Row]) -> bool {
    let Some((top, below)) = rows.split_first().filter(|(_, below)| !below.is_empty()) else {
        return false;
    };
    let (corner, rest) = (&top.cells[0], &top.cells[1..]);
    let spelt_by_pandas = |skipped: usize| {
        let mut spelling = Spelling::default();
        below
            .iter()
            .flat_map(|row| row.cells.iter().skip(skipped))
            .for_each(|cell| spelling.see(cell));
        spelling.verdict() == Verdict::Yes
    };
    let labelled = || below.iter().all(|row| is_label(&row.cells[0]));
    if corner.is_empty() {
        (counts_from(0, rest) || counts_from(1, rest)) && (is_numbered(below) || labelled())
    } else if is_label(corner) {
        !rest.is_empty()
            && counts_from(0, rest)
            && (is_numbered(below) || (labelled() && spelt_by_pandas(1)))
    } else {
        counts_from(0, &top.cells) && spelt_by_pandas(0)
    }
}

/// What the first column holds, under this `heading`.
fn labels(heading: Option<&Row>, numbered: bool, data: &[Row], by_spaces: bool) -> Result<Labels> {
    let column = |j: usize| data.iter().filter_map(move |row| row.cells.get(j));
    let unclear = |what: &str, count: usize| {
        Err(at(data[0].line, what).note(format!(
            "if so, add labels={count}; if not, add labels={}",
            count - 1
        )))
    };
    let width = data[0].cells.len();
    if width > 1 && column(0).all(|cell| is_label(cell)) {
        let same = data.len() > 1 && column(0).all(|cell| *cell == data[0].cells[0]);
        if by_spaces && same && (counts_from(0, column(1)) || counts_from(1, column(1))) {
            return unclear(
                "the labels may have a space in them, so that the first number of each row belongs to its label",
                2,
            );
        }
        return Ok(Labels::Words);
    }
    let Some(heading) = heading.filter(|_| width > 1).map(|row| &row.cells) else {
        return Ok(Labels::None);
    };
    let corner = heading[0].to_lowercase();
    let names_an_index = INDEX_HEADINGS.contains(&corner.as_str()) || (numbered && corner != "0");
    if heading.len() == width && names_an_index && is_numbered(data) {
        Ok(Labels::Index)
    } else if heading.len() == width && corner.is_empty() && column(0).all(|cell| is_number(cell)) {
        unclear("the first column has no heading, so it may be an index", 1)
    } else if heading.len() + 1 == width
        && is_numbered(data)
        && (counts_from(0, heading)
            || (width > 2 && data.len() > 2 && !heading.concat().contains(' ')))
    {
        unclear(
            "the first column has no heading and counts up, so it may only number the rows",
            1,
        )
    } else {
        Ok(Labels::None)
    }
}
