//! What an engineer asks of a controller.

use nalgebra::{DMatrix, DVector};

use super::window::Window;
use crate::control::model::statespace::UNSPECIFIED;
use crate::control::model::system::{check_direct, check_finite, shape};
use crate::control::{Error, Interval, Plant, Result, Switched, Time};
use crate::limits::{ORDER, exceeded};
use crate::linalg::{Mat, Vector, column, eye};
use crate::number::{counted, short};

/// The limit on the sensitivity that is kept wherever the others allow.
const USUAL_SENSITIVITY: f64 = 2.0;

/// What a design makes as small as it can, within the limits.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Goal {
    /// The Frobenius norm of the gain, among controllers that are not fragile or wasteful.
    Gain,
    /// The largest input peak, in units of its limit if there is one.
    Effort,
    /// The largest output bound in units of its target, which then only weighs.
    Bound,
}

/// When the controller acts.
#[derive(Debug, Clone)]
pub struct Clock {
    /// The sample time of the plant itself, as a model has it.
    pub ts: f64,
    pub sample: Option<f64>,
    pub delay: Vector,
    pub jitter: f64,
}

/// A structure that a controller must have.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Law {
    /// A PI controller from each sensor to the input of the same number.
    Pi,
    /// The same with a filtered derivative.
    Pid,
    /// A static gain that is zero wherever this is false.
    Masked(DMatrix<bool>),
}

/// What a specification is for within a search.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// It is the user's, and what passes its check is guaranteed.
    Given,
    /// It steers the search, so estimates of the margins will do.
    Scaled,
    /// It only gives a start, and its controller sees every state exactly.
    Ideal,
}

/// A plant, or the corners of a family of them, with limits, sensors and a goal.
#[derive(Debug, Clone)]
pub struct Specification {
    pub(crate) plants: Vec<Plant>,
    /// `C` and `D` of the limited outputs, unless those are the states.
    pub(super) outputs: Option<(Mat, Mat)>,
    /// What the disturbances add to those outputs directly.
    pub(super) direct: Option<Mat>,
    /// The units of the inputs and of the measurements, where the norm of a gain is in others.
    pub(super) units: Option<(Vector, Vector)>,
    pub(crate) target: Vector,
    pub(crate) input_limits: Option<Vector>,
    pub(super) goal: Option<Goal>,
    /// The least margin of a pole.
    pub(super) margin: f64,
    pub(super) measure: Option<Mat>,
    pub(super) noise: Option<Vector>,
    pub(super) order: Option<usize>,
    /// A gain on the plant with its integrators.
    pub(super) start: Option<Mat>,
    /// The limits as they were given, and under a disturbance that is not centred how each is used.
    pub(crate) limits: Option<Interval>,
    pub(super) windows: Option<Vec<Window>>,
    /// What the sensors see directly of the inputs, and of the disturbances.
    pub(super) through: Option<Mat>,
    pub(super) seen: Option<Mat>,
    /// The bound on each actuator's error.
    pub(super) rounding: Option<Vector>,
    pub(super) clock: Clock,
    pub(super) switching: bool,
    pub(super) has_decay: bool,
    /// The limit on the sensitivity, and whether it must hold.
    pub(super) sensitivity: f64,
    pub(super) is_sensitivity_firm: bool,
    /// The sensors that have integrators.
    pub(super) integral: Vec<usize>,
    pub(super) law: Option<Law>,
    pub(super) role: Role,
}

/// A positive limit for each of `count` signals, from one for each or one for all.
fn limits(name: &'static str, given: &Vector, count: usize, noun: &str) -> Result<Vector> {
    if given.len() != 1 && given.len() != count {
        return Err(Error::invalid(
            name,
            format!(
                "{name} has {} but the system has {}",
                counted(given.len(), "entry"),
                counted(count, noun)
            ),
        ));
    } else if let Some(i) = given.iter().position(|x| x.is_nan() || *x <= 0.0) {
        return Err(Error::invalid(
            name,
            format!(
                "{name}({}) is {}, but a limit must be positive; Inf leaves the {noun} free",
                i + 1,
                short(given[i])
            ),
        ));
    }
    Ok(Vector::from_fn(count, |i, _| given[i % given.len()]))
}

impl Specification {
    /// Keeps each state within `target` under any switching of the `plants`, and so for every
    /// plant between them. The target has an entry for each state or one for all, and infinity
    /// leaves a state free.
    ///
    /// # Errors
    /// [`Error::Invalid`] for no plant, plants of different shapes, or a target that does not fit.
    pub fn new(plants: Vec<Plant>, target: &DVector<f64>) -> Result<Self> {
        let mut specification = Self::unlimited(plants)?;
        specification.target = specification.plants[0].target(target)?;
        Ok(specification)
    }

