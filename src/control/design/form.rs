//! The structure of a controller, as a linear map from a few parameters to the gain.
//!
//! Integrators belong to the plant that the search sees, as `z' = y` or `z⁺ = z + y`, so they are
//! exact whatever the gain. The parameters sit in a matrix of the gain's own shape.

use nalgebra::DMatrix;

use super::specification::{Law, Specification};
use crate::control::model::system::{check_finite, shape};
use crate::control::{Error, Result, StateSpace};
use crate::linalg::{Mat, Vector};
use crate::number::counted;

/// The entry `to` of the gain has the parameter `from` taken off, and `constant` added.
#[derive(Clone, Copy)]
struct Tie {
    from: usize,
    to: usize,
    constant: f64,
}

#[derive(Clone, Default)]
pub struct Form {
    /// The entries that are parameters, unless all are.
    free: Option<Vec<usize>>,
    ties: Vec<Tie>,
    /// The parameters that are the rates of filters.
    pub rates: Vec<usize>,
}

impl Form {
    pub fn of(specification: &Specification) -> Self {
        let (m, q, integral) = (
            specification.inputs(),
            specification.sensor_count(),
            &specification.integral,
        );
        let mut form = Self::default();
        match &specification.law {
            None => {}
            Some(Law::Masked(mask)) => {
                let sensor = |j: usize| if j < q { j } else { integral[j - q] };
                let all = 0..m * (q + integral.len());
                form.free = Some(all.filter(|at| mask[(at % m, sensor(at / m))]).collect());
            }
            Some(Law::Pi) => {
                form.free = Some((0..m).flat_map(|l| [l + l * m, l + (m + l) * m]).collect())
            }
            Some(Law::Pid) => {
                let (mut free, at) = (Vec::new(), |i: usize, j: usize| i + 2 * m * j);
                for l in 0..m {
                    let [direct, summed, filtered] = [0, m, 2 * m].map(|first| at(l, first + l));
                    let (rate, constant) =
                        (at(m + l, l), f64::from(specification.time().is_discrete()));
                    free.extend([direct, summed, filtered, rate]);
                    form.rates.push(rate);
                    form.ties.extend([
                        Tie {
                            from: filtered,
                            to: direct,
                            constant: 0.0,
                        },
                        Tie {
                            from: rate,
                            to: at(m + l, 2 * m + l),
                            constant,
                        },
                    ]);
                }
                form.free = Some(free);
            }
        }
        form
    }

    /// The places of the parameters in a gain like `k`.
    pub fn places(&self, k: &Mat) -> Vec<usize> {
        self.free.clone().unwrap_or_else(|| (0..k.len()).collect())
    }

    /// The parameters of a gain of this form, with zeros in the other places.
    pub fn parameters(&self, k: &Mat) -> Mat {
        let mut untied = k.clone();
        self.ties
            .iter()
            .for_each(|tie| untied[tie.to] += k[tie.from] - tie.constant);
        let mut parameters = Mat::zeros(k.nrows(), k.ncols());
        self.places(k)
            .into_iter()
            .for_each(|at| parameters[at] = untied[at]);
        parameters
    }

    pub fn gain(&self, mut parameters: Mat) -> Mat {
        self.ties
            .iter()
            .for_each(|tie| parameters[tie.to] += tie.constant - parameters[tie.from]);
        parameters
    }

    /// A gain of this form near `k`.
    pub fn nearest(&self, k: &Mat) -> Mat {
        self.gain(self.parameters(k))
    }

    /// Slopes in the entries of the gain, as slopes in the parameters.
    pub fn pulled(&self, mut slopes: Mat) -> Mat {
        self.ties
            .iter()
            .for_each(|tie| slopes[tie.from] -= slopes[tie.to]);
        slopes
    }

    /// Whether each filter is a stable one.
    pub fn admits(&self, k: &Mat) -> bool {
        self.rates.iter().all(|&rate| k[rate] > 0.0)
    }
}

impl Specification {
    /// Gives the controller an exact integrator for each of these `sensors`, counted from zero.
    /// Set the sensors before it, and the order and the start after it.
    ///
    /// # Errors
    /// [`Error::Invalid`] for a sensor that is not there or comes twice, or more of them than inputs.
    pub fn with_integrators(self, sensors: &[usize]) -> Result<Self> {
        let (count, inputs) = (self.sensor_count(), self.inputs());
        let is_wrong = |(k, j): (usize, &usize)| *j >= count || sensors[..k].contains(j);
        let message = if sensors.iter().enumerate().any(is_wrong) {
            format!(
                "integral must pick from the {}, and none twice",
                counted(count, "sensor")
            )
        } else if sensors.len() > inputs {
            format!(
                "{} cannot hold {} at zero",
                counted(inputs, "input"),
                counted(sensors.len(), "sensor")
            )
        } else if matches!(self.law, Some(Law::Pi | Law::Pid)) {
            return Ok(self);
        } else {
            return Ok(Self {
                integral: sensors.to_vec(),
                ..self
            });
        };
        Err(Error::invalid("integral", message))
    }

