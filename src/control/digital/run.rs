//! What a loop does under given disturbances and errors, at its nominal times.

use std::collections::HashMap;

use nalgebra::{DMatrix, DVector};

use super::Loop;
use super::sampled::Sampled;
use super::timing::Act;
use crate::control::model::system::{check_finite, shape};
use crate::control::{Error, Progress, Result, simulate};
use crate::limits;
use crate::linalg::expm::hold;
use crate::linalg::{Mat, Vector, above, beside, column, columns, mul, rows};
use crate::number::counted;

/// The points that are shown in a period, as long as a run has no more than so many in all.
const BETWEEN: (f64, f64) = (16.0, 40_000.0);
/// The most periods in a run.
pub const MOST_TURNS: usize = 1_000_000;
/// Steps that agree to this share of a period share one exponential.
const SAME_STEP: f64 = 1e-12;
/// So many exponentials are kept. Those of the events and the shown points come first, and recur.
const KEPT_STEPS: usize = 400;

/// All that acts on a loop in one run.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Push {
    /// The times, from zero.
    pub t: DVector<f64>,
    /// The disturbance, with a row for each time, held until the next.
    pub w: DMatrix<f64>,
    /// The errors of the sensors and then the actuators, with a row for each sample, or without
    /// sampling for each time. With none, a digital loop rounds to the converters' steps.
    pub errors: Option<DMatrix<f64>>,
    /// The start of the plant; rest by default. The controller starts at rest.
    pub x0: Option<DVector<f64>>,
}

impl Push {
    /// A disturbance alone.
    pub fn new(t: DVector<f64>, w: DMatrix<f64>) -> Self {
        Self {
            t,
            w,
            errors: None,
            x0: None,
        }
    }
}

/// A run, with a row for each time. At an update it has the new command.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Run {
    /// Those of the disturbance, the samples and the updates, and some between.
    pub t: DVector<f64>,
    /// The plant's states.
    pub x: DMatrix<f64>,
    /// The outputs.
    pub y: DMatrix<f64>,
    /// The inputs.
    pub u: DMatrix<f64>,
}

impl Loop {
    /// The run under `push`. The loop need not be stable, and no actuator is limited.
    ///
    /// # Errors
    /// [`Error::Invalid`] for a list of plants, a wrong shape, or times that do not rise from zero.
    pub fn simulate(&self, push: &Push, progress: &Progress) -> Result<Run> {
        self.require_one_plant("a run")?;
        let (hardware, Push { t, w, errors, x0 }) = (&self.hardware, push);
        let (n, k, count) = (
            hardware.plants[0].order(),
            hardware.w.lo.len(),
            hardware.sensors() + hardware.controls,
        );
        let x0 = x0.clone().unwrap_or_else(|| Vector::zeros(n));
        [("t", &column(t)), ("W", w), ("x0", &column(&x0))]
            .into_iter()
            .chain(errors.iter().map(|errors| ("W", errors)))
            .try_for_each(|(name, a)| check_finite(name, a))?;
        if t.is_empty() || t[0] != 0.0 || !t.as_slice().is_sorted_by(|a, b| a < b) {
            return Err(Error::invalid("t", "t must rise from 0"));
        } else if w.shape() != (t.len(), k) {
            return Err(Error::invalid(
                "W",
                format!(
                    "W is {} but must be {}x{k}: a row for each time and a column for each disturbance",
                    shape(w),
                    t.len()
                ),
            ));
        } else if x0.len() != n {
            return Err(Error::invalid(
                "x0",
                format!(
                    "x0 has {} but the plant has {}",
                    counted(x0.len(), "entry"),
                    counted(n, "state")
                ),
            ));
        }
        let samples = if self.is_sampled() {
            (t.max() / hardware.period() * (1.0 - SAME_STEP)) as usize + 1
        } else {
            t.len()
        };
        if errors
            .as_ref()
            .is_some_and(|errors| errors.ncols() != count || errors.nrows() < samples)
        {
            return Err(Error::invalid(
                "W",
                format!(
                    "the errors of this push do not fit the loop, which needs {samples} rows for {count} sensors and actuators"
                ),
            ));
        }
        let (t, x, shown) = if self.is_sampled() {
            sampled(&self.nominal(0), push, &x0, progress)?
        } else {
            self.unsampled(push, &x0, progress)?
        };
        Ok(Run {
            t,
            x,
            y: columns(&shown, 0, hardware.outputs),
            u: columns(&shown, hardware.outputs, hardware.controls),
        })
    }

    fn unsampled(
        &self,
        push: &Push,
        x0: &Vector,
        progress: &Progress,
    ) -> Result<(Vector, Mat, Mat)> {
        let (system, period) = (self.closed(0)?.system, self.hardware.period());
        if period > 0.0 && (0..push.t.len()).any(|k| (push.t[k] / period - k as f64).abs() > 1e-6) {
            return Err(Error::invalid(
                "t",
                "on a discrete plant the times must be one period apart",
            ));
        }
        let count = system.w.len() - push.w.ncols();
        let errors = push.errors.as_ref().map_or_else(
            || Mat::zeros(push.t.len(), count),
            |errors| rows(errors, 0, push.t.len()),
        );
        let (w, start) = (
            beside(&push.w, &errors),
            x0.clone().resize_vertically(system.order(), 0.0),
        );
        let x = simulate(&system, &w, &push.t, &start, progress)?.x;
        let shown = mul(&x, &system.output_matrix().transpose());
        Ok((
            push.t.clone(),
            columns(&x, 0, x0.len()),
            system
                .d
                .iter()
                .fold(shown, |y, d| y + mul(&w, &d.transpose())),
        ))
    }
}

