//! The functions that users' scripts call, where Octave has none or differs from MATLAB. The
//! expected values are closed forms.

use crate::support::{Folder, fails, passes, run};

#[test]
fn a_phase_does_not_depend_on_the_frequencies_asked_for() {
    passes(
        "s = tf('s'); [m, p] = bode(1/(s + 1)^6, 100); assert(p, -6*atand(100), 1e-9)
         [m, p] = bode((s^2 + 4)/(s^2 + 1), [.5 1.5 3]); assert(p, [0; -180; 0], 1e-9)
         [m, p] = bode(ss((s^2 + 1)/(s + 1)^2), [3 .5]); assert(p, [180; 0] - 2*atand([3; .5]), 1e-9)
         [m, p] = bode(exp(-s)/s^3, 10); assert(p, -270 - rad2deg(10), 1e-9)
         [m, p] = bode(ss(1/(s^3*(s + 1))), 1); assert(p, -315, 1e-9)
         z = tf('z', 1); [m, p] = bode(1/(z^4*(z - 1)^3), 2); assert(p, -270 - rad2deg(5.5*2), 1e-9)",
    );
}

#[test]
fn stepinfo_has_the_figures_of_first_and_second_order() {
    passes(
        "a = stepinfo(tf(-3, [2 1], 'InputDelay', 1));
         assert([a.RiseTime a.SettlingTime a.Overshoot a.Undershoot a.Peak a.PeakTime], [2*log(9), 1 + 2*log(50), 0, 0, 3, Inf], 1e-4)
         b = stepinfo(tf(1e6, conv([1 .6 1], [1 1e6]))); d = sqrt(1 - .09);
         assert([b.Overshoot b.Peak], [100*exp(-.3*pi/d), 1 + exp(-.3*pi/d)], -1e-4); assert(b.PeakTime, pi/d, .003)
         c = stepinfo(tf([-1 1], [1 1]), 'SettlingTimeThreshold', .05, 'RiseTimeLimits', [0 .5]);
         assert([c.Undershoot c.SettlingTime c.TransientTime c.RiseTime], [100 log(40) log(20) log(2)], 1e-4)
         z = stepinfo(tf(.5, [1 -.5], .1)); assert([z.RiseTime z.SettlingTime], [.3 .6], 1e-12)
         z = stepinfo(tf(1, [1 0], .1)); assert([z.Peak z.PeakTime], [1 .1])
         y = stepinfo([1 2 4 3 3], 0:4, 3, 1); assert([y.RiseTime y.Overshoot y.Peak y.PeakTime y.SettlingTime], [1.2 50 3 2 2.96], 1e-12)
         u = stepinfo(tf(1, [1 -1])); assert([u.SettlingTime u.Peak], [NaN Inf])",
    );
    fails("stepinfo(tf(1, [1 1e-7 1]))", &["limit of"]);
    fails(
        "stepinfo(ss(-1, [1 2], 1, 0))",
        &["one input and one output"],
    );
    fails("stepinfo(tf(1, [1 1]), 'Settle', 1)", &["the options are"]);
}

#[test]
fn d2c_undoes_each_method_of_c2d() {
    passes(
        "G = zpk(-3, [0 -1+4i -1-4i -9], 5); w = [.1 2 30];
         for method = {'zoh', 'foh', 'tustin', 'matched'}
           assert(freqresp(d2c(c2d(G, .2, method{1}), method{1}), w), freqresp(G, w), -1e-7)
         end
         assert(freqresp(c2d(G, .2, 'm'), 1e-6), freqresp(G, 1e-6), -1e-6)
         assert(freqresp(c2d(G, .2, 'p', 7), 7), freqresp(G, 7), -1e-12)",
    );
    passes("assert(zero(d2c(c2d(tf(1, [1 3 2]), .1))), zeros(0, 1))");
    fails("d2c(tf(1, [1 .5], 1))", &["zero or negative"]);
    fails("d2c(tf(1, [1 1]))", &["discrete time"]);
    fails("c2d(tf(1, [1 1]), 1, 'zho')", &["no method", "matched"]);
    fails(
        "c2d(tf(1, [1 1]), 1, 'prewarp', 4)",
        &["between 0 and pi/T"],
    );
}

