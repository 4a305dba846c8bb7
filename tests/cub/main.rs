//! The integration tests, in one binary.

mod architecture;
mod bounds;
mod cases;
mod classical;
#[cfg(unix)]
mod codegen;
mod compatibility;
mod controllers;
mod designs;
mod digital;
mod docs;
mod errors;
mod exact;
mod figures;
mod files;
mod hard;
mod language;
mod limits;
mod loops;
mod models;
mod nonlinear;
mod octave;
mod plants;
mod reach;
#[cfg(unix)]
mod repl;
mod reports;
mod runner;
mod saving;
mod scripts;
mod sets;
mod specifications;
mod support;
mod switching;
mod text_files;
mod toolbox;
mod truths;
mod units;
mod user_files;
