//! The zeros of the transfer function from a single input to each state.

use super::staircase::reduction_noise;
use crate::control::model::system::{check_input_matrix, check_state_matrix, shape};
use crate::control::{Error, Progress, Result};
use crate::linalg::balance::{balance, unscale_rows};
use crate::linalg::eigen::{eigenvalues, sort_poles};
use crate::linalg::svd::complement;
use crate::linalg::{C64, Mat, length, mul, mul3, norm1};

pub fn check_single_input(b: &Mat) -> Result<()> {
    if b.ncols() == 1 {
        Ok(())
    } else {
        Err(Error::invalid(
            "B",
            format!(
                "B is {}, but this needs a single input: one column",
                shape(b)
            ),
        ))
    }
}

/// For each state `i`, the roots of row `i` of `adj(λI - A) B` (Heidari's polynomial (7)).
///
/// A state that the input does not reach has the zero polynomial, and gets no roots.
pub fn state_zeros(a: &Mat, b: &Mat, progress: &Progress) -> Result<Vec<Vec<C64>>> {
    check_state_matrix(a)?;
    check_input_matrix("B", b, a)?;
    check_single_input(b)?;
    (0..a.nrows())
        .map(|state| {
            progress
                .report("zeros", state as f64 / a.nrows() as f64)
                .map_err(Error::from)
                .and_then(|()| zeros(a, b, state, progress))
        })
        .collect()
}

/// The eigenvalues of the motion that keeps `state` at zero.
///
/// While the input does not act on the output directly, the output's derivative becomes the
/// output of a system with one state fewer. No polynomial is ever formed.
pub fn zeros(a: &Mat, b: &Mat, state: usize, progress: &Progress) -> Result<Vec<C64>> {
    let (scale, mut a) = balance(a);
    let mut b = unscale_rows(&scale, b);
    let noise = reduction_noise(a.nrows());
    let (a_noise, mut b_noise) = (noise * norm1(&a), 0.0);
    let mut c = Mat::from_fn(1, a.nrows(), |_, j| f64::from(j == state));
    let mut rest = crate::linalg::eye(a.nrows()).remove_column(state);
    loop {
        progress.check()?;
        let (direct, derivative) = (mul(&c, &b)[0], mul3(&c, &a, &rest));
        b_noise = if b_noise == 0.0 && direct != 0.0 {
            0.0
        } else {
            noise * length(b.as_slice())
        };
        (a, b) = (
            mul3(&rest.transpose(), &a, &rest),
            mul(&rest.transpose(), &b),
        );
        if direct.abs() > b_noise {
            let mut roots = eigenvalues(&(a - mul(&b, &derivative) / direct), progress)?;
            sort_poles(&mut roots);
            return Ok(roots);
        }
        let size = length(derivative.as_slice());
        if size <= a_noise {
            return Ok(Vec::new());
        }
        c = derivative / size;
        rest = complement(&c.transpose())?;
    }
}
