//! The figures of a step response: its rise, its overshoot and its settling.

use nalgebra::{DMatrix, DVector};

use super::response::{Between, response};
use crate::control::lti::delay::Delayed;
use crate::control::model::system::check_finite;
use crate::control::{Error, Progress, Result};
use crate::linalg::{Mat, Vector, column, largest, modulus};

/// A mode is followed for this many time constants, and two more for each order of a possible chain.
const TIME_CONSTANTS: (f64, usize) = (20.0, 20);
/// The step, in radians of the fastest mode that is still alive. It misses a peak by its square over 8.
const STEP: f64 = 0.005;
/// More samples than this take over a few seconds. A longer run gets longer steps, up to the second figure.
const MOST: (f64, f64) = (2e6, 0.2);
/// Samples whose states are held at one time.
const PIECE: usize = 4096;
/// An overshoot below this share is rounding.
const NOISE: f64 = 1e-10;

/// What a rise and a settling are measured by, as shares of the change of the output.
#[derive(Debug, Clone, Copy)]
pub struct Thresholds {
    /// Where the rise begins and ends.
    pub rise: (f64, f64),
    /// Half the width of the band that the output settles in.
    pub settling: f64,
}

impl Default for Thresholds {
    fn default() -> Self {
        Self {
            rise: (0.1, 0.9),
            settling: 0.02,
        }
    }
}

/// Read from samples, and not proved. What the response never does is NaN.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct StepInfo {
    /// From the first threshold of the rise to the second.
    pub rise_time: f64,
    /// When the error stays within the settling share of its own greatest value.
    pub transient_time: f64,
    /// When it stays within that share of the change of the output.
    pub settling_time: f64,
    /// The least and the greatest output once it has risen.
    pub settling_range: (f64, f64),
    /// Beyond the final value, in per cent of the change.
    pub overshoot: f64,
    /// In the wrong direction, in per cent of the change.
    pub undershoot: f64,
    /// The greatest distance from the initial value.
    pub peak: f64,
    /// When that is reached: infinite for a model that only approaches it.
    pub peak_time: f64,
}

impl StepInfo {
    /// From the samples `y` at the times `t`, of a change from the first of `ends` to the second.
    ///
    /// # Errors
    /// [`Error::Invalid`] for samples that do not fit their times, or thresholds out of range.
    pub fn of_samples(
        y: &DVector<f64>,
        t: &DVector<f64>,
        ends: (f64, f64),
        thresholds: Thresholds,
        between: Between,
    ) -> Result<Self> {
        let Thresholds { rise, settling } = thresholds;
        check_finite("y", &column(y))?;
        if y.len() != t.len() || y.is_empty() || !t.as_slice().is_sorted() {
            return Err(Error::invalid(
                "t",
                "the times must increase, with one for each sample",
            ));
        } else if !(0.0 <= rise.0
            && rise.0 < rise.1
            && rise.1 <= 1.0
            && 0.0 < settling
            && settling < 1.0)
        {
            return Err(Error::invalid(
                "options",
                "the thresholds are shares from 0 to 1, with the lower limit of the rise first",
            ));
        }
        let change = ends.1 - ends.0;
        let share = y.map(|y| (y - ends.0) / change);
        // When the output passes `level`, which it has done by sample `k`.
        let passing = |k: usize, level: f64| match between {
            Between::Linear if k > 0 => {
                t[k - 1] + (t[k] - t[k - 1]) * (level - y[k - 1]) / (y[k] - y[k - 1])
            }
            _ => t[k],
        };
        let reached = |limit: f64| {
            share
                .iter()
                .position(|&share| share >= limit)
                .filter(|_| change != 0.0)
        };
        let [begins, ends_rise] = [rise.0, rise.1]
            .map(|limit| reached(limit).map_or(f64::NAN, |k| passing(k, ends.0 + limit * change)));
        let settled = |band: f64| match y.as_slice().iter().rposition(|y| (y - ends.1).abs() > band)
        {
            None => t[0],
            Some(k) if k + 1 == y.len() || band == 0.0 => f64::NAN,
            Some(k) => passing(k + 1, ends.1 + band.copysign(y[k] - ends.1)),
        };
        let top = y.add_scalar(-ends.0).iamax();
        let percent = |excess: f64| {
            if change == 0.0 {
                f64::INFINITY
            } else if excess > NOISE {
                100.0 * excess
            } else {
                0.0
            }
        };
        Ok(Self {
            rise_time: ends_rise - begins,
            transient_time: settled(settling * y.add_scalar(-ends.1).amax()),
            settling_time: settled(settling * change.abs()),
            settling_range: reached(rise.1).map_or((f64::NAN, f64::NAN), |k| {
                (y.rows_range(k..).min(), y.rows_range(k..).max())
            }),
            overshoot: percent(share.max() - 1.0),
            undershoot: percent(-share.min()),
            peak: (y[top] - ends.0).abs(),
            peak_time: t[top],
        })
    }

