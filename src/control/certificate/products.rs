//! A switched system whose products contract, though no single step need (Gripenberg 1996).
//!
//! Every past of the system begins with one of finitely many words of modes, each of whose products
//! `P` has a norm below one. Then `‖x‖ ≤ ‖P‖·‖x⁻‖ + (the norms of the word's prefixes)·‖H w‖`.

use super::comparison::{Similar, similar};

use crate::budget::Budget;
use crate::control::model::error::attempt;
use crate::control::{Progress, Result, System};
use crate::linalg::{Mat, Vector, complex, eye, mul, real};
use crate::verified::Upper;
use crate::verified::region::Region;

/// The decay for each step that a word must show, and the work allowed for it. The first shows
/// stability; the others only make the bound smaller.
const RATES: [(f64, f64); 4] = [(0.9997, 4e9), (0.995, 2e8), (0.97, 5e7), (0.85, 5e7)];
/// A product that is still growing after this many steps is as good as diverging.
const LONGEST: usize = 2000;

pub struct Products {
    /// The norm is that of `basis⁻¹x`.
    basis: Mat,
    /// For each mode, a bound on `|basis⁻¹H|`.
    inputs: Vec<Upper>,
    /// The ultimate bound on the norm, for each unit that a step adds to it.
    gain: Upper<f64>,
}

/// A word of modes, from the latest back.
struct Word {
    product: Mat,
    norm: Upper<f64>,
    /// The sum of the norms of the shorter products.
    sum: Upper<f64>,
    length: usize,
}

impl Products {
    /// With the norm of `basis⁻¹x`, for discrete time.
    pub fn new(modes: &[System], basis: Mat, progress: &Progress) -> Result<Option<Self>> {
        let Some(seen) = attempt(similar(modes, &complex(&basis)))? else {
            return Ok(None);
        };
        let mut gain = None;
        for (rate, work) in RATES {
            let Some(found) = contract(
                &seen,
                rate,
                Budget::new("multiplying modes", work, progress),
            )?
            else {
                break;
            };
            gain = Some(gain.map_or(found, |gain: Upper<f64>| gain.min(found)));
        }
        let inputs = seen
            .iter()
            .map(|mode| Upper::of(&mode.g) + &mode.g_radius)
            .collect();
        Ok(gain.map(|gain| Self {
            basis,
            inputs,
            gain,
        }))
    }

    /// A ball that attracts every trajectory under the disturbance bound `w`.
    pub fn region(&self, w: &Upper) -> Region {
        let pushes = self.inputs.iter().map(|input| Upper::length(&*(input * w)));
        let radius = *(self.gain * pushes.fold(Upper::ZERO, |most, push| most.max(push)));
        // The support function allows for the rounding of this product.
        Region::Ellipsoid {
            s: mul(&self.basis, &self.basis.transpose()),
            scale: Vector::repeat(self.basis.nrows(), radius),
        }
    }
}

/// The gain, if every long enough word has a norm below `rate` to the power of its length.
fn contract(modes: &[Similar], rate: f64, mut budget: Budget) -> Result<Option<Upper<f64>>> {
    let n = modes[0].l.nrows();
    let steps: Vec<Mat> = modes.iter().map(|mode| real(&mode.l)).collect();
    // What a step's rounding and its radius add, for each unit of the product's and the state's norm.
    let loss = modes
        .iter()
        .zip(&steps)
        .fold(Upper::ZERO, |most, (mode, step)| {
            most.max(Upper::length(&*mode.l_radius) + (Upper::length(step) * n as f64).rounding(n))
        });
    let mut open = vec![Word {
        product: eye(n),
        norm: Upper::ONE,
        sum: Upper::ZERO,
        length: 0,
    }];
    let mut gain = Upper::ZERO;
    while let Some(word) = open.pop() {
        budget.spend((steps.len() * (400 + 3 * n.pow(3))) as f64)?;
        if budget.is_spent() || word.length > LONGEST || !word.norm.is_finite() {
            return Ok(None);
        }
        let (sum, length) = (word.sum + word.norm, word.length + 1);
        for product in steps.iter().map(|step| &word.product * step) {
            let norm = Upper::norm(&product);
            match norm + loss * sum {
                factor if *factor <= rate.powi(length as i32) => {
                    gain = gain.max(sum.geometric(factor))
                }
                _ => open.push(Word {
                    product,
                    norm,
                    sum,
                    length,
                }),
            }
        }
    }
    Ok(Some(gain))
}
