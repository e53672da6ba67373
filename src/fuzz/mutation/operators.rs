//! The small changes that make a mutant. They work on rules with their defs written out, and keep them well typed.

use fastrand::Rng;

use super::widths::{WidthChange, require_inferred_widths, swap_cast_or_operator};
use crate::il::{BinaryOp, Int, Integers, Models, Operator, UnaryOp};
use crate::rules::{
    Action, At, Claim, Direction, FactAtom, Formula, Limit, Meta, MetaId, Notation, RuleSet, Term, Type, WidthTerm,
    class_of,
};

/// Operators that are easily taken for each other.
const KINDRED: [&[BinaryOp]; 10] = {
    use BinaryOp::*;
    [
        &[Lt, Le, Gt, Ge, Eq, Ne, Ult, Ule, Ugt, Uge],
        &[Add, Sub, Mul],
        &[Div, Rem, Udiv, Urem],
        &[Min, Max, Umin, Umax],
        &[And, Or, Xor],
        &[Shl, Shr, Lshr, Rotl, Rotr],
        &[Sext, Zext],
        &[SaddOverflows, UaddOverflows, SsubOverflows, UsubOverflows, SmulOverflows, UmulOverflows],
        &[Smulhi, Umulhi],
        &[Gcd, Min, Max],
    ]
};

pub(super) struct Mutation {
    /// The rule or combiner.
    pub part: Claim,
    /// Its premise, and its action as a formula or two. For a combiner, its results.
    pub text: Vec<Formula>,
    pub widths: Option<WidthChange>,
    pub change: String,
}

/// All that a mutation may change, as formulas.
fn text_of(rules: &RuleSet, part: Claim) -> Vec<Formula> {
    match part {
        Claim::Rule(id) => {
            let action = match &rules.rule(id).action {
                Action::Conclude(atom) => Formula::Fact(atom.clone()),
                Action::Transform(pattern) => Formula::Stmt(pattern.clone()),
                Action::Rewrite { from, to } => Formula::Same(Type::Expr, [from.clone(), to.clone()]),
            };
            vec![rules.rule(id).premise.clone(), action]
        }
        Claim::Combiner(id, kind) => rules
            .fact(id)
            .combiner(kind)
            .iter()
            .flat_map(|combiner| &combiner.results)
            .cloned()
            .map(Formula::Holds)
            .collect(),
        Claim::Coverage(_) => Vec::new(),
    }
}

impl Mutation {
    pub fn applied_to(&self, original: &RuleSet) -> RuleSet {
        let mut rules = original.clone();
        match (self.part, &self.text[..]) {
            (Claim::Rule(id), [premise, action]) => {
                let rule = &mut rules.rules[id.index()];
                rule.premise = premise.clone();
                rule.action = match action.clone() {
                    Formula::Fact(atom) => Action::Conclude(atom),
                    Formula::Stmt(pattern) => Action::Transform(pattern),
                    sides => Action::Rewrite { from: sides.terms()[0].clone(), to: sides.terms()[1].clone() },
                };
                self.widths.iter().for_each(|change| change.apply(rule));
                require_inferred_widths(rule);
            }
            (Claim::Combiner(id, kind), results) => {
                for combiner in rules.facts[id.index()].combiners.iter_mut().filter(|combiner| combiner.kind == kind) {
                    combiner.results = results.iter().flat_map(Formula::terms).cloned().collect();
                }
            }
            _ => {}
        }
        rules
    }
}

