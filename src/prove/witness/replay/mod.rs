//! Runs a scenario on the interpreter and the direct evaluator, and tells whether the claim really fails in it.
//!
//! `stage` runs the statement, `facts` says which facts and ghost values surround it, and `claims` tests the claim.

mod claims;
mod facts;
mod stage;

pub(super) use stage::{Run, Stage};

use super::scenario::Scenario;
use crate::il::Stmt;
use crate::interp::{Pointer, Value};
use crate::prove::goal::Goal;
use crate::rules::{Claim, FactInstance};

pub(super) struct Failure<'s> {
    pub stage: Stage<'s>,
    pub fault: Fault,
}

pub(super) enum Fault {
    FalseConclusion(FactInstance),
    NotConcluded(FactInstance),
    FalseCombination {
        operands: [(FactInstance, bool); 2],
        result: FactInstance,
    },
    /// `new` is `None` where the right side is stuck.
    ValueChanges {
        old: Value,
        new: Option<Value>,
    },
    ReplacementDiffers {
        replacement: Stmt,
        run: Run,
    },
    /// `run` starts with the cell changed. A rule that concerns no statement has none.
    Observed {
        fact: FactInstance,
        cell: Pointer,
        run: Option<Run>,
    },
}

pub(super) fn replay<'s>(goal: &Goal<'s>, scenario: &'s Scenario) -> Option<Failure<'s>> {
    let stage = Stage::new(goal.rules, scenario)?;
    let fault = match goal.claim {
        Claim::Rule(id) => stage.rule(goal.rules.rule(id)),
        Claim::Coverage(fact) => stage.coverage(fact),
        Claim::Combiner(fact, kind) => stage.combiner(fact, kind),
    }?;
    Some(Failure { stage, fault })
}
