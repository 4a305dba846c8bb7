//! A loop without sampling as one system, whose disturbances are the plant's, the sensors' and the
//! actuators', and whose outputs are followed by the inputs.

use super::Loop;
use crate::control::lti::realisation::algebraic_loop;
use crate::control::model::system::overflow;
use crate::control::{Interval, Result, StateSpace, System};
use crate::linalg::{Mat, Vector, above, beside, column, eye, is_finite, vector};
use crate::verified::{Ball, Upper};

/// The four matrices of the closed loop. Its states are the plant's, and then the controller's.
pub struct Connected {
    pub a: Ball,
    h: Ball,
    c: Ball,
    d: Ball,
}

/// Those as a system, which has a radius only on `A`.
pub struct Closed {
    pub system: System,
    exact: Connected,
}

impl Loop {
    pub(super) fn connected(&self, plant: usize) -> Result<Connected> {
        let (plant, law) = (self.delayed_plant(plant)?, &self.law);
        let (m, p, k) = (
            self.hardware.controls,
            self.hardware.sensors(),
            self.hardware.w.lo.len(),
        );
        let (n, order, shown) = (
            plant.order(),
            plant.order() + law.order(),
            self.hardware.outputs,
        );
        // Every signal is a matrix on the states, the disturbances and the errors.
        let all = Ball::exact(eye(order + k + p + m));
        let [x, own, w, v, q] = [
            (0, n),
            (n, order - n),
            (order, k),
            (order + k, p),
            (order + k + p, m),
        ]
        .map(|(start, count)| all.rows(start, count));
        let [a, b, c, d] = plant.matrices().map(|a| Ball::exact(a.clone()));
        let [ac, bc, cc, dc] = law.matrices().map(|a| Ball::exact(a.clone()));
        let (unforced, passing) = (c * &x + d.columns(m, k) * &w, d.columns(0, m));
        let mut u = cc * &own + &dc * (unforced.rows(shown, p) + &v) + q;
        let round_trip = dc * passing.rows(shown, p);
        if round_trip.size().max() > 0.0 {
            u = (Ball::exact(eye(m)) - round_trip)
                .solve(&u)
                .ok_or_else(algebraic_loop)?;
        }
        let outputs = unforced + passing * &u;
        let next = (a * x + b * u.above(&w)).above(&(ac * own + bc * (outputs.rows(shown, p) + v)));
        let seen = outputs.rows(0, shown).above(&u);
        if !is_finite(&next.size()) || !is_finite(&seen.size()) {
            return Err(overflow());
        }
        let [(a, h), (c, d)] =
            [next, seen].map(|all| (all.columns(0, order), all.columns(order, k + p + m)));
        Ok(Connected { a, h, c, d })
    }

    pub(super) fn closed(&self, plant: usize) -> Result<Closed> {
        let (exact, [v, q]) = (self.connected(plant)?, self.hardware.errors());
        let (errors, w) = (v.above(&q).into_mat(), &self.hardware.w);
        let range = Interval {
            lo: vector(&above(&column(&w.lo), &-&errors)),
            hi: vector(&above(&column(&w.hi), &errors)),
        };
        let states = StateSpace {
            a: exact.a.mid.clone(),
            b: exact.h.mid.clone(),
            c: exact.c.mid.clone(),
            d: exact.d.mid.clone(),
            ts: self.law.ts,
        };
        let (n, k) = states.b.shape();
        let mut system = states.disturbed()?.with_range(&range)?;
        system.f = self
            .hardware
            .equipment
            .growth
            .clone()
            .map(|f| f.resize(k, n, 0.0));
        system.radius = Some(exact.a.radius.clone()).filter(|radius| radius.max() > 0.0);
        Ok(Closed { system, exact })
    }
}

/// How far the true outputs may be from those of the systems, whose `H`, `C` and `D` are rounded.
///
/// `moving` bounds the states of some systems as the result does, and `resting` does from rest.
pub fn radius(
    modes: &[Closed],
    moving: impl FnOnce(Vec<System>) -> Result<Vector>,
    resting: impl FnOnce(Vec<System>) -> Result<Vector>,
) -> Result<Upper> {
    let Closed { system, exact } = &modes[0];
    let (n, k) = system.h.shape();
    let (w, none) = (Upper::of(&system.w), Upper::zeros(n, 1));
    let missed = modes.iter().fold(none.clone(), |most, mode| {
        most.sup(&(&mode.exact.h.radius * &w))
    });
    let plain = |mode: &Closed| System {
        c: None,
        d: None,
        range: None,
        ..mode.system.clone()
    };
    // The columns that F feeds are exact, so the difference is the response to what H misses.
    let missing = |mode: &Closed| System {
        h: beside(&mode.system.h, &eye(n)),
        w: vector(&above(&Mat::zeros(k, 1), &missed)),
        f: system.f.clone().map(|f| f.resize(k + n, n, 0.0)),
        ..plain(mode)
    };
    let apart = if missed.max() > 0.0 {
        Upper::of(&resting(modes.iter().map(missing).collect())?)
    } else {
        none.clone()
    };
    let is_shown_exactly = exact.c.radius.max() == 0.0 && exact.d.radius.max() == 0.0;
    let states = if is_shown_exactly {
        none
    } else {
        Upper::of(&moving(modes.iter().map(plain).collect())?) + &apart
    };
    let grown = |states: &Upper| system.f.as_ref().map(|f| Upper::of(f) * states);
    let direct =
        &exact.d.radius * (w + grown(&states)) + grown(&apart).map(|more| exact.d.size() * more);
    Ok(exact.c.size() * apart + &exact.c.radius * states + direct)
}
