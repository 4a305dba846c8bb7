//! Gains to start a descent from: regulators and observers whose weights are tuned to the limits.

use super::check::check;
use super::descent::{estimates, worst};
use super::generalised::Generalised;
use super::signals::{sizes, weighted};
use super::{Goal, Specification};
use crate::control::certificate::sizes::covariance;
use crate::control::model::error::attempt;
use crate::control::{Progress, Result};
use crate::linalg::balance::balance;
use crate::linalg::riccati::Regulator;
use crate::linalg::{Mat, Vector, above, beside, eye, largest, mul, norm1, symmetric};

/// Rounds of tuning, and the work that they may take if there are more than the fewest.
const ROUNDS: (usize, usize) = (12, 40);
const TUNING_WORK: f64 = 1e9;
/// The first and the longest step of a weight's logarithm, and how far from its first value it may go.
const FIRST_STEP: f64 = 1.5;
const LONGEST_STEP: f64 = 5.0;
const WIDEST: f64 = 36.0;
/// A state that only the input moves counts as at least this share of what the input could make
/// it. Weighed in units of its own tiny response, it would never be allowed to move.
const MOVED_SHARE: f64 = 0.1;
/// Without input limits the bounds are tuned to this share of their targets.
const AIMED_SHARE: f64 = 0.97;

/// One way to choose a start.
#[derive(Clone, Copy)]
pub struct Recipe {
    /// The weight on every state, in units of its own response, beside the largest other one.
    pub background: f64,
    /// The factor on the sensor noise for which the observer is made.
    pub distrust: f64,
}

pub const RECIPES: [Recipe; 4] = [
    Recipe {
        background: 1e-3,
        distrust: 1.0,
    },
    Recipe {
        background: 1e-6,
        distrust: 0.3,
    },
    Recipe {
        background: 3e-2,
        distrust: 3.0,
    },
    Recipe {
        background: 1e-9,
        distrust: 0.05,
    },
];

/// The plant at the centre of the modes, made as much less stable as the decay demands.
pub fn central(specification: &Specification) -> Generalised {
    /// The start is a little faster than it has to be.
    const HASTE: f64 = 1.02;
    let modes = Generalised::modes(specification, 0);
    let mean =
        |part: fn(&Generalised) -> &Mat| modes.iter().map(part).sum::<Mat>() / modes.len() as f64;
    let shift = if specification.time().is_discrete() {
        1.0 - (1.0 - specification.margin).powf(HASTE)
    } else {
        HASTE * specification.margin
    };
    Generalised {
        a: mean(|mode| &mode.a),
        b: mean(|mode| &mode.b),
        h: mean(|mode| &mode.h),
        ..modes[0].clone()
    }
    .slowed(-shift)
}

/// The gain for `u = K x` with the least cost `x'Qx + |rows|² + u'Ru`, for the rows `C x + D u`.
fn regulator(
    plant: &Generalised,
    (c, d): (&Mat, &Mat),
    q: &Vector,
    progress: &Progress,
) -> Result<Option<Mat>> {
    let r = mul(&d.transpose(), d);
    let Some(offset) = attempt(crate::linalg::solve::solve(&r, mul(&d.transpose(), c)))? else {
        return Ok(None);
    };
    let (a, c) = (&plant.a - mul(&plant.b, &offset), c - mul(d, &offset));
    let q = symmetric(&mul(&c.transpose(), &c)) + Mat::from_diagonal(q);
    let problem = Regulator {
        a: &a,
        b: &plant.b,
        q: &q,
        r: &r,
        discrete: plant.time.is_discrete(),
    };
    Ok(attempt(problem.solve(progress))?.map(|(k, _)| -(k + offset)))
}

