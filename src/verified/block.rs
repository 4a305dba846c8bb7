//! One triangular block, a group of close eigenvalues taken together: its input, its gain, and a
//! step of its motion.

use super::Time;
use super::bernstein::{COEFFICIENTS, POWERS};
use super::rounding::{SAFE_MINIMUM, TINY, gamma, up};
use super::{Bound, Mass, Upper};
use crate::linalg::expm::expm;
use crate::linalg::modes::Block;
use crate::linalg::proposal::{Kind, proposed};
use crate::linalg::{C64, CMat, EPS, Mat, Result, modulus, mul, shifted};

/// Multiplications to spend on one series, and the most terms beyond the block's order.
const WORK: usize = 100_000_000;
const EXTRA_TERMS: usize = 120;
/// A series ends once its sum alone is within this factor of the best bound.
const CLEARLY_LESS: f64 = 1.0 - 1e-13;

/// An upper bound on `(-M)⁻¹`, or `(I - M)⁻¹`, for the comparison matrix `M` of the block.
///
/// It bounds the l1 norm of each entry of the block's impulse response.
pub fn comparison_gain(block: &Block, time: Time) -> Upper {
    let m = block.size();
    let links = Upper::of(&block.t);
    let mut gain = Mat::identity(m, m);
    for (j, x) in gain.as_mut_slice().chunks_exact_mut(m).enumerate() {
        for i in (0..=j).rev() {
            if x[i] == 0.0 {
                continue;
            }
            x[i] = up(x[i] * (1.0 + gamma(j - i)) / time.least_margin(block.t[(i, i)]));
            let value = x[i];
            for (entry, &link) in x[..i]
                .iter_mut()
                .zip(links.column(i).iter())
                .filter(|(_, link)| **link != 0.0)
            {
                *entry += up(link * value);
            }
        }
    }
    Bound(gain)
}

/// An upper bound on the l1 norms of `left·exp(T t)·z`, or of `left·Tᵗ·z`.
///
/// About any stable centre `l` with margin `s`, and with `N = T - l·I`, the norm is at most
/// `Σ |left·Nᵏ·z| / sᵏ⁺¹`. The sum may stop after any term, with `gain` bounding the rest, and the
/// least of these is taken. With `w`, the result is one column: the bound for that box.
pub fn series(
    block: &Block,
    time: Time,
    gain: &Upper,
    left: &CMat,
    z: &CMat,
    w: Option<&Upper>,
) -> Upper {
    let m = block.size();
    let weigh = |a: Upper| if let Some(w) = w { &a * w } else { a };
    let left_size = Upper::of(left);
    let left_gain = &left_size * gain;
    let mut best = &left_gain * weigh(Upper::of(z));
    let terms = (WORK / (m * (m + left.nrows()) * z.ncols())).clamp(2, m + EXTRA_TERMS);
    for centre in centres(block, time) {
        let margin = time.least_margin(centre);
        let step = shifted(&block.t, centre);
        let step_size = Upper::of(&step).each(|_, _, x| {
            if *x == 0.0 {
                x
            } else {
                (x / margin).max(Bound(SAFE_MINIMUM))
            }
        });
        let step = step.unscale(margin);
        let (mut y, mut size) = (z.clone(), weigh(Upper::of(z)));
        let (mut sum, mut radius) = (
            Upper::zeros(best.nrows(), best.ncols()),
            Upper::zeros(m, best.ncols()),
        );
        for _ in 0..terms {
            let rounded = &radius + size.rounding(m);
            let term = mul(left, &y);
            let term = w.map_or_else(|| Upper::of(&term), |w| vertex_maxima(&term, w));
            sum = &sum + &(&term + &left_size * &rounded) * margin.recip();
            (y, radius) = (mul(&step, &y), &step_size * &rounded);
            size = weigh(Upper::of(&y));
            best.lessen(&(&sum + &left_gain * (&size + &radius)));
            if !sum
                .iter()
                .zip(best.iter())
                .any(|(sum, best)| *sum < best * CLEARLY_LESS)
            {
                break;
            }
        }
    }
    best
}

/// The mean, which is best for a multiple eigenvalue, and a centre about which a spread-out group
/// still converges: the fastest decay rate, or zero in discrete time.
fn centres(block: &Block, time: Time) -> Vec<C64> {
    let mean = block.centre();
    let fastest = block
        .t
        .diagonal()
        .iter()
        .fold(mean.re, |least, z| least.min(z.re));
    let wide = if time.is_discrete() {
        C64::ZERO
    } else {
        C64::new(fastest, mean.im)
    };
    let mut centres = vec![mean, wide];
    centres.dedup();
    centres.retain(|&centre| time.least_margin(centre) > 0.0);
    centres
}

/// A bound on `|G w|` over the box `|w| ≤ w̄`. Theorems 1 and 2 of Haimovich 2008 differ only in it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum InputBound {
    Basic,
    Vertex,
}

