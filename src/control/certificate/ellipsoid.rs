//! Invariant ellipsoids: the quadratic Lyapunov bound that the papers compare with.
//!
//! The box of `k` disturbances lies in the ellipsoid `D = k·diag(w̄²)`. With `Q = H D H'`, the set
//! `x'S⁻¹x ≤ 1` attracts every trajectory if `AS + SA' + αS + Q/α ≺ 0` (Brockman and Corless 1998),
//! or `ASA'/(1-α) + Q/α ≺ S` in discrete time. Then `|c x| ≤ sqrt(c S c')`.

use super::balanced::Balanced;
use crate::control::Time;
use crate::linalg::{Mat, abs, max_abs, mul, power_of_two};
use crate::verified::region::ellipsoid_extent;
use crate::verified::{Ball, Upper};

/// `Q / unit²` for the box `w`, and the power of two `unit` that brings it near one.
pub fn disturbance_shape(h: &Mat, w: &Mat) -> (Ball, f64) {
    let unit = power_of_two(max_abs(&mul(&abs(h), w)));
    (scaled_shape(h, w, unit), unit)
}

/// `Q / unit²` for the box `w`.
pub fn scaled_shape(h: &Mat, w: &Mat, unit: f64) -> Ball {
    let active: Vec<usize> = (0..w.len())
        .filter(|&j| w[j] > 0.0 && h.column(j).iter().any(|&x| x != 0.0))
        .collect();
    let weighted = Ball::exact(h.select_columns(&active))
        .each(|k, x| x * *(Upper::of(w[active[k / h.nrows()]]) / unit));
    &(&weighted * weighted.transpose()) * active.len() as f64
}

/// Whether the ellipsoid of `s` is proved to be invariant and attractive.
pub fn is_invariant(a: &Ball, q: &Ball, s: &Mat, rate: f64, time: Time) -> bool {
    let (is_symmetric, s) = (*s == s.transpose(), Ball::exact(s.clone()));
    let flow = a * &s;
    let room = match time {
        Time::Continuous => &s * -rate - flow.transpose() - flow,
        Time::Discrete => &s - &(flow * a.transpose()) * *Upper::ONE.geometric(Upper::of(rate)),
    };
    let admissible = rate > 0.0 && (rate < 1.0 || !time.is_discrete());
    admissible
        && is_symmetric
        && s.is_positive_definite()
        && (room - q * *(Upper::ONE / rate)).is_positive_definite()
}

/// The bound on the outputs that the ellipsoid of `s` gives, if it is invariant under `q·unit²`.
pub fn extent(system: &Balanced, (q, unit): &(Ball, f64), s: &Mat, rate: f64) -> Option<Upper> {
    let a = Ball::new(system.a.clone(), system.radius.clone());
    is_invariant(&a, q, s, rate, system.time)
        .then(|| &ellipsoid_extent(&system.output_matrix(), s) * *unit)
}
