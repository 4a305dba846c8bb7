//! The four matrices of a linear model, and its sample time.

use nalgebra::DMatrix;

use super::system::{check_finite, shape};
use super::{Error, Result, System, Time};
use crate::limits;
use crate::linalg::Mat;
use crate::number::short;

/// The sample time of a discrete-time model that does not state one, as in MATLAB.
pub(crate) const UNSPECIFIED: f64 = -1.0;

/// `x' = A x + B u` or `x⁺ = A x + B u`, with `y = C x + D u`. It may have no states.
#[derive(Debug, Clone, PartialEq)]
pub struct StateSpace {
    pub(crate) a: Mat,
    pub(crate) b: Mat,
    pub(crate) c: Mat,
    pub(crate) d: Mat,
    pub(crate) ts: f64,
}

impl StateSpace {
    /// `sample_time` is 0 for continuous time, and -1 for discrete time with none stated.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless the matrices are finite and their sizes fit.
    pub fn new(
        a: DMatrix<f64>,
        b: DMatrix<f64>,
        c: DMatrix<f64>,
        d: DMatrix<f64>,
        sample_time: f64,
    ) -> Result<Self> {
        let (n, (p, m)) = (a.nrows(), (c.nrows(), b.ncols()));
        check_size(n, p, m)?;
        check_sample_time(sample_time)?;
        for (name, matrix, fits, need) in [
            ("A", &a, a.is_square(), "be square".to_owned()),
            (
                "B",
                &b,
                b.nrows() == n,
                format!("have a row for each state, of which there are {n}"),
            ),
            (
                "C",
                &c,
                c.ncols() == n,
                format!("have a column for each state, of which there are {n}"),
            ),
            (
                "D",
                &d,
                d.shape() == (p, m),
                format!("be {p}x{m}: a row for each output and a column for each input"),
            ),
        ] {
            if !fits {
                return Err(Error::invalid(
                    name,
                    format!("{name} is {} but must {need}", shape(matrix)),
                ));
            }
            check_finite(name, matrix)?;
        }
        Ok(Self {
            a,
            b,
            c,
            d,
            ts: sample_time,
        })
    }

    /// `y = d u`, which fits any sample time.
    pub(crate) fn gain(d: Mat, ts: f64) -> Self {
        Self {
            a: Mat::zeros(0, 0),
            b: Mat::zeros(0, d.ncols()),
            c: Mat::zeros(d.nrows(), 0),
            d,
            ts,
        }
    }

    /// `A`, `B`, `C` and `D`.
    pub fn matrices(&self) -> [&DMatrix<f64>; 4] {
        [&self.a, &self.b, &self.c, &self.d]
    }

    /// The number of states.
    pub fn order(&self) -> usize {
        self.a.nrows()
    }

    /// As it was given to [`new`](Self::new).
    pub fn sample_time(&self) -> f64 {
        self.ts
    }

    /// The time domain.
    pub fn time(&self) -> Time {
        if self.ts == 0.0 {
            Time::Continuous
        } else {
            Time::Discrete
        }
    }

    /// The time between samples, which is 1 if none is stated, and 0 in continuous time.
    pub(crate) fn period(&self) -> f64 {
        self.ts.abs()
    }

    /// The system whose disturbances are the inputs, and whose outputs are to be bounded.
    ///
    /// # Errors
    /// [`Error::Invalid`] if there is no input or no output.
    pub fn disturbed(&self) -> Result<System> {
        let Self { a, b, c, d, .. } = self.with_a_state();
        System::new(a, b, self.time())?
            .with_outputs(c)?
            .with_direct(d)
    }

    /// The same model, with one idle and stable state if it has none.
    pub(crate) fn with_a_state(&self) -> Self {
        if self.order() > 0 {
            return self.clone();
        }
        Self {
            a: Mat::repeat(1, 1, if self.time().is_discrete() { 0.0 } else { -1.0 }),
            b: Mat::zeros(1, self.d.ncols()),
            c: Mat::zeros(self.d.nrows(), 1),
            ..self.clone()
        }
    }

    pub(crate) fn transpose(&self) -> Self {
        Self {
            a: self.a.transpose(),
            b: self.c.transpose(),
            c: self.b.transpose(),
            d: self.d.transpose(),
            ts: self.ts,
        }
    }

    /// The model on these states alone.
    pub(crate) fn restricted(&self, states: &[usize]) -> Self {
        Self {
            a: self.a.select_rows(states).select_columns(states),
            b: self.b.select_rows(states),
            c: self.c.select_columns(states),
            d: self.d.clone(),
            ts: self.ts,
        }
    }

    /// These outputs and inputs, with every state.
    pub(crate) fn channels(&self, outputs: &[usize], inputs: &[usize]) -> Self {
        Self {
            a: self.a.clone(),
            b: self.b.select_columns(inputs),
            c: self.c.select_rows(outputs),
            d: self.d.select_rows(outputs).select_columns(inputs),
            ts: self.ts,
        }
    }
}

/// Checks the numbers of states, outputs and inputs, and that there is memory to work on them.
pub(crate) fn check_size(n: usize, p: usize, m: usize) -> Result<()> {
    if n.max(p).max(m) > limits::ORDER {
        return Err(Error::Limit(format!(
            "the model would have {n} states, {p} outputs and {m} inputs, over the system order limit of {}",
            limits::ORDER
        )));
    }
    Ok(limits::memory(64 * (n + p) * (n + m))?)
}

pub(crate) fn check_sample_time(ts: f64) -> Result<()> {
    if ts == UNSPECIFIED || (ts >= 0.0 && ts.is_finite()) {
        return Ok(());
    }
    Err(Error::invalid(
        "Ts",
        format!(
            "Ts is {}, but must be 0 for continuous time, and positive or -1 for discrete time",
            short(ts)
        ),
    ))
}

/// A sample time in words.
pub(crate) fn describe_sampling(ts: f64) -> String {
    match ts {
        0.0 => "continuous time".to_owned(),
        UNSPECIFIED => "discrete time".to_owned(),
        _ => format!("discrete time (Ts = {})", short(ts)),
    }
}
