//! Coordinates in which a controller or a filter is short and stands rounding. Nothing trusts them.

use crate::control::model::error::attempt;
use crate::control::{Progress, Result, StateSpace};
use crate::linalg::balance::{balance, irreducible_blocks, reachable, scale_columns, unscale_rows};
use crate::linalg::eigen::{eigen, eigenvalues};
use crate::linalg::qr::qr;
use crate::linalg::solve::solve;
use crate::linalg::{C64, Mat, complex, eye, mul, mul3, real};

/// A controller's pole that is this near to one is an integrator which rounding has moved.
const INTEGRATOR: f64 = 1e-9;
/// In a filter, whose states are of one size, an entry below this share of the largest does nothing.
const FAINT: f64 = 1e-20;
/// An eigenvalue whose imaginary part is below this is real.
const REAL: f64 = 1e-11;
/// Blocks are parted if their poles differ by this share of their distance from one.
const APART: f64 = 0.02;

/// A model whose state matrix is upper triangular in blocks of these sizes.
#[derive(Clone)]
pub struct Triangular {
    pub model: StateSpace,
    sizes: Vec<usize>,
}

fn with_states(model: &StateSpace, kept: &[usize]) -> StateSpace {
    StateSpace {
        a: model.a.select_rows(kept).select_columns(kept),
        b: model.b.select_rows(kept),
        c: model.c.select_columns(kept),
        ..model.clone()
    }
}

/// Without the states that no input moves or no output sees.
fn pruned(model: &StateSpace) -> StateSpace {
    let touched = |b: &Mat| {
        b.row_iter()
            .map(|row| row.iter().any(|&x| x != 0.0))
            .collect()
    };
    let driven = reachable(&model.a.abs(), touched(&model.b));
    let seen = reachable(&model.a.abs().transpose(), touched(&model.c.transpose()));
    with_states(
        model,
        &(0..model.order())
            .filter(|&i| driven[i] && seen[i])
            .collect::<Vec<usize>>(),
    )
}

/// Rotates one mode to the front of the states from `first` on, and gives its size.
fn deflate(model: &mut StateSpace, first: usize, progress: &Progress) -> Result<usize> {
    let (n, count) = (model.order(), model.order() - first);
    let rest = eigen(
        &complex(&model.a.view((first, first), (count, count)).into_owned()),
        progress,
    )?;
    let slowest = (0..count)
        .max_by(|&i, &j| rest.values[i].norm().total_cmp(&rest.values[j].norm()))
        .unwrap_or(0);
    let vector = rest.vectors.column(slowest);
    let size = if rest.values[slowest].im.abs() > REAL {
        count.min(2)
    } else {
        1
    };
    let lead = vector.iter().fold(
        C64::ZERO,
        |most, &z| if z.norm() > most.norm() { z } else { most },
    );
    let span = Mat::from_fn(count, size, |i, j| {
        [(vector[i] / lead).re, (vector[i] / lead).im][j]
    });
    let mut turn = eye(n);
    turn.view_mut((first, first), (count, count))
        .copy_from(&real(&qr(complex(&span), count, progress)?.0));
    (model.a, model.b, model.c) = (
        mul3(&turn.transpose(), &model.a, &turn),
        mul(&turn.transpose(), &model.b),
        mul(&model.c, &turn),
    );
    model
        .a
        .view_mut((first + size, first), (count - size, size))
        .fill(0.0);
    Ok(size)
}

impl Triangular {
    pub fn new(model: &StateSpace, is_controller: bool, progress: &Progress) -> Result<Self> {
        let mut model = model.clone();
        for a in [&mut model.a, &mut model.b]
            .into_iter()
            .filter(|_| !is_controller)
        {
            let least = FAINT * a.amax();
            a.apply(|x| *x *= f64::from(x.abs() > least));
        }
        let (mut model, mut sizes) = (pruned(&model), Vec::new());
        let (n, blocks) = (model.order(), irreducible_blocks(&model.a));
        if blocks.len() == n {
            let mut order = blocks.concat();
            let ordered = with_states(&model, &order).a;
            if ordered != ordered.upper_triangle() {
                order.reverse();
            }
            (model, sizes) = (with_states(&model, &order), vec![1; n]);
        } else if is_controller {
            let (scale, a) = balance(&model.a);
            (model.a, model.b, model.c) = (
                a,
                unscale_rows(&scale, &model.b),
                scale_columns(&model.c, &scale),
            );
        }
        while sizes.iter().sum::<usize>() < n {
            sizes.push(deflate(&mut model, sizes.iter().sum(), progress)?);
        }
        let mut found = Self { model, sizes };
        for (first, size) in found.blocks() {
            if is_controller
                && size == 1
                && (found.model.a[(first, first)] - 1.0).abs() < INTEGRATOR
            {
                found.model.a[(first, first)] = 1.0;
            }
        }
        Ok(found)
    }

    /// The first state and the size of each block.
    fn blocks(&self) -> Vec<(usize, usize)> {
        let starts = self
            .sizes
            .iter()
            .scan(0, |next, size| Some(std::mem::replace(next, *next + size)));
        starts.zip(self.sizes.iter().copied()).collect()
    }

    /// The same with no coupling between blocks whose poles differ, which is parallel sections.
    pub fn parted(mut self, progress: &Progress) -> Result<Self> {
        let blocks = self.blocks();
        let own = |&(first, size): &(usize, usize)| {
            self.model.a.view((first, first), (size, size)).into_owned()
        };
        let own: Vec<Mat> = blocks.iter().map(own).collect();
        let pole = |a: &Mat| {
            Ok(eigenvalues(a, progress)?
                .first()
                .map_or(C64::ZERO, |z| C64::new(z.re, z.im.abs())))
        };
        let poles: Vec<C64> = own.iter().map(pole).collect::<Result<_>>()?;
        let StateSpace { a, b, c, .. } = &mut self.model;
        for (i, j) in (0..blocks.len()).flat_map(|j| (0..j).rev().map(move |i| (i, j))) {
            progress.check()?;
            let ((top, height), (left, width)) = (blocks[i], blocks[j]);
            let coupling = a.view((top, left), (height, width)).into_owned();
            let scale = (poles[i] - 1.0).norm().max((poles[j] - 1.0).norm());
            if coupling.amax() == 0.0 || (poles[i] - poles[j]).norm() <= APART * scale {
                continue;
            }
            let sylvester =
                eye(width).kronecker(&own[i]) - own[j].transpose().kronecker(&eye(height));
            let Some(x) = attempt(solve(
                &sylvester,
                Mat::from_column_slice(height * width, 1, (-coupling).as_slice()),
            ))?
            else {
                continue;
            };
            let x = Mat::from_column_slice(height, width, x.as_slice());
            for m in [&mut *a, &mut *c] {
                let sum = m.columns(left, width) + m.columns(top, height) * &x;
                m.columns_mut(left, width).copy_from(&sum);
            }
            for m in [&mut *a, &mut *b] {
                let rest = m.rows(top, height) - &x * m.rows(left, width);
                m.rows_mut(top, height).copy_from(&rest);
            }
            a.view_mut((top, left), (height, width)).fill(0.0);
        }
        Ok(self)
    }
}
