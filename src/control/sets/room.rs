//! Whether the disturbance alone leaves room within the limits. Only a value that it attains shows
//! that there is none.

use crate::control::{Error, Interval, Progress, Result, System, peak};
use crate::number::{apart, short};

/// The tolerance of the exact bound by which that is judged.
const TOLERANCE: f64 = 1e-9;

/// One end of one output's limit, with the sign that makes it an upper end.
pub struct Side {
    pub output: usize,
    pub sign: f64,
    pub used: f64,
    pub limit: f64,
}

/// The finite ends of `limit`, each with that end of `used`.
pub fn sides<'a>(used: &'a Interval, limit: &'a Interval) -> impl Iterator<Item = Side> + 'a {
    (0..used.lo.len())
        .flat_map(|i| {
            [
                (i, 1.0, used.hi[i], limit.hi[i]),
                (i, -1.0, -used.lo[i], -limit.lo[i]),
            ]
        })
        .filter(|(.., limit)| limit.is_finite())
        .map(|(output, sign, used, limit)| Side {
            output,
            sign,
            used,
            limit,
        })
}

/// What limits are called: their argument, and the things that they limit.
#[derive(Clone, Copy)]
pub struct Limited {
    pub argument: &'static str,
    pub noun: &'static str,
}

impl Limited {
    /// A box that the outputs finally stay in. Limits that they are shown to pass are refused.
    pub fn used(self, system: &System, limit: &Interval, progress: &Progress) -> Result<Interval> {
        let exact = peak(system, TOLERANCE, progress)?;
        let excess = |side: &Side| {
            if side.limit > 0.0 {
                side.used / side.limit
            } else {
                f64::INFINITY
            }
        };
        let passed = sides(&exact.reached, limit)
            .filter(|side| exact.guarantee.is_proved() && side.used > side.limit);
        let Some(worst) = passed.max_by(|a, b| excess(a).total_cmp(&excess(b))) else {
            return Ok(Interval {
                lo: exact.min,
                hi: exact.max,
            });
        };
        let advice = match excess(&worst) {
            factor if factor.is_finite() => format!(
                "w must shrink by a factor of more than {}, or the gain change",
                apart(factor, 1.0).0
            ),
            _ => "the limits must have the point at which the loop rests inside them".to_owned(),
        };
        let (used, limit) = apart(worst.sign * worst.used, worst.sign * worst.limit);
        Err(Error::not_achieved(
            self.argument,
            format!(
                "the set is empty: the disturbance alone takes {} {} to {used}, and its limit is {limit}",
                self.noun,
                worst.output + 1
            ),
            &[&advice],
        ))
    }

    /// The error for a limit that is not shown to be passed, but leaves too little for a proof.
    pub fn too_near(self, side: &Side) -> Error {
        Error::not_achieved(
            self.argument,
            format!(
                "no set could be proved, nor shown to be empty: the bound on what the disturbance alone does to {} {} leaves too little of its limit, {}",
                self.noun,
                side.output + 1,
                short(side.sign * side.limit)
            ),
            &["widen that limit a little"],
        )
    }
}
