//! Records, and results: records that stand for a main field and print as a table.

use std::rc::Rc;

use indexmap::IndexMap;

use super::ast::Name;
use super::bulk::{Bulk, Item, check_items};
use super::figure::Picture;
use super::{Diagnostic, Result};

/// One entry of a result's table.
#[derive(Clone)]
pub enum Cell {
    Text(String),
    Number(f64),
    /// A bound that is rounded up for display.
    Upper(f64),
    /// A bound that is rounded down.
    Lower(f64),
    /// An upper bound, and the exact one that it is compared with.
    Excess(f64, f64),
}

/// One part of how a result prints.
pub enum Panel<V> {
    Line(String),
    Table {
        header: Vec<String>,
        rows: Vec<Vec<Cell>>,
    },
    Value(String, V),
}

/// What makes a record the result of a function.
pub struct Origin<V> {
    /// The function's name.
    pub kind: Name,
    pub main: Name,
    pub panels: Vec<Panel<V>>,
    pub picture: Option<Box<dyn Picture>>,
}

/// Named values. It is generic only because a value may in turn be a record.
#[derive(Clone)]
pub struct Record<V> {
    fields: IndexMap<Name, V>,
    bulk: Bulk,
    origin: Option<Rc<Origin<V>>>,
}

impl<V: Item> Default for Record<V> {
    fn default() -> Self {
        Self::new::<Name>([])
    }
}

impl<V: Item> Record<V> {
    pub fn new<N: Into<Name>>(fields: impl IntoIterator<Item = (N, V)>) -> Self {
        let fields: IndexMap<Name, V> = fields
            .into_iter()
            .map(|(name, value)| (name.into(), value))
            .collect();
        Self {
            bulk: Bulk::of(fields.values()),
            fields,
            origin: None,
        }
    }

    pub fn with_origin(self, origin: Origin<V>) -> Self {
        Self {
            origin: Some(Rc::new(origin)),
            ..self
        }
    }

    pub fn origin(&self) -> Option<&Origin<V>> {
        self.origin.as_deref()
    }

    pub fn kind(&self) -> Option<&str> {
        self.origin().map(|origin| &*origin.kind)
    }

    pub fn main(&self) -> Option<&V> {
        self.fields.get(&self.origin()?.main)
    }

    pub fn bulk(&self) -> Bulk {
        self.bulk
    }

    pub fn fields(&self) -> impl ExactSizeIterator<Item = (&Name, &V)> {
        self.fields.iter()
    }

    pub fn get(&self, name: &str) -> Option<&V> {
        self.fields.get(name)
    }

    /// The field `name`, or an error that lists those there are.
    pub fn field(&self, name: &str) -> Result<&V> {
        let known = || self.fields.keys().map(|key| &**key);
        self.get(name).ok_or_else(|| {
            Diagnostic::new(format!("there is no field `{name}`"))
                .suggest(name, known())
                .note(format!("the fields are: {}", self.field_list()))
        })
    }

    pub fn field_list(&self) -> String {
        self.fields
            .keys()
            .take(40)
            .map(|key| &**key)
            .collect::<Vec<&str>>()
            .join(", ")
    }

    /// Changes a field in place, or makes it from an empty matrix. A result becomes a plain
    /// record, since its table would no longer be true.
    pub fn update(&mut self, name: &Name, change: impl FnOnce(&mut V) -> Result<()>) -> Result<()> {
        if let Some(value) = self.fields.get_mut(name) {
            let before = value.bulk();
            change(value)?;
            self.bulk.remove(before);
            self.bulk.add(value.bulk());
        } else {
            check_items(self.fields.len() + 1)?;
            let mut value = V::blank();
            change(&mut value)?;
            self.bulk.add(value.bulk());
            self.fields.insert(Rc::clone(name), value);
        }
        self.origin = None;
        Ok(())
    }
}
