//! Invariant polytopes in discrete time, and what tube MPC needs of them.

mod largest;
mod least;
mod outline;
mod polytope;
mod proof;
mod room;

use nalgebra::DMatrix;

pub use self::largest::admissible_set;
pub use self::least::invariant_set;
pub use self::polytope::Polytope;
use self::room::{Limited, sides};
use super::certificate::stability::{is_shown_stable, refusal};
use super::{Error, Interval, Plant, Progress, Result, System};
use crate::linalg::eigen::eigenvalues;
use crate::linalg::{Mat, Vector, above, column, columns, eye, mul, rows, vector};
use crate::verified::interval::{image, tightened};
use crate::verified::{Ball, Exact};

/// A set that no disturbance drives the state out of.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct InvariantSet {
    /// The set.
    pub set: Polytope,
    /// A box that holds its outputs.
    pub extent: Interval,
    /// Whether it is invariant as it is stored, against rounding.
    pub proved: bool,
    pub(crate) doubt: Option<Doubt>,
}

/// Why a set is invariant only to within rounding.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Doubt {
    Unbounded,
    MaybeUnbounded,
    /// The state comes to rest on a limit.
    NoRoom,
}

impl InvariantSet {
    fn new(set: Polytope, extent: Interval, doubt: Option<Doubt>) -> Self {
        Self {
            set,
            extent,
            proved: doubt.is_none(),
            doubt,
        }
    }
}

/// The sets and limits of tube MPC with `u = v + K (x - z)`, for a planned motion `z`, `v`.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Tube {
    /// Where `x - z` stays. Its extent is that of the states.
    pub error: InvariantSet,
    /// A box that holds `K (x - z)`.
    pub effort: Interval,
    /// The limits on `z`.
    pub x: Interval,
    /// The limits on `v`.
    pub u: Interval,
    /// The largest set that `v = K z` keeps within those limits.
    pub terminal: InvariantSet,
}

fn check_system(system: &System, progress: &Progress) -> Result<()> {
    if !system.time.is_discrete() {
        return Err(Error::invalid(
            "dt",
            "an invariant polytope is for discrete time",
        ));
    } else if system.f.is_some() {
        return Err(Error::invalid("F", "an invariant polytope takes no F"));
    }
    let poles = eigenvalues(&system.a, progress)?;
    if is_shown_stable(&system.a, system.time, progress)? {
        Ok(())
    } else {
        Err(refusal(&system.a, &poles, system.time, progress))
    }
}

/// A box that holds `D w`.
fn direct_range(system: &System) -> Interval {
    let none = Mat::zeros(system.outputs(), system.w.len());
    image(system.d.as_ref().unwrap_or(&none), &system.disturbances())
}

/// The loop under `k`, in which an entry that cancels exactly has no radius, so that it keeps signs.
fn closed_loop(plant: &Plant, k: &Mat) -> Result<System> {
    let (closed, n) = (plant.closed_loop(k)?, plant.b.nrows());
    let exactly = |at: usize| {
        let term =
            Exact::new(&rows(&plant.b, at % n, 1)).times(&Exact::new(&columns(k, at / n, 1)));
        term.plus(&Exact::new(&Mat::repeat(1, 1, plant.system.a[at])))
            .ball()
            .at(0)
    };
    let Ball { mid, radius } = closed.ball().each(|at, x| {
        if *x.radius > x.mid.abs() {
            exactly(at)
        } else {
            x
        }
    });
    Ok(System {
        a: mid,
        radius: Some(radius),
        c: Some(k.clone()),
        ..closed
    })
}

/// The set in which the error of `closed` stays, with the states as its extent, and a box that
/// holds the effort. The set is made tighter than `tolerance` where the limits need that.
fn error_set(
    closed: &System,
    (x, u): (&Interval, &Interval),
    mut tolerance: f64,
    progress: &Progress,
) -> Result<(InvariantSet, Interval)> {
    /// The room for the proof takes about as much as this.
    const FINEST: f64 = 1e-9;
    const STEP: f64 = 1e-2;
    let (states, inputs) = (
        Limited {
            argument: "x",
            noun: "state",
        },
        Limited {
            argument: "u",
            noun: "input",
        },
    );
    let mut is_first = true;
    loop {
        let (mut error, extent) = least::with_state_extent(closed, tolerance, progress)?;
        let effort = std::mem::replace(&mut error.extent, extent);
        let passed = [(states, &error.extent, x), (inputs, &effort, u)]
            .into_iter()
            .find_map(|(limited, used, limit)| {
                sides(used, limit)
                    .find(|side| side.used > side.limit)
                    .map(|side| limited.too_near(&side))
            });
        let Some(too_near) = passed else {
            return Ok((error, effort));
        };
        if std::mem::take(&mut is_first) {
            states.used(
                &System {
                    c: None,
                    ..closed.clone()
                },
                x,
                progress,
            )?;
            inputs.used(closed, u, progress)?;
        }
        if tolerance <= FINEST {
            return Err(too_near);
        }
        tolerance *= STEP;
    }
}

fn too_many_rows(most: usize, advice: &str) -> Error {
    Error::Limit(format!(
        "the set would pass the limit of {most} rows; {advice}"
    ))
}

/// The tube of `plant` under `u = K x`, for the limits `x` and `u`. The `tolerance` is that of
/// [`invariant_set`].
///
/// # Errors
/// Those of [`admissible_set`], and [`Error::Invalid`] for a gain that does not stabilise.
pub fn tube(
    plant: &Plant,
    k: &DMatrix<f64>,
    (x, u): (&Interval, &Interval),
    tolerance: f64,
    progress: &Progress,
) -> Result<Tube> {
    let (Plant { system, b }, (n, m)) = (plant, plant.b.shape());
    let (x, u) = (x.sized("x", n, "state")?, u.sized("u", m, "input")?);
    let closed = closed_loop(plant, k)?;
    let (error, effort) = match error_set(&closed, (&x, &u), tolerance, progress) {
        Err(Error::Unstable { .. }) => {
            let is_reversed = is_shown_stable(&(&system.a - mul(b, k)), system.time, progress)?;
            let why = if is_reversed {
                "K has the wrong sign: tube takes u = K x"
            } else {
                "A + B*K is not stable in discrete time"
            };
            return Err(Error::invalid("K", why));
        }
        outcome => outcome?,
    };
    let (x, u) = (tightened(&x, &error.extent), tightened(&u, &effort));
    let both = |end: fn(&Interval) -> &Vector| vector(&above(&column(end(&x)), &column(end(&u))));
    let calm = System {
        c: Some(above(&eye(n), k)),
        w: &system.w * 0.0,
        range: None,
        ..closed
    };
    let mut terminal = admissible_set(
        &calm,
        &Interval {
            lo: both(|limit| &limit.lo),
            hi: both(|limit| &limit.hi),
        },
        progress,
    )?;
    terminal.extent = Interval {
        lo: terminal.extent.lo.rows(0, n).into_owned(),
        hi: terminal.extent.hi.rows(0, n).into_owned(),
    };
    Ok(Tube {
        error,
        effort,
        x,
        u,
        terminal,
    })
}
