//! Every public item of release 998d391, with its signature. Most of the test is that it compiles.

use std::fmt::{Debug, Display};
use std::process::ExitCode;

use cub::control::{
    Accuracy, Design, Error, L1Norm, Method, Peak, Plant, Progress, Result, Shortfall, Switched,
    SwitchedDesign, SwitchedPeak, System, Time, Trajectory, UltimateBound, WorstCase,
    WorstCaseGain, design, hankel_singular_values, itbf, l1_norm, peak, simulate, switched_bound,
    switched_peak, ultimate_bound, ultimate_bound_in_basis, worst_case, worst_case_l1_norm,
};
use cub::nalgebra::{DMatrix, DVector};
use cub::num_complex::Complex64;

type M = DMatrix<f64>;
type V = DVector<f64>;
type Z = DMatrix<Complex64>;
type P = Progress;

type Itbf = fn(&[Plant], &[usize], Option<&M>, &P) -> Result<SwitchedDesign>;
type Simulate = fn(&Switched, &[usize], &M, &V, &V, &P) -> Result<Trajectory>;

const _: fn() -> ExitCode = cub::run_command_line;
const _: fn(Result<u8>) -> std::result::Result<u8, Error> = |result| result;

const _: fn(&System, Method, &P) -> Result<UltimateBound> = ultimate_bound;
const _: fn(&System, &Z, Method, &P) -> Result<UltimateBound> = ultimate_bound_in_basis;
const _: fn(&System, f64, &P) -> Result<Peak> = peak;
const _: fn(&System, &M, Accuracy, &P) -> Result<L1Norm> = l1_norm;
const _: fn(&System, &M, Accuracy, &P) -> Result<WorstCaseGain> = worst_case_l1_norm;
const _: fn(&System, &P) -> Result<V> = hankel_singular_values;
const _: fn(&System, &M, &V, &V, &P) -> Result<Trajectory> = simulate;
const _: fn(&System, usize, &P) -> Result<WorstCase> = worst_case;
const _: fn(&Plant, &V, &P) -> Result<Design> = design;
const _: fn(&Switched, Method, &P) -> Result<UltimateBound> = switched_bound;
const _: fn(&Switched, f64, &P) -> Result<SwitchedPeak> = switched_peak;
const _: Itbf = itbf;

const _: fn(M, M, Time) -> Result<System> = System::new;
const _: fn(System, V) -> Result<System> = System::with_bound;
const _: fn(System, M) -> Result<System> = System::with_outputs;
const _: fn(System, M) -> Result<System> = System::with_state_dependence;
const _: fn(&System) -> usize = System::order;
const _: fn(&System) -> Time = System::time;
const _: fn(System, M) -> Result<Plant> = Plant::new;
const _: fn(&Plant, &M) -> Result<System> = Plant::closed_loop;
const _: fn(Vec<System>) -> Result<Switched> = Switched::new;
const _: Simulate = Switched::simulate;
const _: fn(&Switched, &Z, Method, &P) -> Result<UltimateBound> = Switched::bound_in_basis;
const _: fn(Method) -> &'static str = Method::name;
const _: fn(&P) = Progress::cancel;
const _: fn() -> P = || Progress::with_listener(|_: &str, _: f64| ());

/// Names each public field of a type, with the field's type.
macro_rules! fields {
    ($owner:ty { $($field:ident: $kind:ty),* }) => {
        $(const _: fn($owner) -> $kind = |owner| owner.$field;)*
    };
}

fields!(UltimateBound { b: V, basis: Z, modal: V, rho: f64, method: Method, proved: bool });
fields!(Peak { lower: V, upper: V, rho: f64, proved: bool, shortfall: Option<Shortfall> });
fields!(L1Norm { gain: f64, lower: M, upper: M, terms: usize, proved: bool, shortfall: Option<Shortfall> });
fields!(WorstCaseGain { lower: f64, upper: f64, rho: f64, norms: M, proved: bool, shortfall: Option<Shortfall> });
fields!(Trajectory { t: V, x: M });
fields!(WorstCase { t: V, w: M, reaches: f64, upper: f64 });
fields!(Design { k: M, closed_loop: M, b: V, poles: Vec<Complex64>, proved: bool });
fields!(SwitchedPeak { peak: Peak, sequences: Vec<Vec<usize>>, disturbances: Vec<M> });
fields!(SwitchedDesign {
    k: Vec<M>, closed_loops: Vec<M>, basis: Z, transformed: Vec<Z>, triangular: bool,
    structural_numbers: Vec<i64>, floor: V, b: V, proved: bool
});

const _: [Method; 4] = [Method::Basic, Method::Vertex, Method::Ellipsoid, Method::Best];
const _: [Shortfall; 2] = [Shortfall::Budget, Shortfall::Rounding];
const _: [fn(f64) -> Accuracy; 2] = [Accuracy::Relative, Accuracy::Absolute];
const _: fn(usize) -> Accuracy = Accuracy::Terms;
// A program may match on `Time` with no catch-all arm.
const _: fn(Time) = |(Time::Continuous | Time::Discrete)| ();

const _: [fn(String) -> Error; 3] = [Error::Undecided, Error::Numerical, Error::Limit];
const _: [fn(Complex64) -> Error; 2] = [Error::Uncontrollable, Error::Unstabilisable];
const _: fn(f64) -> Error = Error::LoopGain;
const _: Error = Error::Interrupted;

/// Names each field of a variant of `Error`, with the field's type.
macro_rules! variant {
    ($name:ident { $($field:ident: $kind:ty),* }) => {
        $(const _: fn(Error) -> Option<$kind> = |error| match error {
            Error::$name { $field, .. } => Some($field),
            _ => None,
        };)*
    };
}

variant!(Invalid { argument: &'static str, message: String });
variant!(Unstable { eigenvalue: Complex64, time: Time, on_boundary: bool, fits_other_time: bool });
variant!(UnstableMode { mode: usize, eigenvalue: Complex64, time: Time, on_boundary: bool, fits_other_time: bool });
variant!(UnstableSwitching { sequence: String, growth: f64 });
variant!(NotAchieved { argument: &'static str, message: String, notes: Vec<String> });

/// Names traits that each of these types has.
macro_rules! traits {
    ($($owner:ty),*: $($bounds:tt)*) => {
        const _: () = {
            const fn has<T: $($bounds)*>() {}
            $(has::<$owner>();)*
        };
    };
}

traits!(
    System, Plant, Switched, UltimateBound, Peak, L1Norm, WorstCaseGain, Trajectory, WorstCase,
    Design, SwitchedPeak, SwitchedDesign, Error, Time, Method, Shortfall, Accuracy:
    Debug + Clone + Send + Sync + Unpin + std::panic::UnwindSafe + 'static
);
traits!(Time, Method, Shortfall: Copy + Eq);
traits!(Accuracy: Copy + PartialEq);
traits!(Time: Display);
traits!(Error: std::error::Error + PartialEq);
traits!(Progress: Clone + Default + Send + Sync);

#[test]
fn a_program_written_for_the_release_still_runs() -> Result<()> {
    // x' = -2 x + w with |w| ≤ 1 settles within one half.
    let one = |x: f64| M::from_element(1, 1, x);
    let system = System::new(one(-2.0), one(1.0), Time::Continuous)?;
    let bound = ultimate_bound(&system, Method::Best, &P::default())?;
    assert!((0.5..0.5 + 1e-12).contains(&bound.b[0]));
    assert_eq!(bound.method.name(), "best");
    Ok(())
}
