//! The ultimate bound of a loop, for its outputs at every instant and for its inputs.

use nalgebra::DVector;

use super::Loop;
use super::closed::{Closed, radius};
use super::cycle::{Cycle, Sources};
use super::jitter;
use super::phases::{Extreme, Question, extremes};
use super::sampled::Sampled;
use crate::control::gain::{check_tolerance, relative_width};
use crate::control::model::error::attempt;
use crate::control::model::system::overflow;
use crate::control::{
    Error, Interval, Method, Progress, Result, Shortfall, Switched, System, peak, switched_bound,
    switched_peak, ultimate_bound,
};
use crate::linalg::{Vector, vector};
use crate::verified::interval::widened;
use crate::verified::{Ball, Guarantee, Real, Upper};

/// The tolerance of the quick bound on a digital loop, which has no closed form.
const QUICK: f64 = 1e-2;
/// Under jitter the two ends are far further apart than this, so no finer tolerance is sought.
const JITTERED: f64 = 1e-4;
/// The tolerance of a bound that only scales rounding errors.
const ROUGH: f64 = 0.5;
/// A bound below this is what underflow has left of zero.
const VANISHED: f64 = 1e-190;

/// The ultimate bound of a loop. Each vector has the outputs, and then the inputs.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct LoopPeak {
    /// A magnitude that is attained.
    pub lower: DVector<f64>,
    /// One that is not passed, at any instant.
    pub upper: DVector<f64>,
    /// The range within which each finally stays.
    pub range: Interval,
    /// The spectral radius of `R F`; zero without `F`.
    pub rho: f64,
    /// Whether an input may pass its limit, so that the bounds assume a stronger actuator.
    pub saturates: bool,
    /// Whether the bounds cover every rounding error, and no input passes its limit.
    pub proved: bool,
    /// Why the tolerance was missed, if it was. Under jitter it is not aimed at.
    pub shortfall: Option<Shortfall>,
    pub(crate) guarantee: Guarantee,
}

/// Which ends of the enclosure are wanted. Under jitter the lower one is work of its own.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ends {
    Upper,
    Both,
}

/// The bound with one plant, or under switching.
struct Part {
    lower: Vector,
    range: Interval,
    rho: f64,
    guarantee: Guarantee,
    /// What is to blame if it is too wide.
    cause: Option<Shortfall>,
}

/// The exact bound of one system or several, or without a tolerance a closed form.
fn of_systems(modes: Vec<System>, tolerance: Option<f64>, progress: &Progress) -> Result<Part> {
    let list = Switched::new(modes)?;
    let exact = match (tolerance, &list.modes[..]) {
        (Some(tolerance), [one]) => peak(one, tolerance, progress)?,
        (Some(_), [first, ..]) if !first.time.is_discrete() => {
            let message = "in continuous time a loop that switches has no exact bound: use ub, or switching=false";
            return Err(Error::invalid("loop", message));
        }
        (Some(tolerance), _) => switched_peak(&list, tolerance, progress)?.peak,
        (None, modes) => {
            let bound = match modes {
                [one] => ultimate_bound(one, Method::Best, progress)?,
                _ => switched_bound(&list, Method::Best, progress)?,
            };
            let range = Interval {
                lo: bound.min,
                hi: bound.max,
            };
            return Ok(Part {
                lower: bound.b * 0.0,
                range,
                rho: bound.rho,
                guarantee: bound.guarantee,
                cause: None,
            });
        }
    };
    let range = Interval {
        lo: exact.min,
        hi: exact.max,
    };
    Ok(Part {
        lower: exact.lower,
        range,
        rho: exact.rho,
        guarantee: exact.guarantee,
        cause: exact.shortfall,
    })
}

/// A rough bound on the states of some systems.
pub fn roughly(modes: Vec<System>, progress: &Progress) -> Result<Vector> {
    let tolerance = (modes.len() == 1).then_some(ROUGH);
    Ok(of_systems(modes, tolerance, progress)?.range.magnitude())
}

fn unsampled(modes: &[Closed], tolerance: Option<f64>, progress: &Progress) -> Result<Part> {
    let mut part = of_systems(
        modes.iter().map(|mode| mode.system.clone()).collect(),
        tolerance,
        progress,
    )?;
    let radius = radius(
        modes,
        |modes| roughly(modes, progress),
        |modes| roughly(modes, progress),
    )?;
    part.range = widened(
        &part.range,
        &Interval::symmetric(vector(&radius)).map_err(|_| overflow())?,
    );
    part.lower = part
        .lower
        .map_with_location(|i, _, x| Real::exact(x).widened(radius.at(i)).lower().max(0.0));
    Ok(part)
}

impl Loop {
    /// All that moves a digital loop about its equilibrium.
    pub(super) fn sources(&self) -> Sources {
        let [sensors, actuators] = self.hardware.errors();
        let (inner, outer) = self.hardware.w.radii();
        let share = |(&inner, &outer): (&f64, &f64)| Upper::of(outer - inner) / outer;
        let overstated = inner
            .iter()
            .zip(&outer)
            .map(share)
            .fold(Upper::ZERO, Upper::<f64>::max)
            + Upper::ONE.rounding(0);
        Sources {
            overstated,
            w: Upper::of(&outer),
            sensors,
            actuators,
            pulses: Vec::new(),
            start: None,
        }
    }

