//! The inverse of a basis of modes, and its images, with their errors.

use std::cmp::Ordering;

use super::{Precision, Product, Upper};
use crate::linalg::modes::Modes;
use crate::linalg::solve::inverse;
use crate::linalg::{C64, CMat, columns, mul, shifted};

impl Modes {
    /// An approximate inverse `W` of the basis, with upper bounds on `|W|` and on `|I - WV|`.
    ///
    /// Where the basis is a real one with pairs of columns mixed, `V = R J`, the work is done on
    /// `R` at a quarter of the cost, and `W` is `J⁻¹` times its inverse.
    pub fn invert(&self) -> Option<(CMat, Upper, Upper)> {
        let (v, partners) = (&self.v, self.partners());
        let n = partners.len();
        if (0..n).any(|j| partners[j] == j && v.column(j).iter().any(|z| z.im != 0.0)) {
            let w = inverse(v).ok()?;
            let defect = Product::new(&w, v, Precision::Working)
                .distance(&Product::exact(CMat::identity(n, n)));
            let size = Upper::of(&w);
            return Some((w, size, defect));
        }
        let real = v.map_with_location(|_, j, z| if partners[j] < j { -z.im } else { z.re });
        let w = inverse(&real).ok()?;
        let size = Upper::of(&w);
        let residual =
            Upper::of(&shifted(&mul(&w, &real), 1.0)) + size.product_error(&Upper::of(&real));
        let mix_rows =
            |a: &Upper, i: usize, j: usize| (a.at((i, j)) + a.at((partners[i], j))) * 0.5;
        let defect = Upper::from_fn(n, n, |i, j| {
            let other = if partners[j] == j {
                Upper::ZERO
            } else {
                mix_rows(&residual, i, partners[j])
            };
            mix_rows(&residual, i, j) + other
        });
        let mixed = w.map_with_location(|i, j, x| match partners[i].cmp(&i) {
            Ordering::Equal => C64::from(x),
            Ordering::Greater => C64::new(x, -w[(partners[i], j)]) * 0.5,
            Ordering::Less => C64::new(w[(partners[i], j)], x) * 0.5,
        });
        let size = Upper::from_fn(n, n, |i, j| mix_rows(&size, i, j));
        Some((mixed, size, defect))
    }

    /// The columns of `V` in the [leading blocks](Self::leading_blocks), and those of `V T`.
    pub fn leading_images(&self, precision: Precision) -> (CMat, Product) {
        let each: Vec<Product> = self
            .leading_blocks()
            .map(|(_, block)| {
                Product::new(
                    &columns(&self.v, block.start, block.size()),
                    &block.t,
                    precision,
                )
            })
            .collect();
        (
            self.v.select_columns(&self.leading_columns()),
            Product::join(self.v.nrows(), &each),
        )
    }
}
