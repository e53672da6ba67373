//! Prints programs as `.il` text that parses back to the same program.

use std::fmt::{self, Display, Formatter};

use rustc_hash::FxHashSet;

use super::{BinaryOp, Expr, Jump, Node, NodeId, ProcId, Procedure, Program, Stmt, UnaryOp};
use crate::source::{TokenKind, Tokens};

const CONDITIONAL: u8 = 0;
const PREFIX: u8 = 8;
const POSTFIX: u8 = 9;

/// A line of a printed program, without its end.
pub(crate) struct Line {
    pub text: String,
    pub procedure: ProcId,
    /// The statements that it shows.
    pub nodes: Vec<NodeId>,
}

impl Display for Program {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.il_listing().iter().try_for_each(|line| writeln!(f, "{}", line.text))
    }
}

impl Program {
    /// Names from other languages that `.il` cannot read back are respelled.
    pub(crate) fn il_listing(&self) -> Vec<Line> {
        let mut respelled = self.clone();
        respell(respelled.procedures.iter_mut().map(|procedure| &mut procedure.name).collect());
        for procedure in &mut respelled.procedures {
            respell(procedure.variables.iter_mut().map(|variable| &mut variable.name).collect());
            respell(procedure.nodes.iter_mut().flat_map(|node| &mut node.labels).collect());
        }
        respelled.lines()
    }

    fn lines(&self) -> Vec<Line> {
        let mut lines =
            vec![Line { text: format!("integers {};", self.model), procedure: ProcId(0), nodes: Vec::new() }];
        for id in self.procedure_ids() {
            let procedure = self.procedure(id);
            let frame = |text: String| Line { text, procedure: id, nodes: Vec::new() };
            let parameters: Vec<&str> =
                procedure.variables[..procedure.arity].iter().map(|variable| &*variable.name).collect();
            lines.extend([String::new(), format!("proc {}({}) {{", procedure.name, parameters.join(", "))].map(frame));
            for (node_id, node) in procedure.node_ids().zip(&procedure.nodes).skip(1) {
                lines.extend(node.labels.iter().map(|label| frame(format!("{label}:"))));
                if node_id.index() + 1 < procedure.nodes.len() {
                    lines.push(Line {
                        nodes: vec![node_id],
                        ..frame(format!("  {};", self.show_node(procedure, node)))
                    });
                }
            }
            lines.push(frame("}".to_owned()));
        }
        lines
    }

    /// A node's statement and jump, without labels or the final `;`.
    pub(crate) fn show_node(&self, procedure: &Procedure, node: &Node) -> String {
        let label = |target: &NodeId| procedure.node(*target).labels.first().map_or("?", String::as_str);
        let stmt = self.show_stmt(procedure, &node.stmt);
        match &node.jump {
            Jump::Next => stmt,
            Jump::Branch { then, otherwise } => format!("{stmt} goto {} else {}", label(then), label(otherwise)),
            Jump::Goto(targets) => {
                let goto = format!("goto {}", targets.iter().map(label).collect::<Vec<_>>().join(", "));
                if node.stmt == Stmt::Skip { goto } else { format!("{stmt}; {goto}") }
            }
        }
    }

    pub(crate) fn show_stmt(&self, procedure: &Procedure, stmt: &Stmt) -> String {
        let show = |expr: &Expr| procedure.show_expr(expr);
        let action = match stmt {
            Stmt::Entry => "entry".to_owned(),
            Stmt::Skip => "skip".to_owned(),
            Stmt::Assign(_, value) => match show(value) {
                // Variables with these names would be read back as keywords.
                text if text == "read" || text.starts_with("new ") => format!("({text})"),
                text => text,
            },
            Stmt::Store([address, value]) => format!("{} := {}", show(&Expr::load(address.clone())), show(value)),
            Stmt::New(_, size) => format!("new {}", show(size)),
            Stmt::Free(pointer) => format!("free {}", show(pointer)),
            Stmt::Call { callee, arguments, .. } => {
                format!(
                    "call {}({})",
                    self.procedure(*callee).name,
                    arguments.iter().map(show).collect::<Vec<_>>().join(", ")
                )
            }
            Stmt::Read(_) => "read".to_owned(),
            Stmt::Print(value) => format!("print {}", show(value)),
            Stmt::Assume(test) => format!("assume {}", show(test)),
            Stmt::If(test) => format!("if {}", show(test)),
            Stmt::Return(None) => "return".to_owned(),
            Stmt::Return(Some(result)) => format!("return {}", show(result)),
        };
        match stmt.target() {
            Some(target) => format!("{} := {action}", procedure.variable_name(target)),
            None => action,
        }
    }
}

/// Makes each name one word, and different from the others.
fn respell(names: Vec<&mut String>) {
    let is_word =
        |name: &str| Tokens::new(name).is_ok_and(|tokens| tokens.kind() == TokenKind::Word && tokens.peek() == name);
    let mut taken = FxHashSet::default();
    let unreadable: Vec<&mut String> =
        names.into_iter().filter(|name| !(is_word(name) && taken.insert(name.to_string()))).collect();
    let mut numbers = 1..;
    for name in unreadable {
        let mut stem = name.replace(|c: char| !c.is_alphanumeric(), "_");
        if !is_word(&stem) {
            stem.insert(0, '_');
        }
        let numbered = numbers.by_ref().map(|number| format!("{stem}_{number}"));
        *name = [stem.clone()].into_iter().chain(numbered).find(|free| taken.insert(free.clone())).unwrap_or_default();
    }
}

