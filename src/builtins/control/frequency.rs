//! Looking at a loop by its poles and its frequency response.

use super::models::{DYNAMIC, dynamic, late, poles, styled_models};
use crate::builtins::general::figures::series::take_styles;
use crate::builtins::general::figures::{held_series, present};
use crate::builtins::result::{Draft, column, words};
use crate::control::lti::locus::{natural_frequencies, root_locus};
use crate::control::{Delayed, Margins, Model, Progress};
use crate::lang::builtin::{Builtin, Call, Param, Passed, brief, one};
use crate::lang::diagnostic::fail;
use crate::lang::figure::{Chart, Figure, Point, Series, Stroke};
use crate::lang::record::Cell;
use crate::lang::{Result, Value};
use crate::linalg::{C64, CMat, Mat, Vector};

/// More channels than this make an unreadable plot.
const MOST_DRAWN: usize = 16;
const FREQUENCIES: &[Param] = &[Param::rest(
    "arguments",
    "A model, or for a plot several, each perhaps with a style; then the angular frequencies, or a list of the least and the greatest",
)];

pub const FUNCTIONS: &[Builtin] = &[
    brief(
        "bode",
        FREQUENCIES,
        "[magnitude, phase, w], a column for each channel; with no results, their plot",
        "bode(tf(1, [1 0.2 1]))",
        bode,
    ),
    brief(
        "nyquist",
        FREQUENCIES,
        "[re, im, w], the frequency response; with no results, its plot",
        "nyquist(tf(1, [1 0.2 1]))",
        nyquist,
    ),
    brief(
        "freqresp",
        &[DYNAMIC, Param::required("w", "Angular frequencies")],
        "The complex response: a column for one channel, and else a matrix for each frequency",
        "freqresp(tf(1, [1 1]), [1 10])",
        |call| {
            let (late, w) = (late(call)?, call.vector("w")?);
            responses(
                &late,
                late.frequency_response(w.as_slice(), &call.interpreter.progress)?,
            )
        },
    ),
    brief(
        "evalfr",
        &[
            DYNAMIC,
            Param::required("s", "Values of s, or in discrete time of z"),
        ],
        "The same at any complex numbers",
        "evalfr(tf(1, [1 1]), -2 + 1i)",
        |call| {
            call.require_vector("s")?;
            let (late, points) = (late(call)?, call.complex("s")?);
            let values = late
                .model
                .values(points.as_slice(), &call.interpreter.progress)?;
            let delayed = |(value, s): (CMat, &C64)| {
                value.map_with_location(|_, j, z| {
                    if late.delays[j] > 0.0 {
                        z * (-s * late.delays[j]).exp()
                    } else {
                        z
                    }
                })
            };
            responses(
                &late,
                values.into_iter().zip(&points).map(delayed).collect(),
            )
        },
    ),
    brief(
        "pzmap",
        &[Param::rest("models", "A model, or for a plot several")],
        "[poles, zeros]; with no results, their plot",
        "pzmap(tf([1 4], [1 3 5]))",
        pzmap,
    ),
    brief(
        "rlocus",
        &[DYNAMIC, Param::optional("k", "The gains")],
        "[poles, k], the poles of feedback(k*sys, 1), a column for each gain; with no results, their plot",
        "rlocus(tf(1, [1 3 2 0]))",
        rlocus,
    ),
    brief(
        "damp",
        &[Param::required("sys", "A model, or a state matrix")],
        "[wn, zeta, poles], by ascending natural frequency; with no results, their table",
        "damp(tf(1, [1 0.2 1]))",
        damp,
    ),
    brief(
        "margin",
        &[DYNAMIC],
        "[gain, phase, w of each], the margins of an open loop; with no results, its Bode plot",
        "margin(tf(2, [1 3 2 0]))",
        margin,
    ),
];

fn responses(late: &Delayed, mut all: Vec<CMat>) -> Result<Vec<Value>> {
    match late.model.shape() {
        (1, 1) => one(CMat::from_fn(all.len(), 1, |k, _| all[k][0])),
        _ if all.len() == 1 => one(all.swap_remove(0)),
        _ => one(Value::list(all.into_iter().map(Value::from).collect())?),
    }
}

