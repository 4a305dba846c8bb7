//! A plant with its disturbances, sensors, actuators and clock.

use nalgebra::{DMatrix, DVector};

use super::system::check_entries;
use super::{Error, Interval, Result, StateSpace, System};
use crate::linalg::{Mat, Vector, column, columns, rows};
use crate::number::{apart, counted, short};
use crate::verified::Upper;

/// The longest delay. Each period of it is a state, and the margins cost the cube of those.
pub const MOST_PERIODS: usize = 200;
/// Times that were computed in different ways may differ by this share.
pub const SAME_TIME: f64 = 1e-12;

/// `time` to the last bit of `period`, so that sums and differences within a period are exact.
pub fn on_clock(time: f64, period: f64) -> f64 {
    let tick = period.next_up() - period;
    (time / tick).round() * tick
}

/// The whole periods in `time`, and the rest.
pub fn in_periods(time: f64, period: f64) -> (usize, f64) {
    let (count, rest) = (time / period, time % period);
    if (count - count.round()).abs() <= SAME_TIME * count {
        (count.round() as usize, 0.0)
    } else {
        (count as usize, on_clock(rest, period))
    }
}

/// `count` finite numbers that are not negative, from as many or from one for all.
pub fn each_of(name: &'static str, given: &Vector, count: usize, noun: &str) -> Result<Vector> {
    let is_allowed = |x: f64| x >= 0.0 && (x.is_finite() || name == "umax");
    check_entries(
        name,
        &column(given),
        is_allowed,
        "be finite, and not negative",
    )?;
    match given.len() {
        1 => Ok(Vector::repeat(count, given[0])),
        length if length == count => Ok(given.clone()),
        length => Err(Error::invalid(
            name,
            format!(
                "{name} has {}, but needs one for all or one for each of the {}",
                counted(length, "entry"),
                counted(count, noun)
            ),
        )),
    }
}

/// What surrounds a plant. Each vector has an entry for each signal, or one for all.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Equipment {
    /// The box of the disturbances; within 1 by default.
    pub w: Option<Interval>,
    /// `F`, by which they may grow with the state.
    pub growth: Option<DMatrix<f64>>,
    /// The bound on each sensor's noise.
    pub noise: DVector<f64>,
    /// The step of each sensor. Rounding adds half of it to the error.
    pub adc: DVector<f64>,
    /// The step of each actuator.
    pub dac: DVector<f64>,
    /// The limit of each actuator; infinite by default.
    pub umax: DVector<f64>,
    /// The period of a digital controller on a continuous plant.
    pub sample: Option<f64>,
    /// The time from each sample until its command acts on each input.
    pub delay: DVector<f64>,
    /// Each sample and each update may come this much early or late.
    pub jitter: f64,
    /// Whether several plants stand for any between them, changing at any time, as by default.
    pub switching: bool,
}

impl Default for Equipment {
    fn default() -> Self {
        let [noise, adc, dac, delay] = [(); 4].map(|()| Vector::zeros(1));
        Self {
            w: None,
            growth: None,
            noise,
            adc,
            dac,
            umax: Vector::repeat(1, f64::INFINITY),
            sample: None,
            delay,
            jitter: 0.0,
            switching: true,
        }
    }
}

/// All that a controller is connected to.
#[derive(Debug, Clone)]
pub struct Hardware {
    pub(crate) plants: Vec<StateSpace>,
    pub(crate) controls: usize,
    pub(crate) outputs: usize,
    /// With an entry for each signal.
    pub(crate) equipment: Equipment,
    pub(crate) w: Interval,
}

impl Hardware {
    /// The first `controls` inputs of each plant are actuators, and the rest disturbances. Its first
    /// `outputs` outputs are to be bounded, and the rest are sensors.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless there is a signal of each kind, the plants differ only in `A` and
    /// `B`, and the equipment fits them.
    pub fn new(
        plants: Vec<StateSpace>,
        controls: usize,
        outputs: usize,
        equipment: &Equipment,
    ) -> Result<Self> {
        let plants: Vec<StateSpace> = plants.iter().map(StateSpace::with_a_state).collect();
        let first = plants
            .first()
            .ok_or_else(|| Error::invalid("A", "hardware needs a plant"))?;
        let (p, m) = first.d.shape();
        if plants
            .iter()
            .any(|plant| (&plant.c, &plant.d, plant.ts) != (&first.c, &first.d, first.ts))
        {
            return Err(Error::invalid(
                "A",
                "the plants of a list must have the same states, outputs and sample time",
            ));
        } else if !(1..m).contains(&controls) || !(1..p).contains(&outputs) {
            return Err(Error::invalid(
                "A",
                "hardware needs an actuator, a disturbance, an output and a sensor",
            ));
        }
        let disturbed = System::new(
            first.a.clone(),
            columns(&first.b, controls, m - controls),
            first.time(),
        )?;
        let disturbed = equipment.w.iter().try_fold(disturbed, System::with_range)?;
        let disturbed = equipment
            .growth
            .iter()
            .cloned()
            .try_fold(disturbed, System::with_state_dependence)?;
        let equipment = Equipment {
            w: Some(disturbed.disturbances()),
            growth: disturbed.f.clone(),
            noise: each_of("noise", &equipment.noise, p - outputs, "sensor")?,
            adc: each_of("adc", &equipment.adc, p - outputs, "sensor")?,
            dac: each_of("dac", &equipment.dac, controls, "input")?,
            umax: each_of("umax", &equipment.umax, controls, "input")?,
            delay: each_of("delay", &equipment.delay, controls, "input")?,
            jitter: each_of("jitter", &Vector::repeat(1, equipment.jitter), 1, "clock")?[0],
            ..*equipment
        };
        let hardware = Self {
            plants,
            controls,
            outputs,
            equipment,
            w: disturbed.disturbances(),
        };
        hardware.check_clock()?;
        hardware.check_growth()?;
        Ok(hardware)
    }

