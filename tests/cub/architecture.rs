//! The source keeps to the floors that docs/architecture.md draws.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::support::project;

/// Each room with its floor, from the ground up. A room's longest match decides.
const FLOORS: [&[&str]; 16] = [
    &["budget", "limits", "number", "progress"],
    &["linalg"],
    &["verified"],
    &["optimise"],
    &["control::model"],
    &["control::classical"],
    &["control::certificate", "control::lti"],
    &["control::propose"],
    &["control::bound", "control::gain"],
    &[
        "control::switched",
        "control::simulate",
        "control::reach",
        "control::sets",
    ],
    &["control::digital", "control::nonlinear"],
    &["control::design"],
    &["control::codegen"],
    &["bridge"],
    &["render", "files"],
    &["builtins", "cli"],
];

/// The full paths that one `use` tree names.
fn expand(tree: &str) -> Vec<String> {
    let Some((prefix, rest)) = tree.split_once('{') else {
        return vec![tree.trim_end_matches("::self").to_owned()];
    };
    let mut depth = 0;
    let separates = |c: char| {
        depth += i32::from(c == '{') - i32::from(c == '}');
        c == ',' && depth == 0
    };
    let parts = rest[..rest.len() - 1].split(separates);
    let parts = parts.filter(|part| !part.is_empty());
    parts
        .flat_map(|part| expand(&format!("{prefix}{part}")))
        .collect()
}

/// For each module, the paths within the crate that it imports.
fn imports(folder: &Path, module: &str, all: &mut BTreeMap<String, Vec<String>>) {
    for path in std::fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path())
    {
        let name = match path.file_stem().unwrap().to_str().unwrap() {
            "tests" | "fuzz" | "lib" | "main" | "style" => continue,
            "mod" => module.to_owned(),
            stem => format!("{module}::{stem}"),
        };
        if path.is_dir() {
            imports(&path, &name, all);
            continue;
        }
        let text = std::fs::read_to_string(&path).unwrap();
        let starts = ["\nuse ", "\npub use ", "\npub(crate) use "];
        let trees = starts.iter().flat_map(|start| text.split(start).skip(1));
        let trees = trees.map(|rest| rest.split(';').next().unwrap().replace([' ', '\n'], ""));
        let parent = name.rsplit_once("::").unwrap().0;
        let absolute = |path: String| match path.split_once("::")? {
            ("crate", _) => Some(path),
            ("self", rest) => Some(format!("{name}::{rest}")),
            ("super", rest) => Some(format!("{parent}::{rest}")),
            (first, _) => text
                .contains(&format!("mod {first};"))
                .then(|| format!("{name}::{path}")),
        };
        let paths = trees
            .flat_map(|tree| expand(&tree))
            .filter_map(absolute)
            .collect();
        all.insert(name, paths);
    }
}

/// The module that defines what `path` names, through any re-exports.
fn home(path: &str, all: &BTreeMap<String, Vec<String>>) -> String {
    let Some((module, item)) = path.rsplit_once("::") else {
        return path.to_owned();
    };
    let source = all.get(module).into_iter().flatten();
    match source
        .into_iter()
        .find(|used| used.ends_with(&format!("::{item}")))
    {
        Some(used) if used != path => home(used, all),
        _ if all.contains_key(path) => path.to_owned(),
        _ if all.contains_key(module) => module.to_owned(),
        _ => home(module, all),
    }
}

/// Each pair of a module and one that it uses. A folder's `mod.rs` and its files count as one.
fn edges() -> BTreeSet<(String, String)> {
    let mut all = BTreeMap::new();
    imports(&project("src"), "crate", &mut all);
    let within = |a: &str, b: &str| format!("{a}::").starts_with(&format!("{b}::"));
    let pairs = all
        .iter()
        .flat_map(|(from, paths)| paths.iter().map(|path| (from.clone(), home(path, &all))));
    let edges: BTreeSet<_> = pairs
        .filter(|(from, to)| !within(from, to) && !within(to, from))
        .collect();
    assert!(edges.len() > 400, "{}", edges.len());
    edges
}

#[test]
fn each_floor_uses_only_those_below_it() {
    let is_in =
        |module: &str, room: &str| format!("{module}::").starts_with(&format!("crate::{room}::"));
    let floor = |module: &str| {
        FLOORS
            .iter()
            .position(|rooms| rooms.iter().any(|room| is_in(module, room)))
    };
    // The root of `control` only gathers the public API.
    for (from, to) in edges()
        .into_iter()
        .filter(|(from, _)| from != "crate::control")
    {
        // The language stands beside `control`, above the optimisers, and neither knows the other.
        let allowed = match (is_in(&from, "lang"), is_in(&to, "lang")) {
            (true, true) => true,
            (true, false) => floor(&to) <= floor("crate::optimise"),
            (false, true) => floor(&from) >= floor("crate::bridge"),
            _ if is_in(&from, "builtins") && is_in(&to, "cli") => false,
            _ => floor(&to) <= floor(&from),
        };
        assert!(allowed, "{from} uses {to}");
    }
}

#[test]
fn no_import_runs_in_a_circle() {
    // What is left after taking away every file that imports none, or that none imports.
    let mut left = edges();
    loop {
        let (users, used): (BTreeSet<_>, BTreeSet<_>) = left.iter().cloned().unzip();
        let before = left.len();
        left.retain(|(from, to)| used.contains(from) && users.contains(to));
        if left.len() == before {
            break;
        }
    }
    assert_eq!(left, BTreeSet::new());
}

#[test]
fn each_theorems_function_is_where_the_docs_say() {
    let page = std::fs::read_to_string(project("docs/architecture.md")).unwrap();
    let table = page.split_once("## From the papers to the code").unwrap().1;
    let rows = table.split("\n## ").next().unwrap().lines();
    let rows: Vec<Vec<&str>> = rows
        .filter(|row| row.ends_with(".rs` |"))
        .map(|row| row.rsplit('`').collect())
        .collect();
    assert!(rows.len() > 15);
    for row in rows {
        let source = std::fs::read_to_string(project("src/control").join(row[1])).unwrap();
        assert!(source.contains(&format!("fn {}(", row[3])), "{}", row[3]);
    }
}
