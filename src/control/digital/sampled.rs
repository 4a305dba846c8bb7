//! The matrices of a digital loop: what each event does to its state, and the flow between them.
//!
//! The state is the plant's, the held inputs, the controller's, and a queue of commands for each
//! input. The errors at a sample are the sensors', the actuators', and the disturbances at that instant.

use super::Loop;
use super::timing::{Act, Timing};
use crate::control::{Error, Result};
use crate::linalg::{Mat, beside, column, eye};
use crate::verified::{Ball, Upper};

pub struct Sampled<'a> {
    pub of: &'a Loop,
    pub timing: Timing,
    pub plant: usize,
    /// Where each queue begins, with its latest command, and last the number of states.
    pub queues: Vec<usize>,
    /// `[A B; 0 0]`, by which the plant's states and the held inputs move.
    pub flow: Mat,
}

pub fn too_fast() -> Error {
    Error::Numerical("the plant grows beyond double precision within one period".to_owned())
}

impl<'a> Sampled<'a> {
    pub fn new(of: &'a Loop, plant: usize, timing: Timing) -> Self {
        let [a, b, _] = of.hardware.motion(plant);
        let (n, m) = b.shape();
        let least = if of.hardware.equipment.jitter > 0.0 {
            2
        } else {
            1
        };
        let mut queues = vec![n + m + of.law.order()];
        (0..m).for_each(|l| queues.push(queues[l] + timing.depth(l, least)));
        Self {
            of,
            timing,
            plant,
            queues,
            flow: beside(&a, &b).resize(n + m, n + m, 0.0),
        }
    }

    pub fn order(&self) -> usize {
        self.queues[self.queues.len() - 1]
    }

    /// The states after these simultaneous `events`, as a matrix on those before and on the errors.
    pub fn jump(&self, events: &[(f64, Act)]) -> Ball {
        let hardware = &self.of.hardware;
        let (m, p, k) = (hardware.controls, hardware.sensors(), hardware.w.lo.len());
        let (order, moving) = (self.order(), self.flow.nrows());
        let all = Ball::exact(eye(order + p + m + k));
        let mut after = all.rows(0, order);
        for (_, act) in events {
            match *act {
                Act::Sample => {
                    let [seen, through, direct] = hardware.sensing().map(Ball::exact);
                    let [a, b, c, d] = self.of.law.matrices().map(|a| Ball::exact(a.clone()));
                    let own = all.rows(moving, a.mid.nrows());
                    let y = seen.beside(&through) * all.rows(0, moving)
                        + all.rows(order, p)
                        + direct * all.rows(order + p + m, k);
                    let commands = c * &own + d * &y + all.rows(order + p, m);
                    after.set_rows(moving, &(a * own + b * y));
                    for (l, ends) in self.queues.windows(2).enumerate() {
                        after.set_rows(
                            ends[0],
                            &commands
                                .rows(l, 1)
                                .above(&all.rows(ends[0], ends[1] - ends[0] - 1)),
                        );
                    }
                }
                Act::Update { input, age } => {
                    after.set_rows(moving - m + input, &after.rows(self.queues[input] + age, 1))
                }
                Act::Mark => {}
            }
        }
        after
    }

    /// A `jump` and the flow over `length` after it, with a bound on that flow at all times between.
    pub fn carried(&self, jump: &Ball, length: f64) -> Result<(Ball, Upper)> {
        let (power, most) = Ball::exact(self.flow.clone())
            .flow(length)
            .ok_or_else(too_fast)?;
        let (n, mut whole) = (self.flow.nrows() - self.of.hardware.controls, jump.clone());
        whole.set_rows(0, &(power.rows(0, n) * jump.rows(0, self.flow.nrows())));
        Ok((whole, most))
    }

    /// The matrix that takes the state once through the pattern.
    pub fn map(&self) -> Result<Ball> {
        let order = self.order();
        self.timing
            .stages()
            .try_fold(Ball::exact(eye(order)), |map, (events, length)| {
                Ok(self
                    .carried(&self.jump(events), length)?
                    .0
                    .columns(0, order)
                    * map)
            })
    }

    /// The outputs and then the inputs, as a matrix on what moves, and as one on the disturbances.
    pub fn shown(&self) -> [Mat; 2] {
        let [c, d, direct] = self.of.hardware.showing();
        let ((p, k), (moving, m)) = (direct.shape(), (self.flow.nrows(), d.ncols()));
        let mut rows = beside(&c, &d).resize(p + m, moving, 0.0);
        (0..m).for_each(|l| rows[(p + l, moving - m + l)] = 1.0);
        [rows, direct.resize(p + m, k, 0.0)]
    }

    /// The state and the shown rows at which the centre of the disturbance holds a stable loop.
    pub fn equilibrium(&self) -> Result<[Ball; 2]> {
        let (hardware, law) = (&self.of.hardware, &self.of.law);
        let (centre, moving, m) = (
            column(&hardware.w.centre()),
            self.flow.nrows(),
            hardware.controls,
        );
        let (n, count) = (moving - m, self.queues[0]);
        let mut state = Ball::exact(Mat::zeros(self.order(), 1));
        if centre.amax() > 0.0 {
            // Each signal is a matrix on the unknowns, and last on the number one.
            let all = Ball::exact(eye(count + 1));
            let (plant, own, w) = (
                all.rows(0, moving),
                all.rows(moving, count - moving),
                Ball::exact(centre.clone()) * all.rows(count, 1),
            );
            let of =
                |[x, u, h]: [Mat; 3]| Ball::exact(beside(&x, &u)) * &plant + Ball::exact(h) * &w;
            let ([a, b, c, d], y) = (
                law.matrices().map(|a| Ball::exact(a.clone())),
                of(hardware.sensing()),
            );
            let zero = of(hardware.motion(self.plant))
                .above(&(c * &own + d * &y - all.rows(n, m)))
                .above(&(a * &own + b * y - own));
            let found = zero
                .columns(0, count)
                .solve(&(&zero.columns(count, 1) * -1.0));
            let found = found.ok_or_else(|| {
                Error::Numerical(
                    "the steady state under the centre of w is lost in rounding".to_owned(),
                )
            })?;
            state.set_rows(0, &found);
            for (l, ends) in self.queues.windows(2).enumerate() {
                (ends[0]..ends[1]).for_each(|slot| state.set_rows(slot, &found.rows(n + l, 1)));
            }
        }
        let [rows, direct] = self.shown().map(Ball::exact);
        let shown = rows * state.rows(0, moving) + direct * Ball::exact(centre);
        Ok([state, shown])
    }
}

impl Loop {
    pub(super) fn nominal(&self, plant: usize) -> Sampled<'_> {
        Sampled::new(self, plant, Timing::nominal(&self.hardware))
    }
}
