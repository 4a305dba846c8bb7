//! What a model has: poles, zeros and gains; and its minimal version.

use crate::verified::stability::{Stability, stability};
use nalgebra::DMatrix;

use super::ratio::Ratio;
use super::{Form, Model, Names, factor};
use crate::control::classical::minimal::minimal;
use crate::control::classical::zeros::invariant_zeros;
use crate::control::{Error, Progress, Result, StateSpace, Time};
use crate::linalg::balance::balance;
use crate::linalg::eigen::{balanced, eigenvalues, sort_poles};

use crate::linalg::solve::{solve, solve_with_condition};
use crate::linalg::{C64, CMat, EPS, Mat, SLOW_ORDER, complex, modulus, mul, norm1, shifted};
use crate::verified::Real;

/// Below this reciprocal condition number a pole is taken to lie where the gain is asked for.
const AT_POLE: f64 = 1e3 * EPS;
/// Computed roots this near to 1 are there, since a double root scatters by the root of `EPS`.
const SCATTER: f64 = 1e-7;

impl Model {
    pub(crate) fn time(&self) -> Time {
        if self.ts == 0.0 {
            Time::Continuous
        } else {
            Time::Discrete
        }
    }

    /// The single transfer function, if it says all there is to know.
    pub(crate) fn only_ratio(&self) -> Option<&Ratio> {
        let entries = self
            .written_entries()
            .filter(|_| self.known_states().is_none())?;
        entries.get(0).filter(|_| entries.len() == 1)
    }

    /// States that hold the stored coefficients exactly, for a question about the outputs alone.
    ///
    /// Taking the direct term out of a filter rounds its numerator, and a narrow filter can magnify
    /// that a billion times. With one sample of delay there is no direct term to take out, and the
    /// delay is undone by choosing a column and an entry.
    pub(crate) fn exact_states(&self) -> Result<StateSpace> {
        let Some(ratio) = self
            .only_ratio()
            .filter(|ratio| self.ts != 0.0 && ratio.denominator.factors.len() == 1)
        else {
            return self.state_space();
        };
        let (above, below) = (ratio.numerator.expanded(), ratio.denominator.expanded());
        let is_exact =
            |(&b, &a): (&f64, &f64)| *(Real::exact(a) * -above[0] + Real::exact(b)).radius == 0.0;
        if above.len() != below.len() || above.iter().zip(&below).all(is_exact) {
            return self.state_space();
        }
        let late = Self::from_polynomials(&above, &[&below[..], &[0.0]].concat(), self.ts)?
            .state_space()?;
        Ok(StateSpace {
            b: mul(&late.a, &late.b),
            d: mul(&late.c, &late.b),
            ..late
        })
    }

    /// Every pole, hidden ones too, by ascending real part.
    ///
    /// # Errors
    /// [`Error::Numerical`] if the eigenvalues cannot be computed.
    pub fn poles(&self, progress: &Progress) -> Result<Vec<C64>> {
        let mut poles = match self.only_ratio() {
            Some(ratio) => ratio.denominator.roots(progress)?,
            None => eigenvalues(&self.realisation()?.proper.a, progress)?,
        };
        sort_poles(&mut poles);
        Ok(poles)
    }

    /// The zeros; with several inputs or outputs, the invariant zeros of its states.
    ///
    /// # Errors
    /// [`Error::Invalid`] for an improper model with several signals.
    pub fn zeros(&self, progress: &Progress) -> Result<Vec<C64>> {
        let mut zeros = if self.shape() == (1, 1) {
            self.accurate_entries(progress)?[0]
                .numerator
                .roots(progress)?
        } else {
            invariant_zeros(&self.state_space()?, progress)?
        };
        sort_poles(&mut zeros);
        Ok(zeros)
    }

