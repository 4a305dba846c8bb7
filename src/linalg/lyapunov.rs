//! Lyapunov equations, solved on the Schur form of the balanced matrix.

use super::balance::{balance, scale_columns, scale_rows, unscale_rows};
use super::schur::{Schur, back_substitute};
use super::{
    C64, CMat, EPS, Error, Mat, Result, Vector, beside, complex, finite, length, modulus, mul,
    mul3, real, shifted,
};
use crate::progress::Progress;

/// Solves equations that share one real matrix `A`, each in O(n³).
pub struct Lyapunov {
    scale: Vector,
    schur: Schur,
}

impl Lyapunov {
    pub fn new(a: &Mat, progress: &Progress) -> Result<Self> {
        let (scale, balanced) = balance(a);
        Ok(Self {
            scale,
            schur: Schur::real(&balanced, progress)?,
        })
    }

    pub fn eigenvalues(&self) -> Vec<C64> {
        self.schur.eigenvalues()
    }

    /// `X` with `A X + X A' + shift·X + Q = 0`, by the method of Bartels and Stewart.
    pub fn continuous(&self, q: &Mat, shift: f64) -> Result<Mat> {
        self.sylvester(self, q, shift)
    }

    /// `X` with `A X + X B' + shift·X + Q = 0`, where `B` is the matrix of `right`.
    pub fn sylvester(&self, right: &Self, q: &Mat, shift: f64) -> Result<Mat> {
        self.solve(right, q, |j, known, column| {
            *column = -(&*column + known);
            (C64::ONE, right.schur.t[(j, j)].conj() + shift)
        })
    }

    /// `X` with `growth·A X A' - X + Q = 0`.
    pub fn discrete(&self, q: &Mat, growth: f64) -> Result<Mat> {
        self.stein(self, q, growth)
    }

    /// `X` with `growth·A X B' - X + Q = 0`, where `B` is the matrix of `right`.
    pub fn stein(&self, right: &Self, q: &Mat, growth: f64) -> Result<Mat> {
        self.solve(right, q, |j, known, column| {
            *column = -(&*column + mul(&self.schur.t, known).scale(growth));
            (right.schur.t[(j, j)].conj() * growth, -C64::ONE)
        })
    }

    /// Finds the columns from the last to the first. Given the part of column `j` of `X T'` that
    /// is known, `prepare` completes the right-hand side and names the triangular system.
    fn solve(
        &self,
        right: &Self,
        q: &Mat,
        prepare: impl Fn(usize, &CMat, &mut CMat) -> (C64, C64),
    ) -> Result<Mat> {
        let Schur { q: basis, t } = &self.schur;
        let (n, d, e, other) = (t.nrows(), &self.scale, &right.scale, &right.schur);
        let m = other.t.nrows();
        let mut x = mul3(
            &basis.adjoint(),
            &complex(&q.map_with_location(|i, j, x| x / d[i] / e[j])),
            &other.q,
        );
        for j in (0..m).rev() {
            let mut known = CMat::zeros(n, 1);
            for k in (j + 1..m).filter(|&k| other.t[(j, k)] != C64::ZERO) {
                let weight = other.t[(j, k)].conj();
                known
                    .as_mut_slice()
                    .iter_mut()
                    .zip(&x.as_slice()[k * n..])
                    .for_each(|(sum, x)| *sum += weight * x);
            }
            let mut column = super::columns(&x, j, 1);
            let (scale, shift) = prepare(j, &known, &mut column);
            if (0..n).any(|i| modulus(scale * t[(i, i)] + shift) <= 4.0 * EPS * modulus(shift)) {
                return Err(Error::NoSolution(
                    "the equation has no unique solution: two eigenvalues mirror each other in the stability boundary",
                ));
            }
            back_substitute(t, scale, shift, column.as_mut_slice());
            x.set_column(j, &column.column(0));
        }
        finite(scale_columns(
            &scale_rows(d, &real(&mul3(basis, &x, &other.q.adjoint()))),
            e,
        ))
    }

    /// A square `L` whose `L L'` is the Gramian of the stable pair `(A, b)`.
    ///
    /// Hammarling's method finds the factor directly. The root of a computed Gramian would lose
    /// half the digits, and need not exist when the pair is not controllable.
    pub fn gramian_factor(&self, b: &Mat, discrete: bool) -> Result<Mat> {
        let n = b.nrows();
        let mut t = self.schur.t.clone();
        let mut b = mul(
            &self.schur.q.adjoint(),
            &complex(&unscale_rows(&self.scale, b)),
        );
        if discrete {
            // The bilinear map gives a continuous-time pair with the same Gramian.
            let mut both = beside(&shifted(&t, C64::ONE), &b.scale(2f64.sqrt()));
            both.as_mut_slice()
                .chunks_exact_mut(n)
                .for_each(|x| back_substitute(&t, C64::ONE, C64::ONE, x));
            (t, b) = (
                super::columns(&both, 0, n),
                super::columns(&both, n, b.ncols()),
            );
        }
        let mut factor = CMat::zeros(n, n);
        for k in (0..n).rev() {
            let last = super::rows(&b, k, 1);
            let pivot = length(last.as_slice()) / (-2.0 * t[(k, k)].re).sqrt();
            if pivot < 1e-290 {
                continue;
            }
            let direction = last.unscale(pivot);
            let mut u = -(t.view((0, k), (k, 1)).scale(pivot) + b.rows(0, k) * direction.adjoint());
            back_substitute(&t, C64::ONE, t[(k, k)].conj(), u.as_mut_slice());
            factor.view_mut((0, k), (k, 1)).copy_from(&u);
            factor[(k, k)] = pivot.into();
            b = b.rows(0, k) - u * direction;
        }
        let factor = mul(&self.schur.q, &finite(factor)?);
        let wide = beside(&real(&factor), &factor.map(|z| z.im));
        finite(scale_rows(
            &self.scale,
            &wide.transpose().qr().r().transpose(),
        ))
    }
}
