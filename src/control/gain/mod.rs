//! Exact gains: the l1 norms of impulse responses, enclosed from both sides.

mod continuous;
mod discrete;
pub(crate) mod follow;
mod goal;
mod hankel;
mod norm;
pub(crate) mod offset;
mod quick;
pub(crate) mod refine;
mod steady;
mod stepper;
pub(crate) mod taylor;
mod uncertain;

use nalgebra::DVector;

pub use self::goal::Shortfall;
pub(crate) use self::goal::{Goal, relative_width};
pub use self::hankel::hankel_singular_values;
pub(crate) use self::norm::convergence;
pub use self::norm::{Accuracy, L1Norm, l1_norm};
use self::offset::Offset;
pub use self::quick::{ultimate_bound, ultimate_bound_in_basis};
use self::refine::Gains;
pub use self::uncertain::{WorstCaseGain, worst_case_l1_norm};
use super::bound::analysis::Effort;
use super::bound::closure::attained;
use super::certificate::conditioned::Hidden;
use super::{Error, Interval, Progress, Result, System};
use crate::linalg::C64;
use crate::verified::Guarantee;

/// Closing over `F` widens an enclosure, so the gains are refined up to this many times.
const ROUNDS: usize = 3;
/// The factor on the tolerance where the width of the gains hides whether `ρ(RF) < 1`.
const NEAR_LOOP_LIMIT: f64 = 1e-4;

/// The smallest true ultimate bound of each output, enclosed.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Peak {
    /// A value that some allowed disturbance attains.
    pub lower: DVector<f64>,
    /// A value that none exceeds.
    pub upper: DVector<f64>,
    /// The least and the greatest that each output may finally be. They are `-upper` and `upper`
    /// unless the disturbance has a range that is not centred.
    pub min: DVector<f64>,
    /// See `min`.
    pub max: DVector<f64>,
    /// For each output, values that it finally comes to or passes, downward and upward.
    pub(crate) reached: Interval,
    /// The eigenvalues of modes that were left out because no output sees them.
    pub hidden: Vec<C64>,
    /// The spectral radius of `R F` for the exact gains `R`; zero without `F`.
    pub rho: f64,
    /// Whether both also cover every rounding error.
    pub proved: bool,
    pub(crate) guarantee: Guarantee,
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
    if system.f.is_some() {
        system.require_centred("the exact bound with F")?;
    }
    let (inner, outer) = system.disturbances().radii();
    let (inner, outer) = (
        system.clone().with_bound(inner)?,
        system.clone().with_bound(outer)?,
    );
    let mut gains = Gains::new(system, Effort::Full, Hidden::Unseen, progress)?;
    let mut goal = tolerance;
    let mut rounds = if system.f.is_some() { ROUNDS } else { 1 };
    loop {
        let shortfall = gains.refine(Goal::relative(goal), progress)?;
        let enclosure = gains.enclosure();
        rounds -= 1;
        let may_refine = rounds > 0 && shortfall.is_none();
        let closed = match gains.close(&outer, progress) {
            Err(Error::LoopGain(rho)) if may_refine && rho < 1.0 + goal => {
                goal *= NEAR_LOOP_LIMIT;
                continue;
            }
            outcome => outcome?,
        };
        let mut lower = inner.reported(&attained(&inner, &enclosure.lower))?;
        let swing = outer.reported(&closed.b)?;
        let (mut min, mut max) = (-&swing, swing);
        let mut reached = Interval {
            lo: -&lower,
            hi: lower.clone(),
        };
        if system.range.is_some() {
            let offset = Offset::new(system, &gains, progress)?;
            reached = offset.reached(&lower);
            lower = reached
                .hi
                .zip_map(&reached.lo, |hi, lo| hi.max(-lo).max(0.0));
            (min, max) = offset.around(&max)?;
        }
        let upper = min.abs().sup(&max.abs());
        let width = relative_width(lower.as_slice(), upper.as_slice());
        if width <= tolerance || !may_refine {
            let shortfall = (width > tolerance).then(|| shortfall.unwrap_or(Shortfall::Rounding));
            return Ok(Peak {
                lower,
                upper,
                min,
                max,
                reached,
                hidden: gains.hidden.clone(),
                rho: closed.rho,
                proved: gains.guarantee().is_proved(),
                guarantee: gains.guarantee(),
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
