//! Every formula and term that the obligations of one claim are built from, and what occurs in them.

use indexmap::IndexSet;
use itertools::Itertools;

use super::encode::Vocabulary;
use crate::il::{Integers, Kind, Models, Operator, Width};
use crate::rules::{
    Action, Claim, FactId, Formula, GhostDefinition, GhostId, Meaning, Meta, MetaId, Rule, RuleSet, Term, Type,
    WidthRange, WidthTerm, WidthTest, class_of, first_metas,
};

/// The text of one rule, fact, ghost variable or operator.
pub(super) struct Text<'r> {
    pub metas: &'r [Meta],
    /// The metavariables that no quantifier binds.
    pub own: Vec<MetaId>,
    pub typing: &'r [WidthTest],
    pub formulas: Vec<&'r Formula>,
    /// The terms that stand outside the formulas.
    pub results: Vec<&'r Term>,
}

impl<'r> Text<'r> {
    pub fn of_rule(rule: &'r Rule) -> Text<'r> {
        Text {
            metas: &rule.metas,
            own: rule.free.clone(),
            typing: &rule.typing,
            formulas: vec![&rule.premise],
            results: rule.action.terms(),
        }
    }

    pub fn of_fact(rules: &'r RuleSet, id: FactId, claim: Claim) -> Text<'r> {
        let fact = rules.fact(id);
        let combiners = fact.combiners.iter().filter(|combiner| claim == Claim::Combiner(id, combiner.kind));
        let pointer = if let Meaning::Unobserved(pointer) = &fact.meaning { Some(pointer) } else { None };
        let results = combiners.flat_map(|combiner| &combiner.results).chain(pointer).collect();
        let own =
            first_metas(if matches!(claim, Claim::Combiner(..)) { 2 * fact.arity - fact.keys } else { fact.arity });
        Text {
            metas: &fact.metas,
            own,
            typing: &fact.typing,
            formulas: fact.meaning.formula().into_iter().collect(),
            results,
        }
    }

    pub fn of_ghost(rules: &'r RuleSet, id: GhostId) -> Text<'r> {
        let ghost = rules.ghost(id);
        let results = match &ghost.definition {
            GhostDefinition::Bool(_) => Vec::new(),
            GhostDefinition::Node(choice) => {
                choice.cases.iter().map(|(_, node)| node).chain([&choice.otherwise]).collect()
            }
        };
        Text { metas: &ghost.metas, own: first_metas(ghost.arity), typing: &[], formulas: ghost.conditions(), results }
    }

    /// Each subterm, with repeats.
    pub fn terms(&self) -> Vec<&'r Term> {
        let mut terms = Vec::new();
        self.formulas.iter().for_each(|formula| formula.walk_terms(&mut |term| terms.push(term)));
        self.results.iter().for_each(|result| result.walk(&mut |term| terms.push(term)));
        terms
    }

    /// Its typing, and each test of widths in its formulas.
    pub fn width_tests(&self) -> Vec<&'r WidthTest> {
        let mut tests: Vec<&WidthTest> = self.typing.iter().collect();
        for formula in &self.formulas {
            formula.walk(&mut |part| tests.extend(if let Formula::Width(test) = part { Some(test) } else { None }));
        }
        tests
    }

    /// The widths that are listed for the metavariables which a quantifier binds, and if `own_too`, for the others.
    pub fn quantified_widths(&self, own_too: bool) -> Vec<Width> {
        let is_quantified = |meta: &MetaId| own_too || !self.own.contains(meta);
        let declared = first_metas(self.metas.len()).into_iter().filter(is_quantified);
        let tested = self.width_tests().into_iter().filter_map(|test| match test {
            WidthTest::Among(width, range) if width.meta().as_ref().is_some_and(is_quantified) => Some(range),
            _ => None,
        });
        let ranges = declared.map(|meta| &self.metas[meta.index()].range).chain(tested);
        ranges.flat_map(WidthRange::widths).copied().collect()
    }

    /// The constant width at which it computes most, if it names any. The operators that Z3 finds hard count the most.
    pub fn busiest_width(&self) -> Option<Width> {
        let weigh = |term: &Term| match term {
            Term::Binary(op, _)
                if matches!(Operator::Binary(*op).kind(), Kind::Linear | Kind::Comparison | Kind::Bitwise) =>
            {
                2
            }
            Term::Binary(..) | Term::Defined(..) => 1000,
            _ => 1,
        };
        let weighed = self.terms().into_iter().filter_map(|term| Some((self.constant_width(term)?, weigh(term))));
        weighed
            .into_grouping_map()
            .sum()
            .into_iter()
            .max_by_key(|(width, weight)| (*weight, *width))
            .map(|(width, _)| width)
    }

    fn constant_width(&self, term: &Term) -> Option<Width> {
        let width = match (term.own_width(), term) {
            (Some(own), _) => own,
            (None, Term::Meta(meta)) => WidthTerm::Of(*meta),
            (None, _) => return self.constant_width(term.children().last()?),
        };
        if let WidthTerm::Bits(bits) = class_of(self.metas, width) { Some(bits) } else { None }
    }

    /// Each width that a term states or a test speaks of.
    pub fn widths(&self) -> Vec<WidthTerm> {
        let tested = self.width_tests().into_iter().flat_map(WidthTest::widths).copied();
        self.terms().into_iter().filter_map(Term::own_width).chain(tested).collect()
    }
}

/// Adds the text of each operator that `texts` use, directly or not.
pub(super) fn with_operators(mut texts: Vec<Text<'_>>) -> Vec<Text<'_>> {
    let (mut seen, mut visited) = (IndexSet::new(), 0);
    while let Some(text) = texts.get(visited) {
        for term in text.terms() {
            if let Term::Defined(operator, ..) = term
                && seen.insert(operator)
            {
                let (formulas, results) = (vec![&operator.requires], vec![&operator.body]);
                texts.push(Text {
                    metas: &operator.metas,
                    own: first_metas(operator.metas.len()),
                    typing: &operator.typing,
                    formulas,
                    results,
                });
            }
        }
        visited += 1;
    }
    texts
}

pub(super) fn collect<'r>(texts: &[Text<'r>], models: Models) -> Vocabulary<'r> {
    let single = models.iter().filter(|model| !model.is_mixed());
    let narrowest_model = single.map(|model| model.width().map_or(u64::MAX, u64::from)).min().unwrap_or(0);
    let mut vocabulary = Vocabulary { narrowest_model, ..Vocabulary::default() };
    let mut ranges: Vec<&WidthRange> = Vec::new();
    for text in texts {
        vocabulary.operators.extend(text.terms().into_iter().filter_map(|term| match term {
            Term::Unary(op, _) => Some(Operator::Unary(*op)),
            Term::Binary(op, _) => Some(Operator::Binary(*op)),
            _ => None,
        }));
        vocabulary.named_widths.extend(text.widths().into_iter().filter_map(WidthTerm::constant));
        ranges.extend(text.metas.iter().map(|meta| &meta.range));
        ranges.extend(
            text.width_tests()
                .into_iter()
                .filter_map(|test| if let WidthTest::Among(_, range) = test { Some(range) } else { None }),
        );
        for formula in &text.formulas {
            formula.walk(&mut |part| {
                if matches!(part, Formula::Stmt(_) | Formula::Same(Type::Expr, _) | Formula::Occurs(_)) {
                    vocabulary.patterns.extend(part.terms().iter().map(|term| (text.metas, term)));
                }
            });
        }
    }
    let widths = || ranges.iter().flat_map(|range| range.widths()).chain(&vocabulary.named_widths);
    vocabulary.most_bits = widths().map(|width| width.bits()).max().unwrap_or(0);
    vocabulary.has_odd_widths = widths().any(|width| !width.is_in_programs());
    vocabulary.has_only_built_in_shapes = !models.contains(Integers::Mixed) && names_just_the_built_in_shapes(texts);
    vocabulary
}

