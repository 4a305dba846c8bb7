//! A disturbed linear system whose shapes and values have been checked.

use nalgebra::{DMatrix, DVector};

use super::{Error, Interval, Result, Time};
use crate::limits;
use crate::linalg::{Mat, Vector, above, column, eye, rows, vector};
use crate::number::{counted, short};
use crate::verified::{Ball, Bound, Upper};

/// `x' = A x + H w` or `x⁺ = A x + H w`, with `|w| ≤ F·max|x| + w̄` and outputs `C x + D w`.
#[derive(Debug, Clone)]
pub struct System {
    pub(crate) a: Mat,
    pub(crate) h: Mat,
    pub(crate) w: Vector,
    /// Where the disturbance lies within `±w`, if its box is not centred.
    pub(crate) range: Option<Interval>,
    pub(crate) c: Option<Mat>,
    pub(crate) d: Option<Mat>,
    pub(crate) f: Option<Mat>,
    pub(crate) time: Time,
    /// How far each entry of the true `A` may lie from `a`, when `a` is a rounded closed loop.
    pub(crate) radius: Option<Upper>,
}

impl System {
    /// The system with `w̄ = 1`, `F = 0` and the states as outputs.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless `a` is square, `h` has as many rows, and both are finite.
    pub fn new(a: DMatrix<f64>, h: DMatrix<f64>, time: Time) -> Result<Self> {
        check_state_matrix(&a)?;
        check_input_matrix("H", &h, &a)?;
        Ok(Self {
            w: Vector::repeat(h.ncols(), 1.0),
            a,
            h,
            range: None,
            c: None,
            d: None,
            f: None,
            time,
            radius: None,
        })
    }

    /// Sets `w̄`: one entry for each disturbance, or one for all.
    ///
    /// # Errors
    /// [`Error::Invalid`] for a wrong length, or an entry that is negative or not finite.
    pub fn with_bound(mut self, w: DVector<f64>) -> Result<Self> {
        let k = self.h.ncols();
        if w.len() != 1 && w.len() != k {
            let message = format!(
                "w has {} but H is {}: give one bound for each column of H, or one for all",
                counted(w.len(), "entry"),
                shape(&self.h)
            );
            return Err(Error::invalid("w", message));
        }
        check_nonnegative("w", &column(&w))?;
        self.range = None;
        self.w = if w.len() == k {
            w
        } else {
            Vector::repeat(k, w[0])
        };
        Ok(self)
    }

    /// Sets the box in which the disturbance lies, which need not be centred on zero.
    ///
    /// # Errors
    /// [`Error::Invalid`] for a wrong length, or an end that is not finite.
    pub fn with_range(self, range: &Interval) -> Result<Self> {
        let range = range.sized("w", self.h.ncols(), "disturbance")?;
        range.require_finite("w")?;
        let system = self.with_bound(range.magnitude())?;
        Ok(Self {
            range: (range.lo != -&range.hi).then_some(range),
            ..system
        })
    }

    /// `A` and `H`.
    pub fn matrices(&self) -> (&DMatrix<f64>, &DMatrix<f64>) {
        (&self.a, &self.h)
    }

    /// `C`, if it was given, and `D`, unless it is zero.
    pub fn output_matrices(&self) -> (Option<&DMatrix<f64>>, Option<&DMatrix<f64>>) {
        (self.c.as_ref(), self.d.as_ref())
    }

    /// `F`, unless it is zero.
    pub fn state_dependence(&self) -> Option<&DMatrix<f64>> {
        self.f.as_ref()
    }

    /// The box of the disturbance, apart from `F`.
    pub fn disturbances(&self) -> Interval {
        self.range.clone().unwrap_or_else(|| Interval {
            lo: -&self.w,
            hi: self.w.clone(),
        })
    }

    /// Refuses a box that is not centred, on behalf of `what`.
    pub(crate) fn require_centred(&self, what: &str) -> Result<()> {
        match self.range {
            None => Ok(()),
            Some(_) => Err(Error::invalid(
                "w",
                format!("{what} needs a disturbance centred on zero"),
            )),
        }
    }

    /// A system with these matrices under the same constant disturbance bound.
    pub(crate) fn with_matrices(&self, a: Mat, h: Mat, c: Mat, radius: Option<Upper>) -> Self {
        let w = if h.ncols() == self.w.len() {
            self.w.clone()
        } else {
            Vector::repeat(h.ncols(), 1.0)
        };
        Self {
            a,
            h,
            w,
            range: None,
            c: Some(c),
            d: None,
            f: None,
            time: self.time,
            radius,
        }
    }

