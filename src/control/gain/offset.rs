//! Where the outputs settle under the centre of the disturbance's box.

use super::refine::Gains;
use crate::control::model::system::overflow;
use crate::control::{Interval, Progress, Result, System};
use crate::linalg::enclose::{Ball, down};
use crate::linalg::{Mat, Vector, column, rows};

pub struct Offset(Ball);

impl Offset {
    pub fn new(system: &System, gains: &Gains, progress: &Progress) -> Result<Self> {
        let (steady, p) = (gains.steady_state(progress)?, system.outputs());
        let own = |a: &Mat| rows(a, a.nrows() - p, p);
        let mut gain = Ball {
            mid: own(&steady.mid),
            radius: own(&steady.radius),
        };
        if let Some(d) = &system.d {
            gain = gain.plus(1.0, &Ball::exact(d.clone()));
        }
        Ok(Self(gain.mul(&Ball::exact(column(
            &system.disturbances().centre(),
        )))))
    }

    /// The least and the greatest that the outputs can be, if they swing about it by `swing`.
    pub fn around(&self, swing: &Vector) -> Result<(Vector, Vector)> {
        let end = |sign: f64| {
            Vector::from_fn(swing.len(), |i, _| {
                match (self.0.mid[i], self.0.radius[i] + swing[i]) {
                    (mid, 0.0) => mid,
                    (mid, reach) => sign * (sign * mid + reach.next_up()).next_up(),
                }
            })
        };
        let ends = (end(-1.0), end(1.0));
        if ends.0.iter().chain(&ends.1).all(|x| x.is_finite()) {
            Ok(ends)
        } else {
            Err(overflow())
        }
    }

    /// A magnitude that the outputs attain, if they attain this `swing`.
    pub fn attained(&self, swing: &Vector) -> Vector {
        Vector::from_fn(swing.len(), |i, _| {
            down(down(self.0.mid[i].abs() + swing[i]) - self.0.radius[i])
        })
    }

    /// How far they get each way, if they attain this `swing`. The ends may cross.
    pub fn reached(&self, swing: &Vector) -> Interval {
        let end = |sign: f64| {
            Vector::from_fn(swing.len(), |i, _| {
                sign * ((sign * self.0.mid[i] + swing[i]).next_down() - self.0.radius[i])
                    .next_down()
            })
        };
        Interval {
            lo: end(-1.0),
            hi: end(1.0),
        }
    }

    /// The side on which an output goes further.
    pub fn side(&self, output: usize) -> f64 {
        1f64.copysign(self.0.mid[output] + 0.0)
    }
}
