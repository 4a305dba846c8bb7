//! Choosing a figure and its axes, and what labels and limits them.

use super::handles::{current, figure_number, get, save_as, set};
use super::series::{Manner, plain_series, take_styles};
use super::{enter_axes, handle, overlay};
use crate::builtins::general::ignored;

use crate::lang::builtin::{Builtin, Call, Param, brief, one};
use crate::lang::canvas::Pane;
use crate::lang::diagnostic::fail;
use crate::lang::figure::{Chart, Figure, Series, Stroke};
use crate::lang::{Diagnostic, Result, Value};

const WHICH: &[Param] = &[Param::rest(
    "which",
    "A number or a handle; properties have no effect",
)];
const TEXT: &[Param] = &[Param::rest("text", "A string; properties have no effect")];
const STATE: &[Param] = &[Param::rest("state", "\"on\" or \"off\"")];
const RANGE: &[Param] = &[Param::rest("range", "The two ends")];
const LEVEL: &[Param] = &[Param::rest("level", "Where, and then a style")];
/// More panes than this cannot be read on any page.
const MOST_PANES: usize = 100;

pub const FUNCTIONS: &[Builtin] = &[
    brief(
        "figure",
        WHICH,
        "Begins a new figure, or returns to one",
        "figure(2)",
        |call| {
            let number = which(call);
            call.interpreter
                .canvas
                .select(number, call.interpreter.host)?;
            Ok(handle(call))
        },
    ),
    brief(
        "subplot",
        &[Param::rest(
            "place",
            "Rows, columns and position, or the three as one number",
        )],
        "Chooses a pane of the figure. Panes are drawn one above the other",
        "subplot(2, 1, 2)",
        subplot,
    ),
    brief(
        "hold",
        STATE,
        "Whether further plots add to the axes",
        "hold on",
        |call| {
            enter_axes(call)?;
            let word = word(call);
            let pane = call.interpreter.canvas.sheet().pane();
            pane.hold = word.map_or(!pane.hold, |word| word != "off");
            Ok(Vec::new())
        },
    ),
    brief(
        "title",
        TEXT,
        "Sets the title of the axes",
        "title(\"Step\")",
        |call| label(call, |figure| Some(&mut figure.title)),
    ),
    brief(
        "sgtitle",
        TEXT,
        "Sets the title of the figure",
        "sgtitle(\"Step\")",
        |call| {
            call.interpreter.canvas.sheet().title = text(call);
            amend(call, |_| Ok(()))
        },
    ),
    brief(
        "xlabel",
        TEXT,
        "Labels the horizontal axis",
        "xlabel(\"time\")",
        |call| label(call, |figure| Some(&mut figure.charts.last_mut()?.x_label)),
    ),
    brief(
        "ylabel",
        TEXT,
        "Labels the vertical axis",
        "ylabel(\"speed\")",
        |call| label(call, |figure| Some(&mut figure.charts.first_mut()?.y_label)),
    ),
    brief(
        "legend",
        &[Param::rest("labels", "Strings, a list of them, or \"off\"")],
        "Names the series",
        "plot([1 2]); legend(\"speed\")",
        legend,
    ),
    brief(
        "grid",
        STATE,
        "Whether an SVG has a grid, as it does by default",
        "grid on",
        |call| {
            enter_axes(call)?;
            let is_off = word(call).is_some_and(|word| word == "off");
            each_chart(call, |chart| chart.without_grid = is_off)
        },
    ),
    brief(
        "xlim",
        RANGE,
        "Fixes the range of the horizontal axis",
        "xlim([0 5])",
        |call| limits(call, &[0]),
    ),
    brief(
        "ylim",
        RANGE,
        "Fixes the range of the vertical axis",
        "ylim([0 Inf])",
        |call| limits(call, &[1]),
    ),
    brief(
        "axis",
        &[Param::rest(
            "ranges",
            "The ends of both axes; words such as \"equal\" have no effect",
        )],
        "Fixes the ranges of both axes",
        "axis([0 5 -1 1])",
        |call| limits(call, &[0, 1]),
    ),
    brief(
        "line",
        &[Param::rest("data", "As for `plot`")],
        "Adds a line, as if under `hold`",
        "line([0 1], [1 1])",
        |call| {
            enter_axes(call)?;
            let hold = std::mem::replace(&mut call.interpreter.canvas.sheet().pane().hold, true);
            let series = plain_series(call, Manner::Line);
            call.interpreter.canvas.sheet().pane().hold = hold;
            let charts = vec![Chart::new("", "", series?)];
            amend(call, |pane| {
                overlay(
                    &mut pane.figure,
                    Figure {
                        title: String::new(),
                        charts,
                    },
                )
            })
        },
    ),
    brief(
        "xline",
        LEVEL,
        "Marks a position across what has been drawn",
        "plot([1 2]); xline(1.5)",
        |call| rule(call, 0),
    ),
    brief(
        "yline",
        LEVEL,
        "Marks a level across what has been drawn",
        "plot([1 2]); yline(1.5, \"--\")",
        |call| rule(call, 1),
    ),
    brief("clf", WHICH, "Empties the figure", "clf", |call| {
        let number = which(call).unwrap_or(call.interpreter.canvas.number());
        call.interpreter
            .canvas
            .close(Some(number), call.interpreter.host)?;
        call.interpreter
            .canvas
            .select(Some(number), call.interpreter.host)
            .map(|()| Vec::new())
    }),
    brief(
        "close",
        &[Param::rest(
            "figures",
            "A number, or \"all\"; the current one by default",
        )],
        "Draws a figure if it is waiting, and forgets it",
        "close all",
        |call| {
            let only = which(call)
                .or(Some(call.interpreter.canvas.number()).filter(|_| word(call).is_none()));
            call.interpreter
                .canvas
                .close(only, call.interpreter.host)
                .map(|()| Vec::new())
        },
    ),
    brief(
        "saveas",
        &[
            Param::required("figure", "A handle or a number"),
            Param::required("file", "Its name"),
            Param::optional("format", "Only \"svg\" is written"),
        ],
        "Writes a figure as SVG",
        "plot([1 2]); saveas(gcf, \"line.svg\")",
        save_as,
    ),
    brief(
        "gcf",
        &[],
        "A handle for the current figure",
        "gcf",
        current,
    ),
    brief("gca", &[], "A handle for the current axes", "gca", current),
    brief(
        "set",
        &[Param::rest(
            "properties",
            "A handle or a model, and then names and values",
        )],
        "Sets the fields of a model. For a handle it has no effect",
        "set(gca, \"FontSize\", 12)",
        set,
    ),
    brief(
        "get",
        &[
            Param::required("x", "A model; cub keeps no properties of figures"),
            Param::optional("name", "A field; all by default"),
        ],
        "A field of a model",
        "get(tf(1, [1 1], 0.1), \"Ts\")",
        get,
    ),
    ignored("box", "box on"),
    ignored("text", "text(1, 2, \"here\")"),
    ignored("drawnow", "drawnow"),
    ignored("shg", "shg"),
    ignored("xticks", "xticks(0:5)"),
    ignored("yticks", "yticks(0:5)"),
];

