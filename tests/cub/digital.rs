//! The bound on a digital loop, against a plain simulation that shares no code with it.

use cub::control::{Equipment, Hardware, Loop, Progress, StateSpace};
use cub::nalgebra::DVector;
use fastrand::Rng;

use crate::support::{Mat, random, stable};

/// The simulation's steps in one period. Delays and jitter are whole steps.
const STEPS: usize = 40;
const W: f64 = 0.7;
const NOISE: f64 = 0.02;
const ADC: f64 = 0.03;
const DAC: f64 = 0.05;

fn matrix<const R: usize, const C: usize>(rows: [[f64; C]; R]) -> Mat {
    Mat::from_fn(R, C, |i, j| rows[i][j])
}

/// `x' = a x + b u + h w` under `u = K y`, with one sensor. `law` is `[D C; B A]`.
struct Case {
    a: Mat,
    b: Mat,
    h: Mat,
    sensor: Mat,
    law: Mat,
    period: f64,
    delays: Vec<usize>,
    jitter: usize,
}

impl Case {
    fn closed(&self) -> Loop {
        let ((n, m), step) = (self.b.shape(), self.period / STEPS as f64);
        let inputs = Mat::from_fn(
            n,
            m + 1,
            |i, j| if j < m { self.b[(i, j)] } else { self.h[i] },
        );
        let outputs = Mat::from_fn(n + 1, n, |i, j| {
            if i < n {
                f64::from(i == j)
            } else {
                self.sensor[j]
            }
        });
        let plant = StateSpace::new(
            self.a.clone(),
            inputs,
            outputs,
            Mat::zeros(n + 1, m + 1),
            0.0,
        );
        let one = |x: f64| DVector::repeat(1, x);
        let mut equipment = Equipment::default();
        equipment.w = Some(cub::control::Interval::symmetric(one(W)).unwrap());
        (equipment.noise, equipment.adc, equipment.dac) = (one(NOISE), one(ADC), one(DAC));
        equipment.sample = Some(self.period);
        equipment.delay = DVector::from_fn(m, |l, _| self.delays[l] as f64 * step);
        equipment.jitter = self.jitter as f64 * step;
        let hardware = Hardware::new(vec![plant.unwrap()], m, n, &equipment).unwrap();
        let order = self.law.ncols() - 1;
        let part = |start, shape| self.law.view(start, shape).into_owned();
        let law = StateSpace::new(
            part((m, 1), (order, order)),
            part((m, 0), (order, 1)),
            part((0, 1), (m, order)),
            part((0, 0), (m, 1)),
            self.period,
        );
        Loop::new(hardware, law.unwrap().into(), 1.0, &Progress::default()).unwrap()
    }

    /// What the states and inputs attain when the samples and updates are late by `shifts`, over
    /// and over. Each error at each step is followed alone, and the magnitudes are added.
    fn attained(&self, shifts: &[[usize; 2]]) -> Vec<f64> {
        let ((n, m), slots) = (self.b.shape(), shifts.len() * STEPS);
        let mut flow = Mat::zeros(n + m + 1, n + m + 1);
        flow.view_mut((0, 0), (n, n)).copy_from(&self.a);
        flow.view_mut((0, n), (n, m)).copy_from(&self.b);
        flow.view_mut((0, n + m), (n, 1)).copy_from(&self.h);
        let flow = (flow * (self.period / STEPS as f64)).exp();
        let mut sums = Mat::zeros(n + m, slots);
        let pushes = (0..slots).map(|slot| (slot, None));
        let samples = (0..shifts.len()).map(|k| k * STEPS + shifts[k][0]);
        let errors = samples.flat_map(|slot| (0..=m).map(move |source| (slot, Some(source))));
        for (start, source) in pushes.chain(errors) {
            let (mut x, mut next) = (DVector::zeros(n + m + 1), DVector::zeros(n + m + 1));
            let mut own = DVector::zeros(self.law.ncols());
            let mut waiting: Vec<(usize, usize, f64)> = Vec::new();
            let mut most: f64 = 0.0;
            for t in start..start + 3000 * STEPS {
                let (k, is) = (t / STEPS, |kind| f64::from(t == start && source == kind));
                let [sample, update] = shifts[k % shifts.len()];
                if t % STEPS == sample {
                    own[0] = self.sensor.tr_dot(&x.rows(0, n)) + is(Some(m)) * (NOISE + ADC / 2.0);
                    let out = &self.law * &own;
                    (1..own.len()).for_each(|i| own[i] = out[m + i - 1]);
                    for l in 0..m {
                        let command = out[l] + is(Some(l)) * DAC / 2.0;
                        waiting.push((k * STEPS + self.delays[l] + update, l, command));
                    }
                    let size = waiting
                        .iter()
                        .fold(x.amax().max(own.amax()), |size, due| size.max(due.2.abs()));
                    most = most.max(size);
                    if size < 1e-5 * most {
                        break;
                    }
                }
                waiting
                    .iter()
                    .filter(|due| due.0 == t)
                    .for_each(|due| x[n + due.1] = due.2);
                waiting.retain(|due| due.0 > t);
                (0..n + m).for_each(|i| sums[(i, t % slots)] += x[i].abs());
                x[n + m] = is(None) * W;
                next.gemv(1.0, &flow, &x, 0.0);
                std::mem::swap(&mut x, &mut next);
            }
        }
        sums.row_iter().map(|row| row.max()).collect()
    }

