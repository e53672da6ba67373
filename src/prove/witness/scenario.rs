//! A concrete situation in which a claim may fail, and the program that stages it.

use super::callee::{Callee, CalleeAction};
use crate::il::{
    BinaryOp, Expr, Int, Integers, Jump, Node, NodeId, ProcId, Procedure, Program, Stmt, VarId, Variable, Width,
};
use crate::interp::{BlockId, Memory, Pointer, Value};
use crate::prove::encode::Side;
use crate::rules::{Arg, FactInstance, GhostId, GhostValue};
use crate::source::{SourceFile, Span};

/// A small universe has four procedures to call, and these four nodes.
const CALLEES: [&str; 4] = ["f", "g", "h", "k"];
const NODES: [&str; 4] = ["entry", "here", "elsewhere", "end"];
pub(super) const MAIN: ProcId = ProcId(CALLEES.len() as u32);

#[derive(Clone, PartialEq)]
pub(super) struct Local {
    pub name: String,
    pub taken: bool,
    pub width: Width,
    /// Whether, if it is a parameter, it takes only integers.
    pub is_typed: bool,
}

#[derive(Clone, PartialEq)]
pub(super) struct Scenario {
    pub model: Integers,
    /// Variable `i` is block `i` of the memory.
    pub variables: Vec<Local>,
    pub arity: usize,
    pub memory: Memory,
    /// `skip` where the claim concerns no statement. A call also passes what its callee needs.
    pub stmt: Stmt,
    pub callee: Callee,
    pub input: Int,
    /// For the metavariables of the claim's rule or fact.
    pub bindings: Vec<Option<Arg>>,
    /// Must facts that are present if their meaning holds, and may facts that are present although it does not.
    pub listed: Vec<(Side, FactInstance)>,
    /// The given ghost values that are not the default.
    pub ghosts: Vec<(GhostId, Vec<Arg>, GhostValue)>,
    /// For a backward rule, the other contents of the conclusion's cell.
    pub changed: Option<Value>,
}

impl Scenario {
    pub fn node(&self) -> NodeId {
        NodeId(u32::from(self.stmt != Stmt::Entry))
    }

    pub fn variable_at(&self, block: BlockId) -> Option<VarId> {
        (block.index() < self.variables.len()).then_some(VarId(block.0))
    }

    pub fn width_of(&self, expr: &Expr) -> Width {
        expr.width(&self.variables.iter().map(|local| Variable::with_width("", local.width)).collect::<Vec<_>>())
    }

    pub fn value_of(&self, var: VarId) -> Option<Value> {
        self.memory.load(&Pointer::start_of(BlockId(var.0))).ok()
    }

    /// The model leaves open how a callee gets its pointers and what it notices. These are the ways to try.
    pub fn variants(self) -> Vec<Scenario> {
        let by_address = Scenario { callee: Callee { by_address: true, ..self.callee.clone() }, ..self.clone() };
        [self, by_address]
            .into_iter()
            .flat_map(|variant| [variant.clone(), Scenario { changed: None, ..variant }])
            .collect()
    }

    /// The program in which the statement stands. `None` if the callee cannot reach what it must.
    pub fn program(&self) -> Option<Program> {
        let mut procedures: Vec<Procedure> =
            CALLEES.iter().map(|name| procedure(name, Vec::new(), 0, Vec::new())).collect();
        let mut stmt = if self.stmt == Stmt::Entry { Stmt::Skip } else { self.stmt.clone() };
        if let Stmt::Call { callee, arguments, .. } = &mut stmt {
            procedures[callee.index()] = self.callee.procedure(self, CALLEES[callee.index()], arguments)?;
        }
        let taken = self
            .variables
            .iter()
            .zip(0..)
            .filter(|(local, _)| local.taken)
            .map(|(_, index)| Expr::AddressOf(VarId(index)));
        let taking = taken
            .reduce(|left, right| Expr::binary(BinaryOp::Eq, left, right))
            .map_or(Stmt::Skip, |all| Stmt::Return(Some(all)));
        let variable =
            |local: &Local| Variable { is_typed: local.is_typed, ..Variable::with_width(&local.name, local.width) };
        let mut main = procedure("main", self.variables.iter().map(variable).collect(), self.arity, vec![stmt, taking]);
        main.nodes.iter_mut().zip(NODES).for_each(|(node, label)| node.labels = vec![label.to_owned()]);
        procedures.push(main);
        let program = Program::new(self.model, procedures, SourceFile::new("counterexample", ""));
        Some(Program { has_every_width: true, ..program })
    }

    /// Every value that the scenario holds outside its syntax.
    pub fn values(&self) -> Vec<&Value> {
        let passed = self.callee.actions.iter().filter_map(|action| match action {
            CalleeAction::Write(_, value) | CalleeAction::Return(value) => Some(value),
            _ => None,
        });
        self.memory.cells().filter_map(|(_, contents)| contents.as_ref()).chain(&self.changed).chain(passed).collect()
    }
}

/// A procedure that runs `body` in order. An `if` skips the statement after it on its false edge.
pub(super) fn procedure(name: &str, variables: Vec<Variable>, arity: usize, body: Vec<Stmt>) -> Procedure {
    let statements = std::iter::once(Stmt::Entry).chain(body).chain([Stmt::Return(None)]);
    let nodes = statements.zip(0..).map(|(stmt, index)| node(stmt, NodeId(index))).collect();
    Procedure::new(name, arity, variables, nodes)
}

pub(super) fn node(stmt: Stmt, at: NodeId) -> Node {
    let jump = if matches!(stmt, Stmt::If(_)) {
        Jump::Branch { then: NodeId(at.0 + 1), otherwise: NodeId(at.0 + 2) }
    } else {
        Jump::Next
    };
    Node { jump, ..Node::new(stmt, Span::default()) }
}