/// The frequencies, and the response with a row for each and a column for each channel.
fn sweep(late: &Delayed, given: &[Passed], progress: &Progress) -> Result<(Vec<f64>, CMat)> {
    let model = &late.model;
    let frequencies = match given {
        [] if late.is_late() => {
            let (own, corner) = (
                natural_frequencies(model, None, progress)?,
                late.delays.max().recip(),
            );
            natural_frequencies(
                model,
                Some((own[0].min(0.1 * corner), own[own.len() - 1].max(corner))),
                progress,
            )?
        }
        [] => natural_frequencies(model, None, progress)?,
        [
            Passed {
                value: Value::List(ends),
                ..
            },
        ] => match ends
            .items()
            .iter()
            .map(|end| Ok(end.real()?.sum()))
            .collect::<Result<Vec<f64>>>()?[..]
        {
            [low, high] if 0.0 < low && low < high && high.is_finite() => {
                natural_frequencies(model, Some((low, high)), progress)?
            }
            _ => return fail!("the list must hold a positive frequency and a greater one"),
        },
        [w] => w.value.real()?.iter().copied().collect(),
        _ => return fail!("only the frequencies may follow the models"),
    };
    let responses = late.frequency_response(&frequencies, progress)?;
    let (p, m) = model.shape();
    Ok((
        frequencies,
        CMat::from_fn(responses.len(), p * m, |k, j| responses[k][j]),
    ))
}

/// Plots, for each model, the curves that `curves` gives for each of the `charts`.
fn draw(
    call: &mut Call,
    title: &str,
    mut charts: Vec<Chart>,
    curves: impl Fn(&[f64], &[C64], &[f64]) -> Vec<Vec<Point>>,
) -> Result<Vec<Value>> {
    let held = held_series(call);
    let (models, given) = styled_models(call)?;
    for (late, arguments) in models {
        let (w, response) = sweep(&late, given, &call.interpreter.progress)?;
        let phases = late.phases(
            &w,
            &crate::linalg::columns(&response, 0, response.ncols().min(MOST_DRAWN)),
            &call.interpreter.progress,
        )?;
        let (name, p) = (
            call.interpreter.source().slice(arguments[0].span),
            late.model.shape().0,
        );
        for (j, channel) in response.column_iter().enumerate().take(MOST_DRAWN) {
            let label = if response.ncols() > 1 {
                format!("{name}({},{})", j % p + 1, j / p + 1)
            } else {
                name.to_owned()
            };
            for (chart, points) in
                charts
                    .iter_mut()
                    .zip(curves(&w, channel.as_slice(), phases.column(j).as_slice()))
            {
                let mut series = [Series::new(
                    &label,
                    points,
                    Stroke::Line,
                    held + chart.series.len(),
                )];
                take_styles(&mut &arguments[1..], &mut series);
                chart.series.extend(series);
            }
        }
    }
    present(
        call,
        Figure {
            title: title.to_owned(),
            charts,
        },
        false,
    )
}

fn numbers(
    call: &Call,
    parts: impl Fn(&[f64], &CMat, &Delayed) -> Result<[Mat; 2]>,
) -> Result<Vec<Value>> {
    let (models, given) = styled_models(call)?;
    let [(model, _)] = &models[..] else {
        return fail!("numbers are given for one model at a time");
    };
    let (w, response) = sweep(model, given, &call.interpreter.progress)?;
    Ok(parts(&w, &response, model)?
        .map(Value::from)
        .into_iter()
        .chain([Value::column(w)])
        .collect())
}

fn bode(call: &mut Call) -> Result<Vec<Value>> {
    if call.wanted > 0 {
        return numbers(call, |w, response, late| {
            Ok([
                response.map(|z| z.norm()),
                late.phases(w, response, &call.interpreter.progress)?,
            ])
        });
    }
    bode_plot(call, "Bode diagram")
}

fn bode_plot(call: &mut Call, title: &str) -> Result<Vec<Value>> {
    let chart = |x: &str, y: &str| Chart {
        x_logarithmic: true,
        ..Chart::new(x, y, Vec::new())
    };
    draw(
        call,
        title,
        vec![
            chart("", "gain, dB"),
            chart("angular frequency", "phase, degrees"),
        ],
        |w, response, phase| {
            vec![
                w.iter()
                    .zip(response)
                    .map(|(&w, z)| (w, 20.0 * z.norm().log10()))
                    .collect(),
                w.iter().copied().zip(phase.iter().copied()).collect(),
            ]
        },
    )
}

fn margin(call: &mut Call) -> Result<Vec<Value>> {
    let open = late(call)?;
    let margins = open.margins(&call.interpreter.progress)?;
    show_margins(call, open, margins)
}

