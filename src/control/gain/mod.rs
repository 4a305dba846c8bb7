//! Exact gains: the l1 norms of impulse responses, enclosed from both sides.

mod bernstein;
mod continuous;
mod discrete;
mod hankel;
mod norm;
pub(crate) mod stepper;
mod uncertain;

use nalgebra::DVector;

pub(crate) use self::bernstein::pieces;
pub use self::hankel::hankel_singular_values;
pub(crate) use self::norm::convergence;
pub use self::norm::{Accuracy, L1Norm, l1_norm};
pub use self::uncertain::{WorstCaseGain, worst_case_l1_norm};
use super::bound::analysis::{Analysis, Candidate, Effort, NEGLIGIBLE, noise_share};
use super::bound::closure::attained;
use super::certificate::balanced::{Balanced, Stage};
use super::certificate::enclosure::Enclosure;
use super::{Error, Progress, Result, System};
use crate::linalg::enclose::Precision;
use crate::linalg::{Mat, largest};

/// Up to this order a residual in twofold precision fits the work budget.
const TWOFOLD_ORDER: usize = 1500;
/// Closing over `F` widens an enclosure, so the gains are refined up to this many times.
const ROUNDS: usize = 3;
/// The factor on the tolerance where the width of the gains hides whether `ρ(RF) < 1`.
const NEAR_LOOP_LIMIT: f64 = 1e-4;
/// Bases with less noise than this are all as good as exact.
const QUIET: f64 = 1e-13;
/// A sum in working precision cannot be trusted to reach a finer tolerance than this.
const WORKING_TOLERANCE: f64 = 1e-10;
/// Noise above this share of the tolerance is worth a residual in twofold precision.
const NOISE_IN_TOLERANCE: f64 = 1e-3;
/// A tail below this share of the noise is not worth following further.
const TAIL_IN_NOISE: f64 = 0.01;

/// Why an enclosure is wider than was asked for. It holds all the same.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shortfall {
    /// The work budget ended first.
    Budget,
    /// Rounding errors allow no narrower one.
    Rounding,
}

/// The smallest true ultimate bound of each output, enclosed.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Peak {
    /// A value that some allowed disturbance attains.
    pub lower: DVector<f64>,
    /// A value that none exceeds.
    pub upper: DVector<f64>,
    /// The spectral radius of `R F` for the exact gains `R`; zero without `F`.
    pub rho: f64,
    /// Whether both also cover every rounding error. Never in continuous time.
    pub proved: bool,
    /// Why the tolerance was missed, if it was.
    pub shortfall: Option<Shortfall>,
}

/// The exact componentwise ultimate bound, to the relative `tolerance`.
///
/// It is `Σⱼ w̄ⱼ ‖hᵢⱼ‖₁` over the impulse responses `hᵢⱼ`, closed over `F`. `upper` is never above
/// the best closed form.
///
/// # Errors
/// Those of [`ultimate_bound`](super::ultimate_bound), and [`Error::Invalid`] for a tolerance
/// outside `(0, 1)`.
pub fn peak(system: &System, tolerance: f64, progress: &Progress) -> Result<Peak> {
    check_tolerance(tolerance)?;
    let mut gains = Gains::new(system, Effort::Full, progress)?;
    let mut goal = tolerance;
    let mut rounds = if system.f.is_some() { ROUNDS } else { 1 };
    loop {
        let shortfall = gains.refine(Goal::relative(goal), progress)?;
        let enclosure = gains.enclosure();
        rounds -= 1;
        let may_refine = rounds > 0 && shortfall.is_none();
        let closed = match gains
            .analysis
            .close_over(system, &enclosure.upper, progress)
        {
            Err(Error::LoopGain(rho)) if may_refine && rho < 1.0 + goal => {
                goal *= NEAR_LOOP_LIMIT;
                continue;
            }
            outcome => outcome?,
        };
        let (lower, upper) = (
            system.attained(&attained(system, &enclosure.lower))?,
            system.reported(&closed.b)?,
        );
        let width = relative_width(lower.as_slice(), upper.as_slice());
        if width <= tolerance || !may_refine {
            let shortfall = (width > tolerance).then(|| shortfall.unwrap_or(Shortfall::Rounding));
            return Ok(Peak {
                lower,
                upper,
                rho: closed.rho,
                proved: gains.proved(),
                shortfall,
            });
        }
        goal *= 0.1 * tolerance / width;
    }
}

