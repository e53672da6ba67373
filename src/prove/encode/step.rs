//! Statements, and what one step of each does.

use super::arithmetic::is_zero;
use super::{Encoder, Env, State, Sym, Syntax, Universe, Value};
use crate::il::Effect;
use crate::prove::smt::Term;
use crate::rules::{Form, Meta, StmtPattern, Type};

/// A statement of a known form.
#[derive(Clone)]
pub(in crate::prove) struct Statement {
    pub form: Form,
    pub target: Option<Term>,
    /// The width of the target, if there is one.
    pub target_width: Term,
    /// A call has one operand, which stands for all its arguments: it reads what they read, is stuck where one of
    /// them is, and differs between two states where one of them does.
    pub operands: Vec<Syntax>,
}

/// One statement, run from one state.
pub(in crate::prove) struct Step {
    pub statement: Statement,
    pub before: State,
    pub after: State,
    /// It is not stuck. A blocked `assume` counts.
    pub executes: Term,
    /// Which block `new` yields is a choice, and this says that it is a fit one.
    pub choice: Term,
    pub blocks: Term,
    /// An `if` takes its true edge.
    pub truth: Term,
    /// What the world outside sees: the value printed, returned or passed, the size allocated, the pointer freed, or
    /// a 0 of the width that is read.
    pub shown: Value,
    /// The cell that it assigns or stores to.
    pub written: Option<Value>,
}

