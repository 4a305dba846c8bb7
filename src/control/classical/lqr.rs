//! The linear-quadratic regulator.

use nalgebra::DMatrix;

use super::staircase::Staircase;
use crate::control::model::system::{check_finite, check_pair, shape};
use crate::control::{Error, Progress, Result, Time};
use crate::linalg::eigen::eigenvalues;
use crate::linalg::riccati::Regulator;
use crate::linalg::self_adjoint::symmetric_eigen;
use crate::linalg::solve::{cholesky, solve};
use crate::linalg::{self, C64, Mat, max_abs, mul, symmetric};

/// A weight that was computed, such as `C'*C`, may miss symmetry or definiteness by this share.
const WEIGHT_NOISE: f64 = 1e-10;

/// The weights of the cost `x'Qx + u'Ru + 2x'Nu`.
#[derive(Debug, Clone)]
pub struct Weights {
    pub(super) q: Mat,
    pub(super) r: Mat,
    pub(super) cross: Option<Mat>,
}

impl Weights {
    /// `Q` and `R`, with `N = 0`.
    pub fn new(q: DMatrix<f64>, r: DMatrix<f64>) -> Self {
        Self { q, r, cross: None }
    }

    /// Sets `N`.
    pub fn with_cross(self, n: DMatrix<f64>) -> Self {
        Self {
            cross: Some(n),
            ..self
        }
    }
}

/// An optimal state feedback.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Lqr {
    /// The gain, for `u = -K x` as in the textbooks. [`Plant`](crate::control::Plant) takes `-K`.
    pub k: DMatrix<f64>,
    /// The stabilising solution of the Riccati equation: the cost from `x` is `x'Sx`.
    pub s: DMatrix<f64>,
    /// The eigenvalues of `A - B K`.
    pub poles: Vec<C64>,
}

/// The gain with the least integral, or in discrete time the least sum, of the cost.
///
/// # Errors
/// [`Error::Unstabilisable`], and [`Error::Invalid`] for a wrong shape or unless `R` is positive
/// definite and `[Q N; N' R]` is semidefinite and weighs every mode on the stability boundary.
pub fn lqr(
    a: &DMatrix<f64>,
    b: &DMatrix<f64>,
    weights: &Weights,
    time: Time,
    progress: &Progress,
) -> Result<Lqr> {
    check_pair(a, b)?;
    let (q, r, offset) = weights.without_cross(b.shape())?;
    let reduced = a - mul(b, &offset);
    let regulator = Regulator {
        a: &reduced,
        b,
        q: &q,
        r: &r,
        discrete: time.is_discrete(),
    };
    let (k, s) = match regulator.solve(progress) {
        Err(linalg::Error::NoSolution(_)) => {
            return Err(diagnose(&regulator, time, progress)?);
        }
        outcome => outcome?,
    };
    let k = k + offset;
    Ok(Lqr {
        poles: eigenvalues(&(a - mul(b, &k)), progress)?,
        k,
        s,
    })
}

/// Why the Riccati equation was not solved.
fn diagnose(regulator: &Regulator, time: Time, progress: &Progress) -> Result<Error> {
    /// A repeated eigenvalue on the boundary computes as one about this near to it.
    const ON_BOUNDARY: f64 = 1e-7;
    let Regulator { a, b, q, .. } = regulator;
    if let Some(error) = Staircase::new(a, b, progress)?.unstabilisable(time, progress)? {
        return Ok(error);
    }
    let weighed = Staircase::new(&a.transpose(), q, progress)?;
    let near = ON_BOUNDARY * linalg::norm1(&weighed.a);
    Ok(match weighed.fixed_poles(progress)?.into_iter().find(|&z| time.margin(z).abs() <= near) {
        Some(mode) => Error::invalid("Q", format!(
            "no stabilising solution of the Riccati equation was found: Q must weigh every mode on the stability boundary, and to within rounding it misses the one at {}",
            crate::number::pole(mode)
        )),
        None => Error::Numerical(
            "the Riccati equation is too ill-conditioned for double precision: the input may barely reach a mode that is not stable, or the weights may span too many orders of magnitude".to_owned(),
        ),
    })
}

impl Weights {
    /// `Q - N R⁻¹ N'`, `R` and `R⁻¹ N'`: the same problem with no cross term, and the gain that
    /// its input is offset by.
    fn without_cross(&self, (n, m): (usize, usize)) -> Result<(Mat, Mat, Mat)> {
        let (q, r) = (weight("Q", &self.q, n)?, weight("R", &self.r, m)?);
        if cholesky(&r).is_none() {
            return Err(Error::invalid("R", "R must be positive definite"));
        }
        let cross = self.cross.clone().unwrap_or_else(|| Mat::zeros(n, m));
        if cross.shape() != (n, m) {
            return Err(Error::invalid(
                "N",
                format!("N is {} but must be {n}x{m}, as B is", shape(&cross)),
            ));
        }
        check_finite("N", &cross)?;
        let offset = solve(&r, cross.transpose())?;
        let reduced = symmetric(&(&q - mul(&cross, &offset)));
        if symmetric_eigen(&reduced)?.0[0] < -WEIGHT_NOISE * max_abs(&q) {
            let whole = if self.cross.is_some() {
                "[Q N; N' R]"
            } else {
                "Q"
            };
            return Err(Error::invalid(
                "Q",
                format!("{whole} must be positive semidefinite"),
            ));
        }
        Ok((reduced, r, offset))
    }
}

fn weight(name: &'static str, given: &Mat, size: usize) -> Result<Mat> {
    if given.shape() != (size, size) {
        return Err(Error::invalid(
            name,
            format!("{name} is {} but must be {size}x{size}", shape(given)),
        ));
    }
    check_finite(name, given)?;
    if max_abs(&(given - given.transpose())) > WEIGHT_NOISE * max_abs(given) {
        return Err(Error::invalid(name, format!("{name} must be symmetric")));
    }
    Ok(symmetric(given))
}

/// The gain for `u = K x` with the diagonal state weight `q` and `R = I`, if there is one.
pub fn diagonal_gain(
    a: &Mat,
    b: &Mat,
    q: &linalg::Vector,
    time: Time,
    progress: &Progress,
) -> Result<Option<Mat>> {
    let regulator = Regulator {
        a,
        b,
        q: &Mat::from_diagonal(q),
        r: &linalg::eye(b.ncols()),
        discrete: time.is_discrete(),
    };
    Ok(crate::control::model::error::attempt(regulator.solve(progress))?.map(|(k, _)| -k))
}
