//! Octave's default text format: `# name:` and `# type:` lines, each followed by its data.

use std::collections::{HashMap, HashSet};

use super::arrays::Parts;
use super::binary::exactly;
use super::names::distinct_name;
use super::reading::{Held, Unsupported, matrix_shape, too_deep, within_limits};
use super::{Reading, Variables, usable_name};
use crate::lang::bulk::check_items;
use crate::lang::diagnostic::fail;
use crate::lang::value::Record;
use crate::lang::{Diagnostic, Result, Value};
use crate::limits;

/// The key and the value of a line such as `# rows: 3`.
fn keyword(line: &str) -> Option<(&str, &str)> {
    line.trim()
        .strip_prefix(['#', '%'])?
        .split_once(':')
        .map(|(key, value)| (key.trim(), value.trim()))
}

pub fn recognises(text: &str) -> bool {
    let head = text
        .split(['\n', '\r'])
        .map(str::trim)
        .filter(|line| !line.is_empty())
        .take(20);
    let keys: Vec<&str> = head
        .clone()
        .filter_map(keyword)
        .map(|(key, _)| key)
        .collect();
    keys.windows(2).any(|pair| pair == ["name", "type"])
        || head
            .take(1)
            .any(|line| line.starts_with("# Created by Octave"))
}

pub fn read(text: &str, reading: &mut Reading) -> Result<Variables> {
    let text = text
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace('\r', "\n");
    let mut reader = Reader {
        whole: &text,
        rest: &text,
        reading,
    };
    let mut variables = Variables::new();
    while reader.skip_comments() {
        match reader.variable("", 0)? {
            (name, Ok(value)) => variables.push((usable_name(name).into(), value)),
            (name, Err(reason)) => reader.reading.skip(name, reason),
        }
    }
    if text.ends_with(|c: char| c.is_ascii_digit() || c == '.') {
        reading.warnings.push(
            "the last line has no line end, so its last number may have been cut short".to_owned(),
        );
    }
    if variables.is_empty() && reading.warnings.is_empty() {
        fail!("it holds no variable; it may be truncated")
    } else {
        Ok(variables)
    }
}

struct Reader<'a, 'r> {
    whole: &'a str,
    rest: &'a str,
    reading: &'r mut Reading,
}

type Header<'a> = HashMap<&'a str, &'a str>;

