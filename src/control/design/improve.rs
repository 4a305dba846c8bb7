//! From one start to a controller: descents on the estimate, each corrected by the exact bounds.

use super::check::{Checked, gain_margin};
use super::demands::{PACE, WISHES, Wishes};
use super::descent::{Aim, Objective, amplified, estimates, worst};
use super::form::Form;
use super::generalised::Generalised;
use super::incumbent::{Incumbent, NEAR_WISH, TIE, WASTE};
use super::signals::units;
use super::{Goal, Specification};
use crate::budget::Budget;
use crate::control::{Progress, Result};
use crate::linalg::Mat;
use crate::linalg::eigen::eigenvalues;

/// The work allowed for one descent, and the share of it for each that only mends its result.
const WORK: f64 = 6e8;
const MENDING_SHARE: f64 = 0.1;
/// Under switching the estimate is too far from the bound to be worth following to its end.
const SHARE_OF_A_LIST: f64 = 0.3;
/// How often a descent is mended by what the exact bounds have shown, and by what factor the price
/// of passing a limit rises each time.
const MENDINGS: usize = 5;
const FIRMER: f64 = 4.0;
/// The most rounds of lessening the peak and then the gain, and the share of the work that each
/// descent has after the first round.
const ROUNDS: usize = 5;
const LATER_SHARE: f64 = 0.5;
/// The factor by which a round must lessen the peak to be followed by another: where the peak is
/// the goal, and where it only caps the input of a small gain.
const WORTH_A_ROUND: (f64, f64) = (1.005, 1.2);
/// How often a step that makes a list's bounds worse is halved.
const RETREATS: usize = 2;
/// A peak below this share of the first is as good as zero.
const VANISHED: f64 = 1e-6;
/// A gain grows by at most this factor before it is checked, as far out the estimate is mostly
/// rounding. It may do so this many times in a row, while the peak falls by this factor.
const MOST_GROWTH: f64 = 30.0;
const GROWTHS: usize = 4;
const WORTH_GROWING: f64 = 1.0003;
/// A descent toward a wish that gains this factor is followed by another.
const WORTH_WISHING: f64 = 1.1;
/// The most entries of a gain that is descended on.
const MOST_ENTRIES: usize = 2000;
/// The least margin of a pole, as a share of the margin at the start. Without it a state that is
/// left free would be barely stabilised.
const MARGIN_SHARE: f64 = 0.03;
const PACED_SHARE: f64 = 0.3;
/// A search for any gain within the limits stops at this share of them.
const WELL_INSIDE: f64 = 0.97;
/// The room that the first descent leaves inside the limits, for the error of the estimate.
const FIRST_ROOM: f64 = 1e-5;
/// The estimate of a wish is good even where those of the bounds are not.
const MOST_WISH_ROOM: f64 = 1e-3;
pub const TASK: &str = "searching for a gain";

/// Offers every gain that it reaches to the incumbent.
pub struct Improver<'a, 's> {
    pub specification: &'s Specification,
    pub incumbent: &'a mut Incumbent<'s>,
    pub progress: &'a Progress,
    pub quiet: &'a Progress,
    pub turn: &'a mut usize,
    /// The wishes that have been reached, and are to be kept.
    pub wishes: Wishes,
    /// Whether to go on to the goal even with a wish that cannot be had.
    pub is_last: bool,
}

impl Improver<'_, '_> {
    /// From `start`: inside the limits, then to the wishes, to the least peak, and last to a small gain.
    pub fn improve(&mut self, start: &Mat) -> Result<()> {
        let plants = Generalised::modes(
            self.specification,
            start.nrows() - self.specification.inputs(),
        )?;
        let checked = self.incumbent.offer(start, self.quiet)?;
        let Some(first) =
            estimates(&plants, start, self.quiet)?.filter(|_| start.len() <= MOST_ENTRIES)
        else {
            return Ok(());
        };
        let margin = first.iter().fold(f64::INFINITY, |least, mode| {
            least.min(mode.spectrum.margin())
        });
        let mut aim = Aim::new(
            &plants,
            Objective::Peak {
                weights: self.specification.caps(),
                enough: WELL_INSIDE,
            },
            self.least_margin(&plants[0], margin)?,
            units(self.specification, &plants[0], start, self.quiet)?,
        );
        aim.form = Form::of(self.specification);
        let Some(inside) = self.inside(&mut aim, start, checked)? else {
            return Ok(());
        };
        let Some(inside) = self.wish(&mut aim, inside)? else {
            return Ok(());
        };
        let reached = self.lean(&mut aim, inside)?;
        if self.wants_norm() {
            self.shrink(&mut aim, reached)?;
        }
        Ok(())
    }

