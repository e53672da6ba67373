//! Runs a function on unknown arguments. Each block gets the condition under which it is reached.

use indexmap::IndexMap;
use itertools::Itertools;
use num_bigint::BigInt;
use rustc_hash::FxHashMap;

use super::flow::Flow;
use super::syntax::{Block, Call, Exit, Function, Instruction, Operand, Operation, Promises, Source, describe};
use crate::readers::case::Piece;
use crate::readers::llvm::instruction::{self, Flag, Value};
use crate::readers::llvm::refinement::{Side, fields};
use crate::readers::llvm::{Refusal, malformed, unsupported};
use crate::readers::terms::{Bits, Terms, Truth};
use crate::source::{Name, Problem, Span};

/// A larger function could not be proved anyway.
const MAX_STEPS: usize = 5_000;

struct Run<'r> {
    flow: Flow<'r>,
    terms: &'r mut Terms,
    side: &'r mut Side,
    /// Each with the block that defines it.
    values: FxHashMap<&'r str, (Vec<Value>, usize)>,
    /// For each block, when the run comes to it from each of its predecessors.
    edges: Vec<IndexMap<usize, Truth>>,
    block: usize,
    /// The run gets to `block`.
    reached: Truth,
}

/// The fields of the result. `arguments` has those of each parameter.
pub(super) fn run(
    function: &Function<'_>,
    arguments: &[Vec<Value>],
    terms: &mut Terms,
    side: &mut Side,
) -> Result<Vec<Value>, Refusal> {
    let steps = function.blocks.iter().map(|block| block.instructions.len() + block.exit.targets().len());
    if steps.sum::<usize>() > MAX_STEPS {
        return unsupported(function.name, format!("more than {MAX_STEPS} instructions and edges"));
    }
    let (flow, edges) = (Flow::new(function)?, vec![IndexMap::new(); function.blocks.len()]);
    let mut run = Run { flow, terms, side, values: FxHashMap::default(), edges, block: 0, reached: Truth::TRUE };
    for (parameter, values) in function.parameters.iter().zip(arguments) {
        let values = run.keep(values.clone(), &parameter.promises, parameter.span, &format!("%{}", parameter.name));
        run.bind(&parameter.name, values, parameter.span)?;
    }
    let mut result: Option<Vec<Value>> = None;
    for position in run.flow.order.clone() {
        let (block, edges) = (&function.blocks[position], run.edges[position].values().copied().collect::<Vec<_>>());
        (run.block, run.reached) = (position, if position == 0 { Truth::TRUE } else { run.terms.any(edges) });
        block.instructions.iter().try_for_each(|instruction| run.instruction(instruction))?;
        if let Some(returned) = run.exit(function, block)? {
            result = Some(match result {
                Some(earlier) => run.choose(run.reached, &returned, &earlier),
                None => returned,
            });
        }
    }
    Ok(result.unwrap_or_else(|| function.result.iter().map(|bits| Value::poison(run.terms, *bits)).collect()))
}

impl<'r> Run<'r> {
    fn bind(&mut self, name: &'r str, values: Vec<Value>, span: Span) -> Result<(), Refusal> {
        match self.values.insert(name, (values, self.block)) {
            Some(_) => malformed(span, format!("`%{name}` is defined twice")),
            None => Ok(()),
        }
    }

    fn is_undefined_if(&mut self, condition: Truth, span: Span, complaint: &str) {
        let when = self.terms.and(self.reached, condition);
        self.side.is_undefined_if(self.terms, when, span, complaint);
    }

    fn choose(&mut self, test: Truth, then: &[Value], otherwise: &[Value]) -> Vec<Value> {
        then.iter().zip(otherwise).map(|(then, otherwise)| Value::choose(self.terms, test, *then, *otherwise)).collect()
    }

    /// The fields of an operand that is used at the end of `block`, or within the current one.
    fn operand_in(&mut self, operand: &Operand<'_>, block: usize) -> Result<Vec<Value>, Refusal> {
        let name = match &operand.source {
            Source::Local(name) => name,
            Source::Constant(fields) => {
                let field = |(value, bits): (&Option<BigInt>, &Bits)| match value.clone() {
                    Some(value) => Value::of(self.terms.literal(value, *bits)),
                    None => Value::poison(self.terms, *bits),
                };
                return Ok(fields.iter().zip(&operand.shape).map(field).collect());
            }
        };
        let Some((values, _)) = self.values.get(name).filter(|(_, home)| self.flow.dominates(*home, block)) else {
            let known = self.values.keys().copied().filter(|known| known != name).sorted();
            return Err(Problem::new(operand.span, format!("`%{name}` is not defined on every path to here"))
                .suggest(name, known)
                .into());
        };
        let shape: Vec<_> = values.iter().map(|value| value.bits()).collect();
        if shape != operand.shape {
            return malformed(operand.span, format!("`%{name}` does not have the type `{}`", describe(&operand.shape)));
        }
        Ok(values.clone())
    }

