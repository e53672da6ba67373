//! With the state pinned to a concrete one, the encoding must say just what the interpreter does.

use fastrand::Rng;

use super::{is_satisfiable, with_encoder};
use crate::il::arbitrary::{self, Parts, check_property, pick};
use crate::il::{
    Edge, Expr, Int, Integers, Jump, Node, NodeId, Operator, ProcId, Procedure, Program, Stmt, VarId, Variable, Width,
};
use crate::interp::{self, BlockId, BlockKind, Frame, Halt, Limits, Machine, Memory, Pointer, Scope, Script, Step};
use crate::prove::encode::{Encoder, Encoding, State, Statement, Syntax, Value};
use crate::prove::satisfiable::syntax_of;
use crate::prove::smt::{Sort, Term};
use crate::rules::Form;
use crate::source::{SourceFile, Span};

const VARIABLES: u32 = 3;

/// Z3 is too slow at the `gcd` of words that it has to work out from a state. `operators.rs` tests it on literals.
fn interpreted_operators(model: Integers) -> Vec<Operator> {
    Operator::all().filter(|op| op.exists_in(model) && !op.is_opaque() && op.spelling() != "gcd").collect()
}

/// Blocks of the interpreter as constants of the encoding. The first block that does not exist is the fresh one.
struct Blocks(Vec<Term>, Vec<Variable>);

impl Blocks {
    fn new(encoder: &mut Encoder<'_>, memory: &Memory) -> Blocks {
        let mut names: Vec<Term> =
            memory.block_ids().map(|_| encoder.constant("block", encoder.block_sort())).collect();
        names.push(encoder.fresh_block());
        Blocks(names, variables(memory))
    }

    fn value(&self, encoder: &Encoder<'_>, value: Option<&interp::Value>) -> Value {
        match value {
            None => encoder.undefined(),
            Some(interp::Value::Int(int)) => encoder.integer(int),
            Some(interp::Value::Pointer(Pointer { block, offset })) => {
                encoder.pointer(self.0[block.index()], encoder.arithmetic.literal(offset))
            }
        }
    }

    fn syntax(&self, encoder: &Encoder<'_>, expr: &Expr) -> Syntax {
        syntax_of(expr, encoder, &|var| (self.0[var.index()], self.1[var.index()].width)).unwrap()
    }

    /// A call keeps only its first argument.
    fn statement(&self, encoder: &Encoder<'_>, stmt: &Stmt) -> Statement {
        let (form, target) = (Form::of(stmt), stmt.target());
        let operands = stmt.operands().iter().take(if form.is_call() { 1 } else { 2 });
        Statement {
            form,
            target: target.map(|var| self.0[var.index()]),
            target_width: encoder.concrete_width(target.map_or(Width::DEFAULT, |var| self.1[var.index()].width)),
            operands: operands.map(|operand| self.syntax(encoder, operand)).collect(),
        }
    }

    /// What does not change while the procedure runs.
    fn identities(&self, encoder: &Encoder<'_>, memory: &Memory) -> Term {
        let facts = memory.blocks().iter().zip(&self.0).enumerate().map(|(index, (block, name))| {
            let has_width = encoder.variable_width(*name).equals(encoder.concrete_width(block.width));
            has_width
                & match index < VARIABLES as usize {
                    true => encoder.is_local(*name) & encoder.is_taken(*name),
                    false => {
                        !encoder.is_local(*name)
                            & encoder.is_heap(*name).equals(Term::bool(block.kind == BlockKind::Heap))
                    }
                }
        });
        Term::all(facts) & Term::theory("distinct", &self.0, Sort::Bool)
    }

    /// `state` has the blocks, sizes and contents of `memory`.
    fn describe(&self, encoder: &mut Encoder<'_>, state: &State, memory: &Memory) -> Term {
        let mut facts = Vec::new();
        for (id, block) in memory.block_ids().zip(memory.blocks()) {
            let name = self.0[id.index()];
            if id.0 >= VARIABLES {
                let size = encoder.size(name).equals(encoder.arithmetic.small(block.cells.len() as i8));
                facts.extend([
                    state.has(name),
                    state.is_live(name).equals(Term::bool(block.is_live())),
                    Term::bool(!block.is_live()) | size,
                ]);
            }
            for offset in -1..=block.cells.len() as i64 {
                let cell = Pointer { block: id, offset: offset.into() };
                let (pointer, contents) =
                    (self.value(encoder, Some(&interp::Value::Pointer(cell.clone()))), memory.load(&cell).ok());
                facts.push(encoder.load(state, pointer).agrees(self.value(encoder, contents.as_ref())));
            }
        }
        Term::all(facts)
    }
}

