//! The comparison system of one or more modes in a given basis.

use super::balanced::Stage;
use super::input::InputBound;
use super::invariance::invariant_box;
use crate::control::model::system::shape;
use crate::control::{Error, Result, System, Time};
use crate::linalg::enclose::{
    Precision, abs_up, add_up, fixed_point, mul_up, product_error, residual,
};
use crate::linalg::metzler::{Inequality, least_solution, minus_identity};
use crate::linalg::solve::inverse;
use crate::linalg::{CMat, Mat, abs, beside, columns, complex, eye, is_finite, mul, mul3};

/// Up to this order residuals are computed in twofold precision.
const TWOFOLD_ORDER: usize = 100;

/// With `x = V z`, each mode has `|z|' ≤ M|z| + |G w|`, or `|z|⁺ - |z|` in discrete time.
pub struct Comparison {
    modes: Vec<ComparedMode>,
    /// A bound on `|C V|`.
    left: Mat,
}

struct ComparedMode {
    m: Mat,
    g: CMat,
    g_radius: Mat,
}

impl Comparison {
    /// The comparison system in the states themselves, which is exact for a positive system.
    pub fn in_states(modes: &[System]) -> Self {
        let compare = |mode: &System| ComparedMode {
            m: comparison_matrix(&complex(&mode.a), mode.slack.as_ref(), mode.time),
            g: complex(&mode.h),
            g_radius: Mat::zeros(mode.order(), mode.h.ncols()),
        };
        let left = modes[0]
            .observed()
            .map_or_else(|| eye(modes[0].order()), |c| abs(&c));
        Self {
            modes: modes.iter().map(compare).collect(),
            left,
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
        let size = abs_up(v);
        let compare = |(mode, similar): (&System, Similar)| ComparedMode {
            m: comparison_matrix(&similar.l, Some(&similar.l_radius), mode.time),
            g: similar.g,
            g_radius: similar.g_radius,
        };
        let left = match modes[0].observed() {
            Some(c) => add_up(
                &abs_up(&mul(&complex(&c), v)),
                &product_error(&abs(&c), &size),
            ),
            None => size.clone(),
        };
        Ok(Self {
            modes: modes.iter().zip(similar(modes, v)?).map(compare).collect(),
            left,
        })
    }

    /// The least box in `|V⁻¹x|` that every mode keeps invariant under the disturbance bound `w`.
    pub fn modal(&self, w: &Mat, input: InputBound) -> Result<Mat> {
        self.solve(|mode| add_up(&input.of(&mode.g, w), &mul_up(&mode.g_radius, w)))
    }

    /// The gain `R` from each disturbance to each observed row.
    pub fn gain(&self) -> Result<Mat> {
        if self.modes.len() == 1 {
            return Ok(self.outputs(&self.solve(|mode| add_up(&abs_up(&mode.g), &mode.g_radius))?));
        }
        by_columns(self.modes[0].g.ncols(), |w| {
            Ok(self.outputs(&self.modal(w, InputBound::Basic)?))
        })
    }

    /// A box in the basis `v` that stays invariant under the system's own disturbance, `F` and all.
    pub fn invariant_box(&self, system: &System, v: &CMat, input: InputBound) -> Option<Mat> {
        let gain = || match self.modes.len() {
            1 => self
                .solve(|mode| add_up(&abs_up(&mode.g), &mode.g_radius))
                .ok(),
            _ => by_columns(system.w.len(), |w| self.modal(w, InputBound::Basic)).ok(),
        };
        invariant_box(system, &abs_up(v), gain, |w| self.modal(w, input).ok())
    }

    pub fn outputs(&self, modal: &Mat) -> Mat {
        mul_up(&self.left, modal)
    }

    fn solve(&self, input: impl Fn(&ComparedMode) -> Mat) -> Result<Mat> {
        let all: Vec<Inequality> = self
            .modes
            .iter()
            .map(|mode| Inequality {
                m: &mode.m,
                g: input(mode),
            })
            .collect();
        least_solution(&all).ok_or_else(|| Error::invalid("V", "stability could not be shown in the basis V: the comparison matrix abs(inv(V)*A*V) is not stable"))
    }
}

/// An upper bound on the comparison matrix of every matrix within `radius` of `l`, less the
/// identity in discrete time.
pub fn comparison_matrix(l: &CMat, radius: Option<&Mat>, time: Time) -> Mat {
    let mut m = abs_up(l);
    if !time.is_discrete() {
        m.set_diagonal(&l.diagonal().map(|z| z.re));
    }
    if let Some(radius) = radius {
        m = add_up(&m, radius);
    }
    if time.is_discrete() {
        minus_identity(&m)
    } else {
        m
    }
}

/// The gain matrix of a `bound` on boxes: its value for each of `k` disturbances alone.
pub fn by_columns(k: usize, mut bound: impl FnMut(&Mat) -> Result<Mat>) -> Result<Mat> {
    let mut entries: Vec<f64> = Vec::new();
    for j in 0..k {
        entries.extend(bound(&Mat::from_fn(k, 1, |i, _| f64::from(i == j)))?.iter());
    }
    Ok(Mat::from_vec(entries.len() / k, k, entries))
}

/// `V⁻¹AV` and `V⁻¹H`, each within its radius.
pub struct Similar {
    pub l: CMat,
    pub l_radius: Mat,
    pub g: CMat,
    pub g_radius: Mat,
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
        abs_up(v),
    );
    let (inverse_size, defect) = (abs_up(&w), residual(&w, v, &identity, &identity, precision));
    let compare = |mode: &System| {
        let (a, h) = (complex(&mode.a), complex(&mode.h));
        let (l, g) = (mul3(&w, &a, v), mul(&w, &h));
        let mut misfit = residual(&a, v, v, &l, precision);
        if let Some(slack) = &mode.slack {
            misfit = add_up(&misfit, &mul_up(slack, &size));
        }
        let first_order = mul_up(
            &inverse_size,
            &beside(&misfit, &residual(&identity, &h, v, &g, precision)),
        );
        let radius = fixed_point(n, first_order.ncols(), |d| {
            add_up(&first_order, &mul_up(&defect, d))
        })
        .ok_or_else(singular)?;
        Ok(Similar {
            l,
            l_radius: columns(&radius, 0, n),
            g_radius: columns(&radius, n, g.ncols()),
            g,
        })
    };
    modes.iter().map(compare).collect()
}
