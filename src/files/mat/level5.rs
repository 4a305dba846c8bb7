//! Versions 5 to 7: tagged data elements, which may nest and may be compressed.

use std::collections::HashSet;
use std::io::Read;

use super::{CELL, CHAR, COMPLEX_FLAG, COMPRESSED, LOGICAL_FLAG, MATRIX, STRUCT, UTF8};
use crate::files::arrays::{Parts, characters};
use crate::files::binary::{Cursor, Storage, corrupt};
use crate::files::names::distinct_name;
use crate::files::reading::{
    Held, Unsupported, matrix_shape, too_deep, too_large_unpacked, within_limits,
};
use crate::files::{Reading, Variables, usable_name};
use crate::lang::ast::Name;
use crate::lang::bulk::check_items;
use crate::lang::diagnostic::Cause;
use crate::lang::value::Record;
use crate::lang::{Result, Value};
use crate::limits;

const OBJECT: usize = 3;
const SPARSE: usize = 5;
const FUNCTION: usize = 16;
const OPAQUE: usize = 17;

/// The most that deflate can shrink anything by.
const GREATEST_RATIO: usize = 1040;

pub fn read(bytes: &[u8], big_endian: bool, reading: &mut Reading) -> Result<Variables> {
    let mut cursor = Cursor {
        rest: bytes,
        big_endian,
    };
    let (mut variables, mut unpacked) = (Variables::new(), 0);
    while !cursor.rest.is_empty() {
        let (kind, data) = element(&mut cursor)?;
        let inflated = match (kind == COMPRESSED).then(|| inflate(data, big_endian, &mut unpacked))
        {
            Some(Err(error)) if error.0.cause == Cause::Limit => {
                reading.skip(
                    &packed_name(data, big_endian)?,
                    Unsupported::Limit(error.0.message),
                );
                continue;
            }
            outcome => outcome.transpose()?,
        };
        if kind != MATRIX && kind != COMPRESSED {
            return Err(corrupt("a variable has no valid tag"));
        }
        // MATLAB keeps the insides of objects in a last variable without a name.
        match array(
            Cursor {
                rest: inflated.as_deref().unwrap_or(data),
                big_endian,
            },
            "",
            0,
            reading,
        )? {
            (name, _) if name.is_empty() => {}
            (name, Ok(value)) => variables.push((usable_name(&name).into(), value)),
            (name, Err(reason)) => reading.skip(&name, reason),
        }
    }
    Ok(variables)
}

/// The type and the data of the next element.
fn element<'a>(cursor: &mut Cursor<'a>) -> Result<(usize, &'a [u8])> {
    let tag = cursor.integer(4)?;
    if tag >> 16 != 0 {
        return Ok((
            tag & 0xffff,
            cursor
                .take(4)?
                .get(..tag >> 16)
                .ok_or_else(|| corrupt("a short element is too long"))?,
        ));
    }
    let size = cursor.integer(4)?;
    let data = cursor.take(size)?;
    if tag != COMPRESSED {
        cursor.take((size.next_multiple_of(8) - size).min(cursor.rest.len()))?;
    }
    Ok((tag, data))
}

/// The data of the one array in a compressed element. Its size is checked before it is unpacked.
fn inflate(packed: &[u8], big_endian: bool, unpacked: &mut usize) -> Result<Vec<u8>> {
    let damaged = |_| corrupt("its compressed data is damaged");
    let mut stream = flate2::bufread::ZlibDecoder::new(packed);
    let mut tag = [0u8; 8];
    stream.read_exact(&mut tag).map_err(damaged)?;
    let mut cursor = Cursor {
        rest: &tag,
        big_endian,
    };
    let (kind, size) = (cursor.integer(4)?, cursor.integer(4)?);
    if *unpacked + size > limits::FILE_BYTES {
        return too_large_unpacked();
    } else if kind != MATRIX || size / GREATEST_RATIO > packed.len() {
        return Err(corrupt("a compressed variable has no valid tag"));
    }
    limits::memory(2 * size)?;
    *unpacked += size;
    let mut data = Vec::new();
    // Reading past the end makes the decoder verify its checksum.
    stream
        .take(size as u64 + 16)
        .read_to_end(&mut data)
        .map_err(damaged)?;
    if data.len() > size + 8 {
        Err(corrupt("a compressed variable is longer than it says"))
    } else {
        Ok(data)
    }
}

