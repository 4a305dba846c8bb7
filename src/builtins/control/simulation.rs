//! `worstcase` and `simulate`.

use super::reading::{self, States};
use std::rc::Rc;

use super::pictures::{Disturbance, Run};
use super::system::{
    self, DIRECT, DISTURBANCE_BOUND, DISTURBED_INPUTS, DT, MODES, NAMES, OUTPUTS, STATE_MATRIX,
};
use crate::builtins::result::{Draft, column, words};
use crate::control;
use crate::lang::builtin::{Builtin, Call, Param, invalid, real_matrix};
use crate::lang::record::Cell;
use crate::lang::{Diagnostic, Result, Value};
use crate::linalg::{Mat, Vector, mul, vector};
use crate::number::{apart, counted, short};

pub const FUNCTIONS: &[Builtin] = &[
    Builtin {
        name: "worstcase",
        summary: "A disturbance that drives one state to its exact bound",
        params: &[
            STATE_MATRIX,
            DISTURBED_INPUTS,
            DISTURBANCE_BOUND,
            Param::required("j", "The state, or with `C` the output"),
            DT,
            OUTPUTS,
            DIRECT,
            NAMES,
        ],
        details: "Fields: `t`, which in continuous time is not evenly spaced; `w`, a row for each sample, held between samples, for which the result stands; `reaches`, the value at the last sample, from rest; `dt`.",
        example: "worstcase([-1 2; -2 -1], [0; 1], 0.5, 1)",
        run: worstcase,
    },
    Builtin {
        name: "simulate",
        summary: "The exact response to a held disturbance",
        params: &[
            MODES,
            DISTURBED_INPUTS,
            Param::required(
                "W",
                "A row for each sample, one row for all, a result of `worstcase`, or a witness of `reach`",
            ),
            Param::named("t", "The sample times; needed in continuous time"),
            Param::named("x0", "The initial state; zero by default"),
            DT,
            Param::named(
                "modes",
                "For a list, the mode that is active from each sample to the next",
            ),
            OUTPUTS,
            DIRECT,
            NAMES,
        ],
        details: "Fields: `t`; `x`, a row for each sample, the first being `x0`; `y`, the outputs, for which the result stands. Without `C` they are the states.",
        example: "simulate([-1 2; -2 -1], [0; 1], ones(50, 1), t=linspace(0, 5, 50))",
        run: simulate,
    },
];

fn worstcase(call: &mut Call) -> Result<Vec<Value>> {
    let dt = system::sample_time(call)?;
    let (system, j) = (
        reading::single(call, system::time_domain(dt), States::Exact)?,
        call.index("j")?,
    );
    let labels = system::labels(call, system.outputs())?;
    let worst = control::worst_case(&system, j, &call.interpreter.progress)
        .map_err(|error| super::errors::advised(call, error))?;
    if worst.reaches.abs() < 0.999 * worst.upper {
        let warning = format!(
            "this disturbance reaches {}, which is less than 99.9% of the bound {}",
            short(worst.reaches),
            short(worst.upper)
        );
        call.warn(
            Diagnostic::new(warning).note(
                "the response dies out too slowly for the work budget, or is lost in rounding",
            ),
        );
    }
    let t = if dt > 0.0 { worst.t * dt } else { worst.t };
    let w = Rc::new(worst.w);
    Draft::new(
        "worstcase",
        "w",
        format!(
            "worst disturbance for {}, {}",
            labels[j],
            system::setting(dt, 1)
        ),
    )
    .table([
        column(
            "reaches",
            &Vector::repeat(1, worst.reaches),
            if worst.reaches < 0.0 {
                Cell::Upper
            } else {
                Cell::Lower
            },
        ),
        column("exact bound", &Vector::repeat(1, worst.upper), Cell::Upper),
        column("at time", &Vector::repeat(1, t.max()), Cell::Number),
        column("samples", &Vector::repeat(1, t.len() as f64), Cell::Number),
    ])
    .field("t", t.clone())
    .field("w", Value::Real(Rc::clone(&w)))
    .field("reaches", worst.reaches)
    .field("dt", dt)
    .picture(Disturbance { t, w })
    .finish()
}

