//! What was released keeps working. `tests/released` holds it.

use crate::support::{Folder, passes, project};

#[rustfmt::skip]
#[path = "../released/api.rs"]
mod api;

fn lines(name: &str) -> Vec<String> {
    let text = std::fs::read_to_string(project("tests/released").join(name)).unwrap();
    text.lines().map(str::to_owned).collect()
}

#[test]
fn the_released_scripts_pass() {
    let scripts = std::fs::read_dir(project("tests/released/scripts")).unwrap();
    let paths: Vec<_> = scripts.map(|entry| entry.unwrap().path()).collect();
    assert!(paths.len() >= 7);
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
        let (_, now) = parse(page.split_once("\n\n").unwrap().0);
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
