//! Pole placement with eigenvectors as near to orthogonal as several inputs allow, which keeps
//! the poles insensitive (Kautsky, Nichols and Van Dooren 1985, method 0).

use crate::control::{Progress, Result};
use crate::linalg::solve::{solve, solve_right};
use crate::linalg::svd::{Svd, Vectors, least_squares};
use crate::linalg::{C64, CMat, Mat, columns, complex, length, mul, real, shifted};

/// The volume of the eigenvectors has all but stopped growing after this many sweeps.
const SWEEPS: usize = 12;

/// A gain for `a + b K` from each sweep. A complex pole stands for its pair.
pub fn gains(a: &Mat, b: &Mat, poles: &[C64], progress: &Progress) -> Result<Vec<Mat>> {
    let n = a.nrows();
    let inputs = Svd::new(b, Vectors::Full)?;
    let rank = inputs.rank(inputs.noise());
    let unmoved = complex(&columns(&inputs.u, rank, n - rank).transpose());
    let mut spaces: Vec<(usize, C64, CMat)> = Vec::new();
    let (mut x, mut values) = (CMat::zeros(n, n), Vec::new());
    let mut rng = fastrand::Rng::with_seed(1);
    for &pole in poles {
        progress.check()?;
        let pencil = mul(&unmoved, &shifted(&complex(a), pole));
        let space = if pole.im == 0.0 {
            complex(&columns(
                &Svd::new(&real(&pencil), Vectors::Full)?.v,
                n - rank,
                rank,
            ))
        } else {
            columns(&Svd::new(&pencil, Vectors::Full)?.v, n - rank, rank)
        };
        let start = CMat::from_fn(rank, 1, |_, _| C64::new(rng.f64() - 0.5, rng.f64() - 0.5));
        put(&mut x, values.len(), pole, mul(&space, &start));
        spaces.push((values.len(), pole, space));
        values.extend(
            [pole, pole.conj()]
                .into_iter()
                .take(1 + usize::from(pole.im != 0.0)),
        );
    }
    let mut gains = Vec::new();
    for sweep in 0..SWEEPS {
        for (j, pole, space) in &spaces {
            progress.report("placing poles", sweep as f64 / SWEEPS as f64)?;
            // Row j of the inverse is orthogonal to every other eigenvector.
            let normal = solve(
                &x.adjoint(),
                CMat::from_fn(n, 1, |i, _| f64::from(i == *j).into()),
            )?;
            put(
                &mut x,
                *j,
                *pole,
                mul(space, &mul(&space.adjoint(), &normal)),
            );
        }
        let needed = x.map_with_location(|_, j, z| z * values[j]) - mul(&complex(a), &x);
        gains.push(real(&solve_right(
            &least_squares(&complex(b), &needed)?,
            &x,
        )?));
    }
    Ok(gains)
}

/// Makes `v` the unit eigenvector in column `j`, with its conjugate beside it for a pair.
fn put(x: &mut CMat, j: usize, pole: C64, v: CMat) {
    let v = if pole.im == 0.0 {
        complex(&real(&v))
    } else {
        v
    };
    let v = v.unscale(length(v.as_slice()));
    x.set_column(j, &v.column(0));
    if pole.im != 0.0 {
        x.set_column(j + 1, &v.column(0).conjugate());
    }
}
