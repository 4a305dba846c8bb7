//! Writing a file whole or not at all.

use std::io::Write;
use std::path::{Path, PathBuf};

use crate::lang::{Diagnostic, Result};

/// Writes a temporary file beside `path` and renames it, so a failure leaves the old file whole.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    replace(path, bytes).map_err(|error| {
        Diagnostic::new(format!(
            "cannot write {}: {}",
            path.display(),
            super::input::plain(&error)
        ))
    })
}

/// The file that `path` names in the end, whether it exists yet or not, so that a link stays one.
fn through_links(path: &Path) -> std::io::Result<PathBuf> {
    /// As many as Linux follows.
    const MOST_LINKS: usize = 40;
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        let Ok(target) = path.read_link() else {
            return Ok(path);
        };
        path.pop();
        path.push(target);
    }
    Err(std::io::Error::other("its links form a loop"))
}

fn replace(path: &Path, bytes: &[u8]) -> std::io::Result<()> {
    let path = through_links(path)?;
    let old = path.metadata().ok();
    if old
        .as_ref()
        .is_some_and(|old| !old.is_file() || old.permissions().readonly())
    {
        return Err(std::io::Error::other(
            "it is read-only, or not a plain file",
        ));
    }
    let folder = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."));
    let mut file = tempfile::Builder::new()
        .prefix(".cub")
        .make_in(folder, |name| std::fs::File::create_new(name))?;
    file.write_all(bytes)?;
    if let Some(old) = old {
        file.as_file().set_permissions(old.permissions())?;
    }
    file.as_file().sync_all()?;
    file.persist(path).map(drop).map_err(|error| error.error)
}
