//! The search for a controller: starts, descents on an estimate, and the check on the exact bounds.

use nalgebra::{DMatrix, DVector};

use super::cancel::cancelling_gain;
use super::check::{Checked, Incumbent, TIE, WASTE, gain_margin};
use super::descent::{Aim, Objective, amplified, estimates, worst};
use super::generalised::Generalised;
use super::projected::projected;
use super::signals::units;
use super::starts::{RECIPES, Recipe, tuned, uniform};
use super::{Design, Goal, Specification, failure, least};
use crate::budget::Budget;
use crate::control::{Plant, Progress, Result, StateSpace};
use crate::linalg::eigen::{eigenvalues, sort_poles};
use crate::linalg::svd::{Svd, Vectors};
use crate::linalg::{Mat, Vector, mul3};

/// The work allowed for one descent, and the share of it for each that only mends its result.
const WORK: f64 = 6e8;
const MENDING_SHARE: f64 = 0.1;
/// How often a descent is mended by what the exact bounds have shown.
const MENDINGS: usize = 5;
/// The most entries of a gain that is descended on.
const MOST_ENTRIES: usize = 2000;
/// A gain with no more entries than this is cheap enough to be sought from every start.
const FEW_ENTRIES: usize = 8;
/// The least margin of a pole, as a share of the margin at the start. Without it a state that is
/// left free would be barely stabilised.
const MARGIN_SHARE: f64 = 0.03;
/// A search for any gain within the limits stops at this share of them.
const WELL_INSIDE: f64 = 0.97;
/// The room that the first descent leaves inside the limits, for the error of the estimate.
const FIRST_ROOM: f64 = 1e-5;
/// A lower bound of this share of the goal is not worth more work.
const NEAR_ENOUGH: f64 = 0.8;
const TASK: &str = "searching for a gain";

/// A controller, and all that is known about the loop that it closes.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Controlled {
    /// The gain and its bounds. For a controller with states the gain is its `[D C; B A]`, and
    /// with several modes the closed loop is the first one's.
    pub design: Design,
    /// The guaranteed peak of each input.
    pub u: DVector<f64>,
    /// The controller from the measurements to `u`, with no minus sign.
    pub controller: StateSpace,
    /// The state matrix of the closed loop of each mode.
    pub closed_loops: Vec<DMatrix<f64>>,
    /// The least and the greatest factor on the controller between which each mode stays stable,
    /// by its computed poles.
    pub gain_margin: (f64, f64),
    /// A value of the goal below which no linear controller gets, or zero.
    pub least: f64,
}

/// A small gain that keeps each state within `target`: [`design_to`] with nothing else specified.
///
/// `target` has an entry for each state, or one for all; infinity leaves a state free.
///
/// # Errors
/// Those of [`design_to`].
pub fn design(plant: &Plant, target: &DVector<f64>, progress: &Progress) -> Result<Design> {
    Ok(design_to(&Specification::new(vec![plant.clone()], target)?, progress)?.design)
}

/// The best controller that was found to meet `specification`.
///
/// The search is local and deterministic. The bounds are those of [`peak`](crate::control::peak),
/// or for several modes of [`switched_bound`](crate::control::switched_bound), with the gain as returned.
///
/// # Errors
/// [`Error::Unstabilisable`](crate::control::Error::Unstabilisable), `Invalid` for a mode that the
/// sensors cannot detect, and `NotAchieved` if the limits are impossible or the search fails.
pub fn design_to(specification: &Specification, progress: &Progress) -> Result<Controlled> {
    failure::check_floor(specification)?;
    let mut search = Search {
        specification,
        incumbent: Incumbent::new(specification),
        progress,
        quiet: progress.quiet(),
        turn: 0,
    };
    let (n, m, q) = (
        specification.states(),
        specification.inputs(),
        specification.sensors().nrows(),
    );
    let sees_all = specification.measure.is_none() && specification.noise.is_none();
    let orders = specification.order.map_or_else(
        || if sees_all { vec![0] } else { vec![0, n] },
        |order| vec![order],
    );
    search
        .incumbent
        .offer(&Mat::zeros(m, q), false, &search.quiet)?;
    if search.incumbent.best.is_none() || specification.goal() == Goal::Bound {
        if let Some(start) = &specification.start {
            search.improve(start)?;
        }
        if sees_all
            && orders == [0]
            && specification.goal() == Goal::Gain
            && specification.plants.len() == 1
            && let Some(start) = uniform(specification, &search.quiet)?
        {
            search.improve(&start)?;
        }
        for order in orders {
            search.try_order(order)?;
            if search.incumbent.best.is_some() {
                break;
            }
        }
    }
    if search.incumbent.best.is_none() && sees_all {
        search.try_cancelling()?;
    }
    search.share_inputs()?;
    match search.incumbent.best.take() {
        Some(best) => conclude(specification, best, progress),
        None => Err(failure::explain(
            specification,
            &search.incumbent,
            progress,
        )?),
    }
}

