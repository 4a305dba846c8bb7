//! Models with a dead time as values, and where the operators take their delays.

use super::{as_model, delayed_in, fields, operators};
use crate::control::Delayed;
use crate::lang::ast::Binary;
use crate::lang::builtin::real_matrix;
use crate::lang::object::{Direction, Object, Operation};
use crate::lang::value::{Panel, Record};
use crate::lang::{Diagnostic, Result, Value};
use crate::linalg::{Vector, vector};
use crate::number::general;
use crate::progress::Progress;

pub const FIELD: &str = "InputDelay";

/// The error for something that has no exact form with a dead time.
pub fn refusal() -> Diagnostic {
    Diagnostic::new("the model has a dead time, which this cannot treat exactly")
        .note("`pade(sys, 3)` approximates it; `hardware(sys, sample=T)` keeps it, under a digital controller")
}

/// A model with or without a dead time, or a matrix as a static gain.
pub fn as_delayed(value: &Value) -> Result<Delayed> {
    delayed_in(value).map_or_else(|| as_model(value).map(Delayed::from), Ok)
}

/// `model` with the field `name` set, which may be its delay.
pub fn set(model: &Delayed, name: &str, value: &Value) -> Result<Delayed> {
    let progress = Progress::default();
    let is_single = model.model.shape() == (1, 1) && !model.is_late();
    if name.eq_ignore_ascii_case(FIELD)
        || (is_single && ["outputdelay", "iodelay"].contains(&name.to_lowercase().as_str()))
    {
        return Ok(Delayed::new(
            model.model.clone(),
            &vector(&real_matrix(FIELD, value)?),
            &progress,
        )?);
    }
    let changed = fields::set(&model.model, name, value)?;
    if !model.is_late() {
        return Ok(changed.into());
    } else if changed.sample_time() != 0.0 {
        return Err(Diagnostic::new(
            "a model with a dead time stays in continuous time; `c2d` samples it",
        ));
    }
    Ok(Delayed::new(changed, &model.delays, &progress)?)
}

/// The one delay of all inputs.
fn common(model: &Delayed) -> Result<f64> {
    let first = model.delays.get(0).copied().unwrap_or(0.0);
    model
        .delays
        .iter()
        .all(|&delay| delay == first)
        .then_some(first)
        .ok_or_else(refusal)
}

/// The delays of a sum, or of models that share their inputs.
fn shared(first: &Delayed, second: &Delayed) -> Result<Vector> {
    let count = first.delays.len().max(second.delays.len());
    let [first, second] = [first, second].map(|one| {
        Vector::from_fn(count, |j, _| {
            one.delays
                .get(j % one.delays.len().max(1))
                .copied()
                .unwrap_or(0.0)
        })
    });
    (first == second).then_some(first).ok_or_else(refusal)
}

/// The delays of `left·right`. Those of `left` must pass through `right` to its inputs.
fn of_product(left: &Delayed, right: &Delayed, progress: &Progress) -> Result<Vector> {
    if right.model.shape() == (1, 1) {
        return Ok(left.delays.add_scalar(right.delays[0]));
    } else if common(left).is_ok() || !right.model.is_static() {
        return Ok(right.delays.add_scalar(common(left)?));
    }
    let gain = right.model.dc_gain(progress)?;
    let passed = |j: usize| {
        let mut reached = gain
            .column(j)
            .into_iter()
            .zip(&left.delays)
            .filter(|(x, _)| **x != 0.0)
            .map(|(_, &delay)| delay);
        let first = reached.next().unwrap_or(0.0);
        reached
            .all(|delay| delay == first)
            .then(|| first + right.delays[j])
            .ok_or_else(refusal)
    };
    (0..gain.ncols())
        .map(passed)
        .collect::<Result<_>>()
        .map(Vector::from_vec)
}

