//! An invariant set near the least one, after Schulze Darup and Teichrib (2019).
//!
//! Its rows are `±G Aᵏ`. Each row's side is that of the next plus what one disturbance adds, so
//! the set is invariant row by row. The last rows are bounded by the box that the first ones form.

use super::outline::{Point, along, normal, outermost, outline};
use super::proof::{Enclosed, Size};
use super::{InvariantSet, Polytope, check_system, direct_range, too_many_rows};
use crate::budget::Budget;
use crate::control::gain::check_tolerance;
use crate::control::model::system::overflow;
use crate::control::{Error, Interval, Progress, Result, System};
use crate::limits;
use crate::linalg::{Mat, Vector, above, column, eye, mul};
use crate::optimise::dual_simplex::Constraints;
use crate::verified::interval::{over_box, widened};
use crate::verified::{Ball, Real, Upper};

/// The most rows, and the most entries, before redundant rows are dropped.
const MOST_ROWS: usize = 1_000_000;
const MOST_ENTRIES: usize = 40_000_000;
/// In up to this many states most rows are redundant, and dropping them is cheap.
const PRUNED_ORDER: usize = 4;
/// The work allowed for that, and what one linear program costs, by itself and for each of its rows.
const PRUNING_WORK: f64 = 1e9;
const PROGRAM_WORK: (f64, f64) = (3000.0, 100.0);
/// The room that each row leaves, relative to its terms, so that others can be dropped.
const ROOM: f64 = 1e-11;
/// In the plane 1% is promised: this much for the directions, and this much for the tail.
const PLANE: (f64, f64) = (0.006, 0.003);
/// A row that hardly swings is held to the tolerance of this share of its terms instead.
const LEAST_SWING: f64 = 1e-9;
/// Rounds of widening the box until the rows give one inside it.
const ROUNDS: usize = 12;

/// A set that no disturbance drives the state out of, in discrete time.
///
/// It holds the least such set. Along each state and each output it is wider than that by at most
/// `tolerance` times the half-width, and in the plane by at most 1% in every direction.
///
/// # Errors
/// [`Error::Unstable`]; `Invalid` in continuous time, or with `F`;
/// and `Limit` for a set of too many rows.
pub fn invariant_set(system: &System, tolerance: f64, progress: &Progress) -> Result<InvariantSet> {
    let (mut set, _) = with_state_extent(system, tolerance, progress)?;
    set.extent = widened(&set.extent, &direct_range(system));
    Ok(set)
}

/// The same without `D`, and the extent of the states.
pub fn with_state_extent(
    system: &System,
    tolerance: f64,
    progress: &Progress,
) -> Result<(InvariantSet, Interval)> {
    check_tolerance(tolerance)?;
    check_system(system, progress)?;
    let n = system.order();
    let mut first = system.c.iter().fold(eye(n), |first, c| above(&first, c));
    if n == 2 {
        first = above(&first, &planar_directions(system, progress)?);
    }
    let tolerance = if n == 2 {
        tolerance.min(PLANE.1)
    } else {
        tolerance
    };
    let mut chain = Chain::new(system, first);
    let mut sides = loop {
        chain.extend(progress)?;
        if chain.is_long_enough(tolerance)
            && let Some(sides) = chain.close(tolerance)
        {
            break sides;
        }
    };
    let signs = lasting_signs(system);
    for (side, sign) in sides[0].iter_mut().zip([1.0, -1.0]) {
        *side = side.inf(&over_box(&Ball::exact(&chain.rows[0] * sign), &signs));
    }
    let extent = |first: usize, count: usize| Interval {
        lo: (-sides[0][1].rows(first, count)).add_scalar(0.0),
        hi: sides[0][0].rows(first, count).into_owned(),
    };
    let states = extent(0, n);
    let outputs = system
        .c
        .as_ref()
        .map_or_else(|| states.clone(), |c| extent(n, c.nrows()));
    let set = chain.polytope(&sides);
    if n <= PRUNED_ORDER
        && let Some(lean) = pruned(&set, &states, progress)?
    {
        let mut enclosed = Enclosed::new(lean.inequalities(), &states.magnitude(), progress);
        if enclosed.close_box(progress)? == Size::Bounded
            && enclosed.is_invariant(system, progress)?
        {
            let (outputs, states) = (
                enclosed.extent(&system.output_matrix(), progress)?,
                enclosed.extent(&eye(n), progress)?,
            );
            return Ok((InvariantSet::new(lean, outputs, None), states));
        }
    }
    Ok((InvariantSet::new(set, outputs, None), states))
}

