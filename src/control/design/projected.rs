//! Starts for output feedback of less than full order, and for a structure.

use super::Specification;
use super::check::margin;
use super::descent::{Aim, Objective};
use super::form::Form;
use super::generalised::Generalised;
use super::signals::{sizes, units, weighted};
use super::starts::central;
use crate::budget::Budget;
use crate::control::model::error::attempt;
use crate::control::propose::sizes::covariance;
use crate::control::{Progress, Result};
use crate::linalg::balance::balance;
use crate::linalg::solve::solve;
use crate::linalg::svd::{Svd, Vectors};
use crate::linalg::{Mat, eye, mul, mul3, norm1, rows};

/// Tries at pushing the poles of a static gain inside, and the work of each.
const PUSHES: usize = 25;
const PUSH_WORK: f64 = 2e7;

/// About the crossover frequency under the state feedback `k`: how far it moves the poles, for each input.
pub fn speed(plant: &Generalised, k: &Mat) -> f64 {
    (mul(k, &plant.b).trace().abs() / k.nrows() as f64).max(f64::MIN_POSITIVE)
}

/// `gain` with further states, each of which follows a sensor at its own rate and moves nothing.
fn with_filters(specification: &Specification, gain: &Mat, rates: &[f64]) -> Mat {
    let ((m, q), first) = (gain.shape(), gain.nrows() - specification.inputs());
    let mut full = gain.clone().resize(m + rates.len(), q + rates.len(), 0.0);
    for (i, rate) in rates.iter().enumerate() {
        full[(m + i, (first + i) % specification.sensor_count())] = *rate;
        full[(m + i, q + i)] = f64::from(specification.time().is_discrete()) - rate;
    }
    full
}

/// The controller with filters at these `rates` whose inputs are nearest to those of the state feedback `k`.
fn fitted(
    specification: &Specification,
    k: &Mat,
    rates: &[f64],
    progress: &Progress,
) -> Result<Option<Mat>> {
    let plant = central(&specification.without_decay())?;
    let mut full = with_filters(
        specification,
        &Mat::zeros(k.nrows(), plant.measure.nrows()),
        rates,
    );
    let plant = plant.with_states(rates.len());
    let k = k.clone().resize(full.nrows(), plant.a.nrows(), 0.0);
    let closed = &plant.a + mul(&plant.b, &(mul(&full, &plant.measure) + &k));
    let Some(spread) = covariance(&closed, &weighted(&plant.h, &plant.w), plant.time, progress)?
    else {
        return Ok(None);
    };
    let (form, units) = (
        Form::of(specification),
        sizes(&plant.measure, &spread).map(f64::recip),
    );
    let (places, height) = (form.places(&full), full.nrows());
    for input in 0..plant.inputs {
        let used: Vec<usize> = places
            .iter()
            .filter(|&at| at % height == input)
            .map(|at| at / height)
            .collect();
        if used.is_empty() {
            continue;
        }
        let unit = Mat::from_diagonal(&units.select_rows(&used));
        let measure = mul(&unit, &plant.measure.select_rows(&used));
        let seen = Svd::new(
            &mul3(&measure, &spread, &measure.transpose()),
            Vectors::Full,
        )?;
        let gain = mul3(
            &mul3(&rows(&k, input, 1), &spread, &measure.transpose()),
            &seen.pseudo_inverse(1e-6 * seen.largest()),
            &unit,
        );
        used.iter()
            .zip(&gain)
            .for_each(|(&j, x)| full[(input, j)] = *x);
    }
    // That is the gain on sensors without their direct term.
    Ok(Some(form.nearest(&-plant.effective(&-full))))
}

/// `gain` with `more` states, which begin as weak filters of the measurements, as fast as the loop of this matrix.
fn widened(specification: &Specification, gain: &Mat, more: usize, closed: &Mat) -> Mat {
    let rate = if specification.time().is_discrete() {
        0.5
    } else {
        (norm1(&balance(closed).1) / closed.nrows() as f64).max(f64::MIN_POSITIVE)
    };
    let rates: Vec<f64> = (0..more).map(|i| rate / (1.0 + i as f64)).collect();
    let (mut full, first) = (
        with_filters(specification, gain, &rates),
        gain.nrows() - specification.inputs(),
    );
    for (i, l) in (0..more).flat_map(|i| (0..specification.inputs()).map(move |l| (i, l))) {
        full[(l, gain.ncols() + i)] = -0.1 * gain[(l, (first + i) % specification.sensor_count())];
    }
    full
}

/// A stabilising controller of this `order`, from the state feedback `k` as the sensors see it.
pub fn projected(
    specification: &Specification,
    k: &Mat,
    order: usize,
    progress: &Progress,
) -> Result<Option<Mat>> {
    let Some(gain) = fitted(specification, k, &[], progress)? else {
        return Ok(None);
    };
    let plant = central(&specification.without_decay())?;
    pushed_inside(
        specification,
        widened(specification, &gain, order, &(&plant.a + mul(&plant.b, k))),
        progress,
    )
}

