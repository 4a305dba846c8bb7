//! Follows one output from the start to the horizon.

use super::motion::Motion;
use super::steps::{Dynamics, Step, Stepper};
use super::track::{Cell, Track};
use super::within::Look;
use crate::budget::Budget;
use crate::control::{Interval, Result, Shortfall};
use crate::linalg::{Mat, Vector, column, mul, rows};
use crate::verified::Upper;
use crate::verified::bernstein::MONOMIALS;
use crate::verified::spread::{Gathered, Polynomial, ROUNDINGS, Spread};

/// The fewest cells of an envelope in continuous time.
const CELLS: f64 = 400.0;
/// Beyond this, a sum of magnitudes may no longer be finite.
const HUGE: f64 = 1e290;
/// The work of halving or integrating one polynomial.
const POLYNOMIAL_WORK: f64 = 200.0;

/// A box, by its centre and its radii.
pub struct Centred {
    pub centre: Vector,
    pub radius: Vector,
}

impl Centred {
    pub fn new(interval: &Interval) -> Self {
        Self {
            centre: interval.centre(),
            radius: interval.radii().1,
        }
    }

    /// The centre and the swing of its product with `row`, from entry `first` on.
    fn along(&self, row: &Mat, first: usize) -> (f64, f64) {
        (first..row.len()).fold((0.0, 0.0), |(centre, swing), i| {
            (
                centre + row[i] * self.centre[i],
                swing + row[i].abs() * self.radius[i],
            )
        })
    }

    /// The same for rows that are polynomials, with a column of `terms` for each power.
    fn spread(&self, terms: &Mat) -> Spread {
        let wide: Vec<usize> = (0..terms.nrows())
            .filter(|&i| self.radius[i] > 0.0)
            .collect();
        let centre = mul(&column(&self.centre).transpose(), terms);
        let parts = terms
            .select_rows(&wide)
            .map_with_location(|i, _, x| x * self.radius[wide[i]]);
        Spread::new(bernstein(&centre)[0], bernstein(&parts))
    }
}

/// The Bernstein coefficients of each row.
pub fn bernstein(terms: &Mat) -> Vec<Polynomial> {
    mul(&MONOMIALS, &terms.transpose())
        .as_slice()
        .as_chunks()
        .0
        .to_vec()
}

struct Run<'a> {
    motion: &'a Motion,
    stepper: Stepper<'a>,
    track: Track,
    start: Centred,
    w: Centred,
    inputs: Mat,
    gathered: Gathered,
    end: f64,
}

/// The range of `output` up to `end`, and whether the budget cut it short. `None` if it overflows.
pub fn follow(
    dynamics: &Dynamics,
    output: usize,
    end: f64,
    track: Track,
    mut budget: Budget,
) -> Result<Option<(Track, Option<Shortfall>)>> {
    let motion = &dynamics.motion;
    let (w, direct) = (Centred::new(&motion.w), rows(&motion.d, output, 1));
    let (centre, swing) = w.along(&direct, 0);
    let radius = Upper::of(&motion.w.magnitude())
        .weigh(direct.as_slice())
        .rounding(direct.len());
    let mut run = Run {
        motion,
        stepper: Stepper::new(dynamics, output),
        track,
        start: Centred::new(&motion.start),
        w,
        inputs: motion.h.transpose(),
        gathered: Gathered::default().plus(centre, swing, radius),
        end,
    };
    let mut shortfall = None;
    run.instant();
    while run.stepper.t < end {
        let work = if motion.time.is_discrete() {
            run.sample()
        } else {
            run.step()
        };
        budget.spend(work + dynamics.cost() * if dynamics.has_modes() { 0.5 } else { 1.0 })?;
        if !run.is_finite() {
            return Ok(None);
        } else if run.stepper.t < end && run.close(budget.is_spent()) {
            shortfall = budget.is_spent().then_some(Shortfall::Budget);
            break;
        }
    }
    if !run.is_finite() || !run.track.bound.iter().all(|x| x.is_finite()) {
        return Ok(None);
    }
    let is_wide = run.track.width() > run.track.allowed() + f64::MIN_POSITIVE.sqrt();
    Ok(Some((
        run.track,
        shortfall.or(is_wide.then_some(Shortfall::Rounding)),
    )))
}

impl Run<'_> {
    fn is_finite(&self) -> bool {
        *(self.stepper.radius + self.stepper.size() + self.gathered.radius()) < HUGE
    }

    /// The error of reading the output off numbers of this `size`.
    fn rounding(&self, size: Upper<f64>) -> Upper<f64> {
        let (n, k) = self.motion.h.shape();
        size.rounding(n + k + ROUNDINGS * usize::from(!self.motion.time.is_discrete()))
    }

    /// What is gathered at the present time, with the row's entries from `first` on.
    fn present(&self, first: usize) -> Gathered {
        let (centre, swing) = self.start.along(&self.stepper.row, first);
        self.gathered
            .plus(centre, swing, self.rounding(self.stepper.size()))
    }

    fn instant(&mut self) {
        let (t, now) = (self.stepper.t, self.present(0));
        let radius = *(now.radius() + self.stepper.radius);
        self.track.attain(now.sides([0.0; 2], -radius), t);
        self.track.record(Cell {
            from: t,
            to: t,
            bound: now.sides([0.0; 2], radius),
        });
    }

    fn sample(&mut self) -> f64 {
        let (centre, swing) = self.w.along(&mul(&self.inputs, &self.stepper.row), 0);
        self.gathered = self.gathered.plus(centre, swing, Upper::ZERO);
        self.stepper.sample();
        self.instant();
        0.0
    }

    fn step(&mut self) -> f64 {
        let from = self.stepper.t;
        let Step {
            length,
            terms,
            size,
        } = self.stepper.advance(self.end);
        if !self.is_finite() || *size >= HUGE {
            self.stepper.radius = Upper::INFINITY;
            return 0.0;
        }
        let (start, rates) = (
            self.start.spread(&terms),
            self.w.spread(&(mul(&self.inputs, &terms) * length)),
        );
        let longest = (self.end / CELLS).min((4.0 * from / CELLS).max(length / 8.0));
        let mut look = Look {
            radius: self.stepper.radius + self.rounding(size),
            track: &mut self.track,
            longest,
            stretches: 0,
            handled: 0,
        };
        self.gathered = look.step(&start, &rates, self.gathered, (from, self.stepper.t));
        POLYNOMIAL_WORK * (look.handled + terms.nrows() / 4) as f64
    }

    /// Bounds all the time that is left at once, if that loses nothing or `must` be done.
    fn close(&mut self, must: bool) -> bool {
        let (tail, now) = (self.stepper.tail(self.end), self.present(self.motion.own));
        let [bound, least] =
            [1.0, -1.0].map(|sign| now.sides([0.0; 2], sign * *(tail + now.radius())));
        let (tail, radius) = (*tail, *(self.stepper.radius + now.radius()));
        let is_decided = !self.track.is_beyond(bound) || self.track.is_beyond(least);
        let is_done =
            must || tail <= 4.0 * radius || (tail <= 0.2 * self.track.allowed() && is_decided);
        if is_done {
            self.track.record(Cell {
                from: self.stepper.t,
                to: self.end,
                bound: bound.map(|x| if x.is_nan() { f64::INFINITY } else { x }),
            });
        }
        is_done
    }
}
