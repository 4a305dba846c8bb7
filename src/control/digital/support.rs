//! The greatest value of a row on the state, by taking it back turn after turn.

use super::cycle::{Cycle, Link};
use crate::budget::Budget;
use crate::control::Result;
use crate::linalg::Mat;
use crate::verified::{Real, Upper};

/// Turns between two looks at the tail, which cost about as much as a turn.
const BETWEEN_LOOKS: usize = 4;
/// A tail below this share of the radius that has gathered is not worth following.
const TAIL_IN_RADIUS: f64 = 0.05;

/// The turns that a bound over time covers, in bins of which the last takes all later ones.
#[derive(Clone, Copy)]
pub struct Turns {
    pub last: usize,
    pub each: usize,
    pub bins: usize,
}

impl Turns {
    /// For an ultimate bound.
    pub const ALL: Self = Self {
        last: usize::MAX,
        each: 1,
        bins: 1,
    };

    fn bin(self, turn: usize) -> usize {
        (turn / self.each).min(self.bins - 1)
    }
}

/// The width at which a value is known well enough: a share of itself, or an absolute one.
#[derive(Clone, Copy)]
pub struct Width {
    pub relative: f64,
    pub absolute: f64,
}

#[derive(Clone)]
pub struct Value {
    /// What is attained, and in which turn.
    pub lower: f64,
    pub turn: usize,
    /// What is not passed, for each bin.
    pub upper: Vec<f64>,
}

impl Value {
    pub fn most(&self) -> f64 {
        self.upper
            .iter()
            .fold(f64::NEG_INFINITY, |most, &x| x.max(most))
    }

    pub fn plus(mut self, more: Real) -> Self {
        self.lower = (Real::exact(self.lower) + more)
            .lower()
            .max(f64::NEG_INFINITY);
        self.upper
            .iter_mut()
            .filter(|x| x.is_finite())
            .for_each(|x| *x = (Real::exact(*x) + more).upper().min(f64::INFINITY));
        self
    }

    fn raise(&mut self, bins: std::ops::RangeInclusive<usize>, value: Real) {
        let bound = value.upper().min(f64::INFINITY);
        self.upper[bins].iter_mut().for_each(|x| *x = x.max(bound));
    }
}

impl Cycle<'_> {
    /// The value of each column of `rows` on the state just after the jump of `stage`.
    pub fn support(
        &self,
        stage: usize,
        rows: &Mat,
        (turns, widths): (Turns, &[Width]),
        budget: &mut Budget,
    ) -> Result<Vec<Value>> {
        let mut rows = rows.clone().resize_vertically(self.size.len(), 0.0);
        let none = Value {
            lower: f64::NEG_INFINITY,
            turn: 0,
            upper: vec![f64::NEG_INFINITY; turns.bins],
        };
        let (mut values, mut open): (_, Vec<usize>) =
            (vec![none; widths.len()], (0..widths.len()).collect());
        let tolerance = widths
            .iter()
            .fold(1e-4, |least: f64, width| least.min(0.05 * width.relative));
        let (floor, mut sums) = (self.floor(), vec![Real::default(); open.len()]);
        let links = |count: usize| self.stages[..count].iter().rev().map(|stage| &stage.whole);
        for link in [&self.stages[stage].jump].into_iter().chain(links(stage)) {
            link.pull(&mut rows, &mut sums, floor, tolerance);
        }
        let cost: f64 = links(self.stages.len()).map(Link::cost).sum();
        for turn in (0..=turns.last).take_while(|_| !widths.is_empty()) {
            self.record(turn, turns, (&rows, &sums), &open, &mut values);
            if turn == turns.last {
                break;
            }
            let (before, mut added) = (
                (turn % BETWEEN_LOOKS == 0).then(|| rows.clone()),
                vec![Real::default(); open.len()],
            );
            links(self.stages.len())
                .for_each(|link| link.pull(&mut rows, &mut added, floor, tolerance));
            budget.spend(cost * (open.len() + 2) as f64)?;
            let mut kept = Vec::new();
            for (j, &index) in open.iter().enumerate() {
                let (sum, value) = (sums[j], &mut values[index]);
                sums[j] = sum + added[j];
                let Some(before) = &before else { continue };
                let (rest, tail) = self.rest(
                    before.column(j).as_slice(),
                    rows.column(j).as_slice(),
                    added[j],
                );
                let (total, Width { relative, absolute }) =
                    (self.doubted(sum + rest), widths[index]);
                let scale = if self.start.is_some() {
                    value.lower.abs()
                } else {
                    total.lower()
                };
                let enough = (relative * scale)
                    .max(absolute)
                    .max(TAIL_IN_RADIUS * *sums[j].radius);
                if *tail > enough && !budget.is_spent() {
                    kept.push(j);
                    continue;
                }
                value.raise(turns.bin(turn + 1)..=turns.bins - 1, total);
                if self.start.is_none() {
                    (value.lower, value.turn) = (total.lower().max(0.0), turn + 1);
                }
            }
            if before.is_some() && kept.len() < open.len() {
                rows = rows.select_columns(&kept);
                (open, sums) = kept.iter().map(|&j| (open[j], sums[j])).unzip();
                if open.is_empty() {
                    break;
                }
            }
        }
        Ok(values)
    }

    /// What the true sources add, if those that were rounded up add `sum`.
    pub fn doubted(&self, sum: Real) -> Real {
        sum.widened(self.overstated * sum.size())
    }

    /// Over time, the value in one turn: what the disturbances add, and the most that the start does.
    fn record(
        &self,
        turn: usize,
        turns: Turns,
        (rows, sums): (&Mat, &[Real]),
        open: &[usize],
        values: &mut [Value],
    ) {
        let Some([centre, half]) = &self.start else {
            return;
        };
        for ((row, &sum), &index) in rows.column_iter().zip(sums).zip(open) {
            let term = |(i, &x): (usize, &f64)| centre.at(i) * x + half.at(i) * x.abs();
            let (now, value) = (
                row.iter()
                    .enumerate()
                    .map(term)
                    .fold(self.doubted(sum), |a, b| a + b),
                &mut values[index],
            );
            value.raise(turns.bin(turn)..=turns.bin(turn), now);
            if now.lower() > value.lower {
                (value.lower, value.turn) = (now.lower(), turn);
            }
        }
    }

    /// The value of the row `before`, which one turn has taken to `after` and `added` to, and the part
    /// of its width that further turns would lessen.
    ///
    /// Where one slow mode is left, `after` is a multiple of `before`, and the rest a geometric series.
    fn rest(&self, before: &[f64], after: &[f64], added: Real) -> (Real, Upper<f64>) {
        let tail = self.size.weigh(after);
        let dot = |a: &[f64], b: &[f64]| {
            (0..a.len())
                .map(|i| a[i] * self.size[i] * b[i] * self.size[i])
                .sum::<f64>()
        };
        let ratio = dot(before, after) / dot(before, before);
        // From a half on, one less the ratio is exact.
        if self.start.is_none() && (0.5..1.0).contains(&ratio.abs()) {
            let miss = |(&a, &b): (&f64, &f64)| *(Real::exact(b) * -ratio + Real::exact(a)).size();
            let missed = self
                .size
                .weigh(&after.iter().zip(before).map(miss).collect::<Vec<f64>>());
            let left = (missed + added.radius) * 2.0 / (1.0 - ratio.abs());
            if left < tail {
                return (added.widened(missed) / (1.0 - ratio.abs()), left);
            }
        }
        (added + Real::up_to(tail), tail)
    }
}
