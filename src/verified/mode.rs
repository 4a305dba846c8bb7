//! The l1 norm of the response of one mode in closed form, and its sum over many modes.

use rayon::iter::{IndexedParallelIterator, ParallelIterator};
use rayon::slice::ParallelSliceMut;
use std::f64::consts::PI;

use super::Enclosure;
use super::Time;
use super::rounding::{SAFE_MINIMUM, down, gamma, up};
use crate::linalg::modes::Block;
use crate::linalg::{C64, CMat, EPS, divide, modulus, share};

/// A bound on the rounding error of [`Mode::norm`], relative to `|r|` over the margin.
const ROUNDING: f64 = 64.0 * EPS;

/// A stable eigenvalue `λ`, with what the formulas need of it.
struct Mode {
    pole: C64,
    time: Time,
    /// The reciprocal of the margin.
    reach: f64,
    /// The integral, or the sum, of `e^{λt}` or `λᵗ`.
    steady: C64,
    /// The sum of `(-λ)ᵗ`; zero in continuous time.
    alternating: C64,
    /// Continuous time: the sum over all half-waves. Discrete time: the second harmonic's weight.
    ripple: C64,
    ripple_error: f64,
}

impl Mode {
    fn new(pole: C64, time: Time) -> Self {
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
    fn norm(&self, r: C64, size: f64) -> (f64, f64) {
        // The margin may be underestimated by this share, which only a lower bound must allow for.
        let relative_radius = if self.time.is_discrete() {
            16.0 * EPS * EPS * self.reach
        } else {
            0.0
        };
        if self.pole.im == 0.0 {
            let norm = r.re.abs() * self.reach;
            return (norm * (1.0 - relative_radius), norm);
        }
        if self.time.is_discrete() {
            let unit = r / size;
            let mean_square = 0.5 * (1.0 + (unit * unit * self.ripple).re);
            let (crude, error) = (size * self.reach, self.ripple_error + relative_radius);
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

/// So many (output, mode, disturbance) triples take some 50 ms, which is worth sharing or sparing.
pub const MANY_RESIDUES: usize = 500_000;
const OUTPUTS_PER_TASK: usize = 32;

/// The l1 norms of the response of `blocks`, each of order one, from the states `z` to the outputs
/// `left`. An entry that is not wanted is left unknown.
pub fn enclose(
    left: &CMat,
    blocks: &[&Block],
    time: Time,
    z: &CMat,
    is_wanted: &dyn Fn(usize, usize) -> bool,
) -> Enclosure {
    let (p, k) = (left.nrows(), z.ncols());
    let modes: Vec<Mode> = blocks
        .iter()
        .map(|block| Mode::new(block.t[0], time))
        .collect();
    let mut result = Enclosure::unknown(p, k);
    for j in 0..k {
        let add_modes = |(part, sums): (usize, &mut [Sums])| {
            for (block, mode) in blocks
                .iter()
                .zip(&modes)
                .filter(|(block, _)| z[(block.start, j)] != C64::ZERO)
            {
                let amplitude = z[(block.start, j)] * block.weight();
                let left = &left.as_slice()[block.start * p + part * OUTPUTS_PER_TASK..];
                for (sums, &left) in sums
                    .iter_mut()
                    .zip(left)
                    .filter(|(sums, left)| sums.is_wanted && **left != C64::ZERO)
                {
                    sums.add(mode, left * amplitude);
                }
            }
        };
        let mut sums: Vec<Sums> = (0..p)
            .map(|i| Sums {
                is_wanted: is_wanted(i, j),
                ..Sums::default()
            })
            .collect();
        share(p * blocks.len() * k > MANY_RESIDUES, |threads| {
            if threads > 1 {
                sums.par_chunks_mut(OUTPUTS_PER_TASK)
                    .enumerate()
                    .for_each(add_modes);
            } else {
                sums.chunks_mut(OUTPUTS_PER_TASK)
                    .enumerate()
                    .for_each(add_modes);
            }
        });
        for (i, sums) in sums.iter().enumerate().filter(|(_, sums)| sums.is_wanted) {
            (result.lower.0[(i, j)], result.upper.0[(i, j)]) = sums.enclosure();
        }
    }
    result
}

/// Running sums over the modes of one channel.
#[derive(Default)]
struct Sums {
    is_wanted: bool,
    terms: usize,
    upper: f64,
    crude: f64,
    steady: f64,
    alternating: f64,
    /// The largest sum of one mode's lower and upper bounds.
    dominant: f64,
}

impl Sums {
    fn add(&mut self, mode: &Mode, residue: C64) {
        let size = modulus(residue);
        self.terms += 1;
        if size < SAFE_MINIMUM {
            // Underflow may have spoilt the residue, so it goes into the allowance whole.
            self.crude += 2.0 * SAFE_MINIMUM / ROUNDING * mode.reach;
            return;
        }
        let (lower, upper) = mode.norm(residue, size);
        self.upper += upper;
        self.crude += size * mode.reach;
        self.steady += (residue * mode.steady).re;
        self.alternating += (residue * mode.alternating).re;
        self.dominant = self.dominant.max(lower + upper);
    }

    fn enclosure(&self) -> (f64, f64) {
        if self.terms == 0 {
            return (0.0, 0.0);
        }
        let allowance = (ROUNDING + gamma(self.terms)) * self.crude;
        let lower = self
            .steady
            .abs()
            .max(self.alternating.abs())
            .max(self.dominant - self.upper - 2.0 * allowance);
        (down(lower - allowance), up(self.upper + allowance))
    }
}
