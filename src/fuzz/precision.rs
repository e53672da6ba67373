//! How often a one-point rule gives the best value that its fact can express, at 8 bits.
//!
//! For sampled premises, every value of the operands is tried, which gives the exact set of results. The conclusion is
//! the best possible if no other tuple of values admits all of those results and fewer values than it does.

use fixedbitset::FixedBitSet;
use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::FuzzOptions;
use super::case::{GENERATED_LIMITS, Input};
use super::generate::{Plan, Sampler, Solver};
use super::subjects::{Subjects, sampler};
use crate::il::{Expr, Int, Integers, Models, NodeId, Program, VarId, Width};
use crate::interp::{BlockId, Memory, Scope, Value};
use crate::rules::{
    Arg, Bindings, Claim, Evaluator, Fact, FactId, FactInstance, Form, Meaning, MetaId, Rule, RuleSet, Site, Term, Type,
};
use crate::source::Diagnostic;

const OPERANDS: [&str; 3] = ["a", "b", "c"];
const DEFAULT_SAMPLES: u64 = 1000;
/// Samples with more combinations of operands are drawn again.
const MAX_COMBINATIONS: usize = 1 << 16;

pub(crate) struct Precision {
    pub rule: String,
    pub file: String,
    pub line: usize,
    pub samples: u64,
    pub best: u64,
    /// Samples in which the conclusion leaves out a result.
    pub unsound: u64,
    /// Whether every tuple was tried. For a fact with more than two values, only those that differ in one are.
    pub exhaustive: bool,
    pub example: Option<Imprecision>,
}

pub(crate) struct Imprecision {
    pub given: Vec<String>,
    pub concluded: String,
    pub best: String,
    /// The number of operand combinations. The example with the fewest is kept.
    combinations: usize,
}

/// A set of 8-bit integers.
type Bytes = FixedBitSet;

fn bytes() -> impl Iterator<Item = Int> + Clone {
    (-128..=127).map(Int::Small)
}

/// `options.cases` is the number of samples for each rule.
pub(crate) fn measure_precision(rules: &RuleSet, options: &FuzzOptions) -> Result<Vec<Precision>, Diagnostic> {
    let deadline = options.deadline();
    let subjects = Subjects::new(rules);
    let measured: Vec<(&Plan, &Rule, FactId)> = subjects
        .plans
        .iter()
        .filter_map(|plan| {
            let Claim::Rule(id) = plan.claim else { return None };
            let (rule, applies) =
                (rules.rule(id), subjects.is_wanted(plan) && applies_at_8_bits(plan, subjects.models(plan)));
            let fact = rule
                .conclusion()
                .filter(|atom| applies && rule.is_one_point() && is_lattice(rules.fact(atom.fact)))?
                .fact;
            (operands(rule).count() <= OPERANDS.len()).then_some((plan, rule, fact))
        })
        .collect();
    if measured.is_empty() {
        return Err(Diagnostic::error("there is no rule whose precision can be measured")
            .help("it must have no `@` and no cast, claim i8 or mixed, and conclude a fact such as `range(A: Expr; lo: Int, hi: Int)`"));
    }
    let program =
        Program::parse("precision.il", &format!("integers i8; proc main({}) {{ skip; }}", OPERANDS.join(", ")))?;
    options.on_threads(|| {
        let facts = measured.iter().map(|(.., fact)| *fact).unique().collect_vec();
        let tables: FxHashMap<FactId, Table> =
            facts.into_iter().map(|fact| (fact, Table::new(rules, &program, fact))).collect();
        let mut meters: Vec<Meter<'_>> =
            measured.iter().map(|(plan, rule, fact)| Meter::new(rules, &program, plan, rule, &tables, *fact)).collect();
        // Taking turns shares a short budget among the rules.
        let wanted = options.cases.unwrap_or(DEFAULT_SAMPLES);
        let turns = (0..wanted.saturating_mul(20)).step_by(50);
        for first in turns.take_while(|first| *first == 0 || options.goes_on(deadline)) {
            meters.par_iter_mut().for_each(|meter| {
                for number in first..first + 50 {
                    if meter.result.samples < wanted {
                        meter.sample(options.seed, number);
                    }
                }
            });
        }
        meters.into_iter().map(|meter| meter.result).collect()
    })
}

