//! Models connected through their states. No state is ever dropped.

use crate::control::model::statespace::check_size;
use crate::control::{Error, Result, StateSpace};
use crate::linalg::solve::solve_with_condition;
use crate::linalg::{EPS, Mat, above, abs, beside, eye, is_finite, mul, mul3};

/// A matrix is taken for singular below this reciprocal condition number.
const SINGULAR: f64 = 8.0 * EPS;

/// `C (sI - A)⁻¹ B + D + D₁ s + D₂ s² + …`, which may be improper.
#[derive(Debug, Clone)]
pub struct Realisation {
    pub proper: StateSpace,
    /// `D₁, D₂, …`, of which the last is not zero.
    pub derivatives: Vec<Mat>,
}

impl From<StateSpace> for Realisation {
    fn from(proper: StateSpace) -> Self {
        Self {
            proper,
            derivatives: Vec::new(),
        }
    }
}

fn diagonal(first: &Mat, second: &Mat) -> Mat {
    let mut both = Mat::zeros(
        first.nrows() + second.nrows(),
        first.ncols() + second.ncols(),
    );
    both.view_mut((0, 0), first.shape()).copy_from(first);
    both.view_mut(first.shape(), second.shape())
        .copy_from(second);
    both
}

impl Realisation {
    /// From `A`, `B`, `C` and the coefficients `D, D₁, …`.
    pub fn new([a, b, c]: [Mat; 3], mut terms: Vec<Mat>, ts: f64) -> Result<Self> {
        if ![&a, &b, &c].into_iter().chain(&terms).all(is_finite) {
            return Err(Error::Numerical(
                "the model is too large for double precision: rescale it".to_owned(),
            ));
        }
        let d = terms.remove(0);
        while terms
            .pop_if(|term| term.iter().all(|&x| x == 0.0))
            .is_some()
        {}
        Ok(Self {
            proper: StateSpace { a, b, c, d, ts },
            derivatives: terms,
        })
    }

    pub fn is_proper(&self) -> bool {
        self.derivatives.is_empty()
    }

    /// The coefficients of `1, s, s², …`.
    pub fn terms(&self) -> impl Iterator<Item = &Mat> + Clone {
        [&self.proper.d].into_iter().chain(&self.derivatives)
    }

    fn term(&self, power: usize) -> Mat {
        self.terms()
            .nth(power)
            .map_or_else(|| &self.proper.d * 0.0, Mat::clone)
    }

    /// The model that `change` makes of the proper part, applied to each derivative alike.
    pub fn map(&self, change: impl Fn(&StateSpace) -> StateSpace) -> Result<Self> {
        let term = |d: &Mat| change(&StateSpace::gain(d.clone(), self.proper.ts)).d;
        let StateSpace { a, b, c, ts, .. } = change(&self.proper);
        Self::new([a, b, c], self.terms().map(term).collect(), ts)
    }

    /// Both at once, with `inputs` and `outputs` saying how their signals combine.
    pub fn join(&self, other: &Self, inputs: Signals, outputs: Signals) -> Result<Self> {
        let (first, second) = (&self.proper, &other.proper);
        check_size(
            first.order() + second.order(),
            first.d.nrows(),
            first.d.ncols(),
        )?;
        let b = match inputs {
            Signals::Shared => above(&first.b, &second.b),
            Signals::Apart => diagonal(&first.b, &second.b),
        };
        let c = match outputs {
            Signals::Shared => beside(&first.c, &second.c),
            Signals::Apart => diagonal(&first.c, &second.c),
        };
        check_size(b.nrows(), c.nrows(), b.ncols())?;
        let term = |power: usize| {
            let (d, e) = (self.term(power), other.term(power));
            match (inputs, outputs) {
                (Signals::Shared, Signals::Shared) => d + e,
                (Signals::Shared, Signals::Apart) => above(&d, &e),
                (Signals::Apart, Signals::Shared) => beside(&d, &e),
                (Signals::Apart, Signals::Apart) => diagonal(&d, &e),
            }
        };
        let terms = (0..=self.derivatives.len().max(other.derivatives.len()))
            .map(term)
            .collect();
        Self::new([diagonal(&first.a, &second.a), b, c], terms, first.ts)
    }

