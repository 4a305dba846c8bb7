//! Calling builtins, functions and lambdas.

use std::rc::Rc;

use super::builtin::{Builtin, Call, Passed};
use super::expression::first;
use super::search::Code;
use super::{Interpreter, Scope};
use crate::lang::absent::Absent;
use crate::lang::ast::{Argument, Function, Name};
use crate::lang::bulk::check_items;
use crate::lang::diagnostic::{Cause, fail};
use crate::lang::source::Span;
use crate::lang::tracing::{Use, symbols, symbols_within, use_of};
use crate::lang::value::Callable;
use crate::lang::{Diagnostic, Result, Value};
use crate::limits;
use crate::number::counted;

/// Working memory to ask for before a builtin runs, in bytes for each number that it is passed.
const BYTES_PER_NUMBER: usize = 32;
/// The most calls that an error lists.
const TRACE: usize = 4;
/// Words of other languages that cub does not have, and what to do instead.
const FOREIGN: [(&[&str], &str); 5] = [
    (&["switch"], "a `switch` needs a `case` after it"),
    (
        &["syms", "sym", "subs", "simplify", "laplace", "ilaplace"],
        "cub has no symbolic algebra; `s = tf('s')` builds transfer functions",
    ),
    (
        &["sim", "simulink", "open_system"],
        "cub has no Simulink; `feedback` and `lsim` connect and run linear models",
    ),
    (&["do", "until"], "write the loop with `while`"),
    (&["import"], "every function is built in"),
];

/// The names of a last parameter and a last result that stand for any number of them.
const MORE_ARGUMENTS: &str = "varargin";
const MORE_RESULTS: &str = "varargout";

/// The `names` without the last if that is `more`, and whether it is.
fn before<'n>(names: &'n [Name], more: &str) -> (&'n [Name], bool) {
    match names {
        [named @ .., last] if &**last == more => (named, true),
        _ => (names, false),
    }
}