fn word(call: &Call) -> Option<String> {
    call.rest
        .first()?
        .value
        .lines()
        .map(|lines| lines.concat().to_lowercase())
}

fn which(call: &Call) -> Option<usize> {
    figure_number(&call.rest.first()?.value)
}

/// The strings in `value`, which may be a list of them.
fn strings(value: &Value) -> Vec<String> {
    match value {
        Value::List(list) => list.items().iter().flat_map(strings).collect(),
        Value::Real(a) => a
            .iter()
            .take(MOST_PANES)
            .map(|&x| crate::number::short(x))
            .collect(),
        other => other.lines().unwrap_or_default(),
    }
}

fn text(call: &Call) -> String {
    call.rest
        .first()
        .map_or_else(String::new, |first| strings(&first.value).join(" "))
}

/// Changes the current axes, which need not hold a plot yet.
fn amend(call: &mut Call, change: impl FnOnce(&mut Pane) -> Result<()>) -> Result<Vec<Value>> {
    let pane = call.interpreter.canvas.sheet().pane();
    if pane.figure.charts.is_empty() {
        pane.figure.charts.push(Chart::default());
    }
    change(pane)?;
    call.interpreter
        .canvas
        .touch(false, call.interpreter.host)?;
    Ok(handle(call))
}

fn each_chart(call: &mut Call, change: impl Fn(&mut Chart)) -> Result<Vec<Value>> {
    amend(call, |pane| {
        pane.figure.charts.iter_mut().for_each(change);
        Ok(())
    })
}

fn label(call: &mut Call, place: fn(&mut Figure) -> Option<&mut String>) -> Result<Vec<Value>> {
    enter_axes(call)?;
    let text = text(call);
    amend(call, |pane| {
        place(&mut pane.figure)
            .into_iter()
            .for_each(|place| place.clone_from(&text));
        Ok(())
    })
}

