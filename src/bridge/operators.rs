//! The operators on models. One input and one output combine with any size, as a number does.

use super::{as_model, model_in};
use crate::control::Model;
use crate::control::lti::realisation::Signals;
use crate::lang::ast::Binary;
use crate::lang::diagnostic::fail;
use crate::lang::object::{Direction, Operation};
use crate::lang::{Result, Value};
use crate::limits;
use crate::linalg::{Mat, eye};
use crate::progress::Progress;

pub fn operate(model: &Model, operation: Operation<Value>, progress: &Progress) -> Result<Model> {
    Ok(match operation {
        Operation::Negate => model.scaled(-1.0, progress)?,
        Operation::Transpose { conjugate: false } => model.transpose()?,
        Operation::Transpose { .. } => {
            return fail!("`'` would also change the sign of s; `.'` transposes a model");
        }
        Operation::Select(outputs, inputs) => model.select(outputs, inputs)?,
        Operation::Join(parts, direction) => {
            let join = if direction == Direction::Across {
                Model::beside
            } else {
                Model::above
            };
            let mut parts = parts
                .iter()
                .filter(|part| {
                    part.shape() != (0, 0) && (model_in(part).is_some() || part.count() > 0)
                })
                .map(as_model);
            let first = parts.next().unwrap_or_else(|| Ok(model.clone()))?;
            parts.try_fold(first, |all, part| {
                Ok::<_, crate::lang::Diagnostic>(join(&all, &part?, progress)?)
            })?
        }
        Operation::Binary(Binary::MatrixPower | Binary::Power, base, exponent) => {
            power(&as_model(base)?, exponent, progress)?
        }
        Operation::Binary(operator, left, right) => {
            binary(operator, &as_model(left)?, &as_model(right)?, progress)?
        }
    })
}

fn binary(operator: Binary, left: &Model, right: &Model, progress: &Progress) -> Result<Model> {
    let is_single = |model: &Model| model.shape() == (1, 1);
    match operator {
        Binary::Add => sum(left, right, progress),
        Binary::Subtract => sum(left, &right.scaled(-1.0, progress)?, progress),
        Binary::Multiply => product(left, right, progress),
        Binary::Times if is_single(left) || is_single(right) => product(left, right, progress),
        Binary::Divide => product(left, &right.inverse(progress)?, progress),
        Binary::Over if is_single(right) => product(left, &right.inverse(progress)?, progress),
        Binary::LeftDivide => product(&left.inverse(progress)?, right, progress),
        _ => fail!("`{}` does not apply to these models", operator.symbol()),
    }
}

pub fn sum(left: &Model, right: &Model, progress: &Progress) -> Result<Model> {
    let spread = |model: &Model, (p, m): (usize, usize)| -> Result<Model> {
        if model.shape() != (1, 1) || (p, m) == (1, 1) {
            return Ok(model.clone());
        }
        let ones = |rows: usize, columns: usize| Model::gain(&Mat::repeat(rows, columns, 1.0));
        Ok(ones(1, m)?
            .series(model, progress)?
            .series(&ones(p, 1)?, progress)?)
    };
    Ok(spread(left, right.shape())?.parallel(&spread(right, left.shape())?, progress)?)
}

pub fn product(left: &Model, right: &Model, progress: &Progress) -> Result<Model> {
    let (single, other) = match (left.shape(), right.shape()) {
        ((_, m), (p, _)) if m == p => return Ok(right.series(left, progress)?),
        ((1, 1), _) => (left, right),
        (_, (1, 1)) => (right, left),
        _ => return Ok(right.series(left, progress)?),
    };
    // The copies go on the side that needs fewer of them.
    let (p, m) = other.shape();
    let product = if p <= m {
        other.series(&single.repeated(p, progress)?, progress)?
    } else {
        single.repeated(m, progress)?.series(other, progress)?
    };
    let states = product.names.states.clone();
    Ok(product.named(crate::control::lti::Names {
        states,
        ..other.names.clone()
    }))
}

fn power(base: &Model, exponent: &Value, progress: &Progress) -> Result<Model> {
    let exponent = match exponent.real().as_deref().map(Mat::as_slice) {
        Ok(&[x]) if x.fract() == 0.0 && x.abs() <= limits::ORDER as f64 => x,
        _ => {
            return fail!(
                "the power of a model must be a whole number, of at most {}",
                limits::ORDER
            );
        }
    };
    let (p, m) = base.shape();
    if p != m {
        return fail!("a power needs a model with as many outputs as inputs");
    }
    let base = if exponent < 0.0 {
        base.inverse(progress)?
    } else {
        base.clone()
    };
    let one = Model::gain(&eye(p))?.with_sample_time(base.sample_time())?;
    (0..exponent.abs() as usize).try_fold(one, |all, _| {
        progress.check()?;
        Ok(all.series(&base, progress)?)
    })
}

/// The block diagonal of some models.
pub fn apart<'v>(mut parts: impl Iterator<Item = &'v Value>, progress: &Progress) -> Result<Model> {
    let Some(first) = parts.next() else {
        return fail!("there is no model to append");
    };
    parts.try_fold(as_model(first)?, |all, part| {
        Ok(all.join(&as_model(part)?, Signals::Apart, Signals::Apart, progress)?)
    })
}
