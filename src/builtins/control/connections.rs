//! Connecting models, and asking about them.

use super::models::{DYNAMIC, MODEL, late, model, poles};
use crate::lang::ast::Binary;
use crate::lang::object::Operation;

use crate::bridge::delays::{as_delayed, operate};
use crate::bridge::operators::apart;

use crate::control::{Delayed, Model};
use crate::lang::builtin::{Builtin, Call, Param, Passed, brief, invalid, one};
use crate::lang::{Diagnostic, Result, Value};
use crate::linalg::{EPS, Mat};

const OTHER: Param = Param::required("other", "A second one");

pub const FUNCTIONS: &[Builtin] = &[
    Builtin {
        name: "feedback",
        summary: "The loop of sys with other in its return path",
        params: &[
            MODEL,
            Param::optional("other", "The return path; the identity by default"),
            Param::rest(
                "options",
                "The sign, which is -1 by default; before it, the inputs and the outputs of `sys` that are in the loop",
            ),
        ],
        details: "The states are those of `sys` and then those of `other`.",
        example: "feedback(tf(1, [1 1 0]), 1)",
        run: feedback,
    },
    brief(
        "series",
        &[MODEL, OTHER],
        "other*sys: the outputs of the first drive the second",
        "series(tf(1, [1 1]), 2)",
        |call| connect(call, Binary::Multiply, ["other", "sys"]),
    ),
    brief(
        "parallel",
        &[MODEL, OTHER],
        "sys + other",
        "parallel(tf(1, [1 1]), 2)",
        |call| connect(call, Binary::Add, ["sys", "other"]),
    ),
    brief(
        "append",
        &[Param::rest("models", "Models")],
        "Models side by side, with their signals kept apart",
        "append(tf(1, [1 1]), 2)",
        |call| {
            one(apart(
                call.rest.iter().map(|passed| &passed.value),
                &call.interpreter.progress,
            )?)
        },
    ),
    super::diagrams::CONNECT,
    super::diagrams::SUMBLK,
    Builtin {
        name: "minreal",
        summary: "The model with cancelling poles and zeros removed",
        params: &[
            MODEL,
            Param::optional(
                "tol",
                "How nearly they must cancel, relative; 1.5e-8 by default",
            ),
        ],
        details: "Nothing else cancels anything. A bound on the result says nothing about a mode that was removed, so removing one that is not stable gives a warning.",
        example: "minreal(tf([1 1], [1 3 2]))",
        run: minreal,
    },
    brief(
        "pole",
        &[Param::required("sys", "A model, or a state matrix")],
        "The poles, hidden ones too",
        "pole(tf(1, [1 3 2]))",
        |call| one(poles(call)?.as_slice()),
    ),
    brief(
        "zero",
        &[DYNAMIC],
        "The zeros; for one channel, [z, k] adds the gain",
        "zero(tf([1 4], [1 3 2]))",
        |call| {
            let (model, progress) = (late(call)?.model, &call.interpreter.progress);
            let mut results = vec![model.zeros(progress)?.as_slice().into()];
            if call.wanted > 1 && model.shape() == (1, 1) {
                results.push(model.entries(progress)?[0].gain().into());
            }
            Ok(results)
        },
    ),
    brief(
        "dcgain",
        &[MODEL],
        "The steady-state gain",
        "dcgain(tf([1 4], [1 3 5]))",
        |call| {
            one(given(call, "sys")?
                .model
                .dc_gain(&call.interpreter.progress)?)
        },
    ),
    brief(
        "norm",
        &[
            DYNAMIC.of(&["ss", "tf", "zpk"]),
            Param::optional("p", "2, the default, or Inf"),
        ],
        "The H2 norm of a model; with Inf, [peak, w], its greatest gain and where that is",
        "norm(tf(1, [1 0.2 1]), Inf)",
        norm,
    ),
    brief(
        "isstable",
        &[DYNAMIC],
        "Whether every pole is stable by more than rounding",
        "isstable(tf(1, [1 -0.5], 0.1))",
        |call| one(late(call)?.model.is_stable(&call.interpreter.progress)?),
    ),
];

fn given(call: &Call, name: &'static str) -> Result<Delayed> {
    as_delayed(call.value(name)?).map_err(|error| error.argument(name))
}

