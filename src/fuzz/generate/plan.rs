//! What must be true for a claim to be put to the test: its premise, with each fact replaced by its meaning.
//!
//! A plan only steers. Whether a premise really holds is for the direct evaluator to say.

use super::Sampler;
use super::planner::{Planner, first_metas, terms_of};
use super::wish::{NOTHING, Path, Wish};
use crate::rules::{Action, At, Claim, FactId, Form, Meta, MetaId, RuleSet, Term};

pub(in crate::fuzz) struct Plan {
    pub claim: Claim,
    /// The claim's own metavariables, then those that planning adds.
    pub metas: Vec<Meta>,
    pub own_metas: usize,
    /// The metavariables for all values of which the claim is made.
    pub free: Vec<MetaId>,
    /// The facts whose presence some `forall` needs, which no single path can list.
    pub needed_throughout: Vec<(At, FactId)>,
    /// The forms of statement at which the premise might hold, each as often as it should be tried.
    forms: Vec<Form>,
    wish: Wish,
    /// For each form, a statement with no constraints, for a premise that names none.
    carriers: Vec<Wish>,
    /// The operands of a carrier, and the arguments of any call.
    pub(super) operands: [MetaId; 2],
    /// Goals that would falsify the conclusion, if the statement changed nothing.
    pub(super) attack: Wish,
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
        let mut planner = Planner::new(rules, metas.clone());
        let (wish, attack) = match claim {
            Claim::Rule(id) => planner.rule(rules.rule(id)),
            Claim::Coverage(id) => (planner.meant(rules.fact(id), &terms_of(&free), true), NOTHING),
            Claim::Combiner(id, kind) => planner.combiner(rules.fact(id), kind),
        };
        let carriers = Form::ALL.map(|form| planner.carrier(form)).into();
        let mut literals = Vec::new();
        [&wish, &attack].into_iter().for_each(|wish| collect_literals(wish, &mut literals));
        let Planner { metas, needed_throughout, operands, may_halt, .. } = planner;
        let forms = weighted_forms(rules, claim).filter(|form| wish.allows(*form)).collect();
        Plan {
            claim,
            metas,
            own_metas,
            free,
            needed_throughout,
            forms,
            wish,
            carriers,
            operands,
            attack,
            literals,
            may_halt,
        }
    }

    pub fn allows(&self, form: Form) -> bool {
        self.wish.allows(form)
    }

    pub fn pick_form(&self, sampler: &mut Sampler) -> Option<Form> {
        sampler.pick(&self.forms).copied()
    }

    /// A way to satisfy the premise at a statement of this form.
    pub fn path(&self, form: Form, sampler: &mut Sampler) -> Path<'_> {
        let mut path = Path::default();
        path.follow(&self.wish, form, sampler);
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

fn collect_literals(wish: &Wish, literals: &mut Vec<Term>) {
    match wish {
        Wish::All(parts) | Wish::Any(parts) => parts.iter().for_each(|part| collect_literals(part, literals)),
        Wish::Likely(part) => collect_literals(part, literals),
        Wish::Present(_) => {}
        Wish::Goal(goal) => goal.formula.walk_terms(&mut |term| {
            if matches!(term, Term::Literal(..) | Term::Limit(..)) && !literals.contains(term) {
                literals.push(term.clone());
            }
        }),
    }
}
