//! The part of a model that the inputs reach and the outputs see.

use super::staircase::reduction_noise;
use crate::control::{Progress, Result, StateSpace};
use crate::linalg::balance::{balance, reachable, rescaled, scale_columns, unscale_rows};
use crate::linalg::flows::Flows;
use crate::linalg::{Mat, Vector, beside, columns, length, mul, mul3, norm1};

/// The model on fewer states, or itself if it needs them all.
pub fn minimal(model: &StateSpace, tolerance: f64, progress: &Progress) -> Result<StateSpace> {
    let driven = driven_part(model, tolerance, progress)?;
    Ok(driven_part(&driven.transpose(), tolerance, progress)?.transpose())
}

/// The model on the states that the inputs reach: first by its zero entries, which is exact, and
/// then by an orthonormal basis of `B, AB, …`.
fn driven_part(model: &StateSpace, tolerance: f64, progress: &Progress) -> Result<StateSpace> {
    let entered = model.b.row_iter().map(|row| row.iter().any(|&x| x != 0.0));
    let reached = reachable(&model.a, entered.collect());
    let model = model.restricted(
        &(0..reached.len())
            .filter(|&i| reached[i])
            .collect::<Vec<usize>>(),
    );
    let first = spanned(&model, balance(&model.a), tolerance, progress)?;
    if first.order() == model.order() {
        return Ok(first);
    }
    // A state may be driven little and seen much. In units that even the two out, each holds the
    // root of their product.
    let outside = (&model.b.abs().column_sum(), &model.c.abs().row_sum_tr());
    let units = Flows::new(model.a.abs(), false).units(outside, progress)?;
    let second =
        rescaled(&model.a, &units).map(|a| spanned(&model, (units, a), tolerance.sqrt(), progress));
    Ok(second
        .transpose()?
        .filter(|second| second.order() > first.order())
        .unwrap_or(first))
}

/// The model on a basis of `B, AB, …`, which is orthonormal in the units `scale` of `a`.
fn spanned(
    model: &StateSpace,
    (scale, a): (Vector, Mat),
    tolerance: f64,
    progress: &Progress,
) -> Result<StateSpace> {
    let (n, m) = model.b.shape();
    let (b, noise) = (unscale_rows(&scale, &model.b), reduction_noise(n));
    let mut basis = Mat::zeros(n, 0);
    let mut waiting: std::collections::VecDeque<Mat> = (0..m).map(|j| columns(&b, j, 1)).collect();
    let (mut inputs_left, norm) = (m, norm1(&a));
    while let Some(mut v) = waiting.pop_front().filter(|_| basis.ncols() < n) {
        progress.report("minimal realisation", basis.ncols() as f64 / n as f64)?;
        // Measured against the vector itself, a slow mode is not lost beside a fast one.
        let floor = tolerance * length(v.as_slice())
            + noise
                * if inputs_left > 0 {
                    length(v.as_slice())
                } else {
                    norm
                };
        inputs_left = inputs_left.saturating_sub(1);
        for _ in 0..2 {
            v -= &basis * basis.tr_mul(&v);
        }
        let size = length(v.as_slice());
        if size > floor {
            v /= size;
            waiting.push_back(mul(&a, &v));
            basis = beside(&basis, &v);
        }
    }
    if basis.ncols() == n {
        return Ok(model.clone());
    }
    Ok(StateSpace {
        a: mul3(&basis.transpose(), &a, &basis),
        b: basis.tr_mul(&b),
        c: mul(&scale_columns(&model.c, &scale), &basis),
        d: model.d.clone(),
        ts: model.ts,
    })
}
