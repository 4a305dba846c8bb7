//! Values as JSON, and back.
//!
//! A few values look like others in JSON: a list of numbers like a vector, the string `"Inf"` like
//! a number, one empty matrix like another. A saved file names those in one extra key.

use std::collections::HashSet;

use serde_json::{Map, Value as Json, json};

use super::names::distinct_name;
use super::{Contents, Reading, Variables, children};
use crate::lang::diagnostic::fail;
use crate::lang::value::Callable;
use crate::lang::value::Record;
use crate::lang::{Diagnostic, Result, Value};
use crate::linalg::{C64, CMat, Mat};
use crate::number::non_finite;

const HINTS: &str = "__cub__";

fn number(x: f64) -> String {
    match non_finite(x) {
        Some(word) => format!("\"{word}\""),
        None if x.fract() == 0.0 && x.abs() < 1e15 && (x != 0.0 || x.is_sign_positive()) => {
            format!("{x}")
        }
        None => format!("{x:?}"),
    }
}

fn join(open: char, items: impl Iterator<Item = String>, close: char) -> String {
    format!("{open}{}{close}", items.collect::<Vec<String>>().join(","))
}

/// `value` as one line of JSON, with every number at full precision.
pub fn to_json(value: &Value) -> String {
    let matrix = |entry: &dyn Fn((usize, usize)) -> String| match value.shape() {
        (1, 1) => entry((0, 0)),
        (rows, columns) => join(
            '[',
            (0..rows).map(|i| join('[', (0..columns).map(|j| entry((i, j))), ']')),
            ']',
        ),
    };
    match value {
        Value::Real(a) => matrix(&|at| number(a[at])),
        Value::Logical(a) => matrix(&|at| (a[at] != 0.0).to_string()),
        Value::Complex(a) => matrix(&|at| {
            format!(
                "{{\"re\":{},\"im\":{}}}",
                number(a[at].re),
                number(a[at].im)
            )
        }),
        Value::Text(text) => json!(**text).to_string(),
        Value::List(list) => join('[', list.items().iter().map(to_json), ']'),
        Value::Record(record) => join(
            '{',
            record
                .fields()
                .map(|(name, field)| format!("{}:{}", json!(**name), to_json(field))),
            '}',
        ),
        Value::Function(callable) => json!(Callable::text(callable)).to_string(),
    }
}

pub fn write(variables: &Variables) -> String {
    let mut hints = Map::new();
    let mut lines: Vec<String> = Vec::new();
    for (name, value) in variables {
        collect_hints(name, value, &mut hints);
        lines.push(format!("  {}: {}", json!(**name), to_json(value)));
    }
    lines.extend((!hints.is_empty()).then(|| format!("  \"{HINTS}\": {}", Json::Object(hints))));
    format!("{{\n{}\n}}\n", lines.join(",\n"))
}

fn collect_hints(path: &str, value: &Value, hints: &mut Map<String, Json>) {
    let plainly_a_list = |item: &Value| matches!(item, Value::Real(a) if a.len() > 1);
    let hint = match value {
        Value::Real(a) if a.is_empty() => Some(json!(["real", a.nrows(), a.ncols()])),
        Value::Logical(a) if a.is_empty() => Some(json!(["logical", a.nrows(), a.ncols()])),
        Value::Text(text) if scalar(&json!(**text)).is_some() => Some(json!(["text"])),
        Value::List(list) if !list.items().iter().any(plainly_a_list) => Some(json!(["list"])),
        Value::Record(record) if record.get("re").is_some() && record.get("im").is_some() => {
            Some(json!(["record"]))
        }
        _ => None,
    };
    hints.extend(hint.map(|hint| (path.to_owned(), hint)));
    for (name, child) in children(value) {
        collect_hints(&format!("{path}.{name}"), child, hints);
    }
}

