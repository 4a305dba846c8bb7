//! The range of a loop's outputs and inputs at every instant, from a start of the plant.

use super::Loop;
use super::closed::radius;
use super::cycle::{Cycle, Sources};
use super::peak::roughly;
use super::phases::{Extreme, Question, extremes};
use super::run::Push;
use super::sampled::Sampled;
use super::support::Turns;
use super::worst::{Past, push};
use crate::control::gain::check_tolerance;
use crate::control::model::hardware::{in_periods, on_clock};
use crate::control::model::system::overflow;
use crate::control::{
    Error, Horizon, Input, Interval, Progress, Reach, Result, System, Verdict, reach,
};
use crate::linalg::{Mat, Vector, column, is_finite, largest};
use crate::verified::{Ball, Real};

/// The rows of the envelope.
const BINS: usize = 400;
/// Without a horizon, the envelope follows the slowest pole for so many time constants.
const TIME_CONSTANTS: f64 = 10.0;
/// The horizon is passed by this share of a period, so that an update at its very end counts.
const JUST_AFTER: f64 = 1e-12;
/// The tolerance of a range that only scales rounding errors.
const ROUGH: f64 = 0.5;

/// The range of a loop over time.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct LoopReach {
    /// For the outputs and then the inputs, with every time in the plant's units, and no witness.
    /// Its `proved` is false if an input may pass its limit.
    pub reach: Reach,
    /// The first output that fails its limit, and a push that takes it there.
    pub witness: Option<(usize, Push)>,
    /// Whether an input may pass its limit, so that the ranges assume a stronger actuator.
    pub saturates: bool,
}

impl Loop {
    /// The range from a start of the plant, with the controller at rest. The end of the `horizon` is
    /// a time, and its limits are on the outputs.
    ///
    /// # Errors
    /// Those of [`peak`](Self::peak), and [`Error::Invalid`] for jitter, `F` or a list of plants.
    pub fn reach(&self, horizon: &Horizon, progress: &Progress) -> Result<LoopReach> {
        check_tolerance(horizon.tolerance)?;
        self.require_one_plant("a range from a start")?;
        let (hardware, n) = (&self.hardware, self.hardware.plants[0].order());
        if hardware.equipment.jitter > 0.0 || hardware.equipment.growth.is_some() {
            let name = if hardware.equipment.jitter > 0.0 {
                "jitter"
            } else {
                "F"
            };
            return Err(Error::invalid(
                "loop",
                format!("reach does not take {name}"),
            ));
        } else if horizon.input != Input::Varying {
            return Err(Error::invalid(
                "input",
                "in a loop the disturbance and the errors may always vary",
            ));
        } else if horizon.end.is_nan() || horizon.end < 0.0 {
            return Err(Error::invalid("T", "the horizon T must not be negative"));
        }
        let start = horizon.start_of(n)?;
        let free = Interval::symmetric(Vector::repeat(1, f64::INFINITY))?;
        let limit =
            horizon
                .limit
                .as_ref()
                .unwrap_or(&free)
                .sized("limit", hardware.outputs, "output")?;
        let limit = padded(limit, self.rows(), f64::INFINITY);
        self.require_stable(progress)?;
        let (mut reach, witness) = if self.is_sampled() {
            self.sampled_range(horizon, &start, &limit, progress)?
        } else {
            self.closed_range(horizon, start, limit, progress)?
        };
        if !is_finite(&reach.low) || !is_finite(&reach.high) {
            return Err(overflow());
        }
        let saturates = self.saturates(&reach.min.abs().sup(&reach.max.abs()));
        reach.proved &= !saturates;
        Ok(LoopReach {
            reach,
            witness,
            saturates,
        })
    }

