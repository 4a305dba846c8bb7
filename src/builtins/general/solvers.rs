//! Roots and minima of a user's function, and the options of solvers.

use std::rc::Rc;

use super::lists::{FUNCTION, function};
use crate::control::model::system::check_finite;
use crate::lang::builtin::{
    Builtin, Call, Param, brief, invalid, mismatch, one, real_matrix, text,
};
use crate::lang::value::{Callable, Record};
use crate::lang::{Diagnostic, Result, Value};
use crate::linalg::{EPS, Mat, Vector, vector};
use crate::optimise::newton::{Equations, newton};
use crate::optimise::simplex::{Stop, minimise};

const PAIRS: &[Param] = &[Param::rest(
    "pairs",
    "Names and values, perhaps after a record to add them to",
)];
/// Newton's method needs few steps, or else creeps to a multiple root by a bit in each.
const NEWTON_STEPS: f64 = 400.0;

pub const FUNCTIONS: &[Builtin] = &[
    Builtin {
        name: "fsolve",
        summary: "[x, value, info], a root of f by Newton's method; info is 1 if one was found",
        params: &[
            FUNCTION,
            Param::required("x0", "Where to start"),
            Param::optional(
                "options",
                "From `optimset`: `TolFun`, 1e-6 by default, `TolX` and `MaxIter`",
            ),
        ],
        details: "It goes on to the limit of rounding. Where it finds no root it warns, and gives the best point.",
        example: "fsolve(@(x) x^2 - 2, 1)",
        run: fsolve,
    },
    Builtin {
        name: "fminsearch",
        summary: "[x, value, converged], a local minimum by the simplex method",
        params: &[
            Param::required("f", "A function that gives one real number"),
            Param::required("x0", "Where to start"),
            Param::named("tol", "The final size of the simplex; 1e-10 by default"),
        ],
        details: "It warns if 2000 evaluations for each unknown are not enough.",
        example: "fminsearch(@(x) (x - 2)^2, 0)",
        run: fminsearch,
    },
    super::ode::ODE45,
    brief(
        "optimset",
        PAIRS,
        "A record of options for `fsolve`",
        "optimset(\"TolFun\", 1e-9)",
        pairs,
    ),
    brief(
        "odeset",
        PAIRS,
        "A record of options for `ode45`",
        "odeset(\"RelTol\", 1e-9)",
        pairs,
    ),
];

fn pairs(call: &mut Call) -> Result<Vec<Value>> {
    let (mut fields, mut rest) = (Vec::new(), &call.rest[..]);
    if let Some(Value::Record(old)) = rest.first().map(|first| &first.value) {
        (fields, rest) = (
            old.fields()
                .map(|(name, value)| (name.to_string(), value.clone()))
                .collect(),
            &rest[1..],
        );
    }
    for pair in rest.chunks(2) {
        let name = text("each name", &pair[0].value)?;
        let value = pair
            .get(1)
            .filter(|_| crate::lang::parse::is_name(&name))
            .ok_or_else(|| Diagnostic::new("each option needs a name and a value"))?;
        fields.retain(|(old, _)| !old.eq_ignore_ascii_case(&name));
        fields.push((name, value.value.clone()));
    }
    one(Record::new(fields))
}

/// The positive numbers that the argument `options` gives for each of the `known` names. It may
/// also say what to display, since a solver displays nothing.
pub fn options<const N: usize>(call: &Call, known: [&str; N]) -> Result<[Option<Vector>; N]> {
    let mut found = std::array::from_fn(|_| None);
    let given = match call.optional("options", |call, name| call.value(name).cloned())? {
        None => return Ok(found),
        Some(Value::Record(given)) => given,
        Some(other) => return Err(mismatch("options", "a record", &other)),
    };
    for (name, value) in given
        .fields()
        .filter(|(name, value)| value.count() > 0 && !name.eq_ignore_ascii_case("display"))
    {
        let Some(place) = known.iter().position(|own| own.eq_ignore_ascii_case(name)) else {
            return Err(invalid(
                "options",
                format!("{} has no option {name}", call.builtin.name),
            )
            .note(format!("it takes: {}", known.join(", "))));
        };
        let numbers = real_matrix("options", value)
            .ok()
            .filter(|a| a.iter().all(|&x| x > 0.0) && (a.len() == 1 || known[place] == "AbsTol"));
        found[place] = Some(vector(&numbers.ok_or_else(|| {
            invalid("options", format!("{name} must be a positive number"))
        })?));
    }
    Ok(found)
}

/// A user's function, of unknowns in this shape.
struct Posed<'c, 'a, 'h> {
    call: &'c mut Call<'a, 'h>,
    function: Rc<Callable>,
    shape: (usize, usize),
    /// How many values it gives.
    count: usize,
}

impl Posed<'_, '_, '_> {
    fn value(&mut self, x: &Vector) -> Result<Value> {
        let x = Mat::from_column_slice(self.shape.0, self.shape.1, x.as_slice());
        self.call
            .interpreter
            .call(&self.function, vec![x.into()], self.call.span)
    }
}

