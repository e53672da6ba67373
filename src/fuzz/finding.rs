//! What a check found wrong in one run, in words.

use itertools::Itertools;

use super::case::with_width;
use super::generate::Plan;
use super::step::Witness;
use super::trace::Moment;
use crate::il::{Expr, Int, Integers, Program, Stmt, Width};
use crate::rules::{Arg, Claim, Evaluator, Form, Meta, RuleSet, Type, at_suffix};

/// What is to blame.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Culprit {
    Claim(Claim),
    /// The engine, which is wrong about the fact of this name although no rule is known to be.
    Engine(String),
    Optimizer,
}

impl Culprit {
    /// No rule can have the names of the last two.
    pub fn name(&self, rules: &RuleSet) -> String {
        match self {
            Culprit::Claim(claim) => rules.claim_name(*claim),
            Culprit::Engine(_) => "(engine)".to_owned(),
            Culprit::Optimizer => "(optimiser)".to_owned(),
        }
    }
}

/// The step of a run at which something goes wrong.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Scene {
    /// In the program's text.
    pub line: usize,
    pub form: Form,
    pub statement: String,
    pub before: String,
    pub after: Option<String>,
    /// The facts that the premise reads.
    pub given: Vec<String>,
}

/// The values of metavariables by name, which outlast edits to the program and to the rule.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Hints(pub Vec<(String, String)>);

#[derive(Clone, Debug)]
pub(super) struct Fault {
    pub culprit: Culprit,
    pub breach: String,
    pub scene: Option<Scene>,
    pub hints: Hints,
    /// For a broken claim, the width that each of its metavariables has, or is.
    pub widths: Vec<Option<Width>>,
}

impl Fault {
    pub fn new(culprit: Culprit, breach: String) -> Fault {
        Fault { culprit, breach, scene: None, hints: Hints::default(), widths: Vec::new() }
    }

    pub fn at(self, moment: Moment<'_>) -> Fault {
        let site = moment.site();
        let node = site.procedure.node(site.node);
        let scene = Scene {
            line: site.program.source.line(node.span),
            form: Form::of(&node.stmt),
            statement: site.program.show_node(site.procedure, node),
            before: moment.show_state(),
            after: moment.next().map(|(_, after)| after.show_state()),
            given: Vec::new(),
        };
        Fault { scene: Some(scene), ..self }
    }

    pub fn of_claim(moment: Moment<'_>, witness: &Witness, metas: &[Meta], breach: String) -> Fault {
        let mut fault = Fault::new(Culprit::Claim(witness.claim), breach).at(moment);
        let (rules, site) = (moment.trace.rules, moment.site());
        let bound = metas.iter().zip(&witness.values).filter_map(|(meta, value)| Some((meta, value.as_ref()?)));
        let show = |value: &Arg| match value {
            Arg::Int(value) => with_width(value),
            _ => value.show(site.program, site.procedure),
        };
        fault.hints = Hints(bound.map(|(meta, value)| (meta.name.clone(), show(value))).collect());
        fault.widths = witness.values.iter().map(|value| value.as_ref()?.width(site.procedure)).collect();
        let given = witness
            .listed
            .iter()
            .map(|(at, instance)| instance.show(rules, site.program, site.procedure) + at_suffix(*at));
        fault.scene.iter_mut().for_each(|scene| scene.given = given.clone().unique().collect());
        fault
    }
}

impl Hints {
    pub fn length(&self) -> usize {
        self.0.iter().map(|(_, value)| value.len()).sum()
    }

    /// Those that still make sense for this plan in this procedure.
    pub fn resolve(&self, plan: &Plan, at: &Evaluator<'_>) -> Vec<Option<Arg>> {
        let mut values = vec![None; plan.own_metas];
        let mut unused: Vec<&(String, String)> = self.0.iter().collect();
        for meta in &plan.free {
            let Meta { name, ty, .. } = &plan.metas[meta.index()];
            let Some(position) = unused.iter().position(|(hinted, _)| hinted == name) else { continue };
            let (_, text) = unused.remove(position);
            let in_procedure =
                || at.domain(*ty).into_iter().find(|value| value.show(at.site.program, at.site.procedure) == *text);
            values[meta.index()] = match ty {
                Type::Int => parse_int(text, at.site.program.model).map(Arg::Int),
                Type::Width => {
                    Width::named(text).and_then(|named| at.site.program.model.resolve(named)).map(Arg::Width)
                }
                Type::Expr => parse_expr(text, at).map(Arg::Expr).or_else(in_procedure),
                _ => in_procedure(),
            };
        }
        values
    }
}

/// Reads `5` or `i8(5)`.
fn parse_int(text: &str, model: Integers) -> Option<Int> {
    let (width, digits) = match text.strip_suffix(')').and_then(|text| text.split_once('(')) {
        Some((name, digits)) => (model.resolve(Width::named(name)?)?, digits),
        None => (Width::DEFAULT, text),
    };
    model.literal_at(&Int::parse(digits)?, width)
}

/// Reads `[syntax]` as what a procedure prints, whose parameters are this one's variables.
fn parse_expr(text: &str, at: &Evaluator<'_>) -> Option<Expr> {
    let (syntax, variables) = (text.strip_prefix('[')?.strip_suffix(']')?, &at.site.procedure.variables);
    let program = at.site.program;
    if program.has_every_width {
        // The parser refuses its widths, but a literal is simple enough to read here.
        return parse_int(syntax, program.model).map(Expr::Int);
    }
    let mut heading = format!("integers {};", program.model);
    if !program.definitions().is_empty() {
        heading = program.to_string().lines().take_while(|line| !line.starts_with("proc ")).join("\n");
    }
    let text = format!("{heading} proc {} {{ print {syntax}; }}", program.show_signature("hint", variables, None));
    let procedure = Program::parse("hint.il", &text).ok()?.procedures.pop()?;
    let could_occur =
        procedure.variables.len() == variables.len() && procedure.address_taken().is_subset(at.site.address_taken);
    match &procedure.nodes.get(1)?.stmt {
        Stmt::Print(expr) if could_occur => Some(expr.clone()),
        _ => None,
    }
}
