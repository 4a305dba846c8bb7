//! The dual simplex method in integers, whose three answers are all proofs.
//!
//! It starts from a corner that is infinitely far out, so each point is a near part plus an
//! infinite multiple of a far part. The inverse of the basis is kept as its adjugate over its
//! determinant (Edmonds 1967), and ties are broken lexicographically, so that no basis comes twice.

use super::exact::product;
use std::cmp::Ordering;

use num_bigint::BigInt;
use num_traits::{One, Signed, Zero};

use super::Exact;
use super::exact::Whole;
use super::rounding::{TINY, gamma};
use crate::budget::Budget;
use crate::linalg::{Mat, Vector};
use crate::progress::Interrupted;

/// The work of an operation on integers, beside that on their digits.
const OPERATION_WORK: f64 = 100.0;

pub enum Optimum {
    Empty,
    Unbounded,
    /// The largest value, and a point that has it unless such points go on without end.
    At {
        value: Exact,
        x: Option<Vector>,
    },
}

struct Basis<'a> {
    p: &'a Mat,
    q: &'a Vector,
    adjugate: Whole,
    determinant: BigInt,
    /// The far and the near part of the side of each row in the basis.
    sides: Whole,
}

impl Basis<'_> {
    /// Row `i` and then its side, as integers.
    fn row(&self, i: usize) -> Whole {
        let n = self.p.ncols();
        Exact::new(&Mat::from_fn(1, n + 1, |_, j| {
            if j < n { self.p[(i, j)] } else { self.q[i] }
        }))
        .top
    }

    /// The far and the near part of the corner, as columns.
    fn corner(&self) -> Exact {
        Exact {
            top: product(&self.adjugate, &self.sides),
            bottom: self.determinant.clone(),
        }
    }

    fn is_beyond(&self, i: usize, x: &Exact) -> bool {
        let (row, n) = (self.row(i), self.p.ncols());
        let along = |part: usize| (0..n).map(|j| &row[j] * &x.top[(j, part)]).sum::<BigInt>();
        (along(0), along(1)) > (BigInt::zero(), &row[n] * &x.bottom)
    }

    /// A row of those `among` that the corner `x` is beyond. Floating point orders them, and passes
    /// over those that it shows to hold.
    fn entering(&self, x: &Exact, among: &mut dyn Iterator<Item = usize>) -> Option<usize> {
        let (near, n) = (x.rounded(), self.p.ncols());
        let part = usize::from(x.top.column(0).iter().all(Zero::is_zero));
        let share = |i: usize| {
            let side = self.q[i] * part as f64;
            let (mut excess, mut size, mut length) = (-side, side.abs(), 1.0);
            for j in 0..n {
                let term = self.p[(i, j)] * near[(j, part)];
                (excess, size, length) = (
                    excess + term,
                    size + term.abs(),
                    length + self.p[(i, j)].abs(),
                );
            }
            let holds = excess < -(gamma(n) * size + TINY * length);
            (!holds).then_some(((excess / size).max(-1.0), i))
        };
        let mut doubtful: Vec<(f64, usize)> = among.filter_map(share).collect();
        doubtful.sort_by(|a, b| b.0.total_cmp(&a.0));
        doubtful
            .into_iter()
            .map(|(_, i)| i)
            .find(|&i| self.is_beyond(i, x))
    }

    /// Takes row `entering` in, if there is a row that can leave. `prices` has the objective on top.
    fn exchange(&mut self, entering: usize, prices: &Whole) -> bool {
        let (row, n) = (self.row(entering), self.p.ncols());
        let parts = product(&Whole::from_fn(1, n, |_, j| row[j].clone()), &self.adjugate);
        let weights = product(prices, &self.adjugate);
        let by_ratio = |&i: &usize, &j: &usize| {
            (0..=n)
                .map(|k| (&weights[(k, i)] * &parts[j]).cmp(&(&weights[(k, j)] * &parts[i])))
                .find(|order| order.is_ne())
                .unwrap_or(Ordering::Equal)
        };
        let Some(leaving) = (0..n).filter(|&i| parts[i].is_positive()).min_by(by_ratio) else {
            return false;
        };
        let old = &self.adjugate;
        self.adjugate = Whole::from_fn(n, n, |i, j| {
            if j == leaving {
                old[(i, j)].clone()
            } else {
                (&old[(i, j)] * &parts[leaving] - &old[(i, leaving)] * &parts[j])
                    / &self.determinant
            }
        });
        self.determinant = parts[leaving].clone();
        (self.sides[(leaving, 0)], self.sides[(leaving, 1)]) = (BigInt::zero(), row[n].clone());
        true
    }
}

