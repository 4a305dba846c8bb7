//! One turn of a digital loop's pattern, as a list of stages that a row can be taken back through.
//!
//! The greatest value of `row·state` at the end of a stage is what the disturbances of that stage
//! add, plus the greatest value of another row before it. Rounding that other row changes the value
//! by at most its error times a rough bound on the state, which is the only certificate needed.

use super::chain::Steps;
use super::sampled::Sampled;
use crate::control::model::error::attempt;
use crate::control::model::system::overflow;
use crate::control::{Error, Progress, Result, System, Time, peak};
use crate::linalg::sparse::{Operator, row_terms};
use crate::linalg::{Mat, Vector, above, beside, column, eye, is_finite, mul, rows, vector};
use crate::verified::bernstein::{COEFFICIENTS, integral};
use crate::verified::taylor::{FLUSHED, flushed};
use crate::verified::{Ball, Guarantee, Real, Upper};

/// The rough bound only scales errors and tails, so a factor of ten is near enough.
const ROUGH: f64 = 0.9;
/// The share of the usual work that it gets at first.
const QUICK: f64 = 5e-3;

/// The bounds on all that moves a loop about its equilibrium.
#[derive(Clone)]
pub struct Sources {
    /// Up to this share of each may be owed to its having been rounded up.
    pub overstated: Upper<f64>,
    pub w: Upper,
    pub sensors: Upper,
    pub actuators: Upper,
    /// For each input, the height of a pulse, and the first and the last phase at which it may act.
    pub pulses: Vec<(f64, [f64; 2])>,
    /// Where the bound is over time: the centre of the box of starts, and its half widths.
    pub start: Option<[Ball; 2]>,
}

/// A stage, or its jump alone.
pub struct Link {
    /// Takes a row back: to a row on the states before, and to one on the weighted errors.
    back: Operator,
    /// For each step and each disturbance, the coefficients of what it adds to each of the plant's states.
    polynomials: Mat,
    /// For each unit of the row, how far the value that is computed may be from the true one.
    radius: Upper,
}

pub struct Stage {
    pub start: f64,
    pub length: f64,
    pub jump: Link,
    pub whole: Link,
    /// The bounds on the disturbances and then the pulses, and the columns of those that act, so weighted.
    pub weights: Upper,
    pub entering: Ball,
    /// The disturbance and the length of the step for each polynomial, from the end of the stage back.
    pub pieces: Vec<(usize, f64)>,
    /// Bounds on the magnitude of the flow at any time within it, and on the state after its jump.
    pub most: Upper,
    pub size: Upper,
}

pub struct Cycle<'a> {
    pub sampled: &'a Sampled<'a>,
    pub stages: Vec<Stage>,
    /// A bound on the state at the start of every turn.
    pub size: Upper,
    pub overstated: Upper<f64>,
    pub start: Option<[Ball; 2]>,
    pub guarantee: Guarantee,
}

/// A stage before the size of the state is known.
struct Draft {
    start: f64,
    length: f64,
    jump: Ball,
    whole: Ball,
    most: Upper,
    weights: Upper,
    entering: Ball,
    pieces: Vec<(usize, f64)>,
    polynomials: Mat,
    /// How far the polynomials' push on each state may be from the true one, and a bound on that push.
    radius: Upper,
    push: Upper,
}

