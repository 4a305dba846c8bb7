//! LaTeX formulas as MathML.

use pulldown_latex::config::DisplayMode;
use pulldown_latex::{Parser, RenderConfig, Storage, push_mathml};

/// The longest formula, which also bounds how deeply its parser recurses.
const LONGEST: usize = 1000;
/// How the commands end that define macros, whose expansion need not end, and one that the parser mishandles.
const REFUSED: [&str; 5] = ["def", "command", "let", "csname", "char"];
/// The converter puts this space inside the element that carries the limits of `\max`, where it
/// takes the place of the name.
const THIN_SPACE: &str = "<mspace width=\"0.1667em\" />";
/// The converter lacks `\boxed`. A space of this width, which nobody would ask for, marks its group.
const BOX_MARK: (&str, &str) = ("\\kern0.0123em ", "<mrow><mspace width=\"0.0123em\" />");
/// What a backslash makes a plain character of, in text.
const ESCAPED: [&str; 8] = ["%", "&amp;", "$", "#", "_", "{", "}", " "];
const SCRIPTED: [&str; 6] = ["munder", "mover", "munderover", "msub", "msup", "msubsup"];
const ELEMENTS: [&str; 22] = [
    "math",
    "mrow",
    "mi",
    "mn",
    "mo",
    "mtext",
    "mspace",
    "mfrac",
    "msqrt",
    "mroot",
    "msub",
    "msup",
    "msubsup",
    "munder",
    "mover",
    "munderover",
    "mtable",
    "mtr",
    "mtd",
    "mstyle",
    "mpadded",
    "mphantom",
];
const ATTRIBUTES: [&str; 17] = [
    "display",
    "displaystyle",
    "scriptlevel",
    "mathvariant",
    "stretchy",
    "symmetric",
    "movablelimits",
    "largeop",
    "accent",
    "minsize",
    "maxsize",
    "linethickness",
    "width",
    "height",
    "lspace",
    "rspace",
    "class",
];

/// `None` for a formula that is wrong, or that would give anything but plain mathematics.
pub fn mathml(source: &str, is_displayed: bool) -> Option<String> {
    let mut commands = source
        .split('\\')
        .skip(1)
        .filter_map(|rest| rest.split(|c: char| !c.is_ascii_alphabetic()).next());
    let is_refused =
        |command: &str| command != "bullet" && REFUSED.iter().any(|end| command.ends_with(end));
    if source.len() > LONGEST || commands.any(is_refused) {
        return None;
    }
    let source = &source
        .replace("\\boxed {", "\\boxed{")
        .replace("\\boxed{", &format!("{{{}", BOX_MARK.0));
    let typeset = || {
        let (storage, mut markup) = (Storage::new(), String::new());
        let events: Vec<_> = Parser::new(source, &storage)
            .collect::<Result<_, _>>()
            .ok()?;
        let config = RenderConfig {
            display_mode: if is_displayed {
                DisplayMode::Block
            } else {
                DisplayMode::Inline
            },
            ..RenderConfig::default()
        };
        push_mathml(
            &mut markup,
            events.into_iter().map(Ok::<_, std::fmt::Error>),
            config,
        )
        .ok()?;
        Some(markup)
    };
    // The converter's operators come unescaped, and it may panic on what it does not expect.
    let markup = std::panic::catch_unwind(typeset)
        .ok()??
        .replace("><</", ">&lt;</")
        .replace(">></", ">&gt;</");
    let markup = SCRIPTED.iter().fold(markup, |markup, name| {
        markup.replace(
            &format!("<{name}>{THIN_SPACE}"),
            &format!("{THIN_SPACE}<{name}>"),
        )
    });
    let markup: String = markup
        .replace(BOX_MARK.1, "<mrow class=\"boxed\">")
        .split_inclusive("</mtext>")
        .map(unescaped)
        .collect();
    markup
        .split('<')
        .skip(1)
        .all(|rest| {
            rest.split_once('>')
                .is_some_and(|(tag, _)| is_harmless(tag))
        })
        .then_some(markup)
}

/// `markup`, which may end with an element of text, without the escapes in that.
fn unescaped(markup: &str) -> String {
    let (before, text) = markup.split_at(markup.rfind("<mtext").unwrap_or(markup.len()));
    before.to_owned()
        + &ESCAPED.iter().fold(text.to_owned(), |text, plain| {
            text.replace(&format!("\\{plain}"), plain)
        })
}

fn is_harmless(tag: &str) -> bool {
    let tag = tag.trim_matches('/').trim_end();
    let (name, attributes) = tag.split_once(' ').unwrap_or((tag, ""));
    let parts: Vec<&str> = attributes.split('"').collect();
    let is_plain = |pair: &[&str]| match pair {
        [key, value] => key.trim().strip_suffix('=').is_some_and(|key| {
            ATTRIBUTES.contains(&key) || (key == "style" && !value.contains(['(', '\\', '&']))
        }),
        rest => rest == [""],
    };
    ELEMENTS.contains(&name) && parts.len() % 2 == 1 && parts.chunks(2).all(is_plain)
}
