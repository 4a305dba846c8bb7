//! The picture of a range over time, with its limits and its witness.

use super::signals::{STACKED, over_time};
use super::{chosen_states, titled};
use crate::control::{Interval, Loop, Progress, Push, Reach, System, Witness, simulate};
use crate::lang::Result;
use crate::lang::figure::{Chart, Figure, Picture, Point, Request, Series, Stroke};
use crate::linalg::{Mat, Vector, mul};

const BREAK: Point = (f64::NAN, f64::NAN);
/// The samples that are added to a witness, so that its response looks smooth.
const SMOOTH: usize = 400;
/// Above this order, replaying a witness would take longer than finding it did.
const REPLAYED: usize = 500;

pub struct Envelope {
    /// What replays a witness: its system, or else a loop with its push.
    pub system: Option<System>,
    pub replay: Option<(Loop, Push)>,
    pub labels: Vec<String>,
    pub limit: Option<Interval>,
    pub found: Reach,
}

impl Picture for Envelope {
    fn figure(&self, request: &Request) -> Result<Figure> {
        let (
            Reach {
                t,
                low,
                high,
                witness,
                ..
            },
            count,
        ) = (&self.found, self.labels.len());
        let outputs = chosen_states(request, count, STACKED)?;
        let rows =
            low.nrows() - usize::from(t[low.nrows()] > 2.0 * t[low.nrows() - 1] && low.nrows() > 2);
        let replay = match (witness.as_ref().zip(self.system.as_ref()), &self.replay) {
            (Some((witness, system)), _) if system.order() <= REPLAYED => {
                Some(replay(system, witness, request.progress)?)
            }
            (_, Some((closed, push))) => Some(
                closed
                    .simulate(push, request.progress)
                    .map(|run| (run.t, run.y))?,
            ),
            _ => None,
        };
        let chart = |&i: &usize| {
            let side = |bound: &Mat| {
                (0..rows)
                    .flat_map(|k| [(t[k], bound[(k, i)]), (t[k + 1], bound[(k, i)])])
                    .chain([BREAK])
                    .collect::<Vec<Point>>()
            };
            let mut all = vec![Series::new(
                "range",
                [side(low), side(high)].concat(),
                Stroke::Line,
                0,
            )];
            let ends = self
                .limit
                .iter()
                .flat_map(|limit| [limit.lo[i], limit.hi[i]])
                .filter(|end| end.is_finite());
            let lines: Vec<Point> = ends
                .flat_map(|end| [(0.0, end), (t[rows], end), BREAK])
                .collect();
            all.extend((!lines.is_empty()).then(|| Series::new("limit", lines, Stroke::Dashed, 1)));
            all.extend(replay.iter().map(|(t, y)| {
                Series::new(
                    "witness",
                    t.iter().copied().zip(y.column(i).iter().copied()).collect(),
                    Stroke::Line,
                    2,
                )
            }));
            Chart::new("", &self.labels[i], all)
        };
        Ok(over_time(
            &titled("Range over time", outputs.len(), count),
            outputs.iter().map(chart).collect(),
        ))
    }
}

/// The times and the outputs of the witness.
fn replay(system: &System, witness: &Witness, progress: &Progress) -> Result<(Vector, Mat)> {
    let more = if system.time.is_discrete() { 0 } else { SMOOTH };
    let mut t: Vec<f64> = (0..more)
        .map(|k| witness.t.max() * k as f64 / more as f64)
        .chain(witness.t.iter().copied())
        .collect();
    t.sort_by(f64::total_cmp);
    t.dedup();
    let held: Vec<usize> = t
        .iter()
        .map(|&t| {
            witness
                .t
                .as_slice()
                .partition_point(|&own| own <= t)
                .saturating_sub(1)
        })
        .collect();
    let (t, w) = (Vector::from_vec(t), witness.w.select_rows(&held));
    let x = simulate(system, &w, &t, &witness.x0, progress)?.x;
    let y = mul(&x, &system.output_matrix().transpose());
    Ok((
        t,
        system.d.iter().fold(y, |y, d| y + mul(&w, &d.transpose())),
    ))
}
