//! One sheet of an .xlsx or .ods workbook, read by the rules of delimited text.

use std::collections::BTreeMap;
use std::io::{Cursor, Read};

use calamine::{Data, Ods, Reader, SheetType, SheetVisible, Xlsx};

use super::binary::corrupt;
use super::delimited::{self, Dialect, Row, Table};
use super::reading::{at, too_large_unpacked};
use super::{Input, Reading};
use crate::lang::{Diagnostic, Result, Value};
use crate::limits::{self, exceeded};

/// What a cell takes in memory on its way to a number, at most.
const BYTES_PER_CELL: usize = 200;
/// The columns of a sheet, in every program that writes one.
const MOST_COLUMNS: usize = 16_384;

#[derive(Clone, Copy)]
pub enum Kind {
    Xlsx,
    Ods,
}

/// A sheet by its name, or by its position from zero.
pub enum Sheet {
    Named(String),
    At(usize),
}

type Archive<'a> = zip::ZipArchive<Cursor<&'a [u8]>>;

fn damaged(error: impl std::fmt::Display) -> Diagnostic {
    corrupt(&error.to_string())
}

impl Kind {
    /// The kind of a zip archive, if it is a workbook.
    pub fn of(input: &Input) -> Result<Option<Self>> {
        let bytes = input.whole()?;
        let archive = Archive::new(Cursor::new(&bytes)).map_err(damaged)?;
        // Some programs write the folders in an archive as Windows does.
        let has = |name: &str| {
            [name, &name.replace('/', "\\")]
                .iter()
                .any(|name| archive.index_for_name(name).is_some())
        };
        Ok(has("xl/workbook.xml")
            .then_some(Self::Xlsx)
            .or(has("content.xml").then_some(Self::Ods)))
    }
}

pub fn read(
    input: &Input,
    kind: Kind,
    sheet: Option<&Sheet>,
    dialect: &Dialect,
    reading: &mut Reading,
) -> Result<Value> {
    let (cells, names, index) = cells(input, kind, sheet, reading)?;
    let rows = cells.rows(dialect.header.unwrap_or(0));
    let table = Table {
        rows: &|| Box::new(rows.iter().cloned().map(Ok)),
        delimiter: None,
    };
    let matrix = delimited::read(&table, dialect, reading)
        .map_err(|error| error.note(format!("this is about the sheet `{}`", names[index])))?;
    if sheet.is_none() && names.len() > 1 {
        let (rows, columns) = matrix.shape();
        let read = reading
            .note
            .take()
            .unwrap_or_else(|| format!("read {rows}x{columns}"));
        reading.note = Some(format!(
            "{read}, from `{}`, the first {} {} sheets; sheet= chooses another",
            names[index],
            if index == 0 {
                "of"
            } else {
                "table that is shown among"
            },
            names.len()
        ));
    }
    Ok(matrix)
}

/// The cells of a sheet, the names of all sheets, and its place among them.
fn cells(
    input: &Input,
    kind: Kind,
    sheet: Option<&Sheet>,
    reading: &Reading,
) -> Result<(Cells, Vec<String>, usize)> {
    let bytes = input.whole()?;
    check_archive(&bytes, reading)?;
    let mut cells = Cells::default();
    let (names, index) = match kind {
        Kind::Xlsx => read_xlsx(&bytes, sheet, &mut cells, reading)?,
        Kind::Ods => read_ods(&bytes, sheet, &mut cells)?,
    };
    Ok((cells, names, index))
}

/// Each numeric cell of a sheet, with its row and its column counted from zero.
pub fn numeric_cells(
    input: &Input,
    sheet: Option<&Sheet>,
    reading: &Reading,
) -> Result<Vec<(usize, usize, f64)>> {
    let head = input.part(0, 8)?;
    super::binary::refuse_foreign(&head, "")?;
    let Some(kind) = head
        .starts_with(b"PK")
        .then(|| Kind::of(input))
        .transpose()?
        .flatten()
    else {
        return Err(
            Diagnostic::new("it is no .xlsx or .ods workbook").note("`load` reads tables in text")
        );
    };
    Ok(cells(input, kind, sheet, reading)?.0.numbers)
}

