//! Making lists, and calling a function on each item or entry.

use std::rc::Rc;

use super::X;
use super::construct::sizes;
use crate::lang::builtin::{Builtin, Call, Param, brief, mismatch, one};
use crate::lang::bulk::check_items;
use crate::lang::concat::concatenate;
use crate::lang::diagnostic::fail;
use crate::lang::object::Direction;
use crate::lang::value::{Callable, Numbers};
use crate::lang::{Result, Value};

pub const FUNCTION: Param = Param::required("f", "A function, or the name of one");
const MAPPED: &[Param] = &[
    FUNCTION,
    Param::rest(
        "arguments",
        "One for each argument of `f`, all of one size; then `\"UniformOutput\", false` for a list of results",
    ),
];

pub const FUNCTIONS: &[Builtin] = &[
    brief(
        "cell",
        &[Param::rest("size", "As for `zeros`")],
        "A list of empty matrices",
        "cell(1, 3)",
        |call| {
            let (rows, columns) = sizes(&call.rest)?;
            check_items(rows.saturating_mul(columns))?;
            one(Value::table(vec![Value::empty(); rows * columns], rows)?)
        },
    ),
    brief(
        "cellstr",
        &[X],
        "The rows of a matrix of characters as a list, without their last spaces",
        "cellstr([\"ab\"; \"c \"])",
        |call| match call.value("x")?.lines() {
            Some(lines) => one(Value::table(
                lines
                    .iter()
                    .map(|line| line.trim_end_matches(' ').into())
                    .collect(),
                lines.len(),
            )?),
            None if matches!(call.value("x")?, Value::List(_)) => one(call.value("x")?.clone()),
            None => Err(mismatch("x", "characters", call.value("x")?)),
        },
    ),
    brief(
        "cellfun",
        MAPPED,
        "Calls a function on each item of a list",
        "cellfun(@trace, {eye(2), eye(3)})",
        |call| map(call, true),
    ),
    brief(
        "arrayfun",
        MAPPED,
        "Calls a function on each entry of a matrix",
        "arrayfun(@(k) k^2, 1:3)",
        |call| map(call, false),
    ),
    brief(
        "feval",
        &[FUNCTION, Param::rest("arguments", "Its arguments")],
        "Calls a function",
        "feval(@abs, -1)",
        |call| {
            let (function, arguments) = (
                function(call)?,
                call.rest
                    .iter()
                    .map(|passed| passed.value.clone())
                    .collect(),
            );
            call.interpreter
                .call_for(&function, arguments, call.wanted, call.span)
        },
    ),
];

pub fn function(call: &Call) -> Result<Rc<Callable>> {
    match call.value("f")? {
        Value::Function(function) => Ok(Rc::clone(function)),
        Value::Text(name) if crate::lang::parse::is_name(name) => {
            Ok(Rc::new(Callable::Named((**name).into())))
        }
        other => Err(mismatch("f", "a function", other)),
    }
}

fn part(value: &Value, k: usize) -> Result<Value> {
    match value.main() {
        Value::List(list) => Ok(list.items()[k].clone()),
        numbers => match numbers.numbers()? {
            Numbers::Real(a) => numbers.like(crate::linalg::Mat::repeat(1, 1, a[k])),
            Numbers::Complex(a) => Ok(a[k].into()),
        },
    }
}

fn map(call: &mut Call, over_lists: bool) -> Result<Vec<Value>> {
    let (function, mut arguments) = (
        function(call)?,
        call.rest
            .iter()
            .map(|passed| passed.value.clone())
            .collect::<Vec<Value>>(),
    );
    let mut is_uniform = true;
    if let [_, .., Value::Text(option), flag] = &arguments[..]
        && option.len() > 1
        && "uniformoutput".starts_with(&option.to_lowercase())
    {
        is_uniform = flag.is_true()?;
        arguments.truncate(arguments.len() - 2);
    }
    let Some(first) = arguments
        .first()
        .filter(|first| arguments.iter().all(|other| other.shape() == first.shape()))
    else {
        return fail!(
            "{} needs arguments for the function, all of one size",
            call.builtin.name
        );
    };
    if over_lists
        && !arguments
            .iter()
            .all(|argument| matches!(argument.main(), Value::List(_)))
    {
        return fail!("cellfun takes lists; `arrayfun` takes matrices");
    }
    let (rows, columns) = match first.main() {
        Value::List(list) if !list.items().is_empty() => list.layout(),
        other => other.shape(),
    };
    check_items(rows * columns)?;
    let mut results: Vec<Vec<Value>> = vec![Vec::new(); call.wanted.max(1)];
    for k in 0..rows * columns {
        let parts = arguments
            .iter()
            .map(|argument| part(argument, k))
            .collect::<Result<_>>()?;
        let values = call
            .interpreter
            .call_for(&function, parts, call.wanted, call.span)?;
        results
            .iter_mut()
            .zip(values)
            .for_each(|(all, value)| all.push(value));
    }
    results.retain(|all| all.len() == rows * columns);
    let gathered = |all: Vec<Value>| match all
        .iter()
        .find(|value| value.count() != 1 || value.numbers().is_err())
    {
        _ if !is_uniform => Value::table(all, rows),
        Some(other) => fail!(
            "each result must be one number, but one is {}",
            other.describe()
        )
        .map_err(|error| error.note("add `\"UniformOutput\", false` for a list of results")),
        None => {
            let row = concatenate(&all, Direction::Across, &call.interpreter.progress)?;
            Ok(
                super::construct::rearranged(&row, rows, columns, |i, j| Some(i + j * rows))?
                    .swap_remove(0),
            )
        }
    };
    results.into_iter().map(gathered).collect()
}
