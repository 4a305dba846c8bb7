//! Designs, checked by simulating the closed loop.

use cub::control::{Goal, Plant, Progress, Specification, System, design, design_to};
use cub::nalgebra::DVector;
use fastrand::Rng;

use crate::support::{Mat, attained_gains, fails, passes, random, sampled, time_domain};

/// The largest magnitudes under `|w| ≤ F·max|x| + 1`, with the maximum over a window of the past.
/// The disturbance takes the states in turn, and pushes each as hard as it may.
fn attack((a, h): &(Mat, Mat), f: &Mat, horizon: usize) -> DVector<f64> {
    let n = a.nrows();
    let responses: Vec<Mat> = std::iter::successors(Some(h.clone()), |x| Some(a * x))
        .take(horizon)
        .collect();
    let (mut x, mut turns) = (DVector::zeros(n), vec![DVector::zeros(n); n]);
    for turn in 0..6 * n {
        let delayed = turns[turn..]
            .iter()
            .fold(DVector::zeros(n), |most: DVector<f64>, peak| most.sup(peak));
        let allowed = (f * delayed).add_scalar(1.0);
        let mut peak = DVector::zeros(n);
        for response in responses.iter().rev() {
            x = a * x + h * allowed.zip_map(&response.row(turn % n).transpose(), f64::copysign);
            peak = peak.sup(&x.abs());
        }
        turns.push(peak);
    }
    turns
        .iter()
        .fold(DVector::zeros(n), |most, peak| most.sup(peak))
}

#[test]
fn gains_keep_their_targets_under_delayed_state_dependent_disturbances() {
    for seed in 0..24 {
        let mut rng = Rng::with_seed(seed);
        let (n, m, discrete) = (rng.usize(2..5), rng.usize(1..3), seed % 2 == 0);
        let (a, b) = (random(&mut rng, n, n), random(&mut rng, n, m));
        let h = if seed % 3 == 0 {
            random(&mut rng, n, 2)
        } else {
            b.clone()
        };
        let step = (!discrete).then_some(0.02);
        // A target that some gain is known to meet, with room for the loop through F.
        let rows = |a: &Mat| {
            a.row_iter()
                .map(|row| row.iter().map(f64::to_string).collect::<Vec<_>>().join(","))
                .collect::<Vec<_>>()
                .join(";")
        };
        let known = crate::support::json(&format!(
            "{}([{}], [{}], 100*eye({n}), eye({m}))",
            if discrete { "dlqr" } else { "lqr" },
            rows(&a),
            rows(&b)
        ));
        let known = Mat::from_row_slice(m, n, &crate::support::numbers(&known));
        let gains = attained_gains(&sampled(&(&a - &b * &known), &h, step), 20_000);
        let f = Mat::repeat(
            h.ncols(),
            n,
            if seed % 4 < 2 { 0.2 / gains.sum() } else { 0.0 },
        );
        let target = gains.column_sum() * 1.4;
        let system = System::new(a.clone(), h.clone(), time_domain(discrete))
            .unwrap()
            .with_state_dependence(f.clone())
            .unwrap();
        let plant = Plant::new(system, b.clone()).unwrap();
        let result = design(&plant, &target, &Progress::default()).unwrap();
        let reached = attack(
            &sampled(&(&a + &b * &result.k), &h, step),
            &f,
            if discrete { 400 } else { 4000 },
        );
        assert!(
            (0..n).all(|i| reached[i] <= result.b[i] * (1.0 + 1e-9) && result.b[i] <= target[i]),
            "seed {seed}: {reached} {}",
            result.b
        );
        assert!(
            result.k.norm() <= known.norm() && result.proved,
            "seed {seed}"
        );
        let input_peak = |goal: Goal| {
            let specification = Specification::new(vec![plant.clone()], &target)
                .unwrap()
                .with_goal(goal);
            design_to(&specification, &Progress::default())
                .unwrap()
                .u
                .max()
        };
        assert!(
            result.k.norm() == 0.0
                || reached.component_div(&target).max() > 0.97
                || input_peak(Goal::Gain) > 0.97 * 3.0 * input_peak(Goal::Effort),
            "seed {seed}: the gain is larger than it need be"
        );
        assert!(
            seed > 3 || design(&plant, &target, &Progress::default()).unwrap().k == result.k,
            "the search is deterministic"
        );
    }
}

#[test]
fn scalar_designs_have_their_closed_form() {
    passes(
        "assert(design(1, 1, 0.5), -3, 1e-4); assert(design(1, 1, 0.5, F=2), -5, 1e-4); assert(design(2, 1, 2, dt=1, Ms=Inf), -1.5, 1e-4); assert(design(-1, 1, 2).K, 0)",
    );
    // Here 7 meets the target, but the input peak k/(k - 5) may be only 3 times its least, 1.
    passes("assert(design(1, 1, 0.5, F=4), -7.5, 1e-4)");
}

#[test]
fn the_default_takes_pairs_that_the_paper_excludes() {
    passes(
        "r = design([1 1; 0 -2], [1; 0], [0.1; Inf], H=eye(2)); assert(peak(r.Acl).lower <= [0.1; 0.5])
         A = [0 1; 0 0]; B = [0 0; 1 2]; r = design(A, B, 0.1); assert(r.K(2, :), 2*r.K(1, :), 1e-3); assert(r.Acl, A + B*r.K)
         r = design([1.2 1; 0 .5], eye(2), [1 + 1e-9; Inf], dt=1, Ms=Inf); assert(r.K(1, :), [-1.2 -1], 1e-6)
         assert(real(design(A, B, Inf).poles) < 0)",
    );
}

