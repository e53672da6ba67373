//! Avoids leakage: a type system over a lattice of levels. It shares no rule with `measure`, so each tests the other.

use std::collections::BTreeSet;

use super::command::{Arm, Command, Container, GuardedProgram};
use super::lattice::Level;
use super::measure::{Flow, FlowKind};
use super::policy::Classification;
use crate::source::{Diagnostic, Span};

pub(crate) struct Typing {
    /// The greatest lower and the least upper bound of the levels that the program modifies.
    pub bounds: [Level; 2],
    /// The flows that break a side condition. The program has the type only if there are none.
    pub errors: Vec<Flow>,
}

/// Fails if the policy is not a lattice.
pub(crate) fn type_of(program: &GuardedProgram, classification: &Classification<'_>) -> Result<Typing, Diagnostic> {
    let [bottom, top] = classification.policy.lattice_bounds()?;
    let mut checker = Checker { classification, bottom, top, errors: Vec::new() };
    let bounds = checker.command(&program.command);
    checker.errors.sort_by_key(|flow| (flow.span.start, flow.from, flow.to, std::cmp::Reverse(flow.kind)));
    checker.errors.dedup_by_key(|flow| (flow.span, flow.from, flow.to));
    Ok(Typing { bounds, errors: checker.errors })
}

struct Checker<'a> {
    classification: &'a Classification<'a>,
    bottom: Level,
    top: Level,
    errors: Vec<Flow>,
}

impl Checker<'_> {
    fn level(&self, containers: &BTreeSet<Container>) -> Level {
        let Classification { policy, levels } = self.classification;
        containers.iter().fold(self.bottom.clone(), |level, container| policy.space.join(&level, &levels[*container]))
    }

    /// Requires `lower` to be below `upper`, which are bounds of `sources` and of `targets`.
    fn require(
        &mut self,
        [lower, upper]: [&Level; 2],
        [sources, targets]: [&BTreeSet<Container>; 2],
        kind: FlowKind,
        span: Span,
    ) {
        if !self.classification.policy.space.is_below(lower, upper) {
            let flows = itertools::iproduct!(sources, targets).map(|(from, to)| Flow {
                from: *from,
                to: *to,
                kind,
                span,
                via: None,
            });
            self.errors.extend(flows.filter(|flow| !self.classification.allows(flow)));
        }
    }

    /// The type of parts that run one after another, or of which one is chosen.
    fn together<T>(&mut self, parts: &[T], type_of: impl Fn(&mut Self, &T) -> [Level; 2]) -> [Level; 2] {
        let space = &self.classification.policy.space;
        let skip = [self.top.clone(), self.bottom.clone()];
        let types = parts.iter().map(|part| type_of(self, part));
        types.fold(skip, |[low, high], [lo, hi]| [space.meet(&low, &lo), space.join(&high, &hi)])
    }

    fn command(&mut self, command: &Command) -> [Level; 2] {
        match command {
            Command::Write { target, index, value, span } => {
                let (level, targets) = (&self.classification.levels[*target], BTreeSet::from([*target]));
                for (reads, kind) in [(value, FlowKind::Explicit), (index, FlowKind::Implicit)] {
                    self.require([&self.level(&reads.plain), level], [&reads.plain, &targets], kind, *span);
                }
                [level.clone(), level.clone()]
            }
            Command::Sequence(commands) => self.together(commands, Self::command),
            Command::Guarded { arms, .. } => self.together(arms, |checker, arm| checker.arm(arm, arms)),
        }
    }

    fn arm(&mut self, arm: &Arm, arms: &[Arm]) -> [Level; 2] {
        let [low, high] = self.command(&arm.body);
        let rivals = arm.rivals.iter().map(|rival| (&arms[*rival], FlowKind::Bypassing));
        for (Arm { guard, span, .. }, kind) in [(arm, FlowKind::Implicit)].into_iter().chain(rivals) {
            self.require([&self.level(&guard.plain), &low], [&guard.plain, &arm.modified], kind, *span);
        }
        if !arm.rivals.is_empty() {
            self.require([&high, &low], [&arm.modified, &arm.modified], FlowKind::Correlation, arm.span);
        }
        [low, high]
    }
}
