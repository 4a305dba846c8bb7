//! The gain with the least bound on one state, for one input in discrete time (Heidari, Seron,
//! Braslavsky and Haimovich).

use super::Design;
use super::patterns::{Pattern, equal_formula};
use super::search::Goal;
use crate::control::classical::lqr::diagonal_gain;
use crate::control::classical::place::SingleInput;
use crate::control::classical::staircase::Staircase;
use crate::control::classical::zeros::{check_single_input, zeros};
use crate::control::model::error::attempt;
use crate::control::model::system::check_index;
use crate::control::{Error, Method, Plant, Progress, Result, Time, peak, ultimate_bound};
use crate::linalg::eigen::sort_poles;
use crate::linalg::{C64, Mat, Vector, modulus, vector};
use crate::optimise::simplex::{Stop, minimise_restarted};
use crate::optimise::sqp::Descent;

/// The work of the descents, and of the simplex search, in units of about a nanosecond.
const BUDGET: f64 = 1e9;
/// A response that outlasts this many steps counts as unstable in the search.
const LONGEST_RESPONSE: usize = 20_000;

/// The pole pattern to which a search is confined.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Structure {
    Equal,
    Real,
    /// Conjugate pairs, and one real pole if the order is odd.
    Complex,
}

/// Why the gain was chosen.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reason {
    /// Theorem 3.1 and Corollary 3.3: the state is at its floor.
    Floor,
    /// Theorem 5.1: both poles at zero minimise the formula.
    Deadbeat,
    /// The least exact bound that a search found.
    Search,
    /// The least value of the formula that a search over one pattern found.
    Pattern(Structure),
}

pub struct LeastBound {
    pub design: Design,
    /// Formula (3b) for the same gain, where it can be evaluated.
    pub formula: Option<Vector>,
    pub reason: Reason,
}

/// The gain with the least bound on `state`. The bound is the exact one, or formula (3b) where a
/// `structure` asks for the paper's comparison.
pub fn least_bound(
    plant: &Plant,
    state: usize,
    structure: Option<Structure>,
    progress: &Progress,
) -> Result<LeastBound> {
    let (a, b, n) = (&plant.system.a, &plant.b, plant.system.order());
    check_single_input(b)?;
    check_index("j", state, n)?;
    let staircase = Staircase::new(a, b);
    if let Some(mode) = staircase.unstabilisable(Time::Discrete, progress)? {
        return Err(Error::Unstabilisable(mode));
    }
    let pair = SingleInput::new(a, b);
    if let Some(structure) = structure {
        if let Some(&mode) = staircase.fixed_poles(progress)?.first() {
            return Err(Error::Uncontrollable(mode));
        }
        return within_structure(plant, &pair, state, structure, progress);
    }
    if b[state] != 0.0
        && let Some(result) = attempt(checked(
            plant,
            crate::linalg::rows(a, state, 1) / -b[state],
            None,
            Reason::Floor,
            progress,
        ))?
    {
        return Ok(result);
    }
    if pair.order() == 2 && is_deadbeat_class(plant) {
        return checked(
            plant,
            pair.gain(&[C64::ZERO; 2]),
            Some(0.0),
            Reason::Deadbeat,
            progress,
        );
    }
    search(plant, &pair, state, progress)
}

/// The exact bound and the formula for `k`. `equal` is the pole, if all are equal.
fn checked(
    plant: &Plant,
    k: Mat,
    equal: Option<f64>,
    reason: Reason,
    progress: &Progress,
) -> Result<LeastBound> {
    let closed = plant.closed_loop(&k)?;
    let exact = peak(&closed, 1e-11, progress)?;
    let formula = match equal {
        Some(pole) => Some(equal_formula(plant, &k, pole).sup(&exact.upper)),
        None => attempt(ultimate_bound(&closed, Method::Basic, progress))?.map(|bound| bound.b),
    };
    let mut design = Design::new(k, closed, exact.upper, exact.proved, progress)?;
    if let Some(pole) = equal {
        // The computed eigenvalues of a defective matrix scatter around the assigned pole.
        design.poles.fill(pole.into());
    }
    Ok(LeastBound {
        design,
        formula,
        reason,
    })
}

