//! Properties of the generator and the shrinker, and that the whole-program checks can fail.

use quickcheck::{Arbitrary, Gen};

use super::case::{Behaviour, Case, End, GENERATED_LIMITS, Input};
use super::finding::{Culprit, Fault};
use super::generate;
use super::programs::compare;
use super::shrink::minimise;
use super::subjects::{Subjects, sampler};
use super::trace::Trace;
use crate::il::{Expr, Int, Integers, Jump, Procedure, Program, Stmt, Width};
use crate::interp::{Halt, Stuck};
use crate::rules::RuleSet;

fn cases(count: usize) -> impl Iterator<Item = Case> {
    let mut source = Gen::from_size_and_seed(100, 1);
    std::iter::repeat_with(move || Case::arbitrary(&mut source)).take(count)
}

fn behaviour(case: &Case) -> Behaviour {
    Behaviour::of(case.input.start(&case.program, case.limits), case.input.script())
}

fn statements(case: &Case) -> impl Iterator<Item = &Stmt> {
    case.program.procedures.iter().flat_map(|procedure| &procedure.nodes).map(|node| &node.stmt)
}

#[test]
fn generated_programs_read_back_and_behave_alike() {
    for case in cases(1500) {
        let reparsed = case.reparsed().unwrap_or_else(|| panic!("{}", case.program));
        // Variables are numbered afresh and unused input is dropped, so only what a user sees is compared.
        let [before, after] = [&case, &reparsed].map(behaviour).map(|run| (run.end.describe(), run.script.output));
        assert_eq!(before, after, "{}", case.program);
    }
}

#[test]
fn generated_programs_use_the_whole_language_and_mostly_finish() {
    let all: Vec<Case> = cases(1000).collect();
    let count = |test: &dyn Fn(&Case) -> bool| all.iter().filter(|case| test(case)).count();
    let reads = |case: &Case, test: fn(&Expr) -> bool| {
        statements(case).flat_map(Stmt::operands).any(|operand| operand.any(&test))
    };
    let loops = |case: &Case| {
        let mut nodes = case.program.procedures.iter().flat_map(|procedure| procedure.nodes.iter().enumerate());
        nodes.any(|(index, node)| matches!(&node.jump, Jump::Goto(targets) if targets[0].index() < index))
    };
    let recurses = |case: &Case| {
        let calls_itself = |id| {
            case.program
                .procedure(id)
                .nodes
                .iter()
                .any(|node| matches!(node.stmt, Stmt::Call { callee, .. } if callee == id))
        };
        case.program.procedure_ids().any(calls_itself)
    };
    assert!(count(&|case| behaviour(case).end.is_observable()) >= 900);
    assert!(count(&loops) >= 100);
    assert!(count(&recurses) >= 100);
    assert!(count(&|case| reads(case, |part| matches!(part, Expr::Offset(_)))) >= 100);
    assert!(count(&|case| reads(case, |part| matches!(part, Expr::AddressOf(_)))) >= 100);
    assert!(count(&|case| statements(case).any(|stmt| matches!(stmt, Stmt::Free(_)))) >= 20);
}

fn mixed_programs(count: u64) -> Vec<Case> {
    let text = "integers mixed; meta A: Expr; operator next(a) = a + 1 requires a != MAX; rewrite r: A + 0 => A;";
    let rules = RuleSet::parse("next.rules", text).unwrap();
    let subjects = Subjects::new(&rules);
    let program = |number| {
        let mut sampler = sampler(0, number, Integers::Mixed);
        subjects.offer_operators(&subjects.plans[0], &mut sampler);
        generate::program(&rules, &[&subjects.plans[0]], number % 2 == 0, &mut sampler)
    };
    (0..count).map(program).collect()
}

#[test]
fn mixed_programs_are_well_typed_and_use_every_width_in_every_place() {
    let all = mixed_programs(800);
    for case in &all {
        assert!(case.is_well_typed() && case.reparsed().is_some(), "{}", case.program);
    }
    let count =
        |test: &dyn Fn(&Procedure) -> bool| all.iter().filter(|case| case.program.procedures.iter().any(test)).count();
    let has = |procedure: &Procedure, test: &dyn Fn(&Expr) -> bool| {
        procedure.nodes.iter().flat_map(|node| node.stmt.operands()).any(|operand| operand.any(&test))
    };
    for width in Width::IN_PROGRAMS {
        let stores = |procedure: &Procedure| {
            let is_store = |stmt: &Stmt| matches!(stmt, Stmt::Store([_, value]) if procedure.width_of(value) == width);
            procedure.nodes.iter().any(|node| is_store(&node.stmt))
        };
        let counts = [
            count(&|procedure| procedure.variables.iter().any(|variable| variable.is_typed && variable.width == width)),
            count(&|procedure| procedure.result_width == width),
            count(&stores),
            count(&|procedure| has(procedure, &|part| matches!(part, Expr::Load(_, own) if *own == width))),
            count(&|procedure| has(procedure, &|part| matches!(part, Expr::Cast(_, to, _) if *to == width))),
            count(&|procedure| {
                has(procedure, &|part| matches!(part, Expr::Defined(used) if used.definition.result == width))
            }),
        ];
        assert!(counts.iter().all(|count| *count >= 30), "{width}: {counts:?}");
    }
    let ends: Vec<End> = all.iter().map(|case| behaviour(case).end).collect();
    assert!(ends.iter().filter(|end| end.is_observable()).count() >= 720);
    assert!(ends.iter().any(|end| matches!(end, End::Halted(Halt::Stuck(Stuck::WrongWidth { .. })))));
}

