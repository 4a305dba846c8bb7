//! Series, parallel and feedback connections of models in any form.
//!
//! Each is made twice: through the states, which is what every computation uses, and on the
//! transfer functions, which is what a user who wrote polynomials expects to see.

use nalgebra::DMatrix;

use super::ratio::Ratio;
use super::realisation::{self, Realisation, Signals, algebraic_loop, close_loop};
use super::{Form, Model, Names, sections};
use crate::control::model::statespace::{UNSPECIFIED, check_size, describe_sampling};
use crate::control::{Error, Progress, Result, StateSpace};
use crate::linalg::{Mat, eye};

/// Sample times that were computed in different ways may differ by this share.
const SAME_RATE: f64 = 1e-12;
/// Above this many products of entries, the transfer functions are quicker to get from the states.
const MOST_PRODUCTS: usize = 10_000;

type Entries = DMatrix<Ratio>;

/// What a connection of two models will be.
struct Outcome {
    form: Form,
    ts: f64,
}

impl Outcome {
    fn of(first: &Model, second: &Model) -> Result<Self> {
        let ts = match (first.ts, second.ts) {
            (ts, other) if second.is_static() && !(first.is_static() && other != 0.0) => ts,
            (_, ts) if first.is_static() => ts,
            (ts, UNSPECIFIED) | (UNSPECIFIED, ts) if ts != 0.0 => ts,
            (ts, other) if (ts - other).abs() <= SAME_RATE * ts => ts,
            (ts, other) => {
                return Err(Error::invalid(
                    "sys",
                    format!(
                        "the sample times differ: one model is in {}, the other in {}",
                        describe_sampling(ts),
                        describe_sampling(other)
                    ),
                ));
            }
        };
        Ok(Self {
            form: first.form.max(second.form),
            ts,
        })
    }

    /// The model of `states`, written with `entries` if those can be had and trusted.
    fn model(
        &self,
        states: Realisation,
        entries: Option<Entries>,
        progress: &Progress,
    ) -> Result<Model> {
        let entries = entries.filter(|entries| entries.iter().all(Ratio::is_finite));
        match (entries, self.form) {
            // Polynomials have no states to go by.
            (Some(entries), Form::Polynomials | Form::Roots) if states.proper.order() == 0 => {
                Model::from_ratios(entries, self.form, self.ts)
            }
            (Some(entries), Form::Polynomials) => {
                Ok(Model::from_ratios(entries, self.form, self.ts)?.with_states(states))
            }
            _ => Model::from_states(states, self.form, self.ts, progress),
        }
    }
}

fn misfit(how: &str, first: &Model, second: &Model, need: &str) -> Error {
    let ((p, m), (q, k)) = (first.shape(), second.shape());
    Error::invalid(
        "sys",
        format!("models of {p}x{m} and {q}x{k}, outputs by inputs, cannot be {how}: {need}"),
    )
}

fn matrix_product(left: &Entries, right: &Entries) -> Option<Entries> {
    if left.len() * right.ncols() > MOST_PRODUCTS {
        return None;
    }
    let entry = |k: usize| {
        let (i, j) = (k % left.nrows(), k / left.nrows());
        let zero = Ratio::constant(0.0);
        (0..left.ncols())
            .filter(|&l| left.ncols() == 1 || (left[(i, l)] != zero && right[(l, j)] != zero))
            .try_fold(Ratio::constant(0.0), |sum, l| {
                sum.plus(&left[(i, l)].times(&right[(l, j)])?)
            })
            .ok()
    };
    let entries = (0..left.nrows() * right.ncols())
        .map(entry)
        .collect::<Option<_>>()?;
    Some(Entries::from_vec(left.nrows(), right.ncols(), entries))
}

