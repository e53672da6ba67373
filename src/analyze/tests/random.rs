//! Small random programs, and random rules, in which patterns often match.

use fastrand::Rng;

use crate::il::Program;
use crate::il::arbitrary::pick;

/// Fills each `$name` in `template` with one of its `choices`, which may hold more.
fn fill(rng: &mut Rng, template: &str, choices: &[(&str, &[&str])]) -> String {
    let Some((name, options)) = choices.iter().find(|(name, _)| template.contains(name)) else {
        return template.to_owned();
    };
    let filled = template.replacen(name, pick(rng, options), 1);
    fill(rng, &filled, choices)
}

/// With `loops`, jumps go anywhere, so that some loops have two entries and some have no exit.
pub fn program(rng: &mut Rng, integers: &str, loops: bool) -> Program {
    const PARTS: [(&str, &[&str]); 4] = [
        ("$test", &["$v", "$v == $c", "$v < $c", "$v < $v", "$value"]),
        (
            "$value",
            &["$c", "$c", "$v", "$v", "&$v", "*$v", "$v + $c", "$v + $v", "$v * $c", "$v - $v + $c", "$v[$c]", "-$v"],
        ),
        ("$v", &["a", "b", "c", "d"]),
        ("$c", &["0", "1", "2"]),
    ];
    const STATEMENTS: [&str; 16] = [
        "$v := $value",
        "$v := $value",
        "$v := $value",
        "$v := $value",
        "$v := $c",
        "*$v := $value",
        "$v := read",
        "$v := new 2",
        "$v := call main($value)",
        "call main($v)",
        "print $value",
        "assume $test",
        "free $v",
        "skip",
        "return $v",
        "return",
    ];
    let length = rng.usize(2..14);
    let mut text = format!("integers {integers};\nproc main(a) {{\n");
    for index in 0..length {
        let mut label = || format!("l{}", rng.usize(if loops { 0 } else { index + 1 }..=length));
        let (first, second) = (label(), label());
        let template = match rng.u8(..12) {
            0..=2 => format!("if $test goto {first} else l{}", index + 1),
            3 => format!("goto {first}, {second}"),
            _ => pick(rng, &STATEMENTS).to_owned(),
        };
        text += &format!("l{index}: {};\n", fill(rng, &template, &PARTS));
    }
    // The naive evaluation finds no solutions for an unused `Int` unless the procedure has one.
    Program::parse("random.il", &format!("{text}l{length}: print 0; }}")).unwrap()
}

const DECLARATIONS: &str = "
meta X, Y, Z: Var, C: Int, E, A: Expr, N: Node, op: Op;
future later(X: Var): Bool = uses(X) || later(X);
def writesMemory() = stmt[*_ := _] || stmt[free _] || stmt[call];
def mayDef(X) = assigns(X) || addressTaken(X) && writesMemory();
def unchanged(E) = (forall Y . mentions(E, Y) => !mayDef(Y)) && (readsMemory(E) => !writesMemory());
fact one(X) means X;  fact two(X, Y) means X == Y;  fact value(X, C) means X == C;  fact held(X, E) means X == E;
fact about(E) means E;  fact flag() means true;  fact never() means false;
may fact some(X) means X;  may fact pair(X, Y) means X == Y;  may fact place(X, N) means X;  may fact saw(X, C) means X == C;
fact linked(X, Y) means X == Y;  fact good(E) means E;
backward fact gone(X) means unobserved(&X);  backward may fact wanted(X) means later(X);
";

const STATIC: [&str; 30] = [
    "stmt[$x := $x]",
    "stmt[$x := E]",
    "stmt[$x := C]",
    "stmt[$x := &$x]",
    "stmt[$x := *$x]",
    "stmt[*$x := E]",
    "stmt[if $x == C]",
    "stmt[$x := op($x, _)]",
    "stmt[call]",
    "stmt[entry]",
    "stmt[return _]",
    "assigns($x)",
    "assigns($x)",
    "uses($x)",
    "!uses($x)",
    "!assigns($x)",
    "!mayDef($x)",
    "!mayDef($x)",
    "addressTaken($x)",
    "!addressTaken($x)",
    "isParameter($x)",
    "loads()",
    "!loads()",
    "$x != $x",
    "$x == $x",
    "occurs(E)",
    "occurs([$x + C])",
    "!stmt[_ := _]",
    "!writesMemory()",
    "(forall Z . uses(Z) => !addressTaken(Z))",
];
const ON_EXPRESSIONS: [&str; 7] = [
    "unchanged([*E])",
    "mentions([E + $x], $x)",
    "unchanged(E)",
    "unchanged(E)",
    "mentions(E, $x)",
    "!readsMemory(E)",
    "E == [$x]",
];
const MUST: [&str; 9] = [
    "one($x)",
    "two($x, $x)",
    "two($x, $x)",
    "value($x, C)",
    "held($x, E)",
    "held($x, [*$x])",
    "about(E)",
    "about([$x])",
    "flag()",
];
const MAY: [&str; 5] = ["some($x)", "pair($x, $x)", "pair($x, $x)", "place($x, N)", "saw($x, C)"];