fn of_binary(operator: Binary, left: &Value, right: &Value, progress: &Progress) -> Result<Vector> {
    let first = as_delayed(left)?;
    if matches!(operator, Binary::Power | Binary::MatrixPower) {
        let (delay, power) = (common(&first)?, right.real()?.sum());
        return (power >= 0.0)
            .then(|| first.delays.map(|_| delay * power))
            .ok_or_else(refusal);
    }
    match (operator, as_delayed(right)?) {
        (Binary::Add | Binary::Subtract, second) => shared(&first, &second),
        (Binary::Multiply | Binary::Times, second) => of_product(&first, &second, progress),
        (Binary::Divide | Binary::Over, second) if !second.is_late() => {
            of_product(&first, &second.model.inverse(progress)?.into(), progress)
        }
        (Binary::LeftDivide, second) if !first.is_late() => Ok(second.delays),
        _ => Err(refusal()),
    }
}

/// An operation on `own`, or on operands of which any may have a dead time.
pub fn operate(own: &Delayed, operation: Operation<Value>, progress: &Progress) -> Result<Value> {
    let plain =
        |value: &Value| delayed_in(value).map_or_else(|| value.clone(), |late| late.model.into());
    let apply = |operation: Operation<Value>| operators::operate(&own.model, operation, progress);
    let (model, delays) = match operation {
        Operation::Negate => (apply(operation)?, own.delays.clone()),
        Operation::Select(_, inputs) => (apply(operation)?, own.delays.select_rows(inputs)),
        Operation::Transpose { .. } => (apply(operation)?, Vector::repeat(1, common(own)?)),
        Operation::Binary(operator, left, right) => (
            apply(Operation::Binary(operator, &plain(left), &plain(right)))?,
            of_binary(operator, left, right, progress)?,
        ),
        Operation::Join(parts, direction) => {
            let model = apply(Operation::Join(
                &parts.iter().map(plain).collect::<Vec<Value>>(),
                direction,
            ))?;
            let parts: Vec<Delayed> = parts
                .iter()
                .filter(|part| part.count() > 0)
                .map(as_delayed)
                .collect::<Result<_>>()?;
            if direction == Direction::Down {
                parts
                    .iter()
                    .try_for_each(|part| shared(part, &parts[0]).map(drop))?;
            }
            let all = parts.iter().flat_map(|part| part.delays.iter().copied());
            let delays = Vector::from_vec(all.take(model.shape().1).collect());
            (model, delays)
        }
    };
    if model.sample_time() != 0.0 && delays.iter().any(|&delay| delay > 0.0) {
        return Err(Diagnostic::new(
            "the sample times differ: a dead time is in continuous time, and `c2d` samples it",
        ));
    }
    Ok(Delayed::new(model, &delays, progress)?.into())
}

impl Object<Value> for Delayed {
    fn class(&self) -> &'static str {
        self.model.class()
    }

    fn describe(&self) -> String {
        format!("{} and a dead time", self.model.describe())
    }

    fn shape(&self) -> (usize, usize) {
        self.model.shape()
    }

    fn weight(&self) -> usize {
        self.model.weight()
    }

    fn fields(&self) -> Result<Record> {
        let own = fields::defining(&self.model)?.into_iter();
        Ok(Record::new(
            own.chain([(FIELD, self.delays.clone().into())]),
        ))
    }

    fn field(&self, name: &str) -> Result<Value> {
        if name.eq_ignore_ascii_case(FIELD) {
            Ok(self.delays.clone().into())
        } else {
            self.model.field(name)
        }
    }

    fn with_field(&self, name: &str, value: &Value) -> Result<Value> {
        set(self, name, value).map(Value::from)
    }

    fn part(&self, part: &str) -> Result<Value> {
        match part {
            "model" => Ok(self.clone().into()),
            "nothing" | "inputs" | "outputs" => self.model.part(part),
            _ => Err(refusal()),
        }
    }

    fn panels(&self, digits: usize) -> Vec<Panel> {
        let delays: Vec<String> = self
            .delays
            .iter()
            .map(|&delay| general(delay, digits))
            .collect();
        let line = Panel::Line(format!("{FIELD}: {}", delays.join(", ")));
        self.model
            .panels(digits)
            .into_iter()
            .chain([line])
            .collect()
    }

    fn operate(&self, operation: Operation<Value>, progress: &Progress) -> Result<Value> {
        operate(self, operation, progress)
    }
}
