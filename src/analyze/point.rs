//! Questions about the facts beside one statement.

use itertools::Itertools;

use super::can_apply;
use super::run::{Machine, Session};
use super::store::{State, Statement};
use crate::il::{Edge, Expr, NodeId, Stmt};
use crate::rules::{
    Action, Arg, At, Bindings, Direction, Evaluator, FactId, FactInstance, Facts, Form, MetaId, RuleId, Site,
};

/// The facts that the rules of one direction read at a statement: those before it, or those after it.
#[derive(Clone, Copy)]
pub(crate) struct Point<'a> {
    pub(super) session: &'a Session<'a>,
    node: NodeId,
    /// `None` for the node's own.
    stmt: Option<&'a Stmt>,
    pub(super) direction: Direction,
    pub(super) state: State,
    branches: [State; 2],
    /// Whether the state is not the one that this statement's rules read, but another one beside it.
    detached: bool,
}

impl<'a> Point<'a> {
    pub(super) fn new(
        session: &'a Session<'a>,
        node: NodeId,
        direction: Direction,
        state: State,
        branches: [State; 2],
    ) -> Point<'a> {
        Point { session, node, stmt: None, direction, state, branches, detached: false }
    }

    pub(super) fn detached(self) -> Point<'a> {
        Point { detached: true, ..self }
    }

    pub fn site(&self) -> Site<'a> {
        let Session { program, procedure, address_taken, .. } = self.session;
        Site {
            program,
            procedure,
            address_taken,
            node: self.node,
            stmt: self.stmt.unwrap_or(&procedure.node(self.node).stmt),
        }
    }

    /// The same facts beside another statement.
    pub fn with_stmt<'b>(&self, stmt: &'b Stmt) -> Point<'b>
    where
        'a: 'b,
    {
        Point { stmt: Some(stmt), ..*self }
    }

    /// Nothing holds before `entry` or after a `return`, not even what needs no premise.
    pub(super) fn is_outside(&self) -> bool {
        !self.detached
            && match self.direction {
                Direction::Forward => self.node == NodeId::ENTRY,
                Direction::Backward => Form::of(self.site().stmt).is_return(),
            }
    }

    pub(super) fn run<T>(&self, work: impl FnOnce(&mut Machine<'_>) -> T) -> T {
        self.session.run(self.state, |machine| {
            machine.branches = self.branches;
            machine.statement = match self.stmt {
                Some(stmt) => Statement::new(&mut machine.store.terms, self.node, stmt),
                None => self.session.statements[self.node.index()].clone(),
            };
            work(machine)
        })
    }

    /// Every way to bind the rest of a rule's free metavariables so that its premise holds. One that neither the action
    /// nor the true part of the premise needs stays unbound.
    pub fn solutions<'r>(&self, id: RuleId, bindings: &Bindings<'r>) -> Vec<Bindings<'r>> {
        let (rules, rule) = (self.session.rules, self.session.rules.rules().rule(id));
        let given: smallvec::SmallVec<[MetaId; 8]> =
            rule.free.iter().copied().filter(|meta| bindings.get(*meta).is_some()).collect();
        let applies = can_apply(&rules.checked, id, rules.model);
        let Some(premise) = applies.then(|| rules.premise(id, Form::of(self.site().stmt), &given)).flatten() else {
            return Vec::new();
        };
        self.run(|machine| {
            let mut slots = machine.statement_slots();
            for (position, value) in given.iter().filter_map(|meta| bindings.get(*meta)).enumerate() {
                slots.set_input(position, machine.store.terms.word(value).unwrap_or(0));
            }
            machine.execute(&premise.plan, &mut slots);
            let (store, type_of) = (&machine.store, |meta: MetaId| rule.metas[meta.index()].ty);
            let mut solutions = Vec::new();
            for found in premise.solutions(&machine.scratch.written) {
                if found.clone().any(|(meta, word)| store.is_hidden(type_of(meta), word)) {
                    continue;
                }
                let mut solution = bindings.clone();
                for (meta, word) in found {
                    solution.values[meta.index()].get_or_insert_with(|| store.terms.argument(type_of(meta), word));
                }
                solutions.push(solution);
            }
            machine.scratch.written.clear();
            solutions.sort_by(|left, right| left.values.cmp(&right.values));
            solutions.dedup_by(|left, right| left.values == right.values);
            solutions
        })
    }

    /// What a transform may put in place of the statement.
    pub fn transforms(&self, id: RuleId) -> Vec<Stmt> {
        let rule = self.session.rules.rules().rule(id);
        let Action::Transform(pattern) = &rule.action else { return Vec::new() };
        // Any replacement is proved for a statement that always gets stuck, but it has to fit that statement's edges.
        if pattern.form.edges() != Form::of(self.site().stmt).edges() {
            return Vec::new();
        }
        let solutions = self.solutions(id, &Bindings::new(&rule.metas, &[]));
        let Site { program, procedure, .. } = self.site();
        let replacements = solutions.iter().filter_map(|solution| self.site().replacement(pattern, solution));
        // Rules do not see the widths of a procedure's result or of a callee's.
        replacements.filter(|stmt| !program.is_mixed() || program.is_well_typed(procedure, stmt)).dedup().collect()
    }

    /// What a rewrite may put in place of `expr`, unfolded.
    pub fn rewrites(&self, id: RuleId, expr: &Expr) -> Vec<Expr> {
        let rule = self.session.rules.rules().rule(id);
        let Action::Rewrite { from, to } = &rule.action else { return Vec::new() };
        let solutions = self.solutions_matching(id, |bindings| self.site().matches(from, expr, bindings));
        solutions.iter().filter_map(|solution| self.site().syntax(to, solution)).dedup().collect()
    }

    /// The solutions of a rule's premise under which some syntax of the rule `matches`.
    pub fn solutions_matching(&self, id: RuleId, matches: impl Fn(&mut Bindings<'_>) -> bool) -> Vec<Bindings<'a>> {
        let mut bindings = Bindings::new(&self.session.rules.rules().rule(id).metas, &[]);
        let mut solutions = if matches(&mut bindings) { self.solutions(id, &bindings) } else { Vec::new() };
        // The first match could not check a width that is taken from a metavariable which was still unbound.
        if self.session.program.is_mixed() {
            solutions.retain_mut(matches);
        }
        solutions
    }

    /// Each conclusion that a rule draws from these facts and this statement, with the edge that it is drawn on.
    /// One-point rules, marked `At::Point`, are those behind `facts`, behind the other rules' premises, and triggered by
    /// their conclusions.
    pub fn conclusions(&self) -> Vec<(RuleId, FactInstance, At)> {
        let (rules, form) = (self.session.rules, Form::of(self.site().stmt));
        self.run(|machine| {
            machine.forget();
            machine.scratch.trace = Some(Vec::new());
        });
        self.facts();
        let (mut drawn, evaluator) = (Vec::new(), Evaluator::new(rules.rules(), self.site()));
        for (id, rule) in rules.running.iter().map(|id| (*id, rules.rules().rule(*id))) {
            let on_edge = |at: At| match at {
                At::Point => false,
                At::Branch(_) => form == Form::If,
                At::In | At::Out => at == At::In || !form.is_return(),
            };
            if let Some(atom) = rule.conclusion().filter(|atom| rule.direction == self.direction && on_edge(atom.at)) {
                let solutions = self.solutions(id, &Bindings::new(&rule.metas, &[]));
                drawn.extend(
                    solutions.iter().filter_map(|solution| Some((id, evaluator.instance(atom, solution)?, atom.at))),
                );
            }
        }
        self.run(|machine| {
            machine.draw(self.direction);
            for edge in if form.is_return() { &[Edge::Next] } else { form.edges() } {
                machine.store.load(self.state);
                machine.apply(self.direction, *edge);
            }
            for (rule, fact, tuple) in machine.scratch.trace.take().unwrap_or_default() {
                drawn.extend(machine.store.visible(rules, fact, &tuple).map(|instance| (rule, instance, At::Point)));
            }
        });
        drawn.into_iter().unique().collect()
    }

    /// The facts that a premise reads at `at`, if it can read any there.
    fn at(&self, at: At) -> Option<Point<'a>> {
        match (at, self.direction) {
            (At::Point, _) | (At::In, Direction::Forward) | (At::Out, Direction::Backward) => Some(*self),
            (At::Branch(taken), Direction::Backward) if matches!(self.site().stmt, Stmt::If(_)) => {
                Some(Point { state: self.branches[usize::from(taken)], ..*self })
            }
            _ => None,
        }
    }
}

impl Facts for Point<'_> {
    fn contains(&self, at: At, instance: &FactInstance) -> bool {
        let key: Vec<Option<Arg>> = instance.arguments.iter().cloned().map(Some).collect();
        self.at(at).is_some_and(|point| point.query(instance.fact, &key).contains(instance))
    }

    fn instances(&self, at: At, fact: FactId) -> Vec<Vec<Arg>> {
        let instances = self.at(at).map(|point| point.all_of(fact)).unwrap_or_default();
        instances.into_iter().map(|instance| instance.arguments).collect()
    }
}