/// Whether the rule has an instance in which every integer has 8 bits. Under `mixed`, that instance computes the same as
/// in the `i8` model, where it is measured. A rule with a cast has none.
fn applies_at_8_bits(plan: &Plan, models: Models) -> bool {
    let ranges = || plan.free.iter().map(|meta| &plan.metas[meta.index()].range);
    let is_mixed_instance = || plan.typing.iter().all(|test| test.holds(Integers::Mixed, |_| Width::new(8)));
    (models.contains(Integers::I8) || models.contains(Integers::Mixed) && is_mixed_instance())
        && plan.can_apply_in(Integers::I8)
        && ranges().all(|range| range.contains(Integers::I8, Width::DEFAULT))
}

/// Whether the fact describes the value of one variable or expression by some numbers.
fn is_lattice(fact: &Fact) -> bool {
    let types = || fact.parameters().iter().map(|parameter| parameter.ty);
    let is_plain = matches!(&fact.meaning, Meaning::State(meaning) if meaning.ghosts().is_empty());
    is_plain
        && !fact.may
        && fact.keys == 1
        && fact.has_values()
        && types().take(1).all(is_operand)
        && types().skip(1).all(|ty| ty == Type::Int)
}

fn is_operand(ty: Type) -> bool {
    matches!(ty, Type::Var | Type::Expr)
}

fn operands(rule: &Rule) -> impl Iterator<Item = MetaId> {
    rule.free.iter().copied().filter(|meta| is_operand(rule.metas[meta.index()].ty))
}

fn operand(ty: Type, index: usize) -> Arg {
    let var = VarId(index as u32);
    if ty == Type::Var { Arg::Var(var) } else { Arg::Expr(Expr::Var(var)) }
}

/// A state that holds only the operands.
struct Bench<'a> {
    rules: &'a RuleSet,
    program: &'a Program,
    memory: Memory,
    address_taken: FixedBitSet,
}

impl<'a> Bench<'a> {
    fn new(rules: &'a RuleSet, program: &'a Program) -> Bench<'a> {
        let input = Input { arguments: vec![Int::ZERO; OPERANDS.len()], ..Input::default() };
        Bench {
            rules,
            program,
            memory: input.start(program, GENERATED_LIMITS).memory,
            address_taken: FixedBitSet::new(),
        }
    }

    fn scope(&self) -> Scope<'_> {
        Scope { model: Integers::I8, memory: &self.memory, base: BlockId(0) }
    }

    fn evaluator(&self) -> Evaluator<'_> {
        let (procedure, node) = (&self.program.procedures[0], NodeId(1));
        let site = Site {
            program: self.program,
            procedure,
            address_taken: &self.address_taken,
            node,
            stmt: &procedure.node(node).stmt,
        };
        Evaluator { state: Some(self.scope()), ..Evaluator::new(self.rules, site) }
    }

    fn set(&mut self, index: usize, value: Int) {
        let address = self.scope().address_of(VarId(index as u32));
        if let Ok(cell) = self.memory.cell_mut(&address) {
            *cell = Some(Value::Int(value));
        }
    }

    /// The values of the key that a tuple admits.
    fn admitted(&mut self, id: FactId, tuple: &[Int]) -> Bytes {
        let fact = self.rules.fact(id);
        let arguments =
            [operand(fact.metas[0].ty, 0)].into_iter().chain(tuple.iter().cloned().map(Arg::Int)).collect_vec();
        let (mut bindings, mut admitted) = (Bindings::new(&fact.metas, &arguments), Bytes::with_capacity(256));
        for (index, value) in bytes().enumerate() {
            self.set(0, value);
            admitted.set(
                index,
                fact.meaning.formula().is_some_and(|meaning| self.evaluator().holds(meaning, &mut bindings)),
            );
        }
        admitted
    }
}

/// Each set that a fact can express, smallest first, with a tuple for it. Empty if there are too many tuples.
struct Table {
    fact: FactId,
    sets: Vec<(Bytes, Vec<Int>)>,
}

