//! The words and the numbers of the C text. A user's labels only become part of a name, or stay in a comment.

use super::format::Arithmetic;
use super::program::{Kind, Program};
use crate::control::{Error, Result};

/// The most characters of the code's name, and of a label in a comment or a name.
const LONGEST: usize = 48;
/// The keywords of C and C++ that are words, and the one header that the code includes.
const RESERVED: &str = "auto break case char const continue default do double else enum extern float for goto if \
    inline int long register restrict return short signed sizeof static struct switch typedef union unsigned \
    void volatile while bool class delete false namespace new operator private public template this true stdint";

/// The labels of the signals. One that is missing or empty is numbered.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Labels {
    /// What the code reads.
    pub inputs: Vec<String>,
    /// What it writes.
    pub outputs: Vec<String>,
    /// The bounded outputs of a loop.
    pub bounded: Vec<String>,
}

pub fn check_name(name: &str) -> Result<()> {
    let is_word = name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    let fault = if !is_word || name.len() > LONGEST {
        format!(
            "must be a C identifier: a letter and then letters, digits or _, at most {LONGEST} in all; the files go into the working folder"
        )
    } else if RESERVED.split_whitespace().any(|word| word == name) {
        "is reserved in C or C++".to_owned()
    } else {
        return Ok(());
    };
    Err(Error::invalid("name", format!("the name {fault}")))
}

/// A label that can neither end a comment, nor open one, nor join lines.
fn plain(labels: &[String], index: usize, letter: char) -> String {
    let safe = |c: char| {
        if c.is_ascii_alphanumeric() || " _-+=.,:;'()[]%^<>/".contains(c) {
            c
        } else {
            '_'
        }
    };
    match labels.get(index).filter(|label| !label.trim().is_empty()) {
        Some(label) => label.chars().take(LONGEST).map(safe).collect(),
        None => format!("{letter}{}", index + 1),
    }
}

pub struct Names {
    pub name: String,
    pub upper: String,
    pub labels: Labels,
    /// The identifier of each variable.
    pub variables: Vec<String>,
}

impl Names {
    pub fn new(name: &str, labels: &Labels, program: &Program) -> Result<Self> {
        check_name(name)?;
        let all = |given: &[String], count: usize, letter: char| {
            (0..count).map(|i| plain(given, i, letter)).collect()
        };
        let labels = Labels {
            inputs: all(&labels.inputs, program.inputs, 'y'),
            outputs: all(&labels.outputs, program.outputs, 'u'),
            bounded: labels.bounded.clone(),
        };
        let word = |label: &str| {
            label
                .split(|c: char| !c.is_ascii_alphanumeric())
                .filter(|part| !part.is_empty())
                .collect::<Vec<&str>>()
                .join("_")
        };
        let stems = program
            .variables
            .iter()
            .enumerate()
            .map(|(v, variable)| match variable.kind {
                Kind::Input => format!("in_{}", word(&labels.inputs[v])),
                Kind::Output => {
                    format!("out_{}", word(&labels.outputs[v - program.first_output()]))
                }
                Kind::Integral => "integral".to_owned(),
                Kind::Filtered(_) => "filtered".to_owned(),
                Kind::Change(_) => "change".to_owned(),
                Kind::State => "x".to_owned(),
            });
        let stems: Vec<String> = stems.collect();
        let mut variables: Vec<String> = Vec::new();
        for (v, stem) in stems.iter().enumerate() {
            let before = stems[..v].iter().filter(|other| *other == stem).count();
            let is_shared = before > 0 || stems[v + 1..].contains(stem);
            let mut own = if is_shared {
                format!("{stem}{}", before + 1)
            } else {
                stem.clone()
            };
            while variables.contains(&own) || own == format!("{name}_state") {
                own.push('x');
            }
            variables.push(own);
        }
        Ok(Self {
            name: name.to_owned(),
            upper: name.to_uppercase(),
            labels,
            variables,
        })
    }

    pub fn bounded(&self, index: usize) -> String {
        plain(&self.labels.bounded, index, 'z')
    }

    /// The heads of the two functions.
    pub fn heads(&self, arithmetic: Arithmetic) -> [String; 2] {
        let (Self { name, upper, .. }, signal) = (self, arithmetic.types()[0]);
        [
            format!("void {name}_init({name}_state *state)"),
            format!(
                "void {name}_step({name}_state *state, const {signal} in[{upper}_INPUTS], {signal} out[{upper}_OUTPUTS])"
            ),
        ]
    }
}

impl Arithmetic {
    /// The C types of a signal, of a state and of a sum.
    pub(super) fn types(self) -> [&'static str; 3] {
        [
            ["float"; 3],
            ["double"; 3],
            ["int32_t", "int32_t", "int64_t"],
            ["int16_t", "int32_t", "int64_t"],
        ][self as usize]
    }

    /// A stored number in as few digits as give it back.
    pub(super) fn literal(self, x: f64) -> String {
        match self {
            Self::Float => format!("{:?}f", x as f32),
            Self::Double => format!("{x:?}"),
            Self::Int32 | Self::Int16 => format!("{}", x as i64),
        }
    }
}
