//! `worstcase`, `simulate` and `step` on a loop.

use super::loops::{LOOP, aside, given, push_fields};
use super::pictures::Ran;
use crate::bridge::loops::Closed;
use crate::builtins::general::figures::present;
use crate::builtins::result::{Draft, column, words};
use crate::control::simulate::response::natural_times;
use crate::control::{Model, Push, Run};
use crate::lang::builtin::{Builtin, Call, Param, invalid, real_matrix};
use crate::lang::figure::{Picture, Request};
use crate::lang::record::Cell;
use crate::lang::{Diagnostic, Result, Value};
use crate::linalg::{Mat, Vector, beside, eye, vector};
use crate::number::short;

/// The tolerance of the bound that a worst case is shown beside, and the share that it should reach.
const TOLERANCE: f64 = 1e-5;
const REACHED: f64 = 0.99;

pub const FUNCTIONS: &[Builtin] = &[
    Builtin {
        name: "worstcase",
        summary: "The disturbance and the errors that drive one output of a loop to its bound",
        params: &[
            LOOP,
            Param::optional(
                "i",
                "The output, after which the inputs count on; 1 by default",
            ),
        ],
        details: "Fields: `t` and `w`, as for a system; `v` and `q`, the errors of the sensors and the actuators, a row for each sample; `reaches`, by simulation.",
        example: "worstcase(feedback(hardware(0, 1, sample=0.1, noise=0.01), 5), 1)",
        run: worstcase,
    },
    Builtin {
        name: "simulate",
        summary: "The run of a loop, with points between the samples",
        params: &[
            LOOP,
            Param::required(
                "W",
                "A result of `worstcase`, a witness of `reach`, or a disturbance with a row for each time or one for all",
            ),
            Param::named("t", "The times of that disturbance, from 0"),
            Param::named("x0", "The start of the plant; zero by default"),
        ],
        details: "Fields: `t`; `y`, the outputs, for which the result stands; `u`; `x`, the plant's states. Without given errors, a digital loop rounds to `adc` and `dac` and has no noise.",
        example: "simulate(feedback(hardware(0, 1, sample=0.1, adc=0.05), 5), 1, t=[0 2])",
        run: simulate,
    },
    Builtin {
        name: "step",
        summary: "[y, t, x, u], a loop's response to a unit step in a disturbance; with no results, its plot",
        params: &[
            LOOP,
            Param::optional("T", "The last time"),
            Param::named("j", "The disturbance; needed if there are several"),
        ],
        details: "The sensors and the actuators are exact in it.",
        example: "step(feedback(hardware(0, 1, sample=0.1, delay=0.05), 5))",
        run: step,
    },
];

/// The lines that say what a run leaves out.
fn left_out(draft: Draft, closed: &Closed, run: &Run) -> Draft {
    let equipment = &closed.named.hardware.equipment;
    let passes = run
        .u
        .column_iter()
        .zip(&equipment.umax)
        .any(|(u, &limit)| u.amax() > limit);
    let lines = [
        (
            equipment.jitter > 0.0,
            "Note: the run keeps to the nominal times, without jitter.",
        ),
        (
            equipment.growth.is_some(),
            "Note: F plays no part in the run.",
        ),
        (
            passes,
            "Note: an input passes umax, which the run does not enforce.",
        ),
    ];
    lines.into_iter().fold(draft, |draft, (applies, line)| {
        draft.line(applies.then(|| line.to_owned()))
    })
}

fn worstcase(call: &mut Call) -> Result<Vec<Value>> {
    let i = call.optional("i", Call::index)?.unwrap_or(0);
    let (push, run, bound) = aside(call, move |closed, progress| {
        let push = closed.worst_case(i, progress)?;
        Ok((
            push.clone(),
            closed.simulate(&push, progress)?,
            closed.peak(TOLERANCE, progress)?.upper[i],
        ))
    })?;
    let closed = given(call)?.clone();
    let (named, reaches) = (&closed.named, beside(&run.y, &run.u)[(run.t.len() - 1, i)]);
    if reaches.abs() < REACHED * bound {
        call.warn(Diagnostic::new(format!(
            "this push reaches {}, which is less than 99% of the bound {}",
            short(reaches),
            short(bound)
        )));
    }
    let label = [&named.names[..], &named.inputs].concat().swap_remove(i);
    let title = format!(
        "worst case for {label}, {}",
        named.setting(call.interpreter.digits)
    );
    let cell =
        |heading: &str, x: f64, kind: fn(f64) -> Cell| column(heading, &Vector::repeat(1, x), kind);
    let draft = Draft::new("worstcase", "w", title)
        .table([
            cell("reaches", reaches, Cell::Number),
            cell("bound", bound, Cell::Upper),
            cell("at time", push.t.max(), Cell::Number),
        ])
        .fields(push_fields(&push, named.hardware.sensors()))
        .field("reaches", reaches);
    left_out(draft, &closed, &run)
        .picture(Ran {
            closed,
            run,
            title: format!("Worst case for {label}"),
            is_bounded: true,
        })
        .finish()
}