    /// The state matrix with its radius.
    pub(crate) fn ball(&self) -> Ball {
        Ball::new(self.a.clone(), self.radius.clone())
    }

    /// The magnitudes that the state matrix may have.
    pub(crate) fn size(&self) -> Upper {
        Upper::of(&self.a) + self.radius.clone()
    }

    /// The states divided by `exp(rate·t)`, under the magnitude of the disturbance and without `F`.
    pub(crate) fn slowed(&self, rate: f64) -> Self {
        let factor = (-rate).exp();
        let Ball { mid, radius } = match self.time {
            Time::Discrete if rate != 0.0 => self
                .ball()
                .each(|_, x| (x * factor).widened((x.size() * factor).rounding(0))),
            _ => self.ball() - Ball::exact(eye(self.order()) * rate),
        };
        let radius = radius.iter().any(|&x| x != 0.0).then_some(radius);
        Self {
            c: None,
            ..self.with_matrices(mid, self.h.clone(), Mat::zeros(0, 0), radius)
        }
    }

    /// Bounds the outputs `C x` instead of the states.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless `c` is finite and has a column for each state.
    pub fn with_outputs(mut self, c: DMatrix<f64>) -> Result<Self> {
        if c.ncols() != self.order() || c.nrows() == 0 {
            return Err(Error::invalid(
                "C",
                format!(
                    "C is {} but A is {}: C needs a column for each state",
                    shape(&c),
                    shape(&self.a)
                ),
            ));
        }
        check_finite("C", &c)?;
        limits::matrix(c.nrows(), self.h.ncols())?;
        (self.c, self.d) = (Some(c), None);
        Ok(self)
    }

    /// Adds `D w` to the outputs, which must have been set before.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless `d` is finite, with a row for each output and a column for each
    /// disturbance.
    pub fn with_direct(mut self, d: DMatrix<f64>) -> Result<Self> {
        check_direct(&d, self.outputs(), self.h.ncols())?;
        self.d = d.iter().any(|&x| x != 0.0).then_some(d);
        Ok(self)
    }

    /// Sets `F`, by which the disturbance may grow with the state, under any bounded delay.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless `f` is nonnegative, with a row for each disturbance and a column
    /// for each state.
    pub fn with_state_dependence(mut self, f: DMatrix<f64>) -> Result<Self> {
        let (n, k) = self.h.shape();
        if f.shape() != (k, n) {
            let message = format!(
                "F is {} but must be {k}x{n}: a row for each disturbance and a column for each state",
                shape(&f)
            );
            return Err(Error::invalid("F", message));
        }
        check_nonnegative("F", &f)?;
        limits::matrix(k, k)?;
        self.f = f.iter().any(|&x| x > 0.0).then_some(f);
        Ok(self)
    }

    /// The number of states.
    pub fn order(&self) -> usize {
        self.a.nrows()
    }

    /// The time domain.
    pub fn time(&self) -> Time {
        self.time
    }

    /// The number of quantities that are bounded: outputs, or else states.
    pub(crate) fn outputs(&self) -> usize {
        self.c.as_ref().map_or(self.order(), Mat::nrows)
    }

    /// The system with only one of its outputs, and without `F`.
    pub(crate) fn single_output(&self, output: usize) -> Self {
        let state = || Mat::from_fn(1, self.order(), |_, j| f64::from(j == output));
        Self {
            c: Some(self.c.as_ref().map_or_else(state, |c| rows(c, output, 1))),
            d: self.d.as_ref().map(|d| rows(d, output, 1)),
            f: None,
            ..self.clone()
        }
    }

    /// The output matrix, which is the identity unless one was given.
    pub(crate) fn output_matrix(&self) -> Mat {
        self.c.clone().unwrap_or_else(|| eye(self.order()))
    }

    /// The rows whose gains a bound needs; `None` is the identity. Closing over `F` takes the
    /// states, so they come first and the outputs last.
    pub(crate) fn observed(&self) -> Option<Mat> {
        self.c.as_ref().map(|c| {
            if self.f.is_some() {
                above(&eye(self.order()), c)
            } else {
                c.clone()
            }
        })
    }