fn variables(memory: &Memory) -> Vec<Variable> {
    let blocks = memory.blocks().iter().take(VARIABLES as usize).enumerate();
    blocks.map(|(index, block)| Variable::with_width(format!("v{index}"), block.width)).collect()
}

/// Three variables, a caller's variable, two heap blocks and a freed one, with all kinds of contents. The last of the
/// three has the width of pointers.
fn memory(rng: &mut Rng, model: Integers) -> Memory {
    let mut memory = Memory::default();
    let [first, second, callers] = [(); 3].map(|()| arbitrary::width(rng, model));
    memory.allocate_variables([first, second, Width::DEFAULT, callers]);
    for size in [1, 3, 0] {
        memory.allocate(BlockKind::Heap, size);
    }
    for cell in memory.cells().map(|(cell, _)| cell).collect::<Vec<_>>() {
        let block = BlockId(rng.u32(..memory.blocks().len() as u32));
        let width = memory.fixed_width(cell.block).unwrap_or_else(|| arbitrary::width(rng, model));
        *memory.cell_mut(&cell).unwrap() = match rng.u8(..8) {
            0 => None,
            1 => Some(interp::Value::Int(arbitrary::int_at(rng, model, width))),
            kind if kind <= 4 || width != Width::DEFAULT => {
                Some(interp::Value::Int(Int::with_width(width, rng.i64(0..3))))
            }
            _ => Some(interp::Value::Pointer(Pointer { block, offset: pick(rng, &[0, 0, 0, 0, 1, -1, 3]).into() })),
        };
    }
    memory
}

#[test]
fn expressions_agree_in_random_states() {
    check_property(150, |rng| {
        let model = pick(rng, &[Integers::I8, Integers::Mixed, Integers::Mixed, Integers::I16, Integers::Unbounded]);
        let memory = memory(rng, model);
        let (operators, variables) = (interpreted_operators(model), variables(&memory));
        let exprs: Vec<Expr> =
            (0..8).map(|index| Parts::new(model, &operators, &variables).any_expr(rng, 1 + index % 2)).collect();
        with_encoder(Encoding::Exact, model, |encoder| {
            let (blocks, state) = (Blocks::new(encoder, &memory), State::unknown("s", false));
            let pinned = blocks.identities(encoder, &memory) & blocks.describe(encoder, &state, &memory);
            let agreements = exprs.iter().map(|expr| {
                let expected = Scope { model, memory: &memory, base: BlockId(0) }.eval(expr).ok();
                encoder.evaluate(&blocks.syntax(encoder, expr), &state).agrees(blocks.value(encoder, expected.as_ref()))
            });
            let agrees = Term::all(agreements.collect::<Vec<_>>());
            assert!(is_satisfiable(vec![pinned]), "{memory:?} is no state of the encoding");
            assert!(!is_satisfiable(vec![pinned, !agrees]), "{exprs:?} in {memory:?}");
        });
    });
}

fn procedure(name: &str, arity: usize, variables: Vec<Variable>, body: Vec<Stmt>) -> Procedure {
    let statements = [vec![Stmt::Entry], body, vec![Stmt::Return(None)]].concat();
    let end = NodeId(statements.len() as u32 - 1);
    let node = |stmt: Stmt| Node {
        jump: if let Stmt::If(_) = stmt { Jump::Branch { then: end, otherwise: end } } else { Jump::Next },
        ..Node::new(stmt, Span::default())
    };
    Procedure::new(name, arity, variables, statements.into_iter().map(node).collect())
}

/// A well-typed statement of this form, which is no call.
fn statement(rng: &mut Rng, form: Form, model: Integers, variables: &[Variable]) -> Stmt {
    let (operators, target) = (interpreted_operators(model), if form == Form::New { 2 } else { rng.u32(..VARIABLES) });
    let parts = Parts::new(model, &operators, variables);
    let first = match form {
        Form::Assign => variables[target as usize].width,
        Form::New | Form::Free | Form::Store => Width::DEFAULT,
        _ => arbitrary::width(rng, model),
    };
    form.statement(Some(VarId(target)), &[parts.expr(rng, first, 1), parts.any_expr(rng, 1)]).unwrap()
}

const INPUT: i64 = 7;

/// Runs the first statement of the first procedure.
fn run(procedures: Vec<Procedure>, model: Integers, memory: &Memory) -> (Result<Step, Halt>, Script, Memory) {
    let program = Program::new(model, procedures, SourceFile::new("test", ""));
    let frame = Frame { procedure: ProcId(0), node: NodeId(1), base: BlockId(0) };
    let mut machine =
        Machine::resume(&program, memory.clone(), frame, Limits { steps: 100, cells: 100, call_depth: 2 });
    let mut script = Script { input: [INPUT.into()].into(), ..Script::default() };
    (machine.step_over(&mut script), script, machine.memory)
}

