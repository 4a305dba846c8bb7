//! Solutions of `M z + g = 0`, where `M` is nonnegative off its diagonal.

use super::solve::solve;
use super::{Mat, abs, mul};

const POLICY_ROUNDS: usize = 60;

/// One inequality `m z + g ≤ 0`, with `g` nonnegative. Each column of `g` is its own problem.
pub struct Inequality<'a> {
    pub m: &'a Mat,
    pub g: Mat,
}

/// The least solution in plain floating point, and the matrix of the rows that bind it.
///
/// Each round solves with one row from some inequality for each index, then takes for each index
/// the row that is violated most (Howard's iteration).
pub fn policy_iteration(all: &[Inequality]) -> Option<(Mat, Mat)> {
    let first = all.first()?;
    let (mut m, mut g) = (first.m.clone(), first.g.clone());
    let mut z = solve(&m, -&g).ok()?;
    for _ in 0..if all.len() > 1 { POLICY_ROUNDS } else { 0 } {
        if z.min() < -1e-9 * z.max() {
            return None;
        }
        let mut excess = mul(&m, &z) + &g + mul(&abs(&m), &abs(&z)) * 1e-14;
        let mut changed = false;
        for one in all {
            let flow = mul(one.m, &z) + &one.g;
            for i in 0..z.nrows() {
                if flow[i] > excess[i] {
                    (excess[i], g[i], changed) = (flow[i], one.g[i], true);
                    m.set_row(i, &one.m.row(i));
                }
            }
        }
        if !changed {
            break;
        }
        z = solve(&m, -&g).ok()?;
    }
    (z.is_empty() || z.min() >= -1e-9 * z.max()).then_some((z, m))
}