    fn operand(&mut self, operand: &Operand<'_>) -> Result<Vec<Value>, Refusal> {
        self.operand_in(operand, self.block)
    }

    fn integer(&mut self, operand: &Operand<'_>) -> Result<Value, Refusal> {
        Ok(self.operand(operand)?[0])
    }

    /// `values`, made poison where they break a promise. `what` names them in a counterexample.
    fn keep(&mut self, mut values: Vec<Value>, promises: &Promises, span: Span, what: &str) -> Vec<Value> {
        for value in &mut values {
            for ranges in &promises.ranges {
                let mut is_outside = Truth::TRUE;
                for ends in ranges {
                    let ends = ends.clone().map(|end| self.terms.literal(end, value.bits()));
                    let is_inside = instruction::is_in_range(self.terms, value.word, ends);
                    is_outside = self.terms.unless(is_outside, is_inside);
                }
                let is_news = self.terms.unless(is_outside, value.poison);
                let when = self.terms.and(self.reached, is_news);
                self.side.say(self.terms, when, vec![format!("{what} is outside its range, and so is poison").into()]);
                *value = value.poisoned(self.terms, is_outside);
            }
            if promises.noundef {
                self.is_undefined_if(value.poison, span, &format!("{what} is `noundef`, but is poison"));
                value.poison = Truth::FALSE;
            }
        }
        values
    }

    fn instruction(
        &mut self,
        Instruction { name, opcode, span, operation }: &'r Instruction<'_>,
    ) -> Result<(), Refusal> {
        let present = |flags: &[Flag]| flags.iter().map(|flag| (*flag, Truth::TRUE)).collect::<Vec<_>>();
        let shown = format!("%{}", name.as_deref().unwrap_or_default());
        let values = match operation {
            Operation::Binary(op, flags, [a, b]) => {
                let (a, b) = (self.integer(a)?, self.integer(b)?);
                let (value, undefined) = instruction::binary(self.terms, *op, &present(flags), a, b);
                for (condition, complaint) in undefined {
                    self.is_undefined_if(condition, *span, &format!("`{opcode}` {complaint}"));
                }
                vec![value]
            }
            Operation::Compare(op, flags, [a, b]) => {
                let (a, b) = (self.integer(a)?, self.integer(b)?);
                vec![instruction::compare(self.terms, *op, &present(flags), a, b)]
            }
            Operation::Convert(cast, flags, a, to) => {
                let a = self.integer(a)?;
                vec![instruction::convert(self.terms, *cast, &present(flags), a, *to)]
            }
            Operation::Copy(operand) => self.operand(operand)?,
            Operation::Select([test, then, otherwise]) => {
                let (test, arms) = (self.integer(test)?, self.operand(then)?.into_iter().zip(self.operand(otherwise)?));
                arms.map(|(then, otherwise)| instruction::select(self.terms, test, then, otherwise)).collect()
            }
            Operation::Freeze(operand) => {
                self.operand(operand)?.into_iter().map(|field| self.side.freeze(self.terms, &shown, field)).collect()
            }
            Operation::Phi(incoming) => self.phi(incoming, *span)?,
            Operation::Extract(whole, index) => vec![self.operand(whole)?[*index]],
            Operation::Insert([whole, part], index) => {
                let mut values = self.operand(whole)?;
                values[*index] = self.integer(part)?;
                values
            }
            Operation::Call(call) => self.call(call, *span, &shown)?,
        };
        let Some(name) = name else { return Ok(()) };
        self.side.define(self.terms, self.reached, &shown, &values);
        self.bind(name, values, *span)
    }

    fn phi(&mut self, incoming: &[(Operand<'_>, Name<'_>)], span: Span) -> Result<Vec<Value>, Refusal> {
        let mut by_block: FxHashMap<usize, Vec<Value>> = FxHashMap::default();
        for (operand, from) in incoming {
            let block = self.flow.block(*from)?;
            if self.edges[self.block].contains_key(&block) {
                let values = self.operand_in(operand, block)?;
                if by_block.insert(block, values.clone()).is_some_and(|earlier| earlier != values) {
                    return malformed(operand.span, format!("this is a second value for `%{}`", from.text));
                }
            }
        }
        let mut chosen: Option<Vec<Value>> = None;
        for (block, is_taken) in self.edges[self.block].clone() {
            let Some(values) = by_block.remove(&block) else {
                return malformed(span, "this `phi` has no value for one of the blocks that lead here");
            };
            chosen = Some(chosen.map_or(values.clone(), |earlier| self.choose(is_taken, &values, &earlier)));
        }
        chosen.map_or_else(|| malformed(span, "the first block cannot have a `phi`"), Ok)
    }

