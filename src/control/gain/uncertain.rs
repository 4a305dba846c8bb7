//! The worst peak-to-peak gain under diagonal uncertainty (Balakrishnan and Boyd 1992, Theorem 1).

use nalgebra::DMatrix;

use super::Shortfall;
use super::norm::{Accuracy, FINEST, Norms};
use crate::control::{Error, Progress, Result, System};
use crate::linalg::eigen::spectral_radius;
use crate::linalg::max_abs;
use crate::verified::{Bound, Lower, Upper};

/// The factor on the tolerance of the norms each time that closing the loop has widened it.
const REFINEMENT: f64 = 1e-3;
/// After this many squarings a power has only its dominant direction left.
const SQUARINGS: usize = 64;

/// The worst peak-to-peak gain under diagonal uncertainty, enclosed.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct WorstCaseGain {
    /// A lower bound; infinite if the loop is shown not to be robustly stable.
    pub lower: f64,
    /// An upper bound; infinite unless the loop is shown to be robustly stable.
    pub upper: f64,
    /// The spectral radius of the block of `norms` that the uncertainty closes.
    pub rho: f64,
    /// Upper bounds on the l1 norms of all channels: the paper's `M`.
    pub norms: DMatrix<f64>,
    /// Whether the bounds also cover every rounding error.
    pub proved: bool,
    /// Why the accuracy was missed, if it was.
    pub shortfall: Option<Shortfall>,
}

/// The worst gain from the first input to the first output, when each other output is fed back to
/// its input through any operator of gain at most one (the paper's Theorem 1).
///
/// # Errors
/// Those of [`l1_norm`](super::l1_norm), and [`Error::Invalid`] unless there are as many outputs as inputs.
pub fn worst_case_l1_norm(
    system: &System,
    d: &DMatrix<f64>,
    mut accuracy: Accuracy,
    progress: &Progress,
) -> Result<WorstCaseGain> {
    let (p, k) = (system.outputs(), system.h.ncols());
    if p != k {
        return Err(Error::invalid(
            "C",
            format!(
                "C has {p} rows but B has {k} columns: each uncertainty joins one output to one input"
            ),
        ));
    }
    let mut norms = Norms::new(system, d, progress)?;
    let wanted = accuracy;
    loop {
        let norm = norms.refine(accuracy, progress)?;
        let (lower, upper) = (
            closed_lower(&Lower::of(&norm.lower)),
            closed_upper(&Upper::of(&norm.upper)),
        );
        let missed =
            matches!(wanted, Accuracy::Relative(tolerance) if lower < upper * (1.0 - tolerance));
        match accuracy {
            Accuracy::Relative(tolerance)
                if missed && tolerance > FINEST && norm.shortfall.is_none() =>
            {
                accuracy = Accuracy::Relative((REFINEMENT * tolerance).max(FINEST))
            }
            _ => {
                let rho = spectral_radius(&partition(&Upper::of(&norm.upper))[3])?;
                let shortfall = missed.then(|| norm.shortfall.unwrap_or(Shortfall::Rounding));
                return Ok(WorstCaseGain {
                    lower,
                    upper,
                    rho,
                    norms: norm.upper,
                    proved: norms.guarantee().is_proved(),
                    shortfall,
                });
            }
        }
    }
}

/// `M₁₁`, `M₁₂`, `M₂₁` and `M₂₂`, split after the first row and column.
fn partition<const UP: bool>(m: &Bound<UP>) -> [Bound<UP>; 4] {
    let sizes = [1, m.nrows() - 1];
    [(0, 0), (0, 1), (1, 0), (1, 1)].map(|(i, j)| m.part((i, j), (sizes[i], sizes[j])))
}

/// `M₁₁ + M₁₂ (I - M₂₂)⁻¹ M₂₁`.
fn closed_upper(m: &Upper) -> f64 {
    let [direct, out, into, inner] = partition(m);
    inner
        .series(&into)
        .map_or(f64::INFINITY, |sum| (direct + out * sum)[0])
}

fn closed_lower(m: &Lower) -> f64 {
    let [direct, out, into, inner] = partition(m);
    if is_expanding(&inner) {
        f64::INFINITY
    } else {
        (direct + out * inner.series(&into))[0]
    }
}

/// Whether `ρ(m) ≥ 1` is proved, by a nonnegative `x ≠ 0` with `m x ≥ x`.
fn is_expanding(m: &Lower) -> bool {
    let n = m.nrows();
    if (0..n).any(|i| m[(i, i)] >= 1.0) {
        return true;
    }
    let mut power = &**m + crate::linalg::eye(n);
    for _ in 0..SQUARINGS {
        power = crate::linalg::mul(&power, &power);
        power /= max_abs(&power);
    }
    let mut x = crate::linalg::column(&power.column_sum());
    // Entries that fail are dropped; what is left may still prove it for a part of the loop.
    for _ in 0..n {
        let image = m * Lower::of(&x);
        if x.iter().zip(image.iter()).all(|(x, image)| image >= x) {
            return x.iter().any(|&x| x > 0.0);
        }
        x.zip_apply(&*image, |x, image| *x = if image >= *x { *x } else { 0.0 });
    }
    false
}
