//! Square linear systems.

use super::proposal::{Kind, proposed};
use nalgebra::DMatrix;

use super::{Error, Result, Scalar, beside, columns, is_finite, norm1};

/// `a⁻¹ b` by Gaussian elimination with row pivoting.
pub fn solve<T: Scalar>(a: &DMatrix<T>, b: DMatrix<T>) -> Result<DMatrix<T>> {
    if !is_finite(a) || !is_finite(&b) {
        return Err(Error::NotFinite);
    }
    super::finite(proposed(Kind::Inverse, T::lu_solve(a, b))).map_err(|_| Error::Singular)
}

pub fn inverse<T: Scalar>(a: &DMatrix<T>) -> Result<DMatrix<T>> {
    solve(a, DMatrix::identity(a.nrows(), a.nrows()))
}

/// `b a⁻¹`.
pub fn solve_right<T: Scalar>(b: &DMatrix<T>, a: &DMatrix<T>) -> Result<DMatrix<T>> {
    Ok(solve(&a.transpose(), b.transpose())?.transpose())
}

/// `a⁻¹ b`, with an estimate of the reciprocal condition number from a few more right-hand sides.
pub fn solve_with_condition<T: Scalar>(
    a: &DMatrix<T>,
    b: &DMatrix<T>,
) -> Result<(DMatrix<T>, f64)> {
    const PROBES: usize = 3;
    let size = norm1(a);
    let mut rng = fastrand::Rng::with_seed(1);
    let probes = DMatrix::from_fn(a.nrows(), PROBES, |_, _| {
        T::from_real(size * (2.0 * rng.f64() - 1.0))
    });
    let x = solve(a, beside(b, &probes))?;
    let growth = norm1(&columns(&x, b.ncols(), PROBES));
    Ok((columns(&x, 0, b.ncols()), growth.max(1.0).recip()))
}

/// The lower Cholesky factor, read from the lower triangle, if every pivot is positive.
pub fn cholesky(a: &super::Mat) -> Option<super::Mat> {
    let factor = a.clone().cholesky()?.unpack();
    (is_finite(&factor) && factor.diagonal().iter().all(|&pivot| pivot > 0.0)).then_some(factor)
}
