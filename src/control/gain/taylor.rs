//! Continuous time without a basis: Taylor's series in the states themselves.
//!
//! On one step the state is replaced by `Σ yₖ sᵏ`, with `yₖ₊₁ = h A yₖ / (k + 1)` as it is computed.
//! That polynomial solves the equation but for a defect, which acts on the true system as impulses.

use super::bernstein::{COEFFICIENTS, MONOMIALS};
use super::follow::Follow;
use crate::control::Result;
use crate::control::certificate::balanced::Balanced;
use crate::control::certificate::enclosure::Enclosure;
use crate::control::certificate::norm::{ImpulseGain, least_response};
use crate::linalg::enclose::{TINY, add_up, gamma, mul_up, row_terms, scale_up};
use crate::linalg::sparse::Operator;
use crate::linalg::{EPS, Mat, columns, mul, norm1};

/// The norm of `h A`, at which the remainder of the series is below rounding.
const REACH: f64 = 2.0;

/// The series of one matrix, and what its rounding amounts to.
pub struct Series {
    a: Operator,
    /// `|A|`, with its slack.
    size: Mat,
    slack: Option<Mat>,
    terms: usize,
}

/// Sums over the steps taken, from which their errors follow.
#[derive(Clone)]
pub struct Masses {
    /// Of `|yₖ|`, of `|yₖ| / (k + 1)` and `(k + 1)·|yₖ|`, and of the last term.
    pub plain: Mat,
    flowing: Mat,
    summed: Mat,
    last: Mat,
    steps: usize,
}

impl Masses {
    pub fn new(states: usize, columns: usize) -> Self {
        let zeros = Mat::zeros(states, columns);
        Self {
            plain: zeros.clone(),
            flowing: zeros.clone(),
            summed: zeros.clone(),
            last: zeros,
            steps: 0,
        }
    }

    /// The factor that covers the rounding of these sums themselves.
    pub fn growth(&self) -> f64 {
        1.0 + gamma(COEFFICIENTS * (self.steps + 1))
    }
}

impl Series {
    pub fn new(a: &Mat, slack: Option<&Mat>) -> Self {
        Self {
            a: Operator::new(a),
            size: a.abs(),
            slack: slack.cloned(),
            terms: row_terms(a),
        }
    }

    /// The longest step that it can take.
    pub fn longest_step(&self) -> f64 {
        REACH / norm1(&self.size).min(norm1(&self.size.transpose()))
    }

    pub fn cost(&self) -> f64 {
        COEFFICIENTS as f64 * (self.a.cost() + 4.0 * self.size.nrows() as f64)
    }

    /// The terms for one `step` from the column `state`, which moves on to their sum.
    pub fn advance(&self, state: &mut Mat, step: f64, masses: &mut Masses, column: usize) -> Mat {
        let n = state.nrows();
        let mut terms = Mat::zeros(n, COEFFICIENTS);
        let mut term = state.clone();
        for k in 0..COEFFICIENTS {
            if k > 0 {
                term = self.a.times(&term) * (step / k as f64);
            }
            // Subnormal numbers are very slow, and each step's error allows for losing them.
            term.apply(|x| *x = if x.abs() < FLUSHED { 0.0 } else { *x });
            terms.column_mut(k).copy_from_slice(term.as_slice());
            let order = (k + 1) as f64;
            for (mass, weight) in [
                (&mut masses.plain, 1.0),
                (&mut masses.flowing, order.recip()),
                (&mut masses.summed, order),
            ] {
                mass.as_mut_slice()[column * n..]
                    .iter_mut()
                    .zip(term.as_slice())
                    .for_each(|(sum, x)| *sum += weight * x.abs());
            }
        }
        masses.last.as_mut_slice()[column * n..]
            .iter_mut()
            .zip(term.as_slice())
            .for_each(|(sum, x)| *sum += x.abs());
        masses.steps += 1;
        // From the smallest term up, the k-th takes part in k + 1 roundings.
        state.fill(0.0);
        terms
            .as_slice()
            .chunks_exact(n)
            .rev()
            .for_each(|term| state.iter_mut().zip(term).for_each(|(sum, x)| *sum += x));
        terms
    }

