//! Finds the delimiter, and splits lines into cells without their comments.

use super::Dialect;
use super::words::is_value;
use crate::files::numerals::{is_number, join_complex};
use crate::files::reading::at;
use crate::files::text::{Line, Text};
use crate::lang::Result;
use crate::limits;

/// In order of preference. A space stands for any run of white space.
const DELIMITERS: [char; 5] = [';', '\t', '|', ',', ' '];
/// The delimiters are tried on this many lines with a digit in them, each cut to this many bytes.
const SAMPLE_LINES: usize = 200;
const SAMPLE_BYTES: usize = 2000;
/// The most lines that one quoted cell may take; a heading needs a few.
const QUOTED_LINES: usize = 20;
/// What the cells of a line may take in memory, for each byte of it.
const BYTES_PER_BYTE: usize = 48;

/// A row that is not blank, with its cells trimmed and without empty ones at its end.
#[derive(Clone)]
pub struct Row {
    pub line: usize,
    pub cells: Vec<String>,
    /// Whether a delimiter follows its last cell.
    pub ends_empty: bool,
    /// Whether its comment begins right after a number, as a percent sign would.
    pub may_be_percent: bool,
}

pub type Rows<'a> = Box<dyn Iterator<Item = Result<Row>> + 'a>;

impl Row {
    /// `None` if every cell is empty.
    pub fn new(line: usize, mut cells: Vec<String>) -> Option<Self> {
        let length = cells.iter().rposition(|cell| !cell.is_empty())? + 1;
        let ends_empty = length < cells.len();
        cells.truncate(length);
        Some(Self {
            line,
            cells,
            ends_empty,
            may_be_percent: false,
        })
    }

    /// How a table of one column has an empty cell. It is no blank line.
    pub fn empty(line: usize) -> Self {
        Self {
            line,
            cells: vec![String::new()],
            ends_empty: false,
            may_be_percent: false,
        }
    }
}

/// Text with its delimiter settled.
pub struct Splitter<'a> {
    text: &'a Text<'a>,
    pub delimiter: char,
    /// Lines at the top that are left out unread.
    skipped: usize,
}

impl<'a> Splitter<'a> {
    pub fn new(text: &'a Text, dialect: &Dialect) -> Result<Self> {
        let head = text.head()?;
        let first = head.lines().next().unwrap_or("").trim_matches('"');
        let declared = first
            .strip_prefix("sep=")
            .and_then(|rest| rest.chars().next())
            .filter(char::is_ascii);
        let mut splitter = Self {
            text,
            delimiter: ';',
            skipped: dialect.header.unwrap_or(usize::from(declared.is_some())),
        };
        splitter.delimiter = match dialect.delimiter.or(declared) {
            Some(delimiter) => delimiter,
            None => splitter.best_delimiter(dialect.decimal)?,
        };
        Ok(splitter)
    }

    fn lines(&self) -> impl Iterator<Item = Result<Line>> + '_ {
        let is_kept = |(number, line): &Line| *number > self.skipped && !is_comment(line);
        self.text
            .lines()
            .filter(move |line| line.as_ref().map_or(true, is_kept))
    }

    pub fn rows(&self) -> Rows<'_> {
        rows(Box::new(self.lines()), self.delimiter)
    }

    fn best_delimiter(&self, decimal: Option<char>) -> Result<char> {
        let mut sample: Vec<Line> = Vec::new();
        for line in self.lines() {
            let (number, line) = line?;
            let start = &line[..line.floor_char_boundary(SAMPLE_BYTES)];
            // A number that was cut short must not count against a delimiter.
            let start = if start.len() < line.len() {
                start.trim_end_matches(|c| !DELIMITERS.contains(&c))
            } else {
                start
            };
            if start.contains(char::is_numeric) {
                sample.push((number, start.to_owned()));
            }
            if sample.len() == SAMPLE_LINES {
                break;
            }
        }
        let split = |delimiter: char| -> Vec<Row> {
            sample
                .iter()
                .flat_map(|line| rows(Box::new([Ok(line.clone())].into_iter()), delimiter))
                .flatten()
                .collect()
        };
        let allowed = DELIMITERS
            .into_iter()
            .filter(|&delimiter| Some(delimiter) != decimal);
        Ok(allowed
            .rev()
            .max_by_key(|&delimiter| merit(&split(delimiter)))
            .unwrap_or(';'))
    }
}

/// Text that begins a comment, but not a spreadsheet's `#N/A`, `#DIV/0!` or `####`.
pub fn is_comment(text: &str) -> bool {
    let text = text.trim_start();
    if !text.starts_with('#') {
        return text.starts_with('%');
    }
    let first = text.split([',', ';', '\t', ' ']).next().unwrap_or("");
    let overflow = first.len() > 2
        && first.bytes().all(|byte| byte == b'#')
        && text[first.len()..].starts_with([',', ';', '\t']);
    let is_error = first.ends_with(['!', '?']) || matches!(first, "#N/A" | "#NV" | "#N/D");
    !is_error && !overflow
}

