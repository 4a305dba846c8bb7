//! How each variable of a program is stored, and what that loses.

use super::program::{Kind, Program, Variable};
use crate::control::{Error, Result};
use crate::linalg::{Mat, Vector};
use crate::verified::machine::Floating;
use crate::verified::{Ball, Real, Upper};

/// The type of the code's signals.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Arithmetic {
    /// Single precision.
    Float,
    /// Double precision.
    Double,
    /// Counts of 32 bits, with states of 32 bits and sums of 64.
    Int32,
    /// Counts of 16 bits, with the same states and sums.
    Int16,
}

/// The largest count of a state.
pub const WIDE: f64 = i32::MAX as f64;
/// No sum passes this whatever its terms, which leaves room in 64 bits for rounding it and adding it.
const SUM: f64 = (1u64 << 61) as f64;
const LONGEST_SHIFT: i32 = 60;
/// A 16-bit signal has too few bits to spare for more room than this factor.
const NARROW_ROOM: f64 = 4.0;
/// In floating point a signal has this much more room, unless that would let a state wind up.
const FLOATING_ROOM: f64 = 1e4;
/// No limit in floating point is below this, which keeps it clear of underflow.
const LEAST_LIMIT: f64 = 1e-30;

impl Arithmetic {
    /// Its name as an argument.
    pub fn name(self) -> &'static str {
        ["float", "double", "int32", "int16"][self as usize]
    }

    pub(super) fn floating(self) -> Option<Floating> {
        [Some(Floating::SINGLE), Some(Floating::DOUBLE), None, None][self as usize]
    }

    /// The largest count of a signal.
    pub(super) fn most(self) -> f64 {
        if self == Self::Int16 {
            f64::from(i16::MAX)
        } else {
            WIDE
        }
    }

    /// The nearest normal number, or zero.
    pub(super) fn stored(self, x: f64) -> f64 {
        let x = if self == Self::Float {
            f64::from(x as f32)
        } else {
            x
        };
        if self.floating().is_some_and(|format| x.abs() < format.least) {
            0.0
        } else {
            x
        }
    }
}

/// What the surroundings prescribe.
pub struct Signals {
    /// The step of each input and of each output, or zero where it has none.
    pub steps: [Vector; 2],
    /// The limit on each output.
    pub limits: Vector,
    /// How many times its bound a variable may grow before it is limited.
    pub room: f64,
}

/// How one variable is stored.
#[derive(Debug, Clone)]
pub struct Format {
    /// The value of one count; 1 in floating point.
    pub unit: f64,
    /// The largest magnitude that it is given, in counts.
    pub limit: f64,
    /// Its sum has these coefficients, and is then divided by this power of two.
    pub coefficients: Vec<f64>,
    pub shift: i32,
}

/// A program in one arithmetic.
#[derive(Debug, Clone)]
pub struct Stored {
    pub program: Program,
    pub arithmetic: Arithmetic,
    pub formats: Vec<Format>,
    /// Whether each variable is a converter's own count, whose rounding the hardware has.
    is_counted: Vec<bool>,
}

/// The variables and the next states as rows on the inputs, the states, and an error for each variable.
pub struct Linear {
    pub rows: Mat,
    pub next: Mat,
    pub errors: Upper,
}

fn power_above(x: f64) -> f64 {
    x.log2().ceil().exp2()
}

fn unfit(arithmetic: Arithmetic) -> Error {
    Error::invalid(
        "type",
        format!(
            "the gains and the signals span more than {} can hold",
            arithmetic.name()
        ),
    )
}

impl Stored {
    /// For variables of these `sizes`.
    pub fn new(
        program: &Program,
        arithmetic: Arithmetic,
        signals: &Signals,
        sizes: &Upper,
    ) -> Result<Self> {
        let first = program.first_output();
        let step = |v: usize| match program.variables[v].kind {
            Kind::Input => signals.steps[0][v],
            Kind::Output => signals.steps[1][v - first],
            _ => 0.0,
        };
        let mut stored = Self {
            program: program.clone(),
            arithmetic,
            formats: Vec::new(),
            is_counted: (0..sizes.len())
                .map(|v| step(v) > 0.0 && arithmetic.floating().is_none())
                .collect(),
        };
        for v in 0..sizes.len() {
            let size = Some(sizes[v]).filter(|&size| size > 1e-150).unwrap_or(1.0);
            let (unit, limit) = match arithmetic.floating() {
                Some(_) => (1.0, stored.floating_limit(v, size, signals)),
                None => stored.counts(v, (size, step(v)), signals),
            };
            stored.formats.push(Format {
                unit,
                limit,
                coefficients: Vec::new(),
                shift: 0,
            });
        }
        for v in program.order() {
            (stored.formats[v].coefficients, stored.formats[v].shift) =
                stored.coefficients(v).ok_or_else(|| unfit(arithmetic))?;
        }
        let most = arithmetic
            .floating()
            .map_or(f64::INFINITY, |format| format.most / 4.0);
        let fits = |(v, format): (usize, &Format)| {
            format.unit.is_normal() && (v >= first || format.limit < most)
        };
        if stored.formats.iter().enumerate().all(fits) {
            Ok(stored)
        } else {
            Err(unfit(arithmetic))
        }
    }

