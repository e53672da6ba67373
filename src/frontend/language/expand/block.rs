//! Draws one block, with its meaning as statements of the IL.

use itertools::Itertools;

use super::{Binding, Expanded, Expander, Instance};
use crate::frontend::language::names::{Call, Kind, Symbol};
use crate::frontend::language::sketch::{Action, Block, Link, MOST_UNROLLED, Role, Routine};
use crate::frontend::language::template::{BlockTemplate, Effect, Meaning, Term, Word};
use crate::il::{BinaryOp, Edge, Expr, ProcId, Stmt, VarId};
use crate::source::{Name, Span};

fn element(array: VarId, index: Expr) -> Expr {
    Expr::offset(Expr::Var(array), index)
}

impl<'a> Expander<'a> {
    pub(super) fn block(&mut self, instance: &Instance<'a>, template: &BlockTemplate) -> Expanded<()> {
        let span = template.of.as_ref().map_or(Ok(instance.phrase), |child| self.phrase(instance, child))?.span;
        let texts = |names: Vec<Name<'_>>| names.iter().map(|name| name.text.to_owned()).collect();
        let parts = instance.names.iter().filter_map(|(name, binding)| match binding {
            Binding::Phrases(phrases, _) => Some(((*name).to_owned(), phrases.first()?.span.to(phrases.last()?.span))),
            _ => None,
        });
        // A block that shares its phrase with earlier ones, as the exit of a loop does, comes after them.
        let earlier =
            self.blocks.last().map(|block| block.position).filter(|at| span.range().contains(&(*at as usize)));
        self.blocks.push(Block {
            kind: template.kind.text.clone(),
            span,
            position: earlier.unwrap_or(span.start),
            procedure: self.names.current,
            callee: None,
            parts: parts.collect(),
            defs: texts(self.names_under(instance, &template.defs)?),
            uses: texts(self.names_under(instance, &template.uses)?),
        });
        if let Some(callee) = &template.calls {
            self.callee(instance, callee, None, false)?;
        }
        let first_link = self.names.routine().links.len();
        match &template.meaning {
            None => self.advance(Vec::new(), span),
            Some(Meaning::Branch(test, [then, otherwise])) => {
                let test = self.operand(instance, test)?;
                self.branch(test, [self.target(instance, then)?, self.target(instance, otherwise)?], span);
            }
            Some(Meaning::Clear(child)) => self.clear(instance, child, span)?,
            Some(Meaning::Effects(effects)) => {
                let mut actions = Vec::new();
                for effect in effects {
                    self.effect(instance, effect, &mut actions)?;
                    if matches!(effect, Effect::Return(_)) {
                        break;
                    }
                }
                self.advance(actions, span);
            }
        }
        self.note_names(first_link);
        Ok(())
    }

    fn link(&mut self, to: usize, actions: Vec<Action>, outcome: Edge, span: Span) {
        let link = Link { from: self.here, to, block: Some(self.blocks.len() - 1), actions, outcome, span };
        self.add_link(link);
    }

    fn advance(&mut self, actions: Vec<Action>, span: Span) {
        let next = self.names.routine().new_point();
        let returns = actions.last().is_some_and(|action| matches!(action.stmt, Stmt::Return(_)));
        self.link(if returns { Routine::END } else { next }, actions, Edge::Next, span);
        self.here = next;
    }

    fn branch(&mut self, test: Expr, [then, otherwise]: [usize; 2], span: Span) {
        self.link(then, vec![Stmt::If(test.clone()).into()], Edge::True, span);
        self.link(otherwise, vec![Stmt::If(test).into()], Edge::False, span);
        self.here = self.names.routine().new_point();
    }

