//! Eigenvalues and eigenvectors: balanced, capped and checked.

use super::balance::{balance, scale_rows};
use super::schur::Schur;
use super::self_adjoint::symmetric_eigen;
use super::{
    C64, CMat, EPS, Mat, Result, SLOW_ORDER, backend, complex, is_finite, is_real, largest, length,
    max_abs, modulus, mul, power_of_two, real,
};
use crate::progress::Progress;

/// Above this order faer's blocked iteration is the faster one.
const BLOCKED_ORDER: usize = 100;

/// Eigenvalues, and unit eigenvectors as columns in the same order.
pub struct Eigen {
    pub values: Vec<C64>,
    pub vectors: CMat,
}

/// faer's decomposition of a balanced real matrix, if it passes its check.
pub fn blocked(a: &Mat, vectors: bool, progress: &Progress) -> Result<Option<Eigen>> {
    let n = a.nrows();
    if n <= BLOCKED_ORDER || !is_finite(a) {
        return Ok(None);
    }
    let scale = power_of_two(max_abs(a));
    let scaled = a / scale;
    let Some((values, mut v)) = progress.watch("eigenvalues", n > SLOW_ORDER, move || {
        if vectors && scaled == scaled.transpose() {
            backend::symmetric_eigen(&scaled)
                .map(|(values, v)| (values.into_iter().map(C64::from).collect(), complex(&v)))
        } else {
            backend::real_eigen(&scaled, vectors)
        }
    })?
    else {
        return Ok(None);
    };
    let values: Vec<C64> = values.into_iter().map(|z| z * scale).collect();
    let allowed = 100.0 * (n * n) as f64 * EPS * scale;
    let mut error = modulus(values.iter().sum::<C64>() - a.trace());
    if vectors {
        normalise(&mut v);
        // One combination of all columns shows any wrong one, at the cost of no matrix product.
        let mix = CMat::from_fn(n, 1, |i, _| C64::from_polar(1.0, (i * i) as f64));
        let image = mul(&v, &mix.map_with_location(|i, _, z| z * values[i]));
        error += length((mul(&complex(a), &mul(&v, &mix)) - image).as_slice());
    }
    Ok((error <= allowed).then_some(Eigen { values, vectors: v }))
}

/// `a` in the units that balance it. For a long chain of states that takes seconds.
pub fn balanced(a: &Mat, progress: &Progress) -> Result<Mat> {
    let own = a.clone();
    Ok(progress.watch("balancing", a.nrows() > SLOW_ORDER, move || balance(&own).1)?)
}

/// The eigenvalues of a real matrix.
pub fn eigenvalues(a: &Mat, progress: &Progress) -> Result<Vec<C64>> {
    let balanced = balanced(a, progress)?;
    match blocked(&balanced, false, progress)? {
        Some(eigen) => Ok(eigen.values),
        None => Ok(Schur::real(&balanced, progress)?.eigenvalues()),
    }
}

/// The largest magnitude of an eigenvalue of a small real matrix.
pub fn spectral_radius(a: &Mat) -> Result<f64> {
    Ok(largest(
        eigenvalues(a, &Progress::default())?
            .into_iter()
            .map(modulus),
    ))
}

/// The eigendecomposition of any square matrix. A Hermitian one gets real, ascending eigenvalues
/// and orthonormal vectors.
pub fn eigen(a: &CMat, progress: &Progress) -> Result<Eigen> {
    let n = a.nrows();
    let hermitian = (0..n).all(|j| (0..=j).all(|i| a[(i, j)] == a[(j, i)].conj()));
    let mut result = if hermitian && is_real(a) {
        let a = real(a);
        let (values, v) =
            progress.watch("eigenvalues", n > SLOW_ORDER, move || symmetric_eigen(&a))??;
        Eigen {
            values: values.into_iter().map(C64::from).collect(),
            vectors: complex(&v),
        }
    } else if hermitian {
        let schur = Schur::complex(a, progress)?;
        let mut order: Vec<usize> = (0..n).collect();
        order.sort_by(|&i, &j| schur.t[(i, i)].re.total_cmp(&schur.t[(j, j)].re));
        Eigen {
            values: order.iter().map(|&i| schur.t[(i, i)].re.into()).collect(),
            vectors: schur.q.select_columns(&order),
        }
    } else {
        general(a, progress)?
    };
    normalise(&mut result.vectors);
    result.vectors = super::finite(result.vectors)?;
    Ok(result)
}

fn general(a: &CMat, progress: &Progress) -> Result<Eigen> {
    let (d, balanced) = balance(a);
    let from_real = is_real(a);
    let fast = if from_real {
        blocked(&real(&balanced), true, progress)?
    } else {
        None
    };
    let Eigen {
        values,
        mut vectors,
    } = match fast {
        Some(eigen) => eigen,
        None => {
            let schur = Schur::complex(&balanced, progress)?;
            Eigen {
                values: schur.eigenvalues(),
                vectors: schur.eigenvectors(),
            }
        }
    };
    for j in (0..values.len()).filter(|_| from_real) {
        if values[j].im == 0.0 {
            vectors.column_mut(j).apply(|z| z.im = 0.0);
        } else if j > 0 && values[j].im < 0.0 {
            let mirror = vectors.column(j - 1).conjugate();
            vectors.set_column(j, &mirror);
        }
    }
    Ok(Eigen {
        values,
        vectors: scale_rows(&d, &vectors),
    })
}

/// The number by which to divide `v` to give it unit length and a positive largest entry.
pub fn unit_divisor(v: &[C64]) -> C64 {
    // Among entries of nearly the same size the first leads, so rounding does not flip the sign.
    let size = largest(v.iter().map(|z| z.l1_norm()));
    let scale = power_of_two(size).recip();
    let squares = || v.iter().map(|z| (z * scale).norm_sqr());
    let least = 0.999999 * largest(squares());
    let lead = squares()
        .position(|square| square >= least)
        .map_or(C64::ZERO, |k| v[k]);
    if lead == C64::ZERO {
        C64::ONE
    } else {
        lead / modulus(lead) * (squares().sum::<f64>().sqrt() / scale)
    }
}

/// Gives each column unit length and a positive largest entry.
pub fn normalise(v: &mut CMat) {
    let n = v.nrows().max(1);
    for column in v.as_mut_slice().chunks_exact_mut(n) {
        let factor = super::divide(C64::ONE, unit_divisor(column));
        column.iter_mut().for_each(|z| *z *= factor);
    }
}

/// The coefficients of the monic polynomial with these roots, highest power first.
pub fn polynomial(roots: &[C64]) -> Vec<C64> {
    let mut coefficients = vec![C64::ONE];
    for root in roots {
        coefficients.push(C64::ZERO);
        for k in (1..coefficients.len()).rev() {
            coefficients[k] = coefficients[k] - root * coefficients[k - 1];
        }
    }
    coefficients
}

/// By ascending real part, with the upper pole of a pair first.
pub fn sort_poles(poles: &mut [C64]) {
    poles.sort_by(|a, b| {
        a.re.total_cmp(&b.re)
            .then(a.im.abs().total_cmp(&b.im.abs()))
            .then(b.im.total_cmp(&a.im))
    });
}
