//! Random integers that favour boundaries, and random expressions that have a value in a given state.

use fastrand::Rng;
use num_bigint::BigInt;

use crate::il::{BinaryOp, Expr, Int, Integers, Operator, UnaryOp, VarId};
use crate::interp::{Scope, Value, operators};
use crate::rules::{Arg, Evaluator, Type};

/// The kind of value that a place needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::fuzz) enum Role {
    Int,
    Pointer,
    Any,
}

impl Role {
    pub fn accepts(self, value: Option<&Value>) -> bool {
        matches!(
            (self, value),
            (Role::Any, Some(_)) | (Role::Int, Some(Value::Int(_))) | (Role::Pointer, Some(Value::Pointer(_)))
        )
    }
}

pub(in crate::fuzz) struct Sampler {
    pub rng: Rng,
    pub model: Integers,
    /// A bit for each variable that counts a loop or a recursion, and so must not be assigned.
    pub reserved: u64,
    /// Integers that were drawn or that a rule names. Reusing them makes values collide.
    seen: Vec<Int>,
    /// Out of 8, how many integers are small.
    calm: u8,
}

impl Sampler {
    pub fn new(mut rng: Rng, model: Integers) -> Sampler {
        let calm = [1, 2, 4, 7][rng.usize(..4)];
        Sampler { rng, model, reserved: 0, seen: Vec::with_capacity(16), calm }
    }

    pub fn fork(&mut self) -> Sampler {
        Sampler::new(self.rng.fork(), self.model)
    }

    pub fn chance(&mut self, percent: u8) -> bool {
        self.rng.u8(..100) < percent
    }

