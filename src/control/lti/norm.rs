//! The H2 norm and the peak gain of a model.

use super::Model;
use super::crossings::{continuous, near_axis};
use super::locus::natural_frequencies;
use crate::control::classical::lyapunov::lyapunov;
use crate::control::model::error::attempt;
use crate::control::{Progress, Result, StateSpace};
use crate::linalg::eigen::eigenvalues;
use crate::linalg::solve::inverse;
use crate::linalg::svd::singular_values;
use crate::linalg::{CMat, above, beside, eye, is_finite, largest, mul, mul3};

/// The level that is tested lies this share above the best gain so far.
const TOLERANCE: f64 = 1e-9;
/// The iteration converges quadratically, so it needs far fewer rounds than this.
const MOST_ROUNDS: usize = 40;
/// The first level is the best at about so many frequencies.
const FIRST_POINTS: usize = 40;

fn gain(response: &CMat) -> Result<f64> {
    if is_finite(response) {
        Ok(largest(singular_values(response)?))
    } else {
        Ok(f64::INFINITY)
    }
}

impl Model {
    /// The root of the energy of the impulse response. It is infinite for a model that is not
    /// stable, or has a direct term in continuous time.
    ///
    /// # Errors
    /// Those of [`poles`](Self::poles).
    pub fn h2_norm(&self, progress: &Progress) -> Result<f64> {
        if !self.is_stable(progress)? {
            return Ok(f64::INFINITY);
        }
        let StateSpace { a, b, c, d, ts } = self.state_space()?.with_a_state();
        if ts == 0.0 && d.amax() > 0.0 {
            return Ok(f64::INFINITY);
        }
        let gramian = lyapunov(&a, &mul(&b, &b.transpose()), self.time(), progress)?;
        Ok((mul(&c, &gramian).dot(&c).max(0.0) + d.norm_squared()).sqrt())
    }

    /// The greatest gain over all frequencies, and where it is. For a stable model it is the H∞ norm.
    ///
    /// The frequencies at which the gain passes a level are the imaginary eigenvalues of a
    /// Hamiltonian matrix, and the level is raised to the best between them (Bruinsma and Steinbuch 1990).
    ///
    /// # Errors
    /// Those of [`state_space`](Self::state_space).
    pub fn peak_gain(&self, progress: &Progress) -> Result<(f64, f64)> {
        let (states, period) = (self.state_space()?.with_a_state(), self.ts.abs());
        let top = std::f64::consts::PI / period;
        let Some(StateSpace { a, b, c, d, .. }) = attempt(continuous(&states))? else {
            return Ok((f64::INFINITY, top));
        };
        let mut best = (largest(singular_values(&d)?), top);
        let grid = natural_frequencies(self, None, progress)?;
        let mut trials: Vec<f64> = grid
            .iter()
            .step_by(grid.len() / FIRST_POINTS + 1)
            .copied()
            .collect();
        trials.extend(
            near_axis(eigenvalues(&a, progress)?, period)
                .into_iter()
                .chain([0.0]),
        );
        for round in 0..MOST_ROUNDS {
            let before = best.0;
            for (response, &w) in self
                .frequency_response(&trials, progress)?
                .iter()
                .zip(&trials)
            {
                let gain = gain(response)?;
                best = if gain >= best.0 { (gain, w) } else { best };
            }
            if !best.0.is_normal() || (round > 0 && best.0 <= before * (1.0 + TOLERANCE)) {
                break;
            }
            let level = best.0 * (1.0 + TOLERANCE);
            let (c, d) = (&c / level, &d / level);
            let r = inverse(&(eye(d.ncols()) - d.tr_mul(&d)))?;
            let (own, seen) = (
                &a + mul3(&b, &r, &d.tr_mul(&c)),
                eye(d.nrows()) + mul3(&d, &r, &d.transpose()),
            );
            let hamiltonian = above(
                &beside(&own, &mul3(&b, &r, &b.transpose())),
                &-beside(&mul3(&c.transpose(), &seen, &c), &own.transpose()),
            );
            let mut passes = near_axis(eigenvalues(&hamiltonian, progress)?, period);
            passes.extend([0.0, top].into_iter().filter(|w| w.is_finite()));
            passes.sort_by(f64::total_cmp);
            let between = |pair: &[f64]| [pair[0].midpoint(pair[1]), (pair[0] * pair[1]).sqrt()];
            trials = passes
                .windows(2)
                .flat_map(between)
                .chain(passes.last().map(|w| top.min(2.0 * w)))
                .collect();
        }
        Ok(best)
    }
}
