//! Hardware, loops and dead time, as a user meets them.

use serde_json::Value;

use crate::support::{fails, numbers, passes, project};

/// A number, a column or a matrix of a JSON file, as code. `null` is no limit.
pub fn code(value: &Value) -> String {
    let items = |items: &[Value], gap: &str| items.iter().map(code).collect::<Vec<_>>().join(gap);
    match value {
        Value::Null => "Inf".to_owned(),
        Value::Array(rows) if rows.iter().all(Value::is_array) => {
            let rows = rows.iter().map(|row| items(row.as_array().unwrap(), ", "));
            format!("[{}]", rows.collect::<Vec<_>>().join("; "))
        }
        Value::Array(column) => format!("[{}]", items(column, "; ")),
        other => other.to_string(),
    }
}

/// The six digital problems, each with code that sets `hw`.
pub fn problems() -> Vec<(Value, String)> {
    let text = std::fs::read_to_string(project("tests/fixtures/digital.json")).unwrap();
    let all: Vec<Value> = serde_json::from_str(&text).unwrap();
    let with_code = |case: Value| {
        let named = "H w C measure noise adc dac sample delay umax".split(' ');
        let given = named.filter_map(|name| Some(format!(", {name}={}", code(case.get(name)?))));
        let (a, b) = (code(&case["A"]), code(&case["B"]));
        let setup = format!("hw = hardware({a}, {b}{});", given.collect::<String>());
        (case, setup)
    };
    all.into_iter().map(with_code).collect()
}

#[test]
fn the_known_controllers_give_their_bounds_and_their_worst_cases_attain_them() {
    for (case, setup) in problems() {
        let [a, b, c, d, outputs, inputs, peak] =
            ["A", "B", "C", "D", "b", "u", "Ms"].map(|name| code(&case["known"][name]));
        assert!(!numbers(&case["known"]["b"]).is_empty());
        passes(&format!(
            "{setup} L = feedback(hw, ss({a}, {b}, {c}, {d}, hw.sample), +1); r = peak(L);
             assert(r.proved); assert(r.b, {outputs}, -1e-5); assert(r.u, {inputs}, -1e-5); assert(L.Ms, {peak}, -1e-4)
             quick = ub(L); assert(all(quick.b >= r.lower & quick.b <= 1.011*r.b))
             run = simulate(L, worstcase(L, 1)); assert(max(abs(run.y(:, 1))) > 0.99*r.b(1))
             assert(max(abs(run.y(:, 1))) <= r.b(1))
             hw.jitter = hw.sample/100; hw.umax = Inf; L.hardware = hw; shaken = peak(L);
             assert(shaken.proved); assert(all(shaken.b >= r.b & shaken.b <= 1.25*r.b & shaken.lower <= shaken.b))"
        ));
    }
}

#[test]
fn loops_with_bounds_in_closed_form() {
    // Deadbeat on an integrator: one period of w, of the noise's command, and of the rounding.
    passes(
        "L = feedback(hardware(0, 1, sample=0.1, noise=0.01, dac=0.1), 10); r = peak(L);
         assert([r.b r.u L.Ms], [0.115 1.3 2], -1e-6); assert(L.gainmargin, [0; 2], 1e-6)
         assert(L.phasemargin, 60, 1e-9); assert(abs(pole(L)) < 1e-12)
         r = peak(feedback(hardware(0, 1, w=2, noise=0.1), 4)); assert([r.b r.u], [0.6 2.8], -1e-6)
         r = peak(feedback(hardware(0, 1, w=interval(1, 3), sample=0.1), 10)); assert([r.min r.max], [0.1 0.3], 1e-6)
         r = reach(feedback(hardware(0, 1, w=0, sample=0.1, delay=0.05), 5), x0=1); assert([r.max r.u], [1 5], 1e-5)
         assert(peak(feedback(hardware(0, 1, w=0, sample=0.1), 5)).b, 0)
         r = peak(feedback(hardware(1, 1, dt=1, delay=1), 0.25)); assert(r.b, 4, -1e-6)",
    );
}

#[test]
fn an_input_that_may_saturate_is_no_proof() {
    let shown =
        passes("r = peak(feedback(hardware(0, 1, sample=0.1, umax=0.9), 10)), assert(!r.proved)");
    assert!(shown.contains("stronger actuator"), "{shown}");
}

