//! Where a matrix of symbols may go while a function is traced.

use super::object::Symbols;
use super::{Result, Value};

/// Functions that only move the entries of their first argument, and of all their arguments.
const MOVE_FIRST: &str = "reshape repmat diag flipud fliplr transpose ctranspose triu tril squeeze double full real conj";
const MOVE_ALL: &str = "horzcat vertcat blkdiag";
/// Functions that only ask for a size or a kind, and those that never look into a matrix.
const MEASURE: &str =
    "size numel length rows columns isempty isscalar isreal isnumeric ischar iscell";
const PASS: &str = "deal struct fieldnames isfield feval";
/// Functions that give another value each time.
const CHANGE: &str = "rand randn randi rng tic toc";

/// What a builtin does with symbols.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Use {
    /// It moves the entries of so many arguments.
    Moves(usize),
    Measures,
    Passes,
    Changes,
    Computes,
}

pub fn use_of(name: &str) -> Use {
    let uses = [
        (MOVE_FIRST, Use::Moves(1)),
        (MOVE_ALL, Use::Moves(usize::MAX)),
        (MEASURE, Use::Measures),
        (PASS, Use::Passes),
        (CHANGE, Use::Changes),
    ];
    uses.into_iter()
        .find(|(names, _)| names.split(' ').any(|own| own == name))
        .map_or(Use::Computes, |found| found.1)
}

pub fn symbols(value: &Value) -> Option<&dyn Symbols<Value>> {
    if let Value::Object(object) = value {
        object.symbols()
    } else {
        None
    }
}

/// The first symbols in `value`, however deep.
pub fn symbols_within(value: &Value) -> Option<&dyn Symbols<Value>> {
    match value {
        Value::List(list) => list.items().iter().find_map(symbols_within),
        Value::Record(record) => record.fields().find_map(|field| symbols_within(field.1)),
        _ => symbols(value),
    }
}

/// If any of `values` is of symbols, what `work` makes of their entries by moving them about.
pub fn moved(
    values: &[&Value],
    work: impl FnOnce(Vec<Value>) -> Result<Value>,
) -> Option<Result<Value>> {
    let own = values.iter().find_map(|value| symbols(value))?;
    let numbers = values
        .iter()
        .map(|value| own.numbered(value))
        .collect::<Result<_>>();
    Some(
        numbers
            .and_then(work)
            .and_then(|numbers| own.restored(&numbers)),
    )
}