impl Table {
    fn new(rules: &RuleSet, program: &Program, fact: FactId) -> Table {
        let values = rules.fact(fact).arity - 1;
        let tuples = if values <= 2 {
            std::iter::repeat_n(bytes(), values).multi_cartesian_product().collect()
        } else {
            Vec::new()
        };
        let with_set = |bench: &mut Bench<'_>, tuple: Vec<Int>| (bench.admitted(fact, &tuple), tuple);
        let mut sets: Vec<_> = tuples
            .into_par_iter()
            .map_init(|| Bench::new(rules, program), with_set)
            .filter(|(set, _)| !set.is_clear())
            .collect();
        sets.sort_by_cached_key(|(set, _)| set.count_ones(..));
        Table { fact, sets }
    }

    /// A random entry. Sets of 1, 2 or 3, 4 to 7, and so on up to 256 values are equally likely.
    fn any(&self, sampler: &mut Sampler) -> Option<&(Bytes, Vec<Int>)> {
        let least = 1 << sampler.rng.u32(..=8);
        let [start, end] =
            [least, 2 * least].map(|size| self.sets.partition_point(|(set, _)| set.count_ones(..) < size));
        sampler.pick(if start < end { &self.sets[start..end] } else { &self.sets })
    }

    /// A tuple that admits all `results`, and only some of what `tuple` admits.
    fn better(&self, bench: &mut Bench<'_>, tuple: &[Int], admitted: &Bytes, results: &Bytes) -> Option<Vec<Int>> {
        let is_better = |set: &Bytes| results.is_subset(set) && set.is_subset(admitted) && set != admitted;
        if results == admitted {
            return None;
        }
        if !self.sets.is_empty() {
            let least = results.count_ones(..);
            let start = self.sets.partition_point(|(set, _)| set.count_ones(..) < least);
            return self.sets[start..].iter().find(|(set, _)| is_better(set)).map(|(_, tuple)| tuple.clone());
        }
        let changed = |(position, value): (usize, Int)| [&tuple[..position], &[value], &tuple[position + 1..]].concat();
        (0..tuple.len())
            .cartesian_product(bytes())
            .map(changed)
            .find(|near| is_better(&bench.admitted(self.fact, near)))
    }
}

struct Meter<'a> {
    bench: Bench<'a>,
    plan: &'a Plan,
    rule: &'a Rule,
    tables: &'a FxHashMap<FactId, Table>,
    result: Precision,
}

