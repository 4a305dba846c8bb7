//! Inputs of the kinds that break other tools, with answers from closed forms or from NumPy.

use crate::support::{fails, passes, run};

#[test]
fn eigenvalue_iteration_converges_on_cycling_matrices() {
    passes(
        "assert(sort(eig([0 .5 0; .5 0 .5; 0 .5 0])), [-1; 0; 1]/sqrt(2), 1e-14)
         c = 1.7748092111017977; z = eig([zeros(1,9) c; eye(9) zeros(9,1)]); assert(z.^10, c*ones(10, 1), 1e-12); assert(poly(z), [1 zeros(1, 9) -c], 1e-12)
         assert(eig(zeros(6)), zeros(6, 1))
         for n = [4 6 120], assert(abs(eig([zeros(1, n-1) .5; .5*eye(n-1) zeros(n-1, 1)])), .5*ones(n, 1), 1e-12), end
         for n = [40 150], [V, D] = eig(diag(ones(n - 1, 1), 1)); assert(isfinite(V)); assert(D, zeros(n)), end",
    );
}

#[test]
fn null_space_of_a_rank_deficient_matrix_is_right() {
    passes(
        "A = [-6 6 -3; 2 6 2; 6 2 4]; x = null(A); assert(size(x), [3 1]); assert(norm(x), 1, 1e-14); assert(A*x, zeros(3, 1), 1e-13)",
    );
}

#[test]
fn jordan_finds_blocks_only_where_there_are_some() {
    passes(
        "A = [1 1 1 0; -2 -1 0 -1; 0 0 -1 -1; 0 0 2 1]; [V, J] = jordan(A); assert(J, [1i 1 0 0; 0 1i 0 0; 0 0 -1i 1; 0 0 0 -1i], 1e-12); assert(A*V, V*J, 1e-12)
         assert(jordan([-3 1 2; 1 -1 0; 1 0 -2]), diag([-4.21431974 -1.46081113 -0.32486913]), 1e-8)",
    );
}