    /// Whether it is proper and every pole lies further inside than rounding moves it. A proof
    /// overrules the computed poles.
    ///
    /// # Errors
    /// Those of [`poles`](Self::poles).
    pub fn is_stable(&self, progress: &Progress) -> Result<bool> {
        let (states, time) = (self.realisation()?, self.time());
        let noise = 8.0 * EPS * norm1(&balanced(&states.proper.a, progress)?);
        let margin = self
            .poles(progress)?
            .into_iter()
            .map(|z| time.margin(z))
            .fold(f64::INFINITY, f64::min);
        Ok(states.is_proper()
            && margin.abs() > noise
            && match stability(&states.proper.a, time.is_discrete(), progress)? {
                Stability::Unknown => margin > 0.0,
                shown => shown == Stability::Stable,
            })
    }

    /// The steady-state gain, which is infinite where an integrator acts.
    ///
    /// # Errors
    /// Those of [`poles`](Self::poles).
    pub fn dc_gain(&self, progress: &Progress) -> Result<DMatrix<f64>> {
        let point = f64::from(self.time().is_discrete());
        let Some(states) = self.known_states() else {
            return Ok(self.entries(progress)?.map(|entry| entry.limit(point)));
        };
        let StateSpace { a, b, c, .. } = &states.proper;
        let (scale, a) = balance(a);
        let b = crate::linalg::balance::unscale_rows(&scale, b);
        let solved = progress.watch("dcgain", a.nrows() > SLOW_ORDER, move || {
            solve_with_condition(&shifted(&a, point), &b)
        })?;
        if let Ok((x, condition)) = solved
            && condition > AT_POLE
        {
            let direct = states
                .terms()
                .take(if point == 0.0 { 1 } else { usize::MAX });
            return Ok(direct.fold(
                -mul(c, &crate::linalg::balance::scale_rows(&scale, &x)),
                |sum, term| sum + term,
            ));
        }
        let limit = |entry: &Ratio| {
            let snapped = |roots: Vec<C64>| -> Vec<C64> {
                roots
                    .into_iter()
                    .map(|z| {
                        if modulus(z - point) <= SCATTER * point {
                            point.into()
                        } else {
                            z
                        }
                    })
                    .collect()
            };
            let (zeros, poles) = (
                entry.numerator.roots(progress)?,
                entry.denominator.roots(progress)?,
            );
            Ok(Ratio::of_roots(&snapped(zeros), &snapped(poles), entry.gain())?.limit(point))
        };
        let entries = factor::entries(states, progress)?;
        Ok(Mat::from_vec(
            entries.nrows(),
            entries.ncols(),
            entries.iter().map(limit).collect::<Result<_>>()?,
        ))
    }

    /// The response at each of these angular frequencies.
    ///
    /// # Errors
    /// [`Error::Interrupted`]. At a pole the response is not finite.
    pub fn frequency_response(
        &self,
        frequencies: &[f64],
        progress: &Progress,
    ) -> Result<Vec<DMatrix<C64>>> {
        let point = |&w: &f64| {
            if self.ts == 0.0 {
                C64::new(0.0, w)
            } else {
                C64::from_polar(1.0, w * self.ts.abs())
            }
        };
        self.values(
            &frequencies.iter().map(point).collect::<Vec<C64>>(),
            progress,
        )
    }

    /// The transfer functions at each of these values of `s` or `z`.
    ///
    /// # Errors
    /// Those of [`frequency_response`](Self::frequency_response).
    pub fn values(&self, points: &[C64], progress: &Progress) -> Result<Vec<DMatrix<C64>>> {
        let (p, m) = self.shape();
        crate::limits::matrix(points.len(), 2 * p * m + 8)?;
        let entries = self
            .written_entries()
            .filter(|_| self.known_states().is_none());
        let states = self.realisation()?;
        let [a, b, c, _] = states.proper.matrices().map(complex);
        let at = |(k, &z): (usize, &C64)| {
            progress.report("frequency response", k as f64 / points.len() as f64)?;
            Ok(match entries {
                Some(entries) => entries.map(|entry| entry.value(z)),
                None => {
                    let proper = solve(&shifted(&a, z), b.clone()).map_or_else(
                        |_| CMat::repeat(p, m, f64::INFINITY.into()),
                        |x| -mul(&c, &x),
                    );
                    (0..)
                        .zip(states.terms())
                        .fold(proper, |sum, (power, term)| {
                            sum + complex(term) * z.powi(power)
                        })
                }
            })
        };
        points.iter().enumerate().map(at).collect()
    }

