//! A change of the states' units, by up to 1e12 against each other, changes no answer but by them.

use cub::control::{
    Goal, Horizon, Interval, Method, Plant, Progress, Specification, System, Time, admissible_set,
    design_to, invariant_set, peak, reach, ultimate_bound,
};
use cub::nalgebra::DVector;
use fastrand::Rng;

use crate::support::{Mat, random, stable, time_domain};

type Vector = DVector<f64>;

/// A pair, and the same in other units, in which each state is `units` times as large a number.
struct Twins {
    pairs: [(Mat, Mat); 2],
    units: [Vector; 2],
    time: Time,
    seed: u64,
}

impl Twins {
    fn new(seed: u64, discrete: bool) -> Self {
        let mut rng = Rng::with_seed(seed);
        let (n, k) = (rng.usize(2..5), rng.usize(1..3));
        let (a, h) = (stable(&mut rng, n, discrete, 4), random(&mut rng, n, k));
        let mut powers: Vec<f64> = (0..n)
            .map(|i| {
                [-6.0, 6.0]
                    .get(i)
                    .copied()
                    .unwrap_or(12.0 * rng.f64() - 6.0)
            })
            .collect();
        rng.shuffle(&mut powers);
        let s = Vector::from_vec(powers).map(|power| 10f64.powf(power));
        let scaled = (
            a.map_with_location(|i, j, x| x * s[i] / s[j]),
            h.map_with_location(|i, _, x| x * s[i]),
        );
        Self {
            pairs: [(a, h), scaled],
            units: [Vector::repeat(n, 1.0), s],
            time: time_domain(discrete),
            seed,
        }
    }

    /// Demands that an `answer` with an entry for each state agrees to this share of its largest.
    #[track_caller]
    fn agree(&self, share: f64, answer: impl Fn(System, &Vector) -> Vector) {
        let [first, second] = [0, 1].map(|i| {
            let (a, h) = self.pairs[i].clone();
            answer(System::new(a, h, self.time).unwrap(), &self.units[i])
                .component_div(&self.units[i])
        });
        assert!(
            (&first - &second).amax() <= share * first.amax(),
            "seed {}: {first} {second}",
            self.seed
        );
    }
}

#[test]
fn bounds_and_ranges() {
    let progress = Progress::default();
    for seed in 0..40 {
        let twins = Twins::new(seed, seed % 2 == 0);
        twins.agree(1e-3, |system, _| {
            ultimate_bound(&system, Method::Best, &progress).unwrap().b
        });
        twins.agree(2e-9, |system, _| {
            peak(&system, 1e-9, &progress).unwrap().upper
        });
        twins.agree(2e-6, |system, units| {
            let mut horizon = Horizon::default();
            (horizon.start, horizon.end, horizon.tolerance) = (
                Some(Interval::new(units * 0.5, units.clone()).unwrap()),
                5.0,
                1e-6,
            );
            reach(&system, &horizon, &progress).unwrap().max
        });
    }
}

#[test]
fn sets() {
    let progress = Progress::default();
    for seed in 0..40 {
        let twins = Twins::new(seed, true);
        let d = random(&mut Rng::with_seed(seed), twins.units[0].len(), 1)
            .column(0)
            .into_owned();
        twins.agree(1e-6, |system, units| {
            let found = invariant_set(&system, 1e-3, &progress).unwrap();
            assert!(found.proved);
            found.extent.ends().1
                + units
                    * found
                        .set
                        .support(&d.component_div(units), &progress)
                        .unwrap()
        });
        twins.agree(1e-6, |system, units| {
            let limit =
                Interval::symmetric(peak(&system, 1e-9, &progress).unwrap().upper * 1.5).unwrap();
            let found = admissible_set(&system, &limit, &progress).unwrap();
            assert!(found.proved);
            found.extent.ends().1
                + units
                    * found
                        .set
                        .support(&d.component_div(units), &progress)
                        .unwrap()
        });
    }
}

/// Only the norm of a gain depends on the units, so for that goal it is the limits that must be met.
#[test]
fn designs() {
    let progress = Progress::default();
    for seed in 0..12 {
        let twins = Twins::new(seed, false);
        let ((a, b), goal) = (
            &twins.pairs[0],
            [Goal::Gain, Goal::Effort, Goal::Bound][seed as usize % 3],
        );
        let open = peak(
            &System::new(a.clone(), b.clone(), twins.time).unwrap(),
            1e-6,
            &progress,
        )
        .unwrap()
        .upper;
        twins.agree(1e-4, |system, units| {
            let (b, target) = (
                b.map_with_location(|i, _, x| x * units[i]),
                open.component_mul(units) * 0.5,
            );
            let asked = Specification::new(vec![Plant::new(system, b).unwrap()], &target).unwrap();
            let asked = asked
                .with_input_limits(&Vector::repeat(
                    1,
                    if goal == Goal::Bound {
                        1.0
                    } else {
                        f64::INFINITY
                    },
                ))
                .unwrap();
            let found = design_to(&asked.with_goal(goal), &progress).unwrap().design;
            assert!(found.proved);
            if goal == Goal::Gain {
                found.b.sup(&target)
            } else {
                found.b
            }
        });
    }
}
