//! Writes the records and the obligations of a check.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Component, Path, PathBuf};

use sha2::{Digest, Sha256};

use super::{Record, SKIPPED, Shard, source_hash};
use crate::prove::cache::hex;
use crate::prove::check::in_parallel;
use crate::prove::goal::Goal;
use crate::prove::{CheckOptions, CheckReport, RuleResult, Verdict};
use crate::rules::{FileId, RuleSet};
use crate::source::{Diagnostic, SourceFile, files_under, write_atomically};

/// The folder, among the records, for those of files that were only imported.
const IMPORTED: &str = "imported";

impl CheckReport {
    /// Where the outputs for each file that was asked for go, relative to an output folder and without an extension.
    /// A file that was found in one of the `asked` folders keeps its place under it.
    fn output_stems(&self, asked: &[PathBuf], imports_too: bool) -> Result<BTreeMap<FileId, PathBuf>, Diagnostic> {
        let mut stems: BTreeMap<FileId, PathBuf> = BTreeMap::new();
        let real = |path: &Path| path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let folders = || asked.iter().filter(|folder| folder.is_dir());
        for id in self
            .rules
            .file_ids()
            .filter(|id| self.rules.file(*id).requested || imports_too && !self.rules.file(*id).built_in)
        {
            let stem_of = |path: PathBuf| {
                let inside = folders().find_map(|folder| path.strip_prefix(real(folder)).ok());
                let relative = inside.or(path.file_name().map(Path::new)).unwrap_or(&path).to_string_lossy();
                PathBuf::from(relative.trim_end_matches(".rules"))
            };
            let is_taken = |stem: &PathBuf| stems.values().any(|earlier| earlier == stem);
            let name = Path::new(self.rules.file(id).source.name());
            // A second link to one file goes by the link's own place.
            let link = || real(name.parent().unwrap_or(name)).join(name.file_name().unwrap_or_default());
            let stem = Some(stem_of(real(name))).filter(|stem| !is_taken(stem)).unwrap_or_else(|| stem_of(link()));
            if is_taken(&stem) {
                return Err(Diagnostic::error(format!("two rule files would both be written as `{}`", stem.display()))
                    .help("name a folder that holds both"));
            }
            stems.insert(id, stem);
        }
        Ok(stems)
    }

    fn results_in(&self, file: FileId) -> Vec<&RuleResult> {
        self.results.iter().filter(|result| self.rules.place_of(result.subject).0 == file).collect()
    }

    /// The stems of `output_stems`, and one under [`IMPORTED`] for each other file of the user's that has claims.
    fn record_stems(&self, asked: &[PathBuf]) -> Result<BTreeMap<FileId, PathBuf>, Diagnostic> {
        let mut stems = self.output_stems(asked, false)?;
        let with_claims: BTreeSet<FileId> =
            self.rules.subjects().iter().map(|subject| self.rules.place_of(*subject).0).collect();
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
        let (rules, subjects) = (&*self.rules, self.rules.subjects());
        let write = |stem: &Path, record: Record| {
            write_atomically(&folder.join(format!("{}.proof", stem.display())), record.to_string().as_bytes())
        };
        let stems = self.record_stems(asked)?;
        // The library's rules are listed only where they fail, as when time runs out. No other shard knows of that, so
        // each gets a record that is complete by itself.
        let library_failures: Vec<&RuleResult> =
            self.results.iter().filter(|result| !stems.contains_key(&rules.place_of(result.subject).0)).collect();
        let records = library_failures.len() + if options.shard.is_some() { stems.len() } else { 0 };
        let shard = |(part, parts)| Shard { part, parts, check: check_hash(asked, folder), records };
        for result in library_failures {
            let file = rules.place_of(result.subject).0;
            let record = Record {
                source: source_hash(rules, file),
                integers: rules.file(file).models.to_string(),
                shard: Some(shard(options.shard.unwrap_or((1, 1)))),
                is_library_failure: true,
                claims: 1,
                verdicts: [(result.name.clone(), format!("{} {}", result.verdict(), result.name))].into(),
                travel: BTreeMap::new(),
            };
            write(&Path::new(IMPORTED).join(format!("{}.{}", result.file, result.name)), record)?;
        }
        for (file, stem) in stems {
            let verdicts = in_parallel(&self.results_in(file), |_| 0, options, |result, _| verdict_line(rules, result));
            let own_facts =
                self.travel.iter().map(|(id, travel)| (rules.fact(*id), travel)).filter(|(fact, _)| fact.file == file);
            let record = Record {
                source: source_hash(rules, file),
                integers: rules.file(file).models.to_string(),
                shard: options.shard.map(shard),
                is_library_failure: false,
                claims: subjects.iter().filter(|subject| rules.place_of(**subject).0 == file).count(),
                verdicts: verdicts.into_iter().collect(),
                travel: own_facts.map(|(fact, travel)| (fact.name.clone(), travel.name().to_owned())).collect(),
            };
            write(&stem, record)?;
        }
        Ok(())
    }

