//! Variables as a script that makes them again, bit for bit.

use super::Variables;
use crate::lang::Value;
use crate::linalg::{Mat, real};
use crate::number::exact;

/// The functions that the script itself may call.
const NEEDED: [&str; 10] = [
    "zeros", "logical", "complex", "struct", "char", "true", "false", "Inf", "NaN", "deal",
];

pub fn write(variables: &Variables) -> String {
    let (hiding, plain): (Vec<_>, Vec<_>) = variables
        .iter()
        .partition(|(name, _)| NEEDED.contains(&&**name));
    let mut script: String = plain
        .iter()
        .map(|(name, value)| format!("{name} = {};\n", literal(value, "")))
        .collect();
    // Variables that would hide one of those functions are assigned last, and all at once.
    if !hiding.is_empty() {
        let (names, values): (Vec<&str>, Vec<String>) = hiding
            .iter()
            .map(|(name, value)| (&**name, literal(value, "")))
            .unzip();
        script += &format!("[{}] = deal({});\n", names.join(", "), values.join(", "));
    }
    script
}

fn literal(value: &Value, indent: &str) -> String {
    let inner = format!("{indent}  ");
    match value {
        Value::Real(a) => matrix(a, indent),
        Value::Logical(a) if a.len() == 1 => (a[0] != 0.0).to_string(),
        Value::Logical(a) => format!("logical({})", matrix(a, indent)),
        Value::Complex(a) => format!(
            "complex({}, {})",
            matrix(&real(a), indent),
            matrix(&a.map(|z| z.im), indent)
        ),
        Value::Text(text) => string(text),
        Value::List(list) => format!(
            "{{{}}}",
            list.items()
                .iter()
                .map(|item| literal(item, indent))
                .collect::<Vec<String>>()
                .join(", ")
        ),
        Value::Record(record) => {
            // As in Octave, `struct` takes a list as a field only inside another pair of braces.
            let field = |value: &Value| {
                if matches!(value, Value::List(_)) {
                    format!("{{{}}}", literal(value, &inner))
                } else {
                    literal(value, &inner)
                }
            };
            let fields: Vec<String> = record
                .fields()
                .map(|(name, value)| format!("\n{inner}{}, {}", string(name), field(value)))
                .collect();
            format!("struct({})", fields.join(","))
        }
        // Nothing else is left once a value has been packed for saving.
        _ => "[]".to_owned(),
    }
}

fn matrix(a: &Mat, indent: &str) -> String {
    let row = |i: usize| {
        a.row(i)
            .iter()
            .map(|&x| exact(x))
            .collect::<Vec<String>>()
            .join(", ")
    };
    match a.shape() {
        (rows, columns) if a.is_empty() => format!("zeros({rows}, {columns})"),
        (1, 1) => row(0),
        (1, _) => format!("[{}]", row(0)),
        (rows, _) => format!(
            "[\n{}{indent}]",
            (0..rows)
                .map(|i| format!("{indent}  {}\n", row(i)))
                .collect::<String>()
        ),
    }
}

fn string(text: &str) -> String {
    let needs_code = |c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}');
    let spell = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if needs_code(c) => format!("\", char({}), \"", u32::from(c)),
        _ => c.to_string(),
    };
    let quoted = format!("\"{}\"", text.chars().map(spell).collect::<String>());
    if text.contains(needs_code) {
        format!("[{quoted}]")
    } else {
        quoted
    }
}
