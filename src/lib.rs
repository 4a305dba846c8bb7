//! Componentwise ultimate bounds: under bounded disturbances, how far can each state of a linear
//! system stray, and which feedback keeps it within given limits?
//!
//! This crate is the `cub` command and, in [`control`], the same mathematics for Rust programs.
//! Without the default feature `cli` it is that module alone.
//!
//! ```
//! use cub::control::{Method, Plant, Progress, System, Time, design, ultimate_bound};
//! use cub::nalgebra::{DMatrix, DVector};
//!
//! // x1' = -x1 + x2, x2' = -2 x2 + w, with |w| ≤ 1.
//! let a = DMatrix::from_row_slice(2, 2, &[-1.0, 1.0, 0.0, -2.0]);
//! let b = DMatrix::from_row_slice(2, 1, &[0.0, 1.0]);
//! let system = System::new(a, b.clone(), Time::Continuous)?;
//! let progress = Progress::default();
//!
//! let bound = ultimate_bound(&system, Method::Best, &progress)?;
//! assert!(bound.proved && bound.b[0] >= 0.5 && bound.b[0] < 0.5 + 1e-9);
//!
//! // A gain, u = K x, that keeps both states within 0.1.
//! let target = DVector::repeat(2, 0.1);
//! let result = design(&Plant::new(system, b)?, &target, &progress)?;
//! assert!(result.b.max() <= 0.1);
//! # Ok::<(), cub::control::Error>(())
//! ```

#![forbid(unsafe_code)]
#![warn(missing_docs)]
// Some of the lower floors' code serves only the command.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports, unused_macros))]

#[cfg(feature = "cli")]
mod bridge;
mod budget;
#[cfg(feature = "cli")]
mod builtins;
#[cfg(feature = "cli")]
mod cli;
pub mod control;
#[cfg(feature = "cli")]
mod files;
#[cfg(all(test, feature = "cli"))]
mod fuzz;
#[cfg(feature = "cli")]
mod lang;
mod limits;
mod linalg;
mod number;
mod optimise;
mod progress;
#[cfg(feature = "cli")]
mod render;
mod verified;

pub use nalgebra;
pub use num_complex;

/// Runs the `cub` command with the arguments of the process, and gives its exit status.
#[cfg(feature = "cli")]
pub fn run_command_line() -> std::process::ExitCode {
    cli::main()
}
