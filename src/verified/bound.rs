//! Bounds on nonnegative quantities, whose operations round away from the quantity.
//!
//! A bound reads as the number or matrix that it holds. A zero is exact, and stays zero.

use std::borrow::Borrow;
use std::ops::{Add, Deref, Div, Index, Mul};

use super::rounding::{TINY, down, gamma, up};
use crate::linalg::is_finite;
use crate::linalg::sparse::row_terms;
use crate::linalg::{C64, CMat, Mat, Vector, above, column, length, modulus, mul};

#[derive(Debug, Clone, Copy, Default, PartialEq, PartialOrd)]
pub struct Bound<const UP: bool, T = Mat>(pub(super) T);
pub type Upper<T = Mat> = Bound<true, T>;
pub type Lower = Bound<false>;

impl<const UP: bool, T> Deref for Bound<UP, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

/// Stored numbers, which are exact, and the bound on their magnitudes.
pub trait Data<B> {
    fn magnitude(self) -> B;
}

impl Data<Upper<f64>> for f64 {
    fn magnitude(self) -> Upper<f64> {
        Bound(self.abs())
    }
}

impl Data<Upper<f64>> for C64 {
    fn magnitude(self) -> Upper<f64> {
        Bound(if self.im == 0.0 {
            self.re.abs()
        } else {
            up(modulus(self))
        })
    }
}

impl Data<Upper> for &CMat {
    fn magnitude(self) -> Upper {
        Bound(self.map(|z| *Upper::of(z)))
    }
}

impl<const UP: bool> Data<Bound<UP>> for &Mat {
    fn magnitude(self) -> Bound<UP> {
        Bound(self.abs())
    }
}

impl<const UP: bool> Data<Bound<UP>> for &Vector {
    fn magnitude(self) -> Bound<UP> {
        Bound(column(&self.abs()))
    }
}

impl<const UP: bool, T> Bound<UP, T> {
    pub fn of(data: impl Data<Self>) -> Self {
        data.magnitude()
    }
}

impl Upper<f64> {
    pub const ZERO: Self = Bound(0.0);
    pub const ONE: Self = Bound(1.0);
    pub const INFINITY: Self = Bound(f64::INFINITY);

    /// The error of a sum of `terms` products, whose magnitudes add up to this.
    pub fn rounding(self, terms: usize) -> Self {
        self * gamma(terms)
    }

    pub fn sqrt(self) -> Self {
        Bound(up(self.0.sqrt()))
    }

    pub fn exp(self) -> Self {
        Bound(if self.0 == 0.0 { 1.0 } else { up(self.0.exp()) })
    }

    /// `self / (1 - ratio)`, for a ratio below one.
    pub fn geometric(self, ratio: Self) -> Self {
        self / down(1.0 - ratio.0)
    }

    /// The lesser, of which NaN is neither.
    pub fn min(self, other: Self) -> Self {
        Bound(self.0.min(other.0))
    }

    /// The greater, of which NaN is both.
    pub fn max(self, other: Self) -> Self {
        if self.0 >= other.0 || self.0.is_nan() {
            self
        } else {
            other
        }
    }

    /// The Euclidean length of `entries`.
    pub fn length<'a>(entries: impl IntoIterator<Item = &'a f64>) -> Self {
        let entries: Vec<f64> = entries.into_iter().copied().collect();
        let is_nan = entries.iter().any(|x| x.is_nan());
        Bound(if is_nan {
            f64::INFINITY
        } else {
            length(&entries)
        }) * (1.0 + gamma(entries.len()))
    }

    /// The spectral norm: the eighth root of the Frobenius norm of `(P'P)⁴`.
    pub fn norm(p: &Mat) -> Self {
        let size = Self::length(p);
        if !(1e-30..1e30).contains(&size.0) {
            return size;
        }
        let square = p.tr_mul(p);
        let fourth = &square * &square;
        // Each product errs by less than gamma times the norms of its factors, which is relative here.
        Bound(
            (&fourth * &fourth).norm().powf(0.125) * (1.0 + 8.0 * p.len() as f64 * gamma(p.len())),
        )
    }
}

impl Add for Upper<f64> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let sum = self.0 + other.0;
        Bound(if self.0 == 0.0 || other.0 == 0.0 {
            sum
        } else {
            sum.next_up()
        })
    }
}

