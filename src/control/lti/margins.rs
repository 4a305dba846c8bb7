//! The gain, phase and delay margins of an open loop, from its crossings.

use std::f64::consts::{PI, TAU};

use super::Model;
use super::crossings::{real_frequencies, unit_frequencies};
use super::locus::{natural_frequencies, spaced};
use crate::control::model::error::attempt;
use crate::control::{Error, Progress, Result};
use crate::linalg::{C64, modulus};

/// Halvings that bring a step of the sweep down to rounding.
const HALVINGS: usize = 50;
/// A dead time makes crossings of the real axis without end. So many, with a gain near 1, are found.
const MOST_CROSSINGS: usize = 100;

/// The margins of a loop, each with the angular frequency at which it is read.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Margins {
    /// The factor nearest to 1 that brings a pole to the boundary; infinite if there is none.
    pub gain: f64,
    /// Its frequency, or NaN.
    pub gain_frequency: f64,
    /// The least phase margin, in degrees; infinite if the gain never crosses 1.
    pub phase: f64,
    /// Its frequency, or NaN.
    pub phase_frequency: f64,
    /// The least further delay that takes a crossing of gain 1 to the critical point.
    pub delay: f64,
}

/// Frequencies with at most one crossing between neighbours: of the unit circle, and `with_gain`
/// of the real axis. Those of a discrete model end at Nyquist's.
fn sweep(model: &Model, with_gain: bool, progress: &Progress) -> Result<Vec<f64>> {
    /// A crossing may lie this factor beyond the corners, where the gain is very high or low.
    const BEYOND: f64 = 1e5;
    let near = natural_frequencies(model, None, progress)?;
    let (low, high) = (near[0], near[near.len() - 1]);
    let top = if model.ts == 0.0 { high * BEYOND } else { high };
    let mut sweep: Vec<f64> = spaced(low / BEYOND, low)
        .chain(near)
        .chain(spaced(high, top))
        .collect();
    for kind in [real_frequencies, unit_frequencies]
        .into_iter()
        .skip(usize::from(!with_gain))
    {
        let mut known = attempt(
            model
                .state_space()
                .and_then(|states| kind(&states, progress)),
        )?
        .unwrap_or_default();
        known.sort_by(f64::total_cmp);
        sweep.extend(known.windows(2).map(|pair| pair[0].midpoint(pair[1])));
        // The first and the last crossing need a point on their outer sides too.
        sweep.extend(known.iter().find(|&&w| w > 0.0).map(|w| w / 2.0));
        sweep.extend(
            known
                .last()
                .filter(|_| model.ts == 0.0)
                .map(|w| 2.0 * w)
                .filter(|w| w.is_normal()),
        );
    }
    sweep.sort_by(f64::total_cmp);
    Ok(sweep)
}

/// The response of a model behind a dead time.
struct Curve<'a> {
    model: &'a Model,
    lag: f64,
    progress: &'a Progress,
}

impl Curve<'_> {
    fn at(&self, frequencies: &[f64]) -> Result<Vec<(C64, f64)>> {
        let values = self.model.frequency_response(frequencies, self.progress)?;
        let late = |(value, &w): (crate::linalg::CMat, &f64)| match self.lag {
            0.0 => (value[0], w),
            lag => (value[0] * C64::from_polar(1.0, -w * lag), w),
        };
        Ok(values.into_iter().zip(frequencies).map(late).collect())
    }

    /// The points between those of `sweep` at which `side` changes.
    fn crossings(&self, sweep: &[f64], side: fn(C64) -> bool) -> Result<Vec<(C64, f64)>> {
        let points = self.at(sweep)?;
        let mut pairs: Vec<_> = points
            .windows(2)
            .filter(|pair| side(pair[0].0) != side(pair[1].0))
            .collect();
        let distance = |pair: &[(C64, f64)]| {
            modulus(pair[0].0)
                .ln()
                .abs()
                .min(modulus(pair[1].0).ln().abs())
        };
        if self.lag > 0.0 {
            pairs.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
            pairs.truncate(MOST_CROSSINGS);
        }
        let narrowed = |pair: &[(C64, f64)]| {
            let mut ends = [pair[0], pair[1]];
            for _ in 0..HALVINGS {
                let middle = self.at(&[ends[0].1.midpoint(ends[1].1)])?[0];
                ends[usize::from(side(middle.0) == side(pair[1].0))] = middle;
            }
            Ok(ends[1])
        };
        pairs.into_iter().map(narrowed).collect()
    }
}

/// The margins of the open loop `model` under negative feedback, from its crossings.
///
/// # Errors
/// [`Error::Invalid`] unless it has one input and one output.
pub fn margins(model: &Model, progress: &Progress) -> Result<Margins> {
    behind_dead_time(model, 0.0, progress)
}

pub fn behind_dead_time(model: &Model, lag: f64, progress: &Progress) -> Result<Margins> {
    sought(model, lag, true, progress)
}

/// The phase margin and the delay margin alone, in under half the time.
pub fn of_phase(model: &Model, progress: &Progress) -> Result<(f64, f64)> {
    sought(model, 0.0, false, progress).map(|found| (found.phase, found.delay))
}

fn sought(model: &Model, lag: f64, with_gain: bool, progress: &Progress) -> Result<Margins> {
    if model.shape() != (1, 1) {
        return Err(Error::invalid(
            "sys",
            "margins need one input and one output",
        ));
    }
    let (curve, mut sweep) = (
        Curve {
            model,
            lag,
            progress,
        },
        sweep(model, with_gain, progress)?,
    );
    let unit = curve.crossings(&sweep, |z| modulus(z) > 1.0)?;
    if lag > 0.0 {
        // The gain is monotone between two points, so a turn on either side of each has the nearest.
        let around = |w: f64| (-9..=9).map(move |k| w + f64::from(k) * PI / (4.0 * lag));
        let points = sweep
            .iter()
            .copied()
            .chain(unit.iter().map(|point| point.1));
        sweep = points.flat_map(around).filter(|&w| w > 0.0).collect();
        sweep.sort_by(f64::total_cmp);
    }
    let mut opposed = curve.crossings(if with_gain { &sweep } else { &[] }, |z| z.im > 0.0)?;
    opposed.extend(curve.at(&[0.0])?);
    if model.ts != 0.0 {
        opposed.extend(curve.at(&[PI / model.ts.abs()])?);
    }
    let is_opposed = |(z, _): &(C64, f64)| z.re < 0.0 && z.im.abs() < -1e-6 * z.re;
    let gains = opposed
        .into_iter()
        .filter(is_opposed)
        .map(|(z, w)| (-1.0 / z.re, w));
    let phases = unit.iter().map(|&(z, w)| ((-z).arg().to_degrees(), w));
    let none = (f64::INFINITY, f64::NAN);
    let (gain, gain_frequency) = gains
        .min_by(|a, b| a.0.ln().abs().total_cmp(&b.0.ln().abs()))
        .unwrap_or(none);
    let (phase, phase_frequency) = phases
        .min_by(|a, b| a.0.abs().total_cmp(&b.0.abs()))
        .unwrap_or(none);
    let delays = unit.iter().map(|&(z, w)| (-z).arg().rem_euclid(TAU) / w);
    // In continuous time a gain that never falls below 1 survives no delay at all.
    let stays_high = model.ts == 0.0 && modulus(curve.at(&sweep[sweep.len() - 1..])?[0].0) >= 1.0;
    let delay = delays.fold(if stays_high { 0.0 } else { f64::INFINITY }, f64::min);
    Ok(Margins {
        gain,
        gain_frequency,
        phase,
        phase_frequency,
        delay,
    })
}
