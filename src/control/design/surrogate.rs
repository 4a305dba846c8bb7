//! A quick estimate of the exact bound of a closed loop, with its derivative in the gain.
//!
//! It only steers a search: what the search returns is checked by [`peak`](crate::control::peak).
//! With the signs of the impulse response `h` fixed, its norm is a linear functional `S` of `h`,
//! and a change `E` of the closed loop changes it by `Σ Lₐ (V⁻¹EV)ₐᵦ Gᵦ (S(λₐ) - S(λᵦ))/(λₐ - λᵦ)`.

use super::generalised::Generalised;
use super::spectrum::Spectrum;
use super::window::Window;
use crate::linalg::balance::scale_rows;
use crate::linalg::eigen::spectral_radius;
use crate::linalg::solve::inverse;
use crate::linalg::{C64, CMat, Mat, Vector, beside, eye, max_abs, modulus, mul, mul3, real, sign};

/// The most samples, and the most samples times channels.
const MOST_SAMPLES: usize = 30_000;

const MOST_NUMBERS: usize = 1_500_000;

/// Closer poles, relative to their margin, take the derivative in place of the divided difference.
const SAME_POLE: f64 = 1e-7;

/// The estimated bound of a closed loop.
pub struct Estimate {
    pub spectrum: Spectrum,
    /// The bound on each row; where `rho ≥ 1`, that for `F = 0`.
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
    /// Under a disturbance that is not centred, the factor on the slopes of each row's swing, and its other slopes.
    steady: Option<(Vector, Mat)>,
}

impl Estimate {
    /// `None` if the response rings for too long to sample.
    pub fn new(plant: &Generalised, spectrum: Spectrum) -> Option<Self> {
        let ((p, n), k) = (plant.c.shape(), plant.w.len());
        let times = spectrum.times(MOST_SAMPLES.min(MOST_NUMBERS / (p * k)))?;
        let ((motion, slope), is_discrete) =
            (spectrum.motions(&times), spectrum.time.is_discrete());
        let mut samples = mul(&motion, &spectrum.residues(|_| C64::ONE));
        let (on_samples, on_integrals, norms) =
            if is_discrete && times[times.len() - 1] < times.len() as f64 {
                let norms = samples
                    .as_slice()
                    .chunks_exact(times.len())
                    .map(|y| y.iter().map(|y| y.abs()).sum())
                    .collect();
                samples.apply(|y| *y = sign(*y));
                (samples, Mat::zeros(0, 0), norms)
            } else {
                let mut integrals = mul(
                    &motion,
                    &spectrum.residues(|pole| spectrum.divisor(pole).inv()),
                );
                let channels = samples
                    .as_mut_slice()
                    .chunks_exact_mut(times.len())
                    .zip(integrals.as_mut_slice().chunks_exact_mut(times.len()));
                let norms: Vec<f64> = channels
                    .map(|(y, area)| into_functional((&times, is_discrete), y, area))
                    .collect();
                (samples, integrals, norms)
            };
        let gain =
            Mat::from_iterator(p, k, norms.iter().map(|norm| norm.abs())) + spectrum.direct.abs();
        let (mut w, mut rho, mut closure) = (plant.w.clone(), 0.0, None);
        if let Some(f) = &plant.f {
            rho = spectral_radius(&mul(f, &gain)).ok()?;
            closure = (rho < 1.0)
                .then(|| inverse(&(eye(p) - mul(&gain, f))).ok())
                .flatten();
            w = closure
                .as_ref()
                .map_or(w.clone(), |closure| f * (closure * (&gain * &w)) + &w);
        }
        let work = 3e4
            + (n * n * (30 * n + 3 * p * (k + plant.b.ncols()))) as f64
            + (times.len() * p * k) as f64 * (30.0 + 0.3 * n as f64);
        let mut b = &gain * &w;
        let steady = plant.steady.as_ref().map(|(centre, windows)| {
            let ((offset, mut slopes), mut factors) =
                (spectrum.steady(plant, centre), Vector::repeat(p, 1.0));
            for (row, signal) in plant.signals() {
                let (usage, on) = windows
                    .get(signal)
                    .unwrap_or(&Window::CENTRED)
                    .usage(offset[row], b[row]);
                (b[row], factors[row]) = (usage, on[1]);
                slopes.row_mut(row).scale_mut(on[0]);
            }
            (factors, slopes)
        });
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
            steady,
        })
    }

    /// The derivative of `b`: a row for each of its own and a column for each entry of the gain.
    pub fn jacobian(&self, plant: &Generalised) -> Mat {
        let open = self.gain_jacobian(plant, &self.w);
        let swing = self
            .closure
            .as_ref()
            .map_or_else(|| open.clone(), |closure| mul(closure, &open));
        match &self.steady {
            Some((factors, slopes)) => scale_rows(factors, &swing) + slopes,
            None => swing,
        }
    }

    /// The derivative of `rho`, as one row, from the Perron vectors of `RF`.
    pub fn rho_gradient(&self, plant: &Generalised, f: &Mat) -> Mat {
        let mut power = mul(&self.gain, f) / self.rho + eye(self.b.len());
        for _ in 0..12 {
            power = mul(&power, &power);
            power /= max_abs(&power);
        }
        let (right, left) = (power.column_sum(), power.row_sum());
        let gradient =
            &left * self.gain_jacobian(plant, &(f * &right)) / (&left * &right)[0].max(1e-300);
        Mat::from_row_slice(1, gradient.len(), gradient.as_slice())
    }

    /// The derivative of `R w` for a fixed `w`.
    fn gain_jacobian(&self, plant: &Generalised, w: &Vector) -> Mat {
        let Spectrum {
            poles,
            left,
            measured,
            direct,
            disturbed,
            driven,
            time,
            ..
        } = &self.spectrum;
        let (n, m) = driven.shape();
        let motions = self.motions.transpose();
        let by_samples = mul(&motions, &self.on_samples).transpose();
        let by_integrals =
            (!self.on_integrals.is_empty()).then(|| mul(&motions, &self.on_integrals).transpose());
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
                    let divisor = self.spectrum.divisor(poles[a]);
                    (
                        value + more / divisor,
                        slope + (more_slope - more / divisor) / divisor,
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
        let (p, measured) = (left.nrows(), measured.transpose());
        let mut jacobian = Mat::zeros(p, m * measured.ncols());
        for i in 0..p {
            let seen = CMat::from_fn(m, n, |input, a| driven[(a, input)] * left[(i, a)]);
            // The gain acts through the state matrix, on the row itself, and on the noise.
            let (mut z, mut felt, mut noisy) =
                (CMat::zeros(n, n), CMat::zeros(1, n), Mat::zeros(m, w.len()));
            for j in (0..w.len()).filter(|&j| w[j] > 0.0) {
                let s: Vec<(C64, C64)> = (0..n).map(|a| functional(i + j * p, a)).collect();
                for (b, (column, gaps)) in z
                    .as_mut_slice()
                    .chunks_exact_mut(n)
                    .zip(gaps.as_slice().chunks_exact(n))
                    .enumerate()
                {
                    let weight = disturbed[(b, j)] * w[j];
                    felt[b] += weight * s[b].0;
                    for ((z, &gap), (value, slope)) in column.iter_mut().zip(gaps).zip(&s) {
                        *z += weight
                            * if gap == C64::ZERO {
                                *slope
                            } else {
                                (value - s[b].0) * gap
                            };
                    }
                }
                for input in 0..m {
                    let through: C64 = (0..n).map(|a| seen[(input, a)] * s[a].0).sum();
                    noisy[(input, j)] =
                        w[j] * (through.re + plant.d[(i, input)] * direct[(i, j)].signum());
                }
            }
            let own = mul(
                &plant.d.rows(i, 1).transpose(),
                &real(&mul(&felt, &measured)),
            );
            let slopes =
                real(&mul3(&seen, &z, &measured)) + own + mul(&noisy, &plant.noise.transpose());
            jacobian
                .row_mut(i)
                .iter_mut()
                .zip(&slopes)
                .for_each(|(entry, slope)| *entry = *slope);
        }
        jacobian
    }
}

