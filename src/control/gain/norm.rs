//! The peak-to-peak gain, alone and under diagonal uncertainty (Balakrishnan and Boyd 1992).

use nalgebra::DMatrix;

use super::hankel::HankelBounds;
use super::{Gains, Goal, Shortfall, check_tolerance, relative_width};
use crate::control::bound::analysis::Effort;
use crate::control::certificate::enclosure::Enclosure;
use crate::control::model::system::{check_finite, overflow, shape};
use crate::control::{Error, Progress, Result, System};
use crate::linalg::eigen::spectral_radius;
use crate::linalg::enclose::{add_up, down, mul_down, mul_up};
use crate::linalg::metzler::{series_lower, series_upper};
use crate::linalg::{Mat, abs, is_finite, max_abs};

/// The tolerance to which rounding lets an enclosure be refined.
const FINEST: f64 = 1e-13;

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
    /// Whether the bounds also cover every rounding error.
    pub proved: bool,
    /// Why the accuracy was missed, if it was.
    pub shortfall: Option<Shortfall>,
}

/// The peak-to-peak gain from the disturbances of `system` to `C x + d w`.
///
/// The system's `w̄` and `F` play no part.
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

struct Norms {
    system: System,
    direct: Enclosure,
    gains: Gains,
}

impl Norms {
    fn new(system: &System, d: &Mat, progress: &Progress) -> Result<Self> {
        let (p, k) = (system.outputs(), system.h.ncols());
        if d.shape() != (p, k) {
            return Err(Error::invalid(
                "D",
                format!(
                    "D is {} but must be {p}x{k}: a row for each output and a column for each input",
                    shape(d)
                ),
            ));
        }
        check_finite("D", d)?;
        let system = System {
            f: None,
            ..system.clone()
        };
        Ok(Self {
            gains: Gains::new(&system, Effort::FirstProof, progress)?,
            direct: Enclosure {
                lower: abs(d),
                upper: abs(d),
            },
            system,
        })
    }

