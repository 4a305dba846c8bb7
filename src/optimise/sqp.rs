//! Sequential quadratic programming: minimises `f(x)` subject to `c(x) ≤ 0`.
//!
//! The merit is `f + penalty·max(0, c)`, so the start need not be feasible. The BFGS update copes
//! with the kinks that l1 norms have.

use crate::budget::Budget;
use crate::linalg::solve::solve;
use crate::linalg::{Mat, Vector, largest, mul};
use crate::progress::Interrupted;

/// The multipliers of a problem in logarithms are seldom above this.
const FIRST_PENALTY: f64 = 10.0;
/// Beyond this penalty the objective is lost in the rounding of the merit's model.
const LARGEST_PENALTY: f64 = 1e4;
const MOST_ITERATIONS: usize = 1500;
/// A search is stuck after this many steps in a row that each gain less than `IDLE_GAIN`.
const MOST_IDLE: usize = 10;
const IDLE_GAIN: f64 = 1e-6;
/// How often a stuck search is shaken before it gives up.
const MOST_RESETS: i32 = 3;
/// A step that promises less than this is lost in the noise of the values.
const LEAST_PROMISE: f64 = 1e-9;
/// The share of its promise that a step must keep (Armijo's rule).
const KEPT_PROMISE: f64 = 1e-4;
/// A refused step is shortened by this factor, up to so many times.
const BACKTRACK: f64 = 0.4;
const MOST_BACKTRACKS: usize = 24;
/// The most constraints in one quadratic program.
const MOST_ACTIVE: usize = 60;

/// The problem at one point.
pub trait Point {
    /// The objective, and then the constraints.
    fn values(&self) -> &[f64];
    /// The gradient of each value, as columns.
    fn gradients(&self) -> Mat;
    /// What the point cost to evaluate.
    fn work(&self) -> f64;
}

/// Evaluates a problem at a point.
pub type Problem<'a, P, E> = dyn FnMut(&Vector) -> Result<Option<P>, E> + 'a;

fn violation(point: &impl Point) -> f64 {
    largest(point.values()[1..].iter().copied())
}

/// The state of a search, which can go on after the problem has been adjusted.
pub struct Descent {
    pub x: Vector,
    /// An estimate of the inverse of the Lagrangian's Hessian.
    metric: Mat,
    penalty: f64,
}

impl Descent {
    /// A step of length one is to be a large one. `firmness` multiplies the first penalty.
    pub fn new(x: Vector, firmness: f64) -> Self {
        Self {
            metric: Mat::identity(x.len(), x.len()),
            x,
            penalty: (FIRST_PENALTY * firmness).min(LARGEST_PENALTY),
        }
    }

    /// Descends until no step helps or `budget` is spent. `evaluate` answers `None` where the
    /// problem is not defined.
    pub fn run<P: Point, E: From<Interrupted>>(
        &mut self,
        mut budget: Budget,
        evaluate: &mut Problem<P, E>,
    ) -> Result<(), E> {
        let Some(mut point) = evaluate(&self.x)? else {
            return Ok(());
        };
        let mut gradients = point.gradients();
        let (mut resets, mut idle) = (0, 0);
        for _ in 0..MOST_ITERATIONS {
            let (step, multipliers) = self.steer(&point, &gradients);
            let accepted = self.line_search(&point, &gradients, &step, &mut budget, evaluate)?;
            let idles = |(_, next): &(Vector, P)| self.merit(&point) - self.merit(next) < IDLE_GAIN;
            idle = if accepted.as_ref().is_none_or(idles) {
                idle + 1
            } else {
                0
            };
            let stuck = accepted.is_none() || idle > MOST_IDLE;
            if let Some((x, next)) = accepted {
                let next_gradients = next.gradients();
                self.learn(
                    &(&x - &self.x),
                    (&next_gradients - &gradients) * multipliers,
                );
                (self.x, point, gradients) = (x, next, next_gradients);
            }
            if stuck {
                (resets, idle) = (resets + 1, 0);
                if resets > MOST_RESETS {
                    break;
                }
                self.shake(violation(&point), resets);
            }
            if budget.is_spent() {
                break;
            }
        }
        Ok(())
    }

    fn merit(&self, point: &impl Point) -> f64 {
        point.values()[0] + self.penalty * violation(point)
    }

    /// The next step and its multipliers. The penalty rises while it is what keeps the step from
    /// lessening a clear violation.
    fn steer(&mut self, point: &impl Point, gradients: &Mat) -> (Vector, Vector) {
        let (mut step, mut multipliers) = self.subproblem(point.values(), gradients);
        while self.penalty < LARGEST_PENALTY
            && violation(point) > 1e-3
            && multipliers.sum() - 1.0 > 0.999 * self.penalty
            && predicted_violation(point.values(), gradients, &step) > 0.9 * violation(point)
        {
            self.penalty *= 3.0;
            (step, multipliers) = self.subproblem(point.values(), gradients);
        }
        (step, multipliers)
    }

    /// The first point along `step`, from its far end, that lowers the merit as promised.
    fn line_search<P: Point, E: From<Interrupted>>(
        &self,
        point: &P,
        gradients: &Mat,
        step: &Vector,
        budget: &mut Budget,
        evaluate: &mut Problem<P, E>,
    ) -> Result<Option<(Vector, P)>, E> {
        let promise = self.penalty
            * (violation(point) - predicted_violation(point.values(), gradients, step))
            - gradients.column(0).dot(step);
        let mut length = (0.5 * self.x.norm() / step.norm()).min(1.0);
        for trial in (0..MOST_BACKTRACKS).filter(|_| promise > LEAST_PROMISE) {
            let mut x = &self.x + step * length;
            let mut next = evaluate(&x)?;
            budget.spend(point.work())?;
            let good =
                |next: &P| self.merit(next) <= self.merit(point) - KEPT_PROMISE * length * promise;
            // A curved constraint can refuse a good step, so one correction for it is tried.
            if let Some(refused) = next
                .as_ref()
                .filter(|next| trial < 2 && !good(next) && violation(*next) > 0.0)
            {
                x += self.correction(refused.values(), gradients);
                next = evaluate(&x)?;
                budget.spend(point.work())?;
            }
            if let Some(next) = next.filter(good) {
                return Ok(Some((x, next)));
            }
            length *= BACKTRACK;
        }
        Ok(None)
    }

