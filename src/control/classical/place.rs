//! Pole placement for any number of inputs, with poles of any multiplicity.

use std::cmp::Ordering;

use nalgebra::DMatrix;

use super::eigenvectors;
use super::staircase::Staircase;
use crate::control::model::error::attempt;
use crate::control::model::system::check_pair;
use crate::control::{Error, Progress, Result};
use crate::linalg::eigen::eigenvalues;
use crate::linalg::solve::solve_right;
use crate::linalg::svd::{Svd, Vectors, complement, least_squares, singular_values};
use crate::linalg::{
    C64, CMat, Mat, beside, columns, complex, eye, finite, largest, max_abs, modulus, mul, mul3,
    power_of_two, real, rows, shifted,
};
use crate::number::{self, counted};

/// A pole with a smaller share of imaginary part is a real one that rounding has touched.
const REAL: f64 = 1e-13;
/// Poles that agree to ten digits count as conjugate.
const CONJUGATE: f64 = 1e-10;
/// A wanted pole stands for one that cannot move if it is this near it, relative to that pole or,
/// near the origin, to `A`.
const NEAR_POLE: f64 = 1e-6;
const NEAR_ORIGIN: f64 = 1e-12;
/// The gain of least effort is kept if it misses by no more than this.
const ACCURATE: f64 = 1e-7;
/// Wanted poles this close scatter as a repeated one does.
const REPEATED: f64 = 1e-3;
/// The change of the polynomial that rounding may make, whose `k`-th root scatters `k` poles.
const SCATTER: f64 = 1e-9;

/// A gain that places poles, and how well it does.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Placement {
    /// The gain, for `u = -K x` as in the textbooks. [`Plant`](crate::control::Plant) takes `-K`.
    pub k: DMatrix<f64>,
    /// The computed eigenvalues of `A - B K`. They can be far from the wanted poles where the
    /// problem is ill-conditioned, and they scatter around a repeated one.
    pub poles: Vec<C64>,
    /// How far the worst pole is from the wanted one, relative, beyond the scatter that rounding
    /// gives a repeated pole.
    pub(crate) miss: f64,
}

/// Checks that there are `n` finite poles in conjugate pairs. Returns for each its partner's index.
pub fn conjugate_partners(name: &'static str, poles: &[C64], n: usize) -> Result<Vec<usize>> {
    if poles.len() != n {
        return Err(Error::invalid(
            name,
            format!(
                "{name} has {} but the system has {}",
                counted(poles.len(), "entry"),
                counted(n, "state")
            ),
        ));
    }
    if !poles.iter().all(|z| z.is_finite()) {
        return Err(Error::invalid(name, format!("{name} must be finite")));
    }
    let mut partners: Vec<usize> = (0..n).collect();
    for i in (0..n).filter(|&i| poles[i].im.abs() > REAL * modulus(poles[i])) {
        if partners[i] == i {
            let free = |j: &usize| {
                partners[*j] == *j
                    && modulus(poles[*j] - poles[i].conj()) <= CONJUGATE * modulus(poles[i])
            };
            let lone = || {
                Error::invalid(
                    name,
                    format!(
                        "{} has no conjugate in {name}, so nothing real gives it",
                        number::complex(poles[i], 5)
                    ),
                )
            };
            let j = (i + 1..n).find(free).ok_or_else(lone)?;
            (partners[i], partners[j]) = (j, i);
        }
    }
    Ok(partners)
}

