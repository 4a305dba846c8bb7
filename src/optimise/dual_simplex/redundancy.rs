//! Which rows follow from others.
//!
//! A row is needed if some point passes it and no other row. A few projections find such a point for
//! nearly every needed row, where the simplex method takes a hundred pivots.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::iter::{IntoParallelIterator, ParallelIterator};

use super::{Constraints, NEAR, Outcome, PARALLEL_ENTRIES};
use crate::linalg::solve::inverse;
use crate::linalg::{Mat, Vector, mul, share};
use crate::progress::{Interrupted, Progress};

/// With fewer unknowns than this the simplex method takes as few steps as the projections do.
const LEAST_ORDER: usize = 8;
/// About five projections are usual. Each goes this share past a point a little inside its row.
const PROJECTIONS: usize = 30;
const OVERSHOOT: f64 = 1.5;
const INSIDE: f64 = 0.99;

/// The rows that imply another, if they do.
type Reasons = Option<Vec<usize>>;
type Question<'a> = dyn Fn(&mut Constraints, usize) -> Result<Reasons, Interrupted> + Sync + 'a;

impl Constraints {
    /// An ellipsoid of about the set's shape, as the matrix that takes a row to its furthest point.
    fn shape(&self) -> Option<Mat> {
        if self.order < LEAST_ORDER || self.count() < self.order || !self.reach().1 {
            return None;
        }
        let polar = Mat::from_fn(self.order, self.count(), |j, i| {
            self.row(i)[j] / self.sides[i]
        });
        inverse(&mul(&polar, &polar.transpose())).ok()
    }

    /// Whether a point of the set is found with `row·x` above `side`, by projecting within that
    /// plane on the row that is most in the way, in the metric of `shape`.
    fn passes(&self, row: &[f64], side: f64, shape: &Mat) -> bool {
        let row = Vector::from_column_slice(row) / side;
        let outward = shape * &row;
        let outward = &outward / row.dot(&outward);
        let mut x = &outward * (1.0 + 2.0 * NEAR);
        for _ in 0..PROJECTIONS {
            let (blocking, factor) = self.entering(&x, &[], true);
            if side > 0.0 && row.dot(&x) > factor * (1.0 + NEAR) {
                return true;
            }
            let Some(i) = blocking else { break };
            let other = Vector::from_column_slice(self.row(i)) / self.sides[i];
            let away = shape * &other;
            let away = &away - &outward * row.dot(&away);
            x -= &away * (OVERSHOOT * (other.dot(&x) - INSIDE) / other.dot(&away));
        }
        false
    }

    /// Whether `row·x ≤ side` follows from the constraints, but for rounding.
    pub fn imply(&self, row: &[f64], side: f64, progress: &Progress) -> Result<bool, Interrupted> {
        Ok(self
            .reasons(&self.scaled(row), side, None, progress)?
            .is_some())
    }

    fn reasons(
        &self,
        row: &[f64],
        side: f64,
        shape: Option<&Mat>,
        progress: &Progress,
    ) -> Result<Reasons, Interrupted> {
        if shape.is_some_and(|shape| self.passes(row, side, shape)) {
            return Ok(None);
        }
        Ok(match self.solve(row, Some(side), progress)? {
            Some(Outcome::Bounded { value, weights, .. }) if value <= side => {
                Some(weights.into_iter().map(|(i, _)| i).collect())
            }
            _ => None,
        })
    }

    /// The others that imply row `i` to within `slack`.
    fn reasons_for(
        &mut self,
        i: usize,
        slack: f64,
        shape: Option<&Mat>,
        progress: &Progress,
    ) -> Result<Reasons, Interrupted> {
        let side = std::mem::replace(&mut self.sides[i], f64::INFINITY);
        let outcome = self.reasons(self.row(i), side + slack, shape, progress);
        self.sides[i] = side;
        outcome
    }

    /// Whether the rows come in opposite pairs, so that what holds for one holds for the next.
    fn is_symmetric(&self) -> bool {
        self.is_paired
            && self
                .sides
                .chunks(2)
                .all(|pair| matches!(pair, [a, b] if a == b))
    }

    /// The answers to `count` questions, which each thread puts to a copy of its own. Those that
    /// are `paired` are asked once for two.
    fn ask(
        &self,
        count: usize,
        paired: bool,
        question: &Question,
    ) -> Result<Vec<Reasons>, Interrupted> {
        let step = 1 + usize::from(paired);
        let answers: Result<Vec<Reasons>, Interrupted> =
            share(self.rows.len() > PARALLEL_ENTRIES, |threads| {
                if threads > 1 {
                    (0..count / step)
                        .into_par_iter()
                        .map_with(self.clone(), |own, i| question(own, step * i))
                        .collect()
                } else {
                    let mut own = self.clone();
                    (0..count / step)
                        .map(|i| question(&mut own, step * i))
                        .collect()
                }
            });
        let with_mirror = |answer: Reasons| {
            let mirror = paired.then(|| {
                answer
                    .as_ref()
                    .map(|rows| rows.iter().map(|i| i ^ 1).collect())
            });
            [answer].into_iter().chain(mirror)
        };
        Ok(answers?.into_iter().flat_map(with_mirror).collect())
    }

    /// [`imply`](Self::imply) for each of the `others`, which have the same units.
    pub fn imply_each(&self, others: &Self, progress: &Progress) -> Result<Vec<bool>, Interrupted> {
        let (paired, shape) = (others.is_symmetric() && self.is_symmetric(), self.shape());
        let answers = self.ask(others.count(), paired, &|own, i| {
            own.reasons(others.row(i), others.sides[i], shape.as_ref(), progress)
        })?;
        Ok(answers.iter().map(Option::is_some).collect())
    }

    /// Takes out each row that the others imply to within its entry of `slack`.
    ///
    /// Most rows are needed beside all the others, which can be found out for all at once.
    pub fn prune(&mut self, slack: &[f64], progress: &Progress) -> Result<(), Interrupted> {
        let (count, paired, done, shape) = (
            self.count(),
            self.is_symmetric(),
            AtomicUsize::new(0),
            self.shape(),
        );
        let answers = self.ask(count, paired, &|own, i| {
            progress.report(
                "dropping redundant rows",
                done.fetch_add(1 + usize::from(paired), Ordering::Relaxed) as f64 / count as f64,
            )?;
            own.reasons_for(i, slack[i], shape.as_ref(), progress)
        })?;
        for (i, reasons) in answers.iter().enumerate().rev() {
            let Some(reasons) = reasons else { continue };
            // The question is asked again only if a row that answered it has gone since.
            if reasons.iter().all(|&k| self.sides[k].is_finite())
                || self.reasons_for(i, slack[i], None, progress)?.is_some()
            {
                self.sides[i] = f64::INFINITY;
            }
        }
        Ok(())
    }
}
