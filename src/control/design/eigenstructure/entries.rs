//! Section 5 of Kofman 2008: the eigenvectors with the least bound on one state.
//!
//! A penalty finds a feasible point from each of several starts, and a barrier that is lowered in
//! stages follows the best of them to the edge of what is allowed.

use super::{Formula, Problem, ROOM};
use crate::budget::Budget;
use crate::control::design::failure::reached;
use crate::control::{Error, Progress, Result};
use crate::linalg::{C64, CMat, Vector, largest, modulus, normal};
use crate::optimise::simplex::{Minimum, Stop, minimise};

const STARTS: usize = 6;
/// The work allowed for one simplex.
const WORK: f64 = 2e8;
/// The cost of missing the target, which is above the logarithm of any bound.
const INFEASIBLE: f64 = 1e4;
/// The weight of the barrier at first. Each later stage has the next power of it, up to the last,
/// at which the barrier no longer shows in the bound.
const BARRIER: f64 = 0.1;
const LAST_STAGE: i32 = 9;
/// The edges of successive simplices, relative to `e`. Their sign alternates because a simplex
/// that has collapsed on a kink may get on in the other direction.
const EXPLORING: [f64; 2] = [0.5, -0.3];
const REFINING: [f64; 2] = [0.1, -0.01];

/// The `e` that minimises the bound on `state` while the others keep `target`.
pub fn best(
    problem: &Problem,
    start: &CMat,
    mu: f64,
    target: &Vector,
    state: usize,
    progress: &Progress,
) -> Result<CMat> {
    let mut search = Search {
        problem,
        mu,
        target,
        state,
        progress,
        turn: 0,
    };
    let mut rng = fastrand::Rng::with_seed(1);
    let mut best = search.improve(&search.pack(start), BARRIER, EXPLORING[0])?;
    for _ in 1..STARTS {
        let x: Vec<f64> = start.iter().map(|_| normal(&mut rng)).collect();
        let rough = search.improve(&x, BARRIER, EXPLORING[0])?;
        let found = search.improve(&rough.x, BARRIER, EXPLORING[1])?;
        if found.value < best.value {
            best = found;
        }
    }
    for stage in 2..=LAST_STAGE {
        for step in REFINING {
            best = search.improve(&best.x, BARRIER.powi(stage), step)?;
        }
    }
    let e = search.unpack(&best.x);
    if best.value < 0.5 * INFEASIBLE {
        return Ok(e);
    }
    let nearest = problem.formula(&e, mu)?.b.map_or_else(
        || "rho(R*F) stayed above 1".to_owned(),
        |b| reached(&b, target),
    );
    Err(Error::not_achieved(
        "b*",
        "the search found no eigenvectors that keep the other states within b* at these poles",
        &[&nearest, "try faster poles"],
    ))
}

struct Search<'a> {
    problem: &'a Problem<'a>,
    mu: f64,
    target: &'a Vector,
    state: usize,
    progress: &'a Progress,
    /// How many simplices have run.
    turn: usize,
}

impl Search<'_> {
    /// One real number for each entry of `e`: a pair of columns shares two parts.
    fn pack(&self, e: &CMat) -> Vec<f64> {
        let part = |_, j: usize, z: C64| {
            if j > self.problem.partners[j] {
                -z.im
            } else {
                z.re
            }
        };
        e.map_with_location(part).as_slice().to_vec()
    }

    fn unpack(&self, x: &[f64]) -> CMat {
        let (m, partners) = (self.problem.plant.b.ncols(), &self.problem.partners);
        CMat::from_fn(m, partners.len(), |i, j| {
            let (first, second) = (j.min(partners[j]), j.max(partners[j]));
            let sign = f64::from(j < partners[j]) - f64::from(j > partners[j]);
            C64::new(x[i + first * m], sign * x[i + second * m])
        })
    }

    fn cost(&self, x: &[f64], barrier: f64) -> f64 {
        let Ok(Formula { rho, b, .. }) = self.problem.formula(&self.unpack(x), self.mu) else {
            return f64::INFINITY;
        };
        let Some(b) = b else {
            return 2.0 * INFEASIBLE + rho.ln();
        };
        let ratios = b.component_div(self.target) * (1.0 + ROOM);
        if ratios.max() >= 1.0 {
            INFEASIBLE + ratios.max().ln()
        } else {
            b[self.state].max(1e-300).ln()
                - barrier * ratios.iter().map(|r| (-r).ln_1p()).sum::<f64>()
        }
    }

    /// Runs one simplex from `x`, whose edges are `step` times the size of each row of `e`.
    fn improve(&mut self, x: &[f64], barrier: f64, step: f64) -> Result<Minimum> {
        let turns = 2 * (STARTS + LAST_STAGE as usize);
        let mut budget =
            Budget::new("searching the eigenvectors", WORK, self.progress).turn(self.turn, turns);
        self.turn += 1;
        let e = self.unpack(x);
        let work = (e.ncols().pow(3) + 4000) as f64;
        let stop = Stop {
            size: 1e-11,
            evaluations: (400 * x.len()).min(budget.affords(work)),
        };
        let size = |i: usize| largest(e.row(i % e.nrows()).iter().map(|&z| modulus(z))).max(1e-12);
        let steps: Vec<f64> = (0..x.len()).map(|i| step * size(i)).collect();
        let cost = |x: &[f64]| -> Result<f64> {
            budget.spend(work)?;
            Ok(self.cost(x, barrier))
        };
        minimise(cost, x, &steps, stop)
    }
}
