//! Continuous time: integrates the magnitude of the impulse response.
//!
//! The enclosure is the integral of the polynomials so far plus the bound on the tail, widened by
//! the error of the polynomials and by the rounding of their integrals.

use super::follow::Follow;
use super::goal::{Goal, Open, Outcome};
use crate::budget::Budget;
use crate::control::{Progress, Result};
use crate::linalg::Mat;
use crate::verified::bernstein::{COEFFICIENTS, add_integral};
use crate::verified::{Enclosure, Real, Upper};

/// The work allowed, and the steps that are taken whatever they cost.
const WORK: f64 = 5e9;
const LEAST_STEPS: usize = 400;
/// A step costs more in a larger system, so each so many parts add the allowance once, up to a point.
const PARTS_PER_ALLOWANCE: f64 = 25.0;
const MOST_ALLOWANCES: f64 = 8.0;
/// The work of integrating one polynomial.
const PIECE_COST: f64 = 400.0;
/// Numbers in one batch of coefficients.
const BATCH: usize = 200_000;
/// The share of a gain's width that all retired modes together may take with them.
const RETIRED: f64 = 0.25;
/// A tail within this share of the width is not worth a closer bound.
const PLAIN_TAIL: f64 = 0.1;
/// A mode below this share of the error that has been made anyway is not worth following.
const BELOW_RADIUS: f64 = 0.01;

/// The integrals of the magnitudes of the polynomials, for each output and disturbance.
struct Integrals {
    sum: Enclosure,
    /// How much of its width is rounding.
    rounding: Mat,
}

/// Narrows `gain` by integrating until its tail is small enough.
pub fn integrate(
    response: &mut dyn Follow,
    goal: Goal,
    gain: &mut Enclosure,
    progress: &Progress,
) -> Result<Outcome> {
    let (p, k) = gain.upper.shape();
    let mut open = Open::new(gain, goal);
    let mut integrals = Integrals {
        sum: Enclosure::below(Upper::zeros(p, k)),
        rounding: Mat::zeros(p, k),
    };
    let work = WORK * (response.parts() as f64 / PARTS_PER_ALLOWANCE).clamp(1.0, MOST_ALLOWANCES);
    let mut budget = Budget::new("integrating the impulse response", work, progress);
    let (share, floor) = (
        RETIRED / response.parts() as f64,
        &response.radius() * BELOW_RADIUS,
    );
    let (mut steps, mut steps_at_this_length) = (0, 0);
    while open.any() && (!budget.is_spent() || steps < LEAST_STEPS) {
        let length = response.step();
        response.retire(&mut |rest| {
            (0..rest.len())
                .all(|c| !open.0[c] || rest[c] <= share * goal.width(gain.lower[c]).max(floor[c]))
        })?;
        if response.step() != length {
            steps_at_this_length = 0;
        }
        let count = if response.is_finished() {
            0
        } else {
            (steps_at_this_length / 4).max(8)
        };
        (steps, steps_at_this_length) = (steps + count, steps_at_this_length + count);
        follow(
            response,
            count,
            &open,
            (goal, gain),
            &mut integrals,
            &mut budget,
        )?;
        let enough = integrals.sum.lower.map_with_location(|i, j, lower| {
            if open.0[i + j * p] {
                PLAIN_TAIL * goal.width(lower)
            } else {
                f64::INFINITY
            }
        });
        let (tail, error) = (response.tail(&Upper::of(&enough)), response.radius());
        let mut current = integrals.sum.plus(&tail).widened(&error);
        // The integral of a gain that was closed earlier has stopped short of its tail.
        for c in (0..p * k).filter(|&c| !open.0[c]) {
            current.set(c, Real::default(), Upper::INFINITY);
        }
        gain.intersect(&current);
        budget.reach(open.update(gain, goal, &tail, &(&*error + &integrals.rounding)));
        if count == 0 {
            open.0.fill(false);
        }
    }
    Ok(Outcome {
        steps,
        finished: !open.any(),
    })
}

/// Takes `count` steps, and integrates the gains that are still open.
fn follow(
    response: &mut dyn Follow,
    mut count: usize,
    open: &Open,
    (goal, gain): (Goal, &Enclosure),
    integrals: &mut Integrals,
    budget: &mut Budget,
) -> Result<()> {
    let (p, k) = gain.upper.shape();
    let outputs: Vec<usize> = (0..p)
        .filter(|i| (0..k).any(|j| open.0[i + j * p]))
        .collect();
    let (cost, width) = response.watch(&outputs);
    let batch = (BATCH / (COEFFICIENTS * outputs.len().max(width))).max(1);
    while count > 0 {
        let steps = count.min(batch);
        for j in (0..k).filter(|j| open.0[j * p..(j + 1) * p].contains(&true)) {
            budget.spend(steps as f64 * (cost + outputs.len() as f64 * PIECE_COST))?;
            let coefficients = response.advance(j, steps);
            let channels = outputs
                .iter()
                .map(|i| i + j * p)
                .zip(coefficients.as_slice().chunks_exact(steps * COEFFICIENTS));
            for (c, polynomials) in channels.filter(|(c, _)| open.0[*c]) {
                let tolerance =
                    (0.01 * goal.width(gain.upper[c]) / gain.upper[c]).clamp(1e-15, 1e-4);
                integrals.rounding[c] += add_integral(
                    &mut integrals.sum,
                    c,
                    polynomials,
                    response.step(),
                    tolerance,
                );
            }
        }
        count -= steps;
    }
    Ok(budget.spend(50.0 * (p * k * width) as f64)?)
}
