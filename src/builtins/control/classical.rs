//! The control functions of MATLAB, with their names, arguments and signs.

use super::reading::require_time;
use super::system::{self, DT, INPUT_MATRIX, STATE_MATRIX};
use crate::control::certificate::stability::require_stable;
use crate::control::classical::staircase::Staircase;
use crate::control::lti::Names;
use crate::control::model::system::{check_pair, check_state_matrix, shape};
use crate::control::{Model, StateSpace, Time};
use crate::lang::builtin::{Builtin, Call, Param, brief, invalid, one};
use crate::lang::{Result, Value};
use crate::limits;
use crate::linalg::balance::{balance, scale_rows};
use crate::linalg::eigen::unit_divisor;

use crate::linalg::jordan::jordan;
use crate::linalg::lyapunov::Lyapunov;
use crate::linalg::schur::Schur;
use crate::linalg::{CMat, Mat, divide, mul, mul3, symmetric};

const EQUATION: &[Param] = &[
    STATE_MATRIX,
    Param::required("Q", "A square matrix"),
    Param::optional("C", "The constant term of Sylvester's equation"),
];
const OUTPUT_MATRIX: Param = Param::required("C", "The output matrix").or_model("C");
const STAIRS: &[Param] = &[STATE_MATRIX, INPUT_MATRIX, OUTPUT_MATRIX];

pub const FUNCTIONS: &[Builtin] = &[
    Builtin {
        name: "jordan",
        summary: "The Jordan form J of a real matrix, or [V, J] with A*V = V*J",
        params: &[STATE_MATRIX],
        details: "Eigenvalues count as equal if a change of `A` of the size of rounding makes them so. The blocks come by ascending real part.",
        example: "[V, J] = jordan([0.2 -0.8; 1.8 -2.2])",
        run: jordan_form,
    },
    brief(
        "ctrb",
        &[STATE_MATRIX, INPUT_MATRIX],
        "The controllability matrix",
        "ctrb([1 2; 3 4], [0; 1])",
        |call| {
            let (a, b) = pair(call)?;
            one(krylov(call, &a, b)?)
        },
    ),
    brief(
        "obsv",
        &[STATE_MATRIX, OUTPUT_MATRIX],
        "The observability matrix",
        "obsv([1 2; 3 4], [1 0])",
        |call| {
            let (a, c) = (state_matrix(call)?, call.matrix("C")?);
            if c.ncols() != a.ncols() {
                return Err(invalid(
                    "C",
                    format!(
                        "C is {} but A is {}: C needs a column for each state",
                        shape(&c),
                        shape(&a)
                    ),
                ));
            }
            one(krylov(call, &a.transpose(), c.transpose())?.transpose())
        },
    ),
    brief(
        "ctrbf",
        STAIRS,
        "[T'*A*T, T'*B, C*T, T, k], or [sys, T, k], in which the input reaches only the first k states. That is Octave's order; MATLAB has them last",
        "[A, B, C, T, k] = ctrbf([1 1; 4 -2], [1; 1], [1 0])",
        |call| staircase(call, false),
    ),
    brief(
        "obsvf",
        STAIRS,
        "The same, in which the output sees only the first k states",
        "[A, B, C, T, k] = obsvf([1 1; 4 -2], [1; 0], [1 -1])",
        |call| staircase(call, true),
    ),
    brief(
        "gram",
        &[
            STATE_MATRIX,
            Param::required("kind", "For a model, \"c\" or \"o\"; for a matrix, `B`"),
            Param::named("B", "The input matrix").or_model("B"),
            Param::named("C", "The output matrix").or_model("C"),
            DT,
        ],
        "The controllability or the observability Gramian of a stable system",
        "gram(ss(-1, 1, 2, 0), \"o\")",
        gramian,
    ),
    brief(
        "lyap",
        EQUATION,
        "X with A*X + X*A' + Q = 0; with C, A*X + X*Q + C = 0",
        "lyap([-1 2; 0 -3], eye(2))",
        |call| lyapunov(call, Time::Continuous),
    ),
    brief(
        "dlyap",
        EQUATION,
        "X with A*X*A' - X + Q = 0; with C, A*X*Q - X + C = 0",
        "dlyap([0.5 1; 0 0.2], eye(2))",
        |call| lyapunov(call, Time::Discrete),
    ),
];

fn state_matrix(call: &Call) -> Result<Mat> {
    let a = call.matrix("A")?;
    check_state_matrix(&a)?;
    limits::memory(500 * a.len())?;
    Ok(a)
}

pub fn pair(call: &Call) -> Result<(Mat, Mat)> {
    let (a, b) = (call.matrix("A")?, call.matrix("B")?);
    check_pair(&a, &b)?;
    Ok((a, b))
}

