//! Writing and deleting parts of a matrix or a list. A write that fails changes nothing.

use std::rc::Rc;

use nalgebra::DMatrix;

use super::bulk::check_items;
use super::concat::concatenate;
use super::diagnostic::fail;
use super::index::{Index, Place, list_index, select, too_many};
use super::object::Direction;
use super::{Result, Value};
use crate::limits;
use crate::linalg::{Scalar, is_real, real};
use crate::number::counted;
use crate::progress::Progress;

/// `target(indices) = value`.
pub fn store(target: &mut Value, indices: &[Index], value: &Value) -> Result<()> {
    let stored = |mut numbers: Vec<Value>| {
        let mut whole = numbers.remove(0);
        store(&mut whole, indices, &numbers[0]).map(|()| whole)
    };
    if !matches!(target, Value::List(_))
        && let Some(changed) = super::tracing::moved(&[target, value], stored)
    {
        return changed.map(|changed| *target = changed);
    }
    let shared = |count: usize, size: usize| limits::memory(if count > 1 { 16 * size } else { 0 });
    match (&mut *target, value.main()) {
        (Value::Text(a), Value::Text(b)) if matches!(indices, [Index::Some { positions, .. }] if positions.iter().copied().eq(a.count()..a.count() + b.count())) => {
            Ok(a.push(b)?)
        }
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
        (Value::Object(_), _) => {
            store_channel(target, indices, value).map(|changed| *target = changed)
        }
        (Value::Real(a), Value::Object(_)) if a.is_empty() => {
            store_channel(target, indices, value).map(|changed| *target = changed)
        }
        _ => store_converted(target.main(), indices, value.main()).map(|changed| *target = changed),
    }
}

/// `G(i, j) = value`, for a matrix of transfer functions. Those that it gains beside are zero.
fn store_channel(target: &Value, indices: &[Index], value: &Value) -> Result<Value> {
    /// Each write joins every channel anew.
    const MOST_CHANNELS: usize = 2500;
    let is_fit = |part: &Value| !matches!(part, Value::Object(object) if !["tf", "zpk"].contains(&object.class()));
    let (Ok(Place::RowAndColumn(row, column)), true) = (
        Place::new(indices),
        is_fit(target) && is_fit(value) && value.count() == 1,
    ) else {
        return fail!("only one transfer function can be assigned to, as in `G(i, j) = tf(...)`")
            .map_err(|error| error.note("keep several models in a list: `G{k} = ...`"));
    };
    let ((p, m), progress) = (target.shape(), Progress::default());
    let (height, width) = (
        p.max(row.saturating_add(1)),
        m.max(column.saturating_add(1)),
    );
    if height.saturating_mul(width) > MOST_CHANNELS {
        return limits::exceeded!(
            "this is over the limit of {MOST_CHANNELS} channels that are assigned one by one"
        );
    }
    let entry = |i: usize, j: usize| match () {
        () if (i, j) == (row, column) => Ok(value.clone()),
        () if i < p && j < m => select(
            target,
            &[i, j].map(|k| Index::Some {
                positions: vec![k],
                shape: (1, 1),
            }),
        ),
        () => Ok(0.0.into()),
    };
    let line = |i: usize| {
        concatenate(
            &(0..width)
                .map(|j| entry(i, j))
                .collect::<Result<Vec<_>>>()?,
            Direction::Across,
            &progress,
        )
    };
    concatenate(
        &(0..height).map(line).collect::<Result<Vec<_>>>()?,
        Direction::Down,
        &progress,
    )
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
