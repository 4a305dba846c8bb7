//! Products of polynomials, and functions known by their samples.

use super::{X, Y};
use crate::lang::builtin::{Builtin, Call, Param, brief, invalid, one};
use crate::lang::{Result, Value};
use crate::linalg::{C64, CMat, Mat, Scalar, divide, is_real, real};

pub const FUNCTIONS: &[Builtin] = &[
    brief(
        "conv",
        &[X, Y],
        "The product of two polynomials",
        "conv([1 2], [1 3 5])",
        conv,
    ),
    brief(
        "deconv",
        &[X, Y],
        "[quotient, remainder] of two polynomials",
        "[q, r] = deconv([1 5 11 10], [1 2])",
        deconv,
    ),
    brief(
        "trapz",
        &[
            X,
            Param::optional(
                "y",
                "The samples at `x`; without it, `x` holds them, one apart",
            ),
        ],
        "The integral of samples, or of each column, by trapezoids",
        "trapz([0 1 2], [0 1 4])",
        |call| {
            let (x, y) = samples(call)?;
            let area = |j: usize| {
                (1..x.len())
                    .map(|k| (x[k] - x[k - 1]) * (y[(k, j)] + y[(k - 1, j)]) / 2.0)
                    .sum()
            };
            one(Value::row((0..y.ncols()).map(area)))
        },
    ),
    brief(
        "interp1",
        &[
            X,
            Y,
            Param::required("at", "Where; beyond the samples the result is NaN"),
        ],
        "Interpolates linearly between samples at increasing x",
        "interp1([0 1], [2 4], 0.25)",
        interpolate,
    ),
];

fn polynomials(call: &Call) -> Result<(CMat, CMat)> {
    call.require_vector("x").and(call.require_vector("y"))?;
    match (call.complex("x")?, call.complex("y")?) {
        (a, b) if a.is_empty() || b.is_empty() => {
            Err(invalid("x", "a polynomial needs a coefficient"))
        }
        both => Ok(both),
    }
}

/// `entries` as a column if `model` is one, and else as a row.
fn shaped(entries: &[C64], model: &CMat) -> Value {
    let rows = if model.nrows() > 1 { entries.len() } else { 1 };
    CMat::from_column_slice(rows, entries.len() / rows, entries).into()
}

/// By its definition: a Fourier transform would lose the small coefficients beside the large ones.
fn convolve<T: Scalar>(call: &Call, short: &[T], long: &[T]) -> Result<Vec<T>> {
    /// So many entries of each factor stay in the nearest cache.
    const PIECE: usize = 1024;
    let mut product = vec![T::zero(); short.len() + long.len() - 1];
    for (i, part) in (0..).step_by(PIECE).zip(short.chunks(PIECE)) {
        for (j, piece) in (0..).step_by(PIECE).zip(long.chunks(PIECE)) {
            call.interpreter.progress.report(
                "conv",
                (i as f64 + (part.len() * j) as f64 / long.len() as f64) / short.len() as f64,
            )?;
            for (k, &x) in part.iter().enumerate() {
                piece
                    .iter()
                    .zip(&mut product[i + j + k..])
                    .for_each(|(&y, sum)| *sum += x * y);
            }
        }
    }
    Ok(product)
}

fn conv(call: &mut Call) -> Result<Vec<Value>> {
    let (a, b) = polynomials(call)?;
    let (short, long) = if a.len() < b.len() {
        (&a, &b)
    } else {
        (&b, &a)
    };
    let product = if is_real(&a) && is_real(&b) {
        convolve(call, real(short).as_slice(), real(long).as_slice())?
            .into_iter()
            .map(C64::from)
            .collect()
    } else {
        convolve(call, short.as_slice(), long.as_slice())?
    };
    one(shaped(&product, if a.len() > b.len() { &a } else { &b }))
}

fn deconv(call: &mut Call) -> Result<Vec<Value>> {
    let (mut rest, b) = polynomials(call)?;
    if b[0] == C64::ZERO {
        return Err(invalid(
            "y",
            "the first coefficient of the divisor cannot be zero",
        ));
    }
    let mut quotient = Vec::new();
    for i in 0..(rest.len() + 1).saturating_sub(b.len()) {
        call.interpreter
            .progress
            .report("deconv", i as f64 / (rest.len() + 1 - b.len()) as f64)?;
        quotient.push(divide(rest[i], b[0]));
        b.iter()
            .zip(&mut rest.as_mut_slice()[i..])
            .for_each(|(y, x)| *x -= quotient[i] * y);
        rest[i] = C64::ZERO;
    }
    quotient.resize(quotient.len().max(1), C64::ZERO);
    Ok(vec![shaped(&quotient, &rest), rest.into()])
}

/// The positions, and a row of samples for each.
fn samples(call: &Call) -> Result<(Vec<f64>, Mat)> {
    let y = call.matrix(if call.has("y") { "y" } else { "x" })?;
    let y = if y.nrows() == 1 { y.transpose() } else { y };
    let x: Vec<f64> = if call.has("y") {
        call.vector("x")?.iter().copied().collect()
    } else {
        (0..y.nrows()).map(|k| k as f64).collect()
    };
    if x.len() != y.nrows() {
        return Err(invalid(
            "y",
            "y needs a sample, or a row of them, for each x",
        ));
    }
    Ok((x, y))
}

fn interpolate(call: &mut Call) -> Result<Vec<Value>> {
    let ((x, y), at) = (samples(call)?, call.matrix("at")?);
    if x.len() < 2 || !x.is_sorted_by(|a, b| a < b) {
        return Err(invalid("x", "x must increase, over at least two samples"));
    }
    let value = |at: f64, j: usize| {
        let k = x.partition_point(|&x| x <= at).clamp(1, x.len() - 1);
        let share = (at - x[k - 1]) / (x[k] - x[k - 1]);
        if (0.0..=1.0).contains(&share) {
            (1.0 - share) * y[(k - 1, j)] + share * y[(k, j)]
        } else {
            f64::NAN
        }
    };
    crate::limits::matrix(at.len(), y.ncols())?;
    one(if y.ncols() == 1 {
        at.map(|at| value(at, 0))
    } else {
        Mat::from_fn(at.len(), y.ncols(), |i, j| value(at[i], j))
    })
}
