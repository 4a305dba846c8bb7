//! Designs for hardware: margins, integrators, structures and the lowest order.

use crate::loops::{code, problems};
use crate::support::{Folder, command, fails, finish, passes, run};

const MOTOR: &str = "s = tf('s'); G = 1/(s*(0.1*s + 1)); hw = hardware(G, w=0.2, sample=0.01, delay=0.004, adc=0.002, umax=1);";
/// The peak of the sensitivity of a loop with one input, on a fine grid.
const SWEPT: &str = "swept = @(L, w) max(bode(feedback(1, L), w));";

#[test]
fn the_digital_problems_are_met_with_no_more_effort_than_is_known_to_do() {
    for (case, setup) in problems() {
        let given = ["structure", "integral", "order", "decay"].map(|name| {
            case.get(name)
                .map(|value| format!(", {name}={}", code(value)))
        });
        let (asked, limit) = (
            given.into_iter().flatten().collect::<String>(),
            code(&case["limit"]),
        );
        passes(&format!(
            "{setup} d = design(hw, {limit}{asked}); r = peak(feedback(hw, d.controller, +1));
             assert(d.proved && r.proved); assert([d.b; d.u], [r.b; r.u], -1e-9); assert(d.b <= {limit})
             assert(max(d.u) <= 1.05*max({})); assert(d.Ms <= 2 && d.Ms == d.loop.Ms)
             assert(-log(max(abs(pole(d.loop))))/hw.sample >= {})",
            code(&case["known"]["u"]),
            case.get("decay").map_or("0".to_owned(), code)
        ));
    }
}

#[test]
fn the_gains_of_a_pid_controller_are_those_of_the_manual() {
    passes(&format!(
        "{MOTOR} d = design(hw, 0.03, structure='pid'); z = tf('z', 0.01); w = [0.1 3 40 300];
         C = d.Kp + d.Ki*0.01/(z - 1) + d.Kd/(d.Tf + 0.01/(z - 1));
         [re, im] = nyquist(C, w); [own, other] = nyquist(-d.controller, w); assert([own other], [re im], -1e-8)
         again = design(hw, 0.03, structure='pid', K0=d.K); assert(again.u <= d.u)
         d = design(hardware(G, w=0.2, noise=0.001, umax=1), 0.03, structure='pid');
         assert(peak(feedback(hardware(G, w=0.2, noise=0.001), pid(d.Kp, d.Ki, d.Kd, d.Tf))).b, d.b, -1e-5)"
    ));
}

#[test]
fn an_integrator_leaves_no_steady_error_and_keeps_pace() {
    passes(&format!(
        "{MOTOR} for hw = {{hw, hardware(exp(-2*s)/(10*s + 1), w=0.05, sample=0.5, umax=1)}}
             d = design(hw{{1}}, 0.03, integral=1); assert(any(eig(d.controller.A) == 1))
             [~, ~, ~, crossover] = margin(d.loop.open); slowest = -hw{{1}}.sample/log(max(abs(d.poles)));
             assert(slowest <= 10.001/crossover)
             y = step(d.loop, 30*slowest); assert(abs(y(end)) < 1e-9*max(abs(y)))
         end"
    ));
}

#[test]
fn the_sensitivity_is_kept_to_two_unless_it_is_freed_or_cannot_be() {
    passes(&format!(
        "{SWEPT} w = logspace(-2, log10(pi/0.1), 4000); hw = hardware(tf(1, [1 0 0]), w=0.1, sample=0.1, delay=0.1, umax=9);
         within = @(d) swept(d.loop.open, w); free = design(hw, 1, goal='bound', order=1, Ms=Inf); assert(within(free) > 2.2)
         kept = design(hw, 1, goal='bound', order=1); assert(within(kept), 2, 0.02); assert(kept.Ms <= 2 && kept.b > free.b)
         firm = design(hw, 1, goal='bound', order=1, Ms=1.5); assert(within(firm) <= 1.5 && firm.b > kept.b)"
    ));
    // A zero at 2 and a pole at 1 leave no controller with a peak below (2 + 1)/(2 - 1).
    let hard = "hw = hardware(tf([1 -2], conv([1 -1], [1 3])), w=0.01, umax=1);";
    let output = run(&format!(
        "{hard} d = design(hw, 1); assert(d.Ms >= 3 && d.Ms < 3.6)"
    ));
    assert!(
        output.status == 0 && output.err.contains("keeps Ms to 2"),
        "{}",
        output.err
    );
    fails(
        &format!("{hard} design(hw, 1, Ms=2.5)"),
        &["Ms:", "(limit 2.5)"],
    );
    let output = run(&format!(
        "{hard} free = design(hw, 1, Ms=Inf); d = design(hw, 1, K0=free.K); assert(d.u <= free.u)"
    ));
    assert!(
        output.status == 0 && !output.err.contains("keeps Ms"),
        "{}",
        output.err
    );
}

#[test]
fn a_plant_that_is_mostly_dead_time_gets_its_integrator() {
    passes(
        "hw = hardware(tf(1, [1 1], 'InputDelay', 5), w=0.1, sample=0.25, umax=1);
         for d = {design(hw, 0.3, structure='pi'), design(hw, 0.3, structure='pid'), design(hw, 0.3, integral=1)}
             assert(peak(d{1}.loop).lower <= 0.3 && d{1}.Ms <= 2)
         end",
    );
}

#[test]
fn the_order_is_the_lowest_that_works() {
    // No static gain stabilises a double integrator, and a lead does.
    passes(
        "d = design(hardware(tf(1, conv([1 0 0], conv([0.02 1], [0.01 1]))), w=0.1, noise=1e-3, umax=1), 0.2);
         assert(rows(d.controller.A), 1)",
    );
}

