//! What must be true for a claim to be put to the test: its premise, with each fact replaced by its meaning.
//!
//! A plan only steers. Whether a premise really holds is for the direct evaluator to say.

use itertools::Itertools;

use super::Sampler;
use super::goals::{GoalTree, NO_GOALS, Path};
use super::planner::{Planner, terms_of};
use super::sampler::WidthPolicy;
use super::widths::Constraints;
use crate::il::{Integers, Width};
use crate::rules::{
    Action, At, Claim, FactId, Form, Formula, Meta, MetaId, RuleSet, Term, Type, WidthTerm, WidthTest, first_metas,
};

pub(in crate::fuzz) struct Plan {
    pub claim: Claim,
    /// The claim's own metavariables, then those that planning adds.
    pub metas: Vec<Meta>,
    pub own_metas: usize,
    /// The metavariables for all values of which the claim is made.
    pub free: Vec<MetaId>,
    /// What the widths of the free metavariables must satisfy.
    pub typing: Vec<WidthTest>,
    /// Whether the claim names a width that no program has.
    pub has_odd_widths: bool,
    /// The facts whose presence some `forall` needs, which no single path can list.
    pub needed_throughout: Vec<(At, FactId)>,
    /// The forms of statement at which the premise might hold, each as often as it should be tried.
    forms: Vec<Form>,
    premise: GoalTree,
    /// For each form, a statement with no constraints, for a premise that names none.
    carriers: Vec<GoalTree>,
    /// The operands of a carrier, and the arguments of any call.
    pub(super) operands: [MetaId; 2],
    /// Goals that would falsify the conclusion, if the statement changed nothing.
    pub(super) attack: GoalTree,
    pub(super) literals: Vec<Term>,
    /// Whether the rule concludes unreachability.
    pub(super) may_halt: bool,
}

impl Plan {
    pub fn new(rules: &RuleSet, claim: Claim) -> Plan {
        let (metas, free) = match claim {
            Claim::Rule(id) => (&rules.rule(id).metas, rules.rule(id).free.clone()),
            Claim::Coverage(id) => (&rules.fact(id).metas, first_metas(rules.fact(id).arity)),
            Claim::Combiner(id, _) => {
                (&rules.fact(id).metas, first_metas(2 * rules.fact(id).arity - rules.fact(id).keys))
            }
        };
        let own_metas = metas.len();
        let mut typing = match claim {
            Claim::Rule(id) => rules.rule(id).typing.clone(),
            Claim::Coverage(id) | Claim::Combiner(id, _) => rules.fact(id).typing.clone(),
        };
        let class_of = |meta: &MetaId| Some(WidthTest::Same([WidthTerm::Of(*meta), metas[meta.index()].width?]));
        typing.extend(free.iter().filter_map(class_of));
        let mut planner = Planner::new(rules, metas.clone());
        let (premise, attack) = match claim {
            Claim::Rule(id) => planner.rule(rules.rule(id)),
            Claim::Coverage(id) => (planner.meant(rules.fact(id), &terms_of(&free), true), NO_GOALS),
            Claim::Combiner(id, kind) => planner.combiner(rules.fact(id), kind),
        };
        let carriers = Form::ALL.map(|form| planner.carrier(form)).into();
        let mut literals = Vec::new();
        [&premise, &attack].into_iter().for_each(|tree| collect_literals(tree, &mut literals));
        let Planner { metas, needed_throughout, operands, may_halt, .. } = planner;
        let forms = weighted_forms(rules, claim).filter(|form| premise.allows(*form)).collect();
        let has_odd_widths = typing.iter().any(WidthTest::names_odd_width)
            || metas.iter().flat_map(|meta| meta.range.widths()).any(|width| !width.is_in_programs())
            || [&premise, &attack].into_iter().any(|tree| tree.any_goal(&|goal| names_odd_width(&goal.formula)));
        Plan {
            claim,
            typing,
            has_odd_widths,
            metas,
            own_metas,
            free,
            needed_throughout,
            forms,
            premise,
            carriers,
            operands,
            attack,
            literals,
            may_halt,
        }
    }

    /// False if the claim's widths rule out the model, as a cast rules out each model that has only one width.
    pub fn can_apply_in(&self, model: Integers) -> bool {
        model.is_mixed() || self.typing.iter().all(|test| test.holds(model, |_| None))
    }

