//! The memory of what graphs are made from: JSON values and programs.

use serde_json::Value as Json;

use super::slot_bytes;
use crate::budget::heap_bytes;
use crate::frontend::language::FlowGraph;
use crate::il::{Expr, Program, Stmt};

/// The parser refuses text that is nested more deeply.
const MAX_DEPTH: usize = 128;

/// About what a statement takes without its expressions, and a block without its statements.
const STATEMENT_BYTES: usize = 192;
const BLOCK_BYTES: usize = 768;

pub(super) fn of_program(program: &Program) -> usize {
    program.procedures.iter().flat_map(|procedure| &procedure.nodes).map(|node| of_statement(&node.stmt)).sum()
}

pub(super) fn of_blocks(flow: &FlowGraph) -> usize {
    flow.blocks.len() * BLOCK_BYTES
        + flow.blocks.iter().flat_map(|block| &block.actions).map(of_statement).sum::<usize>()
}

fn of_statement(stmt: &Stmt) -> usize {
    let mut bytes = STATEMENT_BYTES;
    stmt.operands().iter().for_each(|operand| operand.walk(&mut |_| bytes += heap_bytes(size_of::<Expr>())));
    bytes
}

/// The bytes that a value owns, beyond its own.
pub(super) fn bytes_below(value: &Json) -> usize {
    match value {
        Json::String(text) => heap_bytes(text.len()),
        Json::Array(items) => {
            heap_bytes(items.capacity() * size_of::<Json>()) + items.iter().map(bytes_below).sum::<usize>()
        }
        Json::Object(members) => {
            let owned = members.iter().map(|(key, value)| heap_bytes(key.len()) + bytes_below(value));
            members.len().next_power_of_two().max(4) * slot_bytes::<Json>() + owned.sum::<usize>()
        }
        _ => 0,
    }
}

/// A bound on the bytes that parsing this text takes. That can be over a hundred times its length, so it is found first.
pub(crate) fn bytes_to_parse(text: &str) -> usize {
    // For each open list or object: the size of a slot, and the number of items so far.
    let mut open: Vec<(usize, usize)> = Vec::new();
    let (mut total, mut bytes) = (0, text.bytes());
    while let Some(byte) = bytes.next().filter(|_| open.len() <= MAX_DEPTH) {
        match byte {
            b'[' | b'{' => {
                let slot = if byte == b'[' { size_of::<Json>() } else { slot_bytes::<Json>() };
                open.push((slot, 1));
                total += heap_bytes(4 * slot);
            }
            b']' | b'}' => drop(open.pop()),
            b',' => {
                if let Some((slot, count)) = open.last_mut() {
                    total += if *count >= 4 && count.is_power_of_two() { *count * *slot } else { 0 };
                    *count += 1;
                }
            }
            b'"' => {
                let mut escaped = false;
                let is_inside = |&byte: &u8| {
                    let is_inside = escaped || byte != b'"';
                    escaped = !escaped && byte == b'\\';
                    is_inside
                };
                total += heap_bytes(bytes.by_ref().take_while(is_inside).count());
            }
            _ => {}
        }
    }
    total
}
