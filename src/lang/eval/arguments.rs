//! Reading an argument of a builtin as a value of the kind that it needs.

use super::builtin::{Call, invalid, mismatch, numbers, real_matrix, text};
use crate::lang::value::Numbers;
use crate::lang::{Diagnostic, Result, Value};
use crate::linalg::{self, CMat, Mat, Vector};
use crate::number::short;

impl Call<'_, '_> {
    /// Reads an argument with `read` if it was given as something other than `[]`.
    pub fn optional<T>(
        &self,
        name: &'static str,
        read: impl FnOnce(&Self, &'static str) -> Result<T>,
    ) -> Result<Option<T>> {
        self.has(name).then(|| read(self, name)).transpose()
    }

    pub fn value(&self, name: &'static str) -> Result<&Value> {
        self.passed(name)
            .map(|passed| &passed.value)
            .ok_or_else(|| {
                Diagnostic::new(format!(
                    "{} needs the argument `{name}` here",
                    self.builtin.name
                ))
            })
    }

    pub fn numbers(&self, name: &'static str) -> Result<Numbers<'_>> {
        numbers(name, self.value(name)?)
    }

    pub fn complex(&self, name: &'static str) -> Result<CMat> {
        Ok(self.numbers(name)?.complex().into_owned())
    }

    pub fn matrix(&self, name: &'static str) -> Result<Mat> {
        real_matrix(name, self.value(name)?)
    }

    /// A row or a column.
    pub fn vector(&self, name: &'static str) -> Result<Vector> {
        self.require_vector(name)?;
        Ok(linalg::vector(&self.matrix(name)?))
    }

    pub fn require_vector(&self, name: &'static str) -> Result<()> {
        let (rows, columns) = self.value(name)?.shape();
        if rows.min(columns) > 1 {
            Err(mismatch(name, "a row or a column", self.value(name)?))
        } else {
            Ok(())
        }
    }

    pub fn scalar(&self, name: &'static str) -> Result<f64> {
        match self.matrix(name)?.as_slice() {
            [x] => Ok(*x),
            _ => Err(mismatch(name, "one number", self.value(name)?)),
        }
    }

    /// A whole number that is not negative.
    pub fn count(&self, name: &'static str) -> Result<usize> {
        let x = self.scalar(name)?;
        if x >= 0.0 && x.fract() == 0.0 {
            Ok(x as usize)
        } else {
            Err(invalid(
                name,
                format!(
                    "{name} must be a whole number that is not negative, but it is {}",
                    short(x)
                ),
            ))
        }
    }

    /// Positions that the script counts from one, counted from zero.
    pub fn indices(&self, name: &'static str) -> Result<Vec<usize>> {
        let one = |&x: &f64| {
            if x >= 1.0 && x.fract() == 0.0 {
                Ok(x as usize - 1)
            } else {
                Err(invalid(
                    name,
                    format!(
                        "{name} counts from 1 in whole numbers, so it cannot be {}",
                        short(x)
                    ),
                ))
            }
        };
        self.vector(name)?.iter().map(one).collect()
    }

    pub fn index(&self, name: &'static str) -> Result<usize> {
        self.scalar(name)?;
        Ok(self.indices(name)?[0])
    }

    pub fn text(&self, name: &'static str) -> Result<String> {
        text(name, self.value(name)?)
    }

    /// A list of strings, or one string.
    pub fn texts(&self, name: &'static str) -> Result<Vec<String>> {
        match self.value(name)? {
            Value::List(list) => list.items().iter().map(|item| text(name, item)).collect(),
            other => Ok(vec![text(name, other)?]),
        }
    }

    /// The meaning of a string that must be one of `options`.
    pub fn choice<T: Copy>(&self, name: &'static str, options: &[(&str, T)]) -> Result<Option<T>> {
        let Some(word) = self.optional(name, Self::text)? else {
            return Ok(None);
        };
        let words = || options.iter().map(|(word, _)| *word);
        let unknown = || {
            invalid(
                name,
                format!("{} has no {name} \"{word}\"", self.builtin.name),
            )
            .suggest(&word, words())
            .note(format!(
                "choose from: {}",
                words().collect::<Vec<&str>>().join(", ")
            ))
        };
        options
            .iter()
            .find(|(known, _)| *known == word)
            .map(|(_, meaning)| Some(*meaning))
            .ok_or_else(unknown)
    }
}
