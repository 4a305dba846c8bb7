//! The part of the state space that the input reaches, by orthogonal transformations.

use crate::control::{Error, Progress, Result, Time};
use crate::linalg::balance::{balance, reachable, rescaled, unscale_rows};
use crate::linalg::eigen::eigenvalues;
use crate::linalg::flows::Flows;
use crate::linalg::svd::complement;
use crate::linalg::{C64, EPS, Mat, Vector, beside, columns, length, mul, mul3, norm1};
use crate::verified::Exact;
use crate::verified::exact::EXACT_ORDER;
use crate::verified::stability::{Stability, stability};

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
    /// The least share of a vector that was new, of those in the basis.
    clearance: f64,
}

impl Staircase {
    /// In the units that balance `A`, or in those that the input gives the states if they show more.
    pub fn new(a: &Mat, b: &Mat, progress: &Progress) -> Result<Self> {
        /// With less clearance than this, four digits or more are lost.
        const CLEAR: f64 = 1e-4;
        let first = Self::in_units(balance(a), b);
        if first.basis.is_square() && first.clearance > CLEAR {
            return Ok(first);
        }
        let outside = (&b.abs().column_sum(), &Vector::zeros(a.nrows()));
        let units = Flows::new(a.abs(), false).units(outside, progress)?;
        let rank = |staircase: &Self| (staircase.basis.ncols(), staircase.clearance);
        let second = rescaled(a, &units).map(|a| Self::in_units((units, a), b));
        Ok(second
            .filter(|second| rank(second) > rank(&first))
            .unwrap_or(first))
    }

    /// Takes `b₁, …, bₘ, Ab₁, …, Abₘ, …` in order, and ends each chain at its first dependent vector.
    fn in_units((scale, a): (Vector, Mat), b: &Mat) -> Self {
        let (n, m) = b.shape();
        let (b, mut clearance) = (unscale_rows(&scale, b), 1f64);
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
                clearance = clearance.min(noise * size / floor);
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
            clearance,
        }
    }

    /// An orthogonal matrix in the user's coordinates, whose first columns span what the input reaches.
    pub fn rotation(&self, progress: &Progress) -> Result<Mat> {
        let reached = crate::linalg::complex(&crate::linalg::balance::scale_rows(
            &self.scale,
            &self.basis,
        ));
        Ok(crate::linalg::real(
            &crate::linalg::qr::qr(reached, self.a.nrows(), progress)?.0,
        ))
    }

    /// The eigenvalues that no feedback seems to move.
    pub fn fixed_poles(&self, progress: &Progress) -> Result<Vec<C64>> {
        let rest = complement(&self.basis)?;
        Ok(eigenvalues(
            &mul3(&rest.transpose(), &self.a, &rest),
            progress,
        )?)
    }

    /// The error for a fixed eigenvalue that is not stable, if there seems to be one.
    pub fn unstabilisable(&self, time: Time, progress: &Progress) -> Result<Option<Error>> {
        let fixed = self.fixed_poles(progress)?;
        let slowest = time.slowest(&fixed);
        if fixed.is_empty() || time.margin(slowest) > 8.0 * EPS * norm1(&self.a) {
            return Ok(None);
        }
        let part = self.unreached(progress)?;
        let is_shown = if part.top.nrows() > EXACT_ORDER {
            stability(&part.rounded(), time.is_discrete(), progress)? == Stability::NotStable
        } else {
            !part.top.is_empty() && !part.is_stable(time.is_discrete(), progress)?
        };
        Ok(Some(if is_shown {
            Error::Unstabilisable(time.slowest(&eigenvalues(&part.rounded(), progress)?))
        } else {
            Error::FaintlyReached(slowest)
        }))
    }

    /// The error for one of the [`fixed_poles`](Self::fixed_poles) that has to move.
    pub fn immovable(&self, mode: C64, progress: &Progress) -> Result<Error> {
        /// Two computations of a triple eigenvalue agree to about this share of the matrix.
        const SAME: f64 = 1e-5;
        let fixed = eigenvalues(&self.unreached(progress)?.rounded(), progress)?;
        Ok(
            if fixed
                .iter()
                .any(|z| (z - mode).norm() <= SAME * norm1(&self.a))
            {
                Error::Uncontrollable(mode)
            } else {
                Error::FaintlyReached(mode)
            },
        )
    }

    /// The state matrix of a motion that the input is proved not to reach: by exact arithmetic, or
    /// in a large pair by its zero entries.
    fn unreached(&self, progress: &Progress) -> Result<Exact> {
        let n = self.a.nrows();
        if n > EXACT_ORDER {
            let reached = reachable(
                &self.a,
                self.b.row_iter().map(|row| row.amax() > 0.0).collect(),
            );
            let others: Vec<usize> = (0..n).filter(|&i| !reached[i]).collect();
            return Ok(Exact::new(
                &self.a.select_rows(&others).select_columns(&others),
            ));
        }
        let a = Exact::new(&self.a);
        let Some((span, pivots)) = a
            .transpose()
            .seen_rows(&Exact::new(&self.b.transpose()).top, progress)?
        else {
            return Ok(Exact::new(&Mat::zeros(0, 0)));
        };
        let others: Vec<usize> = (0..n).filter(|i| !pivots.contains(i)).collect();
        let (span, a) = (span.columns(&others).transpose(), a.columns(&others));
        Ok(a.rows(&others)
            .plus(&span.times(&a.rows(&pivots)).negated()))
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
