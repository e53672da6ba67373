//! Runs the source and the target of a rule.
//!
//! The target sees the source's registers until it defines them anew. It must refine the source's last register, and each
//! other one that it defines anew, unless nothing can see that afterwards.

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::syntax::{Condition, Expr, Instruction, Kind, Operation, Predicate, Property, Rule};
use super::typing::Widths;
use crate::il::{BinaryOp, Cast};
use crate::readers::Case;
use crate::readers::llvm::instruction::{self, Opcode, Value, unknown_word};
use crate::readers::llvm::refinement::{self, Outcome, Side, input_line};
use crate::readers::llvm::{Refusal, malformed, unsupported};
use crate::readers::terms::{Terms, Truth, Word};

pub(super) struct Lowering<'r> {
    pub case: Case,
    pub widths: &'r Widths,
    predicates: &'r FxHashMap<&'r str, BinaryOp>,
    /// Registers and symbolic constants, as far as they have been met.
    pub values: FxHashMap<&'r str, Value>,
    /// Whether a name that is new is an input. The target has no inputs of its own.
    takes_inputs: bool,
    inputs: Vec<Value>,
    /// What the precondition asks about instructions. Each is an unknown, unless the source shows it.
    pub properties: FxHashMap<(Property, &'r str), Truth>,
    /// What each analysis has said of a register, so that asking again gives the same.
    pub answers: FxHashMap<(Analysis, &'r str, Word, Truth), Word>,
    /// Those in the constants that have been read since this was last emptied.
    pub divisors: Vec<Word>,
    /// For each register of the source, when nothing can see it once the rule has been applied.
    unseen: FxHashMap<&'r str, Truth>,
    /// And when its instruction is gone by then.
    goes_away: FxHashMap<&'r str, Truth>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Analysis {
    SignBits,
    KnownBits { are_ones: bool },
}

pub(super) fn lower<'r>(
    rule: &Rule<'r>,
    widths: &'r Widths,
    predicates: &'r FxHashMap<&'r str, BinaryOp>,
    label: String,
) -> Result<Vec<Case>, Refusal> {
    let mut lowering = Lowering {
        case: Case { label, ..Case::default() },
        widths,
        predicates,
        values: FxHashMap::default(),
        takes_inputs: true,
        inputs: Vec::new(),
        properties: FxHashMap::default(),
        answers: FxHashMap::default(),
        divisors: Vec::new(),
        unseen: FxHashMap::default(),
        goes_away: FxHashMap::default(),
    };
    for atom in rule.precondition.iter().flat_map(Condition::atoms) {
        if let Condition::Is(property, register) = atom {
            let defined = rule.source.iter().find(|instruction| instruction.name.text == register.text);
            let is_written = defined.is_some_and(|own| own.flags.iter().any(|flag| Property::Has(*flag) == *property));
            let truth = if is_written {
                Truth::TRUE
            } else {
                lowering.case.terms.flag(&format!("{}_{property:?}", register.text))
            };
            lowering.properties.entry((*property, register.text)).or_insert(truth);
        }
    }
    lowering.find_unseen(rule);
    let (mut source, mut target) = (Side::source(), Side::target());
    let before = lowering.run(&rule.source, &mut source)?;
    if let Some(precondition) = &rule.precondition {
        let holds = lowering.condition(precondition, true)?;
        lowering.case.assumptions.push(holds);
    }
    lowering.takes_inputs = false;
    let after = lowering.run(&rule.target, &mut target)?;

    let root = rule.source[rule.source.len() - 1].name;
    if !after.contains_key(root.text) {
        return malformed(root.span, format!("the target must define `{}`, as the source ends in it", root.text));
    }
    let mut outcomes = Vec::new();
    for Instruction { name, span, .. } in rule.target.iter().rev().filter(|own| before.contains_key(own.name.text)) {
        outcomes.push(Outcome {
            subject: if name.text == root.text {
                "the target".to_owned()
            } else {
                format!("the target's `{}`", name.text)
            },
            source: before[name.text],
            target: after[name.text],
            matters: lowering.case.terms.not(lowering.unseen[name.text]),
            span: *span,
        });
    }
    if lowering.case.terms.size() > MAX_TERMS {
        return unsupported(root.span, format!("more than {MAX_TERMS} terms"));
    }
    Ok(refinement::cases(lowering.case, &lowering.inputs, source, target, &outcomes))
}

/// A larger rule could not be proved anyway.
const MAX_TERMS: usize = 50_000;

fn reads(instruction: &Instruction<'_>, register: &str) -> bool {
    instruction
        .operation
        .operands()
        .iter()
        .any(|operand| matches!(operand.value.kind, Kind::Register(name) if name == register))
}

