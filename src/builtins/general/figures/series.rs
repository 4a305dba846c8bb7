//! The series of `plot(x, y, "r--", x2, y2, "LineWidth", 2)`.

use super::held_series;
use crate::lang::builtin::{Call, Passed, real_matrix};
use crate::lang::figure::{Point, Series, Stroke};
use crate::lang::{Diagnostic, Result, Value};
use crate::linalg::{Mat, real};

/// The most series in one call.
const MOST_SERIES: usize = 200;
/// MATLAB's colours, in the order of the nearest ones in the palette.
const COLOURS: &str = "brgmyck";
const COLOUR_NAMES: [&str; 7] = ["blue", "red", "green", "magenta", "yellow", "cyan", "black"];
const MARKERS: &str = "o+*.xsd^v<>ph";
/// How the names of a line's properties begin, in lower case. A value follows each.
const PROPERTIES: [&str; 7] = [
    "line",
    "marker",
    "color",
    "displayname",
    "handlevisibility",
    "parent",
    "tag",
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Manner {
    Line,
    Stairs,
    Stems,
    Dots,
}

/// Applies a style such as `"r--"`, or Octave's `"o;label;"`.
pub fn restyle(series: &mut Series, style: &str) {
    let mut parts = style.split(';');
    let code = parts.next().unwrap_or("");
    let named = COLOUR_NAMES.iter().position(|&name| name == code);
    series.colour = named
        .or_else(|| code.chars().find_map(|c| COLOURS.find(c)))
        .unwrap_or(series.colour);
    if ["--", ":", "-."].iter().any(|dashes| code.contains(dashes)) {
        series.stroke = Stroke::Dashed;
    } else if named.is_none() && !code.contains('-') && code.contains(|c| MARKERS.contains(c)) {
        series.stroke = Stroke::Dots;
    }
    if let Some(label) = parts.next() {
        label.clone_into(&mut series.label);
    }
}

fn is_property(word: &str) -> bool {
    PROPERTIES
        .iter()
        .any(|start| word.to_lowercase().starts_with(start))
}

/// Applies the strings at the front of `rest`, with the values that follow properties.
pub fn take_styles(rest: &mut &[Passed], all: &mut [Series]) {
    while let [
        Passed {
            value: Value::Text(word),
            ..
        },
        after @ ..,
    ] = rest
    {
        *rest = after;
        let value = is_property(word)
            .then(|| rest.split_off_first())
            .flatten()
            .map(|passed| &passed.value);
        for series in all.iter_mut() {
            match (word.to_lowercase().as_str(), value) {
                ("displayname", Some(Value::Text(label))) => series.label = label.to_string(),
                ("linestyle", Some(Value::Text(style))) if &**style == "none" => {
                    series.stroke = Stroke::Dots
                }
                ("linestyle" | "color", Some(Value::Text(style))) if !style.starts_with('#') => {
                    restyle(series, style)
                }
                ("filled", _) | (_, Some(_)) => {}
                (_, None) => restyle(series, word),
            }
        }
    }
}

/// The points that draw these samples in this `manner`.
pub fn traced(samples: Vec<Point>, manner: Manner) -> Vec<Point> {
    let next = |k: usize| samples[(k + 1).min(samples.len() - 1)].0;
    match manner {
        Manner::Line | Manner::Dots => samples,
        Manner::Stairs => samples
            .iter()
            .enumerate()
            .flat_map(|(k, &(x, y))| [(x, y), (next(k), y)])
            .collect(),
        Manner::Stems => {
            let gap = (f64::NAN, f64::NAN);
            samples
                .iter()
                .flat_map(|&(x, y)| [(x, 0.0), (x, y), gap, (x, y), gap])
                .collect()
        }
    }
}

/// Two matrices with a column for each series; `x` may have one for all.
fn coordinates(first: &Value, second: Option<&Value>) -> Result<(Mat, Mat)> {
    let upright = |a: Mat| if a.nrows() == 1 { a.transpose() } else { a };
    let read = |value: &Value| real_matrix("what is plotted", value).map(upright);
    let (mut x, mut y) = match (first.main(), second) {
        (Value::Complex(z), None) => (upright(real(z)), upright(z.map(|z| z.im))),
        (_, None) => read(first).map(|y| (Mat::from_fn(y.nrows(), 1, |i, _| i as f64 + 1.0), y))?,
        (_, Some(second)) => (read(first)?, read(second)?),
    };
    if y.nrows() != x.nrows() && y.len() == 1 {
        y = Mat::repeat(x.nrows(), 1, y[0]);
    } else if y.nrows() != x.nrows() && y.ncols() == 1 && x.ncols() > 1 {
        x = x.transpose();
    } else if y.nrows() != x.nrows() {
        y = y.transpose();
    }
    if y.nrows() != x.nrows() || (x.ncols().min(y.ncols()) > 1 && x.ncols() != y.ncols()) {
        let (here, there) = (first.describe(), second.unwrap_or(first).describe());
        return Err(Diagnostic::new(format!(
            "x is {here} and y is {there}, but each x needs its y"
        )));
    }
    Ok((x, y))
}

pub fn plain_series(call: &mut Call, manner: Manner) -> Result<Vec<Series>> {
    let held = held_series(call);
    let (mut all, mut rest): (Vec<Series>, &[Passed]) = (Vec::new(), &call.rest);
    while let Some(first) = rest.split_off_first() {
        let has_y = rest
            .first()
            .is_some_and(|next| !matches!(next.value, Value::Text(_)));
        let second = has_y
            .then(|| rest.split_off_first())
            .flatten()
            .map(|passed| &passed.value);
        let (x, y) = coordinates(&first.value, second)
            .map_err(|error| error.at(call.interpreter.source(), first.span))?;
        let (start, count) = (
            all.len(),
            if x.is_empty() || y.is_empty() {
                0
            } else {
                x.ncols().max(y.ncols())
            },
        );
        if start + count > MOST_SERIES {
            return Err(Diagnostic::new(format!(
                "this is over the limit of {MOST_SERIES} series in one plot"
            )));
        }
        crate::limits::matrix(10 * count, x.nrows())?;
        for j in 0..count {
            let samples = (0..x.nrows())
                .map(|i| (x[(i, j % x.ncols())], y[(i, j % y.ncols())]))
                .collect();
            let (stroke, index) = (
                if manner == Manner::Dots {
                    Stroke::Dots
                } else {
                    Stroke::Line
                },
                held + all.len(),
            );
            all.push(Series::new(
                &format!("y{}", index + 1),
                traced(samples, manner),
                stroke,
                index,
            ));
        }
        take_styles(&mut rest, &mut all[start..]);
        if manner == Manner::Stems {
            all.iter_mut()
                .for_each(|series| series.stroke = Stroke::Line);
        }
    }
    if held == 0
        && all
            .iter()
            .flat_map(|series| &series.points)
            .all(|(x, y)| !x.is_finite() || !y.is_finite())
    {
        return Err(Diagnostic::new("there is nothing to plot")
            .note("give a result, or finite numbers: `plot(x, y)`"));
    }
    Ok(all)
}
