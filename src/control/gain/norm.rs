//! The peak-to-peak gain (Balakrishnan and Boyd 1992).

use nalgebra::DMatrix;

use super::check_tolerance;
use super::goal::{Goal, Shortfall, relative_width};
use super::hankel::{HankelBounds, swells};
use super::refine::Gains;
use crate::control::bound::analysis::{Effort, is_large};
use crate::control::certificate::conditioned::Hidden;
use crate::control::model::system::{check_direct, overflow};
use crate::control::{Error, Progress, Result, System};
use crate::linalg::{C64, Mat, is_finite, max_abs};
use crate::verified::{Ball, Enclosure, Guarantee, Upper};

/// The tolerance to which rounding lets an enclosure be refined.
pub const FINEST: f64 = 1e-13;
/// The tolerance that stands in for an absolute one which formula (5) cannot afford.
const BEYOND_BUDGET: f64 = 1e-9;
/// The tolerances tried, cheapest first, until a proved enclosure lies inside formula (5).
const CONFIRMING: [f64; 3] = [0.1, 1e-6, FINEST];
/// A gap below this share of the gain does not show in a plot.
const VISIBLE_GAP: f64 = 2e-3;

/// When to stop summing.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Accuracy {
    /// At this relative width.
    Relative(f64),
    /// At this absolute width. In discrete time, at the least `N` for which formula (5) has it.
    Absolute(f64),
    /// After this many terms, by formula (5). Discrete time only.
    Terms(usize),
}

/// The l1 norms of the impulse responses.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct L1Norm {
    /// The peak-to-peak gain: the largest row sum of `upper`.
    pub gain: f64,
    /// A lower bound for each output and input.
    pub lower: DMatrix<f64>,
    /// An upper bound for each output and input.
    pub upper: DMatrix<f64>,
    /// Terms summed, or steps integrated, before the tail was bounded.
    pub terms: usize,
    /// The eigenvalues of modes that were left out, because no input drives them or no output sees them.
    pub hidden: Vec<C64>,
    /// Whether the bounds also cover every rounding error.
    pub proved: bool,
    /// Why the accuracy was missed, if it was.
    pub shortfall: Option<Shortfall>,
}

/// The peak-to-peak gain from the disturbances of `system` to `C x + d w`.
///
/// The system's own `w̄`, `D` and `F` play no part.
///
/// # Errors
/// Those of [`peak`](super::peak), and [`Error::Invalid`] if `d` has the wrong shape.
pub fn l1_norm(
    system: &System,
    d: &DMatrix<f64>,
    accuracy: Accuracy,
    progress: &Progress,
) -> Result<L1Norm> {
    Norms::new(system, d, progress)?.refine(accuracy, progress)
}

/// A small system needs only its first basis, as a rule; a large one may need none.
fn first_effort(system: &System) -> Effort {
    if is_large(&system.a) {
        Effort::Full
    } else {
        Effort::FirstProof
    }
}

pub struct Norms {
    system: System,
    direct: Enclosure,
    gains: Gains,
}

impl Norms {
    pub fn new(system: &System, d: &Mat, progress: &Progress) -> Result<Self> {
        check_direct(d, system.outputs(), system.h.ncols())?;
        let system = System {
            d: None,
            f: None,
            ..system.clone()
        };
        Ok(Self {
            gains: Gains::new(
                &system,
                first_effort(&system),
                Hidden::UnseenOrUndriven,
                progress,
            )?,
            direct: Enclosure::of(&Ball::exact(d.clone())),
            system,
        })
    }

    pub fn refine(&mut self, accuracy: Accuracy, progress: &Progress) -> Result<L1Norm> {
        let discrete = self.system.time.is_discrete();
        let goal = match accuracy {
            Accuracy::Relative(tolerance) => {
                check_tolerance(tolerance).map(|()| Goal::relative(tolerance))?
            }
            Accuracy::Absolute(gap) if !(gap > 0.0 && gap.is_finite()) => {
                return Err(Error::invalid(
                    "abstol",
                    "abstol must be positive and finite",
                ));
            }
            Accuracy::Absolute(gap) if !discrete => Goal {
                relative: 0.0,
                absolute: gap,
            },
            Accuracy::Terms(_) if !discrete => {
                return Err(Error::invalid(
                    "terms",
                    "terms counts samples, so it needs discrete time",
                ));
            }
            Accuracy::Absolute(_) | Accuracy::Terms(_) => {
                return self.by_hankel_bounds(accuracy, progress);
            }
        };
        let shortfall = self.gains.refine(goal, progress)?;
        let mut norm = self.finish(&self.gains.enclosure(), self.gains.terms)?;
        let missed = relative_width(norm.lower.as_slice(), norm.upper.as_slice()) > goal.relative
            && max_abs(&(&norm.upper - &norm.lower)) > goal.absolute;
        norm.shortfall = missed.then(|| shortfall.unwrap_or(Shortfall::Rounding));
        Ok(norm)
    }

