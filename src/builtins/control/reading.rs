//! The one conversion from a call's matrices or model to a checked system.
//!
//! A model is taken apart here and nowhere else, and with every part named, so a part that is added
//! to models cannot be left out unnoticed.

use super::system::{self, in_mode};
use crate::bridge::model_in;
use crate::control::model::system::{check_input_matrix, check_state_matrix};
use crate::control::{Model, Plant, StateSpace, Switched, System, Time};
use crate::lang::builtin::{Call, invalid};
use crate::lang::{Result, Value};
use crate::linalg::{Mat, eye};
use crate::number::short;

/// Which states a transfer function is given.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum States {
    /// Those of `ss(sys)`, because the arguments or the result speak of them.
    Shown,
    /// Those that hold its coefficients exactly.
    Exact,
}

/// How the disturbances enter a plant for which no `H` is given.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Entry {
    EachState,
    WithInputs,
}

/// The matrices of one mode. `b` is that of the inputs, whether they disturb or control.
struct Parts {
    a: Mat,
    b: Option<Mat>,
    c: Option<Mat>,
    d: Option<Mat>,
}

/// The models of a call that was given any.
pub fn models<'c>(call: &'c Call) -> Vec<&'c Model> {
    match &call.model {
        Some(Value::List(list)) => list.items().iter().filter_map(model_in).collect(),
        one => one.iter().filter_map(model_in).collect(),
    }
}

/// Refuses a model that is not in this `time` domain. `twin` is the function for the other.
pub fn require_time(call: &Call, time: Time, twin: &str) -> Result<()> {
    match models(call).into_iter().find(|model| model.time() != time) {
        None => Ok(()),
        Some(model) => {
            let period = model.sample_time();
            let sampling = if period > 0.0 {
                format!(" (Ts = {})", short(period))
            } else {
                String::new()
            };
            Err(invalid(
                "A",
                format!(
                    "the model is in {}{sampling}, but {} is for {time}",
                    model.time(),
                    call.builtin.name
                ),
            )
            .note(format!("use `{twin}`")))
        }
    }
}

/// The parts of each mode. `inputs` is the argument that holds `b`.
fn parts(call: &Call, time: Time, inputs: &'static str, states: States) -> Result<Vec<Parts>> {
    let models = models(call);
    if models.is_empty() {
        let listed = ["A", inputs, "H"]
            .into_iter()
            .find(|name| system::is_list(call, name));
        // Only a design takes one A for a list of inputs.
        let listed = listed.filter(|&name| name == "A" || call.builtin.name == "design");
        let count = listed.map_or(Ok(1), |name| call.value(name).map(Value::count))?;
        let mut b = call
            .optional(inputs, |call, name| system::per_mode(call, name, count))?
            .into_iter()
            .flatten();
        let (c, d) = (
            call.optional("C", Call::matrix)?,
            call.optional("D", Call::matrix)?
                .filter(|d| d.as_slice() != [0.0]),
        );
        crate::limits::memory(8 * count * c.iter().chain(&d).map(Mat::len).sum::<usize>())?;
        let mode = |a: Mat| Parts {
            a,
            b: b.next(),
            c: c.clone(),
            d: d.clone(),
        };
        return Ok(system::per_mode(call, "A", count)?
            .into_iter()
            .map(mode)
            .collect());
    }
    let mode = |model: &&Model| {
        let realised = if states == States::Exact && models.len() == 1 {
            model.exact_states()
        } else {
            model.state_space()
        };
        let StateSpace { a, b, c, d, ts } = realised?.with_a_state();
        if system::time_domain(ts.abs()) != time {
            return Err(invalid(
                "A",
                format!("{} needs a model in {time}", call.builtin.name),
            ));
        }
        Ok(Parts {
            a,
            b: Some(b),
            c: Some(c),
            d: Some(d),
        })
    };
    models.iter().map(mode).collect()
}

