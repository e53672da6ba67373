//! Reads the places and facts that users ask about.

use itertools::Itertools;

use super::Analysis;
use crate::il::{Expr, Int, NodeId, Operator, ProcId, Procedure, Program, Stmt, VarId, Width};
use crate::rules::{Arg, Fact, FactId, FactInstance, MetaId, Type, WidthTest};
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
    /// The arguments that are known exactly.
    pub arguments: Vec<Option<Arg>>,
    /// For each argument, all that it may be, which is nothing if it is left open. Under `mixed`, a number may be read
    /// at several widths.
    readings: Vec<Vec<Arg>>,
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
        let program = analysis.program;
        let read = |(position, parameter): (usize, &crate::rules::Meta)| match written.get(position) {
            None | Some(&"_") => Ok(Vec::new()),
            Some(word) => Some(readings(word, parameter.ty, fact, program, procedure))
                .filter(|found| !found.is_empty())
                .ok_or_else(|| {
                    Diagnostic::error(format!(
                        "`{word}` is no {} of procedure `{}`",
                        parameter.ty.name(),
                        procedure.name
                    ))
                }),
        };
        let mut readings: Vec<Vec<Arg>> = fact.parameters().iter().enumerate().map(read).collect::<Result<_, _>>()?;
        if program.is_mixed() && !keep_well_typed(&mut readings, fact, program, procedure) {
            let message = format!("the arguments of `{text}` do not have widths that `{name}` allows");
            return Err(Diagnostic::error(message).at(&rules.file(fact.file).source, fact.span));
        }
        // A question is about one expression. With nothing to give it a width, it has the default one, as in `print`.
        for expressions in readings.iter_mut().filter(|found| matches!(found[..], [Arg::Expr(_), ..])) {
            expressions.drain(..expressions.len() - 1);
        }
        let arguments = readings.iter().map(|found| found.iter().exactly_one().ok().cloned()).collect();
        Ok(FactPattern { fact: id, arguments, readings, text: text.to_owned() })
    }

    pub fn matches(&self, instance: &FactInstance) -> bool {
        let agree = |(wanted, found): (&Vec<Arg>, &Arg)| wanted.is_empty() || wanted.contains(found);
        instance.fact == self.fact && self.readings.iter().zip(&instance.arguments).all(agree)
    }
}

/// Drops each reading whose width the fact does not allow beside any reading of another argument. False if that leaves
/// an argument with none.
fn keep_well_typed(readings: &mut [Vec<Arg>], fact: &Fact, program: &Program, procedure: &Procedure) -> bool {
    let widths = |found: &[Arg]| found.iter().filter_map(|reading| reading.width(procedure)).collect_vec();
    // A test relates at most two arguments, so each round carries what is known of one to the next.
    for (_, test) in (0..readings.len()).cartesian_product(&fact.typing) {
        let metas = test.widths().iter().filter_map(|width| width.meta()).collect_vec();
        if metas.iter().any(|meta| readings[meta.index()].is_empty()) {
            continue;
        }
        for (own, other) in metas.iter().zip(metas.iter().rev()) {
            let others = widths(&readings[other.index()]);
            readings[own.index()].retain(|reading| {
                let width_of = |beside: Width| {
                    move |meta: MetaId| if meta == *own { reading.width(procedure) } else { Some(beside) }
                };
                others.iter().any(|beside| test.holds(program.model, width_of(*beside)))
            });
            if readings[own.index()].is_empty() {
                return false;
            }
        }
    }
    true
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

/// What `text` may stand for as an argument of `fact`, narrowest first.
fn readings(text: &str, ty: Type, fact: &Fact, program: &Program, procedure: &Procedure) -> Vec<Arg> {
    let only = match ty {
        Type::Int => return integers(text, fact, program).into_iter().map(Arg::Int).collect(),
        Type::Expr => {
            let inside = text.strip_prefix('[').and_then(|text| text.strip_suffix(']')).unwrap_or(text);
            return expressions(inside.trim(), program, procedure).into_iter().map(Arg::Expr).collect();
        }
        Type::Var => variable(text, procedure).map(Arg::Var),
        Type::Node => procedure.node_ids().find(|node| procedure.node_name(program, *node) == text).map(Arg::Node),
        Type::Proc => program.procedure_ids().find(|id| program.procedure(*id).name == text).map(Arg::Proc),
        Type::Op => Operator::all().find(|op| op.spelling() == text).map(Arg::Op),
        Type::Cell | Type::Block | Type::Width => None,
    };
    only.into_iter().collect()
}

/// `i8(5)` has that width. `5` has any width of the program's, and any that `fact` names.
fn integers(text: &str, fact: &Fact, program: &Program) -> Vec<Int> {
    let named = |test: &WidthTest| {
        let listed = if let WidthTest::Among(_, range) = test { range.widths() } else { &[] };
        test.widths().iter().filter_map(|width| width.constant()).chain(listed.iter().copied()).collect_vec()
    };
    let (digits, widths) = match text.strip_suffix(')').and_then(|text| text.split_once('(')) {
        Some((name, digits)) => (digits, Vec::from_iter(Width::named(name).and_then(|it| program.model.resolve(it)))),
        None if program.is_mixed() => (text, fact.typing.iter().flat_map(named).chain(Width::IN_PROGRAMS).collect()),
        None => (text, vec![Width::DEFAULT]),
    };
    let widths = widths.into_iter().sorted().dedup();
    widths.filter_map(|width| program.model.literal_at(&Int::parse(digits.trim())?, width)).collect()
}

fn variable(name: &str, procedure: &Procedure) -> Option<VarId> {
    procedure.variable_ids().find(|var| procedure.variable_name(*var) == name)
}

fn expressions(text: &str, program: &Program, procedure: &Procedure) -> Vec<Expr> {
    if program.is_mixed() {
        return Width::IN_PROGRAMS
            .iter()
            .filter_map(|width| parsed(&format!("{width}({text})"), program, procedure))
            .collect();
    }
    // Front ends allow names that the intermediate language cannot spell, so look among what is printed first.
    let mut found = variable(text, procedure).map(Expr::Var);
    for operand in procedure.nodes.iter().flat_map(|node| node.stmt.operands()) {
        operand.walk(&mut |part| {
            found = found.take().or_else(|| (procedure.show_expr(part) == text).then(|| part.clone()))
        });
    }
    found.or_else(|| parsed(text, program, procedure)).into_iter().collect()
}

/// Parses `text` inside a small program that has the same operators, and variables of the same widths.
fn parsed(text: &str, program: &Program, procedure: &Procedure) -> Option<Expr> {
    let operators =
        program.il_listing().into_iter().map(|line| line.text).filter(|line| line.starts_with("operator ")).join(" ");
    let narrow = procedure.variables.iter().filter(|variable| variable.width != Width::DEFAULT);
    let declarations = narrow.map(|variable| format!("var {}: {};", variable.name, variable.width)).join(" ");
    let source = format!("integers {}; {operators} proc main() {{ {declarations} print {text}; }}", program.model);
    let wrapper = Program::parse("", &source).ok()?;
    let [parsed] = &wrapper.procedures[..] else { return None };
    let [_, print, _] = &parsed.nodes[..] else { return None };
    let Stmt::Print(expr) = &print.stmt else { return None };
    let renamed = expr.with_variables(&mut |var| variable(parsed.variable_name(var), procedure))?;
    let taken = procedure.address_taken();
    (!renamed.any(&|part| matches!(part, Expr::AddressOf(var) if !taken.contains(var.index())))).then_some(renamed)
}
