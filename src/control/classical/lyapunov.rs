//! Lyapunov's and Sylvester's equations in either time domain.

use nalgebra::DMatrix;

use crate::control::model::system::{check_finite, check_state_matrix, shape};
use crate::control::{Error, Progress, Result, Time};
use crate::linalg::lyapunov::Lyapunov;
use crate::linalg::{SLOW_ORDER, symmetric};

/// `X` with `A X + X A' + Q = 0`, or `A X A' - X + Q = 0` in discrete time.
///
/// # Errors
/// [`Error::Invalid`] for a wrong shape, and [`Error::Numerical`] if the solution is not unique.
pub fn lyapunov(
    a: &DMatrix<f64>,
    q: &DMatrix<f64>,
    time: Time,
    progress: &Progress,
) -> Result<DMatrix<f64>> {
    check_state_matrix(a)?;
    if q.shape() != a.shape() {
        let message = format!(
            "Q is {} but A is {}: they need the same size",
            shape(q),
            shape(a)
        );
        return Err(Error::invalid("Q", message));
    }
    check_finite("Q", q)?;
    let (equation, own) = (Lyapunov::new(a, progress)?, q.clone());
    let x = progress.watch(
        "Lyapunov equation",
        a.nrows() > SLOW_ORDER,
        move || match time {
            Time::Discrete => equation.discrete(&own, 1.0),
            Time::Continuous => equation.continuous(&own, 0.0),
        },
    )??;
    Ok(if *q == q.transpose() {
        symmetric(&x)
    } else {
        x
    })
}

/// `X` with `A X + X B + C = 0`, or `A X B - X + C = 0` in discrete time.
///
/// # Errors
/// Those of [`lyapunov`].
pub fn sylvester(
    a: &DMatrix<f64>,
    b: &DMatrix<f64>,
    c: &DMatrix<f64>,
    time: Time,
    progress: &Progress,
) -> Result<DMatrix<f64>> {
    check_state_matrix(a)?;
    if !b.is_square() || b.nrows() > crate::limits::ORDER || c.shape() != (a.nrows(), b.nrows()) {
        return Err(Error::invalid(
            "C",
            format!(
                "C is {}, but needs the rows of A, which is {}, and the columns of a square second matrix, which is {}",
                shape(c),
                shape(a),
                shape(b)
            ),
        ));
    }
    check_finite("C", c)?;
    crate::limits::memory(500 * b.len())?;
    let (left, right, c) = (
        Lyapunov::new(a, progress)?,
        Lyapunov::new(&b.transpose(), progress)?,
        c.clone(),
    );
    Ok(progress.watch(
        "Sylvester equation",
        c.nrows().max(c.ncols()) > SLOW_ORDER,
        move || match time {
            Time::Discrete => left.stein(&right, &c, 1.0),
            Time::Continuous => left.sylvester(&right, &c, 0.0),
        },
    )??)
}
