//! A nonlinear plant: its equilibrium, its derivatives and its motions.

use std::cell::RefCell;

use nalgebra::{DMatrix, DVector};

use super::evaluate::{Steps, Undefined};
use super::graph::{Function, Graph, MOST_NODES, Node, Symbol};
use super::run::{Motion, Stop};
use crate::control::model::system::check_finite;
use crate::control::{Error, Progress, Result, StateSpace, Time, Trajectory};
use crate::limits::{ORDER, exceeded};
use crate::optimise::newton::{Equations, newton};

use crate::linalg::{Mat, Vector, column, columns, eye, is_finite};
use crate::number::{counted, short};
use crate::verified::span::Span;

/// The most steps of Newton's method.
const NEWTON: usize = 100;
/// An equilibrium's residual is below this share of the terms that make it up.
const SETTLED: f64 = 1e-11;
/// A state that has come down to this share of the guess may be zero.
const CREPT: f64 = 1e-9;
/// Slopes whose enclosure is wider than this share of them belong to a kink.
const SMOOTH: f64 = 1e-6;
/// The work allowed for one simulation.
const WORK: f64 = 2e10;

/// `x' = f(x, w)`, or in discrete time the next state.
#[derive(Debug, Clone)]
pub struct Nonlinear {
    pub(super) nodes: Vec<Node>,
    pub(super) results: Vec<usize>,
    pub(super) steps: Steps,
    pub(super) inputs: usize,
    pub(super) time: Time,
}

pub(crate) fn too_large<T>() -> Result<T> {
    exceeded!("f has more than the limit of {MOST_NODES} operations")
}

/// The equations of an equilibrium under a constant disturbance.
struct Resting<'a>(&'a Nonlinear, &'a Vector, &'a Progress);

impl Equations for Resting<'_> {
    type Error = Error;

    fn residual(&mut self, x: &Vector) -> Result<Option<Vector>> {
        self.2.check()?;
        Ok(self
            .0
            .point(x, ("w", self.1))
            .ok()
            .and_then(|point| self.0.residual(&point).ok())
            .map(|found| found.0))
    }

    fn slopes(&mut self, x: &Vector, _: &Vector) -> Result<Mat> {
        let found = self.0.residual(&self.0.point(x, ("w", self.1))?);
        Ok(found
            .map_err(|undefined| self.0.undefined(undefined, "at x"))?
            .1)
    }
}

impl Nonlinear {
    /// Runs `f` once, on symbols for so many `states` and `disturbances`.
    ///
    /// ```
    /// use cub::control::{Interval, Nonlinear, Progress, Time};
    /// use cub::nalgebra::DVector;
    ///
    /// let pendulum = Nonlinear::new(2, 1, Time::Continuous, |x, w| {
    ///     vec![x[1], -9.81 * x[0].sin() - 0.8 * x[1] + w[0]]
    /// })?;
    /// let w = Interval::symmetric(DVector::repeat(1, 0.3))?;
    /// let bound = pendulum.peak(&DVector::zeros(2), &w, None, &Progress::default())?;
    /// assert!(bound.proved && bound.upper[0] < 0.16);
    /// # Ok::<(), cub::control::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Invalid`] unless it gives a value for each state, and [`Error::Limit`] if it is too large.
    pub fn new(
        states: usize,
        disturbances: usize,
        time: Time,
        f: impl for<'a> FnOnce(&[Symbol<'a>], &[Symbol<'a>]) -> Vec<Symbol<'a>>,
    ) -> Result<Self> {
        let graph = RefCell::new(Graph::new());
        Self::check_size(states, disturbances)?;
        let input = |index: usize| Symbol {
            graph: &graph,
            id: graph.borrow_mut().add(Node::Input(index)),
        };
        let inputs: Vec<Symbol> = (0..states + disturbances).map(input).collect();
        let results = f(&inputs[..states], &inputs[states..])
            .iter()
            .map(|symbol| symbol.id)
            .collect();
        Self::of_graph(&graph.borrow(), results, (states, disturbances), time)
    }

    pub(crate) fn check_size(states: usize, disturbances: usize) -> Result<()> {
        if states == 0 || disturbances == 0 {
            return Err(Error::invalid(
                if states == 0 { "x" } else { "w" },
                "f needs a state and a disturbance or an input",
            ));
        } else if states.max(disturbances) > ORDER {
            return exceeded!("f has over the limit of {ORDER} states or disturbances");
        }
        Ok(())
    }

