//! The controller form of Luenberger 1967.

use super::staircase::Staircase;
use crate::control::model::system::{check_input_matrix, check_state_matrix};
use crate::control::{Error, Progress, Result};
use crate::linalg::solve::inverse;
use crate::linalg::{Mat, columns, max_abs, mul, mul3, rows};

/// `x = U x_c` takes `(A, B)` to this pair: one chain of integrators for each input.
pub struct Canonical {
    pub a: Mat,
    pub b: Mat,
    pub u: Mat,
    pub u_inverse: Mat,
    /// The controllability indices: the lengths of the chains, in the order of the inputs.
    pub indices: Vec<usize>,
}

impl Canonical {
    /// Needs a controllable pair and a `b` of full column rank.
    pub fn new(a: &Mat, b: &Mat, progress: &Progress) -> Result<Self> {
        check_state_matrix(a)?;
        check_input_matrix("B", b, a)?;
        let n = a.nrows();
        let staircase = Staircase::new(a, b);
        if let Some(input) = staircase.indices.iter().position(|&index| index == 0) {
            return Err(Error::invalid(
                "B",
                format!(
                    "the canonical form needs B of full column rank, but column {} adds nothing to those before it",
                    input + 1
                ),
            ));
        }
        if let Some(&mode) = staircase.fixed_poles(progress)?.first() {
            return Err(Error::Uncontrollable(mode));
        }
        let indices = staircase.indices;
        let spoilt = || {
            Error::invalid(
                "A",
                "the canonical form is too ill-conditioned to compute in double precision",
            )
        };
        let mut krylov = Mat::zeros(n, n);
        for (input, chain) in chains(&indices).enumerate() {
            let mut v = columns(b, input, 1);
            for j in chain {
                krylov.set_column(j, &v.column(0));
                v = mul(a, &v);
            }
        }
        let dual = inverse(&krylov).map_err(|_| spoilt())?;
        let mut u_inverse = Mat::zeros(n, n);
        for chain in chains(&indices) {
            let mut row = rows(&dual, chain.end - 1, 1);
            for i in chain {
                u_inverse.set_row(i, &row.row(0));
                row = mul(&row, a);
            }
        }
        let u = inverse(&u_inverse).map_err(|_| spoilt())?;
        let (mut form_a, mut form_b) = (mul3(&u_inverse, a, &u), mul(&u_inverse, b));
        for (input, chain) in chains(&indices).enumerate() {
            for i in chain.start..chain.end - 1 {
                form_a.row_mut(i).fill(0.0);
                form_a[(i, i + 1)] = 1.0;
                form_b.row_mut(i).fill(0.0);
            }
            form_b.view_mut((chain.end - 1, 0), (1, input)).fill(0.0);
            form_b[(chain.end - 1, input)] = 1.0;
        }
        let fits = |back: Mat, given: &Mat| {
            (back - given)
                .iter()
                .all(|x| x.abs() <= 1e-5 * max_abs(given) + 1e-12)
        };
        if !fits(mul3(&u, &form_a, &u_inverse), a) || !fits(mul(&u, &form_b), b) {
            return Err(spoilt());
        }
        Ok(Self {
            a: form_a,
            b: form_b,
            u,
            u_inverse,
            indices,
        })
    }
}

/// The coordinates of each chain.
pub fn chains(indices: &[usize]) -> impl Iterator<Item = std::ops::Range<usize>> + '_ {
    indices.iter().scan(0, |start, &length| {
        *start += length;
        Some(*start - length..*start)
    })
}
