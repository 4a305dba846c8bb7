//! The modes of a closed loop, and their motions at the times that resolve them.

use super::generalised::Generalised;
use crate::control::model::error::attempt;
use crate::control::{Progress, Result, Time};
use crate::linalg::balance::{balance, scale_rows, unscale_rows};

use crate::linalg::modes::{Modes, Side};
use crate::linalg::schur::Schur;
use crate::linalg::solve::inverse;
use crate::linalg::{
    C64, CMat, Mat, complex, is_finite, largest, max_abs, modulus, mul, mul3, real,
};

/// Time constants for which a mode is followed, and radians of the fastest live mode in a step.
const LIFE: f64 = 15.0;
const STEP: f64 = 0.7;
/// A discrete response of up to so many steps is taken at each of them.
const EVERY_STEP: f64 = 300.0;
/// How far nearly defective poles are moved apart at each try, relative to their margins.
const NUDGES: [f64; 4] = [1e-5, 1e-3, 3e-2, 0.0];
/// Bounds on the inverse of the eigenvectors: one that leaves half the digits, and a last resort.
const WELL_CONDITIONED: f64 = 1e7;
const USABLE: f64 = 1e12;
/// A motion below this size adds nothing, and would soon be slow subnormal arithmetic.
const DIED_OUT: f64 = 1e-30;

/// The eigendecomposition of a stable closed loop, in the user's coordinates.
pub struct Spectrum {
    pub poles: Vec<C64>,
    sides: Vec<Side>,
    /// `C V` and `M V`.
    pub left: CMat,
    pub measured: CMat,
    /// `V⁻¹H` and `V⁻¹B`.
    pub disturbed: CMat,
    pub driven: CMat,
    /// The loop's `D`.
    pub direct: Mat,
    /// The gain, with the sensors' direct term solved for.
    pub gain: Mat,
    pub time: Time,
}

impl Spectrum {
    /// `None` unless `A + B k` is stable. Nearly defective poles are first nudged apart.
    pub fn new(plant: &Generalised, k: &Mat, progress: &Progress) -> Result<Option<Self>> {
        let time = plant.time;
        let closed = plant.closed_matrix(k);
        if !is_finite(&closed) {
            return Ok(None);
        }
        let (scale, mut a) = balance(&closed);
        let singles: Vec<Vec<usize>> = (0..a.nrows()).map(|i| vec![i]).collect();
        for nudge in NUDGES {
            let Some(schur) = attempt(Schur::real(&a, progress))?
                .filter(|schur| time.is_stable(&schur.eigenvalues()))
            else {
                break;
            };
            if let Some(modes) = Modes::from_groups(&schur, &singles)
                && let Ok(w) = inverse(&modes.v)
                && max_abs(&w)
                    < if nudge > 0.0 {
                        WELL_CONDITIONED
                    } else {
                        USABLE
                    }
            {
                let into = |b: &Mat| mul(&w, &complex(&unscale_rows(&scale, b)));
                let (poles, sides) = modes
                    .blocks
                    .iter()
                    .map(|block| (block.t[0], block.side))
                    .unzip();
                let (v, [h, c, direct]) = (scale_rows(&scale, &modes.v), plant.closed_paths(k));
                return Ok(Some(Self {
                    poles,
                    sides,
                    left: mul(&complex(&c), &v),
                    measured: mul(&complex(&plant.measure), &v),
                    direct,
                    gain: plant.effective(k),
                    disturbed: into(&h),
                    driven: into(&plant.b),
                    time,
                }));
            }
            let offsets = schur.t.map_with_location(|i, j, z| {
                if i == j {
                    C64::from(nudge * time.margin(z) * (2.4 * i as f64).cos())
                } else {
                    C64::ZERO
                }
            });
            a += real(&mul3(&schur.q, &offsets, &schur.q.adjoint()));
        }
        Ok(None)
    }

    /// The least margin of a pole.
    pub fn margin(&self) -> f64 {
        self.time.margin(self.time.slowest(&self.poles))
    }

    /// A pole as the exponent of its motion.
    pub fn rate(&self, pole: C64) -> C64 {
        if self.time.is_discrete() {
            pole.ln()
        } else {
            pole
        }
    }

    /// The rate at which the slowest pole decays.
    pub fn decay(&self) -> f64 {
        -self.rate(self.time.slowest(&self.poles)).re
    }

    /// What a mode's motion is divided by in its integral or its sum.
    pub fn divisor(&self, pole: C64) -> C64 {
        pole - f64::from(self.time.is_discrete())
    }

