//! Describes a replayed failure in the user's own names.

use std::cell::RefCell;
use std::fmt;

use indexmap::IndexSet;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::replay::{Failure, Fault, Run};
use super::scenario::{MAIN, Scenario};
use crate::il::{Edge, Expr, IntModel, Integers, Procedure, Stmt, VarId};
use crate::interp::{BlockId, BlockKind, Halt, Memory, Pointer, Step, Value};
use crate::prove::encode::Side;
use crate::prove::goal::Goal;
use crate::rules::{Arg, Claim, Direction, FactInstance, GhostValue};

/// A state, and usually a statement, in which a rule is wrong. The interpreter has confirmed it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Counterexample {
    pub(crate) integers: Integers,
    /// What goes wrong, in a few words that stand beside the rule.
    pub(crate) summary: String,
    /// Each metavariable, and what it stands for.
    pub(crate) bindings: Vec<(String, String)>,
    pub(crate) rows: Vec<Row>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Row {
    pub label: String,
    pub text: String,
    pub remark: String,
}

impl Counterexample {
    /// The narrowest integer model in which one was found. If it is [`mixed`](Counterexample::is_mixed), this is `I64`.
    pub fn model(&self) -> IntModel {
        self.integers.public()
    }

    /// Whether it was found under `mixed`, where each variable has a width of its own.
    pub fn is_mixed(&self) -> bool {
        self.integers.is_mixed()
    }
}

/// A table with one line for each thing that matters.
impl fmt::Display for Counterexample {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let labels = self.rows.iter().map(|row| row.label.len()).max().unwrap_or(0).max("statement".len());
        let texts = self
            .rows
            .iter()
            .filter(|row| !row.remark.is_empty())
            .map(|row| row.text.chars().count())
            .max()
            .unwrap_or(0);
        for Row { label, text, remark } in &self.rows {
            writeln!(f, "{}", format!("  {label:labels$}  {text:texts$}    {remark}").trim_end())?;
        }
        write!(f, "  note: replayed on the interpreter with {} integers", self.integers)
    }
}

pub(super) fn explain(goal: &Goal<'_>, scenario: &Scenario, failure: &Failure) -> Counterexample {
    let teller = Teller { goal, scenario, failure, main: failure.program.procedure(MAIN), blocks: RefCell::default() };
    let (summary, rows) = teller.story();
    let bound = goal
        .metas()
        .iter()
        .zip(&scenario.bindings)
        .filter_map(|(meta, binding)| Some((meta.name.clone(), teller.argument(binding.as_ref()?))));
    Counterexample { integers: scenario.model, summary: summary.to_owned(), bindings: bound.collect(), rows }
}

fn row(label: &str, text: impl Into<String>, remark: impl Into<String>) -> Row {
    Row { label: label.to_owned(), text: text.into(), remark: remark.into() }
}

struct Teller<'t> {
    goal: &'t Goal<'t>,
    scenario: &'t Scenario,
    failure: &'t Failure,
    main: &'t Procedure,
    /// The blocks other than variables, numbered as they come up.
    blocks: RefCell<IndexSet<BlockId>>,
}

