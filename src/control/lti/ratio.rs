//! One transfer function, kept in the factors that it was built from.

use super::polynomial::{self, product, sum, trimmed};
use crate::control::classical::place::conjugate_partners;
use crate::control::{Error, Progress, Result};
use crate::limits;
use crate::linalg::C64;

#[derive(Debug, Clone, PartialEq)]
pub enum Factor {
    /// Of degree one or more, with no leading zero.
    Polynomial(Vec<f64>),
    /// `s - z`, and for a complex `z` also its conjugate.
    Root(C64),
}

impl Factor {
    pub fn coefficients(&self) -> Vec<f64> {
        match *self {
            Self::Polynomial(ref p) => p.clone(),
            Self::Root(z) if z.im == 0.0 => vec![1.0, 0.0 - z.re],
            Self::Root(z) => vec![1.0, 0.0 - 2.0 * z.re, z.norm_sqr()],
        }
    }

    fn degree(&self) -> usize {
        match self {
            Self::Polynomial(p) => p.len() - 1,
            Self::Root(z) => 1 + usize::from(z.im != 0.0),
        }
    }

    fn lead(&self) -> f64 {
        match self {
            Self::Polynomial(p) => p[0],
            Self::Root(_) => 1.0,
        }
    }

    /// How often `point` is a root, and the value there of what is left.
    fn near(&self, point: f64) -> (i32, f64) {
        let (mut p, mut count) = (self.coefficients(), 0);
        loop {
            match polynomial::divided(&p, &[1.0, -point]) {
                (quotient, rest) if rest == [0.0] && p.len() > 1 => {
                    (p, count) = (quotient, count + 1)
                }
                (_, rest) => return (count, rest[0]),
            }
        }
    }
}

/// A number times some factors. Nothing is multiplied out, so that its roots stay accurate.
#[derive(Debug, Clone, PartialEq)]
pub struct Product {
    pub scale: f64,
    pub factors: Vec<Factor>,
}

impl Product {
    fn constant(scale: f64) -> Self {
        Self {
            scale,
            factors: Vec::new(),
        }
    }

    fn of_polynomial(p: &[f64]) -> Self {
        match trimmed(p) {
            p if p.len() == 1 => Self::constant(p[0]),
            p => Self {
                scale: 1.0,
                factors: vec![Factor::Polynomial(p)],
            },
        }
    }

    fn of_roots(name: &'static str, roots: &[C64], scale: f64) -> Result<Self> {
        check_degree(roots.len())?;
        let partners = conjugate_partners(name, roots, roots.len())?;
        let factor = |(i, &z): (usize, &C64)| match partners[i] {
            partner if partner == i => Some(Factor::Root(z.re.into())),
            partner => (i < partner).then_some(Factor::Root(z)),
        };
        Ok(Self {
            scale,
            factors: roots.iter().enumerate().filter_map(factor).collect(),
        })
    }

    pub fn degree(&self) -> usize {
        self.factors.iter().map(Factor::degree).sum()
    }

    fn lead(&self) -> f64 {
        self.factors.iter().map(Factor::lead).product::<f64>() * self.scale
    }

    pub fn expanded(&self) -> Vec<f64> {
        let times = |p: Vec<f64>, factor: &Factor| product(&p, &factor.coefficients());
        trimmed(&self.factors.iter().fold(vec![self.scale], times))
    }

    pub fn roots(&self, progress: &Progress) -> Result<Vec<C64>> {
        let mut all = Vec::new();
        for factor in &self.factors {
            match *factor {
                Factor::Polynomial(ref p) => all.extend(polynomial::roots(p, progress)?),
                Factor::Root(z) => all.extend([z, z.conj()].into_iter().take(factor.degree())),
            }
        }
        Ok(all)
    }

    fn times(&self, other: &Self) -> Self {
        Self {
            scale: self.scale * other.scale,
            factors: [&self.factors[..], &other.factors].concat(),
        }
    }

    fn plus(&self, other: &Self) -> Self {
        match (self.scale, other.scale) {
            (0.0, _) => other.clone(),
            (_, 0.0) => self.clone(),
            _ => Self::of_polynomial(&sum(&self.expanded(), &other.expanded())),
        }
    }
}

fn check_degree(degree: usize) -> Result<()> {
    if degree > limits::ORDER {
        return Err(Error::Limit(format!(
            "a degree of {degree} is over the system order limit of {}",
            limits::ORDER
        )));
    }
    Ok(())
}

/// A numerator over a denominator that is not zero.
#[derive(Debug, Clone, PartialEq)]
pub struct Ratio {
    pub numerator: Product,
    pub denominator: Product,
}

