//! The frequencies at which a response with one input and one output is real, or has magnitude one.
//!
//! They are the zeros on the imaginary axis of `G(s) - G(-s)` and of `1 - G(s) G(-s)`. Zeros near
//! the axis are given too, so a caller must look at the response there.

use super::realisation::{Realisation, Signals};
use crate::control::classical::zeros::invariant_zeros;
use crate::control::{Progress, Result, StateSpace};
use crate::linalg::solve::inverse;
use crate::linalg::{mul, mul3, shifted};

/// Rounding moves no zero of the axis by more than this share of its size, even a multiple one.
const NEAR_AXIS: f64 = 1e-2;

/// The model and its mirror image `G(-s)`. A discrete one is mapped by `z = (1 + s)/(1 - s)`.
fn mirrored(model: &StateSpace) -> Result<[Realisation; 2]> {
    let StateSpace { a, b, c, d, .. } = model;
    let own = if model.time().is_discrete() {
        let back = inverse(&shifted(a, -1.0))?;
        StateSpace {
            a: mul(&back, &shifted(a, 1.0)),
            b: mul(&back, b) * 2.0,
            c: mul(c, &back),
            d: d - mul3(c, &back, b),
            ts: 0.0,
        }
    } else {
        model.clone()
    };
    let mirror = StateSpace {
        a: -&own.a,
        c: -&own.c,
        ..own.clone()
    };
    Ok([own.into(), mirror.into()])
}

/// The angular frequencies of the zeros of `function`, for a model with this `period`.
fn on_axis(function: &StateSpace, period: f64, progress: &Progress) -> Result<Vec<f64>> {
    let zeros = invariant_zeros(function, progress)?
        .into_iter()
        .filter(|z| z.re.abs() < NEAR_AXIS * z.im);
    Ok(zeros
        .map(|z| {
            if period > 0.0 {
                2.0 * z.im.atan() / period
            } else {
                z.im
            }
        })
        .collect())
}

pub fn real_frequencies(model: &StateSpace, progress: &Progress) -> Result<Vec<f64>> {
    let [own, mirror] = mirrored(model)?;
    let opposite = mirror.map(|mirror| StateSpace {
        c: -&mirror.c,
        d: -&mirror.d,
        ..mirror.clone()
    })?;
    let difference = own
        .join(&opposite, Signals::Shared, Signals::Shared)?
        .proper;
    let mut all = on_axis(&difference, model.period(), progress)?;
    all.push(0.0);
    all.extend(
        model
            .time()
            .is_discrete()
            .then(|| std::f64::consts::PI / model.period()),
    );
    Ok(all)
}

pub fn unit_frequencies(model: &StateSpace, progress: &Progress) -> Result<Vec<f64>> {
    let [own, mirror] = mirrored(model)?;
    let mut square = own.after(&mirror)?.proper;
    square.d.add_scalar_mut(-1.0);
    on_axis(&square, model.period(), progress)
}
