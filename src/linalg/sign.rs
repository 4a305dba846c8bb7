//! Lyapunov functions without eigenvalues, by Newton's iteration for the matrix sign (Roberts 1980).
//!
//! It needs only products and inverses, so it is quick, and it is as well conditioned as its answer.

use super::balance::triangular_order;
use super::solve::inverse;
use super::{Error, Mat, Result, SLOW_ORDER, eye, finite, mul, mul3, norm1, shifted, symmetric};
use crate::progress::Progress;

/// Enough for eigenvalues that span the whole precision.
const MOST_STEPS: usize = 60;
/// The iteration converges quadratically, and its result is checked with a wide margin.
const SETTLED: f64 = 1e-5;
/// Scaling speeds up only the first steps, and could disturb the last.
const SCALED_STEPS: usize = 12;

/// How a matrix splits into what decays and what grows.
pub struct Dichotomy {
    /// `P`, which falls along every motion by at least half of `x'x`. If all decays, by `x'x`.
    pub form: Mat,
    /// The projector on what grows.
    pub growing: Mat,
}

/// With another `weight` than the identity, the form falls by `x'·weight·x`.
pub fn dichotomy(a: &Mat, weight: Mat, discrete: bool, progress: &Progress) -> Result<Dichotomy> {
    let n = a.nrows();
    // In this order elimination keeps the zeros of a chain, and so each link's own accuracy.
    let order = triangular_order(a);
    let mut places: Vec<usize> = (0..n).collect();
    places.sort_by_key(|&k| order[k]);
    let arranged = |a: &Mat, order: &[usize]| a.select_rows(order).select_columns(order);
    let (mut sign, mut h) = (arranged(a, &order), arranged(&weight, &order));
    if discrete {
        let back = inverse(&shifted(&sign, -1.0))?;
        (sign, h) = (
            eye(n) - &back * 2.0,
            mul3(&back.transpose(), &h, &back) * 2.0,
        );
    }
    for step in 0..MOST_STEPS {
        progress.report("Lyapunov function", 1.0 - 0.8f64.powi(step as i32))?;
        let change;
        (sign, h, change) = progress.watch(
            "Lyapunov function",
            n > 4 * SLOW_ORDER,
            move || -> Result<_> {
                let back = inverse(&sign)?;
                // The size of the eigenvalues, which in a far from normal matrix is not that of the entries.
                let size = |a: &Mat| a.component_mul(&a.transpose()).abs().sum();
                let scale = (size(&back) / size(&sign)).powf(0.25);
                let scale = if scale.is_normal() && step < SCALED_STEPS {
                    scale
                } else {
                    1.0
                };
                let next = (&sign * scale + &back / scale) / 2.0;
                let change = norm1(&(&next - sign)) / norm1(&next);
                Ok((
                    next,
                    finite((&h * scale + mul3(&back.transpose(), &h, &back) / scale) / 2.0)?,
                    change,
                ))
            },
        )??;
        if change <= SETTLED {
            // With nothing growing the sign is known exactly, and what rounding has left is dropped.
            let sign = if sign.trace() < 1.0 - n as f64 {
                -eye(n)
            } else {
                sign
            };
            return Ok(Dichotomy {
                form: arranged(&symmetric(&mul(&h, &sign)), &places) / -2.0,
                growing: arranged(&shifted(&sign, -1.0), &places) / 2.0,
            });
        }
    }
    Err(Error::NoConvergence("sign iteration"))
}
