//! One claim, with all that its obligations are built from.

use indexmap::IndexSet;
use sha2::{Digest, Sha256};

use super::encode::{Encoder, Encoding, Instance, Universe, Vocabulary};
use super::instances::Classes;
use super::obligation::{self, Obligation};
use super::smt::{self, Query};
use super::vocabulary::{self, Text};
use crate::il::{BinaryOp, Integers, Kind, Models, Operator};
use crate::rules::{Claim, FactId, Form, GhostId, Meta, Rule, RuleSet, Term};

pub(super) struct Goal<'r> {
    pub rules: &'r RuleSet,
    pub claim: Claim,
    pub models: Models,
    pub forms: Vec<Option<Form>>,
    pub vocabulary: Vocabulary<'r>,
    classes: Classes<'r>,
    /// See [`Classes::has_one_width`].
    has_one_width: bool,
    has_casts: bool,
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
        let of_rules = own_rules.iter().map(|rule| Text::of_rule(rule));
        let of_facts = facts.iter().map(|fact| Text::of_fact(rules, *fact, claim));
        // The claim's own text comes first.
        let texts: Vec<Text<'r>> = match claim {
            Claim::Rule(_) => of_rules.chain(of_facts).collect(),
            Claim::Coverage(_) | Claim::Combiner(..) => of_facts.chain(of_rules).collect(),
        };
        let texts = texts.into_iter().chain(ghosts.iter().map(|ghost| Text::of_ghost(rules, *ghost)));
        let texts = vocabulary::with_operators(texts.collect());
        let mut vocabulary = vocabulary::collect(&texts, models);
        if let Claim::Coverage(fact) = claim {
            vocabulary
                .patterns
                .extend(own_rules.iter().flat_map(|rule| vocabulary::concluded_patterns(rules, fact, rule)));
        }
        // Variables and integers are among the general shapes already.
        vocabulary.patterns.retain(|(_, term)| !matches!(term, Term::Meta(_) | Term::Literal(..) | Term::Limit(..)));
        let classes = Classes::new(&texts[0], texts[0].busiest_width());
        let has_one_width = forms == [None] && classes.has_one_width(&texts, &vocabulary.named_widths);
        // The rules of a may-fact come after its own text, and its coverage quantifies all of their metavariables.
        let quantified_rules = if matches!(claim, Claim::Coverage(_)) { 1..=own_rules.len() } else { 0..=0 };
        for (index, text) in texts.iter().enumerate() {
            vocabulary.quantified_widths.extend(text.quantified_widths(index > 0 && quantified_rules.contains(&index)));
        }
        let has_casts = texts.iter().flat_map(Text::terms).any(|term| matches!(term, Term::Cast(..)));
        Goal { rules, claim, models, forms, vocabulary, classes, has_one_width, has_casts, own_rules, facts, ghosts }
    }

    /// Each claimed model, and under `mixed` each assignment of widths: see [`Classes::instances`].
    pub fn instances(&self) -> impl Iterator<Item = Option<Instance>> + Clone {
        self.classes.instances(self.models)
    }

    /// Whether `instance` needs no proof of its own, once the claimed models that have one width are proved.
    pub fn follows_from_another(&self, instance: &Instance) -> bool {
        let has_that_width = |model: Integers| !model.is_mixed() && model.resolve(instance.principal).is_some();
        instance.model.is_mixed() && self.has_one_width && self.models.iter().any(has_that_width)
    }

    /// Whether every integer in its obligations has one width.
    pub fn has_one_width(&self, instance: &Instance) -> bool {
        !instance.model.is_mixed() || self.has_one_width
    }

    /// Whether it has just one instance, so that a proof for every width would spare no other.
    pub fn has_one_instance(&self) -> bool {
        self.models.iter().eq([Integers::Mixed]) && self.instances().nth(1).is_none()
    }

    /// Whether it concerns no statement, and computes with fewer than 8 bits only.
    pub fn is_tiny(&self, instance: &Instance) -> bool {
        let mut widths = instance
            .widths
            .iter()
            .map(|(_, width)| *width)
            .chain([instance.principal])
            .chain(self.vocabulary.named_widths.iter().copied());
        instance.model.is_mixed() && self.forms == [None] && widths.all(|width| width.bits() < 8)
    }

    /// Whether a proof in `Encoding::AnyModel` covers `instance`. That takes every width to have at least 8 bits.
    pub fn has_wide_widths(&self, instance: &Instance) -> bool {
        let widths = instance.widths.iter().map(|(_, width)| width).chain(&self.vocabulary.named_widths);
        !instance.model.is_mixed() || widths.chain(&self.vocabulary.quantified_widths).all(|width| width.bits() >= 8)
    }

    /// Whether its proof may rest on there being no operators but the built-in ones. A claim that lists every shape of
    /// expression is entitled to that, unless it knows of a defined operator or its file claims `mixed`.
    pub fn assumes_built_in_operators(&self) -> bool {
        self.vocabulary.has_only_built_in_shapes
    }

    /// As in `N = i8, W = i16`. Empty for a model with one width.
    pub fn describe_widths(&self, instance: &Instance) -> String {
        let describe = |(root, width): &(crate::rules::MetaId, crate::il::Width)| match &self.metas()[root.index()] {
            Meta { name, ty: crate::rules::Type::Width, .. } => format!("{name} = {width}"),
            Meta { name, .. } => format!("{name} as {width}"),
        };
        instance.widths.iter().map(describe).collect::<Vec<_>>().join(", ")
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
        encoding: Encoding,
        instance: &Instance,
        universe: Universe,
    ) -> (Encoder<'_>, Obligation<'_>) {
        let mut encoder = Encoder::new(self.rules, &self.vocabulary, encoding, instance, universe);
        let obligation = obligation::build(&mut encoder, self.claim, form);
        (encoder, obligation)
    }

    /// Unsatisfiable if the claim holds for this form. `None` if `encoding` cannot express it.
    pub fn query(&self, form: Option<Form>, encoding: Encoding, instance: &Instance) -> Option<Query> {
        let is_expressible = match encoding {
            Encoding::Exact => true,
            Encoding::Integral | Encoding::Natural | Encoding::Positional => instance.model.width().is_some(),
            Encoding::AnyModel => self.has_wide_widths(instance),
        };
        let (mut encoder, obligation) =
            is_expressible.then(|| self.encode(form, encoding, instance, Universe::Unlimited))?;
        encoder.finish(&[obligation.hypothesis, obligation.failure])
    }

    /// The plain obligation as standalone SMT-LIB. `None` where it folds to `false` before any solver sees it.
    pub fn script(&self, form: Option<Form>, instance: &Instance) -> Option<String> {
        smt::scope(|| {
            self.query(form, Encoding::Exact, instance)
                .filter(|query| !query.is_plainly_unsatisfiable())
                .map(|query| query.script())
        })
    }

    pub fn has_casts(&self) -> bool {
        self.has_casts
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
            text += &format!(
                "{:?}\n",
                (&rule.metas, &rule.free, rule.direction, &rule.typing, &rule.premise, &rule.action)
            );
        }
        for fact in self.facts.iter().map(|id| self.rules.fact(*id)) {
            let results = kind.and_then(|kind| fact.combiner(kind)).map(|combiner| &combiner.results);
            text += &format!(
                "{:?}\n",
                (&fact.name, fact.may, &fact.metas, fact.arity, fact.keys, &fact.typing, &fact.meaning, results)
            );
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