impl Encoder<'_> {
    /// Any statement of this form, and the condition that it is one.
    pub fn any_statement(&mut self, form: Form) -> (Statement, Term) {
        let mut statement = Statement { form, target: None, target_width: self.default_width(), operands: Vec::new() };
        let mut valid = Term::TRUE;
        if form.has_target() {
            let (target, is_variable) =
                self.unknown(&Meta::new("target", Type::Var), self.needed_target_width(form), None);
            if let Sym::Var { name, width } = target {
                (statement.target, statement.target_width, valid) = (Some(name), width, is_variable);
            }
        }
        for index in 0..form.operands() {
            let (operand, is_typed) =
                self.unknown(&Meta::new("operand", Type::Expr), self.needed_width(&statement, index), None);
            statement.operands.extend(if let Sym::Expr(syntax) = operand { Some(syntax) } else { None });
            valid = valid & is_typed;
        }
        (statement, valid)
    }

    fn needed_target_width(&self, form: Form) -> Option<Term> {
        (form == Form::New).then(|| self.default_width())
    }

    /// The width that an operand must have. `None` if any will do.
    fn needed_width(&self, statement: &Statement, operand: usize) -> Option<Term> {
        use Form::*;
        match statement.form {
            Assign => Some(statement.target_width),
            New | Free | Store => (operand == 0).then(|| self.default_width()),
            Entry | Skip | If | Print | Assume | Read | ReturnValue | Return | Call | CallResult => None,
        }
    }

    /// The statement that `pattern` writes, and the condition that it is admissible. A call has no operand yet.
    pub fn statement(&mut self, pattern: &StmtPattern, env: &Env<'_>) -> (Statement, Term) {
        let statement = Statement {
            form: pattern.form,
            target: pattern.target.map(|target| env.plain(target)),
            target_width: pattern.target.and_then(|target| env.get(target).width()).unwrap_or(self.default_width()),
            operands: pattern.operands.iter().map(|operand| self.syntax(operand, env)).collect(),
        };
        let has = |width: Term, needed: Option<Term>| needed.map_or(Term::TRUE, |needed| width.equals(needed));
        let operands = statement.operands.iter().enumerate().map(|(index, operand)| {
            self.is_admissible(operand) & has(operand.width(), self.needed_width(&statement, index))
        });
        let admissible = Term::all(operands) & has(statement.target_width, self.needed_target_width(statement.form));
        (statement, admissible)
    }

    /// The procedure that the statement calls, if it is a call.
    pub fn callee(&self) -> Term {
        Term::apply("callee", &[], self.sort_of(Type::Proc))
    }

    /// The block that `new` yields. It is the same for two steps that are compared.
    pub fn fresh_block(&self) -> Term {
        Term::apply("fresh", &[], self.block_sort())
    }

    /// The integer that `read` yields for a variable of this width.
    pub fn input(&self, width: Term) -> Value {
        self.int(self.unknown_number("input", &[], width), width)
    }

    /// What the callee returns, if anything. Given a `width`, it is undefined for a result of any other.
    pub fn result(&self, before: &State, width: Option<Term>) -> Value {
        let real = self.unknown_width("result", &[]);
        self.unknown_value_at("result", &[], [real, width.unwrap_or(real)], &before.after_call())
    }

    pub fn step(&mut self, statement: &Statement, before: &State) -> Step {
        let values: Vec<Value> = statement.operands.iter().map(|operand| self.evaluate(operand, before)).collect();
        let first = values.first().copied().unwrap_or_else(|| self.undefined());
        let first = self.needed_width(statement, 0).map_or(first, |width| self.at_width(first, width));
        let (zero, fresh) = (self.arithmetic.small(0), self.fresh_block());
        let mut choice = Term::TRUE;
        // Each form gives: when it executes, the state before its write, and the value that it writes.
        let (executes, base, value) = match statement.form {
            Form::Entry | Form::Skip => (Term::TRUE, before.clone(), None),
            Form::Assign => (first.is_defined(), before.clone(), Some(first)),
            Form::Store => {
                let fits = values[1].is_defined() & self.takes_width(first, values[1].width);
                (self.is_accessible(before, first) & fits, before.clone(), Some(values[1]))
            }
            Form::Read => (Term::TRUE, before.clone(), Some(self.input(statement.target_width))),
            Form::Print | Form::Assume | Form::If => (first.is_int, before.clone(), None),
            Form::New => {
                choice = !self.is_local(fresh)
                    & !before.has(fresh)
                    & self.is_heap(fresh)
                    & self.size(fresh).equals(first.number);
                let pointer = Value { is_local: Term::FALSE, ..self.pointer(fresh, zero) };
                (first.is_int & self.arithmetic.less(zero, first.number), before.with_allocation(fresh), Some(pointer))
            }
            Form::Free => {
                let whole_heap_block = !first.is_local & self.is_heap(first.block) & first.number.equals(zero);
                (first.is_pointer & whole_heap_block & before.is_live(first.block), before.with_free(first.block), None)
            }
            Form::Call => (first.is_defined(), before.after_call(), None),
            Form::CallResult => {
                let result = self.result(before, Some(statement.target_width));
                (first.is_defined() & result.is_defined(), before.after_call(), Some(result))
            }
            Form::Return => (Term::TRUE, before.after_return(), None),
            Form::ReturnValue => (first.is_defined(), before.after_return(), None),
        };
        let written = if statement.form == Form::Store {
            Some(first)
        } else {
            statement.target.map(|target| self.address_of(target))
        };
        let after = written.zip(value).map_or_else(|| base.clone(), |(cell, value)| base.with_write(cell, value));
        let truth = !is_zero(first.number);
        let blocks = Term::bool(statement.form == Form::Assume) & !truth;
        let shown = match statement.form.effect() {
            Effect::None | Effect::Branch => self.undefined(),
            Effect::Input => self.zero(statement.target_width),
            Effect::Output => self.without_width(first),
            Effect::Allocation | Effect::Release | Effect::Call | Effect::Return { .. } => first,
        };
        Step {
            statement: statement.clone(),
            before: before.clone(),
            after,
            executes,
            choice,
            blocks,
            truth,
            shown,
            written,
        }
    }

    pub(super) fn entry_node(&self) -> Term {
        let sort = self.sort_of(Type::Node);
        if self.universe == Universe::Unlimited { Term::apply("entry", &[], sort) } else { Term::numeral(0, sort) }
    }

    /// The node of the scene's statement, which is the entry node exactly when the statement is `entry`.
    pub(super) fn here(&mut self, scene: &super::Scene<'_>) -> Term {
        if scene.form() == Some(Form::Entry) {
            return self.entry_node();
        }
        let sort = self.sort_of(Type::Node);
        let here =
            if self.universe == Universe::Unlimited { Term::apply("here", &[], sort) } else { Term::numeral(1, sort) };
        self.axioms.push(!here.equals(self.entry_node()));
        here
    }
}

impl Step {
    /// It executes and goes on to some successor.
    pub fn continues(&self) -> Term {
        self.executes & !self.blocks & Term::bool(!self.statement.form.is_return())
    }

    /// Given that it continues: it leaves on that edge of an `if`.
    pub fn takes(&self, side: bool) -> Term {
        Term::bool(self.statement.form == Form::If) & self.truth.equals(Term::bool(side))
    }

    /// `other` executes too, on the same edge and with the same effects, apart from the cells that each writes.
    pub fn is_mimicked_by(&self, other: &Step) -> Term {
        Term::all([
            Term::bool(self.statement.form.effect() == other.statement.form.effect()),
            other.executes,
            self.blocks.equals(other.blocks),
            self.takes(true).equals(other.takes(true)),
            self.shown.agrees(other.shown),
        ])
    }
}
