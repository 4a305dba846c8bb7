//! The search for trial ranges that hold themselves, and for a basin.

use super::cover::{Cover, Problem, interval};
use super::evaluate::Undefined;
use crate::control::model::error::attempt;
use crate::control::propose::sizes::covariance;
use crate::control::{Interval, Progress, Result};
use crate::linalg::{Vector, eye};
use crate::verified::span::Span;
use crate::verified::{Guarantee, Upper};

/// The most rounds toward a fixed point, and the share of the usual work for the bound in each.
const ROUNDS: usize = 60;
const SHARE: f64 = 0.03;
/// A trial range is wider than the last range by this share at first, and by more in later rounds.
const ROOM: f64 = 1e-3;
/// No trial range is narrower than this share of the argument's value, or this much.
const NARROWEST: (f64, f64) = (1e-10, 1e-100);
/// Where the linearisation has no bound, ranges of these widths are tried for a start.
const GUESSES: [f64; 4] = [1e-3, 3e-2, 1.0, 30.0];
/// The boxes that are tried for a basin: the factor from one to the next, and the most of them.
const BASINS: (f64, usize) = (4.0, 24);
/// The factors by which the best of them is then varied.
const REFINED: [f64; 3] = [2.0, 1.4, 1.2];
/// Trial ranges that are this narrow beside their centres are only rounding, and are widened by this factor.
const ROUNDING: (f64, f64) = (1e-9, 100.0);
/// So many of the largest are tried, until the motions from one are shown to end within the bound.
const RETREATS: usize = 4;

/// Trial ranges that hold themselves.
pub struct Held {
    pub trial: Vec<Span>,
    pub cover: Cover,
    /// The ranges of the arguments and then the outputs.
    pub ranges: Vec<Span>,
    pub guarantee: Guarantee,
}

/// Why there are none: the operation that was not defined on a trial range, if that was the cause.
pub struct Lost(pub Option<Undefined>);

type Tried = std::result::Result<Held, Lost>;

fn is_inside(ranges: &[Span], trial: &[Span]) -> bool {
    trial
        .iter()
        .zip(ranges)
        .all(|(trial, range)| trial.lo < range.lo && range.hi < trial.hi)
}

