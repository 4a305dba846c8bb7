//! The bounds on a loop, its poles and its margins.

use super::errors::warn_of_shortfall;
use super::frequency::show_margins;
use super::pictures::{Envelope, Limits};
use super::reach::{self, with_verdict};
use super::system::{self, TOLERANCE};
use crate::bridge::loops::Closed;
use crate::bridge::object_in;
use crate::builtins::result::{Column, Draft, column, words};
use crate::control::gain::relative_width;
use crate::control::{Delayed, Loop, LoopPeak, LoopReach, Progress, Push};
use crate::lang::builtin::{Builtin, Call, Param, brief, invalid, mismatch, one};
use crate::lang::record::{Cell, Record};
use crate::lang::{Result, Value};
use crate::linalg::{Mat, Vector, columns};

pub const LOOP: Param = Param::required("loop", "A result of `feedback` on hardware").of(&["loop"]);

pub const FUNCTIONS: &[Builtin] = &[
    Builtin {
        name: "peak",
        summary: "The exact ultimate bound of a loop's outputs at every instant, and of its inputs",
        params: &[LOOP, TOLERANCE],
        details: "The usual fields, and `u` for the inputs. With jitter `upper` still holds, and `lower` comes from a few fixed timings. If an input can pass `umax`, `proved` is false.",
        example: "peak(feedback(hardware(0, 1, sample=0.1, noise=0.01, dac=0.1), 10))",
        run: |call| bound(call, true),
    },
    brief(
        "ub",
        &[LOOP],
        "The same sooner: a closed form, or with `sample` the exact bound to 1%",
        "ub(feedback(hardware(0, 1, w=2, noise=0.1), 4))",
        |call| bound(call, false),
    ),
    Builtin {
        name: "reach",
        summary: "The same from a start of the plant, with the controller at rest",
        params: &[
            LOOP,
            reach::START,
            Param::named("T", "The last time; `Inf` by default"),
            reach::LIMIT,
            reach::TOLERANCE,
        ],
        details: "The usual fields, and `u` for the inputs. `simulate(loop, r.witness)` replays a witness.",
        example: "reach(feedback(hardware(0, 1, w=0.1, sample=0.1, delay=0.05), 5), x0=1, T=3)",
        run: range,
    },
    brief(
        "pole",
        &[LOOP],
        "The poles of a loop; with `sample`, from one sample to the next",
        "pole(feedback(hardware(0, 1, sample=0.1), 5))",
        |call| one(given(call)?.poles()?),
    ),
    brief(
        "isstable",
        &[LOOP],
        "Whether a loop is proved stable with each plant, without jitter",
        "isstable(feedback(hardware(0, 1, sample=0.1, delay=0.15), 10))",
        |call| one(given(call)?.closed.is_stable(&call.interpreter.progress)?),
    ),
    brief(
        "margin",
        &[LOOP],
        "The margins of `loop.open`, for a stable loop with one actuator",
        "margin(feedback(hardware(0, 1, sample=0.1), 5))",
        margin,
    ),
];

pub fn given<'c>(call: &'c Call) -> Result<&'c Closed> {
    let value = call.value("loop")?;
    object_in(value).ok_or_else(|| mismatch("loop", "a loop", value))
}

/// Runs `work` on the loop so that Ctrl-C is obeyed between its polls too.
pub fn aside<T: Send + 'static>(
    call: &Call,
    work: impl FnOnce(&Loop, &Progress) -> crate::control::Result<T> + Send + 'static,
) -> Result<T> {
    let closed = given(call)?.closed.clone();
    Ok(
        call.aside(2 * closed.hardware.plants[0].order(), move |progress| {
            work(&closed, progress)
        })??,
    )
}

/// The entries for the outputs, and those for the inputs.
fn parted(closed: &Closed, all: &Vector) -> [Vector; 2] {
    let p = closed.named.names.len();
    [
        all.rows(0, p).into_owned(),
        all.rows(p, all.len() - p).into_owned(),
    ]
}

/// The table of the inputs, and the fields `u` and `proved`.
fn conclude(draft: Draft, closed: &Closed, u: Vector, (saturates, proved): (bool, bool)) -> Draft {
    let umax = &closed.named.hardware.equipment.umax;
    let limits = umax
        .iter()
        .any(|x| x.is_finite())
        .then(|| column("umax", umax, Cell::Upper));
    let table = [
        words("input", closed.named.inputs.clone()),
        column("guaranteed", &u, Cell::Upper),
    ];
    let draft = draft.table(table.into_iter().chain(limits)).field("u", u);
    if saturates {
        let line =
            "Not proved: an input can pass umax, so these bounds assume a stronger actuator.";
        draft.field("proved", proved).line(line.to_owned())
    } else {
        draft.proved(proved)
    }
}

