//! A matrix as MATLAB and Octave display it: with a common factor, or in blocks of columns.

use crate::files::Reading;
use crate::files::delimited::is_comment;
use crate::files::numerals::{Decimal, Entries, join_complex};
use crate::files::reading::{at, quoted};
use crate::files::text::Text;
use crate::lang::diagnostic::fail;
use crate::lang::{Result, Value};
use crate::linalg::C64;
use crate::number::counted;

pub fn recognises(head: &str) -> bool {
    head.lines()
        .any(|line| factor(line).is_some() || column_range(line).is_some())
}

/// The factor of a line such as `1.0e+03 *`.
fn factor(line: &str) -> Option<f64> {
    Decimal::Point.real(line.trim().strip_suffix(['*', '×'])?.trim_end())
}

/// The first and the last column of a line such as `Columns 1 through 6`.
fn column_range(line: &str) -> Option<(usize, usize)> {
    let words: Vec<&str> = line
        .trim()
        .trim_end_matches(':')
        .split_whitespace()
        .take(5)
        .collect();
    match words[..] {
        ["Column", only] => only.parse().ok().zip(only.parse().ok()),
        ["Columns", first, "through" | "and", last] => first.parse().ok().zip(last.parse().ok()),
        _ => None,
    }
}

/// `x` times `factor`. A power of ten moves the exponent, so that the digits shown stay exact.
fn scaled(x: f64, factor: f64) -> f64 {
    let parts = |x: f64| {
        let text = format!("{x:e}");
        let (digits, exponent) = text.split_once('e')?;
        Some((digits.to_owned(), exponent.parse::<i32>().ok()?))
    };
    match (parts(x), parts(factor)) {
        (Some((digits, exponent)), Some((one, shift))) if one == "1" => {
            format!("{digits}e{}", exponent + shift)
                .parse()
                .unwrap_or(x * factor)
        }
        _ => x * factor,
    }
}

/// Columns that are displayed together.
struct Block {
    line: usize,
    /// Its first column, counted from zero, and its width.
    start: usize,
    width: usize,
    rows: usize,
}

#[derive(Default)]
struct Display {
    factor: Option<f64>,
    blocks: Vec<Block>,
    entries: Entries,
    headings: usize,
}

pub fn read(text: &Text, reading: &mut Reading) -> Result<Value> {
    let mut display = Display::default();
    for line in text.lines() {
        let (number, line) = line?;
        if !line.trim().is_empty() && line.trim() != ">>" && !is_comment(&line) {
            display.add(number, line.trim())?;
        }
    }
    let Display {
        blocks,
        entries,
        headings,
        ..
    } = display;
    let Some(last) = blocks
        .last()
        .filter(|last| last.rows > 0 || blocks.len() > 1)
    else {
        return fail!("it holds no numbers");
    };
    let (rows, columns) = (blocks[0].rows, last.start + last.width);
    if let Some(odd) = blocks.iter().find(|block| block.rows != rows) {
        return Err(at(
            odd.line,
            format!(
                "these columns have {}, but the first have {rows}",
                counted(odd.rows, "row")
            ),
        ));
    }
    reading.claim(rows, columns)?;
    reading.announce(
        (rows, columns),
        (headings > 0)
            .then(|| format!("{} of headings", counted(headings, "line")))
            .as_slice(),
    );
    entries.arranged((rows, columns), &|i, j| {
        let block = &blocks[blocks.partition_point(|block| block.start <= j) - 1];
        block.start * rows + i * block.width + j - block.start
    })
}

impl Display {
    fn add(&mut self, number: usize, line: &str) -> Result<()> {
        let at_top = self.blocks.is_empty() && self.factor.is_none();
        if let Some(factor) = factor(line) {
            self.factor = Some(factor);
            if at_top {
                Ok(())
            } else {
                Err(at(
                    number,
                    "a common factor must come once, above all the numbers",
                ))
            }
        } else if let Some((first, last)) = column_range(line) {
            let start = self
                .blocks
                .last()
                .map_or(0, |block| block.start + block.width);
            if first != start + 1 || last < first || last > crate::limits::ELEMENTS {
                return Err(at(
                    number,
                    format!(
                        "column {} belongs here, so some are missing or repeated",
                        start + 1
                    ),
                ));
            }
            self.blocks.push(Block {
                line: number,
                start,
                width: last - start,
                rows: 0,
            });
            Ok(())
        } else if at_top
            && (line.ends_with('=')
                || line.starts_with(">>")
                || line.starts_with(char::is_alphabetic))
            && !is_row(line)
        {
            self.headings += 1;
            Ok(())
        } else {
            self.add_row(number, line)
        }
    }

    fn add_row(&mut self, number: usize, line: &str) -> Result<()> {
        crate::limits::memory(32 * line.len())?;
        let words = words(line);
        for word in &words {
            let z = Decimal::Point.parse(word).filter(|_| !word.contains(','));
            let z = z.ok_or_else(|| at(number, format!("{} is not a number", quoted(word))))?;
            self.entries.push(self.factor.map_or(z, |factor| {
                C64::new(scaled(z.re, factor), scaled(z.im, factor))
            }))?;
        }
        if self.blocks.is_empty() {
            self.blocks.push(Block {
                line: number,
                start: 0,
                width: words.len(),
                rows: 0,
            });
        }
        match self.blocks.last_mut() {
            Some(block) if block.width == words.len() => {
                block.rows += 1;
                Ok(())
            }
            block => Err(at(
                number,
                format!(
                    "this row has {}, but its block has {}",
                    counted(words.len(), "number"),
                    counted(block.map_or(0, |block| block.width), "column")
                ),
            )),
        }
    }
}

fn words(line: &str) -> Vec<String> {
    let mut words: Vec<String> = line.split_whitespace().map(str::to_owned).collect();
    join_complex(&mut words);
    words
}

/// A row may begin with `Inf` or `NaN`.
fn is_row(line: &str) -> bool {
    line.split_whitespace()
        .next()
        .is_some_and(|word| Decimal::Point.parse(word).is_some())
}
