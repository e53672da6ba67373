//! Reads a scenario from a model of a small universe.
//!
//! This file lists the terms that make up a scenario. `query` asks Z3 for their values, `reader` turns one value into
//! the interpreter's form, and `assemble` puts the scenario together.

mod assemble;
mod query;
mod reader;

use crate::il::Integers;
use crate::prove::encode::{Encoder, Value};
use crate::prove::obligation::Obligation;
use crate::prove::smt::Term;

/// The interpreter has to allocate every block.
const LARGEST_BLOCK: i64 = 100_000;

struct BlockTerms {
    name: Term,
    local: Term,
    taken: Term,
    parameter: Term,
    typed: Term,
    width: Term,
    heap: Term,
    size: Term,
    /// Before the step, and after it.
    exists: [Term; 2],
    live: [Term; 2],
}

struct CellTerms {
    pointer: Value,
    /// Before the step, and as a callee leaves it.
    contents: [Value; 2],
}

/// The terms whose values make up a scenario.
pub(super) struct Readout<'o> {
    obligation: &'o Obligation<'o>,
    model: Integers,
    blocks: Vec<BlockTerms>,
    cells: Vec<CellTerms>,
    result: Value,
    input: Value,
    /// Keeps the model to what a made-up program can stage.
    pub realisable: Term,
}

impl<'o> Readout<'o> {
    pub fn new(encoder: &mut Encoder<'_>, obligation: &'o Obligation<'o>) -> Readout<'o> {
        let model = encoder.instance.model;
        let before = &obligation.state;
        let is_call = obligation.step.as_ref().is_some_and(|step| step.statement.form.is_call());
        let after = if is_call { before.after_call() } else { before.clone() };
        let describe = |name: Term| BlockTerms {
            name,
            local: encoder.is_local(name),
            taken: encoder.is_taken(name),
            parameter: encoder.is_parameter(name),
            typed: encoder.is_typed(name),
            width: encoder.variable_width(name),
            heap: encoder.is_heap(name),
            size: encoder.size(name),
            exists: [before.has(name), after.has(name)],
            live: [before.is_live(name), after.is_live(name)],
        };
        let blocks: Vec<BlockTerms> = Encoder::members(encoder.block_sort()).into_iter().map(describe).collect();
        let variables = blocks.iter().map(|block| encoder.address_of(block.name).only_if(block.local));
        let others = encoder.touched.iter().map(|(block, offset)| encoder.pointer(*block, *offset));
        let pointers: Vec<Value> = variables.chain(others).collect();
        let cells = pointers
            .into_iter()
            .map(|pointer| CellTerms {
                pointer,
                contents: [encoder.load(before, pointer), encoder.load(&after, pointer)],
            })
            .collect();

        let mut limits: Vec<Term> =
            blocks.iter().map(|block| (block.exists[1] & !block.exists[0]).implies(block.heap)).collect();
        if model.literal(&LARGEST_BLOCK.into()).is_some() {
            let largest = encoder.arithmetic.literal(&LARGEST_BLOCK.into());
            limits.extend(blocks.iter().map(|block| encoder.arithmetic.less(block.size, largest)));
        }
        if let Some((cell, _)) = obligation.change.filter(|_| is_call) {
            // The callee will print the cell.
            limits.push(encoder.is_shared(cell).implies(encoder.load(before, cell).is_int));
        }
        let read = obligation.step.as_ref().map_or(encoder.default_width(), |step| step.statement.target_width);
        Readout {
            obligation,
            model,
            blocks,
            cells,
            result: encoder.result(before, None),
            input: encoder.input(read),
            realisable: Term::all(limits),
        }
    }
}
