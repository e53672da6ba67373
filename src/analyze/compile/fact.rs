//! What the engine knows about one declared fact: how it is stored, merged and derived.

use std::sync::OnceLock;

use super::plan::{Demand, Pattern, RulePlan, Value};
use super::terms::TermCompiler;
use crate::il::Integers;
use crate::rules::{CombinerKind, Direction, Fact, FactId, RuleId, Type, WidthTest};

/// A fact with more keys than this is derived only where all of them are known.
const MAX_PARTIAL_KEYS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::analyze) enum Storage {
    Bits,
    Tuples,
}

/// The keys whose instances the fact's keep rules can carry across a statement.
pub(in crate::analyze) enum Kept {
    Any,
    Nothing,
    /// Those that match the patterns, and whose widths then pass the tests.
    Matching {
        patterns: Vec<Pattern>,
        tests: Vec<WidthTest<Value>>,
        slots: usize,
    },
}

pub(in crate::analyze) struct CompiledFact {
    pub id: FactId,
    pub types: Vec<Type>,
    /// The number of arguments that are not values. A may-fact has no values.
    pub keys: usize,
    /// Under `mixed`, what the widths of every instance satisfy. The slots are its arguments.
    pub typing: Vec<WidthTest<Value>>,
    pub is_mixed: bool,
    pub may: bool,
    pub direction: Direction,
    /// Whether the analysis computes this fact.
    pub active: bool,
    pub marks_unreachable: bool,
    pub storage: Storage,
    /// Whether the key has a `Var`, `Expr` or `Node` argument, by which the store can find an instance.
    pub anchored: bool,
    pub kept: Kept,
    pub join: Option<Vec<Value>>,
    pub meet: Option<Vec<Value>>,
    pub widen: Option<Vec<Value>>,
    /// The one-point rules to run on each new instance.
    pub triggers: Vec<RulePlan>,
    /// The one-point rules that conclude it, if it is a must-fact.
    pub(super) derivations: Vec<RuleId>,
    /// The `derivations`, compiled on first use for each choice of known keys.
    pub(super) demands: Vec<OnceLock<Demand>>,
}

impl CompiledFact {
    pub(super) fn new(id: FactId, fact: &Fact, model: Integers, active: bool) -> CompiledFact {
        let types: Vec<Type> = fact.parameters().iter().map(|parameter| parameter.ty).collect();
        let keys = if fact.may { fact.arity } else { fact.keys };
        let finite = types.iter().all(|ty| matches!(ty, Type::Var | Type::Node));
        let has_bits = if fact.may { finite && matches!(keys, 1 | 2) } else { types == [Type::Var] && keys == 1 };
        let compiler = TermCompiler { model, metas: &fact.metas };
        let combiner = |kind: CombinerKind| {
            let results = fact.combiner(kind)?.results.iter().zip(&types[fact.keys..]);
            Some(results.map(|(result, ty)| compiler.value(*ty, result)).collect())
        };
        CompiledFact {
            id,
            keys,
            typing: fact.typing.iter().filter(|_| model.is_mixed()).map(|test| compiler.width_test(test)).collect(),
            is_mixed: model.is_mixed(),
            may: fact.may,
            direction: fact.direction(),
            active,
            marks_unreachable: fact.marks_unreachable(),
            storage: if has_bits && !fact.marks_unreachable() { Storage::Bits } else { Storage::Tuples },
            anchored: types[..keys].iter().any(|ty| matches!(ty, Type::Var | Type::Expr | Type::Node)),
            kept: Kept::Nothing,
            join: combiner(CombinerKind::Join),
            meet: combiner(CombinerKind::Meet),
            widen: combiner(CombinerKind::Widen),
            triggers: Vec::new(),
            derivations: Vec::new(),
            demands: (0..if keys <= MAX_PARTIAL_KEYS { 1 << keys } else { 1 }).map(|_| OnceLock::new()).collect(),
            types,
        }
    }

    pub fn is_derivable(&self) -> bool {
        !self.derivations.is_empty()
    }

    /// The index in `demands` for a lookup in which these keys are `known`. `None` if no rule can serve the lookup.
    pub fn demand_for(&self, known: impl Iterator<Item = bool> + Clone) -> Option<usize> {
        if known.clone().all(|known| known) {
            return self.is_derivable().then(|| self.demands.len() - 1);
        }
        let mask = || known.enumerate().map(|(position, known)| usize::from(known) << position).sum();
        (self.is_derivable() && self.keys <= MAX_PARTIAL_KEYS).then(mask)
    }

    pub(super) fn is_known(&self, demand: usize, position: usize) -> bool {
        position < self.keys && (self.keys > MAX_PARTIAL_KEYS || demand >> position & 1 == 1)
    }

    /// Whether loops could add instances for ever.
    /// Only a may-fact can: merging only removes instances of a must-fact.
    pub fn may_diverge(&self) -> bool {
        self.may && self.types.iter().any(|ty| matches!(ty, Type::Int | Type::Expr))
    }
}
