//! The sides of an output over boxes of starts and disturbances, as polynomials in time.
//!
//! The magnitudes of a polynomial's coefficients are those of one that is above its magnitude. So
//! the greatest output lies under a polynomial, and that under its own largest coefficient.

use super::bernstein::split;
use super::bernstein::{COEFFICIENTS, pieces};
use super::{Bound, Upper};
use crate::linalg::EPS;

pub type Polynomial = [f64; COEFFICIENTS];

/// The most halvings of a step.
pub const DEPTH: usize = 30;

/// The roundings that a coefficient may go through in those halvings, and some to spare.
pub const ROUNDINGS: usize = (3 * DEPTH + 10) * COEFFICIENTS;

/// The accuracy of each integral of a magnitude.
pub const INTEGRAL_TOLERANCE: f64 = 1e-13;

/// The response to the centre of a box, and what its radii add.
#[derive(Clone)]
pub struct Spread {
    centre: Polynomial,
    /// The sum of the magnitudes of the parts that keep their sign, and the parts that may not.
    settled: Polynomial,
    pub open: Vec<Polynomial>,
}

impl Spread {
    pub fn new(centre: Polynomial, parts: impl IntoIterator<Item = Polynomial>) -> Self {
        let mut spread = Self {
            centre,
            settled: [0.0; COEFFICIENTS],
            open: Vec::new(),
        };
        parts.into_iter().for_each(|part| spread.add(part));
        spread
    }

    fn add(&mut self, part: Polynomial) {
        if part.iter().any(|&x| x < 0.0) && part.iter().any(|&x| x > 0.0) {
            self.open.push(part);
        } else {
            self.settled
                .iter_mut()
                .zip(part)
                .for_each(|(sum, x)| *sum += x.abs());
        }
    }

    pub fn halves(&self) -> [Self; 2] {
        let ((first, second, _), (left, right, _)) =
            (split(&self.centre, 0.5), split(&self.settled, 0.5));
        let mut halves = [(first, left), (second, right)].map(|(centre, settled)| Self {
            centre,
            settled,
            open: Vec::new(),
        });
        for part in &self.open {
            let (left, right, _) = split(part, 0.5);
            halves[0].add(left);
            halves[1].add(right);
        }
        halves
    }

    /// Coefficient `j` of a polynomial that is above each side, and equal to it at both ends.
    pub fn sides(&self, j: usize) -> [f64; 2] {
        let swing = self.settled[j] + self.open.iter().map(|part| part[j].abs()).sum::<f64>();
        [swing + self.centre[j], swing - self.centre[j]]
    }
}

/// What the disturbances have added so far.
#[derive(Clone, Copy, Default)]
pub struct Gathered {
    centre: f64,
    swing: f64,
    /// How far either side may be from its true value.
    radius: Upper<f64>,
}

impl Gathered {
    pub fn plus(self, centre: f64, swing: f64, radius: Upper<f64>) -> Self {
        let (centre, swing) = (self.centre + centre, self.swing + swing);
        Self {
            centre,
            swing,
            radius: self.radius + radius + Bound(2.0 * EPS * (centre.abs() + swing)),
        }
    }

    /// How far either side may be from its true value, with room for the sums of [`Self::sides`].
    pub fn radius(self) -> Upper<f64> {
        self.radius * 2.0
    }

    /// Both sides with `more` added, and moved outward by `shift`.
    pub fn sides(self, more: [f64; 2], shift: f64) -> [f64; 2] {
        [
            self.swing + self.centre + more[0] + shift,
            self.swing - self.centre + more[1] + shift,
        ]
    }

    /// After `share` of a step whose whole has these `rates`.
    pub fn after(self, rates: &Spread, share: f64) -> Self {
        let mean = |b: &Polynomial| b.iter().sum::<f64>() / COEFFICIENTS as f64;
        let (mut swing, mut radius) = (mean(&rates.settled), 0.0);
        for part in &rates.open {
            pieces(part, INTEGRAL_TOLERANCE, &mut |piece| {
                swing += piece.magnitude;
                radius += piece.magnitude - piece.signed.abs() + *piece.radius + EPS * swing;
            });
        }
        self.plus(
            share * mean(&rates.centre),
            share * swing,
            Bound(share * radius),
        )
    }
}

/// The largest coefficient of the start's part plus the integral of the rates, which is of one
/// degree more.
pub fn highest(start: &Spread, rates: &Spread, share: f64) -> [f64; 2] {
    let (mut most, mut sum, mut previous) = (start.sides(0), [0.0; 2], start.sides(0));
    for j in 1..=COEFFICIENTS {
        let (own, rate, weight) = (
            start.sides(j.min(COEFFICIENTS - 1)),
            rates.sides(j - 1),
            j as f64 / COEFFICIENTS as f64,
        );
        for side in 0..2 {
            sum[side] += rate[side] * share / COEFFICIENTS as f64;
            most[side] =
                most[side].max(weight * previous[side] + (1.0 - weight) * own[side] + sum[side]);
        }
        previous = own;
    }
    most
}