fn joined_entries(
    first: &Entries,
    second: &Entries,
    inputs: Signals,
    outputs: Signals,
) -> Option<Entries> {
    let offset = |signals: Signals, count: usize| if signals == Signals::Apart { count } else { 0 };
    let (top, left) = (
        offset(outputs, first.nrows()),
        offset(inputs, first.ncols()),
    );
    let mut all = Entries::repeat(
        top + second.nrows(),
        left + second.ncols(),
        Ratio::constant(0.0),
    );
    all.view_mut((0, 0), first.shape()).copy_from(first);
    for (sum, entry) in all
        .view_mut((top, left), second.shape())
        .iter_mut()
        .zip(second.iter())
    {
        *sum = sum.plus(entry).ok()?;
    }
    Some(all)
}

impl Model {
    /// `next · self`: the outputs of this model drive the inputs of `next`.
    ///
    /// # Errors
    /// [`Error::Invalid`] if the sizes or the sample times do not fit.
    pub fn series(&self, next: &Self, progress: &Progress) -> Result<Self> {
        if next.shape().1 != self.shape().0 {
            return Err(misfit(
                "multiplied",
                next,
                self,
                "the left needs an input for each output of the right",
            ));
        }
        let outcome = Outcome::of(next, self)?;
        let entries = next
            .written_entries()
            .zip(self.written_entries())
            .and_then(|(left, right)| matrix_product(left, right));
        // The factors of a single transfer function are its sections already.
        let is_factored = |model: &Self| model.known_states().is_none() && model.shape() == (1, 1);
        let model = match entries {
            Some(entries) if is_factored(self) && is_factored(next) => {
                Self::from_ratios(entries, outcome.form, outcome.ts)?
            }
            entries => outcome.model(
                next.realisation()?.after(&*self.realisation()?)?,
                entries,
                progress,
            )?,
        };
        let signals = |own: &Self, other: &Self, pick: fn(&Names) -> &Vec<String>| {
            // A plain factor leaves the signals what they were.
            let is_factor = own.is_static() && pick(&own.names) == &[""] && own.shape() == (1, 1);
            pick(if is_factor { &other.names } else { &own.names }).clone()
        };
        let names = Names {
            inputs: signals(self, next, |names| &names.inputs),
            outputs: signals(next, self, |names| &names.outputs),
            states: next.state_names(self),
        };
        Ok(model.named(names))
    }

    /// The names of the states of this model and then of `other`, if it is known which are which.
    fn state_names(&self, other: &Self) -> Vec<String> {
        let names = |model: &Self| {
            let mut names = model.names.states.clone();
            names.resize(
                model
                    .realisation()
                    .map_or(0, |states| states.proper.order()),
                String::new(),
            );
            names
        };
        if self
            .names
            .states
            .iter()
            .chain(&other.names.states)
            .all(String::is_empty)
        {
            return Vec::new();
        }
        [names(self), names(other)].concat()
    }

    /// `self + other`.
    ///
    /// # Errors
    /// Those of [`series`](Self::series).
    pub fn parallel(&self, other: &Self, progress: &Progress) -> Result<Self> {
        self.join(other, Signals::Shared, Signals::Shared, progress)
    }

    /// `[self other]`: the inputs of both, and the sum of their outputs.
    ///
    /// # Errors
    /// Those of [`series`](Self::series).
    pub fn beside(&self, other: &Self, progress: &Progress) -> Result<Self> {
        self.join(other, Signals::Apart, Signals::Shared, progress)
    }

    /// `[self; other]`: the same inputs, and the outputs of both.
    ///
    /// # Errors
    /// Those of [`series`](Self::series).
    pub fn above(&self, other: &Self, progress: &Progress) -> Result<Self> {
        self.join(other, Signals::Shared, Signals::Apart, progress)
    }