pub(crate) fn check_tolerance(tolerance: f64) -> Result<()> {
    if tolerance > 0.0 && tolerance < 1.0 {
        Ok(())
    } else {
        Err(Error::invalid(
            "tol",
            "tol is relative, so it must lie between 0 and 1",
        ))
    }
}

/// The largest width of an enclosure, relative to its upper end, above the noise level.
pub(crate) fn relative_width(lower: &[f64], upper: &[f64]) -> f64 {
    let floor = NEGLIGIBLE * largest(upper.iter().copied());
    largest(
        lower
            .iter()
            .zip(upper)
            .filter(|(_, upper)| **upper > floor)
            .map(|(lower, upper)| 1.0 - lower / upper),
    )
}

/// The width that each gain's enclosure should reach.
#[derive(Clone, Copy)]
pub(crate) struct Goal {
    pub relative: f64,
    pub absolute: f64,
}

impl Goal {
    pub fn relative(relative: f64) -> Self {
        Self {
            relative,
            absolute: 0.0,
        }
    }

    /// The width to aim at for a gain of at least `lower`. Half is kept for later rounding.
    fn width(self, lower: f64) -> f64 {
        0.5 * (self.relative * lower + self.absolute)
    }

    fn is_met(self, gain: &Enclosure, k: usize) -> bool {
        gain.upper[k] - gain.lower[k] <= self.width(gain.lower[k])
    }

    fn is_met_by(self, gain: &Enclosure) -> bool {
        (0..gain.upper.len()).all(|k| self.is_met(gain, k))
    }
}

/// The gains of one system, which start from its closed forms and can be refined.
pub(crate) struct Gains {
    pub analysis: Analysis,
    /// The candidate with the least noise.
    quietest: usize,
    /// Terms summed, or steps taken, in the last refinement.
    pub terms: usize,
    /// The system, as long as some of its bases have not been tried.
    untried: Option<System>,
}

impl Gains {
    /// With [`Effort::FirstProof`], further bases are tried only if the first is too noisy.
    pub fn new(system: &System, effort: Effort, progress: &Progress) -> Result<Self> {
        let analysis = Analysis::new(system, effort, progress)?;
        // Finer bases are cheaper to step through, so among quiet ones the first is taken.
        let noise = |index: usize| {
            noise_share(
                &analysis.candidates[index].excitation.noise,
                &analysis.gain.upper,
            )
            .max(QUIET)
        };
        let quietest = (0..analysis.candidates.len())
            .min_by(|&a, &b| noise(a).total_cmp(&noise(b)))
            .unwrap_or(0);
        Ok(Self {
            analysis,
            quietest,
            terms: 0,
            untried: (effort == Effort::FirstProof).then(|| system.clone()),
        })
    }

    pub fn enclosure(&self) -> Enclosure {
        self.analysis.gain.clone()
    }

    pub fn candidate(&self) -> &Candidate {
        &self.analysis.candidates[self.quietest]
    }

    pub fn proved(&self) -> bool {
        self.analysis.system.time.is_discrete() && self.candidate().excitation.proved
    }

    /// Narrows the enclosure toward `goal`, and says what stopped it short.
    pub fn refine(&mut self, goal: Goal, progress: &Progress) -> Result<Option<Shortfall>> {
        let shortfall = self.refine_in_basis(goal, progress)?;
        let Some(system) = self.untried.take_if(|_| shortfall.is_some()) else {
            return Ok(shortfall);
        };
        let so_far = self.enclosure();
        let terms = self.terms;
        *self = Self {
            terms,
            ..Self::new(&system, Effort::Full, progress)?
        };
        self.analysis.gain.intersect(&so_far);
        if shortfall == Some(Shortfall::Budget) {
            Ok(shortfall)
        } else {
            self.refine_in_basis(goal, progress)
        }
    }

