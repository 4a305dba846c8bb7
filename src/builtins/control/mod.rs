//! The control functions.

pub mod bounds;
pub mod classical;
pub mod design;
mod errors;
pub mod gains;
pub mod models;
mod pictures;
pub mod regulators;
pub mod simulation;
pub mod switched;
mod system;
