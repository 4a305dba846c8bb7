//! Ellipsoids that every mode keeps invariant: common quadratic Lyapunov functions.
//!
//! For a fixed rate α the conditions of [`ellipsoid`](crate::control::certificate::ellipsoid) are linear
//! in `S`, so the smallest ellipsoid is the solution of a semidefinite program. For a large list
//! a barrier method comes near that.

use super::central::{Centre, Search};
use super::ellipsoids::largest_rate;
use crate::control::certificate::ellipsoid::{is_invariant, scaled_shape};
use crate::control::model::error::attempt;
use crate::control::{Progress, Result, System, Time};
use crate::linalg::balance::{scale_columns, scale_rows, unscale_rows};
use crate::linalg::eigen::eigenvalues;
use crate::linalg::solve::cholesky;
use crate::linalg::{Mat, Vector, abs, eye, largest, max_abs, mul, power_of_two};
use crate::optimise::sdp::{Constraint, minimise};
use crate::verified::Ball;
use crate::verified::region::Region;

/// Up to this many outputs, each gets an ellipsoid of its own.
const SEPARATE_OUTPUTS: usize = 8;
/// Rates to try, as shares of the largest that each mode allows alone.
const SHARES: [f64; 12] = [
    0.85, 0.65, 0.5, 0.35, 0.22, 0.12, 0.06, 0.025, 0.01, 3e-3, 5e-4, 3e-5,
];

/// The best rates whose ellipsoids are kept.
const KEPT: usize = 3;
/// An output's own ellipsoid weighs the other directions this much, so that it stays bounded.
const OTHER_WEIGHT: f64 = 1e-4;
/// Each inequality is asked to hold with this much to spare, so that its proof goes through.
const SPARE: f64 = 1e-7;
/// Within these, what underflows in rescaling a radius is far below the rounding of the proof.
const SCALES: std::ops::Range<f64> = 1e-140..1e140;

/// The modes in exactly rescaled coordinates, each with the shape of its disturbance.
struct Program {
    modes: Vec<(Ball, Ball)>,
    time: Time,
    entries: Vec<(usize, usize)>,
    /// The powers of two that rescale the states, and the unit of the disturbance.
    scale: Vector,
    unit: f64,
    /// The rest of each state's size, by which only the solver's data are divided.
    rest: Vector,
}

/// Ellipsoids that are proved invariant under the disturbance bound `w`. Empty if none was found.
///
/// They are least when each state is measured by its entry of `sizes`. The program has n²/2
/// unknowns, so its cost grows as n⁶.
pub fn ellipsoids(
    modes: &[System],
    sizes: &Vector,
    w: &Mat,
    progress: &Progress,
) -> Result<Vec<Region>> {
    let n = modes[0].order();
    crate::limits::memory(8 * n.pow(4) * (modes.len() + 2))?;
    let program = Program::new(modes, sizes, w);
    let (rates, mut shapes): (Vec<f64>, Vec<Mat>) = program
        .scan_rates(modes, progress)?
        .into_iter()
        .rev()
        .take(KEPT)
        .unzip();
    let outputs = program.rows(&modes[0].observed().unwrap_or_else(|| eye(n)));
    for c in outputs
        .row_iter()
        .filter(|c| outputs.nrows().max(n) <= SEPARATE_OUTPUTS && c.norm() > 0.0)
    {
        let weight = c.transpose() * c / c.norm_squared() + eye(n) * OTHER_WEIGHT;
        let mut own: Vec<Mat> = Vec::new();
        for &rate in &rates {
            own.extend(program.solve(&weight, rate, progress)?);
        }
        shapes.extend(
            own.into_iter()
                .min_by(|a, b| weight.dot(a).total_cmp(&weight.dot(b))),
        );
    }
    Ok(shapes.iter().map(|s| program.region(s)).collect())
}

