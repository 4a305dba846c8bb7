//! Motions of a nonlinear plant, by numerical integration. Nothing that is guaranteed rests on them.

use super::evaluate::{Steps, Undefined};
use crate::budget::Budget;
use crate::control::{Progress, Result, Time};
use crate::linalg::{Vector, ode};

/// The error of one step, as a share of how far each state has moved.
const TOLERANCE: f64 = 1e-9;
/// A step is no shorter than this share of the stretch, so that a jump of `sign` is stepped over.
const SHORTEST: f64 = 1e-5;

/// Why a motion ends early.
#[derive(Debug, Clone, Copy)]
pub enum Stop {
    Undefined(Undefined),
    Overflow,
    /// The shortest step is too long for the method to be stable.
    Stiff,
    Budget,
}

pub struct Motion<'a> {
    steps: &'a Steps,
    time: Time,
    pub x: Vector,
    start: Vector,
    moved: Vector,
    step: f64,
    /// Whether f pulled the state back across the last step that was taken in spite of its error.
    is_stiff: bool,
    budget: Budget,
}

impl<'a> Motion<'a> {
    pub fn new(steps: &'a Steps, time: Time, x: Vector, work: f64, progress: &Progress) -> Self {
        let budget = Budget::new("simulating", work, progress);
        Self {
            steps,
            time,
            start: x.clone(),
            moved: &x * 0.0,
            x,
            step: f64::INFINITY,
            is_stiff: false,
            budget,
        }
    }

    /// Goes on for `length`, or in discrete time for one step, under the constant `w`.
    pub fn advance(&mut self, w: &[f64], length: f64) -> Result<Option<Stop>> {
        let (steps, cost) = (self.steps, 300.0 + 8.0 * self.steps.len() as f64);
        let mut rate = |x: &Vector| {
            steps
                .values(&[x.as_slice(), w].concat())
                .map(Vector::from_vec)
        };
        let mut left = if self.time.is_discrete() { 1.0 } else { length };
        while left > 0.0 {
            self.budget.spend(7.0 * cost)?;
            if self.budget.is_spent() {
                return Ok(Some(Stop::Budget));
            }
            let h = if self.time.is_discrete() {
                1.0
            } else {
                self.step.max(SHORTEST * length).min(left)
            };
            let tried = if self.time.is_discrete() {
                rate(&self.x).map(|next| (next, &self.x * 0.0))
            } else {
                ode::step(&self.x, h, &mut rate)
            };
            let is_shortest = self.time.is_discrete() || h <= SHORTEST * length;
            let share = tried.as_ref().map_or(f64::NAN, |(end, error)| {
                let moved = self.moved.sup(&(end - &self.start).abs());
                let allowed = (moved.add_scalar(1e-3 * moved.max()) * TOLERANCE
                    + end.abs() * f64::EPSILON)
                    .add_scalar(f64::MIN_POSITIVE);
                if end.iter().all(|x| x.is_finite()) {
                    error.component_div(&allowed).amax()
                } else {
                    f64::NAN
                }
            });
            self.step = if h == left && share <= 1.0 {
                self.step.min(length).max(h * ode::change(share))
            } else {
                h * ode::change(share)
            };
            match tried {
                Ok((end, _)) if share <= 1.0 || (is_shortest && share.is_finite()) => {
                    if share > 1.0
                        && let (Ok(after), Ok(before)) = (rate(&end), rate(&self.x))
                    {
                        let pull = (after - before).dot(&(&end - &self.x));
                        self.is_stiff = pull < 0.0 || (pull.is_nan() && self.is_stiff);
                    } else if share <= 1.0 {
                        self.is_stiff = false;
                    }

                    (self.moved, self.x, left) =
                        (self.moved.sup(&(&end - &self.start).abs()), end, left - h);
                }
                _ if is_shortest && self.is_stiff => return Ok(Some(Stop::Stiff)),
                Ok(_) if is_shortest => return Ok(Some(Stop::Overflow)),
                Err(undefined) if is_shortest => return Ok(Some(Stop::Undefined(undefined))),
                _ => {}
            }
        }
        Ok(None)
    }
}
