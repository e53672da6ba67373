//! The public way in: analyse a program, and ask about the result in the words that users write.

use std::fmt;

use super::explain::{self, Explanation};
use super::notation::{FactPattern, locate};
use super::{Analysis, AnalysisOptions, Engine, View};
use crate::il::Program;
use crate::prove::CheckedRules;
use crate::source::Diagnostic;

impl CheckedRules {
    /// Runs the rules on a program until they reach a fixed point.
    ///
    /// It fails if a rule file is not proved for the program's integers or operators, if `options` names an unknown
    /// fact, or if a may-fact cannot be computed in full.
    ///
    /// ```
    /// use rhodite::{AnalysisOptions, CheckOptions, Program, RuleSet};
    ///
    /// let rules = RuleSet::parse(
    ///     "zero.rules",
    ///     "meta X, Y: Var;
    ///      fact zero(X) means X == 0;
    ///      rule set:  if stmt[X := 0] then zero(X)@out;
    ///      rule copy: if stmt[X := Y] && zero(Y)@in then zero(X)@out;
    ///      rule keep: if zero(X)@in && !assigns(X) && !addressTaken(X) then zero(X)@out;",
    /// )?;
    /// let checked = rules.check(&CheckOptions::default()).checked().expect("every rule is proved");
    ///
    /// let program = Program::parse("main.il", "proc main() { a := 0; b := a; a := read; done: print b; }")?;
    /// let analysis = checked.analyze(&program, &AnalysisOptions::default())?;
    ///
    /// let facts = analysis.facts_at("done")?.expect("the label is reachable");
    /// assert_eq!(facts.iter().map(|fact| fact.to_string()).collect::<Vec<_>>(), ["zero(b)"]);
    /// assert!(analysis.explain("zero(b)", "done")?.to_string().contains("rule `copy`"));
    /// assert!(!analysis.explain("zero(a)", "done")?.holds());
    /// # Ok::<(), rhodite::Diagnostic>(())
    /// ```
    pub fn analyze<'p>(&self, program: &'p Program, options: &AnalysisOptions) -> Result<Analysis<'p>, Diagnostic> {
        self.require_model(program.model)?;
        self.require_operators_of(program)?;
        Engine::for_facts(self, program.model, &options.facts)?.solve(program, options)
    }
}

/// A fact with its arguments. `Display` writes it as a rule would: `range([i]; 0, 9)`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct KnownFact {
    name: String,
    arguments: Vec<String>,
    text: String,
}

impl KnownFact {
    /// The name with which it is declared.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its keys and then its values, each as a rule would write it.
    pub fn arguments(&self) -> &[String] {
        &self.arguments
    }
}

impl fmt::Display for KnownFact {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl Analysis<'_> {
    /// About rules that are not monotone, or that were left out because they cannot be run.
    pub fn warnings(&self) -> &[Diagnostic] {
        self.engine.warnings()
    }

    /// The facts on reaching a place in every context, or `None` if it is never reached.
    ///
    /// A place is a label, `procedure:label`, or the number of a line.
    pub fn facts_at(&self, place: &str) -> Result<Option<Vec<KnownFact>>, Diagnostic> {
        let (id, node) = locate(self.program, place)?;
        let (rules, procedure) = (self.rules(), self.program.procedure(id));
        let known = |instance: crate::rules::FactInstance| KnownFact {
            name: rules.fact(instance.fact).name.clone(),
            arguments: instance.arguments.iter().map(|argument| argument.show(self.program, procedure)).collect(),
            text: instance.show(rules, self.program, procedure),
        };
        Ok(self.view(View::Merged(id)).on_reaching(node).map(|facts| facts.into_iter().map(known).collect()))
    }

    /// Whether a fact holds on reaching a place, and the rules that derived it or the statements that lost it.
    ///
    /// In `fact`, `_` stands for any argument, and the values after a `;` may be left out. An expression need not occur
    /// in the program. Places are as for [`facts_at`](Self::facts_at).
    pub fn explain(&self, fact: &str, place: &str) -> Result<Explanation, Diagnostic> {
        let (id, node) = locate(self.program, place)?;
        let pattern = FactPattern::parse(fact, self, self.program.procedure(id))?;
        if !self.engine.rules.fact(pattern.fact).active {
            let name = &self.rules().fact(pattern.fact).name;
            return Err(
                Diagnostic::error(format!("`{name}` was not computed")).help("name it among the facts to report")
            );
        }
        Ok(explain::explain(self, &self.view(View::Merged(id)), &pattern, node))
    }
}
