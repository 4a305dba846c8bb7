//! The phase of a frequency response, on the turn where a Bode diagram has it.
//!
//! It starts at 90 degrees for each zero at the origin, less that for each pole there, and follows
//! the other roots from frequency zero. So it does not depend on which frequencies are asked for.

use super::analyse::gathered;
use super::delay::Delayed;
use crate::control::{Error, Progress, Result};
use crate::linalg::{C64, CMat, Mat, divide, largest, modulus};

/// A root this near to the origin or the boundary, relative, is there: a double root scatters by the root of `EPS`.
const SCATTER: f64 = 1e-7;
/// The phase has only begun to move at this share of the lowest corner.
const EARLY: f64 = 1e-3;

/// Each root with 1 for a zero and -1 for a pole, and the sample time.
struct Roots(Vec<(C64, f64)>, f64);

impl Roots {
    /// Each root's distance from where an integrator has its pole, or zero if it is there.
    fn distances(&self) -> Vec<f64> {
        let all: Vec<f64> = self
            .0
            .iter()
            .map(|(r, _)| modulus(r - f64::from(self.1 > 0.0)))
            .collect();
        let floor = if self.1 > 0.0 {
            SCATTER
        } else {
            SCATTER * SCATTER * largest(all.iter().copied())
        };
        all.into_iter()
            .map(|distance| if distance <= floor { 0.0 } else { distance })
            .collect()
    }

    /// The angle of a root's factor, in radians, but for a constant. One on the boundary counts as stable.
    fn angle(&self, r: C64, w: f64) -> f64 {
        let turn = w * self.1;
        match () {
            () if self.1 == 0.0 && r.re <= SCATTER * modulus(r) => (w - r.im).atan2(r.re.abs()),
            () if self.1 == 0.0 => -(w - r.im).atan2(r.re),
            () if modulus(r) <= 1.0 + SCATTER => {
                turn + (1.0 - r / modulus(r).max(1.0) * C64::from_polar(1.0, -turn)).arg()
            }
            () => (1.0 - divide(C64::from_polar(1.0, turn), r)).arg(),
        }
    }

    /// The phase in degrees, but for the sign of the gain.
    fn phase(&self, distances: &[f64], w: f64) -> f64 {
        let one = |(&(r, sign), &distance): (&(C64, f64), &f64)| {
            sign * if distance == 0.0 {
                (std::f64::consts::PI.copysign(w) + w * self.1) / 2.0
            } else {
                self.angle(r, w) - self.angle(r, 0.0)
            }
        };
        self.0
            .iter()
            .zip(distances)
            .map(one)
            .sum::<f64>()
            .to_degrees()
    }
}

impl Delayed {
    fn roots(&self, channel: usize, progress: &Progress) -> Result<Roots> {
        let p = self.model.shape().0;
        let own = self.model.select(&[channel % p], &[channel / p])?;
        let entry = &own.accurate_entries(progress)?[0];
        let signed =
            |roots: Vec<C64>, sign: f64| gathered(roots).into_iter().map(move |r| (r, sign));
        let all = signed(entry.numerator.roots(progress)?, 1.0)
            .chain(signed(entry.denominator.roots(progress)?, -1.0));
        Ok(Roots(all.collect(), self.model.ts.abs()))
    }

    /// In degrees, for a `response` with a row for each of the `frequencies` and a column for each channel.
    pub(crate) fn phases(
        &self,
        frequencies: &[f64],
        response: &CMat,
        progress: &Progress,
    ) -> Result<Mat> {
        let mut phases = response.map(|z| z.arg().to_degrees());
        for (channel, mut column) in phases.column_iter_mut().enumerate() {
            progress.report("phase", channel as f64 / response.ncols() as f64)?;
            // Where the roots cannot be had, each phase is taken nearest to the one before.
            let (roots, are_known) = match self.roots(channel, progress) {
                Err(Error::Interrupted) => return Err(Error::Interrupted),
                Err(_) => (Roots(Vec::new(), 0.0), false),
                Ok(roots) => (roots, true),
            };
            let (distances, delay) = (
                roots.distances(),
                self.delays[channel / self.model.shape().0],
            );
            let corner = distances
                .iter()
                .copied()
                .filter(|&distance| distance > 0.0)
                .fold(1.0, f64::min);
            let early = EARLY * corner / if roots.1 > 0.0 { roots.1 } else { 1.0 };
            // A negative gain starts at whichever of 180 and -180 it moves inward from.
            let mut offset = if roots.phase(&distances, early) > roots.phase(&distances, 0.0) {
                -90.0
            } else {
                90.0
            };
            for (angle, &w) in column
                .iter_mut()
                .zip(frequencies)
                .filter(|(angle, _)| angle.is_finite())
            {
                progress.check()?;
                let expected = roots.phase(&distances, w) - (w * delay).to_degrees();
                *angle -= 360.0 * ((*angle - expected - offset) / 360.0).round();
                if !are_known {
                    offset = *angle - expected;
                }
            }
        }
        Ok(phases)
    }
}
