//! The loop as linear models: its poles, whether it is stable, and its margins.

use super::Loop;
use crate::control::lti::delay::{sampled_late, shifted_by};
use crate::control::lti::gain_margin::stable_factors;
use crate::control::lti::margins::of_phase;
use crate::control::model::error::attempt;
use crate::control::model::hardware::in_periods;
use crate::control::{
    Error, Method, Model, Progress, Result, StateSpace, System, Time, ultimate_bound,
};
use crate::linalg::{C64, Mat, SLOW_ORDER, Vector, both, eye};
use crate::number::pole;
use crate::verified::Ball;
use crate::verified::stability::{Stability, grows, stability};

/// How far a stable loop is from instability. With several plants, each is the worst over them.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Robustness {
    /// The greatest peak of the sensitivity at any one actuator, with the other loops closed.
    pub sensitivity: f64,
    /// The least and the greatest factor on the controller between which the loop stays stable.
    pub gain: (f64, f64),
    /// The least phase margin at any actuator, in degrees.
    pub phase: f64,
    /// The least delay margin at any actuator.
    pub delay: f64,
    /// Whether only a sweep found the factors.
    pub(crate) is_swept: bool,
}

impl Loop {
    pub(crate) fn time(&self) -> Time {
        self.law.time()
    }

    /// A discrete plant with its delays as states, and any other as it is.
    pub(super) fn delayed_plant(&self, plant: usize) -> Result<StateSpace> {
        let (plant, period) = (&self.hardware.plants[plant], self.hardware.period());
        if plant.ts == 0.0 {
            return Ok(plant.clone());
        }
        let mut samples: Vec<usize> = self
            .hardware
            .equipment
            .delay
            .iter()
            .map(|&delay| in_periods(delay, period).0)
            .collect();
        samples.resize(plant.b.ncols(), 0);
        shifted_by(plant, &samples)
    }

    /// The loop of one `plant`, counted from zero, broken at the actuators, for negative feedback.
    ///
    /// # Errors
    /// [`Error::Invalid`] if there is no such plant.
    pub fn open(&self, plant: usize, progress: &Progress) -> Result<Model> {
        let hardware = &self.hardware;
        if plant >= hardware.plants.len() {
            return Err(Error::invalid("plant", "the hardware has no such plant"));
        }
        let sensors: Vec<usize> =
            (hardware.outputs..hardware.outputs + hardware.sensors()).collect();
        let mut path = self
            .delayed_plant(plant)?
            .channels(&sensors, &(0..hardware.controls).collect::<Vec<usize>>());
        if let Some(period) = hardware.equipment.sample {
            path = sampled_late(&path, period, &hardware.equipment.delay, true)?;
        }
        let law = StateSpace {
            c: -&self.law.c,
            d: -&self.law.d,
            ts: path.ts,
            ..self.law.clone()
        };
        Model::from(path).series(&law.into(), progress)
    }

    pub(crate) fn sensitivity(&self, plant: usize, progress: &Progress) -> Result<StateSpace> {
        let one = Model::gain(&eye(self.hardware.controls))?;
        one.feedback(&self.open(plant, progress)?, -1.0, progress)?
            .state_space()
    }

    /// The poles with each plant. With a period they are those from sample to sample.
    ///
    /// # Errors
    /// [`Error::Numerical`] if the eigenvalues cannot be computed.
    pub fn poles(&self, progress: &Progress) -> Result<Vec<Vec<C64>>> {
        let poles = |plant: usize| Model::from(self.sensitivity(plant, progress)?).poles(progress);
        (0..self.hardware.plants.len()).map(poles).collect()
    }

    /// What can be proved of the loop with each plant alone, at the nominal times.
    pub(crate) fn stability(&self, progress: &Progress) -> Result<Stability> {
        let mut verdict = Stability::Stable;
        for plant in 0..self.hardware.plants.len() {
            let a = if self.is_sampled() {
                self.nominal(plant).map()?
            } else {
                self.connected(plant)?.a
            };
            match of_ball(a, self.time(), progress)? {
                Stability::NotStable => return Ok(Stability::NotStable),
                Stability::Unknown => verdict = Stability::Unknown,
                Stability::Stable => {}
            }
        }
        Ok(verdict)
    }

    /// Whether the loop is shown to be stable with each plant alone, at the nominal times.
    ///
    /// # Errors
    /// [`Error::Interrupted`], or [`Error::Numerical`] if the plant overflows within a period.
    pub fn is_stable(&self, progress: &Progress) -> Result<bool> {
        Ok(self.stability(progress)? == Stability::Stable)
    }

