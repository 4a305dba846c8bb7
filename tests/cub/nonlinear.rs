//! Nonlinear plants, against searched disturbances and a plain simulation.

use cub::control::{Interval, Nonlinear, Progress, Time};
use cub::nalgebra::DVector;
use fastrand::Rng;
use serde_json::Value;

use crate::loops::code;
use crate::support::{Folder, fails, numbers, passes, project, run};

#[test]
fn no_range_is_inside_what_is_reached_and_none_is_given_where_the_state_escapes() {
    let text = std::fs::read_to_string(project("tests/fixtures/nonlinear.json")).unwrap();
    let (mut bounded, mut fitted) = (0, 0);
    for case in serde_json::from_str::<Vec<Value>>(&text).unwrap() {
        for (index, level) in case["levels"].as_array().unwrap().iter().enumerate() {
            let call = format!(
                "peak({}, {}, {}, dt={})",
                case["f"].as_str().unwrap(),
                code(&case["guess"]),
                level["w"],
                case["dt"]
            );
            let output = Folder::new().cub(&["--json", "-e", &call]);
            let is_least_of_the_tanks = case["name"] == "two tanks" && index == 0;
            let allowed = if is_least_of_the_tanks {
                Some(1.1)
            } else {
                level["fitted"].as_f64().map(|ratio| 1.03 * ratio)
            };
            fitted += usize::from(!level["fitted"].is_null());
            if output.status != 0 {
                assert!(
                    allowed.is_none() && output.err.contains("there is one for up to"),
                    "{call}\n{}",
                    output.err
                );
                continue;
            }
            let found = &serde_json::from_str::<Value>(&output.out).unwrap()["value"];
            assert!(
                !level["reached"].is_null() && found["proved"] == true,
                "{call}"
            );
            let ([min, max, at], [least, most]) = (
                ["min", "max", "at"].map(|name| numbers(&found[name])),
                [0, 1].map(|end| numbers(&level["reached"][end])),
            );
            for (i, known) in numbers(&case["at"]).into_iter().enumerate() {
                assert!(
                    min[i] <= least[i] && most[i] <= max[i] && (at[i] - known).abs() < 1e-12,
                    "{call}: {found}"
                );
                assert!(
                    allowed.is_none_or(|ratio| max[i] - min[i] <= ratio * (most[i] - least[i])),
                    "{call}: {found}"
                );
            }
            bounded += 1;
        }
    }
    assert!(bounded > fitted, "{bounded} {fitted}");
}

/// The same text of a function, on symbols and on numbers.
macro_rules! drawn {
    ($x:expr, $w:expr, $kinds:expr, $c:expr, $is_discrete:expr) => {{
        let (x, w, c) = ($x, $w, $c);
        let row = |i: usize| {
            let (c, other) = (&c[6 * i..], x[1 - i]);
            let z = x[0] * c[0] + x[1] * c[1] + w * (0.3 * c[2]);
            let term = match $kinds[i] {
                0 => z.sin(),
                1 => z * other,
                2 => z.exp() - 1.0,
                3 => z.abs() * z,
                4 => (z + 2.0).sqrt() - 2f64.sqrt(),
                5 => (z * 4.0).min(other * 0.0 + 0.2).max(other * 0.0 - 0.3) * 0.25,
                6 => z.tanh() * other.cos(),
                7 => other / (z + 2.0),
                _ => z.powf(3.0) + other.atan() * w,
            };
            x[i] * if $is_discrete { 0.3 * c[5] } else { -1.2 }
                + other * (0.3 * c[4])
                + term * (0.6 * c[3])
                + w
        };
        vec![row(0), row(1)]
    }};
}