impl Interpreter<'_> {
    /// Calls a function value for its first result. `span` is what an error marks.
    pub fn call(&mut self, callable: &Callable, values: Vec<Value>, span: Span) -> Result<Value> {
        self.call_for(callable, values, 1, span).and_then(first)
    }

    /// Calls a function value for `wanted` results.
    pub fn call_for(
        &mut self,
        callable: &Callable,
        values: Vec<Value>,
        wanted: usize,
        span: Span,
    ) -> Result<Vec<Value>> {
        let arguments = values
            .into_iter()
            .map(|value| Passed {
                label: None,
                value,
                span,
            })
            .collect();
        self.nested(span, |this| {
            this.call_with(callable, arguments, wanted, span)
        })
    }

    /// The same on symbols.
    pub fn trace(&mut self, callable: &Callable, values: Vec<Value>, span: Span) -> Result<Value> {
        let before = std::mem::replace(&mut self.is_tracing, true);
        let result = self.call(callable, values, span);
        self.is_tracing = before;
        result
    }

    /// A builtin while a function is traced.
    fn call_traced(
        &mut self,
        builtin: &'static Builtin,
        mut arguments: Vec<Passed>,
        wanted: usize,
        span: Span,
    ) -> Result<Vec<Value>> {
        let (name, given): (_, Vec<Value>) = (
            builtin.name,
            arguments
                .iter()
                .map(|passed| passed.value.clone())
                .collect(),
        );
        let (usage, own) = (use_of(name), given.iter().find_map(symbols_within));
        match (usage, own) {
            (Use::Changes, _) => Err(Diagnostic::new(format!(
                "`{name}` makes f another function each time, which has no bound"
            ))
            .note("what is uncertain belongs in w")),
            (Use::Computes, Some(_)) if wanted > 1 => {
                fail!("within f, `{name}` gives only one result")
            }
            (Use::Computes, Some(own)) => {
                Ok(vec![own.compute(name, &given, (&self.source, span))?])
            }
            (Use::Moves(count), Some(own)) => {
                for passed in arguments.iter_mut().take(count) {
                    passed.value = own.numbered(&passed.value)?;
                }
                self.call_builtin(builtin, arguments, wanted, span)?
                    .iter()
                    .map(|numbers| own.restored(numbers))
                    .collect()
            }
            (Use::Measures, Some(own)) if given.first().and_then(symbols).is_some() => {
                arguments[0].value = own.numbered(&given[0])?;
                self.call_builtin(builtin, arguments, wanted, span)
            }
            _ => self.call_builtin(builtin, arguments, wanted, span),
        }
    }

    pub fn is_function(&self, name: &str) -> bool {
        self.defined(name).is_some()
            || self.builtins.contains_key(name)
            || self.file_for(name).is_some()
    }

    pub(super) fn unknown(&self, name: &str) -> Diagnostic {
        let error = Diagnostic::new(format!("`{name}` is not defined")).cause(Cause::Undefined);
        if let Some(error) = super::pictures::not_there(name) {
            return error;
        } else if self.scope.contains_key(format!("{name}*").as_str()) {
            return error.note(format!("did you mean `{name}*`? Where an operand follows, its star multiplies, so write `({name}*)`"));
        }
        match name.strip_suffix('*') {
            Some(stem) if self.scope.contains_key(stem) => error.note(format!(
                "to multiply `{stem}`, an operand must follow the star"
            )),
            _ => match FOREIGN.iter().find(|(words, _)| words.contains(&name)) {
                Some((_, advice)) => error.note(*advice),
                None => error.suggest(name, self.names()),
            },
        }
    }

    pub(super) fn arguments(&mut self, given: &[Argument]) -> Result<Vec<Passed>> {
        let (mut all, mut values) = (Vec::with_capacity(given.len()), Vec::new());
        for Argument { label, value: expr } in given {
            match label {
                Some(_) => values.push(self.evaluate(expr)?),
                None => self.spread(expr, &mut values)?,
            }
            all.extend(values.drain(..).map(|value| Passed {
                label: label.clone(),
                value,
                span: expr.span,
            }));
            check_items(all.len())?;
        }
        Ok(all)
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
            Callable::Bound(name, function) => {
                match function.as_ref().or(self.functions.get(name)).cloned() {
                    Some(function) => self.call_function(&function, arguments, wanted, span),
                    None => self.call_named(name, arguments, wanted, span),
                }
            }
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
        if let Some(function) = self.defined(name).cloned() {
            return self.call_function(&function, arguments, wanted, span);
        }
        let is_bare = wanted == 0 && arguments.is_empty();
        let Some(builtin) = self.builtin_in_force(name, is_bare)? else {
            return match self.load_code(name)? {
                Code::Function(function) => self.call_function(&function, arguments, wanted, span),
                Code::Script(source, _) if wanted > 0 || !arguments.is_empty() => {
                    fail!(
                        "{} is a script, which takes no arguments and gives no results",
                        source.name
                    )
                }
                Code::Script(source, statements) => {
                    self.run_inline(&source, &statements).map(|()| Vec::new())
                }
            };
        };
        if let Some(warning) = self.hidden_file(name) {
            self.host.warn(&warning.at(&self.source, span));
        }
        if self.is_tracing {
            return self
                .call_traced(builtin, arguments, wanted, span)
                .map_err(|error| error.at(&self.source, span));
        }
        self.call_builtin(builtin, arguments, wanted, span)
    }

    fn call_builtin(
        &mut self,
        builtin: &'static Builtin,
        arguments: Vec<Passed>,
        wanted: usize,
        span: Span,
    ) -> Result<Vec<Value>> {
        limits::memory(
            BYTES_PER_NUMBER
                * arguments
                    .iter()
                    .map(|passed| passed.value.count())
                    .sum::<usize>(),
        )?;
        for passed in &arguments {
            Absent::refuse(&passed.value).map_err(|error| error.at(&self.source, passed.span))?;
        }
        let mut call = Call::bind(self, builtin, arguments, wanted, span)?;
        (call.builtin.run)(&mut call).map_err(|error| call.locate(error))
    }

    fn call_function(
        &mut self,
        function: &Function,
        arguments: Vec<Passed>,
        wanted: usize,
        span: Span,
    ) -> Result<Vec<Value>> {
        let name = &function.name;
        let (named, has_more) = before(&function.results, MORE_RESULTS);
        if wanted > named.len() && !has_more {
            return fail!(
                "{name} gives {}, not {wanted}",
                counted(function.results.len(), "result")
            );
        }
        let count = arguments.len();
        // A colon in place of an argument asks for its default.
        let colons: Vec<&Name> = function
            .parameters
            .iter()
            .zip(&arguments)
            .filter(|(_, passed)| passed.label.is_none() && self.source.slice(passed.span) == ":")
            .map(|(name, _)| name)
            .collect();
        let mut scope = self.bind(name, &function.parameters, arguments)?;
        scope.extend([
            ("nargin".into(), count.into()),
            ("nargout".into(), wanted.into()),
        ]);
        let outcome = self.in_scope(scope, &function.source, |this| {
            for (parameter, default) in &function.defaults {
                if !this.scope.contains_key(parameter) || colons.contains(&parameter) {
                    let value = this.evaluate(default)?;
                    this.set(parameter, value);
                }
            }
            this.block(&function.body)?;
            this.results(function, wanted)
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

    /// What `function`, which has just run, gives.
    fn results(&self, function: &Function, wanted: usize) -> Result<Vec<Value>> {
        let (name, (named, has_more), mut results) = (
            &function.name,
            before(&function.results, MORE_RESULTS),
            Vec::new(),
        );
        for result in named.iter().take(wanted.max(1)) {
            match self.scope.get(result) {
                Some(value) => results.push(value.clone()),
                None if wanted == 0 => return Ok(results),
                None => return fail!("{name} ended without setting its result `{result}`"),
            }
        }
        match self.scope.get(MORE_RESULTS).filter(|_| has_more) {
            Some(Value::List(more)) => results.extend(
                more.items()
                    .iter()
                    .take(wanted.max(1) - results.len())
                    .cloned(),
            ),
            Some(other) => {
                return fail!(
                    "`{MORE_RESULTS}` must be a list, but it is {}",
                    other.describe()
                );
            }
            None => {}
        }
        Ok(results)
    }

    fn bind(&self, name: &str, parameters: &[Name], mut arguments: Vec<Passed>) -> Result<Scope> {
        let (mut scope, (parameters, has_more)) =
            (Scope::default(), before(parameters, MORE_ARGUMENTS));
        if has_more {
            let more = arguments.extract_if(parameters.len().min(arguments.len()).., |passed| {
                passed.label.is_none()
            });
            scope.insert(
                MORE_ARGUMENTS.into(),
                Value::list(more.map(|passed| passed.value).collect())?,
            );
        }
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
            if scope.insert(Rc::clone(parameter), value) && &**parameter != "~" {
                return Err(
                    Diagnostic::new(format!("`{parameter}` is given twice")).at(&self.source, span)
                );
            }
        }
        Ok(scope)
    }
}
