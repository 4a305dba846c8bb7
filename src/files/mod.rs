//! Reading and writing users' data. `docs/files.md` describes each format.

mod arrays;
mod atomic;
mod binary;
mod checksum;
mod classes;
mod delimited;
mod input;
mod json;
mod market;
mod mat;
mod models;
mod names;
mod numerals;
mod numpy;
mod octave;
mod pasted;
mod reading;
mod results;
mod script;
mod sheet;
pub mod text;
mod workbook;

use std::path::Path;

use self::atomic::write_streamed;
pub use self::atomic::{write_atomically, write_together};
pub use self::delimited::Dialect;
pub use self::input::Input;
pub use self::json::to_json;
pub use self::names::usable_name;
pub use self::reading::Reading;
use self::text::Text;
pub use self::workbook::Sheet;
use crate::lang::absent::Absent;
use crate::lang::ast::Name;
use crate::lang::diagnostic::fail;
use crate::lang::{Diagnostic, Result, Value};
use crate::limits;
use crate::progress::Progress;

pub type Variables = Vec<(Name, Value)>;

/// The name under which JSON and NumPy files say what their plain form leaves open.
const RESERVED: &str = "__cub__";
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

/// What the user has stated about a file.
#[derive(Default)]
pub struct Options {
    pub dialect: Dialect,
    pub sheet: Option<Sheet>,
}

fn extension(path: &Path) -> String {
    path.extension().map_or_else(String::new, |extension| {
        extension.to_string_lossy().to_lowercase()
    })
}

/// Reads a file by its content. Only scripts are known by their extension.
pub fn read(path: &Path, options: &Options, reading: &mut Reading) -> Result<Contents> {
    let input = Input::open(path, limits::FILE_BYTES)?;
    decode(&input, &extension(path), options, reading).map_err(|error| naming(path, error))
}

fn naming(path: &Path, mut error: Diagnostic) -> Diagnostic {
    error.0.message = format!("cannot load {}: {}", path.display(), error.0.message);
    error
}

/// Each numeric cell of a sheet of a workbook, with its row and its column counted from zero.
pub fn numeric_cells(
    path: &Path,
    sheet: Option<&Sheet>,
    reading: &Reading,
) -> Result<Vec<(usize, usize, f64)>> {
    workbook::numeric_cells(&Input::open(path, limits::FILE_BYTES)?, sheet, reading)
        .map_err(|error| naming(path, error))
}

pub fn decode(
    input: &Input,
    extension: &str,
    options: &Options,
    reading: &mut Reading,
) -> Result<Contents> {
    let head = input.part(0, mat::HEADER)?;
    let is_archive = head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06");
    let workbook = if is_archive {
        workbook::Kind::of(input)?
    } else {
        None
    };
    let contents = if let Some(kind) = workbook {
        Contents::Bare(workbook::read(
            input,
            kind,
            options.sheet.as_ref(),
            &options.dialect,
            reading,
        )?)
    } else if options.sheet.is_some() {
        return fail!("sheet= is for .xlsx and .ods workbooks, and this is neither");
    } else if is_archive {
        Contents::Variables(numpy::read_archive(&input.whole()?, reading)?)
    } else if head.starts_with(numpy::MAGIC) {
        Contents::Bare(numpy::read_array(&input.whole()?, reading)?)
    } else if let Some(variables) = mat::read(input, reading)? {
        Contents::Variables(variables)
    } else {
        binary::refuse_foreign(&head, extension)?;
        let progress = reading.progress.clone();
        decode_text(
            &Text::new(input, &progress)?,
            extension,
            &options.dialect,
            reading,
        )?
    };
    match (contents, reading.exceeded.take()) {
        (Contents::Variables(variables), Some(limit)) if variables.is_empty() => fail!("{limit}"),
        (Contents::Variables(variables), _) => restore(variables, reading).map(Contents::Variables),
        (other, _) => Ok(other),
    }
}

