//! The check that makes a gain a design.

use super::Specification;
use super::descent::{GAIN_ERRORS, amplified};
use super::generalised::{Generalised, Loops};
use crate::control::StateSpace;
use crate::control::lti::gain_margin::steps;
use crate::control::lti::gain_margin::{GainMargin, stable_factors};
use crate::control::model::error::attempt;
use crate::control::switched::{bound_for, certificates::Demand};
use crate::control::{Method, Progress, Result, Switched, peak, switched_bound};
use crate::linalg::eigen::eigenvalues;
use crate::linalg::{Mat, Vector};
use crate::linalg::{columns, mul, rows};
use crate::verified::Guarantee;

/// The tolerances of the exact bound: the usual one, and one for a bound that is all but met.
const TOLERANCES: [f64; 2] = [1e-6, 1e-12];
/// A loop that rings for long would take all of the exact bound's budget, many times over. So a
/// small one gets this share, which grows to the whole at this order.
const LEAST_BUDGET: f64 = 0.015;
const FULL_BUDGET_ORDER: f64 = 200.0;

/// A gain, and what is guaranteed for it.
#[derive(Clone)]
pub struct Checked {
    pub k: Mat,
    /// The bounds on the outputs and then the inputs.
    pub bounds: Vector,
    pub guarantee: Guarantee,
    /// The least margin of a pole.
    pub margin: f64,
    /// Whether up to a tenth more or less gain makes it unstable.
    pub is_fragile: bool,
}

/// The least margin of the poles of any mode, with the controller's output times `factor`.
pub fn margin(
    plants: &[Generalised],
    k: &Mat,
    (inputs, factor): (usize, f64),
    progress: &Progress,
) -> Result<f64> {
    plants.iter().try_fold(f64::INFINITY, |least, plant| {
        let poles = attempt(eigenvalues(
            &plant.closed_matrix(&amplified(k, inputs, factor)),
            progress,
        ))?;
        Ok(least.min(poles.map_or(f64::NEG_INFINITY, |poles| {
            plant.time.margin(plant.time.slowest(&poles))
        })))
    })
}

/// The guaranteed bounds of the loop under `k`, if it has any.
pub fn check(
    specification: &Specification,
    k: &Mat,
    progress: &Progress,
) -> Result<Option<Checked>> {
    let inputs = specification.inputs();
    let plants = Generalised::modes(specification, k.nrows() - inputs);
    let at = |factor: f64| margin(&plants, k, (inputs, factor), progress);
    let least = at(1.0)?;
    let Some(loops) = attempt(Loops::new(&plants, k))?.filter(|_| least > 0.0) else {
        return Ok(None);
    };
    let mut found = None;
    if let [only] = &loops.modes[..] {
        let caps = specification.caps();
        let share = (only.order() as f64 / FULL_BUDGET_ORDER)
            .powi(2)
            .clamp(LEAST_BUDGET, 1.0);
        for tolerance in TOLERANCES {
            let Some(exact) = attempt(peak(only, tolerance, &progress.with_share(share)))? else {
                break;
            };
            let is_within =
                |b: &Vector| loops.limited(b).iter().zip(&caps).all(|(b, cap)| b <= cap);
            let is_decided =
                is_within(&exact.upper) || !is_within(&exact.lower) || exact.shortfall.is_some();
            found = Some((exact.upper, exact.guarantee));
            if is_decided {
                break;
            }
        }
    } else {
        let least = specification.caps().inf(&specification.weights());
        let bound = attempt(bound_for(
            Demand::Often(&loops.rows_where(&|i| least[i].is_finite())),
            &Switched::new(loops.modes.clone())?,
            Method::Best,
            progress,
        ))?;
        found = bound.map(|bound| (bound.b, bound.guarantee));
    }
    let Some((b, guarantee)) = found else {
        return Ok(None);
    };
    // A loop can be unstable for a small error in the gain and stable again for a larger one.
    let mut is_fragile = false;
    for end in GAIN_ERRORS.map(f64::ln) {
        for step in steps()
            .take_while(|&step| step < end.abs())
            .chain([end.abs()])
        {
            is_fragile = is_fragile || at(step.copysign(end).exp())? <= 0.0;
        }
    }
    Ok(Some(Checked {
        k: k.clone(),
        bounds: loops.limited(&b),
        guarantee,
        margin: least,
        is_fragile,
    }))
}

/// Whether the decay that is asked for is shown for every plant between the modes, and under any
/// switching: the modes are then stable together even when they are slowed by that much.
pub fn decays_throughout(
    specification: &Specification,
    k: &Mat,
    progress: &Progress,
) -> Result<bool> {
    if specification.plants.len() == 1 || specification.margin == 0.0 {
        return Ok(true);
    }
    let plants = Generalised::modes(specification, k.nrows() - specification.inputs());
    let modes = Loops::new(&plants, k)?
        .modes
        .into_iter()
        .map(|mode| mode.slowed(-specification.decay()));
    Ok(attempt(switched_bound(
        &Switched::new(modes.collect())?,
        Method::Best,
        &progress.quiet(),
    ))?
    .is_some())
}

/// The least and the greatest factor on the controller between which every mode stays stable.
pub fn gain_margin(
    specification: &Specification,
    k: &Mat,
    progress: &Progress,
) -> Result<GainMargin> {
    let inputs = specification.inputs();
    let plants = Generalised::modes(specification, k.nrows() - inputs);
    let closed = |plant: &Generalised| StateSpace {
        a: plant.closed_matrix(k),
        b: columns(&plant.b, 0, inputs),
        c: mul(&rows(k, 0, inputs), &plant.measure),
        d: Mat::zeros(inputs, inputs),
        ts: f64::from(plant.time.is_discrete()),
    };
    let is_stable = |factor: f64| Ok(margin(&plants, k, (inputs, factor), progress)? > 0.0);
    stable_factors(plants.iter().map(closed), &is_stable, progress)
}
