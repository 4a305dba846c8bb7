//! The result of `design`: its table, its fields and its warnings.

use super::pictures::Designed;
use crate::bridge::hardware::Named;
use crate::bridge::loops::Closed;
use crate::builtins::result::{Column, Draft, column, interval_value, list, listed_poles, words};
use crate::control::design::{Limit, Wish};
use crate::control::lti::Names;
use crate::control::model::error::attempt;
use crate::control::{Controlled, Form, Goal, Interval, Loop, Model, Specification, Time};
use crate::lang::builtin::{Call, invalid};
use crate::lang::record::Cell;
use crate::lang::{Diagnostic, Result, Value};
use crate::linalg::CMat;
use crate::number::{apart, counted, general, short};
use crate::render::layout::directed;

/// A loop that a gain error of less than this share makes unstable gets a warning.
const FRAGILE: f64 = 0.1;
/// A controller with up to so many channels and states is shown by its zeros, poles and gains.
const READABLE: (usize, usize) = (6, 10);
/// So many of the limits that bind are named.
const NAMED: usize = 10;

/// What a design is for, as its table says it.
pub struct Setting {
    pub named: Named,
    pub words: String,
    pub noun: &'static str,
    pub sees_states: bool,
    /// What follows the norm of the gain.
    pub published: String,
}

/// How the goal came out, and how far below it no controller gets.
fn goal_line(specification: &Specification, found: &Controlled, digits: usize) -> Option<String> {
    let (name, value) = match (specification.goal(), &specification.input_limits) {
        (Goal::Gain, _) => return None,
        (Goal::Bound, _) => (
            "largest share of a target",
            found.design.b.component_div(&specification.target).max(),
        ),
        (_, Some(umax)) => (
            "largest share of an input limit",
            found.u.component_div(umax).max(),
        ),
        (_, None) => ("input peak", found.u.max()),
    };
    let least = (found.least > 0.0).then(|| {
        format!(
            "; no linear controller gets below {}",
            directed(found.least, digits, -1.0)
        )
    });
    Some(format!(
        "{name} {}{}",
        directed(value, digits, 1.0),
        least.unwrap_or_default()
    ))
}

/// The poles, and for a list those of each mode.
fn with_poles(draft: Draft, found: &Controlled, time: Time) -> Draft {
    let (first, all) = (&found.design.poles, &found.mode_poles);
    if all.len() == 1 {
        return draft.poles(first, time);
    }
    let draft = draft.field("poles", first.as_slice()).field(
        "modepoles",
        CMat::from_vec(first.len(), all.len(), all.concat()),
    );
    all.iter().zip(1..).fold(draft, |draft, (poles, mode)| {
        draft.line(format!(
            "poles of mode {mode}: {}",
            listed_poles(poles, time)
        ))
    })
}

fn binding(limits: &[Limit], Named { names, inputs, .. }: &Named) -> String {
    let name = |limit: &Limit| match *limit {
        Limit::Signal(i) => names
            .get(i)
            .cloned()
            .unwrap_or_else(|| format!("umax of {}", inputs[i - names.len()])),
        Limit::Sensitivity => "Ms".to_owned(),
        Limit::Decay => "decay".to_owned(),
        Limit::Pace => "the integrator's least speed".to_owned(),
    };
    let all: Vec<String> = limits.iter().take(NAMED).map(name).collect();
    match limits.len() {
        0 => "no limit binds".to_owned(),
        count => format!(
            "limits that bind: {}{}",
            all.join(", "),
            if count > NAMED { ", and more" } else { "" }
        ),
    }
}

