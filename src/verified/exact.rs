//! Exact arithmetic on small matrices. Every double is a fraction, so nothing needs rounding.

use nalgebra::DMatrix;
use num_bigint::BigInt;
use num_traits::{Float, One, Signed, ToPrimitive, Zero};

use super::rounding::up;
use super::{Ball, Bound};
use crate::linalg::{EPS, Mat};
use crate::progress::{Interrupted, Progress};

pub type Whole = DMatrix<BigInt>;

/// Up to this order exact arithmetic takes well under a second. Its cost grows as n⁵.
pub const EXACT_ORDER: usize = 32;

/// A matrix of integers over one positive denominator.
#[derive(Clone)]
pub struct Exact {
    pub top: Whole,
    pub bottom: BigInt,
}

pub fn product(a: &Whole, b: &Whole) -> Whole {
    Whole::from_fn(a.nrows(), b.ncols(), |i, j| {
        (0..a.ncols())
            .filter(|&k| !a[(i, k)].is_zero())
            .map(|k| &a[(i, k)] * &b[(k, j)])
            .sum()
    })
}

/// The double that is within two roundings of `top / bottom`, or within underflow of it.
pub fn quotient(top: &BigInt, bottom: &BigInt) -> f64 {
    const DIGITS: i64 = 80;
    let shift = DIGITS + bottom.bits() as i64 - top.bits() as i64;
    let leading = if shift >= 0 {
        (top << shift) / bottom
    } else {
        top / (bottom << -shift)
    };
    let half = 2f64.powi((-shift / 2).clamp(-1000, 1000) as i32);
    leading.to_f64().unwrap_or(f64::NAN)
        * half
        * 2f64.powi((-shift + shift / 2).clamp(-1000, 1000) as i32)
}

impl Exact {
    /// The finite matrix `a`.
    pub fn new(a: &Mat) -> Self {
        let parts = a.map(|x| match x.integer_decode() {
            (0, ..) => (0, 0),
            (digits, exponent, sign) => {
                let zeros = digits.trailing_zeros();
                (
                    i64::from(sign) * (digits >> zeros) as i64,
                    i64::from(exponent) + i64::from(zeros),
                )
            }
        });
        let least = parts
            .iter()
            .fold(0, |least, &(_, exponent)| least.min(exponent));
        Self {
            top: parts.map(|(digits, exponent)| BigInt::from(digits) << (exponent - least)),
            bottom: BigInt::one() << -least,
        }
    }

    pub fn rounded(&self) -> Mat {
        Mat::from_fn(self.top.nrows(), self.top.ncols(), |i, j| {
            quotient(&self.top[(i, j)], &self.bottom)
        })
    }

    /// Rounded, with the radius of that.
    pub fn ball(&self) -> Ball {
        let mid = self.rounded();
        let radius = mid.zip_map(&self.top.map(|x| f64::from(!x.is_zero())), |x, any| {
            any * up(2.0 * EPS * x.abs())
        });
        Ball::new(mid, Some(Bound(radius)))
    }

    /// For each entry, the least double that is not below it.
    pub fn rounded_up(&self) -> Mat {
        /// The quotient is within two roundings, or within as many steps of underflow.
        const STEPS: usize = 4;
        self.rounded().map_with_location(|i, j, near| {
            let is_above = |x: &f64| {
                let x = Self::new(&Mat::repeat(1, 1, *x));
                &x.top[0] * &self.bottom >= &self.top[(i, j)] * x.bottom
            };
            let first = (0..STEPS).fold(near, |x, _| x.next_down()).max(f64::MIN);
            std::iter::successors(Some(first), |x| Some(x.next_up()))
                .take(2 * STEPS + 1)
                .find(|x| x.is_finite() && is_above(x))
                .map_or(f64::INFINITY, |x| x + 0.0)
        })
    }

