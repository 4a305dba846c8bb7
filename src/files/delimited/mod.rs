//! One matrix from delimited text, as people and spreadsheets save it.
//!
//! The text is split into cells, the rows and the column that are not data are set aside, and the
//! rest must all be numbers in one convention. Whatever could be read two ways is an error.

mod cells;
mod numbers;

use self::cells::Row;
use self::numbers::{Decimal, is_label, is_number};
use super::Reading;
use crate::lang::diagnostic::fail;
use crate::lang::{Diagnostic, Result};
use crate::linalg::Mat;
use crate::number::counted;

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

fn at(row: &Row, what: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::new(format!("line {}: {what}", row.line))
}

fn quoted(cell: &str) -> String {
    format!(
        "`{}`",
        cell.chars().take(40).collect::<String>().escape_debug()
    )
}

pub fn read(text: &str, dialect: &Dialect, reading: &mut Reading) -> Result<Mat> {
    let (delimiter, mut rows) = cells::split(text, dialect)?;
    if rows.iter().any(|row| row.cells.len() > 1) {
        rows.retain(|row| row.cells != [""]);
    }
    let margin = rows
        .iter()
        .map(|row| {
            row.cells
                .iter()
                .position(|cell| !cell.is_empty())
                .unwrap_or(0)
        })
        .min()
        .unwrap_or(0);
    rows.iter_mut()
        .for_each(|row| drop(row.cells.drain(..margin)));
    let start = if dialect.header.is_some() {
        0
    } else {
        header_rows(&rows)?
    };
    let (header, data) = rows.split_at(start);
    let Some(first) = data.first() else {
        return fail!("it holds no numbers");
    };
    let labels = dialect
        .labels
        .map_or_else(|| label_columns(header.last(), data, delimiter), Ok)?;
    let width = first.cells.len();
    for row in data {
        check_row(row, first, labels)?;
    }
    if header
        .last()
        .is_some_and(|header| header.cells.len() > width && !header.ends_empty)
        && data.iter().all(|row| row.ends_empty)
    {
        return Err(at(
            first,
            format_args!("cell {} is empty, but its column has a heading", width + 1),
        ));
    }
    if let Some(total) = data.iter().find(|row| {
        labels > 0 && ["total", "totals", "sum"].contains(&row.cells[0].to_lowercase().as_str())
    }) {
        reading.warnings.push(format!(
            "line {} looks like a row of totals, and was read as a row of the matrix",
            total.line
        ));
    }
    reading.claim(data.len(), width - labels)?;
    if delimiter == ',' && dialect.delimiter.is_none() && dialect.decimal.is_none() && labels == 0 {
        check_split_decimals(data, reading)?;
    }
    let entries = read_numbers(data, labels, delimiter, dialect.decimal)?;
    Ok(Mat::from_row_slice(data.len(), width - labels, &entries))
}

/// Whether `cells` count up from zero or from one.
fn counts_up<'a>(cells: impl Iterator<Item = &'a String> + Clone) -> bool {
    [0, 1].into_iter().any(|first| {
        cells
            .clone()
            .enumerate()
            .all(|(i, cell)| cell.parse() == Ok(first + i))
    })
}

/// How many rows at the top are titles and headers. None that could be data is among them.
fn header_rows(rows: &[Row]) -> Result<usize> {
    let numeric = |row: &Row| row.cells.iter().filter(|cell| is_number(cell)).count();
    let Some(last) = rows.iter().rev().find(|row| numeric(row) > 0) else {
        return Ok(rows.len());
    };
    for (index, row) in rows.iter().enumerate() {
        let (numbers, words) = (
            numeric(row),
            row.cells.iter().filter(|cell| is_label(cell)).count(),
        );
        let hidden_row = row
            .cells
            .iter()
            .flat_map(|cell| cell.lines().skip(1))
            .any(|line| {
                line.contains(|c: char| c.is_ascii_digit()) && !line.contains(char::is_alphabetic)
            });
        if hidden_row {
            return Err(at(
                row,
                "a quotation mark opens here and takes in rows of numbers",
            ));
        }
        let all_words = numbers == 0
            && (words > 0
                || row.cells.len() != last.cells.len()
                || row.cells.iter().all(|cell| !numbers::looks_numeric(cell)));
        let unlike_data = row.cells.len() != last.cells.len()
            && (numbers != numeric(last)
                || !row
                    .cells
                    .iter()
                    .rev()
                    .take(numbers)
                    .all(|cell| is_number(cell)));
        let title = words >= numbers
            && unlike_data
            && !is_number(&row.cells[0])
            && !is_label(&last.cells[0])
            || (words > numbers && unlike_data);
        // pandas and R number their rows and columns, and leave the corner empty.
        let below = || rows[index + 1..].iter().map(|row| &row.cells[0]);
        let numbered = index + 1 < rows.len()
            && row.cells[0].is_empty()
            && counts_up(row.cells[1..].iter())
            && (counts_up(below()) || below().all(|cell| is_label(cell)));
        if !(all_words || title || numbered) {
            return Ok(index);
        }
    }
    Ok(rows.len())
}

