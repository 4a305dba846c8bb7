//! What the code runs in, a loop or the open, and the bounds on its variables there.
//!
//! Each rounding is one more disturbance. In a loop it comes through a sensor that sees nothing, and
//! each variable is shown to an actuator that moves nothing, so the bound on a loop covers them all.

use super::format::{Linear, Signals};
use super::program::Program;
use crate::control::certificate::conditioned::{Hidden, conditioned};
use crate::control::digital::Ends;
use crate::control::{
    Equipment, Error, Hardware, Interval, Loop, Model, Progress, Result, StateSpace, System, Time,
    peak,
};
use crate::linalg::{Mat, Vector, above, beside, column, columns, rows, vector};
use crate::verified::{Ball, Guarantee, Upper};

/// The factor by which a controller's variables may pass their bounds before they are limited: the
/// least and the most, and what it is for each time that `umax` holds the bound on its input.
const ROOM: (f64, f64, f64) = (128.0, 4096.0, 32.0);
/// A filter's input stays within its bound, so it needs little.
const ROOM_OF_A_FILTER: f64 = 1.5;

/// A stable filter, as a system whose gains are within a radius of its own.
pub struct Filter {
    pub states: StateSpace,
    radius: Option<Upper>,
    gain_radius: Upper,
    pub w: Vector,
}

pub enum Subject<'a> {
    Loop(&'a Loop),
    Filter(Box<Filter>),
}

/// The bounds with one step in place.
pub struct Observed {
    /// On each variable, at all times from rest.
    pub sizes: Upper,
    /// The ultimate range of a loop's outputs and then its inputs, or of a filter's outputs.
    pub range: Interval,
    pub guarantee: Guarantee,
}

impl Filter {
    pub fn new(model: &Model, w: Vector, progress: &Progress) -> Result<Self> {
        let mut states = model.exact_states()?.with_a_state();
        let system = System::new(states.a.clone(), states.b.clone(), Time::Discrete)?
            .with_outputs(states.c.clone())?;
        let (mut radius, mut gain_radius) = (None, Upper::zeros(states.d.nrows(), w.len()));
        // A shift register is as well conditioned as can be, and its zeros are worth keeping.
        let is_finite = states
            .a
            .row_iter()
            .all(|row| row.iter().all(|&x| x == 0.0 || x == 1.0));
        if let Some(equal) = (!is_finite)
            .then(|| conditioned(&system, Hidden::UnseenOrUndriven, progress))
            .transpose()?
            .flatten()
        {
            (states.c, states.a, states.b) =
                (equal.system.output_matrix(), equal.system.a, equal.system.h);
            (radius, gain_radius) = (equal.system.radius, equal.gain_radius);
        }
        Ok(Self {
            states,
            radius,
            gain_radius,
            w,
        })
    }

    /// The step as a system that `w` and the errors drive. It shows these rows.
    fn system(&self, step: &Linear, shown: &Mat) -> Result<System> {
        let states = open(step, self.w.len(), shown, 1.0)?.with_a_state();
        states.disturbed()?.with_bound(vector(&above(
            &column(&self.w),
            &step.errors.select_rows(&acting(step)),
        )))
    }

    /// A bound on each output of the step less that of the exact filter.
    pub fn error(
        &self,
        program: &Program,
        step: &Linear,
        progress: &Progress,
    ) -> Result<(Vector, Guarantee)> {
        /// An error is wanted to three digits.
        const TOLERANCE: f64 = 1e-3;
        let coded = self.system(
            step,
            &rows(&step.rows, program.first_output(), program.outputs),
        )?;
        let (StateSpace { a, b, c, d, .. }, own, k) = (&self.states, coded.order(), coded.w.len());
        let (n, wide) = (a.nrows(), |x: &Mat| x.clone().resize_horizontally(k, 0.0));
        let both = above(
            &beside(a, &Mat::zeros(n, own)),
            &beside(&Mat::zeros(own, n), &coded.a),
        );
        let direct =
            Ball::exact(coded.d.clone().unwrap_or_else(|| wide(d) * 0.0)) - Ball::exact(wide(d));
        let mut difference = System::new(both, above(&wide(b), &coded.h), Time::Discrete)?
            .with_bound(coded.w.clone())?
            .with_outputs(beside(&-c, &coded.output_matrix()))?
            .with_direct(direct.mid)?;
        difference.radius = self.radius.as_ref().map(|radius| {
            Upper::from_fn(n + own, n + own, |i, j| {
                if i < n && j < n {
                    radius.at((i, j))
                } else {
                    Upper::ZERO
                }
            })
        });
        let found = peak(&difference, TOLERANCE, progress)?;
        let more = &self.gain_radius * Upper::of(&self.w) + direct.radius * Upper::of(&coded.w);
        Ok((vector(&(Upper::of(&found.upper) + more)), found.guarantee))
    }
}

/// The variables whose errors are not zero.
fn acting(step: &Linear) -> Vec<usize> {
    (0..step.errors.len())
        .filter(|&v| step.errors[v] > 0.0)
        .collect()
}

/// The step as a model from its `inputs` and its errors to these rows.
fn open(step: &Linear, inputs: usize, shown: &Mat, ts: f64) -> Result<StateSpace> {
    let n = step.next.nrows();
    let given: Vec<usize> = (0..inputs)
        .chain(acting(step).into_iter().map(|v| inputs + n + v))
        .collect();
    let [(a, b), (c, d)] =
        [&step.next, shown].map(|all| (columns(all, inputs, n), all.select_columns(&given)));
    StateSpace::new(a, b, c, d, ts)
}

