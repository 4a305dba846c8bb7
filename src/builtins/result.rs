//! Builds a result: its fields, and the panels that it prints as.

pub use crate::bridge::intervals::interval_value;
use crate::control::Time;
use crate::lang::builtin::one;
use crate::lang::figure::Picture;
use crate::lang::record::Cell;
use crate::lang::value::{Origin, Panel, Record};
use crate::lang::{Result, Value};
use crate::linalg::{C64, Vector};
use crate::number::{pole, short};

/// A heading and the cells under it.
pub type Column = (String, Vec<Cell>);

pub fn column(heading: &str, values: &Vector, cell: fn(f64) -> Cell) -> Column {
    (
        heading.to_owned(),
        values.iter().map(|&x| cell(x)).collect(),
    )
}

pub fn words(heading: &str, entries: impl IntoIterator<Item = String>) -> Column {
    (
        heading.to_owned(),
        entries.into_iter().map(Cell::Text).collect(),
    )
}

pub struct Draft {
    origin: Origin,
    fields: Vec<(&'static str, Value)>,
}

impl Draft {
    /// A result of the function `kind`, which stands for its field `main`.
    pub fn new(kind: &'static str, main: &'static str, title: String) -> Self {
        Self {
            origin: Origin {
                kind: kind.into(),
                main: main.into(),
                panels: vec![Panel::Line(title)],
                picture: None,
            },
            fields: Vec::new(),
        }
    }

    pub fn field(mut self, name: &'static str, value: impl Into<Value>) -> Self {
        self.fields.push((name, value.into()));
        self
    }

    pub fn fields<V: Into<Value>>(self, all: impl IntoIterator<Item = (&'static str, V)>) -> Self {
        all.into_iter()
            .fold(self, |draft, (name, value)| draft.field(name, value))
    }

    /// A field that is also printed.
    pub fn shown(self, name: &'static str, value: impl Into<Value>) -> Self {
        let value = value.into();
        self.panel(name, value.clone()).field(name, value)
    }

    /// A value that is only printed.
    pub fn panel(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.origin
            .panels
            .push(Panel::Value(name.to_owned(), value.into()));
        self
    }

    pub fn table(mut self, columns: impl IntoIterator<Item = Column>) -> Self {
        let (header, cells): (Vec<String>, Vec<Vec<Cell>>) = columns.into_iter().unzip();
        let rows = (0..cells.first().map_or(0, Vec::len))
            .map(|i| cells.iter().map(|column| column[i].clone()).collect())
            .collect();
        self.origin.panels.push(Panel::Table { header, rows });
        self
    }

    /// Adds a line, if there is one.
    pub fn line(mut self, text: impl Into<Option<String>>) -> Self {
        self.origin.panels.extend(text.into().map(Panel::Line));
        self
    }

    pub fn poles(self, poles: &[C64], time: Time) -> Self {
        self.field("poles", poles)
            .line(format!("poles: {}", listed_poles(poles, time)))
    }

    /// The field `rho`, and a line for it where there is a loop through `F`.
    pub fn loop_gain(self, rho: f64) -> Self {
        self.field("rho", rho)
            .line((rho > 0.0).then(|| format!("rho(R*F) = {}", short(rho))))
    }

    /// The field `proved`, and a line where it is false.
    pub fn proved(self, proved: bool) -> Self {
        self.field("proved", proved).line(
            (!proved).then(|| {
                "Not proved against rounding: an allowance for it is included.".to_owned()
            }),
        )
    }

    pub fn picture(mut self, picture: impl Picture + 'static) -> Self {
        self.origin.picture = Some(Box::new(picture));
        self
    }

    pub fn finish(self) -> Result<Vec<Value>> {
        one(Record::new(self.fields).with_origin(self.origin))
    }
}

/// A list of matrices.
pub fn list<T: Into<Value>>(items: impl IntoIterator<Item = T>) -> Result<Value> {
    Value::list(items.into_iter().map(Into::into).collect())
}

/// The states of a simulation, which otherwise stands for its outputs; any other value as it is.
pub fn states_in(value: &Value) -> &Value {
    match value {
        Value::Record(record)
            if record
                .origin()
                .is_some_and(|origin| &*origin.kind == "simulate") =>
        {
            record.get("x").unwrap_or(value)
        }
        _ => value,
    }
}

pub fn listed_poles(poles: &[C64], time: Time) -> String {
    // In continuous time a tiny pole is a slow one, and shown as 0 it would look unstable.
    let noise = if time.is_discrete() { 1e-14 } else { 0.0 };
    let listed: Vec<String> = poles
        .iter()
        .filter(|z| z.im >= 0.0)
        .map(|&z| pole(if z.norm() < noise { C64::ZERO } else { z }))
        .collect();
    listed.join(", ")
}
