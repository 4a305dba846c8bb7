//! Algorithm 4.4 of Kofman, Seron and Haimovich 2008.

mod entries;

use nalgebra::{DMatrix, DVector};

use super::Design;
use crate::control::classical::canonical::{Canonical, canonical_form, chains};
use crate::control::classical::place::{conjugate_partners, gain_from_eigenvectors};
use crate::control::model::error::attempt;
use crate::control::model::system::{check_index, shape};
use crate::control::{Error, Method, Plant, Progress, Result, peak, ultimate_bound};
use crate::linalg::eigen::spectral_radius;
use crate::linalg::solve::solve;
use crate::linalg::svd::{least_squares, singular_values};
use crate::linalg::{
    C64, CMat, Mat, Vector, abs, column, complex, eye, is_finite, max_abs, mul, mul3, vector,
};
use crate::number::{self, short};

/// With matched disturbances each update of μ is needed at most once; others may need more.
const MOST_UPDATES: usize = 60;
/// The target is aimed at this much too low, so that rounding cannot carry a bound past it.
const ROOM: f64 = 1e-10;
/// A bound within this factor of formula (15) confirms it; the rest is the proof's own rounding.
const CONFIRMS: f64 = 1.0 + 1e-9;
/// The tolerance of the exact bound, where no closed form confirms the formula.
const CHECK_TOLERANCE: f64 = 1e-6;
/// `H` is matched if `B` spans it to within this share, which is what least squares leaves.
const MATCHED: f64 = 1e-13;
/// Columns of `e` that were typed to ten digits count as conjugate.
const CONJUGATE: f64 = 1e-10;
/// Eigenvectors with a smaller reciprocal condition number are dependent in double precision.
const DEPENDENT: f64 = 1e-15;
const USE_DEFAULT: &str =
    "the default method does not go through the canonical form: leave out method, poles, e and mu";

/// The choices of steps 2 to 4 of Algorithm 4.4. Start from the default, and set those you want.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Choices {
    /// Distinct stable poles, which `μ` scales; by default Butterworth's, on the unit circle.
    pub poles: Option<Vec<C64>>,
    /// The free entries of the eigenvectors, with a row for each input and a column for each
    /// pole; by default those of the paper's footnote 4.
    pub e: Option<DMatrix<C64>>,
    /// The first `μ`; one by default.
    pub mu: Option<f64>,
    /// A state, counted from zero, whose bound is minimised over `e` while the poles stay fixed
    /// and the other states keep their target (the paper's Section 5).
    pub minimise: Option<usize>,
}

/// What Algorithm 4.4 gives.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct CanonicalDesign {
    /// The gain, with formula (15) as its bound.
    pub design: Design,
    /// The final scale of the poles.
    pub mu: f64,
    /// The eigenvectors in the canonical coordinates.
    pub v: DMatrix<C64>,
    /// `U`, with `x = U x_c`.
    pub u: DMatrix<f64>,
    /// The spectral radius of `R F |U|`; zero without `F`.
    pub rho: f64,
}

struct Problem<'a> {
    plant: &'a Plant,
    form: Canonical,
    /// `U⁻¹H`.
    disturbed: CMat,
    poles: Vec<C64>,
    partners: Vec<usize>,
}

/// Formulas (12), (14) and (15) for one choice of `e` and `μ`.
struct Formula {
    v: CMat,
    rho: f64,
    /// `None` unless `ρ < 1`.
    b: Option<Vector>,
}

/// Algorithm 4.4 of Kofman, Seron and Haimovich 2008: a gain, `u = K x`, that keeps each state
/// within `target`, in continuous time.
///
/// It assigns poles and eigenvectors in the controller form, and speeds the poles up until formula
/// (15) meets the target. The gain is checked on `A + B K`. [`design`](crate::control::design())
/// finds far smaller gains, and works where the form is ill-conditioned.
///
/// # Errors
/// [`Error::Invalid`] for choices that break Theorem 4.2, and [`Error::NotAchieved`] if there is no
/// controller form, no `μ` meets the target, or the gain fails its check.
pub fn canonical_design(
    plant: &Plant,
    target: &DVector<f64>,
    choices: Choices,
    progress: &Progress,
) -> Result<CanonicalDesign> {
    let mut target = plant.target(target)?;
    let problem = Problem::new(plant, choices.poles, progress)?;
    let mut e = problem.free_entries(choices.e)?;
    let mut mu = choices.mu.unwrap_or(1.0);
    if !(mu > 0.0 && mu.is_finite()) {
        return Err(Error::invalid("mu", "mu must be positive and finite"));
    }
    if let Some(state) = choices.minimise {
        check_index("minimize", state, target.len())?;
        target[state] = f64::INFINITY;
        e = entries::best(&problem, &e, mu, &target, state, progress)?;
    } else {
        mu = problem.scale_to_target(&e, mu, &target)?;
    }
    let Formula { v, rho, b } = problem.formula(&e, mu)?;
    let k = problem.gain(&v, mu)?;
    let design = check(plant, k, &b.ok_or(Error::LoopGain(rho))?, &target, progress)?;
    Ok(CanonicalDesign {
        design,
        mu,
        v,
        u: problem.form.u,
        rho,
    })
}

