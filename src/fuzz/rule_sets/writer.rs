//! Writes a random rule file: a few themes, and then odd rules about their facts.
//!
//! Rules that are wholly random are seldom sound, and sound ones seldom fire. So each theme declares a fact with rules
//! that are likely to be sound and to put it on edges. The odd rules then read those facts in ways that nobody would.

use fastrand::Rng;
use itertools::Itertools;

use super::draft::Draft;
use super::grammar::{Context, FactSignature, Family, Grammar, PRELUDE, metavariables};
use crate::il::{Integers, Models};
use crate::rules::Type;

/// A rule before it has a name.
#[derive(Clone)]
pub(super) struct Rule {
    pub premise: String,
    pub action: Action,
    pub family: Family,
}

#[derive(Clone)]
pub(super) enum Action {
    /// A fact, with its edge unless this is a one-point rule.
    Conclude(String),
    Transform(String),
    /// Both sides, with the arrow between them.
    Rewrite(String),
}

impl Rule {
    fn context(&self) -> Context {
        let is_one_point = matches!(&self.action, Action::Conclude(conclusion) if !conclusion.contains('@'));
        Context { family: Some(self.family), has_statement: !is_one_point }
    }
}

pub(super) struct Writer {
    pub grammar: Grammar,
    pub draft: Draft,
    pub rules: Vec<Rule>,
}

/// The part of the language that a file is written in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Dialect {
    /// Models with one width, and only the built-in operators.
    Plain,
    /// Models with one width, operators of the file's own, and the type `Value`.
    Operators,
    /// The `mixed` model, often with all of that too.
    Mixed,
}

/// The models that a file claims. They are among those `allowed`, which must suit the dialect.
fn draw_models(rng: &mut Rng, dialect: Dialect, allowed: Models) -> Models {
    const ONE_WIDTH: [Integers; 4] = [Integers::I16, Integers::I32, Integers::I64, Integers::Unbounded];
    let (i8, mixed) = (Models::only(Integers::I8), Models::only(Integers::Mixed));
    loop {
        // One model is quicker to prove than five, and 8 bits make the fuzzer's searches exhaustive.
        let models = match (dialect, rng.u8(..10)) {
            // The prover skips an instance of `mixed` that follows from another claimed model, so some files have both.
            (Dialect::Mixed, 0 | 1) => mixed.union(i8),
            (Dialect::Mixed, 2) => mixed.union(Models::WRAPPING),
            (Dialect::Mixed, _) => mixed,
            (_, 0..=5) => i8,
            (_, 6) if rng.bool() => Models::WRAPPING,
            (_, 6) => Models::SINGLE_WIDTH,
            _ => Models::only(ONE_WIDTH[rng.usize(..ONE_WIDTH.len())]),
        };
        if allowed.union(models) == allowed {
            return models;
        }
    }
}

pub(super) fn write(mut rng: Rng, dialect: Dialect, allowed: Models) -> Draft {
    let models = draw_models(&mut rng, dialect, allowed);
    let mut writer = Writer { grammar: Grammar::new(rng, models), draft: Draft::default(), rules: Vec::new() };
    writer.draft.push(None, format!("integers {models};\n{PRELUDE}"));
    match dialect {
        Dialect::Plain => writer.add_themes(&[1, 1, 2, 2, 3]),
        Dialect::Operators => {
            writer.draft.push(None, "meta S, R: Value, I, J: Int;\n");
            writer.grammar.declare([("S", Type::Expr)]);
            writer.add_operators();
            writer.add_themes(&[0, 1, 1]);
        }
        Dialect::Mixed => {
            let operand = writer.grammar.pick(&["Expr", "Expr", "Value"]);
            writer.declare_widths(operand);
            if writer.grammar.chance(25) {
                writer.add_operators();
            }
            writer.add_width_themes();
            writer.add_themes(if writer.grammar.facts.is_empty() { &[1] } else { &[0, 1] });
        }
    }
    for _ in 0..writer.grammar.rng.u8(1..=3) {
        writer.add_odd_rule();
    }
    for fact in writer.grammar.facts.clone() {
        // Values replace each other and the edges of an `if` merge, so those facts give the engine most to get wrong.
        let is_delicate = fact.has_values || fact.family != Family::Forward;
        if writer.grammar.chance(if is_delicate { 80 } else { 25 }) {
            writer.add_clash_rule(&fact);
        }
    }
    for (number, Rule { premise, action, .. }) in writer.rules.iter().enumerate() {
        let name = format!("r{number}");
        let text = match action {
            Action::Conclude(conclusion) => format!("rule {name}: if {premise} then {conclusion};\n"),
            Action::Transform(statement) => format!("transform {name}: if {premise} then [{statement}];\n"),
            Action::Rewrite(sides) => format!("rewrite {name}: {sides} if {premise};\n"),
        };
        writer.draft.push(Some(&name), text);
    }
    writer.draft
}

