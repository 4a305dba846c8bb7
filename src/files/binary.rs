//! Bounds-checked reading of numbers from bytes.

use crate::lang::{Diagnostic, Result};
use crate::limits::exceeded;

/// How one number is stored: its kind, and its width in bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Storage {
    Signed(usize),
    Unsigned(usize),
    Float(usize),
}

impl Storage {
    pub fn width(self) -> usize {
        let (Self::Signed(width) | Self::Unsigned(width) | Self::Float(width)) = self;
        width
    }

    /// The numbers in `bytes`. An integer that a double cannot hold exactly is an error.
    pub fn decode(self, bytes: &[u8], big_endian: bool) -> Result<Vec<f64>> {
        let width = self.width();
        crate::limits::matrix(1, bytes.len() / width)?;
        let number = |chunk: &[u8]| {
            let bits = unsigned(chunk, big_endian);
            let spare = 64 - 8 * width as u32;
            let whole = match self {
                Self::Float(8) => return Ok(f64::from_bits(bits)),
                Self::Float(4) => return Ok(f32::from_bits(bits as u32).into()),
                Self::Float(_) => return Ok(half(bits)),
                Self::Signed(_) => i128::from(((bits << spare) as i64) >> spare),
                Self::Unsigned(_) => i128::from(bits),
            };
            exactly(whole)
        };
        bytes.chunks_exact(width).map(number).collect()
    }
}

/// `whole` as a double, if that holds it exactly.
pub fn exactly(whole: i128) -> Result<f64> {
    if whole as f64 as i128 == whole {
        Ok(whole as f64)
    } else {
        exceeded!("the integer {whole} has more digits than double precision holds")
    }
}

fn unsigned(bytes: &[u8], big_endian: bool) -> u64 {
    let push = |value: u64, byte: &u8| value << 8 | u64::from(*byte);
    if big_endian {
        bytes.iter().fold(0, push)
    } else {
        bytes.iter().rev().fold(0, push)
    }
}

/// A number in IEEE half precision.
fn half(bits: u64) -> f64 {
    let (exponent, fraction) = ((bits >> 10 & 31) as i32, (bits & 1023) as f64);
    let size = match exponent {
        0 => fraction * 2f64.powi(-24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        _ => (1024.0 + fraction) * 2f64.powi(exponent - 25),
    };
    if bits >> 15 == 1 { -size } else { size }
}

pub fn corrupt(what: &str) -> Diagnostic {
    Diagnostic::new(format!("the file is truncated or corrupt: {what}"))
}

/// The bytes that are still to be read.
pub struct Cursor<'a> {
    pub rest: &'a [u8],
    pub big_endian: bool,
}

impl<'a> Cursor<'a> {
    pub fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        let (taken, rest) = self
            .rest
            .split_at_checked(count)
            .ok_or_else(|| corrupt("it ends before the data that it announces"))?;
        self.rest = rest;
        Ok(taken)
    }

    /// An unsigned integer of `width` bytes, at most four.
    pub fn integer(&mut self, width: usize) -> Result<usize> {
        Ok(unsigned(self.take(width)?, self.big_endian) as usize)
    }

    pub fn numbers(&mut self, storage: Storage, count: usize) -> Result<Vec<f64>> {
        storage.decode(
            self.take(count.saturating_mul(storage.width()))?,
            self.big_endian,
        )
    }
}

/// Names the binary formats that cub does not read, from the first bytes of a file.
pub fn refuse_foreign(head: &[u8], extension: &str) -> Result<()> {
    if head.starts_with(b"Octave-1-") || head.starts_with(b"\x1f\x8b") {
        Err(
            Diagnostic::new("it is in Octave's binary format, or compressed with gzip")
                .note("save it again with `save -v7`, or unpack it"),
        )
    } else if head.starts_with(b"\xd0\xcf\x11\xe0") {
        Err(
            Diagnostic::new("it is an old Excel workbook, or one with a password")
                .note("save it again as .xlsx, without a password"),
        )
    } else if matches!(extension, "npy" | "npz") {
        Err(Diagnostic::new(
            "it is not a NumPy file, or its start is damaged",
        ))
    } else {
        Ok(())
    }
}
