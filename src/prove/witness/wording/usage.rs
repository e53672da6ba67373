//! Infers how each value is read, from the operators that a rule, a meaning or a user's operator applies to it.
//!
//! What an operator wants flows down to its operands, and what it gives flows up. In `A & ~m == v`, `&` wants masks of
//! `A` and `m`. It gives a mask too, and `==` hands that on to `v`.

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Reading;
use crate::il::{BinaryOp, Cast, Kind, Operator, UnaryOp};
use crate::rules::{Action, Arg, Claim, Fact, FactAtom, Formula, Rule, RuleSet, Term, UserOperator};

/// How a built-in operator reads its left operand, which is the only one of a unary operator. `None` for arithmetic that
/// is the same in every reading.
fn reading_of_first(op: Operator) -> Option<Reading> {
    use BinaryOp::*;
    use UnaryOp::*;
    Some(match op {
        Operator::Unary(Neg) | Operator::Binary(Add | Sub | Mul) => return None,
        Operator::Unary(Abs) | Operator::Binary(Div | Rem | Lt | Le | Gt | Ge | Min | Max | Shr | Gcd) => {
            Reading::SIGNED
        }
        Operator::Binary(SaddOverflows | SsubOverflows | SmulOverflows | Smulhi) => Reading::SIGNED,
        Operator::Binary(Udiv | Urem | Ult | Ule | Ugt | Uge | Umin | Umax) => Reading::UNSIGNED,
        Operator::Binary(UaddOverflows | UsubOverflows | UmulOverflows | Umulhi) => Reading::UNSIGNED,
        Operator::Unary(Not | Popcnt | Clz | Ctz | Bswap | Bitrev | FloatToBits | BitsToFloat) => Reading::MASK,
        Operator::Binary(And | Or | Xor | Shl | Lshr | Rotl | Rotr | Sext | Zext) => Reading::MASK,
        Operator::Binary(FAdd | FSub | FMul | FDiv | FEq | FLt | FLe | FGt | FGe) => Reading::MASK,
        Operator::Unary(CharToInt | IntToChar) | Operator::Binary(Eq | Ne) => Reading::NONE,
    })
}

/// How `op` reads the operand at `position`, where its own result is read as `wanted`.
pub(super) fn wanted_by(op: Operator, position: usize, wanted: Reading) -> Reading {
    match op.kind() {
        Kind::Shift | Kind::Rearrangement if position == 1 => Reading::COUNT,
        _ => reading_of_first(op).unwrap_or(wanted),
    }
}

pub(super) fn wanted_by_cast(cast: Cast) -> Reading {
    match cast {
        Cast::Trunc => Reading::MASK,
        Cast::Zext => Reading::UNSIGNED,
        Cast::Sext => Reading::SIGNED,
    }
}

/// The readings of the metavariables of one item.
#[derive(Clone, PartialEq)]
pub(in crate::prove::witness) struct Readings {
    pub of_metas: Vec<Reading>,
    /// What each metavariable of type `Op` stands for, where that is known.
    operators: Vec<Option<Operator>>,
}

impl Readings {
    /// The built-in operator at the top of `term`.
    fn operator(&self, term: &Term) -> Option<Operator> {
        match term {
            Term::Unary(op, _) => Some(Operator::Unary(*op)),
            Term::Binary(op, _) => Some(Operator::Binary(*op)),
            Term::Apply(meta, _) => *self.operators.get(meta.index())?,
            _ => None,
        }
    }
}

pub(in crate::prove::witness) struct Usage<'r> {
    rules: &'r RuleSet,
    /// By name. Without this, operators that use each other would be visited exponentially often.
    of_operators: RefCell<FxHashMap<String, Rc<Readings>>>,
}

