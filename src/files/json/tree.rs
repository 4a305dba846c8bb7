//! JSON as a tree in which an array of numbers takes eight bytes for each, read as a stream.

use std::cell::RefCell;
use std::fmt;

use indexmap::IndexMap;
use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};

use crate::files::text::{Reader, Text};
use crate::lang::{Diagnostic, Result};
use crate::limits::{self, Exceeded};
use crate::linalg::C64;

/// What a node takes at most, and how many are made between two checks of the memory.
const BYTES_PER_NODE: usize = 400;
const NODES_PER_CHECK: usize = 100_000;

pub enum Node {
    Null,
    Bool(bool),
    /// A number, or one of the strings `"Inf"`, `"-Inf"` and `"NaN"`.
    Number(f64),
    /// An object of the numbers `re` and `im`.
    Complex(C64),
    Text(String),
    /// An array of numbers, not empty.
    Numbers(Vec<f64>),
    /// An array of such arrays, each of `width` numbers.
    Rows {
        width: usize,
        numbers: Vec<f64>,
    },
    Array(Vec<Node>),
    Object(Box<IndexMap<String, Node>>),
}

/// The number that a string stands for.
pub fn word(text: &str) -> Option<f64> {
    matches!(text, "Inf" | "-Inf" | "NaN")
        .then(|| text.parse().ok())
        .flatten()
}

impl Node {
    /// The items of an array, and nothing for another node.
    pub fn into_items(self) -> std::result::Result<Vec<Self>, Exceeded> {
        Ok(match self {
            Self::Numbers(numbers) => {
                limits::memory(2 * size_of::<Self>() * numbers.len())?;
                numbers.into_iter().map(Self::Number).collect()
            }
            Self::Rows { width, numbers } => {
                limits::memory((8 + 100 / width) * numbers.len())?;
                numbers
                    .chunks(width)
                    .map(|row| Self::Numbers(row.to_vec()))
                    .collect()
            }
            Self::Array(items) => items,
            _ => Vec::new(),
        })
    }

    /// This array with one more item, in the most compact form that holds them all.
    fn with(self, item: Self) -> std::result::Result<Self, Exceeded> {
        Ok(match (self, item) {
            (Self::Array(items), Self::Number(x)) if items.is_empty() => Self::Numbers(vec![x]),
            (Self::Array(items), Self::Numbers(numbers)) if items.is_empty() => Self::Rows {
                width: numbers.len(),
                numbers,
            },
            (Self::Numbers(mut numbers), Self::Number(x)) => {
                limits::reserve(&mut numbers, 1)?;
                numbers.push(x);
                Self::Numbers(numbers)
            }
            (Self::Rows { width, mut numbers }, Self::Numbers(row)) if row.len() == width => {
                limits::reserve(&mut numbers, width)?;
                numbers.extend(row);
                Self::Rows { width, numbers }
            }
            (array, item) => {
                let mut items = array.into_items()?;
                limits::reserve(&mut items, 1)?;
                items.push(item);
                Self::Array(items)
            }
        })
    }
}

pub fn parse(text: &Text) -> Result<Node> {
    let mut quoter = Quoter::default();
    let pieces = text.pieces().chain([Ok("\n".to_owned())]);
    let mut reader = Reader::new(pieces.map(|piece| Ok(quoter.quote(&piece?))));
    let state = RefCell::new(State::default());
    let mut parser = serde_json::Deserializer::from_reader(std::io::BufReader::new(&mut reader));
    let outcome = Builder(&state)
        .deserialize(&mut parser)
        .and_then(|node| parser.end().map(|()| node));
    outcome.map_err(|error| {
        let cause = reader
            .failure
            .take()
            .or(state.take().exceeded.map(Diagnostic::from));
        cause.unwrap_or_else(|| Diagnostic::new(format!("it is not valid JSON: {error}")))
    })
}

/// Turns the bare `NaN` and `Infinity` that Python writes into the strings that cub writes.
#[derive(Default)]
struct Quoter {
    in_string: bool,
    escaped: bool,
    /// The letters and signs that have come since the last other character outside a string.
    run: String,
}