/// A moderate regulator in balanced coordinates, which only shows how large the signals are.
fn first_regulator(plant: &Generalised, progress: &Progress) -> Result<Option<Mat>> {
    let (scale, a) = balance(&plant.a);
    let b = crate::linalg::balance::unscale_rows(&scale, &plant.b);
    let speed = if plant.time.is_discrete() || norm1(&a) == 0.0 {
        1.0
    } else {
        norm1(&a)
    };
    let prices = Mat::from_diagonal(&Vector::from_fn(b.ncols(), |l, _| {
        Some(b.column(l).norm() / speed)
            .filter(|&x| x > 0.0)
            .unwrap_or(1.0)
    }));
    for weight in [1e-4, 1.0, 1e-10] {
        let found = regulator(
            plant,
            (&plant.b.transpose().map(|_| 0.0), &prices),
            &scale.map(|x| weight / (x * x)),
            progress,
        )?;
        if found.is_some() {
            return Ok(found);
        }
    }
    Ok(None)
}

/// The gain `L` of an observer whose error follows `A - L M`.
fn observer(
    specification: &Specification,
    plant: &Generalised,
    spread: &Mat,
    recipe: Recipe,
    progress: &Progress,
) -> Result<Option<Mat>> {
    /// A perfect sensor, and a state that nothing disturbs, get this share of their size as noise.
    const LEAST_NOISE: f64 = 1e-3;
    let (states, seen) = (
        sizes(&eye(plant.a.nrows()), spread),
        sizes(&plant.measure, spread),
    );
    let input = weighted(&plant.h, &plant.w);
    let strength = largest(
        input
            .row_iter()
            .zip(&states)
            .map(|(row, size)| row.norm() / size),
    )
    .max(f64::MIN_POSITIVE.sqrt());
    let q = mul(&input, &input.transpose())
        + Mat::from_diagonal(&(states * (LEAST_NOISE * strength)).map(|x| x * x));
    let floor = |j: usize| {
        LEAST_NOISE * seen[j]
            / if plant.time.is_discrete() {
                1.0
            } else {
                strength
            }
    };
    let noise = Vector::from_fn(seen.len(), |j, _| {
        specification
            .noise
            .as_ref()
            .map(|noise| noise[j])
            .filter(|&x| x > 0.0)
            .unwrap_or_else(|| floor(j))
    });
    let r = Mat::from_diagonal(&(noise * recipe.distrust).map(|x| x * x));
    let dual = Regulator {
        a: &plant.a.transpose(),
        b: &plant.measure.transpose(),
        q: &symmetric(&q),
        r: &r,
        discrete: plant.time.is_discrete(),
    };
    Ok(attempt(dual.solve(progress))?.map(|(l, _)| l.transpose()))
}

/// The bounds that `k` seems to give. For several modes nothing short of the check will do.
fn rate(
    specification: &Specification,
    plants: &[Generalised],
    k: &Mat,
    progress: &Progress,
) -> Result<Option<(Vector, f64)>> {
    let is_switched = plants.len() > 1;
    Ok(
        match (!is_switched)
            .then(|| estimates(plants, k, progress))
            .transpose()?
            .flatten()
        {
            Some(estimates) => Some((worst(plants, &estimates), estimates[0].work)),
            None => check(specification, k, progress)?
                .map(|checked| (checked.bounds, TUNING_WORK / ROUNDS.0 as f64 / 2.0)),
        },
    )
}

