//! What makes a bound true: a verified basis, a Lyapunov norm, or products of modes.

pub(crate) mod balanced;
pub(crate) mod comparison;
pub(crate) mod conditioned;
pub(crate) mod ellipsoid;
pub(crate) mod frame;
pub(crate) mod invariance;
pub(crate) mod norm;
pub(crate) mod products;
pub(crate) mod stability;
pub(crate) mod tree;
