//! The one place where bytes become text. A large file is decoded a piece at a time.

use std::io::Read;

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::input::Input;
use crate::lang::diagnostic::fail;
use crate::lang::source::unify_line_ends;
use crate::lang::{Diagnostic, Result};
use crate::limits;
use crate::progress::Progress;

/// Bytes that are decoded at a time.
const PIECE: usize = 1 << 16;

/// A file that has been checked to be valid in its encoding.
pub struct Text<'a> {
    input: &'a Input,
    encoding: &'static Encoding,
    /// The length of the byte-order mark.
    mark: usize,
    progress: &'a Progress,
    /// Whether it holds the character zero, which no text that people write does.
    has_zero: bool,
}

/// A line without its end, and its number from one.
pub type Line = (usize, String);

/// All the text of a script.
pub fn decode(input: &Input) -> Result<String> {
    let progress = Progress::default();
    let text = Text::new(input, &progress)?;
    text.require_plain()?;
    text.whole()
}

impl<'a> Text<'a> {
    /// Goes by the byte-order mark; without one it is UTF-16 if every other byte is zero, UTF-8 if
    /// that is valid, and else Windows-1252.
    pub fn new(input: &'a Input, progress: &'a Progress) -> Result<Self> {
        let head = input.part(0, 512)?;
        if head.starts_with(b"\xff\xfe\0\0") || head.starts_with(b"\0\0\xfe\xff") {
            return fail!("the text is in UTF-32: save it as UTF-8");
        }
        let mostly_zero = |offset: usize| {
            let zeros = head
                .iter()
                .skip(offset)
                .step_by(2)
                .filter(|&&byte| byte == 0);
            4 * zeros.count() > head.len()
        };
        let known = Encoding::for_bom(&head).or_else(|| match (mostly_zero(0), mostly_zero(1)) {
            (false, true) => Some((UTF_16LE, 0)),
            (true, false) => Some((UTF_16BE, 0)),
            _ => None,
        });
        let checked = |(encoding, mark): (&'static Encoding, usize)| {
            let mut text = Self {
                input,
                encoding,
                mark,
                progress,
                has_zero: false,
            };
            let seen = |found: bool, piece: Result<String>| {
                piece.map(|piece| found || piece.contains('\0'))
            };
            let has_zero = text.pieces().try_fold(false, seen)?;
            text.has_zero = has_zero;
            Ok(text)
        };
        known.map_or_else(
            || checked((UTF_8, 0)).or_else(|_| checked((WINDOWS_1252, 0))),
            checked,
        )
    }

    /// Refuses what is more likely a damaged binary file.
    pub fn require_plain(&self) -> Result<()> {
        if self.has_zero {
            return fail!(
                "it is not text, nor in a binary format that cub reads; it may be truncated or corrupt"
            );
        }
        Ok(())
    }

    /// The text from its start, in pieces. Ctrl-C is noticed between them.
    pub fn pieces(&self) -> impl Iterator<Item = Result<String>> + '_ {
        let mut decoder = self.encoding.new_decoder_without_bom_handling();
        (self.mark..self.input.size())
            .step_by(PIECE)
            .map(move |start| {
                self.progress
                    .report("reading", start as f64 / self.input.size() as f64)?;
                let mut piece = String::with_capacity(3 * PIECE + 16);
                let last = start + PIECE >= self.input.size();
                match decoder
                    .decode_to_string_without_replacement(
                        &self.input.part(start, PIECE)?,
                        &mut piece,
                        last,
                    )
                    .0
                {
                    DecoderResult::InputEmpty if start == self.mark => {
                        Ok(piece.trim_start_matches('\u{feff}').to_owned())
                    }
                    DecoderResult::InputEmpty => Ok(piece),
                    _ => fail!(
                        "the text is not valid {}; it may be truncated or corrupt",
                        self.encoding.name()
                    ),
                }
            })
    }

    /// The first piece, by which a format is recognised, with every line end as `\n`.
    pub fn head(&self) -> Result<String> {
        Ok(unify_line_ends(
            &self.pieces().next().transpose()?.unwrap_or_default(),
        ))
    }

    pub fn whole(&self) -> Result<String> {
        limits::memory(4 * self.input.size())?;
        self.pieces().collect()
    }

    /// The lines, whatever ends them.
    pub fn lines(&self) -> Lines<'_> {
        Lines {
            pieces: Box::new(self.pieces()),
            held: String::new(),
            ready: String::new(),
            taken: 0,
            number: 0,
        }
    }

    /// The text as UTF-8, for a parser that reads bytes.
    pub fn reader(&self) -> Reader<'_> {
        Reader::new(self.pieces())
    }
}

type Pieces<'a> = Box<dyn Iterator<Item = Result<String>> + 'a>;

pub struct Lines<'a> {
    pieces: Pieces<'a>,
    /// Carriage returns at the end of the last piece, which a line feed may yet follow.
    held: String,
    /// Text with unified line ends, of which the first `taken` bytes have been handed out.
    ready: String,
    taken: usize,
    number: usize,
}

impl Lines<'_> {
    fn read(&mut self) -> Result<Option<Line>> {
        let mut line: Vec<u8> = Vec::new();
        loop {
            let rest = &self.ready[self.taken..];
            let end = rest.find('\n');
            let part = &rest[..end.unwrap_or(rest.len())];
            limits::reserve(&mut line, part.len())?;
            line.extend_from_slice(part.as_bytes());
            self.taken += part.len() + usize::from(end.is_some());
            if end.is_none() && self.refill()? {
                continue;
            }
            self.number += 1;
            let whole =
                String::from_utf8(line).map_err(|error| Diagnostic::new(error.to_string()))?;
            return Ok((end.is_some() || !whole.is_empty()).then_some((self.number, whole)));
        }
    }

    /// False at the end of the text.
    fn refill(&mut self) -> Result<bool> {
        let Some(piece) = self.pieces.next().transpose()? else {
            return Ok(false);
        };
        let mut text = std::mem::take(&mut self.held) + &piece;
        let returns = text
            .bytes()
            .rev()
            .take(2)
            .take_while(|&byte| byte == b'\r')
            .count();
        self.held = text.split_off(text.len() - returns);
        (self.ready, self.taken) = (unify_line_ends(&text), 0);
        Ok(true)
    }
}

impl Iterator for Lines<'_> {
    type Item = Result<Line>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read().transpose()
    }
}

/// Pieces of text as a stream of bytes.
pub struct Reader<'a> {
    pieces: Pieces<'a>,
    piece: std::io::Cursor<Vec<u8>>,
    /// Why the stream broke off, which a parser knows only as an I/O error.
    pub failure: Option<Diagnostic>,
}

impl<'a> Reader<'a> {
    pub fn new(pieces: impl Iterator<Item = Result<String>> + 'a) -> Self {
        Self {
            pieces: Box::new(pieces),
            piece: std::io::Cursor::default(),
            failure: None,
        }
    }
}

impl Read for Reader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        while self.piece.position() == self.piece.get_ref().len() as u64 {
            match self.pieces.next() {
                None => return Ok(0),
                Some(Ok(piece)) => self.piece = std::io::Cursor::new(piece.into_bytes()),
                Some(Err(failure)) => {
                    self.failure = Some(failure);
                    return Err(std::io::ErrorKind::Other.into());
                }
            }
        }
        self.piece.read(buffer)
    }
}
