//! Branch and bound over the last switches of a discrete-time system.
//!
//! If the last step had mode `i`, then `|c x| ≤ |c Hᵢ| w + |c Aᵢ x⁻|`, with `x⁻` one step earlier.
//! A node holds the sum gathered so far and the row that is left, whose value any attractive
//! region bounds. The sum alone is attained from rest, so it is a lower bound.

use std::collections::BinaryHeap;

use crate::budget::Budget;
use crate::control::{Progress, Result, System};
use crate::linalg::{Mat, Vector, eye, vector};
use crate::verified::region::Region;
use crate::verified::{Enclosure, Real, Upper};

/// The most numbers that the open nodes of one row may hold.
const MOST_NUMBERS: usize = 8_000_000;
/// Sequences that the search for a lower bound follows side by side, and their greatest length.
const BEAM: usize = 24;
const LONGEST: usize = 20_000;
/// The shares of the work for two rounds on the states, whose bounds then serve every row, and for
/// the rows themselves.
const STATE_ROUNDS: [f64; 2] = [0.02, 0.08];
const ROWS: f64 = 0.9;

fn axis(n: usize, i: usize) -> Vector {
    Vector::from_fn(n, |j, _| f64::from(i == j))
}

/// Bounds on each observed row, and the modes and disturbances that attain the lower ones.
pub struct Bracket {
    pub rows: Enclosure,
    pub witnesses: Vec<(Vec<usize>, Mat)>,
}

struct Node {
    upper: Upper<f64>,
    /// Its radius holds all that rounding has done to the node's value.
    sum: Real,
    row: Vector,
    /// Its place in the trail.
    step: usize,
}

impl Ord for Node {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.upper.total_cmp(&other.upper)
    }
}

impl PartialOrd for Node {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Node {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Node {}

/// The steps taken for one row, each a mode and the step after it, and the best end so far.
struct Trail {
    steps: Vec<(usize, usize)>,
    best: (Real, usize),
}

pub struct Tree<'a> {
    modes: &'a [System],
    w: Vector,
    regions: Vec<Region>,
    /// A bound on each state.
    states: Upper,
    /// For each mode, what one step can lose to rounding for each unit of each entry of the row.
    losses: Vec<Upper>,
}

impl<'a> Tree<'a> {
    pub fn new(modes: &'a [System], w: &Mat, regions: Vec<Region>) -> Self {
        let n = modes[0].order();
        let mut tree = Self {
            modes,
            w: vector(w),
            regions,
            states: Enclosure::unknown(n, 1).upper,
            losses: Vec::new(),
        };
        tree.states = Upper::from_fn(n, 1, |i, _| tree.support(axis(n, i).as_slice()));
        tree.update_losses();
        tree
    }

    fn update_losses(&mut self) {
        let loss = |mode: &System| {
            let terms = Upper::of(&mode.a) * &self.states + Upper::of(&mode.h) * Upper::of(&self.w);
            terms.rounding(mode.order() + self.w.len())
                + mode.radius.as_ref().map(|radius| radius * &self.states)
        };
        self.losses = self.modes.iter().map(loss).collect();
    }

    fn support(&self, row: &[f64]) -> Upper<f64> {
        self.regions
            .iter()
            .fold(self.states.weigh(row), |least, region| {
                least.min(region.support(row))
            })
    }

    /// Encloses every observed row, with `work` to spend.
    pub fn bracket(mut self, work: f64, tolerance: f64, progress: &Progress) -> Result<Bracket> {
        let (first, n) = (&self.modes[0], self.states.len());
        let rows = first.observed().unwrap_or_else(|| eye(n));
        let work = if first.time.is_discrete() { work } else { 0.0 };
        let budget = |share: f64, count: usize, progress: &Progress| {
            Budget::new(
                "searching switching sequences",
                share * work / count as f64,
                progress,
            )
        };
        for share in STATE_ROUNDS {
            for i in 0..n {
                let (bound, _) =
                    self.search(axis(n, i), tolerance, budget(share, n, &progress.quiet()))?;
                self.states.set_rows(i, &Upper::from_fn(1, 1, |_, _| bound));
            }
            self.update_losses();
        }
        let driven = self.modes.iter().any(|mode| {
            (0..self.w.len()).any(|j| self.w[j] > 0.0 && mode.h.column(j).iter().any(|&x| x != 0.0))
        });
        let mut bracket = Bracket {
            rows: Enclosure::unknown(rows.nrows(), 1),
            witnesses: Vec::new(),
        };
        // A design asks for each state twice.
        let twin = |i: usize| i.checked_sub(n).filter(|&j| rows.row(j) == rows.row(i));
        let distinct = (0..rows.nrows()).filter(|&i| twin(i).is_none()).count();
        for (i, row) in rows.row_iter().enumerate() {
            if let Some(j) = twin(i) {
                bracket.rows.set(
                    i,
                    Real::exact(bracket.rows.lower[j]),
                    bracket.rows.upper.at(j),
                );
                bracket.witnesses.push(bracket.witnesses[j].clone());
                continue;
            }
            let budget = budget(ROWS, distinct, progress).turn(i, rows.nrows());
            let (upper, trail) = self.search(row.transpose(), tolerance, budget)?;
            bracket
                .rows
                .set(i, trail.best.0, if driven { upper } else { Upper::ZERO });
            bracket
                .witnesses
                .push(self.witness(row.transpose(), &trail));
        }
        Ok(bracket)
    }

