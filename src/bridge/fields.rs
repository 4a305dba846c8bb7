//! The fields of a model, under the names that MATLAB and Octave give them.

use super::build::{self, Powers};
use crate::control::lti::polynomial::padded;
use crate::control::lti::ratio::Ratio;
use crate::control::{Form, Model};
use crate::lang::builtin::text;
use crate::lang::diagnostic::fail;
use crate::lang::{Diagnostic, Result, Value};
use crate::number::counted;
use crate::progress::Progress;

pub type Fields = Vec<(&'static str, Value)>;

/// Each field, and its other names in lower case.
const NAMES: [(&str, &[&str]); 13] = [
    ("A", &[]),
    ("B", &[]),
    ("C", &[]),
    ("D", &[]),
    ("num", &["numerator"]),
    ("den", &["denominator"]),
    ("z", &[]),
    ("p", &[]),
    ("k", &[]),
    ("Ts", &["tsam"]),
    ("InputName", &["inname", "u"]),
    ("OutputName", &["outname", "y"]),
    ("StateName", &["stname"]),
];
pub const SIGNALS: [&str; 3] = ["InputName", "OutputName", "StateName"];
/// Properties that only describe a model. They may be set, and are not kept.
const DESCRIPTIVE: [&str; 7] = [
    "name",
    "notes",
    "userdata",
    "inputunit",
    "outputunit",
    "stateunit",
    "displayformat",
];

fn proper_name(name: &str) -> Option<&'static str> {
    let lower = name.to_lowercase();
    let is_meant = |(own, others): &&(&str, &[&str])| {
        own.eq_ignore_ascii_case(name) || others.contains(&lower.as_str())
    };
    NAMES.iter().find(is_meant).map(|(own, _)| *own)
}

/// The numbers of `model` in this `form`, and its sample time.
pub fn in_form(model: &Model, form: Form, progress: &Progress) -> Result<Fields> {
    let model = model.in_form(form, progress)?;
    let each = |part: &dyn Fn(&Ratio) -> Result<Value>| {
        Value::table(
            model
                .entries(progress)?
                .iter()
                .map(part)
                .collect::<Result<_>>()?,
            model.shape().0,
        )
    };
    let coefficients = |side: usize| {
        each(&|entry| {
            let sides = [entry.numerator.expanded(), entry.denominator.expanded()];
            Ok(Value::row(padded(&sides[side], sides[1 - side].len())))
        })
    };
    let mut fields: Fields = match form {
        Form::States => ["A", "B", "C", "D"]
            .into_iter()
            .zip(model.state_space()?.matrices().map(|a| a.clone().into()))
            .collect(),
        Form::Polynomials => vec![("num", coefficients(0)?), ("den", coefficients(1)?)],
        Form::Roots => vec![
            (
                "z",
                each(&|entry| Ok(entry.numerator.roots(progress)?.as_slice().into()))?,
            ),
            (
                "p",
                each(&|entry| Ok(entry.denominator.roots(progress)?.as_slice().into()))?,
            ),
            (
                "k",
                model.entries(progress)?.map(|entry| entry.gain()).into(),
            ),
        ],
    };
    fields.push(("Ts", model.sample_time().into()));
    Ok(fields)
}

pub fn defining(model: &Model) -> Result<Fields> {
    in_form(model, model.form(), &Progress::default())
}

/// The model that has these values of its [`defining`] fields.
pub fn from_defining(form: Form, field: impl Fn(&'static str) -> Result<Value>) -> Result<Model> {
    let &[ts] = field("Ts")?.real()?.as_slice() else {
        return fail!("Ts must be one number");
    };
    match form {
        Form::States => build::state_space(
            &field("A")?,
            &field("B")?,
            Some(&field("C")?),
            Some(&field("D")?),
            ts,
        ),
        Form::Polynomials => {
            build::transfer_function(&field("num")?, &field("den")?, Powers::Descending, ts)
        }
        Form::Roots => build::zeros_poles_gain(&field("z")?, &field("p")?, &field("k")?, ts),
    }
}

/// The names of one of the [`SIGNALS`].
pub fn signal_names<'m>(model: &'m Model, field: &str) -> Option<&'m [String]> {
    let names = &model.names;
    Some(
        [&names.inputs, &names.outputs, &names.states]
            [SIGNALS.iter().position(|&own| own == field)?],
    )
}

