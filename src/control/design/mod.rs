//! Feedback with a guaranteed bound: the search for a specification, and the papers' algorithms.

mod cancel;
mod check;
mod controlled;
mod demands;
mod descent;
mod eigenstructure;
mod equipped;
mod failure;
mod form;
mod generalised;
mod improve;
mod incumbent;
mod itbf;
mod least;
mod lifted;
mod minub;
mod patterns;
mod projected;
mod response;
mod scaled;
mod search;
mod signals;
mod specification;
mod spectrum;
mod starts;
mod surrogate;
#[cfg(test)]
mod tests;
mod weights;
mod window;

use nalgebra::{DMatrix, DVector};

pub use self::controlled::Controlled;
pub(crate) use self::demands::Wish;
pub use self::eigenstructure::{CanonicalDesign, Choices, canonical_design};
pub(crate) use self::failure::Limit;

pub use self::itbf::{SwitchedDesign, itbf};
pub use self::minub::{LeastBound, Reason, Structure, minub};
pub use self::search::{design, design_to};
pub use self::specification::{Goal, Law, Specification};
use super::{Progress, Result, System};
use crate::linalg::C64;
use crate::linalg::eigen::{eigenvalues, sort_poles};
use crate::verified::Guarantee;

/// A gain, and the bound that was checked on the closed loop that it gives.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Design {
    /// The gain, for `u = K x`.
    pub k: DMatrix<f64>,
    /// `A + B K`.
    pub closed_loop: DMatrix<f64>,
    /// The ultimate bound of each state, or of each output that a specification limits.
    pub b: DVector<f64>,
    /// The eigenvalues of the closed loop, by ascending real part.
    pub poles: Vec<C64>,
    /// Whether `b` also covers every rounding error.
    pub proved: bool,
}

impl Design {
    fn new(
        k: DMatrix<f64>,
        closed: System,
        b: DVector<f64>,
        guarantee: Guarantee,
        progress: &Progress,
    ) -> Result<Self> {
        let mut poles = eigenvalues(&closed.a, progress)?;
        sort_poles(&mut poles);
        Ok(Self {
            k,
            closed_loop: closed.a,
            b,
            poles,
            proved: guarantee.is_proved(),
        })
    }
}
