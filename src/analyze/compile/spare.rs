//! Decides whether the engine may add variables of its own to a procedure.
//!
//! The engine would like *spare* variables: temporaries to carry arguments and results across calls, and one in a
//! procedure that has none, so that no plan has to ask whether there is any. A spare variable is no parameter, is
//! unset, and does not occur in the program. Proofs hold for every procedure, so the facts that the engine then finds
//! are true of the procedure *with* its spare variables.
//!
//! They must be true of the real one, and a quantifier can tell the two apart: `exists X: Var . !defined(X)` holds of
//! any procedure with a spare variable. So spare variables are used only if this check shows that, for every fact
//! being computed, they cannot make a must-fact's meaning true or a may-fact's meaning false.

use crate::il::BinaryOp;
use crate::rules::{Fact, Formula, Ghost, Meta, MetaId, RuleSet, Term, Type};

pub(super) fn allows_spare_variables(rules: &RuleSet, fact: &Fact) -> bool {
    let Some(meaning) = fact.meaning.formula() else { return true };
    let is_unaffected =
        |ghost: &Ghost| ghost.conditions().into_iter().all(|test| changes_only(Change::Never, test, &ghost.metas));
    if !rules.ghosts_behind([meaning]).into_iter().all(|id| is_unaffected(rules.ghost(id))) {
        return false;
    }
    changes_only(if fact.may { Change::ToTrue } else { Change::ToFalse }, meaning, &fact.metas)
}

/// What adding spare variables may do to the truth of a formula.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Change {
    Never,
    ToTrue,
    ToFalse,
}

/// Whether `formula` changes at most in the `allowed` way, given that none of its free metavariables is spare.
fn changes_only(allowed: Change, formula: &Formula, metas: &[Meta]) -> bool {
    let allowed_inside = match (formula, allowed) {
        (Formula::Not(_), Change::ToTrue) => Change::ToFalse,
        (Formula::Not(_), Change::ToFalse) => Change::ToTrue,
        _ => allowed,
    };
    // An `exists` gains witnesses, so it can only become true. It stays as it is if no spare one satisfies its body.
    if let Formula::Exists(bound, body) = formula
        && allowed != Change::ToTrue
    {
        let mut undecided = Vec::new();
        formula.walk(&mut |part| undecided.extend(if let Formula::Exists(bound, _) = part { &bound[..] } else { &[] }));
        let gains_witness = |spare: &MetaId| match metas[spare.index()].ty {
            Type::Var | Type::Expr | Type::Cell | Type::Block => {
                Trial { metas, spare: *spare, undecided: &undecided }.truth(body) != Some(false)
            }
            Type::Int | Type::Node | Type::Proc | Type::Op | Type::Width => false,
        };
        if bound.iter().any(gains_witness) {
            return false;
        }
    }
    formula.children().iter().all(|part| changes_only(allowed_inside, part, metas))
}

/// Evaluates a formula as far as it can, knowing only that one metavariable is a spare variable, its cell or block, or
/// an expression that mentions it.
struct Trial<'a> {
    metas: &'a [Meta],
    spare: MetaId,
    /// The metavariables that may or may not be spare. The rest are not.
    undecided: &'a [MetaId],
}

/// Whether `formula` can hold only if `meta`, which is free in it, stands for a part of the statement.
fn finds_in_statement(formula: &Formula, meta: MetaId) -> bool {
    match formula {
        Formula::Stmt(_) | Formula::Assigns(_) | Formula::Uses(_) | Formula::Occurs(_) => formula.contains(meta),
        Formula::Exists(bound, body) => !bound.contains(&meta) && finds_in_statement(body, meta),
        _ => false,
    }
}

/// What is known of the value of a term.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Known {
    Stuck,
    /// If it has a value, that points into a spare variable.
    Spare,
    /// If it has a value, that does not point into a spare variable.
    Real,
    Nothing,
}