#[test]
fn no_simulation_of_a_random_function_leaves_its_range_or_fails_to_return_from_its_basin() {
    const STEP: f64 = 0.05;
    let mut bounded = 0;
    for seed in 0..54 {
        let mut rng = Rng::with_seed(seed);
        let (kinds, is_discrete) = ([seed as usize % 9, rng.usize(..9)], seed % 2 == 1);
        let (c, size): (Vec<f64>, f64) = (
            (0..12).map(|_| 2.0 * rng.f64() - 1.0).collect(),
            [0.0, 0.05, 0.3][seed as usize / 18],
        );
        let time = if is_discrete {
            Time::Discrete
        } else {
            Time::Continuous
        };
        let plant =
            Nonlinear::new(2, 1, time, |x, w| drawn!(x, w[0], kinds, &c, is_discrete)).unwrap();
        let w = Interval::symmetric(DVector::repeat(1, size)).unwrap();
        let Ok(found) = plant.peak(&DVector::zeros(2), &w, None, &Progress::default()) else {
            continue;
        };
        let f = |x: &DVector<f64>, w: f64| {
            DVector::from_vec(drawn!(x.as_slice(), w, kinds, &c, is_discrete))
        };
        let next = |x: &DVector<f64>, w: f64| {
            let a = f(x, w);
            let b = f(&(x + &a * (STEP / 2.0)), w);
            let c = f(&(x + &b * (STEP / 2.0)), w);
            let d = f(&(x + &c * STEP), w);
            if is_discrete {
                a
            } else {
                x + (a + (b + c) * 2.0 + d) * (STEP / 6.0)
            }
        };
        let ((lo, hi), (from, to)) = (found.range.ends(), found.basin.ends());
        let is_within =
            |x: &DVector<f64>| (0..2).all(|i| lo[i] - 1e-8 <= x[i] && x[i] <= hi[i] + 1e-8);
        assert!(
            found.proved && (0..2).all(|i| to[i] - from[i] > 1e-3),
            "{seed}: {found:?}"
        );
        for run in 0..8 {
            let corner = DVector::from_fn(2, |i, _| {
                if (run >> i) & 1 == 1 { to[i] } else { from[i] }.clamp(-3.0, 3.0)
            });
            let (mut x, mut far, mut w) = (found.at.clone(), corner, size);
            for step in 0..1500 {
                w *= if rng.f64() < [0.01, 0.4][run / 4] {
                    -1.0
                } else {
                    1.0
                };
                (x, far) = (next(&x, w), next(&far, w));
                assert!(
                    is_within(&x) && (step < 1400 || is_within(&far)),
                    "{seed}: {x} {far} {found:?}"
                );
            }
        }
        bounded += 1;
    }
    assert!(bounded >= 45, "{bounded}");
}

#[test]
fn a_linear_function_has_the_bound_of_its_matrices() {
    passes(
        "A = [0 1; -4 -0.8]/3; H = [0 1; 1 0.3]; C = [1 2]; r = peak(@(x, w) A*x + H*w, [1; 1], [0.5; 0.1], C=C);
         assert(r.b, peak(A, H, [0.5; 0.1], C=C).b, -2e-6); assert(r.lower > 0.99*r.b); assert(r.basin.hi, [Inf; Inf])
         r = peak(@(x, w) 0.5*x + 1 + w, 0, interval(1, 2), dt=1); assert([r.at r.min r.max], [5 4 6], 1e-5)",
    );
}

#[test]
fn a_basin_without_a_disturbance_is_a_region_of_attraction() {
    // The motions of x' = -x + x^3 return from within 1, and from nowhere else.
    // The best line for a cube on a range leaves a quarter of it, so that range is the cube root of 2 w.
    passes(
        "r = peak(@(x, w) -x + x^3 + w, 0.1, 0); assert(r.at, 0); assert(r.b < 1e-12); assert(0.5 < r.basin.hi && r.basin.hi < 1)
         r = peak(@(x, w) -x^3 + w, 0, 0.001); assert(0.1 <= r.b && r.b < 0.002^(1/3))",
    );
}

