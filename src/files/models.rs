//! The `ss`, `tf` and `zpk` objects of MATLAB and Octave, from their properties.

use super::reading::{Held, Unsupported};
use crate::bridge::fields;
use crate::control::{Delayed, Form, Model, Progress};
use crate::lang::diagnostic::fail;
use crate::lang::value::Record;
use crate::lang::{Result, Value};
use crate::linalg::solve::solve_with_condition;
use crate::linalg::{Mat, beside, columns};

/// Dividing by a descriptor matrix must leave at least half the digits.
const LEAST_CONDITION: f64 = 1e-8;

pub fn form_of(class: &str) -> Option<Form> {
    [
        ("ss", Form::States),
        ("tf", Form::Polynomials),
        ("zpk", Form::Roots),
    ]
    .into_iter()
    .find_map(|(name, form)| (name == class).then_some(form))
}

fn held(outcome: Result<Value>) -> Held {
    outcome.map_err(|error| Unsupported::Model(error.0.message))
}

fn record(value: &Value) -> Result<&Record> {
    match value {
        Value::Record(record) => Ok(record),
        other => fail!("it holds {} where its data belong", other.describe()),
    }
}

fn items(value: &Value) -> &[Value] {
    match value {
        Value::List(list) => list.items(),
        one => std::slice::from_ref(one),
    }
}

/// A warning, if the properties of a MATLAB object count time otherwise than in seconds.
pub fn other_time_unit(properties: &Record) -> Option<String> {
    let unit = properties.get("TimeUnit_")?.lines()?.concat();
    (!matches!(unit.as_str(), "" | "seconds")).then(|| {
        format!("a model's TimeUnit is {unit}, and its numbers are kept: each time, rate and sample time that goes with it must be in {unit} too")
    })
}

/// A model, or a list for an array of them, from the properties of a MATLAB object.
pub fn from_matlab(form: Form, properties: &Record) -> Held {
    let one = |data: &Value| -> Result<Value> {
        let data = record(data)?;
        // An internal delay adds hidden signals to the matrices, even where it is zero.
        let delays = record(data.field("Delay")?)?;
        if delays
            .get("Internal")
            .is_some_and(|delay| delay.count() > 0)
        {
            return fail!(
                "it has an internal delay, and cub's models have theirs at the inputs; `pade` turns it into states"
            );
        }
        let names = [
            properties.get("InputName_"),
            properties.get("OutputName_"),
            data.get("StateName"),
        ];
        late(
            model(form, data, data.field("Ts")?, names, |name| {
                data.field(&name.to_lowercase()).cloned()
            })?,
            delays,
        )
    };
    held(properties.field("Data_").and_then(|data| match data {
        Value::List(list) => Value::list(list.items().iter().map(one).collect::<Result<_>>()?),
        single => one(single),
    }))
}

/// What an Octave object of this class stands for. The parts of a model stay records.
pub fn from_octave(class: &str, object: &Record) -> Held {
    let Some(form) = form_of(class) else {
        return match (class, object.get("poly")) {
            ("tfpoly", Some(coefficients)) => Ok(coefficients.clone()),
            ("lti", _) => Ok(object.clone().into()),
            _ => Err(Unsupported::Object(class.to_owned())),
        };
    };
    let common = object
        .get("lti")
        .ok_or_else(|| Unsupported::Object(class.to_owned()))?;
    held(record(common).and_then(|common| {
        // Octave marks a static gain, which fits any sample time, with -2.
        let ts = common.field("tsam")?;
        let ts = if ts.real()?.as_slice() == [-2.0] {
            &0.0.into()
        } else {
            ts
        };
        let names = [
            common.get("inname"),
            common.get("outname"),
            object.get("stname"),
        ];
        model(form, object, ts, names, |name| {
            object.field(&name.to_lowercase()).cloned()
        })
        .map(Value::from)
    }))
}

fn model(
    form: Form,
    data: &Record,
    ts: &Value,
    names: [Option<&Value>; 3],
    field: impl Fn(&str) -> Result<Value>,
) -> Result<Model> {
    let mut model = fields::from_defining(form, |name| {
        if name == "Ts" {
            Ok(ts.clone())
        } else {
            field(name)
        }
    })?;
    if let Some(e) = data.get("e").filter(|e| e.count() > 0) {
        model = explicit(&model, &*e.real()?)?;
    }
    for (field, names) in fields::SIGNALS.into_iter().zip(names) {
        // Names only label, so ones that do not fit are no reason to lose the model.
        if let Some(names) = names
            && let Ok(named) = fields::set(&model, field, &Value::list(items(names).to_vec())?)
        {
            model = named;
        }
    }
    Ok(model)
}

/// `model` behind MATLAB's delays at its inputs, at its outputs and between them.
fn late(model: Model, delays: &Record) -> Result<Value> {
    let (p, m) = model.shape();
    let mut total = Mat::zeros(p, m);
    for (kind, delay) in delays.fields().filter(|(_, delay)| delay.count() > 0) {
        let delay = delay.real()?;
        total += match (&**kind, delay.len()) {
            (_, 1) => Mat::repeat(p, m, delay[0]),
            ("Input", count) if count == m => Mat::from_fn(p, m, |_, j| delay[j]),
            ("Output", count) if count == p => Mat::from_fn(p, m, |i, _| delay[i]),
            ("IO", _) if delay.shape() == (p, m) => delay.into_owned(),
            _ => return fail!("its delays do not fit its signals"),
        };
    }
    if total.iter().all(|&delay| delay == 0.0) {
        return Ok(model.into());
    } else if total.row_iter().any(|row| row != total.row(0)) {
        return fail!(
            "it has a delay that differs between its outputs, and cub's models have theirs at the inputs; `pade` turns it into states"
        );
    }
    Ok(Delayed::new(model, &total.row(0).transpose(), &Progress::default())?.into())
}

/// `E x' = A x + B u`, solved for `x'`.
fn explicit(model: &Model, e: &Mat) -> Result<Model> {
    let mut states = model.state_space()?;
    let (n, m) = states.b.shape();
    if e.shape() != (n, n) {
        return fail!("its descriptor matrix E does not fit A");
    }
    let sizes =
        crate::linalg::Vector::from_fn(n, |i, _| crate::linalg::power_of_two(e.row(i).amax()));
    let [e, right] =
        [e, &beside(&states.a, &states.b)].map(|a| crate::linalg::balance::unscale_rows(&sizes, a));
    match solve_with_condition(&e, &right) {
        Ok((solved, condition)) if condition > LEAST_CONDITION => {
            (states.a, states.b) = (columns(&solved, 0, n), columns(&solved, n, m));
            Ok(states.into())
        }
        _ => fail!(
            "its descriptor matrix E is singular, or nearly so; if it is proper, `ss(sys, 'explicit')` removes E"
        ),
    }
}
