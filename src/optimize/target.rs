//! What the optimiser knows about the language that it writes: what code costs there, and what can be expressed.
//!
//! This is the only file of the optimiser that knows a program's notation. The others ask for a property.

use crate::frontend::bril;
use crate::il::{Notation, Program, Stmt};
use crate::rules::Site;

/// A language that optimised programs are written in.
pub(super) struct Target {
    /// Ranks the statements that could stand in one place.
    pub weights: Weights,
    /// Whether a copy `x := t` runs faster than an operation. If not, moving an operation away gains nothing unless
    /// the statement that held it disappears.
    pub copies_are_cheaper: bool,
    /// Whether an addition runs faster than a multiplication, so that strength reduction gains.
    pub additions_are_cheaper: bool,
    /// Whether an unconditional jump costs as much as a statement. Copying code to avoid one then gains, and a change
    /// that needs a new one may lose.
    pub jumps_cost: bool,
    /// Whether code may grow to save branches, by unrolling loops and threading jumps.
    pub trades_size_for_branches: bool,
    /// Whether a change is undone if some path then executes more instructions than it did in the original.
    pub forbids_longer_paths: bool,

    /// Whether an operand may itself be an operation, as in `print a * b + c`. If not, the code is three-address code.
    pub nests_expressions: bool,
    /// Whether a literal may be an operand, as in `x + 1`. If not, each literal needs a statement of its own.
    pub has_literal_operands: bool,
    /// Whether a new variable can be introduced without stating its type.
    pub has_untyped_variables: bool,
    /// Whether a statement can be written in place of the one at a site.
    pub can_write: fn(Site<'_>, &Stmt) -> bool,
}

/// The cost of each kind of work, without that of its operands. An operation must cost more than zero, because
/// extraction from an e-graph relies on a term costing more than its operands.
pub(super) struct Weights {
    /// A literal, or the address of a variable.
    pub literal: u64,
    pub variable: u64,
    /// A statement or an operator that has no weight of its own.
    pub simple: u64,
    pub conditional: u64,
    /// A multiplication, or an operator that the prover does not interpret.
    pub multiplication: u64,
    /// A load, a store, or a call that has a result.
    pub memory: u64,
    /// A division or a remainder.
    pub division: u64,
}

const WEIGHTS: Weights =
    Weights { literal: 1, variable: 2, simple: 4, conditional: 8, multiplication: 12, memory: 12, division: 24 };

/// The intermediate language, in which any statement can be written.
static IL: Target = Target {
    weights: WEIGHTS,
    copies_are_cheaper: true,
    additions_are_cheaper: true,
    jumps_cost: false,
    trades_size_for_branches: false,
    forbids_longer_paths: false,
    nests_expressions: true,
    has_literal_operands: true,
    has_untyped_variables: true,
    can_write: |_, _| true,
};

/// Bril is typed three-address code. Its measure of speed is the number of instructions executed, whatever they are.
static BRIL: Target = Target {
    weights: WEIGHTS,
    copies_are_cheaper: false,
    additions_are_cheaper: false,
    jumps_cost: true,
    trades_size_for_branches: true,
    forbids_longer_paths: true,
    nests_expressions: false,
    has_literal_operands: false,
    has_untyped_variables: false,
    can_write: is_one_bril_instruction,
};

impl Target {
    /// The target in which `program` is written once it is optimised.
    pub fn of(program: &Program) -> &'static Target {
        match program.notation {
            Notation::Il => &IL,
            Notation::BrilText | Notation::BrilJson => &BRIL,
        }
    }
}

fn is_one_bril_instruction(site: Site<'_>, stmt: &Stmt) -> bool {
    let node = site.procedure.node(site.node);
    // An unportable literal is never introduced. One that is already there keeps a cost, so that it can be found dead.
    bril::is_expressible(site.program, site.procedure, stmt, node.style)
        && (!bril::has_unportable_literal(site.procedure, stmt) || *stmt == node.stmt)
}
