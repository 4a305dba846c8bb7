//! What cub saves, it opens.

use fastrand::Rng;

use crate::support::{Folder, project};

const FORMATS: [&str; 5] = ["mat", "npz", "csv", "json", "cub"];
const RESULTS: &str = "A = [0 1; -4 -0.8]; B = [0; 1]; K = design(A, B, [0.1; Inf], w=0.5, names={'position', 'speed'}); c = {compare(A, B)};";

fn pick<'a>(rng: &mut Rng, options: &[&'a str]) -> &'a str {
    options[rng.usize(..options.len())]
}

fn matrix(rng: &mut Rng) -> String {
    let (rows, columns, kind) = (rng.usize(1..4), rng.usize(1..3), rng.u8(..5));
    let mut entry = |k: usize| match kind {
        0 => format!("{}.{:03}", rng.i32(-999..999), rng.u32(..1000)),
        1 => (k / rows + k % rows).to_string(),
        2 => format!("{:e}", f64::from_bits(rng.u64(..0x7ff0 << 48))),
        3 => pick(rng, &["NaN", "Inf", "-Inf", "-0", "0", "1", "1e22"]).to_owned(),
        _ => rng.u8(..3).to_string(),
    };
    let entries: Vec<String> = (0..rows * columns).map(&mut entry).collect();
    format!("reshape([{}], {rows}, {columns})", entries.join(", "))
}

/// Code for a value that is hard to keep.
fn value(rng: &mut Rng, depth: usize) -> String {
    let codes = [
        "[48 46 53]",
        "[73 110 102]",
        "[32 97 32]",
        "[0 97]",
        "[34 44 10 13 39]",
        "[35 37 26]",
        "[65279 8232 133]",
        "[78 97 78]",
        "[]",
    ];
    match rng.u8(..if depth == 0 { 6 } else { 8 }) {
        0 | 1 => matrix(rng),
        2 => format!("complex({}, 2)", matrix(rng)),
        3 => format!("({} > 0)", matrix(rng)),
        4 => pick(
            rng,
            &[
                "[]",
                "ones(0, 2)",
                "ones(2, 0)",
                "(ones(0, 1) > 0)",
                "{}",
                "struct()",
            ],
        )
        .to_owned(),
        5 => format!("char({})", pick(rng, &codes)),
        6 => format!("{{{}, {}}}", value(rng, depth - 1), value(rng, depth - 1)),
        _ => {
            let names = pick(
                rng,
                &["re im", "im re", "end if", "λ b*", "__cub__ cub_result"],
            )
            .split(' ');
            let fields: Vec<String> = names
                .map(|name| format!("'{name}', {{{}}}", value(rng, depth - 1)))
                .collect();
            format!("struct({})", fields.join(", "))
        }
    }
}

#[test]
fn random_values_come_back_from_every_format_without_a_word() {
    let mut rng = Rng::with_seed(1);
    for format in FORMATS {
        let mut script = String::new();
        for _ in 0..150 {
            let name = pick(&mut rng, &["x", "x", "zeros", "Inf", "deal"]);
            let (lone, first, second) = (matrix(&mut rng), value(&mut rng, 2), value(&mut rng, 2));
            let part = if format == "csv" { "" } else { ".m" };
            script += &format!(
                "m = {lone}; save m.{format} m\nassert(load('m.{format}'){part}, m)\n\
                 y = {second}; {name} = {first}; save v.{format} {name} y\n\
                 s = load('v.{format}'); assert({{s.{name}, s.y}}, {{{name}, y}}); clear\n"
            );
        }
        let output = Folder::new().write("s.cub", script).cub(&["s.cub"]);
        let mut warnings = output
            .err
            .lines()
            .filter(|line| line.starts_with("warning") || line.contains(": read"));
        assert_eq!(
            output.status,
            0,
            "{format}: {}",
            &output.err[output.err.rfind("error").unwrap_or(0)..]
        );
        assert!(
            warnings.all(|line| line.contains("cannot hold the name")),
            "{}",
            output.err
        );
    }
}

#[test]
fn a_result_comes_back_as_a_result_with_its_labels() {
    let folder = Folder::new();
    let shown = folder.passes(&format!("{RESULTS} K, c, fieldnames(K), A + B*K"));
    for format in FORMATS {
        folder.passes(&format!("{RESULTS} save r.{format}"));
        assert_eq!(
            folder.passes(&format!("load r.{format}\nK, c, fieldnames(K), A + B*K")),
            shown
        );
    }
}

#[test]
fn results_saved_in_version_2_of_each_format_still_open() {
    for format in FORMATS {
        let path = project("tests/fixtures").join(format!("saved-2.{format}"));
        let code =
            "assert(K*1, K.K); assert(max(real(eig(A + B*K))) < 0); assert([c{1}], c{1}.exact); K";
        let shown = Folder::new().passes(&format!("load('{}'); {code}", path.display()));
        assert!(shown.contains("│ position │ 0.10000 │"), "{shown}");
    }
}

