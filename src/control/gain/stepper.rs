//! Continuous time: the nominal impulse response of a frame as a chain of polynomials.
//!
//! On each step a block's response is replaced by a Taylor polynomial of degree 21 about the middle.
//! The step follows the fastest mode that is still alive, so it grows as fast modes are retired.
//!
//! Nothing rests on the exponential at the middle. The stored polynomial has a defect, and jumps at
//! both ends; these are enclosed, and pass through the block's gain as impulses.

use super::bernstein::{COEFFICIENTS, POWERS};
use super::follow::Follow;
use crate::control::Result;
use crate::control::certificate::enclosure::Enclosure;
use crate::control::certificate::frame::{Excitation, Frame};
use crate::linalg::enclose::{SAFE_MINIMUM, abs_up, add_up, gamma, mul_up, scale_up};
use crate::linalg::expm::expm;
use crate::linalg::modes::Block;
use crate::linalg::{C64, CMat, EPS, Mat, columns, largest, modulus, mul, rows};

/// The turn of the fastest mode in one step, at which Taylor's remainder is below rounding.
const RADIANS: f64 = 4.0;
/// New tables are made only for a step that is this much longer.
const WORTH_A_CHANGE: f64 = 1.2;

/// One block's matrices for one step length.
#[derive(Default)]
struct Table {
    /// The Bernstein coefficients of `exp(T s)` over one step, and last the step itself.
    matrices: Vec<CMat>,
    /// For each unit of the state at the start of a step, a bound on the l1 norm of the error that
    /// the step leaves in each coordinate, now and later.
    error: Mat,
    /// For each unit of the state, a bound on the integral of each coordinate over the step.
    size: Mat,
}

impl Table {
    fn new(block: &Block, gain: &Mat, step: f64) -> Result<Self> {
        let n = block.size();
        let half = block.t.scale(0.5 * step);
        let mut terms = vec![if n == 1 {
            half.map(C64::exp)
        } else {
            expm(&half)?.upper_triangle()
        }];
        for k in 1..COEFFICIENTS {
            terms.push(mul(&half, &terms[k - 1]).unscale(k as f64));
        }
        let sizes: Vec<Mat> = terms.iter().map(abs_up).collect();
        let weighted = |weight: fn(f64) -> f64| {
            let sum = (0..COEFFICIENTS).fold(Mat::zeros(n, n), |sum, k| {
                sum + &sizes[k] * weight((k + 1) as f64)
            });
            scale_up(&sum, 1.0 + gamma(COEFFICIENTS))
        };
        let combined = |weight: &dyn Fn(usize) -> f64| {
            let mut sum = CMat::zeros(n, n);
            (0..COEFFICIENTS)
                .rev()
                .for_each(|k| sum.zip_apply(&terms[k], |sum, z| *sum += z * weight(k)));
            sum
        };
        let mut matrices: Vec<CMat> = (0..COEFFICIENTS)
            .map(|j| combined(&|k| POWERS[k][j]))
            .collect();
        // The first and the last coefficient are the values at the ends, where the weights are ±1.
        matrices.push(matrices[COEFFICIENTS - 1].clone());
        let start = scale_up(&abs_up(&(&matrices[0] - CMat::identity(n, n))), 1.0 + EPS);
        let sums = scale_up(&weighted(|order| order), 2.0 * EPS);
        let applied = scale_up(&abs_up(&matrices[COEFFICIENTS]), gamma(n));
        let rounded = add_up(
            &scale_up(&weighted(f64::recip), gamma(n + 2)),
            &scale_up(&sizes[COEFFICIENTS - 1], 1.0 / COEFFICIENTS as f64),
        );
        let defect = scale_up(&mul_up(&abs_up(&block.t), &rounded), step);
        let impulses = add_up(&add_up(&start, &sums), &add_up(&applied, &defect));
        let size = scale_up(&weighted(|_| 1.0), step);
        Ok(Self {
            matrices,
            error: add_up(
                &mul_up(gain, &impulses),
                &scale_up(&size, gamma(COEFFICIENTS + n + 2)),
            ),
            size,
        })
    }
}

/// A block that is alive.
struct Live {
    index: usize,
    table: Table,
}

pub struct Stepper<'a> {
    frame: &'a Frame,
    noise: &'a Mat,
    /// The state, with a column for each disturbance. Retired and mirror blocks are zero.
    z: CMat,
    /// The sum of the magnitudes of the states at which steps began, since it was last settled.
    mass: Mat,
    unsettled: usize,
    /// A bound on the l1 norm of the error in each coordinate, with its mirror's.
    error: Mat,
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
        let zeros = Mat::zeros(z.nrows(), z.ncols());
        Self {
            frame,
            noise: &excitation.noise,
            z,
            mass: zeros.clone(),
            unsettled: 0,
            error: zeros,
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
        let steps = std::mem::take(&mut self.unsettled);
        if steps == 0 {
            return;
        }
        let mass = scale_up(&self.mass, 1.0 + gamma(steps)).add_scalar(steps as f64 * SAFE_MINIMUM);
        let observed = gamma(self.observer.nrows());
        for live in &self.live {
            let (block, Table { error, size, .. }) = (self.block(live), &live.table);
            let each = add_up(error, &scale_up(size, observed)) * block.weight();
            let total = add_up(
                &rows(&self.error, block.start, block.size()),
                &mul_up(&each, &rows(&mass, block.start, block.size())),
            );
            self.error
                .rows_mut(block.start, block.size())
                .copy_from(&total);
        }
        self.mass.fill(0.0);
    }
}

impl Follow for Stepper<'_> {
    fn retire(&mut self, negligible: &mut dyn FnMut(&Mat) -> bool) -> Result<()> {
        self.settle();
        let frame = self.frame;
        let remaining = frame.respond(&abs_up(&self.z));
        for live in std::mem::take(&mut self.live) {
            let block = self.block(&live);
            let (start, size) = (block.start, block.size());
            let rest = rows(&remaining, start, size) * block.weight();
            if negligible(&mul(&columns(&frame.left_size, start, size), &rest)) {
                self.z.rows_mut(start, size).fill(C64::ZERO);
                let total = add_up(&rows(&self.error, start, size), &rest);
                self.error.rows_mut(start, size).copy_from(&total);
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
                    self.mass[(start + c, disturbance)] += z.l1_norm();
                }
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
        self.unsettled += count;
        mul(&coordinates, &self.observer)
    }

    fn tail(&self, enough: &Mat) -> Enclosure {
        self.frame.enclose_within(&self.z, enough)
    }

    fn error(&mut self) -> Mat {
        self.settle();
        add_up(self.noise, &mul_up(&self.frame.left_size, &self.error))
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