/// The name of a compressed variable, from the start of it alone.
fn packed_name(packed: &[u8], big_endian: bool) -> Result<String> {
    /// Room for the tag, the flags, many dimensions and the longest name.
    const START: u64 = 1024;
    let mut start = Vec::new();
    flate2::bufread::ZlibDecoder::new(packed)
        .take(START)
        .read_to_end(&mut start)
        .map_err(|_| corrupt("its compressed data is damaged"))?;
    let mut cursor = Cursor {
        rest: &start,
        big_endian,
    };
    cursor.take(8)?;
    let (_flags, _dimensions) = (element(&mut cursor)?, element(&mut cursor)?);
    Ok(word(element(&mut cursor)?.1))
}

fn numbers(cursor: &mut Cursor) -> Result<Vec<f64>> {
    let (kind, data) = element(cursor)?;
    decode(kind, data, cursor.big_endian)
}

fn decode(kind: usize, data: &[u8], big_endian: bool) -> Result<Vec<f64>> {
    let storage = match kind {
        1 => Storage::Signed(1),
        2 | UTF8 => Storage::Unsigned(1),
        3 => Storage::Signed(2),
        4 | 17 => Storage::Unsigned(2),
        5 => Storage::Signed(4),
        6 | 18 => Storage::Unsigned(4),
        7 => Storage::Float(4),
        9 => Storage::Float(8),
        12 => Storage::Signed(8),
        13 => Storage::Unsigned(8),
        _ => return Err(corrupt("an element has an unknown type")),
    };
    storage.decode(data, big_endian)
}

fn word(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes.split(|&byte| byte == 0).next().unwrap_or(bytes)).into_owned()
}

/// The name and the value of an array. `within` names the variable that holds it, if one does.
fn array(
    mut cursor: Cursor,
    within: &str,
    depth: usize,
    reading: &mut Reading,
) -> Result<(String, Held)> {
    if depth > limits::NESTING {
        return too_deep();
    } else if cursor.rest.is_empty() {
        reading.claim(0, 0)?;
        return Ok((String::new(), Ok(Value::empty())));
    }
    let flags = numbers(&mut cursor)?
        .first()
        .map_or(0, |&flags| flags as usize);
    if flags & 0xff == OPAQUE {
        let (name, _, class) = (
            word(element(&mut cursor)?.1),
            element(&mut cursor)?,
            word(element(&mut cursor)?.1),
        );
        return Ok((name, Err(Unsupported::Object(class))));
    }
    let dimensions = numbers(&mut cursor)?;
    let name = word(element(&mut cursor)?.1);
    if dimensions.len() < 2 || dimensions.iter().any(|&size| size < 0.0) {
        return Err(corrupt("an array has no valid size"));
    }
    let (rows, columns) = match matrix_shape(
        &dimensions
            .iter()
            .map(|&size| size as usize)
            .collect::<Vec<usize>>(),
    ) {
        Ok(shape) => shape,
        Err(reason) => return Ok((name, Err(reason))),
    };
    let path = if within.is_empty() { &name } else { within };
    let held = within_limits(contents(
        cursor,
        flags,
        (rows, columns),
        path,
        depth,
        reading,
    ))?;
    Ok((name, held))
}