/// Undoes what [`storable`] did to names and results so that a format could hold them.
pub fn restore(variables: Variables, reading: &mut Reading) -> Result<Variables> {
    results::unpack(names::restore(variables)?, &mut reading.warnings)
}

fn decode_text(
    text: &Text,
    extension: &str,
    dialect: &Dialect,
    reading: &mut Reading,
) -> Result<Contents> {
    let head = text.head()?;
    let is_script = matches!(extension, "cub" | "m");
    if sheet::recognises(&head) && !is_script {
        return sheet::read(text, reading).map(Contents::Variables);
    }
    text.require_plain()?;
    if octave::recognises(&head) {
        octave::read(&text.whole()?, reading).map(Contents::Variables)
    } else if is_script {
        text.whole().map(Contents::Script)
    } else if extension == "json" || head.trim_start().starts_with('{') {
        json::read(text, reading)
    } else if market::recognises(&head) {
        market::read(text, reading).map(Contents::Bare)
    } else if extension == "mtx" {
        fail!(
            "its first line must begin with `%%MatrixMarket`, which says how the numbers are laid out"
        )
    } else if let Some(matrix) = pasted::read(text, &head, reading)? {
        Ok(Contents::Bare(matrix))
    } else {
        delimited::read_text(text, dialect, reading).map(Contents::Bare)
    }
}

/// The format of `save -ascii`. No extension is spelt so.
pub const ASCII: &str = "-ascii";

/// Writes `variables` in this `format`, or else the one that the extension names. Returns any warnings.
pub fn write(
    path: &Path,
    format: Option<&str>,
    variables: &Variables,
    progress: &Progress,
) -> Result<Vec<String>> {
    let (mut warnings, extension) = (Vec::new(), extension(path));
    let format = format.unwrap_or(&extension);
    let variables = &if format == ASCII {
        variables.clone()
    } else {
        storable(format, variables, &mut warnings)?
    };
    // What is saved must load again.
    let limit = if format == "cub" {
        limits::SCRIPT_BYTES
    } else {
        limits::FILE_BYTES
    };
    match format {
        ASCII => write_streamed(path, limit, progress, &|out| {
            sheet::write_rows(variables, out)
        })?,
        "csv" => write_streamed(path, limit, progress, &|out| sheet::write(variables, out))?,
        _ => {
            let bytes = encode(format, variables)?;
            write_streamed(path, limit, progress, &|out| out.write_all(&bytes))?;
        }
    }
    Ok(warnings)
}

/// `variables` as the plain values, under the plain names, that this `format` can hold.
fn storable(format: &str, variables: &Variables, warnings: &mut Vec<String>) -> Result<Variables> {
    for (name, value) in variables {
        if value.bulk().depth > SAVED_DEPTH {
            return fail!("`{name}` is nested beyond the depth limit of {SAVED_DEPTH} for files");
        } else if let Some(what) = unsavable(value) {
            return fail!("`{name}` holds {what}, which cannot be saved");
        }
    }
    // Only a stream is not held whole in memory.
    let each: usize = if format == "csv" { 16 } else { 64 };
    limits::memory(
        each * variables
            .iter()
            .map(|(_, value)| value.bulk().weight)
            .sum::<usize>(),
    )?;
    names::make_portable(&results::pack(variables)?, format, warnings)
}

fn encode(format: &str, variables: &Variables) -> Result<Vec<u8>> {
    Ok(match format {
        "mat" => mat::write(variables),
        "npz" => numpy::write_archive(variables)?,
        "json" => json::write(variables).into_bytes(),
        "cub" => script::write(variables).into_bytes(),
        _ => {
            return Err(Diagnostic::new("the file's extension must say how to save")
                .note("use .mat, .npz, .csv, .json or .cub"));
        }
    })
}

/// What `value` holds that no format can.
pub fn unsavable(value: &Value) -> Option<&'static str> {
    match value {
        Value::Function(_) => Some("a function"),
        _ if Absent::within(value).is_some() => Some("the result of a skipped picture"),
        _ => children(value)
            .iter()
            .find_map(|(_, child)| unsavable(child)),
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
