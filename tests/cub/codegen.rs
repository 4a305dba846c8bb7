//! The generated C, compiled by the system's `cc` and run against the plant.

use std::io::{Read, Write};
use std::process::{Child, Command, Stdio};
use std::sync::OnceLock;

use cub::nalgebra::DVector;
use fastrand::Rng;
use serde_json::Value;

use crate::loops::{code, problems};
use crate::support::{Folder, Mat, numbers};

const TYPES: [&str; 4] = ["float", "double", "int32", "int16"];
const STRICT: &str = "-std=c99 -pedantic -Wall -Wextra -Wconversion -Werror -O2";
const SANITISED: &str = "-fsanitize=undefined -fno-sanitize-recover=all";
/// Runs one step for each row of doubles that it reads.
const DRIVER: &str = r#"#include <stdio.h>
#include "law.h"
int main(void) {
    law_state state; double y[LAW_INPUTS], u[LAW_OUTPUTS]; T in[LAW_INPUTS], out[LAW_OUTPUTS];
    law_init(&state);
    while (fread(y, sizeof y, 1, stdin) == 1) {
        for (int i = 0; i < LAW_INPUTS; i++) in[i] = (T)y[i];
        law_step(&state, in, out);
        for (int i = 0; i < LAW_OUTPUTS; i++) u[i] = (double)out[i];
        fwrite(u, sizeof u, 1, stdout); fflush(stdout);
    }
    return 0;
}
"#;
const MOTOR: &str = "s = tf('s'); hw = hardware(1/(s*(0.1*s + 1)), w=0.2, sample=0.01, delay=0.004, adc=0.002, umax=1);
    L = feedback(hw, c2d(pid(8, 10, 0.4, 0.02), 0.01, 'tustin'));";

fn cc(folder: &Folder, words: &str) -> std::process::Output {
    Command::new("cc")
        .args(words.split_whitespace())
        .current_dir(folder.path(""))
        .output()
        .unwrap()
}

#[track_caller]
fn build(folder: &Folder, words: &str) {
    static FLAGS: OnceLock<&str> = OnceLock::new();
    let flags = FLAGS.get_or_init(|| {
        let probe = Folder::new();
        probe.write("probe.c", "int main(void) { return 0; }\n");
        if cc(&probe, &format!("{SANITISED} probe.c")).status.success() {
            SANITISED
        } else {
            ""
        }
    });
    let output = cc(folder, &format!("{STRICT} {flags} {words}"));
    assert!(
        output.status.success(),
        "{}\n{}",
        String::from_utf8_lossy(&output.stderr),
        folder.read("law.c")
    );
}

/// The compiled code, running.
struct Running {
    child: Child,
    /// The variables that the script has shown, with `c` for the result of `codegen`.
    shown: Value,
    is_integer: bool,
    scales: [Vec<f64>; 2],
    folder: Folder,
}

impl Running {
    /// `setup` sets `L`, and `more` are further fields to be shown. The code's own test must pass.
    #[track_caller]
    fn new(setup: &str, kind: &str, more: &str) -> Self {
        let folder = Folder::new();
        let script =
            format!("{setup}; struct('c', codegen(L, 'law', type='{kind}', test=true){more})");
        let output = folder.cub(&["--json", "-e", &script]);
        assert_eq!((output.status, output.err.as_str()), (0, ""), "{script}");
        let shown = serde_json::from_str::<Value>(&output.out).unwrap()["value"].take();
        let is_integer = kind.starts_with("int");
        folder.write("driver.c", DRIVER);
        build(&folder, "-c law.c");
        build(&folder, "law_test.c law.o -o own");
        build(
            &folder,
            &format!(
                "-DT={kind}{} driver.c law.o -o driver",
                if is_integer { "_t" } else { "" }
            ),
        );
        assert_eq!(
            Command::new(folder.path("own")).status().unwrap().code(),
            Some(0),
            "{script}"
        );
        let child = Command::new(folder.path("driver"))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let scales = ["yscale", "uscale"].map(|name| numbers(&shown["c"][name]));
        Self {
            child,
            shown,
            is_integer,
            scales,
            folder,
        }
    }

    fn raw(&mut self, inputs: &[f64]) -> Vec<f64> {
        let bytes: Vec<u8> = inputs.iter().flat_map(|x| x.to_ne_bytes()).collect();
        self.child
            .stdin
            .as_mut()
            .unwrap()
            .write_all(&bytes)
            .unwrap();
        let mut bytes = vec![0; 8 * self.scales[1].len()];
        self.child
            .stdout
            .as_mut()
            .unwrap()
            .read_exact(&mut bytes)
            .unwrap();
        bytes
            .chunks(8)
            .map(|own| f64::from_ne_bytes(own.try_into().unwrap()))
            .collect()
    }

