//! How to run an analysis.

use crate::fixpoint::{ContextMode, Strategy};

/// How to run an analysis. The default computes every fact, flow-sensitively, one procedure at a time.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct AnalysisOptions {
    /// Whether forward facts cross calls, and how the callers of a procedure are told apart.
    pub context: ContextMode,
    /// Keep one set of forward facts for each procedure: the merge over all of its edges.
    pub flow_insensitive: bool,
    /// The order in which blocks are visited.
    pub worklist: Strategy,
    /// The names of the facts to report. Only they, and those on which they depend, are computed. Empty means all.
    pub facts: Vec<String>,
}

/// The ways in which an [`Analysis`](super::Analysis) can be written out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, strum::EnumMessage, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "kebab-case")]
#[non_exhaustive]
pub enum AnalysisFormat {
    /// The program, annotated with its facts
    #[default]
    Text,
    /// The facts at each label
    Json,
    /// The flow graph with its facts, for Graphviz
    Dot,
    /// One page with the source, the flow graph, and the facts and their rules at each statement
    Html,
}

/// How many of the facts a report shows. JSON has all the facts at each label, whichever is chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum AnalysisDetail {
    /// What each statement changes, and the facts about the variables in use. The report grows with the program.
    #[default]
    Relevant,
    /// All the facts where each basic block starts. The report can grow with the square of the program.
    EveryBlock,
    /// All the facts before every statement.
    EveryStatement,
}
