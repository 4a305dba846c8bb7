//! Making models, and reading them from a call.

use crate::bridge::build::{self, Powers};
use crate::bridge::delays::{self, as_delayed};
use crate::bridge::{as_model, delayed_in};
use crate::control::lti::delay::pade;
use crate::control::lti::polynomial::{product, sum};
use crate::control::model::system::check_state_matrix;
use crate::control::{Delayed, Form, Model};
use crate::lang::builtin::{Builtin, Call, Param, Passed, brief, invalid, mismatch, one};
use crate::lang::{Diagnostic, Result, Value};
use crate::linalg::C64;
use crate::linalg::Vector;
use crate::linalg::eigen::eigenvalues;

pub const MODEL: Param = Param::required("sys", "A model, or a matrix as a static gain");
/// For a question about dynamics, which a matrix would get a misleading answer to.
pub const DYNAMIC: Param = Param::required("sys", "A model");
pub const FUNCTIONS: &[Builtin] = &[
    Builtin {
        name: "ss",
        summary: "A model from four matrices, or another model in that form",
        params: &[Param::rest(
            "arguments",
            "`A, B, C, D` and perhaps `Ts`; a gain; or a model. Pairs such as `\"InputName\", \"u\"` may follow",
        )],
        details: "`Ts` is 0 for continuous time, the default, and -1 for discrete time with no sample time stated. Fields: `A`, `B`, `C`, `D`, `Ts`, `InputDelay`, `InputName`, `OutputName` and `StateName`, in any case.",
        example: "ss([0 1; -2 -3], [0; 1], [1 0], 0)",
        run: |call| made(call, Form::States),
    },
    Builtin {
        name: "tf",
        summary: "A model from polynomials, or another model in that form",
        params: &[Param::rest(
            "arguments",
            "`num, den` and perhaps `Ts`; `\"s\"`; `\"z\", Ts`; a gain; or a model. Pairs may follow, as for `ss`",
        )],
        details: "Coefficients run from the highest power down, or with `\"Variable\", \"z^-1\"` from the constant up. Lists with a row for each output and a column for each input give several channels. Fields: `num`, `den`, `Ts` and the names.",
        example: "s = tf(\"s\"); G = (s + 4)/(s^2 + 3*s + 5)",
        run: |call| made(call, Form::Polynomials),
    },
    Builtin {
        name: "zpk",
        summary: "A model from zeros, poles and a gain, or another model in that form",
        params: &[Param::rest(
            "arguments",
            "`z, p, k` and perhaps `Ts`, or as for `tf`",
        )],
        details: "Its states are a chain of sections of order one and two. Fields: `z`, `p`, `k`, `Ts` and the names.",
        example: "zpk(-1, [-2 -3], 4)",
        run: |call| made(call, Form::Roots),
    },
    brief(
        "filt",
        &[
            Param::required("num", "From the constant term up"),
            Param::required("den", "The same"),
            Param::optional("Ts", "The sample time"),
        ],
        "A discrete transfer function in powers of 1/z",
        "filt([0 1], [1 -0.5], 0.1)",
        |call| {
            one(build::transfer_function(
                call.value("num")?,
                call.value("den")?,
                Powers::Delays,
                call.optional("Ts", Call::scalar)?
                    .filter(|&ts| ts != 0.0)
                    .unwrap_or(-1.0),
            )?)
        },
    ),
    brief(
        "pid",
        &[
            Param::required("Kp", "The proportional gain"),
            Param::optional("Ki", "The integral gain"),
            Param::optional("Kd", "The derivative gain"),
            Param::optional("Tf", "The time constant of the derivative's filter"),
            Param::optional("Ts", "The sample time"),
            Param::rest(
                "formulas",
                "\"IFormula\" or \"DFormula\", and then \"ForwardEuler\", the default, \"BackwardEuler\" or \"Trapezoidal\"",
            ),
        ],
        "The transfer function Kp + Ki/s + Kd*s/(Tf*s + 1); with Ts, 1/s becomes Ts/(z - 1), or as the formulas say",
        "pid(2, 1, 0.1, 0.01)",
        pid,
    ),
    brief(
        "exp",
        &[Param::required("x", "A negative multiple of s").of(&["tf", "zpk"])],
        "exp(-T*s), a dead time, as a model",
        "s = tf(\"s\"); exp(-2*s)/(5*s + 1)",
        dead_time,
    ),
    brief(
        "pade",
        &[
            Param::required("sys", "A model, or a dead time"),
            Param::optional("order", "1 by default"),
        ],
        "The model with Padé's approximation for its dead time; for a number, [num, den]",
        "pade(tf(1, [1 1], \"InputDelay\", 0.5), 2)",
        approximate,
    ),
];