/// Checks the checksum of every entry, and that what they unpack to fits in memory.
fn check_archive(bytes: &[u8], reading: &Reading) -> Result<()> {
    let mut archive = Archive::new(Cursor::new(bytes)).map_err(damaged)?;
    let mut room = limits::FILE_BYTES as u64;
    for index in 0..archive.len() {
        reading.progress.check()?;
        let entry = archive.by_index(index).map_err(damaged)?;
        let size =
            std::io::copy(&mut entry.take(room + 1), &mut std::io::sink()).map_err(damaged)?;
        room = room.checked_sub(size).map_or_else(too_large_unpacked, Ok)?;
    }
    Ok(limits::memory(4 * (limits::FILE_BYTES - room as usize))?)
}

/// The names of `all` sheets, and the position of the wanted one: by default, the first table that is shown.
fn choose(all: &[calamine::Sheet], sheet: Option<&Sheet>) -> Result<(Vec<String>, usize)> {
    let names: Vec<String> = all.iter().map(|sheet| sheet.name.clone()).collect();
    let is_table = |sheet: &calamine::Sheet| sheet.typ == SheetType::WorkSheet;
    let (found, wanted) = match sheet {
        None => (
            all.iter()
                .position(|sheet| is_table(sheet) && sheet.visible == SheetVisible::Visible),
            "with cells that is shown".to_owned(),
        ),
        Some(Sheet::At(index)) => (
            (*index < names.len()).then_some(*index),
            index.saturating_add(1).to_string(),
        ),
        Some(Sheet::Named(name)) => (
            names.iter().position(|known| known == name),
            format!("`{name}`"),
        ),
    };
    let message = match found {
        Some(index) if is_table(&all[index]) => return Ok((names, index)),
        Some(_) => format!("the sheet {wanted} has no cells: it may be a chart"),
        None => format!("there is no sheet {wanted}"),
    };
    Err(Diagnostic::new(message).note(format!("its sheets are: {}", names.join(", "))))
}

fn read_xlsx(
    bytes: &[u8],
    sheet: Option<&Sheet>,
    cells: &mut Cells,
    reading: &Reading,
) -> Result<(Vec<String>, usize)> {
    let mut book = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let (names, index) = choose(book.sheets_metadata(), sheet)?;
    let mut stream = book
        .worksheet_cells_reader(&names[index])
        .map_err(damaged)?;
    while let Some(cell) = stream.next_cell_with_formula().map_err(damaged)? {
        reading.progress.check()?;
        cells.add(
            (cell.pos.0 as usize, cell.pos.1 as usize),
            &cell.value.into(),
            cell.formula.is_some(),
        )?;
    }
    Ok((names, index))
}

fn read_ods(
    bytes: &[u8],
    sheet: Option<&Sheet>,
    cells: &mut Cells,
) -> Result<(Vec<String>, usize)> {
    let mut content = String::new();
    let mut archive = Archive::new(Cursor::new(bytes)).map_err(damaged)?;
    archive
        .by_name("content.xml")
        .map_err(damaged)?
        .read_to_string(&mut content)
        .map_err(damaged)?;
    let extent = repeated_cells(&content);
    drop(content);
    limits::matrix(extent, 1)?;
    limits::memory(BYTES_PER_CELL * extent)?;
    let mut book = Ods::new(Cursor::new(bytes)).map_err(damaged)?;
    let (names, index) = choose(book.sheets_metadata(), sheet)?;
    let values = book.worksheet_range(&names[index]).map_err(damaged)?;
    let formulas = book.worksheet_formula(&names[index]).map_err(damaged)?;
    let place = |start: Option<(u32, u32)>, i: usize, j: usize| {
        start.map_or((i, j), |(top, left)| (top as usize + i, left as usize + j))
    };
    for (i, j, value) in values.used_cells() {
        cells.add(place(values.start(), i, j), value, false)?;
    }
    for (i, j, _) in formulas.used_cells() {
        let (i, j) = place(formulas.start(), i, j);
        if values
            .get_value((i as u32, j as u32))
            .is_none_or(|value| *value == Data::Empty)
        {
            cells.add((i, j), &Data::Empty, true)?;
        }
    }
    Ok((names, index))
}

