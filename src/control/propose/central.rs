//! A small common ellipsoid of a large list, by a barrier method whose steps cost O(n³).
//!
//! Each mode must leave positive definite room `L(S) - Q`, where `L(S)` is `-AS - SA' - αS`, or
//! `(1 - α)S - ASA'` in discrete time. The search starts with all modes at their mean, where a
//! Lyapunov equation gives `S`. It moves them out to their places and then raises the rate `α`, and
//! after each move Newton's method brings `S` back to the centre of the room. Conjugate gradients
//! find each Newton step, preconditioned by the mean's Lyapunov equation.
//!
//! Nothing here is trusted: the caller proves the result.

use crate::budget::Budget;
use crate::control::model::error::attempt;
use crate::control::{Progress, Result, Time};
use crate::linalg::balance::scale_rows;
use crate::linalg::lyapunov::Lyapunov;
use crate::linalg::solve::{cholesky, inverse};
use crate::linalg::{Mat, Vector, above, eye, mul, mul3, symmetric};

/// The work allowed. It pays for a usual search at the largest order.
const WORK: f64 = 7e10;
/// Over n³, the work of the two Lyapunov equations of an iteration, and of its products for a mode.
const SOLVING_COST: f64 = 5.0;
const MODE_COST: f64 = 0.3;
/// The first rate, as a share of the largest that each mode allows alone.
const FIRST_RATE: f64 = 1e-4;
/// A move goes this share of the way to where the room would end.
const STRIDE: f64 = 0.75;
/// The most moves of the modes or of the rate, and the share of the way below which one has stalled.
const MOVES: usize = 80;
const STALLED: f64 = 1e-4;
/// `S` grows by this factor to make room for a higher rate.
const GROWTH: f64 = 1.5;
/// The rate rises until a move, after the first few, lowers the size by less.
const LEAST_MOVES: usize = 3;
const LEAST_GAIN: f64 = 0.01;
/// The most of the weight that the rows which matter have, beside the states.
const FOCUS: f64 = 0.8;
/// Every search along a line shortens its step by this factor, down to 1e-10 of the first.
const SHORTER: f64 = 0.7;
const TRIES: usize = 65;
/// One eigenvalue of the room near zero gives a squared Newton decrement of 1, so this is well below.
const CENTRED: f64 = 0.1;
/// Conjugate gradients end when an iteration adds less than this share of the mean of those before.
const LITTLE: f64 = 0.2;
const ITERATIONS: std::ops::Range<usize> = 3..30;

/// How a centre is sought.
#[derive(Clone, Copy)]
struct Centring {
    /// The weight of the barrier: about the share by which `S` may exceed the least. At 1 there is
    /// no centre, and near 1 the most room.
    gap: f64,
    steps: usize,
}

const AFTER_SPREADING: Centring = Centring {
    gap: 0.8,
    steps: 20,
};
const AFTER_SPEEDING: Centring = Centring { gap: 0.7, steps: 6 };
const FINALLY: [Centring; 2] = [
    Centring {
        gap: 0.2,
        steps: 10,
    },
    Centring {
        gap: 0.06,
        steps: 8,
    },
];

/// A symmetric `S` that leaves every mode room at this rate.
#[derive(Clone)]
pub struct Centre {
    pub rate: f64,
    s: Mat,
}

impl Centre {
    /// The shape of the invariant ellipsoid.
    pub fn shape(&self, time: Time) -> Mat {
        let kept = if time.is_discrete() {
            1.0 - self.rate
        } else {
            1.0
        };
        symmetric(&self.s) * (kept / self.rate)
    }

    fn scaled(&self, factor: f64) -> Self {
        Self {
            rate: self.rate,
            s: &self.s * factor,
        }
    }

    fn at(&self, rate: f64) -> Self {
        Self {
            rate,
            ..self.clone()
        }
    }
}

/// What is made small: a weighted mean of the logarithms of `c S c'`, which no unit changes.
struct Size {
    /// The states, and then the rows that matter.
    rows: Mat,
}

impl Size {
    fn new(focus: &Mat) -> Self {
        let kept: Vec<usize> = (0..focus.nrows())
            .filter(|&i| focus.row(i).amax().is_normal())
            .collect();
        let mut rows = above(&eye(focus.ncols()), &focus.select_rows(&kept));
        for mut row in rows.row_iter_mut() {
            row /= row.amax();
        }
        Self { rows }
    }

    /// The states always outweigh a barrier of this `gap`, or `S` would grow without end along
    /// those that no other row sees.
    fn weights(&self, gap: f64) -> Vector {
        let (count, n) = self.rows.shape();
        let states = if count > n {
            (gap / AFTER_SPREADING.gap).max(1.0 - FOCUS)
        } else {
            1.0
        };
        Vector::from_fn(count, |i, _| {
            if i < n {
                states / n as f64
            } else {
                (1.0 - states) / (count - n) as f64
            }
        })
    }

