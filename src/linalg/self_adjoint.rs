//! The eigendecomposition of a real symmetric matrix.

use super::{Error, Mat, Result, backend, max_abs, mul, power_of_two};

/// Ascending eigenvalues and orthonormal eigenvectors of a real symmetric matrix.
pub fn symmetric_eigen(a: &Mat) -> Result<(Vec<f64>, Mat)> {
    let scale = power_of_two(max_abs(a));
    let scaled = super::finite(a / scale)?;
    let (values, v) = backend::symmetric_eigen(&scaled)
        .filter(|(values, v)| {
            let residual = mul(&scaled, v) - v.map_with_location(|_, j, x| x * values[j]);
            residual
                .iter()
                .all(|x| x.abs() <= 1e-11 * values.len() as f64)
        })
        .ok_or(Error::NoConvergence("eigenvalue iteration"))?;
    Ok((values.into_iter().map(|x| x * scale).collect(), v))
}
