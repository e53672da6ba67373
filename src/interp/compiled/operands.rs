//! Reads the registers of a frame, and finds out why where one holds the wrong thing.

use super::code::Register;
use super::store::{INTEGER, Slot, UNSET};
use super::word::Word;
use crate::il::{BinaryOp, VarId};
use crate::interp::Stuck;

/// Only a variable's register can be unset.
#[inline(always)]
pub(super) fn value<W: Word>(frame: &[Slot<W>], register: Register) -> Result<Slot<W>, Stuck> {
    match &frame[register as usize] {
        Slot { tag: UNSET, .. } => Err(Stuck::UnsetVariable(VarId(register))),
        Slot { tag, word } => Ok(Slot { tag: *tag, word: word.clone() }),
    }
}

#[inline(always)]
pub(super) fn integer<W: Word>(frame: &[Slot<W>], register: Register) -> Result<&W, Stuck> {
    match &frame[register as usize] {
        Slot { tag: INTEGER, word } => Ok(word),
        _ => Err(value(frame, register).err().unwrap_or(Stuck::NotAnInteger)),
    }
}

#[inline(always)]
pub(super) fn pointer<W: Word>(frame: &[Slot<W>], register: Register) -> Result<&Slot<W>, Stuck> {
    match &frame[register as usize] {
        slot if slot.is_pointer() => Ok(slot),
        _ => Err(Stuck::NotAPointer(value(frame, register)?.word.to_int())),
    }
}

#[inline(always)]
pub(super) fn binary<W: Word>(frame: &[Slot<W>], op: BinaryOp, left: Register, right: Register) -> Result<W, Stuck> {
    let operands = (&frame[left as usize], &frame[right as usize]);
    if operands.0.tag | operands.1.tag == INTEGER {
        operands.0.word.binary(op, &operands.1.word)
    } else {
        compare_pointers(frame, op, left, right).map(|truth| W::from_small(i64::from(truth)))
    }
}

#[cold]
fn compare_pointers<W: Word>(frame: &[Slot<W>], op: BinaryOp, left: Register, right: Register) -> Result<bool, Stuck> {
    let equal = value(frame, left)? == value(frame, right)?;
    match op {
        BinaryOp::Eq => Ok(equal),
        BinaryOp::Ne => Ok(!equal),
        _ => Err(Stuck::NotAnInteger),
    }
}
