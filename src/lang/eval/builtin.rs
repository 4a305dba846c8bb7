//! How a function is declared, and how the arguments of a call are matched to it.

use super::{Interpreter, stand_in};
use crate::lang::ast::Name;
use crate::lang::source::Span;
use crate::lang::value::Numbers;
use crate::lang::{Diagnostic, Result, Value};
use crate::linalg::{self, Mat, SLOW_ORDER};
use crate::number::counted;
use crate::progress::Progress;

/// A function, declared once. Help, completion, argument errors and the reference come from it.
pub struct Builtin {
    pub name: &'static str,
    pub summary: &'static str,
    pub params: &'static [Param],
    /// More about it, such as the fields of its result. May be empty.
    pub details: &'static str,
    pub example: &'static str,
    pub run: fn(&mut Call) -> Result<Vec<Value>>,
}

/// A function whose summary says all there is to say.
pub const fn brief(
    name: &'static str,
    params: &'static [Param],
    summary: &'static str,
    example: &'static str,
    run: fn(&mut Call) -> Result<Vec<Value>>,
) -> Builtin {
    Builtin {
        name,
        summary,
        params,
        details: "",
        example,
        run,
    }
}

/// Functions that belong together.
pub struct Topic {
    pub title: &'static str,
    pub functions: &'static [Builtin],
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Need {
    Required,
    Optional,
    /// Only as `name=value`.
    Named,
    /// Any number of further arguments.
    Rest,
}

#[derive(Clone, Copy)]
pub struct Param {
    pub name: &'static str,
    pub need: Need,
    pub help: &'static str,
    /// The part of a model that stands in for it, where a model is the first argument.
    pub part: Option<&'static str>,
    /// On a first parameter, the classes of object for which this form of a function is called.
    pub classes: &'static [&'static str],
}

impl Param {
    pub const fn required(name: &'static str, help: &'static str) -> Self {
        Self {
            name,
            need: Need::Required,
            help,
            part: None,
            classes: &[],
        }
    }

    pub const fn optional(name: &'static str, help: &'static str) -> Self {
        Self {
            name,
            need: Need::Optional,
            help,
            part: None,
            classes: &[],
        }
    }

    pub const fn named(name: &'static str, help: &'static str) -> Self {
        Self {
            name,
            need: Need::Named,
            help,
            part: None,
            classes: &[],
        }
    }

    pub const fn rest(name: &'static str, help: &'static str) -> Self {
        Self {
            name,
            need: Need::Rest,
            help,
            part: None,
            classes: &[],
        }
    }

    /// The same parameter, for which a model gives this `part`.
    pub const fn or_model(self, part: &'static str) -> Self {
        Self {
            part: Some(part),
            ..self
        }
    }

    /// The same parameter, for a form of a function that is only for objects of these `classes`.
    pub const fn of(self, classes: &'static [&'static str]) -> Self {
        Self { classes, ..self }
    }

    /// As it stands in a signature.
    pub fn spelling(&self) -> String {
        match self.need {
            Need::Required => self.name.to_owned(),
            Need::Optional => format!("[{}]", self.name),
            Need::Named => format!("{}=", self.name),
            Need::Rest => format!("{}...", self.name),
        }
    }
}

impl Builtin {
    /// Empty, unless it is a further form of a function of the same name.
    pub fn classes(&self) -> &'static [&'static str] {
        self.params.first().map_or(&[], |first| first.classes)
    }

    /// How it is called with a model in place of matrices, if it can be.
    pub fn model_signature(&self) -> Option<String> {
        self.params.first()?.part?;
        let others = self
            .params
            .iter()
            .filter(|param| param.part.is_none() && param.need != Need::Named);
        let words: Vec<String> = ["sys".to_owned()]
            .into_iter()
            .chain(others.map(Param::spelling))
            .collect();
        Some(format!("{}({})", self.name, words.join(", ")))
    }

    pub fn signature(&self) -> String {
        if self.params.is_empty() {
            return self.name.to_owned();
        }
        format!(
            "{}({})",
            self.name,
            self.params
                .iter()
                .map(Param::spelling)
                .collect::<Vec<String>>()
                .join(", ")
        )
    }
}