/// The least box with ends at zero and infinity that no step leaves, as in a positive system.
fn lasting_signs(system: &System) -> Interval {
    let (n, w) = (system.order(), system.disturbances());
    let a = system.ball();
    let mut signs = Interval {
        lo: Vector::zeros(n),
        hi: Vector::zeros(n),
    };
    // Each round but the last opens an end.
    for _ in 0..=2 * n {
        let end = |sign: f64, known: &Vector| {
            let moved = over_box(&(&a * sign), &signs);
            let pushed = over_box(&Ball::exact(&system.h * sign), &w);
            Vector::from_fn(n, |i, _| {
                if moved[i] <= 0.0 && pushed[i] <= 0.0 {
                    known[i]
                } else {
                    sign * f64::INFINITY
                }
            })
        };
        let next = Interval {
            lo: end(-1.0, &signs.lo),
            hi: end(1.0, &signs.hi),
        };
        if std::mem::replace(&mut signs, next) == signs {
            break;
        }
    }
    signs
}

/// The rows `G Aᵏ` as they are computed, and what the disturbance adds to each on either side.
struct Chain<'a> {
    system: &'a System,
    w: Interval,
    rows: Vec<Mat>,
    pushes: Vec<[Vector; 2]>,
    /// The sums of the pushes, and the last row, which is not part of the set.
    total: [Vector; 2],
    last: Mat,
    /// For each state, the share of its size that the rounding of the rows adds to it.
    magnified: Vector,
    /// Fewer rows than this are known not to close.
    next_try: usize,
}

impl<'a> Chain<'a> {
    fn new(system: &'a System, first: Mat) -> Self {
        Self {
            system,
            w: system.disturbances(),
            rows: Vec::new(),
            pushes: Vec::new(),
            total: [0, 1].map(|_| Vector::zeros(first.nrows())),
            last: first,
            magnified: Vector::zeros(system.order()),
            next_try: 0,
        }
    }

    fn extend(&mut self, progress: &Progress) -> Result<()> {
        let (count, n) = (
            2 * self.last.nrows() * (self.rows.len() + 1),
            self.last.ncols(),
        );
        if count > MOST_ROWS.min(MOST_ENTRIES / n) {
            return Err(too_many_rows(
                MOST_ROWS.min(MOST_ENTRIES / n),
                "raise tol, or make the slowest pole faster",
            ));
        } else if self.rows.len().is_power_of_two() {
            limits::memory(40 * count * n)?;
        }
        progress.check()?;
        let push = Ball::exact(self.last.clone()) * Ball::exact(self.system.h.clone());
        let pushes = [1.0, -1.0].map(|sign| over_box(&(&push * sign), &self.w));
        (0..2).for_each(|side| self.total[side] += &pushes[side]);
        self.pushes.push(pushes);
        for (i, magnified) in self.magnified.iter_mut().enumerate() {
            *magnified += *Upper::ONE.rounding(n)
                * self
                    .last
                    .row(i)
                    .abs()
                    .tr_dot(&self.system.a.column(i).abs());
        }
        if self.magnified.max() >= 1.0 {
            return Err(Error::Numerical(
                "A is stable, but its powers magnify rounding errors too much for a set in these states to be proved".to_owned(),
            ));
        }
        let next = mul(&self.last, &self.system.a);
        self.rows.push(std::mem::replace(&mut self.last, next));
        if self
            .total
            .iter()
            .flatten()
            .chain(&self.last)
            .all(|x| x.is_finite())
        {
            Ok(())
        } else {
            Err(overflow())
        }
    }

    fn states(&self, [up, down]: &[Vector; 2]) -> Interval {
        let n = self.last.ncols();
        Interval {
            lo: -down.rows(0, n),
            hi: up.rows(0, n).into_owned(),
        }
    }

    fn is_long_enough(&self, tolerance: f64) -> bool {
        let size = column(&self.states(&self.total).magnitude());
        let (tail, terms) = (
            mul(&self.last.abs(), &size),
            mul(&self.rows[0].abs(), &size),
        );
        let swing =
            |i: usize| ((self.total[0][i] + self.total[1][i]) / 2.0).max(LEAST_SWING * terms[i]);
        self.rows.len() >= self.next_try
            && (0..tail.len()).all(|i| tail[i] <= 0.4 * tolerance * swing(i))
    }

    /// The sides of all rows, if the states are within `range`.
    fn sides(&self, range: &Interval) -> Vec<[Vector; 2]> {
        let (System { a, radius, .. }, size) = (self.system, Upper::of(&range.magnitude()));
        // What the next row, as it is stored, may miss of this one times `A`.
        let missed = (Upper::of(a).rounding(size.len()) + radius.clone()) * &size + &size * ROOM;
        let mut sides =
            vec![[1.0, -1.0].map(|sign| over_box(&Ball::exact(&self.last * sign), range))];
        for (rows, pushes) in self.rows.iter().zip(&self.pushes).rev() {
            let (next, missed) = (&sides[sides.len() - 1], Upper::of(rows) * &missed);
            let end = |side: usize, i: usize| {
                (Real::exact(next[side][i]) + Real::exact(pushes[side][i])).widened(missed.at(i))
            };
            sides.push(
                [0, 1].map(|side| Vector::from_fn(missed.len(), |i, _| end(side, i).upper())),
            );
        }
        sides.split_off(1).into_iter().rev().collect()
    }

