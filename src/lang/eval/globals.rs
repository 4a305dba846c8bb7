//! Variables that functions share.
//!
//! A scope holds its own copy of each global that it has declared. Only one scope runs at a time,
//! so it is enough to hand the copies over whenever a function is entered or left.

use super::{Interpreter, Scope};
use crate::lang::Value;
use crate::lang::ast::Name;

#[derive(Default)]
pub struct Globals {
    values: Scope,
    /// Those that the running scope has declared.
    linked: Vec<Name>,
}

impl Globals {
    /// Takes the values over from `scope`, which stops running, and gives their names.
    pub fn leave(&mut self, scope: &Scope) -> Vec<Name> {
        let known = |name: &Name| Some((name.clone(), scope.get(name)?.clone()));
        self.values.extend(self.linked.iter().filter_map(known));
        std::mem::take(&mut self.linked)
    }

    pub fn unlink(&mut self, name: &Name) {
        self.linked.retain(|linked| linked != name);
    }
}

impl Interpreter<'_> {
    /// Makes `name` global in the running scope. A new global starts from the local value, if any.
    pub fn declare_global(&mut self, name: &Name) {
        if !self.globals.linked.contains(name) {
            let value = self.globals.values.get(name).or(self.scope.get(name));
            self.set(name, value.cloned().unwrap_or_else(Value::empty));
            self.globals.linked.push(name.clone());
        }
    }
}
