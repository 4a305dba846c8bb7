//! The greatest value of an output over the phase within a period, by branch and bound.
//!
//! At the phase `t` of a stage, the output is a row `r(t)` on the state after the jump, plus what the
//! disturbance has added since. The value of a row is convex in it. So on a cell, where `r` is its
//! chord plus `4s(1 - s)` times a bend, the value lies below its own chord plus that of the bend.

use super::chain::Steps;
use super::cycle::{Cycle, Stage};
use super::support::{Turns, Value, Width};
use crate::budget::Budget;
use crate::control::{Progress, Result, Shortfall};
use crate::linalg::{Mat, Vector, beside, columns, largest};
use crate::verified::bernstein::{COEFFICIENTS, integral, split};
use crate::verified::{Ball, Real, Upper};

/// The work allowed.
const WORK: f64 = 2e10;
/// Each round halves the cells, which then are far finer than any tolerance needs.
const MOST_ROUNDS: usize = 30;
/// The shares of the tolerance that the value at one phase may take, and all together.
const FOR_A_VALUE: f64 = 0.25;
const FOR_ALL: f64 = 0.9;
/// The relative width that suffices for a bend.
const FOR_A_BEND: f64 = 0.2;
/// In a bound over time, a cell that cannot hold the extreme still shapes the envelope, to this share.
const ENVELOPE: f64 = 3e-3;
const LAST: usize = COEFFICIENTS - 1;

/// What is to be bounded.
pub struct Question {
    /// Rows on the plant's states and the held inputs, and on the disturbances and the pulses.
    pub rows: Ball,
    pub direct: Ball,
    /// What is added to each.
    pub offset: Ball,
    /// Rows that are this far apart are the two sides of one output, and share its scale.
    pub outputs: usize,
    /// For each stage, the turns that count, if any do.
    pub turns: Vec<Option<Turns>>,
    pub tolerance: f64,
}

/// The greatest value of one row, with the phase at which the lower end is attained, and the start of its stage.
#[derive(Clone)]
pub struct Extreme {
    pub value: Value,
    pub from: f64,
    pub phase: f64,
}

/// A stretch of one stage, for one row.
#[derive(Clone)]
struct Cell {
    row: usize,
    stage: usize,
    from: f64,
    length: f64,
    /// The coefficients of `r`, and below them those of what each disturbance meets.
    coefficients: Ball,
    /// What the value at its start has beside that of `r`.
    more: Real,
    ends: Vec<Value>,
    /// What its parent has shown, for each bin.
    known: Vec<f64>,
}

impl Cell {
    fn moving(&self, stage: &Stage) -> Ball {
        self.coefficients.rows(0, stage.most.nrows())
    }

    fn met(&self, stage: &Stage) -> Ball {
        self.coefficients
            .rows(stage.most.nrows(), stage.entering.mid.ncols())
            .transpose()
    }

    fn more_at_end(&self, stage: &Stage, tolerance: f64) -> Real {
        let met = self.met(stage);
        let radius = met.radius.weigh(&vec![1.0; met.mid.len()]) / COEFFICIENTS as f64;
        self.more + integral(met.mid.as_slice(), 0.01 * tolerance).widened(radius) * self.length
    }

    /// The row at one end, 0 or 1, and what is added to its value.
    fn end(&self, side: usize, stage: &Stage, tolerance: f64) -> (Mat, Real) {
        let Ball { mid, radius } = self.moving(stage).columns(side * LAST, 1);
        let more = if side == 0 {
            self.more
        } else {
            self.more_at_end(stage, tolerance)
        };
        (mid, more.widened(radius.weigh(stage.size.as_slice())))
    }

