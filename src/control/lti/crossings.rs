//! The frequencies at which a response with one input and one output is real, or has magnitude one.
//!
//! They are the zeros on the imaginary axis of `G(s) - G(-s)` and of `1 - G(s) G(-s)`. Zeros near
//! the axis are given too, so a caller must look at the response there.

use super::realisation::{Realisation, Signals};
use crate::control::classical::zeros::invariant_zeros;
use crate::control::{Progress, Result, StateSpace};
use crate::linalg::solve::inverse;
use crate::linalg::{C64, mul, mul3, shifted};

/// Rounding moves no zero of the axis by more than this share of its size, even a multiple one.
const NEAR_AXIS: f64 = 1e-2;

/// The model itself, or a discrete one mapped by `z = (1 + s)/(1 - s)`.
pub fn continuous(model: &StateSpace) -> Result<StateSpace> {
    let StateSpace { a, b, c, d, .. } = model;
    if !model.time().is_discrete() {
        return Ok(model.clone());
    }
    let back = inverse(&shifted(a, -1.0))?;
    Ok(StateSpace {
        a: mul(&back, &shifted(a, 1.0)),
        b: mul(&back, b) * 2.0,
        c: mul(c, &back),
        d: d - mul3(c, &back, b),
        ts: 0.0,
    })
}

/// That and its mirror image `G(-s)`.
fn mirrored(model: &StateSpace) -> Result<[Realisation; 2]> {
    let own = continuous(model)?;
    let mirror = StateSpace {
        a: -&own.a,
        c: -&own.c,
        ..own.clone()
    };
    Ok([own.into(), mirror.into()])
}

/// The angular frequencies of the `roots` near the axis, for a model with this `period`.
pub fn near_axis(roots: Vec<C64>, period: f64) -> Vec<f64> {
    let frequency = |z: C64| {
        if period > 0.0 {
            2.0 * z.im.atan() / period
        } else {
            z.im
        }
    };
    roots
        .into_iter()
        .filter(|z| z.re.abs() < NEAR_AXIS * z.im)
        .map(frequency)
        .collect()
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
    let mut all = near_axis(invariant_zeros(&difference, progress)?, model.period());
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
    Ok(near_axis(
        invariant_zeros(&square, progress)?,
        model.period(),
    ))
}
