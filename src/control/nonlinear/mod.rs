//! Proved bounds for a nonlinear plant, from its equations.

mod cover;
mod evaluate;
pub(crate) mod graph;
mod plant;
mod pushes;
mod rest;
mod run;
mod search;
mod split;

use nalgebra::{DMatrix, DVector};

use self::cover::{Problem, interval, spans};
pub use self::graph::Symbol;
pub use self::plant::Nonlinear;
pub(crate) use self::plant::too_large;
pub use self::pushes::Pushed;
use self::search::{COARSE, FINE, Held, Lost};
use self::split::Split;
use super::certificate::stability::is_shown_unstable;
use super::model::error::attempt;
use super::model::system::{check_finite, check_index, shape};
use super::{Error, Interval, Progress, Result};
use crate::linalg::eigen::eigenvalues;
use crate::linalg::{Mat, Vector, column, eye};
use crate::number::{general, pole};
use crate::verified::Ball;
use crate::verified::span::Span;

/// The tolerance of the last bound, as `peak` has it.
const TOLERANCE: f64 = 1e-6;
/// The search for the share of the disturbance that has a bound: how often it is quartered, and then refined.
const SHARES: (usize, usize) = (8, 5);
/// An eigenvalue that is outside by this share of the largest is no effect of rounding.
const CLEARLY: f64 = 1e-7;

/// What a nonlinear plant stays within.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct NonlinearPeak {
    /// The equilibrium.
    pub at: DVector<f64>,
    /// What each output stays within, for all time from there.
    pub range: Interval,
    /// The greatest distance of each from its value there that a simulation reaches, and one that it cannot pass.
    pub lower: DVector<f64>,
    /// See `lower`.
    pub upper: DVector<f64>,
    /// A box of starts from which every motion ends within `range`.
    pub basin: Interval,
    /// Whether `range`, `upper` and `basin` cover every rounding error.
    pub proved: bool,
    /// The run that takes the first output furthest, if there is any disturbance.
    pub(crate) worst: Option<Pushed>,
}

impl Nonlinear {
    /// The constant disturbance under which the plant rests: zero, or the centre of a range without it.
    pub(crate) fn resting(w: &Interval) -> Vector {
        w.centre().map_with_location(|j, _, centre| {
            if w.lo[j] <= 0.0 && 0.0 <= w.hi[j] {
                0.0
            } else {
                centre
            }
        })
    }