/// An upper bound on the cells of all sheets once repeated rows and cells are spelt out, which
/// calamine does on opening. A few bytes can ask for a hundred million.
fn repeated_cells(content: &str) -> usize {
    let repeats = |tag: &str, attribute: &str| {
        let digits = tag.split_once(attribute).map_or("", |(_, rest)| {
            rest.trim_start_matches(['=', ' ', '"', '\''])
        });
        digits
            .split(['"', '\''])
            .next()
            .and_then(|digits| digits.parse().ok())
            .unwrap_or(1usize)
    };
    let (mut total, mut row, mut column) = (0usize, 0usize, 0usize);
    let mut extent = (0usize, 0usize);
    for tag in content
        .split('<')
        .map(|rest| rest.split('>').next().unwrap_or(""))
    {
        match tag.split_whitespace().next().unwrap_or("") {
            "table:table-row" => {
                (row, column) = (row.saturating_add(repeats(tag, "number-rows-repeated")), 0)
            }
            "table:table-cell" | "table:covered-table-cell" => {
                column = column.saturating_add(repeats(tag, "number-columns-repeated"));
                if tag.contains("value") || tag.contains("formula") {
                    extent = (row, extent.1.max(column));
                }
            }
            "/table:table" => {
                (total, row, extent) = (
                    total.saturating_add(extent.0.saturating_mul(extent.1)),
                    0,
                    (0, 0),
                )
            }
            _ => {}
        }
    }
    total.saturating_add(extent.0.saturating_mul(extent.1))
}

/// `x` as whole digits and an exponent, so that it says nothing of the decimal mark of cells with text.
fn without_marks(x: f64) -> String {
    let written = format!("{x:e}");
    let parts = written.split_once('.').and_then(|(whole, rest)| {
        let (fraction, exponent) = rest.split_once('e')?;
        Some(format!(
            "{whole}{fraction}e{}",
            exponent.parse::<i32>().ok()? - fraction.len() as i32
        ))
    });
    parts.unwrap_or(written)
}

/// The cells of a sheet as text, by the number of their row.
#[derive(Default)]
struct Cells {
    rows: BTreeMap<usize, Vec<String>>,
    /// Those that are numbers or dates, with their rows and columns.
    numbers: Vec<(usize, usize, f64)>,
    /// How many there are, and up to how many the memory has been checked.
    count: usize,
    checked: usize,
}

impl Cells {
    fn add(&mut self, (i, j): (usize, usize), value: &Data, has_formula: bool) -> Result<()> {
        let text = match value {
            Data::Empty if has_formula => {
                return Err(at(
                    i + 1,
                    format!("cell {} has a formula that was never calculated", j + 1),
                )
                .note("open the workbook in a spreadsheet program and save it again"));
            }
            Data::Empty => return Ok(()),
            Data::Float(x) if x.fract() == 0.0 && x.abs() < 1e15 => x.to_string(),
            Data::Float(x) => without_marks(*x),
            Data::DateTime(_) | Data::DateTimeIso(_) | Data::DurationIso(_) => "a date".to_owned(),
            other => other.to_string().trim().to_owned(),
        };
        if j >= MOST_COLUMNS {
            return Err(corrupt("a cell lies outside its sheet"));
        }
        let row = self.rows.entry(i + 1).or_default();
        self.count += (j + 1).saturating_sub(row.len());
        if self.count > limits::ELEMENTS {
            return exceeded!(
                "the sheet is over the size limit of {} cells",
                limits::ELEMENTS
            );
        } else if self.count > self.checked {
            self.checked = self.count + self.count / 4;
            limits::memory(BYTES_PER_CELL * self.count / 2)?;
        }
        row.resize(row.len().max(j + 1), String::new());
        row[j] = text;
        self.numbers.extend(match value {
            Data::Float(x) => Some((i, j, *x)),
            Data::Int(x) => Some((i, j, *x as f64)),
            Data::DateTime(date) => Some((i, j, date.as_f64())),
            _ => None,
        });
        Ok(())
    }

    /// The rows below the first `skipped`. A gap among numbers is an empty cell, which matters
    /// where there is one column.
    fn rows(self, skipped: usize) -> Vec<Row> {
        let width = self.rows.values().map(Vec::len).max().unwrap_or(0);
        let mut rows: Vec<Row> = Vec::new();
        for mut row in self
            .rows
            .into_iter()
            .filter(|(line, _)| *line > skipped)
            .filter_map(|(line, cells)| Row::new(line, cells))
        {
            row.ends_empty = row.cells.len() < width;
            let is_data = |above: &&Row| {
                above
                    .cells
                    .last()
                    .is_some_and(|cell| cell.parse::<f64>().is_ok())
            };
            let gap = rows
                .last()
                .filter(is_data)
                .map(|above| above.line + 1)
                .filter(|&next| next < row.line);
            rows.extend(gap.map(Row::empty));
            rows.push(row);
        }
        rows
    }
}