#[test]
fn every_statement_form_but_calls_agrees_whether_it_steps_or_is_stuck() {
    let mut rng = Rng::with_seed(2);
    for form in Form::ALL.into_iter().filter(|form| !form.is_call()) {
        let (mut stepped, mut stuck) = (0, 0);
        let can_stick = !matches!(form, Form::Entry | Form::Skip | Form::Read | Form::Return);
        while stepped < 20 || can_stick && stuck < 20 {
            let model = if rng.bool() { Integers::Mixed } else { pick(&mut rng, &Integers::ALL) };
            let memory = memory(&mut rng, model);
            let stmt = statement(&mut rng, form, model, &variables(&memory));
            let main = procedure("main", 0, variables(&memory), vec![stmt.clone()]);
            let input = Int::with_width(stmt.target().map_or(Width::DEFAULT, |var| main.variable_width(var)), INPUT);
            let (end, script, after) = run(vec![main], model, &memory);
            let tally = match end {
                Err(Halt::Limit(_)) => continue,
                Err(Halt::Stuck(_)) => &mut stuck,
                _ => &mut stepped,
            };
            *tally += 1;
            if *tally > 20 {
                continue;
            }
            with_encoder(Encoding::Exact, model, |encoder| {
                let (blocks, state) = (Blocks::new(encoder, &memory), State::unknown("s", false));
                let step = encoder.step(&blocks.statement(encoder, &stmt), &state);
                let input = encoder.input(step.statement.target_width).equals(encoder.integer(&input));
                let pinned = blocks.identities(encoder, &memory)
                    & blocks.describe(encoder, &state, &memory)
                    & input
                    & step.executes.implies(step.choice);
                let shows = |value: Option<interp::Value>| step.shown.agrees(blocks.value(encoder, value.as_ref()));
                let agrees = match &end {
                    Err(Halt::Blocked) => step.executes & step.blocks,
                    Err(_) => !step.executes,
                    Ok(Step::Finished(result)) => {
                        step.executes
                            & !step.continues()
                            & shows(result.clone())
                            & blocks.describe(encoder, &step.after, &after)
                    }
                    Ok(moved) => {
                        let printed = script
                            .output
                            .first()
                            .map_or(Term::TRUE, |value| shows(Some(interp::Value::Int(value.clone()))));
                        let edges = [(true, Edge::True), (false, Edge::False)]
                            .map(|(side, edge)| step.takes(side).equals(Term::bool(*moved == Step::Moved(edge))));
                        step.continues() & printed & Term::all(edges) & blocks.describe(encoder, &step.after, &after)
                    }
                };
                assert!(is_satisfiable(vec![pinned]), "{stmt:?} has no step from {memory:?}");
                assert!(!is_satisfiable(vec![pinned, !agrees]), "{stmt:?} from {memory:?} gives {end:?} at {model}");
            });
        }
    }
}

/// A call is any of many things, so the encoding must allow what each real callee does.
#[test]
fn whatever_a_callee_does_is_a_step_of_the_encoding() {
    check_property(60, |rng| {
        let model = pick(rng, &[Integers::I8, Integers::Mixed]);
        let (memory, stmt, after) = loop {
            let memory = memory(rng, model);
            let (operators, variables) = (interpreted_operators(model), variables(&memory));
            let (parts, target) = (Parts::new(model, &operators, &variables), VarId(rng.u32(..VARIABLES)));
            let forms = [(); 2].map(|()| pick(rng, &[Form::Store, Form::Store, Form::Free, Form::New]));
            let mut body = Vec::from(forms.map(|form| statement(rng, form, model, &variables)));
            body.push(Stmt::Return(Some(parts.expr(rng, variables[target.index()].width, 1))));
            let stmt = Stmt::Call {
                target: rng.bool().then_some(target),
                callee: ProcId(1),
                arguments: variables.iter().map(|parameter| parts.expr(rng, parameter.width, 1)).collect(),
            };
            let main = procedure("main", 0, variables.clone(), vec![stmt.clone()]);
            if let (Ok(_), _, after) = run(vec![main, procedure("f", 3, variables, body)], model, &memory) {
                break (memory, stmt, after);
            }
        };
        with_encoder(Encoding::Exact, model, |encoder| {
            let (blocks, state) = (Blocks::new(encoder, &after), State::unknown("s", false));
            let step = encoder.step(&blocks.statement(encoder, &stmt), &state);
            let are_new = blocks.0[memory.blocks().len()..].iter().map(|name| !state.has(*name));
            let before =
                blocks.identities(encoder, &after) & blocks.describe(encoder, &state, &memory) & Term::all(are_new);
            assert!(
                is_satisfiable(vec![before, step.continues(), blocks.describe(encoder, &step.after, &after)]),
                "{stmt:?} from {memory:?} to {after:?}"
            );
        });
    });
}
