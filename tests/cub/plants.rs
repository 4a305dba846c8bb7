//! Real benchmark plants. They are not part of the project: `CUB_PLANTS` names their folder.

use std::path::PathBuf;

use serde_json::Value;

use crate::support::{fails, json, numbers, passes};

fn folder() -> PathBuf {
    std::path::absolute(
        std::env::var_os("CUB_PLANTS").expect("CUB_PLANTS names the folder of the plants"),
    )
    .unwrap()
}

/// Each plant that has `key`: its name, the code that loads it, and its reference values.
fn plants(key: &str) -> Vec<(String, String, Value)> {
    let all: serde_json::Map<String, Value> =
        serde_json::from_slice(&std::fs::read(folder().join("reference.json")).unwrap()).unwrap();
    let load = |plant: &Value| {
        format!(
            "load('{}'); dt = {};",
            folder().join(plant["file"].as_str().unwrap()).display(),
            plant["dt"]
        )
    };
    all.into_iter()
        .filter(|(_, plant)| plant.get(key).is_some())
        .map(|(name, plant)| (name, load(&plant), plant))
        .collect()
}

/// `values` over the reference, sorted, for the states above the reference's noise.
fn ratios(values: &Value, reference: &Value) -> Vec<f64> {
    let reference = numbers(reference);
    let noise = 1e-9 * reference.iter().copied().fold(0.0, f64::max);
    let mut ratios: Vec<f64> = numbers(values)
        .iter()
        .zip(&reference)
        .filter(|(_, exact)| **exact > noise)
        .map(|(value, exact)| value / exact)
        .collect();
    ratios.sort_by(f64::total_cmp);
    ratios
}

/// The accuracy of the reference values.
const REFERENCE: f64 = 2e-6;

#[test]
#[ignore = "reads the plants in CUB_PLANTS"]
fn ub_is_proved_and_between_the_exact_and_the_vertex_bound() {
    for (name, load, plant) in plants("exact") {
        let result = json(&format!("{load} ub(A, B, 1, dt=dt)"));
        let excess = ratios(&result["b"], &plant["exact"]);
        assert!(
            result["proved"] == true && excess[0] >= 1.0 - REFERENCE,
            "{name}"
        );
        match name.as_str() {
            "j100" => assert!(excess[excess.len() - 1] <= 10.0),
            "nn11" => assert!(excess[excess.len() - 1] <= 3.0),
            "iss" | "cdplayer" => assert!(excess[excess.len() / 2] <= 1.05, "{name}"),
            _ => assert!(
                ratios(&result["b"], &plant["vertex"])
                    .iter()
                    .all(|&ratio| ratio <= 1.0 + REFERENCE),
                "{name}"
            ),
        }
    }
}

#[test]
#[ignore = "reads the plants in CUB_PLANTS"]
fn peak_encloses_the_exact_bound_and_worstcase_reaches_it() {
    for (name, load, plant) in plants("exact") {
        let result = json(&format!("{load} peak(A, B, 1, dt=dt)"));
        assert!(
            ratios(&result["upper"], &plant["exact"])[0] >= 1.0 - REFERENCE,
            "{name}"
        );
        assert!(
            ratios(&result["lower"], &plant["exact"])
                .iter()
                .all(|&ratio| ratio <= 1.0 + REFERENCE),
            "{name}"
        );
        assert!(
            ratios(&result["lower"], &result["upper"])[0] >= 1.0 - 1e-6,
            "{name}"
        );
        passes(&format!(
            "{load} b = peak(A, B, 1, dt=dt); [~, j] = max(b); x = simulate(A, B, worstcase(A, B, 1, j, dt=dt)).x(:, j); assert(x(end) >= 0.999*b(j)); assert(abs(x) <= b(j))"
        ));
    }
}

#[test]
#[ignore = "reads the plants in CUB_PLANTS"]
fn hankel_singular_values_match_the_published_ones() {
    for (_, load, _) in plants("exact")
        .iter()
        .filter(|(_, load, _)| load.contains(".mat"))
    {
        passes(&format!(
            "{load} assert(hankelsv(A, B, C)(1:10), hsv(1:10), -1e-6)"
        ));
    }
}

#[test]
#[ignore = "reads the plants in CUB_PLANTS"]
fn design_meets_each_target_with_less_gain_than_lqr() {
    let mut shares = Vec::new();
    for (name, load, plant) in plants("design") {
        let target = &plant["design"]["target"];
        let norm = json(&format!(
            "{load} K = design(A, B, {target}); assert(peak(A + B*K, B).lower <= {target}); norm(K, 'fro')"
        ));
        shares.push(norm.as_f64().unwrap() / plant["design"]["lqr_gain"].as_f64().unwrap());
        assert!(shares[shares.len() - 1] <= 1.0, "{name}");
    }
    shares.sort_by(f64::total_cmp);
    assert!(shares.len() == 9 && shares[4] <= 0.8, "{shares:?}");
}

