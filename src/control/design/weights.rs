//! The weights of a regulator's rows. Each rises while its row is among the worst and falls
//! otherwise, in steps that grow until it turns.

use super::{Goal, Specification};
use crate::linalg::Vector;

/// The first and the longest step of a weight's logarithm, and how far from its first value it may go.
const FIRST_STEP: f64 = 1.5;
const LONGEST_STEP: f64 = 5.0;
const WIDEST: f64 = 36.0;
/// Without input limits the bounds are tuned to this share of their targets.
pub const AIMED_SHARE: f64 = 0.97;

pub struct Weights<'a> {
    specification: &'a Specification,
    /// Their logarithms, for the outputs and then the inputs.
    pub logs: Vector,
    steps: Vector,
}

impl<'a> Weights<'a> {
    pub fn new(specification: &'a Specification) -> Self {
        let logs = Vector::zeros(specification.target.len() + specification.inputs());
        Self {
            specification,
            steps: logs.clone(),
            logs,
        }
    }

    /// Retreats from weights that went too far. After some `failures` and no success, tries others.
    pub fn back_off(&mut self, failures: usize) {
        self.steps *= 0.5;
        self.logs -= &self.steps;
        let leap = FIRST_STEP * (-1f64).powi(failures as i32) * failures as f64;
        self.logs
            .rows_mut(0, self.specification.target.len())
            .add_scalar_mut(leap);
    }

    pub fn steer(&mut self, bounds: &Vector, limits: &Vector) {
        let (specification, ratios) = (self.specification, bounds.component_div(limits));
        let (p, m) = (specification.target.len(), specification.inputs());
        let (outputs, inputs) = (ratios.rows(0, p).max(), ratios.rows(p, m).max());
        let is_bound = specification.goal() == Goal::Bound;
        let inputs_compete =
            is_bound || (specification.input_limits.is_some() && outputs.max(inputs) > AIMED_SHARE);
        let reference = match (is_bound, inputs_compete) {
            (true, _) => [outputs * AIMED_SHARE, AIMED_SHARE],
            (_, true) => [(outputs * inputs).sqrt(); 2],
            _ => [AIMED_SHARE * AIMED_SHARE, inputs * AIMED_SHARE],
        };
        for i in (0..p + m).filter(|&i| limits[i].is_finite()) {
            let is_over = ratios[i] > reference[usize::from(i >= p)];
            let direction = if is_over { 1.0 } else { -1.0 };
            self.steps[i] = match self.steps[i] * direction {
                0.0 => FIRST_STEP * direction,
                same if same > 0.0 => (1.3 * same).min(LONGEST_STEP) * direction,
                _ => -0.5 * self.steps[i],
            };
        }
        // The dearest input keeps its price, and the others stay within reach of it.
        self.logs += &self.steps;
        let dearest = self.logs.rows(p, m).max();
        for (i, x) in self.logs.iter_mut().enumerate() {
            *x -= if i >= p || inputs_compete {
                dearest
            } else {
                0.0
            };
            *x = x.clamp(if i < p { -WIDEST } else { -WIDEST / 3.0 }, WIDEST);
        }
    }
}
