//! The range of an output within one step, from Bernstein coefficients.

use super::track::{Cell, Track};
use crate::verified::Upper;
use crate::verified::bernstein::COEFFICIENTS;
use crate::verified::spread::DEPTH;
use crate::verified::spread::{Gathered, Spread, highest};

/// The most stretches that a step is cut into.
const MOST_STRETCHES: usize = 2000;

/// The look at one step.
pub struct Look<'a> {
    pub track: &'a mut Track,
    /// What defects and rounding may have done to any value in the step.
    pub radius: Upper<f64>,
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
        let radius = self.radius + before.radius().max(after.radius());
        let attained = |gathered: Gathered, j: usize| gathered.sides(start.sides(j), -*radius);
        let (first, last) = (attained(before, 0), attained(after, COEFFICIENTS - 1));
        self.track.attain(first, from);
        self.track.attain(last, to);

        let cell = Cell {
            from,
            to,
            bound: before.sides(highest(start, rates, share), *radius),
        };
        self.stretches += 1;
        self.handled += 4 + start.open.len() + 8 * rates.open.len();
        if depth == DEPTH
            || self.stretches > MOST_STRETCHES
            || !(to - from > self.longest
                || self.track.needs_detail(&cell, first, last, 4.0 * *radius))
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