    pub(crate) fn of_graph(
        graph: &Graph,
        results: Vec<usize>,
        (states, disturbances): (usize, usize),
        time: Time,
    ) -> Result<Self> {
        let nodes = graph.nodes.clone();
        if graph.is_full {
            return too_large();
        } else if results.len() != states {
            return Err(Error::invalid("f", format!("f gives {}, but x has {}", counted(results.len(), "value"), counted(states, "state"))));
        } else if nodes.iter().any(|node| matches!(*node, Node::Constant(bits) | Node::Of(Function::Power(bits), _) if !f64::from_bits(bits).is_finite())) {
            return Err(Error::invalid("f", "f computes with Inf or NaN"));
        }
        let steps = Steps::new(&nodes, &results, |id| {
            if let Node::Input(index) = nodes[id] {
                Some(index)
            } else {
                None
            }
        });
        Ok(Self {
            nodes,
            results,
            steps,
            inputs: states + disturbances,
            time,
        })
    }

    pub(super) fn states(&self) -> usize {
        self.results.len()
    }

    /// What goes wrong in an operation, in words.
    pub(super) fn fault(&self, Undefined(id): Undefined) -> &'static str {
        match self.nodes[id] {
            Node::Of(Function::Recip, _) => "divides by something that may be zero",
            Node::Of(Function::Power(bits), _) if f64::from_bits(bits) < 0.0 => {
                "takes a negative power of something that may be zero or negative"
            }
            Node::Of(Function::Power(bits), _) if f64::from_bits(bits).fract() != 0.0 => {
                "takes a root of something that may be negative"
            }
            Node::Of(Function::Log, _) => {
                "takes the logarithm of something that may not be positive"
            }
            Node::Of(Function::Tan, _) => {
                "takes the tangent of something that may be a right angle"
            }
            Node::Of(Function::Asin | Function::Acos, _) => {
                "takes asin or acos of something that may be beyond 1"
            }
            _ => "overflows",
        }
    }

    pub(super) fn undefined(&self, undefined: Undefined, when: &str) -> Error {
        Error::Nonlinear {
            message: format!("{when} f {}", self.fault(undefined)),
            notes: Vec::new(),
            operation: Some(undefined.0),
        }
    }

    /// The states and then the disturbances.
    pub(super) fn point(&self, x: &Vector, (name, w): (&'static str, &Vector)) -> Result<Vector> {
        let (n, k) = (self.states(), self.inputs - self.states());
        for (name, given, count) in [("x", x, n), (name, w, k)] {
            check_finite(name, &column(given))?;
            if given.len() != count {
                return Err(Error::invalid(
                    name,
                    format!(
                        "{name} has {}, but f takes {count}",
                        counted(given.len(), "entry")
                    ),
                ));
            }
        }
        crate::limits::matrix(4 * n, self.inputs)?;
        Ok(Vector::from_iterator(
            self.inputs,
            x.iter().chain(w).copied(),
        ))
    }

    fn jacobian(&self, point: &Vector) -> std::result::Result<(Vector, Mat), Undefined> {
        let (values, slopes) = self.steps.slopes(point.as_slice())?;
        Ok((
            values.into(),
            Mat::from_vec(self.states(), self.inputs, slopes.concat()),
        ))
    }

    /// The model of the exact derivatives at `x` and `u`, whose outputs are the states.
    ///
    /// # Errors
    /// [`Error::Invalid`] for a point that does not fit or is a kink, and [`Error::Nonlinear`] where `f` is not defined.
    pub fn linearize(&self, x: &DVector<f64>, u: &DVector<f64>) -> Result<StateSpace> {
        let (point, n) = (self.point(x, ("u", u))?, self.states());
        let exact: Vec<Span> = point.iter().map(|&x| Span::exact(x)).collect();
        let found = self
            .jacobian(&point)
            .and_then(|found| Ok((found.1, self.steps.slopes(&exact)?.1)));
        let (all, spans) = found.map_err(|undefined| self.undefined(undefined, "at this point"))?;
        let widest = SMOOTH * all.amax();
        if !is_finite(&all)
            || spans
                .concat()
                .iter()
                .any(|span| span.width().is_nan() || span.width() > widest)
        {
            return Err(Error::invalid(
                "x",
                "f has no derivative at this point: it has a kink or a jump there, or is infinitely steep",
            ));
        }
        let ts = if self.time.is_discrete() { -1.0 } else { 0.0 };
        StateSpace::new(
            columns(&all, 0, n),
            columns(&all, n, u.len()),
            eye(n),
            Mat::zeros(n, u.len()),
            ts,
        )
    }

    /// How far `point` is from resting, the derivative of that, and whether it does rest.
    fn residual(&self, point: &Vector) -> std::result::Result<(Vector, Mat, bool), Undefined> {
        let ((rate, all), n, own) = (
            self.jacobian(point)?,
            self.states(),
            f64::from(self.time.is_discrete()),
        );
        let residual = rate - point.rows(0, n) * own;
        let scale = all.abs() * point.abs() + point.rows(0, n).abs() * own;
        let exact = self
            .steps
            .values(&point.iter().map(|&x| Span::exact(x)).collect::<Vec<Span>>())?;
        let rests =
            (0..n).all(|i| residual[i].abs() <= SETTLED * scale[i] + 10.0 * exact[i].width());
        Ok((residual, columns(&all, 0, n) - eye(n) * own, rests))
    }

    /// By how much a point misses being an equilibrium, if that is more than typing its digits would.
    pub(crate) fn unrest(&self, x: &Vector, u: &Vector) -> Option<f64> {
        const TYPED: f64 = 1e-4;
        let point = self.point(x, ("u", u)).ok()?;
        let ((residual, _, rests), (_, slopes)) =
            (self.residual(&point).ok()?, self.jacobian(&point).ok()?);
        let is_near = residual
            .iter()
            .zip(&(slopes.abs() * point.abs()))
            .all(|(miss, scale)| miss.abs() <= TYPED * scale);
        (!rests && !is_near).then(|| residual.amax())
    }

    /// The equilibrium that Newton's method finds from `guess`, under the constant `w`.
    ///
    /// # Errors
    /// [`Error::Invalid`] if it finds none, and [`Error::Nonlinear`] if `f` is not defined at the guess.
    pub fn equilibrium(
        &self,
        guess: &DVector<f64>,
        w: &DVector<f64>,
        progress: &Progress,
    ) -> Result<DVector<f64>> {
        let (start, n) = (self.point(guess, ("w", w))?, self.states());
        let first = self
            .residual(&start)
            .map_err(|undefined| self.undefined(undefined, "at x"))?;
        let (x, last) = newton(
            &mut Resting(self, w, progress),
            (guess.clone(), first.0),
            NEWTON,
        )?;
        let point = self.point(&x, ("w", w))?;
        // At a multiple root at zero the method only creeps up to it.
        let crept = point.map_with_location(|i, _, x| {
            if i < n && x.abs() < CREPT * guess.amax() {
                0.0
            } else {
                x
            }
        });
        if let Some(found) = [&point, &crept]
            .into_iter()
            .find(|point| self.residual(point).is_ok_and(|found| found.2))
        {
            return Ok(found.rows(0, n).into_owned());
        }
        Err(Error::invalid(
            "x",
            format!(
                "no equilibrium was found from x: Newton's method ends where f misses one by {}",
                short(last.amax())
            ),
        ))
    }

    /// The motion from `x0` under the disturbance `w`, whose row `i` is held from `t[i]` to `t[i + 1]`.
    /// In discrete time `t` only labels the steps.
    ///
    /// # Errors
    /// [`Error::Invalid`] for a wrong shape or times that do not increase, and [`Error::Nonlinear`] if the motion ends early.
    pub fn simulate(
        &self,
        x0: &DVector<f64>,
        w: &DMatrix<f64>,
        t: &DVector<f64>,
        progress: &Progress,
    ) -> Result<Trajectory> {
        check_finite("W", w)?;
        check_finite("t", &column(t))?;
        self.point(x0, ("W", &Vector::zeros(w.ncols())))?;
        crate::limits::matrix(t.len(), x0.len())?;
        if t.is_empty() || w.nrows() != t.len() {
            return Err(Error::invalid(
                "W",
                format!(
                    "W has {}, but t has {}",
                    counted(w.nrows(), "row"),
                    counted(t.len(), "time")
                ),
            ));
        } else if t.as_slice().windows(2).any(|pair| pair[0] >= pair[1]) {
            return Err(Error::invalid("t", "the times must increase"));
        }
        let (x, stop) = self.follow(x0, (w, t), WORK, progress)?;
        let when = format!("after time {}", short(t[x.nrows() - 1]));
        let failed = |message: String| {
            Err(Error::Nonlinear {
                message,
                notes: Vec::new(),
                operation: None,
            })
        };
        match stop {
            None => Ok(Trajectory { t: t.clone(), x }),
            Some(Stop::Undefined(undefined)) => Err(self.undefined(undefined, &when)),
            Some(Stop::Overflow) => failed(format!("{when} the state overflows")),
            Some(Stop::Stiff) => failed(format!(
                "{when} the plant is too stiff to follow: give times that are closer together"
            )),
            Some(Stop::Budget) => failed(format!(
                "{when} the work budget ends: the plant is too stiff, or the run too long"
            )),
        }
    }

    /// The states at the times `t`, as far as the motion goes.
    pub(super) fn follow(
        &self,
        x0: &Vector,
        (w, t): (&Mat, &Vector),
        work: f64,
        progress: &Progress,
    ) -> Result<(Mat, Option<Stop>)> {
        let (mut motion, mut all, mut stop) = (
            Motion::new(&self.steps, self.time, x0.clone(), work, progress),
            x0.as_slice().to_vec(),
            None,
        );
        for i in 1..t.len() {
            stop = motion.advance(w.row(i - 1).transpose().as_slice(), t[i] - t[i - 1])?;
            if stop.is_some() {
                break;
            }
            all.extend(&motion.x);
        }
        Ok((
            Mat::from_row_slice(all.len() / x0.len(), x0.len(), &all),
            stop,
        ))
    }
}