    /// Adds to the newest block the names that its links write and read.
    fn note_names(&mut self, first_link: usize) {
        let routine = &self.names.routines[self.names.current];
        let (mut defs, mut uses) = (Vec::new(), Vec::new());
        for Action { stmt, .. } in routine.links[first_link..].iter().flat_map(|link| &link.actions) {
            let mut read: Vec<&Expr> = stmt.operands().iter().collect();
            defs.extend(stmt.target());
            if let Stmt::Store([Expr::Offset(parts), _]) = stmt
                && let Expr::Var(array) = parts[0]
                && routine.slots[array.index()].role == Role::Array
            {
                defs.push(array);
                read[0] = &parts[1];
            }
            for operand in read {
                operand.walk(&mut |part| uses.extend(if let Expr::Var(var) = part { Some(*var) } else { None }));
            }
        }
        let Some(block) = self.blocks.last_mut() else { return };
        for (names, variables) in [(&mut block.defs, defs), (&mut block.uses, uses)] {
            let slots = variables.iter().map(|var| &routine.slots[var.index()]);
            let named = slots.filter(|slot| slot.is_named());
            *names = names.drain(..).chain(named.map(|slot| slot.name.clone())).unique().collect();
        }
        self.names.size.add_block(block);
    }

    fn clear(&mut self, instance: &Instance<'a>, child: &Word, span: Span) -> Expanded<()> {
        for name in self.names_under(instance, std::slice::from_ref(child))? {
            self.check_size(name.span)?;
            let symbol = self.names.any_kind(name, &Kind::Scalar).map_err(|problem| problem.in_file(self.source))?;
            let zero = |index: Expr| Action::from(Stmt::Store([element(symbol.variables[0], index), Expr::int(0)]));
            match symbol.kind {
                Kind::Array(Some(length)) if length <= MOST_UNROLLED => {
                    self.advance((0..length as i64).map(|index| zero(Expr::int(index))).collect(), span);
                }
                Kind::Array(_) => {
                    let index = self.names.temporary("index");
                    self.advance(vec![Stmt::Assign(index, Expr::int(0)).into()], span);
                    let (again, done) = (self.here, self.names.routine().new_point());
                    let next = Expr::binary(BinaryOp::Add, Expr::Var(index), Expr::int(1));
                    self.advance(vec![zero(Expr::Var(index)), Stmt::Assign(index, next).into()], span);
                    let more = Expr::binary(BinaryOp::Lt, Expr::Var(index), Expr::Var(symbol.variables[1]));
                    self.branch(more, [again, done], span);
                    self.here = done;
                }
                _ => self.advance(
                    symbol.variables.iter().map(|var| Stmt::Assign(*var, Expr::int(0)).into()).collect(),
                    span,
                ),
            }
        }
        Ok(())
    }

    fn callee(
        &mut self,
        instance: &Instance<'a>,
        child: &Word,
        arguments: Option<usize>,
        needs_result: bool,
    ) -> Expanded<ProcId> {
        let Name { text, span } = self.written(instance, child)?;
        let callee = self.names.procedure(text);
        self.calls.push(Call { caller: self.names.current, callee, span, arguments, needs_result });
        match self.blocks.last_mut().and_then(|block| block.callee.replace(callee)) {
            Some(other) if other != callee => {
                Err(self.in_description(instance, child.span, "a block can call only one procedure"))
            }
            _ => Ok(ProcId(callee as u32)),
        }
    }

    fn channel(&self, instance: &Instance<'a>, child: Option<&Word>) -> Expanded<Option<String>> {
        child.map(|child| Ok(self.written(instance, child)?.text.to_owned())).transpose()
    }

    /// Adds an action that puts a value in `place`. The IL reads, allocates and calls only into plain variables.
    fn produce(
        &mut self,
        instance: &Instance<'a>,
        place: Expr,
        actions: &mut Vec<Action>,
        into: impl FnOnce(VarId) -> Action,
    ) -> Expanded<()> {
        match place {
            Expr::Var(var) if self.names.routine().slots[var.index()].shared.is_none() => actions.push(into(var)),
            place => {
                let value = self.names.temporary("value");
                actions.extend([into(value), self.assignment(instance, place, Expr::Var(value))?]);
            }
        }
        Ok(())
    }