impl Draft {
    fn new(
        sampled: &Sampled,
        sources: &Sources,
        (start, length): (f64, f64),
        jump: Ball,
        progress: &Progress,
    ) -> Result<Self> {
        let [a, b, h] = sampled.of.hardware.motion(sampled.plant);
        let (n, order, turn) = (a.nrows(), sampled.order(), sampled.timing.length);
        let errors = sources.sensors.above(&sources.actuators).above(&sources.w);
        let jump = jump.weighted(above(&Mat::repeat(order, 1, 1.0), &errors).as_slice());
        let (whole, most) = sampled.carried(&jump, length)?;
        let overlaps = |[from, to]: [f64; 2]| {
            [-turn, 0.0, turn]
                .iter()
                .any(|shift| from + shift < start + length && start < to + shift)
        };
        let pulses = sources
            .pulses
            .iter()
            .map(|&(height, span)| height * f64::from(overlaps(span)));
        let pulses =
            Vector::from_iterator(sources.pulses.len(), pulses).resize_vertically(b.ncols(), 0.0);
        let (weights, all) = (sources.w.above(&Upper::of(&pulses)), beside(&h, &b));
        let acting: Vec<usize> = (0..weights.len())
            .filter(|&j| weights[j] > 0.0 && all.column(j).amax() > 0.0)
            .collect();
        let entering = Ball::exact(all.select_columns(&acting))
            .weighted(weights.select_rows(&acting).as_slice());
        let steps = Steps::new(&a, length, turn, progress)?;
        crate::limits::matrix(4 * COEFFICIENTS * steps.count() * acting.len(), n)?;
        let (mut pieces, mut entries) = (Vec::new(), Vec::new());
        let (mut radius, mut push) = (Upper::zeros(n, 1), Upper::zeros(n, 1));
        let mean = Upper::from_fn(COEFFICIENTS, 1, |_, _| Upper::ONE / COEFFICIENTS as f64);
        for (index, &j) in acting.iter().enumerate() {
            progress.check()?;
            let chain = steps.follow(&entering.columns(index, 1));
            radius = radius + &(most.part((0, 0), (n, n)) * chain.impulses) * length;
            for (step, piece) in chain.pieces {
                let piece = &piece * step;
                (radius, push) = (
                    radius + &piece.radius * &mean,
                    push + Upper::of(&piece.mid) * &mean,
                );
                entries.extend_from_slice(piece.mid.as_slice());
                pieces.push((j, step));
            }
        }
        let polynomials = Mat::from_vec(n, entries.len() / n, entries).transpose();
        let idle = Upper::zeros(order - n, 1);
        let (radius, push) = (
            (&radius + push.rounding(n)).above(&idle),
            (push + radius).above(&idle),
        );
        Ok(Self {
            start,
            length,
            jump,
            whole,
            most,
            weights,
            entering,
            pieces,
            polynomials,
            radius,
            push,
        })
    }
}

impl Link {
    /// For a `matrix` on the states and on the weighted errors, which are within `size`.
    fn new(matrix: &Ball, size: &Upper, polynomials: Mat, radius: Option<Upper>) -> Self {
        let back = matrix.mid.transpose();
        let rounded = &matrix.radius + Upper::of(&matrix.mid).rounding(row_terms(&back));
        Self {
            back: Operator::new(&back),
            polynomials,
            radius: rounded * size + radius,
        }
    }

    /// The rows before it, above the rows on the errors; and the polynomials that its disturbances meet.
    pub fn met(&self, after: &Mat) -> [Mat; 2] {
        let own = rows(after, 0, self.polynomials.ncols());
        [self.back.times(after), mul(&self.polynomials, &own)]
    }

    /// Takes each column of `rows` back, and adds to its sum what can happen on the way.
    pub fn pull(&self, rows: &mut Mat, sums: &mut [Real], floor: Upper<f64>, tolerance: f64) {
        let ([before, polynomials], order) = (self.met(rows), rows.nrows());
        let column = |a: &'_ Mat, j: usize| j * a.nrows()..(j + 1) * a.nrows();
        for (j, sum) in sums.iter_mut().enumerate() {
            let errors = before.as_slice()[column(&before, j)][order..]
                .iter()
                .filter(|&&x| x != 0.0);
            let pushed = integral(&polynomials.as_slice()[column(&polynomials, j)], tolerance);
            let added = errors.fold(pushed, |sum, x| sum + Real::exact(x.abs()));
            *sum =
                *sum + added.widened(self.radius.weigh(&rows.as_slice()[column(rows, j)]) + floor);
        }
        *rows = flushed(crate::linalg::rows(&before, 0, order));
    }

    /// The work of that for one row.
    pub fn cost(&self) -> f64 {
        let (height, width) = self.polynomials.shape();
        150.0
            + 0.3 * self.back.cost()
            + 3.0 * self.radius.len() as f64
            + height as f64 * (4.0 + 0.1 * width as f64)
    }
}

