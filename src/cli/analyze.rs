//! `rhodite analyze`.

use super::program_options::ProgramOptions;
use super::rule_options::RuleOptions;
use super::textbook_options::TextbookOptions;
use super::{Failure, Status, console};
use crate::analyze::{AnalysisDetail, AnalysisFormat, AnalysisOptions};
use crate::fixpoint::ContextMode;
use crate::report::analysis::{self, Selection};
use crate::source::Diagnostic;

#[derive(clap::Args)]
pub(super) struct ContextOptions {
    /// How forward facts cross calls: `local` (they do not), `none` (all callers merged), `calls:K` (by the last K
    /// call sites) or `summaries` (by the facts at entry)
    #[arg(long, value_name = "MODE")]
    context: Option<ContextMode>,
}

impl ContextOptions {
    pub fn mode_or(&self, default: ContextMode) -> ContextMode {
        self.context.unwrap_or(default)
    }
}

/// Run proved rules on a program, and show the facts at each point
#[derive(clap::Args)]
#[command(after_help = "Examples:
  rhodite analyze examples/sum.il
  rhodite analyze examples/sum.il --fact range --format json
  rhodite analyze examples/sum.il --explain 'range([i])' --at body
  rhodite analyze examples/twice.il --context calls:1 --rules std.constants
  rhodite analyze examples/textbook/factorial.gcl --table rd --worklist round-robin --trace

Exit status: 0 analysed, 1 a rule is refuted or vacuous, 2 bad input, 3 a rule is undecided")]
pub(super) struct Analyze {
    #[command(flatten)]
    program: ProgramOptions,
    /// How to write the facts
    #[arg(long, value_enum, default_value_t)]
    format: AnalysisFormat,
    /// Show only these facts, and compute only what they need
    #[arg(long = "fact", value_name = "NAME", value_delimiter = ',')]
    facts: Vec<String>,
    /// Show only these procedures
    #[arg(long = "procedure", value_name = "NAME", value_delimiter = ',', conflicts_with = "at")]
    procedures: Vec<String>,
    /// Show all the facts where each block starts. Without this, text, DOT and HTML show what each statement changes,
    /// and the facts about the variables in use
    #[arg(long, conflicts_with = "at")]
    all_facts: bool,
    /// Show all the facts before every statement
    #[arg(long, conflicts_with = "at")]
    every_statement: bool,
    /// Show only the facts on reaching a label, `PROCEDURE:LABEL`, or a line
    #[arg(long, value_name = "PLACE")]
    at: Option<String>,
    /// Show the rules that derived a fact at that place, or where it was lost. `_` stands for any argument
    #[arg(long, value_name = "FACT", requires = "at")]
    explain: Option<String>,
    #[command(flatten)]
    context: ContextOptions,
    /// Keep one set of forward facts for each procedure: the merge over all of its edges
    #[arg(long)]
    flow_insensitive: bool,
    #[command(flatten)]
    textbook: TextbookOptions,
    #[command(flatten)]
    rules: RuleOptions,
}

impl Analyze {
    pub fn execute(self) -> Result<Status, Failure> {
        let as_json = self.format == AnalysisFormat::Json;
        if self.at.is_some() && !as_json && self.format != AnalysisFormat::Text {
            return Err(Diagnostic::error("`--at` writes only text or JSON").into());
        }
        let options = AnalysisOptions {
            context: self.context.mode_or(ContextMode::Local),
            flow_insensitive: self.flow_insensitive,
            worklist: self.textbook.worklist,
            facts: self.facts,
        };
        if self.textbook.are_used() {
            return self.textbook.execute(&self.program, &self.rules, &options, self.format, &self.procedures);
        }
        let program = self.program.load()?;
        let found = self.rules.checked(&[""], program.model)?.analyze(&program, &options)?;
        found.warnings().iter().for_each(console::diagnose);
        match (&self.at, &self.explain) {
            (Some(place), Some(fact)) => console::emit(&analysis::explanation(&found.explain(fact, place)?, as_json)),
            (Some(place), None) => console::emit(&analysis::place(found.facts_at(place)?.as_deref(), as_json)),
            (None, _) => {
                let detail = match (self.every_statement, self.all_facts) {
                    (true, _) => AnalysisDetail::EveryStatement,
                    (false, true) => AnalysisDetail::EveryBlock,
                    (false, false) => AnalysisDetail::Relevant,
                };
                let selection = Selection { format: self.format, detail, procedures: self.procedures };
                analysis::write(&found, &selection, &mut console::emit)
            }
        }?;
        Ok(Status::Success)
    }
}
