//! The disturbance and the errors that take one output of a loop furthest.

use super::Loop;
use super::cycle::{Cycle, Sources};
use super::phases::{Extreme, Question, extremes};
use super::run::{MOST_TURNS, Push};
use super::sampled::Sampled;
use crate::control::model::hardware::on_clock;
use crate::control::{Error, Interval, Progress, Result, worst_case};
use crate::linalg::{Mat, Vector, columns, rows};
use crate::number::counted;
use crate::verified::Ball;
use crate::verified::bernstein::pieces;

/// The tolerance of the phase, and the share of the bound that the turns before the first may hold.
const TOLERANCE: f64 = 1e-4;
/// A moment, as a share of the period: far above the rounding of the times, and too short to move a plant.
const MOMENT: f64 = 4e-9;

/// How far back a push goes.
#[derive(Clone, Copy)]
pub enum Past<'a> {
    /// So many turns before the last, to a start in this box.
    From(usize, &'a Interval),
    /// Until all earlier ones could add no more than this.
    Until(f64),
}

fn corner(range: &Interval, i: usize, factor: f64) -> f64 {
    if factor < 0.0 {
        range.lo[i]
    } else {
        range.hi[i]
    }
}

/// A change of one disturbance: its turn, counted back from the last, its phase, and the new value.
type Switch = (usize, f64, f64);

/// The push that makes `sign` times `output` the greatest at the phase of `extreme`.
pub fn push(
    of: &Loop,
    (output, sign): (usize, f64),
    extreme: &Extreme,
    past: Past,
    progress: &Progress,
) -> Result<Push> {
    let (nominal, hardware, sources) = (of.nominal(0), &of.hardware, of.sources());
    let (period, range) = (hardware.period(), &hardware.w);
    // An extreme at an event is come to from one side.
    let events = || {
        nominal
            .timing
            .events
            .iter()
            .map(|event| event.0)
            .chain([period])
    };
    let (from, to) = (
        events()
            .filter(|&time| time <= extreme.from)
            .fold(0.0, f64::max),
        events()
            .filter(|&time| time > extreme.from)
            .fold(period, f64::min),
    );
    let moment = (MOMENT * period).min((to - from) / 4.0);
    let phase = on_clock(
        extreme.phase.clamp(from + 2.0 * moment, to - 2.0 * moment),
        period,
    );
    let sampled = Sampled::new(of, 0, nominal.timing.marked([phase]));
    // The centre of the disturbance has yet to take the loop from rest to its equilibrium.
    let [state, _] = sampled.equilibrium()?;
    let start = Some([&state * 0.0, state]);
    let cycle = Cycle::new(
        &sampled,
        &Sources {
            start,
            ..sources.clone()
        },
        progress,
    )?;
    let ([shown, direct], order) = (sampled.shown(), sampled.order());
    let mut row = (rows(&shown, output, 1).transpose() * sign).resize_vertically(order, 0.0);
    let bounds = sources.sensors.above(&sources.actuators);
    let (mut switches, mut errors): (Vec<Vec<Switch>>, Vec<f64>) =
        (vec![Vec::new(); range.lo.len()], Vec::new());
    let (mut turn, is_seen) = (0, hardware.sensing()[2].amax() > 0.0);
    loop {
        progress.check()?;
        for stage in cycle
            .stages
            .iter()
            .rev()
            .filter(|stage| turn > 0 || stage.start < phase)
        {
            let [before, polynomials] = stage.whole.met(&row);
            let mut ends = vec![stage.start + stage.length; switches.len()];
            for (&(j, step), polynomial) in stage
                .pieces
                .iter()
                .zip(polynomials.as_slice().as_chunks().0)
            {
                pieces(polynomial, TOLERANCE * TOLERANCE, &mut |piece| {
                    ends[j] -= piece.width * step;
                    let change = (
                        turn,
                        ends[j].max(stage.start),
                        corner(range, j, piece.signed),
                    );
                    switches[j].pop_if(|later| later.2 == change.2);
                    switches[j].push(change);
                });
            }
            if stage.start == 0.0 {
                errors.extend(
                    (0..bounds.len())
                        .rev()
                        .map(|i| bounds[i].copysign(before[order + i])),
                );
                for (j, switches) in switches.iter_mut().enumerate().filter(|_| is_seen) {
                    switches
                        .last_mut()
                        .filter(|last| last.0 == turn && last.1 < moment)
                        .into_iter()
                        .for_each(|last| last.1 = moment);
                    switches.push((
                        turn,
                        0.0,
                        corner(range, j, before[order + bounds.len() + j]),
                    ));
                }
            }
            row = rows(&before, 0, order);
        }
        let is_done = match past {
            Past::From(turns, _) => turn >= turns,
            Past::Until(enough) => *cycle.size.weigh(row.as_slice()) <= enough,
        };
        if is_done || turn + 2 >= MOST_TURNS {
            break;
        }
        crate::limits::matrix(
            switches.iter().map(Vec::len).sum::<usize>() + turn,
            4 + switches.len() + bounds.len(),
        )?;
        turn += 1;
    }
    errors.reverse();
    let last = (0..range.lo.len())
        .map(|j| corner(range, j, sign * direct[(output, j)]))
        .collect();
    let (t, w) = signal(&switches, (turn, phase, period), last, range);
    let x0 = match past {
        Past::From(_, start) => Some(Vector::from_fn(start.lo.len(), |i, _| {
            corner(start, i, row[i])
        })),
        Past::Until(_) => None,
    };
    Ok(Push {
        t,
        w,
        errors: Some(Mat::from_row_slice(turn + 1, bounds.len(), &errors)),
        x0,
    })
}

