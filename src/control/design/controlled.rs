//! What is reported about the gain that a search has settled on.

use nalgebra::{DMatrix, DVector};

use super::check::{Checked, closed_loop, gain_margin};
use super::demands::{WISHES, Wish};
use super::failure::{Limit, binding};
use super::generalised::Generalised;
use super::{Design, Goal, Specification, least};
use crate::control::model::error::attempt;
use crate::control::{Interval, Progress, Result, Robustness, StateSpace};
use crate::linalg::eigen::{eigenvalues, sort_poles};
use crate::linalg::{C64, Mat};

/// A lower bound of this share of the goal is not worth more work.
const NEAR_ENOUGH: f64 = 0.8;
/// A wish that is missed by this share is missed only by rounding.
const SLACK: f64 = 1e-9;

/// A controller, and all that is known about the loop that it closes.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Controlled {
    /// The gain and its bounds. For a controller with states the gain is its `[D C; B A]`, and
    /// with several modes the closed loop is the first one's.
    pub design: Design,
    /// The guaranteed peak of each input.
    pub u: DVector<f64>,
    /// The controller from the measurements to `u`, with no minus sign.
    pub controller: StateSpace,
    /// The state matrix of the closed loop of each mode.
    pub closed_loops: Vec<DMatrix<f64>>,
    /// The least and the greatest factor on the controller between which each mode stays stable,
    /// by its computed poles.
    pub gain_margin: (f64, f64),
    /// A value of the goal below which no linear controller gets, or zero.
    pub least: f64,
    /// Whether the decay was also shown between the modes, and under any switching of them.
    pub decays_throughout: bool,
    /// The range within which each output finally stays.
    pub range: Interval,
    /// The margins of the loop, unless it is too large or too near instability for them.
    pub robustness: Option<Robustness>,
    /// With a PI or PID structure, `Kp`, `Ki`, `Kd` and `Tf` of each loop, for negative feedback.
    pub pid: Option<[DVector<f64>; 4]>,
    /// The limits that it all but reaches, and the wishes that it misses, each with its limit.
    pub(crate) binding: Vec<Limit>,
    pub(crate) missed: Vec<(Wish, f64)>,
    /// The poles of each closed loop.
    pub(crate) mode_poles: Vec<Vec<C64>>,
    /// Whether the loop was too large for the crossings that give the gain margin to be computed.
    pub(crate) is_margin_swept: bool,
}

pub fn conclude(
    specification: &Specification,
    best: Checked,
    decays_throughout: bool,
    progress: &Progress,
) -> Result<Controlled> {
    let (binding, limits) = (binding(specification, &best), specification.wishes());
    let missed = WISHES
        .into_iter()
        .filter(|&wish| best.wishes[wish] > limits[wish] * (1.0 + SLACK));
    let missed = missed.map(|wish| (wish, limits[wish])).collect();
    let Checked {
        k,
        bounds,
        range,
        guarantee,
        ..
    } = best;
    let (m, p, order) = (
        specification.inputs(),
        specification.target.len(),
        k.nrows() - specification.inputs(),
    );
    let closed_loops: Vec<Mat> = Generalised::modes(specification, order)?
        .iter()
        .map(|plant| plant.closed_matrix(&k))
        .collect();
    let mut mode_poles = Vec::new();
    for closed in &closed_loops {
        let mut poles = eigenvalues(closed, progress)?;
        sort_poles(&mut poles);
        mode_poles.push(poles);
    }
    let robustness = attempt(
        closed_loop(specification, &k, progress).and_then(|closed| closed.robustness(progress)),
    )?;
    let (gain_margin, is_margin_swept) = match robustness {
        Some(known) => (known.gain, known.is_swept),
        None => {
            gain_margin(specification, &k, progress).map(|found| (found.factors, found.is_swept))?
        }
    };
    let magnitudes = range.magnitude();
    Ok(Controlled {
        u: magnitudes.rows(p, m).into_owned(),
        controller: specification.controller(&k)?,
        range: Interval {
            lo: range.lo.rows(0, p).into_owned(),
            hi: range.hi.rows(0, p).into_owned(),
        },
        pid: specification.pid_gains(&k),
        robustness,
        binding,
        missed,
        gain_margin,
        is_margin_swept,
        decays_throughout,
        least: if specification.goal() == Goal::Gain {
            0.0
        } else {
            least::least(
                specification,
                (&specification.caps(), &specification.weights()),
                // It rests on one mode, so under switching no horizon brings it near.
                f64::from(!specification.switches())
                    * NEAR_ENOUGH
                    * bounds.component_div(&specification.weights()).max(),
                progress,
            )?
        },
        design: Design {
            closed_loop: closed_loops[0].clone(),
            b: magnitudes.rows(0, p).into_owned(),
            poles: mode_poles[0].clone(),
            proved: guarantee.is_proved(),
            k: specification.packed(&k),
        },
        closed_loops,
        mode_poles,
    })
}
