//! Hankel singular values, and the bounds on the l1 norm that Balakrishnan and Boyd 1992 draw
//! from them.

use nalgebra::DVector;

use crate::budget::Budget;
use crate::control::certificate::balanced::Stage;
use crate::control::certificate::conditioned::{Hidden, conditioned};
use crate::control::certificate::stability::require_stable;
use crate::control::{Progress, Result, System};
use crate::linalg::balance::balance;
use crate::linalg::lyapunov::Lyapunov;
use crate::linalg::svd::singular_values;
use crate::linalg::{Mat, Vector, abs, columns, eye, finite, largest, mul, mul3, norm1};
use crate::verified::exact::EXACT_ORDER;

/// The work allowed for a sum, and the terms that are allowed whatever they cost.
const WORK: f64 = 1e10;
const LEAST_TERMS: usize = 1000;
const TASK: &str = "summing the impulse response";

/// Whether the powers of a small discrete-time `A` grow so far that squaring loses their digits.
pub fn swells(system: &System, progress: &Progress) -> Result<bool> {
    /// A transient of this size costs half the digits.
    const SWOLLEN: f64 = 1e4;
    const SQUARINGS: usize = 30;
    progress.check()?;
    let is_small = system.time.is_discrete() && system.order() <= EXACT_ORDER;
    let powers = std::iter::successors(is_small.then(|| balance(&system.a).1), |power| {
        Some(mul(power, power))
    });
    Ok(powers.take(SQUARINGS).any(|power| norm1(&power) > SWOLLEN))
}

/// The Lyapunov equations of the two Gramians of a stable system.
fn gramian_equations(system: &System, progress: &Progress) -> Result<(Lyapunov, Lyapunov)> {
    Stage::Blocks.reserve(system.order(), system.h.ncols(), system.outputs())?;
    let reach = Lyapunov::new(&system.a, progress)?;
    let observe = Lyapunov::new(&system.a.transpose(), progress)?;
    for equation in [&reach, &observe] {
        require_stable(&system.a, &equation.eigenvalues(), system.time, progress)?;
    }
    Ok((reach, observe))
}

/// The Hankel singular values from the disturbances to the outputs, in descending order.
///
/// The realisation need not be minimal.
///
/// # Errors
/// [`Error::Unstable`](crate::control::Error::Unstable).
pub fn hankel_singular_values(system: &System, progress: &Progress) -> Result<DVector<f64>> {
    let better = swells(system, progress)?.then(|| {
        conditioned(
            &System {
                f: None,
                ..system.clone()
            },
            Hidden::Unseen,
            progress,
        )
    });
    let better = better
        .transpose()?
        .flatten()
        .filter(|better| better.hidden.is_empty());
    let system = better.as_ref().map_or(system, |better| &better.system);
    let (reach, observe) = gramian_equations(system, progress)?;
    let discrete = system.time.is_discrete();
    let right = reach.gramian_factor(&system.h, discrete)?;
    let left = observe.gramian_factor(&system.output_matrix().transpose(), discrete)?;
    Ok(Vector::from_vec(singular_values(&mul(
        &left.transpose(),
        &right,
    ))?))
}

/// Both sides of a formula as they are computed, with no radius.
pub struct Formula {
    pub lower: Mat,
    pub upper: Mat,
}

/// Formula (5) of the paper for each channel of a discrete-time system.
pub struct HankelBounds<'a> {
    system: &'a System,
    c: Mat,
    /// A transposed Gramian factor for each output, and a factor for each input.
    left: Vec<Mat>,
    right: Vec<Mat>,
}