    /// The bend; the height of the disturbance's own parabola; and a bound on all that is left.
    fn shape(&self, stage: &Stage) -> (Mat, Upper<f64>, Upper<f64>) {
        let parabola = |j: usize| (4 * j * (LAST - j)) as f64 / (LAST * (LAST - 1)) as f64;
        let shapes = Mat::from_fn(3, COEFFICIENTS, |i, j| {
            [
                (LAST - j) as f64 / LAST as f64,
                j as f64 / LAST as f64,
                parabola(j),
            ][i]
        });
        let (all, met) = (self.moving(stage), self.met(stage));
        let at = |j: usize| columns(&all.mid, j, 1);
        let bend =
            (at(LAST / 2) + at(LAST / 2 + 1) - at(0) - at(LAST)) / (2.0 * parabola(LAST / 2));
        let shapes = Ball::new(shapes.clone(), Some(Upper::of(&shapes).rounding(0)));
        let rest = &all - Ball::exact(beside(&beside(&at(0), &at(LAST)), &bend)) * shapes;
        let rest = stage.size.rows(0, bend.len()).transpose() * rest.size();
        let range = |j: usize| {
            let spread =
                Real::exact(met.mid.column(j).max()) + Real::exact(-met.mid.column(j).min());
            spread.size() + Upper::of(met.radius.column(j).max()) * 2.0
        };
        let height =
            (0..met.mid.ncols()).fold(Upper::ZERO, |sum, j| sum + range(j)) * self.length * 0.25;
        (
            bend,
            height,
            (0..COEFFICIENTS).fold(Upper::ZERO, |most, j| most.max(rest.at(j))),
        )
    }

    /// About as much of a bound as rounding leaves, however often the cell is halved.
    fn rounding(&self, stage: &Stage) -> f64 {
        let Ball { mid, radius } = self.moving(stage);
        let radii = (&*radius + mid.abs() * (8.0 * f64::EPSILON)).column_mean();
        4.0 * *stage.size.weigh(radii.as_slice())
    }

    /// The bound for each bin, if the value rises above its chord by a parabola of this `height`.
    fn bound(&self, height: Upper<f64>, rest: Upper<f64>) -> Vec<f64> {
        let each = |bin: usize| {
            let [a, b] = [0, 1].map(|side| self.ends[side].upper[bin]);
            let (top, height) = (Real::exact(a.max(b)).widened(rest), Real::exact(*height));
            let middle = ((Real::exact(a) + Real::exact(b)) * 0.5 + height * 2.0).widened(rest);
            let bound = (top + height)
                .upper()
                .min(middle.upper().min(f64::INFINITY).max(top.upper()));
            if top.mid == f64::NEG_INFINITY {
                top.mid
            } else {
                bound.min(self.known[bin])
            }
        };
        (0..self.known.len()).map(each).collect()
    }

    fn halves(&self, stage: &Stage, tolerance: f64) -> [Self; 2] {
        let mut halves = [0.0, 1.0].map(|side| Self {
            from: self.from + side * self.length / 2.0,
            length: self.length / 2.0,
            ..self.clone()
        });
        for i in 0..self.coefficients.mid.nrows() {
            let (left, right, error) =
                split(&std::array::from_fn(|j| self.coefficients.mid[(i, j)]), 0.5);
            let radius = Upper::of(self.coefficients.radius.row(i).max()) + Upper::of(error);
            for (half, own) in halves.iter_mut().zip([left, right]) {
                let radii = Upper::from_fn(1, COEFFICIENTS, |_, _| radius);
                half.coefficients.set_rows(
                    i,
                    &Ball::new(Mat::from_row_slice(1, COEFFICIENTS, &own), Some(radii)),
                );
            }
        }
        halves[1].more = halves[0].more_at_end(stage, tolerance);
        halves
    }
}

struct Search<'a> {
    cycle: &'a Cycle<'a>,
    question: &'a Question,
    best: Vec<Extreme>,
    budget: Budget,
}

