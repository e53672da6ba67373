//! The state before a statement, and what a run of the statement changes.

use indexmap::IndexSet;
use itertools::Itertools;

use super::Explainer;
use crate::il::{Edge, Expr, VarId};
use crate::interp::{BlockId, BlockKind, Halt, Memory, Pointer, Step, Value};
use crate::prove::witness::replay::Run;
use crate::prove::witness::scenario::Local;
use crate::prove::witness::wording::Reading;
use crate::rules::Arg;

impl Explainer<'_> {
    /// What is set, and what matters about the variables that the other rows name.
    pub(super) fn state(&self) -> String {
        let (scenario, memory) = (self.scenario, &self.scenario.memory);
        let mut expressions: Vec<&Expr> = self.stage.site().stmt.operands().iter().collect();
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
        for expr in &expressions {
            expr.walk(&mut |part| match part {
                Expr::Var(var) => named.extend([*var]),
                Expr::AddressOf(var) => visibly_taken.push(*var),
                _ => {}
            });
        }
        let is_shown = |var: &VarId| {
            let is_read = named.contains(var)
                && (self.stage.site().stmt.target() != Some(*var)
                    || expressions.iter().any(|expr| expr.mentions(*var)));
            (scenario.value_of(*var).is_some() || is_read) && !self.is_in_with_row(*var)
        };
        let variables = named.iter().copied().chain(self.wording.main().variable_ids()).unique().filter(is_shown);
        let mut parts: Vec<String> =
            variables.map(|var| self.assignment(&Pointer::start_of(BlockId(var.0)), &scenario.value_of(var))).collect();
        let in_blocks =
            memory.cells().filter(|(cell, contents)| contents.is_some() && scenario.variable_at(cell.block).is_none());
        parts.extend(in_blocks.map(|(cell, contents)| self.assignment(&cell, contents)));
        for id in self.wording.named_blocks() {
            match &memory.blocks()[id.index()] {
                block if !block.is_live() => parts.push(format!("{} is dead", self.wording.block(id))),
                block if block.kind == BlockKind::Variable => {
                    parts.push(format!("{} is a caller's variable", self.wording.block(id)))
                }
                block if block.cells.len() > 1 => {
                    parts.push(format!("{} has {} cells", self.wording.block(id), block.cells.len()))
                }
                _ => {}
            }
        }
        let hidden = self
            .wording
            .main()
            .variable_ids()
            .filter(|var| scenario.variables[var.index()].taken && !visibly_taken.contains(var));
        parts.extend(hidden.map(|var| format!("&{} is taken", self.wording.main().variable_name(var))));
        let parameters = self.wording.main().variable_ids().take(scenario.arity).filter(|var| named.contains(var));
        parts.extend(parameters.map(|var| {
            let Local { name, is_typed, .. } = &scenario.variables[var.index()];
            format!("{name} is a {}parameter", if *is_typed { "typed " } else { "" })
        }));
        parts.join(", ")
    }

    /// How a run ended, what it showed the world, and where its memory differs from `reference`.
    pub(super) fn changes(&self, reference: &Memory, run: &Run) -> String {
        let target = self.stage.site().stmt.target();
        let reading = target.map_or(Reading::NONE, |target| self.wording.reading_of_variable(target));
        let input = run.script.input.is_empty().then(|| self.wording.literal(&self.scenario.input, reading));
        let mut parts: Vec<String> = input.into_iter().map(|input| format!("has read {input}")).collect();
        parts.extend(run.script.output.iter().map(|value| format!("has printed {value}")));
        match &run.end {
            Err(Halt::Stuck(stuck)) => return format!("stuck: {stuck}"),
            Err(Halt::Blocked) => return "blocked".to_owned(),
            Err(Halt::Limit(_)) => return "out of memory".to_owned(),
            Ok(Step::Finished(result)) => parts.push(result.as_ref().map_or("has returned".to_owned(), |result| {
                format!("has returned {}", self.wording.value(result, Reading::NONE))
            })),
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
                    parts.push(format!("{} is freed", self.wording.block(id)))
                }
                None => parts.push(format!("{} is new, with {} cell(s)", self.wording.block(id), block.cells.len())),
                Some(_) => {}
            }
        }
        if parts.is_empty() { "no change".to_owned() } else { parts.join(", ") }
    }

    /// As in `X = 1`, or under `mixed` `X = 1 as i8`.
    pub(super) fn assignment(&self, cell: &Pointer, contents: &Option<Value>) -> String {
        let (name, variable) = (self.wording.cell(cell), self.scenario.variable_at(cell.block));
        let reading = variable.map_or(Reading::NONE, |var| self.wording.reading_of_variable(var));
        let is_mixed = self.scenario.model.is_mixed();
        match (contents, self.scenario.memory.fixed_width(cell.block).filter(|_| is_mixed && variable.is_some())) {
            (Some(value @ Value::Int(int)), _) if is_mixed => {
                format!("{name} = {} as {}", self.wording.value(value, reading), int.width())
            }
            (Some(value), _) => format!("{name} = {}", self.wording.value(value, reading)),
            (None, Some(width)) => format!("{name} is an unset {width}"),
            (None, None) => format!("{name} is unset"),
        }
    }
}
