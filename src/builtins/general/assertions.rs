//! `assert`, `error` and their kin.

use super::printf::format_arguments;
use super::{X, Y};
use crate::lang::builtin::{Builtin, Call, Param, brief, invalid, one};
use crate::lang::host::Check;
use crate::lang::{Diagnostic, Result, Value};
use crate::linalg::{C64, Mat, modulus};
use crate::number::{complex, general};
use crate::render::layout::Layout;

const MESSAGE: &[Param] = &[
    Param::required("format", "A message, as for `sprintf`"),
    Param::rest("values", "The values that it names"),
];

pub const FUNCTIONS: &[Builtin] = &[
    Builtin {
        name: "assert",
        summary: "Stops the script unless a condition holds, or two values agree",
        params: &[
            Param::required("got", "A condition, or a value"),
            Param::optional("want", "The expected value, or a message for a condition"),
            Param::optional(
                "tol",
                "Absolute if positive, relative if negative; 0 by default",
            ),
            Param::rest("values", "Further values for the message"),
        ],
        details: "As in Octave. A report shows each `assert` as a check with both values.",
        example: "assert(sqrt(2)^2, 2, 1e-12)",
        run: assert,
    },
    brief(
        "isequal",
        &[X, Y, Param::rest("more", "Further values")],
        "Whether two or more values are the same",
        "isequal([1 2], [1 2])",
        |call| {
            let first = call.value("x")?;
            one(call
                .arguments()
                .skip(1)
                .all(|other| difference(first, &other.value, None).is_none()))
        },
    ),
    brief(
        "nargchk",
        &[
            Param::required("least", "A number"),
            Param::required("most", "A number"),
            Param::required("count", "Usually `nargin`"),
        ],
        "A message for `error`, which is empty if the count lies in its range",
        "error(nargchk(1, 3, 2))",
        |call| {
            let count = call.scalar("count")?;
            one(match () {
                () if count < call.scalar("least")? => "too few arguments",
                () if count > call.scalar("most")? => "too many arguments",
                () => "",
            })
        },
    ),
    brief(
        "error",
        MESSAGE,
        "Stops the script with a message, unless that is empty",
        "if 1 > 2, error(\"%d is too large\", 1), end",
        |call| {
            if call.value("format")?.count() == 0 {
                Ok(Vec::new())
            } else {
                Err(Diagnostic::new(message(call)?))
            }
        },
    ),
    brief(
        "warning",
        MESSAGE,
        "Gives a warning and goes on",
        "warning(\"the margin is only %g\", 0.01)",
        |call| {
            // `warning off` and `warning on` steer warnings in MATLAB. cub's own always show.
            if !matches!(call.text("format")?.as_str(), "on" | "off") {
                call.warn(Diagnostic::new(message(call)?));
            }
            Ok(Vec::new())
        },
    ),
];

fn message(call: &Call) -> Result<String> {
    let all: Vec<_> = call.arguments().collect();
    let first = call.text("format")?;
    // MATLAB lets an identifier such as `model:size` come before the message.
    let identified = all.len() > 1 && first.contains(':') && !first.contains(['%', ' ']);
    Ok(format_arguments(call, &all[usize::from(identified)..])?
        .trim_end()
        .to_owned())
}

fn assert(call: &mut Call) -> Result<Vec<Value>> {
    let (got, wanted) = (
        call.value("got")?.clone(),
        call.passed("want").map(|passed| passed.value.clone()),
    );
    let explained = matches!(
        (&got, &wanted),
        (Value::Logical(_) | Value::Real(_), Some(Value::Text(_)))
    );
    let wanted = wanted.filter(|_| !explained);
    let source = std::rc::Rc::clone(call.interpreter.source());
    let subject = call
        .passed("got")
        .map_or("", |passed| source.slice(passed.span));
    let tolerance = if wanted.is_some() {
        call.optional("tol", Call::matrix)?
    } else {
        None
    };
    if tolerance.as_ref().is_some_and(|tolerance| {
        (tolerance.len() != 1 && tolerance.shape() != got.shape())
            || tolerance.iter().any(|x| x.is_nan())
    }) || (wanted.is_some() && !call.rest.is_empty())
    {
        return Err(invalid(
            "tol",
            "tol must be one number, or one for each entry",
        ));
    }
    let place = call.passed("got").map(|passed| passed.span);
    let compared = place
        .filter(|_| wanted.is_none())
        .and_then(|span| call.interpreter.comparison_at(span));
    let failure = match &wanted {
        Some(wanted) => difference(&got, wanted, tolerance.as_ref())
            .map(|difference| format!("assert failed: {difference}")),
        None if got.is_true()? => None,
        None if explained => Some(format_arguments(
            call,
            &call.arguments().skip(1).collect::<Vec<_>>(),
        )?),
        None => Some(match &compared {
            Some((operator, left, right)) => {
                let summary = |value: &Value| {
                    Layout {
                        digits: 12,
                        room: None,
                    }
                    .summary(value.main())
                };
                format!(
                    "assert failed: {} {} {} is false",
                    summary(left),
                    operator.symbol(),
                    summary(right)
                )
            }
            None => "assert failed: the condition is false".to_owned(),
        }),
    };
    call.interpreter.host.check(&Check {
        subject,
        got: compared.as_ref().map_or(&got, |(_, left, _)| left),
        wanted: compared
            .as_ref()
            .map(|(.., right)| right)
            .or(wanted.as_ref()),
        relation: compared.as_ref().map(|(operator, ..)| operator.symbol()),
        tolerance: tolerance.and_then(|tolerance| tolerance.iter().next().copied()),
        passed: failure.is_none(),
    });
    failure.map_or(Ok(Vec::new()), |message| Err(invalid("got", message)))
}

