//! Where the outputs settle under the centre of the disturbance's box.

use super::refine::Gains;
use crate::control::model::system::overflow;
use crate::control::{Interval, Progress, Result, System};
use crate::linalg::{Vector, column};
use crate::verified::{Ball, Real};

pub struct Offset(Ball);

impl Offset {
    pub fn new(system: &System, gains: &Gains, progress: &Progress) -> Result<Self> {
        let (steady, p) = (gains.steady_state(progress)?, system.outputs());
        let gain = system
            .d
            .iter()
            .fold(steady.rows(steady.mid.nrows() - p, p), |gain, d| {
                gain + Ball::exact(d.clone())
            });
        Ok(Self(
            gain * Ball::exact(column(&system.disturbances().centre())),
        ))
    }

    /// An `end` of each output's offset, moved by this `sign` times its `swing`.
    fn moved(&self, swing: &Vector, sign: f64, end: fn(Real) -> f64) -> Vector {
        Vector::from_fn(swing.len(), |i, _| {
            end(self.0.at(i) + Real::exact(sign * swing[i]))
        })
    }

    /// The least and the greatest that the outputs can be, if they swing about it by `swing`.
    pub fn around(&self, swing: &Vector) -> Result<(Vector, Vector)> {
        let ends = (
            self.moved(swing, -1.0, Real::lower),
            self.moved(swing, 1.0, Real::upper),
        );
        Some(ends)
            .filter(|(min, max)| min.iter().chain(max).all(|x| x.is_finite()))
            .ok_or_else(overflow)
    }

    /// How far they get each way, if they attain this `swing`. The ends may cross.
    pub fn reached(&self, swing: &Vector) -> Interval {
        Interval {
            lo: self.moved(swing, -1.0, Real::upper),
            hi: self.moved(swing, 1.0, Real::lower),
        }
    }

    /// The side on which an output goes further.
    pub fn side(&self, output: usize) -> f64 {
        1f64.copysign(self.0.mid[output] + 0.0)
    }
}