fn bound(call: &mut Call, is_exact: bool) -> Result<Vec<Value>> {
    let tolerance = system::tolerance(call)?;
    let found = aside(call, move |closed, progress| {
        if is_exact {
            closed.peak(tolerance, progress)
        } else {
            closed.ultimate_bound(progress)
        }
    })?;
    let LoopPeak {
        lower,
        upper,
        range,
        rho,
        saturates,
        proved,
        shortfall,
        ..
    } = found;
    warn_of_shortfall(
        call,
        shortfall,
        relative_width(lower.as_slice(), upper.as_slice()),
    );
    let closed = given(call)?;
    let ([b, u], [lower, _], hardware) = (
        parted(closed, &upper),
        parted(closed, &lower),
        &closed.named.hardware,
    );
    let ([min, _], [max, _]) = (parted(closed, &range.lo), parted(closed, &range.hi));
    let mut table: Vec<Column> = vec![words("output", closed.named.names.clone())];
    table.extend(is_exact.then(|| column("lower", &lower, Cell::Lower)));
    table.push(column(
        if is_exact { "upper" } else { "bound" },
        &b,
        Cell::Upper,
    ));
    let ends = if hardware.w.lo == -&hardware.w.hi {
        Vec::new()
    } else {
        vec![
            ("min", min, Cell::Lower as fn(f64) -> Cell),
            ("max", max, Cell::Upper),
        ]
    };
    table.extend(
        ends.iter()
            .map(|(name, end, cell)| column(name, end, *cell)),
    );
    let has_jitter = hardware.equipment.jitter > 0.0;
    let kind = if is_exact && !has_jitter {
        "exact ultimate bound"
    } else {
        "ultimate bound"
    };
    let title = format!(
        "{kind} at every instant, {}",
        closed.named.setting(call.interpreter.digits)
    );
    let draft = Draft::new(call.builtin.name, "b", title)
        .table(table)
        .field("b", b.clone())
        .fields(ends.into_iter().map(|(name, end, _)| (name, end)));
    let draft = if is_exact {
        let line = "With jitter, upper covers every timing, and lower comes from a few fixed ones.";
        draft
            .field("lower", lower)
            .field("upper", b)
            .line(has_jitter.then(|| line.to_owned()))
    } else {
        draft
            .field("V", Value::empty())
            .field("modal", Value::empty())
            .field("method", "best")
    };
    conclude(draft.loop_gain(rho), closed, u, (saturates, proved))
        .picture(Limits(closed.clone()))
        .finish()
}

/// The fields of `push`, whose first errors are those of so many `sensors`.
pub fn push_fields(push: &Push, sensors: usize) -> Vec<(&'static str, Value)> {
    let mut fields = vec![("t", push.t.clone().into()), ("w", push.w.clone().into())];
    for errors in push.errors.iter() {
        fields.extend([
            ("v", columns(errors, 0, sensors).into()),
            (
                "q",
                columns(errors, sensors, errors.ncols() - sensors).into(),
            ),
        ]);
    }
    fields.extend(push.x0.clone().map(|x0| ("x0", x0.into())));
    fields
}

fn range(call: &mut Call) -> Result<Vec<Value>> {
    let horizon = reach::horizon(call, 0.0)?;
    let asked = horizon.clone();
    let LoopReach {
        reach: mut found,
        witness,
        saturates,
    } = aside(call, move |closed, progress| closed.reach(&asked, progress))?;
    reach::warn(call, &found);
    let closed = given(call)?;
    let (labels, digits, p) = (
        closed.named.names.clone(),
        call.interpreter.digits,
        closed.named.names.len(),
    );
    let [_, u] = parted(closed, &found.min.abs().sup(&found.max.abs()));
    for all in [
        &mut found.min,
        &mut found.max,
        &mut found.min_reached,
        &mut found.max_reached,
        &mut found.min_time,
        &mut found.max_time,
    ] {
        all.resize_vertically_mut(p, 0.0);
    }
    [&mut found.low, &mut found.high]
        .into_iter()
        .for_each(|side: &mut Mat| side.resize_horizontally_mut(p, 0.0));
    found.verdicts.truncate(p);
    let limit = horizon
        .limit
        .map(|limit| limit.sized("limit", p, "output"))
        .transpose()?;
    let mut draft = reach::draft(
        &found,
        ("output", &labels),
        limit.as_ref(),
        horizon.end,
        &closed.named.setting(digits),
    );
    if limit.is_some() {
        let record = |push: &Push| Record::new(push_fields(push, closed.named.hardware.sensors()));
        draft = with_verdict(
            draft,
            &found,
            witness
                .as_ref()
                .map(|(i, push)| (&*labels[*i], push.t.max(), record(push))),
            digits,
        );
    }
    let replay = witness.map(|(_, push)| (closed.closed.clone(), push));
    let picture = Envelope {
        system: None,
        replay,
        labels,
        limit,
        found: found.clone(),
    };
    conclude(draft, closed, u, (saturates, found.proved))
        .picture(picture)
        .finish()
}

fn margin(call: &mut Call) -> Result<Vec<Value>> {
    let (closed, progress) = (&given(call)?.closed, &call.interpreter.progress);
    if closed.hardware.controls > 1 || closed.hardware.plants.len() > 1 {
        let error = invalid(
            "loop",
            "margin needs a loop with one plant and one actuator",
        );
        return Err(error.note(
            "the fields `gainmargin`, `phasemargin` and `delaymargin` hold the least over all",
        ));
    } else if let Some(error) = closed.instability(progress)? {
        return Err(error.into());
    }
    let open = Delayed::from(closed.open(0, progress)?);
    let margins = open.margins(progress)?;
    show_margins(call, open, margins)
}
