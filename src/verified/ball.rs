//! A matrix with a radius for each entry.

use std::borrow::Borrow;
use std::ops::{Add, Mul, Sub};

use super::rounding::{SAFE_MINIMUM, gamma, up};
use super::twofold;
use super::{Bound, Real, Upper};
use crate::linalg::balance::spectral_scale;
use crate::linalg::is_finite;
use crate::linalg::solve::{cholesky, inverse};
use crate::linalg::{
    Mat, above, abs, beside, columns, eye, mul, norm1, power_of_two, rows, shifted,
};

/// A real matrix that lies within `radius` of `mid`.
#[derive(Clone)]
pub struct Ball {
    pub mid: Mat,
    pub radius: Upper,
}

impl Ball {
    pub fn exact(mid: Mat) -> Self {
        Self::new(mid, None)
    }

    pub fn new(mid: Mat, radius: Option<Upper>) -> Self {
        let radius = radius.unwrap_or_else(|| Upper::zeros(mid.nrows(), mid.ncols()));
        Self { mid, radius }
    }

    pub fn at(&self, k: usize) -> Real {
        Real {
            mid: self.mid[k],
            radius: self.radius.at(k),
        }
    }

    /// What `change` makes of each entry, which it is given with its place in the columns.
    pub fn each(&self, change: impl Fn(usize, Real) -> Real) -> Self {
        let mut ball = self.clone();
        for (k, (mid, radius)) in ball.mid.iter_mut().zip(&mut ball.radius.0).enumerate() {
            let entry = change(
                k,
                Real {
                    mid: *mid,
                    radius: Bound(*radius),
                },
            );
            (*mid, *radius) = (entry.mid, *entry.radius);
        }
        ball
    }

    pub fn size(&self) -> Upper {
        Upper::of(&self.mid) + &self.radius
    }

    pub fn rows(&self, start: usize, count: usize) -> Self {
        Self::new(
            rows(&self.mid, start, count),
            Some(self.radius.rows(start, count)),
        )
    }

    pub fn columns(&self, start: usize, count: usize) -> Self {
        Self::new(
            columns(&self.mid, start, count),
            Some(self.radius.columns(start, count)),
        )
    }

    pub fn set_rows(&mut self, start: usize, rows: &Self) {
        self.mid
            .rows_mut(start, rows.mid.nrows())
            .copy_from(&rows.mid);
        self.radius.set_rows(start, &rows.radius);
    }

    pub fn above(&self, other: &Self) -> Self {
        Self::new(
            above(&self.mid, &other.mid),
            Some(self.radius.above(&other.radius)),
        )
    }

    pub fn beside(&self, other: &Self) -> Self {
        Self::new(
            beside(&self.mid, &other.mid),
            Some(Bound(beside(&self.radius, &other.radius))),
        )
    }

    /// With each column times an exact number.
    pub fn weighted(&self, weights: &[f64]) -> Self {
        self.each(|k, x| x * weights[k / self.mid.nrows()])
    }

    /// `self⁻¹·right`, if every matrix in the ball is shown to have an inverse.
    pub fn solve(&self, right: &Self) -> Option<Self> {
        let near = Self::exact(inverse(&self.mid).ok()?);
        let x = Self::exact(mul(&near.mid, &right.mid));
        let defect = Self::exact(eye(near.mid.nrows())) - &near * self;
        let radius = defect.size().series(&(near * (right - self * &x)).size())?;
        Some(Self { radius, ..x })
    }

    pub fn transpose(&self) -> Self {
        Self::new(self.mid.transpose(), Some(self.radius.transpose()))
    }

    /// `base + left·gain·right`: the one way in which a loop is closed.
    pub fn closed(base: &Mat, left: &Mat, gain: &Mat, right: Option<&Mat>) -> Self {
        let exact = |a: &Mat| Self::exact(a.clone());
        right
            .into_iter()
            .fold(exact(left) * exact(gain), |path, right| path * exact(right))
            + exact(base)
    }

    /// `a·b`, computed in twice the working precision.
    pub fn twofold(a: &Mat, b: &Mat) -> Self {
        let (high, low) = twofold::product(a, b);
        let radius =
            (Upper::of(a) * Upper::of(b)).map(|x| up(x * twofold::gamma(a.ncols())) + SAFE_MINIMUM);
        Self::new(high, Some(Bound(radius))) + Self::exact(low)
    }

