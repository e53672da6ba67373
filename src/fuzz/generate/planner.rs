//! Turns the formulas of a claim into wishes.

use super::wish::{Goal, NOTHING, Stage, Wish, operand_count};
use crate::il::{BinaryOp, Int};
use crate::rules::{
    Action, At, CombinerKind, Fact, FactId, Form, Formula, Meaning, Meta, MetaId, Rule, RuleSet, StmtPattern, Term,
    Type, WidthTerm, substitute,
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

    /// The wish for the premise, and the attack on the conclusion.
    pub fn rule(&mut self, rule: &Rule) -> (Wish, Wish) {
        self.may_halt = rule.conclusion().is_some_and(|atom| self.rules.fact(atom.fact).marks_unreachable());
        self.edge = rule.conclusion().and_then(|atom| if let At::Branch(edge) = atom.at { Some(edge) } else { None });
        let premise = self.renamed_apart(&rule.premise, &rule.metas, &terms_of(&first_metas(rule.metas.len())));
        let mut wishes = vec![self.wish(&premise, true, false)];
        let (written, attack): (&[Term], Wish) = match &rule.action {
            Action::Transform(pattern) => (&pattern.operands, NOTHING),
            Action::Rewrite { from, to } => {
                wishes.extend(
                    [Formula::Occurs(from.clone()), Formula::Defined(from.clone())]
                        .map(|part| self.wish(&part, true, false)),
                );
                (std::slice::from_ref(to), self.goal(compare(BinaryOp::Eq, from, to), false, Stage::Always))
            }
            Action::Conclude(atom) => {
                let fact = self.rules.fact(atom.fact);
                if let Meaning::Unobserved(pointer) = &fact.meaning {
                    let cell = Formula::IsPointer(substituted(pointer, &atom.arguments));
                    wishes.push(self.goal(cell, true, Stage::Always));
                }
                // An engine draws a one-point conclusion only about an expression that occurs.
                let key = fact.parameters().iter().zip(&atom.arguments).find(|(meta, _)| meta.ty == Type::Expr);
                if let Some((_, key)) = key.filter(|_| rule.is_one_point()) {
                    let parts = [Formula::Defined(key.clone()), Formula::Occurs(key.clone())];
                    wishes.push(Wish::Likely(Box::new(Wish::All(parts.map(|part| self.staging(part)).into()))));
                }
                (&atom.arguments, self.meant(fact, &atom.arguments, false))
            }
        };
        wishes.extend(self.addresses(written));
        (Wish::All(wishes), attack)
    }

    pub fn combiner(&mut self, fact: &Fact, kind: CombinerKind) -> (Wish, Wish) {
        let operands = combiner_operands(fact).map(|arguments| self.meant(fact, &arguments, true));
        let results = fact.combiner(kind).map_or(&[][..], |combiner| &combiner.results);
        let combined = [&terms_of(&first_metas(fact.keys)), results].concat();
        let wish = if kind == CombinerKind::Meet { Wish::All(operands.into()) } else { Wish::Any(operands.into()) };
        (wish, self.meant(fact, &combined, false))
    }

    fn meaning(&mut self, fact: &Fact, arguments: &[Term]) -> Formula {
        fact.meaning
            .formula()
            .map_or(Formula::Bool(true), |meaning| self.renamed_apart(meaning, &fact.metas, arguments))
    }

    pub fn meant(&mut self, fact: &Fact, arguments: &[Term], truth: bool) -> Wish {
        let meaning = self.meaning(fact, arguments);
        self.wish(&meaning, truth, true)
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
            for meta in bound {
                let fresh = self.fresh(metas[meta.index()].ty);
                terms[std::mem::replace(meta, fresh).index()] = Term::Meta(fresh);
            }
        }
        if renamed.children().is_empty() {
            substitute(&mut renamed, terms);
        }
        renamed.children_mut().iter_mut().for_each(|child| *child = self.rename(child, metas, terms));
        renamed
    }

    fn wish(&mut self, formula: &Formula, truth: bool, meant: bool) -> Wish {
        let has_facts = formula.any(&|part| matches!(part, Formula::Fact(_)));
        match (formula, truth) {
            (Formula::Not(inner), _) => self.wish(inner, !truth, meant),
            (Formula::Exists(_, body), true) => self.wish(body, true, meant),
            (Formula::And(parts), true) | (Formula::Or(parts), false) => {
                Wish::All(parts.iter().map(|part| self.wish(part, truth, meant)).collect())
            }
            (Formula::And(parts) | Formula::Or(parts), _) if truth || has_facts || !formula.reads_statement() => {
                Wish::Any(parts.iter().map(|part| self.wish(part, truth, meant)).collect())
            }
            (Formula::Fact(atom), _) => {
                let fact = self.rules.fact(atom.fact);
                let (present, mut meaning) = (Wish::Present(atom.clone()), self.meant(fact, &atom.arguments, truth));
                if matches!(atom.at, At::Branch(_)) {
                    // The run may take the other edge.
                    meaning = Wish::Any(vec![meaning, NOTHING]);
                }
                match (fact.may, truth) {
                    (false, true) => {
                        Wish::All([present, meaning].into_iter().chain(self.addresses(&atom.arguments)).collect())
                    }
                    (false, false) => NOTHING,
                    (true, true) => Wish::Any(vec![present, meaning]),
                    (true, false) => meaning,
                }
            }
            _ => {
                let formula = self.without_facts(formula, truth);
                let mut wishes = if truth { self.addresses(formula.terms()) } else { Vec::new() };
                let running =
                    if let (Formula::Stmt(pattern), true) = (&formula, truth) { self.runs(pattern) } else { NOTHING };
                let stage = if formula.ghosts().is_empty() { Stage::Always } else { Stage::Running };
                wishes.extend([Wish::Goal(Goal { meant, ..self.plain_goal(formula, truth, stage) }), running]);
                Wish::All(wishes)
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
    fn addresses(&self, terms: &[Term]) -> Vec<Wish> {
        let mut wishes = Vec::new();
        for term in terms {
            term.walk(&mut |part| {
                if let Term::AddressOf(meta) = part {
                    wishes.push(Wish::Likely(Box::new(self.staging(Formula::AddressTaken(*meta)))));
                }
            });
        }
        wishes
    }

    pub fn carrier(&mut self, form: Form) -> Wish {
        let target = form.has_target().then(|| self.fresh(Type::Var));
        let pattern =
            StmtPattern { form, target, callee: None, operands: terms_of(&self.operands[..operand_count(form)]) };
        Wish::All(vec![self.runs(&pattern), self.staging(Formula::Stmt(pattern))])
    }

    /// What the operands need, for the statement to step along the edge that matters.
    fn runs(&self, pattern: &StmtPattern) -> Wish {
        let operand = |index: usize| pattern.operands[index].clone();
        let likely = |formula: Formula| Wish::Likely(Box::new(self.staging(formula)));
        let bounded = |op: BinaryOp, bound: i64| {
            self.staging(compare(op, &operand(0), &Term::Literal(Int::Small(bound), WidthTerm::Default)))
        };
        let [first, second] = self.operands.map(Term::Meta);
        let needs = Wish::All(match (pattern.form, self.edge) {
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
        if self.may_halt { Wish::Any(vec![needs, NOTHING]) } else { needs }
    }

    fn staging(&self, formula: Formula) -> Wish {
        self.goal(formula, true, Stage::Drafting)
    }

    fn goal(&self, formula: Formula, truth: bool, stage: Stage) -> Wish {
        Wish::Goal(self.plain_goal(formula, truth, stage))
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

fn substituted(term: &Term, arguments: &[Term]) -> Term {
    let mut atom = Formula::Defined(term.clone());
    substitute(&mut atom, arguments);
    atom.terms()[0].clone()
}

pub(super) fn first_metas(count: usize) -> Vec<MetaId> {
    (0..count as u32).map(MetaId).collect()
}

pub(super) fn terms_of(metas: &[MetaId]) -> Vec<Term> {
    metas.iter().copied().map(Term::Meta).collect()
}
