//! The graph of a program in a described language: its blocks, numbered from 1 in the order of the source.

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::program::ATTRIBUTES;
use super::{AttributedGraph, FLOW};
use crate::frontend::language::{FlowBlock, FlowGraph, FlowTag, Role, Slot};
use crate::il::{Expr, Form, Procedure, Stmt, Variable};

/// The atoms of a program's variables.
struct Names<'a> {
    flow: &'a FlowGraph,
    /// The main program's variables that some procedure uses.
    shared: IndexSet<&'a str>,
    /// They have variables only, and serve to print expressions.
    procedures: Vec<Procedure>,
    /// By procedure: the position of the slot that has each name.
    slots: Vec<FxHashMap<&'a str, usize>>,
    /// What a pointer may lead to.
    pointed_at: IndexSet<String>,
}

impl<'a> Names<'a> {
    fn new(flow: &'a FlowGraph) -> Names<'a> {
        let globals = flow.procedures.iter().flat_map(|procedure| &procedure.slots).filter_map(|slot| slot.shared);
        let shared: IndexSet<&str> = globals.map(|var| flow.procedures[0].slots[var.index()].name.as_str()).collect();
        let (mut procedures, mut pointed_at) = (Vec::new(), IndexSet::new());
        for (index, procedure) in flow.procedures.iter().enumerate() {
            let mut variables = Vec::new();
            for slot in &procedure.slots {
                let name = match slot.shared {
                    Some(global) => flow.procedures[0].slots[global.index()].name.clone(),
                    None if index > 0 && shared.contains(slot.name.as_str()) => {
                        format!("{}.{}", procedure.name, slot.name)
                    }
                    None => slot.name.clone(),
                };
                pointed_at.extend((flow.has_pointers && slot.role == Role::Array).then(|| name.clone()));
                variables.push(Variable::new(name));
            }
            procedures.push(Procedure::new(procedure.name.clone(), procedure.arity, variables, Vec::new()));
        }
        for block in &flow.blocks {
            for operand in block.actions.iter().flat_map(Stmt::operands) {
                operand.walk(&mut |part| {
                    if let Expr::AddressOf(var) = part {
                        pointed_at.insert(procedures[block.procedure].variable_name(*var).to_owned());
                    }
                });
            }
        }
        let positions =
            |slots: &'a [Slot]| slots.iter().enumerate().map(|(at, slot)| (slot.name.as_str(), at)).collect();
        let slots = flow.procedures.iter().map(|procedure| positions(&procedure.slots)).collect();
        Names { flow, shared, procedures, slots, pointed_at }
    }

    /// The atom of a name in a block, and whether it is an array.
    fn resolve<'n>(&'n self, block: &FlowBlock, name: &'n str) -> (&'n str, bool) {
        let (slots, variables) =
            (&self.flow.procedures[block.procedure].slots, &self.procedures[block.procedure].variables);
        let found = self.slots[block.procedure].get(name);
        found.map_or((name, false), |at| (&variables[*at].name, slots[*at].role == Role::Array))
    }

    /// What a call, or an access through a pointer, may touch without naming it.
    fn hidden(&self, is_call: bool, through_pointer: bool) -> impl Iterator<Item = &str> {
        let pointed_at = self.pointed_at.iter().map(String::as_str).take_while(move |_| is_call || through_pointer);
        self.shared.iter().copied().take_while(move |_| is_call).chain(pointed_at)
    }
}

impl AttributedGraph {
    /// Fills an empty graph, and stops early if that gets too large.
    pub(super) fn add_blocks(&mut self, flow: &FlowGraph) {
        self.declare_program_relations();
        self.name.clone_from(&flow.name);
        self.model = flow.model;
        self.edges.retain(|kind, _| !kind.starts_with("when"));
        if (1..=flow.blocks.len()).any(|label| self.add_node(&label.to_string()).is_err()) {
            return;
        }
        for &(from, to, tag) in &flow.flows {
            let kind = match tag {
                FlowTag::Normal => FLOW,
                FlowTag::Call => "call",
                FlowTag::Return => "return",
            };
            self.add_edge(from, to, Some(kind), None);
        }
        let names = Names::new(flow);
        names.shared.iter().for_each(|name| self.set_flag("isShared", name, true));
        for (index, block) in flow.blocks.iter().enumerate() {
            if self.is_too_large() {
                return;
            }
            self.describe_block(&names, index, block);
        }
    }

    fn describe_block(&mut self, names: &Names, index: usize, block: &FlowBlock) {
        let (flow, node) = (names.flow, &(index + 1).to_string());
        let (routine, procedure) = (&flow.procedures[block.procedure], &names.procedures[block.procedure]);
        for (part, text) in &block.parts {
            let is_taken = ATTRIBUTES.split(' ').any(|attribute| attribute == part);
            self.set(&if is_taken { format!("{part}Text") } else { part.clone() }, node, text.as_str());
        }
        let (is_entry, is_exit) = (routine.first.contains(&index), routine.last.contains(&index));
        self.set("kind", node, block.kind.as_str());
        self.set("text", node, block.text.as_str());
        self.set("line", node, block.line);
        self.set("procedure", node, routine.name.as_str());
        self.set_flag("isEntry", node, is_entry);
        self.set_flag("isExit", node, is_exit);
        self.set_flag("isStart", node, is_entry && block.procedure == 0);
        self.set_flag("isFinal", node, is_exit && block.procedure == 0);
        if let Some(callee) = block.callee {
            self.set("callee", node, flow.procedures[callee].name.as_str());
        }
        if is_entry && block.procedure > 0 {
            self.set_members("parameters", node, procedure.variables[..routine.arity].iter().map(|v| v.name.as_str()));
        }
        let result = routine.result.filter(|_| is_exit);
        if let Some(result) = result {
            let result = self.add_expression(procedure, &Expr::Var(result), &mut Vec::new());
            self.set("result", node, result);
        }
        // A block of several actions is described only by what it defines and uses.
        if let [action] = &block.actions[..] {
            self.describe_operands(node, &names.procedures, procedure, action);
        }

        let is_call = block.callee.is_some();
        let stores = block.actions.iter().any(|action| Form::of(action).writes_memory());
        let loads = block.actions.iter().flat_map(Stmt::operands).any(Expr::reads_memory);
        let defs = || block.defs.iter().map(|name| names.resolve(block, name));
        let uses = || block.uses.iter().map(|name| names.resolve(block, name).0);
        // A write to one entry leaves the rest of an array as it was.
        self.set_members("defs", node, defs().filter(|(_, is_array)| !is_array).map(|(name, _)| name));
        self.set_members("mayDef", node, defs().map(|(name, _)| name).chain(names.hidden(is_call, stores)));
        self.set_members("uses", node, uses());
        let returns = is_exit && block.procedure > 0;
        let returned = result.map(|result| procedure.variable_name(result));
        self.set_members("mayUse", node, uses().chain(names.hidden(is_call || returns, loads)).chain(returned));
        let writes_target = defs().any(|(name, _)| names.pointed_at.contains(name));
        self.set_flag("writesMemory", node, flow.has_pointers && (is_call || stores || writes_target));
    }
}