#[test]
fn a_set_point_is_a_disturbance_that_a_sensor_sees() {
    // The error r - x of an integrator under the gain 2 is at most twice the bound on r.
    passes(
        "P = ss(0, [1 0], -1, [0 1], 'InputName', {'u', 'r'});
         r = peak(feedback(hardware(P, controls='u', w=3), 2, +1)); assert([r.b r.u], [6 12], -1e-6)",
    );
}

#[test]
fn mistakes_are_named() {
    let sampled = "hw = hardware(0, 1, sample=0.1);";
    for (code, words) in [
        ("feedback(hw, tf(1, [1 1]))", &["c2d"][..]),
        ("feedback(hw, tf(1, [1 0], 0.2))", &["period is 0.2"]),
        ("feedback(hw, [1 2])", &["must be 1x1"]),
        ("hw.delay = -1", &["delay", "not negative"]),
        ("hw.delay = 21", &["limit of 200"]),
        ("hw.jitter = 0.01", &["before its own sample"]),
        ("hw.F = 0.1", &["F cannot"]),
        ("hardware(0, 1, delay=1)", &["needs sample"]),
        ("hardware(0, 1, dt=1, delay=0.5)", &["whole number"]),
        ("hardware({0, 1}, 1, sample=1)", &["switching"]),
        (
            "peak(feedback(hw, -1))",
            &["not stable", "other sign it would be stable"],
        ),
        (
            "hw.delay = 0.15; peak(feedback(hw, 10))",
            &["not stable", "without the delay it would be stable"],
        ),
        (
            "hw.delay = 0.05; hw.jitter = 0.01; reach(feedback(hw, 1))",
            &["jitter"],
        ),
        ("peak(feedback(hardware({0, 1}, 1), 5))", &["use ub"]),
        ("peak(hw)", &["feedback"]),
        ("feedback(exp(-tf('s'))/tf('s'), 1)", &["pade", "sample="]),
        ("exp(tf('s'))", &["dead time"]),
    ] {
        fails(&format!("{sampled} {code}"), words);
    }
}

#[test]
fn dead_time_is_exact() {
    passes(
        "s = tf('s'); [gm, pm] = margin(exp(-s)/s); assert([gm pm], [pi/2, 90 - 180/pi], 1e-9)
         G = 2*exp(-0.25*s)/(s + 1); assert(G.InputDelay, 0.25); assert((G*G).InputDelay, 0.5)
         t = (0:0.1:2)'; late = 2*(1 - exp(0.25 - t)).*(t > 0.25);
         assert(step(G, t), late, 1e-12); assert(step(c2d(G, 0.1), t), late, 1e-12)
         assert(lsim(G, ones(size(t)), t), late, 1e-12)
         [gain, phase] = bode(G, 30); assert([gain phase], [2/sqrt(901), -(atan(30) + 7.5)*180/pi], 1e-9)
         [num, den] = pade(2, 2); assert([num; den], [1 -3 3; 1 3 3], 1e-14)
         assert(dcgain(pade(G, 3)), 2, 1e-12); assert(hardware(G, sample=0.1, delay=0.05).delay, 0.3, 1e-15)",
    );
}

#[test]
fn a_crossover_far_from_every_corner_is_found() {
    passes(
        "s = tf('s'); G = 1/(s*(0.1*s + 1)); [~, pm, ~, w] = margin(1e-6*G); assert([pm w], [90 1e-6], -1e-6)
         [~, pm] = margin(1e9/(s + 1)); assert(pm, 90, 1e-6)",
    );
}

#[test]
fn norms_of_a_resonance_and_of_a_filter() {
    passes(
        "z = 1e-4; G = tf(1, [1 2*z 1]); assert(norm(G, Inf), 1/(2*z*sqrt(1 - z^2)), -1e-8)
         assert(norm(G, 2), sqrt(1/(4*z)), -1e-9); assert(norm(G), norm(G, 2))
         F = tf(1, [1 0.5], 1); assert([norm(F, Inf) norm(F, 2)], [2 sqrt(4/3)], -1e-9)",
    );
}
