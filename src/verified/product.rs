//! Complex products with a bound on their error, for residuals.

use super::rounding::up;
use super::twofold;
use super::{Bound, Upper};
use crate::linalg::{C64, CMat, EPS, Mat, above, beside, is_real, modulus, mul, real};

/// The arithmetic in which a residual is computed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Precision {
    Working,
    /// Some twenty times slower, and the bound is the size of the true residual.
    Twofold,
}

/// A complex matrix known to lie within `radius` of `high + low`.
pub struct Product {
    high: CMat,
    low: Option<CMat>,
    radius: Upper,
}

impl Product {
    pub fn exact(a: CMat) -> Self {
        Self {
            radius: Upper::zeros(a.nrows(), a.ncols()),
            high: a,
            low: None,
        }
    }

    /// The product with a real left factor.
    pub fn of_real(a: &Mat, b: &CMat, precision: Precision) -> Self {
        let parts = beside(&real(b), &b.map(|z| z.im));
        match precision {
            Precision::Working => Self {
                high: join_parts(&mul(a, &parts)),
                low: None,
                radius: Upper::of(a).product_error(&Upper::of(b)),
            },
            Precision::Twofold => Self::twofold(a, &parts, &Upper::of(a), b),
        }
    }

    /// The product with a real left factor to about six more digits, by plain products alone.
    pub fn extended(a: &Mat, b: &CMat) -> Self {
        let b = beside(&real(b), &b.map(|z| z.im));
        let (a1, b1) = (
            twofold::leading_bits(&a.transpose()).transpose(),
            twofold::leading_bits(&b),
        );
        let high = join_parts(&mul(&a1, &b1));
        let (left, right) = (beside(&a1, &(a - &a1)), above(&(&b - b1), &b));
        Self {
            high,
            low: Some(join_parts(&mul(&left, &right))),
            radius: Upper::of(&left).product_error(&Upper::of(&join_parts(&right))),
        }
    }

    /// The product of `left` and `right`, which are real forms of a factor of this `size` and of `b`.
    fn twofold(left: &Mat, right: &Mat, size: &Upper, b: &CMat) -> Self {
        let (high, low) = twofold::product(left, right);
        let radius = &(size * Upper::of(b)) * (2.0 * twofold::gamma(2 * size.ncols()));
        Self {
            high: join_parts(&high),
            low: Some(join_parts(&low)),
            radius,
        }
    }

    pub fn new(a: &CMat, b: &CMat, precision: Precision) -> Self {
        if is_real(a) {
            return Self::of_real(&real(a), b, precision);
        }
        if precision == Precision::Working {
            return Self {
                high: mul(a, b),
                low: None,
                radius: Upper::of(a).product_error(&Upper::of(b)),
            };
        }
        let (re, im) = (real(b), b.map(|z| z.im));
        let right = above(&beside(&re, &im), &beside(&-&im, &re));
        Self::twofold(
            &beside(&real(a), &a.map(|z| z.im)),
            &right,
            &Upper::of(a),
            b,
        )
    }

    /// The products side by side.
    pub fn join(rows: usize, parts: &[Self]) -> Self {
        let width = parts.iter().map(|part| part.high.ncols()).sum();
        let lows: Option<Vec<&CMat>> = parts.iter().map(|part| part.low.as_ref()).collect();
        Self {
            high: CMat::from_iterator(
                rows,
                width,
                parts.iter().flat_map(|part| part.high.iter().copied()),
            ),
            low: lows.map(|lows| {
                CMat::from_iterator(
                    rows,
                    width,
                    lows.into_iter().flat_map(|low| low.iter().copied()),
                )
            }),
            radius: Bound(Mat::from_iterator(
                rows,
                width,
                parts.iter().flat_map(|part| part.radius.iter().copied()),
            )),
        }
    }

    /// The difference, and a bound on its error.
    pub fn minus(&self, other: &Self) -> (CMat, Upper) {
        let high = &self.high - &other.high;
        let low = |product: &Self| {
            product
                .low
                .clone()
                .unwrap_or_else(|| high.map(|_| C64::ZERO))
        };
        let low = low(self) - low(other);
        let rounded = &Upper::of(&high.zip_map(&low, |high, low| high.l1_norm() + low.l1_norm()))
            * (2.0 * EPS);
        (high + low, &rounded + &self.radius + &other.radius)
    }

    /// An upper bound on the magnitude of the difference.
    pub fn distance(&self, other: &Self) -> Upper {
        let low = |product: &Self, k: usize| product.low.as_ref().map_or(C64::ZERO, |low| low[k]);
        let entry = |k: usize| {
            let (high, low) = (self.high[k] - other.high[k], low(self, k) - low(other, k));
            let total = modulus(high + low)
                + EPS * (high.l1_norm() + low.l1_norm())
                + self.radius[k]
                + other.radius[k];
            if total == 0.0 { 0.0 } else { up(up(total)) }
        };
        let (rows, columns) = self.high.shape();
        Bound(Mat::from_iterator(
            rows,
            columns,
            (0..rows * columns).map(entry),
        ))
    }
}

/// The complex matrix whose real and imaginary parts stand side by side in `parts`.
fn join_parts(parts: &Mat) -> CMat {
    let width = parts.ncols() / 2;
    parts
        .columns(0, width)
        .zip_map(&parts.columns(width, width), C64::new)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_extended_product_encloses_the_twofold_one() {
        let mut rng = fastrand::Rng::with_seed(0);
        for (n, spread) in [(1, 0), (50, 0), (50, 8), (9, 500)] {
            let mut entry = || (rng.f64() - 0.5) * 2f64.powi(rng.i32(-spread..=spread));
            let (a, b) = (
                Mat::from_fn(n, n, |_, _| entry()),
                CMat::from_fn(n, n, |_, _| C64::new(entry(), entry())),
            );
            let (gap, radius) =
                Product::extended(&a, &b).minus(&Product::of_real(&a, &b, Precision::Twofold));
            assert!(
                gap.iter()
                    .zip(radius.iter())
                    .all(|(&gap, &radius)| modulus(gap) <= radius)
            );
            let plain = Product::of_real(&a, &b, Precision::Working).radius;
            assert!(spread > 0 || radius.max() < 1e-5 * plain.max());
        }
    }
}
