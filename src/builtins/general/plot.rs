//! `plot`.

use std::borrow::Cow;

use crate::files::write_atomically;
use crate::lang::builtin::{Builtin, Call, Param, Passed, invalid, real_matrix};
use crate::lang::figure::{Chart, Figure, Request, Series, Stroke};
use crate::lang::{Diagnostic, Result, Value};
use crate::linalg::Mat;
use crate::number::counted;
use crate::render::plot::svg;

/// The most series in one chart.
const MOST_SERIES: usize = 200;

pub const FUNCTIONS: &[Builtin] = &[Builtin {
    name: "plot",
    summary: "Draws a result, or y against x, in the terminal or as SVG",
    params: &[
        Param::rest(
            "data",
            "A result, a bound and a simulation in either order, or `y`, or `x, y, x2, y2, ...`; each column of a `y` is a series, and \"--\" after it dashes it",
        ),
        Param::named(
            "file",
            "An .svg file to write, instead of drawing in the terminal",
        ),
        Param::named(
            "states",
            "Which states to draw: two for a bound, any for a simulation or a comparison",
        ),
        Param::named(
            "trajectory",
            "For a bound: a simulation, or a matrix with a row for each sample",
        ),
        Param::named("names", "A list of labels for the series"),
        Param::named("title", "The title"),
        Param::named("xlabel", "The label of the horizontal axis"),
        Param::named("ylabel", "The label of the vertical axis"),
        Param::named("scale", "\"linear\" or \"log\", for the vertical axis"),
    ],
    details: "A simulation shows each state inside its bound: the one given, or else the bound for the largest disturbance in the run. A result of `ub` or `peak` shows the box and the projection of the invariant set. `compare` gives bars, `l1norm` its two bounds against the terms summed, and `worstcase` the disturbance.",
    example: "t = linspace(0, 6, 100); plot(t, [sin(t); cos(t)], names={\"sin\", \"cos\"})",
    run: plot,
}];

fn plot(call: &mut Call) -> Result<Vec<Value>> {
    let mut figure = match result_figure(call)? {
        Some(figure) => figure,
        None => Figure {
            title: String::new(),
            charts: vec![Chart::new("x", "y", plain_series(call)?)],
        },
    };
    figure.title = call.optional("title", Call::text)?.unwrap_or(figure.title);
    if let Some((label, last)) = call
        .optional("xlabel", Call::text)?
        .zip(figure.charts.last_mut())
    {
        last.x_label = label;
    }
    if let Some((label, first)) = call
        .optional("ylabel", Call::text)?
        .zip(figure.charts.first_mut())
    {
        first.y_label = label;
    }
    if let Some(logarithmic) = call.choice("scale", &[("linear", false), ("log", true)])? {
        figure
            .charts
            .iter_mut()
            .for_each(|chart| chart.logarithmic = logarithmic && !chart.strip);
    }
    if let Some(names) = call.optional("names", Call::texts)? {
        let all: Vec<&mut Series> = figure
            .charts
            .iter_mut()
            .take(1)
            .flat_map(|chart| &mut chart.series)
            .collect();
        if names.len() != all.len() {
            return Err(invalid(
                "names",
                format!(
                    "names has {} but the plot has {} series",
                    counted(names.len(), "entry"),
                    all.len()
                ),
            ));
        }
        all.into_iter()
            .zip(names)
            .for_each(|(series, name)| series.label = name);
    }
    if call.has("file") {
        let path = super::files::path(call)?;
        if !path
            .extension()
            .is_some_and(|extension| extension.eq_ignore_ascii_case("svg"))
        {
            return Err(invalid(
                "file",
                "a plot is written as SVG, so the file's name must end in .svg",
            ));
        }
        write_atomically(&path, svg(&figure)?.as_bytes())
            .map_err(|error| error.argument("file"))?;
    }
    let saved = call.has("file");
    call.interpreter.host.draw(&figure, saved)?;
    Ok(Vec::new())
}