/// Maximises the row `objective` times `x` over `p x ≤ q`, which must be finite. The rows that are
/// `likely` to bind are tried first. `None` if the `budget` ends.
pub fn maximise(
    (p, q): (&Mat, &Vector),
    objective: &Exact,
    likely: &[usize],
    budget: &mut Budget,
) -> Result<Option<Optimum>, Interrupted> {
    let n = p.ncols();
    let pivot_work = |digits: f64| (n * n) as f64 * (3.0 * OPERATION_WORK + 8.0 * digits * digits);
    if budget.affords(pivot_work(0.0)) == 0 {
        return Ok(None);
    }
    let sign = |i: usize, j: usize| {
        BigInt::from(
            i32::from(i == j)
                * if objective.top[j].is_negative() {
                    -1
                } else {
                    1
                },
        )
    };
    let prices = Whole::from_fn(n + 1, n, |k, j| {
        k.checked_sub(1)
            .map_or_else(|| objective.top[j].clone(), |i| sign(i, j))
    });
    let mut basis = Basis {
        p,
        q,
        adjugate: Whole::from_fn(n, n, sign),
        determinant: BigInt::one(),
        sides: Whole::from_fn(n, 2, |_, part| BigInt::from(i32::from(part == 0))),
    };
    while !budget.is_spent() {
        let x = basis.corner();
        let mut entering = basis.entering(&x, &mut likely.iter().copied());
        if entering.is_none() {
            budget.spend(3.0 * p.len() as f64)?;
            entering = basis.entering(&x, &mut (0..q.len()));
        }
        let Some(entering) = entering else {
            let value = objective.times(&x);
            let is_near = x.top.column(0).iter().all(Zero::is_zero);
            return Ok(Some(if value.top[0].is_positive() {
                Optimum::Unbounded
            } else {
                Optimum::At {
                    value: value.columns(&[1]),
                    x: is_near.then(|| x.rounded().column(1).into_owned()),
                }
            }));
        };
        if !basis.exchange(entering, &prices) {
            return Ok(Some(Optimum::Empty));
        }
        budget.spend(pivot_work(basis.determinant.bits() as f64 / 64.0))?;
    }
    Ok(None)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::progress::Progress;

    fn solve(p: &Mat, q: &[f64], d: &[f64]) -> Optimum {
        let (q, d) = (
            Vector::from_column_slice(q),
            Mat::from_row_slice(1, d.len(), d),
        );
        let mut budget = Budget::new("", 1e9, &Progress::default());
        maximise((p, &q), &Exact::new(&d), &[], &mut budget)
            .unwrap()
            .unwrap()
    }

    #[test]
    fn the_optimum_is_the_best_of_all_corners() {
        let mut rng = fastrand::Rng::with_seed(0);
        for _ in 0..300 {
            // Small whole numbers make many ties. The first rows are a box.
            let p = Mat::from_fn(9, 2, |i, j| match i {
                0..4 => f64::from(i / 2 == j) * [1.0, -1.0][i % 2],
                _ => f64::from(rng.i8(-2..3)),
            });
            let q: Vec<f64> = (0..9)
                .map(|i| f64::from(rng.i8(if i < 4 { 2..4 } else { -1..4 })))
                .collect();
            let d = [0, 1].map(|_| f64::from(rng.i8(-2..3)));
            let corners = (0..81).filter_map(|k| {
                let (i, j) = (k / 9, k % 9);
                let x = p.select_rows(&[i, j]).try_inverse()? * Vector::from_vec(vec![q[i], q[j]]);
                (0..9)
                    .all(|r| (&p * &x)[r] <= q[r] + 1e-9)
                    .then(|| d[0] * x[0] + d[1] * x[1])
            });
            match (solve(&p, &q, &d), corners.reduce(f64::max)) {
                (Optimum::At { value, .. }, Some(best)) => {
                    assert!((value.rounded()[0] - best).abs() < 1e-12)
                }
                (Optimum::Empty, None) => {}
                _ => panic!("{p} {q:?} {d:?}"),
            }
        }
    }

    #[test]
    fn one_rounding_decides_between_bounded_unbounded_and_empty() {
        let wedge = |slope: f64| Mat::from_row_slice(2, 2, &[1.0, -1.0, -1.0, slope]);
        let (wider, narrower) = (1f64.next_down(), 1f64.next_up());
        assert!(matches!(
            solve(&wedge(wider), &[1.0, 1.0], &[0.0, 1.0]),
            Optimum::Unbounded
        ));
        assert!(matches!(
            solve(&wedge(1.0), &[1.0, -narrower], &[0.0, 1.0]),
            Optimum::Empty
        ));
        let Optimum::At { value, .. } = solve(&wedge(narrower), &[1.0, 1.0], &[0.0, 1.0]) else {
            panic!()
        };
        assert_eq!(value.rounded_up()[0], 2f64.powi(53));
    }
}
