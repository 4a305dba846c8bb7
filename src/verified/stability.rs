//! Deciding whether a matrix is stable. Computed eigenvalues can be wrong, so they only suggest
//! which proof to try: a quadratic form that falls along every motion, or exact arithmetic.

use super::exact::EXACT_ORDER;
use super::{Ball, Exact};
use crate::linalg::balance::{balance, irreducible_blocks};
use crate::linalg::eigen::eigenvalues;
use crate::linalg::proposal::{Kind, proposed};
use crate::linalg::sign::{Dichotomy, dichotomy};
use crate::linalg::symmetric;
use crate::linalg::{EPS, Error, Mat, Result, SLOW_ORDER, columns, eye, modulus, mul, norm1, rows};
use crate::progress::Progress;

/// The share of `x'x` by which a form must be shown to fall.
pub const FALL: f64 = 0.25;
/// Up to this order the exact test is also the quickest.
const QUICK_ORDER: usize = 8;
/// Where, between the boundary and the fastest growth, the spectrum is split. An eigenvalue may
/// lie on one such line, but hardly on all.
const SPLITS: [f64; 3] = [0.53, 0.87, 0.11];

/// What could be shown. A matrix with an eigenvalue on the boundary is not stable.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stability {
    Stable,
    NotStable,
    Unknown,
}

pub fn stability(a: &Mat, discrete: bool, progress: &Progress) -> Result<Stability> {
    let mut blocks = irreducible_blocks(a);
    blocks.sort_by_key(Vec::len);
    let mut verdict = Stability::Stable;
    for block in blocks {
        let block = a.select_rows(&block).select_columns(&block);
        match of_block(&block, discrete, progress)? {
            Stability::NotStable => return Ok(Stability::NotStable),
            Stability::Unknown => verdict = Stability::Unknown,
            Stability::Stable => {}
        }
    }
    Ok(verdict)
}

fn of_block(a: &Mat, discrete: bool, progress: &Progress) -> Result<Stability> {
    if a.nrows() > QUICK_ORDER {
        if has_level_rest(a, discrete) || grows(&Ball::exact(a.clone()), discrete, progress)? {
            return Ok(Stability::NotStable);
        } else if lyapunov_form(Ball::exact(balance(a).1), discrete, progress)?.is_some() {
            return Ok(Stability::Stable);
        }
    }
    Ok(if a.nrows() > EXACT_ORDER {
        Stability::Unknown
    } else if Exact::new(a).is_stable(discrete, progress)? {
        Stability::Stable
    } else {
        Stability::NotStable
    })
}

/// Whether `x'Px` is shown to fall by [`FALL`]`·x'x` along every motion of every matrix in `a`.
fn falls(form: &Mat, a: &Ball, discrete: bool) -> bool {
    let form = Ball::exact(form.clone());
    let flow = &form * a;
    let rise = if discrete {
        a.transpose() * flow - form
    } else {
        flow.transpose() + flow
    };
    (Ball::exact(eye(a.mid.nrows()) * -FALL) - rise).is_positive_definite()
}

fn proposal(a: &Mat, discrete: bool, progress: &Progress) -> Result<Option<Dichotomy>> {
    match dichotomy(a, eye(a.nrows()), discrete, progress) {
        Err(Error::Interrupted) => Err(Error::Interrupted),
        outcome => Ok(outcome.ok().map(|found| Dichotomy {
            form: symmetric(&proposed(Kind::Lyapunov, found.form)),
            ..found
        })),
    }
}

/// A positive definite form that [`falls`], which proves every matrix in `a` stable.
pub fn lyapunov_form(a: Ball, discrete: bool, progress: &Progress) -> Result<Option<Mat>> {
    let Some(Dichotomy { form, .. }) = proposal(&a.mid, discrete, progress)? else {
        return Ok(None);
    };
    Ok(progress.watch("proof", form.nrows() > SLOW_ORDER, move || {
        let is_shown =
            Ball::exact(form.clone()).is_positive_definite() && falls(&form, &a, discrete);
        is_shown.then_some(form)
    })?)
}

/// Whether the rows or the columns sum exactly as they do in a network that conserves something.
fn has_level_rest(a: &Mat, discrete: bool) -> bool {
    let rests = |a: &Mat| {
        let ones = Exact::new(&Mat::repeat(a.ncols(), 1, 1.0));
        (0..a.nrows()).all(|i| {
            let sum = Exact::new(&rows(a, i, 1)).times(&ones);
            sum.top[0] == sum.bottom * i32::from(discrete)
        })
    };
    rests(a) || rests(&a.transpose())
}

/// Whether every matrix in `a` is shown to have a motion that grows: a quadratic form falls along
/// every motion of a slowed system, and is negative somewhere.
pub fn grows(a: &Ball, discrete: bool, progress: &Progress) -> Result<bool> {
    let (n, (scale, mid)) = (a.mid.nrows(), balance(&a.mid));
    let radius = a.radius.in_units(&scale);
    let growth = eigenvalues(&mid, progress)?
        .into_iter()
        .map(|z| if discrete { modulus(z) - 1.0 } else { z.re })
        .fold(f64::NEG_INFINITY, f64::max);
    let a = Ball { mid, radius };
    for share in SPLITS
        .into_iter()
        .filter(|_| growth > 8.0 * EPS * norm1(&a.mid))
    {
        let slowed = if discrete {
            &a * (1.0 + share * growth).recip()
        } else {
            &a - Ball::exact(eye(n) * (share * growth))
        };
        let Some(Dichotomy { form, growing }) = proposal(&slowed.mid, discrete, progress)? else {
            continue;
        };
        let depths = growing.component_mul(&mul(&form, &growing)).row_sum();
        let x = Ball::exact(columns(&growing, depths.transpose().imin(), 1));
        let depth = x.transpose() * (Ball::exact(form.clone()) * x);
        if depth.at(0).upper() < 0.0
            && progress.watch("proof", n > SLOW_ORDER, move || {
                falls(&form, &slowed, discrete)
            })?
        {
            return Ok(true);
        }
    }
    Ok(false)
}
