//! The steady-state Kalman filter.

use nalgebra::DMatrix;

use super::lqr::{Weights, lqr};
use crate::control::model::system::shape;
use crate::control::{Error, Progress, Result, StateSpace};
use crate::linalg::solve::solve_right;
use crate::linalg::{C64, Mat, mul, mul3, symmetric};
use crate::number::pole;

/// An optimal observer.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Kalman {
    /// The gain on `y - C x̂`, so that the error follows `A - L C`.
    pub l: DMatrix<f64>,
    /// The covariance of the error; in discrete time, before a measurement is used.
    pub p: DMatrix<f64>,
    /// The eigenvalues of `A - L C`.
    pub poles: Vec<C64>,
    /// In discrete time, the gain that updates the estimate with the present measurement.
    pub m: Option<DMatrix<f64>>,
}

/// The filter for a `model` whose inputs are white noise `w`, and whose outputs are measured with
/// added white noise `v`. The `covariances` are `Q = E ww'`, `R = E vv'` and `N = E wv'`.
///
/// # Errors
/// [`Error::Invalid`] for a wrong shape, a covariance that is not definite, or an unstable mode
/// that the outputs do not see.
pub fn kalman(model: &StateSpace, covariances: &Weights, progress: &Progress) -> Result<Kalman> {
    let StateSpace {
        a, b: g, c, d: h, ..
    } = model;
    let (p, k) = h.shape();
    let Weights { q, r, cross } = covariances;
    let cross = cross.clone().unwrap_or_else(|| Mat::zeros(k, p));
    for (name, given, (rows, columns)) in
        [("Q", q, (k, k)), ("R", r, (p, p)), ("N", &cross, (k, p))]
    {
        if given.shape() != (rows, columns) {
            return Err(Error::invalid(
                name,
                format!("{name} is {} but must be {rows}x{columns}", shape(given)),
            ));
        }
    }
    let mixed = mul(h, &cross);
    let r = r + symmetric(&(&mixed * 2.0 + mul3(h, q, &h.transpose())));
    let mut weights = Weights::new(mul3(g, q, &g.transpose()), r.clone());
    let cross = mul(g, &(mul(q, &h.transpose()) + cross));
    if cross.iter().any(|&x| x != 0.0) {
        weights = weights.with_cross(cross);
    }
    let dual = lqr(
        &a.transpose(),
        &c.transpose(),
        &weights,
        model.time(),
        progress,
    )
    .map_err(|error| of_dual(error, "C", "estimated", "outputs"))?;
    let seen = mul(&dual.s, &c.transpose());
    let m = model
        .time()
        .is_discrete()
        .then(|| solve_right(&seen, &(mul(c, &seen) + r)))
        .transpose()?;
    Ok(Kalman {
        l: dual.k.transpose(),
        p: dual.s,
        poles: dual.poles,
        m,
    })
}

/// An error about the inputs of the dual pair, as one about the `sensors` in `argument`.
pub fn of_dual(error: Error, argument: &'static str, verb: &str, sensors: &str) -> Error {
    let message = match error {
        Error::Unstabilisable(mode) => format!(
            "the mode at {} cannot be {verb}: the {sensors} do not see it",
            pole(mode)
        ),
        Error::FaintlyReached(mode) => format!(
            "the {sensors} could not be shown to see the mode at {}: it acts on them too faintly for double precision, if at all",
            pole(mode)
        ),
        other => return other,
    };
    Error::invalid(argument, message)
}
