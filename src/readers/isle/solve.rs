//! Solves the equations of a spec for the values that are not known yet.
//!
//! A spec is a relation: that of `iconst` says `arg = zero_ext(result)`, whichever of the two is known. Each unknown is
//! a hole. A hole is filled only with the one value that could make its clause true, and the clause is then evaluated
//! as it is written, so a wrong guess can make it false but never true.

use super::evaluate::Scope;
use super::program::Located;
use super::run::{Run, Stop, invalid};
use super::sorts::Sort;
use super::syntax::Sexp;
use super::values::{Value, bits};
use crate::il::{Cast, UnaryOp};
use crate::readers::terms::{Bits, Truth};

#[derive(Clone)]
pub(super) struct Hole<'a> {
    /// `None` for a variable of a `with`.
    sort: Option<Sort<'a>>,
    value: Option<Value<'a>>,
}

impl<'a> Run<'a, '_> {
    /// A struct has a hole for each field.
    pub fn hole(&mut self, sort: &Sort<'a>) -> Value<'a> {
        match sort {
            Sort::Lanes => Value::Integer(1),
            Sort::Struct(fields) => {
                let fields = fields.iter().map(|(name, sort)| (*name, self.hole(sort))).collect();
                Value::Struct(self.record(fields))
            }
            _ => self.new_hole(Some(sort.clone())),
        }
    }

    fn new_hole(&mut self, sort: Option<Sort<'a>>) -> Value<'a> {
        self.holes.push(Hole { sort, value: None });
        Value::Hole(self.holes.len() - 1)
    }

    /// What a filled hole holds, or else `value` itself.
    pub fn resolved(&self, value: Value<'a>) -> Value<'a> {
        if let Value::Hole(hole) = value { self.holes[hole].value.unwrap_or(value) } else { value }
    }

    /// The sort of `value`, if it is a hole that is still open.
    pub fn open_sort(&self, value: Value<'a>) -> Option<Sort<'a>> {
        if let Value::Hole(hole) = self.resolved(value) { self.holes[hole].sort.clone() } else { None }
    }

    /// The width of a word, which may be known before its value is.
    pub fn width_of(&self, value: Value<'a>) -> Option<u32> {
        if let Some(Sort::Word(width)) = self.open_sort(value) { width } else { self.resolved(value).width() }
    }

    /// `value` without holes, if each of them is filled.
    pub fn filled(&mut self, value: Value<'a>) -> Result<Option<Value<'a>>, Stop> {
        Ok(match self.resolved(value) {
            Value::Hole(_) => None,
            Value::Struct(id) => {
                let mut fields = self.fields(id);
                for (_, field) in &mut fields {
                    let Some(value) = self.nested(|run| run.filled(*field))? else { return Ok(None) };
                    *field = value;
                }
                Some(Value::Struct(if fields == self.fields(id) { id } else { self.record(fields) }))
            }
            value => Some(value),
        })
    }

    /// Fills each open hole of `value` with an unknown.
    pub fn complete(&mut self, value: Value<'a>, name: &str) -> Result<Value<'a>, Stop> {
        match (self.resolved(value), self.open_sort(value)) {
            (Value::Hole(hole), Some(sort)) => self.holes[hole].value = Some(self.unknown(&sort, name)?),
            (Value::Struct(fields), _) => {
                for (_, field) in self.fields(fields) {
                    self.nested(|run| run.complete(field, name))?;
                }
            }
            _ => {}
        }
        self.filled(value)?.ok_or(Stop::Blocked)
    }

    /// Fills the open holes of `target` from `value`, which has none.
    pub fn fill(&mut self, target: Value<'a>, value: Value<'a>, at: Located<'a>) -> Result<(), Stop> {
        match (self.resolved(target), value) {
            (Value::Hole(hole), _) => {
                match (&self.holes[hole].sort, value) {
                    (Some(Sort::Word(Some(width))), Value::Word(word)) if *width != word.width() => {
                        let message = format!("this gives {} bits to a value of {width}", word.width());
                        return Err(Stop::WrongWidth(at.error(message)));
                    }
                    (Some(Sort::Enum(ty)), Value::Tag(own, _)) if *ty == own => {}
                    (Some(Sort::Enum(ty)), Value::Variant(id, _)) if *ty == self.program.term(id).result => {}
                    (None | Some(Sort::Unmodelled(_)), _)
                    | (Some(Sort::Word(_)), Value::Word(_))
                    | (Some(Sort::Truth), Value::Truth(_))
                    | (Some(Sort::Integer | Sort::TypeWidth), Value::Integer(_)) => {}
                    _ => return invalid(at, "this gives a value of another sort than its type's model has"),
                }
                self.holes[hole].value = Some(value);
            }
            (Value::Struct(target), Value::Struct(value)) => {
                let Some(fields) = self.paired_fields(target, value) else {
                    return invalid(at, "this gives a struct other fields than its type's model has");
                };
                for (_, target, value) in fields {
                    self.nested(|run| run.fill(target, value, at))?;
                }
            }
            (Value::Struct(_), _) => return invalid(at, "this gives a struct a value that is not one"),
            _ => {}
        }
        Ok(())
    }

    /// Tries `solve` on each of `pending` for as long as that gets anywhere, and leaves those that stay blocked.
    pub fn solve_each<T: Copy>(
        &mut self,
        pending: &mut Vec<T>,
        mut solve: impl FnMut(&mut Self, T) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        loop {
            let before = pending.len();
            for item in std::mem::take(pending) {
                match solve(self, item) {
                    Err(Stop::Blocked) => pending.push(item),
                    solved => solved?,
                }
            }
            if pending.is_empty() || pending.len() == before {
                return Ok(());
            }
        }
    }

    /// Fills the holes that `clause` determines, and returns what it then still says.
    pub fn solve(&mut self, clause: &'a Sexp, scope: &Scope<'a>) -> Result<Truth, Stop> {
        self.nested(|run| {
            if let Some((body, inner)) = run.open_scope(clause, scope)? {
                return run.solve(body, &inner);
            }
            match clause.as_call() {
                Some(("and", parts)) => {
                    let (mut pending, mut rests) = (Vec::from_iter(parts), Vec::new());
                    run.solve_each(&mut pending, |run, part| run.solve(part, scope).map(|rest| rests.push(rest)))?;
                    return if pending.is_empty() { Ok(run.terms.all(rests)) } else { Err(Stop::Blocked) };
                }
                Some(("with", [names, body])) => {
                    let mut inner = scope.clone();
                    for name in names.as_list().ok_or_else(|| scope.at(names).error("expected a list of names"))? {
                        inner.names.push((scope.name(name)?, run.new_hole(None)));
                    }
                    return run.solve(body, &inner);
                }
                Some(("if", [test, then, otherwise])) => {
                    return run.solve_branches(test, [Some(then), Some(otherwise)], scope);
                }
                Some(("=>", [test, then])) => return run.solve_branches(test, [Some(then), None], scope),
                Some(("=", [a, b])) => {
                    match (unless_blocked(run.known(a, scope))?, unless_blocked(run.known(b, scope))?) {
                        (Some(a), Some(b)) => return run.equation(a, b, scope.at(clause)),
                        (None, Some(value)) => return run.solve_equation(a, value, clause, scope),
                        (Some(value), None) => return run.solve_equation(b, value, clause, scope),
                        (None, None) => return Err(Stop::Blocked),
                    }
                }
                Some(("not", [inner])) if inner.as_symbol().is_some() => {
                    run.define(inner, Value::Truth(Truth::FALSE), scope)?
                }
                None => run.define(clause, Value::Truth(Truth::TRUE), scope)?,
                _ => {}
            }
            run.truth(clause, scope)
        })
    }

    fn solve_equation(
        &mut self,
        open: &'a Sexp,
        value: Value<'a>,
        clause: &'a Sexp,
        scope: &Scope<'a>,
    ) -> Result<Truth, Stop> {
        if let Some(("concat", [high, low])) = open.as_call()
            && let (Value::Hole(_), Value::Hole(rest)) = (self.evaluate(high, scope)?, self.evaluate(low, scope)?)
            && self.holes[rest].sort.is_none()
            && high.as_symbol() != low.as_symbol()
        {
            // Any word is its high part followed by its low part, so nothing is left to check.
            let (width, Value::Word(word)) = (self.width_of_sexp(high, scope)?, value) else {
                return invalid(scope.at(clause), "expected words on both sides");
            };
            let Some(cut) = word.width().checked_sub(width).and_then(Bits::fixed) else {
                return Err(Stop::WrongWidth(scope.at(clause).error("the two sides have different widths")));
            };
            let parts = [self.bits_of(word, word.width() - width, bits(width)), self.terms.low_bits(word, cut)];
            self.define(high, Value::Word(parts[0]), scope)?;
            self.define(low, Value::Word(parts[1]), scope)?;
            return Ok(Truth::TRUE);
        }
        self.define(open, value, scope)?;
        let own = self.known(open, scope)?;
        self.equation(own, value, scope.at(clause))
    }

    fn width_of_sexp(&mut self, sexp: &'a Sexp, scope: &Scope<'a>) -> Result<u32, Stop> {
        let value = self.evaluate(sexp, scope)?;
        self.width_of(value).ok_or(Stop::Blocked)
    }

    /// Fills the hole in `open` that would give it `value`, if it is of a form that can be undone.
    fn define(&mut self, open: &'a Sexp, value: Value<'a>, scope: &Scope<'a>) -> Result<(), Stop> {
        if let Some(target) = unless_blocked(self.evaluate(open, scope))? {
            return self.fill(target, value, scope.at(open));
        }
        let (inner, value) = match (open.as_call(), value) {
            (Some(("widthof", [word])), Value::Integer(width)) => {
                let width = self.checked_width(width, scope.at(open))?.count();
                if let Value::Hole(hole) = self.evaluate(word, scope)? {
                    self.holes[hole].sort = Some(Sort::Word(width));
                }
                return Ok(());
            }
            (Some(("zero_ext" | "sign_ext", [_, inner])), Value::Word(word)) => {
                let to = bits(self.width_of_sexp(inner, scope)?);
                let is_narrower = to.count() <= Some(word.width());
                let low =
                    if is_narrower { self.terms.low_bits(word, to) } else { self.terms.cast(Cast::Zext, to, word) };
                (inner, Value::Word(low))
            }
            // Elsewhere an unknown count says as much, and Z3 is quicker with it.
            (Some(("bvshl", [base, count])), Value::Word(word)) if self.is_failure_assumed => {
                if self.known(base, scope)? != Value::Word(self.terms.literal(1, word.bits())) {
                    return Ok(());
                }
                // Only zero comes from more than one count.
                let (zeros, any) = (self.terms.unary(UnaryOp::Ctz, word), self.terms.input("count", word.bits()));
                let has_a_bit = self.terms.is_nonzero(word);
                (count, Value::Word(self.terms.select(has_a_bit, zeros, any)))
            }
            (Some(("int2bv", [_, inner])), Value::Word(word)) => {
                let constant = self.terms.unsigned_constant(word).and_then(|constant| constant.try_into().ok());
                (inner, Value::Integer(constant.ok_or(Stop::Blocked)?))
            }
            (Some(("*", [inner, factor])), Value::Integer(_)) if self.known(factor, scope)? == Value::Integer(1) => {
                (inner, value)
            }
            _ => return Ok(()),
        };
        self.nested(|run| run.define(inner, value, scope))
    }

    /// Solves `branches[0]` for where `test` holds, and `branches[1]` for elsewhere. A hole that only one of them fills
    /// is unspecified in the other.
    fn solve_branches(
        &mut self,
        test: &'a Sexp,
        branches: [Option<&'a Sexp>; 2],
        scope: &Scope<'a>,
    ) -> Result<Truth, Stop> {
        let solve =
            |run: &mut Self, branch: Option<&'a Sexp>| branch.map_or(Ok(Truth::TRUE), |one| run.solve(one, scope));
        let holds = match self.truth(test, scope)? {
            Truth::TRUE => return solve(self, branches[0]),
            Truth::FALSE => return solve(self, branches[1]),
            holds => holds,
        };
        self.spend(self.holes.len())?;
        let before = self.holes.clone();
        let [then, otherwise] = branches.map(|branch| {
            let rest = solve(self, branch);
            (rest, std::mem::replace(&mut self.holes, before.clone()))
        });
        let rest = self.terms.select_truth(holds, then.0?, otherwise.0?);
        for (at, hole) in before.iter().enumerate().filter(|(_, hole)| hole.value.is_none()) {
            let arms = match (then.1[at].value, otherwise.1[at].value) {
                (None, None) if then.1[at].sort == hole.sort && otherwise.1[at].sort == hole.sort => continue,
                (None, None) => return Err(Stop::Unsupported("a spec in which a width depends on a value".into())),
                (Some(a), Some(b)) => [a, b],
                (Some(a), None) => [a, self.unspecified(a)?],
                (None, Some(b)) => [self.unspecified(b)?, b],
            };
            let fails = self.terms.not(holds);
            self.holes[at].value = Some(self.merge(vec![(holds, arms[0]), (fails, arms[1])])?);
        }
        Ok(rest)
    }
}

fn unless_blocked<T>(result: Result<T, Stop>) -> Result<Option<T>, Stop> {
    match result {
        Err(Stop::Blocked) => Ok(None),
        result => result.map(Some),
    }
}
