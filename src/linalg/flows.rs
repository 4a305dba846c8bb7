//! Sizes of the states that change with their units, from the magnitudes of a system's entries.

use super::{Mat, Result, Vector, largest, power_of_two};
use crate::progress::Progress;

/// Sweeps of balancing after the last that gave a state its first size.
const SWEEPS: usize = 4;

/// The magnitudes of what flows between the states.
pub struct Flows {
    pub a: Mat,
    /// The speed of the fastest loop through one or two states.
    pub rate: f64,
}

impl Flows {
    pub fn new(a: Mat, discrete: bool) -> Self {
        let loops = a.map_with_location(|i, j, x| x.sqrt() * a[(j, i)].sqrt());
        let rate = Some(largest(loops.iter().copied()))
            .filter(|rate| rate.is_normal() && !discrete)
            .unwrap_or(1.0);
        Self { a, rate }
    }

    /// Gives each state whose size is zero the size at which what moves it and what it moves are in
    /// balance. From outside it is `driven` by so much, and `seen` with so much weight.
    pub fn balance(
        &self,
        mut sizes: Vector,
        (driven, seen): (&Vector, &Vector),
        progress: &Progress,
    ) -> Result<Vector> {
        let (Self { a, rate }, n) = (self, sizes.len());
        let free: Vec<usize> = (0..n).filter(|&i| sizes[i] == 0.0).collect();
        let mut idle = 0;
        for _ in 0..n + SWEEPS {
            progress.check()?;
            idle += 1;
            for &i in &free {
                let others = || (0..n).filter(|&j| j != i && sizes[j] > 0.0);
                let inflow = driven[i] + others().map(|j| a[(i, j)] * sizes[j]).sum::<f64>();
                let outflow = seen[i] + others().map(|j| a[(j, i)] / sizes[j]).sum::<f64>();
                let size = match (inflow > 0.0, outflow > 0.0) {
                    (true, true) => (inflow / outflow).sqrt(),
                    (false, true) => rate / outflow,
                    (_, false) => inflow / rate,
                };
                if size.is_normal() && std::mem::replace(&mut sizes[i], size) == 0.0 {
                    idle = 0;
                }
            }
            if idle == SWEEPS {
                break;
            }
        }
        Ok(sizes)
    }

    /// A power of two for every state. Of a group that nothing ties to the outside, one gets 1.
    pub fn units(&self, outside: (&Vector, &Vector), progress: &Progress) -> Result<Vector> {
        let n = self.a.nrows();
        let mut sizes = self.balance(Vector::zeros(n), outside, progress)?;
        let free: Vec<usize> = (0..n).filter(|&i| sizes[i] == 0.0).collect();
        let mut open = Vec::new();
        for first in free {
            if sizes[first] == 0.0 {
                sizes[first] = 1.0;
                open.push(first);
            }
            while let Some(j) = open.pop() {
                for i in 0..n {
                    let (inflow, outflow) = (self.a[(i, j)], self.a[(j, i)]);
                    let ratio = match (inflow > 0.0, outflow > 0.0) {
                        (true, true) => (inflow / outflow).sqrt(),
                        (false, true) => self.rate / outflow,
                        (_, false) => inflow / self.rate,
                    };
                    if sizes[i] == 0.0 && (ratio * sizes[j]).is_normal() {
                        sizes[i] = ratio * sizes[j];
                        open.push(i);
                    }
                }
            }
        }
        Ok(sizes.map(power_of_two))
    }
}