/// The same, as the sensors and their filters see it, which are faster than the loop by `factor`.
pub fn filtered(
    specification: &Specification,
    k: &Mat,
    (order, factor): (usize, f64),
    progress: &Progress,
) -> Result<Option<Mat>> {
    /// A second filter of one sensor is slower by this factor.
    const APART: f64 = 3.0;
    let plant = central(&specification.without_decay())?;
    let rate = |i: usize| {
        let rate = factor * speed(&plant, k);
        let rate = if plant.time.is_discrete() {
            -(-rate).exp_m1()
        } else {
            rate
        };
        rate / APART.powi((i / specification.sensor_count()) as i32)
    };
    let gain = fitted(
        specification,
        k,
        &(0..order).map(rate).collect::<Vec<f64>>(),
        progress,
    )?;
    gain.map_or(Ok(None), |gain| {
        pushed_inside(specification, gain, progress)
    })
}

/// Integrators alone, which hold a stable plant if they are slow enough (Davison 1976).
pub fn gentle(
    specification: &Specification,
    order: usize,
    progress: &Progress,
) -> Result<Option<Mat>> {
    /// The integrators' rates that are tried, as shares of that of the plant's slowest pole.
    const SHARES: [f64; 9] = [1.0, 0.5, 0.25, 0.12, 0.06, 0.03, 0.01, 3e-3, 1e-3];
    let plant = central(&Specification {
        integral: Vec::new(),
        ..specification.without_decay()
    })?;
    let ((q, n), m, sensors) = (plant.measure.shape(), plant.inputs, &specification.integral);
    let own = margin(
        std::slice::from_ref(&plant),
        &Mat::zeros(m, q),
        (0, 1.0),
        progress,
    )?;
    let rest = eye(n) * f64::from(plant.time.is_discrete()) - &plant.a;
    let Some(state) = attempt(solve(&rest, plant.b.clone()))?.filter(|_| own > 0.0) else {
        return Ok(None);
    };
    let steady = plant
        .through
        .iter()
        .fold(mul(&plant.measure, &state), |sum, through| sum + through);
    let parts = Svd::new(&steady.select_rows(sensors), Vectors::Full)?;
    let inverse = parts
        .pseudo_inverse(1e-9 * parts.largest())
        .insert_columns(0, q, 0.0);
    let rates = vec![
        if plant.time.is_discrete() {
            -(-4.0 * own).exp_m1()
        } else {
            4.0 * own
        };
        order
    ];
    let (plants, form) = (
        Generalised::modes(specification, order)?,
        Form::of(specification),
    );
    let mut best = (0.0, None);
    for share in SHARES {
        let k = form.nearest(&with_filters(
            specification,
            &(&inverse * (-share * own)),
            &rates,
        ));
        let least = margin(&plants, &k, (0, 1.0), progress)?;
        if least > best.0 {
            best = (least, Some(k));
        }
    }
    Ok(best.1)
}

/// A controller of this `order` that acts nearly as `lower` does.
pub fn grown(
    specification: &Specification,
    lower: &Mat,
    order: usize,
    progress: &Progress,
) -> Result<Option<Mat>> {
    let own = lower.nrows() - specification.inputs();
    let closed = central(&specification.without_decay())?
        .with_states(own)
        .closed_matrix(lower);
    pushed_inside(
        specification,
        widened(specification, lower, order.saturating_sub(own), &closed),
        progress,
    )
}

/// Makes `k` stabilising. A plant that is slowed until `k` just holds it has huge bounds, so
/// lowering those pushes the slowest poles inward.
fn pushed_inside(
    specification: &Specification,
    mut k: Mat,
    progress: &Progress,
) -> Result<Option<Mat>> {
    let plants = Generalised::modes(specification, k.nrows() - specification.inputs())?;
    let weights = specification.caps().inf(&specification.weights());
    for push in 0..PUSHES {
        let least = margin(&plants, &k, (0, 1.0), progress)?;
        if least > 0.0 || !least.is_finite() {
            return Ok((least > 0.0).then_some(k));
        }
        let speed = if specification.time().is_discrete() {
            1.0
        } else {
            norm1(&balance(&plants[0].closed_matrix(&k)).1)
        };
        let shift = -least * (1.0 + 0.5 / (1.0 + push as f64 / 3.0)) + 1e-4 * speed;
        let slowed: Vec<Generalised> = plants
            .iter()
            .map(|plant| Generalised {
                f: None,
                steady: None,
                ..plant.slowed(shift)
            })
            .collect();
        let mut aim = Aim::new(
            &slowed,
            Objective::Peak {
                weights: weights.clone(),
                enough: 0.0,
            },
            1.2 * shift.min(0.5 * speed),
            units(specification, &slowed[0], &k, progress)?,
        );
        aim.form = Form::of(specification);
        k = aim.descend(&k, Budget::new("", PUSH_WORK, progress), progress)?;
    }
    Ok(None)
}
