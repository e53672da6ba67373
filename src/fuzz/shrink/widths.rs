//! The ways to shrink a `mixed` case that concern its widths.

use std::collections::BTreeSet;
use std::rc::Rc;

use itertools::iproduct;
use num_bigint::BigInt;

use super::{Cases, edited};
use crate::fuzz::case::{Case, remove_variable, unmentioned_locals};
use crate::il::{Expr, Int, Integers, Procedure, Variable, Width};

/// Each width that a declaration or an expression states.
fn stated_widths(case: &Case) -> Vec<Width> {
    let mut widths = Vec::new();
    for procedure in &case.program.procedures {
        widths.extend(procedure.variables.iter().map(|variable| variable.width).chain([procedure.result_width]));
        for operand in procedure.nodes.iter().flat_map(|node| node.stmt.operands()) {
            operand.walk(&mut |part| widths.push(procedure.width_of(part)));
        }
    }
    widths
}

/// How much its widths add to a case. The default width is free, because the text never has to state it. Otherwise
/// fewer bits are simpler, and any width of programs is simpler than any other.
pub(super) fn weight(case: &Case) -> u64 {
    let weigh = |width: Width| match width {
        Width::DEFAULT => 0,
        _ if width.is_in_programs() => u64::from(width.bits()),
        _ => u64::from(64 + width.bits()),
    };
    let variables = case.program.procedures.iter().flat_map(|procedure| &procedure.variables);
    let typed = variables.filter(|variable| variable.is_typed).count() as u64;
    stated_widths(case).into_iter().map(weigh).sum::<u64>() + typed + u64::from(case.program.has_every_width)
}

/// Removes an unused variable, the type of a parameter, or that of a result.
pub(super) fn without_declarations(case: Rc<Case>) -> Cases {
    let mut cases = Vec::new();
    for id in case.program.procedure_ids().filter(|_| case.program.is_mixed()) {
        let procedure = case.program.procedure(id);
        let mut change = |edit: &dyn Fn(&mut Procedure)| {
            cases.push(edited(&case, |case| edit(&mut case.program.procedures[id.index()])));
        };
        for var in unmentioned_locals(procedure).into_iter().rev() {
            change(&|procedure| remove_variable(procedure, var));
        }
        for index in (0..procedure.arity).filter(|index| procedure.variables[*index].width == Width::DEFAULT) {
            change(&|procedure| procedure.variables[index].is_typed = false);
        }
        change(&|procedure| procedure.result_width = Width::DEFAULT);
    }
    if case.program.has_every_width && stated_widths(&case).into_iter().all(Width::is_in_programs) {
        cases.push(edited(&case, |case| case.program.has_every_width = false));
    }
    Box::new(cases.into_iter())
}

/// Puts another width for every occurrence of one. That narrows it, or merges it with one that the case already has.
pub(super) fn with_other_widths(case: Rc<Case>) -> Cases {
    let present: BTreeSet<Width> = stated_widths(&case).into_iter().filter(|_| case.program.is_mixed()).collect();
    let mut targets: BTreeSet<Width> = Width::IN_PROGRAMS.into();
    if case.program.has_every_width {
        targets.extend((1..8).filter_map(Width::new).chain(present.iter().copied()));
    }
    let changes = iproduct!(present, Vec::from_iter(targets)).filter(|(old, new)| old != new);
    Box::new(changes.map(move |(old, new)| edited(&case, |case| Change { old, new }.apply(case))))
}

#[derive(Clone, Copy)]
struct Change {
    old: Width,
    new: Width,
}

impl Change {
    fn apply(self, case: &mut Case) {
        for procedure in &mut case.program.procedures {
            procedure.result_width = self.width(procedure.result_width);
            for (index, variable) in procedure.variables.iter_mut().enumerate() {
                variable.width = self.width(variable.width);
                variable.is_typed |= index < procedure.arity && variable.width != Width::DEFAULT;
            }
            for operand in procedure.nodes.iter_mut().flat_map(|node| node.stmt.operands_mut()) {
                *operand = self.expr(operand, &procedure.variables);
            }
        }
        case.input.arguments.iter_mut().chain(&mut case.input.reads).for_each(|value| *value = self.int(value));
    }

    fn width(self, width: Width) -> Width {
        if width == self.old { self.new } else { width }
    }

    /// `variables` have their new widths.
    fn expr(self, expr: &Expr, variables: &[Variable]) -> Expr {
        match expr.map_children(|child| self.expr(child, variables)) {
            Expr::Int(value) => Expr::Int(self.int(&value)),
            Expr::Load(address, width) => Expr::Load(address, self.width(width)),
            Expr::Cast(_, to, operand) if self.width(to) == operand.width(variables) => Expr::clone(&operand),
            Expr::Cast(cast, to, operand) => Expr::Cast(cast, self.width(to), operand),
            other => other,
        }
    }

    /// A number near `MIN` or `MAX` stays as near it, since that is likely to be why the case fails.
    fn int(self, value: &Int) -> Int {
        if value.width() != self.old {
            return value.clone();
        }
        let sign_bit = |width: Width| BigInt::from(1) << (width.bits() - 1);
        let distance = value.unsigned(self.old.bits()) - sign_bit(self.old);
        let is_near_limit = self.old.bits() > 4 && distance.bits() <= 2;
        let moved = if is_near_limit { (sign_bit(self.new) + distance).into() } else { value.clone() };
        Integers::Mixed.wrap(&moved, self.new)
    }
}
