//! Runs patterns and expressions, and the rules of the helpers that they call.

use super::program::{Term, TermId};
use super::run::{Run, Stop};
use super::sorts::{SCALAR_WIDTHS, Sort};
use super::typing::{Node, Rule, Shape, unmodelled_constant};
use super::values::{Value, bits};
use crate::readers::terms::Truth;

/// The variables of one rule.
pub(super) struct Frame<'a> {
    pub rule: &'a Rule,
    pub values: Vec<Option<Value<'a>>>,
    /// Whether this is the rule that is being checked, and not a helper's.
    is_root: bool,
}

impl<'a> Frame<'a> {
    pub fn new(rule: &'a Rule, is_root: bool) -> Frame<'a> {
        Frame { rule, values: vec![None; rule.variables.len()], is_root }
    }

    /// A name for the value that `pattern` matches.
    pub fn name_in(&self, pattern: &Node) -> Option<&'a str> {
        match &pattern.shape {
            Shape::Variable(variable) => Some(&self.rule.variables[variable.0].0),
            Shape::Term(_, parts) => parts.last().and_then(|last| self.name_in(last)),
            Shape::All(parts) => parts.iter().find_map(|part| self.name_in(part)),
            _ => None,
        }
    }
}

/// What a pattern is matched against.
#[derive(Clone)]
pub(super) enum Subject<'a> {
    Known(Value<'a>),
    /// Any value of this sort. The pattern builds the most general one that it matches, so `(iadd _ x y)` gives `x + y`
    /// and needs no equation.
    Any(Sort<'a>),
}

impl<'a> Run<'a, '_> {
    /// Runs `step` for `node`, and keeps its place if it is the checked rule's own.
    fn at(
        &mut self,
        node: &Node,
        frame: &mut Frame<'a>,
        step: impl FnOnce(&mut Self, &mut Frame<'a>) -> Result<Value<'a>, Stop>,
    ) -> Result<Value<'a>, Stop> {
        let outer = self.site;
        if frame.is_root {
            self.site = node.span;
        }
        // After a stop, the site stays where that happened.
        let value = self.nested(|run| step(run, frame))?;
        self.site = outer;
        Ok(value)
    }

    /// Returns the value that was matched. What must hold for it to match goes on the path.
    pub fn pattern(&mut self, node: &'a Node, subject: Subject<'a>, frame: &mut Frame<'a>) -> Result<Value<'a>, Stop> {
        self.at(node, frame, |run, frame| match &node.shape {
            Shape::Variable(variable) if frame.values[variable.0].is_none() => {
                let value = run.value_of(subject, &frame.rule.variables[variable.0].0)?;
                Ok(*frame.values[variable.0].insert(value))
            }
            Shape::All(parts) => {
                // A term says the most about the value, so one goes first.
                let is_open =
                    |part: &&Node| matches!(part.shape, Shape::Variable(own) if frame.values[own.0].is_none());
                let (open, others): (Vec<_>, Vec<_>) = parts.iter().partition(is_open);
                let mut subject = subject;
                for part in others.into_iter().chain(open) {
                    subject = Subject::Known(run.pattern(part, subject, frame)?);
                }
                run.value_of(subject, "any")
            }
            Shape::Term(id, parts) => {
                let value = run.term_pattern(*id, parts, subject, frame)?;
                let is_shown = frame.is_root && run.program.is_ir(run.program.term(*id).result);
                run.trace.extend(is_shown.then_some((node.span, value)));
                Ok(value)
            }
            Shape::Constant(name) if unmodelled_constant(name).is_some() => Err(Stop::NoMatch),
            _ => {
                let value = run.expression(node, frame)?;
                let same = match subject {
                    Subject::Known(known) => run.equal(known, value)?,
                    Subject::Any(Sort::Word(Some(width))) if value.width() != Some(width) => Some(Truth::FALSE),
                    Subject::Any(_) => Some(Truth::TRUE),
                };
                if let Shape::Variable(variable) = node.shape
                    && run.is_ordered(frame)
                    && run.program.holds_ir(&frame.rule.variables[variable.0].1)
                {
                    // ISLE compares the names of two values of the IR, which may differ where their bits are equal.
                    run.may_fail("same")?;
                }
                run.proceed_if(
                    same.ok_or_else(|| Stop::Unsupported("a test of values that have no equality".into()))?,
                )?;
                Ok(value)
            }
        })
    }

    /// Whether a rule of lower priority may assume that this one did not match.
    pub fn is_ordered(&self, frame: &Frame<'a>) -> bool {
        !frame.is_root && !self.program.term(frame.rule.term).is_multi
    }

    /// Goes on under a condition of which nothing is known, so that nothing follows from a failure to match.
    pub fn may_fail(&mut self, name: &str) -> Result<(), Stop> {
        let succeeds = self.terms.flag(&format!("is_{name}"));
        self.proceed_if(succeeds)
    }

    pub fn value_of(&mut self, subject: Subject<'a>, name: &str) -> Result<Value<'a>, Stop> {
        match subject {
            Subject::Known(value) => Ok(value),
            Subject::Any(sort) => self.unknown(&sort, name),
        }
    }

    fn term_pattern(
        &mut self,
        id: TermId,
        parts: &'a [Node],
        subject: Subject<'a>,
        frame: &mut Frame<'a>,
    ) -> Result<Value<'a>, Stop> {
        let term = self.program.term(id);
        if term.variant.is_some() {
            let value = match subject {
                Subject::Any(_) if parts.is_empty() => self.variant(id, Vec::new()),
                subject => self.value_of(subject, "variant")?,
            };
            let (is_variant, fields) = self.as_variant(value, id);
            self.proceed_if(is_variant)?;
            for (part, field) in parts.iter().zip(fields) {
                self.pattern(part, Subject::Known(field), frame)?;
            }
            return Ok(value);
        }
        // Every type in a run is a scalar integer type, so a helper's rule for other types is passed over.
        if term.unmodelled.is_some() && term.result == "Type" {
            return Err(Stop::NoMatch);
        }
        if self.is_ordered(frame) && !term.is_infallible && self.program.holds_ir(term.result) {
            // A value that equals a sum need not be an `iadd`, so the rules of lower priority must stay within reach.
            self.may_fail(&term.name)?;
        }
        let subject = match subject {
            Subject::Any(Sort::Word(None)) => Subject::Any(Sort::Word(Some(*self.choose(&SCALAR_WIDTHS)?))),
            subject => subject,
        };
        self.extract(term, parts, subject, frame)
    }

    pub fn expression(&mut self, node: &'a Node, frame: &mut Frame<'a>) -> Result<Value<'a>, Stop> {
        self.at(node, frame, |run, frame| match &node.shape {
            Shape::Variable(variable) => Ok(frame.values[variable.0].expect("a variable is bound before its use")),
            Shape::Boolean(value) => Ok(Value::Truth(if *value { Truth::TRUE } else { Truth::FALSE })),
            Shape::Integer(value, Some(width)) => Ok(Value::Word(run.terms.literal(value.clone(), bits(*width)))),
            Shape::Integer(value, None) => {
                value.try_into().map(Value::Integer).map_err(|_| Stop::Unsupported("an `Int` of 128 bits".into()))
            }
            Shape::Constant(name) => run.constant(name),
            Shape::Term(id, written) => {
                let arguments = written.iter().map(|one| run.expression(one, frame)).collect::<Result<_, _>>()?;
                let value = run.call(*id, arguments, run.is_ordered(frame))?;
                run.trace.extend(frame.is_root.then_some((node.span, value)));
                Ok(value)
            }
            Shape::Let(definitions, body) => {
                for (variable, value) in definitions {
                    frame.values[variable.0] = Some(run.expression(value, frame)?);
                }
                run.expression(body, frame)
            }
            Shape::All(_) => unreachable!("only a pattern is a conjunction"),
        })
    }

    /// Matches the rule's `if-let`s, in their order.
    pub fn conditions(&mut self, frame: &mut Frame<'a>) -> Result<(), Stop> {
        for (pattern, value) in &frame.rule.conditions {
            let value = self.expression(value, frame)?;
            self.pattern(pattern, Subject::Known(value), frame)?;
        }
        Ok(())
    }

    fn call(&mut self, id: TermId, arguments: Vec<Value<'a>>, is_ordered: bool) -> Result<Value<'a>, Stop> {
        let term = self.program.term(id);
        if term.variant.is_some() {
            return Ok(self.variant(id, arguments));
        }
        if term.rules.is_empty() {
            return self.call_spec(term, &arguments, is_ordered);
        }
        let rules = self.program.rules(id)?;
        let inlined = match term.is_multi {
            true => self.choose(rules).and_then(|rule| {
                let frame = self.enter_unless_opaque(term, rule, &arguments)?;
                self.right_side(term, frame, &arguments, is_ordered)
            }),
            false => self.first_that_matches(term, rules, &arguments, is_ordered),
        };
        match inlined {
            Err(Stop::TooDeep) if term.is_recursive => {
                Err(Stop::Unsupported(format!("recursion that its types do not bound (`{}`)", term.name)))
            }
            inlined => inlined,
        }
    }

    fn call_spec(&mut self, term: &'a Term<'a>, arguments: &[Value<'a>], is_ordered: bool) -> Result<Value<'a>, Stop> {
        if is_ordered && term.is_partial && term.parameters.iter().any(|ty| self.program.holds_ir(ty)) {
            // The compiler sees how a value is defined, and may miss what is true of it at run time.
            self.may_fail(&term.name)?;
        }
        self.construct(term, arguments)
    }

    /// Gives no frame if the rule's left side cannot be followed and `term` has a spec. It then may match or not.
    fn enter_unless_opaque(
        &mut self,
        term: &Term<'a>,
        rule: &'a Rule,
        arguments: &[Value<'a>],
    ) -> Result<Option<Frame<'a>>, Stop> {
        let start = self.path.len();
        match self.enter(rule, arguments) {
            Err(Stop::Unsupported(_)) if term.spec.is_some() => {
                self.path.truncate(start);
                self.may_fail(&term.name).map(|()| None)
            }
            entered => entered.map(Some),
        }
    }

    /// The rules are what runs, so the spec of `term` stands in only for a rule that cannot be followed.
    fn right_side(
        &mut self,
        term: &'a Term<'a>,
        frame: Option<Frame<'a>>,
        arguments: &[Value<'a>],
        is_ordered: bool,
    ) -> Result<Value<'a>, Stop> {
        if let Some(mut frame) = frame {
            let start = self.path.len();
            match self.expression(&frame.rule.right, &mut frame) {
                Err(Stop::Unsupported(_)) if term.spec.is_some() => self.path.truncate(start),
                value => return value,
            }
        }
        self.call_spec(term, arguments, is_ordered)
    }

    /// Matches the left side of a helper's rule.
    fn enter(&mut self, rule: &'a Rule, arguments: &[Value<'a>]) -> Result<Frame<'a>, Stop> {
        self.spend(1 + rule.variables.len())?;
        let mut frame = Frame::new(rule, false);
        for (pattern, argument) in rule.arguments.iter().zip(arguments) {
            self.pattern(pattern, Subject::Known(*argument), &mut frame)?;
        }
        self.conditions(&mut frame)?;
        Ok(frame)
    }

    fn first_that_matches(
        &mut self,
        term: &'a Term<'a>,
        rules: &'a [Rule],
        arguments: &[Value<'a>],
        is_ordered: bool,
    ) -> Result<Value<'a>, Stop> {
        let (start, mut matched, mut branches) = (self.path.len(), Truth::FALSE, Vec::new());
        let mut has_opaque_rule = false;
        for rule in rules {
            if matched == Truth::TRUE {
                break;
            }
            self.path.push(self.terms.not(matched));
            let value = self.enter_unless_opaque(term, rule, arguments).and_then(|frame| {
                has_opaque_rule |= frame.is_none();
                let matches = self.path_since(start + 1);
                matched = self.terms.or(matched, matches);
                self.right_side(term, frame, arguments, is_ordered)
            });
            match value {
                Ok(value) => branches.push((self.path_since(start), value)),
                Err(Stop::NoMatch) => {}
                Err(stop) => return Err(stop),
            }
            self.path.truncate(start);
        }
        if term.is_partial {
            let returns = self.terms.any(branches.iter().map(|branch| branch.0));
            self.proceed_if(returns)?;
        } else if has_opaque_rule {
            // The spec promises a result, so the rule that it stands in for takes what the others leave.
            let reached = self.path_since(0);
            let is_left_over = self.terms.unless(reached, matched);
            self.given.push(self.terms.not(is_left_over));
        } else {
            self.demand(matched, || format!("no rule of `{}` matches, so Cranelift panics", term.name));
        }
        self.merge(branches)
    }
}
