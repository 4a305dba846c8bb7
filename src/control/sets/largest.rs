//! The largest invariant set within limits (Gilbert and Tan 1991; Kolmanovsky and Gilbert 1998).
//!
//! Each row that cuts the set is followed by itself times `A`, with its side lessened by what one
//! disturbance adds, until none cuts.

use std::collections::{HashMap, VecDeque};

use super::proof::{Enclosed, Size};
use super::room::{Limited, Side, sides};
use super::{Doubt, InvariantSet, Polytope, check_system, direct_range, too_many_rows};
use crate::control::model::error::attempt;
use crate::control::{Error, Interval, Progress, Result, System};
use crate::limits;
use crate::linalg::flows::Flows;
use crate::linalg::solve::solve;
use crate::linalg::{Mat, Vector, column, largest, mul, rows, shifted};
use crate::optimise::dual_simplex::{Constraints, Outcome};
use crate::verified::interval::{over_box, tightened, widened};
use crate::verified::{Ball, Upper};

/// The most rows, and the most rows times states, at which the programs take about a minute.
const MOST_ROWS: usize = 5000;
const MOST_ENTRIES: usize = 150_000;
/// What the candidates of one output take beside their entries.
const LIMIT_BYTES: usize = 1000;
/// The room that each row leaves for the proof, as a share of its limit, in the order tried.
const ROOMS: [f64; 3] = [1e-10, 1e-8, 1e-6];
/// The share of that room by which a row may cut and still count as redundant.
const NEGLIGIBLE: f64 = 1e-3;
/// The rooms add up along the rows, so a limit counts as no more than this many times what the
/// disturbance leaves of it.
const GAPS: f64 = 1e5;
/// A row that has no room counts as redundant if it cuts by this share of its terms.
const ROUNDING: f64 = 1e-13;
/// The least number of steps over which the effect of each state on the outputs is followed.
const LEAST_STEPS: usize = 8;
/// Rows are tested side by side, a further pair for so many that the set has. A row does not see
/// the others of its batch, so a larger one would keep more rows, only to drop them later.
const ROWS_PER_PAIR: usize = 40;

/// The largest set of states from which the outputs stay within `limit` under every disturbance.
///
/// It has no redundant rows. A set that is unbounded is not proved against rounding, and one with
/// a limit at zero may not be.
///
/// # Errors
/// Those of [`invariant_set`](super::invariant_set), and [`Error::NotAchieved`] if the set is empty
/// or too nearly so.
pub fn admissible_set(
    system: &System,
    limit: &Interval,
    progress: &Progress,
) -> Result<InvariantSet> {
    check_system(system, progress)?;
    let limit = limit.sized("limit", system.outputs(), "output")?;
    limits::memory(system.outputs() * (LIMIT_BYTES + 64 * system.order()))?;
    let limited = Limited {
        argument: "limit",
        noun: if system.c.is_some() {
            "output"
        } else {
            "state"
        },
    };
    let used = limited.used(system, &limit, progress)?;
    let direct = direct_range(system);
    let problem = Problem::new(
        system,
        tightened(&limit, &direct),
        tightened(&used, &direct),
        progress,
    )?;
    let mut unproved = None;
    for room in ROOMS {
        match problem.attempt(room, progress)? {
            Some(found) if found.doubt == Some(Doubt::NoRoom) => {
                unproved = unproved.or(Some(found))
            }
            Some(found) => {
                unproved = Some(found);
                break;
            }
            None => {}
        }
    }
    if let Some(mut found) = unproved {
        found.extent = within(&widened(&found.extent, &direct), &limit);
        return Ok(found);
    }
    let is_near = |side: &Side| GAPS * (side.limit - side.used) <= side.limit.abs();
    Err(sides(&used, &limit).find(is_near).map_or_else(
        || Error::Numerical("the set could not be proved invariant against rounding".to_owned()),
        |side| limited.too_near(&side),
    ))
}

fn within(range: &Interval, limit: &Interval) -> Interval {
    Interval {
        lo: range.lo.sup(&limit.lo),
        hi: range.hi.inf(&limit.hi),
    }
}

struct Problem<'a> {
    system: &'a System,
    c: Mat,
    /// The limits on `C x`, and what the disturbance uses of them.
    limit: Interval,
    used: Interval,
    /// The size of each output, and of each state.
    widths: Vector,
    units: Vector,
    /// Where the state rests under the centre of the disturbance. Every invariant set holds it.
    rest: Option<Mat>,
}

