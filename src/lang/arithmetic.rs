//! The operators.

use nalgebra::DMatrix;

use super::ast::{Binary, Unary};
use super::diagnostic::fail;
use super::object::Operation;
use super::value::Numbers;
use super::{Diagnostic, Interpreter, Result, Value};
use crate::limits;
use crate::linalg::eigen::eigen;
use crate::linalg::expm::expm;
use crate::linalg::solve::{solve_right, solve_with_condition};
use crate::linalg::svd::least_squares;
use crate::linalg::{self, C64, CMat, EPS, Mat, SLOW_ORDER, Scalar, divide, mul};
use crate::progress::Progress;

pub fn unary(operator: Unary, value: &Value) -> Result<Value> {
    limits::memory(16 * value.count())?;
    match (operator, value) {
        (Unary::Negate, Value::Object(object)) => {
            return object.operate(Operation::Negate, &Progress::default());
        }
        (Unary::Plus, Value::Object(_)) => return Ok(value.clone()),
        _ => {}
    }
    let sign = if operator == Unary::Negate { -1.0 } else { 1.0 };
    Ok(match (operator, value.numbers()?) {
        (Unary::Not, _) => Value::logical(value.truths()?.map(|x| 1.0 - x)),
        (_, Numbers::Real(a)) => (&*a * sign).into(),
        (_, Numbers::Complex(a)) => a.scale(sign).into(),
    })
}

pub fn transpose(value: &Value, conjugate: bool) -> Result<Value> {
    limits::memory(16 * value.count())?;
    match value.main() {
        Value::List(list) => {
            let ((rows, columns), items) = (list.layout(), list.items());
            if rows.min(columns) > 1 && !list.is_table() {
                return Ok(value.main().clone());
            }
            Value::table(
                (0..items.len())
                    .map(|k| items[k % columns * rows + k / columns].clone())
                    .collect(),
                columns,
            )
        }
        Value::Object(object) => {
            object.operate(Operation::Transpose { conjugate }, &Progress::default())
        }
        Value::Complex(a) => Ok(if conjugate {
            a.adjoint()
        } else {
            a.transpose()
        }
        .into()),
        _ => value.like(value.real()?.transpose()),
    }
}

/// `f` entry by entry, with a single row or column repeated to fit the other operand.
pub fn broadcast<T: nalgebra::Scalar + Copy, U: nalgebra::Scalar>(
    what: &str,
    a: &DMatrix<T>,
    b: &DMatrix<T>,
    f: impl Fn(T, T) -> U,
) -> Result<DMatrix<U>> {
    let fit = |x: usize, y: usize| (x == y || y == 1).then_some(x).or((x == 1).then_some(y));
    let Some((rows, columns)) = fit(a.nrows(), b.nrows()).zip(fit(a.ncols(), b.ncols())) else {
        return fail!(
            "the sizes do not match for {what}: {}x{} and {}x{}",
            a.nrows(),
            a.ncols(),
            b.nrows(),
            b.ncols()
        );
    };
    limits::matrix(rows, columns)?;
    if a.shape() == b.shape() {
        return Ok(a.zip_map(b, f));
    }
    let at = |x: &DMatrix<T>, i: usize, j: usize| x[(i.min(x.nrows() - 1), j.min(x.ncols() - 1))];
    Ok(DMatrix::from_fn(rows, columns, |i, j| {
        f(at(a, i, j), at(b, i, j))
    }))
}

/// Any operator but `||`, `&&` and `:`.
pub fn binary(
    operator: Binary,
    left: &Value,
    right: &Value,
    interpreter: &mut Interpreter,
) -> Result<Value> {
    if let (Value::Object(object), _) | (_, Value::Object(object)) = (left, right) {
        return object.operate(
            Operation::Binary(operator, left, right),
            &interpreter.progress,
        );
    }
    let (a, b) = (left.numbers()?, right.numbers()?);
    let (scalar_a, scalar_b) = (a.shape() == (1, 1), b.shape() == (1, 1));
    let entrywise = match operator {
        Binary::Multiply if scalar_a || scalar_b => Binary::Times,
        Binary::Divide if scalar_b => Binary::Over,
        Binary::LeftDivide if scalar_a => Binary::Under,
        Binary::MatrixPower if scalar_a && scalar_b => Binary::Power,
        Binary::MatrixPower => {
            return matrix_power(&a.complex(), &b.complex(), &interpreter.progress);
        }
        Binary::Multiply | Binary::Divide | Binary::LeftDivide => {
            return match (&a, &b) {
                (Numbers::Real(a), Numbers::Real(b)) => {
                    algebra(operator, a, b, interpreter).map(Value::from)
                }
                _ => algebra(operator, &a.complex(), &b.complex(), interpreter).map(Value::from),
            };
        }
        Binary::And => {
            return broadcast("`&`", &left.truths()?, &right.truths()?, f64::min)
                .map(Value::logical);
        }
        Binary::Or => {
            return broadcast("`|`", &left.truths()?, &right.truths()?, f64::max)
                .map(Value::logical);
        }
        other => other,
    };
    match (&a, &b) {
        (Numbers::Real(a), Numbers::Real(b))
            if entrywise != Binary::Power
                || a.iter().all(|&x| x >= 0.0)
                || b.iter().all(|x| x.fract() == 0.0) =>
        {
            real_entries(entrywise, a, b)
        }
        _ => complex_entries(entrywise, &a.complex(), &b.complex()),
    }
}