    /// `self·inner`, with the states of `self` first.
    ///
    /// A derivative of a model with states is one with the same states, since
    /// `s C (sI - A)⁻¹ B = C B + C A (sI - A)⁻¹ B`.
    pub fn after(&self, inner: &Self) -> Result<Self> {
        let (left, right) = (&self.proper, &inner.proper);
        let (p, m) = (left.d.nrows(), right.d.ncols());
        check_size(left.order() + right.order(), p, m)?;
        let degree = self.derivatives.len() + inner.derivatives.len();
        check_size(degree, p, m)?;
        crate::limits::matrix(degree + 1, p * m)?;
        let mut terms = Terms(vec![[Mat::zeros(p, m), Mat::zeros(p, m)]; degree + 1]);
        for (i, d) in self.terms().enumerate() {
            inner
                .terms()
                .enumerate()
                .for_each(|(j, e)| terms.add(i + j, d, e));
        }
        // Horner's rule gives the sum over k of Dₖ C Aᵏ, and each stage a part of one term.
        let mut c = mul(&self.term(self.derivatives.len()), &right.c);
        for power in (0..self.derivatives.len()).rev() {
            terms.add(power, &c, &right.b);
            c = mul(&c, &right.a) + mul(&self.term(power), &right.c);
        }
        let mut b = mul(&left.b, &inner.term(inner.derivatives.len()));
        for power in (0..inner.derivatives.len()).rev() {
            terms.add(power, &left.c, &b);
            b = mul(&left.a, &b) + mul(&left.b, &inner.term(power));
        }
        let mut a = diagonal(&left.a, &right.a);
        a.view_mut((0, left.order()), (left.order(), right.order()))
            .copy_from(&mul(&left.b, &right.c));
        Self::new(
            [a, above(&b, &right.b), beside(&left.c, &c)],
            terms.finish(),
            left.ts,
        )
    }
}

/// Whether two models share their inputs, or add their outputs, or else keep them apart.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Signals {
    Shared,
    Apart,
}

/// For each power, a sum of products and a bound on its rounding.
struct Terms(Vec<[Mat; 2]>);

impl Terms {
    fn add(&mut self, power: usize, left: &Mat, right: &Mat) {
        let [sum, noise] = &mut self.0[power];
        *sum += mul(left, right);
        *noise += mul(&abs(left), &abs(right)) * (4.0 * left.ncols() as f64 * EPS);
    }

    /// The sums. What rounding alone has left of a derivative must not make a model improper.
    fn finish(self) -> Vec<Mat> {
        let cleaned = |(power, [sum, noise]): (usize, [Mat; 2])| {
            sum.zip_map(
                &noise,
                |x, noise| if power > 0 && x.abs() < noise { 0.0 } else { x },
            )
        };
        self.0.into_iter().enumerate().map(cleaned).collect()
    }
}

/// The inverse of a square matrix, unless it is singular to working precision.
fn safe_inverse(d: &Mat) -> Option<Mat> {
    let (scale, balanced) = crate::linalg::balance::balance(d);
    let (inverse, condition) = solve_with_condition(&balanced, &eye(d.nrows())).ok()?;
    (condition > SINGULAR).then(|| inverse.map_with_location(|i, j, x| x * (scale[i] / scale[j])))
}

/// The model from the outputs to the inputs, if the last of its terms has an inverse, and it is
/// either proper or a polynomial.
pub fn inverse(model: &Realisation) -> Option<Realisation> {
    let StateSpace { a, b, c, ts, .. } = &model.proper;
    let lead = safe_inverse(model.terms().last()?)?;
    if model.is_proper() {
        return Realisation::new(
            [a - mul3(b, &lead, c), mul(b, &lead), -mul(&lead, c)],
            vec![lead],
            *ts,
        )
        .ok();
    }
    let (m, n) = (lead.nrows(), lead.nrows() * model.derivatives.len());
    check_size(n, m, m).ok().filter(|()| a.is_empty())?;
    // The states are the signal and its derivatives.
    let mut a = Mat::from_fn(n, n, |i, j| f64::from(i + m == j));
    for (power, term) in model.terms().take(model.derivatives.len()).enumerate() {
        a.view_mut((n - m, power * m), (m, m))
            .copy_from(&-mul(&lead, term));
    }
    Realisation::new(
        [a, above(&Mat::zeros(n - m, m), &lead), Mat::identity(m, n)],
        vec![Mat::zeros(m, m)],
        *ts,
    )
    .ok()
}

/// Adds the outputs from `kept` on, one for each input, to the inputs, and keeps the others.
pub fn close_loop(open: &StateSpace, kept: usize) -> Result<Realisation> {
    let inputs: Vec<usize> = (0..open.d.ncols()).collect();
    let (seen, returned): (Vec<usize>, Vec<usize>) = (0..open.d.nrows()).partition(|&i| i < kept);
    let (forward, back) = (
        open.channels(&seen, &inputs),
        open.channels(&returned, &inputs),
    );
    let difference = (eye(inputs.len()) - &back.d).zip_map(&back.d, |x, gain| {
        if x.abs() < SINGULAR * gain.abs() {
            0.0
        } else {
            x
        }
    });
    let through = safe_inverse(&difference).ok_or_else(algebraic_loop)?;
    let (b, d) = (mul(&open.b, &through), mul(&forward.d, &through));
    Realisation::new(
        [&open.a + mul(&b, &back.c), b, forward.c + mul(&d, &back.c)],
        vec![d],
        open.ts,
    )
}

pub fn algebraic_loop() -> Error {
    Error::invalid(
        "sys",
        "the algebraic loop has no solution that can be computed: to within rounding, the direct terms feed a signal back to itself with gain 1",
    )
}
