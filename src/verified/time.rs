//! The time domain, and what stability means in it.

use std::fmt;

use super::twofold;
use crate::linalg::{C64, EPS, modulus};

/// Whether a system is a differential or a difference equation.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Time {
    /// `x' = A x + H w`.
    Continuous,
    /// `x⁺ = A x + H w`.
    Discrete,
}

impl Time {
    pub(crate) fn is_discrete(self) -> bool {
        self == Self::Discrete
    }

    pub(crate) fn other(self) -> Self {
        if self.is_discrete() {
            Self::Continuous
        } else {
            Self::Discrete
        }
    }

    /// How far `pole` lies inside the stable region: `-Re λ`, or `1 - |λ|` without cancellation.
    pub(crate) fn margin(self, pole: C64) -> f64 {
        let radius = modulus(pole);
        match self {
            Self::Continuous => -pole.re,
            Self::Discrete if pole.im == 0.0 || !(0.5..1.4).contains(&radius) => 1.0 - radius,
            Self::Discrete => twofold::one_minus_squares(pole.re, pole.im) / (1.0 + radius),
        }
    }

    /// A lower bound on the margin. It is within `24·EPS` of it, relative, and `16·EPS²`.
    pub(crate) fn least_margin(self, pole: C64) -> f64 {
        match self {
            Self::Continuous => -pole.re,
            Self::Discrete => self.margin(pole) * (1.0 - 8.0 * EPS) - 8.0 * EPS * EPS,
        }
    }

    /// The pole with the least margin.
    pub(crate) fn slowest(self, poles: &[C64]) -> C64 {
        poles
            .iter()
            .copied()
            .min_by(|&a, &b| self.margin(a).total_cmp(&self.margin(b)))
            .unwrap_or_default()
    }

    pub(crate) fn is_stable(self, poles: &[C64]) -> bool {
        poles.iter().all(|&pole| self.least_margin(pole) > 0.0)
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.is_discrete() {
            "discrete time"
        } else {
            "continuous time"
        })
    }
}
