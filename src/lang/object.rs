//! Values that the language does not know from the inside, such as models.

use std::any::Any;
use std::rc::Rc;

use super::Result;
use super::ast::Binary;
use super::record::{Panel, Record};
use super::source::{Source, Span};
use crate::progress::Progress;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Across,
    Down,
}

/// An operation in which at least one operand is an object.
pub enum Operation<'a, V> {
    Binary(Binary, &'a V, &'a V),
    Negate,
    Transpose {
        conjugate: bool,
    },
    Join(&'a [V], Direction),
    /// Rows and columns, counted from zero and within range.
    Select(&'a [usize], &'a [usize]),
}

/// It is generic only because a value may in turn be an object.
pub trait Object<V>: Any {
    fn class(&self) -> &'static str;
    /// Its kind and size, with an article.
    fn describe(&self) -> String;
    fn shape(&self) -> (usize, usize);
    /// About how many numbers it holds.
    fn weight(&self) -> usize;
    /// The fields that define it.
    fn fields(&self) -> Result<Record<V>>;
    /// One of those, under any of its names, or a further one.
    fn field(&self, name: &str) -> Result<V>;
    fn with_field(&self, name: &str, value: &V) -> Result<V>;
    /// What it gives to a parameter that asks for this `part` of it.
    fn part(&self, part: &str) -> Result<V>;
    fn panels(&self, digits: usize) -> Vec<Panel<V>>;
    fn operate(&self, operation: Operation<V>, progress: &Progress) -> Result<V>;
    /// Itself, if it is a matrix of symbols.
    fn symbols(&self) -> Option<&dyn Symbols<V>> {
        None
    }
}

/// A matrix of symbols, which stand for numbers while a function is traced.
///
/// Each entry has a number of its own, and zero is that of zero. So what only moves entries about is
/// done on a plain matrix of those numbers.
pub trait Symbols<V> {
    /// The numbers of the entries of any matrix.
    fn numbered(&self, value: &V) -> Result<V>;
    fn restored(&self, numbers: &V) -> Result<V>;
    /// The operator or the function of this `name`, which stands at this place.
    fn compute(&self, name: &str, arguments: &[V], place: (&Rc<Source>, Span)) -> Result<V>;
}
