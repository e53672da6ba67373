//! The rule that a reader's terms are printed as means what the terms do, at every input and width.

use fastrand::Rng;

use crate::il::arbitrary::check_property;
use crate::prove::{CheckOptions, Verdict};
use crate::readers::arbitrary::case_that_fails_at_one_point;
use crate::readers::restricted;
use crate::rules::{Claim, RuleId, RuleSet};

/// A stuck term or a width that inference rules out would make the first rule vacuous, or proved.
#[test]
fn a_failure_at_one_point_is_found_and_no_other_is() {
    check_property(60, |rng: &mut Rng| {
        let (case, [fails, holds]) = case_that_fails_at_one_point(rng);
        for (restriction, expected) in [(fails, Verdict::Refuted), (holds, Verdict::Proved)] {
            let text = restricted(&case, restriction);
            let rules = RuleSet::parse("lowered.rules", &text).unwrap_or_else(|error| panic!("{error}\n{text}"));
            assert_eq!(rules.verdict_on(Claim::Rule(RuleId(0)), &CheckOptions::default()), expected, "{text}");
        }
    });
}
