//! The values that a script works with. Cloning one is cheap; changing one copies it if shared.

use std::borrow::Cow;
use std::rc::Rc;

use super::Result;
use super::ast::{Lambda, Name};
use super::bulk::{Bulk, Item, check_items};
use super::diagnostic::fail;
use super::object::Object;
use super::record;
use super::text::Text;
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
    Text(Text),
    /// The codes of several rows of characters.
    Characters(Rc<Mat>),
    List(Rc<List>),
    Record(Rc<Record>),
    Function(Rc<Callable>),
    Object(Rc<dyn Object<Self>>),
}

pub enum Callable {
    /// A name that is looked up where it is called.
    Named(Name),
    /// A handle, with the function of a file that its name stood for where it was made.
    Bound(Name, Option<Rc<super::ast::Function>>),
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
            Self::Named(name) | Self::Bound(name, _) => format!("@{name}"),
            Self::Closure { lambda, .. } => lambda.source.slice(lambda.span).to_owned(),
        }
    }
}

#[derive(Clone)]
pub struct List {
    /// Column by column.
    items: Vec<Value>,
    /// The rows that it was written in.
    rows: usize,
    /// Whether its size shows those rows. A single column, or a list from a file, counts as a row.
    is_table: bool,
    bulk: Bulk,
}

impl List {
    pub fn items(&self) -> &[Value] {
        &self.items
    }

    /// The rows and columns that it was written in.
    pub fn layout(&self) -> (usize, usize) {
        (self.rows, self.items.len() / self.rows)
    }

    pub fn is_table(&self) -> bool {
        self.is_table
    }

    /// The position of the item in this row and column, after growing to hold it.
    pub fn make_room(&mut self, row: usize, column: usize) -> Result<usize> {
        let (rows, columns) = self.layout();
        let (height, width) = (
            rows.max(row.saturating_add(1)),
            columns.max(column.saturating_add(1)),
        );
        check_items(height.saturating_mul(width))?;
        (self.items.len()..height * width).for_each(|_| self.bulk.add(Value::empty().bulk()));
        if height > rows && columns > 1 {
            let padded = |column: &[Value]| [column, &vec![Value::empty(); height - rows]].concat();
            self.items = self.items.chunks(rows).flat_map(padded).collect();
        }
        self.items.resize(height * width, Value::empty());
        self.is_table |= (height, width) != (rows, columns) && height.min(width) > 1;
        self.rows = height;
        Ok(row + column * height)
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
        let is_column = self.rows > 1 && self.rows == self.items.len();
        (self.rows, self.is_table) = (if is_column { index + 1 } else { 1 }, false);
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
        Self::folded(items, 1, false)
    }

    /// A list of `rows` rows, from its items column by column.
    pub fn table(items: Vec<Self>, rows: usize) -> Result<Self> {
        let is_table = rows > 1 && items.len() > rows;
        Self::folded(items, rows, is_table)
    }

    /// A list that remembers its `rows`, whether or not its size shows them.
    pub fn folded(items: Vec<Self>, rows: usize, is_table: bool) -> Result<Self> {
        check_items(items.len())?;
        let fits = rows > 0 && !items.is_empty() && items.len().is_multiple_of(rows);
        Ok(Self::List(Rc::new(List {
            bulk: Bulk::of(&items).check()?,
            rows: if fits { rows } else { 1 },
            is_table: is_table && fits,
            items,
        })))
    }

    /// The rows of a string or of a matrix of characters.
    pub fn lines(&self) -> Option<Vec<String>> {
        match self {
            Self::Text(text) => Some(vec![text.to_string()]),
            Self::Characters(a) => Some(
                a.row_iter()
                    .map(|row| row.iter().copied().map(character).collect())
                    .collect(),
            ),
            _ => None,
        }
    }

    /// Rows of characters, with spaces after the shorter ones.
    pub fn from_lines(lines: &[String]) -> Result<Self> {
        let width = lines
            .iter()
            .map(|line| line.chars().count())
            .max()
            .unwrap_or(0);
        limits::matrix(lines.len(), width)?;
        let codes = lines
            .iter()
            .flat_map(|line| line.chars().chain(std::iter::repeat(' ')).take(width));
        Self::from("").like(Mat::from_row_iterator(
            lines.len(),
            width,
            codes.map(|c| f64::from(u32::from(c))),
        ))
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
                Callable::Named(_) | Callable::Bound(..) => Bulk::default(),
            },
            Self::Object(object) => Bulk {
                depth: 0,
                weight: object.weight(),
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
            Self::Real(a) | Self::Logical(a) | Self::Characters(a) => a.shape(),
            Self::Object(object) => object.shape(),
            Self::List(list) if list.is_table => list.layout(),
            Self::Complex(a) => a.shape(),
            Self::Text(text) => (usize::from(!text.is_empty()), text.count()),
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
            Self::Characters(_) => numbers("character "),
            Self::Object(object) => object.describe(),
            Self::List(_) => format!("a list of {}", rows * columns),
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
            Self::Real(a) | Self::Logical(a) | Self::Characters(a) => {
                Ok(Numbers::Real(Cow::Borrowed(a)))
            }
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
            Self::Object(object) if object.symbols().is_some() => {
                fail!("this needs the value of something that depends on the state or the disturbance")
                    .map_err(|error| error.note("a bound covers every value at once, so f cannot branch on one or index by it: use min, max or abs"))
            }
            Self::Function(_) | Self::Object(_) => {
                fail!("numbers are needed here, not {}", self.main().describe())
            }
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
            Self::Text(_) | Self::Characters(_) if a.nrows() > 1 && a.ncols() > 0 => Ok(
                Self::Characters(Rc::new(a.map(|code| f64::from(u32::from(character(code)))))),
            ),
            Self::Text(_) | Self::Characters(_) => Ok(a
                .iter()
                .copied()
                .map(character)
                .collect::<String>()
                .as_str()
                .into()),
            _ => Ok(a.into()),
        }
    }
}

fn character(code: f64) -> char {
    char::from_u32(code as u32).unwrap_or(char::REPLACEMENT_CHARACTER)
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
        Self::Text(text.to_owned().into())
    }
}

impl From<Record> for Value {
    fn from(record: Record) -> Self {
        Self::Record(Rc::new(record))
    }
}
