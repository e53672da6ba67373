//! Runs a rule for each choice of types, and says in which ways each run could go wrong.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::SIMPLIFY;
use super::apply::signatures_of;
use super::evaluate::Scope;
use super::inline::{Frame, Subject};
use super::program::{Clause, Program, Spec};
use super::run::{Choices, Gap, MAX_STEPS, Run, Stop, invalid};
use super::sorts::{SCALAR_WIDTHS, Sort};
use super::syntax::excerpt;
use super::typing::{MAX_DEPTH, Rule};
use super::values::Value;
use crate::readers::Unsupported;
use crate::readers::case::{Case, Line, Piece};
use crate::readers::terms::{Shape, Truth, Word};
use crate::source::{Diagnostic, Span};

const MAX_CASES: usize = 2000;
/// Each substitution goes through the whole case.
const MAX_DEFINITIONS: usize = 8;

/// The cases of a rule of `simplify` or `simplify_skeleton`.
pub(super) fn of_rule(program: &Program<'_>, rule: &Rule) -> Result<Result<Vec<Case>, Unsupported>, Diagnostic> {
    if let Some((construct, span)) = rule.unmodelled.clone() {
        return Ok(Err(Unsupported { construct, span }));
    }
    let (mut choices, mut cases, mut wrong_width) = (Choices::default(), Vec::new(), None);
    let (mut left_out, mut attempts) = (None, FxHashSet::default());
    // The type of a shift's count or of a condition seldom matters, and then one case stands for all its types.
    let mut shapes = FxHashSet::default();
    let error = |message: String| Err(Diagnostic::error(message).at(&rule.file, rule.span));
    loop {
        let mut run = Run::new(program, &mut choices, rule.span);
        let mut case = run.case(rule).map(|mut case| (simplify(&mut case), case));
        attempts.extend(run.attempts.drain(..));
        wrong_width = wrong_width.or(run.wrong_width.take());
        if let Some(Gap { error, unsupported }) = run.gap.take() {
            wrong_width.get_or_insert(error);
            // A counterexample could rest on values that the extractor never gives, so this is no case for the prover.
            if let Ok((_, Case { failures, .. })) = &case {
                left_out = left_out.or((!failures.is_empty()).then_some(unsupported));
                case = Err(Stop::NoMatch);
            }
        }
        match case {
            Ok((shape, case)) => cases.extend(shapes.insert(shape).then_some(case)),
            Err(Stop::NoMatch) => {}
            Err(Stop::Unsupported(construct)) => return Ok(Err(Unsupported { construct, span: run.site })),
            Err(Stop::Invalid(error) | Stop::WrongWidth(error)) => return Err(error),
            Err(Stop::Blocked) => return error("a spec that this rule uses needs a value that nothing gives".into()),
            Err(Stop::TooDeep) => {
                return error(format!(
                    "this rule's helpers and macros call themselves, or nest more than {MAX_DEPTH} deep"
                ));
            }
            Err(Stop::TooLong) => {
                return error(format!("this rule's helpers and macros take more than the limit of {MAX_STEPS} steps"));
            }
        }
        if cases.len() > MAX_CASES {
            let construct = format!("more than {MAX_CASES} combinations of types");
            return Ok(Err(Unsupported { construct, span: rule.span }));
        }
        if !choices.advance() {
            break;
        }
    }
    let short = attempts.iter().filter(|one| !one.is_well_typed && attempts.iter().any(|other| one.stops_at_64(other)));
    let left_out = left_out.or(short.map(|attempt| attempt.term).min().map(|term| Unsupported {
        construct: format!("an extractor whose spec does not cover i128 (`{term}`)"),
        span: rule.span,
    }));
    match wrong_width {
        _ if !cases.is_empty() => Ok(left_out.map_or(Ok(cases), Err)),
        Some(error) => Err(error),
        None => Ok(Ok(vec![Case { assumptions: vec![Truth::FALSE], ..Case::default() }])),
    }
}

