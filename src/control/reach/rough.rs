//! A rough bound on every state at all times, which scales the rounding errors and the tails.
//!
//! The distance from the start moves from rest, pushed by `A·x0` as well as by the disturbance.
//! So it stays within an ultimate bound, once it is divided by a growth that makes `A` stable.

use crate::control::Time;
use crate::control::model::error::attempt;
use crate::control::{Error, Interval, Method, Progress, Result, System, ultimate_bound};
use crate::linalg::C64;
use crate::linalg::balance::irreducible_blocks;
use crate::linalg::eigen::eigenvalues;
use crate::linalg::{Vector, above, beside, column, eye, largest, norm1, vector};
use crate::verified::{Guarantee, Upper};

/// From this order it pays to assume that `A` is stable before computing its eigenvalues.
const LARGE_ORDER: usize = 300;
/// Growth over the horizon, as a logarithm, that is granted beyond that of the eigenvalues.
const ALLOWANCES: [f64; 3] = [1.0, 6.0, 20.0];

/// Every state is within `size·exp(rate·t)`.
pub struct Rough {
    pub size: Upper,
    pub rate: f64,
    pub guarantee: Guarantee,
}

/// States that no others are coupled to, as in a modal form. Each such part is bounded alone.
struct Part {
    states: Vec<usize>,
    /// Its disturbances are the system's own and the pushes of the start.
    system: System,
}

impl Part {
    fn new(whole: &System, start: &Vector, states: Vec<usize>) -> Result<Self> {
        let (a, size) = (
            whole.a.select_rows(&states).select_columns(&states),
            start.select_rows(&states),
        );
        let away: Vec<usize> = (0..states.len()).filter(|&i| size[i] > 0.0).collect();
        let size = column(&size.select_rows(&away));
        let (mut h, mut w) = (
            beside(&whole.h.select_rows(&states), &a.select_columns(&away)),
            above(&column(&whole.w), &size),
        );
        if whole.time.is_discrete() {
            (h, w) = (
                beside(&h, &eye(states.len()).select_columns(&away)),
                above(&w, &size),
            );
        }
        let radius = whole
            .radius
            .as_ref()
            .map(|radius| radius.select_rows(&states).select_columns(&states));
        if let Some(radius) = radius.as_ref().filter(|_| !away.is_empty()) {
            (h, w) = (
                beside(&h, &eye(states.len())),
                above(&w, &*(radius.select_columns(&away) * Upper::of(&size))),
            );
        }
        Ok(Self {
            states,
            system: System {
                radius,
                ..System::new(a, h, whole.time)?.with_bound(vector(&w))?
            },
        })
    }
}

/// The bound for motions from `start` up to the time `end`.
pub fn rough_bound(
    system: &System,
    start: &Interval,
    end: f64,
    method: Method,
    progress: &Progress,
) -> Result<Rough> {
    let (n, start) = (system.order(), start.magnitude());
    let links = system.size() + system.size().transpose();
    let parts = irreducible_blocks(&links.into_mat())
        .into_iter()
        .map(|states| Part::new(system, &start, states))
        .collect::<Result<Vec<Part>>>()?;
    let at = |parts: &[Part], rate: f64| -> Result<Rough> {
        let (mut distance, mut guarantee) = (Vector::zeros(n), Guarantee::Proved);
        for part in parts {
            progress.check()?;
            let bound = ultimate_bound(&part.system.slowed(rate), method, progress)?;
            part.states
                .iter()
                .zip(&bound.b)
                .for_each(|(&i, &b)| distance[i] = b);
            guarantee = guarantee.min(bound.guarantee);
        }
        Ok(Rough {
            size: Upper::of(&distance) + Upper::of(&start),
            rate,
            guarantee,
        })
    };
    if end.is_infinite() {
        return match at(&parts, 0.0) {
            // A refusal speaks of all the eigenvalues.
            Err(Error::Unstable { .. }) if parts.len() > 1 => {
                at(&[Part::new(system, &start, (0..n).collect())?], 0.0)
            }
            outcome => outcome,
        };
    }
    // A horizon far shorter than any of the system's own times is treated as merely short.
    let unit = end.recip().min(if system.time.is_discrete() {
        1.0
    } else {
        1e9 * norm1(&system.a).max(1.0)
    });
    if parts.iter().any(|part| part.states.len() > LARGE_ORDER)
        && let Some(found) = attempt(at(&parts, unit))?
    {
        return Ok(found);
    }
    let fastest = growth_rate(&parts, progress)?;
    for allowance in ALLOWANCES {
        if let Some(found) = attempt(at(&parts, fastest + allowance * unit))? {
            return Ok(found);
        }
    }
    Err(Error::Undecided(
        "no bound on the growth of the states was found".to_owned(),
    ))
}

/// The rate of the fastest growth that the eigenvalues show, or zero.
fn growth_rate(parts: &[Part], progress: &Progress) -> Result<f64> {
    let mut fastest: f64 = 0.0;
    for Part { system, .. } in parts {
        let rate = |pole: C64| match system.time {
            Time::Discrete => pole.norm().ln(),
            Time::Continuous => pole.re,
        };
        let poles = eigenvalues(&system.a, progress)?;
        fastest = fastest.max(largest(poles.into_iter().map(rate)));
    }
    Ok(fastest)
}
