//! What a check found wrong in one run, in words.

use itertools::Itertools;

use super::generate::Plan;
use super::step::Witness;
use super::trace::Moment;
use crate::il::{Expr, Int, Program, Stmt};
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
}

impl Fault {
    pub fn new(culprit: Culprit, breach: String) -> Fault {
        Fault { culprit, breach, scene: None, hints: Hints::default() }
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
        fault.hints =
            Hints(bound.map(|(meta, value)| (meta.name.clone(), value.show(site.program, site.procedure))).collect());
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
            values[meta.index()] = match ty {
                Type::Int => Int::parse(text).and_then(|value| at.site.program.model.literal(&value)).map(Arg::Int),
                Type::Expr => parse_expr(text, at).map(Arg::Expr),
                _ => at.domain(*ty).into_iter().find(|value| value.show(at.site.program, at.site.procedure) == *text),
            };
        }
        values
    }
}

/// Reads `[syntax]` as the result of a procedure whose parameters are this one's variables.
fn parse_expr(text: &str, at: &Evaluator<'_>) -> Option<Expr> {
    let (syntax, variables) = (text.strip_prefix('[')?.strip_suffix(']')?, &at.site.procedure.variables);
    let names = variables.iter().map(|variable| &variable.name).join(", ");
    let text = format!("integers {}; proc hint({names}) {{ return {syntax}; }}", at.site.program.model);
    let procedure = Program::parse("hint.il", &text).ok()?.procedures.pop()?;
    let could_occur =
        procedure.variables.len() == variables.len() && procedure.address_taken().is_subset(at.site.address_taken);
    match &procedure.nodes.get(1)?.stmt {
        Stmt::Return(result) if could_occur => result.clone(),
        _ => None,
    }
}
