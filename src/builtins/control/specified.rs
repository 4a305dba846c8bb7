//! `design` to a specification: from its arguments to the search.

use super::designed::{Setting, show};
use super::hardware::{ADC, DAC, DELAY, JITTER, SAMPLE, SWITCHING};
use super::reading::{self, Entry, Plants};
use super::system;
use crate::bridge::hardware::{Named, replaced};
use crate::bridge::object_in;
use crate::control::{
    Choices, Error, Goal, Law, Plant, Specification, canonical_design, design_to,
};
use crate::lang::builtin::{Call, invalid, mismatch};
use crate::lang::object::Object;
use crate::lang::{Result, Value};
use crate::linalg::Vector;
use crate::number::short;

/// What the matrices and the sensors of the short form ask for.
fn of_matrices(call: &Call, plants: Plants, dt: f64) -> Result<Specification> {
    let Plants {
        modes,
        outputs,
        disturbs_inputs,
    } = plants;
    let limits = system::given_interval(call, "b*")?;
    let target = if limits.is_some() {
        Vector::repeat(1, 1.0)
    } else {
        call.vector("b*")?
    };
    let mut specification = match outputs {
        None => Specification::new(modes, &target)?,
        Some((c, d)) => Specification::of_outputs(modes, c, d, &target)?,
    };
    specification = limits.iter().try_fold(
        specification.with_sample_time(dt),
        Specification::with_limits,
    )?;
    if disturbs_inputs {
        specification = specification.with_disturbed_inputs();
    }
    if let Some(umax) = call.optional("umax", Call::vector)? {
        specification = specification.with_input_limits(&umax)?;
    }
    if let Some(measure) = call.optional("measure", Call::matrix)? {
        specification = specification.with_sensors(measure)?;
    }
    if let Some(noise) = call.optional("noise", Call::vector)? {
        specification = specification.with_noise(&noise)?;
    }
    Ok(specification)
}

fn law(call: &Call) -> Result<Option<Law>> {
    if let Some(Value::Text(_)) = call.passed("structure").map(|passed| &passed.value) {
        let words = [("pi", false), ("pid", true)];
        let has_derivative = call.choice("structure", &words)?;
        return Ok(has_derivative.map(|is_pid| if is_pid { Law::Pid } else { Law::Pi }));
    }
    match call.optional("structure", Call::matrix)? {
        Some(mask) if mask.iter().any(|x| x.is_nan()) => {
            Err(invalid("structure", "structure must not hold NaN"))
        }
        mask => Ok(mask.map(|mask| Law::Masked(mask.map(|x| x != 0.0)))),
    }
}

/// With the arguments that are not the hardware's. `period` is the controller's.
fn with_demands(
    call: &Call,
    mut specification: Specification,
    period: f64,
) -> Result<Specification> {
    let goals = [
        ("gain", Goal::Gain),
        ("effort", Goal::Effort),
        ("bound", Goal::Bound),
    ];
    if let Some(goal) = call.choice("goal", &goals)? {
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
        specification =
            specification.with_decay(if period > 0.0 { rate * period } else { rate })?;
    }
    if let Some(limit) = call.optional("Ms", Call::scalar)? {
        specification = specification.with_sensitivity(limit)?;
    }
    specification = law(call)?
        .into_iter()
        .try_fold(specification, Specification::with_law)?;
    if let Some(sensors) = call.optional("integral", Call::indices)? {
        specification = specification.with_integrators(&sensors)?;
    }
    if let Some(order) = call.optional("order", Call::count)? {
        specification = specification.with_order(order)?;
    }
    if let Some(start) = call.optional("K0", Call::matrix)? {
        specification = specification.with_start(start)?;
    }
    Ok(specification)
}

/// The gain of the paper's algorithm in words, where that solves the same problem.
fn published(call: &Call, plant: &Plant, target: &Vector) -> Result<String> {
    let foreign = "C D umax goal decay measure noise order integral structure adc dac sample";
    let is_comparable = !plant.system.time.is_discrete()
        && plant.system.range.is_none()
        && !system::is_list(call, "A")
        && !system::is_list(call, "B")
        && !foreign.split(' ').any(|name| call.has(name));
    let quiet = call.interpreter.progress.quiet();
    Ok(
        match is_comparable.then(|| canonical_design(plant, target, Choices::default(), &quiet)) {
            Some(Ok(found)) => format!(
                "; Algorithm 4.4 of Kofman 2008 needs {}",
                short(found.design.k.norm())
            ),
            Some(Err(Error::Interrupted)) => return Err(Error::Interrupted.into()),
            Some(Err(_)) => "; Algorithm 4.4 of Kofman 2008 fails here".to_owned(),
            None => String::new(),
        },
    )
}

fn search(call: &mut Call, specification: Specification, setting: Setting) -> Result<Vec<Value>> {
    let hardware = &setting.named.hardware;
    let specification = with_demands(call, specification, hardware.period())?;
    let (asked, size) = (
        specification.clone(),
        hardware.plants[0].order().max(hardware.outputs),
    );
    let found = call.aside(size, move |progress| design_to(&asked, progress))??;
    show(call, &specification, setting, &found)
}

/// The short form, which describes the hardware too.
pub fn design(call: &mut Call) -> Result<Vec<Value>> {
    let dt = system::sample_time(call)?;
    let read = reading::plants(call, system::time_domain(dt), Entry::WithInputs)?;
    let mut specification = of_matrices(call, read, dt)?;
    let (first, count) = (specification.plants[0].clone(), specification.plants.len());
    let mut named = Named {
        names: system::labels(call, specification.target.len())?,
        inputs: system::named(call, "inputs", ('u', "input"), first.b.ncols())?,
        hardware: specification.hardware()?,
    };
    let mut words = system::setting(dt, count);
    let equipment = [SAMPLE, DELAY, JITTER, ADC, DAC, SWITCHING].map(|param| param.name);
    if equipment.iter().any(|name| call.has(name)) {
        let mut given = equipment.into_iter().filter(|name| call.has(name));
        named = Named::from_fields(&given.try_fold(named.fields()?, |fields, name| {
            replaced(&fields, name, call.value(name)?)
        })?)?;
        specification = Specification::of_hardware(&named.hardware, &system::limits(call, "b*")?)?;
        words = named.setting(call.interpreter.digits);
    }
    let setting = Setting {
        named,
        words,
        noun: if call.has("C") { "output" } else { "state" },
        sees_states: !["measure", "noise", "adc"]
            .iter()
            .any(|name| call.has(name)),
        published: published(call, &first, &specification.target)?,
    };
    search(call, specification, setting)
}

pub fn for_hardware(call: &mut Call) -> Result<Vec<Value>> {
    let given = call.value("hardware")?;
    let named: &Named = object_in(given).ok_or_else(|| mismatch("hardware", "hardware", given))?;
    let specification = Specification::of_hardware(&named.hardware, &system::limits(call, "b*")?)?;
    let setting = Setting {
        named: named.clone(),
        words: named.setting(call.interpreter.digits),
        noun: "output",
        sees_states: false,
        published: String::new(),
    };
    search(call, specification, setting)
}
