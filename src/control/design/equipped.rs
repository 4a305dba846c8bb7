//! A specification from hardware, and the hardware of a specification.

use super::Specification;
use super::specification::Clock;
use super::window::Window;
use crate::control::{Equipment, Error, Hardware, Interval, Plant, Result, StateSpace, System};
use crate::linalg::{Mat, Vector, above, beside, eye, vector};
use crate::number::short;

impl Specification {
    /// Keeps the outputs of `hardware` within `limits`, at every instant.
    ///
    /// # Errors
    /// [`Error::Invalid`] for limits that do not fit, or that leave no room.
    pub fn of_hardware(hardware: &Hardware, limits: &Interval) -> Result<Self> {
        let equipment = &hardware.equipment;
        let plant = |index: usize| {
            let [a, b, h] = hardware.motion(index);
            let system = System::new(a, h, hardware.plants[0].time())?.with_range(&hardware.w)?;
            let mut growth = equipment.growth.iter().cloned();
            Plant::new(growth.try_fold(system, System::with_state_dependence)?, b)
        };
        let plants: Vec<Plant> = (0..hardware.plants.len())
            .map(plant)
            .collect::<Result<_>>()?;
        let ([c, d, direct], [measure, through, seen]) = (hardware.showing(), hardware.sensing());
        let (identity, one) = (eye(c.ncols()), Vector::repeat(1, 1.0));
        let nonzero = |a: Mat| (a.amax() > 0.0).then_some(a);
        let specification = if c == identity && d.amax() == 0.0 && direct.amax() == 0.0 {
            Self::new(plants, &one)?
        } else {
            Self::of_outputs(plants, c, d, &one)?
        };
        let [noise, rounding] = hardware
            .errors()
            .map(|errors| nonzero(errors.into_mat()).as_ref().map(vector));
        Self {
            direct: nonzero(direct),
            measure: (measure != identity).then_some(measure),
            through: nonzero(through),
            seen: nonzero(seen),
            noise,
            rounding,
            clock: Clock {
                ts: hardware.plants[0].ts,
                sample: equipment.sample,
                delay: equipment.delay.clone(),
                jitter: equipment.jitter,
            },
            switching: equipment.switching,
            ..specification
        }
        .with_input_limits(&equipment.umax)?
        .with_limits(limits)
    }

    /// Replaces the target by limits that may differ on the two sides.
    pub(crate) fn with_limits(self, limits: &Interval) -> Result<Self> {
        let noun = if self.outputs.is_some() {
            "output"
        } else {
            "state"
        };
        let limits = limits.sized("b*", self.target.len(), noun)?;
        let ends = || limits.lo.iter().copied().zip(limits.hi.iter().copied());
        let is_centred = self.plants[0].system.range.is_none();
        let is_shut = |(lo, hi): (f64, f64)| lo == hi || (is_centred && !(lo < 0.0 && hi > 0.0));
        if let Some(i) = ends().position(is_shut) {
            let (lo, hi) = (short(limits.lo[i] + 0.0), short(limits.hi[i]));
            let need = if is_centred {
                "on both sides of zero, about which w is centred"
            } else {
                "to move"
            };
            let message = format!(
                "b*({}) runs from {lo} to {hi}, but the {noun} needs room {need}",
                i + 1
            );
            return Err(Error::invalid("b*", message));
        }
        let (windows, target): (Vec<Window>, Vec<f64>) =
            ends().map(|(lo, hi)| Window::new(lo, hi)).unzip();
        Ok(Self {
            target: target.into(),
            windows: (!is_centred).then_some(windows),
            limits: Some(limits),
            ..self
        })
    }

    /// States the sample time of a discrete plant.
    pub(crate) fn with_sample_time(mut self, ts: f64) -> Self {
        self.clock.ts = ts;
        self
    }

    /// One plant with all its signals, as [`Hardware`] has them.
    pub(super) fn model(&self, Plant { system, b }: &Plant) -> Result<StateSpace> {
        let ((c, d), sensors) = (self.limited(), self.sensors());
        let (p, q, m, k) = (c.nrows(), sensors.nrows(), b.ncols(), system.w.len());
        let or_zero = |a: &Option<Mat>, rows: usize, columns: usize| {
            a.clone().unwrap_or_else(|| Mat::zeros(rows, columns))
        };
        let direct = above(
            &beside(&d, &or_zero(&self.direct, p, k)),
            &beside(&or_zero(&self.through, q, m), &or_zero(&self.seen, q, k)),
        );
        StateSpace::new(
            system.a.clone(),
            beside(b, &system.h),
            above(&c, &sensors),
            direct,
            self.clock.ts,
        )
    }

    pub(crate) fn hardware(&self) -> Result<Hardware> {
        let (usual, system) = (Equipment::default(), &self.plants[0].system);
        let equipment = Equipment {
            w: Some(system.disturbances()),
            growth: system.f.clone(),
            noise: self.noise.clone().unwrap_or(usual.noise),
            dac: self.rounding.as_ref().map_or(usual.dac, |half| half * 2.0),
            umax: self.input_limits.clone().unwrap_or(usual.umax),
            sample: self.clock.sample,
            delay: self.clock.delay.clone(),
            jitter: self.clock.jitter,
            switching: self.switching,
            adc: usual.adc,
        };
        let plants = self
            .plants
            .iter()
            .map(|plant| self.model(plant))
            .collect::<Result<_>>()?;
        Hardware::new(plants, self.inputs(), self.target.len(), &equipment)
    }

    /// The period of a discrete controller.
    pub(super) fn period(&self) -> f64 {
        self.clock.sample.unwrap_or(self.clock.ts.abs())
    }

    /// Whether only a [`Loop`](crate::control::Loop) can bound it, and no closed state matrix.
    pub(super) fn needs_loop(&self) -> bool {
        let is_direct = self.through.is_some() || self.seen.is_some();
        self.clock.sample.is_some() || is_direct || self.plants[0].system.range.is_some()
    }

    /// Whether each step of the disturbance moves the plant before any controller can answer it.
    pub(super) fn has_floor(&self) -> bool {
        self.time().is_discrete() && !self.needs_loop()
    }

    pub(super) fn switches(&self) -> bool {
        self.switching && self.plants.len() > 1
    }
}
