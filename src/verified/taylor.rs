//! The Taylor stepper: a motion as a chain of polynomials, with the impulses by which it errs.
//!
//! On one step the state is replaced by `Σ yₖ sᵏ`, with `yₖ₊₁ = h A yₖ / (k + 1)` as it is computed.
//! That polynomial solves the equation but for a defect, which acts on the true system as impulses.

use super::bernstein::COEFFICIENTS;
use super::rounding::TINY;
use super::{Mass, Upper};
use crate::linalg::sparse::{Operator, row_terms};
use crate::linalg::{EPS, Mat};

/// The step times the fastest rate, at which the remainder of the series is below rounding.
pub const REACH: f64 = 2.0;
/// Smaller numbers are dropped, since subnormal ones are very slow.
pub const FLUSHED: f64 = 1e30 * TINY;

pub fn flushed(mut a: Mat) -> Mat {
    a.as_mut_slice()
        .iter_mut()
        .for_each(|x| *x = if x.abs() < FLUSHED { 0.0 } else { *x });
    a
}

/// The series of one matrix.
pub struct Series {
    pub a: Operator,
    /// The most products in an entry of `A y`.
    pub terms: usize,
}

/// Sums over the steps taken, from which their errors follow.
pub struct Masses {
    /// Of `|yₖ|`, of `|yₖ| / (k + 1)`, of the last term, and of what is lost without passing `A`.
    plain: Mass,
    flowing: Mass,
    last: Mass,
    lost: Mass,
}

/// The impulses of some steps add up to `|A|·moved + radius·flow + direct`, for an `A` with a radius.
pub struct Defects {
    pub moved: Upper,
    pub flow: Upper,
    pub direct: Upper,
    /// The sum of the magnitudes of all terms.
    pub mass: Upper,
}

impl Masses {
    pub fn new(states: usize, columns: usize) -> Self {
        let [plain, flowing, last, lost] = [(); 4].map(|()| Mass::new(states, columns));
        Self {
            plain,
            flowing,
            last,
            lost,
        }
    }

    /// Counts the `terms` of one step in `column`, and gives the state at its end.
    fn sum(&mut self, terms: &Mat, column: usize) -> Mat {
        let (mut state, corner) = (Mat::zeros(terms.nrows(), 1), (0, column));
        // From the smallest term up, the k-th takes part in k + 1 roundings.
        for (k, term) in terms
            .as_slice()
            .chunks_exact(terms.nrows())
            .enumerate()
            .rev()
        {
            state
                .as_mut_slice()
                .iter_mut()
                .zip(term)
                .for_each(|(sum, x)| *sum += x);
            let order = (k + 1) as f64;
            self.plain.add(corner, 1.0, term.iter().copied());
            self.flowing
                .add(corner, order.recip(), term.iter().copied());
            self.lost.add(
                corner,
                order * EPS,
                term.iter().map(|x| x.abs() + FLUSHED / EPS),
            );
        }
        self.last
            .add(corner, 1.0, terms.column(COEFFICIENTS - 1).iter().copied());
        state
    }
}

impl Series {
    pub fn new(a: &Mat) -> Self {
        Self {
            a: Operator::new(a),
            terms: row_terms(a),
        }
    }

    /// The terms for one `step` from the column `state`, which moves on to their sum.
    pub fn advance(&self, state: &mut Mat, step: f64, masses: &mut Masses, column: usize) -> Mat {
        let (mut terms, mut term) = (Mat::zeros(state.nrows(), COEFFICIENTS), state.clone());
        for k in 0..COEFFICIENTS {
            term = flushed(if k > 0 {
                self.a.times(&term) * (step / k as f64)
            } else {
                term
            });
            terms.column_mut(k).copy_from_slice(term.as_slice());
        }
        *state = masses.sum(&terms, column);
        terms
    }

    /// The same with `terms` that may come from anywhere: how far they miss the rule is measured.
    pub fn adopt(&self, terms: &Mat, state: &mut Mat, step: f64, masses: &mut Masses) {
        let (moved, n) = (self.a.times(terms), state.nrows());
        for (k, term) in terms.as_slice().chunks_exact(n).enumerate() {
            let (rule, share) = k.checked_sub(1).map_or((state.as_slice(), 1.0), |before| {
                (&moved.as_slice()[before * n..], step / k as f64)
            });
            masses.lost.add(
                (0, 0),
                1.0,
                term.iter().zip(rule).map(|(x, rule)| x - rule * share),
            );
        }
        *state = masses.sum(terms, 0);
    }

    /// For steps that were no longer than `step`.
    pub fn defects(&self, masses: &Masses, step: f64) -> Defects {
        let flow = &masses.flowing.total() * step;
        let remainder = masses
            .last
            .total()
            .each(|_, _, x| x * step / COEFFICIENTS as f64);
        Defects {
            moved: flow.rounding(self.terms + 2) + remainder,
            flow,
            direct: masses.lost.total(),
            mass: masses.plain.total(),
        }
    }
}
