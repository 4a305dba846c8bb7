//! Why a design was not found.

use super::check::Checked;
use super::demands::Wish;
use super::generalised::Generalised;
use super::incumbent::Incumbent;
use super::least::least;
use super::{Goal, Specification};
use crate::control::classical::kalman::of_dual;
use crate::control::classical::staircase::Staircase;
use crate::control::{Error, Interval, Progress, Result};
use crate::linalg::Vector;
use crate::number::{apart, general, short};
use crate::verified::Lower;

const SHOWN: usize = 8;

pub fn check_floor(specification: &Specification) -> Result<()> {
    let applies = specification.has_floor()
        && specification.outputs.is_none()
        && specification.goal() != Goal::Bound;
    let target = &specification.target;
    for floor in specification
        .plants
        .iter()
        .filter(|_| applies)
        .map(|plant| Lower::of(&plant.system.h) * Lower::of(&plant.system.w))
    {
        if let Some(i) = (0..floor.len()).find(|&i| target[i] < floor[i]) {
            let (target, floor) = apart(target[i], floor[i]);
            return Err(Error::not_achieved(
                "b*",
                format!(
                    "the target {target} for state {} is below its floor abs(H)*w = {floor}",
                    i + 1
                ),
                &[
                    "in discrete time one step of the disturbance moves the state that far, whatever the gain",
                ],
            ));
        }
    }
    Ok(())
}

/// The bounds that a failed search reached, for a message.
pub fn reached(b: &Vector, target: &Vector) -> String {
    listed(b, target, |i| {
        line((format!("state {}", i + 1), "target"), b[i], target[i])
    })
}

fn line((name, kind): (String, &str), value: f64, limit: f64) -> String {
    format!("{name}: {} ({kind} {})", short(value), short(limit))
}

fn listed(b: &Vector, limits: &Vector, entry: impl Fn(usize) -> String) -> String {
    let mut rows: Vec<usize> = (0..b.len()).filter(|&i| limits[i].is_finite()).collect();
    rows.sort_by(|&i, &j| (b[j] / limits[j]).total_cmp(&(b[i] / limits[i])));
    let lines: String = rows
        .iter()
        .take(SHOWN)
        .map(|&i| format!("\n  {}", entry(i)))
        .collect();
    format!(
        "the best bounds reached, worst first:{lines}{}",
        if rows.len() > SHOWN { "\n  ..." } else { "" }
    )
}

/// A mode that no controller can stabilise, as an error.
fn obstacle(specification: &Specification, progress: &Progress) -> Result<Option<Error>> {
    for plant in &specification.plants {
        let (a, time) = (&plant.system.a, plant.system.time);
        if let Some(error) =
            Staircase::new(a, &plant.b, progress)?.unstabilisable(time, progress)?
        {
            return Ok(Some(error));
        } else if let Some(error) = Staircase::new(
            &a.transpose(),
            &specification.sensors().transpose(),
            progress,
        )?
        .unstabilisable(time, progress)?
        {
            return Ok(Some(of_dual(error, "measure", "detected", "sensors")));
        }
    }
    // The hold and the delay do not change what a constant input does.
    let mut prompt = specification.clone();
    (prompt.clock.sample, prompt.clock.delay) = (None, Vector::zeros(specification.inputs()));
    for plant in Generalised::modes(&prompt, 0)?
        .iter()
        .filter(|_| !specification.integral.is_empty())
    {
        if let Some(Error::Unstabilisable { .. }) =
            Staircase::new(&plant.a, &plant.b, progress)?.unstabilisable(plant.time, progress)?
        {
            let name = if specification.filters().is_some() {
                "structure"
            } else {
                "integral"
            };
            return Ok(Some(Error::invalid(
                name,
                "an integrator cannot work here: constant inputs do not move the sensors that it is to hold at zero, or not independently",
            )));
        }
    }
    Ok(None)
}

/// A miss below this is the rounding of the bound, and a factor above one by less shows nothing.
const ROUNDING: f64 = 1e-9;

/// A limit of which this share is used binds.
const BINDING: f64 = 0.98;

/// Something that a specification limits.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Limit {
    /// An output, or after those an input.
    Signal(usize),
    Sensitivity,
    Decay,
    Pace,
}