/// Accepts `k` if the closed loop itself keeps `target`, and reports no less than it can show.
fn check(
    plant: &Plant,
    k: Mat,
    formula: &Vector,
    target: &Vector,
    progress: &Progress,
) -> Result<Design> {
    let failed = |why: String| {
        Error::not_achieved(
            "A",
            format!("the gain of Algorithm 4.4 fails the check on A + B*K: {why}"),
            &["rounding in the canonical form has spoilt it", USE_DEFAULT],
        )
    };
    let explain = |error: Error| match error {
        Error::Interrupted => error,
        Error::Unstable { eigenvalue, .. } => failed(format!(
            "the closed loop is unstable, with the pole {}",
            number::pole(eigenvalue)
        )),
        other => failed(other.to_string()),
    };
    let closed = plant.closed_loop(&k).map_err(explain)?;
    let confirms =
        |b: &Vector| (0..b.len()).all(|i| b[i] <= (formula[i] * CONFIRMS).min(target[i]));
    let (shown, guarantee) = match attempt(ultimate_bound(&closed, Method::Best, progress))?
        .filter(|bound| confirms(&bound.b))
    {
        Some(bound) => (bound.b, bound.guarantee),
        None => peak(&closed, CHECK_TOLERANCE, progress)
            .map(|peak| (peak.upper, peak.guarantee))
            .map_err(explain)?,
    };
    if let Some(i) = (0..shown.len()).find(|&i| shown[i] > target[i]) {
        return Err(failed(format!(
            "state {} is only bounded by {}, above its target {}",
            i + 1,
            short(shown[i]),
            short(target[i])
        )));
    }
    Design::new(k, closed, formula.sup(&shown), guarantee, progress)
}

/// The poles of the Butterworth filter on the unit circle, in conjugate pairs.
fn butterworth(n: usize) -> Vec<C64> {
    let upper = |k: usize| {
        C64::from_polar(
            1.0,
            std::f64::consts::PI * (n + 2 * k + 1) as f64 / (2 * n) as f64,
        )
    };
    (0..n / 2)
        .flat_map(|k| [upper(k), upper(k).conj()])
        .chain((n % 2 == 1).then_some(-C64::ONE))
        .collect()
}

/// Step 2 needs poles that are stable and distinct.
fn check_poles(poles: &[C64]) -> Result<()> {
    if let Some(&pole) = poles.iter().find(|pole| pole.re >= 0.0) {
        return Err(Error::invalid(
            "poles",
            format!("the pole {} is not stable", number::pole(pole)),
        ));
    }
    if let Some(i) = (0..poles.len()).find(|&i| poles[..i].contains(&poles[i])) {
        return Err(Error::invalid(
            "poles",
            format!(
                "Theorem 4.2 needs distinct poles, but {} is repeated",
                number::pole(poles[i])
            ),
        ));
    }
    Ok(())
}

impl<'a> Problem<'a> {
    fn new(plant: &'a Plant, poles: Option<Vec<C64>>, progress: &Progress) -> Result<Self> {
        if plant.system.time.is_discrete() {
            return Err(Error::not_achieved(
                "dt",
                "Algorithm 4.4 is for continuous time",
                &[USE_DEFAULT],
            ));
        }
        let n = plant.system.order();
        let poles = poles.unwrap_or_else(|| butterworth(n));
        let partners = conjugate_partners("poles", &poles, n)?;
        check_poles(&poles)?;
        let form =
            canonical_form(&plant.system.a, &plant.b, progress).map_err(|error| match error {
                Error::Interrupted => error,
                other => Error::not_achieved(
                    "A",
                    format!("Algorithm 4.4 has no canonical form to work on: {other}"),
                    &[USE_DEFAULT],
                ),
            })?;
        // For matched disturbances `Bc G` has the exact zeros on which Theorem 4.3 rests.
        let (h, matching) = (&plant.system.h, least_squares(&plant.b, &plant.system.h)?);
        let is_matched = max_abs(&(mul(&plant.b, &matching) - h)) <= MATCHED * max_abs(h);
        let disturbed = complex(&if is_matched {
            mul(&form.b, &matching)
        } else {
            mul(&form.u_inverse, h)
        });
        Ok(Self {
            plant,
            form,
            disturbed,
            poles,
            partners,
        })
    }