    /// Writes `FILE/RULE.FORM.MODEL.smt2` under `folder` for each obligation that needs a solver. Under `mixed`, the widths
    /// follow the model, as in `mixed-i8-i16`.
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
                |result, _| {
                    let mut goals =
                        self.rules.claims_of(result.subject).into_iter().map(|claim| Goal::new(&self.rules, claim));
                    goals.try_for_each(|goal| export(&goal, result, &folder.join(&stem)))
                },
            );
            written.into_iter().collect::<Result<(), _>>()?;
        }
        Ok(())
    }
}

/// A name as one word that any file system takes. Each other byte is written as in a URL.
fn escaped(name: &str) -> String {
    let escape = |c: char| match c.is_alphanumeric() || "_.-".contains(c) {
        true => c.to_string(),
        false => c.to_string().bytes().map(|byte| format!("%{byte:02X}")).collect(),
    };
    name.chars().map(escape).collect()
}

/// A name that is too long for a file ends in a hash instead.
fn file_name(name: &str) -> String {
    const MOST_BYTES: usize = 160;
    let escaped = escaped(name);
    let kept = escaped.char_indices().map(|(at, _)| at).find(|at| *at > MOST_BYTES);
    kept.map_or(escaped.clone(), |kept| format!("{}~{}", &escaped[..kept], hex(&Sha256::digest(name)[..6])))
}

/// The result's name in a record, and its line there.
fn verdict_line(rules: &RuleSet, result: &RuleResult) -> (String, String) {
    let goals: Vec<Goal<'_>> =
        rules.claims_of(result.subject).into_iter().map(|claim| Goal::new(rules, claim)).collect();
    let hashes = goals.iter().take(1).flat_map(|goal| goal.models.iter()).map(|model| {
        let mut hash = Sha256::new();
        for goal in &goals {
            for instance in goal.instances().flatten().filter(|instance| instance.model == model) {
                hash.update(goal.describe_widths(&instance));
                for form in &goal.forms {
                    hash.update(format!("{form:?}\n{}", goal.script(*form, &instance).unwrap_or_default()));
                }
            }
        }
        format!(" {model}:{}", hex(&hash.finalize()[..6]))
    });
    let (name, verdict) = (escaped(&result.name), result.counted_verdict().map_or(SKIPPED, Verdict::name));
    (name.clone(), format!("{verdict} {name}{}", hashes.collect::<String>()))
}

fn export(goal: &Goal<'_>, result: &RuleResult, folder: &Path) -> Result<(), Diagnostic> {
    for instance in goal.instances().flatten() {
        let (model, widths) = (instance.model, goal.describe_widths(&instance));
        let suffix: String = instance.widths.iter().map(|(_, width)| format!("-{width}")).collect();
        let widths = if widths.is_empty() { widths } else { format!(" and {widths:?}") };
        let mut scripts: Vec<_> =
            goal.forms.iter().filter_map(|form| Some((*form, goal.script(*form, &instance)?))).collect();
        if scripts.is_empty() {
            scripts.push((None, "; Every case simplifies to false.\n(assert false)\n".to_owned()));
        }
        for (form, script) in scripts {
            let (form_name, outline) = form.map_or(("any".to_owned(), "any statement"), |form| {
                (format!("{form:?}").to_lowercase(), form.outline())
            });
            // Debug quotes the names, so that none can end the comment.
            let about = format!(
                "; {:?} of {:?}, at `{outline}`, with {model} integers{widths}.\n; It holds if this is unsat.",
                result.name, result.file
            );
            let text = format!("{about}\n(set-logic ALL)\n{script}(check-sat)\n");
            write_atomically(
                &folder.join(format!(
                    "{}.{form_name}.{model}{suffix}.smt2",
                    file_name(&goal.rules.claim_name(goal.claim))
                )),
                text.as_bytes(),
            )?;
        }
    }
    Ok(())
}

/// Removes what an earlier shard of the same check left in `folder`. Otherwise `merge` would count a file that has since
/// been deleted, or pass on old verdicts when this run stops early. Whole records stay.
pub(crate) fn remove_shard_records(asked: &[PathBuf], folder: &Path) -> Result<(), Diagnostic> {
    let check = check_hash(asked, folder);
    for path in if folder.is_dir() { files_under(folder, &["proof"])? } else { Vec::new() } {
        let record = SourceFile::read(&path).and_then(|file| Record::read(&file));
        if record.is_ok_and(|record| record.shard.is_some_and(|shard| shard.check == check)) {
            std::fs::remove_file(&path)
                .map_err(|cause| Diagnostic::error(format!("cannot remove `{}`: {cause}", path.display())))?;
        }
    }
    Ok(())
}

fn check_hash(asked: &[PathBuf], folder: &Path) -> String {
    let paths = asked.iter().map(PathBuf::as_path).chain([folder]);
    let plain = |path: &Path| path.components().filter(|part| *part != Component::CurDir).collect::<PathBuf>();
    let paths: String = paths.map(|path| format!("{:?}", plain(path))).collect();
    hex(&Sha256::digest(paths)[..6])
}
