//! A descent on the estimated bounds. All values are logarithms, which makes them free of units.

use super::generalised::Generalised;
use super::spectrum::Spectrum;
use super::surrogate::Estimate;
use crate::budget::Budget;
use crate::control::{Progress, Result};
use crate::linalg::{Mat, Vector, largest, vector};
use crate::optimise::sqp::{Descent, Point};

/// The errors in the gain that a loop is to survive.
pub const GAIN_ERRORS: [f64; 2] = [0.9, 1.1];
/// Under those errors the poles keep this share of their least margin.
const KEPT_MARGIN: f64 = 0.2;
/// The value of a constraint that is out of play, and of one whose loop gain is not below one.
const FAR: f64 = 50.0;
/// Steps back inside the limits after a descent, which ends only near them.
const CORRECTIONS: usize = 3;

#[derive(Clone)]
pub enum Objective {
    /// The norm of the gain in these units.
    Norm(Mat),
    /// The bound on one row.
    Row(usize),
    /// The largest bound in units of the weights, down to what is `enough`.
    Peak { weights: Vector, enough: f64 },
}

/// What a descent aims at. Its vectors are over the rows after the leading ones.
#[derive(Clone)]
pub struct Aim<'a> {
    pub plants: &'a [Generalised],
    pub objective: Objective,
    pub caps: Vector,
    /// The factors that take each estimate to the bound that counts.
    pub calibration: Vector,
    pub least_margin: f64,
    /// The inputs for whose [`GAIN_ERRORS`] the loop must stay stable.
    pub robust_inputs: usize,
    /// The size of a large change in each entry of the gain.
    pub units: Mat,
    /// The largest norm of the gain in those units.
    pub largest: f64,
    /// The factor on the usual price of passing a limit.
    pub firmness: f64,
}

/// `k` with its first `inputs` rows times `factor`.
pub fn amplified(k: &Mat, inputs: usize, factor: f64) -> Mat {
    k.map_with_location(|i, _, x| if i < inputs { x * factor } else { x })
}

/// The estimates for each mode under the gain `k`, if it is stable in all.
pub fn estimates(
    plants: &[Generalised],
    k: &Mat,
    progress: &Progress,
) -> Result<Option<Vec<Estimate>>> {
    progress.check()?;
    let one = |plant: &Generalised| {
        Ok(Spectrum::new(plant, k, progress)?.and_then(|spectrum| Estimate::new(plant, spectrum)))
    };
    plants.iter().map(one).collect()
}

/// The largest of the estimates of each row after the leading ones.
pub fn worst(plants: &[Generalised], estimates: &[Estimate]) -> Vector {
    let bound = |estimate: &Estimate, i: usize| {
        estimate.b[plants[0].leading + i]
            * if estimate.rho < 1.0 {
                1.0
            } else {
                1e20 * estimate.rho
            }
    };
    Vector::from_fn(plants[0].c.nrows() - plants[0].leading, |i, _| {
        largest(estimates.iter().map(|estimate| bound(estimate, i)))
    })
}

/// Where a value comes from, for its gradient.
#[derive(Clone, Copy)]
enum Source {
    Norm,
    /// The level of the peak, with this sign.
    Level(f64),
    /// A row of a mode, and whether it is measured against the level.
    Row(usize, usize, bool),
    Margin(usize),
    Perturbed(usize),
}

pub struct Trial<'a> {
    aim: &'a Aim<'a>,
    k: Mat,
    estimates: Vec<Estimate>,
    perturbed: Vec<(Spectrum, f64)>,
    values: Vec<f64>,
    sources: Vec<Source>,
}

impl<'a> Aim<'a> {
    /// An aim with no limit but that on the poles.
    pub fn new(
        plants: &'a [Generalised],
        objective: Objective,
        least_margin: f64,
        units: Mat,
    ) -> Self {
        let rows = plants[0].c.nrows() - plants[0].leading;
        Self {
            plants,
            objective,
            caps: Vector::repeat(rows, f64::INFINITY),
            calibration: Vector::repeat(rows, 1.0),
            least_margin,
            robust_inputs: 0,
            units,
            largest: f64::INFINITY,
            firmness: 1.0,
        }
    }

