//! Disturbances that take a nonlinear plant far: the worst ones of a linear system near it.

use nalgebra::{DMatrix, DVector};

use super::cover::{Cover, Problem, interval};
use super::plant::Nonlinear;
use super::run::{Motion, Stop};
use crate::control::model::error::attempt;
use crate::control::{Progress, Result, System, worst_case};
use crate::linalg::eigen::eigenvalues;
use crate::linalg::{Mat, Vector, columns, largest, mul};

/// The work allowed for one run, and the outputs that get a push of their own.
const WORK: f64 = 1.5e8;
const MOST_PUSHED: usize = 24;
/// An escape is sought for so many of the slowest time constants, in steps of so many radians, and at most so many of those.
const ESCAPE: (f64, f64, f64) = (30.0, 0.2, 2e4);
/// A state has come back if it is within this share of the furthest that it went.
const BACK: f64 = 0.01;

/// A disturbance, and what it does from the equilibrium.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Pushed {
    /// The equilibrium.
    pub at: DVector<f64>,
    /// The times, from each of which a row of `w` is held.
    pub t: DVector<f64>,
    /// The disturbance.
    pub w: DMatrix<f64>,
    /// The outputs at those times.
    pub y: DMatrix<f64>,
    /// How far the chosen output is from its value at the equilibrium at the last time.
    pub reaches: f64,
}

impl Nonlinear {
    /// The runs that push one output up and down, each as far as it takes it furthest.
    pub(super) fn pushed(
        &self,
        problem: &Problem,
        cover: &Cover,
        output: usize,
        progress: &Progress,
    ) -> Result<Vec<Pushed>> {
        let (n, k, range) = (self.states(), problem.w.len(), interval(&problem.w));
        let linear = System::new(
            cover.system.a.clone(),
            columns(&cover.system.h, 0, k),
            self.time,
        )?
        .with_bound(range.magnitude())?
        .with_outputs(problem.outputs.clone())?;
        let worst = attempt(worst_case(
            &linear,
            output,
            &progress.quiet().with_share(0.03),
        ))?;
        let Some(worst) = worst.filter(|worst| worst.reaches != 0.0) else {
            return Ok(Vec::new());
        };
        let (at, mut runs) = (problem.at.rows(0, n).into_owned(), Vec::new());
        for side in [1.0, -1.0] {
            let w = worst.w.map_with_location(|_, j, x| {
                problem.at[n + j]
                    + if side * x > 0.0 {
                        range.hi[j]
                    } else {
                        range.lo[j]
                    }
            });
            let y = mul(
                &self.follow(&at, (&w, &worst.t), WORK, &progress.quiet())?.0,
                &problem.outputs.transpose(),
            );
            let moves = y.column(output).add_scalar(-y[(0, output)]);
            let last = (0..moves.len())
                .max_by(|&i, &j| moves[i].abs().total_cmp(&moves[j].abs()))
                .unwrap_or(0);
            let until = |a: &Mat| a.rows(0, last + 1).into_owned();
            runs.push(Pushed {
                at: at.clone(),
                t: worst.t.rows(0, last + 1).into_owned(),
                w: until(&w),
                y: until(&y),
                reaches: moves[last],
            });
        }
        Ok(runs)
    }

    /// How far each output is seen to go, and the run in which the first goes furthest.
    pub(super) fn attained(
        &self,
        problem: &Problem,
        cover: &Cover,
        progress: &Progress,
    ) -> Result<(Vector, Option<Pushed>)> {
        let (mut most, mut first) = (Vector::zeros(problem.outputs.nrows()), None);
        for output in 0..most.len().min(MOST_PUSHED) {
            for run in self.pushed(problem, cover, output, progress)? {
                let moves = Vector::from_fn(most.len(), |i, _| {
                    run.y.column(i).add_scalar(-run.y[(0, i)]).amax()
                });
                if output == 0 && moves[0] > most[0] {
                    first = Some(run);
                }
                most = most.sup(&moves);
            }
        }
        Ok((most, first))
    }

    /// Whether a constant push, or one along the motion, takes the state where it does not come back from.
    pub(super) fn escapes(&self, problem: &Problem, progress: &Progress) -> Result<Option<bool>> {
        let Some(Ok(Cover { system, .. })) = attempt(problem.cover(None, progress))? else {
            return Ok(None);
        };
        let (poles, n, range) = (
            eigenvalues(&system.a, progress)?,
            self.states(),
            interval(&problem.w),
        );
        if !self.time.is_stable(&poles) {
            return Ok(None);
        }
        let length = ESCAPE.0 / self.time.margin(self.time.slowest(&poles));
        let step = if self.time.is_discrete() {
            1.0
        } else {
            (ESCAPE.1 / largest(poles.iter().map(|z| z.norm()))).max(length / ESCAPE.2)
        };
        let (at, count) = (
            problem.at.rows(0, n).into_owned(),
            (length / step).min(ESCAPE.2) as usize + n,
        );
        let resting = &problem.at.as_slice()[n..];
        for (bias, along) in [
            (1.0, 0.0),
            (-1.0, 0.0),
            (1e-300, 1.0),
            (-1e-300, 1.0),
            (1e-300, -1.0),
        ] {
            let (mut motion, mut furthest) = (
                Motion::new(
                    &self.steps,
                    self.time,
                    at.clone(),
                    4.0 * WORK,
                    &progress.quiet(),
                ),
                0.0f64,
            );
            for turn in 0..3 * count {
                let moved = &motion.x - &at;
                let side = |j: usize| {
                    if bias + along * system.h.column(j).dot(&moved) > 0.0 {
                        range.hi[j]
                    } else {
                        range.lo[j]
                    }
                };
                let w: Vec<f64> = (0..resting.len())
                    .map(|j| resting[j] + if turn < count { side(j) } else { 0.0 })
                    .collect();
                furthest = furthest.max(moved.amax());
                match motion.advance(&w, step)? {
                    Some(Stop::Undefined(_) | Stop::Overflow) => return Ok(Some(true)),
                    Some(Stop::Budget | Stop::Stiff) => break,
                    None if turn + 1 == 3 * count && (&motion.x - &at).amax() > BACK * furthest => {
                        return Ok(Some(true));
                    }
                    None => {}
                }
            }
        }
        Ok(Some(false))
    }
}