    /// Under `mixed`, chooses the widths of a case's variables: those of one well-typed instance of the claim, that of
    /// pointers, and perhaps some more.
    pub(super) fn choose_widths(&self, sampler: &mut Sampler) {
        if !sampler.model.is_mixed() {
            return;
        }
        let drawn = Constraints::new(&self.metas[..self.own_metas], &self.typing).draw(&[], sampler);
        let is_syntax = |meta: &&MetaId| matches!(self.metas[meta.index()].ty, Type::Var | Type::Expr);
        let mut widths: Vec<Width> = self.free.iter().filter(is_syntax).map(|meta| drawn[meta.index()]).collect();
        widths.retain(|width| width.is_in_programs() || sampler.palette.policy == WidthPolicy::Every);
        widths.push(Width::DEFAULT);
        match sampler.rng.u8(..10) {
            0 => widths.extend(Width::IN_PROGRAMS),
            1..=6 => widths.extend(sampler.pick_width(&Width::IN_PROGRAMS[..3])),
            _ => {}
        }
        sampler.palette.widths = widths.into_iter().sorted().dedup().collect();
    }

    pub fn allows(&self, form: Form) -> bool {
        self.premise.allows(form)
    }

    pub fn pick_form(&self, sampler: &mut Sampler) -> Option<Form> {
        sampler.pick(&self.forms).copied()
    }

    /// A way to satisfy the premise at a statement of this form.
    pub fn path(&self, form: Form, sampler: &mut Sampler) -> Path<'_> {
        let mut path = Path::default();
        path.follow(&self.premise, form, sampler);
        path
    }

    /// The same, with a pattern from which to write the statement.
    pub(super) fn drafting_path(&self, form: Form, sampler: &mut Sampler) -> Path<'_> {
        let mut path = self.path(form, sampler);
        if path.pattern().is_none() {
            path.follow(&self.carriers[form as usize], form, sampler);
        }
        path
    }
}

/// Statements that write are the ones that break most rules. Claims about one point need no more than a carrier.
fn weighted_forms(rules: &RuleSet, claim: Claim) -> impl Iterator<Item = Form> {
    use Form::*;
    let (one_point, edge) = match claim {
        Claim::Rule(id) => {
            let rule = rules.rule(id);
            let rewrite = matches!(rule.action, Action::Rewrite { .. }) && !rule.premise.reads_statement();
            (rule.is_one_point() || rewrite, rule.conclusion().map(|atom| atom.at))
        }
        Claim::Coverage(_) => (false, None),
        Claim::Combiner(..) => (true, None),
    };
    Form::ALL.into_iter().flat_map(move |form| {
        let weight = match (form, edge) {
            (If, Some(At::Branch(_))) => 1,
            (_, Some(At::Branch(_))) | (Return | ReturnValue, Some(At::Out)) => 0,
            (Assign, _) if one_point => 6,
            (If | Print, _) if one_point => 1,
            _ if one_point => 0,
            (Assign | Store, _) => 6,
            (Call | CallResult, _) => 3,
            (Free | New | If | ReturnValue, _) => 2,
            _ => 1,
        };
        std::iter::repeat_n(form, weight)
    })
}

fn names_odd_width(formula: &Formula) -> bool {
    let mut found = formula.any(&|part| matches!(part, Formula::Width(test) if test.names_odd_width()));
    formula.walk_terms(&mut |term| {
        found |= term.own_width().and_then(WidthTerm::constant).is_some_and(|width| !width.is_in_programs());
    });
    found
}

fn collect_literals(tree: &GoalTree, literals: &mut Vec<Term>) {
    match tree {
        GoalTree::All(parts) | GoalTree::Any(parts) => parts.iter().for_each(|part| collect_literals(part, literals)),
        GoalTree::Likely(part) => collect_literals(part, literals),
        GoalTree::Present(_) => {}
        GoalTree::Goal(goal) => goal.formula.walk_terms(&mut |term| {
            if matches!(term, Term::Literal(..) | Term::Limit(..)) && !literals.contains(term) {
                literals.push(term.clone());
            }
        }),
    }
}
