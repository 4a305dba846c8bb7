//! Models, hardware, loops, character matrices and tables of items as plain records, and back.
//!
//! The field `cub_class` says which a record stands for.

use super::Variables;
use super::checksum::checksum;
use crate::bridge::fields::{self, SIGNALS};
use crate::bridge::hardware::Named;
use crate::bridge::loops::Closed;
use crate::bridge::{delayed_in, delays};
use crate::control::lti::realisation::Realisation;
use crate::control::{Form, Model, StateSpace};
use crate::lang::builtin::text;
use crate::lang::diagnostic::fail;
use crate::lang::object::Object;
use crate::lang::value::Record;
use crate::lang::{Result, Value};

const FIELD: &str = "cub_class";
/// The states of a `tf` or a `zpk`, where they hold more than its coefficients do.
const STATES: &str = "cub_states";

/// `value` as a record, if it is of one of the classes. Its own parts have been packed.
pub fn pack(value: &Value) -> Result<Value> {
    let (class, mut fields) = match (value, delayed_in(value)) {
        (_, Some(late)) => {
            let delay = late
                .is_late()
                .then(|| (delays::FIELD.into(), late.delays.clone().into()));
            (
                late.class(),
                model_fields(&late.model)?
                    .into_iter()
                    .chain(delay)
                    .collect(),
            )
        }
        (Value::Object(object), _) => {
            let own = object.fields()?;
            let packed = own
                .fields()
                .map(|(name, field)| Ok((name.clone(), pack(field)?)));
            (object.class(), packed.collect::<Result<_>>()?)
        }
        (Value::Characters(_), _) => {
            let lines = value
                .lines()
                .into_iter()
                .flatten()
                .map(|line| line.as_str().into());
            (
                "char",
                vec![("lines".into(), Value::list(lines.collect())?)],
            )
        }
        (Value::List(list), _) if list.is_table() => {
            let items = Value::list(list.items().to_vec())?;
            (
                "cell",
                vec![
                    ("rows".into(), list.layout().0.into()),
                    ("items".into(), items),
                ],
            )
        }
        _ => return Ok(value.clone()),
    };
    fields.push((FIELD.into(), class.into()));
    Ok(Record::new(fields).into())
}

fn model_fields(model: &Model) -> Result<Variables> {
    let mut all = Variables::new();
    for (name, value) in fields::defining(model)? {
        all.push((
            name.into(),
            match value {
                Value::List(list) => Value::list(list.items().to_vec())?,
                other => other,
            },
        ));
    }
    if model.form() != Form::States {
        all.push(("outputs".into(), model.shape().0.into()));
        let plain = from_fields(&Record::new(all.clone()), model.form());
        if model.known_states().is_some()
            || plain
                .ok()
                .is_none_or(|plain| plain.written_entries() != model.written_entries())
        {
            let states = model.realisation()?;
            let [a, b, c, _] = states.proper.matrices().map(|a| Value::from(a.clone()));
            let terms = Value::list(states.terms().map(|term| term.clone().into()).collect())?;
            let check = checksum(&all).as_str().into();
            all.push((
                STATES.into(),
                Record::new([("A", a), ("B", b), ("C", c), ("D", terms), ("check", check)]).into(),
            ));
        }
    }
    for field in SIGNALS {
        if let Some(names) = fields::signal_names(model, field)
            .filter(|names| names.iter().any(|name| !name.is_empty()))
        {
            all.push((
                field.into(),
                Value::list(names.iter().map(|name| name.as_str().into()).collect())?,
            ));
        }
    }
    Ok(all)
}

/// What `record` stands for. If that cannot be made, the record itself, with a warning.
pub fn unpack(record: Record, path: &str, warnings: &mut Vec<String>) -> Value {
    let Some(Value::Text(class)) = record.get(FIELD) else {
        return record.into();
    };
    let made = match &**class {
        "ss" => model(&record, Form::States),
        "tf" => model(&record, Form::Polynomials),
        "zpk" => model(&record, Form::Roots),
        "hardware" => Named::from_fields(&record).map(Value::from),
        "loop" => Closed::from_fields(&record).map(Value::from),
        "char" => items(&record, "lines")
            .and_then(|lines| {
                lines
                    .iter()
                    .map(|line| text("lines", line))
                    .collect::<Result<Vec<String>>>()
            })
            .and_then(|lines| Value::from_lines(&lines)),
        "cell" => table(&record, "items", "rows"),
        _ => fail!("this version of cub has no such class"),
    };
    match made {
        Ok(value) => value,
        Err(error) => {
            warnings.push(format!(
                "`{path}` was saved with the class {class}, but is loaded as a plain record: {}",
                error.0.message
            ));
            record.into()
        }
    }
}

fn items<'r>(record: &'r Record, name: &str) -> Result<&'r [Value]> {
    match record.field(name)? {
        Value::List(list) => Ok(list.items()),
        other => fail!("`{name}` must be a list, but it is {}", other.describe()),
    }
}

/// The list `name`, in as many rows as the field `rows` says.
fn table(record: &Record, name: &str, rows: &str) -> Result<Value> {
    let items = items(record, name)?;
    match record.field(rows)?.real()?.as_slice() {
        [0.0] if items.is_empty() => Value::list(Vec::new()),
        &[count] if count >= 1.0 && items.len() as f64 % count == 0.0 && count.fract() == 0.0 => {
            Value::table(items.to_vec(), count as usize)
        }
        _ => fail!("`{rows}` does not fit `{name}`"),
    }
}

fn from_fields(record: &Record, form: Form) -> Result<Model> {
    fields::from_defining(form, |name| match record.field(name)? {
        Value::List(_) => table(record, name, "outputs"),
        other => Ok(other.clone()),
    })
}

fn model(record: &Record, form: Form) -> Result<Value> {
    let mut model = from_fields(record, form)?;
    let is_numbers =
        |name: &str| ![FIELD, STATES, delays::FIELD].contains(&name) && !SIGNALS.contains(&name);
    let numbers = record
        .fields()
        .filter(|(name, _)| is_numbers(name))
        .map(|(name, value)| (name.clone(), value.clone()));
    // Where the coefficients have been edited, they are what is meant.
    if let Some(Value::Record(states)) = record.get(STATES)
        && text("check", states.field("check")?)? == checksum(&numbers.collect())
    {
        let matrix =
            |name: &str| Ok::<_, crate::lang::Diagnostic>(states.field(name)?.real()?.into_owned());
        let (a, b, c, ts) = (
            matrix("A")?,
            matrix("B")?,
            matrix("C")?,
            model.sample_time(),
        );
        let mut terms = Vec::new();
        for term in items(states, "D")? {
            terms.push(
                StateSpace::new(
                    a.clone(),
                    b.clone(),
                    c.clone(),
                    term.real()?.into_owned(),
                    ts,
                )?
                .d,
            );
        }
        if terms.is_empty() {
            return fail!("its states have no D");
        }
        model = model.with_states(Realisation::new([a, b, c], terms, ts)?);
    }
    for field in SIGNALS {
        if let Some(names) = record.get(field) {
            model = fields::set(&model, field, names)?;
        }
    }
    match record.get(delays::FIELD) {
        Some(delay) => delays::set(&model.into(), delays::FIELD, delay).map(Value::from),
        None => Ok(model.into()),
    }
}
