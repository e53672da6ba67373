//! Small random programs, and random rules, in which patterns often match.

use fastrand::Rng;

use crate::il::Program;
use crate::il::arbitrary::pick;

/// Fills each `$name` in `template` with one of its `choices`, which may hold more.
fn fill(rng: &mut Rng, template: &str, choices: &Choices) -> String {
    let Some((name, options)) = choices.iter().find(|(name, _)| template.contains(name)) else {
        return template.to_owned();
    };
    let filled = template.replacen(name, pick(rng, options), 1);
    fill(rng, &filled, choices)
}

type Choices = [(&'static str, &'static [&'static str])];

const PARTS: &Choices = &[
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

/// `b` and `c` are i8, and `d` is i32. The program's `plus` is the one of [`MIXED_DECLARATIONS`] at i8, but not at i32.
const MIXED_HEADING: &str = "integers mixed;
operator plus(a: i8, b: i8): i8 = a + b requires a != b;
operator plus(a: i32, b: i32): i32 = a - b;
operator pick(a: i8, b: i8, c: i8, d: i32): i32 = a + b + c ? d : 0;
proc main(a, b: i8, e: i64) { var c: i8; var d: i32;";
const MIXED_PARTS: &Choices = &[
    ("$test", &["$b", "$b == $c", "d == $c", "$p == $c", "$b < $b", "i8($byte)", "$long"]),
    (
        "$byte",
        &[
            "$c",
            "$c",
            "$b",
            "*$p",
            "$b + $c",
            "$b + $b",
            "trunc<i8>(d)",
            "plus($b, $c)",
            "$c ? $b : $b",
            "i8($c) ? $b : 0",
        ],
    ),
    (
        "$word",
        &[
            "$c",
            "d + $c",
            "*$p",
            "zext<i32>($b)",
            "sext<i32>($b)",
            "zext<i32>(i8($c))",
            "plus(d, $c)",
            "pick($b, $b, $c, d)",
        ],
    ),
    ("$long", &["$c", "$p", "&$p", "&$b", "*$p", "$p + $c", "zext<i64>($b)", "sext<i64>(d)"]),
    ("$b", &["b", "c"]),
    ("$p", &["a", "e"]),
    ("$c", &["0", "1", "-1"]),
];
const MIXED_STATEMENTS: [&str; 16] = [
    "$b := $byte",
    "$b := $byte",
    "$b := $byte",
    "d := $word",
    "d := $word",
    "$p := $long",
    "$p := $long",
    "*$p := i8($byte)",
    "*$p := $long",
    "$b := read",
    "$p := new 1",
    "$p := call main($long, $byte, $p)",
    "print i32($word)",
    "assume $test",
    "skip",
    "return $p",
];

/// With `loops`, jumps go anywhere, so that some loops have two entries and some have no exit.
pub fn program(rng: &mut Rng, integers: &str, loops: bool) -> Program {
    // The naive evaluation tries a zero for an unused `Int` at each width, and the engine only those of the procedure.
    let (mut text, parts, statements, zeros) = match integers {
        "mixed" => (
            MIXED_HEADING.to_owned(),
            MIXED_PARTS,
            MIXED_STATEMENTS,
            "print i8(0); print i16(0); print i32(0); print 0",
        ),
        _ => (format!("integers {integers};\nproc main(a) {{\n"), PARTS, STATEMENTS, "print 0"),
    };
    let length = rng.usize(2..14);
    for index in 0..length {
        let mut label = || format!("l{}", rng.usize(if loops { 0 } else { index + 1 }..=length));
        let (first, second) = (label(), label());
        let template = match rng.u8(..12) {
            0..=2 => format!("if $test goto {first} else l{}", index + 1),
            3 => format!("goto {first}, {second}"),
            _ => pick(rng, &statements).to_owned(),
        };
        text += &format!("l{index}: {};\n", fill(rng, &template, parts));
    }
    Program::parse("random.il", &format!("{text}l{length}: {zeros}; }}")).unwrap_or_else(|error| panic!("{error}"))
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

/// These follow [`DECLARATIONS`], in a file that claims `mixed`.
const MIXED_DECLARATIONS: &str = "
width W, V; width S in 8, 32; width Odd in 1, 7, 8, 40, 128;
meta D: Int, K: Int<Odd>, B: Var<i8>, U: Var<S>;
operator plus(a, b) = a + b requires a != b;
operator pick(a: i8, b: i8, c: i8, d: i32): i32 = a + b + c ? d : 0;
fact byte(B) means B;  fact odd(X, K) means X && K;
may fact loose(X, C) means X && C;  may fact oddly(X, K) means X && K;
backward fact goneByte(B) means unobserved(&B);
";
const MIXED_STATIC: [&str; 24] = [
    "stmt[$x := 0]",
    "!stmt[$x := 1]",
    "stmt[$x := -1 + $x]",
    "stmt[$x := zext<W>($x)]",
    "stmt[$x := zext<W>(C)]",
    "stmt[$x := sext<S>(E)]",
    "!stmt[_ := trunc<i8>($x)]",
    "stmt[$x := plus($x, C)]",
    "stmt[$x := pick($x, _, C, _)]",
    "stmt[$x := 1 ? A : E]",
    "stmt[B := E]",
    "stmt[U := E]",
    "stmt[*$x := S(E)]",
    "occurs([*$x])",
    "!occurs([*$x])",
    "occurs([S(*$x)])",
    "occurs([plus(A, 1)])",
    "isIntegerParameter($x)",
    "!isIntegerParameter($x)",
    "C == 0",
    "stmt[_ := D] && (sext<i128>(D) < 0 ? 1 : D)",
    "(exists U . uses(U) || assigns(U))",
    "(forall B . !assigns(B))",
    "(loads() || stmt[_ := C] && stmt[_ := D] && C < D)",
];
/// Equations whose solutions the procedure may lack. The naive evaluation finds those only outside a disjunction.
const EQUATIONS: [&str; 6] = [
    "C == MAX",
    "stmt[_ := D] && C == zext<W>(D)",
    "stmt[_ := D] && C == trunc<V>(D) + 1",
    "stmt[_ := D] && C == plus(D, 1)",
    "E == [zext<W>($x)]",
    "E == [$x + 200]",
];
const ODD_EQUATIONS: [&str; 2] = ["K == -1", "stmt[_ := D] && K == trunc<Odd>(D)"];
const MIXED_MUST: [&str; 9] = [
    "byte($x)",
    "odd($x, K)",
    "value($x, 1)",
    "held($x, [$x + 1])",
    "held($x, [zext<W>($x)])",
    "about([S(*$x)])",
    "about([plus($x, $x)])",
    "about([0 ? $x : $x])",
    "about([trunc<Odd>($x)])",
];
const MIXED_MAY: [&str; 4] = ["loose($x, C)", "loose($x, W(1))", "oddly($x, K)", "saw($x, MIN)"];
const MIXED_ONE_POINT: [&str; 5] = [
    "if good(A) then good([zext<W>(A)])",
    "if good(A) && E == [sext<S>(A)] then good(E)",
    "if good(A) && good(E) then good([plus(A, E)])",
    "if good(A) then good([1 ? A : A])",
    "if value(X, 0) then good([X])",
];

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
fn premise(rng: &mut Rng, atoms: &[String], tests: &[&str], depth: u32) -> String {
    let part = |rng: &mut Rng| match rng.u8(..12) {
        0 | 1 if depth > 0 => {
            format!("({} || {})", premise(rng, atoms, tests, depth - 1), premise(rng, atoms, tests, depth - 1))
        }
        2 if depth > 0 => format!("(exists Z . {})", premise(rng, atoms, tests, depth - 1)),
        3..=6 => pick(rng, atoms),
        7 => pick(rng, &ON_EXPRESSIONS).to_owned(),
        _ => pick(rng, tests).to_owned(),
    };
    (0..rng.u8(1..=depth as u8 + 2)).map(|_| part(rng)).collect::<Vec<_>>().join(" && ")
}

/// The declarations, and then monotone rules with no regard for soundness. Some may be ill typed or not runnable.
/// With `widths`, the file claims `mixed` beside other models, and its rules speak of widths.
pub fn rules(rng: &mut Rng, one_point: bool, widths: bool) -> (String, Vec<String>) {
    let with = |plain: &[&'static str], mixed: &[&'static str]| [plain, if widths { mixed } else { &[] }].concat();
    let (must, may, tests) = (with(&MUST, &MIXED_MUST), with(&MAY, &MIXED_MAY), with(&STATIC, &MIXED_STATIC));
    let variables: [(&str, &[&str]); 1] = [("$x", &["X", "X", "Y", "Y", "Z"])];
    let read = |plain: &[&str], negated: &[&str]| -> Vec<String> {
        let negated = negated.iter().filter(|atom| !atom.contains(['C', 'E', 'K'])).map(|atom| format!("!{atom}@in"));
        plain.iter().map(|atom| format!("{atom}@in")).chain(negated).collect()
    };
    let mut closing = with(&ONE_POINT, &MIXED_ONE_POINT);
    // With more expressions, the naive evaluation would take too long to try each operator on each pair.
    closing.retain(|rule| !widths || !rule.contains("op(A, E)"));
    let mut rules: Vec<String> =
        closing.iter().filter(|_| one_point && rng.u8(..4) > 0).map(|rule| rule.to_string()).collect();
    for _ in 0..rng.usize(6..20) {
        let (conclusion, atoms, from, to) = match rng.u8(..12) {
            0..=5 => (
                pick(rng, &must),
                read(&must, &may),
                "@in",
                pick(rng, &["@out", "@out", "@out", "@out[true]", "@out[false]"]),
            ),
            6 => ("never()", read(&must, &may), "", "@out[true]"),
            7..=9 => (pick(rng, &[&may[..], &["place($x, here)"]].concat()), read(&may, &must), "@in", "@out"),
            _ => {
                let fact = pick(rng, &with(&["gone($x)", "wanted($x)"], &["goneByte($x)"]));
                (fact, ["@out", "@out", "@out[true]"].map(|at| format!("{fact}{at}")).into(), "@out", "@in")
            }
        };
        let conclusion = fill(rng, conclusion, &variables);
        let kept = if rng.bool() && !from.is_empty() { format!("{conclusion}{from} && ") } else { String::new() };
        let mut condition = premise(rng, &atoms, &tests, u32::from(kept.is_empty()));
        if conclusion.contains('K') && kept.is_empty() {
            condition += &format!(" && {}", pick(rng, &ODD_EQUATIONS));
        } else if widths && rng.u8(..5) == 0 {
            condition += &format!(" && {}", pick(rng, &EQUATIONS));
        }
        rules.push(format!("if {kept}{} then {conclusion}{to}", fill(rng, &condition, &variables)));
    }
    let declarations = if widths {
        format!("integers i8 i32 mixed; {DECLARATIONS}{MIXED_DECLARATIONS}")
    } else {
        DECLARATIONS.to_owned()
    };
    (declarations, rules.iter().enumerate().map(|(index, rule)| format!("rule r{index}: {rule};\n")).collect())
}
