//! Real polynomials, as coefficients from the highest power down.

use crate::control::{Progress, Result};
use crate::linalg::eigen::eigenvalues;
use crate::linalg::{C64, Mat};

/// Without leading zeros. The zero polynomial is `[0]`.
pub fn trimmed(p: &[f64]) -> Vec<f64> {
    p.iter()
        .position(|&x| x != 0.0)
        .map_or_else(|| vec![0.0], |lead| p[lead..].to_vec())
}

pub fn product(p: &[f64], q: &[f64]) -> Vec<f64> {
    let mut result = vec![0.0; p.len() + q.len() - 1];
    for (i, x) in p.iter().enumerate() {
        q.iter()
            .zip(&mut result[i..])
            .for_each(|(y, sum)| *sum += x * y);
    }
    result
}

/// `p` with leading zeros, up to `length` coefficients.
pub fn padded(p: &[f64], length: usize) -> Vec<f64> {
    [&vec![0.0; length.saturating_sub(p.len())], p].concat()
}

pub fn sum(p: &[f64], q: &[f64]) -> Vec<f64> {
    let (p, q) = (padded(p, q.len()), padded(q, p.len()));
    trimmed(&p.iter().zip(q).map(|(x, y)| x + y).collect::<Vec<f64>>())
}

/// The quotient, and a remainder with one coefficient fewer than `divisor`.
pub fn divided(p: &[f64], divisor: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let mut rest = padded(p, divisor.len());
    let count = rest.len() + 1 - divisor.len();
    for i in 0..count {
        let quotient = rest[i] / divisor[0];
        rest[i] = quotient;
        rest[i + 1..]
            .iter_mut()
            .zip(&divisor[1..])
            .for_each(|(x, y)| *x -= quotient * y);
    }
    let remainder = rest.split_off(count);
    (rest, remainder)
}

pub fn value(p: &[f64], z: C64) -> C64 {
    p.iter().fold(C64::ZERO, |sum, x| sum * z + x)
}

/// The matrix whose first row holds the coefficients, and whose eigenvalues are the roots.
pub fn companion(p: &[f64]) -> Mat {
    let n = p.len() - 1;
    Mat::from_fn(n, n, |i, j| {
        if i == 0 {
            0.0 - p[j + 1] / p[0]
        } else {
            f64::from(i == j + 1)
        }
    })
}

/// The roots, of which those at the origin are exact.
pub fn roots(p: &[f64], progress: &Progress) -> Result<Vec<C64>> {
    let length = p.iter().rposition(|&x| x != 0.0).map_or(1, |last| last + 1);
    let mut roots = eigenvalues(&companion(&p[..length]), progress)?;
    roots.resize(p.len() - 1, C64::ZERO);
    Ok(roots)
}
