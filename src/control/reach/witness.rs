//! The start and the disturbance that take an output to its extreme at one time.

use nalgebra::{DMatrix, DVector};

use super::follow::bernstein;
use super::steps::{Dynamics, Stepper};
use crate::control::{Interval, Progress, Result, Time};
use crate::limits;
use crate::linalg::largest;
use crate::linalg::{Mat, Vector, mul};
use crate::verified::bernstein::pieces;
use crate::verified::spread::{INTEGRAL_TOLERANCE, ROUNDINGS};
use crate::verified::{Real, Upper};

/// A motion that ends beyond a limit, for [`simulate`](crate::control::simulate()) to replay.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Witness {
    /// The output that does it, counted from zero.
    pub output: usize,
    /// The initial state.
    pub x0: DVector<f64>,
    /// The times, from zero. In discrete time they count the steps.
    pub t: DVector<f64>,
    /// The disturbance, a row for each time, held until the next.
    pub w: DMatrix<f64>,
}

/// The end of entry `i` that makes its product with `factor` the greatest.
fn corner(range: &Interval, i: usize, factor: f64) -> f64 {
    if factor < 0.0 {
        range.lo[i]
    } else {
        range.hi[i]
    }
}

/// The motion that makes `sign` times `output` the greatest at `end`, and a value that it exceeds.
pub fn witness(
    dynamics: &Dynamics,
    output: usize,
    sign: f64,
    end: f64,
    progress: &Progress,
) -> Result<(Witness, f64)> {
    let motion = &dynamics.motion;
    let ((n, k), inputs) = (motion.h.shape(), motion.h.transpose() * sign);
    let (mut stepper, mut tally) = (Stepper::new(dynamics, output), Real::default());
    // For each disturbance, its values, each with the time before the end at which it stops.
    let mut held: Vec<Vec<(f64, f64)>> = vec![Vec::new(); k];
    let mut hold = |j: usize, age: f64, value: f64| {
        let is_new = held[j].last().is_none_or(|last| last.1 != value);
        held[j].extend(is_new.then_some((age, value)));
    };
    while stepper.t < end {
        progress.report("building a witness", stepper.t / end)?;
        let from = stepper.t;
        if motion.time.is_discrete() {
            for (j, &gain) in mul(&inputs, &stepper.row).iter().enumerate() {
                hold(j, from, corner(&motion.w, j, gain));
                tally = tally + Real::exact(gain) * corner(&motion.w, j, gain);
            }
            stepper.sample();
            continue;
        }
        let step = stepper.advance(end);
        for (j, rate) in bernstein(&mul(&inputs, &step.terms)).iter().enumerate() {
            let height = Upper::of(largest(rate.map(f64::abs)))
                * motion.w.lo[j].abs().max(motion.w.hi[j].abs());
            // The coefficients are rounded, and so is the time of each switch.
            let (mut share, radius) = (
                0.0,
                (height * step.length).rounding(2 * ROUNDINGS) + (height * end).rounding(8),
            );
            pieces(rate, INTEGRAL_TOLERANCE, &mut |piece| {
                let value = corner(&motion.w, j, piece.signed);
                hold(j, from + share * step.length, value);
                let integral = Real {
                    mid: piece.signed,
                    radius: piece.radius,
                };
                tally = tally + (integral * step.length * value).widened(radius);
                share += piece.width;
            });
        }
    }
    let x0 = Vector::from_fn(n, |i, _| corner(&motion.start, i, sign * stepper.row[i]));
    (0..n).for_each(|i| tally = tally + Real::exact(sign * stepper.row[i]) * x0[i]);
    let direct = |j: usize| sign * motion.d[(output, j)];
    (0..k).for_each(|j| tally = tally + Real::exact(direct(j)) * corner(&motion.w, j, direct(j)));

    let times = switching_times(&held, end, motion.time)?;
    limits::matrix(times.len(), k + n - motion.own)?;
    let value = |i: usize, j: usize| match held[j].partition_point(|(age, _)| end - age > times[i])
    {
        0 => corner(&motion.w, j, direct(j)),
        later => held[j][later - 1].1,
    };
    let w = if n > motion.own {
        Mat::from_fn(times.len(), n - motion.own, |_, j| x0[motion.own + j])
    } else {
        Mat::from_fn(times.len(), k, value)
    };
    let witness = Witness {
        output,
        x0: x0.rows(0, motion.own).into_owned(),
        t: Vector::from_vec(times),
        w,
    };
    Ok((witness, tally.widened(stepper.radius).lower()))
}

/// The times at which a disturbance that is `held` changes, with both ends.
fn switching_times(held: &[Vec<(f64, f64)>], end: f64, time: Time) -> Result<Vec<f64>> {
    let mut times: Vec<f64> = if time.is_discrete() {
        limits::matrix(end as usize + 1, held.len())?;
        (0..=end as usize).map(|step| step as f64).collect()
    } else {
        held.iter()
            .flatten()
            .map(|(age, _)| (end - age).max(0.0))
            .chain([0.0, end])
            .collect()
    };
    times.sort_by(f64::total_cmp);
    times.dedup();
    Ok(times)
}
