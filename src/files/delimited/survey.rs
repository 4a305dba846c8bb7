//! A pass over the rows of data, which checks each and gathers what is true of them all.

use super::cells::Row;
use super::layout::{Labels, Layout};
use super::pandas::{Spelling, Verdict, counts_from};
use super::words::{is_label, is_value};
use crate::files::numerals::{Decimal, is_number};
use crate::files::reading::{at, quoted};
use crate::lang::{Diagnostic, Result};
use crate::number::counted;

const SPLIT_DECIMALS: &str =
    "for one column with decimal commas add decimal=\",\"; for two columns add delimiter=\",\"";

/// A cell, with its line.
type Found = Option<(usize, String)>;

pub struct Survey<'a> {
    layout: &'a Layout,
    pub rows: usize,
    all_end_empty: bool,
    /// The first cell with a point or a comma in it, and the first that each convention refuses.
    marked: Found,
    against_point: Found,
    against_comma: Found,
    has_comma: bool,
    /// Whether every row could be one number with a decimal comma, a row that only that would
    /// explain, and whether one is like no such number.
    may_be_split: bool,
    looks_split: Found,
    looks_whole: bool,
    /// Whether the first column counts up from zero.
    counts: bool,
    /// The spelling of all below the first row, and of all beside the first column.
    below: Spelling,
    beside: Spelling,
    total: Option<usize>,
    percent: Option<usize>,
}

impl<'a> Survey<'a> {
    pub fn new(layout: &'a Layout) -> Self {
        Self {
            layout,
            rows: 0,
            all_end_empty: true,
            marked: None,
            against_point: None,
            against_comma: None,
            has_comma: false,
            may_be_split: true,
            looks_split: None,
            looks_whole: false,
            counts: true,
            below: Spelling::default(),
            beside: Spelling::default(),
            total: None,
            percent: None,
        }
    }

    pub fn see(&mut self, row: &Row) -> Result<()> {
        self.check_label(row)?;
        for (j, cell) in row
            .cells
            .iter()
            .enumerate()
            .skip(self.layout.labels.count())
        {
            if !self.see_number(row.line, cell) {
                return Err(self.not_a_number(row, j));
            }
            if self.rows > 0 {
                self.below.see(cell);
            }
            if j > 0 {
                self.beside.see(cell);
            }
        }
        check_width(row, self.layout)?;
        self.see_split_decimal(row);
        self.all_end_empty &= row.ends_empty;
        self.counts = self.counts && counts_from(self.rows, &row.cells[..1]);
        if self.layout.labels.count() > 0
            && ["total", "totals", "sum"]
                .iter()
                .any(|word| word.eq_ignore_ascii_case(&row.cells[0]))
        {
            self.total.get_or_insert(row.line);
        }
        if row.may_be_percent {
            self.percent.get_or_insert(row.line);
        }
        self.rows += 1;
        Ok(())
    }

    /// The first rows decided that there are labels, so the later ones must have them too.
    fn check_label(&self, row: &Row) -> Result<()> {
        let first = || self.layout.first.cells[0].parse().unwrap_or(0);
        let fits = match self.layout.labels {
            Labels::Words => is_label(&row.cells[0]),
            Labels::Index => counts_from(first() + self.rows, &row.cells[..1]),
            Labels::Stated(_) | Labels::None => true,
        };
        if fits {
            return Ok(());
        }
        let message = format!("{} is unlike the labels above it", quoted(&row.cells[0]));
        Err(at(row.line, message).note("if the first column holds only labels, add labels=1"))
    }

    /// Notes which conventions `cell` fits, and says whether any does.
    fn see_number(&mut self, line: usize, cell: &str) -> bool {
        let found = || (line, cell.to_owned());
        let fits_point = Decimal::Point.parse(cell).is_some();
        if cell.contains([',', '.']) {
            self.marked.get_or_insert_with(found);
            self.has_comma |= cell.contains(',');
            if self.against_comma.is_none() && Decimal::Comma.parse(cell).is_none() {
                self.against_comma = Some(found());
            }
        }
        if !fits_point {
            self.against_point.get_or_insert_with(found);
        }
        (fits_point && !cell.contains(' ')) || is_number(cell)
    }

    fn not_a_number(&self, row: &Row, j: usize) -> Diagnostic {
        let cell = &row.cells[j];
        let error = match cell.as_str() {
            "" => at(row.line, format!("cell {} is empty", j + 1)),
            _ => at(
                row.line,
                format!("{} in cell {} is not a number", quoted(cell), j + 1),
            ),
        };
        if cell.ends_with('%') {
            error.note("write a percentage as the fraction that it stands for")
        } else if row.line != self.layout.first.line {
            error
        } else if is_value(cell) && !cell.is_empty() {
            error.note("write its value, or put formulas in a .m file, which `load` runs").note(format!(
                "only if it is no part of the matrix: header={} skips the lines down to this one, and labels={} the columns up to it",
                row.line,
                j + 1
            ))
        } else {
            error
                .note("header=N skips N lines at the top, and labels=N skips N columns at the left")
        }
    }

    /// Two columns of whole numbers look just like one column with decimal commas.
    fn see_split_decimal(&mut self, row: &Row) {
        let digits = |cell: &str| cell.bytes().all(|byte| byte.is_ascii_digit());
        let [whole, fraction] = &row.cells[..] else {
            self.may_be_split = false;
            return;
        };
        self.may_be_split &= digits(whole.trim_start_matches(['-', '−']))
            && digits(fraction.split(['e', 'E']).next().unwrap_or(""));
        self.looks_whole |= fraction == "0";
        if self.may_be_split && (whole == "-0" || (fraction.len() > 1 && fraction.starts_with('0')))
        {
            self.looks_split
                .get_or_insert_with(|| (row.line, row.cells.join(",")));
        }
    }

