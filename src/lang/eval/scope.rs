//! The variables of the workspace, or of one call of a function.
//!
//! Matrices are stored column by column, where a new row moves every entry. So a matrix that gains
//! rows is kept as its transpose, until something needs it whole.

use std::cell::OnceCell;
use std::collections::HashMap;

use crate::lang::Value;
use crate::lang::ast::Name;
use crate::lang::index::{Index, select};
use crate::lang::store::store;

/// With fewer entries, copying a value costs no more than the statement that lengthens it.
pub const WORTH_GROWING: usize = 64;

enum Slot {
    Plain(Value),
    /// The transpose of a real matrix, and the matrix if it has been asked for since it changed.
    Turned(Value, OnceCell<Value>),
}

/// The transpose of a real or logical matrix.
fn turn(value: &Value) -> Option<Value> {
    match value {
        Value::Real(a) | Value::Logical(a) => Some(a.transpose().into()),
        _ => None,
    }
}

impl Slot {
    fn value(&self) -> &Value {
        match self {
            Self::Plain(value) => value,
            Self::Turned(turned, whole) => {
                whole.get_or_init(|| turn(turned).unwrap_or_else(Value::empty))
            }
        }
    }
}

#[derive(Default)]
pub struct Scope(HashMap<Name, Slot>);

impl Scope {
    pub fn contains_key(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    pub fn get(&self, name: &str) -> Option<&Value> {
        self.0.get(name).map(Slot::value)
    }

    pub fn get_mut(&mut self, name: &str) -> Option<&mut Value> {
        let slot = self.0.get_mut(name)?;
        if matches!(slot, Slot::Turned(..)) {
            *slot = Slot::Plain(slot.value().clone());
        }
        if let Slot::Plain(value) = slot {
            Some(value)
        } else {
            None
        }
    }

    /// Says whether there was such a variable.
    pub fn insert(&mut self, name: Name, value: Value) -> bool {
        self.0.insert(name, Slot::Plain(value)).is_some()
    }

    pub fn remove(&mut self, name: &str) {
        self.0.remove(name);
    }

    pub fn iter(&self) -> impl Iterator<Item = (&Name, &Value)> {
        self.0.iter().map(|(name, slot)| (name, slot.value()))
    }

    pub fn keys(&self) -> impl Iterator<Item = &Name> {
        self.0.keys()
    }

    pub fn extend(&mut self, variables: impl IntoIterator<Item = (Name, Value)>) {
        self.0.extend(
            variables
                .into_iter()
                .map(|(name, value)| (name, Slot::Plain(value))),
        );
    }

    /// The size of a matrix that is kept as its transpose.
    pub fn turned_shape(&self, name: &str) -> Option<(usize, usize)> {
        let Slot::Turned(turned, _) = self.0.get(name)? else {
            return None;
        };
        Some((turned.shape().1, turned.shape().0))
    }

    /// `name(indices)`, if that can be read from its transpose.
    pub fn select_turned(&self, name: &str, indices: &[Index]) -> Option<Value> {
        let (Slot::Turned(turned, _), [rows, columns]) = (self.0.get(name)?, indices) else {
            return None;
        };
        turn(&select(turned, &[columns.clone(), rows.clone()]).ok()?)
    }

    /// Does `name(indices) = value` on the transpose, if that is quicker and succeeds.
    pub fn store_turned(&mut self, name: &str, indices: &[Index], value: &Value) -> Option<()> {
        let (slot, [rows, columns]) = (self.0.get_mut(name)?, indices) else {
            return None;
        };
        let ((height, width), is_fresh) = match &*slot {
            Slot::Plain(Value::Real(a)) if a.len() >= WORTH_GROWING && a.ncols() > 1 => {
                (a.shape(), false)
            }
            Slot::Turned(turned, whole) => {
                ((turned.shape().1, turned.shape().0), whole.get().is_none())
            }
            Slot::Plain(_) => return None,
        };
        if columns.reach(width) > width || !(is_fresh || rows.reach(height) > height) {
            return None;
        }
        let value = turn(value)?;
        if let Slot::Plain(plain) = slot {
            crate::limits::matrix(height, width).ok()?;
            *slot = Slot::Turned(turn(plain)?, OnceCell::new());
        }
        let Slot::Turned(turned, whole) = slot else {
            return None;
        };
        whole.take();
        store(turned, &[columns.clone(), rows.clone()], &value).ok()
    }
}
