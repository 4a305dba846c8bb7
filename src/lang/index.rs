//! Subscripts, and reading parts of a matrix or a list.

use nalgebra::DMatrix;

use super::bulk::check_items;
use super::diagnostic::fail;
use super::object::{Object, Operation};
use super::value::{List, Numbers};
use super::{Diagnostic, Result, Value};
use crate::limits;
use crate::linalg::Scalar;
use crate::number::{counted, short};
use crate::progress::Progress;

/// One subscript.
#[derive(Clone)]
pub enum Index {
    All,
    /// Positions counted from zero, and the shape in which they were given.
    Some {
        positions: Vec<usize>,
        shape: (usize, usize),
    },
}

impl Index {
    pub fn new(value: &Value) -> Result<Self> {
        limits::memory(16 * value.count())?;
        match value.main() {
            Value::Text(text) if &**text == ":" => Ok(Self::All),
            Value::Logical(mask) => {
                let positions: Vec<usize> = (0..mask.len()).filter(|&k| mask[k] != 0.0).collect();
                let shape = match mask.shape() {
                    (1, 1) => (positions.len(), positions.len()),
                    (1, _) => (1, positions.len()),
                    _ => (positions.len(), 1),
                };
                Ok(Self::Some { positions, shape })
            }
            Value::Real(a) => {
                let position = |&x: &f64| match x {
                    _ if x >= 1.0 && x.fract() == 0.0 => Ok(x as usize - 1),
                    _ if x.fract() == 0.0 => Err(Diagnostic::new(format!(
                        "the index {} is not allowed: indices count from 1",
                        short(x)
                    ))
                    .note("the last entry is `x(end)`")),
                    _ => fail!(
                        "the index {} is not a whole number",
                        crate::number::general(x, 17)
                    ),
                };
                Ok(Self::Some {
                    positions: a.iter().map(position).collect::<Result<_>>()?,
                    shape: a.shape(),
                })
            }
            other => fail!(
                "an index must be whole numbers or a mask, not {}",
                other.describe()
            ),
        }
    }

    /// The same for the outputs (`axis` 0) or the inputs of a model, which may also be named.
    pub fn of_signals(model: &dyn Object<Value>, axis: usize, value: &Value) -> Result<Self> {
        let words = |value: &Value| match value {
            Value::Text(name) if &**name != ":" => Some(vec![name.to_string()]),
            Value::List(list) => list
                .items()
                .iter()
                .map(|item| Some(item.lines()?.concat()))
                .collect(),
            _ => None,
        };
        let Some(wanted) = words(value) else {
            return Self::new(value);
        };
        let (part, noun) = [("outputs", "output"), ("inputs", "input")][axis.min(1)];
        let names = words(&model.part(part)?).unwrap_or_default();
        let mut positions = Vec::new();
        for name in &wanted {
            if !names.contains(name) {
                return Err(
                    Diagnostic::new(format!("the model has no {noun} named `{name}`"))
                        .suggest(name, names.iter().map(String::as_str)),
                );
            }
            positions.extend((0..names.len()).filter(|&k| names[k] == *name));
        }
        Ok(Self::Some {
            shape: (1, positions.len()),
            positions,
        })
    }

    pub(super) fn count(&self, extent: usize) -> usize {
        match self {
            Self::All => extent,
            Self::Some { positions, .. } => positions.len(),
        }
    }

    pub(super) fn at(&self, k: usize) -> usize {
        match self {
            Self::All => k,
            Self::Some { positions, .. } => positions[k],
        }
    }

    /// The extent that holds every position, if that is more than `extent`.
    pub(super) fn reach(&self, extent: usize) -> usize {
        match self {
            Self::All => extent,
            Self::Some { positions, .. } => positions
                .iter()
                .fold(extent, |reach, &position| reach.max(position + 1)),
        }
    }

    pub(super) fn check(&self, extent: usize, noun: &str) -> Result<()> {
        let reach = self.reach(extent);
        if reach > extent {
            fail!(
                "the index {reach} is out of range: there {} {}",
                if extent == 1 { "is" } else { "are" },
                counted(extent, noun)
            )
        } else {
            Ok(())
        }
    }

    /// The positions below `extent` that it does not name.
    pub(super) fn others(&self, extent: usize, noun: &str) -> Result<Vec<usize>> {
        self.check(extent, noun)?;
        let mut kept = vec![true; extent];
        (0..self.count(extent)).for_each(|k| kept[self.at(k)] = false);
        Ok((0..extent).filter(|&k| kept[k]).collect())
    }
}

pub(super) fn too_many<T>(count: usize) -> Result<T> {
    fail!("a matrix takes one or two indices, not {count}")
}

/// The one subscript of a list, which may also be written as a row or a column.
pub(super) fn list_index(indices: &[Index]) -> Result<&Index> {
    match indices {
        [index] => Ok(index),
        [one, index] | [index, one] if matches!(one, Index::Some { positions, .. } if positions == &[0]) => {
            Ok(index)
        }
        _ => fail!("a list takes one index"),
    }
}

/// The item that `{…}` names.
#[derive(Clone, Copy)]
pub enum Place {
    Position(usize),
    RowAndColumn(usize, usize),
}

