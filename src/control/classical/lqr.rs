//! The linear-quadratic regulator.

use super::staircase::Staircase;
use crate::control::model::system::{check_finite, check_input_matrix, check_state_matrix, shape};
use crate::control::{Error, Progress, Result, Time};
use crate::linalg::riccati::Regulator;
use crate::linalg::self_adjoint::symmetric_eigen;
use crate::linalg::solve::{cholesky, solve};
use crate::linalg::{self, Mat, max_abs, mul, symmetric};

/// The weights of the cost `x'Qx + u'Ru + 2x'Nu`.
pub struct Weights<'a> {
    pub q: &'a Mat,
    pub r: &'a Mat,
    pub cross: Option<&'a Mat>,
}

/// The optimal gain, for `u = -K x`, and the solution of the Riccati equation.
pub fn lqr(
    a: &Mat,
    b: &Mat,
    weights: &Weights,
    time: Time,
    progress: &Progress,
) -> Result<(Mat, Mat)> {
    check_state_matrix(a)?;
    check_input_matrix("B", b, a)?;
    let (n, m) = b.shape();
    let (q, r) = (weight("Q", weights.q, n)?, weight("R", weights.r, m)?);
    if cholesky(&r).is_none() {
        return Err(Error::invalid("R", "R must be positive definite"));
    }
    let cross = weights.cross.cloned().unwrap_or_else(|| Mat::zeros(n, m));
    if cross.shape() != (n, m) {
        return Err(Error::invalid(
            "N",
            format!("N is {} but must be {n}x{m}, as B is", shape(&cross)),
        ));
    }
    check_finite("N", &cross)?;
    let offset = solve(&r, cross.transpose())?;
    let (reduced_a, reduced_q) = (a - mul(b, &offset), symmetric(&(&q - mul(&cross, &offset))));
    if symmetric_eigen(&reduced_q)?.0[0] < -1e-10 * max_abs(&q) {
        return Err(Error::invalid(
            "Q",
            if weights.cross.is_some() {
                "[Q N; N' R] must be positive semidefinite"
            } else {
                "Q must be positive semidefinite"
            },
        ));
    }
    match (Regulator {
        a: &reduced_a,
        b,
        q: &reduced_q,
        r: &r,
        discrete: time.is_discrete(),
    })
    .solve(progress)
    {
        Ok((k, x)) => Ok((k + offset, x)),
        Err(error @ linalg::Error::NoSolution(_)) => {
            Err(match Staircase::new(a, b).unstabilisable(time, progress)? {
                Some(mode) => Error::Unstabilisable(mode),
                None => Error::invalid(
                    "Q",
                    format!("{error}: Q must weigh every mode on the stability boundary"),
                ),
            })
        }
        Err(error) => Err(error.into()),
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
    if max_abs(&(given - given.transpose())) > 1e-10 * max_abs(given) {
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
