//! The range of an output within one step, from Bernstein coefficients.
//!
//! The magnitudes of a polynomial's coefficients are those of one that is above its magnitude. So
//! the greatest output lies under a polynomial, and that under its own largest coefficient.

use super::track::{Cell, Track};
use crate::control::gain::bernstein::{COEFFICIENTS, pieces, split};
use crate::linalg::EPS;

pub type Polynomial = [f64; COEFFICIENTS];

/// The most halvings of a step, and the most stretches that it is cut into.
const DEPTH: usize = 30;
const MOST_STRETCHES: usize = 2000;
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
    open: Vec<Polynomial>,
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

    fn halves(&self) -> [Self; 2] {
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
    fn sides(&self, j: usize) -> [f64; 2] {
        let swing = self.settled[j] + self.open.iter().map(|part| part[j].abs()).sum::<f64>();
        [swing + self.centre[j], swing - self.centre[j]]
    }
}

/// What the disturbances have added so far.
#[derive(Clone, Copy, Default)]
pub struct Gathered {
    pub centre: f64,
    pub swing: f64,
    /// How far either side may be from its true value.
    pub doubt: f64,
}

impl Gathered {
    pub fn plus(self, centre: f64, swing: f64, doubt: f64) -> Self {
        let (centre, swing) = (self.centre + centre, self.swing + swing);
        Self {
            centre,
            swing,
            doubt: (self.doubt + doubt) * (1.0 + 4.0 * EPS) + 2.0 * EPS * (centre.abs() + swing),
        }
    }

    pub fn sides(self) -> [f64; 2] {
        [self.swing + self.centre, self.swing - self.centre]
    }

    /// After `share` of a step whose whole has these `rates`.
    fn after(self, rates: &Spread, share: f64) -> Self {
        let mean = |b: &Polynomial| b.iter().sum::<f64>() / COEFFICIENTS as f64;
        let (mut swing, mut doubt) = (mean(&rates.settled), 0.0);
        for part in &rates.open {
            pieces(part, INTEGRAL_TOLERANCE, &mut |piece| {
                swing += piece.magnitude;
                doubt += piece.magnitude - piece.signed.abs() + piece.radius + EPS * swing;
            });
        }
        self.plus(share * mean(&rates.centre), share * swing, share * doubt)
    }
}

/// The look at one step.
pub struct Look<'a> {
    pub track: &'a mut Track,
    /// What defects and rounding may have done to any value in the step.
    pub error: f64,
    /// No cell is to be longer than this, so that the envelope shows the motion.
    pub longest: f64,
    pub stretches: usize,
    /// The polynomials that were handled, for the budget.
    pub handled: usize,
}

impl Look<'_> {
    /// Records the step from `from` to `to`, and gives what is gathered at its end.
    pub fn step(
        &mut self,
        start: &Spread,
        rates: &Spread,
        before: Gathered,
        (from, to): (f64, f64),
    ) -> Gathered {
        let after = before.after(rates, 1.0);
        self.stretch((start, rates), (before, after), (from, to), 0);
        after
    }

    fn stretch(
        &mut self,
        (start, rates): (&Spread, &Spread),
        (before, after): (Gathered, Gathered),
        (from, to): (f64, f64),
        depth: usize,
    ) {
        let share = 0.5f64.powi(depth as i32);
        let doubt = self.error + 2.0 * before.doubt.max(after.doubt);
        let attained = |gathered: Gathered, j: usize| {
            [0, 1].map(|side| gathered.sides()[side] + start.sides(j)[side] - doubt)
        };
        let (first, last) = (attained(before, 0), attained(after, COEFFICIENTS - 1));
        self.track.attain(first, from);
        self.track.attain(last, to);
        let bound = highest(start, rates, share);
        let cell = Cell {
            from,
            to,
            bound: [0, 1].map(|side| before.sides()[side] + bound[side] + doubt),
        };
        self.stretches += 1;
        self.handled += 4 + start.open.len() + 8 * rates.open.len();
        if depth == DEPTH
            || self.stretches > MOST_STRETCHES
            || !(to - from > self.longest
                || self.track.needs_detail(&cell, first, last, 4.0 * doubt))
        {
            return self.track.record(cell);
        }
        let (starts, rates) = (start.halves(), rates.halves());
        let (middle, between) = (
            from + (to - from) / 2.0,
            before.after(&rates[0], share / 2.0),
        );
        self.stretch(
            (&starts[0], &rates[0]),
            (before, between),
            (from, middle),
            depth + 1,
        );
        self.stretch(
            (&starts[1], &rates[1]),
            (between, after),
            (middle, to),
            depth + 1,
        );
    }
}

/// The largest coefficient of the start's part plus the integral of the rates, which is of one
/// degree more.
fn highest(start: &Spread, rates: &Spread, share: f64) -> [f64; 2] {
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
