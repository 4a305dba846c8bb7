//! Continuous time: the nominal impulse response as a chain of polynomials.
//!
//! On each step the response is replaced by its Taylor polynomial of degree 21 about the middle.
//! The step follows the fastest mode that is still alive, so it grows as fast modes are retired.

pub use super::bernstein::COEFFICIENTS;
use super::bernstein::POWERS;
use crate::control::Result;
use crate::control::certificate::frame::Frame;
use crate::linalg::expm::expm;
use crate::linalg::modes::Block;
use crate::linalg::{C64, CMat, EPS, Mat, abs, columns, largest, modulus, mul, rows};

/// The turn of the fastest mode in one step, at which Taylor's remainder is below rounding.
const RADIANS: f64 = 4.0;
/// New tables are made only for a step that is this much longer.
const WORTH_A_CHANGE: f64 = 1.2;

/// A block that is alive, and its matrices for the current step length.
struct Live {
    index: usize,
    /// The Bernstein coefficients of `exp(T s)` over one step, and last the step itself.
    table: Vec<CMat>,
}

pub struct Stepper<'a> {
    frame: &'a Frame,
    /// The state, with a column for each disturbance. Retired and mirror blocks are zero.
    pub z: CMat,
    /// A bound on the l1 norm of the error in each coordinate: truncation, and an allowance for
    /// rounding that grows with the steps taken.
    error: Mat,
    pub step: f64,
    pub steps: usize,
    live: Vec<Live>,
}

impl<'a> Stepper<'a> {
    pub fn new(frame: &'a Frame, mut z: CMat) -> Self {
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
                table: Vec::new(),
            })
            .collect();
        Self {
            frame,
            error: Mat::zeros(z.nrows(), z.ncols()),
            z,
            step: 0.0,
            steps: 0,
            live,
        }
    }

    /// A bound on the l1 norm of the error in each output, past and to come: the rounding that
    /// the state has gathered stays with it to the end of its tail.
    pub fn output_error(&self) -> Mat {
        let drift = self.frame.respond(&abs(&self.z)) * (2.0 * self.relative_error(0));
        mul(&self.frame.left_size, &(drift + &self.error))
    }

    /// The allowance for rounding in the state after `more` further steps.
    fn relative_error(&self, more: usize) -> f64 {
        4.0 * EPS * (self.steps + more + 32) as f64
    }

    pub fn is_finished(&self) -> bool {
        self.live.is_empty()
    }

    fn block(&self, live: &Live) -> &'a Block {
        &self.frame.modes.blocks[live.index]
    }

    /// Retires each block for which `negligible` accepts the bound on all it has yet to add to the
    /// outputs, and lengthens the step to suit those that are left.
    pub fn retire(&mut self, mut negligible: impl FnMut(&Mat) -> bool) -> Result<()> {
        let frame = self.frame;
        let remaining = frame.respond(&abs(&self.z));
        for live in std::mem::take(&mut self.live) {
            let block = self.block(&live);
            let (start, size) = (block.start, block.size());
            if negligible(&mul(
                &columns(&frame.left_size, start, size),
                &(remaining.rows(start, size) * block.weight()),
            )) {
                self.z.rows_mut(start, size).fill(C64::ZERO);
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
            self.set_step(step)?;
        }
        Ok(())
    }

    fn set_step(&mut self, step: f64) -> Result<()> {
        self.step = step;
        for live in &mut self.live {
            let block = &self.frame.modes.blocks[live.index];
            let (start, size) = (block.start, block.size());
            let exponential = |x: &CMat| {
                if size == 1 {
                    Ok(x.map(C64::exp))
                } else {
                    expm(x)
                }
            };
            let half = block.t.scale(0.5 * step);
            let mut term = exponential(&half)?;
            let mut remainder = rows(&self.z, start, size);
            live.table = vec![CMat::zeros(size, size); COEFFICIENTS];
            for (k, power) in POWERS.iter().enumerate() {
                live.table
                    .iter_mut()
                    .zip(power)
                    .for_each(|(entry, &weight)| {
                        entry.zip_apply(&term, |sum, z| *sum += z * weight)
                    });
                term = mul(&half, &term).unscale((k + 1) as f64);
                remainder = mul(&half, &remainder).unscale((k + 1) as f64);
            }
            live.table.push(exponential(&block.t.scale(step))?);
            // Taylor's remainder, integrated over all steps to come, is at most the norm of the
            // response from this state.
            let truncation = mul(&self.frame.gains[live.index], &abs(&remainder)) * block.weight();
            let mut error = self.error.rows_mut(start, size);
            error += truncation;
        }
        Ok(())
    }

    /// The matrix that takes the real coordinates of the live blocks to the chosen outputs.
    pub fn observer(&self, outputs: &[usize]) -> Mat {
        let coordinates: Vec<(usize, f64)> = self
            .live
            .iter()
            .map(|live| self.block(live))
            .flat_map(|block| (0..block.size()).map(|c| (block.start + c, block.weight())))
            .collect();
        Mat::from_fn(2 * coordinates.len(), outputs.len(), |r, i| {
            let (coordinate, weight) = coordinates[r / 2];
            let left = self.frame.left[(outputs[i], coordinate)] * weight;
            if r % 2 == 0 { left.re } else { -left.im }
        })
    }

    /// The work of one step for one disturbance, but for the product with the observer.
    pub fn cost(&self) -> f64 {
        self.live
            .iter()
            .map(|live| (COEFFICIENTS * (6 + self.block(live).size().pow(2))) as f64)
            .sum::<f64>()
            * 2.0
    }

    /// Advances one disturbance's response by `count` steps. Column `i` of the result holds the
    /// coefficients of output `i` of the `observer`, one step after another.
    ///
    /// The caller adds `count` to `steps` once every disturbance has been advanced.
    pub fn advance(&mut self, disturbance: usize, count: usize, observer: &Mat) -> Mat {
        let height = count * COEFFICIENTS;
        let mut coordinates = Mat::zeros(height, observer.nrows());
        let mut free = coordinates.as_mut_slice();
        let rounding = self.relative_error(count) * self.step;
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
                for (c, z) in state.iter().enumerate() {
                    self.error[(start + c, disturbance)] += rounding * block.weight() * z.l1_norm();
                }
                for (j, matrix) in live.table.iter().enumerate() {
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
        mul(&coordinates, observer)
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
