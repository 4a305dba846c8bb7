//! The errors of `control`, as messages that mark an argument and say what to try.

use crate::control::{Error, Time};
use crate::lang::Diagnostic;
use crate::number::pole;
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
            Error::Uncontrollable(_) | Error::Unstabilisable(_) | Error::FaintlyReached(_) => {
                plain.argument("B")
            }
            Error::NotAchieved {
                argument, notes, ..
            } => notes.into_iter().fold(plain.argument(argument), Self::note),
            Error::Interrupted => Interrupted.into(),
            Error::Numerical(_) | Error::Limit(_) => plain,
        }
    }
}
