//! The gain with the least bound on one state, for one input in discrete time (Heidari, Seron,
//! Braslavsky and Haimovich).

use nalgebra::DVector;

use super::Design;
use super::descent::{Aim, Objective};
use super::generalised::Generalised;
use super::patterns::{Pattern, equal_formula};
use crate::budget::Budget;
use crate::control::classical::lqr::diagonal_gain;
use crate::control::classical::place::SingleInput;
use crate::control::classical::staircase::Staircase;
use crate::control::classical::zeros::{check_single_input, zeros};
use crate::control::model::error::attempt;
use crate::control::model::system::check_index;
use crate::control::{Error, Method, Plant, Progress, Result, Time, peak, ultimate_bound};
use crate::linalg::eigen::sort_poles;
use crate::linalg::{C64, Mat, Vector, modulus, rows};
use crate::optimise::simplex::{Stop, minimise_restarted};

/// Rounding leaves a little in a zeroed row. A bound within this share of its floor, or where that
/// is zero of the largest bound, counts as being there.
const AT_FLOOR: f64 = 1e-6;
const TASK: &str = "searching for a gain";
/// The seeds that are followed up, and the work allowed for the descent and the polish of each.
const SEEDS: usize = 4;
const DESCENT_WORK: f64 = 1e8;
const POLISH_WORK: f64 = 2.5e8;
/// A descent keeps the poles this far inside the unit circle, where it can still sample the response.
const LEAST_MARGIN: f64 = 2e-3;
/// A polished gain must beat its seed by this factor, so that a tie goes to the simpler gain.
const HANDICAP: f64 = 1.0 + 1e-9;
/// The tolerance of the exact bound: fine enough to show a state at its floor to ten digits.
const TOLERANCE: f64 = 1e-11;
/// A zero beyond this radius is too slow to put a pole on, and is mirrored and pulled in.
const SLOWEST_ZERO: f64 = 0.995;
const PULL: f64 = 0.99;
/// The weights of the seeding regulators: on the state, from mild to dominant, and on the others.
const OWN_WEIGHTS: [f64; 3] = [1.0, 1e3, 1e7];
const OTHER_WEIGHT: f64 = 1e-3;
/// A plain sum ends when what the state sees and what it does not have fallen this far, and
/// counts as unstable when the latter has grown this much.
const SEEN_REST: f64 = 1e-13;
const HIDDEN_REST: f64 = 1e-6;
const DIVERGED: f64 = 1e15;
/// A response that outlasts this many steps counts as unstable in the search.
const LONGEST_RESPONSE: usize = 20_000;

/// The pattern of poles to which [`minub`] is confined.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Structure {
    /// One real pole of full multiplicity.
    Equal,
    /// Distinct real poles.
    Real,
    /// Conjugate pairs, and one real pole if the order is odd.
    Complex,
}

/// Why the gain was chosen.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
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

/// The gain that [`minub`] found.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct LeastBound {
    /// The gain and its bound: the exact one, or the formula where a pattern was asked for.
    pub design: Design,
    /// Formula (3b) for the same gain, where it can be evaluated.
    pub formula: Option<DVector<f64>>,
    /// The theorem or the search that gave the gain.
    pub reason: Reason,
}