impl Writer {
    pub fn rule(&mut self, family: Family, premise: impl Into<String>, conclusion: impl Into<String>) {
        self.rules.push(Rule { premise: premise.into(), action: Action::Conclude(conclusion.into()), family });
    }

    fn add_odd_rule(&mut self) {
        let family = self.grammar.pick(&self.grammar.facts.clone()).family;
        let mut rule = Rule { premise: String::new(), action: self.action(family), family };
        let context = rule.context();
        rule.premise = match self.grammar.rng.u8(..10) {
            0..=2 => self.grammar.premise(context, 2),
            // Facts alone are nearly always satisfiable, so this leaves a false claim false, under new hypotheses.
            3..=5 => self.literal(context, 100),
            // Anything at all is proved of a statement that always gets stuck.
            6 if context.has_statement => {
                format!("stmt[{} _ / 0]", self.grammar.pick(&["if", "print", "return", "X :="]))
            }
            _ => return self.vary_a_rule(),
        };
        self.rules.push(rule);
    }

    /// Concludes some fact from a clash. Its arguments are plain, so that the engine can draw it and the fuzzer test it.
    fn add_clash_rule(&mut self, read: &FactSignature) {
        let family = read.family;
        let has_statement = self.grammar.chance(if read.has_values { 30 } else { 75 });
        let Some(concluded) = self.grammar.fact_of(family) else { return };
        let argument = |ty: &Type| self.grammar.pick(metavariables(*ty));
        let arguments = concluded.types.iter().map(argument).join(", ");
        let edge = if has_statement { family.edges()[1] } else { "" };
        let premise = self.clash(read, has_statement);
        self.rule(family, premise, format!("{}({arguments}){edge}", concluded.name));
    }

    fn action(&mut self, family: Family) -> Action {
        let grammar = &mut self.grammar;
        match (grammar.rng.u8(..10), grammar.fact_of(family)) {
            (0..=2, _) if family == Family::Forward => Action::Rewrite(self.equation()),
            (3, _) if family != Family::Future => Action::Transform(grammar.statement(false)),
            (_, None) => Action::Transform("skip".to_owned()),
            (_, Some(fact)) => {
                let edge = match family {
                    Family::Forward => grammar.pick(&["", "", "", "@out", "@out", "@out[true]", "@out[false]"]),
                    Family::Unobserved | Family::Future => grammar.pick(&["", "@in", "@in", "@in"]),
                };
                Action::Conclude(grammar.instance(&fact, !edge.is_empty()) + edge)
            }
        }
    }

    /// One fact on one edge, which is read plainly in so many cases out of 100, and otherwise negated.
    fn literal(&mut self, context: Context, plain: u8) -> String {
        let grammar = &mut self.grammar;
        let Some(fact) = context.family.and_then(|family| grammar.fact_of(family)) else { return "true".to_owned() };
        let sign = if grammar.chance(plain) { "" } else { "!" };
        let edge = grammar.edge_to_read(fact.family, context.has_statement);
        format!("{sign}{}{edge}", grammar.instance(&fact, context.has_statement))
    }

