//! What a cell holds: a number, a label, or a number gone wrong.

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Decimal {
    Point,
    Comma,
}

const MINUS_SIGNS: [char; 5] = ['−', '–', '‐', '‑', '—'];
const GROUP_MARKS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

impl Decimal {
    /// The number in `cell`. Marks that group thousands must stand exactly where they belong.
    pub fn parse(self, cell: &str) -> Option<f64> {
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
        let cell = cell.replace(MINUS_SIGNS, "-").replace(['d', 'D'], "e");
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

/// Whether `cell` was probably meant as a number, or stands for a missing one.
pub fn looks_numeric(cell: &str) -> bool {
    let missing = ["", "na", "n/a", "null", "none", "?", "true", "false"]
        .contains(&cell.to_lowercase().as_str())
        || cell.starts_with('#');
    let body = cell.trim_start_matches(|c| MINUS_SIGNS.contains(&c) || "+-.,($€£'<>~=".contains(c));
    let wordy = body.chars().filter(|c| c.is_alphabetic()).count() > 3;
    missing
        || body.is_empty()
        || (body.starts_with(char::is_numeric) && !wordy && !is_date_or_time(cell))
}

fn is_date_or_time(cell: &str) -> bool {
    cell.matches(['-', '/']).count() == 2
        && !cell.starts_with('-')
        && !cell.contains([' ', 'e', 'E', ',', 'i', 'j'])
        || cell.contains(':')
}

pub fn is_label(cell: &str) -> bool {
    !is_number(cell) && !looks_numeric(cell)
}
