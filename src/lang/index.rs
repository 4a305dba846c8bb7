//! Reading and writing parts of a matrix or a list. A write that fails changes nothing.

use std::rc::Rc;

use nalgebra::DMatrix;

use super::bulk::check_items;
use super::diagnostic::fail;
use super::object::{Object, Operation};
use super::value::{List, Numbers};
use super::{Diagnostic, Result, Value};
use crate::limits;
use crate::linalg::{Scalar, is_real, real};
use crate::number::{counted, short};
use crate::progress::Progress;

/// One subscript.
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

    fn count(&self, extent: usize) -> usize {
        match self {
            Self::All => extent,
            Self::Some { positions, .. } => positions.len(),
        }
    }

    fn at(&self, k: usize) -> usize {
        match self {
            Self::All => k,
            Self::Some { positions, .. } => positions[k],
        }
    }

    /// The extent that holds every position, if that is more than `extent`.
    fn reach(&self, extent: usize) -> usize {
        match self {
            Self::All => extent,
            Self::Some { positions, .. } => positions
                .iter()
                .fold(extent, |reach, &position| reach.max(position + 1)),
        }
    }

    fn check(&self, extent: usize, noun: &str) -> Result<()> {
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
    fn others(&self, extent: usize, noun: &str) -> Result<Vec<usize>> {
        self.check(extent, noun)?;
        let mut kept = vec![true; extent];
        (0..self.count(extent)).for_each(|k| kept[self.at(k)] = false);
        Ok((0..extent).filter(|&k| kept[k]).collect())
    }
}

fn too_many<T>(count: usize) -> Result<T> {
    fail!("a matrix takes one or two indices, not {count}")
}

