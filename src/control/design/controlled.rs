//! What is reported about the gain that a search has settled on.

use nalgebra::{DMatrix, DVector};

use super::check::Checked;
use super::check::gain_margin;
use super::generalised::Generalised;
use super::{Design, Goal, Specification, least};
use crate::control::{Progress, Result, StateSpace};
use crate::linalg::eigen::{eigenvalues, sort_poles};
use crate::linalg::{C64, Mat};

/// A lower bound of this share of the goal is not worth more work.
const NEAR_ENOUGH: f64 = 0.8;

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
    let Checked {
        k,
        bounds,
        guarantee,
        ..
    } = best;
    let (m, p, order) = (
        specification.inputs(),
        specification.target.len(),
        k.nrows() - specification.inputs(),
    );
    let closed_loops: Vec<Mat> = Generalised::modes(specification, order)
        .iter()
        .map(|plant| plant.closed_matrix(&k))
        .collect();
    let mut mode_poles = Vec::new();
    for closed in &closed_loops {
        let mut poles = eigenvalues(closed, progress)?;
        sort_poles(&mut poles);
        mode_poles.push(poles);
    }
    let margin = gain_margin(specification, &k, progress)?;
    let q = k.ncols() - order;
    let part = |corner: (usize, usize), size: (usize, usize)| k.view(corner, size).into_owned();
    let ts = if specification.time().is_discrete() {
        -1.0
    } else {
        0.0
    };
    Ok(Controlled {
        u: bounds.rows(p, m).into_owned(),
        controller: StateSpace::new(
            part((m, q), (order, order)),
            part((m, 0), (order, q)),
            part((0, q), (m, order)),
            part((0, 0), (m, q)),
            ts,
        )?,
        gain_margin: margin.factors,
        is_margin_swept: margin.is_swept,
        decays_throughout,
        least: if specification.goal() == Goal::Gain {
            0.0
        } else {
            least::least(
                specification,
                (&specification.caps(), &specification.weights()),
                NEAR_ENOUGH * bounds.component_div(&specification.weights()).max(),
                progress,
            )?
        },
        design: Design {
            closed_loop: closed_loops[0].clone(),
            b: bounds.rows(0, p).into_owned(),
            poles: mode_poles[0].clone(),
            proved: guarantee.is_proved(),
            k,
        },
        closed_loops,
        mode_poles,
    })
}
