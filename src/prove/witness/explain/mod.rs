//! Lays out a replayed failure as rows, in the user's own names.
//!
//! This file chooses the rows for each kind of fault. `bindings`, `facts` and `state` write the rows that they all share.

mod bindings;
mod facts;
mod state;
mod table;

use itertools::Itertools;

use super::Counterexample;
use super::replay::{Failure, Fault, Run, Stage};
use super::scenario::Scenario;
use super::wording::{Cause, Reading, Subterm, Valuation, Wording};
use crate::il::Stmt;
use crate::interp::{Pointer, Value};
use crate::prove::goal::Goal;
use crate::rules::{Action, At, Claim, Direction, FactInstance, Formula, MetaId, Rule, StmtPattern, Term, Type};
use table::Table;

pub(super) fn explain(goal: &Goal<'_>, Failure { stage, fault }: &Failure<'_>) -> Counterexample {
    let wording = &Wording::new(goal, stage);
    let (scenario, has_statement) = (stage.scenario, goal.forms != [None]);
    let explainer = Explainer { goal, stage, scenario, wording, claim: wording.claim(), has_statement };
    let mut table = explainer.opening();
    let summary = explainer.fault(fault, &mut table);
    Counterexample {
        integers: scenario.model,
        summary: summary.to_owned(),
        bindings: explainer.bindings(),
        rows: table.rows,
        notes: explainer.notes().into(),
        mended_by_values: Box::default(),
    }
}

struct Explainer<'e> {
    goal: &'e Goal<'e>,
    stage: &'e Stage<'e>,
    scenario: &'e Scenario,
    wording: &'e Wording<'e>,
    /// Evaluates the claim's own terms, before the statement.
    claim: Valuation<'e>,
    has_statement: bool,
}

