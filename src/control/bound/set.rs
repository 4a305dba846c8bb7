//! The invariant set of a closed form, in a basis that a user can read.

use super::analysis::{Analysis, Candidate};
use crate::control::certificate::invariance::invariant_box;
use crate::control::{Method, System};
use crate::linalg::balance::scale_rows;
use crate::linalg::eigen::unit_divisor;
use crate::linalg::{C64, CMat, Vector, divide, is_finite, modulus, power_of_two};
use crate::verified::Upper;

/// The Jordan basis gives the invariant set unless another's is this many times smaller.
const OVERSIZE: f64 = 10.0;

/// `V` and `modal`, for which `|V⁻¹x| ≤ modal` is invariant as they are stored. Both are empty if
/// no such set can be proved.
pub fn invariant_set(analysis: &Analysis, system: &System, method: Method) -> (CMat, Vector) {
    let extent = |candidate: &&Candidate| {
        let Candidate { frame, excitation } = candidate;
        frame
            .outputs(&frame.modal(excitation, &Upper::of(&system.w), method.input()))
            .sum()
    };
    let tried = if method == Method::Best {
        usize::MAX
    } else {
        1
    };
    let mut candidates: Vec<&Candidate> = analysis.candidates.iter().take(tried).collect();
    // The Jordan basis stays first unless nearly parallel vectors make its set far too large.
    if let [first, _, ..] = candidates[..]
        && candidates
            .iter()
            .any(|other| extent(&first) > OVERSIZE * extent(other))
    {
        candidates.sort_by(|a, b| extent(a).total_cmp(&extent(b)));
    }
    let found = candidates.into_iter().find_map(|candidate| {
        [false, true]
            .into_iter()
            .find_map(|exactly| in_user_coordinates(analysis, system, candidate, method, exactly))
    });
    found.unwrap_or_else(|| (CMat::zeros(system.order(), 0), Vector::zeros(0)))
}

/// The set with each block led by a unit column. Where the rounding of that is more than the basis
/// can bear, it is scaled `exactly`, by powers of two.
fn in_user_coordinates(
    analysis: &Analysis,
    system: &System,
    candidate: &Candidate,
    method: Method,
    exactly: bool,
) -> Option<(CMat, Vector)> {
    let Candidate { frame, excitation } = candidate;
    let mut v = scale_rows(&analysis.system.scale, &frame.modes.v);
    // A complex division errs no more than a sum of no products does, with some to spare.
    let (size, division) = (Upper::of(&v), Upper::ONE.rounding(0));
    let share = if exactly { 0.0 } else { *division };
    let bound = invariant_box(
        system,
        &(&size * *(Upper::ONE + division * 4.0)),
        || Some(frame.modal_gain(excitation)),
        |w| frame.invariant_box(&analysis.system, excitation, w, method.input(), share),
    )?;
    let mut modal = Vector::zeros(bound.len());
    for block in &frame.modes.blocks {
        let chain = block.size() > 1 && block.t[(0, 1)] == C64::ONE;
        let mut divisor = C64::ONE;
        for j in block.start..block.start + block.size() {
            if j == block.start || !chain {
                divisor = unit_divisor(v.column(j).as_slice());
                divisor = if exactly {
                    power_of_two(modulus(divisor)).into()
                } else {
                    divisor
                };
            }
            v.column_mut(j).apply(|z| *z = divide(*z, divisor));
            modal[j] = *(bound.at(j) * Upper::of(divisor));
        }
    }
    (is_finite(&v) && modal.sum().is_finite()).then_some((v, modal))
}
