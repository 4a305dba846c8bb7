//! MATLAB's MAT-files, versions 4 to 7.

mod elements;
mod level4;
mod level5;
mod subsystem;
mod writer;

pub use self::writer::write;
use super::binary::{Cursor, corrupt};
use super::{Input, Reading, Variables};
use crate::lang::{Diagnostic, Result};

pub const HEADER: usize = 128;

/// The types of a data element that are not numbers.
const MATRIX: usize = 14;
const COMPRESSED: usize = 15;
const UTF8: usize = 16;

/// The classes of an array, and its flags.
const CELL: usize = 1;
const STRUCT: usize = 2;
const CHAR: usize = 4;
const COMPLEX_FLAG: usize = 0x800;
const LOGICAL_FLAG: usize = 0x200;

/// The variables of a MAT-file, or `None` if it is something else.
pub fn read(input: &Input, reading: &mut Reading) -> Result<Option<Variables>> {
    let head = input.part(0, HEADER)?;
    let body = || input.part(HEADER, input.size());
    // The lower half of a 64-bit offset, which is enough for any file that is read.
    let objects = |at: usize| {
        let mut offset = Cursor {
            rest: head.get(at..)?,
            big_endian: at == 120,
        };
        offset.integer(4).ok()?.checked_sub(HEADER)
    };
    let variables = match head.get(HEADER - 4..HEADER) {
        Some(b"\0\x01IM") => level5::read(&body()?, false, objects(116), reading)?,
        Some(b"\x01\0MI") => level5::read(&body()?, true, objects(120), reading)?,
        version
            if matches!(version, Some(b"\0\x02IM" | b"\x02\0MI"))
                || head.starts_with(b"\x89HDF")
                || head.starts_with(b"MATLAB 7.3 MAT") =>
        {
            return Err(Diagnostic::new(
                "it is a version 7.3 MAT-file (HDF5), which cub does not read",
            )
            .note("load it in MATLAB or Octave and save it again with `save('name.mat', '-v7')`"));
        }
        _ if head.starts_with(b"MATLAB 5.0 MAT") => return Err(corrupt("its header is damaged")),
        _ => match level4::byte_order(&head) {
            Some(big_endian) => level4::read(&input.whole()?, big_endian, reading)?,
            None => return Ok(None),
        },
    };
    Ok(Some(variables))
}