/// The value of an array, from what follows its name.
fn contents(
    mut cursor: Cursor,
    flags: usize,
    (rows, columns): (usize, usize),
    path: &str,
    depth: usize,
    reading: &mut Reading,
) -> Result<Held> {
    let count = reading.claim(rows, columns)?;
    let logical = flags & LOGICAL_FLAG != 0;
    let parts = |cursor: &mut Cursor| -> Result<Parts> {
        Ok(Parts {
            real: numbers(cursor)?,
            imaginary: (flags & COMPLEX_FLAG != 0)
                .then(|| numbers(cursor))
                .transpose()?,
            logical,
        })
    };
    let held = match flags & 0xff {
        CELL => {
            check_items(count)?;
            let items = (0..count)
                .map(|_| child(&mut cursor, path, depth, reading))
                .collect::<Result<Vec<Held>>>()?;
            items
                .into_iter()
                .collect::<std::result::Result<Vec<Value>, Unsupported>>()
                .map_or_else(|reason| Ok(Err(reason)), |items| Value::list(items).map(Ok))?
        }
        STRUCT => Ok(records(&mut cursor, count, path, depth, reading)?),
        OBJECT => Err(Unsupported::Object(word(element(&mut cursor)?.1))),
        CHAR if count == 0 => Ok("".into()),
        CHAR => Ok(text(&mut cursor, rows)?),
        SPARSE => {
            let places = sparse_places(&mut cursor, columns)?;
            // MATLAB mislabels the type of a logical matrix's entries, which are all true anyway.
            let parts = if logical {
                Parts {
                    real: vec![1.0; places.len()],
                    imaginary: None,
                    logical,
                }
            } else {
                parts(&mut cursor)?
            };
            Ok(parts.sparse(rows, columns, &places)?)
        }
        6..=15 => Ok(parts(&mut cursor)?.dense(rows, columns)?),
        FUNCTION => Err(Unsupported::Other("a function handle".to_owned())),
        _ => return Err(corrupt("an array has an unknown class")),
    };
    Ok(held)
}

fn child(cursor: &mut Cursor, path: &str, depth: usize, reading: &mut Reading) -> Result<Held> {
    match element(cursor)? {
        (MATRIX, rest) => Ok(array(
            Cursor {
                rest,
                big_endian: cursor.big_endian,
            },
            path,
            depth + 1,
            reading,
        )?
        .1),
        _ => Err(corrupt("a cell or a field is not an array")),
    }
}

fn text(cursor: &mut Cursor, rows: usize) -> Result<Value> {
    match element(cursor)? {
        (UTF8, data) => characters(
            &String::from_utf8_lossy(data)
                .chars()
                .map(|c| f64::from(u32::from(c)))
                .collect::<Vec<f64>>(),
            rows,
        ),
        (kind, data) => characters(&decode(kind, data, cursor.big_endian)?, rows),
    }
}

/// A record from a struct, and a list of records from an array of them.
fn records(
    cursor: &mut Cursor,
    count: usize,
    path: &str,
    depth: usize,
    reading: &mut Reading,
) -> Result<Value> {
    check_items(count)?;
    let width = numbers(cursor)?
        .first()
        .map_or(1, |&width| width as usize)
        .max(1);
    let mut taken = HashSet::new();
    let names: Vec<Name> = element(cursor)?
        .1
        .chunks_exact(width)
        .map(|name| distinct_name(&word(name), &mut taken))
        .collect();
    let mut records: Vec<Value> = Vec::new();
    for _ in 0..count {
        reading.claim(0, 0)?;
        let mut fields = Variables::new();
        for name in &names {
            let path = format!("{path}.{name}");
            match child(cursor, &path, depth, reading)? {
                Ok(value) => fields.push((name.clone(), value)),
                Err(reason) => reading.skip(&path, reason),
            }
        }
        records.push(Record::new(fields).into());
    }
    if count == 1 {
        Ok(records.swap_remove(0))
    } else {
        Value::list(records)
    }
}

/// The row and column of each entry, from the row indices and the start of each column.
fn sparse_places(cursor: &mut Cursor, columns: usize) -> Result<Vec<(f64, f64)>> {
    let (rows, starts) = (numbers(cursor)?, numbers(cursor)?);
    let ordered = starts.len() == columns + 1
        && starts[0] == 0.0
        && starts.is_sorted()
        && starts[columns] <= rows.len() as f64;
    if !ordered {
        return Err(corrupt("the columns of a sparse matrix are out of order"));
    }
    Ok((0..columns)
        .flat_map(|j| {
            rows[starts[j] as usize..starts[j + 1] as usize]
                .iter()
                .map(move |&i| (i, j as f64))
        })
        .collect())
}