    /// Refuses, or warns of, two columns between commas that may be one.
    pub fn check_split_decimals(&self) -> Result<Option<String>> {
        match &self.looks_split {
            _ if !self.may_be_split || self.layout.labels.count() > 0 => Ok(None),
            Some((line, text)) => Err(at(
                *line,
                format!("{} is ambiguous: it may be one number or two", quoted(text)),
            )
            .note(SPLIT_DECIMALS)),
            None => Ok((!self.looks_whole)
                .then(|| format!("read as two columns of whole numbers; {SPLIT_DECIMALS}"))),
        }
    }

    /// Refuses a last column that has a heading and nothing under it.
    pub fn check_last_column(&self) -> Result<()> {
        let Layout {
            headings, first, ..
        } = self.layout;
        let width = first.cells.len();
        if self.all_end_empty
            && headings
                .last()
                .is_some_and(|heading| heading.cells.len() > width && !heading.ends_empty)
        {
            return Err(at(
                first.line,
                format!("cell {} is empty, but its column has a heading", width + 1),
            ));
        }
        Ok(())
    }

    /// The one convention that fits all the numbers, unless one is `stated`. Spreadsheets put
    /// `semicolons` between cells where the comma is the decimal mark.
    pub fn decimal(&self, stated: Option<char>, semicolons: bool) -> Result<Decimal> {
        let only = |decimal: Decimal| {
            let (against, mark) = match decimal {
                Decimal::Point => (&self.against_point, "point"),
                Decimal::Comma => (&self.against_comma, "comma"),
            };
            against.as_ref().map_or(Ok(decimal), |(line, cell)| {
                Err(at(
                    *line,
                    format!(
                        "{} does not fit the decimal {mark} of the other numbers",
                        quoted(cell)
                    ),
                ))
            })
        };
        match (
            stated,
            &self.marked,
            &self.against_point,
            &self.against_comma,
        ) {
            (Some(','), ..) => only(Decimal::Comma),
            (Some(_), ..) | (_, None, ..) => only(Decimal::Point),
            _ if !self.has_comma && !semicolons => only(Decimal::Point),
            (_, _, None, None) if self.has_comma && semicolons => Ok(Decimal::Comma),
            (_, Some((line, cell)), None, None) => Err(at(
                *line,
                format!(
                    "{} is ambiguous: its mark may be a decimal one or may group thousands",
                    quoted(cell)
                ),
            )
            .note("say which is the decimal mark: add decimal=\".\" or decimal=\",\"")),
            (_, _, _, None) => Ok(Decimal::Comma),
            (_, Some((_, cell)), ..) if Decimal::Point.parse(cell).is_some() => {
                only(Decimal::Point)
            }
            _ => only(Decimal::Comma),
        }
    }

    /// A warning if the first row, which was read as data, may be the heading of pandas. Numbers
    /// that are `typed`, as in a workbook, have no spelling to go by.
    pub fn doubt_heading(&self, typed: bool) -> Option<String> {
        let Layout {
            headings,
            first,
            labels,
            ..
        } = self.layout;
        let cells = &first.cells[labels.count()..];
        // A column of whole numbers that begins with a zero is far too common to question.
        let is_plain = (cells.len() == 1 && self.below.is_all_whole())
            || (!typed && self.below.verdict() == Verdict::No);
        (headings.is_empty() && self.rows > 1 && counts_from(0, cells) && !is_plain).then(|| {
            format!("line {0} was read as a row of the matrix, but it counts up like the heading that pandas writes; add header={0} if it is one, or header=0 if not", first.line)
        })
    }

    /// The same for the first column, and the index of pandas.
    pub fn doubt_index(&self, typed: bool) -> Option<String> {
        let least_rows = match self.beside.verdict() {
            Verdict::Yes => 2,
            Verdict::No if !typed => return None,
            _ if self.layout.headings.is_empty() => 3,
            _ => 2,
        };
        let is_data = self.layout.labels == Labels::None && self.layout.first.cells.len() > 1;
        (is_data && self.counts && self.rows >= least_rows).then(|| {
            "the first column was read as part of the matrix, but it counts up like the index that pandas writes; add labels=1 if it is one, or labels=0 if not".to_owned()
        })
    }

    /// Warnings about single rows.
    pub fn oddities(&self) -> impl Iterator<Item = String> {
        let total = self.total.map(|line| {
            format!("line {line} looks like a row of totals, and was read as a row of the matrix")
        });
        let percent = self.percent.map(|line| {
            format!(
                "the `%` on line {line} was read as the start of a comment, not as a percent sign"
            )
        });
        total.into_iter().chain(percent)
    }
}

fn check_width(row: &Row, layout: &Layout) -> Result<()> {
    let (first, labels) = (&layout.first, layout.labels.count());
    let (here, there) = (
        row.cells.len().saturating_sub(labels),
        first.cells.len().saturating_sub(labels),
    );
    let short = if here < there { row } else { first };
    if here == there && here > 0 {
        Ok(())
    } else if here == there {
        Err(at(row.line, "there are no numbers after the labels"))
    } else if short.ends_empty && row.ends_empty != first.ends_empty {
        Err(at(
            short.line,
            format!("cell {} is empty", short.cells.len() + 1),
        ))
    } else {
        Err(at(
            row.line,
            format!(
                "this row has {}, but the row on line {} has {there}",
                counted(here, "number"),
                first.line
            ),
        ))
    }
}
