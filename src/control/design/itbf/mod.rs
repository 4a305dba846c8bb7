//! Gains that are stable under arbitrary switching and put chosen states at their floor.

mod choices;
mod triangularise;

use nalgebra::{DMatrix, DVector};

use self::choices::search;
use self::triangularise::{Stuck, Triangular, first_structural_number};
use super::cancel::cancelling_gain;
use crate::control::certificate::comparison::Basis;
use crate::control::classical::staircase::Staircase;
use crate::control::model::error::attempt;
use crate::control::model::system::{check_finite, check_index, shape};
use crate::control::switched::certificates::{Certificates, Demand};
use crate::control::switched::close_switched;
use crate::control::{Error, Method, Plant, Progress, Result, Switched, System, Time, peak};
use crate::linalg::schur::Schur;
use crate::linalg::solve::solve;
use crate::linalg::{C64, CMat, Mat, Vector, beside, complex, eye, mul, vector};
use crate::number::{counted, pole, short};
use crate::verified::exact::EXACT_ORDER;
use crate::verified::interval::image;
use crate::verified::{Exact, Guarantee, Upper};

/// The work allowed for the final bound, and its tolerance.
const TIGHTENING: f64 = 2e8;
const TOLERANCE: f64 = 1e-10;
/// Rounding leaves a little in the zero rows, through which the other states come in. A target may
/// lie this factor above its floor or, if that is zero, at this share of the largest bound.
const ABOVE_FLOOR: f64 = 1.001;
const LEAK: f64 = 1e-9;

/// A gain for each mode, checked on the closed loops.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SwitchedDesign {
    /// The gains, for `u = Kᵢ x`.
    pub k: Vec<DMatrix<f64>>,
    /// `Aᵢ + Bᵢ Kᵢ`.
    pub closed_loops: Vec<DMatrix<f64>>,
    /// The common basis `V`. It is real and orthogonal where ITBF itself succeeds.
    pub basis: DMatrix<C64>,
    /// `V⁻¹ (Aᵢ + Bᵢ Kᵢ) V`.
    pub transformed: Vec<DMatrix<C64>>,
    /// Whether those are upper triangular. If not, ITBF had no freedom and another gain passed.
    pub triangular: bool,
    /// The structural number of each step, up to the one-step ending.
    pub structural_numbers: Vec<i64>,
    /// The bound of each state if its rows are zero, which is its floor if the disturbance can rest.
    pub(crate) one_step: DVector<f64>,
    /// A bound below which no gains bring each state.
    pub floor: DVector<f64>,
    /// The ultimate bound of each state under arbitrary switching.
    pub b: DVector<f64>,
    /// Whether `b` also covers every rounding error.
    pub proved: bool,
}

/// Algorithm ITBF of Heidari 2016 for discrete-time `plants`, one for each mode.
///
/// The states `targets`, counted from zero, get zero rows in every closed loop. `poles` has a row
/// for each mode, with a zero for each target. The eigenvectors, and the poles unless given, are
/// searched for small bounds on the other states.
///
/// # Errors
/// [`Error::NotAchieved`] names the condition of the paper that failed, and
/// [`Error::Unstabilisable`] a mode that no gain stabilises.
pub fn itbf(
    plants: &[Plant],
    targets: &[usize],
    poles: Option<&DMatrix<f64>>,
    progress: &Progress,
) -> Result<SwitchedDesign> {
    let open = Switched::new(plants.iter().map(|plant| plant.system.clone()).collect())?;
    let n = open.modes[0].order();
    plants[0].require_plain_discrete("itbf")?;
    check_targets(plants, targets)?;
    let poles = poles
        .map(|poles| free_poles(poles, plants.len(), n, targets.len()))
        .transpose()?;
    let problem = Problem {
        plants,
        targets,
        progress,
    };
    let (mut found, stuck) = search(plants, targets, poles.as_ref(), progress)?;
    let triangularised = !found.is_empty();
    while let Some(Triangular {
        gains,
        v,
        structural,
    }) = found.pop()
    {
        if let Some(design) = problem.check(gains, Some(complex(&v)), structural)? {
            return Ok(design);
        }
    }
    let first = first_structural_number(plants)?;
    let gains: Option<Vec<Mat>> = plants
        .iter()
        .map(|plant| cancelling_gain(plant, targets, progress))
        .collect::<Result<_>>()?;
    if let Some(gains) = gains.filter(|_| poles.is_none())
        && let Some(design) = problem.check(gains, None, vec![first])?
    {
        return Ok(design);
    }
    Err(problem.diagnose(first, stuck.filter(|_| !triangularised), poles.is_some())?)
}

