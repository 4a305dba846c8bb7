//! A number with a radius. Sums and products that are exact add nothing to it.

use std::ops::{Add, Div, Mul, Neg};

use super::Upper;
use super::rounding::{plus, times};
use super::twofold::two_sum;

/// A number that lies within `radius` of `mid`.
#[derive(Debug, Clone, Copy, Default)]
pub struct Real {
    pub mid: f64,
    pub radius: Upper<f64>,
}

impl Real {
    pub fn exact(mid: f64) -> Self {
        Self {
            mid,
            radius: Upper::ZERO,
        }
    }

    /// Anything from zero up to `most`.
    pub fn up_to(most: Upper<f64>) -> Self {
        let radius = most * 0.5;
        Self {
            mid: *radius,
            radius,
        }
    }

    pub fn widened(self, by: Upper<f64>) -> Self {
        Self {
            radius: self.radius + by,
            ..self
        }
    }

    pub fn abs(self) -> Self {
        Self {
            mid: self.mid.abs(),
            ..self
        }
    }

    pub fn upper(self) -> f64 {
        plus(self.mid, *self.radius)
    }

    pub fn lower(self) -> f64 {
        0.0 - (-self).upper()
    }

    pub fn size(self) -> Upper<f64> {
        Upper::of(self.mid) + self.radius
    }
}

impl Neg for Real {
    type Output = Self;

    fn neg(self) -> Self {
        Self {
            mid: -self.mid,
            ..self
        }
    }
}

impl Add for Real {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let (mid, error) = two_sum(self.mid, other.mid);
        Self {
            mid,
            radius: self.radius + other.radius + Upper::of(error),
        }
    }
}

impl Mul<f64> for Real {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        let mid = self.mid * factor;
        let error = times(self.mid, factor) + times(self.mid, -factor);
        Self {
            mid,
            radius: self.radius * factor + Upper::of(error),
        }
    }
}

impl Div<f64> for Real {
    type Output = Self;

    fn div(self, divisor: f64) -> Self {
        let mid = self.mid / divisor;
        Self {
            mid,
            radius: (Self::exact(mid) * -divisor + self).size() / divisor.abs(),
        }
    }
}
