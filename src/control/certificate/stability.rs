//! Showing that a matrix is not stable. Computed eigenvalues can be wrong, so they only suggest it.

use super::norm::falls;
use crate::control::model::error::attempt;
use crate::control::{Error, Progress, Result, Time};
use crate::linalg::balance::{balance, irreducible_blocks};
use crate::linalg::eigen::eigenvalues;
use crate::linalg::enclose::Ball;
use crate::linalg::exact::{EXACT_ORDER, Exact};
use crate::linalg::sign::dichotomy;
use crate::linalg::{C64, EPS, Mat, SLOW_ORDER, columns, eye, mul, norm1};
use crate::number::pole;

/// Up to this order the exact test is also the quickest.
const QUICK_ORDER: usize = 8;
/// Where, between the boundary and the fastest growth, the spectrum is split. An eigenvalue may
/// lie on one such line, but hardly on all.
const SPLITS: [f64; 3] = [0.53, 0.87, 0.11];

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
    let noise = 8.0 * (a.nrows() as f64).sqrt() * EPS * norm1(a);
    let slowest = time.slowest(values);
    match is_shown_unstable(a, time, progress) {
        Err(error) => error,
        Ok(true) => Error::unstable(values, time, noise),
        Ok(false) if time.margin(slowest).abs() <= noise => Error::Undecided(format!(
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
    let mut blocks = irreducible_blocks(a);
    blocks.sort_by_key(Vec::len);
    for block in blocks {
        let (a, n) = (a.select_rows(&block).select_columns(&block), block.len());
        if (n > QUICK_ORDER && (has_level_rest(&a, time) || grows(&balance(&a).1, time, progress)?))
            || (n <= EXACT_ORDER && !Exact::new(&a).is_stable(time.is_discrete(), progress)?)
        {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Whether the rows or the columns sum exactly as they do in a network that conserves something.
fn has_level_rest(a: &Mat, time: Time) -> bool {
    let rests = |a: &Mat| {
        let ones = Exact::new(&Mat::repeat(a.ncols(), 1, 1.0));
        (0..a.nrows()).all(|i| {
            let sum = Exact::new(&crate::linalg::rows(a, i, 1)).times(&ones);
            sum.top[0] == sum.bottom * i32::from(time.is_discrete())
        })
    };
    rests(a) || rests(&a.transpose())
}

/// Whether a quadratic form falls along every motion of a slowed system, and is negative somewhere.
fn grows(a: &Mat, time: Time, progress: &Progress) -> Result<bool> {
    let (n, discrete) = (a.nrows(), time.is_discrete());
    let growth = -time.margin(time.slowest(&eigenvalues(a, progress)?));
    for share in SPLITS.into_iter().filter(|_| growth > 8.0 * EPS * norm1(a)) {
        let slowed = if discrete {
            Ball::exact(Mat::zeros(n, n))
                .plus((1.0 + share * growth).recip(), &Ball::exact(a.clone()))
        } else {
            Ball::exact(a.clone()).plus(-share * growth, &Ball::exact(eye(n)))
        };
        let Some(parts) = attempt(dichotomy(&slowed.mid, eye(n), discrete, progress))? else {
            continue;
        };
        let depths = parts
            .growing
            .component_mul(&mul(&parts.form, &parts.growing))
            .row_sum();
        let x = Ball::exact(columns(&parts.growing, depths.transpose().imin(), 1));
        let depth = x.transpose().mul(&Ball::exact(parts.form.clone()).mul(&x));
        if depth.mid[0] < -depth.radius[0]
            && progress.watch("proof", n > SLOW_ORDER, move || {
                falls(&parts.form, &slowed, time)
            })?
        {
            return Ok(true);
        }
    }
    Ok(false)
}