/// The limits that a gain passes or all but reaches.
pub fn binding(specification: &Specification, checked: &Checked) -> Vec<Limit> {
    let shares = checked.bounds.component_div(&specification.caps());
    let signals = shares
        .iter()
        .enumerate()
        .map(|(i, &share)| (Limit::Signal(i), share));
    let others = [
        (
            Limit::Sensitivity,
            checked.wishes[Wish::Sensitivity] / specification.sensitivity,
        ),
        (Limit::Decay, specification.margin / checked.margin),
        (Limit::Pace, checked.wishes[Wish::Pace]),
    ];
    signals
        .chain(others)
        .filter(|limit| limit.1 >= BINDING)
        .map(|limit| limit.0)
        .collect()
}

/// How near the search came.
fn outcome(specification: &Specification, incumbent: &Incumbent) -> String {
    let (caps, p) = (specification.caps(), specification.target.len());
    let name = |i: usize| match (i.checked_sub(p), &specification.outputs) {
        (Some(input), _) => (format!("input {}", input + 1), "umax"),
        (None, Some(_)) => (format!("output {}", i + 1), "target"),
        (None, None) => (format!("state {}", i + 1), "target"),
    };
    let entry = |nearest: &Checked, i: usize| match specification
        .limits
        .as_ref()
        .filter(|_| i < p && specification.windows.is_some())
    {
        Some(limits) => {
            let ends =
                |range: &Interval| format!("{} to {}", short(range.lo[i]), short(range.hi[i]));
            format!(
                "{}: {} (limits {})",
                name(i).0,
                ends(&nearest.range),
                ends(limits)
            )
        }
        None => line(name(i), nearest.bounds[i], caps[i]),
    };
    match &incumbent.nearest {
        Some(nearest) => {
            let mut text = listed(&nearest.bounds, &caps, |i| entry(nearest, i));
            let (sensitivity, limit) = (
                nearest.wishes[Wish::Sensitivity],
                specification.firm_wishes()[Wish::Sensitivity],
            );
            if limit.is_finite() {
                text += &format!(
                    "\n  {}",
                    line(("Ms".to_owned(), "limit"), sensitivity, limit)
                );
            }
            let conflict =
                binding(specification, nearest)
                    .into_iter()
                    .filter_map(|own| match own {
                        Limit::Signal(i) => Some(name(i).0),
                        Limit::Sensitivity => limit.is_finite().then(|| "Ms".to_owned()),
                        Limit::Decay => Some("decay".to_owned()),
                        Limit::Pace => None,
                    });
            let conflict: Vec<String> = conflict.take(SHOWN).collect();
            if conflict.len() > 1 {
                text += &format!("\n  in conflict: {}", conflict.join(", "));
            }
            if nearest.margin < specification.margin {
                format!("its poles decay too slowly; {text}")
            } else {
                text
            }
        }
        None if specification.plants[0].system.f.is_some() => {
            "no gain that was tried could be shown to make rho(R*F) less than 1".to_owned()
        }
        None => "no gain that was tried could be shown to stabilise the plant".to_owned(),
    }
}

pub fn explain(
    specification: &Specification,
    incumbent: &Incumbent,
    progress: &Progress,
) -> Result<Error> {
    let failed = |message: &str, notes: &[&str]| Ok(Error::not_achieved("b*", message, notes));
    match &incumbent.nearest {
        None => {
            if let Some(error) = obstacle(specification, progress)? {
                return Ok(error);
            }
        }
        Some(nearest) if incumbent.excess(nearest) < 1.0 + ROUNDING => {
            let advice = "a gain meets it but for rounding, which leaves no room for a guarantee: raise b* by one part in 1e9";
            return failed(
                "the target is exactly at the least bound that was found",
                &[advice],
            );
        }
        Some(_) => {}
    }
    let (found, caps) = (outcome(specification, incumbent), specification.caps());
    let free = caps.map(|_| f64::INFINITY);
    let factor = least(specification, (&free, &caps), 1.0, progress)?;
    if factor <= 1.0 + ROUNDING {
        let caveat = "the search is local, so this does not show that no such gain exists";
        return failed(
            "the search found no gain that meets the target",
            &[&found, caveat],
        );
    }
    let shown = match factor {
        ..1.001 => "a little over 1".to_owned(),
        _ => format!("at least {}", general(factor * (1.0 - 5e-4), 4)),
    };
    let message = format!(
        "no linear controller meets these limits: together they must give by a factor of {shown}"
    );
    failed(&message, &[&found])
}
