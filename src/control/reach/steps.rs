//! The row `c·exp(A t)` as a polynomial on each step, with a bound on what its defects can do.
//!
//! For any piecewise polynomial `p` that starts at `c`, and any motion `x`,
//! `c·x(t) = p(t)·x(0) + ∫ p(s) H w(t - s) ds - ∫ δ(s) x(t - s)`, where `δ` is `p' - p A` and the
//! jumps of `p`. So the polynomials may come from anywhere: only their defect counts.

use super::motion::Motion;
use crate::control::gain::bernstein::COEFFICIENTS;
use crate::control::model::error::attempt;
use crate::control::{Progress, Result};
use crate::linalg::balance::{balance, scale_rows, unscale_rows};
use crate::linalg::eigen::eigen;
use crate::linalg::enclose::{TINY, gamma, mul_up, row_terms, up};
use crate::linalg::solve::inverse;
use crate::linalg::sparse::Operator;
use crate::linalg::{
    C64, CMat, EPS, Mat, beside, column, complex, is_finite, largest, modulus, mul, norm1, real,
    vector,
};

/// The step times the fastest rate, at which the remainder of the series is below rounding.
const REACH: f64 = 2.0;
/// Smaller numbers are dropped, since subnormal ones are very slow.
const FLUSHED: f64 = 1e30 * TINY;
/// A decaying mode is dropped once it is below this share of what all were at the start.
const DEAD: f64 = 1e-14;

/// What the steps of every output share.
pub struct Dynamics {
    pub motion: Motion,
    transposed: Operator,
    /// The share of a product with `A` that may be rounding.
    rounding: f64,
    /// `|A|` times the rough bound.
    speed: Mat,
    /// What a unit of the row in each state can add to the output, at once and in a unit of time.
    start_size: Mat,
    input_size: Mat,
    /// A bound on the rate of any mode.
    fastest: f64,
    modes: Option<Modes>,
}

/// The eigenvalues of `A'`, its eigenvectors, and their inverse. None of it needs to be accurate.
struct Modes {
    poles: Vec<C64>,
    vectors: CMat,
    inverse: CMat,
}

/// An upper bound on the inner product of nonnegative columns.
pub fn dot_up(a: &Mat, b: &Mat) -> f64 {
    up(a.dot(b) * (1.0 + gamma(a.len())))
}

impl Dynamics {
    pub fn new(motion: Motion) -> Self {
        let (transposed, balanced) = (motion.a.transpose(), balance(&motion.a).1);
        Self {
            rounding: gamma(row_terms(&transposed) + 4),
            transposed: Operator::new(&transposed),
            speed: mul_up(&motion.a.abs(), &motion.rough),
            start_size: column(&motion.start.magnitude()),
            input_size: mul_up(&motion.h.abs(), &column(&motion.w.magnitude())),
            fastest: norm1(&balanced)
                .min(norm1(&balanced.transpose()))
                .max(1e-100),
            modes: None,
            motion,
        }
    }

    /// The work of one step of the series, or in discrete time of one sample.
    pub fn cost(&self) -> f64 {
        let (n, k) = self.motion.h.shape();
        let each = self.transposed.cost() + (6 * n) as f64 + 0.3 * (n * k) as f64 + 100.0;
        if self.motion.time.is_discrete() {
            3.0 * each
        } else {
            COEFFICIENTS as f64 * each
        }
    }

    /// The work of following one output to `end` by the series alone.
    pub fn work_until(&self, end: f64) -> f64 {
        self.cost() * end * self.fastest / REACH
    }

    /// Lets the steps grow as the fast modes die, if there is a basis of eigenvectors.
    pub fn with_modes(mut self, progress: &Progress) -> Result<Self> {
        let (scale, a) = balance(&self.motion.a.transpose());
        if let Some(found) = attempt(eigen(&complex(&a), progress))?
            && let Some(inverse) = attempt(inverse(&found.vectors))?.filter(is_finite)
        {
            self.modes = Some(Modes {
                poles: found.values,
                vectors: scale_rows(&scale, &found.vectors),
                inverse: unscale_rows(&scale, &inverse.transpose()).transpose(),
            });
        }
        Ok(self)
    }

