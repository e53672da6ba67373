//! What every format says of a procedure's statements.

use crate::analyze::{Analysis, ProcedureFacts, View};
use crate::fixpoint::ContextMode;
use crate::il::{Edge, Jump, NodeId, ProcId, Procedure, Stmt, Width};
use crate::rules::{Direction, FactInstance};

/// A procedure, with the facts of one view of it.
pub(super) struct Annotated<'a> {
    pub analysis: &'a Analysis<'a>,
    pub id: ProcId,
    pub procedure: &'a Procedure,
    pub facts: ProcedureFacts<'a>,
    /// A second replay, for the backward facts. Each replay has one state loaded, and loading another takes time in
    /// proportion to their difference, so it is slow for one replay to alternate between the directions.
    backward: ProcedureFacts<'a>,
}

impl<'a> Annotated<'a> {
    /// Starts with the merged view.
    pub fn new(analysis: &'a Analysis<'a>, id: ProcId) -> Annotated<'a> {
        let (procedure, facts) = (analysis.program().procedure(id), analysis.view(View::Merged(id)));
        Annotated { analysis, id, procedure, facts, backward: analysis.view(View::Merged(id)) }
    }

    /// The replay to ask about facts of this direction. Backward facts are the same in every view.
    pub fn facts_of(&self, direction: Direction) -> &ProcedureFacts<'a> {
        match direction {
            Direction::Forward => &self.facts,
            Direction::Backward => &self.backward,
        }
    }

    /// What `find` gives for each direction, in the order in which the facts are declared.
    pub fn in_both_directions(
        &self,
        mut find: impl FnMut(&ProcedureFacts<'a>, Direction) -> Vec<FactInstance>,
    ) -> Vec<FactInstance> {
        let mut found = find(&self.facts, Direction::Forward);
        found.extend(find(self.facts_of(Direction::Backward), Direction::Backward));
        found.sort_by_key(|instance| instance.fact);
        found
    }

    /// Each context with its name, if facts cross calls.
    pub fn contexts(analysis: &Analysis<'_>, id: ProcId) -> Vec<(View, String)> {
        let contexts = analysis.contexts(id).into_iter().filter(|_| analysis.options().context != ContextMode::Local);
        contexts.map(|context| (View::Context(context), analysis.context_name(context))).collect()
    }

    /// Each context and then, if there are several, their merge. A procedure alone has one view, with no name.
    pub fn views(&self) -> Vec<(View, Option<String>)> {
        let mut views: Vec<_> =
            Annotated::contexts(self.analysis, self.id).into_iter().map(|(view, name)| (view, Some(name))).collect();
        if views.len() != 1 {
            views.push((View::Merged(self.id), (!views.is_empty()).then(|| format!("all {} merged", views.len()))));
        }
        views
    }

    pub fn signature(&self) -> String {
        let Procedure { name, variables, arity, result_width, .. } = self.procedure;
        let result = Some(*result_width).filter(|width| *width != Width::DEFAULT);
        self.analysis.program().show_signature(name, &variables[..*arity], result)
    }

    /// The statements, without `entry`, and without the implicit `return` if nothing leads to it.
    pub fn nodes(&self) -> Vec<NodeId> {
        let last = NodeId(self.procedure.nodes.len() as u32 - 1);
        let shown = |node: &NodeId| {
            *node != last || !self.procedure.node(last).labels.is_empty() || self.falls_through(NodeId(last.0 - 1))
        };
        self.procedure.node_ids().skip(1).filter(shown).collect()
    }

    pub fn falls_through(&self, node: NodeId) -> bool {
        let node = self.procedure.node(node);
        node.jump == Jump::Next && !matches!(node.stmt, Stmt::Return(_))
    }

    pub fn starts_block(&self, node: NodeId) -> bool {
        node.0 == 1 || !self.procedure.node(node).labels.is_empty() || !self.falls_through(NodeId(node.0 - 1))
    }

    /// `nodes`, in basic blocks.
    pub fn blocks(&self) -> Vec<Vec<NodeId>> {
        self.nodes().chunk_by(|_, next| !self.starts_block(*next)).map(<[NodeId]>::to_vec).collect()
    }

    pub fn line(&self, node: NodeId) -> usize {
        self.analysis.program().source.line(self.procedure.node(node).span)
    }

    pub fn text(&self, node: NodeId) -> String {
        self.analysis.program().show_node(self.procedure, self.procedure.node(node))
    }

    /// What the user wrote, if the program was lowered from a language that writes it otherwise.
    pub fn source_text(&self, node: NodeId) -> Option<&'a str> {
        let (source, text) = (&self.analysis.program().source, self.text(node));
        let written = source.text().get(self.procedure.node(node).span.range())?.trim().trim_end_matches(';');
        let lowered = !source.name().ends_with(".il") && !written.is_empty() && !written.contains(char::is_control);
        let letters = |text: &str| text.split_whitespace().collect::<String>();
        (lowered && letters(written) != letters(&text)).then_some(written)
    }

    pub fn show(&self, facts: &[FactInstance]) -> Vec<String> {
        facts.iter().map(|fact| fact.show(self.analysis.rules(), self.analysis.program(), self.procedure)).collect()
    }

    pub fn is_taken(&self, node: NodeId, edge: Edge) -> bool {
        self.facts.leaving(node, edge, Direction::Forward).is_some()
    }
}

/// Joins `items` with commas, into lines of about `width` characters.
pub(super) fn wrapped(items: &[String], width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for item in items {
        match lines.last_mut() {
            Some(line) if line.len() + 2 + item.len() <= width => *line += &format!(", {item}"),
            last => {
                last.into_iter().for_each(|line| line.push(','));
                lines.push(item.clone());
            }
        }
    }
    lines
}
