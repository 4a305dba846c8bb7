//! Where MATLAB keeps the insides of its objects: a MAT-file within the file.
//!
//! It holds one long cell array. The first cell is a directory of names, classes, objects and
//! their properties; the properties' values follow from the third; the last holds each class's
//! default values. MathWorks does not document this layout, so every offset is checked.

use super::elements::{element, inflate, numbers, word};
use super::{COMPRESSED, MATRIX};
use crate::files::binary::{Cursor, corrupt};
use crate::lang::bulk::check_items;
use crate::lang::{Diagnostic, Result, Value};

/// The first number of a reference to objects.
pub const REFERENCE: f64 = 0xdd00_0000_u32 as f64;
/// The versions of the directory that are known.
const VERSIONS: std::ops::RangeInclusive<usize> = 2..=4;
/// The kind of property whose value is in a cell.
const IN_CELL: usize = 1;

pub struct Subsystem<'a> {
    big_endian: bool,
    cells: Vec<&'a [u8]>,
    names: Vec<&'a str>,
    /// Four words for each class, and six for each object.
    classes: Vec<usize>,
    objects: Vec<usize>,
    /// The lists of properties that a `saveobj` method gave, and the plain ones.
    lists: [Vec<Vec<[usize; 3]>>; 2],
}

pub struct Object<'a> {
    pub class: &'a str,
    /// Each name, and the array that is its value. A saved value follows its default.
    pub properties: Vec<(&'a str, Cursor<'a>)>,
}

fn damaged() -> Diagnostic {
    corrupt("the directory of its objects is damaged")
}

/// Passes over the flags, the size and the name of an array.
fn body<'a>(array: &'a [u8], big_endian: bool) -> Result<Cursor<'a>> {
    let mut cursor = Cursor {
        rest: array,
        big_endian,
    };
    (0..3).try_for_each(|_| element(&mut cursor).map(drop))?;
    Ok(cursor)
}

/// The arrays up to the end of `cursor`.
fn arrays<'a>(mut cursor: Cursor<'a>) -> Result<Vec<&'a [u8]>> {
    let mut all = Vec::new();
    while !cursor.rest.is_empty() {
        check_items(all.len())?;
        all.push(element(&mut cursor)?.1);
    }
    Ok(all)
}

/// The fields of a single struct.
fn fields(array: &[u8], big_endian: bool) -> Result<Vec<(&str, Cursor<'_>)>> {
    let mut cursor = body(array, big_endian)?;
    let width = numbers(&mut cursor)?
        .first()
        .map_or(1, |&width| width as usize)
        .max(1);
    let names = element(&mut cursor)?.1.chunks_exact(width).map(|name| {
        std::str::from_utf8(name)
            .unwrap_or("")
            .trim_end_matches('\0')
    });
    Ok(names
        .zip(
            arrays(cursor)?
                .into_iter()
                .map(|rest| Cursor { rest, big_endian }),
        )
        .collect())
}

impl<'a> Subsystem<'a> {
    /// The bytes of the inner file, from the element at the start of `bytes`.
    pub fn unpack(bytes: &[u8], big_endian: bool, unpacked: &mut usize) -> Result<Vec<u8>> {
        let array = match element(&mut Cursor {
            rest: bytes,
            big_endian,
        })? {
            (COMPRESSED, data) => inflate(data, big_endian, unpacked)?,
            (MATRIX, data) => data.to_vec(),
            _ => return Err(damaged()),
        };
        let mut cursor = Cursor {
            rest: &array,
            big_endian,
        };
        let (_flags, _size, name) = (
            element(&mut cursor)?,
            element(&mut cursor)?,
            element(&mut cursor)?,
        );
        if !word(name.1).is_empty() {
            return Err(damaged());
        }
        Ok(element(&mut cursor)?.1.to_vec())
    }

    pub fn new(inner: &'a [u8], big_endian: bool) -> Result<Self> {
        let mut cursor = Cursor {
            rest: inner.get(8..).ok_or_else(damaged)?,
            big_endian,
        };
        let mut holders = fields(element(&mut cursor)?.1, big_endian)?.into_iter();
        let (_, mut wrapper) = holders
            .find(|(name, _)| *name == "MCOS")
            .ok_or_else(damaged)?;
        (0..4).try_for_each(|_| element(&mut wrapper).map(drop))?;
        let cells = arrays(body(element(&mut wrapper)?.1, big_endian)?)?;
        let directory = element(&mut body(cells.first().ok_or_else(damaged)?, big_endian)?)?.1;
        let words = |from: usize, to: usize| -> Result<Vec<usize>> {
            let region = directory.get(from..to).ok_or_else(damaged)?;
            crate::limits::memory(8 * region.len())?;
            region
                .chunks_exact(4)
                .map(|rest| Cursor { rest, big_endian }.integer(4))
                .collect()
        };
        let head = words(0, 40)?;
        if !VERSIONS.contains(&head[0]) {
            return Err(damaged());
        }
        let names = std::str::from_utf8(directory.get(40..head[2]).ok_or_else(damaged)?)
            .map_err(|_| damaged())?;
        let region = |k: usize| words(head[2 + k], head[3 + k]);
        Ok(Self {
            big_endian,
            cells,
            names: names.split('\0').filter(|name| !name.is_empty()).collect(),
            classes: region(0)?,
            objects: region(2)?,
            lists: [property_lists(&region(1)?)?, property_lists(&region(3)?)?],
        })
    }

