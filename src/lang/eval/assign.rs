//! Assignment to variables and to their parts.

use std::rc::Rc;

use super::Interpreter;
use crate::lang::ast::{Expr, ExprKind, Name, SuffixKind, Target};
use crate::lang::bulk::Bulk;
use crate::lang::diagnostic::fail;
use crate::lang::index::{Index, Place, not_a_list};
use crate::lang::store::{delete, store};
use crate::lang::value::Record;
use crate::lang::{Diagnostic, Result, Value};
use crate::number::counted;

/// A suffix of a target, with its subscripts evaluated.
enum Step {
    Entries(Vec<Index>),
    Item(Place),
    Field(Name),
}

impl Interpreter<'_> {
    pub(super) fn assign(
        &mut self,
        targets: &[Option<Target>],
        expr: &Expr,
        silent: bool,
    ) -> Result<()> {
        targets
            .iter()
            .flatten()
            .try_for_each(|target| self.refuse_compound_product(target))?;
        let values = self.evaluate_many(expr, targets.len())?;
        if values.len() < targets.len() {
            let message = if values.is_empty() {
                "this call gives no value".to_owned()
            } else {
                format!(
                    "this gives {}, not {}",
                    counted(values.len(), "result"),
                    targets.len()
                )
            };
            return Err(Diagnostic::new(message).at(&self.source, expr.span));
        }
        let deletes = matches!(&expr.kind, ExprKind::Matrix(rows) if rows.is_empty());
        for (target, value) in targets
            .iter()
            .zip(values)
            .filter_map(|(target, value)| Some((target.as_ref()?, value)))
        {
            // A lone write to a part fails whole or not at all, so it needs no copy to go back to.
            if target.path.is_empty() || targets.len() > 1 || self.levels > 1 {
                self.remember(&target.name);
            }
            self.write(target, value, deletes)
                .map_err(|error| error.at(&self.source, target.span))?;
            if let Some(value) = self.scope.get(&target.name).filter(|_| !silent) {
                self.host.show(&target.name, value, self.digits)?;
            }
        }
        Ok(())
    }

    /// `x*=2` could be meant either way, so it is refused where `x` is a variable.
    fn refuse_compound_product(&self, target: &Target) -> Result<()> {
        let Some(stem) = self.source.slice(target.span).strip_suffix('*') else {
            return Ok(());
        };
        let exists = !target.path.is_empty() || self.scope.contains_key(stem);
        if exists && self.source.text[target.span.end..].starts_with('=') {
            let error = Diagnostic::new("without a space, `*=` could be meant in two ways")
                .note(format!("to multiply, write `{stem} *= ...`"))
                .note(format!(
                    "or, for a name that ends in a star, `{stem}* = ...`"
                ));
            return Err(error.at(&self.source, target.span));
        }
        Ok(())
    }

    fn write(&mut self, target: &Target, value: Value, deletes: bool) -> Result<()> {
        let steps = self.steps(target)?;
        if let Some(Step::Item(_) | Step::Field(_)) = steps.first() {
            let held = self
                .scope
                .get(&target.name)
                .map_or(0, |root| root.bulk().weight);
            Bulk {
                depth: value.bulk().depth + steps.len(),
                weight: held + value.bulk().weight,
            }
            .check()?;
        }
        match self.scope.get_mut(&target.name) {
            Some(root) => write_part(root, &steps, value, deletes),
            None => {
                let mut root = Value::empty();
                write_part(&mut root, &steps, value, deletes)?;
                self.scope.insert(Rc::clone(&target.name), root);
                Ok(())
            }
        }
    }

    /// Evaluates the subscripts of a target. `end` refers to the part as it is now.
    fn steps(&mut self, target: &Target) -> Result<Vec<Step>> {
        let mut current = self.scope.get(&target.name).cloned();
        let mut steps = Vec::with_capacity(target.path.len());
        for suffix in &target.path {
            let step = match &suffix.kind {
                SuffixKind::Call(given) => Step::Entries(self.indices(given, current.as_ref())?),
                SuffixKind::Pick(given) => {
                    Step::Item(Place::new(&self.indices(given, current.as_ref())?)?)
                }
                SuffixKind::Field(name) => Step::Field(Rc::clone(name)),
                _ => return fail!("this cannot be assigned to"),
            };
            current = match (&step, &current) {
                (Step::Field(name), Some(Value::Record(record))) => record.get(name).cloned(),
                (Step::Field(name), Some(Value::Object(object))) => object.field(name).ok(),
                (Step::Item(place), Some(whole)) => {
                    if let Value::List(list) = whole.main() {
                        place
                            .within(list)
                            .ok()
                            .map(|position| list.items()[position].clone())
                    } else {
                        None
                    }
                }
                _ => None,
            };
            steps.push(step);
        }
        Ok(steps)
    }
}

fn write_part(target: &mut Value, steps: &[Step], value: Value, deletes: bool) -> Result<()> {
    let blank = matches!(target, Value::Real(a) if a.is_empty());
    let replace_with = |mut fresh: Value, value: Value| {
        write_part(&mut fresh, steps, value, deletes).map(|()| fresh)
    };
    *target = match (steps, &mut *target) {
        ([], _) => value,
        ([Step::Entries(indices)], target) if deletes => delete(target, indices)?,
        ([Step::Entries(indices)], target) => return store(target, indices, &value),
        ([Step::Entries(_), ..], _) => {
            return Err(Diagnostic::new(
                "parentheses must come last in the target of an assignment",
            )
            .note("keep several records in a list: `s{1}.a = ...`"));
        }
        ([Step::Item(Place::Position(position)), rest @ ..], Value::List(list)) => {
            return Rc::make_mut(list)
                .update(*position, |item| write_part(item, rest, value, deletes));
        }
        ([Step::Item(Place::RowAndColumn(i, j)), rest @ ..], Value::List(list)) => {
            // The list grows only once the write is known to succeed.
            let (rows, columns) = list.layout();
            let old = (*i < rows && *j < columns).then(|| list.items()[i + j * rows].clone());
            let mut item = old.unwrap_or_else(Value::empty);
            write_part(&mut item, rest, value, deletes)?;
            let list = Rc::make_mut(list);
            let position = list.make_room(*i, *j)?;
            return list.update(position, |place| write_part(place, &[], item, false));
        }
        ([Step::Field(name), rest @ ..], Value::Object(object)) => {
            let mut field = if rest.is_empty() {
                Value::empty()
            } else {
                object.field(name)?
            };
            write_part(&mut field, rest, value, deletes)?;
            object.with_field(name, &field)?
        }
        ([Step::Item(_), ..], _) if blank => replace_with(Value::list(Vec::new())?, value)?,
        ([Step::Item(_), ..], other) if matches!(other.main(), Value::List(_)) => {
            replace_with(other.main().clone(), value)?
        }
        ([Step::Item(_), ..], other) => return Err(not_a_list(other)),
        ([Step::Field(name), rest @ ..], Value::Record(record)) => {
            return Rc::make_mut(record)
                .update(name, |field| write_part(field, rest, value, deletes));
        }
        ([Step::Field(_), ..], _) if blank => replace_with(Record::default().into(), value)?,
        ([Step::Field(name), ..], other) => {
            return fail!("`.{name}` needs a record, but this is {}", other.describe());
        }
    };
    Ok(())
}
