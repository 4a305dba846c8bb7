//! The largest invariant set within limits (Gilbert and Tan 1991; Kolmanovsky and Gilbert 1998).
//!
//! Each row that cuts the set is followed by itself times `A`, with its side lessened by what one
//! disturbance adds, until none cuts.

use std::collections::{HashMap, VecDeque};

use super::proof::{Enclosed, over_box};
use super::{InvariantSet, Polytope, check_system, too_many_rows};
use crate::control::{Error, Interval, Progress, Result, System, peak};
use crate::limits;
use crate::linalg::enclose::{Ball, gamma};
use crate::linalg::{Mat, Vector, largest, mul, rows};
use crate::number::short;
use crate::optimise::dual_simplex::Constraints;

/// The most rows, and the most rows times states, at which the programs take about a minute.
const MOST_ROWS: usize = 5000;
const MOST_ENTRIES: usize = 150_000;
/// What the candidates of one output take beside their entries.
const LIMIT_BYTES: usize = 1000;
/// The room that each row leaves for the proof, as a share of its limit, in the order tried.
const ROOMS: [f64; 3] = [1e-10, 1e-8, 1e-6];
/// The share of that room by which a row may cut and still count as redundant.
const NEGLIGIBLE: f64 = 1e-3;
/// Rows are tested side by side, a further pair for so many that the set has. A row does not see
/// the others of its batch, so a larger one would keep more rows, only to drop them later.
const ROWS_PER_PAIR: usize = 40;

/// The largest set of states from which the outputs stay within `limit` under every disturbance.
///
/// It has no redundant rows. A set that is unbounded is not proved against rounding.
///
/// # Errors
/// Those of [`invariant_set`](super::invariant_set), and [`Error::NotAchieved`] if the set is empty.
pub fn admissible_set(
    system: &System,
    limit: &Interval,
    progress: &Progress,
) -> Result<InvariantSet> {
    check_system(system, progress)?;
    let limit = limit.sized("limit", system.outputs(), "output")?;
    limits::memory(system.outputs() * (LIMIT_BYTES + 64 * system.order()))?;
    let exact = peak(system, 1e-9, progress)?;
    let noun = if system.c.is_some() {
        "output"
    } else {
        "state"
    };
    check_room(
        "limit",
        noun,
        &Interval {
            lo: exact.min,
            hi: exact.max,
        },
        &limit,
    )?;
    let c = system.output_matrix();
    for room in ROOMS {
        let (set, dropped) = grow(system, &limit, room, progress)?;
        let Some(enclosed) = Enclosed::new(&set.p, &set.q, progress)? else {
            check_unbounded(system, &set, progress)?;
            let side = |sign: f64| {
                c.row_iter()
                    .map(|row| Ok(sign * set.support(&(row.transpose() * sign), progress)?))
                    .collect::<Result<Vec<f64>>>()
                    .map(Vector::from_vec)
            };
            let extent = Interval {
                lo: side(-1.0)?,
                hi: side(1.0)?,
            };
            return Ok(InvariantSet {
                set,
                extent,
                proved: false,
            });
        };
        let extent = enclosed.extent(&c, progress)?;
        let keeps = |&(i, sign): &(usize, f64)| {
            if sign > 0.0 {
                extent.hi[i] <= limit.hi[i]
            } else {
                extent.lo[i] >= limit.lo[i]
            }
        };
        if dropped.iter().all(keeps) && enclosed.is_invariant(system, progress)? {
            return Ok(InvariantSet {
                extent: Interval {
                    lo: extent.lo.sup(&limit.lo),
                    hi: extent.hi.inf(&limit.hi),
                },
                set,
                proved: true,
            });
        }
    }
    Err(Error::Numerical("the set could not be proved invariant: its rows are too nearly parallel; rescale the states to similar sizes".to_owned()))
}

/// Refuses limits that the `used` range reaches, and says by how much the disturbance must shrink.
pub fn check_room(name: &'static str, noun: &str, used: &Interval, limit: &Interval) -> Result<()> {
    let sides = (0..used.lo.len()).flat_map(|i| {
        [
            (i, 1.0, used.hi[i], limit.hi[i]),
            (i, -1.0, used.lo[i], limit.lo[i]),
        ]
    });
    let excess = |&(_, sign, used, limit): &(usize, f64, f64, f64)| {
        if sign * limit > 0.0 {
            used / limit
        } else {
            f64::INFINITY
        }
    };
    let Some(worst) = sides
        .filter(|(_, sign, used, limit)| sign * used >= sign * limit)
        .max_by(|a, b| excess(a).total_cmp(&excess(b)))
    else {
        return Ok(());
    };
    let advice = match excess(&worst) {
        factor if factor.is_finite() => format!(
            "w must shrink by a factor of more than {}, or the gain change",
            short(factor)
        ),
        _ => {
            "the limits must have the point at which the loop rests strictly inside them".to_owned()
        }
    };
    Err(Error::not_achieved(
        name,
        format!(
            "the set is empty: the disturbance alone takes {noun} {} to {}, and its limit is {}",
            worst.0 + 1,
            short(worst.2),
            short(worst.3)
        ),
        &[&advice],
    ))
}