fn warn(call: &mut Call, found: &Controlled, named: &Named) {
    let (low, high) = found.gain_margin;
    if low > 1.0 - FRAGILE || high < 1.0 + FRAGILE {
        let warning = format!(
            "the loop is fragile: it is stable only for {} to {} times this gain",
            short(low),
            short(high)
        );
        call.warn(
            Diagnostic::new(warning)
                .note("for a gain that survives more, give B as a list: `{0.8*B, 1.2*B}`"),
        );
    }
    if !found.decays_throughout {
        call.warn(invalid("decay", "decay was shown only for each listed plant: one between them, or switching, may decay more slowly").note("the bounds hold for all of those"));
    }
    for &(wish, limit) in &found.missed {
        let reached = found.robustness.map_or_else(
            || "larger".to_owned(),
            |known| apart(known.sensitivity, limit).0,
        );
        let (warning, advice) = match wish {
            Wish::Sensitivity => (
                format!("no controller was found that keeps Ms to {} within the limits: the least found is {reached}", short(limit)),
                "Ms=Inf frees the margins",
            ),
            Wish::Pace => (
                "no controller was found whose slowest pole decays at a tenth of its crossover frequency".to_owned(),
                "decay= says how fast a load step must die out",
            ),
        };
        let own = if wish == Wish::Pace {
            Limit::Pace
        } else {
            Limit::Sensitivity
        };
        let others: Vec<Limit> = found
            .binding
            .iter()
            .copied()
            .filter(|&limit| limit != own)
            .collect();
        let cause = if others.is_empty() {
            "no other limit binds, so the plant or the structure may allow no better".to_owned()
        } else {
            binding(&others, named)
        };
        call.warn(Diagnostic::new(warning).note(cause).note(advice));
    }
}

/// The columns of the outputs: by their ranges if a disturbance or a limit is not centred.
fn outputs(specification: &Specification, found: &Controlled) -> Vec<Column> {
    let is_centred = |range: &Interval| range.lo == -&range.hi;
    let target = &specification.target;
    let limits = specification.limits.clone().unwrap_or_else(|| Interval {
        lo: -target,
        hi: target.clone(),
    });
    // A limit is rounded like its bound, so that a bound that meets it never shows beyond it.
    if is_centred(&limits) && is_centred(&found.range) {
        return vec![
            column("target", target, Cell::Upper),
            column("guaranteed", &found.design.b, Cell::Upper),
        ];
    }
    vec![
        column("lower limit", &limits.lo, Cell::Lower),
        column("min", &found.range.lo, Cell::Lower),
        column("max", &found.range.hi, Cell::Upper),
        column("upper limit", &limits.hi, Cell::Upper),
    ]
}

/// The controller as an engineer reads it, and the field `K`.
fn with_controller(
    call: &Call,
    draft: Draft,
    found: &Controlled,
    (controller, inputs): (&Model, &[String]),
) -> Result<Draft> {
    let (k, order, (m, q)) = (
        found.design.k.clone(),
        found.controller.order(),
        controller.shape(),
    );
    if let Some(gains) = &found.pid {
        let gains = || ["Kp", "Ki", "Kd", "Tf"].into_iter().zip(gains.clone());
        let shown = gains()
            .take(if order > m { 4 } else { 2 })
            .map(|(name, gain)| column(name, &gain, Cell::Number));
        let table = [words("loop", inputs.to_vec())].into_iter().chain(shown);
        return Ok(draft.table(table).field("K", k).fields(gains()));
    }
    let is_readable = order > 0 && m * q <= READABLE.0 && order <= READABLE.1;
    let factored = is_readable.then(|| {
        attempt(
            controller
                .clone()
                .in_form(Form::Roots, &call.interpreter.progress),
        )
    });
    let draft = match factored.transpose()?.flatten() {
        Some(factored) => {
            let sensors = (1..=q).map(|j| format!("sensor {j}")).collect();
            let names = Names {
                inputs: sensors,
                outputs: inputs.to_vec(),
                states: Vec::new(),
            };
            draft
                .panel(
                    "controller",
                    if m * q > 1 {
                        factored.named(names)
                    } else {
                        factored
                    },
                )
                .field("K", k)
        }
        None => draft.shown("K", k),
    };
    let sign = "K is [D C; B A] of the field controller, which has no minus sign: feedback(G, controller, +1)";
    Ok(draft.line((order > 0).then(|| sign.to_owned())))
}

