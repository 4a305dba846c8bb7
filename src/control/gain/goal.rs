//! How narrow an enclosure is to be, and how near a summation has come to that.

use crate::control::bound::analysis::NEGLIGIBLE;
use crate::linalg::{Mat, largest};
use crate::verified::Enclosure;

/// A tail below this share of the radius is not worth following further.
const TAIL_IN_RADIUS: f64 = 0.01;

/// Why an enclosure is wider than was asked for. It holds all the same.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shortfall {
    /// The work budget ended first.
    Budget,
    /// Rounding errors allow no narrower one.
    Rounding,
}

/// The largest width of an enclosure, relative to its upper end, above what is negligible.
pub(crate) fn relative_width(lower: &[f64], upper: &[f64]) -> f64 {
    let floor = NEGLIGIBLE * largest(upper.iter().copied());
    largest(
        lower
            .iter()
            .zip(upper)
            .filter(|(_, upper)| **upper > floor)
            .map(|(lower, upper)| 1.0 - lower / upper),
    )
}

/// The width that each gain's enclosure should reach.
#[derive(Clone, Copy)]
pub struct Goal {
    pub relative: f64,
    pub absolute: f64,
}

impl Goal {
    pub fn relative(relative: f64) -> Self {
        Self {
            relative,
            absolute: 0.0,
        }
    }

    /// The width to aim at for a gain of at least `lower`. Half is kept for later rounding.
    pub fn width(self, lower: f64) -> f64 {
        0.5 * (self.relative * lower + self.absolute)
    }

    /// The goal with nothing kept for later rounding.
    pub fn in_full(self) -> Self {
        Self {
            relative: 1.9 * self.relative,
            absolute: 1.9 * self.absolute,
        }
    }

    pub fn is_met(self, gain: &Enclosure, k: usize) -> bool {
        gain.upper[k] - gain.lower[k] <= self.width(gain.lower[k])
    }

    pub fn is_met_by(self, gain: &Enclosure) -> bool {
        (0..gain.upper.len()).all(|k| self.is_met(gain, k))
    }
}

/// How a summation or an integration ended.
pub struct Outcome {
    pub steps: usize,
    /// False if the work budget ended first.
    pub finished: bool,
}

/// Which gains are still being refined.
pub struct Open(pub Vec<bool>);

impl Open {
    pub fn new(gain: &Enclosure, goal: Goal) -> Self {
        Self(
            (0..gain.upper.len())
                .map(|k| !goal.is_met(gain, k))
                .collect(),
        )
    }

    /// Closes each gain that meets the goal, or whose `tail` is small beside its `radius`.
    /// Returns the share of the work that is done, counted in digits.
    pub fn update(&mut self, gain: &Enclosure, goal: Goal, tail: &Enclosure, radius: &Mat) -> f64 {
        let mut done = 1.0f64;
        for (k, open) in self.0.iter_mut().enumerate() {
            *open &=
                !goal.is_met(gain, k) && tail.upper[k] - tail.lower[k] > TAIL_IN_RADIUS * radius[k];
            if *open {
                done = done.min(
                    (1.0 - gain.lower[k] / gain.upper[k]).ln() / goal.relative.max(1e-16).ln(),
                );
            }
        }
        done
    }

    pub fn any(&self) -> bool {
        self.0.contains(&true)
    }
}