    fn wants_norm(&self) -> bool {
        self.specification.goal() == Goal::Gain
    }

    fn met(&self, checked: Option<Checked>) -> Option<Checked> {
        checked.filter(|checked| self.holds(checked))
    }

    fn holds(&self, checked: &Checked) -> bool {
        self.incumbent.grants(checked, self.wishes)
    }

    fn excess(&self, checked: &Checked) -> f64 {
        self.incumbent.excess_over(checked, self.wishes)
    }

    /// From a gain within the limits, to one that grants each wish in turn as nearly as it can.
    fn wish(&mut self, aim: &mut Aim, mut from: Checked) -> Result<Option<Checked>> {
        let limits = self.specification.wishes();
        for wish in WISHES {
            for _ in 0..GROWTHS {
                let before = from.wishes[wish];
                if before <= limits[wish] {
                    break;
                }
                self.aim_at_peak(aim, &from.k)?;
                aim.objective = Objective::Wish(wish, WELL_INSIDE * limits[wish]);
                let end = self.settle(aim, &from.k, Some(from.clone()), LATER_SHARE)?;
                from = self
                    .met(end)
                    .filter(|end| end.wishes[wish] < before)
                    .unwrap_or(from);
                if from.wishes[wish] * WORTH_WISHING > before {
                    break;
                }
            }
            self.wishes[wish] = limits[wish];
            if from.wishes[wish] > limits[wish] {
                if !self.is_last {
                    return Ok(None);
                }
                self.wishes[wish] = from.wishes[wish] * NEAR_WISH.sqrt();
            }
        }
        Ok(Some(from))
    }

    /// The least margin that the problem gives reason for: a share of the start's, and no more
    /// than half of any stable pole's of the plant. An integrator also keeps pace with the plant,
    /// or its gain would dwindle together with the crossover frequency.
    fn least_margin(&self, plant: &Generalised, at_start: f64) -> Result<f64> {
        let poles = eigenvalues(&plant.a, self.quiet)?;
        let own = poles
            .into_iter()
            .map(|pole| plant.time.margin(pole))
            .filter(|&margin| margin > 2e-4 * at_start);
        let slowest = own.fold(f64::INFINITY, f64::min);
        let paced = if self.specification.is_paced() {
            (PACE * slowest).min(PACED_SHARE * at_start)
        } else {
            0.0
        };
        let reasonable = (0.5 * slowest).min(MARGIN_SHARE * at_start).max(paced);
        Ok(reasonable.max(self.specification.margin * (1.0 + 10.0 * FIRST_ROOM)))
    }

    /// A gain within the limits. Where fragility counts, a start that is not fragile is first kept so.
    fn inside(
        &mut self,
        aim: &mut Aim,
        start: &Mat,
        checked: Option<Checked>,
    ) -> Result<Option<Checked>> {
        let mut found = self.met(checked.clone());
        if found.is_none()
            && self.wants_norm()
            && checked.as_ref().is_some_and(|checked| !checked.is_fragile)
        {
            let mut careful = aim.clone();
            careful.robust_inputs = self.specification.inputs();
            let end = self.settle(&mut careful, start, checked.clone(), 1.0)?;
            found = self.met(end);
        }
        if found.is_none() && self.specification.caps().iter().any(|cap| cap.is_finite()) {
            let end = self.settle(aim, start, checked, 1.0)?;
            found = self.met(end);
        }
        Ok(found)
    }

    /// Aims at the least peak within the limits, in the units of `k`.
    fn aim_at_peak(&self, aim: &mut Aim, k: &Mat) -> Result<()> {
        aim.units = units(self.specification, &aim.plants[0], k, self.quiet)?;
        aim.objective = Objective::Peak {
            weights: self.specification.weights(),
            enough: 0.0,
        };
        aim.caps = self.specification.caps();
        aim.largest = MOST_GROWTH * k.component_div(&aim.units).norm().max(1.0);
        Ok(())
    }

