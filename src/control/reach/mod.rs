//! The range of each output at every instant, from a box of starts.

mod follow;
mod motion;
mod report;
mod rough;
mod steps;
mod track;
mod within;
mod witness;

use self::follow::follow;
use self::motion::{Motion, relevant, restricted};
use self::report::ROWS;
pub use self::report::{Reach, Verdict};
use self::steps::Dynamics;
use self::track::Track;
pub use self::witness::Witness;
use super::gain::check_tolerance;
use super::model::error::attempt;
use super::{Error, Interval, Method, Progress, Result, Shortfall, System, peak};
use crate::budget::Budget;
use crate::limits;
use crate::linalg::Vector;
use crate::verified::Guarantee;

/// The work allowed for all outputs together, in each of the two passes.
const WORK: f64 = 3e10;
/// A small system has no more steps than this for each output, which is a few seconds' worth.
const MOST_STEPS: (f64, f64) = (4e5, 5e6);
/// With more work than this for the series, the eigenvectors are worth finding, up to this order.
const WORTH_MODES: (f64, usize) = (2e8, 1100);
const TASK: &str = "following the outputs";

/// How the disturbance may behave within its box.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Input {
    /// It may change at any time.
    Varying,
    /// It is unknown, and never changes.
    Constant,
}

/// From where and for how long a system is followed, and what it is held against.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Horizon {
    /// The box of initial states; rest by default.
    pub start: Option<Interval>,
    /// The last time, which in discrete time is a whole number of steps; infinite by default.
    pub end: f64,
    /// [`Input::Varying`] by default.
    pub input: Input,
    /// The limits on the outputs, if a verdict is wanted.
    pub limit: Option<Interval>,
    /// The width of the enclosure over the output's largest magnitude; 1e-4 by default.
    pub tolerance: f64,
}

impl Default for Horizon {
    fn default() -> Self {
        Self {
            start: None,
            end: f64::INFINITY,
            input: Input::Varying,
            limit: None,
            tolerance: 1e-4,
        }
    }
}

impl Horizon {
    /// The box of starts for so many `states`.
    pub(crate) fn start_of(&self, states: usize) -> Result<Interval> {
        let rest = Interval {
            lo: Vector::zeros(states),
            hi: Vector::zeros(states),
        };
        let start = self
            .start
            .as_ref()
            .unwrap_or(&rest)
            .sized("x0", states, "state")?;
        start.require_finite("x0")?;
        Ok(start)
    }
}

/// The range of each output from time zero to the horizon, for every start and every disturbance.
///
/// # Errors
/// [`Error::Invalid`] for a system with `F`, a bad horizon or box, or a range that overflows, and
/// [`Error::Unstable`] for an infinite horizon without stability.
pub fn reach(system: &System, horizon: &Horizon, progress: &Progress) -> Result<Reach> {
    check_tolerance(horizon.tolerance)?;
    let (n, p, end) = (system.order(), system.outputs(), horizon.end);
    if system.f.is_some() {
        return Err(Error::invalid("F", "reach does not take F"));
    } else if end.is_nan() || end < 0.0 || (system.time.is_discrete() && end.floor() != end) {
        return Err(Error::invalid(
            "T",
            "the horizon T must not be negative, and in discrete time it is a whole number of steps",
        ));
    }
    limits::matrix(ROWS as usize + 1, p)?;
    let start = horizon.start_of(n)?;
    let limit = horizon
        .limit
        .as_ref()
        .map(|limit| limit.sized("limit", p, "output"))
        .transpose()?;
    let mut follower = Follower {
        system,
        horizon,
        start,
        limit,
        progress,
        views: Vec::new(),
    };
    let mut outcomes = follower.first_pass()?;
    follower.second_pass(&mut outcomes)?;
    follower.conditioned_pass(&mut outcomes)?;
    let overflow = || {
        Error::invalid(
            "T",
            "the bound on the range overflows before the horizon ends",
        )
    };
    let mut outcomes: Vec<Outcome> = outcomes
        .into_iter()
        .map(|outcome| outcome.ok_or_else(overflow))
        .collect::<Result<_>>()?;
    follower.confine(&mut outcomes)?;
    let witness = follower.witness(&outcomes)?;
    limits::matrix(ROWS as usize + 1, p)?;
    let guarantees = outcomes
        .iter()
        .map(|outcome| follower.views[outcome.view].dynamics.motion.guarantee);
    let guarantee = guarantees.fold(Guarantee::Proved, Ord::min);
    Ok(Reach::new(
        &outcomes,
        horizon,
        system.time,
        witness,
        guarantee,
    ))
}

