//! The search for the best invariant ellipsoid of one system, by Lyapunov equations.

use crate::control::certificate::balanced::{Balanced, Stage};
use crate::control::certificate::comparison::by_columns;
use crate::control::certificate::ellipsoid::{disturbance_shape, extent};
use crate::control::certificate::stability::require_stable;
use crate::control::model::error::attempt;
use crate::control::{Error, Progress, Result, Time};
use crate::linalg::lyapunov::Lyapunov;
use crate::linalg::proposal::{Kind, proposed};
use crate::linalg::{Mat, abs, mul, symmetric};
use crate::verified::{Ball, Upper};

/// Values of α, as shares of the largest admissible one.
const SHARES: [f64; 22] = [
    0.01, 0.03, 0.06, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7, 0.75,
    0.8, 0.86, 0.92, 0.97, 0.995,
];
/// Up to this many outputs, each gets its own α between the listed ones.
const REFINED_OUTPUTS: usize = 12;
/// The multiples of its rounding scale by which a solution is enlarged, in turn, until it is proved.
const PADDINGS: [f64; 5] = [1e-14, 3e-13, 1e-11, 1e-9, 1e-6];
/// Each direction gets this share of the largest padding, so that a flat ellipsoid gains a volume.
const LEAST_PADDING: f64 = 1e-9;

pub struct Ellipsoids {
    system: Balanced,
    equation: Lyapunov,
    largest_rate: f64,
}

impl Ellipsoids {
    pub fn new(system: &Balanced, progress: &Progress) -> Result<Self> {
        system.reserve(Stage::Blocks)?;
        let equation = Lyapunov::new(&system.a, progress)?;
        let (time, poles) = (system.time, equation.eigenvalues());
        require_stable(&system.a, &poles, time, progress)?;
        Ok(Self {
            system: system.clone(),
            equation,
            largest_rate: largest_rate(time.margin(time.slowest(&poles)), time),
        })
    }

    /// The gain `R`, with an ellipsoid for each disturbance alone.
    pub fn gain(&self, progress: &Progress) -> Result<Upper> {
        by_columns(self.system.h.ncols(), |w| self.bound(w, progress))
    }

    /// The bound for the box `w`, with the best α for each output. It covers rounding.
    pub fn bound(&self, w: &Upper, progress: &Progress) -> Result<Upper> {
        let system = &self.system;
        let c = system.output_matrix();
        let q = disturbance_shape(&system.h, w);
        let mut radii: Vec<Mat> = Vec::new();
        for (done, share) in SHARES.iter().enumerate() {
            progress.report("ellipsoids", done as f64 / SHARES.len() as f64)?;
            let radius = attempt(self.solve(&q.0.mid, share * self.largest_rate, true))?
                .map(|s| mul(&c, &s).component_mul(&c).column_sum());
            radii.push(Mat::from_fn(c.nrows(), 1, |i, _| {
                radius.as_ref().map_or(f64::INFINITY, |r| r[i].abs())
            }));
        }
        let mut shares: Vec<f64> = (0..c.nrows())
            .flat_map(|i| best_shares(&radii, i, c.nrows() <= REFINED_OUTPUTS))
            .chain([0.5])
            .collect();
        shares.sort_by(f64::total_cmp);
        shares.dedup();
        let mut b: Option<Upper> = None;
        for share in shares {
            progress.check()?;
            if let Some(radius) = attempt(self.certify(&q, share * self.largest_rate))?.flatten() {
                b.get_or_insert_with(|| radius.clone()).lessen(&radius);
            }
        }
        let b = b.ok_or_else(|| Error::Undecided("no invariant ellipsoid survives rounding, because A is too ill-conditioned or too nearly unstable".to_owned()))?;
        Ok(system.mask_bound(&b, w))
    }

    /// The `S` that turns the inequality into an equation, with `Q/α` or with `q` itself.
    fn solve(&self, q: &Mat, rate: f64, divide: bool) -> Result<Mat> {
        let q = if divide { q / rate } else { q.clone() };
        let s = match self.system.time {
            Time::Continuous => self.equation.continuous(&q, rate)?,
            Time::Discrete => self.equation.discrete(&q, (1.0 - rate).recip())?,
        };
        Ok(symmetric(&proposed(Kind::Lyapunov, s)))
    }

    /// The bound from the solution for this rate, which is enlarged until it is proved.
    fn certify(&self, shape: &(Ball, f64), rate: f64) -> Result<Option<Upper>> {
        let (system, q) = (&self.system, &shape.0);
        let exact = self.solve(&q.mid, rate, true)?;
        let flow = mul(&abs(&system.a), &abs(&exact));
        let rounding = match system.time {
            Time::Continuous => &flow + flow.transpose(),
            Time::Discrete => mul(&flow, &abs(&system.a).transpose()) / (1.0 - rate) + abs(&exact),
        };
        let sums = (rounding + abs(&q.mid) / rate).column_sum();
        let floor = if sums.max() > 0.0 {
            LEAST_PADDING * sums.max()
        } else {
            1.0
        };
        let padding = self.solve(&Mat::from_diagonal(&sums.map(|x| x + floor)), rate, false)?;
        Ok(PADDINGS
            .into_iter()
            .find_map(|share| extent(system, shape, &(&exact + &padding * share), rate)))
    }
}

/// The supremum of α for a pole with this margin.
pub fn largest_rate(margin: f64, time: Time) -> f64 {
    if time.is_discrete() {
        margin * (2.0 - margin)
    } else {
        2.0 * margin
    }
}

/// The listed share with the least radius for output `i`, and the vertex of a parabola through
/// it and its neighbours.
fn best_shares(radii: &[Mat], i: usize, refine: bool) -> Vec<f64> {
    let k = (0..SHARES.len())
        .min_by(|&a, &b| radii[a][i].total_cmp(&radii[b][i]))
        .unwrap_or(0);
    let mut shares = vec![SHARES[k]];
    if refine && k > 0 && k + 1 < SHARES.len() {
        let (before, after) = (SHARES[k] - SHARES[k - 1], SHARES[k + 1] - SHARES[k]);
        let (fall, rise) = (
            (radii[k - 1][i] / radii[k][i]).ln(),
            (radii[k + 1][i] / radii[k][i]).ln(),
        );
        let offset =
            0.5 * (fall * after * after - rise * before * before) / (fall * after + rise * before);
        shares.extend(offset.is_finite().then_some(SHARES[k] + offset));
    }
    shares
}
