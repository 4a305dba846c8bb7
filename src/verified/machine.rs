//! What the floating point of another machine can lose.

use super::Upper;

/// An IEEE 754 format. Its sums may be in any order, fused or more precise, and may flush to zero.
#[derive(Debug, Clone, Copy)]
pub struct Floating {
    /// The unit roundoff, with room for rounding twice and for all terms of higher order.
    roundoff: f64,
    /// The least and the greatest normal number.
    pub least: f64,
    pub most: f64,
}

/// With fewer terms than this, the room in the roundoff covers the higher orders.
const MOST_TERMS: usize = 10_000;

impl Floating {
    pub const SINGLE: Self = Self {
        roundoff: 0.505 * f32::EPSILON as f64,
        least: f32::MIN_POSITIVE as f64,
        most: f32::MAX as f64,
    };
    pub const DOUBLE: Self = Self {
        roundoff: 0.505 * f64::EPSILON,
        least: f64::MIN_POSITIVE,
        most: f64::MAX,
    };

    /// What rounding a number of this `size` loses.
    pub fn rounding(self, size: Upper<f64>) -> Upper<f64> {
        size * self.roundoff + Upper::of(self.least)
    }

    /// What a sum of products loses, each of a coefficient and a number of some size. A compiler may
    /// keep a coefficient's decimals more precisely than the format would.
    pub fn sum(self, terms: &[(f64, Upper<f64>)]) -> Upper<f64> {
        let count = if terms.len() < MOST_TERMS {
            terms.len() as f64 + 1.0
        } else {
            f64::INFINITY
        };
        terms
            .iter()
            .fold(Upper::ZERO, |lost, &(coefficient, size)| {
                lost + self.rounding(size * coefficient) * count
                    + Upper::of(self.least) * coefficient
            })
    }
}
