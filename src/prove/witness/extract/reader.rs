//! Turns the values in Z3's model into the interpreter's integers, pointers and expressions.

use crate::il::{Expr, Int, Integers, NodeId, Operator, ProcId, VarId, Variable, Width};
use crate::interp::{self, BlockId, Pointer};
use crate::prove::encode::{Encoder, Shape, Sym, Syntax, Top, Value};
use crate::prove::smt::{Model, Term};
use crate::rules::{Arg, Meta, Type};

pub(super) struct Reader<'m> {
    pub model: Integers,
    pub encoder: &'m Encoder<'m>,
    pub values: &'m Model,
    /// The interpreter's block for each of the model's.
    pub blocks: Vec<Option<BlockId>>,
    /// The scenario's variables, of which only the widths matter.
    pub widths: Vec<Variable>,
}

impl Reader<'_> {
    pub fn index(&self, term: Term) -> usize {
        self.values.value(term).try_into().unwrap_or_default()
    }

    pub fn width(&self, term: Term) -> Width {
        Width::new(self.index(term) as u32).filter(|_| self.model.is_mixed()).unwrap_or(Width::DEFAULT)
    }

    pub fn int_of(&self, number: Term, width: Width) -> Int {
        self.model.wrap(&Int::from(self.values.value(number)), width)
    }

    pub fn int(&self, number: Term, width: Term) -> Int {
        self.int_of(number, self.width(width))
    }

    pub fn variable(&self, term: Term) -> Option<VarId> {
        self.blocks[self.index(term)].map(|block| VarId(block.0))
    }

    pub fn operator(&self, term: Term) -> Option<Operator> {
        Operator::all().nth(self.index(term))
    }

    pub fn pointer(&self, value: Value) -> Option<Pointer> {
        let block = self.blocks[self.index(value.block)].filter(|_| self.values.is_true(value.is_pointer))?;
        Some(Pointer { block, offset: self.int_of(value.number, Width::DEFAULT) })
    }

    pub fn value(&self, value: Value) -> Option<interp::Value> {
        if self.values.is_true(value.is_int) {
            Some(interp::Value::Int(self.int(value.number, value.width)))
        } else {
            self.pointer(value).map(interp::Value::Pointer)
        }
    }

    pub fn expr(&self, syntax: &Syntax) -> Option<Expr> {
        let (Top { shape, label, width }, children) = match syntax {
            Syntax::Node { top, children, .. } => (*top, children),
            Syntax::Either(test, cases) => return self.expr(&cases[usize::from(!self.values.is_true(*test))]),
            Syntax::Unknown { .. } => return None,
        };
        let child = |index: usize| self.expr(children.get(index)?);
        Some(match shape {
            Shape::Int => Expr::Int(self.int(label, width)),
            Shape::Var => Expr::Var(self.variable(label)?),
            Shape::AddressOf => Expr::AddressOf(self.variable(label)?),
            Shape::Load => Expr::load_at(child(0)?, self.width(width)),
            Shape::Cast(cast) => Expr::cast(cast, self.width(width), child(0)?),
            Shape::Defined { index, arity } => {
                let operands: Vec<Expr> = (0..arity).map(child).collect::<Option<_>>()?;
                let widths: Vec<Width> = operands.iter().map(|operand| operand.width(&self.widths)).collect();
                Expr::defined(
                    self.encoder.defined_operator(index).definition(self.model, &widths, self.width(width))?,
                    operands,
                )
            }
            Shape::Offset => Expr::offset(child(0)?, child(1)?),
            Shape::Unary | Shape::Binary => match self.operator(label)? {
                Operator::Unary(op) => Expr::unary(op, child(0)?),
                Operator::Binary(op) => Expr::binary(op, child(0)?, child(1)?),
            },
            Shape::Conditional => Expr::conditional(child(0)?, child(1)?, child(2)?),
        })
    }

    pub fn argument(&self, ty: Type, sym: &Sym) -> Option<Arg> {
        match (sym, ty) {
            (Sym::Expr(syntax), _) => self.expr(syntax).map(Arg::Expr),
            (Sym::Pointer(pointer), _) => self.pointer(*pointer).map(Arg::Pointer),
            (Sym::Var { name, .. }, _) => self.variable(*name).map(Arg::Var),
            (Sym::Int { number, width }, _) => Some(Arg::Int(self.int(*number, *width))),
            (Sym::Width(width), _) => Some(Arg::Width(self.width(*width))),
            (Sym::Plain(term), Type::Node) => Some(Arg::Node(NodeId(self.index(*term) as u32))),
            (Sym::Plain(term), Type::Proc) => Some(Arg::Proc(ProcId(self.index(*term) as u32))),
            (Sym::Plain(term), _) => self.operator(*term).map(Arg::Op),
        }
    }

    pub fn arguments(&self, parameters: &[Meta], syms: &[Sym]) -> Option<Vec<Arg>> {
        parameters.iter().zip(syms).map(|(parameter, sym)| self.argument(parameter.ty, sym)).collect()
    }
}