/// One random change to a rule or combiner. `None` if the kind of change that was drawn does not fit.
pub(super) fn draw(rules: &RuleSet, part: Claim, rng: &mut Rng) -> Option<Mutation> {
    let (metas, in_scope, direction) = match part {
        Claim::Rule(id) => (&rules.rule(id).metas, rules.rule(id).free.clone(), rules.rule(id).direction),
        Claim::Combiner(id, _) | Claim::Coverage(id) => {
            let fact = rules.fact(id);
            (&fact.metas, (0..(2 * fact.arity - fact.keys) as u32).map(MetaId).collect(), fact.direction())
        }
    };
    let models = rules.file(rules.place(part).0).models;
    let mut mutator = Mutator { rng, metas, in_scope, models, direction, notation: Notation { rules, metas } };
    let mut text = text_of(rules, part);
    if let Claim::Rule(id) = part
        && models.contains(Integers::Mixed)
        && mutator.rng.u8(..8) == 0
    {
        let widths = WidthChange::draw(rules, rules.rule(id), &text, mutator.rng)?;
        return Some(Mutation { part, text, change: widths.describe(), widths: Some(widths) });
    }
    let change = match mutator.rng.u8(..10) {
        0..=2 if matches!(part, Claim::Rule(_)) => mutator.at_some_formula(&mut text[..1], Mutator::drop_condition),
        3 => mutator.at_some_formula(&mut text, Mutator::swap_edge),
        4 if mutator.rng.bool() => mutator.at_some_formula(&mut text, Mutator::swap_connective),
        4 => mutator.at_some_formula(&mut text, Mutator::swap_named_variable),
        5 | 6 => mutator.at_some_term(&mut text, Mutator::swap_variable),
        7 | 8 => mutator.at_some_term(&mut text, Mutator::swap_operator),
        _ => mutator.at_some_term(&mut text, Mutator::shift_constant),
    }?;
    Some(Mutation { part, text, widths: None, change })
}

struct Mutator<'a> {
    rng: &'a mut Rng,
    metas: &'a [Meta],
    /// The metavariables that may stand anywhere.
    in_scope: Vec<MetaId>,
    models: Models,
    direction: Direction,
    notation: Notation<'a>,
}

