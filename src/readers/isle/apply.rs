//! Applies a term's spec, as an extractor or as a constructor.
//!
//! | Clause | In a pattern | In a partial constructor | In any other constructor |
//! |---|---|---|---|
//! | `match` | assumed | assumed | must hold |
//! | `require` | assumed, since the IR that is matched is valid | must hold | must hold |
//! | `provide` | assumed | defines the result, and the rest is assumed | defines the result, and the rest must hold |
//!
//! To assume all that a constructor provides would leave out, without a word, the inputs for which it has no result. A
//! constant that is too wide for its `iconst` is one such.

use itertools::Itertools;

use super::evaluate::Scope;
use super::inline::{Frame, Subject};
use super::program::{Clause, Located, Spec, Term};
use super::run::{Attempt, Gap, Run, Stop, invalid};
use super::sorts::{SCALAR_WIDTHS, Signature, Sort};
use super::syntax::Sexp;
use super::typing::Node;
use super::values::Value;
use crate::readers::Unsupported;
use crate::readers::terms::Truth;

/// The state that says whether an instruction traps.
pub(super) const TRAP: &str = "clif_trap";

/// A spec with a value or a hole for each of its names.
struct Application<'a> {
    term: &'a Term<'a>,
    scope: Scope<'a>,
    /// Those of the term's declaration.
    arguments: Vec<Value<'a>>,
    result: Value<'a>,
    traps: Value<'a>,
    /// The clauses that are not solved yet.
    pending: Vec<(Clause, &'a Sexp)>,
}