    /// One step in the plant's units.
    fn step(&mut self, y: &[f64]) -> Vec<f64> {
        let count = |(y, scale): (&f64, &f64)| {
            if self.is_integer {
                (y / scale).round()
            } else {
                *y
            }
        };
        let inputs: Vec<f64> = y.iter().zip(&self.scales[0]).map(count).collect();
        let outputs = self.raw(&inputs);
        outputs
            .iter()
            .zip(&self.scales[1])
            .map(|(count, scale)| count * scale)
            .collect()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        drop(self.child.stdin.take());
        self.child.wait().unwrap();
    }
}

/// Runs the code of the loop `L` against its plant under the worst disturbance and noise, with real
/// converters. Gives the largest ratio of the code's bounds to the exact controller's.
#[track_caller]
fn against_the_plant(setup: &str, kind: &str, least_share: f64) -> f64 {
    /// Steps in a period. The delays are whole steps.
    const STEPS: usize = 20;
    let mut law = Running::new(
        setup,
        kind,
        ", 'hw', L.hardware, 'push', worstcase(L, 1), 'exact', peak(L)",
    );
    let shown = law.shown.clone();
    let of = |name: &str| numbers(&shown["hw"][name]);
    let (n, [w, noise, adc, dac, delay]) = (
        of("A").len().isqrt(),
        ["w", "noise", "adc", "dac", "delay"].map(of),
    );
    let (m, k, step) = (dac.len(), w.len(), of("sample")[0] / STEPS as f64);
    let matrix =
        |name: &str, rows: usize| Mat::from_row_slice(rows, of(name).len() / rows, &of(name));
    let mut flow = Mat::zeros(n + m + k, n + m + k);
    for (name, first) in [("A", 0), ("B", n), ("H", n + m)] {
        flow.view_mut((0, first), matrix(name, n).shape())
            .copy_from(&matrix(name, n));
    }
    let (flow, c, seen) = (
        (flow * step).exp(),
        matrix("C", of("C").len() / n),
        matrix("measure", noise.len()),
    );
    let [times, pushes, errors] = ["t", "w", "v"].map(|name| numbers(&shown["push"][name]));
    let rounded = |x: f64, step: f64| {
        if step > 0.0 {
            (x / step).round() * step
        } else {
            x
        }
    };
    let (mut x, mut commands) = (DVector::zeros(n + m + k), Vec::new());
    let mut most = vec![0.0f64; c.nrows() + m];
    for t in 0..=(times.last().unwrap() / step).ceil() as usize {
        if t % STEPS == 0 {
            let error = |j: usize| {
                errors
                    .get(t / STEPS * noise.len() + j)
                    .map_or(0.0, |v| v.clamp(-noise[j], noise[j]))
            };
            let y =
                (&seen * x.rows(0, n)).map_with_location(|j, _, y| rounded(y + error(j), adc[j]));
            commands.push(law.step(y.as_slice()));
        }
        for l in 0..m {
            let since = t.checked_sub((delay[l] / step).round() as usize);
            x[n + l] = since.map_or(0.0, |since| rounded(commands[since / STEPS][l], dac[l]));
        }
        let piece = times.partition_point(|&time| time <= (t as f64 + 0.5) * step) - 1;
        (0..k).for_each(|j| x[n + m + j] = pushes[piece * k + j]);
        let outputs = &c * x.rows(0, n);
        most.iter_mut()
            .zip(outputs.iter().chain(x.rows(n, m)))
            .for_each(|(most, x)| *most = most.max(x.abs()));
        x = &flow * x;
    }
    let [coded, exact] = ["c", "exact"]
        .map(|name| [numbers(&shown[name]["b"]), numbers(&shown[name]["u"])].concat());
    assert_eq!(shown["c"]["proved"], true, "{setup}");
    assert!(
        most.iter().zip(&coded).all(|(most, bound)| most <= bound),
        "{kind} {setup}: {most:?} {coded:?}"
    );
    assert!(
        most[0] >= least_share * coded[0],
        "{kind} {setup}: {most:?} {coded:?}"
    );
    coded
        .iter()
        .zip(exact)
        .fold(0.0, |ratio, (coded, exact)| ratio.max(coded / exact))
}

