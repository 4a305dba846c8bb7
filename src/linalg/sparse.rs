//! A matrix that is applied many times, and so is worth storing without its zeros.

use super::{Mat, mul};

/// With a smaller share of nonzero entries than this, skipping the zeros pays.
const SPARSE_SHARE: f64 = 0.15;
/// A run along a diagonal is applied several entries at a time, which pays from this mean length.
const LONG_RUN: usize = 8;

pub enum Operator {
    Dense(Mat),
    /// The end of each row among the entries, and each entry with its column.
    Rows(Vec<usize>, Vec<(usize, f64)>),
    /// The number of rows, and the nonzero entries in runs, from the lowest diagonal up.
    Runs(usize, Vec<Run>),
}

/// Entries that follow each other down a diagonal.
pub struct Run {
    row: usize,
    column: usize,
    entries: Vec<f64>,
}

impl Operator {
    pub fn new(a: &Mat) -> Self {
        let count = a.iter().filter(|&&x| x != 0.0).count();
        if count as f64 > SPARSE_SHARE * a.len() as f64 {
            return Self::Dense(a.clone());
        }
        let (mut ends, mut entries) = (Vec::new(), Vec::new());
        for row in a.transpose().column_iter() {
            entries.extend(row.iter().copied().enumerate().filter(|(_, x)| *x != 0.0));
            ends.push(entries.len());
        }
        runs(a, count / LONG_RUN).map_or(Self::Rows(ends, entries), |runs| {
            Self::Runs(a.nrows(), runs)
        })
    }

    /// The product with `x`, whose rounding is that of a sum over each row's nonzero entries.
    pub fn times(&self, x: &Mat) -> Mat {
        let columns = x.as_slice().chunks_exact(x.nrows().max(1));
        match self {
            Self::Dense(a) => mul(a, x),
            Self::Rows(ends, entries) => {
                let mut product = Vec::with_capacity(ends.len() * x.ncols());
                for column in columns {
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
            Self::Runs(rows, runs) => {
                let mut product = vec![0.0; rows * x.ncols()];
                for (sums, column) in product.chunks_exact_mut((*rows).max(1)).zip(columns) {
                    for run in runs {
                        let factors = run.entries.iter().zip(&column[run.column..]);
                        sums[run.row..]
                            .iter_mut()
                            .zip(factors)
                            .for_each(|(sum, (a, x))| *sum += a * x);
                    }
                }
                Mat::from_vec(*rows, x.ncols(), product)
            }
        }
    }

    /// The work of applying it to one column.
    pub fn cost(&self) -> f64 {
        match self {
            Self::Dense(a) => 50.0 + 0.2 * a.len() as f64,
            Self::Rows(ends, entries) => (50 + ends.len() + entries.len()) as f64,
            Self::Runs(rows, runs) => {
                (50 + rows + runs.iter().map(|run| run.entries.len()).sum::<usize>()) as f64
            }
        }
    }
}

/// The nonzero entries of `a` as runs, unless there are more than `most`.
fn runs(a: &Mat, most: usize) -> Option<Vec<Run>> {
    let (mut runs, (m, n)) = (Vec::new(), a.shape());
    for (column, row) in (0..n).flat_map(|j| (0..m).map(move |i| (j, i))) {
        if a[(row, column)] == 0.0 || (row > 0 && column > 0 && a[(row - 1, column - 1)] != 0.0) {
            continue;
        } else if runs.len() == most {
            return None;
        }
        let diagonal = (row..m).zip(column..n).map(|place| a[place]);
        runs.push(Run {
            row,
            column,
            entries: diagonal.take_while(|&x| x != 0.0).collect(),
        });
    }
    runs.sort_by_key(|run| m + run.column - run.row);
    Some(runs)
}

/// The most nonzero entries in a row: zeros add no rounding error to a product.
pub fn row_terms(a: &Mat) -> usize {
    let mut counts = vec![0usize; a.nrows()];
    for column in a.as_slice().chunks_exact(a.nrows().max(1)) {
        counts
            .iter_mut()
            .zip(column)
            .for_each(|(count, &x)| *count += usize::from(x != 0.0));
    }
    counts.into_iter().max().unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_way_of_storing_gives_the_product() {
        let mut rng = fastrand::Rng::with_seed(0);
        // Small whole numbers, so that no sum is rounded.
        let x = Mat::from_fn(50, 3, |_, _| f64::from(rng.i8(..)));
        let mut filled = |is_set: &dyn Fn(usize, usize) -> bool| {
            Mat::from_fn(60, 50, |i, j| {
                if is_set(i, j) {
                    f64::from(rng.u8(1..))
                } else {
                    0.0
                }
            })
        };
        let dense = filled(&|_, _| true);
        let scattered = filled(&|i, j| (3 * i + j) % 11 == 0);
        let banded =
            filled(&|i, j| (i.abs_diff(j) < 2 && i != 7) || i == j + 40 || (i, j) == (0, 49));
        assert!(matches!(Operator::new(&dense), Operator::Dense(_)));
        assert!(matches!(Operator::new(&scattered), Operator::Rows(..)));
        assert!(matches!(Operator::new(&banded), Operator::Runs(..)));
        for a in [dense, scattered, banded, Mat::zeros(60, 50)] {
            assert_eq!(Operator::new(&a).times(&x), &a * &x);
        }
    }
}
