//! The default design: the smallest gain found that meets a target by the exact bound.
//!
//! The weight of an LQR design is bisected to just meet the target. From there the norm of the
//! gain is minimised on an estimate of the bounds, and the result is checked on the exact ones.

use nalgebra::DVector;

use super::Design;
use super::cancel::cancelling_gain;
use super::surrogate::{Estimate, Spectrum};
use crate::budget::Budget;
use crate::control::classical::lqr::diagonal_gain;
use crate::control::classical::staircase::Staircase;
use crate::control::model::error::attempt;
use crate::control::{Error, Method, Plant, Progress, Result, peak, ultimate_bound};
use crate::linalg::eigen::eigenvalues;
use crate::linalg::{Mat, Vector, max_abs, norm1, vector};
use crate::number::short;
use crate::optimise::sqp::{Descent, Point};

/// The work allowed for the descents.
const WORK: f64 = 2.5e9;
/// The most entries of a gain that is descended on.
const MOST_ENTRIES: usize = 2000;
/// The least margin of a pole, as a share of the margin at the start. Without it a state that is
/// left free would be barely stabilised.
const MARGIN_SHARE: f64 = 0.01;
const TASK: &str = "searching for a gain";

/// The gain of least Frobenius norm that was found to keep each state within `target`.
///
/// `target` has an entry for each state, or one for all; infinity leaves a state free. The search
/// is local and deterministic. The bound is that of [`peak`] on `A + B K` with `K` as returned.
///
/// # Errors
/// [`Error::Unstabilisable`], and [`Error::NotAchieved`] if the target is below the floor of
/// discrete time or the search fails.
pub fn design(plant: &Plant, target: &DVector<f64>, progress: &Progress) -> Result<Design> {
    let target = plant.target(target)?;
    check_floor(plant, &target)?;
    let (n, m) = plant.b.shape();
    let mut search = Search {
        plant,
        target,
        progress,
        quiet: progress.quiet(),
        best: None,
        closest: None,
    };
    search.verify(&Mat::zeros(m, n))?;
    if search.best.is_none() {
        let mut starts: Vec<Mat> = Vec::new();
        for weights in search.weightings() {
            starts.extend(search.bisect_weight(&weights)?);
        }
        for (index, start) in starts.iter().enumerate() {
            search.verify(start)?;
            search.descend(start, index, starts.len())?;
        }
    }
    if search.best.is_none() && plant.system.time.is_discrete() {
        search.try_cancelling()?;
    }
    match search.best {
        Some(design) => Ok(design),
        None => Err(search.failure()?),
    }
}

fn check_floor(plant: &Plant, target: &Vector) -> Result<()> {
    let floor = plant.floor();
    match (0..floor.len()).find(|&i| plant.system.time.is_discrete() && target[i] < floor[i]) {
        None => Ok(()),
        Some(i) => Err(Error::not_achieved(
            "b*",
            format!(
                "the target {} for state {} is below its floor abs(H)*w = {}",
                short(target[i]),
                i + 1,
                short(floor[i])
            ),
            &[
                "in discrete time one step of the disturbance moves the state that far, whatever the gain",
            ],
        )),
    }
}

/// The bounds that a failed search reached, for a message.
pub fn reached(b: &Vector, target: &Vector) -> String {
    const SHOWN: usize = 8;
    let mut states: Vec<usize> = (0..b.len()).collect();
    states.sort_by(|&i, &j| (b[j] / target[j]).total_cmp(&(b[i] / target[i])));
    let lines: Vec<String> = states
        .iter()
        .take(SHOWN)
        .map(|&i| {
            format!(
                "\n  state {}: {} (target {})",
                i + 1,
                short(b[i]),
                short(target[i])
            )
        })
        .collect();
    format!(
        "the best bounds reached, worst first:{}{}",
        lines.concat(),
        if b.len() > SHOWN { "\n  ..." } else { "" }
    )
}

struct Search<'a> {
    plant: &'a Plant,
    target: Vector,
    progress: &'a Progress,
    quiet: Progress,
    /// The smallest gain that passed the check, and the bounds of the nearest miss.
    best: Option<Design>,
    closest: Option<Vector>,
}