#[test]
fn a_discrete_pid_is_matlabs() {
    passes(
        "z = 0.3 + 2i; T = .1; f = T/(z - 1);
         assert(evalfr(pid(1, 2, 3, .4, T), z), 1 + 2*f + 3/(.4 + f), 1e-12)
         assert(evalfr(pid(1, 2, 3, 0, T, 'IFormula', 'Trapezoidal', 'DF', 'b'), z), 1 + f*(z + 1) + 3/(f*z), 1e-12)
         assert(pole(pid(1, 0, 0, 5, T)), zeros(0, 1)); assert(evalfr(exp(-2*tf('s')), z), exp(-2*z), 1e-12)",
    );
    fails("pid(1, 2, 3, 4, .1, 'IFormula', 'x')", &["ForwardEuler"]);
}

#[test]
fn named_blocks_connect_as_their_algebra_says() {
    const BLOCKS: &str = "G = ss(-eye(2), [1 2; 0 1], eye(2), 0); G.u = 'e'; G.y = 'y'; S = sumblk('e = -y + r', 2);";
    passes(&format!(
        "{BLOCKS} assert(dcgain(connect(G, S, 'r', 'y')), (eye(2) + G.B) \\ G.B, 1e-12)"
    ));
    assert!(
        run(&format!("{BLOCKS} connect(G, S, 'r(1)', 'y');"))
            .err
            .contains("nothing drives the input `r(2)`")
    );
    fails(
        &format!("{BLOCKS} connect(G, S, 'ref', 'y')"),
        &["no block has an input named `ref`"],
    );
    fails(
        &format!("{BLOCKS} connect(G, G, S, 'r', 'y')"),
        &["two outputs are named"],
    );
    fails("sumblk('e = 2*r')", &["add and subtract names"]);
}

#[test]
fn transfer_functions_are_filled_in_channel_by_channel() {
    Folder::new().passes(
        "G = tf(); save('g.mat', 'G'); load g.mat; assert(size(G), [0 0])
         G(2, 2) = tf(1, [1 2]); G(1, 1) = 3; H(1, 2) = G(2, 2); assert(dcgain([G; H]), [3 0; 0 .5; 0 .5])",
    );
    passes("assert(size(feedback(tf())), [0 0])");
    fails(
        "G = tf(); G(1, 1) = ss(-1, 1, 1, 0)",
        &["only one transfer function"],
    );
}

#[test]
fn lsim_on_matrices_gives_the_states_second() {
    passes(
        "t = 0:3; [y, x] = lsim(-1, 1, 2, 0, ones(1, 4), t, 3); assert([y x], (1 + 2*exp(-t'))*[2 1], 1e-12)",
    );
}

#[test]
fn round_counts_digits_and_randi_keeps_to_its_range() {
    passes(
        "assert([round(pi, 2) round(-1250, -2) round(.012345, 3, 'significant') round(1e300, 20) round(1, -400) round(0, 2, 'significant')], [3.14 -1300 .0123 1e300 0 0])
         r = randi([-1 1], 300, 1); assert([min(r) max(r) any(r == 0) all(r == fix(r))], [-1 1 1 1]); assert(randi(1, 2), ones(2))",
    );
    fails("randi(0)", &["positive whole number"]);
    fails("round(1, .5)", &["whole number"]);
}

#[test]
fn solvers_say_when_they_fail() {
    passes(
        "[t, y] = ode45(@(t, y, k) -k*y, [0 1], 1, [], 2); assert(y, exp(-2*t), 1e-6); assert(fsolve(@(x) 1e12*(x^2 - 2), 1), sqrt(2), 1e-12)",
    );
    let output = run("[x, v, info] = fsolve(@(x) x^2 + 1, 1e4); assert(info < 0)");
    assert!(
        output.status == 0 && output.err.contains("found no root"),
        "{}",
        output.err
    );
    fails("ode45(@(t, y) y^2, [0 2], 1)", &["stops at time", "escape"]);
    fails("ode45(@(t, y) -1e9*y, [0 1], 1)", &["stiff"]);
    fails("ode45(@(t, y) [y; y], [0 1], 1)", &["must give 1 number"]);
    fails(
        "ode45(@(t, y) y, [0 1], 1, odeset('Events', @sin))",
        &["no option Events"],
    );
    fails("filter(1, [0 1], 1)", &["cannot be zero"]);
}
