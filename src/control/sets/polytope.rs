//! A set given by inequalities, and the questions that can be asked of it.

use nalgebra::{DMatrix, DVector};

use super::outline::{Point, outline};
use crate::control::model::system::{check_finite, shape};
use crate::control::{Error, Progress, Result};
use crate::linalg::{Mat, Vector, column, mul};
use crate::number::counted;
use crate::optimise::dual_simplex::{Constraints, Outcome};

/// A corner that stands out by less than this share of the set's size is rounding.
const FLAT: f64 = 1e-12;

/// The set `P x ≤ q`, which may be unbounded.
#[derive(Debug, Clone, PartialEq)]
pub struct Polytope {
    pub(crate) p: Mat,
    pub(crate) q: Vector,
}

impl Polytope {
    /// # Errors
    /// [`Error::Invalid`] unless both are finite and `q` has an entry for each row of `p`.
    pub fn new(p: DMatrix<f64>, q: DVector<f64>) -> Result<Self> {
        if p.nrows() != q.len() || p.ncols() == 0 || p.ncols() > crate::limits::ORDER {
            return Err(Error::invalid(
                "Z",
                format!(
                    "P is {} and q has {}: a set needs a column for each state and an entry for each row",
                    shape(&p),
                    counted(q.len(), "entry")
                ),
            ));
        }
        check_finite("Z", &p)?;
        check_finite("Z", &column(&q))?;
        Ok(Self { p, q })
    }

    /// `P` and `q`.
    pub fn inequalities(&self) -> (&DMatrix<f64>, &DVector<f64>) {
        (&self.p, &self.q)
    }

    fn check_point(&self, name: &'static str, x: &Vector) -> Result<()> {
        if x.len() != self.p.ncols() {
            return Err(Error::invalid(
                name,
                format!(
                    "{name} has {} but the set has {}",
                    counted(x.len(), "entry"),
                    counted(self.p.ncols(), "state")
                ),
            ));
        }
        check_finite(name, &column(x))
    }

    /// Whether `P x ≤ q` as it is computed.
    ///
    /// # Errors
    /// [`Error::Invalid`] for a point of the wrong length, or one that is not finite.
    pub fn contains(&self, x: &DVector<f64>) -> Result<bool> {
        self.check_point("x", x)?;
        Ok(mul(&self.p, &column(x))
            .iter()
            .zip(&self.q)
            .all(|(value, side)| value <= side))
    }

    /// The largest `d·x` in the set, to rounding, or infinity.
    ///
    /// # Errors
    /// [`Error::Invalid`] for an empty set, or a direction that does not fit.
    pub fn support(&self, d: &DVector<f64>, progress: &Progress) -> Result<f64> {
        self.check_point("d", d)?;
        Ok(furthest(&Constraints::of(&self.p, &self.q), d, progress)?
            .map_or(f64::INFINITY, |(value, _)| value))
    }

    /// The corners of a set in the plane, a row each, counterclockwise.
    ///
    /// # Errors
    /// [`Error::Invalid`] for a set that is empty, unbounded, or not in the plane.
    pub fn vertices(&self, progress: &Progress) -> Result<DMatrix<f64>> {
        if self.p.ncols() != 2 {
            return Err(Error::invalid(
                "Z",
                format!(
                    "vertices is for a set in the plane, but this one has {}",
                    counted(self.p.ncols(), "state")
                ),
            ));
        }
        let corners = self.shadow([0, 1], FLAT, progress)?;
        Ok(Mat::from_fn(corners.len(), 2, |i, j| corners[i][j]))
    }

    /// Its projection on two states, to a relative `tolerance`.
    pub(crate) fn shadow(
        &self,
        states: [usize; 2],
        tolerance: f64,
        progress: &Progress,
    ) -> Result<Vec<Point>> {
        let constraints = Constraints::of(&self.p, &self.q);
        outline(tolerance, &mut |direction| {
            let mut d = Vector::zeros(self.p.ncols());
            (0..2).for_each(|i| d[states[i]] += direction[i]);
            let (_, x) = furthest(&constraints, &d, progress)?
                .ok_or_else(|| Error::invalid("Z", "the set is unbounded, so it has no outline"))?;
            Ok(states.map(|i| x[i]))
        })
    }
}

fn furthest(
    constraints: &Constraints,
    d: &Vector,
    progress: &Progress,
) -> Result<Option<(f64, Vector)>> {
    crate::limits::memory(24 * d.len() * d.len())?;
    match constraints.maximise(d.as_slice(), f64::NEG_INFINITY, progress)? {
        Outcome::Empty => Err(Error::invalid("Z", "the set is empty")),
        Outcome::Unbounded => Ok(None),
        Outcome::Bounded { value, x, .. } => Ok(Some((value, x))),
    }
}
