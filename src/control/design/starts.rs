//! Gains to start a descent from: regulators and observers whose weights are tuned to the limits.

use super::Specification;
use super::check::check;
use super::descent::{estimates, worst};
use super::generalised::Generalised;
use super::signals::{sizes, weighted};
use super::specification::Role;
use super::weights::{AIMED_SHARE, Weights};
use crate::control::model::error::attempt;
use crate::control::propose::sizes::covariance;
use crate::control::{Progress, Result};
use crate::linalg::balance::{balance, scale_rows};
use crate::linalg::riccati::Regulator;
use crate::linalg::{
    Mat, Vector, above, beside, columns, eye, largest, mul, norm1, rows, symmetric,
};

/// Rounds of tuning, and the work that they may take if there are more than the fewest.
const ROUNDS: (usize, usize) = (12, 40);
const TUNING_WORK: f64 = 1e9;
/// A state that only the input moves counts as at least this share of what the input could make
/// it. Weighed in units of its own tiny response, it would never be allowed to move.
const MOVED_SHARE: f64 = 0.1;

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
pub fn central(specification: &Specification) -> Result<Generalised> {
    /// The start is a little faster than it has to be.
    const HASTE: f64 = 1.02;
    let modes = Generalised::modes(specification, 0)?;
    let mean =
        |part: fn(&Generalised) -> &Mat| modes.iter().map(part).sum::<Mat>() / modes.len() as f64;
    let shift = if specification.time().is_discrete() {
        1.0 - (1.0 - specification.margin).powf(HASTE)
    } else {
        HASTE * specification.margin
    };
    Ok(Generalised {
        a: mean(|mode| &mode.a),
        b: mean(|mode| &mode.b),
        h: mean(|mode| &mode.h),
        ..modes[0].clone()
    }
    .slowed(-shift))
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
    let noise = (plant.noise.abs() * &plant.w)
        .map_with_location(|j, _, x| if x > 0.0 { x } else { floor(j) });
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

/// The bounds that `k` seems to give. Under switching nothing short of the check will do.
fn rate(
    specification: &Specification,
    plants: &[Generalised],
    k: &Mat,
    progress: &Progress,
) -> Result<Option<(Vector, f64)>> {
    let can_check = !(specification.needs_loop() && specification.role == Role::Ideal);
    let is_switched = specification.switches() && can_check;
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

/// The regulators of the central plant for different weights on its rows.
struct Regulators<'a> {
    plant: &'a Generalised,
    /// The outputs and then the inputs, as `C x + D u`, with their limits and their first sizes.
    c: Mat,
    d: Mat,
    outputs: usize,
    limits: Vector,
    units: Vector,
    /// What the input could make of each state.
    moved: Vector,
    /// The last gain, and the covariance of the states under it.
    k: Mat,
    spread: Mat,
}

impl<'a> Regulators<'a> {
    fn new(
        specification: &Specification,
        plant: &'a Generalised,
        progress: &Progress,
    ) -> Result<Option<Self>> {
        let ((n, m), p) = (plant.b.shape(), specification.target.len());
        let [c, d] = [&plant.c, &plant.d].map(|a| rows(a, plant.leading, p + m));
        let Some(k) = first_regulator(plant, progress)? else {
            return Ok(None);
        };
        let Some(spread) = spread_under(plant, &k, &weighted(&plant.h, &plant.w), progress)? else {
            return Ok(None);
        };
        let limits = specification.caps().inf(&specification.weights());
        let level_of = |sizes: &Vector| largest((0..p).map(|i| sizes[i] / limits[i]));
        // An input without a limit is priced as if it had one a little above its first size.
        let first = sizes(&(&c + mul(&d, &k)), &spread);
        let level = Some(level_of(&first))
            .filter(|level| level.is_normal())
            .unwrap_or(1.0);
        let units = Vector::from_fn(p + m, |i, _| match (i < p, &specification.input_limits) {
            (false, None) => first.rows(p, m).max() / level,
            (false, Some(umax)) if umax[i - p].is_infinite() => 10.0 * first[i] / level,
            _ => limits[i],
        });
        let moved = spread_under(plant, &k, &plant.b, progress)?
            .map(|spread| sizes(&eye(n), &spread) / level_of(&sizes(&c, &spread)))
            .filter(|moved| moved.iter().all(|x| x.is_finite()))
            .unwrap_or_else(|| Vector::zeros(n));
        Ok(Some(Self {
            plant,
            c,
            d,
            outputs: p,
            limits,
            units,
            moved,
            k,
            spread,
        }))
    }

    /// The one for the logarithms `logs` of the weights, and this `background` on every state.
    fn gain(&self, logs: &Vector, background: f64, progress: &Progress) -> Result<Option<Mat>> {
        let scales = logs.zip_map(&self.units, |log, unit| (0.5 * log).exp() / unit);
        let (c, d) = (scale_rows(&scales, &self.c), scale_rows(&scales, &self.d));
        let rows = &c + mul(&d, &self.k);
        let cost = mul(&rows, &self.spread).component_mul(&rows).column_sum();
        let cost = background * cost.amax().max(f64::MIN_POSITIVE.sqrt());
        let levels = sizes(&self.c, &self.spread).component_div(&self.limits);
        let least =
            &self.moved * (MOVED_SHARE * largest(levels.iter().take(self.outputs).copied()));
        let states = sizes(&eye(least.len()), &self.spread).sup(&least);
        regulator(
            self.plant,
            (&c, &d),
            &states.map(|x| cost / (x * x)),
            progress,
        )
    }

    fn adopt(&mut self, k: Mat, progress: &Progress) -> Result<()> {
        let input = weighted(&self.plant.h, &self.plant.w);
        if let Some(spread) = spread_under(self.plant, &k, &input, progress)? {
            self.spread = spread;
        }
        self.k = k;
        Ok(())
    }
}

fn spread_under(
    plant: &Generalised,
    k: &Mat,
    input: &Mat,
    progress: &Progress,
) -> Result<Option<Mat>> {
    covariance(&(&plant.a + mul(&plant.b, k)), input, plant.time, progress)
}

/// The controller that applies `k` to the state of an observer with the gain `l`, and to the integrators.
fn behind_observer(plant: &Generalised, k: &Mat, l: &Mat) -> Mat {
    let n = plant.a.nrows();
    let k = beside(&columns(k, n, k.ncols() - n), &columns(k, 0, n));
    let b = plant
        .through
        .iter()
        .fold(plant.b.clone(), |b, through| b - mul(l, through));
    let own = beside(
        &Mat::zeros(n, k.ncols() - n),
        &(&plant.a - mul(l, &plant.measure)),
    );
    above(
        &beside(&Mat::zeros(k.nrows(), l.ncols()), &k),
        &beside(l, &(own + mul(&b, &k))),
    )
}

/// A regulator on all states, or with `observed` one behind an observer, tuned to the limits.
pub fn tuned(
    specification: &Specification,
    observed: bool,
    recipe: Recipe,
    progress: &Progress,
) -> Result<Option<Mat>> {
    let (plant, bare) = (
        central(specification)?,
        Specification {
            integral: Vec::new(),
            ..specification.clone()
        },
    );
    let real = central(&bare.without_decay())?;
    let n = real.a.nrows();
    let Some(mut regulators) = Regulators::new(specification, &plant, progress)? else {
        return Ok(None);
    };
    let mut l = None;
    if observed {
        let (plant, spread) = (
            central(&bare)?,
            regulators.spread.view((0, 0), (n, n)).into_owned(),
        );
        let Some(found) = observer(&plant, &spread, recipe, progress)? else {
            return Ok(None);
        };
        // In discrete time the central plant is scaled down for the decay, and its observer with it.
        l = Some(found * (norm1(&real.b) / norm1(&plant.b).max(f64::MIN_POSITIVE)));
    }
    let plants = Generalised::modes(specification, if observed { n } else { 0 })?;
    let (mut weights, mut spent) = (Weights::new(specification), 0.0);
    let mut best: Option<((f64, f64), Mat)> = None;

    for round in 0..ROUNDS.1 {
        progress.check()?;
        if spent > TUNING_WORK && round > ROUNDS.0 {
            break;
        }
        let mut rated = None;
        if let Some(k) = regulators.gain(&weights.logs, recipe.background, progress)? {
            let full = l
                .as_ref()
                .map_or_else(|| k.clone(), |l| behind_observer(&real, &k, l));
            rated = rate(specification, &plants, &full, progress)?.map(|rating| (k, full, rating));
        }
        let Some((k, full, (bounds, work))) = rated else {
            weights.back_off(if best.is_none() { round } else { 0 });
            spent += TUNING_WORK / ROUNDS.0 as f64;
            continue;
        };
        regulators.adopt(k, progress)?;
        let excess = |limits: Vector| bounds.component_div(&limits).max();
        let score = (
            excess(specification.caps()).max(AIMED_SHARE),
            excess(specification.weights()),
        );
        if best.as_ref().is_none_or(|(least, _)| score < *least) {
            best = Some((score, full));
        }
        weights.steer(&bounds, &regulators.limits);
        spent += work + 500.0 * n.pow(3) as f64;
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
        central(specification)?,
        Generalised::modes(specification, 0)?,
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
