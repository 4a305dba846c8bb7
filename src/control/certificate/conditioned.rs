//! An equivalent system that double precision can handle, found in exact arithmetic.
//!
//! A direct-form filter is beyond double precision in any basis that double precision can find. Its
//! stored numbers are exact, though. So a factor `L` of its Gramian is found with hundreds of bits,
//! and `L⁻¹AL` is formed exactly and rounded once. That matrix never lengthens a vector, and the
//! one rounding is enclosed. On the way, modes that no output sees can be dropped, also exactly.

use crate::control::classical::gramian::{PLACES, factor};
use num_bigint::BigInt;
use num_traits::One;

use super::balanced::Balanced;
use super::norm::norm_gain;
use crate::control::{Progress, Result, System};
use crate::linalg::balance::reachable;
use crate::linalg::eigen::eigenvalues;
use crate::linalg::{C64, Mat};
use crate::verified::exact::EXACT_ORDER;
use crate::verified::{Exact, Upper};

/// Which modes may be dropped.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Hidden {
    /// Those that no output sees.
    Unseen,
    /// Also those that no input drives, which matter only away from rest.
    UnseenOrUndriven,
}

/// A system whose outputs are the observed rows of another.
pub struct Equivalent {
    pub system: System,
    /// How far its gains may be from the other's.
    pub gain_radius: Upper,
    /// The computed eigenvalues of the modes that were dropped.
    pub hidden: Vec<C64>,
}

/// The eigenvalues of `whole` that are not those of its `part`.
fn dropped(whole: &Mat, part: &Mat, progress: &Progress) -> Result<Vec<C64>> {
    if whole.nrows() == part.nrows() {
        return Ok(Vec::new());
    }
    let mut all = eigenvalues(whole, progress)?;
    for kept in eigenvalues(part, progress)? {
        let nearest = (0..all.len())
            .min_by(|&i, &j| (all[i] - kept).norm().total_cmp(&(all[j] - kept).norm()));
        nearest.map(|i| all.swap_remove(i));
    }
    Ok(all)
}

/// A system that never moves, for when nothing is left.
fn idle(like: &System, outputs: usize) -> System {
    let a = Mat::repeat(1, 1, if like.time.is_discrete() { 0.0 } else { -1.0 });
    like.with_matrices(
        a,
        Mat::zeros(1, like.h.ncols()),
        Mat::zeros(outputs, 1),
        None,
    )
}

/// The system without the states that its zero entries hide, if there are any.
pub fn without_hidden_states(
    system: &System,
    hidden: Hidden,
    progress: &Progress,
) -> Result<Option<Equivalent>> {
    let (n, c) = (
        system.order(),
        system
            .observed()
            .unwrap_or_else(|| crate::linalg::eye(system.order())),
    );
    let links = system.size();
    let touched = |b: &Mat| {
        b.row_iter()
            .map(|row| row.iter().any(|&x| x != 0.0))
            .collect()
    };
    let (seen, driven) = (
        reachable(&links.transpose(), touched(&c.transpose())),
        reachable(&links, touched(&system.h)),
    );
    let (kept, others): (Vec<usize>, Vec<usize>) =
        (0..n).partition(|&i| seen[i] && (driven[i] || hidden == Hidden::Unseen));
    if others.is_empty() {
        return Ok(None);
    }
    let part = |a: &Mat, states: &[usize]| a.select_rows(states).select_columns(states);
    let reduced = if kept.is_empty() {
        idle(system, c.nrows())
    } else {
        let radius = system
            .radius
            .as_ref()
            .map(|radius| radius.select_rows(&kept).select_columns(&kept));
        system.with_matrices(
            part(&system.a, &kept),
            system.h.select_rows(&kept),
            c.select_columns(&kept),
            radius,
        )
    };
    Ok(Some(Equivalent {
        system: reduced,
        gain_radius: Upper::zeros(c.nrows(), system.h.ncols()),
        hidden: eigenvalues(&part(&system.a, &others), progress)?,
    }))
}

/// `[A, H, C]` on the coordinates that the outputs see.
fn seen_part([a, h, c]: [Exact; 3], progress: &Progress) -> Result<[Exact; 3]> {
    Ok(match a.seen_rows(&c.top, progress)? {
        Some((rows, pivots)) => [
            rows.times(&a.columns(&pivots)),
            rows.times(&h),
            c.columns(&pivots),
        ],
        None => [a, h, c],
    })
}

/// The well-conditioned equivalent of a small system, if what matters of it is stable.
pub fn conditioned(
    system: &System,
    hidden: Hidden,
    progress: &Progress,
) -> Result<Option<Equivalent>> {
    if system.order() > EXACT_ORDER || system.radius.is_some() {
        return Ok(None);
    }
    let (balanced, discrete) = (Balanced::new(system)?, system.time.is_discrete());
    let mut exact = [&balanced.a, &balanced.h, &balanced.output_matrix()].map(Exact::new);
    if !exact[0].is_stable(discrete, progress)? {
        exact = seen_part(exact, progress)?;
        if hidden == Hidden::UnseenOrUndriven {
            let dual = |[a, h, c]: [Exact; 3]| [a.transpose(), c.transpose(), h.transpose()];
            exact = dual(seen_part(dual(exact), progress)?);
        }
        if exact[0].top.nrows() == system.order() {
            return Ok(None);
        }
    }
    let [a, h, c] = exact;
    let (hidden, (p, k)) = (
        dropped(&balanced.a, &a.rounded(), progress)?,
        (c.top.nrows(), h.top.ncols()),
    );
    if a.top.is_empty() {
        return Ok(Some(Equivalent {
            system: idle(system, p),
            gain_radius: Upper::zeros(p, k),
            hidden,
        }));
    }
    let Some(factor) = factor(&a, &h, system.time, progress)? else {
        return Ok(None);
    };
    let basis = Exact {
        top: factor.clone(),
        bottom: BigInt::one() << PLACES,
    };
    let inward = |x: Exact| {
        Exact {
            top: x.top.map(|x| x << PLACES),
            ..x
        }
        .divided_by(&factor)
        .ball()
    };
    let (a, h, c) = (inward(a.times(&basis)), inward(h), c.times(&basis).ball());
    let Some(gain) = norm_gain(a.clone(), system.time, progress)? else {
        return Ok(None);
    };
    let (c_size, h_size) = (c.size(), h.size());
    let gain_radius = Upper::from_fn(p, k, |i, j| {
        let through =
            |c: &Upper, h: &Upper| Upper::length(c.row(i)) * gain * Upper::length(h.column(j));
        through(&c.radius, &h_size) + through(&c_size, &h.radius)
    });
    Ok(crate::linalg::is_finite(&gain_radius).then(|| Equivalent {
        system: system.with_matrices(a.mid, h.mid, c.mid, Some(a.radius)),
        gain_radius,
        hidden,
    }))
}
