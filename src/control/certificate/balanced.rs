//! A system in exactly rescaled coordinates, in which its eigenvalues are best conditioned.

use crate::control::{Result, System, Time};
use crate::limits;
use crate::linalg::balance::{balance, reachable, scale_columns, scale_rows, unscale_rows};
use crate::linalg::{CMat, Mat, Vector, complex, mul};
use crate::verified::Upper;

/// Stages of a bound, by the working memory that they need beyond what is held before them.
#[derive(Clone, Copy)]
pub enum Stage {
    /// Everything that rests on the eigenvectors alone.
    Eigenvectors,
    /// A closer residual of those, or following the response through them.
    Refining,
    /// A Schur form, a basis with blocks, or an equation solved with them.
    Blocks,
}

impl Stage {
    /// Checks that the memory is there, for `n` states, `k` disturbances and `p` outputs.
    pub fn reserve(self, n: usize, k: usize, p: usize) -> Result<()> {
        // Bytes for each entry of A and of H: the most that was measured, and a margin.
        let (square, input) = match self {
            Self::Eigenvectors => (300, 160),
            Self::Refining => (150, 160),
            Self::Blocks => (480, 320),
        };
        Ok(limits::memory(n.max(p) * (square * n + input * k))?)
    }
}

/// The system in the coordinates `x / scale`, with the observed rows as outputs.
#[derive(Clone)]
pub struct Balanced {
    pub a: Mat,
    pub radius: Option<Upper>,
    pub h: Mat,
    /// The output matrix; `None` stands for `diag(scale)`.
    pub c: Option<Mat>,
    pub scale: Vector,
    pub time: Time,
    /// One where some chain of nonzero entries leads from a disturbance to an output, else zero.
    coupled: Mat,
}

impl Balanced {
    pub fn new(system: &System) -> Result<Self> {
        let (n, k) = system.h.shape();
        Stage::Eigenvectors.reserve(n, k, system.outputs())?;
        let c = system.observed();
        let (mut scale, mut a) = balance(&system.a);
        let inverse = scale.map(f64::recip);
        let exact = scale_rows(&scale, &unscale_rows(&scale, &system.h)) == system.h
            && c.as_ref()
                .is_none_or(|c| scale_columns(&scale_columns(c, &scale), &inverse) == *c);
        if !exact {
            (scale, a) = (Vector::repeat(n, 1.0), system.a.clone());
        }
        Ok(Self {
            radius: system.radius.as_ref().map(|radius| radius.in_units(&scale)),
            h: unscale_rows(&scale, &system.h),
            coupled: coupling(system, c.as_ref()),
            c: c.map(|c| scale_columns(&c, &scale)),
            a,
            scale,
            time: system.time,
        })
    }

    pub fn order(&self) -> usize {
        self.a.nrows()
    }

    /// Checks that there is memory for `stage`.
    pub fn reserve(&self, stage: Stage) -> Result<()> {
        let (n, k) = self.h.shape();
        stage.reserve(n, k, self.c.as_ref().map_or(n, Mat::nrows))
    }

    pub fn output_matrix(&self) -> Mat {
        self.c
            .clone()
            .unwrap_or_else(|| Mat::from_diagonal(&self.scale))
    }

    /// `C v`, and a bound on its rounding error where it has one.
    pub fn observe(&self, v: &CMat) -> (CMat, Option<Upper>) {
        match &self.c {
            None => (scale_rows(&self.scale, v), None),
            Some(c) => (
                mul(&complex(c), v),
                Some(Upper::of(c).product_error(&Upper::of(v))),
            ),
        }
    }

    /// Makes upper bounds on the gains exactly zero where nothing couples, and positive elsewhere.
    pub fn mask(&self, gain: &Upper) -> Upper {
        gain.each(|i, j, x| match x {
            _ if self.coupled[(i, j)] == 0.0 => Upper::ZERO,
            _ => x.min(Upper::INFINITY).max(Upper::of(f64::MIN_POSITIVE)),
        })
    }

    /// The same for the bound that the disturbance bound `w` gives.
    pub fn mask_bound(&self, b: &Upper, w: &Mat) -> Upper {
        let driven = mul(&self.coupled, &w.map(|x| f64::from(x > 0.0)));
        b.each(|i, _, x| if driven[i] == 0.0 { Upper::ZERO } else { x })
    }
}

fn coupling(system: &System, c: Option<&Mat>) -> Mat {
    let links = system.size();
    let mut states = system.h.map(|x| f64::from(x != 0.0));
    for mut column in states.column_iter_mut() {
        let reached = reachable(&links, column.iter().map(|&x| x != 0.0).collect());
        column
            .iter_mut()
            .zip(reached)
            .for_each(|(x, reached)| *x = f64::from(reached));
    }
    match c {
        Some(c) => mul(&c.map(|x| f64::from(x != 0.0)), &states),
        None => states,
    }
}