impl Procedure {
    pub(crate) fn show_expr(&self, expr: &Expr) -> String {
        Operand { procedure: self, expr, needs: CONDITIONAL }.to_string()
    }

    /// How facts name a node: by its first label, else by its line.
    pub(crate) fn node_name(&self, program: &Program, id: NodeId) -> String {
        match self.node(id).labels.first() {
            _ if id == NodeId::ENTRY => "entry".to_owned(),
            Some(label) => label.clone(),
            None => {
                let span = self.node(id).span;
                let line = program.source.line(span);
                let earlier = &self.nodes[id.index() - 1];
                // The first statement of a line goes by the line alone, and later ones need their column too.
                let follows_another = earlier.stmt != Stmt::Entry
                    && earlier.span.start < span.start
                    && program.source.line(earlier.span) == line;
                if follows_another && !program.notation.is_bril() {
                    format!("line {line}:{}", program.source.column(span))
                } else {
                    format!("line {line}")
                }
            }
        }
    }
}

/// An expression, in parentheses if it binds more loosely than its place `needs`.
struct Operand<'a> {
    procedure: &'a Procedure,
    expr: &'a Expr,
    needs: u8,
}

fn binding(expr: &Expr) -> u8 {
    match expr {
        Expr::Conditional(_) => CONDITIONAL,
        Expr::Binary(op, _) => op.precedence().unwrap_or(POSTFIX),
        Expr::Load(address) if matches!(**address, Expr::Offset(_)) => POSTFIX,
        Expr::Int(_)
        | Expr::AddressOf(_)
        | Expr::Offset(_)
        | Expr::Load(_)
        | Expr::Unary(UnaryOp::Neg | UnaryOp::Not, _) => PREFIX,
        Expr::Var(_) | Expr::Unary(..) => POSTFIX,
    }
}

impl Display for Operand<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let at = |expr, needs: u8| Operand { procedure: self.procedure, expr, needs };
        if binding(self.expr) < self.needs {
            return write!(f, "({})", at(self.expr, CONDITIONAL));
        }
        match self.expr {
            Expr::Int(value) => value.fmt(f),
            Expr::Var(var) => f.write_str(self.procedure.variable_name(*var)),
            Expr::AddressOf(var) => write!(f, "&{}", self.procedure.variable_name(*var)),
            Expr::Offset(parts) => write!(f, "&{}[{}]", at(&parts[0], POSTFIX), at(&parts[1], CONDITIONAL)),
            Expr::Load(address) => match &**address {
                Expr::Offset(parts) => write!(f, "{}[{}]", at(&parts[0], POSTFIX), at(&parts[1], CONDITIONAL)),
                address => write!(f, "*{}", at(address, PREFIX)),
            },
            // Without parentheses, the negation of 1 would be read back as the literal -1.
            Expr::Unary(UnaryOp::Neg, operand) if matches!(**operand, Expr::Int(_)) => {
                write!(f, "-{}", at(operand, POSTFIX))
            }
            Expr::Unary(op @ (UnaryOp::Neg | UnaryOp::Not), operand) => {
                write!(f, "{}{}", op.spelling(), at(operand, PREFIX))
            }
            Expr::Unary(op, operand) => write!(f, "{}({})", op.spelling(), at(operand, CONDITIONAL)),
            Expr::Binary(op, operands) => match op.precedence() {
                Some(level) => {
                    let left = if level == BinaryOp::COMPARISON { level + 1 } else { level };
                    write!(f, "{} {} {}", at(&operands[0], left), op.spelling(), at(&operands[1], level + 1))
                }
                None => {
                    write!(f, "{}({}, {})", op.spelling(), at(&operands[0], CONDITIONAL), at(&operands[1], CONDITIONAL))
                }
            },
            Expr::Conditional(parts) => {
                write!(
                    f,
                    "{} ? {} : {}",
                    at(&parts[0], BinaryOp::COMPARISON),
                    at(&parts[1], CONDITIONAL),
                    at(&parts[2], CONDITIONAL)
                )
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::il::arbitrary::{self, check_property};
    use crate::source::Span;

    #[test]
    fn names_from_other_languages_are_respelled_apart() {
        let mut program = Program::parse("names.il", "proc main(a, b, c, d) { l: goto l; }").unwrap();
        let procedure = &mut program.procedures[0];
        procedure
            .variables
            .iter_mut()
            .zip(["v.1", "v_1", "%", "1x"])
            .for_each(|(var, name)| var.name = name.to_owned());
        procedure.nodes[1].labels[0] = "for.body".to_owned();
        assert!(program.to_string().ends_with("proc main(v_1_1, v_1, _, _1x) {\nfor_body:\n  goto for_body;\n}\n"));
    }

    #[test]
    fn printing_then_parsing_gives_the_program_back() {
        check_property(2000, |rng| {
            let program = arbitrary::program(rng);
            let text = program.to_string();
            let mut parsed = Program::parse("printed.il", &text).unwrap_or_else(|error| panic!("{error}\n{text}"));
            parsed.procedures.iter_mut().flat_map(|p| &mut p.nodes).for_each(|node| node.span = Span::default());
            assert_eq!((parsed.model, parsed.procedures), (program.model, program.procedures), "{text}");
        });
    }
}
