//! `design` to a specification: its arguments, and its table.

use super::reading::{self, Entry, Plants};
use super::system;
use crate::builtins::result::{Draft, column, list, listed_poles, words};

use crate::control::{
    Choices, Controlled, Error, Goal, Model, Plant, Specification, Time, canonical_design,
    design_to,
};
use crate::lang::builtin::{Call, invalid};
use crate::lang::record::Cell;
use crate::lang::{Diagnostic, Result, Value};
use crate::linalg::{CMat, Mat, Vector};
use crate::number::{counted, short};
use crate::render::layout::directed;

/// A loop that a gain error of less than this share makes unstable gets a warning.
const FRAGILE: f64 = 0.1;

fn specification(call: &Call, plants: Plants, dt: f64) -> Result<Specification> {
    let (
        Plants {
            modes,
            outputs,
            disturbs_inputs,
        },
        target,
    ) = (plants, call.vector("b*")?);
    let mut specification = match outputs {
        None => Specification::new(modes, &target)?,
        Some((c, d)) => Specification::of_outputs(modes, c, d, &target)?,
    };
    if disturbs_inputs {
        specification = specification.with_disturbed_inputs();
    }
    if let Some(umax) = call.optional("umax", Call::vector)? {
        specification = specification.with_input_limits(&umax)?;
    }
    if let Some(goal) = call.choice(
        "goal",
        &[
            ("gain", Goal::Gain),
            ("effort", Goal::Effort),
            ("bound", Goal::Bound),
        ],
    )? {
        if goal == Goal::Bound
            && (specification.input_limits.is_none() || specification.target.min().is_infinite())
        {
            return Err(invalid(
                "goal",
                "goal=\"bound\" needs a finite umax, or the gain would grow without end, and a finite b* to weigh by",
            ));
        }
        specification = specification.with_goal(goal);
    }
    if let Some(rate) = call.optional("decay", Call::scalar)? {
        specification = specification.with_decay(if dt > 0.0 { rate * dt } else { rate })?;
    }
    if let Some(measure) = call.optional("measure", Call::matrix)? {
        specification = specification.with_sensors(measure)?;
    }
    if let Some(noise) = call.optional("noise", Call::vector)? {
        specification = specification.with_noise(&noise)?;
    }
    if let Some(order) = call.optional("order", Call::count)? {
        specification = specification.with_order(order)?;
    }
    if let Some(start) = call.optional("K0", Call::matrix)? {
        specification = specification.with_start(start)?;
    }
    Ok(specification)
}

/// The norm of the gain, beside that of the paper's algorithm where that solves the same problem.
fn norm_line(call: &Call, plant: &Plant, specification: &Specification, k: &Mat) -> Result<String> {
    let is_comparable = !plant.system.time.is_discrete()
        && !system::is_list(call, "A")
        && !system::is_list(call, "B")
        && ![
            "C", "D", "umax", "goal", "decay", "measure", "noise", "order",
        ]
        .into_iter()
        .any(|name| call.has(name));
    let published = match is_comparable.then(|| {
        canonical_design(
            plant,
            &specification.target,
            Choices::default(),
            &call.interpreter.progress.quiet(),
        )
    }) {
        Some(Ok(published)) => format!(
            "; Algorithm 4.4 of Kofman 2008 needs {}",
            short(published.design.k.norm())
        ),
        Some(Err(Error::Interrupted)) => return Err(Error::Interrupted.into()),
        Some(Err(_)) => "; Algorithm 4.4 of Kofman 2008 fails here".to_owned(),
        None => String::new(),
    };
    Ok(format!("norm of K: {}{published}", short(k.norm())))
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

pub fn design(call: &mut Call) -> Result<Vec<Value>> {
    let dt = system::sample_time(call)?;
    let read = reading::plants(call, system::time_domain(dt), Entry::WithInputs)?;
    let plants = read.modes.clone();
    let specification = specification(call, read, dt)?;
    let labels = system::labels(call, specification.target.len())?;
    let inputs = system::named(call, "inputs", ('u', "input"), plants[0].b.ncols())?;
    let (asked, size) = (specification.clone(), plants[0].b.nrows().max(labels.len()));
    let found = call.aside(size, move |progress| design_to(&asked, progress))??;
    let (low, high) = found.gain_margin;
    if low > 1.0 - FRAGILE || high < 1.0 + FRAGILE {
        let warning = Diagnostic::new(format!(
            "the loop is fragile: it is stable only for {} to {} times this gain",
            short(low),
            short(high)
        ));
        call.warn(
            warning.note("for a gain that survives more, give B as a list: `{0.8*B, 1.2*B}`"),
        );
    }
    if !found.decays_throughout {
        call.warn(invalid("decay", "decay was shown only for each listed plant: one between them, or switching, may decay more slowly").note("the bounds hold for all of those"));
    }
    let Controlled {
        design,
        u,
        controller,
        ..
    } = &found;
    let law = match (controller.order(), call.has("measure") || call.has("noise")) {
        (0, false) => "u = K x".to_owned(),
        (0, true) => "u = K y".to_owned(),
        (order, _) => format!("a controller with {}", counted(order, "state")),
    };
    let how = match specification.goal() {
        Goal::Gain => "smallest gain found",
        Goal::Bound => "least bound found",
        _ => "least effort found",
    };
    let umax = specification
        .input_limits
        .clone()
        .unwrap_or_else(|| Vector::repeat(u.len(), f64::INFINITY));
    let closed = if plants.len() > 1 {
        list(found.closed_loops.clone())?
    } else {
        design.closed_loop.clone().into()
    };
    let draft = Draft::new( "design",
        "K",
        format!("{how}, {law}, {}", system::setting(dt, plants.len())),
    )
    .table([
        words(if call.has("C") { "output" } else { "state" }, labels),
        // Rounded like the bound, so that a bound that meets it never shows above it.
        column("target", &specification.target, Cell::Upper),
        column("guaranteed", &design.b, Cell::Upper),
    ])
    .table([
        words("input", inputs),
        column("limit", &umax, Cell::Upper),
        column("guaranteed", u, Cell::Upper),
    ])
    .shown("K", design.k.clone())
    .line((controller.order() > 0).then(|| "K is [D C; B A] of the field controller, which has no minus sign: feedback(G, controller, +1)".to_owned()))
    .field("Acl", closed)
    .field("b", design.b.clone());
    with_poles(draft, &found, plants[0].system.time)
        .line(norm_line(call, &plants[0], &specification, &design.k)?)
        .line(goal_line(&specification, &found, call.interpreter.digits))
        .line(format!(
            "{}stable for {} to {} times the gain{}",
            if plants.len() > 1 {
                "each listed plant is "
            } else {
                ""
            },
            short(low),
            short(high),
            if found.is_margin_swept {
                ", by a sweep that may have stepped over an unstable stretch"
            } else {
                ""
            }
        ))
        .field("method", "best")
        .field("u", u.clone())
        .field(
            "controller",
            Model::from(controller.clone()).with_sample_time(dt)?,
        )
        .field("gainmargin", Value::column([low, high]))
        .field("least", found.least)
        .proved(design.proved)
        .finish()
}
