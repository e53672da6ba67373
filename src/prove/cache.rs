//! Verdicts kept between runs: one small file for each, written atomically, so that any number of runs can share them.

use std::path::PathBuf;
use std::sync::OnceLock;

use serde::Serialize;
use serde::de::DeserializeOwned;
use sha2::{Digest, Sha256};

use super::smt::z3_version;
use crate::source::{Diagnostic, write_atomically};

pub(super) struct Cache {
    folder: PathBuf,
    /// Why an entry could not be written, the first time that happened.
    failure: OnceLock<Diagnostic>,
}

pub(super) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// `$XDG_CACHE_HOME/rhodite`, or the same under the home folder's `.cache`.
pub(crate) fn default_cache_folder() -> Option<PathBuf> {
    let configured = std::env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|folder| folder.is_absolute());
    Some(configured.or_else(|| Some(std::env::home_dir()?.join(".cache")))?.join("rhodite"))
}

impl Cache {
    pub fn new(folder: PathBuf) -> Cache {
        Cache { folder, failure: OnceLock::new() }
    }

    /// A cache that cannot be written costs only time, so it is no error.
    pub fn warning(&self) -> Option<Diagnostic> {
        let message = format!(
            "the cache in `{}` cannot be written, so later runs will prove these rules again",
            self.folder.display()
        );
        let remedy = "name another folder with `--cache-dir`, or do without one with `--no-cache`";
        Some(Diagnostic::warning(message).help(self.failure.get()?.message()).help(remedy))
    }

    /// The answer to `question` about a claim, from the cache or from `work`. An answer that is not `lasting` is not kept.
    pub fn recall<T: Serialize + DeserializeOwned>(
        cache: Option<&Cache>,
        question: &str,
        claim: &[u8; 32],
        lasting: fn(&T) -> bool,
        work: impl FnOnce() -> T,
    ) -> (T, bool) {
        let Some(cache) = cache else { return (work(), false) };
        let key = hex(&Sha256::digest(format!(
            "{} {} {question} {}",
            env!("RHODITE_PROVER_FINGERPRINT"),
            z3_version(),
            hex(claim)
        )));
        let path = cache.folder.join(&key[..2]).join(&key[2..]);
        // The checksum covers the key, so an entry that is damaged, or moved under another name, does not count.
        let checksum = |body: &str| hex(&Sha256::digest(format!("{key}\n{body}")));
        let stored = std::fs::read_to_string(&path).unwrap_or_default();
        if let Some((sum, body)) = stored.split_once('\n')
            && sum == checksum(body)
            && let Ok(answer) = serde_json::from_str(body)
        {
            return (answer, true);
        }
        let answer = work();
        if let Ok(body) = serde_json::to_string(&answer)
            && lasting(&answer)
            && let Err(failure) = write_atomically(&path, format!("{}\n{body}", checksum(&body)).as_bytes())
        {
            cache.failure.get_or_init(|| failure);
        }
        (answer, false)
    }
}
