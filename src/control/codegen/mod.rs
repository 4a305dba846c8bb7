//! C code for a controller or a filter, with bounds that are proved for its own arithmetic.
//!
//! Sizes are assumed for all variables. They fix the binary points and the rounding errors, and with
//! those the variables are bounded again. If each stays below its assumed size, none can be the first
//! to pass it.

mod format;
mod header;
mod names;
mod program;
mod realise;
mod record;
mod source;
mod subject;

use nalgebra::DVector;

pub use self::format::Arithmetic;
use self::format::{Linear, Stored};
pub(crate) use self::header::MARK;
pub use self::names::Labels;
use self::names::Names;
use self::program::Program;
use self::realise::Triangular;
use self::subject::{Filter, Observed, Subject};
use super::model::error::attempt;
use super::model::hardware::each_of;
use super::{Error, Hardware, Interval, Loop, Model, Progress, Result, StateSpace};
use crate::limits::exceeded;
use crate::linalg::{Vector, largest};
use crate::verified::Upper;

/// The most states, inputs and outputs together. Each is a few lines of C, and a row of every bound.
const MOST_SIGNALS: usize = 300;
/// The tolerance of the sizes without rounding, and of the bounds with it.
const TOLERANCES: (f64, f64) = (1e-2, 1e-6);
/// The assumed sizes are the last bounds times this factor, and are tried so many times.
const ASSUMED: f64 = 1.1;
const ROUNDS: usize = 6;
/// Rounding that adds less than this share to the bounds is not worth a longer realisation.
const NEGLIGIBLE: f64 = 1e-3;

/// Code, and what is guaranteed for it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Code {
    /// The ultimate range of a loop's outputs and then its inputs, or the range of a filter's outputs.
    pub range: Interval,
    /// The same in exact arithmetic.
    pub exact: Interval,
    /// For a filter, the greatest difference of each output from the exact filter's.
    pub error: Option<DVector<f64>>,
    /// The value of one count of each input of the code, and of each of its outputs.
    pub scales: [DVector<f64>; 2],
    /// Whether an output of the code may reach its limit, so that the bounds assume a higher one.
    pub saturates: bool,
    /// Whether the bounds hold, and within them nothing overflows or is limited.
    pub proved: bool,
    stored: Stored,
    sizes: Upper,
    surroundings: Surroundings,
}

#[derive(Debug, Clone)]
enum Surroundings {
    Loop(Box<Hardware>),
    /// The sample time, and the bound on each input.
    Filter(f64, Vector),
}

/// The program in this arithmetic, with sizes that cover the rounding that they cause.
fn settled(
    subject: &Subject,
    program: &Program,
    arithmetic: Arithmetic,
    progress: &Progress,
) -> Result<(Stored, Linear, Observed)> {
    let mut sizes = subject
        .observe(program, &Linear::exact(program), TOLERANCES.0, progress)?
        .sizes;
    let signals = subject.signals(&Vector::from_column_slice(
        &sizes.as_slice()[program.first_output()..],
    ));
    for round in 0..ROUNDS {
        let assumed = sizes.each(|_, _, x| x * ASSUMED.powi(1 + round as i32) + Upper::of(1e-200));
        let stored = Stored::new(program, arithmetic, &signals, &assumed)?;
        let step = stored.linear(&assumed);
        let Some(found) = attempt(subject.observe(program, &step, TOLERANCES.1, progress))? else {
            break;
        };
        if found
            .sizes
            .iter()
            .zip(assumed.iter())
            .all(|(size, assumed)| size < assumed)
        {
            return Ok((stored, step, found));
        }
        sizes = sizes.sup(&found.sizes);
    }
    Err(Error::invalid(
        "type",
        format!(
            "in {} the rounding could not be shown to stay bounded",
            arithmetic.name()
        ),
    ))
}

impl Code {
    /// The code of a loop's controller.
    ///
    /// # Errors
    /// [`Error::Invalid`] for a loop without a period, or a type that cannot hold it; and those of
    /// [`Loop::peak`].
    pub fn of_loop(closed: &Loop, arithmetic: Arithmetic, progress: &Progress) -> Result<Self> {
        let subject = Subject::of_loop(closed)?;
        let exact = subject::range(closed, TOLERANCES.1, progress)?.0;
        let surroundings = Surroundings::Loop(Box::new(closed.hardware.clone()));
        Self::best(
            &subject,
            closed.law(),
            (arithmetic, exact, surroundings),
            progress,
        )
    }

