//! A motion `exp(A t)·x` over one stage, as a chain of polynomials.
//!
//! In a stiff plant the steps grow once the fast modes have died out. Their terms are then kept to
//! the slow modes, which is only a proposal: the stepper measures how far they miss.

use crate::control::model::hardware::on_clock;
use crate::control::{Error, Progress, Result};
use crate::linalg::balance::{balance, spectral_scale};
use crate::linalg::proposal::{Kind, proposed};
use crate::linalg::schur::Schur;
use crate::linalg::{Mat, Vector, columns, largest, modulus, mul, real};
use crate::verified::bernstein::{COEFFICIENTS, MONOMIALS};
use crate::verified::taylor::{Masses, REACH, Series};
use crate::verified::{Ball, Upper};

/// A mode that has decayed by this logarithm is below rounding.
const DEAD: f64 = 40.0;
/// A stage that the series crosses in so few steps is not worth a Schur form.
const FEW_STEPS: f64 = 40.0;
/// The most steps in one stage. Each costs time in every period that a bound follows.
const MOST_STEPS: usize = 2000;

/// The steps over one stage, each with its length, and perhaps the projector that it keeps to.
pub struct Steps {
    a: Mat,
    series: Series,
    steps: Vec<(f64, Option<usize>)>,
    projectors: Vec<Mat>,
}

pub struct Chain {
    /// For each step, its length and the Bernstein coefficients of each state.
    pub pieces: Vec<(f64, Ball)>,
    /// The true motion differs from the polynomials by the response to impulses that add up to these.
    pub impulses: Upper,
}

impl Steps {
    /// Over `length`, which is exact to the last bit of `clock`.
    pub fn new(a: &Mat, length: f64, clock: f64, progress: &Progress) -> Result<Self> {
        let (mut rate, (scale, balanced)) = (spectral_scale(a), balance(a));
        let mut schur = (rate * length > REACH * FEW_STEPS)
            .then(|| Schur::real(&balanced, progress))
            .transpose()?;
        let (mut steps, mut projectors, mut t) = (Vec::new(), Vec::new(), 0.0);
        while t < length {
            if let Some(schur) = &mut schur {
                let live = schur.eigenvalues().into_iter().filter(|z| z.re * t > -DEAD);
                let slower = 1.5 * largest(live.map(modulus)).max(length.recip());
                if 2.0 * slower < rate {
                    rate = slower;
                    projectors.push(projector(schur, rate, &scale));
                }
            }
            let step = on_clock((REACH / rate).min(length - t), clock);
            if step == 0.0 || steps.len() == MOST_STEPS {
                return Err(Error::Limit(format!(
                    "the plant is too fast for this period: following it from one sample to the next takes over {MOST_STEPS} steps"
                )));
            }
            steps.push((step, projectors.len().checked_sub(1)));
            t += step;
        }
        Ok(Self {
            a: a.clone(),
            series: Series::new(a),
            steps,
            projectors,
        })
    }

    pub fn count(&self) -> usize {
        self.steps.len()
    }

    /// The motion from any column within `start`.
    pub fn follow(&self, start: &Ball) -> Chain {
        let (mut state, mut impulses) = (start.mid.clone(), start.radius.clone());
        let monomials = MONOMIALS.transpose();
        let basis = Ball::new(monomials.clone(), Some(Upper::of(&monomials).rounding(0)));
        let mut pieces = Vec::new();
        for &(step, projector) in &self.steps {
            let mut masses = Masses::new(state.nrows(), 1);
            let terms = match projector {
                None => self.series.advance(&mut state, step, &mut masses, 0),
                Some(which) => {
                    let terms = self.slow_terms(&self.projectors[which], &state, step);
                    self.series.adopt(&terms, &mut state, step, &mut masses);
                    terms
                }
            };
            let defects = self.series.defects(&masses, step);
            impulses = impulses + Upper::of(&self.a) * defects.moved + defects.direct;
            pieces.push((step, Ball::exact(terms) * &basis));
        }
        Chain { pieces, impulses }
    }

    fn slow_terms(&self, projector: &Mat, state: &Mat, step: f64) -> Mat {
        let (mut terms, mut term) = (Mat::zeros(state.nrows(), COEFFICIENTS), state.clone());
        for k in 0..COEFFICIENTS {
            term = mul(projector, &term);
            terms.set_column(k, &term.column(0));
            term = self.series.a.times(&term) * (step / (k + 1) as f64);
        }
        proposed(Kind::Taylor, terms)
    }
}

/// A projector on the modes that are no faster than `rate`, for the states before their `scale`.
fn projector(schur: &mut Schur, rate: f64, scale: &Vector) -> Mat {
    let count = schur.bring_forward(|z| modulus(z) <= rate);
    let basis = columns(&schur.q, 0, count);
    real(&mul(&basis, &basis.adjoint())).map_with_location(|i, j, x| x * scale[i] / scale[j])
}
