//! Bounds over a polytope that cover rounding. The multipliers of a linear program only propose.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::iter::{IntoParallelIterator, ParallelIterator};

use crate::budget::Budget;
use crate::control::{Interval, Progress, Result, System};
use crate::linalg::proposal::{Kind, proposed};

use crate::linalg::{Mat, Vector, column, rows, share};
use crate::optimise::dual_simplex::{Constraints, Outcome, PARALLEL_ENTRIES};
use crate::verified::interval::over_box;
use crate::verified::simplex::{self, Optimum};
use crate::verified::{Ball, Exact, Real, Upper};

const TASK: &str = "proving the set";
/// The work allowed in exact arithmetic, for what rounding leaves open.
const EXACT_WORK: f64 = 5e9;

/// An upper bound on `a + b`.
fn sum(a: f64, b: f64) -> f64 {
    (Real::exact(a) + Real::exact(b)).upper().min(f64::INFINITY)
}

/// The state, the entry and the side of each row that has one entry.
pub fn axis_rows<'a>(p: &'a Mat, q: &'a Vector) -> impl Iterator<Item = (usize, f64, f64)> + 'a {
    (0..q.len()).filter_map(|i| {
        let mut entries = (0..p.ncols()).filter(|&j| p[(i, j)] != 0.0);
        let j = entries.next()?;
        entries.next().is_none().then(|| (j, p[(i, j)], q[i]))
    })
}

/// What could be shown of a polytope's size.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Size {
    Bounded,
    Unbounded,
    Unknown,
}

/// A polytope, and a box that is shown to hold it.
pub struct Enclosed<'a> {
    p: &'a Mat,
    q: &'a Vector,
    pub constraints: Constraints,
    range: Interval,
    budget: Budget,
}

impl<'a> Enclosed<'a> {
    /// With the box that the rows of one entry give. The `units` are the rough sizes of the states.
    pub fn new((p, q): (&'a Mat, &'a Vector), units: &Vector, progress: &Progress) -> Self {
        let mut ends = [0, 1].map(|_| Vector::repeat(units.len(), f64::INFINITY));
        for (j, entry, side) in axis_rows(p, q) {
            let end = (Real::exact(side) / entry.abs()).upper();
            let known = &mut ends[usize::from(entry > 0.0)][j];
            *known = known.min(end);
        }
        let [lo, hi] = ends;
        Self {
            p,
            q,
            constraints: Constraints::of(p, q, units),
            range: Interval { lo: -lo, hi },
            budget: Budget::new(TASK, EXACT_WORK, progress),
        }
    }

    /// Makes every end of the box finite, if that can be shown.
    pub fn close_box(&mut self, progress: &Progress) -> Result<Size> {
        let n = self.p.ncols();
        let sides = (0..n).flat_map(|j| [(j, 1.0), (j, -1.0)]);
        let open: Vec<(usize, f64)> = sides
            .filter(|&(j, sign)| self.end(j, sign).is_infinite())
            .collect();
        let axis = |j: usize, sign: f64| Mat::from_fn(1, n, |_, k| f64::from(k == j) * sign);
        let finite = |end: f64| if end.is_finite() { end.abs() } else { 0.0 };
        let mut values = column(
            &self
                .range
                .lo
                .zip_map(&self.range.hi, |lo, hi| finite(lo).max(finite(hi))),
        );
        let mut residuals = Mat::zeros(n, n);
        for &(j, sign) in &open {
            let Some((value, rest)) = self.combine(&Ball::exact(axis(j, sign)), progress)? else {
                values[j] = f64::INFINITY;
                break;
            };
            values[j] = values[j].max(value);
            residuals.set_row(j, &residuals.row(j).sup(&rest.size().row(0)));
        }
        let (values, residuals) = (Upper::of(&values), Upper::of(&residuals));
        let size = Upper::fixed_point(n, 1, |size| &values + &residuals * size);
        for (j, sign) in open {
            *self.end(j, sign) = sign
                * match &size {
                    Some(size) => size[j],
                    None => match self.exactly(&Exact::new(&axis(j, sign)), progress)? {
                        Some(Optimum::At { value, .. }) => value.rounded_up()[0],
                        Some(Optimum::Unbounded) => return Ok(Size::Unbounded),
                        _ => return Ok(Size::Unknown),
                    },
                };
        }
        Ok(Size::Bounded)
    }

    pub fn renew_budget(&mut self, progress: &Progress) {
        self.budget = Budget::new(TASK, EXACT_WORK, progress);
    }

    fn end(&mut self, state: usize, sign: f64) -> &mut f64 {
        if sign > 0.0 {
            &mut self.range.hi[state]
        } else {
            &mut self.range.lo[state]
        }
    }

    /// The largest value of the row `objective` in exact arithmetic, unless the budget ends.
    pub fn exactly(&mut self, objective: &Exact, progress: &Progress) -> Result<Option<Optimum>> {
        if self.budget.is_spent() {
            return Ok(None);
        }
        let likely: Vec<usize> = match self
            .constraints
            .maximise(objective.rounded().as_slice(), progress)?
        {
            Outcome::Bounded { weights, .. } => weights.into_iter().map(|(i, _)| i).collect(),
            _ => Vec::new(),
        };
        Ok(simplex::maximise(
            (self.p, self.q),
            objective,
            &likely,
            &mut self.budget,
        )?)
    }