    pub fn has_modes(&self) -> bool {
        self.modes.is_some()
    }
}

/// The modes that are still alive.
struct Live {
    which: Vec<usize>,
    amounts: Vec<C64>,
    /// What a unit of each mode can add to the output, and the least that is worth following.
    weights: Vec<f64>,
    least: f64,
    /// The real parts of their eigenvectors, and minus the imaginary parts.
    basis: Mat,
}

/// Follows one output.
pub struct Stepper<'a> {
    dynamics: &'a Dynamics,
    live: Option<Live>,
    /// The row at time `t`, as a column.
    pub row: Mat,
    pub t: f64,
    /// A bound on what the defects so far do to the output at `t`.
    pub error: f64,
}

pub struct Step {
    pub length: f64,
    /// The coefficient of each power of the share of the step, as a column.
    pub terms: Mat,
    /// A bound on the magnitudes that reading the output off these terms handles.
    pub size: f64,
}

impl<'a> Stepper<'a> {
    pub fn new(dynamics: &'a Dynamics, output: usize) -> Self {
        let row = crate::linalg::rows(&dynamics.motion.c, output, 1).transpose();
        let live = dynamics.modes.as_ref().map(|modes| {
            let amounts: Vec<C64> = mul(&modes.inverse, &complex(&row))
                .iter()
                .copied()
                .collect();
            let weights: Vec<f64> = mul(
                &dynamics.motion.rough.transpose(),
                &modes.vectors.map(modulus),
            )
            .iter()
            .copied()
            .collect();
            Live {
                which: (0..row.len()).collect(),
                amounts,
                weights,
                least: DEAD * row.abs().dot(&dynamics.motion.rough),
                basis: Mat::zeros(0, 0),
            }
        });
        Self {
            dynamics,
            live,
            row,
            t: 0.0,
            error: dynamics.motion.blur[output],
        }
    }

    /// The magnitudes that reading the output off the present row handles.
    pub fn size(&self) -> f64 {
        dot_up(&self.row.abs(), &self.dynamics.start_size)
    }

    /// One sample on, in discrete time.
    pub fn sample(&mut self) {
        let (dynamics, size) = (self.dynamics, self.row.abs());
        let defect = dynamics.rounding * dot_up(&size, &dynamics.speed)
            + dot_up(&size, &dynamics.motion.drift);
        self.row = flushed(dynamics.transposed.times(&self.row));
        self.account(
            defect
                + gamma(size.len() + dynamics.motion.h.ncols())
                    * dot_up(&size, &dynamics.input_size),
            1.0,
        );
    }

    fn account(&mut self, defect: f64, length: f64) {
        let motion = &self.dynamics.motion;
        let lost = (COEFFICIENTS * COEFFICIENTS) as f64 * FLUSHED * motion.rough.sum();
        self.error = up(up(self.error + defect + lost) * motion.growth(length));
        self.t += length;
    }

    /// One step on in continuous time, to `end` at most.
    pub fn advance(&mut self, end: f64) -> Step {
        let dynamics = self.dynamics;
        let shortest = REACH / dynamics.fastest.max(dynamics.motion.rate);
        // A step no longer than the time so far is an exact difference of times.
        let longest = self.fastest_live().map_or(shortest, |rate| {
            (REACH / rate.max(dynamics.motion.rate))
                .min(self.t)
                .max(shortest)
        });
        let length = (self.t + longest).min(end) - self.t;
        let (terms, defect) = if self.live.is_some() {
            self.by_modes(length)
        } else {
            self.by_series(length)
        };
        let (mass, last) = (
            sum_of_terms(&terms, f64::abs),
            column(&terms.column(COEFFICIENTS - 1).abs()),
        );
        let flow = length
            * (dynamics.rounding * dot_up(&mass, &dynamics.speed)
                + dot_up(&mass, &dynamics.motion.drift)
                + dot_up(&last, &dynamics.speed) / COEFFICIENTS as f64);
        let pushed = up(length * dot_up(&mass, &dynamics.input_size));
        // Summing the terms rounds, and so does multiplying them by `H`.
        let sums = 2.0 * COEFFICIENTS as f64 * EPS * dot_up(&mass, &dynamics.motion.rough)
            + gamma(mass.len() + dynamics.motion.h.ncols() + 2 * COEFFICIENTS) * pushed;
        self.row = sum_of_terms(&terms, |x| x);
        self.account(
            up(up(flow) + sums + defect) * (1.0 + gamma(COEFFICIENTS)),
            length,
        );
        Step {
            length,
            size: dot_up(&mass, &dynamics.start_size) + pushed,
            terms,
        }
    }

