//! A matrix in brackets: `[1 2; 3 4]` as in MATLAB, or `[[1, 2], [3, 4]]` as Python prints it.
//!
//! Nothing is evaluated. Every entry must be a plain number.

use crate::files::Reading;
use crate::files::delimited::is_comment;
use crate::files::numerals::{Decimal, Entries, is_imaginary, is_number, join_complex};
use crate::files::reading::{at, quoted};
use crate::files::text::Text;
use crate::lang::diagnostic::fail;
use crate::lang::parse::is_name;
use crate::lang::{Diagnostic, Result, Value, transpose};
use crate::limits;
use crate::number::counted;

/// What Python puts round a list to make it an array.
const WRAPPERS: [&str; 4] = ["array(", "asarray(", "matrix(", "tensor("];
/// NumPy wraps a long vector at 75 characters, so a line of about that length may be no row.
const WRAPPED: std::ops::RangeInclusive<usize> = 56..=75;
/// NumPy shortens a long vector to this many entries on each side of `...`.
const EDGE_ITEMS: usize = 3;

/// Where the first bracket stands.
pub struct Start {
    line: usize,
    column: usize,
    /// Whether it is the argument of one of the [`WRAPPERS`].
    wrapped: bool,
}

impl Start {
    /// The start of a literal, if `head` begins with one, or with its assignment to a name.
    pub fn find(head: &str) -> Option<Self> {
        let mut lines = (1..)
            .zip(head.lines())
            .filter(|(_, line)| !line.trim().is_empty() && !is_comment(line));
        let (line, text) = lines.next()?;
        let (before, after) = text.split_once('[')?;
        let call = match before.split_once('=') {
            Some((name, call)) if is_name(name.trim()) => call.trim(),
            _ => before.trim(),
        };
        let wrapped = WRAPPERS.contains(&call.rsplit('.').next()?);
        // A heading such as `[m],[s]` has brackets too.
        let first = after
            .trim_start_matches(['[', ' '])
            .split([' ', '\t', ',', ';', ']'])
            .next()?;
        let opens = first.is_empty()
            || first.starts_with(['.', '%', '#'])
            || number(first).is_some()
            || before.contains('=');
        ((wrapped || call.is_empty()) && opens).then_some(Self {
            line,
            column: before.len(),
            wrapped,
        })
    }
}

fn number(word: &str) -> Option<crate::linalg::C64> {
    // NumPy 2 prints the numbers in a list as `np.float64(1.5)`.
    let inner = word
        .strip_prefix("np.")
        .and_then(|rest| rest.strip_suffix(')')?.split_once('('));
    Decimal::Point.parse(inner.map_or(word, |(_, inner)| inner))
}

#[derive(Default)]
struct Literal {
    entries: Entries,
    /// The words since the last comma, which may yet join into complex numbers.
    words: Vec<String>,
    /// Entries in the rows that are done, and in each of them.
    done: usize,
    width: Option<usize>,
    depth: usize,
    /// Whether each row has brackets of its own.
    nested: bool,
    wrapped: bool,
    /// Whether a comma has come with no entry after it yet.
    after_comma: bool,
    /// Whether it has commas or semicolons, which NumPy does not print.
    punctuated: bool,
    continued: bool,
    line: usize,
}

pub fn read(text: &Text, start: &Start, reading: &mut Reading) -> Result<Value> {
    let mut literal = Literal {
        wrapped: start.wrapped,
        ..Literal::default()
    };
    let (mut ending, mut first_length): (Option<String>, usize) = (None, 0);
    for line in text.lines().skip(start.line - 1) {
        let (number, line) = line?;
        let code = line.split(['%', '#']).next().unwrap_or("");
        literal.line = number;
        match &mut ending {
            Some(ending) if ending.len() < 100 => *ending += code.trim(),
            Some(_) => break,
            None if number == start.line => {
                ending = literal.add_line(&code[start.column.min(code.len())..])?;
                first_length = if ending.is_none() && start.column == 0 {
                    line.len()
                } else {
                    0
                };
            }
            None => ending = literal.add_line(code)?,
        }
    }
    let Some(ending) = ending else {
        return fail!("its `[` is never closed; it may be truncated");
    };
    let Literal {
        entries,
        width,
        nested,
        punctuated,
        continued,
        ..
    } = &literal;
    if !nested && !punctuated && !start.wrapped {
        if *continued && entries.len() == 2 * EDGE_ITEMS {
            return Err(shortened(start.line));
        } else if WRAPPED.contains(&first_length) && !continued {
            return Err(at(
                start.line,
                "this may be a row of a matrix, or the start of a vector that NumPy has wrapped",
            )
            .note("end each row with `;`, or put the vector on one line"));
        }
    }
    reading.claim(entries.len(), 1)?;
    // As from a .npy file, an array of one dimension is a column.
    let matrix = entries.by_rows(if start.wrapped && !nested {
        1
    } else {
        width.unwrap_or(0)
    })?;
    match ending.trim_end_matches([';', ' ']) {
        "" if !start.wrapped => Ok(matrix),
        "'" | ".'" if !start.wrapped => transpose(&matrix, ending.starts_with('\'')),
        rest if start.wrapped && rest.ends_with(')') && rest.matches(')').count() == 1 => {
            Ok(matrix)
        }
        rest => {
            Err(Diagnostic::new(format!("{} follows the matrix", quoted(rest))).note(SCRIPT_ADVICE))
        }
    }
}

