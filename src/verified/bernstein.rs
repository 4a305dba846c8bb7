//! The integral of the magnitude of a polynomial, from its Bernstein coefficients.
//!
//! On the unit interval the mean of the coefficients is the integral, and the mean of their
//! magnitudes is at least the integral of the magnitude. They agree where no sign changes.

use std::sync::LazyLock;

use super::rounding::{down, gamma, up};
use super::{Bound, Enclosure, Real, Upper};
use crate::linalg::{EPS, Mat};

/// Coefficients of each polynomial: one more than its degree.
pub const COEFFICIENTS: usize = 22;
/// The most cuts on the way to one piece; a simple root needs a handful.
const MAX_DEPTH: usize = 24;
/// A cut nearer than this to an end would make no progress.
const THINNEST: f64 = 1e-15;

/// `POWERS[k]` holds the coefficients of `(2s - 1)ᵏ`.
pub static POWERS: LazyLock<[[f64; COEFFICIENTS]; COEFFICIENTS]> = LazyLock::new(|| {
    // Coefficient j is the k-th elementary symmetric mean of j ones and degree - j minus ones.
    let symmetric_sums = |ones: usize| {
        let mut sums = [0.0; COEFFICIENTS];
        sums[0] = 1.0;
        for factor in 0..COEFFICIENTS - 1 {
            for k in (1..COEFFICIENTS).rev() {
                sums[k] += if factor < ones {
                    sums[k - 1]
                } else {
                    -sums[k - 1]
                };
            }
        }
        sums
    };
    let sums: [[f64; COEFFICIENTS]; COEFFICIENTS] = std::array::from_fn(symmetric_sums);
    std::array::from_fn(|k| std::array::from_fn(|j| sums[j][k] / sums[COEFFICIENTS - 1][k]))
});

/// Column `k` holds the coefficients of `sᵏ`, each rounded once.
pub static MONOMIALS: LazyLock<Mat> = LazyLock::new(|| {
    let choose = |n: usize, k: usize| {
        (0..k).fold(1, |count, i| count * n.saturating_sub(i) / (i + 1)) as f64
    };
    Mat::from_fn(COEFFICIENTS, COEFFICIENTS, |j, k| {
        choose(j, k) / choose(COEFFICIENTS - 1, k)
    })
});

/// A stretch of the unit interval on which the polynomial has nearly one sign.
pub struct Piece {
    pub width: f64,
    /// The integral over the stretch.
    pub signed: f64,
    /// An upper bound on the integral of the magnitude.
    pub magnitude: f64,
    /// A bound on what rounding has done to either integral.
    pub radius: Upper<f64>,
}

/// The two integrals of [`pieces`] over consecutive polynomials, and a bound on their rounding.
fn integrals(coefficients: &[f64], tolerance: f64) -> (f64, f64, f64) {
    let (mut lower, mut upper, mut radius, mut count) = (0.0, 0.0, 0.0, 0);
    for polynomial in coefficients.as_chunks().0 {
        pieces(polynomial, tolerance, &mut |piece| {
            (lower, upper) = (lower + piece.signed.abs(), upper + piece.magnitude);
            (radius, count) = (radius + *piece.radius, count + 1);
        });
    }
    (lower, upper, radius + (upper + radius) * gamma(count))
}

/// Adds the integral of the magnitude of consecutive polynomials, each over `step`, to entry `k` of
/// `sum`, and gives what rounding has added to its width.
pub fn add_integral(
    sum: &mut Enclosure,
    k: usize,
    coefficients: &[f64],
    step: f64,
    tolerance: f64,
) -> f64 {
    let (lower, upper, error) = integrals(coefficients, tolerance);
    let error = up(error * step);
    sum.lower.0[k] = down(sum.lower[k] + down(lower * step - error));
    sum.upper.0[k] = up(sum.upper[k] + up(upper * step + error));
    error
}

/// The sum of the integrals of the magnitudes of some polynomials, each over the unit interval.
pub fn integral(coefficients: &[f64], tolerance: f64) -> Real {
    let (lower, upper, error) = integrals(coefficients, tolerance);
    let radius = Bound(up(0.5 * (upper - lower).abs() + error));
    Real {
        mid: 0.5 * (lower + upper),
        radius,
    }
}

/// Cuts the unit interval at the roots and visits the pieces from left to right.
///
/// A piece is final when its two integrals differ by at most `tolerance` times those of the whole.
pub fn pieces(coefficients: &[f64; COEFFICIENTS], tolerance: f64, visit: &mut impl FnMut(Piece)) {
    let whole: f64 = coefficients.iter().map(|x| x.abs()).sum();
    cut(
        coefficients,
        (1.0, 0.0),
        tolerance * whole / COEFFICIENTS as f64,
        MAX_DEPTH,
        visit,
    );
}

fn cut(
    b: &[f64; COEFFICIENTS],
    (width, radius): (f64, f64),
    allowed: f64,
    depth: usize,
    visit: &mut impl FnMut(Piece),
) {
    let share = width / COEFFICIENTS as f64;
    let magnitude = share * b.iter().map(|x| x.abs()).sum::<f64>();
    // Each cut has rounded the width twice.
    let rounding = gamma(COEFFICIENTS + 2 * (MAX_DEPTH - depth));
    let piece = Piece {
        width,
        signed: share * b.iter().sum::<f64>(),
        magnitude,
        radius: Bound(radius * width * (1.0 + rounding) + magnitude * rounding),
    };
    let crossing = || {
        (0..COEFFICIENTS - 1)
            .filter(|&j| (b[j] < 0.0) != (b[j + 1] < 0.0))
            .max_by(|&i, &j| (b[i] - b[i + 1]).abs().total_cmp(&(b[j] - b[j + 1]).abs()))
    };
    let Some(j) = (depth > 0 && piece.magnitude - piece.signed.abs() > allowed)
        .then(crossing)
        .flatten()
    else {
        return visit(piece);
    };
    // Cutting where the control polygon crosses zero converges on a simple root quadratically.
    let at = (j as f64 + b[j] / (b[j] - b[j + 1])) / (COEFFICIENTS - 1) as f64;
    let at = if at > THINNEST && at < 1.0 - THINNEST {
        at
    } else {
        0.5
    };
    let (left, right, error) = split(b, at);
    cut(
        &left,
        (width * at, radius + error),
        allowed,
        depth - 1,
        visit,
    );
    cut(
        &right,
        (width * (1.0 - at), radius + error),
        allowed,
        depth - 1,
        visit,
    );
}

/// The coefficients to the left and to the right of `at`, by de Casteljau's rule, and a bound on
/// the error of each. A mean of errors is no larger than they are, so each level adds only its own.
pub fn split(b: &[f64; COEFFICIENTS], at: f64) -> ([f64; COEFFICIENTS], [f64; COEFFICIENTS], f64) {
    let (mut left, mut right) = (*b, *b);
    for (level, left) in left.iter_mut().enumerate().skip(1) {
        for i in 0..COEFFICIENTS - level {
            right[i] += at * (right[i + 1] - right[i]);
        }
        *left = right[0];
    }
    let size = b.iter().fold(0.0, |size: f64, x| size.max(x.abs()));
    (left, right, 3.0 * COEFFICIENTS as f64 * EPS * size)
}
