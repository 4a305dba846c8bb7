//! The complex Schur form `A = Q T Q'`, and invariant subspaces read from it.

use nalgebra::DMatrix;

use super::balance::triangular_order;
use super::qr_iteration::{
    block_eigenvalues, complex_iteration, hessenberg, real_iteration, rotate,
};
use super::self_adjoint::symmetric_eigen;
use super::{
    C64, CMat, EPS, Error, Mat, Result, SLOW_ORDER, Scalar, complex, divide, is_finite, max_abs,
    modulus, mul, power_of_two,
};
use crate::progress::Progress;

/// From this order on, a symmetric matrix is worth its own method.
const SYMMETRIC_ORDER: usize = 32;

/// A unitary `q` and an upper triangular `t`.
pub struct Schur {
    pub q: CMat,
    pub t: CMat,
}

impl Schur {
    /// The Schur form of a real matrix: real eigenvalues are exactly real, pairs exactly conjugate.
    pub fn real(a: &Mat, progress: &Progress) -> Result<Self> {
        Self::compute(a, |mut h| {
            // An irreducible symmetric matrix has no zeros to keep, and a far quicker method.
            let n = h.nrows();
            if (SYMMETRIC_ORDER..=SLOW_ORDER).contains(&n)
                && (1..n).all(|i| h[(i, i - 1)] != 0.0)
                && h == h.transpose()
            {
                let (values, q) = symmetric_eigen(&h)?;
                return Ok(Self {
                    q: complex(&q),
                    t: complex(&Mat::from_diagonal(&values.into())),
                });
            }
            let mut q = hessenberg(&mut h, progress)?;
            real_iteration(&mut h, &mut q, progress)?;
            let mut schur = Self {
                q: complex(&q),
                t: complex(&h),
            };
            for k in (1..h.nrows()).filter(|&k| h[(k, k - 1)] != 0.0) {
                schur.split_block(k - 1);
            }
            Ok(schur)
        })
    }

    /// The Schur form of any square matrix.
    pub fn complex(a: &CMat, progress: &Progress) -> Result<Self> {
        if super::is_real(a) {
            return Self::real(&super::real(a), progress);
        }
        Self::compute(a, |mut t| {
            let mut q = hessenberg(&mut t, progress)?;
            complex_iteration(&mut t, &mut q, progress)?;
            Ok(Self { q, t })
        })
    }

    /// Runs `reduce` on `a` permuted to block triangular form and scaled to unit size.
    fn compute<T: Scalar>(
        a: &DMatrix<T>,
        reduce: impl FnOnce(DMatrix<T>) -> Result<Self>,
    ) -> Result<Self> {
        if !is_finite(a) {
            return Err(Error::NotFinite);
        }
        let order = triangular_order(a);
        let scale = power_of_two(max_abs(a));
        let Self { q: permuted, t } =
            reduce(a.map_with_location(|i, j, _| a[(order[i], order[j])].unscale(scale)))?;
        let mut q = permuted.clone();
        for (row, &index) in order.iter().enumerate() {
            q.set_row(index, &permuted.row(row));
        }
        Ok(Self {
            q,
            t: super::finite(t.scale(scale))?,
        })
    }

    /// Triangularises the real block of order two at `k`.
    fn split_block(&mut self, k: usize) {
        let t = &mut self.t;
        let mut values = block_eigenvalues(t, k);
        if values[0].im != 0.0 {
            let upper = C64::new(
                0.5 * (t[(k, k)].re + t[(k + 1, k + 1)].re),
                values[0].im.abs(),
            );
            values = [upper, upper.conj()];
        }
        let by_top = (t[(k, k + 1)], values[0] - t[(k, k)]);
        let by_bottom = (values[0] - t[(k + 1, k + 1)], t[(k + 1, k)]);
        let size = |pair: (C64, C64)| modulus(pair.0) + modulus(pair.1);
        let (x, y) = if size(by_top) > size(by_bottom) {
            by_top
        } else {
            by_bottom
        };
        rotate(t, &mut self.q, k, x, y);
        (t[(k, k)], t[(k + 1, k + 1)], t[(k + 1, k)]) = (values[0], values[1], C64::ZERO);
    }

    pub fn eigenvalues(&self) -> Vec<C64> {
        self.t.diagonal().iter().copied().collect()
    }

    /// Moves the eigenvalues that are `wanted` to the front, and counts them.
    pub fn bring_forward(&mut self, wanted: impl Fn(C64) -> bool) -> usize {
        let t = &mut self.t;
        let mut count = 0;
        for j in 0..t.nrows() {
            if !wanted(t[(j, j)]) {
                continue;
            }
            for k in (count..j).rev() {
                let (first, second) = (t[(k, k)], t[(k + 1, k + 1)]);
                rotate(t, &mut self.q, k, t[(k, k + 1)], second - first);
                (t[(k, k)], t[(k + 1, k + 1)], t[(k + 1, k)]) = (second, first, C64::ZERO);
            }
            count += 1;
        }
        count
    }

    /// `X` and upper triangular `B` with `T X = X B`, for the eigenvalues at the ascending
    /// positions `members`. Then `Q X` spans their invariant subspace.
    pub fn subspace(&self, members: &[usize]) -> (CMat, CMat) {
        let (n, m) = (self.t.nrows(), members.len());
        let (mut x, mut b) = (CMat::zeros(n, m), CMat::zeros(m, m));
        for (c, &j) in members.iter().enumerate() {
            let value = self.t[(j, j)];
            let mut rest: Vec<C64> = self.t.as_slice()[j * n..j * n + j].to_vec();
            (x[(j, c)], b[(c, c)]) = (C64::ONE, value);
            for i in (0..j).rev() {
                if rest[i] == C64::ZERO {
                    continue;
                }
                let (weight, source) = if let Ok(r) = members.binary_search(&i) {
                    b[(r, c)] = rest[i];
                    (-rest[i], &x.as_slice()[r * n..r * n + i])
                } else {
                    let gap = value - self.t[(i, i)];
                    let least = (EPS * modulus(value)).max(EPS * EPS * modulus(rest[i]));
                    x[(i, c)] = divide(rest[i], if gap == C64::ZERO { least.into() } else { gap });
                    (x[(i, c)], &self.t.as_slice()[i * n..i * n + i])
                };
                rest.iter_mut()
                    .zip(source)
                    .for_each(|(entry, source)| *entry += weight * source);
                // A defective eigenvalue makes its lone eigenvector grow without bound.
                if m == 1 && modulus(weight) > 1e100 {
                    x.unscale_mut(modulus(weight));
                    rest.iter_mut().for_each(|entry| *entry /= modulus(weight));
                }
            }
        }
        (x, b)
    }

    /// An eigenvector for each eigenvalue, in their order and of no particular length.
    pub fn eigenvectors(&self) -> CMat {
        let mut x = self.t.clone();
        for j in 0..x.ncols() {
            x.set_column(j, &self.subspace(&[j]).0.column(0));
        }
        mul(&self.q, &x)
    }
}

/// Overwrites `x` with the solution of `(scale·T + shift·I) y = x`, on the leading rows of `t`.
pub fn back_substitute(t: &CMat, scale: C64, shift: C64, x: &mut [C64]) {
    let n = t.nrows();
    for i in (0..x.len()).rev() {
        x[i] = divide(x[i], scale * t[(i, i)] + shift);
        let weight = scale * x[i];
        if weight != C64::ZERO {
            x[..i]
                .iter_mut()
                .zip(&t.as_slice()[i * n..])
                .for_each(|(entry, above)| *entry -= weight * above);
        }
    }
}
