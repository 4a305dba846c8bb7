//! The row `c·exp(A t)` as a polynomial on each step, with a bound on what its defects can do.
//!
//! For any piecewise polynomial `p` that starts at `c`, and any motion `x`,
//! `c·x(t) = p(t)·x(0) + ∫ p(s) H w(t - s) ds - ∫ δ(s) x(t - s)`, where `δ` is `p' - p A` and the
//! jumps of `p`. So the polynomials may come from anywhere: only their defect counts.

use super::motion::Motion;
use crate::control::model::error::attempt;
use crate::control::{Progress, Result};
use crate::linalg::balance::{balance, scale_rows, unscale_rows};
use crate::linalg::eigen::eigen;
use crate::linalg::proposal::{Kind, proposed};
use crate::linalg::solve::inverse;
use crate::linalg::{
    C64, CMat, Mat, beside, complex, is_finite, largest, modulus, mul, norm1, real,
};
use crate::verified::Upper;
use crate::verified::bernstein::COEFFICIENTS;
use crate::verified::taylor::REACH;
use crate::verified::taylor::{Defects, FLUSHED, Masses, Series, flushed};

/// A decaying mode is dropped once it is below this share of what all were at the start.
const DEAD: f64 = 1e-14;

/// What the steps of every output share.
pub struct Dynamics {
    pub motion: Motion,
    /// Of `A'`.
    series: Series,
    /// `|A|` times the rough bound.
    speed: Upper,
    /// What flushing a row may lose.
    lost: Upper<f64>,
    /// What a unit of the row in each state can add to the output, at once and in a unit of time.
    start_size: Upper,
    input_size: Upper,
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

impl Dynamics {
    pub fn new(motion: Motion) -> Self {
        let (transposed, balanced) = (motion.a.transpose(), balance(&motion.a).1);
        Self {
            series: Series::new(&transposed),
            speed: Upper::of(&motion.a) * &motion.rough,
            lost: motion.rough.weigh(&vec![FLUSHED; motion.rough.len()]),
            start_size: Upper::of(&motion.start.magnitude()),
            input_size: Upper::of(&motion.h) * Upper::of(&motion.w.magnitude()),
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
        let each = self.series.a.cost() + (6 * n) as f64 + 0.3 * (n * k) as f64 + 100.0;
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
    pub radius: Upper<f64>,
}

pub struct Step {
    pub length: f64,
    /// The coefficient of each power of the share of the step, as a column.
    pub terms: Mat,
    /// A bound on the magnitudes that reading the output off these terms handles.
    pub size: Upper<f64>,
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
                least: DEAD * row.abs().dot(&*dynamics.motion.rough),
                basis: Mat::zeros(0, 0),
            }
        });
        Self {
            dynamics,
            live,
            row,
            t: 0.0,
            radius: dynamics.motion.output_radius.at(output),
        }
    }

    /// The magnitudes that reading the output off the present row handles.
    pub fn size(&self) -> Upper<f64> {
        self.dynamics.start_size.weigh(self.row.as_slice())
    }

    /// One sample on, in discrete time.
    pub fn sample(&mut self) {
        let (
            Dynamics {
                motion,
                series,
                speed,
                input_size,
                lost,
                ..
            },
            row,
        ) = (self.dynamics, self.row.as_slice());
        let defect =
            speed.weigh(row).rounding(series.terms) + motion.flow_radius.weigh(row) + *lost;
        self.account(defect, input_size.weigh(row), 1.0);
        self.row = flushed(series.a.times(&self.row));
    }

    /// Counts the `defect` of a step, and the rounding of what the disturbance `pushed` in it.
    fn account(&mut self, defect: Upper<f64>, pushed: Upper<f64>, length: f64) {
        let (motion, (n, k)) = (&self.dynamics.motion, self.dynamics.motion.h.shape());
        let terms = n + k + 2 * COEFFICIENTS * usize::from(!motion.time.is_discrete());
        self.radius = self.radius + defect + pushed.rounding(terms);
        if motion.rate != 0.0 {
            self.radius = self.radius * motion.growth(length);
        }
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
        let (Dynamics { motion, series, .. }, mut masses) =
            (dynamics, Masses::new(self.row.len(), 1));
        let adopted = self
            .by_modes(length)
            .inspect(|terms| series.adopt(terms, &mut self.row, length, &mut masses));
        let terms =
            adopted.unwrap_or_else(|| series.advance(&mut self.row, length, &mut masses, 0));
        let Defects {
            moved,
            flow,
            direct,
            mass,
        } = series.defects(&masses, length);
        let pushed = dynamics.input_size.weigh(mass.as_slice()) * length;
        let defect = dynamics.speed.weigh(moved.as_slice())
            + motion.flow_radius.weigh(flow.as_slice())
            + motion.rough.weigh(direct.as_slice());
        self.account(defect, pushed, length);
        Step {
            length,
            size: dynamics.start_size.weigh(mass.as_slice()) + pushed,
            terms,
        }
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

    /// The series of the live modes.
    fn by_modes(&mut self, length: f64) -> Option<Mat> {
        let (live, modes) = (self.live.as_mut()?, self.dynamics.modes.as_ref()?);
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
        Some(flushed(proposed(
            Kind::Taylor,
            mul(&live.basis, &flushed(parts)),
        )))
    }

    /// What the part of the motion that is older than `t` can add to the output, up to `end`.
    pub fn tail(&self, end: f64) -> Upper<f64> {
        let motion = &self.dynamics.motion;
        (motion.rough.weigh(&self.row.as_slice()[..motion.own]) + self.radius)
            * motion.growth(end - self.t)
    }
}
