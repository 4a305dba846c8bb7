//! Many small dense linear programs over one polytope, by the dual simplex method.
//!
//! An interior-point method takes ten times as long for each, and its multipliers are good to only
//! 1e-8. Here they are good to rounding, and give a true bound wherever the iteration stops.

mod redundancy;

use crate::linalg::{Mat, Vector, inner_products, largest, power_of_two};
use crate::progress::{Interrupted, Progress};

/// The method starts from a box this many times further out than any row.
const FAR: f64 = 1e8;
/// Below these shares a violation is rounding, and an entry is too small to pivot on.
const VIOLATION: f64 = 1e-14;
const PIVOT: f64 = 1e-10;
/// A row within this share of the furthest is near the origin, and a value within it near another.
const NEAR: f64 = 1e-6;
/// The pivots allowed for each unknown; about three are usual.
const PIVOTS: usize = 60;
/// With more entries in the rows than this, many programs are worth sharing between threads.
pub const PARALLEL_ENTRIES: usize = 2000;

/// The constraints `row·x ≤ side`.
#[derive(Clone)]
pub struct Constraints {
    order: usize,
    /// A power of two for the size of each unknown. The rows are held, and all tolerances apply,
    /// in these units.
    units: Vector,
    rows: Vec<f64>,
    sides: Vec<f64>,
    lengths: Vec<f64>,
    /// Whether every second row is the negative of the one before, which spares its products.
    is_paired: bool,
}

pub enum Outcome {
    Empty,
    Unbounded,
    /// The objective is the sum of these rows times their weights, so at most `value`.
    Bounded {
        value: f64,
        weights: Vec<(usize, f64)>,
        x: Vector,
    },
}

impl Constraints {
    pub fn new(units: &Vector) -> Self {
        /// Rows of any ordinary size stay in range when they are scaled by no more than this.
        const WIDEST: f64 = 1e120;
        Self {
            order: units.len(),
            units: units.map(|size| {
                power_of_two(size).clamp(power_of_two(WIDEST.recip()), power_of_two(WIDEST))
            }),
            rows: Vec::new(),
            sides: Vec::new(),
            lengths: Vec::new(),
            is_paired: true,
        }
    }

    pub fn of(p: &Mat, q: &Vector, units: &Vector) -> Self {
        let mut all = Self::new(units);
        p.transpose()
            .column_iter()
            .zip(q)
            .for_each(|(row, &side)| all.push(row.as_slice(), side));
        all
    }

    fn scaled(&self, row: &[f64]) -> Vec<f64> {
        row.iter()
            .zip(&self.units)
            .map(|(x, unit)| x * unit)
            .collect()
    }

    pub fn push(&mut self, row: &[f64], side: f64) {
        let row = self.scaled(row);
        self.is_paired &= self.count().is_multiple_of(2)
            || self
                .row(self.count() - 1)
                .iter()
                .zip(&row)
                .all(|(a, b)| *a == -b);
        self.lengths.push(largest(row.iter().map(|x| x.abs())));
        self.rows.extend(row);
        self.sides.push(side);
    }

    pub fn count(&self) -> usize {
        self.sides.len()
    }

    fn row(&self, i: usize) -> &[f64] {
        &self.rows[i * self.order..][..self.order]
    }

    /// The rows in play, and their sides.
    pub fn matrices(&self) -> (Mat, Vector) {
        let kept: Vec<usize> = (0..self.count())
            .filter(|&i| self.sides[i].is_finite())
            .collect();
        (
            Mat::from_fn(kept.len(), self.order, |i, j| {
                self.row(kept[i])[j] / self.units[j]
            }),
            Vector::from_fn(kept.len(), |i, _| self.sides[kept[i]]),
        )
    }

    /// The row outside the `basis` that `x` is furthest beyond, and the factor by which `x` is too
    /// far from the origin, if the set has that `is_inside`.
    ///
    /// Every row is tried each time. The worst ones are alike, so a list of them takes five times the pivots.
    fn entering(
        &self,
        x: &Vector,
        basis: &[Option<usize>],
        is_inside: bool,
    ) -> (Option<usize>, f64) {
        let largest = x.amax() * self.order as f64;
        let is_real = |i: usize, excess: f64| {
            excess > VIOLATION * largest * self.lengths[i]
                || excess
                    > VIOLATION
                        * self
                            .row(i)
                            .iter()
                            .zip(x)
                            .map(|(a, x)| (a * x).abs())
                            .sum::<f64>()
        };
        let each = 1 + usize::from(self.is_paired);
        let mut products = vec![0.0; self.count().div_ceil(each)];
        inner_products(&self.rows, each * self.order, x.as_slice(), &mut products);
        let (mut best, mut farthest, mut factor) = (None, 0.0, 1f64);
        let scales = if is_inside {
            &self.sides
        } else {
            &self.lengths
        };
        for (i, (&side, &scale)) in self.sides.iter().zip(scales).enumerate() {
            let along = if self.is_paired {
                products[i / 2] * [1.0, -1.0][i % 2]
            } else {
                products[i]
            };
            let excess = along - side;
            if excess > farthest * scale {
                factor = factor.max(along / side);
                if is_real(i, excess) && !basis.contains(&Some(i)) {
                    (best, farthest) = (Some(i), excess / scale);
                }
            }
        }
        (best, if is_inside { factor } else { f64::INFINITY })
    }

