//! From continuous time to discrete time, and back.

use super::Model;
use super::analyse::gathered;
use super::ratio::Ratio;
use super::realisation::Realisation;
use crate::control::{Error, Progress, Result, StateSpace};
use crate::linalg::expm::{hold, ramp};
use crate::linalg::logm::logm;
use crate::linalg::solve::{inverse, solve};
use crate::linalg::{C64, EPS, Mat, SLOW_ORDER, columns, divide, eye, modulus, mul, mul3, shifted};

/// A computed zero this near to -1 is there. Its image would lie at the Nyquist frequency.
const AT_NYQUIST: f64 = 1e-6;

/// An entry below this share of its terms is the rounding of a logarithm and an exponential.
const CANCELLED: f64 = 100.0 * EPS;

/// How a continuous-time model is sampled.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sampling {
    /// Exactly, for inputs that are held between samples.
    Hold,
    /// By Tustin's rule, `s = (2/T) (z - 1)/(z + 1)`.
    Bilinear,
    /// Exactly, for inputs that go straight from each sample to the next.
    Ramp,
    /// With each pole and zero at `exp(s T)`, all but one of the zeros at infinity at -1, and the
    /// same gain at low frequencies. For one input and one output.
    Matched,
}

impl Model {
    /// The continuous-time model at the sample time `period`.
    ///
    /// # Errors
    /// [`Error::Invalid`] for a model that is sampled already, a period that is not positive, or
    /// a model that the method does not apply to.
    pub fn sampled(&self, period: f64, method: Sampling, progress: &Progress) -> Result<Self> {
        if !(period > 0.0 && period.is_finite()) {
            return Err(Error::invalid("T", "T must be positive and finite"));
        } else if self.ts != 0.0 {
            return Err(Error::invalid(
                "sys",
                "the model is in discrete time already",
            ));
        }
        let states = match method {
            Sampling::Hold | Sampling::Ramp => {
                let model = self.state_space()?;
                progress.watch("c2d", model.order() > SLOW_ORDER, move || {
                    exactly(model, period, method)
                })??
            }
            Sampling::Bilinear => self.by_tustin(period, progress)?,
            Sampling::Matched => return self.matched(period, progress),
        };
        self.recast(states.into(), period, progress)
    }

    /// The continuous-time model that gives this one when it is [`sampled`](Self::sampled).
    ///
    /// # Errors
    /// [`Error::Invalid`] for a model that states no sample time, or has a pole that the method cannot give.
    pub fn continuous(&self, method: Sampling, progress: &Progress) -> Result<Self> {
        if self.ts <= 0.0 {
            return Err(Error::invalid(
                "sys",
                "the model must be in discrete time, and state its sample time",
            ));
        }
        let states = match method {
            Sampling::Hold | Sampling::Ramp => {
                let model = self.state_space()?;
                progress.aside(model.order() > SLOW_ORDER, move |progress| {
                    unsampled(model, method, progress)
                })??
            }
            Sampling::Bilinear => {
                let model = self.state_space()?;
                progress.watch("d2c", model.order() > SLOW_ORDER, move || {
                    from_bilinear(&model)
                })??
            }
            Sampling::Matched => return self.matched(0.0, progress),
        };
        self.recast(states.into(), 0.0, progress)
    }

    /// The model of `states`, in this one's form and with its names.
    fn recast(&self, states: Realisation, ts: f64, progress: &Progress) -> Result<Self> {
        Ok(Self::from_states(states, self.form, ts, progress)?.named(self.names.clone()))
    }

    fn by_tustin(&self, period: f64, progress: &Progress) -> Result<StateSpace> {
        let states = self.realisation()?;
        let proper = states.proper.clone();
        let mut sampled =
            Self::from(progress.watch("c2d", proper.order() > SLOW_ORDER, move || {
                bilinear(&proper, period)
            })??);
        let rate = Self::from_polynomials(&[2.0 / period, -2.0 / period], &[1.0, 1.0], period)?;
        let rate = rate.repeated(self.shape().0, progress)?;
        let mut rest: Option<Self> = None;
        for term in states.derivatives.iter().rev() {
            let term = Self::from(StateSpace::gain(term.clone(), period));
            let sum = rest.map_or(Ok(term.clone()), |rest| rest.parallel(&term, progress))?;
            rest = Some(sum.series(&rate, progress)?);
        }
        if let Some(rest) = rest {
            sampled = sampled.parallel(&rest, progress)?;
        }
        sampled.state_space()
    }

