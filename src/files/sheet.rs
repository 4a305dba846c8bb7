//! CSV as cub writes it: one real matrix as bare numbers, and anything more as labelled blocks.

use std::io::{self, Write};

use super::arrays::Parts;
use super::reading::{at, too_deep};
use super::text::{Reader, Text};
use super::{Reading, Variables, children, usable_name};
use crate::lang::diagnostic::fail;
use crate::lang::value::Record;
use crate::lang::{Diagnostic, Result, Value};
use crate::limits;
use crate::linalg::{Mat, real};
use crate::number::exact;

/// The first row of a file of blocks has this marker, the version of the layout, and then the
/// number of variables.
const MARKER: [&str; 2] = ["cub variables", "1"];

/// The memory for more blocks is checked each time that this many have been read.
const BLOCKS_PER_CHECK: usize = 100_000;

type Writer<'o> = csv::Writer<&'o mut dyn Write>;

fn writer(out: &mut dyn Write, delimiter: u8) -> Writer<'_> {
    csv::WriterBuilder::new()
        .flexible(true)
        .delimiter(delimiter)
        .from_writer(out)
}

/// Writes number by number, since the text is several times the size of the matrix.
pub fn write(variables: &Variables, out: &mut dyn Write) -> io::Result<()> {
    let mut rows = writer(out, b',');
    match variables.as_slice() {
        [(_, Value::Real(a))] if !a.is_empty() => numbers(a, &mut rows)?,
        _ => {
            rows.write_record([MARKER[0], MARKER[1], &variables.len().to_string()])?;
            variables
                .iter()
                .try_for_each(|(name, value)| block(name, value, &mut rows))?;
        }
    }
    rows.flush()
}

/// The rows of real matrices, one after the other, with spaces between the numbers.
pub fn write_rows(variables: &Variables, out: &mut dyn Write) -> io::Result<()> {
    let mut rows = writer(out, b' ');
    for (name, value) in variables {
        match value.main() {
            Value::Real(a) | Value::Logical(a) => numbers(a, &mut rows)?,
            other => {
                return Err(io::Error::other(format!(
                    "-ascii writes only real matrices, but `{name}` is {}",
                    other.describe()
                )));
            }
        }
    }
    rows.flush()
}

fn numbers(a: &Mat, rows: &mut Writer) -> io::Result<()> {
    Ok(a.row_iter()
        .filter(|row| !row.is_empty())
        .try_for_each(|row| rows.write_record(row.iter().map(|&x| exact(x))))?)
}

/// `text` with an apostrophe before it, unless no spreadsheet could take it for a formula, a
/// number, a date or a truth value.
fn guarded(text: &str) -> String {
    const TAKEN: [&str; 14] = [
        "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec", "true",
        "false",
    ];
    let plain = text.starts_with(char::is_alphabetic)
        && !TAKEN
            .iter()
            .any(|word| text.to_lowercase().starts_with(word));
    if plain {
        text.to_owned()
    } else {
        format!("'{text}")
    }
}

fn block(path: &str, value: &Value, rows: &mut Writer) -> io::Result<()> {
    let parts = children(value);
    let sized = |kind: &str| {
        vec![
            guarded(path),
            kind.to_owned(),
            value.shape().0.to_string(),
            value.shape().1.to_string(),
        ]
    };
    rows.write_record(match value {
        Value::Real(_) => sized("real"),
        Value::Logical(_) => sized("logical"),
        Value::Complex(_) => sized("complex"),
        Value::Text(text) => vec![guarded(path), "text".to_owned(), guarded(text)],
        Value::List(_) => vec![guarded(path), "list".to_owned(), parts.len().to_string()],
        _ => {
            vec![guarded(path), "record".to_owned(), parts.len().to_string()]
        }
    })?;
    match value {
        Value::Real(a) | Value::Logical(a) => numbers(a, rows),
        Value::Complex(a) => [real(a), a.map(|z| z.im)]
            .iter()
            .try_for_each(|part| numbers(part, rows)),
        _ => parts
            .into_iter()
            .try_for_each(|(name, part)| block(&format!("{path}.{name}"), part, rows)),
    }
}

pub fn recognises(text: &str) -> bool {
    text.trim_start()
        .trim_start_matches('"')
        .starts_with(MARKER[0])
}

