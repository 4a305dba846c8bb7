//! Systems that switch arbitrarily between modes.

pub(crate) mod certificates;
mod witness;

use crate::control::Interval;
use nalgebra::DMatrix;

use self::certificates::{Certificates, Demand, OFTEN_TIGHTENING, TIGHTENING};
use super::bound::closure::{Closed, close};
use super::certificate::comparison::by_columns;
use super::gain::{check_tolerance, relative_width};
use super::{
    Error, Method, Peak, Progress, Result, Shortfall, Switched, UltimateBound, ultimate_bound,
};
use crate::linalg::{C64, Vector};
use crate::verified::{Guarantee, Upper};

/// The work allowed for an exact bound.
const WORK: f64 = 2e9;
/// A closed form is tightened until a table could no longer show the difference.
const TIGHT: f64 = 1e-9;

impl Switched {
    /// As [`ultimate_bound_in_basis`](super::ultimate_bound_in_basis), for every switching.
    ///
    /// # Errors
    /// [`Error::UnstableSwitching`] if a diverging sequence is found, and else [`Error::Invalid`]
    /// where the basis shows nothing.
    pub fn bound_in_basis(
        &self,
        v: &DMatrix<C64>,
        method: Method,
        progress: &Progress,
    ) -> Result<UltimateBound> {
        let outcome = super::bound::bound_in_basis(&self.modes, v, method);
        if outcome.is_err() {
            witness::refuse_unstable_modes(&self.modes, progress)?;
            witness::refuse_diverging_sequences(&self.modes, progress)?;
        }
        outcome
    }
}

/// An ultimate bound that holds under arbitrary switching.
///
/// It rests on a common triangularising basis, a searched basis or a common quadratic Lyapunov
/// function. [`Method::Best`] takes the least of them and, in discrete time, tightens it over the
/// last few switches.
///
/// # Errors
/// [`Error::UnstableSwitching`] with a diverging sequence, or [`Error::Undecided`] if neither that
/// nor a certificate is found.
pub fn switched_bound(
    system: &Switched,
    method: Method,
    progress: &Progress,
) -> Result<UltimateBound> {
    bound_for(Demand::Once, system, method, progress)
}

pub(crate) fn bound_for(
    demand: Demand,
    system: &Switched,
    method: Method,
    progress: &Progress,
) -> Result<UltimateBound> {
    let first = &system.modes[0];
    if system.modes.len() == 1 {
        return ultimate_bound(first, method, progress);
    }
    let certificates = Certificates::find(&system.modes, method, demand, progress)?;
    let work = match demand {
        _ if method != Method::Best => 0.0,
        Demand::Often(_) => OFTEN_TIGHTENING,
        _ => TIGHTENING,
    };
    let closed = close_switched(&certificates, work, TIGHT, progress)?;
    let mut bound = UltimateBound::from_closed(first, &closed, method)?;
    bound.certificate = Some(certificates.name());
    if let Some((basis, modal)) = certificates.invariant_set() {
        (bound.basis, bound.modal) = (basis, modal);
    }
    Ok(bound)
}

pub(crate) fn close_switched(
    certificates: &Certificates,
    work: f64,
    tolerance: f64,
    progress: &Progress,
) -> Result<Closed> {
    let first = &certificates.modes[0];
    let bound = |w: &Upper, work: f64| {
        Ok(certificates
            .bracket(w, work, tolerance, progress)?
            .rows
            .upper)
    };
    let k = first.h.ncols();
    let gain = first
        .f
        .as_ref()
        .map(|_| by_columns(k, |w| bound(w, work / k as f64)))
        .transpose()?;
    close(first, gain.as_ref(), 1, |w| bound(w, work))
}

/// The worst case under arbitrary switching, enclosed.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SwitchedPeak {
    /// The enclosure.
    pub peak: Peak,
    /// For each output, the modes, counted from zero, under which it goes from rest to `lower`.
    pub sequences: Vec<Vec<usize>>,
    /// For each output, the disturbance that goes with them, with a row for each step.
    pub disturbances: Vec<DMatrix<f64>>,
}

/// Brackets the worst case of a discrete-time switched system, by branch and bound over the
/// switching sequences within a work budget.
///
/// With `F`, `lower` is what the constant part of the disturbance attains.
///
/// # Errors
/// Those of [`switched_bound`], and [`Error::Invalid`] in continuous time.
pub fn switched_peak(
    system: &Switched,
    tolerance: f64,
    progress: &Progress,
) -> Result<SwitchedPeak> {
    check_tolerance(tolerance)?;
    let first = &system.modes[0];
    first.require_centred("the exact bound under switching")?;
    if !first.time.is_discrete() {
        return Err(Error::invalid(
            "A",
            "the exact bound under switching needs discrete time",
        ));
    }
    let certificates = Certificates::find(&system.modes, Method::Best, Demand::Once, progress)?;
    let mut bracket = certificates.bracket(&Upper::of(&first.w), WORK, tolerance, progress)?;
    let mut closed = close_switched(&certificates, TIGHTENING, TIGHT, progress)?;
    let sharper = if first.f.is_some() {
        close_switched(&certificates, 0.5 * WORK, tolerance, progress)?.b
    } else {
        bracket.rows.upper
    };
    closed.b.lessen(&sharper);
    let (lower, upper): (Vector, Vector) = (
        first.reported(&bracket.rows.lower)?,
        first.reported(&closed.b)?,
    );
    let shortfall = (relative_width(lower.as_slice(), upper.as_slice()) > tolerance)
        .then_some(Shortfall::Budget);
    let (sequences, disturbances) = bracket
        .witnesses
        .split_off(bracket.witnesses.len() - lower.len())
        .into_iter()
        .unzip();
    Ok(SwitchedPeak {
        peak: Peak {
            min: -&upper,
            max: upper.clone(),
            hidden: Vec::new(),
            reached: Interval {
                lo: -&lower,
                hi: lower.clone(),
            },
            lower,
            upper,
            rho: closed.rho,
            proved: Guarantee::Proved.is_proved(),
            guarantee: Guarantee::Proved,
            shortfall,
        },
        sequences,
        disturbances,
    })
}
