//! What a search needs of a loop's frequency response, from its modes, with slopes in the gain.
//!
//! A change `E` of the gain changes the response from any `w` to any `z` by `T(z, u)·E·T(y, w)`.

use super::generalised::Generalised;
use super::spectrum::Spectrum;
use crate::linalg::{
    C64, CMat, Mat, Vector, column, columns, complex, largest, modulus, mul, real, rows,
};

/// The sensitivity has a peak of its own in each of so many bands of frequency, and so many points in each.
pub const BANDS: usize = 8;
const POINTS: usize = 7;
/// The frequencies pass those of the poles by this factor on each side.
const BEYOND: f64 = 30.0;
/// Steps of a golden section, which find a peak's height to about 1e-9, and of a bisection.
const SECTIONS: usize = 22;
const BISECTIONS: usize = 36;

impl Spectrum {
    /// `1/(z - λ)` for each mode, at the frequency `w` for each unit of time or each step.
    fn resolvent(&self, w: f64) -> impl Iterator<Item = C64> {
        let z = if self.time.is_discrete() {
            C64::cis(w)
        } else {
            C64::new(0.0, w)
        };
        self.poles.iter().map(move |pole| (z - pole).inv())
    }

    fn resolved(&self, w: f64, a: &CMat) -> CMat {
        let factors: Vec<C64> = self.resolvent(w).collect();
        a.map_with_location(|i, _, x| x * factors[i])
    }

    /// Where the constant disturbance `centre` holds each row, and the slopes of that: a row for
    /// each, and a column for each entry of the gain.
    pub fn steady(&self, plant: &Generalised, centre: &Vector) -> (Vector, Mat) {
        let state = self.resolved(0.0, &mul(&self.disturbed, &complex(&column(centre))));
        let offset = real(&mul(&self.left, &state)).column(0) + &self.direct * centre;
        let seen = real(&mul(&self.measured, &state)).column(0) + &plant.noise * centre;
        let moved = real(&mul(&self.left, &self.resolved(0.0, &self.driven))) + &plant.d;
        let m = moved.ncols();
        let slopes = Mat::from_fn(offset.len(), m * seen.len(), |i, at| {
            moved[(i, at % m)] * seen[at / m]
        });
        (offset, slopes)
    }

    /// Rising frequencies that cover those of the poles, with as many in each band.
    fn grid(&self) -> Vec<f64> {
        let rates = self.poles.iter().map(|&pole| modulus(self.rate(pole)));
        let (low, high) = rates.fold((f64::INFINITY, 0.0f64), |(low, high), rate| {
            (low.min(rate), high.max(rate))
        });
        let high = if self.time.is_discrete() {
            std::f64::consts::PI
        } else {
            BEYOND * high
        };
        let (low, steps) = (low.min(high) / BEYOND, BANDS * POINTS);
        (0..=steps)
            .map(|i| low * (high / low).powf(i as f64 / steps as f64))
            .collect()
    }
}

/// The sensitivity at one actuator: `direct + Σ seen·pushed/(z - λ)`.
pub struct Sensitivity<'a> {
    spectrum: &'a Spectrum,
    input: usize,
    direct: f64,
    seen: CMat,
    pushed: CMat,
    /// What the sensors see directly of a push at that actuator.
    through: Mat,
}

impl<'a> Sensitivity<'a> {
    pub fn new(plant: &Generalised, spectrum: &'a Spectrum, input: usize) -> Self {
        let (gain, none) = (&spectrum.gain, Mat::zeros(spectrum.gain.ncols(), 1));
        let through = plant
            .through
            .as_ref()
            .map_or(none, |through| columns(through, input, 1));
        let mut push = mul(gain, &through);
        push[input] += 1.0;
        Self {
            spectrum,
            input,
            direct: push[input],
            seen: mul(&complex(&rows(gain, input, 1)), &spectrum.measured),
            pushed: mul(&spectrum.driven, &complex(&push)),
            through,
        }
    }