    /// Formula (5). Its own rounding is not tracked; instead it is widened, where need be, to hold
    /// an enclosure whose rounding is.
    fn by_hankel_bounds(&mut self, accuracy: Accuracy, progress: &Progress) -> Result<L1Norm> {
        let system = self.for_hankel_bounds(progress)?;
        let bounds = HankelBounds::new(&system, progress)?;
        let most = bounds.most_terms();
        let terms = match accuracy {
            Accuracy::Terms(terms) if terms > most => {
                return Err(Error::invalid(
                    "terms",
                    format!("terms is over the work budget, which allows {most} for this system"),
                ));
            }
            Accuracy::Terms(terms) => Some(terms),
            Accuracy::Absolute(gap) | Accuracy::Relative(gap) => {
                bounds.least_terms(gap, progress)?
            }
        };
        let Some(terms) = terms else {
            self.gains.refine(Goal::relative(BEYOND_BUDGET), progress)?;
            let norm = self.finish(&self.gains.enclosure(), self.gains.terms)?;
            return Ok(L1Norm {
                shortfall: Some(Shortfall::Budget),
                ..norm
            });
        };
        let formula = bounds.at(terms, progress)?;
        for tolerance in CONFIRMING {
            let sure = self.gains.enclosure();
            if (0..sure.upper.len())
                .all(|k| formula.lower[k] <= sure.lower[k] && sure.upper[k] <= formula.upper[k])
                || self.gains.refine(Goal::relative(tolerance), progress)?
                    == Some(Shortfall::Budget)
            {
                break;
            }
        }
        let mut norm = self.finish(
            &self
                .gains
                .enclosure()
                .hull((&formula.lower, &formula.upper)),
            terms,
        )?;
        norm.shortfall = matches!(accuracy, Accuracy::Absolute(gap) if max_abs(&(&norm.upper - &norm.lower)) > gap).then_some(Shortfall::Rounding);
        Ok(norm)
    }

    /// The system in coordinates in which the powers of `A` can be formed.
    fn for_hankel_bounds(&mut self, progress: &Progress) -> Result<System> {
        if swells(self.gains.system(), progress)? {
            self.gains.condition(progress)?;
        }
        Ok(self.gains.system().clone())
    }

    pub fn guarantee(&self) -> Guarantee {
        self.gains.guarantee()
    }

    fn finish(&self, enclosure: &Enclosure, terms: usize) -> Result<L1Norm> {
        let Enclosure { lower, upper } = enclosure.plus(&self.direct);
        let sums = if upper.ncols() == 1 {
            upper.clone()
        } else {
            &upper * Upper::of(&Mat::repeat(upper.ncols(), 1, 1.0))
        };
        if !is_finite(&sums) {
            return Err(overflow());
        }
        Ok(L1Norm {
            gain: max_abs(&sums),
            lower: lower.into_mat(),
            upper: upper.into_mat(),
            terms,
            hidden: self.gains.hidden.clone(),
            proved: self.guarantee().is_proved(),
            shortfall: None,
        })
    }
}

/// How the bounds on the gain to one output close in: the terms, the lower and the upper bound.
///
/// In discrete time these are formula (5), until its gap is too small to see.
pub(crate) fn convergence(
    system: &System,
    d: &Mat,
    output: usize,
    accuracy: Accuracy,
    progress: &Progress,
) -> Result<Vec<(usize, f64, f64)>> {
    const POINTS: usize = 60;
    let system = system.single_output(output);
    let mut norms = Norms::new(&system, &crate::linalg::rows(d, output, 1), progress)?;
    let point = |norm: L1Norm| (norm.terms, norm.lower.sum(), norm.upper.sum());
    let start = point(norms.finish(&norms.gains.enclosure(), 0)?);
    let rough: Vec<(usize, f64, f64)> = [0.999, 0.5, 0.2, 0.05, 0.01, 1e-3]
        .into_iter()
        .map(|tolerance| {
            norms
                .refine(Accuracy::Relative(tolerance), progress)
                .map(point)
        })
        .collect::<Result<_>>()?;
    if !system.time.is_discrete() {
        let mut history: Vec<(usize, f64, f64)> = [start].into_iter().chain(rough).collect();
        history.sort_by_key(|&(terms, ..)| terms);
        return Ok(history);
    }
    let system = norms.for_hankel_bounds(progress)?;
    let bounds = HankelBounds::new(&system, progress)?;
    let last = match accuracy {
        Accuracy::Terms(terms) => terms,
        _ => bounds
            .least_terms(
                VISIBLE_GAP
                    * crate::linalg::largest(rough.iter().map(|&(_, lower, _)| lower))
                        .max(f64::MIN_POSITIVE),
                progress,
            )?
            .unwrap_or(usize::MAX),
    };
    let last = last.clamp(4, bounds.most_terms() / POINTS + 4);
    (0..=last)
        .step_by(last.div_ceil(POINTS))
        .map(|terms| {
            let (formula, direct) = (bounds.at(terms, progress)?, norms.direct.upper.sum());
            Ok((
                terms,
                formula.lower.sum() + direct,
                formula.upper.sum() + direct,
            ))
        })
        .collect()
}