#[test]
fn a_masked_gain_keeps_its_zeros() {
    passes(
        "A = [0 1 0; -1 0 1; 0 0 -1]; B = [0 0; 1 0; 0 1]; mask = [1 1 0; 0 0 1];
         d = design(A, B, 0.5, structure=mask, umax=5); assert(d.K(mask == 0), zeros(3, 1))
         assert(peak(A + B*d.K, B).lower <= 0.5)",
    );
}

#[test]
fn a_parameter_that_is_constant_asks_for_less() {
    let shown = passes(
        "A = {[0 1; -1 -0.1], [0 1; -9 -0.1]}; B = [0; 1]; K = design(A, B, [4; Inf], switching=false)
         assert(max(peak(A{1} + B*K, B).b(1), peak(A{2} + B*K, B).b(1)), 4, -1e-3)
         quarter = @(k, w) expm((A{k} + B*K)*pi/2/w); assert(max(abs(eig(quarter(1, 1)*quarter(2, 3)))) > 1)",
    );
    assert!(shown.contains("only the 2 listed plants"), "{shown}");
}

#[test]
fn limits_and_disturbances_may_be_intervals() {
    // Under u = k x the state lies between 1/(1 - k) and 2/(1 - k), so the upper limit asks for k = -3.
    passes(
        "d = design(-1, 1, interval(0.1, 0.5), w=interval(1, 2)); assert([d.K d.min d.max], [-3 0.25 0.5], -1e-3)
         assert(design(-1, 1, interval(-0.25, 9)).K, -3, -1e-3)",
    );
    fails(
        "design(-1, 1, interval(0.3, 0.5), w=interval(1, 2))",
        &["(limits 0.3 to 0.5)"],
    );
}

#[test]
fn all_that_hardware_can_say_counts() {
    for hardware in [
        "hardware(G, w=0.2, sample=0.02, delay=0.01, jitter=0.002, dac=0.01, umax=2)",
        "hardware(c2d(G, 0.02), w=0.2, delay=0.06, noise=0.001, dac=0.01, umax=2)",
        "hardware(G + 0.01, w=0.2, noise=0.001, umax=2)",
        "hardware(G + 0.01, w=0.2, sample=0.02, umax=2)",
        "hardware({ss(G)*0.8, ss(G)*1.2}, w=0.2, sample=0.02, switching=false, umax=2)",
        "hardware([-G, 0.1/(s + 1) + 0.01], controls=1, w=interval(0, 1), sample=0.02, umax=2)",
        "hardware(G, w=0.2, sample=1e-5, umax=2)",
    ] {
        passes(&format!(
            "{MOTOR} hw = {hardware}; d = design(hw, 0.08); r = peak(feedback(hw, d.controller, +1));
             assert(d.proved && d.b <= 0.08 && d.Ms <= 2); assert([d.b d.u], [r.b r.u], -1e-5)"
        ));
    }
}

#[test]
fn a_design_says_what_binds_and_is_drawn_and_kept() {
    let folder = Folder::new();
    let shown = folder.passes(&format!(
        "{MOTOR} hw.names = {{'angle'}}; d = design(hw, 0.01, integral=1), plot(d, file='d.svg'); save d.mat d"
    ));
    assert!(
        ["limits that bind: angle", "(z - 1)", "phase margin"]
            .iter()
            .all(|words| shown.contains(words)),
        "{shown}"
    );
    assert!(
        ["limit", "sensitivity"]
            .iter()
            .all(|label| folder.read("d.svg").contains(label))
    );
    folder.passes("load d.mat\nassert(peak(d.loop).b, d.b, -1e-9)");
    fails(
        &format!("{MOTOR} design(hw, 0.004, structure='pid')"),
        &["in conflict: output 1, input 1"],
    );
}

#[test]
fn the_number_of_threads_changes_nothing() {
    let code = format!("{MOTOR} design(hw, 0.01, integral=1).K");
    let on = |threads: &str| {
        finish(
            command()
                .args(["--json", "-e", &code])
                .env("RAYON_NUM_THREADS", threads),
        )
        .out
    };
    assert!(on("1").contains("value") && on("1") == on("2"));
}

#[test]
fn mistakes_are_named() {
    for (code, words) in [
        ("design(hw, 1, Ms=0.5)", "above 1"),
        ("design(hw, 1, integral=2)", "pick from the 1 sensor"),
        ("design(hw, 1, structure='pd')", "choose from: pi, pid"),
        ("design(hw, 1, structure=[1 0])", "the gain is 1x1"),
        (
            "design(hw, 1, structure='pi', order=2)",
            "this structure has 1 state",
        ),
        ("design(hw, 1, integral=1, order=0)", "at least"),
        (
            "design(hw, 1, structure='pi', K0=[1 2; 3 4])",
            "K0 must have",
        ),
        ("design(hw, 1, umax=2)", "umax"),
        ("design(hw, interval(1, 2))", "both sides of zero"),
        (
            "design([0 1; 0 0], [0; 1], 1, structure='pid')",
            "2 sensors",
        ),
        (
            "design([0 1; 0 0], [0; 1], 1, integral=[1 2])",
            "cannot hold 2 sensors",
        ),
        (
            "design(hardware(s/(s + 1)^2, umax=9), 1, integral=1)",
            "integrator cannot work",
        ),
        ("design(0, 1, 1, method='canonical', Ms=2)", "no `Ms`"),
    ] {
        fails(&format!("{MOTOR} {code}"), &[words]);
    }
}
