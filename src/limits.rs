//! The sizes beyond which cub refuses at once. `docs/limits.md` states them for users.

use std::sync::atomic::{AtomicUsize, Ordering};

/// Depth of brackets and blocks in a script, and of lists and records in a value.
pub const NESTING: usize = 200;
/// Depth of function calls.
pub const RECURSION: usize = 256;
/// Numbers in one matrix, or in one list or record with all that it holds.
pub const ELEMENTS: usize = 50_000_000;
/// Items in one list.
pub const ITEMS: usize = 1_000_000;
/// States of a system.
pub const ORDER: usize = 5000;
/// Bytes of a data file, both as stored and as unpacked.
pub const FILE_BYTES: usize = 1 << 30;
/// Bytes of a script.
pub const SCRIPT_BYTES: usize = 64 << 20;

/// A limit that would be passed, in words that name it.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Exceeded(pub String);

/// An `Err` for a limit that would be passed, with a formatted message.
macro_rules! exceeded {
    ($($format:tt)*) => { Err($crate::limits::Exceeded(format!($($format)*)).into()) };
}
pub(crate) use exceeded;

/// Checks that a `rows` by `columns` matrix may be made, with room to work on it.
pub fn matrix(rows: usize, columns: usize) -> Result<usize, Exceeded> {
    match rows.checked_mul(columns) {
        Some(count) if count <= ELEMENTS && rows.max(columns) <= ELEMENTS => {
            memory(count * 3 * size_of::<f64>())?;
            Ok(count)
        }
        _ => Err(Exceeded(format!(
            "a {rows}x{columns} matrix is over the size limit of {ELEMENTS} elements"
        ))),
    }
}

/// Checks that the process can have `bytes` more memory, so that a cap ends in an error and not
/// in an abort. The memory is reserved and released without being touched.
pub fn memory(bytes: usize) -> Result<(), Exceeded> {
    if bytes < 1 << 18 {
        return Ok(());
    }
    // A large job starts threads, and the allocator reserves an arena for each.
    let headroom: usize = if bytes < 1 << 24 { 64 << 20 } else { 256 << 20 };
    if !can_reserve(bytes.saturating_add(headroom)) {
        return exceeded!(
            "this needs about {} MB more, which is over the memory limit of the process",
            (bytes >> 20) + 1
        );
    }
    PROMISED.fetch_max(bytes, Ordering::Relaxed);
    Ok(())
}

/// The most that [`memory`] has granted at once.
static PROMISED: AtomicUsize = AtomicUsize::new(0);

/// Whether `bytes` are free beyond any that have been granted and may not have been taken yet.
pub fn is_spare(bytes: usize) -> bool {
    can_reserve(bytes.saturating_add(PROMISED.load(Ordering::Relaxed)))
}

fn can_reserve(bytes: usize) -> bool {
    let mut probe: Vec<u8> = Vec::new();
    let outcome = probe.try_reserve_exact(bytes);
    std::hint::black_box(&probe);
    outcome.is_ok()
}

/// Makes room for `more` items in a vector whose final size is not known beforehand.
pub fn reserve<T>(items: &mut Vec<T>, more: usize) -> Result<(), Exceeded> {
    if items.capacity() - items.len() < more {
        memory(2 * size_of::<T>() * (items.len() + more))?;
        items.reserve(more);
    }
    Ok(())
}
