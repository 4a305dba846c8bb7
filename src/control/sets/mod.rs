//! Invariant polytopes in discrete time, and what tube MPC needs of them.

mod largest;
mod least;
mod outline;
mod polytope;
mod proof;

use nalgebra::DMatrix;

pub use self::largest::admissible_set;
pub use self::least::invariant_set;
pub use self::polytope::Polytope;
use self::proof::plus;
use super::model::system::{check_finite, shape};
use super::{Error, Interval, Plant, Progress, Result, System};
use crate::linalg::eigen::eigenvalues;
use crate::linalg::enclose::Ball;
use crate::linalg::{EPS, above, column, eye, mul, norm1, vector};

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
            "an invariant polytope is for discrete time; `c2d` samples a continuous model",
        ));
    } else if system.f.is_some() || system.d.as_ref().is_some_and(|d| d.amax() > 0.0) {
        return Err(Error::invalid(
            "A",
            "an invariant polytope takes neither F nor a direct term D",
        ));
    }
    let poles = eigenvalues(&system.a, progress)?;
    if system.time.is_stable(&poles) {
        Ok(())
    } else {
        Err(Error::unstable(&poles, system.time, EPS * norm1(&system.a)))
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
    if k.shape() != (m, n) {
        return Err(Error::invalid(
            "K",
            format!("K is {} but must be {m}x{n}", shape(k)),
        ));
    }
    check_finite("K", k)?;
    let (x, u) = (x.sized("x", n, "state")?, u.sized("u", m, "input")?);
    let loop_matrix = Ball::exact(system.a.clone())
        .plus(1.0, &Ball::exact(b.clone()).mul(&Ball::exact(k.clone())));
    check_finite("K", &loop_matrix.radius)?;
    let closed = System {
        a: loop_matrix.mid,
        slack: Some(loop_matrix.radius),
        c: Some(k.clone()),
        ..system.clone()
    };
    let (mut error, states) = match least::with_state_extent(&closed, tolerance, progress) {
        Err(Error::Unstable { .. }) => {
            let is_reversed = system
                .time
                .is_stable(&eigenvalues(&(&system.a - mul(b, k)), progress)?);
            let why = if is_reversed {
                "K has the wrong sign: tube takes u = K x, and `dlqr` and `place` give -K"
            } else {
                "A + B*K is not stable in discrete time; `c2d` samples a continuous model"
            };
            return Err(Error::invalid("K", why));
        }
        outcome => outcome?,
    };
    let effort = std::mem::replace(&mut error.extent, states);
    largest::check_room("x", "state", &error.extent, &x)?;
    largest::check_room("u", "input", &effort, &u)?;
    let tightened = |limit: &Interval, used: &Interval| Interval {
        lo: limit.lo.zip_map(
            &used.lo,
            |lo, used| if lo.is_finite() { plus(lo, -used) } else { lo },
        ),
        hi: limit.hi.zip_map(
            &used.hi,
            |hi, used| if hi.is_finite() { -plus(-hi, used) } else { hi },
        ),
    };
    let (x, u) = (tightened(&x, &error.extent), tightened(&u, &effort));
    let both = |end: fn(&Interval) -> &crate::linalg::Vector| {
        vector(&above(&column(end(&x)), &column(end(&u))))
    };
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