/// The loop under the step, whose further inputs are the variables before the outputs.
fn probed(
    closed: &Loop,
    program: &Program,
    step: &Linear,
    w: Interval,
    progress: &Progress,
) -> Result<Loop> {
    let (hardware, own, probes) = (
        &closed.hardware,
        &closed.hardware.equipment,
        program.first_output(),
    );
    let (m, errors, period) = (
        hardware.controls,
        vector(&step.errors.select_rows(&acting(step))),
        hardware.period(),
    );
    let widened = |plant: &StateSpace| {
        let (b, d) = (
            plant.b.clone().insert_columns(m, probes, 0.0),
            plant.d.clone().insert_columns(m, probes, 0.0),
        );
        let [c, d] =
            [plant.c.clone(), d].map(|a| a.resize_vertically(plant.c.nrows() + errors.len(), 0.0));
        StateSpace {
            b,
            c,
            d,
            ..plant.clone()
        }
    };
    let longer =
        |x: &Vector, count: usize, value: f64| x.clone().resize_vertically(x.len() + count, value);
    // A probe acts as soon as it can, at an instant at which something else does.
    let spare = ((own.delay[0] - 2.0 * own.jitter) / period)
        .floor()
        .max(0.0)
        * period;
    let delay = if own.jitter > 0.0 {
        (own.delay[0] - spare).max(2.0 * own.jitter)
    } else {
        0.0
    };
    let equipment = Equipment {
        w: Some(w),
        noise: vector(&above(&column(&own.noise), &column(&errors))),
        adc: longer(&own.adc, errors.len(), 0.0),
        dac: longer(&own.dac, probes, 0.0),
        umax: Vector::repeat(1, f64::INFINITY),
        delay: longer(&own.delay, probes, delay),
        ..own.clone()
    };
    let probed = Hardware::new(
        hardware.plants.iter().map(widened).collect(),
        m + probes,
        hardware.outputs,
        &equipment,
    )?;
    let shown = above(&rows(&step.rows, probes, m), &rows(&step.rows, 0, probes));
    let ts = own.sample.unwrap_or(hardware.plants[0].ts);
    Loop::new(
        probed,
        open(step, program.inputs, &shown, ts)?.into(),
        1.0,
        progress,
    )
}

/// The ultimate range of a loop's outputs and inputs.
pub fn range(closed: &Loop, tolerance: f64, progress: &Progress) -> Result<(Interval, Guarantee)> {
    let switches = closed.hardware.equipment.switching && closed.hardware.plants.len() > 1;
    let found = closed.bounded((!switches).then_some(tolerance), Ends::Upper, progress)?;
    Ok((found.range, found.guarantee))
}

impl<'a> Subject<'a> {
    /// # Errors
    /// [`Error::Invalid`] for a loop that no code can close.
    pub fn of_loop(closed: &'a Loop) -> Result<Self> {
        let (hardware, equipment) = (&closed.hardware, &closed.hardware.equipment);
        let through = &hardware.sensing()[1];
        let is_at_once = |l: usize| equipment.delay[l] == 0.0 && through.column(l).amax() > 0.0;
        let message = if hardware.period() == 0.0 {
            "code runs with a period, and this loop is in continuous time: give its hardware sample="
        } else if equipment.sample.is_none() && (0..hardware.controls).any(is_at_once) {
            "a sensor of this discrete plant sees the command of its own step, which no code can have made yet"
        } else {
            return Ok(Self::Loop(closed));
        };
        Err(Error::invalid("sys", message))
    }

    /// With these bounds on the outputs of the code.
    pub fn signals(&self, outputs: &Vector) -> Signals {
        match self {
            Self::Loop(closed) => {
                let Equipment { adc, dac, umax, .. } = closed.hardware.equipment.clone();
                let spare = umax
                    .component_div(outputs)
                    .iter()
                    .copied()
                    .filter(|x| x.is_finite())
                    .fold(0.0, f64::max);
                Signals {
                    steps: [adc, dac],
                    limits: umax,
                    room: (ROOM.2 * spare).clamp(ROOM.0, ROOM.1),
                }
            }
            Self::Filter(filter) => Signals {
                steps: [Vector::zeros(filter.w.len()), Vector::zeros(outputs.len())],
                limits: outputs.map(|_| f64::INFINITY),
                room: ROOM_OF_A_FILTER,
            },
        }
    }

    pub fn observe(
        &self,
        program: &Program,
        step: &Linear,
        tolerance: f64,
        progress: &Progress,
    ) -> Result<Observed> {
        let (first, m) = (program.first_output(), program.outputs);
        let closed = match self {
            Self::Loop(closed) => closed,
            Self::Filter(filter) => {
                let found = peak(&filter.system(step, &step.rows)?, tolerance, progress)?;
                let range = Interval::symmetric(found.upper.rows(first, m).into_owned())?;
                return Ok(Observed {
                    sizes: Upper::of(&found.upper),
                    range,
                    guarantee: found.guarantee,
                });
            }
        };
        let (p, w) = (closed.hardware.outputs, &closed.hardware.w);
        let under = |w: Interval| {
            range(
                &probed(closed, program, step, w, progress)?,
                tolerance,
                progress,
            )
        };
        // A box that is centred holds the motion from rest too, and not only its end.
        let (hull, guarantee) = under(Interval::symmetric(w.magnitude())?)?;
        let sizes = Upper::of(&hull.magnitude());
        let (own, also) = if w.lo == -&w.hi {
            (hull, guarantee)
        } else {
            under(w.clone())?
        };
        Ok(Observed {
            sizes: sizes.rows(p + m, first).above(&sizes.rows(p, m)),
            range: Interval {
                lo: own.lo.rows(0, p + m).into_owned(),
                hi: own.hi.rows(0, p + m).into_owned(),
            },
            guarantee: guarantee.min(also),
        })
    }
}
