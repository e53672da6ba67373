//! The rules evaluated as they are written: every rule at every statement, on whole sets, until nothing changes.

use std::collections::BTreeSet;

use crate::il::{Edge, Jump, NodeId, Procedure, Program};
use crate::rules::{
    Arg, At, Bindings, CombinerKind, Direction, Evaluator, FactId, FactInstance, Facts, Rule, RuleSet, Site, Type,
};

pub type Set = BTreeSet<FactInstance>;

struct Around<'a> {
    main: Option<&'a Set>,
    branches: [Option<&'a Set>; 2],
}

impl Around<'_> {
    fn set(&self, at: At) -> Option<&Set> {
        if let At::Branch(taken) = at { self.branches[usize::from(taken)] } else { self.main }
    }
}

impl Facts for Around<'_> {
    fn contains(&self, at: At, instance: &FactInstance) -> bool {
        self.set(at).is_some_and(|set| set.contains(instance))
    }

    fn instances(&self, at: At, fact: FactId) -> Vec<Vec<Arg>> {
        self.set(at)
            .into_iter()
            .flatten()
            .filter(|found| found.fact == fact)
            .map(|found| found.arguments.clone())
            .collect()
    }
}

pub struct Naive<'a> {
    pub rules: &'a RuleSet,
    pub program: &'a Program,
    pub procedure: &'a Procedure,
    pub address_taken: fixedbitset::FixedBitSet,
    /// Whether edges carry what one-point rules derive without building expressions, or only what is concluded on them.
    pub closes_edges: bool,
}

