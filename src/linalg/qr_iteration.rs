//! The Hessenberg reduction and the real and complex QR iterations behind [`super::schur`].
//!
//! faer keeps its Schur form private and nalgebra's can loop forever. These follow the textbook
//! algorithms, with exceptional shifts against cycling and a cap on the sweeps.

use nalgebra::{DMatrix, DVector};

use super::{C64, CMat, EPS, Error, Mat, Result, Scalar, length, modulus};
use crate::progress::Progress;

const SWEEPS_PER_EIGENVALUE: usize = 300;
const TASK: &str = "Schur form";

/// Reduces `h` to upper Hessenberg form in place and returns the unitary basis.
pub fn hessenberg<T: Scalar>(h: &mut DMatrix<T>, progress: &Progress) -> Result<DMatrix<T>> {
    let n = h.nrows();
    let mut q = DMatrix::identity(n, n);
    for k in 0..n.saturating_sub(2) {
        progress.report(TASK, 0.3 * k as f64 / n as f64)?;
        let Some(last) = (k + 2..n).rfind(|&i| !h[(i, k)].is_zero()) else {
            continue;
        };
        let size = last - k;
        let mut v: DVector<T> = h.column(k).rows(k + 1, size).into_owned();
        let norm = length(v.as_slice());
        let phase = if v[0].is_zero() {
            T::one()
        } else {
            v[0].unscale(v[0].magnitude())
        };
        v.unscale_mut(norm);
        v[0] += phase;
        v.unscale_mut(v[0].magnitude().sqrt());
        for j in k + 1..n {
            let mut target = h.column_mut(j);
            let mut target = target.rows_mut(k + 1, size);
            let weight = v.dotc(&target);
            target.axpy(-weight, &v, T::one());
        }
        h.column_mut(k).rows_mut(k + 1, size).fill(T::zero());
        h[(k + 1, k)] = -phase.scale(norm);
        for matrix in [&mut *h, &mut q] {
            let image = matrix.columns(k + 1, size) * &v;
            matrix
                .columns_mut(k + 1, size)
                .gerc(-T::one(), &image, &v, T::one());
        }
    }
    Ok(q)
}

/// The first row of the unreduced block that ends at `last`; zeroes the entry that splits it off.
///
/// The second test, of Ahues and Tisseur, keeps the small eigenvalues of a graded matrix accurate.
fn block_start<T: Scalar>(h: &mut DMatrix<T>, last: usize, patient: bool) -> usize {
    for k in (1..=last).rev() {
        let below = h[(k, k - 1)].magnitude();
        let (first, second) = (h[(k - 1, k - 1)], h[(k, k)]);
        let mut scale = first.magnitude() + second.magnitude();
        if scale <= EPS * below || !patient {
            scale += if k > 1 {
                h[(k - 1, k - 2)].magnitude()
            } else {
                0.0
            };
            scale += if k < last {
                h[(k + 1, k)].magnitude()
            } else {
                0.0
            };
        }
        let harmless = below * h[(k - 1, k)].magnitude()
            <= EPS * second.magnitude() * (first - second).magnitude();
        if below < 1e-290
            || (below <= EPS * scale && (harmless || !patient || below <= EPS * EPS * scale))
        {
            h[(k, k - 1)] = T::zero();
            return k;
        }
    }
    0
}

/// Applies `sweep(h, first, last, count)` until no unreduced block is larger than `leave`.
fn iterate<T: Scalar>(
    h: &mut DMatrix<T>,
    leave: usize,
    progress: &Progress,
    mut sweep: impl FnMut(&mut DMatrix<T>, usize, usize, usize),
) -> Result<()> {
    let n = h.nrows();
    let (mut end, mut count) = (n, 0);
    while end > 0 {
        let first = block_start(h, end - 1, count < 30);
        if end - first <= leave {
            (end, count) = (first, 0);
            progress.report(TASK, 1.0 - 0.7 * (end as f64 / n as f64).powi(2))?;
        } else if count == SWEEPS_PER_EIGENVALUE {
            return Err(Error::NoConvergence("eigenvalue iteration"));
        } else {
            count += 1;
            sweep(h, first, end - 1, count);
        }
    }
    Ok(())
}

/// Takes a real Hessenberg matrix to triangular form but for blocks of order two.
pub fn real_iteration(h: &mut Mat, q: &mut Mat, progress: &Progress) -> Result<()> {
    iterate(h, 2, progress, |h, first, last, count| {
        let (mut a, mut d) = (h[(last - 1, last - 1)], h[(last, last)]);
        let mut cross = (h[(last - 1, last)], h[(last, last - 1)]);
        if count % 10 == 0 {
            let size = cross.1.abs() + h[(last - 1, last - 2)].abs();
            d += (0.75 + 0.01 * count as f64) * size;
            (a, cross) = (d, (-0.4375 * size, size));
        }
        let (top, below) = (h[(first, first)], h[(first + 1, first)]);
        let scale = (top - a).abs() + (top - d).abs() + below.abs() + cross.1.abs();
        let bulge = [
            (top - a) / scale * (top - d) - cross.1 / scale * cross.0
                + below / scale * h[(first, first + 1)],
            below / scale * ((top - a) + (h[(first + 1, first + 1)] - d)),
            below / scale * h[(first + 2, first + 1)],
        ];
        chase(h, q, first, last, bulge);
    })
}