/// The margins of `open` as numbers, or else as its Bode plot.
pub fn show_margins(call: &mut Call, open: Delayed, margins: Margins) -> Result<Vec<Value>> {
    let Margins {
        gain,
        gain_frequency,
        phase,
        phase_frequency,
        ..
    } = margins;
    if call.wanted > 0 {
        return Ok([gain, phase, gain_frequency, phase_frequency]
            .map(Value::from)
            .into());
    }
    let span = call
        .arguments()
        .next()
        .map_or(call.span, |passed| passed.span);
    call.rest = vec![Passed {
        label: None,
        value: open.into(),
        span,
    }];
    let [gain, phase] = [gain, phase].map(crate::number::short);
    bode_plot(
        call,
        &format!("Gain margin {gain}, phase margin {phase} degrees"),
    )
}

fn plane(series: Vec<Series>) -> Vec<Chart> {
    vec![Chart::new("real part", "imaginary part", series)]
}

fn points<'z>(all: impl IntoIterator<Item = &'z C64>) -> Vec<Point> {
    all.into_iter().map(|z| (z.re, z.im)).collect()
}

fn nyquist(call: &mut Call) -> Result<Vec<Value>> {
    if call.wanted > 0 {
        return numbers(call, |_, response, _| {
            Ok([response.map(|z| z.re), response.map(|z| z.im)])
        });
    }
    draw(
        call,
        "Nyquist diagram",
        plane(Vec::new()),
        |_, response, _| {
            let mirrored = response.iter().map(|z| (z.re, -z.im));
            vec![
                points(response)
                    .into_iter()
                    .chain([(f64::NAN, f64::NAN)])
                    .chain(mirrored)
                    .collect(),
            ]
        },
    )
}

fn roots_as_dots(model: &Model, progress: &Progress) -> Result<[Series; 2]> {
    Ok([
        Series::new("poles", points(&model.poles(progress)?), Stroke::Dots, 1),
        Series::new("zeros", points(&model.zeros(progress)?), Stroke::Dots, 0),
    ])
}

fn pzmap(call: &mut Call) -> Result<Vec<Value>> {
    let (models, _) = styled_models(call)?;
    let progress = &call.interpreter.progress;
    if call.wanted > 0 {
        return Ok(vec![
            models[0].0.model.poles(progress)?.as_slice().into(),
            models[0].0.model.zeros(progress)?.as_slice().into(),
        ]);
    }
    let dots = models
        .iter()
        .map(|(late, _)| roots_as_dots(&late.model, progress))
        .collect::<Result<Vec<_>>>()?;
    present(
        call,
        Figure {
            title: "Poles and zeros".to_owned(),
            charts: plane(dots.concat()),
        },
        false,
    )
}

fn rlocus(call: &mut Call) -> Result<Vec<Value>> {
    let (model, progress) = (dynamic(call)?, &call.interpreter.progress);
    let gains = call.optional("k", Call::vector)?;
    let (poles, gains) = root_locus(&model, gains.as_ref().map(Vector::as_slice), progress)?;
    if call.wanted > 0 {
        return Ok(vec![poles.into(), Value::row(gains)]);
    }
    let branches = poles
        .row_iter()
        .map(|branch| Series::new("", points(branch), Stroke::Line, 2));
    let charts = plane(branches.chain(roots_as_dots(&model, progress)?).collect());
    present(
        call,
        Figure {
            title: "Root locus".to_owned(),
            charts,
        },
        false,
    )
}

fn damp(call: &mut Call) -> Result<Vec<Value>> {
    let mut poles = poles(call)?;
    let period =
        crate::bridge::model_in(call.value("sys")?).map_or(0.0, |model| model.sample_time().abs());
    let rate = |z: &C64| if period > 0.0 { z.ln() / period } else { *z };
    poles.sort_by(|a, b| rate(a).norm().total_cmp(&rate(b).norm()));
    let each =
        |f: fn(C64) -> f64| Vector::from_iterator(poles.len(), poles.iter().map(rate).map(f));
    let (frequency, damping) = (each(C64::norm), each(|s| -s.arg().cos()));
    if call.wanted > 0 {
        return Ok(vec![
            frequency.into(),
            damping.into(),
            poles.as_slice().into(),
        ]);
    }
    let digits = call.interpreter.digits;
    let table = [
        words(
            "pole",
            poles.iter().map(|&z| crate::number::complex(z, digits)),
        ),
        column("damping", &damping, Cell::Number),
        column("angular frequency", &frequency, Cell::Number),
    ];
    let listing = Draft::new("damp", "", "poles".to_owned())
        .table(table)
        .finish()?;
    listing
        .iter()
        .try_for_each(|listing| call.interpreter.host.display(listing, digits))
        .map(|()| Vec::new())
}
