//! Bounds and designs for linear systems under bounded disturbances.
//!
//! A [`System`] is `x' = A x + H w`, or `x⁺ = A x + H w` in discrete time, with
//! `|w| ≤ F·max|x| + w̄` componentwise. A [`Plant`] adds an input, `B u`, and every gain that is
//! designed for one is for `u = K x`.
//!
//! | Question | Function |
//! |---|---|
//! | How far can each state stray, by a closed form? | [`ultimate_bound`] |
//! | And exactly? | [`peak`] |
//! | And from a start, at every instant? | [`reach()`] |
//! | Which small gain keeps the states within limits? | [`design()`] |
//! | And with input limits, noisy sensors, an uncertain plant or [`Hardware`]? | [`design_to`] |
//! | What does a sampled, delayed and quantised loop do? | [`Hardware`], [`Loop`] |
//! | Which set does the state never leave? | [`invariant_set`], [`admissible_set`], [`tube()`] |
//! | What is the peak-to-peak gain? | [`l1_norm`], [`worst_case_l1_norm`] |
//! | And under arbitrary switching? | [`switched_bound`], [`switched_peak`], [`itbf()`] |
//! | How far can a nonlinear plant stray? | [`Nonlinear`] |
//! | What C code runs that controller, and what holds for it? | [`Code`] |
//! | What do the papers' own designs give? | [`canonical_design`], [`minub()`] |
//! | And the textbook's, for `u = -K x`? | [`lqr()`], [`place()`], [`canonical_form`], [`kalman()`] |
//! | How do I connect a plant and a controller, and see the response? | [`Model`], [`response()`], [`margins`], [`lyapunov()`] |

pub(crate) mod bound;
pub(crate) mod certificate;
pub(crate) mod classical;
pub(crate) mod codegen;
pub(crate) mod design;
pub(crate) mod digital;
pub(crate) mod gain;
pub(crate) mod lti;
pub(crate) mod model;
pub(crate) mod nonlinear;
pub(crate) mod propose;
pub(crate) mod reach;
pub(crate) mod sets;
pub(crate) mod simulate;
pub(crate) mod switched;
#[cfg(test)]
mod tests;

pub use crate::progress::Progress;
pub use bound::{Method, UltimateBound};
pub use classical::canonical::{Canonical, canonical_form};
pub use classical::kalman::{Kalman, kalman};
pub use classical::lqr::{Lqr, Weights, lqr};
pub use classical::lyapunov::{lyapunov, sylvester};
pub use classical::place::{Placement, place};
pub use codegen::{Arithmetic, Code, Labels};
pub use design::{
    CanonicalDesign, Choices, Controlled, Design, Goal, Law, LeastBound, Reason, Specification,
    Structure, SwitchedDesign, canonical_design, design, design_to, itbf, minub,
};
pub use digital::{Loop, LoopPeak, LoopReach, Push, Robustness, Run};
pub use gain::{
    Accuracy, L1Norm, Peak, Shortfall, WorstCaseGain, hankel_singular_values, l1_norm, peak,
    ultimate_bound, ultimate_bound_in_basis, worst_case_l1_norm,
};
pub use lti::delay::Delayed;
pub use lti::margins::{Margins, margins};
pub use lti::{Form, Model, Sampling};
pub use model::{
    Equipment, Error, Hardware, Interval, Plant, Result, StateSpace, Switched, System, Time,
};
pub use nonlinear::{Nonlinear, NonlinearPeak, Pushed, Symbol};
pub use reach::{Horizon, Input, Reach, Verdict, Witness, reach};
pub use sets::{InvariantSet, Polytope, Tube, admissible_set, invariant_set, tube};
pub use simulate::{
    Between, Response, StepInfo, Thresholds, Trajectory, WorstCase, response, simulate, worst_case,
};
pub use switched::{SwitchedPeak, switched_bound, switched_peak};
