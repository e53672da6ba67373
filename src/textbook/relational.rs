//! Relational signs: the set of sign descriptors that can occur together.
//!
//! This analysis is Rust and not rules. It is tested against the interpreter, and is not proved.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::entry::{Entry, named_variables, show_signs};
use super::framework::Framework;
use crate::fixpoint::Lattice;
use crate::frontend::language::{GraphEdge, ProgramGraph, Role};
use crate::il::{Edge, Expr, Int, Integers, NodeId, Program, Stmt, VarId};
use crate::interp::operators;
use crate::rules::Direction;
use crate::source::Diagnostic;

const MOST_DESCRIPTORS: usize = 200_000;

/// A set of signs, with a bit each for negative, zero and positive.
pub(super) type Signs = u8;
const NEGATIVE: Signs = 1;
const ZERO: Signs = 2;
const ANY: Signs = 7;

/// One sign for each variable, and the exact set of signs for each array. What is not yet set has none.
pub(super) type Descriptor = Vec<Signs>;

pub(super) fn sign_of(value: &Int) -> Signs {
    1 << (value.cmp(&Int::ZERO) as i8 + 1)
}

fn each(signs: Signs) -> impl Iterator<Item = Signs> + Clone {
    (0..3).map(|bit| 1 << bit).filter(move |sign| signs & sign != 0)
}

/// On operands from -2 to 2, each operator gives every sign that it can give at all.
fn samples(signs: Signs) -> impl Iterator<Item = Int> + Clone {
    (-2..=2).map(Int::from).filter(move |value| signs & sign_of(value) != 0)
}

pub(super) struct RelationalSigns<'a> {
    pub program: &'a Program,
    pub graph: &'a ProgramGraph,
}

impl RelationalSigns<'_> {
    fn role(&self, var: VarId) -> Role {
        self.graph.variables[var.index()].role
    }

    /// The array and the index of `&A[i]`.
    fn element<'e>(&self, address: &'e Expr) -> Option<(VarId, &'e Expr)> {
        match (address, address.children()) {
            (Expr::Offset(_), [Expr::Var(array), index]) if self.role(*array) == Role::Array => Some((*array, index)),
            _ => None,
        }
    }

    /// `None` for an expression that this analysis does not cover.
    fn signs(&self, expr: &Expr, descriptor: &Descriptor) -> Option<Signs> {
        let of = |index: usize| self.signs(&expr.children()[index], descriptor);
        let all = |results: &mut dyn Iterator<Item = Int>| results.fold(0, |signs, value| signs | sign_of(&value));
        Some(match expr {
            Expr::Int(value) => sign_of(value),
            Expr::Var(var) if self.role(*var) != Role::Array => descriptor[var.index()],
            Expr::Load(address, _) => {
                let (array, index) = self.element(address)?;
                if self.signs(index, descriptor)? & !NEGATIVE == 0 { 0 } else { descriptor[array.index()] }
            }
            Expr::Unary(op, _) => {
                all(&mut samples(of(0)?).flat_map(|a| operators::unary(Integers::Unbounded, *op, &a)))
            }
            Expr::Binary(op, _) => {
                let pairs = samples(of(0)?).cartesian_product(samples(of(1)?));
                all(&mut pairs.flat_map(|(a, b)| operators::binary(Integers::Unbounded, *op, &a, &b)))
            }
            Expr::Conditional(_) => {
                let test = of(0)?;
                (if test & !ZERO == 0 { 0 } else { of(1)? }) | if test & ZERO == 0 { 0 } else { of(2)? }
            }
            Expr::Var(_) | Expr::AddressOf(_) | Expr::Offset(_) => return None,
            Expr::Cast(..) | Expr::Defined(_) => return None,
        })
    }

    /// The variables that a statement may change, each with its possible new values. `None` if it is not covered.
    fn updates(&self, node: NodeId, way: Edge, descriptor: &Descriptor) -> Option<Vec<(Option<VarId>, Vec<Signs>)>> {
        let signs = |expr: &Expr| self.signs(expr, descriptor);
        let passes = |holds: bool| vec![(None, if holds { vec![0] } else { Vec::new() })];
        let is_prologue = node < self.graph.nodes[0].at;
        Some(match &self.program.procedure(self.graph.procedure).node(node).stmt {
            Stmt::Entry | Stmt::Skip | Stmt::Return(_) => Vec::new(),
            Stmt::Assign(var, value) => vec![(Some(*var), each(signs(value)?).collect())],
            Stmt::Read(var) => vec![(Some(*var), each(ANY).collect())],
            Stmt::New(var, _) if self.role(*var) == Role::Array => vec![(Some(*var), vec![0])],
            Stmt::Print(value) => passes(signs(value)? != 0),
            Stmt::If(test) if way == Edge::False => passes(signs(test)? & ZERO != 0),
            Stmt::If(test) | Stmt::Assume(test) => passes(signs(test)? & !ZERO != 0),
            Stmt::Store([address, value]) => {
                let (array, index) = self.element(address)?;
                let stored = if signs(index)? & !NEGATIVE == 0 { 0 } else { signs(value)? };
                // The old entry may have been the last of its sign. The initial memory writes each entry only once.
                let lost = std::iter::once(0).chain(each(if is_prologue { 0 } else { ANY }));
                let old = descriptor[array.index()];
                vec![(Some(array), each(stored).cartesian_product(lost).map(|(new, lost)| old & !lost | new).collect())]
            }
            Stmt::Call { target, arguments, .. } => {
                let mut changed = Vec::new();
                for argument in arguments {
                    match argument {
                        Expr::AddressOf(var) => changed.push((Some(*var), each(ANY).collect())),
                        Expr::Var(var) if self.role(*var) == Role::Array => {
                            changed.push((Some(*var), (1..=ANY).collect()))
                        }
                        value => changed.extend(passes(signs(value)? != 0)),
                    }
                }
                changed.extend(target.map(|var| (Some(var), each(ANY).collect())));
                changed
            }
            Stmt::New(..) | Stmt::Free(_) => return None,
        })
    }

    fn spread(
        &self,
        descriptor: Descriptor,
        updates: Vec<(Option<VarId>, Vec<Signs>)>,
        into: &mut BTreeSet<Descriptor>,
    ) -> Result<(), Diagnostic> {
        let mut results = vec![descriptor];
        for (var, values) in updates {
            if into.len() + results.len() * values.len() > MOST_DESCRIPTORS {
                return Err(Diagnostic::error(format!(
                    "relational signs needs more than {MOST_DESCRIPTORS} descriptors"
                ))
                .help("fix the signs of more variables with `--set`, as in `--set x=0` or `--set n=1..`"));
            }
            let updated = results.into_iter().cartesian_product(values).map(|(mut descriptor, value)| {
                var.into_iter().for_each(|var| descriptor[var.index()] = value);
                descriptor
            });
            results = updated.collect();
        }
        into.extend(results);
        Ok(())
    }

    pub fn entry(&self, descriptors: &BTreeSet<Descriptor>) -> Entry {
        let names = named_variables(self.graph);
        let project = |descriptor: &Descriptor| names.iter().map(|(var, _)| descriptor[var.index()]).collect_vec();
        let show = |signs: Vec<Signs>| {
            let parts = names.iter().zip(signs).filter(|(_, signs)| *signs != 0).map(|((_, slot), signs)| {
                let set = show_signs(|sign| signs & sign_of(&sign.into()) != 0);
                format!("{}:{}", slot.name, if slot.role == Role::Array { &set } else { set.trim_matches(['{', '}']) })
            });
            format!("({})", { parts }.join(" "))
        };
        Entry::Set(descriptors.iter().map(project).sorted().dedup().map(show).collect())
    }
}