impl Explainer<'_> {
    fn rule(&self) -> Option<&Rule> {
        if let Claim::Rule(id) = self.goal.claim { Some(self.goal.rules.rule(id)) } else { None }
    }

    /// The rows that say what is assumed, up to the statement if there is one.
    fn opening(&self) -> Table {
        let mut table = Table::default();
        table.row("with", self.with_row());
        if self.has_statement {
            table.remarked("before", self.state(), self.remark_before());
        } else {
            table.row("state", self.state());
            table.row("given", self.facts_before().join(", "));
        }
        table.row("history", self.ghosts(Direction::Forward));
        if self.has_statement {
            self.statement(&mut table);
        }
        table
    }

    fn statement(&self, table: &mut Table) {
        let (stmt, program) = (self.stage.site().stmt, &self.stage.program);
        table.row("statement", self.wording.statement(stmt));
        table.subterms(self.operands(self.rule().and_then(|rule| rule.premise.required_pattern())));
        if let Stmt::Call { callee, .. } = stmt {
            let callee = program.procedure(*callee);
            let signature = program.show_signature(&callee.name, &callee.variables[..callee.arity], None);
            let body = callee.nodes[1..callee.nodes.len() - 1].iter();
            let body = body.map(|node| format!("{}; ", program.show_stmt(callee, &node.stmt))).join("");
            table.row("callee", format!("proc {signature} {{ {body}}}"));
        }
    }

    /// What a statement computes on the way. The row after it shows the results.
    fn operands(&self, pattern: Option<&StmtPattern>) -> Vec<Subterm> {
        let operands = pattern.into_iter().flat_map(|pattern| &pattern.operands);
        operands.flat_map(|operand| self.claim.proper_subterms(operand, Reading::NONE)).collect()
    }

    fn after(&self, table: &mut Table, remark: String) {
        table.remarked("after", self.changes(&self.scenario.memory, &self.stage.run), remark);
    }

    /// Adds the rows that say what goes wrong, and gives the few words that stand beside the rule.
    fn fault(&self, fault: &Fault, table: &mut Table) -> &'static str {
        match fault {
            Fault::FalseConclusion(fact) => self.false_conclusion(fact, table),
            Fault::NotConcluded(fact) => {
                self.judge(
                    fact,
                    format!("{} is true", self.claim.fact(&[], fact)),
                    ", but no rule concludes it",
                    table,
                );
                "its rules miss a case"
            }
            Fault::FalseCombination { operands, result } => self.false_combination(operands, result, table),
            Fault::ValueChanges { old, new } => self.changed_value(old, new.as_ref(), table),
            Fault::ReplacementDiffers { replacement, run } => self.different_replacement(replacement, run, table),
            Fault::Observed { fact, cell, run } => self.observed(fact, cell, run.as_ref(), table),
        }
    }

    fn is_forward(&self, fact: &FactInstance) -> bool {
        self.goal.rules.fact(fact.fact).direction() == Direction::Forward
    }

    /// Puts a `verdict` on a fact beside the state of which the fact speaks.
    fn judge(&self, fact: &FactInstance, verdict: String, ending: &str, table: &mut Table) {
        if self.has_statement && self.is_forward(fact) {
            return self.after(table, verdict + ending);
        }
        if self.has_statement {
            self.after(table, self.remark_after());
        }
        table.row("future", self.ghosts(Direction::Backward));
        table.row("but", verdict + if self.has_statement { " before the statement" } else { "" } + ending);
    }

    /// The fact as the rule's conclusion writes it.
    fn concluded(&self, fact: &FactInstance) -> String {
        self.claim.fact(self.rule().and_then(Rule::conclusion).map_or(&[], |atom| &atom.arguments), fact)
    }

    fn false_conclusion(&self, fact: &FactInstance, table: &mut Table) -> &'static str {
        let conclusion = self.rule().and_then(Rule::conclusion);
        let (terms, at) = conclusion.map_or((&[][..], At::Point), |atom| (&atom.arguments, atom.at));
        let computed = self.computed(fact, terms);
        if self.has_statement {
            self.judge(fact, format!("{} does not hold", self.concluded(fact)), "", table);
            table.subterms(computed);
        } else {
            table.row("future", self.ghosts(Direction::Backward));
            table.row_where("then", format!("{} does not hold", self.concluded(fact)), computed);
        }
        self.false_meaning(fact, terms, at, table);
        match (self.has_statement, self.is_forward(fact)) {
            (false, _) => "false here",
            (true, true) => "false afterwards",
            (true, false) => "false beforehand",
        }
    }

    /// The values of `terms`, which are the arguments of `fact`, and of their parts. The value of an expression is left
    /// to the meaning. So are its parts where there is a statement, since they have one value before it and one after.
    fn computed(&self, fact: &FactInstance, terms: &[Term]) -> Vec<Subterm> {
        let declared = self.goal.rules.fact(fact.fact);
        let arguments = itertools::izip!(terms, declared.parameters(), self.wording.readings_of_parameters(declared));
        let subterms = arguments.flat_map(|(term, parameter, reading)| match parameter.ty {
            Type::Int => self.claim.subterms(term, reading),
            _ if self.has_statement => Vec::new(),
            _ => self.claim.proper_subterms(term, reading),
        });
        subterms.collect()
    }

    /// Says which part of the meaning of `fact` is false `at` that point. `terms` are the fact's arguments.
    fn false_meaning(&self, fact: &FactInstance, terms: &[Term], at: At, table: &mut Table) {
        let Some(meaning) = self.goal.rules.fact(fact.fact).meaning.formula() else { return };
        if *meaning == Formula::Bool(false) {
            return table.row("because", "it says that no run gets here");
        }
        let cause = self.stage.ask_at(at, |evaluator| {
            // Arguments of the wrong widths make a fact false whatever it means.
            let valuation = self.claim.of_meaning(fact, terms, evaluator);
            (!valuation.holds(meaning)).then(|| valuation.why_false(meaning))
        });
        if let Some(Cause { text, subterms }) = cause.flatten() {
            table.row_where("because", format!("it requires {text}"), subterms);
        }
    }

    fn false_combination(
        &self,
        operands: &[(FactInstance, bool); 2],
        result: &FactInstance,
        table: &mut Table,
    ) -> &'static str {
        let declared = self.goal.rules.fact(result.fact);
        let mut terms: Vec<Term> = (0..declared.keys as u32).map(|key| Term::Meta(MetaId(key))).collect();
        if let Claim::Combiner(_, kind) = self.goal.claim {
            terms.extend(declared.combiner(kind).into_iter().flat_map(|combiner| combiner.results.iter().cloned()));
        }
        let keys = &terms[..declared.keys];
        for (label, (fact, holds)) in ["first", "second"].into_iter().zip(operands) {
            table.remarked(label, self.claim.fact(keys, fact), if *holds { "holds" } else { "does not hold" });
        }
        table.remarked("result", self.claim.fact(&terms, result), "does not hold");
        table.subterms(self.computed(result, &terms));
        self.false_meaning(result, &terms, At::Point, table);
        "gives a false fact"
    }

    fn changed_value(&self, old: &Value, new: Option<&Value>, table: &mut Table) -> &'static str {
        let sides = self.rule().map_or(Vec::new(), |rule| rule.action.terms());
        // The two values are to be compared, so they are read alike.
        let reading: Reading = sides.iter().map(|side| self.claim.reading(side)).collect();
        for (label, term, value) in itertools::izip!(["left", "right"], sides, [Some(old), new]) {
            let (text, mut subterms) = (self.claim.text(term), self.claim.proper_subterms(term, Reading::NONE));
            let text = match value {
                Some(_) if matches!(term, Term::Literal(..)) => text,
                Some(value) => format!("{text} = {}", self.wording.value(value, reading)),
                None => {
                    let cause = self.claim.why_stuck(term, "it");
                    subterms.extend(cause.subterms);
                    format!("{text} is undefined: {}", cause.text)
                }
            };
            table.row_where(label, text, subterms);
        }
        if new.is_some() { "has another value" } else { "has no value" }
    }

    fn different_replacement(&self, replacement: &Stmt, run: &Run, table: &mut Table) -> &'static str {
        let pattern = self
            .rule()
            .and_then(|rule| if let Action::Transform(pattern) = &rule.action { Some(pattern) } else { None });
        self.after(table, self.remark_after());
        table.row("replaced by", self.wording.statement(replacement));
        table.subterms(self.operands(pattern));
        let mut operands = pattern.into_iter().flat_map(|pattern| &pattern.operands);
        match operands.find(|operand| self.claim.value(operand).is_none()) {
            Some(operand) => {
                let Cause { text, subterms } = self.claim.why_stuck(operand, &self.claim.text(operand));
                table.row_where("after", format!("stuck: {text}"), subterms);
            }
            None => table.row("after", self.changes(&self.scenario.memory, run)),
        }
        "behaves differently"
    }

    /// `other` is the run that starts with the cell changed. A rule that concerns no statement has none.
    fn observed(&self, fact: &FactInstance, cell: &Pointer, other: Option<&Run>, table: &mut Table) -> &'static str {
        let (fact, run) = (self.concluded(fact), &self.stage.run);
        let Some(other) = other else {
            table.row("but", format!("{fact} speaks of {}, and no fact of the premise does", self.wording.cell(cell)));
            return "the cell may be observed";
        };
        self.after(table, self.remark_after());
        let changed = self.assignment(cell, &self.scenario.changed);
        table.remarked("but from", changed, format!("{fact} says that this makes no difference"));
        let ends_alike = (&other.end, &other.script) == (&run.end, &run.script);
        table.row("after", self.changes(if ends_alike { &run.memory } else { &other.memory }, other));
        "the cell is observed"
    }
}
