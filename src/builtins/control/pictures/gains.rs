//! The pictures of `compare` and `l1norm`.

use super::{chosen_states, titled};
use crate::control::gain::convergence;
use crate::control::{Accuracy, System};
use crate::lang::Result;
use crate::lang::figure::{Chart, Figure, Picture, Request, Series, Stroke};
use crate::linalg::{Mat, Vector};

/// The most states that are compared unless they are chosen.
const COMPARED: usize = 12;

/// The bounds of each method, as bars.
pub struct Comparison {
    pub labels: Vec<String>,
    pub bounds: Vec<(&'static str, Vector)>,
}

/// The two bounds on the gain to one output, against the terms summed.
pub struct ClosingBounds {
    pub system: System,
    pub d: Mat,
    pub output: usize,
    pub accuracy: Accuracy,
}

impl Picture for Comparison {
    fn figure(&self, request: &Request) -> Result<Figure> {
        let states = chosen_states(request, self.labels.len(), COMPARED)?;
        let mut all: Vec<Series> = Vec::new();
        for (k, (name, b)) in self.bounds.iter().enumerate() {
            let points = states
                .iter()
                .enumerate()
                .map(|(place, &i)| (place as f64 + 1.0 + 0.16 * (k as f64 - 2.0), b[i]))
                .collect();
            all.push(Series::new(name, points, Stroke::Bars, k));
        }
        let heights = || {
            all.iter()
                .flat_map(|series| &series.points)
                .map(|point| point.1)
                .filter(|&y| y > 0.0 && y.is_finite())
        };
        let logarithmic =
            heights().fold(0.0, f64::max) > 100.0 * heights().fold(f64::INFINITY, f64::min);
        let categories = states.iter().map(|&i| self.labels[i].clone()).collect();
        let title = titled("Bounds by method", states.len(), self.labels.len());
        Ok(Figure {
            title,
            charts: vec![Chart {
                categories,
                logarithmic,
                ..Chart::new("state", "bound", all)
            }],
        })
    }
}

impl Picture for ClosingBounds {
    fn figure(&self, request: &Request) -> Result<Figure> {
        let history = convergence(
            &self.system,
            &self.d,
            self.output,
            self.accuracy,
            request.progress,
        )?;
        let upper = Series::new(
            "upper bound",
            history
                .iter()
                .map(|&(terms, _, upper)| (terms as f64, upper))
                .collect(),
            Stroke::Line,
            1,
        );
        let lower = Series::new(
            "lower bound",
            history
                .iter()
                .map(|&(terms, lower, _)| (terms as f64, lower))
                .collect(),
            Stroke::Line,
            0,
        );
        let across = if self.system.time.is_discrete() {
            "terms N"
        } else {
            "steps N"
        };
        Ok(Figure {
            title: "Bounds on the peak-to-peak gain".to_owned(),
            charts: vec![Chart::new(across, "gain", vec![upper, lower])],
        })
    }
}