/// What the rules of a may-fact conclude. Only its own argument can be asked to equal that.
pub(super) fn concluded_patterns<'r>(rules: &'r RuleSet, fact: FactId, rule: &'r Rule) -> Vec<(&'r [Meta], &'r Term)> {
    let Action::Conclude(atom) = &rule.action else { return Vec::new() };
    let typed = rules.fact(fact).parameters().iter().zip(&atom.arguments);
    typed.filter(|(parameter, _)| parameter.ty == Type::Expr).map(|(_, term)| (&rule.metas[..], term)).collect()
}

/// Whether the texts could list every built-in shape of expression, and know of no operator of a user's.
fn names_just_the_built_in_shapes(texts: &[Text<'_>]) -> bool {
    let terms: Vec<&Term> = texts.iter().flat_map(Text::terms).collect();
    let has = |test: fn(&Term) -> bool| terms.iter().any(|term| test(term));
    has(|term| matches!(term, Term::AddressOf(_)))
        && has(|term| matches!(term, Term::Load(..)))
        && has(|term| matches!(term, Term::Offset(_)))
        && has(|term| matches!(term, Term::Conditional(_)))
        && has(|term| matches!(term, Term::Unary(..) | Term::Apply(..)))
        && has(|term| matches!(term, Term::Binary(..) | Term::Apply(..)))
        && !has(|term| matches!(term, Term::Defined(..)))
}
