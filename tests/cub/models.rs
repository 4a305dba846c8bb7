//! Models: how they connect, what they refuse, and how they stand in for matrices.

use cub::control::{Form, Model, Progress, StateSpace};
use cub::nalgebra::DMatrix;
use cub::num_complex::Complex64;
use fastrand::Rng;

use crate::plants::case;
use crate::support::{Folder, Mat, fails, json, passes, project, random, run};

fn response(model: &Model) -> DMatrix<Complex64> {
    model
        .frequency_response(&[0.7], &Progress::default())
        .unwrap()
        .remove(0)
}

#[test]
fn each_connection_has_the_frequency_response_that_algebra_gives() {
    let progress = Progress::default();
    for seed in 0..120 {
        let rng = &mut Rng::with_seed(seed);
        let size = rng.usize(1..3);
        let mut draw = || {
            let n = rng.usize(0..4);
            let direct = random(rng, size, size) * f64::from(n == 0 || rng.bool());
            let (a, b, c) = (
                random(rng, n, n),
                random(rng, n, size),
                random(rng, size, n),
            );
            let cast = |a: &Mat| a.map(Complex64::from);
            let shift = DMatrix::identity(n, n) * Complex64::new(0.0, 0.7) - cast(&a);
            let value = cast(&c) * shift.try_inverse().unwrap() * cast(&b) + cast(&direct);
            let model = Model::from(StateSpace::new(a, b, c, direct, 0.0).unwrap());
            let form = [Form::States, Form::Roots, Form::Polynomials][rng.usize(0..3)];
            (model.in_form(form, &progress).unwrap(), value)
        };
        let ((first, g), (second, h)) = (draw(), draw());
        let difference = DMatrix::identity(size, size) + &h * &g;
        let mut cases = vec![
            (first.series(&second, &progress), &h * &g),
            (first.parallel(&second, &progress), &g + &h),
            (
                first.feedback(&second, -1.0, &progress),
                &g * difference.try_inverse().unwrap(),
            ),
        ];
        if size == 1 {
            let improper = first.inverse(&progress).unwrap();
            cases.push((improper.series(&second, &progress), h.map(|h| h / g[0])));
            cases.push((second.series(&improper, &progress), h.map(|h| h / g[0])));
            cases.push((
                second.feedback(&improper, -1.0, &progress),
                h.map(|h| h / (1.0 + h / g[0])),
            ));
            cases.push((
                improper.feedback(&second, -1.0, &progress),
                h.map(|h| 1.0 / (g[0] + h)),
            ));
        }
        for (index, (model, wanted)) in cases.into_iter().enumerate() {
            let error = (response(&model.unwrap()) - &wanted).norm() / wanted.norm();
            assert!(error < 1e-8, "seed {seed}, case {index}: {error}");
        }
    }
}

#[test]
fn polynomials_stay_as_they_were_written() {
    passes(
        "s = tf('s'); [n, d] = tfdata(feedback((s + 2)/(s*(s + 1)), 3), 'v'); assert([n; d], [0 1 2; 1 4 6])
         [n, d] = tfdata(1/(s + 1) + 2/(s + 3), 'v'); assert([n; d], [0 3 5; 1 4 3])
         [n, d] = tfdata(tf([1 2], [1 3 4], 1, 'Variable', 'z^-1'), 'v'); assert([n; d], [1 2 0; 1 3 4])
         [n, d] = ss2tf([0 1; -2 -3], [0; 1], eye(2), [0; 0]); assert([n; d], [0 0 1; 0 1 0; 1 3 2], 1e-14)
         [A, B, C, D] = tf2ss([2 1 4], [2 6 10]); assert([A B; C D], [-3 -5 1; 1 0 0; -2.5 -3 1])
         G = tf({1, 2; 3, [1 0]}, [1 1]); assert(dcgain(G), [1 2; 3 0]); assert(G.num{2, 1}, [0 3])
         c{1, 1} = 1; c{2, 1} = 2; assert(size(tf(c, [1 1])), [2 1]); assert(numel(pole(tf(c, [1 1]))), 1)
         assert(dcgain([1 0]*inv(s*eye(2) - [0 1; -2 -3])*[0; 1]), 0.5, 1e-14)",
    );
    assert_eq!(
        passes("G = tf([1 4], [1 -3 0])"),
        "G = tf, continuous time\n    s + 4\n  ─────────\n  s^2 - 3 s\n"
    );
    assert!(passes("zpk(-1, [-2 -2 0], 4, 0.1)").contains("(z + 2)^2 z"));
}

