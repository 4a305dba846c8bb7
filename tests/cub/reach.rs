//! Ranges over time, against closed forms, sampled sums and replayed witnesses.

use cub::control::{Horizon, Input, Interval, Progress, System, Verdict, peak, reach, simulate};
use cub::nalgebra::DVector;
use fastrand::Rng;

use crate::support::{Mat, fails, passes, random, run, sampled, stable, time_domain};

fn random_box(rng: &mut Rng, n: usize) -> Interval {
    let centre = DVector::from_fn(n, |_, _| rng.f64() - 0.5);
    let radius = DVector::from_fn(n, |_, _| (rng.f64() - 0.3).max(0.0));
    Interval::new(&centre - &radius, centre + radius).unwrap()
}

/// The greatest value of each row on a box.
fn greatest(rows: &Mat, range: &Interval) -> DVector<f64> {
    let (lo, hi) = range.ends();
    rows * (lo + hi) / 2.0 + rows.abs() * (hi - lo) / 2.0
}

#[test]
fn the_range_holds_every_sampled_extreme_and_the_witness_reaches_it() {
    let progress = Progress::default();
    for seed in 0..96 {
        let mut rng = Rng::with_seed(seed);
        let (n, discrete, is_constant) = (rng.usize(1..6), seed % 2 == 1, seed % 3 == 0);
        let mut a = stable(&mut rng, n, discrete, seed / 2);
        if seed % 5 < 2 {
            a = if discrete {
                a * 1.3
            } else {
                a + Mat::identity(n, n)
            };
        }
        let (h, c, d) = (
            random(&mut rng, n, 2),
            random(&mut rng, 2, n),
            random(&mut rng, 2, 2),
        );
        let (start, w) = (random_box(&mut rng, n), random_box(&mut rng, 2));
        let system = System::new(a.clone(), h.clone(), time_domain(discrete))
            .and_then(|s| {
                s.with_range(&w)?
                    .with_outputs(c.clone())?
                    .with_direct(d.clone())
            })
            .unwrap();
        let (steps, step) = if discrete {
            (30, 1.0)
        } else {
            (2048, 1.0 / 512.0)
        };
        let mut horizon = Horizon::default();
        (horizon.start, horizon.end) = (Some(start.clone()), steps as f64 * step);
        horizon.input = if is_constant {
            Input::Constant
        } else {
            Input::Varying
        };
        let found = reach(&system, &horizon, &progress).unwrap();
        let size = found.max.abs().sup(&found.min.abs());
        assert!(found.proved && found.shortfall.is_none(), "{seed}");
        assert!(
            &found.max - &found.max_reached <= &size * 1e-4
                && &found.min_reached - &found.min <= &size * 1e-4,
            "{seed}"
        );

        let (a, h) = sampled(&a, &h, (!discrete).then_some(step));
        for (sign, envelope) in [(1.0, &found.high), (-1.0, &found.low)] {
            let (mut row, mut held) = (&c * sign, &d * sign);
            let mut varied = greatest(&held, &w);
            for k in 0..=steps {
                let value = greatest(&row, &start)
                    + if is_constant {
                        greatest(&held, &w)
                    } else {
                        varied.clone()
                    };
                let cell = (found
                    .t
                    .as_slice()
                    .partition_point(|&t| t <= k as f64 * step)
                    - 1)
                .min(envelope.nrows() - 1);
                assert!(
                    value <= envelope.row(cell).transpose() * sign + &size * 1e-9,
                    "{seed} {k}"
                );
                (varied, held) = (varied + greatest(&(&row * &h), &w), held + &row * &h);
                row *= &a;
            }
        }

        let limit = found.max[1] - 2e-4 * size[1];
        horizon.limit = Interval::new(
            DVector::repeat(1, f64::NEG_INFINITY),
            DVector::from_vec(vec![found.max[0] + 1e-4 * size[0], limit]),
        )
        .ok();
        let judged = reach(&system, &horizon, &progress).unwrap();
        assert_eq!(judged.verdicts, [Verdict::Holds, Verdict::Fails], "{seed}");
        let witness = judged.witness.unwrap();
        let x = simulate(&system, &witness.w, &witness.t, &witness.x0, &progress)
            .unwrap()
            .x;
        let last = x.nrows() - 1;
        let reached = c.row(1).dot(&x.row(last)) + d.row(1).dot(&witness.w.row(last));
        assert!(
            limit < reached && reached <= found.max[1] + 1e-9 * size[1],
            "{seed}"
        );
        assert!(
            start.ends().0 <= &witness.x0 && &witness.x0 <= start.ends().1,
            "{seed}"
        );
    }
}

