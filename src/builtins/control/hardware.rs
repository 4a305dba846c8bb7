//! `hardware`, and the `feedback` that closes it.

use super::connections::sign;
use super::system::{self, DISTURBANCE_BOUND, STATE_DEPENDENCE};
use crate::bridge::fields::labels_or_numbers;
use crate::bridge::hardware::Named;
use crate::bridge::loops::Closed;
use crate::bridge::{delayed_in, delays, object_in};
use crate::control::model::hardware::each_of;
use crate::control::{Delayed, StateSpace};
use crate::lang::builtin::{Builtin, Call, Param, invalid, mismatch, one};
use crate::lang::value::Record;
use crate::lang::{Result, Value};
use crate::linalg::{Mat, Vector};
use crate::number::counted;

const H: Param = Param::named("H", "How the disturbances enter; `B` by default");
const MEASURE: Param = Param::named(
    "measure",
    "The sensors see y = measure*x + v; all states by default",
);

pub const SAMPLE: Param = Param::named(
    "sample",
    "The period of a digital controller on a continuous plant",
);
pub const DELAY: Param = Param::named(
    "delay",
    "From each sample until its command acts, for each input or for all",
);
pub const JITTER: Param = Param::named(
    "jitter",
    "Each sample and each update may come this much early or late",
);
pub const ADC: Param = Param::named(
    "adc",
    "The step of each sensor, of which rounding adds half to its error",
);
pub const DAC: Param = Param::named("dac", "The step of each actuator");
pub const SWITCHING: Param = Param::named(
    "switching",
    "For a list: true, the default, for any plant between them at any time; false for each listed one, unchanging",
);

/// Each form's own parameters, and then those that they share.
macro_rules! with_equipment {
    ($($own:expr),* $(,)?) => { &[
        $($own,)*
        Param::named(DISTURBANCE_BOUND.name, DISTURBANCE_BOUND.help),
        STATE_DEPENDENCE,
        Param::named("noise", "The bound on each sensor's noise v, or one for all"),
        Param::named("umax", "The limit on each input, or one for all"),
        SAMPLE,
        DELAY,
        JITTER,
        ADC,
        DAC,
        SWITCHING,
        Param::named("names", "A list of labels for the outputs"),
        Param::named("inputs", "A list of labels for the inputs"),
    ] };
}

pub const FUNCTIONS: &[Builtin] = &[
    Builtin {
        name: "hardware",
        summary: "A plant with its disturbances, sensors, actuators and clock",
        params: with_equipment![
            Param::required("A", "The state matrix, or a list of them"),
            Param::required("B", "The input matrix, or a list of them"),
            H,
            Param::named("dt", system::DT.help),
            Param::named("C", "Bounds the outputs C x + D u instead of the states"),
            Param::named("D", "The direct term of those outputs"),
            MEASURE,
        ],
        details: "Its fields are these arguments, and may be set. `Dw`, `Dyu` and `Dyw` are the other direct terms, which a model brings: from the disturbances to the outputs, and from the inputs and the disturbances to the sensors.",
        example: "hardware(0, 1, sample=0.1, noise=0.01, dac=0.1)",
        run: |call| {
            system::sample_time(call)?;
            one(Named::from_fields(&Record::new(arguments(call)))?)
        },
    },
    Builtin {
        name: "hardware",
        summary: "The same from a model, all of whose outputs are bounded",
        params: with_equipment![
            Param::required("sys", "A model, or a list of them").of(&["ss", "tf", "zpk"]),
            Param::named(
                "controls",
                "The inputs that the controller drives, by number or name; the rest are disturbances. By default all, and the disturbances add to them"
            ),
            Param::named("sensors", "The outputs that it measures; all by default"),
            Param::named("H", "How the disturbances enter its states instead"),
            Param::named("measure", "The sensors see measure*x instead"),
        ],
        details: "The model's dead time adds to `delay`. A sample reads the command that was held just before it.",
        example: "hardware(tf(1, [5 1], \"InputDelay\", 1.2), sample=0.5, adc=0.01)",
        run: from_model,
    },
    Builtin {
        name: "feedback",
        summary: "The loop of hardware and its controller",
        params: &[
            Param::required("hardware", "A result of `hardware`").of(&["hardware"]),
            Param::required(
                "K",
                "A matrix or a model; with `sample`, a discrete one of that period",
            ),
            Param::optional("sign", "-1, the default, for u = -K y; or 1"),
        ],
        details: "Fields: `open`, the loop broken at the actuators; `Ms`, the peak of the sensitivity; `gainmargin`, the least and the greatest factor on the controller; `phasemargin`, in degrees; `delaymargin`; `poles`; and `hardware`, `controller` and `sign`, which may be set.",
        example: "feedback(hardware(0, 1, sample=0.1, delay=0.02), 5)",
        run: |call| {
            let given = call.value("hardware")?;
            let named = object_in(given).ok_or_else(|| mismatch("hardware", "hardware", given))?;
            let sign = sign(
                call,
                call.passed("sign")
                    .filter(|_| call.has("sign"))
                    .cloned()
                    .as_slice(),
            )?;
            one(Closed::new(
                named,
                call.value("K")?,
                sign,
                &call.interpreter.progress,
            )?)
        },
    },
];

fn arguments(call: &Call) -> Vec<(&'static str, Value)> {
    let given = call
        .builtin
        .params
        .iter()
        .filter(|param| call.has(param.name));
    given
        .filter_map(|param| Some((param.name, call.passed(param.name)?.value.clone())))
        .collect()
}

