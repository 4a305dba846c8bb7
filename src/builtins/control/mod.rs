//! The control functions.

pub mod bounds;
pub mod classical;
pub mod codegen;
pub mod connections;
pub mod conversions;
pub mod design;
mod designed;
mod diagrams;
mod errors;
pub mod frequency;
pub mod gains;
pub mod hardware;
pub mod loops;
pub mod models;
pub mod nonlinear;
pub mod pictures;
pub mod reach;
mod reading;
pub mod regulators;
pub mod responses;
pub mod runs;
pub mod sampling;
pub mod sets;
mod settling;
pub mod simulation;
mod specified;
pub mod switched;
mod system;
#[cfg(test)]
mod tests;
