//! Results as plain records, which every format can hold, and back.
//!
//! A saved result has one more field, whose text says what it stands for and how it prints. That
//! text holds a checksum of the other fields: a table must not vouch for a gain that was edited.

use serde_json::{Value as Json, json};

use super::{Variables, children};
use crate::lang::record::Cell;
use crate::lang::value::{Origin, Panel, Record};
use crate::lang::{Result, Value};
use crate::number::exact;

const FIELD: &str = "cub_result";

/// `value` with `change` made to each record in it, innermost first. `path` names it.
fn each_record(
    value: &Value,
    path: &str,
    change: &mut dyn FnMut(&Record, Variables, &str) -> Record,
) -> Result<Value> {
    let mut parts = Variables::new();
    for (name, child) in children(value) {
        parts.push((
            name.as_str().into(),
            each_record(child, &format!("{path}.{name}"), change)?,
        ));
    }
    match value {
        Value::List(_) => Value::list(parts.into_iter().map(|(_, item)| item).collect()),
        Value::Record(record) => Ok(change(record, parts, path).into()),
        other => Ok(other.clone()),
    }
}

pub fn pack(variables: &Variables) -> Result<Variables> {
    let mut plain = |record: &Record, mut fields: Variables, _: &str| {
        if let Some(origin) = record.origin() {
            let panels: Vec<Json> = origin.panels.iter().map(panel_json).collect();
            let about = json!({"kind": *origin.kind, "main": *origin.main, "check": checksum(&fields), "panels": panels});
            fields.push((FIELD.into(), about.to_string().as_str().into()));
        }
        Record::new(fields)
    };
    variables
        .iter()
        .map(|(name, value)| Ok((name.clone(), each_record(value, name, &mut plain)?)))
        .collect()
}

/// Undoes [`pack`]. A result that has been changed stays a plain record, with a warning.
pub fn unpack(variables: Variables, warnings: &mut Vec<String>) -> Result<Variables> {
    let mut restored = |_: &Record, mut fields: Variables, path: &str| {
        let about = |(index, (name, value)): (usize, &(crate::lang::ast::Name, Value))| match value
        {
            Value::Text(text) if &**name == FIELD => Some((
                index,
                serde_json::from_str::<Json>(text)
                    .ok()
                    .filter(|about| about["check"].is_string())?,
            )),
            _ => None,
        };
        let Some((index, about)) = fields.iter().enumerate().find_map(about) else {
            return Record::new(fields);
        };
        fields.remove(index);
        let is_whole = about["check"] == checksum(&fields);
        let record = Record::new(fields);
        match origin(&about, &record).filter(|_| is_whole) {
            Some(origin) => record.with_origin(origin),
            None => {
                warnings.push(format!("`{path}` was saved as a result and has been changed since, so it is loaded as a plain record, which guarantees nothing"));
                record
            }
        }
    };
    variables
        .iter()
        .map(|(name, value)| Ok((name.clone(), each_record(value, name, &mut restored)?)))
        .collect()
}

/// The CRC-32 of the names, sizes, numbers and text of `fields`, in the order of their names.
fn checksum(fields: &Variables) -> String {
    fn add(name: &str, value: &Value, sum: &mut flate2::Crc) {
        sum.update(name.as_bytes());
        // Programs differ in what they keep of an empty shape, of NaN and of the sign of zero.
        let mut number = |x: f64| {
            sum.update(&if x.is_nan() {
                [0xff; 8]
            } else {
                (x + 0.0).to_le_bytes()
            })
        };
        match value {
            _ if value.count() == 0 => {}
            Value::Real(a) | Value::Logical(a) => [a.nrows() as f64]
                .iter()
                .chain(a.iter())
                .for_each(|&x| number(x)),
            Value::Complex(a) => [a.nrows() as f64]
                .into_iter()
                .chain(a.iter().flat_map(|z| [z.re, z.im]))
                .for_each(number),
            Value::Text(text) => sum.update(text.as_bytes()),
            _ => children(value)
                .iter()
                .for_each(|(name, child)| add(name, child, sum)),
        }
    }
    let sorted: std::collections::BTreeMap<&str, &Value> = fields
        .iter()
        .map(|(name, value)| (&**name, value))
        .collect();
    let mut sum = flate2::Crc::new();
    sorted
        .into_iter()
        .for_each(|(name, value)| add(name, value, &mut sum));
    format!("{:08x}", sum.sum())
}

fn panel_json(panel: &Panel) -> Json {
    let cell = |cell: &Cell| match *cell {
        Cell::Text(ref text) => json!(text),
        Cell::Number(x) => json!(["number", exact(x)]),
        Cell::Upper(x) => json!(["upper", exact(x)]),
        Cell::Lower(x) => json!(["lower", exact(x)]),
        Cell::Excess(x, over) => json!(["excess", exact(x), exact(over)]),
    };
    match panel {
        Panel::Line(text) => json!(text),
        Panel::Value(name, _) => json!({"field": name}),
        Panel::Table { header, rows } => {
            let rows: Vec<Vec<Json>> = rows
                .iter()
                .map(|row| row.iter().map(cell).collect())
                .collect();
            json!({"header": header, "rows": rows})
        }
    }
}

fn origin(about: &Json, record: &Record) -> Option<Origin> {
    let main = about["main"].as_str().filter(|main| {
        record
            .get(main)
            .is_some_and(|value| !matches!(value, Value::Record(_)))
    })?;
    Some(Origin {
        kind: about["kind"].as_str()?.into(),
        main: main.into(),
        panels: about["panels"]
            .as_array()?
            .iter()
            .map(|json| panel(json, record))
            .collect::<Option<_>>()?,
        picture: None,
    })
}

fn panel(json: &Json, record: &Record) -> Option<Panel> {
    if let Some(line) = json.as_str() {
        return Some(Panel::Line(line.to_owned()));
    } else if let Some(name) = json["field"].as_str() {
        return Some(Panel::Value(name.to_owned(), record.get(name)?.clone()));
    }
    let header: Vec<String> = json["header"]
        .as_array()?
        .iter()
        .map(|word| word.as_str().map(str::to_owned))
        .collect::<Option<_>>()?;
    let row = |row: &Json| {
        row.as_array()
            .filter(|cells| cells.len() == header.len())?
            .iter()
            .map(cell)
            .collect()
    };
    let rows = json["rows"]
        .as_array()?
        .iter()
        .map(row)
        .collect::<Option<_>>()?;
    Some(Panel::Table { header, rows })
}

fn cell(json: &Json) -> Option<Cell> {
    let number = |index: usize| json[index].as_str()?.parse::<f64>().ok();
    Some(match json[0].as_str() {
        None => Cell::Text(json.as_str()?.to_owned()),
        Some("number") => Cell::Number(number(1)?),
        Some("upper") => Cell::Upper(number(1)?),
        Some("lower") => Cell::Lower(number(1)?),
        Some("excess") => Cell::Excess(number(1)?, number(2)?),
        Some(_) => return None,
    })
}
