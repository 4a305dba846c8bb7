//! A quick estimate of the exact bound of a closed loop, with its derivative in the gain.
//!
//! It only steers a search: what the search returns is checked by [`peak`](crate::control::peak).
//! With the signs of the impulse response `h` fixed, its norm is a linear functional `S` of `h`,
//! and a change `E` of the closed loop changes it by `Σ Lₐ (V⁻¹EV)ₐᵦ Gᵦ (S(λₐ) - S(λᵦ))/(λₐ - λᵦ)`.

use crate::control::model::error::attempt;
use crate::control::{Plant, Progress, Result, Time};
use crate::linalg::balance::{balance, scale_rows, unscale_rows};
use crate::linalg::eigen::spectral_radius;
use crate::linalg::modes::{Modes, Side};
use crate::linalg::schur::Schur;
use crate::linalg::solve::inverse;
use crate::linalg::{
    C64, CMat, Mat, Vector, beside, complex, eye, largest, max_abs, modulus, mul, mul3, real, rows,
};

/// Time constants for which a mode is followed, and radians of the fastest live mode in a step.
const LIFE: f64 = 15.0;
const STEP: f64 = 0.7;
/// The most samples, and the most samples times channels.
const MOST_SAMPLES: usize = 30_000;
const MOST_NUMBERS: usize = 1_500_000;
/// How far nearly defective poles are moved apart at each try, relative to their margins.
const NUDGES: [f64; 4] = [1e-5, 1e-3, 3e-2, 0.0];
/// Bounds on the inverse of the eigenvectors: one that leaves half the digits, and a last resort.
const WELL_CONDITIONED: f64 = 1e7;
const USABLE: f64 = 1e12;
/// Closer poles, relative to their margin, take the derivative in place of the divided difference.
const SAME_POLE: f64 = 1e-7;
/// A motion below this size adds nothing, and would soon be slow subnormal arithmetic.
const DIED_OUT: f64 = 1e-30;

/// The eigendecomposition of a stable closed loop, in the user's coordinates.
pub struct Spectrum {
    pub poles: Vec<C64>,
    sides: Vec<Side>,
    v: CMat,
    /// `V⁻¹H` and `V⁻¹B`.
    disturbed: CMat,
    driven: CMat,
    time: Time,
}