/// Refuses targets that repeat, and those that Lemma 2 rules out.
fn check_targets(plants: &[Plant], targets: &[usize]) -> Result<()> {
    for (i, &state) in targets.iter().enumerate() {
        check_index("J", state, plants[0].system.order())?;
        if targets[..i].contains(&state) {
            return Err(Error::invalid(
                "J",
                format!("J names state {} twice", state + 1),
            ));
        }
        let out_of_reach = |plant: &Plant| {
            plant.b.row(state).amax() == 0.0 && plant.system.a.row(state).amax() > 0.0
        };
        if let Some(mode) = plants.iter().position(out_of_reach) {
            let message = format!(
                "row {} of B is zero in mode {}, so no gain zeroes that row of the closed loop (Lemma 2)",
                state + 1,
                mode + 1
            );
            return Err(Error::not_achieved(
                "J",
                message,
                &[&format!("leave state {} out of J", state + 1)],
            ));
        }
    }
    Ok(())
}

/// The largest of each mode's. Of the floors, that is Lemma 1.
fn of_any_mode(plants: &[Plant], each: fn(&Plant) -> Vector) -> Vector {
    let zeros = Vector::zeros(plants[0].system.order());
    plants
        .iter()
        .fold(zeros, |most, plant| most.sup(&each(plant)))
}

/// A bound on the states one step after they are within `b`. It keeps the centre of the disturbance.
fn stepped(modes: &[System], b: &Vector) -> Vector {
    let each = |mode: &System| {
        vector(
            &(mode.size() * Upper::of(b)
                + Upper::of(&image(&mode.h, &mode.disturbances()).magnitude())),
        )
    };
    modes
        .iter()
        .map(each)
        .fold(b * 0.0, |most, next| most.sup(&next))
}

/// The poles of the steps: the given ones, less a zero in each row for each target.
fn free_poles(poles: &Mat, modes: usize, n: usize, targets: usize) -> Result<Mat> {
    let poles = if modes == 1 && poles.ncols() == 1 {
        poles.transpose()
    } else {
        poles.clone()
    };
    if poles.nrows() != modes || (poles.ncols() != n && poles.ncols() != n - targets) {
        return Err(Error::invalid(
            "poles",
            format!(
                "poles is {} but must be {modes}x{n}: a row for each mode",
                shape(&poles)
            ),
        ));
    }
    check_finite("poles", &poles)?;
    if let Some(k) = poles.iter().position(|pole| pole.abs() >= 1.0) {
        return Err(Error::invalid(
            "poles",
            format!(
                "the pole {} of mode {} is not stable: it must lie between -1 and 1",
                short(poles[k]),
                k % modes + 1
            ),
        ));
    }
    let mut free: Vec<f64> = Vec::new();
    for (mode, row) in poles.row_iter().enumerate() {
        let mut row: Vec<f64> = row.iter().copied().collect();
        while row.len() > n - targets {
            let lacking = || {
                Error::invalid(
                    "poles",
                    format!(
                        "each state in J needs a pole at 0, so row {} of poles needs {}",
                        mode + 1,
                        counted(targets, "zero")
                    ),
                )
            };
            row.remove(
                row.iter()
                    .rposition(|&pole| pole == 0.0)
                    .ok_or_else(lacking)?,
            );
        }
        free.extend(row);
    }
    Ok(Mat::from_row_slice(modes, n - targets, &free))
}

struct Problem<'a> {
    plants: &'a [Plant],
    targets: &'a [usize],
    progress: &'a Progress,
}

