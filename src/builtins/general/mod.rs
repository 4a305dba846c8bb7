//! The general functions of the language.

pub mod assertions;
pub mod construct;
pub mod entrywise;
pub mod figures;
pub mod files;
pub mod linear;
pub mod lists;
mod ode;
pub mod polynomials;
mod printf;
pub mod reduce;
pub mod session;
pub mod shape;
pub mod solvers;
pub mod text;

use crate::lang::builtin::{Builtin, Param, brief};

const X: Param = Param::required("x", "A matrix");
const Y: Param = Param::required("y", "A matrix");
const DIM: Param = Param::optional("dim", "1 for down the columns, 2 for along the rows");

/// A function that is there only so that a MATLAB or Octave script runs.
const fn ignored(name: &'static str, example: &'static str) -> Builtin {
    const ANYTHING: &[Param] = &[Param::rest("anything", "Ignored")];
    brief(
        name,
        ANYTHING,
        "Accepted, and without effect",
        example,
        |_| Ok(Vec::new()),
    )
}