    /// Asks for this structure. Set the sensors before it, and the order and the start after it.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless it fits the sensors and the inputs.
    pub fn with_law(mut self, law: Law) -> Result<Self> {
        let (m, q) = (self.inputs(), self.sensor_count());
        let message = match &law {
            Law::Masked(mask) if mask.shape() != (m, q) => {
                format!("structure is {} but the gain is {m}x{q}", shape(mask))
            }
            Law::Pi | Law::Pid if m != q => format!(
                "this structure pairs each input with a sensor, but the plant has {} and {}",
                counted(m, "input"),
                counted(q, "sensor")
            ),
            Law::Masked(_) => {
                return Ok(Self {
                    law: Some(law),
                    ..self
                });
            }
            Law::Pi | Law::Pid => {
                (self.integral, self.law) = ((0..m).collect(), Some(law));
                return Ok(self);
            }
        };
        Err(Error::invalid("structure", message))
    }

    /// The number of the controller's own states, its integrators among them. By default it is the
    /// lowest that is found to work.
    ///
    /// # Errors
    /// [`Error::Invalid`] above the order of the plant with its delays and integrators, or if the
    /// integrators or the structure need another.
    pub fn with_order(self, order: usize) -> Result<Self> {
        let (least, most) = (self.integral.len(), self.most_order());
        let message = match self.filters() {
            Some(filters) if order != least + filters => format!(
                "order is {order}, but this structure has {}",
                counted(least + filters, "state")
            ),
            None if order < least => {
                format!("order must be at least the number of integrators, {least}")
            }
            None if order > most && most == self.states() => {
                format!("order must be at most that of the plant, {most}")
            }
            None if order > most => format!(
                "order must be at most that of the plant with its delays and integrators, {most}"
            ),
            _ => {
                return Ok(Self {
                    order: Some(order),
                    ..self
                });
            }
        };
        Err(Error::invalid("order", message))
    }

    fn most_order(&self) -> usize {
        let is_held = self.clock.sample.is_some() && self.through.is_some();
        let waiting = |&delay: &f64| if delay > 0.0 { (delay / self.period()).ceil() as usize } else { 0 } + usize::from(is_held);
        self.states() + self.integral.len() + self.clock.delay.iter().map(waiting).sum::<usize>()
    }

    /// A gain to start from as well: `u = k y`, or `[D C; B A]` of a controller with states. Set
    /// the sensors, the structure and the order before it.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless it is finite and fits them.
    pub fn with_start(self, k: DMatrix<f64>) -> Result<Self> {
        let (m, q, least) = (self.inputs(), self.sensor_count(), self.integral.len());
        let own = k.nrows().saturating_sub(m).clamp(least, self.most_order());
        let order = self
            .filters()
            .map(|filters| least + filters)
            .or(self.order)
            .unwrap_or(own);
        if k.shape() != (m + order, q + order) {
            return Err(Error::invalid(
                "K0",
                format!(
                    "K0 is {} but must be {}x{}",
                    shape(&k),
                    m + order,
                    q + order
                ),
            ));
        }
        check_finite("K0", &k)?;
        let start = Form::of(&self).nearest(&k.clone().remove_rows(m, least));
        if (self.packed(&start) - &k).amax() > 4.0 * f64::EPSILON * k.amax() {
            return Err(Error::invalid(
                "K0",
                "K0 must have the integrators and the structure that are asked for, laid out as in the K of such a design",
            ));
        }
        Ok(Self {
            start: Some(start),
            ..self
        })
    }

    /// The states beside its integrators that the structure gives a controller, if it has one.
    pub(super) fn filters(&self) -> Option<usize> {
        self.law.as_ref().map(|law| {
            if matches!(law, Law::Pid) {
                self.inputs()
            } else {
                0
            }
        })
    }

    /// `[D C; B A]` of the controller that is the gain `k` with the integrators, which come first.
    pub(super) fn packed(&self, k: &Mat) -> Mat {
        let (m, q) = (self.inputs(), self.sensor_count());
        let mut packed = k.clone().insert_rows(m, self.integral.len(), 0.0);
        for (i, &sensor) in self.integral.iter().enumerate() {
            packed[(m + i, sensor)] = 1.0;
            packed[(m + i, q + i)] = f64::from(self.time().is_discrete());
        }
        packed
    }

    /// That controller as a model.
    pub(super) fn controller(&self, k: &Mat) -> Result<StateSpace> {
        let (packed, m, q) = (self.packed(k), self.inputs(), self.sensor_count());
        let order = packed.nrows() - m;
        let part =
            |corner: (usize, usize), size: (usize, usize)| packed.view(corner, size).into_owned();
        StateSpace::new(
            part((m, q), (order, order)),
            part((m, 0), (order, q)),
            part((0, q), (m, order)),
            part((0, 0), (m, q)),
            self.clock.sample.unwrap_or(self.clock.ts),
        )
    }

    /// `Kp`, `Ki`, `Kd` and `Tf` of each loop of a PI or PID controller, for negative feedback.
    pub(super) fn pid_gains(&self, k: &Mat) -> Option<[Vector; 4]> {
        let (m, parameters) = (self.inputs(), Form::of(self).parameters(k));
        let has_filter = match self.law {
            Some(Law::Pi) => false,
            Some(Law::Pid) => true,
            _ => return None,
        };
        let step = if self.time().is_discrete() {
            self.period()
        } else {
            1.0
        };
        let filter = |l: usize| {
            if has_filter {
                step / parameters[(m + l, l)]
            } else {
                0.0
            }
        };
        let each = |gain: &dyn Fn(usize) -> f64| Vector::from_fn(m, |l, _| gain(l));
        Some([
            each(&|l| -parameters[(l, l)]),
            each(&|l| -parameters[(l, m + l)] / step),
            each(&|l| {
                if has_filter {
                    parameters[(l, 2 * m + l)] * filter(l)
                } else {
                    0.0
                }
            }),
            each(&filter),
        ])
    }
}
