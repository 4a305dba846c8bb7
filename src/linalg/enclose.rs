//! Bounds that cover every rounding error, in round-to-nearest arithmetic.
//!
//! All rests on `|fl(XY) - XY| ≤ γ|X||Y|` plus an underflow term, which holds for any order of
//! summation, with or without fused operations. A result that is not finite proves nothing, and
//! every test here is written so that NaN fails it.

use super::{
    C64, CMat, EPS, Mat, above, abs, beside, is_real, modulus, mul, power_of_two, real, twofold,
};

/// More than the underflow error of any sum of products.
pub const TINY: f64 = f64::MIN_POSITIVE;
/// Above this size a number is so far from underflow that its rounding errors are relative.
pub const SAFE_MINIMUM: f64 = 1e-290;

/// The relative error of a real or complex inner product of `terms` terms, with some to spare.
pub fn gamma(terms: usize) -> f64 {
    1.5 * (terms + 4) as f64 * EPS
}

/// An upper bound on a nonnegative quantity that up to six roundings turned into `x`.
pub fn up(x: f64) -> f64 {
    x * (1.0 + 4.0 * EPS) + TINY
}

/// A nonnegative lower bound on a quantity that up to six roundings turned into `x`.
pub fn down(x: f64) -> f64 {
    (x * (1.0 - 4.0 * EPS) - TINY).max(0.0)
}

/// An upper bound on `|a|`. Zeros stay zero.
pub fn abs_up(a: &CMat) -> Mat {
    a.map(|z| {
        if z.im == 0.0 {
            z.re.abs()
        } else {
            up(modulus(z))
        }
    })
}

/// An upper bound on the sum of nonnegative matrices. Zeros stay zero.
pub fn add_up(a: &Mat, b: &Mat) -> Mat {
    a.zip_map(b, |x, y| {
        if x == 0.0 || y == 0.0 {
            x + y
        } else {
            (x + y).next_up()
        }
    })
}

/// An upper bound on `factor·a` for nonnegative operands. Zeros stay zero.
pub fn scale_up(a: &Mat, factor: f64) -> Mat {
    a.map(|x| if x == 0.0 { 0.0 } else { up(x * factor) })
}

/// An upper bound on the product of nonnegative matrices. Where no term can underflow, a zero
/// stays zero.
pub fn mul_up(a: &Mat, b: &Mat) -> Mat {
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

/// A lower bound on the product of nonnegative matrices.
pub fn mul_down(a: &Mat, b: &Mat) -> Mat {
    let shrink = 1.0 - gamma(a.ncols());
    mul(a, b).map(|x| down(x * shrink))
}

/// An upper bound on the Euclidean length of `entries`.
pub fn length_up<'a>(entries: impl IntoIterator<Item = &'a f64>) -> f64 {
    let entries: Vec<f64> = entries.into_iter().copied().collect();
    match super::length(&entries) {
        _ if entries.iter().any(|x| x.is_nan()) => f64::INFINITY,
        0.0 => 0.0,
        length => up(length * (1.0 + gamma(entries.len()))),
    }
}

/// Lowers each entry of `bound` to that of `other` where that is less.
pub fn keep_least(bound: &mut Mat, other: &Mat) {
    bound.zip_apply(other, |x, y| *x = x.min(y));
}

/// The most nonzero entries in a row: zeros add no rounding error to a product.
pub fn row_terms(a: &Mat) -> usize {
    let mut counts = vec![0usize; a.nrows()];
    for column in a.as_slice().chunks_exact(a.nrows().max(1)) {
        counts
            .iter_mut()
            .zip(column)
            .for_each(|(count, &x)| *count += usize::from(x != 0.0));
    }
    counts.into_iter().max().unwrap_or(0)
}

/// A bound on the rounding error of a product whose factors have these magnitudes.
pub fn product_error(a: &Mat, b: &Mat) -> Mat {
    scale_up(&mul_up(a, b), gamma(row_terms(a)))
}

/// The arithmetic in which a residual is computed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Precision {
    Working,
    /// Some twenty times slower, and the bound is the size of the true residual.
    Twofold,
}

/// An upper bound on `|a·b - c·d|`.
pub fn residual(a: &CMat, b: &CMat, c: &CMat, d: &CMat, precision: Precision) -> Mat {
    Product::new(a, b, precision).distance(&Product::new(c, d, precision))
}

/// A complex matrix known to lie within `radius` of `high + low`.
pub struct Product {
    high: CMat,
    low: Option<CMat>,
    radius: Mat,
}

