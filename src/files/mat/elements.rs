//! The tagged data elements of versions 5 to 7, which may be compressed.

use std::io::Read;

use super::{COMPRESSED, MATRIX, UTF8};
use crate::files::binary::{Cursor, Storage, corrupt};
use crate::files::reading::too_large_unpacked;
use crate::lang::Result;
use crate::limits;

/// The most that deflate can shrink anything by.
const GREATEST_RATIO: usize = 1040;

/// The type and the data of the next element.
pub fn element<'a>(cursor: &mut Cursor<'a>) -> Result<(usize, &'a [u8])> {
    let tag = cursor.integer(4)?;
    if tag >> 16 != 0 {
        return Ok((
            tag & 0xffff,
            cursor
                .take(4)?
                .get(..tag >> 16)
                .ok_or_else(|| corrupt("a short element is too long"))?,
        ));
    }
    let size = cursor.integer(4)?;
    let data = cursor.take(size)?;
    if tag != COMPRESSED {
        cursor.take((size.next_multiple_of(8) - size).min(cursor.rest.len()))?;
    }
    Ok((tag, data))
}

/// The data of the one array in a compressed element. Its size is checked before it is unpacked.
pub fn inflate(packed: &[u8], big_endian: bool, unpacked: &mut usize) -> Result<Vec<u8>> {
    let damaged = |_| corrupt("its compressed data is damaged");
    let mut stream = flate2::bufread::ZlibDecoder::new(packed);
    let mut tag = [0u8; 8];
    stream.read_exact(&mut tag).map_err(damaged)?;
    let mut cursor = Cursor {
        rest: &tag,
        big_endian,
    };
    let (kind, size) = (cursor.integer(4)?, cursor.integer(4)?);
    if *unpacked + size > limits::FILE_BYTES {
        return too_large_unpacked();
    } else if kind != MATRIX || size / GREATEST_RATIO > packed.len() {
        return Err(corrupt("a compressed variable has no valid tag"));
    }
    limits::memory(2 * size)?;
    *unpacked += size;
    let mut data = Vec::new();
    // Reading past the end makes the decoder verify its checksum.
    stream
        .take(size as u64 + 16)
        .read_to_end(&mut data)
        .map_err(damaged)?;
    if data.len() > size + 8 {
        Err(corrupt("a compressed variable is longer than it says"))
    } else {
        Ok(data)
    }
}

/// The name of a compressed variable, from the start of it alone.
pub fn packed_name(packed: &[u8], big_endian: bool) -> Result<String> {
    /// Room for the tag, the flags, many dimensions and the longest name.
    const START: u64 = 1024;
    let mut start = Vec::new();
    flate2::bufread::ZlibDecoder::new(packed)
        .take(START)
        .read_to_end(&mut start)
        .map_err(|_| corrupt("its compressed data is damaged"))?;
    let mut cursor = Cursor {
        rest: &start,
        big_endian,
    };
    cursor.take(8)?;
    let (_flags, _dimensions) = (element(&mut cursor)?, element(&mut cursor)?);
    Ok(word(element(&mut cursor)?.1))
}

pub fn numbers(cursor: &mut Cursor) -> Result<Vec<f64>> {
    let (kind, data) = element(cursor)?;
    decode(kind, data, cursor.big_endian)
}

pub fn decode(kind: usize, data: &[u8], big_endian: bool) -> Result<Vec<f64>> {
    let storage = match kind {
        1 => Storage::Signed(1),
        2 | UTF8 => Storage::Unsigned(1),
        3 => Storage::Signed(2),
        4 | 17 => Storage::Unsigned(2),
        5 => Storage::Signed(4),
        6 | 18 => Storage::Unsigned(4),
        7 => Storage::Float(4),
        9 => Storage::Float(8),
        12 => Storage::Signed(8),
        13 => Storage::Unsigned(8),
        _ => return Err(corrupt("an element has an unknown type")),
    };
    storage.decode(data, big_endian)
}

pub fn word(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes.split(|&byte| byte == 0).next().unwrap_or(bytes)).into_owned()
}
