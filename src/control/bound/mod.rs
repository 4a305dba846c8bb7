//! Closed-form ultimate bounds.

pub(crate) mod analysis;
pub(crate) mod closure;
pub(crate) mod set;
#[cfg(all(test, feature = "cli"))]
mod tests;

use nalgebra::{DMatrix, DVector};

use self::analysis::{Analysis, Effort};
use self::closure::{Closed, close};
use super::certificate::balanced::Balanced;
use super::certificate::comparison::Comparison;
use super::propose::ellipsoids::Ellipsoids;

use super::{Error, Progress, Result, System};

use crate::linalg::{C64, CMat, Vector, vector};
use crate::verified::block::InputBound;
use crate::verified::{Guarantee, Upper};

/// A way to bound the states.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// `|V| |Re Λ|⁻¹ |V⁻¹H| w̄` in a Jordan basis (Haimovich 2008, Theorem 1).
    Basic,
    /// The same with the largest `|V⁻¹Hw|` over the vertices of the box (their Theorem 2).
    Vertex,
    /// The least invariant ellipsoid of a quadratic Lyapunov function, for each output.
    Ellipsoid,
    /// The least of all closed forms, never above [`Vertex`](Self::Vertex). Where those are several
    /// times too large, the start of the response is summed first.
    Best,
}

impl Method {
    /// The name by which a script asks for it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Basic => "basic",
            Self::Vertex => "vertex",
            Self::Ellipsoid => "ellipsoid",
            Self::Best => "best",
        }
    }

    /// How it bounds the input of each coordinate of a basis.
    pub(crate) fn input(self) -> InputBound {
        if self == Self::Basic {
            InputBound::Basic
        } else {
            InputBound::Vertex
        }
    }
}

/// An ultimate bound: `limsup |C x| ≤ b` from every initial state.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct UltimateBound {
    /// The bound on each output.
    pub b: DVector<f64>,
    /// The least and the greatest that each output may finally be. They are `-b` and `b` unless
    /// the disturbance has a range that is not centred.
    pub min: DVector<f64>,
    /// See `min`.
    pub max: DVector<f64>,
    /// The basis `V` of the invariant set. Empty where no such set could be proved.
    pub basis: DMatrix<C64>,
    /// The bound on `|V⁻¹x|`, which is an invariant set.
    pub modal: DVector<f64>,
    /// The spectral radius of `R F`; zero without `F`.
    pub rho: f64,
    /// The method that gave `b`.
    pub method: Method,
    /// Whether `b` also covers every rounding error.
    pub proved: bool,
    pub(crate) guarantee: Guarantee,
    /// The eigenvalues of modes that were left out because no output sees them.
    pub hidden: Vec<C64>,
    /// The published vertex bound, beside the best one.
    pub(crate) published: Option<Vector>,
    /// What the bound rests on, where that is not the method's usual basis.
    pub(crate) certificate: Option<&'static str>,
}

impl UltimateBound {
    /// The same, where it also rests on something with this `guarantee`.
    pub(crate) fn resting_on(self, guarantee: Guarantee) -> Self {
        let guarantee = self.guarantee.min(guarantee);
        Self {
            proved: guarantee.is_proved(),
            guarantee,
            ..self
        }
    }

    /// A proved bound with no basis.
    pub(crate) fn from_closed(system: &System, closed: &Closed, method: Method) -> Result<Self> {
        let b = system.reported(&closed.b)?;
        Ok(Self {
            min: -&b,
            max: b.clone(),
            b,
            hidden: Vec::new(),
            basis: CMat::zeros(system.order(), 0),
            modal: Vector::zeros(0),
            rho: closed.rho,
            method,
            proved: Guarantee::Proved.is_proved(),
            guarantee: Guarantee::Proved,
            published: None,
            certificate: None,
        })
    }
}

/// The bound of a published `method`, which is any but [`Method::Best`].
pub(crate) fn published_bound(
    system: &System,
    method: Method,
    progress: &Progress,
) -> Result<UltimateBound> {
    if method == Method::Ellipsoid {
        let ellipsoids = Ellipsoids::new(&Balanced::new(system)?, progress)?;
        let gain = system
            .f
            .as_ref()
            .map(|_| ellipsoids.gain(progress))
            .transpose()?;
        let closed = close(system, gain.as_ref(), 1, |w| ellipsoids.bound(w, progress))?;
        return UltimateBound::from_closed(system, &closed, method);
    }
    let analysis = Analysis::new(system, Effort::FirstProof, progress)?;
    let mut result =
        UltimateBound::from_closed(system, &analysis.published(system, method)?, method)?;
    (result.basis, result.modal) = set::invariant_set(&analysis, system, method);

    result.certificate = (!analysis.has_jordan_basis)
        .then_some("no Jordan basis is accurate here, so the basis is block triangular");
    Ok(result.resting_on(analysis.first_guarantee()))
}

/// The bound of the papers in the basis `v`, for one or more modes.
pub(crate) fn bound_in_basis(modes: &[System], v: &CMat, method: Method) -> Result<UltimateBound> {
    if method == Method::Ellipsoid {
        return Err(Error::invalid(
            "V",
            "the ellipsoid method has no basis, so it takes no V",
        ));
    }
    let method = if method == Method::Basic {
        method
    } else {
        Method::Vertex
    };
    let system = &modes[0];
    let comparison = Comparison::new(modes, v)?;
    let gain: Option<Upper> = system.f.as_ref().map(|_| comparison.gain()).transpose()?;
    let closed = close(system, gain.as_ref(), closure::ROUNDS, |w| {
        Ok(comparison.outputs(&comparison.modal(w, method.input())?))
    })?;
    let mut bound = UltimateBound::from_closed(system, &closed, method)?;
    if let Some(modal) = comparison.invariant_box(system, v, method.input()) {
        (bound.basis, bound.modal) = (v.clone(), vector(&modal));
    }
    Ok(bound)
}