#[test]
#[ignore = "reads the plants in CUB_PLANTS"]
fn algorithm_4_4_either_keeps_its_target_or_points_to_the_default() {
    for (name, load, plant) in plants("design") {
        let target = &plant["design"]["target"];
        let output = crate::support::run(&format!(
            "{load} K = design(A, B, {target}, method='canonical'); assert(peak(A + B*K, B).lower <= {target})"
        ));
        assert!(
            output.status == 0 || output.err.contains("the default method"),
            "{name}: {}",
            output.err
        );
    }
}

#[test]
#[ignore = "reads the MAT-files beside CUB_PLANTS"]
fn matlabs_own_files_load() {
    let load = |name: &str| {
        format!(
            "load('{}.mat');",
            folder().join("../cases/mat").join(name).display()
        )
    };
    let values = "theta0 = pi/4*(0:8); M = [1 2 3 4 5; 2 0 0 0 0; 3 0 0 0 0]; v = [sqrt(2) e pi];";
    for (file, check) in [
        (
            "big_endian",
            "assert(floats, [2 3; 3 4]); assert(strings, {'hello', 'world'})",
        ),
        (
            "testcell_7.4_GLNX86",
            "assert(testcell(2:4), {1, 1:2, 1:3})",
        ),
        (
            "testcomplex_7.4_GLNX86",
            "assert(testcomplex, exp(1i*theta0), 1e-15)",
        ),
        ("testmatrix_4.2c_SOL2", "assert(testmatrix, M)"),
        ("testmatrix_6.1_SOL2", "assert(testmatrix, M)"),
        ("testmatrix_7.4_GLNX86", "assert(testmatrix, M)"),
        (
            "testmulti_7.4_GLNX86",
            "assert({a, theta}, {M, theta0}, 1e-15)",
        ),
        ("testsparse_6.1_SOL2", "assert(testsparse, M)"),
        ("testsparse_7.4_GLNX86", "assert(testsparse, M)"),
        (
            "teststring_7.4_GLNX86",
            "assert(teststring(2:8), 'Do nine')",
        ),
        (
            "teststruct_7.4_GLNX86",
            "assert({teststruct.doublefield, teststruct.complexfield}, {v, v*(1 + 1i)}, 1e-15)",
        ),
    ] {
        passes(&format!("{values} {} {check}", load(file)));
    }
    fails(&load("testhdf5_7.4_GLNX86"), &["version 7.3"]);
    assert!(
        crate::support::run(&load("test3dmatrix_7.4_GLNX86"))
            .err
            .contains("`test3dmatrix`, which is a 3-D array")
    );
}

/// A file among the cases that lie beside the plants.
pub fn case(name: &str) -> String {
    folder().join("../cases").join(name).display().to_string()
}

#[test]
#[ignore = "reads the cases beside CUB_PLANTS"]
fn sensitive_problems_are_solved_or_blamed_on_their_conditioning() {
    let script = std::fs::read_to_string(case("sensitive.cub")).unwrap();
    fails(
        &script.replace("-1e-3", "-6e-6"),
        &["Riccati equation is too ill-conditioned"],
    );
}

/// Each problem of a file of cases, with the start of the code that loads and samples its plant.
fn design_cases(name: &str) -> Vec<(String, Value)> {
    let all: Vec<Value> = serde_json::from_slice(&std::fs::read(case(name)).unwrap()).unwrap();
    let load = |case: &Value| {
        let file = folder().join(format!("compleib/{}.mat", case["plant"].as_str().unwrap()));
        format!(
            "load('{}'); H = B1; T = {}; if T > 0, [~, H] = c2d(A, B1, T); [A, B] = c2d(A, B, T); end; target = {}(:);",
            file.display(),
            case["T"],
            case["target"].to_string().replace('"', "")
        )
    };
    all.into_iter().map(|case| (load(&case), case)).collect()
}

/// The plants of one `kind` whose specification is missed, and the number of that kind.
fn missed(kind: &str) -> (Vec<String>, usize) {
    let cases: Vec<_> = design_cases("design.json")
        .into_iter()
        .filter(|(_, case)| case["kind"] == kind)
        .collect();
    let is_missed = |(load, case): &&(String, Value)| {
        let sensors = case
            .get("noise")
            .map_or(String::new(), |noise| format!(", measure=C, noise={noise}"));
        let input = if kind == "modes" {
            "{0.7*B, 1.3*B}"
        } else {
            "B"
        };
        let code = format!(
            "{load} umax = {}(:); d = design(A, {input}, target, H=H, dt=T, umax=umax{sensors}); assert(d.b <= target); assert(d.u <= umax)",
            case["umax"]
        );
        crate::support::run(&code).status != 0
    };
    (
        cases
            .iter()
            .filter(is_missed)
            .map(|(_, case)| format!("{} {}", case["plant"], case["T"]))
            .collect(),
        cases.len(),
    )
}

