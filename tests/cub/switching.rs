//! Switched systems, against enumerated switching sequences.

use cub::control::{
    Method, Plant, Progress, Switched, System, Time, itbf, switched_bound, switched_peak,
};
use cub::nalgebra::DVector;
use fastrand::Rng;

use crate::support::{Mat, fails, passes, random, sampled, time_domain};

/// The most that each of `rows` reaches from rest over every sequence of `depth` modes, `|w| ≤ 1`.
fn enumerate(modes: &[(Mat, Mat)], rows: &Mat, depth: u32) -> DVector<f64> {
    let through = |(a, h): &(Mat, Mat)| {
        (rows * h).abs().column_sum() + enumerate(modes, &(rows * a), depth - 1)
    };
    modes
        .iter()
        .filter(|_| depth > 0)
        .map(through)
        .fold(DVector::zeros(rows.nrows()), |most, b| most.sup(&b))
}

fn worst_enumerated(modes: &[(Mat, Mat)]) -> DVector<f64> {
    let n = modes[0].0.nrows();
    enumerate(
        modes,
        &Mat::identity(n, n),
        3000usize.ilog(modes.len().max(2)),
    )
}

#[test]
fn itbf_solves_every_generic_problem_that_meets_the_papers_conditions() {
    for seed in 0..33 {
        let mut rng = Rng::with_seed(seed);
        let (n, count) = (2 + seed as usize % 11, rng.usize(2..5));
        // The paper's condition q1 ≥ 0 allows n/2 inputs to be missing in all.
        let mut inputs = vec![n; count];
        let missing = if seed % 3 == 0 {
            rng.usize(..=n / 2)
        } else {
            n / 2
        };
        (0..missing).for_each(|_| inputs[rng.usize(..count)] -= 1);
        let mut targets: Vec<usize> = (0..n).collect();
        rng.shuffle(&mut targets);
        targets.truncate(if seed % 2 == 0 {
            n - missing - 1
        } else {
            rng.usize(..n - missing)
        });
        let data: Vec<(Mat, Mat, Mat)> = inputs
            .iter()
            .map(|&m| {
                (
                    random(&mut rng, n, n) * 3.0,
                    random(&mut rng, n, m),
                    random(&mut rng, n, 2),
                )
            })
            .collect();
        let plants: Vec<Plant> = data
            .iter()
            .map(|(a, b, h)| {
                Plant::new(
                    System::new(a.clone(), h.clone(), Time::Discrete).unwrap(),
                    b.clone(),
                )
                .unwrap()
            })
            .collect();
        let poles = (seed % 4 == 1).then(|| {
            Mat::from_fn(count, n, |_, j| {
                if j + targets.len() < n {
                    1.6 * rng.f64() - 0.8
                } else {
                    0.0
                }
            })
        });
        let design = itbf(&plants, &targets, poles.as_ref(), &Progress::default())
            .unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        assert!(
            design.proved
                && design.triangular
                && design.structural_numbers[0] == (n - missing) as i64,
            "seed {seed}"
        );
        let closed: Vec<(Mat, Mat)> = data
            .iter()
            .zip(&design.k)
            .map(|((a, b, h), k)| (a + b * k, h.clone()))
            .collect();
        let v = design.basis.map(|z| z.re);
        for (i, (a, _)) in closed.iter().enumerate() {
            let m = v.clone().try_inverse().unwrap() * a * &v;
            assert!(
                (&m - m.upper_triangle()).amax() < 1e-8 && a.select_rows(&targets).norm() < 1e-8,
                "seed {seed}"
            );
            assert!(
                poles
                    .iter()
                    .all(|poles| (m.diagonal().transpose() - poles.row(i)).amax() < 1e-8),
                "seed {seed}"
            );
        }
        let reached = worst_enumerated(&closed);
        assert!(
            (0..n).all(|i| reached[i] <= design.b[i] * (1.0 + 1e-12)),
            "seed {seed}"
        );
        assert!(
            targets.iter().all(|&j| design.b[j]
                <= data
                    .iter()
                    .map(|(.., h)| h.row(j).abs().sum())
                    .fold(0.0, f64::max)
                    * (1.0 + 1e-6)),
            "seed {seed}"
        );
    }
}

