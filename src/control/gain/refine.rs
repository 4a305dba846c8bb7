//! The gains of one system, which start from its closed forms and are refined by following the
//! impulse response: in a basis, in the states themselves, or in coordinates found exactly.

use super::continuous;
use super::discrete::{self, Tail};
use super::follow::Follow;
use super::goal::{Goal, Outcome, Shortfall, relative_width};
use super::steady::steady_state;
use super::stepper::Stepper;
use super::taylor::InStates;
use crate::control::bound::analysis::{Analysis, Candidate, Effort, NEGLIGIBLE, radius_share};
use crate::control::bound::closure::{Closed, close};
use crate::control::certificate::balanced::Stage;
use crate::control::certificate::conditioned::{
    Equivalent, Hidden, conditioned, without_hidden_states,
};
use crate::control::certificate::frame::{Frame, POLISHED_ORDER, Polish};
use crate::control::{Error, Progress, Result, System};
use crate::linalg::{C64, SLOW_ORDER, norm1};
use crate::verified::{Ball, Enclosure, Guarantee, Precision, Upper};

/// Bases with a smaller radius than this are all as good as exact.
const QUIET: f64 = 1e-13;

/// A radius above this share of the tolerance is worth lessening.
const RADIUS_IN_TOLERANCE: f64 = 0.03;

/// A basis with a larger block than this is slower to step through than the states are.
const LARGEST_BLOCK: usize = 16;
/// A basis with a larger radius than this is no basis for a rough bound either.
const TOO_LOOSE: f64 = 1e-2;
/// Rounding leaves any long sum about this wide, so no other way is tried for a narrower one.
const NARROW: f64 = 1e-8;
/// The most steps in one time constant that following the states can afford.
const STIFF: f64 = 1e6;

pub struct Gains {
    /// The system that is analysed: the given one, or an equivalent with the same observed rows.
    system: System,
    /// For an equivalent, how far its gains may be from those of the given system.
    gain_radius: Option<Upper>,
    analysis: Analysis,
    effort: Effort,
    /// What earlier analyses have shown.
    known: Enclosure,
    may_hide: Hidden,
    is_conditioned: bool,
    /// Whether the last refinement went through the states.
    in_states: bool,
    /// The eigenvalues of the modes that were left out.
    pub hidden: Vec<C64>,
    /// Terms summed, or steps taken, in the last refinement.
    pub terms: usize,
}

impl Gains {
    /// Further bases and certificates are sought only when those at hand fall short.
    pub fn new(
        system: &System,
        effort: Effort,
        may_hide: Hidden,
        progress: &Progress,
    ) -> Result<Self> {
        let refused = match Self::of(system.clone(), effort, may_hide, progress) {
            Ok(mut gains) => {
                if !gains.guarantee().is_proved() {
                    gains.condition(progress)?;
                }
                return Ok(gains);
            }
            Err(error @ (Error::Unstable { .. } | Error::Undecided(_) | Error::Numerical(_))) => {
                error
            }
            Err(error) => return Err(error),
        };
        if let Some(part) = without_hidden_states(system, may_hide, progress)? {
            let mut gains = Self::new(&part.system, effort, may_hide, progress)?;
            gains.gain_radius.get_or_insert(part.gain_radius);
            gains.hidden.extend(part.hidden);
            return Ok(gains);
        }
        Self::of_equivalent(
            conditioned(system, may_hide, progress)?.ok_or(refused)?,
            may_hide,
            progress,
        )
    }

    fn of(system: System, effort: Effort, may_hide: Hidden, progress: &Progress) -> Result<Self> {
        let analysis = Analysis::new(&system, effort, progress)?;
        let (p, k) = analysis.gain.upper.shape();
        let known = Enclosure::unknown(p, k);
        Ok(Self {
            system,
            gain_radius: None,
            analysis,
            effort,
            known,
            may_hide,
            is_conditioned: false,
            in_states: false,
            hidden: Vec::new(),
            terms: 0,
        })
    }

    fn of_equivalent(
        Equivalent {
            system,
            gain_radius,
            hidden,
        }: Equivalent,
        may_hide: Hidden,
        progress: &Progress,
    ) -> Result<Self> {
        Ok(Self {
            gain_radius: Some(gain_radius),
            hidden,
            is_conditioned: true,
            ..Self::of(system, Effort::Full, may_hide, progress)?
        })
    }