/// The times and the rows of a disturbance that ends in turn `turns` at `phase`, with the values `last`.
fn signal(
    switches: &[Vec<Switch>],
    (turns, phase, period): (usize, f64, f64),
    last: Vec<f64>,
    range: &Interval,
) -> (Vector, Mat) {
    let time = |&(turn, phase, _): &Switch| (turns - turn) as f64 * period + phase;
    let end = time(&(0, phase, 0.0));
    let mut t: Vec<f64> = switches
        .iter()
        .flatten()
        .map(time)
        .filter(|&time| time < end)
        .chain([0.0, end])
        .collect();
    t.sort_by(f64::total_cmp);
    t.dedup();
    let value = |i: usize, j: usize| match switches[j]
        .get(switches[j].partition_point(|switch| time(switch) > t[i]))
    {
        _ if i + 1 == t.len() => last[j],
        Some(switch) => switch.2,
        None => switches[j].last().map_or(range.hi[j], |first| first.2),
    };
    let w = Mat::from_fn(t.len(), last.len(), value);
    (Vector::from_vec(t), w)
}

impl Loop {
    /// The push that drives `output`, counted from zero, to its bound at the last time, from rest.
    /// The inputs count on after the outputs. `F` and jitter play no part.
    ///
    /// # Errors
    /// Those of [`peak`](Self::peak), and [`Error::Invalid`] for a list of plants.
    pub fn worst_case(&self, output: usize, progress: &Progress) -> Result<Push> {
        self.require_one_plant("a worst case")?;
        if output >= self.rows() {
            let (outputs, inputs) = (
                counted(self.hardware.outputs, "output"),
                counted(self.hardware.controls, "input"),
            );
            return Err(Error::invalid(
                "i",
                format!(
                    "i is {}, but the loop has only {outputs}, and after them {inputs}",
                    output.saturating_add(1)
                ),
            ));
        }
        self.require_stable(progress)?;
        if !self.is_sampled() {
            let worst = worst_case(&self.closed(0)?.system, output, progress)?;
            return Ok(self.taken_apart(worst.t, &worst.w, None));
        }
        let sampled = self.nominal(0);
        let cycle = Cycle::new(&sampled, &self.sources(), progress)?;
        let shown = sampled.shown().map(|a| Ball::exact(rows(&a, output, 1)));
        let (found, _) = extremes(
            &cycle,
            &Question::ultimate(&cycle, shown, TOLERANCE),
            progress,
        )?;
        let centre = sampled.equilibrium()?[1].mid[output];
        let enough = TOLERANCE * (found[0].value.most() + centre.abs());
        push(
            self,
            (output, 1f64.copysign(centre + 0.0)),
            &found[0],
            Past::Until(enough),
            progress,
        )
    }

    /// The push for the disturbance `all` of a loop without sampling, at times that count any periods.
    pub(super) fn taken_apart(&self, t: Vector, all: &Mat, x0: Option<Vector>) -> Push {
        let (k, period) = (self.hardware.w.lo.len(), self.hardware.period());
        let t = if period > 0.0 { t * period } else { t };
        Push {
            t,
            w: columns(all, 0, k),
            errors: Some(columns(all, k, all.ncols() - k)),
            x0,
        }
    }
}