    /// The same for the outputs `C x + D u`.
    ///
    /// # Errors
    /// As for [`new`](Self::new), and for matrices that do not fit.
    pub fn of_outputs(
        plants: Vec<Plant>,
        c: DMatrix<f64>,
        d: DMatrix<f64>,
        target: &DVector<f64>,
    ) -> Result<Self> {
        let mut specification = Self::unlimited(plants)?;
        specification.plants[0]
            .system
            .clone()
            .with_outputs(c.clone())?;
        check_direct(&d, c.nrows(), specification.inputs())?;
        if c.nrows() > ORDER {
            return exceeded!(
                "C has {} rows, over the limit of {ORDER} outputs in a design",
                c.nrows()
            );
        }
        crate::limits::matrix(c.nrows(), c.nrows())?;
        specification.target = limits("b*", target, c.nrows(), "output")?;
        specification.outputs = Some((c, d));
        Ok(specification)
    }

    fn unlimited(plants: Vec<Plant>) -> Result<Self> {
        Switched::new(plants.iter().map(|plant| plant.system.clone()).collect())?;
        if let Some(odd) = plants
            .iter()
            .find(|plant| plant.b.shape() != plants[0].b.shape())
        {
            return Err(Error::invalid(
                "B",
                format!(
                    "B is {} in one mode but {} in another",
                    shape(&plants[0].b),
                    shape(&odd.b)
                ),
            ));
        }
        Ok(Self {
            clock: Clock {
                ts: if plants[0].system.time.is_discrete() {
                    UNSPECIFIED
                } else {
                    0.0
                },
                sample: None,
                delay: Vector::zeros(plants[0].b.ncols()),
                jitter: 0.0,
            },
            plants,
            outputs: None,
            direct: None,
            units: None,
            target: Vector::zeros(0),
            input_limits: None,
            goal: None,
            margin: 0.0,
            measure: None,
            noise: None,
            order: None,
            start: None,
            limits: None,
            windows: None,
            through: None,
            seen: None,
            rounding: None,
            switching: true,
            has_decay: false,
            sensitivity: USUAL_SENSITIVITY,
            is_sensitivity_firm: false,
            integral: Vec::new(),
            law: None,
            role: Role::Given,
        })
    }

    /// Lets the disturbances, one for each input, pass through `D` as the inputs do.
    pub(crate) fn with_disturbed_inputs(self) -> Self {
        Self {
            direct: self.outputs.as_ref().map(|(_, d)| d.clone()),
            ..self
        }
    }

    /// Limits the peak of each input, with an entry for each or one for all.
    ///
    /// # Errors
    /// [`Error::Invalid`] for a wrong length, or an entry that is not positive.
    pub fn with_input_limits(self, umax: &DVector<f64>) -> Result<Self> {
        let umax = limits("umax", umax, self.inputs(), "input")?;
        Ok(Self {
            input_limits: umax.iter().any(|x| x.is_finite()).then_some(umax),
            ..self
        })
    }

    /// The default is [`Goal::Effort`] with input limits, and else [`Goal::Gain`].
    pub fn with_goal(self, goal: Goal) -> Self {
        Self {
            goal: Some(goal),
            ..self
        }
    }

    /// The least decay rate of the poles, for each unit of time or each step.
    ///
    /// # Errors
    /// [`Error::Invalid`] for a rate that is negative or not finite.
    pub fn with_decay(self, rate: f64) -> Result<Self> {
        if !(rate >= 0.0 && rate.is_finite()) {
            return Err(Error::invalid(
                "decay",
                "decay must be finite and not negative",
            ));
        }
        Ok(Self {
            margin: if self.time().is_discrete() {
                -(-rate).exp_m1()
            } else {
                rate
            },
            has_decay: true,
            ..self
        })
    }

    /// Limits the peak of the sensitivity at each actuator. Without this it is kept to 2 wherever
    /// the other limits allow, and infinity frees it.
    ///
    /// # Errors
    /// [`Error::Invalid`] for a limit that is not above 1.
    pub fn with_sensitivity(self, limit: f64) -> Result<Self> {
        if limit.is_nan() || limit <= 1.0 {
            return Err(Error::invalid(
                "Ms",
                "Ms must be above 1, which is the sensitivity with no controller; Inf frees it",
            ));
        }
        Ok(Self {
            sensitivity: limit,
            is_sensitivity_firm: true,
            ..self
        })
    }

    /// Lets the controller see only `measure·x`. Set it before the noise.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless it is finite and has a column for each state.
    pub fn with_sensors(self, measure: DMatrix<f64>) -> Result<Self> {
        if measure.ncols() != self.states() || measure.nrows() == 0 || measure.nrows() > ORDER {
            return Err(Error::invalid(
                "measure",
                format!(
                    "measure is {} but needs a row for each sensor and a column for each of the {}",
                    shape(&measure),
                    counted(self.states(), "state")
                ),
            ));
        }
        check_finite("measure", &measure)?;
        if !self.integral.is_empty() || self.law.is_some() {
            return Err(Error::invalid(
                "measure",
                "the sensors must be set before the integrators and the structure",
            ));
        }
        Ok(Self {
            through: None,
            seen: None,
            measure: Some(measure),
            noise: None,
            ..self
        })
    }