/// One such ellipsoid in O(n³), nearly the least along the rows of `focus`, or without any along
/// the states. The centre that comes with it can be given as `known` to shorten the search for
/// another `w`.
pub fn central_ellipsoid(
    modes: &[System],
    sizes: &Vector,
    (w, focus): (&Mat, &Mat),
    known: Option<&Centre>,
    progress: &Progress,
) -> Result<Option<(Region, Centre)>> {
    let n = modes[0].order();
    crate::limits::memory(n * n * (400 + 100 * modes.len()))?;
    let program = Program::new(modes, sizes, w);
    let data: Vec<(Mat, Mat)> = program.data().collect();
    let focus = program.rows(focus);
    let outcome =
        Search::new(&data, &focus, program.time, progress).and_then(|search| match known {
            Some(known) => search.near(known),
            None => search.afresh(fastest_rate(modes, progress)?),
        });
    Ok(attempt(outcome)?.flatten().and_then(|centre| {
        let s = centre.shape(program.time);
        program
            .is_proved(&s, centre.rate)
            .then(|| (program.region(&s), centre))
    }))
}

/// The largest rate that each mode allows alone.
fn fastest_rate(modes: &[System], progress: &Progress) -> Result<f64> {
    let (time, mut margin) = (modes[0].time, f64::INFINITY);
    for mode in modes {
        margin = margin.min(time.margin(time.slowest(&eigenvalues(&mode.a, progress)?)));
    }
    Ok(largest_rate(margin, time))
}

/// Powers of two near `sizes` and what is left of each, or ones where they would round an entry.
fn exact_part(modes: &[System], sizes: &Vector) -> (Vector, Vector) {
    let scale = sizes.map(power_of_two);
    let is_exact = |a: &Mat| scale_rows(&scale, &unscale_rows(&scale, a)) == *a;
    let keeps = |mode: &System| {
        let rows = unscale_rows(&scale, &mode.a);
        is_exact(&mode.a)
            && is_exact(&mode.h)
            && scale_columns(&scale_columns(&rows, &scale), &scale.map(f64::recip)) == rows
    };
    if scale.iter().all(|x| SCALES.contains(x)) && modes.iter().all(keeps) {
        let rest = sizes.component_div(&scale);
        (scale, rest)
    } else {
        (scale.map(|_| 1.0), scale.map(|_| 1.0))
    }
}

impl Program {
    fn new(modes: &[System], sizes: &Vector, w: &Mat) -> Self {
        let (n, time) = (modes[0].order(), modes[0].time);
        let (scale, rest) = exact_part(modes, sizes);
        let similar = |a: &Mat| scale_columns(&unscale_rows(&scale, a), &scale);
        let inputs: Vec<Mat> = modes
            .iter()
            .map(|mode| unscale_rows(&scale, &mode.h))
            .collect();
        let push = largest(
            inputs
                .iter()
                .map(|h| max_abs(&unscale_rows(&rest, &mul(&abs(h), w)))),
        );
        let unit = power_of_two(push);
        let balls = |(mode, h): (&System, &Mat)| {
            (
                Ball::new(
                    similar(&mode.a),
                    mode.radius.as_ref().map(|radius| radius.in_units(&scale)),
                ),
                scaled_shape(h, w, unit),
            )
        };
        Self {
            modes: modes.iter().zip(&inputs).map(balls).collect(),
            time,
            entries: (0..n).flat_map(|j| (0..=j).map(move |i| (i, j))).collect(),
            scale,
            unit,
            rest: if push > 0.0 {
                rest * (push / unit)
            } else {
                rest
            },
        }
    }

    /// The shape `s` of the solver in the coordinates of the proof.
    fn restored(&self, s: &Mat) -> Mat {
        s.map_with_location(|i, j, x| x * (self.rest[i] * self.rest[j]))
    }

    /// Rows on the states, in the coordinates of the solver.
    fn rows(&self, c: &Mat) -> Mat {
        scale_columns(c, &self.scale.component_mul(&self.rest))
    }

    fn region(&self, s: &Mat) -> Region {
        Region::Ellipsoid {
            s: self.restored(s),
            scale: &self.scale * self.unit,
        }
    }

    fn is_proved(&self, s: &Mat, rate: f64) -> bool {
        let restored = self.restored(s);
        self.modes
            .iter()
            .all(|(a, q)| is_invariant(a, q, &restored, rate, self.time))
    }