/// The gain, `u = K x`, with the least bound on `state`, counted from zero (Heidari, Seron,
/// Braslavsky and Haimovich).
///
/// The bound is the exact one, or the paper's formula (3b) where a `structure` confines the poles.
/// Unless a theorem applies, the gain is the best of a local search.
///
/// # Errors
/// [`Error::Invalid`] unless the plant is in discrete time, with one input and no `F`;
/// [`Error::Unstabilisable`]; and with a `structure`, [`Error::Uncontrollable`].
pub fn minub(
    plant: &Plant,
    state: usize,
    structure: Option<Structure>,
    progress: &Progress,
) -> Result<LeastBound> {
    let (a, b, n) = (&plant.system.a, &plant.b, plant.system.order());
    plant.require_plain_discrete("minub")?;
    check_single_input(b)?;
    check_index("j", state, n)?;
    let staircase = Staircase::new(a, b, progress)?;
    if let Some(error) = staircase.unstabilisable(Time::Discrete, progress)? {
        return Err(error);
    } else if structure.is_some()
        && let Some(&mode) = staircase.fixed_poles(progress)?.first()
    {
        return Err(staircase.immovable(mode, progress)?);
    }
    let pair = SingleInput::new(staircase);
    if let Some(structure) = structure {
        return within_structure(plant, &pair, state, structure, progress);
    }
    let floor = plant.floor()[state];
    if let Some(k) = floor_gain(plant, state).filter(|_| plant.one_step()[state] == floor)
        && let Some(result) = attempt(checked(plant, k, None, Reason::Floor, progress))?
        && result.design.b[state]
            <= floor
                + AT_FLOOR
                    * if floor > 0.0 {
                        floor
                    } else {
                        result.design.b.max()
                    }
    {
        return Ok(result);
    }
    if pair.order() == 2 && plant.system.range.is_none() && is_deadbeat_class(plant) {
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

/// Theorem 3.1 and Corollary 3.3: the gain that zeroes row `state` of the closed loop. Its poles
/// are the state's zeros and the origin, so if those are stable the state is at its floor.
fn floor_gain(plant: &Plant, state: usize) -> Option<Mat> {
    let reach = plant.b[state];
    (reach != 0.0).then(|| rows(&plant.system.a, state, 1) / -reach)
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
    let exact = peak(&closed, TOLERANCE, progress)?;
    let formula = match equal {
        Some(pole) => Some(equal_formula(plant, &k, pole).sup(&exact.upper)),
        None => attempt(ultimate_bound(&closed, Method::Basic, progress))?.map(|bound| bound.b),
    };
    let mut design = Design::new(k, closed, exact.upper, exact.guarantee, progress)?;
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
    let mut seeds: Vec<(f64, Mat)> = seeds(plant, pair, state, progress)?
        .into_iter()
        .map(|k| (summed(plant, &k, state).0, k))
        .collect();
    seeds.sort_by(|a, b| a.0.total_cmp(&b.0));
    seeds.truncate(SEEDS);
    let mut found = seeds.clone();
    for (turn, (_, seed)) in seeds
        .iter()
        .enumerate()
        .filter(|(_, seed)| seed.0.is_finite())
    {
        let budget = |work: f64, stage: usize| {
            Budget::new(TASK, work, progress).turn(2 * turn + stage, 2 * seeds.len())
        };
        let scale = seed.norm().max(1.0 / plant.b.norm());
        let start = descend(
            plant,
            state,
            seed,
            scale,
            budget(DESCENT_WORK, 0),
            &progress.quiet(),
        )?;
        let (bound, k) = polish(plant, state, &start, scale, budget(POLISH_WORK, 1))?;
        found.push((bound * HANDICAP, k));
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
        &["the pair may be too nearly uncontrollable for double precision"],
    ))
}

/// `seed` after a descent on the estimated bound, if that helps. `scale` is the size of a gain.
fn descend(
    plant: &Plant,
    state: usize,
    seed: &Mat,
    scale: f64,
    budget: Budget,
    progress: &Progress,
) -> Result<Mat> {
    let plants = [Generalised::of_states(plant)];
    let aim = Aim::new(
        &plants,
        Objective::Row(state),
        LEAST_MARGIN,
        seed.map(|_| 0.1 * scale),
    );
    let descended = aim.descend(seed, budget, progress)?;
    let helps = summed(plant, &descended, state).0 < summed(plant, seed, state).0;
    Ok(if helps { descended } else { seed.clone() })
}

/// The least summed bound that a simplex finds near `start`, and its gain. It needs no derivative,
/// so it reaches the kinks at which a descent stalls.
fn polish(
    plant: &Plant,
    state: usize,
    start: &Mat,
    scale: f64,
    mut budget: Budget,
) -> Result<(f64, Mat)> {
    const FIRST_STEP: f64 = 0.02;
    const RESTARTS: usize = 4;
    let n = start.len();
    let gain = |x: &[f64]| Mat::from_row_slice(1, n, x) * scale;
    let objective = |x: &[f64]| -> Result<f64> {
        if budget.is_spent() {
            return Ok(f64::INFINITY);
        }
        let (value, steps) = summed(plant, &gain(x), state);
        budget.spend((steps * (30 + n * n)) as f64)?;
        Ok(value)
    };
    let stop = Stop {
        size: 1e-10,
        evaluations: 500 * n,
    };
    let best = minimise_restarted(
        objective,
        (start / scale).as_slice(),
        FIRST_STEP,
        stop,
        RESTARTS,
    )?;
    Ok((best.value, gain(&best.x)))
}

/// Gains to start from: the best of each pattern, poles on the state's zeros (mirrored where they
/// are unstable), the open loop itself, and regulators that weigh the state alone.
fn seeds(plant: &Plant, pair: &SingleInput, state: usize, progress: &Progress) -> Result<Vec<Mat>> {
    let (a, b, n) = (&plant.system.a, &plant.b, plant.system.order());
    let mut seeds = vec![Mat::zeros(1, n), pair.gain(&vec![C64::ZERO; pair.order()])];
    seeds.extend(floor_gain(plant, state));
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
                if modulus(z) < SLOWEST_ZERO {
                    z
                } else {
                    PULL * z.inv().conj()
                }
            })
            .collect();
        poles.resize(n, C64::ZERO);
        seeds.push(pair.gain(&poles));
    }
    for weight in OWN_WEIGHTS {
        let q = Vector::from_fn(n, |i, _| {
            (if i == state { weight } else { OTHER_WEIGHT }) / b.norm_squared()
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
    let w = plant.system.disturbances();
    let (centre, radii) = (&plant.system.h * w.centre(), w.radii().1);
    let (mut next, mut offset, mut total) = (row.clone(), 0.0, 0.0);
    for step in 1..=LONGEST_RESPONSE {
        offset += centre.dot(&row);
        total += plant
            .system
            .h
            .column_iter()
            .zip(&radii)
            .map(|(h, w)| h.dot(&row).abs() * w)
            .sum::<f64>();
        for v in [&mut row, &mut probe] {
            next.gemv_tr(1.0, &a, v, 0.0);
            std::mem::swap(v, &mut next);
        }
        let (left, hidden) = (row.lp_norm(1), probe.lp_norm(1));
        if left < SEEN_REST && hidden < HIDDEN_REST {
            return (total + f64::abs(offset), step);
        } else if hidden > DIVERGED || hidden.is_nan() {
            return (f64::INFINITY, step);
        }
    }
    (f64::INFINITY, LONGEST_RESPONSE)
}
