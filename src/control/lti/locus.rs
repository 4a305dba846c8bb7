//! The frequencies and the gains over which a loop is worth drawing.

use super::Model;

use crate::control::{Error, Progress, Result};
use crate::linalg::{C64, CMat, EPS, Mat, largest, modulus};

/// Points in one sweep, enough for a smooth curve across a page.
const POINTS: usize = 400;

pub fn spaced(low: f64, high: f64) -> impl Iterator<Item = f64> {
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
