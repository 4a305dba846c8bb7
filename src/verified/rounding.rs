//! What one rounding to nearest can do.
//!
//! All rests on `|fl(XY) - XY| ≤ γ|X||Y|` plus an underflow term, which holds for any order of
//! summation, with or without fused operations.

use super::twofold::two_sum;
use crate::linalg::EPS;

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

/// The least double that is not below `a + b`.
pub fn plus(a: f64, b: f64) -> f64 {
    let (sum, error) = two_sum(a, b);
    if error <= 0.0 { sum } else { sum.next_up() }
}

/// An upper bound on `a·b` that keeps its sign. Zero times infinity is zero.
pub fn times(a: f64, b: f64) -> f64 {
    let product = a * b;
    if a == 0.0 || b == 0.0 {
        0.0
    } else if product.abs() > SAFE_MINIMUM && a.mul_add(b, -product) <= 0.0 {
        product
    } else if (a < 0.0) == (b < 0.0) || product.is_nan() {
        product.next_up()
    } else {
        product.next_up().min(0.0)
    }
}