/// One output's range, and the view in which it was found.
struct Outcome {
    track: Track,
    shortfall: Option<Shortfall>,
    view: usize,
}

fn is_spoilt(outcome: Option<&Outcome>) -> bool {
    outcome.is_none_or(|outcome| outcome.shortfall == Some(Shortfall::Rounding))
}

/// The dynamics in some of the states, or in others altogether.
struct View {
    /// Which of the system's states the dynamics begin with.
    states: Vec<usize>,
    dynamics: Dynamics,
}

struct Follower<'a> {
    system: &'a System,
    horizon: &'a Horizon,
    start: Interval,
    limit: Option<Interval>,
    progress: &'a Progress,
    views: Vec<View>,
}

impl Follower<'_> {
    fn follow(&self, output: usize, view: usize) -> Result<Option<Outcome>> {
        let (dynamics, p) = (&self.views[view].dynamics, self.system.outputs());
        let limit = self.limit.as_ref().map_or([f64::INFINITY; 2], |limit| {
            [limit.hi[output], -limit.lo[output]]
        });
        let steps = if self.system.time.is_discrete() {
            MOST_STEPS.1
        } else {
            MOST_STEPS.0
        };
        let budget = Budget::new(
            TASK,
            (WORK / p as f64).min(steps * dynamics.cost()),
            self.progress,
        )
        .turn(output, p);
        limits::memory(Track::MOST_BYTES)?;
        let found = follow(
            dynamics,
            output,
            self.horizon.end,
            Track::new(limit, self.horizon.tolerance),
            budget,
        )?;
        Ok(found.map(|(track, shortfall)| Outcome {
            track,
            shortfall,
            view,
        }))
    }

    /// All outputs in the quickest way.
    fn first_pass(&mut self) -> Result<Vec<Option<Outcome>>> {
        let (n, p) = (self.system.order(), self.system.outputs());
        let motion = |method: Method| {
            Motion::new(
                self.system,
                &self.start,
                self.horizon,
                method,
                self.progress,
            )
        };
        let mut dynamics = Dynamics::new(
            attempt(motion(Method::Basic))?.map_or_else(|| motion(Method::Best), Ok)?,
        );
        if !self.system.time.is_discrete()
            && n <= WORTH_MODES.1
            && p as f64 * dynamics.work_until(self.horizon.end) > WORTH_MODES.0
        {
            dynamics = dynamics.with_modes(self.progress)?;
        }
        self.views.push(View {
            states: (0..n).collect(),
            dynamics,
        });
        (0..p).map(|output| self.follow(output, 0)).collect()
    }

    /// Those that rounding spoiled, again: by the series, with the best rough bound, and without
    /// the states that do not matter, whose growth would magnify the errors.
    fn second_pass(&mut self, outcomes: &mut [Option<Outcome>]) -> Result<()> {
        let mut spent = 0.0;
        for (output, outcome) in outcomes.iter_mut().enumerate() {
            if !is_spoilt(outcome.as_ref()) {
                continue;
            }
            let states = relevant(self.system, &self.start, output);
            let mut view = (1..self.views.len()).find(|&view| self.views[view].states == states);
            if states.is_empty() || (view.is_none() && spent > WORK) {
                continue;
            } else if view.is_none() {
                spent += 100.0 * (states.len() as f64).powi(3);
                let (system, start) = restricted(self.system, &self.start, &states);
                let Some(motion) = attempt(Motion::new(
                    &system,
                    &start,
                    self.horizon,
                    Method::Best,
                    self.progress,
                ))?
                else {
                    continue;
                };
                view = Some(self.views.len());
                self.views.push(View {
                    states,
                    dynamics: Dynamics::new(motion),
                });
            }
            view.into_iter()
                .try_for_each(|view| self.retry(output, view, outcome))?;
        }
        Ok(())
    }

    /// Follows `output` in `view`, and keeps the narrower outcome.
    fn retry(&self, output: usize, view: usize, outcome: &mut Option<Outcome>) -> Result<()> {
        if let Some(again) = self.follow(output, view)?
            && outcome
                .as_ref()
                .is_none_or(|first| again.track.width() < first.track.width())
        {
            *outcome = Some(again);
        }
        Ok(())
    }

    /// From rest any states will do, so what rounding still spoils is followed in better ones.
    fn conditioned_pass(&mut self, outcomes: &mut [Option<Outcome>]) -> Result<()> {
        let spoilt: Vec<usize> = (0..outcomes.len())
            .filter(|&i| is_spoilt(outcomes[i].as_ref()))
            .collect();
        if spoilt.is_empty() || self.start.magnitude().max() > 0.0 {
            return Ok(());
        }
        let Some(motion) = attempt(Motion::conditioned(
            self.system,
            self.horizon,
            self.progress,
        ))?
        .flatten() else {
            return Ok(());
        };
        self.views.push(View {
            states: Vec::new(),
            dynamics: Dynamics::new(motion),
        });
        spoilt
            .into_iter()
            .try_for_each(|i| self.retry(i, self.views.len() - 1, &mut outcomes[i]))
    }

    /// From rest the ultimate bound holds at all times, which helps where the steps fell short.
    fn confine(&self, outcomes: &mut [Outcome]) -> Result<()> {
        let w = self.system.disturbances();
        let may_rest =
            self.start.magnitude().max() == 0.0 && w.lo.max() <= 0.0 && w.hi.min() >= 0.0;
        if may_rest
            && outcomes.iter().any(|outcome| outcome.shortfall.is_some())
            && let Some(exact) = attempt(peak(self.system, self.horizon.tolerance, self.progress))?
                .filter(|exact| exact.guarantee.is_proved())
        {
            outcomes
                .iter_mut()
                .enumerate()
                .for_each(|(i, outcome)| outcome.track.confine([exact.max[i], -exact.min[i]]));
        }
        Ok(())
    }

    /// For each output, whether a motion was confirmed to end beyond its limit, and the first one.
    fn witness(&self, outcomes: &[Outcome]) -> Result<(Vec<bool>, Option<Witness>)> {
        let (mut confirmed, mut first) = (vec![false; outcomes.len()], None);
        for (output, Outcome { track, view, .. }) in outcomes.iter().enumerate() {
            let excess = |side: usize| track.reached[side].0 - track.limit[side];
            let (side, View { states, dynamics }) =
                (usize::from(excess(1) > excess(0)), &self.views[*view]);
            if excess(side) > 0.0 {
                let (mut witness, value) = witness::witness(
                    dynamics,
                    output,
                    [1.0, -1.0][side],
                    track.reached[side].1,
                    self.progress,
                )?;
                let mut x0 = self.start.centre();
                states
                    .iter()
                    .zip(&witness.x0)
                    .for_each(|(&i, &x)| x0[i] = x);
                witness.x0 = x0;
                confirmed[output] = value > track.limit[side];
                first = first.or(confirmed[output].then_some(witness));
            }
        }
        Ok((confirmed, first))
    }
}