impl Ratio {
    fn new(numerator: Product, denominator: Product) -> Result<Self> {
        check_degree(numerator.degree().max(denominator.degree()))?;
        if denominator.scale == 0.0 {
            return Err(Error::invalid("den", "the denominator is zero"));
        }
        Ok(Self {
            numerator,
            denominator,
        })
    }

    pub fn constant(gain: f64) -> Self {
        Self {
            numerator: Product::constant(gain),
            denominator: Product::constant(1.0),
        }
    }

    pub fn of_polynomials(numerator: &[f64], denominator: &[f64]) -> Result<Self> {
        for (name, p) in [("num", numerator), ("den", denominator)] {
            if p.is_empty() || !p.iter().all(|x| x.is_finite()) {
                return Err(Error::invalid(
                    name,
                    format!("{name} must be finite and not empty"),
                ));
            }
        }
        Self::new(
            Product::of_polynomial(numerator),
            Product::of_polynomial(denominator),
        )
    }

    pub fn of_roots(zeros: &[C64], poles: &[C64], gain: f64) -> Result<Self> {
        if !gain.is_finite() {
            return Err(Error::invalid("k", "the gain must be finite"));
        }
        Self::new(
            Product::of_roots("z", zeros, gain)?,
            Product::of_roots("p", poles, 1.0)?,
        )
    }

    /// The factor before the monic numerator and denominator.
    pub fn gain(&self) -> f64 {
        self.numerator.lead() / self.denominator.lead()
    }

    pub fn is_constant(&self) -> bool {
        self.numerator.factors.is_empty() && self.denominator.factors.is_empty()
    }

    /// Whether every coefficient is a number. Multiplying out a high degree can overflow.
    pub fn is_finite(&self) -> bool {
        let is_finite = |part: &Product| {
            part.scale.is_finite()
                && part
                    .factors
                    .iter()
                    .flat_map(Factor::coefficients)
                    .all(f64::is_finite)
        };
        is_finite(&self.numerator) && is_finite(&self.denominator)
    }

    pub fn times(&self, other: &Self) -> Result<Self> {
        Self::new(
            self.numerator.times(&other.numerator),
            self.denominator.times(&other.denominator),
        )
    }

    pub fn plus(&self, other: &Self) -> Result<Self> {
        let (left, right) = (
            self.numerator.times(&other.denominator),
            other.numerator.times(&self.denominator),
        );
        Self::new(
            left.plus(&right),
            self.denominator.times(&other.denominator),
        )
    }

    pub fn inverse(&self) -> Result<Self> {
        if self.numerator.scale == 0.0 {
            return Err(Error::invalid("sys", "a model that is zero has no inverse"));
        }
        Self::new(self.denominator.clone(), self.numerator.clone())
    }

    /// `self / (1 - self·other)`, or `None` if that divides by zero.
    pub fn in_loop_with(&self, other: &Self) -> Option<Self> {
        let mut round_trip = self.numerator.times(&other.numerator);
        round_trip.scale = -round_trip.scale;
        let denominator = self.denominator.times(&other.denominator).plus(&round_trip);
        Self::new(self.numerator.times(&other.denominator), denominator).ok()
    }

    pub fn value(&self, z: C64) -> C64 {
        // Taking a factor from each side in turn keeps a high degree from overflowing.
        let at = |part: &Product, k: usize| {
            part.factors.get(k).map_or(C64::ONE, |factor| {
                polynomial::value(&factor.coefficients(), z)
            })
        };
        let count = self
            .numerator
            .factors
            .len()
            .max(self.denominator.factors.len());
        (0..count).fold(
            C64::from(self.numerator.scale / self.denominator.scale),
            |value, k| {
                value * crate::linalg::divide(at(&self.numerator, k), at(&self.denominator, k))
            },
        )
    }

    /// The limit from above at a real `point`, where roots may cancel.
    pub fn limit(&self, point: f64) -> f64 {
        let (mut excess, mut value) = (0, self.numerator.scale / self.denominator.scale);
        for k in 0..self
            .numerator
            .factors
            .len()
            .max(self.denominator.factors.len())
        {
            let near = |part: &Product| {
                part.factors
                    .get(k)
                    .map_or((0, 1.0), |factor| factor.near(point))
            };
            let (above, below) = (near(&self.numerator), near(&self.denominator));
            (excess, value) = (excess + above.0 - below.0, value * (above.1 / below.1));
        }
        match excess {
            0 => value,
            _ if excess > 0 || value == 0.0 => 0.0,
            _ => f64::INFINITY.copysign(value),
        }
    }
}
