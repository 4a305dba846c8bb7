//! The worst disturbance: at its bound, with the sign of the impulse response run backward.

use nalgebra::{DMatrix, DVector};

use super::simulate;
use crate::control::bound::analysis::Effort;
use crate::control::certificate::conditioned::Hidden;
use crate::control::gain::Goal;
use crate::control::gain::offset::Offset;
use crate::control::gain::refine::Gains;
use crate::control::model::system::check_index;
use crate::control::{Progress, Result, System};
use crate::linalg::{Mat, Vector, column, mul, power_of_two};
use crate::verified::Upper;
use crate::verified::bernstein::pieces;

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
    /// The value of the output at the last sample, by simulation. It is negative only where a range
    /// that is not centred takes the output further that way.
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
    let mut gains = Gains::new(&system, Effort::Full, Hidden::Unseen, progress)?;
    gains.refine(Goal::relative(TOLERANCE), progress)?;
    let range = system.disturbances();
    let (gain, bound) = (gains.enclosure(), column(&system.w));
    let (goal, swing) = (
        REACH * gain.lower.tr_dot(&bound),
        system
            .clone()
            .with_bound(range.radii().1)?
            .reported(&(&gain.upper * Upper::of(&range.radii().1)))?,
    );
    let most = MOST_SAMPLES.min(MOST_NUMBERS / n.max(bound.len()));
    let (t, mut w) = if system.time.is_discrete() {
        sampled(
            gains.system(),
            &gains.system().output_matrix(),
            goal,
            most,
            progress,
        )?
    } else {
        switching(&system, &gains, goal, most, progress)?
    };
    let last = t.len() - 1;
    if let Some(d) = &system.d {
        (0..d.len()).for_each(|j| w[(last, j)] = bound[j].copysign(d[j]));
    }
    let (mut side, mut upper) = (1.0, swing[0]);
    if system.range.is_some() {
        let offset = Offset::new(&system, &gains, progress)?;
        let (min, max) = offset.around(&swing)?;
        (side, upper) = (offset.side(0), max[0].max(-min[0]));
    }
    let w = w.map_with_location(|_, j, x| {
        if side * x >= 0.0 {
            range.hi[j]
        } else {
            range.lo[j]
        }
    });
    let followed = gains.system();
    let response = simulate(followed, &w, &t, &Vector::zeros(followed.order()), progress)?;
    let direct = system
        .d
        .as_ref()
        .map_or(0.0, |d| w.row(last).dot(&d.row(0)));
    Ok(WorstCase {
        reaches: response.x.row(last).dot(&followed.output_matrix()) + direct,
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
    let (mut stepper, w, mut steps) = (gains.follower(), &system.w, 0);
    let negligible = DROPPED * goal / system.order() as f64;
    // For each disturbance, the ages at which its impulse response takes a new sign, and the sign.
    let mut flips: Vec<Vec<(f64, f64)>> = vec![vec![(0.0, 1.0)]; w.len()];
    let (mut age, mut reached) = (0.0f64, 0.0);
    while reached < goal && steps < 4 * most && flips.iter().map(Vec::len).sum::<usize>() < most {
        progress.report("following the impulse response", reached / goal)?;
        stepper.retire(&mut |rest| (rest * w)[0] <= negligible)?;
        if stepper.is_finished() {
            break;
        }
        stepper.watch(&[0]);
        let (step, count) = (stepper.step(), 1 + steps.min(8192) / 32);
        // Times on a binary grid differ exactly, and by few powers of two, which is quick to simulate.
        let grid = power_of_two(step) / GRID;
        for (j, flips) in flips.iter_mut().enumerate() {
            let mut now = age;
            for coefficients in stepper.advance(j, count).as_slice().as_chunks().0 {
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
        steps += count;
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
