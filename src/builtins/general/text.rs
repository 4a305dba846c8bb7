//! Making and printing text.

use super::printf::format_arguments;
use super::{X, Y};
use crate::lang::builtin::{Builtin, Call, Param, Passed, brief, invalid, one, text};
use crate::lang::scan::scan;
use crate::lang::{Result, Value};
use crate::linalg::{Mat, largest};
use crate::number::{complex, general};
use crate::render::layout::printable;

const FORMAT: &[Param] = &[
    Param::required(
        "format",
        "Text with conversions: `%d`, `%f`, `%e`, `%g`, `%x`, `%s` and `%c`",
    ),
    Param::rest(
        "values",
        "Taken entry by entry; the format repeats while any are left",
    ),
];
const DIGITS: Param = Param::optional("digits", "Significant digits");

pub const FUNCTIONS: &[Builtin] = &[
    brief(
        "disp",
        &[X],
        "Displays a value without its name",
        "disp(\"done\")",
        |call| {
            let value = call.value("x")?.clone();
            call.interpreter
                .host
                .display(&value, call.interpreter.digits)
                .map(|()| Vec::new())
        },
    ),
    brief(
        "fprintf",
        FORMAT,
        "Prints formatted text; a first argument of 2 sends it to the error stream",
        "fprintf(\"%d is %.2f\\n\", 1, pi)",
        print,
    ),
    brief(
        "printf",
        FORMAT,
        "Prints formatted text",
        "printf(\"%s\\n\", \"done\")",
        print,
    ),
    brief(
        "sprintf",
        FORMAT,
        "Formatted text, as a string",
        "sprintf(\"x%d\", 3)",
        |call| one(format_arguments(call, &call.arguments().collect::<Vec<_>>())?.as_str()),
    ),
    brief(
        "num2str",
        &[
            X,
            Param::optional("digits", "Significant digits, or a format as for `sprintf`"),
        ],
        "Numbers as characters, a row for each row",
        "num2str([pi 10], \"%6.2f\")",
        number_text,
    ),
    brief(
        "int2str",
        &[X],
        "Numbers rounded to whole ones, as characters",
        "int2str(2.7)",
        |call| one(columns_text(&call.matrix("x")?.map(f64::round), None)?),
    ),
    brief(
        "strcat",
        &[Param::rest(
            "parts",
            "Strings, which lose their last spaces, or lists of strings",
        )],
        "Joins strings",
        "strcat(\"ab\", \"c\")",
        joined,
    ),
    brief(
        "display",
        &[X],
        "Displays a value under its name",
        "x = 1; display(x)",
        |call| {
            let (value, source) = (
                call.value("x")?.clone(),
                std::rc::Rc::clone(call.interpreter.source()),
            );
            match call
                .passed("x")
                .map(|passed| source.slice(passed.span))
                .filter(|code| call.interpreter.is_variable(code))
            {
                Some(name) => call
                    .interpreter
                    .host
                    .show(name, &value, call.interpreter.digits)?,
                None => call
                    .interpreter
                    .host
                    .display(&value, call.interpreter.digits)?,
            }
            Ok(Vec::new())
        },
    ),
    brief(
        "mat2str",
        &[X, DIGITS],
        "A matrix as the text that makes it",
        "mat2str([1 2; 3 4] / 3, 4)",
        matrix_text,
    ),
    brief(
        "char",
        &[X, Param::rest("more", "Further rows")],
        "A string from character codes, or a matrix of characters from several strings",
        "char([104 105])",
        |call| {
            let mut lines = Vec::new();
            for passed in call.arguments() {
                let items = if let Value::List(list) = &passed.value {
                    list.items()
                } else {
                    std::slice::from_ref(&passed.value)
                };
                for item in items {
                    lines.extend(
                        Value::from("")
                            .like(item.real()?.into_owned())?
                            .lines()
                            .unwrap_or_default(),
                    );
                }
            }
            one(Value::from_lines(&lines)?)
        },
    ),
    brief(
        "strcmp",
        &[X, Y],
        "Whether two strings are the same",
        "strcmp(\"a\", \"a\")",
        |call| match (call.value("x")?, call.value("y")?) {
            (Value::Text(a), Value::Text(b)) => one(a == b),
            (Value::List(list), Value::Text(a)) | (Value::Text(a), Value::List(list)) => {
                let same = list
                    .items()
                    .iter()
                    .map(|item| f64::from(matches!(item, Value::Text(b) if a == b)));
                one(Value::logical(crate::linalg::Mat::from_iterator(
                    1,
                    list.items().len(),
                    same,
                )))
            }
            _ => one(false),
        },
    ),
];

fn digits(call: &Call, default: usize) -> Result<usize> {
    Ok(call
        .optional("digits", Call::count)?
        .unwrap_or(default)
        .clamp(1, 17))
}

fn print(call: &mut Call) -> Result<Vec<Value>> {
    let stream = if matches!(call.value("format")?, Value::Real(_)) {
        Some(call.scalar("format")?)
    } else {
        None
    };
    let arguments: Vec<&Passed> = call
        .arguments()
        .skip(usize::from(stream.is_some()))
        .collect();
    let text = harmless(call, &arguments, format_arguments(call, &arguments)?);
    match stream {
        Some(2.0) => call.interpreter.host.remark(&text),
        None | Some(1.0) if stream.is_none() || !call.rest.is_empty() => {
            call.interpreter.host.print(&text)?
        }
        _ => {
            return Err(invalid(
                "format",
                "the format must be a string, after 1 or 2 if a stream is named",
            )
            .note("`save` writes files"));
        }
    }
    Ok(Vec::new())
}

