//! The arguments that describe a system, which many functions share.

use crate::bridge::intervals::interval_in;
use crate::control::certificate::stability::{is_shown_stable, is_shown_unstable};
use crate::control::{Interval, System, Time};
use crate::lang::builtin::{Call, Param, invalid, real_matrix};
use crate::lang::{Diagnostic, Result, Value};
use crate::linalg::{C64, Mat, eye};
use crate::number::{counted, pole, short};

pub const STATE_MATRIX: Param = Param::required("A", "The state matrix").or_model("A");
pub const MODES: Param = Param::required(
    "A",
    "The state matrix, or a list of them for a system under arbitrary switching",
)
.or_model("A");
pub const INPUT_MATRIX: Param = Param::required("B", "The input matrix").or_model("B");
pub const DISTURBANCE_MATRIX: Param =
    Param::optional("H", "How the disturbances enter; the identity by default");
/// The inputs of a model, where they are the disturbances.
pub const DISTURBED_INPUTS: Param = DISTURBANCE_MATRIX.or_model("B");
pub const STATE_NAMES: Param = NAMES.or_model("states");
pub const DISTURBANCE_BOUND: Param = Param::optional(
    "w",
    "The bound on each disturbance, one for all, or an `interval`; 1 by default",
);
pub const DT: Param = Param::named(
    "dt",
    "0 for continuous time, the default; a sample time for discrete time",
)
.or_model("dt");
pub const STATE_DEPENDENCE: Param = Param::named(
    "F",
    "Lets the disturbance grow with the state, under any bounded delay: |w| <= F max|x| + w",
);
pub const OUTPUTS: Param =
    Param::named("C", "Bounds the outputs C x instead of the states").or_model("C");
pub const DIRECT: Param = Param::named("D", "Adds D w to the outputs").or_model("D");
pub const NAMES: Param = Param::named("names", "A list of labels for the rows").or_model("outputs");
pub const TOLERANCE: Param = Param::named(
    "tol",
    "The relative width of the enclosure; 1e-6 by default",
);

pub const DEFAULT_TOLERANCE: f64 = 1e-6;

/// The argument `dt`.
pub fn sample_time(call: &Call) -> Result<f64> {
    match call.optional("dt", Call::scalar)?.unwrap_or(0.0) {
        dt if dt >= 0.0 && dt.is_finite() => Ok(dt),
        dt => Err(invalid(
            "dt",
            format!(
                "dt is {}, but must be 0 for continuous time or positive for discrete time",
                short(dt)
            ),
        )),
    }
}

pub fn time_domain(dt: f64) -> Time {
    if dt > 0.0 {
        Time::Discrete
    } else {
        Time::Continuous
    }
}

pub fn tolerance(call: &Call) -> Result<f64> {
    Ok(call
        .optional("tol", Call::scalar)?
        .unwrap_or(DEFAULT_TOLERANCE))
}

pub fn is_list(call: &Call, name: &'static str) -> bool {
    call.passed(name)
        .is_some_and(|passed| matches!(passed.value.main(), Value::List(_)))
}

/// A matrix for each of `count` modes, from a list of them or one for all.
pub fn per_mode(call: &Call, name: &'static str, count: usize) -> Result<Vec<Mat>> {
    let Value::List(list) = call.value(name)?.main() else {
        let matrix = call.matrix(name)?;
        crate::limits::memory(8 * matrix.len() * count)?;
        return Ok(vec![matrix; count]);
    };
    if list.items().len() != count {
        return Err(invalid(
            name,
            format!(
                "{name} is a list of {}, but A has {}",
                list.items().len(),
                counted(count, "mode")
            ),
        ));
    }
    crate::limits::memory(24 * call.value(name)?.bulk().weight)?;
    list.items()
        .iter()
        .enumerate()
        .map(|(i, item)| real_matrix(name, item).map_err(|error| in_mode(error, i)))
        .collect()
}

pub fn in_mode(error: Diagnostic, index: usize) -> Diagnostic {
    error.note(format!("this is about mode {}", index + 1))
}

/// The identity of the size of `a`; if that is not square, anything small, since it is refused.
pub fn identity_for(a: &Mat) -> Mat {
    eye(a.nrows().min(a.ncols()))
}