    /// Moves to well-conditioned coordinates, and says whether it could.
    pub fn condition(&mut self, progress: &Progress) -> Result<bool> {
        if std::mem::replace(&mut self.is_conditioned, true) {
            return Ok(false);
        }
        let Some(equivalent) = conditioned(&self.system, self.may_hide, progress)? else {
            return Ok(false);
        };
        let mut better = Self::of_equivalent(equivalent, self.may_hide, progress)?;
        better.hidden.append(&mut self.hidden);
        if self.guarantee().is_proved() {
            better.known = self.enclosure();
        }
        *self = better;
        Ok(true)
    }

    /// The analysis, unless it is of an equivalent system.
    pub fn of_the_system_itself(&self) -> Option<&Analysis> {
        self.gain_radius.is_none().then_some(&self.analysis)
    }

    /// The system whose gains are computed.
    pub fn system(&self) -> &System {
        &self.system
    }

    pub fn enclosure(&self) -> Enclosure {
        let gain = &self.analysis.gain;
        let mut gain = self
            .gain_radius
            .as_ref()
            .map_or_else(|| gain.clone(), |gain_radius| gain.widened(gain_radius));
        gain.intersect(&self.known);
        gain
    }

    /// The gains closed over the disturbance of `system`.
    pub fn close(&self, system: &System, progress: &Progress) -> Result<Closed> {
        let upper = self.enclosure().upper;
        match self.of_the_system_itself() {
            Some(analysis) => analysis.close_over(system, &upper, progress),
            None => close(system, Some(&upper), 1, |w| Ok(&upper * w)),
        }
    }

    /// The share of the radius in a candidate. Finer bases are cheaper to step through, so among quiet
    /// ones the first counts as the quietest.
    fn share(&self, candidate: &Candidate) -> f64 {
        radius_share(&candidate.excitation.radius, &self.analysis.gain.upper).max(QUIET)
    }

    fn quietest(&self) -> Option<usize> {
        let candidates = &self.analysis.candidates;
        (0..candidates.len()).min_by(|&a, &b| {
            self.share(&candidates[a])
                .total_cmp(&self.share(&candidates[b]))
        })
    }

    pub fn guarantee(&self) -> Guarantee {
        self.quietest().map_or(Guarantee::Proved, |index| {
            self.analysis.candidates[index].excitation.guarantee
        })
    }

