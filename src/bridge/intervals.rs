//! An interval as the record that `interval` makes.

use crate::control::Interval;
use crate::lang::builtin::real_matrix;
use crate::lang::value::Record;
use crate::lang::{Diagnostic, Result, Value};
use crate::linalg::vector;

/// The interval in `value`, if it is one. A fault is blamed on the argument `name`.
pub fn interval_in(name: &'static str, value: &Value) -> Result<Option<Interval>> {
    let Value::Record(record) = value else {
        return Ok(None);
    };
    let (Some(lo), Some(hi)) = (record.get("lo"), record.get("hi")) else {
        return Ok(None);
    };
    let interval = Interval::new(
        vector(&real_matrix(name, lo)?),
        vector(&real_matrix(name, hi)?),
    );
    interval
        .map(Some)
        .map_err(|error| Diagnostic::from(error).argument(name))
}

pub fn interval_value(interval: &Interval) -> Value {
    Record::new([
        ("lo", interval.lo.clone().into()),
        ("hi", interval.hi.clone().into()),
    ])
    .into()
}
