//! Verified solutions of `M z + g = 0`, where `M` is nonnegative off its diagonal.

use super::balance::reachable;
use super::enclose::{TINY, add_up, mul_down, product_error};
use super::solve::solve;
use super::{Mat, abs, eye, mul};

const POLICY_ROUNDS: usize = 60;
const REPAIRS: usize = 6;

/// One inequality `m z + g ≤ 0`, with `g` nonnegative. Each column of `g` is its own problem.
pub struct Inequality<'a> {
    pub m: &'a Mat,
    pub g: Mat,
}

/// `m - I`, rounded upward.
pub fn minus_identity(m: &Mat) -> Mat {
    m.map_with_location(|i, j, x| match x {
        _ if i != j => x,
        0.5..=2.0 => x - 1.0,
        _ => (x - 1.0).next_up(),
    })
}

/// Nearly the least `z ≥ 0` that meets every inequality, proved to meet them.
///
/// A result also proves that one positive vector has `m z < 0` for every `m`, so that the modes
/// are stable however they alternate. With several inequalities `g` must be a single column.
pub fn least_solution(all: &[Inequality]) -> Option<Mat> {
    let (mut z, worst) = policy_iteration(all)?;
    let mut margin = 2.0;
    for _ in 0..REPAIRS {
        z.apply(|x| *x = x.max(0.0));
        let mut push = Mat::zeros(z.nrows(), z.ncols());
        let mut holds = z.iter().all(|&x| x > 0.0);
        for Inequality { m, g } in all {
            let (flow, error) = (mul(m, &z), product_error(&abs(m), &z));
            let needed = add_up(g, &error);
            for k in 0..z.len() {
                holds &= flow[k] + needed[k] < 0.0;
                push[k] = push[k]
                    .max(flow[k] + needed[k] + margin * error[k])
                    .max(margin * error[k]);
            }
        }
        if holds {
            return Some(without_unreached(z, all));
        }
        // The floor makes every entry positive, far below anything that could show in a result.
        let floor = (1e-40 * super::max_abs(&push)).max(1e3 * TINY);
        push.apply(|x| *x += floor);
        z += if all.len() == 1 {
            solve(&worst, -push).ok()?
        } else {
            let pushes: Vec<Inequality> = all
                .iter()
                .map(|one| Inequality {
                    m: one.m,
                    g: push.clone(),
                })
                .collect();
            policy_iteration(&pushes)?.0
        };
        margin *= 4.0;
    }
    None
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

/// Zeroes the entries that nothing drives: they are exactly zero in the least solution.
fn without_unreached(mut z: Mat, all: &[Inequality]) -> Mat {
    let links = all
        .iter()
        .fold(Mat::zeros(z.nrows(), z.nrows()), |sum, one| {
            sum + abs(one.m)
        });
    for (j, mut column) in z.column_iter_mut().enumerate() {
        let driven = (0..links.nrows())
            .map(|i| all.iter().any(|one| one.g[(i, j)] != 0.0))
            .collect();
        column
            .iter_mut()
            .zip(reachable(&links, driven))
            .filter(|(_, reached)| !reached)
            .for_each(|(x, _)| *x = 0.0);
    }
    z
}

/// A proved upper bound on `(I - p)⁻¹ g` for nonnegative data, if `ρ(p) < 1` can be shown.
pub fn series_upper(p: &Mat, g: &Mat) -> Option<Mat> {
    if p.iter().all(|&x| x == 0.0) {
        return Some(g.clone());
    }
    least_solution(&[Inequality {
        m: &minus_identity(p),
        g: g.clone(),
    }])
}

/// A proved lower bound on `g + p g + p² g + …` for nonnegative data with `ρ(p) < 1`.
pub fn series_lower(p: &Mat, g: &Mat) -> Mat {
    let Ok(z) = solve(&(eye(p.nrows()) - p), g.clone()) else {
        return g.clone();
    };
    // Any z with z ≤ p z + g lies below the sum.
    let below = |shrink: f64| {
        let z = z.map(|x| x.max(0.0) * (1.0 - shrink));
        let image = mul_down(p, &z).zip_map(g, |x, g| (x + g).next_down().max(g));
        z.iter()
            .zip(image.iter())
            .all(|(z, image)| z <= image)
            .then_some(image)
    };
    [1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-3]
        .into_iter()
        .find_map(below)
        .unwrap_or_else(|| g.clone())
}