    /// The derivative of [`margin`](Self::margin) in the entries of the gain.
    pub fn margin_gradient(&self) -> Mat {
        let slowest = self.time.slowest(&self.poles);
        let a = self
            .poles
            .iter()
            .position(|&pole| pole == slowest)
            .unwrap_or(0);
        let outward = if self.time.is_discrete() {
            C64::from_polar(1.0, -slowest.arg())
        } else {
            C64::ONE
        };
        -real(&((self.measured.column(a) * self.driven.row(a)).transpose() * outward))
    }

    /// Sample times that resolve every mode while it lives. `None` if they are more than `most`.
    pub fn times(&self, most: usize) -> Option<Vec<f64>> {
        let life = |pole: C64| LIFE / self.time.margin(pole);
        let end = LIFE / self.margin();
        let (is_discrete, count) = (self.time.is_discrete(), end + self.poles.len() as f64);
        if is_discrete && count <= EVERY_STEP.min(most as f64) {
            return Some((0..count as usize).map(|t| t as f64).collect());
        }
        let speeds: Vec<(f64, f64)> = self
            .poles
            .iter()
            .map(|&pole| (life(pole), modulus(self.rate(pole))))
            .collect();
        let (mut times, mut t) = (vec![0.0], 0.0);
        while t < end {
            let step = STEP / largest(speeds.iter().filter(|mode| mode.0 > t).map(|mode| mode.1));
            t += if is_discrete {
                step.floor().max(1.0)
            } else {
                step
            };
            times.push(t);
            if times.len() > most {
                return None;
            }
        }
        Some(times)
    }

    /// Each mode's motion at `times`, and its derivative in the pole. A pair's two columns hold
    /// the real and the imaginary part.
    pub fn motions(&self, times: &[f64]) -> (Mat, Mat) {
        let mut motion = Mat::zeros(times.len(), self.poles.len());
        let mut slope = motion.clone();
        for (a, &pole) in self
            .poles
            .iter()
            .enumerate()
            .filter(|(a, _)| self.sides[*a] != Side::Mirror)
        {
            let (mut value, mut derivative) = (C64::ONE, C64::ZERO);
            let (mut step, mut factor, mut change) = (0.0, C64::ONE, C64::ZERO);
            for (s, &t) in times.iter().enumerate() {
                if s > 0 && self.time.is_discrete() {
                    if t - times[s - 1] != step {
                        step = t - times[s - 1];
                        let before = if step > 1.0 {
                            pole.powf(step - 1.0)
                        } else {
                            C64::ONE
                        };
                        (factor, change) = (before * pole, before * step);
                    }
                    (value, derivative) = (value * factor, derivative * factor + value * change);
                } else if s > 0 {
                    if (t - times[s - 1] - step).abs() > 1e-9 * step {
                        step = t - times[s - 1];
                        factor = (pole * step).exp();
                    }
                    value *= factor;
                    derivative = value * t;
                }
                (motion[(s, a)], slope[(s, a)]) = (value.re, derivative.re);
                if self.sides[a] == Side::Upper {
                    (motion[(s, a + 1)], slope[(s, a + 1)]) = (value.im, derivative.im);
                }
                if value.l1_norm() + derivative.l1_norm() < DIED_OUT {
                    break;
                }
            }
        }
        (motion, slope)
    }

    /// The weights of the real motions in each channel, with each mode's residue times `factor`.
    pub fn residues(&self, factor: impl Fn(C64) -> C64) -> Mat {
        let (p, n) = self.left.shape();
        let factors: Vec<C64> = self.poles.iter().map(|&pole| factor(pole)).collect();
        Mat::from_fn(n, p * self.disturbed.ncols(), |a, channel| {
            let residue =
                self.left[(channel % p, a)] * self.disturbed[(a, channel / p)] * factors[a];
            match self.sides[a] {
                Side::Whole => residue.re,
                Side::Upper => 2.0 * residue.re,
                Side::Mirror => 2.0 * residue.im,
            }
        })
    }

    /// The complex number that a row over the real motions holds for mode `a`.
    pub fn complex_entry(&self, packed: &Mat, row: usize, offset: usize, a: usize) -> C64 {
        let entry = |a: usize| packed[(row, offset + a)];
        match self.sides[a] {
            Side::Whole => entry(a).into(),
            Side::Upper => C64::new(entry(a), entry(a + 1)),
            Side::Mirror => C64::new(entry(a - 1), -entry(a)),
        }
    }
}
