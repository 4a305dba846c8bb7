//! Heidari's formula (3b) as a function of the poles, and its minimum over patterns of poles.

use crate::budget::Budget;
use crate::control::classical::place::SingleInput;
use crate::control::{Plant, Progress, Result};
use crate::linalg::{C64, CMat, Mat, Vector, abs, complex, modulus, mul, shifted};
use crate::optimise::simplex::{Stop, minimise_restarted};

/// The largest magnitude of a pole that is tried.
const RADIUS: f64 = 0.999;
/// The work allowed for one search. A quarter goes to random starts.
const WORK: f64 = 4e8;
/// The best starts that are followed up, each by a simplex that is begun again so many times.
const FOLLOWED: usize = 8;
const RESTARTS: usize = 2;
const FIRST_STEP: f64 = 0.05;
/// Poles closer than this make the terms of formula (8) cancel to noise.
const LEAST_GAP: f64 = 1e-4;
/// A later start must gain more than rounding to displace an earlier one.
const CLEARLY_LESS: f64 = 1.0 - 1e-12;

/// The poles that a search may use.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pattern {
    /// One real pole of full multiplicity.
    Equal,
    /// Distinct poles, with this many complex pairs among them.
    Distinct { pairs: usize },
}

/// Formula (3b) for a closed loop whose poles all equal `pole`, in the best Jordan basis.
///
/// By the paper's Theorem 4.1 that is `Σ |Nᵏ H| w̄ / (1 - |λ|)ᵏ⁺¹` with `N = A + BK - λI`.
pub fn equal_formula(plant: &Plant, k: &Mat, pole: f64) -> Vector {
    let margin = 1.0 - pole.abs();
    let step = shifted(&plant.closed_matrix(k), pole) / margin;
    let mut term = &plant.system.h / margin;
    let mut b = Vector::zeros(step.nrows());
    for _ in 0..step.nrows() {
        b += abs(&term) * &plant.system.w;
        term = mul(&step, &term);
    }
    b
}

/// Formula (8) for one state and distinct poles, from Lagrange's form of the spectral projectors.
/// It needs no inverse of `λI - A`, so a pole may coincide with one of the open loop.
fn distinct_formula(plant: &Plant, k: &Mat, poles: &[C64], state: usize) -> f64 {
    let a = complex(&plant.closed_matrix(k));
    let mut after = vec![complex(&plant.system.h)];
    for &pole in poles[1..].iter().rev() {
        after.extend(after.last().map(|h| &a * h - h * pole));
    }
    let mut before = CMat::from_fn(1, poles.len(), |_, j| f64::from(j == state).into());
    let mut total = 0.0;
    for (i, (&pole, after)) in poles.iter().zip(after.iter().rev()).enumerate() {
        let gaps = || {
            poles
                .iter()
                .enumerate()
                .filter(|(j, _)| *j != i)
                .map(|(_, other)| modulus(pole - other))
        };
        if gaps().any(|gap| gap < LEAST_GAP) {
            return f64::INFINITY;
        }
        total += (abs(&(&before * after)) * &plant.system.w)[0]
            / gaps().product::<f64>()
            / (1.0 - modulus(pole));
        before = &before * &a - &before * pole;
    }
    total
}

impl Pattern {
    /// The poles for `x`: a radius and an angle for each pair, and then the real poles.
    pub fn poles(self, x: &[f64], order: usize) -> Vec<C64> {
        let inside = |x: f64| x.clamp(-RADIUS, RADIUS);
        let Self::Distinct { pairs } = self else {
            return vec![inside(x[0]).into(); order];
        };
        let (paired, single) = x.split_at(2 * pairs);
        let pair = |x: &[f64; 2]| {
            [1.0, -1.0]
                .map(|side| C64::from_polar(inside(x[0]), side * std::f64::consts::PI * x[1]))
        };
        paired
            .as_chunks()
            .0
            .iter()
            .flat_map(pair)
            .chain(single.iter().map(|&x| C64::from(inside(x))))
            .collect()
    }

    /// The poles of this pattern with the least formula on `state`, from seeded starts.
    pub fn minimise(
        self,
        plant: &Plant,
        pair: &SingleInput,
        state: usize,
        progress: &Progress,
    ) -> Result<Vec<C64>> {
        let n = pair.order();
        let mut budget = Budget::new("searching the poles", WORK, progress);
        let cost = (3000 + 8 * n.pow(3)) as f64;
        let evaluations = budget.affords(cost);
        let mut formula = |x: &[f64]| -> Result<f64> {
            budget.spend(cost)?;
            let poles = self.poles(x, n);
            let k = pair.gain(&poles);
            let value = if self == Self::Equal {
                equal_formula(plant, &k, poles[0].re)[state]
            } else {
                distinct_formula(plant, &k, &poles, state)
            };
            Ok(if value.is_nan() { f64::INFINITY } else { value })
        };
        let mut rng = fastrand::Rng::with_seed(1);
        let mut starts: Vec<(f64, Vec<f64>)> = Vec::new();
        for i in 0..(evaluations / 4).clamp(FOLLOWED, 400 * n) {
            let x = match self {
                Self::Equal if i == 0 => vec![0.0],
                Self::Equal => vec![2.0 * rng.f64() - 1.0],
                Self::Distinct { .. } => (0..n).map(|_| 2.0 * rng.f64() - 1.0).collect(),
            };
            starts.push((formula(&x)?, x));
        }
        starts.sort_by(|a, b| a.0.total_cmp(&b.0));
        let stop = Stop {
            size: 1e-10,
            evaluations: (evaluations / (FOLLOWED * (1 + RESTARTS))).min(400 * n),
        };
        let mut best = starts[0].clone();
        for (_, start) in starts.iter().take(FOLLOWED) {
            let found = minimise_restarted(&mut formula, start, FIRST_STEP, stop, RESTARTS)?;
            if found.value < best.0 * CLEARLY_LESS {
                best = (found.value, found.x);
            }
        }
        Ok(self.poles(&best.1, n))
    }
}