/// `text` with its control characters spelt out, unless they are all written in the call itself,
/// as `\r` may be. Text from a variable may have come from a file.
fn harmless(call: &Call, arguments: &[&Passed], text: String) -> String {
    let is_own = |passed: &&Passed| {
        let code = call.interpreter.source().slice(passed.span);
        match &passed.value {
            Value::Text(_) if code.starts_with(['"', '\'']) && scan(code).count() == 1 => true,
            Value::Text(text) => printable(text) == **text,
            _ => true,
        }
    };
    if arguments.iter().all(is_own) {
        text
    } else {
        printable(&text)
    }
}

fn matrix_text(call: &mut Call) -> Result<Vec<Value>> {
    let (a, digits) = (call.complex("x")?, digits(call, 15)?);
    crate::limits::matrix(a.len(), 25)?;
    let entry = |z: &crate::linalg::C64| match call.value("x") {
        Ok(Value::Logical(_)) => (z.re != 0.0).to_string(),
        Ok(Value::Complex(_)) if z.im == 0.0 => complex(*z, digits) + "+0i",
        _ => complex(*z, digits),
    };
    let rows: Vec<String> = a
        .row_iter()
        .filter(|_| !a.is_empty())
        .map(|row| row.iter().map(entry).collect::<Vec<String>>().join(" "))
        .collect();
    let text = match a.len() {
        0 => format!("zeros({},{})", a.nrows(), a.ncols()),
        1 => rows.concat(),
        _ => format!("[{}]", rows.join(";")),
    };
    one(text.as_str())
}

fn number_text(call: &mut Call) -> Result<Vec<Value>> {
    let value = call.value("x")?;
    match (value.main(), call.passed("digits")) {
        (Value::Text(_) | Value::Characters(_), _) => one(value.main().clone()),
        (
            _,
            Some(
                format @ Passed {
                    value: Value::Text(_),
                    ..
                },
            ),
        ) => {
            let row = |row: Vec<f64>| {
                format_arguments(
                    call,
                    &[
                        format,
                        &Passed {
                            value: Value::row(row),
                            ..format.clone()
                        },
                    ],
                )
            };
            one(trimmed(
                call.matrix("x")?
                    .row_iter()
                    .map(|entries| row(entries.iter().copied().collect()))
                    .collect::<Result<_>>()?,
            )?)
        }
        (Value::Complex(a), _) => {
            let digits = digits(
                call,
                5 + (crate::linalg::max_abs(a).log10().max(0.0) as usize).min(11),
            )?;
            crate::limits::matrix(a.len(), 50)?;
            let lines = a.row_iter().map(|row| {
                row.iter()
                    .map(|&z| complex(z, digits))
                    .collect::<Vec<String>>()
                    .join("   ")
            });
            one(Value::from_lines(&lines.collect::<Vec<String>>())?)
        }
        _ => one(columns_text(
            &call.matrix("x")?,
            call.has("digits").then(|| digits(call, 0)).transpose()?,
        )?),
    }
}

/// The entries in columns as wide as Octave makes them.
fn columns_text(a: &Mat, digits: Option<usize>) -> Result<Value> {
    crate::limits::matrix(a.len(), 25)?;
    let before_point = 1 + largest(a.iter().map(|x| x.abs()).filter(|x| x.is_finite()))
        .log10()
        .max(0.0) as usize;
    let (digits, width) = match digits {
        Some(digits) => (digits, digits + 7),
        None if a.iter().all(|x| x.fract() == 0.0 || !x.is_finite()) => (15, before_point + 2),
        None => ((before_point + 4).min(16), (before_point + 4).min(16) + 7),
    };
    let entry = |&x: &f64| format!(" {:>1$}", general(x + 0.0, digits), width - 1);
    trimmed(
        a.row_iter()
            .map(|row| row.iter().map(entry).collect())
            .collect(),
    )
}

/// Rows of characters without the spaces that they all begin or end with.
fn trimmed(lines: Vec<String>) -> Result<Value> {
    let indent = lines
        .iter()
        .map(|line| line.len() - line.trim_start_matches(' ').len())
        .min()
        .unwrap_or(0);
    Value::from_lines(
        &lines
            .iter()
            .map(|line| line[indent..].trim_end().to_owned())
            .collect::<Vec<String>>(),
    )
}

fn joined(call: &mut Call) -> Result<Vec<Value>> {
    let is_list = |passed: &Passed| matches!(passed.value, Value::List(_));
    let count = call
        .rest
        .iter()
        .filter(|passed| is_list(passed))
        .map(|passed| passed.value.count())
        .max();
    let line = |k: usize| -> Result<Value> {
        let part = |passed: &Passed| match &passed.value {
            Value::List(list) if list.items().len() == 1 => text("each part", &list.items()[0]),
            Value::List(list) if Some(list.items().len()) == count => {
                text("each part", &list.items()[k])
            }
            empty if empty.count() == 0 => Ok(String::new()),
            string => text("each part", string).map(|text| text.trim_end().to_owned()),
        };
        crate::limits::matrix(
            call.rest
                .iter()
                .map(|passed| passed.value.bulk().weight)
                .sum(),
            count.unwrap_or(1),
        )?;
        Ok(call
            .rest
            .iter()
            .map(part)
            .collect::<Result<String>>()?
            .as_str()
            .into())
    };
    match count {
        Some(count) => one(Value::list((0..count).map(line).collect::<Result<_>>()?)?),
        None => one(line(0)?),
    }
}
