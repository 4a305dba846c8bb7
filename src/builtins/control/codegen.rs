//! `codegen`: its arguments, its files and its table.

use std::io::Read;
use std::path::Path;

use crate::bridge::delays::as_delayed;
use crate::bridge::hardware::Named;
use crate::bridge::intervals::interval_in;
use crate::bridge::loops::Closed;
use crate::bridge::{self, object_in};
use crate::builtins::result::{Column, Draft, column, words};
use crate::control::codegen::{MARK, check_name};
use crate::control::model::error::attempt;
use crate::control::{Arithmetic, Code, Interval, Labels, Progress};
use crate::files::write_together;
use crate::lang::builtin::{Builtin, Call, Param, invalid, mismatch};
use crate::lang::record::Cell;
use crate::lang::{Diagnostic, Result, Value};
use crate::linalg::Vector;
use crate::number::{apart, general};

/// From the cheapest.
const TYPES: [Arithmetic; 4] = [
    Arithmetic::Int16,
    Arithmetic::Int32,
    Arithmetic::Float,
    Arithmetic::Double,
];

pub const FUNCTIONS: &[Builtin] = &[Builtin {
    name: "codegen",
    summary: "C code for a loop's controller or for a filter, with bounds that are proved for that code",
    params: &[
        Param::required(
            "sys",
            "A loop with a period, a result of `design`, or a discrete model",
        ),
        Param::required(
            "name",
            "A C identifier. The files are name.h and name.c, in the working folder",
        ),
        Param::named(
            "type",
            "\"float\", the default, \"double\", \"int32\" or \"int16\"",
        ),
        Param::named(
            "w",
            "For a filter, the bound on each input, or one for all; 1 by default",
        ),
        Param::named(
            "test",
            "true also writes name_test.c, which checks recorded steps on the target",
        ),
    ],
    details: "Fields: `b`, for which the result stands, and `u`, the bounds with the code's coefficients and rounding; for a filter `error`, the greatest difference from the exact one; `yscale` and `uscale`, the value of one count of each input and output; `files`; `proved`. Code that would break a design's limit is an error.",
    example: "codegen(feedback(hardware(0, 1, sample=0.1, adc=0.01, umax=2), 5), \"level\", type=\"int16\")",
    run: codegen,
}];

/// What the code is for.
#[derive(Clone)]
enum Source {
    Loop(Box<crate::control::Loop>),
    Filter(Box<crate::control::Model>, Vector),
}

impl Source {
    fn code(&self, arithmetic: Arithmetic, progress: &Progress) -> crate::control::Result<Code> {
        match self {
            Self::Loop(closed) => Code::of_loop(closed, arithmetic, progress),
            Self::Filter(model, w) => Code::of_filter(model, w, arithmetic, progress),
        }
    }
}

/// A sensor that is one of the outputs has its name.
fn labels(
    Named {
        hardware,
        names,
        inputs,
    }: &Named,
) -> Labels {
    let (shown, seen) = (hardware.showing(), hardware.sensing());
    let sensor = |j: usize| {
        let same = (0..names.len()).find(|&i| {
            shown
                .iter()
                .zip(&seen)
                .all(|(shown, seen)| shown.row(i) == seen.row(j))
        });
        same.map_or_else(|| format!("sensor{}", j + 1), |i| names[i].clone())
    };
    Labels {
        inputs: (0..hardware.sensors()).map(sensor).collect(),
        outputs: inputs.clone(),
        bounded: names.clone(),
    }
}

