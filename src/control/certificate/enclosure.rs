//! Two-sided bounds on a matrix of gains.

use crate::linalg::Mat;
use crate::linalg::enclose::{add_up, down};

/// `lower ≤ gain ≤ upper`, with a row for each output and a column for each disturbance.
#[derive(Debug, Clone)]
pub struct Enclosure {
    pub lower: Mat,
    pub upper: Mat,
}

impl Enclosure {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self {
            lower: Mat::zeros(rows, columns),
            upper: Mat::zeros(rows, columns),
        }
    }

    pub fn unknown(rows: usize, columns: usize) -> Self {
        Self::below(Mat::repeat(rows, columns, f64::INFINITY))
    }

    /// An upper bound alone.
    pub fn below(upper: Mat) -> Self {
        Self {
            lower: Mat::zeros(upper.nrows(), upper.ncols()),
            upper,
        }
    }

    /// Keeps what both enclosures allow. NaN in `other` allows anything.
    pub fn intersect(&mut self, other: &Self) {
        self.lower.zip_apply(&other.lower, |x, y| {
            *x = if y.is_finite() { x.max(y) } else { *x }
        });
        self.upper.zip_apply(&other.upper, |x, y| *x = x.min(y));
    }

    /// The enclosure of a sum.
    pub fn plus(&self, other: &Self) -> Self {
        let lower = self.lower.zip_map(&other.lower, |x, y| {
            if x == 0.0 || y == 0.0 {
                x + y
            } else {
                (x + y).next_down()
            }
        });
        Self {
            lower,
            upper: add_up(&self.upper, &other.upper),
        }
    }

    /// The enclosure of anything within `error` of this.
    pub fn widened(&self, error: &Mat) -> Self {
        Self {
            lower: self.lower.zip_map(error, |x, error| down(x - error)),
            upper: add_up(&self.upper, error),
        }
    }

    /// Whether every entry's width is at most `tolerance`, relative.
    pub fn is_within(&self, tolerance: f64) -> bool {
        self.lower
            .iter()
            .zip(self.upper.iter())
            .all(|(lower, upper)| upper - lower <= tolerance * lower)
    }
}