    /// Each mode's `A` and `Q` in the coordinates of the solver.
    fn data(&self) -> impl Iterator<Item = (Mat, Mat)> {
        let rest = &self.rest;
        self.modes.iter().map(move |(a, q)| {
            (
                scale_columns(&unscale_rows(rest, &a.mid), rest),
                q.mid.map_with_location(|i, j, x| x / (rest[i] * rest[j]))
                    + eye(rest.len()) * SPARE,
            )
        })
    }

    /// The least ellipsoid at each rate that has one, from fast rates down until they grow again.
    fn scan_rates(&self, modes: &[System], progress: &Progress) -> Result<Vec<(f64, Mat)>> {
        let (n, fastest) = (self.scale.len(), fastest_rate(modes, progress)?);
        let mut found: Vec<(f64, Mat)> = Vec::new();
        for (done, share) in SHARES.into_iter().enumerate() {
            progress.report("semidefinite programs", done as f64 / SHARES.len() as f64)?;
            let rate = share * fastest;
            let Some(s) = self.solve(&eye(n), rate, progress)? else {
                continue;
            };
            let worse = found
                .last()
                .is_some_and(|(_, before)| before.trace() < s.trace());
            found.push((rate, s));
            if worse {
                break;
            }
        }
        Ok(found)
    }

    /// The proved ellipsoid with the least inner product with `weight`, at this rate.
    fn solve(&self, weight: &Mat, rate: f64, progress: &Progress) -> Result<Option<Mat>> {
        let n = weight.nrows();
        let cost = Mat::from_iterator(
            self.entries.len(),
            1,
            self.entries
                .iter()
                .map(|&(i, j)| weight[(i, j)] * if i == j { 1.0 } else { 2.0 }),
        );
        // The unknown is S times `size`, which gives the constant of each constraint unit size.
        let size = rate * rate;
        let constraint = |(a, constant): (Mat, Mat)| {
            let mut terms: Vec<f64> = Vec::with_capacity(n * n * self.entries.len());
            for &(i, j) in &self.entries {
                let mut e = Mat::zeros(n, n);
                (e[(i, j)], e[(j, i)]) = (1.0, 1.0);
                let flow = mul(&a, &e);
                terms.extend(&if self.time.is_discrete() {
                    (e - mul(&flow, &a.transpose()) / (1.0 - rate)) / rate
                } else {
                    -(&flow + flow.transpose()) / rate - e
                });
            }
            Constraint {
                terms: Mat::from_vec(n * n, self.entries.len(), terms),
                constant,
            }
        };
        let constraints: Vec<Constraint> = self.data().map(constraint).collect();
        let Some(y) = attempt(minimise(&cost, &constraints, progress))?.flatten() else {
            return Ok(None);
        };
        let mut s = Mat::zeros(n, n);
        for (&(i, j), y) in self.entries.iter().zip(y.iter()) {
            (s[(i, j)], s[(j, i)]) = (y / size, y / size);
        }
        Ok(self.is_proved(&s, rate).then_some(s))
    }
}

/// The modes are divided by each of these in turn, until they share an ellipsoid to measure by.
const SHRINKS: [f64; 9] = [1.01, 1.03, 1.06, 1.1, 1.17, 1.3, 1.6, 2.2, 4.0];

/// A basis in which the longest of the modes is about as short as it can be.
pub fn roundest_basis(
    modes: &[System],
    sizes: &Vector,
    progress: &Progress,
) -> Result<Option<Mat>> {
    let n = modes[0].order();
    for shrink in SHRINKS
        .into_iter()
        .filter(|_| modes[0].time.is_discrete() && n <= ROUNDEST_ORDER)
    {
        let shrunk = |mode: &System| {
            mode.with_matrices(
                &mode.a / shrink,
                Mat::from_diagonal(sizes),
                Mat::zeros(1, n),
                None,
            )
        };
        let shrunk: Vec<System> = modes.iter().map(shrunk).collect();
        if let Some(Region::Ellipsoid { s, scale }) =
            ellipsoids(&shrunk, sizes, &Mat::repeat(n, 1, 1.0), progress)?.first()
        {
            return Ok(cholesky(s).map(|factor| scale_rows(scale, &factor)));
        }
    }
    Ok(None)
}

/// The ellipsoid costs n⁶, and the words soon pass the budget.
const ROUNDEST_ORDER: usize = 20;
