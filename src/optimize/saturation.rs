//! Equality saturation of one expression at one point.
//!
//! A rewrite promises equality only where its left side has a value. So each e-graph holds one expression that the
//! run is about to evaluate, and nothing but terms that have a value if it has: its strict subterms, and what rewrites
//! make of those. A conditional is a leaf, because its arms are not among them.
//!
//! Matching only picks a concrete term out of a class. The rule is then applied to that term, guard and all.
//!
//! ```text
//! before                    after
//! print (a + b) - a;        print b;
//! ```

use std::rc::Rc;

use egg::{Analysis, CostFunction, DidMerge, EGraph, Extractor, Id, Language, TreeTerm};
use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::cost::{Cost, CostModel};
use super::rewriter::Rewriter;
use crate::analyze::{Point, admits_head};
use crate::il::{Expr, Head, Int};
use crate::rules::{Action, Meta, RuleId, Term, Type};

/// When saturation stops. There is no time limit, so that the result is the same on every machine.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    iterations: usize,
    /// The most nodes that may be added to those of the expression itself.
    nodes: usize,
}

impl Limits {
    pub const TREES: Limits = Limits { iterations: 5, nodes: 60 };
    pub const INSTRUCTIONS: Limits = Limits { iterations: 4, nodes: 40 };
}

/// The most terms that one pattern, or one list of leaves, picks out of a class.
const TERMS: usize = 12;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct ENode {
    /// The whole expression for a leaf. Otherwise the operation, with zeros in place of its operands.
    template: Expr,
    children: SmallVec<[Id; 2]>,
}

impl ENode {
    fn with(&self, operands: impl IntoIterator<Item = Expr>) -> Expr {
        let mut operands = operands.into_iter();
        if self.is_leaf() {
            self.template.clone()
        } else {
            self.template.map_children(|zero| operands.next().unwrap_or(zero.clone()))
        }
    }
}

impl Language for ENode {
    type Discriminant = Head;

    fn discriminant(&self) -> Head {
        Head::of(&self.template)
    }

    fn matches(&self, other: &ENode) -> bool {
        self.template == other.template
    }

    fn children(&self) -> &[Id] {
        &self.children
    }

    fn children_mut(&mut self) -> &mut [Id] {
        &mut self.children
    }
}

/// Notices when two literals meet, which shows that the expression has no value here.
#[derive(Default)]
struct Literals {
    contradict: bool,
}

impl Analysis<ENode> for Literals {
    type Data = Option<Int>;

    fn make(_: &mut EGraph<ENode, Literals>, node: &ENode, _: Id) -> Option<Int> {
        if let Expr::Int(value) = &node.template { Some(value.clone()) } else { None }
    }

    fn merge(&mut self, to: &mut Option<Int>, from: Option<Int>) -> DidMerge {
        self.contradict |= to.is_some() && from.is_some() && *to != from;
        egg::merge_max(to, from)
    }
}

impl CostFunction<ENode> for CostModel<'_> {
    type Cost = Cost;

    fn cost<C: FnMut(Id) -> Cost>(&mut self, node: &ENode, mut child: C) -> Cost {
        let own = if node.is_leaf() { self.expr(&node.template) } else { self.operation(&node.template) };
        node.children.iter().fold(own, |sum, id| sum + child(*id))
    }
}

pub(super) struct Saturation<'a> {
    graph: EGraph<ENode, Literals>,
    root: Id,
    costs: CostModel<'a>,
    /// The cheapest term of each class.
    best: FxHashMap<Id, Expr>,
}

