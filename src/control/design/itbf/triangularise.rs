//! One run of Algorithm ITBF with Procedure SCEA (Heidari, Braslavsky, Seron and Haimovich 2016).
//!
//! The basis is orthogonal, and its last columns are the unit vectors of the target states. Every
//! earlier column is a common eigenvector of what is left of the modes, with zeros at those states.

use crate::control::{Plant, Result};
use crate::linalg::svd::{Svd, Vectors, complement, least_squares};
use crate::linalg::{
    Mat, above, abs, beside, columns, eye, max_abs, mul, mul3, normal, rows, shifted,
};

/// Singular values below this share of their matrix's size count as zero.
const RANK_TOLERANCE: f64 = 1e-10;
/// Greater costs would make the least-squares problems that they weigh ill-conditioned.
const LARGEST_COST: f64 = 1e8;
/// What rounding leaves, for each state, of conditions that hold: of any, and of those that
/// Gauss–Newton has refined so that they pass the first test with room.
const KERNEL_NOISE: f64 = 1e-13;
const REFINED_NOISE: f64 = 1e-14;
/// A guess with a shorter projection on the allowed eigenvectors has no direction to trust.
const LEAST_PROJECTION: f64 = 1e-9;
/// The spill that every direction is charged, which bounds how far a guess is bent.
const LEAST_SPILL: f64 = 0.01;
/// Gauss–Newton converges quadratically if at all, and a pole that it finds needs this margin.
const NEWTON_STEPS: usize = 25;
const LEAST_MARGIN: f64 = 1e-6;
/// The largest magnitude of a pole that is chosen freely.
pub const RADIUS: f64 = 0.95;

/// The free choices of a run.
#[derive(Clone)]
pub struct Choices {
    /// A row for each mode and a column for each step.
    pub poles: Mat,
    /// A column for each step; the eigenvector is its projection on those that are allowed. A
    /// generic column keeps clear of the intersection subspace wherever Lemma 12 allows that.
    pub guesses: Mat,
    /// Whether the last block is diagonal, as in the paper's one-step ending, or uses its freedom
    /// to make the columns of the closed loops short.
    pub diagonal_ending: bool,
    /// Whether each guess is bent toward the eigenvectors that feed the earlier ones least. In a
    /// large system, unbent guesses form one long chain, along which bounds grow exponentially.
    pub frugal: bool,
}

pub struct Triangular {
    pub gains: Vec<Mat>,
    pub v: Mat,
    /// Formula (22) at each step, up to the one-step ending.
    pub structural: Vec<i64>,
}

/// The step, counted from one, that had no eigenvector to choose, and its structural number.
#[derive(Clone, Copy)]
pub struct Stuck {
    pub step: usize,
    pub structural: i64,
}

/// One mode's input on the part of the space that is left.
struct Input {
    /// The directions that it cannot act on, as rows in the user's coordinates.
    blind: Mat,
    /// Takes a wanted change of the state to an input.
    inverse: Mat,
    /// Inputs that act only on the part that is done.
    spare: Mat,
}

impl Input {
    fn new(plant: &Plant, rest: &Mat) -> Result<Self> {
        let tolerance = RANK_TOLERANCE * max_abs(&plant.b);
        let svd = Svd::new(&mul(&rest.transpose(), &plant.b), Vectors::Full)?;
        Ok(Self {
            blind: mul(rest, &svd.left_null_space(tolerance)).transpose(),
            inverse: mul(&svd.pseudo_inverse(tolerance), &rest.transpose()),
            spare: svd.null_space(tolerance),
        })
    }

    /// The input that gives the columns `v` the `pole` on the part that is left, and the least
    /// spill into the part that is done, as the rows of `costs` weigh it. Also that spill.
    fn assign(&self, plant: &Plant, v: &Mat, pole: f64, costs: &Mat) -> Result<(Mat, Mat)> {
        let wanted = v * pole - mul(&plant.system.a, v);
        let mut u = mul(&self.inverse, &wanted);
        let spill = |u: &Mat| mul(costs, &(mul(&plant.b, u) - &wanted));
        if self.spare.ncols() > 0 {
            let svd = Svd::new(&mul3(costs, &plant.b, &self.spare), Vectors::Thin)?;
            let noise = svd.noise().max(RANK_TOLERANCE * max_abs(&plant.b));
            u -= mul3(&self.spare, &svd.pseudo_inverse(noise), &spill(&u));
        }
        let spill = spill(&u);
        Ok((u, spill))
    }
}

