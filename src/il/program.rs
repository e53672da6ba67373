//! Programs: procedures as lists of statements that form a control flow graph.

use std::sync::Arc;

use fixedbitset::FixedBitSet;
use smallvec::{SmallVec, smallvec};

use super::{DataType, Expr, IntModel, Integers, Notation, PrintStyle, VarId, Width};
use crate::source::{SourceFile, Span};

/// An index into [`Program::procedures`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ProcId(pub u32);

impl ProcId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// An index into [`Procedure::nodes`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct NodeId(pub u32);

impl NodeId {
    pub const ENTRY: NodeId = NodeId(0);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A program in the intermediate language. `Display` prints it as `.il` text.
#[derive(Clone, Debug)]
pub struct Program {
    pub(crate) model: Integers,
    pub(crate) procedures: Vec<Procedure>,
    /// The file that every span points into.
    pub(crate) source: Arc<SourceFile>,
    pub(crate) notation: Notation,
    /// The functions of a Bril program that have no instruction in the source, in order.
    pub(crate) written_empty: Arc<[ProcId]>,
    /// Whether its expressions may have any width that a rule can name. Only the program of a counterexample may.
    pub(crate) has_every_width: bool,
}

impl Program {
    pub(crate) fn new(model: Integers, procedures: Vec<Procedure>, source: Arc<SourceFile>) -> Program {
        Program {
            model,
            procedures,
            source,
            notation: Notation::Il,
            written_empty: Arc::default(),
            has_every_width: false,
        }
    }

    /// The same source and notation, with other procedures.
    pub(crate) fn with_procedures(&self, procedures: Vec<Procedure>) -> Program {
        let (source, written_empty) = (self.source.clone(), self.written_empty.clone());
        Program { procedures, source, written_empty, ..*self }
    }

    /// The integer model that the program runs under. For a [`mixed`](Program::is_mixed) program it is `I64`, which is
    /// the width of whatever has no other.
    pub fn model(&self) -> IntModel {
        self.model.public()
    }

    /// Whether it says `integers mixed`, so that each variable has a width of its own.
    ///
    /// ```
    /// let text = "integers mixed; proc main(a: i8) { print zext<i32>(a) * 256; }";
    /// assert!(rhodite::Program::parse("widen.il", text)?.is_mixed());
    /// # Ok::<(), rhodite::Diagnostic>(())
    /// ```
    pub fn is_mixed(&self) -> bool {
        self.model.is_mixed()
    }

    pub(crate) fn procedure(&self, id: ProcId) -> &Procedure {
        &self.procedures[id.index()]
    }

    pub(crate) fn procedure_ids(&self) -> impl Iterator<Item = ProcId> + Clone + use<> {
        (0..self.procedures.len() as u32).map(ProcId)
    }

    pub(crate) fn main(&self) -> Option<ProcId> {
        self.procedure_ids().find(|id| self.procedure(*id).name == "main")
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Procedure {
    pub name: String,
    /// The first `arity` variables are the parameters.
    pub arity: usize,
    pub variables: Vec<Variable>,
    /// The first node is the implicit `entry`, which nothing jumps to. The last is the implicit `return`.
    pub nodes: Vec<Node>,
    /// The declared type of its result, in a typed notation.
    pub result: Option<DataType>,
    /// The width of each value that it returns.
    pub result_width: Width,
}

impl Procedure {
    pub fn new(name: impl Into<String>, arity: usize, variables: Vec<Variable>, nodes: Vec<Node>) -> Procedure {
        Procedure { name: name.into(), arity, variables, nodes, result: None, result_width: Width::DEFAULT }
    }

    /// Whether running the node counts as an instruction. What the source does not spell out is free.
    pub fn is_instruction(&self, id: NodeId) -> bool {
        id != NodeId::ENTRY && id.index() + 1 < self.nodes.len() && self.node(id).style.ends_line
    }

    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.index()]
    }

    pub fn node_ids(&self) -> impl DoubleEndedIterator<Item = NodeId> + Clone + use<> {
        (0..self.nodes.len() as u32).map(NodeId)
    }

    pub fn variable_ids(&self) -> impl Iterator<Item = VarId> + Clone + use<> {
        (0..self.variables.len() as u32).map(VarId)
    }

    pub fn variable_name(&self, var: VarId) -> &str {
        &self.variables[var.index()].name
    }

    pub fn successors(&self, id: NodeId) -> SmallVec<[(Edge, NodeId); 2]> {
        let node = self.node(id);
        match &node.jump {
            _ if matches!(node.stmt, Stmt::Return(_)) => smallvec![],
            Jump::Next => smallvec![(Edge::Next, NodeId(id.0 + 1))],
            Jump::Goto(targets) => targets.iter().map(|target| (Edge::Next, *target)).collect(),
            Jump::Branch { then, otherwise } => smallvec![(Edge::True, *then), (Edge::False, *otherwise)],
        }
    }

