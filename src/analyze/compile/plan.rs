//! What rules compile to: short programs over numbered slots.

use std::sync::Arc;

use crate::analyze::terms::Word;
use crate::il::{BinaryOp, Cast, Head, Int, UnaryOp, Width};
use crate::rules::{FactId, MetaId, RuleId, Term, Type, UserOperator, WidthTest};

pub(in crate::analyze) type Slot = usize;

/// Every plan finds the parts of the current statement in its first slots, and its inputs after them.
pub(in crate::analyze) const TARGET: Slot = 0;
pub(in crate::analyze) const CALLEE: Slot = 1;
pub(in crate::analyze) const HERE: Slot = 2;
pub(in crate::analyze) const OPERANDS: [Slot; 2] = [3, 4];
/// The number of variables in the procedure.
pub(in crate::analyze) const VARIABLES: Slot = 5;
pub(in crate::analyze) const FIRST_INPUT: Slot = 6;

/// A term whose metavariables are all bound.
#[derive(Clone, Debug)]
pub(in crate::analyze) enum Value {
    Slot(Slot),
    Word(Word),
    Large(Int),
    Stuck,
    /// The width of what is in a slot of this type.
    WidthOf(Type, Slot),
    // Computed integers.
    Constant(Box<Constant>),
    /// The width of the result, and the operand.
    Cast(Cast, Box<[Value; 2]>),
    Defined(Box<Application>),
    Unary(UnaryOp, Box<Value>),
    Binary(BinaryOp, Box<[Value; 2]>),
    Apply(Slot, Vec<Value>),
    Conditional(Box<[Value; 3]>),
    // Syntax.
    Leaf(Head, Box<Value>),
    Tree(Head, Vec<Value>),
    OperatorTree(Slot, Vec<Value>),
    /// A load or a cast: the width of the result, and the operand.
    SizedTree(Head, Box<[Value; 2]>),
    DefinedTree(Box<Application>),
}

/// A literal or a limit, whose width is not known until the plan runs.
#[derive(Clone, Debug)]
pub(in crate::analyze) struct Constant {
    pub term: Term,
    pub width: Value,
    /// Its value at each of `Width::IN_PROGRAMS`.
    pub usual: [Value; Width::IN_PROGRAMS.len()],
}

/// An operator of the user's, applied to integers or to syntax.
#[derive(Clone, Debug)]
pub(in crate::analyze) struct Application {
    pub operator: Arc<UserOperator>,
    pub width: Value,
    pub operands: Vec<Value>,
}

#[derive(Clone, Debug)]
pub(in crate::analyze) enum Pattern {
    Any,
    Bind(Slot),
    Equal(Value),
    Leaf(Head, Box<Pattern>),
    Tree(Head, Vec<Pattern>),
    OperatorTree(Box<Pattern>, Vec<Pattern>),
    DefinedTree(Arc<UserOperator>, Vec<Pattern>),
    /// A pattern for the width of an expression, and then one for the expression.
    Sized(Box<[Pattern; 2]>),
}

/// A formula whose free metavariables are all bound.
#[derive(Clone, Debug)]
pub(in crate::analyze) enum Test {
    All(Vec<Test>),
    Any(Vec<Test>),
    Not(Box<Test>),
    /// The steps can be taken to their end.
    Solvable(Vec<PlanStep>),
    NonZero(Value),
    Matches(Value, Pattern),
    Mentions(Value, Slot),
    ReadsMemory(Value),
    Uses(Slot),
    Loads,
    AddressTaken(Slot),
    IsParameter(Slot),
    IsIntegerParameter(Slot),
    Width(Box<WidthTest<Value>>),
}

/// A finite set of values that a plan enumerates.
#[derive(Clone, Debug)]
pub(in crate::analyze) enum Domain {
    /// The variables that the statement reads.
    Used,
    /// The subexpressions that the statement reads.
    Occurring,
    Mentioned(Value),
    AddressTaken,
    Parameters,
    IntegerParameters,
    /// Widths, or one integer or expression of each of some widths.
    Listed(Vec<Value>),
    /// Every value of a type. For `Int` and `Expr`, only the values that occur in the procedure.
    Every(Type),
}

/// Where to look for instances when no whole argument of the key is known.
#[derive(Clone, Copy, Debug)]
pub(in crate::analyze) enum Within {
    /// The key reads the variable, or holds the expression, in this slot.
    Part(Slot),
    Memory,
    Anywhere,
}

