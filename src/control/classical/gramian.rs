//! A triangular factor of the controllability Gramian, with hundreds of binary places.

use num_bigint::BigInt;
use num_traits::{Signed, Zero};

use crate::control::{Progress, Result, Time};
use crate::linalg::{Mat, max_abs, norm1, power_of_two};
use crate::verified::Exact;
use crate::verified::exact::{Whole, product};

/// Binary places of the Gramian. A transient of 2¹⁰⁰ takes 200 of them, and its floor 160.
pub const PLACES: usize = 512;

/// Each state gets this power of two of the input as its own, so that the factor is invertible.
const FLOOR: usize = PLACES - 160;

/// Enough doublings for a margin far below rounding.
const MOST_DOUBLINGS: usize = 70;

/// The factor, with a positive diagonal. It is only a proposal: any such matrix is a basis.
pub fn factor(a: &Exact, h: &Exact, time: Time, progress: &Progress) -> Result<Option<Whole>> {
    Ok(gramian(a, h, time, progress)?.and_then(|gramian| cholesky(&gramian)))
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
