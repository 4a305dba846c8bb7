//! A function of the language as a nonlinear plant, by running it once on symbols.

use std::cell::RefCell;
use std::rc::Rc;

use super::object_in;
use super::symbolic::{Algebra, Ids};
use crate::control::nonlinear::graph::{Graph, Node};
use crate::control::nonlinear::too_large;
use crate::control::{Error, Nonlinear, Progress, Symbol, Time};
use crate::lang::builtin::{Call, invalid, mismatch};
use crate::lang::diagnostic::fail;
use crate::lang::object::{Object, Operation, Symbols};
use crate::lang::source::{Source, Span};
use crate::lang::value::{Panel, Record};
use crate::lang::{Diagnostic, Result, Value};

type Place = (std::ops::Range<usize>, Rc<Source>, Span);

struct Trace {
    graph: RefCell<Graph>,
    /// For each operator or call, the nodes that it has made and where it stands.
    places: RefCell<Vec<Place>>,
}

struct Matrix {
    trace: Rc<Trace>,
    ids: Ids,
}

/// A plant, and where in its function each operation stands.
pub struct Traced {
    pub plant: Nonlinear,
    trace: Rc<Trace>,
}

impl Matrix {
    fn zero(&self) -> Symbol<'_> {
        Symbol {
            graph: &self.trace.graph,
            id: 0,
        }
    }

    fn ids_of(&self, value: &Value) -> Result<Ids> {
        match object_in::<Self>(value) {
            Some(other) if Rc::ptr_eq(&other.trace, &self.trace) => Ok(other.ids.clone()),
            Some(_) => fail!("this symbol is left over from another function"),
            None => Ok(value.real()?.map(|x| self.zero().constant(x).id)),
        }
    }

    /// Plain numbers, if none depends on anything.
    fn value(&self, ids: Ids) -> Result<Value> {
        if self.trace.graph.borrow().is_full {
            return Ok(too_large()?);
        }
        let number = |id: usize| Symbol { id, ..self.zero() }.value();
        if ids.iter().all(|&id| number(id).is_some()) {
            return Ok(ids.map(|id| number(id).unwrap_or(0.0)).into());
        }
        Ok(Value::Object(Rc::new(Self {
            trace: Rc::clone(&self.trace),
            ids,
        })))
    }

    fn refusal<T>(&self) -> Result<T> {
        fail!(
            "this cannot be done with the state or the disturbance of a function that is being bounded"
        )
    }
}

impl Symbols<Value> for Matrix {
    fn numbered(&self, value: &Value) -> Result<Value> {
        Ok(self.ids_of(value)?.map(|id| id as f64).into())
    }

    fn restored(&self, numbers: &Value) -> Result<Value> {
        let (ids, count) = (
            numbers.real()?.map(|x| x as usize),
            self.trace.graph.borrow().nodes.len(),
        );
        if ids.iter().any(|&id| id >= count) {
            self.refusal()
        } else {
            self.value(ids)
        }
    }

    fn compute(
        &self,
        name: &str,
        arguments: &[Value],
        (source, span): (&Rc<Source>, Span),
    ) -> Result<Value> {
        let count = || self.trace.graph.borrow().nodes.len();
        let (first, arguments) = (
            count(),
            arguments
                .iter()
                .map(|value| self.ids_of(value))
                .collect::<Result<Vec<Ids>>>()?,
        );
        let ids = Algebra(self.zero()).compute(name, &arguments)?;
        self.trace
            .places
            .borrow_mut()
            .extend((count() > first).then(|| (first..count(), Rc::clone(source), span)));
        self.value(ids)
    }
}

impl Object<Value> for Matrix {
    fn class(&self) -> &'static str {
        "symbols"
    }

    fn describe(&self) -> String {
        format!(
            "a {}x{} matrix of symbols",
            self.ids.nrows(),
            self.ids.ncols()
        )
    }

    fn shape(&self) -> (usize, usize) {
        self.ids.shape()
    }

    fn weight(&self) -> usize {
        self.ids.len()
    }

    fn fields(&self) -> Result<Record> {
        self.refusal()
    }

    fn field(&self, _: &str) -> Result<Value> {
        self.refusal()
    }

    fn with_field(&self, _: &str, _: &Value) -> Result<Value> {
        self.refusal()
    }

    fn part(&self, _: &str) -> Result<Value> {
        self.refusal()
    }

    fn panels(&self, _: usize) -> Vec<Panel> {
        vec![Panel::Line(self.describe())]
    }

    fn operate(&self, operation: Operation<Value>, _: &Progress) -> Result<Value> {
        match operation {
            Operation::Negate => self.value(Algebra(self.zero()).each(&self.ids, |x| -x)),
            Operation::Transpose { .. } => self.value(self.ids.transpose()),
            _ => self.refusal(),
        }
    }

    fn symbols(&self) -> Option<&dyn Symbols<Value>> {
        Some(self)
    }
}

impl Traced {
    /// The argument `f`, on columns of so many `states` and `disturbances`.
    pub fn new(
        call: &mut Call,
        (states, disturbances): (usize, usize),
        time: Time,
    ) -> Result<Self> {
        let Value::Function(callable) = call.value("f")?.clone() else {
            return Err(mismatch("f", "a function", call.value("f")?));
        };
        Nonlinear::check_size(states, disturbances)?;
        let trace = Rc::new(Trace {
            graph: RefCell::new(Graph::new()),
            places: RefCell::default(),
        });
        let column = |first: usize, count: usize| Matrix {
            trace: Rc::clone(&trace),
            ids: Ids::from_fn(count, 1, |i, _| {
                trace.graph.borrow_mut().add(Node::Input(first + i))
            }),
        };
        let arguments = [column(0, states), column(states, disturbances)]
            .map(|own| Value::Object(Rc::new(own)));
        let span = call.passed("f").map_or(call.span, |passed| passed.span);
        let result = call.interpreter.trace(&callable, arguments.into(), span).map_err(|error| {
            if error.0.message.contains("out of range") {
                error.note(format!("f is given columns of {states} and {disturbances}, as long as the two arguments after it"))
            } else {
                error
            }
        })?;
        let ids = column(0, 0)
            .ids_of(&result)
            .map_err(|_| mismatch("f", "a function that gives real numbers", &result))?;
        if ids.nrows().min(ids.ncols()) > 1 {
            return Err(invalid(
                "f",
                format!("f gives {}, but must give a column", result.describe()),
            ));
        }
        let plant = Nonlinear::of_graph(
            &trace.graph.borrow(),
            ids.as_slice().to_vec(),
            (states, disturbances),
            time,
        )?;
        Ok(Self { plant, trace })
    }

    /// An error of the plant, which marks the operation at fault if there is one.
    pub fn locate(&self, error: Error) -> Diagnostic {
        let places = self.trace.places.borrow();
        let place = match &error {
            Error::Nonlinear {
                operation: Some(id),
                ..
            } => places.iter().find(|place| place.0.contains(id)),
            _ => None,
        };
        place
            .into_iter()
            .fold(error.into(), |error: Diagnostic, (_, source, span)| {
                error.at(source, *span)
            })
    }
}
