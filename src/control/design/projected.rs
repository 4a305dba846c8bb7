//! A start for output feedback of less than full order.

use super::Specification;
use super::check::margin;
use super::descent::{Aim, Objective};
use super::generalised::Generalised;
use super::signals::{sizes, units, weighted};
use super::starts::central;
use crate::budget::Budget;
use crate::control::propose::sizes::covariance;
use crate::control::{Progress, Result};
use crate::linalg::balance::balance;
use crate::linalg::svd::{Svd, Vectors};
use crate::linalg::{Mat, mul, mul3, norm1};

/// Tries at pushing the poles of a static gain inside, and the work of each.
const PUSHES: usize = 25;
const PUSH_WORK: f64 = 2e7;

/// A stabilising controller of this `order`, from the state feedback `k` as the sensors see it.
pub fn projected(
    specification: &Specification,
    k: &Mat,
    order: usize,
    progress: &Progress,
) -> Result<Option<Mat>> {
    let plant = central(&specification.without_decay());
    let closed = &plant.a + mul(&plant.b, k);
    let Some(spread) = covariance(&closed, &weighted(&plant.h, &plant.w), plant.time, progress)?
    else {
        return Ok(None);
    };
    let unit = Mat::from_diagonal(&sizes(&plant.measure, &spread).map(f64::recip));
    let measure = mul(&unit, &plant.measure);
    let seen = Svd::new(
        &mul3(&measure, &spread, &measure.transpose()),
        Vectors::Full,
    )?;
    let gain = mul3(
        &mul3(k, &spread, &measure.transpose()),
        &seen.pseudo_inverse(1e-6 * seen.largest()),
        &unit,
    );
    // The controller's states begin as weak filters of the measurements, as fast as the loop.
    let (m, q) = gain.shape();
    let rate = if plant.time.is_discrete() {
        0.5
    } else {
        (norm1(&balance(&closed).1) / closed.nrows() as f64).max(f64::MIN_POSITIVE)
    };
    let mut full = gain.clone().resize(m + order, q + order, 0.0);
    for i in 0..order {
        let own = rate / (1.0 + i as f64);
        (full[(m + i, i % q)], full[(m + i, q + i)]) =
            (own, f64::from(plant.time.is_discrete()) - own);
        (0..m).for_each(|l| full[(l, q + i)] = -0.1 * gain[(l, i % q)]);
    }
    pushed_inside(specification, full, progress)
}

/// Makes `k` stabilising. A plant that is slowed until `k` just holds it has huge bounds, so
/// lowering those pushes the slowest poles inward.
fn pushed_inside(
    specification: &Specification,
    mut k: Mat,
    progress: &Progress,
) -> Result<Option<Mat>> {
    let plants = Generalised::modes(specification, k.nrows() - specification.inputs());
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
                ..plant.slowed(shift)
            })
            .collect();
        let aim = Aim::new(
            &slowed,
            Objective::Peak {
                weights: weights.clone(),
                enough: 0.0,
            },
            1.2 * shift.min(0.5 * speed),
            units(specification, &slowed[0], &k, progress)?,
        );
        k = aim.descend(&k, Budget::new("", PUSH_WORK, progress), progress)?;
    }
    Ok(None)
}