/// Whether `rest`, which follows `before` on a line that has just had a number, is a comment. A
/// `%` with no word after it is a percent sign.
fn is_trailing_comment(before: &str, rest: &str) -> bool {
    let glued = before.ends_with(char::is_numeric);
    if rest.starts_with('#') {
        // A program that could not print a number writes `1.#INF`, and a spreadsheet `####`.
        let overflow = rest.len() > 2 && rest.trim_end().bytes().all(|byte| byte == b'#');
        return is_comment(rest) && !before.ends_with('.') && !overflow;
    }
    let after = rest[1..].trim_start_matches(' ');
    let has_words = || after.contains(|c: char| c.is_alphabetic() && !"eE".contains(c));
    let ends_cell = after.is_empty() || after.starts_with([',', ';', '|']);
    let follows_number = before.trim_end().ends_with(char::is_numeric);
    !follows_number
        || (!ends_cell
            && (has_words() || !(glued || after.starts_with('\t') || after.contains('%'))))
}

/// How well a split went: the rows that were split into numbers after at most one label, and the
/// numbers in all rows.
fn merit(rows: &[Row]) -> (usize, usize) {
    let numbers = |row: &Row| row.cells.iter().filter(|cell| is_number(cell)).count();
    let is_data = |row: &&Row| {
        let first = &row.cells[0];
        (row.cells.len() > 1 || row.ends_empty)
            && numbers(row) > 0
            && row.cells[1..]
                .iter()
                .all(|cell| cell.is_empty() || is_number(cell))
            && (is_number(first)
                || first.is_empty()
                || !is_value(first)
                || !first.contains(DELIMITERS))
    };
    match rows.iter().filter(is_data).count() {
        0 => (0, rows.iter().map(numbers).sum()),
        data => (data, 0),
    }
}

fn rows<'a>(mut lines: Box<dyn Iterator<Item = Result<Line>> + 'a>, delimiter: char) -> Rows<'a> {
    let mut next = move || -> Result<Option<Row>> {
        while let Some((number, line)) = lines.next().transpose()? {
            if let Some(row) = read_row(number, line, &mut lines, delimiter)? {
                return Ok(Some(row));
            }
        }
        Ok(None)
    };
    Box::new(std::iter::from_fn(move || next().transpose()))
}

/// The row that begins with `line`, and takes in `more` lines while a quotation is open.
fn read_row(
    number: usize,
    mut line: String,
    more: &mut dyn Iterator<Item = Result<Line>>,
    delimiter: char,
) -> Result<Option<Row>> {
    if line.trim() == "\"\"" {
        return Ok(Some(Row::empty(number)));
    }
    for _ in 0..QUOTED_LINES {
        limits::memory(BYTES_PER_BYTE * line.len().saturating_sub(1 << 16))?;
        if let Some((cells, may_be_percent)) = split(&line, delimiter) {
            return Ok(Row::new(number, cells).map(|row| Row {
                may_be_percent,
                ..row
            }));
        }
        let Some((_, next)) = more.next().transpose()? else {
            break;
        };
        if next.contains(char::is_numeric) && !next.contains(char::is_alphabetic) {
            return Err(at(
                number,
                "a quotation mark opens here and takes in rows of numbers",
            ));
        }
        line = format!("{line}\n{next}");
    }
    Err(at(
        number,
        "a quotation mark opens here and is never closed",
    ))
}

fn tidy(cell: &str) -> String {
    let cell = cell
        .trim()
        .trim_matches(['"', '\u{feff}', '\u{200b}'])
        .trim();
    if cell.contains(' ') && cell.ends_with(['i', 'j']) {
        let mut words: Vec<String> = cell.split_whitespace().map(str::to_owned).collect();
        join_complex(&mut words);
        return words.join(" ");
    }
    cell.to_owned()
}

/// The cells before any comment, and whether that comment may be a percent sign instead. `None`
/// if a quotation is still open.
fn split(line: &str, delimiter: char) -> Option<(Vec<String>, bool)> {
    let by_spaces = delimiter == ' ';
    let (mut cells, mut start, mut end) = (Vec::new(), 0, line.len());
    let (mut in_quotes, mut may_have_comment) = (false, true);
    let last_word = |cell: &'_ str| -> String {
        tidy(if by_spaces {
            cell.trim_end().trim_end_matches([';', ','])
        } else {
            cell
        })
    };
    for (k, c) in line.char_indices() {
        if c == '"' {
            // Only a cell that begins with a quotation mark is quoted.
            in_quotes ^= line[start..].trim_start_matches(' ').starts_with('"');
        } else if in_quotes {
        } else if c == delimiter || (by_spaces && c.is_whitespace()) {
            if !by_spaces || k > start {
                cells.push(tidy(&line[start..k]));
            }
            start = k + c.len_utf8();
        } else if matches!(c, '%' | '#') && may_have_comment {
            let own = last_word(&line[start..k]);
            let before = if own.is_empty() {
                cells.last().map(|cell| last_word(cell))
            } else {
                Some(own)
            };
            if before.is_some_and(|cell| is_number(&cell))
                && is_trailing_comment(&line[..k], &line[k..])
            {
                end = k;
                break;
            }
            // A label may have one too, but looking at each of many would take quadratic time.
            may_have_comment = k < SAMPLE_BYTES;
        }
    }
    if in_quotes && !by_spaces {
        return None;
    }
    cells.push(tidy(&line[start..end]));
    if by_spaces {
        cells.pop_if(|cell| cell.is_empty());
        let last = cells.pop().map(|cell| last_word(&cell));
        cells.extend(last.filter(|cell| !cell.is_empty()));
        join_complex(&mut cells);
    }
    Some((
        cells,
        line[end..].starts_with("% ") && line[..end].ends_with(char::is_numeric),
    ))
}