impl Mul for Upper<f64> {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Bound(if self.0 == 0.0 || other.0 == 0.0 {
            0.0
        } else {
            up(self.0 * other.0)
        })
    }
}

/// Times the magnitude of an exact number.
impl Mul<f64> for Upper<f64> {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        self * Self::of(factor)
    }
}

/// Over an exact number, or a lower bound, which is positive.
impl Div<f64> for Upper<f64> {
    type Output = Self;

    fn div(self, divisor: f64) -> Self {
        Bound(if self.0 == 0.0 {
            0.0
        } else {
            up(self.0 / divisor.max(0.0))
        })
    }
}

impl<const UP: bool> Bound<UP> {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Bound(Mat::zeros(rows, columns))
    }

    pub fn into_mat(self) -> Mat {
        self.0
    }

    pub fn part(&self, corner: (usize, usize), shape: (usize, usize)) -> Self {
        Bound(self.0.view(corner, shape).into_owned())
    }

    pub fn rows(&self, start: usize, count: usize) -> Self {
        self.part((start, 0), (count, self.ncols()))
    }

    pub fn columns(&self, start: usize, count: usize) -> Self {
        self.part((0, start), (self.nrows(), count))
    }

    pub fn select_rows(&self, chosen: &[usize]) -> Self {
        Bound(self.0.select_rows(chosen))
    }

    pub fn select_columns(&self, chosen: &[usize]) -> Self {
        Bound(self.0.select_columns(chosen))
    }

    pub fn set_rows(&mut self, start: usize, rows: &Self) {
        self.0.rows_mut(start, rows.nrows()).copy_from(&rows.0);
    }

    pub fn above(&self, other: &Self) -> Self {
        Bound(above(&self.0, &other.0))
    }

    pub fn transpose(&self) -> Self {
        Bound(self.0.transpose())
    }

    fn sum_with(&self, other: &Self) -> Self {
        Bound(self.0.zip_map(other, |x, y| {
            if UP {
                *(Upper::of(x) + Upper::of(y))
            } else {
                (x + y).next_down().max(x).max(y)
            }
        }))
    }

    fn product_with(&self, other: &Self) -> Self {
        let is_zero = |a: &Mat| a.iter().all(|&x| x == 0.0);
        Bound(if is_zero(self) || is_zero(other) {
            Mat::zeros(self.nrows(), other.ncols())
        } else if UP {
            product_up(self, other)
        } else {
            mul(self, other).map(|x| down(x.min(f64::MAX) * (1.0 - gamma(self.ncols()))))
        })
    }
}

impl Upper {
    pub fn from_fn(
        rows: usize,
        columns: usize,
        mut entry: impl FnMut(usize, usize) -> Upper<f64>,
    ) -> Self {
        Bound(Mat::from_fn(rows, columns, |i, j| entry(i, j).0))
    }

    pub fn at<I>(&self, index: I) -> Upper<f64>
    where
        Mat: Index<I, Output = f64>,
    {
        Bound(self.0[index])
    }

    /// What `change` makes of each entry, which it is given with its row and column.
    pub fn each(&self, mut change: impl FnMut(usize, usize, Upper<f64>) -> Upper<f64>) -> Self {
        Bound(self.0.map_with_location(|i, j, x| change(i, j, Bound(x)).0))
    }

    /// The radius of a state matrix, for the states divided by `units`.
    pub fn in_units(&self, units: &Vector) -> Self {
        self.each(|i, j, x| x * units[j] / units[i])
    }

    /// Lowers each entry to that of `other` where that is less.
    pub fn lessen(&mut self, other: &Self) {
        self.0.zip_apply(other, |x, y| *x = x.min(y));
    }

    pub fn sup(&self, other: &Self) -> Self {
        self.each(|i, j, x| x.max(other.at((i, j))))
    }

    /// The error of sums of `terms` products, whose magnitudes add up to these.
    pub fn rounding(&self, terms: usize) -> Self {
        self * gamma(terms)
    }

    /// The rounding error of a product whose factors have these magnitudes.
    pub fn product_error(&self, other: &Self) -> Self {
        (self * other).rounding(row_terms(self))
    }

