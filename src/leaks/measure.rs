//! Measures leakage: the worst kind of flow between each pair of containers.

use std::collections::{BTreeMap, BTreeSet};

use super::command::{Arm, Command, Container, GuardedProgram};
use crate::source::Span;

/// The mildest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum FlowKind {
    Sanitised,
    /// Both are written in one branch of a free choice.
    Correlation,
    /// The source is in a rival guard that may hold at the same time.
    Bypassing,
    /// The source is in a guard, or in the index of the target. With [`super::IndexFlow::Implicit`], in any index.
    Implicit,
    Explicit,
}

impl FlowKind {
    pub fn name(self) -> &'static str {
        match self {
            FlowKind::Sanitised => "sanitised",
            FlowKind::Correlation => "correlation",
            FlowKind::Bypassing => "bypassing",
            FlowKind::Implicit => "implicit",
            FlowKind::Explicit => "explicit",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Flow {
    pub from: Container,
    pub to: Container,
    pub kind: FlowKind,
    /// The command or guard of the flow's last step.
    pub span: Span,
    /// Where the last step starts, if the flow has earlier ones.
    pub via: Option<Container>,
}

/// Flows by target, then by source.
#[derive(Clone, Default)]
struct Matrix(BTreeMap<Container, BTreeMap<Container, Flow>>);

impl Matrix {
    fn flows(&self) -> impl Iterator<Item = Flow> {
        self.0.values().flat_map(|sources| sources.values().copied())
    }

    /// The pointwise maximum. Tells whether anything got worse.
    fn add(&mut self, flows: impl IntoIterator<Item = Flow>) -> bool {
        let mut changed = false;
        for flow in flows {
            let sources = self.0.entry(flow.to).or_default();
            if sources.get(&flow.from).is_none_or(|known| known.kind < flow.kind) {
                sources.insert(flow.from, flow);
                changed = true;
            }
        }
        changed
    }

    fn add_all(&mut self, sources: &BTreeSet<Container>, kind: FlowKind, targets: &BTreeSet<Container>, span: Span) {
        let pairs = itertools::iproduct!(sources, targets);
        self.add(pairs.map(|(from, to)| Flow { from: *from, to: *to, kind, span, via: None }));
    }

    /// A flow of this matrix followed by one of `next` is as bad as the milder of the two.
    fn then(&self, next: &Matrix) -> Matrix {
        let mut product = Matrix::default();
        for last in next.flows() {
            let earlier = self.0.get(&last.from).into_iter().flat_map(BTreeMap::values);
            let via = last.via.or(Some(last.from));
            product.add(earlier.map(|first| Flow { from: first.from, kind: first.kind.min(last.kind), via, ..last }));
        }
        product
    }
}

/// Every flow of the program, by source and then by target.
pub(crate) fn measure(program: &GuardedProgram) -> Vec<Flow> {
    let mut flows: Vec<Flow> = matrix_of(&program.command).flows().collect();
    flows.sort_by_key(|flow| (flow.from, flow.to));
    flows
}

fn matrix_of(command: &Command) -> Matrix {
    let mut matrix = Matrix::default();
    match command {
        Command::Write { target, index, value, span } => {
            for (reads, kind) in [(value, FlowKind::Explicit), (index, FlowKind::Implicit)] {
                matrix.add_all(&reads.plain, kind, &BTreeSet::from([*target]), *span);
                matrix.add_all(&reads.sanitised, FlowKind::Sanitised, &BTreeSet::from([*target]), *span);
            }
        }
        Command::Sequence(commands) => {
            for next in commands.iter().map(matrix_of) {
                let composed = matrix.then(&next);
                matrix.add(next.flows().chain(composed.flows()));
            }
        }
        Command::Guarded { arms, repeats } => {
            for Arm { guard, span, body, modified, rivals } in arms {
                matrix.add(matrix_of(body).flows());
                let bypassing =
                    rivals.iter().map(|rival| (&arms[*rival].guard, arms[*rival].span, FlowKind::Bypassing));
                for (guard, span, kind) in [(guard, *span, FlowKind::Implicit)].into_iter().chain(bypassing) {
                    matrix.add_all(&guard.plain, kind, modified, span);
                    matrix.add_all(&guard.sanitised, FlowKind::Sanitised, modified, span);
                }
                if !rivals.is_empty() {
                    matrix.add_all(modified, FlowKind::Correlation, modified, *span);
                }
            }
            while *repeats && matrix.add(matrix.then(&matrix).flows()) {}
        }
    }
    matrix
}