    pub fn maximise(&self, objective: &[f64], progress: &Progress) -> Result<Outcome, Interrupted> {
        Ok(self
            .solve(&self.scaled(objective), None, progress)?
            .unwrap_or(Outcome::Unbounded))
    }

    /// The one row that alone bounds `row` best, if the unknowns have these `sizes`.
    pub fn nearest(&self, row: &[f64], sizes: &Vector) -> Option<usize> {
        let (row, sizes) = (self.scaled(row), sizes.component_div(&self.units));
        let cost = |i: usize| {
            let distances = self
                .row(i)
                .iter()
                .zip(&row)
                .zip(sizes.as_slice())
                .map(|((a, b), size)| (a - b).abs() * size);
            (self.sides[i] + distances.sum::<f64>(), i)
        };
        (0..self.count())
            .map(cost)
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map(|(_, i)| i)
    }

    /// How far out the furthest row is, and whether the origin is well inside all.
    fn reach(&self) -> (f64, bool) {
        let distances = || {
            self.sides
                .iter()
                .zip(&self.lengths)
                .map(|(side, length)| side / length)
        };
        let reach = largest(distances().map(f64::abs).filter(|x| x.is_finite()));
        (reach, distances().all(|distance| distance > NEAR * reach))
    }

    /// Maximises the scaled `objective`, or stops once that is shown to be at most `enough`.
    /// `None` if a point of the set is found above that.
    fn solve(
        &self,
        objective: &[f64],
        enough: Option<f64>,
        progress: &Progress,
    ) -> Result<Option<Outcome>, Interrupted> {
        let (n, objective) = (self.order, Vector::from_column_slice(objective));
        let (reach, is_inside) = self.reach();
        // The basis has rows of length one, and begins as the far box, which has no index.
        let signs = objective.map(f64::signum);
        let (mut rows, mut inverse) = (Mat::from_diagonal(&signs), Mat::from_diagonal(&signs));
        let (mut basis, mut sides, mut weights) = (
            vec![None; n],
            Vector::repeat(n, FAR * if reach > 0.0 { reach } else { 1.0 }),
            objective.abs(),
        );
        let mut x = Vector::zeros(n);
        for pivot in 0..PIVOTS * (n + 2) {
            progress.check()?;
            x = &inverse * &sides;
            // The point is refined only now and then, and before it is taken for the last.
            let early = (pivot % (1 + n / 5) != 0).then(|| self.entering(&x, &basis, is_inside));
            let (entering, factor) = early.filter(|found| found.0.is_some()).unwrap_or_else(|| {
                x += &inverse * (&sides - &rows * &x);
                self.entering(&x, &basis, is_inside)
            });
            if enough.is_some_and(|enough| {
                enough > 0.0 && objective.dot(&x) > enough * factor * (1.0 + NEAR)
            }) {
                return Ok(None);
            }
            let Some(entering) = entering.filter(|_| {
                basis.contains(&None) || enough.is_none_or(|enough| weights.dot(&sides) > enough)
            }) else {
                break;
            };
            let row = Vector::from_column_slice(self.row(entering)) / self.lengths[entering];
            let parts = inverse.tr_mul(&row);
            let least = PIVOT * parts.amax();
            // Of nearly equal ratios, the largest pivot is taken.
            let slack = VIOLATION * weights.max();
            let candidates = || (0..n).filter(|&i| parts[i] > least);
            let step = candidates()
                .map(|i| (weights[i] + slack) / parts[i])
                .fold(f64::INFINITY, f64::min);
            let Some(leaving) = candidates()
                .filter(|&i| weights[i] / parts[i] <= step)
                .max_by(|&i, &j| parts[i].total_cmp(&parts[j]))
            else {
                let excess = row.dot(&x) - self.sides[entering] / self.lengths[entering];
                if excess <= PIVOT * x.amax() {
                    break;
                }
                return Ok(Some(Outcome::Empty));
            };
            let step = weights[leaving] / parts[leaving];
            weights = (weights - &parts * step).map(|x| x.max(0.0));
            let column = inverse.column(leaving) / parts[leaving];
            inverse.ger(-1.0, &column, &parts, 1.0);
            inverse.set_column(leaving, &column);
            rows.set_row(leaving, &row.transpose());
            (basis[leaving], sides[leaving], weights[leaving]) = (
                Some(entering),
                self.sides[entering] / self.lengths[entering],
                step,
            );
        }
        for _ in 0..2 {
            weights += inverse.tr_mul(&(&objective - rows.tr_mul(&weights)));
        }
        if (0..n).any(|i| {
            !weights[i].is_finite()
                || (basis[i].is_none() && weights[i].abs() > 1e3 * VIOLATION * objective.amax())
        }) {
            return Ok(Some(Outcome::Unbounded));
        }
        let weights: Vec<(usize, f64)> = basis
            .iter()
            .zip(&weights)
            .filter_map(|(row, &weight)| {
                row.filter(|_| weight > 0.0)
                    .map(|i| (i, weight / self.lengths[i]))
            })
            .collect();
        Ok(Some(Outcome::Bounded {
            value: weights
                .iter()
                .map(|&(i, weight)| weight * self.sides[i])
                .sum(),
            weights,
            x: x.component_mul(&self.units),
        }))
    }
}
