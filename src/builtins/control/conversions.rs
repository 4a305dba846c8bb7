//! The numbers of a model, from one form to another.

use super::models::MODEL;
use crate::bridge::{as_model, build, fields};
use crate::control::lti::fractions::{combine, expand};
use crate::control::lti::polynomial::padded;
use crate::control::{Form, Model};
use crate::lang::builtin::{Builtin, Call, Param, brief, invalid};
use crate::lang::{Diagnostic, Result, Value};
use crate::linalg::{C64, CMat, max_abs, real};

const POLYNOMIALS: &[Param] = &[
    Param::required("num", "The numerator"),
    Param::required("den", "The denominator"),
];
const ROOTS: &[Param] = &[
    Param::required("z", "The zeros"),
    Param::required("p", "The poles"),
    Param::required("k", "The gain"),
];
const AS_ROWS: &[Param] = &[
    MODEL,
    Param::optional(
        "v",
        "\"v\" gives the numbers of a single channel without a list round them",
    ),
];
const MATRICES: [Param; 4] = [
    Param::required("A", "The state matrix"),
    Param::required("B", "The input matrix"),
    Param::required("C", "The output matrix"),
    Param::required("D", "The direct term"),
];

pub const FUNCTIONS: &[Builtin] = &[
    brief(
        "ssdata",
        &[MODEL],
        "[A, B, C, D, Ts] of a model",
        "[A, B, C, D] = ssdata(tf(1, [1 2]))",
        |call| data(call, Form::States),
    ),
    brief(
        "tfdata",
        AS_ROWS,
        "[num, den, Ts] of a model",
        "[num, den] = tfdata(zpk([], -2, 3), \"v\")",
        |call| data(call, Form::Polynomials),
    ),
    brief(
        "zpkdata",
        AS_ROWS,
        "[z, p, k, Ts] of a model",
        "[z, p, k] = zpkdata(tf(1, [1 2]), \"v\")",
        |call| data(call, Form::Roots),
    ),
    brief(
        "ss2tf",
        &[
            MATRICES[0].or_model("A"),
            MATRICES[1].or_model("B"),
            MATRICES[2].or_model("C"),
            MATRICES[3].or_model("D"),
            Param::optional("input", "Which input; needed if there are several"),
        ],
        "[num, den] from one input, with a row of num for each output",
        "[num, den] = ss2tf([0 1; -2 -3], [0; 1], [1 0], 0)",
        to_polynomials,
    ),
    brief(
        "tf2ss",
        &[
            Param::required("num", "A row for each output"),
            Param::required("den", "The common denominator"),
        ],
        "[A, B, C, D] in MATLAB's controller form",
        "[A, B, C, D] = tf2ss([1 4], [1 3 5])",
        to_matrices,
    ),
    brief(
        "tf2zp",
        POLYNOMIALS,
        "[z, p, k] of one transfer function",
        "[z, p, k] = tf2zp([2 8], [1 3 2])",
        |call| {
            bare(
                call,
                &Model::from_polynomials(
                    call.vector("num")?.as_slice(),
                    call.vector("den")?.as_slice(),
                    0.0,
                )?,
                Form::Roots,
            )
        },
    ),
    brief(
        "zp2tf",
        ROOTS,
        "[num, den] of one transfer function, of one length",
        "[num, den] = zp2tf(-4, [-1 -2], 2)",
        |call| {
            bare(
                call,
                &build::zeros_poles_gain(
                    call.value("z")?,
                    call.value("p")?,
                    call.value("k")?,
                    0.0,
                )?,
                Form::Polynomials,
            )
        },
    ),
    Builtin {
        name: "residue",
        summary: "[r, p, k, e], the partial fractions r/(s - p)^e and the polynomial k; from r, p and k, [num, den]",
        params: &[
            Param::required("num", "The numerator, or `r`"),
            Param::required("den", "The denominator, or `p`"),
            Param::optional("k", "The polynomial, which may be []"),
        ],
        details: "Poles count as equal if a change of the size of rounding makes them so.",
        example: "[r, p] = residue(1, [1 3 2])",
        run: residue,
    },
];

