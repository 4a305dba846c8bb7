//! Proved solutions of `M z + g ≤ 0`, where `M` is nonnegative off its diagonal.

use super::Time;
use super::rounding::{TINY, plus};
use super::{Bound, Lower, Upper};
use crate::linalg::balance::reachable;
use crate::linalg::metzler::{Inequality, policy_iteration};
use crate::linalg::solve::solve;
use crate::linalg::{CMat, Mat, abs, eye, max_abs, mul};

const REPAIRS: usize = 6;

/// `m - I`, rounded upward.
fn minus_identity(m: &Mat) -> Mat {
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
pub fn least_solution(all: &[Inequality]) -> Option<Upper> {
    let (mut z, worst) = policy_iteration(all)?;
    let mut margin = 2.0;
    for _ in 0..REPAIRS {
        z.apply(|x| *x = x.max(0.0));
        let mut push = Mat::zeros(z.nrows(), z.ncols());
        let mut holds = z.iter().all(|&x| x > 0.0);
        for Inequality { m, g } in all {
            let (flow, error) = (mul(m, &z), Upper::of(*m).product_error(&Upper::of(&z)));
            let needed = Upper::of(g) + &error;
            for k in 0..z.len() {
                holds &= flow[k] + needed[k] < 0.0;
                push[k] = push[k]
                    .max(flow[k] + needed[k] + margin * error[k])
                    .max(margin * error[k]);
            }
        }
        if holds {
            return Some(Bound(without_unreached(z, all)));
        }
        // The floor makes every entry positive, far below anything that could show in a result.
        let floor = (1e-40 * max_abs(&push)).max(1e3 * TINY);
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

/// An upper bound on the comparison matrix of every matrix within `radius` of `l`, less the
/// identity in discrete time.
pub fn comparison_matrix(l: &CMat, radius: Option<&Upper>, time: Time) -> Mat {
    let mut m = Upper::of(l).0;
    if !time.is_discrete() {
        m.set_diagonal(&l.diagonal().map(|z| z.re));
    }
    if let Some(radius) = radius {
        m.zip_apply(&**radius, |x, radius| *x = plus(*x, radius));
    }
    if time.is_discrete() {
        minus_identity(&m)
    } else {
        m
    }
}

impl Upper {
    /// `(I - self)⁻¹ g`, if the spectral radius is shown to be below one.
    pub fn series(&self, g: &Self) -> Option<Self> {
        if self.iter().all(|&x| x == 0.0) {
            return Some(g.clone());
        }
        least_solution(&[Inequality {
            m: &minus_identity(self),
            g: g.0.clone(),
        }])
    }
}

impl Lower {
    /// `g + self·g + self²·g + …`, where the spectral radius is below one.
    pub fn series(&self, g: &Self) -> Self {
        let Ok(z) = solve(&(eye(self.nrows()) - &self.0), g.0.clone()) else {
            return g.clone();
        };
        // Any z with z ≤ p z + g lies below the sum.
        let below = |shrink: f64| {
            let z = Self::of(&z.map(|x| x.max(0.0) * (1.0 - shrink)));
            Some(self * &z + g).filter(|image| *z <= **image)
        };
        [1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-3]
            .into_iter()
            .find_map(below)
            .unwrap_or_else(|| g.clone())
    }
}
