//! Calling builtins, functions and lambdas.

use std::rc::Rc;

use super::builtin::{Call, Passed};
use super::expression::first;
use super::{Interpreter, Scope};
use crate::lang::ast::{Argument, Function, Name};
use crate::lang::diagnostic::fail;
use crate::lang::source::Span;
use crate::lang::value::Callable;
use crate::lang::{Diagnostic, Result, Value};
use crate::limits;
use crate::number::counted;

/// Working memory to ask for before a builtin runs, in bytes for each number that it is passed.
const BYTES_PER_NUMBER: usize = 32;
/// The most calls that an error lists.
const TRACE: usize = 4;

impl Interpreter<'_> {
    /// Calls a function value for its first result. `span` is what an error marks.
    pub fn call(&mut self, callable: &Callable, values: Vec<Value>, span: Span) -> Result<Value> {
        let arguments = values
            .into_iter()
            .map(|value| Passed {
                label: None,
                value,
                span,
            })
            .collect();
        self.nested(span, |this| {
            this.call_with(callable, arguments, 1, span).and_then(first)
        })
    }

    pub(super) fn is_function(&self, name: &str) -> bool {
        self.functions.contains_key(name) || self.builtins.contains_key(name)
    }

    pub(super) fn unknown(&self, name: &str) -> Diagnostic {
        let error = Diagnostic::new(format!("`{name}` is not defined"));
        if self.scope.contains_key(format!("{name}*").as_str()) {
            return error.note(format!("did you mean `{name}*`? Where an operand follows, its star multiplies, so write `({name}*)`"));
        }
        match name.strip_suffix('*') {
            Some(stem) if self.scope.contains_key(stem) => error.note(format!(
                "to multiply `{stem}`, an operand must follow the star"
            )),
            _ if matches!(name, "ss" | "tf") => {
                error.note("cub works on the matrices themselves: `ub(A, H, w)`")
            }
            _ => error.suggest(name, self.names()),
        }
    }

    pub(super) fn arguments(&mut self, given: &[Argument]) -> Result<Vec<Passed>> {
        given
            .iter()
            .map(|Argument { label, value }| {
                Ok(Passed {
                    label: label.clone(),
                    value: self.evaluate(value)?,
                    span: value.span,
                })
            })
            .collect()
    }

    pub(super) fn call_with(
        &mut self,
        callable: &Callable,
        arguments: Vec<Passed>,
        wanted: usize,
        span: Span,
    ) -> Result<Vec<Value>> {
        match callable {
            Callable::Named(name) => self.call_named(name, arguments, wanted, span),
            Callable::Closure {
                lambda, captured, ..
            } => {
                let mut scope = self.bind("this function", &lambda.parameters, arguments)?;
                scope.extend(captured.iter().cloned());
                self.in_scope(scope, &lambda.source, |this| {
                    this.evaluate_many(&lambda.body, wanted)
                })
            }
        }
    }

    pub(super) fn call_named(
        &mut self,
        name: &Name,
        arguments: Vec<Passed>,
        wanted: usize,
        span: Span,
    ) -> Result<Vec<Value>> {
        if let Some(function) = self.functions.get(name).cloned() {
            return self.call_function(&function, arguments, wanted, span);
        }
        let builtin = self.builtin(name).ok_or_else(|| self.unknown(name))?;
        limits::memory(
            BYTES_PER_NUMBER
                * arguments
                    .iter()
                    .map(|passed| passed.value.count())
                    .sum::<usize>(),
        )?;
        let mut call = Call::bind(self, builtin, arguments, wanted, span)?;
        (builtin.run)(&mut call).map_err(|error| call.locate(error))
    }

    fn call_function(
        &mut self,
        function: &Function,
        arguments: Vec<Passed>,
        wanted: usize,
        span: Span,
    ) -> Result<Vec<Value>> {
        let name = &function.name;
        if wanted > function.results.len() {
            return fail!(
                "{name} gives {}, not {wanted}",
                counted(function.results.len(), "result")
            );
        }
        let count = arguments.len();
        let mut scope = self.bind(name, &function.parameters, arguments)?;
        scope.extend([
            ("nargin".into(), count.into()),
            ("nargout".into(), wanted.into()),
        ]);
        let outcome = self.in_scope(scope, &function.source, |this| {
            this.block(&function.body)?;
            let mut results = Vec::new();
            for result in function.results.iter().take(wanted.max(1)) {
                match this.scope.get(result) {
                    Some(value) => results.push(value.clone()),
                    None if wanted == 0 => {}
                    None => return fail!("{name} ended without setting its result `{result}`"),
                }
            }
            Ok(results)
        });
        outcome.map_err(|error| {
            if error.0.place.is_none() || error.0.notes.len() >= TRACE {
                return error;
            }
            let note = format!(
                "in {name}, called at {}:{}",
                self.source.name,
                self.source.line(span)
            );
            if error.0.notes.contains(&note) {
                error
            } else {
                error.note(note)
            }
        })
    }

    fn bind(&self, name: &str, parameters: &[Name], arguments: Vec<Passed>) -> Result<Scope> {
        let mut scope = Scope::with_capacity(parameters.len() + 2);
        for (position, Passed { label, value, span }) in arguments.into_iter().enumerate() {
            let parameter = match &label {
                Some((label, place)) => {
                    let unknown = || {
                        Diagnostic::new(format!("{name} has no argument `{label}`"))
                            .suggest(label, parameters.iter().map(|name| &**name))
                            .at(&self.source, *place)
                    };
                    parameters
                        .iter()
                        .find(|parameter| *parameter == label)
                        .ok_or_else(unknown)?
                }
                None => parameters.get(position).ok_or_else(|| {
                    Diagnostic::new(format!(
                        "{name} takes {}",
                        counted(parameters.len(), "argument")
                    ))
                    .at(&self.source, span)
                })?,
            };
            if scope.insert(Rc::clone(parameter), value).is_some() && &**parameter != "~" {
                return Err(
                    Diagnostic::new(format!("`{parameter}` is given twice")).at(&self.source, span)
                );
            }
        }
        Ok(scope)
    }
}
