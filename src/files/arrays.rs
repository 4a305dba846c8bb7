//! Values from the flat, column-major arrays that files hold.

use super::binary::corrupt;
use crate::lang::{Result, Value};
use crate::linalg::{C64, CMat, Mat};

/// Numbers as a file holds them.
#[derive(Default)]
pub struct Parts {
    pub real: Vec<f64>,
    pub imaginary: Option<Vec<f64>>,
    pub logical: bool,
}

impl Parts {
    pub fn dense(self, rows: usize, columns: usize) -> Result<Value> {
        if self.real.len() != rows * columns
            || self
                .imaginary
                .as_ref()
                .is_some_and(|imaginary| imaginary.len() != self.real.len())
        {
            return Err(corrupt(
                "a matrix does not have as many entries as its size says",
            ));
        }
        Ok(match self.imaginary {
            Some(imaginary) => CMat::from_iterator(
                rows,
                columns,
                self.real
                    .into_iter()
                    .zip(imaginary)
                    .map(|(re, im)| C64::new(re, im)),
            )
            .into(),
            None if self.logical => {
                Value::logical(Mat::from_vec(rows, columns, self.real).map(|x| f64::from(x != 0.0)))
            }
            None => Mat::from_vec(rows, columns, self.real).into(),
        })
    }

    /// The matrix with these numbers at `places`, which count from zero.
    pub fn sparse(self, rows: usize, columns: usize, places: &[(f64, f64)]) -> Result<Value> {
        let spread = |values: Vec<f64>| {
            let mut dense = vec![0.0; rows * columns];
            for (k, &(i, j)) in places.iter().enumerate() {
                let inside = |x: f64, size: usize| x >= 0.0 && x < size as f64 && x.fract() == 0.0;
                let value = values
                    .get(k)
                    .filter(|_| inside(i, rows) && inside(j, columns))
                    .ok_or_else(|| {
                        corrupt("an entry of a sparse matrix is missing or out of range")
                    })?;
                dense[i as usize + j as usize * rows] += value;
            }
            Ok(dense)
        };
        let imaginary: Option<Result<Vec<f64>>> = self.imaginary.map(spread);
        Self {
            real: spread(self.real)?,
            imaginary: imaginary.transpose()?,
            logical: self.logical,
        }
        .dense(rows, columns)
    }
}

/// A string from one row of UTF-16 or UTF-32 codes, and a list of strings from several rows.
pub fn characters(codes: &[f64], rows: usize) -> Result<Value> {
    let line = |row: usize| {
        let units = codes
            .iter()
            .skip(row)
            .step_by(rows.max(1))
            .flat_map(|&code| match char::from_u32(code as u32) {
                Some(c) => c.encode_utf16(&mut [0; 2]).to_vec(),
                None => vec![code as u16],
            });
        Value::from(String::from_utf16_lossy(&units.collect::<Vec<u16>>()).as_str())
    };
    crate::lang::bulk::check_items(rows)?;
    if rows <= 1 {
        Ok(line(0))
    } else {
        Value::list((0..rows).map(line).collect())
    }
}
