//! Embeds the standard library and its proof records, points the linker at a chosen Z3,
//! and fingerprints the code that a verdict depends on.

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

/// Writes `FOLDER.rs`: a slice with the path and the text of each file in `folder` that has this extension.
fn embed(folder: &str, extension: &str) -> Result<(), Box<dyn std::error::Error>> {
    let mut slice = String::from("&[\n");
    for path in files_under(Path::new(folder))? {
        if path.extension().is_some_and(|found| found == extension) {
            let name = path.strip_prefix(folder)?.to_string_lossy().replace('\\', "/");
            writeln!(
                slice,
                "({name:?}, include_str!(concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/{folder}/\", {name:?}))),"
            )?;
        }
    }
    std::fs::write(Path::new(&std::env::var("OUT_DIR")?).join(format!("{folder}.rs")), slice + "]")?;
    println!("cargo::rerun-if-changed={folder}");
    Ok(())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    embed("rules", "rules")?;
    embed("proofs", "proof")?;

    println!("cargo::rerun-if-env-changed=Z3_LIB_DIR");
    if let Some(folder) = std::env::var("Z3_LIB_DIR").ok().filter(|folder| !folder.is_empty()) {
        println!("cargo::rustc-link-search=native={folder}");
        if std::env::var("CARGO_CFG_UNIX").is_ok() {
            println!("cargo::rustc-link-arg=-Wl,-rpath,{folder}");
        }
    }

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
