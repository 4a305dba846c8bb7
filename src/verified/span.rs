//! Intervals of real numbers, with arithmetic and the elementary functions.

use std::f64::consts::{FRAC_PI_2, PI, TAU};
use std::ops::{Add, Mul, Neg, Sub};

use super::rounding::{TINY, plus, times};
use super::{Real, Upper};
use crate::linalg::sign;

/// The system's elementary functions are taken to be good to this share of their value.
const LIBRARY_ERROR: f64 = 8.0 * f64::EPSILON;
/// An angle this near to a turning point, in turns and for its size, may hold it.
const NEAR_TURN: f64 = 1e-14;

/// Every number from `lo` to `hi`. An end may be infinite, and is never NaN.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Span {
    pub lo: f64,
    pub hi: f64,
}

impl Span {
    pub const ALL: Self = Self {
        lo: f64::NEG_INFINITY,
        hi: f64::INFINITY,
    };

    pub fn new(lo: f64, hi: f64) -> Self {
        Self {
            lo: lo.max(f64::NEG_INFINITY),
            hi: hi.min(f64::INFINITY),
        }
    }

    pub fn exact(x: f64) -> Self {
        Self::new(x, x)
    }

    pub fn within(size: Upper<f64>) -> Self {
        Self::new(-*size, *size)
    }

    pub fn is_finite(self) -> bool {
        self.lo.is_finite() && self.hi.is_finite()
    }

    /// Its width, as an estimate.
    pub fn width(self) -> f64 {
        self.hi - self.lo
    }

    pub fn size(self) -> Upper<f64> {
        Upper::of(self.lo).max(Upper::of(self.hi))
    }

    /// A point within it, and how far its ends are from that.
    pub fn real(self) -> Real {
        let mid = f64::midpoint(self.lo, self.hi);
        Real::exact(mid).widened((self - Self::exact(mid)).size())
    }

    pub fn hull(self, other: Self) -> Self {
        Self::new(self.lo.min(other.lo), self.hi.max(other.hi))
    }

    /// For two that hold the same value.
    pub fn meet(self, other: Self) -> Self {
        Self::new(self.lo.max(other.lo), self.hi.min(other.hi))
    }

    pub fn min(self, other: Self) -> Self {
        Self::new(self.lo.min(other.lo), self.hi.min(other.hi))
    }

    pub fn abs(self) -> Self {
        Self::new(self.lo.max(-self.hi).max(0.0), *self.size())
    }

    pub fn sign(self) -> Self {
        Self::new(sign(self.lo), sign(self.hi))
    }

    pub fn recip(self) -> Option<Self> {
        let one = |x: f64| match x.recip() {
            q if q.is_normal() && q.mul_add(x, -1.0) == 0.0 => Self::exact(q),
            q => Self::new(q.next_down(), q.next_up()),
        };
        (self.lo > 0.0 || self.hi < 0.0).then(|| one(self.lo).hull(one(self.hi)))
    }

    /// The values of one of the system's functions, which is monotonic here. `None` outside its domain.
    pub fn monotonic(self, f: impl Fn(f64) -> f64) -> Option<Self> {
        let one = |x: f64| {
            let y = f(x);
            // Each of these functions is exact at zero, and only there may one lose its sign to underflow.
            let error = if x == 0.0 && y.fract() == 0.0 {
                0.0
            } else {
                y.abs().min(f64::MAX) * LIBRARY_ERROR + TINY
            };
            (!y.is_nan()).then(|| Self::new(y.min(f64::MAX) - error, y.max(f64::MIN) + error))
        };
        Some(one(self.lo)?.hull(one(self.hi)?))
    }

    pub fn power(self, p: f64) -> Option<Self> {
        let positive = |x: Self| {
            Some(
                x.monotonic(|x| x.powf(p))?
                    .meet(Self::new(0.0, f64::INFINITY)),
            )
        };
        match p {
            0.0 => Some(Self::exact(1.0)),
            1.0 => Some(self),
            2.0 => Some(self.abs() * self.abs()),
            _ if p < 0.0 => self.power(-p)?.recip(),
            _ if p % 2.0 == 0.0 => positive(self.abs()),
            _ if p.fract() == 0.0 => self.monotonic(|x| x.powf(p)),
            _ => positive(self).filter(|_| self.lo >= 0.0),
        }
    }

    /// Whether it may hold `phase` plus a multiple of `period`.
    fn may_hold(self, phase: f64, period: f64) -> bool {
        let [lo, hi] = [self.lo, self.hi].map(|x| (x - phase) / period);
        let slack = NEAR_TURN * (1.0 + lo.abs().max(hi.abs()));
        !self.is_finite() || (hi + slack).floor() >= lo - slack
    }

    /// A sine or a cosine, whose greatest value is at `top`.
    fn wave(self, f: fn(f64) -> f64, top: f64) -> Self {
        let (whole, ends) = (Self::new(-1.0, 1.0), self.monotonic(f).unwrap_or(Self::ALL));
        let turns = |phase: f64| self.lo < self.hi && self.may_hold(phase, TAU);
        Self::new(
            if turns(top + PI) { -1.0 } else { ends.lo },
            if turns(top) { 1.0 } else { ends.hi },
        )
        .meet(whole)
    }

    pub fn sin(self) -> Self {
        self.wave(f64::sin, FRAC_PI_2)
    }

    pub fn cos(self) -> Self {
        self.wave(f64::cos, 0.0)
    }

    pub fn tan(self) -> Option<Self> {
        self.monotonic(f64::tan)
            .filter(|_| !self.may_hold(FRAC_PI_2, PI))
    }
}

impl Add for Span {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::new(0.0 - plus(-self.lo, -other.lo), plus(self.hi, other.hi))
    }
}

impl Neg for Span {
    type Output = Self;

    fn neg(self) -> Self {
        Self::new(-self.hi, -self.lo)
    }
}

impl Sub for Span {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Span {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        let most = |a: Self| {
            let corners = [
                (a.lo, other.lo),
                (a.lo, other.hi),
                (a.hi, other.lo),
                (a.hi, other.hi),
            ];
            corners
                .into_iter()
                .fold(f64::NEG_INFINITY, |most, (x, y)| most.max(times(x, y)))
        };
        Self::new(0.0 - most(-self), most(self))
    }
}