    fn closed_range(
        &self,
        horizon: &Horizon,
        start: Interval,
        limit: Interval,
        progress: &Progress,
    ) -> Result<(Reach, Option<(usize, Push)>)> {
        let (closed, period, n) = ([self.closed(0)?], self.hardware.period(), start.lo.len());
        let system = &closed[0].system;
        let end = if period > 0.0 && horizon.end.is_finite() {
            in_periods(horizon.end, period).0 as f64
        } else {
            horizon.end
        };
        let mut horizon = Horizon {
            start: Some(padded(start, system.order(), 0.0)),
            end,
            limit: None,
            ..*horizon
        };
        let moving = |modes: Vec<System>| {
            reach(
                &modes[0],
                &Horizon {
                    tolerance: ROUGH,
                    ..horizon.clone()
                },
                progress,
            )
            .map(|found| found.min.abs().sup(&found.max.abs()))
        };
        let radius = radius(&closed, moving, |modes| roughly(modes, progress))?;
        let moved = |x: f64, i: usize, sign: f64| {
            if x.is_finite() {
                sign * Real::exact(sign * x).widened(radius.at(i)).upper()
            } else {
                x
            }
        };
        let shift = |ends: &Vector, sign: f64| ends.map_with_location(|i, _, x| moved(x, i, sign));
        let (lo, hi) = (shift(&limit.lo, 1.0), shift(&limit.hi, -1.0));
        horizon.limit = Some(Interval {
            hi: hi.sup(&lo),
            lo,
        });
        let mut found = reach(system, &horizon, progress)?;
        (found.min, found.max) = (shift(&found.min, -1.0), shift(&found.max, 1.0));
        (found.min_reached, found.max_reached) = (
            shift(&found.min_reached, 1.0),
            shift(&found.max_reached, -1.0),
        );
        found.low = found.low.map_with_location(|_, i, x| moved(x, i, -1.0));
        found.high = found.high.map_with_location(|_, i, x| moved(x, i, 1.0));
        found.verdicts = verdicts(&found, &limit);
        let unit = if period > 0.0 { period } else { 1.0 };
        [&mut found.t, &mut found.min_time, &mut found.max_time]
            .into_iter()
            .for_each(|times| *times *= unit);
        found.settle *= unit;
        let witness = found
            .witness
            .take()
            .filter(|witness| found.verdicts[witness.output] == Verdict::Fails);
        let witness = witness.map(|witness| {
            (
                witness.output,
                self.taken_apart(
                    witness.t,
                    &witness.w,
                    Some(witness.x0.resize_vertically(n, 0.0)),
                ),
            )
        });
        Ok((found, witness))
    }

    /// The turns of the envelope, and the phase at which the last ends.
    fn turns(&self, end: f64, progress: &Progress) -> Result<(Turns, f64)> {
        let (period, poles) = (self.hardware.period(), self.poles(progress)?.concat());
        let (last, rest) = if end / period < 1e15 {
            in_periods(end, period)
        } else {
            (usize::MAX, 0.0)
        };
        let followed = (TIME_CONSTANTS / self.time().margin(self.time().slowest(&poles)))
            .clamp(1.0, 1e12) as usize
            + poles.len();
        let shown = if last / 2 <= followed {
            last + 1
        } else {
            followed
        };
        let each = shown.div_ceil(BINS);
        let bins = shown.div_ceil(each);
        let bins = bins + usize::from(bins * each <= last);
        Ok((
            Turns { last, each, bins },
            on_clock(rest + JUST_AFTER * period, period),
        ))
    }

