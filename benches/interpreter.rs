//! `run` on the five longest Bril benchmarks, against a conventional Bril interpreter that is written here.
//!
//! The baseline numbers its variables, labels and functions ahead of the run, keeps tagged values in one stack, and
//! calls by recursion. It checks bounds, but has no limits, and does not look for unset variables.

#[path = "../tests/support/mod.rs"]
mod support;
#[path = "support/mod.rs"]
mod timing;

use std::collections::HashMap;

use rhodite::{Program, RunOptions};
use serde_json::Value as Json;

#[derive(Clone, Copy, Debug)]
enum Value {
    Unset,
    Int(i64),
    Bool(bool),
    Float(f64),
    Pointer(u32, i64),
}

macro_rules! operations {
    ($($name:ident)*) => {
        #[derive(Clone, Copy)]
        enum Op { $($name),* }
        const OPERATIONS: &[(&str, Op)] = &[$((stringify!($name), Op::$name)),*];
    };
}

operations! {
    Const Id Add Sub Mul Div Eq Lt Gt Le Ge Not And Or FAdd FSub FMul FDiv FEq FLt FGt FLe FGe
    Jmp Br Call Ret Print Nop Alloc Free Store Load PtrAdd
}

struct Instruction {
    op: Op,
    dest: usize,
    args: Vec<usize>,
    /// Labels, or the callee.
    targets: [usize; 2],
    value: Value,
}

struct Function {
    variables: usize,
    code: Vec<Instruction>,
}

fn list<'a>(json: &'a Json, key: &str) -> &'a [Json] {
    json[key].as_array().map_or(&[], Vec::as_slice)
}

fn literal(ty: &Json, value: &Json) -> Value {
    match ty.as_str() {
        Some("int") => value.as_i64().map(Value::Int),
        Some("bool") => value.as_bool().map(Value::Bool),
        _ => value.as_f64().map(Value::Float),
    }
    .unwrap_or(Value::Unset)
}

fn resolve<'a>(function: &'a Json, functions: &[Json]) -> Function {
    let mut variables: HashMap<&Json, usize> = HashMap::new();
    let mut number = |name: &'a Json| {
        let next = variables.len();
        *variables.entry(name).or_insert(next)
    };
    list(function, "args").iter().for_each(|parameter| _ = number(&parameter["name"]));
    let items = list(function, "instrs");
    let instructions = |items: &'a [Json]| items.iter().filter(|item| item["op"].is_string());
    let address =
        |label: &Json| instructions(&items[..items.iter().position(|item| item["label"] == *label).unwrap()]).count();
    let mut instruction = |item: &'a Json| {
        let callee = list(item, "funcs").iter().filter_map(|name| functions.iter().position(|f| f["name"] == *name));
        let mut targets = list(item, "labels").iter().map(address).chain(callee);
        Instruction {
            op: OPERATIONS.iter().find(|(name, _)| item["op"] == name.to_lowercase()).unwrap().1,
            dest: number(&item["dest"]),
            args: list(item, "args").iter().map(&mut number).collect(),
            targets: [(); 2].map(|()| targets.next().unwrap_or(0)),
            value: literal(&item["type"], &item["value"]),
        }
    };
    Function { code: instructions(items).map(&mut instruction).collect(), variables: variables.len() }
}

#[derive(Default)]
struct Baseline {
    stack: Vec<Value>,
    heap: Vec<Vec<Value>>,
    output: String,
    executed: u64,
}

