//! The names of files: how to show one, and whether two are of the same file.

use std::path::{Component, Path, PathBuf};

/// The same path without a detour such as `rules/../lib`. It still leads to the same file, also through links.
pub(crate) fn without_detours(path: &Path) -> PathBuf {
    let mut direct = PathBuf::new();
    for component in path.components() {
        let leaves_folder = component == Component::ParentDir && direct.file_name().is_some() && direct.is_dir();
        if !leaves_folder {
            direct.push(component);
            continue;
        }
        // `link/..` is the folder around the link's target.
        if let Some(target) = direct.is_symlink().then(|| direct.canonicalize().ok()).flatten() {
            direct = target;
        }
        direct.pop();
        if path.is_relative() && direct.is_absolute() {
            let here = std::env::current_dir().and_then(|here| here.canonicalize()).unwrap_or_default();
            direct = direct.strip_prefix(here).map(Path::to_owned).unwrap_or(direct);
        }
    }
    direct
}

/// The file that a write to `path` reaches, with links followed, once the missing folders are made.
pub(crate) fn destination(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| {
        let mut reached = PathBuf::from(".");
        for component in path.components() {
            if component == Component::ParentDir && reached.file_name().is_some() && !reached.exists() {
                reached.pop();
            } else {
                reached.push(component);
            }
            reached = reached.canonicalize().unwrap_or(reached);
        }
        reached
    })
}

/// Equal for every path to one regular file.
#[derive(PartialEq, Eq)]
pub(super) struct FileIdentity(#[cfg(unix)] (u64, u64), #[cfg(not(unix))] PathBuf);

impl FileIdentity {
    /// The path `-` is the file that standard input is redirected from.
    pub fn of(path: &Path) -> Option<FileIdentity> {
        let path = if path == Path::new("-") { PathBuf::from("/dev/stdin") } else { destination(path) };
        let metadata = path.metadata().ok().filter(std::fs::Metadata::is_file);
        #[cfg(unix)]
        {
            use std::os::unix::fs::MetadataExt;
            metadata.map(|metadata| FileIdentity((metadata.dev(), metadata.ino())))
        }
        #[cfg(not(unix))]
        metadata.map(|_| FileIdentity(path))
    }
}

/// What follows the last dot of the file's name, in lower case. A file that is named just `.rules` has one too.
pub(crate) fn ending_of(path: &Path) -> Option<String> {
    let name = path.file_name()?.to_string_lossy();
    Some(name.rsplit_once('.')?.1.to_ascii_lowercase())
}
