//! Between continuous and discrete time.

use super::classical::pair;
use super::models::{DYNAMIC, dynamic, late, model};
use super::system::{INPUT_MATRIX, STATE_MATRIX};
use crate::control::Sampling;
use crate::lang::builtin::{Builtin, Call, Param, brief, invalid, one};
use crate::lang::{Result, Value};
use crate::linalg::expm::hold;

const METHOD: Param = Param::optional(
    "method",
    "For a model: \"zoh\", the default, \"foh\", \"tustin\", \"prewarp\" or \"matched\", or its first letters",
);
const FREQUENCY: Param = Param::optional(
    "w",
    "With \"prewarp\": the angular frequency at which the two models agree",
);
/// The methods, and whether each takes a frequency.
const METHODS: [(&str, (Sampling, bool)); 6] = [
    ("zoh", (Sampling::Hold, false)),
    ("foh", (Sampling::Ramp, false)),
    ("tustin", (Sampling::Bilinear, false)),
    ("bilinear", (Sampling::Bilinear, false)),
    ("prewarp", (Sampling::Bilinear, true)),
    ("matched", (Sampling::Matched, false)),
];

pub const FUNCTIONS: &[Builtin] = &[
    brief(
        "c2d",
        &[
            STATE_MATRIX.or_model("model"),
            INPUT_MATRIX.or_model("nothing"),
            Param::required("T", "The sample time"),
            METHOD,
            FREQUENCY,
        ],
        "[Ad, Bd], or the model, sampled; by default with its input held",
        "[Ad, Bd] = c2d([0 1; 0 0], [0; 1], 0.1)",
        sample,
    ),
    brief(
        "d2c",
        &[DYNAMIC, METHOD, FREQUENCY],
        "The continuous-time model that `c2d` turns into this one",
        "d2c(tf(0.1, [1 -0.9], 0.1))",
        |call| {
            let model = dynamic(call)?;
            let (method, period) = method(call, model.sample_time())?;
            one(model
                .with_sample_time(period)?
                .continuous(method, &call.interpreter.progress)?)
        },
    ),
    brief(
        "isct",
        &[DYNAMIC],
        "Whether a model is in continuous time, or is a static gain",
        "isct(tf(1, [1 1]))",
        |call| {
            let model = late(call)?.model;
            one(model.sample_time() == 0.0 || model.is_static())
        },
    ),
    brief(
        "isdt",
        &[DYNAMIC],
        "Whether a model is in discrete time, or is a static gain",
        "isdt(tf(1, [1 1]))",
        |call| {
            let late = late(call)?;
            one(late.model.sample_time() != 0.0 || (late.model.is_static() && !late.is_late()))
        },
    ),
];

/// The method, and the period to apply it with, which prewarping lengthens.
fn method(call: &Call, period: f64) -> Result<(Sampling, f64)> {
    let word = call
        .optional("method", Call::text)?
        .unwrap_or_default()
        .to_lowercase();
    let (method, is_warped) = match METHODS.iter().find(|(name, _)| name.starts_with(&word)) {
        Some((_, found)) => *found,
        None => call.choice("method", &METHODS)?.unwrap_or(METHODS[0].1),
    };
    match call.optional("w", Call::scalar)? {
        None if !is_warped => Ok((method, period)),
        Some(w) if is_warped && w > 0.0 && period > 0.0 && w * period < std::f64::consts::PI => {
            Ok((method, 2.0 * (w * period / 2.0).tan() / w))
        }
        _ if is_warped => Err(invalid(
            "w",
            "\"prewarp\" needs a sample time T, and a frequency w between 0 and pi/T",
        )),
        _ => Err(invalid("w", "w is only for the method \"prewarp\"")),
    }
}

fn sample(call: &mut Call) -> Result<Vec<Value>> {
    let (step, progress) = (call.scalar("T")?, &call.interpreter.progress);
    let (method, warped) = method(call, step)?;
    match crate::bridge::delayed_in(call.value("A")?) {
        Some(_) if call.has("w") => {
            return one(model(call, "A")?
                .sampled(warped, method, progress)?
                .with_sample_time(step)?);
        }
        Some(late) => return one(late.sampled(step, method, progress)?),
        None => {}
    }
    let (a, b) = pair(call)?;
    if !(step > 0.0 && step.is_finite()) {
        return Err(invalid("T", "T must be positive and finite"));
    } else if method != Sampling::Hold {
        return Err(invalid(
            "method",
            "this method changes C or D too, so it needs a model: `c2d(ss(A, B, C, D), T, method)`",
        ));
    }
    let (a, b) = call.slow(a.nrows(), move || hold(&a, &b, step))?;
    Ok(vec![a.into(), b.into()])
}