impl Baseline {
    /// The arguments are on the stack, from `base` on.
    fn call(&mut self, functions: &[Function], function: usize, base: usize) -> Value {
        use Value::{Bool, Float, Int, Pointer};
        self.stack.resize(base + functions[function].variables, Value::Unset);
        let (mut next, mut result) = (0, Value::Unset);
        while let Some(Instruction { op, dest, args, targets, value }) = functions[function].code.get(next) {
            macro_rules! with {
                ($($index:literal: $pattern:pat),* => $result:expr) => {{
                    $(let $pattern = self.stack[base + args[$index]] else { panic!("ill typed") };)*
                    $result
                }};
            }
            macro_rules! binary {
                ($takes:ident $gives:ident $f:expr) => { with!(0: $takes(a), 1: $takes(b) => $gives($f(a, b))) };
            }
            (next, self.executed) = (next + 1, self.executed + 1);
            self.stack[base + dest] = match op {
                Op::Const => *value,
                Op::Id => self.stack[base + args[0]],
                Op::Add => binary!(Int Int i64::wrapping_add),
                Op::Sub => binary!(Int Int i64::wrapping_sub),
                Op::Mul => binary!(Int Int i64::wrapping_mul),
                Op::Div => binary!(Int Int i64::wrapping_div),
                Op::Eq => binary!(Int Bool |a, b| a == b),
                Op::Lt => binary!(Int Bool |a, b| a < b),
                Op::Gt => binary!(Int Bool |a, b| a > b),
                Op::Le => binary!(Int Bool |a, b| a <= b),
                Op::Ge => binary!(Int Bool |a, b| a >= b),
                Op::Not => with!(0: Bool(a) => Bool(!a)),
                Op::And => binary!(Bool Bool |a, b| a && b),
                Op::Or => binary!(Bool Bool |a, b| a || b),
                Op::FAdd => binary!(Float Float |a, b| a + b),
                Op::FSub => binary!(Float Float |a, b| a - b),
                Op::FMul => binary!(Float Float |a, b| a * b),
                Op::FDiv => binary!(Float Float |a, b| a / b),
                Op::FEq => binary!(Float Bool |a, b| a == b),
                Op::FLt => binary!(Float Bool |a, b| a < b),
                Op::FGt => binary!(Float Bool |a, b| a > b),
                Op::FLe => binary!(Float Bool |a, b| a <= b),
                Op::FGe => binary!(Float Bool |a, b| a >= b),
                Op::PtrAdd => with!(0: Pointer(block, at), 1: Int(by) => Pointer(block, at + by)),
                Op::Load => with!(0: Pointer(block, at) => self.heap[block as usize][at as usize]),
                Op::Alloc => {
                    with!(0: Int(size) => self.heap.push(vec![Value::Unset; size as usize]));
                    Pointer(self.heap.len() as u32 - 1, 0)
                }
                Op::Call => {
                    let top = self.stack.len();
                    args.iter().for_each(|argument| self.stack.push(self.stack[base + argument]));
                    self.call(functions, targets[0], top)
                }
                Op::Ret => {
                    result = args.first().map_or(result, |var| self.stack[base + var]);
                    break;
                }
                Op::Jmp => {
                    next = targets[0];
                    continue;
                }
                Op::Br => {
                    next = with!(0: Bool(test) => if test { targets[0] } else { targets[1] });
                    continue;
                }
                Op::Store | Op::Free | Op::Print | Op::Nop => {
                    let last = args.last().map_or(Value::Unset, |var| self.stack[base + var]);
                    match op {
                        Op::Store => with!(0: Pointer(block, at) => self.heap[block as usize][at as usize] = last),
                        Op::Free => with!(0: Pointer(block, _) => self.heap[block as usize] = Vec::new()),
                        _ => self.output.extend(args.iter().map(|var| format!("{:?}", self.stack[base + var]))),
                    }
                    continue;
                }
            };
        }
        self.stack.truncate(base);
        result
    }
}

fn main() {
    let mut benchmarks = support::cases::bril_benchmarks();
    benchmarks.sort_by_key(|benchmark| std::cmp::Reverse(benchmark.instructions));
    for benchmark in benchmarks.into_iter().take(5) {
        let program = Program::load(&benchmark.path).unwrap();
        let json: Json = serde_json::from_str(&program.to_bril_json().unwrap()).unwrap();
        let sources = list(&json, "functions");
        let functions: Vec<Function> = sources.iter().map(|function| resolve(function, sources)).collect();
        let main = sources.iter().position(|function| function["name"] == "main").unwrap();
        let parameters = list(&sources[main], "args").iter().zip(&benchmark.arguments);
        let stack: Vec<Value> =
            parameters.map(|(parameter, text)| literal(&parameter["type"], &text.parse().unwrap())).collect();
        let mut options = RunOptions::default();
        options.arguments = benchmark.arguments;

        let (ours, run) = timing::best_of(15, || program.run(&options, std::io::empty(), Vec::new()).unwrap());
        let (baseline, executed) = timing::best_of(15, || {
            let mut baseline = Baseline { stack: stack.clone(), ..Baseline::default() };
            baseline.call(&functions, main, 0);
            baseline.executed
        });
        assert_eq!([run.instructions, executed], [benchmark.instructions; 2]);
        let name = benchmark.path.file_stem().unwrap().to_string_lossy();
        let what = format!("{name}, {:.0} million instructions a second", executed as f64 / ours / 1e6);
        timing::report(&what, "s", ours, baseline, Some(1.0));
    }
}
