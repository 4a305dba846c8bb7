//! Hardware in a loop with its controller: the bounds at every instant, the margins, and runs.

mod chain;
mod closed;
mod cycle;
mod jitter;
mod peak;
mod phases;
mod reach;
mod robustness;
mod run;
mod sampled;
mod support;
mod timing;
mod worst;

pub(crate) use self::peak::Ends;
pub use self::peak::LoopPeak;
pub use self::reach::LoopReach;
pub use self::robustness::Robustness;
pub use self::run::{Push, Run};
use super::model::hardware::SAME_TIME;
use super::model::statespace::{UNSPECIFIED, describe_sampling};
use super::{Error, Hardware, Model, Progress, Result, StateSpace};
use crate::linalg::Vector;
use crate::number::{apart, counted};

/// [`Hardware`] under the law `u = sign·K y`.
#[derive(Debug, Clone)]
pub struct Loop {
    pub(crate) hardware: Hardware,
    pub(crate) controller: Model,
    pub(crate) sign: f64,
    /// The controller's matrices, with the sign in them.
    law: StateSpace,
}

impl Loop {
    /// Closes the loop, which need not be stable. A `sign` of -1 is the usual one.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless the controller is proper, and has the hardware's signals and period.
    pub fn new(
        hardware: Hardware,
        controller: Model,
        sign: f64,
        progress: &Progress,
    ) -> Result<Self> {
        let (m, p, period) = (hardware.controls, hardware.sensors(), hardware.period());
        let refuse = |message: String| Err(Error::invalid("K", message));
        let (own, is_static) = (controller.sample_time(), controller.is_static());
        let controller = match controller.shape() {
            shape if shape == (m, p) => controller,
            (1, 1) if m == p => controller.repeated(m, progress)?,
            (rows, columns) => {
                return refuse(format!(
                    "the controller is {rows}x{columns}, but must be {m}x{p}: the hardware has {} and {}",
                    counted(m, "actuator"),
                    counted(p, "sensor")
                ));
            }
        };
        if sign.abs() != 1.0 {
            return Err(Error::invalid(
                "sign",
                "the sign of the feedback must be 1 or -1",
            ));
        } else if own == 0.0 && period > 0.0 && !is_static {
            return refuse(format!(
                "the controller is in continuous time, but the hardware runs it in {}",
                describe_sampling(period)
            ));
        } else if own != 0.0 && period == 0.0 {
            return refuse(format!(
                "the controller is in {}, but the hardware has no period",
                describe_sampling(own)
            ));
        } else if own > 0.0
            && hardware.plants[0].ts != UNSPECIFIED
            && (own - period).abs() > SAME_TIME * period
        {
            let (own, period) = apart(own, period);
            return refuse(format!(
                "the controller's period is {own}, but the hardware's is {period}"
            ));
        }
        let mut law = controller.state_space().map_err(|_| {
            Error::invalid(
                "K",
                "the controller is improper, so no hardware can run it: filter its derivative",
            )
        })?;
        (law.c, law.d, law.ts) = (law.c * sign, law.d * sign, period);
        let waiting = if period > 0.0 {
            (hardware.equipment.delay.sum() / period) as usize
        } else {
            0
        };
        let signals = hardware.plants[0].d.shape();
        let order = hardware.plants[0].order() + law.order() + waiting + signals.0 + 4 * signals.1;
        // The margins hold a Hamiltonian matrix, and a bound some thirty matrices with their radii.
        crate::limits::memory(1500 * order * order)?;
        let closed = Self {
            hardware,
            controller,
            sign,
            law,
        };
        closed.sensitivity(0, progress)?;
        Ok(closed)
    }

    /// What it was made from.
    pub fn parts(&self) -> (&Hardware, &Model, f64) {
        (&self.hardware, &self.controller, self.sign)
    }

    pub(crate) fn law(&self) -> &StateSpace {
        &self.law
    }

    /// The loop of one plant of its list.
    pub(crate) fn with_plant(&self, plant: usize) -> Self {
        let mut alone = self.clone();
        alone.hardware.plants = vec![self.hardware.plants[plant].clone()];
        alone
    }

    fn is_sampled(&self) -> bool {
        self.hardware.equipment.sample.is_some()
    }

    /// The rows that a bound has: the outputs, and then the inputs.
    fn rows(&self) -> usize {
        self.hardware.outputs + self.hardware.controls
    }

    /// Whether an input may pass its limit, by these `magnitudes` of all rows.
    fn saturates(&self, magnitudes: &Vector) -> bool {
        let inputs = magnitudes.iter().skip(self.hardware.outputs);
        inputs
            .zip(&self.hardware.equipment.umax)
            .any(|(u, limit)| u > limit)
    }

    /// Refuses a list of plants, on behalf of `what`.
    fn require_one_plant(&self, what: &str) -> Result<()> {
        match self.hardware.plants.len() {
            1 => Ok(()),
            _ => Err(Error::invalid(
                "loop",
                format!("{what} does not take a list of plants"),
            )),
        }
    }
}
