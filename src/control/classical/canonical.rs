//! The controller form of Luenberger 1967.

use nalgebra::DMatrix;

use super::staircase::Staircase;
use crate::control::model::system::check_pair;
use crate::control::{Error, Progress, Result};
use crate::linalg::solve::inverse;
use crate::linalg::{Mat, columns, max_abs, mul, mul3, rows};

/// The form must give the pair back to this share of its size, or for a zero matrix to this much.
/// Beyond that, no gain designed in it would mean anything.
const RELATIVE_MISFIT: f64 = 1e-5;
const ABSOLUTE_MISFIT: f64 = 1e-12;

/// A pair in controller form: one chain of integrators for each input.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Canonical {
    /// `U⁻¹ A U`.
    pub a: DMatrix<f64>,
    /// `U⁻¹ B`.
    pub b: DMatrix<f64>,
    /// `U`, with `x = U x_c`.
    pub u: DMatrix<f64>,
    /// `U⁻¹`.
    pub u_inverse: DMatrix<f64>,
    /// The controllability indices: the lengths of the chains, in the order of the inputs.
    pub indices: Vec<usize>,
}

/// The controller form of Luenberger 1967, for a controllable pair with `b` of full column rank.
///
/// # Errors
/// [`Error::Uncontrollable`], and [`Error::Invalid`] for a wrong shape, dependent columns of `b`,
/// or a form that is too ill-conditioned for double precision.
pub fn canonical_form(
    a: &DMatrix<f64>,
    b: &DMatrix<f64>,
    progress: &Progress,
) -> Result<Canonical> {
    check_pair(a, b)?;
    let indices = controllability_indices(a, b, progress)?;
    let spoilt = || {
        Error::invalid(
            "A",
            "the canonical form is too ill-conditioned to compute in double precision",
        )
    };
    let u_inverse = chain_coordinates(a, b, &indices).ok_or_else(spoilt)?;
    let u = inverse(&u_inverse).map_err(|_| spoilt())?;
    let mut form = Canonical {
        a: mul3(&u_inverse, a, &u),
        b: mul(&u_inverse, b),
        u,
        u_inverse,
        indices,
    };
    form.impose_pattern();
    let fits = |back: Mat, given: &Mat| {
        let allowed = RELATIVE_MISFIT * max_abs(given) + ABSOLUTE_MISFIT;
        (back - given).iter().all(|x| x.abs() <= allowed)
    };
    if fits(mul3(&form.u, &form.a, &form.u_inverse), a) && fits(mul(&form.u, &form.b), b) {
        Ok(form)
    } else {
        Err(spoilt())
    }
}

fn controllability_indices(a: &Mat, b: &Mat, progress: &Progress) -> Result<Vec<usize>> {
    let staircase = Staircase::new(a, b, progress)?;
    if let Some(input) = staircase.indices.iter().position(|&index| index == 0) {
        let message = format!(
            "the canonical form needs B of full column rank, but to within rounding column {} adds nothing to those before it",
            input + 1
        );
        return Err(Error::invalid("B", message));
    }
    match staircase.fixed_poles(progress)?.first() {
        Some(&mode) => Err(staircase.immovable(mode, progress)?),
        None => Ok(staircase.indices),
    }
}

/// `U⁻¹`: for each chain, the row that sees only its last Krylov vector, and that row's derivatives.
fn chain_coordinates(a: &Mat, b: &Mat, indices: &[usize]) -> Option<Mat> {
    let n = a.nrows();
    let mut krylov = Mat::zeros(n, n);
    for (input, chain) in chains(indices).enumerate() {
        let mut v = columns(b, input, 1);
        for j in chain {
            krylov.set_column(j, &v.column(0));
            v = mul(a, &v);
        }
    }
    let dual = inverse(&krylov).ok()?;
    let mut u_inverse = Mat::zeros(n, n);
    for chain in chains(indices) {
        let mut row = rows(&dual, chain.end - 1, 1);
        for i in chain {
            u_inverse.set_row(i, &row.row(0));
            row = mul(&row, a);
        }
    }
    Some(u_inverse)
}

impl Canonical {
    /// Makes exact the zeros and ones that the form has by construction.
    fn impose_pattern(&mut self) {
        for (input, chain) in chains(&self.indices).enumerate() {
            for i in chain.start..chain.end - 1 {
                self.a.row_mut(i).fill(0.0);
                self.a[(i, i + 1)] = 1.0;
                self.b.row_mut(i).fill(0.0);
            }
            self.b.view_mut((chain.end - 1, 0), (1, input)).fill(0.0);
            self.b[(chain.end - 1, input)] = 1.0;
        }
    }
}

/// The coordinates of each chain.
pub fn chains(indices: &[usize]) -> impl Iterator<Item = std::ops::Range<usize>> + '_ {
    indices.iter().scan(0, |start, &length| {
        *start += length;
        Some(*start - length..*start)
    })
}