    /// The work of expanding one node.
    fn cost(&self) -> f64 {
        let n = self.states.len();
        (self.modes.len() * (150 + n * (n + self.w.len()) * (1 + self.regions.len()))) as f64
    }

    /// An upper bound on `|row·x|`, and the trail of the search.
    fn search(
        &self,
        row: Vector,
        tolerance: f64,
        mut budget: Budget,
    ) -> Result<(Upper<f64>, Trail)> {
        let root = || Node {
            upper: self.support(row.as_slice()),
            sum: Real::default(),
            row: row.clone(),
            step: 0,
        };
        let mut trail = Trail {
            steps: vec![(0, 0)],
            best: (Real::default(), 0),
        };
        let expansions = (usize::from(!budget.is_spent()) + budget.affords(self.cost()))
            .min(MOST_NUMBERS / (self.modes.len() * (row.len() + 10)));
        self.follow_beam(root(), expansions, tolerance, &mut trail, &mut budget)?;
        let mut open = BinaryHeap::from([root()]);
        for _ in 0..expansions {
            budget.spend(self.cost())?;
            // Within the tolerance of what is attained, less a share for the final rounding.
            let settled = |top: &Node| {
                *top.upper <= trail.best.0.lower() * (1.0 + 0.9 * tolerance) + 3.0 * *top.sum.radius
            };
            let Some(top) = open
                .peek()
                .is_some_and(|top| !settled(top))
                .then(|| open.pop())
                .flatten()
            else {
                break;
            };
            open.extend(self.children(&top, &mut trail));
        }
        Ok((open.peek().map_or(Upper::INFINITY, |top| top.upper), trail))
    }

    /// Follows a few promising sequences far, with a third of the `expansions`, for a good lower
    /// bound to prune by.
    fn follow_beam(
        &self,
        root: Node,
        expansions: usize,
        tolerance: f64,
        trail: &mut Trail,
        budget: &mut Budget,
    ) -> Result<()> {
        let width = (expansions / 1000).clamp(1, BEAM);
        let has_more = |node: &Node| {
            *node.upper > (1.0 + 0.1 * tolerance) * node.sum.mid + 2.0 * *node.sum.radius + 1e-300
        };
        let mut beam = vec![root];
        for _ in 0..LONGEST.min(expansions / (3 * width)) {
            budget.spend(beam.len() as f64 * self.cost())?;
            beam = beam
                .iter()
                .flat_map(|node| self.children(node, trail))
                .filter(has_more)
                .collect();
            // The tail's bound is generous, so only part of it is counted on.
            beam.sort_by(|a, b| (b.sum.mid + *b.upper).total_cmp(&(a.sum.mid + *a.upper)));
            beam.truncate(width);
            if beam.is_empty() {
                break;
            }
        }
        Ok(())
    }

    fn children(&self, node: &Node, trail: &mut Trail) -> Vec<Node> {
        let child = |(index, mode): (usize, &System)| {
            let pushes = mode
                .h
                .column_iter()
                .zip(&self.w)
                .map(|(h, w)| h.dot(&node.row).abs() * w);
            let sum = node.sum
                + Real {
                    mid: pushes.sum(),
                    radius: self.losses[index].weigh(node.row.as_slice()),
                };
            let row = mode.a.tr_mul(&node.row);
            trail.steps.push((index, node.step));
            let step = trail.steps.len() - 1;
            if sum.lower() > trail.best.0.lower() {
                trail.best = (sum, step);
            }
            Node {
                upper: node.upper.min(sum.size() + self.support(row.as_slice())),
                sum,
                row,
                step,
            }
        };
        self.modes.iter().enumerate().map(child).collect()
    }

    /// The best sequence of the trail in the order of time, and the disturbance that goes with it.
    fn witness(&self, mut row: Vector, trail: &Trail) -> (Vec<usize>, Mat) {
        let steps = std::iter::successors(Some(trail.best.1), |&step| Some(trail.steps[step].1))
            .take_while(|&step| step > 0);
        let sequence: Vec<usize> = steps.map(|step| trail.steps[step].0).collect();
        let mut w = Mat::zeros(sequence.len(), self.w.len());
        for (time, &index) in sequence.iter().enumerate().rev() {
            let mode = &self.modes[index];
            w.set_row(
                time,
                &self
                    .w
                    .zip_map(&mode.h.tr_mul(&row), f64::copysign)
                    .transpose(),
            );
            row = mode.a.tr_mul(&row);
        }
        (sequence, w)
    }
}
