//! The values that a script works with. Cloning one is cheap; changing one copies it if shared.

use std::borrow::Cow;
use std::rc::Rc;

use super::Result;
use super::ast::{Lambda, Name};
use super::bulk::{Bulk, Item, check_items};
use super::diagnostic::fail;
use super::record;
use crate::limits;
use crate::linalg::{C64, CMat, Mat, Vector, column, complex, is_real, real};

pub type Record = record::Record<Value>;
pub type Origin = record::Origin<Value>;
pub type Panel = record::Panel<Value>;

#[derive(Clone)]
pub enum Value {
    Real(Rc<Mat>),
    /// Entries are zero or one.
    Logical(Rc<Mat>),
    Complex(Rc<CMat>),
    Text(Rc<str>),
    List(Rc<List>),
    Record(Rc<Record>),
    Function(Rc<Callable>),
}

pub enum Callable {
    Named(Name),
    Closure {
        lambda: Rc<Lambda>,
        captured: Vec<(Name, Value)>,
        bulk: Bulk,
    },
}

impl Callable {
    /// The function as it was written.
    pub fn text(&self) -> String {
        match self {
            Self::Named(name) => format!("@{name}"),
            Self::Closure { lambda, .. } => lambda.source.slice(lambda.span).to_owned(),
        }
    }
}

#[derive(Clone)]
pub struct List {
    items: Vec<Value>,
    bulk: Bulk,
}

impl List {
    pub fn items(&self) -> &[Value] {
        &self.items
    }

    /// Changes item `index` in place, or makes it from an empty matrix beyond the end.
    pub fn update(
        &mut self,
        index: usize,
        change: impl FnOnce(&mut Value) -> Result<()>,
    ) -> Result<()> {
        if let Some(item) = self.items.get_mut(index) {
            let before = item.bulk();
            change(item)?;
            self.bulk.remove(before);
            self.bulk.add(item.bulk());
            return Ok(());
        }
        check_items(index.saturating_add(1))?;
        let mut item = Value::empty();
        change(&mut item)?;
        for new in std::iter::repeat_n(Value::empty(), index - self.items.len()).chain([item]) {
            self.bulk.add(new.bulk());
            self.items.push(new);
        }
        Ok(())
    }
}

/// A value as numbers.
pub enum Numbers<'a> {
    Real(Cow<'a, Mat>),
    Complex(&'a CMat),
}

impl<'a> Numbers<'a> {
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Real(a) => a.shape(),
            Self::Complex(a) => a.shape(),
        }
    }

    pub fn complex(&self) -> Cow<'a, CMat> {
        match self {
            Self::Real(a) => Cow::Owned(complex(a)),
            Self::Complex(a) => Cow::Borrowed(a),
        }
    }
}

impl Value {
    pub fn empty() -> Self {
        Mat::zeros(0, 0).into()
    }

    pub fn logical(a: Mat) -> Self {
        Self::Logical(Rc::new(a))
    }

    pub fn list(items: Vec<Self>) -> Result<Self> {
        check_items(items.len())?;
        Ok(Self::List(Rc::new(List {
            bulk: Bulk::of(&items).check()?,
            items,
        })))
    }

    pub fn row(entries: impl IntoIterator<Item = f64>) -> Self {
        let entries: Vec<f64> = entries.into_iter().collect();
        Mat::from_vec(1, entries.len(), entries).into()
    }

    pub fn column(entries: impl IntoIterator<Item = f64>) -> Self {
        let entries: Vec<f64> = entries.into_iter().collect();
        Mat::from_vec(entries.len(), 1, entries).into()
    }

    /// The main field of a result, and any other value itself.
    pub fn main(&self) -> &Self {
        match self {
            Self::Record(record) => record.main().unwrap_or(self),
            _ => self,
        }
    }

    pub fn bulk(&self) -> Bulk {
        match self {
            Self::List(list) => list.bulk,
            Self::Record(record) => record.bulk(),
            Self::Function(callable) => match **callable {
                Callable::Closure { bulk, .. } => bulk,
                Callable::Named(_) => Bulk::default(),
            },
            Self::Text(text) => Bulk {
                depth: 0,
                weight: text.len(),
            },
            _ => Bulk {
                depth: 0,
                weight: self.count(),
            },
        }
    }

    pub fn shape(&self) -> (usize, usize) {
        match self.main() {
            Self::Real(a) | Self::Logical(a) => a.shape(),
            Self::Complex(a) => a.shape(),
            Self::Text(text) => (usize::from(!text.is_empty()), text.chars().count()),
            Self::List(list) => (usize::from(!list.items.is_empty()), list.items.len()),
            Self::Record(_) | Self::Function(_) => (1, 1),
        }
    }

    pub fn count(&self) -> usize {
        let (rows, columns) = self.shape();
        rows * columns
    }

