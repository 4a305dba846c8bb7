//! Sums and products in twice the working precision, by error-free transformations.

use super::{EPS, Mat};

/// `a + b` as a rounded sum and its exact error (Knuth).
#[inline]
pub fn two_sum(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    let part = sum - a;
    (sum, (a - (sum - part)) + (b - part))
}

/// Halves of 26 bits, whose products are exact (Dekker). Overflow gives NaN, which callers refuse.
#[inline]
fn split(x: f64) -> (f64, f64) {
    let spread = 134_217_729.0 * x;
    let high = spread - (spread - x);
    (high, x - high)
}

/// The error of [`product`] over `terms` terms, relative to `|a|·|b|` (Ogita, Rump and Oishi 2005).
pub fn gamma(terms: usize) -> f64 {
    (2.0 * (terms + 4) as f64 * EPS).powi(2)
}

/// `a·b` as an unevaluated sum of two matrices.
pub fn product(a: &Mat, b: &Mat) -> (Mat, Mat) {
    let m = a.nrows();
    let (mut high, mut low) = (Mat::zeros(m, b.ncols()), Mat::zeros(m, b.ncols()));
    if a.is_empty() {
        return (high, low);
    }
    let outputs = high
        .as_mut_slice()
        .chunks_exact_mut(m)
        .zip(low.as_mut_slice().chunks_exact_mut(m));
    for ((high, low), factors) in outputs.zip(b.column_iter()) {
        for (column, &y) in a
            .as_slice()
            .chunks_exact(m)
            .zip(factors.iter())
            .filter(|(_, y)| **y != 0.0)
        {
            let (y1, y2) = split(y);
            for ((high, low), &x) in high.iter_mut().zip(low.iter_mut()).zip(column) {
                let (x1, x2) = split(x);
                let rounded = x * y;
                let error = ((x1 * y1 - rounded) + x1 * y2 + x2 * y1) + x2 * y2;
                let (sum, carry) = two_sum(*high, rounded);
                *high = sum;
                *low += carry + error;
            }
        }
    }
    (high, low)
}

/// `1 - x² - y²`, to a few roundings of the result plus `4·EPS²`, where `x² + y²` is at most 2.
pub fn one_minus_squares(x: f64, y: f64) -> f64 {
    let (xx, yy) = (x * x, y * y);
    let (partial, first) = two_sum(1.0, -xx);
    let (total, second) = two_sum(partial, -yy);
    total + (first + second - x.mul_add(x, -xx) - y.mul_add(y, -yy))
}