fn made(call: &mut Call, form: Form) -> Result<Vec<Value>> {
    let is_name = |(k, passed): (usize, &Passed)| k > 0 && matches!(passed.value, Value::Text(_));
    let count = call
        .rest
        .iter()
        .enumerate()
        .position(is_name)
        .unwrap_or(call.rest.len());
    let (given, properties) = call.rest.split_at(count);
    let (pairs, []) = properties.as_chunks::<2>() else {
        return Err(Diagnostic::new(
            "each property needs a value after its name",
        ));
    };
    let word = |passed: &Passed| {
        passed
            .value
            .lines()
            .unwrap_or_default()
            .concat()
            .to_lowercase()
    };
    let is_variable =
        |[name, _]: &&[Passed; 2]| matches!(word(name).as_str(), "variable" | "tfvar");
    let powers = if pairs
        .iter()
        .filter(is_variable)
        .any(|[_, value]| word(value).ends_with("^-1"))
    {
        Powers::Delays
    } else {
        Powers::Descending
    };
    let mut model = from_numbers(call, form, given, powers).map_err(|mut error| {
        let position = error.0.argument.take().and_then(|name| {
            [
                ["A", "B", "C", "D"].as_slice(),
                &["num", "den"],
                &["z", "p", "k"],
            ]
            .iter()
            .find_map(|names| names.iter().position(|&own| own == name))
        });
        match position.and_then(|position| given.get(position)) {
            Some(passed) => error.at(call.interpreter.source(), passed.span),
            None => error,
        }
    })?;
    for [name, value] in pairs.iter().filter(|pair| !is_variable(pair)) {
        model = delays::set(&model, &word(name), &value.value)
            .map_err(|error| error.at(call.interpreter.source(), name.span.to(value.span)))?;
    }
    if powers == Powers::Delays && model.model.sample_time() == 0.0 {
        return Err(Diagnostic::new(
            "powers of 1/z need discrete time: give a sample time",
        ));
    }
    one(model)
}

