//! The frequencies and the gains over which a loop is worth drawing, and its margins.

use super::Model;
use super::crossings::{real_frequencies, unit_frequencies};
use crate::control::model::error::attempt;
use crate::control::{Error, Progress, Result};
use crate::linalg::{C64, CMat, EPS, Mat, largest, modulus};

/// Points in one sweep, enough for a smooth curve across a page.
const POINTS: usize = 400;

fn spaced(low: f64, high: f64) -> impl Iterator<Item = f64> {
    (0..POINTS).map(move |k| low * (high / low).powf(k as f64 / (POINTS - 1) as f64))
}

/// Angular frequencies between the given `ends`, or from a decade below the slowest root to a
/// decade above the fastest. Each resonance is among them.
pub fn natural_frequencies(
    model: &Model,
    ends: Option<(f64, f64)>,
    progress: &Progress,
) -> Result<Vec<f64>> {
    let period = model.ts.abs();
    let mut roots = model.poles(progress)?;
    if model.shape() == (1, 1) {
        roots.extend(model.zeros(progress)?);
    }
    let mut corners: Vec<f64> = roots
        .into_iter()
        .map(|z| modulus(if period > 0.0 { z.ln() / period } else { z }))
        .filter(|w| w.is_finite())
        .collect();
    let fastest = largest(corners.iter().copied());
    corners.retain(|&w| w > EPS.sqrt() * fastest);
    let slowest = corners.iter().copied().reduce(f64::min).unwrap_or(1.0);
    let decade = |w: f64| 10f64.powf(w.log10().round());
    let high = if period > 0.0 {
        std::f64::consts::PI / period
    } else {
        10.0 * decade(fastest.max(slowest))
    };
    let (low, high) = ends.unwrap_or((decade(slowest.min(0.1 * high)) / 10.0, high));
    // Just beside a resonance, since an undamped one has no finite response.
    let peaks = corners
        .into_iter()
        .map(|w| w * (1.0 + 1e-6))
        .filter(|w| (low..high).contains(w));
    let mut all: Vec<f64> = spaced(low, high).chain(peaks.take(POINTS)).collect();
    all.sort_by(f64::total_cmp);
    all.dedup();
    Ok(all)
}

/// The poles of the loop under each of the `gains`, a row for each branch, and those gains.
pub fn root_locus(
    model: &Model,
    gains: Option<&[f64]>,
    progress: &Progress,
) -> Result<(CMat, Vec<f64>)> {
    /// The default gains span this factor below the one that takes the poles out of sight.
    const SPAN: f64 = 1e-6;
    if model.shape() != (1, 1) {
        return Err(Error::invalid(
            "sys",
            "a root locus needs one input and one output",
        ));
    }
    let mut branches = model.poles(progress)?;
    let gains: Vec<f64> = match gains {
        Some(gains) => gains.to_vec(),
        None => {
            let ratio = model.entries(progress)?[0].clone();
            let reach = largest(
                branches
                    .iter()
                    .chain(&model.zeros(progress)?)
                    .map(|&z| modulus(z)),
            );
            let far =
                modulus(ratio.value(C64::new(0.0, 3.0 * if reach > 0.0 { reach } else { 1.0 })))
                    .recip();
            let far = if ratio.numerator.degree() + 1 >= ratio.denominator.degree() {
                10.0 * far
            } else {
                far
            };
            [0.0]
                .into_iter()
                .chain(spaced(SPAN * far, far).filter(|k| k.is_finite()))
                .collect()
        }
    };
    crate::limits::matrix(2 * branches.len(), gains.len())?;
    let states = model
        .state_space()
        .map_or_else(|_| model.clone(), Model::from);
    let mut all = Vec::new();
    for (done, &gain) in gains.iter().enumerate() {
        progress.report("root locus", done as f64 / gains.len() as f64)?;
        let mut poles = states
            .feedback(&Model::gain(&Mat::repeat(1, 1, gain))?, -1.0, progress)?
            .poles(progress)?;
        for branch in &mut branches {
            let nearest = (0..poles.len()).min_by(|&i, &j| {
                modulus(poles[i] - *branch).total_cmp(&modulus(poles[j] - *branch))
            });
            *branch = nearest.map_or(*branch, |i| poles.swap_remove(i));
        }
        all.extend(&branches);
    }
    Ok((CMat::from_vec(branches.len(), gains.len(), all), gains))
}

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
}