#[test]
fn no_switching_passes_a_bound_and_the_reported_sequence_attains_the_lower_one() {
    let progress = Progress::default();
    for seed in 0..16 {
        let mut rng = Rng::with_seed(seed);
        let (n, count, time) = (rng.usize(2..6), rng.usize(2..5), time_domain(seed % 2 == 0));
        // Contractions in a common hidden basis have a common quadratic Lyapunov function.
        let basis = Mat::identity(n, n) + random(&mut rng, n, n) * 0.4;
        let mut mode = || {
            let a = random(&mut rng, n, n).qr().q() * (0.3 + 0.3 * rng.f64())
                - Mat::identity(n, n) * f64::from(time == Time::Continuous);
            (
                &basis * a * basis.clone().try_inverse().unwrap(),
                random(&mut rng, n, 2),
            )
        };
        let modes: Vec<(Mat, Mat)> = (0..count).map(|_| mode()).collect();
        let system = Switched::new(
            modes
                .iter()
                .map(|(a, h)| System::new(a.clone(), h.clone(), time).unwrap())
                .collect(),
        )
        .unwrap();
        let reached = worst_enumerated(
            &modes
                .iter()
                .map(|(a, h)| sampled(a, h, (time == Time::Continuous).then_some(0.7)))
                .collect::<Vec<_>>(),
        );
        let [best, ellipsoid] = [Method::Best, Method::Ellipsoid]
            .map(|method| switched_bound(&system, method, &progress).unwrap());
        assert!(
            best.proved && (0..n).all(|i| reached[i] <= best.b[i] && best.b[i] <= ellipsoid.b[i]),
            "seed {seed}"
        );
        let Ok(exact) = switched_peak(&system, 1e-3, &progress) else {
            continue;
        };
        for i in 0..n {
            let steps = exact.sequences[i]
                .iter()
                .zip(exact.disturbances[i].row_iter());
            let x = steps.fold(DVector::zeros(n), |x, (&mode, w)| {
                &modes[mode].0 * x + &modes[mode].1 * w.transpose()
            });
            assert!(
                (x[i] / exact.peak.lower[i] - 1.0).abs() < 1e-9
                    && exact.disturbances[i].amax() <= 1.0,
                "seed {seed}"
            );
            assert!(
                reached[i].max(x[i]) <= exact.peak.upper[i]
                    && exact.peak.upper[i] <= best.b[i].min(1.002 * x[i]),
                "seed {seed}"
            );
        }
    }
}

#[test]
fn each_kind_of_certificate_is_found() {
    let hidden = "T = randn(5); U = @() triu(3*randn(5), 1) + diag(rand(5, 1) - 0.5); ub({T*U()/T, T*U()/T}, dt=1)";
    assert!(passes(hidden).contains("basis"));
    passes(
        "T = randn(20); U = @() triu(randn(20), 1)/3 - diag(1 + 3*rand(20, 1)); assert(ub({T*U()/T, T*U()/T}, method='vertex').proved)",
    );
    let turning = passes(
        "R = @(k) 0.97*expm(k - k'); r = ub({R(randn(4)), R(randn(4))}, dt=1)\nassert(r.b <= 2/0.03 * 1.05)",
    );
    assert!(
        turning.contains("a common quadratic Lyapunov function"),
        "{turning}"
    );
    passes(
        "assert(ub({-1, -4}, {1, 8}, V=1), 2, 1e-12); assert(ub({0.5, -0.75}, {3, 1}, dt=1), 6, 1e-9); assert(ub({-1, -2}, 1, 1, F=0.5, C=3), 6, 1e-6)",
    );
}

