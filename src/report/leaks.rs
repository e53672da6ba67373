//! Information flows as a matrix, as diagnostics and as JSON.

use serde_json::{Value, json};

use super::textbook::grid;
use crate::leaks::{Classification, Container, Flow, FlowKind, GuardedProgram, Typing};
use crate::source::Diagnostic;

/// What one of the two systems says of a program.
pub(crate) enum LeakReport<'a> {
    Measured { flows: Vec<Flow>, classification: Option<&'a Classification<'a>> },
    Typed { typing: Typing, classification: &'a Classification<'a> },
}

fn letter(kind: FlowKind) -> String {
    kind.name()[..1].to_uppercase()
}

impl LeakReport<'_> {
    fn classification(&self) -> Option<&Classification<'_>> {
        match self {
            LeakReport::Measured { classification, .. } => *classification,
            LeakReport::Typed { classification, .. } => Some(classification),
        }
    }

    /// The flows that the policy forbids, in the order of the source.
    fn offending(&self) -> Vec<Flow> {
        let (LeakReport::Measured { flows, .. } | LeakReport::Typed { typing: Typing { errors: flows, .. }, .. }) =
            self;
        let forbidden = |flow: &Flow| self.classification().is_some_and(|levels| !levels.allows(flow));
        let mut offending: Vec<Flow> = flows.iter().copied().filter(forbidden).collect();
        offending.sort_by_key(|flow| flow.span.start);
        offending
    }

    /// Whether nothing worse than a sanitised flow offends.
    pub fn is_secure(&self) -> bool {
        self.offending().iter().all(|flow| flow.kind == FlowKind::Sanitised)
    }

    fn level(&self, container: Container) -> Option<String> {
        self.classification().map(|known| known.policy.space.show(&known.levels[container]))
    }

    fn bounds(&self) -> Option<[String; 2]> {
        let LeakReport::Typed { typing, classification } = self else { return None };
        typing.errors.is_empty().then(|| typing.bounds.each_ref().map(|level| classification.policy.space.show(level)))
    }

    fn diagnostic(&self, program: &GuardedProgram, flow: &Flow) -> Diagnostic {
        let (from, to) = (program.name(flow.from), program.name(flow.to));
        let message = format!("{} flow from `{from}` to `{to}`", flow.kind.name());
        let level = |container| self.level(container).unwrap_or_default();
        let diagnostic =
            if flow.kind == FlowKind::Sanitised { Diagnostic::warning(message) } else { Diagnostic::error(message) };
        let diagnostic = diagnostic.at(&program.source, flow.span).label(format!(
            "{} is not below {}",
            level(flow.from),
            level(flow.to)
        ));
        match (flow.via, flow.kind) {
            (Some(via), _) => diagnostic.help(format!("it comes here by way of `{}`", program.name(via))),
            (None, FlowKind::Bypassing) => {
                diagnostic.help(format!("this guard may hold together with one whose command writes `{to}`"))
            }
            (None, FlowKind::Correlation) => {
                diagnostic.help("another guard may hold together with this one, whose command writes both")
            }
            _ => diagnostic,
        }
    }

    /// With ANSI colours.
    pub fn text(&self, program: &GuardedProgram) -> String {
        let mut sections = Vec::new();
        if let LeakReport::Measured { flows, .. } = self {
            sections.push(matrix(program, flows));
        }
        let offending = self.offending();
        sections.extend(offending.iter().map(|flow| self.diagnostic(program, flow).styled() + "\n"));
        let (count, worst) = (offending.len(), offending.iter().map(|flow| flow.kind).max());
        sections.extend(match (self, self.bounds(), worst) {
            (_, Some([low, high]), _) => Some(format!("the program has the type [{low}, {high}]\n")),
            (LeakReport::Typed { .. }, ..) => Some(format!("the program has no type: {count} offending flow(s)\n")),
            (_, _, Some(worst)) => Some(format!("{count} offending flow(s), of which the worst is {}\n", worst.name())),
            _ => self.classification().map(|_| "no flow offends the policy\n".to_owned()),
        });
        sections.join("\n")
    }

    pub fn json(&self, program: &GuardedProgram) -> Value {
        let describe = |flow: &Flow| {
            json!({
                "from": program.name(flow.from),
                "to": program.name(flow.to),
                "kind": flow.kind.name(),
                "line": program.source.line(flow.span),
                "via": flow.via.map(|via| program.name(via)),
            })
        };
        let containers = program.containers.keys().enumerate();
        let mut report = json!({
            "file": program.source.name(),
            "containers": containers.map(|(at, name)| json!({"name": name, "level": self.level(at)})).collect::<Value>(),
            "offending": self.offending().iter().map(describe).collect::<Value>(),
            "secure": self.classification().map(|_| self.is_secure()),
        });
        match self {
            LeakReport::Measured { flows, .. } => report["flows"] = flows.iter().map(describe).collect(),
            LeakReport::Typed { .. } => report["type"] = json!(self.bounds()),
        }
        report
    }
}

fn matrix(program: &GuardedProgram, flows: &[Flow]) -> String {
    let names = || program.containers.keys().cloned();
    let mut rows: Vec<Vec<String>> = vec![std::iter::once("from \\ to".to_owned()).chain(names()).collect()];
    rows.extend(names().map(|name| std::iter::once(name).chain(names().map(|_| ".".to_owned())).collect()));
    flows.iter().for_each(|flow| rows[flow.from + 1][flow.to + 1] = letter(flow.kind));
    grid(&rows)
}
