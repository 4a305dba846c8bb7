//! The search for a controller: which starts are tried, in which order, and in which units.

use super::check::{Checked, check, decays_throughout};
use crate::control::model::error::attempt;
use nalgebra::DVector;

use super::cancel::cancelling_gain;
use super::controlled::{Controlled, conclude};
use super::improve::{Improver, TASK};
use super::incumbent::Incumbent;
use super::projected::projected;
use super::scaled::Scaled;
use super::starts::{RECIPES, Recipe, tuned, uniform};
use super::{Design, Goal, Specification, failure};
use crate::control::{Plant, Progress, Result};
use crate::linalg::svd::{Svd, Vectors};
use crate::linalg::{Mat, Vector, both, mul3};

/// A gain with no more entries than this is cheap enough to be sought from every start.
const FEW_ENTRIES: usize = 8;
/// A gain that is within this factor of the limits may have missed them only by being scaled.
const NEAR_MISS: f64 = 1.05;
/// With more states, the products use every core themselves, and two descents need much memory.
const SIDE_BY_SIDE: usize = 200;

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

/// The best gain that was found, with the decay asked of each mode by itself.
fn best_gain(specification: &Specification, progress: &Progress) -> Result<Checked> {
    failure::check_floor(specification)?;
    let mut search = Search::new(specification, progress);
    search.offer(&Mat::zeros(
        specification.inputs(),
        specification.sensors().nrows(),
    ))?;
    if (!search.has_met() || specification.goal() == Goal::Bound) && !search.try_scaled()? {
        search.try_starts()?;
    }
    if !search.has_met() && specification.sees_all() {
        search.try_cancelling()?;
    }
    search.share_inputs()?;
    match search.incumbent.best() {
        Some(best) => Ok(best.clone()),
        None => Err(failure::explain(
            specification,
            &search.incumbent,
            progress,
        )?),
    }
}

#[derive(Clone, Copy)]
enum Start {
    Uniform,
    Tuned(Recipe),
}

struct Search<'a> {
    specification: &'a Specification,
    incumbent: Incumbent<'a>,
    progress: &'a Progress,
    quiet: Progress,
    /// The descents so far, for the progress bar.
    turn: usize,
}

impl<'a> Search<'a> {
    fn new(specification: &'a Specification, progress: &'a Progress) -> Self {
        Self {
            specification,
            incumbent: Incumbent::new(specification),
            progress,
            quiet: progress.quiet(),
            turn: 0,
        }
    }

    fn has_met(&self) -> bool {
        self.incumbent.best().is_some()
    }

    fn offer(&mut self, k: &Mat) -> Result<()> {
        self.incumbent.offer(k, &self.quiet).map(drop)
    }

    fn improve(&mut self, start: &Mat) -> Result<()> {
        Improver {
            specification: self.specification,
            incumbent: &mut self.incumbent,
            progress: self.progress,
            quiet: &self.quiet,
            turn: &mut self.turn,
        }
        .improve(start)
    }

    /// Searches in units of the limits, and checks the outcome in the user's. Says whether there
    /// was an outcome.
    fn try_scaled(&mut self) -> Result<bool> {
        let Some(scaled) = Scaled::new(self.specification, self.progress)? else {
            return Ok(false);
        };
        let mut inner = Search::new(&scaled.specification, self.progress);
        inner.try_starts()?;
        let Some(found) = inner.incumbent.best().or(inner.incumbent.nearest.as_ref()) else {
            return Ok(false);
        };
        let k = scaled.restore(&found.k);
        let is_met = self
            .incumbent
            .offer(&k, &self.quiet)?
            .is_some_and(|checked| self.incumbent.meets(&checked));
        if !is_met && inner.incumbent.excess(found) < NEAR_MISS {
            self.improve(&k)?;
        }
        if let Some(start) = &self.specification.start {
            self.incumbent.offer_given(start, &self.quiet)?;
        }
        // The starts for the least norm differ with the units, so the user's may yet succeed.
        Ok(self.has_met() || (!inner.has_met() && self.specification.goal() != Goal::Gain))
    }

    /// The user's start, and then those of each order of controller until one will do.
    fn try_starts(&mut self) -> Result<()> {
        let specification = self.specification;
        let orders = match specification.order {
            Some(order) => vec![order],
            None if specification.sees_all() => vec![0],
            None => vec![0, specification.states()],
        };
        if let Some(start) = &specification.start {
            self.incumbent.offer_given(start, &self.quiet)?;
            self.improve(start)?;
        }
        for order in orders {
            self.try_order(order)?;
            if self.has_met() {
                break;
            }
        }
        Ok(())
    }

    /// Descends from two starts at a time, until one meets the specification.
    fn try_order(&mut self, order: usize) -> Result<()> {
        let specification = self.specification;
        let (wants_norm, is_single) = (
            specification.goal() == Goal::Gain,
            specification.plants.len() == 1,
        );
        let uniform = (wants_norm && is_single && order == 0 && specification.sees_all())
            .then_some(Start::Uniform);
        let starts: Vec<Start> = uniform
            .into_iter()
            .chain(RECIPES.map(Start::Tuned))
            .collect();
        let entries = (specification.inputs() + order) * (specification.sensors().nrows() + order);
        for pair in starts.chunks(2) {
            self.progress.report(TASK, 0.0)?;
            let branch = |&start: &Start| -> Result<Self> {
                let mut branch = Self {
                    incumbent: self.incumbent.branch(),
                    quiet: self.quiet.clone(),
                    ..*self
                };
                if let Some(k) = self.start(order, start)? {
                    branch.improve(&k)?;
                }
                Ok(branch)
            };
            for branch in both(pair, specification.states() <= SIDE_BY_SIDE, &branch) {
                let branch = branch?;
                self.incumbent.absorb(branch.incumbent);
                self.turn = self.turn.max(branch.turn);
            }
            let is_cheap = entries <= FEW_ENTRIES && is_single;
            if self
                .incumbent
                .best()
                .is_some_and(|best| !(is_cheap || (best.is_fragile && wants_norm)))
            {
                break;
            }
        }
        Ok(())
    }

    fn start(&self, order: usize, start: Start) -> Result<Option<Mat>> {
        let specification = self.specification;
        let Start::Tuned(recipe) = start else {
            return uniform(specification, &self.quiet);
        };
        if order == specification.states() || (order == 0 && specification.measure.is_none()) {
            return tuned(specification, order > 0, recipe, &self.quiet);
        }
        let Some(k) = tuned(&specification.fully_measured(), false, recipe, &self.quiet)? else {
            return Ok(None);
        };
        projected(specification, &k, order, &self.quiet)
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
        let applies = specification.time().is_discrete() && specification.outputs.is_none();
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