    pub fn plus(&self, other: &Self) -> Self {
        // Denominators are mostly powers of two, of which the larger holds the smaller.
        let larger = (&self.bottom).max(&other.bottom);
        let bottom = if (larger % (&self.bottom).min(&other.bottom)).is_zero() {
            larger.clone()
        } else {
            &self.bottom * &other.bottom
        };
        let raised = |x: &Self| -> Whole {
            let factor = &bottom / &x.bottom;
            x.top.map(|entry| entry * &factor)
        };
        Self {
            top: raised(self) + raised(other),
            bottom,
        }
    }

    pub fn negated(&self) -> Self {
        Self {
            top: self.top.map(|x| -x),
            bottom: self.bottom.clone(),
        }
    }

    pub fn rows(&self, chosen: &[usize]) -> Self {
        self.transpose().columns(chosen).transpose()
    }

    pub fn rank(&self, progress: &Progress) -> Result<usize, Interrupted> {
        let n = self.top.ncols();
        Ok(echelon(&Whole::zeros(n, n), &self.top, None, progress)?
            .1
            .len())
    }

    pub fn transpose(&self) -> Self {
        Self {
            top: self.top.transpose(),
            bottom: self.bottom.clone(),
        }
    }

    pub fn times(&self, other: &Self) -> Self {
        Self {
            top: product(&self.top, &other.top),
            bottom: &self.bottom * &other.bottom,
        }
    }

    pub fn columns(&self, chosen: &[usize]) -> Self {
        let top = Whole::from_fn(self.top.nrows(), chosen.len(), |i, j| {
            self.top[(i, chosen[j])].clone()
        });
        Self {
            top,
            bottom: self.bottom.clone(),
        }
    }

    /// `lower⁻¹·self`, for a lower triangle with a positive diagonal.
    pub fn divided_by(&self, lower: &Whole) -> Self {
        let determinant: BigInt = (0..lower.nrows()).map(|i| &lower[(i, i)]).product();
        let mut top = self.top.map(|x| x * &determinant);
        for j in 0..top.ncols() {
            for i in 0..top.nrows() {
                let known: BigInt = (0..i).map(|k| &lower[(i, k)] * &top[(k, j)]).sum();
                top[(i, j)] = (&top[(i, j)] - known) / &lower[(i, i)];
            }
        }
        Self {
            top,
            bottom: &self.bottom * determinant,
        }
    }

    /// Whether every eigenvalue lies inside the unit circle, or else left of the imaginary axis.
    pub fn is_stable(&self, discrete: bool, progress: &Progress) -> Result<bool, Interrupted> {
        let mut p = characteristic(&self.top, progress)?;
        if discrete {
            // z = bottom·(1 + s)/(1 - s) maps the left half plane onto the disc of that radius.
            let mut falling = vec![BigInt::one()];
            let mut image = vec![p[0].clone()];
            let times = |p: &[BigInt], lead: i32| -> Vec<BigInt> {
                let at = |k: usize| p.get(k).cloned().unwrap_or_default();
                (0..=p.len())
                    .map(|k| at(k) * lead + at(k.wrapping_sub(1)))
                    .collect()
            };
            for coefficient in &p[1..] {
                falling = times(&falling, -1);
                image = times(&image, 1)
                    .iter()
                    .zip(&falling)
                    .map(|(x, y)| x * &self.bottom + coefficient * y)
                    .collect();
            }
            p = image;
        }
        is_hurwitz(&p, progress)
    }

    /// The reduced row echelon form of `c, c·self, c·self², …` and its pivot columns, or `None`
    /// if those rows span everything.
    pub fn seen_rows(
        &self,
        c: &Whole,
        progress: &Progress,
    ) -> Result<Option<(Self, Vec<usize>)>, Interrupted> {
        // Rows that are independent modulo a prime are independent, which is quick to see.
        let prime = BigInt::from((1u64 << 61) - 1);
        let n = self.top.nrows();
        if echelon(
            &self.top.map(|x| x % &prime),
            &c.map(|x| x % &prime),
            Some(&prime),
            progress,
        )?
        .1
        .len()
            == n
        {
            return Ok(None);
        }
        let (rows, pivots) = echelon(&self.top, c, None, progress)?;
        let lead = pivots
            .first()
            .map_or_else(BigInt::one, |&j| rows[0][j].clone());
        let top = Whole::from_fn(rows.len(), n, |i, j| &rows[i][j] * lead.signum());
        Ok((pivots.len() < n).then(|| {
            (
                Self {
                    top,
                    bottom: lead.abs(),
                },
                pivots,
            )
        }))
    }
}

