//! A report as Markdown, with its figures inside it. Nothing that a script says becomes HTML.

use base64::Engine;
use pulldown_cmark::{Event, Options, Parser, Tag};

use super::{Checked, Entry, Report, is_safe_link};
use crate::render::layout::{Element, Grid, printable};

/// `text` on one line, with nothing left that Markdown acts on.
fn escape(text: &str) -> String {
    let text = printable(text);
    let text = text.trim_start();
    let one = |(at, c): (usize, char)| {
        let (before, after) = (&text[..at], &text[at + c.len_utf8()..]);
        let ends_word = after.is_empty() || after.starts_with(char::is_whitespace);
        let is_marker = match c {
            '\\' | '`' | '*' | '_' | '[' | ']' | '|' | '#' | '~' | '$' | '@' => true,
            // A list, a rule, or a line under a heading.
            '-' | '+' | '=' => at == 0 && (ends_word || after.starts_with(c)),
            '.' | ')' if ends_word && (1..10).contains(&at) => {
                before.bytes().all(|byte| byte.is_ascii_digit())
            }
            // What some readers turn into a link.
            '.' => before.ends_with("www"),
            ':' => after.starts_with("//"),
            _ => false,
        };
        match c {
            '<' => "&lt;".to_owned(),
            '>' => "&gt;".to_owned(),
            '&' => "&amp;".to_owned(),
            '\n' | '\r' => " ".to_owned(),
            _ if is_marker => format!("\\{c}"),
            _ => c.to_string(),
        }
    };
    text.char_indices().map(one).collect()
}

/// `text` in a fence that nothing in it can close.
fn fenced(language: &str, text: &str) -> String {
    let fence = "`".repeat(
        text.split(|c| c != '`')
            .map(str::len)
            .max()
            .unwrap_or(0)
            .max(2)
            + 1,
    );
    format!(
        "{fence}{language}\n{}\n{fence}\n",
        printable(text.trim_end())
    )
}

pub fn markdown(report: &Report) -> String {
    let mut level = "#";
    let block = |entry: &Entry| match entry {
        Entry::Heading(title) => format!(
            "{} {}\n",
            std::mem::replace(&mut level, "##"),
            escape(title)
        ),
        Entry::Prose(text) => prose(text),
        Entry::Code(code) => fenced("matlab", code),
        Entry::Value(elements) => elements
            .iter()
            .map(element)
            .collect::<Vec<String>>()
            .join("\n"),
        Entry::Printed(text) | Entry::Warning(text) | Entry::Error(text) => fenced("text", text),
        Entry::Place(_) => String::new(),
        Entry::Figure { title, svg, .. } => format!(
            "![{}](data:image/svg+xml;base64,{})\n",
            escape(title),
            base64::engine::general_purpose::STANDARD.encode(svg)
        ),
        Entry::Checks(checks) => {
            row(Checked::HEADER)
                + &rule(&[true; 5])
                + &checks
                    .iter()
                    .map(|check| row(check.cells()))
                    .collect::<String>()
        }
    };
    let blocks: Vec<String> = report.entries.iter().map(block).collect();
    format!(
        "{}\n---\n\n{}\n",
        blocks.join("\n"),
        escape(&report.verdict())
    )
}

/// The script's own Markdown, with raw HTML, images and unsafe links turned into text.
fn prose(text: &str) -> String {
    const PROBE: &str = "\n\n---\n";
    let mut text = text.trim_end().to_owned();
    // Turning HTML into text can bring out Markdown that stood inside it, so this is repeated.
    for _ in 0..4 {
        let probed = format!("{text}{PROBE}");
        let events: Vec<(Event, std::ops::Range<usize>)> =
            Parser::new_ext(&probed, Options::ENABLE_TABLES)
                .into_offset_iter()
                .collect();
        let mut doomed: Vec<usize> = Vec::new();
        for (event, range) in &events {
            let marks: &[char] = match event {
                Event::Html(_) | Event::InlineHtml(_) => &['<'],
                Event::Start(Tag::Image { .. }) => &['['],
                Event::Start(Tag::Link { dest_url, .. }) if !is_safe_link(dest_url) => &['[', '<'],
                _ => &[],
            };
            doomed.extend(
                probed[range.clone()]
                    .match_indices(marks)
                    .map(|(at, _)| range.start + at),
            );
        }
        // The probe's rule is missing if a fence was left open, which would take in what follows.
        if doomed.is_empty() && matches!(events.last(), Some((Event::Rule, _))) {
            return text + "\n";
        }
        doomed.sort_unstable();
        text = text
            .char_indices()
            .map(|(at, c)| {
                if doomed.binary_search(&at).is_ok() {
                    escape(&c.to_string())
                } else {
                    c.to_string()
                }
            })
            .collect();
    }
    escape(&text) + "\n"
}

fn row<'a>(cells: impl IntoIterator<Item = &'a str>) -> String {
    format!(
        "| {} |\n",
        cells
            .into_iter()
            .map(escape)
            .collect::<Vec<String>>()
            .join(" | ")
    )
}

fn rule(words: &[bool]) -> String {
    format!(
        "|{}\n",
        words
            .iter()
            .map(|&words| if words { "---|" } else { "--:|" })
            .collect::<String>()
    )
}

fn element(element: &Element) -> String {
    match element {
        Element::Line(line) => escape(line) + "\n",
        Element::Grid(Grid {
            header,
            rows,
            words,
        }) => {
            let head = header.as_ref().map_or_else(
                || row(words.iter().map(|_| "")),
                |header| row(header.iter().map(String::as_str)),
            );
            head + &rule(words)
                + &rows
                    .iter()
                    .map(|cells| row(cells.iter().map(String::as_str)))
                    .collect::<String>()
        }
    }
}
