//! Results as plain records, which every format can hold, and back.
//!
//! A saved result has one more field, whose text says what it stands for and how it prints. That
//! text holds a checksum of the other fields: a table must not vouch for a gain that was edited.

use serde_json::{Value as Json, json};

use super::checksum::checksum;
use super::classes;
use super::{Variables, children};
use crate::lang::record::Cell;
use crate::lang::value::{Origin, Panel, Record};
use crate::lang::{Result, Value};
use crate::number::exact;

const FIELD: &str = "cub_result";

/// `value` with `change` made to all that it holds and then to itself. `change` is given the
/// changed parts, and the `path` that names the value.
fn each_part(
    value: &Value,
    path: &str,
    change: &mut dyn FnMut(&Value, Variables, &str) -> Result<Value>,
) -> Result<Value> {
    let mut parts = Variables::new();
    for (name, child) in children(value) {
        parts.push((
            name.as_str().into(),
            each_part(child, &format!("{path}.{name}"), change)?,
        ));
    }
    match value {
        Value::List(list) => {
            let items = parts.into_iter().map(|(_, item)| item).collect();
            change(
                &Value::folded(items, list.layout().0, list.is_table())?,
                Variables::new(),
                path,
            )
        }
        other => change(other, parts, path),
    }
}

fn packed(value: &Value, path: &str) -> Result<Value> {
    each_part(value, path, &mut |value, mut fields, _| {
        let Value::Record(record) = value else {
            return classes::pack(value);
        };
        if let Some(origin) = record.origin() {
            let panels: Vec<Json> = origin.panels.iter().map(panel_json).collect();
            let about = json!({"kind": *origin.kind, "main": *origin.main, "check": checksum(&fields), "panels": panels});
            fields.push((FIELD.into(), about.to_string().as_str().into()));
        }
        Ok(Record::new(fields).into())
    })
}

/// The variables with nothing left in them but numbers, strings, plain lists and plain records.
pub fn pack(variables: &Variables) -> Result<Variables> {
    variables
        .iter()
        .map(|(name, value)| Ok((name.clone(), packed(value, name)?)))
        .collect()
}

/// Undoes [`pack`]. A result that has been changed stays a plain record, with a warning.
pub fn unpack(variables: Variables, warnings: &mut Vec<String>) -> Result<Variables> {
    let mut restored = |value: &Value, mut fields: Variables, path: &str| {
        let Value::Record(stored) = value else {
            return Ok(value.clone());
        };
        let about = match stored.get(FIELD) {
            Some(Value::Text(text)) => serde_json::from_str::<Json>(text)
                .ok()
                .filter(|about| about["check"].is_string()),
            _ => None,
        };
        let Some(about) = about else {
            return Ok(classes::unpack(Record::new(fields), path, warnings));
        };
        fields.retain(|(name, _)| &**name != FIELD);
        let own = stored.fields().filter(|(name, _)| &***name != FIELD);
        let is_whole = about["check"]
            == checksum(
                &own.map(|(name, value)| (name.clone(), value.clone()))
                    .collect(),
            );
        let record = Record::new(fields);
        Ok(match origin(&about, &record).filter(|_| is_whole) {
            Some(origin) => record.with_origin(origin).into(),
            None => {
                warnings.push(format!("`{path}` was saved as a result and has been changed since, so it is loaded as a plain record, which guarantees nothing"));
                record.into()
            }
        })
    };
    variables
        .iter()
        .map(|(name, value)| Ok((name.clone(), each_part(value, name, &mut restored)?)))
        .collect()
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
    let main = about["main"]
        .as_str()
        .filter(|main| record.get(main).is_some())?;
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