impl Trial<'_> {
    /// `None` where it depends on more than is known.
    fn truth(&self, formula: &Formula) -> Option<bool> {
        let names_spare = |term: &Term| term.contains(self.spare);
        let is_real = |term: &Term| !term.any_meta(&|meta| self.undecided.contains(&meta));
        let is_false = match formula {
            Formula::Bool(truth) => return Some(*truth),
            Formula::Not(inner) => return self.truth(inner).map(|truth| !truth),
            Formula::And(parts) => {
                // Where one part finds a metavariable in the statement, the others need only be tried on a real one.
                let is_open = |meta: &&MetaId| !parts.iter().any(|part| finds_in_statement(part, **meta));
                let undecided: Vec<MetaId> = self.undecided.iter().filter(is_open).copied().collect();
                return Trial { undecided: &undecided, ..*self }.junction(parts, false);
            }
            Formula::Or(parts) => return self.junction(parts, true),
            Formula::Exists(_, body) => self.truth(body) == Some(false),
            Formula::Stmt(_)
            | Formula::Assigns(_)
            | Formula::Uses(_)
            | Formula::Occurs(_)
            | Formula::AddressTaken(_)
            | Formula::IsParameter(_)
            | Formula::IsIntegerParameter(_) => formula.contains(self.spare),
            Formula::Mentions(whole, variable) => *variable == self.spare && is_real(whole),
            Formula::Same(Type::Var | Type::Expr, [left, right]) => {
                names_spare(left) && is_real(right) || names_spare(right) && is_real(left)
            }
            Formula::Same(Type::Cell | Type::Block, sides) => self.differ(sides),
            Formula::Holds(Term::Binary(BinaryOp::Eq, sides)) => self.differ(sides),
            Formula::Holds(term) | Formula::IsInt(term) | Formula::Writes(term) | Formula::Allocates(term) => {
                matches!(self.value(term), Known::Stuck | Known::Spare)
            }
            Formula::Defined(term) | Formula::IsPointer(term) => self.value(term) == Known::Stuck,
            Formula::Same(Type::Int | Type::Node | Type::Proc | Type::Op | Type::Width, _)
            | Formula::Width(_)
            | Formula::Fact(_)
            | Formula::Loads
            | Formula::ReadsMemory(_)
            | Formula::Ghost(_) => false,
        };
        is_false.then_some(false)
    }

    /// `deciding` is the truth with which one part decides the whole: false for `&&`, and true for `||`.
    fn junction(&self, parts: &[Formula], deciding: bool) -> Option<bool> {
        let truths: Vec<Option<bool>> = parts.iter().map(|part| self.truth(part)).collect();
        if truths.contains(&Some(deciding)) { Some(deciding) } else { (!truths.contains(&None)).then_some(!deciding) }
    }

    /// Whether two terms are certainly not equal, and not in one block.
    fn differ(&self, [left, right]: &[Term; 2]) -> bool {
        use Known::*;
        matches!((self.value(left), self.value(right)), (Stuck, _) | (_, Stuck) | (Spare, Real) | (Real, Spare))
    }

    /// No cell holds a pointer to a spare variable, and no `Expr` gives one, because its address is never taken.
    fn value(&self, term: &Term) -> Known {
        let address = |meta: &MetaId| match meta {
            _ if *meta == self.spare => Known::Spare,
            _ if self.undecided.contains(meta) => Known::Nothing,
            _ => Known::Real,
        };
        let operands: Vec<Known> = term.children().iter().map(|child| self.value(child)).collect();
        match term {
            Term::Meta(meta) => match self.metas[meta.index()].ty {
                Type::Var if *meta == self.spare => Known::Stuck,
                Type::Cell | Type::Block => address(meta),
                _ => Known::Real,
            },
            Term::AddressOf(variable) => address(variable),
            Term::Conditional(_) | Term::Here | Term::Ghost(_) => Known::Nothing,
            _ if operands.contains(&Known::Stuck) => Known::Stuck,
            Term::Load(..) if operands[0] == Known::Spare => Known::Stuck,
            Term::Offset(_) => operands[0],
            Term::Load(..)
            | Term::Literal(..)
            | Term::Limit(..)
            | Term::Unary(..)
            | Term::Binary(..)
            | Term::Cast(..)
            | Term::Defined(..)
            | Term::Apply(..) => Known::Real,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn allows(text: &str) -> bool {
        let rules = RuleSet::parse("spare.rules", &format!("meta P, X, Y: Var, E: Expr, N: Node; {text}")).unwrap();
        rules.facts.iter().all(|fact| allows_spare_variables(&rules, fact))
    }

    #[test]
    fn meanings_that_a_spare_variable_could_falsify_are_noticed() {
        for text in [
            "fact f() means exists X . !defined(X);",
            "fact f() means exists X . true;",
            "fact f(P) means exists C: Cell . C != P;",
            "fact f() means exists B: Block, C: Cell . B == C;",
            "fact f(P) means exists X . (P ? &X : P) == &X;",
            "fact f(P) means forall X . exists Y . &X != &Y;",
            "may fact f() means forall X . defined(X);",
            "may fact f(P) means forall C: Cell . sameBlock(C, P);",
            "history g(): Bool = exists X . !uses(X); may fact f() means g();",
            "history g(): Bool = forall X . assigns(X); history h(): Bool = g(); fact f() means h();",
            "history g(X): Node = here; fact f(N) means g(_) == N;",
        ] {
            assert!(!allows(text), "{text}");
        }
    }

    #[test]
    fn quantifiers_that_no_spare_variable_satisfies_are_allowed() {
        for text in [
            "fact f(P) means exists X . P == &X;",
            "fact f() means exists X . X > 0;",
            "fact f() means forall X . !defined(X);",
            "may fact f() means exists X . !defined(X);",
            "may fact f(P) means forall C: Cell . defined(*C) => *C != P;",
            "history g(E): Bool = stmt[X := E] && !mentions(E, X); fact f(E) means g(E);",
        ] {
            assert!(allows(text), "{text}");
        }
    }

    #[test]
    fn the_library_allows_spare_variables() {
        let rules = RuleSet::library(&["", "opt", "extra", "textbook"]).unwrap();
        rules.facts.iter().for_each(|fact| assert!(allows_spare_variables(&rules, fact), "{}", fact.name));
    }
}
