//! The textbook tools that designs are built from.

pub(crate) mod canonical;
mod eigenvectors;
pub(crate) mod gramian;
pub(crate) mod kalman;
pub(crate) mod lqr;
pub(crate) mod lyapunov;
pub(crate) mod minimal;
pub(crate) mod place;
pub(crate) mod staircase;
pub(crate) mod zeros;
