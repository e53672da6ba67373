//! `rhodite leaks`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{Failure, Status, console};
use crate::frontend::Language;
use crate::il::Program;
use crate::leaks::{Choice, GuardedProgram, IndexFlow, OverlapTest, Policy, measure, type_of};
use crate::report::leaks::LeakReport;
use crate::source::{Diagnostic, SourceFile};

const EXAMPLES: &str = "Examples:
  rhodite leaks examples/textbook/bypass.gcl
  rhodite leaks examples/textbook/bypass.gcl --policy examples/textbook/secret.policy
  rhodite leaks login.gcl --policy levels.policy --system avoid --format json";

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum System {
    /// The worst kind of flow between each pair of containers
    Measure,
    /// The type system, which needs a policy that is a lattice
    Avoid,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    Json,
}

/// Find the flows of information in a Guarded Commands program that a security policy forbids
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Leaks {
    /// The program, or `-` for standard input
    #[arg(value_name = "PROGRAM")]
    path: PathBuf,
    /// The security levels, and the level of each variable and array. Without it, all flows are only shown
    #[arg(long, value_name = "FILE", required_if_eq("system", "avoid"))]
    policy: Option<PathBuf>,
    /// Whether to measure leaks or to avoid them
    #[arg(long, value_enum, default_value = "measure")]
    system: System,
    /// How to decide whether two guards may hold at once
    #[arg(long, value_enum, default_value = "z3")]
    overlap: OverlapTest,
    /// Take the first guard that holds, as the language `gcl-deterministic` does
    #[arg(long, conflicts_with = "overlap")]
    deterministic: bool,
    /// The kind of flow from the index of an array that is read, as from `i` to `x` in `x := A[i]`
    #[arg(long, value_enum, value_name = "KIND", default_value = "explicit")]
    read_index: IndexFlow,
    /// The form of the result
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
}

impl Leaks {
    pub fn execute(self) -> Result<Status, Failure> {
        if let Some(other) = Language::built_in_for(&self.path).filter(|name| !name.starts_with("gcl")) {
            return Err(wrong_language(&format!("`.{other}` files")).into());
        }
        let is_ordered = self.deterministic || Language::built_in_for(&self.path) == Some("gcl-deterministic");
        let choice = if is_ordered { Choice::First } else { Choice::Free(self.overlap) };
        let policy = self.policy.map(|path| Policy::parse(SourceFile::read_specification(&path)?)).transpose()?;
        let source = SourceFile::read(&self.path)?;
        let program = GuardedProgram::read(source.clone(), choice, self.read_index)
            .map_err(|error| other_format(&self.path, source).map_or(error, |format| wrong_language(&format)))?;
        policy.iter().flat_map(|policy| policy.unused(&program)).for_each(|warning| console::diagnose(&warning));
        let classification = policy.as_ref().map(|policy| policy.classify(&program)).transpose()?;
        let report = match (self.system, &classification) {
            (System::Avoid, Some(classification)) => {
                LeakReport::Typed { typing: type_of(&program, classification)?, classification }
            }
            _ => LeakReport::Measured { flows: measure(&program), classification: classification.as_ref() },
        };
        match self.format {
            Format::Text => console::emit_styled(&report.text(&program))?,
            Format::Json => console::emit(&format!("{:#}\n", report.json(&program)))?,
        }
        Ok(if report.is_secure() { Status::Success } else { Status::Finding })
    }
}

fn wrong_language(found: &str) -> Diagnostic {
    Diagnostic::error(format!("`leaks` reads Guarded Commands, and not {found}"))
        .help("its flows are defined on the guards of `if` and `do`, which other languages lack")
}

/// What a file that is not Guarded Commands is instead, if its ending or its text shows that.
fn other_format(path: &Path, source: Arc<SourceFile>) -> Option<String> {
    let has_ending = |ending: &&str| path.extension().is_some_and(|found| found.eq_ignore_ascii_case(ending));
    if let Some(ending) = ["il", "bril", "json"].into_iter().find(has_ending) {
        return Some(format!("`.{ending}` files"));
    }
    let program = Program::from_source(source).ok().filter(|program| !program.procedures.is_empty())?;
    Some(if program.notation.is_bril() { "Bril" } else { "the intermediate language" }.to_owned())
}