    fn product_with(&self, other: &Self) -> Self {
        // Choosing rows or columns rounds nothing.
        let is_choice = |line: &mut dyn Iterator<Item = &f64>| {
            let mut entries = line.filter(|&&x| x != 0.0);
            entries
                .next()
                .is_none_or(|&x| x == 1.0 && entries.next().is_none())
        };
        let (left, right) = (Upper::of(&self.mid), Upper::of(&other.mid));
        let rows: Vec<bool> = left
            .row_iter()
            .map(|row| is_choice(&mut row.iter()))
            .collect();
        let columns: Vec<bool> = right
            .column_iter()
            .map(|column| is_choice(&mut column.iter()))
            .collect();
        let rounding = left.product_error(&right).each(|i, j, x| {
            if rows[i] || columns[j] {
                Upper::ZERO
            } else {
                x
            }
        });
        Self::new(
            mul(&self.mid, &other.mid),
            Some(&self.radius * (right + &other.radius) + left * &other.radius + rounding),
        )
    }

    /// Whether every symmetric matrix in the ball is shown to be positive definite.
    ///
    /// After scaling to a diagonal near one, Cholesky's method must succeed on the midpoint less
    /// a shift that covers the radius and the method's own backward error (Rump 2006).
    pub fn is_positive_definite(&self) -> bool {
        let n = self.mid.nrows();
        let d: Vec<f64> = (0..n)
            .map(|i| power_of_two(self.mid[(i, i)].sqrt()))
            .collect();
        let lower = |a: &Mat| Mat::from_fn(n, n, |i, j| a[(i.max(j), i.min(j))] / d[i] / d[j]);
        let (mid, radius) = (lower(&self.mid), lower(&self.radius));
        let shift = up(norm1(&radius) * (1.0 + gamma(n)) + 2.0 * gamma(n) * abs(&mid).trace());
        is_finite(&radius) && cholesky(&shifted(&mid, shift)).is_some()
    }

    /// An enclosure of `exp(t·a)` for every matrix in the ball, unless it overflows.
    ///
    /// Taylor's series is summed for a small share of `t`, and the sum is squared. The terms that are
    /// left out lie under a geometric series, entry by entry, so the units of the states do not matter.
    pub fn exponential(&self, t: f64) -> Option<Self> {
        Some(self.flow(t)?.0)
    }

    /// The same, with a bound on the magnitude of the exponential at all times up to `t`.
    pub fn flow(&self, t: f64) -> Option<(Self, Upper)> {
        /// With the step below, so many terms leave less than rounding.
        const TERMS: u32 = 12;
        const STEP: f64 = 0.125;
        /// A product that needs more halvings than this has overflowed, or vanished.
        const MOST_HALVINGS: f64 = 100.0;
        let halvings = (spectral_scale(&self.mid) * t.abs() / STEP).log2().ceil();
        let halvings = halvings.clamp(0.0, MOST_HALVINGS) as i32;
        let x = self.each(|_, x| x * t * 0.5f64.powi(halvings));
        let (mut term, mut sum) = (x.clone(), &x + Self::exact(eye(x.mid.nrows())));
        let mut most = x.size() + Upper::of(&eye(x.mid.nrows()));
        for k in 2..=TERMS + 1 {
            term = (term * &x).each(|_, x| x / f64::from(k));
            (sum, most) = (sum + &term, most + term.size());
        }
        let growth = x.size().each(|_, _, x| x / f64::from(TERMS));
        let rest = growth.series(&(&growth * term.size()))?;
        (sum.radius, most) = (&sum.radius + &rest, most + rest);
        for _ in 0..halvings {
            most = most.sup(&(sum.size() * &most));
            sum = &sum * &sum;
        }
        (is_finite(&sum.size()) && is_finite(&most)).then_some((sum, most))
    }
}

macro_rules! operators {
    ($($left:ty),*) => {$(
        impl<B: Borrow<Ball>> Add<B> for $left {
            type Output = Ball;

            fn add(self, other: B) -> Ball {
                self.each(|k, x| x + other.borrow().at(k))
            }
        }

        impl<B: Borrow<Ball>> Sub<B> for $left {
            type Output = Ball;

            fn sub(self, other: B) -> Ball {
                self.each(|k, x| x + -other.borrow().at(k))
            }
        }

        impl<B: Borrow<Ball>> Mul<B> for $left {
            type Output = Ball;

            fn mul(self, other: B) -> Ball {
                self.product_with(other.borrow())
            }
        }
    )*};
}
operators!(Ball, &Ball);

/// Times an exact number.
impl Mul<f64> for &Ball {
    type Output = Ball;

    fn mul(self, factor: f64) -> Ball {
        self.each(|_, x| x * factor)
    }
}
