//! Values as JSON, and back.
//!
//! A few values look like others in JSON: a list of numbers like a vector, the string `"Inf"` like
//! a number, one empty matrix like another. A saved file names those in one extra key.

mod tree;
mod values;

use serde_json::{Map, Value as Json, json};

pub use self::values::read;
use super::{RESERVED, Variables, children};
use crate::lang::Value;
use crate::lang::value::Callable;
use crate::number::non_finite;

fn number(x: f64) -> String {
    match non_finite(x) {
        Some(word) => format!("\"{word}\""),
        None if x.fract() == 0.0 && x.abs() < 1e15 && (x != 0.0 || x.is_sign_positive()) => {
            format!("{x}")
        }
        None => format!("{x:?}"),
    }
}

/// A string with all control characters escaped, also those that JSON allows as they are.
fn string(text: &str) -> String {
    let escape = |c: char| {
        if c.is_control() {
            format!("\\u{:04x}", u32::from(c))
        } else {
            c.to_string()
        }
    };
    json!(text).to_string().chars().map(escape).collect()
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
        Value::Text(text) => string(text),
        Value::List(list) => join('[', list.items().iter().map(to_json), ']'),
        Value::Record(record) => join(
            '{',
            record
                .fields()
                .map(|(name, field)| format!("{}:{}", string(name), to_json(field))),
            '}',
        ),
        Value::Characters(_) => join(
            '[',
            value.lines().iter().flatten().map(|line| string(line)),
            ']',
        ),
        Value::Object(object) => object
            .fields()
            .map_or_else(|_| "null".to_owned(), |fields| to_json(&fields.into())),
        Value::Function(callable) => string(&Callable::text(callable)),
    }
}

pub fn write(variables: &Variables) -> String {
    let mut hints = Map::new();
    let mut lines: Vec<String> = Vec::new();
    for (name, value) in variables {
        collect_hints(name, value, &mut hints);
        lines.push(format!("  {}: {}", string(name), to_json(value)));
    }
    lines.extend((!hints.is_empty()).then(|| format!("  \"{RESERVED}\": {}", Json::Object(hints))));
    format!("{{\n{}\n}}\n", lines.join(",\n"))
}

fn collect_hints(path: &str, value: &Value, hints: &mut Map<String, Json>) {
    let plainly_a_list = |item: &Value| matches!(item, Value::Real(a) if a.len() > 1);
    let hint = match value {
        Value::Real(a) if a.is_empty() => Some(json!(["real", a.nrows(), a.ncols()])),
        Value::Logical(a) if a.is_empty() => Some(json!(["logical", a.nrows(), a.ncols()])),
        Value::Text(text) if tree::word(text).is_some() => Some(json!(["text"])),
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
