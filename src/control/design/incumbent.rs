//! The gains that have passed the check, and which of them is the best.

use super::check::{Checked, check};
use super::{Goal, Specification};
use crate::control::{Progress, Result};
use crate::linalg::Mat;

/// Goals within this factor count as equally good, and the smaller gain wins.
pub const TIE: f64 = 1.008;
/// A gain of least norm may need this many times the least input peak.
pub const WASTE: f64 = 3.0;

/// The gains that meet the specification, and the nearest that does not.
pub struct Incumbent<'a> {
    specification: &'a Specification,
    passed: Vec<Checked>,
    pub nearest: Option<Checked>,
    /// The least peak of any gain that meets it.
    pub least_peak: f64,
    /// The peak of the user's own start, which no tie may pass.
    ceiling: f64,
}

impl<'a> Incumbent<'a> {
    pub fn new(specification: &'a Specification) -> Self {
        Self {
            specification,
            passed: Vec::new(),
            nearest: None,
            least_peak: f64::INFINITY,
            ceiling: f64::INFINITY,
        }
    }

    /// The largest ratio of a bound to its limit, or of the decay that is asked for to the real one.
    pub fn excess(&self, checked: &Checked) -> f64 {
        checked
            .bounds
            .component_div(&self.specification.caps())
            .max()
            .max(self.specification.margin / checked.margin)
    }

    pub fn meets(&self, checked: &Checked) -> bool {
        checked
            .bounds
            .iter()
            .zip(&self.specification.caps())
            .all(|(b, cap)| b <= cap)
            && checked.margin >= self.specification.margin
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
            TIE * WASTE * self.least_peak
        } else {
            self.ceiling.min(TIE * self.least_peak)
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
        candidates
            .filter(|checked| self.meets(checked))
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
            self.least_peak = self.least_peak.min(self.peak(&checked));
            self.passed.push(checked);
        } else if self
            .nearest
            .as_ref()
            .is_none_or(|nearest| self.excess(&checked) < self.excess(nearest))
        {
            self.nearest = Some(checked);
        }
    }

    /// One with no gains yet that knows the least peak, for a descent on another thread.
    pub fn branch(&self) -> Self {
        Self {
            passed: Vec::new(),
            nearest: None,
            ..*self
        }
    }

    pub fn absorb(&mut self, branch: Self) {
        branch
            .passed
            .into_iter()
            .chain(branch.nearest)
            .for_each(|checked| self.keep(checked));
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