#[test]
fn repeated_poles_keep_the_bound_finite_and_tight() {
    passes(
        "assert(ub([-1 1; 0 -1], [0; 1], 1), [1; 1], 1e-12); assert(ub([-1 1; 0 -1-1e-9], eye(2), 1), [2; 1], 1e-6); assert(ub(-eye(2), eye(2), 1), [1; 1], 1e-12)
         A = [0 1 0 0; 0 0 1 0; 0 0 0 1; -1 -4 -6 -4]; exact = [1; 0.448084; 0.375081; 0.559723]; b = ub(A, [0; 0; 0; 1], 1);
         assert(b <= [1; 2; 4; 8] + 1e-9); assert(b >= exact - 1e-6); assert(peak(A, [0; 0; 0; 1], 1), exact, 1e-6)
         assert(ub(diag(ones(39, 1), 1), eye(40), dt=1), (40:-1:1)', 1e-9)",
    );
}

#[test]
fn bad_scaling_and_trivial_systems_are_accepted() {
    passes(
        "assert(ub([-1 1e20; 0 -2]), [5e19; 0.5], -1e-12); assert(ub([-1e-8 1; 0 -1e8]), [1e8 + 1; 1e-8], -1e-12); assert(ub(-1e-200), 1e200, -1e-12)
         assert(ub(-4, 2, 3), 1.5, 1e-12); assert(ub(0, dt=1), 1, 1e-12); assert(ub(-1, 1, 0).b, 0); assert(peak(-eye(2), [1; 0]).b(2), 0)",
    );
}

#[test]
fn outputs_and_state_dependence_combine() {
    passes(
        "for f = {@ub, @peak}, assert(f{1}([-2 1; 0 -3], eye(2), [1 2], F=[.3 .1; .2 .4], C=[1 1]), 2, 1e-5), end",
    );
    passes(
        "assert(peak(0.5, 1, 1, F=0.25, dt=1).lower, 4, 1e-9); assert(ub(-1, 1, 1, F=0.5, method=\"ellipsoid\"), 2, 1e-6)",
    );
}

#[test]
fn placement_handles_pairs_repeats_and_fixed_modes() {
    passes(
        "assert(place([0 1; 100 0], [0; 1], [-20+10i, -20-10i]), [600 40], 1e-9)
         A = [0 0 0 217.28; 0 0 127.33 0; 0 -1 -3.73 .97; -1 0 .97 -3.73]; B = [0 0; 0 0; -.38 -1.18; -1.39 .29]; assert(poly(A - B*place(A, B, -[1 1 1 1])), [1 4 6 4 1], 1e-8)",
    );
    fails(
        "place([1 1; 4 -2], [1; 1], [-1 -2])",
        &["the mode at -3 cannot be moved"],
    );
}

#[test]
fn canonical_form_has_the_controllability_indices() {
    passes(
        "assert(canonical(blkdiag(0, [0 1; 0 0], diag([1 1], 1)), blkdiag(1, [0; 1], [0; 0; 1])).indices, [1; 2; 3])",
    );
    passes(
        "A = randn(5); B = randn(5, 2); c = canonical(A, B); assert(c.indices, [3; 2]); assert(c.U*c.A, A*c.U, 1e-9); assert(c.U*c.B, B, 1e-9); assert(c.A([1 2 4], :), eye(5)([2 3 5], :))",
    );
}

#[test]
fn discrete_lyapunov_equation_has_the_known_solution() {
    passes(
        "assert(dlyap([-.31 .21; -.68 -.57]', [1.32 -.55]'*[1.32 -.55]), [2.0619369 -0.57482614; -0.57482614 0.7866165], 1e-7)",
    );
}

#[test]
fn l1_norm_needs_no_minimal_or_diagonalisable_system() {
    for accuracy in ["tol=1e-12", "abstol=1e-10"] {
        passes(&format!(
            "f = @(A, B) l1norm(A, B, [1 0], 0, dt=1, {accuracy});
             assert(f([.7 .2; .2 .7], [1; 1]), 10, 1e-9); assert(f([.5 1; 0 .5], [0; 1]), 4, 1e-9); assert(f([0 1; 0 0], [0; 1]), 1, 1e-9)"
        ));
    }
    passes(
        "r = l1norm(.9999*[cos(1) -sin(1); sin(1) cos(1)], [0; 1], [1 0], 0, dt=1, tol=1e-12); assert([r.lower r.upper], 6365.85688979*[1 1], 1e-8)",
    );
    passes(
        "assert(l1norm([-.2 -1; 1 0], [1; 0], [-1 1], 0), 9.175924, 1e-6); r = l1norm([-.2 -1; 1 0; ], [1; 0], [-1 1], abstol=1e-3); assert(r.upper - r.lower <= 1e-3)",
    );
    passes(
        "r = l1norm(diag([.5 -.75]), eye(2), [1 2; 0 1], [0 -1; 3 0], dt=1); assert(r.upper, [2 9; 3 4], 1e-9); assert(r.gain, 11, 1e-9)",
    );
}

#[test]
fn l1_norm_reaches_twelve_digits_at_order_thirty() {
    passes(
        "A = randn(30); A = 0.95*A/max(abs(eig(A))); r = l1norm(A, randn(30, 2), randn(2, 30), 0, dt=1, tol=1e-12); assert(r.proved); assert(r.upper - r.lower <= 1e-12*r.upper)",
    );
}

#[test]
fn peak_of_a_regulated_loop_is_the_known_one() {
    passes(
        "A = [1 .2 -1; 0 1 -.2; 0 0 .6]; B = [0; 0; .6]; K = dlqr(A, B, diag([1 1 .1]), .1); assert(peak(A - B*K, eye(3), 5, dt=1), [33.465840; 152.682204; 44.935501], -1e-6)",
    );
}

#[test]
fn robust_stability_is_decided_or_left_open() {
    let closed = |loop_gain: &str| format!("wcl1norm(0.5, [1 1], [1; {loop_gain}/2], 0, dt=1)");
    passes(&format!(
        "assert({}.upper, 4, 1e-9); r = {}; assert([r.lower r.upper], [Inf Inf])",
        closed("0.5"),
        closed("1.001")
    ));
    let edge = run(&format!(
        "r = {}; assert(isfinite(r.lower) && isinf(r.upper))",
        closed("1")
    ));
    assert!(
        edge.status == 0 && edge.err.contains("wider than asked"),
        "{}",
        edge.err
    );
}

#[test]
fn ending_the_work_budget_gives_a_wider_enclosure_and_a_warning() {
    let output = run(
        "s = 1e-10; r = peak((1 - s)*[cos(1) -sin(1); sin(1) cos(1)], [0; 1], dt=1); assert(r.lower <= 2/pi/s & 2/pi/s <= r.upper)",
    );
    assert!(
        output.status == 0 && output.err.contains("the work budget ended first"),
        "{}",
        output.err
    );
}

#[test]
fn a_lightly_damped_oscillator_needs_no_budget() {
    passes(
        "z = 1e-7; assert(peak([0 1; -1 -2*z], [0; 1]).b(1), 1/tanh(pi*z/2/sqrt(1 - z^2)), -1e-6)",
    );
}

#[test]
fn simulation_is_exact_for_held_inputs_at_any_times() {
    passes(
        "t = [0 cumsum(rand(1, 99))]'; s = simulate([0 1; -1 0], [0; 1], ones(100, 1), t=t); assert(s.x, [1 - cos(t), sin(t)], 1e-11)
         s = simulate({2, 3}, 1, [1 0 5], modes=[1 2 1], x0=1, dt=0.5); assert([s.t s.x], [0 1; .5 3; 1 9])
         assert(simulate([-1e4 0; 1 -1e-10], [1e4; 0], 1, t=[0 1e10]).x(2, 2), 1e10*(1 - exp(-1)), -1e-9)",
    );
}

#[test]
fn a_failing_method_shows_why_in_its_column() {
    let table = passes(
        "r = compare([-2 1; 0 -3], F=[.9 .3; .6 1.2])\nassert(isinf(r.basic)); assert(r.best, r.exact, -1e-6)",
    );
    assert!(table.contains("fails: rho(R*F) = 1.2278"), "{table}");
}

#[test]
fn canonical_design_meets_a_target_that_its_first_mu_only_touches() {
    // For x' = u + w the pole -1 gives the bound 1 exactly.
    passes("K = design(0, 1, 1, method=\"canonical\"); assert(K, -1, 1e-9); assert(K.b <= 1)");
}

#[test]
fn overflow_in_the_proof_leaves_no_nan() {
    passes("r = ub(-1e308); assert(r.b >= 1e-308 && all(r.modal >= 1e-308))");
}
