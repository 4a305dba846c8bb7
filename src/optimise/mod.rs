//! General optimisers, which know nothing of control.

pub mod linear;
pub mod sdp;
pub mod simplex;
pub mod sqp;
