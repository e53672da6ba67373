//! Questions about the facts beside one statement.

use itertools::Itertools;

use super::compile::CompiledFact;
use super::run::{Machine, Session};
use super::store::{Head, State, Statement, Tuple, Word};
use crate::il::{Edge, Expr, NodeId, Stmt};
use crate::rules::{
    Action, Arg, At, Bindings, Direction, Evaluator, FactId, FactInstance, Facts, Form, MetaId, RuleId, Site, Type,
};

/// The facts that the rules of one direction read at a statement: those before it, or those after it.
#[derive(Clone, Copy)]
pub(crate) struct Point<'a> {
    session: &'a Session<'a>,
    node: NodeId,
    /// `None` for the node's own.
    stmt: Option<&'a Stmt>,
    direction: Direction,
    state: State,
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
    fn is_outside(&self) -> bool {
        !self.detached
            && match self.direction {
                Direction::Forward => self.node == NodeId::ENTRY,
                Direction::Backward => Form::of(self.site().stmt).is_return(),
            }
    }

    fn run<T>(&self, work: impl FnOnce(&mut Machine<'_>) -> T) -> T {
        self.session.run(self.state, |machine| {
            machine.branches = self.branches;
            machine.statement = match self.stmt {
                Some(stmt) => Statement::new(&mut machine.store.terms, self.node, stmt),
                None => self.session.statements[self.node.index()].clone(),
            };
            work(machine)
        })
    }

    /// Every way to bind the rest of a rule's free metavariables so that its premise holds.
    pub fn solutions<'r>(&self, id: RuleId, bindings: &Bindings<'r>) -> Vec<Bindings<'r>> {
        let (rules, rule) = (self.session.rules, self.session.rules.rules().rule(id));
        let given: smallvec::SmallVec<[MetaId; 8]> =
            rule.free.iter().copied().filter(|meta| bindings.get(*meta).is_some()).collect();
        let applies = rules.checked.applies(rule.file, rules.model);
        let Some(plan) = applies.then(|| rules.premise(id, Form::of(self.site().stmt), &given)).flatten() else {
            return Vec::new();
        };
        self.run(|machine| {
            let mut slots = machine.statement_slots();
            for (position, value) in given.iter().filter_map(|meta| bindings.get(*meta)).enumerate() {
                slots.set_input(position, machine.store.terms.word(value).unwrap_or(0));
            }
            machine.execute(&plan, &mut slots);
            let (store, typed) = (&machine.store, || rule.free.iter().map(|meta| (*meta, rule.metas[meta.index()].ty)));
            let visible =
                |record: &&[Word]| !typed().zip(&record[1..]).any(|((_, ty), word)| store.is_hidden(ty, *word));
            let extend = |record: &[Word]| {
                let mut solution = bindings.clone();
                for ((meta, ty), word) in typed().zip(&record[1..]) {
                    solution.values[meta.index()].get_or_insert_with(|| store.terms.argument(ty, *word));
                }
                solution
            };
            let mut solutions: Vec<Bindings<'r>> =
                machine.scratch.written.chunks(1 + rule.free.len()).filter(visible).map(extend).collect();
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
        let solutions = self.solutions(id, &Bindings::new(&rule.metas, &[]));
        solutions.iter().filter_map(|solution| self.site().replacement(pattern, solution)).dedup().collect()
    }

    /// What a rewrite may put in place of `expr`, unfolded.
    pub fn rewrites(&self, id: RuleId, expr: &Expr) -> Vec<Expr> {
        let rule = self.session.rules.rules().rule(id);
        let Action::Rewrite { from, to } = &rule.action else { return Vec::new() };
        let mut bindings = Bindings::new(&rule.metas, &[]);
        let solutions =
            if self.site().matches(from, expr, &mut bindings) { self.solutions(id, &bindings) } else { Vec::new() };
        solutions.iter().filter_map(|solution| self.site().syntax(to, solution)).dedup().collect()
    }

    /// The instances of a fact that agree with `key`, which has an entry for each argument before the `;`.
    pub fn query(&self, fact: FactId, key: &[Option<Arg>]) -> Vec<FactInstance> {
        let fact = self.session.rules.fact(fact);
        self.listing(|machine| {
            let word = |position: usize| key.get(position)?.as_ref().and_then(|value| machine.store.terms.word(value));
            let key: Vec<Option<Word>> = (0..fact.keys).map(word).collect();
            machine.query(fact, None, &key).into_iter().map(|tuple| (fact.id, tuple)).collect()
        })
    }

    /// The instances that the state holds, without what one-point rules would add.
    pub fn stored(&self) -> Vec<FactInstance> {
        self.listing(|machine| machine.store.contents(machine.rules, self.state))
    }

    /// The stored facts, and what one-point rules say of each variable and of the statement's subexpressions.
    pub fn facts(&self) -> Vec<FactInstance> {
        self.facts_where(|_| true)
    }

    pub(super) fn shown_facts(&self, shown: &[bool]) -> Vec<FactInstance> {
        self.facts_where(|fact| shown[fact.index()])
    }

    fn facts_where(&self, wanted: impl Fn(FactId) -> bool) -> Vec<FactInstance> {
        self.listing(|machine| {
            let rules = self.session.rules;
            let mut tuples = Vec::new();
            for (id, tuple) in machine.store.contents(rules, self.state).into_iter().filter(|(id, _)| wanted(*id)) {
                let fact = rules.fact(id);
                if fact.is_derivable() && fact.keys < tuple.len() {
                    let key: Vec<Option<Word>> = tuple[..fact.keys].iter().copied().map(Some).collect();
                    tuples.extend(machine.query(fact, None, &key).into_iter().map(|tuple| (id, tuple)));
                } else {
                    tuples.push((id, tuple));
                }
            }
            for fact in rules.active_facts(self.direction).filter(|fact| fact.is_derivable() && wanted(fact.id)) {
                for key in keys_of_interest(machine, fact) {
                    tuples.extend(machine.query(fact, None, &key).into_iter().map(|tuple| (fact.id, tuple)));
                }
            }
            // The first answer for a key is to a question about that very key, and so is the best.
            tuples.sort_by(|(left, first), (right, second)| {
                (left, &first[..rules.fact(*left).keys]).cmp(&(right, &second[..rules.fact(*right).keys]))
            });
            tuples.dedup_by(|(left, first), (right, second)| {
                left == right && first[..rules.fact(*left).keys] == second[..rules.fact(*left).keys]
            });
            tuples
        })
    }

    /// What `find` finds, sorted, without what mentions a temporary.
    fn listing(&self, find: impl FnOnce(&mut Machine<'_>) -> Vec<(FactId, Tuple)>) -> Vec<FactInstance> {
        if self.is_outside() {
            return Vec::new();
        }
        self.run(|machine| {
            let found = find(machine).into_iter();
            found
                .filter_map(|(fact, tuple)| machine.store.visible(machine.rules, fact, &tuple))
                .sorted_unstable()
                .collect()
        })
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
            for edge in if form == Form::If { &[Edge::True, Edge::False][..] } else { &[Edge::Next] } {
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

/// The keys to ask one-point rules about when listing a fact: each variable, or subexpression of the statement, first.
fn keys_of_interest(machine: &Machine<'_>, fact: &CompiledFact) -> Vec<Vec<Option<Word>>> {
    let mut firsts: Vec<Word> = (0..machine.store.layout.own_variables as Word).collect();
    match fact.types[..fact.keys].first() {
        None => return vec![Vec::new()],
        Some(Type::Var) => {}
        Some(Type::Expr) => {
            for operand in &machine.statement.operands {
                let mut compound = |part, tree: &_| firsts.extend(is_compound(tree).then_some(part));
                machine.store.terms.walk(Word::from(*operand), &mut compound);
            }
        }
        Some(_) => return Vec::new(),
    }
    firsts.into_iter().map(|first| (0..fact.keys).map(|position| (position == 0).then_some(first)).collect()).collect()
}

fn is_compound(tree: &super::store::Tree) -> bool {
    !matches!(tree.head, Head::Int | Head::Var | Head::AddressOf)
}

impl Facts for Point<'_> {
    fn contains(&self, at: At, instance: &FactInstance) -> bool {
        let key: Vec<Option<Arg>> = instance.arguments.iter().cloned().map(Some).collect();
        self.at(at).is_some_and(|point| point.query(instance.fact, &key).contains(instance))
    }

    fn instances(&self, at: At, fact: FactId) -> Vec<Vec<Arg>> {
        let instances = self.at(at).map(|point| point.facts_where(|other| other == fact)).unwrap_or_default();
        instances.into_iter().map(|instance| instance.arguments).collect()
    }
}