impl<'r> Lowering<'r> {
    /// A register is unseen if it has one use, and that is by an instruction of the source which goes away: the target defines
    /// it anew or it is unseen in turn, and the target does not read its old value.
    fn find_unseen(&mut self, rule: &Rule<'r>) {
        for (position, instruction) in rule.source.iter().enumerate().rev() {
            let (name, terms) = (instruction.name.text, &mut self.case.terms);
            let users = rule.source[position + 1..].iter().filter(|user| reads(user, name));
            let is_consumed = terms.any(users.map(|user| self.goes_away[user.name.text]));
            let has_one_use = self.properties.get(&(Property::HasOneUse, name)).copied().unwrap_or(Truth::FALSE);
            let is_unseen = terms.and(has_one_use, is_consumed);
            self.unseen.insert(name, is_unseen);
            let anew = rule.target.iter().position(|own| own.name.text == name);
            let is_read =
                rule.target.iter().take(anew.map_or(usize::MAX, |position| position + 1)).any(|own| reads(own, name));
            let is_gone = terms.or(Terms::truth(anew.is_some()), is_unseen);
            self.goes_away.insert(name, terms.unless(is_gone, Terms::truth(is_read)));
        }
    }

    /// The value of each register that it defines.
    fn run(&mut self, instructions: &[Instruction<'r>], side: &mut Side) -> Result<IndexMap<&'r str, Value>, Refusal> {
        let mut defined = IndexMap::new();
        for instruction in instructions {
            let (name, value) = (instruction.name, self.instruction(instruction, side)?);
            let is_known = self.values.insert(name.text, value).is_some();
            if defined.insert(name.text, value).is_some() {
                return malformed(name.span, format!("`{}` is defined twice", name.text));
            }
            if is_known && side.is_source() {
                return malformed(name.span, format!("`{}` is used before it is defined", name.text));
            }
            side.define(&mut self.case.terms, Truth::TRUE, name.text, &[value]);
        }
        Ok(defined)
    }

    fn instruction(&mut self, instruction: &Instruction<'r>, side: &mut Side) -> Result<Value, Refusal> {
        let Instruction { name, opcode, span, flags, operation, .. } = instruction;
        self.divisors.clear();
        let operands = operation.operands().iter().map(|operand| self.operand(&operand.value));
        let operands: Vec<Value> = operands.collect::<Result<_, _>>()?;
        for divisor in self.divisors.iter().filter(|_| !side.is_source()).copied().collect::<Vec<_>>() {
            let is_zero = self.case.terms.is(divisor, 0);
            side.is_undefined_if(&mut self.case.terms, is_zero, *span, "a constant divides by 0");
        }
        let allowed = Opcode::named(opcode).map_or(&[][..], |(_, allowed)| allowed);
        let asked =
            |flag: &_| self.properties.get(&(Property::Has(*flag), name.text)).filter(|_| side.is_source()).copied();
        let presence = |flag: &_| Some((*flag, if flags.contains(flag) { Truth::TRUE } else { asked(flag)? }));
        let flags: Vec<_> = allowed.iter().filter_map(presence).collect();
        let (terms, bits) = (&mut self.case.terms, self.widths.at(name.span));
        Ok(match *operation {
            Operation::Binary(op, _) => {
                let (value, undefined) = instruction::binary(terms, op, &flags, operands[0], operands[1]);
                for (condition, complaint) in undefined {
                    side.is_undefined_if(terms, condition, *span, &format!("`{opcode}` {complaint}"));
                }
                value
            }
            Operation::Compare(predicate, _) => {
                let op = match predicate {
                    Predicate::Known(op) => op,
                    Predicate::Open(open) => self.predicates[open],
                };
                instruction::compare(terms, op, &flags, operands[0], operands[1])
            }
            Operation::Convert(cast, _) => instruction::convert(terms, cast, &flags, operands[0], bits),
            Operation::Resize(_) => Value { word: terms.resize(Cast::Zext, bits, operands[0].word), ..operands[0] },
            Operation::Select(_) => instruction::select(terms, operands[0], operands[1], operands[2]),
            // The proof may not pick the value of a freeze that stays in the program.
            Operation::Freeze(_) if side.is_source() && self.goes_away[name.text] != Truth::TRUE => {
                let (picked, kept) =
                    (side.freeze(terms, name.text, operands[0]), Side::target().freeze(terms, name.text, operands[0]));
                Value::choose(terms, self.goes_away[name.text], picked, kept)
            }
            Operation::Freeze(_) => side.freeze(terms, name.text, operands[0]),
            Operation::Copy(_) => operands[0],
        })
    }

    /// A register, `poison`, or a constant.
    pub fn operand(&mut self, expr: &Expr<'r>) -> Result<Value, Refusal> {
        let bits = self.widths.at(expr.span);
        let name = match expr.kind {
            Kind::Register(name) | Kind::Symbol(name) => name,
            Kind::Poison => return Ok(Value::poison(&mut self.case.terms, bits)),
            _ => return self.constant(expr).map(Value::of),
        };
        if let Some(known) = self.values.get(name) {
            return Ok(*known);
        }
        if !self.takes_inputs {
            return malformed(expr.span, format!("`{name}` is not in the source, and is not defined before this"));
        }
        let terms = &mut self.case.terms;
        let word = unknown_word(terms, name, bits);
        let value = Value {
            word,
            poison: if name.starts_with('%') { terms.flag(&format!("{name}_poison")) } else { Truth::FALSE },
        };
        self.case.lines.push(input_line(name, value));
        self.inputs.push(value);
        self.values.insert(name, value);
        Ok(value)
    }
}
