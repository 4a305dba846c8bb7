//! The factors on a controller between which its loop stays stable.
//!
//! Stability changes only where a pole crosses the boundary. Those factors are computed, and the
//! poles are looked at between each two of them.

use super::crossings::real_frequencies;
use crate::control::model::error::attempt;
use crate::control::{Model, Progress, Result, StateSpace};
use crate::linalg::eigen::eigenvalues;
use crate::linalg::lyapunov::Lyapunov;
use crate::linalg::{Mat, mul, mul3};

/// From this logarithm of the factor, rounding decides where the poles are computed.
const LAST: f64 = 16.0;
const HALVINGS: usize = 30;
/// The work allowed for the crossings of a loop with several inputs.
const WORK: f64 = 5e9;
/// A double crossing computes as a pair this far off the real axis, relatively.
const NEARLY_REAL: f64 = 1e-3;

pub struct GainMargin {
    pub factors: (f64, f64),
    /// Whether the crossings of some mode are not known, so that only a sweep found the factors.
    pub is_swept: bool,
}

/// The least and the greatest factor between which `holds` does. With the factor `1 + δ`, each of
/// the `closed` loops has `δ` times its outputs added to its inputs.
pub fn stable_factors(
    closed: impl Iterator<Item = StateSpace>,
    holds: &dyn Fn(f64) -> Result<bool>,
    progress: &Progress,
) -> Result<GainMargin> {
    let (mut crossings, mut is_swept) = (Vec::new(), false);
    for closed in closed {
        let found = attempt(if closed.d.len() == 1 {
            of_one_input(closed, progress).map(Some)
        } else {
            of_several(&closed, progress)
        })?
        .flatten();
        is_swept |= found.is_none();
        crossings.extend(
            found
                .into_iter()
                .flatten()
                .map(|inverse| inverse.recip().ln_1p()),
        );
    }
    let edge = |direction: f64| -> Result<f64> {
        let is_stable = |exponent: f64| holds((direction * exponent).exp());
        let ahead = crossings
            .iter()
            .map(|x| direction * x)
            .filter(|x| (0.0..LAST).contains(x));
        Ok((direction * first_change(ahead.collect(), &is_stable)?).exp())
    };
    Ok(GainMargin {
        factors: (edge(-1.0)?, edge(1.0)?),
        is_swept,
    })
}

/// The end of the stretch from zero on which `holds` does. It may change at the `crossings`.
fn first_change(mut crossings: Vec<f64>, holds: &dyn Fn(f64) -> Result<bool>) -> Result<f64> {
    crossings.sort_by(f64::total_cmp);
    let between = crossings.windows(2).map(|pair| pair[0].midpoint(pair[1]));
    let mut trials: Vec<f64> = steps()
        .take_while(|&step| step < LAST)
        .chain([LAST])
        .chain(between)
        .collect();
    trials.sort_by(f64::total_cmp);
    let mut inside = 0.0;
    for mut outside in trials {
        if !holds(outside)? {
            for _ in 0..HALVINGS {
                let middle = outside.midpoint(inside);
                *(if holds(middle)? {
                    &mut inside
                } else {
                    &mut outside
                }) = middle;
            }
            return Ok(inside);
        }
        inside = outside;
    }
    Ok(f64::INFINITY)
}

/// Each `1/δ` at which `A + δ B C` may have a pole on the boundary: the real values of the
/// frequency response.
fn of_one_input(closed: StateSpace, progress: &Progress) -> Result<Vec<f64>> {
    let frequencies = real_frequencies(&closed, progress)?;
    let values = Model::from(closed).frequency_response(&frequencies, progress)?;
    Ok(values.iter().map(|value| value[0].re).collect())
}

/// The same for several inputs, unless the loop is too large or has a direct term. Such a pole and its conjugate make
/// the Lyapunov equation singular, which is an eigenvalue problem in `Y = C X`, and in discrete
/// time in `Z = δ Y C'` too.
fn of_several(closed: &StateSpace, progress: &Progress) -> Result<Option<Vec<f64>>> {
    let (StateSpace { a, b, c, .. }, is_discrete) = (closed, closed.time().is_discrete());
    let (n, m) = b.shape();
    let size = m * (n + m * usize::from(is_discrete));
    if size as f64 * (10.0 * (n as f64).powi(3) + 5.0 * (size as f64).powi(2)) > WORK
        || closed.d.amax() > 0.0
    {
        return Ok(None);
    }
    let (equation, mut images) = (Lyapunov::new(a, progress)?, Vec::with_capacity(size * size));
    for unknown in 0..size {
        progress.check()?;
        let y = Mat::from_fn(m, n, |i, j| f64::from(i + j * m == unknown));
        let z = Mat::from_fn(m, m, |i, j| f64::from(i + (n + j) * m == unknown));
        if is_discrete {
            let half = mul3(b, &y, &a.transpose());
            images.extend(&mul(
                c,
                &equation.discrete(
                    &(&half + half.transpose() + mul3(b, &z, &b.transpose())),
                    1.0,
                )?,
            ));
            images.extend(&mul(&y, &c.transpose()));
        } else {
            let half = mul(b, &y);
            images.extend(&mul(
                c,
                &equation.continuous(&(&half + half.transpose()), 0.0)?,
            ));
        }
    }
    let values = eigenvalues(&Mat::from_vec(size, size, images), progress)?;
    Ok(Some(
        values
            .into_iter()
            .filter(|z| z.im.abs() <= NEARLY_REAL * z.re.abs())
            .map(|z| z.re)
            .collect(),
    ))
}

/// The logarithm of a factor on the gain grows by this share in each step, from a first small one.
const GROWTH: f64 = 1.15;
const FIRST: f64 = 0.02;

/// The logarithms of factors on the gain, ever further apart.
pub fn steps() -> impl Iterator<Item = f64> {
    std::iter::successors(Some(FIRST), |step| Some(step * GROWTH + FIRST))
}