    fn sampled_range(
        &self,
        horizon: &Horizon,
        start: &Interval,
        limit: &Interval,
        progress: &Progress,
    ) -> Result<(Reach, Option<(usize, Push)>)> {
        let ((turns, phase), period, count) = (
            self.turns(horizon.end, progress)?,
            self.hardware.period(),
            self.rows(),
        );
        let sampled = Sampled::new(
            self,
            0,
            self.nominal(0)
                .timing
                .marked(horizon.end.is_finite().then_some(phase)),
        );
        // About the equilibrium every source is centred, and the start is not.
        let ([state, centre], whole) = (
            sampled.equilibrium()?,
            padded(start.clone(), sampled.order(), 0.0),
        );
        let [lo, hi] = [whole.lo, whole.hi].map(|end| &Ball::exact(column(&end)) * 0.5);
        let from = [&hi + &lo - state, hi - lo];
        let cycle = Cycle::new(
            &sampled,
            &Sources {
                start: Some(from),
                ..self.sources()
            },
            progress,
        )?;
        let both = |a: Ball| a.above(&(&a * -1.0));
        let last =
            |stage: &super::cycle::Stage| turns.last.checked_sub(usize::from(stage.start >= phase));
        let question = Question {
            offset: both(centre),
            outputs: count,
            turns: cycle
                .stages
                .iter()
                .map(|stage| last(stage).map(|last| Turns { last, ..turns }))
                .collect(),
            ..Question::ultimate(
                &cycle,
                sampled.shown().map(|a| both(Ball::exact(a))),
                horizon.tolerance,
            )
        };
        let (found, cause) = extremes(&cycle, &question, progress)?;
        let each = |side: usize, part: &dyn Fn(&Extreme) -> f64| {
            Vector::from_fn(count, |i, _| part(&found[side * count + i]) + 0.0)
        };
        let time = |extreme: &Extreme| {
            (extreme.value.turn as f64 * period + extreme.phase).min(horizon.end)
        };
        // A row of the envelope includes its last instant, which the next bin has.
        let side = |side: usize| {
            Mat::from_fn(turns.bins, count, |k, i| {
                let upper = &found[side * count + i].value.upper;
                upper[k].max(upper[(k + 1).min(turns.bins - 1)])
            })
        };
        let mut range = Reach {
            min: each(1, &|side| -side.value.most()),
            max: each(0, &|side| side.value.most()),
            min_reached: each(1, &|side| -side.value.lower),
            max_reached: each(0, &|side| side.value.lower),
            min_time: each(1, &time),
            max_time: each(0, &time),
            t: Vector::from_fn(turns.bins + 1, |k, _| {
                if k < turns.bins {
                    ((k * turns.each) as f64 * period).min(horizon.end)
                } else {
                    horizon.end
                }
            }),
            low: -side(1),
            high: side(0),
            verdicts: Vec::new(),
            witness: None,
            settle: 0.0,
            proved: cycle.guarantee.is_proved(),
            shortfall: None,
        };
        let is_wide = |i: usize| {
            (range.max[i] - range.max_reached[i]).max(range.min_reached[i] - range.min[i])
                > horizon.tolerance * range.max[i].abs().max(range.min[i].abs()).max(1e-100)
        };
        let is_out = |&k: &usize| {
            (0..count).any(|i| range.low[(k, i)] < limit.lo[i] || range.high[(k, i)] > limit.hi[i])
        };
        let after = |k: usize| {
            if k + 1 < turns.bins {
                range.t[k + 1]
            } else {
                f64::INFINITY
            }
        };
        (range.shortfall, range.settle, range.verdicts) = (
            (0..count).any(is_wide).then_some(cause),
            largest((0..turns.bins).filter(is_out).map(after)),
            verdicts(&range, limit),
        );
        let witness = range
            .verdicts
            .iter()
            .position(|&verdict| verdict == Verdict::Fails)
            .map(|i| {
                let (extreme, sign) = if range.max_reached[i] > limit.hi[i] {
                    (&found[i], 1.0)
                } else {
                    (&found[count + i], -1.0)
                };
                push(
                    self,
                    (i, sign),
                    extreme,
                    Past::From(extreme.value.turn, start),
                    progress,
                )
                .map(|push| (i, push))
            });
        Ok((range, witness.transpose()?))
    }
}

/// `range` with further entries up to `count`, each within `size`.
fn padded(range: Interval, count: usize, size: f64) -> Interval {
    Interval {
        lo: range.lo.resize_vertically(count, 0.0 - size),
        hi: range.hi.resize_vertically(count, size),
    }
}

fn verdicts(found: &Reach, limit: &Interval) -> Vec<Verdict> {
    let verdict = |i: usize| match () {
        () if found.min[i] >= limit.lo[i] && found.max[i] <= limit.hi[i] => Verdict::Holds,
        () if found.min_reached[i] < limit.lo[i] || found.max_reached[i] > limit.hi[i] => {
            Verdict::Fails
        }
        () => Verdict::Undecided,
    };
    (0..found.min.len()).map(verdict).collect()
}