impl<'a> Reader<'a, '_> {
    fn error(&self, what: impl std::fmt::Display) -> Diagnostic {
        let line = 1 + self.whole[..self.whole.len() - self.rest.len()]
            .matches('\n')
            .count();
        Diagnostic::new(format!("line {line}: {what}"))
            .note("the file is in Octave's text format, and is truncated or corrupt there")
    }

    fn peek_line(&self) -> &'a str {
        self.rest.split('\n').next().unwrap_or("")
    }

    fn line(&mut self) -> &'a str {
        let line = self.peek_line();
        self.rest = self.rest.get(line.len() + 1..).unwrap_or("");
        line
    }

    /// Moves to the next line that is neither blank nor a plain comment. False at the end.
    fn skip_comments(&mut self) -> bool {
        loop {
            self.rest = self.rest.trim_start();
            if !self.rest.starts_with(['#', '%'])
                || keyword(self.peek_line()).is_some_and(|(key, _)| key == "name")
            {
                return !self.rest.is_empty();
            }
            self.line();
        }
    }

    /// The value of the next line, if its key is `key`.
    fn take(&mut self, key: &str) -> Option<&'a str> {
        let (_, value) = keyword(self.rest.trim_start().split('\n').next()?)
            .filter(|(found, _)| *found == key)?;
        self.rest = self.rest.trim_start();
        self.line();
        Some(value)
    }

    fn word(&mut self) -> Result<&'a str> {
        self.rest = self.rest.trim_start();
        let (word, rest) = self.rest.split_at(
            self.rest
                .find(char::is_whitespace)
                .unwrap_or(self.rest.len()),
        );
        if word.is_empty() || word.starts_with('#') {
            return Err(self.error("there are fewer numbers than the size says"));
        }
        self.rest = rest;
        Ok(word)
    }

    fn parse<T: std::str::FromStr>(&self, word: &str) -> Result<T> {
        let plain = if word == "NA" {
            "NaN".to_owned()
        } else {
            word.replace('−', "-")
        };
        plain.parse().map_err(|_| {
            self.error(format_args!(
                "`{}` is not the number that belongs here",
                word.chars().take(30).collect::<String>()
            ))
        })
    }

    fn size(&self, header: &Header, key: &str) -> Result<usize> {
        self.parse(
            header
                .get(key)
                .ok_or_else(|| self.error(format_args!("the line `# {key}:` is missing")))?,
        )
    }

    fn next<T: std::str::FromStr>(&mut self) -> Result<T> {
        let word = self.word()?;
        self.parse(word)
    }

    /// Adds the next number to `parts`. A complex one is written `(re,im)`.
    fn number(&mut self, parts: &mut Parts) -> Result<()> {
        let word = self.word()?;
        let pair = word
            .strip_prefix('(')
            .and_then(|word| word.strip_suffix(')')?.split_once(','))
            .filter(|_| parts.imaginary.is_some());
        let (re, im) = pair.unwrap_or((word, "0"));
        parts.real.push(self.parse(re)?);
        if let Some(imaginary) = &mut parts.imaginary {
            imaginary.push(self.parse(im)?);
        }
        Ok(())
    }

    fn variable(&mut self, within: &str, depth: usize) -> Result<(&'a str, Held)> {
        if depth > limits::NESTING {
            return too_deep();
        }
        self.skip_comments();
        let name = self
            .take("name")
            .ok_or_else(|| self.error("a line `# name:` belongs here"))?;
        let kind = self
            .take("type")
            .ok_or_else(|| self.error("a line `# type:` belongs here"))?
            .trim_start_matches("global ");
        let path = if within.is_empty() {
            name.to_owned()
        } else if name.starts_with('<') {
            within.to_owned()
        } else {
            format!("{within}.{name}")
        };
        self.reading.claim(0, 0)?;
        let mut header = Header::new();
        for key in [
            "classname",
            "nnz",
            "rows",
            "columns",
            "elements",
            "size",
            "orient",
            "ndims",
        ] {
            header.extend(self.take(key).map(|value| (key, value)));
        }
        let dimensions: Vec<usize> = match () {
            () if header.contains_key("ndims") => (0..self.size(&header, "ndims")?)
                .map(|_| self.next())
                .collect::<Result<_>>()?,
            () if header.contains_key("rows") => {
                vec![self.size(&header, "rows")?, self.size(&header, "columns")?]
            }
            () => Vec::new(),
        };
        let outcome = self.value(kind, &header, &dimensions, &path, depth);
        // Only what holds no further variables can be passed over by looking for the next name.
        if matches!(kind, "cell" | "struct" | "scalar struct" | "class") {
            return Ok((name, outcome?));
        }
        let held = within_limits(outcome)?;
        if matches!(held, Err(Unsupported::Limit(_))) {
            self.pass_over(kind, &path, depth)?;
        }
        Ok((name, held))
    }

    /// The value that follows the header of a variable.
    fn value(
        &mut self,
        kind: &str,
        header: &Header,
        dimensions: &[usize],
        path: &str,
        depth: usize,
    ) -> Result<Held> {
        let count = self.reading.claim(
            1,
            dimensions
                .iter()
                .fold(1, |count: usize, &size| count.saturating_mul(size)),
        )?;
        let shape = matrix_shape(dimensions);
        let (rows, columns) = *shape.as_ref().unwrap_or(&(count, 1));
        limits::matrix(rows, columns)?;
        let value = match kind {
            "cell" => {
                check_items(count)?;
                let items: Vec<Held> = (0..count)
                    .map(|_| Ok(self.variable(path, depth + 1)?.1))
                    .collect::<Result<_>>()?;
                items
                    .into_iter()
                    .collect::<std::result::Result<Vec<Value>, Unsupported>>()
                    .map_or_else(
                        |reason| Ok(Err(reason)),
                        |items| Value::folded(items, rows, false).map(Ok),
                    )?
            }
            "scalar struct" | "struct" => Ok(self.records(kind == "struct", count, path, depth)?),
            "class" => {
                let warnings = self.reading.warnings.len();
                // Each field stands in a cell, as in an array of structs.
                let object = self.records(true, 1, path, depth);
                self.reading.warnings.truncate(warnings);
                let class = header.get("classname").unwrap_or(&"unknown");
                match object? {
                    Value::Record(object) => super::models::from_octave(class, &object),
                    _ => Err(Unsupported::Object(class.to_string())),
                }
            }
            "string" | "sq_string" | "null_string" | "null_sq_string" if dimensions.is_empty() => {
                Ok(self.strings(self.size(header, "elements")?)?)
            }
            "lazy_index" => self.variable(path, depth + 1)?.1,
            "range" | "double_range" => Ok(self.range()?),
            "permutation matrix" => Ok(self.permutation(header)?),
            _ if kind.ends_with("matrix") || kind.ends_with("scalar") || kind == "bool" => {
                Ok(self.matrix(kind, header, rows, columns)?)
            }
            _ => self
                .pass_over(kind, path, depth)
                .map(|()| Err(Unsupported::Other(format!("of type {kind}"))))?,
        };
        Ok(shape.and(value))
    }

    /// Skips a value of an unknown type, with the variables that an anonymous function holds.
    fn pass_over(&mut self, kind: &str, path: &str, depth: usize) -> Result<()> {
        let mut held = 0;
        while !self.rest.is_empty()
            && keyword(self.peek_line()).is_none_or(|(key, _)| key != "name")
        {
            if let Some(("length", count)) =
                keyword(self.line()).filter(|_| kind == "function handle")
            {
                held = self.parse(count)?;
            }
        }
        if self.rest.is_empty() && !self.whole.ends_with('\n') {
            return Err(self.error("the file ends in the middle of a variable"));
        }
        (0..held).try_for_each(|_: usize| self.variable(path, depth + 1).map(drop))
    }

    fn matrix(
        &mut self,
        kind: &str,
        header: &Header,
        rows: usize,
        columns: usize,
    ) -> Result<Value> {
        if kind.ends_with("matrix") && !header.contains_key("rows") && !header.contains_key("ndims")
        {
            return Err(self.error("the line `# rows:` is missing"));
        }
        let mut parts = Parts {
            real: Vec::new(),
            imaginary: kind.contains("complex").then(Vec::new),
            logical: kind.contains("bool"),
        };
        let mut places: Vec<(f64, f64)> = Vec::new();
        if kind.contains("sparse") {
            for _ in 0..self.size(header, "nnz")? {
                places.push((self.next::<f64>()? - 1.0, self.next::<f64>()? - 1.0));
                self.number(&mut parts)?;
            }
        } else if kind.contains("diagonal") {
            for i in 0..rows.min(columns) {
                self.number(&mut parts)?;
                places.push((i as f64, i as f64));
            }
        } else if kind.contains("int64") {
            for _ in 0..rows * columns {
                parts.real.push(exactly(self.next()?)?);
            }
            return parts.dense(rows, columns);
        } else {
            (0..rows * columns).try_for_each(|_| self.number(&mut parts))?;
            if !header.contains_key("ndims") {
                // With `# rows:` the numbers come row by row.
                let turn = |numbers: &mut Vec<f64>| {
                    *numbers = (0..numbers.len())
                        .map(|k| numbers[k % rows * columns + k / rows])
                        .collect()
                };
                turn(&mut parts.real);
                parts.imaginary.iter_mut().for_each(turn);
            }
            return parts.dense(rows, columns);
        }
        parts.sparse(rows, columns, &places)
    }

    fn permutation(&mut self, header: &Header) -> Result<Value> {
        let size = self.size(header, "size")?;
        self.reading.claim(size, size)?;
        let place = |k: usize| {
            self.next::<f64>().map(|other| {
                if header.get("orient") == Some(&"c") {
                    (other - 1.0, k as f64)
                } else {
                    (k as f64, other - 1.0)
                }
            })
        };
        let places: Vec<(f64, f64)> = (0..size).map(place).collect::<Result<_>>()?;
        Parts {
            real: vec![1.0; size],
            ..Parts::default()
        }
        .sparse(size, size, &places)
    }

    fn range(&mut self) -> Result<Value> {
        self.skip_comments();
        let (first, last, step) = (self.next()?, self.next()?, self.next()?);
        let value = crate::lang::range(first, step, last)?;
        self.reading.claim(1, value.count()).map(|_| value)
    }

    fn strings(&mut self, count: usize) -> Result<Value> {
        let mut lines: Vec<Value> = Vec::new();
        for _ in 0..count {
            let length = self
                .take("length")
                .ok_or_else(|| self.error("the line `# length:` is missing"))?;
            let length: usize = self.parse(length)?;
            // The length counts bytes, which differ from characters if the file was in a code page.
            let ends_line = |&end: &usize| {
                self.rest.get(end..).is_some_and(|rest| {
                    rest.is_empty() || rest.trim_start_matches([' ', '\t']).starts_with('\n')
                })
            };
            let by_characters = self.rest.char_indices().nth(length).map(|(end, _)| end);
            let end = Some(length)
                .filter(ends_line)
                .or(by_characters.filter(ends_line))
                .ok_or_else(|| self.error("a string does not have the length that is stated"))?;
            lines.push(self.rest[..end].into());
            self.rest = &self.rest[end..];
        }
        if count <= 1 {
            Ok(lines.pop().unwrap_or_else(|| "".into()))
        } else {
            Value::list(lines)
        }
    }

    /// A record, or for an `array` of structs, whose fields are cells, a list of `count` records.
    fn records(&mut self, array: bool, count: usize, path: &str, depth: usize) -> Result<Value> {
        let length = self
            .take("length")
            .ok_or_else(|| self.error("the line `# length:` is missing"))?;
        let (mut fields, mut taken) = (Variables::new(), HashSet::new());
        for _ in 0..self.parse::<usize>(length)? {
            match self.variable(path, depth + 1)? {
                (name, Ok(value)) => fields.push((distinct_name(name, &mut taken), value)),
                (name, Err(reason)) => self.reading.skip(&format!("{path}.{name}"), reason),
            }
        }
        if !array {
            return Ok(Record::new(fields).into());
        }
        check_items(count)?;
        self.reading.claim(count, 16)?;
        let item = |field: &Value, k: usize| {
            if let Value::List(list) = field {
                list.items().get(k).cloned()
            } else {
                None
            }
        };
        let record = |k: usize| {
            fields
                .iter()
                .map(|(name, field)| Some((name.clone(), item(field, k)?)))
                .collect::<Option<Variables>>()
                .map(|fields| Value::from(Record::new(fields)))
        };
        let mut records = (0..count)
            .map(record)
            .collect::<Option<Vec<Value>>>()
            .ok_or_else(|| self.error("the fields of a struct array differ in size"))?;
        if count == 1 {
            Ok(records.swap_remove(0))
        } else {
            Value::list(records)
        }
    }
}
