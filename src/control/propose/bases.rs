//! Bases in which all modes have a stable comparison system.

use super::sizes::Rescaled;
use super::triangular::{mixture, triangularise};
use crate::budget::Budget;
use crate::control::certificate::comparison::Basis;
use crate::control::model::error::attempt;
use crate::control::{Progress, Result, System, Time};
use crate::linalg::balance::scale_rows;
use crate::linalg::eigen::{eigen, eigenvalues, normalise};
use crate::linalg::metzler::{Inequality, policy_iteration};
use crate::linalg::solve::inverse;
use crate::linalg::{C64, CMat, Mat, abs, column, complex, is_real, max_abs, mul, mul3, normal};
use crate::verified::metzler::comparison_matrix;

/// The largest orders at which a basis is triangularised, and searched for.
const TRIANGULAR_ORDER: usize = 80;
const SEARCH_ORDER: usize = 16;
/// Scores from here up belong to bases that show nothing.
const UNSTABLE: f64 = 1e5;
/// The modes whose eigenvectors are tried, the trials that are improved, and the bases that are
/// kept. Further ones seldom tighten a bound, and each costs time in every node of a tree.
const EIGENBASES: usize = 8;
const IMPROVED: usize = 3;
const KEPT: usize = 4;
/// The work allowed for improving one basis.
const WORK: f64 = 3e7;
/// Scores that are closer than this count as equal, so that rounding does not steer the search.
const LEAST_GAIN: f64 = 1e-6;
/// A basis with a smaller relative residual is called triangularising.
const TRIANGULAR: f64 = 1e-6;
/// A basis with a larger inverse would not survive the proof.
const LARGEST_INVERSE: f64 = 1e10;
/// A score drives every coordinate by at least this share of the largest input, so that each
/// must be stable.
const LEAST_INPUT: f64 = 1e-6;
const SEARCHED: &str = "a searched basis";

/// The bases that are proved to work, best first, after this `share` of the usual search.
pub fn find(
    modes: &[System],
    rescaled: &Rescaled,
    share: f64,
    progress: &Progress,
) -> Result<Vec<Basis>> {
    let score = |(name, v)| View::new(&rescaled.modes, v).map(|view| (view.score(), name, view));
    let mut scored: Vec<(f64, &'static str, View)> = trials(&rescaled.modes, progress)?
        .into_iter()
        .filter_map(score)
        .collect();
    let rank = |scored: &mut [(f64, &str, View)]| {
        scored.sort_by(|a, b| {
            (a.0 / LEAST_GAIN)
                .round()
                .total_cmp(&(b.0 / LEAST_GAIN).round())
        })
    };
    rank(&mut scored);
    for index in (0..scored.len().min(IMPROVED)).filter(|_| modes[0].order() <= SEARCH_ORDER) {
        let (score, view) = scored[index].2.clone().improve(share, progress)?;
        if score < scored[index].0 - LEAST_GAIN {
            scored.push((score, SEARCHED, view));
        }
    }
    rank(&mut scored);
    Ok(scored
        .into_iter()
        .filter(|(score, ..)| *score < UNSTABLE)
        .filter_map(|(_, name, view)| {
            let mut v = scale_rows(&rescaled.sizes, &view.v);
            normalise(&mut v);
            Basis::new(name, modes, v)
        })
        .take(KEPT)
        .collect())
}

/// The bases to start from, each with its name.
fn trials(modes: &[System], progress: &Progress) -> Result<Vec<(&'static str, CMat)>> {
    let n = modes[0].order();
    let matrices: Vec<CMat> = modes.iter().map(|mode| complex(&mode.a)).collect();
    let mut trials = vec![("the states as a common basis", CMat::identity(n, n))];
    if n <= TRIANGULAR_ORDER {
        let (flag, residual) =
            attempt(triangularise(&matrices, progress))?.unwrap_or((CMat::identity(n, n), 1.0));
        trials.push((
            if residual < TRIANGULAR {
                "a common triangularising basis"
            } else {
                SEARCHED
            },
            flag,
        ));
    }
    for a in matrices
        .iter()
        .take(EIGENBASES)
        .cloned()
        .chain([mixture(&matrices)])
    {
        trials.extend(
            attempt(eigen(&a, progress))?.map(|eigen| ("a basis of eigenvectors", eigen.vectors)),
        );
    }
    Ok(trials)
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
    fn new(modes: &[System], mut v: CMat) -> Option<Self> {
        normalise(&mut v);
        let inverse = inverse(&v)
            .ok()
            .filter(|inverse| max_abs(inverse) < LARGEST_INVERSE)?;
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
        let floor = inputs.iter().map(max_abs).fold(1e-200, f64::max) * LEAST_INPUT;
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
    fn improve(mut self, share: f64, progress: &Progress) -> Result<(f64, Self)> {
        let n = self.v.nrows();
        let real = is_real(&self.v);
        let mut rng = fastrand::Rng::with_seed(1);
        let mut best = self.score();
        let mut budget = Budget::new("searching for a basis", WORK, progress);
        let cost = (self.modes.len() * (2000 + 10 * n.pow(3))) as f64;
        let trials = (300 * n * (n - 1)).min(budget.affords(cost));
        for _ in 0..(share * trials as f64) as usize {
            budget.spend(cost)?;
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
            if score < best - LEAST_GAIN {
                (self, best) = (trial, score);
            }
        }
        Ok((best, self))
    }
}
