//! The picture of a bound: its box and its invariant set, seen in two states.

use super::chosen_states;
use crate::control::model::error::attempt;
use crate::control::{Method, Progress, Switched, switched_bound};
use crate::lang::builtin::invalid;
use crate::lang::figure::{Chart, Figure, Picture, Point, Request, Series, Stroke};
use crate::lang::{Result, Value};
use crate::linalg::{C64, CMat, Mat, Vector, column, complex, modulus, mul};

/// Directions in which the outline is found.
const DIRECTIONS: usize = 720;

/// `|V⁻¹x| ≤ modal`. The basis is shared with the result's field, since it may be large.
#[derive(Clone)]
pub struct InvariantSet {
    pub basis: Value,
    pub modal: Vector,
}

pub struct BoundedRegion {
    pub system: Switched,
    pub labels: Vec<String>,
    pub b: Vector,
    /// `None` for an exact bound, which has no set of its own and borrows that of the closed form.
    pub set: Option<InvariantSet>,
}

impl Picture for BoundedRegion {
    fn figure(&self, request: &Request) -> Result<Figure> {
        let states = chosen_states(request, self.labels.len(), 2)?;
        let [i, j] = states[..] else {
            return Err(invalid("states", "a bound is drawn for exactly two states")
                .note("for one state, plot a simulation"));
        };
        let signs = [
            (1.0, 1.0),
            (-1.0, 1.0),
            (-1.0, -1.0),
            (1.0, -1.0),
            (1.0, 1.0),
        ];
        let corners = signs.map(|(x, y)| (x * self.b[i], y * self.b[j])).to_vec();
        let name = if self.set.is_some() {
            "bound"
        } else {
            "exact bound"
        };
        let mut all = vec![Series::new(name, corners, Stroke::Dashed, 1)];
        let view = self.system.modes[0].output_matrix().select_rows(&states);
        if let Some(set) = self
            .set(request.progress)?
            .filter(|set| !set.modal.is_empty() && self.system.modes[0].d.is_none())
        {
            let seen = mul(&complex(&view), &set.basis.numbers()?.complex());
            all.push(Series::new(
                "invariant set",
                outline(&seen, &column(&set.modal)),
                Stroke::Line,
                0,
            ));
        }
        if let Some(x) = &request.companion {
            if self.system.modes[0].d.is_some() {
                return Err(invalid(
                    "trajectory",
                    "with D, the states of a trajectory do not give its outputs",
                )
                .note("plot the simulation by itself"));
            }
            all.push(Series::new("trajectory", path(x, &view)?, Stroke::Line, 2));
        }
        let (across, up) = (&self.labels[i], &self.labels[j]);
        Ok(Figure {
            title: format!("Ultimate bound on {across} and {up}"),
            charts: vec![Chart::new(across, up, all)],
        })
    }

    fn takes_companion(&self) -> bool {
        true
    }
}

impl BoundedRegion {
    fn set(&self, progress: &Progress) -> Result<Option<InvariantSet>> {
        if self.set.is_some() {
            return Ok(self.set.clone());
        }
        let bound = attempt(switched_bound(&self.system, Method::Best, progress))?;
        Ok(bound.map(|bound| InvariantSet {
            basis: bound.basis.into(),
            modal: bound.modal,
        }))
    }
}

/// The samples `x`, a row each, as the two rows of `view` see them.
pub fn path(x: &Mat, view: &Mat) -> Result<Vec<Point>> {
    if x.ncols() != view.ncols() {
        let message = format!(
            "the trajectory has {} columns, but the system has {} states",
            x.ncols(),
            view.ncols()
        );
        return Err(invalid("trajectory", message));
    }
    Ok(mul(x, &view.transpose())
        .row_iter()
        .map(|row| (row[0], row[1]))
        .collect())
}

/// The boundary of `{Re(v z) : |z| ≤ modal}` for two rows `v`.
///
/// A real mode's slab adds a segment and a complex pair's cylinder an ellipse (Haimovich 2008,
/// Section 4), so the furthest point in a direction is the sum of theirs.
fn outline(v: &CMat, modal: &Mat) -> Vec<Point> {
    let extent = mul(&crate::linalg::abs(v), modal).map(|x| x.max(1e-300));
    let furthest = |k: usize| {
        let (sin, cos) = (std::f64::consts::TAU * (k as f64 + 0.37) / DIRECTIONS as f64).sin_cos();
        v.column_iter()
            .zip(modal.iter())
            .fold((0.0, 0.0), |(x, y), (column, &size)| {
                let along = column[0] * (cos / extent[0]) + column[1] * (sin / extent[1]);
                let z = if along == C64::ZERO {
                    along
                } else {
                    along.conj() * (size / modulus(along))
                };
                (x + (column[0] * z).re, y + (column[1] * z).re)
            })
    };
    (0..=DIRECTIONS).map(furthest).collect()
}
