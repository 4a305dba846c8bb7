//! A report as HTML. Nothing that a script says becomes markup.

use pulldown_cmark::{Event, Options, Parser, Tag, TagEnd};

use super::formula::mathml;
use super::{Checked, Entry, Report, is_safe_link};
use crate::number::counted;
use crate::render::highlight::{Class, runs};
use crate::render::layout::{Element, Grid, printable};

const STYLE: &str = include_str!("style.css");
/// A report with this many sections gets a table of contents.
const LONG: usize = 4;

fn escape(text: &str) -> String {
    printable(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

pub fn html(report: &Report) -> String {
    let mut page = format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>{}</title>\n<style>\n{STYLE}</style>\n</head>\n<body>\n<main>\n",
        escape(report.title())
    );
    let mut headings = 0;
    let opening = report
        .entries
        .iter()
        .skip(1)
        .take_while(|entry| matches!(entry, Entry::Prose(_)))
        .count();
    for (index, entry) in report.entries.iter().enumerate() {
        if index == 1 + opening {
            page += &contents(report);
        }
        page += &match entry {
            Entry::Heading(title) => {
                headings += 1;
                let level = headings.min(2);
                format!(
                    "<a id=\"s{index}\"></a><h{level}>{}</h{level}>\n",
                    escape(title)
                )
            }
            Entry::Prose(text) => prose(text),
            Entry::Code(code) => format!(
                "<pre class=\"code\"><code>{}</code></pre>\n",
                runs(code).into_iter().map(coloured).collect::<String>()
            ),
            Entry::Value(elements) => format!(
                "<div class=\"value\">\n{}</div>\n",
                elements.iter().map(element).collect::<String>()
            ),
            Entry::Printed(text) => {
                format!("<pre class=\"printed\">{}</pre>\n", escape(text.trim_end()))
            }
            Entry::Place(_) => String::new(),
            Entry::Figure { title, svg, .. } => format!(
                "<figure aria-label=\"{}\">\n{svg}</figure>\n",
                escape(title)
            ),
            Entry::Checks(all) => checks(all),
            Entry::Warning(text) => {
                format!("<pre class=\"warning\">{}</pre>\n", escape(text.trim_end()))
            }
            Entry::Error(text) => {
                format!("<pre class=\"error\">{}</pre>\n", escape(text.trim_end()))
            }
        };
    }
    format!(
        "{page}<footer>{}</footer>\n</main>\n</body>\n</html>\n",
        escape(&report.verdict())
    )
}

/// Markdown as HTML. Raw HTML stays text, and images and unsafe links keep only their words.
fn prose(text: &str) -> String {
    let mut link_is_open = false;
    let events =
        Parser::new_ext(text, Options::ENABLE_TABLES | Options::ENABLE_MATH).filter_map(|event| {
            match event {
                Event::InlineMath(source) => Some(formula(&source, "$")),
                Event::DisplayMath(source) => Some(formula(&source, "$$")),
                Event::Html(raw) | Event::InlineHtml(raw) => Some(Event::Text(raw)),
                Event::Start(Tag::HtmlBlock) => Some(Event::Start(Tag::Paragraph)),
                Event::End(TagEnd::HtmlBlock) => Some(Event::End(TagEnd::Paragraph)),
                Event::Start(Tag::Image { .. }) | Event::End(TagEnd::Image) => None,
                Event::Start(Tag::Link { ref dest_url, .. }) => {
                    link_is_open = is_safe_link(dest_url);
                    link_is_open.then_some(event)
                }
                Event::End(TagEnd::Link) => std::mem::take(&mut link_is_open).then_some(event),
                other => Some(other),
            }
        });
    let mut markup = String::new();
    pulldown_cmark::html::push_html(&mut markup, events);
    markup
}

/// A formula between these `marks` as MathML, or else as its source.
fn formula(source: &str, marks: &str) -> Event<'static> {
    mathml(&printable(source), marks == "$$").map_or_else(
        || Event::Text(format!("{marks}{source}{marks}").into()),
        |markup| Event::InlineHtml(markup.into()),
    )
}

/// Links to the sections, if there are enough of them.
fn contents(report: &Report) -> String {
    let link = |(index, entry): (usize, &Entry)| match entry {
        Entry::Heading(title) => Some(format!(
            "<li><a href=\"#s{index}\">{}</a></li>\n",
            escape(title)
        )),
        _ => None,
    };
    let links: Vec<String> = report
        .entries
        .iter()
        .enumerate()
        .filter_map(link)
        .skip(1)
        .collect();
    if links.len() < LONG {
        String::new()
    } else {
        format!(
            "<nav aria-label=\"Contents\">\n<ol>\n{}</ol>\n</nav>\n",
            links.concat()
        )
    }
}

/// A table that is folded away unless a check failed.
fn checks(all: &[Checked]) -> String {
    let (open, summary) = match all.iter().filter(|check| !check.passed).count() {
        0 => ("", format!("✓ {} passed", counted(all.len(), "check"))),
        failed => (" open", format!("✗ {} failed", counted(failed, "check"))),
    };
    format!(
        "<details{open}>\n<summary>{summary}</summary>\n<table class=\"checks\">\n<thead>{}</thead>\n<tbody>\n{}</tbody>\n</table>\n</details>\n",
        row("", "th", Checked::HEADER, &[true; 5]),
        all.iter().map(check).collect::<String>()
    )
}

fn coloured((class, text): (Class, &str)) -> String {
    let name = match class {
        Class::Plain => return escape(text),
        Class::Comment => "comment",
        Class::Text => "string",
        Class::Number => "number",
        Class::Keyword => "keyword",
        Class::Call => "call",
    };
    format!("<span class=\"{name}\">{}</span>", escape(text))
}

fn row<'a>(
    attributes: &str,
    tag: &str,
    cells: impl IntoIterator<Item = &'a str>,
    words: &[bool],
) -> String {
    let cell = |(text, words): (&str, &bool)| {
        format!(
            "<{tag}{}>{}</{tag}>",
            if *words { "" } else { " class=\"n\"" },
            escape(text)
        )
    };
    format!(
        "<tr{attributes}>{}</tr>\n",
        cells.into_iter().zip(words).map(cell).collect::<String>()
    )
}

fn check(check: &Checked) -> String {
    row(
        if check.passed {
            " class=\"passed\""
        } else {
            " class=\"failed\""
        },
        "td",
        check.cells(),
        &[true; 5],
    )
}

fn element(element: &Element) -> String {
    match element {
        // An indented line is laid out by counting characters, as a fraction is.
        Element::Line(line) if line.starts_with(' ') => {
            format!("<p class=\"laid\">{}</p>\n", escape(line))
        }
        Element::Line(line) => format!("<p>{}</p>\n", escape(line)),
        Element::Grid(Grid {
            header,
            rows,
            words,
        }) => {
            let head = header.as_ref().map_or_else(String::new, |header| {
                format!(
                    "<thead>{}</thead>\n",
                    row("", "th", header.iter().map(String::as_str), words)
                )
            });
            let body: String = rows
                .iter()
                .map(|cells| row("", "td", cells.iter().map(String::as_str), words))
                .collect();
            format!(
                "<table{}>\n{head}<tbody>\n{body}</tbody>\n</table>\n",
                if header.is_some() {
                    ""
                } else {
                    " class=\"matrix\""
                }
            )
        }
    }
}
