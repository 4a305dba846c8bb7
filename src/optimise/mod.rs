//! General optimisers, which know nothing of control.

pub mod dual_simplex;

pub mod linear;
pub mod newton;
pub mod sdp;
pub mod simplex;
pub mod sqp;
