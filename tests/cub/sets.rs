//! Invariant sets, against published cases, sums of the impulse response, and points on faces.

use cub::control::{Interval, InvariantSet, Progress, System, Time, admissible_set, invariant_set};
use cub::nalgebra::DVector;
use fastrand::Rng;

use crate::support::{Folder, Mat, fails, passes, random, stable};

const CART: &str = "A = [1 1; 0 1]; B = [0.5; 1]; K = -dlqr(A, B, eye(2), 0.01);";

#[test]
fn the_published_cases_come_out() {
    passes(
        "K = -[1.17 1.03]; Z = invariant([1 1; 0 1] + [1; 1]*K, eye(2), 1, C=[eye(2); K]); least = [1.298701; 2.597403; 4.194805];
         assert(Z.b >= least - 1e-6 & Z.b <= 1.001*least); assert(Z.proved && rows(Z.P) < 40)",
    );
    passes(&format!(
        "{CART} t = tube(A, B, K, eye(2), 0.1, x=interval(-Inf, [Inf; 2]), u=1, tol=1e-7);
         assert([t.x.hi(2), t.u.hi, t.u.lo], [1.75 0.702617 -0.702617], 1e-6); assert(t.x.hi(2) <= 1.75 && t.proved);
         assert(t.terminal.q', [1.75, 0.702617*ones(1, 4)], 1e-6); assert(abs(t.terminal.P(5, :)), [0.433841 0.209686], 1e-6);
         S = admissible(A + B*K, eye(2), 0.1, C=[0 1; K], limit=interval([-Inf; -1], [2; 1]));
         assert(S.q', [2 1 1 0.801309 0.801309], 1e-6); assert(S.P, t.terminal.P); assert(rows(vertices(S)), 5)"
    ));
    fails(
        &format!("{CART} tube(A, B, -dlqr(A, B, eye(2), 0.1), eye(2), 0.5, u=1)"),
        &["input 1", "shrink by a factor"],
    );
}

/// Walks out from the resting point to the boundary, and takes the worst step for every row.
fn assert_invariant(found: &InvariantSet, (a, h): (&Mat, &Mat), w: &Interval, rng: &mut Rng) {
    let ((p, q), (lo, hi), n) = (found.set.inequalities(), w.ends(), a.nrows());
    let rest = (Mat::identity(n, n) - a)
        .lu()
        .solve(&(h * (lo + hi) / 2.0))
        .unwrap();
    let pushed = p * h * (lo + hi) / 2.0 + (p * h).abs() * (hi - lo) / 2.0;
    assert!(found.proved && found.set.contains(&rest).unwrap());
    for _ in 0..40 {
        let direction = DVector::from_fn(n, |_, _| rng.f64() - 0.5);
        let x = &rest + &direction / (p * &direction).component_div(&(q - p * &rest)).max();
        let excess = p * (a * &x) + &pushed - q - p.abs() * (a.abs() * x.abs()) * 1e-12;
        assert!(excess.max() <= 0.0, "{} {a}", excess.max());
    }
}

#[test]
fn random_sets_are_invariant_and_tight() {
    let progress = Progress::default();
    for seed in 0..60 {
        let mut rng = Rng::with_seed(seed);
        let (n, k) = (2 + seed as usize % 5, rng.usize(1..3));
        let (a, h) = (stable(&mut rng, n, true, seed / 5), random(&mut rng, n, k));
        let w = Interval::new(DVector::repeat(k, -0.5), DVector::repeat(k, 1.0)).unwrap();
        let system = System::new(a.clone(), h.clone(), Time::Discrete)
            .and_then(|system| system.with_range(&w))
            .unwrap();
        let least = invariant_set(&system, 1e-3, &progress).unwrap();
        assert_invariant(&least, (&a, &h), &w, &mut rng);
        let planar = (0..if n == 2 { 20 } else { 0 })
            .map(|_| (random(&mut rng, 1, 2), 1e-2))
            .collect::<Vec<_>>();
        for (row, tolerance) in (0..n)
            .map(|i| (Mat::from_fn(1, n, |_, j| f64::from(i == j)), 1e-3))
            .chain(planar)
        {
            let terms = std::iter::successors(Some(row.clone()), |row| Some(row * &a))
                .take(5000)
                .map(|row| row * &h);
            let (centre, swing) = terms.fold((0.0, 0.0), |(centre, swing), term| {
                (centre + 0.25 * term.sum(), swing + 0.75 * term.abs().sum())
            });
            let support = least
                .set
                .support(&row.row(0).transpose(), &progress)
                .unwrap();
            assert!(
                (1.0 - 1e-9..=1.0 + tolerance).contains(&((support - centre) / swing)),
                "{seed}: {support} {centre} {swing}"
            );
        }
        let (lo, hi) = least.extent.ends();
        let limit = Interval::new(lo - (hi - lo), hi + (hi - lo) / 4.0).unwrap();
        assert_invariant(
            &admissible_set(&system, &limit, &progress).unwrap(),
            (&a, &h),
            &w,
            &mut rng,
        );
    }
}

#[test]
fn deadbeat_flat_slow_and_unbounded_sets_work() {
    passes(
        "Z = invariant([0 1; 0 0], [0; 1]); assert(sort(vertices(Z)*[2; 1]), [-3; -1; 1; 3], 1e-6);
         assert(invariant(0.5*eye(2), [1; 0]).b, [2; 0], 2e-3); assert(support(invariant(0.5*eye(2), [1; 1]), [1; -1]) < 1e-6);
         assert(invariant([0.99 1; 0 0.99], [0; 1]).b, [1e4; 100], -1e-3);
         assert(invariant(0.5, 1, interval(1, 2)).min, 2, 2e-3); assert(invariant(0.5*eye(3), eye(3), 0).b < 1e-100);
         S = admissible(0.5*eye(2), eye(2), 0.1, limit=[1; Inf]); assert(S.q, [1; 1]); assert(support(S, [0 1; 1 0]), [Inf; 1]); assert(!S.proved);
         assert(contains(S, [1 50; 1.01 0]), [true; false])",
    );
    Folder::new().passes("Z = invariant(0.5*eye(2)); save('z.mat', 'Z'); Y = load('z.mat').Z; assert(Y.P, Z.P); assert(support(Y, [1; 0]), 2, 2e-3)");
}

#[test]
fn errors_name_the_cause() {
    fails(
        &format!("{CART} tube(A, B, -K, eye(2), 0.1, u=1)"),
        &["wrong sign"],
    );
    for (code, word) in [
        ("invariant([0 1; -4 -1])", "c2d"),
        ("invariant(0.5, dt=0)", "c2d"),
        ("invariant(ss(-0.5, 1, 1, 0))", "c2d"),
        ("invariant(1 - 1e-9)", "rows"),
        ("admissible(0.5, 1, 1, limit=1)", "more than 2"),
        (
            "admissible(diag([.9 .5]), eye(2), 0.01, C=[1 1], limit=interval(-Inf, 1))",
            "unbounded",
        ),
        ("admissible(0.5)", "limit="),
        ("vertices(invariant(0.5*eye(3)))", "plane"),
        ("vertices(struct('P', [1 0], 'q', 1))", "unbounded"),
        ("support(struct('P', [1; -1], 'q', [1; -2]), 1)", "empty"),
        ("contains(3, 1)", "fields P and q"),
    ] {
        fails(code, &[word]);
    }
}

#[test]
fn a_slow_rotation_has_a_lean_set_that_is_nearly_a_disc() {
    // Along any direction the sum of 0.99^k |cos(k + phase)| is within 1% of 200/pi.
    passes(
        "Z = invariant(0.99*[cos(1) sin(1); -sin(1) cos(1)], [1; 0]); assert(Z.proved && rows(Z.P) < 2000);
         angle = (0:0.1:6)'; exact = abs(cos(angle + (0:5000)))*(0.99.^(0:5000))';
         ratio = support(Z, [cos(angle), sin(angle)])./exact; assert(ratio >= 1 & ratio <= 1.01);
         assert(rows(vertices(Z)), rows(Z.P))",
    );
}

#[test]
fn a_set_large_enough_for_threads_is_invariant_with_and_without_symmetry() {
    let (mut rng, progress) = (Rng::with_seed(3), Progress::default());
    let (a, h) = (random(&mut rng, 20, 20), random(&mut rng, 20, 2));
    let a = &a * (0.9 / a.complex_eigenvalues().camax());
    let system = System::new(a.clone(), h.clone(), Time::Discrete).unwrap();
    let w = Interval::new(DVector::repeat(2, -1.0), DVector::repeat(2, 1.0)).unwrap();
    let size = cub::control::peak(&system, 1e-6, &progress).unwrap().upper;
    let [even, uneven] = [1.0, 1.0 + 1e-9].map(|above| {
        let limit = Interval::new(&size * -2.0, &size * (2.0 * above)).unwrap();
        let found = admissible_set(&system, &limit, &progress).unwrap();
        assert_invariant(&found, (&a, &h), &w, &mut rng);
        found.set.inequalities().0.clone()
    });
    assert!(
        even.len() > 2000 && even == uneven,
        "{} {}",
        even.len(),
        uneven.len()
    );
}

#[test]
fn a_tube_without_limits_shows_what_the_disturbance_uses_and_claims_no_terminal_set() {
    let shown = crate::support::run("tube(1, 1, -0.5, 1, 0.1, tol=1e-10)").out;
    let row = shown.lines().find(|line| line.contains("x1 <=")).unwrap();
    assert!(
        row.contains("0.2000") && shown.contains("terminal set is unbounded, so it is not proved"),
        "{shown}"
    );
}
