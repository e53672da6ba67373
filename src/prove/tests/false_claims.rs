//! No tactic or encoding proves a false claim, whatever satisfiable premise is added to it.

use std::time::Duration;

use fastrand::Rng;

use crate::il::arbitrary::{check_property, pick};
use crate::il::{Integers, Width};
use crate::prove::{Auditor, CheckOptions};
use crate::rules::{Claim, Form, RuleId, RuleSet};

/// Each is false at every width, for some integers A and B and some constants C and D.
const FALSE_REWRITES: [&str; 10] = [
    "udiv(A * B, B) => A",
    "A * B / B => A",
    "A * C % C => 0",
    "A / C / D => A / (C * D)",
    "A * C == B * C => A == B",
    "A / 2 => A >> 1",
    "lshr(A << C, C) => A",
    "rotl(A, C) => A << C",
    "urem(A, C) => A & (C - 1)",
    "A + 1 > A => 1",
];

/// Each can hold while some other variables have any integer values. Between them they quantify over every sort.
const MEANINGS: [&str; 10] = [
    "(exists C: Cell . C == P) && (forall V: Var . !sameBlock(&V, P)) && forall C: Cell . sameBlock(C, P) => C == P",
    "(forall V: Var . !sameBlock(&V, P)) && defined(P[1]) && forall C: Cell . C != &P[2]",
    "forall C: Cell . sameBlock(C, P) => C != &P[-1] && defined(*C)",
    "forall C: Cell . exists K: Block . sameBlock(C, K) && C != &K[-1]",
    "forall K: Block . defined(*K)",
    "forall V: Var . defined(V)",
    "exists N: Node . forall V: Var . lastDef(V) != N",
    "P * P == 9 && P < 0",
    "udiv(P, 3) > 5 && popcnt(P) == 2",
    "P == MIN",
];
const CONDITIONS: [&str; 6] =
    ["true", "K * K == 4", "!isLarge()", "!hasOtherOperator()", "!mayBe(P, _)", "!mayBe(P, K)"];

fn audit(rewrite: &str, meaning: &str, condition: &str, model: Integers) -> Vec<String> {
    let text = format!(
        "integers {model}; meta P: Var, A, B: Expr, C, D, K: Int, op: Op;
        history lastDef(X: Var): Node = if writes(&X) then here else lastDef(X);
        fact given(P) means {meaning};
        may fact mayBe(P, K) means P == K && ult(MAX, K) && K > 0;
        def isLarge() = K > MAX || ult(-1, K);
        def hasOtherOperator() = op(0, 1) == 0 && op(1, 0) == 0 && op(1, 1) == 77;
        rewrite r: {rewrite} if given(P) && {condition};"
    );
    let rules = RuleSet::parse("audit.rules", &text).unwrap();
    let options = CheckOptions { timeout: Duration::from_secs(2), ..CheckOptions::default() };
    Auditor::new(&options).audit(&rules, Claim::Rule(RuleId(0)), Form::Skip, model, |_| Width::new(8)).fooled
}

#[test]
fn nothing_proves_a_false_claim_under_any_meaning() {
    for (meaning, rewrite) in MEANINGS.into_iter().zip(FALSE_REWRITES) {
        for model in [Integers::I8, Integers::Mixed] {
            assert_eq!(audit(rewrite, meaning, "true", model), [""; 0], "{rewrite} if {meaning}, at {model}");
        }
    }
}

#[test]
fn nothing_proves_a_false_claim_under_random_premises() {
    check_property(20, |rng: &mut Rng| {
        let [rewrite, meaning, condition] = [&FALSE_REWRITES[..], &MEANINGS, &CONDITIONS].map(|all| pick(rng, all));
        let model = pick(rng, &[Integers::I8, Integers::I8, Integers::I8, Integers::I64]);
        assert_eq!(audit(rewrite, meaning, condition, model), [""; 0], "{rewrite} if {meaning} && {condition}");
    });
}

#[test]
fn the_audit_names_what_proves_a_claim() {
    let provers = audit("A * B - B * A => 0", "P == 1", "true", Integers::I8).join(", ");
    assert!(provers.contains("the tactic `AnyModel`") && provers.contains("the tactic `BitBlasted`"), "{provers}");
    assert!(audit("A + 0 => A", "P == 1", "true", Integers::I8).join(", ").contains("the encoding `Natural`"));
}
