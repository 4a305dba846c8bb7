//! A system with its start, in the form in which it is stepped.

use super::rough::{Rough, rough_bound};
use super::{Horizon, Input};
use crate::control::certificate::conditioned::{Equivalent, Hidden, conditioned};
use crate::control::{Interval, Method, Progress, Result, System, Time};
use crate::linalg::balance::reachable;
use crate::linalg::{Mat, Vector, above, beside, column, eye, vector};
use crate::verified::{Guarantee, Upper};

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
    pub rough: Upper,
    pub rate: f64,
    /// What the radius of `A` may add to each state in a unit of time, beside that bound.
    pub flow_radius: Upper,
    /// For each output, how far that of the true system may ever be from this one's.
    pub output_radius: Upper,
    pub guarantee: Guarantee,
}

impl Motion {
    pub fn new(
        system: &System,
        start: &Interval,
        horizon: &Horizon,
        method: Method,
        progress: &Progress,
    ) -> Result<Self> {
        let Rough {
            size: rough,
            rate,
            guarantee,
        } = rough_bound(system, start, horizon.end, method, progress)?;
        let ((n, k), c, w) = (
            system.h.shape(),
            system.output_matrix(),
            system.disturbances(),
        );
        let d = system.d.clone().unwrap_or_else(|| Mat::zeros(c.nrows(), k));
        let varying = Self {
            flow_radius: system
                .radius
                .as_ref()
                .map_or_else(|| Upper::zeros(n, 1), |radius| radius * &rough),
            output_radius: Upper::zeros(c.nrows(), 1),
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
            guarantee,
        };
        Ok(if horizon.input == Input::Constant {
            varying.held()
        } else {
            varying
        })
    }

    /// The motion from rest of a small system, in states that magnify no rounding error.
    pub fn conditioned(
        system: &System,
        horizon: &Horizon,
        progress: &Progress,
    ) -> Result<Option<Self>> {
        let Some(Equivalent {
            system: tame,
            gain_radius,
            ..
        }) = conditioned(system, Hidden::Unseen, progress)?
        else {
            return Ok(None);
        };
        let tame = System {
            range: system.range.clone(),
            d: system.d.clone(),
            ..tame
        };
        let rest = Interval::symmetric(Vector::zeros(tame.order()))?;
        Ok(Some(Self {
            output_radius: &gain_radius * Upper::of(&system.w),
            ..Self::new(&tame, &rest, horizon, Method::Best, progress)?
        }))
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
            flow_radius: Upper::of(&above(&self.flow_radius, &Mat::zeros(k, 1))),
            rough: Upper::of(&above(&self.rough, &column(&self.w.magnitude()))),
            w: Interval {
                lo: Vector::zeros(1),
                hi: Vector::zeros(1),
            },
            ..self
        }
    }

    /// An upper bound on the growth of the rough bound over `span`.
    pub fn growth(&self, span: f64) -> Upper<f64> {
        (Upper::of(self.rate) * span).exp()
    }
}

/// The states that can move and that `output` can see.
pub fn relevant(system: &System, start: &Interval, output: usize) -> Vec<usize> {
    let (n, magnitude) = (system.order(), start.magnitude());
    let links = system.size();
    let moved = reachable(
        &links,
        (0..n)
            .map(|i| magnitude[i] > 0.0 || system.h.row(i).amax() > 0.0)
            .collect(),
    );
    let seen = reachable(
        &links.transpose(),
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
            radius: system
                .radius
                .as_ref()
                .map(|radius| radius.select_rows(states).select_columns(states)),
            c: Some(system.output_matrix().select_columns(states)),
            ..system.clone()
        },
        Interval {
            lo: start.lo.select_rows(states),
            hi: start.hi.select_rows(states),
        },
    )
}
