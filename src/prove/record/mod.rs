//! Proof records and exported obligations: what a check leaves behind for people and for other solvers.
//!
//! A record is evidence to review and to diff. The prover never takes one in place of a proof.

mod merge;
mod write;

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use sha2::{Digest, Sha256};

pub(crate) use merge::merge_records;
pub(crate) use write::remove_shard_records;

use super::cache::hex;
use super::{Travel, Verdict};
use crate::rules::{FactId, FileId, RuleSet};
use crate::source::{Diagnostic, Problem, SourceFile, Span};

const HEADER: &str = "rhodite proof record, format 1";

/// Each file of `proofs/`: its path in that folder, and its text.
const BUILT_IN: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/proofs.rs"));

/// Stands in place of a verdict for an unsupported rule that the check let pass.
const SKIPPED: &str = "skipped";

/// The record of one rule file, or of one shard's part of it.
#[derive(Default, PartialEq)]
pub(crate) struct Record {
    /// A hash of the file and its imports.
    source: String,
    integers: String,
    /// Absent from a whole record.
    shard: Option<Shard>,
    /// Whether it is about one imported rule of the library, of which only the shard that failed on it has a record.
    is_library_failure: bool,
    /// How many verdicts the whole record has.
    claims: usize,
    /// For each name, its verdict and the hash of its obligations in each model.
    verdicts: BTreeMap<String, String>,
    travel: BTreeMap<String, String>,
}

/// Which run of `check --shard` wrote a record.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Shard {
    part: u32,
    parts: u32,
    /// A hash of the paths on its command line, by which a later run knows the records that it supersedes.
    check: String,
    /// How many records the run writes, by which `merge` knows that it did not stop half way.
    records: usize,
}

impl Shard {
    fn parse(fraction: &str, rest: &str) -> Option<Shard> {
        let ((part, parts), (check, records)) = (fraction.split_once('/')?, rest.split_once(' ')?);
        let (part, parts, records) = (part.parse().ok()?, parts.parse().ok()?, records.parse().ok()?);
        Some(Shard { part, parts, check: check.to_owned(), records })
    }
}

impl fmt::Display for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{HEADER}\nsource {}\nintegers {}\nclaims {}", self.source, self.integers, self.claims)?;
        if let Some(Shard { part, parts, check, records }) = &self.shard {
            writeln!(f, "shard {part}/{parts} {check} {records}")?;
        }
        if self.is_library_failure {
            writeln!(f, "library")?;
        }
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
                "library" => record.is_library_failure = true,
                "claims" => record.claims = rest.parse().map_err(|_| malformed())?,
                "travels" => drop(
                    record
                        .travel
                        .insert(name.to_owned(), Travel::named(detail).ok_or_else(malformed)?.name().to_owned()),
                ),
                _ if keyword == SKIPPED || Verdict::ALL.iter().any(|verdict| verdict.name() == keyword) => {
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
    // A lowering also depends on other files, such as Cranelift's specs.
    let lowering = |id: &FileId| rules.file(*id).lowered.as_ref().map_or("", |lowered| &lowered.lowering.text);
    let hash_of = |id: &FileId| hex(&Sha256::digest(rules.file(*id).source.text().to_owned() + lowering(id)));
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