#[test]
fn the_digital_problems_keep_their_bounds_in_every_type() {
    for (case, setup) in problems() {
        let [a, b, c, d] = ["A", "B", "C", "D"].map(|name| code(&case["known"][name]));
        let setup = format!("{setup} L = feedback(hw, ss({a}, {b}, {c}, {d}, hw.sample), +1)");
        for kind in TYPES {
            // Real converters do not round in the worst way.
            let ratio = against_the_plant(&setup, kind, 0.8);
            assert!(
                ratio <= if kind == "int16" { 1.15 } else { 1.01 },
                "{} {kind} {ratio}",
                case["name"]
            );
        }
    }
}

#[test]
fn random_controllers_keep_their_bounds() {
    let mut rng = Rng::with_seed(2);
    for seed in 0..12 {
        let mut draw = |rows: usize, columns: usize| {
            let entries: Vec<f64> = (0..rows * columns).map(|_| 2.0 * rng.f64() - 1.0).collect();
            format!("reshape({entries:?}, {rows}, {columns})")
        };
        let (order, m) = (1 + seed % 5, 1 + seed / 6);
        let setup =
            format!(
            "hw = hardware({} - 2*eye(2), {}, noise=0.01, sample=0.2, delay=0.07*{seed}, umax=50);
             A = {}; K = ss(0.9*A/max(abs(eig(A))), {}, {}, {}, 0.2);
             while max(abs(pole(feedback(hw, K)))) > 0.96, K = K*0.7; end; L = feedback(hw, K)",
            draw(2, 2), draw(2, m), draw(order, order), draw(order, 2), draw(m, order), draw(m, 2)
        );
        against_the_plant(&setup, TYPES[seed % 4], 0.9);
    }
}

#[test]
fn butterworth_filters_stay_within_their_proved_errors() {
    for (order, cut, kind, most) in [
        (4, 0.1, "int16", 0.02),
        (6, 0.02, "int32", 2e-5),
        (8, 0.01, "float", 0.02),
        (4, 0.1, "double", 1e-9),
    ] {
        let poles = format!(
            "n = {order}; p = tan(pi*{cut}/2)*exp(1i*pi*(2*(1:n/2) + n - 1)/(2*n)); p = (1 + p)./(1 - p); g = abs(1 - p).^2/4;"
        );
        let setup = format!("{poles} L = zpk(-ones(n, 1), [p conj(p)], prod(g), 1)");
        let mut filter = Running::new(&setup, kind, ", 're', real(p), 'square', abs(p).^2, 'g', g");
        let [re, square, gain] = ["re", "square", "g"].map(|name| numbers(&filter.shown[name]));
        let [bound, error] = ["b", "error"].map(|name| numbers(&filter.shown["c"][name])[0]);
        assert!(
            error < most && filter.shown["c"]["proved"] == true,
            "{kind} {error}"
        );
        let exact = |inputs: &[f64]| {
            (0..order / 2).fold(inputs.to_vec(), |x, i| {
                let (x, mut y) = ([&[0.0; 2][..], &x].concat(), vec![0.0; 2]);
                (2..x.len()).for_each(|t| {
                    y.push(
                        gain[i] * (x[t] + 2.0 * x[t - 1] + x[t - 2]) + 2.0 * re[i] * y[t - 1]
                            - square[i] * y[t - 2],
                    )
                });
                y.split_off(2)
            })
        };
        let impulse: Vec<f64> = (0..3000).map(|t| f64::from(t == 0)).collect();
        let mut rng = Rng::with_seed(1);
        let worst = exact(&impulse).into_iter().rev().map(f64::signum);
        let inputs: Vec<f64> = worst
            .chain((0..1000).map(|_| 2.0 * rng.f64() - 1.0))
            .collect();
        let outputs: Vec<f64> = inputs.iter().map(|&x| filter.step(&[x])[0]).collect();
        assert!(
            outputs
                .iter()
                .zip(exact(&inputs))
                .all(|(y, exact)| y.abs() <= bound && (y - exact).abs() <= error + 1e-13)
        );
        assert!(outputs[2999] > 0.999 * bound);
        // The same filter by its polynomials, which double precision can hardly hold.
        Folder::new().passes(&format!(
            "{poles} c = codegen(tf(prod(g)*poly(-ones(n, 1)), real(poly([p conj(p)])), 1), 'f', type='{kind}'); assert(c.proved && c.error < {most})"
        ));
    }
}

