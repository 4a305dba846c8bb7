//! The quick bound: a closed form, tightened where it is far from the truth.

use nalgebra::DMatrix;

use super::goal::Goal;
use super::offset::Offset;
use super::refine::Gains;
use crate::control::bound::analysis::Effort;
use crate::control::bound::closure::attained;
use crate::control::bound::set::invariant_set;
use crate::control::bound::{bound_in_basis, published_bound};
use crate::control::certificate::conditioned::Hidden;
use crate::control::certificate::stability::{is_shown_unstable, refusal};
use crate::control::model::error::attempt;
use crate::control::{Error, Method, Progress, Result, System, UltimateBound};
use crate::linalg::eigen::eigenvalues;
use crate::linalg::{C64, Mat, column};

/// A closed form is kept as it is while it is within this factor of the truth.
const LOOSE: f64 = 3.9;
/// Outputs below this share of the largest are held to nothing.
const MINOR: f64 = 5e-4;
/// The relative widths that tell whether a closed form is loose, and that replace one that is.
const JUDGING: f64 = 0.6;
const REPLACING: f64 = 0.2;

/// An ultimate bound in closed form, in O(n³).
///
/// [`Method::Best`] is within four times the exact bound on every output that is not negligible,
/// unless the work budget ends first.
///
/// # Errors
/// [`Error::Unstable`], [`Error::Undecided`] if rounding hides whether `A` is stable, and
/// [`Error::LoopGain`] unless `ρ(RF) < 1`.
pub fn ultimate_bound(
    system: &System,
    method: Method,
    progress: &Progress,
) -> Result<UltimateBound> {
    about_centre(system, progress, |system| match method {
        Method::Best => best(system, progress),
        _ => published_bound(system, method, progress),
    })
}

/// The bound of the papers in any invertible basis `v`, Jordan or not.
///
/// With `L = V⁻¹AV`, the comparison matrix `M` is `|L|`, with `Re L` on its diagonal in continuous
/// time. A poor basis loosens the bound but cannot falsify it. Every method but [`Method::Basic`]
/// takes the vertex maximum.
///
/// # Errors
/// Those of [`ultimate_bound`], and [`Error::Invalid`] if `v` is singular or `M` is not stable.
pub fn ultimate_bound_in_basis(
    system: &System,
    v: &DMatrix<C64>,
    method: Method,
    progress: &Progress,
) -> Result<UltimateBound> {
    let outcome = about_centre(system, progress, |system| {
        bound_in_basis(std::slice::from_ref(system), v, method)
    });
    if outcome.is_err() && is_shown_unstable(&system.a, system.time, progress)? {
        return Err(refusal(
            &system.a,
            &eigenvalues(&system.a, progress)?,
            system.time,
            progress,
        ));
    }
    outcome
}

/// What `bound` gives for the disturbance about its centre, shifted by the response to the centre.
fn about_centre(
    system: &System,
    progress: &Progress,
    bound: impl Fn(&System) -> Result<UltimateBound>,
) -> Result<UltimateBound> {
    let Some(range) = system.range.as_ref().filter(|_| system.f.is_none()) else {
        return bound(system);
    };
    let mut result = bound(&system.clone().with_bound(range.radii().1)?)?;
    let gains = Gains::new(system, Effort::Full, Hidden::Unseen, progress)?;
    (result.min, result.max) = Offset::new(system, &gains, progress)?.around(&result.b)?;
    result.b = result.min.abs().sup(&result.max.abs());

    result.published = None;
    // A set about the origin must hold the whole disturbance.
    let whole = bound(&System {
        range: None,
        ..system.clone()
    })?;
    Ok(UltimateBound {
        basis: whole.basis,
        modal: whole.modal,
        ..result.resting_on(gains.guarantee())
    })
}

fn best(system: &System, progress: &Progress) -> Result<UltimateBound> {
    let mut gains = Gains::new(system, Effort::Full, Hidden::Unseen, progress)?;
    let analysis = gains.of_the_system_itself();
    let set = analysis.map(|analysis| invariant_set(analysis, system, Method::Best));
    let published = analysis.map(|analysis| {
        attempt(
            analysis
                .published(system, Method::Vertex)
                .and_then(|closed| system.reported(&closed.b)),
        )
    });
    let closed = match gains.close(system, progress) {
        Err(Error::LoopGain(_)) => None,
        outcome => Some(outcome?),
    };
    let reached = |gains: &Gains| attained(system, &gains.enclosure().lower);
    let is_loose = |bound: &Mat, gains: &Gains| {
        let reached = reached(gains);
        let own = bound.nrows() - system.outputs()..bound.nrows();
        let minor = MINOR * crate::linalg::largest(own.clone().map(|i| reached[i]));
        own.into_iter()
            .any(|i| bound[i] > LOOSE * reached[i].max(minor))
    };
    let goal = |relative: f64, gains: &Gains| {
        let minor = MINOR * reached(gains).max() / column(&system.w).sum();
        Goal {
            relative,
            absolute: if system.f.is_none() && minor.is_finite() {
                relative * minor / LOOSE
            } else {
                0.0
            },
        }
    };
    let (mut is_summed, mut guarantee) = (false, gains.guarantee());
    for relative in [JUDGING, REPLACING] {
        if closed
            .as_ref()
            .is_none_or(|closed| is_loose(&closed.b, &gains))
        {
            let shortfall = gains.refine(goal(relative, &gains), progress)?;
            is_summed = relative == REPLACING || shortfall.is_some();
            if shortfall.is_some() {
                break;
            }
        }
    }
    let closed = match closed.filter(|_| !is_summed) {
        Some(closed) => closed,
        None => {
            guarantee = gains.guarantee();
            gains.close(system, progress)?
        }
    };
    let mut result = UltimateBound::from_closed(system, &closed, Method::Best)?;
    if let Some(set) = set {
        (result.basis, result.modal) = set;
    }
    result.published = published.transpose()?.flatten();
    result.certificate = is_summed
        .then_some("the closed forms are loose here, so the start of the response was summed");
    Ok(UltimateBound {
        hidden: gains.hidden,
        ..result.resting_on(guarantee)
    })
}
