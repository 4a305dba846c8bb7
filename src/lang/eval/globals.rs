//! Variables that outlive a call: those that functions share, and those that one function keeps.
//!
//! A scope holds its own copy of each that it has declared. Only one scope runs at a time, so it
//! is enough to hand the copies over whenever a function is entered or left.

use std::collections::HashMap;

use super::{Interpreter, Scope};
use crate::lang::ast::{Expr, Name};
use crate::lang::diagnostic::fail;
use crate::lang::source::Span;
use crate::lang::{Result, Value};

/// A variable, and if it is persistent, the file and the place of its declaration.
pub type Link = (Name, Option<(String, usize)>);

#[derive(Default)]
pub struct Globals {
    values: HashMap<Link, Value>,
    /// Those that the running scope has declared.
    linked: Vec<Link>,
}

impl Globals {
    /// Takes the values over from `scope`, which stops running, and says whose they are.
    pub fn leave(&mut self, scope: &Scope) -> Vec<Link> {
        let known = |link: &Link| Some((link.clone(), scope.get(&link.0)?.clone()));
        self.values.extend(self.linked.iter().filter_map(known));
        std::mem::take(&mut self.linked)
    }

    pub fn unlink(&mut self, name: &Name) {
        self.linked.retain(|linked| linked.0 != *name);
    }

    pub fn is_linked(&self, name: &Name) -> bool {
        self.linked.iter().any(|linked| linked.0 == *name)
    }

    /// Makes each persistent variable start again.
    pub fn forget_persistent(&mut self) {
        self.values.retain(|link, _| link.1.is_none());
    }
}

impl Interpreter<'_> {
    /// Makes `name` global in the running scope. A new global starts from the local value, if any.
    pub fn declare_global(&mut self, name: &Name) {
        self.link((name.clone(), None));
    }

    pub(super) fn link(&mut self, link: Link) {
        if !self.globals.is_linked(&link.0) {
            let value = self.globals.values.get(&link).or(self.scope.get(&link.0));
            self.set(&link.0, value.cloned().unwrap_or_else(Value::empty));
            self.globals.linked.push(link);
        }
    }

    /// Declares global `variables`, or ones that are `persistent` at this place. Only the first
    /// declaration gives a value.
    pub(super) fn declare(
        &mut self,
        variables: &[(Name, Option<Expr>)],
        persistent: Option<Span>,
    ) -> Result<()> {
        if persistent.is_some() && self.calls == 0 {
            return fail!("`persistent` is only allowed inside a function");
        }
        for (name, first) in variables {
            let link = (
                name.clone(),
                persistent.map(|span| (self.source.name.clone(), span.start)),
            );
            if let Some(first) = first.as_ref().filter(|_| {
                !self.globals.is_linked(name) && !self.globals.values.contains_key(&link)
            }) {
                let value = self.evaluate(first)?;
                self.set(name, value);
            }
            self.link(link);
        }
        Ok(())
    }

    /// A traced function runs once, so nothing may carry over to its next call.
    pub(super) fn refuse_memory(&self, name: &Name) -> Result<()> {
        if self.is_tracing && self.globals.is_linked(name) {
            return fail!(
                "changing `{name}` makes f another function each time, which has no bound"
            )
            .map_err(|error| error.note("what f must remember belongs in x"));
        }
        Ok(())
    }
}
