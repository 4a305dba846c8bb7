//! Searches for a basis, a norm or an ellipsoid. Nothing here is trusted: `certificate` checks it.

pub(crate) mod bases;
pub(crate) mod central;
pub(crate) mod ellipsoids;
pub(crate) mod quadratic;
pub(crate) mod sizes;
mod triangular;
