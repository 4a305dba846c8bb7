//! A set given by inequalities, and the questions that can be asked of it.

use nalgebra::{DMatrix, DVector};

use super::outline::{Point, outline};
use super::proof::{Enclosed, axis_rows};
use crate::control::model::system::{check_finite, shape};
use crate::control::{Error, Progress, Result};
use crate::linalg::{Mat, Vector, column, mul};
use crate::number::counted;
use crate::optimise::dual_simplex::Outcome;
use crate::verified::simplex::Optimum;
use crate::verified::{Ball, Exact};

/// A corner that stands out by less than this share of the set's size is rounding.
const FLAT: f64 = 1e-12;
/// Up to this many states a linear program takes milliseconds in exact arithmetic.
const EXACT_STATES: usize = 16;
/// Beyond that, a proved bound stands if a point of the set comes within this share of it.
const AGREEMENT: f64 = 1e-9;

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

    /// The largest `d·x` in the set, rounded up, or infinity.
    ///
    /// # Errors
    /// [`Error::Invalid`] for an empty set, or a direction that does not fit, and
    /// [`Error::Numerical`] where rounding hides the answer and the set is too large for exact
    /// arithmetic.
    pub fn support(&self, d: &DVector<f64>, progress: &Progress) -> Result<f64> {
        Ok(self.supports(std::slice::from_ref(d), progress)?[0])
    }

    pub(crate) fn supports(&self, directions: &[Vector], progress: &Progress) -> Result<Vector> {
        directions
            .iter()
            .try_for_each(|d| self.check_point("d", d))?;
        let mut enclosed = self.enclosed(progress)?;
        let is_large = self.p.ncols() > EXACT_STATES;
        if is_large {
            enclosed.close_box(progress)?;
        }
        let support = |d: &Vector| {
            if is_large && let Some(value) = self.agreed(&enclosed, d, progress)? {
                return Ok(value);
            }
            Ok(furthest(&mut enclosed, d, progress)?.0)
        };
        directions
            .iter()
            .map(support)
            .collect::<Result<_>>()
            .map(Vector::from_vec)
    }

    /// The proved bound on `d·x`, if a point of the set attains it but for rounding.
    fn agreed(&self, enclosed: &Enclosed, d: &Vector, progress: &Progress) -> Result<Option<f64>> {
        let Outcome::Bounded { x, .. } = enclosed.constraints.maximise(d.as_slice(), progress)?
        else {
            return Ok(None);
        };
        let bound = enclosed.bound(&Ball::exact(column(d).transpose()), progress)?;
        let room = x.abs() * AGREEMENT;
        let is_inside = (&self.p * &x - self.p.abs() * &room - &self.q)
            .iter()
            .all(|&excess| excess <= 0.0);
        Ok((is_inside && bound - d.dot(&x) <= d.abs().dot(&room)).then_some(bound))
    }

    /// Each state is measured by its own limits, or else by the nearest row along its axis.
    fn enclosed(&self, progress: &Progress) -> Result<Enclosed<'_>> {
        crate::limits::memory(8 * self.p.len() + 200 * self.p.ncols().pow(2))?;
        let mut units = Vector::zeros(self.p.ncols());
        axis_rows(&self.p, &self.q)
            .for_each(|(j, entry, side)| units[j] = (side / entry).abs().max(units[j]));
        for (unit, entries) in units
            .iter_mut()
            .zip(self.p.column_iter())
            .filter(|(unit, _)| !unit.is_normal())
        {
            let crossings = entries
                .iter()
                .zip(&self.q)
                .map(|(entry, side)| (side / entry).abs());
            *unit = crossings
                .filter(|x| x.is_normal())
                .reduce(f64::min)
                .unwrap_or(1.0);
        }
        Ok(Enclosed::new(self.inequalities(), &units, progress))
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
        let mut enclosed = self.enclosed(progress)?;
        outline(tolerance, &mut |direction| {
            let mut d = Vector::zeros(self.p.ncols());
            (0..2).for_each(|i| d[states[i]] += direction[i]);
            // A picture of many states needs no exact corners.
            if d.len() > 2
                && let Outcome::Bounded { x, .. } =
                    enclosed.constraints.maximise(d.as_slice(), progress)?
            {
                return Ok(states.map(|i| x[i]));
            }
            let x = furthest(&mut enclosed, &d, progress)?
                .1
                .ok_or_else(|| Error::invalid("Z", "the set is unbounded, so it has no outline"))?;
            Ok(states.map(|i| x[i]))
        })
    }
}

/// The largest `d·x`, exactly, and a point that has it unless the set is unbounded.
fn furthest(
    enclosed: &mut Enclosed,
    d: &Vector,
    progress: &Progress,
) -> Result<(f64, Option<Vector>)> {
    enclosed.renew_budget(progress);
    match enclosed.exactly(&Exact::new(&column(d).transpose()), progress)? {
        Some(Optimum::Empty) => Err(Error::invalid("Z", "the set is empty")),
        Some(Optimum::Unbounded) => Ok((f64::INFINITY, None)),
        Some(Optimum::At { value, x }) => Ok((value.rounded_up()[0], x)),
        None => Err(Error::Numerical(
            "how far the set reaches could not be shown: it may be unbounded or very thin, and it has too many states for exact arithmetic".to_owned(),
        )),
    }
}