fn push(call: &Call) -> Result<Push> {
    let (value, hardware) = (call.value("W")?, &given(call)?.named.hardware);
    let field = |name: &str| match value {
        Value::Record(record) => record
            .get(name)
            .map(|field| real_matrix("W", field))
            .transpose(),
        _ => Ok(None),
    };
    let mut w = field("w")?.map_or_else(|| call.matrix("W"), Ok)?;
    if w.nrows() == 1 && hardware.w.lo.len() == 1 {
        w = w.transpose();
    }
    let period = hardware.period();
    let each_period = (period > 0.0 && w.nrows() > 1)
        .then(|| Vector::from_fn(w.nrows(), |k, _| k as f64 * period));
    let t = call
        .optional("t", Call::vector)?
        .or(field("t")?.as_ref().map(vector))
        .or(each_period);
    let t = t.ok_or_else(|| {
        invalid("W", "the disturbance needs its times").note("add t=, from 0 to the last time")
    })?;
    if w.nrows() == 1 {
        crate::limits::matrix(t.len(), w.ncols())?;
        w = Mat::from_fn(t.len(), w.ncols(), |_, j| w[j]);
    }
    let errors = match (field("v")?, field("q")?) {
        (None, None) => None,
        (Some(v), Some(q)) if v.nrows() == q.nrows() && v.ncols() == hardware.sensors() => {
            Some(beside(&v, &q))
        }
        _ => {
            return Err(invalid(
                "W",
                "the errors v and q of a push need the same rows, and a column for each sensor and each actuator",
            ));
        }
    };
    Ok(Push {
        t,
        w,
        errors,
        x0: call
            .optional("x0", Call::vector)?
            .or(field("x0")?.as_ref().map(vector)),
    })
}

fn simulate(call: &mut Call) -> Result<Vec<Value>> {
    let push = push(call)?;
    let is_quiet = push.errors.is_none();
    let (run, closed) = (
        aside(call, move |closed, progress| {
            closed.simulate(&push, progress)
        })?,
        given(call)?.clone(),
    );
    let (named, all) = (&closed.named, beside(&run.y, &run.u));
    let equipment = &named.hardware.equipment;
    let is_rounded =
        equipment.sample.is_some() || equipment.adc.max().max(equipment.dac.max()) == 0.0;
    let title = format!(
        "simulation up to time {}, {}",
        short(run.t.max()),
        named.setting(call.interpreter.digits)
    );
    let draft = Draft::new("simulate", "y", title)
        .table([
            words("signal", [&named.names[..], &named.inputs].concat()),
            column(
                "largest magnitude",
                &Vector::from_fn(all.ncols(), |i, _| all.column(i).amax()),
                Cell::Number,
            ),
            column("last", &all.row(all.nrows() - 1).transpose(), Cell::Number),
        ])
        .line(
            (is_quiet && equipment.noise.max() > 0.0)
                .then(|| "Note: the sensors have no noise in the run.".to_owned()),
        )
        .line(
            (is_quiet && !is_rounded)
                .then(|| "Note: without sample, the run does not round to adc and dac.".to_owned()),
        )
        .field("t", run.t.clone())
        .fields([
            ("x", run.x.clone()),
            ("y", run.y.clone()),
            ("u", run.u.clone()),
        ]);
    left_out(draft, &closed, &run)
        .picture(Ran {
            closed,
            run,
            title: "Simulation".to_owned(),
            is_bounded: true,
        })
        .finish()
}

fn step(call: &mut Call) -> Result<Vec<Value>> {
    let (closed, progress) = (given(call)?.clone(), call.interpreter.progress.clone());
    let (hardware, k) = (&closed.named.hardware, closed.named.hardware.w.lo.len());
    let j = call
        .optional("j", Call::index)?
        .or((k == 1).then_some(0))
        .filter(|&j| j < k);
    let j = j.ok_or_else(|| {
        invalid(
            "j",
            format!("step needs j=, the number of a disturbance from 1 to {k}"),
        )
    })?;
    let end = call.optional("T", Call::scalar)?;
    if end.is_some_and(|end| !(end > 0.0 && end.is_finite())) {
        return Err(invalid("T", "T must be positive and finite"));
    }
    let sensitivity = Model::gain(&eye(hardware.controls))?.feedback(
        &closed.closed.open(0, &progress)?,
        -1.0,
        &progress,
    )?;
    let mut t = natural_times(&sensitivity.state_space()?, end, &progress)?;
    if let Some(end) = end.filter(|&end| hardware.equipment.sample.is_some() && end > t.max()) {
        t = t.push(end);
    }
    let (w, count) = (
        Mat::from_fn(t.len(), k, |_, i| f64::from(i == j)),
        hardware.sensors() + hardware.controls,
    );
    let push = Push {
        errors: Some(Mat::zeros(t.len() + 1, count)),
        ..Push::new(t, w)
    };
    let run = closed.closed.simulate(&push, &progress)?;
    if call.wanted > 0 {
        return Ok(vec![run.y.into(), run.t.into(), run.x.into(), run.u.into()]);
    }
    let request = Request {
        states: None,
        companion: None,
        progress: &progress,
    };
    let figure = Ran {
        closed,
        run,
        title: "Step response".to_owned(),
        is_bounded: false,
    }
    .figure(&request)?;
    present(call, figure, false)
}