    /// Sides whose first ones lie within the box from which they were computed.
    fn close(&mut self, tolerance: f64) -> Option<Vec<[Vector; 2]>> {
        let mut range = self.states(&self.total);
        for _ in 0..ROUNDS {
            let room = range.magnitude().map(|x| 1e3 * ROOM * x + 1e-200)
                + (&range.hi - &range.lo).abs() * (tolerance / 2.0);
            range = Interval {
                lo: range.lo - &room,
                hi: range.hi + room,
            };
            let sides = self.sides(&range);
            let given = self.states(&sides[0]);
            if (0..given.lo.len()).all(|i| range.lo[i] <= given.lo[i] && given.hi[i] <= range.hi[i])
            {
                return Some(sides);
            }
            range = given;
        }
        self.next_try = self.rows.len() * 5 / 4 + 1;
        None
    }

    /// The set, without its rows of zeros.
    fn polytope(&self, sides: &[[Vector; 2]]) -> Polytope {
        let each = self.last.nrows();
        let all = (0..self.rows.len())
            .flat_map(|k| (0..2).flat_map(move |side| (0..each).map(move |i| (k, side, i))));
        let kept: Vec<(usize, usize, usize)> = all
            .filter(|&(k, _, i)| self.rows[k].row(i).iter().any(|&x| x != 0.0))
            .collect();
        let entry = |(k, side, i): (usize, usize, usize), j: usize| {
            [1.0, -1.0][side] * self.rows[k][(i, j)] + 0.0
        };
        Polytope {
            p: Mat::from_fn(kept.len(), self.last.ncols(), |r, j| entry(kept[r], j)),
            q: Vector::from_iterator(
                kept.len(),
                kept.iter().map(|&(k, side, i)| sides[k][side][i]),
            ),
        }
    }
}

/// The set without the rows that seem redundant. It has yet to be proved invariant.
fn pruned(set: &Polytope, states: &Interval, progress: &Progress) -> Result<Option<Polytope>> {
    let slack = mul(&set.p.abs(), &column(&states.magnitude())) * (1e-3 * ROOM);
    let (mut kept, mut slacks) = (Constraints::new(&states.magnitude()), Vec::new());
    let mut budget = Budget::new("dropping redundant rows", PRUNING_WORK, progress);
    for i in possible_edges(set, &states.centre()) {
        budget.spend(PROGRAM_WORK.0 + PROGRAM_WORK.1 * kept.count() as f64)?;
        let row = set.p.row(i).transpose();
        if budget.is_spent() {
            return Ok(None);
        } else if !kept.imply(row.as_slice(), set.q[i] + slack[i], progress)? {
            kept.push(row.as_slice(), set.q[i]);
            slacks.push(slack[i]);
        }
    }
    kept.prune(&slacks, progress)?;
    let (p, q) = kept.matrices();
    Ok(Some(Polytope { p, q }))
}

/// The rows that may bound the set. Seen from a point `inside` a polygon, its edges are the corners
/// of the hull of the rows over their distances.
fn possible_edges(set: &Polytope, inside: &Vector) -> Vec<usize> {
    /// The products of larger coordinates than this could overflow.
    const LARGEST: f64 = 1e150;
    let (distances, all) = (&set.q - &set.p * inside, 0..set.q.len());
    let fits = |i: usize| {
        distances[i] > 0.0 && set.p.row(i).amax() < LARGEST * distances[i] && distances[i] < LARGEST
    };
    if inside.len() == 2 && all.clone().all(fits) {
        outermost(
            &all.map(|i| [0, 1].map(|j| set.p[(i, j)] / distances[i]))
                .collect::<Vec<Point>>(),
        )
    } else {
        all.collect()
    }
}

/// The normals of a polygon just inside the least set, of each opposite pair one.
fn planar_directions(system: &System, progress: &Progress) -> Result<Mat> {
    let radii = system.disturbances().radii().1;
    let mut pushed = system.h.map_with_location(|_, j, x| x * radii[j]);
    let (mut segments, mut size): (Vec<Point>, Vector) = (Vec::new(), Vector::zeros(2));
    while segments.len() < MOST_ROWS && (0..2).any(|i| pushed.row(i).amax() > 1e-13 * size[i]) {
        segments.extend(pushed.column_iter().map(|column| [column[0], column[1]]));
        size += pushed.abs().column_sum();
        pushed = mul(&system.a, &pushed);
    }
    let corners = outline(PLANE.0, &mut |d| {
        progress.check()?;
        Ok(segments.iter().fold([0.0; 2], |sum, &segment| {
            [0, 1].map(|i| sum[i] + segment[i] * along(d, segment).signum())
        }))
    })?;
    let normals = (0..corners.len()).map(|i| normal(corners[i], corners[(i + 1) % corners.len()]));
    let normals: Vec<Point> = normals.filter(|d| d[1] > 0.0 && d[0] != 0.0).collect();
    Ok(Mat::from_fn(normals.len(), 2, |i, j| {
        normals[i][j] / normals[i][0].hypot(normals[i][1])
    }))
}
