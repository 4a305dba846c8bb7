//! The sum of the magnitudes of a discrete impulse response, with the errors of its steps.

use super::rounding::{TINY, gamma, up};
use super::twofold;
use super::twofold::two_sum;
use super::{Ball, Mass, Precision, Upper};
use crate::linalg::sparse::{Operator, row_terms};
use crate::linalg::{EPS, Mat, above};

/// The impulse response, advanced a step at a time.
pub struct Response {
    has_outputs: bool,
    precision: Precision,
    /// `A`, with `C` below it if there is one.
    stacked: Mat,
    operator: Operator,
    /// The state is `high + low`.
    pub high: Mat,
    low: Mat,
    /// The sum of the magnitudes of the states so far.
    mass: Mass,
    /// The sum of the magnitudes of the outputs so far is `total + carry`.
    total: Mat,
    carry: Mat,
    pub steps: usize,
}

impl Response {
    /// Of the outputs `c`, or else of the states.
    pub fn new(a: &Mat, h: &Mat, c: Option<&Mat>, precision: Precision) -> Self {
        let (n, k) = h.shape();
        let total = Mat::zeros(c.map_or(n, Mat::nrows), k);
        let stacked = c.map_or_else(|| a.clone(), |c| above(a, c));
        Self {
            has_outputs: c.is_some(),
            precision,
            operator: Operator::new(&stacked),
            stacked,
            high: h.clone(),
            low: Mat::zeros(n, k),
            mass: Mass::new(n, k),
            carry: total.clone(),
            total,
            steps: 0,
        }
    }

    pub fn step(&mut self) {
        let (next, low) = match self.precision {
            Precision::Working => (self.operator.times(&self.high), None),
            Precision::Twofold => {
                let (mut high, mut low) = twofold::product(&self.stacked, &self.high);
                low += self.operator.times(&self.low);
                high.iter_mut()
                    .zip(low.iter_mut())
                    .for_each(|(high, low)| (*high, *low) = two_sum(*high, *low));
                (high, Some(low))
            }
        };
        let n = self.high.nrows();
        for j in 0..self.high.ncols() {
            for i in 0..self.total.nrows() {
                let output = if self.has_outputs {
                    next[(n + i, j)]
                } else {
                    self.high[(i, j)]
                };
                let (sum, error) = two_sum(self.total[(i, j)], output.abs());
                self.total[(i, j)] = sum;
                self.carry[(i, j)] += error;
            }
        }
        self.mass
            .add((0, 0), 1.0, self.high.as_slice().iter().copied());
        self.high.copy_from(&next.rows(0, n));
        low.inspect(|low| self.low.copy_from(&low.rows(0, n)));
        self.steps += 1;
    }

    /// The sum so far, and the sum of all errors in the state, for an `A` with this `radius`.
    pub fn settle(&self, radius: Option<&Upper>) -> (Ball, Upper) {
        let (n, mass) = (self.high.nrows(), self.mass.total());
        let rate = match self.precision {
            Precision::Working => gamma(row_terms(&self.stacked)),
            Precision::Twofold => 2.0 * twofold::gamma(n),
        };
        let errors = Upper::of(&self.stacked) * &mass;
        let errors = Upper::of(&errors.map(|x| up(x * rate) + self.steps as f64 * TINY));
        let sum = &self.total + &self.carry;
        let summing = &Upper::of(&sum) * (2.0 * EPS + twofold::gamma(self.steps));
        let observing = self.has_outputs.then(|| errors.rows(n, sum.nrows()));
        let in_state =
            errors.rows(0, n) + Upper::of(&self.low) + radius.map(|radius| radius * mass);
        (Ball::new(sum, Some(summing + observing)), in_state)
    }

    /// The work of one step.
    pub fn cost(&self) -> f64 {
        let products = (self.stacked.len() * self.high.ncols()) as f64;
        let entries = (self.stacked.nrows() * self.high.ncols()) as f64;
        let product = match self.precision {
            Precision::Twofold => 2.0 * products,
            Precision::Working => {
                (0.1 * products).min(self.operator.cost() * self.high.ncols() as f64)
            }
        };
        100.0 + 4.0 * entries + product
    }
}