/// One double-shift sweep: brings `bulge` in at row `first` and chases it out at `last`.
fn chase(h: &mut Mat, q: &mut Mat, first: usize, last: usize, mut bulge: [f64; 3]) {
    let n = h.nrows();
    for k in first..last {
        let three = k + 2 <= last;
        if k > first {
            bulge = [
                h[(k, k - 1)],
                h[(k + 1, k - 1)],
                if three { h[(k + 2, k - 1)] } else { 0.0 },
            ];
        }
        if bulge[1] == 0.0 && bulge[2] == 0.0 {
            continue;
        }
        let beta = -length(&bulge).copysign(bulge[0]);
        let tau = (beta - bulge[0]) / beta;
        let (v1, v2) = (bulge[1] / (bulge[0] - beta), bulge[2] / (bulge[0] - beta));
        let reflect = |x: &mut f64, y: &mut f64, z: &mut f64| {
            let weight = tau * (*x + v1 * *y + v2 * *z);
            *x -= weight;
            *y -= weight * v1;
            *z -= weight * v2;
        };
        if k > first {
            h.column_mut(k - 1)
                .rows_mut(k, 2 + usize::from(three))
                .fill(0.0);
            h[(k, k - 1)] = beta;
        }
        for column in h.as_mut_slice().chunks_exact_mut(n).skip(k) {
            match &mut column[k..] {
                [x, y, z, ..] if three => reflect(x, y, z),
                [x, y, ..] => reflect(x, y, &mut 0.0),
                _ => {}
            }
        }
        for (matrix, height) in [(&mut *h, (k + 3).min(last) + 1), (&mut *q, n)] {
            let (x, rest) = matrix.as_mut_slice()[k * n..].split_at_mut(n);
            let (y, z) = rest.split_at_mut(n);
            let pairs = x[..height].iter_mut().zip(y);
            if three {
                pairs.zip(z).for_each(|((x, y), z)| reflect(x, y, z));
            } else {
                pairs.for_each(|(x, y)| reflect(x, y, &mut 0.0));
            }
        }
    }
}

/// Takes a complex Hessenberg matrix to triangular form.
pub fn complex_iteration(h: &mut CMat, q: &mut CMat, progress: &Progress) -> Result<()> {
    iterate(h, 1, progress, |h, first, last, count| {
        let shift = if count % 10 == 0 {
            h[(last, last)] + C64::from_polar(0.75 * modulus(h[(last, last - 1)]), count as f64)
        } else {
            block_eigenvalues(h, last - 1)[1]
        };
        rotate(
            h,
            q,
            first,
            h[(first, first)] - shift,
            h[(first + 1, first)],
        );
        for k in first + 1..last {
            rotate(h, q, k, h[(k, k - 1)], h[(k + 1, k - 1)]);
            h[(k + 1, k - 1)] = C64::ZERO;
        }
    })
}

/// The eigenvalues of the block of order two at `k`; the second is nearer to its last entry.
pub fn block_eigenvalues(h: &CMat, k: usize) -> [C64; 2] {
    let (a, b, c, d) = (h[(k, k)], h[(k, k + 1)], h[(k + 1, k)], h[(k + 1, k + 1)]);
    let scale = super::power_of_two(modulus(a - d) + modulus(b).sqrt() * modulus(c).sqrt());
    let (half, cross) = ((a - d) / (2.0 * scale), (b / scale) * (c / scale));
    let root = (half * half + cross).sqrt();
    let far = if (half.conj() * root).re >= 0.0 {
        half + root
    } else {
        half - root
    };
    if far == C64::ZERO {
        return [a, d];
    }
    let offset = super::divide(cross, far) * scale;
    [a + offset, d - offset]
}

/// The similarity on rows and columns `k` and `k + 1` whose first basis vector is along `(x, y)`.
pub fn rotate(h: &mut CMat, q: &mut CMat, k: usize, x: C64, y: C64) {
    let norm = length(&[x, y]);
    if norm == 0.0 {
        return;
    }
    let n = h.nrows();
    let (c, s) = (x / norm, y / norm);
    for column in h
        .as_mut_slice()
        .chunks_exact_mut(n)
        .skip(k.saturating_sub(1))
    {
        let (upper, lower) = (column[k], column[k + 1]);
        column[k] = c.conj() * upper + s.conj() * lower;
        column[k + 1] = c * lower - s * upper;
    }
    for (matrix, height) in [(h, n.min(k + 3)), (q, n)] {
        let (left, right) = matrix.as_mut_slice()[k * n..].split_at_mut(n);
        for (left, right) in left[..height].iter_mut().zip(right) {
            (*left, *right) = (*left * c + *right * s, *right * c.conj() - *left * s.conj());
        }
    }
}
