//! A model behind a dead time at each input.
//!
//! It is a type of its own, so that nothing which takes a [`Model`] can overlook the delay.

use nalgebra::{DMatrix, DVector};

use super::margins::{Margins, behind_dead_time};
use super::realisation::Signals::Apart;
use super::{Model, Sampling};
use crate::control::model::hardware::{MOST_PERIODS, each_of, in_periods};
use crate::control::model::statespace::check_size;
use crate::control::{Error, Progress, Result, StateSpace};
use crate::linalg::expm::hold;
use crate::linalg::{C64, Mat, Vector, columns, mul};

/// Beyond this order the coefficients of Padé's approximation decide nothing in double precision.
const MOST_PADE_ORDER: usize = 30;

/// A [`Model`] whose inputs act late.
#[derive(Debug, Clone)]
pub struct Delayed {
    pub(crate) model: Model,
    pub(crate) delays: Vector,
}

impl From<Model> for Delayed {
    fn from(model: Model) -> Self {
        Self {
            delays: Vector::zeros(model.shape().1),
            model,
        }
    }
}

/// An input as it was some samples ago, and what it adds to the next state and to the outputs.
struct Tap {
    input: usize,
    age: usize,
    b: Mat,
    d: Mat,
}

/// The discrete model whose inputs act through `taps`, with a state for each value that must wait.
fn tapped(model: &StateSpace, taps: &[Tap]) -> Result<StateSpace> {
    let (n, (p, m)) = (model.order(), model.d.shape());
    let depth = |input: usize| {
        taps.iter()
            .filter(|tap| tap.input == input)
            .map(|tap| tap.age)
            .max()
            .unwrap_or(0)
    };
    let order = n + (0..m).map(depth).sum::<usize>();
    check_size(order, p, m)?;
    // The columns are the states, and then the inputs.
    let mut next = model.a.clone().resize(order, order + m, 0.0);
    let (mut seen, mut first) = (model.c.clone().resize(p, order + m, 0.0), n);
    for input in 0..m {
        let place = |age: usize| {
            if age == 0 {
                order + input
            } else {
                first + age - 1
            }
        };
        (0..depth(input)).for_each(|age| next[(place(age + 1), place(age))] = 1.0);
        for tap in taps.iter().filter(|tap| tap.input == input) {
            (0..n).for_each(|i| next[(i, place(tap.age))] += tap.b[i]);
            (0..p).for_each(|i| seen[(i, place(tap.age))] += tap.d[i]);
        }
        first += depth(input);
    }
    let [(a, b), (c, d)] =
        [next, seen].map(|all| (columns(&all, 0, order), columns(&all, order, m)));
    StateSpace::new(a, b, c, d, model.ts)
}

/// The discrete `model` with each input so many whole `samples` late. Nothing is rounded.
pub fn shifted_by(model: &StateSpace, samples: &[usize]) -> Result<StateSpace> {
    let tap = |(input, &age): (usize, &usize)| Tap {
        input,
        age,
        b: columns(&model.b, input, 1),
        d: columns(&model.d, input, 1),
    };
    tapped(
        model,
        &samples.iter().enumerate().map(tap).collect::<Vec<Tap>>(),
    )
}

/// The samples of a continuous `model` whose held inputs act late. An input that changes at the
/// instant of a sample is seen by it, unless the sample `comes_first`.
pub fn sampled_late(
    model: &StateSpace,
    period: f64,
    delays: &Vector,
    comes_first: bool,
) -> Result<StateSpace> {
    let mut taps = Vec::new();
    for (input, &delay) in delays.iter().enumerate() {
        let (age, rest) = in_periods(delay, period);
        let (b, d) = (columns(&model.b, input, 1), columns(&model.d, input, 1));
        let (later, new) = hold(&model.a, &b, period - rest)?;
        let is_old_seen = rest > 0.0 || (comes_first && d.amax() > 0.0);
        taps.push(Tap {
            input,
            age,
            b: new,
            d: &d * f64::from(!is_old_seen),
        });
        if is_old_seen {
            let b = if rest > 0.0 {
                mul(&later, &hold(&model.a, &b, rest)?.1)
            } else {
                b * 0.0
            };
            taps.push(Tap {
                input,
                age: age + 1,
                b,
                d,
            });
        }
    }
    let a = hold(&model.a, &model.b, period)?.0;
    tapped(
        &StateSpace {
            a,
            ts: period,
            ..model.clone()
        },
        &taps,
    )
}

