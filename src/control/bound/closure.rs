//! Closing a gain over a state-dependent disturbance.

use crate::control::model::system::overflow;
use crate::control::{Error, Result, System};
use crate::linalg::eigen::spectral_radius;
use crate::linalg::enclose::{add_up, keep_least, mul_down, mul_up};
use crate::linalg::metzler::{series_lower, series_upper};
use crate::linalg::{Mat, column, is_finite, mul, rows};

/// Refinements that suit a cheap bound.
pub const ROUNDS: usize = 200;
/// A refinement that leaves the disturbance bound above this share of itself is the last.
const SETTLED: f64 = 1.0 - 1e-12;

/// A bound on the observed rows.
pub struct Closed {
    pub b: Mat,
    /// `ρ(RF)`.
    pub rho: f64,
}

/// Closes the gain matrix `R` over `|w| ≤ F·max|x| + w̄`.
///
/// The bound is `(I − RF)⁻¹ R w̄`, whatever the delay (Kofman, Seron and Haimovich 2008, Theorem
/// 3.1). Any `bound` for a constant box then tightens it, up to `rounds` times. Without `F`, the
/// gain is optional.
///
/// # Errors
/// [`Error::LoopGain`] unless `ρ(RF) < 1`.
pub fn close(
    system: &System,
    gain: Option<&Mat>,
    rounds: usize,
    mut bound: impl FnMut(&Mat) -> Result<Mat>,
) -> Result<Closed> {
    let constant = column(&system.w);
    let n = system.order();
    let (Some(f), Some(gain)) = (&system.f, gain) else {
        let mut b = bound(&constant)?;
        gain.inspect(|gain| keep_least(&mut b, &mul_up(gain, &constant)));
        return Ok(Closed { b, rho: 0.0 });
    };
    let (mut w, rho) = disturbance_bound(system, f, gain)?;
    let mut b = mul_up(gain, &w);
    for _ in 0..rounds {
        keep_least(&mut b, &bound(&w)?);
        let before = w.clone();
        keep_least(&mut w, &add_up(&mul_up(f, &rows(&b, 0, n)), &constant));
        if w.iter()
            .zip(before.iter())
            .all(|(now, before)| *now >= before * SETTLED)
        {
            break;
        }
    }
    Ok(Closed { b, rho })
}

/// `(I − FR)⁻¹ w̄`, rounded upward, and `ρ(FR)`.
fn disturbance_bound(system: &System, f: &Mat, gain: &Mat) -> Result<(Mat, f64)> {
    let states = rows(gain, 0, system.order());
    let round_trip = mul_up(f, &states);
    if !is_finite(&round_trip) {
        return Err(overflow());
    }
    let rho = if f.nrows() <= f.ncols() {
        spectral_radius(&round_trip)?
    } else {
        spectral_radius(&mul(&states, f))?
    };
    let w = series_upper(&round_trip, &column(&system.w)).ok_or(Error::LoopGain(rho))?;
    Ok((w, rho))
}

/// What a disturbance reaches when `gain` is a lower bound on the exact gains.
///
/// The disturbance drives each state to its peak in turn. Once the delay spans a whole turn, its
/// own bound has grown by `F` times those peaks, and the next turn starts from there.
pub fn attained(system: &System, gain: &Mat) -> Mat {
    let mut w = column(&system.w);
    if let Some(f) = &system.f {
        w = series_lower(&mul_down(f, &rows(gain, 0, system.order())), &w);
    }
    mul_down(gain, &w)
}
