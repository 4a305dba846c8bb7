//! Connecting models, and asking about them.

use super::models::{DYNAMIC, MODEL, dynamic, model, poles};

use crate::bridge::operators::{apart, product, sum};

use crate::control::Model;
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
        |call| {
            one(product(
                &model(call, "other")?,
                &model(call, "sys")?,
                &call.interpreter.progress,
            )?)
        },
    ),
    brief(
        "parallel",
        &[MODEL, OTHER],
        "sys + other",
        "parallel(tf(1, [1 1]), 2)",
        |call| {
            one(sum(
                &model(call, "sys")?,
                &model(call, "other")?,
                &call.interpreter.progress,
            )?)
        },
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
            let (model, progress) = (dynamic(call)?, &call.interpreter.progress);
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
        |call| one(model(call, "sys")?.dc_gain(&call.interpreter.progress)?),
    ),
    brief(
        "isstable",
        &[DYNAMIC],
        "Whether every pole is stable by more than rounding",
        "isstable(tf(1, [1 -0.5], 0.1))",
        |call| one(dynamic(call)?.is_stable(&call.interpreter.progress)?),
    ),
];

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
    let sign = match sign {
        [] => -1.0,
        [
            Passed {
                value: Value::Text(word),
                ..
            },
        ] if matches!(&**word, "+" | "-") => {
            if &**word == "+" {
                1.0
            } else {
                -1.0
            }
        }
        [
            Passed {
                value: Value::Real(sign),
                ..
            },
        ] if sign.len() == 1 && sign[0].abs() == 1.0 => sign[0],
        [first, ..] => {
            return Err(Diagnostic::new("the sign of the feedback must be 1 or -1")
                .at(call.interpreter.source(), first.span));
        }
    };
    one(forward.feedback(&back, sign, progress)?)
}

fn minreal(call: &mut Call) -> Result<Vec<Value>> {
    let (whole, progress) = (model(call, "sys")?, call.interpreter.progress.clone());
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
    one(reduced)
}
