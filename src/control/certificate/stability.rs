//! The error for a matrix that could not be shown stable, which claims no more than is proved.

use crate::control::{Error, Progress, Result, Time};
use crate::linalg::balance::spectral_scale;
use crate::linalg::{C64, EPS, Mat};
use crate::number::pole;
use crate::verified::stability::{Stability, stability};

/// Passes if the computed `values` of `a` are stable, and else gives the [`refusal`].
pub fn require_stable(a: &Mat, values: &[C64], time: Time, progress: &Progress) -> Result<()> {
    if time.is_stable(values) {
        Ok(())
    } else {
        Err(refusal(a, values, time, progress))
    }
}

/// The error for a matrix that could not be shown stable: [`Error::Unstable`] only if it is not.
pub fn refusal(a: &Mat, values: &[C64], time: Time, progress: &Progress) -> Error {
    let rounding = 8.0 * (a.nrows() as f64).sqrt() * EPS * spectral_scale(a);
    let slowest = time.slowest(values);
    match is_shown_unstable(a, time, progress) {
        Err(error) => error,
        Ok(true) => Error::Unstable {
            eigenvalue: slowest,
            time,
            on_boundary: time.margin(slowest).abs() <= rounding,
            fits_other_time: values.iter().all(|&z| time.other().margin(z) > rounding)
                && is_shown_stable(a, time.other(), progress) == Ok(true),
        },
        Ok(false) if time.margin(slowest).abs() <= rounding => Error::Undecided(format!(
            "the slowest eigenvalue of A computes as {}, which is on the stability boundary of {time} to within rounding",
            pole(slowest)
        )),
        Ok(false) => Error::Undecided(format!(
            "the slowest eigenvalue of A computes as {}, but the eigenvalues are too ill-conditioned to say whether A is stable in {time}",
            pole(slowest)
        )),
    }
}

pub fn is_shown_unstable(a: &Mat, time: Time, progress: &Progress) -> Result<bool> {
    Ok(stability(a, time.is_discrete(), progress)? == Stability::NotStable)
}

pub fn is_shown_stable(a: &Mat, time: Time, progress: &Progress) -> Result<bool> {
    Ok(stability(a, time.is_discrete(), progress)? == Stability::Stable)
}