#[test]
fn from_rest_and_for_ever_it_is_the_exact_bound() {
    for seed in 0..24 {
        let (mut rng, progress) = (Rng::with_seed(seed), Progress::default());
        let a = stable(&mut rng, 4, seed % 2 == 1, seed / 2);
        let system = System::new(a, random(&mut rng, 4, 2), time_domain(seed % 2 == 1)).unwrap();
        let (range, exact) = (
            reach(&system, &Horizon::default(), &progress).unwrap(),
            peak(&system, 1e-8, &progress).unwrap(),
        );
        assert!(
            exact.lower <= range.max
                && range.max <= &exact.upper * (1.0 + 1e-4)
                && range.max_reached <= exact.upper,
            "{seed}"
        );
    }
}

#[test]
fn closed_forms_and_times() {
    passes(
        "r = reach([0 1; 0 0], [0; 1], 1, T=3); assert(r.max, [4.5; 3], -1e-4); assert(r.tmax, [3; 3]);
         r = reach([-1 0; 0 5], eye(2), 1, x0=1, T=20); assert(r.max, [1; 1.2*exp(100)], -1e-4);
         r = reach(-1, 1, 0.1, x0=2, limit=interval(-1, 0.5)); t = log(1.9/0.4); assert(t <= r.settle && r.settle <= 1.01*t);
         r = reach(0.5, 1, 0, x0=8, limit=1.5, dt=0.1); assert(r.settle, 0.3, 1e-12);
         assert(reach(-1, 1, 1, limit=2).settle, 0); assert(reach(-1, 1, 1, limit=0.5).settle, Inf);
         r = reach(tf(1, [1 1 1]), interval(1, 1)); assert(r.max, 1 + exp(-pi/sqrt(3)), -1e-4); assert(r.tmax, 2*pi/sqrt(3), -0.02);
         r = reach(2, 1, 1, x0=3, T=0); assert(r.min <= 3 && 3 <= r.max && r.max - r.min < 1e-4);
         r = reach([-1e6 1e6; 0 -0.01], [0; 1], 1, x0=[-50; 0]); assert([r.min(1) r.max(1)], [-100 100], -1e-4)",
    );
}

#[test]
fn the_clamped_beam_has_its_published_extremes() {
    passes(
        "N = 100; l = 200/N; M = 7.3e-4*l*eye(N); M(N, N) /= 2;
         K = 2*eye(N) - diag(ones(N-1, 1), 1) - diag(ones(N-1, 1), -1); K(N, N) = 1; K *= 30e6/l;
         A = [zeros(N), eye(N); -M\\K, -M\\(1e-6*(K + M))]; H = [zeros(2*N-1, 1); 1/M(N, N)]; c = eye(2*N)(170, :);
         r = reach(A, H, interval(9900, 10100), C=c, T=0.01, limit=74);
         assert([r.min r.max], [-72.44176 73.78069], 1e-4*r.b); assert(r.verdict, 'holds');
         r = reach(A, H, interval(9900, 10100), C=c, T=0.01, input='constant');
         assert([r.min r.max], [-68.53646 71.60273], 1e-4*r.b)",
    );
}

#[test]
fn a_budget_that_ends_leaves_a_true_range_and_a_warning() {
    let output = run("r = reach(1 - 1e-9, 1, 1, x0=1, dt=1); assert(r.max >= 0.9999e9)");
    assert!(
        output.status == 0 && output.err.contains("budget"),
        "{}",
        output.err
    );
}

#[test]
fn bad_input_is_named() {
    for (arguments, word) in [
        ("-1, 1, 1, x0=interval(2, 1)", "above"),
        ("-1, 1, 1, T=-1", "negative"),
        ("1, 1, 1", "finite horizon"),
        ("1, 1, 1, T=1000", "overflows"),
        ("{-1, -2}, 1, 1", "list"),
        ("-1, 1, 1, F=0.1", "take F"),
        ("-1, 1, 1, x0=[1 2]", "1 state"),
        ("-1, 1, 1, x0=NaN", "finite"),
        ("-1, 1, 1, limit=-1", "negative"),
    ] {
        fails(&format!("reach({arguments})"), &[word]);
    }
}

#[test]
fn uncoupled_parts_share_one_horizon_and_one_refusal() {
    // The states interleave a decaying rotation, a growing state and an integrator.
    passes(
        "A = [-1 0 2 0; 0 0.5 0 0; -2 0 -1 0; 0 0 0 0];
         r = reach(A, [0; 1; 0; 1], 1, x0=[1; 1; 0; 0], T=2, tol=1e-8);
         assert(r.proved); assert(r.max([1 2 4]), [1; 3*exp(1) - 2; 2], 1e-6);
         assert(r.min(3), -exp(-atan(2)/2)*2/sqrt(5), 1e-6)",
    );
    fails("reach(diag([0.5 -1 2]), ones(3, 1), 1)", &["eigenvalue 2"]);
}
