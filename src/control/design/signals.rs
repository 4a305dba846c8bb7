//! How large the signals of a loop are, which frees the search from the user's units.

use super::Specification;
use super::generalised::Generalised;
use crate::control::propose::sizes::covariance;
use crate::control::{Progress, Result};
use crate::linalg::{Mat, Vector, largest, mul};

pub fn weighted(h: &Mat, w: &Vector) -> Mat {
    h.map_with_location(|_, j, x| x * w[j])
}

/// The root mean square of each of the `rows`, which is positive unless all are zero.
pub fn sizes(rows: &Mat, covariance: &Mat) -> Vector {
    let sizes = mul(rows, covariance)
        .component_mul(rows)
        .column_sum()
        .map(|x| x.abs().sqrt());
    sizes.map(|x| {
        if x > 1e-12 * sizes.max() {
            x
        } else if sizes.max() > 0.0 {
            sizes.max()
        } else {
            1.0
        }
    })
}

/// The size of a large change in each entry of `k`, from the signals that it handles.
pub fn units(
    specification: &Specification,
    plant: &Generalised,
    k: &Mat,
    progress: &Progress,
) -> Result<Mat> {
    /// An input that is little used may still come to do this share of the work.
    const LEAST_SHARE: f64 = 0.3;
    let input = weighted(&plant.closed_paths(k)[0], &plant.w);
    let spread = covariance(&plant.closed_matrix(k), &input, plant.time, progress)?;
    let seen = spread.map_or_else(
        || Vector::repeat(k.ncols(), 1.0),
        |spread| sizes(&plant.measure, &spread),
    );
    let limit = |l: usize| {
        specification
            .input_limits
            .as_ref()
            .map_or(1.0, |umax| umax[l])
    };
    let own = |i: usize| {
        (0..k.ncols())
            .map(|j| (k[(i, j)] * seen[j]).powi(2))
            .sum::<f64>()
            .sqrt()
    };
    let busiest = largest((0..specification.inputs()).map(|l| own(l) / limit(l)));
    let size = |i: usize| {
        if i < specification.inputs() && limit(i).is_finite() {
            own(i).max(LEAST_SHARE * busiest * limit(i))
        } else {
            own(i)
        }
    };
    Ok(Mat::from_fn(k.nrows(), k.ncols(), |i, j| {
        Some(size(i) / seen[j])
            .filter(|unit| unit.is_normal())
            .unwrap_or(1.0)
    }))
}