/// Every instant of a run in order, each with any event.
fn schedule(sampled: &Sampled, t: &Vector) -> Result<Vec<(f64, Act)>> {
    let (period, end) = (sampled.timing.length, t.max());
    let turns = (end / period + 1.0).floor();
    if turns > MOST_TURNS as f64 {
        return Err(Error::Limit(format!(
            "the run is over the limit of {MOST_TURNS} periods"
        )));
    }
    let points = (BETWEEN.1 / turns).clamp(1.0, BETWEEN.0) as usize;
    let events = sampled
        .timing
        .marked((1..points).map(|k| period * k as f64 / points as f64))
        .events;
    limits::matrix(
        t.len() + (turns as usize + 1) * events.len(),
        2 * sampled.flow.nrows() + 2 * sampled.of.rows() + 4,
    )?;
    // An event that misses a given time only by rounding happens at that time.
    let near = |time: f64| {
        let allowed = 4.0 * crate::linalg::EPS * time;
        let next = t.as_slice().partition_point(|&own| own < time - allowed);
        t.get(next)
            .copied()
            .filter(|&own| own <= time + allowed)
            .unwrap_or(time)
    };
    let each = |turn: usize| {
        events
            .iter()
            .map(move |&(phase, act)| (near(turn as f64 * period + phase), act))
    };
    let mut all: Vec<(f64, Act)> = (0..=turns as usize)
        .flat_map(each)
        .filter(|event| event.0 <= end)
        .collect();
    all.extend(t.iter().map(|&time| (time, Act::Mark)));
    all.sort_by(|a, b| a.0.total_cmp(&b.0));
    Ok(all)
}

/// The commands for the exact readings `y`, and the controller's `state` after it.
fn command(of: &Loop, state: &mut Mat, y: Mat, errors: Option<Mat>) -> Mat {
    let (law, equipment) = (&of.law, &of.hardware.equipment);
    let spoil = |exact: Mat, steps: &Vector, first: usize| {
        exact.map_with_location(|i, _, x| match &errors {
            Some(errors) => x + errors[first + i],
            None if steps[i] > 0.0 => (x / steps[i]).round() * steps[i],
            None => x,
        })
    };
    let y = spoil(y, &equipment.adc, 0);
    let u = spoil(
        mul(&law.c, state) + mul(&law.d, &y),
        &equipment.dac,
        y.len(),
    );
    *state = mul(&law.a, state) + mul(&law.b, &y);
    u
}

fn sampled(
    sampled: &Sampled,
    push: &Push,
    x0: &Vector,
    progress: &Progress,
) -> Result<(Vector, Mat, Mat)> {
    let (of, plant, period) = (
        sampled.of,
        &sampled.of.hardware.plants[0],
        sampled.timing.length,
    );
    let (n, m, p) = (x0.len(), of.hardware.controls, of.hardware.outputs);
    let (mut x, mut held, mut own) = (
        column(x0),
        Mat::zeros(plant.b.ncols(), 1),
        Mat::zeros(of.law.order(), 1),
    );
    let (mut commands, mut known): (Vec<Mat>, HashMap<u64, Mat>) = (Vec::new(), HashMap::new());
    let (mut times, mut states, mut shown, mut now) = (Vec::new(), Vec::new(), Vec::new(), 0.0);
    for events in schedule(sampled, &push.t)?.chunk_by(|a, b| a.0 == b.0) {
        let (time, step) = (events[0].0, events[0].0 - now);
        progress.report("simulating", time / push.t[push.t.len() - 1])?;
        let key = (step / (SAME_STEP * period)).round() as u64;
        if step > 0.0 {
            let advance = match known.remove(&key) {
                Some(advance) => advance,
                None => hold(&plant.a, &plant.b, step).map(|(a, b)| beside(&a, &b))?,
            };
            x = mul(&advance, &above(&x, &held));
            known.extend(
                (known.len() < KEPT_STEPS && limits::is_spare(8 * advance.len()))
                    .then_some((key, advance)),
            );
        }
        let row = push.t.as_slice().partition_point(|&own| own <= time) - 1;
        held.rows_mut(m, push.w.ncols())
            .tr_copy_from(&push.w.row(row));
        let outputs = |held: &Mat| mul(&plant.c, &x) + mul(&plant.d, held);
        for (_, act) in events {
            match *act {
                Act::Sample => {
                    let errors = push
                        .errors
                        .as_ref()
                        .map(|errors| rows(errors, commands.len().min(errors.nrows() - 1), 1));
                    commands.push(command(
                        of,
                        &mut own,
                        rows(&outputs(&held), p, of.hardware.sensors()),
                        errors,
                    ));
                }
                Act::Update { input, age } => {
                    held[input] = commands
                        .len()
                        .checked_sub(age + 1)
                        .map_or(0.0, |k| commands[k][input])
                }
                Act::Mark => {}
            }
        }
        shown.extend(outputs(&held).iter().take(p).chain(held.iter().take(m)));
        states.extend(&x);
        times.push(time);
        now = time;
    }
    let count = times.len();
    Ok((
        Vector::from_vec(times),
        Mat::from_row_slice(count, n, &states),
        Mat::from_row_slice(count, p + m, &shown),
    ))
}
