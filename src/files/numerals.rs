//! Numbers as people and programs write them.

use crate::lang::{Result, Value};
use crate::limits;
use crate::linalg::{C64, CMat, Mat};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Decimal {
    Point,
    Comma,
}

pub const MINUS_SIGNS: [char; 5] = ['−', '–', '‐', '‑', '—'];
const GROUP_MARKS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

impl Decimal {
    /// The real or complex number in `cell`: `1+2i` as MATLAB writes it, or `(1+2j)` as NumPy does.
    pub fn parse(self, cell: &str) -> Option<C64> {
        let inner = cell
            .strip_prefix('(')
            .and_then(|rest| rest.strip_suffix(')'))
            .unwrap_or(cell);
        let Some(parts) = inner.strip_suffix(['i', 'j']) else {
            return self.real(cell).map(C64::from);
        };
        let parts = parts.replace(MINUS_SIGNS, "-").replace("+-", "-");
        let joint = parts
            .rmatch_indices(['+', '-'])
            .map(|(at, _)| at)
            .find(|&at| !parts[..at].ends_with(['e', 'E', 'd', 'D']));
        let (re, im) = parts.split_at(joint.unwrap_or(0));
        Some(C64::new(
            if re.is_empty() { 0.0 } else { self.real(re)? },
            self.real(im)?,
        ))
    }

    /// The real number in `cell`. Marks that group thousands must stand exactly where they belong.
    pub fn real(self, cell: &str) -> Option<f64> {
        let (decimal, other) = if self == Self::Point {
            ('.', ',')
        } else {
            (',', '.')
        };
        let plain = |text: &str| {
            text.parse::<f64>()
                .ok()
                .filter(|x| x.is_finite() || !text.contains(|c: char| c.is_ascii_digit()))
        };
        if let Some(x) = plain(cell).filter(|_| !cell.contains(other)) {
            return Some(x);
        }
        let cell = cell
            .replace(MINUS_SIGNS, "-")
            .replace(['d', 'D'], "e")
            .replace('∞', "inf");
        let unsigned = cell.strip_prefix(['-', '+']).unwrap_or(&cell);
        let (whole, rest) =
            unsigned.split_at(unsigned.find([decimal, 'e', 'E']).unwrap_or(unsigned.len()));
        let groups: Vec<&str> = whole
            .split(|c| c == other || GROUP_MARKS.contains(&c))
            .collect();
        let grouped = (1..=3).contains(&groups[0].len())
            && !groups[0].starts_with('0')
            && groups[1..].iter().all(|group| group.len() == 3);
        if (groups.len() > 1 && !grouped)
            || rest.contains(other)
            || rest.ends_with(',')
            || unsigned.starts_with(['-', '+'])
        {
            return None;
        }
        plain(&format!(
            "{}{}{}",
            if cell.starts_with('-') { "-" } else { "" },
            groups.concat(),
            rest.replace(decimal, ".")
        ))
    }
}

/// Whether `cell` is a number in either convention. One with a plain space in it does not count,
/// as it may be two.
pub fn is_number(cell: &str) -> bool {
    !cell.contains(' ')
        && (Decimal::Point.parse(cell).is_some() || Decimal::Comma.parse(cell).is_some())
}

pub fn is_imaginary(word: &str) -> bool {
    word.ends_with(['i', 'j']) && is_number(word)
}

/// Makes one word of each complex number that is displayed as three, `1 + 2i`.
pub fn join_complex(words: &mut Vec<String>) {
    if !words.iter().any(|word| is_sign(word)) {
        return;
    }
    for word in std::mem::take(words) {
        match &mut words[..] {
            [.., re, sign]
                if is_sign(sign) && is_number(re) && !is_imaginary(re) && is_imaginary(&word) =>
            {
                *re += &(std::mem::take(sign) + &word);
                words.pop();
            }
            _ => words.push(word),
        }
    }
}

fn is_sign(word: &str) -> bool {
    matches!(word, "+" | "-" | "−")
}

/// The entries of a matrix. They take room for imaginary parts only once one has come.
#[derive(Default)]
pub struct Entries {
    real: Vec<f64>,
    imaginary: Vec<f64>,
}

impl Entries {
    pub fn len(&self) -> usize {
        self.real.len()
    }

    pub fn push(&mut self, z: C64) -> Result<()> {
        if self.len() >= limits::ELEMENTS {
            return limits::exceeded!("it is over the size limit of {} elements", limits::ELEMENTS);
        }
        if z.im != 0.0 {
            let missing = self.real.len() + 1 - self.imaginary.len();
            limits::reserve(&mut self.imaginary, missing)?;
            self.imaginary.resize(self.real.len(), 0.0);
            self.imaginary.push(z.im);
        }
        limits::reserve(&mut self.real, 1)?;
        self.real.push(z.re);
        Ok(())
    }

    /// The matrix whose entry `(i, j)` is the one that came at `place(i, j)`.
    pub fn arranged(
        &self,
        (rows, columns): (usize, usize),
        place: &dyn Fn(usize, usize) -> usize,
    ) -> Result<Value> {
        limits::matrix(rows, columns)?;
        if self.imaginary.is_empty() {
            return Ok(Mat::from_fn(rows, columns, |i, j| self.real[place(i, j)]).into());
        }
        let entry =
            |k: usize| C64::new(self.real[k], self.imaginary.get(k).copied().unwrap_or(0.0));
        Ok(CMat::from_fn(rows, columns, |i, j| entry(place(i, j))).into())
    }

    /// The matrix of this width, whose entries came row by row.
    pub fn by_rows(&self, width: usize) -> Result<Value> {
        self.arranged((self.len() / width.max(1), width), &|i, j| i * width + j)
    }
}
