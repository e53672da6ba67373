//! Puts a scenario together from Z3's model: the memory, the statement, the callee and the facts.

use super::reader::Reader;
use super::{BlockTerms, Readout};
use crate::il::{NodeId, ProcId, Stmt, Width};
use crate::interp::{self, BlockId, BlockKind, Memory, Pointer};
use crate::prove::encode::Encoder;
use crate::prove::smt::{Model, Term};
use crate::prove::witness::callee::{Callee, CalleeAction};
use crate::prove::witness::scenario::{Local, Scenario};
use crate::rules::{FactInstance, Form, GhostValue};

impl Readout<'_> {
    pub fn scenario(&self, encoder: &Encoder<'_>, values: &Model) -> Option<Scenario> {
        let step = self.obligation.step.as_ref();
        let is_call = step.is_some_and(|step| step.statement.form.is_call());
        let mut reader =
            Reader { model: self.model, encoder, values, blocks: vec![None; self.blocks.len()], widths: Vec::new() };
        let (variables, arity, memory) = self.lay_out(&mut reader, is_call)?;
        let fresh = reader.index(encoder.fresh_block());
        reader.blocks[fresh].get_or_insert(BlockId(memory.blocks().len() as u32));

        let metas = self.obligation.env.metas.iter().zip(&self.obligation.env.values);
        let bindings = metas.map(|(meta, sym)| reader.argument(meta.ty, sym.as_ref()?)).collect();
        let rules = encoder.rules;
        let mut listed = Vec::new();
        for membership in encoder.memberships.iter().filter(|membership| values.is_true(membership.listed)) {
            let arguments = reader.arguments(&rules.fact(membership.fact).metas, &membership.arguments);
            listed.extend(
                arguments.map(|arguments| (membership.side, FactInstance { fact: membership.fact, arguments })),
            );
        }
        listed.sort();
        listed.dedup();
        let mut ghosts = Vec::new();
        for reading in encoder.ghost_readings.iter().filter(|reading| values.is_true(reading.value)) {
            let ghost = rules.ghost(reading.ghost);
            let value = match ghost.default_value() {
                GhostValue::Bool(_) => GhostValue::Bool(true),
                GhostValue::Node(_) => GhostValue::Node(NodeId(reader.index(reading.value) as u32)),
            };
            let entry = reader.arguments(&ghost.metas, &reading.keys).map(|keys| (reading.ghost, keys, value));
            ghosts.extend(entry.filter(|entry| !ghosts.contains(entry)));
        }
        Some(Scenario {
            model: self.model,
            variables,
            arity,
            stmt: self.statement(encoder, &reader)?,
            callee: if is_call { self.callee(&reader, &memory)? } else { Callee::default() },
            memory,
            input: reader.int(self.input.number, self.input.width),
            bindings,
            listed,
            ghosts,
            changed: self.obligation.change.and_then(|(_, changed)| reader.value(changed)),
        })
    }

    /// Numbers the blocks: parameters, other variables, a variable to pass each block to a callee, then the blocks.
    fn lay_out(&self, reader: &mut Reader<'_>, is_call: bool) -> Option<(Vec<Local>, usize, Memory)> {
        let holds = |term: Term| reader.values.is_true(term);
        let (mut locals, others): (Vec<_>, Vec<_>) =
            self.blocks.iter().enumerate().partition(|(_, block)| holds(block.local));
        locals.sort_by_key(|(_, block)| !holds(block.parameter));
        let arity = locals.iter().filter(|(_, block)| holds(block.parameter)).count();
        let (existing, made): (Vec<_>, Vec<_>) = others
            .into_iter()
            .filter(|(_, block)| holds(block.exists[1]))
            .partition(|(_, block)| holds(block.exists[0]));
        let holders = if is_call { existing.len() } else { 0 };
        let local = |block: &BlockTerms| Local {
            name: String::new(),
            taken: holds(block.taken),
            width: reader.width(block.width),
            is_typed: holds(block.typed),
        };
        let holder = Local { name: String::new(), taken: false, width: Width::DEFAULT, is_typed: false };
        let variables: Vec<Local> =
            locals.iter().map(|(_, block)| local(block)).chain(std::iter::repeat_n(holder, holders)).collect();
        let mut memory = Memory::default();
        memory.allocate_variables(variables.iter().map(|local| local.width));
        let mut ids: Vec<(usize, BlockId)> =
            locals.iter().zip(0..).map(|((index, _), id)| (*index, BlockId(id))).collect();
        for (position, (index, block)) in existing.iter().enumerate() {
            let size = if holds(block.live[0]) { reader.index(block.size) } else { 0 };
            let id = match holds(block.heap) {
                true => memory.allocate(BlockKind::Heap, size),
                false => memory.allocate_variables([reader.width(block.width)]),
            };
            if size == 0 {
                memory.kill(id);
            }
            ids.push((*index, id));
            if is_call {
                let holder = Pointer::start_of(BlockId((locals.len() + position) as u32));
                *memory.cell_mut(&holder).ok()? = Some(interp::Value::Pointer(Pointer::start_of(id)));
            }
        }
        ids.extend(made.iter().zip(memory.blocks().len() as u32..).map(|((index, _), id)| (*index, BlockId(id))));
        reader.widths = variables.iter().map(|local| crate::il::Variable::with_width("", local.width)).collect();
        ids.into_iter().for_each(|(index, id)| reader.blocks[index] = Some(id));
        for cell in &self.cells {
            if let Some(contents) = reader.value(cell.contents[0]) {
                *memory.cell_mut(&reader.pointer(cell.pointer)?).ok()? = Some(contents);
            }
        }
        Some((variables, arity, memory))
    }

    fn statement(&self, encoder: &Encoder<'_>, reader: &Reader<'_>) -> Option<Stmt> {
        let Some(step) = &self.obligation.step else { return Some(Stmt::Skip) };
        let target = step.statement.target.and_then(|target| reader.variable(target));
        let operands =
            step.statement.operands.iter().map(|operand| reader.expr(operand)).collect::<Option<Vec<_>>>()?;
        match step.statement.form {
            Form::Call | Form::CallResult => {
                Some(Stmt::Call { target, callee: ProcId(reader.index(encoder.callee()) as u32), arguments: operands })
            }
            form => form.statement(target, &operands),
        }
    }

    fn callee(&self, reader: &Reader<'_>, memory: &Memory) -> Option<Callee> {
        let holds = |term: Term| reader.values.is_true(term);
        let others = || {
            self.blocks
                .iter()
                .zip(&reader.blocks)
                .filter(|(block, _)| !holds(block.local) && holds(block.exists[1]))
                .filter_map(|(block, id)| Some((block, (*id)?)))
        };
        let mut actions = vec![CalleeAction::Announce];
        let changed = self.obligation.change.and_then(|(cell, _)| reader.pointer(cell));
        let is_shared = |cell: &Pointer| {
            self.blocks
                .iter()
                .zip(&reader.blocks)
                .any(|(block, id)| *id == Some(cell.block) && (!holds(block.local) || holds(block.taken)))
        };
        actions.extend(changed.filter(is_shared).map(CalleeAction::Print));
        actions.extend(
            others()
                .filter(|(block, _)| !holds(block.exists[0]))
                .map(|(block, id)| CalleeAction::Make(id, reader.int_of(block.size, Width::DEFAULT))),
        );
        for cell in &self.cells {
            if let Some(contents) = reader.value(cell.contents[1]) {
                let pointer = reader.pointer(cell.pointer)?;
                let is_news = memory.load(&pointer).ok().as_ref() != Some(&contents);
                let write = CalleeAction::Write(pointer, contents);
                actions.extend((is_news && !actions.contains(&write)).then_some(write));
            }
        }
        let freed = |block: &BlockTerms| !holds(block.live[1]) && (holds(block.live[0]) || !holds(block.exists[0]));
        actions.extend(others().filter(|(block, _)| freed(block)).map(|(_, id)| CalleeAction::Free(id)));
        actions.extend(reader.value(self.result).map(CalleeAction::Return));
        Some(Callee { actions, by_address: false })
    }
}