/// Gauss–Jordan elimination without fractions (Bareiss 1968), on the rows `c·aᵏ`.
fn echelon(
    a: &Whole,
    c: &Whole,
    modulus: Option<&BigInt>,
    progress: &Progress,
) -> Result<(Vec<Vec<BigInt>>, Vec<usize>), Interrupted> {
    let n = a.nrows();
    let reduced =
        |x: BigInt, divisor: &BigInt| modulus.map_or_else(|| &x / divisor, |modulus| &x % modulus);
    let (mut rows, mut pivots, mut lead): (Vec<Vec<BigInt>>, Vec<usize>, BigInt) =
        (Vec::new(), Vec::new(), BigInt::one());
    let mut waiting: std::collections::VecDeque<Whole> = (0..c.nrows())
        .map(|i| Whole::from_fn(1, n, |_, j| c[(i, j)].clone()))
        .collect();
    while let Some(given) = waiting.pop_front().filter(|_| rows.len() < n) {
        progress.check()?;
        let known = |j: usize| {
            rows.iter()
                .zip(&pivots)
                .map(|(row, &pivot)| &given[pivot] * &row[j])
                .sum::<BigInt>()
        };
        let mut new: Vec<BigInt> = (0..n)
            .map(|j| reduced(&given[j] * &lead - known(j), &BigInt::one()))
            .collect();
        let Some(pivot) = new.iter().position(|x| !x.is_zero()) else {
            continue;
        };
        for row in &mut rows {
            *row = (0..n)
                .map(|j| reduced(&row[j] * &new[pivot] - &row[pivot] * &new[j], &lead))
                .collect();
        }
        if let Some(modulus) = modulus {
            // The old rows were not divided by their pivot, so the new one is multiplied by it.
            new.iter_mut().for_each(|x| *x = &*x * &lead % modulus);
        }
        lead = new[pivot].clone();
        rows.push(new);
        pivots.push(pivot);
        waiting.push_back(product(&given, a).map(|x| reduced(x, &BigInt::one())));
    }
    Ok((rows, pivots))
}

/// The characteristic polynomial, from its highest power, by the rule of Faddeev and LeVerrier.
fn characteristic(a: &Whole, progress: &Progress) -> Result<Vec<BigInt>, Interrupted> {
    let n = a.nrows();
    let (mut p, mut adjugate) = (vec![BigInt::one()], Whole::identity(n, n));
    for k in 1..=n {
        progress.check()?;
        adjugate = product(a, &adjugate);
        let coefficient = -(0..n).map(|i| &adjugate[(i, i)]).sum::<BigInt>() / k;
        (0..n).for_each(|i| adjugate[(i, i)] += &coefficient);
        p.push(coefficient);
    }
    Ok(p)
}

/// Routh's test, with each row divided by a minor that it is known to hold.
fn is_hurwitz(p: &[BigInt], progress: &Progress) -> Result<bool, Interrupted> {
    let row = |start: usize| -> Vec<BigInt> {
        p.iter()
            .skip(start)
            .step_by(2)
            .map(|x| x * p[0].signum())
            .collect()
    };
    let mut rows = vec![row(0), row(1)];
    for k in 1..p.len() {
        progress.check()?;
        let at = |row: usize, j: usize| rows[row].get(j).cloned().unwrap_or_default();
        if !at(k, 0).is_positive() {
            return Ok(false);
        }
        let divisor = if k >= 3 { at(k - 2, 0) } else { BigInt::one() };
        let next = (1..rows[k - 1].len())
            .map(|j| (at(k, 0) * at(k - 1, j) - at(k - 1, 0) * at(k, j)) / &divisor)
            .collect();
        rows.push(next);
    }
    Ok(!p[0].is_zero())
}
