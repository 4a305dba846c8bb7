//! Inputs at the edges, on which it is easy to say something false. Each expected value is a closed
//! form, unless its source is given.

use crate::support::{Folder, fails, passes, run};

/// A fifth-order high-pass filter. Its coefficients, summed at 60 digits, have the gain 3.47816162680.
const FILTER: &str = "G = tf([0.9749039346036602 -4.874519673018301 9.749039346036602 -9.749039346036602 4.874519673018301 -0.9749039346036602], [1 -4.949168115556606 9.797962007189163 -9.698857155930046 4.800500946935594 -0.9504376817056966], 1);";

#[track_caller]
fn shows(code: &str, words: &[&str]) {
    let output = run(code);
    let all = output.out + &output.err;
    assert!(
        output.status == 0 && words.iter().all(|word| all.contains(word)),
        "{code}\n{all}"
    );
}

#[test]
fn sets_keep_the_direct_term() {
    passes("Z = invariant(tf([1 0], [1 -0.5], 1), 1); assert(Z.proved && Z.b >= 2 && Z.b <= 2.002)
        Z = invariant(0.5, 1, interval(0, 1), C=1, D=-3); assert(Z.min <= -3 && Z.max >= 2); assert([Z.min Z.max], [-3 2], 0.005)
        Z = admissible(ss(0.5, 1, 1, 5, 1), 0.1, limit=1); assert(Z.proved); assert(support(Z, [1; -1]), [0.5; 0.5], 1e-12); assert(Z.b, 1, 1e-12)");
    fails(
        "admissible(ss(0.5, 1, 1, 5, 1), 0.1, limit=0.4)",
        &["empty", "0.7", "0.4"],
    );
}

#[test]
fn every_bound_takes_a_filter_exactly() {
    passes(&format!("{FILTER} gain = 3.47816162680;
        r = reach(G, 1, limit=3.4781614, tol=1e-8); assert(r.proved); assert(r.verdict, \"fails\"); assert(r.max >= gain - 1e-11 && r.maxreached <= gain + 1e-11)
        s = simulate(G, r.witness); assert(abs(s.y(end)), gain, 1e-5)
        assert(reach(G, 1, x0=0, limit=3.4781617, tol=1e-8).verdict, \"holds\")
        assert(wcl1norm(G, tol=1e-10).upper, gain, 1e-9); assert(peak(G, 1, tol=1e-10).upper, gain, 1e-9)
        assert(worstcase(G, 1, 1).reaches <= gain + 1e-11)"));
    shows(
        &format!("{FILTER} r = reach(G, 1, limit=3.4781614, tol=1e-9); r.verdict"),
        &["fails"],
    );
}

#[test]
fn a_limit_that_is_only_touched_leaves_a_set() {
    passes("Z = admissible(0.5, 1, interval(0, 1), limit=interval(0, 5)); assert(Z.proved); assert(support(Z, [1; -1]), [5; 0])
        Z = admissible([.5 .1; .2 .6], eye(2), 0, limit=interval(0, 1)); assert(Z.proved); assert(sort(vertices(Z)*[2; 1]), (0:3)')
        Z = admissible(0.5, 1, 1, limit=2); assert(Z.proved); assert([Z.min Z.max], [-2 2])
        Z = admissible([.5 .9 0; 0 .6 .2; .1 0 .3], [1; 0; 1], interval(0, .01), limit=interval(0, 1)); assert(Z.proved && contains(Z, [0 0 0])); assert(Z.min, [0; 0; 0])
        Z = admissible([.5 .1; .2 .6], eye(2), interval(-.1, 0), limit=interval(-1, 0)); assert(Z.proved); assert(Z.max, [0; 0])
        Z = invariant([.5 .1; .2 .6], eye(2), interval(0, 1)); assert(Z.min, [0; 0])
        T = tube([.5 .1; .2 .6], [0; 1], [-.2 0], eye(2), interval(0, .01), x=interval(0, 1)); assert(T.proved); assert(T.x.lo, [0; 0])");
    fails(
        "admissible(0.5, 1, 1, limit=1.999999)",
        &["empty", "1.999999"],
    );
    fails(
        "admissible(0.5, 1, interval(-1e-6, 1), limit=interval(0, 5))",
        &["empty"],
    );
    let barely = run("admissible(0.5, 1, 1, limit=2 - 1e-14)");
    assert!(barely.status == 1, "{}", barely.out);
}

#[test]
fn a_tube_is_tightened_until_it_fits() {
    // The disturbance takes each state to 24.649586, by summing the powers of A.
    let tube = "tube([.9 .3; -.3 .9], [0; 1], [0 0], eye(2), 1, x=";
    passes(&format!(
        "T = {tube}24.6498); assert(T.proved && all(T.Z.b >= 24.64958 & T.Z.b <= 24.6498))"
    ));
    fails(
        &format!("{tube}24.6495)"),
        &["empty", "24.64959", "24.6495"],
    );
}

#[test]
fn sets_do_not_mind_units() {
    passes("Z = invariant([0 -5e9; 0 .3], [-1e10; 1], 1); s = support(Z, [0; 1]); assert(s >= 1/0.7 && s <= 1.002/0.7)
        Z = admissible([0 1e9 0; 0 0 1; 0 0 0], [0; 0; 1], .1, C=[1e-9 1 1], limit=1); assert(Z.proved && all(isfinite(support(Z, eye(3)))))
        assert(support(struct(\"P\", [1 0; -1 1e-12; 0 -1], \"q\", [1; 1; 0]), [0; 1]), 2e12, 1e-3)
        n = 20; s = 10.^linspace(-6, 6, n); Z = struct(\"P\", [eye(n); -eye(n); ones(1, n)]./s, \"q\", [ones(2*n, 1); 3]);
        assert(support(Z, [1./s; -1./s]), [3; n], 1e-9)");
}

#[test]
fn not_stable_is_said_only_where_it_is_so() {
    let model = "tf(1, poly(63/64*ones(1, 8)), 1)";
    for call in [
        format!("invariant({model}, 1)"),
        format!("admissible({model}, 1, limit=1e20)"),
    ] {
        let output = run(&call);
        assert!(!output.err.contains("not stable"), "{}", output.err);
    }
    passes(&format!("assert(isstable({model}))"));
    fails(
        "invariant(tf(1, poly(65/64*ones(1, 8)), 1), 1)",
        &["not stable"],
    );
}

#[test]
fn the_gain_margin_ends_at_the_first_crossing() {
    // By Routh's test, (1 + a g)(1 + b g) > 0.1 + c g for the loop's coefficients a, b and c.
    let routh = "p = -d.K(1)*M; edge = max(roots([p(3)*p(2), p(3) + p(2) - p(1), 0.9])); assert(d.gainmargin(1), edge, 1e-6*edge)";
    let plant = "A = [0 1 0; 0 0 1; -.1 -1 -1]; B = [0; 0; 1]; M = [3.92 1 1];";
    passes(&format!(
        "{plant} d = design(A, B, [.04; Inf; Inf], measure=M, order=0); {routh}; assert(edge, 0.0576, 2e-3)"
    ));
    // The same loop beside a second one.
    passes(&format!("{plant} d = design(blkdiag(A, -1), blkdiag(B, 1), [.04; Inf; Inf; .5], measure=blkdiag(M, 1), order=0);
        for g = logspace(log10(1.001*max(d.gainmargin(1), 1e-3)), 0, 2000), assert(max(real(eig(blkdiag(A, -1) + g*blkdiag(B, 1)*d.K*blkdiag(M, 1)))) < 0), end"));
    // A resonance lifts the loop above 1 only from 0.99995 to 1.00005, between any grid's points.
    passes(
        "[~, pm, ~, w] = margin(tf(1e-4, [1 2e-5 1])*tf(1, [1e-3 1])); assert(isfinite(pm)); assert(w, 1, 1e-4)",
    );
}

#[test]
fn a_faint_input_still_reaches() {
    passes("for s = [1e-8 1e-14], d = design([1 0; 0 2], [1; s], [10; 10*s]); assert(d.proved && all(d.b <= [10; 10*s]));
            assert(place([1 0; 0 2], [1; s], [-1 -2]) .* [1 s], [-6 12], 1e-9);
            assert(size(minreal(ss([-1 0; 0 -2], [1; s], [1 1/s], 0)).A), [2 2]);
        end");
    fails(
        "design([1 0; 0 2], [1; 0], 10)",
        &["the mode at 2 cannot be stabilised"],
    );
    // Every column of A sums to 2, and those of B to 0, so the sum of the states doubles.
    fails(
        "A = [1 2 3 4 5; 0 1 -1 2 7; 3 0 2 -5 1; 1 1 0 2 -3; -3 -2 -2 -1 -8]; place(A, [1; 2; 0; 1; -4], -(1:5))",
        &["the mode at 2 cannot be moved"],
    );
    fails(
        "place([3 1; 1 3], [1; 1], [-1 -2])",
        &["the mode at 2 cannot be moved"],
    );
    fails(
        "place([3 1; 1 3], [1; 1 + eps], [-1 -2])",
        &["could not be shown to reach"],
    );
    fails(
        "lqe([3 1; 1 3], eye(2), [1, 1 + eps], eye(2), 1)",
        &["could not be shown to see"],
    );
}

#[test]
fn a_design_for_a_list_speaks_of_the_whole_list() {
    passes(
        "A = {[-1 1; 0 -1], [-1 0; 1 -1]}; d = design(A, [0; 1], 10, decay=0.9, H=[0; 1]);
        for s = 0:0.1:1, assert(max(real(eig(s*A{1} + (1 - s)*A{2} + [0; 1]*d.K))) <= -0.9), end",
    );
    shows(
        "d = design({-5, -0.1}, 1, 20)\nassert(d.modepoles, [-5 -0.1])",
        &[
            "poles of mode 1: -5",
            "poles of mode 2: -0.1",
            "each listed plant",
        ],
    );
    // No gain moves the first two states, and midway they decay at 0.5.
    shows(
        "design({[-1 1 0; 0 -1 0; 0 0 -1], [-1 0 0; 1 -1 0; 0 0 -1]}, [0; 0; 1], 10, decay=0.9);",
        &["only for each listed plant"],
    );
}

#[test]
fn a_floor_keeps_the_centre_of_the_disturbance() {
    passes("r = minub([.5 1; 0 .3], [1; 1], [1 -1; 0 0], interval(0, 1), 1); assert(r.floor, [1; 0]); assert(r.b(1), 1, 1e-9)
        r = itbf({[.5 1; 0 .3], [.2 1; 0 .1]}, eye(2), 1, H=[1 -1; 0 0], w=interval(0, 1)); assert(r.floor, [1; 0]); assert(r.b(1), 1, 1e-9)");
    // Under w from 2 to 3, the pole -0.5 gives 2.5/1.5 + 0.5/0.5, which is less than the 3 of a zero row.
    passes(
        "r = minub(0.5, 1, 1, interval(2, 3), 1); assert(r.floor, 0.5); assert(r.b <= 8/3); assert(r.reason(1:6), \"search\")",
    );
    shows("ub({-1, -2}, 1, interval(0, 1))", &["by its magnitude"]);
}

#[test]
fn a_model_keeps_its_time_domain() {
    fails(
        "care(ss(0.5, 1, 1, 0, 0.1), 1, 1)",
        &["discrete time", "dare"],
    );
    fails("dare(ss(0.5, 1, 1, 0), 1, 1)", &["continuous time", "care"]);
    fails(
        "lyap(ss(0.5, 1, 1, 0, 0.1), 1)",
        &["discrete time", "dlyap"],
    );
    fails(
        "simulate(ss(.5, 1, 1, 0, .1), worstcase(ss(.5, 1, 1, 0, .2), 1, 1))",
        &["0.2 apart", "0.1"],
    );
    fails(
        "simulate(ss(.5, 1, 1, 0, .1), [1; 1; 1], t=0:2)",
        &["1 apart", "0.1"],
    );
    shows(
        "simulate(.5, 1, worstcase(.5, 1, 1, 1, dt=.2), dt=1);",
        &["0.2 apart", "one step"],
    );
    shows(
        "design([0 1; 0 0], [0; 1], 1, method=\"canonical\", inputs={\"force\"})",
        &["force"],
    );
}

#[test]
fn a_matrix_is_not_taken_for_a_model() {
    passes("assert(sort(pole([0 1; -2 -3])), [-2; -1], 1e-12)");
    fails("pole([1 3 2])", &["square", "roots"]);
    for call in [
        "isstable([1 1; 0 2])",
        "rlocus(1, [1 2 3])",
        "zero([1 3 2])",
        "margin(2)",
    ] {
        fails(call, &["must be a model"]);
    }
}

#[test]
fn a_disturbance_on_the_inputs_passes_through_the_direct_term() {
    passes(
        "G = ss(-1, 1, 1, 0.5); d = design(G, 1); loop = ss(-1 + d.K, 1, 1 + 0.5*d.K, 0.5);
        assert(peak(loop, 1).lower <= d.b && d.b <= 1); assert(d.K, -0.5, 1e-3)",
    );
}

#[test]
fn a_set_is_held_against_the_states_of_a_simulation() {
    passes("G = ss([.5 0; 0 .5], [1; 1], 100*eye(2), 0, 1); assert(all(contains(invariant(G, 1), simulate(G, ones(9, 1)))))
        G = ss([.5 0; 0 .5], [1; 1], 1e-3*eye(2), 0, 1); assert(~all(contains(invariant(G, 1), simulate(G, 2*ones(9, 1)))))");
}

#[test]
fn a_pole_that_cancels_is_named() {
    for bound in ["peak", "ub", "reach"] {
        let code =
            format!("G = tf(1, [1 3 2]); C = pid(2, 1, 0.1, 0.01); {bound}(C*feedback(1, G*C), 1)");
        fails(&code, &["pole at 0,", "feedback(C, G)"]);
        assert!(!run(&code).err.contains("close the loop"));
    }
    fails("peak(tf(1, [1 0]), 1)", &["close the loop"]);
}

#[test]
fn a_tube_is_loaded_as_it_was_saved() {
    let folder = Folder::new();
    for file in ["t.mat", "t.json"] {
        let shown = folder.passes(&format!(
            "T = tube(0.5, 1, -0.2, 1, 0.1, x=1)\nsave(\"{file}\", \"T\")"
        ));
        assert_eq!(folder.passes(&format!("load(\"{file}\"); T")), shown);
    }
}
