//! One claim, with all that its obligations are built from.

use indexmap::IndexSet;
use sha2::{Digest, Sha256};

use super::encode::{Arithmetic, Encoder, Universe, Vocabulary};
use super::obligation::{self, Obligation};
use super::smt::{self, Query};
use crate::il::{BinaryOp, IntModel, Kind, Models, Operator};
use crate::rules::{Action, Claim, FactId, Form, Formula, GhostId, Meta, Rule, RuleSet, Term, Type};

pub(super) struct Goal<'r> {
    pub rules: &'r RuleSet,
    pub claim: Claim,
    pub models: Models,
    pub forms: Vec<Option<Form>>,
    vocabulary: Vocabulary<'r>,
    /// The claim's rule, or all the rules of its may fact.
    own_rules: Vec<&'r Rule>,
    facts: IndexSet<FactId>,
    ghosts: IndexSet<GhostId>,
}

impl<'r> Goal<'r> {
    pub fn new(rules: &'r RuleSet, claim: Claim) -> Goal<'r> {
        let (own_rules, mut facts): (Vec<&Rule>, IndexSet<FactId>) = match claim {
            Claim::Rule(id) => (vec![rules.rule(id)], IndexSet::new()),
            Claim::Coverage(fact) => (rules.rules_for(fact).map(|(rule, _)| rule).collect(), [fact].into()),
            Claim::Combiner(fact, _) => (Vec::new(), [fact].into()),
        };
        facts.extend(
            own_rules
                .iter()
                .flat_map(|rule| rule.premise.facts().into_iter().chain(rule.conclusion()))
                .map(|atom| atom.fact),
        );
        let meanings = facts.iter().filter_map(|fact| rules.fact(*fact).meaning.formula());
        let ghosts = rules.ghosts_behind(meanings);
        let (models, forms) = (rules.file(rules.place(claim).0).models, obligation::cases(rules, claim));
        let mut goal =
            Goal { rules, claim, models, forms, vocabulary: Vocabulary::default(), own_rules, facts, ghosts };
        goal.vocabulary = goal.collect_vocabulary();
        goal
    }

    fn collect_vocabulary(&self) -> Vocabulary<'r> {
        let rules = self.rules;
        let mut vocabulary = Vocabulary::default();
        let mut note = |term: &Term| match term {
            Term::Unary(op, _) => vocabulary.operators.extend([Operator::Unary(*op)]),
            Term::Binary(op, _) => vocabulary.operators.extend([Operator::Binary(*op)]),
            _ => {}
        };
        let mut formulas: Vec<(&'r [Meta], &'r Formula)> = Vec::new();
        let mut patterns: Vec<(&'r [Meta], &'r Term)> = Vec::new();
        for rule in &self.own_rules {
            formulas.push((&rule.metas, &rule.premise));
            rule.action.terms().into_iter().for_each(|term| term.walk(&mut note));
            // Only a may fact's own argument can be asked to equal what a rule concludes.
            if let (Claim::Coverage(fact), Action::Conclude(atom)) = (self.claim, &rule.action) {
                let typed = rules.fact(fact).parameters().iter().zip(&atom.arguments);
                patterns.extend(
                    typed.filter(|(parameter, _)| parameter.ty == Type::Expr).map(|(_, term)| (&rule.metas[..], term)),
                );
            }
        }
        for fact in self.facts.iter().map(|id| rules.fact(*id)) {
            formulas.extend(fact.meaning.formula().map(|meaning| (&fact.metas[..], meaning)));
        }
        for ghost in self.ghosts.iter().map(|id| rules.ghost(*id)) {
            formulas.extend(ghost.conditions().into_iter().map(|condition| (&ghost.metas[..], condition)));
        }
        for (metas, formula) in formulas {
            formula.walk_terms(&mut note);
            formula.walk(&mut |part| {
                if matches!(part, Formula::Stmt(_) | Formula::Same(Type::Expr, _) | Formula::Occurs(_)) {
                    patterns.extend(part.terms().iter().map(|term| (metas, term)));
                }
            });
        }
        // Variables and integers are among the general shapes already.
        patterns.retain(|(_, term)| !matches!(term, Term::Meta(_) | Term::Literal(_) | Term::Limit(_)));
        vocabulary.patterns = patterns;
        vocabulary
    }

