//! Designs to a specification, checked by sums and closed forms that the search does not use.

use crate::support::{fails, json, numbers, passes, run};

const CART: &str = "[A, B] = c2d([0 1; 0 -0.1], [0; 1], 0.2); H = [0.02; 0.2];";

/// Defines `l1(A, B, C, D)`, the gains of a discrete system by summing its impulse response.
const SUM: &str = "function g = l1(A, B, C, D)
    g = abs(D); for k = 1:3000, g = g + abs(C*B); B = A*B; end
end
";

#[test]
fn the_least_effort_of_a_scalar_plant_is_its_closed_form() {
    // With x+ = 2x + u + w and the pole at p ≥ 0, x reaches 1/(1 - p) and u (2 - p)/(1 - p).
    passes(
        "d = design(2, 1, 10, dt=1, goal='effort', Ms=Inf);
         assert(d.u, 2, -1e-2); assert(d.u >= 2); assert(d.least <= 2 && d.least > 1.99);
         assert(d.gainmargin, [1; 3] / -d.K, -1e-4)",
    );
    // With x' = -x + u + w, x reaches 1/(1 + k) and u k/(1 + k).
    passes(
        "d = design(-1, 1, 0.25, umax=1); assert(d.u, 0.75, -1e-2); assert(d.least, 0);
         d = design(-1, 1, 1, umax=0.9, goal='bound'); assert(d.b, 0.1, -1e-2); assert(d.u <= 0.9)",
    );
}

#[test]
fn limits_on_outputs_and_inputs_hold_and_do_not_depend_on_units() {
    passes(&format!(
        "{SUM}{CART} C = [1 0.5]; D = 0.1;
         d = design(A, B, 1, H=H, C=C, D=D, umax=3, dt=0.2);
         assert(l1(d.Acl, H, [C + D*d.K; d.K], [0; 0]), [d.b; d.u], -1e-5);
         assert(d.b <= 1 && d.least <= d.u/3 && d.least > 0.5*d.u/3);
         S = diag([1000 1]);
         e = design(S*A/S, S*B/100, 1, H=S*H, C=C/S, D=D/100, umax=300, dt=0.2);
         assert(e.u/100, d.u, -0.02)"
    ));
}

#[test]
fn a_model_has_its_outputs_limited() {
    passes(
        "d = design(ss(-1, 1, 10, 0), 1); assert(d.K, -9, -1e-3); assert(d.b <= 1);
         assert(dcgain(feedback(ss(-1, 1, 1, 0), d.controller, 1)), 0.1, -1e-3)",
    );
}

#[test]
fn noise_is_in_the_guarantee_of_a_controller_with_states() {
    passes(&format!(
        "{SUM}{CART} M = [1 0];
         d = design(A, B, [1; Inf], H=H, umax=4, measure=M, noise=0.02, dt=0.2, order=2);
         [Ak, Bk, Ck, Dk] = ssdata(d.controller); assert(rows(Ak), 2);
         g = l1([A + B*Dk*M, B*Ck; Bk*M, Ak], [H, B*Dk; zeros(2, 1), Bk], [1 0 0 0; Dk*M, Ck], [0 0; 0 Dk]);
         assert(g*[1; 0.02], [d.b(1); d.u], -1e-5); assert(d.b(1) <= 1 && d.u <= 4)"
    ));
    // With u = -k(x + v), x reaches (1 + k·noise)/(1 + k).
    passes("d = design(-1, 1, 0.5, noise=0.25); assert(d.K, -2, -1e-3)");
}

#[test]
fn a_list_is_met_in_every_mode_and_f_still_counts() {
    for dt in [0.0, 0.2] {
        passes(&format!(
            "A = [0 1; 0 -0.1]; B = [0; 1]; dt = {dt}; if dt, [A, B] = c2d(A, B, dt); end
             d = design(A, {{0.7*B, 1.3*B}}, [1; Inf], H=B, umax=8, dt=dt);
             for s = [0.7 1 1.3], assert(peak(A + s*B*d.K, B, dt=dt).lower <= d.b); end
             assert(d.b(1) <= 1 && d.u <= 8 && numel(d.Acl) == 2)"
        ));
    }
    // x = (1 + x/2)/(1 + k), so that k = 3.5 gives 1/4.
    passes("d = design(-1, 1, 0.25, F=0.5, umax=5); assert(d.K, -3.5, -1e-2)");
}