fn from_numbers(call: &Call, form: Form, given: &[Passed], powers: Powers) -> Result<Delayed> {
    let values: Vec<&Value> = given.iter().map(|passed| &passed.value).collect();
    let sample_time = |rest: &[&Value], default: f64| match rest {
        [] => Ok(default),
        [ts] if ts.count() == 0 => Ok(-1.0),
        [ts] if ts.count() == 1 => Ok(ts.real()?[0]),
        _ => Err(invalid(
            "Ts",
            format!(
                "{} takes one sample time after its numbers, and then only properties",
                call.builtin.name
            ),
        )),
    };
    let model = match (form, &values[..]) {
        (Form::Polynomials | Form::Roots, [Value::Text(variable), rest @ ..]) => {
            let ts = match (
                &**variable,
                sample_time(rest, if &**variable == "z" { -1.0 } else { 0.0 })?,
            ) {
                ("s" | "p", 0.0) => 0.0,
                ("z" | "q", ts) if ts != 0.0 => ts,
                _ => {
                    return Err(Diagnostic::new(
                        "the variable is \"s\" in continuous time, and \"z\" with a sample time",
                    ));
                }
            };
            Model::from_polynomials(&[1.0, 0.0], &[1.0], ts)?
        }
        (_, []) => Model::from_ratios(
            nalgebra::DMatrix::from_vec(0, 0, Vec::new()),
            Form::Polynomials,
            0.0,
        )?,
        (_, [only]) => {
            let late = as_delayed(only)?;
            return Ok(Delayed {
                model: late.model.in_form(form, &call.interpreter.progress)?,
                ..late
            });
        }
        (Form::States, [a, b]) => build::state_space(a, b, None, None, 0.0)?,
        (Form::States, [a, b, c]) => build::state_space(a, b, Some(c), None, 0.0)?,
        (Form::States, [a, b, c, d, rest @ ..]) => {
            build::state_space(a, b, Some(c), Some(d), sample_time(rest, 0.0)?)?
        }
        (Form::Polynomials, [num, den, rest @ ..]) => {
            build::transfer_function(num, den, powers, sample_time(rest, 0.0)?)?
        }
        (Form::Roots, [z, p, k, rest @ ..]) => {
            build::zeros_poles_gain(z, p, k, sample_time(rest, 0.0)?)?
        }
        _ => {
            return Err(
                Diagnostic::new(format!("{} needs more arguments", call.builtin.name))
                    .note(call.builtin.params[0].help),
            );
        }
    };
    Ok(model.in_form(form, &call.interpreter.progress)?.into())
}

/// The share of the newest sample in the integrator, and in the derivative's filter.
fn formulas(call: &Call) -> Result<[f64; 2]> {
    const SHARES: [(&str, f64); 3] = [
        ("forwardeuler", 0.0),
        ("backwardeuler", 1.0),
        ("trapezoidal", 0.5),
    ];
    let mut shares = [0.0; 2];
    for pair in call.rest.chunks(2) {
        let word = |k: usize| {
            Some(pair.get(k)?.value.lines()?.concat().to_lowercase())
                .filter(|word| !word.is_empty())
        };
        let place = word(0).and_then(|word| {
            ["iformula", "dformula"]
                .iter()
                .position(|name| name.starts_with(&word))
        });
        let share =
            word(1).and_then(|word| SHARES.iter().find(|(name, _)| name.starts_with(&word)));
        let (place, (_, share)) = place.zip(share).ok_or_else(|| {
            Diagnostic::new(format!(
                "after Ts may follow {}",
                call.builtin.params[5].help
            ))
            .at(call.interpreter.source(), pair[0].span)
        })?;
        shares[place] = *share;
    }
    Ok(shares)
}

fn pid(call: &mut Call) -> Result<Vec<Value>> {
    let gain =
        |name: &'static str| Ok::<_, Diagnostic>(call.optional(name, Call::scalar)?.unwrap_or(0.0));
    let (p, i, d, ts) = (gain("Kp")?, gain("Ki")?, gain("Kd")?, gain("Ts")?);
    if !(ts >= 0.0 && ts.is_finite()) || (ts == 0.0 && !call.rest.is_empty()) {
        return Err(invalid(
            "Ts",
            "a discrete controller needs a positive sample time Ts",
        ));
    }
    // 1/s is `above/below`.
    let below = [1.0, -f64::from(ts > 0.0)];
    let [integral, filter] = formulas(call)?.map(|share| {
        if ts > 0.0 {
            [ts * share, ts * (1.0 - share)]
        } else {
            [0.0, 1.0]
        }
    });
    let times = |p: &[f64], factor: f64| p.iter().map(|x| x * factor).collect::<Vec<f64>>();
    let terms = [
        (i, times(&integral, i), below.to_vec()),
        (
            d,
            times(&below, d),
            sum(&times(&below, gain("Tf")?), &filter),
        ),
    ];
    // A term that is not there must leave no pole.
    let (num, den) = terms.iter().filter(|term| term.0 != 0.0).fold(
        (vec![p], vec![1.0]),
        |(num, den), (_, above, below)| {
            (
                sum(&product(&num, below), &product(above, &den)),
                product(&den, below),
            )
        },
    );
    one(Model::from_polynomials(&num, &den, ts)?)
}

