//! The worst disturbance: at its bound, with the sign of the impulse response run backward.

use nalgebra::{DMatrix, DVector};

use super::simulate;
use crate::control::bound::analysis::Effort;
use crate::control::gain::stepper::Stepper;
use crate::control::gain::{Gains, Goal, pieces};
use crate::control::model::system::check_index;
use crate::control::{Progress, Result, System};
use crate::linalg::enclose::{mul_down, mul_up};
use crate::linalg::{Mat, Vector, column, mul, power_of_two};

/// The share of the exact bound that the disturbance is long enough to reach.
const REACH: f64 = 0.9998;
/// The most samples, and the most samples times states.
const MOST_SAMPLES: usize = 1_000_000;
const MOST_NUMBERS: usize = 20_000_000;
/// Evenly spaced samples added to the switching times, so that the response can be drawn.
const FILLER: usize = 400;
/// The tolerance of the exact bound and of the pieces, far inside what [`REACH`] gives away.
const TOLERANCE: f64 = 1e-6;
/// The share of the goal that all retired modes together may take with them.
const DROPPED: f64 = 2e-5;
/// A piece that adds less than this share of the goal is not worth a switch.
const LEAST_PIECE: f64 = 1e-12;
/// Switching times are rounded to this many in a step, which loses the square of that share.
const GRID: f64 = 4096.0;

/// A disturbance that drives one output to its exact bound at the last sample, from rest.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct WorstCase {
    /// The sample times: in discrete time 0, 1, 2 and so on, else not evenly spaced.
    pub t: DVector<f64>,
    /// The disturbance, with a row for each sample, held between samples.
    pub w: DMatrix<f64>,
    /// The value of the output at the last sample, by simulation.
    pub reaches: f64,
    /// An upper bound on what any disturbance reaches.
    pub upper: f64,
}

/// The disturbance within `w̄` that drives `output`, counted from zero, furthest.
///
/// It reaches 99.9% of the exact bound unless that takes over a million samples. `F` plays no part.
///
/// # Errors
/// Those of [`peak`](crate::control::peak).
pub fn worst_case(system: &System, output: usize, progress: &Progress) -> Result<WorstCase> {
    check_index("j", output, system.outputs())?;
    let n = system.order();
    let system = system.single_output(output);
    let c = system.output_matrix();
    let mut gains = Gains::new(&system, Effort::Full, progress)?;
    gains.refine(Goal::relative(TOLERANCE), progress)?;
    let (gain, bound) = (gains.enclosure(), column(&system.w));
    let (goal, upper) = (
        REACH * mul_down(&gain.lower, &bound)[0],
        system.reported(&mul_up(&gain.upper, &bound))?[0],
    );
    let most = MOST_SAMPLES.min(MOST_NUMBERS / n.max(bound.len()));
    let (t, mut w) = if system.time.is_discrete() {
        sampled(&system, &c, goal, most, progress)?
    } else {
        switching(&system, &gains, goal, most, progress)?
    };
    let response = simulate(&system, &w, &t, &Vector::zeros(n), progress)?;
    let last = t.len() - 1;
    let mut reaches = response.x.row(last).dot(&c);
    if let Some(d) = &system.d {
        for j in 0..d.len() {
            w[(last, j)] = bound[j].copysign(d[j]);
            reaches += w[(last, j)] * d[j];
        }
    }
    Ok(WorstCase {
        reaches,
        t,
        w,
        upper,
    })
}

/// The times and the disturbance in discrete time, until `goal` is reached.
fn sampled(
    system: &System,
    c: &Mat,
    goal: f64,
    most: usize,
    progress: &Progress,
) -> Result<(Vector, Mat)> {
    let (mut row, mut reached) = (c.clone(), 0.0);
    let mut responses: Vec<Mat> = Vec::new();
    while responses.is_empty() || (reached < goal && responses.len() < most) {
        progress.check()?;
        let response = mul(&row, &system.h);
        reached += response
            .iter()
            .zip(system.w.iter())
            .map(|(h, w)| h.abs() * w)
            .sum::<f64>();
        responses.push(response);
        row = mul(&row, &system.a);
    }
    let steps = responses.len();
    let w = Mat::from_fn(steps + 1, system.w.len(), |i, j| {
        system.w[j].copysign(responses[steps.saturating_sub(i + 1)][j])
    });
    Ok((Vector::from_fn(steps + 1, |i, _| i as f64), w))
}

/// The same in continuous time, where it switches at the zeros of the impulse response.
fn switching(
    system: &System,
    gains: &Gains,
    goal: f64,
    most: usize,
    progress: &Progress,
) -> Result<(Vector, Mat)> {
    let (candidate, w) = (gains.candidate(), &system.w);
    let mut stepper = Stepper::new(&candidate.frame, candidate.excitation.g.clone());
    let negligible = DROPPED * goal / system.order() as f64;
    // For each disturbance, the ages at which its impulse response takes a new sign, and the sign.
    let mut flips: Vec<Vec<(f64, f64)>> = vec![vec![(0.0, 1.0)]; w.len()];
    let (mut age, mut reached) = (0.0f64, 0.0);
    while reached < goal
        && stepper.steps < 4 * most
        && flips.iter().map(Vec::len).sum::<usize>() < most
    {
        progress.report("following the impulse response", reached / goal)?;
        stepper.retire(|rest| (rest * w)[0] <= negligible)?;
        if stepper.is_finished() {
            break;
        }
        let (observer, step, count) = (
            stepper.observer(&[0]),
            stepper.step,
            1 + stepper.steps.min(8192) / 32,
        );
        // Times on a binary grid differ exactly, and by few powers of two, which is quick to simulate.
        let grid = power_of_two(step) / GRID;
        for (j, flips) in flips.iter_mut().enumerate() {
            let mut now = age;
            for coefficients in stepper
                .advance(j, count, &observer)
                .as_slice()
                .as_chunks()
                .0
            {
                pieces(coefficients, TOLERANCE, &mut |piece| {
                    let share = piece.signed.abs() * step * w[j];
                    if share > LEAST_PIECE * goal
                        && flips
                            .last()
                            .is_some_and(|(_, sign)| sign * piece.signed < 0.0)
                    {
                        flips.push(((now / grid).round() * grid, piece.signed.signum()));
                    }
                    reached += share;
                    now += piece.width * step;
                });
            }
        }
        stepper.steps += count;
        age += count as f64 * step;
    }
    Ok(signal(&flips, age, w))
}

/// The samples of the disturbance `±w` that follows the `flips` backward over at least `age`.
fn signal(flips: &[Vec<(f64, f64)>], age: f64, w: &Vector) -> (Vector, Mat) {
    let filler = power_of_two(age / FILLER as f64);
    let horizon = (age / filler).ceil().max(1.0) * filler;
    let switches = flips
        .iter()
        .flatten()
        .map(|(age, _)| (horizon - age).max(0.0));
    let mut t: Vec<f64> = (0..=(horizon / filler) as usize)
        .map(|i| i as f64 * filler)
        .chain(switches)
        .collect();
    t.sort_by(f64::total_cmp);
    t.dedup();
    let held = |i: usize, j: usize| {
        let earlier = flips[j].partition_point(|(age, _)| horizon - age > t[i]);
        w[j] * flips[j][earlier.saturating_sub(1)].1
    };
    let w = Mat::from_fn(t.len(), w.len(), held);
    (Vector::from_vec(t), w)
}
