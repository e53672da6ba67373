//! The graph of a program: its statements, and the syntax trees of their expressions.

use fixedbitset::FixedBitSet;
use indexmap::IndexSet;

use super::{AttributedGraph, FLOW};
use crate::il::{Edge, Expr, Form, Integers, NodeId, ProcId, Procedure, Program, Stmt, VarId, Width};

const EDGES: [&str; 5] = [FLOW, "call", "return", "whenTrue", "whenFalse"];

/// Present even where no atom has them, so that a specification is not warned of a misspelling.
pub(super) const ATTRIBUTES: &str = "kind text line procedure callee labels isEntry isExit isStart isFinal defs uses \
    mayDef mayUse writesMemory target value result expressions parameters bindings formal actual isShared operator \
    left right otherwise number mentions readsMemory";

impl AttributedGraph {
    /// The program's flow, call and return edges, with what each statement defines, uses and evaluates.
    pub fn from_program(program: &Program) -> AttributedGraph {
        let mut graph = AttributedGraph { name: program.source.name().to_owned(), ..AttributedGraph::default() };
        graph.add_program(program);
        graph
    }

    /// Fills an empty graph, and stops early if that gets too large.
    pub(super) fn add_program(&mut self, program: &Program) {
        self.declare_program_relations();
        self.model = Some(narrowest_model(program));
        let mut entries = Vec::new();
        for procedure in &program.procedures {
            entries.push(self.nodes.len());
            // Two procedures of a front end may share a name, and their nodes must not.
            let mut prefix = procedure.name.clone();
            while self.nodes.contains(&format!("{prefix}:0")) {
                prefix.push('\'');
            }
            if (0..procedure.nodes.len()).any(|index| self.add_node(&format!("{prefix}:{index}")).is_err()) {
                return;
            }
        }
        let returns = |procedure: &Procedure| -> Vec<NodeId> {
            procedure.node_ids().filter(|&id| matches!(procedure.node(id).stmt, Stmt::Return(_))).collect()
        };
        let exits: Vec<Vec<NodeId>> = program.procedures.iter().map(returns).collect();
        let main = program.main();
        for id in program.procedure_ids() {
            let (procedure, entry) = (program.procedure(id), entries[id.index()]);
            for node in procedure.node_ids() {
                if self.is_too_large() {
                    return;
                }
                let from = entry + node.index();
                for (edge, to) in procedure.successors(node) {
                    self.add_edge(from, entry + to.index(), None, None);
                    if edge != Edge::Next {
                        let kind = if edge == Edge::True { "whenTrue" } else { "whenFalse" };
                        self.add_edge(from, entry + to.index(), Some(kind), None);
                    }
                }
                if let Stmt::Call { callee, .. } = procedure.node(node).stmt {
                    let callee_entry = entries[callee.index()];
                    self.add_edge(from, callee_entry, Some("call"), None);
                    for exit in &exits[callee.index()] {
                        self.add_edge(callee_entry + exit.index(), from, Some("return"), None);
                    }
                }
            }
            self.describe_procedure(program, id, entry, main.is_none_or(|main| main == id));
        }
    }

    pub(super) fn declare_program_relations(&mut self) {
        self.edges.extend(EDGES.map(|kind| (kind.to_owned(), Vec::new())));
        self.attributes.extend(ATTRIBUTES.split(' ').map(|name| (name.to_owned(), Default::default())));
    }

    fn describe_procedure(&mut self, program: &Program, id: ProcId, entry: usize, is_main: bool) {
        let procedure = program.procedure(id);
        let taken = procedure.address_taken();
        for (index, node) in procedure.nodes.iter().enumerate() {
            if self.is_too_large() {
                return;
            }
            let name = self.nodes[entry + index].clone();
            let (is_entry, is_exit) = (index == 0, matches!(node.stmt, Stmt::Return(_)));
            self.set("kind", &name, kind(&node.stmt));
            self.set("text", &name, program.show_node(procedure, node));
            self.set("line", &name, program.source.line(node.span));
            self.set("procedure", &name, procedure.name.as_str());
            self.set_members("labels", &name, node.labels.iter().map(String::as_str));
            self.set_flag("isEntry", &name, is_entry);
            self.set_flag("isExit", &name, is_exit);
            self.set_flag("isStart", &name, is_entry && is_main);
            self.set_flag("isFinal", &name, is_exit && is_main);
            if is_entry {
                self.set_members("parameters", &name, procedure.variables[..procedure.arity].iter().map(|v| &*v.name));
            }
            self.describe_accesses(&name, procedure, &node.stmt, &taken);
            self.describe_operands(&name, &program.procedures, procedure, &node.stmt);
        }
    }

    fn describe_accesses(&mut self, node: &str, procedure: &Procedure, stmt: &Stmt, taken: &FixedBitSet) {
        let is_call = matches!(stmt, Stmt::Call { .. });
        let stores = Form::of(stmt).writes_memory();
        let loads = is_call || stmt.operands().iter().any(Expr::reads_memory);
        let name = |var: VarId| procedure.variable_name(var);
        let hidden = |happens: bool| taken.ones().take_while(move |_| happens).map(|var| name(VarId(var as u32)));
        let uses = || stmt.operands().iter().flat_map(variables).map(name);
        self.set_members("defs", node, stmt.target().map(name));
        self.set_members("uses", node, uses());
        self.set_members("mayDef", node, stmt.target().map(name).into_iter().chain(hidden(stores)));
        self.set_members("mayUse", node, uses().chain(hidden(loads)));
        self.set_flag("writesMemory", node, stores || stmt.target().is_some_and(|var| taken.contains(var.index())));
    }

