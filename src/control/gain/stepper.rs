//! Continuous time: the nominal impulse response of a frame as a chain of polynomials.
//!
//! On each step a block's response is replaced by a Taylor polynomial of degree 21 about the middle.
//! The step follows the fastest mode that is still alive, so it grows as fast modes are retired.

use super::follow::Follow;
use crate::control::Result;
use crate::control::certificate::frame::{Excitation, Frame};
use crate::linalg::modes::Block;
use crate::linalg::{C64, CMat, Mat, largest, modulus, mul};
use crate::verified::bernstein::COEFFICIENTS;
use crate::verified::block::Table;
use crate::verified::{Enclosure, Mass, Upper};

/// The turn of the fastest mode in one step, at which Taylor's remainder is below rounding.
const RADIANS: f64 = 4.0;
/// New tables are made only for a step that is this much longer.
const WORTH_A_CHANGE: f64 = 1.2;

/// Counted with each state, for what underflows in a step.
const UNDERFLOW: f64 = 1e-290;

/// A block that is alive.
struct Live {
    index: usize,
    table: Table,
}

pub struct Stepper<'a> {
    frame: &'a Frame,
    /// Of the nominal response.
    radius: &'a Upper,
    /// The state, with a column for each disturbance. Retired and mirror blocks are zero.
    z: CMat,
    /// The sum of the magnitudes of the states at which steps began, since it was last settled.
    mass: Option<Mass>,
    /// A bound on the l1 norm of the error in each coordinate, with its mirror's.
    error: Upper,
    step: f64,
    live: Vec<Live>,
    /// The matrix that takes the real coordinates of the live blocks to the chosen outputs.
    observer: Mat,
}

impl<'a> Stepper<'a> {
    pub fn new(frame: &'a Frame, excitation: &'a Excitation) -> Self {
        let mut z = excitation.g.clone();
        for block in frame
            .modes
            .blocks
            .iter()
            .filter(|block| block.weight() == 0.0)
        {
            z.rows_mut(block.start, block.size()).fill(C64::ZERO);
        }
        let live = frame
            .modes
            .leading_blocks()
            .map(|(index, _)| Live {
                index,
                table: Table::default(),
            })
            .collect();

        Self {
            frame,
            radius: &excitation.radius,
            error: Upper::zeros(z.nrows(), z.ncols()),
            z,
            mass: None,
            step: 0.0,
            live,
            observer: Mat::default(),
        }
    }

    fn block(&self, live: &Live) -> &'a Block {
        &self.frame.modes.blocks[live.index]
    }

    /// Turns the steps taken with the present tables into errors.
    fn settle(&mut self) {
        let Some(mass) = self.mass.take().map(|mass| mass.total()) else {
            return;
        };
        for live in &self.live {
            let (block, Table { radius, size, .. }) = (self.block(live), &live.table);
            let each = &(radius + size.rounding(self.observer.nrows())) * block.weight();
            let own = |all: &Upper| all.rows(block.start, block.size());
            self.error
                .set_rows(block.start, &(own(&self.error) + each * own(&mass)));
        }
    }
}

impl Follow for Stepper<'_> {
    fn retire(&mut self, negligible: &mut dyn FnMut(&Mat) -> bool) -> Result<()> {
        self.settle();
        let frame = self.frame;
        let remaining = frame.respond(&Upper::of(&self.z));
        for live in std::mem::take(&mut self.live) {
            let block = self.block(&live);
            let (start, size) = (block.start, block.size());
            let rest = &remaining.rows(start, size) * block.weight();
            if negligible(&mul(&frame.left_size.columns(start, size), &rest)) {
                self.z.rows_mut(start, size).fill(C64::ZERO);
                self.error
                    .set_rows(start, &(self.error.rows(start, size) + rest));
            } else {
                self.live.push(live);
            }
        }
        let speed = |block: &Block| {
            largest(block.t.diagonal().iter().map(|&z| modulus(z)))
                * if block.size() > 1 { 2.0 } else { 1.0 }
        };
        let step = RADIANS / largest(self.live.iter().map(|live| speed(self.block(live))));
        if !self.is_finished() && step > WORTH_A_CHANGE * self.step {
            self.step = step;
            for live in &mut self.live {
                live.table = Table::new(
                    &frame.modes.blocks[live.index],
                    &frame.gains[live.index],
                    step,
                )?;
            }
        }
        Ok(())
    }

    fn parts(&self) -> usize {
        self.frame.modes.leading_blocks().count()
    }

    fn is_finished(&self) -> bool {
        self.live.is_empty()
    }

    fn step(&self) -> f64 {
        self.step
    }

    fn watch(&mut self, outputs: &[usize]) -> (f64, usize) {
        let blocks = || self.live.iter().map(|live| self.block(live));
        let coordinates: Vec<(usize, f64)> = blocks()
            .flat_map(|block| (0..block.size()).map(|c| (block.start + c, block.weight())))
            .collect();
        let stepping: usize = blocks()
            .map(|block| 2 * COEFFICIENTS * (6 + block.size().pow(2)))
            .sum();
        self.observer = Mat::from_fn(2 * coordinates.len(), outputs.len(), |r, i| {
            let (coordinate, weight) = coordinates[r / 2];
            let left = self.frame.left[(outputs[i], coordinate)] * weight;
            if r % 2 == 0 { left.re } else { -left.im }
        });
        (
            (stepping + self.observer.len()) as f64,
            self.observer.nrows(),
        )
    }

    fn advance(&mut self, disturbance: usize, count: usize) -> Mat {
        let height = count * COEFFICIENTS;
        let mut coordinates = Mat::zeros(height, self.observer.nrows());
        let mut free = coordinates.as_mut_slice();
        let mass = self
            .mass
            .get_or_insert_with(|| Mass::new(self.z.nrows(), self.z.ncols()));
        for live in &self.live {
            let block = &self.frame.modes.blocks[live.index];
            let (start, size) = (block.start, block.size());
            let (mine, rest) = free.split_at_mut(2 * size * height);
            free = rest;
            let mut state: Vec<C64> = self
                .z
                .column(disturbance)
                .rows(start, size)
                .iter()
                .copied()
                .collect();
            let mut image = state.clone();
            for step in 0..count {
                mass.add(
                    (start, disturbance),
                    1.0,
                    state.iter().map(|z| z.l1_norm() + UNDERFLOW),
                );
                for (j, matrix) in live.table.matrices.iter().enumerate() {
                    apply_triangular(matrix, &state, &mut image);
                    for (c, z) in image.iter().enumerate().filter(|_| j < COEFFICIENTS) {
                        let row = step * COEFFICIENTS + j;
                        (mine[2 * c * height + row], mine[(2 * c + 1) * height + row]) =
                            (z.re, z.im);
                    }
                }
                std::mem::swap(&mut state, &mut image);
            }
            self.z
                .column_mut(disturbance)
                .rows_mut(start, size)
                .copy_from_slice(&state);
        }

        mul(&coordinates, &self.observer)
    }

    fn tail(&self, enough: &Upper) -> Enclosure {
        self.frame.enclose_within(&self.z, enough)
    }

    fn radius(&mut self) -> Upper {
        self.settle();
        self.radius + &self.frame.left_size * &self.error
    }
}

#[inline]
fn apply_triangular(matrix: &CMat, x: &[C64], image: &mut [C64]) {
    for (j, (column, x)) in matrix.as_slice().chunks_exact(x.len()).zip(x).enumerate() {
        image[j] = C64::ZERO;
        image[..=j]
            .iter_mut()
            .zip(column)
            .for_each(|(sum, entry)| *sum += entry * x);
    }
}
