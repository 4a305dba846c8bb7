//! Finds the delimiter and splits the text into cells.

use std::collections::HashSet;

use super::Dialect;
use super::numbers::is_number;
use crate::lang::Result;
use crate::lang::source::unify_line_ends;

/// In order of preference. A space stands for any run of white space.
const DELIMITERS: [char; 5] = [';', '\t', '|', ',', ' '];
/// Bytes at the end of the text on which the delimiters are tried.
const SAMPLE: usize = 1 << 16;

/// A row that is not blank, with its cells trimmed and without empty ones at its end.
pub struct Row {
    pub line: usize,
    pub cells: Vec<String>,
    /// Whether a delimiter follows its last cell.
    pub ends_empty: bool,
}

pub fn split(text: &str, dialect: &Dialect) -> Result<(char, Vec<Row>)> {
    crate::limits::memory(
        4 * text.len()
            + 100
                * text
                    .bytes()
                    .filter(|byte| !byte.is_ascii_alphanumeric() && !b".-".contains(byte))
                    .count(),
    )?;
    let text = unify_line_ends(text);
    let declared = text
        .lines()
        .next()
        .and_then(|line| line.trim_matches('"').strip_prefix("sep=")?.chars().next())
        .filter(char::is_ascii);
    let skipped = dialect.header.unwrap_or(usize::from(declared.is_some()));
    // Lines that are left out stay as empty ones, so that the others keep their numbers.
    let kept: Vec<&str> = text
        .split('\n')
        .enumerate()
        .map(|(i, line)| {
            if i < skipped || is_comment(line) {
                ""
            } else {
                line
            }
        })
        .collect();
    let text = kept.join("\n");
    let delimiter = dialect.delimiter.or(declared).unwrap_or_else(|| {
        let body = text.trim_end();
        let start = body.as_bytes()[..body.len().saturating_sub(SAMPLE)]
            .iter()
            .rposition(|&byte| byte == b'\n')
            .unwrap_or(0);
        let allowed = DELIMITERS
            .into_iter()
            .filter(|&delimiter| Some(delimiter) != dialect.decimal);
        allowed
            .rev()
            .max_by_key(|&delimiter| merit(&rows(&text[start..], delimiter)))
            .unwrap_or(';')
    });
    Ok((delimiter, rows(&text, delimiter)))
}

/// A line of `#` or `%` comment, but not a spreadsheet's `#N/A`, `#DIV/0!` or `####`.
fn is_comment(line: &str) -> bool {
    let line = line.trim_start();
    let first = line.split([',', ';', '\t', ' ']).next().unwrap_or("");
    let overflow = first.len() > 2
        && first.bytes().all(|byte| byte == b'#')
        && line[first.len()..].starts_with([',', ';', '\t']);
    let error_value = first.starts_with('#')
        && (first.ends_with(['!', '?']) || matches!(first, "#N/A" | "#NV" | "#N/D") || overflow);
    line.starts_with(['#', '%']) && !error_value
}

/// How well a split went: the rows that were split into numbers after at most one label, and the
/// numbers in all rows.
fn merit(rows: &[Row]) -> (usize, usize) {
    let numbers = |row: &Row| row.cells.iter().filter(|cell| is_number(cell)).count();
    let is_data = |row: &&Row| {
        let split = row.cells.len() > 1 || row.ends_empty;
        split
            && numbers(row) > 0
            && row.cells[1..]
                .iter()
                .all(|cell| cell.is_empty() || is_number(cell))
            && (is_number(&row.cells[0])
                || !super::numbers::looks_numeric(&row.cells[0])
                || row.cells[0].is_empty())
    };
    let data = rows.iter().filter(is_data).count();
    (
        data,
        if data > 0 {
            0
        } else {
            rows.iter().map(numbers).sum()
        },
    )
}

fn rows(text: &str, delimiter: char) -> Vec<Row> {
    let quoted_blanks: HashSet<usize> = (1..)
        .zip(text.split('\n'))
        .filter(|(_, line)| line.trim() == "\"\"")
        .map(|(number, _)| number)
        .collect();
    let tidy = |cell: &str| {
        cell.trim()
            .trim_matches(['"', '\u{feff}', '\u{200b}'])
            .trim()
            .to_owned()
    };
    let finish = |(line, mut cells): (usize, Vec<String>)| {
        // A line of only `""` is how a file of one column has an empty cell; it is no blank line.
        let length = cells
            .iter()
            .rposition(|cell| !cell.is_empty())
            .or(quoted_blanks.contains(&line).then_some(0))?
            + 1;
        let ends_empty = length < cells.len();
        cells.truncate(length);
        Some(Row {
            line,
            cells,
            ends_empty,
        })
    };
    if delimiter == ' ' {
        let words = |line: &str| {
            let mut in_quotes = false;
            let separates = move |c: char| {
                in_quotes ^= c == '"';
                c.is_whitespace() && !in_quotes
            };
            line.trim_end()
                .trim_end_matches([';', ','])
                .split(separates)
                .filter(|word| !word.is_empty())
                .map(tidy)
                .collect()
        };
        return text
            .split('\n')
            .enumerate()
            .map(|(i, line)| (i + 1, words(line)))
            .filter_map(finish)
            .collect();
    }
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter as u8)
        .from_reader(text.as_bytes());
    let located = |record: csv::StringRecord| {
        // A record's position is that of the blank lines before it.
        let line = record.position().map_or(0, |at| {
            at.line() as usize
                + text.as_bytes()[at.byte() as usize..]
                    .iter()
                    .take_while(|&&byte| byte == b'\n')
                    .count()
        });
        (line, record.iter().map(tidy).collect())
    };
    reader
        .records()
        .flatten()
        .map(located)
        .filter_map(finish)
        .collect()
}
