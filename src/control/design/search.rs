//! The search for a controller: which starts are tried, in which order, and in which units.

use std::sync::OnceLock;

use nalgebra::DVector;

use super::check::{Checked, check, decays_throughout};
use super::demands::{PACE, Wish, Wishes};
use super::form::Form;
use super::specification::Role;
use crate::control::model::error::attempt;

use super::cancel::cancelling_gain;
use super::controlled::{Controlled, conclude};
use super::improve::{Improver, TASK};
use super::incumbent::Incumbent;
use super::projected::{filtered, gentle, grown, projected, speed};
use super::scaled::Scaled;
use super::starts::{RECIPES, central, tuned, uniform};
use super::{Design, Goal, Specification, failure};
use crate::control::{Plant, Progress, Result};
use crate::linalg::svd::{Svd, Vectors};
use crate::linalg::{Mat, Vector, both, mul3};

/// A gain with no more entries than this is cheap enough to be sought from every start.
const FEW_ENTRIES: usize = 8;
/// A gain that is within this factor of the limits may have missed them only by being scaled.
const NEAR_MISS: f64 = 1.05;
/// The same for a list, whose search has quicker and larger bounds than its last check.
const NEAR_MISS_OF_A_LIST: f64 = 1.2;
/// With more states, the products use every core themselves, and two descents need much memory.
const SIDE_BY_SIDE: usize = 200;
/// The orders below the plant's own that are tried. Each failure costs time, so they thin out.
const ORDERS: [usize; 7] = [0, 1, 2, 3, 5, 8, 13];
/// Under switching a failure costs much more, so only the first of them are.
const ORDERS_OF_A_LIST: usize = 2;
/// How much faster than the loop the filters of a start are, for each recipe.
const FILTER_SPEEDS: [f64; 4] = [4.0, 12.0, 1.5, 40.0];
/// A start with an integrator is faster than it has to be by this factor.
const HURRY: f64 = 1.3;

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
    let specification = &as_robust_as_its_start(specification, progress)?;
    let first = best_gain(specification, progress)?;
    if decays_throughout(specification, &first.k, progress)? {
        return conclude(specification, first, true, progress);
    }
    let (judge, mut fallback) = (Incumbent::new(specification), None);
    for stricter in specification.for_common_decay()? {
        if let Some(found) = attempt(best_gain(&stricter, progress))?
            && let Some(found) =
                check(specification, &found.k, progress)?.filter(|found| judge.meets(found))
        {
            if decays_throughout(specification, &found.k, progress)? {
                return conclude(specification, found, true, progress);
            }
            fallback = fallback.or(Some(found));
        }
    }
    conclude(specification, fallback.unwrap_or(first), false, progress)
}

/// The user's own start raises the usual limit on the sensitivity to its own.
fn as_robust_as_its_start(
    specification: &Specification,
    progress: &Progress,
) -> Result<Specification> {
    let mut raised = specification.clone();
    if let Some(start) = specification
        .start
        .as_ref()
        .filter(|_| !specification.is_sensitivity_firm)
        && let Some(checked) = check(specification, start, &progress.quiet())?
    {
        raised.sensitivity = raised.sensitivity.max(checked.wishes[Wish::Sensitivity]);
    }
    Ok(raised)
}

/// The best gain that was found, with the decay asked of each mode by itself.
fn best_gain(specification: &Specification, progress: &Progress) -> Result<Checked> {
    failure::check_floor(specification)?;
    let mut search = Search::new(specification, progress);
    let is_plain = specification.integral.is_empty();
    if is_plain {
        search.offer(&Mat::zeros(
            specification.inputs(),
            specification.sensor_count(),
        ))?;
    }
    if (!search.has_met() || specification.goal() == Goal::Bound) && !search.try_scaled()? {
        search.try_starts()?;
    }
    if is_plain && specification.law.is_none() {
        if !search.has_met() && specification.sees_all() {
            search.try_cancelling()?;
        }
        search.share_inputs()?;
    }
    match search.incumbent.best() {
        Some(best) => Ok(best.clone()),
        None => Err(failure::explain(
            specification,
            &search.incumbent,
            progress,
        )?),
    }
}

/// The same problem with the checks that the user's gets.
fn thorough(specification: &Specification) -> Specification {
    Specification {
        role: Role::Given,
        ..specification.clone()
    }
}

#[derive(Clone, Copy)]
enum Start {
    Uniform,
    /// By the recipe of this number.
    Tuned(usize),
    Filtered(usize),
    /// From the best gain of a lower order.
    Grown,
    Gentle,
}

#[derive(Clone)]
struct Search<'a> {
    specification: &'a Specification,
    incumbent: Incumbent<'a>,
    progress: &'a Progress,
    quiet: Progress,
    /// The descents so far, for the progress bar.
    turn: usize,
    /// The state feedback of each recipe, which the starts of every order share.
    regulators: [OnceLock<Option<Mat>>; RECIPES.len()],
}

impl<'a> Search<'a> {
    fn new(specification: &'a Specification, progress: &'a Progress) -> Self {
        Self {
            specification,
            incumbent: Incumbent::new(specification),
            progress,
            quiet: progress.quiet(),
            turn: 0,
            regulators: Default::default(),
        }
    }