    fn check_clock(&self) -> Result<()> {
        let Equipment {
            sample,
            ref delay,
            jitter,
            ..
        } = self.equipment;
        let (period, refuse) = (self.period(), |name, message: &str| {
            Err(Error::invalid(name, message))
        });
        match sample {
            Some(_) if self.plants[0].ts != 0.0 => {
                return refuse(
                    "sample",
                    "sample is for a continuous plant, and this one is in discrete time already",
                );
            }
            Some(sample) if !(1e-100..1e100).contains(&sample) => {
                return refuse(
                    "sample",
                    "sample is a period, so it must be positive and finite",
                );
            }
            Some(_) if self.plants.len() > 1 && self.equipment.switching => {
                return refuse(
                    "switching",
                    "with sample, switching between the plants of a list cannot be bounded",
                );
            }
            None if jitter > 0.0 => {
                return refuse(
                    "jitter",
                    "jitter needs sample, the period of a digital controller",
                );
            }
            None if period == 0.0 && delay.max() > 0.0 => {
                return refuse(
                    "delay",
                    "a delay needs sample, the period of a digital controller",
                );
            }
            None if period == 0.0 => return Ok(()),
            None if delay.iter().any(|&delay| in_periods(delay, period).1 > 0.0) => {
                return refuse(
                    "delay",
                    &format!(
                        "on a discrete plant, delay must be a whole number of periods of {}",
                        short(period)
                    ),
                );
            }
            _ => {}
        }
        if delay.max() > MOST_PERIODS as f64 * period * (1.0 + SAME_TIME) {
            return refuse(
                "delay",
                &format!(
                    "the delay is {} periods, over the limit of {MOST_PERIODS}",
                    short(delay.max() / period)
                ),
            );
        } else if 2.0 * jitter > delay.min() {
            let (both, delay) = apart(2.0 * jitter, delay.min());
            return refuse(
                "jitter",
                &format!(
                    "with this jitter an update could come before its own sample: the delay is {delay}, and must be at least twice the jitter, {both}"
                ),
            );
        } else if 2.0 * jitter >= period {
            return refuse(
                "jitter",
                "with this jitter two samples could change places: it must be below half the period",
            );
        }
        Ok(())
    }

    fn check_growth(&self) -> Result<()> {
        match self.equipment.growth {
            Some(_) if self.equipment.sample.is_some() => {
                Err(Error::invalid("F", "with sample, F cannot be bounded"))
            }
            Some(_) if self.sensing()[2].amax() > 0.0 => Err(Error::invalid(
                "F",
                "F cannot be bounded where a sensor sees a disturbance directly",
            )),
            _ => Ok(()),
        }
    }

    /// The plants, and the numbers of their actuators and of their bounded outputs.
    pub fn plants(&self) -> (&[StateSpace], usize, usize) {
        (&self.plants, self.controls, self.outputs)
    }

    /// What surrounds them.
    pub fn equipment(&self) -> &Equipment {
        &self.equipment
    }

    /// The period of the controller, which is zero in continuous time.
    pub fn period(&self) -> f64 {
        self.equipment.sample.unwrap_or(self.plants[0].period())
    }

    pub(crate) fn sensors(&self) -> usize {
        self.equipment.noise.len()
    }

    /// `left`, with the columns of `right` for the actuators and for the disturbances.
    fn split(&self, left: &Mat, right: &Mat) -> [Mat; 3] {
        [
            left.clone(),
            columns(right, 0, self.controls),
            columns(right, self.controls, self.w.lo.len()),
        ]
    }

    /// `A`, `B` and `H` of one plant.
    pub(crate) fn motion(&self, plant: usize) -> [Mat; 3] {
        self.split(&self.plants[plant].a, &self.plants[plant].b)
    }

    /// The same three matrices for the bounded outputs.
    pub(crate) fn showing(&self) -> [Mat; 3] {
        let StateSpace { c, d, .. } = &self.plants[0];
        self.split(c, d).map(|a| rows(&a, 0, self.outputs))
    }

    /// And for the sensors.
    pub(crate) fn sensing(&self) -> [Mat; 3] {
        let StateSpace { c, d, .. } = &self.plants[0];
        self.split(c, d)
            .map(|a| rows(&a, self.outputs, self.sensors()))
    }

    /// The bounds on the errors of the sensors, and on those of the actuators.
    pub(crate) fn errors(&self) -> [Upper; 2] {
        let half = |step: &Vector| Upper::of(&step.map(|x| (x - x / 2.0).max(x / 2.0)));
        let Equipment {
            noise, adc, dac, ..
        } = &self.equipment;
        [Upper::of(noise) + half(adc), half(dac)]
    }
}