    pub(crate) fn join(
        &self,
        other: &Self,
        inputs: Signals,
        outputs: Signals,
        progress: &Progress,
    ) -> Result<Self> {
        let ((p, m), (q, k)) = (self.shape(), other.shape());
        if inputs == Signals::Shared && m != k {
            return Err(misfit(
                "joined",
                self,
                other,
                "they need the same number of inputs",
            ));
        } else if outputs == Signals::Shared && p != q {
            return Err(misfit(
                "joined",
                self,
                other,
                "they need the same number of outputs",
            ));
        }
        progress.check()?;
        let outcome = Outcome::of(self, other)?;
        let written = self.written_entries().zip(other.written_entries());
        crate::limits::matrix(written.map_or(0, |_| 8 * (p + q)), m + k)?;
        let is_sum = inputs == outputs && inputs == Signals::Shared;
        let model = match written
            .and_then(|(first, second)| joined_entries(first, second, inputs, outputs))
        {
            Some(entries) if !is_sum && self.known_states().or(other.known_states()).is_none() => {
                Self::from_ratios(entries, outcome.form, outcome.ts)?
            }
            entries => outcome.model(
                self.realisation()?
                    .join(&*other.realisation()?, inputs, outputs)?,
                entries,
                progress,
            )?,
        };
        let combined = |signals: Signals, first: &[String], second: &[String]| match signals {
            Signals::Apart => [first, second].concat(),
            Signals::Shared => first
                .iter()
                .zip(second)
                .map(|(a, b)| match () {
                    () if a.is_empty() || a == b => b.clone(),
                    () if b.is_empty() => a.clone(),
                    () => String::new(),
                })
                .collect(),
        };
        Ok(model.named(Names {
            inputs: combined(inputs, &self.names.inputs, &other.names.inputs),
            outputs: combined(outputs, &self.names.outputs, &other.names.outputs),
            states: self.state_names(other),
        }))
    }

    /// The loop `y = self·(r + sign·other·y)`, from `r` to `y`. A `sign` of -1 is the usual one.
    ///
    /// # Errors
    /// Those of [`series`](Self::series), and [`Error::Invalid`] if the direct terms form a loop
    /// with no solution.
    pub fn feedback(&self, other: &Self, sign: f64, progress: &Progress) -> Result<Self> {
        let (p, m) = self.shape();
        if other.shape() != (m, p) {
            return Err(misfit(
                "put in a loop",
                self,
                other,
                "each needs an input for each output of the other",
            ));
        }
        let outcome = Outcome::of(self, other)?;
        let other = other.series(&Self::gain(&(eye(m) * sign))?, progress)?;
        let looped = |first: &Entries, second: &Entries| {
            first
                .get(0)?
                .in_loop_with(second.get(0)?)
                .filter(|_| (p, m) == (1, 1))
                .map(|ratio| Entries::repeat(1, 1, ratio))
        };
        let (forward, back) = (self.realisation()?, other.realisation()?);
        let passed = Realisation::from(StateSpace::gain(eye(p), outcome.ts));
        let open = passed
            .join(&back, Signals::Shared, Signals::Apart)?
            .after(&forward)?;
        let states = if open.is_proper() {
            // A product lists the states of its left factor first.
            let order: Vec<usize> = (back.proper.order()..open.proper.order())
                .chain(0..back.proper.order())
                .collect();
            close_loop(&open.proper.restricted(&order), p)?
        } else if (p, m) == (1, 1) {
            let entries = looped(
                &*self.accurate_entries(progress)?,
                &*other.accurate_entries(progress)?,
            );
            sections::realise(&entries.ok_or_else(algebraic_loop)?, outcome.ts)?
        } else {
            return Err(Error::invalid(
                "sys",
                "a loop of several signals must be proper: filter its derivatives",
            ));
        };
        let entries = self
            .written_entries()
            .zip(other.written_entries())
            .and_then(|(first, second)| looped(first, second));
        let states_are_kept = open.is_proper();
        Ok(outcome.model(states, entries, progress)?.named(Names {
            states: if states_are_kept {
                self.state_names(&other)
            } else {
                Vec::new()
            },
            ..self.names.clone()
        }))
    }

