//! What holds for every file that one run of the command reads and writes.
//!
//! Files are read deep inside each parser, as imports and facts are, so this is kept for the process and not passed
//! down. Only the command sets it. The library alone gives no warnings about files, and protects none.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use encoding_rs::Encoding;

use super::Diagnostic;
use super::path::FileIdentity;

pub(crate) struct Invocation {
    /// The encoding of the files that are not Unicode, if the user has named it.
    pub code_page: Option<&'static Encoding>,
    /// The values on the command line. A file that is read under one of these names is protected.
    pub named: Vec<PathBuf>,
    pub warn: fn(&Diagnostic),
}

static CURRENT: OnceLock<Invocation> = OnceLock::new();
/// The inputs that no output may replace, each with its name in messages: the specifications, and the files that the
/// command line names. Facts and records that are found in a folder may be updated in place.
static PROTECTED: Mutex<Vec<(FileIdentity, String)>> = Mutex::new(Vec::new());
/// A file may be read twice, and a folder walked once for each ending.
static WARNED: Mutex<Vec<String>> = Mutex::new(Vec::new());

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Invocation {
    /// Only the first call in a process counts.
    pub fn begin(self) {
        let _ = CURRENT.set(self);
    }
}

pub(super) fn code_page() -> Option<&'static Encoding> {
    CURRENT.get()?.code_page
}

pub(crate) fn warn(warning: &Diagnostic) {
    let Some(invocation) = CURRENT.get() else { return };
    let mut warned = locked(&WARNED);
    if !warned.iter().any(|earlier| earlier == warning.message()) {
        warned.push(warning.message().to_owned());
        (invocation.warn)(warning);
    }
}

pub(super) fn is_named(path: &Path) -> bool {
    CURRENT.get().is_some_and(|invocation| invocation.named.iter().any(|named| named == path))
}

pub(super) fn protect(path: &Path, name: &str) {
    if CURRENT.get().is_some() {
        locked(&PROTECTED).extend(FileIdentity::of(path).map(|identity| (identity, name.to_owned())));
    }
}

/// Lets an output replace the input that messages call `name`.
pub(crate) fn allow_replacing(name: &str) {
    locked(&PROTECTED).retain(|(_, protected)| protected != name);
}

/// Fails if `output` is a protected input, under any name.
pub(crate) fn require_replaceable(output: &Path) -> Result<(), Diagnostic> {
    let Some(identity) = FileIdentity::of(output) else { return Ok(()) };
    match locked(&PROTECTED).iter().find(|(protected, _)| *protected == identity) {
        Some((_, name)) => {
            let message = format!("refusing to write `{}`: it would replace the input `{name}`", output.display());
            Err(Diagnostic::error(message).help("name another file for the output"))
        }
        None => Ok(()),
    }
}