    /// Its kind and size, with an article, for a message.
    pub fn describe(&self) -> String {
        let (rows, columns) = self.shape();
        let numbers = |kind: &str| {
            if (rows, columns) == (1, 1) {
                format!("a {kind}number")
            } else {
                format!("a {rows}x{columns} {kind}matrix")
            }
        };
        match self {
            Self::Real(_) => numbers(""),
            Self::Logical(_) if self.count() == 1 => "a logical".to_owned(),
            Self::Logical(_) => numbers("logical "),
            Self::Complex(_) => numbers("complex "),
            Self::Text(_) => "a string".to_owned(),
            Self::List(_) => format!("a list of {columns}"),
            Self::Record(record) => record.kind().map_or_else(
                || "a record".to_owned(),
                |kind| format!("a result of {kind}"),
            ),
            Self::Function(_) => "a function".to_owned(),
        }
    }

    /// Its numbers. A string has its character codes, and a result those of its main field.
    pub fn numbers(&self) -> Result<Numbers<'_>> {
        match self.main() {
            Self::Real(a) | Self::Logical(a) => Ok(Numbers::Real(Cow::Borrowed(a))),
            Self::Complex(a) => Ok(Numbers::Complex(a)),
            Self::Text(text) => {
                let (rows, columns) = self.shape();
                limits::matrix(rows, columns)?;
                Ok(Numbers::Real(Cow::Owned(Mat::from_iterator(
                    rows,
                    columns,
                    text.chars().map(|c| f64::from(u32::from(c))),
                ))))
            }
            Self::List(_) => fail!("numbers are needed here, not {}", self.main().describe())
                .map_err(|error| error.note("take an item with braces: `x{1}`")),
            Self::Record(record) => fail!("numbers are needed here, not a record")
                .map_err(|error| error.note(format!("its fields are: {}", record.field_list()))),
            Self::Function(_) => fail!("numbers are needed here, not a function"),
        }
    }

    pub fn real(&self) -> Result<Cow<'_, Mat>> {
        match self.numbers()? {
            Numbers::Real(a) => Ok(a),
            Numbers::Complex(_) => fail!(
                "real numbers are needed here, not {}",
                self.main().describe()
            ),
        }
    }

    /// Whether it counts as true in a condition: not empty, and with no zero.
    pub fn is_true(&self) -> Result<bool> {
        let truths = self.truths()?;
        Ok(!truths.is_empty() && truths.iter().all(|&x| x != 0.0))
    }

    /// One for each entry that is not zero.
    pub fn truths(&self) -> Result<Mat> {
        let sizes = match self.numbers()? {
            Numbers::Real(a) => a.into_owned(),
            Numbers::Complex(a) => a.map(|z| z.l1_norm()),
        };
        if sizes.iter().any(|x| x.is_nan()) {
            fail!("NaN is neither true nor false")
        } else {
            Ok(sizes.map(|x| f64::from(x != 0.0)))
        }
    }

    /// A value of the same kind as this one, from real entries that were taken out of it.
    pub fn like(&self, a: Mat) -> Result<Self> {
        match self.main() {
            Self::Logical(_) => Ok(Self::logical(a)),
            Self::Text(_) if a.nrows() > 1 && a.ncols() > 0 => {
                fail!("a string has one row; keep several strings in a list, `{{\"a\", \"b\"}}`")
            }
            Self::Text(_) => Ok(a
                .iter()
                .map(|&code| char::from_u32(code as u32).unwrap_or(char::REPLACEMENT_CHARACTER))
                .collect::<String>()
                .as_str()
                .into()),
            _ => Ok(a.into()),
        }
    }
}

impl Item for Value {
    fn bulk(&self) -> Bulk {
        self.bulk()
    }

    fn blank() -> Self {
        Self::empty()
    }
}

impl From<Mat> for Value {
    fn from(a: Mat) -> Self {
        Self::Real(Rc::new(a))
    }
}

/// As in Octave, a complex result with no imaginary part is real.
impl From<CMat> for Value {
    fn from(a: CMat) -> Self {
        if is_real(&a) {
            real(&a).into()
        } else {
            Self::Complex(Rc::new(a))
        }
    }
}

impl From<Vector> for Value {
    fn from(v: Vector) -> Self {
        column(&v).into()
    }
}

impl From<&[C64]> for Value {
    fn from(entries: &[C64]) -> Self {
        CMat::from_column_slice(entries.len(), 1, entries).into()
    }
}

impl From<f64> for Value {
    fn from(x: f64) -> Self {
        Mat::from_element(1, 1, x).into()
    }
}

impl From<C64> for Value {
    fn from(z: C64) -> Self {
        CMat::from_element(1, 1, z).into()
    }
}

impl From<usize> for Value {
    fn from(count: usize) -> Self {
        (count as f64).into()
    }
}

impl From<bool> for Value {
    fn from(truth: bool) -> Self {
        Self::logical(Mat::from_element(1, 1, f64::from(truth)))
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl From<Record> for Value {
    fn from(record: Record) -> Self {
        Self::Record(Rc::new(record))
    }
}
