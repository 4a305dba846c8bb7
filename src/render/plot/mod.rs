//! Figures, drawn with plotters as SVG or as characters.

mod axis;
mod braille;
mod svg;
mod terminal;

pub use self::svg::svg;
pub use self::terminal::terminal;
use crate::lang::figure::{Figure, Point, Series};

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
fn strokes(series: &Series, logarithmic: bool) -> Vec<Vec<Point>> {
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
        .split(|&point| !axis::is_drawable(point, logarithmic))
        .filter(|run| !run.is_empty());
    runs.map(|run| {
        run.chunks(1 + 4 * (run.len() / MOST_POINTS))
            .flat_map(extremes)
            .collect()
    })
    .collect()
}
