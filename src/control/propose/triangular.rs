//! A basis in which several matrices are upper triangular at once, or as nearly as can be found.

use crate::control::{Progress, Result};
use crate::linalg::eigen::eigen;
use crate::linalg::svd::{Svd, Vectors, complement};
use crate::linalg::{C64, CMat, above, beside, columns, max_abs, mul, mul3, shifted};

/// A residual below this share of the matrices is rounding, which no refinement removes.
const EXACT: f64 = 1e-14;
/// Refinement goes on this often, as long as each round shrinks the residual by this factor.
const REFINEMENTS: usize = 8;
const PROGRESS: f64 = 0.9;

/// A combination of the modes with no special structure.
pub fn mixture(matrices: &[CMat]) -> CMat {
    matrices
        .iter()
        .enumerate()
        .fold(matrices[0].scale(0.0), |sum, (i, a)| {
            sum + a.scale(1.0 + 0.618 * (i as f64).sqrt())
        })
}

/// A unitary basis in which every mode is as nearly upper triangular as deflation by common
/// eigenvectors makes it, and the largest relative residual of those vectors.
pub fn triangularise(matrices: &[CMat], progress: &Progress) -> Result<(CMat, f64)> {
    let n = matrices[0].nrows();
    let size = matrices
        .iter()
        .map(max_abs)
        .fold(f64::MIN_POSITIVE, f64::max);
    let (mut v, mut rest, mut worst) = (CMat::zeros(n, 0), CMat::identity(n, n), 0.0f64);
    while rest.ncols() > 0 {
        progress.report("triangularising", v.ncols() as f64 / n as f64)?;
        let parts: Vec<CMat> = matrices
            .iter()
            .map(|a| mul3(&rest.adjoint(), a, &rest))
            .collect();
        let (residual, x) = common_eigenvector(&parts, EXACT * size, progress)?;
        worst = worst.max(residual / size);
        v = beside(&v, &mul(&rest, &x));
        rest = mul(&rest, &complement(&x)?);
    }
    Ok((v, worst))
}

/// The unit vector that is nearest to an eigenvector of every matrix, and its residual.
///
/// Eigenvectors of a multiple eigenvalue are inaccurate, so each guess at the eigenvalues is
/// refined through the singular vector of the stacked `Aᵢ - λᵢI`.
fn common_eigenvector(parts: &[CMat], exact: f64, progress: &Progress) -> Result<(f64, CMat)> {
    let n = parts[0].nrows();
    let quotients = |x: &CMat| -> Vec<C64> { parts.iter().map(|a| x.dotc(&mul(a, x))).collect() };
    let residual = |x: &CMat| {
        parts
            .iter()
            .zip(quotients(x))
            .map(|(a, value)| (mul(a, x) - x * value).norm_squared())
            .sum::<f64>()
            .sqrt()
    };
    let nearest = |values: Vec<C64>| -> Result<(f64, CMat)> {
        let stacked = parts
            .iter()
            .zip(values)
            .fold(CMat::zeros(0, n), |stacked, (a, value)| {
                above(&stacked, &shifted(a, value))
            });
        let x = columns(&Svd::new(&stacked, Vectors::Thin)?.v, n - 1, 1);
        Ok((residual(&x), x))
    };
    let vectors = eigen(&mixture(parts), progress)?.vectors;
    let mut guesses: Vec<(f64, CMat)> = (0..n)
        .map(|j| columns(&vectors, j, 1))
        .map(|x| (residual(&x), x))
        .collect();
    guesses.extend([
        nearest(vec![C64::ZERO; parts.len()])?,
        nearest(parts.iter().map(|a| a.trace() / n as f64).collect())?,
    ]);
    guesses.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut best = guesses.swap_remove(0);
    for _ in 0..REFINEMENTS {
        match (best.0 > exact)
            .then(|| nearest(quotients(&best.1)))
            .transpose()?
        {
            Some(next) if next.0 < PROGRESS * best.0 => best = next,
            _ => break,
        }
    }
    Ok(best)
}
