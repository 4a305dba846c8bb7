//! One matrix from a table of cells, as people and spreadsheets save it.
//!
//! The first rows show which rows and which column are not data. One pass checks that all the rest
//! are numbers in one convention, and a second reads them, so the text is never held whole.
//! Whatever could be read two ways is an error or, where one way is by far the likelier, a warning.

mod cells;
mod layout;
mod pandas;
mod survey;
mod words;

use self::cells::Splitter;
pub use self::cells::{Row, Rows, is_comment};
use self::layout::{Labels, Layout};
use self::survey::Survey;
use super::Reading;
use super::numerals::{Entries, is_number};
use super::reading::at;
use super::text::Text;
use crate::lang::diagnostic::fail;
use crate::lang::{Result, Value};
use crate::limits;
use crate::number::counted;

/// The layout is decided on the rows up to this many with a number in them. Once there are a few,
/// this many cells are enough too.
const SAMPLE_ROWS: usize = 200;
const FEW_ROWS: usize = 4;
const SAMPLE_CELLS: usize = 200_000;

/// What the user has stated about a file. The rest is worked out.
#[derive(Default)]
pub struct Dialect {
    pub delimiter: Option<char>,
    pub decimal: Option<char>,
    /// Lines above the numbers.
    pub header: Option<usize>,
    /// Columns of labels before the numbers.
    pub labels: Option<usize>,
}

/// Cells that can be gone through more than once.
pub struct Table<'a> {
    pub rows: &'a dyn Fn() -> Rows<'a>,
    /// `None` for a workbook, whose cells are apart already and whose numbers have no spelling.
    pub delimiter: Option<char>,
}

pub fn read_text(text: &Text, dialect: &Dialect, reading: &mut Reading) -> Result<Value> {
    let splitter = Splitter::new(text, dialect)?;
    read(
        &Table {
            rows: &|| splitter.rows(),
            delimiter: Some(splitter.delimiter),
        },
        dialect,
        reading,
    )
}

/// Reads a table from which the lines of `dialect.header` have been left out.
pub fn read(table: &Table, dialect: &Dialect, reading: &mut Reading) -> Result<Value> {
    let mut sample = sample((table.rows)())?;
    let margin = Margin::new(&sample, dialect);
    sample = sample
        .into_iter()
        .filter_map(|row| margin.trim(row).transpose())
        .collect::<Result<_>>()?;
    let layout = Layout::new(&sample, dialect, table.delimiter == Some(' '))?;
    drop(sample);
    let data = || {
        let rows =
            (table.rows)().filter_map(|row| row.and_then(|row| margin.trim(row)).transpose());
        rows.skip(layout.headings.len())
    };
    let mut survey = Survey::new(&layout);
    data().try_for_each(|row| survey.see(&row?))?;
    survey.check_last_column()?;
    let semicolons = table.delimiter == Some(';') && (margin.is_wide || layout.first.ends_empty);
    let decimal = survey.decimal(dialect.decimal, semicolons)?;
    reading.warnings.extend(doubts(&survey, table, dialect)?);

    let labels = layout.labels.count();
    let shape = (survey.rows, layout.first.cells.len() - labels);
    let count = reading.claim(shape.0, shape.1)?;
    let mut entries = Entries::default();
    for row in data() {
        for number in row?
            .cells
            .iter()
            .skip(labels)
            .filter_map(|cell| decimal.parse(cell))
        {
            entries.push(number)?;
        }
    }
    if entries.len() != count {
        return fail!("it changed while it was read");
    }
    reading.announce(shape, &skipped(&layout, dialect));
    entries.by_rows(shape.1)
}

fn sample(rows: Rows) -> Result<Vec<Row>> {
    let (mut sample, mut numeric, mut cells) = (Vec::new(), 0, 0);
    for row in rows {
        let row = row?;
        numeric += usize::from(row.cells.iter().any(|cell| is_number(cell)));
        cells += row.cells.len();
        limits::reserve(&mut sample, 1)?;
        sample.push(row);
        // Text with no numbers is given up on too, unless its few rows are very long.
        if numeric == SAMPLE_ROWS
            || (cells > SAMPLE_CELLS && (numeric >= FEW_ROWS || sample.len() > SAMPLE_ROWS))
        {
            break;
        }
    }
    Ok(sample)
}

/// The empty columns at the left of a table.
struct Margin {
    columns: usize,
    /// The lines before this one are titles, which may stand further left.
    top: usize,
    /// Whether there are several columns, among which a lone `""` is a blank line.
    is_wide: bool,
}

impl Margin {
    fn new(sample: &[Row], dialect: &Dialect) -> Self {
        let indent = |row: &Row| row.cells.iter().position(|cell| !cell.is_empty());
        // A user who counts the columns of labels counts the empty ones under a title too.
        let is_title = |row: &&Row| {
            dialect.labels.is_none()
                && indent(row) == Some(row.cells.len() - 1)
                && row.cells.last().is_some_and(|cell| words::is_label(cell))
        };
        let below = &sample[sample.iter().take_while(is_title).count()..];
        let columns = below.iter().filter_map(indent).min().unwrap_or(0);
        Self {
            columns,
            top: below.first().map_or(0, |row| row.line),
            is_wide: sample.iter().any(|row| row.cells.len() > columns + 1),
        }
    }

    fn trim(&self, mut row: Row) -> Result<Option<Row>> {
        if row.cells == [""] {
            return Ok((!self.is_wide).then_some(row));
        } else if row.line < self.top {
            row.cells.drain(..self.columns.min(row.cells.len() - 1));
            return Ok(Some(row));
        } else if row
            .cells
            .iter()
            .take(self.columns)
            .any(|cell| !cell.is_empty())
        {
            return Err(at(
                row.line,
                "this row begins further left than those above it",
            ));
        }
        row.cells.drain(..self.columns);
        Ok(Some(row))
    }
}

/// Warnings of what was read one way and might be meant another.
fn doubts(survey: &Survey, table: &Table, dialect: &Dialect) -> Result<Vec<String>> {
    let typed = table.delimiter.is_none();
    let mut doubts: Vec<String> = survey.oddities().collect();
    if table.delimiter == Some(',') && dialect.delimiter.is_none() && dialect.decimal.is_none() {
        doubts.extend(survey.check_split_decimals()?);
    }
    doubts.extend(
        survey
            .doubt_heading(typed)
            .filter(|_| dialect.header.is_none()),
    );
    doubts.extend(survey.doubt_index(typed));
    Ok(doubts)
}

/// What was left out, in words.
fn skipped(layout: &Layout, dialect: &Dialect) -> Vec<String> {
    let lines = dialect.header.unwrap_or(layout.headings.len());
    let headings = match layout.headings.last() {
        Some(row) if layout.numbered => format!(
            "a heading that numbers the columns as pandas does (line {}; header=0 keeps it)",
            row.line
        ),
        _ => format!("{} of headings", counted(lines, "line")),
    };
    let labels = match layout.labels {
        Labels::Index => "an index that numbers the rows".to_owned(),
        other => format!("{} of labels", counted(other.count(), "column")),
    };
    [(lines, headings), (layout.labels.count(), labels)]
        .into_iter()
        .filter(|(count, _)| *count > 0)
        .map(|(_, words)| words)
        .collect()
}