impl<'a> Problem<'a> {
    fn new(
        system: &'a System,
        limit: Interval,
        used: Interval,
        progress: &Progress,
    ) -> Result<Self> {
        let mut widths = Vector::zeros(system.outputs());
        for side in sides(&used, &limit) {
            let i = side.output;
            widths[i] = largest([
                widths[i],
                side.limit.abs(),
                used.lo[i].abs(),
                used.hi[i].abs(),
            ]);
        }
        let push = -mul(&system.h, &column(&system.disturbances().centre()));
        Ok(Self {
            system,
            c: system.output_matrix(),
            units: units(system, &widths, progress)?,
            rest: attempt(solve(&shifted(&system.a, 1.0), push))?,
            limit,
            used,
            widths,
        })
    }

    /// The set with this share of `room` in its rows, if that is enough. Its extent is that of `C x`.
    fn attempt(&self, room: f64, progress: &Progress) -> Result<Option<InvariantSet>> {
        let Some((set, dropped)) = self.grow(room, progress)? else {
            return Ok(None);
        };
        let mut enclosed = Enclosed::new(set.inequalities(), &self.units, progress);
        let size = enclosed.close_box(progress)?;
        if size != Size::Bounded {
            if !self.seems_invariant(&set, &enclosed.constraints, size, progress)? {
                let fault = if size == Size::Unbounded {
                    "leave the set unbounded"
                } else {
                    "are not shown to bound the set"
                };
                return Err(Error::not_achieved(
                    "limit",
                    format!("the rows that were found {fault}, and do not make it invariant"),
                    &["limit every state on both sides"],
                ));
            }
            let extent = self.rough_extent(&enclosed.constraints, progress)?;
            let doubt = if size == Size::Unbounded {
                Doubt::Unbounded
            } else {
                Doubt::MaybeUnbounded
            };
            return Ok(Some(InvariantSet::new(set, extent, Some(doubt))));
        }
        let extent = enclosed.extent(&self.c, progress)?;
        let keeps =
            |side: Side| side.used <= side.limit || !dropped.contains(&(side.output, side.sign));
        let doubt = if sides(&extent, &self.limit).all(keeps)
            && enclosed.is_invariant(self.system, progress)?
        {
            None
        } else if self.rests_on_a_limit()
            && self.seems_invariant(&set, &enclosed.constraints, size, progress)?
        {
            Some(Doubt::NoRoom)
        } else {
            return Ok(None);
        };
        Ok(Some(InvariantSet::new(set, extent, doubt)))
    }

    /// Whether some limits are touched, and all of those are zero.
    fn rests_on_a_limit(&self) -> bool {
        let touched = || sides(&self.used, &self.limit).filter(|side| side.used >= side.limit);
        touched().next().is_some() && touched().all(|side| side.limit == 0.0)
    }

