//! Reads the places and facts that users ask about.

use super::Analysis;
use crate::il::{Expr, Int, NodeId, Operator, ProcId, Procedure, Program, Stmt, VarId};
use crate::rules::{Arg, FactId, FactInstance, Type};
use crate::source::{Diagnostic, nearest_name};

/// Finds a label, a `procedure:label`, or the first statement from a line on.
pub(super) fn locate(program: &Program, place: &str) -> Result<(ProcId, NodeId), Diagnostic> {
    let nodes = || program.procedure_ids().flat_map(|id| program.procedure(id).node_ids().map(move |node| (id, node)));
    let is_named = |(id, node): &(ProcId, NodeId)| {
        let procedure = program.procedure(*id);
        let qualified = place.strip_prefix(&procedure.name).and_then(|rest| rest.strip_prefix(':'));
        procedure.node(*node).labels.iter().any(|label| label == place || Some(label.as_str()) == qualified)
    };
    match (&nodes().filter(is_named).take(2).collect::<Vec<_>>()[..], place.parse::<usize>()) {
        ([found], _) => Ok(*found),
        ([(first, _), ..], _) => Err(Diagnostic::error(format!("several procedures have a label `{place}`"))
            .help(format!("name one, as in `{}:{place}`", program.procedure(*first).name))),
        ([], Ok(line)) => {
            let spans = nodes().map(|(id, node)| (program.procedure(id).node(node).span, id, node));
            let written = spans.filter(|(span, _, node)| *node != NodeId::ENTRY && span.start < span.end);
            let lines = written.map(|(span, id, node)| (program.source.line(span), id, node));
            let found = lines.filter(|(found, ..)| line > 0 && *found >= line).min().map(|(_, id, node)| (id, node));
            found.ok_or_else(|| {
                Diagnostic::error(format!("`{}` has no statement at line {line}", program.source.name()))
            })
        }
        ([], Err(_)) => {
            let labels = nodes().flat_map(|(id, node)| &program.procedure(id).node(node).labels).map(String::as_str);
            let help = nearest_name(place, labels).map(|near| format!("did you mean `{near}`?"));
            Err(Diagnostic::error(format!("`{}` has no label `{place}`", program.source.name())).help(
                help.unwrap_or_else(|| "a place is a label, `procedure:label`, or the number of a line".to_owned()),
            ))
        }
    }
}

/// A fact, some of whose arguments are left open.
pub(super) struct FactPattern {
    pub fact: FactId,
    pub arguments: Vec<Option<Arg>>,
    pub text: String,
}

impl FactPattern {
    pub fn parse(text: &str, analysis: &Analysis<'_>, procedure: &Procedure) -> Result<FactPattern, Diagnostic> {
        let (text, rules) = (text.trim(), analysis.rules());
        let malformed =
            || Diagnostic::error(format!("cannot read the fact `{text}`")).help("write it as in `range([i]; 0, _)`");
        let (name, inside) = match text.split_once('(') {
            Some((name, rest)) => (name.trim(), rest.strip_suffix(')').ok_or_else(malformed)?),
            None => (text, ""),
        };
        // Files for different integer models may each declare the name.
        let computed =
            rules.fact_ids().filter(|id| rules.fact(*id).name == name && analysis.engine.rules.fact(*id).active).last();
        let id = computed.map_or_else(|| super::engine::fact_named(rules, name), Ok)?;
        let (fact, written) = (rules.fact(id), split_arguments(inside));
        if ![0, fact.keys, fact.arity].contains(&written.len()) {
            let message = format!("`{name}` has {} arguments, but {} are given", fact.arity, written.len());
            return Err(Diagnostic::error(message).at(&rules.file(fact.file).source, fact.span));
        }
        let read = |(position, parameter): (usize, &crate::rules::Meta)| match written.get(position) {
            None | Some(&"_") => Ok(None),
            Some(word) => argument(word, parameter.ty, analysis.program, procedure).map(Some).ok_or_else(|| {
                Diagnostic::error(format!("`{word}` is no {} of procedure `{}`", parameter.ty.name(), procedure.name))
            }),
        };
        let arguments = fact.parameters().iter().enumerate().map(read).collect::<Result<_, _>>()?;
        Ok(FactPattern { fact: id, arguments, text: text.to_owned() })
    }

    pub fn matches(&self, instance: &FactInstance) -> bool {
        let agree = |(wanted, found): (&Option<Arg>, &Arg)| wanted.as_ref().is_none_or(|wanted| wanted == found);
        instance.fact == self.fact && self.arguments.iter().zip(&instance.arguments).all(agree)
    }
}

/// Splits at each `,` and `;` outside brackets.
fn split_arguments(text: &str) -> Vec<&str> {
    let mut depth = 0;
    let separates = |c: char| {
        depth += i64::from(matches!(c, '(' | '[')) - i64::from(matches!(c, ')' | ']'));
        depth == 0 && matches!(c, ',' | ';')
    };
    text.split(separates).map(str::trim).filter(|part| !part.is_empty()).collect()
}

fn argument(text: &str, ty: Type, program: &Program, procedure: &Procedure) -> Option<Arg> {
    match ty {
        Type::Var => variable(text, procedure).map(Arg::Var),
        Type::Int => program.model.literal(&Int::parse(text)?).map(Arg::Int),
        Type::Expr => {
            let inside = text.strip_prefix('[').and_then(|text| text.strip_suffix(']')).unwrap_or(text);
            expression(inside.trim(), program, procedure).map(Arg::Expr)
        }
        Type::Node => procedure.node_ids().find(|node| procedure.node_name(program, *node) == text).map(Arg::Node),
        Type::Proc => program.procedure_ids().find(|id| program.procedure(*id).name == text).map(Arg::Proc),
        Type::Op => Operator::all().find(|op| op.spelling() == text).map(Arg::Op),
        Type::Cell | Type::Block | Type::Width => None,
    }
}

fn variable(name: &str, procedure: &Procedure) -> Option<VarId> {
    procedure.variable_ids().find(|var| procedure.variable_name(*var) == name)
}

fn expression(text: &str, program: &Program, procedure: &Procedure) -> Option<Expr> {
    // Front ends allow names that the intermediate language cannot spell, so look among what is printed first.
    let mut found = variable(text, procedure).map(Expr::Var);
    for operand in procedure.nodes.iter().flat_map(|node| node.stmt.operands()) {
        operand.walk(&mut |part| {
            found = found.take().or_else(|| (procedure.show_expr(part) == text).then(|| part.clone()))
        });
    }
    found.or_else(|| {
        let wrapper =
            Program::parse("", &format!("integers {}; proc main() {{ print {text}; }}", program.model)).ok()?;
        let [parsed] = &wrapper.procedures[..] else { return None };
        let [_, print, _] = &parsed.nodes[..] else { return None };
        let Stmt::Print(expr) = &print.stmt else { return None };
        let renamed = expr.with_variables(&mut |var| variable(parsed.variable_name(var), procedure))?;
        let taken = procedure.address_taken();
        (!renamed.any(&|part| matches!(part, Expr::AddressOf(var) if !taken.contains(var.index())))).then_some(renamed)
    })
}
