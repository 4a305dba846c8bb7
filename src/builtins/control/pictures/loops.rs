//! The pictures of a loop: its outputs between the samples, and the commands that it holds.

use super::chosen_states;
use super::signals::{STACKED, held, over_time};
use crate::bridge::loops::Closed;
use crate::control::lti::locus::natural_frequencies;
use crate::control::model::error::attempt;
use crate::control::{Interval, Model, Run};
use crate::lang::Result;
use crate::lang::figure::{Chart, Figure, Picture, Request, Series, Stroke};

/// The worst case is drawn over the last stretch in which its output is above this share of its peak.
const VISIBLE: f64 = 0.02;
/// So many periods still show their steps.
const DRAWN_PERIODS: f64 = 150.0;

/// A run, and what it is called.
pub struct Ran {
    pub closed: Closed,
    pub run: Run,
    pub title: String,
    /// Whether the loop's bounds are drawn round it.
    pub is_bounded: bool,
}

/// The bounds of a loop, drawn round the worst case of the first output that is chosen.
pub struct Limits(pub Closed);

impl Picture for Limits {
    fn figure(&self, request: &Request) -> Result<Figure> {
        let (Closed { closed, named, .. }, progress) = (&self.0, request.progress);
        let output = chosen_states(request, named.names.len(), 1)?[0];
        let mut run = closed.simulate(&closed.worst_case(output, progress)?, progress)?;
        let (end, least) = (run.t.max(), VISIBLE * run.y.column(output).amax());
        let earliest = named
            .hardware
            .equipment
            .sample
            .map_or(0.0, |period| end - DRAWN_PERIODS * period);
        let first = (0..run.t.len())
            .position(|k| run.t[k] >= earliest && run.y[(k, output)].abs() >= least);
        let first = first.unwrap_or(0).saturating_sub(1);
        (run.t, run.y, run.u) = (
            run.t.remove_rows(0, first),
            run.y.remove_rows(0, first),
            run.u.remove_rows(0, first),
        );
        let title = format!("Worst case for {}", named.names[output]);
        Ran {
            closed: self.0.clone(),
            run,
            title,
            is_bounded: true,
        }
        .figure(request)
    }
}

impl Picture for Ran {
    fn figure(&self, request: &Request) -> Result<Figure> {
        let (Closed { closed, named, .. }, Run { t, y, u, .. }) = (&self.closed, &self.run);
        let bound = self
            .is_bounded
            .then(|| attempt(closed.ultimate_bound(request.progress)))
            .transpose()?
            .flatten();
        let chart = |row: usize, label: &str, own: Series| {
            let lines = |Interval { lo, hi }: &Interval| {
                [lo[row], hi[row]]
                    .into_iter()
                    .flat_map(|end| [(t[0], end), (t.max(), end), (f64::NAN, f64::NAN)])
                    .collect()
            };
            let limits = bound
                .as_ref()
                .map(|bound| Series::new("bound", lines(&bound.range), Stroke::Dashed, 1));
            Chart::new("", label, limits.into_iter().chain([own]).collect())
        };
        let points = |values: Vec<f64>, is_held: bool| {
            if is_held {
                held(t, values.into_iter())
            } else {
                t.iter().copied().zip(values).collect()
            }
        };
        let output = |i: usize| {
            chart(
                i,
                &named.names[i],
                Series::new(
                    "output",
                    points(y.column(i).iter().copied().collect(), false),
                    Stroke::Line,
                    0,
                ),
            )
        };
        let input = |l: usize| {
            let points = points(
                u.column(l).iter().copied().collect(),
                closed.time().is_discrete(),
            );
            chart(
                y.ncols() + l,
                &named.inputs[l],
                Series::new("command", points, Stroke::Line, 2),
            )
        };
        let outputs = chosen_states(request, y.ncols(), STACKED / 2)?
            .into_iter()
            .map(output);
        Ok(over_time(
            &self.title,
            outputs
                .chain((0..u.ncols().min(STACKED / 2)).map(input))
                .collect(),
        ))
    }
}

/// A design: the worst case of the listed plant that goes furthest, its limits, and the sensitivity.
pub struct Designed {
    pub closed: Closed,
    /// For the outputs and then the inputs.
    pub limits: Interval,
}

impl Picture for Designed {
    fn figure(&self, request: &Request) -> Result<Figure> {
        let (Closed { closed, named, .. }, progress) = (&self.closed, request.progress);
        let (p, Interval { lo, hi }) = (named.names.len(), &self.limits);
        let limited = (0..p)
            .filter(|&i| lo[i].is_finite() || hi[i].is_finite())
            .take(STACKED / 2);
        let states = request.states.clone().or_else(|| Some(limited.collect()));
        let request = &Request {
            states,
            companion: None,
            progress,
        };
        let outputs = chosen_states(request, p, STACKED / 2)?;
        let (mut worst, mut most, mut curves) = (self.closed.clone(), 0.0, Vec::new());
        for plant in 0..named.hardware.plants.len() {
            let alone = closed.with_plant(plant);
            let bound = alone.ultimate_bound(progress)?.upper[outputs[0]];
            let sensitivity = alone.sensitivity(0, progress)?;
            for l in 0..named.inputs.len().min(STACKED / 2) {
                let own = Model::from(sensitivity.channels(&[l], &[l]));
                let w = natural_frequencies(&own, None, progress)?;
                let response = own.frequency_response(&w, progress)?;
                let points = w
                    .iter()
                    .zip(response)
                    .map(|(&w, at)| (w, at[0].norm()))
                    .collect();
                let label = if plant == 0 {
                    format!("sensitivity at {}", named.inputs[l])
                } else {
                    String::new()
                };
                curves.push(Series::new(&label, points, Stroke::Line, 4 + l));
            }
            if bound >= most {
                (worst.closed, most) = (alone, bound);
            }
        }
        let mut figure = Limits(worst).figure(request)?;
        for (chart, row) in figure.charts.iter_mut().zip(outputs.into_iter().chain(p..)) {
            let times = chart
                .series
                .iter()
                .flat_map(|series| &series.points)
                .map(|point| point.0);
            let (start, end) = times.fold((f64::NAN, f64::NAN), |(start, end), t| {
                (t.min(start), t.max(end))
            });
            let ends = [lo[row], hi[row]]
                .into_iter()
                .filter(|limit| limit.is_finite());
            let lines: Vec<_> = ends
                .flat_map(|limit| [(start, limit), (end, limit), (f64::NAN, f64::NAN)])
                .collect();
            if !lines.is_empty() {
                chart
                    .series
                    .retain(|series| series.stroke != Stroke::Dashed);
                chart
                    .series
                    .insert(0, Series::new("limit", lines, Stroke::Dashed, 3));
            }
        }
        figure.charts.push(Chart {
            x_logarithmic: true,
            ..Chart::new("angular frequency", "sensitivity", curves)
        });
        Ok(figure)
    }
}
