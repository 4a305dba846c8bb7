//! The errors of `control`, as messages that mark an argument and say what to try.

use crate::control::{Error, Time};
use crate::lang::Diagnostic;
use crate::number::pole;
use crate::progress::Interrupted;

/// A phrase of a message, and the advice in the language's own terms that follows such a message.
const ADVICE: [(&str, &str); 13] = [
    ("but the hardware runs it in", "; `c2d` samples it"),
    (
        "the hardware has no period",
        "; give `hardware` the argument sample=",
    ),
    (
        "switching between the plants of a list cannot be bounded",
        "; switching=false covers each listed plant",
    ),
    (
        "Tustin's rule needs a delay of whole periods",
        "; use \"zoh\", or `pade` first",
    ),
    (
        "needs a disturbance centred on zero",
        "; `ub` bounds this one by its magnitude",
    ),
    (
        "reach does not take F",
        "; from rest, the bound of `peak` holds at all times",
    ),
    (
        "under switching needs discrete time",
        ": add dt=1, or use ub in continuous time",
    ),
    (
        "the sample times differ",
        "; `c2d` samples a continuous model",
    ),
    (
        "a set in these states to be proved",
        "; `peak` bounds the outputs",
    ),
    (
        "polytope is for discrete time",
        "; `c2d` samples a continuous model",
    ),
    ("tube takes u = K x", ", and `dlqr` and `place` give -K"),
    (
        "A + B*K is not stable in discrete time",
        "; `c2d` samples a continuous model",
    ),
    ("samples, so it needs discrete time", ": add dt=1"),
];

impl From<Error> for Diagnostic {
    fn from(error: Error) -> Self {
        let message = error.to_string();
        let advice = ADVICE.iter().find(|(phrase, _)| message.contains(phrase));
        let plain = Self::new(message + advice.map_or("", |(_, advice)| advice));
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
            Error::UnstableLoop { notes, .. } => {
                notes.into_iter().fold(plain.argument("loop"), Self::note)
            }
            Error::Nonlinear { notes, .. } => {
                notes.into_iter().fold(plain.argument("f"), Self::note)
            }
            Error::Interrupted => Interrupted.into(),
            Error::Numerical(_) | Error::Limit(_) => plain,
        }
    }
}
