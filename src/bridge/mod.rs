//! What `control` makes, as values and errors of the language.

pub mod build;
pub mod delays;
mod display;
mod errors;
pub mod fields;
pub mod hardware;
pub mod intervals;
pub mod loops;
pub mod operators;
mod symbolic;
pub mod symbols;

use std::any::Any;
use std::rc::Rc;

use crate::control::model::statespace::describe_sampling;
use crate::control::{Delayed, Form, Model};
use crate::lang::object::{Object, Operation};
use crate::lang::value::{Panel, Record};
use crate::lang::{Diagnostic, Result, Value};
use crate::number::counted;
use crate::progress::Progress;

impl From<Model> for Value {
    fn from(model: Model) -> Self {
        Self::Object(Rc::new(model))
    }
}

impl From<Delayed> for Value {
    fn from(model: Delayed) -> Self {
        if model.is_late() {
            Self::Object(Rc::new(model))
        } else {
            model.model.into()
        }
    }
}

/// The object in `value`, if it is of this type.
pub fn object_in<T: 'static>(value: &Value) -> Option<&T> {
    match value {
        Value::Object(object) => (&**object as &dyn Any).downcast_ref(),
        _ => None,
    }
}

/// The model in `value`, if it is one and has no dead time.
pub fn model_in(value: &Value) -> Option<&Model> {
    object_in(value)
}

/// The model in `value`, with any dead time that it has.
pub fn delayed_in(value: &Value) -> Option<Delayed> {
    object_in::<Delayed>(value)
        .cloned()
        .or_else(|| model_in(value).cloned().map(Delayed::from))
}

fn is_late(value: &Value) -> bool {
    object_in::<Delayed>(value).is_some()
}

/// A model, or a matrix as a static gain.
pub fn as_model(value: &Value) -> Result<Model> {
    match (model_in(value), value.main()) {
        (Some(model), _) => Ok(model.clone()),
        (None, Value::Real(gain) | Value::Logical(gain)) if !gain.is_empty() => {
            Ok(Model::gain(gain)?)
        }
        (None, other) if is_late(other) => Err(delays::refusal()),
        (None, other) => Err(Diagnostic::new(format!(
            "a model or a real matrix is needed here, not {}",
            other.describe()
        ))),
    }
}

impl Object<Value> for Model {
    fn class(&self) -> &'static str {
        match self.form() {
            Form::Polynomials => "tf",
            Form::Roots => "zpk",
            Form::States => "ss",
        }
    }

    fn describe(&self) -> String {
        let (p, m) = Model::shape(self);
        let article = if self.form() == Form::States {
            "an"
        } else {
            "a"
        };
        format!(
            "{article} {} model with {} and {}",
            self.class(),
            counted(p, "output"),
            counted(m, "input")
        )
    }

    fn shape(&self) -> (usize, usize) {
        Model::shape(self)
    }

    fn weight(&self) -> usize {
        Model::weight(self)
    }

    fn fields(&self) -> Result<Record> {
        fields::defining(self).map(Record::new)
    }

    fn field(&self, name: &str) -> Result<Value> {
        if name.eq_ignore_ascii_case(delays::FIELD) {
            return Ok(crate::linalg::Vector::zeros(Model::shape(self).1).into());
        }
        fields::get(self, name)
    }

    fn with_field(&self, name: &str, value: &Value) -> Result<Value> {
        delays::set(&self.clone().into(), name, value).map(Value::from)
    }

    fn part(&self, part: &str) -> Result<Value> {
        fields::part(self, part)
    }

    fn panels(&self, digits: usize) -> Vec<Panel> {
        let title = format!(
            "{}, {}",
            self.class(),
            describe_sampling(self.sample_time())
        );
        let body = display::panels(self, digits)
            .unwrap_or_else(|error| vec![Panel::Line(error.0.message)]);
        [Panel::Line(title)].into_iter().chain(body).collect()
    }

    fn operate(&self, operation: Operation<Value>, progress: &Progress) -> Result<Value> {
        match operation {
            Operation::Binary(_, left, right) if is_late(left) || is_late(right) => {
                delays::operate(&self.clone().into(), operation, progress)
            }
            Operation::Join(parts, _) if parts.iter().any(is_late) => {
                delays::operate(&self.clone().into(), operation, progress)
            }
            _ => operators::operate(self, operation, progress).map(Value::from),
        }
    }
}
