//! `reach`.

use super::reading::{self, States};
use std::sync::Arc;

use super::pictures::Envelope;
use super::system::{
    self, DIRECT, DISTURBANCE_BOUND, DISTURBED_INPUTS, DT, NAMES, OUTPUTS, STATE_MATRIX,
};
use crate::builtins::result::{Draft, column, words};
use crate::control::{self, Error, Horizon, Input, Interval, Reach, Verdict};
use crate::lang::builtin::{Builtin, Call, Param, invalid};
use crate::lang::record::{Cell, Record};
use crate::lang::{Result, Value};
use crate::linalg::Vector;
use crate::number::short;
use crate::render::layout::directed;

pub const START: Param = Param::named(
    "x0",
    "The start, or an `interval` of starts; zero by default",
);
pub const LIMIT: Param = Param::named(
    "limit",
    "The limit on each magnitude, one for all, or an `interval`",
);
pub const TOLERANCE: Param = Param::named(
    "tol",
    "The width of the enclosure over the largest magnitude; 1e-4 by default",
);

pub const FUNCTIONS: &[Builtin] = &[Builtin {
    name: "reach",
    summary: "The range of each state at every instant from a start, with a verdict on limits",
    params: &[
        STATE_MATRIX,
        DISTURBED_INPUTS,
        DISTURBANCE_BOUND,
        START,
        Param::named(
            "T",
            "The last time; `Inf` by default, which needs a stable `A`",
        ),
        DT,
        OUTPUTS,
        DIRECT,
        Param::named(
            "input",
            "\"varying\", the default, or \"constant\" for an unknown w that never changes",
        ),
        LIMIT,
        TOLERANCE,
        NAMES,
        Param::named(
            "F",
            "Refused: from rest, the bound of `peak` with `F` holds at all times",
        ),
    ],
    details: "Fields: `b`, the guaranteed magnitude, for which the result stands; `min` and `max`, both ends; `minreached` and `maxreached`, which are attained at `tmin` and `tmax`; `t`, `low` and `high`, the envelope, whose row k holds from t(k) to t(k+1); `proved`. With `limit`: `verdict`, which is \"holds\", \"fails\" or \"undecided\"; `settle`, a time from which the limits hold up to T, or `Inf`; and if it fails `witness`, which `simulate(A, H, r.witness)` replays.",
    example: "reach([0 1; -4 -0.8], [0; 1], 0.1, x0=[1; 0], T=10, limit=[1.2; 2])",
    run: reach,
}];

fn word(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Holds => "holds",
        Verdict::Undecided => "undecided",
        Verdict::Fails => "fails",
    }
}

pub fn horizon(call: &Call, dt: f64) -> Result<Horizon> {
    /// A horizon this near a sample, relatively, includes it.
    const NEAR: f64 = 1e-12;
    let end = call.optional("T", Call::scalar)?.unwrap_or(f64::INFINITY);
    let start = match system::given_interval(call, "x0")? {
        None => call.optional("x0", Call::vector)?.map(|x0| Interval {
            lo: x0.clone(),
            hi: x0,
        }),
        given => given,
    };
    let default = Horizon::default();
    Ok(Horizon {
        start,
        end: if dt > 0.0 {
            (end / dt * (1.0 + NEAR)).floor()
        } else {
            end
        },
        input: call
            .choice(
                "input",
                &[("varying", Input::Varying), ("constant", Input::Constant)],
            )?
            .unwrap_or(default.input),
        limit: call.optional("limit", system::limits)?,
        tolerance: call
            .optional("tol", Call::scalar)?
            .unwrap_or(default.tolerance),
    })
}

