//! Seeded properties of the bounds, against plain simulation.

use cub::control::{
    Accuracy, Method, Progress, System, Time, l1_norm, peak, simulate, ultimate_bound, worst_case,
};
use cub::nalgebra::DVector;
use fastrand::Rng;

use crate::support::{Mat, attained_gains, passes, random, sampled, stable, time_domain};

/// The step of a continuous-time simulation.
const STEP: f64 = 0.004;

struct Case {
    system: System,
    w: DVector<f64>,
    /// What a simulated disturbance reaches: all but about 1e-4 of the truth.
    gains: Mat,
}

fn case(seed: u64) -> Case {
    let mut rng = Rng::with_seed(seed);
    let (n, k, discrete) = (rng.usize(1..7), rng.usize(1..4), rng.bool());
    let (a, h) = (stable(&mut rng, n, discrete, seed), random(&mut rng, n, k));
    let w = DVector::from_fn(k, |_, _| 0.1 + rng.f64());
    let gains = if discrete {
        attained_gains(&sampled(&a, &h, None), 600)
    } else {
        attained_gains(&sampled(&a, &h, Some(STEP)), 25_000)
    };
    let system = System::new(a, h, time_domain(discrete))
        .unwrap()
        .with_bound(w.clone())
        .unwrap();
    Case { system, w, gains }
}

#[track_caller]
fn assert_below(small: &DVector<f64>, large: &DVector<f64>, room: f64, seed: u64) {
    assert!(
        small
            .iter()
            .zip(large.iter())
            .all(|(small, large)| *small <= large * (1.0 + room)),
        "seed {seed}: {small} is not below {large}"
    );
}

#[test]
fn every_bound_is_above_the_simulated_worst_case_and_best_is_least() {
    let progress = Progress::default();
    for seed in 0..200 {
        let Case { system, w, gains } = case(seed);
        let reached = gains * w;
        let [basic, vertex, ellipsoid, best] = [
            Method::Basic,
            Method::Vertex,
            Method::Ellipsoid,
            Method::Best,
        ]
        .map(|method| ultimate_bound(&system, method, &progress).unwrap());
        let exact = peak(&system, 1e-6, &progress).unwrap();
        assert!(best.proved && exact.shortfall.is_none(), "seed {seed}");
        assert_below(&reached, &exact.upper, 1e-10, seed);
        assert_below(&exact.upper, &reached, 2e-3, seed);
        assert_below(&exact.lower, &exact.upper, 0.0, seed);
        assert_below(&exact.upper, &exact.lower, 1.1e-6, seed);
        assert_below(&exact.upper, &best.b, 0.0, seed);
        assert_below(&best.b, &vertex.b, 0.0, seed);
        assert_below(&vertex.b, &basic.b, 0.0, seed);
        assert_below(&exact.lower, &ellipsoid.b, 0.0, seed);
    }
}

#[test]
fn the_worst_disturbance_is_allowed_and_reaches_the_exact_bound() {
    let progress = Progress::default();
    for seed in 200..280 {
        let Case { system, w, gains } = case(seed);
        let state = seed as usize % system.order();
        let worst = worst_case(&system, state, &progress).unwrap();
        let run = simulate(
            &system,
            &worst.w,
            &worst.t,
            &DVector::zeros(system.order()),
            &progress,
        )
        .unwrap();
        let upper = peak(&system, 1e-6, &progress).unwrap().upper;
        assert!(
            worst.w.row_iter().all(|row| row.transpose().abs() == w),
            "seed {seed}"
        );
        assert!(
            run.x[(run.t.len() - 1, state)] >= 0.999 * upper[state].max((gains * w)[state]),
            "seed {seed}"
        );
        run.x
            .row_iter()
            .for_each(|x| assert_below(&x.transpose().abs(), &upper, 0.0, seed));
    }
}

