//! Recognises the classical bit-vector analyses, and tabulates their rules.
//!
//! The rules of such a fact decide each variable separately, from whether the statement assigns it or uses it.

use super::clause::any;
use super::compiled::Compiled;
use super::fact::{CompiledFact, Storage};
use super::gen_kill::{GenKill, Outcome, Outcomes, VariableClass};
use super::plan::{FIRST_INPUT, TARGET};
use crate::rules::{At, Direction, FactId, Form, Formula, MetaId, Term, Type};

/// All that a premise may ask of the variable in the first input.
#[derive(Clone, Copy)]
struct Situation {
    fact: FactId,
    held: bool,
    class: VariableClass,
    assigned: bool,
    used: bool,
    loads: bool,
}

impl Situation {
    /// `None` if the formula asks anything else.
    fn decides(self, formula: &Formula) -> Option<bool> {
        let variable = MetaId(FIRST_INPUT as u32);
        match formula {
            Formula::Bool(truth) => Some(*truth),
            Formula::Not(inner) => Some(!self.decides(inner)?),
            Formula::And(parts) => parts.iter().try_fold(true, |truth, part| Some(truth & self.decides(part)?)),
            Formula::Or(parts) => parts.iter().try_fold(false, |truth, part| Some(truth | self.decides(part)?)),
            Formula::Loads => Some(self.loads),
            Formula::Uses(meta) if *meta == variable => Some(self.used),
            Formula::AddressTaken(meta) if *meta == variable => Some(self.class.address_taken),
            Formula::IsParameter(meta) if *meta == variable => Some(self.class.parameter),
            Formula::Same(Type::Var, [Term::Meta(left), Term::Meta(right)]) => {
                ([*left.min(right), *left.max(right)] == [MetaId(TARGET as u32), variable]).then_some(self.assigned)
            }
            Formula::Fact(atom) if atom.fact == self.fact && !matches!(atom.at, At::Branch(_)) => {
                (atom.arguments == [Term::Meta(variable)]).then_some(self.held)
            }
            _ => None,
        }
    }
}

impl Compiled {
    pub(super) fn compile_gen_kill(&self, direction: Direction) -> Option<Vec<GenKill>> {
        // Bit vectors keep no facts for the single edges of an `if`, and a replay of the rules would read them.
        if direction == Direction::Backward && self.reads_branches {
            return None;
        }
        self.active_facts(direction).map(|fact| self.tabulate(fact)).collect()
    }

    fn tabulate(&self, fact: &CompiledFact) -> Option<GenKill> {
        if fact.storage != Storage::Bits || fact.types != [Type::Var] || !fact.typing.is_empty() {
            return None;
        }
        let for_form = |form: Form| {
            let premise = self.joint_premise(fact.id, form)?;
            Some([outcomes(fact.id, &premise, false)?, outcomes(fact.id, &premise, true)?])
        };
        Some(GenKill {
            fact: fact.id,
            may: fact.may,
            by_form: Form::ALL.into_iter().map(for_form).collect::<Option<_>>()?,
        })
    }

    /// When any rule concludes the fact of the variable in the first input.
    fn joint_premise(&self, fact: FactId, form: Form) -> Option<Formula> {
        let mut premises = Vec::new();
        for rule in self.running.iter().map(|id| self.rule(*id)) {
            let Some(conclusion) = rule.conclusion().filter(|atom| atom.fact == fact) else { continue };
            let (At::In | At::Out, [Term::Meta(variable)]) = (conclusion.at, &conclusion.arguments[..]) else {
                return None;
            };
            let mut clause = self.clause(Some(form), &[Type::Var]);
            let mut slots = clause.admit(&rule.metas);
            let witnesses = rule.free.iter().map(|meta| slots[meta.index()]).collect();
            slots[variable.index()] = MetaId(FIRST_INPUT as u32);
            let premise = clause.premise(rule, &rule.premise, &mut slots);
            premises.push(clause.exists(witnesses, premise));
        }
        Some(any(premises))
    }
}

fn outcomes(fact: FactId, premise: &Formula, loads: bool) -> Option<Outcomes> {
    let mut table = [Outcome::Keep; 16];
    for (index, outcome) in table.iter_mut().enumerate() {
        let (class, assigned, used) = (VariableClass::ALL[index % 4], index & 4 != 0, index & 8 != 0);
        let concluded = |held: bool| Situation { fact, held, class, assigned, used, loads }.decides(premise);
        *outcome = match (concluded(false)?, concluded(true)?) {
            (false, true) => Outcome::Keep,
            (true, true) => Outcome::Gen,
            (false, false) => Outcome::Kill,
            (true, false) => return None,
        };
    }
    Some(Outcomes { local: table[..4] == [Outcome::Keep; 4], table })
}
