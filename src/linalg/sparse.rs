//! A matrix that is applied many times, and so is worth storing without its zeros.

use super::{Mat, mul};

/// With a smaller share of nonzero entries than this, skipping the zeros pays.
const SPARSE_SHARE: f64 = 0.15;

pub enum Operator {
    Dense(Mat),
    /// The end of each row among the entries, and each entry with its column.
    Rows(Vec<usize>, Vec<(usize, f64)>),
}

impl Operator {
    pub fn new(a: &Mat) -> Self {
        if a.iter().filter(|&&x| x != 0.0).count() as f64 > SPARSE_SHARE * a.len() as f64 {
            return Self::Dense(a.clone());
        }
        let (mut ends, mut entries) = (Vec::new(), Vec::new());
        for row in a.transpose().column_iter() {
            entries.extend(row.iter().copied().enumerate().filter(|(_, x)| *x != 0.0));
            ends.push(entries.len());
        }
        Self::Rows(ends, entries)
    }

    /// The product with `x`, whose rounding is that of a sum over each row's nonzero entries.
    pub fn times(&self, x: &Mat) -> Mat {
        let (ends, entries) = match self {
            Self::Dense(a) => return mul(a, x),
            Self::Rows(ends, entries) => (ends, entries),
        };
        let mut product = Vec::with_capacity(ends.len() * x.ncols());
        for column in x.as_slice().chunks_exact(x.nrows().max(1)) {
            let mut start = 0;
            product.extend(ends.iter().map(|&end| {
                entries[std::mem::replace(&mut start, end)..end]
                    .iter()
                    .map(|&(j, a)| a * column[j])
                    .sum::<f64>()
            }));
        }
        Mat::from_vec(ends.len(), x.ncols(), product)
    }

    /// The work of applying it to one column.
    pub fn cost(&self) -> f64 {
        match self {
            Self::Dense(a) => 50.0 + 0.2 * a.len() as f64,
            Self::Rows(ends, entries) => (50 + ends.len() + entries.len()) as f64,
        }
    }
}