/// The norm of a channel from its samples `y` and those of its integral, `area`. Both are replaced
/// by their weights in that norm.
///
/// A step without a change of sign adds its integral. In one with a change, the parabola through
/// both ends that has the step's integral is split at its root.
fn into_functional((times, is_discrete): (&[f64], bool), y: &mut [f64], area: &mut [f64]) -> f64 {
    let end = times.len() - 1;
    let (mut norm, mut on_y, mut on_area) = (area[end].abs(), 0.0, 0.0);
    for s in 0..end {
        let (first, last, change) = (y[s], y[s + 1], area[s + 1] - area[s]);
        let (mut weight, mut on_first, mut on_last) = (sign(change), 0.0, 0.0);
        if first * last < 0.0 && !(is_discrete && times[s + 1] - times[s] == 1.0) {
            let (step, side) = (times[s + 1] - times[s], sign(first));
            let mean = change / step;
            let (square, linear) = (
                3.0 * (first + last) - 6.0 * mean,
                6.0 * mean - 4.0 * first - 2.0 * last,
            );
            let root = (2.0 * first
                / (side * (linear * linear - 4.0 * square * first).max(0.0).sqrt() - linear))
                .clamp(0.0, 1.0);
            on_first = 2.0 * side * step * root * (1.0 - root) * (1.0 - root);
            on_last = 2.0 * side * step * root * root * (root - 1.0);
            weight = side * (2.0 * root * root * (3.0 - 2.0 * root) - 1.0);
        }
        norm += weight * change + on_first * first + on_last * last;
        (y[s], area[s]) = (on_y + on_first, on_area - weight);
        (on_y, on_area) = (on_last, weight);
    }
    (y[end], area[end]) = (on_y, on_area + sign(area[end]));
    norm
}