    fn name(&self, number: usize) -> Result<&'a str> {
        self.names
            .get(number.wrapping_sub(1))
            .copied()
            .ok_or_else(damaged)
    }

    /// The objects of a reference: after its mark, the number of dimensions, the sizes, the
    /// objects' numbers and their class.
    pub fn objects(&self, reference: &[f64]) -> Result<Vec<Object<'a>>> {
        let start = reference
            .get(1)
            .map_or(0, |&dimensions| dimensions as usize + 2);
        let numbers = reference
            .get(start..reference.len() - 1)
            .ok_or_else(damaged)?;
        check_items(numbers.len())?;
        numbers
            .iter()
            .map(|&number| self.object(number as usize))
            .collect()
    }

    fn object(&self, number: usize) -> Result<Object<'a>> {
        /// No class of a model comes near this many properties.
        const MOST_PROPERTIES: usize = 64;
        let Some(&[class, _, _, saved, plain, _]) = self.objects.get(6 * number..6 * number + 6)
        else {
            return Err(damaged());
        };
        let defaults = arrays(body(
            self.cells.last().ok_or_else(damaged)?,
            self.big_endian,
        )?)?;
        let mut properties = defaults
            .get(class)
            .and_then(|own| fields(own, self.big_endian).ok())
            .unwrap_or_default();
        let list = if saved > 0 {
            self.lists[0].get(saved)
        } else {
            self.lists[1].get(plain)
        };
        for &[name, kind, cell] in list
            .filter(|list| list.len() + properties.len() <= MOST_PROPERTIES)
            .ok_or_else(damaged)?
        {
            if kind == IN_CELL {
                let rest = self.cells.get(cell + 2).ok_or_else(damaged)?;
                properties.push((
                    self.name(name)?,
                    Cursor {
                        rest,
                        big_endian: self.big_endian,
                    },
                ));
            }
        }
        Ok(Object {
            class: self.name(*self.classes.get(4 * class + 1).ok_or_else(damaged)?)?,
            properties,
        })
    }
}

/// Each list is a count and that many triples of name, kind and value, padded to an even length.
fn property_lists(mut words: &[usize]) -> Result<Vec<Vec<[usize; 3]>>> {
    let mut lists = Vec::new();
    while let [count, rest @ ..] = words {
        lists.push(
            rest.get(..3 * count)
                .ok_or_else(damaged)?
                .as_chunks()
                .0
                .to_vec(),
        );
        words = words
            .get((1 + 3 * count).next_multiple_of(2)..)
            .unwrap_or_default();
    }
    Ok(lists)
}

/// A string, or a list of them, from the 64-bit words of a `string` object: a version, the number
/// of dimensions, the sizes, each string's length, and all their UTF-16 codes.
pub fn strings(array: Cursor) -> Result<Value> {
    let mut cursor = Cursor {
        rest: element(&mut body(array.rest, array.big_endian)?)?.1,
        ..array
    };
    let mut next = || -> Result<usize> {
        let halves = [cursor.integer(4)?, cursor.integer(4)?];
        // A missing string has every bit set, and counts as an empty one.
        Ok(if halves[usize::from(!array.big_endian)] == 0 {
            halves[usize::from(array.big_endian)]
        } else {
            0
        })
    };
    let (_version, dimensions) = (next()?, next()?);
    let count = (0..dimensions).try_fold(1, |count: usize, _| {
        next().map(|size| count.saturating_mul(size))
    })?;
    check_items(count)?;
    let lengths: Vec<usize> = (0..count).map(|_| next()).collect::<Result<_>>()?;
    let mut all = Vec::new();
    for length in lengths {
        let codes: Vec<u16> = (0..length)
            .map(|_| cursor.integer(2).map(|code| code as u16))
            .collect::<Result<_>>()?;
        all.push(Value::from(String::from_utf16_lossy(&codes).as_str()));
    }
    if count == 1 {
        Ok(all.swap_remove(0))
    } else {
        Value::list(all)
    }
}