    fn has_met(&self) -> bool {
        self.incumbent.best().is_some()
    }

    fn offer(&mut self, k: &Mat) -> Result<()> {
        self.incumbent.offer(k, &self.quiet).map(drop)
    }

    fn improve(&mut self, start: &Mat, is_last: bool) -> Result<()> {
        Improver {
            specification: self.specification,
            incumbent: &mut self.incumbent,
            progress: self.progress,
            quiet: &self.quiet,
            turn: &mut self.turn,
            wishes: Wishes::FREE,
            is_last,
        }
        .improve(start)
    }

    /// Searches in units of the limits, and checks the outcome in the user's. Says whether there
    /// was an outcome.
    fn try_scaled(&mut self) -> Result<bool> {
        let Some(scaled) = Scaled::new(self.specification, self.progress)? else {
            return Ok(false);
        };
        let (mut settled, excess) = self.try_inner(&scaled, &scaled.specification)?;
        if self.specification.switches() && !self.has_met() && excess < NEAR_MISS_OF_A_LIST {
            settled = self.try_inner(&scaled, &thorough(&scaled.specification))?.0;
        }
        Ok(settled)
    }

    /// The same with this specification in the `scaled` units, and by what factor it misses its limits.
    fn try_inner(&mut self, scaled: &Scaled, specification: &Specification) -> Result<(bool, f64)> {
        let mut inner = Search::new(specification, self.progress);
        inner.try_starts()?;
        let Some(found) = inner.incumbent.best().or(inner.incumbent.nearest.as_ref()) else {
            return Ok((false, f64::INFINITY));
        };
        let k = scaled.restore(&found.k);
        let wishes = if inner.incumbent.is_content() {
            self.specification.wishes()
        } else {
            self.specification.firm_wishes()
        };
        let is_met = self
            .incumbent
            .offer(&k, &self.quiet)?
            .is_some_and(|checked| self.incumbent.grants(&checked, wishes));
        if !is_met && inner.incumbent.excess(found) < NEAR_MISS {
            self.improve(&k, true)?;
        }
        if let Some(start) = &self.specification.start {
            self.incumbent.offer_given(start, &self.quiet)?;
        }
        // The starts for the least norm differ with the units, so the user's may yet succeed.
        let settled =
            self.has_met() || (!inner.has_met() && self.specification.goal() != Goal::Gain);
        Ok((settled, inner.incumbent.excess(found)))
    }

    /// The user's start, and then those of each order of controller until one will do.
    fn try_starts(&mut self) -> Result<()> {
        let (specification, count) = (self.specification, self.specification.integral.len());
        let full = central(specification)?.a.nrows() - count;
        let asked = specification
            .filters()
            .or(specification.order.map(|order| order.saturating_sub(count)));
        let orders = match asked {
            Some(order) => vec![order],
            None if specification.sees_all() => vec![0],
            None => ORDERS
                .into_iter()
                .take(if specification.switches() {
                    ORDERS_OF_A_LIST
                } else {
                    ORDERS.len()
                })
                .filter(|&order| order < full)
                .chain([full])
                .collect(),
        };
        if let Some(start) = &specification.start {
            self.incumbent.offer_given(start, &self.quiet)?;
            self.improve(start, false)?;
        }
        for order in orders {
            let (recipes, is_free) = (0..RECIPES.len(), specification.law.is_none());
            let mut starts: Vec<Start> = match order {
                0 if is_free && count == 0 && self.wants_uniform() => [Start::Uniform]
                    .into_iter()
                    .chain(recipes.map(Start::Tuned))
                    .collect(),
                _ if order == 0 || (is_free && order == full) => {
                    recipes.map(Start::Tuned).collect()
                }
                _ if !is_free => recipes.map(Start::Filtered).collect(),
                _ if asked.is_some() => recipes
                    .flat_map(|recipe| [Start::Tuned(recipe), Start::Filtered(recipe)])
                    .collect(),
                _ => vec![Start::Grown, Start::Filtered(0)],
            };
            if count > 0 && (order == 0 || !is_free) {
                starts.insert(1, Start::Gentle);
            }
            self.try_order((order, full), &starts)?;
            if self.incumbent.is_content() || self.passes_thoroughly()? {
                return Ok(());
            }
        }
        self.incumbent
            .best()
            .cloned()
            .map_or(Ok(()), |best| self.improve(&best.k, true))
    }

    /// Whether the nearest gain for a list misses its limits only by the quick bounds of a search.
    fn passes_thoroughly(&self) -> Result<bool> {
        let is_quick = self.specification.switches()
            && self.specification.role == Role::Scaled
            && !self.has_met();
        let Some(nearest) = self.incumbent.nearest.as_ref().filter(|_| is_quick) else {
            return Ok(false);
        };
        let checked = check(&thorough(self.specification), &nearest.k, &self.quiet)?;
        Ok(checked.is_some_and(|checked| self.incumbent.meets(&checked)))
    }