    /// A `value` and a `rest` such that `row·x ≤ value + rest·x` in the set.
    fn combine(&self, row: &Ball, progress: &Progress) -> Result<Option<(f64, Ball)>> {
        Ok(
            match self.constraints.maximise(row.mid.as_slice(), progress)? {
                Outcome::Bounded { weights, .. } => self.weigh(row, weights),
                _ => None,
            },
        )
    }

    /// The same from any `weights` on the set's rows.
    fn weigh(&self, row: &Ball, weights: Vec<(usize, f64)>) -> Option<(f64, Ball)> {
        let (chosen, weights): (Vec<usize>, Vec<f64>) = weights.into_iter().unzip();
        if chosen.is_empty() {
            return Some((0.0, row.clone()));
        }
        let weights = Ball::exact(
            proposed(
                Kind::Multipliers,
                Mat::from_row_slice(1, weights.len(), &weights),
            )
            .abs(),
        );
        let rest = row - &weights * Ball::exact(self.p.select_rows(&chosen));
        let value = weights * Ball::exact(column(&self.q.select_rows(&chosen)));
        Some((value.at(0).upper(), rest))
            .filter(|(value, rest)| value.is_finite() && rest.radius.iter().all(|x| x.is_finite()))
    }

    fn total(&self, combination: Option<(f64, Ball)>) -> f64 {
        combination.map_or(f64::INFINITY, |(value, rest)| {
            sum(value, over_box(&rest, &self.range)[0])
        })
    }

    /// An upper bound on `row` over the set from the one row of the set that is most like it.
    fn by_nearest(&self, row: &Ball) -> f64 {
        let nearest = self
            .constraints
            .nearest(row.mid.as_slice(), &self.range.magnitude());
        self.total(nearest.and_then(|i| self.weigh(row, vec![(i, 1.0)])))
    }

    /// An upper bound on `row` over the set.
    pub fn bound(&self, row: &Ball, progress: &Progress) -> Result<f64> {
        Ok(over_box(row, &self.range)[0].min(self.total(self.combine(row, progress)?)))
    }

    /// A step takes most rows to another of the set's own, which spares their linear programs.
    pub fn is_invariant(&mut self, system: &System, progress: &Progress) -> Result<bool> {
        let (p, q) = (Ball::exact(self.p.clone()), self.q);
        let moved = &p * system.ball();
        let pushed = over_box(&(p * Ball::exact(system.h.clone())), &system.disturbances());
        let boxed = over_box(&moved, &self.range);
        let are_kept = self.for_each_row(q.len(), progress, &|i| {
            let (row, holds) = (moved.rows(i, 1), |bound: f64| sum(bound, pushed[i]) <= q[i]);
            Ok(holds(boxed[i])
                || holds(self.by_nearest(&row))
                || holds(self.bound(&row, progress)?))
        })?;
        for i in (0..q.len()).filter(|&i| !are_kept[i]) {
            if !self.keeps_exactly(i, system, progress)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The `work` on each of `count` rows, which threads share if the set is large.
    fn for_each_row<T: Send>(
        &self,
        count: usize,
        progress: &Progress,
        work: &(dyn Fn(usize) -> Result<T> + Sync),
    ) -> Result<Vec<T>> {
        let done = AtomicUsize::new(0);
        let reported = |i: usize| {
            progress.report(
                TASK,
                done.fetch_add(1, Ordering::Relaxed) as f64 / count as f64,
            )?;
            work(i)
        };
        share(self.p.len() > PARALLEL_ENTRIES, |threads| {
            if threads > 1 {
                (0..count).into_par_iter().map(reported).collect()
            } else {
                (0..count).map(reported).collect()
            }
        })
    }

    /// Whether row `i` holds after a step, where there may be nothing to spare.
    fn keeps_exactly(&mut self, i: usize, system: &System, progress: &Progress) -> Result<bool> {
        if system.radius.is_some() {
            return Ok(false);
        }
        let row = Exact::new(&rows(self.p, i, 1));
        let Some(Optimum::At { value, .. }) =
            self.exactly(&row.times(&Exact::new(&system.a)), progress)?
        else {
            return Ok(false);
        };
        let (push, w) = (row.times(&Exact::new(&system.h)), system.disturbances());
        let worst = Mat::from_fn(w.lo.len(), 1, |j, _| {
            if push.top[j] < 0.into() {
                w.lo[j]
            } else {
                w.hi[j]
            }
        });
        Ok(value.plus(&push.times(&Exact::new(&worst))).rounded_up()[0] <= self.q[i])
    }

    /// A box that holds `c·x`.
    pub fn extent(&self, c: &Mat, progress: &Progress) -> Result<Interval> {
        let side = |sign: f64| {
            let end = |i: usize| {
                Ok(sign * self.bound(&Ball::exact(rows(c, i, 1) * sign), progress)? + 0.0)
            };
            self.for_each_row(c.nrows(), progress, &end)
                .map(Vector::from_vec)
        };
        Ok(Interval {
            lo: side(-1.0)?,
            hi: side(1.0)?,
        })
    }
}
