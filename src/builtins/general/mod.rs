//! The general functions of the language.

pub mod assertions;
pub mod construct;
pub mod entrywise;
pub mod files;
pub mod linear;
pub mod plot;
mod printf;
pub mod reduce;
pub mod session;
pub mod shape;
pub mod text;

use crate::lang::builtin::Param;

const X: Param = Param::required("x", "A matrix");
const Y: Param = Param::required("y", "A matrix");
const DIM: Param = Param::optional("dim", "1 for down the columns, 2 for along the rows");
