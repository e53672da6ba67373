//! Finding files.

use std::path::{Path, PathBuf};

use super::Diagnostic;

/// The files under a folder that have this extension, sorted. A path that is no folder stands for itself.
pub(crate) fn files_under(path: &Path, extension: &str) -> Result<Vec<PathBuf>, Diagnostic> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let mut files = Vec::new();
    collect(path, extension, &mut Default::default(), &mut files)?;
    Ok(files)
}

fn collect(
    folder: &Path,
    extension: &str,
    seen: &mut rustc_hash::FxHashSet<PathBuf>,
    files: &mut Vec<PathBuf>,
) -> Result<(), Diagnostic> {
    let unreadable = |cause: std::io::Error| Diagnostic::error(format!("cannot read `{}`: {cause}", folder.display()));
    // Symbolic links can lead in a circle.
    if !seen.insert(folder.canonicalize().map_err(unreadable)?) {
        return Ok(());
    }
    let entries = std::fs::read_dir(folder).map_err(unreadable)?.map(|entry| entry.map(|entry| entry.path()));
    let mut entries = entries.collect::<Result<Vec<_>, _>>().map_err(unreadable)?;
    entries.sort();
    for entry in entries {
        if entry.is_dir() {
            collect(&entry, extension, seen, files)?;
        } else if entry.extension().is_some_and(|found| found == extension) {
            files.push(entry);
        }
    }
    Ok(())
}
