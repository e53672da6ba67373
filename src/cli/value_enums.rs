//! Lets the library's enums be the values of flags, so that the library itself does not depend on clap.
//!
//! A value's name is the one that its enum gives through strum, and its help is the variant's doc comment. Programs
//! outside this crate may rely on the impls for the public enums.

use clap::ValueEnum;
use clap::builder::PossibleValue;
use strum::{EnumMessage, VariantArray};

use crate::analyze::AnalysisFormat;
use crate::equations::EquationSolver;
use crate::fixpoint::Strategy;
use crate::leaks::{IndexFlow, OverlapTest};
use crate::textbook::{Table, Widening};

/// Takes an enum, and the variants that have a second name.
macro_rules! value_enum {
    ($enum:ty $(, $variant:ident = $alias:literal)* $(,)?) => {
        impl ValueEnum for $enum {
            fn value_variants<'a>() -> &'a [Self] {
                Self::VARIANTS
            }

            fn to_possible_value(&self) -> Option<PossibleValue> {
                let aliases: &[(Self, &'static str)] = &[$((Self::$variant, $alias)),*];
                let own = aliases.iter().filter(|(variant, _)| variant == self).map(|(_, alias)| *alias);
                Some(PossibleValue::new(<&'static str>::from(self)).help(self.get_documentation()).aliases(own))
            }
        }
    };
}

value_enum!(AnalysisFormat, Text = "listing");
value_enum!(EquationSolver);
value_enum!(IndexFlow);
value_enum!(OverlapTest);
value_enum!(Strategy, ReversePostorder = "rpo", StrongComponents = "scc");
value_enum!(Widening);
value_enum!(
    Table,
    ReachingDefinitions = "rd",
    LiveVariables = "lv",
    AvailableExpressions = "ae",
    VeryBusyExpressions = "vb",
    DangerousVariables = "dv",
    FaintVariables = "fv",
    StronglyLiveVariables = "slv",
    Signs = "ds",
    Constants = "cp",
    Intervals = "ia",
    RelationalSigns = "rs",
);
