//! A model, or a list of them, in place of a function's matrices.

use crate::lang::diagnostic::{Diagnostic, fail};
use crate::lang::{Result, Value};
use crate::number::short;

/// The parts that may differ between the modes of a switched system.
const OF_EACH_MODE: [&str; 2] = ["A", "B"];
/// The parts that only label, which the caller may replace.
const LABELS: [&str; 3] = ["outputs", "inputs", "states"];

/// The class of an object, or of the first in a list.
pub fn class(value: &Value) -> Option<&'static str> {
    match value {
        Value::Object(object) => Some(object.class()),
        Value::List(list) => list
            .items()
            .first()
            .filter(|first| matches!(first, Value::Object(_)))
            .and_then(class),
        _ => None,
    }
}

/// The `part` of `model` for the parameter `name`, for which the caller may have `given` a value.
pub fn part(model: &Value, name: &str, part: &str, given: Option<&Value>) -> Result<Value> {
    let of = |model: &Value| match model {
        Value::Object(object) => object.part(part),
        other => fail!("a list of models cannot also hold {}", other.describe()),
    };
    let own = match model {
        Value::List(list) => {
            let mut all: Vec<Value> = list.items().iter().map(of).collect::<Result<_>>()?;
            let numbers = |value: &Value| value.real().ok().map(std::borrow::Cow::into_owned);
            if OF_EACH_MODE.contains(&part) {
                Value::list(all)?
            } else if LABELS.contains(&part)
                || all.iter().all(|other| numbers(other) == numbers(&all[0]))
            {
                all.swap_remove(0)
            } else {
                let refusal =
                    Diagnostic::new(format!("the models of a list must have the same {name}"));
                return Err(if name == "C" {
                    refusal.note("they must share their states; for an uncertain gain write `sys*k` on an `ss`, which changes B, and not `k*sys`")
                } else {
                    refusal
                });
            }
        }
        _ => of(model)?,
    };
    match given {
        None => Ok(own),
        Some(given) if LABELS.contains(&part) => Ok(given.clone()),
        Some(given) if part == "dt" => match (given.real()?.as_slice(), own.real()?.as_slice()) {
            ([given], [dt]) if (given - dt).abs() <= 1e-12 * dt => Ok(own),
            (_, [0.0]) => {
                fail!("dt contradicts the model, which is in continuous time; `c2d` samples it")
            }
            (_, dt) => fail!(
                "dt contradicts the model, whose sample time is {}",
                short(dt.iter().sum())
            ),
        },
        Some(_) => fail!("the model gives `{name}`, so it cannot be given too"),
    }
}
