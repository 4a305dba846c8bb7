//! The check that makes a gain a design.

use super::Specification;
use super::demands::{Wish, Wishes, estimated};
use super::descent::{GAIN_ERRORS, amplified};
use super::form::Form;
use super::generalised::{Generalised, Loops};
use super::response::Sensitivity;
use super::specification::Role;
use super::spectrum::Spectrum;
use super::window::Window;
use crate::control::digital::Ends;
use crate::control::lti::gain_margin::{GainMargin, stable_factors, steps};
use crate::control::model::error::attempt;
use crate::control::switched::{bound_for, certificates::Demand};
use crate::control::{
    Interval, Loop, Method, Model, Progress, Result, Switched, peak, switched_bound,
};
use crate::linalg::eigen::eigenvalues;
use crate::linalg::{Mat, Vector, eye, is_finite};
use crate::verified::Guarantee;

/// The tolerances of the exact bound: the usual one, and one for a bound that is all but met.
const TOLERANCES: [f64; 2] = [1e-6, 1e-12];
/// The tolerance and the share of the budget for a sampled loop that only steers a search.
const STEERING: (f64, f64) = (1e-4, 0.02);
/// A loop that rings for long would take all of the exact bound's budget, many times over. So a
/// small one gets this share, which grows to the whole at this order.
const LEAST_BUDGET: f64 = 0.015;
const FULL_BUDGET_ORDER: f64 = 200.0;

/// A gain, and what is guaranteed for it.
#[derive(Clone)]
pub struct Checked {
    pub k: Mat,
    /// The ranges of the outputs and then the inputs, and how much of its limit each uses.
    pub range: Interval,
    pub bounds: Vector,
    pub guarantee: Guarantee,
    /// The least margin of a pole.
    pub margin: f64,
    /// Whether up to a tenth more or less gain makes it unstable.
    pub is_fragile: bool,
    pub wishes: Wishes,
}

/// The least margin of the poles of any mode, with the controller's output times `factor`.
pub fn margin(
    plants: &[Generalised],
    k: &Mat,
    (inputs, factor): (usize, f64),
    progress: &Progress,
) -> Result<f64> {
    plants.iter().try_fold(f64::INFINITY, |least, plant| {
        let closed = plant.closed_matrix(&amplified(k, inputs, factor));
        let poles = is_finite(&closed)
            .then(|| attempt(eigenvalues(&closed, progress)))
            .transpose()?
            .flatten();
        Ok(least.min(poles.map_or(f64::NEG_INFINITY, |poles| {
            plant.time.margin(plant.time.slowest(&poles))
        })))
    })
}

/// The hardware of `specification` under the controller of the gain `k`.
pub fn closed_loop(specification: &Specification, k: &Mat, progress: &Progress) -> Result<Loop> {
    Loop::new(
        specification.hardware()?,
        specification.controller(k)?.into(),
        1.0,
        progress,
    )
}

fn range_of_loop(
    specification: &Specification,
    k: &Mat,
    progress: &Progress,
) -> Result<(Interval, Guarantee)> {
    let is_steering = specification.role != Role::Given && specification.clock.sample.is_some();
    let (tolerance, share) = if is_steering {
        STEERING
    } else {
        (TOLERANCES[0], 1.0)
    };
    let tolerance = (!specification.switches()).then_some(tolerance);
    let found = closed_loop(specification, k, progress)?.bounded(
        tolerance,
        Ends::Upper,
        &progress.with_share(share),
    )?;
    Ok((found.range, found.guarantee))
}

/// The bounds under any switching of the `plants`.
fn bounds_of(
    specification: &Specification,
    plants: &[Generalised],
    k: &Mat,
    progress: &Progress,
) -> Result<(Vector, Guarantee)> {
    let (loops, caps) = (Loops::new(plants, k)?, specification.caps());
    let [only] = &loops.modes[..] else {
        let least = caps.inf(&specification.weights());
        let rows = loops.rows_where(&|i| least[i].is_finite());
        let demand = if specification.role == Role::Given {
            Demand::Seldom(&rows)
        } else {
            Demand::Often(&rows)
        };
        let bound = bound_for(
            demand,
            &Switched::new(loops.modes.clone())?,
            Method::Best,
            progress,
        )?;
        return Ok((loops.limited(&bound.b), bound.guarantee));
    };
    let share = (only.order() as f64 / FULL_BUDGET_ORDER)
        .powi(2)
        .clamp(LEAST_BUDGET, 1.0);
    let to = |tolerance: f64| peak(only, tolerance, &progress.with_share(share));
    let is_within = |b: &Vector| loops.limited(b).iter().zip(&caps).all(|(b, cap)| b <= cap);
    let mut exact = to(TOLERANCES[0])?;
    if !is_within(&exact.upper) && is_within(&exact.lower) && exact.shortfall.is_none() {
        exact = attempt(to(TOLERANCES[1]))?.unwrap_or(exact);
    }
    Ok((loops.limited(&exact.upper), exact.guarantee))
}

