//! Prints programs as `.il` text that parses back to the same program.

use std::fmt::{self, Display, Formatter};

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::spelling::Spelling;
use super::{Condition, Definition, Expr, Jump, Node, NodeId, ProcId, Procedure, Program, Stmt, Variable, Width};
use crate::source::{TokenKind, Tokens};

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
        let definitions = self.definitions().into_iter().map(|definition| self.show_definition(&definition));
        let heading = [format!("integers {};", self.model)].into_iter().chain(definitions);
        let mut lines: Vec<Line> = heading.map(|text| Line { text, procedure: ProcId(0), nodes: Vec::new() }).collect();
        for id in self.procedure_ids() {
            let procedure = self.procedure(id);
            let frame = |text: String| Line { text, procedure: id, nodes: Vec::new() };
            let (parameters, others) = procedure.variables.split_at(procedure.arity);
            let result = Some(procedure.result_width).filter(|width| *width != Width::DEFAULT);
            let signature = self.show_signature(&procedure.name, parameters, result);
            lines.extend([String::new(), format!("proc {signature} {{")].map(frame));
            let narrow = others.iter().filter(|variable| variable.width != Width::DEFAULT);
            for (width, variables) in
                &narrow.sorted_by_key(|variable| variable.width).chunk_by(|variable| variable.width)
            {
                lines.push(frame(format!("  var {}: {width};", variables.map(|variable| &variable.name).join(", "))));
            }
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

    /// As in `f(a: i32, p): i32`.
    pub(crate) fn show_signature(&self, name: &str, parameters: &[Variable], result: Option<Width>) -> String {
        let typed = |width: Option<Width>| {
            width.and_then(|width| self.model.bits(width)).map_or(String::new(), |bits| format!(": i{bits}"))
        };
        let parameter = |variable: &Variable| {
            variable.name.clone() + &typed(variable.takes_only_integers().then_some(variable.width))
        };
        format!("{name}({}){}", parameters.iter().map(parameter).join(", "), typed(result))
    }

    fn show_definition(&self, definition: &Definition) -> String {
        let Definition { name, parameters, result, body, requires, .. } = definition;
        let signature = self.show_signature(name, parameters, self.model.is_mixed().then_some(*result));
        let spelling = Spelling::over(parameters);
        let condition = if *requires == Condition::TRUE {
            String::new()
        } else {
            format!(" requires {}", spelling.condition(requires))
        };
        format!("operator {signature} = {}{condition};", spelling.in_place(body))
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
        let in_place = |expr: &Expr| Spelling::over(&procedure.variables).in_place(expr);
        let action = match stmt {
            Stmt::Entry => "entry".to_owned(),
            Stmt::Skip => "skip".to_owned(),
            Stmt::Assign(_, value) => match in_place(value) {
                // Variables with these names would be read back as keywords.
                text if text == "read" || text.starts_with("new ") => format!("({text})"),
                text => text,
            },
            Stmt::Store([address, value]) => format!("{} := {}", show(&Expr::load(address.clone())), show(value)),
            Stmt::New(_, size) => format!("new {}", show(size)),
            Stmt::Free(pointer) => format!("free {}", show(pointer)),
            Stmt::Call { callee, arguments, .. } => {
                format!("call {}({})", self.procedure(*callee).name, arguments.iter().map(in_place).join(", "))
            }
            Stmt::Read(_) => "read".to_owned(),
            Stmt::Print(value) => format!("print {}", show(value)),
            Stmt::Assume(test) => format!("assume {}", show(test)),
            Stmt::If(test) => format!("if {}", show(test)),
            Stmt::Return(None) => "return".to_owned(),
            Stmt::Return(Some(result)) => format!("return {}", in_place(result)),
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
        Spelling::over(&self.variables).alone(expr)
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
            let statements = |program: &Program| program.procedures[0].nodes.clone();
            statements(&parsed).iter().zip(&statements(&program)).for_each(|(a, b)| assert_eq!(a, b, "{text}"));
            assert_eq!((parsed.model, parsed.procedures), (program.model, program.procedures), "{text}");
        });
    }
}