/// Frequencies with at most one crossing between neighbours. Those of a discrete model end at Nyquist's.
fn sweep(model: &Model, progress: &Progress) -> Result<Vec<f64>> {
    /// A crossing may lie this factor beyond the corners, where the gain is very high or low.
    const BEYOND: f64 = 1e5;
    let near = natural_frequencies(model, None, progress)?;
    let (low, high) = (near[0], near[near.len() - 1]);
    let top = if model.ts == 0.0 { high * BEYOND } else { high };
    let mut sweep: Vec<f64> = spaced(low / BEYOND, low)
        .chain(near)
        .chain(spaced(high, top))
        .collect();
    for kind in [real_frequencies, unit_frequencies] {
        let mut known = attempt(
            model
                .state_space()
                .and_then(|states| kind(&states, progress)),
        )?
        .unwrap_or_default();
        known.sort_by(f64::total_cmp);
        sweep.extend(known.windows(2).map(|pair| pair[0].midpoint(pair[1])));
    }
    sweep.sort_by(f64::total_cmp);
    Ok(sweep)
}

/// The margins of the open loop `model` under negative feedback, from its crossings.
///
/// # Errors
/// [`Error::Invalid`] unless it has one input and one output.
pub fn margins(model: &Model, progress: &Progress) -> Result<Margins> {
    /// Halvings that bring a step of the sweep down to rounding.
    const HALVINGS: usize = 50;
    if model.shape() != (1, 1) {
        return Err(Error::invalid(
            "sys",
            "margins need one input and one output",
        ));
    }
    let sweep = sweep(model, progress)?;
    let at = |w: f64| Ok::<_, Error>(model.frequency_response(&[w], progress)?[0][0]);
    let values = model.frequency_response(&sweep, progress)?;
    let crossings = |side: fn(C64) -> bool| -> Result<Vec<(C64, f64)>> {
        let mut found = Vec::new();
        for k in (1..sweep.len()).filter(|&k| side(values[k][0]) != side(values[k - 1][0])) {
            let mut ends = [sweep[k - 1], sweep[k]];
            for _ in 0..HALVINGS {
                let middle = (ends[0] + ends[1]) / 2.0;
                ends[usize::from(side(at(middle)?) == side(values[k][0]))] = middle;
            }
            found.push((at(ends[1])?, ends[1]));
        }
        Ok(found)
    };
    let mut opposed = crossings(|z| z.im > 0.0)?;
    opposed.push((at(0.0)?, 0.0));
    if model.ts != 0.0 {
        let top = std::f64::consts::PI / model.ts.abs();
        opposed.push((at(top)?, top));
    }
    let is_opposed = |(z, _): &(C64, f64)| z.re < 0.0 && z.im.abs() < -1e-6 * z.re;
    let gains = opposed
        .into_iter()
        .filter(is_opposed)
        .map(|(z, w)| (-1.0 / z.re, w));
    let phases = crossings(|z| modulus(z) > 1.0)?
        .into_iter()
        .map(|(z, w)| ((-z).arg().to_degrees(), w));
    let none = (f64::INFINITY, f64::NAN);
    let (gain, gain_frequency) = gains
        .min_by(|a, b| a.0.ln().abs().total_cmp(&b.0.ln().abs()))
        .unwrap_or(none);
    let (phase, phase_frequency) = phases
        .min_by(|a, b| a.0.abs().total_cmp(&b.0.abs()))
        .unwrap_or(none);
    Ok(Margins {
        gain,
        gain_frequency,
        phase,
        phase_frequency,
    })
}
