//! The boxes that a user may give.

use nalgebra::DVector;

use super::{Error, Result};
use crate::linalg::Vector;
use crate::number::{counted, short};
pub use crate::verified::interval::Interval;

impl Interval {
    /// Either end may have one entry for all.
    ///
    /// # Errors
    /// [`Error::Invalid`] for lengths that differ, for NaN, or where `lo` is above `hi`.
    pub fn new(lo: DVector<f64>, hi: DVector<f64>) -> Result<Self> {
        let count = lo.len().max(hi.len());
        let (lo, hi) = (
            spread("lo", &lo, count, "hi")?,
            spread("hi", &hi, count, "lo")?,
        );
        match (0..count)
            .find(|&i| !(lo[i] <= hi[i] && lo[i] < f64::INFINITY && hi[i] > f64::NEG_INFINITY))
        {
            Some(i) => Err(Error::invalid(
                "lo",
                format!(
                    "entry {} runs from {} to {}, but lo must not be above hi, nor the box empty",
                    i + 1,
                    short(lo[i]),
                    short(hi[i])
                ),
            )),
            None => Ok(Self { lo, hi }),
        }
    }

    /// From `-size` to `size`.
    ///
    /// # Errors
    /// [`Error::Invalid`] for an entry that is negative or NaN.
    pub fn symmetric(size: DVector<f64>) -> Result<Self> {
        Self::new(-&size, size)
    }

    /// The lower and the upper end.
    pub fn ends(&self) -> (&DVector<f64>, &DVector<f64>) {
        (&self.lo, &self.hi)
    }

    /// With `count` entries, one for each `noun`, from as many or from one for all.
    pub(crate) fn sized(&self, name: &'static str, count: usize, noun: &str) -> Result<Self> {
        let what = format!("the system has {}", counted(count, noun));
        let fit = |end: &Vector| match end.len() {
            1 => Ok(Vector::repeat(count, end[0])),
            length if length == count => Ok(end.clone()),
            length => Err(Error::invalid(
                name,
                format!("{name} has {} but {what}", counted(length, "entry")),
            )),
        };
        Ok(Self {
            lo: fit(&self.lo)?,
            hi: fit(&self.hi)?,
        })
    }

    pub(crate) fn require_finite(&self, name: &'static str) -> Result<()> {
        if self.lo.iter().chain(&self.hi).all(|x| x.is_finite()) {
            return Ok(());
        }
        Err(Error::invalid(
            name,
            format!("both ends of {name} must be finite"),
        ))
    }
}

fn spread(name: &'static str, end: &Vector, count: usize, other: &str) -> Result<Vector> {
    match end.len() {
        1 => Ok(Vector::repeat(count, end[0])),
        length if length == count && count > 0 => Ok(end.clone()),
        length => Err(Error::invalid(
            name,
            format!(
                "{name} has {} but {other} has {count}",
                counted(length, "entry")
            ),
        )),
    }
}