/// The disturbance, its times if any are given, and the sample time.
pub fn signal(call: &Call) -> Result<(Mat, Option<Vector>, f64)> {
    let (dt, t) = (
        system::sample_time(call)?,
        call.optional("t", Call::vector)?,
    );
    let Value::Record(record) = call.value("W")? else {
        return Ok((call.matrix("W")?, t, dt));
    };
    let field = |name: &str| {
        record
            .get(name)
            .map(|value| real_matrix("W", value))
            .transpose()
    };
    let (Some(w), Some(times)) = (field("w")?, field("t")?) else {
        return Ok((call.matrix("W")?, t, dt));
    };
    let own = field("dt")?
        .and_then(|dt| dt.iter().next().copied())
        .unwrap_or(dt);
    if call.has("dt") && (own > 0.0) != (dt > 0.0) {
        return Err(invalid(
            "dt",
            format!("this disturbance was made for {}", system::time_domain(own)),
        ));
    }
    Ok((w, t.or(Some(vector(&times))), own))
}

/// Refuses times that are not a sample time apart. A `dt` of 1 with matrices, and a model that states
/// no sample time, say only that time is discrete.
pub fn check_period(call: &mut Call, t: &Vector) -> Result<()> {
    /// Times that were typed or summed may miss by this share of a period.
    const NEAR: f64 = 1e-6;
    let (dt, name) = (
        system::sample_time(call)?,
        if call.has("t") { "t" } else { "W" },
    );
    let mut steps = t.as_slice().windows(2).map(|pair| pair[1] - pair[0]);
    let Some(step) = steps.find(|&step| dt > 0.0 && step > 0.0 && (step - dt).abs() > NEAR * dt)
    else {
        return Ok(());
    };
    let (step, period) = apart(step, dt);
    let fault = invalid(
        name,
        format!("the samples of {name} are {step} apart, but the sample time is {period}"),
    );
    if dt != 1.0
        || reading::models(call)
            .iter()
            .any(|model| model.sample_time() > 0.0)
    {
        return Err(fault);
    }
    call.warn(fault.note("each sample is taken as one step"));
    Ok(())
}

fn simulate(call: &mut Call) -> Result<Vec<Value>> {
    let (mut w, t, dt) = signal(call)?;
    let system = reading::modes(call, system::time_domain(dt), States::Shown)?;
    let (n, k) = system.modes[0].h.shape();
    let active = call.optional("modes", Call::indices)?;
    if w.nrows() == 1 && k == 1 {
        w = w.transpose();
    }
    if let Some(samples) = t
        .as_ref()
        .map(Vector::len)
        .or(active.as_ref().map(Vec::len))
        .filter(|_| w.nrows() == 1)
    {
        crate::limits::matrix(samples, w.ncols())?;
        w = Mat::from_fn(samples, w.ncols(), |_, j| w[j]);
    }
    let t = t.or((dt > 0.0).then(|| Vector::from_fn(w.nrows(), |i, _| i as f64 * dt)));
    let t = t.ok_or_else(|| {
        invalid("W", "in continuous time the samples need their times")
            .note("add t=, or dt=1 for discrete time")
    })?;
    check_period(call, &t)?;
    let active = active
        .or((system.modes.len() == 1).then(|| vec![0; w.nrows()]))
        .ok_or_else(|| {
            invalid(
                "A",
                "a list of modes needs modes=, the active one at each sample",
            )
        })?;
    let own_start = match call.value("W")? {
        Value::Record(record) => record
            .get("x0")
            .map(|x0| real_matrix("W", x0))
            .transpose()?,
        _ => None,
    };
    let x0 = call
        .optional("x0", Call::vector)?
        .or(own_start.as_ref().map(vector))
        .unwrap_or_else(|| Vector::zeros(n));
    let labels = system::labels(call, system.modes[0].outputs())?;
    let run = system.simulate(&active, &w, &t, &x0, &call.interpreter.progress)?;
    let x = Rc::new(run.x);
    let first = &system.modes[0];
    let mut y = first
        .c
        .as_ref()
        .map_or_else(|| Rc::clone(&x), |c| Rc::new(mul(&x, &c.transpose())));
    if let Some(d) = &first.d {
        y = Rc::new(&*y + mul(&w, &d.transpose()));
    }
    let largest = Vector::from_iterator(y.ncols(), y.column_iter().map(|column| column.amax()));
    let has_outputs = first.c.is_some() || first.d.is_some();
    Draft::new(
        "simulate",
        if has_outputs { "y" } else { "x" },
        format!(
            "simulation of {}, {}",
            counted(t.len(), "sample"),
            system::setting(dt, 1)
        ),
    )
    .table([
        words(if has_outputs { "output" } else { "state" }, labels.clone()),
        column("largest magnitude", &largest, Cell::Number),
        column("last", &y.row(t.len() - 1).transpose(), Cell::Number),
    ])
    .field("t", run.t)
    .field("x", Value::Real(x))
    .field("y", Value::Real(Rc::clone(&y)))
    .picture(Run {
        t,
        x: y,
        system,
        w,
        active,
        labels,
    })
    .finish()
}
