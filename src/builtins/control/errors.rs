//! The warnings and the advice that several functions share.

use super::reading::models;
use crate::control::{Error, Model, Progress, Shortfall};
use crate::lang::Diagnostic;
use crate::lang::builtin::Call;
use crate::linalg::{C64, EPS};
use crate::number::{general, pole};

/// Warns that an enclosure has this relative `width`, which is more than was asked for.
pub fn warn_of_shortfall(call: &mut Call, shortfall: Option<Shortfall>, width: f64) {
    let Some(shortfall) = shortfall else { return };
    let cause = if shortfall == Shortfall::Budget {
        "the work budget ended first"
    } else {
        "rounding errors allow no better"
    };
    let warning = Diagnostic::new(format!("the enclosure is wider than asked for: {cause}"));
    call.warn(warning.note(format!(
        "its relative width is {}; both ends still hold",
        general(width, 2)
    )));
}

/// The slowest pole of `model`, if the model is stable once that and its like have cancelled.
fn cancelling_pole(model: &Model, progress: &Progress) -> Result<Option<C64>, Error> {
    /// Larger models take too long to reduce for a word of advice.
    const LARGEST: usize = 200;
    /// A pole this much nearer than the fastest to where an integrator has its own is shown there.
    const SCATTER: f64 = 1e-10;
    if model.state_space()?.order() > LARGEST {
        return Ok(None);
    }
    let (poles, reduced) = (model.poles(progress)?, model.minimal(EPS.sqrt(), progress)?);
    let (slowest, rest) = (
        model.time().slowest(&poles),
        C64::from(f64::from(model.time().is_discrete())),
    );
    let is_at_rest = poles
        .iter()
        .any(|z| (slowest - rest).norm() <= SCATTER * (z - rest).norm());
    let helps = reduced.poles(progress)?.len() < poles.len() && reduced.is_stable(progress)?;
    Ok(helps.then_some(if is_at_rest { rest } else { slowest }))
}

/// The error of a bound. A model that is unstable only by a pole that cancels has been closed
/// already, and needs other advice.
pub fn advised(call: &Call, mut error: Error) -> Diagnostic {
    // A model states its time domain, so that cannot have been left out by mistake.
    if let Error::Unstable {
        fits_other_time, ..
    }
    | Error::UnstableMode {
        fits_other_time, ..
    } = &mut error
    {
        *fits_other_time &= call.model.is_none();
    }
    if matches!(error, Error::Unstable { .. } | Error::Undecided(_))
        && let [model] = models(call)[..]
        && let Ok(Some(cancelling)) = cancelling_pole(model, &call.interpreter.progress)
    {
        let verdict = if matches!(error, Error::Unstable { .. }) {
            "is not"
        } else {
            "could not be shown to be"
        };
        return Diagnostic::new(format!("the model {verdict} stable: it has a pole at {}, which a zero cancels", pole(cancelling)))
            .argument("A")
            .note("a product keeps every state; write a loop as one call, such as `feedback(C, G)` for `C*feedback(1, G*C)`")
            .note("`minreal` removes the pole, but a bound then says nothing about it");
    }
    error.into()
}
