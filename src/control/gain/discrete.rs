//! Discrete time: sums the impulse response, with every rounding error enclosed.
//!
//! The error of each step enters the true system as an impulse. All of them together, and the
//! state at which the sum stops, are one uncertain input whose response a certificate encloses.

use super::goal::{Goal, Open, Outcome};
use crate::budget::Budget;
use crate::control::certificate::balanced::Balanced;
use crate::control::certificate::enclosure::Enclosure;
use crate::control::certificate::frame::Frame;
use crate::control::certificate::norm::{ImpulseGain, least_response};
use crate::control::{Progress, Result};
use crate::linalg::balance::scale_rows;
use crate::linalg::enclose::{Precision, TINY, add_up, gamma, mul_up, row_terms, scale_up};
use crate::linalg::sparse::Operator;
use crate::linalg::twofold::{self, two_sum};
use crate::linalg::{EPS, Mat, above, abs, rows};

/// The work allowed, and the steps that are taken whatever they cost.
const WORK: f64 = 3e9;
const LEAST_STEPS: usize = 2000;
/// Enclosing the tail costs as much as many steps, so at least this many lie between two tries.
const LEAST_BATCH: usize = 32;
const ROUGH: f64 = 0.01;
/// Noise up to this multiple of the errors already made is put down to them, and will not fall.
const LASTING_NOISE: f64 = 1.2;

/// The impulse response, advanced a step at a time.
pub struct Response<'a> {
    system: &'a Balanced,
    precision: Precision,
    /// `A`, with `C` below it if there is one.
    stacked: Mat,
    operator: Operator,
    /// The state is `high + low`.
    high: Mat,
    low: Mat,
    /// The sum of the magnitudes of the states so far.
    mass: Mat,
    /// The sum of the magnitudes of the outputs so far is `total + carry`.
    total: Mat,
    carry: Mat,
    steps: usize,
}

impl<'a> Response<'a> {
    pub fn new(system: &'a Balanced, precision: Precision) -> Self {
        let (n, k) = system.h.shape();
        let total = Mat::zeros(system.c.as_ref().map_or(n, Mat::nrows), k);
        let stacked = system
            .c
            .as_ref()
            .map_or_else(|| system.a.clone(), |c| above(&system.a, c));
        Self {
            system,
            precision,
            operator: Operator::new(&stacked),
            stacked,
            high: system.h.clone(),
            low: Mat::zeros(n, k),
            mass: Mat::zeros(n, k),
            carry: total.clone(),
            total,
            steps: 0,
        }
    }

    fn step(&mut self) {
        let (next, low) = match self.precision {
            Precision::Working => (self.operator.times(&self.high), None),
            Precision::Twofold => {
                let (mut high, mut low) = twofold::product(&self.stacked, &self.high);
                low += self.operator.times(&self.low);
                high.iter_mut()
                    .zip(low.iter_mut())
                    .for_each(|(high, low)| (*high, *low) = two_sum(*high, *low));
                (high, Some(low))
            }
        };
        let n = self.high.nrows();
        for j in 0..self.high.ncols() {
            for i in 0..self.total.nrows() {
                let output = if self.system.c.is_some() {
                    next[(n + i, j)]
                } else {
                    self.high[(i, j)]
                };
                let (sum, error) = two_sum(self.total[(i, j)], output.abs());
                self.total[(i, j)] = sum;
                self.carry[(i, j)] += error;
            }
        }
        self.mass.zip_apply(&self.high, |mass, x| *mass += x.abs());
        self.high.copy_from(&next.rows(0, n));
        low.inspect(|low| self.low.copy_from(&low.rows(0, n)));
        self.steps += 1;
    }

