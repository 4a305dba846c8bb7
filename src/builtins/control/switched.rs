//! `itbf`.

use super::reading::{self, Entry};
use super::system::{self, DISTURBANCE_BOUND, STATE_NAMES};
use crate::builtins::result::{Draft, column, list, words};
use crate::control::{self, Time};
use crate::lang::builtin::{Builtin, Call, Param};
use crate::lang::record::Cell;
use crate::lang::{Diagnostic, Result, Value};
use crate::linalg::Mat;

pub const FUNCTIONS: &[Builtin] = &[Builtin {
    name: "itbf",
    summary: "Discrete time: gains that are stable under any switching, with chosen states at their floor",
    params: &[
        Param::required("A", "A list of state matrices, one for each mode").or_model("A"),
        Param::required("B", "A list of input matrices, or one for all modes").or_model("B"),
        Param::required(
            "J",
            "The states to put at their floor; `[]` only stabilises",
        ),
        Param::named(
            "H",
            "How the disturbances enter, for each mode or for all; the identity by default",
        ),
        Param::named("w", DISTURBANCE_BOUND.help),
        Param::named(
            "poles",
            "Real poles, a row for each mode, with a 0 for each state in `J`; searched by default",
        ),
        Param::named("dt", "The sample time; 1 by default").or_model("dt"),
        STATE_NAMES,
    ],
    details: "Algorithm ITBF of Heidari 2016. Fields: the lists `K`, for which the result stands, `Acl` and `M = inv(V)*Acl*V`; `V`; `p`, each step's structural number; `floor`; `b`, a bound on every state; `poles`, the diagonals of `M`; `triangular`, false if the algorithm had no freedom and other gains passed the check; `proved`.",
    example: "itbf({[1 2; 3 4], [0 1; -2 1]}, {eye(2), [1 1; 0 1]}, 2)",
    run: itbf,
}];

fn itbf(call: &mut Call) -> Result<Vec<Value>> {
    let dt = system::discrete_sample_time(call)?;
    let plants = reading::plants(call, Time::Discrete, Entry::EachState)?.modes;
    let count = plants.len();
    let n = plants[0].system.order();
    let (targets, labels) = (call.indices("J")?, system::labels(call, n)?);
    let design = control::itbf(
        &plants,
        &targets,
        call.optional("poles", Call::matrix)?.as_ref(),
        &call.interpreter.progress,
    )?;
    if let Some(&j) = targets
        .iter()
        .find(|&&j| design.one_step[j] > 0.0 && design.b[j] > design.one_step[j] * (1.0 + 1e-6))
    {
        call.warn(Diagnostic::new(format!("rounding keeps state {} a little above its floor, because the other states are so large", j + 1)));
    }
    let numbers: Vec<String> = design
        .structural_numbers
        .iter()
        .map(i64::to_string)
        .collect();
    let diagonals = crate::linalg::CMat::from_fn(count, n, |i, j| design.transformed[i][(j, j)]);
    Draft::new(
        "itbf",
        "K",
        format!("gains, u = K x, {}", system::setting(dt, count)),
    )
    .table([
        words("state", labels),
        column("floor", &design.floor, Cell::Lower),
        column("guaranteed", &design.b, Cell::Upper),
        words(
            "in J",
            (0..n).map(|i| if targets.contains(&i) { "yes" } else { "" }.to_owned()),
        ),
    ])
    .shown("K", list::<Mat>(design.k)?)
    .line(format!("structural numbers: {}", numbers.join(", ")))
    .line((!design.triangular).then(|| {
        "ITBF had no freedom here; these gains passed the check without being triangular."
            .to_owned()
    }))
    .line(system::by_magnitude(&plants[0].system).filter(|_| count > 1))
    .field("Acl", list(design.closed_loops)?)
    .field("M", list(design.transformed)?)
    .field("V", design.basis)
    .field(
        "p",
        Value::column(design.structural_numbers.iter().map(|&p| p as f64)),
    )
    .field("floor", design.floor)
    .field("b", design.b)
    .field("poles", diagonals)
    .field("triangular", design.triangular)
    .proved(design.proved)
    .finish()
}
