//! The stabilising solutions of the algebraic Riccati equations.

use super::balance::{balance, scale_rows};
use super::lyapunov::Lyapunov;
use super::schur::Schur;
use super::solve::{solve, solve_right};
use super::{
    Error, Mat, Result, above, beside, columns, eye, max_abs, modulus, mul, mul3, power_of_two,
    real, rows, symmetric,
};
use crate::progress::Progress;

const NO_SOLUTION: Error = Error::NoSolution("the Riccati equation has no stabilising solution");
const NEWTON_STEPS: usize = 12;

/// The data of a linear-quadratic regulator, with `r` positive definite.
pub struct Regulator<'a> {
    pub a: &'a Mat,
    pub b: &'a Mat,
    pub q: &'a Mat,
    pub r: &'a Mat,
    pub discrete: bool,
}

impl Regulator<'_> {
    /// The optimal gain, for `u = -K x`, and the solution of the Riccati equation.
    ///
    /// The stable subspace of the Hamiltonian gives a first solution, and Newton's method refines
    /// it. The closed loop is checked to be stable.
    pub fn solve(&self, progress: &Progress) -> Result<(Mat, Mat)> {
        let mut x = self.by_subspace(progress).map_err(|error| {
            if error == Error::Singular {
                NO_SOLUTION
            } else {
                error
            }
        })?;
        let mut best: Option<(f64, Mat, Mat)> = None;
        for _ in 0..NEWTON_STEPS {
            let k = self.gain(&x)?;
            let closed = (self.a - mul(self.b, &k)).transpose();
            let equation = Lyapunov::new(&closed, progress)?;
            if !equation.eigenvalues().iter().all(|&z| {
                if self.discrete {
                    modulus(z) < 1.0
                } else {
                    z.re < 0.0
                }
            }) {
                break;
            }
            let cost = self.q + mul3(&k.transpose(), self.r, &k);
            let flow = mul(&closed, &x);
            let residual = if self.discrete {
                mul(&flow, &closed.transpose()) - &x + cost
            } else {
                &flow + flow.transpose() + cost
            };
            let Ok(step) = (if self.discrete {
                equation.discrete(&residual, 1.0)
            } else {
                equation.continuous(&residual, 0.0)
            }) else {
                break;
            };
            let change = max_abs(&step) / max_abs(&x).max(f64::MIN_POSITIVE);
            if best
                .as_ref()
                .is_some_and(|(least, ..)| change >= *least && *least < 1e-6)
            {
                break;
            }
            let next = symmetric(&(&x + step));
            best = Some((change, k, std::mem::replace(&mut x, next)));
            if change <= 1e-14 {
                break;
            }
        }
        best.filter(|(change, ..)| *change < 1e-4)
            .map(|(_, k, x)| (k, x))
            .ok_or(NO_SOLUTION)
    }

    fn gain(&self, x: &Mat) -> Result<Mat> {
        let weighted = mul(&self.b.transpose(), x);
        if self.discrete {
            solve(&(self.r + mul(&weighted, self.b)), mul(&weighted, self.a))
        } else {
            solve(self.r, weighted)
        }
    }

    fn by_subspace(&self, progress: &Progress) -> Result<Mat> {
        let n = self.a.nrows();
        let g = mul(self.b, &solve(self.r, self.b.transpose())?);
        let unit = power_of_two((max_abs(self.q) / max_abs(&g)).sqrt());
        let (g, q) = (g * unit, self.q / unit);
        let hamiltonian = if self.discrete {
            // The bilinear map takes the symplectic pencil to a matrix, even for a singular A.
            let zero = Mat::zeros(n, n);
            let m = above(&beside(self.a, &zero), &beside(&-q, &eye(n)));
            let l = above(&beside(&eye(n), &g), &beside(&zero, &self.a.transpose()));
            solve(&(&m + &l), m - l)?
        } else {
            above(&beside(self.a, &-g), &beside(&-q, &-self.a.transpose()))
        };
        let (d, balanced) = balance(&hamiltonian);
        let mut schur = Schur::real(&balanced, progress)?;
        if schur.bring_forward(|z| z.re < 0.0) != n {
            return Err(NO_SOLUTION);
        }
        let stable = scale_rows(&d, &columns(&schur.q, 0, n));
        Ok(symmetric(&real(&solve_right(
            &rows(&stable, n, n),
            &rows(&stable, 0, n),
        )?)) * unit)
    }
}
