//! The forms of statement, and one table of their properties.

use strum::VariantArray;

use super::{Edge, Expr, Stmt, VarId};

/// The kinds of statement, on which patterns and proofs split. The simplest come first, because counterexamples are
/// sought in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, VariantArray)]
pub(crate) enum Form {
    Skip,
    Assign,
    Store,
    If,
    Print,
    Assume,
    Read,
    New,
    Free,
    ReturnValue,
    Return,
    /// A call without a target. The pattern `call` is this or `CallResult`.
    Call,
    CallResult,
    Entry,
}

/// What a statement does besides writing one cell. A replacement must have the effect of the statement that it replaces.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Effect {
    /// Nothing, unless it blocks.
    None,
    Branch,
    Output,
    Input,
    Allocation,
    Release,
    Call,
    /// Ends the procedure, with a result or without.
    Return {
        has_result: bool,
    },
}

struct Properties {
    outline: &'static str,
    has_target: bool,
    operands: usize,
    effect: Effect,
    writes_memory: bool,
}

impl Form {
    /// Derived from the declaration, because a form that was left out would get no proof obligation.
    pub const ALL: [Form; Form::VARIANTS.len()] = *Form::VARIANTS.first_chunk().expect("the lengths are equal");

    #[rustfmt::skip]
    const fn properties(self) -> Properties {
        let (outline, has_target, operands, effect, writes_memory) = match self {
            Form::Entry =>       ("entry",            false, 0, Effect::None,                         false),
            Form::Skip =>        ("skip",             false, 0, Effect::None,                         false),
            Form::Assign =>      ("x := e",           true,  1, Effect::None,                         false),
            Form::Store =>       ("*e := e",          false, 2, Effect::None,                         true),
            Form::Assume =>      ("assume e",         false, 1, Effect::None,                         false),
            Form::If =>          ("if e",             false, 1, Effect::Branch,                       false),
            Form::Print =>       ("print e",          false, 1, Effect::Output,                       false),
            Form::Read =>        ("x := read",        true,  0, Effect::Input,                        false),
            Form::New =>         ("x := new e",       true,  1, Effect::Allocation,                   false),
            Form::Free =>        ("free e",           false, 1, Effect::Release,                      true),
            Form::Call =>        ("call f(...)",      false, 1, Effect::Call,                         true),
            Form::CallResult =>  ("x := call f(...)", true,  1, Effect::Call,                         true),
            Form::Return =>      ("return",           false, 0, Effect::Return { has_result: false }, false),
            Form::ReturnValue => ("return e",         false, 1, Effect::Return { has_result: true },  false),
        };
        Properties { outline, has_target, operands, effect, writes_memory }
    }

    /// How messages write it.
    pub fn outline(self) -> &'static str {
        self.properties().outline
    }

    pub fn has_target(self) -> bool {
        self.properties().has_target
    }

    /// The number of expressions that it reads. The arguments of a call count as one.
    pub fn operands(self) -> usize {
        self.properties().operands
    }

    pub fn effect(self) -> Effect {
        self.properties().effect
    }

    /// Whether it may change or free a cell that it reaches through a pointer.
    pub fn writes_memory(self) -> bool {
        self.properties().writes_memory
    }

    /// The kinds of edge on which it can be left.
    pub fn edges(self) -> &'static [Edge] {
        match self.effect() {
            Effect::Branch => &[Edge::True, Edge::False],
            Effect::Return { .. } => &[],
            Effect::None | Effect::Output | Effect::Input | Effect::Allocation | Effect::Release | Effect::Call => {
                &[Edge::Next]
            }
        }
    }

    pub fn is_call(self) -> bool {
        self.effect() == Effect::Call
    }

    pub fn is_return(self) -> bool {
        self.edges().is_empty()
    }

    pub fn of(stmt: &Stmt) -> Form {
        match stmt {
            Stmt::Entry => Form::Entry,
            Stmt::Skip => Form::Skip,
            Stmt::Assign(..) => Form::Assign,
            Stmt::Store(_) => Form::Store,
            Stmt::New(..) => Form::New,
            Stmt::Free(_) => Form::Free,
            Stmt::Call { target: None, .. } => Form::Call,
            Stmt::Call { target: Some(_), .. } => Form::CallResult,
            Stmt::Read(_) => Form::Read,
            Stmt::Print(_) => Form::Print,
            Stmt::Assume(_) => Form::Assume,
            Stmt::If(_) => Form::If,
            Stmt::Return(None) => Form::Return,
            Stmt::Return(Some(_)) => Form::ReturnValue,
        }
    }

    /// The statement of this form with these parts. `None` for a call, which has more, or if a part is missing.
    pub fn statement(self, target: Option<VarId>, operands: &[Expr]) -> Option<Stmt> {
        let operand = |index: usize| operands.get(index).cloned();
        Some(match self {
            Form::Entry => Stmt::Entry,
            Form::Skip => Stmt::Skip,
            Form::Assign => Stmt::Assign(target?, operand(0)?),
            Form::Store => Stmt::Store([operand(0)?, operand(1)?]),
            Form::New => Stmt::New(target?, operand(0)?),
            Form::Free => Stmt::Free(operand(0)?),
            Form::Read => Stmt::Read(target?),
            Form::Print => Stmt::Print(operand(0)?),
            Form::Assume => Stmt::Assume(operand(0)?),
            Form::If => Stmt::If(operand(0)?),
            Form::Return => Stmt::Return(None),
            Form::ReturnValue => Stmt::Return(Some(operand(0)?)),
            Form::Call | Form::CallResult => return None,
        })
    }
}
