//! What the encoding assumes of states can hold, and each step keeps it.

use super::{is_satisfiable, with_encoder};
use crate::il::Integers;
use crate::prove::encode::{Encoder, Encoding, State};
use crate::prove::smt::Term;
use crate::rules::Form;

/// Some cell holds a pointer to a block that never existed, or to a variable whose address is not taken; or some
/// variable holds a value of another width than its own; or some block is live without existing.
fn is_ill_formed(encoder: &mut Encoder<'_>, state: &State) -> Term {
    let (block, offset) =
        (encoder.constant("some", encoder.block_sort()), encoder.constant("some", encoder.arithmetic.sort()));
    let held = encoder.load(state, encoder.pointer(block, offset));
    let is_known = encoder.is_local(held.block).select(encoder.is_taken(held.block), state.has(held.block));
    let is_variable = encoder.is_local(block) | !encoder.is_heap(block);
    let has_wrong_width = held.is_defined() & is_variable & !held.width.equals(encoder.variable_width(block));
    let is_bad_pointer = held.is_int | !is_known | !held.width.equals(encoder.default_width());
    held.is_pointer & is_bad_pointer | has_wrong_width | state.is_live(block) & !state.has(block)
}

#[test]
fn every_form_can_execute_and_keeps_the_state_well_formed() {
    for (model, form) in itertools::iproduct!(Integers::ALL, Form::ALL) {
        with_encoder(Encoding::Exact, model, |encoder| {
            let before = State::unknown("s", form == Form::Entry);
            let (statement, valid) = encoder.any_statement(form);
            let step = encoder.step(&statement, &before);
            let target = statement.target.map_or(Term::TRUE, |target| encoder.is_local(target));
            let executes = valid & target & step.executes & step.choice;
            assert!(
                is_satisfiable(encoder.finish(&[executes]).unwrap().assertions),
                "`{}` cannot execute at {model}",
                form.outline()
            );
            let broken = is_ill_formed(encoder, &before) | is_ill_formed(encoder, &step.after);
            assert!(
                !is_satisfiable(encoder.finish(&[executes, broken]).unwrap().assertions),
                "`{}` at {model}",
                form.outline()
            );
        });
    }
}

#[test]
fn the_check_notices_a_pointer_to_nowhere() {
    with_encoder(Encoding::Exact, Integers::I8, |encoder| {
        let variable = encoder.constant("x", encoder.block_sort());
        let wild = encoder.pointer(encoder.fresh_block(), encoder.arithmetic.small(0));
        let state = State::unknown("s", false).with_write(encoder.address_of(variable), wild);
        assert!(is_satisfiable(vec![is_ill_formed(encoder, &state)]));
    });
}
