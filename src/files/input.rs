//! The bytes of a file, which a reader may go through several times without holding them all.

use std::borrow::Cow;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use crate::lang::diagnostic::fail;
use crate::lang::{Diagnostic, Result};
use crate::limits;

pub enum Input {
    File {
        file: File,
        size: usize,
    },
    /// What a pipe gave, which cannot be read again.
    Bytes(Vec<u8>),
}

/// An I/O error without its number.
pub fn plain(error: &std::io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error")
        .next()
        .unwrap_or(&text)
        .to_lowercase()
}

impl Input {
    /// Opens a file of at most `limit` bytes.
    pub fn open(path: &Path, limit: usize) -> Result<Self> {
        let failed = |error: std::io::Error| {
            Diagnostic::new(format!("cannot read {}: {}", path.display(), plain(&error)))
        };
        let too_large = |limit: usize| {
            fail!(
                "{} is over the file size limit of {} MB",
                path.display(),
                limit >> 20
            )
        };
        let file = File::open(path).map_err(failed)?;
        let metadata = file.metadata().map_err(failed)?;
        if metadata.is_file() && metadata.len() > 0 {
            return match usize::try_from(metadata.len()) {
                Ok(size) if size <= limit => Ok(Self::File { file, size }),
                _ => too_large(limit),
            };
        }
        // A pipe or a device has no size to check first, so less is taken from one.
        let limit = limit.min(limits::SCRIPT_BYTES);
        let mut bytes = Vec::new();
        file.take(limit as u64 + 1)
            .read_to_end(&mut bytes)
            .map_err(failed)?;
        if bytes.len() > limit {
            too_large(limit)
        } else {
            Ok(Self::Bytes(bytes))
        }
    }

    pub fn size(&self) -> usize {
        match self {
            Self::File { size, .. } => *size,
            Self::Bytes(bytes) => bytes.len(),
        }
    }

    /// Up to `count` bytes from `start` on.
    pub fn part(&self, start: usize, count: usize) -> Result<Cow<'_, [u8]>> {
        let start = start.min(self.size());
        let count = count.min(self.size() - start);
        let mut file = match self {
            Self::Bytes(bytes) => return Ok(Cow::Borrowed(&bytes[start..start + count])),
            Self::File { file, .. } => file,
        };
        limits::memory(3 * count)?;
        let mut bytes = vec![0; count];
        file.seek(SeekFrom::Start(start as u64))
            .and_then(|_| file.read_exact(&mut bytes))
            .map_err(|error| {
                Diagnostic::new(format!(
                    "it could not be read to its end: {}",
                    plain(&error)
                ))
            })?;
        Ok(Cow::Owned(bytes))
    }

    pub fn whole(&self) -> Result<Cow<'_, [u8]>> {
        self.part(0, self.size())
    }
}