fn subplot(call: &mut Call) -> Result<Vec<Value>> {
    enter_axes(call)?;
    let first = |value: &Value| {
        figure_number(value)
            .or_else(|| Some(value.real().ok()?.iter().copied().reduce(f64::min)? as usize))
    };
    let (count, position) = match call
        .rest
        .iter()
        .take(3)
        .map(|passed| first(&passed.value))
        .collect::<Vec<_>>()[..]
    {
        [] => return Ok(handle(call)),
        [Some(code @ 111..=999)] => (code / 100 * (code / 10 % 10), code % 10),
        [Some(rows), Some(columns), Some(position)] => (rows.saturating_mul(columns), position),
        _ => return fail!("subplot takes the rows, the columns and a position"),
    };
    if !(1..=count.min(MOST_PANES)).contains(&position) {
        return fail!("the position must lie from 1 to {}", count.min(MOST_PANES));
    }
    let (canvas, host) = (&mut call.interpreter.canvas, &mut *call.interpreter.host);
    // Axes that filled the whole figure make way.
    if canvas.sheet().panes.contains_key(&0) {
        canvas.draw(Some(canvas.number()), host)?;
        canvas.sheet().panes.remove(&0);
    }
    canvas.sheet().current = position;
    Ok(handle(call))
}

fn legend(call: &mut Call) -> Result<Vec<Value>> {
    const PROPERTIES: [&str; 8] = [
        "location",
        "orientation",
        "interpreter",
        "fontsize",
        "numcolumns",
        "box",
        "position",
        "autoupdate",
    ];
    enter_axes(call)?;
    let is_property = |value: &Value| matches!(value, Value::Text(word) if PROPERTIES.contains(&word.to_lowercase().as_str()));
    let given = call
        .rest
        .iter()
        .map(|passed| &passed.value)
        .take_while(|value| !is_property(value));
    let labels: Vec<String> = given
        .filter(|value| !matches!(value, Value::Real(_)))
        .flat_map(strings)
        .collect();
    let labels = match labels.iter().map(String::as_str).collect::<Vec<&str>>()[..] {
        [] | ["show" | "on" | "boxoff" | "boxon"] => return amend(call, |_| Ok(())),
        ["off" | "hide"] => Vec::new(),
        _ => labels,
    };
    each_chart(call, |chart| {
        for (k, series) in chart.series.iter_mut().enumerate() {
            series.label = labels.get(k).cloned().unwrap_or_default();
        }
    })
}

/// The least and the greatest finite coordinate of the data along `axis`.
fn extent(chart: &Chart, axis: usize) -> (f64, f64) {
    let values = chart
        .series
        .iter()
        .flat_map(|series| &series.points)
        .map(|&(x, y)| [x, y][axis])
        .filter(|x| x.is_finite());
    values
        .fold(None, |ends: Option<(f64, f64)>, x| {
            Some(ends.map_or((x, x), |(low, high)| (low.min(x), high.max(x))))
        })
        .unwrap_or((0.0, 1.0))
}

fn limits(call: &mut Call, axes: &[usize]) -> Result<Vec<Value>> {
    enter_axes(call)?;
    let ends: Vec<f64> = match call.rest.first().map(|first| &first.value) {
        None => {
            let chart = call
                .interpreter
                .canvas
                .sheet()
                .pane()
                .figure
                .charts
                .first()
                .cloned()
                .unwrap_or_default();
            let range = |&axis: &usize| {
                <[f64; 2]>::from(chart.limits[axis].unwrap_or_else(|| extent(&chart, axis)))
            };
            return one(Value::row(axes.iter().flat_map(range)));
        }
        Some(Value::Text(word)) if matches!(&**word, "auto" | "tight") => {
            [f64::NEG_INFINITY, f64::INFINITY].repeat(axes.len())
        }
        Some(Value::Text(_)) => return Ok(Vec::new()),
        Some(numbers) => numbers.real()?.iter().copied().collect(),
    };
    let ranges = ends.as_chunks::<2>().0;
    if ranges.len() < axes.len() || !ranges.iter().all(|[low, high]| low < high) {
        return fail!(
            "{} needs {} numbers, each lower end before its upper one",
            call.builtin.name,
            2 * axes.len()
        );
    }
    each_chart(call, |chart| {
        axes.iter()
            .zip(ranges)
            .for_each(|(&axis, &range)| chart.limits[axis] = Some(range.into()))
    })
}

/// A line at a fixed coordinate along `axis`.
fn rule(call: &mut Call, axis: usize) -> Result<Vec<Value>> {
    enter_axes(call)?;
    let (first, mut rest) = call
        .rest
        .split_first()
        .ok_or_else(|| Diagnostic::new("the line needs a position"))?;
    let levels = first.value.real()?.into_owned();
    crate::limits::matrix(levels.len(), 6)?;
    let mut style = [Series::new("", Vec::new(), Stroke::Line, 6)];
    rest = &rest[..rest.len().min(1)];
    take_styles(&mut rest, &mut style);
    each_chart(call, |chart| {
        let (low, high) = extent(chart, 1 - axis);
        let points = levels.iter().flat_map(|&at| {
            [low, high, f64::NAN].map(|along| if axis == 0 { (at, along) } else { (along, at) })
        });
        chart
            .series
            .extend(chart.categories.is_empty().then(|| Series {
                points: points.collect(),
                ..style[0].clone()
            }));
    })
}