pub fn read(text: &Text, reading: &mut Reading) -> Result<Variables> {
    let delimiter = text
        .head()?
        .bytes()
        .find(|byte| b",;\t".contains(byte))
        .unwrap_or(b',');
    let reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .from_reader(text.reader());
    let mut blocks = Blocks {
        reader,
        line: 1,
        blocks: 0,
        reading,
    };
    let first = blocks.row()?;
    let known = first.get(0).map(str::trim) == Some(MARKER[0])
        && first.get(1).and_then(whole) == whole(MARKER[1]);
    let Some(count) = first.get(2).and_then(whole).filter(|_| known) else {
        return fail!(
            "its first line must be `{}` and a count; a later cub may have written it",
            MARKER.join(",")
        );
    };
    let variables = (0..count)
        .map(|_| blocks.block(0))
        .collect::<Result<Variables>>()?;
    match blocks.next_row()? {
        Some(_) => {
            Err(blocks.error("this row follows the last variable that the first line announces"))
        }
        None => Ok(variables),
    }
}

/// A count, which a spreadsheet may have turned into `2.00` or `2.0E+00`.
fn whole(cell: &str) -> Option<usize> {
    let count: f64 = cell.trim().parse().ok()?;
    (count >= 0.0 && count.fract() == 0.0).then_some(count as usize)
}

struct Blocks<'r> {
    reader: csv::Reader<Reader<'r>>,
    line: usize,
    /// How many have been read.
    blocks: usize,
    reading: &'r mut Reading,
}

impl Blocks<'_> {
    fn error(&self, what: &str) -> Diagnostic {
        at(self.line, what)
    }

    /// The next row that is not blank.
    fn next_row(&mut self) -> Result<Option<csv::StringRecord>> {
        let mut row = csv::StringRecord::new();
        loop {
            match self.reader.read_record(&mut row) {
                Ok(false) => return Ok(None),
                Ok(true) if row.iter().all(|cell| cell.trim().is_empty()) => {}
                Ok(true) => {
                    self.line = row.position().map_or(self.line, |at| at.line() as usize);
                    return Ok(Some(row));
                }
                Err(error) => {
                    return Err(self
                        .reader
                        .get_mut()
                        .failure
                        .take()
                        .unwrap_or_else(|| Diagnostic::new(error.to_string())));
                }
            }
        }
    }

    fn row(&mut self) -> Result<csv::StringRecord> {
        self.next_row()?
            .ok_or_else(|| self.error("the file ends before the rows that it announces"))
    }

    fn block(&mut self, depth: usize) -> Result<(crate::lang::ast::Name, Value)> {
        self.reading.claim(0, 0)?;
        self.blocks += 1;
        limits::memory(if self.blocks.is_multiple_of(BLOCKS_PER_CHECK) {
            400 * BLOCKS_PER_CHECK
        } else {
            0
        })?;
        let head = self.row()?;
        let cell = |i: usize| head.get(i).unwrap_or("");
        let unguarded = |i: usize| {
            cell(i)
                .trim_start()
                .strip_prefix('\'')
                .unwrap_or(cell(i).trim_start())
        };
        let size = |i: usize| whole(cell(i)).ok_or_else(|| self.error("a size is missing"));
        let value = match cell(1).trim() {
            _ if depth > limits::NESTING => return too_deep(),
            "text" => unguarded(2).into(),
            "list" => Value::list(
                (0..size(2)?)
                    .map(|_| Ok(self.block(depth + 1)?.1))
                    .collect::<Result<_>>()?,
            )?,
            "record" => Record::new(
                (0..size(2)?)
                    .map(|_| self.block(depth + 1))
                    .collect::<Result<Variables>>()?,
            )
            .into(),
            kind @ ("real" | "logical" | "complex") => {
                let (rows, columns) = (size(2)?, size(3)?);
                let real = self.numbers(rows, columns)?;
                let imaginary = (kind == "complex")
                    .then(|| self.numbers(rows, columns))
                    .transpose()?;
                Parts {
                    real,
                    imaginary,
                    logical: kind == "logical",
                }
                .dense(rows, columns)?
            }
            _ => return Err(self.error("a row with a name and a kind belongs here")),
        };
        Ok((
            usable_name(unguarded(0).trim().rsplit('.').next().unwrap_or("")).into(),
            value,
        ))
    }

    fn numbers(&mut self, rows: usize, columns: usize) -> Result<Vec<f64>> {
        let mut entries: Vec<f64> = Vec::new();
        for _ in 0..if self.reading.claim(rows, columns)? == 0 {
            0
        } else {
            rows
        } {
            let row = self.row()?;
            let numbers: Option<Vec<f64>> = row
                .iter()
                .take(columns)
                .map(|cell| cell.trim().parse().ok())
                .collect();
            let complete =
                row.len() >= columns && row.iter().skip(columns).all(|cell| cell.trim().is_empty());
            entries.extend(
                numbers.filter(|_| complete).ok_or_else(|| {
                    self.error(&format!("a row of {columns} numbers belongs here"))
                })?,
            );
        }
        Ok(Mat::from_row_slice(rows, columns, &entries).data.into())
    }
}