impl<'r> Usage<'r> {
    pub fn new(rules: &'r RuleSet) -> Usage<'r> {
        Usage { rules, of_operators: RefCell::default() }
    }

    /// Repeats `mark` until it finds no more uses.
    fn infer(metas: usize, bindings: &[Option<Arg>], mark: impl Fn(&mut Readings)) -> Readings {
        let operators = bindings.iter().map(|bound| if let Some(Arg::Op(op)) = bound { Some(*op) } else { None });
        let mut readings = Readings { of_metas: vec![Reading::NONE; metas], operators: operators.collect() };
        loop {
            let before = readings.clone();
            mark(&mut readings);
            if readings == before {
                return readings;
            }
        }
    }

    pub fn of_claim(&self, claim: Claim, bindings: &[Option<Arg>]) -> Readings {
        match claim {
            Claim::Rule(id) => self.of_rule(self.rules.rule(id), bindings),
            Claim::Coverage(fact) | Claim::Combiner(fact, _) => self.of_fact(self.rules.fact(fact)),
        }
    }

    fn of_rule(&self, rule: &Rule, bindings: &[Option<Arg>]) -> Readings {
        Usage::infer(rule.metas.len(), bindings, |readings| {
            self.mark_formula(&rule.premise, readings);
            match &rule.action {
                Action::Conclude(atom) => self.mark_atom(atom, readings),
                action => action.terms().into_iter().for_each(|term| self.mark(term, Reading::NONE, readings)),
            }
        })
    }

    /// A primed value is read like the value itself.
    pub fn of_fact(&self, fact: &Fact) -> Readings {
        let mut readings = Usage::infer(fact.metas.len(), &[], |readings| {
            fact.meaning.formula().into_iter().for_each(|meaning| self.mark_formula(meaning, readings))
        });
        readings.of_metas.copy_within(fact.keys..fact.arity, fact.arity);
        readings
    }

    /// Those of its parameters, and then that of its result.
    pub fn of_operator(&self, operator: &UserOperator) -> Rc<Readings> {
        if let Some(known) = self.of_operators.borrow().get(&operator.name) {
            return known.clone();
        }
        let mut readings = Usage::infer(operator.metas.len(), &[], |readings| {
            self.mark_formula(&operator.requires, readings);
            self.mark(&operator.body, Reading::NONE, readings);
        });
        readings.of_metas[operator.arity] = self.given_by(&operator.body, &readings);
        self.of_operators.borrow_mut().entry(operator.name.clone()).or_insert(Rc::new(readings)).clone()
    }

    fn mark_formula(&self, formula: &Formula, readings: &mut Readings) {
        formula.walk(&mut |part| match part {
            Formula::Fact(atom) => self.mark_atom(atom, readings),
            _ => part.terms().iter().for_each(|term| self.mark(term, Reading::NONE, readings)),
        });
    }

    fn mark_atom(&self, atom: &FactAtom, readings: &mut Readings) {
        let parameters = self.of_fact(self.rules.fact(atom.fact)).of_metas;
        atom.arguments.iter().zip(parameters).for_each(|(term, wanted)| self.mark(term, wanted, readings));
    }

    fn mark(&self, term: &Term, wanted: Reading, readings: &mut Readings) {
        if let Term::Meta(meta) = term {
            readings.of_metas[meta.index()] = readings.of_metas[meta.index()] | wanted;
        }
        for (operand, wanted) in self.operands(term, wanted, readings) {
            self.mark(operand, wanted, readings);
        }
    }

    /// Each operand of `term` and how it is read there, where `term` is read as `wanted`.
    pub fn operands<'t>(&self, term: &'t Term, wanted: Reading, readings: &Readings) -> Vec<(&'t Term, Reading)> {
        let children = term.children();
        let of_operand = |position: usize| match (term, readings.operator(term)) {
            (_, Some(Operator::Binary(BinaryOp::Eq | BinaryOp::Ne))) => {
                children.iter().map(|side| self.given_by(side, readings)).collect()
            }
            (_, Some(op)) => wanted_by(op, position, wanted),
            (Term::Cast(cast, ..), _) => wanted_by_cast(*cast),
            (Term::Defined(operator, ..), _) => self.of_operator(operator).of_metas[position].or(wanted),
            (Term::Conditional(_), _) if position == 0 => Reading::COUNT,
            (Term::Conditional(_), _) => wanted,
            _ => Reading::NONE,
        };
        children.iter().enumerate().map(|(position, operand)| (operand, of_operand(position))).collect()
    }

    /// How the value of `term` is best read, whatever uses it.
    pub fn given_by(&self, term: &Term, readings: &Readings) -> Reading {
        use BinaryOp::*;
        let of_all = |parts: &[Term]| parts.iter().map(|part| self.given_by(part, readings)).collect::<Reading>();
        match (term, readings.operator(term)) {
            (_, Some(Operator::Binary(Zext))) | (Term::Cast(Cast::Zext, ..), _) => Reading::UNSIGNED,
            (_, Some(Operator::Binary(Sext))) | (Term::Cast(Cast::Sext, ..), _) => Reading::SIGNED,
            (_, Some(Operator::Binary(SmulOverflows | UmulOverflows))) => Reading::COUNT,
            (_, Some(op)) => match op.kind() {
                Kind::Comparison | Kind::Count => Reading::COUNT,
                // As in `(A < B) | (A == B)`, which is still a truth value.
                Kind::Bitwise if op.arity() == 2 && of_all(term.children()) == Reading::COUNT => Reading::COUNT,
                _ => reading_of_first(op).unwrap_or_else(|| of_all(term.children())),
            },
            (Term::Meta(meta), _) => readings.of_metas[meta.index()],
            (Term::Defined(operator, _, operands), _) => match self.of_operator(operator).of_metas[operator.arity] {
                Reading::NONE => of_all(operands),
                own => own,
            },
            (Term::Conditional(parts), _) => of_all(&parts[1..]),
            (Term::Cast(..), _) => of_all(term.children()),
            _ => Reading::NONE,
        }
    }
}
