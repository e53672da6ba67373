//! The widths within one atom, or within the result of a rule.

use super::places::Placed;
use super::{Inference, Needs};
use crate::il::{Kind, Limit, Operator};
use crate::rules::{Action, FactAtom, Form, Formula, Meta, MetaId, StmtPattern, Term, Type, WidthTerm, WidthTest};
use crate::source::Problem;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Slot {
    Known(WidthTerm),
    /// The width of a literal, a load or a defined operator that states none. They are numbered as `Term::walk` meets them.
    Open(usize),
}

type Side = Placed<Slot>;

/// How a need comes about. The earlier kinds have the first say in what an open width is.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Strength {
    /// Imposed: an operation on values, or what a rule's result must fit.
    Imposed,
    /// An operation in syntax. It is entailed, and it is imposed too where it concerns only the item's own metavariables.
    Operation,
    /// Entailed: any other fit between syntax and its place.
    Matched,
    /// No need at all. It only gives a width to what would otherwise have none.
    Suggested,
}

struct Open {
    place: Side,
    width: Option<WidthTerm>,
    /// The address, if it is that of a load.
    address: Option<Term>,
    is_width_limit: bool,
}

pub(super) struct Atom<'a, 'i> {
    inference: &'a mut Inference<'i>,
    needs: Vec<(Strength, WidthTest<Side>)>,
    open: Vec<Open>,
    /// The width variables that were made for loads, and that a quantifier around the atom must bind.
    made: Vec<MetaId>,
    /// The whole term that was read last, for messages.
    within: Option<Side>,
}

fn address() -> Side {
    Placed::nowhere(Slot::Known(WidthTerm::Default))
}

fn of_meta(meta: MetaId) -> Side {
    Placed::at(&Term::Meta(meta), Slot::Known(WidthTerm::Of(meta)))
}

impl<'a, 'i> Atom<'a, 'i> {
    fn new(inference: &'a mut Inference<'i>) -> Self {
        Atom { inference, needs: Vec::new(), open: Vec::new(), made: Vec::new(), within: None }
    }

    pub fn of_formula(inference: &'a mut Inference<'i>, formula: &mut Formula) -> Result<Needs, Problem> {
        let mut atom = Atom::new(inference);
        atom.formula(formula);
        let needs = atom.finish(formula.terms_mut().iter_mut().collect())?;
        *formula = Formula::exists(atom.made, std::mem::replace(formula, Formula::Bool(true)));
        Ok(needs)
    }

    pub fn of_action(inference: &'a mut Inference<'i>, action: &mut Action) -> Result<Needs, Problem> {
        let mut atom = Atom::new(inference);
        match &*action {
            Action::Conclude(conclusion) => atom.fact(conclusion, Strength::Imposed),
            Action::Transform(replacement) => {
                let sides = atom.statement(replacement, Strength::Imposed);
                // Only whether it is 0 matters, so `[if 1]` needs no width.
                if matches!(
                    (replacement.form, &replacement.operands[..]),
                    (Form::If | Form::Assume, [Term::Literal(..)])
                ) {
                    atom.same(Strength::Suggested, sides[0], address());
                }
            }
            Action::Rewrite { from, to } => {
                let (from, to) = (atom.syntax(from), atom.syntax(to));
                atom.same(Strength::Imposed, from, to);
            }
        }
        atom.finish(action.terms_mut())
    }

    /// The pointer of an `unobserved` fact.
    pub fn of_pointer(inference: &'a mut Inference<'i>, pointer: &mut Term) -> Result<Needs, Problem> {
        let mut atom = Atom::new(inference);
        atom.pointer(pointer);
        atom.finish(vec![pointer])
    }

    /// What a `join`, `meet` or `widen` gives for the parameter `value`.
    pub fn of_result(inference: &'a mut Inference<'i>, result: &mut Term, value: MetaId) -> Result<Needs, Problem> {
        let mut atom = Atom::new(inference);
        if let Some(side) = atom.argument(atom.inference.metas[value.index()].ty, result) {
            atom.same(Strength::Imposed, of_meta(value), side);
        }
        atom.finish(vec![result])
    }

    pub fn of_node(inference: &'a mut Inference<'i>, node: &mut Term) -> Result<Needs, Problem> {
        let mut atom = Atom::new(inference);
        atom.argument(Type::Node, node);
        atom.finish(vec![node])
    }

