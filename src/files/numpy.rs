//! NumPy's `.npy` arrays and `.npz` archives.
//!
//! An archive is flat, so a record or a list is stored as its parts, `r.b` and `r.K.1`, with an
//! entry that says which names are records and which are lists.

use std::collections::{HashMap, HashSet};
use std::io::{Read, Write};

use super::arrays::{Parts, characters};
use super::binary::{Cursor, Storage, corrupt};
use super::names::{distinct_name, usable_name};
use super::reading::{Held, Unsupported, matrix_shape, too_large_unpacked, within_limits};
use super::{RESERVED, Reading, Variables, children};
use crate::lang::diagnostic::fail;
use crate::lang::value::Record;
use crate::lang::{Diagnostic, Result, Value};
use crate::limits;

pub const MAGIC: &[u8] = b"\x93NUMPY";
/// A line for each container, innermost first: `record` or `list`, its name, and those of its parts.
const MANIFEST: &str = RESERVED;

pub fn read_array(bytes: &[u8], reading: &mut Reading) -> Result<Value> {
    array(bytes, reading)?.map_err(|reason| reason.alone())
}

/// The text after `'key':` in the header, which is a Python dictionary.
fn entry<'a>(header: &'a str, key: &str) -> Result<&'a str> {
    let after = header
        .split_once(key)
        .and_then(|(_, rest)| rest.split_once(':'));
    after
        .map(|(_, value)| value.trim_start())
        .ok_or_else(|| corrupt("the array's header is incomplete"))
}

fn array(bytes: &[u8], reading: &mut Reading) -> Result<Held> {
    let mut cursor = Cursor {
        rest: bytes
            .strip_prefix(MAGIC)
            .ok_or_else(|| corrupt("an entry is not an array"))?,
        big_endian: false,
    };
    let version = cursor.take(2)?[0];
    let length = cursor.integer(if version == 1 { 2 } else { 4 })?;
    let header = String::from_utf8_lossy(cursor.take(length)?);
    let sizes = entry(&header, "shape")?
        .strip_prefix('(')
        .and_then(|rest| rest.split_once(')'))
        .map_or("?", |(sizes, _)| sizes);
    let dimensions = sizes
        .split(',')
        .map(|size| size.trim().trim_end_matches('L'))
        .filter(|size| !size.is_empty())
        .map(str::parse)
        .collect::<std::result::Result<Vec<usize>, _>>();
    let by_columns = match entry(&header, "fortran_order")?.get(..4) {
        Some("True") => true,
        Some("Fals") => false,
        _ => return Err(corrupt("the array has no valid order")),
    };
    let (rows, columns) =
        match matrix_shape(&dimensions.map_err(|_| corrupt("the array has no valid shape"))?) {
            Ok(shape) => shape,
            Err(reason) => return Ok(Err(reason)),
        };
    let count = reading.claim(rows, columns)?;
    let descriptor = entry(&header, "descr")?
        .strip_prefix(['\'', '"'])
        .and_then(|rest| rest.split(['\'', '"']).next())
        .unwrap_or("|V");
    let mut letters = descriptor.chars();
    cursor.big_endian = letters.next() == Some('>');
    let (kind, width) = (
        letters.next().unwrap_or('V'),
        letters.as_str().parse().unwrap_or(0usize),
    );
    let (storage, run) = match (kind, width) {
        ('f', 2 | 4 | 8) => (Storage::Float(width), 1),
        ('c', 8 | 16) => (Storage::Float(width / 2), 2),
        ('i', 1 | 2 | 4 | 8) => (Storage::Signed(width), 1),
        ('u', 1 | 2 | 4 | 8) | ('b', 1) => (Storage::Unsigned(width), 1),
        ('U', 1..) => (Storage::Unsigned(4), width),
        ('S', 1..) => (Storage::Unsigned(1), width),
        _ => {
            return Ok(Err(Unsupported::Other(format!(
                "an array of Python objects, records or dates (type {descriptor})"
            ))));
        }
    };
    let numbers = cursor.numbers(storage, count.saturating_mul(run))?;
    if !cursor.rest.is_empty() {
        return Err(corrupt("the array has more data than its shape says"));
    }
    let item = |k: usize| {
        &numbers[run
            * if by_columns {
                k
            } else {
                k % rows * columns + k / rows
            }..][..run]
    };
    if matches!(kind, 'U' | 'S') {
        crate::lang::bulk::check_items(count)?;
        let string = |k: usize| {
            characters(
                &item(k)[..item(k)
                    .iter()
                    .rposition(|&code| code != 0.0)
                    .map_or(0, |last| last + 1)],
                1,
            )
        };
        return Ok(Ok(if sizes.is_empty() {
            string(0)?
        } else {
            Value::list((0..count).map(string).collect::<Result<_>>()?)?
        }));
    }
    let part = |offset: usize| (0..count).map(|k| item(k)[offset]).collect();
    Parts {
        real: part(0),
        imaginary: (run == 2).then(|| part(1)),
        logical: kind == 'b',
    }
    .dense(rows, columns)
    .map(Ok)
}

pub fn read_archive(bytes: &[u8], reading: &mut Reading) -> Result<Variables> {
    let mut archive = zip::ZipArchive::new(std::io::Cursor::new(bytes))
        .map_err(|error| corrupt(&error.to_string()))?;
    let (mut entries, mut unpacked): (Vec<(String, Value)>, u64) = (Vec::new(), 0);
    for index in 0..archive.len() {
        let file = archive
            .by_index(index)
            .map_err(|error| corrupt(&error.to_string()))?;
        let Some(name) = String::from_utf8_lossy(file.name_raw())
            .strip_suffix(".npy")
            .map(str::to_owned)
        else {
            return Err(Diagnostic::new(
                "it is a zip archive, but neither NumPy arrays nor an .xlsx or .ods workbook",
            ));
        };
        let size = file.size();
        match within_limits(
            unpack(file, size, &mut unpacked).and_then(|data| array(&data, reading)),
        )? {
            Ok(value) => entries.push((name, value)),
            Err(reason) => reading.skip(&name, reason),
        }
    }
    assemble(entries)
}