    fn squares(&self, s: &Mat) -> Vector {
        mul(&self.rows, s).component_mul(&self.rows).column_sum()
    }

    fn of(&self, s: &Mat) -> f64 {
        self.squares(s).map(f64::ln).dot(&self.weights(0.0))
    }

    fn gradient(&self, s: &Mat, gap: f64) -> Mat {
        let weights = self.weights(gap).component_div(&self.squares(s));
        mul(&self.rows.transpose(), &scale_rows(&weights, &self.rows))
    }
}

/// The longest step up to `most` that `holds`.
fn longest(most: f64, holds: impl Fn(f64) -> bool) -> Option<f64> {
    std::iter::successors(Some(most), |step| Some(step * SHORTER))
        .take(TRIES)
        .find(|&step| holds(step))
}

pub struct Search<'a> {
    /// Each mode's `A`, and the positive definite `Q` of its disturbance.
    modes: &'a [(Mat, Mat)],
    time: Time,
    size: Size,
    mean: Mat,
    forward: Lyapunov,
    backward: Lyapunov,
    budget: Budget,
}

impl<'a> Search<'a> {
    /// The ellipsoid is to be short along the rows of `focus`, or if there is none along the states.
    pub fn new(
        modes: &'a [(Mat, Mat)],
        focus: &Mat,
        time: Time,
        progress: &Progress,
    ) -> Result<Self> {
        let mean = modes.iter().map(|(a, _)| a).sum::<Mat>() / modes.len() as f64;
        Ok(Self {
            modes,
            time,
            size: Size::new(focus),
            forward: Lyapunov::new(&mean, progress)?,
            backward: Lyapunov::new(&mean.transpose(), progress)?,
            mean,
            budget: Budget::new("searching for a common ellipsoid", WORK, progress),
        })
    }

    /// A centre at about the best rate below `fastest`, or `None` if none was found.
    pub fn afresh(mut self, fastest: f64) -> Result<Option<Centre>> {
        let Some(first) = self.spread(FIRST_RATE * fastest)? else {
            return Ok(None);
        };
        let best = self.speed_up(first, fastest)?;
        self.shrink(best).map(Some)
    }

    /// A centre near `known`, which was found for other disturbances.
    pub fn near(mut self, known: &Centre) -> Result<Option<Centre>> {
        let fits = |factor: f64| self.fits(&known.scaled(factor), 1.0);
        let Some(share) = longest(1.0, |share| fits(share.recip())) else {
            return Ok(None);
        };
        let start = known.scaled(share.recip());
        let roomy = self.centre(start, 1.0, AFTER_SPREADING)?;
        self.shrink(roomy).map(Some)
    }

    fn shrink(&mut self, point: Centre) -> Result<Centre> {
        FINALLY
            .into_iter()
            .try_fold(point, |point, how| self.centre(point, 1.0, how))
    }

    /// Moves the modes from their mean out to their places.
    fn spread(&mut self, rate: f64) -> Result<Option<Centre>> {
        let all = self.modes.iter().map(|(_, q)| q).sum::<Mat>();
        let s = self.solve(&self.forward, &(all * 2.0 + eye(self.mean.nrows())), rate)?;
        if cholesky(&s).is_none() {
            return Ok(None);
        }
        let (mut point, mut spread) = (Centre { rate, s }, 0.0);
        for _ in 0..MOVES {
            let left = 1.0 - spread;
            match longest(left, |step| self.fits(&point, spread + step)) {
                Some(step) if step == left => return Ok(Some(point)),
                Some(step) if step > STALLED * left && !self.budget.is_spent() => {
                    spread += STRIDE * step;
                }
                _ => break,
            }
            point = self.centre(point, spread, AFTER_SPREADING)?;
        }
        Ok(None)
    }

    /// Raises the rate for as long as that shrinks the ellipsoid.
    fn speed_up(&mut self, first: Centre, fastest: f64) -> Result<Centre> {
        let mut best = self.centre(first, 1.0, AFTER_SPEEDING)?;
        for moves in 0..MOVES {
            let (grown, rate) = (best.scaled(GROWTH), best.rate);
            let Some(step) = longest(fastest - rate, |step| {
                self.fits(&grown.at(rate + step), 1.0)
            }) else {
                break;
            };
            let next = self.centre(grown.at(rate + STRIDE * step), 1.0, AFTER_SPEEDING)?;
            let size = |point: &Centre| self.size.of(&point.shape(self.time));
            let gain = size(&best) - size(&next);
            if gain < LEAST_GAIN && (moves >= LEAST_MOVES || self.budget.is_spent()) {
                break;
            }
            best = next;
        }
        Ok(best)
    }