    fn call(&mut self, call: &Call<'_>, span: Span, name: &str) -> Result<Vec<Value>, Refusal> {
        let mut operands = Vec::new();
        for (operand, promises) in &call.arguments {
            let values = self.operand(operand)?;
            operands.extend(self.keep(values, promises, operand.span, "an argument"));
        }
        let results = match call.callee {
            Some(intrinsic) => intrinsic.apply(self.terms, &operands, call.result[0]),
            None => {
                let is_false = self.terms.is(operands[0].word, 0);
                self.is_undefined_if(operands[0].poison, span, "it assumes poison");
                self.is_undefined_if(is_false, span, "it assumes what is false");
                Vec::new()
            }
        };
        self.is_undefined_if(Terms::truth(call.never_returns), span, "a `noreturn` call returns");
        Ok(self.keep(results, &call.promises, span, name))
    }

    /// What the block returns, if it does.
    fn exit(&mut self, function: &Function<'_>, block: &Block<'_>) -> Result<Option<Vec<Value>>, Refusal> {
        let span = block.exit_span;
        match &block.exit {
            Exit::Return(operand) => return self.leave(function, operand.as_ref(), span).map(Some),
            Exit::Unreachable => self.is_undefined_if(Truth::TRUE, span, "it reaches `unreachable`"),
            Exit::Jump(target) => self.go_to(*target, Truth::TRUE)?,
            Exit::Switch { on, cases, otherwise } => {
                let on = self.integer(on)?;
                self.is_undefined_if(on.poison, span, "it branches on poison");
                let (mut is_other, mut seen) = (Truth::TRUE, rustc_hash::FxHashSet::default());
                for (value, target) in cases {
                    let value = self.terms.literal(value.clone(), on.bits());
                    if !seen.insert(value) {
                        return malformed(target.span, "an earlier case has the same value");
                    }
                    let is_case = self.terms.equal(on.word, value);
                    is_other = self.terms.unless(is_other, is_case);
                    self.go_to(*target, is_case)?;
                }
                self.go_to(*otherwise, is_other)?;
            }
        }
        Ok(None)
    }

    fn go_to(&mut self, target: Name<'_>, condition: Truth) -> Result<(), Refusal> {
        let is_taken = self.terms.and(self.reached, condition);
        self.side.say(self.terms, is_taken, vec![format!("goes to %{}", target.text).into()]);
        let edge = self.edges[self.flow.block(target)?].entry(self.block).or_insert(Truth::FALSE);
        *edge = self.terms.or(*edge, is_taken);
        Ok(())
    }

    fn leave(
        &mut self,
        function: &Function<'_>,
        operand: Option<&Operand<'_>>,
        span: Span,
    ) -> Result<Vec<Value>, Refusal> {
        self.is_undefined_if(Terms::truth(function.never_returns), span, "a `noreturn` function returns");
        let Some(operand) = operand else { return Ok(Vec::new()) };
        let values = self.operand(operand)?;
        // The source may be held to less than it promises, but not the target.
        for parameter in
            function.parameters.iter().filter(|one| one.promises.returned && !self.side.is_source()).collect_vec()
        {
            let argument = self.values[&*parameter.name].0.clone();
            if !argument.iter().map(|field| field.bits()).eq(operand.shape.iter().copied()) {
                return malformed(parameter.span, "a `returned` parameter must have the type of the result");
            }
            for (given, returned) in argument.into_iter().zip(&values) {
                let is_same = self.terms.equal(given.word, returned.word);
                let is_kept = self.terms.unless(is_same, given.poison);
                let (has_value, complaint) =
                    (self.terms.not(returned.poison), "it does not return its `returned` parameter");
                let is_broken = self.terms.unless(has_value, is_kept);
                self.is_undefined_if(is_broken, span, complaint);
            }
        }
        let values = self.keep(values, &function.result_promises, span, "the result");
        self.side.say(self.terms, self.reached, [vec![Piece::from("returns ")], fields(&values)].concat());
        Ok(values)
    }
}