/// A regulator on all states, or with `observed` one behind an observer, tuned to the limits.
///
/// Each row's weight rises while the row is among the worst and falls otherwise, in steps that
/// grow until it turns.
pub fn tuned(
    specification: &Specification,
    observed: bool,
    recipe: Recipe,
    progress: &Progress,
) -> Result<Option<Mat>> {
    let plant = central(specification);
    let (n, m, p) = (
        specification.states(),
        specification.inputs(),
        specification.target.len(),
    );
    let own = |a: &Mat| crate::linalg::rows(a, plant.leading, p + m);
    let (c, d, input) = (own(&plant.c), own(&plant.d), weighted(&plant.h, &plant.w));
    let spread_under =
        |k: &Mat| covariance(&(&plant.a + mul(&plant.b, k)), &input, plant.time, progress);
    let Some(mut k) = first_regulator(&plant, progress)? else {
        return Ok(None);
    };
    let Some(mut spread) = spread_under(&k)? else {
        return Ok(None);
    };
    // In discrete time the central plant is scaled down for the decay, and its observer with it.
    let growth =
        norm1(&central(&specification.without_decay()).b) / norm1(&plant.b).max(f64::MIN_POSITIVE);
    let l = if observed {
        observer(specification, &plant, &spread, recipe, progress)?.map(|l| l * growth)
    } else {
        None
    };
    let plants = Generalised::modes(specification, if observed { n } else { 0 });
    let real = central(&specification.without_decay());
    let controller = |k: &Mat| match &l {
        None => (!observed).then(|| k.clone()),
        Some(l) => Some(above(
            &beside(&Mat::zeros(m, l.ncols()), k),
            &beside(l, &(&real.a + mul(&real.b, k) - mul(l, &real.measure))),
        )),
    };
    let (caps, limits) = (
        specification.caps(),
        specification.caps().inf(&specification.weights()),
    );
    // An input without a limit is priced as if it had one a little above its first size.
    let first = sizes(&(&c + mul(&d, &k)), &spread);
    let level = Some(largest((0..p).map(|i| first[i] / limits[i])))
        .filter(|level| level.is_normal())
        .unwrap_or(1.0);
    let size = |i: usize| match (i < p, &specification.input_limits) {
        (false, None) => first.rows(p, m).max() / level,
        (false, Some(umax)) if umax[i - p].is_infinite() => 10.0 * first[i] / level,
        _ => limits[i],
    };
    let (level_of, rows_at_rest) = (
        |sizes: &Vector| largest((0..p).map(|i| sizes[i] / limits[i])),
        c.clone(),
    );
    let moved = covariance(
        &(&plant.a + mul(&plant.b, &k)),
        &plant.b,
        plant.time,
        progress,
    )?
    .map(|spread| sizes(&eye(n), &spread) / level_of(&sizes(&c, &spread)))
    .filter(|moved| moved.iter().all(|x| x.is_finite()))
    .unwrap_or_else(|| Vector::zeros(n));
    let (mut logs, mut steps) = (Vector::zeros(p + m), Vector::zeros(p + m));
    let mut best: Option<((f64, f64), Mat)> = None;
    let mut spent = 0.0;
    for round in 0..ROUNDS.1 {
        progress.check()?;
        let scales = Mat::from_diagonal(&Vector::from_fn(p + m, |i, _| {
            (0.5 * logs[i]).exp() / size(i)
        }));
        let (c, d) = (mul(&scales, &c), mul(&scales, &d));
        let rows = &c + mul(&d, &k);
        let cost = mul(&rows, &spread)
            .component_mul(&rows)
            .column_sum()
            .amax()
            .max(f64::MIN_POSITIVE.sqrt());
        let least = &moved * (MOVED_SHARE * level_of(&sizes(&rows_at_rest, &spread)));
        let background = sizes(&eye(n), &spread)
            .sup(&least)
            .map(|size| recipe.background * cost / (size * size));
        let gain = regulator(&plant, (&c, &d), &background, progress)?;
        let rated = match gain.as_ref().and_then(controller) {
            Some(full) => {
                rate(specification, &plants, &full, progress)?.map(|rating| (rating, full))
            }
            None => None,
        };
        let (Some(gain), Some(((bounds, work), full))) = (gain, rated) else {
            // Back off from weights that went too far, or else try heavier ones.
            steps *= 0.5;
            logs -= &steps;
            logs.rows_mut(0, p).add_scalar_mut(if best.is_none() {
                FIRST_STEP * if round % 2 == 0 { 1.0 } else { -1.0 } * round as f64
            } else {
                0.0
            });
            spent += TUNING_WORK / ROUNDS.0 as f64;
            if spent > TUNING_WORK && round >= ROUNDS.0 {
                break;
            } else {
                continue;
            }
        };
        (spread, k) = (spread_under(&gain)?.unwrap_or(spread), gain);
        let score = (
            bounds.component_div(&caps).max().max(AIMED_SHARE),
            bounds.component_div(&specification.weights()).max(),
        );
        if best.as_ref().is_none_or(|(least, _)| score < *least) {
            best = Some((score, full));
        }
        let ratios = bounds.component_div(&limits);
        let (outputs, inputs) = (ratios.rows(0, p).max(), ratios.rows(p, m).max());
        let is_bound = specification.goal() == Goal::Bound;
        let inputs_compete =
            is_bound || (specification.input_limits.is_some() && outputs.max(inputs) > AIMED_SHARE);
        let reference = match (is_bound, inputs_compete) {
            (true, _) => (outputs * AIMED_SHARE, AIMED_SHARE),
            (_, true) => ((outputs * inputs).sqrt(), (outputs * inputs).sqrt()),
            _ => (AIMED_SHARE * AIMED_SHARE, inputs * AIMED_SHARE),
        };
        for i in (0..p + m).filter(|&i| limits[i].is_finite()) {
            let direction = if ratios[i] > if i < p { reference.0 } else { reference.1 } {
                1.0
            } else {
                -1.0
            };
            steps[i] = match steps[i] * direction {
                0.0 => FIRST_STEP * direction,
                same if same > 0.0 => (1.3 * same).min(LONGEST_STEP) * direction,
                _ => -0.5 * steps[i],
            };
        }
        // The dearest input keeps its price, and the others stay within reach of it.
        let dearest = (&logs + &steps).rows(p, m).max();
        let next = (&logs + &steps).map_with_location(|i, _, x| {
            if i >= p || inputs_compete {
                x - dearest
            } else {
                x
            }
        });
        logs = next.map_with_location(|i, _, x| {
            x.clamp(if i < p { -WIDEST } else { -WIDEST / 3.0 }, WIDEST)
        });
        spent += work + 500.0 * n.pow(3) as f64;
        if spent > TUNING_WORK && round >= ROUNDS.0 {
            break;
        }
    }
    Ok(best.map(|(_, k)| k))
}

