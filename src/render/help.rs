//! The function index, each function's page and the reference, all from the table of builtins.

use super::table::wrap;
use crate::lang::builtin::{Builtin, Need, Param, Topic};
use crate::lang::{Diagnostic, Result};

const WIDTH: usize = 79;
/// Topics with more functions than this are listed by name only.
const DESCRIBED: usize = 10;
/// With more arguments than this a page fills a screen, so it leads with the short forms.
const MANY_ARGUMENTS: usize = 15;

pub fn index(topics: &[Topic]) -> String {
    let mut text = String::new();
    for Topic { title, functions } in topics {
        text += &format!("{title}\n");
        if functions.len() <= DESCRIBED {
            text.extend(functions.iter().map(line));
        } else {
            text += &(wrap(
                &format!(
                    "  {}",
                    functions
                        .iter()
                        .map(|function| function.name)
                        .collect::<Vec<&str>>()
                        .join(" ")
                ),
                WIDTH,
                "  ",
            ) + "\n");
        }
        text.push('\n');
    }
    text + "`help NAME` shows a function or a topic, such as `help peak` or `help bounds`.\n`cub examples` lists worked scripts.\n"
}

fn line(function: &Builtin) -> String {
    wrap(
        &format!("  {:11} {}", function.name, function.summary),
        WIDTH,
        &" ".repeat(14),
    ) + "\n"
}

/// The words of a title by which it is asked for.
fn keywords(title: &str) -> Vec<String> {
    const PLAIN: [&str; 7] = ["a", "and", "by", "from", "of", "the", "to"];
    let words = title.split([' ', '-']).map(str::to_lowercase);
    words
        .filter(|word| !PLAIN.contains(&word.as_str()))
        .collect()
}

/// Each function of the topics whose titles have the `words`, in the singular or the plural.
fn topic_page(topics: &[Topic], words: &str) -> Option<String> {
    let stems = |text: &str| {
        keywords(text)
            .iter()
            .map(|word| word.trim_end_matches('s').to_owned())
            .collect::<Vec<String>>()
    };
    let wanted = stems(words);
    let found = topics.iter().filter(|topic| {
        !wanted.is_empty() && wanted.iter().all(|word| stems(topic.title).contains(word))
    });
    let pages: Vec<String> = found
        .map(|topic| {
            format!(
                "{}\n{}",
                topic.title,
                topic.functions.iter().map(line).collect::<String>()
            )
        })
        .collect();
    (!pages.is_empty()).then(|| pages.join("\n"))
}

/// Each form without its named arguments.
fn short_forms(forms: &[&Builtin]) -> String {
    let short = |form: &&Builtin| {
        let placed: Vec<String> = form
            .params
            .iter()
            .filter(|param| param.need != Need::Named)
            .map(Param::spelling)
            .collect();
        let calls: Vec<String> = [format!("{}({})", form.name, placed.join(", "))]
            .into_iter()
            .chain(form.model_signature())
            .collect();
        let example = form
            .example
            .lines()
            .map(|line| wrap(&format!("    {line}"), WIDTH, "      ") + "\n")
            .collect::<String>();
        format!(
            "{}\n{}.\n{example}",
            calls.join(", or "),
            wrap(&format!("  {}", form.summary), WIDTH, "  ")
        )
    };
    forms.iter().map(short).collect::<String>() + "\nIn full:\n\n"
}

pub fn page(topics: &[Topic], name: &str) -> Result<String> {
    let all = || topics.iter().flat_map(|topic| topic.functions);
    let unknown = || {
        let words: Vec<String> = topics
            .iter()
            .flat_map(|topic| keywords(topic.title))
            .collect();
        Diagnostic::new(format!("there is no function `{name}`, nor such a topic")).suggest(
            name,
            all()
                .map(|function| function.name)
                .chain(words.iter().map(String::as_str)),
        )
    };
    let mut forms: Vec<&Builtin> = all().filter(|function| function.name == name).collect();
    if forms.is_empty() {
        return topic_page(topics, name).ok_or_else(unknown);
    }
    forms.sort_by_key(|form| !form.classes().is_empty());
    let text: Vec<String> = forms.iter().map(|form| description(form)).collect();
    let examples: Vec<&str> = forms.iter().flat_map(|form| form.example.lines()).collect();
    Ok(format!(
        "{}{}\nExample:\n  {}\n",
        if forms[0].params.len() > MANY_ARGUMENTS {
            short_forms(&forms)
        } else {
            String::new()
        },
        text.join("\n"),
        examples.join("\n  ")
    ))
}

fn description(function: &Builtin) -> String {
    let mut text = format!(
        "{}\n\n{}.\n",
        wrap(&function.signature(), WIDTH, "    "),
        wrap(function.summary, WIDTH, "")
    );
    text.extend(
        function
            .model_signature()
            .map(|signature| format!("With a model: {signature}\n")),
    );
    let column = function
        .params
        .iter()
        .map(|param| param.spelling().len())
        .max()
        .unwrap_or(0);
    if !function.params.is_empty() {
        text.push('\n');
        text.extend(function.params.iter().map(|param| {
            wrap(
                &format!("  {:column$}  {}", param.spelling(), param.help),
                WIDTH,
                &" ".repeat(column + 4),
            ) + "\n"
        }));
    }
    if !function.details.is_empty() {
        text += &format!("\n{}\n", wrap(function.details, WIDTH, ""));
    }
    text
}

/// The page `docs/functions.md`.
pub fn reference(topics: &[Topic]) -> String {
    let mut text = "# Functions\n\nGenerated by `cub help --markdown`; the tests run every example. In a signature `[x]` may be left\nout or given as `[]`, and `x=` must be named. Any argument may be named.\n".to_owned();
    for Topic { title, functions } in topics {
        text += &format!("\n## {title}\n");
        if functions.len() <= DESCRIBED {
            text.extend(functions.iter().map(section));
        } else {
            text += "\n| Call | Gives | Example |\n|---|---|---|\n";
            let row = |f: &Builtin| {
                [
                    signatures(f),
                    format!("{}. {}", f.summary, f.details)
                        .trim_end()
                        .to_owned(),
                    format!("`{}`", f.example.replace('\n', " ")),
                ]
            };
            text.extend(functions.iter().map(|function| {
                format!(
                    "| {} |\n",
                    row(function)
                        .map(|cell| cell.replace('|', "\\|"))
                        .join(" | ")
                )
            }));
        }
    }
    text
}

fn signatures(function: &Builtin) -> String {
    let with_model = function
        .model_signature()
        .map(|signature| format!(" or `{signature}`"));
    format!(
        "`{}`{}",
        function.signature(),
        with_model.unwrap_or_default()
    )
}

fn section(function: &Builtin) -> String {
    let mut text = format!(
        "\n### {}\n\n{}\n\n{}.\n",
        function.name,
        signatures(function),
        function.summary
    );
    if !function.params.is_empty() {
        text += "\n| Argument | Meaning |\n|---|---|\n";
        text.extend(function.params.iter().map(|param| {
            format!(
                "| `{}` | {} |\n",
                param.name,
                param.help.replace('|', "\\|")
            )
        }));
    }
    if !function.details.is_empty() {
        text += &format!("\n{}\n", wrap(function.details, 100, ""));
    }
    format!("{text}\n```matlab\n{}\n```\n", function.example)
}
