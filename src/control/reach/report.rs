//! The ranges of all outputs, as one result.

use nalgebra::{DMatrix, DVector};

use super::track::Track;
use super::{Horizon, Outcome, Witness};
use crate::control::{Shortfall, Time};
use crate::linalg::{EPS, Mat, Vector, largest};
use crate::verified::Guarantee;

/// The rows of the envelope.
pub const ROWS: f64 = 400.0;

/// Whether an output keeps its limits. The worse of two is the greater.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    /// At all times, for every start and disturbance.
    Holds,
    /// The limit lies within the enclosure of the extreme.
    Undecided,
    /// A motion was confirmed to end beyond it.
    Fails,
}

/// The range of each output over time.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Reach {
    /// A value below which no output goes.
    pub min: DVector<f64>,
    /// A value above which none goes.
    pub max: DVector<f64>,
    /// A value that each output does fall to, at `min_time`.
    pub min_reached: DVector<f64>,
    /// A value that it does rise to, at `max_time`.
    pub max_reached: DVector<f64>,
    /// See `min_reached`.
    pub min_time: DVector<f64>,
    /// See `max_reached`.
    pub max_time: DVector<f64>,
    /// The times of the envelope. The last is the horizon, and may be infinite.
    pub t: DVector<f64>,
    /// Row `k` bounds the outputs from below between `t[k]` and `t[k + 1]`, both included.
    pub low: DMatrix<f64>,
    /// The same from above.
    pub high: DMatrix<f64>,
    /// One for each output. Without limits all hold.
    pub verdicts: Vec<Verdict>,
    /// For the first output that fails.
    pub witness: Option<Witness>,
    /// A time from which all limits hold up to the horizon, or infinity if none was shown.
    pub settle: f64,
    /// Whether all this also covers every rounding error.
    pub proved: bool,
    /// Why the tolerance was missed, if it was.
    pub shortfall: Option<Shortfall>,
}

impl Reach {
    pub(super) fn new(
        outcomes: &[Outcome],
        horizon: &Horizon,
        time: Time,
        (confirmed, witness): (Vec<bool>, Option<Witness>),
        guarantee: Guarantee,
    ) -> Self {
        let tracks: Vec<&Track> = outcomes.iter().map(|outcome| &outcome.track).collect();
        let each = |part: fn(&Track) -> f64| {
            Vector::from_iterator(tracks.len(), tracks.iter().map(|track| part(track) + 0.0))
        };
        let t = grid(&tracks, horizon.end, time);
        let side = |side: usize, sign: f64| {
            Mat::from_fn(t.len() - 1, tracks.len(), |k, i| {
                sign * tracks[i].between(t[k], t[k + 1])[side]
            })
        };
        let verdict = |(track, confirmed): (&&Track, bool)| match track.unsettled {
            None => Verdict::Holds,
            Some(_) if confirmed => Verdict::Fails,
            Some(_) => Verdict::Undecided,
        };
        let settle = |last: f64| match time {
            _ if last >= horizon.end => f64::INFINITY,
            Time::Discrete => last + 1.0,
            Time::Continuous => (last * (1.0 + 64.0 * EPS)).min(horizon.end),
        };
        Self {
            min: each(|track| -track.bound[1]),
            max: each(|track| track.bound[0]),
            min_reached: each(|track| -track.reached[1].0),
            max_reached: each(|track| track.reached[0].0),
            min_time: each(|track| track.reached[1].1),
            max_time: each(|track| track.reached[0].1),
            low: side(1, -1.0),
            high: side(0, 1.0),
            verdicts: tracks.iter().zip(confirmed).map(verdict).collect(),
            witness,
            settle: largest(
                tracks
                    .iter()
                    .filter_map(|track| track.unsettled)
                    .map(settle),
            ),
            proved: guarantee.is_proved(),
            shortfall: outcomes.iter().find_map(|outcome| outcome.shortfall),
            t: Vector::from_vec(t),
        }
    }
}

/// Even times up to the last at which any output was still followed, and then the horizon.
fn grid(tracks: &[&Track], end: f64, time: Time) -> Vec<f64> {
    let followed = largest(
        tracks
            .iter()
            .filter_map(|track| track.cells.last())
            .map(|cell| cell.from),
    );
    let last = if end <= 2.0 * followed { end } else { followed };
    let at = |k: usize| last * (k as f64 / ROWS);
    let mut t: Vec<f64> = (0..=ROWS as usize)
        .map(|k| {
            if time.is_discrete() {
                at(k).round()
            } else {
                at(k)
            }
        })
        .chain([end])
        .collect();
    t.dedup();
    t.resize(t.len().max(2), end);
    t
}
