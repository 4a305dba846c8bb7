//! A disturbed system with a control input.

use nalgebra::DMatrix;

use super::system::{check_finite, check_input_matrix, shape};
use super::{Error, Result, System};
use crate::linalg::{Mat, Vector, abs, mul};
use crate::number::{counted, short};
use crate::verified::Ball;

/// `x' = A x + B u + H w`, or the same in discrete time.
#[derive(Debug, Clone)]
pub struct Plant {
    pub(crate) system: System,
    pub(crate) b: Mat,
}

impl Plant {
    /// Adds the input matrix `b`. A design bounds the states, so any outputs are dropped.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless `b` is finite and has a row for each state, and [`Error::Limit`]
    /// if a design would not fit in memory.
    pub fn new(system: System, b: DMatrix<f64>) -> Result<Self> {
        check_input_matrix("B", &b, &system.a)?;
        // A design holds a Riccati equation of twice the order and the bounds of a closed loop.
        crate::limits::memory(1500 * b.nrows() * b.nrows().max(b.ncols()))?;
        Ok(Self {
            system: System {
                c: None,
                d: None,
                ..system
            },
            b,
        })
    }

    /// The system without its input, and `B`.
    pub fn parts(&self) -> (&System, &DMatrix<f64>) {
        (&self.system, &self.b)
    }

    /// The system under `u = k x`. Its bounds hold for `A + B k` both exact and as rounded.
    ///
    /// # Errors
    /// [`Error::Invalid`] if `k` has the wrong shape or the closed loop is not finite.
    pub fn closed_loop(&self, k: &DMatrix<f64>) -> Result<System> {
        let (n, m) = self.b.shape();
        if k.shape() != (m, n) {
            return Err(Error::invalid(
                "K",
                format!("K is {} but must be {m}x{n}", shape(k)),
            ));
        }
        let Ball { mid: a, radius } = Ball::closed(&self.system.a, &self.b, k, None);
        check_finite("K", &a)?;
        check_finite("K", &radius)?;
        Ok(System {
            a,
            radius: Some(radius),
            ..self.system.clone()
        })
    }

    /// Refuses continuous time and `F`, on behalf of the `method` that has neither.
    pub(crate) fn require_plain_discrete(&self, method: &str) -> Result<()> {
        if self.system.time.is_discrete() && self.system.f.is_none() {
            return Ok(());
        }
        Err(Error::invalid(
            "A",
            format!("{method} is for discrete time and a constant disturbance bound"),
        ))
    }

    pub(crate) fn closed_matrix(&self, k: &Mat) -> Mat {
        &self.system.a + mul(&self.b, k)
    }

    /// The largest `|H w|`: in discrete time, the bound of a state whose row of the loop is zero.
    pub(crate) fn one_step(&self) -> Vector {
        let w = self.system.disturbances();
        (&self.system.h * w.centre()).abs() + abs(&self.system.h) * w.radii().0
    }

    /// In discrete time, a bound below which no gain brings each state. One step from rest reaches
    /// it. A loop that cannot rest may offset the centre of the disturbance, but not its swing.
    pub(crate) fn floor(&self) -> Vector {
        let w = self.system.disturbances();
        if w.lo.max() <= 0.0 && w.hi.min() >= 0.0 {
            self.one_step()
        } else {
            abs(&self.system.h) * w.radii().0
        }
    }

    /// A target for every state, from one for each or one for all.
    pub(crate) fn target(&self, target: &Vector) -> Result<Vector> {
        let n = self.system.order();
        if target.len() != 1 && target.len() != n {
            return Err(Error::invalid(
                "b*",
                format!(
                    "b* has {} but the system has {}",
                    counted(target.len(), "entry"),
                    counted(n, "state")
                ),
            ));
        }
        if let Some(i) = target.iter().position(|x| x.is_nan() || *x <= 0.0) {
            return Err(Error::invalid(
                "b*",
                format!(
                    "b*({}) is {}, but a target must be positive; Inf leaves a state free",
                    i + 1,
                    short(target[i])
                ),
            ));
        }
        Ok(if target.len() == n {
            target.clone()
        } else {
            Vector::repeat(n, target[0])
        })
    }
}
