//! The comparison system of one or more modes in a given basis.

use super::balanced::Stage;
use super::invariance::invariant_box;
use crate::control::model::system::shape;
use crate::control::{Error, Result, System};
use crate::linalg::metzler::Inequality;
use crate::linalg::solve::inverse;
use crate::linalg::{CMat, Mat, complex, eye, is_finite, mul, mul3};
use crate::verified::block::InputBound;
use crate::verified::metzler::{comparison_matrix, least_solution};
use crate::verified::{Precision, Product, Upper};

/// Up to this order residuals are computed in twofold precision.
const TWOFOLD_ORDER: usize = 100;

/// With `x = V z`, each mode has `|z|' ≤ M|z| + |G w|`, or `|z|⁺ - |z|` in discrete time.
pub struct Comparison {
    modes: Vec<ComparedMode>,
    /// A bound on `|C V|`.
    left: Upper,
}

struct ComparedMode {
    m: Mat,
    g: CMat,
    g_radius: Upper,
}

impl Comparison {
    /// The comparison system in the states themselves, which is exact for a positive system.
    pub fn in_states(modes: &[System]) -> Self {
        let compare = |mode: &System| ComparedMode {
            m: comparison_matrix(&complex(&mode.a), mode.radius.as_ref(), mode.time),
            g: complex(&mode.h),
            g_radius: Upper::zeros(mode.order(), mode.h.ncols()),
        };
        let left = modes[0].observed().unwrap_or_else(|| eye(modes[0].order()));
        Self {
            modes: modes.iter().map(compare).collect(),
            left: Upper::of(&left),
        }
    }

    pub fn new(modes: &[System], v: &CMat) -> Result<Self> {
        let n = modes[0].order();
        if v.shape() != (n, n) {
            return Err(Error::invalid(
                "V",
                format!(
                    "V is {} but A is {n}x{n}: a basis has the size of A",
                    shape(v)
                ),
            ));
        }
        Stage::Blocks.reserve(n, modes[0].h.ncols(), modes[0].outputs())?;
        crate::limits::memory(100 * modes.len() * n * n)?;
        if !is_finite(v) {
            return Err(Error::invalid(
                "V",
                "V has Inf or NaN in it, but must be finite",
            ));
        }
        let size = Upper::of(v);
        let compare = |(mode, similar): (&System, Similar)| ComparedMode {
            m: comparison_matrix(&similar.l, Some(&similar.l_radius), mode.time),
            g: similar.g,
            g_radius: similar.g_radius,
        };
        let left = match modes[0].observed() {
            Some(c) => Upper::of(&mul(&complex(&c), v)) + Upper::of(&c).product_error(&size),
            None => size.clone(),
        };
        Ok(Self {
            modes: modes.iter().zip(similar(modes, v)?).map(compare).collect(),
            left,
        })
    }

    /// The least box in `|V⁻¹x|` that every mode keeps invariant under the disturbance bound `w`.
    pub fn modal(&self, w: &Upper, input: InputBound) -> Result<Upper> {
        self.solve(|mode| input.of(&mode.g, w) + &mode.g_radius * w)
    }

    /// The gain `R` from each disturbance to each observed row.
    pub fn gain(&self) -> Result<Upper> {
        if self.modes.len() == 1 {
            return Ok(self.outputs(&self.solve(|mode| Upper::of(&mode.g) + &mode.g_radius)?));
        }
        by_columns(self.modes[0].g.ncols(), |w| {
            Ok(self.outputs(&self.modal(w, InputBound::Basic)?))
        })
    }

    /// A box in the basis `v` that stays invariant under the system's own disturbance, `F` and all.
    pub fn invariant_box(&self, system: &System, v: &CMat, input: InputBound) -> Option<Upper> {
        let gain = || match self.modes.len() {
            1 => self.solve(|mode| Upper::of(&mode.g) + &mode.g_radius).ok(),
            _ => by_columns(system.w.len(), |w| self.modal(w, InputBound::Basic)).ok(),
        };
        invariant_box(system, &Upper::of(v), gain, |w| self.modal(w, input).ok())
    }

    pub fn outputs(&self, modal: &Upper) -> Upper {
        &self.left * modal
    }

    fn solve(&self, input: impl Fn(&ComparedMode) -> Upper) -> Result<Upper> {
        let all: Vec<Inequality> = self
            .modes
            .iter()
            .map(|mode| Inequality {
                m: &mode.m,
                g: input(mode).into_mat(),
            })
            .collect();
        least_solution(&all).ok_or_else(|| Error::invalid("V", "stability could not be shown in the basis V: the comparison matrix abs(inv(V)*A*V) is not stable"))
    }
}

/// A basis in which the comparison system of all modes is proved stable.
pub struct Basis {
    pub name: &'static str,
    pub v: CMat,
    pub comparison: Comparison,
}

impl Basis {
    /// `None` unless the comparison system in `v` is proved stable.
    pub fn new(name: &'static str, modes: &[System], v: CMat) -> Option<Self> {
        let comparison = Comparison::new(modes, &v).ok()?;
        comparison
            .modal(&Upper::of(&modes[0].w), InputBound::Vertex)
            .is_ok()
            .then_some(Self {
                name,
                v,
                comparison,
            })
    }
}

/// The gain matrix of a `bound` on boxes: its value for each of `k` disturbances alone.
pub fn by_columns(k: usize, mut bound: impl FnMut(&Upper) -> Result<Upper>) -> Result<Upper> {
    let alone = |j: usize| bound(&Upper::from_fn(k, 1, |i, _| Upper::of(f64::from(i == j))));
    let all: Vec<Upper> = (0..k).map(alone).collect::<Result<_>>()?;
    Ok(Upper::from_fn(all[0].len(), k, |i, j| all[j].at(i)))
}

/// `V⁻¹AV` and `V⁻¹H`, each within its radius.
pub struct Similar {
    pub l: CMat,
    pub l_radius: Upper,
    pub g: CMat,
    pub g_radius: Upper,
}

/// Each mode in the basis `v`.
pub fn similar(modes: &[System], v: &CMat) -> Result<Vec<Similar>> {
    let n = v.nrows();
    let singular = || {
        Error::invalid(
            "V",
            "V is singular, or too nearly so for its inverse to be trusted",
        )
    };
    let precision = if n <= TWOFOLD_ORDER {
        Precision::Twofold
    } else {
        Precision::Working
    };
    let (w, identity, size) = (
        inverse(v).map_err(|_| singular())?,
        CMat::identity(n, n),
        Upper::of(v),
    );
    let residual = |a: &CMat, b: &CMat, c: &CMat, d: &CMat| {
        Product::new(a, b, precision).distance(&Product::new(c, d, precision))
    };
    let (inverse_size, defect) = (Upper::of(&w), residual(&w, v, &identity, &identity));
    // V⁻¹y = W y + (I - WV) V⁻¹y.
    let inward = |y: Upper| {
        let first = &inverse_size * y;
        Upper::fixed_point(n, first.ncols(), |d| &first + &defect * d).ok_or_else(singular)
    };
    let compare = |mode: &System| {
        let (a, h) = (complex(&mode.a), complex(&mode.h));
        let (l, g) = (mul3(&w, &a, v), mul(&w, &h));
        let l_radius =
            inward(residual(&a, v, v, &l) + mode.radius.as_ref().map(|radius| radius * &size))?;
        let g_radius = inward(residual(&identity, &h, v, &g))?;
        Ok(Similar {
            l,
            l_radius,
            g,
            g_radius,
        })
    };
    modes.iter().map(compare).collect()
}