    /// No timing passes the bound, and without jitter the grid comes close to it.
    #[track_caller]
    fn check(&self, rng: &mut Rng) {
        let found = self.closed().peak(1e-6, &Progress::default()).unwrap();
        assert!(found.proved && found.shortfall.is_none());
        let late = 2 * self.jitter;
        let mut timings = vec![vec![[0, 0]]];
        if late > 0 {
            let mut draw = || [(); 2].map(|()| late * usize::from(rng.bool()));
            timings.extend([
                vec![[0, late]],
                vec![[late, 0]],
                vec![draw(), draw(), draw()],
            ]);
        }
        for shifts in timings {
            for (i, attained) in self.attained(&shifts).into_iter().enumerate() {
                let (lower, upper) = (found.lower[i], found.upper[i]);
                assert!(
                    attained <= upper * (1.0 + 1e-9),
                    "row {i}: {attained} > {upper}"
                );
                assert!(
                    late > 0 || attained >= 0.99 * upper,
                    "row {i}: {attained} is far below {upper}"
                );
                assert!(lower <= upper && (late > 0 || lower >= upper * (1.0 - 2e-6)));
            }
        }
    }
}

#[test]
fn random_loops_with_any_delay_and_jitter() {
    for seed in 0..24 {
        let mut rng = Rng::with_seed(seed);
        let (n, m, order) = (rng.usize(1..4), rng.usize(1..3), rng.usize(..3));
        let jitter = usize::from(seed % 3 == 2);
        let mut delay = || [0, STEPS, rng.usize(..STEPS), rng.usize(..6 * STEPS)][rng.usize(..4)];
        let delays = (0..m).map(|_| delay().max(2 * jitter)).collect();
        let mut case = Case {
            a: stable(&mut rng, n, false, 1 + seed % 4),
            b: random(&mut rng, n, m),
            h: random(&mut rng, n, 1),
            sensor: random(&mut rng, 1, n),
            law: random(&mut rng, m + order, 1 + order),
            period: 0.2 + rng.f64(),
            delays,
            jitter,
        };
        let is_damped = |case: &Case| {
            let poles = case.closed().poles(&Progress::default()).unwrap();
            poles[0].iter().all(|z| z.norm() < 0.96)
        };
        while !is_damped(&case) {
            case.law *= 0.7;
        }
        case.check(&mut rng);
    }
}

#[test]
fn a_resonance_at_the_sampling_frequency() {
    let omega = std::f64::consts::TAU;
    for (delay, jitter) in [(0, 0), (13, 0), (53, 1)] {
        let case = Case {
            a: matrix([[-0.1, omega], [-omega, -0.1]]),
            b: matrix([[0.0], [1.0]]),
            h: matrix([[0.0], [1.0]]),
            sensor: matrix([[1.0, 0.0]]),
            law: matrix([[-0.5]]),
            period: 1.0,
            delays: vec![delay],
            jitter,
        };
        case.check(&mut Rng::with_seed(0));
    }
}

#[test]
fn deadbeat_control_ripples_between_the_samples() {
    // Each pole of the sampled double integrator goes to zero under (2.5 z - 1.5) / (z + 0.75).
    let case = Case {
        a: matrix([[0.0, 1.0], [0.0, 0.0]]),
        b: matrix([[0.0], [1.0]]),
        h: matrix([[0.0], [1.0]]),
        sensor: matrix([[1.0, 0.0]]),
        law: matrix([[-2.5, 3.375], [1.0, -0.75]]),
        period: 1.0,
        delays: vec![0],
        jitter: 0,
    };
    case.check(&mut Rng::with_seed(0));
}

#[test]
fn a_stiff_actuator() {
    for (speed, jitter) in [(1e2, 0), (1e4, 0), (1e6, 0), (1e4, 1)] {
        let case = Case {
            a: matrix([[-0.3, 1.0], [0.0, -speed]]),
            b: matrix([[0.0], [speed]]),
            h: matrix([[1.0], [0.0]]),
            sensor: matrix([[1.0, 0.0]]),
            law: matrix([[-1.0]]),
            period: 0.4,
            delays: vec![10],
            jitter,
        };
        case.check(&mut Rng::with_seed(0));
    }
}