impl<'a> Run<'a, '_> {
    /// `widths` are those of the arguments, and then of the result, where they are known.
    fn application(&mut self, term: &'a Term<'a>, widths: &[Option<u32>]) -> Result<Application<'a>, Stop> {
        let usual = spec_of(term)?;
        let spec = term.spec_at_128.as_ref().filter(|_| widths.contains(&Some(128))).unwrap_or(usual);
        // A back end is told an instruction's type, so the spec has it even where the mid-end's term has not.
        let has_extra_type = term.result == "Inst" && spec.parameters.len() == term.parameters.len() + 1;
        if !has_extra_type && spec.parameters.len() != term.parameters.len() {
            return invalid(spec.heading, format!("expected {} parameters, as declared", term.parameters.len()));
        }
        let mut values = Vec::new();
        if has_extra_type {
            values.push(self.hole(&self.program.sort("Type")?));
        }
        for (ty, width) in term.parameters.iter().chain([&term.result]).zip(widths) {
            let sort = self.program.sort(ty)?;
            values.push(self.hole(&if sort == Sort::Word(None) { Sort::Word(*width) } else { sort }));
        }
        let mut scope = Scope::new(spec.heading.file);
        scope.names.extend(spec.parameters.iter().copied().chain(["result"]).zip(values.iter().copied()));
        let mut traps = Value::Truth(Truth::FALSE);
        for &state in &spec.modifies {
            if state != TRAP || term.result != "Inst" {
                return Err(Stop::Unsupported(format!("a term that modifies `{state}` (`{}`)", term.name)));
            }
            traps = self.hole(&Sort::Truth);
            scope.names.push((TRAP, traps));
        }
        let result = values.pop().expect("the result is last");
        let arguments = values.split_off(usize::from(has_extra_type));
        Ok(Application { term, scope, arguments, result, traps, pending: spec.clauses.clone() })
    }

    /// Solves every clause that can be solved, and gives `use_rest` what each says beyond the holes that it fills.
    fn settle(
        &mut self,
        application: &mut Application<'a>,
        use_rest: impl Fn(&mut Self, Clause, Located<'a>, Truth) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        let Application { pending, scope, .. } = application;
        self.solve_each(pending, |run, (kind, sexp)| {
            // Only `provide` says what a value is. The others test it.
            let rest = if kind == Clause::Provide { run.solve(sexp, scope)? } else { run.truth(sexp, scope)? };
            use_rest(run, kind, scope.at(sexp), rest)
        })
    }

    fn outcome(&mut self, application: &Application<'a>) -> Result<Value<'a>, Stop> {
        let Application { term, result, traps, pending, .. } = application;
        match (self.filled(*result)?, self.filled(*traps)?) {
            (Some(Value::Word(word)), Some(Value::Truth(traps))) if term.result == "Inst" && pending.is_empty() => {
                Ok(Value::Instruction(word, traps))
            }
            (Some(result), Some(_)) if pending.is_empty() => Ok(result),
            _ => Err(Stop::Unsupported(format!("a spec that does not give its result by equations (`{}`)", term.name))),
        }
    }

    pub fn extract(
        &mut self,
        term: &'a Term<'a>,
        parts: &'a [Node],
        subject: Subject<'a>,
        frame: &mut Frame<'a>,
    ) -> Result<Value<'a>, Stop> {
        let width = match subject {
            Subject::Known(Value::Instruction(..)) => {
                return Err(Stop::Unsupported("a second pattern for one instruction".into()));
            }
            Subject::Known(value) => value.width(),
            Subject::Any(Sort::Word(width)) => width,
            Subject::Any(_) => None,
        };
        let mut widths = vec![None; parts.len()];
        if let Some(mut signatures) = signatures_of(term)? {
            signatures.retain(|signature| agree(signature.result, width));
            widths.clone_from(&self.choose(&signatures)?.arguments);
        }
        widths.push(width);
        let mut application = self.application(term, &widths)?;
        if self.program.is_ir(term.result) {
            let operands = term.parameters.iter().zip(&widths).filter(|(ty, _)| self.program.is_ir(ty));
            self.widths.extend(operands.filter_map(|(_, width)| *width));
        }
        let (start, is_new) = (self.path.len(), matches!(subject, Subject::Any(_)));
        let bound = frame.values.clone();
        let matched = self.match_arguments(&mut application, parts, subject.clone(), frame);
        let outcome = matched.and_then(|()| self.outcome(&application));
        let has_operands = term.parameters.iter().any(|ty| self.program.is_ir(ty));
        if has_operands && term.signatures.is_none() && matches!(outcome, Ok(_) | Err(Stop::WrongWidth(_))) {
            let operands = term.parameters.iter().zip(&application.arguments).filter(|(ty, _)| self.program.is_ir(ty));
            let widths = operands.map(|(_, operand)| self.width_of(*operand)).chain([width]).collect();
            self.attempts.push(Attempt { term: &term.name, widths, is_well_typed: outcome.is_ok() });
        }
        match outcome {
            Ok(value) if is_new && !has_operands => Ok(self.pinned(value, start, frame)),
            Ok(value) => Ok(value),
            Err(Stop::WrongWidth(error)) if term.signatures.is_none() && has_operands => {
                self.wrong_width.get_or_insert(error);
                Err(Stop::NoMatch)
            }
            Err(Stop::WrongWidth(error)) if term.signatures.is_none() => {
                let at = width.map_or("some types".to_owned(), |width| format!("i{width}"));
                let construct = format!("an extractor whose spec does not cover {at} (`{}`)", term.name);
                self.gap.get_or_insert(Gap { error, unsupported: Unsupported { construct, span: self.site } });
                self.path.truncate(start);
                frame.values = bound;
                self.match_anything(term, parts, subject, frame)
            }
            Err(Stop::WrongWidth(error)) => Err(Stop::Invalid(error)),
            Err(stop) => Err(stop),
        }
    }

    /// Nothing says that the extractor fails where its spec stops, so it may match there and give any values.
    fn match_anything(
        &mut self,
        term: &Term<'a>,
        parts: &'a [Node],
        subject: Subject<'a>,
        frame: &mut Frame<'a>,
    ) -> Result<Value<'a>, Stop> {
        self.may_fail(&term.name)?;
        for (part, ty) in parts.iter().zip(&term.parameters) {
            self.pattern(part, Subject::Any(self.program.sort(ty)?), frame)?;
        }
        self.value_of(subject, &term.name)
    }

    /// Matches each argument that the spec determines. Where it determines no more, one value is made up.
    fn match_arguments(
        &mut self,
        application: &mut Application<'a>,
        parts: &'a [Node],
        subject: Subject<'a>,
        frame: &mut Frame<'a>,
    ) -> Result<(), Stop> {
        let Application { term, result, .. } = *application;
        let (program, heading) = (self.program, spec_of(term)?.heading);
        if let Subject::Known(value) = subject {
            self.fill(result, value, heading)?;
        }
        let is_operand = |at: &usize| program.is_ir(term.parameters[*at]);
        let has_operands = (0..parts.len()).any(|at| is_operand(&at));
        let mut unmatched = Vec::from_iter(0..parts.len());
        loop {
            self.is_failure_assumed = self.is_ordered(frame);
            let settled = self.settle(application, |run, _, _, rest| run.proceed_if(rest));
            self.is_failure_assumed = false;
            settled?;
            for at in std::mem::take(&mut unmatched) {
                match self.filled(application.arguments[at])? {
                    Some(value) => drop(self.pattern(&parts[at], Subject::Known(value), frame)?),
                    None => unmatched.push(at),
                }
            }
            let is_open = self.filled(result)?.is_none();
            let next = unmatched.iter().position(is_operand).or((!unmatched.is_empty()).then_some(0));
            if let Some(next) = next.filter(|_| has_operands || !is_open) {
                let (at, hole) = (unmatched[next], application.arguments[unmatched[next]]);
                let value = match (self.open_sort(hole), self.implied_type(application, at)) {
                    (_, Some(width)) => self.constant(&format!("I{width}"))?,
                    (Some(sort), _) => self.pattern(&parts[unmatched.remove(next)], Subject::Any(sort), frame)?,
                    (None, _) => self.complete(hole, "part")?,
                };
                self.fill(hole, value, heading)?;
            } else if is_open {
                self.complete(result, parts.last().and_then(|last| frame.name_in(last)).unwrap_or("value"))?;
            } else if self.filled(application.traps)?.is_none() {
                self.complete(application.traps, "traps")?;
            } else {
                return Ok(());
            }
        }
    }

    /// The width of the type that a generated extractor gives as this argument, where its spec does not say. Cranelift
    /// gives the type of the operands of `icmp` and `iconcat` if the spec of `icmp` speaks of its type, and in earlier
    /// versions that of the result.
    fn implied_type(&self, application: &Application<'a>, at: usize) -> Option<u32> {
        let Application { term, arguments, result, .. } = application;
        let icmp = self.program.find("icmp").and_then(|id| self.program.term(id).spec.as_ref());
        let is_of_operands = icmp.is_some_and(|spec| spec.parameters.first().is_some_and(|ty| spec.mentions(ty)));
        let typed = if is_of_operands && term.name == "iconcat" { arguments.last()? } else { result };
        let width = self.width_of(*typed).filter(|width| SCALAR_WIDTHS.contains(width));
        width.filter(|_| term.is_supplied && term.parameters[at] == "Type")
    }

    /// A literal in place of a new input, if that is all that the path has said of it since `start`, as after
    /// `(iconst _ 0)`.
    fn pinned(&mut self, value: Value<'a>, start: usize, frame: &Frame<'a>) -> Value<'a> {
        let (Value::Word(word), &[condition]) = (value, &self.path[start..]) else { return value };
        let definition = self.terms.as_definition(condition);
        let Some((input, literal)) = definition.filter(|pin| pin.0 == word && self.terms.constant(pin.1).is_some())
        else {
            return value;
        };
        let is_apart = |bound: &Value<'a>| match *bound {
            Value::Word(bound) => !self.terms.mentions(bound, input),
            bound => self.type_width(bound).is_some(),
        };
        if frame.values.iter().flatten().all(is_apart) {
            self.path.truncate(start);
        }
        Value::Word(literal)
    }

    pub fn construct(&mut self, term: &'a Term<'a>, arguments: &[Value<'a>]) -> Result<Value<'a>, Stop> {
        let heading = spec_of(term)?.heading;
        let mut widths: Vec<_> = arguments.iter().map(|argument| argument.width()).collect();
        let results: Option<Vec<Option<u32>>> = signatures_of(term)?.map(|signatures| {
            let fits = |signature: &Signature| signature.arguments.iter().zip(&widths).all(|(a, b)| agree(*a, *b));
            signatures.into_iter().filter(fits).map(|signature| signature.result).unique().collect()
        });
        if results.as_ref().is_some_and(Vec::is_empty) {
            return self.ill_typed(term, arguments);
        }
        widths.push(if let Some(&[only]) = results.as_deref() { only } else { None });
        let mut application = self.application(term, &widths)?;
        for (hole, argument) in application.arguments.clone().into_iter().zip(arguments) {
            if matches!(argument, Value::Instruction(..)) {
                return Err(Stop::Unsupported(format!("a spec about an instruction as a whole (`{}`)", term.name)));
            }
            self.fill(hole, *argument, heading)?;
        }
        let settled = self.settle(&mut application, |run, kind, clause, rest| match kind {
            Clause::Match | Clause::Provide if term.is_partial => run.proceed_if(rest),
            _ => {
                let verb = if kind == Clause::Provide { "has a result only where" } else { "requires" };
                run.demand(rest, || format!("`{}` {verb} `{}`, which is false here", term.name, clause.excerpt()));
                if rest == Truth::FALSE { Err(Stop::NoMatch) } else { Ok(()) }
            }
        });
        let width = self.width_of(application.result);
        let is_listed = results.as_ref().is_none_or(|results| results.iter().any(|listed| agree(*listed, width)));
        let has_i128 = term.parameters.iter().zip(arguments).any(|(ty, value)| {
            *ty == "Type" && self.type_width(*value) == Some(128)
                || self.program.is_ir(ty) && value.width() == Some(128)
        });
        match settled {
            Err(Stop::WrongWidth(_)) if results.is_none() && has_i128 && !self.program.is_ir(term.result) => {
                return Err(Stop::Unsupported(format!("a helper whose spec does not cover i128 (`{}`)", term.name)));
            }
            Ok(()) | Err(Stop::WrongWidth(_)) if !is_listed => return self.ill_typed(term, arguments),
            Err(Stop::WrongWidth(_)) if results.is_none() => return self.ill_typed(term, arguments),
            Err(Stop::WrongWidth(error)) => return Err(Stop::Invalid(error)),
            settled => settled?,
        }
        if !self.has_its_type(term, arguments, width) {
            return self.ill_typed(term, arguments);
        }
        if application.pending.is_empty() && (width.is_some() || !self.program.is_ir(term.result)) {
            // Nothing is left to say of them, so any values will do.
            self.complete(application.result, &term.name)?;
            self.complete(application.traps, "traps")?;
        }
        self.outcome(&application)
    }

    /// Whether a generated constructor is given the type from which Cranelift derives a result of this width, which a
    /// spec may leave unsaid. `iconcat` doubles its type, and `icmp` gives an `i8` for every scalar.
    fn has_its_type(&self, term: &Term<'a>, arguments: &[Value<'a>], width: Option<u32>) -> bool {
        let is_instruction = term.is_supplied && term.result == "Value" && term.parameters.first() == Some(&"Type");
        if !is_instruction || term.name == "icmp" {
            return true;
        }
        let factor = if term.name == "iconcat" { 2 } else { 1 };
        self.type_width(arguments[0]).zip(width).is_none_or(|(ty, width)| ty == i128::from(width / factor))
    }

    fn ill_typed(&mut self, term: &Term<'a>, arguments: &[Value<'a>]) -> Result<Value<'a>, Stop> {
        let shown = term.parameters.iter().zip(arguments).map(|(ty, value)| {
            match (self.type_width(*value), value.width().filter(|_| self.program.is_ir(ty))) {
                (Some(width), _) if *ty == "Type" => format!(" $I{width}"),
                (_, Some(width)) => format!(" i{width}"),
                _ => " _".to_owned(),
            }
        });
        let message = format!("it builds `({}{})`, which is ill typed", term.name, shown.format(""));
        self.fail(message)
    }

    /// The number of bits of a `Type`.
    pub fn type_width(&self, ty: Value<'a>) -> Option<i128> {
        match ty {
            Value::Struct(fields) => self.fields(fields).into_iter().find_map(|field| match field {
                ("bits", Value::Integer(width)) => Some(width),
                _ => None,
            }),
            Value::Integer(width) => Some(width),
            _ => None,
        }
    }
}