    /// Aims at the least norm in these `units`, with a peak of at most `allowed`.
    fn aim_at_norm(&self, aim: &mut Aim, units: Mat, allowed: f64) {
        aim.objective = Objective::Norm(units);
        aim.caps = self
            .specification
            .caps()
            .inf(&(self.specification.weights() * allowed));
    }

    /// The gains within the limits at which descents on the peak end. With a disturbance that
    /// enters with the input, the peak falls for as long as the gain grows.
    fn outward(&mut self, aim: &mut Aim, mut from: Checked, share: f64) -> Result<Vec<Checked>> {
        let mut ends = Vec::new();
        for _ in 0..GROWTHS {
            self.aim_at_peak(aim, &from.k)?;
            let end = self.settle(aim, &from.k, Some(from.clone()), share)?;
            let Some(end) = self.met(end) else { break };
            ends.push(end.clone());
            let is_held_back = end.k.component_div(&aim.units).norm() > aim.largest / 2.0;
            if !is_held_back
                || self.incumbent.peak(&end) * WORTH_GROWING > self.incumbent.peak(&from)
            {
                break;
            }
            from = end;
        }
        Ok(ends)
    }

    /// Lessens the peak and the gain in turn, and gives the gains on the way that meet the limits.
    ///
    /// A descent on the peak stalls where the gain has large parts that do next to nothing. The
    /// descent on the norm takes them out, and the next round goes further.
    fn lean(&mut self, aim: &mut Aim, inside: Checked) -> Result<Vec<Checked>> {
        let worth = if self.wants_norm() {
            WORTH_A_ROUND.1
        } else {
            WORTH_A_ROUND.0
        };
        let (mut least, mut reached, mut from) = (f64::INFINITY, vec![inside.clone()], inside);
        for round in 0..ROUNDS {
            let share = if round == 0 { 1.0 } else { LATER_SHARE };
            reached.extend(self.outward(aim, from, share)?);
            let peak = |checked: &&Checked| self.incumbent.peak(checked);
            let leanest = reached.iter().min_by(|a, b| peak(a).total_cmp(&peak(b)));
            let Some(leanest) = leanest
                .filter(|leanest| peak(leanest) * worth < least && peak(leanest) > 0.0)
                .cloned()
            else {
                break;
            };
            least = self.incumbent.peak(&leanest);
            aim.units = units(self.specification, &aim.plants[0], &leanest.k, self.quiet)?;
            self.aim_at_norm(aim, aim.units.clone(), least * TIE.sqrt());
            let Some(small) = self.settle(aim, &leanest.k.clone(), Some(leanest), share)? else {
                break;
            };
            reached.extend(self.met(Some(small.clone())));
            if least < VANISHED * self.incumbent.peak(&reached[0]) {
                break;
            }
            from = small;
        }
        Ok(reached)
    }

    /// To the least norm in the user's units, from the best of the gains `reached`, among those
    /// that are neither fragile nor wasteful if there are any.
    fn shrink(&mut self, aim: &mut Aim, mut reached: Vec<Checked>) -> Result<()> {
        aim.robust_inputs = self.specification.inputs();
        let is_sound = |incumbent: &Incumbent, checked: &Checked| {
            !checked.is_fragile && incumbent.peak(checked) <= WASTE * incumbent.least_peak()
        };
        if !reached
            .iter()
            .any(|checked| is_sound(self.incumbent, checked))
            && let Some(last) = reached.last()
        {
            let (steady, inside) = (self.steadied(aim, last)?, reached[0].clone());
            if steady.is_none() && !inside.is_fragile {
                self.aim_at_peak(aim, &inside.k)?;
                let end = self.settle(aim, &inside.k.clone(), Some(inside), 1.0)?;
                reached.extend(end);
            }
            reached.extend(steady);
        }
        let allowed = WASTE * self.incumbent.least_peak();
        let lean = reached
            .iter()
            .filter(|checked| self.incumbent.peak(checked) <= allowed);
        let Some(from) = self
            .incumbent
            .choose(lean)
            .filter(|_| allowed > 0.0)
            .cloned()
        else {
            return Ok(());
        };
        aim.robust_inputs *= usize::from(!from.is_fragile);
        aim.units = units(self.specification, &aim.plants[0], &from.k, self.quiet)?;
        self.aim_at_norm(aim, self.specification.norm_units(&from.k), allowed);
        self.settle(aim, &from.k.clone(), Some(from), 1.0).map(drop)
    }

