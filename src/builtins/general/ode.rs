//! `ode45`, on a user's function.

use super::lists::{FUNCTION, function};
use super::solvers::options;
use crate::control::model::system::check_finite;
use crate::lang::builtin::{Builtin, Call, Param, invalid, one};
use crate::lang::value::Record;
use crate::lang::{Diagnostic, Result, Value};
use crate::linalg::{EPS, Mat, Vector, column, ode};
use crate::number::{counted, short};

pub const ODE45: Builtin = Builtin {
    name: "ode45",
    summary: "[t, y], the solution of y' = f(t, y) with a row for each time",
    params: &[
        FUNCTION,
        Param::required(
            "times",
            "The first and the last, or all at which y is wanted",
        ),
        Param::required("y0", "The start"),
        Param::optional(
            "options",
            "From `odeset`: `RelTol`, 1e-3 by default; `AbsTol`, 1e-6; `MaxStep`, `InitialStep` and `Refine`",
        ),
        Param::rest("more", "Further arguments of f"),
    ],
    details: "A single result is a record with the times `x` and a column of `y` for each. The method is explicit, so a stiff equation ends at the limit on steps.",
    example: "[t, y] = ode45(@(t, y) -y, [0 0.5 1], 1)",
    run: ode45,
};

/// Steps beside those that end at a wanted time. So many take some seconds with a short f.
const MOST_STEPS: usize = 500_000;
/// The least number of steps between two times, which makes a smooth plot; and across a list of times.
const LEAST_STEPS: (f64, f64) = (40.0, 10.0);

fn ode45(call: &mut Call) -> Result<Vec<Value>> {
    let (function, times, start) = (function(call)?, call.vector("times")?, call.vector("y0")?);
    check_finite("y0", &column(&start))?;
    let (n, span) = (
        start.len(),
        times
            .as_slice()
            .last()
            .zip(times.get(0))
            .map_or(0.0, |(last, first)| last - first),
    );
    if !span.is_normal()
        || !times
            .as_slice()
            .windows(2)
            .all(|pair| (pair[1] - pair[0]) * span.signum() > 0.0)
    {
        return Err(invalid(
            "times",
            "the times must be at least two, and increase or decrease",
        ));
    }
    let [relative, absolute, longest, first, refine] = options(
        call,
        ["RelTol", "AbsTol", "MaxStep", "InitialStep", "Refine"],
    )?;
    let [relative, longest, first, refine] =
        [relative, longest, first, refine].map(|given| given.map(|numbers| numbers[0]));
    let absolute = absolute.unwrap_or_else(|| Vector::repeat(1, 1e-6));
    if n == 0 || ![1, n].contains(&absolute.len()) {
        return Err(invalid(
            "y0",
            "y0 cannot be empty, and AbsTol is one number or one for each entry",
        ));
    }
    let keeps_all = times.len() == 2;
    let longest = longest.unwrap_or(f64::INFINITY).min(
        span.abs()
            / if keeps_all {
                LEAST_STEPS.0.max(LEAST_STEPS.1 * refine.unwrap_or(1.0))
            } else {
                LEAST_STEPS.1
            },
    );
    let (progress, place, more): (_, _, Vec<Value>) = (
        call.interpreter.progress.clone(),
        call.span,
        call.rest
            .iter()
            .map(|passed| passed.value.clone())
            .collect(),
    );
    // The time is the last state.
    let mut rate = |x: &Vector| {
        let arguments = [x[n].into(), x.rows(0, n).into_owned().into()]
            .into_iter()
            .chain(more.iter().cloned());
        match call
            .interpreter
            .call(&function, arguments.collect(), place)?
            .main()
        {
            Value::Real(rate) | Value::Logical(rate) if rate.len() == n => Ok(
                Vector::from_iterator(n + 1, rate.iter().copied().chain([1.0])),
            ),
            // A step that is too long may leave the real numbers.
            Value::Complex(rate) if rate.len() == n => Ok(Vector::repeat(n + 1, f64::NAN)),
            other => Err(invalid(
                "f",
                format!(
                    "f must give {}, but it gave {}",
                    counted(n, "number"),
                    other.describe()
                ),
            )),
        }
    };
    let (mut x, mut length, mut steps) = (start.push(times[0]), first.unwrap_or(longest / 10.0), 0);
    let mut all: Vec<f64> = x.as_slice().to_vec();
    for &goal in times.iter().skip(1) {
        while x[n] != goal {
            progress.report("ode45", (x[n] - times[0]) / span)?;
            // A last step may be a little longer, so that no sliver is left.
            let (left, tried) = ((goal - x[n]).abs(), length.min(longest));
            let arrives = left <= tried * 1.001;
            let h = if arrives { left } else { tried };
            steps += usize::from(!arrives);
            if steps > MOST_STEPS {
                return Err(stopped(
                    x[n],
                    &format!(
                        "it has taken the limit of {MOST_STEPS} steps; the equation may be stiff"
                    ),
                ));
            } else if !arrives && h <= 4.0 * EPS * x[n].abs().max(EPS * span.abs()) {
                return Err(stopped(
                    x[n],
                    "the step has shrunk to nothing; the solution may escape there, or stop being real",
                ));
            }
            let (end, error) = ode::step(&x, h.copysign(span), &mut rate)?;
            let allowed = |i: usize| {
                absolute[i % absolute.len()]
                    .max(relative.unwrap_or(1e-3).max(100.0 * EPS) * x[i].abs().max(end[i].abs()))
            };
            let is_finite = end.iter().chain(&error).all(|x| x.is_finite());
            let share = if is_finite {
                crate::linalg::largest((0..n).map(|i| error[i].abs() / allowed(i)))
            } else {
                f64::NAN
            };
            length =
                (h * ode::change(share)).max(if arrives && share <= 1.0 { length } else { 0.0 });
            if share <= 1.0 {
                let now = if arrives {
                    goal
                } else {
                    x[n] + h.copysign(span)
                };
                x = end;
                x[n] = now;
                if keeps_all || arrives {
                    if all.len() + n >= all.capacity().min(crate::limits::ELEMENTS) {
                        crate::limits::matrix(all.len() / (n + 1) + 1, n + 1)?;
                    }
                    all.extend(&x);
                }
            }
        }
    }
    let all = Mat::from_vec(n + 1, all.len() / (n + 1), all);
    let (t, y) = (all.rows(n, 1).into_owned(), all.rows(0, n).into_owned());
    if call.wanted < 2 {
        return one(Record::new([("x", t.into()), ("y", y.into())]));
    }
    Ok(vec![t.transpose().into(), y.transpose().into()])
}

fn stopped(time: f64, why: &str) -> Diagnostic {
    Diagnostic::new(format!("ode45 stops at time {}: {why}", short(time)))
}