impl Mutator<'_> {
    /// Applies `change` to a random one of the subformulas to which it applies, and describes what it did.
    fn at_some_formula(
        &mut self,
        text: &mut [Formula],
        change: fn(&mut Self, &Formula) -> Option<Formula>,
    ) -> Option<String> {
        let mut options = Vec::new();
        let mut position = 0..;
        text.iter()
            .for_each(|formula| formula.walk(&mut |part| options.extend(position.next().zip(change(self, part)))));
        let (chosen, new) = self.rng.choice(options)?;
        let (mut position, mut description) = (0.., None);
        for formula in text {
            formula.walk_mut(&mut |part| {
                if position.next() == Some(chosen) {
                    description = Some(self.notation.change(&std::mem::replace(part, new.clone()), &new));
                }
            });
        }
        description
    }

    fn at_some_term(&mut self, text: &mut [Formula], change: fn(&mut Self, &Term) -> Option<Term>) -> Option<String> {
        fn variants(term: &Term, change: &mut dyn FnMut(&Term) -> Option<Term>) -> Vec<Term> {
            let mut found: Vec<Term> = change(term).into_iter().collect();
            for (index, child) in term.children().iter().enumerate() {
                found.extend(variants(child, change).into_iter().map(|variant| {
                    let mut parent = term.clone();
                    parent.children_mut()[index] = variant;
                    parent
                }));
            }
            found
        }
        // Each variant of each atom is as likely as any other.
        let mut options = Vec::new();
        let mut position = 0..;
        for formula in text.iter() {
            formula.walk(&mut |part| {
                let position = position.next();
                for (index, term) in part.terms().iter().enumerate() {
                    options.extend(
                        variants(term, &mut |term| change(self, term))
                            .into_iter()
                            .map(|variant| (position, index, variant)),
                    );
                }
            });
        }
        let (chosen, index, variant) = self.rng.choice(options)?;
        let (mut position, mut description) = (0.., None);
        for formula in text {
            formula.walk_mut(&mut |part| {
                if position.next() == chosen {
                    let old = part.clone();
                    part.terms_mut()[index] = variant.clone();
                    description = Some(self.notation.change(&old, part));
                }
            });
        }
        description
    }

    fn drop_condition(&mut self, formula: &Formula) -> Option<Formula> {
        let mut shorter = formula.clone();
        let (Formula::And(parts) | Formula::Or(parts)) = &mut shorter else { return None };
        // A test of widths comes from a type, and not from a condition that the author could leave out.
        let dropped = parts.remove(self.rng.choice(0..parts.len())?);
        (!matches!(dropped, Formula::Width(_))).then_some(shorter)
    }

    fn swap_connective(&mut self, formula: &Formula) -> Option<Formula> {
        match formula.clone() {
            Formula::And(parts) => Some(Formula::Or(parts)),
            Formula::Or(parts) => Some(Formula::And(parts)),
            Formula::Not(inner) => Some(*inner),
            _ => None,
        }
    }

    fn swap_edge(&mut self, formula: &Formula) -> Option<Formula> {
        let Formula::Fact(atom) = formula else { return None };
        let edges = [At::Out, At::Branch(true), At::Branch(false)];
        // A forward rule that is not about a branch would only be made narrower.
        let is_telling = atom.at != At::Out || self.direction == Direction::Backward;
        let at = self.rng.choice(edges.into_iter().filter(|at| *at != atom.at).collect::<Vec<_>>())?;
        (edges.contains(&atom.at) && is_telling).then(|| Formula::Fact(FactAtom { at, ..atom.clone() }))
    }

    /// Another metavariable of the same type. If `keeps_width`, it is also certain to have the same width.
    fn another(&mut self, meta: MetaId, keeps_width: bool) -> Option<MetaId> {
        let class = |meta: MetaId| {
            (keeps_width && self.models.contains(Integers::Mixed) && self.metas[meta.index()].ty.has_width())
                .then(|| class_of(self.metas, WidthTerm::Of(meta)))
        };
        let is_alike = |other: &MetaId| {
            *other != meta
                && self.metas[other.index()].ty == self.metas[meta.index()].ty
                && class(*other) == class(meta)
        };
        let others: Vec<MetaId> = self.in_scope.iter().copied().filter(is_alike).collect();
        self.rng.choice(others)
    }

    /// Swaps a variable that an atom holds outside its terms.
    fn swap_named_variable(&mut self, formula: &Formula) -> Option<Formula> {
        use Formula::*;
        let mut changed = formula.clone();
        let meta = match &mut changed {
            Assigns(meta) | Uses(meta) | Mentions(_, meta) | AddressTaken(meta) | IsParameter(meta) => meta,
            Stmt(pattern) => pattern.target.as_mut()?,
            _ => return None,
        };
        *meta = self.another(*meta, matches!(formula, Stmt(_)))?;
        Some(changed)
    }

    fn swap_variable(&mut self, term: &Term) -> Option<Term> {
        match term {
            Term::Meta(meta) => self.another(*meta, true).map(Term::Meta),
            Term::AddressOf(meta) => self.another(*meta, false).map(Term::AddressOf),
            _ => None,
        }
    }

    fn swap_operator(&mut self, term: &Term) -> Option<Term> {
        let exists = |op: Operator| !op.is_opaque() && self.models.iter().all(|model| op.exists_in(model));
        match term.clone() {
            Term::Binary(op, operands) => {
                let kindred = KINDRED.iter().find(|kindred| kindred.contains(&op))?.iter().copied();
                let others: Vec<BinaryOp> =
                    kindred.filter(|other| *other != op && exists(Operator::Binary(*other))).collect();
                Some(Term::Binary(self.rng.choice(others)?, operands))
            }
            Term::Unary(op, operand) => {
                let others: Vec<UnaryOp> = UnaryOp::ALL
                    .iter()
                    .copied()
                    .filter(|other| *other != op && exists(Operator::Unary(*other)))
                    .collect();
                Some(self.rng.choice(others).map_or((*operand).clone(), |other| Term::Unary(other, operand)))
            }
            _ => swap_cast_or_operator(term, self.notation.rules, self.metas, self.rng),
        }
    }

    fn shift_constant(&mut self, term: &Term) -> Option<Term> {
        let up = self.rng.bool();
        match term {
            Term::Literal(written, width) => {
                let shifted = Int::from(written.big() + if up { 1 } else { -1 });
                self.models
                    .iter()
                    .all(|model| model.literal(&shifted).is_some())
                    .then_some(Term::Literal(shifted, *width))
            }
            Term::Limit(Limit::Min | Limit::Max | Limit::Width, width) => {
                let op = if up { BinaryOp::Add } else { BinaryOp::Sub };
                Some(Term::Binary(op, Box::new([term.clone(), Term::Literal(Int::ONE, *width)])))
            }
            _ => None,
        }
    }
}
