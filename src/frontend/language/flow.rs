//! The tagged flow graph: blocks, and the normal, call and return flows between them. It needs no meanings.

use itertools::Itertools;

use super::sketch::{Routine, Sketch, Slot};
use crate::il::{Edge, Integers, Stmt, VarId};
use crate::source::{Problem, SourceFile};

/// Each block that ends a choice has a flow to each that begins the next, so flows can be the square of the program.
const MAX_FLOWS: usize = 2_000_000;
/// A block holds the text of its children, so nested blocks repeat it.
const MAX_TEXT_BYTES: usize = 64 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum FlowTag {
    Normal,
    Call,
    Return,
}

#[derive(Clone, Debug)]
pub(crate) struct FlowBlock {
    pub kind: String,
    pub text: String,
    pub line: usize,
    /// Indexes into [`FlowGraph::procedures`].
    pub procedure: usize,
    pub callee: Option<usize>,
    /// The children that the block's clause names, as written.
    pub parts: Vec<(String, String)>,
    pub defs: Vec<String>,
    pub uses: Vec<String>,
    /// Its meaning, over its procedure's slots.
    pub actions: Vec<Stmt>,
}

#[derive(Clone, Debug)]
pub(crate) struct FlowProcedure {
    pub name: String,
    /// The parameters come first.
    pub slots: Vec<Slot>,
    pub arity: usize,
    pub result: Option<VarId>,
    pub first: Vec<usize>,
    pub last: Vec<usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct FlowGraph {
    /// The file's name.
    pub name: String,
    /// In the order of the source.
    pub blocks: Vec<FlowBlock>,
    /// A call block is not split: its callee's last blocks return to it, and it has a normal flow to what follows.
    pub flows: Vec<(usize, usize, FlowTag)>,
    /// The first is the main program.
    pub procedures: Vec<FlowProcedure>,
    pub has_pointers: bool,
    /// Present if the language has meanings.
    pub model: Option<Integers>,
}

/// The flows inside one procedure.
#[derive(Default)]
struct Inside {
    first: Vec<usize>,
    last: Vec<usize>,
    flows: Vec<(usize, usize)>,
}

/// `room` is the number of flows that the program may still have. `None` if that is too few.
fn inside(routine: &Routine, room: &mut usize) -> Option<Inside> {
    let leaving = routine.leaving();
    // The blocks that jumps alone lead to, and whether they lead to the end.
    let ahead = |start: usize| {
        let (mut seen, mut pending, mut blocks) = (rustc_hash::FxHashSet::from_iter([start]), vec![start], Vec::new());
        while let Some(point) = pending.pop() {
            for link in leaving[point].iter().map(|index| &routine.links[*index]) {
                match link.block {
                    Some(block) => blocks.push(block),
                    None => pending.extend(seen.insert(link.to).then_some(link.to)),
                }
            }
        }
        (blocks, seen.contains(&Routine::END))
    };
    let mut inside = Inside { first: ahead(Routine::START).0, ..Inside::default() };
    for (block, to) in routine.links.iter().filter_map(|link| Some((link.block?, link.to))) {
        let (next, ends) = ahead(to);
        *room = room.checked_sub(next.len())?;
        inside.flows.extend(next.into_iter().map(|next| (block, next)));
        inside.last.extend(ends.then_some(block));
    }
    Some(inside)
}

impl FlowGraph {
    pub(super) fn new(sketch: &Sketch, source: &SourceFile, model: Option<Integers>) -> Result<FlowGraph, Problem> {
        let too_large = |what: String| {
            Problem::new(
                Default::default(),
                format!("the flow graph of this program has more than the limit of {what}"),
            )
        };
        let spans = sketch.blocks.iter().flat_map(|block| block.parts.iter().map(|part| part.1).chain([block.span]));
        if spans.map(|span| span.range().len()).sum::<usize>() > MAX_TEXT_BYTES {
            return Err(too_large(format!("{} MiB of text in its blocks", MAX_TEXT_BYTES >> 20)));
        }
        let (too_many_flows, mut room) = (|| too_large(format!("{MAX_FLOWS} flows")), MAX_FLOWS);
        let order: Vec<usize> =
            (0..sketch.blocks.len()).sorted_by_key(|block| sketch.blocks[*block].position).collect();
        let mut label = vec![0; order.len()];
        order.iter().enumerate().for_each(|(rank, block)| label[*block] = rank);
        let text = |span: crate::source::Span| source.text()[span.range()].split_whitespace().join(" ");
        let describe = |block: &super::sketch::Block| FlowBlock {
            kind: block.kind.clone(),
            text: text(block.span),
            line: source.line(block.span),
            procedure: block.procedure,
            callee: block.callee,
            parts: block.parts.iter().map(|(name, span)| (name.clone(), text(*span))).collect(),
            defs: block.defs.clone(),
            uses: block.uses.clone(),
            actions: Vec::new(),
        };
        let mut blocks: Vec<FlowBlock> = order.iter().map(|block| describe(&sketch.blocks[*block])).collect();
        // The two links of a test carry the same action.
        for link in sketch.routines.iter().flat_map(|routine| &routine.links).filter(|link| link.outcome != Edge::False)
        {
            if let Some(block) = link.block {
                blocks[label[block]].actions.extend(link.actions.iter().map(|action| action.stmt.clone()));
            }
        }

        let insides = sketch.routines.iter().map(|routine| inside(routine, &mut room));
        let insides: Vec<Inside> = insides.collect::<Option<_>>().ok_or_else(too_many_flows)?;
        let normal = insides.iter().flat_map(|inside| &inside.flows);
        let mut flows: Vec<_> = normal.map(|(from, to)| (*from, *to, FlowTag::Normal)).collect();
        for (call, callee) in sketch.blocks.iter().enumerate().filter_map(|(at, block)| Some((at, block.callee?))) {
            room = room
                .checked_sub(insides[callee].first.len() + insides[callee].last.len())
                .ok_or_else(too_many_flows)?;
            flows.extend(insides[callee].first.iter().map(|first| (call, *first, FlowTag::Call)));
            flows.extend(insides[callee].last.iter().map(|last| (*last, call, FlowTag::Return)));
        }
        let labels = |blocks: &[usize]| blocks.iter().map(|block| label[*block]).sorted().dedup().collect();
        let procedure = |(routine, inside): (&Routine, &Inside)| FlowProcedure {
            name: routine.name.clone(),
            slots: routine.slots.clone(),
            arity: routine.arity,
            result: routine.result,
            first: labels(&inside.first),
            last: labels(&inside.last),
        };
        Ok(FlowGraph {
            name: source.name().to_owned(),
            blocks,
            flows: flows.into_iter().map(|(from, to, tag)| (label[from], label[to], tag)).sorted().dedup().collect(),
            procedures: sketch.routines.iter().zip(&insides).map(procedure).collect(),
            has_pointers: sketch.has_pointers(),
            model,
        })
    }
}
