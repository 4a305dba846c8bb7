//! Questions about a value's size and kind, and lists and records.

use super::construct::rearranged;
use super::{DIM, X};
use crate::lang::builtin::{Builtin, Call, Param, brief, invalid, mismatch, one, text};
use crate::lang::concat::concatenate;
use crate::lang::object::Direction;
use crate::lang::parse::is_name;
use crate::lang::value::Record;
use crate::lang::{Diagnostic, Result, Value, transpose};

const PARTS: &[Param] = &[Param::rest("parts", "Matrices, strings, lists or models")];

pub const FUNCTIONS: &[Builtin] = &[
    brief(
        "size",
        &[X, DIM],
        "The rows and columns, as one row or as two results",
        "[r, c] = size(ones(2, 3))",
        size,
    ),
    brief(
        "numel",
        &[X],
        "The number of entries",
        "numel(ones(2, 3))",
        |call| one(call.value("x")?.count()),
    ),
    brief(
        "length",
        &[X],
        "The larger dimension, or 0 if empty",
        "length(1:4)",
        |call| {
            let (rows, columns) = call.value("x")?.shape();
            one(if rows.min(columns) == 0 {
                0
            } else {
                rows.max(columns)
            })
        },
    ),
    brief(
        "rows",
        &[X],
        "The number of rows",
        "rows(ones(2, 3))",
        |call| one(call.value("x")?.shape().0),
    ),
    brief(
        "columns",
        &[X],
        "The number of columns",
        "columns(ones(2, 3))",
        |call| one(call.value("x")?.shape().1),
    ),
    brief(
        "isempty",
        &[X],
        "Whether there are no entries",
        "isempty([])",
        |call| one(call.value("x")?.count() == 0),
    ),
    brief(
        "isreal",
        &[X],
        "Whether a value is real",
        "isreal(1i)",
        |call| {
            one(matches!(
                call.value("x")?.main(),
                Value::Real(_) | Value::Logical(_) | Value::Text(_)
            ))
        },
    ),
    brief(
        "logical",
        &[X],
        "True where an entry is not zero",
        "logical([2 0])",
        |call| one(Value::logical(call.value("x")?.truths()?)),
    ),
    brief(
        "double",
        &[X],
        "A value as plain numbers; of a result, its main field",
        "double(true)",
        numbers,
    ),
    brief(
        "full",
        &[X],
        "The same numbers: every matrix is stored in full",
        "full(eye(2))",
        numbers,
    ),
    brief(
        "isnumeric",
        &[X],
        "Whether a value is a matrix of numbers",
        "isnumeric(1)",
        |call| {
            one(matches!(
                call.value("x")?.main(),
                Value::Real(_) | Value::Complex(_)
            ))
        },
    ),
    brief(
        "ischar",
        &[X],
        "Whether a value is made of characters",
        "ischar(\"a\")",
        |call| one(call.value("x")?.lines().is_some()),
    ),
    brief(
        "iscell",
        &[X],
        "Whether a value is a list",
        "iscell({1})",
        |call| one(matches!(call.value("x")?, Value::List(_))),
    ),
    brief(
        "isscalar",
        &[X],
        "Whether there is exactly one entry",
        "isscalar(1)",
        |call| one(call.value("x")?.count() == 1),
    ),
    brief(
        "squeeze",
        &[X],
        "The same value: nothing has a third dimension",
        "squeeze([1 2])",
        |call| one(call.value("x")?.clone()),
    ),
    brief("transpose", &[X], "x.'", "transpose([1 2i])", |call| {
        one(transpose(call.value("x")?, false)?)
    }),
    brief("ctranspose", &[X], "x'", "ctranspose([1 2i])", |call| {
        one(transpose(call.value("x")?, true)?)
    }),
    brief(
        "horzcat",
        PARTS,
        "[a, b, ...]",
        "horzcat([1; 2], [3; 4])",
        |call| joined(call, Direction::Across),
    ),
    brief(
        "vertcat",
        PARTS,
        "[a; b; ...]",
        "vertcat([1 2], [3 4])",
        |call| joined(call, Direction::Down),
    ),
    brief(
        "flipud",
        &[X],
        "The rows in reverse order",
        "flipud([1; 2])",
        |call| {
            let (rows, columns) = call.value("x")?.shape();
            rearranged(call.value("x")?, rows, columns, |i, j| {
                Some(rows - 1 - i + j * rows)
            })
        },
    ),
    brief(
        "fliplr",
        &[X],
        "The columns in reverse order",
        "fliplr([1 2])",
        |call| {
            let (rows, columns) = call.value("x")?.shape();
            rearranged(call.value("x")?, rows, columns, |i, j| {
                Some(i + (columns - 1 - j) * rows)
            })
        },
    ),
    brief(
        "deal",
        &[Param::rest("values", "One for each result, or one for all")],
        "Its arguments, as several results",
        "[a, b] = deal(1, 2)",
        |call| match &call.rest[..] {
            [only] => Ok(vec![only.value.clone(); call.wanted.max(1)]),
            all if all.len() == call.wanted => {
                Ok(all.iter().map(|passed| passed.value.clone()).collect())
            }
            _ => Err(Diagnostic::new(
                "deal needs one value, or one for each result",
            )),
        },
    ),
    brief(
        "struct",
        &[Param::rest("pairs", "A name and a value for each field")],
        "A record; as in Octave, a list goes in double braces",
        "struct(\"gain\", 2, \"modes\", {{1, 2}})",
        record,
    ),
    brief(
        "fieldnames",
        &[X],
        "The names of a record's fields, as a list",
        "fieldnames(ub(-1))",
        |call| match call.value("x")? {
            Value::Record(record) => one(Value::list(
                record
                    .fields()
                    .map(|(name, _)| Value::from(&**name))
                    .collect(),
            )?),
            Value::Object(object) => one(Value::list(
                object
                    .fields()?
                    .fields()
                    .map(|(name, _)| Value::from(&**name))
                    .collect(),
            )?),
            other => Err(mismatch("x", "a record", other)),
        },
    ),
    brief(
        "isfield",
        &[X, Param::required("name", "A string")],
        "Whether a record has a field",
        "isfield(ub(-1), \"b\")",
        |call| {
            let name = call.text("name")?;
            one(matches!(call.value("x")?, Value::Record(record) if record.get(&name).is_some()))
        },
    ),
];

