//! The formats of `sprintf`.

use crate::lang::builtin::{Call, Passed, text};
use crate::lang::diagnostic::fail;
use crate::lang::parse::unescape;
use crate::lang::value::Numbers;
use crate::lang::{Result, Value};
use crate::limits;
use crate::number::{general, non_finite, padded, scientific};

/// The greatest width or precision.
const WIDEST: usize = 1000;

enum Item {
    Number(f64),
    Text(String),
}

#[derive(Default)]
struct Conversion {
    flags: String,
    width: usize,
    precision: Option<usize>,
    letter: char,
}

/// Formats `arguments`, of which the first is the format. It is used again while values are left.
pub fn format_arguments(call: &Call, arguments: &[&Passed]) -> Result<String> {
    let Some((first, values)) = arguments.split_first() else {
        return Ok(String::new());
    };
    let format = text("the format", &first.value)?;
    // A literal in double quotes has had its escapes replaced already.
    let format = if call.interpreter.source().slice(first.span).starts_with('"') {
        format
    } else {
        unescape(&format, false)
    };
    let mut items: Vec<Item> = Vec::new();
    for Passed { value, .. } in values {
        match (value, value.numbers()?) {
            (Value::Text(text), _) => items.push(Item::Text(text.to_string())),
            _ if value.count() == 0 => items.push(Item::Text(String::new())),
            (_, Numbers::Real(a)) => items.extend(a.iter().map(|&x| Item::Number(x))),
            (_, Numbers::Complex(a)) => items.extend(
                a.iter()
                    .flat_map(|z| [Item::Number(z.re), Item::Number(z.im)]),
            ),
        }
    }
    items.reverse();
    let (mut out, had_values) = (String::new(), !items.is_empty());
    loop {
        let before = items.len();
        let mut rest = format.as_str();
        while let Some((literal, after)) = rest.split_once('%') {
            out += literal;
            if let Some(after) = after.strip_prefix('%') {
                out.push('%');
                rest = after;
                continue;
            } else if items.is_empty() && had_values {
                return Ok(out);
            }
            let conversion;
            (conversion, rest) = Conversion::parse(after, &mut items)?;
            out += &conversion.apply(&mut items);
            if out.len() > limits::ELEMENTS {
                return fail!(
                    "this text is over the size limit of {} characters",
                    limits::ELEMENTS
                );
            }
        }
        out += rest;
        if items.is_empty() || items.len() == before && !format.replace("%%", "").contains('%') {
            return Ok(out);
        }
    }
}

impl Conversion {
    /// Reads what follows a `%`. A `*` takes its number from `items`.
    fn parse<'a>(text: &'a str, items: &mut Vec<Item>) -> Result<(Self, &'a str)> {
        let mut rest = text.trim_start_matches(['-', '+', ' ', '0', '#']);
        let mut conversion = Self {
            flags: text[..text.len() - rest.len()].to_owned(),
            ..Self::default()
        };
        let mut number = |rest: &mut &'a str| {
            let after = rest
                .strip_prefix('*')
                .unwrap_or_else(|| rest.trim_start_matches(|c: char| c.is_ascii_digit()));
            let value = match &rest[..rest.len() - after.len()] {
                "" => 0,
                "*" => {
                    if let Some(Item::Number(x)) = items.pop() {
                        x.abs() as usize
                    } else {
                        0
                    }
                }
                digits => digits.parse().unwrap_or(usize::MAX),
            };
            *rest = after;
            if value > WIDEST {
                fail!("a width or precision is over the limit of {WIDEST}")
            } else {
                Ok(value)
            }
        };
        conversion.width = number(&mut rest)?;
        if let Some(after) = rest.strip_prefix('.') {
            rest = after;
            conversion.precision = Some(number(&mut rest)?);
        }
        let mut letters = rest.trim_start_matches(['l', 'h']).chars();
        match letters
            .next()
            .filter(|&letter| "diufeEgGxXsc".contains(letter))
        {
            Some(letter) => Ok((
                Self {
                    letter,
                    ..conversion
                },
                letters.as_str(),
            )),
            None => fail!(
                "the format has a `%` that begins no conversion; write `%%` for a percent sign"
            ),
        }
    }

    fn apply(&self, items: &mut Vec<Item>) -> String {
        let body = match (items.pop(), self.letter) {
            (None, _) => String::new(),
            (Some(Item::Text(text)), 's') => text
                .chars()
                .take(self.precision.unwrap_or(usize::MAX))
                .collect(),
            (Some(Item::Text(text)), _) if text.is_empty() => text,
            (Some(Item::Text(text)), _) => {
                items.extend(
                    text.chars()
                        .rev()
                        .map(|c| Item::Number(u32::from(c).into())),
                );
                return self.apply(items);
            }
            (Some(Item::Number(x)), 's' | 'c') => char::from_u32(x as u32)
                .filter(|_| x >= 0.0 && x.fract() == 0.0)
                .map_or_else(|| general(x, self.precision.unwrap_or(5)), String::from),
            (Some(Item::Number(x)), _) => return self.number(x),
        };
        self.pad("", &body, false)
    }

    fn number(&self, x: f64) -> String {
        let (size, precision) = (x.abs(), self.precision.unwrap_or(6));
        let whole = x.fract() == 0.0 && size < 9e18;
        let digits = match self.letter.to_ascii_lowercase() {
            _ if !x.is_finite() => non_finite(size).unwrap_or("").to_owned(),
            'd' | 'i' | 'u' if whole => format!("{:01$}", size as u64, self.precision.unwrap_or(0)),
            'x' if whole => format!("{:x}", size as u64),
            'f' => format!("{size:.precision$}"),
            'e' => scientific(size, precision),
            _ if self.flags.contains('#') => padded(size, precision),
            _ => general(size, precision),
        };
        let negative =
            x < 0.0 || (x == 0.0 && x.is_sign_negative() && !"diu".contains(self.letter));
        let sign = if negative {
            "-"
        } else {
            ["+", " "]
                .into_iter()
                .find(|flag| self.flags.contains(flag))
                .unwrap_or("")
        };
        let digits = if self.letter.is_ascii_uppercase() && x.is_finite() {
            digits.to_uppercase()
        } else {
            digits
        };
        self.pad(sign, &digits, self.flags.contains('0') && x.is_finite())
    }

    fn pad(&self, sign: &str, body: &str, zeros: bool) -> String {
        let width = self.width;
        match (self.flags.contains('-'), zeros) {
            (true, _) => format!("{:width$}", format!("{sign}{body}")),
            (false, true) => format!("{sign}{body:0>0$}", width.saturating_sub(sign.len())),
            (false, false) => format!("{:>width$}", format!("{sign}{body}")),
        }
    }
}
