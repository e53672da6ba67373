//! Estimates the cost of evaluating one part of a premise next, so that the cheapest part can go first.

use fixedbitset::FixedBitSet;

use super::clause::{Metas, conjuncts, free_metas};
use super::fact::Storage;
use super::plan::Within;
use super::planner::{Planner, is_closed, unbound};
use super::terms::TermCompiler;
use crate::rules::{FactAtom, Formula, MetaId, Term, Type, WidthTerm, WidthTest};

/// The kinds of work that a part of a premise can need, from the cheapest to the most expensive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Cost {
    /// A test that reads no fact.
    Test,
    Equation,
    /// A fact whose whole key is known, or a test that reads facts.
    Lookup,
    /// An equation or a lookup, for each width that a width variable in it can have.
    Widths,
    /// A walk over the statement or one expression.
    Walk,
    /// The facts about one variable.
    Row,
    /// The facts that a store could change.
    Memory,
    /// The address-taken variables, or the parameters.
    SomeVariables,
    /// Every instance of a fact.
    Scan,
    /// A disjunction, in some case of which nothing is bound.
    Split,
    /// A derived fact about an expression that is not yet known, though a stored fact could tell it.
    Guess,
}

/// If `test` equates a known width with a width variable that is not `bound`: that width, and that variable.
pub(super) fn solved_width(test: &WidthTest, bound: &FixedBitSet) -> Option<(WidthTerm, MetaId)> {
    let is_known = |width: WidthTerm| width.meta().is_none_or(|meta| bound.contains(meta.index()));
    let WidthTest::Same([left, right]) = *test else { return None };
    [(left, right), (right, left)].into_iter().find_map(|(known, sought)| match sought {
        WidthTerm::Variable(meta) if is_known(known) && !is_known(sought) => Some((known, meta)),
        _ => None,
    })
}