impl Search<'_> {
    /// A cell for each polynomial of each row in each stage.
    fn roots(&self, progress: &Progress) -> Result<Vec<Cell>> {
        let (
            Question {
                rows,
                direct,
                turns,
                tolerance,
                ..
            },
            sampled,
        ) = (self.question, self.cycle.sampled);
        let (mut cells, moving) = (Vec::new(), sampled.flow.nrows());
        for (index, (stage, turns)) in self.cycle.stages.iter().zip(turns).enumerate() {
            let Some(turns) = turns else { continue };
            let steps = Steps::new(
                &sampled.flow.transpose(),
                stage.length,
                sampled.timing.length,
                progress,
            )?;
            let (n, k) = stage.entering.mid.shape();
            crate::limits::matrix(
                cells.len() + steps.count() * rows.mid.nrows(),
                16 * COEFFICIENTS * (moving + k) + 8 * turns.bins,
            )?;
            let pushed =
                &(stage.entering.size() * Upper::of(&Vector::repeat(k, 1.0))) * stage.length;
            let sizes = &stage.most
                * (stage.size.rows(0, moving) + pushed.above(&Upper::zeros(moving - n, 1)));
            let passed =
                direct.each(|_, x| x.abs()) * Ball::exact(stage.weights.clone().into_mat());
            for row in 0..rows.mid.nrows() {
                progress.check()?;
                let chain = steps.follow(&rows.rows(row, 1).transpose());
                let (mut from, mut more) = (
                    stage.start,
                    passed
                        .at(row)
                        .widened(chain.impulses.weigh(sizes.as_slice())),
                );
                for (length, piece) in chain.pieces {
                    let coefficients =
                        piece.above(&(stage.entering.transpose() * piece.rows(0, n)));
                    let cell = Cell {
                        row,
                        stage: index,
                        from,
                        length,
                        coefficients,
                        more,
                        ends: Vec::new(),
                        known: vec![f64::INFINITY; turns.bins],
                    };
                    (from, more) = (from + length, cell.more_at_end(stage, *tolerance));
                    cells.push(cell);
                }
            }
        }
        Ok(cells)
    }

    fn scale(&self, row: usize) -> f64 {
        let sides = self
            .best
            .iter()
            .skip(row % self.question.outputs)
            .step_by(self.question.outputs);
        largest(
            sides
                .map(|side| side.value.lower.abs())
                .filter(|x| x.is_finite()),
        )
    }

    /// The value of a column for each of some cells. All those of one stage are taken back together.
    fn values(&mut self, asked: &[(&Cell, Mat)], relative: f64) -> Result<Vec<Value>> {
        let mut values = Vec::new();
        for group in asked.chunk_by(|a, b| a.0.stage == b.0.stage) {
            let (stage, height) = (group[0].0.stage, group[0].1.len());
            let rows = Mat::from_fn(height, group.len(), |i, j| group[j].1[i]);
            let width = |(cell, _): &(&Cell, Mat)| Width {
                relative,
                absolute: FOR_A_VALUE * self.question.tolerance * self.scale(cell.row),
            };
            let (turns, widths) = (
                self.question.turns[stage].unwrap_or(Turns::ALL),
                group.iter().map(width).collect::<Vec<Width>>(),
            );
            values.extend(
                self.cycle
                    .support(stage, &rows, (turns, &widths), &mut self.budget)?,
            );
        }
        Ok(values)
    }

    /// The values at these ends of these cells.
    fn ends(&mut self, wanted: &[(&Cell, usize)]) -> Result<Vec<Value>> {
        let tolerance = self.question.tolerance;
        let end = |&(cell, side): &(&Cell, usize)| {
            cell.end(side, &self.cycle.stages[cell.stage], tolerance)
        };
        let (rows, more): (Vec<Mat>, Vec<Real>) = wanted.iter().map(end).unzip();
        let asked: Vec<(&Cell, Mat)> = wanted.iter().map(|end| end.0).zip(rows).collect();
        let offset = |end: &(&Cell, usize)| self.question.offset.at(end.0.row);
        let more: Vec<Real> = wanted
            .iter()
            .zip(more)
            .map(|(end, more)| self.cycle.doubted(more) + offset(end))
            .collect();
        let values = self
            .values(&asked, FOR_A_VALUE * tolerance)?
            .into_iter()
            .zip(more);
        let values: Vec<Value> = values.map(|(value, more)| value.plus(more)).collect();
        for (&(cell, side), value) in wanted.iter().zip(&values) {
            let best = &mut self.best[cell.row];
            if value.lower > best.value.lower {
                (best.value.lower, best.value.turn) = (value.lower, value.turn);
                (best.from, best.phase) = (
                    self.cycle.stages[cell.stage].start,
                    cell.from + side as f64 * cell.length,
                );
            }
        }
        Ok(values)
    }

    /// Lowers what is known of `cell`, and says whether that is the last word on it.
    fn settles(
        &mut self,
        cell: &mut Cell,
        height: Upper<f64>,
        rest: Upper<f64>,
        is_last: bool,
    ) -> bool {
        cell.known = cell.bound(height, rest);
        let (scale, best) = (self.scale(cell.row), &mut self.best[cell.row].value);
        let most = cell
            .known
            .iter()
            .fold(f64::NEG_INFINITY, |most, &x| x.max(most));
        let top = &cell.ends[usize::from(cell.ends[1].most() > cell.ends[0].most())];
        let is_low = most <= best.lower + FOR_ALL * self.question.tolerance * scale;
        let is_drawn = cell.known.len() == 1 || *(height + rest) <= ENVELOPE * scale;
        let (stage, width) = (&self.cycle.stages[cell.stage], top.most() - top.lower);
        let is_blurred = most - top.most() <= 0.1 * width + cell.rounding(stage);
        let settles = is_last || !top.most().is_finite() || ((is_low || is_blurred) && is_drawn);
        if settles {
            best.upper
                .iter_mut()
                .zip(&cell.known)
                .for_each(|(x, known)| *x = x.max(*known));
        }
        settles
    }

    /// The cells that must be halved. The value of a bend is sought only where its size leaves doubt.
    fn sift(&mut self, cells: Vec<Cell>, is_last: bool) -> Result<Vec<Cell>> {
        let mut doubtful = Vec::new();
        for mut cell in cells {
            let stage = &self.cycle.stages[cell.stage];
            let (bend, height, rest) = cell.shape(stage);
            self.budget
                .spend(300.0 * cell.coefficients.mid.len() as f64)?;
            if !self.settles(
                &mut cell,
                height + stage.size.weigh(bend.as_slice()),
                rest,
                is_last,
            ) {
                doubtful.push((cell, bend, height, rest));
            }
        }
        let asked: Vec<(&Cell, Mat)> = doubtful
            .iter()
            .map(|(cell, bend, ..)| (cell, bend.clone()))
            .collect();
        let bends = self.values(&asked, FOR_A_BEND)?;
        let mut left = Vec::new();
        for ((mut cell, _, height, rest), bend) in doubtful.into_iter().zip(bends) {
            if !self.settles(
                &mut cell,
                height + Upper::of(bend.most().max(0.0)),
                rest,
                self.budget.is_spent(),
            ) {
                left.push(cell);
            }
        }
        Ok(left)
    }
}