#[test]
fn high_orders_keep_their_poles() {
    // The expanded polynomial with the roots 1 to 30 has lost them all.
    passes(
        "s = tf('s'); G = 1; for k = 1:30, G = G*k/(s + k); end
         assert(pole(G), -(30:-1:1)'); assert(sort(eig(ss(G).A)), -(30:-1:1)', 1e-9); assert(peak(G, 1), 1, 1e-5)
         assert(max(abs(sort(real(pole(G + 1))) + (30:-1:1)')) < 1e-9)
         assert(dcgain(feedback(G, 0.5)), 2/3, 1e-12)
         p = 1e5*exp(1i*pi*(21:2:59)/40); assert(dcgain(ss(zpk([], p, 1e100))), 1, 1e-10)",
    );
}

#[test]
fn a_hidden_unstable_pole_stays_until_minreal_removes_it() {
    let hidden = "s = tf('s'); L = (s - 1)/(s + 2)*(1/(s - 1)); T = feedback(L, 1);";
    for model in ["T", "zpk(T)", "ss(T)", "tf(ss(T))", "[T; 1](1)"] {
        fails(&format!("{hidden} peak({model}, 1)"), &["not stable"]);
    }
    let output = run(&format!("{hidden} assert(peak(minreal(T), 1), 1/3, 1e-5)"));
    assert!(output.status == 0 && output.err.contains("unstable pole has been cancelled"));
    passes("assert(pole(minreal(tf(poly([-1 -1 -1]), poly([-1 -1 -1 -1 -2])))), [-2; -1], 1e-9)");
}

#[test]
fn zeros_and_gains_are_found_from_the_states() {
    passes(
        "G = ss(tf({[1 3], 0; 0, [1 -2]}, {[1 3 2], 1; 1, [1 9 20]}));
         assert(zero([1 2; 3 4]*G*[1 1; 0 1]), [-3; 2], 1e-10); assert(isempty(zero([G; eye(2)/tf([1 7], 1)])))
         assert(zero(c2d(tf(1, [1 0 0 0]), 1e-4)), [-2 - sqrt(3); -2 + sqrt(3)], 1e-9)
         assert(dcgain(ss([0 1; 0 -1], [0; 1], [1 0; 0 1], 0)), [Inf; 1]); assert(dcgain(tf([1 0], [1 2 0])), 0.5)
         assert(~isstable(tf(1, [1 0 1]))); assert(~isstable(tf([1 0], 1)))
         [n, d] = tfdata(c2d(tf([1 0], 1), 0.5, 'tustin'), 'v'); assert([n; d], [4 -4; 1 1], 1e-14)",
    );
}

#[test]
fn what_makes_no_sense_is_a_clear_error() {
    for (code, words) in [
        ("tf(1, [1 1]) + tf(1, [1 1], 0.1)", "sample times differ"),
        (
            "feedback(tf(1, [1 1], 0.2), tf(1, [1 1], 0.1))",
            "sample times differ",
        ),
        ("peak(tf(1, [1 1]), 1, dt=1)", "contradicts the model"),
        ("peak(tf(1, [1 0], 0.1), 1, dt=1)", "sample time is 0.1"),
        ("feedback(ss(-1, 1, 1, 1), 1, +1)", "algebraic loop"),
        ("feedback(tf(0.1), 10, +1)", "algebraic loop"),
        ("step(pid(1, 1, 1))", "improper"),
        ("dlqr(ss(1, 1, 1, 0), 1, 1)", "discrete time"),
        ("ss(eye(2), [1 1], [1 1], 0)", "B is 1x2"),
        ("peak(tf(1, [1 1], 'InputDelay', 2))", "dead time"),
        ("zpk([], 1i, 1)", "no conjugate"),
        ("tf(1, 0)", "denominator is zero"),
        ("tf(1, [1 1]).A", "no field `A`"),
        ("peak(tf(1, [1 1]), 1, C=2)", "the model gives `C`"),
        ("lsim(tf(1, [1 0], 0.1), [1 1], [0 1])", "one sample apart"),
        ("tf('s')^1e9", "at most 5000"),
        ("P = ss(-1, 1, 1, 0); ub({P, 2*P})", "write `sys*k`"),
    ] {
        fails(code, &[words]);
    }
}

#[test]
fn a_model_stands_in_for_its_matrices_and_labels_the_tables() {
    let setup = "A = [.5 .2; 0 -.3]; B = [0; 1]; C = [1 1]; P = ss(A, B, C, 2, 0.1, 'OutputName', 'speed');";
    passes(&format!(
        "{setup} assert(peak(P, 3).b, peak(A, B, 3, C=C, dt=1) + 6, 1e-9); assert(ub(P, 3) >= peak(P, 3).lower)
         assert(l1norm(P).gain, l1norm(A, B, C, 2, dt=1).gain); assert(hankelsv(P), hankelsv(A, B, C, dt=1))
         assert(lqr(P, eye(2), 1), dlqr(A, B, eye(2), 1)); assert(place(P, [0 0]), place(A, B, [0 0]))
         assert(obsv(P), obsv(A, C)); assert(minub(P, B, 1, 1).K, minub(A, B, B, 1, 1).K)
         w = worstcase(P, 3, 1); assert(simulate(P, w).y(end), w.reaches, 1e-12)
         assert(peak({{P, P}}, 3).b, peak(P, 3).b, 1e-4); assert(peak(tf(-2), 3), 6, 1e-12)
         set(P, 'InputName', 'push'); assert(P.inputname, {{'push'}})
         P.A(1, 2) = 0; assert(P.a, diag([.5 -.3]))"
    ));
    assert!(passes(&format!("{setup} peak(2*P, 1)")).contains("speed"));
    let object = json("ss(-1, 2, 3, 0)");
    assert_eq!(
        object,
        serde_json::json!({"A": -1, "B": 2, "C": 3, "D": 0, "Ts": 0})
    );
}

#[test]
fn responses_are_exact() {
    passes(
        "G = tf(1, [1 1]); t = [0.5; 0.7; 2];
         assert(step(G, t), 1 - exp(-t), 1e-14); assert(impulse(G, t), exp(-t), 1e-14)
         t = [0; t]; assert(lsim(G, t, t), t - 1 + exp(-t), 1e-14); assert(lsim(G, t, t, 0, 'zoh')(2), 0)
         assert(impulse(tf(1, [1 -.5], .1), .3), [0; 10; 5; 2.5], 1e-14)
         [y, t] = step(G); assert(y(end), 1, 0.01); assert(step([G 2*G], [0 1])(2, :), [1 2]*(1 - 1/e), 1e-14)
         [g, p, wg, wp] = margin(tf(2, [1 3 2 0])); assert([g wg], [3 sqrt(2)], 1e-9); assert(p, 90 - atand(wp) - atand(wp/2), 1e-9)
         [m, p] = bode(G, 1); assert([m p], [sqrt(.5) -45], 1e-12)
         assert(sort(rlocus(tf(1, [1 3 0]), 2)), [-2; -1], 1e-12); [w, z] = damp(tf(1, [1 2 4])); assert([w z], [2 .5; 2 .5], 1e-12)",
    );
}

#[test]
fn kalman_filters_have_matlabs_signs() {
    // For x' = -x + u + w and y = x + v with Q = 3 and R = 1, P = L = 1.
    passes(
        "[F, L, P] = kalman(ss(-1, [1 1], 1, 0), 3, 1); assert([L P], [1 1], 1e-12)
         assert([F.A F.B; F.C F.D], [-2 1 1; 1 0 0; 1 0 0], 1e-12)
         [F, L, P, M] = kalman(ss(2, 1, 1, 0, 1), 0, 1); assert([L P M], [1.5 3 .75], 1e-12)
         assert([F.C F.D], [.25 .75; .25 .75], 1e-12); assert(dlqe(2, 1, 1, 0, 1), .75, 1e-12)",
    );
    fails(
        "lqe([1 0; 0 -1], [], [0 1], eye(2), 1)",
        &["outputs do not see"],
    );
}

#[test]
fn models_come_back_from_every_format() {
    let made = "s = tf('s'); P = ss([0 1; -2 -3]/3, [0; 1], [1 0], 0, 0.1, 'StateName', {'x', 'v'}); K = ss(2);
        G = feedback(1/(s + 1)^9, 0.3); Z = zpk({[], -1}, {[-1+2i, -1-2i], -3}, [2 1/3]); D = 1 + s/3;
        c = {tf({1; 2}, [1 1]), struct('in', P)}; t = {1, 'a'; P, []}; m = ['ab'; 'cd'];";
    for extension in ["mat", "npz", "csv", "json", "cub"] {
        passes(&format!(
            "{made} save('m.{extension}'); b = load('m.{extension}');
             assert({{b.P, b.K, b.G, b.Z, b.D, b.c, b.t, b.m}}, {{P, K, G, Z, D, c, t, m}})
             assert(ss(b.G), ss(G)); assert(b.P.StateName, P.StateName); assert(size(b.c{{1}}), [2 1]); assert(ischar(b.m))"
        ));
    }
    let folder = Folder::new();
    folder.passes("G = feedback(tf(7, [1 1]), 1); save('g.json')");
    folder.write("g.json", folder.read("g.json").replacen("8", "9", 1));
    folder.passes("load g.json; assert(pole(G), -9)");
}

#[test]
fn octaves_models_are_read() {
    for file in [
        "octave-models.txt",
        "octave-models-v6.mat",
        "octave-models-v7.mat",
    ] {
        let output = run(&format!(
            "load('{}'); assert([P.A P.B; P.C P.D], [0 1 0; -2 -3 1; 1 0 0]); assert(P.InputName, {{'force'}})
             assert(dcgain(G), [0.8; 2], 1e-14); assert(c{{2}}.Ts, 0.1); assert(s.plant, P); assert(E.A, -0.5)
             assert(after, 7); assert(exist('singular'), 0)",
            project("tests/fixtures").join(file).display()
        ));
        assert!(
            output.status == 0 && output.err.contains("E is singular"),
            "{file}: {}",
            output.err
        );
    }
}

#[test]
#[ignore = "reads the cases beside CUB_PLANTS"]
fn matlabs_models_are_read() {
    for (file, check, warning) in [
        (
            "ss",
            "assert(size(Kltr.A), [11 11]); assert(trace(Kltr.A), -169294.7602, 1e-4)",
            "",
        ),
        (
            "zpk",
            "assert([Kcl.z{1}; sort(Kcl.p{1}); Kcl.k], [-2000; -6e5; -4e5; 1200016.35], -1e-8)",
            "",
        ),
        (
            "zpk-minutes",
            "assert(Kcl.z{1}, -2000, -1e-8)",
            "TimeUnit is minutes",
        ),
        (
            "tf-2x2",
            "assert(size(K_tf2), [2 2]); assert(dcgain(K_tf2)(1), -147059.9197, 1e-4)",
            "",
        ),
        (
            "ss-beside-uss",
            "assert(size(G_attuata_nom.A), [4 4]); assert(trace(G_attuata_nom.A), -400, 1e-6)",
            "NominalValue",
        ),
        (
            "ss-array",
            "assert(numel(Gp_samples), 50); Gp_samples{50}.A;",
            "",
        ),
    ] {
        let output = run(&format!(
            "load('{}'); {check}",
            case(&format!("models/{file}.mat"))
        ));
        assert!(
            output.status == 0 && output.err.contains(warning),
            "{file}: {}",
            output.err
        );
    }
}

#[test]
fn signals_are_chosen_by_name_and_label_a_design() {
    const MOTOR: &str = "G = ss(-1, [1 2], [3; 4], 0, 'InputName', {'volts', 'load'}, 'OutputName', {'speed', 'current'});";
    passes(&format!(
        "{MOTOR} assert(dcgain(G('current', 'load')), 8); assert(dcgain(G(:, {{'load', 'volts'}})), [6 3; 8 4])"
    ));
    fails(
        &format!("{MOTOR} G(1, 'volt')"),
        &["no input named `volt`", "`volts`"],
    );
    fails("G = tf(1, [1 1]); G('y', 1)", &["no output named"]);
    assert!(
        crate::support::run(&format!("{MOTOR} design(G('speed', 'volts'), 1)"))
            .out
            .contains("│ volts")
    );
}