    /// The sum of its entries, each times the magnitude of one of `weights`.
    pub fn weigh(&self, weights: &[f64]) -> Upper<f64> {
        let terms = self
            .0
            .as_slice()
            .iter()
            .zip(weights)
            .map(|(x, weight)| x * weight.abs());
        Bound(up(terms.sum::<f64>() * (1.0 + gamma(self.len()))))
    }

    /// The least fixed point of a monotone affine `map`. It comes from a positive `x` with
    /// `map(x) < x`, which also proves that the linear part has a spectral radius below one.
    pub fn fixed_point(rows: usize, columns: usize, map: impl Fn(&Self) -> Self) -> Option<Self> {
        const ROUNDS: usize = 40;
        let mut x = map(&Self::zeros(rows, columns));
        for _ in 0..ROUNDS {
            let trial = Bound(x.map(|x| 1.05 * x + 1e3 * TINY));
            x = Some(map(&trial)).filter(|x| is_finite(x))?;
            if x.iter().zip(trial.iter()).all(|(next, trial)| next < trial) {
                return Some(x);
            }
        }
        None
    }
}

macro_rules! operators {
    ($($left:ty),*) => {$(
        impl<const UP: bool, B: Borrow<Bound<UP>>> Add<B> for $left {
            type Output = Bound<UP>;

            fn add(self, other: B) -> Bound<UP> {
                self.sum_with(other.borrow())
            }
        }

        impl<const UP: bool, B: Borrow<Bound<UP>>> Mul<B> for $left {
            type Output = Bound<UP>;

            fn mul(self, other: B) -> Bound<UP> {
                self.product_with(other.borrow())
            }
        }
    )*};
}
operators!(Bound<UP>, &Bound<UP>);

/// Plus a term that may be absent.
impl Add<Option<Upper>> for Upper {
    type Output = Self;

    fn add(self, other: Option<Self>) -> Self {
        other.into_iter().fold(self, |sum, term| sum + term)
    }
}

/// Times the magnitude of an exact number.
impl Mul<f64> for &Upper {
    type Output = Upper;

    fn mul(self, factor: f64) -> Upper {
        self.each(|_, _, x| x * factor)
    }
}

/// An upper bound on the product of nonnegative matrices. Where no term can underflow, a zero
/// stays zero.
fn product_up(a: &Mat, b: &Mat) -> Mat {
    let lesser = |least: f64, x: f64| {
        let positive = if x > 0.0 { x } else { f64::INFINITY };
        if positive < least { positive } else { least }
    };
    let mut least_in_row = vec![f64::INFINITY; a.nrows()];
    for column in a.as_slice().chunks_exact(a.nrows().max(1)) {
        least_in_row
            .iter_mut()
            .zip(column)
            .for_each(|(least, &x)| *least = lesser(*least, x));
    }
    let mut result = mul(a, b);
    let growth = 1.0 + gamma(a.ncols());
    for (mut target, source) in result.column_iter_mut().zip(b.column_iter()) {
        let least = source.iter().copied().fold(f64::INFINITY, lesser);
        for (x, row_least) in target.iter_mut().zip(&least_in_row) {
            *x = *x * growth
                + if row_least * least < 1e-280 {
                    TINY
                } else {
                    0.0
                };
        }
    }
    result
}

/// Running sums of magnitudes, whose own rounding is settled when they are read.
#[derive(Clone)]
pub struct Mass {
    sums: Mat,
    /// No sum has more terms than this.
    count: usize,
}

impl Mass {
    pub fn new(rows: usize, columns: usize) -> Self {
        Self {
            sums: Mat::zeros(rows, columns),
            count: 0,
        }
    }

    /// Adds the magnitudes of `terms`, times `weight`, from this `corner` down.
    #[inline]
    pub fn add(
        &mut self,
        (row, column): (usize, usize),
        weight: f64,
        terms: impl Iterator<Item = f64>,
    ) {
        let start = row + column * self.sums.nrows();
        self.sums.as_mut_slice()[start..]
            .iter_mut()
            .zip(terms)
            .for_each(|(sum, x)| *sum += weight * x.abs());
        self.count += 1;
    }

    pub fn total(&self) -> Upper {
        Bound(
            self.sums
                .map(|x| x * (1.0 + gamma(self.count)) + self.count as f64 * TINY),
        )
    }
}
