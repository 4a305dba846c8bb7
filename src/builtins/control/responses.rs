//! `step`, `impulse`, `initial` and `lsim`: numbers where results are asked for, else a plot.

use super::models::styled_models;
use crate::bridge::fields::labels_or_numbers;
use crate::builtins::general::figures::series::{Manner, take_styles, traced};
use crate::builtins::general::figures::{held_series, present};
use crate::control::simulate::response::{late_response, natural_times};
use crate::control::{Between, Delayed, Progress, Response, StateSpace, response};
use crate::lang::builtin::{Builtin, Call, Param, Passed, brief, real_matrix};
use crate::lang::diagnostic::fail;
use crate::lang::figure::{Chart, Figure, Series, Stroke};
use crate::lang::{Result, Value};
use crate::linalg::{Mat, Vector, beside, rows, vector};

/// More outputs or inputs than this make an unreadable plot.
const MOST_DRAWN: usize = 8;
const TIMES: &[Param] = &[Param::rest(
    "arguments",
    "A model, or for a plot several, each perhaps with a style; then the times, or the last time and perhaps a step",
)];

pub const FUNCTIONS: &[Builtin] = &[
    Builtin {
        name: "step",
        summary: "[y, t, x], the response to a unit step; with no results, its plot",
        params: TIMES,
        details: "`y` has a row for each time and a column for each output. The columns for each further input follow, as MATLAB's `y(:, :)` has them.",
        example: "step(tf(1, [1 1 1]))",
        run: |call| respond(call, Stimulus::Step),
    },
    brief(
        "impulse",
        TIMES,
        "The same for an impulse of unit area, which in continuous time leaves out `D`",
        "impulse(tf(1, [1 1 1]), 10)",
        |call| respond(call, Stimulus::Impulse),
    ),
    brief(
        "initial",
        &[Param::rest(
            "arguments",
            "As for `step`, with the initial state before the times",
        )],
        "The same from an initial state, with no input",
        "initial(ss([0 1; -2 -3], [0; 1], [1 0], 0), [1; 0])",
        |call| respond(call, Stimulus::Initial),
    ),
    Builtin {
        name: "lsim",
        summary: "The same for any sampled input",
        params: &[Param::rest(
            "arguments",
            "Models as for `step`; the input, a row for each time; the times; perhaps the initial state; perhaps \"zoh\"",
        )],
        details: "In continuous time the input goes straight from each sample to the next, or with \"zoh\" is held. Either way the response is exact. `lsim(A, B, C, D, u, t)` gives `[y, x]`, as it does in MATLAB.",
        example: "t = 0:0.1:10; lsim(tf(1, [1 1]), sin(t), t)",
        run: lsim,
    },
    super::settling::STEPINFO,
];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stimulus {
    Step,
    Impulse,
    Initial,
    Signal,
}

/// The times, and a response for each input.
type Runs = (Vector, Vec<Response>);

fn numbers(name: &'static str, passed: Option<&Passed>) -> Result<Option<Mat>> {
    Ok(passed
        .map(|passed| real_matrix(name, &passed.value))
        .transpose()?
        .filter(|a| !a.is_empty()))
}

/// The times that `given` asks for: all of them, or the last, or the last and a step.
fn times(model: &StateSpace, given: &[Passed], progress: &Progress) -> Result<Vector> {
    let scalar = |a: &Mat| a.len() == 1 && a[0] > 0.0 && a[0].is_finite();
    match (
        numbers("t", given.first())?,
        numbers("the step", given.get(1))?,
    ) {
        (None, None) => Ok(natural_times(model, None, progress)?),
        (Some(end), None) if scalar(&end) => Ok(natural_times(model, Some(end[0]), progress)?),
        (Some(end), Some(step)) if scalar(&end) && scalar(&step) && given.len() == 2 => {
            Ok(vector(&*crate::lang::range(0.0, step[0], end[0])?.real()?))
        }
        (Some(t), None) if t.len() > 1 && t.nrows().min(t.ncols()) == 1 => Ok(vector(&t)),
        _ => fail!("the times must be a row or a column, or one positive number for the last"),
    }
}