    /// The swing of each row about the equilibrium, at these times.
    fn swings(
        &self,
        sampled: &Sampled,
        tolerance: f64,
        progress: &Progress,
    ) -> Result<(Vec<Extreme>, Shortfall, Guarantee)> {
        let cycle = Cycle::new(sampled, &self.sources(), progress)?;
        let question = Question::ultimate(&cycle, sampled.shown().map(Ball::exact), tolerance);
        let (found, cause) = extremes(&cycle, &question, progress)?;
        Ok((found, cause, cycle.guarantee))
    }

    fn sampled(
        &self,
        plant: usize,
        (tolerance, ends): (f64, Ends),
        progress: &Progress,
    ) -> Result<Part> {
        let (nominal, count) = (self.nominal(plant), self.rows());
        let mut attained = Vector::zeros(count);
        let mut attain = |found: &[Extreme]| {
            (0..count).for_each(|i| attained[i] = found[i].value.lower.max(attained[i]))
        };
        let (swing, guarantee, cause) = if self.hardware.equipment.jitter > 0.0 {
            let tolerance = tolerance.max(JITTERED);
            let (swing, guarantee) =
                jitter::bound(self, plant, &self.sources(), tolerance, progress)?;
            for timing in jitter::fixed_timings(self)
                .into_iter()
                .filter(|_| ends == Ends::Both)
            {
                attempt(self.swings(&Sampled::new(self, plant, timing), tolerance, progress))?
                    .inspect(|found| attain(&found.0));
            }
            (swing, guarantee, None)
        } else {
            let (found, cause, guarantee) = self.swings(&nominal, tolerance, progress)?;
            let Sources {
                w,
                sensors,
                actuators,
                ..
            } = self.sources();
            // Nothing moves a loop without sources, whatever has been allowed for underflow.
            let moves = f64::from([w, sensors, actuators].iter().any(|size| size.max() > 0.0));
            attain(&found);
            (
                Upper::from_fn(count, 1, |i, _| Upper::of(moves * found[i].value.most())),
                guarantee,
                Some(cause),
            )
        };
        let [_, centre] = nominal.equilibrium()?;
        let each =
            |end: &dyn Fn(usize, Real) -> f64| Vector::from_fn(count, |i, _| end(i, centre.at(i)));

        let range = Interval {
            lo: each(&|i, x| x.widened(swing.at(i)).lower()),
            hi: each(&|i, x| x.widened(swing.at(i)).upper()),
        };
        Ok(Part {
            lower: each(&|i, x| (x.abs() + Real::exact(attained[i])).lower().max(0.0)),
            range,
            rho: 0.0,
            guarantee,
            cause,
        })
    }

    pub(crate) fn bounded(
        &self,
        tolerance: Option<f64>,
        ends: Ends,
        progress: &Progress,
    ) -> Result<LoopPeak> {
        self.require_stable(progress)?;
        let plants = 0..self.hardware.plants.len();
        let parts: Vec<Part> = if self.is_sampled() {
            plants
                .map(|plant| self.sampled(plant, (tolerance.unwrap_or(QUICK), ends), progress))
                .collect::<Result<_>>()?
        } else {
            let modes: Vec<Closed> = plants
                .map(|plant| self.closed(plant))
                .collect::<Result<_>>()?;
            let together = if self.hardware.equipment.switching {
                modes.len()
            } else {
                1
            };
            modes
                .chunks(together)
                .map(|modes| unsampled(modes, tolerance, progress))
                .collect::<Result<_>>()?
        };
        if !parts
            .iter()
            .flat_map(|part| part.range.lo.iter().chain(&part.range.hi))
            .all(|x| x.is_finite())
        {
            return Err(overflow());
        }
        let most = |of: fn(&Part) -> Vector| {
            parts
                .iter()
                .fold(of(&parts[0]), |most, part| most.sup(&of(part)))
        };
        let range = Interval {
            lo: -most(|part| -&part.range.lo),
            hi: most(|part| part.range.hi.clone()),
        };
        let (lower, upper) = (most(|part| part.lower.clone()), range.magnitude());
        let is_wide = |tolerance: f64| {
            upper.max() > VANISHED && relative_width(lower.as_slice(), upper.as_slice()) > tolerance
        };
        let guarantee = parts
            .iter()
            .fold(Guarantee::Proved, |least, part| least.min(part.guarantee));
        let saturates = self.saturates(&upper);
        Ok(LoopPeak {
            shortfall: parts
                .iter()
                .find_map(|part| part.cause)
                .filter(|_| tolerance.is_some_and(is_wide)),
            rho: parts.iter().fold(0.0, |most, part| part.rho.max(most)),
            proved: guarantee.is_proved() && !saturates,
            lower,
            upper,
            range,
            saturates,
            guarantee,
        })
    }

    /// The exact ultimate bound, to the relative `tolerance`. Under jitter `upper` still holds, and
    /// `lower` comes from a few fixed timings.
    ///
    /// # Errors
    /// [`Error::UnstableLoop`], and those of [`peak`].
    pub fn peak(&self, tolerance: f64, progress: &Progress) -> Result<LoopPeak> {
        check_tolerance(tolerance)?;
        self.bounded(Some(tolerance), Ends::Both, progress)
    }

    /// A quicker bound: the closed form, or for a digital loop the exact bound to one per cent.
    ///
    /// # Errors
    /// Those of [`peak`](Self::peak).
    pub fn ultimate_bound(&self, progress: &Progress) -> Result<LoopPeak> {
        self.bounded(None, Ends::Upper, progress)
    }
}
