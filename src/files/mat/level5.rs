//! Versions 5 to 7: arrays, which may nest.

use std::collections::BTreeSet;

use std::collections::HashSet;

use super::elements::{decode, element, inflate, numbers, packed_name, word};
use super::subsystem::{REFERENCE, Subsystem, strings};
use super::{CELL, CHAR, COMPLEX_FLAG, COMPRESSED, LOGICAL_FLAG, MATRIX, STRUCT, UTF8};
use crate::files::arrays::{Parts, characters};
use crate::files::binary::{Cursor, corrupt};
use crate::files::names::distinct_name;
use crate::files::reading::{Held, Unsupported, matrix_shape, too_deep, within_limits};
use crate::files::{Reading, Variables, models, usable_name};
use crate::lang::ast::Name;
use crate::lang::bulk::check_items;
use crate::lang::diagnostic::Cause;
use crate::lang::value::Record;
use crate::lang::{Result, Value};
use crate::limits;

const OBJECT: usize = 3;
const SPARSE: usize = 5;
const UNSIGNED_32: usize = 13;
const FUNCTION: usize = 16;
const OPAQUE: usize = 17;

/// The properties that make up a model. MATLAB's others need not be readable.
const PROPERTIES: [&str; 17] = [
    "TimeUnit_",
    "Data_",
    "InputName_",
    "OutputName_",
    "StateName",
    "Ts",
    "Delay",
    "a",
    "b",
    "c",
    "d",
    "e",
    "num",
    "den",
    "z",
    "p",
    "k",
];

/// `objects` is where, in `bytes`, the header says that the insides of objects are.
pub fn read(
    bytes: &[u8],
    big_endian: bool,
    objects: Option<usize>,
    reading: &mut Reading,
) -> Result<Variables> {
    let mut cursor = Cursor {
        rest: bytes,
        big_endian,
    };
    let (mut variables, mut unpacked) = (Variables::new(), 0);
    let stored =
        objects.and_then(|at| Subsystem::unpack(bytes.get(at..)?, big_endian, &mut unpacked).ok());
    let subsystem = stored
        .as_ref()
        .and_then(|stored| Subsystem::new(stored, big_endian).ok());
    let mut reader = Reader {
        reading,
        subsystem: subsystem.as_ref(),
        is_in_object: false,
        of_time_units: BTreeSet::new(),
    };
    while !cursor.rest.is_empty() {
        let mut inner = Cursor { ..cursor };
        let is_subsystem = stored.is_some() && objects == Some(bytes.len() - cursor.rest.len());
        let (name, held) = match inner.integer(4)? {
            _ if is_subsystem => {
                element(&mut cursor).map(|_| (String::new(), Ok(Value::empty())))?
            }
            MATRIX => reader.next(&mut cursor, "", 0)?,
            COMPRESSED => {
                let (_, data) = element(&mut cursor)?;
                match inflate(data, big_endian, &mut unpacked) {
                    Err(error) if error.0.cause == Cause::Limit => (
                        packed_name(data, big_endian)?,
                        Err(Unsupported::Limit(error.0.message)),
                    ),
                    inflated => reader.array(
                        &mut Cursor {
                            rest: &inflated?,
                            big_endian,
                        },
                        "",
                        0,
                    )?,
                }
            }
            _ => return Err(corrupt("a variable has no valid tag")),
        };
        match held {
            _ if name.is_empty() => {}
            Ok(value) => variables.push((usable_name(&name).into(), value)),
            Err(reason) => reader.reading.skip(&name, reason),
        }
    }
    reader.reading.warnings.extend(reader.of_time_units);
    Ok(variables)
}

struct Reader<'a, 'r> {
    reading: &'r mut Reading,
    subsystem: Option<&'a Subsystem<'a>>,
    /// Among the properties of an object, a column of integers may refer to further objects.
    is_in_object: bool,
    /// Warnings about models. They are kept apart, since all others from within an object are dropped.
    of_time_units: BTreeSet<String>,
}