impl Quoter {
    fn quote(&mut self, piece: &str) -> String {
        let mut out = String::with_capacity(piece.len() + 16);
        for c in piece.chars() {
            if self.in_string {
                self.in_string = self.escaped || c != '"';
                self.escaped = !self.escaped && c == '\\';
            } else if (c.is_ascii_alphabetic() || c == '-') && self.run.len() <= "-Infinity".len() {
                self.run.push(c);
                continue;
            } else {
                out += match self.run.as_str() {
                    "NaN" | "-NaN" => "\"NaN\"",
                    "Infinity" | "Inf" => "\"Inf\"",
                    "-Infinity" | "-Inf" => "\"-Inf\"",
                    other => other,
                };
                self.run.clear();
                self.in_string = c == '"';
            }
            out.push(c);
        }
        out
    }
}

#[derive(Default)]
struct State {
    nodes: usize,
    /// Why the building stopped, which the parser could pass on only as words.
    exceeded: Option<Exceeded>,
}

#[derive(Clone, Copy)]
struct Builder<'a>(&'a RefCell<State>);

impl Builder<'_> {
    /// Passes on a step of the building, and now and then checks the memory for more.
    fn step<T, E: Error>(
        self,
        outcome: std::result::Result<T, Exceeded>,
    ) -> std::result::Result<T, E> {
        let mut state = self.0.borrow_mut();
        state.nodes += 1;
        let due = state.nodes.is_multiple_of(NODES_PER_CHECK);
        limits::memory(usize::from(due) * NODES_PER_CHECK * BYTES_PER_NODE)
            .and(outcome)
            .map_err(|exceeded| {
                state.exceeded = Some(exceeded);
                E::custom("out of memory")
            })
    }
}

impl<'de> DeserializeSeed<'de> for Builder<'_> {
    type Value = Node;

    fn deserialize<D: Deserializer<'de>>(
        self,
        deserializer: D,
    ) -> std::result::Result<Node, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Builder<'_> {
    type Value = Node;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a value")
    }

    fn visit_unit<E>(self) -> std::result::Result<Node, E> {
        Ok(Node::Null)
    }

    fn visit_bool<E>(self, truth: bool) -> std::result::Result<Node, E> {
        Ok(Node::Bool(truth))
    }

    fn visit_i64<E>(self, whole: i64) -> std::result::Result<Node, E> {
        Ok(Node::Number(whole as f64))
    }

    fn visit_u64<E>(self, whole: u64) -> std::result::Result<Node, E> {
        Ok(Node::Number(whole as f64))
    }

    fn visit_f64<E>(self, x: f64) -> std::result::Result<Node, E> {
        Ok(Node::Number(x))
    }

    fn visit_str<E>(self, text: &str) -> std::result::Result<Node, E> {
        Ok(word(text).map_or_else(|| Node::Text(text.to_owned()), Node::Number))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> std::result::Result<Node, A::Error> {
        let mut array = Node::Array(Vec::new());
        while let Some(item) = items.next_element_seed(self)? {
            array = self.step(array.with(item))?;
        }
        Ok(array)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> std::result::Result<Node, A::Error> {
        let mut fields: IndexMap<String, Node> = IndexMap::new();
        while let Some(key) = entries.next_key()? {
            let full = fields.len() == fields.capacity();
            self.step(limits::memory(
                usize::from(full) * BYTES_PER_NODE * fields.len(),
            ))?;
            fields.insert(key, entries.next_value_seed(self)?);
        }
        let part = |index: usize, name: &str| match fields.get_index(index) {
            Some((key, Node::Number(x))) if key == name && fields.len() == 2 => Some(*x),
            _ => None,
        };
        let complex = part(0, "re").zip(part(1, "im"));
        Ok(complex.map_or_else(
            || Node::Object(Box::new(fields)),
            |(re, im)| Node::Complex(C64::new(re, im)),
        ))
    }
}