/// The numerator and the denominator of Padé's approximation to a dead time.
pub fn pade(delay: f64, order: usize) -> Result<[Vec<f64>; 2]> {
    each_of("T", &Vector::repeat(1, delay), 1, "input")?;
    if order > MOST_PADE_ORDER {
        return Err(Error::invalid(
            "order",
            format!("order is over the limit of {MOST_PADE_ORDER}"),
        ));
    }
    let order = if delay == 0.0 { 0 } else { order };
    let mut below = vec![1.0];
    (0..order).for_each(|k| {
        below.push(below[k] * ((order - k) * (order + k + 1)) as f64 / ((k + 1) as f64 * delay))
    });
    let above = (0..=order).map(|k| below[k] * (-1f64).powi((order - k) as i32));
    Ok([above.collect(), below])
}

impl Delayed {
    /// `delays` has one entry for each input, or one for all. In discrete time they count samples,
    /// and become states of the model.
    ///
    /// # Errors
    /// [`Error::Invalid`] for a wrong length, or a delay that is negative or a fraction of a sample.
    pub fn new(model: Model, delays: &DVector<f64>, progress: &Progress) -> Result<Self> {
        let delays = each_of("InputDelay", delays, model.shape().1, "input")?;
        if model.ts == 0.0 || delays.iter().all(|&x| x == 0.0) {
            return Ok(Self { model, delays });
        } else if delays
            .iter()
            .any(|&x| x.fract() != 0.0 || x > crate::limits::ORDER as f64)
        {
            return Err(Error::invalid(
                "InputDelay",
                "in discrete time InputDelay is a whole number of samples, each of which is a state",
            ));
        }
        let samples: Vec<usize> = delays.iter().map(|&x| x as usize).collect();
        let states = shifted_by(&model.state_space()?, &samples)?;
        Ok(
            Model::from_states(states.into(), model.form, model.ts, progress)?
                .named(model.names)
                .into(),
        )
    }

    /// The model without its delays, and those.
    pub fn parts(&self) -> (&Model, &DVector<f64>) {
        (&self.model, &self.delays)
    }

    pub(crate) fn is_late(&self) -> bool {
        self.delays.iter().any(|&x| x > 0.0)
    }

    /// As [`Model::frequency_response`].
    ///
    /// # Errors
    /// The same.
    pub fn frequency_response(
        &self,
        frequencies: &[f64],
        progress: &Progress,
    ) -> Result<Vec<DMatrix<C64>>> {
        let mut all = self.model.frequency_response(frequencies, progress)?;
        for (response, w) in all.iter_mut().zip(frequencies).filter(|_| self.is_late()) {
            *response =
                response.map_with_location(|_, j, z| z * C64::from_polar(1.0, -w * self.delays[j]));
        }
        Ok(all)
    }

    /// As [`margins`](crate::control::margins).
    ///
    /// # Errors
    /// The same.
    pub fn margins(&self, progress: &Progress) -> Result<Margins> {
        behind_dead_time(&self.model, self.delays.iter().sum(), progress)
    }

    /// As [`Model::sampled`]. The delays become states.
    ///
    /// # Errors
    /// The same, and [`Error::Invalid`] for a delay that is no whole number of periods, unless the input is held.
    pub fn sampled(&self, period: f64, method: Sampling, progress: &Progress) -> Result<Model> {
        let plain = self.model.sampled(period, method, progress)?;
        let split = self.delays.map(|delay| in_periods(delay, period));
        if !self.is_late() {
            return Ok(plain);
        } else if split.iter().any(|(whole, _)| *whole > 10 * MOST_PERIODS) {
            return Err(Error::Limit(format!(
                "the delay is over the limit of {} periods",
                10 * MOST_PERIODS
            )));
        } else if split.iter().all(|(_, rest)| *rest == 0.0) {
            return Ok(Self::new(plain, &split.map(|(whole, _)| whole as f64), progress)?.model);
        } else if method != Sampling::Hold {
            return Err(Error::invalid(
                "method",
                "every method but \"zoh\" needs a delay of whole periods",
            ));
        }
        let states = sampled_late(&self.model.state_space()?, period, &self.delays, false)?;
        Ok(Model::from_states(states.into(), plain.form, period, progress)?.named(plain.names))
    }

    /// The model with Padé's approximation of this `order` in place of each delay.
    ///
    /// # Errors
    /// [`Error::Invalid`] for an order above 30.
    pub fn pade(&self, order: usize, progress: &Progress) -> Result<Model> {
        let mut lags: Option<Model> = None;
        for &delay in &self.delays {
            let [above, below] = pade(delay, order)?;
            let lag = Model::from_polynomials(&above, &below, 0.0)?;
            lags = Some(lags.map_or(Ok(lag.clone()), |lags| {
                lags.join(&lag, Apart, Apart, progress)
            })?);
        }
        match lags.filter(|_| self.is_late()) {
            Some(lags) => Ok(lags
                .series(&self.model, progress)?
                .named(self.model.names.clone())),
            None => Ok(self.model.clone()),
        }
    }
}
