//! Version 4: for each variable five integers, a name and the entries.

use crate::files::arrays::{Parts, characters};
use crate::files::binary::{Cursor, Storage, corrupt};
use crate::files::reading::within_limits;
use crate::files::{Reading, Variables, usable_name};
use crate::lang::{Result, Value};

/// Whether `bytes` start like a big-endian or a little-endian file; `None` if like neither.
pub fn byte_order(bytes: &[u8]) -> Option<bool> {
    [false, true].into_iter().find(|&big_endian| {
        header(&mut Cursor {
            rest: bytes,
            big_endian,
        })
        .is_ok()
    })
}

struct Header {
    storage: Storage,
    /// Numbers, text or sparse: 0, 1 or 2.
    form: usize,
    rows: usize,
    columns: usize,
    complex: bool,
    name_length: usize,
}

fn header(cursor: &mut Cursor) -> Result<Header> {
    const STORAGES: [Storage; 6] = [
        Storage::Float(8),
        Storage::Float(4),
        Storage::Signed(4),
        Storage::Signed(2),
        Storage::Unsigned(2),
        Storage::Unsigned(1),
    ];
    let code = cursor.integer(4)?;
    let (rows, columns, complex, name_length) = (
        cursor.integer(4)?,
        cursor.integer(4)?,
        cursor.integer(4)?,
        cursor.integer(4)?,
    );
    let sound = code / 100 == 10 * usize::from(cursor.big_endian)
        && code % 10 <= 2
        && complex <= 1
        && (1..=4096).contains(&name_length);
    let storage = STORAGES
        .get(code / 10 % 10)
        .filter(|_| sound)
        .ok_or_else(|| corrupt("a variable has no valid header"))?;
    Ok(Header {
        storage: *storage,
        form: code % 10,
        rows,
        columns,
        complex: complex == 1,
        name_length,
    })
}

pub fn read(bytes: &[u8], big_endian: bool, reading: &mut Reading) -> Result<Variables> {
    let mut cursor = Cursor {
        rest: bytes,
        big_endian,
    };
    let mut variables = Variables::new();
    while !cursor.rest.is_empty() {
        let header = header(&mut cursor)?;
        let name = usable_name(
            String::from_utf8_lossy(cursor.take(header.name_length)?).trim_end_matches('\0'),
        );
        let size = (header.rows * header.columns)
            .saturating_mul(header.storage.width() * (1 + usize::from(header.is_complex())));
        // A size that is past the limit is named as such, even if the file ends before it.
        let rest = cursor
            .take(size)
            .or_else(|error| reading.claim(header.rows, header.columns).and(Err(error)))?;
        match within_limits(value(&header, Cursor { rest, big_endian }, reading).map(Ok))? {
            Ok(value) => variables.push((name.into(), value)),
            Err(reason) => reading.skip(&name, reason),
        }
    }
    Ok(variables)
}

impl Header {
    /// A sparse matrix keeps its imaginary part in its table instead.
    fn is_complex(&self) -> bool {
        self.complex && self.form != 2
    }
}

fn value(header: &Header, mut data: Cursor, reading: &mut Reading) -> Result<Value> {
    let Header {
        storage,
        form,
        rows,
        columns,
        ..
    } = *header;
    let count = reading.claim(rows, columns)?;
    let real = data.numbers(storage, count)?;
    let imaginary = header
        .is_complex()
        .then(|| data.numbers(storage, count))
        .transpose()?;
    match form {
        0 => Parts {
            real,
            imaginary,
            logical: false,
        }
        .dense(rows, columns),
        1 => characters(&real, rows),
        _ => sparse(&real, rows, reading),
    }
}

/// A table with a row for each entry, `(i, j, real, imaginary)`, and the size in its last row.
fn sparse(table: &[f64], rows: usize, reading: &mut Reading) -> Result<Value> {
    let columns: Vec<&[f64]> = table.chunks_exact(rows.max(1)).take(5).collect();
    let ([i, j, real], imaginary) = match columns[..] {
        [i, j, real] => ([i, j, real], None),
        [i, j, real, imaginary] => ([i, j, real], Some(imaginary.to_vec())),
        _ => return Err(corrupt("a sparse matrix has the wrong layout")),
    };
    let (height, width) = (i[rows - 1] as usize, j[rows - 1] as usize);
    reading.claim(height, width)?;
    let places: Vec<(f64, f64)> = (0..rows - 1).map(|k| (i[k] - 1.0, j[k] - 1.0)).collect();
    Parts {
        real: real.to_vec(),
        imaginary,
        logical: false,
    }
    .sparse(height, width, &places)
}
