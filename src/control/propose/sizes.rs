//! Sizes of the states that change with their units. A search that measures by them does not.

use crate::control::model::error::attempt;
use crate::control::{Progress, Result, System, Time};
use crate::linalg::balance::{balance, reachable, scale_columns, unscale_rows};
use crate::linalg::flows::Flows;
use crate::linalg::lyapunov::Lyapunov;
use crate::linalg::{Mat, Vector, eye, is_finite, mul, power_of_two};

/// So many modes stand for all in an estimate. Further ones cost time, and change it little.
pub const SAMPLED: usize = 8;
/// A spread below this share of what flows into the state is left by cancellation, or by rounding.
const CANCELLED: f64 = 1e-5;

/// The covariance of the states, with white noise at each column of `input`.
pub fn covariance(a: &Mat, input: &Mat, time: Time, progress: &Progress) -> Result<Option<Mat>> {
    let Some(equation) = attempt(Lyapunov::new(a, progress))? else {
        return Ok(None);
    };
    let q = mul(input, &input.transpose());
    attempt(if time.is_discrete() {
        equation.discrete(&q, 1.0)
    } else {
        equation.continuous(&q, 0.0)
    })
}

/// The flows between the states of some modes.
pub fn flows(modes: &[System]) -> Flows {
    let first = &modes[0];
    let most = modes
        .iter()
        .fold(first.a.abs(), |most, mode| most.sup(&mode.a.abs()));
    Flows::new(most, first.time.is_discrete())
}

fn in_units(a: &Mat, sizes: &Vector) -> Mat {
    a.map_with_location(|i, j, x| x * (sizes[j] / sizes[i]))
}

/// Modes in the coordinates `x / sizes`. They are rounded, so they serve to search and not to prove.
pub struct Rescaled {
    pub sizes: Vector,
    pub modes: Vec<System>,
}

impl Rescaled {
    /// In units of each state's spread under white disturbances, changed as far as it takes to
    /// balance the modes. Without that a stiff system's ellipsoids are too flat for the solver.
    pub fn natural(modes: &[System], progress: &Progress) -> Result<Self> {
        let n = modes[0].order();
        let (mut variances, none) = (Vector::zeros(n), Vector::zeros(n));
        let pushes = modes.iter().fold(none.clone(), |most, mode| {
            most.sup(&(mode.h.abs() * &mode.w))
        });
        // Only the ratios of the sizes count, and near one their squares stay in range.
        let unit = power_of_two(pushes.max());
        let driven = pushes / unit;
        for mode in modes.iter().take(SAMPLED) {
            let input = scale_columns(&mode.h, &mode.w) / unit;
            if let Some(spread) = covariance(&mode.a, &input, mode.time, progress)? {
                variances += spread.diagonal().abs();
            }
        }
        let (flows, spreads) = (flows(modes), variances.map(f64::sqrt));

        let is_reached = reachable(&flows.a, driven.iter().map(|&x| x > 0.0).collect());
        let inflow = &flows.a * &spreads / flows.rate;
        let trusted = spreads.map_with_location(|i, _, spread| {
            let is_real = is_reached[i] && spread.is_normal() && spread > CANCELLED * inflow[i];
            if is_real { spread } else { 0.0 }
        });
        let sizes = flows.balance(trusted, (&driven, &none), progress)?;
        let sizes = sizes.map(|x| if x > 0.0 { x } else { 1.0 });
        let still = eye(n) * f64::from(modes[0].time.is_discrete());
        let motion = modes
            .iter()
            .fold(Mat::zeros(n, n), |sum, mode| sum + (&mode.a - &still).abs());
        let rescaled = Self::new(
            modes,
            sizes.component_mul(&balance(&in_units(&motion, &sizes)).0),
        );
        let is_sound = |mode: &System| is_finite(&mode.a) && is_finite(&mode.h);
        Ok(if rescaled.modes.iter().all(is_sound) {
            rescaled
        } else {
            Self::new(modes, Vector::repeat(n, 1.0))
        })
    }

    fn new(modes: &[System], sizes: Vector) -> Self {
        let rescaled = |mode: &System| {
            mode.with_matrices(
                in_units(&mode.a, &sizes),
                unscale_rows(&sizes, &mode.h),
                Mat::zeros(1, sizes.len()),
                None,
            )
        };
        Self {
            modes: modes.iter().map(rescaled).collect(),
            sizes,
        }
    }
}
