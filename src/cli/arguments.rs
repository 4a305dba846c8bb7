//! What cub can be asked to do.

use std::path::PathBuf;

use clap::{Parser, Subcommand};

/// Componentwise ultimate bounds: how far can each state of a disturbed linear system stray?
///
/// With no arguments cub opens its REPL, or runs piped input as a script.
#[derive(Parser)]
#[command(name = "cub", version, disable_help_subcommand = true)]
#[command(after_help = "Exit status: 0 done, 1 error in a script, 2 wrong usage, 130 interrupted.")]
pub struct Arguments {
    /// Scripts to run in order, in one workspace; `-` is the standard input
    pub files: Vec<PathBuf>,
    /// Code to run after the files
    #[arg(short = 'e', value_name = "CODE", allow_hyphen_values = true)]
    pub code: Vec<String>,
    /// Open the REPL afterwards
    #[arg(short, global = true)]
    pub interactive: bool,
    /// Print each displayed value as a line of JSON, and other text to the error stream
    #[arg(long, global = true)]
    pub json: bool,
    #[command(subcommand)]
    pub command: Option<Command>,
}

#[derive(Subcommand)]
pub enum Command {
    /// List the functions, or explain one or a topic
    Help {
        /// A function, or words from the title of a topic
        name: Vec<String>,
        /// Print the whole reference as Markdown
        #[arg(long, conflicts_with = "name")]
        markdown: bool,
    },
    /// List the built-in scripts, or run one
    Examples {
        /// A script from the list
        name: Option<String>,
        /// Print the script instead of running it
        #[arg(long, requires = "name")]
        source: bool,
    },
    /// Run a script and write its prose, code, tables and plots as one page
    Report {
        /// A script, or the name of a built-in one
        file: PathBuf,
        /// The page to write: .html or .md
        #[arg(short, long)]
        output: PathBuf,
    },
}
