//! Proof records and exported obligations: what a check leaves behind for people and for other solvers.
//!
//! A record is evidence to review and to diff. The prover never takes one in place of a proof.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use sha2::{Digest, Sha256};

use super::cache::hex;
use super::check::in_parallel;
use super::goal::Goal;
use super::{CheckOptions, CheckReport, RuleResult, Travel, Verdict};
use crate::rules::{FactId, FileId, RuleSet};
use crate::source::{Diagnostic, Problem, SourceFile, Span, files_under, write_atomically};

const HEADER: &str = "rhodite proof record, format 1";
/// The folder, among the records, for those of files that were only imported.
const IMPORTED: &str = "imported";

/// Each file of `proofs/`: its path in that folder, and its text.
const BUILT_IN: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/proofs.rs"));

/// The record of one rule file, or of one shard's part of it.
#[derive(Default, PartialEq)]
pub(crate) struct Record {
    /// A hash of the file and its imports.
    source: String,
    integers: String,
    /// Absent from a whole record.
    shard: Option<Shard>,
    /// How many verdicts the whole record has.
    claims: usize,
    /// For each name, its verdict and the hash of its obligations in each model.
    verdicts: BTreeMap<String, String>,
    travel: BTreeMap<String, String>,
}

/// Which run of `check --shard` wrote a record.
#[derive(Clone, PartialEq)]
struct Shard {
    part: u32,
    parts: u32,
    /// A hash of the paths on its command line, by which a later run knows the records that it supersedes.
    check: String,
}

impl Shard {
    fn parse(fraction: &str, check: &str) -> Option<Shard> {
        let (part, parts) = fraction.split_once('/')?;
        Some(Shard { part: part.parse().ok()?, parts: parts.parse().ok()?, check: check.to_owned() })
    }
}

fn check_hash(asked: &[PathBuf], folder: &Path) -> String {
    let paths = asked.iter().map(PathBuf::as_path).chain([folder]);
    let paths: String = paths.map(|path| format!("{:?}", path.components().collect::<PathBuf>())).collect();
    hex(&Sha256::digest(paths)[..6])
}

impl fmt::Display for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{HEADER}\nsource {}\nintegers {}\nclaims {}", self.source, self.integers, self.claims)?;
        self.shard.iter().try_for_each(|Shard { part, parts, check }| writeln!(f, "shard {part}/{parts} {check}"))?;
        self.verdicts.values().try_for_each(|line| writeln!(f, "{line}"))?;
        self.travel.iter().try_for_each(|(fact, ways)| writeln!(f, "travels {fact} {ways}"))
    }
}

impl Record {
    pub fn read(file: &Arc<SourceFile>) -> Result<Record, Diagnostic> {
        Record::parse(file.text()).map_err(|problem| problem.in_file(file))
    }

    fn parse(text: &str) -> Result<Record, Problem> {
        let mut record = Record::default();
        let mut start = 0;
        for line in text.split('\n') {
            let span = Span::new(start, start + line.len());
            start += line.len() + 1;
            let malformed = || Problem::new(span, "this is not a line of a proof record");
            let (keyword, rest) = line.split_once(' ').unwrap_or((line, ""));
            let (name, detail) = rest.split_once(' ').unwrap_or((rest, ""));
            match keyword {
                _ if span.start == 0 && line != HEADER => {
                    return Err(Problem::new(
                        span,
                        format!("a proof record that this version reads starts with `{HEADER}`"),
                    ));
                }
                "" | "rhodite" => {}
                "source" => record.source = rest.to_owned(),
                "integers" => record.integers = rest.to_owned(),
                "shard" => record.shard = Some(Shard::parse(name, detail).ok_or_else(malformed)?),
                "claims" => record.claims = rest.parse().map_err(|_| malformed())?,
                "travels" => drop(
                    record
                        .travel
                        .insert(name.to_owned(), Travel::named(detail).ok_or_else(malformed)?.name().to_owned()),
                ),
                _ if Verdict::ALL.iter().any(|verdict| verdict.name() == keyword) => {
                    drop(record.verdicts.insert(name.to_owned(), line.to_owned()))
                }
                _ => return Err(malformed()),
            }
        }
        if !text.contains("\nclaims ") {
            return Err(Problem::new(Span::new(text.len(), text.len()), "this proof record is cut short"));
        }
        Ok(record)
    }
}

fn source_hash(rules: &RuleSet, file: FileId) -> String {
    let hash_of = |id: &FileId| hex(&Sha256::digest(rules.file(*id).source.text()));
    // The order in which imports were loaded depends on what else was.
    let mut imports: Vec<String> = rules.file(file).imports.iter().map(hash_of).collect();
    imports.sort();
    hex(&Sha256::digest(hash_of(&file) + &imports.concat())[..16])
}

