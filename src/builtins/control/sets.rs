//! Invariant polytopes, and tube MPC.

use super::pictures::Shadows;
use super::reading::{self, Entry, States};
use super::system::{
    self, DIRECT, DISTURBANCE_BOUND, DISTURBANCE_MATRIX, DISTURBED_INPUTS, INPUT_MATRIX, NAMES,
    STATE_MATRIX, STATE_NAMES,
};
use crate::builtins::result::{Draft, column, interval_value, states_in, words};
use crate::control::sets::Doubt;
use crate::control::{self, Error, Interval, InvariantSet, Polytope, Time};
use crate::lang::builtin::{Builtin, Call, Param, invalid, one, real_matrix};
use crate::lang::record::Cell;
use crate::lang::{Diagnostic, Result, Value};
use crate::linalg::{Mat, Vector, vector};
use crate::number::counted;

const DT: Param = Param::named("dt", "The sample time; 1 by default").or_model("dt");
const SET: Param = Param::required("Z", "A set, or any record with the fields `P` and `q`");
const TOLERANCE: Param = Param::named(
    "tol",
    "How much wider than the least set it may be; 1e-3 by default",
);
const DEFAULT_TOLERANCE: f64 = 1e-3;

pub const FUNCTIONS: &[Builtin] = &[
    Builtin {
        name: "invariant",
        summary: "A polytope that no disturbance drives the state out of, near the least one",
        params: &[
            STATE_MATRIX,
            DISTURBED_INPUTS,
            DISTURBANCE_BOUND,
            Param::named("C", "Further directions in which the set is tight").or_model("C"),
            DIRECT,
            TOLERANCE,
            DT,
            NAMES,
        ],
        details: "For discrete time. Fields: `P` and `q`, the set P x <= q; `b`, its extent along the outputs, for which the result stands; `min` and `max`, both ends of that; `proved`. It is within `tol` of the least set along each state and each row of `C`, and in the plane within 1% in every direction. In other directions it may be much wider.",
        example: "invariant([0.5 0.3; -0.2 0.6], eye(2), 0.1)",
        run: invariant,
    },
    Builtin {
        name: "admissible",
        summary: "The largest invariant polytope within limits",
        params: &[
            STATE_MATRIX,
            DISTURBED_INPUTS,
            DISTURBANCE_BOUND,
            Param::named(
                "limit",
                "The limit on each magnitude, one for all, or an `interval`",
            ),
            Param::named("C", "Limits the outputs C x instead of the states").or_model("C"),
            DIRECT,
            DT,
            NAMES,
        ],
        details: "For discrete time. The fields are those of `invariant`. No row is redundant, and an empty set is an error. An unbounded set is not proved, and may lack rows that cut it only very far out.",
        example: "admissible([0.9 0.5; -0.2 0.6], eye(2), 0.01, limit=1)",
        run: admissible,
    },
    Builtin {
        name: "tube",
        summary: "The invariant set, tightened limits and terminal set of tube MPC",
        params: &[
            STATE_MATRIX,
            INPUT_MATRIX,
            Param::required("K", "The gain, for u = K x: that is `-dlqr(...)`"),
            DISTURBANCE_MATRIX,
            DISTURBANCE_BOUND,
            Param::named(
                "x",
                "The limits on the states: magnitudes, or an `interval`",
            ),
            Param::named("u", "The limits on the inputs"),
            TOLERANCE,
            DT,
            STATE_NAMES,
        ],
        details: "For discrete time. Fields: `Z`, the set in which the state stays about the plan; `x` and `u`, the limits on the plan, as intervals; `terminal`, the largest undisturbed invariant set within those; `proved`.",
        example: "tube([1 1; 0 1], [0.5; 1], [-0.66 -1.33], eye(2), 0.1, x=[10; 2], u=1)",
        run: tube,
    },
    Builtin {
        name: "contains",
        summary: "Whether a set holds a point",
        params: &[
            SET,
            Param::required(
                "x",
                "A point, or a row for each of several, or a simulation, whose states are taken",
            ),
        ],
        details: "",
        example: "contains(invariant(0.5*eye(2)), [1; 1])",
        run: contains,
    },
    Builtin {
        name: "support",
        summary: "The largest d'*x in a set",
        params: &[
            SET,
            Param::required("d", "A direction, or a row for each of several"),
        ],
        details: "It is proved, and rounded up. It is `Inf` where the set is unbounded.",
        example: "support(invariant(0.5*eye(2)), [1; 1])",
        run: support,
    },
    Builtin {
        name: "vertices",
        summary: "The corners of a set in the plane, a row each, counterclockwise",
        params: &[SET],
        details: "",
        example: "vertices(invariant(0.5*eye(2)))",
        run: |call| one(set(call)?.vertices(&call.interpreter.progress)?),
    },
];

