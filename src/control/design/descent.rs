//! A descent on the estimated bounds. All values are logarithms, which makes them free of units.

use super::demands::{PACE, Wish, Wishes, crossover, estimated};
use super::form::Form;
use super::generalised::Generalised;
use super::response::Sensitivity;
use super::spectrum::Spectrum;
use super::surrogate::Estimate;
use crate::budget::Budget;
use crate::control::{Progress, Result};
use crate::linalg::{Mat, Vector, largest};
use crate::optimise::sqp::{Descent, Point};

/// The errors in the gain that a loop is to survive.
pub const GAIN_ERRORS: [f64; 2] = [0.9, 1.1];
/// Under those errors the poles keep this share of their least margin.
const KEPT_MARGIN: f64 = 0.2;
/// The value of a constraint that is out of play, and of one whose loop gain is not below one.
const FAR: f64 = 50.0;
/// The work of one constraint of a wish, for each mode of the loop.
const WISH_WORK: f64 = 250.0;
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
    /// The value of a wish, down to what is enough.
    Wish(Wish, f64),
}

/// What a descent aims at. Its vectors are over the outputs and then the inputs.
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
    pub form: Form,
    /// The limits on the estimates of the wishes.
    pub wishes: Wishes,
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

/// The largest of the estimates of each output and each input.
pub fn worst(plants: &[Generalised], estimates: &[Estimate]) -> Vector {
    let mut worst = Vector::zeros(plants[0].outputs + plants[0].inputs);
    for (plant, estimate) in plants.iter().zip(estimates) {
        let factor = if estimate.rho < 1.0 {
            1.0
        } else {
            1e20 * estimate.rho
        };
        plant
            .signals()
            .for_each(|(row, signal)| worst[signal] = worst[signal].max(factor * estimate.b[row]));
    }
    worst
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
    /// A wish at a mode, an actuator and a frequency, and whether it is measured against the level.
    Wish(Wish, (usize, usize, f64), bool),
    /// The entry of the gain that is a filter's rate.
    Rate(usize),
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
        let rows = plants[0].outputs + plants[0].inputs;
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
            form: Form::default(),
            wishes: Wishes::FREE,
        }
    }

    fn gain(&self, x: &Vector) -> Mat {
        let mut parameters = Mat::zeros(self.units.nrows(), self.units.ncols());
        for (at, x) in self.form.places(&self.units).into_iter().zip(x) {
            parameters[at] = self.units[at] * x;
        }
        self.form.gain(parameters)
    }

    /// Where the level of the objective may stop, if it has one.
    fn enough(&self) -> Option<f64> {
        match self.objective {
            Objective::Peak { enough, .. } | Objective::Wish(_, enough) => Some(enough),
            _ => None,
        }
    }

    /// The problem at `x`: the gain in its units, and last the logarithm of the peak less `base`.
    pub(super) fn at(
        &'a self,
        x: &Vector,
        base: f64,
        progress: &Progress,
    ) -> Result<Option<Trial<'a>>> {
        let (k, level) = (self.gain(x), x[x.len() - 1] + base);
        let Some(estimates) =
            estimates(self.plants, &k, progress)?.filter(|_| self.form.admits(&k))
        else {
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
        let excess =
            |estimate: &Estimate, (row, signal): (usize, usize), limit: f64| match estimate.rho {
                rho if rho < 1.0 => (estimate.b[row] * self.calibration[signal] / limit)
                    .max(1e-300)
                    .ln(),
                rho => FAR + rho.ln(),
            };
        let norm = |units: &Mat| k.component_div(units).norm();
        let mut all = vec![match &self.objective {
            Objective::Norm(units) => (norm(units).max(1e-300).ln(), Source::Norm),
            &Objective::Row(i) => {
                let row = self.plants[0].leading + i;
                (
                    excess(&estimates[0], (row, i), 1.0),
                    Source::Row(0, row, false),
                )
            }
            Objective::Peak { .. } | Objective::Wish(..) => (level, Source::Level(1.0)),
        }];
        let mut demand = |value: f64, source: Source| all.push((value.max(-FAR), source));
        for (mode, estimate) in estimates.iter().enumerate() {
            for (row, signal) in self.plants[mode].signals() {
                if self.caps[signal].is_finite() {
                    demand(
                        excess(estimate, (row, signal), self.caps[signal]),
                        Source::Row(mode, row, false),
                    );
                }
                if let Objective::Peak { weights, .. } = &self.objective
                    && weights[signal].is_finite()
                {
                    demand(
                        excess(estimate, (row, signal), weights[signal]) - level,
                        Source::Row(mode, row, true),
                    );
                }
            }
            for (value, source) in self.wished(mode, &estimate.spectrum, level) {
                demand(value, source);
            }
            let lack = self.least_margin / estimate.spectrum.margin();
            demand(lack.ln(), Source::Margin(mode));
        }
        for (index, (spectrum, _)) in perturbed.iter().enumerate() {
            let lack = KEPT_MARGIN * self.least_margin / spectrum.margin();
            demand(lack.ln(), Source::Perturbed(index));
        }
        for &rate in self
            .form
            .rates
            .iter()
            .filter(|_| self.plants[0].time.is_discrete())
        {
            // Beyond one, a discrete filter would ring.
            demand(k[rate].ln(), Source::Rate(rate));
        }
        if let Some(enough) = self.enough() {
            demand(enough.ln() - level, Source::Level(-1.0));
            demand((norm(&self.units) / self.largest).ln(), Source::Norm);
        }
        all
    }

    /// The constraints that the wishes put on one mode.
    fn wished(&self, mode: usize, spectrum: &Spectrum, level: f64) -> Vec<(f64, Source)> {
        let (plant, mut all) = (&self.plants[mode], Vec::new());
        let is_sought =
            |wish: Wish| matches!(self.objective, Objective::Wish(own, _) if own == wish);
        let counts = |wish: Wish| is_sought(wish) || self.wishes[wish].is_finite();
        let mut demand = |wish: Wish, value: f64, (input, w): (usize, f64)| {
            let limit = if is_sought(wish) {
                level
            } else {
                self.wishes[wish].ln()
            };
            all.push((
                value.ln() - limit,
                Source::Wish(wish, (mode, input, w), is_sought(wish)),
            ));
        };
        for input in (0..plant.inputs).filter(|_| counts(Wish::Sensitivity)) {
            for (height, w) in Sensitivity::new(plant, spectrum, input).peaks() {
                demand(Wish::Sensitivity, height, (input, w));
            }
        }
        if counts(Wish::Pace) {
            let (input, w) = crossover(plant, spectrum).unwrap_or((0, 0.0));
            demand(Wish::Pace, PACE * w / spectrum.decay(), (input, w));
        }
        all
    }

    /// The value of the objective's level under the gain `k`.
    fn level(&self, k: &Mat, progress: &Progress) -> Result<Option<f64>> {
        let Some(estimates) = estimates(self.plants, k, progress)? else {
            return Ok(None);
        };
        Ok(match &self.objective {
            Objective::Peak { weights, .. } => Some(
                worst(self.plants, &estimates)
                    .component_mul(&self.calibration)
                    .component_div(weights)
                    .max(),
            ),
            &Objective::Wish(wish, _) => {
                let each = |(plant, estimate): (&Generalised, &Estimate)| {
                    estimated(plant, &estimate.spectrum, Wishes([1.0; 2]))[wish]
                };
                Some(largest(self.plants.iter().zip(&estimates).map(each)))
            }
            _ => None,
        })
    }

    /// The gain at which a descent from `k` ends, within `budget`.
    pub fn descend(&'a self, k: &Mat, budget: Budget, progress: &Progress) -> Result<Mat> {
        let base = self
            .level(k, progress)?
            .map_or(0.0, |level| level.max(1e-300).ln() - 1.0);
        let parameters = self.form.parameters(k).component_div(&self.units);
        let x = self.form.places(k).into_iter().map(|at| parameters[at]);
        let x = Vector::from_vec(x.chain([f64::from(self.enough().is_some())]).collect());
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

impl Trial<'_> {
    /// The slopes of the logarithm of a wish's value.
    fn wish_slopes(&self, wish: Wish, (mode, input, w): (usize, usize, f64)) -> Mat {
        let spectrum = &self.estimates[mode].spectrum;
        let sensitivity = Sensitivity::new(&self.aim.plants[mode], spectrum, input);
        match wish {
            Wish::Sensitivity => sensitivity.peak_slopes(w),
            Wish::Pace => {
                let radius = 1.0 - f64::from(spectrum.time.is_discrete()) * spectrum.margin();
                sensitivity.crossover_slopes(w)
                    - spectrum.margin_gradient() / (radius * spectrum.decay())
            }
        }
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
            form,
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
        let own = |mode: usize, slopes: Mat| {
            plants[mode].pulled(&self.estimates[mode].spectrum.gain, slopes)
        };
        let places = form.places(units);
        let mut gradients = Mat::zeros(places.len() + 1, self.values.len());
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
                    own(
                        mode,
                        Mat::from_iterator(
                            units.nrows(),
                            units.ncols(),
                            rows[mode].row(i).iter().copied(),
                        ),
                    ),
                    -f64::from(is_relative),
                ),
                (Source::Margin(mode), _) => (own(mode, lack(&self.estimates[mode].spectrum)), 0.0),
                (Source::Perturbed(which), _) => {
                    let (spectrum, factor) = &self.perturbed[which];
                    let slopes =
                        plants[which / GAIN_ERRORS.len()].pulled(&spectrum.gain, lack(spectrum));
                    (amplified(&slopes, *robust_inputs, *factor), 0.0)
                }
                (Source::Wish(wish, at, is_relative), _) => (
                    own(at.0, self.wish_slopes(wish, at)),
                    -f64::from(is_relative),
                ),
                (Source::Rate(at), _) => {
                    let mut slopes = units * 0.0;
                    slopes[at] = self.k[at].recip();
                    (slopes, 0.0)
                }
                (Source::Level(sign), _) => (units * 0.0, sign),
            };
            let slopes = form.pulled(slopes);
            let all = places
                .iter()
                .map(|&at| slopes[at] * units[at])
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
        let wishes = self
            .sources
            .iter()
            .filter(|source| matches!(source, Source::Wish(..)))
            .count();
        let spectra = self
            .perturbed
            .iter()
            .map(|(spectrum, _)| 2e4 + 30.0 * spectrum.poles.len().pow(3) as f64);
        self.estimates
            .iter()
            .map(|estimate| estimate.work)
            .chain(spectra)
            .sum::<f64>()
            + WISH_WORK * (wishes * self.estimates[0].spectrum.poles.len()) as f64
            + (4 + self.values.len() / 8) as f64 * self.k.len().pow(2) as f64
    }
}
