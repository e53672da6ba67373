//! Infers the width of everything in a rule.
//!
//! A width that is not written is a variable, from 1 to 64 bits. As in Alive, it must hold each of its literals as a signed
//! number, so a rule with the literal 1 is not about `i1` unless it says so.

use rustc_hash::FxHashMap;

use super::syntax::{Condition, Expr, Instruction, Kind, Operation, Rule, Type};
use crate::il::{Cast, Int, Width};
use crate::readers::llvm::{Refusal, malformed, unsupported};
use crate::readers::terms::Bits;
use crate::source::{Problem, Span};

/// There are 64 assignments for each variable, and a rule is proved for every one.
const MAX_VARIABLES: usize = 6;

/// The width of each expression, and of each instruction, by the place of the expression or of the instruction's name.
pub(super) struct Widths(FxHashMap<Span, Bits>);

impl Widths {
    pub fn at(&self, span: Span) -> Bits {
        self.0[&span]
    }
}

/// Things that have one width.
#[derive(Clone, Copy)]
struct Class {
    parent: usize,
    fixed: Option<(Width, Span)>,
    least: u32,
    /// Whether it is that of a register or of a symbolic constant. Any other is only used for counting.
    is_of_value: bool,
}

#[derive(Default)]
struct Inference<'a> {
    classes: Vec<Class>,
    places: Vec<(Span, usize)>,
    /// Registers, symbolic constants and named types.
    names: FxHashMap<&'a str, usize>,
    /// The narrower class and the wider, and the cast that orders them.
    orders: Vec<([usize; 2], Span)>,
}

pub(super) fn infer(rule: &Rule<'_>) -> Result<Widths, Refusal> {
    let mut inference = Inference::default();
    rule.source.iter().chain(&rule.target).try_for_each(|instruction| inference.instruction(instruction))?;
    for atom in rule.precondition.iter().flat_map(Condition::atoms) {
        if let Condition::Test(_, operands) = atom {
            let first = inference.expr(&operands[0])?;
            operands[1..].iter().try_for_each(|operand| inference.expr_of(first, operand))?;
        }
    }
    inference.finish(rule.source[0].span)
}

impl<'a> Inference<'a> {
    fn fresh(&mut self, fixed: Option<(Width, Span)>) -> usize {
        self.classes.push(Class { parent: self.classes.len(), fixed, least: 1, is_of_value: false });
        self.classes.len() - 1
    }

    fn boolean(&mut self, span: Span) -> usize {
        self.fresh(Width::new(1).map(|width| (width, span)))
    }

    fn named(&mut self, name: &'a str) -> usize {
        let fresh = self.fresh(None);
        self.classes[fresh].is_of_value = true;
        *self.names.entry(name).or_insert(fresh)
    }

    fn root(&self, mut class: usize) -> usize {
        while self.classes[class].parent != class {
            class = self.classes[class].parent;
        }
        class
    }

    fn unify(&mut self, first: usize, second: usize) -> Result<(), Problem> {
        let (first, second) = (self.root(first), self.root(second));
        let (kept, merged) = (first.min(second), first.max(second));
        let (a, b) = (self.classes[kept], self.classes[merged]);
        if let Some(((one, here), (other, there))) = a.fixed.zip(b.fixed).filter(|((one, _), (other, _))| one != other)
        {
            let problem =
                Problem::new(there, "these must have one width, but cannot").label(format!("this is {other}"));
            return Err(problem.also_at(here, format!("this is {one}")));
        }
        let (fixed, least, is_of_value) = (a.fixed.or(b.fixed), a.least.max(b.least), a.is_of_value || b.is_of_value);
        self.classes[kept] = Class { parent: kept, fixed, least, is_of_value };
        self.classes[merged].parent = kept;
        Ok(())
    }

    fn has_type(&mut self, class: usize, ty: Option<Type<'a>>) -> Result<(), Problem> {
        let written = match ty {
            Some(Type::Integer(width, span)) => self.fresh(Some((width, span))),
            Some(Type::Named(name)) => self.named(name.text),
            None => class,
        };
        self.unify(class, written)
    }

    fn instruction(&mut self, instruction: &Instruction<'a>) -> Result<(), Problem> {
        let (result, span) = (self.named(instruction.name.text), instruction.span);
        self.places.push((instruction.name.span, result));
        self.has_type(result, instruction.result_type)?;
        let mut operands = Vec::new();
        for operand in instruction.operation.operands() {
            let class = self.expr(&operand.value)?;
            let root = self.root(class);
            self.classes[root].is_of_value = true;
            self.has_type(class, operand.ty)?;
            operands.push(class);
        }
        let boolean = self.boolean(span);
        let pairs = match instruction.operation {
            Operation::Binary(..) => vec![(result, operands[0]), (result, operands[1])],
            Operation::Compare(..) => vec![(operands[0], operands[1]), (result, boolean)],
            Operation::Select(_) => vec![(operands[0], boolean), (result, operands[1]), (result, operands[2])],
            Operation::Freeze(_) | Operation::Copy(_) => vec![(result, operands[0])],
            Operation::Resize(_) => Vec::new(),
            Operation::Convert(cast, _) => {
                self.order(cast, operands[0], result, span);
                Vec::new()
            }
        };
        pairs.into_iter().try_for_each(|(first, second)| self.unify(first, second))
    }