pub fn read(text: &str, reading: &mut Reading) -> Result<Contents> {
    crate::limits::memory(
        100 * text
            .bytes()
            .filter(|byte| matches!(byte, b',' | b'[' | b'{'))
            .count(),
    )?;
    match serde_json::from_str(text)
        .map_err(|error| Diagnostic::new(format!("it is not valid JSON: {error}")))?
    {
        Json::Object(mut object) => {
            let hints = object.shift_remove(HINTS).unwrap_or_default();
            fields(&object, "", &hints, reading).map(Contents::Variables)
        }
        other => value(&other, "the value", &Json::Null, reading).map(Contents::Bare),
    }
}

fn fields(
    object: &Map<String, Json>,
    prefix: &str,
    hints: &Json,
    reading: &mut Reading,
) -> Result<Variables> {
    let mut taken = HashSet::new();
    object
        .iter()
        .map(|(key, field)| {
            Ok((
                distinct_name(key, &mut taken),
                value(field, &format!("{prefix}{key}"), hints, reading)?,
            ))
        })
        .collect()
}

fn scalar(json: &Json) -> Option<C64> {
    match json {
        Json::Number(number) => number.as_f64().map(C64::from),
        Json::Bool(truth) => Some(f64::from(*truth).into()),
        Json::String(word) if matches!(word.as_str(), "Inf" | "-Inf" | "NaN") => {
            word.parse::<f64>().ok().map(C64::from)
        }
        Json::Object(parts) if parts.len() == 2 => Some(C64::new(
            scalar(parts.get("re")?)?.re,
            scalar(parts.get("im")?)?.re,
        )),
        _ => None,
    }
}

fn value(json: &Json, path: &str, hints: &Json, reading: &mut Reading) -> Result<Value> {
    let hint = &hints[path];
    if let Some((rows, columns)) = hint[1]
        .as_u64()
        .zip(hint[2].as_u64())
        .filter(|(rows, columns)| *rows == 0 || *columns == 0)
    {
        reading.claim(rows as usize, columns as usize)?;
        let empty = Mat::zeros(rows as usize, columns as usize);
        return Ok(if hint[0] == "logical" {
            Value::logical(empty)
        } else {
            empty.into()
        });
    }
    if let Some(matrix) = hint
        .is_null()
        .then(|| matrix(json, path, reading))
        .transpose()?
        .flatten()
    {
        return Ok(matrix);
    }
    match json {
        Json::Array(items) => Value::list(
            items
                .iter()
                .enumerate()
                .map(|(i, item)| value(item, &format!("{path}.{}", i + 1), hints, reading))
                .collect::<Result<_>>()?,
        ),
        Json::Object(object) => {
            Ok(Record::new(fields(object, &format!("{path}."), hints, reading)?).into())
        }
        Json::String(text) => Ok(text.as_str().into()),
        _ => fail!("`{path}` is {json}, where a value belongs"),
    }
}

/// A number, an array of numbers as a column, or an array of rows.
fn matrix(json: &Json, path: &str, reading: &mut Reading) -> Result<Option<Value>> {
    let rows: Vec<&[Json]> = match json {
        Json::Array(items) if items.iter().all(Json::is_array) => items
            .iter()
            .filter_map(Json::as_array)
            .map(Vec::as_slice)
            .collect(),
        Json::Array(items) => items.chunks(1).collect(),
        other => vec![std::slice::from_ref(other)],
    };
    let entries = || rows.iter().flat_map(|row| row.iter());
    let Some(numbers) = entries().map(scalar).collect::<Option<Vec<C64>>>() else {
        return Ok(None);
    };
    let columns = rows.first().map_or(0, |row| row.len());
    if let Some(odd) = rows.iter().position(|row| row.len() != columns) {
        return fail!(
            "row {} of `{path}` has {} numbers, but row 1 has {columns}",
            odd + 1,
            rows[odd].len()
        );
    }
    reading.claim(rows.len(), columns)?;
    let matrix = CMat::from_row_slice(rows.len(), columns, &numbers);
    Ok(Some(
        if !numbers.is_empty() && entries().all(Json::is_boolean) {
            Value::logical(crate::linalg::real(&matrix))
        } else {
            matrix.into()
        },
    ))
}
