//! A system with its start, in the form in which it is stepped, and a rough bound on its states.

use super::{Horizon, Input};
use crate::control::model::error::attempt;
use crate::control::{Error, Interval, Method, Progress, Result, System, Time, ultimate_bound};
use crate::linalg::balance::reachable;
use crate::linalg::eigen::eigenvalues;
use crate::linalg::enclose::{add_up, scale_up, up};
use crate::linalg::{
    EPS, Mat, Vector, above, beside, column, eye, largest, norm1, shifted, vector,
};

/// From this order it pays to assume that `A` is stable before computing its eigenvalues.
const LARGE_ORDER: usize = 300;
/// Growth over the horizon, as a logarithm, that is granted beyond that of the eigenvalues.
const ALLOWANCES: [f64; 3] = [1.0, 6.0, 20.0];

/// `x' = A x + H w` from a box. A constant disturbance has become states, after the system's own.
pub struct Motion {
    pub a: Mat,
    pub h: Mat,
    pub c: Mat,
    pub d: Mat,
    pub start: Interval,
    pub w: Interval,
    pub time: Time,
    /// The number of the system's own states.
    pub own: usize,
    /// Every state is within `rough·exp(rate·t)`. It only scales rounding errors and tails.
    pub rough: Mat,
    pub rate: f64,
    pub proved: bool,
}

impl Motion {
    pub fn new(
        system: &System,
        start: &Interval,
        horizon: &Horizon,
        method: Method,
        progress: &Progress,
    ) -> Result<Self> {
        let (rough, rate, proved) = rough_bound(system, start, horizon.end, method, progress)?;
        let ((n, k), c, w) = (
            system.h.shape(),
            system.output_matrix(),
            system.disturbances(),
        );
        let d = system.d.clone().unwrap_or_else(|| Mat::zeros(c.nrows(), k));
        let varying = Self {
            a: system.a.clone(),
            h: system.h.clone(),
            c,
            d,
            start: start.clone(),
            w,
            time: system.time,
            own: n,
            rough,
            rate,
            proved,
        };
        Ok(if horizon.input == Input::Constant {
            varying.held()
        } else {
            varying
        })
    }

    fn held(self) -> Self {
        let (n, k) = self.h.shape();
        let stays = beside(
            &Mat::zeros(k, n),
            &(eye(k) * f64::from(self.time.is_discrete())),
        );
        let stacked = |a: &Vector, b: &Vector| vector(&above(&column(a), &column(b)));
        Self {
            a: above(&beside(&self.a, &self.h), &stays),
            h: Mat::zeros(n + k, 1),
            c: beside(&self.c, &self.d),
            d: Mat::zeros(self.c.nrows(), 1),
            start: Interval {
                lo: stacked(&self.start.lo, &self.w.lo),
                hi: stacked(&self.start.hi, &self.w.hi),
            },
            rough: above(&self.rough, &column(&self.w.magnitude())),
            w: Interval {
                lo: Vector::zeros(1),
                hi: Vector::zeros(1),
            },
            ..self
        }
    }

    /// An upper bound on the growth of the rough bound over `span`.
    pub fn growth(&self, span: f64) -> f64 {
        if self.rate == 0.0 {
            1.0
        } else {
            up(up(self.rate * span).exp())
        }
    }
}

/// The states that can move and that `output` can see.
pub fn relevant(system: &System, start: &Interval, output: usize) -> Vec<usize> {
    let (n, magnitude) = (system.order(), start.magnitude());
    let moved = reachable(
        &system.a,
        (0..n)
            .map(|i| magnitude[i] > 0.0 || system.h.row(i).amax() > 0.0)
            .collect(),
    );
    let seen = reachable(
        &system.a.transpose(),
        system
            .output_matrix()
            .row(output)
            .iter()
            .map(|&x| x != 0.0)
            .collect(),
    );
    (0..n).filter(|&i| moved[i] && seen[i]).collect()
}

/// The system and the start in those `states` alone.
pub fn restricted(system: &System, start: &Interval, states: &[usize]) -> (System, Interval) {
    (
        System {
            a: system.a.select_rows(states).select_columns(states),
            h: system.h.select_rows(states),
            c: Some(system.output_matrix().select_columns(states)),
            ..system.clone()
        },
        Interval {
            lo: start.lo.select_rows(states),
            hi: start.hi.select_rows(states),
        },
    )
}

/// The distance from the start moves from rest, pushed by `A·x0` as well as by the disturbance.
/// So it stays within an ultimate bound, once it is divided by a growth that makes `A` stable.
fn rough_bound(
    system: &System,
    start: &Interval,
    end: f64,
    method: Method,
    progress: &Progress,
) -> Result<(Mat, f64, bool)> {
    let (n, size, time) = (system.order(), start.magnitude(), system.time);
    let away: Vec<usize> = (0..n).filter(|&i| size[i] > 0.0).collect();
    let (mut h, mut w) = (
        beside(&system.h, &system.a.select_columns(&away)),
        above(&column(&system.w), &column(&size.select_rows(&away))),
    );
    if time.is_discrete() {
        (h, w) = (
            beside(&h, &eye(n).select_columns(&away)),
            above(&w, &column(&size.select_rows(&away))),
        );
    }
    let at = |rate: f64| -> Result<(Mat, f64, bool)> {
        let a = if time.is_discrete() {
            &system.a * (-rate).exp()
        } else {
            shifted(&system.a, rate)
        };
        let slack = (rate > 0.0).then(|| {
            scale_up(
                &if time.is_discrete() {
                    a.abs()
                } else {
                    Mat::from_diagonal(&a.diagonal().abs())
                },
                4.0 * EPS,
            )
        });
        let slowed = System {
            slack,
            ..System::new(a, h.clone(), time)?.with_bound(vector(&w))?
        };
        let bound = ultimate_bound(&slowed, method, progress)?;
        Ok((
            add_up(&column(&bound.b), &column(&size)),
            rate,
            bound.proved,
        ))
    };
    if end.is_infinite() {
        return at(0.0);
    }
    // A horizon far shorter than any of the system's own times is treated as merely short.
    let unit = end.recip().min(if time.is_discrete() {
        1.0
    } else {
        1e9 * norm1(&system.a).max(1.0)
    });
    if n > LARGE_ORDER
        && let Some(found) = attempt(at(unit))?
    {
        return Ok(found);
    }
    let rates = eigenvalues(&system.a, progress)?.into_iter().map(|pole| {
        if time.is_discrete() {
            pole.norm().ln()
        } else {
            pole.re
        }
    });
    let fastest = largest(rates).max(0.0);
    for allowance in ALLOWANCES {
        if let Some(found) = attempt(at(fastest + allowance * unit))? {
            return Ok(found);
        }
    }
    Err(Error::Undecided(
        "no bound on the growth of the states was found".to_owned(),
    ))
}
