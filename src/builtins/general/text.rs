//! Making and printing text.

use super::printf::format_arguments;
use super::{X, Y};
use crate::lang::builtin::{Builtin, Call, Param, Passed, brief, invalid, one};
use crate::lang::scan::scan;
use crate::lang::{Result, Value};
use crate::number::complex;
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

pub const FUNCTIONS: &[Builtin] =
    &[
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
            &[X, DIGITS],
            "A number as a string",
            "num2str(pi)",
            |call| match call.value("x")? {
                text @ Value::Text(_) => one(text.clone()),
                value if value.count() == 1 => {
                    let z = call.complex("x")?[0];
                    let default = if z.re.fract() == 0.0 && z.im == 0.0 {
                        15
                    } else {
                        5 + (z.norm().log10().max(0.0) as usize).min(11)
                    };
                    one(complex(z, digits(call, default)?).as_str())
                }
                _ => Err(invalid("x", "num2str takes one number")
                    .note("mat2str and sprintf take a matrix")),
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
            &[X],
            "A string from character codes",
            "char([104 105])",
            |call| one(Value::from("").like(call.value("x")?.real()?.into_owned())?),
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
