//! Exact simulation under held disturbances, and the disturbance that does the most harm.

pub(crate) mod response;
mod settling;
mod worst;

use std::collections::{HashMap, HashSet, hash_map::Entry};

use nalgebra::{DMatrix, DVector};

pub use self::response::{Between, Response, response};
pub use self::settling::{StepInfo, Thresholds};
pub use self::worst::{WorstCase, worst_case};
use super::model::system::{check_finite, shape};
use super::{Error, Progress, Result, Switched, System};
use crate::limits;
use crate::linalg::expm::hold;
use crate::linalg::{Mat, Vector, column};
use crate::number::counted;

/// With more distinct step lengths than this, steps are composed from powers of two.
const DISTINCT_STEPS: usize = 40;

/// A response, with a row for each sample.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Trajectory {
    /// The sample times.
    pub t: DVector<f64>,
    /// The state at each time; the first row is the initial state.
    pub x: DMatrix<f64>,
}

/// The response from `x0` to the disturbance `w`, whose row `i` is held from `t[i]` to `t[i + 1]`.
///
/// In discrete time `t` only labels the samples. The system need not be stable.
///
/// # Errors
/// [`Error::Invalid`] for a wrong shape, or times that do not increase.
pub fn simulate(
    system: &System,
    w: &DMatrix<f64>,
    t: &DVector<f64>,
    x0: &DVector<f64>,
    progress: &Progress,
) -> Result<Trajectory> {
    simulate_modes(
        std::slice::from_ref(system),
        &vec![0; w.nrows()],
        w,
        t,
        x0,
        progress,
    )
}

impl Switched {
    /// As [`simulate()`], with mode `active[i]`, counted from zero, in force from
    /// sample `i` to the next.
    ///
    /// # Errors
    /// [`Error::Invalid`] for a wrong shape or an unknown mode.
    pub fn simulate(
        &self,
        active: &[usize],
        w: &DMatrix<f64>,
        t: &DVector<f64>,
        x0: &DVector<f64>,
        progress: &Progress,
    ) -> Result<Trajectory> {
        simulate_modes(&self.modes, active, w, t, x0, progress)
    }
}

/// [`simulate`], with `modes[active[i]]` in force from sample `i` to the next.
fn simulate_modes(
    modes: &[System],
    active: &[usize],
    w: &Mat,
    t: &Vector,
    x0: &Vector,
    progress: &Progress,
) -> Result<Trajectory> {
    check_signals(modes, active, w, t, x0)?;
    let samples = w.nrows();
    limits::matrix(samples, x0.len())?;
    let lengths: Vec<f64> = t
        .as_slice()
        .windows(2)
        .map(|pair| pair[1] - pair[0])
        .collect();
    let composed = lengths
        .iter()
        .map(|length| length.to_bits())
        .collect::<HashSet<u64>>()
        .len()
        > DISTINCT_STEPS;
    let mut exponentials: HashMap<(usize, u64), (Mat, Mat)> = HashMap::new();
    let mut x = Mat::zeros(samples, x0.len());
    let (mut state, mut next) = (x0.clone(), x0.clone());
    x.set_row(0, &state.transpose());
    for (i, &length) in lengths.iter().enumerate() {
        if i % 64 == 0 {
            progress.report("simulating", i as f64 / samples as f64)?;
        }
        let (mode, held) = (&modes[active[i]], w.row(i).transpose());
        let mut advance = |a: &Mat, h: &Mat| {
            next.gemv(1.0, a, &state, 0.0);
            next.gemv(1.0, h, &held, 1.0);
            std::mem::swap(&mut state, &mut next);
        };
        let mut left = length;
        if mode.time.is_discrete() {
            advance(&mode.a, &mode.h);
            left = 0.0;
        }
        while left > 0.0 {
            let leading_bit = f64::from_bits(left.to_bits() & f64::INFINITY.to_bits());
            let step = if composed && leading_bit > 0.0 {
                leading_bit
            } else {
                left
            };
            let (a, h) = match exponentials.entry((active[i], step.to_bits())) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(place) => {
                    progress.check()?;
                    limits::memory(100 * mode.a.len())?;
                    place.insert(hold(&mode.a, &mode.h, step)?)
                }
            };
            advance(a, h);
            left -= step;
        }
        if !state.iter().all(|x| x.is_finite()) {
            return Err(Error::invalid(
                "A",
                format!("the state overflows at sample {}", i + 2),
            ));
        }
        x.set_row(i + 1, &state.transpose());
    }
    Ok(Trajectory { t: t.clone(), x })
}

fn check_signals(
    modes: &[System],
    active: &[usize],
    w: &Mat,
    t: &Vector,
    x0: &Vector,
) -> Result<()> {
    let (h, samples) = (&modes[0].h, w.nrows());
    if w.ncols() != h.ncols() || samples == 0 {
        return Err(Error::invalid(
            "W",
            format!(
                "W is {} but H is {}: W needs a row for each sample and a column for each disturbance",
                shape(w),
                shape(h)
            ),
        ));
    }
    check_finite("W", w)?;
    if t.len() != samples {
        return Err(Error::invalid(
            "t",
            format!(
                "t has {} but W has {}",
                counted(t.len(), "entry"),
                counted(samples, "row")
            ),
        ));
    }
    check_finite("t", &column(t))?;
    if let Some(i) = t
        .as_slice()
        .windows(2)
        .position(|pair| pair[1] <= pair[0] || !(pair[1] - pair[0]).is_finite())
    {
        return Err(Error::invalid(
            "t",
            format!("t must increase by finite steps, but t({}) does not", i + 2),
        ));
    }
    if x0.len() != h.nrows() {
        return Err(Error::invalid(
            "x0",
            format!(
                "x0 has {} but the system has {}",
                counted(x0.len(), "entry"),
                counted(h.nrows(), "state")
            ),
        ));
    }
    check_finite("x0", &column(x0))?;
    if active.len() != samples && active.len() + 1 != samples {
        return Err(Error::invalid(
            "modes",
            format!(
                "modes has {} but W has {}",
                counted(active.len(), "entry"),
                counted(samples, "row")
            ),
        ));
    }
    match active.iter().find(|&&mode| mode >= modes.len()) {
        Some(mode) => Err(Error::invalid(
            "modes",
            format!(
                "modes names mode {}, but the system has {}",
                mode.saturating_add(1),
                counted(modes.len(), "mode")
            ),
        )),
        None => Ok(()),
    }
}
