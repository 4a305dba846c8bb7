//! The singular value decomposition, and the ranks, null spaces and least squares built on it.

use nalgebra::DMatrix;

pub use super::backend::Vectors;
use super::{EPS, Error, Result, Scalar, columns, finite, max_abs, mul, power_of_two};

/// `A = U diag(values) V'`, with the values in descending order.
pub struct Svd<T: Scalar> {
    pub u: DMatrix<T>,
    pub values: Vec<f64>,
    pub v: DMatrix<T>,
}

impl<T: Scalar> Svd<T> {
    /// Decomposes `a` and checks that the factors give it back.
    pub fn new(a: &DMatrix<T>, vectors: Vectors) -> Result<Self> {
        let scale = power_of_two(max_abs(a));
        let scaled = finite(a.unscale(scale))?;
        let allowed = 1e-11 * (a.nrows() + a.ncols()) as f64;
        let checked = |(u, values, v): (DMatrix<T>, Vec<f64>, DMatrix<T>)| {
            let size = values.len();
            let good = if vectors == Vectors::None {
                (super::length(&values) - scaled.norm()).abs() <= allowed
            } else {
                let weighted = columns(&u, 0, size).map_with_location(|_, j, x| x.scale(values[j]));
                (mul(&weighted, &v.columns(0, size).adjoint()) - &scaled)
                    .iter()
                    .all(|x| x.magnitude() <= allowed)
            };
            good.then(|| Self {
                u,
                values: values.into_iter().map(|s| s * scale).collect(),
                v,
            })
        };
        // Entries far below rounding can stall the iteration, so a second try is made without them.
        let flushed = || {
            scaled.map(|x| {
                if x.magnitude() < EPS * EPS {
                    T::zero()
                } else {
                    x
                }
            })
        };
        T::singular_factors(&scaled, vectors)
            .and_then(checked)
            .or_else(|| {
                T::singular_factors(&flushed().adjoint(), vectors)
                    .and_then(|(v, s, u)| checked((u, s, v)))
            })
            .ok_or(Error::NoConvergence("singular value iteration"))
    }

    pub fn largest(&self) -> f64 {
        self.values.first().copied().unwrap_or(0.0)
    }

    /// The size below which a singular value is rounding error.
    pub fn noise(&self) -> f64 {
        self.u.nrows().max(self.v.nrows()) as f64 * EPS * self.largest()
    }

    pub fn rank(&self, tolerance: f64) -> usize {
        self.values.iter().take_while(|&&s| s > tolerance).count()
    }

    /// An orthonormal basis of the null space. Needs [`Vectors::Full`].
    pub fn null_space(&self, tolerance: f64) -> DMatrix<T> {
        let rank = self.rank(tolerance);
        columns(&self.v, rank, self.v.ncols() - rank)
    }

    /// An orthonormal basis of all that is orthogonal to the range. Needs [`Vectors::Full`].
    pub fn left_null_space(&self, tolerance: f64) -> DMatrix<T> {
        let rank = self.rank(tolerance);
        columns(&self.u, rank, self.u.ncols() - rank)
    }

    pub fn pseudo_inverse(&self, tolerance: f64) -> DMatrix<T> {
        let rank = self.rank(tolerance);
        let weighted =
            columns(&self.v, 0, rank).map_with_location(|_, j, x| x.unscale(self.values[j]));
        mul(&weighted, &self.u.columns(0, rank).adjoint())
    }
}

pub fn singular_values<T: Scalar>(a: &DMatrix<T>) -> Result<Vec<f64>> {
    Ok(Svd::new(a, Vectors::None)?.values)
}

/// The least-squares solution of `a x = b` that has the least norm.
pub fn least_squares<T: Scalar>(a: &DMatrix<T>, b: &DMatrix<T>) -> Result<DMatrix<T>> {
    let svd = Svd::new(a, Vectors::Thin)?;
    Ok(mul(&svd.pseudo_inverse(svd.noise()), b))
}

/// The `count` leading left singular vectors: an orthonormal basis of the dominant range.
pub fn dominant_range<T: Scalar>(a: &DMatrix<T>, count: usize) -> Result<DMatrix<T>> {
    let u = Svd::new(a, Vectors::Thin)?.u;
    if count > u.ncols() {
        Err(Error::Singular)
    } else {
        Ok(columns(&u, 0, count))
    }
}

/// An orthonormal basis of all that is orthogonal to the independent columns of `a`.
pub fn complement<T: Scalar>(a: &DMatrix<T>) -> Result<DMatrix<T>> {
    Ok(columns(
        &Svd::new(a, Vectors::Full)?.u,
        a.ncols(),
        a.nrows() - a.ncols(),
    ))
}
