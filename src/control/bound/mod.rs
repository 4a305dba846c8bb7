//! Closed-form ultimate bounds.

pub(crate) mod analysis;
pub(crate) mod closure;
#[cfg(test)]
mod tests;

use nalgebra::{DMatrix, DVector};

use self::analysis::{Analysis, Effort};
use self::closure::{Closed, close};
use super::certificate::balanced::Balanced;
use super::certificate::comparison::Comparison;
use super::certificate::ellipsoid::Ellipsoids;
use super::certificate::input::InputBound;
use super::model::error::attempt;
use super::{Error, Progress, Result, System};
use crate::linalg::eigen::eigenvalues;
use crate::linalg::{C64, CMat, Mat, Vector, norm1, vector};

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
    /// The least of all closed forms; never above [`Vertex`](Self::Vertex).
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
    /// The basis `V` of the invariant set. Empty where the certificate is an ellipsoid.
    pub basis: DMatrix<C64>,
    /// The bound on `|V⁻¹x|`, which is an invariant set.
    pub modal: DVector<f64>,
    /// The spectral radius of `R F`; zero without `F`.
    pub rho: f64,
    /// The method that gave `b`.
    pub method: Method,
    /// Whether `b` also covers every rounding error.
    pub proved: bool,
    /// The published vertex bound, beside the best one.
    pub(crate) published: Option<Vector>,
    /// What the bound rests on, where that is not the method's usual basis.
    pub(crate) certificate: Option<&'static str>,
}

impl UltimateBound {
    /// A proved bound with no basis.
    pub(crate) fn from_closed(system: &System, closed: &Closed, method: Method) -> Result<Self> {
        Ok(Self {
            b: system.reported(&closed.b)?,
            basis: CMat::zeros(system.order(), 0),
            modal: Vector::zeros(0),
            rho: closed.rho,
            method,
            proved: true,
            published: None,
            certificate: None,
        })
    }
}

/// A closed-form ultimate bound, in O(n³).
///
/// # Errors
/// [`Error::Unstable`], [`Error::Undecided`] if rounding hides whether `A` is stable, and
/// [`Error::LoopGain`] unless `ρ(RF) < 1`.
pub fn ultimate_bound(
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
    let effort = if method == Method::Best {
        Effort::Full
    } else {
        Effort::FirstProof
    };
    let analysis = Analysis::new(system, effort, progress)?;
    let closed = if method == Method::Best {
        analysis.best(system, progress)?
    } else {
        analysis.published(system, method)?
    };
    let mut result = UltimateBound::from_closed(system, &closed, method)?;
    (result.basis, result.modal) = analysis.invariant_set(&closed.w, method);
    if method == Method::Best {
        result.proved = analysis.proved;
        result.published = attempt(
            analysis
                .published(system, Method::Vertex)
                .and_then(|closed| system.reported(&closed.b)),
        )?;
    } else {
        result.proved = analysis.first_is_proved();
        result.certificate = (!analysis.has_jordan_basis)
            .then_some("no Jordan basis is accurate here, so the basis is block triangular");
    }
    Ok(result)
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
    let outcome = bound_in_basis(std::slice::from_ref(system), v, method);
    if outcome.is_err() {
        Error::require_stable(
            &eigenvalues(&system.a, progress)?,
            system.time,
            norm1(&system.a),
        )?;
    }
    outcome
}

/// [`ultimate_bound_in_basis`] for one or more modes.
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
    let gain: Option<Mat> = system.f.as_ref().map(|_| comparison.gain()).transpose()?;
    let closed = close(system, gain.as_ref(), closure::ROUNDS, |w| {
        Ok(comparison.outputs(&comparison.modal(w, method.input())?))
    })?;
    let modal = vector(&comparison.modal(&closed.w, method.input())?);
    Ok(UltimateBound {
        basis: v.clone(),
        modal,
        ..UltimateBound::from_closed(system, &closed, method)?
    })
}