    /// Newton's method on the barrier plus the size.
    fn centre(&mut self, mut point: Centre, spread: f64, how: Centring) -> Result<Centre> {
        for _ in 0..how.steps {
            if self.budget.is_spent() {
                break;
            }
            let pull = (self.modes.len() * point.s.nrows()) as f64 / how.gap;
            let weight = self.size.gradient(&point.s, how.gap) * pull;
            let Some((direction, decrement)) = attempt(self.newton_step(&point, spread, &weight))?
            else {
                break;
            };
            let moved = |step: f64| Centre {
                rate: point.rate,
                s: &point.s + &direction * step,
            };
            let cost = |step: f64| {
                let trial = moved(step);
                Some(weight.dot(&trial.s) + self.barrier(&trial, spread)?)
            };
            let Some(now) = cost(0.0) else { break };
            let falls = |step: f64| cost(step).is_some_and(|c| c < now - 0.25 * step * decrement);
            let Some(step) = longest(1.0, falls) else {
                break;
            };
            point = moved(step);
            if decrement < CENTRED {
                break;
            }
        }
        Ok(point)
    }

    /// The step, and the square of its Newton decrement.
    fn newton_step(&mut self, point: &Centre, spread: f64, weight: &Mat) -> Result<(Mat, f64)> {
        let (n, rate) = (weight.nrows(), point.rate);
        let work = (SOLVING_COST + MODE_COST * self.modes.len() as f64) * n.pow(3) as f64;
        let (mut residual, mut total, mut parts) = (-weight, weight * 0.0, Vec::new());
        for (a, room) in self.rooms(point, spread) {
            let (adjoint, pressure) = (a.transpose(), inverse(&room)?);
            residual += self.fall(&adjoint, &pressure, rate);
            total += &pressure;
            parts.push((a, adjoint, pressure));
        }
        let common_room = inverse(&total)?;
        let (mut step, mut direction) = (weight * 0.0, weight * 0.0);
        let (mut decrement, mut before) = (0.0, f64::INFINITY);
        for count in 1..ITERATIONS.end {
            self.budget.spend(work)?;
            let pulled = self.solve(&self.backward, &residual, rate)?;
            let middle = mul3(&common_room, &pulled, &common_room);
            let guess = self.solve(&self.forward, &middle, rate)?;
            let size = residual.dot(&guess);
            direction = guess + direction * (size / std::mem::replace(&mut before, size));
            let image = |(a, adjoint, pressure): &(Mat, Mat, Mat)| {
                let change = self.fall(a, &direction, rate);
                self.fall(adjoint, &mul3(pressure, &change, pressure), rate)
            };
            let curvature: Mat = parts.iter().map(image).sum();
            let length = size / direction.dot(&curvature);
            if !(length.is_finite() && length > 0.0) {
                break;
            }
            step += &direction * length;
            residual -= curvature * length;
            decrement += length * size;
            if count >= ITERATIONS.start && length * size * (count as f64) < LITTLE * decrement {
                break;
            }
        }
        Ok((symmetric(&step), decrement))
    }

    /// `L(S)` for the matrix `a`. For its transpose this is the adjoint map.
    fn fall(&self, a: &Mat, s: &Mat, rate: f64) -> Mat {
        let flow = mul(a, s);
        if self.time.is_discrete() {
            s * (1.0 - rate) - mul(a, &flow.transpose())
        } else {
            -(flow.transpose() + flow + s * rate)
        }
    }

    /// The `S` with `L(S) = q` for the matrix of `equation`.
    fn solve(&self, equation: &Lyapunov, q: &Mat, rate: f64) -> Result<Mat> {
        Ok(symmetric(&if self.time.is_discrete() {
            equation.discrete(&(q / (1.0 - rate)), (1.0 - rate).recip())?
        } else {
            equation.continuous(q, rate)?
        }))
    }

    /// Each mode at this share of the way from the mean, with its room.
    fn rooms<'b>(&'b self, point: &'b Centre, spread: f64) -> impl Iterator<Item = (Mat, Mat)> {
        self.modes.iter().map(move |(a, q)| {
            let a = a * spread + &self.mean * (1.0 - spread);
            let room = self.fall(&a, &point.s, point.rate) - q;
            (a, room)
        })
    }

    /// Minus the logarithms of the rooms' determinants, unless a mode has no room.
    fn barrier(&self, point: &Centre, spread: f64) -> Option<f64> {
        self.rooms(point, spread)
            .map(|(_, room)| Some(-2.0 * cholesky(&room)?.diagonal().map(f64::ln).sum()))
            .sum()
    }

    fn fits(&self, point: &Centre, spread: f64) -> bool {
        self.barrier(point, spread).is_some()
    }
}