/// What the library's record says of a fact, if the record is of the very file that is built in.
pub(super) fn built_in_travel(rules: &RuleSet, id: FactId) -> Option<Travel> {
    let (fact, file) = (rules.fact(id), rules.file(rules.fact(id).file));
    let stem = file.source.name().strip_prefix("std/").filter(|_| file.built_in)?.strip_suffix(".rules")?;
    let (_, text) = BUILT_IN.iter().find(|(path, _)| path.strip_suffix(".proof") == Some(stem))?;
    let record = Record::parse(text).ok().filter(|record| record.source == source_hash(rules, fact.file))?;
    Travel::named(record.travel.get(&fact.name)?)
}

impl CheckReport {
    /// Where the outputs for each file that was asked for go, relative to an output folder and without an extension.
    /// A file that was found in one of the `asked` folders keeps its place under it.
    fn output_stems(&self, asked: &[PathBuf], imports_too: bool) -> Result<BTreeMap<FileId, PathBuf>, Diagnostic> {
        let mut stems: BTreeMap<FileId, PathBuf> = BTreeMap::new();
        let real = |path: &Path| path.canonicalize().unwrap_or_else(|_| path.to_owned());
        for id in self
            .rules
            .file_ids()
            .filter(|id| self.rules.file(*id).requested || imports_too && !self.rules.file(*id).built_in)
        {
            let path = real(Path::new(self.rules.file(id).source.name()));
            let inside =
                asked.iter().filter(|folder| folder.is_dir()).find_map(|folder| path.strip_prefix(real(folder)).ok());
            let relative = inside.or(path.file_name().map(Path::new)).unwrap_or(&path).to_string_lossy();
            let stem = PathBuf::from(relative.trim_end_matches(".rules"));
            if stems.values().any(|earlier| *earlier == stem) {
                return Err(Diagnostic::error(format!("two rule files would both be written as `{}`", stem.display()))
                    .help("name a folder that holds both"));
            }
            stems.insert(id, stem);
        }
        Ok(stems)
    }

    fn results_in(&self, file: FileId) -> Vec<&RuleResult> {
        self.results.iter().filter(|result| self.rules.place(result.claim).0 == file).collect()
    }

    /// The stems of `output_stems`, and one under [`IMPORTED`] for each other file of the user's that has claims.
    fn record_stems(&self, asked: &[PathBuf]) -> Result<BTreeMap<FileId, PathBuf>, Diagnostic> {
        let mut stems = self.output_stems(asked, false)?;
        let with_claims: BTreeSet<FileId> =
            self.rules.claims().iter().map(|claim| self.rules.place(*claim).0).collect();
        for (id, file) in with_claims.into_iter().map(|id| (id, self.rules.file(id))) {
            if !file.requested && !file.built_in {
                let name = Path::new(file.source.name()).file_stem().unwrap_or_default().to_string_lossy();
                let names = (1..).map(|copy| if copy == 1 { name.to_string() } else { format!("{name}-{copy}") });
                // Some file systems do not tell capitals apart.
                let is_free =
                    |stem: &PathBuf| !stems.values().any(|taken| taken.as_os_str().eq_ignore_ascii_case(stem));
                let stem = names.map(|name| Path::new(IMPORTED).join(name)).find(is_free);
                stems.insert(id, stem.unwrap_or_default());
            }
        }
        Ok(stems)
    }

    /// Writes `NAME.proof` under `folder` for each rule file that was asked for or imported. Every result of the check
    /// is in one of them, so that `merge` can agree with it.
    pub(crate) fn write_records(
        &self,
        asked: &[PathBuf],
        folder: &Path,
        options: &CheckOptions,
    ) -> Result<(), Diagnostic> {
        let (rules, claims) = (&*self.rules, self.rules.claims());
        let shard = |(part, parts)| Shard { part, parts, check: check_hash(asked, folder) };
        let write = |stem: &Path, record: Record| {
            write_atomically(&folder.join(format!("{}.proof", stem.display())), record.to_string().as_bytes())
        };
        let stems = self.record_stems(asked)?;
        // The library's rules are listed only where they fail, as when time runs out. No other shard knows of that, so
        // each gets a record that is complete by itself.
        for result in self.results.iter().filter(|result| !stems.contains_key(&rules.place(result.claim).0)) {
            let file = rules.place(result.claim).0;
            let record = Record {
                source: source_hash(rules, file),
                integers: rules.file(file).models.to_string(),
                shard: Some(shard((1, 1))),
                claims: 1,
                verdicts: [(result.name.clone(), format!("{} {}", result.verdict(), result.name))].into(),
                travel: BTreeMap::new(),
            };
            write(&Path::new(IMPORTED).join(format!("{}.{}", result.file, result.name)), record)?;
        }
        for (file, stem) in stems {
            let verdicts = in_parallel(
                &self.results_in(file),
                |_| 0,
                options,
                |result, _| {
                    let goal = Goal::new(rules, result.claim);
                    let hashes = goal.models.iter().map(|model| {
                        let scripts: String = goal
                            .forms
                            .iter()
                            .map(|form| format!("{form:?}\n{}", goal.script(*form, model).unwrap_or_default()))
                            .collect();
                        format!(" {model}:{}", hex(&Sha256::digest(scripts)[..6]))
                    });
                    (result.name.clone(), format!("{} {}{}", result.verdict(), result.name, hashes.collect::<String>()))
                },
            );
            let own_facts =
                self.travel.iter().map(|(id, travel)| (rules.fact(*id), travel)).filter(|(fact, _)| fact.file == file);
            let record = Record {
                source: source_hash(rules, file),
                integers: rules.file(file).models.to_string(),
                shard: options.shard.map(shard),
                claims: claims.iter().filter(|claim| rules.place(**claim).0 == file).count(),
                verdicts: verdicts.into_iter().collect(),
                travel: own_facts.map(|(fact, travel)| (fact.name.clone(), travel.name().to_owned())).collect(),
            };
            write(&stem, record)?;
        }
        Ok(())
    }

