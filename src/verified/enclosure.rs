//! Two-sided bounds on a matrix of gains.

use super::rounding::down;
use super::{Ball, Bound, Lower, Real, Upper};
use crate::linalg::Mat;

/// `lower ≤ gain ≤ upper`, with a row for each output and a column for each disturbance.
#[derive(Debug, Clone)]
pub struct Enclosure {
    pub lower: Lower,
    pub upper: Upper,
}

impl Enclosure {
    /// The magnitudes of all that lies in `ball`.
    pub fn of(ball: &Ball) -> Self {
        Self {
            lower: Bound(ball.mid.abs()),
            upper: Bound(ball.mid.abs()),
        }
        .widened(&ball.radius)
    }

    pub fn unknown(rows: usize, columns: usize) -> Self {
        Self::below(Bound(Mat::repeat(rows, columns, f64::INFINITY)))
    }

    /// An upper bound alone.
    pub fn below(upper: Upper) -> Self {
        Self {
            lower: Lower::zeros(upper.nrows(), upper.ncols()),
            upper,
        }
    }

    /// Entry `k` is at least what `least` is, and at most `most`.
    pub fn set(&mut self, k: usize, least: Real, most: Upper<f64>) {
        (self.lower.0[k], self.upper.0[k]) = (least.lower().max(0.0), *most);
    }

    /// Keeps what both enclosures allow. NaN in `other` allows anything.
    pub fn intersect(&mut self, other: &Self) {
        self.lower.0.zip_apply(&*other.lower, |x, y| {
            *x = if y.is_finite() { x.max(y) } else { *x }
        });
        self.upper.lessen(&other.upper);
    }

    /// The enclosure that also holds these numbers.
    pub fn hull(&self, (lower, upper): (&Mat, &Mat)) -> Self {
        Self {
            lower: Bound(self.lower.zip_map(lower, f64::min)),
            upper: Bound(self.upper.zip_map(upper, f64::max)),
        }
    }

    /// The enclosure of a sum.
    pub fn plus(&self, other: &Self) -> Self {
        Self {
            lower: &self.lower + &other.lower,
            upper: &self.upper + &other.upper,
        }
    }

    /// The enclosure of anything within `radius` of this.
    pub fn widened(&self, radius: &Upper) -> Self {
        let lower = self.lower.zip_map(
            &**radius,
            |x, radius| if radius == 0.0 { x } else { down(x - radius) },
        );
        Self {
            lower: Bound(lower),
            upper: &self.upper + radius,
        }
    }

    pub fn widths(&self) -> Mat {
        &*self.upper - &*self.lower
    }

    /// Whether every entry's width is at most `tolerance`, relative.
    pub fn is_within(&self, tolerance: f64) -> bool {
        self.widths()
            .iter()
            .zip(self.lower.iter())
            .all(|(width, lower)| *width <= tolerance * lower)
    }
}
