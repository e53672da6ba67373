//! Turns the formulas of a claim into trees of goals.

use super::goals::{Goal, GoalTree, NO_GOALS, Stage, operand_count};
use crate::il::{BinaryOp, Int};
use crate::rules::{
    Action, At, CombinerKind, Fact, FactId, Form, Formula, Meaning, Meta, MetaId, Rule, RuleSet, StmtPattern, Term,
    Type, WidthTerm, first_metas, substitute,
};

pub(super) struct Planner<'r> {
    rules: &'r RuleSet,
    pub metas: Vec<Meta>,
    pub needed_throughout: Vec<(At, FactId)>,
    pub operands: [MetaId; 2],
    /// The edge of an `if` on which the rule concludes.
    edge: Option<bool>,
    /// Whether the rule concludes unreachability, so that its premise may rule out the step.
    pub may_halt: bool,
}

impl<'r> Planner<'r> {
    /// `metas` are the claim's own.
    pub fn new(rules: &'r RuleSet, metas: Vec<Meta>) -> Planner<'r> {
        let mut planner = Planner {
            rules,
            metas,
            needed_throughout: Vec::new(),
            operands: [MetaId(0); 2],
            edge: None,
            may_halt: false,
        };
        planner.operands = [(); 2].map(|()| planner.fresh(Type::Expr));
        planner
    }

    fn fresh(&mut self, ty: Type) -> MetaId {
        self.metas.push(Meta::new("_", ty));
        MetaId(self.metas.len() as u32 - 1)
    }

    /// The goals that make the premise true, and those that make the conclusion false.
    pub fn rule(&mut self, rule: &Rule) -> (GoalTree, GoalTree) {
        self.may_halt = rule.conclusion().is_some_and(|atom| self.rules.fact(atom.fact).marks_unreachable());
        self.edge = rule.conclusion().and_then(|atom| if let At::Branch(edge) = atom.at { Some(edge) } else { None });
        let premise = self.renamed_apart(&rule.premise, &rule.metas, &terms_of(&first_metas(rule.metas.len())));
        let mut goals = vec![self.goals_for(&premise, true, false)];
        let (written, attack): (&[Term], GoalTree) = match &rule.action {
            Action::Transform(pattern) => (&pattern.operands, NO_GOALS),
            Action::Rewrite { from, to } => {
                goals.extend(
                    [Formula::Occurs(from.clone()), Formula::Defined(from.clone())]
                        .map(|part| self.goals_for(&part, true, false)),
                );
                let mut attack = self.goal(compare(BinaryOp::Eq, from, to), false, Stage::Always);
                if has_requirement(to) {
                    attack = GoalTree::Any(vec![attack, self.goal(Formula::Defined(to.clone()), false, Stage::Always)]);
                }
                (std::slice::from_ref(to), attack)
            }
            Action::Conclude(atom) => {
                let fact = self.rules.fact(atom.fact);
                if let Meaning::Unobserved(pointer) = &fact.meaning {
                    let cell = Formula::IsPointer(substituted(pointer, &atom.arguments));
                    goals.push(self.goal(cell, true, Stage::Always));
                }
                // An engine draws a one-point conclusion only about an expression that occurs.
                let key = fact.parameters().iter().zip(&atom.arguments).find(|(meta, _)| meta.ty == Type::Expr);
                if let Some((_, key)) = key.filter(|_| rule.is_one_point()) {
                    let parts = [Formula::Defined(key.clone()), Formula::Occurs(key.clone())];
                    goals.push(GoalTree::Likely(Box::new(GoalTree::All(parts.map(|part| self.staging(part)).into()))));
                }
                (&atom.arguments, self.meant(fact, &atom.arguments, false))
            }
        };
        goals.extend(self.addresses(written));
        (GoalTree::All(goals), attack)
    }

    pub fn combiner(&mut self, fact: &Fact, kind: CombinerKind) -> (GoalTree, GoalTree) {
        let operands = combiner_operands(fact).map(|arguments| self.meant(fact, &arguments, true));
        let results = fact.combiner(kind).map_or(&[][..], |combiner| &combiner.results);
        let combined = [&terms_of(&first_metas(fact.keys)), results].concat();
        let premise =
            if kind == CombinerKind::Meet { GoalTree::All(operands.into()) } else { GoalTree::Any(operands.into()) };
        (premise, self.meant(fact, &combined, false))
    }

    fn meaning(&mut self, fact: &Fact, arguments: &[Term]) -> Formula {
        fact.meaning
            .formula()
            .map_or(Formula::Bool(true), |meaning| self.renamed_apart(meaning, &fact.metas, arguments))
    }

    pub fn meant(&mut self, fact: &Fact, arguments: &[Term], truth: bool) -> GoalTree {
        let meaning = self.meaning(fact, arguments);
        self.goals_for(&meaning, truth, true)
    }

    /// A formula over `metas`, with `arguments` for the first of them and a new metavariable for each that it binds.
    fn renamed_apart(&mut self, formula: &Formula, metas: &[Meta], arguments: &[Term]) -> Formula {
        let mut terms = arguments.to_vec();
        terms.resize(metas.len(), Term::Here);
        self.rename(formula, metas, &mut terms)
    }

    fn rename(&mut self, formula: &Formula, metas: &[Meta], terms: &mut [Term]) -> Formula {
        let mut renamed = formula.clone();
        if let Formula::Exists(bound, _) = &mut renamed {
            let originals = bound.clone();
            for meta in bound.iter_mut() {
                let fresh = self.fresh(metas[meta.index()].ty);
                terms[std::mem::replace(meta, fresh).index()] = Term::Meta(fresh);
            }
            // A width may be that of a metavariable which is bound later in the same list.
            for (original, fresh) in originals.iter().zip(bound) {
                let Meta { width, range, .. } = &metas[original.index()];
                let width = width.map(|width| substituted_width(width, terms));
                self.metas[fresh.index()] = Meta { width, range: range.clone(), ..self.metas[fresh.index()].clone() };
            }
        }
        if renamed.children().is_empty() {
            substitute(&mut renamed, terms);
        }
        renamed.children_mut().iter_mut().for_each(|child| *child = self.rename(child, metas, terms));
        renamed
    }

    fn goals_for(&mut self, formula: &Formula, truth: bool, meant: bool) -> GoalTree {
        let has_facts = formula.any(&|part| matches!(part, Formula::Fact(_)));
        match (formula, truth) {
            (Formula::Not(inner), _) => self.goals_for(inner, !truth, meant),
            (Formula::Exists(_, body), true) => self.goals_for(body, true, meant),
            (Formula::And(parts), true) | (Formula::Or(parts), false) => {
                GoalTree::All(parts.iter().map(|part| self.goals_for(part, truth, meant)).collect())
            }
            (Formula::And(parts) | Formula::Or(parts), _) if truth || has_facts || !formula.reads_statement() => {
                GoalTree::Any(parts.iter().map(|part| self.goals_for(part, truth, meant)).collect())
            }
            (Formula::Fact(atom), _) => {
                let fact = self.rules.fact(atom.fact);
                let (present, mut meaning) =
                    (GoalTree::Present(atom.clone()), self.meant(fact, &atom.arguments, truth));
                if matches!(atom.at, At::Branch(_)) {
                    // The run may take the other edge.
                    meaning = GoalTree::Any(vec![meaning, NO_GOALS]);
                }
                match (fact.may, truth) {
                    (false, true) => {
                        GoalTree::All([present, meaning].into_iter().chain(self.addresses(&atom.arguments)).collect())
                    }
                    (false, false) => NO_GOALS,
                    (true, true) => GoalTree::Any(vec![present, meaning]),
                    (true, false) => meaning,
                }
            }
            _ => {
                let formula = self.without_facts(formula, truth);
                let mut goals = if truth { self.addresses(formula.terms()) } else { Vec::new() };
                let running =
                    if let (Formula::Stmt(pattern), true) = (&formula, truth) { self.runs(pattern) } else { NO_GOALS };
                let stage = if formula.ghosts().is_empty() { Stage::Always } else { Stage::Running };
                goals.extend([GoalTree::Goal(Goal { meant, ..self.plain_goal(formula, truth, stage) }), running]);
                GoalTree::All(goals)
            }
        }
    }

    /// The formula, with each fact made present or absent as suits `truth`, wherever its meaning allows.
    fn without_facts(&mut self, formula: &Formula, truth: bool) -> Formula {
        let Formula::Fact(atom) = formula else {
            let mut changed = formula.clone();
            let inner = truth != matches!(formula, Formula::Not(_));
            changed.children_mut().iter_mut().for_each(|child| *child = self.without_facts(child, inner));
            return changed;
        };
        let fact = self.rules.fact(atom.fact);
        if truth && !self.needed_throughout.contains(&(atom.at, atom.fact)) {
            self.needed_throughout.push((atom.at, atom.fact));
        }
        if fact.may == truth { Formula::Bool(truth) } else { self.meaning(fact, &atom.arguments) }
    }

    /// Syntax can hold `&x` only where `x` is address-taken.
    fn addresses(&self, terms: &[Term]) -> Vec<GoalTree> {
        let mut goals = Vec::new();
        for term in terms {
            term.walk(&mut |part| {
                if let Term::AddressOf(meta) = part {
                    goals.push(GoalTree::Likely(Box::new(self.staging(Formula::AddressTaken(*meta)))));
                }
            });
        }
        goals
    }

    pub fn carrier(&mut self, form: Form) -> GoalTree {
        let target = form.has_target().then(|| self.fresh(Type::Var));
        let pattern =
            StmtPattern { form, target, callee: None, operands: terms_of(&self.operands[..operand_count(form)]) };
        GoalTree::All(vec![self.runs(&pattern), self.staging(Formula::Stmt(pattern))])
    }

    /// What the operands need, for the statement to step along the edge that matters.
    fn runs(&self, pattern: &StmtPattern) -> GoalTree {
        let operand = |index: usize| pattern.operands[index].clone();
        let likely = |formula: Formula| GoalTree::Likely(Box::new(self.staging(formula)));
        let bounded = |op: BinaryOp, bound: i64| {
            self.staging(compare(op, &operand(0), &Term::Literal(Int::Small(bound), WidthTerm::Default)))
        };
        let [first, second] = self.operands.map(Term::Meta);
        let needs = GoalTree::All(match (pattern.form, self.edge) {
            (Form::Assign | Form::ReturnValue, _) => vec![self.staging(Formula::Defined(operand(0)))],
            (Form::Store, _) => {
                [Formula::IsPointer(operand(0)), Formula::Defined(operand(1))].map(|part| self.staging(part)).into()
            }
            (Form::Free, _) => vec![self.staging(Formula::IsPointer(operand(0)))],
            (Form::New, _) => vec![bounded(BinaryOp::Gt, 0), bounded(BinaryOp::Lt, 9)],
            (Form::If, Some(edge)) => vec![
                self.staging(Formula::IsInt(operand(0))),
                self.goal(Formula::Holds(operand(0)), edge, Stage::Drafting),
            ],
            (Form::If | Form::Print, _) => vec![self.staging(Formula::IsInt(operand(0)))],
            (Form::Assume, _) => vec![self.staging(Formula::IsInt(operand(0))), likely(Formula::Holds(operand(0)))],
            (Form::Call | Form::CallResult, _) => vec![
                likely(Formula::IsPointer(first.clone())),
                self.staging(Formula::Defined(first)),
                self.staging(Formula::Defined(second)),
            ],
            (Form::Skip | Form::Read | Form::Return | Form::Entry, _) => Vec::new(),
        });
        if self.may_halt { GoalTree::Any(vec![needs, NO_GOALS]) } else { needs }
    }

    fn staging(&self, formula: Formula) -> GoalTree {
        self.goal(formula, true, Stage::Drafting)
    }

    fn goal(&self, formula: Formula, truth: bool, stage: Stage) -> GoalTree {
        GoalTree::Goal(self.plain_goal(formula, truth, stage))
    }

    fn plain_goal(&self, formula: Formula, truth: bool, stage: Stage) -> Goal {
        let is_bound =
            |meta: MetaId| formula.any(&|part| matches!(part, Formula::Exists(bound, _) if bound.contains(&meta)));
        let metas = first_metas(self.metas.len())
            .into_iter()
            .filter(|meta| formula.contains(*meta) && !is_bound(*meta))
            .collect();
        Goal { formula, truth, stage, metas, meant: false }
    }
}

/// The arguments of the two facts that a combiner takes.
pub(in crate::fuzz) fn combiner_operands(fact: &Fact) -> [Vec<Term>; 2] {
    let all = terms_of(&first_metas(2 * fact.arity - fact.keys));
    [all[..fact.arity].to_vec(), [&all[..fact.keys], &all[fact.arity..]].concat()]
}

fn compare(op: BinaryOp, left: &Term, right: &Term) -> Formula {
    Formula::Holds(Term::Binary(op, Box::new([left.clone(), right.clone()])))
}

/// Whether `term` uses an operator that has a `requires`.
pub(super) fn has_requirement(term: &Term) -> bool {
    matches!(term, Term::Defined(operator, ..) if operator.requires != Formula::Bool(true))
        || term.children().iter().any(has_requirement)
}

fn substituted_width(width: WidthTerm, arguments: &[Term]) -> WidthTerm {
    substituted(&Term::Literal(Int::ZERO, width), arguments).own_width().unwrap_or(width)
}

fn substituted(term: &Term, arguments: &[Term]) -> Term {
    let mut atom = Formula::Defined(term.clone());
    substitute(&mut atom, arguments);
    atom.terms()[0].clone()
}

pub(super) fn terms_of(metas: &[MetaId]) -> Vec<Term> {
    metas.iter().copied().map(Term::Meta).collect()
}
