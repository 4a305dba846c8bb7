//! The pictures of results.

use super::{chart, regions, series};
use crate::builtins::bounds::{METHODS, Subject};
use crate::builtins::gains::Channels;
use crate::builtins::simulation::Run;
use crate::control::error::attempt;
use crate::control::gain::convergence;
use crate::control::system::check_index;
use crate::control::{Method, Switched, peak, switched_bound};
use crate::lang::builtin::{Call, invalid};
use crate::lang::figure::{Chart, Figure, Point, Series, Stroke};
use crate::lang::record::Record;
use crate::lang::{Diagnostic, Result, Value};
use crate::linalg::{Mat, Vector, vector};

/// The most states that are drawn unless they are chosen, and the most that can be.
const STACKED: usize = 8;
const COMPARED: usize = 12;
const MOST_STATES: usize = 60;

/// The figure for the results among the arguments, if the first is one that has a picture.
pub fn figure(call: &Call) -> Result<Option<Figure>> {
    let record = |position: usize| {
        call.rest.get(position).and_then(|passed| {
            if let Value::Record(record) = &passed.value {
                Some(&**record)
            } else {
                None
            }
        })
    };
    let (Some(first), second) = (record(0), call.rest.get(1).map(|passed| &passed.value)) else {
        return Ok(None);
    };
    let (Some(kind), context) = (
        first.kind(),
        first.origin().and_then(|origin| origin.context.as_deref()),
    ) else {
        return Ok(None);
    };
    if call.rest.len()
        > if matches!(kind, "simulate" | "ub" | "peak") {
            2
        } else {
            1
        }
    {
        return Err(Diagnostic::new(format!(
            "this is too much to plot together with a result of {kind}"
        )));
    }
    let figure = if let Some(run) = context.and_then(|context| context.downcast_ref::<Run>()) {
        simulation(call, first, run, second)?
    } else if let Some(channels) = context.and_then(|context| context.downcast_ref::<Channels>()) {
        closing_bounds(call, first, channels)?
    } else if let Some(subject) = context.and_then(|context| context.downcast_ref::<Subject>()) {
        let trajectory = second
            .or(call.passed("trajectory").map(|passed| &passed.value))
            .map(|value| value.real().map(std::borrow::Cow::into_owned));
        if kind == "compare" {
            comparison(call, first, subject)?
        } else {
            regions::figure(call, first, subject, trajectory.transpose()?)?
        }
    } else if kind == "worstcase" {
        let (t, w) = (first.field("t")?.real()?, first.field("w")?.real()?);
        let one = |j: usize| {
            chart(
                "",
                &format!("w{}", j + 1),
                vec![series(
                    "",
                    held(&t, w.column(j).iter().copied()),
                    Stroke::Line,
                    0,
                )],
            )
        };
        over_time(
            "Worst disturbance",
            (0..w.ncols().min(STACKED)).map(one).collect(),
        )
    } else {
        return Err(
            Diagnostic::new(format!("a result of {kind} has no picture"))
                .note("plot a bound or a simulation of its closed loop, `Acl`"),
        );
    };
    Ok(Some(figure))
}

/// The argument `states`, or else the first `most` of `count`.
pub fn chosen_states(call: &Call, count: usize, most: usize) -> Result<Vec<usize>> {
    let states = call
        .optional("states", Call::indices)?
        .filter(|states| !states.is_empty())
        .unwrap_or_else(|| (0..count.min(most)).collect());
    states
        .iter()
        .try_for_each(|&state| check_index("states", state, count))?;
    if states.len() > MOST_STATES {
        Err(invalid(
            "states",
            format!("this is over the limit of {MOST_STATES} states in one plot"),
        ))
    } else {
        Ok(states)
    }
}

fn titled(title: &str, drawn: usize, count: usize) -> String {
    if drawn < count {
        format!("{title} ({drawn} of {count} states)")
    } else {
        title.to_owned()
    }
}

/// A staircase: each value lasts until the next time.
fn held(t: &Mat, values: impl Iterator<Item = f64>) -> Vec<Point> {
    values
        .enumerate()
        .flat_map(|(i, y)| [(t[i], y), (t[(i + 1).min(t.len() - 1)], y)])
        .collect()
}

fn over_time(title: &str, mut charts: Vec<Chart>) -> Figure {
    charts
        .last_mut()
        .into_iter()
        .for_each(|last| last.x_label = "time".to_owned());
    Figure {
        title: title.to_owned(),
        charts,
    }
}

