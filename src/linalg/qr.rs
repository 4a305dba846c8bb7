//! The QR decomposition, with the signs that LAPACK gives it.

use super::{C64, CMat, Result, finite, length, rows};
use crate::progress::Progress;

/// The first `width` columns of `Q`, and as many rows of `R`, by Householder's reflections.
pub fn qr(a: CMat, width: usize, progress: &Progress) -> Result<(CMat, CMat)> {
    let (mut r, mut reflections) = (finite(a)?, Vec::new());
    let (m, n) = r.shape();
    let reflect = |a: &mut CMat, (k, v, tau): &(usize, CMat, C64)| {
        for mut column in a.rows_mut(*k, m - k).column_iter_mut() {
            let along = tau
                * v.iter()
                    .zip(&column)
                    .map(|(v, x)| v.conj() * x)
                    .sum::<C64>();
            column.iter_mut().zip(v).for_each(|(x, v)| *x -= v * along);
        }
    };
    for k in 0..m.min(n) {
        progress.report("qr", k as f64 / m.min(n) as f64)?;
        let mut v = CMat::from_fn(m - k, 1, |i, _| r[(k + i, k)]);
        let head = v[0];
        if head.im == 0.0 && length(&v.as_slice()[1..]) == 0.0 {
            continue;
        }
        let pivot = -length(v.as_slice()).copysign(head.re);
        v.apply(|x| *x = super::divide(*x, head - pivot));
        v[0] = C64::ONE;
        let tau = (pivot - head) / pivot;
        reflect(&mut r, &(k, v.clone(), tau.conj()));
        (k..m).for_each(|i| r[(i, k)] = if i == k { pivot.into() } else { C64::ZERO });
        reflections.push((k, v, tau));
    }
    let mut q = CMat::identity(m, width);
    for reflection in reflections.iter().rev() {
        progress.check()?;
        reflect(&mut q, reflection);
    }
    Ok((q, rows(&r, 0, width)))
}