    /// Of a model with one input and one output. `None` if it is not stable.
    ///
    /// # Errors
    /// [`Error::Invalid`] for another model, and [`Error::Limit`] if it rings for too long.
    pub fn of_model(
        late: &Delayed,
        thresholds: Thresholds,
        progress: &Progress,
    ) -> Result<Option<Self>> {
        let model = &late.model;
        if model.shape() != (1, 1) {
            return Err(Error::invalid(
                "sys",
                "this needs one input and one output: choose them with sys(i, j)",
            ));
        }
        let states = model.state_space()?;
        if !model.is_stable(progress)? {
            return Ok(None);
        }
        let (mut y, mut t, mut x) = (vec![states.d[0]], vec![0.0], Vector::zeros(states.order()));
        let stretches = stretches(late, progress)?;
        let total: usize = stretches.iter().map(|stretch| stretch.1).sum();
        for (step, count) in stretches {
            for done in (0..count).step_by(PIECE) {
                progress.report("stepinfo", t.len() as f64 / total as f64)?;
                let (length, start) = (PIECE.min(count - done), t[t.len() - 1]);
                let times = Vector::from_fn(length + 1, |k, _| k as f64 * step);
                let run = response(
                    &states,
                    &Mat::repeat(length + 1, 1, 1.0),
                    Between::Held,
                    &times,
                    &x,
                    &progress.quiet(),
                )?;
                y.extend(run.y.iter().skip(1));
                t.extend(times.iter().skip(1).map(|time| start + time));
                x = run.x.row(length).transpose();
            }
        }
        let steady: DMatrix<f64> = model.dc_gain(progress)?;
        let last = if steady[0].abs() > NOISE * largest(y.iter().map(|y| y.abs())) {
            steady[0]
        } else {
            0.0
        };
        let between = if model.time().is_discrete() {
            Between::Held
        } else {
            Between::Linear
        };
        let y = Vector::from_vec(y);
        let mut info = Self::of_samples(
            &y,
            &Vector::from_vec(t).add_scalar(late.delays[0]),
            (0.0, last),
            thresholds,
            between,
        )?;
        let arrives = y
            .as_slice()
            .windows(2)
            .take(states.order() + 1)
            .any(|pair| pair[0] == pair[1] && pair[0].abs() == info.peak)
            || states.order() == 0;
        if info.peak <= last.abs() * (1.0 + NOISE) && !arrives {
            (info.peak, info.peak_time) = (last.abs(), f64::INFINITY);
        }
        Ok(Some(info))
    }
}

/// Steps and their counts, which follow each mode of a stable model until it has died out.
fn stretches(late: &Delayed, progress: &Progress) -> Result<Vec<(f64, usize)>> {
    let (poles, period) = (late.model.poles(progress)?, late.model.sample_time().abs());
    let span = TIME_CONSTANTS.0 + 2.0 * poles.len().min(TIME_CONSTANTS.1) as f64;
    let too_long = || {
        Err(Error::Limit(format!(
            "the response takes over the limit of {} samples to die out",
            MOST.0
        )))
    };
    if period > 0.0 {
        let count =
            largest(poles.iter().map(|&z| span / -modulus(z).ln())) + poles.len() as f64 + 1.0;
        return if count > MOST.0 {
            too_long()
        } else {
            Ok(vec![(period, count as usize)])
        };
    }
    let mut lives: Vec<(f64, f64)> = poles
        .iter()
        .map(|&s| (span / s.re.abs(), modulus(s)))
        .collect();
    lives.sort_by(|a, b| a.0.total_cmp(&b.0));
    // Each stretch lasts at least as long as all before it, which keeps them few.
    let (mut all, mut start) = (Vec::new(), 0.0);
    while let Some(k) = lives.iter().position(|life| life.0 > start) {
        let end = lives[k].0.max(2.0 * start);
        all.push((
            end - start,
            (end - start) * largest(lives[k..].iter().map(|life| life.1)),
        ));
        start = end;
    }
    let step = STEP.max(all.iter().map(|(_, radians)| radians).sum::<f64>() / MOST.0);
    if step > MOST.1 {
        return too_long();
    }
    Ok(all
        .into_iter()
        .map(|(length, radians)| {
            (
                length / (radians / step).ceil(),
                (radians / step).ceil() as usize,
            )
        })
        .collect())
}
