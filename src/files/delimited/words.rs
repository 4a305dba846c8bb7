//! What a cell that is no number holds: a label, or a value gone wrong.
//!
//! Only a label may be skipped, so whatever could have been meant as a value is not one.

use crate::files::numerals::{MINUS_SIGNS, is_number};

/// What stands for a missing number, and the names of numbers.
const VALUES: [&str; 17] = [
    "", "na", "n/a", "<na>", "null", "none", "nat", "missing", "?", "true", "false", "pi", "π",
    "eps", "realmax", "realmin", "ε",
];
const FUNCTIONS: [&str; 13] = [
    "sqrt", "exp", "log", "log10", "ln", "sin", "cos", "tan", "atan", "abs", "sinh", "cosh", "tanh",
];
/// A quotient or a product of these is a unit. `g`, `k` and `l` are more often parameters.
const UNITS: [&str; 36] = [
    "m", "mm", "cm", "km", "s", "ms", "sec", "min", "h", "kg", "rad", "deg", "°", "N", "kN", "Nm",
    "Pa", "kPa", "bar", "K", "°C", "V", "mV", "A", "mA", "W", "kW", "J", "Hz", "rpm", "rev", "ft",
    "in", "lb", "mol", "kmol",
];
const OPERATORS: [char; 9] = ['+', '-', '−', '*', '/', '\\', '^', '·', '×'];

pub fn is_label(cell: &str) -> bool {
    !is_number(cell) && !is_value(cell)
}

/// Whether `cell` was probably meant as a number: a damaged or missing one, or a formula.
pub fn is_value(cell: &str) -> bool {
    let body =
        cell.trim_start_matches(|c| MINUS_SIGNS.contains(&c) || "+-.,([$€£'<>~=≈± ".contains(c));
    VALUES.iter().any(|value| value.eq_ignore_ascii_case(cell))
        || cell.starts_with('#')
        || cell.contains(|c: char| c.is_control() && !c.is_whitespace())
        || body.is_empty()
        || (starts_with_number(body) && !is_date_or_time(cell) && !is_unit(body))
        || is_formula(cell)
}

/// Whether `text` begins with a number, and not with an ordinal such as `2nd`.
pub fn starts_with_number(text: &str) -> bool {
    let text = text.trim_start_matches(|c| MINUS_SIGNS.contains(&c) || "+-.".contains(c));
    let after = text.trim_start_matches(|c: char| c.is_ascii_digit());
    let word = after
        .split(|c: char| !c.is_alphabetic())
        .next()
        .unwrap_or("");
    let first = text.split_whitespace().next().unwrap_or("");
    (text.starts_with(|c: char| c.is_numeric() || c == '∞')
        && !matches!(word, "st" | "nd" | "rd" | "th"))
        || is_number(first)
}

fn is_date_or_time(cell: &str) -> bool {
    let fields = |marks: &[char]| -> Vec<&str> { cell.split(marks).collect() };
    let is_field = |field: &&str| !field.is_empty() && field.chars().all(char::is_alphanumeric);
    let date = fields(&['-', '/']);
    let has_minutes = fields(&[':'])
        .get(1)
        .is_some_and(|rest| rest.bytes().take_while(u8::is_ascii_digit).count() == 2);
    has_minutes
        || (date.len() == 3
            && date.iter().all(is_field)
            && cell.len() >= "1/1/26".len()
            && !cell.contains(['e', 'E', 'i', 'j']))
}

/// A unit such as `rad/s^2` or `1/s`.
fn is_unit(text: &str) -> bool {
    let symbol = |factor: &str| {
        UNITS.contains(&factor.trim_end_matches(|c: char| c.is_numeric() || "^-".contains(c)))
    };
    text.strip_prefix("1/")
        .unwrap_or(text)
        .split(['/', '*', '·'])
        .all(|factor| symbol(factor.trim_matches(['(', ')', '[', ']', ' '])))
}

fn is_formula(cell: &str) -> bool {
    let signed = cell.strip_prefix(|c| MINUS_SIGNS.contains(&c) || "+-=".contains(c));
    if signed
        .is_some_and(|rest| rest.starts_with(|c: char| c.is_alphanumeric() || "(\\".contains(c)))
        || cell.contains('√')
    {
        return true;
    }
    // What follows a name in brackets is its unit or its index, unless the name is a function's.
    let stem = match cell.split_once(['(', '[']) {
        Some((name, _)) if FUNCTIONS.contains(&name.rsplit('.').next().unwrap_or(name)) => {
            return true;
        }
        Some((name, _)) if name.trim_end().ends_with(char::is_alphanumeric) => name,
        _ => cell,
    };
    let operands: Vec<&str> = stem
        .split(OPERATORS)
        .map(|operand| operand.trim_matches(['(', ')', ' ']))
        .filter(|operand| !operand.is_empty())
        .collect();
    let is_symbol = |operand: &&str| {
        operand
            .chars()
            .all(|c| c.is_alphanumeric() || "_.".contains(c))
    };
    let is_derivative = stem.starts_with('d') && stem.ends_with("/dt");
    let is_word = |operand: &&str| operand.chars().filter(|c| c.is_alphabetic()).count() > 2;
    let is_hyphenated =
        !stem.contains(|c| c != '-' && OPERATORS.contains(&c)) && operands.iter().any(is_word);
    operands.len() > 1
        && operands.iter().all(is_symbol)
        && !is_unit(stem)
        && !is_derivative
        && !is_hyphenated
}
