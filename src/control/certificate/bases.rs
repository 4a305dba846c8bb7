//! Bases in which all modes have a stable comparison system.

use super::comparison::{Comparison, comparison_matrix};
use super::input::InputBound;
use crate::control::model::error::attempt;
use crate::control::{Progress, Result, System, Time};
use crate::linalg::eigen::{eigen, eigenvalues, normalise};
use crate::linalg::metzler::{Inequality, policy_iteration};
use crate::linalg::solve::inverse;
use crate::linalg::svd::{Svd, Vectors, complement};
use crate::linalg::{
    C64, CMat, Mat, above, abs, beside, column, columns, complex, is_real, max_abs, mul, mul3,
    normal, shifted,
};

/// The largest orders at which a basis is triangularised, and searched for.
const TRIANGULAR_ORDER: usize = 80;
const SEARCH_ORDER: usize = 16;
/// Scores from here up belong to bases that show nothing.
const UNSTABLE: f64 = 1e5;

/// A basis in which the comparison system of all modes is proved stable.
pub struct Basis {
    pub name: &'static str,
    pub v: CMat,
    pub comparison: Comparison,
}

impl Basis {
    /// `None` unless the comparison system in `v` is proved stable.
    pub fn new(name: &'static str, modes: &[System], v: CMat) -> Option<Self> {
        let comparison = Comparison::new(modes, &v).ok()?;
        comparison
            .modal(&column(&modes[0].w), InputBound::Vertex)
            .is_ok()
            .then_some(Self {
                name,
                v,
                comparison,
            })
    }
}

