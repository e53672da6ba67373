//! Compiles the conditions on one metavariable to operations on sets of its values.

use fixedbitset::FixedBitSet;

use super::Storage;
use super::plan::{Domain, Set};
use super::planner::{Missing, Planner, Unbound, branch};
use crate::rules::{Formula, MetaId, Term, Type};

impl Planner<'_> {
    /// Whether the values of `member` for which `formula` holds can be computed as a set.
    pub fn is_set(&self, formula: &Formula, member: MetaId) -> bool {
        match formula {
            _ if !formula.contains(member) => true,
            Formula::And(_) | Formula::Or(_) | Formula::Not(_) => {
                formula.children().iter().all(|part| self.is_set(part, member))
            }
            Formula::Uses(_) | Formula::AddressTaken(_) | Formula::IsParameter(_) => true,
            Formula::Same(ty, [Term::Meta(left), Term::Meta(right)]) => *ty != Type::Expr && left != right,
            Formula::Fact(atom) => {
                self.rules.fact(atom.fact).storage == Storage::Bits
                    && !self.derives(atom)
                    && !atom.arguments.iter().rev().skip(1).any(|term| term.contains(member))
            }
            _ => false,
        }
    }

    /// The values of `member` that meet all the conditions, which must pass `is_set`.
    pub fn intersection(
        &mut self,
        conditions: &[Formula],
        member: MetaId,
        bound: &FixedBitSet,
        missing: Missing,
    ) -> Result<Set, Unbound> {
        let (mut tests, mut all, mut none) = (Vec::new(), Vec::new(), Vec::new());
        for condition in conditions {
            match condition {
                _ if !condition.contains(member) => tests.push(self.test(condition, bound, missing)?),
                // Negations stand only before atoms, in which nothing can be missed.
                Formula::Not(atom) => none.push(self.set(atom, member, bound, missing)?),
                _ => all.push(self.set(condition, member, bound, missing)?),
            }
        }
        let first = if all.is_empty() { Set::Of(Domain::Every(self.type_of(member))) } else { all.remove(0) };
        if tests.is_empty() && all.is_empty() && none.is_empty() {
            return Ok(first);
        }
        Ok(Set::Filter { tests, first: Box::new(first), all, none })
    }

    fn set(
        &mut self,
        formula: &Formula,
        member: MetaId,
        bound: &FixedBitSet,
        missing: Missing,
    ) -> Result<Set, Unbound> {
        Ok(match formula {
            Formula::And(parts) => self.intersection(parts, member, bound, missing)?,
            Formula::Or(cases) => {
                let case = |case| self.intersection(std::slice::from_ref(case), member, bound, missing);
                Set::Union(cases.iter().map(case).collect::<Result<_, _>>()?)
            }
            Formula::Uses(_) => Set::Of(Domain::Used),
            Formula::AddressTaken(_) => Set::Of(Domain::AddressTaken),
            Formula::IsParameter(_) => Set::Of(Domain::Parameters),
            Formula::Same(ty, [left, right]) => {
                Set::Only(self.terms().value(*ty, if left.contains(member) { right } else { left }))
            }
            Formula::Fact(atom) => {
                let leading = (atom.arguments.len() == 2).then(|| self.terms().value(Type::Var, &atom.arguments[0]));
                Set::Row { fact: atom.fact, branch: branch(atom), leading }
            }
            other => unreachable!("{other:?} does not pass `is_set`"),
        })
    }
}