/// The `size` bytes of one entry, which are added to those `unpacked` so far.
fn unpack(entry: impl Read, size: u64, unpacked: &mut u64) -> Result<Vec<u8>> {
    if unpacked.saturating_add(size) > limits::FILE_BYTES as u64 {
        return too_large_unpacked();
    }
    limits::memory(2 * size as usize)?;
    *unpacked += size;
    let mut data = Vec::new();
    entry
        .take(size + 1)
        .read_to_end(&mut data)
        .map_err(|error| corrupt(&error.to_string()))?;
    Ok(data)
}

/// Puts the records and lists of the manifest together again.
fn assemble(entries: Vec<(String, Value)>) -> Result<Variables> {
    let mut order: Vec<String> = entries.iter().map(|(name, _)| name.clone()).collect();
    let mut loose: HashMap<String, Value> = entries.into_iter().collect();
    if let Some(Value::Text(manifest)) = loose.remove(MANIFEST) {
        for line in manifest.lines() {
            let mut words = line.split(' ');
            let (kind, path) = (words.next(), words.next().unwrap_or(""));
            let part = |name| {
                loose
                    .remove(&format!("{path}.{name}"))
                    .map(|value| (name, value))
                    .ok_or_else(|| corrupt("a part of a record or list is missing"))
            };
            let parts: Vec<(&str, Value)> = words.map(part).collect::<Result<_>>()?;
            let whole: Value = if kind == Some("list") {
                Value::list(parts.into_iter().map(|(_, value)| value).collect())?
            } else {
                Record::new(
                    parts
                        .into_iter()
                        .map(|(name, value)| (usable_name(name), value)),
                )
                .into()
            };
            whole.bulk().check()?;
            loose.insert(path.to_owned(), whole);
            order.push(path.to_owned());
        }
    }
    let mut taken = HashSet::new();
    Ok(order
        .into_iter()
        .filter_map(|key| {
            loose
                .remove(&key)
                .map(|value| (distinct_name(&key, &mut taken), value))
        })
        .collect())
}

pub fn write_archive(variables: &Variables) -> Result<Vec<u8>> {
    let (mut arrays, mut manifest): (Vec<(String, Vec<u8>)>, String) = (Vec::new(), String::new());
    for (name, value) in variables {
        flatten(name, value, &mut arrays, &mut manifest)?;
    }
    if !manifest.is_empty() {
        arrays.push((MANIFEST.to_owned(), encode(&manifest.as_str().into())));
    }
    let pack = || -> zip::result::ZipResult<Vec<u8>> {
        let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
        for (name, data) in arrays {
            archive.start_file(
                format!("{name}.npy"),
                zip::write::SimpleFileOptions::default()
                    .compression_method(zip::CompressionMethod::Stored),
            )?;
            archive.write_all(&data)?;
        }
        Ok(archive.finish()?.into_inner())
    };
    pack().map_err(|error| Diagnostic::new(error.to_string()))
}

fn flatten(
    path: &str,
    value: &Value,
    arrays: &mut Vec<(String, Vec<u8>)>,
    manifest: &mut String,
) -> Result<()> {
    let kind = match value {
        Value::List(_) => "list",
        Value::Record(_) => "record",
        Value::Text(text) if text.ends_with('\0') => {
            return fail!("`{path}` ends in the character zero, which NumPy takes for padding");
        }
        _ => {
            arrays.push((path.to_owned(), encode(value)));
            return Ok(());
        }
    };
    let mut line = format!("{kind} {path}");
    for (name, child) in children(value) {
        flatten(&format!("{path}.{name}"), child, arrays, manifest)?;
        line += &format!(" {name}");
    }
    *manifest += &(line + "\n");
    Ok(())
}

fn encode(value: &Value) -> Vec<u8> {
    let (rows, columns) = value.shape();
    let (descriptor, data): (String, Vec<u8>) = match value {
        Value::Real(a) => (
            "<f8".to_owned(),
            a.iter().flat_map(|x| x.to_le_bytes()).collect(),
        ),
        Value::Complex(a) => (
            "<c16".to_owned(),
            a.iter()
                .flat_map(|z| [z.re, z.im])
                .flat_map(f64::to_le_bytes)
                .collect(),
        ),
        Value::Logical(a) => ("|b1".to_owned(), a.iter().map(|&x| x as u8).collect()),
        Value::Text(text) if columns > 0 => (
            format!("<U{columns}"),
            text.chars()
                .flat_map(|c| u32::from(c).to_le_bytes())
                .collect(),
        ),
        _ => ("<U1".to_owned(), vec![0; 4]),
    };
    let shape = if descriptor.starts_with("<U") {
        String::new()
    } else {
        format!("{rows}, {columns}")
    };
    let header =
        format!("{{'descr': '{descriptor}', 'fortran_order': True, 'shape': ({shape}), }}");
    let length = (header.len() + 11).next_multiple_of(64) - 10;
    [
        MAGIC,
        &[1, 0],
        &(length as u16).to_le_bytes(),
        format!("{header:width$}\n", width = length - 1).as_bytes(),
        &data,
    ]
    .concat()
}