/// The bases that are proved to work, best first.
pub fn find(modes: &[System], progress: &Progress) -> Result<Vec<Basis>> {
    let n = modes[0].order();
    let matrices: Vec<CMat> = modes.iter().map(|mode| complex(&mode.a)).collect();
    let mut trials = vec![("the states as a common basis", CMat::identity(n, n))];
    if n <= TRIANGULAR_ORDER {
        let (flag, residual) =
            attempt(triangularise(&matrices, progress))?.unwrap_or((CMat::identity(n, n), 1.0));
        trials.push((
            if residual < 1e-6 {
                "a common triangularising basis"
            } else {
                "a searched basis"
            },
            flag,
        ));
    }
    for a in matrices.iter().take(8).cloned().chain([mixture(&matrices)]) {
        trials.extend(
            attempt(eigen(&a, progress))?.map(|eigen| ("a basis of eigenvectors", eigen.vectors)),
        );
    }
    let mut scored: Vec<(f64, &'static str, CMat)> = Vec::new();
    for (name, v) in trials {
        if let Some(view) = View::new(modes, v) {
            scored.push((view.score(), name, view.v));
        }
    }
    scored.sort_by(|a, b| a.0.total_cmp(&b.0));
    for index in 0..if n <= SEARCH_ORDER {
        scored.len().min(3)
    } else {
        0
    } {
        let Some(view) = View::new(modes, scored[index].2.clone()) else {
            continue;
        };
        let (score, mut v) = view.improve(progress)?;
        normalise(&mut v);
        if score < scored[index].0 - 1e-6 {
            scored.push((score, "a searched basis", v));
        }
    }
    scored.sort_by(|a, b| a.0.total_cmp(&b.0));
    Ok(scored
        .into_iter()
        .filter(|(score, ..)| *score < UNSTABLE)
        .filter_map(|(_, name, v)| Basis::new(name, modes, v))
        .take(4)
        .collect())
}

/// A combination of the modes with no special structure.
fn mixture(matrices: &[CMat]) -> CMat {
    matrices
        .iter()
        .enumerate()
        .fold(matrices[0].scale(0.0), |sum, (i, a)| {
            sum + a.scale(1.0 + 0.618 * (i as f64).sqrt())
        })
}

/// A unitary basis in which every mode is as nearly upper triangular as deflation by common
/// eigenvectors makes it, and the largest relative residual of those vectors.
fn triangularise(matrices: &[CMat], progress: &Progress) -> Result<(CMat, f64)> {
    let n = matrices[0].nrows();
    let size = matrices
        .iter()
        .map(max_abs)
        .fold(f64::MIN_POSITIVE, f64::max);
    let (mut v, mut rest, mut worst) = (CMat::zeros(n, 0), CMat::identity(n, n), 0.0f64);
    while rest.ncols() > 0 {
        progress.report("triangularising", v.ncols() as f64 / n as f64)?;
        let parts: Vec<CMat> = matrices
            .iter()
            .map(|a| mul3(&rest.adjoint(), a, &rest))
            .collect();
        let (residual, x) = common_eigenvector(&parts, 1e-14 * size, progress)?;
        worst = worst.max(residual / size);
        v = beside(&v, &mul(&rest, &x));
        rest = mul(&rest, &complement(&x)?);
    }
    Ok((v, worst))
}

/// The unit vector that is nearest to an eigenvector of every matrix, and its residual.
///
/// Eigenvectors of a multiple eigenvalue are inaccurate, so each guess at the eigenvalues is
/// refined through the singular vector of the stacked `Aᵢ - λᵢI`.
fn common_eigenvector(parts: &[CMat], exact: f64, progress: &Progress) -> Result<(f64, CMat)> {
    let n = parts[0].nrows();
    let quotients = |x: &CMat| -> Vec<C64> { parts.iter().map(|a| x.dotc(&mul(a, x))).collect() };
    let residual = |x: &CMat| {
        parts
            .iter()
            .zip(quotients(x))
            .map(|(a, value)| (mul(a, x) - x * value).norm_squared())
            .sum::<f64>()
            .sqrt()
    };
    let nearest = |values: Vec<C64>| -> Result<(f64, CMat)> {
        let stacked = parts
            .iter()
            .zip(values)
            .fold(CMat::zeros(0, n), |stacked, (a, value)| {
                above(&stacked, &shifted(a, value))
            });
        let x = columns(&Svd::new(&stacked, Vectors::Thin)?.v, n - 1, 1);
        Ok((residual(&x), x))
    };
    let vectors = eigen(&mixture(parts), progress)?.vectors;
    let mut guesses: Vec<(f64, CMat)> = (0..n)
        .map(|j| columns(&vectors, j, 1))
        .map(|x| (residual(&x), x))
        .collect();
    guesses.extend([
        nearest(vec![C64::ZERO; parts.len()])?,
        nearest(parts.iter().map(|a| a.trace() / n as f64).collect())?,
    ]);
    guesses.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut best = guesses.swap_remove(0);
    for _ in 0..8 {
        match (best.0 > exact)
            .then(|| nearest(quotients(&best.1)))
            .transpose()?
        {
            Some(next) if next.0 < 0.9 * best.0 => best = next,
            _ => break,
        }
    }
    Ok(best)
}

/// The modes as seen in a basis, in plain floating point.
#[derive(Clone)]
struct View {
    v: CMat,
    /// `V⁻¹AV` and `V⁻¹H` of each mode.
    modes: Vec<(CMat, CMat)>,
    w: Mat,
    time: Time,
}

impl View {
    fn new(modes: &[System], v: CMat) -> Option<Self> {
        let inverse = inverse(&v).ok().filter(|inverse| max_abs(inverse) < 1e10)?;
        let seen = modes
            .iter()
            .map(|mode| {
                (
                    mul3(&inverse, &complex(&mode.a), &v),
                    mul(&inverse, &complex(&mode.h)),
                )
            })
            .collect();
        Some(Self {
            v,
            modes: seen,
            w: column(&modes[0].w),
            time: modes[0].time,
        })
    }

    /// The mean logarithm of the bounds, or [`UNSTABLE`] plus the growth of the comparison system.
    fn score(&self) -> f64 {
        let matrices: Vec<Mat> = self
            .modes
            .iter()
            .map(|(l, _)| comparison_matrix(l, None, self.time))
            .collect();
        let inputs: Vec<Mat> = self
            .modes
            .iter()
            .map(|(_, g)| mul(&abs(g), &self.w))
            .collect();
        let floor = inputs.iter().map(max_abs).fold(1e-200, f64::max) * 1e-6;
        let all: Vec<Inequality> = matrices
            .iter()
            .zip(inputs)
            .map(|(m, g)| Inequality {
                m,
                g: g.add_scalar(floor),
            })
            .collect();
        if let Some((z, _)) = policy_iteration(&all).filter(|(z, _)| z.min() > 0.0) {
            return mul(&abs(&self.v), &z).map(f64::ln).mean();
        }
        let envelope = matrices
            .iter()
            .fold(matrices[0].clone(), |envelope, m| envelope.sup(m));
        let growth = eigenvalues(&envelope, &Progress::default()).map_or(f64::INFINITY, |values| {
            values.iter().fold(0.0, |most, z| z.re.max(most))
        });
        UNSTABLE + (growth / max_abs(&Mat::from_diagonal(&envelope.diagonal())).max(1e-300)).ln_1p()
    }

    /// Adds `share` of column `from` of the basis to column `to`.
    fn shear(&mut self, from: usize, to: usize, share: C64) {
        let add_column = |a: &mut CMat| {
            (0..a.nrows()).for_each(|i| a[(i, to)] = a[(i, to)] + share * a[(i, from)])
        };
        let take_row = |a: &mut CMat| {
            (0..a.ncols()).for_each(|j| a[(from, j)] = a[(from, j)] - share * a[(to, j)])
        };
        add_column(&mut self.v);
        for (l, g) in &mut self.modes {
            add_column(l);
            take_row(l);
            take_row(g);
        }
    }

    /// A seeded random search by shears of the basis.
    fn improve(mut self, progress: &Progress) -> Result<(f64, CMat)> {
        let n = self.v.nrows();
        let real = is_real(&self.v);
        let mut rng = fastrand::Rng::with_seed(1);
        let mut best = self.score();
        for _ in
            0..(300 * n * (n - 1)).min(30_000_000 / (self.modes.len() * (2000 + 10 * n.pow(3))))
        {
            progress.check()?;
            let mut trial = self.clone();
            let size = 10f64.powf(-3.0 * rng.f64());
            for _ in 0..rng.usize(1..=2) {
                let from = rng.usize(..n);
                let to = (from + rng.usize(1..n)) % n;
                let share = C64::new(normal(&mut rng), if real { 0.0 } else { normal(&mut rng) });
                trial.shear(
                    from,
                    to,
                    share * (size * trial.v.column(to).norm() / trial.v.column(from).norm()),
                );
            }
            let score = trial.score();
            if score < best {
                (self, best) = (trial, score);
            }
        }
        Ok((best, self.v))
    }
}