fn reach(call: &mut Call) -> Result<Vec<Value>> {
    if system::is_list(call, "A") {
        return Err(invalid("A", "reach does not take a list of modes")
            .note("from rest, the bound of `ub` or `peak` on the list holds at all times"));
    }
    let dt = system::sample_time(call)?;
    let mut horizon = horizon(call, dt)?;
    // A start at rest is the same in any states.
    let shown = reading::single(call, system::time_domain(dt), States::Shown)?;
    let (order, start) = (shown.order(), horizon.start.as_ref());
    let start = start
        .map(|start| start.sized("x0", order, "state"))
        .transpose()?;
    horizon.start = start.filter(|start| start.lo.iter().chain(&start.hi).any(|&x| x != 0.0));
    let system = match horizon.start {
        None if call.model.is_some() => reading::single(call, shown.time, States::Exact)?,
        _ => shown,
    };
    let labels = system::labels(call, system.outputs())?;
    let (system, asked) = (Arc::new(system), horizon.clone());
    let shared = Arc::clone(&system);
    let mut found = call
        .aside(system.order(), move |progress| {
            control::reach(&shared, &asked, progress)
        })?
        .map_err(|error| match error {
            Error::Unstable { .. } => {
                super::errors::advised(call, error).note("with a finite horizon, T=, any A will do")
            }
            other => super::errors::advised(call, other),
        })?;
    if let Some(witness) = &mut found.witness {
        witness.x0.resize_vertically_mut(order, 0.0);
    }
    warn(call, &found);
    let unit = if dt > 0.0 { dt } else { 1.0 };
    for times in [&mut found.t, &mut found.min_time, &mut found.max_time]
        .into_iter()
        .chain(found.witness.as_mut().map(|witness| &mut witness.t))
    {
        *times *= unit;
    }
    found.settle *= unit;
    let limit = horizon
        .limit
        .as_ref()
        .map(|limit| limit.sized("limit", labels.len(), "output"))
        .transpose()?;
    let noun = if call.has("C") { "output" } else { "state" };
    let mut draft = draft(
        &found,
        (noun, &labels),
        limit.as_ref(),
        horizon.end * unit,
        &system::setting(dt, 1),
    );
    if limit.is_some() {
        let witness = found.witness.as_ref().map(|witness| {
            let fields = [
                ("x0", witness.x0.clone().into()),
                ("t", witness.t.clone().into()),
                ("w", witness.w.clone().into()),
                ("dt", dt.into()),
            ];
            (
                &*labels[witness.output],
                witness.t.max(),
                Record::new(fields),
            )
        });
        draft = with_verdict(draft, &found, witness, call.interpreter.digits);
    }
    draft
        .proved(found.proved)
        .picture(Envelope {
            system: Some(Arc::unwrap_or_clone(system)),
            replay: None,
            labels,
            limit,
            found,
        })
        .finish()
}

/// Warns if the tolerance was missed.
pub fn warn(call: &mut Call, found: &Reach) {
    let b = found.min.abs().sup(&found.max.abs());
    if let Some(shortfall) = found.shortfall {
        let widths = (&found.max - &found.max_reached).sup(&(&found.min_reached - &found.min));
        super::errors::warn_of_shortfall(
            call,
            Some(shortfall),
            widths
                .component_div(&b.add_scalar(f64::MIN_POSITIVE.sqrt()))
                .max(),
        );
    }
}

/// The table and the fields that every range has.
pub fn draft(
    found: &Reach,
    (noun, labels): (&str, &[String]),
    limit: Option<&Interval>,
    end: f64,
    setting: &str,
) -> Draft {
    let b = found.min.abs().sup(&found.max.abs());
    let mut table = vec![
        words(noun, labels.to_vec()),
        column("least", &found.min, Cell::Lower),
        column("at time", &found.min_time, Cell::Number),
        column("greatest", &found.max, Cell::Upper),
        column("at time", &found.max_time, Cell::Number),
    ];
    if let Some(Interval { lo, hi }) = limit {
        table.push(words(
            "limits",
            lo.iter()
                .zip(hi)
                .map(|(&lo, &hi)| format!("{} to {}", short(lo), short(hi))),
        ));
        table.push(words(
            "verdict",
            found
                .verdicts
                .iter()
                .map(|&verdict| word(verdict).to_owned()),
        ));
    }
    let span = if end.is_finite() {
        format!("up to time {}", short(end))
    } else {
        "at all times".to_owned()
    };
    let vectors: [(&'static str, &Vector); 8] = [
        ("b", &b),
        ("min", &found.min),
        ("max", &found.max),
        ("minreached", &found.min_reached),
        ("maxreached", &found.max_reached),
        ("tmin", &found.min_time),
        ("tmax", &found.max_time),
        ("t", &found.t),
    ];
    Draft::new("reach", "b", format!("range {span}, {setting}"))
        .table(table)
        .fields(vectors.map(|(name, values)| (name, values.clone())))
        .fields([("low", found.low.clone()), ("high", found.high.clone())])
}

/// A `witness` has the label of its output, its last time and its fields.
pub fn with_verdict(
    draft: Draft,
    found: &Reach,
    witness: Option<(&str, f64, Record<Value>)>,
    digits: usize,
) -> Draft {
    let verdict = found
        .verdicts
        .iter()
        .copied()
        .max()
        .unwrap_or(Verdict::Holds);
    let settles = (found.settle > 0.0 && found.settle.is_finite()).then(|| {
        format!(
            "The limits hold from time {} on.",
            directed(found.settle, digits, 1.0)
        )
    });
    let draft = draft.field("verdict", word(verdict));
    let draft = match witness {
        Some((label, time, fields)) => draft.field("witness", fields).line(format!(
            "The witness takes {label} beyond its limit at time {}.",
            short(time)
        )),
        None => draft,
    };
    draft.field("settle", found.settle).line(settles)
}