    /// Writes `FILE/RULE.FORM.MODEL.smt2` under `folder` for each obligation that needs a solver.
    pub(crate) fn write_obligations(
        &self,
        asked: &[PathBuf],
        folder: &Path,
        options: &CheckOptions,
    ) -> Result<(), Diagnostic> {
        for (file, stem) in self.output_stems(asked, true)? {
            let written = in_parallel(
                &self.results_in(file),
                |_| 0,
                options,
                |result, _| export(&Goal::new(&self.rules, result.claim), result, &folder.join(&stem)),
            );
            written.into_iter().collect::<Result<(), _>>()?;
        }
        Ok(())
    }
}

fn export(goal: &Goal<'_>, result: &RuleResult, folder: &Path) -> Result<(), Diagnostic> {
    for model in goal.models.iter() {
        let mut scripts: Vec<_> =
            goal.forms.iter().filter_map(|form| Some((*form, goal.script(*form, model)?))).collect();
        if scripts.is_empty() {
            scripts.push((None, "; Every case simplifies to false.\n(assert false)\n".to_owned()));
        }
        for (form, script) in scripts {
            let (form_name, outline) = form.map_or(("any".to_owned(), "any statement"), |form| {
                (format!("{form:?}").to_lowercase(), form.outline())
            });
            // Debug quotes the names, so that none can end the comment.
            let about = format!(
                "; {:?} of {:?}, at `{outline}`, with {model} integers.\n; It holds if this is unsat.",
                result.name, result.file
            );
            let text = format!("{about}\n(set-logic ALL)\n{script}(check-sat)\n");
            write_atomically(&folder.join(format!("{}.{form_name}.{model}.smt2", result.name)), text.as_bytes())?;
        }
    }
    Ok(())
}

/// Removes what an earlier shard of the same check left in `folder`. Otherwise `merge` would count a file that has since
/// been deleted, or pass on old verdicts when this run stops early. Whole records stay.
pub(crate) fn remove_shard_records(asked: &[PathBuf], folder: &Path) -> Result<(), Diagnostic> {
    let check = check_hash(asked, folder);
    for path in if folder.is_dir() { files_under(folder, "proof")? } else { Vec::new() } {
        let record = SourceFile::read(&path).and_then(|file| Record::read(&file));
        if record.is_ok_and(|record| record.shard.is_some_and(|shard| shard.check == check)) {
            std::fs::remove_file(&path)
                .map_err(|cause| Diagnostic::error(format!("cannot remove `{}`: {cause}", path.display())))?;
        }
    }
    Ok(())
}

/// The first shard that a record lacks, given the numbers of parts and the parts that it has.
fn missing_shard(found: &BTreeSet<(u32, u32)>) -> Option<String> {
    let lacking = |&(parts, _): &(u32, u32)| {
        (1..=parts).find(|part| !found.contains(&(parts, *part))).map(|part| format!("{part}/{parts}"))
    };
    found.iter().map(lacking).collect::<Option<Vec<_>>>()?.into_iter().next()
}

/// Joins the records that the shards of one check wrote, and returns every verdict. Nothing is written unless all are there.
pub(crate) fn merge_records(shards: &[PathBuf], output: &Path) -> Result<Vec<Verdict>, Diagnostic> {
    let mut merged: BTreeMap<PathBuf, Record> = BTreeMap::new();
    let mut found: BTreeMap<PathBuf, BTreeSet<(u32, u32)>> = BTreeMap::new();
    for shard in shards {
        let paths = files_under(shard, "proof")?;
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
            found
                .entry(relative.to_owned())
                .or_default()
                .extend(part.shard.take().map(|shard| (shard.parts, shard.part)));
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
    Ok(lines.filter_map(|line| Verdict::ALL.into_iter().find(|verdict| line.starts_with(verdict.name()))).collect())
}
