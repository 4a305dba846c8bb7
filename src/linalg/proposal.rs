//! Marks what a proof takes from a search and does not trust. Tests spoil each kind in turn.

use nalgebra::DMatrix;

use super::Scalar;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Eigenvectors,
    Eigenvalues,
    Inverse,
    Taylor,
    Lyapunov,
    Multipliers,
    Dual,
}

#[cfg(not(test))]
pub fn proposed<T: Scalar>(_: Kind, a: DMatrix<T>) -> DMatrix<T> {
    a
}

#[cfg(test)]
pub use tests::{proposed, sabotage};

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    thread_local! {
        /// What is spoilt, by which share, and how often that has happened.
        static SPOILT: Cell<Option<(Kind, f64, u64)>> = const { Cell::new(None) };
    }

    pub fn proposed<T: Scalar>(kind: Kind, a: DMatrix<T>) -> DMatrix<T> {
        let Some((_, share, count)) = SPOILT.get().filter(|spoilt| spoilt.0 == kind) else {
            return a;
        };
        SPOILT.set(Some((kind, share, count + 1)));
        let mut rng = fastrand::Rng::with_seed(count);
        a.map(|x| x.scale(1.0 + share * (2.0 * rng.f64() - 1.0)))
    }

    /// Runs `work` with each entry of every such proposal off by up to `share`, and counts them.
    pub fn sabotage(kind: Kind, share: f64, work: impl FnOnce()) -> u64 {
        SPOILT.set(Some((kind, share, 0)));
        work();
        SPOILT.take().map_or(0, |spoilt| spoilt.2)
    }
}