/// The gain for which `A - B K` has these `poles`, which may repeat.
///
/// A mode that the input does not reach must be among them. With several inputs the gain is not
/// unique: a small one is taken, or one with better conditioned eigenvectors if that misses.
///
/// # Errors
/// [`Error::Uncontrollable`], and [`Error::Invalid`] for a wrong shape or a pole that lacks its
/// conjugate.
pub fn place(
    a: &DMatrix<f64>,
    b: &DMatrix<f64>,
    poles: &[C64],
    progress: &Progress,
) -> Result<Placement> {
    check_pair(a, b)?;
    let staircase = Staircase::new(a, b, progress)?;
    let wanted = movable(tidied(poles, a.nrows())?, &staircase, progress)?;
    let (reached_a, reached_b) = staircase.reachable_pair();
    let judged = |gain: &Mat| -> Result<Placement> {
        let k = finite(-staircase.lift(gain))?;
        let got = eigenvalues(&(a - mul(b, &k)), progress)?;
        Ok(Placement {
            k,
            miss: worst_miss(poles, &got, max_abs(&staircase.a)),
            poles: got,
        })
    };
    let mut best = judged(&deflate(&reached_a, &reached_b, &wanted, progress)?)?;
    if best.miss > ACCURATE && b.ncols() > 1 {
        for gain in attempt(eigenvectors::gains(
            &reached_a, &reached_b, &wanted, progress,
        ))?
        .unwrap_or_default()
        {
            best = attempt(judged(&gain))?
                .filter(|other| other.miss < best.miss)
                .unwrap_or(best);
        }
    }
    Ok(best)
}

/// The `n` poles, with the real ones exactly real and the pairs exactly conjugate.
fn tidied(poles: &[C64], n: usize) -> Result<Vec<C64>> {
    let partners = conjugate_partners("poles", poles, n)?;
    let tidy = |i: usize| match i.cmp(&partners[i]) {
        Ordering::Equal => poles[i].re.into(),
        Ordering::Less => poles[i],
        Ordering::Greater => poles[partners[i]].conj(),
    };
    Ok((0..n).map(tidy).collect())
}

/// The `wanted` poles less those that cannot move, with each pair once.
fn movable(mut wanted: Vec<C64>, staircase: &Staircase, progress: &Progress) -> Result<Vec<C64>> {
    for fixed in staircase.fixed_poles(progress)? {
        let distance = |i: usize| modulus(wanted[i] - fixed);
        let nearest = (0..wanted.len()).min_by(|&i, &j| distance(i).total_cmp(&distance(j)));
        let allowed = NEAR_POLE * modulus(fixed) + NEAR_ORIGIN * max_abs(&staircase.a);
        let Some(found) = nearest.filter(|&i| distance(i) <= allowed) else {
            return Err(staircase.immovable(fixed, progress)?);
        };
        wanted.swap_remove(found);
    }
    conjugate_partners("poles", &wanted, wanted.len())?;
    wanted.retain(|z| z.im >= 0.0);
    Ok(wanted)
}

/// The largest distance from an `asked` pole to its own among those it `got`, relative to that
/// pole. One at the origin is measured by the largest, and if all are there, by `fallback`.
fn worst_miss(asked: &[C64], got: &[C64], fallback: f64) -> f64 {
    let sizes = [largest(asked.iter().map(|&z| modulus(z))), fallback, 1.0];
    let mut free = got.to_vec();
    largest(asked.iter().map(|&pole| {
        let size = [modulus(pole)]
            .into_iter()
            .chain(sizes)
            .find(|&size| size > 0.0)
            .unwrap_or(1.0);
        let nearest = (0..free.len())
            .min_by(|&i, &j| modulus(free[i] - pole).total_cmp(&modulus(free[j] - pole)));
        let miss = nearest.map_or(0.0, |i| modulus(free.swap_remove(i) - pole) / size);
        let copies = asked
            .iter()
            .filter(|&&other| modulus(other - pole) <= REPEATED * size)
            .count();
        if copies > 1 && miss.powi(copies as i32) <= SCATTER {
            0.0
        } else {
            miss
        }
    }))
}

