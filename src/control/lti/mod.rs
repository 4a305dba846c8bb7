//! Linear models as engineers write them, and how they connect.

mod analyse;
mod connect;
pub(crate) mod crossings;
pub(crate) mod delay;
pub(crate) mod factor;
pub(crate) mod fractions;
pub(crate) mod gain_margin;
pub(crate) mod locus;
pub(crate) mod margins;
mod norm;
mod phase;
pub(crate) mod polynomial;
pub(crate) mod ratio;
pub(crate) mod realisation;
mod sampling;
mod sections;

use std::borrow::Cow;

use nalgebra::DMatrix;

use self::ratio::Ratio;
use self::realisation::Realisation;
pub use self::sampling::Sampling;
use super::model::statespace::{check_sample_time, check_size};
use super::{Error, Progress, Result, StateSpace};
use crate::linalg::{C64, Mat};

/// How a model is written. Where two are connected, the later form in this list wins.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Form {
    /// Numerators and denominators.
    Polynomials,
    /// Zeros, poles and gains.
    Roots,
    /// Four matrices.
    States,
}

/// The names of a model's signals. One that has none is empty.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Names {
    pub inputs: Vec<String>,
    pub outputs: Vec<String>,
    pub states: Vec<String>,
}

#[derive(Debug, Clone)]
enum Body {
    States(Realisation),
    Ratios(DMatrix<Ratio>),
    /// Transfer functions to show, and the states that they were connected through, which are
    /// more accurate.
    Both(DMatrix<Ratio>, Realisation),
}

/// A linear model in either time domain, which may be improper until its states are needed.
///
/// Connections keep every state: nothing cancels unless [`minimal`](Self::minimal) is asked to.
#[derive(Debug, Clone)]
pub struct Model {
    body: Body,
    form: Form,
    ts: f64,
    pub(crate) names: Names,
}

impl From<StateSpace> for Model {
    fn from(states: StateSpace) -> Self {
        let ts = states.ts;
        Self::new(Body::States(states.into()), Form::States, ts)
    }
}

impl Model {
    fn new(body: Body, form: Form, ts: f64) -> Self {
        let mut model = Self {
            body,
            form,
            ts,
            names: Names::default(),
        };
        if let Body::States(states) | Body::Both(_, states) = &mut model.body {
            states.proper.ts = ts;
        }
        model.named(Names::default())
    }

    /// With these names, as far as it has such signals.
    pub(crate) fn named(mut self, mut names: Names) -> Self {
        let (p, m) = self.shape();
        let n = if let Body::States(states) = &self.body {
            states.proper.order()
        } else {
            0
        };
        names.inputs.resize(m, String::new());
        names.outputs.resize(p, String::new());
        names.states.resize(n, String::new());
        self.names = names;
        self
    }

    /// One transfer function, from coefficients with the highest power first. `sample_time` is as
    /// for [`StateSpace::new`].
    ///
    /// # Errors
    /// [`Error::Invalid`] for a number that is not finite, or a denominator of zero.
    pub fn from_polynomials(
        numerator: &[f64],
        denominator: &[f64],
        sample_time: f64,
    ) -> Result<Self> {
        let ratio = Ratio::of_polynomials(numerator, denominator)?;
        Self::from_ratios(DMatrix::repeat(1, 1, ratio), Form::Polynomials, sample_time)
    }

    /// One transfer function, from its roots and the factor before them.
    ///
    /// # Errors
    /// [`Error::Invalid`] for a number that is not finite, or a root without its conjugate.
    pub fn from_roots(zeros: &[C64], poles: &[C64], gain: f64, sample_time: f64) -> Result<Self> {
        Self::from_ratios(
            DMatrix::repeat(1, 1, Ratio::of_roots(zeros, poles, gain)?),
            Form::Roots,
            sample_time,
        )
    }

    pub(crate) fn from_ratios(entries: DMatrix<Ratio>, form: Form, ts: f64) -> Result<Self> {
        check_sample_time(ts)?;
        check_size(0, entries.nrows(), entries.ncols())?;
        if entries.is_empty() && entries.shape() != (0, 0) {
            return Err(Error::invalid(
                "num",
                "a transfer function needs an input and an output",
            ));
        } else if !entries.iter().all(Ratio::is_finite) {
            return Err(Error::Numerical(
                "the model is too large for double precision: rescale it".to_owned(),
            ));
        }
        Ok(Self::new(Body::Ratios(entries), form, ts))
    }

    /// The controller form of one input and an output for each numerator.
    pub(crate) fn controller_form(
        numerators: &[Vec<f64>],
        denominator: &[f64],
    ) -> Result<StateSpace> {
        check_size(denominator.len(), numerators.len(), 1)?;
        Ratio::of_polynomials(numerators.first().map_or(&[], Vec::as_slice), denominator)?;
        let states = sections::controller_form(numerators, &polynomial::trimmed(denominator), 0.0)?;
        Self::new(Body::States(states), Form::States, 0.0).state_space()
    }

    /// The static gain `d`, which connects with any model.
    pub(crate) fn gain(d: &Mat) -> Result<Self> {
        super::model::system::check_finite("a gain", d)?;
        crate::limits::matrix(d.len(), 8)?;
        Self::from_ratios(d.map(Ratio::constant), Form::Polynomials, 0.0)
    }