    fn refine_in_basis(&mut self, goal: Goal, progress: &Progress) -> Result<Option<Shortfall>> {
        let Analysis {
            system,
            candidates,
            gain,
            ..
        } = &mut self.analysis;
        let candidate = &mut candidates[self.quietest];
        if goal.is_met_by(gain) {
            return Ok(None);
        }
        let stage = if candidate.frame.modes.blocks.len() == system.order() {
            Stage::Eigenvectors
        } else {
            Stage::Blocks
        };
        system.reserve(stage)?;
        let outcome = if system.time.is_discrete() {
            sum(system, candidate, goal, gain, progress)?
        } else {
            integrate(system, candidate, goal, gain, progress)?
        };
        self.terms = outcome.steps;
        Ok((!goal.is_met_by(gain)).then_some(if outcome.finished {
            Shortfall::Rounding
        } else {
            Shortfall::Budget
        }))
    }
}

/// Sums in working precision, and in twofold precision where that is too coarse.
fn sum(
    system: &Balanced,
    candidate: &Candidate,
    goal: Goal,
    gain: &mut Enclosure,
    progress: &Progress,
) -> Result<Outcome> {
    let frame = &candidate.frame;
    if goal.relative >= WORKING_TOLERANCE || goal.absolute != 0.0 {
        let outcome = discrete::sum(system, frame, goal, Precision::Working, gain, progress)?;
        let width = relative_width(gain.lower.as_slice(), gain.upper.as_slice());
        if !outcome.finished || width <= goal.relative || goal.is_met_by(gain) {
            return Ok(outcome);
        }
    }
    discrete::sum(system, frame, goal, Precision::Twofold, gain, progress)
}

/// Integrates, after measuring the basis in twofold precision if its noise would show.
fn integrate(
    system: &Balanced,
    candidate: &mut Candidate,
    goal: Goal,
    gain: &mut Enclosure,
    progress: &Progress,
) -> Result<Outcome> {
    let noisy =
        noise_share(&candidate.excitation.noise, &gain.upper) > NOISE_IN_TOLERANCE * goal.relative;
    if noisy && candidate.frame.precision == Precision::Working && system.order() <= TWOFOLD_ORDER {
        candidate.frame.measure(system, Precision::Twofold);
        candidate.excitation = candidate.frame.excite(&system.h, None);
    }
    continuous::integrate(candidate, goal, gain, progress)
}

/// How a summation or an integration ended.
struct Outcome {
    steps: usize,
    /// False if the work budget ended first.
    finished: bool,
}

/// Which gains are still being refined.
struct Open(Vec<bool>);

impl Open {
    fn new(gain: &Enclosure, goal: Goal) -> Self {
        Self(
            (0..gain.upper.len())
                .map(|k| !goal.is_met(gain, k))
                .collect(),
        )
    }

    /// Closes each gain that meets the goal, or whose `tail` is small beside its `noise`.
    /// Returns the share of the work that is done, counted in digits.
    fn update(&mut self, gain: &Enclosure, goal: Goal, tail: &Enclosure, noise: &Mat) -> f64 {
        let mut done = 1.0f64;
        for (k, open) in self.0.iter_mut().enumerate() {
            *open &=
                !goal.is_met(gain, k) && tail.upper[k] - tail.lower[k] > TAIL_IN_NOISE * noise[k];
            if *open {
                done = done.min(
                    (1.0 - gain.lower[k] / gain.upper[k]).ln() / goal.relative.max(1e-16).ln(),
                );
            }
        }
        done
    }

    fn any(&self) -> bool {
        self.0.contains(&true)
    }
}