impl<'a> Saturation<'a> {
    /// `None` if the expression turns out to have no value.
    pub fn run(
        rewriter: &Rewriter,
        point: Point<'_>,
        costs: CostModel<'a>,
        expr: &Expr,
        limits: Limits,
    ) -> Option<Saturation<'a>> {
        let graph = EGraph::default().with_explanations_enabled().without_explanation_length_optimization();
        let mut saturation = Saturation { graph, root: Id::default(), costs, best: FxHashMap::default() };
        saturation.root = saturation.add(expr);
        let most_nodes = saturation.graph.total_size() + limits.nodes;
        saturation.rebuild();
        let mut tried = FxHashSet::default();
        for _ in 0..limits.iterations {
            let mut grew = false;
            for (rule, left) in saturation.matches(rewriter) {
                if saturation.graph.total_size() > most_nodes || !tried.insert((rule, left.clone())) {
                    continue;
                }
                for right in rewriter.rewrite(point, rule, &left).sorted_by_key(|term| costs.expr(term)).take(TERMS) {
                    let (from, to) = (saturation.add(&left), saturation.add(&right));
                    grew |= saturation.graph.union_trusted(from, to, rule.0.to_string());
                }
            }
            if grew {
                saturation.rebuild();
            }
            if saturation.graph.analysis.contradict {
                return None;
            }
            // Nothing is cheaper than a literal, provided that the target can use one here.
            let is_literal = saturation.graph[saturation.root].data.is_some() && costs.target.has_literal_operands;
            if !grew || is_literal || saturation.graph.total_size() > most_nodes {
                break;
            }
        }
        Some(saturation)
    }

    pub fn cheapest(&self) -> Expr {
        self.best_of(self.root)
    }

    /// The terms of the expression's class that are a leaf, or one operation on leaves.
    pub fn flat_terms(&self) -> Vec<Expr> {
        let leaves = |class: &Id| self.leaves(*class).take(TERMS).collect();
        self.graph[self.root].iter().flat_map(|node| combinations(node, leaves)).collect()
    }

    /// The rules that make `term`, which is in its class, equal to the expression.
    pub fn explain(&mut self, term: &Expr) -> Vec<RuleId> {
        let id = self.add(term);
        self.graph.rebuild();
        let explanation = self.graph.explain_id_equivalence(self.root, id);
        let mut open: Vec<&Rc<TreeTerm<ENode>>> = explanation.explanation_trees.iter().rev().collect();
        let (mut seen, mut rules) = (FxHashSet::default(), Vec::new());
        while let Some(step) = open.pop() {
            if seen.insert(Rc::as_ptr(step)) {
                rules.extend(
                    step.forward_rule.or(step.backward_rule).and_then(|name| name.as_str().parse::<u32>().ok()),
                );
                open.extend(step.child_proofs.iter().flatten().rev());
            }
        }
        rules.into_iter().map(RuleId).unique().collect()
    }

    fn add(&mut self, expr: &Expr) -> Id {
        let node = match expr {
            Expr::Conditional(_) => ENode { template: expr.clone(), children: SmallVec::new() },
            _ => {
                let children = expr.children().iter().map(|child| self.add(child)).collect();
                ENode { template: expr.map_children(|_| Expr::int(0)), children }
            }
        };
        self.graph.add_uncanonical(node)
    }

    fn rebuild(&mut self) {
        self.graph.rebuild();
        let extractor = Extractor::new(&self.graph, self.costs);
        self.best.clear();
        // A term costs more than its operands, so they come before it.
        for class in self.graph.classes().map(|class| class.id).sorted_by_key(|id| extractor.find_best_cost(*id)) {
            let node = extractor.find_best_node(class);
            self.best.insert(class, node.with(node.children.iter().map(|child| self.best_of(*child))));
        }
    }

    fn best_of(&self, class: Id) -> Expr {
        self.best[&self.graph.find(class)].clone()
    }

    fn leaves(&self, class: Id) -> impl Iterator<Item = Expr> {
        self.graph[class].leaves().map(|leaf| leaf.template.clone()).sorted_by_key(|leaf| self.costs.expr(leaf))
    }

    /// Terms of the graph that may match the left side of each rule, oldest class first.
    fn matches(&self, rewriter: &Rewriter) -> Vec<(RuleId, Expr)> {
        let mut found = Vec::new();
        for node in self.graph.classes().sorted_by_key(|class| class.id).flat_map(|class| class.iter()) {
            let mut spellings = None;
            for &id in rewriter.rewrites_for(node.discriminant()) {
                let rule = rewriter.rules.rule(id);
                match &rule.action {
                    // The pattern matches anything, so only the guard decides. The guard may read a fact about any of
                    // the terms that this node stands for, so several are tried.
                    Action::Rewrite { from: Term::Meta(_), .. } => {
                        let operands = |class: &Id| {
                            [self.best_of(*class)].into_iter().chain(self.leaves(*class)).dedup().take(3).collect()
                        };
                        let spellings = spellings.get_or_insert_with(|| combinations(node, operands));
                        found.extend(spellings.iter().map(|term| (id, term.clone())));
                    }
                    Action::Rewrite { from, .. } => {
                        found.extend(self.node_terms(from, &rule.metas, node).into_iter().map(|term| (id, term)));
                    }
                    _ => {}
                }
            }
        }
        found
    }

    fn class_terms(&self, pattern: &Term, metas: &[Meta], class: Id) -> Vec<Expr> {
        if matches!(pattern, Term::Meta(meta) if metas[meta.index()].ty == Type::Expr) {
            return vec![self.best_of(class)];
        }
        let fitting = self.graph[class].iter().filter(|node| admits_head(pattern, metas, node.discriminant()));
        fitting.flat_map(|node| self.node_terms(pattern, metas, node)).take(TERMS).collect()
    }

    fn node_terms(&self, pattern: &Term, metas: &[Meta], node: &ENode) -> Vec<Expr> {
        let may_fit = |(pattern, class): (&Term, &Id)| {
            self.graph[*class].iter().any(|node| admits_head(pattern, metas, node.discriminant()))
        };
        if !pattern.children().iter().zip(&node.children).all(may_fit) {
            return Vec::new();
        }
        let mut patterns = pattern.children().iter();
        combinations(node, |class| {
            patterns.next().map_or(Vec::new(), |pattern| self.class_terms(pattern, metas, *class))
        })
    }
}

/// The terms that `node` gives when each child class is replaced by one of its `operands`, in every combination.
fn combinations(node: &ENode, operands: impl FnMut(&Id) -> Vec<Expr>) -> Vec<Expr> {
    if node.is_leaf() {
        return vec![node.template.clone()];
    }
    node.children.iter().map(operands).multi_cartesian_product().map(|chosen| node.with(chosen)).collect()
}