#[test]
fn a_target_that_cannot_be_met_is_an_error() {
    fails(
        "design(eye(2)/2, eye(2), [2 0.5], dt=1)",
        &["state 2", "floor abs(H)*w = 1"],
    );
    fails(
        "design([1 0; 0 2], [1; 0], 1)",
        &["the mode at 2 cannot be stabilised"],
    );
    fails(
        "design([0 1; 0 0], [0; 1], 0.01, H=[1; 0])",
        &["the search found no gain", "state 2: 1", "does not show"],
    );
    fails("design(0.3, 0.7, 0.7, dt=1)", &["raise b*"]);
    fails("design(1, 1, 0)", &["must be positive"]);
}

#[test]
fn algorithm_4_4_meets_its_target_through_both_updates() {
    passes(
        "for k = 1:12
           A = randn(4); B = randn(4, 2); F = 0.2*rand(2, 4)*mod(k, 2); r = design(A, B, 5, F=F, method=\"canonical\");
           assert(r.rho < 1); assert(r.b <= 5); assert(r.mu > 1); assert(peak(A + B*r.K, B, F=F, tol=1e-3).lower <= r.b); assert(abs(r.poles), r.mu*ones(4, 1), -1e-6)
           L = (r.U*r.V) \\ r.Acl * r.U*r.V; assert(norm(L - diag(diag(L))) <= 1e-6*r.mu)
         end
         r = design(0, 1, 0.25, F=3, mu=1); assert(r.mu, 8, 1e-6); assert(r.b, 1/(8 - 3), 1e-6)",
    );
}

#[test]
fn algorithm_4_4_points_to_the_default_where_it_fails() {
    fails(
        "design([1 0; 0 -2], [1; 0], 1, method=\"canonical\")",
        &["no canonical form", "default"],
    );
    fails(
        "design(diag(1:11), ones(11, 1), 1e-3, method=\"canonical\")",
        &["Algorithm 4.4", "default"],
    );
    fails(
        "design([0 1; 0 0], [0; 1], 0.01, H=[1; 0], mu=1)",
        &["default"],
    );
    fails("design(1, 1, 5, dt=1, mu=2)", &["continuous time"]);
    fails("design(zeros(2), eye(2), 1, poles=[-1 -1])", &["distinct"]);
    fails(
        "design(zeros(2), eye(2), 1, poles=[-1 -2], e=ones(2))",
        &["not independent"],
    );
}

#[test]
fn state_zeros_are_the_roots_of_the_numerators() {
    passes(
        "A = randn(5); B = [randn(3, 1); 0; 0]; A(5, 1:3) = 0; z = statezeros(A, B); assert([numel(z{1}) numel(z{4}) numel(z{5})], [4 3 2])
         for i = 1:5, for s = z{i}.', x = (s*eye(5) - A) \\ B; assert(abs(x(i)) <= 1e-9*norm(x)), end, end
         assert(statezeros(diag([1 2]), [1; 0]), {2, zeros(0, 1)})",
    );
}

#[test]
fn the_search_of_minub_beats_every_pattern_and_random_gains() {
    passes(
        "rng(4); searched = 0;
         for k = 1:8
           n = 2 + mod(k, 3); A = 0.8*randn(n); B = randn(n, 1); H = randn(n, 1); r = minub(A, B, H, 1, 1); searched = searched + strcmp(r.reason(1:6), \"search\");
           reached = 0; x = H; for t = 1:5000, reached = reached + abs(x); x = (A + B*r.K)*x; end
           assert(r.proved); assert(reached <= r.b*(1 + 1e-9)); assert(r.b(1), reached(1), -1e-6); assert(r.floor(1) <= r.b(1))
           for s = {\"equal\", \"real\", \"complex\"}, assert(r.b(1) <= (1 + 1e-9)*minub(A, B, H, 1, 1, structure=s{1}).b(1)), end
           if r.reason(9) ~= \"5\", for t = 1:20, assert(r.b(1) <= (1 + 1e-6)*peak(A - B*place(A, B, 1.8*rand(n, 1) - 0.9), H, dt=1).b(1)), end, end
         end
         assert(searched >= 3)",
    );
}

#[test]
fn minub_may_keep_poles_of_the_open_loop() {
    passes(
        "r = minub([0 1; 0 0], [0; 1], [0; 1], 1, 1); assert(r.b(1), 1, 1e-9); assert(r.K, [0 0], 1e-6)
         r = minub([0 1 1; 0 0 0; 0 0 .5], [0; 1; 0], [0; 1; 0], 1, 1); assert(r.b(1), 1, 1e-6); assert(min(abs(r.poles - 0.5)) < 1e-9)",
    );
    fails(
        "minub(diag([1 2]), [1; 0], [1; 1], 1, 1)",
        &["the mode at 2 cannot be stabilised"],
    );
    fails("minub(eye(2), eye(2), j=1)", &["single input"]);
}

#[test]
fn the_table_never_makes_a_sound_design_look_wrong() {
    let slow = passes("design(diag([-1e-10 1]), [0; 1], [Inf; 1e-6])");
    assert!(slow.contains("poles: -1e+06, -1e-10\n"), "{slow}");
    let close = passes("design(0, 1, 1.000032)");
    assert!(close.contains("│ 1.0001 │     1.0001 │"), "{close}");
}
