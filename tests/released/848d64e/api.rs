//! Every public item that release 848d64e added, with its signature. Most of the test is that it
//! compiles. The macros are those of the release before.

use std::fmt::Debug;

use cub::control::{
    Between, Canonical, CanonicalDesign, Choices, Controlled, Design, Form, Goal, Horizon, Input,
    Interval, InvariantSet, Kalman, L1Norm, LeastBound, Lqr, Model, Peak, Placement, Plant,
    Polytope, Progress, Reach, Reason, Response, Result, Sampling, Shortfall, Specification,
    StateSpace, Structure, System, Time, Tube, UltimateBound, Verdict, Weights, Witness,
    admissible_set, canonical_design, canonical_form, design_to, invariant_set, kalman, lqr, minub,
    place, reach, response, tube,
};
use cub::nalgebra::{DMatrix, DVector};
use cub::num_complex::Complex64;

type M = DMatrix<f64>;
type V = DVector<f64>;
type C = Complex64;
type Z = DMatrix<C>;
type P = Progress;
type S = Specification;

type MakeTube = fn(&Plant, &M, (&Interval, &Interval), f64, &P) -> Result<Tube>;
type Respond = fn(&StateSpace, &M, Between, &V, &V, &P) -> Result<Response>;
type Connect = fn(&Model, &Model, &P) -> Result<Model>;
type Roots = fn(&Model, &P) -> Result<Vec<C>>;

const _: fn(&System, &Horizon, &P) -> Result<Reach> = reach;
const _: fn(&System, f64, &P) -> Result<InvariantSet> = invariant_set;
const _: fn(&System, &Interval, &P) -> Result<InvariantSet> = admissible_set;
const _: MakeTube = tube;
const _: Respond = response;
const _: fn(&S, &P) -> Result<Controlled> = design_to;
const _: fn(&Plant, &V, Choices, &P) -> Result<CanonicalDesign> = canonical_design;
const _: fn(&Plant, usize, Option<Structure>, &P) -> Result<LeastBound> = minub;
const _: fn(&M, &M, &P) -> Result<Canonical> = canonical_form;
const _: fn(&M, &M, &[C], &P) -> Result<Placement> = place;
const _: fn(&M, &M, &Weights, Time, &P) -> Result<Lqr> = lqr;
const _: fn(&StateSpace, &Weights, &P) -> Result<Kalman> = kalman;

const _: fn(System, &Interval) -> Result<System> = System::with_range;
const _: fn(System, M) -> Result<System> = System::with_direct;
const _: fn(V, V) -> Result<Interval> = Interval::new;
const _: fn(V) -> Result<Interval> = Interval::symmetric;
const _: fn(&Interval) -> (&V, &V) = Interval::ends;
const _: fn(M, M) -> Weights = Weights::new;
const _: fn(Weights, M) -> Weights = Weights::with_cross;

const _: fn(M, V) -> Result<Polytope> = Polytope::new;
const _: fn(&Polytope) -> (&M, &V) = Polytope::inequalities;
const _: fn(&Polytope, &V) -> Result<bool> = Polytope::contains;
const _: fn(&Polytope, &V, &P) -> Result<f64> = Polytope::support;
const _: fn(&Polytope, &P) -> Result<M> = Polytope::vertices;

const _: fn(Vec<Plant>, &V) -> Result<S> = S::new;
const _: fn(Vec<Plant>, M, M, &V) -> Result<S> = S::of_outputs;
const _: [fn(S, &V) -> Result<S>; 2] = [S::with_input_limits, S::with_noise];
const _: [fn(S, M) -> Result<S>; 2] = [S::with_sensors, S::with_start];
const _: fn(S, Goal) -> S = S::with_goal;
const _: fn(S, f64) -> Result<S> = S::with_decay;
const _: fn(S, usize) -> Result<S> = S::with_order;

const _: fn(M, M, M, M, f64) -> Result<StateSpace> = StateSpace::new;
const _: fn(&StateSpace) -> [&M; 4] = StateSpace::matrices;
const _: fn(&StateSpace) -> usize = StateSpace::order;
const _: fn(&StateSpace) -> f64 = StateSpace::sample_time;
const _: fn(&StateSpace) -> Time = StateSpace::time;
const _: fn(&StateSpace) -> Result<System> = StateSpace::disturbed;

