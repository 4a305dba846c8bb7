//! What a specification demands of a gain: limits that must hold, and wishes that should.

use super::generalised::Generalised;
use super::response::Sensitivity;
use super::spectrum::Spectrum;
use super::{Goal, Specification};
use crate::linalg::{Vector, largest};

/// With an integrator, the slowest pole decays at this share of the crossover frequency.
pub const PACE: f64 = 0.1;

/// In the order of their importance.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Wish {
    /// A limit on the peak of the sensitivity.
    Sensitivity,
    /// That the slowest pole keeps [`PACE`].
    Pace,
}

pub const WISHES: [Wish; 2] = [Wish::Sensitivity, Wish::Pace];

/// A value for each wish.
#[derive(Clone, Copy)]
pub struct Wishes(pub [f64; 2]);

impl Wishes {
    pub const FREE: Self = Self([f64::INFINITY; 2]);

    /// The largest ratio of a value to its limit.
    pub fn excess(self, limits: Self) -> f64 {
        largest(
            WISHES
                .into_iter()
                .filter(|&wish| limits[wish].is_finite())
                .map(|wish| self[wish] / limits[wish]),
        )
    }
}

impl std::ops::Index<Wish> for Wishes {
    type Output = f64;

    fn index(&self, wish: Wish) -> &f64 {
        &self.0[wish as usize]
    }
}

impl std::ops::IndexMut<Wish> for Wishes {
    fn index_mut(&mut self, wish: Wish) -> &mut f64 {
        &mut self.0[wish as usize]
    }
}

/// The actuator with the lowest crossover frequency, and that frequency.
pub fn crossover(plant: &Generalised, spectrum: &Spectrum) -> Option<(usize, f64)> {
    let each = |input: usize| Some((input, Sensitivity::new(plant, spectrum, input).crossover()?));
    (0..plant.inputs)
        .filter_map(each)
        .min_by(|a, b| a.1.total_cmp(&b.1))
}

/// The value of each wish that has a finite limit, by the modes of the loop.
pub fn estimated(plant: &Generalised, spectrum: &Spectrum, limits: Wishes) -> Wishes {
    Wishes(WISHES.map(|wish| match wish {
        _ if limits[wish].is_infinite() => 0.0,
        Wish::Sensitivity => {
            largest((0..plant.inputs).map(|input| Sensitivity::new(plant, spectrum, input).peak()))
        }
        Wish::Pace => crossover(plant, spectrum).map_or(0.0, |(_, w)| PACE * w / spectrum.decay()),
    }))
}

impl Specification {
    pub(crate) fn goal(&self) -> Goal {
        self.goal.unwrap_or(if self.input_limits.is_some() {
            Goal::Effort
        } else {
            Goal::Gain
        })
    }

    /// A value for the outputs and then the inputs. Infinity leaves one out.
    fn stacked(&self, outputs: bool, inputs: Option<f64>) -> Vector {
        let each = |l: usize| {
            inputs.map_or(f64::INFINITY, |default| {
                self.input_limits.as_ref().map_or(default, |umax| umax[l])
            })
        };
        let first = self
            .target
            .iter()
            .map(|&b| if outputs { b } else { f64::INFINITY });
        Vector::from_iterator(
            self.target.len() + self.inputs(),
            first.chain((0..self.inputs()).map(each)),
        )
    }

    /// What the outputs and then the inputs must stay within.
    pub(crate) fn caps(&self) -> Vector {
        self.stacked(self.goal() != Goal::Bound, Some(f64::INFINITY))
    }

    /// The units in which the peak that is to be small is measured.
    pub(super) fn weights(&self) -> Vector {
        if self.goal() == Goal::Bound {
            self.stacked(true, None)
        } else {
            self.stacked(false, Some(1.0))
        }
    }

    /// Whether an integrator needs a least speed that the user has not given.
    pub(super) fn is_paced(&self) -> bool {
        !self.integral.is_empty() && !self.has_decay
    }

    pub(super) fn wishes(&self) -> Wishes {
        Wishes([
            self.sensitivity,
            if self.is_paced() { 1.0 } else { f64::INFINITY },
        ])
    }

    /// The wishes that the user has made into limits.
    pub(super) fn firm_wishes(&self) -> Wishes {
        let mut firm = Wishes::FREE;
        if self.is_sensitivity_firm {
            firm[Wish::Sensitivity] = self.sensitivity;
        }
        firm
    }
}
