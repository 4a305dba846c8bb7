//! The closed forms of many single modes, summed for each output and disturbance.

use rayon::iter::{IndexedParallelIterator, ParallelIterator};
use rayon::slice::ParallelSliceMut;

use super::enclosure::Enclosure;
use super::single::{Mode, ROUNDING};
use crate::control::Time;
use crate::linalg::enclose::{SAFE_MINIMUM, down, gamma, up};
use crate::linalg::modes::Block;
use crate::linalg::{C64, CMat, modulus, share};

/// So many (output, mode, disturbance) triples take some 50 ms, which is worth sharing or sparing.
pub const MANY_RESIDUES: usize = 500_000;
const OUTPUTS_PER_TASK: usize = 32;

/// The l1 norms of the response of `blocks`, each of order one, from the states `z` to the outputs
/// `left`. An entry that is not wanted is left unknown.
pub fn enclose(
    left: &CMat,
    blocks: &[&Block],
    time: Time,
    z: &CMat,
    is_wanted: &dyn Fn(usize, usize) -> bool,
) -> Enclosure {
    let (p, k) = (left.nrows(), z.ncols());
    let modes: Vec<Mode> = blocks
        .iter()
        .map(|block| Mode::new(block.t[0], time))
        .collect();
    let mut result = Enclosure::unknown(p, k);
    for j in 0..k {
        let add_modes = |(part, sums): (usize, &mut [Sums])| {
            for (block, mode) in blocks
                .iter()
                .zip(&modes)
                .filter(|(block, _)| z[(block.start, j)] != C64::ZERO)
            {
                let amplitude = z[(block.start, j)] * block.weight();
                let left = &left.as_slice()[block.start * p + part * OUTPUTS_PER_TASK..];
                for (sums, &left) in sums
                    .iter_mut()
                    .zip(left)
                    .filter(|(sums, left)| sums.is_wanted && **left != C64::ZERO)
                {
                    sums.add(mode, left * amplitude);
                }
            }
        };
        let mut sums: Vec<Sums> = (0..p)
            .map(|i| Sums {
                is_wanted: is_wanted(i, j),
                ..Sums::default()
            })
            .collect();
        share(p * blocks.len() * k > MANY_RESIDUES, |threads| {
            if threads > 1 {
                sums.par_chunks_mut(OUTPUTS_PER_TASK)
                    .enumerate()
                    .for_each(add_modes);
            } else {
                sums.chunks_mut(OUTPUTS_PER_TASK)
                    .enumerate()
                    .for_each(add_modes);
            }
        });
        for (i, sums) in sums.iter().enumerate().filter(|(_, sums)| sums.is_wanted) {
            (result.lower[(i, j)], result.upper[(i, j)]) = sums.enclosure();
        }
    }
    result
}

/// Running sums over the modes of one channel.
#[derive(Default)]
struct Sums {
    is_wanted: bool,
    terms: usize,
    upper: f64,
    crude: f64,
    steady: f64,
    alternating: f64,
    /// The largest sum of one mode's lower and upper bounds.
    dominant: f64,
}

impl Sums {
    fn add(&mut self, mode: &Mode, residue: C64) {
        let size = modulus(residue);
        self.terms += 1;
        if size < SAFE_MINIMUM {
            // Underflow may have spoilt the residue, so it goes into the allowance whole.
            self.crude += 2.0 * SAFE_MINIMUM / ROUNDING * mode.reach;
            return;
        }
        let (lower, upper) = mode.norm(residue, size);
        self.upper += upper;
        self.crude += size * mode.reach;
        self.steady += (residue * mode.steady).re;
        self.alternating += (residue * mode.alternating).re;
        self.dominant = self.dominant.max(lower + upper);
    }

    fn enclosure(&self) -> (f64, f64) {
        if self.terms == 0 {
            return (0.0, 0.0);
        }
        let allowance = (ROUNDING + gamma(self.terms)) * self.crude;
        let lower = self
            .steady
            .abs()
            .max(self.alternating.abs())
            .max(self.dominant - self.upper - 2.0 * allowance);
        (down(lower - allowance), up(self.upper + allowance))
    }
}
