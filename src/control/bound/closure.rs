//! Closing a gain over a state-dependent disturbance.

use crate::control::model::system::overflow;
use crate::control::{Error, Result, System};
use crate::linalg::eigen::spectral_radius;
use crate::linalg::{Mat, is_finite, mul};
use crate::verified::{Lower, Upper};

/// Refinements that suit a cheap bound.
pub const ROUNDS: usize = 200;
/// A refinement that leaves the disturbance bound above this share of itself is the last.
const SETTLED: f64 = 1.0 - 1e-12;

/// A bound on the observed rows.
pub struct Closed {
    pub b: Upper,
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
    gain: Option<&Upper>,
    rounds: usize,
    mut bound: impl FnMut(&Upper) -> Result<Upper>,
) -> Result<Closed> {
    let constant = Upper::of(&system.w);
    let n = system.order();
    let (Some(f), Some(gain)) = (&system.f.as_ref().map(Upper::of), gain) else {
        let mut b = bound(&constant)?;
        gain.inspect(|&gain| b.lessen(&(gain * &constant)));
        return Ok(Closed { b, rho: 0.0 });
    };
    let (mut w, rho) = disturbance_bound(system, f, gain)?;
    let mut b = gain * &w;
    for _ in 0..rounds {
        b.lessen(&bound(&w)?);
        let before = w.clone();
        w.lessen(&(f * b.rows(0, n) + &constant));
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
fn disturbance_bound(system: &System, f: &Upper, gain: &Upper) -> Result<(Upper, f64)> {
    let states = gain.rows(0, system.order());
    let round_trip = f * &states;
    if !is_finite(&round_trip) {
        return Err(overflow());
    }
    let rho = if f.nrows() <= f.ncols() {
        spectral_radius(&round_trip)?
    } else {
        spectral_radius(&mul(&states, f))?
    };
    let w = round_trip
        .series(&Upper::of(&system.w))
        .ok_or(Error::LoopGain(rho))?;
    Ok((w, rho))
}

/// What a disturbance reaches when `gain` is a lower bound on the exact gains.
///
/// The disturbance drives each state to its peak in turn. Once the delay spans a whole turn, its
/// own bound has grown by `F` times those peaks, and the next turn starts from there.
pub fn attained(system: &System, gain: &Lower) -> Lower {
    let grown = |w: Lower, f: &Mat| (Lower::of(f) * gain.rows(0, system.order())).series(&w);
    gain * system.f.iter().fold(Lower::of(&system.w), grown)
}