impl Spectrum {
    /// `None` unless `A + B k` is stable. Nearly defective poles are first nudged apart.
    pub fn new(plant: &Plant, k: &Mat, progress: &Progress) -> Result<Option<Self>> {
        let time = plant.system.time;
        let (scale, mut a) = balance(&plant.closed_matrix(k));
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
                return Ok(Some(Self {
                    poles,
                    sides,
                    v: scale_rows(&scale, &modes.v),
                    disturbed: into(&plant.system.h),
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
        -real(&((self.v.column(a) * self.driven.row(a)).transpose() * outward))
    }

    /// Sample times that resolve every mode while it lives. `None` if they are more than `most`.
    fn times(&self, most: usize) -> Option<Vec<f64>> {
        let life = |pole: C64| LIFE / self.time.margin(pole);
        let end = LIFE / self.margin();
        if self.time.is_discrete() {
            let count = end + self.poles.len() as f64;
            return (count <= most as f64).then(|| (0..count as usize).map(|t| t as f64).collect());
        }
        let (mut times, mut t) = (vec![0.0], 0.0);
        while t < end {
            t += STEP
                / largest(
                    self.poles
                        .iter()
                        .filter(|&&pole| life(pole) > t)
                        .map(|&pole| modulus(pole)),
                );
            times.push(t);
            if times.len() > most {
                return None;
            }
        }
        Some(times)
    }

    /// Each mode's motion at `times`, and its derivative in the pole. A pair's two columns hold
    /// the real and the imaginary part.
    fn motions(&self, times: &[f64]) -> (Mat, Mat) {
        let mut motion = Mat::zeros(times.len(), self.poles.len());
        let mut slope = motion.clone();
        for (a, &pole) in self
            .poles
            .iter()
            .enumerate()
            .filter(|(a, _)| self.sides[*a] != Side::Mirror)
        {
            let (mut value, mut derivative) = (C64::ONE, C64::ZERO);
            let (mut step, mut factor) = (0.0, C64::ONE);
            for (s, &t) in times.iter().enumerate() {
                if s > 0 && self.time.is_discrete() {
                    (value, derivative) = (value * pole, derivative * pole + value);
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
    fn residues(&self, factor: impl Fn(C64) -> C64) -> Mat {
        let n = self.poles.len();
        let factors: Vec<C64> = self.poles.iter().map(|&pole| factor(pole)).collect();
        Mat::from_fn(n, self.disturbed.len(), |a, channel| {
            let residue = self.v[(channel % n, a)] * self.disturbed[(a, channel / n)] * factors[a];
            match self.sides[a] {
                Side::Whole => residue.re,
                Side::Upper => 2.0 * residue.re,
                Side::Mirror => 2.0 * residue.im,
            }
        })
    }

    /// The complex number that a row over the real motions holds for mode `a`.
    fn complex_entry(&self, packed: &Mat, row: usize, offset: usize, a: usize) -> C64 {
        let entry = |a: usize| packed[(row, offset + a)];
        match self.sides[a] {
            Side::Whole => entry(a).into(),
            Side::Upper => C64::new(entry(a), entry(a + 1)),
            Side::Mirror => C64::new(entry(a - 1), -entry(a)),
        }
    }
}

/// The estimated bound of a closed loop.
pub struct Estimate {
    pub spectrum: Spectrum,
    /// The bound on each state; where `rho ≥ 1`, that for `F = 0`.
    pub b: Vector,
    /// `ρ(RF)`.
    pub rho: f64,
    /// What the estimate and its derivative cost, in units of about a nanosecond.
    pub work: f64,
    gain: Mat,
    /// `(I - RF)⁻¹`, and the disturbance bound that goes with `b`.
    closure: Option<Mat>,
    w: Vector,
    /// The motions beside their slopes.
    motions: Mat,
    /// The functional of each channel: weights on the samples of `h`, and on those of `∫h`.
    on_samples: Mat,
    on_integrals: Mat,
}

impl Estimate {
    /// `None` if the response rings for too long to sample.
    pub fn new(plant: &Plant, spectrum: Spectrum) -> Option<Self> {
        let (n, k) = plant.system.h.shape();
        let times = spectrum.times(MOST_SAMPLES.min(MOST_NUMBERS / (n * k)))?;
        let (motion, slope) = spectrum.motions(&times);
        let samples = mul(&motion, &spectrum.residues(|_| C64::ONE));
        let (mut on_samples, mut on_integrals) = (
            samples.map(|y| if y == 0.0 { 0.0 } else { y.signum() }),
            Mat::zeros(0, 0),
        );
        let mut norms = samples.component_mul(&on_samples).row_sum();
        if !spectrum.time.is_discrete() {
            let integrals = mul(&motion, &spectrum.residues(|pole| pole.inv()));
            (on_samples, on_integrals) = functionals(&times, &samples, &integrals);
            norms = (samples.component_mul(&on_samples) + integrals.component_mul(&on_integrals))
                .row_sum();
        }
        let gain = Mat::from_iterator(n, k, norms.iter().map(|norm| norm.abs()));
        let (mut w, mut rho, mut closure) = (plant.system.w.clone(), 0.0, None);
        if let Some(f) = &plant.system.f {
            rho = spectral_radius(&mul(f, &gain)).ok()?;
            closure = (rho < 1.0)
                .then(|| inverse(&(eye(n) - mul(&gain, f))).ok())
                .flatten();
            w = closure
                .as_ref()
                .map_or(w.clone(), |closure| f * (closure * (&gain * &w)) + &w);
        }
        let work = 3e4
            + n.pow(3) as f64 * (30 + 3 * (k + plant.b.ncols())) as f64
            + (times.len() * n * k) as f64 * (30.0 + 0.3 * n as f64);
        let b = &gain * &w;
        b.iter().all(|x| x.is_finite()).then(|| Self {
            spectrum,
            b,
            rho,
            work,
            gain,
            closure,
            w,
            motions: beside(&motion, &slope),
            on_samples,
            on_integrals,
        })
    }

    /// The derivative of `b`: a row for each state and a column for each entry of the gain.
    pub fn jacobian(&self) -> Mat {
        let open = self.gain_jacobian(&self.w);
        self.closure
            .as_ref()
            .map_or_else(|| open.clone(), |closure| mul(closure, &open))
    }

    /// The derivative of `rho`, as one row, from the Perron vectors of `RF`.
    pub fn rho_gradient(&self, f: &Mat) -> Mat {
        let mut power = mul(&self.gain, f) / self.rho + eye(self.b.len());
        for _ in 0..12 {
            power = mul(&power, &power);
            power /= max_abs(&power);
        }
        let (right, left) = (power.column_sum(), power.row_sum());
        let gradient = &left * self.gain_jacobian(&(f * &right)) / (&left * &right)[0].max(1e-300);
        Mat::from_row_slice(1, gradient.len(), gradient.as_slice())
    }

    /// The derivative of `R w` for a fixed `w`.
    fn gain_jacobian(&self, w: &Vector) -> Mat {
        let Spectrum {
            poles,
            v,
            disturbed,
            driven,
            time,
            ..
        } = &self.spectrum;
        let (n, m) = driven.shape();
        let by_samples = mul(&self.on_samples.transpose(), &self.motions);
        let by_integrals =
            (!time.is_discrete()).then(|| mul(&self.on_integrals.transpose(), &self.motions));
        let functional = |channel: usize, a: usize| {
            let read = |packed: &Mat| {
                (
                    self.spectrum.complex_entry(packed, channel, 0, a),
                    self.spectrum.complex_entry(packed, channel, n, a),
                )
            };
            let (value, slope) = read(&by_samples);
            by_integrals
                .as_ref()
                .map(read)
                .map_or((value, slope), |(more, more_slope)| {
                    (
                        value + more / poles[a],
                        slope + (more_slope - more / poles[a]) / poles[a],
                    )
                })
        };
        let gaps = CMat::from_fn(n, n, |a, b| {
            if modulus(poles[a] - poles[b]) > SAME_POLE * time.margin(poles[a]) {
                (poles[a] - poles[b]).inv()
            } else {
                C64::ZERO
            }
        });
        let (mut jacobian, v_transposed) = (Mat::zeros(n, m * n), v.transpose());
        for i in 0..n {
            let mut z = CMat::zeros(n, n);
            for j in (0..w.len()).filter(|&j| w[j] > 0.0) {
                let s: Vec<(C64, C64)> = (0..n).map(|a| functional(i + j * n, a)).collect();
                for (b, (column, gaps)) in z
                    .as_mut_slice()
                    .chunks_exact_mut(n)
                    .zip(gaps.as_slice().chunks_exact(n))
                    .enumerate()
                {
                    let weight = disturbed[(b, j)] * w[j];
                    for ((z, &gap), (value, slope)) in column.iter_mut().zip(gaps).zip(&s) {
                        *z += weight
                            * if gap == C64::ZERO {
                                *slope
                            } else {
                                (value - s[b].0) * gap
                            };
                    }
                }
            }
            let state = rows(v, i, 1);
            let left = CMat::from_fn(m, n, |input, a| driven[(a, input)] * state[a]);
            jacobian
                .row_mut(i)
                .iter_mut()
                .zip(mul3(&left, &z, &v_transposed).iter())
                .for_each(|(entry, z)| *entry = z.re);
        }
        jacobian
    }
}

/// The weights on `samples` and `integrals` whose sum is the norm of each channel.
///
/// A step without a change of sign adds its integral. In one with a change, the parabola through
/// both ends that has the step's integral is split at its root.
fn functionals(times: &[f64], samples: &Mat, integrals: &Mat) -> (Mat, Mat) {
    let count = times.len();
    let (mut on_samples, mut on_integrals) = (samples * 0.0, samples * 0.0);
    let weights = on_samples
        .as_mut_slice()
        .chunks_exact_mut(count)
        .zip(on_integrals.as_mut_slice().chunks_exact_mut(count));
    for ((on_y, on_area), (y, area)) in weights.zip(
        samples
            .as_slice()
            .chunks_exact(count)
            .zip(integrals.as_slice().chunks_exact(count)),
    ) {
        for s in 0..count - 1 {
            let (step, change) = (times[s + 1] - times[s], area[s + 1] - area[s]);
            let mut weight = if change == 0.0 { 0.0 } else { change.signum() };
            if y[s] * y[s + 1] < 0.0 {
                let (first, last, mean, sign) = (y[s], y[s + 1], change / step, y[s].signum());
                let (square, linear) = (
                    3.0 * (first + last) - 6.0 * mean,
                    6.0 * mean - 4.0 * first - 2.0 * last,
                );
                let root = (2.0 * first
                    / (sign * (linear * linear - 4.0 * square * first).max(0.0).sqrt() - linear))
                    .clamp(0.0, 1.0);
                on_y[s] += 2.0 * sign * step * root * (1.0 - root) * (1.0 - root);
                on_y[s + 1] += 2.0 * sign * step * root * root * (root - 1.0);
                weight = sign * (2.0 * root * root * (3.0 - 2.0 * root) - 1.0);
            }
            on_area[s] -= weight;
            on_area[s + 1] += weight;
        }
        on_area[count - 1] += area[count - 1].signum();
    }
    (on_samples, on_integrals)
}