/// The response to a stimulus at time 0, at the times `t`, which may begin later.
fn from_zero(
    model: &StateSpace,
    stimulus: Stimulus,
    (input, delay): (usize, f64),
    x0: Vector,
    t: &Vector,
    progress: &Progress,
) -> Result<Response> {
    let period = model.period();
    if t[0] < 0.0 {
        return fail!("the response begins at time 0, so the times cannot be negative");
    }
    let earlier = if period > 0.0 {
        (t[0] / period).round() as usize
    } else {
        usize::from(t[0] > 0.0)
    };
    crate::limits::matrix(earlier.saturating_add(t.len()), 1 + model.d.ncols())?;
    let all = Vector::from_iterator(
        earlier + t.len(),
        (0..earlier)
            .map(|k| k as f64 * period)
            .chain(t.iter().copied()),
    );
    let height = |k: usize| match stimulus {
        Stimulus::Step => 1.0,
        Stimulus::Impulse if k == 0 && period > 0.0 => 1.0 / period,
        _ => 0.0,
    };
    let u = Mat::from_fn(all.len(), model.d.ncols(), |k, j| {
        if j == input { height(k) } else { 0.0 }
    });
    let x0 = if stimulus == Stimulus::Impulse && period == 0.0 {
        model.b.column(input).into_owned()
    } else {
        x0
    };
    let Response { y, x } =
        late_response(model, (&u, Between::Held), (&all, delay), &x0, progress)?;
    Ok(Response {
        y: rows(&y, earlier, t.len()),
        x: rows(&x, earlier, t.len()),
    })
}

fn signal(
    model: &StateSpace,
    delays: &Vector,
    mut given: &[Passed],
    progress: &Progress,
) -> Result<Runs> {
    let mut between = Between::Linear;
    if let [
        numbers @ ..,
        Passed {
            value: Value::Text(method),
            ..
        },
    ] = given
    {
        given = numbers;
        between = match &**method {
            "zoh" => Between::Held,
            "foh" => Between::Linear,
            _ => return fail!("lsim has no method \"{method}\": choose \"zoh\" or \"foh\""),
        };
    }
    let (Some(u), true) = (numbers("u", given.first())?, given.len() <= 3) else {
        return fail!("lsim takes the input, its times and perhaps the initial state");
    };
    let u = if u.ncols() == model.d.ncols() {
        u
    } else {
        u.transpose()
    };
    let t = match numbers("t", given.get(1))? {
        Some(t) => vector(&t),
        None if model.time().is_discrete() => {
            Vector::from_fn(u.nrows(), |k, _| k as f64 * model.period())
        }
        None => return fail!("in continuous time the samples need their times"),
    };
    let x0 = numbers("x0", given.get(2))?
        .filter(|x0| x0.as_slice() != [0.0])
        .map_or_else(|| Vector::zeros(model.order()), |x0| vector(&x0));
    let only =
        |is_kept: &dyn Fn(usize) -> bool| u.map_with_location(|_, j, x| x * f64::from(is_kept(j)));
    let mut run = response(
        model,
        &only(&|j| delays.get(j).is_none_or(|&delay| delay == 0.0)),
        between,
        &t,
        &x0,
        progress,
    )?;
    for (input, &delay) in delays.iter().enumerate().filter(|(_, delay)| **delay > 0.0) {
        let late = late_response(
            model,
            (&only(&|j| j == input), between),
            (&t, delay),
            &(&x0 * 0.0),
            progress,
        )?;
        (run.y, run.x) = (run.y + late.y, run.x + late.x);
    }
    Ok((t, vec![run]))
}

