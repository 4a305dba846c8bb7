//! Linear programs, by Clarabel's interior-point method. A solution is a guess, to be checked.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SupportedConeT};

/// Interior-point methods converge in a few dozen steps or not at all.
const MOST_ITERATIONS: u32 = 60;

/// The terms of one constraint, and its right-hand side.
pub type Row = (Vec<(usize, f64)>, f64);

/// Minimises `cost·x`, where each of the `equations` holds and each of the `limits` is at most its
/// right-hand side.
pub fn minimise(cost: &[f64], equations: &[Row], limits: &[Row]) -> Option<Vec<f64>> {
    let (mut rows, mut columns, mut values, mut sides) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (i, (terms, side)) in equations.iter().chain(limits).enumerate() {
        for &(j, value) in terms.iter().filter(|(_, value)| *value != 0.0) {
            rows.push(i);
            columns.push(j);
            values.push(value);
        }
        sides.push(*side);
    }
    let matrix = CscMatrix::new_from_triplets(sides.len(), cost.len(), rows, columns, values);
    let cones = [
        SupportedConeT::ZeroConeT(equations.len()),
        SupportedConeT::NonnegativeConeT(limits.len()),
    ];
    let settings = DefaultSettings {
        verbose: false,
        max_iter: MOST_ITERATIONS,
        ..DefaultSettings::default()
    };
    let mut solver = DefaultSolver::new(
        &CscMatrix::zeros((cost.len(), cost.len())),
        cost,
        &matrix,
        &sides,
        &cones,
        settings,
    )
    .ok()?;
    solver.solve();
    Some(solver.solution.x).filter(|x| x.iter().all(|x| x.is_finite()))
}
