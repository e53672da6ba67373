//! The textbook's analyses, and the rule file of each.

use std::collections::BTreeSet;

use clap::ValueEnum;
use itertools::Itertools;

use crate::il::{Expr, Int, Program};
use crate::rules::{Direction, RuleSet};
use crate::source::Diagnostic;

/// The cost of intervals grows with the cube of the number of thresholds.
const MOST_DEFAULT_THRESHOLDS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Table {
    #[value(alias = "rd")]
    ReachingDefinitions,
    #[value(alias = "lv")]
    LiveVariables,
    #[value(alias = "ae")]
    AvailableExpressions,
    #[value(alias = "vb")]
    VeryBusyExpressions,
    #[value(alias = "dv")]
    DangerousVariables,
    #[value(alias = "fv")]
    FaintVariables,
    #[value(alias = "slv")]
    StronglyLiveVariables,
    #[value(alias = "ds")]
    Signs,
    Parity,
    #[value(alias = "cp")]
    Constants,
    #[value(alias = "ia")]
    Intervals,
    #[value(alias = "rs")]
    RelationalSigns,
}

impl Table {
    pub fn name(self) -> String {
        self.to_possible_value().map_or_else(String::new, |value| value.get_name().to_owned())
    }

    pub fn direction(self) -> Direction {
        use Table::*;
        match self {
            LiveVariables | VeryBusyExpressions | FaintVariables | StronglyLiveVariables => Direction::Backward,
            _ => Direction::Forward,
        }
    }

    /// The rules that it shows. Relational signs has none. Without `thresholds`, intervals use the program's literals.
    pub fn rules(self, program: &Program, thresholds: &[Int]) -> Result<Option<RuleSet>, Diagnostic> {
        let file = if self == Table::StronglyLiveVariables { Table::FaintVariables } else { self };
        let part = format!("textbook.{}", file.name().replace('-', "_"));
        let rules = match self {
            Table::RelationalSigns => return Ok(None),
            Table::Intervals if thresholds.is_empty() => with_thresholds(&part, &literals(program))?,
            Table::Intervals => with_thresholds(&part, thresholds)?,
            _ => RuleSet::library(&[&part])?,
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

/// The thresholds come from a rule, which is proved like any other.
fn with_thresholds(part: &str, thresholds: &[Int]) -> Result<RuleSet, Diagnostic> {
    let choices = thresholds.iter().map(|value| format!("K == {value}")).join(" || ");
    let rule = format!("rule chosen: if stmt[entry] && ({choices}) then threshold(K)@out;");
    RuleSet::parse("--thresholds", &format!("integers unbounded; use std.{part}; meta K: Int;\n{rule}"))
}