#[test]
fn models_saved_in_version_3_of_each_format_still_open() {
    for format in FORMATS {
        Folder::new().passes(&format!(
            "load('{}'); assert([P.A P.B], [0 1/3 0; -2/3 -1 1]); assert(P.StateName, {{'x', 'v'}}); assert(P.Ts, 0.1)
             assert(dcgain(G), 1/1.3, 1e-14); assert(ss(G).A(1, 1), -1); assert(dcgain(Z), [2/5 1/9], 1e-15)
             assert(D.num, {{[1 3]}}); assert(t{{2, 1}}, P); assert(m, ['ab'; 'cd'])",
            project("tests/fixtures").join(format!("saved-3.{format}")).display()
        ));
    }
}

#[test]
fn loops_saved_in_version_4_of_each_format_still_open() {
    for format in FORMATS {
        Folder::new().passes(&format!(
            "load('{}'); assert([G.InputDelay dcgain(G)], [2 1]); assert(hw.names, {{'h'}})
             assert([hw.sample hw.delay hw.noise hw.w.lo hw.w.hi], [0.2 1 0.01 0 1])
             assert(peak(L).b, peak(feedback(hw, 0.3*tf([1 -0.9], [1 -1], 0.2))).b, -1e-9)
             save('again.{format}', 'L'); again = load('again.{format}'); assert(again.L.Ms, L.Ms, -1e-12)",
            project("tests/fixtures").join(format!("saved-4.{format}")).display()
        ));
    }
}

#[test]
fn an_edited_result_no_longer_vouches_for_itself() {
    let folder = Folder::new();
    folder.passes("r = ub(-2); save r.json r");
    folder.write(
        "r.json",
        folder.read("r.json").replacen("\"b\":0.5", "\"b\":0.1", 1),
    );
    let output = folder.cub(&["-e", "load r.json\nr"]);
    assert!(output.err.contains("has been changed since") && output.out.starts_with("r.b = 0.1"));
}

#[cfg(unix)]
#[test]
fn saving_through_a_link_keeps_the_link() {
    let folder = Folder::new();
    folder.write("data/other", "");
    std::os::unix::fs::symlink("data/k.csv", folder.path("link.csv")).unwrap();
    for value in ["1.5", "2.5"] {
        folder.passes(&format!("x = {value}; save link.csv x"));
        assert!(folder.path("link.csv").is_symlink());
        assert_eq!(folder.read("data/k.csv").trim(), value);
    }
}

#[test]
fn a_name_without_its_extension_finds_the_mat_file_beside_the_script() {
    let folder = Folder::new();
    folder
        .write("model/run.cub", "load plant\ndisp(x)")
        .write("plant/notes", "")
        .passes("x = 7; save model/plant.mat x");
    assert_eq!(folder.cub(&["model/run.cub"]).out, "7\n");
}

#[test]
fn control_characters_from_a_file_never_reach_the_terminal() {
    let folder = Folder::new();
    folder.write("t.json", r#"{"t": "a\u001b[2J\u009b\rb", "n\u001b": 1}"#);
    for code in [
        "t",
        "disp(t)",
        "fprintf('%s', t)",
        "fprintf(t)",
        "fprintf(2, [t 'x'])",
        "who",
        "{t}",
        "warning(t)",
        "error(t)",
        "worstcase(-1, 1, 1, 1, names=t)",
        "plot(1:2, title=t)",
        "load(t)",
    ] {
        for flag in ["--json", "-e1;"] {
            let output = folder.cub(&[flag, "-e", &format!("load t.json\n{code}")]);
            assert!(
                !(output.out + &output.err).contains(['\u{1b}', '\u{9b}', '\r']),
                "{code}"
            );
        }
    }
    assert_eq!(folder.passes("fprintf('%d\\r', 1)"), "1\r");
}

#[test]
fn a_name_without_an_extension_is_a_mat_file() {
    let folder = Folder::new();
    folder.passes("K = 3; save gain K\nassert(load('gain.mat').K, 3)");
    folder.fails("K = 3; save -v7", &["extension"]);
}

#[test]
fn the_options_of_save_choose_the_format_wherever_they_stand() {
    let folder = Folder::new();
    folder.passes("A = [1.5 -2; 1/3 1e-9]; b = [7 8]; save('-ascii', 'a.dat', 'A', 'b'); save k.dat A -v7; assert(load('-ascii', 'a.dat'), [A; b]); assert(load('k.dat').A, A)");
    assert!(folder.read("a.dat").starts_with("1.5 -2.0\n"));
    folder.fails("s = 'a'; save -ascii s.txt", &["only real matrices"]);
    folder.fails("s = 1; save -ascii s.txt -v7", &["two formats"]);
}