/// The hypotheses of Theorem 5.1, for a controllable pair.
fn is_deadbeat_class(plant: &Plant) -> bool {
    let (a, b, h) = (&plant.system.a, &plant.b, &plant.system.h);
    if h.shape() != (2, 1) || b.iter().chain(h.iter()).any(|&x| x == 0.0) {
        return false;
    }
    let (c, d) = (
        a[(1, 1)] - a[(0, 1)] * b[1] / b[0],
        a[(0, 0)] - a[(1, 0)] * b[0] / b[1],
    );
    let (first, second) = (b[1] * h[0], b[0] * h[1]);
    // |r| ≥ 1 with its denominator cleared, which also holds where H is along B.
    c.abs() >= 1.0 && d.abs() >= 1.0 && (first * d - second * c).abs() >= (first - second).abs()
}

fn within_structure(
    plant: &Plant,
    pair: &SingleInput,
    state: usize,
    structure: Structure,
    progress: &Progress,
) -> Result<LeastBound> {
    let pattern = match structure {
        Structure::Equal => Pattern::Equal,
        Structure::Real => Pattern::Distinct { pairs: 0 },
        Structure::Complex if pair.order() < 2 => {
            return Err(Error::invalid(
                "structure",
                "a complex pair of poles needs at least two states",
            ));
        }
        Structure::Complex => Pattern::Distinct {
            pairs: pair.order() / 2,
        },
    };
    let mut poles = pattern.minimise(plant, pair, state, progress)?;
    let equal = (pattern == Pattern::Equal).then(|| poles[0].re);
    let spoilt = || {
        Error::not_achieved(
            "structure",
            "the gain for these poles fails the check on A + B*K: the placement is too ill-conditioned",
            &["leave out structure to search over all gains"],
        )
    };
    let mut result = attempt(checked(
        plant,
        pair.gain(&poles),
        equal,
        Reason::Pattern(structure),
        progress,
    ))?
    .ok_or_else(spoilt)?;
    result.design.b = result
        .formula
        .as_ref()
        .ok_or_else(spoilt)?
        .sup(&result.design.b);
    sort_poles(&mut poles);
    result.design.poles = poles;
    Ok(result)
}

/// Minimises the exact bound over all gains, from the best gain of each pattern and a few others.
fn search(
    plant: &Plant,
    pair: &SingleInput,
    state: usize,
    progress: &Progress,
) -> Result<LeastBound> {
    let n = plant.system.order();
    let mut seeds: Vec<(f64, Mat)> = seeds(plant, pair, state, progress)?
        .into_iter()
        .map(|k| (summed(plant, &k, state).0, k))
        .collect();
    seeds.sort_by(|a, b| a.0.total_cmp(&b.0));
    seeds.truncate(4);
    let goal = Goal {
        plant,
        target: Vector::repeat(n, f64::INFINITY),
        least_margin: 2e-3,
        minimise: Some(state),
    };
    let mut found = seeds.clone();
    for (done, (_, seed)) in seeds
        .iter()
        .enumerate()
        .filter(|(_, seed)| seed.0.is_finite())
    {
        progress.report("searching for a gain", done as f64 / seeds.len() as f64)?;
        let scale = seed.norm().max(1.0 / plant.b.norm());
        let mut descent = Descent::new(vector(seed), 0.1 * scale);
        descent.run(0.1 * BUDGET, |x, _| goal.at(x, progress))?;
        let descended = goal.gain(&descent.x);
        let start = if summed(plant, &descended, state).0 < summed(plant, seed, state).0 {
            &descended
        } else {
            seed
        };
        let mut spent = 0.0;
        let objective = |x: &[f64]| -> Result<f64> {
            progress.check()?;
            let (value, steps) = if spent < 0.25 * BUDGET {
                summed(plant, &(Mat::from_row_slice(1, n, x) * scale), state)
            } else {
                (f64::INFINITY, 0)
            };
            spent += (steps * (30 + n * n)) as f64;
            Ok(value)
        };
        let polished = minimise_restarted(
            objective,
            (start / scale).as_slice(),
            0.02,
            Stop {
                size: 1e-10,
                evaluations: 500 * n,
            },
            4,
        )?;
        found.push((
            polished.value * (1.0 + 1e-9),
            Mat::from_row_slice(1, n, &polished.x) * scale,
        ));
    }
    found.sort_by(|a, b| a.0.total_cmp(&b.0));
    for (_, k) in found {
        if let Some(result) = attempt(checked(plant, k, None, Reason::Search, progress))? {
            return Ok(result);
        }
    }
    Err(Error::not_achieved(
        "A",
        "the search found no gain that passes the check on A + B*K",
        &["the pair is too nearly uncontrollable for double precision"],
    ))
}

