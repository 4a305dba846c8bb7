//! The pictures of signals over time: a simulation, and a worst disturbance.

use std::rc::Rc;

use super::{chosen_states, titled};
use crate::control::model::error::attempt;
use crate::control::{Interval, Method, Progress, Switched, peak, switched_bound};
use crate::lang::figure::{Chart, Figure, Picture, Point, Request, Series, Stroke};
use crate::lang::{Diagnostic, Result};
use crate::linalg::{Mat, Vector, vector};

/// The most charts that are stacked unless their states are chosen.
pub const STACKED: usize = 8;
/// A bound this narrow differs from the exact one by less than a pixel.
const VISIBLE: f64 = 1e-4;

/// A disturbance that is held between its samples.
pub struct Disturbance {
    pub t: Vector,
    pub w: Rc<Mat>,
}

/// What was simulated, and the response.
pub struct Run {
    pub system: Switched,
    pub w: Mat,
    pub active: Vec<usize>,
    pub labels: Vec<String>,
    pub t: Vector,
    pub x: Rc<Mat>,
}

impl Picture for Disturbance {
    fn figure(&self, _: &Request) -> Result<Figure> {
        let one = |j: usize| {
            let points = held(&self.t, self.w.column(j).iter().copied());
            Chart::new(
                "",
                &format!("w{}", j + 1),
                vec![Series::new("", points, Stroke::Line, 0)],
            )
        };
        Ok(over_time(
            "Worst disturbance",
            (0..self.w.ncols().min(STACKED)).map(one).collect(),
        ))
    }
}

impl Picture for Run {
    fn figure(&self, request: &Request) -> Result<Figure> {
        let order = self.x.ncols();
        let states = chosen_states(request, order, STACKED)?;
        let bound = match &request.companion {
            Some(given) => Some(vector(given)),
            None => own_bound(self, request.progress)?,
        };
        if let Some(bound) = bound.as_ref().filter(|bound| bound.len() != order) {
            return Err(Diagnostic::new(format!(
                "the bound has {} entries, but the simulation has {order} states",
                bound.len()
            )));
        }
        let one = |&i: &usize| self.chart(i, bound.as_ref().map(|b| b[i]));
        let mut charts: Vec<Chart> = states.iter().map(one).collect();
        if self.system.modes.len() > 1 {
            let points = held(&self.t, self.active.iter().map(|&mode| mode as f64 + 1.0));
            let modes = Series::new("active mode", points, Stroke::Line, 2);
            charts.push(Chart {
                strip: true,
                ..Chart::new("", "mode", vec![modes])
            });
        }
        Ok(over_time(
            &titled("Simulation", states.len(), order),
            charts,
        ))
    }

    fn takes_companion(&self) -> bool {
        true
    }
}

impl Run {
    /// One state, inside its `bound`.
    fn chart(&self, state: usize, bound: Option<f64>) -> Chart {
        let (start, end) = (self.t[0], self.t[self.t.len() - 1]);
        let limits = bound.map(|b| {
            let points = vec![
                (start, b),
                (end, b),
                (f64::NAN, f64::NAN),
                (start, -b),
                (end, -b),
            ];
            Series::new("ultimate bound", points, Stroke::Dashed, 1)
        });
        let points = self
            .t
            .iter()
            .copied()
            .zip(self.x.column(state).iter().copied())
            .collect();
        let response = Series::new(
            if self.system.modes[0].c.is_some() {
                "output"
            } else {
                "state"
            },
            points,
            Stroke::Line,
            0,
        );
        Chart::new(
            "",
            &self.labels[state],
            limits.into_iter().chain([response]).collect(),
        )
    }
}

/// The outputs of a nonlinear plant, and the range that they stay within if that is known.
pub struct Motion {
    pub title: String,
    pub labels: Vec<String>,
    pub t: Vector,
    pub y: Mat,
    pub range: Option<Interval>,
}

impl Picture for Motion {
    fn figure(&self, request: &Request) -> Result<Figure> {
        let (states, ends) = (
            chosen_states(request, self.y.ncols(), STACKED)?,
            [self.t.min(), self.t.max()],
        );
        let one = |&i: &usize| {
            let lines = |range: &Interval| {
                [range.lo[i], range.hi[i]]
                    .into_iter()
                    .flat_map(|y| [(ends[0], y), (ends[1], y), (f64::NAN, f64::NAN)])
                    .collect()
            };
            let limits = self
                .range
                .as_ref()
                .map(|range| Series::new("bound", lines(range), Stroke::Dashed, 1));
            let points = self
                .t
                .iter()
                .copied()
                .zip(self.y.column(i).iter().copied())
                .collect();
            Chart::new(
                "",
                &self.labels[i],
                limits
                    .into_iter()
                    .chain([Series::new("motion", points, Stroke::Line, 0)])
                    .collect(),
            )
        };
        Ok(over_time(
            &titled(&self.title, states.len(), self.y.ncols()),
            states.iter().map(one).collect(),
        ))
    }
}

/// A staircase: each value lasts until the next time.
pub fn held(t: &Vector, values: impl Iterator<Item = f64>) -> Vec<Point> {
    values
        .enumerate()
        .flat_map(|(i, y)| [(t[i], y), (t[(i + 1).min(t.len() - 1)], y)])
        .collect()
}

pub fn over_time(title: &str, mut charts: Vec<Chart>) -> Figure {
    charts
        .last_mut()
        .into_iter()
        .for_each(|last| last.x_label = "time".to_owned());
    Figure {
        title: title.to_owned(),
        charts,
    }
}

/// The bound for the largest disturbance of a run, if the system has one.
fn own_bound(run: &Run, progress: &Progress) -> Result<Option<Vector>> {
    let largest = Vector::from_iterator(
        run.w.ncols(),
        run.w.column_iter().map(|column| column.amax()),
    );
    let system = Switched::new(
        run.system
            .modes
            .iter()
            .map(|mode| mode.clone().with_bound(largest.clone()))
            .collect::<crate::control::Result<_>>()?,
    )?;
    Ok(match &system.modes[..] {
        [mode] => attempt(peak(mode, VISIBLE, progress))?.map(|peak| peak.upper),
        _ => attempt(switched_bound(&system, Method::Best, progress))?.map(|bound| bound.b),
    })
}