impl Problem<'_> {
    /// The design for these gains, if the closed loops are proved stable and the targets are at
    /// their floors. Without a `basis`, a certificate is searched for.
    fn check(
        &self,
        gains: Vec<Mat>,
        basis: Option<CMat>,
        structural_numbers: Vec<i64>,
    ) -> Result<Option<SwitchedDesign>> {
        let closed = self
            .plants
            .iter()
            .zip(&gains)
            .map(|(plant, k)| plant.closed_loop(k))
            .collect::<Result<Vec<System>>>();
        let Some(modes) = attempt(closed)? else {
            return Ok(None);
        };
        let triangular = basis.is_some() || modes.len() == 1;
        let Some((b, basis, guarantee)) = attempt(self.bound(&modes, basis))? else {
            return Ok(None);
        };
        let one_step = of_any_mode(self.plants, Plant::one_step);
        let allowed = |j: usize| {
            if one_step[j] > 0.0 {
                ABOVE_FLOOR * one_step[j]
            } else {
                LEAK * b.max()
            }
        };
        if self.targets.iter().any(|&j| b[j] > allowed(j)) {
            return Ok(None);
        }
        let transformed = modes
            .iter()
            .map(|mode| solve(&basis, mul(&complex(&mode.a), &basis)))
            .collect::<std::result::Result<_, _>>()?;
        let closed_loops = modes.into_iter().map(|mode| mode.a).collect();
        Ok(Some(SwitchedDesign {
            k: gains,
            closed_loops,
            basis,
            transformed,
            triangular,
            structural_numbers,
            one_step,
            floor: of_any_mode(self.plants, Plant::floor),
            b,
            proved: guarantee.is_proved(),
        }))
    }

    fn bound(&self, modes: &[System], basis: Option<CMat>) -> Result<(Vector, CMat, Guarantee)> {
        let (first, progress) = (&modes[0], self.progress);
        if modes.len() == 1 {
            let exact = peak(first, TOLERANCE, progress)?;
            return Ok((
                exact.upper,
                basis.map_or_else(|| Schur::real(&first.a, progress).map(|schur| schur.q), Ok)?,
                exact.guarantee,
            ));
        }
        let certificates = match basis {
            Some(v) => Certificates::from_basis(
                modes,
                Basis::new("", modes, v).ok_or_else(|| Error::Undecided(String::new()))?,
            ),
            None => Certificates::find(modes, Method::Best, Demand::Once, progress)?,
        };
        let closed = close_switched(&certificates, TIGHTENING, TOLERANCE, progress)?;
        let basis = certificates
            .invariant_set()
            .map_or_else(|| complex(&eye(first.order())), |(v, _)| v);
        let b = first.reported(&closed.b)?;
        Ok((b.inf(&stepped(modes, &b)), basis, Guarantee::Proved))
    }

    /// Whether other gains may exist, in words.
    fn outlook(&self, fixed_poles: bool) -> Result<String> {
        let mut blocked = None;
        for (mode, Plant { system, b }) in self
            .plants
            .iter()
            .enumerate()
            .filter(|_| self.targets.len() <= EXACT_ORDER)
            .rev()
        {
            let rank = |a: &Mat| Exact::new(&a.select_rows(self.targets)).rank(self.progress);
            blocked = (rank(&beside(b, &system.a))? > rank(b)?)
                .then_some(mode)
                .or(blocked);
        }
        Ok(match blocked {
        Some(mode) => format!("in mode {} no gain zeroes all the rows J, because those rows of B are not independent", mode + 1),
            None if fixed_poles => "these conditions are only sufficient, so other gains may exist; leaving out poles frees more of them".to_owned(),
            None => "these conditions are only sufficient, so other gains may exist".to_owned(), })
    }

    /// Names the cause of a failure, and claims that no gain exists only where that is shown.
    fn diagnose(&self, first: i64, stuck: Option<Stuck>, fixed_poles: bool) -> Result<Error> {
        let mut causes: Vec<String> = Vec::new();
        for (index, plant) in self.plants.iter().enumerate() {
            let staircase = Staircase::new(&plant.system.a, &plant.b, self.progress)?;
            if let Some(Error::Unstabilisable(mode)) =
                staircase.unstabilisable(Time::Discrete, self.progress)?
            {
                let message = format!(
                    "mode {} is not controllable, and its pole at {} cannot be stabilised by any gain",
                    index + 1,
                    pole(mode)
                );
                return Ok(Error::not_achieved("B", message, &[]));
            } else if let Some(&mode) = staircase.fixed_poles(self.progress)?.first() {
                causes.push(match staircase.immovable(mode, self.progress)? {
                    Error::Uncontrollable(_) => format!(
                        "mode {} is not controllable: its pole at {} cannot be moved",
                        index + 1,
                        pole(mode)
                    ),
                    faint => format!("in mode {}, {faint}", index + 1),
                });
            }
        }
        let count = self.targets.len();
        if first <= 0 {
            causes.push(format!(
                "the modes have too few inputs: p1 = {first}, and the algorithm needs p1 > 0"
            ));
        } else if count as i64 >= first {
            causes.push(format!(
                "J has {}, but p1 = {first} allows at most {} (Assumption 10)",
                counted(count, "state"),
                first - 1
            ));
        }
        causes.push(match stuck {
            Some(Stuck { step, structural }) => format!("SCEA ran out of freedom at step {step}, where p = {structural} and J has {}", counted(count, "state")),
            None => "the gains fail the check on the closed loops: the problem may be too ill-conditioned for double precision".to_owned(),
        });
        causes.push(self.outlook(fixed_poles)?);
        let message = causes.remove(0);
        Ok(Error::NotAchieved {
            argument: if count > 0 && first > 0 { "J" } else { "B" },
            message,
            notes: causes,
        })
    }
}
