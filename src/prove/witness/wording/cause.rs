//! Says why a term has no value, and why a formula is false.

use super::{Reading, Subterm, Valuation};
use crate::interp::{Stuck, Value};
use crate::rules::{Arg, Formula, Term, Type};

/// A clause, and the values of the terms in it.
pub(in crate::prove::witness) struct Cause {
    pub text: String,
    pub subterms: Vec<Subterm>,
}

impl Cause {
    fn plain(text: String) -> Cause {
        Cause { text, subterms: Vec::new() }
    }

    fn after(self, words: &str) -> Cause {
        Cause { text: format!("{words} {}", self.text), ..self }
    }
}

impl Valuation<'_> {
    /// As in `A / B divides by zero`, where that is the innermost part of `term` that is stuck. If it is all of `term`,
    /// it is called `subject`.
    pub fn why_stuck(&self, term: &Term, subject: &str) -> Cause {
        let culprit = self.innermost_stuck(term);
        let fault = self.fault(culprit);
        if std::ptr::eq(culprit, term) { fault.after(subject) } else { fault.after(&self.text(culprit)) }
    }

    fn innermost_stuck<'t>(&self, term: &'t Term) -> &'t Term {
        let mut operands = self.evaluated_operands(term, Reading::NONE).into_iter();
        operands
            .find(|(operand, _)| self.value(operand).is_none())
            .map_or(term, |(operand, _)| self.innermost_stuck(operand))
    }

    /// What goes wrong in a stuck term whose operands have values, as a clause without its subject.
    fn fault(&self, term: &Term) -> Cause {
        if let Some(fault) = self.fault_in_operator(term) {
            return fault;
        }
        let expr = self.evaluator.site.syntax(term, &self.bindings);
        Cause::plain(match self.evaluator.state.zip(expr).and_then(|(state, expr)| state.eval(&expr).err()) {
            _ if self.is_variable(term) => "is unset".to_owned(),
            None => "has no value".to_owned(),
            Some(Stuck::ShiftCount { count, width }) => format!("shifts by {count}, which is outside 0..{}", width - 1),
            Some(Stuck::ExtensionBits { bits, width }) => format!("extends {bits} bits, which is outside 1..{width}"),
            Some(stuck) => {
                let sentence = stuck.to_string();
                sentence.strip_prefix("it ").map_or_else(|| format!("is stuck, because {sentence}"), str::to_owned)
            }
        })
    }

    /// The same for a user's operator whose operands are integers.
    fn fault_in_operator(&self, term: &Term) -> Option<Cause> {
        let Term::Defined(operator, result, operands) = term else { return None };
        let operands = operands.iter().map(|operand| self.value(operand)?.into_int().ok().map(Arg::Int));
        let result = self.evaluator.site.width(*result, &self.bindings).map(Arg::Width);
        let inside = self.of_operator(operator, &operands.chain([result]).collect::<Option<Vec<_>>>()?);
        if !inside.holds(&operator.requires) {
            return Some(inside.why_false(&operator.requires).after("requires"));
        }
        let culprit = inside.innermost_stuck(&operator.body);
        Some(inside.fault(culprit).after(&format!("computes {}, which", inside.text(culprit))))
    }

    pub fn holds(&self, formula: &Formula) -> bool {
        self.evaluator.holds(formula, &mut self.bindings.clone())
    }

    /// The smallest part of a false formula that is to blame: a conjunct, the right side of a `=>`, or a case of a `forall`.
    pub fn why_false(&self, formula: &Formula) -> Cause {
        let narrowed = match formula {
            Formula::And(parts) => parts.iter().find(|part| !self.holds(part)).map(|part| self.why_false(part)),
            Formula::Not(inner) => self.why_true(inner),
            _ => None,
        };
        narrowed.unwrap_or_else(|| self.with_values(formula))
    }

    /// `a => b` is held as `!(a && !b)`, and `forall x . b` as `!(exists x . !b)`. This is given what follows the first `!`.
    fn why_true(&self, formula: &Formula) -> Option<Cause> {
        match formula {
            Formula::Not(inner) => Some(self.why_false(inner)),
            Formula::And(parts) => {
                let parts: Vec<&Formula> = parts.iter().filter(|part| !matches!(part, Formula::Width(_))).collect();
                // `a => b || c` has become `!(a && !b && !c)`.
                let negated = parts.iter().rev().map_while(|part| match part {
                    Formula::Not(inner) => Some(Formula::clone(inner)),
                    _ => None,
                });
                let mut consequents: Vec<Formula> = negated.collect();
                consequents.reverse();
                match &consequents[..] {
                    [] => None,
                    [only] => Some(self.why_false(only)),
                    _ => Some(self.with_values(&Formula::Or(consequents))),
                }
            }
            Formula::Exists(metas, body) => {
                let mut case = self.clone();
                case.bindings = self.evaluator.solutions(metas, body, &self.bindings).into_iter().next()?;
                Some(case.why_false(&Formula::clone(body).negated()))
            }
            _ => None,
        }
    }

    fn with_values(&self, formula: &Formula) -> Cause {
        let mut cause = Cause::plain(self.formula(formula));
        let mut stuck = None;
        formula.walk(&mut |part| {
            cause.subterms.extend(part.terms().iter().filter_map(|term| self.ghost_node(term)));
            for term in self.evaluated_terms(part) {
                let is_test = matches!((part, self.value(term)), (Formula::Holds(_), Some(Value::Int(_))));
                let subterms = self.subterms(term, Reading::NONE).into_iter();
                cause.subterms.extend(subterms.filter(|subterm| subterm.depth > 0 || !is_test));
                if self.value(term).is_none() {
                    stuck.get_or_insert_with(|| self.why_stuck(term, &self.text(term)));
                }
            }
        });
        if let Some(stuck) = stuck {
            cause.text += &format!(", and {}", stuck.text);
            cause.subterms.extend(stuck.subterms);
        }
        cause
    }

    /// The terms of an atom that stand for values, and not for syntax or nodes. Those under a quantifier have none yet.
    fn evaluated_terms<'f>(&self, atom: &'f Formula) -> Vec<&'f Term> {
        let is_value = |position: usize| match atom {
            Formula::Ghost(read) => self.evaluator.rules.ghost(read.ghost).metas[position].ty.is_dynamic(),
            Formula::Same(ty, _) => ty.is_dynamic(),
            _ => true,
        };
        let is_closed = |term: &Term| !term.any_meta(&|meta| self.bindings.get(meta).is_none());
        let terms = atom.terms().iter().enumerate();
        terms.filter(|(position, term)| is_value(*position) && is_closed(term)).map(|(_, term)| term).collect()
    }

    /// The node that `term` gives, if it reads a ghost variable that holds one.
    fn ghost_node(&self, term: &Term) -> Option<Subterm> {
        let node =
            matches!(term, Term::Ghost(_)).then(|| self.evaluator.argument(Type::Node, term, &self.bindings))??;
        Some(Subterm { depth: 0, text: self.text(term), value: self.wording.argument(&node, Reading::NONE) })
    }
}