#[test]
#[ignore = "reads the cases beside CUB_PLANTS"]
fn every_design_with_all_states_limited_is_met() {
    assert_eq!(missed("all"), (vec![], 70));
}

#[test]
#[ignore = "reads the cases beside CUB_PLANTS"]
fn every_design_with_few_states_limited_is_met() {
    assert_eq!(missed("few"), (vec![], 70));
}

#[test]
#[ignore = "reads the cases beside CUB_PLANTS"]
fn every_design_with_sensors_or_modes_is_met() {
    assert_eq!(
        ["static", "observer", "modes"].map(missed),
        [19, 24, 20].map(|count| (vec![], count))
    );
}

#[test]
#[ignore = "reads the cases beside CUB_PLANTS"]
fn the_plain_design_is_neither_wasteful_nor_fragile() {
    let mut misses = Vec::new();
    for (load, case) in design_cases("design.json")
        .iter()
        .filter(|(_, case)| case["kind"] == "few")
    {
        let found = numbers(&json(&format!(
            "{load} d = design(A, B, target, H=H, dt=T); [max(d.u)/max({}); min(d.gainmargin, 2)]",
            case["umax"]
        )));
        if found[0] > 4.0 || found[1] > 0.9 || found[2] < 1.1 {
            misses.push(case["plant"].as_str().unwrap().to_owned());
        }
    }
    assert!(misses.is_empty(), "{misses:?}");
}

#[test]
#[ignore = "reads the cases beside CUB_PLANTS"]
fn the_effort_is_near_the_best_and_least_is_below_it() {
    for (load, case) in design_cases("effort.json") {
        let found = numbers(&json(&format!(
            "{load} d = design(A, B, target, H=H, dt=T, goal='effort', Ms=Inf); [max(d.u), d.least]"
        )));
        let [best, dynamic] = ["static", "dynamic"].map(|key| case[key].as_f64().unwrap());
        assert!(
            found[0] <= 1.03 * best && dynamic / 2.0 <= found[1] && found[1] <= dynamic,
            "{found:?} {case}"
        );
    }
}

#[test]
#[ignore = "reads the plants in CUB_PLANTS"]
fn the_arch_benchmarks_give_their_extremes_and_verdicts() {
    let building = "lo = zeros(48, 1); hi = lo; lo(1:10) = 2e-4; hi(1:10) = 2.5e-4; lo(25) = -1e-4; hi(25) = 1e-4;
        x0 = interval(lo, hi); c = eye(48)(25, :); w = interval(0.8, 1);";
    let iss = "x0 = interval(-1e-4, 1e-4); c = C(3, :); w = interval([0; .8; .9], [.1; 1; 1]);";
    for (plant, setup, input, ends, kept, broken) in [
        (
            "building",
            building,
            "varying",
            "[-6.568595e-3, 4.454827e-3]",
            "interval(-Inf, 5.1e-3)",
            "interval(-Inf, 4e-3)",
        ),
        (
            "iss",
            iss,
            "varying",
            "[-5.960059e-4, 5.987844e-4]",
            "7e-4",
            "5e-4",
        ),
        (
            "iss",
            iss,
            "constant",
            "[-1.711195e-4, 1.555781e-4]",
            "5e-4",
            "1.7e-4",
        ),
    ] {
        passes(&format!(
            "load('{}'); {setup} check = @(limit) reach(A, B, w, x0=x0, C=c, T=20, input='{input}', limit=limit);
             r = check({kept}); assert(r.verdict, 'holds'); assert([r.min, r.max], {ends}, 1e-4*r.b);
             r = check({broken}); assert(r.verdict, 'fails')",
            folder().join(format!("{plant}.mat")).display()
        ));
    }
}

#[test]
#[ignore = "reads the cases beside CUB_PLANTS"]
fn millimetres_for_every_other_state_leave_the_effort_as_it_is() {
    let cases = design_cases("design.json");
    for (load, case) in cases
        .iter()
        .filter(|(_, case)| case.get("noise").is_none())
        .step_by(5)
    {
        let input = if case["kind"] == "modes" {
            "@(B) {0.7*B, 1.3*B}"
        } else {
            "@(B) B"
        };
        // The least effort may be fragile, which warns.
        let output = crate::support::run(&format!(
            "{load} umax = {}(:); s = 1 + 999*mod((1:rows(A))', 2); input = {input};
             d = design(A, input(B), target, H=H, dt=T, umax=umax); e = design(s.*A./s', input(s.*B), s.*target, H=s.*H, dt=T, umax=umax);
             assert(max(e.u./umax), max(d.u./umax), 0.02*max([d.u./umax; 1e-6]))",
            case["umax"]
        ));
        assert_eq!(output.status, 0, "{}", output.err);
    }
}