impl Naive<'_> {
    fn evaluator(&self, node: NodeId) -> Evaluator<'_> {
        let (stmt, address_taken) = (&self.procedure.node(node).stmt, &self.address_taken);
        Evaluator::new(self.rules, Site { program: self.program, procedure: self.procedure, address_taken, node, stmt })
    }

    pub fn domain(&self, ty: Type) -> Vec<Arg> {
        self.evaluator(NodeId::ENTRY).domain(ty)
    }

    fn conclusions(&self, rule: &Rule, node: NodeId, around: &Around<'_>) -> Vec<FactInstance> {
        let evaluator = Evaluator { facts: Some(around), ..self.evaluator(node) };
        let solutions = evaluator.solutions(&rule.free, &rule.premise, &Bindings::new(&rule.metas, &[]));
        solutions.iter().filter_map(|solution| evaluator.instance(rule.conclusion()?, solution)).collect()
    }

    fn combine(&self, kind: CombinerKind, first: &FactInstance, second: &FactInstance) -> Option<FactInstance> {
        let fact = self.rules.fact(first.fact);
        let width = |argument: &Arg| if let Arg::Int(value) = argument { Some(value.width()) } else { None };
        first.arguments.iter().map(width).eq(second.arguments.iter().map(width)).then_some(())?;
        let bindings = Bindings::new(&fact.metas, &[&first.arguments[..], &second.arguments[fact.keys..]].concat());
        let value = |term| self.evaluator(NodeId::ENTRY).argument(Type::Int, term, &bindings);
        let values: Vec<Arg> = fact.combiner(kind)?.results.iter().map(value).collect::<Option<_>>()?;
        Some(FactInstance { fact: first.fact, arguments: [&first.arguments[..fact.keys], &values].concat() })
    }

    fn with_key<'s>(&self, set: &'s Set, instance: &FactInstance) -> Option<&'s FactInstance> {
        let key = FactInstance {
            fact: instance.fact,
            arguments: instance.arguments[..self.rules.fact(instance.fact).keys].to_vec(),
        };
        set.range(&key..).next().filter(|found| found.fact == key.fact && found.arguments.starts_with(&key.arguments))
    }

    fn add(&self, set: &mut Set, new: FactInstance) {
        let known = self.with_key(set, &new).cloned();
        let met = known.and_then(|known| self.combine(CombinerKind::Meet, &set.take(&known)?, &new));
        set.insert(met.unwrap_or(new));
    }

    /// With what one-point rules derive about the expressions of the procedure.
    pub fn closed(&self, set: &Set, builds: bool) -> Set {
        let (mut set, occurring) = (set.clone(), self.domain(Type::Expr));
        let is_flat = |rule: &Rule| {
            let atom = rule.conclusion().unwrap();
            let mut typed = self.rules.fact(atom.fact).metas.iter().zip(&atom.arguments);
            typed.all(|(meta, term)| meta.ty != Type::Expr || term.children().is_empty())
        };
        loop {
            let before = set.clone();
            for rule in self.rules.rules.iter().filter(|rule| rule.is_one_point() && (builds || is_flat(rule))) {
                for instance in
                    self.conclusions(rule, NodeId::ENTRY, &Around { main: Some(&before), branches: [None; 2] })
                {
                    if is_flat(rule)
                        || instance
                            .arguments
                            .iter()
                            .all(|argument| !matches!(argument, Arg::Expr(_)) || occurring.contains(argument))
                    {
                        self.add(&mut set, instance);
                    }
                }
            }
            if set == before {
                return set;
            }
        }
    }

    fn merge(&self, left: Option<Set>, right: Option<Set>) -> Option<Set> {
        let (Some(left), Some(right)) = (&left, &right) else { return left.or(right) };
        let is_may = |instance: &&FactInstance| self.rules.fact(instance.fact).may;
        let shared = left.iter().filter_map(|own| match self.with_key(right, own)? {
            other if other == own => Some(own.clone()),
            other => self.combine(CombinerKind::Join, own, other),
        });
        Some(shared.chain(left.iter().chain(right).filter(is_may).cloned()).collect())
    }

    /// `None` if the edge is never taken.
    fn transfer(&self, direction: Direction, node: NodeId, edge: Edge, around: &Around<'_>) -> Option<Set> {
        let mut set = Set::new();
        for rule in self.rules.rules.iter().filter(|rule| rule.direction == direction) {
            match (rule.conclusion().map(|atom| atom.at), edge) {
                (Some(At::In | At::Out), _)
                | (Some(At::Branch(true)), Edge::True)
                | (Some(At::Branch(false)), Edge::False) => {
                    self.conclusions(rule, node, around).into_iter().for_each(|instance| self.add(&mut set, instance));
                }
                _ => {}
            }
        }
        let set = if self.closes_edges { self.closed(&set, false) } else { set };
        (!set.iter().any(|instance| self.rules.fact(instance.fact).marks_unreachable())).then_some(set)
    }

    fn leave(&self, node: NodeId, edge: Edge, before: &Set) -> Option<Set> {
        let closed = (node != NodeId::ENTRY).then(|| self.closed(before, true));
        self.transfer(Direction::Forward, node, edge, &Around { main: closed.as_ref(), branches: [None; 2] })
    }

    /// The forward facts before each node. Statements are revisited in order, so none is run on a partial merge unless
    /// it is in a loop.
    pub fn forward(&self) -> Vec<Option<Set>> {
        let mut before = vec![None; self.procedure.nodes.len()];
        before[0] = Some(Set::new());
        let mut run_on = vec![None; before.len()];
        while let Some(node) = self.procedure.node_ids().find(|node| run_on[node.index()] != before[node.index()]) {
            run_on[node.index()] = before[node.index()].clone();
            for (edge, to) in self.procedure.successors(node) {
                let after = self.leave(node, edge, run_on[node.index()].as_ref().unwrap());
                before[to.index()] = self.merge(before[to.index()].take(), after);
            }
        }
        before
    }

    /// The one set of the flow-insensitive mode, for statements that all have a path from `entry`.
    pub fn everywhere(&self, reachable: &[NodeId]) -> Option<Set> {
        let mut set = self.leave(NodeId::ENTRY, Edge::Next, &Set::new())?;
        loop {
            let edges = reachable[1..]
                .iter()
                .flat_map(|node| self.procedure.successors(*node).into_iter().map(|(edge, _)| (*node, edge)));
            let sent = edges.map(|(node, edge)| self.leave(node, edge, &set));
            let merged = std::iter::once(Some(set.clone())).chain(sent).reduce(|a, b| self.merge(a, b))??;
            if std::mem::replace(&mut set, merged) == set {
                return Some(set);
            }
        }
    }

    /// The backward facts before each node, for rules whose must-facts are all of one variable.
    pub fn backward(&self) -> Vec<Set> {
        let must = self
            .rules
            .fact_ids()
            .filter(|id| self.rules.fact(*id).direction() == Direction::Backward && !self.rules.fact(*id).may);
        let each_variable =
            |fact| self.domain(Type::Var).into_iter().map(move |var| FactInstance { fact, arguments: vec![var] });
        let is_well_typed = |instance: &FactInstance| {
            let fact = self.rules.fact(instance.fact);
            let bindings = Bindings::new(&fact.metas, &instance.arguments);
            fact.typing.iter().all(|test| self.evaluator(NodeId::ENTRY).site.passes(test, &bindings))
        };
        let mut before =
            vec![must.flat_map(each_variable).filter(is_well_typed).collect::<Set>(); self.procedure.nodes.len()];
        loop {
            let old = before.clone();
            for node in self.procedure.node_ids().rev() {
                let successors =
                    self.procedure.successors(node).into_iter().map(|(_, to)| Some(before[to.index()].clone()));
                let after =
                    successors.fold(None, |merged, next| self.merge(merged, next)).map(|set| self.closed(&set, true));
                let branches = match self.procedure.node(node).jump {
                    Jump::Branch { then, otherwise } => [otherwise, then].map(|to| Some(&before[to.index()])),
                    _ => [None; 2],
                };
                let found =
                    self.transfer(Direction::Backward, node, Edge::Next, &Around { main: after.as_ref(), branches });
                before[node.index()] = found.unwrap();
            }
            if before == old {
                return before;
            }
        }
    }
}
