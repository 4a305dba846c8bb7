//! Writing a file whole or not at all.

use std::io::Write;
use std::path::{Path, PathBuf};

use crate::lang::{Diagnostic, Result};
use crate::progress::Progress;

/// Writes a temporary file beside `path` and renames it, so a failure leaves the old file whole.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    write_together(&[(path, bytes)])
}

/// The same for what `fill` writes, up to a `limit` of bytes.
pub fn write_streamed(
    path: &Path,
    limit: usize,
    progress: &Progress,
    fill: &dyn Fn(&mut dyn Write) -> std::io::Result<()>,
) -> Result<()> {
    let ready = prepare(path, &|out| {
        fill(&mut Metered {
            out,
            written: 0,
            limit,
            progress,
        })
    });
    progress.check()?;
    let (file, target) = ready.map_err(|error| failed(path, &error))?;
    file.persist(target)
        .map(drop)
        .map_err(|error| failed(path, &error.error))
}

/// A stream that ends at a limit, or when it is asked to.
struct Metered<'a> {
    out: &'a mut dyn Write,
    written: usize,
    limit: usize,
    progress: &'a Progress,
}

impl Write for Metered<'_> {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.written += bytes.len();
        if self.written > self.limit || self.progress.report("saving", 0.0).is_err() {
            return Err(std::io::Error::other(format!(
                "it would be over the file size limit of {} MB",
                self.limit >> 20
            )));
        }
        self.out.write_all(bytes).map(|()| bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        self.out.flush()
    }
}

fn failed(path: &Path, error: &std::io::Error) -> Diagnostic {
    Diagnostic::new(format!(
        "cannot write {}: {}",
        path.display(),
        super::input::plain(error)
    ))
}

/// Writes several files, none of which is replaced until all are ready.
pub fn write_together(files: &[(&Path, &[u8])]) -> Result<()> {
    let ready = files.iter().map(|&(path, bytes)| {
        prepare(path, &|out| out.write_all(bytes)).map_err(|error| failed(path, &error))
    });
    for ((file, target), (path, _)) in ready.collect::<Result<Vec<_>>>()?.into_iter().zip(files) {
        file.persist(target)
            .map_err(|error| failed(path, &error.error))?;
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

/// A file with what `fill` writes beside the one that `path` names, and that one's own path.
fn prepare(
    path: &Path,
    fill: &dyn Fn(&mut dyn Write) -> std::io::Result<()>,
) -> std::io::Result<(tempfile::NamedTempFile, PathBuf)> {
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
    fill(&mut file)?;
    if let Some(old) = old {
        file.as_file().set_permissions(old.permissions())?;
    }
    file.as_file().sync_all()?;
    Ok((file, path))
}