impl Search<'_> {
    /// The largest ratio of a bound to its target.
    fn excess(&self, b: &Vector) -> f64 {
        b.component_div(&self.target).max()
    }

    /// Computes the exact bounds for `k`, and keeps the gain if it is the best so far.
    fn verify(&mut self, k: &Mat) -> Result<Option<Vector>> {
        let Some(closed) = attempt(self.plant.closed_loop(k))? else {
            return Ok(None);
        };
        let Some(mut exact) = attempt(peak(&closed, 1e-6, &self.quiet))? else {
            return Ok(None);
        };
        if self.excess(&exact.upper) > 1.0
            && self.excess(&exact.lower) <= 1.0
            && exact.shortfall.is_none()
        {
            exact = attempt(peak(&closed, 1e-12, &self.quiet))?.unwrap_or(exact);
        }
        let b = exact.upper;
        if b.iter()
            .zip(self.target.iter())
            .all(|(b, target)| b <= target)
        {
            if self
                .best
                .as_ref()
                .is_none_or(|best| k.norm() < best.k.norm())
            {
                self.best = Some(Design::new(
                    k.clone(),
                    closed,
                    b.clone(),
                    exact.proved,
                    &self.quiet,
                )?);
            }
        } else if self
            .closest
            .as_ref()
            .is_none_or(|closest| self.excess(&b) < self.excess(closest))
        {
            self.closest = Some(b.clone());
        }
        Ok(Some(b))
    }

    /// The diagonals of `Q` to try: all states alike, and each by its target if those differ.
    fn weightings(&self) -> Vec<Vector> {
        let mut weightings = vec![Vector::repeat(self.target.len(), 1.0)];
        let tightest = self.target.min();
        if tightest < self.target.max() {
            weightings.push(
                self.target
                    .map(|target| (tightest / target).powi(2).max(1e-10)),
            );
        }
        weightings
    }

    /// How far `k` is from the target: at most one if it seems to meet it.
    fn rate(&self, k: &Mat) -> Result<f64> {
        if let Some(estimate) = Spectrum::new(self.plant, k, &self.quiet)?
            .and_then(|spectrum| Estimate::new(self.plant, spectrum))
        {
            return Ok(if estimate.rho < 1.0 {
                self.excess(&estimate.b) * 1.001
            } else {
                1e100 * estimate.rho
            });
        }
        let bound = attempt(
            self.plant
                .closed_loop(k)
                .and_then(|closed| ultimate_bound(&closed, Method::Best, &self.quiet)),
        )?;
        Ok(bound.map_or(f64::INFINITY, |bound| self.excess(&bound.b)))
    }

    /// The LQR gain with the least multiple of `weights` that meets the target, or else the nearest.
    fn bisect_weight(&self, weights: &Vector) -> Result<Option<Mat>> {
        let Plant { system, b } = self.plant;
        let speed = if system.time.is_discrete() || max_abs(&system.a) == 0.0 {
            1.0
        } else {
            norm1(&crate::linalg::balance::balance(&system.a).1)
        };
        let unit = (speed / max_abs(b)).powi(2);
        let try_weight = |exponent: f64| -> Result<Option<(f64, Mat)>> {
            self.progress.report(TASK, 0.0)?;
            let gain = diagonal_gain(
                &system.a,
                b,
                &(weights * (unit * 10f64.powf(exponent))),
                system.time,
                &self.quiet,
            )?;
            gain.map(|k| Ok((self.rate(&k)?, k))).transpose()
        };
        let mut nearest: Option<(f64, Mat)> = None;
        // With every state free, any weight meets the target, so a moderate one sets the margin.
        let lightest = if self.target.min().is_finite() {
            -8
        } else {
            -1
        };
        for exponent in (lightest..=16).map(|step| 2.0 * f64::from(step)) {
            let Some((excess, mut k)) = try_weight(exponent)? else {
                continue;
            };
            if excess <= 1.0 {
                let (mut low, mut high) = (exponent - 2.0, exponent);
                for _ in 0..10 {
                    match try_weight(0.5 * (low + high))? {
                        Some((excess, smaller)) if excess <= 1.0 => {
                            (high, k) = (0.5 * (low + high), smaller)
                        }
                        _ => low = 0.5 * (low + high),
                    }
                }
                return Ok(Some(k));
            }
            // Only a clear gain justifies a heavier weight, and a larger gain to start from.
            if nearest
                .as_ref()
                .is_none_or(|(least, _)| excess < 0.97 * least)
            {
                nearest = Some((excess, k));
            }
        }
        Ok(nearest.map(|(_, k)| k))
    }

    /// Minimises the norm from `start`, then corrects the estimate by the exact bounds and steps
    /// back inside the target until the check passes.
    fn descend(&mut self, start: &Mat, index: usize, count: usize) -> Result<()> {
        let (plant, quiet) = (self.plant, self.quiet.clone());
        let Some(spectrum) =
            Spectrum::new(plant, start, &quiet)?.filter(|_| start.len() <= MOST_ENTRIES)
        else {
            return Ok(());
        };
        let time = plant.system.time;
        let open_loop = eigenvalues(&plant.system.a, &quiet)?
            .into_iter()
            .map(|pole| 0.5 * time.margin(pole))
            .filter(|&margin| margin > 1e-14 * spectrum.margin());
        let least_margin = open_loop.fold(MARGIN_SHARE * spectrum.margin(), f64::min);
        let mut goal = Goal {
            plant,
            target: self.target.clone(),
            least_margin,
            minimise: None,
        };
        let mut descent = Descent::new(
            vector(start),
            if start.norm() > 0.0 {
                start.norm()
            } else {
                1.0
            },
        );
        let budget = Budget::new(TASK, WORK / count as f64, self.progress).turn(index, count);
        descent.run(budget, &mut |x| goal.at(x, &quiet))?;
        let mut room = 2e-6;
        for _ in 0..9 {
            let k = goal.gain(&descent.x);
            let (Some(exact), Some(point)) = (self.verify(&k)?, goal.at(&descent.x, &quiet)?)
            else {
                break;
            };
            let excess = self.excess(&exact);
            if (excess <= 1.0 && (room > 2e-6 || excess > 0.9999))
                || (excess > 1.5 && self.best.is_none())
            {
                break;
            }
            let error = point.estimate.b.zip_map(&exact, |estimate, exact| {
                if exact > 0.0 {
                    (estimate / exact).clamp(0.5, 2.0)
                } else {
                    1.0
                }
            });
            goal.target = self.target.component_mul(&error) * (1.0 - room);
            room *= 4.0;
            descent.run(Budget::new(TASK, 0.02 * WORK, &quiet), &mut |x| {
                goal.at(x, &quiet)
            })?;
            for _ in 0..3 {
                let Some(point) = goal.at(&descent.x, &quiet)? else {
                    break;
                };
                let corrected = &descent.x + descent.correction(point.values(), &point.gradients());
                let worst = |point: &Trial| point.values[1..].iter().copied().fold(0.0, f64::max);
                if goal
                    .at(&corrected, &quiet)?
                    .is_some_and(|next| worst(&next) < worst(&point))
                {
                    descent.x = corrected;
                }
            }
        }
        Ok(())
    }

    /// A target at or just above the floor needs rows of the closed loop to vanish, which a
    /// descent only approaches. This zeroes them directly, and stabilises with the input left over.
    fn try_cancelling(&mut self) -> Result<()> {
        let floor = self.plant.floor();
        let tight: Vec<usize> = (0..floor.len())
            .filter(|&i| self.target[i] <= 1.05 * floor[i])
            .collect();
        if let Some(k) =
            cancelling_gain(self.plant, &tight, &self.quiet)?.filter(|_| !tight.is_empty())
        {
            self.verify(&k)?;
        }
        Ok(())
    }

    fn failure(&self) -> Result<Error> {
        let Plant { system, b } = self.plant;
        if self.closest.is_none()
            && let Some(mode) =
                Staircase::new(&system.a, b).unstabilisable(system.time, &self.quiet)?
        {
            return Ok(Error::Unstabilisable(mode));
        }
        let found = match &self.closest {
            Some(b) if self.excess(b) < 1.0 + 1e-9 => {
                let advice = "a gain meets it but for rounding, which leaves no room for a guarantee: raise b* by one part in 1e9";
                return Ok(Error::not_achieved(
                    "b*",
                    "the target is exactly at the least bound that was found",
                    &[advice],
                ));
            }
            Some(b) => reached(b, &self.target),
            None if system.f.is_some() => {
                "no gain that was tried makes rho(R*F) less than 1".to_owned()
            }
            None => "no gain that was tried could be shown to stabilise the plant".to_owned(),
        };
        Ok(Error::not_achieved(
            "b*",
            "the search found no gain that meets the target",
            &[
                &found,
                "the search is local, so this does not show that no such gain exists",
            ],
        ))
    }
}