    /// The numbers `e` of Theorem 4.2: as given, or else those of footnote 4.
    fn free_entries(&self, given: Option<CMat>) -> Result<CMat> {
        let (n, m) = self.plant.b.shape();
        let ends: Vec<i32> = chains(&self.form.indices)
            .map(|chain| chain.end as i32)
            .collect();
        let Some(e) = given else {
            return Ok(CMat::from_fn(m, n, |i, j| {
                self.poles[j].powi(ends[i] - n as i32)
            }));
        };
        if e.shape() != (m, n) || !is_finite(&e) {
            return Err(Error::invalid(
                "e",
                format!(
                    "e is {} but must be {m}x{n} and finite: a row for each input and a column for each pole",
                    shape(&e)
                ),
            ));
        }
        let mirrors = |j: usize| {
            (e.column(j).conjugate() - e.column(self.partners[j])).norm()
                <= CONJUGATE * e.column(j).norm()
        };
        if let Some(j) = (0..n).find(|&j| !mirrors(j)) {
            return Err(Error::invalid(
                "e",
                format!(
                    "column {} of e must be the conjugate of column {}, as their poles are",
                    j + 1,
                    self.partners[j] + 1
                ),
            ));
        }
        if singular_values(&self.eigenvectors(&e, 1.0)).is_ok_and(|s| s[n - 1] <= DEPENDENT * s[0])
        {
            return Err(Error::invalid(
                "e",
                "these e give eigenvectors that are not independent",
            ));
        }
        Ok(e)
    }

    /// Formula (12) of Theorem 4.2, for the poles scaled by `mu`.
    fn eigenvectors(&self, e: &CMat, mu: f64) -> CMat {
        let mut v = CMat::zeros(e.ncols(), e.ncols());
        for (input, chain) in chains(&self.form.indices).enumerate() {
            for (depth, i) in chain.rev().enumerate() {
                for (j, pole) in self.poles.iter().enumerate() {
                    v[(i, j)] = e[(input, j)] * (pole * mu).powi(-(depth as i32));
                }
            }
        }
        v
    }

    /// Formulas (14) and (15) of Theorem 4.3.
    fn formula(&self, e: &CMat, mu: f64) -> Result<Formula> {
        let system = &self.plant.system;
        let spoilt = |_| {
            Error::not_achieved(
                "A",
                "the eigenvectors of Algorithm 4.4 are too ill-conditioned for double precision",
                &[USE_DEFAULT],
            )
        };
        let v = self.eigenvectors(e, mu);
        let input = abs(&solve(&v, self.disturbed.clone()).map_err(spoilt)?);
        let r = mul(
            &abs(&v),
            &input.map_with_location(|j, _, x| x / (-mu * self.poles[j].re)),
        );
        let (size, constant) = (abs(&self.form.u), mul(&r, &column(&system.w)));
        let Some(f) = &system.f else {
            return Ok(Formula {
                v,
                rho: 0.0,
                b: Some(vector(&mul(&size, &constant))),
            });
        };
        let round_trip = mul3(&r, f, &size);
        let rho = spectral_radius(&round_trip).map_err(spoilt)?;
        let b = if rho < 1.0 {
            solve(&(eye(v.nrows()) - round_trip), constant).ok()
        } else {
            None
        };
        Ok(Formula {
            v,
            rho,
            b: b.map(|b| vector(&mul(&size, &b))),
        })
    }

    /// Steps 5 to 7. The paper allows any μ above `μρ` in step 6; twice that is taken.
    fn scale_to_target(&self, e: &CMat, mut mu: f64, target: &Vector) -> Result<f64> {
        for update in 0..MOST_UPDATES {
            let Formula { rho, b, .. } = match self.formula(e, mu) {
                Err(_) if update > 2 => break,
                outcome => outcome?,
            };
            match b.map(|b| b.component_div(target).max()) {
                Some(ratio) if ratio <= 1.0 - 0.5 * ROOM => return Ok(mu),
                Some(ratio) => mu *= ratio * (1.0 + ROOM),
                None => mu *= 2.0 * rho,
            }
        }
        Err(Error::not_achieved(
            "H",
            "no mu that was tried brings formula (15) down to the target",
            &[
                "Theorem 4.3 promises one only for matched disturbances, H = B*G",
                USE_DEFAULT,
            ],
        ))
    }

    /// Formula (13), in the user's coordinates.
    fn gain(&self, v: &CMat, mu: f64) -> Result<Mat> {
        let Canonical {
            a,
            b,
            u_inverse,
            indices,
            ..
        } = &self.form;
        let ends: Vec<usize> = chains(indices).map(|chain| chain.end - 1).collect();
        let needed = v
            .map_with_location(|_, j, z| z * self.poles[j] * mu)
            .select_rows(&ends);
        Ok(mul(
            &solve(
                &b.select_rows(&ends),
                gain_from_eigenvectors(&needed, v)? - a.select_rows(&ends),
            )?,
            u_inverse,
        ))
    }
}