/// The numbers of a single channel in this `form`, without lists round them.
fn bare(call: &Call, model: &Model, form: Form) -> Result<Vec<Value>> {
    let only = |(_, value): (&str, Value)| match &value {
        Value::List(list) if list.items().len() == 1 => list.items()[0].clone(),
        _ => value,
    };
    Ok(fields::in_form(model, form, &call.interpreter.progress)?
        .into_iter()
        .map(only)
        .collect())
}

fn residue(call: &mut Call) -> Result<Vec<Value>> {
    /// Conjugate fractions leave no more than this share in the imaginary parts.
    const ROUNDING: f64 = 1e-10;
    let progress = &call.interpreter.progress;
    if call.passed("k").is_none() {
        let (all, direct) = expand(
            call.vector("num")?.as_slice(),
            call.vector("den")?.as_slice(),
            progress,
        )?;
        let [residues, poles]: [Vec<C64>; 2] =
            <(_, _)>::into(all.iter().map(|one| (one.residue, one.pole)).unzip());
        let direct = if direct.is_empty() {
            Value::empty()
        } else {
            Value::row(direct)
        };
        return Ok(vec![
            residues.as_slice().into(),
            poles.as_slice().into(),
            direct,
            Value::column(all.iter().map(|one| one.power as f64)),
        ]);
    }
    let (residues, poles, direct) = (
        call.complex("num")?,
        call.complex("den")?,
        call.complex("k")?,
    );
    if residues.len() != poles.len() || poles.len() > crate::limits::ORDER {
        return Err(invalid(
            "k",
            format!(
                "with k, a residue is needed for each pole, up to the order limit of {}",
                crate::limits::ORDER
            ),
        ));
    }
    let row = |p: Vec<C64>| {
        let p = CMat::from_vec(1, p.len(), p);
        if p.iter().all(|z| z.im.abs() <= ROUNDING * max_abs(&p)) {
            real(&p).into()
        } else {
            p.into()
        }
    };
    Ok(combine(
        residues.as_slice(),
        poles.as_slice(),
        direct.as_slice(),
        progress,
    )?
    .map(row)
    .into())
}

fn data(call: &mut Call, form: Form) -> Result<Vec<Value>> {
    let as_rows = call.choice("v", &[("v", ()), ("V", ()), ("vector", ())])?;
    let model = as_model(call.value("sys")?)?;
    if as_rows.is_some() {
        return bare(call, &model, form);
    }
    Ok(fields::in_form(&model, form, &call.interpreter.progress)?
        .into_iter()
        .map(|(_, value)| value)
        .collect())
}

fn to_polynomials(call: &mut Call) -> Result<Vec<Value>> {
    let model = build::state_space(
        call.value("A")?,
        call.value("B")?,
        Some(call.value("C")?),
        Some(call.value("D")?),
        0.0,
    )?;
    let (p, m) = model.shape();
    let input = call
        .optional("input", Call::index)?
        .or((m == 1).then_some(0));
    let input = input.ok_or_else(|| {
        Diagnostic::new("there are several inputs, so ss2tf needs the number of one")
    })?;
    if input >= m {
        return Err(invalid(
            "input",
            format!("input is out of range: the model is {p}x{m}, outputs by inputs"),
        ));
    }
    let (mut numerators, mut denominator) = (Vec::new(), Vec::new());
    for output in 0..p {
        let entry = model
            .select(&[output], &[input])?
            .entries(&call.interpreter.progress)?[0]
            .clone();
        denominator = entry.denominator.expanded();
        numerators.extend(padded(&entry.numerator.expanded(), denominator.len()));
    }
    Ok(vec![
        crate::linalg::Mat::from_row_slice(p, denominator.len(), &numerators).into(),
        Value::row(denominator),
    ])
}

fn to_matrices(call: &mut Call) -> Result<Vec<Value>> {
    let (num, den) = (call.matrix("num")?, call.vector("den")?);
    let rows: Vec<Vec<f64>> = num
        .row_iter()
        .map(|row| row.iter().copied().collect())
        .collect();
    let states = Model::controller_form(&rows, den.as_slice())?;
    Ok(states.matrices().map(|a| a.clone().into()).into())
}