    /// The body of an operator. Its result is as wide as a test in it before it is taken to be of any width.
    pub fn of_body(inference: &'a mut Inference<'i>, body: &mut Term, result: WidthTerm) -> Result<Needs, Problem> {
        let mut atom = Atom::new(inference);
        let (side, result) = (atom.computed(body), Placed::nowhere(Slot::Known(result)));
        atom.propagate();
        atom.same(Strength::Imposed, result, side);
        atom.finish(vec![body])
    }

    fn same(&mut self, strength: Strength, first: Side, second: Side) {
        self.needs.push((strength, WidthTest::Same([first, second])));
    }

    fn formula(&mut self, formula: &Formula) {
        match formula {
            Formula::Holds(term) => {
                let side = self.computed(term);
                // A def that compares its parameter with a literal may be given a literal.
                let is_small = |part: &Term| matches!(part, Term::Literal(value, _) if value.small().is_some_and(|value| i8::try_from(value).is_ok()));
                let is_comparison = matches!(term, Term::Binary(op, _) if Operator::Binary(*op).kind() == Kind::Comparison && op.precedence().is_some());
                if is_comparison && term.children().iter().all(is_small) && !self.inference.places.is_written(term) {
                    self.same(Strength::Suggested, side, address());
                }
            }
            Formula::Defined(term) | Formula::IsInt(term) => drop(self.computed(term)),
            Formula::IsPointer(term) | Formula::Writes(term) | Formula::Allocates(term) => self.pointer(term),
            Formula::Same(ty, [left, right]) => {
                if let (Some(left), Some(right)) = (self.argument(*ty, left), self.argument(*ty, right)) {
                    self.same(Strength::Matched, left, right);
                }
            }
            Formula::Stmt(pattern) => drop(self.statement(pattern, Strength::Matched)),
            Formula::Fact(atom) => self.fact(atom, Strength::Matched),
            Formula::Occurs(term) => drop(self.syntax(term)),
            // What some syntax reads does not depend on its width.
            Formula::Mentions(term, _) | Formula::ReadsMemory(term) => {
                let side = self.syntax(term);
                self.same(Strength::Suggested, side, address());
            }
            Formula::Ghost(read) => self.ghost_keys(read),
            Formula::Width(test) => {
                self.needs
                    .push((Strength::Matched, test.map(|width| Placed::of_width(*width).with(Slot::Known(*width)))));
            }
            Formula::Bool(_)
            | Formula::Not(_)
            | Formula::And(_)
            | Formula::Or(_)
            | Formula::Exists(..)
            | Formula::Assigns(_)
            | Formula::Uses(_)
            | Formula::Loads
            | Formula::AddressTaken(_)
            | Formula::IsParameter(_)
            | Formula::IsIntegerParameter(_) => {}
        }
    }

    /// Gives the width of each operand.
    fn statement(&mut self, pattern: &StmtPattern, strength: Strength) -> Vec<Side> {
        let operands: Vec<Side> = pattern.operands.iter().map(|operand| self.syntax(operand)).collect();
        let target = pattern.target.map(of_meta);
        let pairs = match pattern.form {
            Form::Assign => target.map(|target| (target, operands[0])).into_iter().collect(),
            Form::New => target.into_iter().chain([operands[0]]).map(|side| (address(), side)).collect(),
            Form::Store | Form::Free => vec![(address(), operands[0])],
            Form::Entry | Form::Skip | Form::If | Form::Print | Form::Assume | Form::Read => Vec::new(),
            Form::Return | Form::ReturnValue | Form::Call | Form::CallResult => Vec::new(),
        };
        pairs.into_iter().for_each(|(first, second)| self.same(strength, first, second));
        operands
    }

    fn fact(&mut self, atom: &FactAtom, strength: Strength) {
        let fact = &self.inference.known.facts[atom.fact.index()];
        let typed = fact.parameters().iter().zip(&atom.arguments);
        let sides: Vec<Side> =
            typed.map(|(parameter, term)| self.argument(parameter.ty, term).unwrap_or(address())).collect();
        self.instantiate(&fact.typing, &sides, strength);
    }

