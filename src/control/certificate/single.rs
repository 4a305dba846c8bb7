//! The l1 norm of the response of one mode, in closed form.

use std::f64::consts::PI;

use crate::control::Time;
use crate::linalg::{C64, EPS, divide, modulus};

/// A bound on the rounding error of [`Mode::norm`], relative to `|r|` over the margin.
pub const ROUNDING: f64 = 64.0 * EPS;

/// A stable eigenvalue `λ`, with what the formulas need of it.
pub struct Mode {
    pole: C64,
    time: Time,
    /// The reciprocal of the margin.
    pub reach: f64,
    /// The integral, or the sum, of `e^{λt}` or `λᵗ`.
    pub steady: C64,
    /// The sum of `(-λ)ᵗ`; zero in continuous time.
    pub alternating: C64,
    /// Continuous time: the sum over all half-waves. Discrete time: the second harmonic's weight.
    ripple: C64,
    ripple_error: f64,
}

impl Mode {
    pub fn new(pole: C64, time: Time) -> Self {
        let margin = time.least_margin(pole);
        let radius = modulus(pole);
        let mut mode = Self {
            pole,
            time,
            reach: margin.recip(),
            steady: divide(-C64::ONE, pole),
            alternating: C64::ZERO,
            ripple: C64::ZERO,
            ripple_error: 0.0,
        };
        if time.is_discrete() {
            mode.steady = divide(C64::ONE, 1.0 - pole);
            mode.alternating = divide(C64::ONE, 1.0 + pole);
            let gap = 1.0 - pole * (pole / radius);
            mode.ripple = divide(margin.into(), gap);
            mode.ripple_error = 32.0 * EPS * (1.0 + modulus(mode.ripple) / modulus(gap));
        } else {
            let frequency = pole.im.abs();
            mode.ripple =
                (2.0 * (frequency / radius) / radius / -(-margin * PI / frequency).exp_m1()).into();
        }
        mode
    }

    /// Lower and upper bounds on the norm of `Re(r·e^{λt})` or `Re(r·λᵗ)`, where `size` is `|r|`.
    ///
    /// In continuous time the half-waves form a geometric series, so the two agree. In discrete
    /// time `cos² ≤ |cos|` gives the lower and the Cauchy–Schwarz inequality the upper.
    pub fn norm(&self, r: C64, size: f64) -> (f64, f64) {
        // The margin may be underestimated by this share, which only a lower bound must allow for.
        let doubt = if self.time.is_discrete() {
            16.0 * EPS * EPS * self.reach
        } else {
            0.0
        };
        if self.pole.im == 0.0 {
            let norm = r.re.abs() * self.reach;
            return (norm * (1.0 - doubt), norm);
        }
        if self.time.is_discrete() {
            let unit = r / size;
            let mean_square = 0.5 * (1.0 + (unit * unit * self.ripple).re);
            let (crude, error) = (size * self.reach, self.ripple_error + doubt);
            return (
                crude * (mean_square - error).max(0.0),
                crude * (mean_square + error).min(1.0).sqrt(),
            );
        }
        // With the sign chosen so that the response starts upward, its first zero comes at `angle`.
        let r = if r.re < 0.0 { -r } else { r };
        let angle = r.re.abs().atan2(r.im * self.pole.im.signum());
        let norm = (r * self.steady).re
            + size * self.ripple.re * (self.pole.re * angle / self.pole.im.abs()).exp();
        (norm, norm)
    }
}
