//! Discrete time: sums the impulse response, with every rounding error enclosed.
//!
//! The error of each step enters the true system as an impulse. All of them together, and the
//! state at which the sum stops, are one uncertain input whose response a certificate encloses.

use super::goal::{Goal, Open, Outcome, relative_width};
use crate::budget::Budget;
use crate::control::certificate::balanced::Balanced;
use crate::control::certificate::frame::Frame;
use crate::control::certificate::norm::{ImpulseGain, least_response};
use crate::control::{Progress, Result};
use crate::linalg::Mat;
use crate::verified::sum::Response;
use crate::verified::{Enclosure, Guarantee, Precision, Upper};

/// The work allowed, and the steps that are taken whatever they cost.
const WORK: f64 = 3e9;
const LEAST_STEPS: usize = 2000;
/// Enclosing the tail costs as much as many steps, so at least this many lie between two tries.
const LEAST_BATCH: usize = 32;
/// A sum in working precision cannot be trusted to reach a finer tolerance than this.
const WORKING_TOLERANCE: f64 = 1e-10;

const ROUGH: f64 = 0.01;
/// A radius up to this multiple of the errors already made is put down to them, and will not fall.
const LASTING_RADIUS: f64 = 1.2;

/// What bounds the rest of a sum.
#[derive(Clone, Copy)]
pub enum Tail<'a> {
    /// A frame, and its guarantee for the system's own input.
    Basis(&'a Frame, Guarantee),
    States(&'a [ImpulseGain]),
}

impl Tail<'_> {
    /// The response from `state`, the radius on it from `error` and all else, and the part of that
    /// radius which no further steps remove. `None` if a proof that should hold does not.
    fn bound(self, state: &Mat, error: &Upper) -> Option<(Enclosure, Upper, Upper)> {
        match self {
            Self::Basis(frame, guarantee) => {
                let rest = frame.excite(state, Some(error));
                let made = frame.excite(&(state * 0.0), Some(error)).radius;
                (rest.guarantee >= guarantee).then(|| (frame.enclose(&rest.g), rest.radius, made))
            }
            Self::States(gains) => {
                let (upper, radius) = (
                    least_response(gains, &Upper::of(state)),
                    least_response(gains, error),
                );
                Some((Enclosure::below(upper), radius.clone(), radius))
            }
        }
    }
}

/// Narrows `gain` by summing in working precision, and in twofold precision where that is too coarse.
pub fn sum(
    system: &Balanced,
    tail: Tail,
    goal: Goal,
    gain: &mut Enclosure,
    progress: &Progress,
) -> Result<Outcome> {
    if goal.relative >= WORKING_TOLERANCE || goal.absolute != 0.0 {
        let outcome = sum_in(system, tail, goal, Precision::Working, gain, progress)?;
        let width = relative_width(gain.lower.as_slice(), gain.upper.as_slice());
        if !outcome.finished || width <= goal.relative || goal.is_met_by(gain) {
            return Ok(outcome);
        }
    }
    sum_in(system, tail, goal, Precision::Twofold, gain, progress)
}

/// Sums until the tail is small enough.
fn sum_in(
    system: &Balanced,
    certificate: Tail,
    goal: Goal,
    precision: Precision,
    gain: &mut Enclosure,
    progress: &Progress,
) -> Result<Outcome> {
    let mut response = Response::new(&system.a, &system.h, system.c.as_ref(), precision);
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
        let (sum, state_error) = response.settle(system.radius.as_ref());
        let unit = |k: usize| {
            if system.c.is_some() {
                1.0
            } else {
                system.scale[k % system.order()]
            }
        };
        let sum = Enclosure::of(&sum.each(|k, x| x * unit(k)));
        let Some((tail, radius, made)) = certificate.bound(&response.high, &state_error) else {
            continue;
        };
        gain.intersect(&sum.plus(&tail).widened(&radius));
        // A radius that is proportional to the tail still falls, so the floor is the errors made.
        let falling =
            Upper::of(&radius.zip_map(&*made, |all, made| (all - LASTING_RADIUS * made).max(0.0)));
        let done = open.update(
            gain,
            goal,
            &tail.widened(&falling),
            &(&*made + sum.widths()),
        );
        budget.reach(done);
    }
    Ok(Outcome {
        steps: response.steps,
        finished: !open.any(),
    })
}