    /// The range that variable `v` should have. An integrator can take its outputs to their limits.
    fn range(&self, v: usize, least: f64, signals: &Signals) -> f64 {
        let outputs = self.program.variables[self.program.first_output()..]
            .iter()
            .zip(&signals.limits);
        let terms =
            outputs.flat_map(|(output, limit)| output.terms.iter().map(move |term| (term, limit)));
        let needs = terms
            .filter(|(term, _)| term.from == v)
            .map(|(term, limit)| 2.0 * limit / term.coefficient.abs());
        let need = needs.fold(f64::INFINITY, f64::min);
        if self.program.variables[v].kind == Kind::Integral && need.is_finite() {
            least.max(need)
        } else {
            least
        }
    }

    fn floating_limit(&self, v: usize, size: f64, signals: &Signals) -> f64 {
        let Some(output) = v.checked_sub(self.program.first_output()) else {
            let more = if signals.limits.min().is_finite() {
                1.0
            } else {
                FLOATING_ROOM
            };
            return power_above(
                self.range(v, more * signals.room * size, signals)
                    .max(LEAST_LIMIT),
            );
        };
        let limit = signals.limits[output];
        match self.arithmetic.stored(limit) {
            near if near > limit => f64::from((near as f32).next_down()),
            near => near,
        }
    }

    /// The unit and the limit of an integer.
    fn counts(&self, v: usize, (size, step): (f64, f64), signals: &Signals) -> (f64, f64) {
        let (most, room) = (self.arithmetic.most(), signals.room);
        let own = if self.arithmetic == Arithmetic::Int16 {
            room.min(NARROW_ROOM)
        } else {
            room
        };
        match self.program.variables[v].kind {
            // The less an input can be, the more bits its coefficients can have.
            Kind::Input if step > 0.0 => (
                step,
                (power_above(room * size / step) - 1.0).clamp(f64::from(i16::MAX), most),
            ),
            Kind::Input => (power_above(own * size / most), most),
            Kind::Output => {
                let limit = signals.limits[v - self.program.first_output()];
                let unit = if step > 0.0 {
                    step
                } else {
                    power_above(if limit.is_finite() { limit } else { own * size } / most)
                };
                let count = (limit / unit).floor();
                (unit, (count - f64::from(count * unit > limit)).min(most))
            }
            Kind::Change(_) => (
                self.formats[self.program.variables[v].terms[1].from].unit,
                WIDE,
            ),
            Kind::Filtered(input) => {
                let base = self.formats[input].unit;
                (base * power_above(2.0 * room * size / base / WIDE), WIDE)
            }
            Kind::Integral | Kind::State => (
                power_above(self.range(v, room * size, signals) / WIDE),
                WIDE,
            ),
        }
    }

    /// The coefficients of a sum and its shift, if no values within their limits can make it overflow.
    fn coefficients(&self, v: usize) -> Option<(Vec<f64>, i32)> {
        let terms = &self.program.variables[v].terms;
        let in_counts = terms
            .iter()
            .map(|term| term.coefficient * (self.formats[term.from].unit / self.formats[v].unit));
        let reach = |coefficients: &[f64]| {
            let each = coefficients.iter().zip(terms);
            *each.fold(Upper::ZERO, |sum, (&x, term)| {
                sum + (Upper::of(self.formats[term.from].limit) + Upper::ONE) * x
            })
        };
        if let Some(format) = self.arithmetic.floating() {
            let coefficients: Vec<f64> = in_counts.map(|x| self.arithmetic.stored(x)).collect();
            return (reach(&coefficients) < format.most / 4.0).then_some((coefficients, 0));
        }
        let in_counts: Vec<f64> = in_counts.collect();
        let bits = if self.arithmetic == Arithmetic::Int16 {
            16.0
        } else {
            26.0
        };
        let least = in_counts
            .iter()
            .fold(f64::INFINITY, |least, x| least.min(x.abs()));
        let wanted = ((bits - least.log2()).floor() as i32).clamp(0, LONGEST_SHIFT);
        let at = |shift: i32| {
            (
                in_counts
                    .iter()
                    .map(|x| (x * 2f64.powi(shift)).round())
                    .collect::<Vec<f64>>(),
                shift,
            )
        };
        let (mut coefficients, mut shift) = (0..=wanted)
            .rev()
            .map(at)
            .find(|found| reach(&found.0) <= SUM)?;
        while shift > 0 && coefficients.iter().all(|x| x % 2.0 == 0.0) {
            coefficients.iter_mut().for_each(|x| *x /= 2.0);
            shift -= 1;
        }
        Some((coefficients, shift))
    }

