//! The gains that have passed the check, and which of them is the best.

use super::check::{Checked, check};
use super::demands::{WISHES, Wishes};
use super::{Goal, Specification};
use crate::control::{Progress, Result};
use crate::linalg::Mat;

/// Goals within this factor count as equally good, and the smaller gain wins.
pub const TIE: f64 = 1.008;
/// A gain of least norm may need this many times the least input peak.
pub const WASTE: f64 = 3.0;

/// Where a wish cannot be had, values within this factor of the least count as equally good.
pub const NEAR_WISH: f64 = 1.02;

/// The gains that meet the specification, and the nearest that does not.
#[derive(Clone)]
pub struct Incumbent<'a> {
    specification: &'a Specification,
    passed: Vec<Checked>,
    pub nearest: Option<Checked>,

    /// The peak of the user's own start, which no tie may pass.
    ceiling: f64,
}

impl<'a> Incumbent<'a> {
    pub fn new(specification: &'a Specification) -> Self {
        Self {
            specification,
            passed: Vec::new(),
            nearest: None,

            ceiling: f64::INFINITY,
        }
    }

    /// The largest ratio of a bound or a wish to its limit, or of the decay that is asked for to the real one.
    pub fn excess_over(&self, checked: &Checked, wishes: Wishes) -> f64 {
        let bounds = checked
            .bounds
            .component_div(&self.specification.caps())
            .max();
        bounds
            .max(self.specification.margin / checked.margin)
            .max(checked.wishes.excess(wishes))
    }

    pub fn excess(&self, checked: &Checked) -> f64 {
        self.excess_over(checked, self.specification.firm_wishes())
    }

    /// Whether it keeps the limits, and these `wishes`.
    pub fn grants(&self, checked: &Checked, wishes: Wishes) -> bool {
        checked
            .bounds
            .iter()
            .zip(&self.specification.caps())
            .all(|(b, cap)| b <= cap)
            && checked.margin >= self.specification.margin
            && WISHES
                .into_iter()
                .all(|wish| checked.wishes[wish] <= wishes[wish])
    }

    pub fn meets(&self, checked: &Checked) -> bool {
        self.grants(checked, self.specification.firm_wishes())
    }

    /// Whether some gain leaves nothing to be wished for.
    pub fn is_content(&self) -> bool {
        self.passed
            .iter()
            .any(|checked| self.grants(checked, self.specification.wishes()))
    }

    /// Those of `candidates` that meet the specification and come nearest to each wish in turn.
    fn eligible<'c>(&self, candidates: impl Iterator<Item = &'c Checked>) -> Vec<&'c Checked> {
        let mut left: Vec<&Checked> = candidates.filter(|checked| self.meets(checked)).collect();
        let (limits, mut is_missed) = (self.specification.wishes(), false);
        for wish in WISHES {
            let least = left.iter().fold(f64::INFINITY, |least, checked| {
                least.min(checked.wishes[wish])
            });
            is_missed |= least > limits[wish];
            let bar = if least > limits[wish] {
                NEAR_WISH * least
            } else {
                limits[wish]
            };
            left.retain(|checked| checked.wishes[wish] <= bar);
        }
        // More states that came no nearer are not worth having.
        let lowest = left.iter().map(|checked| checked.k.nrows()).min();
        left.retain(|checked| !is_missed || Some(checked.k.nrows()) == lowest);
        left
    }

    /// The least peak among the gains that are in question.
    pub fn least_peak(&self) -> f64 {
        self.eligible(self.passed.iter())
            .into_iter()
            .fold(f64::INFINITY, |least, checked| {
                least.min(self.peak(checked))
            })
    }

    pub fn peak(&self, checked: &Checked) -> f64 {
        checked
            .bounds
            .component_div(&self.specification.weights())
            .max()
    }

    /// Of `candidates`, the one that best serves the goal.
    pub fn choose<'c>(&self, candidates: impl Iterator<Item = &'c Checked>) -> Option<&'c Checked> {
        let wants_norm = self.specification.goal() == Goal::Gain;
        let allowed = if wants_norm {
            TIE * WASTE * self.least_peak()
        } else {
            self.ceiling.min(TIE * self.least_peak())
        };
        let rank = |checked: &Checked| {
            (
                wants_norm && checked.is_fragile,
                self.peak(checked).max(allowed),
                checked
                    .k
                    .component_div(&self.specification.norm_units(&checked.k))
                    .norm(),
            )
        };
        self.eligible(candidates)
            .into_iter()
            .reduce(|best, next| if rank(next) < rank(best) { next } else { best })
    }

    pub fn best(&self) -> Option<&Checked> {
        self.choose(self.passed.iter())
    }

    /// Checks `k`, and keeps it if it passes or is the nearest so far.
    pub fn offer(&mut self, k: &Mat, progress: &Progress) -> Result<Option<Checked>> {
        let checked = check(self.specification, k, progress)?;
        checked
            .iter()
            .for_each(|checked| self.keep(checked.clone()));
        Ok(checked)
    }

    fn keep(&mut self, checked: Checked) {
        if self.meets(&checked) {
            self.passed.push(checked);
        } else if self
            .nearest
            .as_ref()
            .is_none_or(|nearest| self.excess(&checked) < self.excess(nearest))
        {
            self.nearest = Some(checked);
        }
    }

    /// Takes in what a copy has found since it had the first `known` gains.
    pub fn absorb(&mut self, copy: Self, known: usize) {
        copy.passed
            .into_iter()
            .skip(known)
            .chain(copy.nearest)
            .for_each(|checked| self.keep(checked));
    }

    pub fn count(&self) -> usize {
        self.passed.len()
    }

    /// Offers the user's own gain, which the result must be no worse than.
    pub fn offer_given(&mut self, k: &Mat, progress: &Progress) -> Result<()> {
        if let Some(checked) = self
            .offer(k, progress)?
            .filter(|checked| self.meets(checked))
        {
            self.ceiling = self.peak(&checked);
        }
        Ok(())
    }
}