#[test]
fn shrinking_narrows_and_removes_widths() {
    // Only the least value of a width is negative and equal to its own negation.
    let text = "integers mixed;
        proc main(a: i32, b: i64): i16 { var s: i16; var c: i32; s := trunc<i16>(b); c := a; print (c < 0) & (-c == c); return s; }";
    let arguments = vec![Integers::Mixed.wrap(&(1_i64 << 31).into(), Width::new(32).unwrap()), Int::ONE];
    let input = Input { arguments, ..Input::default() };
    let case = Case { program: Program::parse("least.il", text).unwrap(), input, limits: GENERATED_LIMITS };
    let fails = |case: &Case| {
        assert!(case.is_well_typed(), "{}", case.program);
        case.program.to_string().contains("(c < 0) & (-c == c)") && behaviour(case).script.output == [Int::ONE]
    };
    let fault = Fault::new(Culprit::Optimizer, String::new());
    let (small, _) = minimise(case, fault, None, &mut |case, fault| fails(case).then(|| fault.clone()));
    let expected = "integers mixed;\n\nproc main() {\n  var c: i8;\n  c := -128;\n  print (c < 0) & (-c == c);\n}\n";
    assert_eq!(small.program.to_string(), expected);
}

#[test]
fn with_a_context_every_program_has_calls_and_many_runs_recurse() {
    let reenters = |case: &Case| {
        Trace::record(&RuleSet::default(), case).moments().any(|moment| {
            let machine = moment.machine();
            machine.callers().iter().any(|caller| caller.procedure == machine.frame().procedure)
        })
    };
    let program = |number| generate::program(&RuleSet::default(), &[], true, &mut sampler(0, number, Integers::I64));
    let all: Vec<Case> = (0..300).map(program).collect();
    assert!(all.iter().all(|case| case.program.procedures.len() > 1));
    assert!(all.iter().filter(|case| reenters(case)).count() >= 90);
}

#[test]
fn shrinking_keeps_only_what_the_failure_needs() {
    let prints_negative = |case: &Case| behaviour(case).script.output.iter().any(|value| *value < Int::ZERO);
    let mut sizes = Vec::new();
    for case in cases(150).filter(prints_negative) {
        let fault = Fault::new(Culprit::Optimizer, String::new());
        let (small, _) = minimise(case, fault, None, &mut |case, fault| prints_negative(case).then(|| fault.clone()));
        assert!(prints_negative(&small));
        sizes.push(statements(&small).count() - 2 * small.program.procedures.len());
    }
    sizes.sort();
    assert!(sizes.len() >= 20 && sizes[sizes.len() / 2] == 1 && sizes[sizes.len() - 1] <= 8, "{sizes:?}");
}

#[test]
fn each_kind_of_miscompilation_is_seen() {
    let parse = |body: &str| Program::parse("test.il", &format!("proc main() {{ {body} }}")).unwrap();
    let verdict = |original: &str, optimised: &str| {
        let input = Input { reads: vec![Int::ONE, Int::ONE], ..Input::default() };
        let case = Case { program: parse(original), input, limits: GENERATED_LIMITS };
        compare(&case, &behaviour(&case), &parse(optimised)).map(|fault| fault.breach)
    };
    for (original, optimised, complaint) in [
        ("print 1;", "print 2;", "prints 2, where the original prints 1"),
        ("print 1;", "", "prints nothing"),
        ("return 1;", "return 2;", "returns 2"),
        ("x := read;", "", "reads less input"),
        ("assume 0;", "", "where the original blocks"),
        ("", "x := 1 / 0;", "gets stuck"),
        ("", "l: goto l;", "does not end"),
        ("l: goto l;", "", "where the original never ends"),
        ("l: print 1; goto l;", "l: print 2; goto l;", "prints 2"),
    ] {
        let found = verdict(original, optimised);
        assert!(found.as_ref().is_some_and(|found| found.contains(complaint)), "{original} / {optimised}: {found:?}");
    }
    for (original, optimised) in [
        ("x := 1 / 0;", "print 1;"),
        ("x := 1; p := new 1; return p;", "p := new 1; return p;"),
        ("l: x := 1; goto l;", "l: goto l;"),
    ] {
        assert_eq!(verdict(original, optimised), None, "{original} / {optimised}");
    }
}