/// What a descent on the gain aims at.
pub struct Goal<'a> {
    pub plant: &'a Plant,
    pub target: Vector,
    pub least_margin: f64,
    /// The state whose bound is the objective, in place of the norm of the gain.
    pub minimise: Option<usize>,
}

/// A gain as a [`Point`]. All values are logarithms, which makes them free of units.
pub struct Trial<'a> {
    plant: &'a Plant,
    x: Vector,
    minimise: Option<usize>,
    estimate: Estimate,
    /// The objective, each state's excess, and the lack of margin.
    values: Vec<f64>,
}

/// The value of a constraint that is out of play, and of one whose loop gain is not below one.
const FAR: f64 = 50.0;

impl<'a> Goal<'a> {
    pub fn gain(&self, x: &Vector) -> Mat {
        Mat::from_column_slice(self.plant.b.ncols(), self.plant.b.nrows(), x.as_slice())
    }

    pub fn at(&self, x: &Vector, progress: &Progress) -> Result<Option<Trial<'a>>> {
        progress.check()?;
        let Some(estimate) = Spectrum::new(self.plant, &self.gain(x), progress)?
            .and_then(|spectrum| Estimate::new(self.plant, spectrum))
        else {
            return Ok(None);
        };
        let mut values = vec![
            self.minimise
                .map_or(x.norm(), |state| estimate.b[state])
                .max(1e-300)
                .ln(),
        ];
        let excess = |(b, target): (&f64, &f64)| {
            if estimate.rho < 1.0 {
                (b / target).ln().max(-FAR)
            } else {
                FAR + estimate.rho.ln()
            }
        };
        values.extend(estimate.b.iter().zip(self.target.iter()).map(excess));
        values.push((self.least_margin / estimate.spectrum.margin()).ln());
        Ok(Some(Trial {
            plant: self.plant,
            x: x.clone(),
            minimise: self.minimise,
            estimate,
            values,
        }))
    }
}