#[test]
fn the_decay_and_the_start_are_respected() {
    passes(&format!(
        "{CART} d = design(A, B, [5; Inf], H=H, decay=2, dt=0.2);
         assert(max(abs(eig(d.Acl))) <= exp(-2*0.2));
         d = design([0 1; 0 0], [0; 1], [5; Inf], decay=1.5); assert(max(real(eig(d.Acl))) <= -1.5);
         K0 = [-1 -2]; e = design(A, B, [2; Inf], H=H, umax=5, K0=K0, dt=0.2);
         assert(e.u <= peak(A + B*K0, H, C=K0, dt=0.2).upper)"
    ));
}

#[test]
fn the_plain_call_survives_an_error_in_the_gain_or_says_so() {
    let poles = json(
        "A = [0 1 0; 3 0 1; 0 0 0]; B = [0; 0; 1]; K = design(A, B, [Inf; Inf; 20]);
         [max(real(eig(A + 0.9*B*K))), max(real(eig(A + 1.1*B*K)))]",
    );
    assert!(numbers(&poles).iter().all(|&x| x < 0.0), "{poles}");
    // A pole at 20 is held only by gains from 19 to 21.
    let output = run("design(20, 1, 2, dt=1);");
    assert!(output.status == 0 && output.err.contains("fragile"));
}

#[test]
fn failures_name_their_cause() {
    fails(
        "design(2, 1, 10, dt=1, umax=1)",
        &["no linear controller", "at least 1.99", "input 1"],
    );
    fails("design(1, 1, 10, umax=0.5)", &["local", "input 1"]);
    fails(
        "design([1 0; 0 -1], [1; 1], 5, measure=[0 1])",
        &["mode at 1", "detected"],
    );
    for (options, word) in [
        ("umax=[1 2]", "1 input"),
        ("umax=0", "positive"),
        ("noise=-1", "negative"),
        ("decay=-1", "negative"),
        ("measure=[1 2]", "column"),
        ("order=3", "at most"),
        ("K0=[1 2]", "1x1"),
        ("goal='bound'", "umax"),
    ] {
        fails(&format!("design(-1, 1, 0.5, {options})"), &[word]);
    }
}

#[test]
fn any_units_of_states_sensors_inputs_and_disturbances_give_the_same_design() {
    // One of these loops is fragile, and warns.
    let output = crate::support::run(
        "for seed = 1:4
           rng(seed); A = randn(5) - eye(5); B = randn(5, 2); H = randn(5, 2); M = randn(4, 5);
           K = -lqr(A, B, 10*eye(5), eye(2)); b = 2*peak(A + B*K, H, C=[eye(5); K]).upper;
           target = [b(1:2); Inf; Inf; b(5)]; umax = b(6:7);
           s = 10.^(3*randn(5, 1)); y = [3; 1e4; 0.07; 1]; u = [1e-3; 57]; w = [12; 0.3];
           d = design(A, B, target, H=H, umax=umax, measure=M, noise=0.001);
           e = design(s.*A./s', s.*B./u', s.*target, H=s.*H./w', w=w, umax=u.*umax, measure=y.*M./s', noise=0.001*y);
           assert(e.u./u, d.u, -1e-4); assert(e.b./s, d.b, -1e-4);
         end",
    );
    assert_eq!(output.status, 0, "{}", output.err);
}

#[test]
fn a_list_of_plants_gives_the_same_design_in_any_units() {
    passes(
        "A = {[0 1; -3 -0.4], [0 1; -5 -0.4]}; B = [0; 1]; s = [1000; 0.03];
         d = design(A, B, [0.1; Inf], w=0.5, umax=2);
         e = design({s.*A{1}./s', s.*A{2}./s'}, s.*B/7, s.*[0.1; Inf], H=s.*B, w=0.5, umax=14);
         assert(e.u/7, d.u, -1e-4); assert(e.b./s, d.b, -1e-4)",
    );
}

#[test]
fn no_tie_makes_a_design_worse_than_its_start() {
    // The input's peak k/(k - 1) falls for ever, so a far smaller gain is within a tie of the start.
    passes("d = design(1, 1, 1, goal='effort', K0=-1e5); assert(d.u <= (1 + 1e-9)*1e5/(1e5 - 1))");
}
