//! A gain that makes rows of a discrete-time closed loop vanish.

use crate::control::classical::lqr::diagonal_gain;
use crate::control::{Plant, Progress, Result, Time};
use crate::linalg::svd::{Svd, Vectors};
use crate::linalg::{Mat, Vector, max_abs, mul};

/// What is left of `B` below this share of it is rounding, and no input.
const NO_INPUT: f64 = 1e-12;
/// The spare inputs are nearly free, so that the other states get small bounds too.
const STATE_WEIGHT: f64 = 1e6;

/// A discrete-time gain that zeroes the rows `states` of the closed loop as nearly as it can, and
/// is a regulator in the inputs that this leaves free.
pub fn cancelling_gain(
    plant: &Plant,
    states: &[usize],
    progress: &Progress,
) -> Result<Option<Mat>> {
    let svd = Svd::new(&plant.b.select_rows(states), Vectors::Full)?;
    let k = -mul(
        &svd.pseudo_inverse(svd.noise()),
        &plant.system.a.select_rows(states),
    );
    let free = svd.null_space(svd.noise());
    let spare = mul(&plant.b, &free);
    if max_abs(&spare) <= NO_INPUT * max_abs(&plant.b) {
        return Ok(Some(k));
    }
    let q = Vector::repeat(plant.system.order(), STATE_WEIGHT / spare.norm_squared());
    Ok(diagonal_gain(
        &plant.closed_matrix(&k),
        &spare,
        &q,
        Time::Discrete,
        progress,
    )?
    .map(|more| k + mul(&free, &more)))
}