const _: fn(StateSpace) -> Model = Model::from;
const _: fn(&[f64], &[f64], f64) -> Result<Model> = Model::from_polynomials;
const _: fn(&[C], &[C], f64, f64) -> Result<Model> = Model::from_roots;
const _: fn(&Model) -> (usize, usize) = Model::shape;
const _: fn(&Model) -> Form = Model::form;
const _: fn(&Model) -> f64 = Model::sample_time;
const _: fn(&Model) -> Result<StateSpace> = Model::state_space;
const _: fn(&Model, Form, &P) -> Result<Model> = Model::in_form;
const _: [Connect; 4] = [Model::series, Model::parallel, Model::beside, Model::above];
const _: fn(&Model, &Model, f64, &P) -> Result<Model> = Model::feedback;
const _: fn(&Model, &P) -> Result<Model> = Model::inverse;
const _: fn(&Model, &[usize], &[usize]) -> Result<Model> = Model::select;
const _: [Roots; 2] = [Model::poles, Model::zeros];
const _: fn(&Model, &P) -> Result<bool> = Model::is_stable;
const _: fn(&Model, &P) -> Result<M> = Model::dc_gain;
const _: fn(&Model, &[f64], &P) -> Result<Vec<Z>> = Model::frequency_response;
const _: fn(&Model, f64, &P) -> Result<Model> = Model::minimal;
const _: fn(&Model, f64, Sampling, &P) -> Result<Model> = Model::sampled;

fields!(UltimateBound { min: V, max: V, hidden: Vec<C> });
fields!(Peak { min: V, max: V, hidden: Vec<C> });
fields!(L1Norm { hidden: Vec<C> });
fields!(Horizon { start: Option<Interval>, end: f64, input: Input, limit: Option<Interval>, tolerance: f64 });
fields!(Reach {
    min: V, max: V, min_reached: V, max_reached: V, min_time: V, max_time: V, t: V, low: M, high: M,
    verdicts: Vec<Verdict>, witness: Option<Witness>, settle: f64, proved: bool, shortfall: Option<Shortfall>
});
fields!(Witness { output: usize, x0: V, t: V, w: M });
fields!(InvariantSet { set: Polytope, extent: Interval, proved: bool });
fields!(Tube { error: InvariantSet, effort: Interval, x: Interval, u: Interval, terminal: InvariantSet });
fields!(Response { y: M, x: M });
fields!(Controlled {
    design: Design, u: V, controller: StateSpace, closed_loops: Vec<M>, gain_margin: (f64, f64), least: f64
});
fields!(Choices { poles: Option<Vec<C>>, e: Option<Z>, mu: Option<f64>, minimise: Option<usize> });
fields!(CanonicalDesign { design: Design, mu: f64, v: Z, u: M, rho: f64 });
fields!(LeastBound { design: Design, formula: Option<V>, reason: Reason });
fields!(Canonical { a: M, b: M, u: M, u_inverse: M, indices: Vec<usize> });
fields!(Placement { k: M, poles: Vec<C> });
fields!(Lqr { k: M, s: M, poles: Vec<C> });
fields!(Kalman { l: M, p: M, poles: Vec<C>, m: Option<M> });

const _: [Input; 2] = [Input::Varying, Input::Constant];
const _: [Between; 2] = [Between::Held, Between::Linear];
const _: [Sampling; 2] = [Sampling::Hold, Sampling::Bilinear];
const _: [Form; 3] = [Form::Polynomials, Form::Roots, Form::States];
const _: [Goal; 3] = [Goal::Gain, Goal::Effort, Goal::Bound];
const _: [Structure; 3] = [Structure::Equal, Structure::Real, Structure::Complex];
const _: [Reason; 3] = [Reason::Floor, Reason::Deadbeat, Reason::Search];
const _: fn(Structure) -> Reason = Reason::Pattern;
// A program may match on `Verdict` with no catch-all arm.
const _: fn(Verdict) = |(Verdict::Holds | Verdict::Undecided | Verdict::Fails)| ();

traits!(
    Between, Canonical, CanonicalDesign, Choices, Controlled, Form, Goal, Horizon, Input, Interval,
    InvariantSet, Kalman, LeastBound, Lqr, Model, Placement, Polytope, Reach, Reason, Response,
    Sampling, Specification, StateSpace, Structure, Tube, Verdict, Weights, Witness:
    Debug + Clone + Send + Sync + Unpin + std::panic::UnwindSafe + 'static
);
traits!(Between, Form, Goal, Input, Reason, Sampling, Structure, Verdict: Copy + Eq);
traits!(Form, Verdict: Ord);
traits!(Interval, Polytope, StateSpace: PartialEq);
traits!(Choices, Horizon: Default);

#[test]
fn a_program_written_for_the_release_still_runs() -> Result<()> {
    // The impulse response of z/(z - 1/2) sums to 2.
    let system = Model::from_polynomials(&[1.0, 0.0], &[1.0, -0.5], 1.0)?.state_space()?.disturbed()?;
    let mut horizon = Horizon::default();
    horizon.limit = Some(Interval::symmetric(V::repeat(1, 2.1))?);
    let found = reach(&system, &horizon, &P::default())?;
    assert!(found.verdicts == [Verdict::Holds] && (2.0..2.001).contains(&found.max[0]));
    Ok(())
}