fn no_field(model: &Model, name: &str) -> Diagnostic {
    let own = defining(model)
        .unwrap_or_default()
        .into_iter()
        .map(|(name, _)| name);
    let known: Vec<&str> = own.chain(SIGNALS).collect();
    Diagnostic::new(format!("the model has no field `{name}`"))
        .suggest(name, known.iter().copied())
        .note(format!(
            "the fields are: {}; `ss`, `tf` and `zpk` change its form",
            known.join(", ")
        ))
}

pub fn get(model: &Model, name: &str) -> Result<Value> {
    let field = proper_name(name).ok_or_else(|| no_field(model, name))?;
    if let Some(names) = signal_names(model, field) {
        return Value::table(
            names.iter().map(|name| name.as_str().into()).collect(),
            names.len(),
        );
    }
    let found = defining(model)?.into_iter().find(|(own, _)| *own == field);
    found
        .map(|(_, value)| value)
        .ok_or_else(|| no_field(model, name))
}

pub fn set(model: &Model, name: &str, value: &Value) -> Result<Model> {
    let lower = name.to_lowercase();
    let is_zero = || value.real().is_ok_and(|a| a.iter().all(|&x| x == 0.0));
    let field = match proper_name(name) {
        Some(field) => field,
        None if DESCRIPTIVE.contains(&lower.as_str())
            || (lower.ends_with("delay") && is_zero()) =>
        {
            return Ok(model.clone());
        }
        None if lower.ends_with("delay") => {
            return fail!("a model keeps a dead time only at its inputs, as InputDelay");
        }
        None => return Err(no_field(model, name)),
    };
    if let Some(old) = signal_names(model, field) {
        let (mut names, new) = (model.names.clone(), labels(value, old.len(), field)?);
        *match field {
            "InputName" => &mut names.inputs,
            "OutputName" => &mut names.outputs,
            _ => &mut names.states,
        } = new;
        return Ok(model.clone().named(names));
    } else if let ("Ts", Ok(ts)) = (field, value.real())
        && ts.len() == 1
    {
        return Ok(model.clone().with_sample_time(ts[0])?);
    }
    get(model, field)?;
    let changed = from_defining(model.form(), |own| {
        if own == field {
            Ok(value.clone())
        } else {
            get(model, own)
        }
    })?;
    Ok(changed.named(model.names.clone()))
}

/// `count` names, from a list of them or from a stem that is numbered.
fn labels(value: &Value, count: usize, field: &'static str) -> Result<Vec<String>> {
    let names: Vec<String> = match (value, value.lines()) {
        _ if value.count() == 0 => return Ok(Vec::new()),
        (Value::Text(stem), _) if count > 1 => {
            (1..=count).map(|i| format!("{stem}({i})")).collect()
        }
        (_, Some(lines)) => lines
            .iter()
            .map(|line| line.trim_end().to_owned())
            .collect(),
        (Value::List(list), _) => list
            .items()
            .iter()
            .map(|item| text(field, item))
            .collect::<Result<_>>()?,
        (other, _) => {
            return fail!(
                "{field} must be a list of strings, but it is {}",
                other.describe()
            );
        }
    };
    if names.len() != count {
        return fail!(
            "{field} has {}, but the model needs {count}",
            counted(names.len(), "name")
        );
    }
    Ok(names)
}

/// What a model gives to a parameter of a control function.
pub fn part(model: &Model, part: &str) -> Result<Value> {
    let labelled = |names: &[String], letter: char| {
        if names.iter().all(String::is_empty) {
            return Ok(Value::empty());
        }
        Value::list(
            labels_or_numbers(names, letter)
                .iter()
                .map(|name| name.as_str().into())
                .collect(),
        )
    };
    match (
        part,
        ["A", "B", "C", "D"].iter().position(|&name| name == part),
    ) {
        (_, Some(index)) => Ok(model.state_space()?.with_a_state().matrices()[index]
            .clone()
            .into()),
        ("dt", _) => Ok(model.sample_time().abs().into()),
        ("outputs", _) => labelled(&model.names.outputs, 'y'),
        ("inputs", _) => labelled(&model.names.inputs, 'u'),
        ("states", _) => labelled(&model.names.states, 'x'),
        ("model", _) => Ok(model.clone().into()),
        _ => Ok(Value::empty()),
    }
}

/// Each name, or where there is none, `letter` and its number.
pub fn labels_or_numbers(names: &[String], letter: char) -> Vec<String> {
    let label = |(i, name): (usize, &String)| {
        if name.is_empty() {
            format!("{letter}{}", i + 1)
        } else {
            name.clone()
        }
    };
    names.iter().enumerate().map(label).collect()
}