const SCRIPT_ADVICE: &str =
    "a file whose name ends in .m is run as a script, and may hold formulas and several variables";

fn shortened(line: usize) -> Diagnostic {
    at(line, "`...` stands for entries that were not printed")
        .note("write the whole array with `numpy.save` or `numpy.savetxt`")
}

impl Literal {
    /// Reads one line, and gives what follows the last bracket if that is on it.
    fn add_line(&mut self, code: &str) -> Result<Option<String>> {
        let continues =
            !self.is_python() && code.trim_end().ends_with("...") && !code.contains("[[");
        let mut rest = if continues {
            code.trim_end().trim_end_matches("...")
        } else {
            code
        };
        self.continued |= continues;
        while !rest.is_empty() {
            let end = rest
                .find(|c: char| c.is_whitespace() || "[],;".contains(c))
                .unwrap_or(rest.len());
            if end > 0 {
                limits::reserve(&mut self.words, 1)?;
                self.words.push(rest[..end].to_owned());
            }
            let mut marks = rest[end..].chars();
            let mark = marks.next();
            rest = marks.as_str();
            if mark.is_some_and(|mark| !mark.is_whitespace()) {
                self.take_words()?;
                self.punctuate(mark)?;
                if self.depth == 0 {
                    return Ok(Some(rest.trim().to_owned()));
                }
            }
        }
        self.take_words()?;
        if !self.is_python() && !continues {
            self.end_row()?;
        }
        Ok(None)
    }

    /// In Python the end of a line does not end a row.
    fn is_python(&self) -> bool {
        self.nested || self.wrapped
    }

    fn punctuate(&mut self, mark: Option<char>) -> Result<()> {
        let misplaced = match (mark, self.depth) {
            (Some('['), 0) => false,
            (Some('['), 1) => !std::mem::replace(&mut self.nested, true) && self.entries.len() > 0,
            (Some('['), _) => {
                return Err(at(self.line, "it is an array of more than two dimensions"));
            }
            (Some(']'), 0) => return Err(at(self.line, "this `]` closes nothing")),
            (Some(','), _) => std::mem::replace(&mut self.after_comma, true),
            (Some(';'), depth) => depth > 1,
            _ => false,
        };
        if misplaced {
            return Err(at(
                self.line,
                format!("a number belongs before this `{}`", mark.unwrap_or(' ')),
            ));
        }
        self.punctuated |= matches!(mark, Some(',' | ';'));
        self.depth = self.depth + usize::from(mark == Some('[')) - usize::from(mark == Some(']'));
        if mark == Some(',') {
            Ok(())
        } else {
            self.end_row()
        }
    }

    fn take_words(&mut self) -> Result<()> {
        join_complex(&mut self.words);
        let mut words = std::mem::take(&mut self.words).into_iter().peekable();
        while let Some(mut word) = words.next() {
            // NumPy pads the real part, `1. +2.j`, where MATLAB would mean two entries.
            let is_other_part = |next: &String| {
                next.starts_with(['+', '-'])
                    && next.ends_with('j')
                    && is_number(&word)
                    && !is_imaginary(&word)
                    && number(next).is_some_and(|z| z.re == 0.0)
            };
            if let Some(part) = words.next_if(is_other_part) {
                if !self.is_python() {
                    return Err(at(
                        self.line,
                        format!("`{word} {part}` may be one number or two"),
                    )
                    .note("put commas between the entries"));
                }
                word += &part;
            }
            if word == "..." {
                return Err(shortened(self.line));
            } else if self.nested && self.depth < 2 {
                return Err(at(
                    self.line,
                    format!("{} stands between the rows", quoted(&word)),
                ));
            }
            let refused =
                || at(self.line, format!("{} is not a number", quoted(&word))).note(SCRIPT_ADVICE);
            self.entries.push(number(&word).ok_or_else(refused)?)?;
            self.after_comma = false;
        }
        Ok(())
    }

    fn end_row(&mut self) -> Result<()> {
        let count = self.entries.len() - std::mem::replace(&mut self.done, self.entries.len());
        self.after_comma = false;
        if count == 0 {
            return Ok(());
        }
        match *self.width.get_or_insert(count) {
            width if width == count => Ok(()),
            width => Err(at(
                self.line,
                format!(
                    "this row has {}, but the first has {width}",
                    counted(count, "number")
                ),
            )),
        }
    }
}
