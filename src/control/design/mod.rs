//! State feedback `u = K x` with a guaranteed bound.

pub(crate) mod canonical;
mod descent;
pub(crate) mod eigenstructure;
pub(crate) mod lqr;
pub(crate) mod minub;
mod patterns;
pub(crate) mod place;
mod plant;
mod search;
pub(crate) mod staircase;
mod surrogate;
pub(crate) mod zeros;

use nalgebra::{DMatrix, DVector};

pub use self::plant::Plant;
pub use self::search::design;
use super::{Progress, Result, System};
use crate::linalg::C64;
use crate::linalg::eigen::eigenvalues;

/// A gain, and the bound that was checked on the closed loop that it gives.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Design {
    /// The gain, for `u = K x`.
    pub k: DMatrix<f64>,
    /// `A + B K`.
    pub closed_loop: DMatrix<f64>,
    /// The ultimate bound of each state.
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
        proved: bool,
        progress: &Progress,
    ) -> Result<Self> {
        let mut poles = eigenvalues(&closed.a, progress)?;
        sort_poles(&mut poles);
        Ok(Self {
            k,
            closed_loop: closed.a,
            b,
            poles,
            proved,
        })
    }
}

/// By ascending real part, with the upper pole of a pair first.
pub(crate) fn sort_poles(poles: &mut [C64]) {
    poles.sort_by(|a, b| {
        a.re.total_cmp(&b.re)
            .then(a.im.abs().total_cmp(&b.im.abs()))
            .then(b.im.total_cmp(&a.im))
    });
}