    /// A bound on the sum of all impulses by which steps no longer than `step` have erred.
    pub fn impulses(&self, masses: &Masses, step: f64) -> Mat {
        let rounded = add_up(
            &scale_up(&masses.flowing, gamma(self.terms + 2)),
            &scale_up(&masses.last, 1.0 / COEFFICIENTS as f64),
        );
        let mut defect = mul_up(&self.size, &rounded);
        if let Some(slack) = &self.slack {
            defect = add_up(&defect, &mul_up(slack, &masses.flowing));
        }
        let all = add_up(&scale_up(&defect, step), &scale_up(&masses.summed, EPS));
        scale_up(&all, masses.growth())
            .add_scalar((2 * COEFFICIENTS * masses.steps) as f64 * FLUSHED)
    }
}

/// Terms below this are dropped.
const FLUSHED: f64 = 1e30 * TINY;

/// The impulse response of a system that has a certificate without a basis.
pub struct InStates<'a> {
    system: &'a Balanced,
    gains: &'a [ImpulseGain],
    series: Series,
    step: f64,
    outputs: Mat,
    chosen: Operator,
    x: Mat,
    masses: Masses,
}

impl<'a> InStates<'a> {
    pub fn new(system: &'a Balanced, gains: &'a [ImpulseGain]) -> Self {
        let series = Series::new(&system.a, system.slack.as_ref());
        let (n, k) = system.h.shape();
        Self {
            system,
            gains,
            step: series.longest_step(),
            series,
            outputs: system.output_matrix(),
            chosen: Operator::new(&Mat::zeros(0, n)),
            x: system.h.clone(),
            masses: Masses::new(n, k),
        }
    }
}

impl Follow for InStates<'_> {
    fn retire(&mut self, _: &mut dyn FnMut(&Mat) -> bool) -> Result<()> {
        Ok(())
    }

    fn parts(&self) -> usize {
        self.system.order()
    }

    fn is_finished(&self) -> bool {
        self.x.iter().all(|&x| x == 0.0)
    }

    fn step(&self) -> f64 {
        self.step
    }

    fn watch(&mut self, outputs: &[usize]) -> (f64, usize) {
        self.chosen = Operator::new(&self.outputs.select_rows(outputs));
        (
            self.series.cost()
                + COEFFICIENTS as f64 * (self.chosen.cost() + 3.0 * outputs.len() as f64),
            self.system.order(),
        )
    }

    fn advance(&mut self, disturbance: usize, count: usize) -> Mat {
        let mut state = columns(&self.x, disturbance, 1);
        let steps: Vec<Mat> = (0..count)
            .map(|_| {
                mul(
                    &MONOMIALS,
                    &self
                        .chosen
                        .times(&self.series.advance(
                            &mut state,
                            self.step,
                            &mut self.masses,
                            disturbance,
                        ))
                        .transpose(),
                )
            })
            .collect();
        self.x.set_column(disturbance, &state.column(0));
        let mut all = Mat::zeros(count * COEFFICIENTS, steps.first().map_or(0, Mat::ncols));
        steps
            .iter()
            .enumerate()
            .for_each(|(k, step)| all.rows_mut(k * COEFFICIENTS, COEFFICIENTS).copy_from(step));
        all
    }

    fn tail(&self, _enough: &Mat) -> Enclosure {
        Enclosure::below(least_response(self.gains, &self.x.abs()))
    }

    fn error(&mut self) -> Mat {
        let shown =
            gamma(row_terms(&self.outputs) + COEFFICIENTS + 2) * self.step * self.masses.growth();
        let rounding = scale_up(&mul_up(&self.outputs.abs(), &self.masses.plain), shown);
        add_up(
            &least_response(self.gains, &self.series.impulses(&self.masses, self.step)),
            &rounding,
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_impulses_cover_the_drift_of_a_rotation() {
        let series = Series::new(&Mat::from_row_slice(2, 2, &[0.0, -1.0, 1.0, 0.0]), None);
        let (mut x, mut masses) = (Mat::from_row_slice(2, 1, &[1.0, 0.0]), Masses::new(2, 1));
        for _ in 0..4000 {
            series.advance(&mut x, 2.0, &mut masses, 0);
        }
        let drift = (x[0] - 8000f64.cos()).hypot(x[1] - 8000f64.sin());
        let bound = series.impulses(&masses, 2.0).sum();
        assert!(
            100.0 * EPS < drift && drift < bound && bound < 1e-9,
            "{drift} {bound}"
        );
    }
}