    /// The sum so far, and a bound on the sum of all errors in the state.
    fn settle(&self) -> (Enclosure, Mat) {
        let n = self.high.nrows();
        let mass = scale_up(&self.mass, 1.0 + gamma(self.steps));
        let rate = match self.precision {
            Precision::Working => gamma(row_terms(&self.stacked)),
            Precision::Twofold => 2.0 * twofold::gamma(n),
        };
        let errors = scale_up(&mul_up(&abs(&self.stacked), &mass), rate)
            .map(|x| x + self.steps as f64 * TINY);
        let mut state_error = add_up(&rows(&errors, 0, n), &abs(&self.low));
        if let Some(slack) = &self.system.slack {
            state_error = add_up(&state_error, &mul_up(slack, &mass));
        }
        let mut sum = &self.total + &self.carry;
        if self.system.c.is_none() {
            sum = scale_rows(&self.system.scale, &sum);
        }
        let mut error = scale_up(&sum, 2.0 * EPS + twofold::gamma(self.steps));
        if self.system.c.is_some() {
            error = add_up(&error, &rows(&errors, n, sum.nrows()));
        }
        (
            Enclosure {
                lower: sum.clone(),
                upper: sum,
            }
            .widened(&error),
            state_error,
        )
    }

    /// The work of one step.
    fn cost(&self) -> f64 {
        let products = (self.stacked.len() * self.high.ncols()) as f64;
        let entries = (self.stacked.nrows() * self.high.ncols()) as f64;
        let product = match self.precision {
            Precision::Twofold => 2.0 * products,
            Precision::Working => {
                (0.1 * products).min(self.operator.cost() * self.high.ncols() as f64)
            }
        };
        100.0 + 4.0 * entries + product
    }
}

/// What bounds the rest of a sum.
#[derive(Clone, Copy)]
pub enum Tail<'a> {
    /// A frame, and whether it was proved for the system's own input.
    Basis(&'a Frame, bool),
    States(&'a [ImpulseGain]),
}

impl Tail<'_> {
    /// The response from `state`, the noise on it from `error` and all else, and the part of that
    /// noise which no further steps remove. `None` if a proof that should hold does not.
    fn bound(self, state: &Mat, error: &Mat) -> Option<(Enclosure, Mat, Mat)> {
        match self {
            Self::Basis(frame, is_proved) => {
                let rest = frame.excite(state, Some(error));
                let made = frame.excite(&(state * 0.0), Some(error)).noise;
                (rest.proved || !is_proved).then(|| (frame.enclose(&rest.g), rest.noise, made))
            }
            Self::States(gains) => {
                let (upper, noise) = (
                    least_response(gains, &state.abs()),
                    least_response(gains, error),
                );
                Some((Enclosure::below(upper), noise.clone(), noise))
            }
        }
    }
}

/// Narrows `gain` by summing until its tail is small enough.
pub fn sum(
    system: &Balanced,
    certificate: Tail,
    goal: Goal,
    precision: Precision,
    gain: &mut Enclosure,
    progress: &Progress,
) -> Result<Outcome> {
    let mut response = Response::new(system, precision);
    let mut open = Open::new(gain, goal);
    let mut budget = Budget::new("summing the impulse response", WORK, progress);
    let most_steps = budget.affords(response.cost()).max(LEAST_STEPS);
    // A rough goal is soon met, and with many inputs a step costs about as much as the tail.
    let least_batch = if goal.relative > ROUGH {
        LEAST_BATCH / 2
    } else {
        LEAST_BATCH
    };
    while open.any() && response.steps < most_steps {
        for _ in 0..(response.steps / 3).max(least_batch) {
            budget.spend(response.cost())?;
            response.step();
        }
        let (sum, state_error) = response.settle();
        let Some((tail, noise, made)) = certificate.bound(&response.high, &state_error) else {
            continue;
        };
        gain.intersect(&sum.plus(&tail).widened(&noise));
        // Noise that is proportional to the tail still falls, so the floor is the errors made.
        let falling = noise.zip_map(&made, |all, made| (all - LASTING_NOISE * made).max(0.0));
        let done = open.update(
            gain,
            goal,
            &tail.widened(&falling),
            &(made + sum.upper - sum.lower),
        );
        budget.reach(done);
    }
    Ok(Outcome {
        steps: response.steps,
        finished: !open.any(),
    })
}
