//! Errors and warnings as data, with the place that caused them.

use std::rc::Rc;

use super::source::{Source, Span};
use crate::limits::Exceeded;
use crate::linalg;
use crate::progress::Interrupted;

pub type Result<T> = std::result::Result<T, Diagnostic>;

/// Why a script stops.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    Error,
    /// The text ends inside a bracket or a block, so more of it may make it whole.
    Incomplete,
    /// A name means nothing here, as happens where a script needs what cub lacks.
    Undefined,
    /// Something is needed of a figure or a dialogue that cub does not have.
    Picture,
    /// A value is well formed, but more than cub can hold.
    Limit,
    Interrupted,
    /// The script asked to end with this status, or its output was closed.
    Exit(u8),
}

#[derive(Debug, Clone)]
pub struct Details {
    pub cause: Cause,
    pub message: String,
    /// Words to put beside the marked place.
    pub label: String,
    pub notes: Vec<String>,
    pub place: Option<(Rc<Source>, Span)>,
    /// The parameter at fault, until the call has turned it into a place.
    pub argument: Option<&'static str>,
}

/// An error or a warning. It is boxed so that results stay small.
#[derive(Debug, Clone)]
pub struct Diagnostic(pub Box<Details>);

impl Diagnostic {
    pub fn new(message: impl Into<String>) -> Self {
        Self(Box::new(Details {
            cause: Cause::Error,
            message: message.into(),
            label: String::new(),
            notes: Vec::new(),
            place: None,
            argument: None,
        }))
    }

    pub fn exit(status: u8) -> Self {
        Self::new("exit").cause(Cause::Exit(status))
    }

    pub fn cause(mut self, cause: Cause) -> Self {
        self.0.cause = cause;
        self
    }

    pub fn label(mut self, label: impl Into<String>) -> Self {
        self.0.label = label.into();
        self
    }

    pub fn note(mut self, note: impl Into<String>) -> Self {
        self.0.notes.push(note.into());
        self
    }

    pub fn argument(mut self, name: &'static str) -> Self {
        self.0.argument = Some(name);
        self
    }

    /// Marks `span`, unless a more exact place is marked already.
    pub fn at(mut self, source: &Rc<Source>, span: Span) -> Self {
        self.0
            .place
            .get_or_insert_with(|| (Rc::clone(source), span));
        self
    }

    /// Adds the nearest of `known` to the misspelt `name`, if one is near.
    pub fn suggest<'a>(self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        let lower = name.to_lowercase();
        let length = name.chars().count();
        let distance = |other: &str| {
            if other.len().abs_diff(name.len()) > 4 || length > 64 {
                usize::MAX
            } else {
                strsim::damerau_levenshtein(&lower, &other.to_lowercase())
            }
        };
        let allowed = if length < 2 { 0 } else { 1 + length / 5 };
        let same_letters =
            |other: &str| other.len() == name.len() && other.chars().all(|c| name.contains(c));
        let near = known.into_iter().map(|other| {
            (
                if other.trim_end_matches('*') == name {
                    0
                } else {
                    distance(other)
                },
                !same_letters(other),
                other,
            )
        });
        match near.filter(|(distance, ..)| *distance <= allowed).min() {
            Some((.., nearest)) => self.note(format!("did you mean `{nearest}`?")),
            None => self,
        }
    }
}

impl From<Interrupted> for Diagnostic {
    fn from(_: Interrupted) -> Self {
        Self::new("interrupted").cause(Cause::Interrupted)
    }
}

impl From<Exceeded> for Diagnostic {
    fn from(error: Exceeded) -> Self {
        Self::new(error.0).cause(Cause::Limit)
    }
}

impl From<linalg::Error> for Diagnostic {
    fn from(error: linalg::Error) -> Self {
        if error == linalg::Error::Interrupted {
            Interrupted.into()
        } else {
            Self::new(error.to_string())
        }
    }
}

/// An `Err` with a formatted message.
macro_rules! fail {
    ($($format:tt)*) => { Err($crate::lang::Diagnostic::new(format!($($format)*))) };
}
pub(crate) use fail;
