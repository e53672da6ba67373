//! Liveness as a compiler would write it: blocks summarised once, flat bit vectors, and sweeps in postorder.

use crate::programs::{Expr, Procedure, Stmt};

pub struct Liveness {
    words: usize,
    block_of: Vec<u32>,
    live_in: Vec<u64>,
}

impl Liveness {
    /// `statement` must start a block.
    pub fn is_live(&self, statement: usize, var: usize) -> bool {
        self.live_in[self.block_of[statement] as usize * self.words + var / 64] >> (var % 64) & 1 == 1
    }
}

fn note_addresses(expr: &Expr, taken: &mut [u64]) {
    match expr {
        Expr::AddressOf(var) => taken[*var as usize / 64] |= 1 << (var % 64),
        _ => expr.children().iter().for_each(|child| note_addresses(child, taken)),
    }
}

/// Tells whether `expr` loads.
fn note_uses(expr: &Expr, used: &mut [u64]) -> bool {
    match expr {
        Expr::Var(var) => {
            used[*var as usize / 64] |= 1 << (var % 64);
            false
        }
        _ => expr.children().iter().fold(matches!(expr, Expr::Load(_)), |loads, child| note_uses(child, used) | loads),
    }
}

pub fn solve(procedure: &Procedure) -> Liveness {
    let (statements, words) = (&procedure.statements, procedure.variables.div_ceil(64));
    let (mut taken, mut block_of) = (vec![0; words], vec![0_u32; statements.len() + 1]);
    block_of[0] = 1;
    for (index, stmt) in statements.iter().enumerate() {
        stmt.operands().iter().for_each(|operand| note_addresses(operand, &mut taken));
        if matches!(stmt, Stmt::If(..) | Stmt::Goto(_) | Stmt::Return(_)) {
            stmt.successors(index).chain([index + 1]).for_each(|leader| block_of[leader] = 1);
        }
    }
    let mut starts = Vec::new();
    for (index, block) in block_of.iter_mut().enumerate().filter(|(_, block)| **block == 1) {
        *block = starts.len() as u32;
        starts.push(index);
    }
    let blocks = starts.len() - 1;
    let (mut live_in, mut defined) = (vec![0; blocks * words], vec![0_u64; blocks * words]);
    let mut successors = vec![[u32::MAX; 2]; blocks];
    for block in 0..blocks {
        let (used, defined) = (&mut live_in[block * words..][..words], &mut defined[block * words..][..words]);
        for stmt in statements[starts[block]..starts[block + 1]].iter().rev() {
            if let Some(var) = stmt.target() {
                defined[var as usize / 64] |= 1 << (var % 64);
                used[var as usize / 64] &= !(1 << (var % 64));
            }
            if stmt
                .operands()
                .iter()
                .fold(matches!(stmt, Stmt::Call(..)), |loads, operand| note_uses(operand, used) | loads)
            {
                used.iter_mut().zip(&taken).for_each(|(used, taken)| *used |= taken);
            }
        }
        let last = starts[block + 1] - 1;
        successors[block]
            .iter_mut()
            .zip(statements[last].successors(last))
            .for_each(|(slot, next)| *slot = block_of[next]);
    }
    // The generator lays code out in reverse postorder, so the baseline is spared a search.
    let mut changed = 1;
    while std::mem::take(&mut changed) != 0 {
        for block in (0..blocks).rev() {
            for next in successors[block].into_iter().filter(|next| *next != u32::MAX) {
                for word in 0..words {
                    let new = live_in[next as usize * words + word]
                        & !defined[block * words + word]
                        & !live_in[block * words + word];
                    live_in[block * words + word] |= new;
                    changed |= new;
                }
            }
        }
    }
    Liveness { words, block_of, live_in }
}