    /// The metavariables that a counterexample binds.
    pub fn metas(&self) -> &'r [Meta] {
        match self.claim {
            Claim::Rule(id) => &self.rules.rule(id).metas,
            Claim::Coverage(fact) | Claim::Combiner(fact, _) => &self.rules.fact(fact).metas,
        }
    }

    pub fn encode(
        &self,
        form: Option<Form>,
        arithmetic: Arithmetic,
        universe: Universe,
    ) -> (Encoder<'_>, Obligation<'_>) {
        let mut encoder = Encoder::new(self.rules, &self.vocabulary, arithmetic, universe);
        let obligation = obligation::build(&mut encoder, self.claim, form);
        (encoder, obligation)
    }

    /// Unsatisfiable if the claim holds for this form. `None` if `arithmetic` cannot express it.
    pub fn query(&self, form: Option<Form>, arithmetic: Arithmetic) -> Option<Query> {
        let (mut encoder, obligation) = self.encode(form, arithmetic, Universe::Unlimited);
        encoder.finish(&[obligation.hypothesis, obligation.failure])
    }

    /// The plain obligation as standalone SMT-LIB. `None` where it folds to `false` before any solver sees it.
    pub fn script(&self, form: Option<Form>, model: IntModel) -> Option<String> {
        smt::scope(|| {
            self.query(form, Arithmetic::Exact(model))
                .filter(|query| !query.is_plainly_unsatisfiable())
                .map(|query| query.script())
        })
    }

    pub fn uses(&self, operators: &[BinaryOp]) -> bool {
        operators.iter().any(|op| self.vocabulary.operators.contains(&Operator::Binary(*op)))
    }

    pub fn uses_kind(&self, kinds: &[Kind]) -> bool {
        self.vocabulary.operators.iter().any(|op| kinds.contains(&op.kind()))
    }

    pub fn is_about_bits(&self) -> bool {
        self.uses(&[BinaryOp::And]) || self.uses_kind(&[Kind::Shift, Kind::Rearrangement, Kind::Count])
    }

    /// A rough guess at how long the proof takes, to start the long ones first.
    pub fn weight(&self) -> usize {
        let weigh = |op: &Operator| match op.kind() {
            Kind::Product | Kind::Quotient => 20,
            Kind::Shift | Kind::Rearrangement | Kind::Count => 5,
            Kind::Linear | Kind::Comparison | Kind::Bitwise | Kind::Opaque => 1,
        };
        self.vocabulary.operators.iter().map(weigh).sum::<usize>() + 3 * self.own_rules.len()
    }

    /// A hash of everything in the rule set that the verdict or its counterexample depends on, imports included.
    pub fn fingerprint(&self) -> [u8; 32] {
        let kind = if let Claim::Combiner(_, kind) = self.claim { Some(kind) } else { None };
        let mut text = format!("{:?} {kind:?} {}\n", std::mem::discriminant(&self.claim), self.models);
        for rule in &self.own_rules {
            text += &format!("{:?}\n", (&rule.metas, &rule.free, rule.direction, &rule.premise, &rule.action));
        }
        for fact in self.facts.iter().map(|id| self.rules.fact(*id)) {
            let results = kind.and_then(|kind| fact.combiner(kind)).map(|combiner| &combiner.results);
            text +=
                &format!("{:?}\n", (&fact.name, fact.may, &fact.metas, fact.arity, fact.keys, &fact.meaning, results));
        }
        for ghost in self.ghosts.iter().map(|id| self.rules.ghost(*id)) {
            text += &format!("{:?}\n", (&ghost.name, ghost.direction, &ghost.metas, ghost.arity, &ghost.definition));
        }
        // Indexes shift when unrelated items come and go, so each gives way to its position in the lists above.
        let facts = self.facts.iter().enumerate().map(|(position, id)| (format!("{id:?}"), format!("fact#{position}")));
        let ghosts =
            self.ghosts.iter().enumerate().map(|(position, id)| (format!("{id:?}"), format!("ghost#{position}")));
        Sha256::digest(facts.chain(ghosts).fold(text, |text, (index, position)| text.replace(&index, &position))).into()
    }
}
