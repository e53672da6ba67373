//! Compares a program with its optimised form. Every run that does not get stuck must be kept.

use crate::fuzz::case::{Behaviour, Case, End, diverges};
use crate::fuzz::finding::{Culprit, Fault};
use crate::il::Program;
use crate::interp::{Halt, Limit, Limits};

pub(in crate::fuzz) fn compare(case: &Case, original: &Behaviour, optimized: &Program) -> Option<Fault> {
    let fault = |breach: &str| Fault::new(Culprit::Optimizer, format!("the optimised program {breach}"));
    // What a user gets is the text.
    let optimized = &match Program::parse("optimised.il", &optimized.to_string()) {
        Ok(reread) => reread,
        Err(error) => return Some(fault(&format!("cannot be read back: {}", error.message()))),
    };
    let limits = Limits { steps: 4 * case.limits.steps, cells: 4 * case.limits.cells, ..case.limits };
    let changed = || Behaviour::of(case.input.start(optimized, limits), case.input.script());
    let difference = match &original.end {
        end if end.is_observable() => original.difference(&changed()),
        End::Halted(Halt::Limit(Limit::Steps)) if diverges(case) => endless_difference(original, &changed()),
        _ => None,
    };
    difference.map(|difference| fault(&difference))
}

/// The original never ends, so the other run must not, and the two must print alike for as long as both were watched.
fn endless_difference(original: &Behaviour, changed: &Behaviour) -> Option<String> {
    if !matches!(changed.end, End::Halted(Halt::Limit(_))) {
        return Some(format!("{}, where the original never ends", changed.end.describe()));
    }
    let (old, new) = original.script.output.iter().zip(&changed.script.output).find(|(old, new)| old != new)?;
    Some(format!("prints {new}, where the original prints {old}"))
}