fn conclude(
    specification: &Specification,
    best: Checked,
    progress: &Progress,
) -> Result<Controlled> {
    let Checked {
        k, bounds, proved, ..
    } = best;
    let (m, p, order) = (
        specification.inputs(),
        specification.target.len(),
        k.nrows() - specification.inputs(),
    );
    let closed_loops: Vec<Mat> = Generalised::modes(specification, order)
        .iter()
        .map(|plant| plant.closed_matrix(&k))
        .collect();
    let mut poles = eigenvalues(&closed_loops[0], progress)?;
    sort_poles(&mut poles);
    let q = k.ncols() - order;
    let part = |corner: (usize, usize), size: (usize, usize)| k.view(corner, size).into_owned();
    let ts = if specification.time().is_discrete() {
        -1.0
    } else {
        0.0
    };
    Ok(Controlled {
        u: bounds.rows(p, m).into_owned(),
        controller: StateSpace::new(
            part((m, q), (order, order)),
            part((m, 0), (order, q)),
            part((0, q), (m, order)),
            part((0, 0), (m, q)),
            ts,
        )?,
        gain_margin: gain_margin(specification, &k, progress)?,
        least: if specification.goal() == Goal::Gain {
            0.0
        } else {
            least::least(
                specification,
                (&specification.caps(), &specification.weights()),
                NEAR_ENOUGH * bounds.component_div(&specification.weights()).max(),
                progress,
            )?
        },
        design: Design {
            closed_loop: closed_loops[0].clone(),
            b: bounds.rows(0, p).into_owned(),
            poles,
            proved,
            k,
        },
        closed_loops,
    })
}

struct Search<'a> {
    specification: &'a Specification,
    incumbent: Incumbent<'a>,
    progress: &'a Progress,
    quiet: Progress,
    turn: usize,
}