fn real_entries(operator: Binary, a: &Mat, b: &Mat) -> Result<Value> {
    let what = operator.symbol();
    let compare = |holds: fn(&f64, &f64) -> bool| {
        broadcast(what, a, b, |x, y| f64::from(holds(&x, &y))).map(Value::logical)
    };
    let result = match operator {
        Binary::Add => broadcast(what, a, b, |x, y| x + y),
        Binary::Subtract => broadcast(what, a, b, |x, y| x - y),
        Binary::Times => broadcast(what, a, b, |x, y| x * y),
        Binary::Over => broadcast(what, a, b, |x, y| x / y),
        Binary::Under => broadcast(what, a, b, |x, y| y / x),
        Binary::Power => broadcast(what, a, b, f64::powf),
        Binary::Equal => return compare(f64::eq),
        Binary::Unequal => return compare(f64::ne),
        Binary::Less => return compare(f64::lt),
        Binary::LessOrEqual => return compare(f64::le),
        Binary::Greater => return compare(f64::gt),
        _ => return compare(f64::ge),
    };
    result.map(Value::from)
}

fn complex_entries(operator: Binary, a: &CMat, b: &CMat) -> Result<Value> {
    let what = operator.symbol();
    let result = match operator {
        Binary::Add => broadcast(what, a, b, |x, y| x + y),
        Binary::Subtract => broadcast(what, a, b, |x, y| x - y),
        // A real factor must not meet an infinite part with its zero imaginary part.
        Binary::Times => broadcast(what, a, b, |x, y| {
            if x.im == 0.0 {
                y * x.re
            } else if y.im == 0.0 {
                x * y.re
            } else {
                x * y
            }
        }),
        Binary::Over => broadcast(what, a, b, divide),
        Binary::Under => broadcast(what, a, b, |x, y| divide(y, x)),
        Binary::Power => broadcast(what, a, b, power),
        Binary::Equal | Binary::Unequal => {
            return broadcast(what, a, b, |x, y| {
                f64::from((x == y) == (operator == Binary::Equal))
            })
            .map(Value::logical);
        }
        _ => {
            return Err(Diagnostic::new(format!(
                "complex numbers have no order, so `{what}` does not apply"
            ))
            .note("compare abs(z) or real(z); MATLAB and Octave differ on which is meant"));
        }
    };
    result.map(Value::from)
}

fn power(base: C64, exponent: C64) -> C64 {
    let whole = exponent.im == 0.0 && exponent.re.fract() == 0.0;
    if base.im == 0.0 && exponent.im == 0.0 && (base.re >= 0.0 || whole) {
        base.re.powf(exponent.re).into()
    } else if whole && exponent.re.abs() <= 1024.0 {
        base.powi(exponent.re as i32)
    } else {
        C64::new(base.re, base.im + 0.0).powc(exponent)
    }
}

