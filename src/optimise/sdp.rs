//! A primal-dual interior-point solver for semidefinite programs.
//!
//! It takes the direction of Helmberg, Kojima and Monteiro with Mehrotra's predictor and
//! corrector, from an infeasible start. It is written here because Clarabel's semidefinite cone
//! links a native LAPACK, which `cargo install` cannot count on.

use crate::linalg::self_adjoint::symmetric_eigen;
use crate::linalg::solve::{cholesky, inverse, solve};
use crate::linalg::{Mat, Result, eye, max_abs, mul, mul3, symmetric};
use crate::progress::Progress;

const MAX_ITERATIONS: usize = 60;

/// The constraint `Σ yₖ Fₖ - constant ⪰ 0`. Column `k` of `terms` holds the entries of `Fₖ`.
pub struct Constraint {
    pub terms: Mat,
    pub constant: Mat,
}

impl Constraint {
    fn apply(&self, y: &Mat) -> Mat {
        let n = self.constant.nrows();
        Mat::from_column_slice(n, n, mul(&self.terms, y).as_slice())
    }

    /// The inner product of each `Fₖ` with `x`.
    fn adjoint(&self, x: &Mat) -> Mat {
        mul(&Mat::from_row_slice(1, x.len(), x.as_slice()), &self.terms).transpose()
    }

    /// The matrix of the inner products of `Fₖ` with `x Fₗ z`.
    fn normal_matrix(&self, x: &Mat, z: &Mat) -> Mat {
        let n = x.nrows();
        let mut images = self.terms.clone();
        for image in images.as_mut_slice().chunks_exact_mut(n * n) {
            image.copy_from_slice(mul3(x, &Mat::from_column_slice(n, n, image), z).as_slice());
        }
        mul(&self.terms.transpose(), &images)
    }
}

/// The multiplier and the slack of one constraint, or a step in them.
struct Pair {
    x: Mat,
    z: Mat,
}

/// Minimises `cost·y` over the constraints. `None` if no strictly feasible point was reached.
pub fn minimise(
    cost: &Mat,
    constraints: &[Constraint],
    progress: &Progress,
) -> Result<Option<Mat>> {
    let start = |one: &Constraint| {
        let n = one.constant.nrows();
        Pair {
            x: eye(n) * (10.0 * max_abs(cost)),
            z: eye(n) * (100.0 * max_abs(&one.constant)),
        }
    };
    let mut pairs: Vec<Pair> = constraints.iter().map(start).collect();
    let mut y = Mat::zeros(cost.nrows(), 1);
    let mut feasible = None;
    for _ in 0..MAX_ITERATIONS {
        progress.check()?;
        if constraints
            .iter()
            .all(|one| cholesky(&(one.apply(&y) - &one.constant)).is_some())
        {
            feasible = Some(y.clone());
            if pairs.iter().map(|pair| pair.x.dot(&pair.z)).sum::<f64>()
                <= 1e-6 * cost.dot(&y).abs()
            {
                break;
            }
        }
        // Multipliers that grow without end are a certificate of infeasibility.
        let diverged = pairs
            .iter()
            .any(|pair| max_abs(&pair.x) > 1e16 * max_abs(cost));
        if diverged || advance(cost, constraints, &mut pairs, &mut y).is_none() {
            break;
        }
    }
    Ok(feasible)
}

/// One predictor and corrector step.
fn advance(cost: &Mat, constraints: &[Constraint], pairs: &mut [Pair], y: &mut Mat) -> Option<()> {
    let inverses: Vec<Mat> = pairs
        .iter()
        .map(|pair| inverse(&pair.z).ok())
        .collect::<Option<_>>()?;
    let misfits: Vec<Mat> = constraints
        .iter()
        .zip(&*pairs)
        .map(|(one, pair)| one.apply(y) - &one.constant - &pair.z)
        .collect();
    let blocks = 0..pairs.len();
    let normal = blocks.clone().fold(Mat::zeros(y.len(), y.len()), |sum, b| {
        sum + constraints[b].normal_matrix(&pairs[b].x, &inverses[b])
    });
    // `targets` are what each product x·z should become, less its second-order term.
    let direction = |targets: &[Mat]| -> Option<(Mat, Vec<Pair>, f64, f64)> {
        let multiplier =
            |b: usize, dz: &Mat| mul(&(&targets[b] - mul(&pairs[b].x, dz)), &inverses[b]);
        let rhs = blocks.clone().fold(-cost, |sum, b| {
            sum + constraints[b].adjoint(&multiplier(b, &misfits[b]))
        });
        let dy = solve(&normal, rhs).ok()?;
        let (mut steps, mut primal, mut dual) = (Vec::new(), 1.0f64, 1.0f64);
        for b in blocks.clone() {
            let z = constraints[b].apply(&dy) + &misfits[b];
            let x = symmetric(&multiplier(b, &z)) - &pairs[b].x;
            primal = primal.min(step_length(&pairs[b].x, &x)?);
            dual = dual.min(step_length(&pairs[b].z, &z)?);
            steps.push(Pair { x, z });
        }
        Some((dy, steps, primal, dual))
    };
    let zeros: Vec<Mat> = pairs.iter().map(|pair| &pair.x * 0.0).collect();
    let (_, affine, primal, dual) = direction(&zeros)?;
    let gap: f64 = pairs.iter().map(|pair| pair.x.dot(&pair.z)).sum();
    let predicted: f64 = pairs
        .iter()
        .zip(&affine)
        .map(|(p, d)| (&p.x + &d.x * primal).dot(&(&p.z + &d.z * dual)))
        .sum();
    let order: usize = pairs.iter().map(|pair| pair.x.nrows()).sum();
    let centre = (predicted / gap).powi(2).clamp(1e-3, 1.0) * gap / order as f64;
    let targets: Vec<Mat> = affine
        .iter()
        .map(|d| eye(d.x.nrows()) * centre - mul(&d.x, &d.z) * (primal * dual))
        .collect();
    let (dy, steps, primal, dual) = direction(&targets)?;
    *y += dy * dual;
    for (pair, step) in pairs.iter_mut().zip(steps) {
        pair.x += step.x * primal;
        pair.z += step.z * dual;
    }
    Some(())
}

/// How far along `step` the positive definite `from` may go and stay well inside the cone.
fn step_length(from: &Mat, step: &Mat) -> Option<f64> {
    let whitening = inverse(&cholesky(from)?).ok()?;
    let (values, _) =
        symmetric_eigen(&symmetric(&mul3(&whitening, step, &whitening.transpose()))).ok()?;
    Some(0.95 / (-values.first()?).max(0.95))
}