#[test]
fn a_function_may_loop_index_and_call_others() {
    passes(
        "function t = spring(d), t = d + 0.1*d.^3; end
         function dx = chain(x, w, p)
             n = numel(x)/2; dx = zeros(2*n, 1); dx(1:n) = x(n+1:end); q = reshape(x, n, 2);
             for i = 1:n
                 if i == 1, left = 0; else, left = q(i - 1, 1); end
                 dx(n + i) = -spring(q(i, 1) - left) - p.damping*q(i, 2);
             end
             dx(n+1:end) = [2 0.1*cos(x(1)); 0.1*cos(x(1)) 1] \\ (dx(n+1:end) + [w; sum(x'*x)*0]);
         end
         p.damping = 1; f = @(x, w) chain(x, w, p); M = [2 0.1; 0.1 1];
         G = linearize(f, zeros(4, 1), 0); assert([G.A(3:4, :) G.B(3:4)], M \\ [-1 0 -1 0 1; 1 -1 0 -1 0], 1e-15)
         r = peak(f, zeros(4, 1), 0.05); assert(r.proved && all(r.lower <= r.b & r.b < 1.1*r.lower))",
    );
}

#[test]
fn derivatives_are_exact_and_a_simulation_follows_a_known_motion() {
    let folder = Folder::new();
    folder.passes(
        "G = linearize(@(x, u) [x(2); -9.81*sin(x(1)) + u/2], [pi; 0], 0); assert([G.A G.B], [0 1 0; 9.81 0 0.5])
         all = @(x) [sqrt(x) exp(x) log(x) tan(x) asin(x) acos(x) atan(x) sinh(x) cosh(x) tanh(x) x^-3 2^x abs(-x) max(x, 0) cos(x)];
         for k = 1:15, assert(linearize(@(x, u) all(x)(k) - all(0.3)(k) + u, 0.3, 0).A, (all(0.3 + 1e-6) - all(0.3 - 1e-6))(k)/2e-6, -1e-8), end
         t = (0:10)'; run = simulate(@(x, w) w - x^2, 0, 1, t=t, x0=0); assert(run.x, tanh(t), 1e-8)
         assert(simulate(@(x, w) x^2 + w, 0, [1; 1; 0], dt=1).x, [0; 1; 2])
         f = @(x, w) [x(2); -sin(x(1)) - 0.5*x(2) + w]; push = worstcase(f, [0; 0], 0.1, 1); run = simulate(f, [0; 0], push);
         r = peak(f, [0; 0], 0.1); assert(run.x(end, 1), push.reaches, 1e-7); assert(abs(push.reaches) > 0.97*r.b(1))
         plot(r, file='r.svg'); plot(run, file='run.svg'); save r.mat r",
    );
    assert!(folder.read("r.svg").contains("bound"));
}

#[test]
fn a_failure_says_what_share_has_a_bound_and_whether_the_state_escapes() {
    // The equilibrium of x' = -x + x^2 + w is lost at w = 1/4.
    let output = run("peak(@(x, w) -x + x^2 + w, 0, 0.5)");
    let share: f64 = output
        .err
        .split("up to ")
        .nth(1)
        .unwrap()
        .split('%')
        .next()
        .unwrap()
        .parse()
        .unwrap();
    assert!(
        (30.0..50.0).contains(&share) && output.err.contains("the state escapes"),
        "{}",
        output.err
    );
    passes(&format!("peak(@(x, w) -x + x^2 + w, 0, 0.5*{share}/100)"));
    fails(
        "peak(@(x, w) [x(2); -9.81*sin(x(1)) - 0.8*x(2) + w], [0; 0], 3)",
        &["no simulation that was tried escapes"],
    );
}

#[test]
fn mistakes_are_marked_within_the_function() {
    for (code, words, marked) in [
        (
            "function y = f(x, w), if x > 0, y = -x; else, y = w; end, end\npeak(@f, 0, 1)",
            "use min, max, abs",
            "x > 0",
        ),
        (
            "function y = f(x, w), y = w; if x, y = -x; end, end\npeak(@f, 0, 1)",
            "use min, max or abs",
            "x",
        ),
        (
            "function y = f(x, w), try, y = floor(x); catch, y = w - x; end, end\npeak(@f, 0, 1)",
            "cannot be bounded",
            "floor(x)",
        ),
        (
            "peak(@(x, w) -x + isequal({x}, {0}), 0, 1)",
            "numbers are needed",
            "isequal({x}, {0})",
        ),
        (
            "peak(@(x, w) -x + rand*w, 0, 1)",
            "another function each time",
            "rand",
        ),
        (
            "peak(@(x, w) w - x + 0.01/(x + 1), 0, 2)",
            "may be zero",
            "0.01/(x + 1)",
        ),
        ("peak(@(x, w) w - log(x), 0, 2)", "logarithm", "log(x)"),
        (
            "peak(@(x, w) sin(x) + w, 0, 1)",
            "not stable",
            "@(x, w) sin(x) + w",
        ),
        ("peak(@(x, w) 1 + x^2 + w, 1, 1)", "no equilibrium", "1"),
        (
            "peak(@(x, w) [x; w], 0, 1)",
            "gives 2 values",
            "@(x, w) [x; w]",
        ),
        ("linearize(@(x, u) abs(x) + u, 0, 0)", "kink", "0"),
        (
            "peak(@(x, w) sin((1:400)'*x')*x + w, ones(400, 1), 1)",
            "limit of 100000",
            "(1:400)'*x'",
        ),
    ] {
        let output = run(code);
        assert!(
            output.status == 1 && output.err.contains(words),
            "{code}\n{}",
            output.err
        );
        assert_eq!(
            output.err.matches('^').count() - code.lines().next().unwrap().matches('^').count(),
            marked.len(),
            "{}",
            output.err
        );
    }
}

#[test]
fn a_stiff_plant_is_not_said_to_overflow() {
    fails(
        "simulate(@(x, w) w - 1e9*x, 1, [1; 1], t=0:1)",
        &["too stiff"],
    );
    fails(
        "simulate(@(x, w) w + x^2, 0, [1; 1], t=[0 2])",
        &["overflows"],
    );
}
