//! What every reader shares: the size that it may make, and what it has to tell the user.

use crate::lang::diagnostic::Cause;
use crate::lang::{Diagnostic, Result, Value};
use crate::limits::{self, exceeded};
use crate::progress::Progress;

#[derive(Default)]
pub struct Reading {
    pub warnings: Vec<String>,
    /// What was read, where headings or labels were left out of it.
    pub note: Option<String>,
    pub progress: Progress,
    /// The first limit for which a variable was skipped.
    pub exceeded: Option<String>,
    elements: usize,
}

/// Why a variable cannot be held.
pub enum Unsupported {
    Object(String),
    /// A model, and what is wrong with it.
    Model(String),
    Dimensions(usize),
    Limit(String),
    Other(String),
}

/// A value, or why a well-formed one cannot be held.
pub type Held = std::result::Result<Value, Unsupported>;

/// Turns the passing of a limit into a reason to skip one variable. Other errors stop the reading.
pub fn within_limits(outcome: Result<Held>) -> Result<Held> {
    match outcome {
        Err(error) if error.0.cause == Cause::Limit => Ok(Err(Unsupported::Limit(error.0.message))),
        other => other,
    }
}

pub fn too_deep<T>() -> Result<T> {
    exceeded!("it is nested beyond the depth limit of {}", limits::NESTING)
}

pub fn too_large_unpacked<T>() -> Result<T> {
    exceeded!(
        "unpacked, it is over the file size limit of {} MB",
        limits::FILE_BYTES >> 20
    )
}

/// An error on this line of a file.
pub fn at(line: usize, what: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::new(format!("line {line}: {what}"))
}

/// The start of a cell or a word, for a message.
pub fn quoted(text: &str) -> String {
    format!(
        "`{}`",
        text.chars().take(40).collect::<String>().escape_debug()
    )
}

impl Reading {
    pub fn new(progress: &Progress) -> Self {
        Self {
            progress: progress.clone(),
            ..Self::default()
        }
    }

    /// Checks a matrix that a header announces, before it is made. Returns its entry count.
    pub fn claim(&mut self, rows: usize, columns: usize) -> Result<usize> {
        let count = limits::matrix(rows, columns)?;
        let total = self.elements + count + 16;
        if total > limits::FILE_BYTES / size_of::<f64>() {
            return too_large_unpacked();
        }
        self.elements = total;
        Ok(count)
    }

    pub fn skip(&mut self, name: &str, reason: Unsupported) {
        if let Unsupported::Limit(limit) = &reason {
            self.exceeded.get_or_insert_with(|| limit.clone());
        }
        self.warnings.push(format!(
            "skipped `{name}`, which is {}",
            reason.explain(name)
        ));
    }

    /// Notes that a matrix of this shape was read after skipping each of `skipped`, if any.
    pub fn announce(&mut self, (rows, columns): (usize, usize), skipped: &[String]) {
        self.note = (!skipped.is_empty())
            .then(|| format!("read {rows}x{columns}, skipping {}", skipped.join(" and ")));
    }
}

impl Unsupported {
    /// What the variable `name` is, and what to do about it.
    pub fn explain(&self, name: &str) -> String {
        match self {
            Self::Object(class) => {
                let advice = match class.as_str() {
                    "uss" | "umat" | "ureal" | "ultidyn" => format!(
                        "save its nominal value, `{name}.NominalValue`, or samples from `usample`"
                    ),
                    "genss" | "pid" | "pidstd" | "pid2" | "idss" | "idtf" | "idpoly" | "idproc" => {
                        format!("save `ss({name})` or `tf({name})` instead")
                    }
                    "ss" | "tf" | "zpk" => format!(
                        "it is stored in a way that cub cannot read; save its matrices, from `[A, B, C, D] = ssdata({name})`"
                    ),
                    "frd" | "idfrd" | "ufrd" => {
                        "a frequency response has no states; fit a model to it, and save that"
                            .to_owned()
                    }
                    "table" | "timetable" => format!("save `{name}.Variables` instead"),
                    "timeseries" => format!("save `{name}.Time` and `{name}.Data` instead"),
                    "sym" => format!("give its symbols values, and save `double({name})`"),
                    "string" => format!("save `cellstr({name})` instead"),
                    _ => "save its numbers as plain matrices".to_owned(),
                };
                format!("an object of class {class}: {advice}")
            }
            Self::Model(fault) => format!("a model that cub cannot hold: {fault}"),
            Self::Dimensions(count) => format!(
                "a {count}-D array: save each page by itself, as in `page1 = {name}(:, :, 1)`, or all of them in a cell array"
            ),
            Self::Limit(limit) => format!("more than cub can hold: {limit}"),
            Self::Other(what) => format!("{what}: save its numbers as plain matrices"),
        }
    }

    /// The error for a file that holds nothing else.
    pub fn alone(&self) -> Diagnostic {
        Diagnostic::new(format!("it holds {}", self.explain("array")))
    }
}

/// The rows and columns of an array, unless more of its dimensions differ from one.
pub fn matrix_shape(dimensions: &[usize]) -> std::result::Result<(usize, usize), Unsupported> {
    match dimensions {
        [] => Ok((1, 1)),
        [rows] => Ok((*rows, 1)),
        [rows, columns, rest @ ..] if rest.iter().all(|&size| size == 1) => Ok((*rows, *columns)),
        _ => Err(Unsupported::Dimensions(dimensions.len())),
    }
}
