//! The docs say what the program does.

use crate::support::{Folder, passes, project};

fn read(path: &str) -> String {
    std::fs::read_to_string(project(path)).unwrap()
}

/// The contents of each fenced block in this `language`.
fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    page.split("```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n'))
        .collect()
}

#[test]
fn the_function_reference_is_current() {
    assert!(
        Folder::new().cub(&["help", "--markdown"]).out == read("docs/functions.md"),
        "run: cargo run -- help --markdown > docs/functions.md"
    );
}

#[test]
fn every_functions_example_runs() {
    let (folder, reference) = (Folder::new(), read("docs/functions.md"));
    let names: Vec<&str> = reference
        .lines()
        .filter_map(|line| {
            line.strip_prefix("### ").or_else(|| {
                line.strip_prefix("| `")
                    .filter(|row| row.ends_with("` |") && row.matches(" | ").count() == 2)?
                    .split(['(', '`'])
                    .next()
            })
        })
        .collect();
    assert!(names.len() > 130, "{}", names.len());
    for name in names {
        let page = folder.cub(&["help", name]).out;
        let example = page.split_once("\nExample:\n").unwrap().1;
        let output = folder.cub(&["-e", example]);
        assert!(
            output.status == 0 && example.contains(name),
            "{name}: {}",
            output.err
        );
    }
}

#[test]
fn the_code_in_the_manual_runs() {
    let pages = [
        "docs/language.md",
        "docs/files.md",
        "docs/reports.md",
        "docs/code.md",
        "docs/nonlinear.md",
        "docs/loops.md",
        "docs/recipes.md",
    ]
    .map(read);
    let code: Vec<&str> = pages
        .iter()
        .flat_map(|page| blocks(page, "matlab"))
        .collect();
    assert!(code.len() >= 3);
    code.into_iter().for_each(|code| drop(passes(code)));
}

#[test]
fn the_readme_shows_real_output() {
    let (folder, readme) = (Folder::new(), read("README.md"));
    let commands: Vec<&str> = readme
        .lines()
        .filter_map(|line| line.split_once(" -e '")?.1.strip_suffix('\''))
        .collect();
    let printed: Vec<String> = commands
        .iter()
        .map(|code| folder.passes(code))
        .filter(|output| !output.is_empty())
        .collect();
    assert_eq!(printed, blocks(&readme, "text"));
    blocks(&readme, "matlab")
        .into_iter()
        .for_each(|code| drop(folder.passes(code)));
    // Coordinates may differ in their last digit between machines, so they are compared loosely.
    let split = |svg: &str| -> (String, Vec<f64>) {
        (
            svg.replace(|c: char| c.is_ascii_digit(), ""),
            svg.split(|c: char| !c.is_ascii_digit())
                .filter_map(|digits| digits.parse().ok())
                .collect(),
        )
    };
    let (made, shown) = (
        split(&folder.read("bound.svg")),
        split(&read("docs/bound.svg")),
    );
    assert!(
        readme.contains("docs/bound.svg")
            && made.0 == shown.0
            && made
                .1
                .iter()
                .zip(&shown.1)
                .all(|(a, b)| (a - b).abs() <= 1.0),
        "copy the README's bound.svg to docs/"
    );
}

#[test]
fn help_takes_a_topic_and_leads_a_long_page_with_the_short_form() {
    let bounds = passes("help bounds");
    assert!(bounds.starts_with("Bounds\n  ub ") && !bounds.contains("design"));
    assert_eq!(
        passes("help invariant sets"),
        Folder::new().cub(&["help", "Sets"]).out
    );
    assert!(passes("help design").starts_with("design(A, B, b*), or design(sys, b*)\n"));
    crate::support::fails("help nonlinaer", &["did you mean `nonlinear`?"]);
}
