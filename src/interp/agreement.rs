//! Holds the fast interpreter to the small-step machine.

use fastrand::Rng;

use super::compiled::{self, Start, Stop, World};
use super::{Datum, Environment, Halt, Limit, Limits, Machine, Script, Stuck, Value};
use crate::il::arbitrary::{self, check_property, pick};
use crate::il::{Int, Integers, NodeId, Operator, PrintStyle, ProcId, Program, VarId, Width};

impl World for Script {
    fn read(&mut self, _: (ProcId, NodeId), width: Width) -> Result<Int, Stop> {
        Ok(Environment::read(self, width).ok_or(Stuck::NoInput)?)
    }

    fn print(&mut self, _: (ProcId, NodeId), value: &Int, _: PrintStyle) -> Result<(), Stop> {
        Environment::print(self, value);
        Ok(())
    }

    fn choose(&mut self, count: usize, is_open: &mut dyn FnMut(usize) -> bool) -> usize {
        // Probing must leave no trace.
        (0..count).for_each(|index| _ = is_open(index));
        Environment::choose(self, count)
    }
}

/// Returns how the runs ended, unless the machine hit a limit, which the two count differently.
fn compare(rng: &mut Rng, program: &Program) -> Option<Stop> {
    let main = &program.procedures[0];
    let parameters = main.variables[..main.arity].iter();
    let arguments: Vec<Int> =
        parameters.map(|parameter| arbitrary::int_at(rng, program.model, parameter.width)).collect();
    let mut slow = Script { input: (0..6).map(|_| arbitrary::int(rng, program.model)).collect(), ..Script::default() };
    slow.choices = (0..20).map(|_| rng.usize(..6)).collect();
    let mut fast = slow.clone();

    let limits = Limits { steps: 300, cells: 1000, call_depth: 20 };
    let mut machine = Machine::start(program, ProcId(0), arguments.iter().cloned().map(Value::Int).collect(), limits);
    let expected = match machine.run(&mut slow) {
        Ok(result) => Stop::Returned(result.and_then(|value| value.into_int().ok())),
        Err(Halt::Limit(_)) => return None,
        Err(halt) => Stop::Halted(halt),
    };
    let initial: Vec<_> = (0..).map(VarId).zip(arguments.into_iter().map(Datum::Int)).collect();
    let limits = Limits { cells: 90_000, ..limits };
    let start = Start { main: ProcId(0), initial: &initial, limits, keep_variables: true, watch: &[NodeId(1)] };
    let exit = compiled::execute(program, start, &mut fast).unwrap();
    match (&exit.stop, &expected) {
        // A statement with two faults may report either.
        (Stop::Halted(Halt::Stuck(_) | Halt::Limit(Limit::IntegerSize)), Stop::Halted(Halt::Stuck(_))) => {}
        (found, _) => assert_eq!(*found, expected, "{program}"),
    }
    assert_eq!(fast, slow, "{program}");
    assert_eq!(exit.places.last(), Some(&(machine.frame().procedure, machine.frame().node)), "{program}");
    Some(expected)
}

/// Mostly keeps integers and pointers apart, so that runs go far.
fn plausible_program(rng: &mut Rng) -> Program {
    let model = pick(rng, &Integers::ALL);
    let mut text = format!("integers {model}; operator half(x) = x / 2 requires x % 2 == 0 || x > 2;");
    let narrow = if model.is_mixed() { "var n: i8; n := 100;" } else { "" };
    for name in ["main", "f"] {
        text += &format!("proc {name}(a, b) {{ {narrow} c := 1; p := new 3; p[0] := a; p[1] := b; q := &b;");
        for label in 0..10 {
            let [x, y] = [(); 2].map(|()| pick(rng, &["a", "b", "c"]));
            let [e, f] = [(); 2].map(|()| integer(rng, model, 2));
            let [l, m] = [(); 2].map(|()| rng.u8(label.max(1) - 1..10));
            let stmt = match rng.u8(..20) {
                0 | 1 => format!("if {e} goto l{l} else l{m}"),
                2 => format!("{x} := {x} < {y}; if {x} goto l{l} else l{m}"),
                3 => format!("goto l{l}, l{m}"),
                4 => format!("assume {e}"),
                5 => format!("{} := {e}", pick(rng, &["*q", "p[0]", "p[2]", "p[c]"])),
                6 => format!("q := {}", pick(rng, &["p", "&p[1]", "&a", "new 1", "call g()"])),
                7 => pick(rng, &["free p; p := new 2; p[0] := 1; p[1] := 2", "free q", "call g()"]).to_owned(),
                8 => format!("{x} := read"),
                9 | 10 if name == "main" => format!("{x} := call f({e}, {f})"),
                11 => format!("return {e}"),
                12..=14 => format!("print {e}"),
                15..=17 if model.is_mixed() => {
                    let [cast, place] = [&["sext", "zext"][..], &["*q", "p[2]"]].map(|all| pick(rng, all));
                    match rng.u8(..7) {
                        0 | 1 => format!("n := n + trunc<i8>({e}); {x} := {cast}<i64>(n)"),
                        2 => "n := read; print n".to_owned(),
                        3 => format!("{place} := n * n; n := {place}"),
                        4 => format!("if n goto l{l} else l{m}"),
                        5 => format!("print {cast}<i32>(n) * trunc<i32>({e})"),
                        _ => "q := &n; *q := -n; print i8(*q)".to_owned(),
                    }
                }
                _ => format!("{x} := {e}"),
            };
            text += &format!("l{label}: {stmt};");
        }
        text += if rng.u8(..9) == 0 { "}" } else { "return a; }" };
    }
    Program::parse("plausible.il", &(text + "proc g() { x := 1; return &x; }")).unwrap()
}

fn integer(rng: &mut Rng, model: Integers, depth: u32) -> String {
    if depth == 0 || rng.u8(..3) == 0 {
        return pick(rng, &["a", "b", "c", "1", "3", "-2", "*q", "p[1]", "(p == q)", "(q != a)"]).to_owned();
    }
    let [x, y, z] = [(); 3].map(|()| integer(rng, model, depth - 1));
    let operators: Vec<Operator> = Operator::all().filter(|op| op.exists_in(model)).collect();
    match pick(rng, &operators) {
        _ if rng.u8(..8) == 0 => format!("({x} ? {y} : {z})"),
        _ if rng.u8(..20) == 0 => format!("half({x})"),
        Operator::Unary(op) => format!("{}({x})", op.spelling()),
        Operator::Binary(op) if op.precedence().is_some() => format!("({x} {} {y})", op.spelling()),
        Operator::Binary(op) => format!("{}({x}, {y})", op.spelling()),
    }
}

#[test]
fn the_interpreters_agree_on_any_syntax() {
    check_property(2000, |rng| {
        let program = arbitrary::program(rng);
        compare(rng, &program);
    });
}

#[test]
fn the_interpreters_agree_on_runs_that_return_block_and_get_stuck() {
    check_property(10, |rng| {
        let mut run = || {
            let program = plausible_program(rng);
            compare(rng, &program)
        };
        let stops: Vec<Stop> = (0..400).filter_map(|_| run()).collect();
        assert!(stops.iter().filter(|stop| matches!(stop, Stop::Returned(_))).count() > 40);
        assert!(stops.contains(&Halt::Blocked.into()) && stops.contains(&Stuck::DeadBlock.into()));
    });
}