    /// Frees a stuck search: a stiffer penalty if it is infeasible, and a rounder metric, less so
    /// at each reset.
    fn shake(&mut self, violation: f64, resets: i32) {
        if violation > 1e-4 {
            self.penalty *= 10.0;
        }
        self.penalty = self.penalty.min(LARGEST_PENALTY);
        self.metric += Mat::identity(self.x.len(), self.x.len())
            * (self.x.norm_squared() * 0.1f64.powi(2 * resets));
    }

    /// The shortest step that meets the linearised constraints.
    pub fn correction(&self, values: &[f64], gradients: &Mat) -> Vector {
        let mut flat = gradients.clone();
        flat.column_mut(0).fill(0.0);
        solve_subproblem(&self.metric, values, &flat, 1e3 * self.penalty).0
    }

    fn subproblem(&self, values: &[f64], gradients: &Mat) -> (Vector, Vector) {
        solve_subproblem(&self.metric, values, gradients, self.penalty)
    }

    /// The BFGS update, damped so that the metric stays positive definite.
    fn learn(&mut self, step: &Vector, change: Vector) {
        let image = &self.metric * &change;
        let (curvature, expected) = (step.dot(&change), change.dot(&image));
        if curvature <= 0.0 {
            // The function is flatter than the metric believes, so longer steps are allowed.
            self.metric.ger(1.0, step, step, 1.0);
        } else if curvature > 1e-14 * expected && expected.is_finite() {
            self.metric
                .ger((1.0 + expected / curvature) / curvature, step, step, 1.0);
            self.metric.ger(-curvature.recip(), step, &image, 1.0);
            self.metric.ger(-curvature.recip(), &image, step, 1.0);
        }
    }
}

fn predicted_violation(values: &[f64], gradients: &Mat, step: &Vector) -> f64 {
    largest((1..values.len()).map(|i| values[i] + gradients.column(i).dot(step)))
}

/// The step that minimises the quadratic model of the merit, and the weight of each gradient in it.
fn solve_subproblem(
    metric: &Mat,
    values: &[f64],
    gradients: &Mat,
    penalty: f64,
) -> (Vector, Vector) {
    let mut chosen: Vec<usize> = (1..values.len()).collect();
    chosen.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
    chosen.truncate(MOST_ACTIVE);
    chosen.insert(0, 0);
    let mut normals = gradients.select_columns(&chosen);
    let drift = metric * gradients.column(0);
    // The first normal stands for the part of the penalty that no constraint takes up.
    normals.column_mut(0).fill(0.0);
    let images = mul(metric, &normals);
    let mut linear = Vector::from_iterator(chosen.len(), chosen.iter().map(|&i| values[i]))
        - normals.tr_mul(&drift);
    linear[0] = 0.0;
    let weights = simplex_program(&mul(&normals.transpose(), &images), &linear, penalty);
    let mut multipliers = Vector::zeros(values.len());
    chosen
        .iter()
        .zip(weights.iter())
        .for_each(|(&i, &weight)| multipliers[i] = weight);
    multipliers[0] = 1.0;
    (-drift - images * weights, multipliers)
}

/// Minimises `½ x'Gx - linear·x` over `x ≥ 0` with the sum `total`, by an active-set method.
fn simplex_program(gram: &Mat, linear: &Vector, total: f64) -> Vector {
    let n = linear.len();
    let mut x = Vector::zeros(n);
    x[0] = total;
    let mut free = vec![0];
    for _ in 0..6 * n {
        let size = free.len();
        let entry = |i: usize, j: usize| match (free.get(i), free.get(j)) {
            (Some(&a), Some(&b)) => {
                gram[(a, b)] * if a == b { 1.0 + 1e-11 } else { 1.0 }
                    + if a == b && a > 0 { 1e-30 } else { 0.0 }
            }
            (None, None) => 0.0,
            _ => 1.0,
        };
        let rhs = Mat::from_fn(size + 1, 1, |i, _| {
            free.get(i).map_or(total, |&a| linear[a])
        });
        let Ok(goal) = solve(&Mat::from_fn(size + 1, size + 1, entry), rhs) else {
            break;
        };
        let room = |i: usize| x[free[i]] / (x[free[i]] - goal[i]);
        let blocking = (0..size)
            .filter(|&i| goal[i] < 0.0)
            .map(|i| (i, room(i)))
            .min_by(|a, b| a.1.total_cmp(&b.1));
        for (i, &a) in free.iter().enumerate() {
            x[a] += blocking.map_or(1.0, |(_, share)| share) * (goal[i] - x[a]);
        }
        if let Some((i, _)) = blocking {
            x[free.swap_remove(i)] = 0.0;
            continue;
        }
        let reduced = gram * &x - linear;
        let entering = (0..n)
            .filter(|a| !free.contains(a))
            .min_by(|&a, &b| reduced[a].total_cmp(&reduced[b]));
        match entering.filter(|&a| reduced[a] + goal[size] < -1e-12) {
            Some(a) => free.push(a),
            None => break,
        }
    }
    x
}