impl<'a> Cycle<'a> {
    pub fn new(sampled: &'a Sampled<'a>, sources: &Sources, progress: &Progress) -> Result<Self> {
        let draft = |(events, length): (&[(f64, _)], f64)| {
            Draft::new(
                sampled,
                sources,
                (events[0].0, length),
                sampled.jump(events),
                progress,
            )
        };
        let drafts: Vec<Draft> = sampled.timing.stages().map(draft).collect::<Result<_>>()?;
        let (size, guarantee) = rough(&drafts, sources.start.as_ref(), progress)?;
        let (mut stages, mut before) = (Vec::new(), size.clone());
        for draft in drafts {
            let ones = Vector::repeat(draft.jump.mid.ncols() - before.len(), 1.0);
            let known = before.above(&Upper::of(&ones));
            before = draft.whole.size() * &known + draft.push;
            stages.push(Stage {
                jump: Link::new(&draft.jump, &known, Mat::zeros(0, 0), None),
                whole: Link::new(&draft.whole, &known, draft.polynomials, Some(draft.radius)),
                size: draft.jump.size() * known,
                start: draft.start,
                length: draft.length,
                weights: draft.weights,
                entering: draft.entering,
                pieces: draft.pieces,
                most: draft.most,
            });
        }
        Ok(Self {
            sampled,
            stages,
            size,
            overstated: sources.overstated,
            start: sources.start.clone(),
            guarantee,
        })
    }

    /// What underflow, and the flushing of tiny numbers, can change in one step back.
    pub fn floor(&self) -> Upper<f64> {
        let sizes = self
            .stages
            .iter()
            .map(|stage| &stage.size)
            .chain([&self.size]);
        let total = sizes.fold(Upper::ONE, |sum, size| sum + Upper::of(size.max()));
        total * (4.0 * FLUSHED) * self.size.len() as f64
    }
}

/// A bound on the state at the start of every turn, which also proves the loop stable.
fn rough(
    drafts: &[Draft],
    start: Option<&[Ball; 2]>,
    progress: &Progress,
) -> Result<(Upper, Guarantee)> {
    let order = drafts[0].jump.mid.nrows();
    let (mut map, mut pushes) = (Ball::exact(eye(order)), Upper::zeros(order, 1));
    for Draft { whole, push, .. } in drafts {
        let (own, errors) = (whole.columns(0, order), whole.mid.ncols() - order);
        map = (&own * map).beside(&whole.columns(order, errors));
        pushes = own.size() * pushes + push;
    }
    let errors = map.columns(order, map.mid.ncols() - order);
    let ones = Vector::repeat(errors.mid.ncols(), 1.0);
    // A start does no more than the same push in every turn would.
    let pushes = pushes
        + &errors.radius * Upper::of(&ones)
        + start.map(|[centre, half]| centre.size() + half.size());
    let (h, w) = (
        beside(&errors.mid, &eye(order)),
        above(&column(&ones), &pushes),
    );
    if !is_finite(&map.size()) || !is_finite(&w) {
        return Err(overflow());
    }
    let acting: Vec<usize> = (0..w.len())
        .filter(|&j| j == 0 || (w[j] > 0.0 && h.column(j).amax() > 0.0))
        .collect();
    let Ball { mid, radius } = map.columns(0, order);
    let system = System::new(mid, h.select_columns(&acting), Time::Discrete)?
        .with_bound(vector(&w.select_rows(&acting)))?;
    let system = System {
        radius: Some(radius),
        ..system
    };
    // A state that hardly moves would take the whole budget, and what it adds is lost beside the others.
    let quick = attempt(peak(
        &system,
        ROUGH,
        &progress.with_share(QUICK * progress.share()),
    ))?;
    let quick =
        quick.filter(|found| (&found.upper - &found.lower).max() <= ROUGH * found.upper.max());
    match quick.map_or_else(|| peak(&system, ROUGH, progress), Ok) {
        Ok(found) => Ok((Upper::of(&found.upper), found.guarantee)),
        Err(Error::Unstable { .. } | Error::Undecided(_)) => Err(Error::Undecided(
            "the loop is too near the boundary, or too ill-conditioned".to_owned(),
        )),
        Err(error) => Err(error),
    }
}
