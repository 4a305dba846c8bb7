//! Reading and writing users' data. `docs/files.md` describes each format.

mod arrays;
mod atomic;
mod binary;
mod delimited;
mod json;
mod mat;
mod names;
mod numpy;
mod octave;
mod script;
mod sheet;
pub mod text;

use std::io::Read;
use std::path::Path;

pub use self::atomic::write_atomically;
pub use self::delimited::Dialect;
pub use self::json::to_json;
pub use self::names::usable_name;
use crate::lang::ast::Name;
use crate::lang::diagnostic::fail;
use crate::lang::{Diagnostic, Result, Value};
use crate::limits;

pub type Variables = Vec<(Name, Value)>;

/// The deepest nesting that every format can read back.
const SAVED_DEPTH: usize = 60;

/// What a file holds.
pub enum Contents {
    Variables(Variables),
    /// One value without a name.
    Bare(Value),
    /// Code that makes the variables when it is run.
    Script(String),
}

/// What a reader has to tell the user, and the size that it has made so far.
#[derive(Default)]
pub struct Reading {
    pub warnings: Vec<String>,
    elements: usize,
}

impl Reading {
    /// Checks a matrix that a header announces, before it is made. Returns its entry count.
    fn claim(&mut self, rows: usize, columns: usize) -> Result<usize> {
        let count = limits::matrix(rows, columns)?;
        self.elements += count + 16;
        if self.elements > limits::FILE_BYTES / size_of::<f64>() {
            return fail!(
                "unpacked, it is over the file size limit of {} MB",
                limits::FILE_BYTES >> 20
            );
        }
        Ok(count)
    }

    fn skip(&mut self, name: &str, reason: Unsupported) {
        let (what, advice) = match reason {
            Unsupported::Object(class) => (
                format!("an object of class {class}"),
                format!(
                    "export its matrices, as in `[A, B, C, D] = ssdata({name})`, and save those"
                ),
            ),
            Unsupported::Dimensions(count) => (
                format!("a {count}-D array"),
                format!(
                    "save each page by itself, as in `page1 = {name}(:, :, 1)`, or all of them in a cell array"
                ),
            ),
            Unsupported::Other(what) => (what, "save its numbers as plain matrices".to_owned()),
        };
        self.warnings
            .push(format!("skipped `{name}`, which is {what}: {advice}"));
    }
}

/// Why a variable cannot be held.
enum Unsupported {
    Object(String),
    Dimensions(usize),
    Other(String),
}

/// A value, or why a well-formed one cannot be held.
type Held = std::result::Result<Value, Unsupported>;

/// The rows and columns of an array, unless more of its dimensions differ from one.
fn matrix_shape(dimensions: &[usize]) -> std::result::Result<(usize, usize), Unsupported> {
    match dimensions {
        [] => Ok((1, 1)),
        [rows] => Ok((*rows, 1)),
        [rows, columns, rest @ ..] if rest.iter().all(|&size| size == 1) => Ok((*rows, *columns)),
        _ => Err(Unsupported::Dimensions(dimensions.len())),
    }
}

fn extension(path: &Path) -> String {
    path.extension().map_or_else(String::new, |extension| {
        extension.to_string_lossy().to_lowercase()
    })
}

/// The bytes of a file of at most `limit` bytes.
pub fn read_bytes(path: &Path, limit: usize) -> Result<Vec<u8>> {
    let failed = |error: std::io::Error| {
        Diagnostic::new(format!("cannot read {}: {}", path.display(), plain(&error)))
    };
    let too_large = || {
        Diagnostic::new(format!(
            "{} is over the file size limit of {} MB",
            path.display(),
            limit >> 20
        ))
    };
    let file = std::fs::File::open(path).map_err(failed)?;
    let metadata = file.metadata().map_err(failed)?;
    let size = usize::try_from(metadata.len())
        .ok()
        .filter(|&size| size <= limit)
        .ok_or_else(too_large)?;
    limits::memory(3 * size)?;
    // A pipe or a device has no size to check first, so less is taken from one.
    let limit = if metadata.is_file() {
        limit
    } else {
        limit.min(limits::SCRIPT_BYTES)
    };
    let mut bytes = Vec::with_capacity(size);
    file.take(limit as u64 + 1)
        .read_to_end(&mut bytes)
        .map_err(failed)?;
    if bytes.len() > limit {
        fail!(
            "{} is over the file size limit of {} MB",
            path.display(),
            limit >> 20
        )
    } else {
        Ok(bytes)
    }
}