    /// The model from the outputs back to the inputs.
    ///
    /// # Errors
    /// [`Error::Invalid`] if it is zero or not square, or has several inputs and a singular `D`.
    pub fn inverse(&self, progress: &Progress) -> Result<Self> {
        let (p, m) = self.shape();
        let outcome = Outcome {
            form: self.form,
            ts: self.ts,
        };
        let flipped = |entries: &Entries| {
            entries[0]
                .inverse()
                .map(|ratio| Entries::repeat(1, 1, ratio))
        };
        let entries = self
            .written_entries()
            .filter(|_| (p, m) == (1, 1))
            .map(flipped)
            .transpose()?;
        let model = match entries {
            Some(entries) if self.known_states().is_none() => {
                Self::from_ratios(entries, self.form, self.ts)?
            }
            entries => {
                let states = self.realisation()?;
                let direct = (p == m).then(|| realisation::inverse(&states));
                let states = match direct.flatten() {
                    Some(states) => states,
                    None if (p, m) == (1, 1) => {
                        sections::realise(&flipped(&*self.accurate_entries(progress)?)?, self.ts)?
                    }
                    None => {
                        return Err(Error::invalid(
                            "sys",
                            "a model with several signals has an inverse only if it is proper and its D has one, or is a polynomial like s*eye(n) - A",
                        ));
                    }
                };
                outcome.model(states, entries, progress)?
            }
        };
        Ok(model.named(Names {
            inputs: self.names.outputs.clone(),
            outputs: self.names.inputs.clone(),
            states: Vec::new(),
        }))
    }

    /// These outputs and inputs, counted from zero. Known states are all kept, but an entry of
    /// a matrix of transfer functions is only what it says.
    ///
    /// # Errors
    /// [`Error::Invalid`] for a signal that it does not have.
    pub fn select(&self, outputs: &[usize], inputs: &[usize]) -> Result<Self> {
        let (p, m) = self.shape();
        check_size(0, outputs.len(), inputs.len())?;
        if outputs.iter().any(|&i| i >= p) || inputs.iter().any(|&j| j >= m) {
            return Err(Error::invalid(
                "sys",
                format!("the index is out of range: the model is {p}x{m}, outputs by inputs"),
            ));
        }
        let model = match self.written_entries() {
            None => self.state_space()?.channels(outputs, inputs).into(),
            Some(entries) => {
                crate::limits::matrix(8 * outputs.len(), inputs.len())?;
                let chosen = Entries::from_fn(outputs.len(), inputs.len(), |i, j| {
                    entries[(outputs[i], inputs[j])].clone()
                });
                let model = Self::from_ratios(chosen, self.form, self.ts)?;
                match self.known_states() {
                    Some(states) => {
                        model.with_states(super::factor::part(states, outputs, inputs)?)
                    }
                    None => model,
                }
            }
        };
        let chosen =
            |names: &[String], places: &[usize]| places.iter().map(|&i| names[i].clone()).collect();
        Ok(model.named(Names {
            inputs: chosen(&self.names.inputs, inputs),
            outputs: chosen(&self.names.outputs, outputs),
            states: self.names.states.clone(),
        }))
    }

    /// The model with its entries transposed.
    pub(crate) fn transpose(&self) -> Result<Self> {
        let Some(entries) = self.written_entries() else {
            return Ok(self.state_space()?.transpose().into());
        };
        let model = Self::from_ratios(entries.transpose(), self.form, self.ts)?;
        Ok(match self.known_states() {
            Some(states) => model.with_states(states.map(StateSpace::transpose)?),
            None => model,
        })
    }

    /// `factor · self`, with the same names.
    pub(crate) fn scaled(&self, factor: f64, progress: &Progress) -> Result<Self> {
        let gain = Self::gain(&Mat::from_diagonal_element(
            self.shape().0,
            self.shape().0,
            factor,
        ))?;
        Ok(self.series(&gain, progress)?.named(self.names.clone()))
    }
}
