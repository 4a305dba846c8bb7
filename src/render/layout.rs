//! A value as lines and grids of text, before any frame is put round them.

use crate::lang::Value;
use crate::lang::record::Cell;
use crate::lang::value::{Panel, Record};
use crate::linalg::C64;
use crate::number::{complex, decompose, general, padded};

/// A displayed bound may fall short of the computed one by this much, relative.
const FORGIVEN: f64 = 1e-9;
/// A matrix with more entries is laid out as plain lines, since a frame would take too long.
const LARGEST_GRID: usize = 250_000;
pub const GAP: &str = "…";

/// Its text is as a script made it. Whatever shows it makes it [`printable`].
pub enum Element {
    Line(String),
    Grid(Grid),
}

pub struct Grid {
    pub header: Option<Vec<String>>,
    pub rows: Vec<Vec<String>>,
    /// For each column, whether it holds words, which are set to the left.
    pub words: Vec<bool>,
}

/// How much room there is.
#[derive(Clone, Copy)]
pub struct Room {
    pub rows: usize,
    pub width: usize,
}

#[derive(Clone, Copy)]
pub struct Layout {
    pub digits: usize,
    /// `None` shows everything.
    pub room: Option<Room>,
}

/// The positions to show of `count`, with `None` for the part that is left out.
fn shown(count: usize, most: usize) -> Vec<Option<usize>> {
    if count <= most {
        return (0..count).map(Some).collect();
    }
    let tail = (most - 1) / 3;
    (0..most - 1 - tail)
        .map(Some)
        .chain([None])
        .chain((count - tail..count).map(Some))
        .collect()
}