/// `[b, a b, a² b, …]`.
fn krylov(call: &Call, a: &Mat, mut b: Mat) -> Result<Mat> {
    let (n, m) = b.shape();
    let mut entries: Vec<f64> = Vec::with_capacity(limits::matrix(n, n * m)?);
    for _ in 0..n {
        call.interpreter.progress.check()?;
        entries.extend(b.iter());
        b = mul(a, &b);
    }
    Ok(Mat::from_vec(n, n * m, entries))
}

fn staircase(call: &mut Call, is_dual: bool) -> Result<Vec<Value>> {
    let model = match super::reading::models(call)[..] {
        [model] => model.clone(),
        _ => crate::bridge::build::state_space(
            call.value("A")?,
            call.value("B")?,
            Some(call.value("C")?),
            None,
            0.0,
        )?,
    };
    let states = model.state_space()?;
    let own = if is_dual {
        states.transpose()
    } else {
        states.clone()
    };
    check_pair(&state_matrix(call)?, &own.b)?;
    let (t, count) = call.aside(own.order(), move |progress| {
        let stairs = Staircase::new(&own.a, &own.b, progress)?;
        stairs.rotation(progress).map(|t| (t, stairs.basis.ncols()))
    })??;
    if count < states.order() {
        call.interpreter.host.note(&format!(
            "{}: the first {count} of the new states are {}, as in Octave; MATLAB has them last",
            call.builtin.name,
            if is_dual { "seen" } else { "reached" }
        ));
    }
    let turned = StateSpace {
        a: mul3(&t.transpose(), &states.a, &t),
        b: mul(&t.transpose(), &states.b),
        c: mul(&states.c, &t),
        ..states
    };
    let parts = match call.model {
        Some(_) => vec![
            Model::from(turned)
                .named(Names {
                    states: Vec::new(),
                    ..model.names
                })
                .into(),
        ],
        None => vec![turned.a.into(), turned.b.into(), turned.c.into()],
    };
    Ok([parts, vec![t.into(), count.into()]].concat())
}

fn jordan_form(call: &mut Call) -> Result<Vec<Value>> {
    let (scale, a) = balance(&state_matrix(call)?);
    let modes = jordan(&a, &Schur::real(&a, &call.interpreter.progress)?)
        .ok_or_else(|| invalid("A", "rounding hides the Jordan structure of A, or a chain is over the length limit of about 300"))?;
    let (mut v, mut form) = (
        scale_rows(&scale, &modes.v),
        CMat::zeros(a.nrows(), a.nrows()),
    );
    for block in &modes.blocks {
        let divisor = unit_divisor(v.column(block.start).as_slice());
        v.columns_mut(block.start, block.size())
            .apply(|z| *z = divide(*z, divisor));
        form.view_mut((block.start, block.start), block.t.shape())
            .copy_from(&block.t);
    }
    if call.wanted < 2 {
        one(form)
    } else {
        Ok(vec![v.into(), form.into()])
    }
}

fn lyapunov(call: &mut Call, time: Time) -> Result<Vec<Value>> {
    require_time(
        call,
        time,
        if time.is_discrete() { "lyap" } else { "dlyap" },
    )?;
    let (a, q) = (state_matrix(call)?, call.matrix("Q")?);
    if let Some(c) = call.optional("C", Call::matrix)? {
        return one(crate::control::sylvester(
            &a,
            &q,
            &c,
            time,
            &call.interpreter.progress,
        )?);
    }
    one(crate::control::lyapunov(
        &a,
        &q,
        time,
        &call.interpreter.progress,
    )?)
}

fn gramian(call: &mut Call) -> Result<Vec<Value>> {
    let (a, time) = (
        state_matrix(call)?,
        system::time_domain(system::sample_time(call)?),
    );
    let used = match call.value("kind")? {
        Value::Text(_) => call
            .choice("kind", &[("c", "B"), ("o", "C")])?
            .unwrap_or("B"),
        _ => "kind",
    };
    if let Some(name) = ["B", "C"]
        .into_iter()
        .find(|&name| name != used && call.has(name) && call.model.is_none())
    {
        return Err(invalid(
            name,
            format!("this Gramian does not depend on `{name}`"),
        ));
    }
    let b = call.matrix(used)?;
    let (a, b) = if used == "C" {
        (a.transpose(), b.transpose())
    } else {
        (a, b)
    };
    check_pair(&a, &b)?;
    let equation = Lyapunov::new(&a, &call.interpreter.progress)?;
    require_stable(
        &a,
        &equation.eigenvalues(),
        time,
        &call.interpreter.progress,
    )?;
    let q = mul(&b, &b.transpose());
    one(symmetric(&call.slow(a.nrows(), move || {
        if time.is_discrete() {
            equation.discrete(&q, 1.0)
        } else {
            equation.continuous(&q, 0.0)
        }
    })?))
}
