//! The textbook's analyses, and the rule file of each.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::Widening;
use crate::il::{Expr, Int, Program};
use crate::rules::{Direction, RuleSet};
use crate::source::Diagnostic;

/// The cost of intervals grows with the cube of the number of thresholds.
const MOST_DEFAULT_THRESHOLDS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::EnumMessage, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub(crate) enum Table {
    ReachingDefinitions,
    LiveVariables,
    AvailableExpressions,
    VeryBusyExpressions,
    DangerousVariables,
    FaintVariables,
    StronglyLiveVariables,
    Signs,
    Parity,
    Constants,
    Intervals,
    RelationalSigns,
}

/// The choices that the book leaves open in an analysis.
#[derive(Clone, Debug, Default)]
pub(crate) struct Variant {
    /// The set K of interval ends. Empty means 0 and the program's literals.
    pub thresholds: Vec<Int>,
    pub widening: Widening,
    /// Whether a store into an array of one entry replaces what is known of the array.
    pub strong_updates: bool,
}

impl Table {
    pub fn name(self) -> String {
        <&str>::from(self).to_owned()
    }

    pub fn direction(self) -> Direction {
        use Table::*;
        match self {
            LiveVariables | VeryBusyExpressions | FaintVariables | StronglyLiveVariables => Direction::Backward,
            _ => Direction::Forward,
        }
    }

    /// Whether it finds a set of names, or of their definitions, in which an array is one name.
    pub(super) fn is_of_names(self) -> bool {
        use Table::*;
        matches!(
            self,
            ReachingDefinitions | LiveVariables | DangerousVariables | FaintVariables | StronglyLiveVariables
        )
    }

    /// The rules that it shows. Relational signs has none.
    pub fn rules(self, program: &Program, variant: &Variant) -> Result<Option<RuleSet>, Diagnostic> {
        let part = match self {
            Table::RelationalSigns => return Ok(None),
            Table::StronglyLiveVariables => "textbook.faint_variables".to_owned(),
            Table::Intervals if variant.widening != Widening::W0 => "textbook.unrestricted_intervals".to_owned(),
            _ => format!("textbook.{}", self.name().replace('-', "_")),
        };
        // The choices are made by rules, which are proved like any others.
        let mut choices = String::new();
        if self == Table::Intervals {
            let thresholds = if variant.thresholds.is_empty() { &literals(program) } else { &variant.thresholds };
            let cases = thresholds.iter().map(|value| format!("K == {value}")).join(" || ");
            choices += &format!("rule chosen: if stmt[entry] && ({cases}) then threshold(K)@out;\n");
        }
        if variant.strong_updates && matches!(self, Table::Signs | Table::Parity | Table::Constants | Table::Intervals)
        {
            choices += "rule strong: if stmt[entry] then strongUpdates()@out;\n";
        }
        let rules = if choices.is_empty() {
            RuleSet::library(&[&part])?
        } else {
            RuleSet::parse("--table", &format!("integers unbounded; use std.{part}; meta K: Int;\n{choices}"))?
        };
        let applies = rules.files.iter().all(|file| !file.requested || file.models.contains(program.model));
        if applies { Ok(Some(rules)) } else { Err(self.needs_unbounded(program)) }
    }

    pub(super) fn needs_unbounded(self, program: &Program) -> Diagnostic {
        Diagnostic::error(format!("`{}` is for unbounded integers, and the program has {}", self.name(), program.model))
    }
}

/// 0 and the program's literals, those nearest to 0 first.
fn literals(program: &Program) -> Vec<Int> {
    let mut found = BTreeSet::from([Int::ZERO]);
    for node in program.procedures.iter().flat_map(|procedure| &procedure.nodes) {
        for operand in node.stmt.operands() {
            operand
                .walk(&mut |part| found.extend(if let Expr::Int(value) = part { Some(value.clone()) } else { None }));
        }
    }
    found.into_iter().sorted_by_key(|value| value.big().magnitude().clone()).take(MOST_DEFAULT_THRESHOLDS).collect()
}