fn connect(call: &Call, operator: Binary, names: [&'static str; 2]) -> Result<Vec<Value>> {
    let (left, right) = (given(call, names[0])?, given(call, names[1])?.into());
    let operation = Operation::Binary(operator, &left.clone().into(), &right);
    one(operate(&left, operation, &call.interpreter.progress)?)
}

fn norm(call: &mut Call) -> Result<Vec<Value>> {
    // A dead time changes neither norm.
    let (model, progress) = (late(call)?.model, call.interpreter.progress.clone());
    let p = match call.passed("p").map(|passed| &passed.value) {
        Some(Value::Text(_)) => {
            call.choice("p", &[("inf", f64::INFINITY), ("Inf", f64::INFINITY)])?
        }
        _ => call.optional("p", Call::scalar)?,
    };
    match p.unwrap_or(2.0) {
        2.0 => one(model.h2_norm(&progress)?),
        f64::INFINITY => {
            let (gain, frequency) = model.peak_gain(&progress)?;
            if gain.is_finite() && !model.is_stable(&progress)? {
                call.warn(invalid("sys", "the model was not shown to be stable, so this is only the peak of its frequency response"));
            }
            Ok(vec![gain.into(), frequency.into()])
        }
        _ => Err(invalid("p", "p must be 2 or Inf for a model")
            .note("`l1norm` is its peak-to-peak gain")),
    }
}

/// The sign of a feedback, from the arguments that are left.
pub fn sign(call: &Call, given: &[Passed]) -> Result<f64> {
    match given
        .iter()
        .map(|passed| &passed.value)
        .collect::<Vec<&Value>>()[..]
    {
        [] => Ok(-1.0),
        [Value::Text(word)] if matches!(&**word, "+" | "-") => {
            Ok(if &**word == "+" { 1.0 } else { -1.0 })
        }
        [Value::Real(sign)] if sign.len() == 1 && sign[0].abs() == 1.0 => Ok(sign[0]),
        _ => Err(Diagnostic::new("the sign of the feedback must be 1 or -1")
            .at(call.interpreter.source(), given[0].span)),
    }
}

fn feedback(call: &mut Call) -> Result<Vec<Value>> {
    let (forward, progress) = (model(call, "sys")?, &call.interpreter.progress);
    let (p, m) = forward.shape();
    let mut back = call
        .optional("other", model)?
        .map_or_else(|| Model::gain(&Mat::identity(p, p)), Ok)?;
    let (signals, sign) = call.rest.split_at(call.rest.len().min(3) & 2);
    if let [inputs, outputs] = signals {
        let chooser = |passed: &Passed, count: usize| {
            let chosen = passed.value.real()?;
            if !chosen
                .iter()
                .all(|&x| x.fract() == 0.0 && x >= 1.0 && x <= count as f64)
            {
                return Err(Diagnostic::new(format!(
                    "each signal in the loop must be a number from 1 to {count}"
                ))
                .at(call.interpreter.source(), passed.span));
            }
            crate::limits::matrix(chosen.len(), count)?;
            Ok(Mat::from_fn(chosen.len(), count, |i, j| {
                f64::from(chosen[i] == j as f64 + 1.0)
            }))
        };
        back = Model::gain(&chooser(outputs, p)?)?
            .series(&back, progress)?
            .series(&Model::gain(&chooser(inputs, m)?.transpose())?, progress)?;
    } else if back.shape() == (1, 1) && p == m {
        back = back.repeated(p, progress)?;
    }
    let sign = self::sign(call, sign)?;
    one(forward.feedback(&back, sign, progress)?)
}

fn minreal(call: &mut Call) -> Result<Vec<Value>> {
    let (
        Delayed {
            model: whole,
            delays,
        },
        progress,
    ) = (given(call, "sys")?, call.interpreter.progress.clone());
    let reduced = whole.minimal(
        call.optional("tol", Call::scalar)?.unwrap_or(EPS.sqrt()),
        &progress,
    )?;
    // An integrator that cancels is too common to be worth a warning.
    let growing = |model: &Model| {
        Ok::<_, Diagnostic>(
            model
                .poles(&progress)?
                .into_iter()
                .filter(|&z| model.time().margin(z) < -EPS.sqrt())
                .count(),
        )
    };
    if growing(&reduced)? < growing(&whole)? {
        call.warn(invalid("sys", "an unstable pole has been cancelled; unless it was only a copy, the real system still has it"));
    }
    one(Delayed {
        model: reduced,
        delays,
    })
}