    /// A bound on the outputs, from one on the observed rows. The state cannot foresee the last value
    /// of the disturbance, so `|D| w` adds in full.
    pub(crate) fn reported<const UP: bool>(&self, observed: &Bound<UP>) -> Result<Vector> {
        let (p, constant) = (self.outputs(), Bound::of(&self.w));
        let mut b = observed.rows(observed.nrows() - p, p);
        if let Some(d) = &self.d {
            let grown = |w: Bound<UP>, f: &Mat| w + Bound::of(f) * observed.rows(0, self.order());
            b = b + Bound::of(d) * self.f.iter().fold(constant, grown);
        }
        if b.iter().all(|x| x.is_finite()) {
            Ok(vector(&b))
        } else {
            Err(overflow())
        }
    }
}

pub(crate) fn overflow() -> Error {
    Error::Numerical("the bound is too large for double precision: rescale the system".to_owned())
}

pub(crate) fn shape<T>(a: &DMatrix<T>) -> String {
    format!("{}x{}", a.nrows(), a.ncols())
}

/// Refuses the first entry of `a` that is not `allowed`.
pub(crate) fn check_entries(
    name: &'static str,
    a: &Mat,
    allowed: impl Fn(f64) -> bool,
    rule: &str,
) -> Result<()> {
    let Some(k) = a.iter().position(|&x| !allowed(x)) else {
        return Ok(());
    };
    let place = match a.shape() {
        (1, 1) => String::new(),
        (1, _) | (_, 1) => format!("({})", k + 1),
        (rows, _) => format!("({},{})", k % rows + 1, k / rows + 1),
    };
    Err(Error::invalid(
        name,
        format!("{name}{place} is {}, but {name} must {rule}", short(a[k])),
    ))
}

pub(crate) fn check_finite(name: &'static str, a: &Mat) -> Result<()> {
    check_entries(name, a, f64::is_finite, "be finite")
}

fn check_nonnegative(name: &'static str, a: &Mat) -> Result<()> {
    check_finite(name, a)?;
    check_entries(
        name,
        a,
        |x| x >= 0.0,
        "not be negative: it bounds a magnitude",
    )
}

pub(crate) fn check_state_matrix(a: &Mat) -> Result<()> {
    if !a.is_square() || a.is_empty() {
        return Err(Error::invalid(
            "A",
            format!("A must be square and not empty, but it is {}", shape(a)),
        ));
    }
    if a.nrows() > limits::ORDER {
        return Err(Error::invalid(
            "A",
            format!(
                "A has {} states, over the system order limit of {}",
                a.nrows(),
                limits::ORDER
            ),
        ));
    }
    check_finite("A", a)
}

/// Checks a matrix through which inputs or disturbances enter the states of `a`.
pub(crate) fn check_input_matrix(name: &'static str, b: &Mat, a: &Mat) -> Result<()> {
    if b.nrows() != a.nrows() || b.ncols() == 0 {
        let message = format!(
            "{name} is {} but A is {}: {name} needs a row for each state, and at least one column",
            shape(b),
            shape(a)
        );
        return Err(Error::invalid(name, message));
    }
    if b.ncols() > limits::ORDER {
        return Err(Error::invalid(
            name,
            format!(
                "{name} has {} columns, over the system order limit of {}",
                b.ncols(),
                limits::ORDER
            ),
        ));
    }
    check_finite(name, b)
}

pub(crate) fn check_direct(d: &Mat, outputs: usize, inputs: usize) -> Result<()> {
    if d.shape() != (outputs, inputs) {
        return Err(Error::invalid(
            "D",
            format!(
                "D is {} but must be {outputs}x{inputs}: a row for each output and a column for each input",
                shape(d)
            ),
        ));
    }
    check_finite("D", d)
}

/// Checks a state matrix and its input matrix, and that there is memory to decompose them.
pub(crate) fn check_pair(a: &Mat, b: &Mat) -> Result<()> {
    check_state_matrix(a)?;
    check_input_matrix("B", b, a)?;
    Ok(limits::memory(
        500 * a.len() + 100 * b.ncols() * (b.ncols() + 2 * b.nrows()),
    )?)
}

/// Checks an index that counts from zero against the `count` of states or outputs.
pub(crate) fn check_index(name: &'static str, index: usize, count: usize) -> Result<()> {
    if index < count {
        return Ok(());
    }
    Err(Error::invalid(
        name,
        format!(
            "{name} names state {}, but the system has {}",
            index.saturating_add(1),
            counted(count, "state")
        ),
    ))
}
