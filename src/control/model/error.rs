//! Why no bound or gain can be given.

use super::Time;
use crate::limits::Exceeded;
use crate::linalg::{self, C64};
use crate::number::{pole, short};
use crate::progress::Interrupted;

/// The result of everything in [`control`](crate::control).
pub type Result<T> = std::result::Result<T, Error>;

/// Why no bound or gain can be given. States and modes in messages count from one.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument has the wrong shape or a value that is not allowed.
    #[error("{message}")]
    #[non_exhaustive]
    Invalid {
        /// The argument's name in the equations, such as `"H"`.
        argument: &'static str,
        /// What is wrong with it.
        message: String,
    },
    /// The state matrix has an eigenvalue on or beyond the stability boundary.
    #[error("A is not stable in {time}")]
    #[non_exhaustive]
    Unstable {
        /// The eigenvalue that is furthest out.
        eigenvalue: C64,
        /// The time domain that was asked for.
        time: Time,
        /// Whether it lies on the boundary, to within rounding.
        on_boundary: bool,
        /// Whether the matrix is stable in the other time domain.
        fits_other_time: bool,
    },
    /// One mode of a switched system is not stable by itself.
    #[error("the system is unstable by the switching sequence that stays in mode {}, which is not stable in {time}", mode + 1)]
    #[non_exhaustive]
    UnstableMode {
        /// The mode, counted from zero.
        mode: usize,
        /// Its eigenvalue that is furthest out.
        eigenvalue: C64,
        /// The time domain that was asked for.
        time: Time,
        /// Whether it lies on the boundary, to within rounding.
        on_boundary: bool,
        /// Whether every mode is stable in the other time domain.
        fits_other_time: bool,
    },
    /// Stability could be neither shown nor refuted.
    #[error("stability could not be shown: {0}")]
    Undecided(String),
    /// The bound on the gain of the loop through the state-dependent disturbance is not below one.
    #[error("no bound could be shown with this F: rho(R*F) = {}, and it must be below 1", short(*.0))]
    LoopGain(f64),
    /// No feedback moves this eigenvalue to where it is needed.
    #[error("the mode at {} cannot be moved: the input does not reach it", pole(*.0))]
    Uncontrollable(C64),
    /// No feedback stabilises this eigenvalue.
    #[error("the mode at {} cannot be stabilised: the input does not reach it", pole(*.0))]
    Unstabilisable(C64),
    /// Feedback has to move this eigenvalue, and rounding hides whether it can.
    #[error("the input could not be shown to reach the mode at {}: it acts on it too faintly for double precision, if at all", pole(*.0))]
    FaintlyReached(C64),
    /// Repeating a switching sequence makes the state grow.
    #[error("the system is unstable, by this switching sequence: repeating {sequence} diverges, by a factor of {} each time", short(*growth))]
    #[non_exhaustive]
    UnstableSwitching {
        /// The sequence, in words.
        sequence: String,
        /// The spectral radius of its transition matrix.
        growth: f64,
    },
    /// A nonlinear function is not defined where it is needed, or has no bound.
    #[error("{message}")]
    #[non_exhaustive]
    Nonlinear {
        /// What is wrong.
        message: String,
        /// What else is known.
        notes: Vec<String>,
        /// The operation at fault, counted in the order in which they were traced.
        operation: Option<usize>,
    },
    /// A loop is not stable, or could not be shown to be.
    #[error("{message}")]
    #[non_exhaustive]
    UnstableLoop {
        /// Which of the two, and the slowest pole.
        message: String,
        /// Whether the other sign, or no delay, would be stable.
        notes: Vec<String>,
    },
    /// A design did not reach its goal.
    #[error("{message}")]
    #[non_exhaustive]
    NotAchieved {
        /// The argument that states the goal.
        argument: &'static str,
        /// What stood in the way.
        message: String,
        /// What was reached, and what to try.
        notes: Vec<String>,
    },
    /// A decomposition or an equation had no trustworthy result.
    #[error("{0}")]
    Numerical(String),
    /// A stated limit on size or memory would be passed.
    #[error("{0}")]
    Limit(String),
    /// The computation was stopped through its [`Progress`](crate::control::Progress).
    #[error("interrupted")]
    Interrupted,
}

impl Error {
    pub(crate) fn invalid(argument: &'static str, message: impl Into<String>) -> Self {
        Self::Invalid {
            argument,
            message: message.into(),
        }
    }

    pub(crate) fn not_achieved(
        argument: &'static str,
        message: impl Into<String>,
        notes: &[&str],
    ) -> Self {
        Self::NotAchieved {
            argument,
            message: message.into(),
            notes: notes.iter().map(|&note| note.to_owned()).collect(),
        }
    }
}

/// Turns the failure of one of several attempts into `None`, but lets an interrupt through.
pub(crate) fn attempt<T, E: Into<Error>>(outcome: std::result::Result<T, E>) -> Result<Option<T>> {
    match outcome.map_err(Into::into) {
        Ok(value) => Ok(Some(value)),
        Err(Error::Interrupted) => Err(Error::Interrupted),
        Err(_) => Ok(None),
    }
}

impl From<linalg::Error> for Error {
    fn from(error: linalg::Error) -> Self {
        if error == linalg::Error::Interrupted {
            Self::Interrupted
        } else {
            Self::Numerical(error.to_string())
        }
    }
}

impl From<Interrupted> for Error {
    fn from(_: Interrupted) -> Self {
        Self::Interrupted
    }
}

impl From<Exceeded> for Error {
    fn from(error: Exceeded) -> Self {
        Self::Limit(error.0)
    }
}
