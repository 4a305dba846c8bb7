//! What was released keeps working. `tests/released` holds it.

use std::path::PathBuf;

use crate::support::{Folder, passes, project};

#[rustfmt::skip]
#[macro_use]
#[path = "../released/998d391/api.rs"]
mod api_998d391;
#[rustfmt::skip]
#[path = "../released/848d64e/api.rs"]
mod api_848d64e;

/// The file or folder `name` of each release that has one.
fn released(name: &str) -> Vec<PathBuf> {
    let all = ["998d391", "848d64e"].map(|id| project("tests/released").join(id).join(name));
    assert!(all[1].exists());
    all.into_iter().filter(|path| path.exists()).collect()
}

fn lines(name: &str) -> Vec<String> {
    let read = |path| std::fs::read_to_string(path).unwrap();
    let text: String = released(name).into_iter().map(read).collect();
    text.lines().map(str::to_owned).collect()
}

#[test]
fn the_released_scripts_pass() {
    let scripts = released("scripts")
        .into_iter()
        .flat_map(|folder| std::fs::read_dir(folder).unwrap());
    let paths: Vec<_> = scripts.map(|entry| entry.unwrap().path()).collect();
    assert!(paths.len() >= 17);
    for path in paths {
        let output = Folder::new().cub(&[path.to_str().unwrap()]);
        assert_eq!(output.status, 0, "{}: {}", path.display(), output.err);
    }
}

#[test]
fn each_result_keeps_its_fields_and_what_it_stands_for() {
    for line in lines("fields.txt") {
        let (call, rest) = line.split_once(" -> ").unwrap();
        let (main, fields) = rest.split_once(": ").unwrap();
        let reads: String = fields.split(' ').map(|f| format!("r.{f};")).collect();
        passes(&format!("r = {call}; {reads} assert([r], r.{main})"));
    }
}

/// The name in a signature, and each argument as it is spelt there.
fn parse(signature: &str) -> (&str, Vec<&str>) {
    let (name, rest) = signature.split_once('(').unwrap_or((signature, ""));
    let arguments = rest.trim_end_matches(')').split(',').map(str::trim);
    (name, arguments.filter(|word| !word.is_empty()).collect())
}

#[test]
fn each_function_takes_the_arguments_that_it_took() {
    let folder = Folder::new();
    for released in lines("signatures.txt") {
        let (name, before) = parse(&released);
        let page = folder.cub(&["help", name]).out;
        let full = page.rsplit("In full:\n\n").next().unwrap();
        let (_, now) = parse(full.split_once("\n\n").unwrap().0);
        let is_required = |word: &str| !word.ends_with([']', '=', '.']);
        for (position, &old) in before.iter().enumerate() {
            let optional = format!("[{}]", old.trim_end_matches('='));
            let suits = |new: &&str| **new == *old || **new == optional;
            let kept = if old.ends_with('=') {
                now.iter().any(suits)
            } else {
                now.get(position).is_some_and(suits)
            };
            assert!(kept, "{name} no longer takes {old}");
        }
        let mut required = now.iter().filter(|word| is_required(word));
        assert!(required.all(|word| before.contains(word)), "{name}");
    }
}

#[test]
fn a_model_stands_for_the_arguments_that_it_stood_for() {
    let folder = Folder::new();
    for released in lines("models.txt") {
        let page = folder.cub(&["help", parse(&released).0]).out;
        let start = format!("With a model: {}", released.trim_end_matches(')'));
        assert!(page.contains(&start), "{released}");
    }
}

#[test]
fn every_kind_of_result_that_a_release_saved_opens_whole() {
    for saved in released("saved") {
        let expected = std::fs::read_to_string(saved.join("values.jsonl")).unwrap();
        // Not every format keeps the sign of an imaginary part that is zero.
        let parsed = |text: &str| -> Vec<serde_json::Value> {
            text.replace("-0.0}", "0}")
                .lines()
                .map(|line| serde_json::from_str(line).unwrap())
                .collect()
        };
        let expected = parsed(&expected);
        let names: Vec<&str> = expected
            .iter()
            .map(|line| line["name"].as_str().unwrap())
            .collect();
        assert!(names.len() >= 24);
        for format in ["mat", "npz", "csv", "json", "cub"] {
            let file = saved.join("results").with_extension(format);
            let code = format!("load('{}'); {}", file.display(), names.join(", "));
            let output = Folder::new().cub(&["--json", "-e", &code]);
            assert!(parsed(&output.out) == expected, "{format}");
            assert!(!output.err.contains("changed"), "{}", output.err);
        }
    }
}

#[test]
fn a_users_file_keeps_a_name_that_a_builtin_has_taken() {
    let folder = crate::support::Folder::new();
    folder
        .write("pade.m", "function r = pade(x)\nr = 7*x;")
        .write("get.m", "function r = get()\nr = 2;")
        .write("plot3.m", "function plot3(x)\ndisp(x);")
        .write("hardware.m", "ran = true;")
        .write("linearize.m", "function linearize()\ndisp('mine');");
    assert_eq!(folder.passes("f = @pade; assert([pade(1) f(2) get()], [7 14 2]); plot3('a'); hardware; assert(ran); h = hardware(0, 1);"), "a\n");
    assert_eq!(folder.cub(&["linearize.m"]).out, "mine\n");
}
