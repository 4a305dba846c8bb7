//! How low any linear controller can bring a peak, in discrete time (Dahleh and Pearson 1987).
//!
//! After an impulse, every loop has `x⁺ = A x + B u`. Take any signals `s`, and let
//! `λ = A'λ⁺ + C's` run back from zero, with `r = -(B'λ⁺ + D's)`. Then `λ·x` at the start is the sum
//! of `s·z + r·u`, and so at most `max|s|·‖z‖₁ + max|r|·‖u‖₁`. A linear program chooses `s`, and
//! `λ` and `r` are then formed exactly, so nothing rests on the solver.

use super::Specification;
use crate::control::model::error::attempt;
use crate::control::{Plant, Progress, Result};
use crate::linalg::proposal::{Kind, proposed};
use crate::linalg::riccati::Regulator;
use crate::linalg::{Mat, Vector, above, eye, is_finite, mul};
use crate::optimise::linear::{Row, minimise};
use crate::verified::{Exact, Real, Upper};

/// The shortest horizon that is worth a program, the usual one, and one for slow modes.
const SHORTEST: usize = 12;
const HORIZONS: [usize; 2] = [150, 1000];
/// The most terms in the program's equations, which keeps it to about a second.
const MOST_TERMS: usize = 60_000;

/// The plant with its rows, the outputs and then the inputs, in units of their limits.
struct Problem {
    a: Mat,
    b: Mat,
    /// `H`, times the bound on each disturbance.
    h: Mat,
    c: Mat,
    d: Mat,
    horizon: usize,
}

/// A level below which no controller keeps every row in units of its weight while it keeps them
/// all within their `caps`. Zero in continuous time, and for a plant that is too large.
///
/// The long horizon is tried only where the usual one gives less than is `enough`.
pub fn least(
    specification: &Specification,
    (caps, weights): (&Vector, &Vector),
    enough: f64,
    progress: &Progress,
) -> Result<f64> {
    let (n, m, k) = (
        specification.states(),
        specification.inputs(),
        specification.plants[0].system.w.len(),
    );
    let [usual, long] = HORIZONS.map(|horizon| horizon.min(MOST_TERMS / (k * (n + m) * (n + 4))));
    if !specification.has_floor() || usual < SHORTEST {
        return Ok(0.0);
    }
    let level = over(usual, specification, caps, weights, progress)?;
    if level >= enough || long < 2 * usual {
        return Ok(level);
    }
    Ok(level.max(over(long, specification, caps, weights, progress)?))
}

fn over(
    horizon: usize,
    specification: &Specification,
    caps: &Vector,
    weights: &Vector,
    progress: &Progress,
) -> Result<f64> {
    let Plant { system, b } = &specification.plants[0];
    let ((n, m), (c, d), k) = (b.shape(), specification.limited(), system.w.len());
    let (c, d) = (above(&c, &Mat::zeros(m, n)), above(&d, &eye(m)));
    let h = system.h.map_with_location(|_, j, x| x * system.w[j]);
    let problem = Problem {
        a: system.a.clone(),
        b: b.clone(),
        h,
        c,
        d,
        horizon,
    };
    let (own_caps, own_weights) = (caps.clone(), weights.clone());
    let (problem, guess) = progress.watch("linear program", true, move || {
        let guess = problem.solve(&own_caps, &own_weights);
        (problem, guess)
    })?;
    let Some(guess) = guess else { return Ok(0.0) };
    let limited: Vec<bool> = caps.inf(weights).iter().map(|x| x.is_finite()).collect();
    let (start, prices) = problem.confirm(&guess, &limited, progress)?;
    let pushes = start.transpose().times(&Exact::new(&system.h)).ball();
    let mut gained = (0..k).fold(Real::default(), |sum, j| {
        sum + pushes.at(j + j * k).abs() * system.w[j]
    });
    // A row that is weighed counts toward the level; one that is only capped is paid for.
    let mut weighed = Upper::ZERO;
    for (i, &price) in prices.iter().enumerate() {
        if weights[i].is_finite() {
            weighed = weighed + price * weights[i];
        } else {
            gained = gained.widened(price * caps[i]);
        }
    }
    let level = (Real::exact(gained.lower()) / *weighed).lower();
    Ok(if level.is_finite() {
        level.max(0.0)
    } else {
        0.0
    })
}

/// The solver's `λ` and `s` for each step, with a column for each disturbance.
type Guess = Vec<(Mat, Mat)>;

