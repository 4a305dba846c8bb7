//! The check that makes a gain a design, and the best gain that has passed it.

use super::descent::{GAIN_ERRORS, amplified};
use super::generalised::{Generalised, Loops};
use super::{Goal, Specification};
use crate::control::model::error::attempt;
use crate::control::{Method, Progress, Result, Switched, peak, switched_bound};
use crate::linalg::eigen::eigenvalues;
use crate::linalg::{Mat, Vector};

/// The tolerances of the exact bound: the usual one, and one for a bound that is all but met.
const TOLERANCES: [f64; 2] = [1e-6, 1e-12];
/// A loop that rings for long would take all of the exact bound's budget, many times over. So a
/// small one gets this share, which grows to the whole at this order.
const LEAST_BUDGET: f64 = 0.015;
const FULL_BUDGET_ORDER: f64 = 200.0;
/// Goals within this factor count as equally good, and the later gain, which is smaller, wins.
pub const TIE: f64 = 1.008;

/// A gain, and what is guaranteed for it.
#[derive(Clone)]
pub struct Checked {
    pub k: Mat,
    /// The bounds on the outputs and then the inputs.
    pub bounds: Vector,
    pub proved: bool,
    /// The least margin of a pole.
    pub margin: f64,
    /// Whether a tenth more or less gain makes it unstable.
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
            found = Some((exact.upper, exact.proved));
            if is_decided {
                break;
            }
        }
    } else {
        let bound = attempt(switched_bound(
            &Switched::new(loops.modes.clone())?,
            Method::Best,
            progress,
        ))?;
        found = bound.map(|bound| (bound.b, bound.proved));
    }
    let Some((b, proved)) = found else {
        return Ok(None);
    };
    let is_fragile = at(GAIN_ERRORS[0])?.min(at(GAIN_ERRORS[1])?) <= 0.0;
    Ok(Some(Checked {
        k: k.clone(),
        bounds: loops.limited(&b),
        proved,
        margin: least,
        is_fragile,
    }))
}

/// The best gain that meets the specification, and the nearest that does not.
pub struct Incumbent<'a> {
    specification: &'a Specification,
    pub best: Option<Checked>,
    pub nearest: Option<Checked>,
    /// The least peak of any gain that meets it.
    pub least_peak: f64,
}

/// A gain of least norm may need this many times the least input peak.
pub const WASTE: f64 = 3.0;

impl<'a> Incumbent<'a> {
    pub fn new(specification: &'a Specification) -> Self {
        Self {
            specification,
            best: None,
            nearest: None,
            least_peak: f64::INFINITY,
        }
    }

    /// The largest ratio of a bound to its limit, or of the decay that is asked for to the real one.
    pub fn excess(&self, checked: &Checked) -> f64 {
        checked
            .bounds
            .component_div(&self.specification.caps())
            .max()
            .max(self.specification.margin / checked.margin)
    }

    pub fn meets(&self, checked: &Checked) -> bool {
        checked
            .bounds
            .iter()
            .zip(&self.specification.caps())
            .all(|(b, cap)| b <= cap)
            && checked.margin >= self.specification.margin
    }

    pub fn peak(&self, checked: &Checked) -> f64 {
        checked
            .bounds
            .component_div(&self.specification.weights())
            .max()
    }

    /// Whether the goal is better met by `new`. With `ties`, it may be a little worse.
    fn prefers(&self, new: &Checked, old: &Checked, ties: bool) -> bool {
        if self.specification.goal() != Goal::Gain {
            return self.peak(new)
                < if ties {
                    TIE * self.least_peak
                } else {
                    self.peak(old)
                };
        }
        let rank = |checked: &Checked| {
            (
                checked.is_fragile,
                self.peak(checked).max(TIE * WASTE * self.least_peak),
                checked.k.norm(),
            )
        };
        rank(new) < rank(old)
    }

    /// Checks `k`, and keeps it if it is the best or the nearest so far.
    pub fn offer(&mut self, k: &Mat, ties: bool, progress: &Progress) -> Result<Option<Checked>> {
        let Some(checked) = check(self.specification, k, progress)? else {
            return Ok(None);
        };
        if self.meets(&checked) {
            self.least_peak = self.least_peak.min(self.peak(&checked));
            if self
                .best
                .as_ref()
                .is_none_or(|best| self.prefers(&checked, best, ties))
            {
                self.best = Some(checked.clone());
            }
        } else if self
            .nearest
            .as_ref()
            .is_none_or(|nearest| self.excess(&checked) < self.excess(nearest))
        {
            self.nearest = Some(checked.clone());
        }
        Ok(Some(checked))
    }
}

/// The least and the greatest factor on the controller between which every mode stays stable.
pub fn gain_margin(
    specification: &Specification,
    k: &Mat,
    progress: &Progress,
) -> Result<(f64, f64)> {
    /// The logarithm of the factor grows by this share in each step, from a first small one, up to
    /// where the loop is taken to stay stable for good.
    const GROWTH: f64 = 1.15;
    const FIRST: f64 = 0.02;
    const LAST: f64 = 16.0;
    const HALVINGS: usize = 16;
    let inputs = specification.inputs();
    let plants = Generalised::modes(specification, k.nrows() - inputs);
    let edge = |direction: f64| -> Result<f64> {
        let is_stable = |exponent: f64| {
            margin(&plants, k, (inputs, (direction * exponent).exp()), progress)
                .map(|margin| margin > 0.0)
        };
        let (mut inside, mut outside) = (0.0, FIRST);
        while is_stable(outside)? {
            (inside, outside) = (outside, outside * GROWTH + FIRST);
            if inside > LAST {
                return Ok((direction * f64::INFINITY).exp());
            }
        }
        for _ in 0..HALVINGS {
            let middle = (inside + outside) / 2.0;
            *(if is_stable(middle)? {
                &mut inside
            } else {
                &mut outside
            }) = middle;
        }
        Ok((direction * inside).exp())
    };
    Ok((edge(-1.0)?, edge(1.0)?))
}
