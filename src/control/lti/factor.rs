//! Transfer functions from states, by their zeros, poles and gain. No polynomial is formed.

use nalgebra::DMatrix;

use super::ratio::Ratio;
use super::realisation::Realisation;
use crate::control::classical::zeros::zeros_and_gain;
use crate::control::{Progress, Result, StateSpace};
use crate::linalg::balance::{balance, reachable};
use crate::linalg::eigen::{eigenvalues, sort_poles};
use crate::linalg::{EPS, Mat, modulus, norm1};

/// Which states a chain of nonzero entries links both to some input and to some output.
pub fn linked(model: &StateSpace) -> Vec<bool> {
    let driven = |model: &StateSpace| {
        reachable(
            &model.a,
            model
                .b
                .row_iter()
                .map(|row| row.iter().any(|&x| x != 0.0))
                .collect(),
        )
    };
    driven(model)
        .into_iter()
        .zip(driven(&model.transpose()))
        .map(|(a, b)| a && b)
        .collect()
}

/// Some outputs and inputs, with the states that they pass through and those that no signal of
/// the whole model does: a hidden mode must not be lost.
pub fn part(model: &Realisation, outputs: &[usize], inputs: &[usize]) -> Result<Realisation> {
    let part = model.map(|model| model.channels(outputs, inputs))?;
    let (shown, own) = (linked(&model.proper), linked(&part.proper));
    let states: Vec<usize> = (0..own.len()).filter(|&i| own[i] || !shown[i]).collect();
    Ok(Realisation {
        proper: part.proper.restricted(&states),
        ..part
    })
}

/// The transfer function of each [`part`] of one input and one output.
pub fn entries(model: &Realisation, progress: &Progress) -> Result<DMatrix<Ratio>> {
    let (p, m) = model.proper.d.shape();
    crate::limits::matrix(
        p * m,
        8 * (1 + model.proper.order() + model.derivatives.len()),
    )?;
    let entry = |k: usize| {
        progress.report("transfer functions", k as f64 / (p * m) as f64)?;
        ratio(&part(model, &[k % p], &[k / p])?, progress)
    };
    Ok(DMatrix::from_vec(
        p,
        m,
        (0..p * m).map(entry).collect::<Result<_>>()?,
    ))
}

/// The transfer function of one input and one output.
pub fn ratio(model: &Realisation, progress: &Progress) -> Result<Ratio> {
    let mut poles = eigenvalues(&model.proper.a, progress)?;
    // Dividing by powers of s makes the model proper and keeps its numerator.
    let integrator = StateSpace {
        a: Mat::zeros(1, 1),
        b: Mat::identity(1, 1),
        c: Mat::identity(1, 1),
        d: Mat::zeros(1, 1),
        ts: model.proper.ts,
    }
    .into();
    let proper = model
        .derivatives
        .iter()
        .try_fold(model.clone(), |model, _| {
            progress.check()?;
            model.after(&integrator)
        })?;
    let (mut zeros, gain) = zeros_and_gain(&proper.proper, progress)?;
    // Rounding must not turn an integrator into a slow stable pole.
    let noise = 4.0 * EPS * norm1(&balance(&model.proper.a).1);
    for z in poles
        .iter_mut()
        .chain(&mut zeros)
        .filter(|z| modulus(**z) <= noise)
    {
        *z = 0.0.into();
    }
    sort_poles(&mut poles);
    Ratio::of_roots(&zeros, &poles, gain)
}
