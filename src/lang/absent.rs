//! What a picture or a dialogue would have given. Other pictures take it, and no computation does.

use std::any::Any;
use std::rc::Rc;

use super::ast::Name;
use super::diagnostic::Cause;
use super::object::{Object, Operation};
use super::value::{Panel, Record};
use super::{Diagnostic, Result, Value};
use crate::progress::Progress;

/// The fields of a handle: the number of a figure, and a position in it.
pub const HANDLE: [&str; 2] = ["Number", "Subplot"];

/// The name of the call that gave nothing. None for a property or an array of handles.
#[derive(Clone)]
pub struct Absent(pub Option<Name>);

impl From<Absent> for Value {
    fn from(absent: Absent) -> Self {
        Self::Object(Rc::new(absent))
    }
}

impl Absent {
    pub fn within(value: &Value) -> Option<&Self> {
        match value {
            Value::Object(object) => (&**object as &dyn Any).downcast_ref(),
            _ => None,
        }
    }

    /// What stands for a part of `value`, or for an array with it, if it is absent or a handle.
    pub fn beyond(value: &Value) -> Option<Value> {
        match value {
            Value::Record(record) if HANDLE.iter().all(|field| record.get(field).is_some()) => {
                Some(Self(None).into())
            }
            _ => Self::within(value).map(|_| value.clone()),
        }
    }

    /// An error if `value` is absent.
    pub fn refuse(value: &Value) -> Result<()> {
        Self::within(value).map_or(Ok(()), |absent| Err(absent.refusal()))
    }

    fn refusal(&self) -> Diagnostic {
        Diagnostic::new(format!("this needs {}", self.describe()))
            .note(
                "cub makes up no value for a picture or a dialogue: write the value in the script",
            )
            .cause(Cause::Picture)
    }
}

impl Object<Value> for Absent {
    fn class(&self) -> &'static str {
        "absent"
    }

    fn describe(&self) -> String {
        match &self.0 {
            Some(name) => format!("the result of `{name}`, which was skipped"),
            None => "a part of a figure, which cub does not keep".to_owned(),
        }
    }

    fn shape(&self) -> (usize, usize) {
        (1, 1)
    }

    fn weight(&self) -> usize {
        1
    }

    fn fields(&self) -> Result<Record> {
        Err(self.refusal())
    }

    fn field(&self, _: &str) -> Result<Value> {
        Ok(self.clone().into())
    }

    fn with_field(&self, _: &str, _: &Value) -> Result<Value> {
        Ok(self.clone().into())
    }

    fn part(&self, _: &str) -> Result<Value> {
        Err(self.refusal())
    }

    fn panels(&self, _: usize) -> Vec<Panel> {
        vec![Panel::Line(format!("no value: {}", self.describe()))]
    }

    fn operate(&self, _: Operation<Value>, _: &Progress) -> Result<Value> {
        Err(self.refusal())
    }
}
