//! An invariant box `|V⁻¹x| ≤ modal` under a disturbance that grows with the state.
//!
//! The box reaches further than the states finally do, so it must be sized for the disturbance
//! that its own corners allow.

use crate::control::System;
use crate::verified::Upper;

/// The shares by which the first guess is enlarged, in turn, until it is confirmed.
const SPARES: [f64; 3] = [1e-12, 1e-7, 1e-2];
/// Each round shrinks a confirmed box by the loop gain, so few are worth their time.
const ROUNDS: usize = 30;
const SETTLED: f64 = 1.0 - 1e-9;

/// The box that `modal` gives for the disturbance that the box itself allows, if there is one.
///
/// `modal` gives a box that is invariant under a constant bound, `extent` bounds `|V|`, and
/// `gain` estimates how the box grows with each disturbance.
pub fn invariant_box(
    system: &System,
    extent: &Upper,
    gain: impl FnOnce() -> Option<Upper>,
    modal: impl Fn(&Upper) -> Option<Upper>,
) -> Option<Upper> {
    let constant = Upper::of(&system.w);
    let Some(f) = &system.f else {
        return modal(&constant);
    };
    let growth = Upper::of(f) * extent;
    let confirmed = |w: &Upper| {
        let bound = modal(w)?;
        let allowed = &growth * &bound + &constant;
        (*allowed <= **w).then_some((bound, allowed))
    };
    let round_trip = &growth * &gain()?;
    let guess = |spare: f64| {
        (&round_trip * (1.0 + spare))
            .series(&constant.each(|_, _, w| w * (1.0 + spare) + Upper::of(1e-290)))
    };
    let (mut bound, mut allowed) = SPARES
        .into_iter()
        .find_map(|spare| confirmed(&guess(spare)?))?;
    for _ in 0..ROUNDS {
        match confirmed(&allowed) {
            Some(smaller) if smaller.0.sum() < SETTLED * bound.sum() => (bound, allowed) = smaller,
            _ => break,
        }
    }
    Some(bound)
}