impl Search<'_> {
    /// Descends from one start after another, until one meets the specification.
    fn try_order(&mut self, order: usize) -> Result<()> {
        for recipe in RECIPES {
            self.progress.report(TASK, 0.0)?;
            let Some(start) = self.start(order, recipe)? else {
                continue;
            };
            self.improve(&start)?;
            let is_cheap = start.len() <= FEW_ENTRIES && self.specification.plants.len() == 1;
            if self.incumbent.best.as_ref().is_some_and(|best| {
                !(is_cheap || (best.is_fragile && self.specification.goal() == Goal::Gain))
            }) {
                break;
            }
        }
        Ok(())
    }

    fn start(&self, order: usize, recipe: Recipe) -> Result<Option<Mat>> {
        let specification = self.specification;
        if order == specification.states() || (order == 0 && specification.measure.is_none()) {
            return tuned(specification, order > 0, recipe, &self.quiet);
        }
        let Some(k) = tuned(&specification.fully_measured(), false, recipe, &self.quiet)? else {
            return Ok(None);
        };
        projected(specification, &k, order, &self.quiet)
    }

    /// The least margin that the problem gives reason for: a share of the start's, and no more
    /// than half of any stable pole's of the plant.
    fn least_margin(&self, at_start: f64) -> Result<f64> {
        let (time, plant) = (self.specification.time(), &self.specification.plants[0]);
        let own = eigenvalues(&plant.system.a, &self.quiet)?
            .into_iter()
            .map(|pole| 0.5 * time.margin(pole));
        let reasonable = own
            .filter(|&margin| margin > 1e-4 * at_start)
            .fold(MARGIN_SHARE * at_start, f64::min);
        Ok(reasonable.max(self.specification.margin * (1.0 + 10.0 * FIRST_ROOM)))
    }

    /// From `start`: inside the limits, then to the least peak, and last to a small gain.
    fn improve(&mut self, start: &Mat) -> Result<()> {
        let specification = self.specification;
        let plants = Generalised::modes(specification, start.nrows() - specification.inputs());
        let mut checked = self.incumbent.offer(start, false, &self.quiet)?;
        let Some(first) =
            estimates(&plants, start, &self.quiet)?.filter(|_| start.len() <= MOST_ENTRIES)
        else {
            return Ok(());
        };
        let (caps, weights) = (specification.caps(), specification.weights());
        let free = caps.map(|_| f64::INFINITY);
        let mut aim = Aim {
            plants: &plants,
            objective: Objective::Peak {
                weights: caps.clone(),
                enough: WELL_INSIDE,
            },
            caps: free.clone(),
            calibration: caps.map(|_| 1.0),
            least_margin: self.least_margin(first.iter().fold(f64::INFINITY, |least, mode| {
                least.min(mode.spectrum.margin())
            }))?,
            robust_inputs: 0,
            units: units(specification, &plants[0], start, &self.quiet)?,
        };
        let wants_norm = specification.goal() == Goal::Gain;
        let robust = if wants_norm {
            specification.inputs()
        } else {
            0
        };
        let is_met = |checked: &Option<Checked>, incumbent: &Incumbent| {
            checked
                .as_ref()
                .is_some_and(|checked| incumbent.meets(checked))
        };
        // A start that is not fragile is first kept so.
        if !is_met(&checked, &self.incumbent)
            && robust > 0
            && checked.as_ref().is_some_and(|checked| !checked.is_fragile)
        {
            let mut careful = Aim {
                robust_inputs: robust,
                ..aim.clone()
            };
            let found = self.settle(&mut careful, start, checked.clone(), false)?;
            checked = if is_met(&found, &self.incumbent) {
                found
            } else {
                checked
            };
        }
        if !is_met(&checked, &self.incumbent) && caps != free {
            checked = self.settle(&mut aim, start, checked, false)?;
        }
        let Some(inside) = checked.filter(|checked| self.incumbent.meets(checked)) else {
            return Ok(());
        };
        aim.units = units(specification, &plants[0], &inside.k, &self.quiet)?;
        (aim.objective, aim.caps) = (
            Objective::Peak {
                weights: weights.clone(),
                enough: 0.0,
            },
            caps.clone(),
        );
        let mut lean = self.improved(&mut aim, &inside)?;
        if wants_norm && lean.is_fragile {
            aim.robust_inputs = robust;
            lean = match self.steadied(&mut aim, &lean)? {
                Some(steady) => steady,
                None if inside.is_fragile => lean,
                None => self.improved(&mut aim, &inside)?,
            };
        }
        aim.robust_inputs = if lean.is_fragile { 0 } else { robust };
        let allowed = self.incumbent.least_peak * if wants_norm { WASTE } else { TIE.sqrt() };
        if self.incumbent.peak(&lean) <= allowed && allowed > 0.0 {
            aim.caps = caps.inf(&(weights * allowed));
            aim.objective = Objective::Norm(if wants_norm {
                start.map(|_| 1.0)
            } else {
                aim.units.clone()
            });
            // The leanest gain may be huge, where the first that fits is near a small one.
            let from =
                if wants_norm && !inside.is_fragile && self.incumbent.peak(&inside) <= allowed {
                    inside
                } else {
                    lean
                };
            self.settle(&mut aim, &from.k.clone(), Some(from), !wants_norm)?;
        }
        Ok(())
    }

    /// A fragile gain, scaled into the middle of its stable range and brought back within the limits.
    fn steadied(&mut self, aim: &mut Aim, fragile: &Checked) -> Result<Option<Checked>> {
        /// No more of the range than this counts, so that the gain stays near what it was.
        const NEAR: f64 = 1.35;
        let (low, high) = gain_margin(self.specification, &fragile.k, &self.quiet)?;
        let k = amplified(
            &fragile.k,
            aim.robust_inputs,
            (low.max(NEAR.recip()) * high.min(NEAR)).sqrt(),
        );
        let centred = self
            .incumbent
            .offer(&k, false, &self.quiet)?
            .filter(|centred| !centred.is_fragile);
        if centred.is_none() {
            return Ok(None);
        }
        aim.units = units(self.specification, &aim.plants[0], &k, &self.quiet)?;
        let found = self.settle(aim, &k, centred, false)?;
        Ok(found.filter(|found| self.incumbent.meets(found) && !found.is_fragile))
    }

    /// Where a descent from `inside` ends, if that still meets the specification.
    fn improved(&mut self, aim: &mut Aim, inside: &Checked) -> Result<Checked> {
        let found = self.settle(aim, &inside.k, Some(inside.clone()), false)?;
        Ok(found
            .filter(|found| self.incumbent.meets(found))
            .unwrap_or_else(|| inside.clone()))
    }

    /// Descends from `k`, corrects the estimate by the exact bounds, and goes on with more room
    /// until the check passes. Gives the last gain that had bounds.
    fn settle(
        &mut self,
        aim: &mut Aim,
        k: &Mat,
        mut last: Option<Checked>,
        ties: bool,
    ) -> Result<Option<Checked>> {
        let (mut k, mut room) = (
            k.clone(),
            if aim.plants.len() > 1 {
                1e3 * FIRST_ROOM
            } else {
                FIRST_ROOM
            },
        );
        for mending in 0..=MENDINGS {
            if let Some(exact) = &last
                && let Some(estimated) = estimates(aim.plants, &exact.k, &self.quiet)?
            {
                let ratio = |exact: f64, estimate: f64| {
                    Some(exact / estimate)
                        .filter(|ratio| ratio.is_normal())
                        .unwrap_or(1.0)
                        .max(0.5)
                };
                aim.calibration =
                    exact.bounds.zip_map(&worst(aim.plants, &estimated), ratio) * (1.0 + room);
            }
            self.turn += 1;
            let work = if mending == 0 {
                WORK
            } else {
                MENDING_SHARE * WORK
            };
            let mut next = aim.descend(
                &k,
                Budget::new(TASK, work, self.progress).turn(self.turn - 1, self.turn + 2),
                &self.quiet,
            )?;
            let mut checked = self.incumbent.offer(&next, ties, &self.quiet)?;
            if checked.is_none() && last.is_some() {
                // Switching may undo a gain that suits each mode, so half the way is tried.
                next = (&next + &k) / 2.0;
                checked = self.incumbent.offer(&next, ties, &self.quiet)?;
            }
            let Some(checked) = checked else { break };
            let is_lost = self.incumbent.excess(&checked) > 1.5 && aim.plants.len() == 1;
            let is_done = self.incumbent.meets(&checked) || is_lost;
            (k, last, room) = (
                next,
                Some(checked),
                room * if aim.plants.len() > 1 { 1.5 } else { 5.0 },
            );
            if is_done {
                break;
            }
        }
        Ok(last)
    }

    /// Where inputs act alike, the part of a gain that moves no state only adds to its norm.
    fn share_inputs(&mut self) -> Result<()> {
        let (b, is_wanted) = (
            &self.specification.plants[0].b,
            self.specification.goal() == Goal::Gain,
        );
        if let Some(best) = self
            .incumbent
            .best
            .as_ref()
            .filter(|best| is_wanted && best.k.nrows() == b.ncols())
        {
            let parts = Svd::new(b, Vectors::Full)?;
            let shared = mul3(&parts.pseudo_inverse(1e-12 * parts.largest()), b, &best.k);
            if (&shared - &best.k).norm() > 1e-9 * best.k.norm() {
                self.incumbent.offer(&shared, false, &self.quiet)?;
            }
        }
        Ok(())
    }

    /// A target at or just above the floor needs rows of the closed loop to vanish, which a
    /// descent only approaches. This zeroes them directly, and stabilises with the input left over.
    fn try_cancelling(&mut self) -> Result<()> {
        /// A target within this factor of its floor counts as being there.
        const NEAR_FLOOR: f64 = 1.05;
        let (specification, plant) = (self.specification, &self.specification.plants[0]);
        let floor: Vector = plant.floor();
        let applies = specification.time().is_discrete() && specification.outputs.is_none();
        let tight: Vec<usize> = (0..floor.len())
            .filter(|&i| applies && specification.target[i] <= NEAR_FLOOR * floor[i])
            .collect();
        if !tight.is_empty()
            && let Some(k) = cancelling_gain(plant, &tight, &self.quiet)?
        {
            self.incumbent.offer(&k, false, &self.quiet)?;
        }
        Ok(())
    }
}