impl Framework for RelationalSigns<'_> {
    type Value = BTreeSet<Descriptor>;

    fn direction(&self) -> Direction {
        Direction::Forward
    }

    fn extremal(&self) -> Result<Self::Value, Diagnostic> {
        let parameters = 0..self.program.procedure(self.graph.procedure).arity as u32;
        let (updates, mut all) = (parameters.map(|var| (Some(VarId(var)), each(ANY).collect())), BTreeSet::new());
        self.spread(vec![0; self.graph.variables.len()], updates.collect(), &mut all)?;
        Ok(all)
    }

    fn bottom(&self) -> Self::Value {
        BTreeSet::new()
    }

    fn transfer(&self, edge: &GraphEdge, value: &Self::Value) -> Result<Self::Value, Diagnostic> {
        let mut current = value.clone();
        for (node, way) in &edge.path {
            for descriptor in std::mem::take(&mut current) {
                let updates = self.updates(*node, *way, &descriptor).ok_or_else(|| {
                    Diagnostic::error("relational signs covers variables and arrays, and not pointers")
                        .at(&self.program.source, edge.span)
                })?;
                self.spread(descriptor, updates, &mut current)?;
            }
        }
        if edge.own_nodes.end < self.graph.nodes[0].at.0 {
            return Ok(current);
        }
        // Temporaries would only multiply the descriptors.
        let forget = |descriptor: Descriptor| {
            let slots = descriptor.into_iter().zip(&self.graph.variables);
            slots.map(|(signs, slot)| if slot.role == Role::Temporary { ANY } else { signs }).collect()
        };
        Ok(current.into_iter().map(forget).collect())
    }

    fn join(&self, old: &Self::Value, new: &Self::Value, _: bool) -> Self::Value {
        let mut joined = old.clone();
        joined.join(new);
        joined
    }
}
