//! A specification in units of its limits, so that the search does not depend on the user's.
//!
//! A descent on a function with kinks magnifies a change in the last digit. So the scaled numbers
//! are also rounded, after which two systems of units nearly always pose the very same problem.

use super::form::Form;
use super::specification::Role;
use super::{Goal, Specification};
use crate::control::propose::sizes::flows;
use crate::control::{Interval, Plant, Progress, Result, System};
use crate::linalg::{Mat, Vector, column, is_finite, vector};

/// The bits that rounding drops of a number's 52. Scaling changes about three.
const DROPPED_BITS: u32 = 20;
/// The scaled limits are tighter by this share, for what the rounding and a second check change.
const ROOM: f64 = 4e-6;
/// The same for several modes, whose bounds rest on solvers with a tolerance.
const ROOM_OF_A_LIST: f64 = 1e-3;
/// The same for a digital controller, whose arithmetic will add to the bounds.
const ROOM_FOR_CODE: f64 = 2e-3;
/// The same for the sensitivity, of which the search has only an estimate.
const ROOM_OF_A_PEAK: f64 = 1e-5;

pub struct Scaled {
    pub specification: Specification,
    /// The units of the inputs and of the measurements.
    inputs: Vector,
    sensors: Vector,
}

fn rounded(x: f64) -> f64 {
    f64::from_bits(
        (x.to_bits().saturating_add(1 << (DROPPED_BITS - 1)) >> DROPPED_BITS) << DROPPED_BITS,
    )
}

/// The unit of signal `i`, or one beyond those that have units.
fn unit(units: &Vector, i: usize) -> f64 {
    units
        .get(i)
        .copied()
        .filter(|unit| unit.is_normal())
        .unwrap_or(1.0)
}

/// The map `a`, from signals in the units `from` to signals in the units `to`.
fn converted(a: &Mat, to: &Vector, from: &Vector) -> Mat {
    a.map_with_location(|i, j, x| rounded(x * unit(from, j) / unit(to, i)))
}

/// A size for each state that changes with its unit: its limit, or else the size at which what
/// moves it and what it moves are in balance.
fn state_sizes(
    specification: &Specification,
    inputs: &Vector,
    progress: &Progress,
) -> Result<Vector> {
    let (plants, target, n) = (
        &specification.plants,
        &specification.target,
        specification.states(),
    );
    let driven = plants
        .iter()
        .fold(Vector::zeros(n), |most, Plant { system, b }| {
            most.sup(&(system.h.abs() * &system.w + b.abs() * inputs))
        });
    let seen = specification
        .limited()
        .0
        .abs()
        .tr_mul(&target.map(f64::recip));
    let is_limited = |i: usize| specification.outputs.is_none() && target[i].is_finite();
    let limits = Vector::from_fn(n, |i, _| if is_limited(i) { target[i] } else { 0.0 });
    let modes: Vec<System> = plants.iter().map(|plant| plant.system.clone()).collect();
    Ok(flows(&modes).balance(limits, (&driven, &seen), progress)?)
}

impl Scaled {
    /// `None` where scaling overflows. The norm of a gain stays that in the given units.
    pub fn new(given: &Specification, progress: &Progress) -> Result<Option<Self>> {
        let (none, w) = (Vector::zeros(0), &given.plants[0].system.w);
        let inputs = given.input_limits.as_ref().map_or_else(
            || Vector::zeros(given.inputs()),
            |umax| umax.map(|x| if x.is_finite() { x } else { 0.0 }),
        );
        let states = state_sizes(given, &inputs, progress)?;
        let sensors = given.sensors().abs() * &states;
        let outputs = if given.outputs.is_some() {
            &given.target
        } else {
            &states
        };
        let amounts = |x: &Vector, units: &Vector| vector(&converted(&column(x), units, &none));
        // Integrators and filters are in the units of their sensors.
        let (m, filters) = (given.inputs(), given.filters().unwrap_or(0));
        let followed = given
            .integral
            .iter()
            .copied()
            .chain(0..filters)
            .map(|j| sensors[j]);
        let measured = Vector::from_vec(sensors.iter().copied().chain(followed).collect());
        let moved = Vector::from_fn(
            m + filters,
            |i, _| if i < m { inputs[i] } else { sensors[i - m] },
        );
        let room = if given.clock.sample.is_some() {
            ROOM_FOR_CODE
        } else if given.switches() {
            ROOM_OF_A_LIST
        } else {
            ROOM
        };
        let tighter = |x: Vector| x * (1.0 - room);
        let plant = |Plant { system, b }: &Plant| Plant {
            system: System {
                a: converted(&system.a, &states, &states),
                h: converted(&system.h, &states, w),
                w: amounts(w, w),
                f: system.f.as_ref().map(|f| converted(f, w, &states)),
                time: system.time,
                range: system.range.as_ref().map(|range| Interval {
                    lo: amounts(&range.lo, w),
                    hi: amounts(&range.hi, w),
                }),
                c: None,
                d: None,
                radius: None,
            },
            b: converted(b, &states, &inputs),
        };
        let specification = Specification {
            outputs: given.outputs.as_ref().map(|(c, d)| {
                (
                    converted(c, outputs, &states),
                    converted(d, outputs, &inputs),
                )
            }),
            direct: given.direct.as_ref().map(|e| converted(e, outputs, w)),
            units: (given.goal() == Goal::Gain).then(|| (moved.clone(), measured.clone())),
            target: tighter(amounts(&given.target, outputs)),
            input_limits: given
                .input_limits
                .as_ref()
                .map(|umax| tighter(amounts(umax, &inputs))),
            measure: given
                .measure
                .as_ref()
                .map(|measure| converted(measure, &sensors, &states)),
            noise: given.noise.as_ref().map(|noise| amounts(noise, &sensors)),
            start: given
                .start
                .as_ref()
                .map(|k| Form::of(given).nearest(&converted(k, &moved, &measured))),
            plants: given.plants.iter().map(plant).collect(),
            through: given
                .through
                .as_ref()
                .map(|through| converted(through, &sensors, &inputs)),
            seen: given.seen.as_ref().map(|seen| converted(seen, &sensors, w)),
            rounding: given.rounding.as_ref().map(|size| amounts(size, &inputs)),
            windows: given.windows.as_ref().map(|all| {
                all.iter()
                    .enumerate()
                    .map(|(i, window)| window.in_unit(unit(outputs, i)))
                    .collect()
            }),
            limits: None,
            sensitivity: given.sensitivity * (1.0 - ROOM_OF_A_PEAK),
            role: Role::Scaled,
            ..given.clone()
        };
        Ok(specification.has_finite_data().then_some(Self {
            specification,
            inputs: moved,
            sensors: measured,
        }))
    }

    /// The gain `k` of the scaled problem, in the user's units.
    pub fn restore(&self, k: &Mat) -> Mat {
        Form::of(&self.specification).nearest(
            &k.map_with_location(|i, j, x| x * unit(&self.inputs, i) / unit(&self.sensors, j)),
        )
    }
}

impl Specification {
    fn has_finite_data(&self) -> bool {
        let outputs = self.outputs.iter().flat_map(|(c, d)| [c, d]);
        let mut all = self
            .plants
            .iter()
            .flat_map(|Plant { system, b }| [&system.a, &system.h, b].into_iter().chain(&system.f))
            .chain(outputs)
            .chain(&self.direct)
            .chain(&self.measure)
            .chain(&self.through)
            .chain(&self.seen)
            .chain(&self.start);
        all.all(is_finite)
            && self
                .noise
                .iter()
                .chain(&self.rounding)
                .flatten()
                .all(|x| x.is_finite())
    }
}