/// Where an assumption is `input = term`, puts the term in place of the input in the rest of the case. The assumption
/// stays, to give the input its value in a counterexample. The failures then drop their tests of what
/// is assumed. Returns the shape of the rest, which decides the verdict.
fn simplify(Case { terms, assumptions, failures, .. }: &mut Case) -> Shape {
    let (mut rest, mut at) = (std::mem::take(assumptions), 0);
    while at < rest.len() && assumptions.len() < MAX_DEFINITIONS {
        let Some((input, value)) = terms.as_definition(rest[at]) else {
            at += 1;
            continue;
        };
        assumptions.push(rest.remove(at));
        for truth in rest.iter_mut().chain(failures.iter_mut().map(|failure| &mut failure.when)) {
            *truth = terms.substitute(*truth, input, value);
        }
        at = 0;
    }
    rest.retain(|assumption| *assumption != Truth::TRUE);
    assumptions.extend(&rest);
    if !rest.is_empty() {
        failures.iter_mut().for_each(|failure| failure.when = terms.assuming(failure.when, &rest));
    }
    failures.retain(|failure| failure.when != Truth::FALSE);
    // No assumption is `TRUE`, so that marks where the failures start.
    rest.push(Truth::TRUE);
    rest.extend(failures.iter().map(|failure| failure.when));
    terms.shape(&rest)
}