/// The source, its labels, and a design's limits on the outputs and then the inputs.
fn read(call: &Call) -> Result<(Source, Labels, Option<Interval>)> {
    let given = call.value("sys")?;
    let design = if let Value::Record(record) = given {
        record.get("loop").zip(record.get("limit"))
    } else {
        None
    };
    let Some(closed) = object_in::<Closed>(design.map_or(given, |design| design.0)) else {
        if bridge::delayed_in(given).is_none() {
            return Err(mismatch(
                "sys",
                "a loop, a result of `design` that has one, or a discrete model",
                given,
            ));
        }
        let model = as_delayed(given)?.model;
        let names = model.names.clone();
        let each =
            |labels: &[String], letter: char| bridge::fields::labels_or_numbers(labels, letter);
        let labels = Labels {
            inputs: each(&names.inputs, 'u'),
            outputs: each(&names.outputs, 'y'),
            bounded: Vec::new(),
        };
        let w = call
            .optional("w", Call::vector)?
            .unwrap_or_else(|| Vector::repeat(1, 1.0));
        return Ok((Source::Filter(Box::new(model), w), labels, None));
    };
    if call.has("w") {
        return Err(invalid(
            "w",
            "w is for a filter: a loop's disturbances are those of its hardware",
        ));
    }
    let limits = |limit: &Value| -> Result<Interval> {
        let own = interval_in("sys", limit)?
            .ok_or_else(|| mismatch("sys", "a design whose limit is an interval", limit))?
            .sized("sys", closed.named.names.len(), "output")?;
        let umax = &closed.named.hardware.equipment.umax;
        let joined = |end: &Vector, side: f64| {
            Vector::from_vec(
                end.iter()
                    .copied()
                    .chain(umax.iter().map(|x| side * x))
                    .collect(),
            )
        };
        Ok(Interval {
            lo: joined(&own.lo, -1.0),
            hi: joined(&own.hi, 1.0),
        })
    };
    let limits = design.map(|design| limits(design.1)).transpose()?;
    Ok((
        Source::Loop(Box::new(closed.closed.clone())),
        labels(&closed.named),
        limits,
    ))
}

/// The first limit that the code passes, in words.
fn broken(code: &Code, limits: Option<&Interval>, labels: &Labels) -> Option<String> {
    let (limits, signals) = (limits?, labels.bounded.iter().chain(&labels.outputs));
    let passed = |(i, label): (usize, &String)| {
        let sides = [
            (code.range.hi[i], limits.hi[i], 1.0),
            (code.range.lo[i], limits.lo[i], -1.0),
        ];
        let (bound, limit, _) = sides
            .into_iter()
            .find(|(bound, limit, side)| side * bound > side * limit)?;
        let (by, (bound, limit)) = (general((bound - limit).abs(), 3), apart(bound, limit));
        Some(format!(
            "the bound on {label} is {bound}, which passes the design's limit {limit} by {by}"
        ))
    };
    signals.enumerate().find_map(passed)
}

/// Refuses to replace a file that does not begin as generated ones do.
fn require_own(path: &Path) -> Result<()> {
    let mut start = [0; MARK.len()];
    let is_own = path.is_file()
        && std::fs::File::open(path)
            .and_then(|mut file| file.read_exact(&mut start))
            .is_ok()
        && start == MARK.as_bytes();
    if is_own || !path.exists() {
        return Ok(());
    }
    Err(invalid(
        "name",
        format!("{} exists, and cub did not generate it", path.display()),
    )
    .note("move it away, or choose another name"))
}

fn with_bounds(draft: Draft, code: &Code, labels: &Labels) -> Draft {
    let (coded, exact) = (code.range.magnitude(), code.exact.magnitude());
    let table = |noun: &str, names: &[String], start: usize| -> Vec<Column> {
        let [coded, exact] = [&coded, &exact].map(|all| all.rows(start, names.len()).into_owned());
        let added =
            |(coded, exact): (&f64, &f64)| format!("{:+.3}%", 100.0 * (coded / exact - 1.0));
        let last = match &code.error {
            Some(error) => column("error", error, Cell::Upper),
            None => words(
                "cost",
                coded.iter().zip(&exact).map(|pair| {
                    if *pair.1 > 0.0 {
                        added(pair)
                    } else {
                        String::new()
                    }
                }),
            ),
        };
        vec![
            words(noun, names.to_vec()),
            column("exact arithmetic", &exact, Cell::Upper),
            column("this code", &coded, Cell::Upper),
            last,
        ]
    };
    if let Some(error) = &code.error {
        return draft
            .table(table("output", &labels.outputs, 0))
            .field("b", coded)
            .field("error", error.clone());
    }
    let p = labels.bounded.len();
    let ends = [("min", &code.range.lo), ("max", &code.range.hi)]
        .map(|(name, end)| (name, end.rows(0, p).into_owned()));
    draft
        .table(table("output", &labels.bounded, 0))
        .table(table("input", &labels.outputs, p))
        .field("b", coded.rows(0, p).into_owned())
        .field("u", coded.rows(p, coded.len() - p).into_owned())
        .fields(
            ends.into_iter()
                .filter(|_| code.range.lo != -&code.range.hi),
        )
}