fn size(call: &mut Call) -> Result<Vec<Value>> {
    let (rows, columns) = call.value("x")?.shape();
    match call.optional("dim", Call::index)? {
        Some(dimension) => one([rows, columns].get(dimension).copied().unwrap_or(1)),
        None if call.wanted < 2 => one(Value::row([rows as f64, columns as f64])),
        None => Ok([rows, columns]
            .into_iter()
            .chain(std::iter::repeat(1))
            .take(call.wanted)
            .map(Value::from)
            .collect()),
    }
}

fn numbers(call: &mut Call) -> Result<Vec<Value>> {
    match call.value("x")?.main() {
        complex @ Value::Complex(_) => one(complex.clone()),
        other => one(other.real()?.into_owned()),
    }
}

fn record(call: &mut Call) -> Result<Vec<Value>> {
    let (pairs, odd) = call.rest.as_chunks::<2>();
    if !odd.is_empty() {
        return Err(Diagnostic::new(
            "struct takes a name and a value for each field",
        ));
    }
    let mut fields: Vec<(String, Value)> = Vec::new();
    for [name, value] in pairs {
        let name = text("the name of a field", &name.value)?;
        if !is_name(&name) && !crate::lang::scan::KEYWORDS.contains(&name.as_str()) {
            return Err(invalid(
                "pairs",
                format!("`{name}` cannot be the name of a field"),
            ));
        }
        fields.push(match &value.value {
            Value::List(list) if list.items().len() == 1 => (name, list.items()[0].clone()),
            Value::List(_) => {
                return Err(Diagnostic::new(
                    "in Octave this makes an array of records, which cub does not have",
                )
                .note("for a field that holds a list, use double braces"));
            }
            other => (name, other.clone()),
        });
    }
    let record = Record::new(fields);
    record.bulk().check()?;
    one(record)
}

fn joined(call: &Call, direction: Direction) -> Result<Vec<Value>> {
    let parts: Vec<Value> = call
        .rest
        .iter()
        .map(|passed| passed.value.clone())
        .collect();
    one(concatenate(&parts, direction, &call.interpreter.progress)?)
}