    /// Whether no step leaves the set, to within rounding. Its rows may never have stopped cutting.
    /// Where the set has no end, each entry of a moved row must be matched by itself.
    fn seems_invariant(
        &self,
        set: &Polytope,
        constraints: &Constraints,
        size: Size,
        progress: &Progress,
    ) -> Result<bool> {
        const MATCHED: f64 = 1e-6;
        let System { a, h, .. } = self.system;
        let pushed = over_box(&Ball::exact(mul(&set.p, h)), &self.system.disturbances());
        let (moved, terms) = (mul(&set.p, a), mul(&set.p.abs(), &a.abs()));
        for i in 0..set.q.len() {
            let (mut rest, mut terms) = (moved.row(i).transpose(), terms.row(i).transpose());
            let Outcome::Bounded { value, weights, .. } =
                constraints.maximise(rest.as_slice(), progress)?
            else {
                return Ok(false);
            };
            for (k, weight) in weights {
                rest -= set.p.row(k).transpose() * weight;
                terms += set.p.row(k).transpose().abs() * weight;
            }
            let is_matched = size == Size::Bounded
                || rest
                    .iter()
                    .zip(&terms)
                    .all(|(rest, terms)| rest.abs() <= MATCHED * terms);
            if !is_matched
                || value + pushed[i] > set.q[i] + 10.0 * ROUNDING * terms.dot(&self.units)
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn rough_extent(&self, constraints: &Constraints, progress: &Progress) -> Result<Interval> {
        let side = |sign: f64| {
            let end = |i: usize| {
                Ok(sign
                    * match constraints
                        .maximise((rows(&self.c, i, 1) * sign).as_slice(), progress)?
                    {
                        Outcome::Bounded { value, .. } => value,
                        _ => f64::INFINITY,
                    })
            };
            (0..self.c.nrows())
                .map(end)
                .collect::<Result<_>>()
                .map(Vector::from_vec)
        };
        Ok(Interval {
            lo: side(-1.0)?,
            hi: side(1.0)?,
        })
    }

    /// A row for each finite limit.
    fn candidates(&self, share: f64) -> Vec<Candidate> {
        let candidate = |Side {
                             output,
                             sign,
                             used,
                             limit,
                         }: Side| {
            let size = if limit == 0.0 {
                self.widths[output]
            } else {
                limit.abs()
            };
            Candidate {
                row: (rows(&self.c, output, 1) * sign).add_scalar(0.0),
                side: limit + 0.0,
                room: share * size.min(GAPS * (limit - used)).max(0.0),
                limit: Some((output, sign)),
            }
        };
        sides(&self.used, &self.limit).map(candidate).collect()
    }

    /// How far a row may cut and be dropped. A limit is dropped only where it can be proved to hold.
    fn slack(&self, candidate: &Candidate) -> f64 {
        let slack = match candidate.room {
            0.0 => ROUNDING * (candidate.row.abs() * &self.units)[0],
            room => NEGLIGIBLE * room,
        };
        if candidate.limit.is_some() {
            -slack
        } else {
            slack
        }
    }

    /// Whether a row leaves no invariant set, because it cuts off the point of rest.
    fn cuts_too_deep(&self, candidate: &Candidate) -> bool {
        let (row, side) = (&candidate.row, candidate.side + self.slack(candidate).abs());
        (row.amax() == 0.0 && side < 0.0)
            || self
                .rest
                .as_ref()
                .is_some_and(|rest| (row * rest)[0] - ROOMS[2] * (row.abs() * rest.abs())[0] > side)
    }

    /// The set, and the limits that are not among its rows.
    fn grow(&self, room: f64, progress: &Progress) -> Result<Option<(Polytope, Vec<End>)>> {
        let (n, limits) = (self.system.order(), self.candidates(room));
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
        let (mut kept, mut slacks) = (Constraints::new(&self.units), Vec::new());
        while !queue.is_empty() {
            progress.report("adding rows", kept.count() as f64 / most as f64)?;
            let count = queue.len().min(2 * (1 + kept.count() / ROWS_PER_PAIR));
            let (batch, mut tests): (Vec<Candidate>, _) = (
                queue.drain(..count).collect(),
                Constraints::new(&self.units),
            );
            batch
                .iter()
                .for_each(|next| tests.push(next.row.as_slice(), next.side + self.slack(next)));
            for (next, is_implied) in batch.iter().zip(kept.imply_each(&tests, progress)?) {
                if is_implied {
                    continue;
                } else if kept.count() == most {
                    return Err(too_many());
                } else if self.cuts_too_deep(next) {
                    return Ok(None);
                }
                kept.push(next.row.as_slice(), next.side);
                slacks.push(self.slack(next));
                queue.push_back(next.successor(self.system));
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
        Ok(Some((Polytope { p, q }, dropped)))
    }
}

/// The size at which each state by itself takes an output to its limit, now or some steps later.
fn units(system: &System, widths: &Vector, progress: &Progress) -> Result<Vector> {
    let n = system.order();
    let mut seen = system.output_matrix().map_with_location(|i, _, x| {
        if widths[i].is_normal() {
            x / widths[i]
        } else {
            0.0
        }
    });
    let mut weights = Vector::zeros(n);
    for step in 0..n {
        progress.check()?;
        let unseen = |weights: &Vector| weights.iter().filter(|&&x| x == 0.0).count();
        let before = unseen(&weights);
        weights = Vector::from_fn(n, |j, _| seen.column(j).amax().max(weights[j]));
        if step >= LEAST_STEPS && unseen(&weights) == before {
            break;
        }
        seen = mul(&seen, &system.a);
    }
    let driven = system.h.abs() * &system.w;
    let others = Flows::new(system.a.abs(), true).units((&driven, &weights), progress)?;
    Ok(weights.zip_map(&others, |weight, other| {
        if weight.is_normal() {
            weight.recip()
        } else {
            other
        }
    }))
}

/// An output, and the sign of one of its ends.
type End = (usize, f64);

#[derive(Clone)]
struct Candidate {
    row: Mat,
    side: f64,
    room: f64,
    /// Which limit the row is, if it is one itself.
    limit: Option<End>,
}

impl Candidate {
    /// The row that keeps this one true after a step.
    fn successor(&self, system: &System) -> Self {
        // An entry that is only rounding would make a set seem to need rows without end.
        let row = mul(&self.row, &system.a).zip_map(
            &mul(&self.row.abs(), &system.a.abs()),
            |x, terms| {
                if x.abs() <= *Upper::of(terms).rounding(system.order()) {
                    0.0
                } else {
                    x
                }
            },
        );
        let pushed = Ball::exact(self.row.clone()) * Ball::exact(system.h.clone());
        let side = self.side - over_box(&pushed, &system.disturbances())[0] - self.room;
        Self {
            row,
            side,
            room: self.room,
            limit: None,
        }
    }
}

fn bits<'a>(row: impl Iterator<Item = &'a f64>) -> Vec<u64> {
    row.map(|x| x.to_bits()).collect()
}
