//! The steady-state gains, enclosed.

use crate::control::bound::analysis::Analysis;
use crate::control::certificate::frame::Frame;
use crate::control::certificate::norm::least_response;
use crate::control::{Progress, Result};
use crate::linalg::solve::solve;
use crate::linalg::{Mat, SLOW_ORDER, above, beside, eye, shifted};
use crate::verified::{Ball, Enclosure, Upper};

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
    let residual = Ball::twofold(&left, &right).size()
        + system.radius.as_ref().map(|radius| radius * Upper::of(&x));
    let c = system.output_matrix();
    let mut radius = Enclosure::unknown(c.nrows(), k).upper;
    if !impulse_gains.is_empty() {
        radius = least_response(impulse_gains, &residual);
    }
    if let Some(frame) = frame {
        radius.lessen(&frame.excite(&Mat::zeros(n, k), Some(&residual)).radius);
    }
    let outputs = Ball::exact(c) * Ball::exact(x);
    Ok(Ball::new(outputs.mid, Some(outputs.radius + radius)))
}
