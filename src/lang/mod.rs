//! The language: parser, values and evaluator. It is handed its functions and its output.

pub mod absent;
mod arithmetic;
pub mod ast;
pub mod bulk;
pub mod canvas;
pub mod concat;
pub mod diagnostic;
mod eval;
pub mod figure;
pub mod host;
mod index;
pub mod object;
pub mod parse;
pub mod record;
pub mod scan;
pub mod source;
mod store;
mod text;
mod tracing;
pub mod value;

pub use arithmetic::{broadcast, range, transpose};
pub use diagnostic::{Diagnostic, Result};
pub use eval::{DEFAULT_DIGITS, Interpreter, builtin, yields_to_files};
pub use value::Value;
