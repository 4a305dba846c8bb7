//! Newton's method for a root, with steps that are halved until the residual falls.

use crate::linalg::solve::solve;
use crate::linalg::svd::least_squares;
use crate::linalg::{Mat, Vector, column, is_finite, vector};

/// The most halvings of one step.
const HALVINGS: i32 = 40;

/// The equations whose root is sought.
pub trait Equations {
    type Error;
    /// `None` where they are not defined.
    fn residual(&mut self, x: &Vector) -> Result<Option<Vector>, Self::Error>;
    /// The derivative of the `residual` at `x`.
    fn slopes(&mut self, x: &Vector, residual: &Vector) -> Result<Mat, Self::Error>;
}

/// The best point within so many `steps` from `x`, and its residual. The caller judges that.
pub fn newton<E: Equations>(
    equations: &mut E,
    (mut x, mut residual): (Vector, Vector),
    steps: usize,
) -> Result<(Vector, Vector), E::Error> {
    'steps: for _ in 0..steps {
        let (slopes, right) = (equations.slopes(&x, &residual)?, column(&residual));
        let exact = slopes
            .is_square()
            .then(|| solve(&slopes, right.clone()).ok())
            .flatten();
        let Some(step) = exact
            .filter(is_finite)
            .or_else(|| least_squares(&slopes, &right).ok())
        else {
            break;
        };
        for halvings in 0..HALVINGS {
            // What is left of an entry that a step all but cancels is rounding.
            let next = x.zip_map(&vector(&step), |x, step| {
                Some(x - step * 0.5f64.powi(halvings))
                    .filter(|next| next.abs() > 1e-14 * x.abs())
                    .unwrap_or(0.0)
            });
            if next == x {
                break;
            } else if let Some(less) = equations
                .residual(&next)?
                .filter(|found| found.norm() < residual.norm())
            {
                (x, residual) = (next, less);
                continue 'steps;
            }
        }
        break;
    }
    Ok((x, residual))
}