    /// The same transfer functions, known to have these `states`.
    pub(crate) fn with_states(self, states: Realisation) -> Self {
        match self.body {
            Body::Ratios(entries) if entries.shape() == states.proper.d.shape() => {
                Self::new(Body::Both(entries, states), self.form, self.ts).named(self.names)
            }
            _ => self,
        }
    }

    /// The same numbers, read in another time domain or at another rate.
    pub(crate) fn with_sample_time(self, ts: f64) -> Result<Self> {
        check_sample_time(ts)?;
        Ok(Self::new(self.body, self.form, ts).named(self.names))
    }

    /// The numbers of outputs and of inputs.
    pub fn shape(&self) -> (usize, usize) {
        match &self.body {
            Body::States(states) => states.proper.d.shape(),
            Body::Ratios(entries) | Body::Both(entries, _) => entries.shape(),
        }
    }

    /// How it is written.
    pub fn form(&self) -> Form {
        self.form
    }

    /// As for [`StateSpace::new`].
    pub fn sample_time(&self) -> f64 {
        self.ts
    }

    /// About how many numbers it holds.
    pub(crate) fn weight(&self) -> usize {
        let degrees = |entry: &Ratio| 16 + entry.numerator.degree() + entry.denominator.degree();
        let (p, m) = self.shape();
        let size = |states: &Realisation| (states.proper.order() + p) * (states.proper.order() + m);
        self.written_entries()
            .into_iter()
            .flatten()
            .map(degrees)
            .sum::<usize>()
            + self.known_states().map_or(0, size)
    }

    /// The transfer functions, unless it is written in states.
    pub(crate) fn written_entries(&self) -> Option<&DMatrix<Ratio>> {
        match &self.body {
            Body::States(_) => None,
            Body::Ratios(entries) | Body::Both(entries, _) => Some(entries),
        }
    }

    /// Its states, unless its transfer functions say all there is to know.
    pub(crate) fn known_states(&self) -> Option<&Realisation> {
        match &self.body {
            Body::States(states) | Body::Both(_, states) => Some(states),
            Body::Ratios(_) => None,
        }
    }

    pub(crate) fn realisation(&self) -> Result<Cow<'_, Realisation>> {
        match &self.body {
            Body::States(states) | Body::Both(_, states) => Ok(Cow::Borrowed(states)),
            Body::Ratios(entries) => sections::realise(entries, self.ts).map(Cow::Owned),
        }
    }

    /// The transfer functions, as they are written or else from the states.
    pub(crate) fn entries(&self, progress: &Progress) -> Result<Cow<'_, DMatrix<Ratio>>> {
        self.written_entries().map_or_else(
            || self.accurate_entries(progress),
            |entries| Ok(Cow::Borrowed(entries)),
        )
    }

    /// The transfer functions, from the states where those are known.
    fn accurate_entries(&self, progress: &Progress) -> Result<Cow<'_, DMatrix<Ratio>>> {
        match &self.body {
            Body::States(states) | Body::Both(_, states) => {
                factor::entries(states, progress).map(Cow::Owned)
            }
            Body::Ratios(entries) => Ok(Cow::Borrowed(entries)),
        }
    }

    /// Its matrices. Transfer functions are realised in sections, one for each factor.
    ///
    /// # Errors
    /// [`Error::Invalid`] if it is improper.
    pub fn state_space(&self) -> Result<StateSpace> {
        match self.realisation()?.into_owned() {
            states if states.is_proper() => Ok(states.proper),
            _ => Err(Error::invalid(
                "sys",
                "the model is improper, so it has no states: it has more zeros than poles; filter the derivative, as in s/(0.01*s + 1), or connect it to a plant first",
            )),
        }
    }

    /// The same model in another `form`.
    ///
    /// # Errors
    /// Those of [`state_space`](Self::state_space), for [`Form::States`].
    pub fn in_form(&self, form: Form, progress: &Progress) -> Result<Self> {
        let model = match form {
            _ if form == self.form => return Ok(self.clone()),
            Form::States => self.state_space()?.into(),
            Form::Roots | Form::Polynomials => {
                let entries = self.accurate_entries(progress)?.into_owned();
                let model = Self::from_ratios(entries, form, self.ts)?;
                match self.known_states() {
                    Some(states) => model.with_states(states.clone()),
                    None => model,
                }
            }
        };
        Ok(model.named(self.names.clone()))
    }

    /// The model of these `states`, in `form` or, if it is improper, as near to that as can be.
    pub(crate) fn from_states(
        states: Realisation,
        form: Form,
        ts: f64,
        progress: &Progress,
    ) -> Result<Self> {
        let is_proper = states.is_proper();
        let form = if form == Form::States && !is_proper {
            Form::Polynomials
        } else {
            form
        };
        Self::new(Body::States(states), Form::States, ts).in_form(form, progress)
    }

    pub(crate) fn is_static(&self) -> bool {
        match &self.body {
            Body::States(states) => states.proper.order() == 0,
            Body::Ratios(entries) | Body::Both(entries, _) => {
                entries.iter().all(Ratio::is_constant)
            }
        }
    }
}
