//! What metavariables and the parameters of facts stand for, in one procedure.

use super::{FactId, Meta, MetaId, RuleSet};
use crate::il::{Expr, Int, NodeId, Operator, ProcId, Procedure, Program, VarId, Width};
use crate::interp::Pointer;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Arg {
    Var(VarId),
    Int(Int),
    Expr(Expr),
    Node(NodeId),
    Proc(ProcId),
    Op(Operator),
    /// A `Cell`, or a `Block` by its offset 0.
    Pointer(Pointer),
    Width(Width),
}

impl Arg {
    /// Its width, or the width that it is. `None` for what has none.
    pub fn width(&self, procedure: &Procedure) -> Option<Width> {
        match self {
            Arg::Var(var) => Some(procedure.variable_width(*var)),
            Arg::Int(value) => Some(value.width()),
            Arg::Expr(expr) => Some(procedure.width_of(expr)),
            Arg::Width(width) => Some(*width),
            Arg::Node(_) | Arg::Proc(_) | Arg::Op(_) | Arg::Pointer(_) => None,
        }
    }

    /// As a rule would write it.
    pub fn show(&self, program: &Program, procedure: &Procedure) -> String {
        match self {
            Arg::Var(var) => procedure.variable_name(*var).to_owned(),
            Arg::Int(value) => value.to_string(),
            Arg::Expr(expr) => format!("[{}]", procedure.show_expr(expr)),
            Arg::Node(node) => procedure.node_name(program, *node),
            Arg::Proc(id) => program.procedure(*id).name.clone(),
            Arg::Width(width) => program.model.name_at(*width),
            Arg::Op(op) => op.spelling().to_owned(),
            Arg::Pointer(Pointer { block, offset }) => format!("&block{}[{offset}]", block.0),
        }
    }
}

/// A fact with its arguments: keys, then values.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct FactInstance {
    pub fact: FactId,
    pub arguments: Vec<Arg>,
}

impl FactInstance {
    /// As in `constant(x, 3)` or `range([i]; 0, 9)`.
    pub fn show(&self, rules: &RuleSet, program: &Program, procedure: &Procedure) -> String {
        let fact = rules.fact(self.fact);
        let show = |(argument, parameter): (&Arg, &Meta)| match argument {
            // Nothing else in the fact tells its width.
            Arg::Int(value) if parameter.width.is_none() && value.width() != Width::DEFAULT => {
                format!("{}({value})", value.width())
            }
            _ => argument.show(program, procedure),
        };
        let shown: Vec<String> = self.arguments.iter().zip(fact.parameters()).map(show).collect();
        let (keys, values) = shown.split_at(fact.keys);
        let list = |arguments: &[String]| arguments.join(", ");
        if values.is_empty() {
            format!("{}({})", fact.name, list(keys))
        } else {
            format!("{}({}; {})", fact.name, list(keys), list(values))
        }
    }
}

/// Values for some of the metavariables of one item.
#[derive(Clone, Debug)]
pub(crate) struct Bindings<'r> {
    pub metas: &'r [Meta],
    pub values: Vec<Option<Arg>>,
}

impl<'r> Bindings<'r> {
    /// Binds the first metavariables, which are the parameters of a fact or ghost variable, to `first`.
    pub fn new(metas: &'r [Meta], first: &[Arg]) -> Bindings<'r> {
        Bindings { metas, values: (0..metas.len()).map(|index| first.get(index).cloned()).collect() }
    }

    pub fn get(&self, meta: MetaId) -> Option<&Arg> {
        self.values[meta.index()].as_ref()
    }

    /// Binds `meta` if it is unbound, and tells whether it now stands for `value`.
    pub fn unify(&mut self, meta: MetaId, value: Arg) -> bool {
        *self.values[meta.index()].get_or_insert_with(|| value.clone()) == value
    }
}