/// Formula (22) for the whole system, with the ranks of the input matrices.
pub fn first_structural_number(plants: &[Plant]) -> Result<i64> {
    let n = plants[0].system.order();
    Ok(structural_number(n, &inputs(plants, &eye(n))?))
}

fn inputs(plants: &[Plant], rest: &Mat) -> Result<Vec<Input>> {
    plants.iter().map(|plant| Input::new(plant, rest)).collect()
}

/// Formula (22), of Lemma 5.
fn structural_number(order: usize, inputs: &[Input]) -> i64 {
    order as i64
        - inputs
            .iter()
            .map(|input| input.blind.nrows() as i64)
            .sum::<i64>()
}

/// Algorithm ITBF, with the zero pattern of Theorem 11. With `adjust_poles`, a step with no freedom looks for poles that give it
/// an eigenvector all the same, and records them in `choices`.
pub fn triangularise(
    plants: &[Plant],
    targets: &[usize],
    choices: &mut Choices,
    adjust_poles: bool,
) -> Result<std::result::Result<Triangular, Stuck>> {
    let n = plants[0].system.order();
    let others: Vec<usize> = (0..n).filter(|i| !targets.contains(i)).collect();
    let (mut free, last) = (
        eye(n).select_columns(&others),
        eye(n).select_columns(targets),
    );
    let mut result = Triangular {
        gains: plants
            .iter()
            .map(|plant| Mat::zeros(plant.b.ncols(), n))
            .collect(),
        v: Mat::zeros(n, 0),
        structural: Vec::new(),
    };
    let (mut current, mut ending): (Vec<Input>, bool) = (Vec::new(), false);
    // A row for each column that is done, scaled by how much a unit in it adds to the bounds.
    let mut costs = Mat::zeros(0, n);
    for step in 0..others.len() + usize::from(!targets.is_empty()) {
        if !(ending && choices.diagonal_ending) {
            current = inputs(plants, &beside(&free, &last))?;
        }
        let structural = structural_number(n - step, &current);
        if !ending {
            result.structural.push(structural);
            ending = structural == (n - step) as i64;
        }
        let stuck = Stuck {
            step: step + 1,
            structural,
        };
        let v = if step < others.len() {
            let Some(y) =
                common_eigenvector(plants, &current, &free, &costs, choices, step, adjust_poles)?
            else {
                return Ok(Err(stuck));
            };
            let v = mul(&free, &y);
            free = mul(&free, &complement(&y)?);
            v
        } else if !can_zero(plants, &current, &last) {
            return Ok(Err(stuck));
        } else {
            last.clone()
        };
        let mut cost = 1.0f64;
        for (i, (plant, input)) in plants.iter().zip(&current).enumerate() {
            let pole = if step < others.len() {
                choices.poles[(i, step)]
            } else {
                0.0
            };
            let (u, spill) = input.assign(plant, &v, pole, &costs)?;
            result.gains[i] += mul(&u, &v.transpose());
            cost = cost.max((1.0 + abs(&spill).sum()) / (1.0 - pole.abs()));
        }
        costs = above(&costs, &(v.transpose() * cost.min(LARGEST_COST)));
        result.v = beside(&result.v, &v);
    }
    Ok(Ok(result))
}

/// Whether every mode's input can cancel what is left of its columns `last` (Lemma 4).
fn can_zero(plants: &[Plant], inputs: &[Input], last: &Mat) -> bool {
    !plants.iter().zip(inputs).any(|(plant, input)| {
        max_abs(&mul3(&input.blind, &plant.system.a, last))
            > RANK_TOLERANCE * max_abs(&plant.system.a)
    })
}

/// The rows that an assignable common eigenvector `free·y` must annul.
fn conditions(plants: &[Plant], inputs: &[Input], free: &Mat, poles: &[f64]) -> Mat {
    let one = |((plant, input), &pole): ((&Plant, &Input), &f64)| {
        mul3(&input.blind, &shifted(&plant.system.a, pole), free) / (1.0 + max_abs(&plant.system.a))
    };
    plants
        .iter()
        .zip(inputs)
        .zip(poles)
        .map(one)
        .fold(Mat::zeros(0, free.ncols()), |all, one| above(&all, &one))
}