    fn order(&mut self, cast: Cast, from: usize, to: usize, span: Span) {
        self.orders.push((cast.ordered(from, to).into(), span));
    }

    fn expr_of(&mut self, class: usize, expr: &Expr<'a>) -> Result<(), Problem> {
        let own = self.expr(expr)?;
        self.unify(class, own)
    }

    fn expr(&mut self, expr: &Expr<'a>) -> Result<usize, Problem> {
        let class = match &expr.kind {
            Kind::Register(name) | Kind::Symbol(name) => self.named(name),
            Kind::Boolean(_) => self.boolean(expr.span),
            Kind::Poison => self.fresh(None),
            Kind::Literal(value) => {
                let (class, needs_sign) = (self.fresh(None), *value > num_bigint::BigInt::ZERO);
                let bits = Int::from(value.clone()).bits_needed() + u64::from(needs_sign);
                self.classes[class].least = bits.try_into().unwrap_or(u32::MAX);
                class
            }
            Kind::Unary(_, operand) | Kind::KnownBits { of: operand, .. } => self.expr(operand)?,
            Kind::Binary(_, operands) => {
                let first = self.expr(&operands[0])?;
                self.expr_of(first, &operands[1]).map(|()| first)?
            }
            Kind::Convert(cast, operand) => {
                let (from, to) = (self.expr(operand)?, self.fresh(None));
                self.order(*cast, from, to, expr.span);
                to
            }
            Kind::Count(_, operand) => self.expr(operand).map(|_| self.fresh(None))?,
        };
        self.places.push((expr.span, class));
        Ok(class)
    }

    fn finish(mut self, whole: Span) -> Result<Widths, Refusal> {
        let orders: Vec<([usize; 2], Span)> =
            self.orders.iter().map(|(pair, span)| (pair.map(|class| self.root(class)), *span)).collect();
        let mut roots: Vec<usize> = self.places.iter().map(|(_, class)| self.root(*class)).collect();
        roots.sort();
        roots.dedup();
        // A width that only counts is made wide enough for any count, and for any value that is extended to it.
        for root in &roots {
            let is_on_side = |side: usize| orders.iter().any(|(pair, _)| pair[side] == *root);
            let class = &mut self.classes[*root];
            if !class.is_of_value && class.fixed.is_none() && !is_on_side(0) {
                class.fixed = Width::new(if is_on_side(1) { 128 } else { 64 }).map(|width| (width, whole));
            }
        }
        let range = |class: &Class| class.fixed.map_or([class.least, 64], |(width, _)| [width.bits(); 2]);
        let mut ranges: Vec<[u32; 2]> = self.classes.iter().map(range).collect();
        // Each round that changes something narrows a range, so this ends.
        while let Some(([narrower, wider], span)) =
            orders.iter().find(|([narrower, wider], _)| (0..2).any(|end| ranges[*narrower][end] >= ranges[*wider][end]))
        {
            ranges[*wider][0] = ranges[*wider][0].max(ranges[*narrower][0].saturating_add(1));
            ranges[*narrower][1] = ranges[*narrower][1].min(ranges[*wider][1] - 1);
            if [narrower, wider].into_iter().any(|class| ranges[*class][0] > ranges[*class][1]) {
                return malformed(*span, "no widths from 1 to 64 bits make this cast go strictly up, or strictly down");
            }
        }
        let (mut widths, mut variables) = (FxHashMap::default(), 0..MAX_VARIABLES as u8);
        for root in roots {
            let bits = match ranges[root] {
                [least, most] if least > most => {
                    return malformed(whole, "a literal of this rule needs more than 64 bits");
                }
                [least, most] if least == most => Bits::fixed(least),
                [least, most] => {
                    variables.next().map(|number| Bits::Variable { number, least: least as u8, most: most as u8 })
                }
            };
            let Some(bits) = bits else {
                return unsupported(whole, format!("more than {MAX_VARIABLES} widths that are left open"));
            };
            widths.insert(root, bits);
        }
        Ok(Widths(self.places.iter().map(|(span, class)| (*span, widths[&self.root(*class)])).collect()))
    }
}