impl InputBound {
    pub fn of(self, g: &CMat, w: &Upper) -> Upper {
        match self {
            Self::Basic => row_sums(g, w),
            Self::Vertex => vertex_maxima(g, w),
        }
    }
}

/// `|G| w̄`, rounded upward: the input of Theorem 1 of Haimovich 2008.
fn row_sums(g: &CMat, w: &Upper) -> Upper {
    Upper::of(g) * w
}

/// For each row `g` of `rows`, an upper bound on `max |g·u|` over `|u| ≤ w`, tight to rounding:
/// the input of Theorem 2 of Haimovich 2008.
///
/// The image of the box is a zonogon. Sorting its generators by angle lists its vertices in
/// O(k log k), where Haimovich 2008 visits all 2ᵏ corners of the box.
fn vertex_maxima(rows: &CMat, w: &Upper) -> Upper {
    let mut generators: Vec<(f64, C64)> = Vec::with_capacity(w.len());
    let maxima = Mat::from_fn(rows.nrows(), 1, |i, _| {
        generators.clear();
        for (&g, &bound) in rows
            .row(i)
            .iter()
            .zip(w.iter())
            .filter(|(g, bound)| **g != C64::ZERO && **bound != 0.0)
        {
            let g = g * if g.im < 0.0 { -bound } else { bound };
            generators.push((g.re / (g.l1_norm() + TINY), g));
        }
        if generators.is_empty() {
            return 0.0;
        }
        generators.sort_by(|a, b| a.0.total_cmp(&b.0));
        let perimeter: f64 = generators.iter().map(|(_, g)| g.l1_norm()).sum();
        let mut vertex: C64 = generators.iter().map(|(_, g)| g).sum();
        let mut furthest = 0.0f64;
        for (_, g) in &generators {
            vertex -= 2.0 * g;
            furthest = furthest.max(modulus(vertex));
        }
        up(furthest + 3.0 * gamma(generators.len()) * perimeter)
    });
    // For a real row the plain sum is the same but for rounding, and must not come out lower.
    Bound(maxima.inf(&row_sums(rows, w)))
}

/// One block's matrices for one step length: a Taylor polynomial about the middle of the step.
///
/// Nothing rests on the exponential at the middle. The stored polynomial has a defect, and jumps at
/// both ends; these are enclosed, and pass through the block's gain as impulses.
#[derive(Default)]
pub struct Table {
    /// The Bernstein coefficients of `exp(T s)` over one step, and last the step itself.
    pub matrices: Vec<CMat>,
    /// For each unit of the state at the start of a step, a bound on the l1 norm of the error that
    /// the step leaves in each coordinate, now and later.
    pub radius: Upper,
    /// For each unit of the state, a bound on the integral of each coordinate over the step.
    pub size: Upper,
}

impl Table {
    pub fn new(block: &Block, gain: &Upper, step: f64) -> Result<Self> {
        let n = block.size();
        let half = block.t.scale(0.5 * step);
        let middle = if n == 1 {
            half.map(C64::exp)
        } else {
            expm(&half)?.upper_triangle()
        };
        let mut terms = vec![proposed(Kind::Taylor, middle)];
        for k in 1..COEFFICIENTS {
            terms.push(mul(&half, &terms[k - 1]).unscale(k as f64));
        }
        let sizes: Vec<Upper> = terms.iter().map(Upper::of).collect();
        let weighted = |weight: fn(f64) -> f64| {
            let mut sum = Mass::new(n, n);
            (0..COEFFICIENTS)
                .for_each(|k| sum.add((0, 0), weight((k + 1) as f64), sizes[k].iter().copied()));
            sum.total()
        };
        let combined = |weight: &dyn Fn(usize) -> f64| {
            let mut sum = CMat::zeros(n, n);
            (0..COEFFICIENTS)
                .rev()
                .for_each(|k| sum.zip_apply(&terms[k], |sum, z| *sum += z * weight(k)));
            sum
        };
        let mut matrices: Vec<CMat> = (0..COEFFICIENTS)
            .map(|j| combined(&|k| POWERS[k][j]))
            .collect();
        // The first and the last coefficient are the values at the ends, where the weights are ±1.
        matrices.push(matrices[COEFFICIENTS - 1].clone());
        let start = &Upper::of(&(&matrices[0] - CMat::identity(n, n))) * (1.0 + EPS);
        let sums = &weighted(|order| order) * (2.0 * EPS);
        let applied = Upper::of(&matrices[COEFFICIENTS]).rounding(n);
        let rounded = weighted(f64::recip).rounding(n + 2)
            + &sizes[COEFFICIENTS - 1] * (1.0 / COEFFICIENTS as f64);
        let defect = &(Upper::of(&block.t) * &rounded) * step;
        let impulses = &start + &sums + &applied + &defect;
        let size = &weighted(|_| 1.0) * step;
        Ok(Self {
            matrices,
            radius: gain * &impulses + size.rounding(COEFFICIENTS + n + 2),
            size,
        })
    }
}
