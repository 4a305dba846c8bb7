//! The gain of one triangular block: a group of close eigenvalues taken together.

use super::input::vertex_maxima;
use crate::control::Time;
use crate::linalg::enclose::{SAFE_MINIMUM, abs_up, add_up, gamma, mul_up, scale_up, up};
use crate::linalg::modes::Block;
use crate::linalg::{C64, CMat, Mat, mul, shifted};

/// Multiplications to spend on one series, and the most terms beyond the block's order.
const WORK: usize = 100_000_000;
const EXTRA_TERMS: usize = 120;
/// A series ends once its sum alone is within this factor of the best bound.
const CLEARLY_LESS: f64 = 1.0 - 1e-13;

/// An upper bound on `(-M)⁻¹`, or `(I - M)⁻¹`, for the comparison matrix `M` of the block.
///
/// It bounds the l1 norm of each entry of the block's impulse response.
pub fn comparison_gain(block: &Block, time: Time) -> Mat {
    let m = block.size();
    let links = abs_up(&block.t);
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
    gain
}

/// An upper bound on the l1 norms of `left·exp(T t)·z`, or of `left·Tᵗ·z`.
///
/// About any stable centre `l` with margin `s`, and with `N = T - l·I`, the norm is at most
/// `Σ |left·Nᵏ·z| / sᵏ⁺¹`. The sum may stop after any term, with `gain` bounding the rest, and the
/// least of these is taken. With `w`, the result is one column: the bound for that box.
pub fn series(
    block: &Block,
    time: Time,
    gain: &Mat,
    left: &CMat,
    z: &CMat,
    w: Option<&Mat>,
) -> Mat {
    let m = block.size();
    let weigh = |a: Mat| if let Some(w) = w { mul_up(&a, w) } else { a };
    let left_size = abs_up(left);
    let left_gain = mul_up(&left_size, gain);
    let mut best = mul_up(&left_gain, &weigh(abs_up(z)));
    let terms = (WORK / (m * (m + left.nrows()) * z.ncols())).clamp(2, m + EXTRA_TERMS);
    for centre in centres(block, time) {
        let margin = time.least_margin(centre);
        let step = shifted(&block.t, centre);
        let step_size = abs_up(&step).map(|x| {
            if x == 0.0 {
                0.0
            } else {
                up(x / margin).max(SAFE_MINIMUM)
            }
        });
        let step = step.unscale(margin);
        let (mut y, mut size) = (z.clone(), weigh(abs_up(z)));
        let (mut sum, mut radius) = (
            Mat::zeros(best.nrows(), best.ncols()),
            Mat::zeros(m, best.ncols()),
        );
        for _ in 0..terms {
            let doubt = add_up(&radius, &scale_up(&size, gamma(m)));
            let term = mul(left, &y);
            let term = w.map_or_else(|| abs_up(&term), |w| vertex_maxima(&term, w));
            sum = add_up(
                &sum,
                &scale_up(&add_up(&term, &mul_up(&left_size, &doubt)), margin.recip()),
            );
            (y, radius) = (mul(&step, &y), mul_up(&step_size, &doubt));
            size = weigh(abs_up(&y));
            best.zip_apply(
                &add_up(&sum, &mul_up(&left_gain, &add_up(&size, &radius))),
                |best, x| *best = best.min(x),
            );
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