impl Teller<'_> {
    fn story(&self) -> (&'static str, Vec<Row>) {
        let Failure { run, fault, .. } = self.failure;
        let has_statement = self.goal.forms != [None];
        let mut rows = vec![row(
            if has_statement { "before" } else { "state" },
            self.state(),
            self.facts(|side| side == Side::In),
        )];
        rows.extend(self.ghosts(Direction::Forward, "history"));
        if has_statement {
            rows.extend(self.statement());
        }
        let facts_after = self.facts(|side| side != Side::In);
        let after = |remark: String| row("after", self.changes(&self.scenario.memory, run), remark);
        let future = self.ghosts(Direction::Backward, "future");
        let summary = match fault {
            Fault::FalseConclusion(fact) | Fault::NotConcluded(fact) => {
                let (is_false, shown) = (matches!(fault, Fault::FalseConclusion(_)), self.fact(fact));
                let verdict = if is_false { "does not hold" } else { "is true, but no rule concludes it" };
                let is_forward = self.goal.rules.fact(fact.fact).direction() == Direction::Forward;
                if has_statement && is_forward {
                    let verdict = if is_false && rows[0].remark.ends_with("holds") { "does not" } else { verdict };
                    rows.push(after(format!("{shown} {verdict}")));
                } else {
                    rows.extend(has_statement.then(|| after(facts_after)).into_iter().chain(future));
                    rows.push(row(
                        "but",
                        format!("{shown} {verdict}{}", if has_statement { " before the statement" } else { "" }),
                        "",
                    ));
                }
                match (is_false, has_statement, is_forward) {
                    (false, ..) => "its rules miss a case",
                    (true, false, _) => "false here",
                    (true, true, true) => "false afterwards",
                    (true, true, false) => "false beforehand",
                }
            }
            Fault::FalseCombination { operands, result } => {
                let judged = |holds: bool| if holds { "holds" } else { "does not hold" };
                rows.extend(
                    ["first", "second"]
                        .into_iter()
                        .zip(operands)
                        .map(|(label, (fact, holds))| row(label, self.fact(fact), judged(*holds))),
                );
                rows.push(row("result", self.fact(result), judged(false)));
                "gives a false fact"
            }
            Fault::ValueChanges { from, old, to, new } => {
                rows.push(row("original", self.main.show_expr(from), format!("is {}", self.value(old))));
                let outcome = new
                    .as_ref()
                    .map_or_else(|stuck| format!("is stuck: {stuck}"), |new| format!("is {}", self.value(new)));
                rows.push(row("rewritten", self.main.show_expr(to), outcome));
                if new.is_ok() { "has another value" } else { "has no value" }
            }
            Fault::ReplacementDiffers { replacement, run: other } => {
                rows.extend([
                    after(facts_after),
                    row("replaced by", self.show_stmt(replacement), ""),
                    row("after", self.changes(&self.scenario.memory, other), ""),
                ]);
                "behaves differently"
            }
            Fault::Observed { fact, cell, run: None } => {
                rows.push(row(
                    "but",
                    format!("{} speaks of {}, and no fact of the premise does", self.fact(fact), self.cell(cell)),
                    "",
                ));
                "the cell may be observed"
            }
            Fault::Observed { fact, cell, run: Some(other) } => {
                let changed = self.assignment(cell, &self.scenario.changed);
                let outcome = if (&other.end, &other.script) == (&run.end, &run.script) {
                    self.changes(&run.memory, other)
                } else {
                    self.changes(&other.memory, other)
                };
                rows.extend([
                    after(facts_after),
                    row("but from", changed, format!("{} says that this makes no difference", self.fact(fact))),
                    row("after", outcome, ""),
                ]);
                "the cell is observed"
            }
        };
        rows.retain(|row| !row.text.is_empty() || !row.remark.is_empty());
        (summary, rows)
    }

    fn show_stmt(&self, stmt: &Stmt) -> String {
        self.failure.program.show_stmt(self.main, stmt)
    }

    fn stmt(&self) -> &Stmt {
        &self.main.node(self.scenario.node()).stmt
    }

    fn statement(&self) -> Vec<Row> {
        let mut rows = vec![row("statement", self.show_stmt(self.stmt()), "")];
        if let Stmt::Call { callee, .. } = self.stmt() {
            let (program, callee) = (&self.failure.program, self.failure.program.procedure(*callee));
            let parameters = callee.variables[..callee.arity].iter().map(|variable| &variable.name).join(", ");
            let body: String = callee.nodes[1..callee.nodes.len() - 1]
                .iter()
                .map(|node| format!("{}; ", program.show_stmt(callee, &node.stmt)))
                .collect();
            rows.push(row("callee", format!("proc {}({parameters}) {{ {body}}}", callee.name), ""));
        }
        rows
    }

    /// What is set, and what matters about the variables that the story names.
    fn state(&self) -> String {
        let (scenario, memory) = (self.scenario, &self.scenario.memory);
        let mut expressions: Vec<&Expr> = self.stmt().operands().iter().collect();
        let mut named: IndexSet<VarId> = IndexSet::new();
        for argument in scenario.bindings.iter().flatten() {
            match argument {
                Arg::Var(var) => named.extend([*var]),
                Arg::Expr(expr) => expressions.push(expr),
                _ => {}
            }
        }
        let mut visibly_taken: Vec<VarId> = scenario
            .values()
            .into_iter()
            .filter_map(|value| scenario.variable_at(value.clone().into_pointer().ok()?.block))
            .collect();
        for expr in expressions {
            expr.walk(&mut |part| match part {
                Expr::Var(var) => named.extend([*var]),
                Expr::AddressOf(var) => visibly_taken.push(*var),
                _ => {}
            });
        }
        let is_shown = |var: &VarId| {
            scenario.value_of(*var).is_some() || named.contains(var) && self.stmt().target() != Some(*var)
        };
        let variables = named.iter().copied().chain(self.main.variable_ids()).unique().filter(is_shown);
        let mut parts: Vec<String> =
            variables.map(|var| self.assignment(&Pointer::start_of(BlockId(var.0)), &scenario.value_of(var))).collect();
        let in_blocks =
            memory.cells().filter(|(cell, contents)| contents.is_some() && scenario.variable_at(cell.block).is_none());
        parts.extend(in_blocks.map(|(cell, contents)| self.assignment(&cell, contents)));
        let named_blocks = self.blocks.borrow().clone();
        for id in named_blocks {
            match &memory.blocks()[id.index()] {
                block if !block.is_live() => parts.push(format!("{} is dead", self.block(id))),
                block if block.kind == BlockKind::Variable => {
                    parts.push(format!("{} is a caller's variable", self.block(id)))
                }
                block if block.cells.len() > 1 => {
                    parts.push(format!("{} has {} cells", self.block(id), block.cells.len()))
                }
                _ => {}
            }
        }
        let hidden = self
            .main
            .variable_ids()
            .filter(|var| scenario.variables[var.index()].taken && !visibly_taken.contains(var));
        parts.extend(hidden.map(|var| format!("&{} is taken", self.main.variable_name(var))));
        let parameters = self.main.variable_ids().take(scenario.arity).filter(|var| named.contains(var));
        parts.extend(parameters.map(|var| format!("{} is a parameter", self.main.variable_name(var))));
        parts.join(", ")
    }

    /// How a run ended, what it showed the world, and where its memory differs from `reference`.
    fn changes(&self, reference: &Memory, run: &Run) -> String {
        let mut parts: Vec<String> =
            run.script.input.is_empty().then(|| format!("has read {}", self.scenario.input)).into_iter().collect();
        parts.extend(run.script.output.iter().map(|value| format!("has printed {value}")));
        match &run.end {
            Err(Halt::Stuck(stuck)) => return format!("stuck: {stuck}"),
            Err(Halt::Blocked) => return "blocked".to_owned(),
            Err(Halt::Limit(_)) => return "out of memory".to_owned(),
            Ok(Step::Finished(result)) => parts.push(
                result
                    .as_ref()
                    .map_or("has returned".to_owned(), |result| format!("has returned {}", self.value(result))),
            ),
            Ok(Step::Moved(Edge::True)) => parts.push("on the true edge".to_owned()),
            Ok(Step::Moved(Edge::False)) => parts.push("on the false edge".to_owned()),
            Ok(_) => {}
        }
        let changed = run.memory.cells().filter(|(cell, contents)| reference.load(cell).ok() != **contents);
        parts.extend(changed.map(|(cell, contents)| self.assignment(&cell, contents)));
        for (id, block) in
            run.memory.block_ids().zip(run.memory.blocks()).filter(|(_, block)| block.kind == BlockKind::Heap)
        {
            match reference.blocks().get(id.index()) {
                Some(earlier) if earlier.is_live() && !block.is_live() => {
                    parts.push(format!("{} is freed", self.block(id)))
                }
                None => parts.push(format!("{} is new, with {} cell(s)", self.block(id), block.cells.len())),
                Some(_) => {}
            }
        }
        if parts.is_empty() { "no change".to_owned() } else { parts.join(", ") }
    }

    fn facts(&self, keep: impl Fn(Side) -> bool) -> String {
        let at = |side: Side| if let Side::Branch(side) = side { format!("@out[{side}]") } else { String::new() };
        let shown: Vec<String> = self
            .failure
            .facts
            .iter()
            .filter(|(side, _)| keep(*side))
            .map(|(side, fact)| self.fact(fact) + &at(*side))
            .collect();
        let of_states = matches!(self.goal.claim, Claim::Rule(_))
            && self.failure.facts.iter().all(|(side, fact)| *side == Side::In && !self.goal.rules.fact(fact.fact).may);
        match (shown.len(), of_states) {
            (0, _) => String::new(),
            (1, true) => format!("{} holds", shown[0]),
            (_, true) => format!("{} hold", shown.join(", ")),
            (_, false) => format!("given {}", shown.join(", ")),
        }
    }

    fn ghosts(&self, direction: Direction, label: &str) -> Option<Row> {
        let given = self.scenario.ghosts.iter().map(|(id, keys, value)| (self.goal.rules.ghost(*id), keys, value));
        let shown = given.filter(|(ghost, ..)| ghost.direction == direction).map(|(ghost, keys, value)| {
            let value = match value {
                GhostValue::Bool(truth) => truth.to_string(),
                GhostValue::Node(node) => self.argument(&Arg::Node(*node)),
            };
            format!("{}({}) = {value}", ghost.name, keys.iter().map(|key| self.argument(key)).join(", "))
        });
        Some(row(label, shown.collect::<Vec<_>>().join(", "), "")).filter(|row| !row.text.is_empty())
    }

    fn fact(&self, instance: &FactInstance) -> String {
        instance.show(self.goal.rules, &self.failure.program, self.main)
    }

    fn argument(&self, argument: &Arg) -> String {
        if let Arg::Pointer(pointer) = argument {
            format!("&{}", self.cell(pointer))
        } else {
            argument.show(&self.failure.program, self.main)
        }
    }

    fn block(&self, block: BlockId) -> String {
        match self.scenario.variable_at(block) {
            Some(var) => self.main.variable_name(var).to_owned(),
            None => format!("block{}", self.blocks.borrow_mut().insert_full(block).0 + 1),
        }
    }

    fn cell(&self, cell: &Pointer) -> String {
        match self.scenario.variable_at(cell.block) {
            Some(_) if cell.offset.is_zero() => self.block(cell.block),
            Some(_) => format!("(&{})[{}]", self.block(cell.block), cell.offset),
            None => format!("{}[{}]", self.block(cell.block), cell.offset),
        }
    }

    fn value(&self, value: &Value) -> String {
        match value {
            Value::Int(int) => int.to_string(),
            Value::Pointer(pointer) => format!("&{}", self.cell(pointer)),
        }
    }

    fn assignment(&self, cell: &Pointer, contents: &Option<Value>) -> String {
        let cell = self.cell(cell);
        contents.as_ref().map_or_else(|| format!("{cell} is unset"), |value| format!("{cell} = {}", self.value(value)))
    }
}
