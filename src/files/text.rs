//! The one place where bytes become text.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::lang::Result;
use crate::lang::diagnostic::fail;

/// Decodes by the byte-order mark; without one as UTF-16 if every other byte is zero, as UTF-8 if
/// that is valid, and else as Windows-1252.
pub fn decode(bytes: &[u8]) -> Result<String> {
    if bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0\xfe\xff") {
        return fail!("the text is in UTF-32: save it as UTF-8");
    }
    let head = &bytes[..bytes.len().min(512)];
    let mostly_zero = |offset: usize| {
        4 * head
            .iter()
            .skip(offset)
            .step_by(2)
            .filter(|&&byte| byte == 0)
            .count()
            > head.len()
    };
    let (encoding, mark) =
        Encoding::for_bom(bytes).unwrap_or_else(|| match (mostly_zero(0), mostly_zero(1)) {
            (false, true) => (UTF_16LE, 0),
            (true, false) => (UTF_16BE, 0),
            _ if std::str::from_utf8(bytes).is_ok() => (UTF_8, 0),
            _ => (WINDOWS_1252, 0),
        });
    let Some(text) = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..])
    else {
        return fail!(
            "the text is not valid {}; it may be truncated or corrupt",
            encoding.name()
        );
    };
    if text.contains('\0') {
        return fail!(
            "it is not text, nor in a binary format that cub reads; it may be truncated or corrupt"
        );
    }
    Ok(text.trim_start_matches('\u{feff}').to_owned())
}
