//! Compiled rules, ready to run on any program of one integer model.

use std::sync::Arc;

use super::compile::Compiled;
use super::solve::{Composer, Diverged, Problem};
use super::{Analysis, AnalysisOptions, can_apply};
use crate::il::{Integers, Program};
use crate::prove::CheckedRules;
use crate::rules::{Action, Direction, FactId, Formula, Rule, RuleId, RuleSet, Term, Type};
use crate::source::{Diagnostic, nearest_name};

#[derive(Clone)]
pub(crate) struct Engine {
    pub(super) rules: Arc<Compiled>,
}

impl Engine {
    pub fn new(rules: &CheckedRules, model: Integers) -> Result<Engine, Diagnostic> {
        Engine::for_facts(rules, model, &[])
    }

    /// Compiles only what the named facts need. No names means every fact.
    pub fn for_facts(rules: &CheckedRules, model: Integers, names: &[String]) -> Result<Engine, Diagnostic> {
        let wanted = named_facts(rules.rules(), names)?;
        Ok(Engine { rules: Arc::new(Compiled::new(rules, model, |fact| wanted[fact.index()])?) })
    }

    /// About rules that are not monotone, or cannot be run.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.rules.warnings
    }

    /// About a transform or rewrite that cannot always be run. `is_proposed` says that its replacement is supplied.
    pub fn undecidable(&self, rule: RuleId, is_proposed: bool) -> Option<Diagnostic> {
        self.rules.undecidable(rule, is_proposed)
    }

    /// Computes the facts of both directions.
    pub fn solve<'p>(&self, program: &'p Program, options: &AnalysisOptions) -> Result<Analysis<'p>, Diagnostic> {
        self.run(program, options, None)
    }

    /// Computes the facts of one direction, and analyses whatever `composer` proposes in place of each statement.
    pub fn compose<'p>(
        &self,
        program: &'p Program,
        options: &AnalysisOptions,
        direction: Direction,
        composer: &Composer<'_>,
    ) -> Result<Analysis<'p>, Diagnostic> {
        self.run(program, options, Some((direction, composer)))
    }

    fn run<'p>(
        &self,
        program: &'p Program,
        options: &AnalysisOptions,
        composition: Option<(Direction, &Composer<'_>)>,
    ) -> Result<Analysis<'p>, Diagnostic> {
        let rules = &*self.rules;
        if program.model != rules.model {
            return Err(Diagnostic::error(format!(
                "the rules were compiled for {}, not {}",
                rules.model, program.model
            )));
        }
        let shown = named_facts(rules.rules(), &options.facts)?;
        let procedures = Problem { rules, program, options, composition }.solve().map_err(|Diverged(fact)| {
            let fact = rules.rules().fact(fact);
            Diagnostic::error(format!("the may fact `{}` keeps growing on this program", fact.name))
                .at(&rules.rules().file(fact.file).source, fact.span)
                .help("no instance of a may fact can be dropped, so its rules must give finitely many, and small ones")
        })?;
        Ok(Analysis { engine: self.clone(), program, options: options.clone(), shown, procedures })
    }
}

impl CheckedRules {
    /// Refuses rules whose proofs took the built-in operators to be all that there are, if they could meet another.
    /// That may come from the program, or from a rule.
    pub(crate) fn require_operators_of(&self, program: &Program) -> Result<(), Diagnostic> {
        let rules = self.rules();
        let adds_operator = |id: RuleId| can_apply(self, id, program.model) && writes_operator(rules, rules.rule(id));
        if !rules.operators.is_empty() && rules.rule_ids().any(adds_operator) || !program.definitions().is_empty() {
            self.require_defined_operators(program.model)?;
        }
        Ok(())
    }
}

/// Whether `rule` may put an operator of the user's into a program, a fact, or a question about a fact.
fn writes_operator(rules: &RuleSet, rule: &Rule) -> bool {
    fn has_operator(term: &Term) -> bool {
        matches!(term, Term::Defined(..)) || term.children().iter().any(has_operator)
    }
    let typed_arguments = (rule.premise.facts().into_iter().chain(rule.conclusion()))
        .flat_map(|atom| rules.fact(atom.fact).parameters().iter().zip(&atom.arguments));
    let in_result = match &rule.action {
        Action::Conclude(_) => false,
        Action::Transform(to) => to.operands.iter().any(has_operator),
        Action::Rewrite { to, .. } => has_operator(to),
    };
    in_result
        || { typed_arguments }.any(|(parameter, term)| parameter.ty == Type::Expr && has_operator(term))
        || rule.premise.any(&|part| matches!(part, Formula::Same(Type::Expr, sides) if sides.iter().any(has_operator)))
}

/// For each fact, whether it is among `names`, or they are empty.
fn named_facts(rules: &RuleSet, names: &[String]) -> Result<Vec<bool>, Diagnostic> {
    names.iter().try_for_each(|name| fact_named(rules, name).map(drop))?;
    Ok(rules.facts.iter().map(|fact| names.is_empty() || names.contains(&fact.name)).collect())
}

pub(super) fn fact_named(rules: &RuleSet, name: &str) -> Result<FactId, Diagnostic> {
    rules.fact_ids().find(|id| rules.fact(*id).name == name).ok_or_else(|| {
        let known = rules.facts.iter().map(|fact| fact.name.as_str());
        let help = match nearest_name(name, known.clone()) {
            Some(near) => format!("did you mean `{near}`?"),
            None if rules.facts.is_empty() => "they declare no facts".to_owned(),
            None => format!("they have {}", known.collect::<Vec<_>>().join(", ")),
        };
        Diagnostic::error(format!("the rules have no fact `{name}`")).help(help)
    })
}