/// The gain for `a + b K`: assigns one real pole or one pair at a time, with the eigenvector that
/// needs the least gain, and then works on the orthogonal complement.
fn deflate(a: &Mat, b: &Mat, poles: &[C64], progress: &Progress) -> Result<Mat> {
    let (n, m) = b.shape();
    let unit = power_of_two((max_abs(a) + largest(poles.iter().map(|&z| modulus(z)))) / max_abs(b));
    let b = b * unit;
    let mut k = Mat::zeros(m, n);
    let mut rest = eye(n);
    for (done, &pole) in poles.iter().enumerate() {
        progress.report("placing poles", done as f64 / poles.len() as f64)?;
        let size = rest.ncols();
        let pencil = beside(
            &shifted(&complex(&mul3(&rest.transpose(), a, &rest)), pole),
            &complex(&mul(&rest.transpose(), &b)),
        );
        let best = cheapest_eigenvector(&pencil, pole)?;
        let (x, u) = (rows(&best, 0, size), rows(&best, size, m));
        k += mul(
            &least_squares(&x.transpose(), &u.transpose())?.transpose(),
            &rest.transpose(),
        );
        rest = mul(&rest, &complement(&x)?);
    }
    Ok(k * unit)
}

/// The solution `[x; u]` of `pencil·[x; u] = 0` with the most `x` for its `u`: one real column, or
/// the two parts of a complex one.
fn cheapest_eigenvector(pencil: &CMat, pole: C64) -> Result<Mat> {
    let (size, m) = (pencil.nrows(), pencil.ncols() - pencil.nrows());
    let kernel = columns(&Svd::new(pencil, Vectors::Full)?.v, size, m);
    let kernel = mul(
        &kernel,
        &Svd::new(&rows(&kernel, 0, size), Vectors::Full)?.v,
    );
    let mut choices = vec![columns(&kernel, 0, 1)];
    if pole.im != 0.0 && m > 1 {
        // The cheapest eigenvector may be a multiple of a real one, which spans no plane.
        choices.extend(
            [C64::ONE, C64::I, -C64::ONE, -C64::I]
                .map(|phase| columns(&kernel, 0, 1) + columns(&kernel, 1, 1) * phase),
        );
    }
    let parts = |z: &CMat| {
        if pole.im == 0.0 {
            real(z)
        } else {
            beside(&real(z), &z.map(|z| z.im))
        }
    };
    let spread = |z: &Mat| {
        singular_values(&rows(z, 0, size))
            .ok()
            .and_then(|s| s.last().copied())
            .unwrap_or(0.0)
            / z.norm()
    };
    Ok(choices
        .iter()
        .map(parts)
        .max_by(|a, b| spread(a).total_cmp(&spread(b)))
        .unwrap_or_default())
}

/// A pair with one input in Hessenberg form, for which a gain costs only O(n³).
pub struct SingleInput {
    staircase: Staircase,
    hessenberg: CMat,
    lead: f64,
}

impl SingleInput {
    pub fn new(staircase: Staircase) -> Self {
        let (a, b) = staircase.reachable_pair();
        Self {
            hessenberg: complex(&a),
            lead: b.iter().next().copied().unwrap_or(1.0),
            staircase,
        }
    }

    /// How many poles feedback moves.
    pub fn order(&self) -> usize {
        self.hessenberg.nrows()
    }

    /// The gain for which `a + b K` has these movable poles, by Ackermann's formula.
    pub fn gain(&self, poles: &[C64]) -> Mat {
        let n = self.order();
        let mut row = CMat::from_fn(1, n, |_, j| f64::from(j + 1 == n).into());
        for (i, &pole) in poles.iter().enumerate() {
            let divisor = if i + 1 < n {
                self.hessenberg[(n - 1 - i, n - 2 - i)].re
            } else {
                self.lead
            };
            row = (&row * &self.hessenberg - &row * pole).unscale(divisor);
        }
        -self.staircase.lift(&real(&row))
    }
}

/// The gain `U V⁻¹` that has the inputs `u` on the eigenvectors `v`.
pub fn gain_from_eigenvectors(u: &CMat, v: &CMat) -> Result<Mat> {
    Ok(real(&solve_right(u, v)?))
}