fn range_of_gain(
    specification: &Specification,
    plants: &[Generalised],
    k: &Mat,
    progress: &Progress,
) -> Result<(Interval, Guarantee)> {
    let (mut most, mut least) = (Vector::zeros(specification.caps().len()), Guarantee::Proved);
    for together in plants.chunks(if specification.switching {
        plants.len()
    } else {
        1
    }) {
        let (bounds, guarantee) = bounds_of(specification, together, k, progress)?;
        Interval::symmetric(bounds.clone())?;
        (most, least) = (most.sup(&bounds), least.min(guarantee));
    }
    Ok((Interval::symmetric(most)?, least))
}

/// How much of its target each signal uses. It is within the target only if the range is within the limits.
fn usage(specification: &Specification, range: &Interval) -> Vector {
    let mut usage = range.magnitude();
    for (i, window) in specification.windows.iter().flatten().enumerate() {
        let (lo, hi) = (range.lo[i], range.hi[i]);
        usage[i] = Window::usage(*window, f64::midpoint(lo, hi), (hi - lo) / 2.0).0;
        if specification
            .limits
            .as_ref()
            .is_some_and(|limits| !(limits.lo[i] <= lo && hi <= limits.hi[i]))
        {
            usage[i] = usage[i].max(specification.target[i].next_up());
        }
    }
    usage
}

/// The peak of the sensitivity. Hamiltonian matrices confirm it at each actuator whose estimate is near the `limit`.
fn sensitivity(
    plant: &Generalised,
    k: &Mat,
    (spectrum, limit): (Option<&Spectrum>, f64),
    progress: &Progress,
) -> Result<f64> {
    /// The estimate looks at each pole, so it does not miss by this factor.
    const NEAR: f64 = 1.25;
    let mut returned = plant.returned(k);
    returned.d += eye(plant.inputs);
    (0..plant.inputs).try_fold(0.0f64, |most, l| {
        let estimate = spectrum.map(|spectrum| Sensitivity::new(plant, spectrum, l).peak());
        if let Some(clear) = estimate.filter(|estimate| NEAR * estimate < limit) {
            return Ok(most.max(clear));
        }
        let peak = attempt(Model::from(returned.channels(&[l], &[l])).peak_gain(progress))?;
        Ok(most.max(peak.map_or(f64::INFINITY, |peak| peak.0)))
    })
}

fn wishes(
    specification: &Specification,
    plants: &[Generalised],
    k: &Mat,
    progress: &Progress,
) -> Result<Wishes> {
    let (limits, mut worst) = (specification.wishes(), Wishes([0.0; 2]));
    let counts =
        specification.role != Role::Ideal && limits.0.iter().any(|limit| limit.is_finite());
    for plant in plants.iter().filter(|_| counts) {
        let spectrum = Spectrum::new(plant, k, progress)?;
        let mut own = spectrum.as_ref().map_or(Wishes([0.0; 2]), |spectrum| {
            estimated(plant, spectrum, limits)
        });
        if limits[Wish::Sensitivity].is_finite()
            && (spectrum.is_none() || specification.role == Role::Given)
        {
            own[Wish::Sensitivity] = sensitivity(
                plant,
                k,
                (spectrum.as_ref(), limits[Wish::Sensitivity]),
                progress,
            )?;
        }
        worst = Wishes([0, 1].map(|i| worst.0[i].max(own.0[i])));
    }
    Ok(worst)
}

/// The guaranteed bounds of the loop under `k`, if it has any.
pub fn check(
    specification: &Specification,
    k: &Mat,
    progress: &Progress,
) -> Result<Option<Checked>> {
    let inputs = specification.inputs();
    let plants = Generalised::modes(specification, k.nrows() - inputs)?;
    let at = |factor: f64| margin(&plants, k, (inputs, factor), progress);
    let least = at(1.0)?;

    let found = match (specification.needs_loop(), specification.role) {
        _ if least <= 0.0 || !Form::of(specification).admits(k) => None,
        (true, Role::Ideal) => None,
        (true, _) => attempt(range_of_loop(specification, k, progress))?,
        (false, _) => attempt(range_of_gain(specification, &plants, k, progress))?,
    };

    let Some((range, guarantee)) = found else {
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
        bounds: usage(specification, &range),
        range,
        guarantee,
        margin: least,
        is_fragile,
        wishes: wishes(specification, &plants, k, progress)?,
    }))
}

/// Whether the decay that is asked for is shown for every plant between the modes, and under any
/// switching: the modes are then stable together even when they are slowed by that much.
pub fn decays_throughout(
    specification: &Specification,
    k: &Mat,
    progress: &Progress,
) -> Result<bool> {
    if !specification.switches() || specification.margin == 0.0 {
        return Ok(true);
    }
    let plants = Generalised::modes(specification, k.nrows() - specification.inputs())?;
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
    let plants = Generalised::modes(specification, k.nrows() - inputs)?;
    let is_stable = |factor: f64| Ok(margin(&plants, k, (inputs, factor), progress)? > 0.0);
    stable_factors(
        plants.iter().map(|plant| plant.returned(k)),
        &is_stable,
        progress,
    )
}