/// The code in this arithmetic, or why not, with the first other type that would do.
fn coded(
    call: &Call,
    arithmetic: Arithmetic,
    (source, labels, limits): &(Source, Labels, Option<Interval>),
) -> Result<Code> {
    let attempt_in = |arithmetic: Arithmetic| {
        let source = source.clone();
        call.aside(
            labels.inputs.len() + labels.outputs.len(),
            move |progress| source.code(arithmetic, progress),
        )
    };
    let error: Diagnostic = match attempt_in(arithmetic)? {
        Ok(code) => match broken(&code, limits.as_ref(), labels) {
            Some(fault) => invalid("type", format!("in {} {fault}", arithmetic.name())),
            None => return Ok(code),
        },
        Err(
            error @ crate::control::Error::Invalid {
                argument: "type", ..
            },
        ) => error.into(),
        Err(error) => return Err(error.into()),
    };
    for other in TYPES
        .into_iter()
        .filter(|&other| other != arithmetic && other != Arithmetic::Int16)
    {
        if attempt(attempt_in(other)?)?
            .is_some_and(|code| broken(&code, limits.as_ref(), labels).is_none())
        {
            return Err(error.note(format!("type=\"{}\" would do", other.name())));
        }
    }
    Err(error.note(if limits.is_some() {
        "no wider type would do: design for a slightly tighter limit"
    } else {
        "no wider type would do"
    }))
}

fn codegen(call: &mut Call) -> Result<Vec<Value>> {
    let (name, given) = (call.text("name")?, read(call)?);
    check_name(&name)?;
    let arithmetic = call
        .choice("type", &TYPES.map(|own| (own.name(), own)))?
        .unwrap_or(Arithmetic::Float);
    let with_test = match call.optional("test", Call::scalar)? {
        Some(x) if x != 0.0 && x != 1.0 => {
            return Err(invalid("test", "test must be true or false"));
        }
        flag => flag == Some(1.0),
    };
    let (code, labels) = (coded(call, arithmetic, &given)?, &given.1);
    let files = code.files(&name, labels, with_test)?;
    let bytes: Vec<(&Path, &[u8])> = files
        .iter()
        .map(|(path, text)| (Path::new(path), text.as_bytes()))
        .collect();
    bytes.iter().try_for_each(|file| require_own(file.0))?;
    write_together(&bytes)?;
    let paths: Vec<&str> = files.iter().map(|file| file.0.as_str()).collect();
    let draft = Draft::new(
        "codegen",
        "b",
        format!("C code in {}: {}", arithmetic.name(), paths.join(", ")),
    );
    let mut draft = with_bounds(draft, &code, labels);
    if matches!(arithmetic, Arithmetic::Int16 | Arithmetic::Int32) {
        let places = |array: &'static str, labels: &[String]| {
            labels
                .iter()
                .enumerate()
                .map(|(i, label)| format!("{array}[{i}], {label}"))
                .collect::<Vec<String>>()
        };
        let scales = Vector::from_vec(code.scales.iter().flatten().copied().collect());
        draft = draft.table([
            words(
                "signal",
                [places("in", &labels.inputs), places("out", &labels.outputs)].concat(),
            ),
            column("one count", &scales, Cell::Number),
        ]);
    }
    let draft = draft
        .fields(["yscale", "uscale"].into_iter().zip(code.scales.clone()))
        .field(
            "files",
            Value::list(paths.into_iter().map(Value::from).collect())?,
        );
    if code.saturates {
        let line =
            "Not proved: an input can reach umax, so these bounds assume a stronger actuator.";
        return draft.field("proved", false).line(line.to_owned()).finish();
    }
    draft.proved(code.proved).finish()
}