    /// Applies the typing of a fact or an operator to what stands for its metavariables.
    fn instantiate(&mut self, typing: &[WidthTest], sides: &[Side], strength: Strength) {
        let side =
            |width: &WidthTerm| width.meta().map_or(Placed::nowhere(Slot::Known(*width)), |meta| sides[meta.index()]);
        self.needs.extend(typing.iter().map(|test| (strength, test.map(side))));
    }

    fn ghost_keys(&mut self, read: &crate::rules::GhostRead) {
        let types = self.inference.known.ghost_keys[read.ghost.index()].clone();
        types.into_iter().zip(&read.keys).for_each(|(ty, key)| _ = self.argument(ty, key));
    }

    /// `None` for a type that has no width.
    fn argument(&mut self, ty: Type, term: &Term) -> Option<Side> {
        match (ty, term) {
            (Type::Var | Type::Expr, _) => return Some(self.syntax(term)),
            (Type::Int, _) => return Some(self.computed(term)),
            (Type::Cell | Type::Block, _) => self.pointer(term),
            (_, Term::Ghost(read)) => self.ghost_keys(read),
            _ => {}
        }
        None
    }

    /// A value that matters only if it is a pointer.
    fn pointer(&mut self, term: &Term) {
        let side = self.computed(term);
        self.same(Strength::Suggested, side, address());
    }

    fn syntax(&mut self, term: &Term) -> Side {
        let side = self.term(term, Strength::Operation, Strength::Matched);
        *self.within.insert(side)
    }

    /// Only one arm of a `?:` is computed, so a computed term entails nothing.
    fn computed(&mut self, term: &Term) -> Side {
        let side = self.term(term, Strength::Imposed, Strength::Imposed);
        *self.within.insert(side)
    }

    /// `operation` is the strength of what operators need, and `fit` that of what addresses and literals need.
    fn term(&mut self, term: &Term, operation: Strength, fit: Strength) -> Side {
        let own = term.own_width().map(|width| {
            if width != WidthTerm::Default {
                return Placed::at(term, Slot::Known(width));
            }
            let place = Placed::at(term, Slot::Open(self.open.len()));
            let address = if let Term::Load(address, _) = term { Some(Term::clone(address)) } else { None };
            self.open.push(Open {
                place,
                width: None,
                address,
                is_width_limit: matches!(term, Term::Limit(Limit::Width, _)),
            });
            place
        });
        let own = own.unwrap_or(Placed::at(term, Slot::Known(WidthTerm::Default)));
        let parts: Vec<Side> = term.children().iter().map(|child| self.term(child, operation, fit)).collect();
        match term {
            Term::Meta(meta) if self.inference.metas[meta.index()].ty.has_width() => return of_meta(*meta),
            Term::Meta(_) | Term::Limit(..) | Term::AddressOf(_) | Term::Here | Term::Ghost(_) => {}
            Term::Literal(value, _) => self.needs.push((fit, WidthTest::AtLeast(own, value.bits_needed()))),
            Term::Load(..) | Term::Offset(_) => parts.into_iter().for_each(|part| self.same(fit, address(), part)),
            Term::Cast(cast, ..) => {
                self.needs.push((operation, WidthTest::Narrower(cast.ordered(parts[0], own).into())))
            }
            Term::Defined(operator, ..) => {
                self.instantiate(&operator.typing, &[&parts[..], &[own]].concat(), operation)
            }
            Term::Unary(..) | Term::Binary(..) | Term::Apply(..) => {
                parts[1..].iter().for_each(|part| self.same(operation, parts[0], *part));
                return own.with(parts[0].width);
            }
            Term::Conditional(_) => {
                self.same(operation, parts[1], parts[2]);
                self.same(Strength::Suggested, parts[0], parts[1]);
                return own.with(parts[1].width);
            }
        }
        own
    }

    fn width(&self, side: &Side) -> Option<WidthTerm> {
        match side.width {
            Slot::Known(width) => Some(width),
            Slot::Open(index) => self.open[index].width,
        }
    }