fn dead_time(call: &mut Call) -> Result<Vec<Value>> {
    let (exponent, progress) = (model(call, "x")?, &call.interpreter.progress);
    let sides = exponent
        .written_entries()
        .filter(|entries| entries.len() == 1 && exponent.sample_time() == 0.0);
    let delay = match sides
        .map(|entries| {
            [
                entries[0].numerator.expanded(),
                entries[0].denominator.expanded(),
            ]
        })
        .as_ref()
        .map(|[above, below]| (&above[..], &below[..]))
    {
        Some((&[slope, 0.0], &[below])) if slope / below <= 0.0 => -slope / below,
        Some((&[0.0], _)) => 0.0,
        _ => {
            return Err(invalid(
                "x",
                "the exponential of a model must be a dead time, exp(-T*s), with T not negative",
            ));
        }
    };
    let unit = Model::from_polynomials(&[1.0], &[1.0], 0.0)?.in_form(exponent.form(), progress)?;
    one(Delayed::new(unit, &Vector::repeat(1, delay), progress)?)
}

fn approximate(call: &mut Call) -> Result<Vec<Value>> {
    let order = call.optional("order", Call::count)?.unwrap_or(1);
    match delayed_in(call.value("sys")?) {
        Some(late) => one(late.pade(order, &call.interpreter.progress)?),
        None => Ok(pade(call.scalar("sys")?, order)?.map(Value::row).into()),
    }
}

/// The argument `name` as a model.
pub fn model(call: &Call, name: &'static str) -> Result<Model> {
    as_model(call.value(name)?).map_err(|error| error.argument(name))
}

/// The argument `sys`, which must be a model without a dead time.
pub fn dynamic(call: &Call) -> Result<Model> {
    late(call)?;
    model(call, "sys")
}

/// The argument `sys`, which must not be a matrix.
pub fn late(call: &Call) -> Result<Delayed> {
    let value = call.value("sys")?;
    delayed_in(value).ok_or_else(|| {
        mismatch("sys", "a model", value).note("`ss(A, B, C, D)` and `tf(num, den)` make one; `eig` and `roots` take a matrix and a polynomial")
    })
}

/// The poles of the model `sys`, or the eigenvalues of a matrix in its place.
pub fn poles(call: &Call) -> Result<Vec<C64>> {
    let progress = &call.interpreter.progress;
    if let Some(late) = delayed_in(call.value("sys")?) {
        return Ok(late.model.poles(progress)?);
    }
    let a = call.matrix("sys")?;
    check_state_matrix(&a).map_err(|error| {
        Diagnostic::from(error)
            .argument("sys")
            .note("`roots` takes a polynomial")
    })?;
    crate::limits::memory(160 * a.len())?;
    Ok(eigenvalues(&a, progress)?)
}

/// A model, and the arguments that say how it is drawn.
type Styled<'c> = (Delayed, &'c [Passed]);

/// The models at the front of the further arguments, each with the style that follows it.
pub fn styled_models<'c>(call: &'c Call) -> Result<(Vec<Styled<'c>>, &'c [Passed])> {
    let (mut all, mut rest) = (Vec::new(), &call.rest[..]);
    while let Some(model) = rest.first().and_then(|first| delayed_in(&first.value)) {
        let count = rest[1..]
            .iter()
            .take_while(|passed| matches!(passed.value, Value::Text(_)))
            .count();
        all.push((model, &rest[..=count]));
        rest = &rest[count + 1..];
    }
    if let Some(first) = rest
        .first()
        .filter(|first| all.is_empty() && matches!(first.value, Value::Object(_)))
    {
        return Err(
            mismatch("sys", "a model", &first.value).note("the field `open` of a loop is one")
        );
    } else if all.is_empty() {
        return Err(
            Diagnostic::new(format!("{} needs a model first", call.builtin.name))
                .note("`ss(A, B, C, D)` and `tf(num, den)` make one"),
        );
    }
    Ok((all, rest))
}