/// An argument as it was passed.
#[derive(Clone)]
pub struct Passed {
    pub label: Option<(Name, Span)>,
    pub value: Value,
    pub span: Span,
}

/// One call of a builtin, with its arguments matched to its parameters.
pub struct Call<'a, 'h> {
    pub interpreter: &'a mut Interpreter<'h>,
    pub builtin: &'static Builtin,
    /// How many results are asked for; zero in a statement of its own.
    pub wanted: usize,
    pub span: Span,
    pub rest: Vec<Passed>,
    /// The model, or the list of them, that stands in for the matrices.
    pub model: Option<Value>,
    slots: Vec<Option<Passed>>,
}

impl<'a, 'h> Call<'a, 'h> {
    pub(super) fn bind(
        interpreter: &'a mut Interpreter<'h>,
        builtin: &'static Builtin,
        arguments: Vec<Passed>,
        wanted: usize,
        span: Span,
    ) -> Result<Self> {
        let form = arguments
            .first()
            .and_then(|first| {
                stand_in::class(&first.value)
                    .or(matches!(first.value, Value::Function(_)).then_some("function"))
            })
            .and_then(|class| {
                let mut all = interpreter.topics.iter().flat_map(|topic| topic.functions);
                all.find(|form| form.classes().contains(&class) && form.name == builtin.name)
            });
        let builtin = form.unwrap_or(builtin);
        let (name, params) = (builtin.name, builtin.params);
        let source = interpreter.source();
        let misuse = |message: String, span: Span| Diagnostic::new(message).at(source, span);
        let (mut slots, mut rest): (Vec<Option<Passed>>, Vec<Passed>) =
            (vec![None; params.len()], Vec::new());
        let (mut position, mut named) = (0, false);
        let mut arguments = arguments.into_iter().peekable();
        let is_model = |first: &Passed| {
            first.label.is_none()
                && params.first().is_some_and(|param| param.part.is_some())
                && stand_in::class(&first.value).is_some()
        };
        let model = arguments.next_if(is_model);
        let is_given = |position: usize| {
            model.is_some()
                && params
                    .get(position)
                    .is_some_and(|param| param.part.is_some())
        };
        let usage = || {
            format!(
                "usage: {}",
                model
                    .as_ref()
                    .and(builtin.model_signature())
                    .unwrap_or_else(|| builtin.signature())
            )
        };
        for argument in arguments {
            position = (position..)
                .find(|&position| !is_given(position))
                .unwrap_or(position);
            let index = match (
                &argument.label,
                params.get(position).map(|param| param.need),
            ) {
                (Some((label, place)), _) => {
                    named = true;
                    let unknown = || {
                        misuse(format!("{name} has no argument `{label}`"), *place)
                            .suggest(label, params.iter().map(|param| param.name))
                            .note(usage())
                    };
                    params
                        .iter()
                        .position(|param| param.name == &**label && param.need != Need::Rest)
                        .ok_or_else(unknown)?
                }
                (None, Some(Need::Rest)) => {
                    rest.push(argument);
                    continue;
                }
                (None, _) if named => {
                    return Err(misuse(
                        "an argument without a name cannot follow a named one".to_owned(),
                        argument.span,
                    )
                    .note(usage()));
                }
                (None, Some(Need::Required | Need::Optional)) => {
                    position += 1;
                    position - 1
                }
                (None, next) => {
                    let limit = format!(
                        "{name} takes at most {}{}",
                        counted(
                            (0..position)
                                .filter(|&position| position == 0 || !is_given(position))
                                .count(),
                            "argument"
                        ),
                        if next.is_some() {
                            " by position; name the others"
                        } else {
                            ""
                        }
                    );
                    return Err(misuse(limit, argument.span).note(usage()));
                }
            };
            if slots[index].is_some() {
                return Err(misuse(
                    format!("`{}` is given twice", params[index].name),
                    argument.span,
                ));
            }
            slots[index] = Some(argument);
        }
        for ((param, slot), model) in params.iter().zip(&mut slots).zip(model.iter().cycle()) {
            if let Some(part) = param.part {
                let span = slot.as_ref().map_or(model.span, |own| own.span);
                let value = stand_in::part(
                    &model.value,
                    param.name,
                    part,
                    slot.as_ref().map(|own| &own.value),
                );
                *slot = Some(Passed {
                    label: None,
                    value: value.map_err(|error| error.at(source, span))?,
                    span,
                });
            }
        }
        if let Some((param, _)) = params
            .iter()
            .zip(&slots)
            .find(|(param, slot)| param.need == Need::Required && slot.is_none())
        {
            return Err(
                misuse(format!("{name} needs the argument `{}`", param.name), span).note(usage()),
            );
        }
        Ok(Self {
            interpreter,
            builtin,
            wanted,
            span,
            rest,
            model: model.map(|passed| passed.value),
            slots,
        })
    }

