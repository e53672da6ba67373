//! Finding files. A walk passes over nothing in silence that the user may have meant it to find.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;

use super::{Diagnostic, ending_of, invocation};

/// The files under a folder that have one of these extensions, in capitals or not, sorted. Links are followed. A path that is
/// no folder stands for itself.
pub(crate) fn files_under(path: &Path, extensions: &[&str]) -> Result<Vec<PathBuf>, Diagnostic> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let mut walk = Walk { extensions, seen: FxHashSet::default(), files: Vec::new() };
    walk.folder(path)?;
    Ok(walk.files)
}

struct Walk<'a> {
    /// A name that nearly ends in the first gets a warning.
    extensions: &'a [&'a str],
    seen: FxHashSet<PathBuf>,
    files: Vec<PathBuf>,
}

impl Walk<'_> {
    fn folder(&mut self, folder: &Path) -> Result<(), Diagnostic> {
        let unreadable = |cause: std::io::Error| unreadable(folder, cause);
        // Symbolic links can lead in a circle.
        if !self.seen.insert(folder.canonicalize().map_err(unreadable)?) {
            return Ok(());
        }
        let entries = std::fs::read_dir(folder).map_err(unreadable)?.map(|entry| entry.map(|entry| entry.path()));
        let mut entries = entries.collect::<Result<Vec<_>, _>>().map_err(unreadable)?;
        entries.sort();
        entries.into_iter().try_for_each(|entry| self.entry(entry))
    }

    fn entry(&mut self, path: PathBuf) -> Result<(), Diagnostic> {
        let is_wanted = ending_of(&path).is_some_and(|ending| self.extensions.contains(&ending.as_str()));
        let skip = |reason: &str| {
            invocation::warn(&Diagnostic::warning(format!("`{}` is skipped: {reason}", path.display())));
        };
        match path.metadata() {
            Ok(found) if found.is_dir() => return self.folder(&path),
            Ok(found) if is_wanted && found.is_file() => self.files.push(path),
            // Opening a pipe would wait for ever.
            Ok(_) if is_wanted => return Err(unreadable(&path, "it is not a regular file")),
            Ok(_) if self.is_misnamed(&path) => skip(&format!("its name does not end in `.{}`", self.extensions[0])),
            Ok(_) => {}
            Err(cause) if is_wanted => return Err(unreadable(&path, cause)),
            Err(cause) if path.is_symlink() && cause.kind() != ErrorKind::PermissionDenied => {
                skip("it is a link that leads nowhere");
            }
            // Another process has just removed it.
            Err(cause) if cause.kind() == ErrorKind::NotFound => {}
            // It may be a folder of files that are wanted.
            Err(cause) => return Err(unreadable(&path, cause)),
        }
        Ok(())
    }

    /// As `a.rule` is, or `a.rules.txt`, which some editors make of `a.rules`.
    fn is_misnamed(&self, path: &Path) -> bool {
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
        let name = name.trim_end_matches(|c: char| c == '.' || c.is_whitespace()).trim_end_matches(".txt");
        name.rsplit_once('.').is_some_and(|(_, ending)| ending == self.extensions[0].trim_end_matches('s'))
            || name.ends_with(&format!(".{}", self.extensions[0]))
    }
}

fn unreadable(path: &Path, cause: impl std::fmt::Display) -> Diagnostic {
    let name = path.display().to_string();
    Diagnostic::error(format!("cannot read `{name}`: {cause}")).about(&name)
}