/// The one subscript of a list, which may also be written as a row or a column.
fn list_index(indices: &[Index]) -> Result<&Index> {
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
            _ => Err(Diagnostic::new("braces take exactly one item of a list")
                .note("parentheses take several, as a list")),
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

pub fn not_a_list(value: &Value) -> Diagnostic {
    Diagnostic::new(format!(
        "braces need a list, but this is {}",
        value.describe()
    ))
    .note("a matrix is indexed with parentheses")
}

/// `value(indices)`.
pub fn select(value: &Value, indices: &[Index]) -> Result<Value> {
    if let Value::Object(object) = value {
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

/// `target(indices) = value`.
pub fn store(target: &mut Value, indices: &[Index], value: &Value) -> Result<()> {
    let shared = |count: usize, size: usize| limits::memory(if count > 1 { 16 * size } else { 0 });
    match (&mut *target, value.main()) {
        (Value::Real(a), Value::Real(b) | Value::Logical(b))
            if !a.is_empty() || matches!(value, Value::Real(_)) =>
        {
            shared(Rc::strong_count(a), a.len())?;
            scatter(Rc::make_mut(a), indices, b)
        }
        (Value::Logical(a), Value::Real(_) | Value::Logical(_)) => {
            shared(Rc::strong_count(a), a.len())?;
            scatter(Rc::make_mut(a), indices, &value.truths()?)
        }
        (Value::Complex(a), _) => {
            shared(Rc::strong_count(a), a.len())?;
            let b = value.numbers()?.complex();
            scatter(Rc::make_mut(a), indices, &b)?;
            if is_real(&b) && is_real(a) {
                *target = real(a).into();
            }
            Ok(())
        }
        _ => store_converted(target.main(), indices, value.main()).map(|changed| *target = changed),
    }
}

/// A write that changes the kind of its target, or whose target is not a plain matrix.
fn store_converted(target: &Value, indices: &[Index], value: &Value) -> Result<Value> {
    limits::memory(32 * target.count())?;
    if let (Value::List(_), _) | (_, Value::List(_)) = (target, value) {
        let items = |value: &Value| {
            if let Value::List(list) = value {
                list.items().to_vec()
            } else {
                vec![value.clone()]
            }
        };
        if matches!(target, Value::List(list) if list.is_table()) {
            return fail!(
                "a list of several rows and columns is assigned to with braces, one item at a time"
            );
        } else if target.count() > 0 && !matches!(target, Value::List(_)) {
            return fail!("a list cannot be put into {}", target.describe());
        }
        let (mut old, new, index) = (
            if target.count() == 0 {
                Vec::new()
            } else {
                items(target)
            },
            items(value),
            list_index(indices)?,
        );
        let count = index.count(old.len());
        if new.len() != count && new.len() != 1 {
            return fail!(
                "cannot put {} into {}",
                counted(new.len(), "item"),
                counted(count, "place")
            );
        }
        check_items(index.reach(old.len()))?;
        old.resize(index.reach(old.len()), Value::empty());
        (0..count).for_each(|k| old[index.at(k)] = new[k % new.len()].clone());
        return Value::list(old);
    }
    if let Value::Complex(b) = value {
        let mut a = target.numbers()?.complex().into_owned();
        return scatter(&mut a, indices, b).map(|()| a.into());
    }
    let mut a = target.real()?.into_owned();
    let is_text = |value: &Value| matches!(value, Value::Text(_) | Value::Characters(_));
    let keeps_kind = a.is_empty()
        || std::mem::discriminant(target) == std::mem::discriminant(value)
        || (is_text(target) && is_text(value));
    scatter(&mut a, indices, &*value.real()?)?;
    if keeps_kind {
        value.like(a)
    } else {
        Ok(a.into())
    }
}

fn scatter<T: Scalar>(a: &mut DMatrix<T>, indices: &[Index], b: &DMatrix<T>) -> Result<()> {
    let source = |k: usize| b[if b.len() == 1 { 0 } else { k }];
    match indices {
        [index] => {
            let (count, reach) = (index.count(a.len()), index.reach(a.len()));
            if b.len() != 1 && b.len() != count {
                return fail!(
                    "cannot put {}x{} values into {}",
                    b.nrows(),
                    b.ncols(),
                    counted(count, "place")
                );
            }
            match a.shape() {
                _ if reach == a.len() => {}
                (0 | 1, _) => grow(a, 1, reach)?,
                (_, 1) => grow(a, reach, 1)?,
                (rows, columns) => {
                    return fail!(
                        "the index {reach} is out of range, and a {rows}x{columns} matrix cannot grow by a single index"
                    );
                }
            }
            (0..count).for_each(|k| a[index.at(k)] = source(k));
        }
        [rows, columns] => {
            // In a matrix with no size yet, `:` takes its extent from what is put in.
            let extent = |known: usize, other: &Index, own: usize| match a.shape() {
                (0, 0) if matches!(other, Index::Some { positions, .. } if positions.len() == 1) => {
                    b.len()
                }
                (0, 0) => own,
                _ => known,
            };
            let (tall, wide) = (
                extent(a.nrows(), columns, b.nrows()),
                extent(a.ncols(), rows, b.ncols()),
            );
            let (height, width) = (rows.count(tall), columns.count(wide));
            let turned = (b.ncols(), b.nrows()) == (height, width) && height.min(width) == 1;
            if b.len() != 1
                && b.shape() != (height, width)
                && !turned
                && !(b.is_empty() && height.min(width) == 0)
            {
                return fail!(
                    "cannot put {}x{} values into {height}x{width} places",
                    b.nrows(),
                    b.ncols()
                );
            }
            limits::matrix(height, width)?;
            let reach = |index: &Index, assumed: usize, known: usize| {
                index.reach(if matches!(index, Index::All) {
                    assumed
                } else {
                    known
                })
            };
            grow(
                a,
                reach(rows, tall, a.nrows()),
                reach(columns, wide, a.ncols()),
            )?;
            (0..height * width)
                .for_each(|k| a[(rows.at(k % height), columns.at(k / height))] = source(k));
        }
        _ => return too_many(indices.len()),
    }
    Ok(())
}

/// Pads with zeros. Growth at the end of the storage is amortised, so appending in a loop is linear.
fn grow<T: Scalar>(a: &mut DMatrix<T>, rows: usize, columns: usize) -> Result<()> {
    if a.shape() == (rows, columns) {
        return Ok(());
    }
    let appends = rows == a.nrows() || (columns == 1 && a.ncols() == 1);
    let room = a.data.as_vec().capacity().min(limits::ELEMENTS);
    let fits = appends && (1..=room).contains(&rows.saturating_mul(columns));
    if !fits {
        limits::matrix(rows, columns)?;
    }
    let old = std::mem::replace(a, DMatrix::zeros(0, 0));
    *a = if appends {
        let mut entries: Vec<T> = old.data.into();
        entries.resize(rows * columns, T::zero());
        DMatrix::from_vec(rows, columns, entries)
    } else {
        DMatrix::from_fn(rows, columns, |i, j| {
            old.get((i, j)).copied().unwrap_or_else(T::zero)
        })
    };
    Ok(())
}

/// `target(indices) = []`.
pub fn delete(target: &Value, indices: &[Index]) -> Result<Value> {
    let (rows, columns) = target.shape();
    let keep = |positions: Vec<usize>, upright: bool| Index::Some {
        shape: if upright {
            (positions.len(), 1)
        } else {
            (1, positions.len())
        },
        positions,
    };
    let kept = match indices {
        [Index::All] => vec![Index::Some {
            positions: Vec::new(),
            shape: (0, 0),
        }],
        [index] if index.count(0) == 0 => return Ok(target.clone()),
        [index] => vec![keep(
            index.others(rows * columns, "entry")?,
            columns == 1 && rows > 1,
        )],
        [some, Index::All] => vec![keep(some.others(rows, "row")?, true), Index::All],
        [all, some] if all.others(rows, "row")?.is_empty() => {
            vec![Index::All, keep(some.others(columns, "column")?, false)]
        }
        [some, all] if all.others(columns, "column")?.is_empty() => {
            vec![keep(some.others(rows, "row")?, true), Index::All]
        }
        [_, _] => return fail!("only whole rows or whole columns can be deleted"),
        _ => return too_many(indices.len()),
    };
    select(target, &kept)
}