    /// The variables `x` for which `&x` occurs in the procedure.
    pub fn address_taken(&self) -> FixedBitSet {
        let mut taken = FixedBitSet::with_capacity(self.variables.len());
        for expr in self.nodes.iter().flat_map(|node| node.stmt.operands()) {
            expr.walk(&mut |part| {
                if let Expr::AddressOf(var) = part {
                    taken.insert(var.index());
                }
            });
        }
        taken
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Variable {
    pub name: String,
    /// Its declared type, in a typed notation.
    pub ty: Option<DataType>,
    /// It holds only values of this width. A pointer has the default one.
    pub width: Width,
    /// Whether it is a parameter that was declared with a width, which makes a call stuck that passes a pointer.
    pub is_typed: bool,
}

impl Variable {
    pub fn new(name: impl Into<String>) -> Variable {
        Variable::with_width(name, Width::DEFAULT)
    }

    pub fn with_width(name: impl Into<String>, width: Width) -> Variable {
        Variable { name: name.into(), ty: None, width, is_typed: false }
    }

    /// Whether, as a parameter, it is certain to start with an integer.
    pub fn takes_only_integers(&self) -> bool {
        self.is_typed || self.width != Width::DEFAULT
    }
}

/// A statement, and where control goes after it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Node {
    pub stmt: Stmt,
    pub jump: Jump,
    /// Every node that is jumped to has at least one.
    pub labels: Vec<String>,
    pub span: Span,
    pub style: PrintStyle,
}

impl Node {
    /// An unlabelled node that falls through to the next.
    pub fn new(stmt: Stmt, span: Span) -> Node {
        Node { stmt, jump: Jump::Next, labels: Vec::new(), span, style: PrintStyle::PLAIN }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Jump {
    Next,
    /// A free choice among one or more targets. The text `goto l;` is a `skip` with this jump.
    Goto(Vec<NodeId>),
    /// The jump of every `if`, and of nothing else.
    Branch {
        then: NodeId,
        otherwise: NodeId,
    },
}

impl Jump {
    pub fn targets_mut(&mut self) -> SmallVec<[&mut NodeId; 2]> {
        match self {
            Jump::Next => smallvec![],
            Jump::Goto(targets) => targets.iter_mut().collect(),
            Jump::Branch { then, otherwise } => smallvec![then, otherwise],
        }
    }
}

/// The kind of edge on which a statement is left.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Edge {
    Next,
    True,
    False,
}

/// What a node does. This is all that a rule sees of it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Stmt {
    Entry,
    Skip,
    Assign(VarId, Expr),
    /// `*address := value`
    Store([Expr; 2]),
    New(VarId, Expr),
    Free(Expr),
    Call {
        target: Option<VarId>,
        callee: ProcId,
        arguments: Vec<Expr>,
    },
    Read(VarId),
    Print(Expr),
    Assume(Expr),
    If(Expr),
    Return(Option<Expr>),
}

impl Stmt {
    /// The variable that it assigns by name.
    pub fn target(&self) -> Option<VarId> {
        match self {
            Stmt::Assign(target, _) | Stmt::New(target, _) | Stmt::Read(target) => Some(*target),
            Stmt::Call { target, .. } => *target,
            _ => None,
        }
    }

    /// The expressions that it evaluates, in order.
    pub fn operands(&self) -> &[Expr] {
        match self {
            Stmt::Entry | Stmt::Skip | Stmt::Read(_) => &[],
            Stmt::Assign(_, e) | Stmt::New(_, e) | Stmt::Free(e) | Stmt::Print(e) | Stmt::Assume(e) | Stmt::If(e) => {
                std::slice::from_ref(e)
            }
            Stmt::Store(operands) => operands,
            Stmt::Call { arguments, .. } => arguments,
            Stmt::Return(result) => result.as_slice(),
        }
    }

    pub fn operands_mut(&mut self) -> &mut [Expr] {
        match self {
            Stmt::Entry | Stmt::Skip | Stmt::Read(_) => &mut [],
            Stmt::Assign(_, e) | Stmt::New(_, e) | Stmt::Free(e) | Stmt::Print(e) | Stmt::Assume(e) | Stmt::If(e) => {
                std::slice::from_mut(e)
            }
            Stmt::Store(operands) => operands,
            Stmt::Call { arguments, .. } => arguments,
            Stmt::Return(result) => result.as_mut_slice(),
        }
    }
}