impl Reader<'_, '_> {
    /// The array in the next element.
    ///
    /// Octave overstates the size of an object, and so of all that holds one. Whatever holds other
    /// arrays therefore ends where the last of them does.
    fn next(&mut self, cursor: &mut Cursor, within: &str, depth: usize) -> Result<(String, Held)> {
        if cursor.integer(4)? != MATRIX {
            return Err(corrupt("a cell or a field is not an array"));
        }
        let size = cursor.integer(4)?;
        let length = size.min(cursor.rest.len());
        let mut inner = Cursor {
            rest: &cursor.rest[..length],
            ..*cursor
        };
        let class = numbers(&mut Cursor { ..inner })
            .ok()
            .and_then(|flags| Some(*flags.first()? as usize & 0xff));
        let array = self.array(&mut inner, within, depth)?;
        let was_read = !matches!(
            array.1,
            Err(Unsupported::Dimensions(_) | Unsupported::Limit(_))
        );
        if was_read && matches!(class, Some(CELL | STRUCT | OBJECT)) {
            cursor.take(length - inner.rest.len())?;
        } else {
            cursor.take(size)?;
            cursor.take((size.next_multiple_of(8) - size).min(cursor.rest.len()))?;
        }
        Ok(array)
    }

    /// The name and the value of an array. `within` names the variable that holds it, if one does.
    fn array(&mut self, cursor: &mut Cursor, within: &str, depth: usize) -> Result<(String, Held)> {
        if depth > limits::NESTING {
            return too_deep();
        } else if cursor.rest.is_empty() {
            self.reading.claim(0, 0)?;
            return Ok((String::new(), Ok(Value::empty())));
        }
        let flags = numbers(cursor)?.first().map_or(0, |&flags| flags as usize);
        if flags & 0xff == OPAQUE {
            let (name, _, class) = (
                word(element(cursor)?.1),
                element(cursor)?,
                word(element(cursor)?.1),
            );
            let is_known = models::form_of(&class).is_some() || class == "string";
            let warnings = self.reading.warnings.len();
            let outer = std::mem::replace(&mut self.is_in_object, true);
            let held = is_known
                .then(|| within_limits(self.next(cursor, within, depth + 1).map(|(_, held)| held)));
            self.is_in_object = outer;
            self.reading.warnings.truncate(warnings);
            return Ok((
                name,
                held.and_then(Result::ok)
                    .unwrap_or(Err(Unsupported::Object(class))),
            ));
        }
        let dimensions = numbers(cursor)?;
        let name = word(element(cursor)?.1);
        if dimensions.len() < 2 || dimensions.iter().any(|&size| size < 0.0) {
            return Err(corrupt("an array has no valid size"));
        }
        let shape = match matrix_shape(
            &dimensions
                .iter()
                .map(|&size| size as usize)
                .collect::<Vec<usize>>(),
        ) {
            Ok(shape) => shape,
            Err(reason) => return Ok((name, Err(reason))),
        };
        let path = if within.is_empty() { &name } else { within };
        let held = within_limits(self.contents(cursor, flags, shape, path, depth))?;
        Ok((name, held))
    }

    /// The value of an array, from what follows its name.
    fn contents(
        &mut self,
        cursor: &mut Cursor,
        flags: usize,
        (rows, columns): (usize, usize),
        path: &str,
        depth: usize,
    ) -> Result<Held> {
        let count = self.reading.claim(rows, columns)?;
        let logical = flags & LOGICAL_FLAG != 0;
        let parts = |cursor: &mut Cursor| -> Result<Parts> {
            Ok(Parts {
                real: numbers(cursor)?,
                imaginary: (flags & COMPLEX_FLAG != 0)
                    .then(|| numbers(cursor))
                    .transpose()?,
                logical,
            })
        };
        Ok(match flags & 0xff {
            CELL => {
                check_items(count)?;
                let items = (0..count)
                    .map(|_| Ok(self.next(cursor, path, depth + 1)?.1))
                    .collect::<Result<Vec<Held>>>()?;
                list(items, rows)?
            }
            STRUCT => Ok(self.records(cursor, count, path, depth)?),
            OBJECT => {
                let (class, warnings) = (word(element(cursor)?.1), self.reading.warnings.len());
                let object = self.records(cursor, count, path, depth)?;
                self.reading.warnings.truncate(warnings);
                match object {
                    Value::Record(object) => models::from_octave(&class, &object),
                    _ => Err(Unsupported::Object(class)),
                }
            }
            CHAR if count == 0 => Ok("".into()),
            CHAR => Ok(text(cursor, rows)?),
            SPARSE => {
                let places = sparse_places(cursor, columns)?;
                // MATLAB mislabels the type of a logical matrix's entries, which are all true anyway.
                let parts = if logical {
                    Parts {
                        real: vec![1.0; places.len()],
                        imaginary: None,
                        logical,
                    }
                } else {
                    parts(cursor)?
                };
                Ok(parts.sparse(rows, columns, &places)?)
            }
            6..=15 => match parts(cursor)? {
                parts
                    if self.is_in_object
                        && flags & 0xff == UNSIGNED_32
                        && parts.real.first() == Some(&REFERENCE) =>
                {
                    self.objects(&parts.real, depth)?
                }
                parts => Ok(parts.dense(rows, columns)?),
            },
            FUNCTION => Err(Unsupported::Other("a function handle".to_owned())),
            _ => return Err(corrupt("an array has an unknown class")),
        })
    }