impl Planner<'_> {
    /// `None` if `part` cannot be taken yet, or is better left to the set of values of `member`.
    pub fn cost(
        &self,
        part: &Formula,
        pending: &[Formula],
        bound: &FixedBitSet,
        member: Option<MetaId>,
    ) -> Option<Cost> {
        if unbound(free_metas(part), bound).is_empty() {
            return Some(if part.facts().is_empty() { Cost::Test } else { Cost::Lookup });
        }
        let (cost, worth_taking) = match part {
            Formula::Or(cases) if self.may_split() => {
                let dearest = cases.iter().map(|case| self.case_cost(case, bound)).max()?;
                (dearest.max(Cost::Walk), Cost::SomeVariables)
            }
            _ => (self.atom_cost(part, pending, bound)?, Cost::Walk),
        };
        let deferred = member.is_some_and(|member| part.contains(member) && self.is_set(part, member));
        (cost <= worth_taking || !deferred).then_some(cost)
    }

    /// Whether the values of `member` for which `formula` holds can be computed as a set.
    pub fn is_set(&self, formula: &Formula, member: MetaId) -> bool {
        match formula {
            _ if !formula.contains(member) => true,
            Formula::And(_) | Formula::Or(_) | Formula::Not(_) => {
                formula.children().iter().all(|part| self.is_set(part, member))
            }
            Formula::Uses(_) | Formula::AddressTaken(_) | Formula::IsParameter(_) | Formula::IsIntegerParameter(_) => {
                true
            }
            Formula::Same(ty, [Term::Meta(left), Term::Meta(right)]) => *ty != Type::Expr && left != right,
            Formula::Fact(atom) => {
                self.fact(atom.fact).storage == Storage::Bits
                    && !self.derives(atom)
                    && !atom.arguments.iter().rev().skip(1).any(|term| term.contains(member))
            }
            _ => false,
        }
    }

    /// The width variables of `atom` that are not `bound`.
    pub fn open_widths(&self, atom: &Formula, bound: &FixedBitSet) -> Metas {
        unbound(free_metas(atom), bound).into_iter().filter(|meta| self.type_of(*meta) == Type::Width).collect()
    }

    fn atom_cost(&self, atom: &Formula, pending: &[Formula], bound: &FixedBitSet) -> Option<Cost> {
        let is_cheap = |cost: Option<Cost>| cost.is_some_and(|cost| cost <= Cost::Lookup);
        let direct = self.direct_cost(atom, pending, bound);
        if is_cheap(direct) || !self.model.is_mixed() || !matches!(atom, Formula::Same(..) | Formula::Fact(_)) {
            return direct;
        }
        let mut with_widths = bound.clone();
        with_widths.extend(self.open_widths(atom, bound).into_iter().map(MetaId::index));
        if is_cheap(self.direct_cost(atom, pending, &with_widths)) { Some(Cost::Widths) } else { direct }
    }

    fn direct_cost(&self, atom: &Formula, pending: &[Formula], bound: &FixedBitSet) -> Option<Cost> {
        Some(match atom {
            Formula::Same(ty, [left, right]) => {
                let solves = |known, sought| is_closed(known, bound) && TermCompiler::can_match(*ty, sought, bound);
                (solves(left, right) || solves(right, left)).then_some(Cost::Equation)?
            }
            Formula::Uses(_) | Formula::Occurs(_) => Cost::Walk,
            Formula::Mentions(term, _) if is_closed(term, bound) => Cost::Walk,
            Formula::AddressTaken(_) | Formula::IsParameter(_) | Formula::IsIntegerParameter(_) => Cost::SomeVariables,
            Formula::Width(test) => solved_width(test, bound).map(|_| Cost::Equation)?,
            Formula::Fact(atom) => {
                let fact = self.fact(atom.fact);
                let key = || fact.types.iter().zip(&atom.arguments).take(fact.keys);
                let anchors = |(ty, term): (&Type, &Term)| {
                    matches!(ty, Type::Var | Type::Expr | Type::Node) && is_closed(term, bound)
                };
                // One-point rules can answer for any expression that they are asked about, but cannot list them all.
                let awaits = |(ty, term): (&Type, &Term)| {
                    let tells = |other: &Formula, meta: MetaId| match other {
                        Formula::Fact(stored) if !self.derives(stored) && other.contains(meta) => {
                            !self.fact(stored.fact).anchored
                                || stored.arguments.iter().any(|term| is_closed(term, bound))
                        }
                        _ => false,
                    };
                    *ty == Type::Expr
                        && term.any_meta(&|meta| {
                            !bound.contains(meta.index()) && pending.iter().any(|other| tells(other, meta))
                        })
                };
                match (fact.storage, self.within(atom, pending, bound)) {
                    _ if key().all(|(_, term)| is_closed(term, bound)) => Cost::Lookup,
                    _ if self.derives(atom) && key().any(awaits) => Cost::Guess,
                    (Storage::Bits, _) if is_closed(&atom.arguments[0], bound) => Cost::Row,
                    (Storage::Bits, _) => Cost::Scan,
                    (_, Within::Part(_)) => Cost::Row,
                    _ if key().any(anchors) => Cost::Row,
                    (_, Within::Memory) => Cost::Memory,
                    (_, Within::Anywhere) => Cost::Scan,
                }
            }
            _ => return None,
        })
    }

    /// A guess at the cheapest way to bind anything in one case of a disjunction.
    fn case_cost(&self, case: &Formula, bound: &FixedBitSet) -> Cost {
        let guess = |part: &Formula| match part {
            // The case is seldom taken, whatever it then costs.
            _ if unbound(free_metas(part), bound).is_empty() => Cost::SomeVariables,
            Formula::Or(cases) => cases.iter().map(|case| self.case_cost(case, bound)).max().unwrap_or(Cost::Test),
            // These two narrow down a lookup of the expression.
            Formula::Mentions(_, var) if bound.contains(var.index()) => Cost::Row,
            Formula::ReadsMemory(_) => Cost::Memory,
            _ => self.atom_cost(part, &[], bound).unwrap_or(Cost::Split),
        };
        conjuncts(case.clone()).iter().map(guess).min().unwrap_or(Cost::Split)
    }

    /// What the key of `atom`, and the conditions that are `pending` on it, say of where its instances are.
    pub fn within(&self, atom: &FactAtom, pending: &[Formula], bound: &FixedBitSet) -> Within {
        let fact = self.fact(atom.fact);
        let (mut parts, mut loads) = (Vec::new(), false);
        for (ty, term) in fact.types.iter().zip(&atom.arguments).take(fact.keys) {
            term.walk(&mut |part| match part {
                _ if !matches!(ty, Type::Var | Type::Expr) => {}
                Term::Meta(meta) if matches!(self.type_of(*meta), Type::Var | Type::Expr) => parts.push(*meta),
                Term::Load(..) => loads = true,
                _ => {}
            });
        }
        let mentioned: Vec<MetaId> = (pending.iter())
            .filter_map(|condition| match condition {
                Formula::Mentions(Term::Meta(expr), var) if parts.contains(expr) => Some(*var),
                _ => None,
            })
            .collect();
        parts.extend(mentioned);
        let known = parts.iter().filter(|part| bound.contains(part.index()));
        let exposes = |condition: &Formula| matches!(condition, Formula::AddressTaken(part) | Formula::ReadsMemory(Term::Meta(part)) if parts.contains(part));
        match known.min_by_key(|part| self.type_of(**part) != Type::Var) {
            Some(part) => Within::Part(part.index()),
            None if loads || pending.iter().any(exposes) => Within::Memory,
            None => Within::Anywhere,
        }
    }
}
