//! An equivalent system that double precision can handle, found in exact arithmetic.
//!
//! A direct-form filter is beyond double precision in any basis that double precision can find. Its
//! stored numbers are exact, though. So a factor `L` of its Gramian is found with hundreds of bits,
//! and `L⁻¹AL` is formed exactly and rounded once. That matrix never lengthens a vector, and the
//! one rounding is enclosed. On the way, modes that no output sees can be dropped, also exactly.

use crate::verified::exact::product;
use num_bigint::BigInt;
use num_traits::{One, Signed, Zero};

use super::balanced::Balanced;
use super::norm::norm_gain;
use crate::control::{Progress, Result, System, Time};
use crate::linalg::balance::reachable;
use crate::linalg::eigen::eigenvalues;
use crate::linalg::{C64, Mat, max_abs, norm1, power_of_two};
use crate::verified::exact::{EXACT_ORDER, Whole};
use crate::verified::{Exact, Upper};

/// Binary places of the Gramian. A transient of 2¹⁰⁰ takes 200 of them, and its floor 160.
const PLACES: usize = 512;
/// Each state gets this power of two of the input as its own, so that the factor is invertible.
const FLOOR: usize = PLACES - 160;
/// Enough doublings for a margin far below rounding.
const MOST_DOUBLINGS: usize = 70;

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
    pub blur: Upper,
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
        let slack = system
            .slack
            .as_ref()
            .map(|slack| slack.select_rows(&kept).select_columns(&kept));
        system.with_matrices(
            part(&system.a, &kept),
            system.h.select_rows(&kept),
            c.select_columns(&kept),
            slack,
        )
    };
    Ok(Some(Equivalent {
        system: reduced,
        blur: Upper::zeros(c.nrows(), system.h.ncols()),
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
    if system.order() > EXACT_ORDER || system.slack.is_some() {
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
            blur: Upper::zeros(p, k),
            hidden,
        }));
    }
    let Some(factor) =
        gramian(&a, &h, system.time, progress)?.and_then(|gramian| cholesky(&gramian))
    else {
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
    let blur = Upper::from_fn(p, k, |i, j| {
        let through =
            |c: &Upper, h: &Upper| Upper::length(c.row(i)) * gain * Upper::length(h.column(j));
        through(&c.radius, &h_size) + through(&c_size, &h.radius)
    });
    Ok(crate::linalg::is_finite(&blur).then(|| Equivalent {
        system: system.with_matrices(a.mid, h.mid, c.mid, Some(a.radius)),
        blur,
        hidden,
    }))
}

/// `scale·x` with [`PLACES`] binary places. `scale` is a power of two.
fn fixed(x: &Exact, scale: f64) -> Whole {
    let scaled = Exact::new(&Mat::repeat(1, 1, scale));
    let bottom = &x.bottom * scaled.bottom;
    x.top
        .map(|entry| ((entry * &scaled.top[0]) << PLACES) / &bottom)
}

fn times(a: &Whole, b: &Whole) -> Whole {
    product(a, b).map(|x| x >> PLACES)
}

/// The controllability Gramian, up to a factor, by doubling. Nothing rests on its accuracy.
fn gramian(a: &Exact, h: &Exact, time: Time, progress: &Progress) -> Result<Option<Whole>> {
    let n = a.top.nrows();
    let level = |places: usize| Whole::identity(n, n).map(|x| x << places);
    let mut h = fixed(h, power_of_two(max_abs(&h.rounded())).recip());
    let mut power = fixed(
        a,
        if time.is_discrete() {
            1.0
        } else {
            power_of_two(norm1(&a.rounded())).recip()
        },
    );
    if !time.is_discrete() {
        // Cayley's transform keeps the Gramian.
        let Some(back) = inverse(level(PLACES) - &power) else {
            return Ok(None);
        };
        (power, h) = (times(&back, &(level(PLACES) + power)), times(&back, &h));
    }
    let mut sum = times(&h, &h.transpose()) + level(FLOOR);
    for done in 0..MOST_DOUBLINGS {
        progress.report("exact arithmetic", done as f64 / MOST_DOUBLINGS as f64)?;
        match power.iter().map(BigInt::bits).max().unwrap_or(0) as usize {
            bits if bits < FLOOR => return Ok(Some(sum)),
            bits if bits > 2 * PLACES => break,
            _ => {}
        }
        sum += times(&times(&power, &sum), &power.transpose());
        power = times(&power, &power);
    }
    Ok(None)
}

fn inverse(mut a: Whole) -> Option<Whole> {
    let n = a.nrows();
    let mut x = Whole::identity(n, n).map(|x| x << PLACES);
    for k in 0..n {
        let best = (k..n)
            .max_by_key(|&i| a[(i, k)].abs())
            .filter(|&i| !a[(i, k)].is_zero())?;
        let (pivot, column): (BigInt, Vec<BigInt>) =
            (a[(best, k)].clone(), a.column(k).iter().cloned().collect());
        for side in [&mut a, &mut x] {
            for j in 0..n {
                let share = (&side[(best, j)] << PLACES) / &pivot;
                (0..n).for_each(|i| side[(i, j)] -= (&column[i] * &share) >> PLACES);
                side[(best, j)] = share;
            }
            side.swap_rows(k, best);
        }
    }
    Some(x)
}

fn cholesky(a: &Whole) -> Option<Whole> {
    let n = a.nrows();
    let mut factor = Whole::zeros(n, n);
    for j in 0..n {
        for i in j..n {
            let rest = (&a[(i, j)] << PLACES)
                - (0..j)
                    .map(|k| &factor[(i, k)] * &factor[(j, k)])
                    .sum::<BigInt>();
            factor[(i, j)] = if i == j {
                rest.is_positive().then(|| rest.sqrt())?
            } else {
                rest / &factor[(j, j)]
            };
        }
    }
    Some(factor)
}