#[test]
fn the_units_of_the_states_leave_the_bound_of_a_list_as_it_is() {
    passes(
        "for n = [3 6 10], for dt = [0 1]
           rng(n); A = randn(n)/sqrt(n)/2 - (1 - dt)*eye(n); E = 0.1*randn(n)/sqrt(n); H = randn(n, 2);
           A(1, 2:n) = 0; E(1, :) = 0; H(1, :) *= n != 6; s = 10.^(3*randn(n, 1));
           b = ub({A + E, A - E}, H, dt=dt).b; scaled = ub({s.*(A + E)./s', s.*(A - E)./s'}, s.*H, dt=dt).b;
           assert(scaled./s, b, 2e-3*max(b))
         end, end
         M = {[0 1; -3 -1], [0 1; -4 -1]};
         for w = [1e-280 1e280], assert(ub(M, [0; 1], w).b/w < 2*ub(M, [0; 1]).b), end",
    );
}

#[test]
fn a_loose_basis_does_not_keep_the_ellipsoids_out() {
    // Every mode has x'Ax <= -|x|^2, so no state passes the length of a push.
    passes(
        "for n = [8 9 14]
           rng(n); [Q, ~] = qr(randn(n)); h = ones(n, 1)/sqrt(n); modes = {};
           for i = 1:3
             U = triu(randn(n), 1); modes{i} = Q*(U - (1 + max(eig(U + U'))/2)*eye(n))*Q';
           end
           b = ub(modes, h).b; assert(b <= 1); assert(b <= ub(modes, h, method='ellipsoid').b)
         end",
    );
}

/// Two modes of order `n` that shrink `|x|`, so that no state passes 1, and are far from normal.
const SHRINKING: &str = "rng(n); [Q, ~] = qr(randn(n)); h = ones(n, 1)/sqrt(n)/(1 + 9*dt); modes = {};
    for i = 1:2
      U = Q*triu(randn(n), 1)*Q';
      if dt, modes{i} = 0.9*U/norm(U); else, modes{i} = U - (1 + max(eig(U + U'))/2)*eye(n); end
    end
    alone = max(peak(modes{1}, h, dt=dt, tol=1e-2).lower, peak(modes{2}, h, dt=dt, tol=1e-2).lower);";

#[test]
fn a_large_list_has_an_ellipsoid_too() {
    passes(&format!(
        "for n = [20 21 41], for dt = [0 1]
           {SHRINKING}
           r = ub(modes, h, dt=dt); assert(r.proved); assert(alone <= r.b & r.b <= 1);
           assert(median(r.b./alone) < 3)
         end, end"
    ));
}

#[test]
fn a_large_ellipsoid_favours_the_outputs_and_closes_over_f() {
    passes(&format!(
        "n = 41; dt = 0; {SHRINKING}
         b = ub(modes, h).b; C = [1, zeros(1, n - 1); zeros(1, n)];
         y = ub(modes, h, C=C).b; assert(alone(1) <= y(1) && y(1) < b(1)); assert(y(2) < 1e-100);
         % No state passes |w|, which is at most 1 + 0.5 |x(1)|.
         closed = ub(modes, [h h]/2, F=[C(1, :); C(1, :)]/2).b;
         assert(closed >= alone*(1 + alone(1)/2) & closed <= 2)"
    ));
}

#[test]
#[ignore = "takes a minute"]
fn ellipsoids_are_sought_up_to_order_200() {
    passes(&format!(
        "n = 200; dt = 0; {SHRINKING}
         b = ub(modes, h, method='ellipsoid').b; assert(alone <= b & b <= 1)"
    ));
    fails(
        "ub({-eye(201), -2*eye(201)}, method='ellipsoid')",
        &["only sought up to order 200"],
    );
}

#[test]
fn slow_modes_beside_fast_ones_have_a_common_ellipsoid() {
    // The form x'(x./d) falls along both modes, which are stiff by five decades.
    passes(
        "for dt = [0 1]
           rng(1); n = 6; d = logspace(0, -5, n)'/4; mode = @(k) dt*eye(n) + d.*((k - k')/n - eye(n));
           modes = {mode(randn(n)), mode(randn(n))}; H = randn(n, 2);
           b = ub(modes, H, dt=dt, method='ellipsoid').b; one = peak(modes{1}, H, dt=dt);
           assert(b >= one.lower); assert(b(n) < 3*one.upper(n))
         end",
    );
}

#[test]
fn unstable_switching_is_told_from_stability_that_is_not_shown() {
    fails(
        "ub({[0 2; 0 0], [0 0; 2 0]}, eye(2), 1, dt=1)",
        &["unstable", "the modes 1, 2 diverges", "factor of 4"],
    );
    fails(
        "peak({[0 2; 0 0], [0 0; 2 0]}, dt=1)",
        &["the modes 1, 2 diverges"],
    );
    fails(
        "ub({[-.1 1; -10 -.1], [-.1 10; -1 -.1]})",
        &["unstable", "mode 1 for", "then mode 2 for"],
    );
    fails(
        "ub({0.5, 1.5}, dt=1)",
        &["stays in mode 2", "eigenvalue 1.5"],
    );
    fails(
        "g = 2/(1 + sqrt(5)); ub({[g g; 0 g], [g 0; g g]}, dt=1)",
        &["stability could not be shown"],
    );
    fails("peak({-1, -2})", &["needs discrete time"]);
    fails("ub({-1, -eye(2)})", &["1x1 in mode 1 but 2x2 in mode 2"]);
}

#[test]
fn itbf_tries_where_the_papers_conditions_fail() {
    passes(
        "r = itbf({[-3.3 1; 0.1 1.2]}, {[2; 1]}, 1, H=[.4; .2]); assert(r.b, [0.4; 3], 1e-9); assert(r.poles, [0.7 0], 1e-9)
         r = itbf({[0 1; -1 1]}, {[1; 0]}, [], poles=[0.5 -0.25]); assert(sort(eig(r.Acl{1})), [-0.25; 0.5], 1e-9)
         A = [1 2 0; 3 4 0; 0 0 .5]; r = itbf({A, A'}, [1 0 1; 0 1 1; 0 0 0], [2 1]); assert(r.b, [1; 1; 2], 1e-6)
         r = itbf({[0 1 0; 0 0 1; 1 2 3], [0 1 0; 0 0 1; -2 1 5]}, [0; 0; 1], []); assert(r.p(1), -1); assert(r.b, [3; 2; 1], 0.5)
         r = itbf({2*eye(2), ones(2)}, eye(2), [1 2]); assert(r.K, {-2*eye(2), -ones(2)}, 1e-12)",
    );
}

#[test]
fn itbf_names_the_cause_of_a_failure() {
    let setup = "A = {9*randn(6), 9*randn(6)}; B = {randn(6, 5), randn(6, 4)};";
    for (code, words) in [
        (
            "itbf(A, B, 1:3)",
            ["Assumption 10", "step 1", "only sufficient"],
        ),
        (
            "B{2}(3, :) = 0; itbf(A, B, 3)",
            ["Lemma 2", "row 3", "mode 2"],
        ),
        (
            "itbf(A, {B{1}(:, 1), B{2}(:, 1)}, [])",
            ["p1 = -4", "SCEA ran out of freedom", "only sufficient"],
        ),
        (
            "A{2}(1, :) = [2 0 0 0 0 0]; B{2}(1, :) = 0; itbf(A, B, [])",
            ["mode 2", "not controllable", "pole at 2"],
        ),
        (
            "itbf(A, B, [], poles=[zeros(1, 6); 1.5*ones(1, 6)])",
            ["1.5", "mode 2", "not stable"],
        ),
        (
            "itbf(A, B, 1, poles=0.5*ones(2, 6))",
            ["pole at 0", "row 1", "1 zero"],
        ),
        ("itbf(A, B, [2 2])", ["J", "state 2", "twice"]),
    ] {
        fails(&format!("{setup} {code}"), &words);
    }
}

#[test]
fn a_list_of_no_modes_is_refused() {
    for call in ["ub({})", "itbf({}, 1, 1)", "design({}, 1, 1)"] {
        crate::support::fails(call, &["mode"]);
    }
}