fn with_advice(call: &Call, error: Error) -> Diagnostic {
    match error {
        Error::Unstable {
            fits_other_time: true,
            ..
        } if call.model.is_none() => invalid("A", "A is not stable in discrete time")
            .note("it is in continuous time: `c2d` samples a continuous model"),
        other => super::errors::advised(call, other),
    }
}

fn unproved(subject: &str, doubt: Doubt) -> String {
    let (why, advice) = match doubt {
        Doubt::Unbounded => ("is unbounded", "Limit every state on both sides"),
        Doubt::MaybeUnbounded => (
            "could not be shown to be bounded",
            "Limit every state on both sides",
        ),
        Doubt::NoRoom => (
            "has a limit at zero, which leaves no room for rounding",
            "Move that limit out a little",
        ),
    };
    format!("{subject} {why}, so it is not proved invariant. {advice} for a guarantee.")
}

fn state_labels(count: usize) -> Vec<String> {
    (1..=count).map(|i| format!("x{i}")).collect()
}

/// A set as a result. The `labels` are those of its extent, which is of outputs or of states.
fn described(
    kind: &'static str,
    what: &str,
    found: InvariantSet,
    labels: Vec<String>,
    of_outputs: bool,
) -> Result<Vec<Value>> {
    let InvariantSet {
        set,
        extent,
        proved,
        doubt,
    } = found;
    let title = format!(
        "{what}: P x <= q with {} in {}",
        counted(set.q.len(), "row"),
        counted(set.p.ncols(), "state")
    );
    let states = if of_outputs {
        state_labels(set.p.ncols())
    } else {
        labels.clone()
    };
    Draft::new(kind, "b", title)
        .table([
            words(if of_outputs { "output" } else { "state" }, labels),
            column("least", &extent.lo, Cell::Lower),
            column("greatest", &extent.hi, Cell::Upper),
        ])
        .field("P", set.p.clone())
        .fields([
            ("q", set.q.clone()),
            ("b", extent.magnitude()),
            ("min", extent.lo),
            ("max", extent.hi),
        ])
        .field("proved", proved)
        .line(doubt.map(|doubt| unproved("It", doubt)))
        .picture(Shadows {
            sets: vec![(what.to_owned(), set)],
            labels: states,
        })
        .finish()
}

fn tolerance(call: &Call) -> Result<f64> {
    Ok(call
        .optional("tol", Call::scalar)?
        .unwrap_or(DEFAULT_TOLERANCE))
}

fn invariant(call: &mut Call) -> Result<Vec<Value>> {
    system::discrete_sample_time(call)?;
    let system = reading::single(call, Time::Discrete, States::Shown)?;
    let labels = system::labels(call, system.outputs())?;
    let tolerance = tolerance(call)?;
    let found = call
        .aside(system.order(), move |progress| {
            control::invariant_set(&system, tolerance, progress)
        })?
        .map_err(|error| with_advice(call, error))?;
    described(
        "invariant",
        "invariant set",
        found,
        labels,
        call.has("C") || call.has("D"),
    )
}

fn admissible(call: &mut Call) -> Result<Vec<Value>> {
    system::discrete_sample_time(call)?;
    let system = reading::single(call, Time::Discrete, States::Shown)?;
    let labels = system::labels(call, system.outputs())?;
    let limit = call
        .optional("limit", system::limits)?
        .ok_or_else(|| Diagnostic::new("admissible needs limit=, the limits to stay within"))?;
    let found = call
        .aside(system.order(), move |progress| {
            control::admissible_set(&system, &limit, progress)
        })?
        .map_err(|error| with_advice(call, error))?;
    described(
        "admissible",
        "admissible set",
        found,
        labels,
        call.has("C") || call.has("D"),
    )
}