fn with_margins(draft: Draft, found: &Controlled, digits: usize) -> Draft {
    let (low, high) = found.gain_margin;
    let each = if found.closed_loops.len() > 1 {
        "each listed plant is "
    } else {
        ""
    };
    let swept = if found.is_margin_swept {
        ", by a sweep that may have stepped over an unstable stretch"
    } else {
        ""
    };
    let margins = found.robustness.map_or([f64::NAN; 3], |known| {
        [known.sensitivity, known.phase, known.delay]
    });
    let [peak, phase, delay] = margins.map(|x| general(x, digits));
    let line = match found.robustness {
        Some(_) => format!("Ms {peak}, phase margin {phase} degrees, delay margin {delay}"),
        None => "Ms and the phase and delay margins could not be computed".to_owned(),
    };
    draft
        .line(format!(
            "{each}stable for {} to {} times the gain{swept}",
            short(low),
            short(high)
        ))
        .line(line)
        .field("gainmargin", Value::column([low, high]))
        .fields(
            ["Ms", "phasemargin", "delaymargin"]
                .into_iter()
                .zip(margins),
        )
}

fn title(specification: &Specification, setting: &Setting, found: &Controlled) -> String {
    let (order, m) = (found.controller.order(), found.u.len());
    let law = match order {
        _ if found.pid.is_some() => format!(
            "{} with negative feedback",
            if order > m { "PID" } else { "PI" }
        ),
        0 if setting.sees_states => "u = K x".to_owned(),
        0 => "u = K y".to_owned(),
        _ => format!("a controller with {}", counted(order, "state")),
    };
    let how = match specification.goal() {
        Goal::Gain => "smallest gain found",
        Goal::Bound => "least bound found",
        _ => "least effort found",
    };
    format!("{how}, {law}, {}", setting.words)
}

pub fn show(
    call: &mut Call,
    specification: &Specification,
    setting: Setting,
    found: &Controlled,
) -> Result<Vec<Value>> {
    let (named, design) = (&setting.named, &found.design);
    warn(call, found, named);
    let (digits, progress) = (call.interpreter.digits, &call.interpreter.progress);
    let controller = Model::from(found.controller.clone());
    let closed = attempt(Loop::new(
        named.hardware.clone(),
        controller.clone(),
        1.0,
        progress,
    ))?;
    let closed = closed.map(|closed| Closed::known(closed, named, found.robustness, progress));
    let draft = Draft::new("design", "K", title(specification, &setting, found))
        .table(
            [words(setting.noun, named.names.clone())]
                .into_iter()
                .chain(outputs(specification, found)),
        )
        .table([
            words("input", named.inputs.clone()),
            column("limit", &named.hardware.equipment.umax, Cell::Upper),
            column("guaranteed", &found.u, Cell::Upper),
        ]);
    let matrices = if found.closed_loops.len() > 1 {
        list(found.closed_loops.clone())?
    } else {
        design.closed_loop.clone().into()
    };
    let ends = [
        ("min", found.range.lo.clone()),
        ("max", found.range.hi.clone()),
    ];
    let draft = with_controller(call, draft, found, (&controller, &named.inputs))?
        .field("Acl", matrices)
        .field("b", design.b.clone())
        .fields(
            ends.into_iter()
                .filter(|_| found.range.lo != -&found.range.hi),
        );
    let norm = format!("norm of K: {}{}", short(design.k.norm()), setting.published);
    let draft = with_poles(draft, found, specification.time())
        .line((found.controller.order() == 0 || specification.goal() == Goal::Gain).then_some(norm))
        .line(goal_line(specification, found, digits));
    let draft = with_margins(draft, found, digits)
        .line(binding(&found.binding, named))
        .field("method", "best")
        .field("u", found.u.clone())
        .field("controller", controller)
        .field(
            "loop",
            closed.clone().map_or_else(Value::empty, Value::from),
        )
        .field("least", found.least)
        .proved(design.proved);
    let caps = specification.caps();
    let mut limits = Interval {
        lo: -&caps,
        hi: caps,
    };
    for given in specification
        .limits
        .iter()
        .filter(|_| specification.goal() != Goal::Bound)
    {
        limits.lo.rows_mut(0, given.lo.len()).copy_from(&given.lo);
        limits.hi.rows_mut(0, given.hi.len()).copy_from(&given.hi);
    }
    let p = named.names.len();
    let draft = draft.field(
        "limit",
        interval_value(&Interval {
            lo: limits.lo.rows(0, p).into_owned(),
            hi: limits.hi.rows(0, p).into_owned(),
        }),
    );
    match closed {
        Some(closed) => draft.picture(Designed { closed, limits }).finish(),
        None => draft.finish(),
    }
}