impl<'a> HankelBounds<'a> {
    pub fn new(system: &'a System, progress: &Progress) -> Result<Self> {
        let (reach, observe) = gramian_equations(system, progress)?;
        let c = system.output_matrix();
        crate::limits::memory(8 * system.a.len() * (c.nrows() + system.h.ncols() + 64))?;
        let factors = |equation: &Lyapunov, b: &Mat| -> Result<Vec<Mat>> {
            (0..b.ncols())
                .map(|j| {
                    Ok(progress
                        .check()
                        .map(|()| equation.gramian_factor(&columns(b, j, 1), true))??)
                })
                .collect()
        };
        let left = factors(&observe, &c.transpose())?
            .iter()
            .map(Mat::transpose)
            .collect();
        Ok(Self {
            system,
            left,
            right: factors(&reach, &system.h)?,
            c,
        })
    }

    /// Formula (4): `σ₁ ≤ ‖tail‖₁ ≤ 2 Σσ`, over the singular values of `Lo' Aᴺ Lc`.
    fn tail(&self, power: &Mat, progress: &Progress) -> Result<Formula> {
        let zeros = Mat::zeros(self.left.len(), self.right.len());
        let mut tail = Formula {
            lower: zeros.clone(),
            upper: zeros,
        };
        for (i, left) in self.left.iter().enumerate() {
            for (j, right) in self.right.iter().enumerate() {
                progress.report("Hankel singular values", i as f64 / self.left.len() as f64)?;
                let values = singular_values(&mul3(left, power, right))?;
                (tail.lower[(i, j)], tail.upper[(i, j)]) =
                    (values[0], 2.0 * values.iter().sum::<f64>());
            }
        }
        Ok(tail)
    }

    fn term_cost(&self) -> f64 {
        let (n, k) = self.system.h.shape();
        200.0 + 0.2 * (n * (n + self.c.nrows()) * k) as f64
    }

    /// The most terms that the work budget allows.
    pub fn most_terms(&self) -> usize {
        Budget::new(TASK, WORK, &Progress::default())
            .affords(self.term_cost())
            .max(LEAST_TERMS)
    }

    /// The bounds after `terms` terms, without the direct term.
    pub fn at(&self, terms: usize, progress: &Progress) -> Result<Formula> {
        let a = &self.system.a;
        let mut x = self.system.h.clone();
        let mut sum = Mat::zeros(self.left.len(), self.right.len());
        let mut budget = Budget::new(TASK, terms as f64 * self.term_cost(), progress);
        for _ in 0..terms {
            budget.spend(self.term_cost())?;
            sum += abs(&mul(&self.c, &x));
            x = mul(a, &x);
        }
        let (mut power, mut square, mut left) = (eye(a.nrows()), a.clone(), terms);
        while left > 0 {
            if left % 2 == 1 {
                power = mul(&power, &square);
            }
            (square, left) = (mul(&square, &square), left / 2);
        }
        let Formula { lower, upper } = self.tail(&finite(power)?, progress)?;
        Ok(Formula {
            lower: lower + &sum,
            upper: upper + sum,
        })
    }

    /// The least number of terms at which every gap is below `gap`, by squaring and bisection.
    /// `None` if that is beyond the work budget.
    pub fn least_terms(&self, gap: f64, progress: &Progress) -> Result<Option<usize>> {
        let enough = |power: &Mat| -> Result<bool> {
            let tail = self.tail(power, progress)?;
            Ok(largest((tail.upper - tail.lower).iter().copied()) < gap)
        };
        let mut short = eye(self.system.order());
        if enough(&short)? {
            return Ok(Some(0));
        }
        let mut squares: Vec<Mat> = Vec::new();
        let mut power = self.system.a.clone();
        while !enough(&power)? {
            if 1 << squares.len() > self.most_terms() {
                return Ok(None);
            }
            let next = mul(&power, &power);
            squares.push(std::mem::replace(&mut power, next));
        }
        // Builds the largest number of terms that is not enough, from its highest bit down.
        let mut terms = 0;
        for (bit, square) in squares.iter().enumerate().rev() {
            let trial = mul(&short, square);
            if !enough(&trial)? {
                (short, terms) = (trial, terms + (1 << bit));
            }
        }
        Ok(Some(terms + 1).filter(|&terms| terms <= self.most_terms()))
    }
}
