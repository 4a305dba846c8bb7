//! Figures, drawn with plotters as SVG or as characters.

mod axis;
mod braille;
mod svg;
mod terminal;

use self::axis::Axis;
pub use self::svg::svg;
pub use self::terminal::terminal;
use crate::lang::figure::{Chart, Figure, Point, Series, Stroke};

/// A longer run of points is thinned to about this many.
const MOST_POINTS: usize = 2400;

/// The series that have a label, each label once.
fn legend(figure: &Figure) -> Vec<&Series> {
    let mut entries: Vec<&Series> = Vec::new();
    for series in figure
        .charts
        .iter()
        .flat_map(|chart| &chart.series)
        .filter(|series| !series.label.is_empty())
    {
        if entries.len() < 24 && entries.iter().all(|entry| entry.label != series.label) {
            entries.push(series);
        }
    }
    entries
}

/// `text` on one line and short enough for a label.
fn caption(text: &str, most: usize) -> String {
    let clean = text.chars().map(|c| {
        if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') {
            ' '
        } else {
            c
        }
    });
    if text.chars().count() <= most {
        clean.collect()
    } else {
        clean.take(most.saturating_sub(1)).chain(['…']).collect()
    }
}

/// The unbroken runs of points that can be drawn. Thinning keeps each stretch's extremes.
fn strokes(series: &Series, chart: &Chart, axes: (&Axis, &Axis)) -> Vec<Vec<Point>> {
    let extremes = |stretch: &[Point]| {
        let by_height = |&a: &usize, &b: &usize| stretch[a].1.total_cmp(&stretch[b].1);
        let mut kept: Vec<usize> = [
            Some(0),
            (0..stretch.len()).min_by(by_height),
            (0..stretch.len()).max_by(by_height),
            Some(stretch.len() - 1),
        ]
        .into_iter()
        .flatten()
        .collect();
        kept.sort_unstable();
        kept.dedup();
        kept.into_iter().map(|i| stretch[i]).collect::<Vec<Point>>()
    };
    let runs = series
        .points
        .split(|&point| !axis::is_drawable(point, chart));
    let longest = if series.stroke == Stroke::Dots {
        1
    } else {
        usize::MAX
    };
    let runs = runs.flat_map(|run| {
        run.chunks(longest)
            .step_by(1 + run.len() / longest / MOST_POINTS)
    });
    runs.flat_map(|run| {
        if chart.limits == [None, None] {
            vec![run.to_vec()]
        } else {
            clipped(run, axes)
        }
    })
    .map(|run| {
        run.chunks(1 + 4 * (run.len() / MOST_POINTS))
            .flat_map(extremes)
            .collect()
    })
    .collect()
}

/// The parts of a line that lie within the axes.
fn clipped(run: &[Point], (x, y): (&Axis, &Axis)) -> Vec<Vec<Point>> {
    let mut parts: Vec<Vec<Point>> = Vec::new();
    for (k, &to) in run.iter().enumerate() {
        let from = run[k.saturating_sub(1)];
        let (mut enters, mut leaves) = (0.0f64, 1.0f64);
        for (start, end) in [
            (x.place(from.0), x.place(to.0)),
            (y.place(from.1), y.place(to.1)),
        ] {
            let crossings = [0.0, 1.0].map(|edge| (edge - start) / (end - start));
            if start != end {
                (enters, leaves) = (
                    enters.max(crossings[0].min(crossings[1])),
                    leaves.min(crossings[0].max(crossings[1])),
                );
            } else if !(0.0..=1.0).contains(&start) {
                leaves = -1.0;
            }
        }
        let at = |share: f64| {
            (
                x.between(from.0, to.0, share),
                y.between(from.1, to.1, share),
            )
        };
        match parts.last_mut() {
            _ if enters > leaves => {}
            Some(part) if enters == 0.0 => part.push(at(leaves)),
            _ if k == 0 => parts.push(vec![to]),
            _ => parts.push(vec![at(enters), at(leaves)]),
        }
    }
    parts
}