    /// What a reference to MATLAB's objects stands for: one value, or a list of them.
    fn objects(&mut self, reference: &[f64], depth: usize) -> Result<Held> {
        let subsystem = self
            .subsystem
            .ok_or_else(|| corrupt("the insides of its objects are missing"))?;
        let mut all = Vec::new();
        for object in subsystem.objects(reference)? {
            self.reading.claim(0, 0)?;
            let mut fields = Variables::new();
            for (name, mut stored) in object.properties {
                if object.class == "string" && name == "any" {
                    self.reading.claim(1, stored.rest.len())?;
                    return strings(stored).map(Ok);
                } else if PROPERTIES.contains(&name) {
                    match self.array(&mut stored, name, depth + 1)?.1 {
                        Ok(value) => fields.push((name.into(), value)),
                        Err(_) if name.contains("Name") => {}
                        unreadable => return Ok(unreadable),
                    }
                }
            }
            let fields = Record::new(fields);
            all.push(match models::form_of(object.class) {
                Some(form) => {
                    self.of_time_units.extend(models::other_time_unit(&fields));
                    models::from_matlab(form, &fields)
                }
                None => Ok(fields.into()),
            });
        }
        if all.len() == 1 {
            Ok(all.swap_remove(0))
        } else {
            list(all, 1)
        }
    }

    /// A record from a struct, and a list of records from an array of them.
    fn records(
        &mut self,
        cursor: &mut Cursor,
        count: usize,
        path: &str,
        depth: usize,
    ) -> Result<Value> {
        check_items(count)?;
        let width = numbers(cursor)?
            .first()
            .map_or(1, |&width| width as usize)
            .max(1);
        let mut taken = HashSet::new();
        let names: Vec<Name> = element(cursor)?
            .1
            .chunks_exact(width)
            .map(|name| distinct_name(&word(name), &mut taken))
            .collect();
        let mut records: Vec<Value> = Vec::new();
        for _ in 0..count {
            self.reading.claim(0, 0)?;
            let mut fields = Variables::new();
            for name in &names {
                let path = format!("{path}.{name}");
                match self.next(cursor, &path, depth + 1)?.1 {
                    Ok(value) => fields.push((name.clone(), value)),
                    Err(reason) => self.reading.skip(&path, reason),
                }
            }
            records.push(Record::new(fields).into());
        }
        if count == 1 {
            Ok(records.swap_remove(0))
        } else {
            Value::list(records)
        }
    }
}

/// The list of `items`, unless one of them cannot be held.
fn list(items: Vec<Held>, rows: usize) -> Result<Held> {
    match items.into_iter().collect() {
        Ok(items) => Value::folded(items, rows, false).map(Ok),
        Err(reason) => Ok(Err(reason)),
    }
}

fn text(cursor: &mut Cursor, rows: usize) -> Result<Value> {
    match element(cursor)? {
        (UTF8, data) => characters(
            &String::from_utf8_lossy(data)
                .chars()
                .map(|c| f64::from(u32::from(c)))
                .collect::<Vec<f64>>(),
            rows,
        ),
        (kind, data) => characters(&decode(kind, data, cursor.big_endian)?, rows),
    }
}

/// The row and column of each entry, from the row indices and the start of each column.
fn sparse_places(cursor: &mut Cursor, columns: usize) -> Result<Vec<(f64, f64)>> {
    let (rows, starts) = (numbers(cursor)?, numbers(cursor)?);
    let ordered = starts.len() == columns + 1
        && starts[0] == 0.0
        && starts.is_sorted()
        && starts[columns] <= rows.len() as f64;
    if !ordered {
        return Err(corrupt("the columns of a sparse matrix are out of order"));
    }
    Ok((0..columns)
        .flat_map(|j| {
            rows[starts[j] as usize..starts[j + 1] as usize]
                .iter()
                .map(move |&i| (i, j as f64))
        })
        .collect())
}