#[test]
fn any_input_is_survived_and_nothing_winds_up() {
    for (kind, extremes) in [
        (
            "float",
            vec![
                f64::NAN,
                f64::INFINITY,
                f64::NEG_INFINITY,
                3e38,
                -3e38,
                1e-44,
            ],
        ),
        (
            "double",
            vec![f64::NAN, f64::INFINITY, -f64::MAX, f64::MAX, 5e-324],
        ),
        ("int32", vec![2147483647.0, -2147483648.0, 0.0]),
        ("int16", vec![32767.0, -32768.0, 0.0]),
    ] {
        let recovery = |overload: usize| {
            let mut law = Running::new(MOTOR, kind, "");
            assert!((0..overload).all(|_| (law.step(&[0.5])[0] + 1.0).abs() < 1e-4));
            let steps = (0..99).map(|_| law.step(&[0.0])[0]).collect::<Vec<f64>>();
            assert!(steps[98].abs() < 1e-3, "{kind} {steps:?}");
            (steps.iter().position(|u| u.abs() < 0.99).unwrap(), law)
        };
        let ((short, _), (long, mut law)) = (recovery(10), recovery(5000));
        assert_eq!(short, long, "{kind}");
        let mut rng = Rng::with_seed(1);
        for _ in 0..300 {
            let input = extremes[rng.usize(..extremes.len())];
            assert!(
                (0..rng.usize(1..20))
                    .all(|_| (law.raw(&[input])[0] * law.scales[1][0]).abs() <= 1.0)
            );
        }
        let text = law.folder.read("law.c");
        assert!(
            ["proportional", "integral", "derivative"]
                .iter()
                .all(|role| text.contains(role)),
            "{text}"
        );
        assert!(!law.is_integer || !["float", "double"].iter().any(|word| text.contains(word)));
    }
}

#[test]
fn a_type_that_breaks_a_design_is_an_error_that_names_a_better_one() {
    let folder = Folder::new();
    let design = "d = design(hardware(0, 1, w=0.01, sample=0.1, umax=2000), 0.01, goal='gain');";
    folder.fails(
        &format!("{design} codegen(d, 'law', type='int16')"),
        &[
            "passes the design's limit 0.01 by",
            "type=\"int32\" would do",
        ],
    );
    assert!(!folder.path("law.c").exists());
    folder.passes(&format!(
        "{design} c = codegen(d, 'law', type='int32'); assert(c.proved && c.b <= 0.01)"
    ));
    assert!(folder.read("law.h").contains("period of 0.1"));
    let shown = folder.passes(
        "c = codegen(feedback(hardware(0, 1, sample=0.1, umax=0.9), 10), 'law'), assert(!c.proved)",
    );
    assert!(shown.contains("stronger actuator") && folder.read("law.h").contains("NOT proved"));
}

#[test]
fn labels_stay_text_and_odd_shapes_compile() {
    for setup in [
        r#"L = feedback(hardware(-eye(2), eye(2), sample=1, names={"*/ x; /* ??/", "a\\"}, inputs={"é\n#", "é"}, umax=9), [0.1 0; 0 0])"#,
        "L = feedback(hardware(0.5, 1, dt=1, delay=2, w=interval(0, 1), umax=9), tf([0.05 0], [1 -1], 1))",
        "L = feedback(hardware(0, 1, sample=0.1, delay=0.12, jitter=0.005), tf([2 -1.9], [1 -1], 0.1))",
        "L = feedback(hardware({0.5, 0.9}, 1, dt=1), 0.5)",
        "L = tf([1 2 3 2 1]/9, [1 0 0 0 0], 1)",
        "L = tf(1, poly([0.9 0.9 0.9]), 1)",
        "L = tf(2, 1, 1)",
    ] {
        for kind in ["float", "int16"] {
            assert_eq!(
                Running::new(setup, kind, "").shown["c"]["proved"],
                true,
                "{setup}"
            );
        }
    }
}

#[test]
fn mistakes_are_named_and_write_nothing() {
    let folder = Folder::new();
    folder.write("mine.c", "int x;\n");
    for (code, words) in [
        ("codegen(L, 'my law')", "C identifier"),
        ("codegen(L, '../law')", "C identifier"),
        ("codegen(L, 'int')", "reserved"),
        ("codegen(L, 'mine')", "did not generate"),
        ("codegen(L, 'law', type='int8')", "choose from"),
        ("codegen(L, 'law', w=2)", "for a filter"),
        ("codegen(hw, 'law')", "a loop"),
        ("codegen(1/(s + 1), 'law')", "c2d"),
        ("codegen(feedback(hardware(0, 1), 1), 'law')", "sample="),
        ("codegen(tf(1, [1 -2], 1), 'law')", "not stable"),
        ("L.sign = 1; codegen(L, 'law')", "not stable"),
        (
            "L.hardware.adc = 1e-8; codegen(L, 'law', type='int16')",
            "type=\"int32\" would do",
        ),
    ] {
        folder.fails(&format!("{MOTOR} {code}"), &[words]);
    }
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 1);
    assert_eq!(folder.read("mine.c"), "int x;\n");
}