    /// The model in the other time domain, which has the sample time `ts`, by [`Sampling::Matched`].
    fn matched(&self, ts: f64, progress: &Progress) -> Result<Self> {
        if self.shape() != (1, 1) {
            return Err(Error::invalid(
                "method",
                "matching poles and zeros needs one input and one output",
            ));
        }
        let (entry, period) = (self.accurate_entries(progress)?[0].clone(), ts + self.ts);
        let (mut zeros, poles) = (
            entry.numerator.roots(progress)?,
            entry.denominator.roots(progress)?,
        );
        // At low frequencies, z - exp(rT) is this multiple of s - r.
        let multiple = |r: &C64| match r * (period / 2.0) {
            half if modulus(half) < EPS => period.into(),
            half if modulus(half) < 1.0 => divide(half.exp() * half.sinh() * 2.0, *r),
            half => divide((half * 2.0).exp() - 1.0, *r),
        };
        let growth = |zeros: &[C64], poles: &[C64], ends: usize| {
            // Taking a factor from each side in turn keeps a high degree from overflowing.
            let each = |roots: &[C64], k: usize| roots.get(k).map_or(C64::ONE, multiple);
            let factors =
                (0..poles.len().max(zeros.len())).map(|k| divide(each(poles, k), each(zeros, k)));
            factors.product::<C64>().re / 2f64.powi(ends as i32)
        };
        let ratio = if ts > 0.0 {
            let ends = poles.len().saturating_sub(zeros.len() + 1);
            let [mut above, below] = [&zeros, &poles].map(|roots| {
                roots
                    .iter()
                    .map(|r| (r * period).exp())
                    .collect::<Vec<C64>>()
            });
            above.resize(zeros.len() + ends, -C64::ONE);
            Ratio::of_roots(&above, &below, entry.gain() * growth(&zeros, &poles, ends))?
        } else {
            zeros = gathered(zeros);
            let ends = zeros
                .extract_if(.., |z| modulus(*z + 1.0) <= AT_NYQUIST)
                .count();
            if zeros
                .iter()
                .chain(&poles)
                .any(|z| z.im == 0.0 && z.re <= 0.0)
            {
                return Err(Error::invalid(
                    "sys",
                    "a pole or a zero that is zero or negative matches none in continuous time",
                ));
            }
            let [above, below] = [&zeros, &poles]
                .map(|roots| roots.iter().map(|z| z.ln() / period).collect::<Vec<C64>>());
            Ratio::of_roots(&above, &below, entry.gain() / growth(&above, &below, ends))?
        };
        let model = Self::from_ratios(
            nalgebra::DMatrix::repeat(1, 1, ratio),
            super::Form::Roots,
            ts,
        )?;
        let names = super::Names {
            states: Vec::new(),
            ..self.names.clone()
        };
        Ok(model.in_form(self.form, progress)?.named(names))
    }
}

/// `A` and `B` over one period, and what the input's rise has added to the state at its end.
fn over_a_period(a: &Mat, b: &Mat, period: f64, method: Sampling) -> Result<(Mat, Mat, Mat)> {
    let (n, m) = b.shape();
    if method == Sampling::Hold {
        let (a, b) = hold(a, b, period)?;
        return Ok((a, b, Mat::zeros(n, m)));
    }
    // The new state is the old one less the share of the present input, so the model is causal.
    let all = ramp(a, b, period)?;
    let (a, rise) = (columns(&all, 0, n), columns(&all, n + m, m));
    let b = columns(&all, n, m) + mul(&shifted(&a, 1.0), &rise);
    Ok((a, b, rise))
}

fn exactly(
    StateSpace { a, b, c, d, .. }: StateSpace,
    period: f64,
    method: Sampling,
) -> Result<StateSpace> {
    let (a, b, rise) = over_a_period(&a, &b, period, method)?;
    let d = d + mul(&c, &rise);
    StateSpace::new(a, b, c, d, period)
}

fn unsampled(
    StateSpace { a, b, c, d, ts }: StateSpace,
    method: Sampling,
    progress: &Progress,
) -> Result<StateSpace> {
    let a = match logm(&a, progress) {
        Err(crate::linalg::Error::NoSolution(_)) => {
            return Err(Error::invalid(
                "sys",
                "a pole that is zero or negative comes from no single pole in continuous time; \"tustin\" maps it",
            ));
        }
        other => other? / ts,
    };
    let (_, spread, rise) = over_a_period(&a, &eye(a.nrows()), ts, method)?;
    // What is left of terms that cancel would show as a zero near infinity.
    let terms = mul(&inverse(&spread)?.abs(), &b.abs());
    let b = solve(&spread, b)?.zip_map(
        &terms,
        |x, terms| if x.abs() > CANCELLED * terms { x } else { 0.0 },
    );
    let d = d - mul3(&c, &rise, &b);
    StateSpace::new(a, b, c, d, 0.0)
}

fn bilinear(model: &StateSpace, period: f64) -> Result<StateSpace> {
    let StateSpace { a, b, c, d, .. } = model;
    let half = a * (period / 2.0);
    let back = inverse(&-shifted(&half, 1.0)).map_err(|_| {
        Error::invalid(
            "T",
            "the model has a pole at 2/T, which Tustin's rule sends to infinity",
        )
    })?;
    let d = d + mul3(c, &back, b) * (period / 2.0);
    StateSpace::new(
        mul(&back, &shifted(&half, -1.0)),
        mul(&back, b) * period,
        mul(c, &back),
        d,
        period,
    )
}

fn from_bilinear(model: &StateSpace) -> Result<StateSpace> {
    let StateSpace { a, b, c, d, .. } = super::crossings::continuous(model).map_err(|_| {
        Error::invalid(
            "sys",
            "the model has a pole at -1, which Tustin's rule sends to infinity",
        )
    })?;
    StateSpace::new(a * (2.0 / model.ts), b * (2.0 / model.ts), c, d, 0.0)
}
