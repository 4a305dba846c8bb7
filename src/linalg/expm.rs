//! The matrix exponential, by scaling, a Padé approximant and squaring.

use nalgebra::DMatrix;

use super::balance::balance;
use super::solve::solve;
use super::{Error, Mat, Result, Scalar, beside, finite, mul, norm1, rows, shifted};

/// Degree of the approximant. At norm 2 its error is below 1e-17.
const DEGREE: usize = 9;

/// `exp(a / 2^s) - I` and `s`.
fn scaled_increment<T: Scalar>(a: &DMatrix<T>) -> Result<(DMatrix<T>, i32)> {
    let norm = norm1(a);
    if !norm.is_finite() {
        return Err(Error::NotFinite);
    }
    let halvings = (norm / 2.0).log2().ceil().max(0.0) as i32;
    let x = a.scale(0.5f64.powi(halvings));
    let square = mul(&x, &x);
    let mut power = DMatrix::identity(a.nrows(), a.nrows());
    let (mut even, mut odd) = (
        DMatrix::zeros(a.nrows(), a.nrows()),
        DMatrix::zeros(a.nrows(), a.nrows()),
    );
    let mut coefficient = 1.0;
    for k in 0..=DEGREE {
        if k > 0 && k % 2 == 0 {
            power = if k == 2 {
                square.clone()
            } else {
                mul(&power, &square)
            };
        }
        *(if k % 2 == 0 { &mut even } else { &mut odd }) += power.scale(coefficient);
        coefficient *= (DEGREE - k) as f64 / ((2 * DEGREE - k) * (k + 1)) as f64;
    }
    let odd = mul(&x, &odd);
    Ok((solve(&(even - &odd), odd.scale(2.0))?, halvings))
}

/// `exp(a)`.
///
/// Squaring `exp - I` keeps slow modes accurate beside fast ones; once every mode has decayed,
/// squaring `exp` itself keeps the small result accurate.
pub fn expm<T: Scalar>(a: &DMatrix<T>) -> Result<DMatrix<T>> {
    let (d, balanced) = balance(a);
    let (mut increment, mut left) = scaled_increment(&balanced)?;
    while left > 0 && norm1(&shifted(&increment, -T::one())) > 0.5 {
        increment = finite(mul(&increment, &increment) + increment.scale(2.0))?;
        left -= 1;
    }
    let mut result = shifted(&increment, -T::one());
    for _ in 0..left {
        result = mul(&result, &result);
    }
    finite(result.map_with_location(|i, j, x| x.scale(d[i] / d[j])))
}

/// The matrices that advance `x' = a x + b u` exactly over `step` while `u` is held.
pub fn hold(a: &Mat, b: &Mat, step: f64) -> Result<(Mat, Mat)> {
    let (n, m) = b.shape();
    // A large `b` would force needless squarings.
    let scale = super::power_of_two(norm1(b) / norm1(a).max(step.abs().recip()));
    let mut joint = Mat::zeros(n + m, n + m);
    joint.view_mut((0, 0), (n, n)).copy_from(&(a * step));
    joint
        .view_mut((0, n), (n, m))
        .copy_from(&(b * (step / scale)));
    let joint = expm(&joint)?;
    Ok((
        joint.view((0, 0), (n, n)).into_owned(),
        joint.view((0, n), (n, m)) * scale,
    ))
}

/// The matrices that advance the state, the input and the input's rise over `step`, side by side.
pub fn ramp(a: &Mat, b: &Mat, step: f64) -> Result<Mat> {
    let (n, m) = b.shape();
    let rising = Mat::from_fn(n + m, m, |i, j| f64::from(i == n + j) / step);
    let (a, b) = hold(&beside(a, b).resize_vertically(n + m, 0.0), &rising, step)?;
    Ok(rows(&beside(&a, &b), 0, n))
}