    fn gain(&self, x: &Vector) -> Mat {
        self.units
            .map_with_location(|i, j, unit| unit * x[i + j * self.units.nrows()])
    }

    /// The problem at `x`: the gain in its units, and last the logarithm of the peak less `base`.
    fn at(&'a self, x: &Vector, base: f64, progress: &Progress) -> Result<Option<Trial<'a>>> {
        let (k, level) = (self.gain(x), x[x.len() - 1] + base);
        let Some(estimates) = estimates(self.plants, &k, progress)? else {
            return Ok(None);
        };
        let mut perturbed = Vec::new();
        for (plant, factor) in self
            .plants
            .iter()
            .flat_map(|plant| GAIN_ERRORS.map(|factor| (plant, factor)))
            .filter(|_| self.robust_inputs > 0)
        {
            let Some(spectrum) =
                Spectrum::new(plant, &amplified(&k, self.robust_inputs, factor), progress)?
            else {
                return Ok(None);
            };
            perturbed.push((spectrum, factor));
        }
        let (values, sources) = self
            .values(&k, level, &estimates, &perturbed)
            .into_iter()
            .unzip();
        Ok(Some(Trial {
            aim: self,
            k,
            estimates,
            perturbed,
            values,
            sources,
        }))
    }

    /// The objective, and then the constraints, none of which should be positive.
    fn values(
        &self,
        k: &Mat,
        level: f64,
        estimates: &[Estimate],
        perturbed: &[(Spectrum, f64)],
    ) -> Vec<(f64, Source)> {
        let leading = self.plants[0].leading;
        let excess = |estimate: &Estimate, i: usize, limit: f64| match estimate.rho {
            rho if rho < 1.0 => (estimate.b[leading + i] * self.calibration[i] / limit)
                .max(1e-300)
                .ln(),
            rho => FAR + rho.ln(),
        };
        let row =
            |mode: usize, i: usize, is_relative: bool| Source::Row(mode, leading + i, is_relative);
        let norm = |units: &Mat| k.component_div(units).norm();
        let mut all = vec![match &self.objective {
            Objective::Norm(units) => (norm(units).max(1e-300).ln(), Source::Norm),
            Objective::Row(i) => (excess(&estimates[0], *i, 1.0), row(0, *i, false)),
            Objective::Peak { .. } => (level, Source::Level(1.0)),
        }];
        let mut demand = |value: f64, source: Source| all.push((value.max(-FAR), source));
        for (mode, estimate) in estimates.iter().enumerate() {
            for (i, &cap) in self.caps.iter().enumerate() {
                if cap.is_finite() {
                    demand(excess(estimate, i, cap), row(mode, i, false));
                }
                if let Objective::Peak { weights, .. } = &self.objective
                    && weights[i].is_finite()
                {
                    demand(excess(estimate, i, weights[i]) - level, row(mode, i, true));
                }
            }
            let lack = self.least_margin / estimate.spectrum.margin();
            demand(lack.ln(), Source::Margin(mode));
        }
        for (index, (spectrum, _)) in perturbed.iter().enumerate() {
            let lack = KEPT_MARGIN * self.least_margin / spectrum.margin();
            demand(lack.ln(), Source::Perturbed(index));
        }
        if let Objective::Peak { enough, .. } = self.objective {
            demand(enough.ln() - level, Source::Level(-1.0));
            demand((norm(&self.units) / self.largest).ln(), Source::Norm);
        }
        all
    }

    /// The gain at which a descent from `k` ends, within `budget`.
    pub fn descend(&'a self, k: &Mat, budget: Budget, progress: &Progress) -> Result<Mat> {
        let mut x = vector(&k.component_div(&self.units)).push(0.0);
        let base = match (&self.objective, estimates(self.plants, k, progress)?) {
            (Objective::Peak { weights, .. }, Some(estimates)) => {
                worst(self.plants, &estimates)
                    .component_mul(&self.calibration)
                    .component_div(weights)
                    .max()
                    .max(1e-300)
                    .ln()
                    - 1.0
            }
            _ => 0.0,
        };
        x[k.len()] = f64::from(matches!(self.objective, Objective::Peak { .. }));
        let mut descent = Descent::new(x, self.firmness);
        descent.run(budget, &mut |x| self.at(x, base, progress))?;
        let violation = |point: &Trial| largest(point.values[1..].iter().copied());
        for _ in 0..CORRECTIONS {
            let Some(point) = self
                .at(&descent.x, base, progress)?
                .filter(|point| violation(point) > 0.0)
            else {
                break;
            };
            let corrected = &descent.x + descent.correction(&point.values, &point.gradients());
            if self
                .at(&corrected, base, progress)?
                .is_some_and(|next| violation(&next) < violation(&point))
            {
                descent.x = corrected;
            }
        }
        Ok(self.gain(&descent.x))
    }
}

impl Point for Trial<'_> {
    fn values(&self) -> &[f64] {
        &self.values
    }

