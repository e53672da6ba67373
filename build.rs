//! Embeds the standard library, and fingerprints the code that a verdict depends on.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

/// Cached verdicts are keyed by these sources, so that no change to them can leave a stale one.
const VERDICT_SOURCES: [&str; 4] = ["src/prove", "src/rules", "src/interp", "src/il"];

fn files_under(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in std::fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() { files.extend(files_under(&path)?) } else { files.push(path) }
    }
    files.sort();
    Ok(files)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut library = String::from("&[\n");
    for path in files_under(Path::new("rules"))? {
        if path.extension().is_some_and(|extension| extension == "rules") {
            let name = path.strip_prefix("rules")?.to_string_lossy().replace('\\', "/");
            writeln!(
                library,
                "({name:?}, include_str!(concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/rules/\", {name:?}))),"
            )?;
        }
    }
    std::fs::write(Path::new(&std::env::var("OUT_DIR")?).join("library.rs"), library + "]")?;
    println!("cargo::rerun-if-changed=rules");

    let mut fingerprint = Sha256::new();
    for folder in VERDICT_SOURCES {
        println!("cargo::rerun-if-changed={folder}");
        for path in files_under(Path::new(folder))? {
            fingerprint.update(std::fs::read(path)?);
        }
    }
    let fingerprint: String = fingerprint.finalize().iter().map(|byte| format!("{byte:02x}")).collect();
    println!("cargo::rustc-env=RHODITE_PROVER_FINGERPRINT={fingerprint}");
    Ok(())
}