    /// A fragile gain, scaled into the middle of its stable range and brought back within the limits.
    fn steadied(&mut self, aim: &mut Aim, fragile: &Checked) -> Result<Option<Checked>> {
        /// No more of the range than this counts, so that the gain stays near what it was.
        const NEAR: f64 = 1.35;
        let (low, high) = gain_margin(self.specification, &fragile.k, self.quiet)?.factors;
        let k = amplified(
            &fragile.k,
            aim.robust_inputs,
            (low.max(NEAR.recip()) * high.min(NEAR)).sqrt(),
        );
        let centred = self
            .incumbent
            .offer(&k, self.quiet)?
            .filter(|centred| !centred.is_fragile);
        if centred.is_none() {
            return Ok(None);
        }
        self.aim_at_peak(aim, &k)?;
        let found = self.settle(aim, &k, centred, 1.0)?;
        Ok(found.filter(|found| self.holds(found) && !found.is_fragile))
    }

    /// Descends from `k` with this `share` of the work, corrects the estimate by the exact bounds,
    /// and goes on with more room until the check passes. Gives the last gain that had bounds.
    fn settle(
        &mut self,
        aim: &mut Aim,
        k: &Mat,
        mut last: Option<Checked>,
        share: f64,
    ) -> Result<Option<Checked>> {
        let (mut k, mut room) = (
            k.clone(),
            if self.specification.switches() {
                1e3 * FIRST_ROOM
            } else if self.specification.clock.sample.is_some() {
                30.0 * FIRST_ROOM
            } else {
                FIRST_ROOM
            },
        );
        for mending in 0..=MENDINGS {
            if let Some(exact) = &last
                && let Some(estimated) = estimates(aim.plants, &exact.k, self.quiet)?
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
            aim.wishes = Wishes(
                self.wishes
                    .0
                    .map(|limit| limit / (1.0 + room.min(MOST_WISH_ROOM))),
            );
            *self.turn += 1;
            let work = if mending == 0 {
                share
                    * WORK
                    * if self.specification.switches() {
                        SHARE_OF_A_LIST
                    } else {
                        1.0
                    }
            } else {
                MENDING_SHARE * WORK
            };
            aim.firmness = FIRMER.powi(mending as i32);
            let next = aim.descend(
                &k,
                Budget::new(TASK, work, self.progress).turn(*self.turn - 1, *self.turn + 2),
                self.quiet,
            )?;
            let Some(checked) = self.step(aim, (&k, last.as_ref()), next)? else {
                break;
            };
            let is_lost = self.excess(&checked) > 1.5 && !self.specification.switches();
            let is_done = self.holds(&checked) || is_lost;
            (k, last, room) = (
                checked.k.clone(),
                Some(checked),
                room * if self.specification.switches() {
                    1.5
                } else {
                    5.0
                },
            );
            if is_done {
                break;
            }
        }
        Ok(last)
    }

    /// Checks the end of a descent from `k`. The estimate sees each mode alone, and switching may
    /// undo what suits each, so a step that fails or does harm is halved.
    fn step(
        &mut self,
        aim: &Aim,
        (k, last): (&Mat, Option<&Checked>),
        next: Mat,
    ) -> Result<Option<Checked>> {
        let mut checked = self.incumbent.offer(&next, self.quiet)?;
        let Some(last) = last else { return Ok(checked) };
        if checked.is_none() {
            checked = self.incumbent.offer(&((next + k) / 2.0), self.quiet)?;
        }
        let (Objective::Peak { weights, .. }, true) =
            (&aim.objective, self.specification.switches())
        else {
            return Ok(checked);
        };
        let cost = |checked: &Checked| checked.bounds.component_div(weights).max();
        for _ in 0..RETREATS {
            let is_worse = |now: &&Checked| {
                if self.holds(last) {
                    cost(now) >= cost(last)
                } else {
                    self.excess(now) >= self.excess(last)
                }
            };
            let Some(worse) = checked.as_ref().filter(is_worse) else {
                break;
            };
            checked = self.incumbent.offer(&((&worse.k + k) / 2.0), self.quiet)?;
        }
        Ok(checked)
    }
}
