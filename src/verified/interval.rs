//! Boxes, with their sums and images, which are rounded outward only where they are not exact.

use super::Ball;
use super::rounding::{plus, times};
use crate::linalg::{Mat, Vector};

/// `lo ≤ x ≤ hi`, entry by entry. An end may be infinite.
#[derive(Debug, Clone, PartialEq)]
pub struct Interval {
    pub(crate) lo: Vector,
    pub(crate) hi: Vector,
}

impl Interval {
    /// The larger magnitude of the two ends.
    pub(crate) fn magnitude(&self) -> Vector {
        self.lo.zip_map(&self.hi, |lo, hi| lo.abs().max(hi.abs()))
    }

    pub(crate) fn centre(&self) -> Vector {
        self.lo.zip_map(
            &self.hi,
            |lo, hi| if lo == hi { lo } else { lo / 2.0 + hi / 2.0 },
        )
    }

    /// The radii about the centre of a box within it, and of one that holds it.
    pub(crate) fn radii(&self) -> (Vector, Vector) {
        let inner =
            |(lo, mid, hi): (f64, f64, f64)| (-plus(lo, -mid)).min(-plus(mid, -hi)).max(0.0) + 0.0;
        let outer = |(lo, mid, hi): (f64, f64, f64)| plus(mid, -lo).max(plus(hi, -mid));
        let points = self
            .centre()
            .zip_zip_map(&self.lo, &self.hi, |mid, lo, hi| (lo, mid, hi));
        (points.map(inner), points.map(outer))
    }
}

/// An upper bound on the largest `row·x` in `range`, for each row of the ball. Where the signs
/// alone show that it is at most zero, so is the bound.
pub fn over_box(ball: &Ball, range: &Interval) -> Vector {
    let mut sums = Vector::zeros(ball.mid.nrows());
    for (j, (mids, radii)) in ball
        .mid
        .column_iter()
        .zip(ball.radius.column_iter())
        .enumerate()
    {
        sums.zip_zip_apply(&mids, &radii, |sum, mid, radius| {
            let at = |x: f64| times(plus(mid * x.signum(), radius), x.abs());
            let (lo, hi) = (at(range.lo[j]), at(range.hi[j]));
            *sum = if (lo + hi).is_nan() {
                f64::INFINITY
            } else {
                plus(*sum, lo.max(hi))
            };
        });
    }
    sums
}

/// A box that holds `matrix·x` for every `x` in `range`.
pub fn image(matrix: &Mat, range: &Interval) -> Interval {
    Interval {
        lo: (-over_box(&Ball::exact(-matrix), range)).add_scalar(0.0),
        hi: over_box(&Ball::exact(matrix.clone()), range),
    }
}

/// A box that holds the sums of the points of both.
pub fn widened(range: &Interval, by: &Interval) -> Interval {
    Interval {
        lo: range.lo.zip_map(&by.lo, |lo, by| -plus(-lo, -by) + 0.0),
        hi: range.hi.zip_map(&by.hi, plus),
    }
}

/// A box whose points stay within `limit` when any point of `by` is added. Its ends may cross.
pub fn tightened(limit: &Interval, by: &Interval) -> Interval {
    let lessened = |end: f64, by: f64| {
        if end.is_finite() {
            -plus(-end, by)
        } else {
            end
        }
    };
    Interval {
        lo: limit.lo.zip_map(&by.lo, |lo, by| -lessened(-lo, -by) + 0.0),
        hi: limit.hi.zip_map(&by.hi, |hi, by| lessened(hi, by) + 0.0),
    }
}