/// Refuses an unbounded set that a step can leave. Its rows may never have stopped cutting.
fn check_unbounded(system: &System, set: &Polytope, progress: &Progress) -> Result<()> {
    let pushed = over_box(&Ball::exact(mul(&set.p, &system.h)), &system.disturbances());
    for (i, row) in mul(&set.p, &system.a).row_iter().enumerate() {
        if set.support(&row.transpose(), progress)? + pushed[i] > set.q[i] {
            return Err(Error::not_achieved(
                "limit",
                "the set is unbounded, and no finite number of rows was found to make it invariant",
                &["limit every state on both sides"],
            ));
        }
    }
    Ok(())
}

#[derive(Clone)]
struct Candidate {
    row: Mat,
    side: f64,
    room: f64,
    /// The output and the side, if the row is a limit itself.
    limit: Option<(usize, f64)>,
}

impl Candidate {
    /// A row for each finite limit.
    fn of_limits(c: &Mat, limit: &Interval, room: f64) -> Vec<Self> {
        let finite = limit.lo.iter().chain(&limit.hi).filter(|x| x.is_finite());
        let widest = largest(finite.map(|x| x.abs()));
        (0..c.nrows())
            .flat_map(|i| [(i, 1.0, limit.hi[i]), (i, -1.0, -limit.lo[i])])
            .filter(|(.., side)| side.is_finite())
            .map(|(i, sign, side)| Self {
                row: (rows(c, i, 1) * sign).add_scalar(0.0),
                side,
                room: room * if side == 0.0 { widest } else { side.abs() },
                limit: Some((i, sign)),
            })
            .collect()
    }

    /// How far it may cut and be dropped. A limit is dropped only where it can be proved to hold.
    fn slack(&self) -> f64 {
        NEGLIGIBLE * self.room * if self.limit.is_some() { -1.0 } else { 1.0 }
    }

    /// The row that keeps this one true after a step.
    fn successor(&self, system: &System) -> Result<Self> {
        // An entry that is only rounding would make a set seem to need rows without end.
        let row = mul(&self.row, &system.a).zip_map(
            &mul(&self.row.abs(), &system.a.abs()),
            |x, terms| {
                if x.abs() <= gamma(system.order()) * terms {
                    0.0
                } else {
                    x
                }
            },
        );
        let pushed = Ball::exact(self.row.clone()).mul(&Ball::exact(system.h.clone()));
        let side = self.side - over_box(&pushed, &system.disturbances())[0] - self.room;
        if side < 0.0 && row.amax() == 0.0 {
            return Err(Error::not_achieved(
                "limit",
                "the set is empty but for rounding: the disturbance alone all but reaches a limit",
                &[],
            ));
        }
        Ok(Self {
            row,
            side,
            room: self.room,
            limit: None,
        })
    }
}

fn bits<'a>(row: impl Iterator<Item = &'a f64>) -> Vec<u64> {
    row.map(|x| x.to_bits()).collect()
}

/// The set, and the limits that are not among its rows.
fn grow(
    system: &System,
    limit: &Interval,
    room: f64,
    progress: &Progress,
) -> Result<(Polytope, Vec<(usize, f64)>)> {
    let (n, limits) = (
        system.order(),
        Candidate::of_limits(&system.output_matrix(), limit, room),
    );
    let most = MOST_ROWS.min(MOST_ENTRIES / n);
    let too_many = || {
        too_many_rows(
            most,
            "make the slowest pole faster, or limit every state on both sides",
        )
    };
    let (mut queue, mut tightest) = (VecDeque::new(), HashMap::new());
    for limit in &limits {
        let side = tightest
            .entry(bits(limit.row.iter()))
            .or_insert(f64::INFINITY);
        if limit.side < *side {
            *side = limit.side;
            queue.push_back(limit.clone());
        }
    }
    let (mut kept, mut slacks) = (Constraints::new(n), Vec::new());
    while !queue.is_empty() {
        progress.report("adding rows", kept.count() as f64 / most as f64)?;
        let count = queue.len().min(2 * (1 + kept.count() / ROWS_PER_PAIR));
        let (batch, mut tests): (Vec<Candidate>, _) =
            (queue.drain(..count).collect(), Constraints::new(n));
        batch
            .iter()
            .for_each(|next| tests.push(next.row.as_slice(), next.side + next.slack()));
        for (next, is_implied) in batch.iter().zip(kept.imply_each(&tests, progress)?) {
            if is_implied {
                continue;
            } else if kept.count() == most {
                return Err(too_many());
            }
            kept.push(next.row.as_slice(), next.side);
            slacks.push(next.slack());
            queue.push_back(next.successor(system)?);
        }
    }
    kept.prune(&slacks, progress)?;
    let (p, q) = kept.matrices();
    let sides: HashMap<Vec<u64>, f64> = p
        .row_iter()
        .zip(&q)
        .map(|(row, &side)| (bits(row.iter()), side))
        .collect();
    let is_there = |limit: &Candidate| {
        sides
            .get(&bits(limit.row.iter()))
            .is_some_and(|&side| side <= limit.side)
    };
    let dropped = limits
        .iter()
        .filter(|limit| !is_there(limit))
        .filter_map(|limit| limit.limit)
        .collect();
    Ok((Polytope { p, q }, dropped))
}