    /// Spreads known widths to open ones through the equalities. A weaker equality is used only when no stronger one helps.
    fn propagate(&mut self) {
        let mut pending: Vec<(Strength, [Side; 2])> = (self.needs.iter())
            .filter_map(
                |(strength, need)| if let WidthTest::Same(pair) = need { Some((*strength, *pair)) } else { None },
            )
            .collect();
        pending.sort_by_key(|(strength, _)| *strength);
        loop {
            pending.retain(|(_, pair)| pair.iter().any(|side| self.width(side).is_none()));
            let half_known = |pair: &[Side; 2]| pair.iter().find_map(|side| self.width(side));
            let Some(strongest) =
                pending.iter().find(|(_, pair)| half_known(pair).is_some()).map(|(strength, _)| *strength)
            else {
                return;
            };
            for (_, pair) in pending.iter().filter(|(strength, _)| *strength == strongest) {
                let width = pair.iter().find_map(|side| self.width(side));
                for side in pair {
                    if let Slot::Open(index) = side.width {
                        self.open[index].width = self.open[index].width.or(width);
                    }
                }
                // One suggestion may make the next one needless.
                if width.is_some() && strongest == Strength::Suggested {
                    break;
                }
            }
        }
    }

    /// A load that nothing constrains has any width. A rule's result loads as its premise does through that address.
    fn width_of_load(&mut self, address: &Term) -> WidthTerm {
        let inference = &mut *self.inference;
        let is_own = inference.is_required;
        if let Some((_, width)) = inference.loads.iter().find(|(earlier, _)| is_own && earlier == address) {
            return *width;
        }
        let meta = inference.fresh(Meta::new("_", Type::Width), if is_own { 0 } else { inference.depth + 1 });
        self.made.extend((!is_own).then_some(meta));
        WidthTerm::Variable(meta)
    }

    /// Writes the open widths into `terms`, which are those that were read, in order.
    fn finish(&mut self, terms: Vec<&mut Term>) -> Result<Needs, Problem> {
        self.propagate();
        while let Some(first) = self.open.iter().position(|open| open.width.is_none()) {
            let unsettled =
                |test: fn(&Open) -> bool| self.open.iter().position(|open| open.width.is_none() && test(open));
            let metas = &self.inference.metas;
            let only = self.inference.own_metas().into_iter().find(|meta| metas[meta.index()].ty.has_width());
            let (index, width) =
                match (unsettled(|open| open.address.is_some()), unsettled(|open| open.is_width_limit), only) {
                    (Some(load), ..) if self.inference.may_add_widths => {
                        (load, self.width_of_load(&self.open[load].address.clone().unwrap_or(Term::Here)))
                    }
                    (_, Some(limit), Some(only)) => {
                        self.inference.assumes_one_width = Some(self.open[limit].place.with(WidthTerm::Default));
                        (limit, WidthTerm::Of(only))
                    }
                    _ => return Err(self.inference.places.unknown_width(self.open[first].place, self.within)),
                };
            self.open[index].width = Some(width);
            self.propagate();
        }
        let mut widths = self.open.iter().filter_map(|open| open.width);
        for term in terms {
            term.change_widths(&mut |width| {
                if *width == WidthTerm::Default {
                    *width = widths.next().unwrap_or(WidthTerm::Default);
                }
            });
        }
        for Open { address, width, .. } in self.open.iter().filter(|_| self.inference.is_required) {
            let is_own = |width: &WidthTerm| self.inference.depth_of(*width) == 0;
            self.inference.loads.extend(address.clone().zip(width.filter(is_own)));
        }
        Ok(self.sorted_needs())
    }

    fn sorted_needs(&self) -> Needs {
        let mut needs = Needs::default();
        for (strength, need) in &self.needs {
            let need = need.map(|side| side.with(self.width(side).unwrap_or(WidthTerm::Default)));
            let metas = || need.widths().iter().filter_map(|side| side.width.meta());
            // The atom's own quantifier is too far in for anything to be imposed there, and the term is stuck without it.
            let is_trivial = matches!(&need, WidthTest::Same([first, second]) if first.width == second.width);
            if is_trivial || metas().any(|meta| self.made.contains(&meta)) {
                continue;
            }
            let is_own = need.widths().iter().all(|side| self.inference.depth_of(side.width) == 0);
            if *strength == Strength::Imposed || *strength == Strength::Operation && is_own {
                needs.imposed.push(need.clone());
            }
            if matches!(strength, Strength::Operation | Strength::Matched) {
                needs.entailed.push(need);
            }
        }
        needs
    }
}
