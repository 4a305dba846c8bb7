//! The principal logarithm of a real matrix, by square roots of its Schur form and a series.

use super::balance::balance;
use super::schur::{Schur, back_substitute};
use super::{C64, CMat, Error, Mat, Result, divide, finite, mul, mul3, norm1, real, shifted};
use crate::progress::Progress;

/// Roots are taken until the matrix is this near to the identity.
const NEAR: f64 = 0.25;
/// There, each term of the series is at most 1/49 of the one before, so these reach rounding.
const TERMS: usize = 11;
/// Each root halves a logarithm or a coupling, neither of which exceeds the range of a double.
const MOST_ROOTS: i32 = 1100;

/// The root of an upper triangular matrix, by the recurrence of Björck and Hammarling (1983).
fn root(t: &CMat, progress: &Progress) -> Result<CMat> {
    let (n, mut r) = (t.nrows(), t.clone());
    for j in 0..n {
        progress.report("logarithm", j as f64 / n as f64)?;
        let (own, mut above) = (t[(j, j)].sqrt(), t.as_slice()[j * n..j * n + j].to_vec());
        back_substitute(&r, C64::ONE, own, &mut above);
        r.as_mut_slice()[j * n..j * n + j].copy_from_slice(&above);
        r[(j, j)] = own;
    }
    finite(r)
}

pub fn logm(a: &Mat, progress: &Progress) -> Result<Mat> {
    let (d, balanced) = balance(a);
    let Schur { q, mut t } = Schur::real(&balanced, progress)?;
    if t.diagonal().iter().any(|z| z.im == 0.0 && z.re <= 0.0) {
        return Err(Error::NoSolution(
            "an eigenvalue is zero or negative, so there is no real principal logarithm",
        ));
    }
    let mut roots = 0;
    while norm1(&shifted(&t, C64::ONE)) > NEAR {
        if roots == MOST_ROOTS {
            return Err(Error::NoConvergence("logarithm"));
        }
        (t, roots) = (root(&t, progress)?, roots + 1);
    }
    // log t = 2 atanh z, with z = (t + 1)⁻¹ (t - 1).
    let mut z = shifted(&t, C64::ONE);
    z.as_mut_slice()
        .chunks_exact_mut(t.nrows().max(1))
        .for_each(|column| back_substitute(&t, C64::ONE, C64::ONE, column));
    let (square, mut sum) = (mul(&z, &z), z.clone());
    for k in 1..TERMS {
        progress.check()?;
        z = mul(&z, &square);
        sum += z.map(|x| divide(x, ((2 * k + 1) as f64).into()));
    }
    let factor = 2f64.powi(roots + 1);
    finite(
        real(&mul3(&q, &sum, &q.adjoint())).map_with_location(|i, j, x| x * factor * (d[i] / d[j])),
    )
}