#[test]
fn closing_over_state_dependence_encloses_the_simulated_fixed_point() {
    let progress = Progress::default();
    for seed in 300..360 {
        let Case { system, w, gains } = case(seed);
        let f = random(&mut Rng::with_seed(seed), w.len(), system.order()).abs();
        let f = &f * (0.5 / (&f * &gains).sum());
        let reached = (0..80).fold(&gains * &w, |b, _| &gains * (&f * b + &w));
        let system = system.with_state_dependence(f).unwrap();
        let exact = peak(&system, 1e-6, &progress).unwrap();
        assert_below(&reached, &exact.upper, 1e-10, seed);
        assert_below(&exact.lower, &reached, 4e-3, seed);
        for method in [Method::Best, Method::Vertex, Method::Ellipsoid] {
            ultimate_bound(&system, method, &progress)
                .iter()
                .for_each(|bound| assert_below(&reached, &bound.b, 1e-10, seed));
        }
    }
}

#[test]
fn hankel_bounds_enclose_the_norm_and_their_term_count_is_least() {
    let progress = Progress::default();
    for (seed, Case { system, gains, .. }) in (400..460)
        .map(|seed| (seed, case(seed)))
        .filter(|(_, case)| case.system.time() == Time::Discrete)
    {
        let norm = |accuracy| l1_norm(&system, &(&gains * 0.0), accuracy, &progress).unwrap();
        let gap = 1e-4 * gains.max();
        let (enough, rough) = (norm(Accuracy::Absolute(gap)), norm(Accuracy::Terms(2)));
        let short = norm(Accuracy::Terms(enough.terms - 1));
        assert!(
            (&enough.upper - &enough.lower).max() < gap && (short.upper - short.lower).max() >= gap,
            "seed {seed}"
        );
        for norm in [enough, rough] {
            assert!(
                norm.proved
                    && (0..gains.len()).all(|k| norm.lower[k] <= gains[k] * (1.0 + 1e-10)
                        && gains[k] <= norm.upper[k] * (1.0 + 1e-10)),
                "seed {seed}"
            );
        }
    }
}

#[test]
fn best_is_below_the_formula_in_every_jordan_basis() {
    passes(
        "for k = 1:30
           T = randn(6); H = randn(6, 3); p = -0.5 + 2i*rand; V = [T(:, 1:2) + 1i*T(:, 3:4), T(:, 1:2) - 1i*T(:, 3:4), T(:, 5:6)];
           A = real(V * blkdiag([p 1; 0 p], [p' 1; 0 p'], [-1.5 1; 0 -1.5]) / V); best = ub(A, H);
           for trial = 1:10
             q = (randn + 1i*randn)/trial; assert(best <= (1 + 1e-7) * ub(A, H, V=V*blkdiag([1 q; 0 1], [1 q'; 0 1], [1 randn; 0 1])))
           end
         end",
    );
}

#[test]
fn the_modal_bound_is_an_invariant_set() {
    passes(
        "for k = 1:30
           A = randn(4); A = 0.8*A/max(abs(eig(A))); if k > 15, T = randn(4); A = T*(0.3*eye(4) + diag([1 0 1], 1))/T; end
           H = randn(4, 2); r = ub(A, H, dt=1); s = simulate(A, H, sign(randn(300, 2)), dt=1);
           assert(max(abs(r.V \\ s.x'), [], 2) <= r.modal * (1 + 1e-9))
         end",
    );
}

#[test]
fn large_systems_are_bounded_whether_or_not_they_are_defective() {
    passes(
        "n = 320; [Q, ~, ~] = svd(randn(n)); d = linspace(1, 9, n); h = rand(n, 1);
         r = ub(Q*diag(-d)*Q', Q*h, C=Q'); assert(r.proved); assert(r.b, h ./ d', 1e-6)
         J = diag(-d); J(1:2, 1:2) = [-1 1; 0 -1]; r = ub(Q*J*Q', Q*h, C=Q'); assert(r.proved); assert(r.b, -J \\ h, 1e-6)",
    );
}
