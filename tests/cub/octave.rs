//! What an Octave user types means the same here. The fixtures hold Octave's own results.

use crate::support::{project, run};

fn mismatches(fixture: &str, program: impl Fn(&str) -> String) -> Vec<String> {
    let cases: Vec<serde_json::Value> =
        serde_json::from_slice(&std::fs::read(project(fixture)).unwrap()).unwrap();
    let mismatch = |case: &serde_json::Value| {
        let output = run(&program(case["input"].as_str().unwrap()));
        let got = if output.status == 1 {
            "error"
        } else {
            output.out.rsplit('@').next().unwrap().trim()
        };
        (got != case["octave"]).then(|| format!("{case} gave {got} {}", output.err))
    };
    assert!(cases.len() > 60);
    cases.iter().filter_map(mismatch).collect()
}

#[test]
fn tricky_syntax_gives_octaves_result() {
    let setup = "a=[1 2]; b=[3 4]; x=4; v=[10 20 30 40]; A=[1 2;3 4]; f=@(t) 10*t;";
    let wrong = mismatches("tests/fixtures/octave-syntax.json", |input| {
        format!("{setup}\nr = {input}\nfprintf('\\n@%s', mat2str(r, 5))")
    });
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn functions_and_indexing_give_octaves_result() {
    let wrong = mismatches("tests/fixtures/octave-functions.json", |input| {
        format!(
            "{input};\nfprintf('\\n@%dx%d ', size(r)); if ~isempty(r), fprintf('%s', mat2str(r + 0, 8)); end"
        )
    });
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn models_give_the_results_of_octaves_control_package() {
    let setup = "A=[0 1;-2 -3]; B=[0;1]; C=[1 0]; P=ss(A,B,C,0); G=tf([1 4],[1 3 5]); s=tf('s');
                 M=ss([-1 0.5;0 -2],[1 0;1 2],[1 0;1 1],[0 0;0.5 0]);";
    let wrong = mismatches("tests/fixtures/octave-control.json", |input| {
        format!("{setup}\n{input};\nfprintf('\\n@%s', mat2str(r .* (abs(r) > 1e-13) + 0, 9))")
    });
    assert!(wrong.is_empty(), "{wrong:#?}");
}