fn agree(a: Option<u32>, b: Option<u32>) -> bool {
    a.zip(b).is_none_or(|(a, b)| a == b)
}

fn spec_of<'a>(term: &'a Term<'a>) -> Result<&'a Spec<'a>, Stop> {
    match (term.unmodelled, &term.spec) {
        (None, Some(spec)) => Ok(spec),
        (Some(what), _) => Err(Stop::Unsupported(format!("{} (`{}`)", what.replace('-', " "), term.name))),
        (None, None) => Err(Stop::Unsupported(format!("a term with no spec (`{}`)", term.name))),
    }
}

/// The term's scalar signatures, each with a width for every argument of its declaration.
pub(super) fn signatures_of(term: &Term<'_>) -> Result<Option<Vec<Signature>>, Stop> {
    let Some(signatures) = &term.signatures else { return Ok(None) };
    if signatures.is_empty() {
        return Err(Stop::Unsupported(format!("vectors (`{}`)", term.name)));
    }
    let declared = |Signature { arguments, result }: &Signature| {
        let extra = arguments.len().checked_sub(term.parameters.len())?;
        (extra <= usize::from(term.result == "Inst"))
            .then(|| Signature { arguments: arguments[extra..].to_vec(), result: *result })
    };
    let Some(signatures) = signatures.iter().map(declared).collect::<Option<_>>() else {
        let message = format!("an `instantiate` of `{}` has the wrong number of arguments", term.name);
        return invalid(spec_of(term)?.heading, message);
    };
    Ok(Some(signatures))
}