impl Product {
    pub fn exact(a: CMat) -> Self {
        Self {
            radius: Mat::zeros(a.nrows(), a.ncols()),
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
                radius: product_error(&abs(a), &abs_up(b)),
            },
            Precision::Twofold => Self::twofold(a, &parts, &abs(a), b),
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
            radius: product_error(&abs(&left), &abs_up(&join_parts(&right))),
        }
    }

    /// The product of `left` and `right`, which are real forms of a factor of this `size` and of `b`.
    fn twofold(left: &Mat, right: &Mat, size: &Mat, b: &CMat) -> Self {
        let (high, low) = twofold::product(left, right);
        let radius = scale_up(
            &mul_up(size, &abs_up(b)),
            2.0 * twofold::gamma(2 * size.ncols()),
        );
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
                radius: product_error(&abs_up(a), &abs_up(b)),
            };
        }
        let (re, im) = (real(b), b.map(|z| z.im));
        let right = above(&beside(&re, &im), &beside(&-&im, &re));
        Self::twofold(&beside(&real(a), &a.map(|z| z.im)), &right, &abs_up(a), b)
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
            radius: Mat::from_iterator(
                rows,
                width,
                parts.iter().flat_map(|part| part.radius.iter().copied()),
            ),
        }
    }

    /// The difference, and a bound on its error.
    pub fn minus(&self, other: &Self) -> (CMat, Mat) {
        let high = &self.high - &other.high;
        let low = |product: &Self| {
            product
                .low
                .clone()
                .unwrap_or_else(|| high.map(|_| C64::ZERO))
        };
        let low = low(self) - low(other);
        let rounded = scale_up(
            &high.zip_map(&low, |high, low| high.l1_norm() + low.l1_norm()),
            2.0 * EPS,
        );
        (
            high + low,
            add_up(&rounded, &add_up(&self.radius, &other.radius)),
        )
    }

    /// An upper bound on the magnitude of the difference.
    pub fn distance(&self, other: &Self) -> Mat {
        let low = |product: &Self, k: usize| product.low.as_ref().map_or(C64::ZERO, |low| low[k]);
        let entry = |k: usize| {
            let (high, low) = (self.high[k] - other.high[k], low(self, k) - low(other, k));
            let total = modulus(high + low)
                + EPS * (high.l1_norm() + low.l1_norm())
                + self.radius[k]
                + other.radius[k];
            if total == 0.0 { 0.0 } else { up(up(total)) }
        };
        Mat::from_iterator(
            self.high.nrows(),
            self.high.ncols(),
            (0..self.high.len()).map(entry),
        )
    }
}

/// The complex matrix whose real and imaginary parts stand side by side in `parts`.
fn join_parts(parts: &Mat) -> CMat {
    let width = parts.ncols() / 2;
    parts
        .columns(0, width)
        .zip_map(&parts.columns(width, width), C64::new)
}

/// An upper bound on the least fixed point of a monotone affine `map` of nonnegative matrices.
///
/// `map` must itself round upward. The result comes from a positive `x` with `map(x) < x`, which
/// also proves that the linear part has a spectral radius below one.
pub fn fixed_point(rows: usize, columns: usize, map: impl Fn(&Mat) -> Mat) -> Option<Mat> {
    const ROUNDS: usize = 40;
    let mut x = map(&Mat::zeros(rows, columns));
    for _ in 0..ROUNDS {
        let trial = x.map(|x| 1.05 * x + 1e3 * TINY);
        x = map(&trial);
        if !super::is_finite(&x) {
            return None;
        }
        if x.iter().zip(trial.iter()).all(|(next, trial)| next < trial) {
            return Some(x);
        }
    }
    None
}

/// A real matrix known to lie within `radius` of `mid`.
#[derive(Clone)]
pub struct Ball {
    pub mid: Mat,
    pub radius: Mat,
}

impl Ball {
    pub fn exact(mid: Mat) -> Self {
        Self {
            radius: Mat::zeros(mid.nrows(), mid.ncols()),
            mid,
        }
    }

    pub fn transpose(&self) -> Self {
        Self {
            mid: self.mid.transpose(),
            radius: self.radius.transpose(),
        }
    }

    pub fn mul(&self, other: &Self) -> Self {
        let (left, right) = (abs(&self.mid), abs(&other.mid));
        let times = |a: &Mat, b: &Mat| {
            let is_zero = |a: &Mat| a.iter().all(|&x| x == 0.0);
            if is_zero(a) || is_zero(b) {
                Mat::zeros(a.nrows(), b.ncols())
            } else {
                mul_up(a, b)
            }
        };
        let spread = add_up(
            &times(&self.radius, &add_up(&right, &other.radius)),
            &times(&left, &other.radius),
        );
        Self {
            mid: mul(&self.mid, &other.mid),
            radius: add_up(&spread, &product_error(&left, &right)),
        }
    }

    /// `self + factor·other`.
    pub fn plus(&self, factor: f64, other: &Self) -> Self {
        let term = &other.mid * factor;
        let rounding = scale_up(
            &add_up(&abs(&self.mid), &scale_up(&abs(&other.mid), factor.abs())),
            2.0 * EPS,
        );
        Self {
            mid: &self.mid + term,
            radius: add_up(
                &add_up(&self.radius, &scale_up(&other.radius, factor.abs())),
                &rounding,
            ),
        }
    }

    /// Whether every symmetric matrix in the ball is shown to be positive definite.
    ///
    /// After scaling to a diagonal near one, Cholesky's method must succeed on the midpoint less
    /// a shift that covers the radius and the method's own backward error (Rump 2006).
    pub fn is_positive_definite(&self) -> bool {
        let n = self.mid.nrows();
        let d: Vec<f64> = (0..n)
            .map(|i| power_of_two(self.mid[(i, i)].sqrt()))
            .collect();
        let lower = |a: &Mat| Mat::from_fn(n, n, |i, j| a[(i.max(j), i.min(j))] / d[i] / d[j]);
        let (mid, radius) = (lower(&self.mid), lower(&self.radius));
        let shift =
            up(super::norm1(&radius) * (1.0 + gamma(n)) + 2.0 * gamma(n) * abs(&mid).trace());
        super::is_finite(&radius) && super::solve::cholesky(&super::shifted(&mid, shift)).is_some()
    }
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
                    .zip(&radius)
                    .all(|(&gap, &radius)| modulus(gap) <= radius)
            );
            let plain = Product::of_real(&a, &b, Precision::Working).radius;
            assert!(spread > 0 || radius.max() < 1e-5 * plain.max());
        }
    }
}
