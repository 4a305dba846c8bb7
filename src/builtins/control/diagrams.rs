//! Block diagrams, wired by the names of their signals.

use crate::bridge::as_model;
use crate::bridge::operators::apart;
use crate::control::lti::Names;
use crate::control::model::statespace::check_size;
use crate::control::{Form, Model, StateSpace};
use crate::lang::builtin::{Builtin, Call, Param, Passed, invalid, one, text};
use crate::lang::diagnostic::fail;
use crate::lang::{Diagnostic, Result, Value};
use crate::linalg::Mat;

pub const CONNECT: Builtin = Builtin {
    name: "connect",
    summary: "The model of a block diagram, in which each input is driven by the output of its name",
    params: &[Param::rest(
        "arguments",
        "Models with named signals; then the names of the inputs, and of the outputs, as strings or lists",
    )],
    details: "The result is an `ss` with every state, so each block must be proper.",
    example: "G = tf(1, [1 0], \"u\", \"e\", \"y\", \"y\"); connect(G, sumblk(\"e = r - y\"), \"r\", \"y\")",
    run: connect,
};

pub const SUMBLK: Builtin = Builtin {
    name: "sumblk",
    summary: "A summing junction for `connect`",
    params: &[
        Param::required("formula", "Such as \"e = r - y\""),
        Param::optional("n", "The width of each signal; 1 by default"),
    ],
    details: "",
    example: "sumblk(\"e = r - y\")",
    run: junction,
};

fn junction(call: &mut Call) -> Result<Vec<Value>> {
    let (formula, width) = (
        call.text("formula")?.replace('-', "+-"),
        call.optional("n", Call::count)?.unwrap_or(1),
    );
    let is_signal = |name: &str| {
        !name.is_empty()
            && name
                .chars()
                .all(|c| c.is_alphanumeric() || "_()".contains(c))
    };
    let (output, sum) = formula
        .split_once('=')
        .map_or(("", ""), |(output, sum)| (output.trim(), sum.trim()));
    let terms = sum
        .strip_prefix('+')
        .unwrap_or(sum)
        .split('+')
        .map(str::trim);
    let terms: Vec<(f64, &str)> = terms
        .map(|term| {
            term.strip_prefix('-')
                .map_or((1.0, term), |name| (-1.0, name.trim()))
        })
        .collect();
    if !is_signal(output) || !terms.iter().all(|(_, name)| is_signal(name)) {
        return Err(invalid(
            "formula",
            "the formula must add and subtract names, as \"e = r - y\" does",
        ));
    } else if width == 0 {
        return Err(invalid("n", "n must be at least 1"));
    }
    check_size(0, width, width.saturating_mul(terms.len()))?;
    let each = |name: &str| {
        (1..=width)
            .map(|i| {
                if width == 1 {
                    name.to_owned()
                } else {
                    format!("{name}({i})")
                }
            })
            .collect::<Vec<String>>()
    };
    let gain = Mat::from_fn(width, width * terms.len(), |i, j| {
        if j % width == i {
            terms[j / width].0
        } else {
            0.0
        }
    });
    let names = Names {
        inputs: terms.iter().flat_map(|(_, name)| each(name)).collect(),
        outputs: each(output),
        states: Vec::new(),
    };
    one(Model::from(StateSpace::gain(gain, 0.0)).named(names))
}

/// The signals among `known` that `passed` names. `y` stands for `y(1)`, `y(2)` and so on too.
fn signals(call: &Call, passed: &Passed, known: &[String], noun: &str) -> Result<Vec<String>> {
    let mark = |error: Diagnostic| error.at(call.interpreter.source(), passed.span);
    let items = if let Value::List(list) = &passed.value {
        list.items()
    } else {
        std::slice::from_ref(&passed.value)
    };
    let mut all: Vec<String> = Vec::new();
    for item in items {
        let name = text("each name", item).map_err(mark)?;
        let is_meant = |own: &&String| {
            !name.is_empty()
                && own
                    .strip_prefix(&name)
                    .is_some_and(|rest| rest.is_empty() || rest.starts_with('('))
        };
        let found: indexmap::IndexSet<&String> = known.iter().filter(is_meant).collect();
        if found.is_empty() {
            return Err(mark(
                Diagnostic::new(format!("no block has an {noun} named `{name}`"))
                    .suggest(&name, known.iter().map(String::as_str)),
            ));
        }
        all.extend(found.into_iter().cloned());
        check_size(0, all.len(), 0)?;
    }
    Ok(all)
}

fn connect(call: &mut Call) -> Result<Vec<Value>> {
    let [blocks @ .., inputs, outputs] = &call.rest[..] else {
        return fail!("connect takes models, and then the names of the inputs and of the outputs");
    };
    let progress = &call.interpreter.progress;
    let in_states = |block: &Passed| {
        let model =
            as_model(&block.value).and_then(|model| Ok(model.in_form(Form::States, progress)?));
        model
            .map(Value::from)
            .map_err(|error| error.at(call.interpreter.source(), block.span))
    };
    let all = apart(
        blocks
            .iter()
            .map(in_states)
            .collect::<Result<Vec<_>>>()?
            .iter(),
        progress,
    )?;
    let Names {
        inputs: takers,
        outputs: givers,
        ..
    } = &all.names;
    let (inputs, outputs) = (
        signals(call, inputs, takers, "input")?,
        signals(call, outputs, givers, "output")?,
    );
    if let Some((_, name)) = givers
        .iter()
        .enumerate()
        .find(|(k, name)| !name.is_empty() && givers[..*k].contains(name))
    {
        return fail!("two outputs are named `{name}`; `sumblk` adds signals");
    }
    let wires = |to: &[String], from: &[String]| {
        Model::from(StateSpace::gain(
            Mat::from_fn(to.len(), from.len(), |i, j| {
                f64::from(!to[i].is_empty() && to[i] == from[j])
            }),
            0.0,
        ))
    };
    let closed = all.feedback(&wires(takers, givers), 1.0, progress)?;
    let whole = wires(takers, &inputs)
        .series(&closed, progress)?
        .series(&wires(&outputs, givers), progress)?;
    let idle = takers
        .iter()
        .find(|name| name.is_empty() || !(givers.contains(name) || inputs.contains(name)));
    let warning = idle.map(|name| {
        if name.is_empty() {
            "an input without a name".to_owned()
        } else {
            format!("the input `{name}`")
        }
    });
    let whole = whole.named(Names {
        inputs,
        outputs,
        states: closed.names.states,
    });
    if let Some(input) = warning {
        call.warn(Diagnostic::new(format!(
            "nothing drives {input}, so it is zero"
        )));
    }
    one(whole)
}
