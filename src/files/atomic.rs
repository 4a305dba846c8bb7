//! Writing a file whole or not at all.

use std::io::Write;
use std::path::{Path, PathBuf};

use crate::lang::{Diagnostic, Result};

/// Writes a temporary file beside `path` and renames it, so a failure leaves the old file whole.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    write_together(&[(path, bytes)])
}

/// The same for several files, none of which is replaced until all are ready.
pub fn write_together(files: &[(&Path, &[u8])]) -> Result<()> {
    let failed = |path: &Path, error: std::io::Error| {
        Diagnostic::new(format!(
            "cannot write {}: {}",
            path.display(),
            super::input::plain(&error)
        ))
    };
    let ready = files
        .iter()
        .map(|&(path, bytes)| prepare(path, bytes).map_err(|error| failed(path, error)));
    for ((file, target), (path, _)) in ready.collect::<Result<Vec<_>>>()?.into_iter().zip(files) {
        file.persist(target)
            .map_err(|error| failed(path, error.error))?;
    }
    Ok(())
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

/// A file with these bytes beside the one that `path` names, and that one's own path.
fn prepare(path: &Path, bytes: &[u8]) -> std::io::Result<(tempfile::NamedTempFile, PathBuf)> {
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
    Ok((file, path))
}
