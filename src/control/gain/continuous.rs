//! Continuous time: integrates the magnitude of the impulse response.
//!
//! The enclosure is the integral so far plus the closed form of the tail, widened by the retired
//! modes, the Taylor remainders, the noise of the basis and an allowance for rounding.

use super::bernstein::{COEFFICIENTS, pieces};
use super::stepper::Stepper;
use super::{Goal, Open, Outcome};
use crate::budget::Budget;
use crate::control::bound::analysis::Candidate;
use crate::control::certificate::enclosure::Enclosure;
use crate::control::{Progress, Result};
use crate::linalg::Mat;
use crate::linalg::enclose::gamma;

/// The work allowed, and the steps that are taken whatever they cost.
const WORK: f64 = 5e9;
const LEAST_STEPS: usize = 400;
/// The work of integrating one polynomial.
const PIECE_COST: f64 = 400.0;
/// Numbers in one batch of coefficients.
const BATCH: usize = 200_000;

/// Narrows `gain` by integrating until its tail is small enough.
pub fn integrate(
    candidate: &Candidate,
    goal: Goal,
    gain: &mut Enclosure,
    progress: &Progress,
) -> Result<Outcome> {
    let Candidate { frame, excitation } = candidate;
    let (p, k) = gain.upper.shape();
    let mut stepper = Stepper::new(frame, excitation.g.clone());
    let mut open = Open::new(gain, goal);
    let mut integral = Enclosure::zeros(p, k);
    let mut retired = Mat::zeros(p, k);
    let share = 0.25 / frame.modes.leading_blocks().count() as f64;
    let mut budget = Budget::new("integrating the impulse response", WORK, progress);
    let mut steps_at_this_length = 0;
    while open.any() && (!budget.is_spent() || stepper.steps < LEAST_STEPS) {
        let length = stepper.step;
        stepper.retire(|rest| {
            let allowed =
                |c: usize| share * goal.width(gain.lower[c]).max(0.01 * excitation.noise[c]);
            let negligible = (0..rest.len()).all(|c| !open.0[c] || rest[c] <= allowed(c));
            if negligible {
                retired += rest;
            }
            negligible
        })?;
        if stepper.step != length {
            steps_at_this_length = 0;
        }
        let outputs: Vec<usize> = (0..p)
            .filter(|i| (0..k).any(|j| open.0[i + j * p]))
            .collect();
        let inputs: Vec<usize> = (0..k)
            .filter(|j| open.0[j * p..(j + 1) * p].contains(&true))
            .collect();
        let observer = stepper.observer(&outputs);
        let step_cost = stepper.cost() + outputs.len() as f64 * PIECE_COST + observer.len() as f64;
        let batch = (BATCH / (COEFFICIENTS * outputs.len().max(observer.nrows()))).max(1);
        let mut left = if stepper.is_finished() {
            0
        } else {
            (steps_at_this_length / 4).max(8)
        };
        steps_at_this_length += left;
        while left > 0 {
            let count = left.min(batch);
            for &j in &inputs {
                budget.spend(count as f64 * step_cost)?;
                let coefficients = stepper.advance(j, count, &observer);
                let rows = outputs
                    .iter()
                    .zip(coefficients.as_slice().chunks_exact(count * COEFFICIENTS));
                for (&i, steps) in rows.filter(|(i, _)| open.0[**i + j * p]) {
                    let tolerance = (0.01 * goal.width(gain.upper[(i, j)]) / gain.upper[(i, j)])
                        .clamp(1e-15, 1e-4);
                    let (mut lower, mut upper) = (0.0, 0.0);
                    for step in steps.as_chunks().0 {
                        pieces(step, tolerance, &mut |piece| {
                            (lower, upper) = (lower + piece.signed.abs(), upper + piece.magnitude)
                        });
                    }
                    integral.lower[(i, j)] += lower * stepper.step;
                    integral.upper[(i, j)] += upper * stepper.step;
                }
            }
            stepper.steps += count;
            left -= count;
        }
        let tail = frame.enclose(&stepper.z);
        let noise =
            &excitation.noise + stepper.output_error() + &integral.upper * gamma(stepper.steps);
        let mut current = integral.plus(&tail).widened(&(&noise + &retired));
        // The integral of a gain that was closed earlier has stopped short of its tail.
        for c in (0..p * k).filter(|&c| !open.0[c]) {
            (current.lower[c], current.upper[c]) = (0.0, f64::INFINITY);
        }
        gain.intersect(&current);
        budget.reach(open.update(gain, goal, &tail, &noise));
        budget.spend(50.0 * (p * k * observer.nrows()) as f64)?;
    }
    Ok(Outcome {
        steps: stepper.steps,
        finished: !open.any(),
    })
}
