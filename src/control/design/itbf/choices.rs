//! Spends the freedom that ITBF leaves on small bounds: random starts, then a random descent.

use super::triangularise::{Choices, RADIUS, Stuck, Triangular, triangularise};
use crate::budget::Budget;
use crate::control::model::error::attempt;
use crate::control::{Plant, Progress, Result};
use crate::linalg::{Mat, Vector, abs, largest, mul, mul3, normal};

const WORK: f64 = 5e8;
/// Enough runs for each kind of start, and as many for each step as still find something.
const LEAST_RUNS: usize = 4;
const RUNS_PER_STEP: usize = 300;
/// After this many failed runs the problem has no freedom worth looking for.
const MOST_FAILURES: usize = 16;
/// The improvements that are kept, in case the best fails its check.
const KEPT: usize = 3;
/// The switching sequences that a score follows in full, which keeps it cheaper than a run.
const SEQUENCES: f64 = 24.0;
/// Beside the largest bound a score weighs their mean, and barely the box, to break ties.
const MEAN_WEIGHT: f64 = 0.25;
const BOX_WEIGHT: f64 = 1e-9;

/// The last few improvements, best last, and the furthest step at which a run was stuck.
pub fn search(
    plants: &[Plant],
    targets: &[usize],
    poles: Option<&Mat>,
    progress: &Progress,
) -> Result<(Vec<Triangular>, Option<Stuck>)> {
    let (modes, n) = (plants.len(), plants[0].system.order());
    let steps = n - targets.len();
    let mut budget = Budget::new("searching the eigenvectors", WORK, progress);
    let cost = (modes * n) as f64 * (8e3 + 7.0 * n.pow(3) as f64);
    let runs = budget
        .affords(cost)
        .clamp(LEAST_RUNS, RUNS_PER_STEP * steps.max(1));
    let starts = (runs / 8).max(LEAST_RUNS);
    let mut rng = fastrand::Rng::with_seed(1);
    let mut best: Option<(f64, Choices)> = None;
    let (mut found, mut stuck): (Vec<Triangular>, Option<Stuck>) = (Vec::new(), None);
    let mut failures = 0;
    for run in 0..runs {
        budget.spend(cost)?;
        let mut choices = match &best {
            Some((_, choices)) if run >= starts && steps > 0 => {
                mutated(choices, poles.is_none(), &mut rng)
            }
            _ => random_start(run, (modes, n, steps), poles, &mut rng),
        };
        match attempt(triangularise(
            plants,
            targets,
            &mut choices,
            poles.is_none(),
        ))? {
            Some(Ok(result)) => {
                let score = score(plants, &result);
                if best.as_ref().is_none_or(|(least, _)| score < *least) {
                    best = Some((score, choices));
                    found.drain(..found.len().saturating_sub(KEPT - 1));
                    found.push(result);
                }
            }
            Some(Err(here)) => {
                failures += 1;
                stuck = stuck
                    .filter(|before| before.step > here.step)
                    .or(Some(here));
            }
            None => failures += 1,
        }
        if failures >= MOST_FAILURES {
            break;
        }
    }
    Ok((found, stuck))
}

/// Fresh choices, of a kind that cycles with the number of the `run`.
fn random_start(
    run: usize,
    (modes, n, steps): (usize, usize, usize),
    poles: Option<&Mat>,
    rng: &mut fastrand::Rng,
) -> Choices {
    // Equal poles can hide freedom from a degenerate system, so some starts differ.
    let spread = if run % 4 == 3 { 0.5 } else { 0.0 };
    let poles = poles
        .cloned()
        .unwrap_or_else(|| Mat::from_fn(modes, steps, |_, _| spread * (2.0 * rng.f64() - 1.0)));
    Choices {
        poles,
        guesses: Mat::from_fn(n, steps, |_, _| normal(rng)),
        diagonal_ending: run.is_multiple_of(2),
        frugal: run % 8 < 6,
    }
}

/// `choices` with a random step of random size in one eigenvector or in all.
fn mutated(choices: &Choices, move_poles: bool, rng: &mut fastrand::Rng) -> Choices {
    let mut next = choices.clone();
    let (size, steps) = (10f64.powf(0.2 - 2.4 * rng.f64()), next.poles.ncols());
    let chosen = rng.usize(..steps);
    for step in if rng.u8(..4) == 0 {
        0..steps
    } else {
        chosen..chosen + 1
    } {
        if move_poles && rng.bool() {
            next.poles.column_mut(step).apply(|pole| {
                *pole = (*pole + 0.3 * size * normal(rng) * f64::from(rng.bool()))
                    .clamp(-RADIUS, RADIUS)
            });
        } else {
            next.guesses
                .column_mut(step)
                .apply(|x| *x += size * normal(rng));
        }
    }
    next.diagonal_ending ^= rng.u8(..20) == 0;
    next
}

/// An estimate of the size of the bounds: the last few switches in full, and before them the
/// box of the triangular comparison system.
fn score(plants: &[Plant], result: &Triangular) -> f64 {
    let (v, n) = (&result.v, result.v.nrows());
    let seen = |(plant, k): (&Plant, &Mat)| {
        (
            mul3(&v.transpose(), &plant.closed_matrix(k), v),
            mul(&v.transpose(), &plant.system.h),
        )
    };
    let modes: Vec<(Mat, Mat)> = plants.iter().zip(&result.gains).map(seen).collect();
    let w = &plants[0].system.w;
    let mut z = Vector::zeros(n);
    for i in (0..n).rev() {
        let needed = |(l, g): &(Mat, Mat)| {
            ((i + 1..n).map(|j| l[(i, j)].abs() * z[j]).sum::<f64>() + (g.row(i).abs() * w)[0])
                / (1.0 - l[(i, i)].abs()).max(1e-12)
        };
        z[i] = largest(modes.iter().map(needed));
    }
    let depth = (SEQUENCES.ln() / (modes.len() as f64).max(1.3).ln()) as usize;
    let b = unrolled(&modes, v, w, &z, depth);
    let score = (b.max() + MEAN_WEIGHT * b.mean() + BOX_WEIGHT * z.max()).ln();
    if score.is_nan() { f64::INFINITY } else { score }
}

/// The bound on `|rows·z|` with the last `depth` switches taken in full.
fn unrolled(modes: &[(Mat, Mat)], rows: &Mat, w: &Vector, z: &Vector, depth: usize) -> Vector {
    if depth == 0 {
        return abs(rows) * z;
    }
    let through = |(l, g): &(Mat, Mat)| {
        abs(&mul(rows, g)) * w + unrolled(modes, &mul(rows, l), w, z, depth - 1)
    };
    modes
        .iter()
        .map(through)
        .fold(Vector::zeros(rows.nrows()), |most, b| most.sup(&b))
}
