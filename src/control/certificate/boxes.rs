//! Sums and images of boxes, rounded outward only where they are not exact.

use crate::control::Interval;
use crate::linalg::enclose::{Ball, SAFE_MINIMUM};
use crate::linalg::twofold::two_sum;
use crate::linalg::{Mat, Vector};

/// The least double that is not below `a + b`.
pub fn plus(a: f64, b: f64) -> f64 {
    let (sum, error) = two_sum(a, b);
    if error <= 0.0 { sum } else { sum.next_up() }
}

/// An upper bound on `a·b` that keeps its sign. Zero times infinity is zero.
fn times(a: f64, b: f64) -> f64 {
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