    pub fn passed(&self, name: &str) -> Option<&Passed> {
        self.slots[self
            .builtin
            .params
            .iter()
            .position(|param| param.name == name)?]
        .as_ref()
    }

    /// All that was passed, in the order of the parameters.
    pub fn arguments(&self) -> impl Iterator<Item = &Passed> {
        self.slots.iter().flatten().chain(&self.rest)
    }

    /// Marks the argument that `error` blames, or else the whole call.
    pub fn locate(&self, mut error: Diagnostic) -> Diagnostic {
        let blamed = error.0.argument.take().and_then(|name| self.passed(name));
        error.at(
            self.interpreter.source(),
            blamed.map_or(self.span, |passed| passed.span),
        )
    }

    /// Runs `work`, which takes long at a large `order`, so that it can be interrupted.
    pub fn slow<T: Send + 'static>(
        &self,
        order: usize,
        work: impl FnOnce() -> linalg::Result<T> + Send + 'static,
    ) -> Result<T> {
        let progress = &self.interpreter.progress;
        let outcome = progress.watch(self.builtin.name, order > SLOW_ORDER, work)?;
        outcome.map_err(|error| Diagnostic::from(error).argument(self.builtin.params[0].name))
    }

    /// Runs `work` on matrices of this `order`, so that Ctrl-C is obeyed between its polls too.
    pub fn aside<T: Send + 'static>(
        &self,
        order: usize,
        work: impl FnOnce(&Progress) -> T + Send + 'static,
    ) -> Result<T> {
        Ok(self.interpreter.progress.aside(order > SLOW_ORDER, work)?)
    }

    pub fn warn(&mut self, warning: Diagnostic) {
        let warning = self.locate(warning);
        self.interpreter.host.warn(&warning);
    }

    /// Whether the argument was given as something other than `[]`.
    pub fn has(&self, name: &str) -> bool {
        self.passed(name)
            .is_some_and(|passed| !matches!(&passed.value, Value::Real(a) if a.shape() == (0, 0)))
    }
}

/// An error that blames the argument `name`.
pub fn invalid(name: &'static str, message: impl Into<String>) -> Diagnostic {
    Diagnostic::new(message).argument(name)
}

pub fn mismatch(name: &'static str, wanted: &str, value: &Value) -> Diagnostic {
    invalid(
        name,
        format!("{name} must be {wanted}, but it is {}", value.describe()),
    )
}

pub(super) fn numbers<'v>(name: &'static str, value: &'v Value) -> Result<Numbers<'v>> {
    match value.main() {
        Value::Real(_) | Value::Logical(_) | Value::Complex(_) => value.numbers(),
        Value::Record(record) => Err(mismatch(name, "a matrix", value)
            .note(format!("its fields are: {}", record.field_list()))),
        other => Err(mismatch(name, "a matrix", other)),
    }
}

pub fn real_matrix(name: &'static str, value: &Value) -> Result<Mat> {
    match numbers(name, value)? {
        Numbers::Real(a) => Ok(a.into_owned()),
        Numbers::Complex(_) => Err(mismatch(name, "real", value.main())),
    }
}

pub fn text(name: &'static str, value: &Value) -> Result<String> {
    match value {
        Value::Text(text) => Ok(text.to_string()),
        other => Err(mismatch(name, "a string", other)),
    }
}

/// The results of a function that has one.
pub fn one(value: impl Into<Value>) -> Result<Vec<Value>> {
    Ok(vec![value.into()])
}
