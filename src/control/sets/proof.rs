//! Bounds over a polytope that cover rounding. The multipliers of a linear program only propose.

use crate::control::certificate::balanced::state_ball;
use crate::control::{Interval, Progress, Result, System};
use crate::linalg::enclose::{Ball, add_up, fixed_point, gamma, mul_up, up};
use crate::linalg::{Mat, Vector, column, eye, rows};
use crate::optimise::dual_simplex::{Constraints, Outcome};

const TASK: &str = "proving the set";

/// An upper bound on `a + b`.
pub fn plus(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 {
        a + b
    } else {
        (a + b).next_up()
    }
}

/// An upper bound on the largest `row·x` in `range`, for each row of the ball.
pub fn over_box(ball: &Ball, range: &Interval) -> Vector {
    let size = column(&range.magnitude());
    let doubt = mul_up(
        &add_up(&ball.radius, &ball.mid.map(|x| gamma(size.len()) * x.abs())),
        &size,
    );
    let mut sums = Vector::zeros(ball.mid.nrows());
    for (j, entries) in ball.mid.column_iter().enumerate() {
        sums.zip_apply(&entries, |sum, x| {
            *sum += x * if x < 0.0 { range.lo[j] } else { range.hi[j] }
        });
    }
    sums.zip_map(&doubt.column(0), plus)
}

fn row_of(ball: &Ball, i: usize) -> Ball {
    Ball {
        mid: rows(&ball.mid, i, 1),
        radius: rows(&ball.radius, i, 1),
    }
}

/// A polytope, and a box that is shown to hold it.
pub struct Enclosed<'a> {
    p: &'a Mat,
    q: &'a Vector,
    constraints: Constraints,
    size: Mat,
}

impl<'a> Enclosed<'a> {
    /// `None` for a set that is not shown to be bounded.
    pub fn new(p: &'a Mat, q: &'a Vector, progress: &Progress) -> Result<Option<Self>> {
        let n = p.ncols();
        let mut set = Self {
            p,
            q,
            constraints: Constraints::of(p, q),
            size: Mat::zeros(n, 1),
        };
        let (mut values, mut residuals) = (Mat::zeros(n, 1), Mat::zeros(n, n));
        for (j, sign) in (0..n).flat_map(|j| [(j, 1.0), (j, -1.0)]) {
            let Some((value, residual)) =
                set.combine(&Ball::exact(rows(&eye(n), j, 1) * sign), progress)?
            else {
                return Ok(None);
            };
            values[j] = values[j].max(value);
            residuals.set_row(j, &residuals.row(j).sup(&residual.row(0)));
        }
        let Some(size) = fixed_point(n, 1, |size| add_up(&values, &mul_up(&residuals, size)))
        else {
            return Ok(None);
        };
        set.size = size;
        Ok(Some(set))
    }

    /// A `value` and a `residual` such that `row·x ≤ value + residual·|x|` in the set.
    fn combine(&self, row: &Ball, progress: &Progress) -> Result<Option<(f64, Mat)>> {
        Ok(
            match self
                .constraints
                .maximise(row.mid.as_slice(), f64::NEG_INFINITY, progress)?
            {
                Outcome::Bounded { weights, .. } => self.weigh(row, weights),
                _ => None,
            },
        )
    }

    /// The same from these nonnegative `weights` on the set's rows.
    fn weigh(&self, row: &Ball, weights: Vec<(usize, f64)>) -> Option<(f64, Mat)> {
        let (chosen, weights): (Vec<usize>, Vec<f64>) = weights.into_iter().unzip();
        if chosen.is_empty() {
            return Some((0.0, add_up(&row.mid.abs(), &row.radius)));
        }
        let weights = Ball::exact(Mat::from_row_slice(1, weights.len(), &weights));
        let rest = row.plus(
            -1.0,
            &weights.mul(&Ball::exact(self.p.select_rows(&chosen))),
        );
        let value = weights.mul(&Ball::exact(column(&self.q.select_rows(&chosen))));
        Some((
            plus(value.mid[0], value.radius[0]),
            add_up(&rest.mid.abs(), &rest.radius),
        ))
        .filter(|(value, _)| value.is_finite())
    }

    fn total(&self, combination: Option<(f64, Mat)>) -> f64 {
        combination.map_or(f64::INFINITY, |(value, residual)| {
            plus(value, up(mul_up(&residual, &self.size)[0]))
        })
    }

    /// An upper bound on `row` over the set from the one row of the set that is most like it.
    fn by_nearest(&self, row: &Ball) -> f64 {
        let distance = |i: usize| -> f64 {
            let entries = self.constraints.row(i).iter().zip(row.mid.as_slice());
            entries
                .zip(self.size.as_slice())
                .map(|((a, b), size)| (a - b).abs() * size)
                .sum()
        };
        let nearest = (0..self.q.len())
            .map(|i| (self.q[i] + distance(i), i))
            .min_by(|a, b| a.0.total_cmp(&b.0));
        self.total(nearest.and_then(|(_, i)| self.weigh(row, vec![(i, 1.0)])))
    }

    /// An upper bound on each of the `directions` over the set.
    fn bounds(&self, directions: &Ball, progress: &Progress) -> Result<Vector> {
        let count = directions.mid.nrows();
        let bound = |i: usize| {
            progress.report(TASK, i as f64 / count as f64)?;
            Ok(self.total(self.combine(&row_of(directions, i), progress)?))
        };
        Ok(Vector::from_vec(
            (0..count).map(bound).collect::<Result<_>>()?,
        ))
    }

    /// A step takes most rows to another of the set's own, which spares their linear programs.
    pub fn is_invariant(&self, system: &System, progress: &Progress) -> Result<bool> {
        let p = Ball::exact(self.p.clone());
        let moved = p.mul(&state_ball(&system.a, system.slack.as_ref()));
        let pushed = over_box(
            &p.mul(&Ball::exact(system.h.clone())),
            &system.disturbances(),
        );
        for i in 0..self.q.len() {
            progress.report(TASK, i as f64 / self.q.len() as f64)?;
            let (row, holds) = (row_of(&moved, i), |bound: f64| {
                plus(bound, pushed[i]) <= self.q[i]
            });
            if !holds(self.by_nearest(&row)) && !holds(self.total(self.combine(&row, progress)?)) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// A box that holds `c·x`.
    pub fn extent(&self, c: &Mat, progress: &Progress) -> Result<Interval> {
        Ok(Interval {
            lo: -self.bounds(&Ball::exact(-c), progress)?,
            hi: self.bounds(&Ball::exact(c.clone()), progress)?,
        })
    }
}
