//! Premises, meanings and the conditions of ghost definitions.

use super::{Encoder, Env, Ghosts, State, Statement, Step, Sym, Syntax};
use crate::prove::smt::Term;
use crate::rules::{self, Fact, Form, Formula, StmtPattern};

/// How a formula is used in its query. Only where it is asserted can a new constant stand for an `exists`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::prove) enum Sign {
    Asserted,
    Denied,
    /// Both ways, or under a quantifier.
    Either,
}

impl Sign {
    fn flipped(self) -> Sign {
        match self {
            Sign::Asserted => Sign::Denied,
            Sign::Denied => Sign::Asserted,
            Sign::Either => Sign::Either,
        }
    }
}

/// The point of a run at which a formula is read.
#[derive(Clone, Copy)]
pub(in crate::prove) struct Scene<'s> {
    pub state: &'s State,
    /// The step beside this point. Without one, the point is any point.
    pub step: Option<&'s Step>,
    pub ghosts: Ghosts,
}

impl<'s> Scene<'s> {
    pub fn at(state: &'s State) -> Scene<'s> {
        Scene { state, step: None, ghosts: Ghosts::Given }
    }

    pub fn before(step: &'s Step, ghosts: Ghosts) -> Scene<'s> {
        Scene { state: &step.before, step: Some(step), ghosts }
    }

    pub fn after(step: &'s Step, ghosts: Ghosts) -> Scene<'s> {
        Scene { state: &step.after, step: Some(step), ghosts }
    }

    pub(super) fn statement(&self) -> Option<&'s Statement> {
        self.step.map(|step| &step.statement)
    }

    pub(super) fn form(&self) -> Option<Form> {
        self.statement().map(|statement| statement.form)
    }

    fn operands(&self) -> &'s [Syntax] {
        self.statement().map_or(&[], |statement| &statement.operands)
    }
}

impl Encoder<'_> {
    pub fn formula(&mut self, formula: &Formula, env: &Env<'_>, scene: &Scene<'_>, sign: Sign) -> Term {
        let state = scene.state;
        match formula {
            Formula::Bool(truth) => Term::bool(*truth),
            Formula::Not(inner) => !self.formula(inner, env, scene, sign.flipped()),
            Formula::And(parts) => Term::all(parts.iter().map(|part| self.formula(part, env, scene, sign))),
            Formula::Or(parts) => Term::any(parts.iter().map(|part| self.formula(part, env, scene, sign))),
            Formula::Exists(metas, body) => self.exists(metas, body, env, scene, sign),
            Formula::Holds(term) => self.value(term, env, state).is_true(),
            Formula::Width(test) => self.passes(test, env),
            Formula::Same(ty, [left, right]) => {
                let ((left, left_defined), (right, right_defined)) =
                    (self.argument(*ty, left, env, scene), self.argument(*ty, right, env, scene));
                left_defined & right_defined & self.same(&left, &right)
            }
            Formula::Stmt(pattern) => {
                scene.statement().map_or(Term::FALSE, |statement| self.matches(pattern, statement, env))
            }
            Formula::Fact(atom) => self.fact(atom, env, scene, sign),
            Formula::Assigns(variable) => scene
                .statement()
                .and_then(|statement| statement.target)
                .map_or(Term::FALSE, |target| target.equals(env.plain(*variable))),
            Formula::Uses(variable) => {
                self.unknown_expressions.asks_mentions = true;
                Term::any(scene.operands().iter().map(|operand| operand.mentions(env.plain(*variable))))
            }
            Formula::Loads => Term::any(scene.operands().iter().map(Syntax::reads_memory)),
            Formula::Occurs(term) => self.of_syntax(term, env, |encoder, part| {
                encoder.unknown_expressions.asks_mentions = true;
                let is_call = scene.form().is_some_and(Form::is_call);
                Term::any(scene.operands().iter().map(|operand| encoder.occurs(part, operand, is_call)))
            }),
            Formula::Mentions(term, variable) => {
                self.unknown_expressions.asks_mentions = true;
                self.of_syntax(term, env, |_, syntax| syntax.mentions(env.plain(*variable)))
            }
            Formula::ReadsMemory(term) => self.of_syntax(term, env, |_, syntax| syntax.reads_memory()),
            Formula::AddressTaken(variable) => self.is_taken(env.plain(*variable)),
            Formula::IsParameter(variable) => self.is_parameter(env.plain(*variable)),
            Formula::IsIntegerParameter(variable) => self.is_integer_parameter(env.plain(*variable)),
            Formula::Defined(term) => self.value(term, env, state).is_defined(),
            Formula::IsInt(term) => self.value(term, env, state).is_int,
            Formula::IsPointer(term) => self.value(term, env, state).is_pointer,
            Formula::Ghost(read) => {
                let (truth, defined) = self.ghost(read, env, scene, sign);
                defined & truth
            }
            Formula::Writes(term) => scene.step.map_or(Term::FALSE, |step| {
                let cell = self.value(term, env, state);
                let directly = step.written.map_or(Term::FALSE, |written| cell.equals(written));
                if !step.statement.form.is_call() {
                    return directly;
                }
                let (old, new) = (self.load(&step.before, cell), self.load(&step.after, cell));
                directly | new.is_defined() & !old.equals(new)
            }),
            Formula::Allocates(term) => scene.step.map_or(Term::FALSE, |step| {
                let pointer = self.value(term, env, state);
                pointer.is_pointer & !pointer.is_local & !step.before.has(pointer.block) & step.after.has(pointer.block)
            }),
        }
    }

    /// An atom about the syntax that `term` writes. It is false where that is stuck.
    fn of_syntax(&mut self, term: &rules::Term, env: &Env<'_>, atom: impl FnOnce(&mut Self, &Syntax) -> Term) -> Term {
        let syntax = self.syntax(term, env);
        self.is_admissible(&syntax) & atom(self, &syntax)
    }

    fn matches(&mut self, pattern: &StmtPattern, statement: &Statement, env: &Env<'_>) -> Term {
        if pattern.form != statement.form {
            return Term::FALSE;
        }
        let (written, _) = self.statement(pattern, env);
        let target =
            written.target.zip(statement.target).map_or(Term::TRUE, |(written, actual)| written.equals(actual));
        let callee = pattern.callee.map_or(Term::TRUE, |callee| env.plain(callee).equals(self.callee()));
        target
            & callee
            & Term::all(
                written
                    .operands
                    .iter()
                    .zip(&statement.operands)
                    .map(|(written, actual)| written.is_well_typed() & self.same_syntax(written, actual)),
            )
    }

    /// The meaning of a fact in a scene. An `unobserved` fact says nothing of one state.
    pub fn meaning(&mut self, fact: &Fact, arguments: &[Sym], scene: &Scene<'_>, sign: Sign) -> Term {
        let env = Env::with(&fact.metas, arguments);
        match Term::all(fact.typing.iter().map(|test| self.passes(test, &env))) {
            Term::FALSE => Term::FALSE,
            is_typed => {
                is_typed & fact.meaning.formula().map_or(Term::TRUE, |meaning| self.formula(meaning, &env, scene, sign))
            }
        }
    }
}
