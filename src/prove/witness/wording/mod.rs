//! Writes the values, terms and facts of a replayed scenario. It knows nothing of the rows in which they will stand.
//!
//! A [`Valuation`] evaluates a term under some bindings, and `cause` says why a term has no value or a formula is false.
//! `usage` infers each value's [`Reading`]. This file writes what the scenario itself holds.

mod cause;
mod phrases;
mod reading;
mod usage;
mod valuation;

pub(super) use cause::Cause;
pub(super) use reading::Reading;
pub(super) use valuation::{Subterm, Valuation};

use std::cell::RefCell;

use indexmap::IndexSet;

use super::replay::Stage;
use crate::il::{Expr, Int, Operator, Procedure, Stmt, VarId, Width};
use crate::interp::{BlockId, Pointer, Value};
use crate::prove::goal::Goal;
use crate::rules::{Arg, Bindings, Fact, Form, Meta, StmtPattern, Term, WidthTerm};
use phrases::Phrases;
use usage::{Readings, Usage, wanted_by, wanted_by_cast};

/// Whether the claim reads some of its metavariables as unsigned, and none as signed.
pub(super) fn reads_unsigned(goal: &Goal<'_>, bindings: &[Option<Arg>]) -> bool {
    let all: Reading = Usage::new(goal.rules).of_claim(goal.claim, bindings).of_metas.into_iter().collect();
    all.is_only_unsigned()
}

pub(super) struct Wording<'w> {
    stage: &'w Stage<'w>,
    /// The claim's metavariables, and how it reads each.
    metas: &'w [Meta],
    readings: Readings,
    usage: Usage<'w>,
    phrases: Phrases<'w>,
    /// The blocks other than variables, numbered as they come up.
    blocks: RefCell<IndexSet<BlockId>>,
}

impl<'w> Wording<'w> {
    pub fn new(goal: &Goal<'w>, stage: &'w Stage<'w>) -> Wording<'w> {
        let usage = Usage::new(goal.rules);
        let readings = usage.of_claim(goal.claim, &stage.scenario.bindings);
        let (metas, phrases) = (goal.metas(), Phrases::new(goal.rules));
        Wording { stage, metas, readings, usage, phrases, blocks: RefCell::default() }
    }

    /// The claim's own terms, in the state before the statement.
    pub fn claim(&self) -> Valuation<'_> {
        let bindings = Bindings { metas: self.metas, values: self.stage.scenario.bindings.clone() };
        Valuation::by_name(self, self.stage.before(), bindings, self.readings.clone())
    }