    /// The error for a loop that is not shown to be stable, with the changes that would make it so.
    pub(crate) fn instability(&self, progress: &Progress) -> Result<Option<Error>> {
        let verdict = match self.stability(progress)? {
            Stability::Stable => return Ok(None),
            Stability::NotStable => "is not",
            Stability::Unknown => "could not be shown to be",
        };
        let slowest = self.time().slowest(&self.poles(progress)?.concat());
        let mut prompt = self.clone();
        (
            prompt.hardware.equipment.delay,
            prompt.hardware.equipment.jitter,
        ) = (Vector::zeros(self.hardware.controls), 0.0);
        let flipped = Self::new(
            self.hardware.clone(),
            self.controller.clone(),
            -self.sign,
            progress,
        );
        let mut others = vec![("with the other sign", attempt(flipped)?)];
        others.extend(
            (self.hardware.equipment.delay.max() > 0.0)
                .then_some(("without the delay", Some(prompt))),
        );
        let mut notes = Vec::new();
        for (change, other) in others {
            match other
                .map(|other| attempt(other.stability(progress)))
                .transpose()?
                .flatten()
            {
                Some(Stability::Stable) => notes.push(format!("{change} it would be stable")),
                Some(Stability::NotStable) => {
                    notes.push(format!("{change} it would not be stable either"))
                }
                _ => {}
            }
        }
        let message = format!(
            "the loop {verdict} stable: it has a pole at {}",
            pole(slowest)
        );
        Ok(Some(Error::UnstableLoop { message, notes }))
    }

    pub(super) fn require_stable(&self, progress: &Progress) -> Result<()> {
        self.instability(progress)?.map_or(Ok(()), Err)
    }

    /// The margins, from the crossings of the open loop.
    ///
    /// # Errors
    /// [`Error::UnstableLoop`] unless the loop is shown to be stable.
    pub fn robustness(&self, progress: &Progress) -> Result<Robustness> {
        self.require_stable(progress)?;
        let (m, mut opens, mut returns) = (self.hardware.controls, Vec::new(), Vec::new());
        let (mut sensitivity, mut phase, mut delay) = (0.0f64, f64::INFINITY, f64::INFINITY);
        for plant in 0..self.hardware.plants.len() {
            let (open, closed) = (
                self.open(plant, progress)?,
                self.sensitivity(plant, progress)?,
            );
            let at = |l: usize| -> Result<[f64; 3]> {
                progress.report("margins", l as f64 / m as f64)?;
                let (own, progress) = (Model::from(closed.channels(&[l], &[l])), &progress.quiet());
                let others = Model::gain(&Mat::from_fn(m, m, |i, j| f64::from(i == j && i != l)))?;
                let (phase, delay) = of_phase(
                    &open.feedback(&others, -1.0, progress)?.select(&[l], &[l])?,
                    progress,
                )?;
                Ok([own.peak_gain(progress)?.0, phase.abs(), delay])
            };
            let every_other =
                |&first: &usize| (first..m).step_by(2).map(at).collect::<Result<Vec<_>>>();
            for half in both(
                &[0, 1][..m.min(2)],
                closed.order() <= SLOW_ORDER,
                &every_other,
            ) {
                for found in half? {
                    (sensitivity, phase, delay) = (
                        sensitivity.max(found[0]),
                        phase.min(found[1]),
                        delay.min(found[2]),
                    );
                }
            }
            returns.push(StateSpace {
                d: &closed.d - eye(m),
                ..closed
            });
            opens.push(open);
        }
        let holds = |factor: f64| {
            let gain = Model::gain(&(eye(m) * factor))?;
            opens.iter().try_fold(true, |all, open| {
                let poles = attempt(
                    open.feedback(&gain, -1.0, progress)
                        .and_then(|closed| closed.poles(progress)),
                )?;
                Ok(all && poles.is_some_and(|poles| self.time().is_stable(&poles)))
            })
        };
        let gain = stable_factors(returns.into_iter(), &holds, progress)?;
        Ok(Robustness {
            sensitivity,
            gain: gain.factors,
            phase,
            delay,
            is_swept: gain.is_swept,
        })
    }
}

/// What can be proved of every matrix in `a`.
pub fn of_ball(a: Ball, time: Time, progress: &Progress) -> Result<Stability> {
    let n = a.mid.nrows();
    if a.radius.max() == 0.0 {
        return Ok(stability(&a.mid, time.is_discrete(), progress)?);
    }
    let system = System {
        radius: Some(a.radius.clone()),
        ..System::new(a.mid.clone(), Mat::repeat(n, 1, 1.0), time)?
    };
    let bound = attempt(ultimate_bound(&system, Method::Best, progress))?;
    Ok(
        if bound.is_some_and(|bound| bound.proved && bound.hidden.is_empty()) {
            Stability::Stable
        } else if grows(&a, time.is_discrete(), progress)? {
            Stability::NotStable
        } else {
            Stability::Unknown
        },
    )
}