    fn refine(&mut self, accuracy: Accuracy, progress: &Progress) -> Result<L1Norm> {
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
                    "terms counts samples, so it needs discrete time: add dt=1",
                ));
            }
            Accuracy::Absolute(_) | Accuracy::Terms(_) => {
                return self.by_hankel_bounds(accuracy, progress);
            }
        };
        let shortfall = self.gains.refine(goal, progress)?;
        let mut norm = self.finish(
            &self.gains.enclosure(),
            self.gains.terms,
            self.gains.proved(),
        )?;
        let missed = relative_width(norm.lower.as_slice(), norm.upper.as_slice()) > goal.relative
            && max_abs(&(&norm.upper - &norm.lower)) > goal.absolute;
        norm.shortfall = missed.then(|| shortfall.unwrap_or(Shortfall::Rounding));
        Ok(norm)
    }

    /// Formula (5). Its own rounding is not tracked; instead it is widened, where need be, to hold
    /// an enclosure whose rounding is.
    fn by_hankel_bounds(&mut self, accuracy: Accuracy, progress: &Progress) -> Result<L1Norm> {
        let bounds = HankelBounds::new(&self.system, progress)?;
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
            self.gains.refine(Goal::relative(1e-9), progress)?;
            let norm = self.finish(
                &self.gains.enclosure(),
                self.gains.terms,
                self.gains.proved(),
            )?;
            return Ok(L1Norm {
                shortfall: Some(Shortfall::Budget),
                ..norm
            });
        };
        let mut formula = bounds.at(terms, progress)?;
        for tolerance in [0.1, 1e-6, FINEST] {
            let sure = self.gains.enclosure();
            if (0..sure.upper.len())
                .all(|k| formula.lower[k] <= sure.lower[k] && sure.upper[k] <= formula.upper[k])
                || self.gains.refine(Goal::relative(tolerance), progress)?
                    == Some(Shortfall::Budget)
            {
                break;
            }
        }
        let sure = self.gains.enclosure();
        formula.lower.zip_apply(&sure.lower, |x, y| *x = x.min(y));
        formula.upper.zip_apply(&sure.upper, |x, y| *x = x.max(y));
        let mut norm = self.finish(&formula, terms, self.gains.proved())?;
        norm.shortfall = matches!(accuracy, Accuracy::Absolute(gap) if max_abs(&(&norm.upper - &norm.lower)) > gap).then_some(Shortfall::Rounding);
        Ok(norm)
    }

    fn finish(&self, enclosure: &Enclosure, terms: usize, proved: bool) -> Result<L1Norm> {
        let Enclosure { lower, upper } = enclosure.plus(&self.direct);
        let sums = if upper.ncols() == 1 {
            upper.clone()
        } else {
            mul_up(&upper, &Mat::repeat(upper.ncols(), 1, 1.0))
        };
        if !is_finite(&sums) {
            return Err(overflow());
        }
        Ok(L1Norm {
            gain: max_abs(&sums),
            lower,
            upper,
            terms,
            proved,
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
    let rough: Vec<(usize, f64, f64)> = [0.999, 0.5, 0.2, 0.05, 0.01, 1e-3]
        .into_iter()
        .map(|tolerance| {
            norms
                .refine(Accuracy::Relative(tolerance), progress)
                .map(point)
        })
        .collect::<Result<_>>()?;
    if !system.time.is_discrete() {
        let start = norms
            .finish(
                &Gains::new(&system, Effort::FirstProof, progress)?.enclosure(),
                0,
                false,
            )
            .map(point)?;
        let mut history: Vec<(usize, f64, f64)> = [start].into_iter().chain(rough).collect();
        history.sort_by_key(|&(terms, ..)| terms);
        return Ok(history);
    }
    let bounds = HankelBounds::new(&system, progress)?;
    let last = match accuracy {
        Accuracy::Terms(terms) => terms,
        _ => bounds
            .least_terms(
                2e-3 * crate::linalg::largest(rough.iter().map(|&(_, lower, _)| lower))
                    .max(f64::MIN_POSITIVE),
                progress,
            )?
            .unwrap_or(usize::MAX),
    };
    let last = last.clamp(4, bounds.most_terms() / POINTS + 4);
    (0..=last)
        .step_by(last.div_ceil(POINTS))
        .map(|terms| {
            norms
                .finish(&bounds.at(terms, progress)?, terms, false)
                .map(point)
        })
        .collect()
}

/// The worst peak-to-peak gain under diagonal uncertainty, enclosed.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct WorstCaseGain {
    /// A lower bound; infinite if the loop is shown not to be robustly stable.
    pub lower: f64,
    /// An upper bound; infinite unless the loop is shown to be robustly stable.
    pub upper: f64,
    /// The spectral radius of the block of `norms` that the uncertainty closes.
    pub rho: f64,
    /// Upper bounds on the l1 norms of all channels: the paper's `M`.
    pub norms: DMatrix<f64>,
    /// Whether the bounds also cover every rounding error.
    pub proved: bool,
    /// Why the accuracy was missed, if it was.
    pub shortfall: Option<Shortfall>,
}

/// The worst gain from the first input to the first output, when each other output is fed back to
/// its input through any operator of gain at most one (the paper's Theorem 1).
///
/// # Errors
/// Those of [`l1_norm`], and [`Error::Invalid`] unless there are as many outputs as inputs.
pub fn worst_case_l1_norm(
    system: &System,
    d: &DMatrix<f64>,
    mut accuracy: Accuracy,
    progress: &Progress,
) -> Result<WorstCaseGain> {
    let (p, k) = (system.outputs(), system.h.ncols());
    if p != k {
        return Err(Error::invalid(
            "C",
            format!(
                "C has {p} rows but B has {k} columns: each uncertainty joins one output to one input"
            ),
        ));
    }
    let mut norms = Norms::new(system, d, progress)?;
    let wanted = accuracy;
    loop {
        let norm = norms.refine(accuracy, progress)?;
        let (lower, upper) = (closed_lower(&norm.lower), closed_upper(&norm.upper));
        let missed =
            matches!(wanted, Accuracy::Relative(tolerance) if lower < upper * (1.0 - tolerance));
        match accuracy {
            Accuracy::Relative(tolerance)
                if missed && tolerance > FINEST && norm.shortfall.is_none() =>
            {
                accuracy = Accuracy::Relative((1e-3 * tolerance).max(FINEST))
            }
            _ => {
                let rho = spectral_radius(&Partition::new(&norm.upper).inner)?;
                let shortfall = missed.then(|| norm.shortfall.unwrap_or(Shortfall::Rounding));
                return Ok(WorstCaseGain {
                    lower,
                    upper,
                    rho,
                    norms: norm.upper,
                    proved: norm.proved,
                    shortfall,
                });
            }
        }
    }
}

/// `M` split after its first row and column.
struct Partition {
    direct: Mat,
    out: Mat,
    into: Mat,
    inner: Mat,
}

impl Partition {
    fn new(m: &Mat) -> Self {
        let rest = m.nrows() - 1;
        let part = |start: (usize, usize), size: (usize, usize)| m.view(start, size).into_owned();
        Self {
            direct: part((0, 0), (1, 1)),
            out: part((0, 1), (1, rest)),
            into: part((1, 0), (rest, 1)),
            inner: part((1, 1), (rest, rest)),
        }
    }
}

/// `M₁₁ + M₁₂ (I - M₂₂)⁻¹ M₂₁`, rounded upward.
fn closed_upper(m: &Mat) -> f64 {
    let Partition {
        direct,
        out,
        into,
        inner,
    } = Partition::new(m);
    series_upper(&inner, &into).map_or(f64::INFINITY, |sum| add_up(&direct, &mul_up(&out, &sum))[0])
}

/// The same, rounded downward.
fn closed_lower(m: &Mat) -> f64 {
    let Partition {
        direct,
        out,
        into,
        inner,
    } = Partition::new(m);
    if is_expanding(&inner) {
        return f64::INFINITY;
    }
    down(direct[0] + mul_down(&out, &series_lower(&inner, &into))[0])
}

/// Whether `ρ(m) ≥ 1` is proved, by a nonnegative `x ≠ 0` with `m x ≥ x`.
fn is_expanding(m: &Mat) -> bool {
    let n = m.nrows();
    if (0..n).any(|i| m[(i, i)] >= 1.0) {
        return true;
    }
    let mut power = m + crate::linalg::eye(n);
    for _ in 0..64 {
        power = crate::linalg::mul(&power, &power);
        power /= max_abs(&power);
    }
    let mut x = crate::linalg::column(&power.column_sum());
    // Entries that fail are dropped; what is left may still prove it for a part of the loop.
    for _ in 0..n {
        let image = mul_down(m, &x);
        if x.iter().zip(image.iter()).all(|(x, image)| image >= x) {
            return x.iter().any(|&x| x > 0.0);
        }
        x.zip_apply(&image, |x, image| *x = if image >= *x { *x } else { 0.0 });
    }
    false
}
