//! The textbook tools that designs are built from.

pub(crate) mod canonical;
mod eigenvectors;
pub(crate) mod lqr;
pub(crate) mod place;
pub(crate) mod staircase;
pub(crate) mod zeros;