/// One-point rules, and rules that read what they derive.
const ONE_POINT: [&str; 13] = [
    "if E == [A - C] && good(A) then good(E)",
    "if stmt[skip] && linked(X, Y)@in then two(X, Y)@out",
    "if two(X, Y) then linked(X, Y)",
    "if linked(X, Y) then linked(Y, X)",
    "if linked(X, Y) && linked(Y, Z) then linked(X, Z)",
    "if one(X) then good([X])",
    "if true then good([C])",
    "if good(A) && good(E) then good([op(A, E)])",
    "if held(X, E) && good([X]) then good(E)",
    "if held(X, E) && good(E) then good([X])",
    "if linked(X, Y) && good([Y]) then good([X])",
    "if stmt[X := E] && good(E)@in then one(X)@out",
    "if stmt[X := Y] && linked(Y, Z)@in then two(X, Z)@out",
];

/// A premise over `atoms`, which are what the rule may read and stay monotone.
fn premise(rng: &mut Rng, atoms: &[String], depth: u32) -> String {
    let part = |rng: &mut Rng| match rng.u8(..12) {
        0 | 1 if depth > 0 => format!("({} || {})", premise(rng, atoms, depth - 1), premise(rng, atoms, depth - 1)),
        2 if depth > 0 => format!("(exists Z . {})", premise(rng, atoms, depth - 1)),
        3..=6 => pick(rng, atoms),
        7 => pick(rng, &ON_EXPRESSIONS).to_owned(),
        _ => pick(rng, &STATIC).to_owned(),
    };
    (0..rng.u8(1..=depth as u8 + 2)).map(|_| part(rng)).collect::<Vec<_>>().join(" && ")
}

/// The declarations, and then monotone rules with no regard for soundness. Some may be ill typed or not runnable.
pub fn rules(rng: &mut Rng, one_point: bool) -> (&'static str, Vec<String>) {
    let variables: [(&str, &[&str]); 1] = [("$x", &["X", "X", "Y", "Y", "Z"])];
    let read = |plain: &[&str], negated: &[&str]| -> Vec<String> {
        let negated = negated.iter().filter(|atom| !atom.contains(['C', 'E'])).map(|atom| format!("!{atom}@in"));
        plain.iter().map(|atom| format!("{atom}@in")).chain(negated).collect()
    };
    let mut rules: Vec<String> =
        ONE_POINT.iter().filter(|_| one_point && rng.u8(..4) > 0).map(|rule| rule.to_string()).collect();
    for _ in 0..rng.usize(6..20) {
        let (conclusion, atoms, from, to) = match rng.u8(..12) {
            0..=5 => (
                pick(rng, &MUST),
                read(&MUST, &MAY),
                "@in",
                pick(rng, &["@out", "@out", "@out", "@out[true]", "@out[false]"]),
            ),
            6 => ("never()", read(&MUST, &MAY), "", "@out[true]"),
            7..=9 => (pick(rng, &[&MAY[..], &["place($x, here)"]].concat()), read(&MAY, &MUST), "@in", "@out"),
            _ => {
                let fact = pick(rng, &["gone($x)", "wanted($x)"]);
                (fact, ["@out", "@out", "@out[true]"].map(|at| format!("{fact}{at}")).into(), "@out", "@in")
            }
        };
        let conclusion = fill(rng, conclusion, &variables);
        let kept = if rng.bool() && !from.is_empty() { format!("{conclusion}{from} && ") } else { String::new() };
        let condition = premise(rng, &atoms, u32::from(kept.is_empty()));
        rules.push(format!("if {kept}{} then {conclusion}{to}", fill(rng, &condition, &variables)));
    }
    (DECLARATIONS, rules.iter().enumerate().map(|(index, rule)| format!("rule r{index}: {rule};\n")).collect())
}