/// `text` with control characters spelt out, so that it cannot steer a terminal. Tabs and line
/// ends stay.
pub fn printable(text: &str) -> String {
    let reorders = |c: char| matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let mut shown = String::with_capacity(text.len());
    for (at, c) in text.char_indices() {
        let is_spacing = matches!(c, '\n' | '\t') || text[at..].starts_with("\r\n");
        if (c.is_control() && !is_spacing) || reorders(c) {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
    }
    shown
}

impl Layout {
    /// `value` under its `name`, if it has one.
    pub fn value(self, name: Option<&str>, value: &Value) -> Vec<Element> {
        let named = |text: String| {
            Element::Line(name.map_or_else(|| text.clone(), |name| format!("{name} = {text}")))
        };
        let heading = |text: String| {
            name.map(|name| Element::Line(format!("{name} = {text}").trim_end().to_owned()))
        };
        match value {
            Value::Text(text) if name.is_none() => vec![Element::Line(text.to_string())],
            Value::Record(record) => self.record(name, record),
            Value::Object(object) => self.panels(name, &object.panels(self.digits)),
            Value::Characters(_) => heading(String::new())
                .into_iter()
                .chain(value.lines().into_iter().flatten().map(Element::Line))
                .collect(),
            Value::List(list) if !list.items().is_empty() => {
                let place = |i: usize| match list.layout() {
                    (rows, _) if list.is_table() => format!("{},{}", i % rows + 1, i / rows + 1),
                    _ => (i + 1).to_string(),
                };
                let item = |i: Option<usize>| {
                    i.map_or_else(
                        || vec![Element::Line(GAP.to_owned())],
                        |i| {
                            self.value(
                                Some(&format!("{}{{{}}}", name.unwrap_or(""), place(i))),
                                &list.items()[i],
                            )
                        },
                    )
                };
                shown(list.items().len(), self.most_rows())
                    .into_iter()
                    .flat_map(item)
                    .collect()
            }
            Value::Real(_) | Value::Logical(_) | Value::Complex(_) if value.count() > 1 => {
                let (body, whole) = self.matrix(value);
                let (rows, columns) = value.shape();
                heading(if whole {
                    String::new()
                } else {
                    format!("({rows}x{columns}, shortened)")
                })
                .into_iter()
                .chain(body)
                .collect()
            }
            _ => vec![named(self.summary(value))],
        }
    }

    fn most_rows(self) -> usize {
        self.room.map_or(usize::MAX, |room| room.rows)
    }

    pub fn number(self, x: f64) -> String {
        if x.fract() == 0.0 && x.abs() < 1e10 {
            format!("{}", x + 0.0)
        } else {
            general(x, self.digits)
        }
    }

    fn entry(self, value: &Value, at: (usize, usize)) -> String {
        match value {
            Value::Logical(a) => (a[at] != 0.0).to_string(),
            Value::Complex(a) => complex(a[at], self.digits),
            Value::Real(a) => self.number(a[at]),
            _ => complex(C64::ZERO, self.digits),
        }
    }

    /// `value` in one line: in full if it is small, and else its kind and size.
    pub fn summary(self, value: &Value) -> String {
        let (rows, columns) = value.shape();
        match value {
            Value::Text(text) => printable(text),
            Value::Function(callable) => callable.text(),
            Value::List(_) if columns == 0 => "{}".to_owned(),
            Value::List(_) | Value::Record(_) | Value::Object(_) | Value::Characters(_) => {
                value.describe()
            }
            _ if rows * columns == 1 => self.entry(value, (0, 0)),
            _ if rows * columns == 0 => format!("[]({rows}x{columns})"),
            _ if rows * columns > 16 => value.describe(),
            _ => format!(
                "[{}]",
                (0..rows)
                    .map(|i| (0..columns)
                        .map(|j| self.entry(value, (i, j)))
                        .collect::<Vec<String>>()
                        .join(" "))
                    .collect::<Vec<String>>()
                    .join("; ")
            ),
        }
    }

    /// The entries, and whether all of them are there.
    fn matrix(self, value: &Value) -> (Vec<Element>, bool) {
        let (height, width) = value.shape();
        let rows = shown(height, self.most_rows());
        let cells = |i: Option<usize>, columns: &[Option<usize>]| -> Vec<String> {
            columns
                .iter()
                .map(|&j| {
                    i.zip(j)
                        .map_or_else(|| GAP.to_owned(), |at| self.entry(value, at))
                })
                .collect()
        };
        let mut columns = shown(width, self.room.map_or(usize::MAX, |room| room.width / 3));
        if self.room.is_none() && height * width > LARGEST_GRID {
            return (
                rows.into_iter()
                    .map(|i| Element::Line(cells(i, &columns).join(" ")))
                    .collect(),
                true,
            );
        }
        loop {
            let grid: Vec<Vec<String>> = rows.iter().map(|&i| cells(i, &columns)).collect();
            let needed = || {
                1 + (0..columns.len())
                    .map(|j| {
                        3 + grid
                            .iter()
                            .map(|row| row[j].chars().count())
                            .max()
                            .unwrap_or(0)
                    })
                    .sum::<usize>()
            };
            if columns.len() <= 2 || self.room.is_none_or(|room| needed() <= room.width) {
                let whole = !rows.contains(&None) && !columns.contains(&None);
                return (
                    vec![Element::Grid(Grid {
                        header: None,
                        words: vec![false; columns.len()],
                        rows: grid,
                    })],
                    whole,
                );
            }
            columns = shown(width, columns.len() - 1);
        }
    }

    fn record(self, name: Option<&str>, record: &Record) -> Vec<Element> {
        let Some(origin) = record.origin() else {
            if record.fields().len() == 0 {
                return vec![Element::Line(format!(
                    "{}a record with no fields",
                    name.map_or_else(String::new, |name| format!("{name} = "))
                ))];
            }
            return record
                .fields()
                .flat_map(|(field, value)| {
                    self.value(
                        Some(
                            &name.map_or_else(
                                || field.to_string(),
                                |name| format!("{name}.{field}"),
                            ),
                        ),
                        value,
                    )
                })
                .collect();
        };
        self.panels(name, &origin.panels)
    }

    fn panels(self, name: Option<&str>, panels: &[Panel]) -> Vec<Element> {
        let mut elements: Vec<Element> = Vec::new();
        for panel in panels {
            match panel {
                Panel::Line(text) => elements.push(Element::Line(
                    name.filter(|_| elements.is_empty())
                        .map_or_else(|| text.clone(), |name| format!("{name} = {text}")),
                )),
                Panel::Value(label, value) if matches!(value, Value::Real(a) if a.nrows() == 1 && a.len() <= 4) => {
                    elements.push(Element::Line(format!("{label} = {}", self.summary(value))))
                }
                Panel::Value(label, value) => elements.extend(self.value(Some(label), value)),
                Panel::Table { header, rows } => elements.extend(self.table(header, rows)),
            }
        }
        elements
    }

    pub fn table(self, header: &[String], rows: &[Vec<Cell>]) -> Vec<Element> {
        let kept = shown(rows.len(), self.most_rows());
        let row = |i: &Option<usize>| {
            i.map_or_else(
                || vec![GAP.to_owned(); header.len()],
                |i| rows[i].iter().map(|cell| self.cell(cell)).collect(),
            )
        };
        let words = (0..header.len())
            .map(|j| {
                rows.first()
                    .is_some_and(|row| matches!(row[j], Cell::Text(_)))
            })
            .collect();
        let grid = Element::Grid(Grid {
            header: Some(header.to_vec()),
            rows: kept.iter().map(row).collect(),
            words,
        });
        let omitted = kept.contains(&None).then(|| {
            Element::Line(format!(
                "{} of {} rows are shown; a pipe or a file gets them all",
                kept.len() - 1,
                rows.len()
            ))
        });
        [grid].into_iter().chain(omitted).collect()
    }

    fn cell(self, cell: &Cell) -> String {
        match *cell {
            Cell::Text(ref text) => text.clone(),
            Cell::Number(x) => self.number(x),
            Cell::Upper(x) => directed(x, self.digits, 1.0),
            Cell::Lower(x) => directed(x, self.digits, -1.0),
            Cell::Excess(x, exact) => {
                let excess = match x / exact {
                    _ if exact == 0.0 => String::new(),
                    ratio if ratio >= 10.0 => format!(" ×{}", general(ratio, 3)),
                    ratio if ratio >= 1.1 => format!(" +{:.0}%", 100.0 * (ratio - 1.0)),
                    ratio => format!(" +{:.1}%", 100.0 * (ratio - 1.0).max(0.0)),
                };
                directed(x, self.digits, 1.0) + &excess
            }
        }
    }
}

/// `x` to `digits` digits, rounded up if `direction` is 1 and down if it is -1.
pub fn directed(x: f64, digits: usize, direction: f64) -> String {
    if x == 0.0 || !x.is_finite() {
        return general(x, digits);
    } else if x < 0.0 {
        return format!("-{}", directed(-x, digits, -direction));
    }
    let nearest: f64 = padded(x, digits).parse().unwrap_or(x);
    if direction * (nearest - x) >= -FORGIVEN * x {
        return padded(x, digits);
    }
    let unit: f64 = format!("1e{}", decompose(x, 16).1 + 1 - digits as i32)
        .parse()
        .unwrap_or(0.0);
    padded(nearest + direction * unit, digits)
}