    /// The code of a discrete filter whose inputs stay within `w`, with an entry for each or one for all.
    ///
    /// # Errors
    /// [`Error::Invalid`] in continuous time, or for a type that cannot hold it; and those of
    /// [`peak`](super::peak).
    pub fn of_filter(
        model: &Model,
        w: &DVector<f64>,
        arithmetic: Arithmetic,
        progress: &Progress,
    ) -> Result<Self> {
        if model.sample_time() == 0.0 {
            return Err(Error::invalid(
                "sys",
                "code runs with a period, and this model is in continuous time: `c2d` samples it",
            ));
        }
        let w = each_of("w", w, model.shape().1, "input")?;
        if w.min() <= 0.0 {
            return Err(Error::invalid(
                "w",
                "w must be positive: it bounds the filter's input",
            ));
        }
        let given = model
            .exact_states()?
            .with_a_state()
            .disturbed()?
            .with_bound(w.clone())?;
        let exact = Interval::symmetric(super::peak(&given, TOLERANCES.1, progress)?.upper)?;
        let filter = Filter::new(model, w.clone(), progress)?;
        let (states, surroundings) = (
            filter.states.clone(),
            Surroundings::Filter(model.sample_time(), w),
        );
        Self::best(
            &Subject::Filter(Box::new(filter)),
            &states,
            (arithmetic, exact, surroundings),
            progress,
        )
    }

    /// In parallel sections, unless coupled ones lose much less.
    fn best(
        subject: &Subject,
        model: &StateSpace,
        given: (Arithmetic, Interval, Surroundings),
        progress: &Progress,
    ) -> Result<Self> {
        let count = model.order() + model.d.nrows() + model.d.ncols();
        if count > MOST_SIGNALS {
            return exceeded!(
                "the code would have {count} states and signals, over the limit of {MOST_SIGNALS}"
            );
        }
        let is_controller = matches!(subject, Subject::Loop(_));
        let coupled = Triangular::new(model, is_controller, progress)?;
        let parted = coupled.clone().parted(progress)?;
        let code = |form: &Triangular| {
            Self::new(
                subject,
                &Program::new(form.model.clone(), is_controller)?,
                given.clone(),
                progress,
            )
        };
        let first = code(&parted);
        let cost = first.as_ref().map_or(f64::INFINITY, Self::cost);
        if cost <= NEGLIGIBLE
            || parted.model.a == coupled.model.a
            || matches!(first, Err(Error::Interrupted))
        {
            return first;
        }
        attempt(code(&coupled))?
            .filter(|second| second.cost() < cost / 2.0)
            .map_or(first, Ok)
    }

    fn new(
        subject: &Subject,
        program: &Program,
        given: (Arithmetic, Interval, Surroundings),
        progress: &Progress,
    ) -> Result<Self> {
        let ((arithmetic, exact, surroundings), first) = (given, program.first_output());
        let (
            stored,
            step,
            Observed {
                sizes,
                range,
                mut guarantee,
            },
        ) = settled(subject, program, arithmetic, progress)?;
        let limited = stored.limited(&sizes, &step.errors);
        if limited.is_some_and(|v| v < first || stored.formats[v].limit == arithmetic.most()) {
            let message = format!(
                "within the bounds a signal takes more counts than {} has",
                arithmetic.name()
            );
            return Err(Error::invalid("type", message));
        }
        let mut error = None;
        if let Subject::Filter(filter) = subject {
            let (bound, also) = filter.error(program, &step, progress)?;
            (error, guarantee) = (Some(bound), guarantee.min(also));
        }
        let units = |start: usize, count: usize| {
            Vector::from_fn(count, |i, _| stored.formats[start + i].unit)
        };
        Ok(Self {
            scales: [units(0, program.inputs), units(first, program.outputs)],
            saturates: limited.is_some(),
            proved: guarantee.is_proved() && limited.is_none(),
            range,
            exact,
            error,
            stored,
            sizes,
            surroundings,
        })
    }

    /// The largest share that the arithmetic adds to a bound.
    fn cost(&self) -> f64 {
        let exact = self.exact.magnitude();
        let added = self
            .error
            .clone()
            .unwrap_or_else(|| self.range.magnitude() - &exact);
        largest(
            added
                .iter()
                .zip(&exact)
                .map(|(added, exact)| added / exact.max(f64::MIN_POSITIVE)),
        )
    }

    /// The names and the texts of `name.h` and `name.c`, and `with_test` of `name_test.c`.
    ///
    /// # Errors
    /// [`Error::Invalid`] for a name that is no C identifier.
    pub fn files(
        &self,
        name: &str,
        labels: &Labels,
        with_test: bool,
    ) -> Result<Vec<(String, String)>> {
        let names = Names::new(name, labels, &self.stored.program)?;
        let mut files = vec![
            (format!("{name}.h"), header::header(self, &names)),
            (format!("{name}.c"), source::source(&self.stored, &names)),
        ];
        files.extend(with_test.then(|| {
            (
                format!("{name}_test.c"),
                record::test(&self.stored, &self.sizes, &names),
            )
        }));
        Ok(files)
    }
}

pub(crate) use self::names::check_name;