    fn problem<'a>(
        &self,
        split: &'a Split,
        (guess, w): (&Vector, &Interval),
        outputs: Option<&Mat>,
        progress: &Progress,
    ) -> Result<Problem<'a>> {
        let (n, w) = (
            self.states(),
            w.sized("w", self.inputs - self.states(), "disturbance")?,
        );
        w.require_finite("w")?;
        let outputs = outputs.cloned().unwrap_or_else(|| eye(n));
        check_finite("C", &outputs)?;
        if outputs.ncols() != n || outputs.nrows() == 0 {
            return Err(Error::invalid(
                "C",
                format!(
                    "C is {}, but needs a column for each of the {n} states",
                    shape(&outputs)
                ),
            ));
        }
        let resting = Self::resting(&w);
        let at = self.point(
            &self.equilibrium(guess, &resting, progress)?,
            ("w", &resting),
        )?;
        let w = spans(&w)
            .into_iter()
            .zip(&resting)
            .map(|(range, &rest)| range - Span::exact(rest))
            .collect();
        Ok(Problem {
            split,
            time: self.time,
            at,
            w,
            outputs,
        })
    }

    fn split(&self) -> Result<Split> {
        Split::new(&self.nodes, &self.results)?
            .map_err(|undefined| self.undefined(undefined, "whatever the state,"))
    }

    /// The range of the `outputs`, or of the states, about the equilibrium near `guess`.
    ///
    /// # Errors
    /// [`Error::Nonlinear`] if no bound is found, and those of [`equilibrium`](Self::equilibrium).
    pub fn peak(
        &self,
        guess: &DVector<f64>,
        w: &Interval,
        outputs: Option<&DMatrix<f64>>,
        progress: &Progress,
    ) -> Result<NonlinearPeak> {
        let split = self.split()?;
        let problem = self.problem(&split, (guess, w), outputs, progress)?;
        let mut held = match problem.hold(FINE, progress)? {
            Ok(held) => held,
            Err(lost) => return Err(self.explain(problem, lost, progress)?),
        };
        if let Some((ranges, guarantee)) = attempt(held.cover.ranges(TOLERANCE, progress))?
            .filter(|found| found.1 >= held.guarantee)
        {
            held.ranges
                .iter_mut()
                .zip(ranges)
                .for_each(|(own, range)| *own = own.meet(range));
            held.guarantee = held.guarantee.min(guarantee);
        }
        let (at, moves) = (
            problem.at.rows(0, self.states()).into_owned(),
            &held.ranges[held.trial.len()..],
        );
        let centres = Ball::exact(problem.outputs.clone()) * Ball::exact(column(&at));
        let range = |(i, &moves): (usize, &Span)| {
            Span::new(centres.at(i).lower(), centres.at(i).upper()) + moves
        };
        let upper = interval(moves).magnitude();
        let (lower, worst) = self.attained(&problem, &held.cover, progress)?;
        Ok(NonlinearPeak {
            range: interval(&moves.iter().enumerate().map(range).collect::<Vec<Span>>()),
            basin: problem.basin(&held, progress)?,
            proved: held.guarantee.is_proved(),
            lower: lower.inf(&upper),
            at,
            upper,
            worst,
        })
    }

    /// A disturbance that takes one output, counted from zero, far from its value at the equilibrium.
    /// It is the worst one of a linear system near the plant, and there need be no bound.
    ///
    /// # Errors
    /// [`Error::Nonlinear`] for an equilibrium that is not stable, and those of [`equilibrium`](Self::equilibrium).
    pub fn worst_case(
        &self,
        guess: &DVector<f64>,
        w: &Interval,
        (outputs, output): (Option<&DMatrix<f64>>, usize),
        progress: &Progress,
    ) -> Result<Pushed> {
        let split = self.split()?;
        let problem = self.problem(&split, (guess, w), outputs, progress)?;
        check_index("j", output, problem.outputs.nrows())?;
        let cover = match problem.hold(COARSE, progress)? {
            Ok(Held { cover, .. }) => cover,
            Err(_) => problem
                .cover(None, progress)?
                .map_err(|undefined| self.undefined(undefined, "at the equilibrium"))?,
        };
        let found = self
            .pushed(&problem, &cover, output, progress)?
            .into_iter()
            .max_by(|a, b| a.reaches.abs().total_cmp(&b.reaches.abs()));
        let none = || {
            Error::invalid(
                "w",
                "no worst case was found: nothing disturbs this output, or the linearisation is not stable",
            )
        };
        found.map_or_else(
            || Err(self.instability(&problem, progress)?.unwrap_or_else(none)),
            Ok,
        )
    }

    fn instability(&self, problem: &Problem, progress: &Progress) -> Result<Option<Error>> {
        let (n, k) = (self.states(), problem.w.len());
        let Some(linear) = attempt(self.linearize(
            &problem.at.rows(0, n).into_owned(),
            &problem.at.rows(n, k).into_owned(),
        ))?
        else {
            return Ok(None);
        };
        let poles = eigenvalues(&linear.a, progress)?;
        let (slowest, scale) = (
            self.time.slowest(&poles),
            poles.iter().fold(0.0f64, |most, z| most.max(z.norm())),
        );
        let place: Vec<String> = problem
            .at
            .iter()
            .take(n.min(8))
            .map(|&x| general(x, 5))
            .collect();
        let grows = self.time.margin(slowest) < -CLEARLY * scale
            && is_shown_unstable(&linear.a, self.time, progress)?;
        Ok(grows.then(|| Error::Nonlinear {
            message: format!(
                "the equilibrium at [{}{}] is not stable in {}",
                place.join("; "),
                if n > 8 { "; ..." } else { "" },
                self.time
            ),
            notes: vec![
                format!("its linearisation has the eigenvalue {}", pole(slowest)),
                "a feedback law is part of f; another guess may find another equilibrium"
                    .to_owned(),
            ],
            operation: None,
        }))
    }

    /// The largest share of the disturbance for which a bound is found.
    fn share(mut problem: Problem, progress: &Progress) -> Result<Option<f64>> {
        let whole = problem.w.clone();
        let mut holds = |share: f64| -> Result<bool> {
            problem.w = whole
                .iter()
                .map(|&range| range * Span::exact(share))
                .collect();
            Ok(problem.hold(COARSE, progress)?.is_ok())
        };
        for mut low in (1..=SHARES.0).map(|count| 0.25f64.powi(count as i32)) {
            if holds(low)? {
                for factor in (0..=SHARES.1).map(|count| 2f64.powf(0.5f64.powi(count as i32))) {
                    low *= if holds(low * factor)? { factor } else { 1.0 };
                }
                return Ok(Some(low));
            }
        }
        Ok(None)
    }

    /// Why there is no bound, how much of the disturbance has one, and whether the state really escapes.
    fn explain(
        &self,
        problem: Problem,
        Lost(undefined): Lost,
        progress: &Progress,
    ) -> Result<Error> {
        if let Some(error) = self.instability(&problem, progress)? {
            return Ok(error);
        }
        let escapes = match self.escapes(&problem, progress)? {
            Some(true) => {
                "in a simulation the state escapes: once the disturbance has stopped, it does not come back"
            }
            Some(false) => {
                "no simulation that was tried escapes, so there may be a bound that this method cannot show"
            }
            None => "the linearisation is not shown to be stable, so no escape was sought",
        };
        let share = match Self::share(problem, progress)? {
            // Rounded down, and with room for the finer search.
            Some(share) => format!("there is one for up to {}% of w", general(94.0 * share, 2)),
            None => "nor was one for a small share of w".to_owned(),
        };
        let cause = undefined
            .map(|undefined| format!("on the ranges that were tried f {}", self.fault(undefined)));
        Ok(Error::Nonlinear {
            message: "no bound was found for this disturbance".to_owned(),
            notes: cause
                .into_iter()
                .chain([share, escapes.to_owned()])
                .collect(),
            operation: undefined.map(|undefined| undefined.0),
        })
    }
}