    /// Bounds the noise that is added to each measurement, with an entry for each or one for all.
    ///
    /// # Errors
    /// [`Error::Invalid`] for a wrong length, or an entry that is negative or not finite.
    pub fn with_noise(self, noise: &DVector<f64>) -> Result<Self> {
        check_finite("noise", &column(noise))?;
        let count = self.sensor_count();
        if noise.iter().any(|&x| x < 0.0) || (noise.len() != 1 && noise.len() != count) {
            return Err(Error::invalid(
                "noise",
                format!(
                    "noise must not be negative, and needs an entry for each of the {} or one for all",
                    counted(count, "measurement")
                ),
            ));
        }
        let noise = Vector::from_fn(count, |i, _| noise[i % noise.len()]);
        Ok(Self {
            noise: noise.iter().any(|&x| x > 0.0).then_some(noise),
            ..self
        })
    }

    /// For each entry of `k`, the size that adds one to its norm.
    pub(super) fn norm_units(&self, k: &Mat) -> Mat {
        let unit = |units: &Vector, i: usize| {
            units
                .get(i)
                .copied()
                .filter(|unit| unit.is_normal())
                .unwrap_or(1.0)
        };
        k.map_with_location(|i, j, _| {
            self.units
                .as_ref()
                .map_or(1.0, |(inputs, sensors)| unit(sensors, j) / unit(inputs, i))
        })
    }

    /// The least decay rate of the poles, for each unit of time or each step.
    pub(super) fn decay(&self) -> f64 {
        if self.time().is_discrete() {
            -(-self.margin).ln_1p()
        } else {
            self.margin
        }
    }

    /// Problems whose answers may decay as asked under switching too: faster modes, and a static
    /// gain that holds the modes together when they are slowed by that much.
    pub(super) fn for_common_decay(&self) -> Result<Vec<Self>> {
        const HASTE: [f64; 2] = [1.05, 1.5];
        /// Slowing raises the bounds, so the limits are wider by this factor.
        const WIDER: f64 = 10.0;
        let faster = HASTE.map(|factor| self.with_midpoints().with_decay(factor * self.decay()));
        let mut slowed = Self {
            order: Some(0),
            start: None,
            ..self.without_decay()
        };
        let growth = if self.time().is_discrete() {
            self.decay().exp()
        } else {
            1.0
        };
        for Plant { system, b } in &mut slowed.plants {
            system.a = system.slowed(-self.decay()).a;
            *b *= growth;
        }
        let wider = Self {
            target: &self.target * WIDER,
            input_limits: self.input_limits.as_ref().map(|umax| umax * WIDER),
            ..slowed.clone()
        };
        let fits = growth.is_finite()
            && self.integral.is_empty()
            && self.law.is_none()
            && self.order.is_none_or(|order| order == 0);
        faster
            .into_iter()
            .chain([wider, slowed].into_iter().filter(|_| fits).map(Ok))
            .collect()
    }

    /// The same with the plant midway between each mode and the next, which a descent then sees.
    fn with_midpoints(&self) -> Self {
        let mut more = self.clone();
        let pairs = self.plants.iter().zip(self.plants.iter().cycle().skip(1));
        for (first, second) in pairs.skip(usize::from(self.plants.len() == 2)) {
            let (mut plant, mean) = (first.clone(), |a: &Mat, b: &Mat| {
                a.zip_map(b, f64::midpoint)
            });
            plant.system.a = mean(&first.system.a, &second.system.a);
            plant.b = mean(&first.b, &second.b);
            plant.system.h = mean(&first.system.h, &second.system.h);
            more.plants.push(plant);
        }
        more
    }

    pub(super) fn without_decay(&self) -> Self {
        Self {
            margin: 0.0,
            ..self.clone()
        }
    }

    /// The same with every state measured, and no noise.
    pub(super) fn fully_measured(&self) -> Self {
        Self {
            noise: None,
            law: None,
            role: Role::Ideal,
            ..self.clone()
        }
    }

    /// Whether the sensors are the states, and those are all that a controller needs to know.
    pub(super) fn measures_states(&self) -> bool {
        self.measure.is_none() && self.through.is_none() && self.clock.delay.max() == 0.0
    }

    /// Whether the controller has the exact states.
    pub(super) fn sees_all(&self) -> bool {
        self.measures_states() && self.noise.is_none() && self.seen.is_none()
    }

    /// The time domain of the controller.
    pub(crate) fn time(&self) -> Time {
        self.clock
            .sample
            .map_or(self.plants[0].system.time, |_| Time::Discrete)
    }

    pub(super) fn sensor_count(&self) -> usize {
        self.measure.as_ref().map_or(self.states(), Mat::nrows)
    }

    pub(super) fn states(&self) -> usize {
        self.plants[0].b.nrows()
    }

    pub(super) fn inputs(&self) -> usize {
        self.plants[0].b.ncols()
    }

    pub(super) fn sensors(&self) -> Mat {
        self.measure.clone().unwrap_or_else(|| eye(self.states()))
    }

    /// `C` and `D` of the limited outputs.
    pub(super) fn limited(&self) -> (Mat, Mat) {
        self.outputs
            .clone()
            .unwrap_or_else(|| (eye(self.states()), Mat::zeros(self.states(), self.inputs())))
    }
}