fn tube(call: &mut Call) -> Result<Vec<Value>> {
    let dt = system::discrete_sample_time(call)?;
    let plant = reading::plant(call, Time::Discrete, Entry::EachState)?;
    let (n, m) = plant.b.shape();
    let limit = |name: &'static str, count: usize, noun: &str| -> Result<Interval> {
        let given = call
            .optional(name, system::limits)?
            .map_or_else(|| Interval::symmetric(Vector::repeat(1, f64::INFINITY)), Ok)?;
        Ok(given.sized(name, count, noun)?)
    };
    let (x, u, labels) = (
        limit("x", n, "state")?,
        limit("u", m, "input")?,
        system::labels(call, n)?,
    );
    let (k, limits, tolerance) = (call.matrix("K")?, (x.clone(), u.clone()), tolerance(call)?);
    let found = call.aside(n, move |progress| {
        control::tube(&plant, &k, (&limits.0, &limits.1), tolerance, progress)
    })??;
    let is_free = [&x, &u].iter().all(|limit| {
        limit
            .lo
            .iter()
            .chain(&limit.hi)
            .all(|end| end.is_infinite())
    });
    let inputs: Vec<String> = (1..=m).map(|l| format!("u{l}")).collect();
    let mut rows: Vec<(String, [f64; 3], bool)> = Vec::new();
    for (names, limit, used, left) in [
        (&labels, &x, &found.error.extent, &found.x),
        (&inputs, &u, &found.effort, &found.u),
    ] {
        for (i, name) in names.iter().enumerate() {
            rows.extend((is_free || limit.hi[i].is_finite()).then(|| {
                (
                    format!("{name} <="),
                    [limit.hi[i], used.hi[i], left.hi[i]],
                    true,
                )
            }));
            rows.extend((is_free || limit.lo[i].is_finite()).then(|| {
                (
                    format!("{name} >="),
                    [limit.lo[i], used.lo[i], left.lo[i]],
                    false,
                )
            }));
        }
    }
    // What is used is rounded outward, and what is left inward.
    let cells = |heading: &str, j: usize| {
        let cell = |(_, values, is_upper): &(String, [f64; 3], bool)| match (j, is_upper) {
            (0, _) => Cell::Number(values[j]),
            (1, true) | (2, false) => Cell::Upper(values[j]),
            _ => Cell::Lower(values[j]),
        };
        (heading.to_owned(), rows.iter().map(cell).collect())
    };
    let picture = Shadows {
        sets: vec![
            ("Z".to_owned(), found.error.set.clone()),
            ("terminal set".to_owned(), found.terminal.set.clone()),
        ],
        labels: labels.clone(),
    };
    let sizes = format!(
        "Z has {}, and the terminal set {}.",
        counted(found.error.set.q.len(), "row"),
        found.terminal.set.q.len()
    );
    let (proved, doubt) = (
        found.error.proved && found.terminal.proved,
        found.terminal.doubt,
    );
    Draft::new(
        "tube",
        "Z",
        format!("tube for u = K x, {}", system::setting(dt, 1)),
    )
    .table([
        words("", rows.iter().map(|row| row.0.clone())),
        cells("limit", 0),
        cells("the disturbance uses", 1),
        cells("left for the plan", 2),
    ])
    .line(sizes)
    .fields(
        described(
            "invariant",
            "invariant set",
            found.error,
            labels.clone(),
            false,
        )?
        .into_iter()
        .map(|set| ("Z", set)),
    )
    .fields([
        ("x", interval_value(&found.x)),
        ("u", interval_value(&found.u)),
    ])
    .fields(
        described("admissible", "terminal set", found.terminal, labels, false)?
            .into_iter()
            .map(|set| ("terminal", set)),
    )
    .field("proved", proved)
    .line(doubt.map(|doubt| unproved("The terminal set", doubt)))
    .picture(picture)
    .finish()
}

fn set(call: &Call) -> Result<Polytope> {
    if let Value::Record(record) = call.value("Z")?
        && let (Some(p), Some(q)) = (record.get("P"), record.get("q"))
    {
        return Ok(Polytope::new(
            real_matrix("Z", p)?,
            vector(&real_matrix("Z", q)?),
        )?);
    }
    Err(
        invalid("Z", "Z must be a set: a record with the fields P and q")
            .note("`invariant` and `admissible` give one, and `tube` has two, `Z` and `terminal`"),
    )
}

/// The argument `name` as points of `order` entries: one vector, or the rows of a matrix.
fn points(call: &Call, name: &'static str, order: usize) -> Result<Vec<Vector>> {
    let given = real_matrix(name, states_in(call.value(name)?))?;
    Ok(if given.ncols() == 1 && order > 1 {
        vec![vector(&given)]
    } else {
        given.row_iter().map(|row| row.transpose()).collect()
    })
}

fn contains(call: &mut Call) -> Result<Vec<Value>> {
    let set = set(call)?;
    let mut inside = Vec::new();
    for x in points(call, "x", set.p.ncols())? {
        call.interpreter.progress.check()?;
        inside.push(f64::from(set.contains(&x)?));
    }
    one(Value::Logical(
        Mat::from_vec(inside.len(), 1, inside).into(),
    ))
}

fn support(call: &mut Call) -> Result<Vec<Value>> {
    let set = set(call)?;
    one(set.supports(
        &points(call, "d", set.p.ncols())?,
        &call.interpreter.progress,
    )?)
}
