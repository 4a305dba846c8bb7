//! What takes a handle: properties, and saving a figure.

use super::{NUMBER, handle, number_in};
use crate::files::write_atomically;
use crate::lang::builtin::{Call, Passed, invalid, one};
use crate::lang::diagnostic::{Cause, fail};
use crate::lang::{Result, Value};
use crate::render::plot::svg;

pub fn current(call: &mut Call) -> Result<Vec<Value>> {
    call.wanted = 1;
    Ok(handle(call))
}

pub fn set(call: &mut Call) -> Result<Vec<Value>> {
    let Some((
        first @ Passed {
            value: Value::Object(_),
            ..
        },
        properties,
    )) = call.rest.split_first()
    else {
        return Ok(Vec::new());
    };
    let mut changed = first.value.clone();
    for pair in properties.chunks(2) {
        changed = match (&changed, pair) {
            (
                Value::Object(object),
                [
                    Passed {
                        value: Value::Text(name),
                        ..
                    },
                    new,
                ],
            ) => object.with_field(name, &new.value)?,
            _ => return fail!("each property needs a name and a value"),
        };
    }
    let name: crate::lang::ast::Name = call.interpreter.source().slice(first.span).into();
    if call.wanted > 0 || !call.interpreter.is_variable(&name) {
        return one(changed);
    }
    call.interpreter.set(&name, changed);
    Ok(Vec::new())
}

pub fn get(call: &mut Call) -> Result<Vec<Value>> {
    match (call.value("x")?, call.optional("name", Call::text)) {
        (Value::Object(object), name) => one(name?.map_or_else(
            || object.fields().map(Value::from),
            |name| object.field(&name),
        )?),
        _ => Err(invalid("x", "cub keeps no properties of figures").cause(Cause::Picture)),
    }
}

/// The figure that `value` names: a handle, a number, or a number as the word of a command.
pub fn figure_number(value: &Value) -> Option<usize> {
    match value {
        Value::Text(word) => word.parse().ok(),
        Value::Real(a) if a.len() == 1 => Some(a[0] as usize),
        handle => number_in(handle, NUMBER),
    }
}

pub fn save_as(call: &mut Call) -> Result<Vec<Value>> {
    let number = figure_number(call.value("figure")?).ok_or_else(|| {
        invalid(
            "figure",
            "the figure must be a handle, such as `gcf`, or a number",
        )
    })?;
    let (asked, format) = (
        crate::builtins::general::files::path(call)?,
        call.optional("format", Call::text)?,
    );
    let current = call.interpreter.canvas.number();
    call.interpreter
        .canvas
        .select(Some(number), call.interpreter.host)?;
    let panes = call.interpreter.canvas.sheet().figures();
    call.interpreter
        .canvas
        .select(Some(current), call.interpreter.host)?;
    if panes.is_empty() {
        return Err(invalid("figure", "the figure is empty").cause(Cause::Picture));
    }
    let is_svg = asked
        .extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case("svg"));
    let path = if is_svg {
        asked.clone()
    } else {
        asked.with_added_extension("svg")
    };
    if !is_svg && (asked.extension().is_some() || format.is_none_or(|format| format != "svg")) {
        call.warn(invalid(
            "file",
            format!(
                "a figure is written as SVG, so this one goes to {}",
                path.display()
            ),
        ));
    }
    write_atomically(&path, svg(&panes)?.as_bytes()).map_err(|error| error.argument("file"))?;
    Ok(Vec::new())
}