/// How `got` differs from `wanted`, if it does. With no `tolerance` they must be equal.
fn difference(got: &Value, wanted: &Value, tolerance: Option<&Mat>) -> Option<String> {
    let unlike = || {
        Some(format!(
            "got {}, expected {}",
            got.describe(),
            wanted.describe()
        ))
    };
    if let (Value::Object(a), Value::Object(b)) = (got, wanted) {
        let (Ok(a), Ok(b)) = (a.fields(), b.fields()) else {
            return unlike();
        };
        return difference(&a.into(), &b.into(), tolerance);
    } else if let (Value::Record(a), Value::Record(b)) = (got, wanted) {
        let in_field = |(name, value): (&std::rc::Rc<str>, &Value)| {
            a.get(name)
                .map_or(Some(format!("the field {name} is missing")), |own| {
                    difference(own, value, tolerance)
                        .map(|how| format!("in the field {name}, {how}"))
                })
        };
        return b.fields().find_map(in_field).or_else(|| {
            (a.fields().len() != b.fields().len()).then(|| {
                format!(
                    "got the fields {}, expected {}",
                    a.field_list(),
                    b.field_list()
                )
            })
        });
    }
    match (got.main(), wanted.main()) {
        (Value::Text(a), Value::Text(b)) => {
            (a != b).then(|| format!("got \"{a}\", expected \"{b}\""))
        }
        (Value::Function(a), Value::Function(b)) if std::rc::Rc::ptr_eq(a, b) => None,
        _ if got.shape() != wanted.shape() => unlike(),
        (Value::List(a), Value::List(b)) => {
            a.items()
                .iter()
                .zip(b.items())
                .enumerate()
                .find_map(|(i, (a, b))| {
                    difference(a, b, tolerance).map(|how| format!("in item {}, {how}", i + 1))
                })
        }
        _ => {
            let (Ok(a), Ok(b)) = (got.numbers(), wanted.numbers()) else {
                return unlike();
            };
            let (a, b) = (a.complex(), b.complex());
            let allowed = |k: usize| {
                tolerance
                    .and_then(|tolerance| tolerance.get(k % tolerance.len().max(1)))
                    .copied()
                    .unwrap_or(0.0)
            };
            let k = (0..a.len()).find(|&k| !agree(a[k], b[k], allowed(k)))?;
            let place = if a.len() == 1 {
                String::new()
            } else {
                format!(" at ({},{})", k % a.nrows() + 1, k / a.nrows() + 1)
            };
            let digits = if allowed(k) == 0.0 { 17 } else { 12 };
            let limit = format!(
                "{} tolerance {}",
                if allowed(k) < 0.0 { "relative" } else { "the" },
                general(allowed(k).abs(), 3)
            );
            Some(format!(
                "got {}{place}, expected {}; they differ by {}, over {limit}",
                complex(a[k], digits),
                complex(b[k], digits),
                general(modulus(a[k] - b[k]), 3)
            ))
        }
    }
}

fn agree(got: C64, wanted: C64, tolerance: f64) -> bool {
    let allowed = if tolerance >= 0.0 || wanted == C64::ZERO {
        tolerance.abs()
    } else {
        -tolerance * modulus(wanted)
    };
    got == wanted
        || (got.is_nan() && wanted.is_nan())
        || (wanted.is_finite() && modulus(got - wanted) <= allowed)
}
