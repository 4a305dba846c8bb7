//! The part of the state space that the input reaches, by orthogonal transformations.

use crate::control::{Progress, Result, Time};
use crate::linalg::balance::{balance, unscale_rows};
use crate::linalg::eigen::eigenvalues;
use crate::linalg::svd::complement;
use crate::linalg::{C64, EPS, Mat, Vector, beside, columns, length, mul, mul3, norm1};

/// The relative size below which what orthogonal reductions of order `n` leave is taken for zero.
pub fn reduction_noise(n: usize) -> f64 {
    50.0 * n as f64 * EPS
}

/// A pair in balanced coordinates `x / scale`, and an orthonormal basis of what its input reaches.
pub struct Staircase {
    pub scale: Vector,
    pub a: Mat,
    pub b: Mat,
    /// With one input, `A` is upper Hessenberg in this basis.
    pub basis: Mat,
    /// The controllability index of each input; zero for one that repeats earlier ones.
    pub indices: Vec<usize>,
}

impl Staircase {
    /// Takes `b₁, …, bₘ, Ab₁, …, Abₘ, …` in order, and ends each chain at its first dependent vector.
    pub fn new(a: &Mat, b: &Mat) -> Self {
        let (n, m) = b.shape();
        let (scale, a) = balance(a);
        let b = unscale_rows(&scale, b);
        let noise = reduction_noise(n);
        let mut basis = Mat::zeros(n, 0);
        let mut indices = vec![0; m];
        let norm = norm1(&a);
        let start = |j: usize| (j, columns(&b, j, 1), noise * length(b.column(j).as_slice()));
        let mut waiting: std::collections::VecDeque<(usize, Mat, f64)> =
            (0..m).map(start).collect();
        while let Some((input, mut v, floor)) = waiting.pop_front().filter(|_| basis.ncols() < n) {
            for _ in 0..2 {
                v -= &basis * basis.tr_mul(&v);
            }
            let size = length(v.as_slice());
            if size > floor {
                v /= size;
                indices[input] += 1;
                waiting.push_back((input, mul(&a, &v), noise * norm));
                basis = beside(&basis, &v);
            }
        }
        Self {
            scale,
            a,
            b,
            basis,
            indices,
        }
    }

    /// The eigenvalues that no feedback moves.
    pub fn fixed_poles(&self, progress: &Progress) -> Result<Vec<C64>> {
        let rest = complement(&self.basis)?;
        Ok(eigenvalues(
            &mul3(&rest.transpose(), &self.a, &rest),
            progress,
        )?)
    }

    /// A fixed eigenvalue that is not stable, if there is one.
    pub fn unstabilisable(&self, time: Time, progress: &Progress) -> Result<Option<C64>> {
        let fixed = self.fixed_poles(progress)?;
        let slowest = time.slowest(&fixed);
        Ok(
            (!fixed.is_empty() && time.margin(slowest) <= 8.0 * EPS * norm1(&self.a))
                .then_some(slowest),
        )
    }

    /// The pair restricted to what the input reaches.
    pub fn reachable_pair(&self) -> (Mat, Mat) {
        let transposed = self.basis.transpose();
        (
            mul3(&transposed, &self.a, &self.basis),
            mul(&transposed, &self.b),
        )
    }

    /// A gain for the restricted pair, in the user's coordinates.
    pub fn lift(&self, k: &Mat) -> Mat {
        mul(k, &unscale_rows(&self.scale, &self.basis).transpose())
    }
}
