//! Joins the records of shards.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use super::{Record, Shard};
use crate::prove::Verdict;
use crate::source::{Diagnostic, SourceFile, files_under, write_atomically};

/// The first shard that a record lacks, given the numbers of parts and the parts that it has.
fn missing_shard(found: &BTreeSet<(u32, u32)>) -> Option<String> {
    let lacking = |&(parts, _): &(u32, u32)| {
        (1..=parts).find(|part| !found.contains(&(parts, *part))).map(|part| format!("{part}/{parts}"))
    };
    found.iter().map(lacking).collect::<Option<Vec<_>>>()?.into_iter().next()
}

/// Joins the records that the shards of one check wrote, and returns every verdict, or `None` for a rule that was skipped.
/// Nothing is written unless all are there.
pub(crate) fn merge_records(shards: &[PathBuf], output: &Path) -> Result<Vec<Option<Verdict>>, Diagnostic> {
    let mut merged: BTreeMap<PathBuf, Record> = BTreeMap::new();
    let mut found: BTreeMap<PathBuf, BTreeSet<(u32, u32)>> = BTreeMap::new();
    let mut written: BTreeMap<Shard, BTreeSet<PathBuf>> = BTreeMap::new();
    for shard in shards {
        let paths = files_under(shard, &["proof"])?;
        if paths.is_empty() {
            let message = format!("`{}` holds no proof records", shard.display());
            return Err(Diagnostic::error(message).help("a shard is missing, or stopped before its end"));
        }
        for path in paths {
            let mut part = Record::read(&SourceFile::read(&path)?)?;
            let relative = path
                .strip_prefix(shard)
                .ok()
                .filter(|inside| !inside.as_os_str().is_empty())
                .or(path.file_name().map(Path::new))
                .unwrap_or(&path);
            let parts = found.entry(relative.to_owned()).or_default();
            if let Some(shard) = part.shard.take() {
                if !part.is_library_failure {
                    parts.insert((shard.parts, shard.part));
                }
                written.entry(shard).or_default().insert(relative.to_owned());
            }
            let Some(whole) = merged.get_mut(relative) else {
                merged.insert(relative.to_owned(), part);
                continue;
            };
            let agrees =
                part.verdicts.iter().all(|(name, line)| whole.verdicts.get(name).is_none_or(|known| known == line));
            if whole.source != part.source || whole.claims != part.claims || !agrees {
                return Err(Diagnostic::error(format!(
                    "`{}` is not from the same rules and prover as the other shards",
                    path.display()
                )));
            }
            whole.verdicts.extend(part.verdicts);
        }
    }
    if let Some((path, shard)) = found.iter().find_map(|(path, found)| Some((path, missing_shard(found)?))) {
        let message = format!("no folder has shard {shard} of `{}`", path.display());
        return Err(Diagnostic::error(message).help("a shard is missing, or is from other rules"));
    }
    if let Some((Shard { part, parts, records, .. }, paths)) =
        written.iter().find(|(run, paths)| paths.len() < run.records)
    {
        let message = format!("shard {part}/{parts} has {} of its {records} records here", paths.len());
        return Err(Diagnostic::error(message).help("it stopped before its end, or some of its files were not copied"));
    }
    if let Some((path, record)) = merged.iter().find(|(_, record)| record.verdicts.len() != record.claims) {
        let message = format!(
            "the shards give {} of the {} verdicts of `{}`",
            record.verdicts.len(),
            record.claims,
            path.display()
        );
        return Err(Diagnostic::error(message).help("a shard is missing"));
    }
    merged.iter().try_for_each(|(path, record)| write_atomically(&output.join(path), record.to_string().as_bytes()))?;
    let lines = merged.values().flat_map(|record| record.verdicts.values());
    Ok(lines.map(|line| Verdict::ALL.into_iter().find(|verdict| line.starts_with(verdict.name()))).collect())
}