/// An I/O error without its number.
fn plain(error: &std::io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error")
        .next()
        .unwrap_or(&text)
        .to_lowercase()
}

/// Reads a file by its content. Only scripts are known by their extension.
pub fn read(path: &Path, dialect: &Dialect, reading: &mut Reading) -> Result<Contents> {
    let bytes = read_bytes(path, limits::FILE_BYTES)?;
    decode(&bytes, &extension(path), dialect, reading).map_err(|mut error| {
        error.0.message = format!("cannot load {}: {}", path.display(), error.0.message);
        error
    })
}

pub fn decode(
    bytes: &[u8],
    extension: &str,
    dialect: &Dialect,
    reading: &mut Reading,
) -> Result<Contents> {
    if bytes.starts_with(numpy::MAGIC) {
        return numpy::read_array(bytes, reading).map(Contents::Bare);
    } else if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"PK\x05\x06") {
        return numpy::read_archive(bytes, reading).map(Contents::Variables);
    } else if let Some(variables) = mat::read(bytes, reading)? {
        return Ok(Contents::Variables(variables));
    } else if bytes.starts_with(b"Octave-1-") || bytes.starts_with(b"\x1f\x8b") {
        return Err(
            Diagnostic::new("it is in Octave's binary format, or compressed with gzip")
                .note("save it again with `save -v7`, or unpack it"),
        );
    } else if matches!(extension, "npy" | "npz") {
        return fail!("it is not a NumPy file, or its start is damaged");
    }
    let decoded = text::decode(bytes)?;
    if matches!(extension, "cub" | "m") && !octave::recognises(&decoded) {
        return Ok(Contents::Script(decoded));
    } else if sheet::recognises(&decoded) {
        return sheet::read(&decoded, reading).map(Contents::Variables);
    } else if extension == "json" || decoded.trim_start().starts_with('{') {
        return json::read(&decoded, reading);
    } else if octave::recognises(&decoded) {
        return octave::read(&decoded, reading).map(Contents::Variables);
    }
    delimited::read(&decoded, dialect, reading).map(|matrix| Contents::Bare(matrix.into()))
}

/// Writes `variables` in the format that the extension names. Returns any warnings.
pub fn write(path: &Path, variables: &Variables) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    write_atomically(path, &encode(&extension(path), variables, &mut warnings)?)?;
    Ok(warnings)
}

pub fn encode(
    extension: &str,
    variables: &Variables,
    warnings: &mut Vec<String>,
) -> Result<Vec<u8>> {
    for (name, value) in variables {
        if value.bulk().depth > SAVED_DEPTH {
            return fail!("`{name}` is nested beyond the depth limit of {SAVED_DEPTH} for files");
        } else if holds_function(value) {
            return fail!("`{name}` holds a function, which cannot be saved");
        }
    }
    limits::memory(
        64 * variables
            .iter()
            .map(|(_, value)| value.bulk().weight)
            .sum::<usize>(),
    )?;
    let bytes = match extension {
        "mat" => mat::write(variables, warnings)?,
        "npz" => numpy::write_archive(variables)?,
        "csv" => sheet::write(variables)?,
        "json" => json::write(variables).into_bytes(),
        "cub" => script::write(variables).into_bytes(),
        _ => {
            return Err(Diagnostic::new("the file's extension must say how to save")
                .note("use .mat, .npz, .csv, .json or .cub"));
        }
    };
    // What is saved must load again.
    let limit = if extension == "cub" {
        limits::SCRIPT_BYTES
    } else {
        limits::FILE_BYTES
    };
    if bytes.len() > limit {
        fail!(
            "this would be over the file size limit of {} MB for .{extension}",
            limit >> 20
        )
    } else {
        Ok(bytes)
    }
}

pub fn holds_function(value: &Value) -> bool {
    match value {
        Value::Function(_) => true,
        _ => children(value)
            .iter()
            .any(|(_, child)| holds_function(child)),
    }
}

/// The fields of a record, or the items of a list named from "1".
fn children(value: &Value) -> Vec<(String, &Value)> {
    match value {
        Value::List(list) => list
            .items()
            .iter()
            .enumerate()
            .map(|(i, item)| ((i + 1).to_string(), item))
            .collect(),
        Value::Record(record) => record
            .fields()
            .map(|(name, field)| (name.to_string(), field))
            .collect(),
        _ => Vec::new(),
    }
}