fn simulation(call: &Call, result: &Record, run: &Run, given: Option<&Value>) -> Result<Figure> {
    let (t, x) = (result.field("t")?.real()?, result.field("x")?.real()?);
    let states = chosen_states(call, x.ncols(), STACKED)?;
    let bound = match given {
        Some(Value::Record(record)) if record.get("b").is_some() => {
            Some(vector(&*record.field("b")?.real()?))
        }
        Some(value) => Some(vector(&*value.real()?)),
        None => own_bound(call, run)?,
    };
    if let Some(bound) = bound.as_ref().filter(|bound| bound.len() != x.ncols()) {
        return Err(Diagnostic::new(format!(
            "the bound has {} entries, but the simulation has {} states",
            bound.len(),
            x.ncols()
        )));
    }
    let (start, end) = (t[0], t[t.len() - 1]);
    let one = |&i: &usize| {
        let limits = bound.as_ref().map(|b| {
            series(
                "ultimate bound",
                vec![
                    (start, b[i]),
                    (end, b[i]),
                    (f64::NAN, f64::NAN),
                    (start, -b[i]),
                    (end, -b[i]),
                ],
                Stroke::Dashed,
                1,
            )
        });
        let response = series(
            "state",
            t.iter().copied().zip(x.column(i).iter().copied()).collect(),
            Stroke::Line,
            0,
        );
        chart(
            "",
            &run.labels[i],
            limits.into_iter().chain([response]).collect(),
        )
    };
    let mut charts: Vec<Chart> = states.iter().map(one).collect();
    if run.system.modes.len() > 1 {
        let modes = series(
            "active mode",
            held(&t, run.active.iter().map(|&mode| mode as f64 + 1.0)),
            Stroke::Line,
            2,
        );
        charts.push(Chart {
            strip: true,
            ..chart("", "mode", vec![modes])
        });
    }
    Ok(over_time(
        &titled("Simulation", states.len(), x.ncols()),
        charts,
    ))
}

/// The bound for the largest disturbance of a run, if the system has one.
fn own_bound(call: &Call, run: &Run) -> Result<Option<Vector>> {
    let largest = Vector::from_iterator(
        run.w.ncols(),
        run.w.column_iter().map(|column| column.amax()),
    );
    let system = Switched::new(
        run.system
            .modes
            .iter()
            .map(|mode| mode.clone().with_bound(largest.clone()))
            .collect::<crate::control::Result<_>>()?,
    )?;
    let progress = &call.interpreter.progress;
    Ok(match &system.modes[..] {
        [mode] => attempt(peak(mode, 1e-4, progress))?.map(|peak| peak.upper),
        _ => attempt(switched_bound(&system, Method::Best, progress))?.map(|bound| bound.b),
    })
}

fn comparison(call: &Call, result: &Record, subject: &Subject) -> Result<Figure> {
    let states = chosen_states(call, subject.labels.len(), COMPARED)?;
    let mut all: Vec<Series> = Vec::new();
    for (k, name) in METHODS
        .iter()
        .map(|(name, _)| *name)
        .chain(["exact"])
        .enumerate()
    {
        let b = result.field(name)?.real()?;
        let points = states
            .iter()
            .enumerate()
            .map(|(place, &i)| (place as f64 + 1.0 + 0.16 * (k as f64 - 2.0), b[i]))
            .collect();
        all.push(series(name, points, Stroke::Bars, k));
    }
    let heights = || {
        all.iter()
            .flat_map(|series| &series.points)
            .map(|point| point.1)
            .filter(|&y| y > 0.0 && y.is_finite())
    };
    let logarithmic =
        heights().fold(0.0, f64::max) > 100.0 * heights().fold(f64::INFINITY, f64::min);
    let categories = states.iter().map(|&i| subject.labels[i].clone()).collect();
    let title = titled("Bounds by method", states.len(), subject.labels.len());
    Ok(Figure {
        title,
        charts: vec![Chart {
            categories,
            logarithmic,
            ..chart("state", "bound", all)
        }],
    })
}

fn closing_bounds(call: &Call, result: &Record, channels: &Channels) -> Result<Figure> {
    let row = result.field("upper")?.real()?.column_sum().imax();
    let history = convergence(
        &channels.system,
        &channels.d,
        row,
        channels.accuracy,
        &call.interpreter.progress,
    )?;
    let upper = series(
        "upper bound",
        history
            .iter()
            .map(|&(terms, _, upper)| (terms as f64, upper))
            .collect(),
        Stroke::Line,
        1,
    );
    let lower = series(
        "lower bound",
        history
            .iter()
            .map(|&(terms, lower, _)| (terms as f64, lower))
            .collect(),
        Stroke::Line,
        0,
    );
    let across = if channels.system.time.is_discrete() {
        "terms N"
    } else {
        "steps N"
    };
    Ok(Figure {
        title: "Bounds on the peak-to-peak gain".to_owned(),
        charts: vec![chart(across, "gain", vec![upper, lower])],
    })
}