/// The extreme of each row, and what would be to blame if it is wider than was asked for.
pub fn extremes(
    cycle: &Cycle,
    question: &Question,
    progress: &Progress,
) -> Result<(Vec<Extreme>, Shortfall)> {
    let bins = question
        .turns
        .iter()
        .flatten()
        .next()
        .map_or(1, |turns| turns.bins);
    let value = Value {
        lower: f64::NEG_INFINITY,
        turn: 0,
        upper: vec![f64::NEG_INFINITY; bins],
    };
    let best = vec![
        Extreme {
            value,
            from: 0.0,
            phase: 0.0
        };
        question.rows.mid.nrows()
    ];
    let mut search = Search {
        cycle,
        question,
        best,
        budget: Budget::new("bounding the loop", WORK, progress),
    };
    let mut cells = search.roots(progress)?;
    let ends = search.ends(
        &cells
            .iter()
            .flat_map(|cell| [(cell, 0), (cell, 1)])
            .collect::<Vec<_>>(),
    )?;
    cells
        .iter_mut()
        .zip(ends.chunks(2))
        .for_each(|(cell, ends)| cell.ends = ends.to_vec());
    for round in 1..=MOST_ROUNDS {
        let is_crowded = !crate::limits::is_spare(
            cells
                .iter()
                .map(|cell| 64 * (cell.coefficients.mid.len() + bins))
                .sum(),
        );
        let halve = |cell: &Cell| cell.halves(&cycle.stages[cell.stage], question.tolerance);
        let left = search.sift(cells, round == MOST_ROUNDS || is_crowded)?;
        let mut halves: Vec<[Cell; 2]> = left.iter().map(halve).collect();
        let middles = search.ends(
            &halves
                .iter()
                .map(|[_, right]| (right, 0))
                .collect::<Vec<_>>(),
        )?;
        for ([left, right], middle) in halves.iter_mut().zip(middles) {
            (left.ends[1], right.ends[0]) = (middle.clone(), middle);
        }
        cells = halves.concat();
    }
    let cause = if search.budget.is_spent() {
        Shortfall::Budget
    } else {
        Shortfall::Rounding
    };
    Ok((search.best, cause))
}

impl Question {
    /// The ultimate bound on `rows` about the equilibrium.
    pub fn ultimate(cycle: &Cycle, [rows, direct]: [Ball; 2], tolerance: f64) -> Self {
        let (outputs, weights) = (rows.mid.nrows(), cycle.stages[0].weights.len());
        let direct = direct.beside(&Ball::exact(Mat::zeros(
            outputs,
            weights - direct.mid.ncols(),
        )));
        let (offset, turns) = (
            Ball::exact(Mat::zeros(outputs, 1)),
            vec![Some(Turns::ALL); cycle.stages.len()],
        );
        Self {
            rows,
            direct,
            offset,
            outputs,
            turns,
            tolerance,
        }
    }
}