    /// A way to follow the impulse response in continuous time, the one that last worked.
    pub fn follower(&self) -> Box<dyn Follow + '_> {
        let Analysis {
            system,
            candidates,
            impulse_gains,
            ..
        } = &self.analysis;
        match self.quietest().filter(|_| !self.in_states) {
            Some(index) => Box::new(Stepper::new(
                &candidates[index].frame,
                &candidates[index].excitation,
            )),
            None => Box::new(InStates::new(system, impulse_gains)),
        }
    }

    /// The steady-state gains.
    pub fn steady_state(&self, progress: &Progress) -> Result<Ball> {
        let frame = self
            .quietest()
            .map(|index| &self.analysis.candidates[index].frame);
        let mut gains = steady_state(&self.analysis, frame, progress)?;
        if let Some(gain_radius) = &self.gain_radius {
            gains.radius = &gains.radius + gain_radius;
        }
        Ok(gains)
    }

    /// Narrows the enclosure toward `goal`, and says what stopped it short.
    pub fn refine(&mut self, goal: Goal, progress: &Progress) -> Result<Option<Shortfall>> {
        let mut shortfall = self.refine_as_it_is(goal, progress)?;
        if shortfall.is_some() && self.is_as_narrow_as_any() {
            return Ok(shortfall);
        }
        let has_more_bases = self.effort == Effort::FirstProof
            || (self.effort == Effort::Full && self.analysis.is_large && self.in_states);
        if shortfall.is_some() && has_more_bases {
            let (known, was_in_states) = (self.enclosure(), self.in_states);
            let mut analysis = Analysis::new(&self.system, Effort::Exhaustive, progress)?;
            if self.guarantee().is_proved() {
                analysis.gain.intersect(&self.analysis.gain);
                self.known = known;
            }
            (self.analysis, self.effort, self.in_states) = (analysis, Effort::Exhaustive, false);
            if shortfall == Some(Shortfall::Rounding) || was_in_states {
                shortfall = self
                    .refine_in_basis(goal, progress)?
                    .or(shortfall.filter(|_| !self.meets(goal)));
            }
        }
        Ok(shortfall)
    }

    /// Whether the goal is met by every gain that is not lost in the rounding of the largest.
    fn meets(&self, goal: Goal) -> bool {
        let gain = self.enclosure();
        let floor = 0.5 * NEGLIGIBLE * gain.lower.max();
        (0..gain.upper.len()).all(|k| gain.upper[k] <= floor || goal.in_full().is_met(&gain, k))
    }

    fn is_as_narrow_as_any(&self) -> bool {
        let gain = self.enclosure();
        relative_width(gain.lower.as_slice(), gain.upper.as_slice()) <= NARROW
    }

    /// Whether a basis shows a mode so slow that no budget would follow it step by step.
    fn is_too_stiff_for_states(&self) -> bool {
        let system = &self.analysis.system;
        let speed = if system.time.is_discrete() {
            1.0
        } else {
            norm1(&system.a)
        };
        let blocks = self
            .analysis
            .candidates
            .iter()
            .take(1)
            .flat_map(|first| &first.frame.modes.blocks);
        blocks
            .map(|block| {
                system
                    .time
                    .margin(system.time.slowest(block.t.diagonal().as_slice()))
            })
            .any(|margin| margin * STIFF < speed)
    }

    /// Refines in the quietest basis and in the states, beginning with the more promising.
    fn refine_as_it_is(&mut self, goal: Goal, progress: &Progress) -> Result<Option<Shortfall>> {
        if goal.is_met_by(&self.analysis.gain) {
            return Ok(None);
        }
        if let Some(index) = self.quietest() {
            self.quieten(index, TOO_LOOSE, progress)?;
        }
        let is_good = |candidate: &Candidate| {
            self.share(candidate) < TOO_LOOSE
                && candidate
                    .frame
                    .modes
                    .blocks
                    .iter()
                    .all(|block| block.size() <= LARGEST_BLOCK)
        };
        let basis_first = self
            .quietest()
            .is_some_and(|index| is_good(&self.analysis.candidates[index]));
        let mut shortfall = Some(Shortfall::Rounding);
        if basis_first {
            shortfall = self.refine_in_basis(goal, progress)?;
        }
        if shortfall.is_some() && self.is_as_narrow_as_any() {
            return Ok(shortfall);
        } else if shortfall == Some(Shortfall::Rounding) && self.condition(progress)? {
            return self.refine_as_it_is(goal, progress);
        }
        let mut is_fresh = !self.analysis.impulse_gains.is_empty();
        while shortfall == Some(Shortfall::Rounding)
            && !self.is_too_stiff_for_states()
            && (std::mem::take(&mut is_fresh) || self.analysis.find_impulse_gain(progress)?)
        {
            shortfall = self.refine_in_states(goal, progress)?;
        }
        if shortfall.is_some() && !basis_first {
            shortfall = self
                .refine_in_basis(goal, progress)?
                .or(shortfall.filter(|_| !self.meets(goal)));
        }
        Ok(shortfall)
    }

    fn conclude(&mut self, outcome: &Outcome, goal: Goal) -> Option<Shortfall> {
        self.terms = outcome.steps;
        (!self.meets(goal)).then_some(if outcome.finished {
            Shortfall::Rounding
        } else {
            Shortfall::Budget
        })
    }

    fn refine_in_states(&mut self, goal: Goal, progress: &Progress) -> Result<Option<Shortfall>> {
        self.in_states = true;
        // The steady-state gain is attained, and is the whole gain of a positive system.
        if let Some(steady) = crate::control::model::error::attempt(self.steady_state(progress))?
            .filter(|_| self.guarantee().is_proved())
        {
            let upper = self.analysis.gain.upper.clone();
            self.analysis.gain.intersect(&Enclosure {
                upper,
                ..Enclosure::of(&steady)
            });
        }
        let Analysis {
            system,
            impulse_gains,
            gain,
            ..
        } = &mut self.analysis;
        let outcome = if system.time.is_discrete() {
            discrete::sum(system, Tail::States(impulse_gains), goal, gain, progress)?
        } else {
            continuous::integrate(
                &mut InStates::new(system, impulse_gains),
                goal,
                gain,
                progress,
            )?
        };
        Ok(self.conclude(&outcome, goal))
    }

    /// Brings the share of the radius in a candidate down toward `enough`: by a closer look at its
    /// residual, and in continuous time, where the radius stays in the result, by polishing it.
    fn quieten(&mut self, index: usize, enough: f64, progress: &Progress) -> Result<()> {
        // The gains may hold the estimate of an unproved candidate, which a later proof must not adopt.
        if !self.analysis.candidates[index]
            .excitation
            .guarantee
            .is_proved()
        {
            return Ok(());
        }
        let is_loose = |own: &Self| {
            own.share(&own.analysis.candidates[index]) > enough
                && own.analysis.system.reserve(Stage::Refining).is_ok()
        };
        let n = self.system.order();
        if self.analysis.candidates[index].frame.precision == Precision::Working && is_loose(self) {
            let (system, mut frame) = (
                self.analysis.system.clone(),
                self.analysis.candidates.remove(index).frame,
            );
            let closer = progress.watch("proof", n > SLOW_ORDER, move || {
                frame.measure_closely(&system);
                Candidate {
                    excitation: frame.excite(&system.h, None),
                    frame,
                }
            })?;
            self.analysis.candidates.insert(index, closer);
        }
        // Below this order the full polish costs too little to try another first.
        let polishes = [Polish::Quick, Polish::Full]
            .into_iter()
            .skip(usize::from(n <= SLOW_ORDER));
        for polish in polishes.filter(|_| n <= POLISHED_ORDER) {
            let old = &self.analysis.candidates[index];
            if self.system.time.is_discrete()
                || old.frame.polish >= Some(polish)
                || !is_loose(self)
                || self.analysis.system.reserve(Stage::Eigenvectors).is_err()
            {
                continue;
            }
            let (system, modes) = (self.analysis.system.clone(), old.frame.modes.clone());
            let polished = progress.watch("proof", n > SLOW_ORDER, move || {
                let frame = Frame::polished(&system, modes, polish)?;
                let excitation = frame.excite(&system.h, None);
                excitation
                    .guarantee
                    .is_proved()
                    .then_some(Candidate { frame, excitation })
            })?;
            if let Some(new) = polished.filter(|new| self.share(new) < self.share(old)) {
                self.analysis.candidates[index] = new;
            }
        }
        Ok(())
    }

    /// `None` also if there is no basis.
    fn refine_in_basis(&mut self, goal: Goal, progress: &Progress) -> Result<Option<Shortfall>> {
        let Some(index) = self.quietest() else {
            return Ok(None);
        };
        let enough = RADIUS_IN_TOLERANCE * goal.relative;
        self.quieten(index, enough, progress)?;
        let shortfall = self.follow_in_basis(index, goal, progress)?;
        if shortfall != Some(Shortfall::Rounding) {
            return Ok(shortfall);
        }
        // The radius was judged against the closed form, which can be thousands of times the gain.
        let before = self.share(&self.analysis.candidates[index]);
        self.quieten(index, enough, progress)?;
        if self.share(&self.analysis.candidates[index]) < before {
            return self.follow_in_basis(index, goal, progress);
        }
        Ok(shortfall)
    }

    fn follow_in_basis(
        &mut self,
        index: usize,
        goal: Goal,
        progress: &Progress,
    ) -> Result<Option<Shortfall>> {
        let Analysis {
            system,
            candidates,
            gain,
            ..
        } = &mut self.analysis;
        let Candidate { frame, excitation } = &candidates[index];
        system.reserve(if frame.modes.blocks.len() == system.order() {
            Stage::Refining
        } else {
            Stage::Blocks
        })?;
        let outcome = if system.time.is_discrete() {
            discrete::sum(
                system,
                Tail::Basis(frame, excitation.guarantee),
                goal,
                gain,
                progress,
            )?
        } else {
            continuous::integrate(&mut Stepper::new(frame, excitation), goal, gain, progress)?
        };
        self.in_states = false;
        Ok(self.conclude(&outcome, goal))
    }
}