/// The weakest regulator with `Q = q I` and `R = I` that seems to meet the limits. The norm of a
/// gain is in the user's own units, and so is this start.
pub fn uniform(specification: &Specification, progress: &Progress) -> Result<Option<Mat>> {
    /// The powers of ten of `q` that are scanned, their spacing, and the halvings of that.
    const POWERS: std::ops::RangeInclusive<i32> = -12..=16;
    const SPACING: usize = 4;
    const HALVINGS: usize = 14;
    let (plant, plants, caps) = (
        central(specification),
        Generalised::modes(specification, 0),
        specification.caps(),
    );
    let units = specification.norm_units(&plant.b.transpose());
    let states = units.row(0).transpose().map(f64::recip);
    let prices = Mat::from_diagonal(&units.column(0).map(|unit| units[0] / unit));
    let at = |power: f64| -> Result<Option<Mat>> {
        let q = states.map(|unit| 10f64.powf(power) / (unit * unit));
        let Some(k) = regulator(
            &plant,
            (&(plant.b.transpose() * 0.0), &prices),
            &q,
            progress,
        )?
        else {
            return Ok(None);
        };
        let rated = rate(specification, &plants, &k, progress)?;
        Ok(rated
            .is_some_and(|(bounds, _)| bounds.component_div(&caps).max() < 1.0 - 1e-4)
            .then_some(k))
    };
    for power in POWERS.step_by(SPACING) {
        let Some(mut k) = at(f64::from(power))? else {
            continue;
        };
        let (mut enough, mut step) = (f64::from(power), SPACING as f64);
        for _ in 0..HALVINGS {
            step /= 2.0;
            if let Some(weaker) = at(enough - step)? {
                (k, enough) = (weaker, enough - step);
            }
        }
        return Ok(Some(k));
    }
    Ok(None)
}