/// The signals that the argument `name` picks from those with these `labels`; all by default.
fn picked(call: &Call, name: &'static str, labels: &[String], noun: &str) -> Result<Vec<usize>> {
    let place = |word: &String| {
        labels
            .iter()
            .position(|label| label == word)
            .ok_or_else(|| {
                invalid(name, format!("the model has no {noun} named `{word}`"))
                    .suggest(word, labels.iter().map(String::as_str))
            })
    };
    let chosen: Vec<usize> = match call
        .passed(name)
        .filter(|_| call.has(name))
        .map(|passed| &passed.value)
    {
        None => (0..labels.len()).collect(),
        Some(Value::Text(word)) => vec![place(&word.to_string())?],
        Some(Value::List(_)) => call.texts(name)?.iter().map(place).collect::<Result<_>>()?,
        Some(_) => call.indices(name)?,
    };
    let is_wrong = |(k, i): (usize, &usize)| *i >= labels.len() || chosen[..k].contains(i);
    if chosen.is_empty() || chosen.iter().enumerate().any(is_wrong) {
        return Err(invalid(
            name,
            format!(
                "{name} must pick from the model's {}, and none twice",
                counted(labels.len(), noun)
            ),
        ));
    }
    Ok(chosen)
}

/// The matrices that one model gives, under the names of their fields.
fn matrices(
    call: &Call,
    late: &Delayed,
    controls: &[usize],
    sensors: &[usize],
) -> Result<Vec<(&'static str, Mat)>> {
    let StateSpace { a, b, c, d, ts } = late.model.state_space()?.with_a_state();
    let others: Vec<usize> = (0..b.ncols()).filter(|j| !controls.contains(j)).collect();
    if call.has("H") && !others.is_empty() {
        return Err(invalid(
            "H",
            "the inputs that are not controls are the disturbances, so H cannot be given too",
        ));
    } else if call.has("measure") && call.has("sensors") {
        return Err(invalid("measure", "give only one of measure and sensors"));
    }
    let (disturbances, seen) = (
        if others.is_empty() { controls } else { &others },
        d.select_rows(sensors),
    );
    let mut all = vec![
        ("A", a),
        ("B", b.select_columns(controls)),
        ("D", d.select_columns(controls)),
        ("dt", Mat::repeat(1, 1, ts)),
    ];
    if !call.has("H") {
        all.extend([
            ("H", b.select_columns(disturbances)),
            ("Dw", d.select_columns(disturbances)),
        ]);
        all.extend((!call.has("measure")).then(|| ("Dyw", seen.select_columns(disturbances))));
    }
    if !call.has("measure") {
        all.extend([
            ("measure", c.select_rows(sensors)),
            ("Dyu", seen.select_columns(controls)),
        ]);
    }
    all.extend([
        ("C", c),
        (
            "InputDelay",
            crate::linalg::column(&late.delays.select_rows(controls)),
        ),
    ]);
    Ok(all)
}

fn from_model(call: &mut Call) -> Result<Vec<Value>> {
    let given = call.value("sys")?;
    let items = if let Value::List(list) = given {
        list.items()
    } else {
        std::slice::from_ref(given)
    };
    let models: Vec<Delayed> = items
        .iter()
        .map(|item| delayed_in(item).ok_or_else(|| mismatch("sys", "a model", item)))
        .collect::<Result<_>>()?;
    let first = &models
        .first()
        .ok_or_else(|| mismatch("sys", "a model", given))?
        .model;
    if models
        .iter()
        .any(|late| late.model.shape() != first.shape())
    {
        return Err(invalid(
            "sys",
            "the models of a list must have the same inputs and outputs",
        ));
    }
    let (inputs, outputs) = (
        labels_or_numbers(&first.names.inputs, 'u'),
        labels_or_numbers(&first.names.outputs, 'y'),
    );
    let (controls, sensors) = (
        picked(call, "controls", &inputs, "input")?,
        picked(call, "sensors", &outputs, "output")?,
    );
    let each: Vec<_> = models
        .iter()
        .map(|late| matrices(call, late, &controls, &sensors))
        .collect::<Result<_>>()?;
    let words = |labels: Vec<&String>| {
        Value::list(
            labels
                .into_iter()
                .map(|label| label.as_str().into())
                .collect(),
        )
    };
    let mut fields = vec![
        ("names", words(outputs.iter().collect())?),
        (
            "inputs",
            words(controls.iter().map(|&j| &inputs[j]).collect())?,
        ),
    ];
    for (index, (name, matrix)) in each[0].iter().enumerate() {
        if ["A", "B", "H"].contains(name) && each.len() > 1 {
            fields.push((
                name,
                Value::list(each.iter().map(|own| own[index].1.clone().into()).collect())?,
            ));
        } else if each.iter().all(|own| own[index].1 == *matrix) {
            fields.push((name, matrix.clone().into()));
        } else {
            return Err(invalid(
                "sys",
                format!("the models of a list must have the same {name}"),
            )
            .note("for an uncertain gain write `sys*k` on an `ss`, which changes B"));
        }
    }
    fields.extend(arguments(call));
    let dead = models[0].delays.select_rows(&controls);
    if dead.max() > 0.0 && !call.has("sample") {
        return Err(delays::refusal().argument("sys"));
    }
    let delay = call
        .optional("delay", Call::vector)?
        .unwrap_or_else(|| Vector::zeros(1));
    fields.push((
        "delay",
        (each_of("delay", &delay, controls.len(), "input")? + dead).into(),
    ));
    one(Named::from_fields(&Record::new(fields))?)
}