impl Problem<'_> {
    /// The arguments' `ranges` with this much `room`.
    fn widened(&self, ranges: &[Span], room: f64) -> Vec<Span> {
        let wider = |(range, centre): (&Span, Span)| {
            let more = room * range.width() / 2.0 + NARROWEST.0 * *centre.size() + NARROWEST.1;
            Span::new(range.lo.min(0.0) - more, range.hi.max(0.0) + more)
        };
        ranges.iter().zip(self.centres()).map(wider).collect()
    }

    /// What the cover of these trial ranges gives, whether they hold or not.
    fn try_ranges(&self, trial: Vec<Span>, tolerance: f64, progress: &Progress) -> Result<Tried> {
        let cover = match attempt(self.cover(Some(&trial), progress))? {
            Some(Ok(cover)) => cover,
            other => return Ok(Err(Lost(other.and_then(std::result::Result::err)))),
        };
        let found = attempt(cover.ranges(tolerance, &progress.quiet().with_share(SHARE)))?;
        Ok(found
            .map(|(ranges, guarantee)| Held {
                trial,
                cover,
                ranges,
                guarantee,
            })
            .ok_or(Lost(None)))
    }

    fn first(&self, progress: &Progress) -> Result<Tried> {
        let linear = attempt(self.cover(None, progress))?.and_then(std::result::Result::ok);
        if let Some((ranges, _)) = linear
            .map(|cover| attempt(cover.ranges(ROOM, &progress.with_share(SHARE))))
            .transpose()?
            .flatten()
        {
            return self.try_ranges(self.widened(&ranges, ROOM), ROOM, progress);
        }
        for size in GUESSES {
            let trial = vec![Span::new(-size, size); self.split.arguments.len()];
            if let Ok(found) = self.try_ranges(trial, ROOM, progress)? {
                return Ok(Ok(found));
            }
        }
        Ok(Err(Lost(None)))
    }

    /// The narrowest trial ranges that were found to hold, with this `finest` share of room.
    pub fn hold(&self, finest: f64, progress: &Progress) -> Result<Tried> {
        let (mut tried, mut best): (Tried, Option<Held>) = (self.first(progress)?, None);
        for round in 0..ROUNDS {
            progress.report("bounding the nonlinear terms", round as f64 / ROUNDS as f64)?;
            let room = finest * (1.0 + round as f64 / 8.0).powi(2);
            let last = match tried {
                Ok(last) => last,
                Err(lost) => return Ok(best.ok_or(lost)),
            };
            let next = self.widened(&last.ranges, room);
            // Half the room must be left, so that a motion from a basin can come to be within it.
            if is_inside(&self.widened(&last.ranges, room / 2.0), &last.trial)
                || (round > 0 && last.trial == next)
                || next.is_empty()
            {
                let is_tight = last
                    .trial
                    .iter()
                    .zip(&next)
                    .all(|(trial, next)| trial.width() <= (1.0 + 2.0 * room) * next.width());
                if is_inside(&last.ranges, &last.trial) {
                    if is_tight {
                        return self.above_rounding(last, progress).map(Ok);
                    }
                    best = Some(last);
                }
            }
            tried = self.try_ranges(next, room / 10.0, progress)?;
        }
        Ok(best.ok_or(Lost(None)))
    }

    /// Rounding varies from one cover to the next, so a motion could not be shown to end within a range of its size.
    fn above_rounding(&self, held: Held, progress: &Progress) -> Result<Held> {
        let is_rounding =
            |(trial, centre): (&Span, Span)| trial.width() < ROUNDING.0 * (1.0 + *centre.size());
        if self.w.iter().any(|range| range.width() > 0.0)
            || !held.trial.iter().zip(self.centres()).all(is_rounding)
        {
            return Ok(held);
        }
        let wider = self.try_ranges(self.widened(&held.trial, ROUNDING.1), ROOM, progress)?;
        Ok(wider
            .ok()
            .filter(|wider| is_inside(&wider.ranges, &wider.trial))
            .unwrap_or(held))
    }

    /// Whether motions that stay within the trial ranges of `from` end within the ranges of `goal`.
    fn descends(&self, mut from: Held, goal: &Held, progress: &Progress) -> Result<bool> {
        let count = goal.trial.len();
        for _ in 0..ROUNDS {
            let is_shown = from.guarantee >= goal.guarantee;
            let ends_within = from
                .ranges
                .iter()
                .zip(&goal.ranges)
                .skip(count)
                .all(|(own, goal)| goal.lo <= own.lo && own.hi <= goal.hi);
            if !is_shown || ends_within || is_inside(&from.ranges, &goal.trial) {
                return Ok(is_shown);
            }
            let gap = from
                .ranges
                .iter()
                .zip(&goal.trial)
                .fold(0.0f64, |gap, (own, goal)| {
                    gap.max(1.0 - goal.width() / own.width())
                });
            let tolerance = (gap / 30.0).max(ROOM / 20.0);
            match self.try_ranges(self.widened(&from.ranges, ROOM / 50.0), tolerance, progress)? {
                Ok(next) => from = next,
                Err(_) => break,
            }
        }
        Ok(false)
    }

    /// By what factor a start that adds `free` to each argument may grow, and stay within the trial ranges.
    fn room(held: &Held, free: &Vector) -> f64 {
        let factor = |((trial, range), free): ((&Span, &Span), &f64)| {
            (trial.hi - range.hi).min(range.lo - trial.lo) / free
        };
        (1.0 - ROOM)
            * held
                .trial
                .iter()
                .zip(&held.ranges)
                .zip(free)
                .map(factor)
                .fold(f64::INFINITY, f64::min)
    }

    /// The starts within a multiple of `sizes` from which the arguments are shown to stay within the trial ranges.
    fn starts(held: &Held, sizes: &Vector, progress: &Progress) -> Result<Option<Vec<Span>>> {
        let found = attempt(held.cover.free(sizes, &progress.quiet().with_share(SHARE)))?;
        let Some((free, _)) = found.filter(|(_, proved)| *proved || !held.guarantee.is_proved())
        else {
            return Ok(None);
        };
        let factor = Self::room(held, &free);
        let moved = held
            .ranges
            .iter()
            .zip(&free)
            .map(|(&range, &free)| range + Span::within(Upper::of(free) * factor));
        let inner = |&size: &f64| (Span::exact(size) * Span::exact(factor)).lo;
        let holds = factor > 0.0 && is_inside(&moved.collect::<Vec<Span>>(), &held.trial);
        Ok(holds.then(|| {
            sizes
                .iter()
                .map(inner)
                .map(|size| Span::new(-size, size))
                .collect()
        }))
    }

    /// How large each state tends to be, which gives a basin its shape.
    fn shape(&self, goal: &Held, progress: &Progress) -> Result<Vector> {
        let (system, n) = (&goal.cover.system, self.states());
        let driven = system.h.columns(0, self.w.len()).into_owned();
        for input in [driven, eye(n)] {
            let sizes = covariance(&system.a, &input, self.time, progress)?
                .map(|spread| spread.diagonal().map(|x| x.abs().sqrt()));
            if let Some(sizes) = sizes.filter(|sizes| sizes.min() > 1e-9 * sizes.max()) {
                return Ok(&sizes / sizes.max());
            }
        }
        Ok(Vector::repeat(n, 1.0))
    }

    /// Trial ranges beyond those of `goal`, from those that leave the least room for a start to the most.
    fn wider(&self, goal: &Held, free: &Vector, progress: &Progress) -> Result<Vec<Held>> {
        let least = goal
            .trial
            .iter()
            .zip(free)
            .map(|(trial, free)| trial.width() / free)
            .fold(f64::INFINITY, f64::min);
        let (mut found, mut best) = (Vec::new(), (0.0, (least / 32.0).max(1e-6)));
        let mut gain = |growth: f64, best: &mut (f64, f64)| -> Result<f64> {
            let wider =
                goal.trial.iter().zip(free).map(|(trial, free)| {
                    Span::new(trial.lo - growth * free, trial.hi + growth * free)
                });
            let Ok(held) = self.try_ranges(wider.collect(), 3.0 * ROOM, progress)? else {
                return Ok(0.0);
            };
            let room = Self::room(&held, free);
            if room <= best.0 {
                return Ok(0.0);
            }
            *best = (room, growth);
            found.push(held);
            Ok(room)
        };
        let mut growth = best.1;
        for _ in 0..BASINS.1 {
            if gain(growth, &mut best)? == 0.0 && (best.0 > 0.0 || growth > least) {
                break;
            }
            growth *= BASINS.0;
        }
        for factor in REFINED {
            let centre = best.1;
            if gain(centre * factor, &mut best)? == 0.0 {
                gain(centre / factor, &mut best)?;
            }
        }
        Ok(found)
    }

    /// A box about the equilibrium from which every motion ends within the ranges of `goal`.
    pub fn basin(&self, goal: &Held, progress: &Progress) -> Result<Interval> {
        let (n, count, sizes) = (self.states(), goal.trial.len(), self.shape(goal, progress)?);
        let is_linear =
            count == 0 || goal.cover.system.output_matrix().rows(0, count).amax() == 0.0;
        if is_linear {
            return Ok(interval(&vec![Span::ALL; n]));
        }
        let free = attempt(goal.cover.free(&sizes, &progress.quiet().with_share(SHARE)))?;
        let wider = free.map_or(Ok(Vec::new()), |(free, _)| {
            self.wider(goal, &free, progress)
        })?;
        let mut starts = None;
        for held in wider.into_iter().rev().take(RETREATS) {
            starts = Self::starts(&held, &sizes, progress)?;
            if starts.is_some() && self.descends(held, goal, progress)? {
                break;
            }
            starts = None;
        }
        let starts = starts.map_or_else(
            || Self::starts(goal, &sizes, progress),
            |starts| Ok(Some(starts)),
        )?;
        let starts = starts.unwrap_or_else(|| vec![Span::exact(0.0); n]);
        let inward = |(side, &at): (&Span, &f64)| {
            Span::new(
                (Span::exact(at) + Span::exact(side.lo)).hi,
                (Span::exact(at) + Span::exact(side.hi)).lo,
            )
        };
        Ok(interval(
            &starts
                .iter()
                .zip(&self.at)
                .map(inward)
                .collect::<Vec<Span>>(),
        ))
    }
}

/// The room of an ordinary search, and of one that only asks whether there is a bound.
pub const FINE: f64 = ROOM;
pub const COARSE: f64 = 10.0 * ROOM;