/// Gains to start from: the best of each pattern, poles on the state's zeros (mirrored where they
/// are unstable), the open loop itself, and regulators that weigh the state alone.
fn seeds(plant: &Plant, pair: &SingleInput, state: usize, progress: &Progress) -> Result<Vec<Mat>> {
    let (a, b, n) = (&plant.system.a, &plant.b, plant.system.order());
    let mut seeds = vec![Mat::zeros(1, n), pair.gain(&vec![C64::ZERO; pair.order()])];
    if pair.order() == n {
        let mut counts = vec![0, n / 4, n.saturating_sub(1) / 2, n / 2];
        counts.sort_unstable();
        counts.dedup();
        for pattern in counts
            .into_iter()
            .map(|pairs| Pattern::Distinct { pairs })
            .chain([Pattern::Equal])
        {
            seeds.push(pair.gain(&pattern.minimise(plant, pair, state, progress)?));
        }
        let mut poles: Vec<C64> = zeros(a, b, state, progress)?
            .into_iter()
            .map(|z| {
                if modulus(z) < 0.995 {
                    z
                } else {
                    0.99 * z.inv().conj()
                }
            })
            .collect();
        poles.resize(n, C64::ZERO);
        seeds.push(pair.gain(&poles));
    }
    for weight in [1.0, 1e3, 1e7] {
        let q = Vector::from_fn(n, |i, _| {
            (if i == state { weight } else { 1e-3 }) / b.norm_squared()
        });
        seeds.extend(diagonal_gain(a, b, &q, Time::Discrete, progress)?);
    }
    Ok(seeds)
}

/// The exact bound on `state` by plain summation, and the steps taken.
fn summed(plant: &Plant, k: &Mat, state: usize) -> (f64, usize) {
    let a = plant.closed_matrix(k);
    let n = a.nrows();
    let mut row = Vector::from_fn(n, |i, _| f64::from(i == state));
    // A second row watches the modes that the state does not see, since they must be stable too.
    let mut probe = Vector::from_fn(n, |i, _| (1.0 + i as f64).sin());
    let (mut next, mut total) = (row.clone(), 0.0);
    for step in 1..=LONGEST_RESPONSE {
        total += plant
            .system
            .h
            .column_iter()
            .zip(plant.system.w.iter())
            .map(|(h, w)| h.dot(&row).abs() * w)
            .sum::<f64>();
        for v in [&mut row, &mut probe] {
            next.gemv_tr(1.0, &a, v, 0.0);
            std::mem::swap(v, &mut next);
        }
        let (left, hidden) = (row.lp_norm(1), probe.lp_norm(1));
        if left < 1e-13 && hidden < 1e-6 {
            return (total, step);
        } else if hidden > 1e15 || hidden.is_nan() {
            return (f64::INFINITY, step);
        }
    }
    (f64::INFINITY, LONGEST_RESPONSE)
}
