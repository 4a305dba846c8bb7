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
        "docs/models.md",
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
    let commands = readme
        .lines()
        .filter_map(|line| line.split_once(" -e '")?.1.strip_suffix('\''));
    let printed: Vec<String> = commands
        .chain(blocks(&readme, "matlab"))
        .map(|code| folder.passes(code))
        .collect();
    let shown = blocks(&readme, "text");
    assert_eq!(
        (printed.len(), printed[0].as_str()),
        (shown.len(), shown[0])
    );
    // A search may end on another last digit on another machine.
    let agree = |(made, shown): (&str, &str)| {
        made == shown
            || made
                .parse::<f64>()
                .ok()
                .zip(shown.parse::<f64>().ok())
                .is_some_and(|(a, b)| (a / b - 1.0).abs() < 1e-3)
    };
    let words = |text: &'_ str| text.split_whitespace().count();
    assert!(
        words(&printed[1]) == words(shown[1])
            && printed[1]
                .split_whitespace()
                .zip(shown[1].split_whitespace())
                .all(agree),
        "{}",
        printed[1]
    );
    let labels = |svg: String| {
        svg.lines()
            .filter(|line| line.starts_with(char::is_alphabetic))
            .collect::<String>()
    };
    let made = labels(folder.read("servo.svg"));
    assert!(
        readme.contains("docs/servo.svg")
            && made.contains("angle")
            && made == labels(read("docs/servo.svg")),
        "copy the README's servo.svg to docs/"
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

#[test]
fn each_question_names_functions_and_scripts_that_exist() {
    let (folder, page) = (Folder::new(), read("docs/questions.md"));
    let (reference, scripts) = (read("docs/functions.md"), folder.cub(&["examples"]).out);
    let rows: Vec<Vec<&str>> = page
        .lines()
        .filter(|line| line.ends_with("` |"))
        .map(|line| line.split('|').collect())
        .collect();
    assert!(rows.len() > 15);
    for row in rows {
        for (cell, known) in [(row[2], &reference), (row[3], &scripts)] {
            assert!(
                cell.split('`')
                    .skip(1)
                    .step_by(2)
                    .all(|name| known.contains(name)),
                "{cell}"
            );
        }
    }
}