    /// Taylor's series, whose defect is only its rounding and its last term.
    fn by_series(&self, length: f64) -> (Mat, f64) {
        let mut terms = Vec::with_capacity(self.row.len() * COEFFICIENTS);
        let mut term = self.row.clone();
        for k in 0..COEFFICIENTS {
            if k > 0 {
                let share = length / k as f64;
                term = self.dynamics.transposed.times(&term);
                term.as_mut_slice()
                    .iter_mut()
                    .for_each(|x| *x = flush(*x * share));
            }
            terms.extend_from_slice(term.as_slice());
        }
        (Mat::from_vec(self.row.len(), COEFFICIENTS, terms), 0.0)
    }

    /// Drops the dead modes, and gives the rate of the fastest that is left.
    fn fastest_live(&mut self) -> Option<f64> {
        let (live, modes) = (self.live.as_mut()?, self.dynamics.modes.as_ref()?);
        live.which.retain(|&i| {
            modes.poles[i].re > 0.0 || live.amounts[i].l1_norm() * live.weights[i] > live.least
        });
        if live.basis.shape() != (self.row.len(), 2 * live.which.len()) {
            let vectors = modes.vectors.select_columns(&live.which);
            live.basis = beside(&real(&vectors), &vectors.map(|z| -z.im));
        }
        Some(largest(live.which.iter().map(|&i| modulus(modes.poles[i]))))
    }

    /// The series of the live modes, whose defect and jump are measured.
    fn by_modes(&mut self, length: f64) -> (Mat, f64) {
        let (Some(live), Some(modes)) = (self.live.as_mut(), self.dynamics.modes.as_ref()) else {
            return self.by_series(length);
        };
        let count = live.which.len();
        let mut parts = Mat::zeros(2 * count, COEFFICIENTS);
        for (place, &i) in live.which.iter().enumerate() {
            let (mut term, mut sum) = (live.amounts[i], C64::ZERO);
            for k in 0..COEFFICIENTS {
                (parts[(place, k)], parts[(count + place, k)]) = (term.re, term.im);
                sum += term;
                term *= modes.poles[i] * (length / (k + 1) as f64);
            }
            live.amounts[i] = sum;
        }
        let terms = flushed(mul(&live.basis, &flushed(parts)));
        let moved = self.dynamics.transposed.times(&terms);
        let mut defect = (terms.column(0) - self.row.column(0)).abs();
        for k in 1..COEFFICIENTS {
            defect += (terms.column(k) - moved.column(k - 1) * (length / k as f64)).abs();
        }
        let defect = column(&defect);
        (terms, dot_up(&defect, &self.dynamics.motion.rough))
    }

    /// What the part of the motion that is older than `t` can add to the output, up to `end`.
    pub fn tail(&self, end: f64) -> f64 {
        let motion = &self.dynamics.motion;
        let own = vector(&self.row)
            .map_with_location(|i, _, x| if i < motion.own { x.abs() } else { 0.0 });
        up((dot_up(&column(&own), &motion.rough) + self.error) * motion.growth(end - self.t))
    }
}

/// The sum of `f` over each row. Written on slices, it is vectorised.
fn sum_of_terms(terms: &Mat, f: impl Fn(f64) -> f64) -> Mat {
    let mut sums = Mat::zeros(terms.nrows(), 1);
    for term in terms.as_slice().chunks_exact(terms.nrows()) {
        sums.as_mut_slice()
            .iter_mut()
            .zip(term)
            .for_each(|(sum, &x)| *sum += f(x));
    }
    sums
}

fn flush(x: f64) -> f64 {
    if x.abs() < FLUSHED { 0.0 } else { x }
}

fn flushed(mut a: Mat) -> Mat {
    a.as_mut_slice().iter_mut().for_each(|x| *x = flush(*x));
    a
}
