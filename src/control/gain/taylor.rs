//! Continuous time without a basis: Taylor's series in the states themselves.

use super::follow::Follow;
use crate::control::Result;
use crate::control::certificate::balanced::Balanced;
use crate::control::certificate::norm::{ImpulseGain, least_response};
use crate::linalg::sparse::Operator;
use crate::linalg::sparse::row_terms;
use crate::linalg::{Mat, columns, mul, norm1};
use crate::verified::bernstein::{COEFFICIENTS, MONOMIALS};
use crate::verified::taylor::REACH;
use crate::verified::taylor::{Defects, Masses, Series};
use crate::verified::{Enclosure, Upper};

/// The impulse response of a system that has a certificate without a basis.
pub struct InStates<'a> {
    system: &'a Balanced,
    gains: &'a [ImpulseGain],
    series: Series,
    step: f64,
    outputs: Mat,
    chosen: Operator,
    watched: usize,
    x: Mat,
    masses: Masses,
}

impl<'a> InStates<'a> {
    pub fn new(system: &'a Balanced, gains: &'a [ImpulseGain]) -> Self {
        let (n, k) = system.h.shape();
        Self {
            system,
            gains,
            step: REACH / norm1(&system.a).min(norm1(&system.a.transpose())),
            series: Series::new(&system.a),
            outputs: system.output_matrix(),
            chosen: Operator::new(&Mat::zeros(0, n)),
            watched: 0,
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
        self.watched = outputs.len();
        self.chosen = Operator::new(&self.outputs.select_rows(outputs));
        let each = self.series.a.cost()
            + self.chosen.cost()
            + (4 * self.system.order() + 3 * outputs.len()) as f64;
        (COEFFICIENTS as f64 * each, self.system.order())
    }

    fn advance(&mut self, disturbance: usize, count: usize) -> Mat {
        let mut state = columns(&self.x, disturbance, 1);
        let mut all = Mat::zeros(count * COEFFICIENTS, self.watched);
        for k in 0..count {
            let terms = self
                .series
                .advance(&mut state, self.step, &mut self.masses, disturbance);
            let coefficients = mul(&MONOMIALS, &self.chosen.times(&terms).transpose());
            all.rows_mut(k * COEFFICIENTS, COEFFICIENTS)
                .copy_from(&coefficients);
        }
        self.x.set_column(disturbance, &state.column(0));
        all
    }

    fn tail(&self, _enough: &Upper) -> Enclosure {
        Enclosure::below(least_response(self.gains, &Upper::of(&self.x)))
    }

    fn radius(&mut self) -> Upper {
        let Defects {
            moved,
            flow,
            direct,
            mass,
        } = self.series.defects(&self.masses, self.step);
        let impulses = Upper::of(&self.system.a) * moved
            + direct
            + self.system.radius.as_ref().map(|radius| radius * flow);
        let shown = Upper::of(&self.outputs) * (&mass * self.step);
        least_response(self.gains, &impulses)
            + shown.rounding(row_terms(&self.outputs) + COEFFICIENTS + 2)
    }
}