    /// What the arithmetic of variable `v` loses, with all variables within `sizes`.
    fn rounding(&self, v: usize, sizes: &Upper) -> Upper<f64> {
        let (
            Variable {
                kind,
                terms,
                is_added,
                ..
            },
            format,
        ) = (&self.program.variables[v], &self.formats[v]);
        let terms: Vec<(f64, Upper<f64>)> = format
            .coefficients
            .iter()
            .zip(terms)
            .map(|(&x, term)| (x, sizes.at(term.from)))
            .collect();
        match self.arithmetic.floating() {
            None if self.is_counted[v] || (*kind != Kind::Input && format.shift == 0) => {
                Upper::ZERO
            }
            None => Upper::of(format.unit) * 0.5,
            Some(floating) if *kind == Kind::Input => floating.rounding(sizes.at(v)),
            Some(floating) if *is_added => {
                let lost = floating.sum(&terms);
                lost + floating.rounding(
                    terms
                        .iter()
                        .fold(sizes.at(v) + lost, |sum, &(x, size)| sum + size * x),
                )
            }
            Some(floating) => floating.sum(&terms),
        }
    }

    /// The step as it is stored, while nothing is limited and all variables are within `sizes`.
    pub fn linear(&self, sizes: &Upper) -> Linear {
        let coefficient = |v: usize, k: usize| {
            let (format, from) = (&self.formats[v], self.program.variables[v].terms[k].from);
            Real::exact(format.coefficients[k]) / 2f64.powi(format.shift) * format.unit
                / self.formats[from].unit
        };
        let mut read = sizes.clone();
        read.set_rows(
            0,
            &Upper::from_fn(self.program.inputs, 1, |v, _| {
                sizes.at(v) + self.rounding(v, sizes)
            }),
        );
        let lost = |v: usize| {
            self.rounding(
                v,
                if v < self.program.inputs {
                    sizes
                } else {
                    &read
                },
            )
        };
        Linear::new(&self.program, &coefficient, &lost, sizes)
    }

    /// The first variable that may be limited although all are within `sizes`, which have their `errors`.
    pub fn limited(&self, sizes: &Upper, errors: &Upper) -> Option<usize> {
        let passes = |&v: &usize| {
            let size = sizes.at(v)
                + if v < self.program.inputs {
                    errors.at(v)
                } else {
                    Upper::ZERO
                };
            let Format { unit, limit, .. } = self.formats[v];
            let is_within = if self.arithmetic.floating().is_some() {
                *size <= limit
            } else {
                *(size / unit) < limit + 1.0
            };
            !is_within
        };
        (0..sizes.len()).find(passes)
    }
}

impl Linear {
    /// The step in exact arithmetic.
    pub fn exact(program: &Program) -> Self {
        let coefficient =
            |v: usize, k: usize| Real::exact(program.variables[v].terms[k].coefficient);
        Self::new(
            program,
            &coefficient,
            &|_| Upper::ZERO,
            &Upper::zeros(program.variables.len(), 1),
        )
    }

    /// What a row's own rounding leaves out joins the error of its variable.
    fn new(
        program: &Program,
        coefficient: &dyn Fn(usize, usize) -> Real,
        lost: &dyn Fn(usize) -> Upper<f64>,
        sizes: &Upper,
    ) -> Self {
        let (count, given) = (program.variables.len(), program.inputs + program.states);
        let (mut rows, mut next) = (
            Mat::identity(count, given + count),
            Mat::zeros(program.states, given + count),
        );
        let inputs = Upper::from_fn(count, 1, |v, _| {
            if v < program.inputs {
                lost(v)
            } else {
                Upper::ZERO
            }
        });
        let mut basis = sizes.rows(0, given).above(&inputs);
        (0..program.inputs).for_each(|v| rows[(v, given + v)] = 1.0);
        for v in program.order() {
            let variable = &program.variables[v];
            let terms = variable
                .terms
                .iter()
                .enumerate()
                .map(|(k, term)| (term.from, coefficient(v, k)));
            let terms: Vec<(usize, Real)> = terms
                .chain(variable.is_added.then_some((v, Real::exact(1.0))))
                .collect();
            let entry = |j: usize| {
                terms
                    .iter()
                    .fold(Real::default(), |sum, &(from, x)| sum + x * rows[(from, j)])
            };
            let row = Ball::exact(Mat::zeros(1, given + count)).each(|j, _| entry(j));
            let error = lost(v) + row.radius.weigh(basis.as_slice());
            basis.set_rows(given + v, &Upper::from_fn(1, 1, |_, _| error));
            let (all, place) = if variable.is_state() {
                (&mut next, v - program.inputs)
            } else {
                (&mut rows, v)
            };
            all.set_row(place, &row.mid.row(0));
            all[(place, given + v)] = 1.0;
        }
        // An input is bounded as it comes, before its own rounding.
        (0..program.inputs).for_each(|v| rows[(v, given + v)] = 0.0);
        Self {
            rows,
            next,
            errors: basis.rows(given, count),
        }
    }
}
