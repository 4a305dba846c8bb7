//! How hard a box of disturbances can drive each coordinate of a basis.

use crate::linalg::enclose::{TINY, abs_up, gamma, mul_up, up};
use crate::linalg::{C64, CMat, Mat, modulus};

/// A bound on `|G w|` over the box `|w| ≤ w̄`. Theorems 1 and 2 of Haimovich 2008 differ only in it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum InputBound {
    Basic,
    Vertex,
}

impl InputBound {
    pub fn of(self, g: &CMat, w: &Mat) -> Mat {
        match self {
            Self::Basic => row_sums(g, w),
            Self::Vertex => vertex_maxima(g, w),
        }
    }
}

/// `|G| w̄`, rounded upward: the input of Theorem 1 of Haimovich 2008.
fn row_sums(g: &CMat, w: &Mat) -> Mat {
    mul_up(&abs_up(g), w)
}

/// For each row `g` of `rows`, an upper bound on `max |g·u|` over `|u| ≤ w`, tight to rounding:
/// the input of Theorem 2 of Haimovich 2008.
///
/// The image of the box is a zonogon. Sorting its generators by angle lists its vertices in
/// O(k log k), where Haimovich 2008 visits all 2ᵏ corners of the box.
pub fn vertex_maxima(rows: &CMat, w: &Mat) -> Mat {
    let mut generators: Vec<(f64, C64)> = Vec::with_capacity(w.len());
    let maxima = Mat::from_fn(rows.nrows(), 1, |i, _| {
        generators.clear();
        for (&g, &bound) in rows
            .row(i)
            .iter()
            .zip(w.iter())
            .filter(|(g, bound)| **g != C64::ZERO && **bound != 0.0)
        {
            let g = g * if g.im < 0.0 { -bound } else { bound };
            generators.push((g.re / (g.l1_norm() + TINY), g));
        }
        if generators.is_empty() {
            return 0.0;
        }
        generators.sort_by(|a, b| a.0.total_cmp(&b.0));
        let perimeter: f64 = generators.iter().map(|(_, g)| g.l1_norm()).sum();
        let mut vertex: C64 = generators.iter().map(|(_, g)| g).sum();
        let mut furthest = 0.0f64;
        for (_, g) in &generators {
            vertex -= 2.0 * g;
            furthest = furthest.max(modulus(vertex));
        }
        up(furthest + 3.0 * gamma(generators.len()) * perimeter)
    });
    // For a real row the plain sum is the same but for rounding, and must not come out lower.
    maxima.inf(&row_sums(rows, w))
}
