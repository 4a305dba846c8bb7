//! The certificates that need no basis. They bound the response to any impulse in the states.
//!
//! If `V = x'Px` is positive and falls by at least `q·x'x`, then Cauchy's inequality with the
//! weight `exp(q t / 2λ)` gives `∫‖x‖ ≤ (2λ/q)·‖x(0)‖`, for any `λ ≥ ‖P‖`; and so for the sum.

use super::balanced::{Balanced, Stage};
use crate::control::model::error::attempt;
use crate::control::{Progress, Result, Time};
use crate::linalg::balance::{scale_columns, scale_rows, unscale_rows};
use crate::linalg::metzler::Inequality;
use crate::linalg::sign::dichotomy;
use crate::linalg::{Mat, Vector, complex, eye, mul, power_of_two};
use crate::verified::metzler::{comparison_matrix, least_solution};
use crate::verified::stability::{FALL, lyapunov_form};
use crate::verified::{Ball, Upper};

/// A bound on the integral, or the sum, of `‖x‖` for each unit of `‖x(0)‖`. It proves stability.
pub fn norm_gain(a: Ball, time: Time, progress: &Progress) -> Result<Option<Upper<f64>>> {
    let form = lyapunov_form(a, time.is_discrete(), progress)?;
    let sums = |form: Mat| Upper::of(&form) * Upper::of(&Vector::repeat(form.nrows(), 1.0));
    Ok(form.map(|form| Upper::of(sums(form).max()) * (2.0 / FALL)))
}

/// The gains from impulses in the states to the outputs.
#[derive(Clone)]
pub enum ImpulseGain {
    /// By a Lyapunov norm of `x / scale`: the gain to each output for each unit of that length.
    Norm { scale: Vector, outputs: Upper },
    /// Entry by entry, by the comparison system in the states themselves.
    Entries(Upper),
}

/// Ways to find an [`ImpulseGain`].
#[derive(Clone, Copy)]
pub enum Way {
    Comparison,
    Norm,
    /// With each state in units of its own response, for chains along which that grows or fades.
    ScaledNorm,
}

pub const WAYS: [Way; 3] = [Way::Comparison, Way::Norm, Way::ScaledNorm];

impl ImpulseGain {
    pub fn find(system: &Balanced, way: Way, progress: &Progress) -> Result<Option<Self>> {
        let n = system.order();
        system.reserve(Stage::Eigenvectors)?;
        let scale = match way {
            Way::Comparison => return Ok(Self::by_comparison(system)),
            Way::Norm => Some(Vector::repeat(n, 1.0)),
            Way::ScaledNorm => response_sizes(system, progress)?,
        };
        let Some(scale) = scale else { return Ok(None) };
        let similar = |a: &Mat| scale_columns(&unscale_rows(&scale, a), &scale);
        let a = similar(&system.a);
        if scale_columns(&scale_rows(&scale, &a), &scale.map(f64::recip)) != system.a {
            return Ok(None);
        }
        let a = Ball::new(
            a,
            system.radius.as_ref().map(|radius| radius.in_units(&scale)),
        );
        Ok(norm_gain(a, system.time, progress)?.map(|gain| {
            let c = Upper::of(&system.output_matrix()).each(|_, j, x| x * scale[j]);
            let outputs = Upper::from_fn(c.nrows(), 1, |i, _| Upper::length(c.row(i)) * gain);
            Self::Norm { outputs, scale }
        }))
    }

    fn by_comparison(system: &Balanced) -> Option<Self> {
        let m = comparison_matrix(&complex(&system.a), system.radius.as_ref(), system.time);
        let n = m.nrows();
        // A stable comparison matrix has positive minors of order two, which is quick to refute.
        let is_possible = (0..n).all(|j| {
            m[(j, j)] < 0.0 && (0..j).all(|i| m[(i, j)] * m[(j, i)] <= m[(i, i)] * m[(j, j)])
        });
        let states = is_possible.then(|| least_solution(&[Inequality { m: &m, g: eye(n) }]))??;
        Some(Self::Entries(Upper::of(&system.output_matrix()) * &states))
    }

    /// A bound on the l1 norm of each output after each column of nonnegative `impulses`.
    pub fn of(&self, impulses: &Upper) -> Upper {
        match self {
            Self::Entries(gain) => gain * impulses,
            Self::Norm { scale, outputs } => {
                let scaled = impulses.each(|i, _, x| x / scale[i]);
                outputs * Upper::from_fn(1, scaled.ncols(), |_, j| Upper::length(scaled.column(j)))
            }
        }
    }
}

/// The least that any of `gains`, of which there is one, gives for these `impulses`.
pub fn least_response(gains: &[ImpulseGain], impulses: &Upper) -> Upper {
    let mut least = gains[0].of(impulses);
    gains[1..]
        .iter()
        .for_each(|gain| least.lessen(&gain.of(impulses)));
    least
}

/// A power of two near the root mean square of each state's impulse response.
fn response_sizes(system: &Balanced, progress: &Progress) -> Result<Option<Vector>> {
    /// A state that barely responds still gets a scale whose square is far from underflow.
    const LEAST_SHARE: f64 = 1e-100;
    let weight = mul(&system.h, &system.h.transpose());
    let Some(gramian) = attempt(dichotomy(
        &system.a.transpose(),
        weight,
        system.time.is_discrete(),
        progress,
    ))?
    else {
        return Ok(None);
    };
    let sizes = gramian.form.diagonal().map(|x| x.abs().sqrt());
    Ok(Some(
        sizes.map(|x| power_of_two(x.max(LEAST_SHARE * sizes.max()))),
    ))
}