    fn at(&self, w: f64) -> C64 {
        let terms = self.spectrum.resolvent(w).zip(&self.seen).zip(&self.pushed);
        terms
            .map(|((factor, seen), pushed)| factor * seen * pushed)
            .sum::<C64>()
            + self.direct
    }

    /// The slopes of the real part of `factor` times the sensitivity at `w`.
    fn slopes(&self, w: f64, factor: C64) -> Mat {
        let Spectrum {
            measured, driven, ..
        } = self.spectrum;
        let mut moved = mul(&self.seen, &self.spectrum.resolved(w, driven));
        moved[self.input] += 1.0;
        let seen = mul(measured, &self.spectrum.resolved(w, &self.pushed)) + complex(&self.through);
        Mat::from_fn(moved.len(), seen.len(), |i, j| {
            (factor * moved[i] * seen[j]).re
        })
    }

    /// For each band, its greatest magnitude and where that is.
    pub fn peaks(&self) -> Vec<(f64, f64)> {
        let (grid, height) = (self.spectrum.grid(), |w: f64| (modulus(self.at(w)), w));
        let higher = |a: (f64, f64), b: (f64, f64)| if b.0 > a.0 { b } else { a };
        let band = |ends: &[f64]| {
            // A lightly damped pole has a peak that is narrower than the grid.
            let near = self
                .spectrum
                .poles
                .iter()
                .map(|&pole| self.spectrum.rate(pole));
            let near = near.flat_map(|s| [s.im + s.re, s.im, s.im - s.re]);
            let inside = near.filter(|w| (ends[0]..ends[POINTS]).contains(w));
            let mut points: Vec<(f64, f64)> =
                inside.chain(ends.iter().copied()).map(height).collect();
            points.sort_by(|a, b| a.1.total_cmp(&b.1));
            let top = (0..points.len())
                .max_by(|&i, &j| points[i].0.total_cmp(&points[j].0))
                .unwrap_or(0);
            let (mut low, mut high) = (
                points[top.saturating_sub(1)].1,
                points[(top + 1).min(points.len() - 1)].1,
            );
            let mut best = points[top];
            for _ in 0..SECTIONS {
                let far = if high - best.1 > best.1 - low {
                    high
                } else {
                    low
                };
                let trial = height(best.1 + 0.382 * (far - best.1));
                let loser = if trial.0 > best.0 { best.1 } else { trial.1 };
                best = higher(best, trial);
                (low, high) = if loser < best.1 {
                    (loser, high)
                } else {
                    (low, loser)
                };
            }
            best
        };
        let mut peaks: Vec<(f64, f64)> =
            grid.windows(POINTS + 1).step_by(POINTS).map(band).collect();
        peaks[0] = higher(peaks[0], height(0.0));
        peaks
    }

    pub fn peak(&self) -> f64 {
        largest(self.peaks().into_iter().map(|peak| peak.0))
    }

    /// The slopes of the logarithm of the magnitude at `w`.
    pub fn peak_slopes(&self, w: f64) -> Mat {
        self.slopes(w, self.at(w).inv())
    }

    /// The first frequency at which the loop's gain falls through one, where the real part rises through a half.
    pub fn crossover(&self) -> Option<f64> {
        let (grid, is_past) = (self.spectrum.grid(), |w: f64| self.at(w).re >= 0.5);
        let step = grid
            .windows(2)
            .find(|step| !is_past(step[0]) && is_past(step[1]))?;
        let halve = |(low, high): (f64, f64), _| {
            let middle = f64::midpoint(low, high);
            if is_past(middle) {
                (low, middle)
            } else {
                (middle, high)
            }
        };
        Some((0..BISECTIONS).fold((step[0], step[1]), halve).1)
    }

    /// The slopes of the logarithm of that frequency, which is `w`.
    pub fn crossover_slopes(&self, w: f64) -> Mat {
        const NUDGE: f64 = 1e-5;
        let rise = (self.at(w * (1.0 + NUDGE)) - self.at(w * (1.0 - NUDGE))).re / (2.0 * NUDGE);
        self.slopes(w, C64::from(-rise.recip()))
    }
}
