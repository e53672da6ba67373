//! The rules of a classical bit-vector analysis, as a table of what each statement generates and kills.

use crate::rules::{FactId, Form};

/// What a statement does to the fact about one variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::analyze) enum Outcome {
    Keep,
    Gen,
    Kill,
}

/// What rules can know of a variable, whatever the statement.
#[derive(Clone, Copy)]
pub(in crate::analyze) struct VariableClass {
    pub address_taken: bool,
    pub parameter: bool,
}

impl VariableClass {
    pub const ALL: [VariableClass; 4] = [
        VariableClass { address_taken: false, parameter: false },
        VariableClass { address_taken: true, parameter: false },
        VariableClass { address_taken: false, parameter: true },
        VariableClass { address_taken: true, parameter: true },
    ];

    #[inline]
    fn index(self) -> usize {
        usize::from(self.address_taken) | usize::from(self.parameter) << 1
    }
}

/// The outcomes for one form of statement, that does or does not load.
pub(in crate::analyze) struct Outcomes {
    pub(super) table: [Outcome; 16],
    /// Whether it keeps the fact for every variable that it does not name.
    pub local: bool,
}

impl Outcomes {
    #[inline]
    pub fn of(&self, class: VariableClass, assigned: bool, used: bool) -> Outcome {
        self.table[class.index() | usize::from(assigned) << 2 | usize::from(used) << 3]
    }
}

pub(in crate::analyze) struct GenKill {
    pub fact: FactId,
    pub may: bool,
    pub(super) by_form: Vec<[Outcomes; 2]>,
}

impl GenKill {
    #[inline]
    pub fn at(&self, form: Form, loads: bool) -> &Outcomes {
        &self.by_form[form as usize][usize::from(loads)]
    }
}