impl Point for Trial<'_> {
    fn values(&self) -> &[f64] {
        &self.values
    }

    fn gradients(&self) -> Mat {
        let Estimate {
            b, rho, spectrum, ..
        } = &self.estimate;
        let mut gradients = Mat::zeros(self.x.len(), self.values.len());
        let loop_gain = self
            .plant
            .system
            .f
            .as_ref()
            .filter(|_| *rho >= 1.0)
            .map(|f| self.estimate.rho_gradient(f) / *rho);
        let relative = self
            .estimate
            .jacobian()
            .map_with_location(|i, _, slope| slope / b[i].max(1e-300));
        for i in (0..b.len()).filter(|&i| self.values[i + 1] > -FAR) {
            gradients.set_column(
                i + 1,
                &loop_gain
                    .as_ref()
                    .map_or(relative.row(i), |gradient| gradient.row(0))
                    .transpose(),
            );
        }
        gradients.set_column(
            0,
            &self.minimise.map_or_else(
                || &self.x / self.x.norm_squared().max(1e-300),
                |state| relative.row(state).transpose(),
            ),
        );
        gradients.set_column(
            b.len() + 1,
            &vector(&(spectrum.margin_gradient() / -spectrum.margin())),
        );
        gradients.map(|x| if x.is_finite() { x } else { 0.0 })
    }

    fn work(&self) -> f64 {
        self.estimate.work + 2.0 * self.x.len().pow(2) as f64
    }
}