impl<'a> Run<'a, '_> {
    /// Stops with `NoMatch` if the rule neither fires nor fails under this run's choices.
    fn case(&mut self, rule: &'a Rule) -> Result<Case, Stop> {
        let mut frame = Frame::new(rule, true);
        let left = self.left_side(&mut frame)?;
        let fires = unless_no_match(self.conditions(&mut frame))?.is_some();
        let mut assumptions = std::mem::take(&mut self.path);
        if !self.failures.is_empty() {
            // A condition can make Cranelift panic even where a later one is false.
            let applies = if fires { self.terms.all(assumptions) } else { Truth::FALSE };
            assumptions = vec![self.terms.any(self.failures.iter().map(|failure| failure.when).chain([applies]))];
            self.path.push(applies);
        }
        let on_the_left = self.trace.len();
        let right = if fires { unless_no_match(self.expression(&rule.right, &mut frame))? } else { None };
        self.site = rule.right.span;
        match right {
            Some(right) if self.program.term(rule.term).name == SIMPLIFY => self.compare_values(rule, left, right)?,
            Some(right) => self.compare_instructions(left, right)?,
            None if self.failures.is_empty() => return Err(Stop::NoMatch),
            None => {}
        }
        assumptions.append(&mut self.given);
        // Simplifying the case goes through its terms once for each of these.
        self.spend(self.terms.size().saturating_mul(assumptions.len() + self.failures.len()))?;
        let lines = self.lines(&frame, left, right, on_the_left);
        let label = self.widths.iter().dedup().map(|width| format!("i{width}")).join(" ");
        let (terms, failures) = (std::mem::take(&mut self.terms), std::mem::take(&mut self.failures));
        Ok(Case { label, terms, assumptions, failures, lines, ..Case::default() })
    }

    fn left_side(&mut self, frame: &mut Frame<'a>) -> Result<Value<'a>, Stop> {
        let term = self.program.term(frame.rule.term);
        let ([pattern], &[ty]) = (&frame.rule.arguments[..], &term.parameters[..]) else {
            return Err(Stop::Unsupported(format!("a `{}` that does not have one argument", term.name)));
        };
        let widths: Vec<u32> = match (self.program.sort(ty)?, signatures_of(term)?) {
            (Sort::Word(Some(width)), _) => vec![width],
            (Sort::Word(None), Some(signatures)) if signatures.iter().all(|one| one.arguments[0].is_some()) => {
                signatures.iter().filter_map(|signature| signature.arguments[0]).unique().collect()
            }
            (Sort::Word(None), _) => SCALAR_WIDTHS.into(),
            _ => return Err(Stop::Unsupported(format!("a type that is not modelled as a word (`{ty}`)"))),
        };
        let width = *self.choose(&widths)?;
        self.widths.push(width);
        self.pattern(pattern, Subject::Any(Sort::Word(Some(width))), frame)
    }

    /// Whether they have the same type. It is a failure if they have not.
    fn have_one_type(&mut self, left: Word, right: Word) -> bool {
        if left.bits() != right.bits() {
            let message = || format!("it replaces an i{} with an i{}", left.width(), right.width());
            self.demand(Truth::FALSE, message);
        }
        left.bits() == right.bits()
    }

    fn demand_equal(&mut self, left: Word, right: Word) -> Result<(), Stop> {
        let same = self.equal(Value::Word(left), Value::Word(right))?.unwrap_or(Truth::FALSE);
        self.demand(same, || "the two sides have different values".into());
        Ok(())
    }

    /// What `simplify` provides must hold. Without a spec, that is equality.
    fn compare_values(&mut self, rule: &Rule, left: Value<'a>, right: Value<'a>) -> Result<(), Stop> {
        let (Value::Word(old), Value::Word(new)) = (left, right) else {
            return Err(Stop::Unsupported("a `simplify` that does not turn a value into a value".into()));
        };
        if !self.have_one_type(old, new) {
            return Ok(());
        }
        let provides = |spec: &&Spec<'a>| spec.clauses.iter().any(|clause| clause.0 == Clause::Provide);
        let Some(spec) = self.program.term(rule.term).spec.as_ref().filter(provides) else {
            return self.demand_equal(old, new);
        };
        let [argument] = spec.parameters[..] else { return invalid(spec.heading, "expected 1 parameter, as declared") };
        let mut scope = Scope::new(spec.heading.file);
        scope.names.extend([(argument, left), ("result", right)]);
        let same = self.equal(left, right)?;
        for &(kind, clause) in &spec.clauses {
            let holds = self.truth(clause, &scope)?;
            match kind {
                Clause::Provide if Some(holds) == same || Some(holds) == self.equal(right, left)? => {
                    self.demand_equal(old, new)?;
                }
                Clause::Provide => {
                    self.demand(holds, || format!("`simplify` must provide `{}`", scope.at(clause).excerpt()));
                }
                Clause::Require | Clause::Match => self.given.push(holds),
            }
        }
        Ok(())
    }

    /// The new code must trap just where the old instruction does, and give its result elsewhere.
    fn compare_instructions(&mut self, left: Value<'a>, right: Value<'a>) -> Result<(), Stop> {
        let Value::Instruction(old, trapped) = left else {
            return Err(Stop::Unsupported("a pattern that matches any instruction".into()));
        };
        let Some((new, traps)) = self.replacement(right) else {
            return Err(Stop::Unsupported("a change to the skeleton that gives no value".into()));
        };
        let (lost, introduced) = (self.terms.unless(trapped, traps), self.terms.unless(traps, trapped));
        let [is_kept, is_not_new, returns] = [lost, introduced, trapped].map(|truth| self.terms.not(truth));
        if self.have_one_type(old, new) {
            self.demand(is_kept, || "the left side traps, and the right side does not".into());
            self.demand(is_not_new, || "the right side traps, and the left side does not".into());
            self.path.push(returns);
            self.demand_equal(old, new)?;
        }
        Ok(())
    }

    /// The value that a `SkeletonInstSimplification` puts in place of an instruction's result, and whether it traps.
    fn replacement(&self, simplification: Value<'a>) -> Option<(Word, Truth)> {
        let Value::Variant(id, fields) = simplification else { return None };
        match (self.program.term(id).name.rsplit('.').next()?, &self.fields(fields)[..]) {
            ("RemoveWithVal", &[(_, Value::Word(value))]) => Some((value, Truth::FALSE)),
            ("Replace", &[(_, Value::Instruction(value, traps))])
            | ("ReplaceWithVal", &[(_, Value::Instruction(_, traps)), (_, Value::Word(value))]) => Some((value, traps)),
            _ => None,
        }
    }

    /// The rule's variables, its two sides, and the other terms in its text. The first `on_the_left` entries of the
    /// trace are from the left side and the conditions.
    fn lines(&mut self, frame: &Frame<'a>, left: Value<'a>, right: Option<Value<'a>>, on_the_left: usize) -> Vec<Line> {
        let rule = frame.rule;
        let mut shown: Vec<(&'static str, String, Value<'a>, bool)> = Vec::new();
        for ((name, ty), value) in rule.variables.iter().zip(&frame.values) {
            shown.extend(value.map(|value| ("with", name.clone(), value, self.program.is_ir(ty))));
        }
        let sides = [("left", rule.arguments[0].span, Some(left)), ("right", rule.right.span, right)];
        // A macro or a conversion gives several values one span. The last is that of the text as a whole.
        let is_inner = |(span, _): &&(Span, Value<'a>)| sides.iter().all(|side| side.1 != *span);
        let (before, after) = self.trace.split_at(on_the_left);
        for ((heading, span, value), trace) in sides.into_iter().zip([before, after]) {
            shown.extend(value.map(|value| (heading, excerpt(&rule.file, span), value, true)));
            let inner = trace.iter().rev().filter(is_inner).unique_by(|(span, _)| *span);
            let words = inner.filter(|(_, value)| matches!(value, Value::Word(_) | Value::Truth(_)));
            let words = words.sorted_by_key(|(span, _)| span.start).take(12);
            shown.extend(words.map(|(span, value)| (heading, excerpt(&rule.file, *span), *value, false)));
        }
        let line = |(heading, text, value, has_type): (&'static str, String, Value<'a>, bool)| {
            let pieces = [vec![text.into()], self.pieces(value, has_type)?].concat();
            Some(Line { heading, when: Truth::TRUE, pieces })
        };
        shown.into_iter().unique_by(|(heading, text, ..)| (*heading, text.clone())).filter_map(line).collect()
    }

    /// Such as ` = 5, as i8`.
    fn pieces(&mut self, value: Value<'a>, has_type: bool) -> Option<Vec<Piece>> {
        let text = |text: &str| vec![Piece::from(text)];
        let word = |word: Word| {
            let ty = if has_type { format!(", as i{}", word.width()) } else { String::new() };
            vec![" = ".into(), Piece::Value(word), ty.into()]
        };
        let instruction = |(value, traps)| vec![Piece::Either(traps, text(" traps"), word(value))];
        Some(match value {
            Value::Word(value) => word(value),
            Value::Truth(truth) => vec![Piece::Either(truth, text(" = true"), text(" = false"))],
            Value::Integer(value) => text(&format!(" = {value}")),
            Value::Struct(_) => text(&format!(" = $I{}", self.type_width(value)?)),
            Value::Instruction(value, traps) => instruction((value, traps)),
            Value::Variant(..) => instruction(self.replacement(value)?),
            Value::Tag(ty, tag) => {
                let program = self.program;
                let variant = |(position, id): (usize, &_)| {
                    let name = text(&format!(" = ({})", program.term(*id).name));
                    Piece::Either(self.terms.is(tag, position), name, Vec::new())
                };
                program.enums[ty].iter().enumerate().map(variant).collect()
            }
            Value::Padded(..) | Value::Hole(_) => return None,
        })
    }
}

fn unless_no_match<T>(result: Result<T, Stop>) -> Result<Option<T>, Stop> {
    match result {
        Err(Stop::NoMatch) => Ok(None),
        result => result.map(Some),
    }
}