    fn wants_uniform(&self) -> bool {
        let specification = self.specification;
        specification.goal() == Goal::Gain
            && specification.plants.len() == 1
            && specification.sees_all()
    }

    /// Descends from two starts at a time, until one meets the specification.
    fn try_order(&mut self, (order, full): (usize, usize), starts: &[Start]) -> Result<()> {
        let specification = self.specification;
        let columns = specification.sensor_count() + specification.integral.len() + order;
        let entries = Form::of(specification)
            .places(&Mat::zeros(specification.inputs() + order, columns))
            .len();
        let is_cheap = entries <= FEW_ENTRIES && !specification.switches();
        for pair in starts.chunks(2) {
            self.progress.report(TASK, 0.0)?;
            let branch = |&start: &Start| -> Result<Self> {
                let mut branch = self.clone();
                if let Some(k) = branch.start((order, full), start)? {
                    branch.improve(&k, false)?;
                }
                Ok(branch)
            };
            let known = self.incumbent.count();
            for branch in both(pair, specification.states() <= SIDE_BY_SIDE, &branch) {
                let branch = branch?;
                self.incumbent.absorb(branch.incumbent, known);
                self.turn = self.turn.max(branch.turn);
                for (own, found) in self.regulators.iter_mut().zip(branch.regulators) {
                    if own.get().is_none() {
                        *own = found;
                    }
                }
            }
            let is_sound =
                |best: &Checked| !(best.is_fragile && specification.goal() == Goal::Gain);
            if !is_cheap
                && self.incumbent.is_content()
                && self.incumbent.best().is_some_and(is_sound)
            {
                break;
            }
        }
        Ok(())
    }

    /// A regulator for `specification`, and with an integrator one that keeps pace if there is any.
    fn paced(
        &self,
        specification: &Specification,
        observed: bool,
        recipe: usize,
    ) -> Result<Option<Mat>> {
        let bare = Specification {
            integral: Vec::new(),
            ..specification.fully_measured()
        };
        if specification.is_paced()
            && let Some(k) = tuned(&bare, false, RECIPES[recipe], &self.quiet)?
        {
            let rate = HURRY * PACE * speed(&central(&bare)?, &k);
            if let Some(hurried) = attempt(specification.clone().with_decay(rate))?
                && let Some(k) = tuned(&hurried, observed, RECIPES[recipe], &self.quiet)?
            {
                return Ok(Some(k));
            }
        }
        tuned(specification, observed, RECIPES[recipe], &self.quiet)
    }

    /// The gain to start from at this `order`, where an observer has the order `full`.
    fn start(&self, (order, full): (usize, usize), start: Start) -> Result<Option<Mat>> {
        let (specification, quiet) = (self.specification, &self.quiet);
        let is_direct = specification.law.is_none()
            && (order == full || (order == 0 && specification.measures_states()));
        let recipe = match (
            start,
            self.incumbent.best().or(self.incumbent.nearest.as_ref()),
        ) {
            (Start::Uniform, _) => return uniform(specification, quiet),
            (Start::Gentle, _) => return gentle(specification, order, quiet),
            (Start::Tuned(recipe), _) if is_direct => {
                return self.paced(specification, order > 0, recipe);
            }
            (Start::Grown, Some(lower)) if lower.k.amax() > 0.0 => {
                return grown(specification, &lower.k, order, quiet);
            }
            (Start::Grown, _) => return self.start((order, full), Start::Filtered(1)),
            (Start::Tuned(recipe) | Start::Filtered(recipe), _) => recipe,
        };
        if self.regulators[recipe].get().is_none() {
            let found = self.paced(&specification.fully_measured(), false, recipe)?;
            self.regulators[recipe].get_or_init(|| found);
        }
        match (
            self.regulators[recipe].get().and_then(Option::as_ref),
            start,
        ) {
            (None, _) => Ok(None),
            (Some(k), Start::Filtered(_)) => {
                filtered(specification, k, (order, FILTER_SPEEDS[recipe]), quiet)
            }
            (Some(k), _) => projected(specification, k, order, quiet),
        }
    }

    /// Where inputs act alike, the part of a gain that moves no state only adds to its norm.
    fn share_inputs(&mut self) -> Result<()> {
        let (b, is_wanted) = (
            &self.specification.plants[0].b,
            self.specification.goal() == Goal::Gain,
        );
        if let Some(best) = self
            .incumbent
            .best()
            .filter(|best| is_wanted && best.k.nrows() == b.ncols())
        {
            let parts = Svd::new(b, Vectors::Full)?;
            let shared = mul3(&parts.pseudo_inverse(1e-12 * parts.largest()), b, &best.k);
            if (&shared - &best.k).norm() > 1e-9 * best.k.norm() {
                self.offer(&shared)?;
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
        let applies = specification.has_floor() && specification.outputs.is_none();
        let tight: Vec<usize> = (0..floor.len())
            .filter(|&i| applies && specification.target[i] <= NEAR_FLOOR * floor[i])
            .collect();
        if !tight.is_empty()
            && let Some(k) = cancelling_gain(plant, &tight, &self.quiet)?
        {
            self.offer(&k)?;
        }
        Ok(())
    }
}