/// The argument `names`, or else `x1, x2, …`, or `y1, y2, …` where `C` is given.
pub fn labels(call: &Call, count: usize) -> Result<Vec<String>> {
    let (letter, noun) = if call.has("C") {
        ('y', "output")
    } else {
        ('x', "state")
    };
    named(call, "names", (letter, noun), count)
}

/// The labels in the argument `name`, or else `letter` with a number.
pub fn named(
    call: &Call,
    name: &'static str,
    (letter, noun): (char, &str),
    count: usize,
) -> Result<Vec<String>> {
    match call.optional(name, Call::texts)? {
        None => Ok((1..=count).map(|i| format!("{letter}{i}")).collect()),
        Some(names) if names.len() == count => Ok(names),
        Some(names) => Err(invalid(
            name,
            format!(
                "{name} has {} but the system has {}",
                counted(names.len(), "entry"),
                counted(count, noun)
            ),
        )),
    }
}

/// The time domain in words, and the switching if there is any.
pub fn setting(dt: f64, modes: usize) -> String {
    let time = if dt > 0.0 {
        format!("discrete time (dt = {})", short(dt))
    } else {
        "continuous time".to_owned()
    };
    if modes > 1 {
        format!("{time}, any switching of {modes} modes")
    } else {
        time
    }
}

/// The sample time of a function that only has discrete time.
pub fn discrete_sample_time(call: &Call) -> Result<f64> {
    match sample_time(call)? {
        0.0 if call.has("dt") => Err(invalid(
            "dt",
            format!(
                "{} is for discrete time, so dt must be positive; `c2d` samples a continuous model",
                call.builtin.name
            ),
        )),
        0.0 => Ok(1.0),
        dt => Ok(dt),
    }
}

/// The argument `name`, if it is a record with the fields `lo` and `hi`.
pub fn given_interval(call: &Call, name: &'static str) -> Result<Option<Interval>> {
    call.passed(name)
        .map_or(Ok(None), |passed| interval_in(name, &passed.value))
}

/// The limits in the argument `name`: an interval, or magnitudes.
pub fn limits(call: &Call, name: &'static str) -> Result<Interval> {
    match given_interval(call, name)? {
        Some(interval) => Ok(interval),
        None => Interval::symmetric(call.vector(name)?).map_err(|_| invalid(name, format!("{name} must not be negative or NaN; `interval(lo, hi)` gives limits that differ on the two sides"))),
    }
}

/// The line that says which modes were left out because of `why`, if any were.
///
/// In a model, a mode that grows is what a cancellation has hidden, and it is refused instead.
pub fn hidden_modes(
    call: &Call,
    hidden: &[C64],
    system: &System,
    why: &str,
) -> Result<Option<String>> {
    /// A double pole on the boundary computes as two about this far from it.
    const SCATTER: f64 = 1e-6;
    let (System { a, time, .. }, progress) = (system, &call.interpreter.progress);
    let slowest = time.slowest(hidden);
    if hidden.is_empty() {
        return Ok(None);
    } else if call.model.is_some()
        && time.margin(slowest) < -SCATTER
        && !is_shown_stable(a, *time, progress)?
    {
        let verdict = if is_shown_unstable(a, *time, progress)? {
            "is not"
        } else {
            "could not be shown to be"
        };
        return Err(invalid(
            "A",
            format!(
                "the model {verdict} stable: it has a hidden pole at {}",
                pole(slowest)
            ),
        )
        .note(
            "the outputs do not show it, but the real system still has it; `minreal` removes it",
        ));
    }
    let which = if hidden.len() == 1 {
        "the mode".to_owned()
    } else {
        format!("{} modes, the slowest", hidden.len())
    };
    Ok(Some(format!(
        "Note: {which} at {}{} left out: {why}.",
        pole(slowest),
        if hidden.len() == 1 { " is" } else { ", are" }
    )))
}

/// The line for a method that has no use for the centre of the disturbance's box.
pub fn by_magnitude(system: &System) -> Option<String> {
    system.range.as_ref().map(|_| {
        "Note: this method takes w by its magnitude, as if its interval were centred on zero."
            .to_owned()
    })
}
