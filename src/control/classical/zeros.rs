//! The zeros of a model, and of the transfer function from a single input to each state.

use super::staircase::reduction_noise;
use crate::control::model::system::{check_input_matrix, check_state_matrix, shape};
use crate::control::{Error, Progress, Result, StateSpace};
use crate::linalg::balance::{balance, unscale_rows};
use crate::linalg::eigen::{eigenvalues, sort_poles};
use crate::linalg::solve::solve;
use crate::linalg::svd::{Svd, Vectors, complement};
use crate::linalg::{
    C64, Mat, above, abs, beside, columns, length, mul, mul3, norm1, power_of_two, rows,
};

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

/// The model with its states scaled by powers of two so that `[A B; C 0]` is balanced, and with
/// each input and output scaled to the size of `A`. Also the factor that undoes the latter for one
/// input and one output.
fn equilibrated(model: &StateSpace) -> (StateSpace, f64) {
    let StateSpace { a, b, c, d, ts } = model;
    let sums = |a: &Mat| crate::linalg::column(&abs(a).column_sum());
    let joint = above(
        &beside(a, &sums(b)),
        &beside(&sums(&c.transpose()).transpose(), &Mat::zeros(1, 1)),
    );
    let scale = balance(&joint).0.rows(0, a.nrows()).into_owned();
    let a = a.map_with_location(|i, j, x| x * (scale[j] / scale[i]));
    let (mut b, mut c, mut d) = (
        unscale_rows(&scale, b),
        crate::linalg::balance::scale_columns(c, &scale),
        d.clone(),
    );
    let (size, mut undo) = (power_of_two(norm1(&a)), 1.0);
    for _ in 0..2 {
        for j in 0..b.ncols() {
            let unit = power_of_two(length(b.column(j).as_slice()) / size);
            b.column_mut(j).unscale_mut(unit);
            d.column_mut(j).unscale_mut(unit);
            undo *= unit;
        }
        (b, c, d) = (c.transpose(), b.transpose(), d.transpose());
    }
    (
        StateSpace {
            a,
            b,
            c,
            d,
            ts: *ts,
        },
        undo,
    )
}

/// The zeros of one input and one output, and the first coefficient of the numerator.
///
/// As in [`zeros`], each step trades the output for its derivative.
pub fn zeros_and_gain(model: &StateSpace, progress: &Progress) -> Result<(Vec<C64>, f64)> {
    let (
        StateSpace {
            mut a,
            mut b,
            mut c,
            d,
            ..
        },
        mut gain,
    ) = equilibrated(model);
    let noise = reduction_noise(a.nrows());
    let (mut direct, mut c_noise, a_noise) = (d[0], 0.0, noise * norm1(&a));
    while direct == 0.0 {
        progress.check()?;
        let size = length(c.as_slice());
        if size <= c_noise {
            return Ok((Vec::new(), 0.0));
        }
        (c, gain) = (c / size, gain * size);
        // Sampling fast leaves terms that are small and yet exact, so noise is judged entrywise.
        direct = mul(&c, &b)[0];
        if direct.abs() <= noise * mul(&abs(&c), &abs(&b))[0] {
            direct = 0.0;
        }
        // Eliminating the state that the output sees best keeps exact zeros exact.
        let pivot = c.iamax_full().1;
        let mut rest = crate::linalg::eye(a.nrows());
        rest.set_row(pivot, &(-c.row(0) / c[pivot]));
        let rest = rest.remove_column(pivot);
        let moved = mul(&a, &rest);
        let rounding = mul3(&abs(&c), &abs(&a), &abs(&rest)) * noise;
        c_noise = a_noise.min(length(rounding.as_slice()));
        c = mul(&c, &moved).zip_map(&rounding, |x, noise| if x.abs() <= noise { 0.0 } else { x });
        (a, b) = (moved.remove_row(pivot), b.remove_row(pivot));
    }
    Ok((
        eigenvalues(&(a - mul(&b, &c) / direct), progress)?,
        gain * direct,
    ))
}

/// Where `[A - λI, B; C, D]` loses rank (Emami-Naeini and Van Dooren 1982).
pub fn invariant_zeros(model: &StateSpace, progress: &Progress) -> Result<Vec<C64>> {
    let (model, _) = equilibrated(model);
    let noise = reduction_noise(model.order() + model.d.len())
        * model.matrices().map(norm1).into_iter().fold(0.0, f64::max);
    let wide = with_full_row_rank(model, noise, progress)?;
    let StateSpace { a, b, c, d, .. } = with_full_row_rank(wide.transpose(), noise, progress)?;
    if !d.is_square() {
        return Err(Error::Numerical(
            "rounding hides the rank of the model".to_owned(),
        ));
    }
    Ok(eigenvalues(&(a - mul(&b, &solve(&d, c)?)), progress)?)
}

/// A model with the same zeros whose `D` has independent rows.
fn with_full_row_rank(
    mut model: StateSpace,
    noise: f64,
    progress: &Progress,
) -> Result<StateSpace> {
    loop {
        progress.check()?;
        let StateSpace { a, b, c, d, ts } = model;
        let outputs = Svd::new(&d, Vectors::Full)?;
        let (direct, turn) = (outputs.rank(noise), outputs.u.transpose());
        let (c, d) = (mul(&turn, &c), rows(&mul(&turn, &d), 0, direct));
        let states = Svd::new(&rows(&c, direct, c.nrows() - direct), Vectors::Full)?;
        let (seen, c) = (states.rank(noise), rows(&c, 0, direct));
        if seen == 0 {
            return Ok(StateSpace { a, b, c, d, ts });
        }
        // The states that the other outputs hold at zero give way to their derivatives.
        let (held, free) = (
            columns(&states.v, 0, seen).transpose(),
            columns(&states.v, seen, a.nrows() - seen),
        );
        model = StateSpace {
            c: above(&mul3(&held, &a, &free), &mul(&c, &free)),
            d: above(&mul(&held, &b), &d),
            a: mul3(&free.transpose(), &a, &free),
            b: free.tr_mul(&b),
            ts,
        };
    }
}
