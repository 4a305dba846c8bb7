//! Figures as MATLAB users build them: a plot, and then what amends it.

pub mod axes;
mod handles;
pub mod plot;
pub mod series;

use crate::lang::absent::HANDLE;
use crate::lang::builtin::Call;
use crate::lang::figure::Figure;
use crate::lang::value::Record;
use crate::lang::{Diagnostic, Result, Value};

/// The most series that `hold` may gather in one chart.
const MOST_HELD: usize = 10_000;
const NUMBER: &str = HANDLE[0];
const POSITION: &str = HANDLE[1];

/// A handle for the current axes, if one is asked for. Setting its fields has no effect.
fn handle(call: &mut Call) -> Vec<Value> {
    let canvas = &mut call.interpreter.canvas;
    let fields = [
        (NUMBER, canvas.number().into()),
        (POSITION, canvas.sheet().current.into()),
    ];
    vec![Record::new(fields).into(); call.wanted]
}

fn number_in(value: &Value, field: &str) -> Option<usize> {
    let Value::Record(record) = value else {
        return None;
    };
    record
        .get(field)?
        .real()
        .ok()?
        .iter()
        .next()
        .map(|&x| x as usize)
}

/// Takes a handle off the front of the arguments, and makes its axes the current ones.
fn enter_axes(call: &mut Call) -> Result<()> {
    let place = |value: &Value| number_in(value, NUMBER).zip(number_in(value, POSITION));
    if let Some((number, position)) = call.rest.first().and_then(|first| place(&first.value)) {
        call.rest.remove(0);
        call.interpreter
            .canvas
            .select(Some(number), call.interpreter.host)?;
        call.interpreter.canvas.sheet().current = position;
    }
    Ok(())
}

/// Puts `figure` into the current axes: beside what is there under `hold`, and else in its place.
pub fn present(call: &mut Call, figure: Figure, is_saved: bool) -> Result<Vec<Value>> {
    let (canvas, host) = (&mut call.interpreter.canvas, &mut *call.interpreter.host);
    canvas.vacate(host)?;
    let pane = canvas.sheet().pane();
    if pane.hold && !pane.figure.charts.is_empty() {
        overlay(&mut pane.figure, figure)?;
    } else {
        pane.figure = figure;
    }
    canvas.touch(is_saved, host)?;
    Ok(handle(call))
}

fn overlay(old: &mut Figure, new: Figure) -> Result<()> {
    if old.title.is_empty() {
        old.title = new.title;
    }
    for (k, chart) in new.charts.into_iter().enumerate() {
        match old.charts.get_mut(k) {
            None => old.charts.push(chart),
            Some(own) if own.series.len() + chart.series.len() > MOST_HELD => {
                return Err(Diagnostic::new(format!(
                    "this is over the limit of {MOST_HELD} series held in one plot"
                )));
            }
            // Bars have one point for each category, and no room for other series.
            Some(own) if !own.categories.is_empty() || !chart.categories.is_empty() => *own = chart,
            Some(own) => {
                own.logarithmic |= chart.logarithmic;
                own.x_logarithmic |= chart.x_logarithmic;
                for (label, new) in [
                    (&mut own.x_label, chart.x_label),
                    (&mut own.y_label, chart.y_label),
                ] {
                    if label.is_empty() {
                        *label = new;
                    }
                }
                own.series.extend(chart.series);
            }
        }
    }
    Ok(())
}

/// How many series the next plot will join, so that its own take other colours.
pub fn held_series(call: &mut Call) -> usize {
    let pane = call.interpreter.canvas.sheet().pane();
    pane.figure
        .charts
        .first()
        .filter(|_| pane.hold)
        .map_or(0, |chart| chart.series.len())
}
