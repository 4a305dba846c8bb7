//! A forgiving scanner, for highlighting and for explaining text that does not parse.

use super::source::Span;

pub const KEYWORDS: [&str; 14] = [
    "if",
    "elseif",
    "else",
    "for",
    "while",
    "function",
    "break",
    "continue",
    "return",
    "end",
    "endif",
    "endfor",
    "endwhile",
    "endfunction",
];

/// Words that are keywords at the start of a statement, unless they are assigned to there.
const SOFT_KEYWORDS: [&str; 7] = [
    "switch",
    "case",
    "otherwise",
    "endswitch",
    "try",
    "catch",
    "end_try_catch",
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Comment,
    Continuation,
    Text { closed: bool },
    Number,
    Name,
    Keyword,
    Open,
    Close,
    Other,
}

#[derive(Debug, Clone, Copy)]
pub struct Token {
    pub kind: Kind,
    pub span: Span,
}

/// The lines of block comments, markers included, and whether the last block is closed.
pub fn block_comments(text: &str) -> (Vec<Span>, bool) {
    let (mut lines, mut depth, mut start) = (Vec::new(), 0usize, 0);
    for line in text.split('\n') {
        depth += usize::from(matches!(line.trim(), "%{" | "#{"));
        if depth > 0 {
            lines.push(Span {
                start,
                end: start + line.len(),
            });
            depth -= usize::from(matches!(line.trim(), "%}" | "#}"));
        }
        start += line.len() + 1;
    }
    (lines, depth == 0)
}

pub fn is_name_character(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// The tokens of `text`, without the white space between them.
pub fn scan(text: &str) -> impl Iterator<Item = Token> + '_ {
    let mut comments = block_comments(text).0.into_iter().peekable();
    let (mut at, mut brackets): (usize, Vec<char>) = (0, Vec::new());
    let mut operand_end: Option<usize> = None;
    std::iter::from_fn(move || {
        let skipped = text[at..].len() - text[at..].trim_start().len();
        operand_end = operand_end.filter(|_| !text[at..at + skipped].contains('\n'));
        at += skipped;
        let rest = &text[at..];
        let first = rest.chars().next()?;
        while comments.next_if(|line| line.end <= at).is_some() {}
        let line_length = || rest.find('\n').unwrap_or(rest.len());
        let run = |keep: fn(char) -> bool| rest.find(|c| !keep(c)).unwrap_or(rest.len());
        let transposes = operand_end.is_some_and(|end| end == at || brackets.last() == Some(&'('));
        let (kind, length) = match first {
            _ if comments.peek().is_some_and(|line| line.start <= at) => {
                (Kind::Comment, line_length())
            }
            '%' | '#' => (Kind::Comment, line_length()),
            '.' if rest.starts_with("...") => (Kind::Continuation, line_length()),
            '\\' if rest[1..]
                .trim_start_matches([' ', '\t'])
                .chars()
                .next()
                .is_none_or(|next| "\n%#".contains(next)) =>
            {
                (Kind::Continuation, line_length())
            }
            '.' if rest.starts_with(".'") => (Kind::Other, 2),
            '\'' | '’' if transposes => (Kind::Other, first.len_utf8()),
            '\'' | '"' | '‘' | '’' | '“' | '”' => text_token(rest, first),
            '0'..='9' => (Kind::Number, number_length(rest)),
            '(' | '[' | '{' => (Kind::Open, 1),
            ')' | ']' | '}' => (Kind::Close, 1),
            _ if is_name_character(first) => {
                let length = run(is_name_character);
                let is_soft = SOFT_KEYWORDS.contains(&&rest[..length])
                    && !rest[length..].trim_start_matches(' ').starts_with('=')
                    && text[..at]
                        .trim_end_matches([' ', '\t'])
                        .chars()
                        .next_back()
                        .is_none_or(|c| "\n;,".contains(c));
                let keyword = brackets.is_empty()
                    && (is_soft || KEYWORDS.contains(&&rest[..length]))
                    && !text[..at].ends_with('.');
                (if keyword { Kind::Keyword } else { Kind::Name }, length)
            }
            _ => (Kind::Other, first.len_utf8()),
        };
        match kind {
            Kind::Open => brackets.push(first),
            Kind::Close => brackets.truncate(brackets.len().saturating_sub(1)),
            _ => {}
        }
        let span = Span {
            start: at,
            end: at + length,
        };
        at = span.end;
        let starred =
            first == '*' && operand_end == Some(span.start) && text[at..].starts_with('\'');
        let ends_operand = matches!(
            kind,
            Kind::Number | Kind::Name | Kind::Close | Kind::Text { .. }
        ) || (kind == Kind::Other && rest[..length].ends_with(['\'', '’']));
        operand_end = (ends_operand || starred).then_some(at);
        Some(Token { kind, span })
    })
}

fn text_token(rest: &str, quote: char) -> (Kind, usize) {
    let closing = match quote {
        '‘' => '’',
        '“' => '”',
        other => other,
    };
    let mut characters = rest.char_indices().skip(1).peekable();
    while let Some((at, c)) = characters.next() {
        match c {
            '\n' => return (Kind::Text { closed: false }, at),
            '\\' if quote == '"' => drop(characters.next_if(|(_, c)| *c != '\n')),
            _ if c == closing && characters.next_if(|(_, c)| *c == closing).is_none() => {
                return (Kind::Text { closed: true }, at + c.len_utf8());
            }
            _ => {}
        }
    }
    (Kind::Text { closed: false }, rest.len())
}

fn number_length(rest: &str) -> usize {
    let bytes = rest.as_bytes();
    let belongs = |i: usize| match bytes[i] {
        b'0'..=b'9' | b'e' | b'E' | b'i' | b'j' => true,
        b'.' => !matches!(
            bytes.get(i + 1),
            Some(b'*' | b'/' | b'\\' | b'^' | b'\'' | b'.')
        ),
        b'+' | b'-' => matches!(bytes[i - 1], b'e' | b'E'),
        _ => false,
    };
    (1..bytes.len())
        .find(|&i| !belongs(i))
        .unwrap_or(bytes.len())
}
