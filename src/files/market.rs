//! Matrix Market files (Boisvert, Pozo and Remington 1996), in both layouts and all symmetries.

use std::collections::HashSet;

use super::Reading;
use super::arrays::Parts;
use super::binary::exactly;
use super::numerals::Decimal;
use super::reading::{at, quoted};
use super::text::{Line, Text};
use crate::lang::diagnostic::fail;
use crate::lang::{Result, Value};
use crate::limits;
use crate::linalg::C64;
use crate::number::counted;

const BANNER: &str = "matrixmarket";

pub fn recognises(head: &str) -> bool {
    let line = head.trim_start();
    let name = line
        .trim_start_matches('%')
        .trim_start()
        .get(..BANNER.len());
    line.starts_with('%') && name.is_some_and(|name| name.eq_ignore_ascii_case(BANNER))
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Field {
    Pattern,
    Integer,
    Real,
    Complex,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Symmetry {
    General,
    Symmetric,
    Skew,
    Hermitian,
}

struct Matrix {
    field: Field,
    symmetry: Symmetry,
    rows: usize,
    parts: Parts,
    /// The places off the diagonal that a file with a symmetry has given.
    given: HashSet<(usize, usize)>,
}

pub fn read(text: &Text, reading: &mut Reading) -> Result<Value> {
    let mut lines = text.lines().filter(|line| {
        line.as_ref()
            .map_or(true, |(_, line)| !line.trim().is_empty())
    });
    let (sparse, field, symmetry) = banner(&lines.next().transpose()?.unwrap_or_default())?;
    let mut lines = lines.filter(|line| {
        line.as_ref()
            .map_or(true, |(_, line)| !line.trim_start().starts_with(['%', '#']))
    });
    let mut next = || {
        lines.next().unwrap_or_else(|| {
            fail!("it ends before the entries that it announces; it may be truncated")
        })
    };
    let line = next()?;
    let sizes = words(&line, 2 + usize::from(sparse))?
        .into_iter()
        .map(|word| whole(line.0, word))
        .collect::<Result<Vec<usize>>>()?;
    let (rows, columns) = (sizes[0], sizes[1]);
    if symmetry != Symmetry::General && rows != columns {
        return Err(at(line.0, "a matrix with a symmetry must be square"));
    }
    let count = reading.claim(rows, columns)?;
    let parts = Parts {
        real: vec![0.0; count],
        imaginary: (field == Field::Complex).then(|| vec![0.0; count]),
        logical: false,
    };
    let mut matrix = Matrix {
        field,
        symmetry,
        rows,
        parts,
        given: HashSet::new(),
    };
    if sparse {
        (0..sizes[2]).try_for_each(|_| matrix.add_listed(&next()?, columns))?;
    } else {
        for j in (0..columns).filter(|_| rows > 0) {
            let first = match symmetry {
                Symmetry::General => 0,
                Symmetry::Skew => j + 1,
                Symmetry::Symmetric | Symmetry::Hermitian => j,
            };
            for i in first..rows {
                let line = next()?;
                matrix.add(line.0, (i, j), &words(&line, field.width())?)?;
            }
        }
    }
    match lines.next().transpose()? {
        Some((number, _)) => Err(at(number, "there are more entries than the file announces")),
        None => matrix.parts.dense(rows, columns),
    }
}

/// Whether the entries are listed with their places, their kind, and the symmetry.
fn banner((number, line): &Line) -> Result<(bool, Field, Symmetry)> {
    let line = line.to_lowercase();
    let unknown = || {
        Err(at(
            *number,
            "the header must be like `%%MatrixMarket matrix coordinate real general`",
        ))
    };
    let [.., "matrix", layout, field, symmetry] =
        line.split_whitespace().collect::<Vec<&str>>()[..]
    else {
        return unknown();
    };
    let field = match (layout, field) {
        ("coordinate", "pattern") => Field::Pattern,
        ("coordinate" | "array", "integer" | "unsigned-integer") => Field::Integer,
        ("coordinate" | "array", "real" | "double") => Field::Real,
        ("coordinate" | "array", "complex") => Field::Complex,
        _ => return unknown(),
    };
    let symmetry = match symmetry {
        "general" => Symmetry::General,
        "symmetric" => Symmetry::Symmetric,
        "skew-symmetric" => Symmetry::Skew,
        "hermitian" => Symmetry::Hermitian,
        _ => return unknown(),
    };
    Ok((layout == "coordinate", field, symmetry))
}

/// The words of a line that must have `count`.
fn words((number, line): &Line, count: usize) -> Result<Vec<&str>> {
    let words: Vec<&str> = line
        .split('%')
        .next()
        .unwrap_or("")
        .split_whitespace()
        .take(count + 1)
        .collect();
    if words.len() == count {
        Ok(words)
    } else {
        Err(at(
            *number,
            format!("this line must have {}", counted(count, "number")),
        ))
    }
}

fn whole(line: usize, word: &str) -> Result<usize> {
    word.parse().map_err(|_| {
        at(
            line,
            format!("{} is not a size or a position", quoted(word)),
        )
    })
}

impl Field {
    /// The numbers in one entry.
    fn width(self) -> usize {
        match self {
            Self::Pattern => 0,
            Self::Integer | Self::Real => 1,
            Self::Complex => 2,
        }
    }
}

impl Matrix {
    /// Adds an entry that comes with its place. Entries at one place add up, as in SciPy and MATLAB.
    fn add_listed(&mut self, line: &Line, columns: usize) -> Result<()> {
        let words = words(line, 2 + self.field.width())?;
        let (i, j) = (whole(line.0, words[0])?, whole(line.0, words[1])?);
        if !(1..=self.rows).contains(&i) || !(1..=columns).contains(&j) {
            return Err(at(
                line.0,
                format!("({i}, {j}) is outside the matrix, whose places count from 1"),
            ));
        }
        if self.symmetry != Symmetry::General && i != j {
            if self.given.len() == self.given.capacity() {
                limits::memory(64 * self.given.len())?;
            }
            self.given.insert((i, j));
            if self.given.contains(&(j, i)) {
                return Err(at(
                    line.0,
                    format!(
                        "both ({i}, {j}) and ({j}, {i}) are given, but a symmetry implies one from the other"
                    ),
                ));
            }
        }
        self.add(line.0, (i - 1, j - 1), &words[2..])
    }

    fn add(&mut self, line: usize, (i, j): (usize, usize), words: &[&str]) -> Result<()> {
        let part = |k: usize, absent: f64| match words.get(k) {
            None => Ok(absent),
            Some(word) => match word.parse::<i128>() {
                Ok(whole) if self.field == Field::Integer => exactly(whole),
                _ => Decimal::Point
                    .real(word)
                    .filter(|_| !word.contains(','))
                    .ok_or_else(|| at(line, format!("{} is not a number", quoted(word)))),
            },
        };
        let z = C64::new(part(0, 1.0)?, part(1, 0.0)?);
        let mirror = match self.symmetry {
            Symmetry::General => None,
            Symmetry::Symmetric => Some(z),
            Symmetry::Skew => Some(-z),
            Symmetry::Hermitian => Some(z.conj()),
        };
        if i == j && mirror.is_some_and(|mirror| mirror != z && !z.is_nan()) {
            return Err(at(
                line,
                "this entry on the diagonal contradicts the symmetry",
            ));
        }
        let mirrored = mirror
            .filter(|_| i != j)
            .map(|mirror| (j + i * self.rows, mirror));
        for (k, z) in [(i + j * self.rows, z)].into_iter().chain(mirrored) {
            self.parts.real[k] += z.re;
            self.parts
                .imaginary
                .iter_mut()
                .for_each(|imaginary| imaginary[k] += z.im);
        }
        Ok(())
    }
}
