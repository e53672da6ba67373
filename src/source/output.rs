//! Writing files.

use std::io::Write;
use std::path::Path;

use super::{Diagnostic, destination, require_replaceable};

/// Replaces `path` in one step, so that no reader and no crash sees half a file. Creates missing folders.
/// Refuses to replace one of the command's protected inputs.
pub(crate) fn write_atomically(path: &Path, contents: &[u8]) -> Result<(), Diagnostic> {
    require_replaceable(path)?;
    replace(path, contents).map_err(|cause| Diagnostic::error(format!("cannot write `{}`: {cause}", path.display())))
}

fn replace(path: &Path, contents: &[u8]) -> std::io::Result<()> {
    let existing = std::fs::metadata(path).ok();
    if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
        // Renaming over a device or a pipe would destroy it.
        return std::fs::write(path, contents);
    }
    // A symbolic link keeps pointing at the file.
    let path = destination(path);
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    std::fs::create_dir_all(folder)?;
    // `File::create_new` gives the usual permissions; temporary files are otherwise private.
    let mut draft = tempfile::Builder::new().make_in(folder, |draft| std::fs::File::create_new(draft))?;
    draft.write_all(contents)?;
    if let Some(metadata) = existing {
        draft.as_file().set_permissions(metadata.permissions())?;
    }
    draft.persist(&path)?;
    Ok(())
}
