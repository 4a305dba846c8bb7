//! Joining values with brackets.

use nalgebra::DMatrix;

use super::absent::Absent;
use super::diagnostic::fail;
use super::object::{Direction, Operation};
use super::{Result, Value};
use crate::limits;
use crate::linalg::Scalar;
use crate::progress::Progress;

/// `[a b …]` or `[a; b; …]`. Rows of text are padded with spaces.
pub fn concatenate(parts: &[Value], direction: Direction, progress: &Progress) -> Result<Value> {
    let any = |test: fn(&Value) -> bool| parts.iter().map(Value::main).find(|part| test(part));
    if let [only] = parts {
        return Ok(only.main().clone());
    }
    if any(|part| matches!(part, Value::List(_))).is_some() {
        super::bulk::check_items(
            parts
                .iter()
                .map(|part| {
                    if let Value::List(list) = part {
                        list.items().len()
                    } else {
                        1
                    }
                })
                .sum(),
        )?;
        let items = |part: &Value| match part.main() {
            Value::List(list) => list.items().to_vec(),
            _ if part.count() == 0 => Vec::new(),
            _ => vec![part.clone()],
        };
        if any(|part| matches!(part, Value::List(list) if list.is_table())).is_some() {
            return fail!("a list of several rows and columns cannot be joined to another");
        }
        let all: Vec<Value> = parts.iter().flat_map(items).collect();
        let rows = if direction == Direction::Down {
            all.len()
        } else {
            1
        };
        return Value::table(all, rows);
    } else if let Some(absent) = parts.iter().find_map(Absent::beyond) {
        return Ok(absent);
    } else if let Some(Value::Object(object)) = any(|part| matches!(part, Value::Object(_))) {
        let joined = super::tracing::moved(&parts.iter().collect::<Vec<&Value>>(), |numbers| {
            concatenate(&numbers, direction, progress)
        });
        return joined
            .unwrap_or_else(|| object.operate(Operation::Join(parts, direction), progress));
    }
    let lines = || {
        parts
            .iter()
            .filter(|part| part.count() > 0)
            .map(Value::lines)
            .collect::<Option<Vec<_>>>()
    };
    if direction == Direction::Down
        && let Some(lines) = lines().filter(|lines| lines.len() > 1)
    {
        return Value::from_lines(&lines.concat());
    }
    limits::matrix(1, parts.iter().map(Value::count).sum())?;
    if direction == Direction::Across
        && let Some(lines) = parts
            .iter()
            .map(|part| {
                if let Value::Text(text) = part {
                    Some(&**text)
                } else {
                    None
                }
            })
            .collect::<Option<Vec<&str>>>()
            .filter(|all| !all.is_empty())
    {
        return Ok(Value::Text(lines.concat().into()));
    }
    if any(|part| matches!(part, Value::Complex(_))).is_some() {
        let blocks = parts
            .iter()
            .map(|part| Ok(part.numbers()?.complex()))
            .collect::<Result<Vec<_>>>()?;
        return Ok(join(blocks.iter().map(|block| &**block).collect(), direction)?.into());
    }
    let blocks = parts.iter().map(Value::real).collect::<Result<Vec<_>>>()?;
    let joined = join(blocks.iter().map(|block| &**block).collect(), direction)?;
    let all_logical = any(|part| !matches!(part, Value::Logical(_))).is_none();
    match any(|part| matches!(part, Value::Text(_) | Value::Characters(_)))
        .or(parts.first().filter(|_| all_logical))
    {
        Some(model) => model.like(joined),
        None => Ok(joined.into()),
    }
}

fn join<T: Scalar>(mut blocks: Vec<&DMatrix<T>>, direction: Direction) -> Result<DMatrix<T>> {
    let sides = |block: &DMatrix<T>| {
        if direction == Direction::Across {
            block.shape()
        } else {
            (block.ncols(), block.nrows())
        }
    };
    // An empty matrix or vector fits beside anything.
    let has_entries = blocks.iter().any(|block| !block.is_empty());
    blocks.retain(|block| block.nrows() + block.ncols() > usize::from(has_entries));
    let Some(first) = blocks.first() else {
        return Ok(DMatrix::zeros(0, 0));
    };
    let shared = sides(first).0;
    if let Some(odd) = blocks.iter().find(|block| sides(block).0 != shared) {
        let (relation, need) = if direction == Direction::Across {
            ("beside", "rows")
        } else {
            ("above", "columns")
        };
        return fail!(
            "cannot put {}x{} {relation} {}x{}: they need the same number of {need}",
            first.nrows(),
            first.ncols(),
            odd.nrows(),
            odd.ncols()
        );
    }
    let total: usize = blocks.iter().map(|block| sides(block).1).sum();
    limits::matrix(shared, total)?;
    if direction == Direction::Across {
        return Ok(DMatrix::from_iterator(
            shared,
            total,
            blocks.iter().flat_map(|block| block.iter().copied()),
        ));
    }
    let (mut result, mut at) = (DMatrix::zeros(total, shared), 0);
    for block in blocks {
        result.rows_mut(at, block.nrows()).copy_from(block);
        at += block.nrows();
    }
    Ok(result)
}