/// Whether the first column holds labels: one or zero.
fn label_columns(header: Option<&Row>, data: &[Row], delimiter: char) -> Result<usize> {
    let column = |j: usize| data.iter().filter_map(move |row| row.cells.get(j));
    let unclear = |what: &str, count: usize| {
        at(&data[0], what).note(format!(
            "if so, add labels={count}; if not, add labels={}",
            count - 1
        ))
    };
    if column(0).all(|cell| is_label(cell)) {
        let same = data.len() > 1 && column(0).all(|cell| *cell == data[0].cells[0]);
        if delimiter == ' ' && same && counts_up(column(1)) {
            return Err(unclear(
                "the labels may have a space in them, so that the first number of each row belongs to its label",
                2,
            ));
        }
        return Ok(1);
    }
    let width = data[0].cells.len();
    match header.filter(|_| width > 1 && counts_up(column(0))) {
        Some(header) if header.cells.len() == width && header.cells[0].is_empty() => Ok(1),
        Some(header)
            if header.cells.len() + 1 == width
                && width > 2
                && data.len() > 2
                && header.cells.iter().all(|cell| !cell.contains(' ')) =>
        {
            Err(unclear(
                "the first column has no heading and counts up, so it may only number the rows",
                1,
            ))
        }
        _ => Ok(0),
    }
}

fn check_row(row: &Row, first: &Row, labels: usize) -> Result<()> {
    if let Some((j, cell)) = row
        .cells
        .iter()
        .enumerate()
        .skip(labels)
        .find(|(_, cell)| !is_number(cell))
    {
        let error = at(
            row,
            if cell.is_empty() {
                format!("cell {} is empty", j + 1)
            } else {
                format!("{} in cell {} is not a number", quoted(cell), j + 1)
            },
        );
        return Err(if row.line == first.line {
            error
                .note("header=N skips N lines at the top, and labels=N skips N columns at the left")
        } else {
            error
        });
    }
    let (here, there) = (
        row.cells.len().saturating_sub(labels),
        first.cells.len().saturating_sub(labels),
    );
    match [row, first].into_iter().min_by_key(|row| row.cells.len()) {
        _ if here == there && here > 0 => Ok(()),
        _ if here == there => Err(at(row, "there are no numbers after the labels")),
        Some(short) if short.ends_empty && row.ends_empty != first.ends_empty => Err(at(
            short,
            format_args!("cell {} is empty", short.cells.len() + 1),
        )),
        _ => Err(at(
            row,
            format_args!(
                "this row has {}, but the row on line {} has {there}",
                counted(here, "number"),
                first.line
            ),
        )),
    }
}

/// Two columns of whole numbers look just like one column with decimal commas.
fn check_split_decimals(data: &[Row], reading: &mut Reading) -> Result<()> {
    let digits = |cell: &str| cell.bytes().all(|byte| byte.is_ascii_digit());
    let could_be_one = |row: &Row| matches!(&row.cells[..], [whole, fraction] if digits(whole.trim_start_matches(['-', '−'])) && digits(fraction.split(['e', 'E']).next().unwrap_or("")));
    if !data.iter().all(could_be_one) {
        return Ok(());
    }
    const ADVICE: &str =
        "for one column with decimal commas add decimal=\",\"; for two columns add delimiter=\",\"";
    if let Some(row) = data.iter().find(|row| {
        row.cells[0] == "-0" || (row.cells[1].len() > 1 && row.cells[1].starts_with('0'))
    }) {
        return Err(at(
            row,
            format_args!(
                "{} is ambiguous: it may be one number or two",
                quoted(&row.cells.join(","))
            ),
        )
        .note(ADVICE));
    }
    if !data.iter().any(|row| row.cells[1] == "0") {
        reading
            .warnings
            .push(format!("read as two columns of whole numbers; {ADVICE}"));
    }
    Ok(())
}

/// The numbers row by row, in the one convention that fits them all.
fn read_numbers(
    data: &[Row],
    labels: usize,
    delimiter: char,
    stated: Option<char>,
) -> Result<Vec<f64>> {
    let cells = || {
        data.iter().flat_map(|row| {
            row.cells[labels..]
                .iter()
                .map(move |cell| (row, cell.as_str()))
        })
    };
    let read = |decimal: Decimal| -> Result<Vec<f64>> {
        let misfit = |row: &Row, cell: &str| {
            at(
                row,
                format_args!(
                    "{} does not fit the decimal {} of the other numbers",
                    quoted(cell),
                    if decimal == Decimal::Point {
                        "point"
                    } else {
                        "comma"
                    }
                ),
            )
        };
        cells()
            .map(|(row, cell)| decimal.parse(cell).ok_or_else(|| misfit(row, cell)))
            .collect()
    };
    let has_comma = cells().any(|(_, cell)| cell.contains(','));
    if stated.is_some() || (!has_comma && delimiter != ';') {
        return read(if stated == Some(',') {
            Decimal::Comma
        } else {
            Decimal::Point
        });
    }
    let differs = cells().find(|(_, cell)| cell.contains([',', '.']));
    match (read(Decimal::Point), read(Decimal::Comma), differs) {
        // Semicolons are what spreadsheets use where the comma is the decimal mark.
        (Ok(_), Ok(numbers), _) if has_comma && delimiter == ';' => Ok(numbers),
        (Ok(_), Ok(_), Some((row, cell))) => Err(at(
            row,
            format_args!(
                "{} is ambiguous: its mark may be a decimal one or may group thousands",
                quoted(cell)
            ),
        )
        .note("say which is the decimal mark: add decimal=\".\" or decimal=\",\"")),
        (Ok(numbers), ..) | (_, Ok(numbers), _) => Ok(numbers),
        (point, comma, first) => {
            if first.is_some_and(|(_, cell)| Decimal::Point.parse(cell).is_some()) {
                point
            } else {
                comma
            }
        }
    }
}