    /// The model without what the inputs do not reach or the outputs do not see, to the relative
    /// `tolerance`. A bound on it says nothing about the modes that were cancelled.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless the tolerance lies from 0 up to 1.
    pub fn minimal(&self, tolerance: f64, progress: &Progress) -> Result<Self> {
        if !(0.0..1.0).contains(&tolerance) {
            return Err(Error::invalid(
                "tol",
                "tol is relative, so it must lie from 0 up to 1",
            ));
        }
        if self.form == Form::States {
            let states = self.state_space()?;
            let reduced = minimal(&states, tolerance, progress)?;
            let kept = if reduced == states {
                self.names.states.clone()
            } else {
                Vec::new()
            };
            return Ok(Self::from(reduced).named(Names {
                states: kept,
                ..self.names.clone()
            }));
        }
        let mut entries = self.accurate_entries(progress)?.into_owned();
        for entry in entries.iter_mut() {
            *entry = cancelled(entry, tolerance, progress)?;
        }
        let mut model = Self::from_ratios(entries, self.form, self.ts)?;
        if self.shape() != (1, 1) {
            let mut states = model.realisation()?.into_owned();
            states.proper = minimal(&states.proper, tolerance, progress)?;
            model = model.with_states(states);
        }
        Ok(model.named(self.names.clone()))
    }

    /// `count` copies that do not interact.
    pub(crate) fn repeated(&self, count: usize, progress: &Progress) -> Result<Self> {
        use super::realisation::Signals::Apart;
        (1..count).try_fold(self.clone(), |all, _| {
            all.join(self, Apart, Apart, progress)
        })
    }
}

/// `ratio` without each pair of a zero and a pole that agree to `tolerance`.
fn cancelled(ratio: &Ratio, tolerance: f64, progress: &Progress) -> Result<Ratio> {
    if ratio.gain() == 0.0 {
        return Ok(Ratio::constant(0.0));
    }
    let [mut zeros, mut poles] = [
        ratio.numerator.roots(progress)?,
        ratio.denominator.roots(progress)?,
    ]
    .map(gathered);
    zeros.retain(|&zero| {
        let distance = |i: usize| modulus(poles[i] - zero);
        let alike = (0..poles.len()).filter(|&i| (poles[i].im == 0.0) == (zero.im == 0.0));
        let nearest = alike.min_by(|&i, &j| distance(i).total_cmp(&distance(j)));
        nearest
            .filter(|&i| distance(i) <= tolerance * modulus(zero))
            .map(|i| poles.remove(i))
            .is_none()
    });
    Ratio::of_roots(&zeros, &poles, ratio.gain())
}

/// Puts back together the roots that rounding has scattered from a multiple one. Their mean is
/// accurate, and `k` of them lie within about the `k`-th root of `EPS`.
pub(super) fn gathered(mut roots: Vec<C64>) -> Vec<C64> {
    const MOST_COPIES: usize = 6;
    const BACKWARD_ERROR: f64 = 1e3 * EPS;
    let mut done = Vec::new();
    while let Some(&first) = roots.first() {
        roots.sort_by(|&a, &b| modulus(a - first).total_cmp(&modulus(b - first)));
        let mean = |k: usize| roots[..k].iter().sum::<C64>() / k as f64;
        let is_cluster = |&k: &usize| {
            let offsets: Vec<C64> = roots[..k]
                .iter()
                .map(|z| (z - mean(k)) / modulus(mean(k)))
                .collect();
            crate::linalg::eigen::polynomial(&offsets)[1..]
                .iter()
                .all(|&x| modulus(x) <= BACKWARD_ERROR)
        };
        let count = (2..=MOST_COPIES.min(roots.len()))
            .rev()
            .find(is_cluster)
            .unwrap_or(1);
        let centre = mean(count);
        let centre = if centre.im.abs() <= BACKWARD_ERROR * centre.re.abs() {
            centre.re.into()
        } else {
            centre
        };
        done.extend(std::iter::repeat_n(centre, count));
        roots.drain(..count);
    }
    done
}