    pub(super) fn describe_operands(
        &mut self,
        node: &str,
        procedures: &[Procedure],
        procedure: &Procedure,
        stmt: &Stmt,
    ) {
        let mut evaluated = Vec::new();
        let operands: Vec<String> =
            stmt.operands().iter().map(|operand| self.add_expression(procedure, operand, &mut evaluated)).collect();
        self.set_members("expressions", node, evaluated.iter().map(String::as_str));
        if let Some(target) = stmt.target() {
            self.set("target", node, procedure.variable_name(target));
        }
        match (stmt, operands.last()) {
            (Stmt::Call { callee, .. }, _) => {
                let callee = &procedures[callee.index()];
                self.set("callee", node, callee.name.as_str());
                let bindings: Vec<String> = (0..operands.len()).map(|index| format!("{node}#{index}")).collect();
                for ((binding, actual), formal) in bindings.iter().zip(operands).zip(&callee.variables) {
                    self.set("formal", binding, formal.name.as_str());
                    self.set("actual", binding, actual);
                }
                self.set_members("bindings", node, bindings.iter().map(String::as_str));
            }
            (Stmt::New(..), _) | (_, None) => {}
            (Stmt::Return(_), Some(result)) => self.set("result", node, result.as_str()),
            (_, Some(value)) => self.set("value", node, value.as_str()),
        }
    }

    /// Describes the tree, whose atoms are named by their text, and lists the compound parts that are surely evaluated.
    pub(super) fn add_expression(&mut self, procedure: &Procedure, expr: &Expr, evaluated: &mut Vec<String>) -> String {
        let text = procedure.show_expr(expr);
        let mut operands = Vec::new();
        for (index, child) in expr.children().iter().enumerate() {
            let before = evaluated.len();
            let child = self.add_expression(procedure, child, evaluated);
            if let Some(attribute) = ["left", "right", "otherwise"].get(index) {
                self.set(attribute, &text, child.as_str());
            }
            operands.push(child);
            if index > 0 && matches!(expr, Expr::Conditional(_)) {
                evaluated.truncate(before);
            }
        }
        let operator = match expr {
            Expr::Int(_) => "number",
            Expr::Var(_) => "variable",
            Expr::AddressOf(_) => "address",
            Expr::Load(..) => "load",
            Expr::Offset(_) => "offset",
            Expr::Unary(op, _) if op.spelling() == "-" => "negate",
            Expr::Unary(op, _) => op.spelling(),
            Expr::Binary(op, _) => op.spelling(),
            Expr::Conditional(_) => "?",
            // `zext` alone is the operator of two operands.
            Expr::Cast(cast, to, _) => &format!("{}<{to}>", cast.spelling()),
            // Its own name might be that of a built-in operator.
            Expr::Defined(applied) => {
                self.set("callee", &text, applied.definition.name.as_str());
                self.set_members("operands", &text, operands.iter().map(String::as_str));
                "defined"
            }
        };
        self.set("operator", &text, operator);
        if let Expr::Int(number) = expr {
            self.set("number", &text, number.small().map_or("top".into(), serde_json::Value::from));
        }
        self.set_members("mentions", &text, variables(expr).into_iter().map(|var| procedure.variable_name(var)));
        self.set_flag("readsMemory", &text, expr.reads_memory());
        // The address of an entry would otherwise come with every `a[i]`.
        if !expr.children().is_empty() && !matches!(expr, Expr::Offset(_)) {
            evaluated.push(text.clone());
        }
        text
    }

    pub(super) fn set_flag(&mut self, attribute: &str, atom: &str, holds: bool) {
        if holds {
            self.set(attribute, atom, true);
        }
    }

    pub(super) fn set_members<'a>(&mut self, attribute: &str, atom: &str, members: impl IntoIterator<Item = &'a str>) {
        let members: IndexSet<&str> = members.into_iter().collect();
        if !members.is_empty() {
            self.set(attribute, atom, Vec::from_iter(members));
        }
    }
}

/// The model with one width in which a result that does not overflow is right for every operation of `program`.
fn narrowest_model(program: &Program) -> Integers {
    if !program.is_mixed() {
        return program.model;
    }
    let mut narrowest = Width::DEFAULT;
    for procedure in &program.procedures {
        for operand in procedure.nodes.iter().flat_map(|node| node.stmt.operands()) {
            operand.walk(&mut |part| {
                if matches!(part, Expr::Unary(..) | Expr::Binary(..)) {
                    narrowest = narrowest.min(procedure.width_of(part));
                }
            });
        }
    }
    Integers::ALL.into_iter().find(|model| model.width() == Some(narrowest.bits())).unwrap_or(Integers::I8)
}

fn variables(expr: &Expr) -> Vec<VarId> {
    let mut variables = Vec::new();
    expr.walk(&mut |part| {
        if let Expr::Var(var) = part {
            variables.push(*var);
        }
    });
    variables
}

fn kind(stmt: &Stmt) -> &'static str {
    match stmt {
        Stmt::Entry => "entry",
        Stmt::Skip => "skip",
        Stmt::Assign(..) => "assign",
        Stmt::Store(_) => "store",
        Stmt::New(..) => "new",
        Stmt::Free(_) => "free",
        Stmt::Call { .. } => "call",
        Stmt::Read(_) => "read",
        Stmt::Print(_) => "print",
        Stmt::Assume(_) => "assume",
        Stmt::If(_) => "if",
        Stmt::Return(_) => "return",
    }
}