    fn gradients(&self) -> Mat {
        let Aim {
            plants,
            units,
            objective,
            robust_inputs,
            ..
        } = self.aim;
        let relative = |(plant, estimate): (&Generalised, &Estimate)| match plant
            .f
            .as_ref()
            .filter(|_| estimate.rho >= 1.0)
        {
            Some(f) => {
                Mat::repeat(estimate.b.len(), 1, 1.0) * estimate.rho_gradient(plant, f)
                    / estimate.rho
            }
            None => estimate
                .jacobian(plant)
                .map_with_location(|i, _, slope| slope / estimate.b[i].max(1e-300)),
        };
        let rows: Vec<Mat> = plants.iter().zip(&self.estimates).map(relative).collect();
        let lack = |spectrum: &Spectrum| spectrum.margin_gradient() / -spectrum.margin();
        let mut gradients = Mat::zeros(units.len() + 1, self.values.len());
        for (index, source) in self
            .sources
            .iter()
            .enumerate()
            .filter(|(index, _)| *index == 0 || self.values[*index] > -FAR)
        {
            let (slopes, on_level) = match (*source, objective) {
                (Source::Norm, objective) => {
                    let own = if let Objective::Norm(own) = objective {
                        own
                    } else {
                        units
                    };
                    let scaled = self.k.component_div(own);
                    (
                        scaled.component_div(own) / scaled.norm_squared().max(1e-300),
                        0.0,
                    )
                }
                (Source::Row(mode, i, is_relative), _) => (
                    crate::linalg::rows(&rows[mode], i, 1),
                    -f64::from(is_relative),
                ),
                (Source::Margin(mode), _) => (lack(&self.estimates[mode].spectrum), 0.0),
                (Source::Perturbed(which), _) => (
                    amplified(
                        &lack(&self.perturbed[which].0),
                        *robust_inputs,
                        self.perturbed[which].1,
                    ),
                    0.0,
                ),
                (Source::Level(sign), _) => (units * 0.0, sign),
            };
            let all = slopes
                .iter()
                .zip(units)
                .map(|(slope, unit)| slope * unit)
                .chain([on_level]);
            gradients
                .column_mut(index)
                .iter_mut()
                .zip(all)
                .for_each(|(entry, x)| *entry = if x.is_finite() { x } else { 0.0 });
        }
        gradients
    }

    fn work(&self) -> f64 {
        let spectra = self
            .perturbed
            .iter()
            .map(|(spectrum, _)| 2e4 + 30.0 * spectrum.poles.len().pow(3) as f64);
        self.estimates
            .iter()
            .map(|estimate| estimate.work)
            .chain(spectra)
            .sum::<f64>()
            + (4 + self.values.len() / 8) as f64 * self.k.len().pow(2) as f64
    }
}
