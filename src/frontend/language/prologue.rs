//! The statements that build a procedure's initial memory. They come before `qs`, and have no place in the source.

use super::lower::Code;
use super::memory::{Bounds, Initial, Setting, initial_value};
use super::sketch::{MOST_UNROLLED, Role, Slot};
use crate::il::{BinaryOp, Expr, Jump, NodeId, Stmt, VarId};

/// Whether `slot` of the main program is left open by `settings`, and so is a parameter of `main`.
pub(super) fn is_open(slot: &Slot, settings: &[Setting]) -> bool {
    let value = initial_value(settings, slot.name.trim_end_matches('#'));
    slot.is_input
        && match slot.role {
            Role::Scalar => value.is_none_or(|value| value.bounds().iter().any(|bounds| bounds.exact().is_none())),
            Role::Length => value.and_then(Initial::length).is_none(),
            Role::Array | Role::Temporary => false,
        }
}

impl Code {
    /// Tells analyses that a parameter is no pointer, since only integers are ordered.
    pub(super) fn assume_integer(&mut self, var: VarId) {
        self.prepare(Stmt::Assume(Expr::binary(BinaryOp::Le, Expr::Var(var), Expr::Var(var))));
    }

    pub(super) fn prologue(&mut self, slots: &[Slot], settings: &[Setting]) {
        for (index, slot) in slots.iter().enumerate().filter(|(_, slot)| slot.shared.is_none()) {
            let var = self.renamed[index];
            let value = initial_value(settings, &slot.name).filter(|_| slot.is_input);
            match (slot.role, value) {
                (Role::Scalar, Some(Initial::Scalar(bounds))) => match bounds.exact() {
                    Some(value) => self.prepare(Stmt::Assign(var, Expr::Int(value.clone()))),
                    None => self.confine(var, bounds),
                },
                (Role::Array, _) => {
                    let size = self.renamed[index + 1];
                    let known = slot.length.or(value.and_then(Initial::length)).map(|length| Expr::int(length as i64));
                    match known.clone() {
                        Some(length) => self.prepare(Stmt::Assign(size, length)),
                        None => self.confine(size, &Bounds { low: Some(1.into()), high: None }),
                    }
                    self.prepare(Stmt::New(var, known.unwrap_or(Expr::Var(size))));
                    if slot.is_input {
                        self.fill(var, size, value.unwrap_or(&Initial::Uniform(Bounds::default(), None)));
                    }
                }
                _ => {}
            }
        }
    }

    fn prepare(&mut self, stmt: Stmt) {
        self.push(stmt, self.nowhere);
    }

    fn confine(&mut self, var: VarId, Bounds { low, high }: &Bounds) {
        for (op, bound) in [(BinaryOp::Ge, low), (BinaryOp::Le, high)] {
            if let Some(bound) = bound {
                self.prepare(Stmt::Assume(Expr::binary(op, Expr::Var(var), Expr::Int(bound.clone()))));
            }
        }
    }

    /// An entry that is not known is read, so that some input gives each memory that `bounds` allows.
    fn set_entry(&mut self, array: VarId, index: Expr, bounds: &Bounds) {
        let value = bounds.exact().cloned().map(Expr::Int).unwrap_or_else(|| {
            let entry = self.scratch("%entry");
            self.prepare(Stmt::Read(entry));
            self.confine(entry, bounds);
            Expr::Var(entry)
        });
        self.prepare(Stmt::Store([Expr::offset(Expr::Var(array), index), value]));
    }

    fn fill(&mut self, array: VarId, size: VarId, value: &Initial) {
        match value {
            Initial::Uniform(bounds, length) if length.is_none_or(|length| length > MOST_UNROLLED) => {
                let index = self.scratch("%position");
                self.prepare(Stmt::Assign(index, Expr::int(0)));
                let again = self.next();
                self.set_entry(array, Expr::Var(index), bounds);
                self.prepare(Stmt::Assign(index, Expr::binary(BinaryOp::Add, Expr::Var(index), Expr::int(1))));
                let test = self.next();
                self.prepare(Stmt::If(Expr::binary(BinaryOp::Lt, Expr::Var(index), Expr::Var(size))));
                self.nodes[test.index()].jump = Jump::Branch { then: again, otherwise: NodeId(test.0 + 1) };
            }
            _ => {
                for (index, bounds) in value.bounds().iter().cycle().take(value.length().unwrap_or(0)).enumerate() {
                    self.set_entry(array, Expr::int(index as i64), bounds);
                }
            }
        }
    }
}