impl<'a> Meter<'a> {
    fn new(
        rules: &'a RuleSet,
        program: &'a Program,
        plan: &'a Plan,
        rule: &'a Rule,
        tables: &'a FxHashMap<FactId, Table>,
        fact: FactId,
    ) -> Meter<'a> {
        let source = &rules.file(rule.file).source;
        let (file, line, exhaustive) =
            (source.name().to_owned(), source.line(rule.span), !tables[&fact].sets.is_empty());
        let result = Precision {
            rule: rule.name.clone(),
            file,
            line,
            samples: 0,
            best: 0,
            unsound: 0,
            exhaustive,
            example: None,
        };
        Meter { bench: Bench::new(rules, program), plan, rule, tables, result }
    }

    /// The facts of a premise that holds, with a different variable for each operand, and the conclusion.
    fn draw(&mut self, seed: u64, number: u64) -> Option<(Vec<FactInstance>, FactInstance)> {
        let mut sampler = sampler(seed, number, Integers::I8);
        (0..OPERANDS.len()).for_each(|index| self.bench.set(index, sampler.int(Width::DEFAULT)));
        let mut hints = vec![None; self.plan.own_metas];
        for (index, meta) in operands(self.rule).enumerate() {
            hints[meta.index()] = Some(operand(self.rule.metas[meta.index()].ty, index));
        }
        let path = self.plan.path(Form::Skip, &mut sampler);
        // Left to itself, the search would favour facts that admit a single value.
        for atom in &path.facts {
            let Some((set, tuple)) = self.tables.get(&atom.fact).and_then(|table| table.any(&mut sampler)) else {
                continue;
            };
            for (term, value) in atom.arguments[1..].iter().zip(tuple) {
                if let Term::Meta(meta) = term {
                    hints.iter_mut().skip(meta.index()).take(1).for_each(|hint| *hint = Some(Arg::Int(value.clone())));
                }
            }
            let key = operands(self.rule).position(|meta| atom.arguments[0] == Term::Meta(meta));
            if let Some((index, member)) = key.zip(sampler.pick_where(set.ones(), |_| true)) {
                self.bench.set(index, Int::Small(member as i64 - 128));
            }
        }
        let evaluator = self.bench.evaluator();
        let mut solver = Solver::at(self.plan, &path, evaluator, &hints, &mut sampler)?;
        solver.keep(operands(self.rule));
        solver.solve().then_some(())?;
        let given = path.facts.iter().map(|atom| evaluator.instance(atom, &solver.bindings)).collect::<Option<_>>()?;
        Some((given, evaluator.instance(self.rule.conclusion()?, &solver.bindings)?))
    }

    /// The values that `key` takes, wherever all of `given` hold, and the number of combinations of operands.
    fn results(&mut self, given: &[FactInstance], key: &Expr) -> Option<(Bytes, usize)> {
        let reads = |instance: &FactInstance, index: usize| {
            instance
                .arguments
                .iter()
                .any(|argument| as_expr(argument).is_some_and(|expr| expr.mentions(VarId(index as u32))))
        };
        let count = operands(self.rule).count();
        let (own, shared): (Vec<_>, Vec<_>) =
            given.iter().partition(|instance| (0..count).filter(|index| reads(instance, *index)).count() <= 1);
        let mut ranges = Vec::new();
        for index in 0..count {
            let allowed = |value: &Int| {
                self.bench.set(index, value.clone());
                own.iter()
                    .filter(|instance| reads(instance, index))
                    .all(|instance| self.bench.evaluator().means(instance))
            };
            ranges.push(bytes().filter(allowed).collect_vec());
        }
        let combinations = Some(ranges.iter().map(Vec::len).product()).filter(|count| *count <= MAX_COMBINATIONS)?;
        let mut results = Bytes::with_capacity(256);
        for combination in 0..combinations {
            if results.is_full() {
                break;
            }
            ranges.iter().enumerate().fold(combination, |rest, (index, range)| {
                self.bench.set(index, range[rest % range.len()].clone());
                rest / range.len()
            });
            if let (Ok(Value::Int(Int::Small(result))), true) =
                (self.bench.scope().eval(key), shared.iter().all(|instance| self.bench.evaluator().means(instance)))
            {
                results.insert((result + 128) as usize);
            }
        }
        (!results.is_clear()).then_some((results, combinations))
    }

    fn sample(&mut self, seed: u64, number: u64) -> Option<()> {
        let (given, conclusion) = self.draw(seed, number)?;
        let (results, combinations) = self.results(&given, &as_expr(&conclusion.arguments[0])?)?;
        let number_of = |argument: &Arg| if let Arg::Int(value) = argument { Some(value.clone()) } else { None };
        let tuple: Vec<Int> = conclusion.arguments[1..].iter().filter_map(number_of).collect();
        let admitted = self.bench.admitted(conclusion.fact, &tuple);
        self.result.samples += 1;
        if !results.is_subset(&admitted) {
            self.result.unsound += 1;
            return Some(());
        }
        match self.tables[&conclusion.fact].better(&mut self.bench, &tuple, &admitted, &results) {
            None => self.result.best += 1,
            Some(better) if self.result.example.as_ref().is_none_or(|example| combinations < example.combinations) => {
                let Bench { rules, program, .. } = self.bench;
                let show = |instance: &FactInstance| instance.show(rules, program, &program.procedures[0]);
                let arguments =
                    conclusion.arguments[..1].iter().cloned().chain(better.into_iter().map(Arg::Int)).collect();
                let best = show(&FactInstance { arguments, ..conclusion });
                self.result.example = Some(Imprecision {
                    given: given.iter().map(show).collect(),
                    concluded: show(&conclusion),
                    best,
                    combinations,
                });
            }
            Some(_) => {}
        }
        Some(())
    }
}

fn as_expr(argument: &Arg) -> Option<Expr> {
    match argument {
        Arg::Var(var) => Some(Expr::Var(*var)),
        Arg::Expr(expr) => Some(expr.clone()),
        _ => None,
    }
}