    pub fn pick<'a, T>(&mut self, items: &'a [T]) -> Option<&'a T> {
        (!items.is_empty()).then(|| &items[self.rng.usize(..items.len())])
    }

    /// One of the items that pass `test`.
    pub fn pick_where<T>(&mut self, items: impl Iterator<Item = T>, test: impl FnMut(&T) -> bool) -> Option<T> {
        let mut passing: smallvec::SmallVec<[T; 16]> = items.filter(test).collect();
        (!passing.is_empty()).then(|| passing.swap_remove(self.rng.usize(..passing.len())))
    }

    pub fn remember(&mut self, value: Int) {
        const MAX_SEEN: usize = 16;
        if self.seen.len() < MAX_SEEN {
            self.seen.push(value);
        } else {
            self.seen[self.rng.usize(..MAX_SEEN)] = value;
        }
    }

    pub fn apply(&self, op: BinaryOp, left: &Int, right: &Int) -> Option<Int> {
        operators::binary(self.model, op, left, right).ok()
    }

    pub fn int(&mut self) -> Int {
        let value = match self.rng.u8(..8) {
            _ if !self.seen.is_empty() && self.chance(22) => self.near_seen(),
            small if small < self.calm => Int::Small([0, 0, 1, 1, 2, 3, 4, -1, -1, -2, 5, 8][self.rng.usize(..12)]),
            _ => self.boundary(),
        };
        self.remember(value.clone());
        value
    }

    fn near_seen(&mut self) -> Int {
        let seen = self.seen[self.rng.usize(..self.seen.len())].clone();
        let changed = match self.rng.u8(..10) {
            0 => self.apply(BinaryOp::Add, &seen, &Int::ONE),
            1 => self.apply(BinaryOp::Sub, &seen, &Int::ONE),
            2 => self.apply(BinaryOp::Sub, &Int::ZERO, &seen),
            3 => self.apply(BinaryOp::Sub, &Int::Small(-1), &seen),
            _ => None,
        };
        changed.unwrap_or(seen)
    }

    fn boundary(&mut self) -> Int {
        let rng = &mut self.rng;
        let width = self.model.width().unwrap_or_else(|| [4, 8, 8, 32, 64][rng.usize(..5)]);
        let (sign, bit) = (1_i64 << (width - 1), 1_i64 << rng.u32(..width));
        let value = match rng.u8(..16) {
            0 | 1 => sign,
            2 => sign.wrapping_sub(1),
            3 => sign.wrapping_add(rng.i64(-3..=2)),
            4 | 5 => bit,
            6 => bit.wrapping_sub(1),
            7 => bit.wrapping_neg(),
            8 => bit.wrapping_add(rng.i64(-2..=2)),
            9 => bit | 1 << rng.u32(..width),
            10 => rng.i64(0..=i64::from(width)),
            11 => i64::from(width >> rng.u32(..2)) + rng.i64(-2..=1),
            12 => (1_i64 << (width >> rng.u32(1..3))).wrapping_add(rng.i64(-1..=1)),
            13 => rng.i64(..) >> rng.u32(64 - width..64),
            _ => rng.i64(..),
        };
        let value = value << (64 - width) >> (64 - width);
        if self.model == Integers::Unbounded && rng.u8(..12) == 0 {
            return Int::from((BigInt::from(value) << 63) + rng.i64(-1..=1));
        }
        Int::Small(value)
    }

    /// A valid shift count, number of bits or divisor.
    pub fn count(&mut self) -> Int {
        Int::Small(self.rng.i64(1..i64::from(self.model.width().unwrap_or(8))))
    }

    pub fn operator(&mut self) -> Operator {
        use BinaryOp::*;
        const USUAL: [BinaryOp; 14] = [Add, Add, Add, Sub, Sub, Mul, Lt, Le, Eq, Ne, And, Or, Xor, Shl];
        loop {
            let op = match self.rng.u8(..8) {
                0..=2 => Operator::Binary(USUAL[self.rng.usize(..USUAL.len())]),
                3 => Operator::Unary(UnaryOp::ALL[self.rng.usize(..UnaryOp::ALL.len())]),
                _ => Operator::Binary(BinaryOp::ALL[self.rng.usize(..BinaryOp::ALL.len())]),
            };
            if op.exists_in(self.model) && (!op.is_opaque() || self.chance(25)) {
                return op;
            }
        }
    }

    /// A variable that may be assigned, if possible one whose value suits `role`.
    pub fn variable(&mut self, at: &Evaluator<'_>, role: Option<Role>) -> Option<VarId> {
        let reserved = self.reserved;
        let free = at.site.procedure.variable_ids().filter(|var| reserved.checked_shr(var.0).unwrap_or(0) & 1 == 0);
        let suited = role.and_then(|role| self.pick_where(free.clone(), |var| suits(at.state, &Expr::Var(*var), role)));
        suited.or_else(|| self.pick_where(free, |_| true))
    }

    /// Something for a metavariable to stand for.
    pub fn argument(&mut self, at: &Evaluator<'_>, ty: Type, role: Role) -> Option<Arg> {
        match ty {
            Type::Int => Some(Arg::Int(self.int())),
            Type::Op => Some(Arg::Op(self.operator())),
            Type::Var => {
                let role = (role != Role::Any).then_some(role);
                self.variable(at, role).map(Arg::Var)
            }
            Type::Expr => {
                let depth = [0, 0, 0, 0, 1, 1, 1, 2][self.rng.usize(..8)];
                Some(Arg::Expr(if self.chance(4) { self.wild(at) } else { self.expr(at, role, depth) }))
            }
            _ => self.pick(&at.domain(ty)).cloned(),
        }
    }

    /// An expression that may well be stuck.
    pub fn wild(&mut self, at: &Evaluator<'_>) -> Expr {
        let leaf = self.variable(at, None).map_or(Expr::int(0), Expr::Var);
        match self.rng.u8(..4) {
            0 => Expr::load(leaf),
            1 => Expr::binary(BinaryOp::Div, Expr::int(1), leaf),
            _ => leaf,
        }
    }

    /// An expression whose value in the state suits `role`, unless the state allows none.
    pub fn expr(&mut self, at: &Evaluator<'_>, role: Role, depth: u32) -> Expr {
        let wanted = match role {
            Role::Any if self.chance(28) => Role::Pointer,
            Role::Any => Role::Int,
            exact => exact,
        };
        for attempt in 0..6 {
            let depth = if attempt < 3 { depth } else { 0 };
            let expr = if wanted == Role::Int { self.integer(at, depth) } else { self.pointer(at, depth) };
            if let Some(expr) = expr.filter(|expr| suits(at.state, expr, wanted)) {
                return expr;
            }
        }
        Expr::Int(self.int())
    }

    fn read_of(&mut self, at: &Evaluator<'_>, role: Role) -> Option<Expr> {
        self.pick_where(at.site.procedure.variable_ids().map(Expr::Var), |read| suits(at.state, read, role))
    }

    fn integer(&mut self, at: &Evaluator<'_>, depth: u32) -> Option<Expr> {
        let below = depth.saturating_sub(self.rng.u32(1..=2));
        Some(match self.rng.u8(..20) {
            0..=4 if depth == 0 => Expr::Int(self.int()),
            _ if depth == 0 => self.read_of(at, Role::Int)?,
            0..=4 => Expr::load(self.expr(at, Role::Pointer, 1)),
            5 => self.conditional(at, Role::Int, below),
            6 => {
                let op = if self.rng.bool() { BinaryOp::Eq } else { BinaryOp::Ne };
                Expr::binary(op, self.expr(at, Role::Pointer, below), self.expr(at, Role::Any, below))
            }
            _ => match self.operator() {
                Operator::Unary(op) => Expr::unary(op, self.expr(at, Role::Int, below)),
                Operator::Binary(op) => {
                    use BinaryOp::*;
                    let counted = matches!(op, Shl | Shr | Lshr | Sext | Zext) && self.chance(80);
                    let right = if counted { Expr::Int(self.count()) } else { self.expr(at, Role::Int, below) };
                    Expr::binary(op, self.expr(at, Role::Int, depth - 1), right)
                }
            },
        })
    }

    fn pointer(&mut self, at: &Evaluator<'_>, depth: u32) -> Option<Expr> {
        Some(match self.rng.u8(..if depth == 0 { 10 } else { 20 }) {
            0..=6 => self.read_of(at, Role::Pointer)?,
            7..=9 => Expr::AddressOf(VarId(self.pick_where(at.site.address_taken.ones(), |_| true)? as u32)),
            10..=15 => {
                let small = |read: &Expr| {
                    at.state.is_some_and(|state| matches!(state.eval(read), Ok(Value::Int(Int::Small(0..=2)))))
                };
                let variable = self.pick_where(at.site.procedure.variable_ids().map(Expr::Var), small);
                let index = variable.filter(|_| self.rng.bool());
                let index = index.unwrap_or_else(|| Expr::int([0, 0, 1, 1, 1, 2, -1][self.rng.usize(..7)]));
                Expr::offset(self.expr(at, Role::Pointer, depth - 1), index)
            }
            16..=18 => Expr::load(self.expr(at, Role::Pointer, depth - 1)),
            _ => self.conditional(at, Role::Pointer, depth - 1),
        })
    }

    fn conditional(&mut self, at: &Evaluator<'_>, role: Role, depth: u32) -> Expr {
        // Only one arm is evaluated, so the other may be stuck.
        let mut arm = || if self.chance(15) { self.wild(at) } else { self.expr(at, role, depth) };
        let (then, otherwise) = (arm(), arm());
        Expr::conditional(self.expr(at, Role::Int, depth), then, otherwise)
    }

    /// A test that is about as often true as false.
    pub fn condition(&mut self, at: &Evaluator<'_>) -> Expr {
        use BinaryOp::*;
        if self.chance(30) {
            let depth = self.rng.u32(..3);
            return self.expr(at, Role::Int, depth);
        }
        let comparisons = [Lt, Le, Gt, Ge, Eq, Ne, Eq, Lt, Ult, Ule, Ugt, Uge];
        let op = comparisons[self.rng.usize(..if self.model == Integers::Unbounded { 8 } else { 12 })];
        let depth = u32::from(self.chance(20));
        Expr::binary(op, self.expr(at, Role::Int, depth), self.expr(at, Role::Int, 0))
    }
}

fn suits(state: Option<Scope<'_>>, expr: &Expr, role: Role) -> bool {
    role.accepts(state.and_then(|state| state.eval(expr).ok()).as_ref())
}
