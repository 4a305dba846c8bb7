//! `plot`, and its relatives.

use crate::bridge::loops::Closed;
use crate::bridge::object_in;
use crate::builtins::control::pictures::Limits;
use crate::builtins::result::states_in;
use std::borrow::Cow;

use super::series::{Manner, plain_series};
use super::{enter_axes, present};
use crate::files::write_atomically;
use crate::lang::builtin::{Builtin, Call, Param, Passed, brief, invalid};
use crate::lang::figure::{Chart, Figure, Picture, Request, Series};
use crate::lang::{Diagnostic, Result, Value};

use crate::number::counted;
use crate::render::plot::svg;

const DATA: &[Param] = &[Param::rest("data", "As for `plot`")];

pub const FUNCTIONS: &[Builtin] = &[
    Builtin {
        name: "plot",
        summary: "Draws a result, or y against x, in the terminal or as SVG",
        params: &[
            Param::rest(
                "data",
                "A result, a bound and a simulation in either order, or `y`, or `x, y, x2, y2, ...`; each column of a `y` is a series, and a style such as \"r--\" may follow it",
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
    },
    brief(
        "stairs",
        DATA,
        "Draws each value as lasting until the next x",
        "stairs(0:3, [1 3 2 2])",
        |call| draw(call, Manner::Stairs, [false, false]),
    ),
    brief(
        "stem",
        DATA,
        "Draws each value as a dot on a stalk",
        "stem([1 3 2])",
        |call| draw(call, Manner::Stems, [false, false]),
    ),
    brief(
        "scatter",
        DATA,
        "Draws a dot for each x and y",
        "scatter([1 2 4], [1 3 2])",
        |call| {
            call.rest.truncate(2);
            draw(call, Manner::Dots, [false, false])
        },
    ),
    brief(
        "semilogx",
        DATA,
        "As `plot`, with a logarithmic horizontal axis",
        "semilogx([1 10 100], [1 3 2])",
        |call| draw(call, Manner::Line, [true, false]),
    ),
    brief(
        "semilogy",
        DATA,
        "As `plot`, with a logarithmic vertical axis",
        "semilogy([1 10 100])",
        |call| draw(call, Manner::Line, [false, true]),
    ),
    brief(
        "loglog",
        DATA,
        "As `plot`, with both axes logarithmic",
        "loglog([1 10 100], [1 3 2])",
        |call| draw(call, Manner::Line, [true, true]),
    ),
];

fn draw(
    call: &mut Call,
    manner: Manner,
    [x_logarithmic, logarithmic]: [bool; 2],
) -> Result<Vec<Value>> {
    enter_axes(call)?;
    let chart = Chart {
        x_logarithmic,
        logarithmic,
        ..Chart::new("x", "y", plain_series(call, manner)?)
    };
    present(
        call,
        Figure {
            title: String::new(),
            charts: vec![chart],
        },
        false,
    )
}

fn plot(call: &mut Call) -> Result<Vec<Value>> {
    enter_axes(call)?;
    let mut figure = match result_figure(call)? {
        Some(figure) => figure,
        None => Figure {
            title: String::new(),
            charts: vec![Chart::new("x", "y", plain_series(call, Manner::Line)?)],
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
        let path = crate::builtins::general::files::path(call)?;
        if !path
            .extension()
            .is_some_and(|extension| extension.eq_ignore_ascii_case("svg"))
        {
            return Err(invalid(
                "file",
                "a plot is written as SVG, so the file's name must end in .svg",
            ));
        }
        write_atomically(&path, svg(std::slice::from_ref(&figure))?.as_bytes())
            .map_err(|error| error.argument("file"))?;
    }
    let saved = call.has("file");
    present(call, figure, saved)
}

/// Sets and trajectories in one chart, each in a colour of its own.
fn layers(call: &Call, first: &dyn Picture) -> Result<Figure> {
    let states = call.optional("states", Call::indices)?;
    let request = |companion| Request {
        states: states.clone(),
        companion,
        progress: &call.interpreter.progress,
    };
    let mut figure = first.figure(&request(None))?;
    for passed in call.rest[1..].iter().chain(call.passed("trajectory")) {
        let own = match &passed.value {
            Value::Record(record) => record.origin().and_then(|origin| origin.picture.as_deref()),
            _ => None,
        };
        let more = match own.filter(|own| own.is_layer()) {
            Some(own) => own.figure(&request(None))?,
            None => first.figure(&request(Some(
                states_in(&passed.value).real()?.into_owned(),
            )))?,
        };
        for (chart, more) in figure.charts.iter_mut().zip(more.charts) {
            for series in more.series {
                chart.series.push(Series {
                    colour: chart.series.len(),
                    ..series
                });
            }
        }
    }
    Ok(figure)
}

/// The figure of the first argument, if that is a result.
fn result_figure(call: &Call) -> Result<Option<Figure>> {
    if let [only] = &call.rest[..]
        && let Some(closed) = object_in::<Closed>(&only.value)
        && !call.has("trajectory")
    {
        let (states, progress) = (
            call.optional("states", Call::indices)?,
            &call.interpreter.progress,
        );
        return Limits(closed.clone())
            .figure(&Request {
                states,
                companion: None,
                progress,
            })
            .map(Some);
    }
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
    if picture.is_layer() {
        return layers(call, picture.as_ref()).map(Some);
    } else if call.rest.len() > 1 + usize::from(picture.takes_companion()) {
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
        bound
            .unwrap_or(states_in(&passed.value))
            .real()
            .map(Cow::into_owned)
    };
    let companion = call.rest.get(1).or(call.passed("trajectory"));
    let request = Request {
        states: call.optional("states", Call::indices)?,
        companion: companion.map(numbers).transpose()?,
        progress: &call.interpreter.progress,
    };
    picture.figure(&request).map(Some)
}