/// The matrix product and the two divisions.
fn algebra<T: Scalar>(
    operator: Binary,
    a: &DMatrix<T>,
    b: &DMatrix<T>,
    interpreter: &mut Interpreter,
) -> Result<DMatrix<T>> {
    let (fits, need, rows, columns) = match operator {
        Binary::Multiply => (
            a.ncols() == b.nrows(),
            "the left needs as many columns as the right has rows; `.*` multiplies entry by entry",
            a.nrows(),
            b.ncols(),
        ),
        Binary::Divide => (
            a.ncols() == b.ncols(),
            "both need the same number of columns; `./` divides entry by entry",
            a.nrows(),
            b.nrows(),
        ),
        _ => (
            a.nrows() == b.nrows(),
            "both need the same number of rows",
            a.ncols(),
            b.ncols(),
        ),
    };
    if !fits {
        return Err(Diagnostic::new(format!(
            "the sizes do not match for {}: {}x{} and {}x{}",
            operator.symbol(),
            a.nrows(),
            a.ncols(),
            b.nrows(),
            b.ncols()
        ))
        .note(need));
    }
    limits::matrix(rows, columns)?;
    limits::memory(5 * size_of::<T>() * (a.len() + b.len()))?;
    let slow = a.len().max(b.len()) > 16 * SLOW_ORDER * SLOW_ORDER;
    if operator == Binary::Multiply && !slow {
        return Ok(mul(a, b));
    }
    let (a, b) = if operator == Binary::Divide {
        (b.transpose(), a.transpose())
    } else {
        (a.clone(), b.clone())
    };
    let work = move || match operator {
        Binary::Multiply => Ok((mul(&a, &b), 1.0)),
        _ if a.is_square() => solve_with_condition(&a, &b),
        _ => least_squares(&a, &b).map(|x| (x, 1.0)),
    };
    let outcome = interpreter
        .progress
        .watch("matrix arithmetic", slow, work)?;
    let (x, condition) = outcome.map_err(|error| {
        if error == linalg::Error::Singular {
            Diagnostic::from(error).note("pinv gives a least-squares solution")
        } else {
            error.into()
        }
    })?;
    if condition < EPS {
        interpreter.warn(Diagnostic::new(
            "the matrix is singular to working precision, so the result may be wrong",
        ));
    }
    Ok(if operator == Binary::Divide {
        x.transpose()
    } else {
        x
    })
}

fn matrix_power(base: &CMat, exponent: &CMat, progress: &Progress) -> Result<Value> {
    let (scalar, matrix) = if exponent.len() == 1 {
        (exponent, base)
    } else {
        (base, exponent)
    };
    if scalar.len() != 1 || !matrix.is_square() {
        let message = format!(
            "^ needs a square matrix and a number, not {}x{} and {}x{}",
            base.nrows(),
            base.ncols(),
            exponent.nrows(),
            exponent.ncols()
        );
        return Err(Diagnostic::new(message).note("`.^` takes powers entry by entry"));
    }
    limits::memory(160 * matrix.len())?;
    let (p, n) = (scalar[0], matrix.nrows());
    if exponent.len() != 1 {
        return Ok(expm(&(matrix * p.ln()))?.into());
    }
    if p.im != 0.0 || p.re.fract() != 0.0 {
        let parts = eigen(matrix, progress)?;
        if !solve_with_condition(&parts.vectors, &CMat::zeros(n, 0))
            .is_ok_and(|(_, condition)| condition > 1e-6)
        {
            return fail!(
                "a fractional power needs independent eigenvectors, which this matrix lacks"
            );
        }
        let result = solve_right(
            &parts
                .vectors
                .map_with_location(|_, j, z| z * power(parts.values[j], p)),
            &parts.vectors,
        )?;
        let stays_real = linalg::is_real(matrix)
            && p.im == 0.0
            && parts.values.iter().all(|z| z.im != 0.0 || z.re >= 0.0);
        return Ok(if stays_real {
            linalg::real(&result).into()
        } else {
            result.into()
        });
    }
    let mut square = if p.re < 0.0 {
        linalg::solve::inverse(matrix)?
    } else {
        matrix.clone()
    };
    let (mut result, mut left): (Option<CMat>, f64) = (None, p.re.abs());
    while left > 0.0 {
        progress.check()?;
        if left % 2.0 == 1.0 {
            result = Some(result.map_or_else(|| square.clone(), |result| mul(&result, &square)));
        }
        left = (left / 2.0).floor();
        if left > 0.0 {
            square = mul(&square, &square);
        }
    }
    Ok(result.unwrap_or_else(|| CMat::identity(n, n)).into())
}

/// `first:step:last`.
pub fn range(first: f64, step: f64, last: f64) -> Result<Value> {
    let steps = (last - first) / step;
    if first.is_nan() || step.is_nan() || last.is_nan() {
        return fail!("a range cannot have NaN in it");
    }
    // Rounding must not drop the last entry, as in 0:0.1:0.3.
    let room = (2.0 * EPS * (first.abs().max(last.abs()) / step.abs() + steps.abs())).min(0.25);
    let count = if step == 0.0 || steps.is_nan() || steps < -room {
        0
    } else {
        ((steps + room).floor() + 1.0) as usize
    };
    limits::matrix(1, count)?;
    let entry = |k: usize| {
        if k == 0 {
            first
        } else if step > 0.0 {
            (first + k as f64 * step).min(last)
        } else {
            (first + k as f64 * step).max(last)
        }
    };
    Ok(Value::row((0..count).map(entry)))
}