impl Problem {
    fn solve(&self, caps: &Vector, weights: &Vector) -> Option<Guess> {
        let ((n, k), m, steps) = (self.h.shape(), self.b.ncols(), self.horizon);
        let limits = caps.inf(weights);
        let rows: Vec<usize> = (0..limits.len())
            .filter(|&i| limits[i].is_finite())
            .collect();
        let unit = |i: usize| {
            if weights[i].is_finite() {
                weights[i]
            } else {
                caps[i]
            }
        };
        // The unknowns: each row's price, and then `λ` and `s` for each disturbance and step.
        let at = |j: usize, t: usize| rows.len() + (j * steps + t) * (n + rows.len());
        let mut cost = vec![0.0; at(k, 0)];
        let weighed = rows
            .iter()
            .enumerate()
            .filter(|(_, i)| weights[**i].is_finite())
            .map(|(r, _)| (r, 1.0));
        let (mut equations, mut bounds): (Vec<Row>, Vec<Row>) =
            (vec![(weighed.collect(), 1.0)], Vec::new());
        rows.iter()
            .enumerate()
            .for_each(|(r, &i)| cost[r] = f64::from(weights[i].is_infinite()));
        for (j, t) in (0..k).flat_map(|j| (0..steps).map(move |t| (j, t))) {
            let equation = |next: &Mat, seen: &Mat, column: usize| -> Vec<(usize, f64)> {
                let later = (0..n)
                    .filter(|_| t + 1 < steps)
                    .map(|i| (at(j, t + 1) + i, next[(i, column)]));
                later
                    .chain(
                        rows.iter()
                            .enumerate()
                            .map(|(r, &i)| (at(j, t) + n + r, seen[(i, column)] / unit(i))),
                    )
                    .collect()
            };
            equations.extend((0..n).map(|i| {
                (
                    [equation(&self.a, &self.c, i), vec![(at(j, t) + i, -1.0)]].concat(),
                    0.0,
                )
            }));
            equations.extend((0..m).map(|l| (equation(&self.b, &self.d, l), 0.0)));
            bounds.extend((0..rows.len()).flat_map(|r| {
                [1.0, -1.0].map(|sign| (vec![(at(j, t) + n + r, sign), (r, -1.0)], 0.0))
            }));
            (0..n).for_each(|i| cost[at(j, 0) + i] = -self.h[(i, j)]);
        }
        let x = minimise(&cost, &equations, &bounds)?;
        let signal = |t: usize, i: usize, j: usize| {
            rows.iter()
                .position(|&row| row == i)
                .map_or(0.0, |r| x[at(j, t) + n + r] / unit(i))
        };
        Some(
            (0..steps)
                .map(|t| {
                    (
                        Mat::from_fn(n, k, |i, j| x[at(j, t) + i]),
                        Mat::from_fn(limits.len(), k, |i, j| signal(t, i, j)),
                    )
                })
                .collect(),
        )
    }

    /// The exact `λ` at the start, and the largest magnitude of each row's signal.
    ///
    /// An unstable plant would magnify the solver's errors, so a feedback corrects each `s` to
    /// keep `λ` near the solver's.
    fn confirm(
        &self,
        guess: &Guess,
        limited: &[bool],
        progress: &Progress,
    ) -> Result<(Exact, Vec<Upper<f64>>)> {
        let ((n, k), m) = (self.h.shape(), self.b.ncols());
        let p = limited.len() - m;
        let [c, d] = [&self.c, &self.d].map(|a| crate::linalg::rows(a, 0, p).transpose());
        let usable = c.map_with_location(|_, i, x| if limited[i] { x } else { 0.0 });
        let prices = usable.column_iter().map(|row| row.norm_squared());
        let steering = Regulator {
            a: &self.a.transpose(),
            b: &usable,
            q: &eye(n),
            r: &Mat::from_diagonal(&Vector::from_iterator(
                p,
                prices.map(|x| if x > 1e-100 { x } else { 1.0 }),
            )),
            discrete: true,
        };
        let mender =
            attempt(steering.solve(progress))?.map_or_else(|| Mat::zeros(p, n), |(k, _)| k);
        let mut before = &Mat::zeros(n, k);
        let [a, b, seen, direct] =
            [&self.a.transpose(), &self.b.transpose(), &c, &d].map(Exact::new);
        let (mut costate, mut prices) = (Exact::new(&Mat::zeros(n, k)), vec![Upper::ZERO; p + m]);
        for (wanted, signal) in guess.iter().rev() {
            progress.check()?;
            let (carried, signal) = (a.times(&costate), crate::linalg::rows(signal, 0, p));
            let signal = proposed(
                Kind::Dual,
                &signal + mul(&mender, &(before - costate.rounded())),
            );
            before = wanted;
            let signal = signal.map_with_location(|i, _, x| {
                if limited[i] && x.abs() > 1e-30 {
                    x
                } else {
                    0.0
                }
            });
            if !is_finite(&signal) {
                return Ok((Exact::new(&Mat::zeros(n, k)), prices));
            }
            let exact = Exact::new(&signal);
            let all = above(
                &signal.abs(),
                &b.times(&costate).plus(&direct.times(&exact)).ball().size(),
            );
            (0..p + m).for_each(|i| prices[i] = prices[i].max(Upper::of(all.row(i).max())));
            costate = carried.plus(&seen.times(&exact));
        }
        Ok((costate, prices))
    }
}
