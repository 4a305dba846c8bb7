//! Checked decompositions on nalgebra matrices.
//!
//! nalgebra is the storage everywhere, but its eigenvalue iteration has no cap and its SVD can be
//! silently wrong on rank-deficient matrices, so neither is used.

mod backend;
pub mod balance;
pub mod eigen;

pub mod expm;
pub mod flows;
pub mod jordan;
pub mod logm;
pub mod lyapunov;
pub mod metzler;
pub mod modes;
pub mod ode;
pub mod proposal;
pub mod qr;
mod qr_iteration;
pub mod riccati;
pub mod schur;
pub mod self_adjoint;
pub mod sign;
pub mod solve;
pub mod sparse;

pub mod svd;
mod threads;

use nalgebra::{DMatrix, DVector};

pub use backend::{Scalar, inner_products, share};
pub use num_complex::Complex64 as C64;
pub use threads::both;

use crate::progress::Interrupted;

pub type Mat = DMatrix<f64>;
pub type CMat = DMatrix<C64>;
pub type Vector = DVector<f64>;

pub const EPS: f64 = f64::EPSILON;
/// Above this order one decomposition takes long enough to want interrupting.
pub const SLOW_ORDER: usize = 400;

/// Why a decomposition or an equation has no trustworthy result.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("the matrix is singular")]
    Singular,
    #[error("the numbers include Inf or NaN, or overflow")]
    NotFinite,
    #[error("the {0} did not converge")]
    NoConvergence(&'static str),
    #[error("{0}")]
    NoSolution(&'static str),
    #[error("interrupted")]
    Interrupted,
}

impl From<Interrupted> for Error {
    fn from(_: Interrupted) -> Self {
        Self::Interrupted
    }
}

pub type Result<T> = std::result::Result<T, Error>;

/// The matrix product, on both cores when it is large.
pub fn mul<T: Scalar>(a: &DMatrix<T>, b: &DMatrix<T>) -> DMatrix<T> {
    T::multiply(a, b)
}

pub fn mul3<T: Scalar>(a: &DMatrix<T>, b: &DMatrix<T>, c: &DMatrix<T>) -> DMatrix<T> {
    mul(&mul(a, b), c)
}

/// `|z|` to within two roundings, without the cost of `hypot` where squares are safe.
pub fn modulus(z: C64) -> f64 {
    let square = z.norm_sqr();
    if z.im == 0.0 {
        z.re.abs()
    } else if (1e-280..1e280).contains(&square) {
        square.sqrt()
    } else {
        z.norm()
    }
}

/// `a / b` without the overflow of `|b|²`.
pub fn divide(a: C64, b: C64) -> C64 {
    if b.im == 0.0 {
        return a / b.re;
    }
    let scale = b.re.abs().max(b.im.abs());
    (a / scale) / (b / scale)
}

pub fn abs<T: Scalar>(a: &DMatrix<T>) -> Mat {
    a.map(T::magnitude)
}

pub fn complex(a: &Mat) -> CMat {
    a.map(C64::from)
}

pub fn real(a: &CMat) -> Mat {
    a.map(|z| z.re)
}

pub fn is_real(a: &CMat) -> bool {
    a.iter().all(|z| z.im == 0.0)
}

pub fn is_finite<T: Scalar>(a: &DMatrix<T>) -> bool {
    a.iter().all(|x| x.is_finite())
}

/// Passes `a` on if all its entries are finite.
pub fn finite<T: Scalar>(a: DMatrix<T>) -> Result<DMatrix<T>> {
    if is_finite(&a) {
        Ok(a)
    } else {
        Err(Error::NotFinite)
    }
}

pub fn eye(n: usize) -> Mat {
    Mat::identity(n, n)
}

/// The largest of some numbers, or zero if that is larger.
pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(0.0, f64::max)
}

/// The largest magnitude of an entry.
pub fn max_abs<T: Scalar>(a: &DMatrix<T>) -> f64 {
    largest(a.iter().map(|x| x.magnitude()))
}

/// The largest column sum of magnitudes.
pub fn norm1<T: Scalar>(a: &DMatrix<T>) -> f64 {
    largest(
        a.column_iter()
            .map(|column| column.iter().map(|x| x.magnitude()).sum()),
    )
}

/// The Euclidean length of `entries`, safe from overflow and underflow.
pub fn length<T: Scalar>(entries: &[T]) -> f64 {
    let scale = largest(entries.iter().map(|x| x.magnitude()));
    let scale = if scale > 0.0 && scale.is_finite() {
        scale
    } else {
        1.0
    };
    scale
        * entries
            .iter()
            .map(|x| x.unscale(scale).modulus_squared())
            .sum::<f64>()
            .sqrt()
}

/// A normal power of two near `x`; multiplying by one is exact.
pub fn power_of_two(x: f64) -> f64 {
    if x > 0.0 && x.is_finite() {
        2f64.powi(x.log2().round().clamp(-1000.0, 1000.0) as i32)
    } else {
        1.0
    }
}

pub fn column(v: &Vector) -> Mat {
    Mat::from_column_slice(v.len(), 1, v.as_slice())
}

pub fn vector(a: &Mat) -> Vector {
    Vector::from_column_slice(a.as_slice())
}

/// `[a b]`.
pub fn beside<T: Scalar>(a: &DMatrix<T>, b: &DMatrix<T>) -> DMatrix<T> {
    DMatrix::from_vec(
        a.nrows(),
        a.ncols() + b.ncols(),
        [a.as_slice(), b.as_slice()].concat(),
    )
}

/// `[a; b]`.
pub fn above<T: Scalar>(a: &DMatrix<T>, b: &DMatrix<T>) -> DMatrix<T> {
    let top = a.nrows();
    DMatrix::from_fn(top + b.nrows(), a.ncols(), |i, j| {
        if i < top { a[(i, j)] } else { b[(i - top, j)] }
    })
}

/// An owned copy of `count` rows.
pub fn rows<T: Scalar>(a: &DMatrix<T>, start: usize, count: usize) -> DMatrix<T> {
    a.rows(start, count).into_owned()
}

/// An owned copy of `count` columns.
pub fn columns<T: Scalar>(a: &DMatrix<T>, start: usize, count: usize) -> DMatrix<T> {
    a.columns(start, count).into_owned()
}

/// `a - shift·I`.
pub fn shifted<T: Scalar>(a: &DMatrix<T>, shift: T) -> DMatrix<T> {
    let mut result = a.clone();
    for i in 0..a.nrows().min(a.ncols()) {
        result[(i, i)] -= shift;
    }
    result
}

/// `(a + a') / 2`, which is exactly symmetric.
pub fn symmetric(a: &Mat) -> Mat {
    (a + a.transpose()) * 0.5
}

/// A standard normal number, by the method of Box and Muller.
pub fn normal(rng: &mut fastrand::Rng) -> f64 {
    (-2.0 * (1.0 - rng.f64()).ln()).sqrt() * (std::f64::consts::TAU * rng.f64()).cos()
}

/// -1, 0 or 1.
pub fn sign(x: f64) -> f64 {
    f64::from(x > 0.0) - f64::from(x < 0.0)
}
