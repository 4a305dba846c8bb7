//! Sums and products in twice the working precision, by error-free transformations.

use crate::linalg::{EPS, Mat, power_of_two};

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

/// `a` with each column rounded to so few bits that a sum of products of two such columns is exact
/// in any order (Ozaki, Ogita, Oishi and Rump 2012). What is left of `a` is exact too.
pub fn leading_bits(a: &Mat) -> Mat {
    /// Beyond this range of units a product could overflow or underflow, so the column is left out.
    const SAFE: std::ops::Range<f64> = 1e-140..1e140;
    let bits = (f64::MANTISSA_DIGITS - a.nrows().next_power_of_two().ilog2()) / 2;
    let mut leading = a.clone();
    for column in leading.as_mut_slice().chunks_exact_mut(a.nrows().max(1)) {
        let size = column.iter().fold(0.0, |size: f64, x| size.max(x.abs()));
        let unit = 2.0 * power_of_two(size) / f64::from(1u32 << bits);
        let is_safe = SAFE.contains(&unit) && size <= 2.0 * power_of_two(size);
        column.iter_mut().for_each(|x| {
            *x = if is_safe {
                (*x / unit).round() * unit
            } else {
                0.0
            }
        });
    }
    leading
}

/// `1 - x² - y²`, to a few roundings of the result plus `4·EPS²`, where `x² + y²` is at most 2.
pub fn one_minus_squares(x: f64, y: f64) -> f64 {
    let (xx, yy) = (x * x, y * y);
    let (partial, first) = two_sum(1.0, -xx);
    let (total, second) = two_sum(partial, -yy);
    total + (first + second - x.mul_add(x, -xx) - y.mul_add(y, -yy))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn products_of_leading_bits_are_exact() {
        let mut rng = fastrand::Rng::with_seed(0);
        for n in [1, 2, 63, 64, 65, 2048] {
            // Entries of one sign just below a power of two make the longest sums.
            let a = Mat::from_fn(n, 8, |_, j| {
                (1.0 - rng.f64().powi(j as i32 * 9) / 2.0) * 4f64.powi(j as i32 * 20)
            });
            let leading = leading_bits(&a);
            assert!((&a - &leading).zip_map(&a, |rest, x| rest / x).amax() < 1e-5);
            let (high, low) = product(&leading.transpose(), &leading);
            assert_eq!(
                (
                    crate::linalg::mul(&leading.transpose(), &leading),
                    low.amax()
                ),
                (high, 0.0)
            );
        }
    }
}