/// Builds each mode, and says which one a fault is in.
fn each<T>(
    call: &Call,
    all: Vec<Parts>,
    mut build: impl FnMut(Parts) -> Result<T>,
) -> Result<Vec<T>> {
    let is_listed = all.len() > 1 || system::is_list(call, "A");
    let mode = |(index, parts)| {
        build(parts).map_err(|error| {
            if is_listed {
                in_mode(error, index)
            } else {
                error
            }
        })
    };
    all.into_iter().enumerate().map(mode).collect()
}

/// `x' = A x + H w`, with the arguments `w` and `F`.
fn disturbed(call: &Call, a: Mat, h: Option<Mat>, time: Time) -> Result<System> {
    let h = h.unwrap_or_else(|| system::identity_for(&a));
    let mut system = System::new(a, h, time)?;
    if call.has("w") {
        system = match system::given_interval(call, "w")? {
            Some(range) => system.with_range(&range)?,
            None => system.with_bound(call.vector("w")?)?,
        };
    }
    if call.has("F") {
        system = system.with_state_dependence(call.matrix("F")?)?;
    }
    Ok(system)
}

/// The system whose inputs disturb it, and whose `A` may be a list. A plain matrix is one mode.
pub fn modes(call: &Call, time: Time, states: States) -> Result<Switched> {
    let inputs = if call.passed("B").is_some() { "B" } else { "H" };
    let states = if call.has("F") { States::Shown } else { states };
    let modes = each(
        call,
        parts(call, time, inputs, states)?,
        |Parts { a, b, c, d }| {
            check_state_matrix(&a)?;
            b.iter()
                .try_for_each(|b| check_input_matrix(inputs, b, &a))?;
            let system = disturbed(call, a, b, time)?;
            let system = c.into_iter().try_fold(system, System::with_outputs)?;
            Ok(d.into_iter().try_fold(system, System::with_direct)?)
        },
    )?;
    Ok(Switched::new(modes)?)
}

/// Refuses a list in place of a matrix.
fn require_single(call: &Call) -> Result<()> {
    let mut lists = ["A", "B", "H"]
        .into_iter()
        .filter(|name| system::is_list(call, name));
    lists.try_for_each(|name| call.matrix(name).map(drop))
}

/// The same for a call that takes no list.
pub fn single(call: &Call, time: Time, states: States) -> Result<System> {
    require_single(call)?;
    Ok(modes(call, time, states)?.modes.swap_remove(0))
}

/// Plants whose inputs control them.
pub struct Plants {
    pub modes: Vec<Plant>,
    /// `C` and `D` of the outputs `C x + D u`, unless those are the states.
    pub outputs: Option<(Mat, Mat)>,
    /// Whether the disturbance adds to the inputs of a model, and so passes through `D` too.
    pub disturbs_inputs: bool,
}

pub fn plants(call: &Call, time: Time, entry: Entry) -> Result<Plants> {
    let all = parts(call, time, "B", States::Shown)?;
    let mut given = call
        .optional("H", |call, name| system::per_mode(call, name, all.len()))?
        .into_iter()
        .flatten();
    let mut outputs = None;
    let modes = each(call, all, |Parts { a, b, c, d }| {
        let b = b.unwrap_or_default();
        check_state_matrix(&a)?;
        check_input_matrix("B", &b, &a)?;
        if outputs.is_none() && (c.is_some() || d.is_some()) {
            let c = c.unwrap_or_else(|| eye(a.nrows()));
            crate::limits::matrix(c.nrows(), b.ncols())?;
            let d = d.unwrap_or_else(|| Mat::zeros(c.nrows(), b.ncols()));
            outputs = Some((c, d));
        }
        let h = given
            .next()
            .or_else(|| (entry == Entry::WithInputs).then(|| b.clone()));
        Ok(Plant::new(disturbed(call, a, h, time)?, b)?)
    })?;
    if modes.is_empty() {
        return Err(invalid("A", "the list needs at least one mode"));
    }
    Ok(Plants {
        modes,
        outputs,
        disturbs_inputs: entry == Entry::WithInputs && call.model.is_some() && !call.has("H"),
    })
}

/// One plant, for a function that is about its states.
pub fn plant(call: &Call, time: Time, entry: Entry) -> Result<Plant> {
    require_single(call)?;
    Ok(plants(call, time, entry)?.modes.swap_remove(0))
}
