//! The errors of `control`, as messages that mark an argument and say what to try.

use crate::control::{Error, Shortfall, Time};
use crate::lang::Diagnostic;
use crate::lang::builtin::Call;
use crate::number::{general, pole};
use crate::progress::Interrupted;

impl From<Error> for Diagnostic {
    fn from(error: Error) -> Self {
        let plain = Self::new(error.to_string());
        match error {
            Error::Invalid { argument, .. } => plain.argument(argument),
            Error::Unstable {
                eigenvalue,
                time,
                on_boundary,
                fits_other_time,
            }
            | Error::UnstableMode {
                eigenvalue,
                time,
                on_boundary,
                fits_other_time,
                ..
            } => {
                let plural = if eigenvalue.im == 0.0 { "" } else { "s" };
                let place = if on_boundary {
                    ", on the stability boundary"
                } else {
                    ""
                };
                let marked = plain.argument("A").label(format!(
                    "has the eigenvalue{plural} {}{place}",
                    pole(eigenvalue)
                ));
                marked.note(match (fits_other_time, time) {
                    (true, Time::Continuous) => "all its eigenvalues lie inside the unit circle; for a discrete-time system add dt=1",
                    (true, Time::Discrete) => "all its eigenvalues have negative real parts; for a continuous-time system leave out dt",
                    (false, _) => "only a stable system has an ultimate bound; close the loop first, with `design` for example",
                })
            }
            Error::Undecided(_) | Error::UnstableSwitching { .. } => plain.argument("A"),
            Error::LoopGain(_) => plain.argument("F").note(
                "R is the gain from the disturbances to the states; `peak` has the least R of all",
            ),
            Error::Uncontrollable(_) | Error::Unstabilisable(_) => plain.argument("B"),
            Error::NotAchieved {
                argument, notes, ..
            } => notes.into_iter().fold(plain.argument(argument), Self::note),
            Error::Interrupted => Interrupted.into(),
            Error::Numerical(_) | Error::Limit(_) => plain,
        }
    }
}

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