fn run(late: &Delayed, stimulus: Stimulus, given: &[Passed], progress: &Progress) -> Result<Runs> {
    let Delayed { model, delays } = late;
    let states = model.state_space()?;
    let (x0, given, inputs) = match (stimulus, numbers("x0", given.first())) {
        (Stimulus::Signal, _) => return signal(&states, delays, given, progress),
        (Stimulus::Initial, x0) => match x0? {
            Some(x0) => (vector(&x0), &given[1..], 1),
            None => return fail!("initial needs the initial state"),
        },
        _ => (Vector::zeros(states.order()), given, model.shape().1),
    };
    let delay = |input: usize| {
        if stimulus == Stimulus::Initial {
            0.0
        } else {
            delays[input]
        }
    };
    let mut t = times(&states, given, progress)?;
    if given.is_empty() && late.is_late() {
        t = natural_times(&states, Some(t.max() + delays.max()), progress)?;
    }
    crate::limits::matrix(t.len(), inputs * (states.order() + model.shape().0))?;
    let runs = (0..inputs)
        .map(|input| {
            from_zero(
                &states,
                stimulus,
                (input, delay(input)),
                x0.clone(),
                &t,
                progress,
            )
        })
        .collect::<Result<_>>()?;
    Ok((t, runs))
}

fn lsim(call: &mut Call) -> Result<Vec<Value>> {
    let [a, b, c, d, _, ..] = &call.rest[..] else {
        return respond(call, Stimulus::Signal);
    };
    if matches!(a.value, Value::Object(_)) {
        return respond(call, Stimulus::Signal);
    }
    let model =
        crate::bridge::build::state_space(&a.value, &b.value, Some(&c.value), Some(&d.value), 0.0)?;
    let passed = Passed {
        label: None,
        value: model.into(),
        span: a.span,
    };
    call.rest.splice(..4, [passed]);
    let mut results = respond(call, Stimulus::Signal)?;
    if results.len() > 2 {
        results.swap(1, 2);
    }
    Ok(results)
}

fn respond(call: &mut Call, stimulus: Stimulus) -> Result<Vec<Value>> {
    let mut colour = if call.wanted == 0 {
        held_series(call)
    } else {
        0
    };
    let (models, given) = styled_models(call)?;
    let progress = &call.interpreter.progress;
    if call.wanted > 0 {
        let [(model, _)] = &models[..] else {
            return fail!("numbers are given for one model at a time");
        };
        let (t, runs) = run(model, stimulus, given, progress)?;
        let joined = |part: fn(&Response) -> &Mat| {
            runs.iter()
                .fold(Mat::zeros(t.len(), 0), |all, run| beside(&all, part(run)))
        };
        return Ok(vec![
            joined(|run| &run.y).into(),
            t.clone().into(),
            joined(|run| &run.x).into(),
        ]);
    }
    let mut charts: Vec<Chart> = Vec::new();
    for (late, arguments) in &models {
        let ((t, runs), model) = (run(late, stimulus, given, progress)?, &late.model);
        let manner = if model.sample_time() == 0.0 {
            Manner::Line
        } else {
            Manner::Stairs
        };
        let (name, inputs) = (
            call.interpreter.source().slice(arguments[0].span),
            labels_or_numbers(&model.names.inputs, 'u'),
        );
        for (i, output) in labels_or_numbers(&model.names.outputs, 'y')
            .iter()
            .enumerate()
            .take(MOST_DRAWN)
        {
            let line = |(j, run): (usize, &Response)| {
                let label = if runs.len() > 1 {
                    format!("{name} from {}", inputs[j])
                } else {
                    name.to_owned()
                };
                Series::new(
                    &label,
                    traced(
                        t.iter()
                            .copied()
                            .zip(run.y.column(i).iter().copied())
                            .collect(),
                        manner,
                    ),
                    Stroke::Line,
                    colour + j,
                )
            };
            let mut series: Vec<Series> =
                runs.iter().enumerate().take(MOST_DRAWN).map(line).collect();
            take_styles(&mut &arguments[1..], &mut series);
            match charts.get_mut(i) {
                Some(chart) => chart.series.extend(series),
                None => charts.push(Chart::new("", output, series)),
            }
        }
        colour += runs.len();
    }
    charts
        .last_mut()
        .into_iter()
        .for_each(|last| last.x_label = "time".to_owned());
    let title = match stimulus {
        Stimulus::Step => "Step response",
        Stimulus::Impulse => "Impulse response",
        Stimulus::Initial => "Response to the initial state",
        Stimulus::Signal => "Response to the input",
    };
    present(
        call,
        Figure {
            title: title.to_owned(),
            charts,
        },
        false,
    )
}