/// Procedure SCEA: the coordinates in `free` of a unit eigenvector that every mode can be given.
fn common_eigenvector(
    plants: &[Plant],
    inputs: &[Input],
    free: &Mat,
    costs: &Mat,
    choices: &mut Choices,
    step: usize,
    adjust_poles: bool,
) -> Result<Option<Mat>> {
    let kernel = |poles: &[f64]| -> Result<Mat> {
        Ok(
            Svd::new(&conditions(plants, inputs, free, poles), Vectors::Full)?
                .null_space(KERNEL_NOISE * free.nrows() as f64),
        )
    };
    let mut allowed = kernel(choices.poles.column(step).as_slice())?;
    if allowed.ncols() == 0 && adjust_poles {
        let Some(poles) =
            special_poles(plants, inputs, free, choices.guesses[(0, step)].to_bits())?
        else {
            return Ok(None);
        };
        choices.poles.column_mut(step).copy_from_slice(&poles);
        allowed = kernel(&poles)?;
    }
    let candidates = mul(free, &allowed);
    let mut alpha = mul(&candidates.transpose(), &columns(&choices.guesses, step, 1));
    if choices.frugal && alpha.len() > 1 && step > 0 {
        let poles = choices.poles.column(step);
        alpha = bend(plants, inputs, &candidates, poles.as_slice(), costs, &alpha)?;
    }
    let y = mul(&allowed, &alpha);
    Ok((y.norm() > LEAST_PROJECTION).then(|| y.normalize()))
}

/// The combination `alpha` of the `candidates`, bent toward those that spill least.
fn bend(
    plants: &[Plant],
    inputs: &[Input],
    candidates: &Mat,
    poles: &[f64],
    costs: &Mat,
    alpha: &Mat,
) -> Result<Mat> {
    let mut spills = eye(alpha.len()) * LEAST_SPILL;
    for ((plant, input), &pole) in plants.iter().zip(inputs).zip(poles) {
        spills = above(&spills, &input.assign(plant, candidates, pole, costs)?.1);
    }
    let Svd { values, v, .. } = Svd::new(&spills, Vectors::Thin)?;
    let least = values[values.len() - 1];
    let damped =
        mul(&v.transpose(), alpha).map_with_location(|i, _, x| x * (least / values[i]).powi(2));
    Ok(mul(&v, &damped))
}

/// Stable real poles at which the conditions lose rank, by Gauss–Newton from seeded starts.
fn special_poles(
    plants: &[Plant],
    inputs: &[Input],
    free: &Mat,
    seed: u64,
) -> Result<Option<Vec<f64>>> {
    let (size, count) = (free.ncols(), plants.len());
    let mut rng = fastrand::Rng::with_seed(seed);
    for _ in 0..(200 / size).clamp(2, 12) {
        let mut poles: Vec<f64> = (0..count).map(|_| 0.5 * normal(&mut rng)).collect();
        for _ in 0..NEWTON_STEPS {
            let matrix = conditions(plants, inputs, free, &poles);
            let y = columns(&Svd::new(&matrix, Vectors::Thin)?.v, size - 1, 1);
            let residual = mul(&matrix, &y);
            if residual.norm() < REFINED_NOISE * free.nrows() as f64 {
                if poles.iter().all(|pole| pole.abs() < 1.0 - LEAST_MARGIN) {
                    return Ok(Some(poles));
                }
                break;
            }
            let mut jacobian = mul(&matrix, &complement(&y)?);
            for i in 0..count {
                let moved: Vec<f64> = (0..count).map(|j| poles[j] + f64::from(i == j)).collect();
                jacobian = beside(
                    &jacobian,
                    &(mul(&conditions(plants, inputs, free, &moved), &y) - &residual),
                );
            }
            let change = rows(&least_squares(&jacobian, &residual)?, size - 1, count);
            poles
                .iter_mut()
                .zip(change.iter())
                .for_each(|(pole, change)| *pole -= change.clamp(-1.0, 1.0));
        }
    }
    Ok(None)
}