    /// One fact read both plainly and negated, mostly with the same arguments. That is often a contradiction, from
    /// which the prover lets anything follow, so the engine must agree that it is one.
    fn clash(&mut self, fact: &FactSignature, has_statement: bool) -> String {
        let grammar = &mut self.grammar;
        let plain = format!("{}({})", fact.name, fact.types.iter().map(|ty| metavariables(*ty)[0]).join(", "));
        let usual = if grammar.chance(70) { plain } else { grammar.instance(fact, has_statement) };
        let edges = if fact.family != Family::Forward && has_statement && grammar.chance(80) {
            vec!["@out", "@out[true]", "@out[false]"]
        } else {
            vec![grammar.edge_to_read(fact.family, has_statement); 2]
        };
        let (odd_one, is_odd_one_negated) =
            (if grammar.rng.bool() { 0 } else { grammar.rng.usize(..edges.len()) }, grammar.chance(70));
        let read = |(position, edge): (usize, &&str)| {
            let instance = if grammar.chance(90) { usual.clone() } else { grammar.instance(fact, false) };
            format!("{}{instance}{edge}", if (position == odd_one) == is_odd_one_negated { "!" } else { "" })
        };
        edges.iter().enumerate().map(read).collect::<Vec<_>>().join(" && ")
    }

    /// Changes the premise of a rule in a way that keeps a sound rule sound, or nearly does.
    fn vary_a_rule(&mut self) {
        let Some(index) = self.grammar.rng.choice(0..self.rules.len()) else { return };
        let Rule { premise, .. } = self.rules[index].clone();
        let context = self.rules[index].context();
        let condition =
            if self.grammar.rng.bool() { self.literal(context, 50) } else { self.grammar.premise(context, 1) };
        let varied = match (self.grammar.rng.u8(..4), self.grammar.fact_of(self.rules[index].family)) {
            (0, Some(fact)) => format!("({premise}) || {}", self.clash(&fact, context.has_statement)),
            (1, _) => format!("({premise}) || {condition}"),
            (2, _) => format!("({premise}) && {condition}"),
            _ => {
                // Two rules that split on a condition cover what the one did, which a may-fact needs.
                self.rules[index].premise = format!("({premise}) && !({condition})");
                format!("({premise}) && {condition}")
            }
        };
        self.rules.push(Rule { premise: varied, ..self.rules[index].clone() });
    }

    /// The two sides of a rewrite: a law of arithmetic that holds in some models or under some condition, or a guess.
    pub fn equation(&mut self) -> String {
        const LAWS: [&str; 10] = [
            "E * A / A => E",
            "E * C / D => E * (C / D)",
            "E / C / D => E / (C * D)",
            "E * C % C => 0",
            "E - E / A * A => E % A",
            "E * C + E * D => E * (C + D)",
            "(E + A) * (E - A) => E * E - A * A",
            "E * C < A * C => E < A",
            "E * C == A * C => E == A",
            "E % C % D => E % D",
        ];
        const WORD_LAWS: [&str; 8] = [
            "udiv(E * A, A) => E",
            "urem(E, C) => E & (C - 1)",
            "udiv(udiv(E, C), D) => udiv(E, C * D)",
            "E * (1 << A) => E << A",
            "E << C << D => E << (C + D)",
            "lshr(E << C, C) => E & lshr(-1, C)",
            "E << C >> C => sext(E, WIDTH - C)",
            "rotl(E, C) => rotr(E, D)",
        ];
        let grammar = &mut self.grammar;
        match grammar.rng.u8(..6) {
            0 | 1 if !grammar.models.contains(Integers::Unbounded) => grammar.pick(&WORD_LAWS).to_owned(),
            0..=3 => grammar.pick(&LAWS).to_owned(),
            _ => format!("{} => {}", grammar.operation(&mut |grammar| grammar.syntax(1)), grammar.syntax(1)),
        }
    }
}