    fn assignment(&self, instance: &Instance<'a>, place: Expr, value: Expr) -> Expanded<Action> {
        match place {
            Expr::Var(var) => Ok(Stmt::Assign(var, value).into()),
            Expr::Load(address, _) => Ok(Stmt::Store([(*address).clone(), value]).into()),
            _ => Err(self.in_program(instance.phrase.span, "this assigns to something that is no variable or cell")),
        }
    }

    fn effect(&mut self, instance: &Instance<'a>, effect: &Effect, actions: &mut Vec<Action>) -> Expanded<()> {
        let mut expr = |term: &Term| self.operand(instance, term);
        let action = match effect {
            Effect::Assume(test) => Stmt::Assume(expr(test)?).into(),
            Effect::Free(pointer) => Stmt::Free(expr(pointer)?).into(),
            Effect::Return(result) => Stmt::Return(result.as_ref().map(expr).transpose()?).into(),
            Effect::Print { value, channel } => {
                Action { stmt: Stmt::Print(expr(value)?), channel: self.channel(instance, channel.as_ref())? }
            }
            Effect::Assign(place, value) => {
                let (place, value) = (expr(place)?, expr(value)?);
                self.assignment(instance, place, value)?
            }
            Effect::New(place, size) => {
                let (place, size) = (expr(place)?, expr(size)?);
                return self.produce(instance, place, actions, |var| Stmt::New(var, size).into());
            }
            Effect::Read { place, channel } => {
                let (place, channel) = (expr(place)?, self.channel(instance, channel.as_ref())?);
                return self.produce(instance, place, actions, |var| Action { stmt: Stmt::Read(var), channel });
            }
            Effect::Call { place, callee, arguments: terms } => {
                let (place, mut arguments) = (place.as_ref().map(expr).transpose()?, Vec::new());
                for term in terms {
                    arguments.extend(self.spread(instance, term)?);
                }
                let callee = self.callee(instance, callee, Some(arguments.len()), place.is_some())?;
                let call = |target| Action::from(Stmt::Call { target, callee, arguments });
                match place {
                    Some(place) => return self.produce(instance, place, actions, |var| call(Some(var))),
                    None => call(None),
                }
            }
            Effect::AssignFields { record, values } => return self.assign_fields(instance, record, values, actions),
        };
        actions.push(action);
        Ok(())
    }

    fn spread(&mut self, instance: &Instance<'a>, term: &Term) -> Expanded<Vec<Expr>> {
        let values = match term {
            Term::Reference(reference) => self.values(instance, reference)?,
            term => vec![self.term(instance, term)?],
        };
        values.into_iter().map(|value| self.counted(value, instance.phrase.span)).collect()
    }

    /// Assigns all fields at once: a value that reads an earlier field is saved first.
    fn assign_fields(
        &mut self,
        instance: &Instance<'a>,
        record: &Word,
        values: &Word,
        actions: &mut Vec<Action>,
    ) -> Expanded<()> {
        let (name, phrases) = (self.written(instance, record)?, self.phrases(instance, values)?);
        // A tuple of one cannot be told from parentheses, so a plain variable counts as a record of one field.
        let fields = match self.names.any_kind(name, &Kind::Scalar).map_err(|problem| problem.in_file(self.source))? {
            Symbol { kind: Kind::Scalar, variables, .. } if phrases.len() == 1 => vec![(String::new(), variables[0])],
            _ => self.record(instance, record)?,
        };
        if fields.len() != phrases.len() {
            let (name, given) = (name.text, phrases.len());
            let message = format!("`{name}` has {} field(s), but this gives {given} value(s)", fields.len());
            return Err(self.in_program(instance.phrase.span, message));
        }
        let mut stores = Vec::new();
        for (index, phrase) in phrases.iter().enumerate() {
            let mut value = self.value(phrase, None).and_then(|value| self.counted(value, phrase.span))?;
            if fields[..index].iter().any(|(_, earlier)| value.mentions(*earlier)) {
                let saved = self.names.temporary("value");
                actions.push(Stmt::Assign(saved, std::mem::replace(&mut value, Expr::Var(saved))).into());
            }
            stores.push(Action::from(Stmt::Assign(fields[index].1, value)));
        }
        actions.append(&mut stores);
        Ok(())
    }
}