impl Place {
    pub fn new(indices: &[Index]) -> Result<Self> {
        let only = |index: &Index| match index {
            Index::Some { positions, .. } if positions.len() == 1 => Ok(positions[0]),
            _ => Err(
                Diagnostic::new("here braces take exactly one item of a list")
                    .note("parentheses take several, as a list"),
            ),
        };
        match indices {
            [index] => only(index).map(Self::Position),
            [row, column] => Ok(Self::RowAndColumn(only(row)?, only(column)?)),
            _ => fail!("a list takes one or two indices"),
        }
    }

    /// Its position in `list`. A single row may be read as a column, and the other way round.
    pub fn within(self, list: &List) -> Result<usize> {
        let ((rows, columns), count) = (list.layout(), list.items().len());
        let position = match self {
            Self::Position(k) => k,
            Self::RowAndColumn(k, 0) | Self::RowAndColumn(0, k) if !list.is_table() => k,
            Self::RowAndColumn(i, j) if i < rows && j < columns => i + j * rows,
            Self::RowAndColumn(..) => {
                return fail!("the index is out of range: the list is {rows}x{columns}");
            }
        };
        Index::Some {
            positions: vec![position],
            shape: (1, 1),
        }
        .check(count, "item")?;
        Ok(position)
    }
}

/// `value{indices}`.
pub fn pick(value: &Value, indices: &[Index]) -> Result<Value> {
    let Value::List(list) = value.main() else {
        return Err(not_a_list(value));
    };
    Ok(list.items()[Place::new(indices)?.within(list)?].clone())
}

/// `value{indices}`, where any number of items may stand.
pub fn pick_all(value: &Value, indices: &[Index]) -> Result<Vec<Value>> {
    if Place::new(indices).is_err()
        && matches!(value.main(), Value::List(_))
        && let Value::List(chosen) = select(value, indices)?
    {
        return Ok(chosen.items().to_vec());
    }
    Ok(vec![pick(value, indices)?])
}

pub fn not_a_list(value: &Value) -> Diagnostic {
    Diagnostic::new(format!(
        "braces need a list, but this is {}",
        value.describe()
    ))
    .note("a matrix is indexed with parentheses")
}

/// `value(indices)`.
pub fn select(value: &Value, indices: &[Index]) -> Result<Value> {
    if let Some(chosen) = super::tracing::moved(&[value], |numbers| select(&numbers[0], indices)) {
        return chosen;
    } else if let Value::Object(object) = value {
        let (rows, columns) = object.shape();
        let listed = |index: &Index, extent: usize, noun: &str| -> Result<Vec<usize>> {
            index.check(extent, noun)?;
            Ok((0..index.count(extent)).map(|k| index.at(k)).collect())
        };
        let (rows, columns) = match indices {
            [outputs, inputs] => (
                listed(outputs, rows, "output")?,
                listed(inputs, columns, "input")?,
            ),
            [outputs] if columns == 1 => (listed(outputs, rows, "output")?, vec![0]),
            [inputs] if rows == 1 => (vec![0], listed(inputs, columns, "input")?),
            _ => {
                return fail!(
                    "{} takes two indices: its outputs and its inputs",
                    object.describe()
                );
            }
        };
        return object.operate(Operation::Select(&rows, &columns), &Progress::default());
    } else if let Value::List(list) = value.main() {
        if list.is_table() && indices.len() > 1 {
            let (rows, columns) = list.layout();
            let chosen = gather(
                &DMatrix::from_fn(rows, columns, |i, j| (i + j * rows) as f64),
                indices,
            )?;
            check_items(chosen.len())?;
            return Value::table(
                chosen
                    .iter()
                    .map(|&k| list.items()[k as usize].clone())
                    .collect(),
                chosen.nrows(),
            );
        }
        let (index, items) = (list_index(indices)?, list.items());
        index.check(items.len(), "item")?;
        check_items(index.count(items.len()))?;
        return Value::list(
            (0..index.count(items.len()))
                .map(|k| items[index.at(k)].clone())
                .collect(),
        );
    }
    match value.numbers()? {
        Numbers::Real(a) => value.like(gather(&a, indices)?),
        Numbers::Complex(a) => Ok(gather(a, indices)?.into()),
    }
}

fn gather<T: Scalar>(a: &DMatrix<T>, indices: &[Index]) -> Result<DMatrix<T>> {
    match indices {
        [] => Ok(a.clone()),
        [index] => {
            index.check(a.len(), "entry")?;
            let count = index.count(a.len());
            let (rows, columns) = match (index, a.shape()) {
                (Index::All, _) => (count, 1),
                (Index::Some { shape, .. }, _)
                    if a.len() == 1 || (shape.0 != 1 && shape.1 != 1) =>
                {
                    *shape
                }
                (_, (1, _)) => (1, count),
                (_, (_, 1)) => (count, 1),
                (Index::Some { shape, .. }, _) => *shape,
            };
            limits::matrix(rows, columns)?;
            Ok(DMatrix::from_iterator(
                rows,
                columns,
                (0..count).map(|k| a[index.at(k)]),
            ))
        }
        [rows, columns] => {
            rows.check(a.nrows(), "row")?;
            columns.check(a.ncols(), "column")?;
            let (height, width) = (rows.count(a.nrows()), columns.count(a.ncols()));
            limits::matrix(height, width)?;
            Ok(DMatrix::from_fn(height, width, |i, j| {
                a[(rows.at(i), columns.at(j))]
            }))
        }
        _ => too_many(indices.len()),
    }
}