impl Equations for Posed<'_, '_, '_> {
    type Error = Diagnostic;

    fn residual(&mut self, x: &Vector) -> Result<Option<Vector>> {
        let value = self.value(x)?;
        if value.count() != self.count {
            return Err(invalid("f", "f must always give the same number of values"));
        }
        Ok(value
            .real()
            .ok()
            .filter(|a| crate::linalg::is_finite(a))
            .map(|a| vector(&a)))
    }

    fn slopes(&mut self, x: &Vector, residual: &Vector) -> Result<Mat> {
        let mut slopes = Mat::zeros(self.count, x.len());
        for j in 0..x.len() {
            self.call
                .interpreter
                .progress
                .report("fsolve", j as f64 / x.len() as f64)?;
            // A step that changes nothing was too small for the size of the other terms.
            for size in [x[j].abs(), 1.0, -1.0]
                .into_iter()
                .filter(|&size| size != 0.0)
            {
                let mut moved = x.clone();
                moved[j] += EPS.sqrt() * size;
                if let Some(there) = self.residual(&moved)?.filter(|there| there != residual) {
                    slopes.set_column(j, &((there - residual) / (moved[j] - x[j])));
                    break;
                }
            }
        }
        Ok(slopes)
    }
}

fn fsolve(call: &mut Call) -> Result<Vec<Value>> {
    /// A residual below this share of the terms that make it up is rounding.
    const ROUNDING: f64 = 1e3 * EPS;
    // The steps end only at rounding, which meets any `TolX`.
    let [tolerance, _, steps] =
        options(call, ["TolFun", "TolX", "MaxIter"])?.map(|given| given.map(|numbers| numbers[0]));
    let (start, function) = (call.matrix("x0")?, function(call)?);
    check_finite("x0", &start)?;
    let mut posed = Posed {
        call,
        function,
        shape: start.shape(),
        count: 0,
    };
    let first = real_matrix("what f gives", &posed.value(&vector(&start))?)
        .map_err(|error| error.argument("f"))?;
    if first.is_empty() || start.is_empty() || !crate::linalg::is_finite(&first) {
        return Err(invalid(
            "x0",
            "f must give finite numbers at x0, and neither may be empty",
        ));
    }
    // Least squares take about twenty copies of the slopes.
    crate::limits::memory(160 * crate::limits::matrix(first.len(), start.len())?)?;
    posed.count = first.len();
    let (x, residual) = newton(
        &mut posed,
        (vector(&start), vector(&first)),
        steps.unwrap_or(NEWTON_STEPS).min(100.0 * NEWTON_STEPS) as usize,
    )?;
    let terms = posed.slopes(&x, &residual)?.abs() * x.abs();
    let is_root = residual
        .iter()
        .zip(&terms)
        .all(|(miss, terms)| miss.abs() <= tolerance.unwrap_or(1e-6).max(ROUNDING * terms));
    if !is_root {
        call.warn(Diagnostic::new(format!(
            "fsolve found no root; at its best point f misses zero by {}",
            crate::number::short(residual.amax())
        )));
    }
    let shaped = |like: &Mat, entries: &Vector| {
        Mat::from_column_slice(like.nrows(), like.ncols(), entries.as_slice()).into()
    };
    Ok(vec![
        shaped(&start, &x),
        shaped(&first, &residual),
        if is_root { 1.0 } else { -2.0 }.into(),
    ])
}

fn fminsearch(call: &mut Call) -> Result<Vec<Value>> {
    let Value::Function(function) = call.value("f")?.clone() else {
        return Err(mismatch(
            "f",
            "a function, such as @(x) x^2",
            call.value("f")?,
        ));
    };
    let start = call.matrix("x0")?;
    check_finite("x0", &start)?;
    crate::limits::matrix(start.len() + 1, start.len())?;
    let stop = Stop {
        size: call.optional("tol", Call::scalar)?.unwrap_or(1e-10),
        evaluations: 2000 * start.len(),
    };
    let (shaped, span) = (
        |x: &[f64]| Mat::from_column_slice(start.nrows(), start.ncols(), x),
        call.span,
    );
    let objective = |x: &[f64]| {
        let value = call
            .interpreter
            .call(&function, vec![shaped(x).into()], span)?;
        match value.main() {
            Value::Real(a) | Value::Logical(a) if a.len() == 1 => Ok(a[0]),
            other => Err(invalid(
                "f",
                format!(
                    "f must give one real number, but it gave {}",
                    other.describe()
                ),
            )),
        }
    };
    let steps: Vec<f64> = start
        .iter()
        .map(|&x| if x == 0.0 { 0.00025 } else { 0.05 * x })
        .collect();
    let least = minimise(objective, start.as_slice(), &steps, stop)?;
    let converged = least.converged && least.value.is_finite();
    if !converged {
        call.warn(Diagnostic::new(
            "fminsearch did not converge; this is the best point that it found",
        ));
    }
    Ok(vec![
        shaped(&least.x).into(),
        least.value.into(),
        f64::from(converged).into(),
    ])
}
