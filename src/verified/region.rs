//! How far a box in a basis, or an ellipsoid, reaches along a row.

use super::rounding::{gamma, up};
use super::{Bound, Upper};
use crate::linalg::{C64, CMat, Mat, Vector, modulus, mul};

/// A set that attracts every trajectory.
#[derive(Clone)]
pub enum Region {
    /// `|V⁻¹x| ≤ modal`, with `extent ≥ |V|·modal`.
    Box {
        v: CMat,
        modal: Upper,
        extent: Upper,
    },
    /// `y'S⁻¹y ≤ 1` for `y = x / scale`.
    Ellipsoid { s: Mat, scale: Vector },
}

impl Region {
    pub fn in_basis(v: &CMat, modal: &Upper) -> Self {
        Self::Box {
            v: v.clone(),
            modal: modal.clone(),
            extent: Upper::of(v) * modal,
        }
    }

    /// An upper bound on `|row·x|` over the region.
    pub fn support(&self, row: &[f64]) -> Upper<f64> {
        let (n, rounding) = (row.len(), 3.0 * gamma(row.len()));
        match self {
            Self::Box { v, modal, extent } => {
                let along =
                    |column: &[C64]| modulus(column.iter().zip(row).map(|(v, r)| v * r).sum());
                let total: f64 = v
                    .as_slice()
                    .chunks_exact(n)
                    .zip(modal.iter())
                    .map(|(column, z)| along(column) * z)
                    .sum();
                Bound(up(total + rounding * *extent.weigh(row)))
            }
            Self::Ellipsoid { s, scale } => {
                let y = || row.iter().zip(scale.as_slice()).map(|(r, d)| r * d);
                let along =
                    |column: &[f64]| column.iter().zip(y()).map(|(s, y)| s * y).sum::<f64>();
                let square: f64 = s
                    .as_slice()
                    .chunks_exact(n)
                    .zip(y())
                    .map(|(column, yj)| yj * along(column))
                    .sum();
                let extent: f64 = y()
                    .enumerate()
                    .map(|(i, y)| y.abs() * s[(i, i)].sqrt())
                    .sum();
                Bound(up(square.abs() + rounding * extent * extent)).sqrt()
            }
        }
    }
}

/// `sqrt(c S c')` for each row `c`.
pub fn ellipsoid_extent(c: &Mat, s: &Mat) -> Upper {
    let (squares, sizes) = (mul(c, s).component_mul(c), Upper::of(c) * Upper::of(s));
    let (squares, sizes) = (
        squares.column_sum(),
        sizes.component_mul(&c.abs()).column_sum(),
    );
    Upper::from_fn(c.nrows(), 1, |i, _| {
        Bound(up(squares[i].abs() + 3.0 * gamma(s.nrows()) * sizes[i])).sqrt()
    })
}
