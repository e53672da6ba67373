//! Cranelift's rules for simplifying its IR.
//!
//! | Stage | Files |
//! |---|---|
//! | Text becomes S-expressions | `syntax` |
//! | The definitions of all files are indexed, with those that Rhodite supplies | `program`, `sorts`, `supplied` |
//! | A rule gets its types, and loses its extractor macros and implicit conversions | `typing` |
//! | The rule is run on unknown inputs, once for each choice of types | `run`, `inline`, `values` |
//! | A term without rules gets its meaning from its spec | `apply`, `solve`, `evaluate`, `operators` |
//! | Each run becomes a case | `cases` |

mod apply;
mod cases;
mod evaluate;
mod inline;
mod operators;
mod program;
mod run;
mod solve;
mod sorts;
mod supplied;
mod syntax;
mod typing;
mod values;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use self::program::{Program, WrittenRule};
use self::syntax::Document;
use super::{ForeignRule, Unsupported};
use crate::source::{Diagnostic, SourceFile};

const SIMPLIFY: &str = "simplify";
const SIMPLIFY_SKELETON: &str = "simplify_skeleton";
/// The rules of these terms select machine instructions.
const LOWERINGS: [&str; 2] = ["lower", "lower_branch"];

#[derive(Default)]
pub(super) struct Reader {
    /// The preludes, specs and other rule files that have been read so far.
    documents: FxHashMap<PathBuf, Document>,
}

impl Reader {
    pub fn read(&mut self, path: &Path, source: &Arc<SourceFile>) -> Result<Vec<ForeignRule>, Diagnostic> {
        let own = Document::parse(source.clone())?;
        let written: Vec<WrittenRule<'_>> = program::rules_of(&own)?;
        let is_simplification = |rule: &WrittenRule<'_>| [SIMPLIFY, SIMPLIFY_SKELETON].contains(&rule.term);
        let has_simplifications = written.iter().any(is_simplification);
        let companions = if has_simplifications { companions(path)? } else { Vec::new() };
        for companion in &companions {
            if !self.documents.contains_key(companion) {
                let document = Document::parse(SourceFile::read_specification(companion)?)?;
                self.documents.insert(companion.clone(), document);
            }
        }
        let program = Program::new(&own, companions.iter().map(|path| &self.documents[path]).collect())?;
        let file_name = source.name().rsplit(['/', '\\']).next().unwrap_or_default();
        let mut rules = Vec::new();
        for rule in &written {
            let cases = if LOWERINGS.contains(&rule.term) {
                Err(Unsupported { construct: format!("instruction selection (`{}`)", rule.term), span: rule.span })
            } else if let Some(span) = rule.instruction_data(&program).filter(|_| has_simplifications) {
                if !is_simplification(rule) {
                    continue;
                }
                Err(Unsupported { construct: "the inner form of an instruction (`InstructionData`)".into(), span })
            } else if has_simplifications {
                // A helper is checked too, so that a mistake in it is found before a rule calls it.
                let typed = typing::check(&program, rule)?;
                if !is_simplification(rule) {
                    continue;
                }
                cases::of_rule(&program, &typed)?
            } else {
                continue;
            };
            let name = rule.name.map_or_else(|| format!("{file_name}:{}", source.line(rule.span)), str::to_owned);
            rules.push(ForeignRule { name, span: rule.span, cases });
        }
        Ok(rules)
    }
}

/// The files that Cranelift builds together with the one at `path`, or none if that is not in a folder such as its
/// `src/opts`.
fn companions(path: &Path) -> Result<Vec<PathBuf>, Diagnostic> {
    let folder = path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
    let above = folder.join("..");
    let prelude = above.join("prelude_opt.isle");
    if !prelude.is_file() {
        return Ok(Vec::new());
    }
    let mut files = vec![above.join("prelude.isle"), prelude];
    let specs = above.join("spec");
    if specs.is_dir() {
        let is_for_lowering = |file: &PathBuf| file.file_name().is_some_and(|name| name == "prelude_lower_spec.isle");
        files.extend(isle_files_in(&specs)?.into_iter().filter(|file| !is_for_lowering(file)));
    }
    files.extend(isle_files_in(folder)?.into_iter().filter(|file| file.file_name() != path.file_name()));
    Ok(files)
}

fn isle_files_in(folder: &Path) -> Result<Vec<PathBuf>, Diagnostic> {
    let listed = std::fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut files: Vec<PathBuf> =
        listed.map_err(|cause| Diagnostic::error(format!("cannot read `{}`: {cause}", folder.display())))?;
    let is_hidden = |file: &Path| file.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
    files.retain(|file| file.extension().is_some_and(|ending| ending == "isle") && file.is_file() && !is_hidden(file));
    files.sort();
    Ok(files)
}
