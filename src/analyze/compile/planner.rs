//! The state in which one plan is made, and what the plan is asked to do.

use fixedbitset::FixedBitSet;

use super::clause::{Clause, Metas};
use super::fact::CompiledFact;
use super::plan::Header;
use super::terms::TermCompiler;
use crate::il::Integers;
use crate::rules::{At, FactAtom, FactId, Meta, MetaId, Term, Type};

/// Each case of a disjunction gets a copy of the steps after it, so their number needs a bound.
const MAX_CASES: usize = 2000;

/// A metavariable that would have to range over every integer, expression or operator.
pub(super) struct Unbound(pub Meta);

/// What a plan does with each solution.
pub(super) struct Goal {
    pub header: Header,
    pub arguments: Vec<(Type, Term)>,
    /// Each is written after the arguments as two words: whether the solution binds it, and to what.
    pub witnesses: Vec<MetaId>,
    /// Whether the last argument may be written as a set.
    pub allows_sets: bool,
}

/// Whether a plan may miss the solutions that need an integer or expression which does not occur in the procedure.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Missing {
    /// They may be missed. A rule for a must-fact then only concludes less.
    Harmless,
    /// They must be found here, but may be missed under a negation.
    HarmlessIfNegated,
    Never,
}

impl Missing {
    pub fn negated(self) -> Missing {
        match self {
            Missing::Harmless => Missing::HarmlessIfNegated,
            Missing::HarmlessIfNegated => Missing::Harmless,
            Missing::Never => Missing::Never,
        }
    }
}

pub(super) struct Planner<'a> {
    pub model: Integers,
    pub facts: &'a [CompiledFact],
    pub clause: Clause,
    /// Facts for which one-point rules are not to be asked.
    pub stored_only: &'a [FactId],
    /// The number of cases into which disjunctions have been split so far.
    pub cases: usize,
}

pub(super) fn unbound(mut metas: Metas, bound: &FixedBitSet) -> Metas {
    metas.retain(|meta| !bound.contains(meta.index()));
    metas
}

pub(super) fn is_closed(term: &Term, bound: &FixedBitSet) -> bool {
    !term.any_meta(&|meta| !bound.contains(meta.index()))
}

impl<'a> Planner<'a> {
    pub fn fact(&self, id: FactId) -> &'a CompiledFact {
        &self.facts[id.index()]
    }

    pub fn terms(&self) -> TermCompiler<'_> {
        TermCompiler { model: self.model, metas: &self.clause.metas }
    }

    pub fn may_split(&self) -> bool {
        self.cases < MAX_CASES
    }

    pub fn type_of(&self, meta: MetaId) -> Type {
        self.clause.metas[meta.index()].ty
    }

    /// Whether a lookup of this atom asks one-point rules. At a statement, an atom with no edge is a stored instance.
    pub fn derives(&self, atom: &FactAtom) -> bool {
        (atom.at != At::Point || self.clause.form.is_none())
            && self.fact(atom.fact).is_derivable()
            && !self.stored_only.contains(&atom.fact)
    }
}
