//! The steady-state gains, enclosed.

use crate::control::bound::analysis::Analysis;
use crate::control::certificate::frame::Frame;
use crate::control::certificate::norm::least_response;
use crate::control::{Progress, Result};
use crate::linalg::enclose::{Ball, add_up, keep_least, mul_up, product_error, scale_up};
use crate::linalg::solve::solve;
use crate::linalg::{EPS, Mat, SLOW_ORDER, above, beside, eye, shifted, twofold};

/// The computed state is at rest under a slightly different input, whose effect is bounded by
/// `frame` or by a certificate without a basis.
pub fn steady_state(
    analysis: &Analysis,
    frame: Option<&Frame>,
    progress: &Progress,
) -> Result<Ball> {
    let Analysis {
        system,
        impulse_gains,
        ..
    } = analysis;
    let (n, k) = system.h.shape();
    let level = f64::from(system.time.is_discrete());
    let (a, h) = (shifted(&system.a, level), -&system.h);
    let x = progress.watch("steady state", n > SLOW_ORDER, move || solve(&a, h))??;
    let (left, right) = (
        beside(&beside(&system.a, &system.h), &(&x * -level)),
        above(&above(&x, &eye(k)), &eye(k)),
    );
    let (high, low) = twofold::product(&left, &right);
    let rounding = scale_up(
        &mul_up(&left.abs(), &right.abs()),
        twofold::gamma(n + 2 * k) + EPS * EPS,
    );
    let mut residual = add_up(&scale_up(&(high + low).abs(), 1.0 + EPS), &rounding)
        .add_scalar(crate::linalg::enclose::SAFE_MINIMUM);
    if let Some(slack) = &system.slack {
        residual = add_up(&residual, &mul_up(slack, &x.abs()));
    }
    let c = system.output_matrix();
    let mut radius = Mat::repeat(c.nrows(), k, f64::INFINITY);
    if !impulse_gains.is_empty() {
        radius = least_response(impulse_gains, &residual);
    }
    if let Some(frame) = frame {
        keep_least(
            &mut radius,
            &frame.excite(&Mat::zeros(n, k), Some(&residual)).noise,
        );
    }
    Ok(Ball {
        mid: crate::linalg::mul(&c, &x),
        radius: add_up(&radius, &product_error(&c.abs(), &x.abs())),
    })
}
