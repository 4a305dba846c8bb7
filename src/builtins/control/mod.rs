//! The control functions.

pub mod bounds;
pub mod classical;
pub mod design;
mod errors;
pub mod gains;
mod pictures;
pub mod simulation;
pub mod switched;
mod system;