#[derive(Clone, Debug)]
pub(in crate::analyze) struct Lookup {
    pub fact: FactId,
    /// The edge of an `if` that a backward rule reads.
    pub branch: Option<bool>,
    pub key: Vec<Option<Value>>,
    pub within: Within,
    /// Which of the fact's demands adds what one-point rules derive. Without one, only stored instances count.
    pub demand: Option<usize>,
    /// One for each argument.
    pub patterns: Vec<Pattern>,
}

/// All the values of a conclusion's last argument at once.
#[derive(Clone, Debug)]
pub(in crate::analyze) enum Set {
    Row {
        fact: FactId,
        branch: Option<bool>,
        leading: Option<Value>,
    },
    Only(Value),
    Of(Domain),
    /// The members of `first` that are in every set of `all` and in no set of `none`. Empty if one of `tests` fails.
    Filter {
        tests: Vec<Test>,
        first: Box<Set>,
        all: Vec<Set>,
        none: Vec<Set>,
    },
    Union(Vec<Set>),
}

/// What is to be done with a conclusion.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::analyze) enum Effect {
    Kill,
    Add,
    AddIfTrue,
    AddIfFalse,
}

impl Effect {
    pub const ALL: [Effect; 4] = [Effect::Kill, Effect::Add, Effect::AddIfTrue, Effect::AddIfFalse];
}

/// Starts each record that a plan writes. The words of a tuple follow; or, for a set, its row, its length and itself.
#[derive(Clone, Copy, Debug)]
pub(in crate::analyze) struct Header {
    pub fact: FactId,
    pub effect: Effect,
    pub is_set: bool,
}

impl Header {
    pub fn pack(self) -> Word {
        Word::from(self.fact.0) << 3 | (self.effect as Word) << 1 | Word::from(self.is_set)
    }

    pub fn unpack(word: Word) -> Header {
        Header {
            fact: FactId((word >> 3) as u32),
            effect: Effect::ALL[(word >> 1) as usize % 4],
            is_set: word & 1 == 1,
        }
    }
}

/// One step of a backtracking search. For each way in which a step succeeds, the steps after it run once.
#[derive(Clone, Debug)]
pub(in crate::analyze) enum PlanStep {
    Test(Test),
    Match(Value, Pattern),
    Each(Domain, Pattern),
    Lookup(Lookup),
    /// A disjunction. It is always the last step, since each case includes the steps that would follow.
    Either(Vec<Vec<PlanStep>>),
    /// Writes a header and the values, unless one is stuck. Then it backtracks to find the next solution.
    Write(Word, Vec<Value>),
    WriteSet {
        header: Header,
        leading: Option<Value>,
        set: Set,
    },
}

#[derive(Clone, Debug)]
pub(in crate::analyze) struct Plan {
    pub steps: Vec<PlanStep>,
    pub slots: usize,
}

pub(in crate::analyze) struct RulePlan {
    pub rule: RuleId,
    pub plan: Plan,
}

/// The rules for one fact, taking the known keys as inputs in their own positions.
pub(in crate::analyze) struct Demand {
    pub plans: Vec<RulePlan>,
    /// The position of a known `Expr`, whose constructor picks the plans.
    pub selector: Option<usize>,
    /// Indexes into `plans`, for each constructor. Without a selector, one list of all.
    pub by_head: Vec<Vec<u32>>,
}

/// A plan that writes a record for each solution of a premise.
pub(in crate::analyze) struct Premise {
    pub plan: Plan,
    /// The metavariables of the rule's action, which every solution binds.
    pub(super) needed: Vec<MetaId>,
    /// The rule's other free metavariables. Each case of a disjunction binds only those that it mentions, since the
    /// others may have no value to take.
    pub(super) witnesses: Vec<MetaId>,
}

impl Premise {
    /// What each of the records in `written` binds.
    pub fn solutions<'a>(
        &'a self,
        written: &'a [Word],
    ) -> impl Iterator<Item = impl Iterator<Item = (MetaId, Word)> + Clone> {
        written.chunks(1 + self.needed.len() + 2 * self.witnesses.len()).map(|record| {
            let (arguments, pairs) = record[1..].split_at(self.needed.len());
            let bound = self.witnesses.iter().zip(pairs.chunks(2)).filter(|(_, pair)| pair[0] != 0);
            self.needed.iter().copied().zip(arguments.iter().copied()).chain(bound.map(|(meta, pair)| (*meta, pair[1])))
        })
    }
}
