//! What `control` makes, as values and errors of the language.

pub mod build;
mod display;
mod errors;
pub mod fields;
pub mod operators;

use std::any::Any;
use std::rc::Rc;

use crate::control::model::statespace::describe_sampling;
use crate::control::{Form, Model};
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

/// The model in `value`, if it is one.
pub fn model_in(value: &Value) -> Option<&Model> {
    match value {
        Value::Object(object) => (&**object as &dyn Any).downcast_ref(),
        _ => None,
    }
}

/// A model, or a matrix as a static gain.
pub fn as_model(value: &Value) -> Result<Model> {
    match (model_in(value), value.main()) {
        (Some(model), _) => Ok(model.clone()),
        (None, Value::Real(gain) | Value::Logical(gain)) if !gain.is_empty() => {
            Ok(Model::gain(gain)?)
        }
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
        fields::get(self, name)
    }

    fn with_field(&self, name: &str, value: &Value) -> Result<Value> {
        fields::set(self, name, value).map(Value::from)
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
        operators::operate(self, operation, progress).map(Value::from)
    }
}
