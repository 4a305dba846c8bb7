//! Assignment to variables and to their parts.

use std::rc::Rc;

use super::Interpreter;
use crate::lang::absent::Absent;
use crate::lang::ast::{Expr, ExprKind, Name, Suffix, SuffixKind, Target};
use crate::lang::bulk::{Bulk, check_items};
use crate::lang::diagnostic::fail;
use crate::lang::index::{Index, Place, not_a_list};
use crate::lang::store::{delete, store};
use crate::lang::value::Record;
use crate::lang::{Diagnostic, Result, Value};
use crate::number::counted;

/// A suffix of a target, with its subscripts evaluated.
pub(super) enum Step {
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
        let places = targets
            .iter()
            .map(|target| self.several_places(target.as_ref()))
            .collect::<Result<Vec<_>>>()?;
        let wanted = places
            .iter()
            .map(|places| places.as_ref().map_or(1, Vec::len))
            .sum();
        let values = self.evaluate_many(expr, wanted)?;
        if values.len() < wanted {
            let message = if values.is_empty() {
                "this call gives no value".to_owned()
            } else {
                format!(
                    "this gives {}, not {wanted}",
                    counted(values.len(), "result")
                )
            };
            return Err(Diagnostic::new(message).at(&self.source, expr.span));
        }
        let deletes = matches!(&expr.kind, ExprKind::Matrix(rows) if rows.is_empty());
        let mut values = values.into_iter();
        for (target, places) in targets.iter().zip(places) {
            let places = places.map_or(vec![None], |places| places.into_iter().map(Some).collect());
            for (place, value) in places.into_iter().zip(&mut values) {
                let Some(target) = target else { continue };
                self.prepare_for(target, wanted == 1)?;
                let steps =
                    place.map_or_else(|| self.steps(target), |place| Ok(vec![Step::Item(place)]));
                steps
                    .and_then(|steps| self.write(&target.name, &steps, value, deletes))
                    .map_err(|error| error.at(&self.source, target.span))?;
            }
            self.echo(target.as_ref(), silent)?;
        }
        Ok(())
    }

    /// `a = b = 0`, from the right.
    pub(super) fn assign_each(
        &mut self,
        targets: &[Option<Target>],
        expr: &Expr,
        silent: bool,
    ) -> Result<()> {
        let value = self.evaluate(expr)?;
        for target in targets.iter().flatten().rev() {
            self.refuse_compound_product(target)?;
            self.prepare_for(target, false)?;
            self.steps(target)
                .and_then(|steps| self.write(&target.name, &steps, value.clone(), false))
                .map_err(|error| error.at(&self.source, target.span))?;
        }
        self.echo(targets.iter().flatten().next(), silent)
    }

    pub(super) fn prepare_for(&mut self, target: &Target, is_alone: bool) -> Result<()> {
        // A lone write to a part fails whole or not at all, so it needs no copy to go back to.
        if target.path.is_empty() || !is_alone || self.levels > 1 {
            self.remember(&target.name);
        }
        self.refuse_memory(&target.name)
            .map_err(|error| error.at(&self.source, target.span))
    }

    pub(super) fn echo(&mut self, target: Option<&Target>, silent: bool) -> Result<()> {
        match target
            .filter(|_| !silent)
            .and_then(|target| Some((&target.name, self.scope.get(&target.name)?)))
        {
            Some((name, value)) => self.host.show(name, value, self.digits),
            None => Ok(()),
        }
    }

    /// The items that a target such as `c{1:n}` stands for, each of which takes a result.
    fn several_places(&mut self, target: Option<&Target>) -> Result<Option<Vec<Place>>> {
        let Some((
            name,
            [
                Suffix {
                    kind: SuffixKind::Pick(given),
                    ..
                },
            ],
        )) = target.map(|target| (&target.name, &target.path[..]))
        else {
            return Ok(None);
        };
        if !matches!(&given[..], [only] if matches!(only.value.kind, ExprKind::Range(_) | ExprKind::All))
        {
            return Ok(None);
        }
        let whole = self.scope.get(name).cloned();
        let index = self.indices(given, whole.as_ref())?.swap_remove(0);
        let count = index.count(whole.map_or(0, |whole| whole.count()));
        check_items(count)?;
        Ok(Some(
            (0..count).map(|k| Place::Position(index.at(k))).collect(),
        ))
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

    pub(super) fn write(
        &mut self,
        name: &Name,
        steps: &[Step],
        value: Value,
        deletes: bool,
    ) -> Result<()> {
        if let [Step::Entries(indices)] = steps
            && !deletes
            && self.scope.store_turned(name, indices, &value).is_some()
        {
            return Ok(());
        }
        if let Some(Step::Item(_) | Step::Field(_)) = steps.first() {
            let held = self.scope.get(name).map_or(0, |root| root.bulk().weight);
            Bulk {
                depth: value.bulk().depth + steps.len(),
                weight: held + value.bulk().weight,
            }
            .check()?;
        }
        match self.scope.get_mut(name) {
            Some(root) => write_part(root, steps, value, deletes),
            None => {
                let mut root = Value::empty();
                write_part(&mut root, steps, value, deletes)?;
                self.scope.insert(Rc::clone(name), root);
                Ok(())
            }
        }
    }

    /// Evaluates the subscripts of a target. `end` refers to the part as it is now.
    pub(super) fn steps(&mut self, target: &Target) -> Result<Vec<Step>> {
        if target.path.is_empty() {
            return Ok(Vec::new());
        } else if let [only] = &target.path[..]
            && let Some(indices) = self.turned_indices(&target.name, only)
        {
            return Ok(vec![Step::Entries(indices?)]);
        }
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
        (_, target) if Absent::within(target).is_some() => return Ok(()),
        ([Step::Entries(_)], target)
            if !matches!(target, Value::List(_))
                && let Some(absent) = Absent::beyond(&value) =>
        {
            absent
        }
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