/// The figure of the first argument, if that is a result.
fn result_figure(call: &Call) -> Result<Option<Figure>> {
    let Some(Value::Record(result)) = call.rest.first().map(|passed| &passed.value) else {
        return Ok(None);
    };
    let Some(origin) = result.origin() else {
        return Ok(None);
    };
    let Some(picture) = &origin.picture else {
        return Err(
            Diagnostic::new(format!("a result of {} has no picture", origin.kind))
                .note("plot a bound or a simulation of a design's closed loop, `Acl`; a result that was loaded from a file has lost the system that it is drawn from"),
        );
    };
    if call.rest.len() > 1 + usize::from(picture.takes_companion()) {
        return Err(Diagnostic::new(format!(
            "this is too much to plot together with a result of {}",
            origin.kind
        )));
    }
    let numbers = |passed: &Passed| {
        // A design stands for its gain, but is drawn by its bound.
        let bound = match &passed.value {
            Value::Record(record) => record.get("b"),
            _ => None,
        };
        bound.unwrap_or(&passed.value).real().map(Cow::into_owned)
    };
    let companion = call.rest.get(1).or(call.passed("trajectory"));
    let request = Request {
        states: call.optional("states", Call::indices)?,
        companion: companion.map(numbers).transpose()?,
        progress: &call.interpreter.progress,
    };
    picture.figure(&request).map(Some)
}

/// The series of `plot(y)` or `plot(x, y, x2, y2, …)`.
fn plain_series(call: &Call) -> Result<Vec<Series>> {
    let mark =
        |passed: &Passed, error: Diagnostic| error.at(call.interpreter.source(), passed.span);
    let upright = |passed: &Passed| {
        real_matrix("what is plotted", &passed.value)
            .map(|a| if a.nrows() == 1 { a.transpose() } else { a })
            .map_err(|error| mark(passed, error))
    };
    let is_text = |passed: &&Passed| matches!(passed.value, Value::Text(_));
    let mut all: Vec<Series> = Vec::new();
    let mut data = call.rest.iter().peekable();
    while let Some(first) = data.next() {
        let second = data.next_if(|passed| !is_text(passed));
        let mut y = upright(second.unwrap_or(first))?;
        let x = if second.is_some() {
            upright(first)?
        } else {
            Mat::from_fn(y.nrows(), 1, |i, _| i as f64 + 1.0)
        };
        if y.nrows() != x.nrows() {
            y = y.transpose();
        }
        if y.nrows() != x.nrows() || (x.ncols() != 1 && x.ncols() != y.ncols()) {
            let (here, there) = (
                first.value.describe(),
                second.unwrap_or(first).value.describe(),
            );
            return Err(mark(
                first,
                Diagnostic::new(format!(
                    "x is {here} and y is {there}, but each x needs its y"
                )),
            ));
        } else if all.len() + y.ncols() > MOST_SERIES {
            return Err(Diagnostic::new(format!(
                "this is over the limit of {MOST_SERIES} series in one plot"
            )));
        }
        let dashed = data.next_if(is_text).is_some_and(|style| matches!(&style.value, Value::Text(style) if style.contains("--") || style.contains(':')));
        for (j, column) in y.column_iter().enumerate() {
            let points = x
                .column(j.min(x.ncols() - 1))
                .iter()
                .copied()
                .zip(column.iter().copied())
                .collect();
            all.push(Series::new(
                &format!("y{}", all.len() + 1),
                points,
                if dashed { Stroke::Dashed } else { Stroke::Line },
                all.len(),
            ));
        }
    }
    if all
        .iter()
        .flat_map(|series| &series.points)
        .all(|(x, y)| !x.is_finite() || !y.is_finite())
    {
        return Err(Diagnostic::new("there is nothing to plot")
            .note("give a result, or finite numbers: `plot(x, y)`"));
    }
    Ok(all)
}
