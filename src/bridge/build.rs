//! Models from the values that MATLAB's `ss`, `tf` and `zpk` take.

use nalgebra::DMatrix;

use crate::control::lti::ratio::Ratio;
use crate::control::{Form, Model, StateSpace};
use crate::lang::builtin::{invalid, mismatch, real_matrix};
use crate::lang::{Result, Value};
use crate::limits;
use crate::linalg::{C64, Mat, eye};

/// `ss(A, B, C, D, Ts)`. No `C` gives the states, and no `D`, or 0, gives zeros.
pub fn state_space(
    a: &Value,
    b: &Value,
    c: Option<&Value>,
    d: Option<&Value>,
    ts: f64,
) -> Result<Model> {
    let (a, b) = (real_matrix("A", a)?, real_matrix("B", b)?);
    let c = c.map_or_else(
        || Ok(eye(a.nrows().min(a.ncols()))),
        |c| real_matrix("C", c),
    )?;
    let d = d.map(|d| real_matrix("D", d)).transpose()?;
    let states = match d {
        Some(d) if a.is_empty() && b.is_empty() && c.is_empty() => StateSpace::new(
            Mat::zeros(0, 0),
            Mat::zeros(0, d.ncols()),
            Mat::zeros(d.nrows(), 0),
            d,
            ts,
        )?,
        _ => {
            limits::matrix(c.nrows(), b.ncols())?;
            let d = d.filter(|d| !d.is_empty() && d.as_slice() != [0.0]);
            let d = d.unwrap_or_else(|| Mat::zeros(c.nrows(), b.ncols()));
            StateSpace::new(a, b, c, d, ts)?
        }
    };
    Ok(states.into())
}

/// One row or column of numbers for each channel: from a list of them, or a single one.
fn channels(name: &'static str, value: &Value) -> Result<DMatrix<Vec<C64>>> {
    let numbers = |item: &Value| match item.shape() {
        (rows, columns) if rows.min(columns) > 1 || item.lines().is_some() => Err(mismatch(
            name,
            "a row of numbers, or a list with one for each output and input",
            item,
        )),
        _ => Ok(item
            .numbers()
            .map_err(|error| error.argument(name))?
            .complex()
            .as_slice()
            .to_vec()),
    };
    match value {
        Value::List(list) => {
            let (rows, columns) = if list.items().is_empty() {
                (0, 0)
            } else {
                list.layout()
            };
            Ok(DMatrix::from_vec(
                rows,
                columns,
                list.items().iter().map(numbers).collect::<Result<_>>()?,
            ))
        }
        single => Ok(DMatrix::repeat(1, 1, numbers(single)?)),
    }
}

/// An entry for each channel of `above`, with its own of `below` or else the only one.
fn entries(
    above: &DMatrix<Vec<C64>>,
    (name, below): (&'static str, &DMatrix<Vec<C64>>),
    entry: impl Fn(usize, &[C64], &[C64]) -> Result<Ratio>,
) -> Result<DMatrix<Ratio>> {
    if below.len() != 1 && below.shape() != above.shape() {
        return Err(invalid(
            name,
            format!(
                "{name} needs an item for each of the {}x{} channels, or one for all",
                above.nrows(),
                above.ncols()
            ),
        ));
    }
    limits::matrix(above.len(), below.iter().take(1).map(Vec::len).sum())?;
    let all = (0..above.len()).map(|k| entry(k, &above[k], &below[k % below.len()]));
    Ok(DMatrix::from_vec(
        above.nrows(),
        above.ncols(),
        all.collect::<Result<_>>()?,
    ))
}

/// The order of the coefficients of a polynomial.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Powers {
    Descending,
    /// From the constant term on, in powers of `1/z`.
    Delays,
}

/// `tf(num, den, Ts)`.
pub fn transfer_function(num: &Value, den: &Value, powers: Powers, ts: f64) -> Result<Model> {
    let entry = |_, above: &[C64], below: &[C64]| {
        let real = |name: &'static str, p: &[C64]| {
            let length = if powers == Powers::Delays {
                above.len().max(below.len())
            } else {
                p.len()
            };
            // `poly` may leave rounding in the imaginary parts.
            if p.iter().any(|z| z.im.abs() > 1e-13 * z.re.abs()) {
                return Err(invalid(name, format!("{name} must be real")));
            }
            Ok(p.iter()
                .map(|z| z.re)
                .chain(std::iter::repeat(0.0))
                .take(length)
                .collect::<Vec<f64>>())
        };
        Ok(Ratio::of_polynomials(
            &real("num", above)?,
            &real("den", below)?,
        )?)
    };
    let entries = entries(
        &channels("num", num)?,
        ("den", &channels("den", den)?),
        entry,
    )?;
    Ok(Model::from_ratios(entries, Form::Polynomials, ts)?)
}

/// `zpk(z, p, k, Ts)`.
pub fn zeros_poles_gain(z: &Value, p: &Value, k: &Value, ts: f64) -> Result<Model> {
    let (zeros, gains) = (channels("z", z)?, real_matrix("k", k)?);
    if gains.shape() != zeros.shape() {
        return Err(mismatch(
            "k",
            &format!(
                "{}x{}, a gain for each channel",
                zeros.nrows(),
                zeros.ncols()
            ),
            k,
        ));
    }
    let entry =
        |k: usize, zeros: &[C64], poles: &[C64]| Ok(Ratio::of_roots(zeros, poles, gains[k])?);
    Ok(Model::from_ratios(
        entries(&zeros, ("p", &channels("p", p)?), entry)?,
        Form::Roots,
        ts,
    )?)
}