    pub fn main(&self) -> &'w Procedure {
        self.stage.site().procedure
    }

    /// How the claim reads the metavariables that stand for any of `arguments`.
    fn reading_of(&self, arguments: &[Arg]) -> Reading {
        let bound = self.stage.scenario.bindings.iter().zip(&self.readings.of_metas);
        let stands_for = |bound: &Option<Arg>| bound.as_ref().is_some_and(|bound| arguments.contains(bound));
        bound.filter(|(bound, _)| stands_for(bound)).map(|(_, reading)| *reading).collect()
    }

    pub fn reading_of_variable(&self, var: VarId) -> Reading {
        self.reading_of(&[Arg::Var(var), Arg::Expr(Expr::Var(var))])
    }

    /// How a fact's meaning reads each of its parameters.
    pub fn readings_of_parameters(&self, fact: &Fact) -> Vec<Reading> {
        self.usage.of_fact(fact).of_metas
    }

    pub fn value(&self, value: &Value, reading: Reading) -> String {
        match value {
            Value::Int(int) => reading.in_full(self.stage.scenario.model, int),
            Value::Pointer(pointer) => format!("&{}", self.cell(pointer)),
        }
    }

    pub fn literal(&self, value: &Int, reading: Reading) -> String {
        reading.literal(self.stage.scenario.model, value)
    }

    pub fn block(&self, block: BlockId) -> String {
        match self.stage.scenario.variable_at(block) {
            Some(var) => self.main().variable_name(var).to_owned(),
            None => format!("block{}", self.blocks.borrow_mut().insert_full(block).0 + 1),
        }
    }

    /// The blocks other than variables that have been given a name so far.
    pub fn named_blocks(&self) -> IndexSet<BlockId> {
        self.blocks.borrow().clone()
    }

    pub fn cell(&self, cell: &Pointer) -> String {
        match self.stage.scenario.variable_at(cell.block) {
            Some(_) if cell.offset.is_zero() => self.block(cell.block),
            Some(_) => format!("(&{})[{}]", self.block(cell.block), cell.offset),
            None => format!("{}[{}]", self.block(cell.block), cell.offset),
        }
    }

    /// As a fact holds it.
    pub fn argument(&self, argument: &Arg, reading: Reading) -> String {
        match argument {
            Arg::Int(value) => self.literal(value, reading),
            Arg::Expr(expr) => format!("[{}]", self.phrases.text(&self.expr(expr, reading))),
            Arg::Pointer(pointer) => format!("&{}", self.cell(pointer)),
            _ => argument.show(&self.stage.program, self.main()),
        }
    }

    pub fn statement(&self, stmt: &Stmt) -> String {
        let form = Form::of(stmt);
        if form.is_call() {
            return self.stage.program.show_stmt(self.main(), stmt);
        }
        let operand = |expr| match stmt.target() {
            Some(target) => self.expr(expr, self.reading_of_variable(target)),
            None => self.expr_alone(expr, Reading::NONE),
        };
        let target = stmt.target().map(|target| self.phrases.name(self.main().variable_name(target)));
        let operands = stmt.operands().iter().map(operand).collect();
        self.phrases.statement(&StmtPattern { form, target, callee: None, operands })
    }

    /// The phrase for an expression of the program, which is read as `wanted`.
    fn expr(&self, expr: &Expr, wanted: Reading) -> Term {
        let phrases = &self.phrases;
        let operand = |op, position: usize| self.expr(&expr.children()[position], wanted_by(op, position, wanted));
        let plain = |part: &Expr| self.expr(part, Reading::NONE);
        match expr {
            Expr::Int(value) => {
                phrases.word(&self.literal(value, wanted.or(self.reading_of(&[Arg::Int(value.clone())]))))
            }
            Expr::Var(var) => phrases.word(self.main().variable_name(*var)),
            Expr::AddressOf(var) => Term::AddressOf(phrases.name(self.main().variable_name(*var))),
            Expr::Load(address, width) => self.sized(Term::Load(Box::new(plain(address)), WidthTerm::Default), *width),
            Expr::Offset(parts) => Term::Offset(Box::new(parts.each_ref().map(plain))),
            Expr::Unary(op, _) => Term::Unary(*op, Box::new(operand(Operator::Unary(*op), 0))),
            Expr::Binary(op, _) => Term::Binary(*op, Box::new([0, 1].map(|side| operand(Operator::Binary(*op), side)))),
            Expr::Conditional(parts) => Term::Conditional(Box::new([
                plain(&parts[0]),
                self.expr(&parts[1], wanted),
                self.expr(&parts[2], wanted),
            ])),
            Expr::Cast(cast, to, operand) => phrases
                .call(&format!("{}<{to}>", cast.spelling()), vec![self.expr_alone(operand, wanted_by_cast(*cast))]),
            Expr::Defined(applied) => {
                phrases.call(&applied.definition.name, applied.operands.iter().map(plain).collect())
            }
        }
    }

    /// The same where nothing else tells the width of a literal.
    fn expr_alone(&self, expr: &Expr, wanted: Reading) -> Term {
        let phrase = self.expr(expr, wanted);
        if let Expr::Int(value) = expr { self.sized(phrase, value.width()) } else { phrase }
    }

    /// As in `i8(*p)`.
    fn sized(&self, phrase: Term, width: Width) -> Term {
        if width == Width::DEFAULT { phrase } else { self.phrases.call(&width.to_string(), vec![phrase]) }
    }
}
