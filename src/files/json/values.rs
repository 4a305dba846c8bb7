//! From a tree of JSON to values.

use std::collections::HashSet;

use indexmap::IndexMap;

use super::tree::{self, Node};
use crate::files::names::distinct_name;
use crate::files::numerals::Entries;
use crate::files::reading::{Held, Unsupported, within_limits};
use crate::files::text::Text;
use crate::files::{Contents, RESERVED, Reading, Variables};
use crate::lang::value::Record;
use crate::lang::{Result, Value};
use crate::linalg::{C64, Mat};
use crate::number::non_finite;

type Fields = IndexMap<String, Node>;

pub fn read(text: &Text, reading: &mut Reading) -> Result<Contents> {
    let mut converter = Converter {
        hints: Fields::new(),
        reading,
    };
    let mut fields = match tree::parse(text)? {
        Node::Object(fields) => *fields,
        Node::Complex(z) => parts(z),
        other => {
            return converter
                .value(other, "the value")?
                .map(Contents::Bare)
                .map_err(|reason| reason.alone());
        }
    };
    if let Some(Node::Object(hints)) = fields.shift_remove(RESERVED) {
        converter.hints = *hints;
    }
    converter.fields(fields, "").map(Contents::Variables)
}

fn parts(z: C64) -> Fields {
    [("re", z.re), ("im", z.im)]
        .into_iter()
        .map(|(name, x)| (name.to_owned(), Node::Number(x)))
        .collect()
}

/// The number that `node` is as an entry of a matrix. Many programs write NaN as `null`.
fn entry(node: &Node) -> Option<C64> {
    match node {
        Node::Null => Some(f64::NAN.into()),
        Node::Bool(truth) => Some(f64::from(*truth).into()),
        Node::Number(x) => Some(x.into()),
        Node::Complex(z) => Some(*z),
        Node::Object(fields) if fields.len() == 2 => {
            let part = |name: &str| {
                fields
                    .get(name)
                    .filter(|node| !matches!(node, Node::Null))
                    .and_then(entry)
            };
            Some(C64::new(part("re")?.re, part("im")?.re))
        }
        _ => None,
    }
}

struct Converter<'r> {
    /// For some paths, an array that says which kind of value stands there.
    hints: Fields,
    reading: &'r mut Reading,
}

impl Converter<'_> {
    fn fields(&mut self, fields: Fields, prefix: &str) -> Result<Variables> {
        let (mut variables, mut taken) = (Variables::new(), HashSet::new());
        for (key, node) in fields {
            let path = format!("{prefix}{key}");
            match within_limits(self.value(node, &path))? {
                Ok(value) => variables.push((distinct_name(&key, &mut taken), value)),
                Err(reason) => self.reading.skip(&path, reason),
            }
        }
        Ok(variables)
    }

    fn value(&mut self, node: Node, path: &str) -> Result<Held> {
        self.reading.claim(0, 0)?;
        let hint = match self.hints.get(path) {
            Some(Node::Array(hint)) => hint.as_slice(),
            _ => &[],
        };
        let is_hinted = !hint.is_empty();
        if let [Node::Text(kind), Node::Number(rows), Node::Number(columns)] = hint
            && rows.min(*columns) == 0.0
        {
            let (rows, columns) = (*rows as usize, *columns as usize);
            self.reading.claim(rows, columns)?;
            let empty = Mat::zeros(rows, columns);
            return Ok(Ok(if kind == "logical" {
                Value::logical(empty)
            } else {
                empty.into()
            }));
        } else if !is_hinted && let Some(matrix) = self.matrix(&node, path)? {
            return Ok(matrix);
        }
        let mut record = |fields: Fields| {
            Ok(Ok(
                Record::new(self.fields(fields, &format!("{path}."))?).into()
            ))
        };
        match node {
            Node::Null => Ok(Ok(Value::empty())),
            Node::Bool(truth) => Ok(Ok(truth.into())),
            Node::Number(x) => Ok(Ok(non_finite(x).map_or_else(|| x.into(), Value::from))),
            Node::Text(text) => Ok(Ok(text.as_str().into())),
            Node::Complex(z) => record(parts(z)),
            Node::Object(fields) => record(*fields),
            array => self.list(array.into_items()?, path),
        }
    }

    fn list(&mut self, nodes: Vec<Node>, path: &str) -> Result<Held> {
        crate::lang::bulk::check_items(nodes.len())?;
        let mut items = Vec::with_capacity(nodes.len());
        for (i, node) in nodes.into_iter().enumerate() {
            match self.value(node, &format!("{path}.{}", i + 1))? {
                Ok(item) => items.push(item),
                skipped => return Ok(skipped),
            }
        }
        Value::list(items).map(Ok)
    }

    /// A number, an array of numbers as a column, or an array of rows. `None` for anything else.
    fn matrix(&mut self, node: &Node, path: &str) -> Result<Option<Held>> {
        let (width, numbers) = match node {
            Node::Null => return Ok(None),
            Node::Numbers(numbers) => (1, numbers),
            Node::Rows { width, numbers } => (*width, numbers),
            Node::Array(items) => return self.mixed_matrix(items, path),
            single => {
                return self
                    .mixed_matrix(std::slice::from_ref(single), path)
                    .map(|matrix| matrix.filter(|_| entry(single).is_some()));
            }
        };
        let rows = numbers.len() / width;
        self.reading.claim(rows, width)?;
        Ok(Some(Ok(Mat::from_row_slice(rows, width, numbers).into())))
    }

    /// The same for entries that are not all plain numbers, or rows that differ in length.
    fn mixed_matrix(&mut self, rows: &[Node], path: &str) -> Result<Option<Held>> {
        let is_nested = matches!(rows.first(), Some(Node::Numbers(_) | Node::Array(_)));
        let (mut entries, mut width, mut ragged) = (Entries::default(), None, None);
        let (mut logical, mut has_null) = (true, false);
        for (i, row) in rows.iter().enumerate() {
            let before = entries.len();
            let nodes = match (row, is_nested) {
                (Node::Numbers(numbers), true) => {
                    logical = false;
                    numbers.iter().try_for_each(|x| entries.push(x.into()))?;
                    &[]
                }
                (Node::Array(nodes), true) => nodes.as_slice(),
                (single, false) => std::slice::from_ref(single),
                _ => return Ok(None),
            };
            for node in nodes {
                let Some(number) = entry(node) else {
                    return Ok(None);
                };
                logical &= matches!(node, Node::Bool(_));
                has_null |= matches!(node, Node::Null);
                entries.push(number)?;
            }
            let count = entries.len() - before;
            if count != *width.get_or_insert(count) {
                ragged.get_or_insert((i + 1, count));
            }
        }
        let width = width.unwrap_or(0);
        if let Some((row, count)) = ragged {
            return Ok(Some(Err(Unsupported::Other(format!(
                "an array whose row {row} has {count} numbers where row 1 has {width}"
            )))));
        } else if has_null {
            self.reading.warnings.push(format!(
                "`null` among the numbers of `{path}` was read as NaN"
            ));
        }
        self.reading.claim(rows.len(), width)?;
        let matrix = entries.arranged((rows.len(), width), &|i, j| i * width + j)?;
        Ok(Some(Ok(match matrix {
            Value::Real(a) if logical && !a.is_empty() => Value::Logical(a),
            other => other,
        })))
    }
}
